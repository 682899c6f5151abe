"""A real ptp4l for the feeder to inform, and a real pmc to ask it what it announces."""

import re
import subprocess

from guest.sandbox import PMC, PTP4L, Sandbox, kill

Announcement = dict[str, str]  # GRANDMASTER_SETTINGS_NP, as pmc prints it


class Grandmaster:
    def __init__(self, sandbox: Sandbox) -> None:
        self.socket = sandbox.folder / "ptp4l.sock"
        self._sandbox = sandbox
        self._asked_in: list[int] = []  # the second of each question, by its sequence number
        sandbox.run("ip", "link", "add", "ptp", "up", "type", "veth", "peer", "name", "peer")
        sandbox.run("ip", "link", "set", "peer", "up")
        self._start_ptp4l()
        # One pmc for the whole run, as starting one each second would make edges late. It polls its input's
        # descriptor, so it would overlook a question that stdio had already buffered.
        pmc = ["stdbuf", "-i0", PMC, "-u", "-b", "0", "-s", self.socket, "-i", sandbox.folder / "pmc.sock"]
        self._pmc = sandbox.spawn("pmc", *map(str, pmc), stdin=subprocess.PIPE)

    def restart(self) -> None:
        kill(self._ptp4l)
        self._start_ptp4l()

    def ask(self, second: int) -> None:
        assert self._pmc.stdin
        self._pmc.stdin.write(b"GET GRANDMASTER_SETTINGS_NP\n")
        self._asked_in.append(second)

    def announcements(self) -> dict[int, Announcement]:
        """The answers, by the second in which they were asked for."""
        pattern = r"seq (\d+) RESPONSE MANAGEMENT GRANDMASTER_SETTINGS_NP *\n((?:\t\t.*\n)+)"
        return {
            self._asked_in[int(sequence)]: dict(re.findall(r"(\w+) +(\S+)", fields))
            for sequence, fields in re.findall(pattern, self._sandbox.read("pmc.log"))
        }

    def _start_ptp4l(self) -> None:
        config = self._sandbox.write(
            "ptp4l.conf",
            "[global]",
            "time_stamping software",
            "network_transport L2",
            "free_running 1",  # the clock is shared with the other scenarios
            f"uds_address {self.socket}",
            "[ptp]",
        )
        self._ptp4l = self._sandbox.spawn("ptp4l", PTP4L, "-m", "-q", "-f", config)
