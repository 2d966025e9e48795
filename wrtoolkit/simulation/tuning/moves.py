"""The designs that differ from one by a size, a choice or a year, and keep to the basin's limits."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import EXCAVATION, HYDROPOWER, RESERVOIR
from wrtoolkit.basin.schedule import Work
from wrtoolkit.results.residuals import design_residuals, foresight_residual
from wrtoolkit.system.design import Design

#: What is built in each future.
Designs = list[Design]

#: A work that the plan leaves out is tried at these shares of the most that it may be.
_FIRST_SIZES = (0.03, 0.12, 0.4, 1.0)

#: A limit may be passed by this share, as the solver's own design may pass it.
_ROUNDING = 1e-7

_HALVINGS = 20


class Addition(NamedTuple):
    """One tranche of a work, in the futures that cannot be told apart when it is begun."""

    futures: tuple[int, ...]
    tranche: int
    work: Work

    @property
    def cell(self) -> tuple[int, int, int]:
        return self.tranche, *self.work


class Moves:
    """``b`` is the staged basin with all its futures, and ``first`` what the optimiser builds in it."""

    def __init__(self, b: Arrays, first: Designs) -> None:
        self.b, self.schedule = b, b.each_future[0].stages.schedule
        self._allowed = max(self._worst(first), _ROUNDING)
        self.most = b.largest - b.existing
        self.most[:, RESERVOIR] = b.top_storage - b.existing[:, RESERVOIR]
        #: The least that a work's first addition may be.
        self.least = np.clip(self._least_capacity(first) - b.existing, 0, self.most)

    def _least_capacity(self, first: Designs) -> np.ndarray:
        """The simulator would make do with a lake too small for its limits, or a head too low."""
        b, least = self.b, self.b["min_capacity"].copy()
        held = np.maximum(b["min_storage"], b.dead_storage[:, None]) + b["flood_space"]
        given = or_zero(np.fmax(b["initial_storage"], b.final_storage))
        least[:, RESERVOIR] = np.max([least[:, RESERVOIR], held.max(axis=(0, 2)), given], axis=0)
        planned = np.min([design.capacity for design in first], axis=0)
        needs_head = ((b["min_head"] > 0) & (planned[:, HYDROPOWER] > 0))[:, None]
        gives_head = np.isin(np.arange(least.shape[1]), (RESERVOIR, EXCAVATION))
        return np.where(needs_head & gives_head, np.maximum(least, planned), least)

    def _worst(self, designs: Designs) -> float:
        residuals = [foresight_residual(self.b, designs)]
        for one, design in zip(self.b.each_future, designs, strict=True):
            residuals += design_residuals(one, design).values()
        return max(float(np.max(residual)) for residual in residuals)

    def allows(self, designs: Designs) -> bool:
        """Whether they keep to every limit on sizes, choices, years and spending."""
        return self._worst(designs) <= self._allowed

    def _addition(self, future: int, tranche: int, work: Work) -> Addition:
        shared = self.b.stages.schedule.tranche_in[:, tranche, *work]
        return Addition(tuple(np.flatnonzero(shared == shared[future]).tolist()), tranche, work)

    def additions(self, designs: Designs) -> list[Addition]:
        """All that are built, the dearest first."""
        costs = {}
        for future, (one, design) in enumerate(zip(self.b.each_future, designs, strict=True)):
            cost = design.cost(one)
            for tranche, n, w in np.argwhere(design.commissioned | (design.sizes > 0)).tolist():
                if tranche:
                    costs[self._addition(future, tranche, (n, w))] = cost[tranche, n, w]
        return sorted(costs, key=lambda addition: -costs[addition])

    def size(self, designs: Designs, addition: Addition) -> float:
        return float(designs[addition.futures[0]].sizes[addition.cell])

    def resized(self, designs: Designs, addition: Addition, size: float) -> Designs:
        """With an addition as near that size as its own limits let it be."""
        work, now = addition.work, self.size(designs, addition)
        others = max(designs[future].sizes[1:, *work].sum() for future in addition.futures) - now
        least = min(self.least[work], now) * designs[addition.futures[0]].commissioned[addition.cell]
        changed = _copied(designs)
        for future in addition.futures:
            changed[future].sizes[addition.cell] = max(min(size, self.most[work] - others), least)
        return changed

    def afforded(self, designs: Designs, addition: Addition) -> Designs | None:
        """With an addition cut back until the budgets can pay for it all. None if that is not enough."""
        if self.allows(designs):
            return designs
        low, high = 0.0, self.size(designs, addition)
        if not self.allows(self.resized(designs, addition, low)):
            return None
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if self.allows(self.resized(designs, addition, middle)) else (low, middle)
            )
        return self.resized(designs, addition, low)

    def others(self, designs: Designs) -> Iterator[list[Designs]]:
        """The changes of choice and of year. Each comes as a list of the sizes at which it may be tried."""
        firsts = [one for one in self.additions(designs) if designs[one.futures[0]].commissioned[one.cell]]
        changes = [[self._dropped(designs, one)] for one in firsts if self.b["optional"][one.work]]
        for one in self.additions(designs):
            if self.schedule.timed[one.work]:
                years = np.flatnonzero(self.schedule.possible[1:, *one.work]) + 1
                near = [*years[years < one.tranche][-1:], *years[years > one.tranche][:1]]
                changes += [[self._moved(designs, one, int(tranche))] for tranche in near]
        for one in self._unbuilt(designs):
            sized = (self.afforded(self._added(designs, one, share), one) for share in _FIRST_SIZES)
            changes.append([designs for designs in sized if designs is not None])
        return (allowed for change in changes if (allowed := list(filter(self.allows, change))))

    def _unbuilt(self, designs: Designs) -> Iterator[Addition]:
        """Each work that is left out, in the first year in which each group of futures could have it."""
        found: dict[tuple[tuple[int, ...], Work], Addition] = {}
        for future, design in enumerate(designs):
            for tranche, n, w in np.argwhere(self.schedule.possible & ~design.added).tolist():
                addition = self._addition(future, tranche, (n, w))
                if tranche and not any(designs[other].added[n, w] for other in addition.futures):
                    found.setdefault((addition.futures, addition.work), addition)
        return iter(found.values())

    def _dropped(self, designs: Designs, addition: Addition) -> Designs:
        changed = _copied(designs)
        for future in addition.futures:
            _remove(changed[future], addition.work)
            self._follow_prerequisites(changed[future])
        return _copied(changed)

    def _added(self, designs: Designs, addition: Addition, share: float) -> Designs:
        """With a work and those that it needs, in place of any that they rule out."""
        changed, groups = _copied(designs), self.b["exclusive_group"]
        for design in (changed[future] for future in addition.futures):
            wanted = [addition.work]
            while wanted:
                work = wanted.pop()
                if _first_tranche(design, work):
                    continue
                for n, w in np.argwhere((groups == groups[work]) & (groups != "")).tolist():
                    _remove(design, (n, w))
                options = np.flatnonzero(self.schedule.possible[1:, *work]) + 1
                cell = addition.tranche if work == addition.work else options[0], *work
                design.sizes[cell] = self.least[work] + share * (self.most - self.least)[work]
                design.commissioned[cell] = True
                wanted += self.schedule.prerequisites(work)
            self._follow_prerequisites(design)
        return _copied(changed)

    def _moved(self, designs: Designs, addition: Addition, tranche: int) -> Designs:
        """With an addition in another year. What it needs comes no later, and what needs it no sooner."""
        changed = _copied(designs)
        for design in (changed[future] for future in addition.futures):
            _shift(design, addition.work, addition.tranche, tranche)
            for work in self.schedule.prerequisites(addition.work):
                if _first_tranche(design, work) > tranche and self.schedule.possible[tranche, *work]:
                    _shift(design, work, _first_tranche(design, work), tranche)
            self._follow_prerequisites(design)
        return _copied(changed)

    def _follow_prerequisites(self, design: Design) -> None:
        """Drop each work whose prerequisite is gone, and let the others wait for theirs, but no longer."""
        schedule = self.schedule
        for work in schedule.order:
            needed = {other: _first_tranche(design, other) for other in schedule.prerequisites(work)}
            if not (needed and (now := _first_tranche(design, work))):
                continue
            if not all(needed.values()):
                _remove(design, work)
            elif schedule.varies[work]:
                ready = max(schedule.service_year[tranche, *other] for other, tranche in needed.items())
                late_enough = schedule.possible[1:, *work] & (schedule.service_year[1:, *work] >= ready)
                if late_enough.any() and not (schedule.timed[work] and late_enough[now - 1]):
                    _shift(design, work, now, 1 + int(late_enough.argmax()))


def _copied(designs: Designs) -> Designs:
    return [Design(design.sizes.copy(), design.commissioned.copy()) for design in designs]


def _first_tranche(design: Design, work: Work) -> int:
    """0 if nothing is added to the work."""
    return int(np.r_[False, design.commissioned[1:, *work]].argmax())


def _remove(design: Design, work: Work) -> None:
    design.sizes[1:, *work], design.commissioned[1:, *work] = 0.0, False


def _shift(design: Design, work: Work, old: int, new: int) -> None:
    """Move one tranche's capacity to another. The earliest that is left is the first phase."""
    sizes, begun = design.sizes[:, *work], design.commissioned[:, *work] | (design.sizes[:, *work] > 0)
    size, sizes[old], begun[old] = sizes[old], 0.0, False
    sizes[new], begun[new] = sizes[new] + size, True
    design.commissioned[1:, *work] = np.arange(len(begun) - 1) == begun[1:].argmax()
