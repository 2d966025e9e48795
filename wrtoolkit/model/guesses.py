"""What the river suggests to a search: the sizes worth trying, a rough operation, and where optima hide."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.schedule import Work
from wrtoolkit.model.layout import Layout
from wrtoolkit.system import physics

#: A reservoir is tried at its curve's breakpoints, where optima tend to lie, and at most at this many sizes.
_MOST_SIZES = 6


class Move(NamedTuple):
    """Puts a work in service with a tranche, or drops it, or gives it a size as a share of its range.

    A ``drop`` with a tranche concerns only the stages in which that tranche would serve. A move may also open
    a later phase, or close one, or both.
    """

    node: int
    work: int
    tranche: int | None = None
    drop: bool = False
    share: float | None = None
    opens: int | None = None
    closes: int | None = None

    def in_future(self, tranches: np.ndarray) -> "Move | None":
        """For the model of a future alone, whose ``tranches`` are these. None if it concerns only others."""
        own = tranches[:, self.node, self.work].tolist()
        named = [self.tranche, self.opens, self.closes]
        tranche, opens, closes = (own.index(one) if one in own else None for one in named)
        if tranche is opens is closes is None and named != [None] * 3:
            return None
        return self._replace(tranche=tranche, opens=opens, closes=closes)


Moves = tuple[Move, ...]


class Guesses:
    """Its masks and sizes are by (node, work)."""

    def __init__(self, b: Arrays, p: Layout, typical: np.ndarray) -> None:
        """``typical`` is the typical capacity of each work."""
        self.b, self.p = b, p

        def of_kind(*works: int) -> np.ndarray:
            return np.broadcast_to(np.isin(np.arange(b.existing.shape[1]), works), b.existing.shape)

        #: Works that store water, that make head, and that must be given water for their whole size.
        self.stores, self.gives_head = of_kind(RESERVOIR), of_kind(RESERVOIR, HYDROPOWER)
        self.consumes = of_kind(IRRIGATION)
        curved = (p.columns["capacity_squared"] >= 0) | (p.columns["curve_cost"] >= 0)
        self.curved_cost = np.asarray(curved.any(axis=0))
        #: Works whose best size follows from the others', so that it never sets one optimum apart.
        self.sizes_itself = of_kind(HYDROPOWER) & ~self.curved_cost
        self._lakes = [n for n in b.level_curves if b.top_storage[n] > b.dead_storage[n]]
        #: Reservoirs whose level depends on their storage. Local optima differ above all in these.
        self.sets_level = np.zeros_like(self.curved_cost)
        self.sets_level[self._lakes, RESERVOIR] = True

        low, high = p.read(p.lower, "capacity"), p.read(p.upper, "capacity")
        low = np.maximum(low, np.minimum(b["min_capacity"], high))
        low[:, RESERVOIR] = np.maximum(low[:, RESERVOIR], b.dead_storage)
        useful = np.where(
            of_kind(EXCAVATION), np.inf, np.where(self.stores, b.top_storage[:, None], 2 * typical)
        )
        #: The range of sizes that are worth trying.
        self.low, self.high = low, np.minimum(high, np.maximum(useful, low))

    def operate(self, x: np.ndarray, b: Arrays, share: np.ndarray) -> None:
        """Set the river's natural flow in ``b``, and each storage at a share of its range."""
        self.p.write(x, "outflow", physics.natural_flow(b, b["inflow"]))
        for n in b.reservoirs:
            self.fill(x, (n, RESERVOIR), share[n, RESERVOIR])

    def flood(self, x: np.ndarray, b: Arrays) -> None:
        """Set the largest flow: that with every lake above emptied in the period."""
        emptied = (b.top_storage - b.dead_storage)[:, None] / b.hm3
        self.p.write(x, "outflow", physics.natural_flow(b, np.maximum(b["inflow"], 0) + emptied))

    def fill(self, x: np.ndarray, work: Work, share: float) -> None:
        """Keep a work that stores water at a share of its range."""
        if self.stores[work]:
            node, low, high = work[0], self.low[work], self.high[work]
            low, high = self.b.dead_storage[node] if low >= high else low, min(high, self.b.top_storage[node])
            for columns in (self.p.columns["storage"][:, node], self.p.columns["end_storage"][:, node]):
                x[columns[columns >= 0]] = low + share * (high - low)

    def fit_storage(self, x: np.ndarray) -> None:
        """Lower each storage to the capacity that is in service."""
        b, p = self.b, self.p
        room = b.existing[:, RESERVOIR] + self._room_added(x)
        p.write(x, "storage", np.minimum(p.read(x, "storage"), room[..., None]))
        p.write(x, "end_storage", np.minimum(p.read(x, "end_storage"), room))

    def carrying_gain(self, shift: np.ndarray, value: np.ndarray) -> float:
        """What the storage that a shift adds earns by carrying water across every rise in its ``value``."""
        per_hm3 = value / self.b.hm3
        rises = np.maximum(np.roll(per_hm3, -1, axis=2) - per_hm3, 0).sum(axis=2)
        return float((rises * np.maximum(self._room_added(shift), 0)).sum())

    def _room_added(self, x: np.ndarray) -> np.ndarray:
        """By (run, node)."""
        added = (self.p.read(x, "addition") * self.b.stages.acts)[..., RESERVOIR].sum(axis=1)
        return np.asarray(added[self.b.runs.stage])

    def sized_by(self, work: Work) -> Work:
        """The work to which a move's share applies. For a plant that sizes itself, it is its reservoir."""
        return (work[0], RESERVOIR) if self.sizes_itself[work] else work

    def columns_showing(self, work: Work) -> np.ndarray:
        """Those in which a move of the work shows. Where it has one size only, that is in the storage."""
        node, kind = work
        columns = self.p.columns["capacity"][node, [kind, RESERVOIR] if kind == HYDROPOWER else [kind]]
        if self.low[work] == self.high[work]:
            columns = np.r_[columns, self.p.columns["storage"][:, node].ravel()]
        return np.asarray(columns[columns >= 0])

    @property
    def telling_operation(self) -> np.ndarray:
        """The columns by which optima of one design differ: how full a lake of one size only is kept."""
        return self.p.cols("storage") if (self.low == self.high)[self.sets_level].any() else np.zeros(0, int)

    @property
    def on_concave_curves(self) -> np.ndarray:
        """The columns whose level curve hides no optimum on another segment."""
        concave = [n for n in self._lakes if (np.diff(self.b.level_curves[n].slopes) <= 0).all()]
        return self.p.columns["storage"][:, concave].ravel()

    def other_sizes(self, optional: np.ndarray) -> Iterator[Move]:
        """Sizes that may lie near another local optimum. A work that is absent is built for the purpose."""
        b, sized = self.b, self.high > self.low * (1 + 1e-9)

        def at(n: int, work: int, shares: Iterable[float]) -> Iterator[Move]:
            return (Move(n, work, share=share) for share in shares)

        for n in self._lakes:
            yield from at(n, RESERVOIR, self._breakpoints(n) if sized[n, RESERVOIR] else (0.0, 1.0))
            if optional[n, HYDROPOWER]:
                yield from at(n, HYDROPOWER, (1.0, 0.1))
        moves_head = ~self.gives_head & bool(self._lakes or b.ratings)
        for n, w in np.argwhere(sized & (moves_head | self.curved_cost) & ~self.sets_level).tolist():
            yield from at(n, w, (0.0, 0.15, 0.5, 1.0) if self.curved_cost[n, w] else (0.0, 1.0))

    def _breakpoints(self, n: int) -> list[float]:
        low, high = self.low[n, RESERVOIR], self.high[n, RESERVOIR]
        points = np.unique(np.clip(np.r_[0, 1, (self.b.level_curves[n].x - low) / (high - low)], 0, 1))
        if len(points) < 4:
            points = np.unique(
                np.r_[points, [share for share in (0.2, 0.5) if np.abs(points - share).min() > 0.1]]
            )
        return points[np.unique(np.linspace(0, len(points) - 1, _MOST_SIZES).round().astype(int))].tolist()

    def replacements(self, chosen: np.ndarray) -> Iterator[Moves]:
        """Each reservoir among the ``chosen`` works dropped, with the next one below it at its largest."""
        below, sized = self.b.downstream, (self.sets_level & (self.high > self.low))[:, RESERVOIR]
        for n in np.flatnonzero(chosen[:, RESERVOIR]).tolist():
            m = int(below[n])
            while m >= 0 and not sized[m]:
                m = int(below[m])
            if m >= 0:
                yield Move(n, RESERVOIR, drop=True), Move(m, RESERVOIR, share=1.0)

    def adjacent(self, one: int, other: int) -> bool:
        """Whether two nodes are one, or water passes straight from either to the other."""
        b = self.b
        return any(
            this in (that, b.downstream[that], b.canal_to[that])
            for this, that in ((one, other), (other, one))
        )
