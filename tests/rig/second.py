"""The unit of every script: one true second, with what goes wrong in it and what a feeder may do about it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

NS_PER_S = 10**9
TAI_MINUS_GPS = 19

Action = Literal[
    "power-cycle",  # the receiver
    "unplug",  # the serial port
    "plug",
    "unplug-pulses",  # the pulse device's name
    "plug-pulses",
    "freeze",  # the feeder
    "thaw",
    "restart",
    "terminate",
    "stop-reader",
    "start-reader",
    "recreate-segment",
    "restart-ptp4l",
    "reset-card",
]
Label = tuple[int, int, int, int, int, int]  # year, month, day, hour, minute, second


@dataclass(slots=True)
class Second:
    """A scenario changes these fields to stage a fault. Times without a unit are seconds after the top."""

    index: int
    utc: int  # Unix time; 23:59:60 repeats 23:59:59
    is_leap: bool = False  # this is 23:59:60
    gps_minus_utc: int = 18
    action: Action | None = None  # taken just before the second begins

    # What the receiver says.
    broadcast_leap: tuple[int, int, int] = (18, 18, 1_483_228_800)  # count before, after, Unix time after
    traim: int = 0  # the solution status reported in this second
    settled: bool = True  # NovAtel clock model
    utc_known: bool = True
    tracked: int = 8
    spoofed: bool = False  # a u-blox says so
    label: Label | None = None  # sent in place of the truth
    latency: float = 0.05
    mangle: Callable[[bytes], bytes] = bytes

    # What happens on the pulse line.
    pulse: bool = True
    displaced_ns: int = 0  # pulse error that the receiver does not report
    stray_edges: tuple[float, ...] = ()

    # What the driver makes of it.
    delivery_delay: float = 0  # the pulse's timestamp is right, but is handed over this much later
    timestamp_error_ns: int = 0  # the pulse is on time, but its timestamp is not
    stale_repeats: tuple[float, ...] = ()  # when a PTP clock delivers its last timestamp again

    # What happens to a PTP clock.
    crystal_ppb: float = 17_000  # its own frequency error
    clock_jump_ns: int = 0  # another program steps it, just before the pulse

    # What is expected.
    leap_flag: int = 0  # what a sample for this second must carry
    usable: bool = True  # a feeder can vouch for this second
    forbidden: bool = False  # any sample for it is wrong
    low_latency: bool = False  # the CPU latency limit must be 0 when the pulse comes, and not for long
    announces_lock: bool | None = None  # whether ptp4l must have clock class 6 as it begins; None allows either

    @property
    def gps(self) -> int:
        """GPS time, counted from the Unix epoch."""
        return self.utc + self.is_leap + self.gps_minus_utc

    @property
    def tai(self) -> int:
        return self.gps + TAI_MINUS_GPS


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)
