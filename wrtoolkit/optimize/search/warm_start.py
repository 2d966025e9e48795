"""What earlier solves of one model found, so that a solve at nearby flows and prices need not search."""

import numpy as np

from wrtoolkit.optimize.search import screening
from wrtoolkit.optimize.search.multistart import FINE, ROUGH, Search
from wrtoolkit.optimize.search.screening import Revaluation
from wrtoolkit.optimize.search.subproblem import Point, Problem

#: A full search stands for the settings within this distance of its own.
_REACH = np.log(1.4)
#: The latest searches are kept: this many, or fewer if their columns add up to more than that.
_MOST_SEARCHES, _MOST_COLUMNS = 400, 150_000


class WarmStarts:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._searches: list[Revaluation] = []
        self._settings = np.zeros(0)
        self._last: Point | None = None

    def follow(self, search: Search) -> bool:
        """Ascend from the last design and from whatever may beat it. False if no search was near enough."""
        if self._last is None or not self._searches:
            return False
        problem = self.problem
        distances = screening.distances(problem, screening.setting(problem), self._settings)
        near = np.flatnonzero(distances <= _REACH)
        if len(near):
            search.resume(self._last, FINE)
        seen = [self._last]

        def challenge(best: Point) -> None:
            # What a search learnt holds less well the further the design has moved from its own.
            further = distances[near] + [0.5 * search.apart(self._searches[k].best, best) for k in near]
            self._challenge(search, self._searches[near[further.argmin()]], float(further.min()), best, seen)

        search.until_stable(challenge)
        return search.best is not None and search.best.feasible

    def _challenge(
        self, search: Search, past: Revaluation, distance: float, best: Point, seen: list[Point]
    ) -> None:
        rivals = past.contenders(self.problem, distance, self.problem.objective(best))
        for optimum in (past.best, *rivals):
            if isinstance(optimum, Point) and not any(
                search.same(optimum, p, 4) for p in (*seen, *search.optima)
            ):
                seen.append(optimum)
                search.resume(optimum, ROUGH)
        if search.best is not None and not search.same(search.best, best):
            return  # the changes are for the new winner
        if len(self.problem.integers):  # what to build changes in jumps, which no revaluation sees
            search.try_neighbours()
        else:
            search.recheck([*(rival for rival in rivals if not isinstance(rival, Point)), *past.idle])

    def record(self, search: Search, *, searched: bool) -> None:
        if (best := search.best) is None or not best.feasible or self.problem.linear or self.problem.large:
            return
        self._last = best
        if searched:
            kept = min(_MOST_SEARCHES, _MOST_COLUMNS // len(best.x) + 1)
            self._searches = [*self._searches[-kept:], Revaluation(search, best)]
            self._settings = np.array([past.setting for past in self._searches])
