"""Starting points: plain guesses, and moves from a design that may lead to another local optimum."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.optimize.designs.choices import SHARED_LIMITS, Choices, Move, Moves, Selection
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.problem import FEASIBLE, ROUGH, Point, Problem
from wrtoolkit.system import physics

#: A reservoir is tried at its curve's breakpoints, where optima tend to lie, and at most at this many sizes.
_MOST_SIZES = 6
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
    #: By (run, node, year), where firm power may fail, if not as in ``x`` or in the optimum that is near.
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
        #: The range of sizes that are worth trying, by (node, work).
        self.low, self.high = p.read(p.lower, "capacity"), p.read(p.upper, "capacity")
        self.low = np.maximum(self.low, np.minimum(b["min_capacity"], self.high))
        self.low[:, RESERVOIR] = np.maximum(self.low[:, RESERVOIR], b.dead_storage)
        self.high[:, RESERVOIR] = np.minimum(
            self.high[:, RESERVOIR], np.maximum(b.top_storage, self.low[:, RESERVOIR])
        )
        typical = p.read(problem.scales.column, "capacity")
        for work in (HYDROPOWER, IRRIGATION, CANAL):
            self.high[:, work] = np.minimum(
                self.high[:, work], np.maximum(2 * typical[:, work], self.low[:, work])
            )
        curved = (p.columns["capacity_squared"] >= 0) | (p.columns["curve_cost"] >= 0)
        self.curved_cost = np.asarray(curved.any(axis=0))
        #: The nodes whose level depends on their storage.
        self.reservoirs = [n for n in b.level_curves if b.top_storage[n] > b.dead_storage[n]]
        backed = (p.rows["head_above_lake"] >= 0).any(axis=(0, 2))
        self._backed_up = [(n, int(b.downstream[n])) for n in np.flatnonzero(backed).tolist()]
        self._watched: dict[Moves, np.ndarray] = {}
        # Optima differ in their design, or where a reservoir has one size only, in how full it is kept.
        by_future = p.columns["addition"][:, self.choices.schedule.branches]
        self._telling = np.unique(np.r_[p.cols("capacity"), by_future[by_future >= 0], problem.integers])
        if (self.low == self.high)[self.reservoirs, RESERVOIR].any():
            self._telling = np.union1d(self._telling, p.cols("storage"))
        self._near = _SAME_DESIGN * problem.scales.column[self._telling]
        self._plants = np.isin(self._telling, self.capacity[~self.curved_cost[:, HYDROPOWER], HYDROPOWER])

    @property
    def b(self) -> Arrays:
        return self.problem.b

    def same(self, one: Point, other: Point, leeway: float = 1.0, *, plants: bool = True) -> bool:
        """Whether two points are at one local optimum. ``plants``, which size themselves, may be left out."""
        near = np.abs(one.x[self._telling] - other.x[self._telling]) <= leeway * self._near
        return bool(near.all() if plants else (near | self._plants).all())

    def apart(self, one: Point, other: Point) -> float:
        """The most by which a reservoir's size differs, as a share of its typical size."""
        columns = self.capacity[self.reservoirs, RESERVOIR]
        return float((np.abs(one.x - other.x)[columns] / self.problem.scales.column[columns]).max(initial=0))

    def guess(self, share: float | np.ndarray, selection: Selection | None = None) -> Start:
        """Works and storage at a share of their range, and the river's natural flow.

        Without a ``selection`` everything is built as early as it can be, and a MILP chooses from there.
        """
        b, p = self.b, self.p
        x = np.zeros(len(p.cost))
        share = np.broadcast_to(share, self.low.shape)
        p.write(x, "capacity", self.low + share * (self.high - self.low))
        p.write(x, "outflow", physics.natural_flow(b, b["inflow"]))
        for n in b.reservoirs:
            self._fill(x, n, share[n, RESERVOIR])
        x = self.complete(np.clip(x, p.lower, p.upper), self.choices.most if selection is None else selection)
        return Start(x, forced={} if selection is None and len(self.problem.integers) else None)

    def complete(self, x: np.ndarray, selection: Selection) -> np.ndarray:
        """Make tranches and storage agree with ``capacity`` and with the selection, in place."""
        b, p = self.b, self.p
        self.choices.write(x, selection)
        if selection[:, b.expandable[:, RESERVOIR], RESERVOIR].any(axis=0).all() and len(b.stages) == 1:
            return x
        added = (p.read(x, "addition") * b.stages.acts)[..., RESERVOIR].sum(axis=1)
        room = (b.existing[:, RESERVOIR] + added)[b.runs.stage]
        p.write(x, "storage", np.minimum(p.read(x, "storage"), room[..., None]))
        p.write(x, "end_storage", np.minimum(p.read(x, "end_storage"), room))
        return x

    def candidate(self, x: np.ndarray) -> Candidate:
        return Candidate(self.choices.read(x), self.p.read(x, "capacity"), self.p.read(x, "addition"))

    def at(self, design: Candidate, near: np.ndarray | None = None) -> Start:
        """A start that holds the design's reservoirs and curved costs, and operates like ``near``."""
        p, span = self.p, self.high - self.low
        share = np.clip(
            np.divide(design.capacity - self.low, span, out=np.ones(span.shape), where=span > 0), 0, 1
        )
        if near is None:
            x = self.guess(share, self.choices.most).x
        else:
            x = near.copy()
            for n in _lakes_changed(self.choices.read(x), design.selection):
                self._fill(x, n, share[n, RESERVOIR])
        p.write(x, "commissioned", design.selection)
        p.write(x, "addition", design.addition)
        p.write(x, "capacity", design.capacity)
        x = np.clip(self.complete(x, design.selection), p.lower, p.upper)
        held = self.curved_cost.copy()
        held[self.reservoirs, RESERVOIR] = True
        return self._holding(x, held & design.selection.any(axis=0))

    def scattered(self, rng: np.random.Generator) -> Start:
        share = np.clip(rng.uniform(-0.4, 1.3, self.low.shape), 0, 1)
        start = self.guess(share)
        if start.forced is None:
            start.held = {int(c): start.x[c] for c in self.capacity[self.reservoirs, RESERVOIR]}
        return start

    def other_segments(self, x: np.ndarray) -> list[Start]:
        """A curve that bends the wrong way can hide an optimum on another segment: try its first and last."""
        s, found = self.problem.segments, list[Start]()
        here = s.locate(x)
        concave = [
            c
            for n in self.reservoirs
            if (np.diff(self.b.level_curves[n].slopes) <= 0).all()
            for c in self.p.columns["storage"][:, n].ravel()
        ]
        for term in self.problem.bending[~np.isin(s.source[self.problem.bending], concave)]:
            for end in {s.first[term], s.last[term], max(s.last[term] - 1, s.first[term])} - {here[term]}:
                if len(found) == _MOST_SEGMENT_STARTS:
                    return []
                found.append(Start(x.copy(), segment=np.where(np.arange(len(here)) == term, end, here)))
        return found

    def other_sizes(self) -> Iterator[Moves]:
        """Sizes that may lie near another local optimum. A work that is absent is built for the purpose."""
        b, optional = self.b, self.choices.optional
        sized = self.high > self.low * (1 + 1e-9)

        def at(n: int, work: int, shares: Iterable[float]) -> Iterator[Moves]:
            return ((Move(n, work, share=share),) for share in shares)

        for n in self.reservoirs:
            yield from at(n, RESERVOIR, self._sizes(n) if sized[n, RESERVOIR] else (0.0, 1.0))
            if optional[n, HYDROPOWER]:
                yield from at(n, HYDROPOWER, (1.0, 0.1))
        diverts = np.isin(np.arange(sized.shape[1]), (IRRIGATION, CANAL, EXCAVATION))
        diverts &= bool(self.reservoirs or b.ratings)
        for n, w in np.argwhere(sized & (diverts | self.curved_cost)).tolist():
            if w != RESERVOIR or n not in self.reservoirs:
                yield from at(n, w, (0.0, 0.15, 0.5, 1.0) if self.curved_cost[n, w] else (0.0, 1.0))
        for upper, lower in self._backed_up:
            if lower in self.reservoirs and upper in self.reservoirs:
                for share in (0.0, 1.0):
                    yield Move(upper, RESERVOIR, share=share), Move(lower, RESERVOIR, share=1 - share)
            for gone, come in ((upper, lower), (lower, upper)):
                work = RESERVOIR if b.candidate[gone, RESERVOIR] else HYDROPOWER
                if optional[gone, work] and b.candidate[come, HYDROPOWER]:
                    yield Move(gone, work, drop=True), Move(come, HYDROPOWER, share=1.0)

    def replacements(self, x: np.ndarray) -> Iterator[Moves]:
        """Each optional reservoir dropped, with the next one below it at its largest."""
        below, sized = self.b.downstream, self.high[:, RESERVOIR] > self.low[:, RESERVOIR]
        built = self.choices.optional & self.choices.read(x).any(axis=0)
        for n in np.flatnonzero(built[:, RESERVOIR]).tolist():
            m = int(below[n])
            while m >= 0 and not (sized[m] and m in self.reservoirs):
                m = int(below[m])
            if m >= 0:
                yield Move(n, RESERVOIR, drop=True), Move(m, RESERVOIR, share=1.0)

    def other_phasing(self, x: np.ndarray) -> Iterator[Start]:
        """With economies of scale, an LP never starts a further phase of a work, nor gives one up."""
        p, acts = self.p, self.b.stages.acts
        begun = p.read(x, "commissioned") > 0.5
        for j, n, w in np.argwhere(begun & self.curved_cost & self.choices.schedule.phased):
            columns, serves = p.columns["addition"][:, n, w], acts[:, :, n, w]
            first, follows = int(columns[j]), ~serves[~serves[:, j]].any(axis=0)
            follows &= p.read(x, "enlarged", 1.0)[:, n, w] > 0.5
            later = columns[follows & (columns >= 0) & (columns != first)].tolist()
            total = x[first] + x[later].sum()
            for column in later:
                new = x.copy()
                new[[first, *later]] = 0.0
                new[column] = 0.0 if x[column] > 0.01 * total else total / 2
                new[first] = total - new[column]
                yield Start(new, {column: new[column]})

    def moved(self, x: np.ndarray, moves: Moves) -> Start | None:
        """None if the design is like that already, or cannot be."""
        after = before = self.choices.read(x)
        shares: dict[tuple[int, int], float] = {}
        new, held = x.copy(), np.zeros(self.low.shape, dtype=bool)
        if len(self.choices.columns):
            if (repaired := self.choices.moved(before, moves)) is None:
                return None
            after = repaired
            for n, w in np.argwhere((after & ~before).any(axis=0)).tolist():
                if not before[:, n, w].any():
                    self._resize(new, n, w, _FIRST_SHARE)
                    if w == RESERVOIR or self.curved_cost[n, w]:
                        shares[n, w] = _FIRST_SHARE
                elif w == RESERVOIR:
                    self._fill(new, n, 1.0)
        for n, w, _, _, share, *_ in moves:
            if share is not None:
                # A plant sizes itself, so the share is its reservoir's.
                shares[n, RESERVOIR if w == HYDROPOWER and not self.curved_cost[n, w] else w] = share
        for (n, w), share in shares.items():
            if self.b.candidate[n, w]:
                self._resize(new, n, w, share)
                held[n, w] = True
        if len(self.problem.integers) or self.choices.schedule.varies.any() or self.b.existing.any():
            self.complete(new, after)
        if not self.tells_apart(moves, new, x):
            return None
        return self._holding(np.clip(new, self.p.lower, self.p.upper), held)

    def _holding(self, x: np.ndarray, works: np.ndarray) -> Start:
        """Where futures differ in a work, its capacity is the largest of theirs, and holds none of them."""
        branches, additions = self.choices.schedule.branches, self.p.columns["addition"]
        own = additions[works & branches & (self.p.read(x, "addition") > 0)]
        return Start(x, {int(column): x[column] for column in (*self.capacity[works & ~branches], *own)})

    def cautious(self) -> Iterator[Start]:
        """Designs that are likely to be feasible: the fewest works, or else all, with the least land."""
        dry = np.arange(self.low.shape[1]) != IRRIGATION
        for share, selection in (
            (0.5, self.choices.fewest),
            (0, self.choices.fewest),
            (1, self.choices.most),
        ):
            if self.affordable((start := self.guess(share * dry, selection)).x):
                yield start

    def is_idle(self, x: np.ndarray, move: Move) -> bool:
        """Whether it drops only a work that has no size and no fixed cost, and gives no head."""
        p, work = self.p, move[:2]
        if not move.drop or p.extended or move.work in (RESERVOIR, HYDROPOWER):
            return False
        if p.read(x, "addition")[:, *work].any() or p.read(p.cost, "commissioned")[:, *work].any():
            return False
        after = self.choices.moved(before := self.choices.read(x), (move,))
        return after is not None and (after != before).any(axis=0).sum() == 1

    def adjacent(self, one: int, other: int) -> bool:
        """Whether two nodes are one, or water passes straight from either to the other."""
        b = self.b
        return other in (one, b.downstream[one], b.canal_to[one]) or one in (
            b.downstream[other],
            b.canal_to[other],
        )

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
            groups = [self.problem.integers]
            for n, w, *_ in moves:
                groups.append(self.capacity[n, [w, RESERVOIR] if w == HYDROPOWER else [w]])
                if self.low[n, w] == self.high[n, w]:
                    groups.append(self.p.columns["storage"][:, n].ravel())
            columns = np.concatenate(groups)
            self._watched[moves] = columns[columns >= 0]
        columns = self._watched[moves]
        apart = np.abs(one[columns] - other[columns]) / self.problem.scales.column[columns]
        return bool((apart > _SAME_DESIGN).any())

    def rechosen(self, x: np.ndarray) -> Start:
        """That point with every work built, from which a MILP chooses all binaries afresh."""
        new, selection = x.copy(), self.choices.read(x)
        earliest = self.choices.most
        for n in _lakes_changed(selection, earliest):
            if selection[:, n, RESERVOIR].any():
                self._fill(new, n, 1.0)
            else:
                self._resize(new, n, RESERVOIR, _FIRST_SHARE)
        return Start(self.complete(new, earliest), forced={})

    def _sizes(self, n: int) -> list[float]:
        low, high = self.low[n, RESERVOIR], self.high[n, RESERVOIR]
        points = np.unique(np.clip(np.r_[0, 1, (self.b.level_curves[n].x - low) / (high - low)], 0, 1))
        if len(points) < 4:
            points = np.unique(
                np.r_[points, [share for share in (0.2, 0.5) if np.abs(points - share).min() > 0.1]]
            )
        return points[np.unique(np.linspace(0, len(points) - 1, _MOST_SIZES).round().astype(int))].tolist()

    def _resize(self, x: np.ndarray, n: int, work: int, share: float) -> None:
        x[self.capacity[n, work]] = self.low[n, work] + share * (self.high[n, work] - self.low[n, work])
        if work == RESERVOIR:
            self._fill(x, n, share)

    def _fill(self, x: np.ndarray, n: int, share: float) -> None:
        low, high = self.low[n, RESERVOIR], self.high[n, RESERVOIR]
        low, high = (self.b.dead_storage[n] if low >= high else low), min(high, self.b.top_storage[n])
        for columns in (self.p.columns["storage"][:, n], self.p.columns["end_storage"][:, n]):
            x[columns[columns >= 0]] = low + share * (high - low)


def _lakes_changed(one: Selection, other: Selection) -> list[int]:
    return np.flatnonzero((one != other)[..., RESERVOIR].any(axis=0)).tolist()
