"""What is built and when, and the single changes to that: a work added, dropped, swapped or moved."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.schedule import Work
from wrtoolkit.optimize.matrix.program import Program

#: By (node, work), the tranche (see ``Schedule``) with which a new work or an addition enters service.
#: 0 means that it is not built.
Selection = np.ndarray

#: The choices are left unsettled after trying each single change about this many times.
_MOST_PASSES = 30


class Change(NamedTuple):
    """Gives a work a tranche, a size as a share of its range, or both. None leaves that as it is."""

    node: int
    work: int
    tranche: int | None = None
    share: float | None = None


Changes = tuple[Change, ...]


class Choices:
    def __init__(self, b: Arrays, p: Program) -> None:
        self.b, self.p = b, p
        self.schedule = schedule = b.stages.schedule
        possible, certain = (p.read(side, "commissioned") > 0.5 for side in (p.upper, p.lower))
        possible &= (certain | ~certain.any(axis=0)) & (p.read(p.upper, "built") > 0.5)
        #: The tranches that are open to each work, from the earliest, with prerequisites listed first.
        self.options = {work: np.flatnonzero(possible[:, *work]).tolist() for work in schedule.order}
        self.optional = possible.any(axis=0) & (p.read(p.lower, "built") < 0.5) & ~certain.any(axis=0)
        self._needs = {work: schedule.prerequisites(work) for work in self.options}
        self._needed_by = {work: [w for w in self.options if work in self._needs[w]] for work in self.options}
        group = {work: str(b["exclusive_group"][work]) for work in self.options}
        self._alternatives = {
            work: [other for other in group if name and group[other] == name and other != work]
            for work, name in group.items()
        }

    def read(self, x: np.ndarray) -> Selection:
        return np.asarray((self.p.read(x, "commissioned") > 0.5).argmax(axis=0))

    def write(self, x: np.ndarray, selection: Selection) -> None:
        """Set the binaries, and share each work's ``capacity`` among the tranches that they allow."""
        b, p = self.b, self.p
        order = np.arange(len(self.schedule.possible))[:, None, None]
        first = (order == selection) & (selection > 0)
        total = np.maximum(p.read(x, "capacity") - b.existing, 0)
        later = p.read(x, "addition") * (self.schedule.phased & (selection > 0) & (order > selection))
        later *= later.sum(axis=0) <= total
        added = later + first * (total - later.sum(axis=0))
        p.write(x, "built", (selection > 0) | ~b.expandable)
        p.write(x, "commissioned", first)
        p.write(x, "addition", added)
        p.write(x, "capacity", b.existing + added.sum(axis=0))
        p.write(x, "stage_capacity", b.existing + (added * b.stages.acts).sum(axis=1))

    def in_order(self, wanted: np.ndarray, selection: Selection) -> Selection:
        """The ``wanted`` works, each in its selected tranche or as soon after as its prerequisites allow."""
        found = np.zeros_like(selection)
        for work, options in self.options.items():
            if wanted[work] and options:
                ready = max((self._year(other, found[other]) for other in self._needs[work]), default=1)
                soonest = selection[work] if self.schedule.timed[work] else 0
                fits = [j for j in options if j >= soonest and self._year(work, j) >= ready]
                found[work] = fits[0] if fits else options[-1]
        return found

    def needed(self, work: Work) -> bool:
        return bool(self._needed_by[work])

    def most(self) -> Selection:
        """Every work, as early as it can be."""
        return self.in_order(self.b.expandable, np.zeros(self.optional.shape, dtype=int))

    def fewest(self) -> Selection:
        """Only the works that must be built, with their prerequisites."""
        wanted = self.b.expandable & ~self.optional
        for work in reversed(self.options):
            wanted[work] |= any(wanted[other] for other in self._needed_by[work])
        return self.in_order(wanted, np.zeros(wanted.shape, dtype=int))

    def changed(self, selection: Selection, changes: Changes) -> Selection | None:
        """The selection with these changes and all that they entail. None if the basin forbids them."""
        new = selection.copy()
        for n, w, tranche, _ in changes:
            if tranche is None and (new[n, w] or not self.options.get((n, w))):
                continue
            if not self._put(new, (n, w), self.options[n, w][0] if tranche is None else tranche):
                return None
        return self.in_order(new > 0, new)

    def single_changes(self, selection: Selection, stages: int = 1) -> Iterator[Change]:
        """Each work dropped, added in any year, or moved by up to so many ``stages``."""
        seen = {selection.tobytes()}
        for work, options in reversed(self.options.items()):
            tranches = options
            if now := int(selection[work]):
                at = options.index(now)
                tranches = [
                    0,
                    *(options[max(at - stages, 0) : at + stages + 1] * self.schedule.timed[work].item()),
                ]
            for change in (Change(work[0], work[1], tranche) for tranche in tranches):
                new = self.changed(selection, (change,))
                if new is not None and new.tobytes() not in seen:
                    seen.add(new.tobytes())
                    yield change

    def settle(
        self, best: Callable[[], Selection], attempt: Callable[[Change], float], gains: dict[Change, float]
    ) -> bool:
        """Attempt single changes until all have failed on the ``best`` selection. False at the limit.

        ``gains`` keeps what each attempt gave. New changes come first and then the near misses, so that a
        clear loser is seldom tried more than twice.
        """
        centre, pending, change = None, list[Change](), None
        for _ in range(_MOST_PASSES * sum(map(len, self.options.values())) + 1):
            if centre is None or (best() != centre).any():
                if centre is not None and change is not None:
                    gains[change._replace(tranche=int(centre[change[:2]]))] = -abs(gains[change])
                centre = best()
                pending = sorted(self.single_changes(centre), key=lambda change: -gains.get(change, np.inf))
            if not pending:
                return True
            change = pending.pop(0)
            gains[change] = attempt(change)
        return False

    def _put(self, selection: Selection, work: Work, tranche: int) -> bool:
        """A work brings its prerequisites, displaces its alternatives, and delays or drops what needs it."""
        if not tranche:
            if not selection[work]:
                return True
            selection[work] = 0
            return self.optional[work] and all(self._put(selection, w, 0) for w in self._needed_by[work])
        selection[work], year = tranche, self._year(work, tranche)
        if not all(self._put(selection, other, 0) for other in self._alternatives[work]):
            return False
        for other in self._needs[work]:
            if not selection[other] or self._later(other, selection[other], work, tranche):
                fits = [j for j in self.options[other] if not self._later(other, j, work, tranche)]
                if not (fits and self._put(selection, other, fits[-1])):
                    return False
        for other in self._needed_by[work]:
            if selection[other] and self._later(work, tranche, other, selection[other]):
                fits = [j for j in self.options[other] if self._year(other, j) >= year]
                if not self._put(selection, other, fits[0] if fits else 0):
                    return False
        return bool(selection[work])

    def _year(self, work: Work, tranche: int) -> int:
        return int(self.schedule.service_year[tranche, *work])

    def _later(self, work: Work, tranche: int, other: Work, others: int) -> bool:
        """Under the paper's convention no work waits for another."""
        return bool(self.b.stages.options.staging) and self._year(work, tranche) > self._year(other, others)
