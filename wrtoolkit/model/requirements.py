"""The requirements that have no price, and the order in which they give way if not all can be met."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.system import physics

_STEP, _YEAR = ("stage", "trace", "node", "year", "period"), ("stage", "trace", "node", "year")
Reader = Callable[[str], np.ndarray]


@dataclass(frozen=True)
class Requirement:
    name: str
    #: The rows that state it. Empty for a user's own.
    constraint: str
    dims: tuple[str, ...]
    unit: str
    advice: str
    verb: str = "falls short"
    #: By how much each row can give way.
    most: Callable[[Arrays], np.ndarray | float] = lambda _: np.inf
    #: What a volume of it counts for beside the others in its tier.
    weight: float = 1.0
    #: Whether it rests on heads or energy, so that a single start may miss the least shortfall.
    needs_search: bool = False
    #: Whether it may rest on the years in which firm power is permitted to fail.
    needs_failure_years: bool = False
    #: Whether it binds before the system is finished too.
    binds_in_interim: bool = False
    #: A further sentence, from the shortfalls and a reader of the point that has them.
    remark: Callable[[Arrays, np.ndarray, Reader], str] | None = None

    def volume(self, b: Arrays) -> np.ndarray | float | None:
        """The hm3 in one unit of it, if it asks for a flow or a yearly volume of water."""
        return b.hm3 if self.unit == "m3/s" else 1.0 if self.dims[-1] == "year" else None


def may_be_set_aside(b: Arrays, unmet: Iterable[str]) -> list[str]:
    """Of the variables that are kept at 0 by priority, those that stand for a requirement.

    A loss is none, and to set it aside would give water for nothing. Only where the river itself loses water
    may a work be built just to make that good.
    """
    return [name for name in unmet if name != "unmet_loss" or (b.unrecorded("inflow") < 0).any()]


def _without_limit(where: np.ndarray) -> np.ndarray:
    return np.where(where, np.inf, 0.0)


def _losing(b: Arrays) -> np.ndarray:
    drying = (b["evaporation"] > 0) | (b["storage_loss"] > 0) | (b.dead_storage > 0)[:, None]
    return _without_limit((b["inflow"] < 0) | drying)


def _unpriced_withdrawal(b: Arrays) -> np.ndarray:
    return np.asarray((b["withdrawal"] * ~b.is_priced("shortage_cost")).sum(axis=-1))


def _unpriced_irrigation(b: Arrays) -> np.ndarray:
    return physics.irrigation_demand(b, b.existing) * ~b.is_priced("fallow_cost")[b.runs.stage, :, None]


def _years_needed(b: Arrays, lacking: np.ndarray, read: Reader) -> str:
    """How long each filling would take, if every year brought what the worst one does."""
    volumes, worst, said = read("filling_volume").sum(axis=1).max(axis=0), lacking.max(axis=(0, 2)), []
    for n in np.flatnonzero(worst):
        spare = volumes[n] / b.stages.schedule.filling[n, RESERVOIR] - worst[n]
        lake = f"The {volumes[n]:.4g} hm3 at node {b.nodes[n]!r}"
        if spare > 1e-6 * volumes[n]:
            years = math.ceil(volumes[n] / spare - 1e-6)
            said.append(f"{lake} would need {years} years, since a year can spare only {spare:.4g} hm3.")
        else:
            said.append(f"{lake} would never be reached, since some year has no water to spare.")
    return " ".join(said)


# fmt: off
#: From the firmest to the first to give way. Each tier is met as well as it can be before the next is tried.
TIERS = (
    (
        Requirement("water_balance", "continuity", _STEP, "m3/s",
                    "negative inflow and losses take more water than reaches the node; "
                    "check inflow, or add storage upstream", most=_losing),
    ),
    (
        Requirement("min_head", "min_head", _STEP, "m",
                    "lower min_head, or check the levels, tailwater and backwater", needs_search=True),
        Requirement("min_storage", "min_storage", _STEP, "hm3",
                    "lower min_storage, or allow a larger reservoir"),
        Requirement("flood_space", "reservoir_capacity", _STEP, "hm3",
                    "lower flood_space, or allow a larger reservoir",
                    most=lambda b: _without_limit(b["flood_space"] > 0)),
        Requirement("final_storage", "final_storage", ("stage", "trace", "node"), "hm3",
                    "lower final_storage"),
    ),
    (
        Requirement("min_flow", "min_flow", _STEP, "m3/s",
                    "lower it, allow more storage upstream, or give a min_flow_cost"),
        Requirement("filling_release", "filling_release", _STEP, "m3/s", "lower it, or give a min_flow_cost",
                    binds_in_interim=True),
        Requirement("min_annual_outflow", "min_annual_outflow", _YEAR, "hm3",
                    "lower it, allow more storage upstream, or give an annual_outflow_cost"),
        Requirement("withdrawal", "continuity", _STEP, "m3/s",
                    "lower it, allow more storage, or give a shortage_cost",
                    most=_unpriced_withdrawal, weight=2),
        Requirement("existing_irrigation", "continuity", _STEP, "m3/s",
                    "give a fallow_cost, so that land may go dry in a drought, or allow more storage",
                    most=_unpriced_irrigation, weight=0.5),
        Requirement("min_capacity", "min_capacity", ("node", "work"), "unit",
                    "lower min_capacity, or make the work optional"),
    ),
    (
        Requirement("filling", "filling", _YEAR, "hm3", "raise filling_years, or lower filling_release",
                    binds_in_interim=True, remark=_years_needed),
    ),
    (
        Requirement("energy_demand", "energy_demand", ("stage", "trace", "year", "period"), "GWh",
                    "lower it, allow more works, or give a thermal_energy_cost", needs_search=True),
        Requirement("firm_power_demand", "firm_power_demand", ("stage",), "MW",
                    "lower it, allow more works, or give a thermal_power_cost",
                    needs_search=True, needs_failure_years=True),
        Requirement("capital_budget", "capital_budget", ("future",), "money",
                    "raise it, or make works optional", "is exceeded"),
        Requirement("annual_budget", "annual_budget", ("future", "project_year"), "money",
                    "raise it, widen the works' windows, or make works optional", "is exceeded"),
        Requirement("exclusive_group", "exclusive_group", ("future", "group"), "works",
                    "a work that must be built needs them", "is exceeded"),
        Requirement("extend", "", ("constraint",), "", "loosen the constraint", "is broken",
                    needs_search=True, needs_failure_years=True),
    ),
)
# fmt: on
