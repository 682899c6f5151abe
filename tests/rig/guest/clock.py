"""The guest's clock, and a count of time that goes on unbroken when it is stepped.

*Rig time* is what CLOCK_REALTIME would read had it never been stepped. *Host time* is what it does read.
"""

import asyncio
import ctypes
import struct
import sys
import time
from dataclasses import dataclass

from guest.libc import checked, libc
from second import NS_PER_S

ADJ_TAI, ADJ_SETOFFSET, ADJ_NANO = 0x80, 0x100, 0x2000
TIMEX = struct.Struct("I44xq16xqq120x")  # modes, constant, time.tv_sec, time.tv_usec


def adjust_realtime(modes: int, constant: int = 0, offset_ns: int = 0) -> None:
    timex = ctypes.create_string_buffer(TIMEX.pack(modes, constant, *divmod(offset_ns, NS_PER_S)))
    checked(libc.clock_adjtime(time.CLOCK_REALTIME, timex))


def set_tai_offset(seconds: int) -> None:
    adjust_realtime(ADJ_TAI, constant=seconds)


@dataclass
class Span:
    """A stretch of rig time between steps."""

    start: int
    end: int
    host_ahead_ns: int

    def distance(self, rig_ns: int) -> int:
        return max(self.start - rig_ns, rig_ns - self.end, 0)


class GuestClock:
    def __init__(self) -> None:
        self._spans = [Span(time.time_ns(), sys.maxsize, 0)]

    def now(self) -> int:
        return time.time_ns() - self._spans[-1].host_ahead_ns

    def ahead_of_raw_ns(self) -> int:
        """Rig time less CLOCK_MONOTONIC_RAW, which is constant while nothing slews the clock."""
        # An interruption between the two readings only makes the difference smaller.
        return max(self.now() - time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW) for _ in range(8))

    async def until(self, rig_ns: int) -> None:
        while (left := rig_ns - self.now()) > 0:
            await asyncio.sleep(left / NS_PER_S)

    def step(self, by_ns: int) -> None:
        """Unlike setting the clock, ADJ_SETOFFSET moves it by an exactly known amount."""
        current = self._spans[-1]
        current.end = self.now()
        adjust_realtime(ADJ_SETOFFSET | ADJ_NANO, offset_ns=by_ns)
        self._spans.append(Span(current.end, sys.maxsize, current.host_ahead_ns + by_ns))

    def host_time(self, rig_ns: int) -> int:
        return rig_ns + min(self._spans, key=lambda span: span.distance(rig_ns)).host_ahead_ns

    def rig_time(self, host_ns: int) -> int:
        """When the clock read this. Steps must be longer than a run, or a reading could be two moments."""
        now = self.now()

        def misfit(span: Span) -> int:
            rig_ns = host_ns - span.host_ahead_ns
            return max(span.distance(rig_ns), rig_ns - now)

        return host_ns - min(self._spans, key=misfit).host_ahead_ns
