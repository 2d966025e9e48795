"""The land that is farmed through a year, and the land that is lost when its water falls short."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics

#: A shortfall below this share of the need is rounding.
_ROUNDING = 1e-9


class Farms:
    """Areas are by (trace, farm, crop), and flows by (node, trace).

    A crop earns only on land that was watered in every period of the year. A scheme that may leave land
    fallow gives up the crops that earn least for their water, and waters that land no more until the next
    year. Any other shares a shortfall among the crops that need water, and goes on asking for all of it.
    """

    def __init__(self, b: Arrays, works: Works, farms: list[int], planned_fallow: np.ndarray) -> None:
        self.b, self.farms = b, farms
        cropped, cost = physics.cropped_area(b, works.capacity), b["fallow_cost"][0]
        self.may_fallow = (np.isfinite(cost) | works.interim)[farms, None]
        self.cropped = cropped[farms, 0]
        self.planned = np.minimum(planned_fallow[farms], self.cropped) * self.may_fallow
        self.worth = (b["irrigation_benefit"][0] * (not works.options.least_cost) + or_zero(cost)[:, None])[
            farms
        ]
        self.duty = physics.crop_duty(b)[:, farms]
        self.fallow = np.zeros((*b.shape[:2], len(b.years), cropped.shape[-1]))
        self.fallow[:, farms] = self.planned[:, None]
        #: By (trace, node, step), the diversions of a year in which nothing fails.
        self.usual = physics.irrigation_demand(b, works.capacity, self.fallow)
        self._failed_in = -1

    def demand(self, step: int) -> np.ndarray:
        flow, year = self.usual[:, :, step].T, step // len(self.b.periods)
        if self._failed_in == year and self.may_fallow.any():
            given_up = (self.fallow[:, self.farms, year] - self.planned) * self.may_fallow
            flow = flow.copy()
            flow[self.farms] -= (given_up * self.duty[:, :, step]).sum(axis=-1).T
        return np.maximum(flow, 0, order="C")

    def water(self, step: int, asked: np.ndarray, given: np.ndarray) -> None:
        """Note the land that is lost in this step."""
        lacking = np.where(given < asked * (1 - _ROUNDING), asked - given, 0)[self.farms].T[..., None]
        if not lacking.any():
            return
        self._failed_in = year = step // len(self.b.periods)
        dry = self.fallow[:, self.farms, year]
        duty = np.broadcast_to(self.duty[:, :, step], dry.shape)
        land = np.where(self.may_fallow, self.cropped - dry, self.cropped)
        value = np.divide(self.worth, duty, out=np.zeros(duty.shape), where=duty > 0) * self.may_fallow
        lost = land * cheapest_first(lacking, land * duty, value)
        self.fallow[:, self.farms, year] = np.where(self.may_fallow, dry + lost, np.maximum(dry, lost))


def cheapest_first(lacking: np.ndarray, needs: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The share of each need, on the last axis, that goes unmet. Those of equal value share alike."""
    others, own = value[..., None, :], value[..., None]
    cheaper, equal = ((needs[..., None, :] * among).sum(axis=-1) for among in (others < own, others == own))
    return np.clip(np.divide(lacking - cheaper, equal, out=np.zeros(needs.shape), where=needs > 0), 0, 1)
