"""The flows that plants ask for. Flow and head depend on each other, so they are found by trial."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.simulation.period import Period, by_node, by_trace
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics

#: Trials of one period. Nearly all end within five, and the last is kept whatever it gives.
TRIALS = 12

#: After this many trials, a flow is only moved to its safe side.
_FINE_TRIALS = 4

#: A flow aims this share to the safe side of the exact one, and is accepted within ``_CLOSE`` of it.
_MARGIN, _CLOSE = 2e-4, 1e-3

#: Drawing a reservoir further is futile once the falling head takes back this share of what the flow adds.
_FUTILE = 0.8

_ANY_FLOW = 1e7


def heads(
    b: Arrays, works: Works, opening: np.ndarray, closing: np.ndarray, outflow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The net head, NaN where it is too low to run on, and the tailwater. By (trace, node, step)."""
    levels = physics.head_level(b, works.built, opening, closing, works.options.head_at)
    below = physics.tailwater(b, works.capacity, levels, outflow)
    head, least = levels - below, b["min_head"][:, None]
    # A design often sits exactly on its minimum head, to the solver's tolerance.
    return np.where((head > 0) & (head >= least - 1e-5 * np.maximum(least, 1)), head, np.nan), below


class Plants:
    """By (node, trace): ``firm``, the flow that makes the promised energy; ``full``, the flow beyond which
    a plant spills; and ``floor``, the closing storage that keeps its minimum head.
    """

    def __init__(
        self,
        now: Period,
        works: Works,
        opening: np.ndarray,
        target: np.ndarray,
        top: np.ndarray,
        allowed_spill: np.ndarray,
        owed: np.ndarray,
        recovering: np.ndarray,
    ) -> None:
        self.now, self.works, self.allowed_spill = now, works, allowed_spill
        self.opening, self.target, self.top = opening, target, top
        self.most = by_node(physics.largest_energy(now, works.capacity))
        limit = physics.turbine_limit(now, works.capacity)
        #: The most that the turbines pass, if any has a limit.
        self.limit = by_node(limit) if isinstance(limit, np.ndarray) else None
        self.owed = np.minimum(owed, self.most)
        self.plants = np.flatnonzero(works.capacity[:, HYDROPOWER]).tolist()
        self.reservoirs = [n for n in self.plants if n in now.level_curves and works.built[n, RESERVOIR]]
        # With no outflow the head is at its best, so the first trial never asks for more than the plan did.
        self.firm, self.full, self.floor, *_ = self._exact(slice(None), target, np.zeros(target.shape))
        # Where the tailwater rises with the flow, the most that a plant can take is not known before a trial.
        self.full[[n for n in self.plants if n in now.ratings]] = _ANY_FLOW
        self.recovering, self.missed = recovering, np.zeros(target.shape, dtype=bool)
        if recovering.any():
            # At a low head firm power takes more than the river brings, and the reservoir would never refill.
            head, _ = heads(now, works, by_trace(target), by_trace(target), np.zeros(now["inflow"].shape))
            usual = by_node(physics.turbine_flow(now, by_trace(self.owed), head))
            self.firm = np.where(recovering, np.minimum(self.firm, usual), self.firm)
        self._firm_search, self._full_search = _Search(self.firm), _Search(self.full)

    def _exact(
        self, traces: np.ndarray | slice, closing: np.ndarray, outflow: np.ndarray
    ) -> list[np.ndarray]:
        now, opening = Period(self.now.whole, self.now.step, traces), self.opening[:, traces]
        head, below = heads(now, self.works, by_trace(opening), by_trace(closing), by_trace(outflow))
        flows = [
            by_node(physics.turbine_flow(now, by_trace(energy[:, traces]), head))
            for energy in (self.owed, self.most)
        ]
        needed_flow = flows[0]
        if self.limit is not None:
            flows = [np.minimum(flow, self.limit[:, traces]) for flow in flows]
        floor = np.zeros(closing.shape)
        for n in self.reservoirs:
            curve, level = now.level_curves[n], below[:, n, 0] + now["min_head"][n]
            if level.max() <= curve.y[0]:
                continue
            # Stay high enough to run in the next period, unless the target itself is lower.
            floor[n] = np.minimum(curve.inverse()(level), self.target[n, traces])
            if self.works.options.head_at == "mean":
                needed = curve.inverse()(2 * level - curve(opening[n]))
                floor[n] = np.maximum(floor[n], np.minimum(needed, self.top[n, traces]))
        return [*flows, floor, by_node(np.isnan(head)), needed_flow]

    def below_target(self, closing: np.ndarray) -> np.ndarray:
        low = np.zeros(closing.shape, dtype=bool)
        low[self.reservoirs] = (closing < self.target * (1 - 1e-6))[self.reservoirs]
        return low

    def output(self, closing: np.ndarray, outflow: np.ndarray, passing: np.ndarray) -> list[np.ndarray]:
        """The energy that is made, the most that could be at that head, and the head.

        A plant that is recovering is credited with the head that it would have at its target.
        """
        opening, closing = (np.where(self.recovering, self.target, ends) for ends in (self.opening, closing))
        head, _ = heads(self.now, self.works, by_trace(opening), by_trace(closing), by_trace(outflow))
        limit = np.full(passing.shape, _ANY_FLOW) if self.limit is None else np.fmin(self.limit, _ANY_FLOW)
        energies = (
            np.minimum(by_node(physics.energy(self.now, by_trace(flow), head)), self.most)
            for flow in (np.minimum(passing, limit), limit)
        )
        return [*energies, np.fmax(by_node(head), 0)]

    def revise(
        self, trial: int, traces: np.ndarray, closing: np.ndarray, outflow: np.ndarray, passing: np.ndarray
    ) -> np.ndarray:
        """Correct the flows after a trial in which ``passing`` reached the plants. Gives traces to redo."""
        whole = slice(None) if len(traces) == self.firm.shape[1] else traces
        firm, full, floor, stopped, needed = self._exact(whole, closing, outflow)
        asked, limit, kept = self.firm[:, whole], self.full[:, whole], self.floor[:, whole]
        fine, margin = trial < _FINE_TRIALS, _MARGIN * 2.0 ** max(trial - _FINE_TRIALS + 1, 0)

        short = (passing < firm * (1 - 1e-7)) & (passing >= asked * (1 - 1e-9))
        lavish = fine & (passing <= asked * (1 + 1e-9)) & (passing > firm * (1 + _CLOSE)) & ~stopped
        # Above its target a reservoir may spill what is allowed; below it, nothing.
        allowed = self.allowed_spill * (closing >= self.target[:, whole] * (1 - 1e-6) - 1e-6)
        spilling = (np.minimum(passing - allowed, limit) > full * (1 + 1e-6)) & ~stopped
        sparing = fine & (np.abs(passing - limit) <= 1e-9 * limit) & (passing < full * (1 - _CLOSE))
        # A plant that has lost its head first gets a higher floor. If that is no cure, it asks for nothing.
        raised = stopped & (floor > kept * (1 + 1e-9)) & (closing >= kept * (1 - 1e-9))
        idle = stopped & ~raised & (limit > 0)

        lacking = np.minimum(passing, firm) < needed * (1 - 1e-5)
        self.missed[:, whole] = lacking | (stopped & (self.owed[:, whole] > 0))
        short &= (self._firm_search.futile[:, whole] < 2) & ~self.recovering[:, whole]
        self._firm_search.move(short | lavish, traces, passing, firm * (1 + margin))
        self._full_search.move(spilling | sparing, traces, np.minimum(passing, limit), full * (1 - margin))
        if stopped[self.plants].any():
            self.firm[:, whole], self.full[:, whole] = (
                self.firm[:, whole] * ~idle,
                self.full[:, whole] * ~idle,
            )
            self.floor[:, whole] = np.where(raised, floor, kept)
        return traces[(short | lavish | spilling | sparing | raised | idle).any(axis=0)]


class _Search:
    """The secant method, for a flow that lowers the head and so calls for a larger flow still."""

    def __init__(self, flow: np.ndarray) -> None:
        self.flow = flow
        self._tried, self._aimed = np.full((2, *flow.shape), np.nan)
        #: Trials in a row that were futile. One alone may be the doing of another plant.
        self.futile = np.zeros(flow.shape, dtype=np.int8)

    def move(self, wrong: np.ndarray, traces: np.ndarray, tried: np.ndarray, aimed: np.ndarray) -> None:
        """Change the flow where it is ``wrong``: the head that ``tried`` gave calls for ``aimed``."""
        nodes, columns = np.nonzero(wrong)
        at, tried, aimed = (nodes, traces[columns]), tried[nodes, columns], aimed[nodes, columns]
        step = tried - self._tried[at]
        slope = np.divide(
            aimed - self._aimed[at], step, out=np.zeros(len(step)), where=abs(step) > 1e-9 * tried
        )
        self._tried[at], self._aimed[at] = tried, aimed
        self.futile[at] = (self.futile[at] + 1) * (slope >= _FUTILE)
        stride = 1 / (1 - np.where(slope < _FUTILE, np.maximum(slope, 0), 0))
        self.flow[at] = np.maximum(tried + (aimed - tried) * stride, aimed / 2)
