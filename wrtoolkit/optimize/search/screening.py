"""Which of the rivals that a search beat may win under other flows or prices, told without an LP."""

import numpy as np

from wrtoolkit.optimize.search.choices import Changes
from wrtoolkit.optimize.search.multistart import Search
from wrtoolkit.optimize.search.subproblem import Point, Problem

#: The doubt in a revaluation, as a share of all that two designs differ by: at once, and by unit of distance.
_DOUBT, _DOUBT_BY_DISTANCE = 0.003, 0.03
#: An optimum may lie unseen between two points of an ascent, so only this share of a change's loss counts.
_LOSS_COUNTED = 0.5
#: A rival matters if it may win by this share of the NPV.
_MARGIN = 2e-4

#: Another local optimum, or a change to the best design.
Rival = Point | Changes


def setting(problem: Problem) -> np.ndarray:
    """The objective's terms and the inflows, on a signed logarithmic scale that levels off near 0."""
    terms = problem.program.cost * problem.scales.column / problem.scale
    flows = problem.b["inflow"] / problem.scales.column[problem.program.columns["outflow"]]
    return np.arcsinh(np.concatenate([terms * 1e5, flows.ravel() * 1e2]))


def distances(problem: Problem, here: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The logarithm of the greatest factor by which an inflow, or a ratio of two objective terms, differs."""
    count, change = len(problem.cost), others - here
    money = change[:, :count] * np.where((others + here)[:, :count] < 0, -1, 1)
    return np.asarray(np.maximum(np.ptp(money, axis=1), np.abs(change[:, count:]).max(axis=1)))


class Revaluation:
    """Prices revalue a design exactly. Inflows revalue it to first order, by its water values."""

    def __init__(self, search: Search, best: Point) -> None:
        problem = search.problem
        self.best, self.setting = best, setting(problem)
        #: Changes that made no difference then, and will once the design has moved.
        self.idle = [changes for changes, trail in search.probes.items() if not trail]
        met: list[tuple[Rival, Point]] = [(optimum, optimum) for optimum in search.optima if optimum.feasible]
        for changes, trail in search.probes.items():
            met += [(changes, p) for p in trail if search.starts.tells_apart(changes, p.x, best.x)]
        self._rivals, points = [rival for rival, _ in met], [point for _, point in met]
        self._inflow = problem.b["inflow"].ravel()
        self._shifts = np.array([point.x for point in points]) - best.x
        self._spans = np.abs(self._shifts)
        # A point on the way has not yet made the most of its change, so its LP's promise counts.
        hopes = np.array([np.fmax(point.promised - point.value, 0) for point in points]) * problem.scale
        then = self._shifts @ problem.program.cost
        counted = np.where([isinstance(rival, Point) for rival in self._rivals], 1, _LOSS_COUNTED)
        self._hopes = counted * np.minimum(then + hopes, 0) - then
        rows = problem.program.rows["continuity"].ravel()
        duals = np.array([p.duals[rows] if len(p.duals) else np.zeros(len(rows)) for p in (best, *points)])
        self._water = (duals[1:] - duals[0]) * problem.scale / problem.scales.row[rows]

    def contenders(self, problem: Problem, distance: float, npv: float) -> list[Rival]:
        """The most promising first."""
        cost, wetter = problem.program.cost, problem.b["inflow"].ravel() - self._inflow
        lead = self._shifts @ cost + self._water @ wetter + self._hopes
        lead += self._spans @ np.abs(cost) * (_DOUBT + _DOUBT_BY_DISTANCE * distance)
        order = np.argsort(-lead, kind="stable")
        return [self._rivals[k] for k in order[lead[order] >= _MARGIN * abs(npv)]]
