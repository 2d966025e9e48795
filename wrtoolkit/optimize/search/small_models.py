"""The guide of a search on a small model, where a local solve is cheap enough to try every move."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product

import numpy as np

from wrtoolkit.model.guesses import Move, Moves
from wrtoolkit.model.layout import SHARED_LIMITS
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.problem import FINE, Point
from wrtoolkit.optimize.search.search import Search

_SCATTERED_STARTS = 8
#: With more binaries than this, a brief MILP proposes a worse start than building everything.
_MOST_BRIEF = 50
#: What may be spent beyond the single moves: this many LPs at up to so many rows, and less with their square.
_ALLOWED_LPS, _AT_ROWS = 5_000, 200


class EveryMove:
    least_gain = 0.0

    def __init__(self, search: Search, effort: float = 1.0) -> None:
        self.search, self.problem, self.starts = search, search.problem, search.starts
        problem, p, self.choices = self.problem, self.problem.program, search.choices
        #: For the sizes that were last tried on the best design, the points that their local solves passed.
        self.trails: dict[Move, list[Point]] = {}
        #: Whether building one work can rule out another.
        self.coupled = bool(len(problem.integers) and (p.user_rows or len(p.rows_of(*SHARED_LIMITS))))
        many = len(self.choices.columns) == len(problem.integers) > _MOST_BRIEF
        self._use_milp = len(problem.integers) > 0 and (problem.linear or self.coupled or not many)
        # Counted in LPs and not in seconds, so that the answer is the same on every machine.
        self._allowance = effort * _ALLOWED_LPS * min(_AT_ROWS / problem.lp.shape[0], 1) ** 2
        self._limit = problem.highs.work + self._allowance

    @property
    def _spare(self) -> float:
        return self._limit - self.problem.highs.work

    def begin(self) -> bool:
        """Start from large, small and middling works, and then from seeded sizes.

        Where the search has a feasible design already, its works are kept.
        """
        search, starts = self.search, self.starts
        if len(self.problem.integers) and not self._use_milp:
            search.attempt(starts.guess(1.0, self.choices.most))
        chosen = search.best is not None and search.best.feasible
        for share in (0.0, 0.4) if chosen else (1.0, 0.0, 0.4):
            keep_choices = (
                search.best is not None and len(self.problem.integers) and (chosen or self._spare < 0)
            )
            search.attempt(starts.guess(share, search.selection if keep_choices else None))
            if self.problem.linear or search.best is None:  # a linear model's first LP or MILP is a proof
                return False
        if self.problem.large:  # as in a diagnosis, which has no coarse model
            return False
        rng = np.random.default_rng(0)
        for _ in range(0 if chosen else _SCATTERED_STARTS):
            if self._spare > self._allowance / 2:
                search.attempt(starts.scattered(rng))
        return True

    def resume(self, optimum: Point | None) -> None:
        if optimum is not None:
            start = Start(optimum.x.copy(), forced=self._forced(optimum.x), was_optimum=True, tolerance=FINE)
            self.search.attempt(start, near=optimum)

    def try_move(self, move: Move) -> float:
        """Single moves are all tried, and so cost nothing of the allowance."""
        spare, gain = self._spare, self._gain_of((move,))
        self._limit += spare - self._spare
        return gain

    def proposal(self) -> None:
        return None

    def widen(self) -> None:
        search, starts, centre = self.search, self.starts, self.search.best
        assert centre is not None
        if len(self.choices.columns):
            # Where the first starts could afford MILPs, those have found the exchanges between neighbours.
            wanted = self.coupled or self._spare < 5 * len(self.choices.columns)
            for exchange in chain(starts.replacements(centre.x), self.exchanges() if wanted else ()):
                self._gain_of(exchange)
                if not starts.same(search.best or centre, centre):
                    return
        for move in starts.other_sizes():
            if self._spare > 0:
                self.try_size(move)
        for start in starts.other_segments((search.best or centre).x) if self._spare > 0 else ():
            if self._spare > 0:
                search.attempt(start)

    def exchanges(self) -> Iterator[Moves]:
        """One work may have to make way for another: under a budget any other, or else a neighbour.

        The likeliest pairs come first.
        """
        search, choices, best = self.search, self.choices, self.search.best
        assert best is not None
        neighbours, serving = (
            choices.neighbours(search.selection, far=True),
            choices.serving(search.selection),
        )
        sooner = [
            move
            for move, new in neighbours.items()
            if not search.selection[:, *move[:2]].any()
            or (choices.serving(new) & ~serving)[:, *move[:2]].any()
        ]
        later = [move for move in neighbours if move not in sooner and not self.starts.is_idle(best.x, move)]

        def estimate(pair: Moves) -> float:
            # A move that cannot be made alone may be a good one.
            return sum(gain for move in pair if np.isfinite(gain := search.gains.get(move, np.nan)))

        futures = {move: choices.futures_apart(search.selection, new) for move, new in neighbours.items()}
        pairs: list[Moves] = [
            (one, other)
            for one, other in product(later, sooner)
            if one[:2] != other[:2] and futures[one] @ futures[other]
        ]
        # They may cost as much as the single moves. A move costs the share of the futures that it concerns.
        effort = sum(concerned.mean() for concerned in futures.values()) + self._allowance / 10
        if not self.coupled:
            adjacent, effort = self.starts.guesses.adjacent, effort / 3
            pairs = [(one, other) for one, other in pairs if adjacent(one.node, other.node)]
        for one, other in sorted(pairs, key=estimate, reverse=True):
            if (effort := effort - (concerned := futures[one] | futures[other]).mean()) < 0:
                return
            if search.is_news((one, other), concerned):
                yield one, other

    def trial(self, base: Point, moves: Moves) -> list[Point]:
        """The points that a local solve passes, from ``base`` with these moves."""
        start = self.starts.moved(base.x, moves)
        if start is None or not self.starts.affordable(start.x):
            return []
        start.forced = self._forced(start.x)
        cutoff = base.value if base.feasible else -np.inf
        trail = self.search.attempt(start, near=base, cutoff=cutoff)
        if not trail and start.held:  # a budget may pay only for a smaller size
            trail = self.search.attempt(replace(start, held={}), near=base, cutoff=cutoff)
        return trail

    def try_size(self, move: Move, *, brief: bool = False) -> None:
        base, self.trails[move] = self.search.best, []
        if base is not None and (start := self.starts.moved(base.x, (move,))):
            rebuilt = base.feasible and (start.x != base.x)[self.choices.columns].any()
            cutoff = base.value if rebuilt else -np.inf
            self.trails[move] = self.search.attempt(start, near=base, cutoff=cutoff, brief=brief)

    def _gain_of(self, moves: Moves) -> float:
        """A gain below 0 is rough, as its solve is cut short."""
        base = self.search.best
        assert base is not None
        if all(self.starts.is_idle(base.x, move) for move in moves):
            return 0.0
        trail = self.trial(base, moves)
        return trail[-1].value - base.value if trail else -np.inf

    def _forced(self, x: np.ndarray) -> dict[int, float] | None:
        """The choice of works, where there are other binaries that a MILP must suit to it."""
        if len(self.choices.columns) == len(self.problem.integers):
            return None
        return {int(column): x[column] for column in self.choices.columns}
