"""Whoever takes the feeder's samples: the rig itself, chronyd or ntpd."""

import asyncio
import calendar
import ctypes
import struct
import time
from abc import ABC, abstractmethod

from guest.libc import checked, libc
from guest.ntpd import peer_claims, start_ntpd
from guest.sandbox import CHRONYD, NTPD, Process, Sandbox, kill
from guest.timeline import Claim
from scenario import Scenario
from second import NS_PER_S, to_ns

SHM_KEY = 0x4E545030  # "NTP0"
SHM = struct.Struct("iiqiqiiiiiII32x4x")
SHM_VALID_AT = 48
IPC_CREAT, IPC_RMID = 0o1000, 0
POLL_SECONDS = 0.2


class Reader(ABC):
    def __init__(self, sandbox: Sandbox, unit: int) -> None:
        self.sandbox, self.unit = sandbox, unit

    def feeder_flags(self) -> list[str]:
        return ["--shm", str(self.unit)]

    @abstractmethod
    def start(self) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...

    @abstractmethod
    def claims(self) -> list[Claim]: ...


class SegmentReader(Reader):
    """Takes samples from shared memory as a time daemon would, but keeps every one."""

    def __init__(self, sandbox: Sandbox, unit: int) -> None:
        super().__init__(sandbox, unit)
        self._claims: list[Claim] = []
        self._attach()

    def start(self) -> None:
        self._take_sample()
        self._next_poll = asyncio.get_running_loop().call_later(POLL_SECONDS, self.start)

    def stop(self) -> None:
        self._next_poll.cancel()

    def claims(self) -> list[Claim]:
        return self._claims

    def holds_sample(self) -> bool:
        return self._valid.value != 0

    def recreate(self) -> None:
        """The feeder is left attached to a segment that nobody else can find."""
        self.sandbox.enter()
        checked(libc.shmctl(self._id, IPC_RMID, None))
        checked(libc.shmdt(ctypes.c_void_p(self._address)))
        self._attach()

    def _attach(self) -> None:
        self.sandbox.enter()
        self._id = checked(libc.shmget(SHM_KEY + self.unit, SHM.size, IPC_CREAT | 0o600))
        self._address = checked(libc.shmat(self._id, None, 0))
        self._valid = ctypes.c_int.from_address(self._address + SHM_VALID_AT)

    def _take_sample(self) -> None:
        raw = ctypes.string_at(self._address, SHM.size)
        _, _, true_s, true_us, host_s, host_us, leap, _, _, valid, true_ns, host_ns = SHM.unpack(raw)
        if not valid or raw != ctypes.string_at(self._address, SHM.size):
            return
        self._valid.value = 0
        # Like chrony, use the nanoseconds only if they agree with the microseconds.
        if (true_ns // 1000, host_ns // 1000) != (true_us, host_us):
            true_ns, host_ns = true_us * 1000, host_us * 1000
        self._claims.append(Claim(true_s * NS_PER_S + true_ns, host_s * NS_PER_S + host_ns, leap))


class DaemonReader(Reader):
    process: Process

    def stop(self) -> None:
        kill(self.process)


class ChronyShm(DaemonReader):
    def refclock(self) -> str:
        return f"SHM {self.unit} dpoll -2"

    def start(self) -> None:
        folder = self.sandbox.folder
        config = self.sandbox.write(
            "chrony.conf",
            f"refclock {self.refclock()} poll 2",
            "log refclocks",
            f"logdir {folder}",
            f"pidfile {folder}/pid",
            "bindcmdaddress /",
            "cmdport 0",
        )
        self.process = self.sandbox.spawn("reader", CHRONYD, "-x", "-d", "-u", "root", "-f", config)

    def claims(self) -> list[Claim]:
        claims = []
        for row in self.sandbox.rows("refclocks.log"):
            is_raw_sample = row[0][0].isdigit() and row[3] != "-"
            if is_raw_sample:
                date, clock, _, _, leap, _, offset, *_ = row
                whole = calendar.timegm(time.strptime(f"{date} {clock[:8]}", "%Y-%m-%d %H:%M:%S"))
                host_ns = whole * NS_PER_S + to_ns(float(clock[8:]))
                claims.append(Claim(host_ns + to_ns(float(offset)), host_ns, "N+-?".index(leap)))
        return claims


class ChronySock(ChronyShm):
    def refclock(self) -> str:
        return f"SOCK {self.sandbox.folder}/chrony.sock"

    def feeder_flags(self) -> list[str]:
        return ["--sock", f"{self.sandbox.folder}/chrony.sock"]


class NtpdShm(DaemonReader):
    def start(self) -> None:
        self.process = start_ntpd(self.sandbox, "reader", NTPD, f"server 127.127.28.{self.unit} minpoll 3 maxpoll 3")

    def claims(self) -> list[Claim]:
        return peer_claims(self.sandbox)


READERS: dict[str, type[Reader]] = {
    "rig": SegmentReader,
    "chrony-shm": ChronyShm,
    "chrony-sock": ChronySock,
    "ntpd-shm": NtpdShm,
}


def make_reader(scenario: Scenario, sandbox: Sandbox, unit: int) -> Reader | None:
    return READERS[scenario.reader](sandbox, unit) if scenario.reader else None
