"""The search for the highest peak: climbs from many starts, in a fixed order."""

from dataclasses import replace
from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.optimize.search.starts import Changes, Start, Starts
from wrtoolkit.optimize.search.subproblem import Point, Problem
from wrtoolkit.optimize.search.successive_lp import ascend

#: Tolerances, as shares of the objective's scale: to tell peaks apart, and to finish the best.
ROUGH, FINE = 1e-6, 1e-10
#: Designs this close, as a share of each work's typical size, are on one peak.
_SAME_DESIGN = 0.02
_SCATTERED_STARTS = 8
#: A peak whose first LP promises this much less than the best is not climbed again.
_BEATEN = 1e-4


class Search:
    def __init__(self, problem: Problem, effort: float = 1.0) -> None:
        self.problem, self.starts = problem, Starts(problem)
        self.optima: list[Point] = []
        #: For each change that was last tried on the best design, the points that its climb passed.
        self.probes: dict[Changes, list[Point]] = {}
        self._basis: Any = None
        p = problem.program
        self._design = np.union1d(p.cols("capacity"), problem.integers)
        if (self.starts.low == self.starts.high)[self.starts.reservoirs, 0].any():
            self._design = np.union1d(self._design, p.cols("storage"))
        self._near = _SAME_DESIGN * problem.scales.column[self._design]
        plants = p.columns["capacity"][:, HYDROPOWER][~self.starts.curved_cost[:, HYDROPOWER]]
        self._shaping = ~np.isin(self._design, plants)
        # Counted in LPs and not in seconds, so that the answer is the same on every machine.
        self._budget = effort * 2e8 / max(problem.lp.shape[0], 200) ** 2

    @property
    def best(self) -> Point | None:
        return max(self.optima, key=lambda peak: peak.rank, default=None)

    def reset(self) -> None:
        self.optima, self.probes, self.starts.b = [], {}, self.problem.b

    def explore(self) -> None:
        """Climb from plain guesses, then from changes to the best design until none of them is better."""
        problem = self.problem
        last = problem.clock.solves + self._budget
        for share in (1.0, 0.0, 0.4):
            self.attempt(self.starts.guess(share))
            if problem.linear or not self.optima:
                return
        if problem.large:
            if len(problem.integers) and self.best is not None:
                self.attempt(self.starts.rechosen(self.best.x))
            return
        rng = np.random.default_rng(0)
        for _ in range(_SCATTERED_STARTS):
            if problem.clock.solves < last - self._budget / 2:
                self.attempt(self.starts.scattered(rng))
        centre = None
        while (best := self.best) is not None and (centre is None or not self.same(best, centre)):
            centre = best
            self.try_neighbours(last)

    def try_neighbours(self, last: float = np.inf) -> None:
        """Try every change to the best design, or as many as there is room for before LP number ``last``."""
        problem, starts, centre = self.problem, self.starts, self.best
        assert centre is not None
        self.probes, last = {}, min(last, problem.clock.solves + self._budget)
        if len(problem.integers) and problem.clock.solves < last:
            self.attempt(starts.rechosen(centre.x))
        for changes in list(starts.neighbours(centre.x)):
            if problem.clock.solves < last:
                self._try_change(changes)
        for start in starts.other_segments((self.best or centre).x):
            if problem.clock.solves < last:
                self.attempt(start)

    def recheck(self, doubtful: list[Changes]) -> None:
        """Try only these changes to the best design, less any parts that it has already."""
        best = self.best
        assert best is not None
        parts = (
            tuple(c for c in changes if self.starts.changed(best.x, (c,)))
            for changes in dict.fromkeys(doubtful)
        )
        for changes in dict.fromkeys(filter(None, parts)):
            self._try_change(changes, brief=True)

    def _try_change(self, changes: Changes, *, brief: bool = False) -> None:
        base, self.probes[changes] = self.best, []
        if base is not None and (start := self.starts.changed(base.x, changes)):
            self._basis = base.basis
            rechosen = self.starts.rechosen(base.x, start) if self._coupled() else None
            self.probes[changes] = self.attempt(start, brief=brief)
            if rechosen and rechosen.forced:
                self.probes[changes] += self.attempt(rechosen)

    def _coupled(self) -> bool:
        """Whether building one work can forbid another."""
        p = self.problem.program
        return bool(
            len(self.problem.integers)
            and (
                p.user_rows
                or len(p.rows_of("capital_budget", "annual_budget", "exclusive_group", "required_work"))
            )
        )

    def attempt(self, start: Start, *, brief: bool = False) -> list[Point]:
        """Climb from a start, and give the points on the way. A ``brief`` climb ends near a known peak."""
        problem = self.problem
        point = problem.assess(start.x)
        if problem.large and start.forced is None:
            return self.add(ascend(problem, point, ROUGH))
        x = point.x
        lower, upper = (
            problem.holding_integers(x) if start.forced is None else (side.copy() for side in problem.bounds)
        )
        for column, value in (start.held | (start.forced or {})).items():
            lower[column] = upper[column] = value
        segment = problem.segments.locate(x) if start.segment is None else start.segment
        first = problem.step(x, segment, (lower, upper), self._basis, integer=start.forced is not None)
        if first is None:
            return []
        self._basis = first.basis = first.basis or self._basis
        if problem.linear and not start.held and start.forced is None:
            first.converged = True
            return self.add(first)
        trail = [replace(first)]

        def known(point: Point) -> bool:
            if point.x is not trail[-1].x:
                trail.append(replace(point))
            return self._known(point) or (brief and self._back_again(point))

        top = ascend(problem, first, ROUGH, rounds=40, known=known)
        if top is None or not (brief and self._back_again(top)):
            self.add(top)
        return trail

    def resume(self, peak: Point, tolerance: float) -> None:
        """Climb from where a peak stood under other flows or prices."""
        problem = self.problem
        x, segment = peak.x, problem.segments.locate(peak.x)
        first = problem.step(x, segment, problem.holding_integers(x), peak.basis)
        if first is None:
            return
        best = self.best
        beaten = best is not None and best.feasible and first.promised < best.value - _BEATEN
        if beaten and first.feasible and self.same(first, peak, 4):
            self.add(first)
        else:
            self.add(ascend(problem, first, tolerance, radius=0.1, known=self._known))

    def add(self, peak: Point | None) -> list[Point]:
        if peak is not None and not self._known(peak):
            self.optima = [peak, *(other for other in self.optima if not self.same(peak, other))]
        return [] if peak is None else [peak]

    def same(self, one: Point, other: Point, slack: float = 1.0) -> bool:
        return bool((np.abs(one.x[self._design] - other.x[self._design]) <= slack * self._near).all())

    def apart(self, one: Point, other: Point) -> float:
        """The most by which a lake's size differs, as a share of its typical size."""
        lakes = self.starts.capacity[self.starts.reservoirs, RESERVOIR]
        return float((np.abs(one.x - other.x)[lakes] / self.problem.scales.column[lakes]).max(initial=0))

    def _back_again(self, point: Point) -> bool:
        """Whether only its plants, which size themselves, set a point apart from a higher peak."""
        higher = (peak for peak in self.optima if peak.feasible and point.value <= peak.value)
        return any((np.abs(point.x - p.x)[self._design] <= self._near)[self._shaping].all() for p in higher)

    def _known(self, point: Point) -> bool:
        return any(
            peak.feasible and point.value <= peak.value + ROUGH and self.same(point, peak)
            for peak in self.optima
        )

    def finish(self) -> Point | None:
        """The best peak, climbed to the top."""
        best, met = self.best, self.problem.best
        if met is not None and (best is None or met.rank > (best.rank[0], best.value + ROUGH)):
            best = met
        if best is None or self.problem.linear or self.problem.large:
            return best
        if best.feasible and best.converged and best.tolerance <= FINE:
            return best
        top = ascend(self.problem, best, FINE, radius=0.02)
        return top if top is not None and top.feasible else self.problem.best or top
