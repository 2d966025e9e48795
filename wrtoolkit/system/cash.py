"""Every sum of money, declared once: a quantity, its price, its account and the years in which it falls.

The model's objective, a result's accounts, the simulator and the risk table all read these terms.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar

#: The accounts that least cost leaves out.
INCOMES = ("energy", "firm_power", "irrigation")
MWH_PER_GWH = 1e3


@dataclass(frozen=True)
class WorksTerm:
    """Money that follows from the design alone."""

    account: str
    #: Of each tranche: its construction ``"cost"``, or its ``"size"``.
    quantity: str
    #: The inputs that set the price.
    prices: tuple[str, ...]
    #: By (tranche, node, work, project year), what one unit brings in a future. Costs are negative.
    by_year: Callable[[Arrays, Calendar, int], np.ndarray]


@dataclass(frozen=True)
class OperatingTerm:
    """Money that is paid or earned in every year of a stage, and follows from its operation."""

    account: str
    #: The result variable that is paid for.
    quantity: str
    #: The inputs that set the price.
    prices: tuple[str, ...]
    #: What one unit brings, shaped as the quantity. Costs are negative. A year is the mean of a run's years.
    price: Callable[[Arrays], np.ndarray]
    #: The work that it is booked to, and whose rate discounts it. None for what belongs to no work.
    work: int | None = None
    #: The quantity's first axes: run and node, or else stage; and whether it has no node.
    by_stage: bool = False
    by_node: bool = True
    #: The model's variable, if it has another name.
    variable: str = ""

    def annuity(self, calendar: Calendar) -> np.ndarray:
        """By (stage, node), the present value of 1 a year. The node axis may have a length of 1."""
        years, factor = self.timing(calendar)
        return np.asarray(calendar.stage @ (years * factor).T)

    def timing(self, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
        """By (node, project year), whether it counts and its discount factor."""
        if self.work is None or not self.by_node:
            return calendar.supplying[None], calendar.base_factor[None]
        return calendar.earning[:, self.work], calendar.factor[:, self.work]


def _harvests(b: Arrays, calendar: Calendar, future: int) -> np.ndarray:
    by_work = np.zeros(calendar.spending.shape)
    by_work[:, :, IRRIGATION] = calendar.harvest(future)
    return by_work


def _rebuild_cost(b: Arrays) -> np.ndarray:
    return or_zero(b["rebuild_cost"])[..., None]


WORKS_TERMS = (
    WorksTerm("construction", "cost", (), lambda b, c, _: -c.spending),
    WorksTerm("rebuild", "cost", (), lambda b, c, _: -c.replacing),
    WorksTerm("residual", "cost", (), lambda b, c, _: c.residual),
    WorksTerm("maintenance", "size", ("om_cost",), lambda b, c, _: -b["om_cost"][..., None] * c.maintained),
    WorksTerm("rebuild", "size", ("rebuild_cost",), lambda b, c, _: -_rebuild_cost(b) * c.rebuilding),
    WorksTerm(
        "residual", "size", ("rebuild_cost",), lambda b, c, _: _rebuild_cost(b) * c.rebuilding_residual
    ),
    WorksTerm("irrigation", "size", ("irrigation_benefit",), _harvests),
)


def _pumping(lift: str) -> Callable[[Arrays], np.ndarray]:
    return lambda b: -MWH_PER_GWH * or_zero(b["pumping_price"]) * physics.pumping_rate(b, lift)


# fmt: off
OPERATING_TERMS = (
    OperatingTerm("energy", "energy", ("energy_price",),
                  lambda b: MWH_PER_GWH * b["energy_price"], HYDROPOWER),
    OperatingTerm("energy", "market_sales", ("market_price",),
                  lambda b: MWH_PER_GWH * or_zero(b["market_price"] - b["energy_price"][..., None]),
                  HYDROPOWER),
    OperatingTerm("firm_power", "firm_power", ("firm_power_price",),
                  lambda b: b["firm_power_price"], HYDROPOWER, by_stage=True),
    OperatingTerm("firm_power", "system_firm_power", ("system_firm_power_price",),
                  lambda b: b["system_firm_power_price"], HYDROPOWER, by_stage=True, by_node=False),
    OperatingTerm("maintenance", "energy", ("energy_cost",),
                  lambda b: -MWH_PER_GWH * b["energy_cost"], HYDROPOWER),
    OperatingTerm("maintenance", "canal_flow", ("pumping_price",), _pumping("canal_lift"), CANAL),
    OperatingTerm("maintenance", "irrigation_flow", ("pumping_price",), _pumping("irrigation_lift"),
                  IRRIGATION, variable="lifted_flow"),
    OperatingTerm("shortage", "user_shortage", ("shortage_cost",),
                  lambda b: -or_zero(b["shortage_cost"]) * b.hm3[..., None], variable="shortage"),
    OperatingTerm("shortage", "min_flow_deficit", ("min_flow_cost",),
                  lambda b: -or_zero(b["min_flow_cost"]) * b.hm3),
    OperatingTerm("shortage", "annual_outflow_deficit", ("annual_outflow_cost",),
                  lambda b: -or_zero(b["annual_outflow_cost"])[None, :, None]),
    OperatingTerm("shortage", "fallow_area", ("fallow_cost",),
                  lambda b: -or_zero(b["fallow_cost"])[b.runs.stage, :, None, None]),
    OperatingTerm("thermal", "thermal_energy", ("thermal_energy_cost",),
                  lambda b: -MWH_PER_GWH * or_zero(b["thermal_energy_cost"][:, 0]), by_node=False),
    OperatingTerm("thermal", "thermal_power", ("thermal_power_cost",),
                  lambda b: -or_zero(b["thermal_power_cost"]), by_stage=True, by_node=False),
)
# fmt: on


def _counts(b: Arrays, term: WorksTerm | OperatingTerm) -> bool:
    """Whether the objective has the account, and the basin gives the term a price."""
    if b.stages.options.least_cost and term.account in INCOMES:
        return False
    return not term.prices or any(b.is_given(name) for name in term.prices)


def works_terms(b: Arrays) -> Iterator[WorksTerm]:
    return (term for term in WORKS_TERMS if _counts(b, term))


def operating_terms(b: Arrays) -> Iterator[OperatingTerm]:
    return (term for term in OPERATING_TERMS if _counts(b, term))


def lost_harvest(b: Arrays, calendar: Calendar, stage: int) -> np.ndarray:
    """By (tranche, node, crop, project year), what a hectare of fallow land takes off the harvest."""
    return calendar.fallow_loss(stage) * (not b.stages.options.least_cost)
