"""guest SCENARIO_FILE FEEDER NAME...: play these scenarios side by side, and leave logs and verdicts in /out."""

import asyncio
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

from guest.clock import GuestClock, set_tai_offset
from guest.judge import judge
from guest.playback import Playback
from guest.sandbox import CHRONYD, PMC, PTP4L
from scenario import Scenario, load_scenarios
from second import NS_PER_S
from verdict import save_verdicts

OUT = Path("/out")
SET_UP_SECONDS = 6


def page_in(feeder: Path) -> None:
    """A binary's first start over 9p is slow enough to make every scenario's edges late."""
    for command in ([feeder, "-V"], [CHRONYD, "-x", "-v"], [PTP4L, "-v"], [PMC, "-v"]):
        subprocess.run([str(word) for word in command], capture_output=True, timeout=60)


def keep_files(folder: Path) -> None:
    """Copy out the regular files; sockets and links to ptys mean nothing outside."""
    for path in folder.rglob("*"):
        if not path.is_symlink() and path.is_file():
            copy = OUT / path.relative_to(folder.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)


async def play_all(scenarios: list[Scenario], feeder: Path) -> None:
    clock = GuestClock()
    base = clock.now() // NS_PER_S + SET_UP_SECONDS
    inputs_taken: Counter[str] = Counter()
    playbacks = []
    for slot, scenario in enumerate(scenarios):
        # They start a second apart, to spread the load of starting.
        playbacks.append(Playback(scenario, feeder, clock, slot, inputs_taken[scenario.pulses], starts=base + slot))
        inputs_taken[scenario.pulses] += 1
    await asyncio.gather(*(playback.play() for playback in playbacks))
    save_verdicts([judge(each.scenario, each.timeline.seconds, each.evidence()) for each in playbacks], OUT)
    for playback in playbacks:
        keep_files(playback.sandbox.folder)


def main(scenario_file: str, feeder: str, *names: str) -> None:
    known = {scenario.name: scenario for scenario in load_scenarios(Path(scenario_file))}
    page_in(Path(feeder))
    set_tai_offset(37)  # ts2phc takes it from the kernel
    asyncio.run(play_all([known[name] for name in names], Path(feeder)))


main(*sys.argv[1:])
