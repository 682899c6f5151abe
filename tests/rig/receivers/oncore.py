"""Motorola's M12+ Timing, UT+ and VP, and firmware that differs from them."""

import struct
import time
from collections.abc import Mapping
from dataclasses import dataclass

from receivers.common import ERA, xor_checksum
from second import Second

POSITION = struct.pack(">iiiB", 187_200_000, 18_000_000, 4200, 0)
COMMON_DEFAULTS = {
    "Ag": b"\x0a",
    "Am": bytes(5),
    "Aq": b"\x01",
    "As": POSITION,
    "Aw": b"\x01",
    "Ay": bytes(4),
    "Az": bytes(4),
    "AP": b"\x00",
    "Bb": b"\x00",
}
M12_DEFAULTS = {
    "Ga": POSITION,
    "Gb": bytes(10),
    "Gc": b"\x01",
    "Gd": b"\x00",
    "Ge": b"\x00",
    "Gf": b"\x00\x0a",
    "Ha": b"\x00",
    "Hb": b"\x00",
    "Hn": b"\x00",
}
UT_DEFAULTS = {"Ab": bytes(3), "At": b"\x00", "Ea": b"\x00", "En": b"\x00\x00\x00\x0a\x01" + bytes(10)}
POLL_SIZES = {"Bj": 1, "Bo": 1, "Cf": 0, "Cj": 0, "Gj": 0, "Ia": 0, "Fa": 0}
PERIODIC = ("Ha", "Hb", "Hn", "Ea", "En")
FRAMING_BYTES = 7
UNMODELLED_FRAME_BYTES = {"Bk": 69, "Ek": 71, "Hr": 170}
ID_TAG = b"RIG001"
VISIBLE = 10
POSITION_HOLD, SURVEY = 1, 3
TRAIM_UNKNOWN = 2
IDLE = b"\x00"  # @@Cg
BAD_ALMANAC = 0x01  # in @@Ea's status


@dataclass(frozen=True)
class Firmware:
    """How a receiver differs from the manuals."""

    model: str = ""  # in @@Cj
    lacks: tuple[str, ...] = ()  # commands that get no reply
    deaf_for: float = 0  # a command heard less than this long before a burst is answered in the one after
    reverses_replies: bool = False


AS_IN_THE_MANUAL = Firmware()


def frame(body: bytes) -> bytes:
    return b"@@" + body + bytes([xor_checksum(body)]) + b"\r\n"


class Oncore:
    """An M12+ Timing (12 channels) or a UT+ (8), in position hold. Silent until asked, as from the factory.

    `step_ns` is how much the oscillator gains in a second; `stored` overrides settings, by command name.
    `leftovers` are messages that another program switched on, sent every second.
    """

    pulse_width = 0.2

    def __init__(
        self,
        channels: int = 12,
        eras_behind: int = 0,
        nmea: bool = False,
        step_ns: int = 63_387,
        stored: Mapping[str, bytes] | None = None,
        firmware: Firmware = AS_IN_THE_MANUAL,
        leftovers: tuple[str, ...] = (),
    ) -> None:
        self.firmware, self.leftovers = firmware, leftovers
        self.last_burst = 0.0
        self.channels, self.eras_behind, self.nmea, self.step_ns = channels, eras_behind, nmea, step_ns
        self.is_m12 = channels == 12
        self.mode_command = "Gd" if self.is_m12 else "At"
        self.power_cycle()
        self.settings |= {self.mode_command: bytes([POSITION_HOLD]), **(stored or {})}

    @property
    def baud(self) -> int:
        return 4800 if self.nmea else 9600

    def power_cycle(self) -> None:
        self.settings: dict[str, bytes] = COMMON_DEFAULTS | (M12_DEFAULTS if self.is_m12 else UT_DEFAULTS)
        self.heard = b""
        self.asked: list[str] = []
        self.asked_too_late: list[str] = []

    def hear(self, data: bytes) -> bytes:
        self.heard += data
        self._take_commands()
        return b""

    def _take_commands(self) -> None:
        if self.nmea:
            if b"$PMOTG,FOR,0" in self.heard:
                self.nmea, self.heard = False, b""
            return
        while (start := self.heard.find(b"@@")) >= 0 and len(self.heard) >= start + 4:
            name = self.heard[start + 2 : start + 4].decode("latin1")
            size = len(self.settings[name]) if name in self.settings else POLL_SIZES.get(name)
            command = self.heard[start : start + FRAMING_BYTES + (size or 0)]
            if size is not None and len(command) < size + FRAMING_BYTES:
                return
            is_valid = size is not None and command == frame(command[2:-3])
            self.heard = self.heard[start + (len(command) if is_valid else 1) :]
            if is_valid:
                self._obey(name, command[4:-3])

    def pulse_ns(self, second: Second) -> int | None:
        pulse_mode = self.settings["Gc"][0] if self.is_m12 else self.settings["En"][4]
        # 100 pulses a second would swamp the guest. None at all equally obliges the feeder to switch back.
        if pulse_mode == 0 or self.settings["AP"][0] == 1:
            return None
        offset, cable_delay = int.from_bytes(self.settings["Ay"]), int.from_bytes(self.settings["Az"])
        return self._sawtooth(second.index) + offset - cable_delay

    def burst(self, second: Second) -> bytes:
        if self.nmea:
            return b"$GPRMC,,V,,,,,,,,,*31\r\n"
        periodic = [name for name in PERIODIC if name in self.settings and self._is_due(name, second)]
        replies = [name for name in self.asked if name not in periodic]
        if self.firmware.reverses_replies:
            replies.reverse()
        self.asked = self.asked_too_late
        self.asked_too_late = []
        self.last_burst = time.monotonic()
        names = [*periodic, *replies, *self.leftovers]
        return b"".join(frame(name.encode() + self._payload(name, second)) for name in names)

    def _obey(self, name: str, value: bytes) -> None:
        if name in self.firmware.lacks:
            return
        is_query = value.startswith((b"\xff", b"\x7f\xff\xff\xff"))
        if name == "Cf":
            self.power_cycle()
        elif name in self.settings and not is_query:
            self.settings[name] = value
        until_burst = 1 - (time.monotonic() - self.last_burst)
        if self.firmware.deaf_for and until_burst < self.firmware.deaf_for:
            self.asked_too_late.append(name)
        else:
            self.asked.append(name)

    def _is_due(self, name: str, second: Second) -> bool:
        if self.settings.get("Cg") == IDLE:
            return False
        period = self.settings[name][0]
        return name in self.asked or (period > 0 and second.index % period == 0)

    def _sawtooth(self, index: int) -> int:
        tick = (1e9 + self.step_ns) / (32_734_000 if self.is_m12 else 9_548_000)
        return round(index * self.step_ns % tick - tick / 2)

    def _payload(self, name: str, second: Second) -> bytes:
        match name:
            case "Ha":
                return self._long_position(second)
            case "Hb":
                state = struct.pack(">BBHH", VISIBLE, second.tracked, self._status(second), 0)
                return self._clock_and_position(second) + bytes(8) + state + ID_TAG
            case "Ea":
                return self._short_position(second, channels=8)
            case "Ba":
                return self._short_position(second, channels=6)
            case "Bn":
                two_channels = 10
                return self._payload("En", second)[:-two_channels]
            case "Bk" | "Ek" | "Hr":
                return bytes(range(UNMODELLED_FRAME_BYTES[name] - FRAMING_BYTES))
            case "Hn":
                return self._traim_state(second) + bytes(4) + self._pulse_estimate(second)
            case "En":
                return self.settings["En"] + self._traim_state(second) + self._pulse_estimate(second)
            case "Bb":
                return b"\x08" + b"".join(struct.pack(">BhBHB", n + 2, 0, 40, 45 * n, 0) for n in range(8)) + bytes(28)
            case "Bo":
                return bytes([second.gps_minus_utc if second.utc_known else 0])
            case "Bj":
                return b"\x00"
            case "Gj":
                return self._leap_schedule(second)
            case "Cj":
                return self._identity()
            case "Ia" | "Fa" | "Cf":
                return bytes({"Ia": 3, "Fa": 2, "Cf": 0}[name])
        return self.settings[name]

    def _satellites(self, second: Second) -> list[int]:
        """The satellite on each channel, or 0."""
        return [channel + 2 if channel < second.tracked else 0 for channel in range(self.channels)]

    def _status(self, second: Second) -> int:
        mode = self.settings[self.mode_command][0]
        fix = 3 if not second.tracked else 4 if mode == POSITION_HOLD else 7  # acquiring, hold, 3D
        return fix << 13 | 0x401 | (mode == SURVEY) << 4

    def _clock_and_position(self, second: Second) -> bytes:
        in_utc = second.utc_known and self.settings["Aw"][0] != 0
        shown = (second.utc if in_utc else second.gps) - self.eras_behind * ERA
        year, month, day, hour, minute, seconds = second.label or time.gmtime(shown)[:6]
        seconds += in_utc and second.is_leap
        fraction = round(second.index * self.step_ns % (1e6 + self.step_ns / 1e3)) % 1_000_000
        clock = struct.pack(">BBHBBBI", month, day, year, hour, minute, seconds, fraction)
        return clock + self.settings["As"][:12] + bytes(4)

    def _long_position(self, second: Second) -> bytes:
        head = self._clock_and_position(second)
        unfiltered_position = head[11:]
        channels = (struct.pack(">BBBBH", sv, 8, 45, 1, 0x8A0) if sv else bytes(6) for sv in self._satellites(second))
        time_mode = self.settings["Aw"][0] << 7 | (0x40 | second.gps_minus_utc if second.utc_known else 0)
        state = struct.pack(">HHhIhB", self._status(second), 0, -8, 99_859, 60, time_mode)
        counts = bytes([VISIBLE, second.tracked])
        return head + unfiltered_position + bytes(8) + counts + b"".join(channels) + state + bytes(3) + ID_TAG

    def _short_position(self, second: Second, channels: int) -> bytes:
        tracking = (bytes([sv, 8, 45, 0xA2]) if sv else bytes(4) for sv in self._satellites(second)[:channels])
        holding_or_acquiring = self.settings[self.mode_command][0] == POSITION_HOLD or not second.tracked
        status = 0x08 if holding_or_acquiring else 0x20
        if "Bo" in self.firmware.lacks and not second.utc_known:
            status |= BAD_ALMANAC
        counts = bytes([VISIBLE, second.tracked])
        return self._clock_and_position(second) + bytes(7) + counts + b"".join(tracking) + bytes([status])

    def _traim_solution(self, second: Second) -> int:
        enabled = self.settings["Ge"][0] if self.is_m12 else self.settings["En"][1]
        return second.traim if enabled and second.tracked else TRAIM_UNKNOWN

    def _traim_state(self, second: Second) -> bytes:
        solution = self._traim_solution(second)
        return bytes([1, 1 - self.settings["Aw"][0], solution, 2 if solution == TRAIM_UNKNOWN else 0])

    def _pulse_estimate(self, second: Second) -> bytes:
        sigma = 65535 if self._traim_solution(second) == TRAIM_UNKNOWN else 30
        # The satellites' local times spell out a frame end and a frame start, as real ones can.
        local_times = (bytes([sv]) + (b"\r\n@@" if sv else bytes(4)) for sv in self._satellites(second))
        return struct.pack(">Hb", sigma, self._sawtooth(second.index + 1)) + b"".join(local_times)

    def _leap_schedule(self, second: Second) -> bytes:
        if not second.utc_known:
            return bytes(14)
        before, after, when = second.broadcast_leap
        year, month, day = time.gmtime(when - self.eras_behind * ERA)[:3]
        return struct.pack(">BBHBBB", before, after, year, month, day, second.gps_minus_utc) + bytes(7)

    def _identity(self) -> bytes:
        model = self.firmware.model or ("P273T12T12" if self.is_m12 else "R5122U1115")
        lines = (
            "COPYRIGHT 1991-2003 MOTOROLA INC.",
            "SFTW P/N # 61-G10268A     ",
            "SOFTWARE VER # 2          ",
            "SOFTWARE REV # 1          ",
            "SOFTWARE DATE  APR 16 2003",
            f"MODEL #    {model:15}",
            "HWDR P/N # 2              ",
            "SERIAL #   RIG001         ",
            "MANUFACTUR DATE 3G15      ",
            "",
        )
        return "".join("\r\n" + line for line in lines).ljust(287).encode()
