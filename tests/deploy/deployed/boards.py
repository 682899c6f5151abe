"""What a board's drivers show in sysfs. A PC has none of them, so their names are mounted over real devices' own."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from deployed.machine import check, log, run, sh, start_instance, wait_for, wait_for_status
from deployed.service import CONTRIB

PPS = Path("/sys/class/pps/pps3")
LINK = Path("/dev/gnss-pps")
# From boot logs: a Raspberry Pi's, with two pins and an older overlay, then other boards'.
GPIO_NAMES = ("pps@12.-1", "pps@4.-1", "pps.-1", "pps-gpio.-1", "pps-gpio.0")
# A network card's, two serial ports' DCD, and the kernel's test source.
OTHER_NAMES = ("ptp0", "serial0", "usbserial0", "ktimer")


@contextmanager
def mounted(staged: Path, over: Path) -> Iterator[None]:
    target = over.resolve()
    sh(f"mount --bind {staged} {target}")
    try:
        yield
    finally:
        sh(f"umount --lazy {target}")


def is_linked_when_named(name: str) -> bool:
    staged = Path(tempfile.mkdtemp(), "name")
    staged.write_text(f"{name}\n")
    with mounted(staged, PPS / "name"):
        sh(f"udevadm trigger --settle {PPS}")
        return LINK.resolve() == Path("/dev", PPS.name)


def port_driven_by(driver: str) -> Path:
    staged = Path(tempfile.mkdtemp())
    (staged / "device").mkdir()
    (staged / "device/driver").symlink_to(f"../drivers/{driver}")
    return staged


def boards() -> None:
    with check("the udev rule links a parentless PPS device that has a GPIO pin's name, and no other"):
        sh(f"cp {CONTRIB}/99-ppsfeed.rules /etc/udev/rules.d; udevadm control --reload")
        assert "looking at parent device" not in sh(f"udevadm info --attribute-walk {PPS}")
        sh("udevadm trigger --settle --subsystem-match=pps")
        assert not LINK.exists()
        linked = tuple(name for name in GPIO_NAMES + OTHER_NAMES if is_linked_when_named(name))
        assert linked == GPIO_NAMES, linked

    settings = ('serial = "/dev/ttyS0"', 'pps = "dcd"', "shm = [8]")
    with check("DCD on an 8250 is taken"):
        unit = start_instance("8250", *settings)
        wait_for("the pulse device", lambda: "taking pulses from dcd" in log(unit))
    run("systemctl stop ppsfeed@8250")

    cause = "its driver, uart-pl011,"
    as_pl011 = mounted(port_driven_by("uart-pl011"), Path("/sys/class/tty/ttyS0"))
    with check("DCD on a PL011 is blamed on the driver by the log, the status and doctor"), as_pl011:
        unit = start_instance("pl011", *settings)
        wait_for_status(cause, unit)
        assert log(unit).count(cause) == 1
        doctor = "ppsfeed doctor --config /etc/ppsfeed/pl011.toml --runtime-dir /run/ppsfeed-pl011"
        beside_the_daemon = run(doctor).stdout
        sh(f"systemctl stop {unit}")
        for findings in (beside_the_daemon, run(doctor).stdout):
            assert cause in findings and "check the wiring" not in findings
    run("systemctl stop ppsfeed@pl011")
