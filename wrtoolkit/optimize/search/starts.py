"""Points to climb from: plain guesses, and changes to a design that may lead to another peak."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wrtoolkit import physics
from wrtoolkit.basin.inputs import CANAL, EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.search.subproblem import Problem

#: A lake is tried at its curve's bends, where peaks tend to lie, and at most at this many sizes.
_MOST_SIZES = 6
_MOST_SEGMENT_STARTS = 60

#: Each is (node, work, share of its range); a negative share is not building it.
Changes = tuple[tuple[int, int, float], ...]


@dataclass
class Start:
    """A point to linearise at, and capacities that the first LP must keep, by column."""

    x: np.ndarray
    held: dict[int, float] = field(default_factory=dict)
    #: Binaries that are forced while a MILP chooses the rest. None: all stay as ``x`` has them.
    forced: dict[int, float] | None = None
    #: Where the curves' tangents lie, if not at ``x``.
    segment: np.ndarray | None = None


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
        self.problem, self.b, self.p = problem, problem.b, problem.program
        b, p = self.b, self.p
        self.capacity, self.built = p.columns["capacity"], p.columns["built"]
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
        self.optional = p.read(p.integer & (p.lower < p.upper), "built") > 0
        self.curved_cost: Any = ((p.columns["capacity_squared"] >= 0) | (p.columns["curve_cost"] >= 0)).any(
            axis=0
        )
        self.reservoirs = [n for n in b.level_curves if b.top_storage[n] > b.dead_storage[n]]
        self._watched: dict[Changes, np.ndarray] = {}
        backed = (p.rows["head_above_lake"] >= 0).any(axis=(0, 2))
        self.pairs = [(n, int(b.downstream[n])) for n in np.flatnonzero(backed).tolist()]

    def guess(self, share: float | np.ndarray) -> Start:
        """Everything built, with lakes and works at a share of their range, and the river's natural flow."""
        b, p = self.b, self.p
        x = np.zeros(len(p.cost))
        share = np.broadcast_to(share, self.low.shape)
        p.write(x, "built", 1.0)
        p.write(x, "capacity", self.low + share * (self.high - self.low))
        p.write(x, "outflow", physics.natural_flow(b, b["inflow"]))
        for n in b.reservoirs:
            self._fill(x, n, share[n, RESERVOIR])
        x = self.complete(np.clip(x, p.lower, p.upper))
        return Start(x, forced={} if len(self.problem.integers) else None)

    def complete(self, x: np.ndarray) -> np.ndarray:
        """Make the tranches agree with ``built`` and ``capacity``, in place.

        A work that is built but has no year yet gets its first, and none comes before its prerequisites.
        """
        b, p, schedule = self.b, self.p, self.b.stages.schedule
        if not (schedule.varies.any() or b.existing.any()):
            return x
        options = p.columns["commissioned"] >= 0
        built, chosen = p.read(x, "built") > 0.5, p.read(x, "commissioned") > 0.5
        tranche = np.where(chosen.any(axis=0), chosen.argmax(axis=0), options.argmax(axis=0))
        for work in schedule.order:
            if schedule.varies[work] and (before := schedule.prerequisites(work)):
                ready = max(schedule.service_year[tranche[other], *other] for other in before)
                fits = options[:, *work] & (schedule.service_year[:, *work] >= ready)
                fits[: tranche[work] * schedule.timed[work]] = False
                tranche[work] = fits.argmax() if fits.any() else tranche[work]
        chosen = built & (np.arange(len(options))[:, None, None] == tranche)
        p.write(x, "commissioned", chosen)
        added = np.maximum(p.read(x, "capacity") - b.existing, 0) * chosen
        p.write(x, "addition", added)
        p.write(x, "capacity", b.existing + added.sum(axis=0))
        p.write(x, "stage_capacity", b.existing + (added * b.stages.acts).sum(axis=1))
        return x

    def scattered(self, rng: np.random.Generator) -> Start:
        share = np.clip(rng.uniform(-0.4, 1.3, self.low.shape), 0, 1)
        start = self.guess(share)
        if start.forced is None:
            start.held = {int(c): start.x[c] for c in self.capacity[self.reservoirs, RESERVOIR]}
        return start

    def switches(self, x: np.ndarray) -> Iterator[Changes]:
        """Each optional work built if it is not, and dropped if it is."""
        for n, w in np.argwhere(self.optional).tolist():
            if x[self.built[n, w]] > 0.5:
                yield ((n, w, -1.0),)
            else:
                yield from (
                    ((n, w, share),)
                    for share in ((0.5, 1.0, 0.1) if w == HYDROPOWER and n in self.reservoirs else (0.3,))
                )

    def other_segments(self, x: np.ndarray) -> list[Start]:
        """A curve that bends the wrong way can hide a peak on another segment: try its first and its last."""
        s, found = self.problem.segments, []
        here = s.locate(x)
        concave_lakes = [
            c
            for n in self.reservoirs
            if (np.diff(self.b.level_curves[n].slopes) <= 0).all()
            for c in self.p.columns["storage"][:, n].ravel()
        ]
        for term in self.problem.bending[~np.isin(s.source[self.problem.bending], concave_lakes)]:
            for end in {s.first[term], s.last[term], max(s.last[term] - 1, s.first[term])} - {here[term]}:
                found.append(Start(x.copy(), segment=np.where(np.arange(len(here)) == term, end, here)))
        return found if len(found) <= _MOST_SEGMENT_STARTS else []

    def neighbours(self, x: np.ndarray) -> Iterator[Changes]:
        b = self.b
        sized = self.high > self.low * (1 + 1e-9)
        yield from self.switches(x)
        for n in self.reservoirs:
            yield from (
                ((n, RESERVOIR, share),) for share in (self._sizes(n) if sized[n, RESERVOIR] else (0.0, 1.0))
            )
        diverts = np.isin(np.arange(sized.shape[1]), (IRRIGATION, CANAL, EXCAVATION)) & bool(
            self.reservoirs or b.ratings
        )
        for n, w in np.argwhere(sized & (diverts | self.curved_cost)).tolist():
            if w != RESERVOIR or n not in self.reservoirs:
                yield from (
                    ((n, w, share),)
                    for share in ((0.0, 0.15, 0.5, 1.0) if self.curved_cost[n, w] else (0.0, 1.0))
                )
        for upper, lower in self.pairs:
            if lower in self.reservoirs and upper in self.reservoirs:
                yield from (((upper, RESERVOIR, s), (lower, RESERVOIR, 1 - s)) for s in (0.0, 1.0))
            for gone, come in ((upper, lower), (lower, upper)):
                work = RESERVOIR if b.candidate[gone, RESERVOIR] else HYDROPOWER
                if self.optional[gone, work] and b.candidate[come, HYDROPOWER]:
                    yield ((gone, work, -1.0), (come, HYDROPOWER, 1.0))

    def changed(self, x: np.ndarray, changes: Changes) -> Start | None:
        """None if the design is like that already."""
        new, held = x.copy(), {}
        for n, w, share in changes:
            self._switch(new, n, w, on=share >= 0)
            if share < 0:
                continue
            if (
                w == HYDROPOWER and not self.curved_cost[n, w]
            ):  # a plant sizes itself: the share is its lake's
                w = RESERVOIR
            if w == RESERVOIR and self.b.candidate[n, w]:
                self._fill(new, n, share)
            if self.b.candidate[n, w]:
                column = int(self.capacity[n, w])
                new[column] = held[column] = self.low[n, w] + share * (self.high[n, w] - self.low[n, w])
        return (
            Start(self.complete(np.clip(new, self.p.lower, self.p.upper)), held)
            if self.tells_apart(changes, new, x)
            else None
        )

    def tells_apart(self, changes: Changes, one: np.ndarray, other: np.ndarray) -> bool:
        """Whether two points differ in what these changes set."""
        if changes not in self._watched:
            groups = [self.problem.integers]
            for n, w, _ in changes:
                groups.append(self.capacity[n, [w, RESERVOIR] if w == HYDROPOWER else [w]])
                if self.low[n, w] == self.high[n, w]:
                    groups.append(self.p.columns["storage"][:, n].ravel())
            columns = np.concatenate(groups)
            self._watched[changes] = columns[columns >= 0]
        columns = self._watched[changes]
        return bool(
            (np.abs(one[columns] - other[columns]) > 0.02 * self.problem.scales.column[columns]).any()
        )

    def rechosen(self, x: np.ndarray, start: Start | None = None) -> Start:
        """The binaries that ``start`` changed are forced, and the rest are chosen afresh."""
        new = (x if start is None else start.x).copy()
        forced = {int(c): new[c] for c in self.problem.integers if new[c] != x[c]}
        for n in self.b.reservoirs:
            if new[self.built[n, RESERVOIR]] < 0.5:
                self._fill(new, n, 0.5)
        self.p.write(new, "built", 1.0)
        self.complete(new)
        return Start(new, forced=forced)

    def _sizes(self, n: int) -> list[float]:
        low, high = self.low[n, RESERVOIR], self.high[n, RESERVOIR]
        bends = np.unique(np.clip(np.r_[0, 1, (self.b.level_curves[n].x - low) / (high - low)], 0, 1))
        if len(bends) < 4:
            bends = np.unique(
                np.r_[bends, [share for share in (0.2, 0.5) if np.abs(bends - share).min() > 0.1]]
            )
        return bends[np.unique(np.linspace(0, len(bends) - 1, _MOST_SIZES).round().astype(int))].tolist()

    def _fill(self, x: np.ndarray, n: int, share: float) -> None:
        low, high = self.low[n, RESERVOIR], self.high[n, RESERVOIR]
        low, high = (self.b.dead_storage[n] if low >= high else low), min(high, self.b.top_storage[n])
        for columns in (self.p.columns["storage"][:, n], self.p.columns["end_storage"][:, n]):
            x[columns[columns >= 0]] = low + share * (high - low)

    def _switch(self, x: np.ndarray, n: int, work: int, *, on: bool) -> None:
        """Build a work with those that it needs, or drop it with those that need it."""
        chain = (RESERVOIR, HYDROPOWER, EXCAVATION)
        if work not in chain:
            works: tuple[int, ...] = (work,)
        else:
            works = chain[: chain.index(work) + 1] if on else chain[chain.index(work) :]
        for w in works:
            if self.optional[n, w]:
                x[self.built[n, w]] = float(on)
                if not on:
                    x[self.capacity[n, w]] = 0.0
        if not on and work == RESERVOIR and not self.b.existing[n, work]:
            columns = self.p.columns["storage"][:, n]
            x[columns[columns >= 0]] = 0.0
