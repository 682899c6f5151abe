"""`low_latency` from inside the units' sandbox, as the kernel's trace shows it."""

import time

from deployed.machine import check, log, override, run, sh, show, start_instance, wait_for_status
from deployed.package import CONFIGURATION
from deployed.sky import TrueClock
from guest.latency_trace import Coverage, coverage, holds_by, start_tracing, threads_of
from second import NS_PER_S

EDGES_WATCHED = 20
TRIES = 3
SETTINGS = 'serial = "/dev/ttyAMA0"', 'pps = "/dev/pps0"', "shm = [2]", "low_latency = true"


def watch(unit: str) -> Coverage:
    clock, threads = TrueClock(), threads_of(int(show(unit, "MainPID")))
    first = clock.now() // NS_PER_S + 2
    time.sleep(EDGES_WATCHED + 2)
    edges_ns = [second * NS_PER_S for second in range(first, first + EDGES_WATCHED)]
    return coverage(holds_by(threads, clock.from_raw), edges_ns)


def expect_held_at_edges(unit: str, notes: list[str]) -> None:
    """A busy emulator can make a few of so short a run's requests late, so that alone earns another try."""
    wait_for_status("serving time", unit)
    for _ in range(TRIES):
        found = watch(unit)
        notes.append(str(found))
        assert found.is_released_between
        if found.is_in_force_at_edges:
            return
    raise AssertionError("the request missed too many edges")


def both_units() -> None:
    start_tracing()
    usual = CONFIGURATION.read_text()
    with check("the service holds the latency request at the edges, and not between") as notes:
        CONFIGURATION.write_text(f"{usual}\nlow_latency = true\n")
        sh("systemctl restart ppsfeed")
        expect_held_at_edges("ppsfeed", notes)
    CONFIGURATION.write_text(usual)
    run("systemctl stop ppsfeed")

    with check("so does a template instance") as notes:
        expect_held_at_edges(start_instance("awake", *SETTINGS), notes)
    run("systemctl stop ppsfeed@awake")

    override("ppsfeed@denied", "DeviceAllow=\nDeviceAllow=char-pps rw\nDeviceAllow=char-pts rw")
    with check("a unit that forbids the request serves time, says so once, and shows it in the status"):
        unit, refusal = start_instance("denied", *SETTINGS), "permission denied for /dev/cpu_dma_latency"
        wait_for_status("serving time", unit)
        wait_for_status(refusal, unit)
        assert log(unit).count(refusal) == 1
    run("systemctl stop ppsfeed@denied; systemctl start ppsfeed")
    # `setup` would rightly pass over the SHM unit that these name.
    sh("rm /etc/ppsfeed/{awake,denied}.toml")
