"""The outcome of one scenario, as the guest hands it to the host."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

BUSY_LATENESS_MS = 150


@dataclass
class Verdict:
    name: str
    faults: list[str]
    only_missing: bool  # every fault is a lost sample, a late first one or a late latency request
    samples: int
    rms_ns: float | None  # of the steered clock if there is one, else of the samples
    first: int | None
    gross: int  # errors beyond both the tolerance and 1 us
    lost: int
    rss_kb: int
    anonymous_kb: int
    wakeups: float  # a second
    rig_late_ms: int  # the most that any edge was delivered behind its script
    remark: str  # figures that only some scenarios have
    each: list[tuple[int, int, int]]  # second, error in ns, leap flag
    steered: list[tuple[int, int]]  # second, the PTP clock's error in ns

    @property
    def rig_was_late(self) -> bool:
        return self.rig_late_ms > BUSY_LATENESS_MS

    @property
    def deserves_rerun(self) -> bool:
        """A busy machine can cost a right feeder samples, but never excuses a wrong one."""
        return bool(self.faults) and self.only_missing and self.rig_was_late


def save_verdicts(verdicts: list[Verdict], folder: Path) -> None:
    (folder / "verdicts.json").write_text(json.dumps([asdict(verdict) for verdict in verdicts]))


def load_verdicts(folder: Path) -> list[Verdict]:
    return [Verdict(**fields) for fields in json.loads((folder / "verdicts.json").read_text())]
