"""NovAtel's MiLLennium (OEM3), and OEM4 and later."""

import struct
import time
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from receivers.common import GPS_EPOCH, WEEK, xor_checksum
from second import NS_PER_S, Second


class Strobe(NamedTuple):
    """The receiver's account of one pulse: UTC = week + week_ns - offset + utc_offset."""

    week: int
    week_ns: int
    offset: float
    utc_offset: float


class NovAtel:
    """A MiLLennium (TM1A, TM1B) or an OEM4 and later (TIMEA, TIMEB). `deaf` sends `logs` and hears nothing."""

    pulse_width = 0.001
    baud = 9600

    def __init__(self, oem3: bool = True, logs: Iterable[str] = (), deaf: bool = False, drift_ns: int = 0) -> None:
        self.oem3, self.deaf, self.drift_ns = oem3, deaf, drift_ns
        self.power_cycle()
        self.logs.update(logs)

    def power_cycle(self) -> None:
        self.logs: set[str] = set()
        self.heard = self.replies = b""

    def hear(self, data: bytes) -> bytes:
        if not self.deaf:
            self._take_commands(data)
        return b""

    def _take_commands(self, data: bytes) -> None:
        known_logs = {b"TM1A", b"TM1B"} if self.oem3 else {b"TIMEA", b"TIMEB"}
        *lines, self.heard = (self.heard + data).split(b"\r")
        for line in lines:
            words = line.upper().replace(b",", b" ").split()
            if words[:1] == [b"LOG"] and b"ONTIME" in words:
                self.logs |= {word.decode() for word in known_logs.intersection(words)}
            self.replies += b"Com1>\r\n" if self.oem3 else b"\r\n<OK\r\n[COM1]"

    def pulse_ns(self, second: Second) -> int:
        return self._strobe_ns(second.index) - self._clock_ahead_ns(second.index)

    def burst(self, second: Second) -> bytes:
        strobe = self._strobe(second)
        replies, self.replies = self.replies, b""
        return b"".join(ENCODERS[name](strobe, second) for name in sorted(self.logs)) + replies

    def _clock_ahead_ns(self, index: int) -> int:
        return (index * 37) % 160 - 80 + self.drift_ns * index

    def _strobe_ns(self, index: int) -> int:
        """The receiver's own time at the strobe, less the whole second."""
        return -((index * 13) % 49) if self.oem3 else 0

    def _strobe(self, second: Second) -> Strobe:
        gps_ns = (second.gps - GPS_EPOCH) * NS_PER_S + self._strobe_ns(second.index)
        week, week_ns = divmod(gps_ns, WEEK * NS_PER_S)
        utc_offset = -second.gps_minus_utc + 2e-10 if second.utc_known else 0.0
        return Strobe(week, week_ns, self._clock_ahead_ns(second.index) / 1e9, utc_offset)


def tm1b(strobe: Strobe, second: Second) -> bytes:
    sync = b"\xaa\x44\x11"
    week, week_ns, offset, utc_offset = strobe
    status = 0 if second.settled else -7
    body = struct.pack("<IIiddddi", 3, 52, week % 1024, week_ns / 1e9, offset, 2.1e-8, utc_offset, status)
    return sync + bytes([xor_checksum(sync + body)]) + body


def tm1a(strobe: Strobe, second: Second) -> bytes:
    week, week_ns, offset, utc_offset = strobe
    status = 0 if second.settled else -7
    body = f"TM1A,{week % 1024},{week_ns / 1e9:.9f},{offset:.9f},0.000000021,{utc_offset:.9f},{status}".encode()
    return b"$%s*%02X\r\n" % (body, xor_checksum(body))


def timeb(strobe: Strobe, second: Second) -> bytes:
    week, week_ns, offset, utc_offset = strobe
    *date_to_minute, seconds = time.gmtime(second.utc)[:6]
    frame = (
        struct.pack("<3sBHBBHHBB", b"\xaa\x44\x12", 28, 101, 0, 32, 44, 0, 150, 180)
        + struct.pack("<HIIHH", week, week_ns // 10**6, 0, 0, 0)
        + struct.pack("<Iddd", 0 if second.settled else 2, offset, 2e-9, utc_offset)
        + struct.pack("<IBBBBII", *date_to_minute, seconds * 1000, second.utc_known)
    )
    return frame + struct.pack("<I", crc32(frame))


def timea(strobe: Strobe, second: Second) -> bytes:
    week, week_ns, offset, utc_offset = strobe
    year, month, day, hour, minute, seconds = time.gmtime(second.utc)[:6]
    body = (
        f"TIMEA,COM1,0,75.0,FINESTEERING,{week},{week_ns / 1e9:.3f},02000000,9924,16809;"
        f"{'VALID' if second.settled else 'ITERATING'},{offset:.9e},2.000000000e-09,{utc_offset:.11f},"
        f"{year},{month},{day},{hour},{minute},{seconds * 1000},{'VALID' if second.utc_known else 'INVALID'}"
    ).encode()
    return b"#%s*%08x\r\n" % (body, crc32(body))


def crc32(data: bytes) -> int:
    """NovAtel's CRC starts from 0 and has no final XOR, unlike zlib's."""
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF


ENCODERS = {"TM1A": tm1a, "TM1B": tm1b, "TIMEA": timea, "TIMEB": timeb}
