"""In which project years each thing is paid and earned, per unit of amount."""

import copy
from functools import cached_property

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import IRRIGATION

#: Years by which a date may miss a year's end through rounding.
_ROUNDING = 1e-9


def discount(rate: np.ndarray, year: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(-year * np.log1p(rate)))


def _force(rate: np.ndarray) -> np.ndarray:
    """The rate as one that compounds continuously, kept off 0 so that ratios of it have their limit."""
    force = np.log1p(rate)
    return np.where(np.abs(force) < 1e-14, 1e-14, force)


def remaining_share(rate: np.ndarray, used: np.ndarray, life: np.ndarray) -> np.ndarray:
    """What a sinking fund has not yet written off after ``used`` years; 0 where there is no ``life``.

    At a rate of 0 this is straight-line depreciation.
    """
    lasts, force = life > used, _force(rate)
    life = np.where(lasts, life, used + 1)
    # Written so that no exponent is positive, whatever the rate's sign.
    left = np.expm1(-np.abs(force) * (life - used)) / np.expm1(-np.abs(force) * life)
    return np.where(lasts, left * np.exp(np.minimum(force, 0) * used), 0.0)


class Calendar:
    """The last axis of each array is the project year. Those that concern capacity are by tranche."""

    def __init__(self, b: Arrays) -> None:
        self._b, self._harvests, stages = b, dict[int, np.ndarray](), b.stages
        schedule, staging = stages.schedule, stages.options.staging
        horizon, finished, years = schedule.horizon, schedule.finished, schedule.years
        self.years, self._within = years, (years > 0) & (years <= horizon)
        rate = np.where(np.isnan(b["work_discount_rate"]), b["discount_rate"], b["work_discount_rate"])
        #: Discount factors by (node, work), and for what belongs to no work.
        self.factor, self.base_factor = discount(rate[..., None], years), discount(b["discount_rate"], years)

        self.spending = schedule.spending
        self.maintained = (years > finished[..., None]) & self._within
        rebuilt = schedule.possible & (b["rebuild_cost"] > 0) & (b["rebuild_interval"] > 0)
        self.rebuilding, rebuilding_left = self._renewals(rebuilt, b["rebuild_interval"], rate, horizon)
        #: The additions whose life ends before the horizon and that no rebuilding keeps up.
        self.replaced = schedule.possible & ~rebuilt & (finished + b["lifetime"] < horizon - _ROUNDING)
        self.replaced[0] = False
        self.replaced &= staging
        last_due = horizon - 2 * _ROUNDING
        self.replacing, replacing_left = self._renewals(self.replaced, b["lifetime"], rate, last_due)

        used, at_horizon = np.maximum(horizon - finished, 0), years == horizon
        left = remaining_share(rate, used, b["lifetime"]) * discount(rate, used) * self.value(self.spending)
        #: What is left at the horizon of one unit of money spent on construction, and on each rebuilding.
        self.residual = at_horizon * (left / self.factor[..., horizon] + replacing_left)[..., None]
        self.rebuilding_residual = at_horizon * (rebuilding_left * staging)[..., None]

        #: By stage, its years.
        self.stage = (years >= stages.first_years[:, None]) & (years <= stages.last_years[:, None])
        #: The years in which each work's operation counts, and those in which shortage and thermal supply do.
        #: They matter only under the paper's convention, where all works run in every stage.
        self.earning = np.ones(self.factor.shape, dtype=bool)
        self.supplying = self._within & (years >= stages.first_supplied)
        if not staging:
            self.earning = (self.maintained & schedule.possible[..., None]).any(axis=0)

    def for_inputs_of(self, b: Arrays) -> "Calendar":
        """The calendar of the same stages under other inputs, worked out again if they bear on it."""
        b = b.with_values({})
        if not b.table.agrees_with(self._b.table, self._b.read):
            return Calendar(b)
        other = copy.copy(self)
        other._b, b.read = b, set(self._b.read)
        return other

    def value(self, schedule: np.ndarray) -> np.ndarray:
        """The present value of a schedule by (node, work), at each work's own rate."""
        return np.asarray((schedule * self.factor).sum(axis=-1))

    def _renewals(
        self, renewed: np.ndarray, interval: np.ndarray, rate: np.ndarray, last_due: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """What renewals cost in each year, every ``interval`` years from the end of construction, and the
        share of the last one that is left at the horizon.

        One that falls inside a year is booked at the year's end, with interest.
        """
        schedule = self._b.stages.schedule
        paid, left = np.zeros(schedule.spending.shape), np.zeros(renewed.shape)
        if not renewed.any():
            return paid, left
        finished = schedule.finished[renewed][:, None]
        interval, rate = (np.broadcast_to(each, renewed.shape)[renewed][:, None] for each in (interval, rate))
        age = np.maximum(np.minimum(self.years, last_due) - finished, 0)
        so_far = np.floor((age + _ROUNDING) / interval)
        count, latest, force = np.diff(so_far, prepend=0), finished + so_far * interval, _force(rate)
        # Several in one year make a geometric series.
        period = np.minimum(interval, 1)
        series = np.expm1(force * period * count) / np.expm1(force * period)
        paid[renewed] = series * discount(rate, np.where(count > 0, latest - self.years, 0))
        used = np.maximum(schedule.horizon - latest[:, -1:], 0)
        left[renewed] = (remaining_share(rate, used, interval) * (so_far[:, -1:] > 0))[:, 0]
        return paid, left

    @cached_property
    def _bearing(self) -> np.ndarray:
        """By (tranche, node, crop), the share of the land that bears.

        Land that is paid for in year r bears from year r + delay + 1, but not before its scheme serves. The
        paper's convention lets it bear sooner.
        """
        b, schedule, years = self._b, self._b.stages.schedule, self.years
        planted = np.cumsum(self.spending[:, :, IRRIGATION], axis=-1)
        sown_by = years - np.rint(b["crop_delay"]).astype(int)[..., None] - 1
        bearing = np.take_along_axis(planted[:, :, None], np.maximum(sown_by, 0)[None], axis=-1)
        bearing *= sown_by >= 0
        bearing[0] = 1.0
        watered = years >= schedule.service_year[:, :, IRRIGATION, None, None] * b.stages.options.staging
        return np.asarray(bearing * (self._within & watered))

    def harvest(self, future: int = 0) -> np.ndarray:
        """By (tranche, node): the income from one hectare of the scheme, with none of it fallow."""
        if future not in self._harvests:
            benefit = self._b.by_year("irrigation_benefit", self.years, future) * self._b["crop_share"]
            self._harvests[future] = np.einsum("incy,ync->iny", self._bearing, benefit)
        return self._harvests[future]

    def fallow_loss(self, stage: int) -> np.ndarray:
        """By (tranche, node, crop): the income that is lost by leaving one hectare dry in that stage.

        A dry year costs a harvest even where the crop is too young to bear, since it sets the crop back by a
        year. Under the paper's convention only what would have been harvested is lost.
        """
        stages = self._b.stages
        years = stages.acts[stage, :, :, IRRIGATION, None, None] & self.stage[stage]
        lost = years * self._b["irrigation_benefit"][stage, :, :, None]
        # A crop that loses money saves nothing before it bears.
        return np.where((lost > 0) & stages.options.staging, lost, lost * self._bearing)
