"""How late real hosts stamp an edge. A feeder cannot know it, so a sample is judged against the stamp it was given."""

from dataclasses import dataclass
from random import Random
from typing import Protocol

from second import NS_PER_S

FULL_SPEED_FRAME_NS = 1_000_000
HIGH_SPEED_FRAME_NS = 125_000


class Host(Protocol):
    @property
    def fast_ppm(self) -> int:
        """Its crystal's error, which nothing corrects."""

    def lateness_ns(self, edge_ns: int, noise: Random) -> int:
        """For an edge this long after the top of second 0, by the host's clock."""


@dataclass(frozen=True)
class ExactHost:
    fast_ppm: int = 0

    def lateness_ns(self, edge_ns: int, noise: Random) -> int:
        return 0


@dataclass(frozen=True)
class UsbSerial:
    """An edge waits for the next USB frame. Frames follow the host's crystal, so the wait ramps and wraps."""

    fast_ppm: int
    frame_ns: int = FULL_SPEED_FRAME_NS
    first_frame_ns: int = 37_000  # so that no pulse falls exactly on a frame

    def lateness_ns(self, edge_ns: int, noise: Random) -> int:
        return (self.first_frame_ns - edge_ns) % self.frame_ns + noise.randint(30_000, 60_000)


@dataclass(frozen=True)
class TwoLevelUart:
    """A PC that is idle and busy by turns. The means and deviations are those that SatPulse measured."""

    fast_ppm: int = 20
    switches_every_s: int = 13

    def lateness_ns(self, edge_ns: int, noise: Random) -> int:
        awake_ns = noise.gauss(29_000, 1700)
        is_idle = round(edge_ns / NS_PER_S) // self.switches_every_s % 2 == 1
        return round(max(noise.gauss(107_000, 56_000), awake_ns) if is_idle else awake_ns)
