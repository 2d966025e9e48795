"""Sediment: carried down the river, trapped by the reservoirs in service, and left in their lakes."""

from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.system import physics

#: Brune's median curve is r / (a + b r), with r the capacity over the mean yearly inflow.
BRUNE = 0.012, 1.02


class Routing(NamedTuple):
    """Each array is by (span of years, node). Rates are in hm3 a year, and volumes in hm3."""

    trap: np.ndarray
    arriving: np.ndarray
    #: What the lake would trap in a year if it had room.
    caught: np.ndarray
    #: The deposits as the span begins and ends.
    before: np.ndarray
    after: np.ndarray
    leaving: np.ndarray


def _mean_yearly_flow(stage: Arrays) -> np.ndarray:
    """By node, the hm3 that the natural river brings."""
    volume = (physics.natural_flow(stage, stage["inflow"]) * stage.hm3).sum(axis=2) / len(stage.years)
    return np.asarray(stage["probability"] @ volume)


class Sediment:
    """What a basin's inputs say of its sediment, by stage and node."""

    def __init__(self, b: Arrays) -> None:
        self.inflow, self.downstream, self.dead_storage = b["sediment_inflow"], b.downstream, b.dead_storage
        self.top_storage = b.top_storage
        self.given_trap, self.live_share = b["trap_efficiency"], b["live_deposit_share"]
        #: All that would pass each node if nothing were trapped.
        self.load = self.inflow.copy()
        for n, below in enumerate(b.downstream.tolist()):
            if below >= 0:
                self.load[:, below] += self.load[:, n]
        #: By node, whether a lake there can silt up.
        self.silts = b.candidate[:, RESERVOIR] & self.load.any(axis=0) & (self.given_trap != 0)
        self.by_brune = self.silts & np.isnan(self.given_trap)
        self.mean_flow = np.ones(self.load.shape)
        if self.by_brune.any():
            by_inputs = {one: _mean_yearly_flow(one) for one in set(b.each_stage)}
            self.mean_flow = np.maximum([by_inputs[one] for one in b.each_stage], 1e-6)

    def trap(self, size: np.ndarray, stages: np.ndarray) -> np.ndarray:
        """The share of what arrives that lakes of these sizes trap in these stages, while they have room."""
        brune = size / (BRUNE[0] * self.mean_flow[stages] + BRUNE[1] * size)
        return np.where(self.by_brune, brune, np.nan_to_num(self.given_trap)) * self.silts

    def route(self, size: np.ndarray, stages: np.ndarray, years: np.ndarray) -> Routing:
        """Spans of so many ``years``, one after another, each with the inputs of a stage.

        ``size`` is the capacity in service, by (span, node). A full lake traps nothing.
        """
        trap, arriving = self.trap(size, stages), self.inflow[stages].copy()
        after, leaving = np.zeros(size.shape), np.zeros(size.shape)
        for n, below in enumerate(self.downstream.tolist()):
            if self.silts[n]:
                total = np.cumsum(trap[:, n] * arriving[:, n] * years)
                after[:, n] = total - np.maximum.accumulate(np.maximum(total - size[:, n], 0))
            leaving[:, n] = arriving[:, n] - np.diff(after[:, n], prepend=0) / years
            if below >= 0:
                arriving[:, below] += leaving[:, n]
        before = np.vstack([np.zeros(size.shape[1]), after[:-1]])
        return Routing(trap, arriving, trap * arriving, before, after, leaving)

    def lowest_storage(self, deposits: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Storage counts water and deposits together, so the deposits raise its lower limit."""
        raised = np.maximum(self.dead_storage + self.live_share * deposits, deposits)
        return np.asarray(np.minimum(raised, np.minimum(size, self.top_storage)))
