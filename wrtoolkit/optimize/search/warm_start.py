"""What earlier solves of one model found, so that a solve at nearby flows and prices need not search."""

import numpy as np

from wrtoolkit.model.continuity import given_flows, supply
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.layout import BALANCE
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.problem import Point, Problem
from wrtoolkit.optimize.search.search import Search
from wrtoolkit.optimize.search.small_models import EveryMove

#: A full search stands for the settings within this distance of its own.
_REACH = np.log(1.4)
#: The latest searches are kept, as long as their columns add up to no more than this.
_MOST_COLUMNS = 150_000
#: A revaluation's error bound, as a share of what two designs differ by: at once, and per unit of distance.
_ERROR, _ERROR_BY_DISTANCE = 0.003, 0.03
#: An optimum may lie unseen between two points of a local solve, so only this share of a move's loss counts.
_LOSS_COUNTED = 0.5
#: A rival matters if it may win by this share of the NPV.
_MARGIN = 2e-4

#: Another local optimum, or a move from the best design.
Rival = Point | Move


class WarmStarts:
    def __init__(self) -> None:
        self._first: Point | None = None
        self._last: Point | None = None
        self._searches: list[_PastSearch] = []
        self._settings = np.zeros(0)

    def run(self, search: Search, *, nearby: bool) -> None:
        """Do as much of the search as earlier ones leave to do.

        For a solve that is said to be ``nearby``, and has no works to choose, that is one local solve from
        the first optimum, so that its answer does not depend on those in between.
        """
        if nearby and not len(search.choices.columns) and not search.problem.program.extended:
            search.guide.resume(self._first)
        if not (search.best and search.best.feasible and search.best.converged) and not self._follow(search):
            search.run()
            self._remember(search)
        if search.best is not None and search.best.feasible:
            self._first, self._last = self._first or search.best, search.best

    def _follow(self, search: Search) -> bool:
        """Solve from the last design and from whatever may beat it. False if no search was near enough."""
        if self._last is None or not self._searches:
            return False
        distances = _distances(search.problem, self._settings)
        near = np.flatnonzero(distances <= _REACH)
        if len(near):
            search.guide.resume(self._last)
        seen, centre = [self._last], None
        while (best := search.best) is not None and (centre is None or not search.starts.same(best, centre)):
            # What a search learnt holds less well the further the design has moved from its own.
            further = distances[near] + [
                0.5 * search.starts.apart(self._searches[k].best, best) for k in near
            ]
            centre = self._searches[near[further.argmin()]].challenge(search, float(further.min()), seen)
        return best is not None and best.feasible

    def _remember(self, search: Search) -> None:
        best, guide = search.best, search.guide
        if best is not None and best.feasible and not search.problem.linear and isinstance(guide, EveryMove):
            kept = _MOST_COLUMNS // len(best.x) + 1
            self._searches = [*self._searches[-kept:], _PastSearch(search, best, guide.trails)]
            self._settings = np.array([past.setting for past in self._searches])


class _PastSearch:
    """The designs that a search passed. Prices revalue them exactly, and inflows through water values."""

    def __init__(self, search: Search, best: Point, trails: dict[Move, list[Point]]) -> None:
        problem = search.problem
        self.best, self.setting = best, _setting(problem)
        #: Moves that made no difference then, and will once the design has changed.
        self._idle = [move for move, trail in trails.items() if not trail]
        met: list[tuple[Rival, Point]] = [(optimum, optimum) for optimum in search.optima if optimum.feasible]
        for move, trail in trails.items():
            met += [(move, point) for point in trail if search.starts.tells_apart((move,), point.x, best.x)]
        self._rivals, points = [rival for rival, _ in met], [point for _, point in met]
        self._supply = supply(problem.b).ravel()
        self._shifts = np.array([point.x for point in points]) - best.x
        self._spans = np.abs(self._shifts)
        # A point on the way has not yet made the most of its move, so what its LP predicted counts.
        to_come = np.array([np.fmax(point.predicted - point.value, 0) for point in points]) * problem.scale
        then = self._shifts @ problem.program.cost
        counted = np.where([isinstance(rival, Point) for rival in self._rivals], 1, _LOSS_COUNTED)
        self._credit = counted * np.minimum(then + to_come, 0) - then
        rows = problem.program.rows[BALANCE].ravel()
        duals = np.array([p.duals[rows] if len(p.duals) else np.zeros(len(rows)) for p in (best, *points)])
        self._water = (duals[1:] - duals[0]) * problem.scale / problem.scales.row[rows]

    def challenge(self, search: Search, distance: float, seen: list[Point]) -> Point:
        """Try what may now beat the search's best design. Gives the design that has been challenged."""
        best, guide, starts = search.best, search.guide, search.starts
        assert best is not None and isinstance(guide, EveryMove)
        rivals = self._contenders(search.problem, distance, best.objective)
        for optimum in (rival for rival in (self.best, *rivals) if isinstance(rival, Point)):
            if not any(starts.same(optimum, other, 4) for other in (*seen, *search.optima)):
                seen.append(optimum)
                cutoff = best.value if best.feasible else -np.inf
                search.attempt(Start(optimum.x.copy(), was_optimum=True), near=optimum, cutoff=cutoff)
        if not starts.same(search.best or best, best):
            return best  # the moves are for the new winner
        if len(search.problem.integers):  # what to build changes in jumps, which no revaluation sees
            search.improve()
            return search.best or best
        for move in dict.fromkeys(
            [*(rival for rival in rivals if not isinstance(rival, Point)), *self._idle]
        ):
            guide.try_size(move, brief=True)
        return best

    def _contenders(self, problem: Problem, distance: float, npv: float) -> list[Rival]:
        """The most promising first."""
        cost, wetter = problem.program.cost, supply(problem.b).ravel() - self._supply
        estimate = self._shifts @ cost + self._water @ wetter + self._credit
        lead = estimate + self._spans @ np.abs(cost) * (_ERROR + _ERROR_BY_DISTANCE * distance)
        order = np.argsort(-lead, kind="stable")
        return [self._rivals[k] for k in order[lead[order] >= _MARGIN * abs(npv)]]


def _setting(problem: Problem) -> np.ndarray:
    """The objective's terms and the inflows, on a signed logarithmic scale that levels off near 0."""
    terms = problem.program.cost * problem.scales.column / problem.scale
    flows = given_flows(problem.b) / problem.scales.row[problem.program.rows[BALANCE]]
    return np.arcsinh(np.concatenate([terms * 1e5, flows.ravel() * 1e3]))


def _distances(problem: Problem, settings: np.ndarray) -> np.ndarray:
    """The logarithm of the greatest factor by which an inflow, or a ratio of two objective terms, differs."""
    here, count = _setting(problem), len(problem.cost)
    change = settings - here
    money = change[:, :count] * np.where((settings + here)[:, :count] < 0, -1, 1)
    return np.asarray(np.maximum(np.ptp(money, axis=1), np.abs(change[:, count:]).max(axis=1)))
