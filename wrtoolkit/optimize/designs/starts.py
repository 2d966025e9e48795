"""Starting points: plain guesses, and moves from a design that may lead to another local optimum."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.schedule import Work
from wrtoolkit.model.guesses import Guesses, Move, Moves
from wrtoolkit.model.layout import SHARED_LIMITS
from wrtoolkit.optimize.designs.choices import Choices, Selection
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.problem import FEASIBLE, ROUGH, Point, Problem

_MOST_SEGMENT_STARTS = 60
#: The share of its range at which a work is first tried.
_FIRST_SHARE = 0.5
#: Designs this close, as a share of each work's typical size, are one local optimum.
_SAME_DESIGN = 0.02


@dataclass
class Start:
    """A point to linearise at, and capacities that the first LP must keep, by column."""

    x: np.ndarray
    held: dict[int, float] = field(default_factory=dict)
    #: Binaries that are forced while a MILP chooses the rest. None: all stay as ``x`` has them.
    forced: dict[int, float] | None = None
    #: Where the curves' tangents lie, if not at ``x``.
    segment: np.ndarray | None = None
    #: By (run, node, year), where a guarantee may fail, if not as in ``x`` or in the optimum that is near.
    failure_years: np.ndarray | None = None
    #: Whether ``x`` was an optimum under other flows or prices, so that the way from it is short.
    was_optimum: bool = False
    #: Whether it only probes other sizes within narrow bounds, and is not worth a slower second try.
    boxed: bool = False
    tolerance: float = ROUGH
    #: Whether only its money is wanted, so that zeros need not be exact nor ties broken.
    money_only: bool = False


class Candidate(NamedTuple):
    """A design in terms that a basin's full and coarse models share."""

    selection: Selection
    capacity: np.ndarray  # by (node, work)
    addition: np.ndarray  # by (tranche, node, work)

    def in_future(self, b: Arrays, future: int) -> "Candidate":
        """For the model of that future alone."""
        schedule = b.stages.schedule
        selection, addition = (
            np.take_along_axis(values, schedule.tranche_in[future], axis=0)
            for values in (self.selection, self.addition)
        )
        return Candidate(
            selection, np.where(schedule.branches, b.existing + addition.sum(axis=0), self.capacity), addition
        )


def carried_over(source: Program, x: np.ndarray, target: Program) -> np.ndarray:
    """A point of one program in another of the same river. A shorter run of steps is repeated."""
    new = np.zeros(len(target.cost))
    for name, columns in target.columns.items():
        values = source.read(x, name)
        if values.shape != columns.shape:
            values = values[
                np.ix_(
                    *(np.arange(want) % have for want, have in zip(columns.shape, values.shape, strict=True))
                )
            ]
        target.write(new, name, values)
    if (
        len(source.variables) and source.variables[0] is target.variables[0]
    ):  # one model: the user's variables too
        own = np.setdiff1d(
            np.arange(min(len(source.variables), len(target.variables))), target.cols(*target.columns)
        )
        new[own] = x[own]
    return np.clip(new, target.lower, target.upper)


class Starts:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.p = problem, problem.program
        b, p = self.b, self.p
        self.choices, self.capacity = Choices(b, p), p.columns["capacity"]
        self.guesses = guesses = Guesses(b, p, p.read(problem.scales.column, "capacity"))
        self.low, self.high = guesses.low, guesses.high
        #: Whether a work's capacity is anything else than its one addition, which is always built.
        self._in_tranches = bool(
            len(problem.integers) or self.choices.schedule.varies.any() or b.existing.any()
        )
        self._watched: dict[Moves, np.ndarray] = {}
        by_future = p.columns["addition"][:, self.choices.branches]
        #: The columns in which local optima differ.
        self._telling = np.unique(
            np.r_[p.cols("capacity"), by_future[by_future >= 0], problem.integers, guesses.telling_operation]
        )
        self._near = _SAME_DESIGN * problem.scales.column[self._telling]
        self._following = np.isin(self._telling, self.capacity[guesses.sizes_itself])

    @property
    def b(self) -> Arrays:
        return self.problem.b

    def same(self, one: Point, other: Point, leeway: float = 1.0, *, roughly: bool = False) -> bool:
        """Whether two points are at one local optimum. ``roughly`` leaves out works that size themselves."""
        near = np.abs(one.x[self._telling] - other.x[self._telling]) <= leeway * self._near
        return bool((near | self._following).all() if roughly else near.all())

    def apart(self, one: Point, other: Point) -> float:
        """The most by which a size that sets a level differs, as a share of its typical size."""
        columns = self.capacity[self.guesses.sets_level]
        return float((np.abs(one.x - other.x)[columns] / self.problem.scales.column[columns]).max(initial=0))

    def guess(self, share: float | np.ndarray, selection: Selection | None = None) -> Start:
        """Works at a share of their range, roughly operated.

        Without a ``selection`` everything is built as early as it can be, and a MILP chooses from there.
        """
        b, p = self.b, self.p
        x = np.zeros(len(p.cost))
        share = np.broadcast_to(share, self.low.shape)
        p.write(x, "capacity", self.low + share * (self.high - self.low))
        self.guesses.operate(x, b, share)
        x = self.complete(np.clip(x, p.lower, p.upper), self.choices.most if selection is None else selection)
        return Start(x, forced={} if selection is None and len(self.problem.integers) else None)

    def complete(self, x: np.ndarray, selection: Selection) -> np.ndarray:
        """Make tranches and operation agree with ``capacity`` and with the selection, in place."""
        self.choices.write(x, selection)
        if len(self.b.stages) > 1 or (self.guesses.stores & self.b.expandable & ~selection.any(axis=0)).any():
            self.guesses.fit_storage(x)
        return x

    def candidate(self, x: np.ndarray) -> Candidate:
        return Candidate(self.choices.read(x), self.p.read(x, "capacity"), self.p.read(x, "addition"))

    def at(self, design: Candidate, near: np.ndarray | None = None) -> Start:
        """A start that holds the design's levels and curved costs, and operates like ``near``."""
        p, span = self.p, self.high - self.low
        share = np.clip(
            np.divide(design.capacity - self.low, span, out=np.ones(span.shape), where=span > 0), 0, 1
        )
        if near is None:
            x = self.guess(share, self.choices.most).x
        else:
            x = near.copy()
            for work in _works((self.choices.read(x) != design.selection).any(axis=0)):
                self.guesses.fill(x, work, share[work])
        p.write(x, "commissioned", design.selection)
        p.write(x, "addition", design.addition)
        p.write(x, "capacity", design.capacity)
        x = np.clip(self.complete(x, design.selection), p.lower, p.upper)
        held = self.guesses.curved_cost | self.guesses.sets_level
        return self._holding(x, held & design.selection.any(axis=0))

    def scattered(self, rng: np.random.Generator) -> Start:
        share = np.clip(rng.uniform(-0.4, 1.3, self.low.shape), 0, 1)
        start = self.guess(share)
        if start.forced is None:
            start.held = {int(c): start.x[c] for c in self.capacity[self.guesses.sets_level]}
        return start

    def other_segments(self, x: np.ndarray) -> list[Start]:
        """A curve that bends the wrong way can hide an optimum on another segment: try its first and last."""
        s, found = self.problem.segments, list[Start]()
        here = s.locate(x)
        for term in self.problem.bending[
            ~np.isin(s.source[self.problem.bending], self.guesses.on_concave_curves)
        ]:
            for end in {s.first[term], s.last[term], max(s.last[term] - 1, s.first[term])} - {here[term]}:
                if len(found) == _MOST_SEGMENT_STARTS:
                    return []
                found.append(Start(x.copy(), segment=np.where(np.arange(len(here)) == term, end, here)))
        return found

    def other_sizes(self) -> Iterator[Move]:
        return self.guesses.other_sizes(self.choices.optional)

    def replacements(self, x: np.ndarray) -> Iterator[Moves]:
        return self.guesses.replacements(self.choices.optional & self.choices.read(x).any(axis=0))

    def moved(self, x: np.ndarray, moves: Moves) -> Start | None:
        """None if the design is like that already, or cannot be."""
        after = before = self.choices.read(x) if self._in_tranches else self.choices.most
        guesses, shares = self.guesses, dict[Work, float]()
        new, held = x.copy(), np.zeros(self.low.shape, dtype=bool)
        if len(self.choices.columns):
            if (repaired := self.choices.moved(before, moves)) is None:
                return None
            after = repaired
            for work in _works((after & ~before).any(axis=0)):
                if before[:, *work].any():
                    guesses.fill(new, work, 1.0)
                    continue
                self._resize(new, work, _FIRST_SHARE)
                if guesses.stores[work] or guesses.curved_cost[work]:
                    shares[work] = _FIRST_SHARE
        shares |= {guesses.sized_by(move[:2]): move.share for move in moves if move.share is not None}
        for work, share in shares.items():
            if self.b.candidate[work]:
                self._resize(new, work, share)
                held[work] = True
        if self._in_tranches:
            self.complete(new, after)
        if not self.tells_apart(moves, new, x):
            return None
        return self._holding(np.clip(new, self.p.lower, self.p.upper), held)

    def _holding(self, x: np.ndarray, works: np.ndarray) -> Start:
        """Where futures differ in a work, its capacity is the largest of theirs, and holds none of them."""
        columns = self.capacity[works & ~self.choices.branches].tolist()
        if (apart := works & self.choices.branches).any():
            columns += self.p.columns["addition"][apart & (self.p.read(x, "addition") > 0)].tolist()
        return Start(x, {column: x[column] for column in columns})

    def cautious(self) -> Iterator[Start]:
        """Designs that are likely to be feasible: the fewest works, or else all, consuming the least."""
        for share, selection in (
            (0.5, self.choices.fewest),
            (0, self.choices.fewest),
            (1, self.choices.most),
        ):
            if self.affordable((start := self.guess(share * ~self.guesses.consumes, selection)).x):
                yield start

    def is_idle(self, x: np.ndarray, move: Move) -> bool:
        """Whether it drops only a work that has no size and no fixed cost, and gives no head."""
        p, work = self.p, move[:2]
        if not move.drop or p.extended or self.guesses.gives_head[work]:
            return False
        if p.read(x, "addition")[:, *work].any() or p.read(p.cost, "commissioned")[:, *work].any():
            return False
        after = self.choices.moved(before := self.choices.read(x), (move,))
        return after is not None and (after != before).any(axis=0).sum() == 1

    def affordable(self, x: np.ndarray) -> bool:
        """Whether the groups allow the works of ``x``, and the budgets can pay for their least sizes."""
        b, p = self.b, self.p
        if not len(rows := p.rows_of(*SHARED_LIMITS)):
            return True
        least = x.copy()
        p.write(least, "addition", 0.0)
        p.write(least, "capacity", np.minimum(b["min_capacity"], b.largest))
        self.choices.write(least, self.choices.read(x))
        excess = self.problem.evaluator.evaluate(least)[rows]
        return bool((excess <= FEASIBLE * self.problem.scales.row[rows]).all())

    def tells_apart(self, moves: Moves, one: np.ndarray, other: np.ndarray) -> bool:
        """Whether two points differ in what these moves set."""
        if moves not in self._watched:
            shown = (self.guesses.columns_showing(move[:2]) for move in moves)
            self._watched[moves] = np.concatenate([self.problem.integers, *shown])
        columns = self._watched[moves]
        apart = np.abs(one[columns] - other[columns]) / self.problem.scales.column[columns]
        return bool((apart > _SAME_DESIGN).any())

    def _resize(self, x: np.ndarray, work: Work, share: float) -> None:
        x[self.capacity[work]] = self.low[work] + share * (self.high[work] - self.low[work])
        self.guesses.fill(x, work, share)


def _works(mask: np.ndarray) -> list[Work]:
    return [(node, work) for node, work in np.argwhere(mask).tolist()]
