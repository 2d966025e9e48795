"""A large model held in one piece, as ``large_models`` searches it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from wrtoolkit.optimize.search.choice_bounds import ChoiceBounds, first_order_gains
from wrtoolkit.optimize.search.choices import Change, Selection
from wrtoolkit.optimize.search.failing_years import ROUNDS, excused, with_new_plants
from wrtoolkit.optimize.search.interior_ascent import CutOff, ascend_interior
from wrtoolkit.optimize.search.multistart import FINE, LEAST_GAIN, Search
from wrtoolkit.optimize.search.starts import Candidate, Start
from wrtoolkit.optimize.search.subproblem import Bounds, Point, Problem
from wrtoolkit.optimize.search.successive_lp import ascend

_MOST_BOXES = 4

Reached = TypeVar("Reached", bound=Point)


class Undivided:
    def __init__(self, search: Search) -> None:
        self.search, self.problem = search, search.problem
        self.rows, self.extended = self.problem.lp.shape[0], self.problem.program.extended
        self._failures = self.problem.highs.failures
        self._bounds: ChoiceBounds | None = None

    @property
    def undecided(self) -> bool:
        return self.problem.highs.failures > self._failures

    def best(self) -> Candidate | None:
        best = self.search.best
        if best is None:
            return None
        design = self.search.starts.candidate(best.x)
        return design._replace(objective=self.problem.objective(best), feasible=best.feasible)

    def gain_bound(self, selection: Selection) -> float:
        best = self.search.best
        if best is None or not (best.converged and len(best.duals)):
            return np.inf
        if self._bounds is None or self._bounds.optimum is not best:
            self._bounds = ChoiceBounds(self.search.starts, best)
        return self._bounds.gain(selection) * self.problem.scale

    def first_order_gains(self, changes: list[Change]) -> np.ndarray:
        assert self.search.best is not None
        return first_order_gains(self.search.starts, self.search.best, changes)

    def attempt(self, design: Candidate, *, boxed: bool = False) -> None:
        """Interior steps soon forget their start, which is why a design may have to be ``boxed``."""
        problem, search = self.problem, self.search
        best = search.best if search.best is not None and search.best.feasible else None
        start = search.starts.at(design, None if best is None or boxed else best.x)
        if best is None and not boxed:
            search.add(_excusing(problem, ascend(problem, problem.assess(start.x), FINE)))
            return
        cutoff = -np.inf
        if best is not None:
            cutoff = best.value + problem.share_of_npv(LEAST_GAIN, best) + 1e-7
            kept = np.setdiff1d(problem.integers, search.selecting)
            start.x[kept] = best.x[kept]
            _excuse_new_plants(problem, start.x, best)
        x = problem.assess(start.x).x
        with suppress(CutOff):
            found = in_boxes(problem, start, cutoff, self._within) if boxed else self._freely(x, best, cutoff)
            search.add(_excusing(problem, found))

    def _within(self, x: np.ndarray, bounds: Bounds, cutoff: float) -> Point | None:
        return ascend_interior(self.problem, x, bounds, cutoff=cutoff)

    def _freely(self, x: np.ndarray, near: Point | None, cutoff: float) -> Point | None:
        problem, bounds = self.problem, self.problem.holding_integers(x)
        found = ascend_interior(problem, x, bounds, near=near, cutoff=cutoff)
        if found is None or not found.feasible:
            found = ascend_interior(problem, x, bounds, cutoff=cutoff)
        return found or ascend(problem, problem.assess(x), FINE, cutoff=cutoff, interior=False)


def in_boxes(
    problem: Problem,
    start: Start,
    cutoff: float,
    ascent: Callable[[np.ndarray, Bounds, float], Reached | None],
) -> Reached | None:
    """Ascend with the held columns near their values, and move the box for as long as it is in the way."""
    x, columns = start.x, list(start.held)
    size, top, width = problem.scales.column[columns], None, 1.0
    for _ in range(_MOST_BOXES):
        lower, upper = problem.holding_integers(x)
        floor, ceiling, reach = lower[columns], upper[columns], width * (0.5 * x[columns] + 0.05 * size)
        low, high = np.maximum(floor, x[columns] - reach), np.minimum(ceiling, x[columns] + reach)
        lower[columns], upper[columns] = low, high
        found = ascent(x, (lower, upper), -np.inf if top else cutoff)
        if found is None or not found.converged:
            break
        if top is not None and found.rank <= top.rank:  # the box took in a lower optimum
            width /= 8
            continue
        top, x = found, found.x
        below, above = x[columns] - low < 1e-4 * size, high - x[columns] < 1e-4 * size
        if top.value < cutoff or not ((below & (low > floor)) | (above & (high < ceiling))).any():
            break
    return top


def _excuse_new_plants(problem: Problem, x: np.ndarray, best: Point) -> None:
    p = problem.program
    missed = p.read(x, "firm_year_missed") > 0.5
    flow = p.read(best.x, "outflow").reshape(*missed.shape, -1).min(axis=-1)
    new = (p.rows["firm_reliability"] >= 0) & (p.read(best.x, "firm_power") < 1e-6)
    p.write(x, "firm_year_missed", with_new_plants(problem.b, missed, new, flow))


def _excusing(problem: Problem, point: Point | None) -> Point | None:
    """Let firm power miss the years that cost it most, a few at a time, as far as its reliability allows."""
    p = problem.program
    plants, demanded = p.rows["firm_reliability"] >= 0, len(p.rows_of("firm_power_demand")) or p.user_rows
    for share in ROUNDS:
        if point is None or not plants.any() or not (point.feasible or demanded):
            break
        x, missed = point.x.copy(), p.read(point.x, "firm_year_missed") > 0.5
        cost = np.abs(point.duals[p.rows["firm_guarantee"]]).reshape(*missed.shape, -1).sum(axis=-1)
        p.write(x, "firm_year_missed", excused(problem.b, missed, plants, cost, share))
        higher = ascend(problem, problem.assess(x), FINE) if (x != point.x).any() else None
        if higher is not None and higher.rank > point.rank:
            point = higher
    return point
