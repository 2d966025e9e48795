"""A large model held in blocks of traces, as ``large_models`` searches it."""

from contextlib import suppress

import numpy as np

from wrtoolkit.optimize.decomposition.ascent import Whole, WholePoint
from wrtoolkit.optimize.decomposition.blocks import joined
from wrtoolkit.optimize.search.choice_bounds import ChoiceBounds
from wrtoolkit.optimize.search.choices import Change, Selection
from wrtoolkit.optimize.search.failing_years import ROUNDS, excused, with_new_plants
from wrtoolkit.optimize.search.interior_ascent import CutOff
from wrtoolkit.optimize.search.multistart import LEAST_GAIN
from wrtoolkit.optimize.search.starts import Candidate
from wrtoolkit.optimize.search.subproblem import Bounds, Point
from wrtoolkit.optimize.search.undivided import in_boxes


class Divided:
    extended = False

    def __init__(self, whole: Whole) -> None:
        self.whole, self.problem, self.starts = whole, whole.problem, whole.starts
        self.rows = self.problem.lp.shape[0] * len(whole.b.traces)
        self.point: WholePoint | None = None
        #: By (stage, node), whether firm power may be missed in some years.
        self._may_miss = np.asarray((self.problem.program.columns["firm_year_missed"] >= 0).any(axis=-1))
        self._bounds: ChoiceBounds | None = None

    def best(self) -> Candidate | None:
        if (point := self.point) is None:
            return None
        return self.starts.candidate(point.x)._replace(objective=point.objective, feasible=point.feasible)

    def gain_bound(self, selection: Selection) -> float:
        point = self.point
        if point is None or not point.converged:
            return np.inf
        if self._bounds is None:
            self._bounds = ChoiceBounds(
                self.starts, Point(point.x, 0, 0, 0, duals=np.zeros(self.problem.lp.shape[0]))
            )
            self._bounds.reduced_costs[self.whole.shared] = sum(part.reduced_costs for part in point.parts)
        return self._bounds.gain(selection) * self.problem.scale

    def first_order_gains(self, changes: list[Change]) -> np.ndarray:
        assert self.point is not None
        whole, own = self.whole, [part.point for part in self.point.parts]
        given = whole.terms(), self.point.x[whole.shared], changes
        return np.sum(whole.placement.each("first_order_gains", *given, own=own, fresh=True), axis=0)

    def attempt(self, design: Candidate, *, boxed: bool = False) -> None:
        best = self.point if self.point is not None and self.point.feasible else None
        start, cutoff, missed = self.starts.at(design), -np.inf, self.whole.none_missed
        if best is not None:
            cutoff = best.value + LEAST_GAIN * abs(best.objective) / self.problem.scale + 1e-7
            missed = self._with_new_plants_excused(best)

        def within(x: np.ndarray, bounds: Bounds, cutoff: float) -> WholePoint | None:
            return self.whole.ascend(self.starts.candidate(x), bounds, missed, cutoff=cutoff)

        with suppress(CutOff):
            if boxed:
                found = in_boxes(self.problem, start, cutoff, within)
            else:
                found = self.whole.ascend(
                    design, self.problem.holding_integers(start.x), missed, near=best, cutoff=cutoff
                )
            self._keep(found)
            self._excuse(found)

    def _keep(self, point: WholePoint | None) -> None:
        if point is not None and (self.point is None or point.rank > self.point.rank):
            self.point, self._bounds = point, None
            if point.feasible:
                self.whole.clock.best, self.whole.clock.has_design = point.objective, True

    def _excuse(self, point: WholePoint | None) -> None:
        """Let firm power miss the years that cost it most, a few at a time, as its reliability allows."""
        demanded, stages = len(self.problem.program.rows_of("firm_power_demand")), len(self.whole.b.stages)
        for share in ROUNDS:
            if point is None or not self._may_miss.any() or not (point.feasible or demanded):
                return
            cost = joined([part.firm_cost for part in point.parts], stages)
            missed = excused(self.whole.b, point.missed, self._may_miss, cost, share)
            if (missed != point.missed).any():
                design, bounds = self.starts.candidate(point.x), self.problem.holding_integers(point.x)
                higher = self.whole.ascend(design, bounds, missed, near=point if point.feasible else None)
                if higher is not None and higher.rank > point.rank:
                    self._keep(point := higher)

    def _with_new_plants_excused(self, best: WholePoint) -> np.ndarray:
        b, p = self.whole.b, self.problem.program
        new = self._may_miss & (p.read(best.x, "firm_power") < 1e-6)
        flow = joined([part.least_flow for part in best.parts], len(b.stages))
        return with_new_plants(b, best.missed, new, flow)
