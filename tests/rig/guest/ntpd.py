"""NTPsec's ntpd, which serves both as a reader and as a feeder to compare with."""

import calendar
import time
from pathlib import Path

from guest.sandbox import Process, Sandbox
from guest.timeline import Claim
from second import NS_PER_S, to_ns

UNIX_EPOCH_MJD = 40_587
UNIX_EPOCH_NTP = 2_208_988_800


def start_ntpd(sandbox: Sandbox, label: str, binary: Path, source: str) -> Process:
    config = sandbox.write(
        f"{label}.conf",
        source,
        "disable ntp",  # the clock is shared with the other scenarios
        "disable kernel",
        f"statsdir {sandbox.folder}/",
        "filegen peerstats type none enable",
        "filegen clockstats type none enable",
    )
    return sandbox.spawn(label, binary, "-n", "-c", config)


def peer_claims(sandbox: Sandbox) -> list[Claim]:
    claims = []
    for mjd, seconds, _, _, offset, *_ in sandbox.rows("peerstats"):
        host_ns = (int(mjd) - UNIX_EPOCH_MJD) * 86_400 * NS_PER_S + to_ns(float(seconds))
        claims.append(Claim(host_ns + to_ns(float(offset)), host_ns, None))
    return claims


def oncore_driver_claims(sandbox: Sandbox) -> list[Claim]:
    claims = []
    for row in sandbox.rows("clockstats"):
        if "neg-sawtooth" in row:
            stamp, *label, _ = row[row.index("rstat") - 7 : row.index("rstat")]
            whole, fraction = stamp.split(".")
            true_s = calendar.timegm(time.strptime(" ".join(label), "%Y %j %H %M %S"))
            claims.append(Claim(true_s * NS_PER_S, (int(whole) - UNIX_EPOCH_NTP) * NS_PER_S + int(fraction), None))
    return claims
