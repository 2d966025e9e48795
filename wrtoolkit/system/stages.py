"""The stages of the horizon that need a model, and the works that act on the river in each."""

import copy
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.limits import MAX_YEARS
from wrtoolkit.basin.options import Options, Silting
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.basin.table import Table
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import discount
from wrtoolkit.system.sediment import Sediment

#: A model of up to this many cells can afford a stage for every year in which its lakes silt up.
_YEARLY_CELLS = 600
#: In a larger one, a stage ends when deposits may have taken this share of a lake's live storage. A mean year
#: needs shorter stages than a record, whose many years smooth the worth of storage.
_LOSS_IN_MEAN_YEAR, _LOSS_IN_RECORD = 0.015, 0.05
_MOST_SEDIMENT_STAGES = 12
#: Where deposits take less than this share of live storage in all, a stage's years are weighed at a usual
#: rate and not the basin's own. One model then serves for every rate.
_SLIGHT_LOSS, _USUAL_RATE = 0.05, np.array(0.08)
_OF_WATER = {
    "withdrawal": "shortage_cost",
    "min_flow": "min_flow_cost",
    "min_annual_outflow": "annual_outflow_cost",
}


class Stages:
    """Arrays are by modelled stage first. With futures, each has the same cuts, and they follow one another.

    In a basin without the dimension ``stage``, the stages before every candidate can serve are *interim*:
    they have the same inputs and fewer works, and meet the unpriced requirements only as far as they can.

    Sediment cuts a stage into parts, of which a result shows the last.
    """

    def __init__(
        self, b: Arrays, options: Options, listed: Arrays | None = None, cuts: Iterable[int] | None = None
    ) -> None:
        self.options, staging = options, options.staging
        self._one_future = schedule = Schedule(b, staging=staging)
        if schedule.timed.any() and not staging:
            raise refuse(
                "earliest_year",
                "asks when to build, which has no answer if every year is operated as the finished system. "
                "Solve with staging=True and a method other than 'paper', or remove it.",
            )
        has_stages, horizon = "stage" in b.table.coords, schedule.horizon
        labels, silts = _labels(schedule), staging and b.is_given("sediment_inflow")
        # A held design silts up in the same parts as when it was chosen.
        further, lost = _silting(b if listed is None else listed, options, labels) if silts else ((), 0.0)
        first = np.union1d(labels, np.array(further if cuts is None else list(cuts), dtype=int))
        last = np.minimum(np.r_[first[1:] - 1, horizon], horizon)
        interim = (first < labels[-1]) & (not has_stages)
        kept = np.array(
            [
                not early or cuts is not None or _matters(b, schedule, year, options, silts)
                for early, year in zip(interim, first, strict=True)
            ]
        )
        #: The first and last years of the stages in which nothing can earn or cost.
        self.idle = list(zip(first[~kept].tolist(), last[~kept].tolist(), strict=True))
        first, last, interim = first[kept], last[kept], interim[kept]
        label = labels[labels.searchsorted(first, "right") - 1]
        shown = np.r_[label[1:] != label[:-1], True] & ~interim

        futures = len(b.futures)
        self.future = np.repeat(np.arange(futures), len(first))
        #: ``label`` is the first year of the stage that each is a part of.
        self.first_years, self.last_years, self.interim, self.label, self.shown = (
            np.tile(values, futures) for values in (first, last, interim, label, shown)
        )
        self.schedule = schedule.branched(b["known_year"]) if futures > 1 else schedule
        #: The first year in which shortage and thermal supply count. Under the paper's convention that
        #: follows the last work that the basin lists, built or not.
        self.first_supplied = 1
        if not staging:
            self.first_supplied += (
                schedule if listed is None else Schedule(listed, staging=False)
            ).finished.max()
        #: Whether the paper's convention counts some year with works that are not yet there.
        self.flatters = not staging and _flatters(b, options)
        self.sediment = Sediment(b.over(first)) if silts else None
        if self.sediment is not None:
            #: The years into each stage at which its deposits stand for all of it.
            self.middle = _middle(self.years, b["discount_rate"] if lost > _SLIGHT_LOSS else _USUAL_RATE)

    def __len__(self) -> int:
        return len(self.first_years)

    @cached_property
    def acts(self) -> np.ndarray:
        """By (stage, tranche, node, work), whether that tranche is in service if it is built."""
        schedule = self.schedule
        begun = (schedule.service_year <= self.first_years[:, None, None, None]) | (not self.options.staging)
        return np.asarray(schedule.possible & begun & schedule.member[self.future])

    @cached_property
    def fills(self) -> np.ndarray:
        """By (stage, tranche, node), whether that tranche of the reservoir impounds if it is built."""
        schedule, year = self.schedule, self.first_years[:, None, None]
        finished, years = schedule.finished[..., RESERVOIR], schedule.filling[:, RESERVOIR]
        own = (schedule.possible & schedule.member[self.future])[..., RESERVOIR]
        own[:, 0] = False
        return np.asarray(own & (year > finished) & (year <= finished + years) & (year <= schedule.horizon))

    @property
    def filling(self) -> np.ndarray:
        """By (stage, node), whether a lake can be impounding."""
        return np.asarray(self.fills.any(axis=1))

    @cached_property
    def serving(self) -> np.ndarray:
        """By (stage, node, work), whether the work can be in service."""
        return np.asarray(self.acts.any(axis=1))

    @property
    def years(self) -> np.ndarray:
        """The length of each stage. One that comes after the horizon counts as a year."""
        return np.asarray(np.maximum(self.last_years - self.first_years + 1, 1))

    @property
    def shown_years(self) -> np.ndarray:
        """The labels of the stages that a result shows."""
        return np.unique(self.label[self.shown])

    def joined(self, how: np.ufunc, by_stage: np.ndarray) -> np.ndarray:
        """Values by stage, with each stage that a result does not show joined to the next that it does."""
        return np.asarray(how.reduceat(by_stage, np.r_[0, np.flatnonzero(self.shown)[:-1] + 1]))

    def previous(self, stage: int) -> int | None:
        """The stage before this one in its future."""
        return stage - 1 if stage and self.future[stage - 1] == self.future[stage] else None

    def of_future(self, future: int) -> "Stages":
        """The stages of one future, with the schedule that it would have alone."""
        own, other = self.future == future, copy.copy(self)
        for name in ("acts", "fills", "serving"):
            vars(other).pop(name, None)
        for name in ("first_years", "last_years", "interim", "label", "shown", "middle"):
            if hasattr(self, name):
                setattr(other, name, getattr(self, name)[own])
        other.future, other.schedule = np.zeros(own.sum(), dtype=int), copy.copy(self._one_future)
        other.schedule.member = other.schedule.member[:1]
        other.schedule.tranche_in = other.schedule.tranche_in[:1]
        if self.sediment is not None:
            other.sediment = part = copy.copy(self.sediment)
            part.inflow, part.load, part.mean_flow = part.inflow[own], part.load[own], part.mean_flow[own]
        return other


def staged(
    b: Arrays, options: Options, listed: Arrays | None = None, cuts: Iterable[int] | None = None
) -> Arrays:
    """The basin over the stages that need a model, which it holds as ``stages``.

    ``listed`` is the basin with all its candidates, where ``b`` has only those of a design that is held.
    With ``cuts``, a stage also begins in each of those years, and none is left out.
    """
    stages = Stages(b, options, listed, cuts)
    over = b.over(stages.first_years)
    over.stages = stages
    return over


def _labels(schedule: Schedule) -> np.ndarray:
    """The years in which the inputs or the works change."""
    filling_from = (schedule.finished + 1)[schedule.possible & (schedule.filling > 0)]
    return np.union1d(schedule.first_years, filling_from[filling_from <= schedule.horizon])


def with_silting(table: Table, options: Options) -> Options:
    """The options under which each future of a basin has the same stages alone as among the others."""
    if "future" in table.coords and options.staging and table["sediment_inflow"].any():
        return replace(options, silting=_silting(Arrays(table), options))
    return options


def _silting(b: Arrays, options: Options, labels: np.ndarray | None = None) -> Silting:
    """How sediment cuts the stages that begin in the years ``labels``, by default the basin's own."""
    if options.silting is not None and "future" not in b.table.coords:
        return Silting(
            tuple(year for year in options.silting.cuts if year <= b["horizon"]), options.silting.loss
        )
    lost = _storage_lost(b)
    return Silting(
        tuple(_sediment_cuts(b, lost, _labels(Schedule(b)) if labels is None else labels, options)), lost
    )


def _middle(lengths: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Each year is operated with the deposits of its middle, and counts by its discount factor."""
    middles = [np.arange(length) + 0.5 for length in lengths]
    return np.array([np.average(years, weights=discount(rate, years)) for years in middles])


def _silting_years(b: Arrays, sediment: Sediment) -> np.ndarray:
    """The project years from the first in which a lake can trap sediment."""
    schedule = Schedule(b)
    lakes = schedule.possible[..., RESERVOIR] & sediment.silts
    return np.arange(
        schedule.service_year[..., RESERVOIR][lakes].min(initial=MAX_YEARS + 1), schedule.horizon + 1
    )


def _storage_lost(b: Arrays) -> float:
    """The largest share of its live storage that any lake may lose by the horizon, with none to shelter it.

    A new lake's size is not known yet, and is taken as the middle of its range.
    """
    sediment, least = Sediment(b), np.maximum(b["min_capacity"][:, RESERVOIR], b.dead_storage)
    size = np.where(b.existing[:, RESERVOIR] > 0, b.existing[:, RESERVOIR], (least + b.top_storage) / 2)
    yearly = (sediment.trap(size, np.arange(len(sediment.load))) * sediment.load).max(axis=0)
    lowest = sediment.lowest_storage(yearly * len(_silting_years(b, sediment)), size)
    lost = (lowest - b.dead_storage) / np.maximum(size - b.dead_storage, 1e-9)
    return float(np.maximum(lost, 1e-9)[sediment.silts].max(initial=0))


def _sediment_cuts(b: Arrays, lost: float, labels: np.ndarray, options: Options) -> list[int]:
    """The years in which a new stage begins because the deposits have grown."""
    if not lost or not len(years := _silting_years(b, Sediment(b))):
        return []
    start, horizon = years[0], years[-1]
    if len(years) * len(b.futures) * len(b.traces) * b.shape[1] * b.shape[2] <= _YEARLY_CELLS:
        return years.tolist()
    step = _LOSS_IN_RECORD if len(b.years) * len(b.traces) > 4 else _LOSS_IN_MEAN_YEAR
    parts = min(math.ceil(lost / step), _MOST_SEDIMENT_STAGES)
    found = [int(years[len(years) * k // parts]) for k in range(1, parts)]
    if has_unpriced_needs(b, options):  # they must hold in a stage's last year, when most storage is gone
        ends = np.r_[labels[1:] - 1, horizon] if "stage" in b.table.coords else np.array([horizon])
        found += ends[(ends >= start) & (ends <= horizon)].tolist()
    return found


def _needs(options: Options) -> list[tuple[str, str]]:
    """Each demand, with the input that lets it fall short at a price."""
    needs = list(_OF_WATER.items())
    if options.least_cost:
        needs += [("energy_demand", "thermal_energy_cost"), ("firm_power_demand", "thermal_power_cost")]
    return needs


def has_unpriced_needs(b: Arrays, options: Options) -> bool:
    """Whether anything must be supplied or kept, whatever it costs."""
    if not b.is_priced("fallow_cost")[:, b.farms].all():
        return True
    if any(b.is_given(name) for name in ("flood_space", "min_storage", "min_head", "initial_storage")):
        return True
    return any((b.is_asked(need) & ~b.is_priced(cost)).any() for need, cost in _needs(options))


def _flatters(b: Arrays, options: Options) -> bool:
    schedule = Schedule(b)
    years = np.unique(np.r_[1, schedule.service_year[schedule.possible]])
    # A plant that waits for its reservoir earns under that convention from its own completion.
    waits = (schedule.possible & (schedule.service_year > schedule.finished + 1)).any()
    return bool(waits) or any(_matters(b, schedule, year, options, False) for year in years[:-1])


def _matters(b: Arrays, schedule: Schedule, year: int, options: Options, silts: bool) -> bool:
    """Whether anything can earn or cost, or must be operated to meet a requirement, in a stage from then."""
    serving = np.asarray((schedule.possible & (schedule.service_year <= year)).any(axis=0))
    filling = schedule.possible & (schedule.finished < year) & (year <= schedule.finished + schedule.filling)
    if serving[:, [HYDROPOWER, IRRIGATION]].any() or filling[1:].any():
        return True
    if silts and serving[:, RESERVOIR].any():
        return True
    needs = [(need, cost) for need, cost in _needs(options) if (b.table[need] > 0).any()]
    if any((b.is_asked(need) & b.is_priced(cost)).any() for need, cost in needs):
        return True
    regulates = serving[:, [RESERVOIR, CANAL]].any() and any(need in _OF_WATER for need, _ in needs)
    return bool(regulates and any(lack.any() for lack in physics.unregulated_shortfalls(b).values()))
