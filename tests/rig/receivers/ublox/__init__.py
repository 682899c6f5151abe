"""u-blox's M8T, F9T and M10. From the factory they send only NMEA. They answer commands at once."""

import struct
from collections.abc import Mapping

from receivers.ublox import ubx
from receivers.ublox.configuration import (
    CABLE_DELAY,
    NMEA_OUT,
    PULSE_ON,
    RATE_KEYS,
    USER_DELAY,
    Configuration,
    RefusedError,
)
from receivers.ublox.epoch import Epoch
from receivers.ublox.products import M8T, Product
from second import Second

LONGEST_PAYLOAD = 1000


class Ublox:
    """`stored` is what the last owner saved, by configuration key."""

    pulse_width = 0.1

    def __init__(self, product: Product = M8T, stored: Mapping[int, int] | None = None, eras_behind: int = 0) -> None:
        self.product, self.stored, self.eras_behind = product, stored or {}, eras_behind
        self.power_cycle()

    @property
    def baud(self) -> int:
        return self.product.baud

    def power_cycle(self) -> None:
        self.configuration = Configuration(self.product, self.stored)
        self.heard = b""
        self.polled: set[bytes] = set()

    def hear(self, data: bytes) -> bytes:
        self.heard += data
        replies = b""
        while (start := self.heard.find(ubx.SYNC)) >= 0 and len(self.heard) >= start + ubx.HEADER_BYTES:
            name, length = struct.unpack_from("<2x2sH", self.heard, start)
            end = start + ubx.HEADER_BYTES + min(length, LONGEST_PAYLOAD) + ubx.CHECKSUM_BYTES
            if len(self.heard) < end:
                break
            payload = self.heard[start + ubx.HEADER_BYTES : end - ubx.CHECKSUM_BYTES]
            is_valid = self.heard[start:end] == ubx.frame(name, payload)
            self.heard = self.heard[end if is_valid else start + 1 :]
            if is_valid:
                replies += self._obey(name, payload)
        return replies

    def pulse_ns(self, second: Second) -> int | None:
        if not self.configuration[PULSE_ON]:
            return None
        sawtooth_ns = round(-self.product.q_err_ps(second.index) / 1000)
        return sawtooth_ns + self.configuration[USER_DELAY] - self.configuration[CABLE_DELAY]

    def burst(self, second: Second) -> bytes:
        epoch = Epoch(second, self.product, self.configuration, self.eras_behind)
        due = [name for name in RATE_KEYS if self._is_due(name, second)]
        self.polled.clear()
        return b"".join(epoch.message(name) for name in due)

    def _is_due(self, name: bytes, second: Second) -> bool:
        if name in ubx.NMEA_SENTENCES and not self.configuration[NMEA_OUT]:
            return False
        period = self.configuration.rate(name)
        return name in self.polled or (period != 0 and second.index % period == 0)

    def _obey(self, name: bytes, payload: bytes) -> bytes:
        if name[0] == ubx.CFG_CLASS:
            return self._configure(name, payload)
        if name == ubx.MON_VER:
            software, hardware, *extensions = (text.encode() for text in self.product.version)
            return ubx.frame(name, struct.pack("30s10s" + "30s" * len(extensions), software, hardware, *extensions))
        if name == ubx.SEC_UNIQID:
            return ubx.frame(name, b"\x01\0\0\0RIG01")
        self.polled.add(name)
        return b""

    def _configure(self, name: bytes, payload: bytes) -> bytes:
        try:
            answer = self.configuration.obey(name, payload)
        except RefusedError:
            return ubx.frame(ubx.ACK_NAK, name)
        return (ubx.frame(name, answer) if answer else b"") + ubx.frame(ubx.ACK_ACK, name)
