"""The search for the best local optimum. Its order is fixed, so the answer is the same on every machine."""

import copy
from collections.abc import Callable
from typing import Protocol

import numpy as np

from wrtoolkit.model.guesses import Move, Moves
from wrtoolkit.optimize.designs.choices import Selection
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.solver import LocalSolver, Watch
from wrtoolkit.optimize.problem import ROUGH, Point
from wrtoolkit.optimize.search.branches import Branch

#: The choices are left unsettled after trying each move about this many times.
_MOST_PASSES = 30
#: From this many rows it pays to try a move on the futures that it concerns before trying it on all.
BRANCH_ROWS = 1_500
#: A point with less than this ``unexplained`` is within about a tenth of that of its local optimum.
_SLOPE, _MOST_RESTARTS = 1e-4, 3
#: Beyond this many rows a restart takes minutes, and the design is left where it rests.
_RESTARTED_ROWS = 100_000


class Guide(Protocol):
    """Decides which starts are worth a local solve, and has its search try them."""

    #: A gain below this share of the NPV is not pursued.
    least_gain: float

    def begin(self) -> bool:
        """Try the first starts. False if there is no use in going on from them."""

    def resume(self, optimum: Point | None) -> None:
        """Try one start only: where an optimum stood under other flows or prices, if there is one."""

    def try_move(self, move: Move) -> float:
        """Try one move from the best design, unless it cannot gain. Gives about what it gains."""

    def proposal(self) -> Start | None:
        """The likeliest design before any has been solved for, if there is one."""

    def widen(self) -> None:
        """Try what no single move reaches from the best design: several moves together, and other sizes."""


class Search:
    def __init__(self, local: LocalSolver, guide: Callable[["Search"], Guide]) -> None:
        self.local, self.problem, self.starts = local, local.problem, local.starts
        self.choices = local.starts.choices
        self.best: Point | None = None
        #: What each move gained when it was last tried.
        self.gains: dict[Move, float] = {}
        #: False once a limit or a failed solve has left some move from the best design undecided.
        self.settled = True
        self._by_selection: dict[bytes, list[Point]] = {}
        self._tried: set[tuple[Moves, bytes]] = set()
        self._branches: dict[bytes, Branch] = {}
        self.guide = guide(self)

    def beside(self, guide: Callable[["Search"], Guide]) -> "Search":
        """Another search of this model, with no optima yet, that knows what this one has tried."""
        other = Search(self.local, guide)
        other.gains, other._tried, other._branches = self.gains, self._tried, self._branches
        return other

    def run(self) -> None:
        if self.guide.begin():
            self.improve()

    def improve(self) -> None:
        """Settle the choices and then look further afield, until that leaves the best design as it is."""
        centre = None
        while self.best is not None and (centre is None or not self.starts.same(self.best, centre)):
            self.settle()
            centre = self.best
            self.guide.widen()

    def settle(self) -> None:
        """Add, drop, swap or shift one work at a time, until no such move improves the best design.

        New moves come first and then the near misses, so that a clear loser is seldom tried more than twice.
        """
        if not len(self.choices.columns):
            return
        failures, gains = self.local.failures, self.gains
        centre, pending, gain = np.zeros(0, dtype=bool), list[Move](), 0.0
        for _ in range(_MOST_PASSES * len(self.choices.columns) + 1):
            if not np.array_equal(self.selection, centre):
                neighbours = self.choices.neighbours(self.selection)
                gains |= {back: -abs(gain) for back, new in neighbours.items() if np.array_equal(new, centre)}
                centre, pending = self.selection, sorted(neighbours, key=lambda m: -gains.get(m, np.inf))
            if not pending:
                self.settled = self.local.failures == failures
                return
            move = pending.pop(0)
            if self.is_news((move,), self.choices.futures_apart(centre, neighbours[move])):
                gain = gains[move] = self.guide.try_move(move)
        self.settled = False

    def is_news(self, moves: Moves, concerned: np.ndarray) -> bool:
        """Moves that concern some futures are not tried again for what has changed only in the others."""
        setting = moves, (self.selection & self.choices.schedule.member[concerned].any(axis=0)).tobytes()
        known = setting in self._tried and not concerned.all()
        self._tried.add(setting)
        return not known

    @property
    def selection(self) -> Selection:
        assert self.best is not None
        return self.choices.read(self.best.x)

    @property
    def optima(self) -> list[Point]:
        """Where the local solves have ended."""
        return [point for points in self._by_selection.values() for point in points]

    def best_with(self, x: np.ndarray) -> Point | None:
        """The best of the optima that build what ``x`` builds, in the same years."""
        return max(self._alike(x), key=lambda point: point.rank, default=None)

    def attempt(
        self, start: Start, *, near: Point | None = None, cutoff: float = -np.inf, brief: bool = False
    ) -> list[Point]:
        """Solve from a start until it meets a known optimum, and give the points on the way.

        A ``brief`` solve ends as soon as only works that size themselves set it apart from one.
        """
        trail: list[Point] = []

        def watch(point: Point) -> bool:
            if not trail or point.x is not trail[-1].x:
                trail.append(copy.copy(point))
            return self._known(point, roughly=brief)

        top = self.solve(start, near=near, cutoff=cutoff, watch=watch)
        if top is not None and not self._known(top, roughly=brief):
            self.add(top)
        return trail

    def solve(
        self, start: Start, *, near: Point | None, cutoff: float, watch: Watch | None = None
    ) -> Point | None:
        """A local solve, unless the futures that it concerns show by themselves that it cannot gain."""
        if near is not None and cutoff > -np.inf and (branch := self._branch(start, near)):
            if (best_case := branch.best_case(start, near, cutoff)) is None:
                return None
            if best_case.value < cutoff + ROUGH / 10:
                self.choices.sum_up(best_case.x, self.problem.program.read(best_case.x, "addition"))
                if watch:
                    watch(best_case)
                return best_case
        return self.local.solve(start, near=near, cutoff=cutoff, watch=watch)

    def _branch(self, start: Start, near: Point) -> Branch | None:
        priced = near.converged and len(near.duals) and start.forced is None
        if len(self.local.b.futures) == 1 or self.local.rows < BRANCH_ROWS or not priced:
            return None
        futures = self.choices.futures_apart(self.choices.read(start.x), self.choices.read(near.x))
        if not 0 < futures.mean() <= 0.5:
            return None
        if futures.tobytes() not in self._branches:
            self._branches[futures.tobytes()] = Branch(self.problem, futures)
        return self._branches[futures.tobytes()]

    def add(self, optimum: Point | None) -> None:
        if optimum is None or self._known(optimum):
            return
        alike, same = self._alike(optimum.x), self.starts.same
        alike[:] = [
            optimum,
            *(
                other
                for other in alike
                if not other.estimated and (other.rank > optimum.rank or not same(optimum, other))
            ),
        ]
        # Other works must win by more than a tie, since each move from them has to be tried afresh.
        best = self.best or optimum
        margin = 0.0 if self._alike(best.x) is alike else ROUGH / 10
        if not optimum.estimated and optimum.rank >= (best.rank[0], best.value + margin):
            self.best = optimum

    def _alike(self, x: np.ndarray) -> list[Point]:
        return self._by_selection.setdefault((x[self.choices.columns] > 0.5).tobytes(), [])

    def _known(self, point: Point, *, roughly: bool = False) -> bool:
        return any(
            other.feasible
            and not other.estimated
            and point.value <= other.value + ROUGH
            and self.starts.same(point, other, roughly=roughly)
            for other in self._alike(point.x)
        )

    @property
    def leader(self) -> Point | None:
        """The best optimum, unless a point that was met on the way is clearly better."""
        best, met = self.best, self.problem.best
        if best is None or met is None:
            return best or met
        # A solve that was cut off may have stopped just above the best optimum.
        margin = ROUGH + self.problem.share_of_npv(2 * self.guide.least_gain, best)
        return met if met.rank > (best.rank[0], best.value + margin) else best

    def finish(self) -> Point | None:
        """The best design, polished."""
        top = self.leader and self.local.polish(self._restarted(self.leader))
        return top if top is not None and top.feasible else self.problem.best or top

    def _restarted(self, point: Point) -> Point:
        """Damping may bring interior steps to rest on a slope. They then set out again from there."""
        for _ in range(_MOST_RESTARTS if self.local.rows <= _RESTARTED_ROWS else 0):
            if point.unexplained < _SLOPE or not point.feasible:
                break
            again = self.local.solve(Start(point.x.copy()), near=point)
            if again is None or not again.converged or again.rank < (0.0, point.value + ROUGH):
                break
            point = again
        return point
