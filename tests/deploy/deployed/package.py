"""Installing, upgrading and removing the package."""

from pathlib import Path

from deployed.machine import ADMINISTRATOR, check, follow, log, plug_in, run, sh, show, start_instance, wait_for_status

CONFIGURATION = Path("/etc/ppsfeed/ppsfeed.toml")
POSITIONS = Path("/var/lib/ppsfeed/positions.json")


def install() -> None:
    sh(f"useradd -m {ADMINISTRATOR}; echo '{ADMINISTRATOR} ALL=NOPASSWD: ALL' >/etc/sudoers.d/{ADMINISTRATOR}")
    sh("apt-get update")
    plug_in("ttyAMA0")
    with check("under systemd as PID 1, installing enables and starts nothing"):
        assert sh("cat /proc/1/comm") == "systemd"
        follow("Install")
        assert (show("ppsfeed", "UnitFileState"), show("ppsfeed", "InvocationID")) == ("disabled", "")

    with check("started before it is configured, the service says what is missing and stays stopped"):
        run("systemctl start ppsfeed")
        assert (show("ppsfeed", "ActiveState"), show("ppsfeed", "ExecMainStatus")) == ("failed", "2")
        assert "serial" in log("ppsfeed")

    with check("with two devices named, it serves time"):
        follow("Name the two devices")
        wait_for_status("serving time")


def upgrade_and_remove() -> None:
    def kept() -> tuple[str, str]:
        return CONFIGURATION.read_text(), POSITIONS.read_text()

    with check("an upgrade keeps configuration and state, and restarts only what was running"):
        running = ["ppsfeed", start_instance("spare", 'serial = "/dev/ttyS0"', 'pps = "/dev/pps3"', "shm = [8]")]
        sh("cp /etc/ppsfeed/{spare,idle}.toml; systemctl enable ppsfeed@idle")
        if not POSITIONS.exists():
            POSITIONS.write_text('{"version": 1, "positions": {}}')
        before, old = kept(), [show(unit, "MainPID") for unit in running]
        sh("""dpkg-deb -R ppsfeed_test.deb /tmp/next; sed -i 's/^Version: .*/&.1/' /tmp/next/DEBIAN/control
              dpkg-deb -Znone -b /tmp/next /tmp/next.deb; apt install -y /tmp/next.deb""")
        assert "0" not in old and not {show(unit, "MainPID") for unit in running} & {"0", *old}
        assert show("ppsfeed@idle", "ActiveState") == "inactive"
        assert kept() == before

    with check("removal stops every instance, and keeps configuration and state"):
        follow("Remove")
        assert run("pidof ppsfeed").returncode == 1
        assert kept() == before

    with check("a purge deletes them, but not an added instance's"):
        sh("dpkg --purge ppsfeed")
        assert not CONFIGURATION.exists() and not POSITIONS.parent.exists()
        assert Path("/etc/ppsfeed/spare.toml").exists() and Path("/var/lib/ppsfeed-spare").exists()
        assert sh("find /etc/systemd/system -xtype l -name 'ppsfeed*'") == ""
