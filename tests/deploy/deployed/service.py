"""The units: their sandbox, and what they do when things go wrong."""

import re
import time

from deployed.machine import (
    check,
    log,
    override,
    plug_in,
    run,
    sh,
    show,
    start_instance,
    status,
    wait_for,
    wait_for_status,
    wait_until_healthy,
)
from guest.inject import phc_value_at
from second import NS_PER_S

CONTRIB = "/usr/share/doc/ppsfeed/contrib"
RESTART_SECONDS = 5
TAI_MINUS_UTC = 37


def sandbox() -> None:
    with check("systemd-analyze accepts both units, and scores them 2.5 or better") as notes:
        units = "ppsfeed.service ppsfeed@any.service"
        assert sh(f"systemd-analyze verify --man=no {units}") == ""
        scores = re.findall(r"exposure level for \S+ ([\d.]+)", sh(f"systemd-analyze security {units}"))
        notes += scores
        assert len(scores) == 2 and max(map(float, scores)) <= 2.5

    with check("with only CAP_SYS_TIME, the service opens a UART and turns on a PPS device's clear edge"):
        unit = start_instance("uart", 'serial = "/dev/ttyS0"', 'pps = "/dev/pps1"', 'edge = "clear"', "shm = [5]")
        wait_for("both devices", lambda: "opened /dev/ttyS0" in log(unit) and "taking pulses from" in log(unit))
        assert "CapEff:\t0000000002000000" in sh(f"cat /proc/{show(unit, 'MainPID')}/status")

    override("ppsfeed@late", "CapabilityBoundingSet=")
    with check("a port in use is tried again until it is free"):
        latecomer = start_instance("late", 'serial = "/dev/ttyS0"', 'pps = "/dev/pps2"', 'edge = "clear"', "shm = [6]")
        wait_for("two restarts", lambda: int(show(latecomer, "NRestarts")) >= 2)
        assert "in use" in log(latecomer)
        sh(f"systemctl stop {unit}")
        wait_for("the port", lambda: "opened /dev/ttyS0" in log(latecomer))

    with check("CAP_SYS_TIME is needed: without it the clear edge is refused"):
        wait_for_status("CAP_SYS_TIME", latecomer)
    run("systemctl stop ppsfeed@uart ppsfeed@late")

    with check("a USB adapter whose driver loads later is opened, under its udev name"):
        sh(f"cp {CONTRIB}/99-ppsfeed.rules /etc/udev/rules.d; udevadm control --reload")
        assert "ttyUSB" not in sh("cat /proc/devices")
        unit = start_instance("usb", 'serial = "/dev/gnss-serial"', 'phc = "lo"', "shm = [7]")
        sh("modprobe ftdi_sio")
        wait_for("the port", lambda: "opened /dev/gnss-serial" in log(unit))
        assert "ID_MM_DEVICE_IGNORE=1" in sh("udevadm info /dev/gnss-serial")

    with check("the service can ask a network interface for its clock"):
        wait_for_status("the interface lo has no PTP hardware clock", "ppsfeed@usb")
    run("systemctl stop ppsfeed@usb")


def supervision() -> None:
    with check("a bad configuration is not tried again"):
        unit = start_instance("bad", 'serail = "/dev/ttyS0"')
        time.sleep(RESTART_SECONDS + 2)
        assert [show(unit, name) for name in ("ActiveState", "ExecMainStatus", "NRestarts")] == ["failed", "2", "0"]
        assert "serail" in log(unit)

    with check("systemd shows the daemon's status line"):
        wait_for("the line", lambda: "serving time" in show("ppsfeed", "StatusText"))

    with check("the watchdog restarts a frozen daemon"):
        frozen = show("ppsfeed", "MainPID")
        sh(f"kill -STOP {frozen}")
        wait_for_status("hung")
        wait_for("a new daemon", lambda: show("ppsfeed", "MainPID") not in (frozen, "0"))
        assert "Watchdog timeout" in log("ppsfeed")

    with check("without root, status shows serving, then dead after a kill, then stopped"):
        wait_for_status("serving time")
        sh(f"kill -KILL {show('ppsfeed', 'MainPID')}")
        wait_for_status("dead")
        wait_for("a restart", lambda: status().returncode < 2)
        sh("systemctl stop ppsfeed")
        stopped = status()
        assert stopped.returncode == 2 and "it was stopped" in stopped.stdout
    run("systemctl start ppsfeed")


def ptp() -> None:
    def clock_class() -> list[str]:
        return re.findall(r"clockClass +(\d+)", run("pmc -u -b 0 -s /run/ptp4l 'GET GRANDMASTER_SETTINGS_NP'").stdout)

    receiver = plug_in("ttyS3")
    # With no restart, only ExecStopPost can tell ptp4l of a kill.
    override("ppsfeed@ptp", "Restart=no")
    with check("the service steers a PTP clock, and ptp4l announces class 6") as notes:
        sh("apt install -y linuxptp; ip link add ptp up type veth peer name peer; ip link set peer up")
        # The guest has no card that stamps packets.
        sh(f"systemd-run -u ptp4l ptp4l -f {CONTRIB}/ptp4l.conf -i ptp -S -2 --free_running 1")
        settings = 'serial = "/dev/ttyS3"', 'phc = "/dev/ptp0"', "steer_phc = true", 'ptp4l = "/run/ptp4l"'
        unit = start_instance("ptp", *settings)
        wait_for("class 6", lambda: clock_class() == ["6"])
        wait_until_healthy(unit)
        now_ns = time.time_ns()
        error_ns = phc_value_at(0, now_ns) - now_ns - TAI_MINUS_UTC * NS_PER_S
        notes.append(f"{error_ns} ns from TAI")
        assert abs(error_ns) < 1000

    with check("after SIGKILL, ExecStopPost tells ptp4l") as notes:
        wait_for("class 6", lambda: clock_class() == ["6"])
        sh(f"kill -KILL {show(unit, 'MainPID')}")
        wait_for("the unit to end", lambda: show(unit, "ActiveState") == "failed")
        (announced,) = clock_class()
        notes.append(f"class {announced}")
        assert int(announced) > 7 and "status=0" in show(unit, "ExecStopPost")
    run("systemctl stop ppsfeed@ptp ptp4l")
    receiver.kill()
