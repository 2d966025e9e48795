"""The years in which ``firm_reliability`` permits firm power to fail, for a search that chooses them."""

from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.hydropower import allowed_failures, answer_together
from wrtoolkit.model.layout import Layout


class FailureYears(NamedTuple):
    """By (run, node, year): where firm power may fail, what holding it costs, and the least outflow."""

    failing: np.ndarray
    cost: np.ndarray
    least_flow: np.ndarray

    @classmethod
    def at(cls, p: Layout, x: np.ndarray, cost: np.ndarray) -> "FailureYears":
        """``cost`` is by column."""
        failing = p.read(x, "firm_year_missed") > 0.5
        least_flow = p.read(x, "outflow").reshape(*failing.shape, -1).min(axis=-1)
        return cls(failing, p.read(cost, "firm_year_missed"), least_flow)

    def with_costliest(self, b: Arrays, p: Layout, share: float) -> np.ndarray:
        """These and the costliest other years, until that share of each plant's allowance is used."""
        return _permitted(b, self.failing, _plants(b, p), self.cost, share)

    def with_new_plants(self, b: Arrays, p: Layout, x: np.ndarray) -> np.ndarray:
        """A plant that has no firm power at ``x`` has no duals yet, and gets the driest years at its site."""
        if answer_together(b):
            return self.failing
        new = _plants(b, p) & (p.read(x, "firm_power") < 1e-6)
        return _permitted(b, self.failing & ~new[b.runs.stage, :, None], new, -self.least_flow, 1.0)


def choice_matters(p: Layout) -> bool:
    """Whether some years may fail, and firm power has a price or a demand."""
    wanted = p.cost[p.cols("firm_power")].any() or len(p.rows_of("firm_power_demand"))
    return bool(wanted and len(p.cols("firm_year_missed")))


def _plants(b: Arrays, p: Layout) -> np.ndarray:
    """By (stage, node), whether firm power may fail in some years."""
    possible = (p.columns["firm_year_missed"] >= 0).any(axis=-1)
    return np.asarray(possible.reshape(len(b.stages), -1, possible.shape[1]).any(axis=1))


def _permitted(
    b: Arrays, failing: np.ndarray, plants: np.ndarray, cost: np.ndarray, share: float
) -> np.ndarray:
    """Add the costliest years of these (stage, node), until that share of their allowance is used.

    ``failing`` and ``cost`` are by (run, node, year).
    """
    chance, allowance, failing = b.year_chance, allowed_failures(b), failing.copy()
    for stage, node in np.argwhere(plants):
        years, allowed = failing[b.runs.in_stage(stage), node], allowance[node] + 1e-9
        used = chance[years].sum()
        costliest = np.unravel_index(
            np.argsort(-cost[b.runs.in_stage(stage), node], None, "stable"), chance.shape
        )
        for year in zip(*costliest, strict=True):
            if not years[year] and used + chance[year] <= allowed and used < allowed * share:
                years[year], used = True, used + chance[year]
    return failing
