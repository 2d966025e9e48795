"""What is built and when, and the neighbourhood moves from there.

A move flips one binary. The others then take the nearest values that the model's own rows allow, so a plant
brings its dam, a dam displaces its alternatives, and a delay is passed on. None of that is stated here.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.schedule import Work
from wrtoolkit.model.guesses import Move, Moves
from wrtoolkit.model.layout import BUDGETS, SHARED_LIMITS
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.matrix.linearization import LP
from wrtoolkit.optimize.matrix.program import Program

#: By (tranche, node, work), whether a new work or an addition enters service with that tranche (see
#: ``Schedule``), or a later phase that has a binary does. With futures a work may be begun in each branch.
Selection = np.ndarray


class Choices:
    def __init__(self, b: Arrays, p: Program) -> None:
        self.b, self.p, self.schedule, self._acts = b, p, b.stages.schedule, b.stages.acts
        free = p.integer & (p.lower < p.upper)
        self._certain = p.read(p.lower, "commissioned") > 0.5
        self._open = (p.read(p.upper, "commissioned") > 0.5) & (p.read(p.upper, "built") > 0.5)
        self.branches = self.schedule.branches
        #: By (node, work), whether it may be built and need not be.
        self.optional = self._open.any(axis=0) & (p.read(p.lower, "built") < 0.5) & ~self._certain.any(axis=0)
        # By (layer, tranche, node, work): first phases, then later ones. Tranche 0 of the first is ``built``,
        # unless that is itself the work's only tranche.
        columns = np.array([p.columns["commissioned"], p.columns["enlarged"]])
        columns[0, 0] = np.where((columns[0] == p.columns["built"]).any(axis=0), -1, p.columns["built"])
        self._free, self._needs_opening = (columns >= 0) & free[columns], columns[1] >= 0
        self._always = self._certain | (p.read(p.lower, "enlarged") > 0.5)
        #: The binaries that say what is built and when.
        self.columns = columns[self._free]

    def read(self, x: np.ndarray) -> Selection:
        return np.asarray(self.p.read(x, "commissioned") + self.p.read(x, "enlarged") > 0.5)

    def serving(self, selection: Selection) -> np.ndarray:
        """By (stage, node, work), whether the new work or addition is in service."""
        return np.asarray((self._acts & selection).any(axis=1))

    def futures_apart(self, one: Selection, other: Selection) -> np.ndarray:
        """By future, whether two selections differ in it."""
        return np.asarray(self.schedule.member[:, one != other].any(axis=1))

    def _following(self, selection: Selection) -> np.ndarray:
        """By (tranche, node, work), the phases that come after one of the selection."""
        if not self.schedule.phased.any():
            return np.zeros_like(selection)
        others = (self._acts & selection).sum(axis=1, keepdims=True) - selection
        return np.asarray(
            self.schedule.phased & self._acts.any(axis=0) & ((others > 0) | ~self._acts).all(axis=0)
        )

    def may_add(self, selection: Selection) -> np.ndarray:
        """By (tranche, node, work), the additions that the selection allows."""
        return np.asarray(selection | (self._following(selection) & ~self._needs_opening))

    def write(self, x: np.ndarray, selection: Selection) -> None:
        """Set the binaries, and share each work's ``capacity`` among the tranches that they allow."""
        b, p, acts, built = self.b, self.p, self._acts, selection.any(axis=0)
        total, before = np.maximum(p.read(x, "capacity") - b.existing, 0) * built, p.read(x, "addition")
        follows = self._following(selection)
        first = selection & ~follows
        later = before * (follows & (selection | ~self._needs_opening))
        later *= (later * acts).sum(axis=1).max(axis=0) <= total
        # Futures keep their own sizes, unless the work's capacity has been changed.
        kept = first & self.read(x) & self.branches
        if kept.any():
            largest = ((later + before * kept) * acts).sum(axis=1).max(axis=0)
            kept &= np.isclose(largest, total, rtol=1e-6, atol=0)
        after_it = ((later * acts).sum(axis=1, keepdims=True) * acts).max(axis=0)
        p.write(x, "commissioned", first)
        p.write(x, "enlarged", selection & follows)
        self.sum_up(x, later + np.where(kept, before, first * (total - after_it)))

    def sum_up(self, x: np.ndarray, added: np.ndarray) -> None:
        """Set these additions, and the totals that follow from them and from the tranches' binaries."""
        b, p = self.b, self.p
        p.write(x, "built", self.read(x).any(axis=0) | ~b.expandable)
        p.write(x, "addition", added)
        p.write(x, "capacity", b.existing + (added * self.schedule.member).sum(axis=1).max(axis=0))
        p.write(x, "stage_capacity", b.existing + (added * self._acts).sum(axis=1))

    @cached_property
    def most(self) -> Selection:
        """Every work, as early as it can be, whatever limits they share."""
        return self._earliest(self.b.expandable)

    @cached_property
    def fewest(self) -> Selection:
        """Only the works that must be built, with their prerequisites."""
        return self._earliest(self.b.expandable & ~self.optional)

    def _earliest(self, wanted: np.ndarray) -> Selection:
        if not len(self.columns):
            return self._always
        order = _Rules(self.p, self.columns, np.r_[self.p.rows_of(*SHARED_LIMITS), list(self.p.user_rows)])
        liking = self._liking(
            np.broadcast_to(wanted, self._acts[:, 0].shape), wanted, np.zeros_like(self._open)
        )
        binaries = np.zeros(len(self.columns), dtype=bool)
        everything = np.arange(len(self.columns))
        found = order.nearest(binaries, liking, binaries, ~binaries, everything)
        return self._selection(binaries if found is None else found)

    def moved(self, selection: Selection, moves: Moves) -> Selection | None:
        """The selection after these moves and all that they entail. None if the basin forbids them."""
        on, off = np.zeros((2, *self._free.shape), dtype=bool)
        for move in moves:
            work = move[:2]
            if move.drop:
                off[0, :, *work] = True if move.tranche is None else self._overlapping(work)[move.tranche]
            elif move.tranche is not None:
                on[0, move.tranche, *work] = True
            elif (options := self._options(work)) and not selection[:, *work].any():
                on[0, options[0], *work] = True
            for flips, phase in ((on, move.opens), (off, move.closes)):
                flips[1, phase or 0, *work] |= phase is not None
        if (off[0] & self._certain).any() or (on & off).any():
            return None
        built, later = np.asarray(selection.any(axis=0)), selection & self._following(selection)
        now = np.array([selection & ~later, later])
        now[0, 0] = built
        now, on, off = now[self._free], on[self._free], off[self._free]
        flipped = np.flatnonzero((on & ~now) | (off & now))
        if not len(flipped):
            return selection
        found = self._rules.nearest(
            now, self._liking(self.serving(selection), built, later), on, ~off, flipped
        )
        return None if found is None else self._selection(found)

    def neighbours(self, selection: Selection, *, far: bool = False) -> dict[Move, Selection]:
        """Each work dropped, added in any year, or moved by one stage; by any number if ``far``."""
        found, seen, follows = {}, {selection.tobytes()}, self._following(selection)
        for work in reversed(self.schedule.order):
            for move in self._moves(selection, follows, work, far) if self._free[..., *work].any() else ():
                new = self.moved(selection, (move,))
                if new is not None and new.tobytes() not in seen:
                    seen.add(new.tobytes())
                    found[move] = new
        return found

    def _moves(self, selection: Selection, follows: np.ndarray, work: Work, far: bool) -> list[Move]:
        options, own, follows = self._options(work), selection[:, *work], follows[:, *work]
        chosen, phases = (np.flatnonzero(own & later).tolist() for later in (~follows, follows))
        if not chosen:
            return [Move(*work, tranche) for tranche in options]
        moves = [Move(*work, drop=True)]
        if len(chosen) > 1:
            moves += [Move(*work, tranche, drop=True) for tranche in chosen]
        if not self.schedule.timed[work]:
            return moves
        year, overlap = self.schedule.service_year[:, *work], self._overlapping(work)

        def next_to(one: int, other: int) -> bool:
            first, last = sorted(year[[one, other]])
            return not (overlap[one] & overlap[other] & (first < year) & (year < last))[options].any()

        for tranche in options:
            replaced = [other for other in chosen if overlap[tranche, other]]
            if far or not replaced or any(next_to(tranche, other) for other in replaced):
                moves.append(Move(*work, tranche))
        for phase in np.flatnonzero(self._free[1, :, *work] & follows & ~own).tolist():
            instead = [other for other in phases if overlap[phase, other] and (far or next_to(phase, other))]
            moves += [Move(*work, opens=phase, closes=other) for other in (None, *instead)]
        return moves + [Move(*work, closes=phase) for phase in phases]

    def _options(self, work: Work) -> list[int]:
        """The tranches that are open to a work, from the earliest."""
        options = np.flatnonzero(self._open[:, *work]).tolist()
        return sorted(options, key=self.schedule.service_year[:, *work].__getitem__)

    def _overlapping(self, work: Work) -> np.ndarray:
        """By pair of tranches, whether some stage would have both in service."""
        acts = self._acts[:, :, *work] & self._open[:, *work]
        return np.asarray(acts.T @ acts | np.eye(acts.shape[1], dtype=bool))

    def _liking(self, serving: np.ndarray, built: np.ndarray, later: np.ndarray) -> np.ndarray:
        """By binary, how much nearer it brings a selection to one with these works in service, and phases."""
        first = (self._acts * (2.0 * serving - 1)[:, None]).sum(axis=0)
        # Being built counts for a little of its own, since a work may serve only after the horizon.
        first += (built - 0.5) / len(first)
        first[0] = built - 0.5
        return np.asarray(np.array([first, later - 0.5])[self._free])

    def _selection(self, binaries: np.ndarray) -> Selection:
        found = np.zeros(self._free.shape, dtype=bool)
        found[self._free] = binaries
        found[0, 0] = False
        return np.asarray(found.any(axis=0) | self._always)

    @cached_property
    def _rules(self) -> "_Rules":
        """A budget is left to the LPs, since a smaller size may be all that it asks."""
        return _Rules(self.p, self.columns, self.p.rows_of(*BUDGETS))


class _Rules:
    """The rows in which nothing but the binaries of the choices can vary."""

    def __init__(self, p: Program, columns: np.ndarray, ignored: np.ndarray) -> None:
        fixed, terms = p.lower == p.upper, abs(p.matrix)
        binary = np.isin(np.arange(len(fixed)), columns)
        rows = np.flatnonzero((terms @ binary > 0) & (terms @ ~(binary | fixed) == 0))
        rows = np.setdiff1d(rows, ignored).astype(int)
        self._matrix = p.matrix[rows][:, columns].toarray()
        self._upper = p.rhs[rows] - p.matrix[rows] @ np.where(fixed, p.lower, 0.0)
        self._lower = np.where(p.equal[rows], self._upper, -np.inf)
        used = sparse.csr_array(self._matrix != 0)
        #: Binaries that no chain of rows joins are repaired apart, and so the same few repairs recur.
        self._group = connected_components(used.T @ used, directed=False)[1]
        self._known: dict[bytes, np.ndarray | None] = {}

    @cached_property
    def _highs(self) -> Highs:
        return Highs()

    def nearest(
        self, now: np.ndarray, liking: np.ndarray, low: np.ndarray, high: np.ndarray, among: np.ndarray
    ) -> np.ndarray | None:
        """The best liked values within the bounds, for the binaries that rows join to those ``among``."""
        found = now.copy()
        for group in np.unique(self._group[among]):
            own = np.flatnonzero(self._group == group)
            key = b"".join(part.tobytes() for part in (own, liking[own], low[own], high[own]))
            if key not in self._known:
                self._known[key] = self._solved(own, liking[own], low[own], high[own])
            if (values := self._known[key]) is None:
                return None
            found[own] = values
        return found

    def _solved(
        self, own: np.ndarray, liking: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray | None:
        rows = self._matrix[:, own].any(axis=1)
        matrix, lower, upper = self._matrix[np.ix_(rows, own)], self._lower[rows], self._upper[rows]
        liked = np.where(liking > 0, high, low)
        if ((lower <= matrix @ liked) & (matrix @ liked <= upper)).all():
            return np.asarray(liked)
        column, row = np.nonzero(matrix.T)
        starts = np.searchsorted(column, np.arange(len(own) + 1)).astype(np.int32)
        lp = LP(
            liking, 1.0 * low, 1.0 * high, lower, upper, starts, row.astype(np.int32), matrix[row, column]
        )
        found = self._highs.solve(lp, Clock())
        if found is not None and np.abs(found.values - np.rint(found.values)).max() > 1e-6:
            found = self._highs.solve(lp, Clock(), integer=np.arange(len(own)))
        return None if found is None else found.values > 0.5
