"""The kernel's own record of when its CPU latency limit was 0, and at whose request."""

import re
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import NamedTuple

from guest.libc import checked, libc
from second import NS_PER_S

TRACING = Path("/run/tracing")
# `curr_value` is the limit in force after a change: the least of every request.
CHANGE = re.compile(r"-(\d+) +\[\d+\] \S+ +(\d+)\.(\d{6}): pm_qos_update_target: .* curr_value=(\d+)")
NS_PER_MS = 10**6

# An emulated timer is sometimes late by more than any window, hence a share and not every edge.
LEAST_COVERED_PERCENT = 80
LONGEST_MEDIAN_HOLD_MS = 15
MOST_HELD_PERCENT = 3


class Hold(NamedTuple):
    start_ns: int
    end_ns: int


class Coverage(NamedTuple):
    """How the holds lay against some edges, over the seconds that those edges span."""

    edges: int
    covered: int
    median_hold_ms: float
    held_percent: float

    @property
    def is_in_force_at_edges(self) -> bool:
        return 100 * self.covered >= LEAST_COVERED_PERCENT * self.edges

    @property
    def is_released_between(self) -> bool:
        return self.median_hold_ms <= LONGEST_MEDIAN_HOLD_MS and self.held_percent <= MOST_HELD_PERCENT

    def __str__(self) -> str:
        return (
            f"latency 0 at {self.covered} of {self.edges} edges, for {self.median_hold_ms:.1f} ms at a time "
            f"and {self.held_percent:.1f}% in all"
        )


def raw_now_ns() -> int:
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC_RAW)


def start_tracing() -> None:
    if TRACING.exists():
        return
    TRACING.mkdir()
    checked(libc.mount(b"tracefs", bytes(TRACING), b"tracefs", 0, None))
    (TRACING / "trace_clock").write_text("mono_raw")
    (TRACING / "events/power/pm_qos_update_target/enable").write_text("1")


def threads_of(pid: int) -> set[int]:
    return {int(thread.name) for thread in Path(f"/proc/{pid}/task").glob("*")}


def holds_by(threads: set[int], from_raw: Callable[[int], int]) -> list[Hold]:
    """`from_raw` turns CLOCK_MONOTONIC_RAW into the caller's time. A hold that has not ended lasts until now."""
    holds = []
    start_ns = None
    for thread, seconds, micros, limit in CHANGE.findall((TRACING / "trace").read_text()):
        if int(thread) not in threads:
            continue
        when_ns = from_raw(int(seconds) * NS_PER_S + int(micros) * 1000)
        if int(limit) == 0 and start_ns is None:
            start_ns = when_ns
        elif int(limit) != 0 and start_ns is not None:
            holds.append(Hold(start_ns, when_ns))
            start_ns = None
    if start_ns is not None:
        holds.append(Hold(start_ns, from_raw(raw_now_ns())))
    return holds


def coverage(holds: list[Hold], edges_ns: list[int]) -> Coverage:
    first_ns = min(edges_ns) - NS_PER_S // 2
    last_ns = max(edges_ns) + NS_PER_S // 2
    overlaps_ns = [min(hold.end_ns, last_ns) - max(hold.start_ns, first_ns) for hold in holds]
    lengths_ns = [length for length in overlaps_ns if length > 0]
    return Coverage(
        edges=len(edges_ns),
        covered=sum(any(hold.start_ns <= edge <= hold.end_ns for hold in holds) for edge in edges_ns),
        median_hold_ms=median(lengths_ns or [0]) / NS_PER_MS,
        held_percent=100 * sum(lengths_ns) / (last_ns - first_ns),
    )
