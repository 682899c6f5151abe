"""A kernel PPS device's mode and offsets, which outlive the process that set them."""

import fcntl
import struct
from pathlib import Path
from typing import NamedTuple

from second import NS_PER_S

PPS_GETPARAMS, PPS_SETPARAMS = 0x800870A1, 0x400870A2
CAPTURE_ASSERT, OFFSET_ASSERT = 0x01, 0x10
ADDED_BY_KERNEL = 0x100 | 0x1000 | 0x2000  # PPS_CANWAIT and the PPS_TSFMT bits
KPARAMS = struct.Struct("iiqiIqiI")


class PpsParams(NamedTuple):
    mode: int
    assert_offset_ns: int
    clear_offset_ns: int


def read_params(device: Path) -> PpsParams:
    with device.open("rb") as file:
        raw = fcntl.ioctl(file, PPS_GETPARAMS, bytes(KPARAMS.size))
    _, mode, assert_s, assert_ns, _, clear_s, clear_ns, _ = KPARAMS.unpack(raw)
    return PpsParams(mode & ~ADDED_BY_KERNEL, assert_s * NS_PER_S + assert_ns, clear_s * NS_PER_S + clear_ns)


def leave_assert_offset(device: Path, offset_ns: int) -> PpsParams:
    """What ntpd's Oncore driver leaves behind."""
    mode = CAPTURE_ASSERT | OFFSET_ASSERT
    with device.open("rb") as file:
        fcntl.ioctl(file, PPS_SETPARAMS, KPARAMS.pack(1, mode, *divmod(offset_ns, NS_PER_S), 0, 0, 0, 0))
    return PpsParams(mode, offset_ns, 0)
