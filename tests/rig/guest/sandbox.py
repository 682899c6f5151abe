"""One scenario's folder, processes, and IPC and network namespaces, which let it share a boot with others."""

import os
import subprocess
from pathlib import Path

from guest.libc import checked, libc

CLONE_NEWIPC, CLONE_NEWNET = 0x08000000, 0x40000000
CHRONYD, NTPD, PTP4L, PMC = (
    Path(os.environ["RIG_DEBS"], "usr/sbin", name) for name in ("chronyd", "ntpd", "ptp4l", "pmc")
)

Process = subprocess.Popen[bytes]


class Sandbox:
    def __init__(self, name: str) -> None:
        self.folder = Path("/run/rig", name)
        self.folder.mkdir(parents=True)
        checked(libc.unshare(CLONE_NEWIPC | CLONE_NEWNET))
        self._namespaces = [os.open(f"/proc/self/ns/{kind}", os.O_RDONLY) for kind in ("ipc", "net")]
        self._processes: list[Process] = []
        self.run("ip", "link", "set", "lo", "up")

    def enter(self) -> None:
        """Move the rig itself into the namespaces, until another sandbox is entered."""
        for namespace in self._namespaces:
            checked(libc.setns(namespace, 0))

    def run(self, *command: str) -> None:
        self.enter()
        subprocess.run(command, check=True)

    def spawn(self, label: str, *command: str | Path, stdin: int = subprocess.DEVNULL) -> Process:
        """Start a process whose output goes to LABEL.log."""
        self.enter()
        env = os.environ | {"STATE_DIRECTORY": str(self.folder), "RUNTIME_DIRECTORY": str(self.folder)}
        with (self.folder / f"{label}.log").open("a") as log:
            process = subprocess.Popen(command, env=env, bufsize=0, stdin=stdin, stdout=log, stderr=log)
        self._processes.append(process)
        return process

    def kill_all(self) -> None:
        for process in self._processes:
            process.kill()

    def write(self, name: str, *lines: str) -> Path:
        path = self.folder / name
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    def read(self, name: str) -> str:
        path = self.folder / name
        return path.read_text(errors="replace") if path.exists() else ""

    def rows(self, name: str) -> list[list[str]]:
        return [line.split() for line in self.read(name).splitlines() if line.strip()]


def kill(process: Process) -> None:
    process.kill()
    process.wait()
