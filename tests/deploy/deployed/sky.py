"""True time, and the rig's receivers following it. `python3 -m deployed.sky PORT` runs one until it is ended."""

import asyncio
import itertools
import os
import random
import sys
import time
from pathlib import Path

from guest.clock import GuestClock
from guest.latency_trace import raw_now_ns
from guest.pulses import PulseLine
from guest.wire import Wire
from receivers import NovAtel
from scenario import Scenario
from second import NS_PER_S, Second, to_ns

OSCILLATOR_SLOW_PPM = 20
ORIGIN = Path("/run/true-time-origin")
PREPARE_AHEAD_NS = 20_000_000
# By the port that each is on. Their pulses are on /dev/pps0, DCD and /dev/ptp0.
RECEIVERS = {
    "ttyAMA0": Scenario("main"),
    "ttyS2": Scenario("roof", NovAtel, pulses="dcd", inverted=True),
    "ttyS3": Scenario("ptp", pulses="phc"),
}


def oscillator_ns(raw_ns: int) -> int:
    return raw_ns + raw_ns * OSCILLATOR_SLOW_PPM // 1_000_000


class TrueClock(GuestClock):
    """Runs off CLOCK_MONOTONIC_RAW, which no time daemon can steer."""

    def __init__(self) -> None:
        if not ORIGIN.exists():
            ORIGIN.write_text(str(time.time_ns() - oscillator_ns(raw_now_ns())))
        self._origin_ns = int(ORIGIN.read_text())

    def now(self) -> int:
        return self.from_raw(raw_now_ns())

    def from_raw(self, raw_ns: int) -> int:
        return self._origin_ns + oscillator_ns(raw_ns)

    def host_time(self, rig_ns: int) -> int:
        return rig_ns + self.host_error_ns()

    def host_error_ns(self) -> int:
        """How far ahead the system clock is, from the tightest of several readings."""
        readings = [(self.now(), time.time_ns(), self.now()) for _ in range(8)]
        before, host, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return host - (before + after) // 2


async def play(port: str) -> None:
    scenario, noise = RECEIVERS[port], random.Random(port)
    # The rig's PTP clocks run off the system clock, so for them that is the steady base.
    clock = GuestClock() if scenario.pulses == "phc" else TrueClock()
    receiver = scenario.receiver()
    wire = Wire(Path("/dev", port), receiver, clock, noise)
    pulses = PulseLine(scenario, 0, wire, clock, noise)
    # The rig opens them to everyone; the service must manage with what udev gives.
    wire.path.chmod(0o660)
    pulses.device.chmod(0o600)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(wire.transmit())
        for index, utc in enumerate(itertools.count(clock.now() // NS_PER_S + 2)):
            second, top_ns = Second(index, utc), utc * NS_PER_S
            await clock.until(top_ns - PREPARE_AHEAD_NS)
            tasks.create_task(pulses.deliver(pulses.deliveries(second, top_ns, receiver)))
            wire.send(top_ns + to_ns(second.latency), receiver.burst(second))


if __name__ == "__main__":
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
    asyncio.run(play(sys.argv[1]))
