"""A design: what is built, how big and when. It is read back from a result to audit, simulate or hold it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.basin.table import Table
from wrtoolkit.system.sediment import Routing

_Stage = TypeVar("_Stage")


@dataclass(frozen=True)
class Design:
    """Both arrays are by (tranche, node, work), as in ``Schedule``: tranche 0 is what exists.

    ``commissioned`` marks the tranche with which a work or its addition first serves, and pays its fixed
    cost.
    """

    sizes: np.ndarray
    commissioned: np.ndarray

    @cached_property
    def capacity(self) -> np.ndarray:
        return np.asarray(self.sizes.sum(axis=0))

    @cached_property
    def added(self) -> np.ndarray:
        """By (node, work), whether a new work or an addition is built."""
        return np.asarray(self.commissioned[1:].any(axis=0))

    def in_service(self, b: Arrays, stage: int) -> tuple[np.ndarray, np.ndarray]:
        """The capacities that act on the river in a stage, and which works stand."""
        acts = b.stages.acts[stage]
        return (self.sizes * acts).sum(axis=0), (self.commissioned & acts).any(axis=0)

    def filling(self, b: Arrays, stage: int) -> np.ndarray:
        """By (tranche, node), the reservoirs and raisings that impound in a stage."""
        return np.asarray(b.stages.fills[stage] & (self.commissioned | (self.sizes > 0))[..., RESERVOIR])

    def sediment_by_stage(self, b: Arrays) -> tuple[Routing, np.ndarray]:
        """The sediment of each stage of one future, and the deposits with which the stage is operated."""
        stages, size = b.stages, (self.sizes * b.stages.acts)[..., RESERVOIR].sum(axis=1)
        routing = stages.sediment.route(size, np.arange(len(stages)), stages.years)
        return routing, routing.before + routing.caught * stages.middle[:, None]

    def sediment_by_year(self, b: Arrays) -> Routing:
        """The sediment of each project year from 1 to the horizon."""
        schedule = b.stages.schedule
        years = np.arange(1, schedule.horizon + 1)
        serves = schedule.service_year[..., RESERVOIR] <= years[:, None, None]
        size = (self.sizes[..., RESERVOIR] * serves).sum(axis=1)
        stage = np.maximum(b.stages.first_years.searchsorted(years, "right") - 1, 0)
        return b.stages.sediment.route(size, stage, np.ones(len(years)))

    def lowest_storage(self, b: Arrays) -> np.ndarray:
        """By (stage, node), dead storage, raised by the deposits; 0 where no reservoir serves."""
        acts = b.stages.acts[..., RESERVOIR]
        if b.stages.sediment is None:
            return np.asarray(b.dead_storage * (self.commissioned[..., RESERVOIR] & acts).any(axis=1))
        size = (self.sizes[..., RESERVOIR] * acts).sum(axis=1)
        return b.stages.sediment.lowest_storage(self.sediment_by_stage(b)[1], size)

    def connected_length(self, b: Arrays) -> float:
        """The km of river that can be reached from an outlet without passing a reservoir or a plant."""
        barrier = self.capacity[:, [RESERVOIR, HYDROPOWER]].max(axis=1) > 0
        reached = np.ones(len(barrier), dtype=bool)
        for n, below in reversed(list(enumerate(b.downstream.tolist()))):
            reached[n] = below < 0 or (reached[below] and not barrier[below])
        return float(b["reach_length"] @ reached)

    def cost(self, b: Arrays) -> np.ndarray:
        """The construction cost of each tranche, undiscounted."""
        cost = b.construction_cost(self.sizes, self.commissioned)
        cost[0] = 0.0
        return cost

    def variables(self, b: Arrays) -> dict[str, np.ndarray]:
        """As a result holds it."""
        schedule, built = b.stages.schedule, self.commissioned.any(axis=0)
        begun = schedule.first_spending
        return {
            "capacity": self.capacity,
            "built": built,
            "added_capacity": self.sizes[1:].sum(axis=0),
            "service_year": np.where(built, (schedule.service_year * self.commissioned).max(axis=0), np.nan),
            "construction_year": np.where(self.added, (begun * self.commissioned).max(axis=0), np.nan),
            "stage_capacity": (self.sizes * b.stages.acts).sum(axis=1),
        }


def each_future(
    b: Arrays, design: Design, operation: Sequence[_Stage]
) -> Iterator[tuple[Arrays, Design, list[_Stage]]]:
    """For each future: the basin, what is built, and its stages' operation, as if it were the only one."""
    if "future" not in b.table.coords:
        yield b, design, list(operation)
        return
    for future, (one, own) in enumerate(zip(b.each_future, b.stages.schedule.tranche_in, strict=True)):
        built = (np.take_along_axis(values, own, axis=0) for values in (design.sizes, design.commissioned))
        yield one, Design(*built), [operation[k] for k in np.flatnonzero(b.future_of == future).tolist()]


def of_futures(b: Arrays, designs: Sequence[Design]) -> Design:
    """The design of all futures, from that of each. In a shared tranche they differ only by rounding."""
    schedule = b.stages.schedule
    sizes, commissioned = np.zeros(schedule.member.shape), np.zeros_like(schedule.member)
    for future, (design, own) in enumerate(zip(designs, schedule.tranche_in, strict=True)):
        np.put_along_axis(sizes[future], own, design.sizes, axis=0)
        np.put_along_axis(commissioned[future], own, design.commissioned, axis=0)
    return Design(sizes.max(axis=0), commissioned.any(axis=0))


def _in_each_future(b: Arrays, result: xr.Dataset) -> list[xr.Dataset]:
    if "future" not in b.table.coords or "future" not in result.dims:
        return [result] * len(b.futures)
    aligned = align("The result", result, {"future": b.futures}, "the basin")
    return [aligned.isel(future=future, drop=True) for future in range(len(b.futures))]


def _by_work(b: Arrays, array: xr.DataArray, fill: float = 0.0) -> np.ndarray:
    found = align("The result", array.reset_coords(drop=True), {"node": b.nodes}, "the basin")
    return (
        found.reindex(work=list(WORKS), fill_value=fill).transpose(..., "node", "work").values.astype(float)
    )


def _choices(b: Arrays, result: xr.Dataset) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By (node, work): the capacity added, whether the addition is built, and its first year or NaN."""
    capacity = _by_work(b, result["capacity"])
    added = np.where(capacity > b.existing * (1 + 1e-12), capacity - b.existing, 0.0)
    year, cost = (
        _by_work(b, result[name], np.nan) if name in result else np.full(added.shape, np.nan)
        for name in ("service_year", "construction_cost")
    )
    # An existing work is ``built`` with or without its addition, which may have a size of 0.
    enlarged = (b.existing == 0) | (cost > 0) | (year > 1)
    enlarged |= (
        np.isfinite(_by_work(b, result["construction_year"], np.nan))
        if "construction_year" in result
        else False
    )
    return added, (added > 0) | ((_by_work(b, result["built"]) > 0) & enlarged & b.expandable), year


def read_design(b: Arrays, result: xr.Dataset) -> Design:
    """The design of a result, matched by label to a staged basin, which need not be its own.

    A work whose year can vary gets the first possible year from its ``service_year`` on, or else the last.
    """
    schedule = b.stages.schedule
    if "future" in b.table.coords:
        each = zip(b.each_future, _in_each_future(b, result), strict=True)
        return of_futures(b, [read_design(one, own) for one, own in each])
    added, chosen, year = _choices(b, result)
    tranches = np.arange(len(schedule.possible))[:, None, None]
    options = schedule.possible & (tranches > 0)
    late_enough = options & ~(schedule.service_year < year)
    last = np.maximum((options * tranches).max(axis=0), 1)
    commissioned = chosen & (tranches == np.where(late_enough.any(axis=0), late_enough.argmax(axis=0), last))
    sizes = commissioned * added
    if schedule.phased.any() and "stage_capacity" in result and "stage" in result["stage_capacity"].dims:
        by_stage = result["stage_capacity"].sortby("stage")
        at = np.maximum(by_stage["stage"].values.searchsorted(schedule.service_year, "right") - 1, 0)
        reached = np.take_along_axis(_by_work(b, by_stage), at, axis=0) - b.existing
        reached = np.where(tranches == last, added, np.clip(reached, 0, added))
        reached *= options & np.logical_or.accumulate(commissioned)
        steps = np.diff(np.maximum.accumulate(reached), axis=0, prepend=0)
        sizes = np.where(schedule.phased, steps, sizes)
    sizes[0], commissioned[0] = b.existing, b.existing > 0
    return Design(sizes, commissioned)


def without_unbuilt(table: Table, design: Design) -> Table:
    """A basin whose only candidates are those that a design builds, at any size."""
    b = Arrays(table)
    changed = {
        name: np.where(design.added | ~b.expandable, b[name], 0.0)
        for name in ("min_capacity", "max_capacity")
    }
    return table.with_values({name: b.outward(v, ("node", "work"))[1] for name, v in changed.items()})


def holding(table: Table, result: xr.Dataset, *, keep_unbuilt: bool = False) -> Table:
    """A basin whose only candidates are those that a result builds, each required, in its year.

    Budgets and groups go: a design that overruns its budget is still the design. Irrigated land gets its size
    as ``min_capacity``, so that a diagnosis can say how much of it would go dry. ``keep_unbuilt`` leaves the
    other candidates in, as optional, for a user's constraints that name them.
    """
    b = Arrays(table)
    additions, choices, years = map(
        np.array, zip(*(_choices(b, own) for own in _in_each_future(b, result)), strict=True)
    )
    chosen, optional, year = choices.any(axis=0), np.asarray(~choices.all(axis=0)), years[0]
    # Futures may build in different years, so their windows stay open.
    pinned = chosen & np.isfinite(b["earliest_year"]) & np.isfinite(year) & (len(b.futures) == 1)
    land = ~optional & ~b["phased"] & (np.arange(len(WORKS)) == IRRIGATION)
    optional[:, RESERVOIR] |= b.dam_is_extra  # or its plant would have to wait for it
    changed = {
        "max_capacity": np.where(
            chosen | keep_unbuilt, np.maximum(b.largest, b.existing + additions.max(axis=0)), 0.0
        ),
        "min_capacity": (b.existing + additions.min(axis=0)) * land,
        "optional": optional,
        "exclusive_group": np.full(chosen.shape, ""),
        "earliest_year": np.where(
            pinned, year, np.where(chosen | (len(b.futures) > 1), b["earliest_year"], np.nan)
        ),
        "latest_year": np.where(pinned & ~b["phased"], year, b["latest_year"]),
    }
    budgets = {name: np.full_like(table[name], np.nan) for name in ("capital_budget", "annual_budget")}
    return table.with_values(
        {name: b.outward(v, ("node", "work"))[1] for name, v in changed.items()} | budgets
    )
