"""Debian 13's ntpd-rs, under its own unit and user, set up as the manual says."""

from pathlib import Path

from deployed.machine import PAYLOAD, check, follow, log, run, sh, show, wait_for, wait_for_status
from deployed.package import CONFIGURATION
from deployed.sky import TrueClock
from deployed.time_daemons import MS, answers_at_stratum_1, follow_checks, put_clock_out
from second import NS_PER_S

PAGE = "time-daemons.md"
UNPACKED = "/opt/debian13"
SOCKET = Path("/run/ntpd-rs/ppsfeed.sock")


def install() -> None:
    """As its package would, but with its own C library beside it, since it needs a newer one than this Debian's."""
    sh(f'for deb in {PAYLOAD}/ntpd-rs/*.deb; do dpkg-deb -x "$deb" {UNPACKED}; done')
    sh(f"cp -r {UNPACKED}/etc/ntpd-rs /etc; cp {UNPACKED}/usr/lib/systemd/system/ntpd-rs.service /etc/systemd/system")
    sh("adduser --system --no-create-home --group ntpd-rs; systemctl daemon-reload")
    libraries = f"{UNPACKED}/usr/lib/x86_64-linux-gnu"
    loader = f"{libraries}/ld-linux-x86-64.so.2 --library-path {libraries}"
    for name in ("ntp-daemon", "ntp-ctl"):
        program = Path("/usr/bin", name)
        program.write_text(f'#!/bin/sh\nexec {loader} {UNPACKED}{program} "$@"\n')
        program.chmod(0o755)


def expect_served(notes: list[str]) -> None:
    clock = TrueClock()
    wait_for("the clock to be steered", lambda: abs(clock.host_error_ns()) < MS)
    wait_for("an answer at stratum 1", lambda: answers_at_stratum_1("SOCK"), 60)
    assert "Stratum: 1\n" in sh("ntp-ctl status")
    notes.append(f"clock {clock.host_error_ns() // 1000} us out")


def ntpd_rs() -> None:
    configured = CONFIGURATION.read_text()
    install()
    with check("refused by ntpd-rs's socket, the service names the cause and the cure") as notes:
        notes.append(sh("ntp-daemon --version"))
        follow("Feed ntpd-rs", PAGE)
        sh("systemctl restart ntpd-rs ppsfeed")
        wait_for_status("CAP_DAC_OVERRIDE")
        assert "`UMask=0002` and ppsfeed's `SupplementaryGroups=ntpd-rs`" in log("ppsfeed")

    sh("systemctl stop ppsfeed")
    with check("doctor, which as full root is not refused, foresees it"):
        assert "SupplementaryGroups=ntpd-rs" in run("ppsfeed doctor").stdout

    with check("with the manual's cure, ntpd-rs steers the clock from 3 s out and serves stratum 1") as notes:
        put_clock_out(3 * NS_PER_S)
        follow("Let ppsfeed write to the socket", PAGE)
        follow("Serve other machines", PAGE)
        expect_served(notes)

    with check("the cure gives the service no capability, and other users no way in"):
        assert "CapEff:\t0000000002000000" in sh(f"cat /proc/{show('ppsfeed', 'MainPID')}/status")
        assert sh(f"stat -c '%U:%G %a' {SOCKET}") == "ntpd-rs:ntpd-rs 775"

    with check("the manual's checks pass with ntpd-rs"):
        follow_checks()

    with check("ntpd-rs, started second, steers and serves too") as notes:
        sh("systemctl stop ntpd-rs")
        wait_for_status("Start ntpd-rs")
        put_clock_out(-3 * NS_PER_S)
        sh("systemctl start ntpd-rs")
        expect_served(notes)

    CONFIGURATION.write_text(configured)
    run("systemctl stop ntpd-rs; rm -r /etc/systemd/system/ppsfeed.service.d /etc/ntpd-rs")
    run("systemctl daemon-reload; systemctl restart ppsfeed")
