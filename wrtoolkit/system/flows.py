"""Each way in which water passes from one node to another, declared once.

The model's continuity, the exact operation and the simulator all read ``ROUTES``.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import Arrays


@dataclass(frozen=True)
class Route:
    """A flow that leaves a node, and the part of it that arrives at another."""

    #: The flow that leaves, by (run, node, step), and by user too if it is ``by_user``.
    flow: str
    #: The result variable that holds what arrives.
    arrives_as: str
    #: By node, where it arrives; -1 for nowhere in the basin.
    to: Callable[[Arrays], np.ndarray]
    #: For each delay in steps, the share of the volume that arrives so much later. It is shaped as the flow.
    shares: Callable[[Arrays], Sequence[tuple[int, np.ndarray]]]
    by_user: bool = False

    def links(self, b: Arrays) -> Iterator[tuple[int, int]]:
        """Each node that the flow leaves, with the node at which it arrives."""
        return ((source, target) for source, target in enumerate(self.to(b).tolist()) if target >= 0)

    def arriving(self, b: Arrays, flow: np.ndarray) -> np.ndarray:
        """By (run, node, step), what arrives. Delays wrap from the end of a run to its start."""
        total, links = np.zeros(b.shape), list(self.links(b))
        for lag, share in self.shares(b) if links else ():
            sent = (flow * share).sum(axis=-1) if self.by_user else flow * share
            if lag:  # it is the volume that lags, for periods differ in length
                sent = np.roll(sent * b.hm3, lag, axis=2) / b.hm3
            for source, target in links:
                total[:, target] += sent[:, source]
        return total


RIVER = Route("outflow", "river_inflow", lambda b: b.downstream, lambda b: [(0, 1 - b["reach_loss"])])
CANALS = Route("canal_flow", "canal_inflow", lambda b: b.canal_to, lambda b: [(0, 1 - b["canal_loss"])])
FARM_RETURNS = Route(
    "irrigation_flow",
    "return_inflow",
    lambda b: b.return_to,
    lambda b: [(lag, b["return_fraction"][..., k]) for k, lag in enumerate(b.lags)],
)
SUPPLY_RETURNS = Route(
    "user_flow",
    "return_inflow",
    lambda b: b.supply_returns_to,
    lambda b: [(0, b["withdrawal_return"])],
    by_user=True,
)
ROUTES = (RIVER, CANALS, FARM_RETURNS, SUPPLY_RETURNS)


def diverted_inflows(b: Arrays, flows: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """What arrives by every route but the river, by the name of its result variable."""
    found: dict[str, np.ndarray] = {}
    for route in ROUTES:
        if route is not RIVER:
            found[route.arrives_as] = found.get(route.arrives_as, 0) + route.arriving(b, flows[route.flow])
    return found
