"""How the PTP clocks of real network cards behave, as their drivers and their owners describe them."""

from dataclasses import dataclass

POLL_INTERVAL = 0.25  # seconds, in the Broadcom PHY's driver
STEP_LOSS_SPREAD = 0.05  # no two steps lose quite the same


@dataclass(frozen=True)
class Card:
    """The defaults are an Intel i210's."""

    both_edges: bool = True
    step_loss_ns: int = 0  # every step leaves the clock about this far behind
    polled: bool = False  # edges are handed over up to POLL_INTERVAL late
    channel: int = 0  # the only one that its pin can serve


RISING_EDGES_ONLY = Card(both_edges=False)
CM4 = Card(both_edges=False, step_loss_ns=2_200_000, polled=True)
CM5 = Card(both_edges=False, step_loss_ns=4_800_000, polled=True)
