"""What is paid and earned in each project year, per unit of amount."""

from functools import cached_property

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import IRRIGATION


def discount(rate: np.ndarray, year: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(-year * np.log1p(rate)))


def remaining_share(rate: np.ndarray, used: np.ndarray, life: np.ndarray) -> np.ndarray:
    """What a sinking fund has not yet written off after ``used`` years; 0 where there is no ``life``."""
    lasts = life > used
    life = np.where(lasts, life, used + 1)
    force = np.maximum(np.log1p(rate), 1e-14)  # at a rate of 0 this is straight-line depreciation
    return np.where(lasts, np.expm1(-force * (life - used)) / np.expm1(-force * life), 0.0)


class Calendar:
    """The last axis of each array is the project year. Those that concern capacity are by tranche."""

    def __init__(self, b: Arrays) -> None:
        self._b, stages = b, b.stages
        schedule = stages.schedule
        horizon, finished, years = schedule.horizon, schedule.finished, schedule.years
        self.years, self._within = years, (years > 0) & (years <= horizon)
        rate = np.where(np.isnan(b["work_discount_rate"]), b["discount_rate"], b["work_discount_rate"])
        #: Discount factors by (node, work), and for what belongs to no work.
        self.factor, self.base_factor = discount(rate[..., None], years), discount(b["discount_rate"], years)

        self.spending = schedule.spending
        self.maintained = (years > finished[..., None]) & self._within
        self.rebuilding = _rebuilding(b, rate)
        used = np.maximum(horizon - finished, 0)
        left = remaining_share(rate, used, b["lifetime"]) * discount(rate, used) * self.value(self.spending)
        self.residual = (years == horizon) * (left / self.factor[..., horizon])[..., None]

        #: By stage, its years.
        self.stage = (years >= stages.first_years[:, None]) & (years <= stages.last_years[:, None])
        #: The years in which each work's operation counts, and those in which shortage and thermal supply do.
        #: They matter only under the paper's convention, where all works run in every stage.
        self.earning = np.ones(self.factor.shape, dtype=bool)
        self.supplying = self._within & (years >= stages.first_supplied)
        if not stages.options.staging:
            self.earning = (self.maintained & schedule.possible[..., None]).any(axis=0)

    def value(self, schedule: np.ndarray) -> np.ndarray:
        """The present value of a schedule by (node, work), at each work's own rate."""
        return np.asarray((schedule * self.factor).sum(axis=-1))

    @cached_property
    def crop_income(self) -> np.ndarray:
        """By (tranche, node, crop): the income from one hectare under that crop.

        Land that is paid for in year r bears from year r + delay + 1, unless its scheme waits for another
        work.
        """
        b, schedule, years = self._b, self._b.stages.schedule, self.years
        planted = np.cumsum(self.spending[:, :, IRRIGATION], axis=-1)
        sown_by = years - np.rint(b["crop_delay"]).astype(int)[..., None] - 1
        bearing = np.take_along_axis(planted[:, :, None], np.maximum(sown_by, 0)[None], axis=-1) * (
            sown_by >= 0
        )
        bearing[0] = 1.0
        serves = schedule.service_year[:, :, IRRIGATION]
        waits_until = serves * (serves > schedule.finished[:, :, IRRIGATION] + 1)
        benefit = np.moveaxis(b.by_year("irrigation_benefit", years), 0, -1)
        return np.asarray(bearing * benefit * (self._within & (years >= waits_until[..., None, None])))

    @cached_property
    def harvest(self) -> np.ndarray:
        """By (tranche, node): the income from one hectare of the scheme, with none of it fallow."""
        return np.asarray((self.crop_income * self._b["crop_share"][..., None]).sum(axis=2))

    @cached_property
    def fallow_loss(self) -> np.ndarray:
        """By (stage, tranche, node, crop): the income that is lost by leaving one hectare dry in that stage.

        Land that bears before its scheme is finished is taken to be farmed as it is in its first stage.
        """
        acts = self._b.stages.acts[..., IRRIGATION]
        first = acts & (np.cumsum(acts, axis=0) == 1)
        before = self.years < self._b.stages.first_years[:, None]
        years = (acts[..., None] & self.stage[:, None, None]) | (first[..., None] & before[:, None, None])
        return np.asarray(years[:, :, :, None] * self.crop_income)


def _rebuilding(b: Arrays, rate: np.ndarray) -> np.ndarray:
    schedule = b.stages.schedule
    found = np.zeros(schedule.spending.shape)
    for i, n, w in np.argwhere(schedule.possible & (b["rebuild_cost"] > 0) & (b["rebuild_interval"] > 0)):
        interval, finished = b["rebuild_interval"][n, w], schedule.finished[i, n, w]
        due = finished + interval * np.arange(1, (schedule.horizon - finished) / interval + 1e-9)
        booked = np.ceil(due - 1e-9).astype(int)
        # One that falls inside a year is booked at the year's end, with interest.
        found[i, n, w] = np.bincount(booked, discount(rate[n, w], due - booked), len(schedule.years))
    return found
