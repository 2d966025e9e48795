"""Who takes the energy: markets that pay for it, or demands that least cost must meet."""

from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.model.statement import Statement, numbers
from wrtoolkit.system import physics

_PRIORITY = 0.5


def _selling(s: Statement) -> np.ndarray:
    """By (run, node, step, market), whether that sale is possible."""
    open_markets = np.isfinite(s.b["market_price"]) & (not s.options.least_cost)
    return np.asarray(s.serving(HYDROPOWER)[..., None, None] & s.b["sells_to"][:, None] & open_markets)


def sales(s: Statement) -> None:
    """A plant sells no more than it makes, and a market buys no more than its demand."""
    b, selling = s.b, _selling(s)
    markets, demand = range(selling.shape[-1]), b["market_demand"][:, 0]
    s.variable("market_sales", selling)
    sold = s.market_sales.get
    s.constraint(
        "energy_sold",
        s.index("run node step", selling.any(axis=-1)),
        lambda *cell: sum(sold((*cell, m), 0) for m in markets) <= s.energy[cell],
    )
    s.constraint(
        "market_demand",
        s.index("run step market", selling.any(axis=1) & np.isfinite(demand)),
        lambda r, t, m: sum(sold((r, n, t, m), 0) for n in b.plants) <= float(demand[r, t, m]),
    )


def peak_hours(s: Statement) -> None:
    """What a plant sells in the top share of the hours must fit into them at its available capacity."""
    hours, per_mw = s.b["market_hours"], physics.peak_energy_per_mw(s.b)

    def fits(r: int, n: int, t: int, m: int) -> Any:
        share = hours[r, 0, t, m]
        narrower = np.flatnonzero(hours[r, 0, t] <= share).tolist()
        sold = sum(s.market_sales.get((r, n, t, other), 0) for other in narrower)
        return sold <= float(share * per_mw[r, n, t]) * s.size[r][n][HYDROPOWER]

    s.constraint("market_hours", s.index("run node step market", _selling(s) & (hours < 1)), fits)


def energy_demand(s: Statement) -> None:
    """The plants, with a thermal substitute where it has a price, meet each step's demand, (28)."""
    b = s.b
    demand = b["energy_demand"][:, 0] if s.options.least_cost else np.zeros(b.shape[::2])
    _substitute(s, "thermal_energy", demand, b["thermal_energy_cost"][:, 0], s.interim[:, None])
    wanted = numbers(demand)
    s.constraint(
        "energy_demand",
        s.index("run step", demand > 0),
        lambda r, t: (
            sum(s.energy.get((r, n, t), 0) for n in b.plants) + s.thermal_energy[r, t] >= wanted[r][t]
        ),
    )


def firm_power_demand(s: Statement) -> None:
    """The plants' firm powers, with a thermal substitute where it has a price, meet the demand, (27)."""
    b = s.b
    demand = b["firm_power_demand"] * s.options.least_cost
    _substitute(s, "thermal_power", demand, b["thermal_power_cost"], s.stages.interim)
    s.constraint(
        "firm_power_demand",
        s.index("stage", demand > 0),
        lambda k: (
            sum(s.firm_power.get((k, n), 0) for n in b.plants) + s.thermal_power[k,] >= float(demand[k])
        ),
    )


def _substitute(s: Statement, name: str, demand: np.ndarray, cost: np.ndarray, interim: np.ndarray) -> None:
    """A demand without a substitute keeps its variable, held at 0, so that its row is never empty."""
    priced = np.isfinite(cost)
    interim = interim & (demand > 0)
    s.variable(name, demand > 0, high=demand * (priced | interim))
    if (interim & ~priced).any():
        s.priorities[name] = _PRIORITY * (interim & ~priced)
