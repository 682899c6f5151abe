"""The truth: when each scripted second begins, and how far a sample is from it."""

from dataclasses import dataclass
from typing import NamedTuple

from guest.clock import GuestClock
from second import NS_PER_S, Second


class Claim(NamedTuple):
    """A feeder's word that it was `true_ns` (UTC) when the host's clock read `host_ns`."""

    true_ns: int
    host_ns: int
    leap: int | None  # None where the reader's log does not show it


class Sample(NamedTuple):
    second: int
    error_ns: int
    leap: int


@dataclass
class Timeline:
    clock: GuestClock
    origin: int  # the top of second 0, in rig time
    second_ns: int
    seconds: list[Second]

    def top(self, index: int) -> int:
        return self.origin + index * self.second_ns

    def measure(self, claim: Claim, stamps_late_ns: dict[int, int]) -> Sample:
        """`stamps_late_ns` is the host's own delay in each second, which is not held against the feeder."""
        rig_ns = self.clock.rig_time(claim.host_ns)
        index = min(max(round((rig_ns - self.origin) / self.second_ns), 0), len(self.seconds) - 1)
        second = self.seconds[index]
        truth_ns = second.utc * NS_PER_S + rig_ns - stamps_late_ns.get(index, 0) - self.top(index)
        return Sample(index, claim.true_ns - truth_ns, second.leap_flag if claim.leap is None else claim.leap)
