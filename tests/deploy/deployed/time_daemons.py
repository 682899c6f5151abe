"""Debian's own chrony and NTPsec, set up as the manual says, under their AppArmor profiles."""

import re
import socket
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from deployed.machine import OUT, check, follow, log, plug_in, run, sh, wait_for, wait_until_healthy
from deployed.sky import OSCILLATOR_SLOW_PPM, TrueClock
from guest.clock import ADJ_NANO, ADJ_SETOFFSET, adjust_realtime
from second import NS_PER_S

MS = 1_000_000
NTP_EPOCH = -2_208_988_800
UNIT_2 = "0x4e545032"


class TimeDaemon(NamedTuple):
    program: str
    list_sources: str
    steers_within_ns: int


CHRONY = TimeDaemon("chronyd", "chronyc -n sources", MS)
NTPSEC = TimeDaemon("ntpd", "ntpq -pn", 5 * MS)


def put_clock_out(by_ns: int) -> None:
    adjust_realtime(ADJ_SETOFFSET | ADJ_NANO, offset_ns=by_ns - TrueClock().host_error_ns())


def answers_at_stratum_1(refid: str) -> bool:
    """Whether a client on loopback is given true time, to within the round trip and 10 ms."""
    clock = TrueClock()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(2)
        asked_ns = clock.now()
        client.sendto(b"\x23" + bytes(39) + b"question", ("127.0.0.1", 123))
        try:
            flags, stratum, source, seconds, fraction = struct.unpack("!BB10x4s24xII", client.recv(48))
        except TimeoutError:
            return False
    told_ns = (seconds + NTP_EPOCH) * NS_PER_S + (fraction * NS_PER_S >> 32)
    print(f"NTP: leap {flags >> 6}, stratum {stratum}, {source!r}, {told_ns - asked_ns} ns after it was asked")
    is_true = asked_ns - 10 * MS < told_ns < clock.now() + 10 * MS
    return is_true and (flags >> 6, stratum, source.rstrip(b"\0")) == (0, 1, refid.encode())


def expect_served(daemon: TimeDaemon, notes: list[str], refid: str = "GPS") -> None:
    clock, selected = TrueClock(), re.compile(rf"^#?\*.*{refid}", re.MULTILINE)
    wait_for("the clock to be steered", lambda: abs(clock.host_error_ns()) < daemon.steers_within_ns, 180)
    wait_for("an answer at stratum 1", lambda: answers_at_stratum_1(refid))
    wait_for("the source to be selected", lambda: selected.search(run(daemon.list_sources).stdout))
    notes.append(f"clock {clock.host_error_ns() // 1000} us out")
    assert "(enforce)" in sh(f"cat /proc/$(pidof -s {daemon.program})/attr/current")


def start_afresh(first: str, second: str, clock_out_ns: int) -> None:
    """As after a boot: no segment, and a wrong clock."""
    sh(f"systemctl stop {first} {second}; ipcrm -M {UNIT_2}")
    put_clock_out(clock_out_ns)
    sh(f"systemctl start {first}")
    wait_for("the segment", lambda: UNIT_2 in sh("ipcs -m"))
    assert re.search(rf"{UNIT_2} +\d+ +root +600 ", sh("ipcs -m"))
    sh(f"systemctl start {second}")


def follow_checks() -> None:
    """They rightly fail in a withheld second, as when a slew changes or the emulator is late, so try three times."""
    for _ in range(2):
        wait_until_healthy()
        with suppress(AssertionError):
            follow("Check it")
            return
    wait_until_healthy()
    follow("Check it")


def chrony() -> None:
    with check("chrony, started second, steers the clock from 3 s out and serves stratum 1") as notes:
        put_clock_out(3 * NS_PER_S)
        # The manual leaves the choice of clients to the reader.
        sh("mkdir -p /etc/chrony/conf.d; echo 'allow 127.0.0.1' >/etc/chrony/conf.d/clients.conf")
        follow("Feed chrony")
        expect_served(CHRONY, notes)

    with check("the manual's checks pass beside the running daemon"):
        follow_checks()

    with check("chrony finds the oscillator's error") as notes:

        def slow_ppm() -> float:
            return -float(sh("chronyc -c tracking").split(",")[7])

        wait_for("the frequency", lambda: abs(slow_ppm() - OSCILLATOR_SLOW_PPM) < 5)
        notes.append(f"{slow_ppm()} ppm of {OSCILLATOR_SLOW_PPM}")

    with check("the manual's timer writes a serving daemon's metrics"):
        follow("Monitor it")
        metrics = Path("/var/lib/prometheus/node-exporter/ppsfeed.prom")
        wait_for("metrics", lambda: metrics.exists() and "ppsfeed_serving 1" in metrics.read_text())
        (OUT / "serving.prom").write_text(metrics.read_text())

    sh("systemctl stop ppsfeed")
    with check("doctor passes with the daemon stopped"):
        sh("ppsfeed doctor")

    with check("the timer also writes a stopped daemon's metrics"):
        wait_for("metrics", lambda: "ppsfeed_up 0" in metrics.read_text())
    run("systemctl stop ppsfeed-metrics.timer")

    with check("chrony, started first, steers and serves too") as notes:
        start_afresh("chrony", "ppsfeed", -3 * NS_PER_S)
        expect_served(CHRONY, notes)

    plug_in("ttyS2")
    with check("a template instance feeds chrony's socket from DCD, and outlives the main one") as notes:
        follow("Add a second receiver")
        sh("systemctl stop ppsfeed chrony")
        put_clock_out(3 * NS_PER_S)
        sh("systemctl start chrony")
        expect_served(CHRONY, notes, "ROOF")
        wait_until_healthy("ppsfeed@roof")
    run("systemctl stop ppsfeed@roof chrony; systemctl start ppsfeed")


def ntpsec() -> None:
    # Little enough for ntpd to slew: after a step, it would first spend minutes measuring the frequency.
    with check("NTPsec, started second, steers the clock from 20 ms out and serves stratum 1") as notes:
        put_clock_out(20 * MS)
        follow("Feed NTPsec")
        expect_served(NTPSEC, notes)

    with check("the manual's checks pass with NTPsec"):
        follow_checks()

    with check("a restarting ntpd is not taken for a second writer"):
        assert "second writer" not in log("ppsfeed")

    with check("NTPsec, started first, steers and serves too") as notes:
        start_afresh("ntpsec", "ppsfeed", -20 * MS)
        expect_served(NTPSEC, notes)
    run("systemctl stop ntpsec")
