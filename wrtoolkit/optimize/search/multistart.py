"""The search for the best local optimum: ascents from many starts, in a fixed order."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.optimize.search.choices import Change, Changes
from wrtoolkit.optimize.search.starts import SHARED_LIMITS, Start, Starts
from wrtoolkit.optimize.search.subproblem import Point, Problem
from wrtoolkit.optimize.search.successive_lp import ascend

#: Tolerances, as shares of the objective's scale: to tell local optima apart, and to finish the best.
ROUGH, FINE = 1e-6, 1e-10
#: On a large model, a design is followed to its end only if it may gain this share of the NPV.
LEAST_GAIN = 3e-5
#: Designs this close, as a share of each work's typical size, are one local optimum.
_SAME_DESIGN = 0.02
_SCATTERED_STARTS = 8
#: With more binaries than this, a brief MILP proposes a worse start than building everything.
_MOST_BRIEF = 50
#: An earlier optimum whose first LP promises this much less than the best is not followed further.
_BEATEN = 1e-4


class Search:
    def __init__(self, problem: Problem, effort: float = 1.0, *, exact: bool = False) -> None:
        """An ``exact`` search solves every MILP to the end."""
        self.problem, self.starts = problem, Starts(problem)
        self.best: Point | None = None
        self._by_selection: dict[bytes, list[Point]] = {}
        #: For each change that was last tried on the best design, the points that its ascent passed.
        self.probes: dict[Changes, list[Point]] = {}
        #: What each single change gained when it was last tried.
        self.gains: dict[Change, float] = {}
        #: False if a limit or a failure of HiGHS left a single change to the best design untried.
        self.complete = True
        self._settled: Point | None = None
        self._basis: Any = None
        p = problem.program
        self._design = np.union1d(p.cols("capacity"), problem.integers)
        if (self.starts.low == self.starts.high)[self.starts.reservoirs, RESERVOIR].any():
            self._design = np.union1d(self._design, p.cols("storage"))
        self._near = _SAME_DESIGN * problem.scales.column[self._design]
        plants = p.columns["capacity"][:, HYDROPOWER][~self.starts.curved_cost[:, HYDROPOWER]]
        self._shaping = ~np.isin(self._design, plants)
        self._milp = "exact milp" if exact or problem.linear else "brief milp"
        #: The binaries that say what is built and when.
        self.selecting = np.intersect1d(problem.integers, p.cols("built", "commissioned"))
        #: Whether building one work can rule out another.
        self.coupled = bool(len(problem.integers) and (p.user_rows or len(p.rows_of(*SHARED_LIMITS))))
        self._many = len(self.selecting) == len(problem.integers) > _MOST_BRIEF and self._milp == "brief milp"
        # Counted in LPs and not in seconds, so that the answer is the same on every machine.
        self._allowance = effort * 2e8 / max(problem.lp.shape[0], 200) ** 2

    @property
    def optima(self) -> list[Point]:
        """Where the ascents have ended."""
        return [point for points in self._by_selection.values() for point in points]

    def best_with(self, x: np.ndarray) -> Point | None:
        """The best of the optima that build what ``x`` builds, in the same years."""
        return max(self._alike(x), key=lambda point: point.rank, default=None)

    def _alike(self, x: np.ndarray) -> list[Point]:
        return self._by_selection.setdefault((x[self.selecting] > 0.5).tobytes(), [])

    def reset(self) -> None:
        self._by_selection, self.best, self.probes, self.gains, self.complete = {}, None, {}, {}, True
        self.starts.b = self.problem.b

    def explore(self) -> None:
        """Ascend from plain guesses, then from changes to the best design until none of them is better."""
        problem, starts, highs = self.problem, self.starts, self.problem.highs
        last = highs.work + self._allowance
        if self._many and not self.coupled:
            self.attempt(starts.guess(1.0, starts.choices.most()))
        chosen = self.best is not None and self.best.feasible
        for share in (0.0, 0.4) if chosen else (1.0, 0.0, 0.4):
            start = starts.guess(share)
            if start.forced is not None and self.best and (chosen or highs.work > last):
                start = starts.guess(share, starts.choices.read(self.best.x))
            self.attempt(start)
            if problem.linear or self.best is None:
                return
        if problem.large:
            if len(problem.integers) and self.best is not None:
                self.attempt(starts.rechosen(self.best.x))
            return
        rng = np.random.default_rng(0)
        for _ in range(_SCATTERED_STARTS):
            if highs.work < last - self._allowance / 2 and not chosen:
                self.attempt(starts.scattered(rng))
        self.improve(last)

    def improve(self, last: float = np.inf) -> None:
        """Change the best design until no change is better. ``last`` limits all but the single changes."""
        self.until_stable(lambda _: self.try_neighbours(last))

    def until_stable(self, step: Callable[[Point], None]) -> None:
        """Call ``step`` with the best design until it leaves that as it is."""
        centre = None
        while (best := self.best) is not None and (centre is None or not self.same(best, centre)):
            step(centre := best)

    def try_neighbours(self, last: float = np.inf) -> None:
        """Settle the choices, then try wider changes for as long as HiGHS's work is below ``last``."""
        problem, starts, highs = self.problem, self.starts, self.problem.highs
        self.probes, spare = {}, min(last - highs.work, self._allowance)
        exchanged = self.best is self._settled
        self.settle_choices()
        last, centre = highs.work + spare, self.best
        assert centre is not None
        if len(self.selecting) and not exchanged:
            wanted = self.coupled or spare < 5 * len(self.selecting)
            for exchange in (*starts.replacements(centre.x), *(self.exchanges() if wanted else ())):
                self.gain_of(*exchange)
                if self.best is not centre:
                    return
        if len(problem.integers) and highs.work < last and (self.coupled or not self._many):
            self.attempt(starts.rechosen(centre.x))
        for changes in starts.other_sizes():
            if highs.work < last:
                self._try_change(changes)
        if highs.work < last:
            x = (self.best or centre).x
            for start in (*starts.other_phasing(x), *starts.other_segments(x)):
                if highs.work < last:
                    self.attempt(start)
        if self.coupled:
            for change in sorted(self.single_changes(), key=lambda c: -self.gains.get(c, 0.0)):
                base = self.best or centre
                if highs.work < last and (changed := starts.changed(base.x, (change,))):
                    self.attempt(starts.rechosen(base.x, changed))

    def single_changes(self, stages: int = 1) -> list[Change]:
        best, choices = self.best, self.starts.choices
        if best is None or not len(self.selecting):
            return []
        return list(choices.single_changes(choices.read(best.x), stages))

    def settle_choices(self) -> None:
        """Add, drop, swap or move one work at a time, until no such change improves the best design."""
        if (first := self.best) is not None and first is not self._settled and len(self.selecting):
            choices, failures = self.starts.choices, self.problem.highs.failures
            settled = choices.settle(lambda: choices.read((self.best or first).x), self.gain_of, self.gains)
            self.complete = settled and self.problem.highs.failures == failures
            self._settled = self.best

    def exchanges(self) -> list[Changes]:
        """One work may have to make way for another: under a budget any other, or else a neighbour.

        The likeliest pairs come first.
        """
        assert self.best is not None
        selection, changes = self.starts.choices.read(self.best.x), self.single_changes(stages=99)
        sooner = [c for c in changes if 0 < (c.tranche or 0) < (selection[c.node, c.work] or np.inf)]
        later = [c for c in changes if c not in sooner and not self._idle(c)]

        def hope(pair: Changes) -> float:
            # A change that cannot be made alone may be a good one.
            return sum(gain for change in pair if np.isfinite(gain := self.gains.get(change, np.nan)))

        pairs: list[Changes] = [pair for pair in product(later, sooner) if pair[0][:2] != pair[1][:2]]
        count = int(len(changes) + self._allowance / 10)
        if not self.coupled:
            b, count = self.problem.b, count // 3
            near = [{n, b.downstream[n], b.canal_to[n]} for n in range(len(selection))]
            pairs = [(a, c) for a, c in pairs if a.node in near[c.node] or c.node in near[a.node]]
        return sorted(pairs, key=hope, reverse=True)[:count]

    def gain_of(self, *changes: Change) -> float:
        """Try changes to what the best design builds. A gain below 0 is rough, as its ascent is cut short."""
        base = self.best
        assert base is not None
        if all(map(self._idle, changes)):
            return 0.0
        trail = self.probes[changes] = self.trial(base, changes)
        return trail[-1].value - base.value if trail else -np.inf

    def _idle(self, change: Change) -> bool:
        """Whether it drops a work that has no size and no fixed cost, and on which nothing else depends."""
        p, work = self.problem.program, change[:2]
        if self.best is None or change.tranche != 0 or p.extended or self.starts.choices.needed(work):
            return False
        size, cost = p.read(self.best.x, "addition")[:, *work], p.read(p.cost, "commissioned")[:, *work]
        return change.work not in (RESERVOIR, HYDROPOWER) and not (size.any() or cost.any())

    def trial(self, base: Point, changes: Changes) -> list[Point]:
        """The points that an ascent passes, from ``base`` with these changes to what it builds."""
        start = self.starts.changed(base.x, changes)
        if start is None or not self.starts.affordable(start.x):
            return []
        self._basis = base.basis or self._basis
        if len(self.selecting) < len(self.problem.integers):  # the other binaries must suit the new works
            start.forced = {int(column): start.x[column] for column in self.selecting}
        cutoff = base.value if base.feasible else -np.inf
        trail = self.attempt(start, cutoff=cutoff)
        if not trail and start.held:  # a budget may pay only for a smaller size
            trail = self.attempt(replace(start, held={}), cutoff=cutoff)
        return trail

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
            rebuilt = base.feasible and (start.x != base.x)[self.selecting].any()
            self.probes[changes] = self.attempt(start, brief=brief, cutoff=base.value if rebuilt else -np.inf)

    def attempt(self, start: Start, *, brief: bool = False, cutoff: float = -np.inf) -> list[Point]:
        """Ascend from a start, and give the points on the way. A ``brief`` one ends near a known optimum."""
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
        integer = start.forced is not None
        first = problem.step(
            x, segment, (lower, upper), self._basis, integer=integer, effort=self._milp if integer else ""
        )
        if first is None:
            return []
        self._basis = first.basis = first.basis or self._basis
        if problem.linear and not start.held and not integer:
            first.converged = True
            return self.add(first)
        trail = [replace(first)]

        def known(point: Point) -> bool:
            if point.x is not trail[-1].x:
                trail.append(replace(point))
            return self._known(point) or (brief and self._back_again(point))

        top = ascend(problem, first, ROUGH, rounds=40, known=known, cutoff=cutoff)
        if top is None or not (brief and self._back_again(top)):
            self.add(top)
        return trail

    def resume(self, optimum: Point, tolerance: float) -> None:
        """Ascend from where an optimum stood under other flows or prices."""
        problem = self.problem
        x, segment = optimum.x, problem.segments.locate(optimum.x)
        first = problem.step(x, segment, problem.holding_integers(x), optimum.basis)
        if first is None:
            return
        best = self.best
        beaten = best is not None and best.feasible and first.promised < best.value - _BEATEN
        if beaten and first.feasible and self.same(first, optimum, 4):
            self.add(first)
        else:
            self.add(ascend(problem, first, tolerance, radius=0.1, known=self._known))

    def add(self, optimum: Point | None) -> list[Point]:
        if optimum is not None and not self._known(optimum):
            alike = self._alike(optimum.x)
            alike[:] = [optimum, *(o for o in alike if o.rank > optimum.rank or not self.same(optimum, o))]
            # Other works must win by more than a tie, since each change to them has to be tried afresh.
            best = self.best or optimum
            margin = 0.0 if self._alike(best.x) is alike else ROUGH / 10
            if optimum.rank >= (best.rank[0], best.value + margin):
                self.best = optimum
        return [] if optimum is None else [optimum]

    def same(self, one: Point, other: Point, slack: float = 1.0) -> bool:
        difference = np.abs(one.x[self._design] - other.x[self._design])
        return bool((difference <= slack * self._near).all())

    def apart(self, one: Point, other: Point) -> float:
        """The most by which a reservoir's size differs, as a share of its typical size."""
        columns = self.starts.capacity[self.starts.reservoirs, RESERVOIR]
        return float((np.abs(one.x - other.x)[columns] / self.problem.scales.column[columns]).max(initial=0))

    def _back_again(self, point: Point) -> bool:
        """Whether only its plants, which size themselves, set a point apart from a better optimum."""
        better = (other for other in self._alike(point.x) if other.feasible and point.value <= other.value)
        return any((np.abs(point.x - p.x)[self._design] <= self._near)[self._shaping].all() for p in better)

    def _known(self, point: Point) -> bool:
        return any(
            other.feasible and point.value <= other.value + ROUGH and self.same(point, other)
            for other in self._alike(point.x)
        )

    def finish(self) -> Point | None:
        """The best design, refined to the fine tolerance."""
        best, met = self.best, self.problem.best
        margin = ROUGH
        if best is not None and self.problem.large:  # an ascent that was cut off may have stopped just above
            margin += self.problem.share_of_npv(2 * LEAST_GAIN, best)
        if met is not None and (best is None or met.rank > (best.rank[0], best.value + margin)):
            best = met
        if best is None or self.problem.linear or self.problem.large:
            return best
        if best.feasible and best.converged and best.tolerance <= FINE:
            return best
        top = ascend(self.problem, best, FINE, radius=0.02)
        return top if top is not None and top.feasible else self.problem.best or top
