"""Doubts about costs and prices, in any currency.

Each sum of money has a wide range that is plausible in dollars, and so implies a range for the worth of the
basin's money. In a sound basin one worth suits them all. Otherwise the worth that wholly suits the most kinds
of sums is believed. A tie goes to a currency known to be near the dollar, or else to the larger sums, since
slips (per kWh, per kW, in millions) make sums small.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Place
from wrtoolkit.basin.inputs import HYDROPOWER, INPUTS, IRRIGATION, WORKS
from wrtoolkit.basin.wording import figure, listed
from wrtoolkit.results.plausibility.places import by_node, place

#: Dollars for one unit of each kind of work, in the order of ``WORKS``: the least, then the most.
_BUILDING = np.array([[5e3, 1.5e5, 300, 2e3, 1e3], [1e8, 1e7, 1e5, inf, inf]])
_MAINTAINING = np.array([[20, 500, 3, 10, 10], [1e7, 1e6, 2e4, inf, inf]])

#: Prices: the kind of sum, and the least and most in dollars.
_PRICES = {
    "energy_price": ("power_prices", 10, 400),
    "market_price": ("power_prices", 8, 2e4),
    "thermal_energy_cost": ("power_prices", 8, 2e4),
    "pumping_price": ("power_prices", 2, 2e3),
    "energy_cost": ("power_prices", 0.1, 1e3),
    "firm_power_price": ("power_prices", 3e3, 1.5e6),
    "system_firm_power_price": ("power_prices", 3e3, 1.5e6),
    "thermal_power_cost": ("power_prices", 3e3, 2e7),
    "irrigation_benefit": ("crop_prices", 20, 1e5),
    "shortage_cost": ("water_prices", 500, inf),
    "min_flow_cost": ("water_prices", 100, inf),
    "annual_outflow_cost": ("water_prices", 100, inf),
}

_NEAR_DOLLAR = {"USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD"}

#: The usual slip, by variable or else by unit.
_CURES = {
    "fixed_cost": "in whole money, not thousands or millions",
    "unit_cost": "per hm3, MW or ha (not m3, kW or the whole work), and not in thousands or millions",
    "om_cost": "in money a year (not a share of the cost) per hm3, MW or ha (not kW or the whole work)",
    "rebuild_cost": "in money per unit of capacity, not as a share",
    "money/MWh": "per MWh, not per kWh or GWh",
    "money/MW/year": "per MW and year, not per kW",
    "money/ha/year": "in whole money per ha and year",
    "money/hm3": "per hm3, which is a million m3",
}


@dataclass(frozen=True)
class _Sum:
    """One variable's values by node, or by (node, work), with NaN where it does not count."""

    variable: str
    kind: str
    values: np.ndarray
    least: np.ndarray | float
    most: np.ndarray | float

    def low(self, dollar: float) -> np.ndarray:
        return np.asarray(self.values < self.least * dollar * (1 - 1e-9))

    def high(self, dollar: float) -> np.ndarray:
        return np.asarray(self.values > self.most * dollar * (1 + 1e-9))

    def suits(self, dollar: float) -> int:
        return int((np.isfinite(self.values) & ~self.low(dollar) & ~self.high(dollar)).sum())


def doubts(b: Arrays, *, skip_farms: bool) -> Iterator[Finding]:
    addition = (b.largest - b.existing) * b.expandable
    cost = b.construction_cost(addition, b.expandable)
    mismatched = list(_mismatches(b, _sums(b, addition, cost)))
    yield from mismatched or _against_construction(b, addition, cost)
    yield from _later_phases(b)
    new = b.expandable.copy()
    new[:, IRRIGATION] &= not skip_farms
    yield from _left_out(b, new, cost)


def _sums(b: Arrays, addition: np.ndarray, cost: np.ndarray) -> list[_Sum]:
    def given(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.where(where & (values > 0), values, np.nan)

    # The fixed cost of a work of one size is its whole cost. A cost curve may begin with what exists.
    whole = b.expandable & (b["unit_cost"] == 0) & (b["min_capacity"] >= b.largest / 2)
    least = _BUILDING[0] * addition
    sums = [
        _Sum("unit_cost", "costs", given(b["unit_cost"], b.expandable), *_BUILDING),
        _Sum(
            "fixed_cost", "costs", given(b["fixed_cost"], b.expandable), np.clip(least / 500, 100, 1e4), inf
        ),
        _Sum("fixed_cost", "costs", given(cost, whole & (b["fixed_cost"] > 0)), least / 10, inf),
        _Sum(
            "cost_curve_cost",
            "costs",
            given(np.fmax.reduce(b["cost_curve_cost"], axis=-1), b.expandable),
            least / 100,
            inf,
        ),
        _Sum("phase_fixed_cost", "costs", given(b["phase_fixed_cost"], b.expandable & b["phased"]), 100, inf),
        _Sum("om_cost", "costs", given(b["om_cost"], b.candidate), *_MAINTAINING),
        _Sum("rebuild_cost", "costs", given(b["rebuild_cost"], b.candidate), _BUILDING[0] / 100, inf),
    ]
    plants, markets = b.candidate[:, HYDROPOWER], (by_node(b, "market_price") > 0).any()
    counts = {
        # Beside markets, it is the price of surplus energy, which may be next to nothing.
        "energy_price": plants & ~markets,
        "irrigation_benefit": b.candidate[:, IRRIGATION],
        "pumping_price": (b["canal_lift"] > 0) | (b["irrigation_lift"] > 0),
        "shortage_cost": by_node(b, "withdrawal") > 0,
        "min_flow_cost": by_node(b, "min_flow") > 0,
        "annual_outflow_cost": by_node(b, "min_annual_outflow") > 0,
    }
    sums += [
        _Sum(name, kind, given(by_node(b, name), counts.get(name, plants)), least, most)
        for name, (kind, least, most) in _PRICES.items()
    ]
    return [one for one in sums if np.isfinite(one.values).any()]


def _mismatches(b: Arrays, sums: list[_Sum]) -> Iterator[Finding]:
    floors = np.concatenate([[0.0], *((one.values / one.most).ravel() for one in sums)])
    ceilings = np.concatenate([[inf], *((one.values / np.maximum(one.least, 1e-9)).ravel() for one in sums)])
    # A sum with no upper limit suits any small worth, and so is no witness to one.
    witnesses = {one.kind for one in sums if np.isfinite(one.values * one.most).any()}
    known = str(b.table.attrs.get("currency", "")).strip().upper() in _NEAR_DOLLAR

    def support(dollar: float) -> tuple[int, bool, bool, int, float]:
        unsuited = {one.kind for one in sums if (one.low(dollar) | one.high(dollar)).any()}
        none_high = not any(one.high(dollar).any() for one in sums)
        suited = sum(one.suits(dollar) for one in sums)
        return len(witnesses - unsuited), known and dollar == 1, none_high, suited, dollar

    if np.nanmax(floors) > np.nanmin(ceilings):
        dollar = max([*np.unique(floors[floors > 0]).tolist(), *[1.0] * known], key=support)
    elif known and len(witnesses) <= 1 and np.nanmin(ceilings) < 0.05:
        dollar = 1.0  # only the currency is left to compare with
    else:
        return
    sound = list(
        dict.fromkeys(one.variable for one in sums if one.suits(dollar) and np.isfinite(one.most).any())
    )
    for kind in dict.fromkeys(one.kind for one in sums):
        odd = {
            one.variable: (one, where)
            for one in reversed(sums)
            if one.kind == kind and (where := one.low(dollar) | one.high(dollar)).any()
        }
        if odd:
            yield _mismatch(b, kind, list(odd.values())[::-1], sound, dollar)


def _mismatch(
    b: Arrays, kind: str, odd: list[tuple[_Sum, np.ndarray]], sound: list[str], dollar: float
) -> Finding:
    first, where = odd[0]
    names, at, spec = [one.variable for one, _ in odd], place(b, where), INPUTS[first.variable]
    unit = spec.unit_for(list(WORKS)[np.argwhere(where)[0][1]]) if spec.per_work else spec.unit
    if currency := b.table.attrs.get("currency"):
        unit = unit.replace("money", str(currency))
    others, (quoted, rest) = listed(name for name in sound if name not in names), at.split()
    here, value = f" {'of' if where.ndim == 2 else 'at'} {quoted}", float(first.values[where][0])
    if "node" not in spec.dims:
        at, here, rest = Place(), "", None
    problem = (
        f"{names[0]}{here} is {figure(value)} {unit}, which is far too "
        f"{'low' if first.low(dollar)[where][0] else 'high'}{f' beside {others}' * bool(others)}."
    )
    if more := ", and for ".join(filter(None, [str(rest or ""), listed(names[1:])])):
        problem += f" The same goes for {more}."
    cures = {name: _CURES.get(name) or _CURES.get(INPUTS[name].unit, _CURES["fixed_cost"]) for name in names}
    cure = "; ".join(f"{name} {how}" for name, how in cures.items())
    otherwise = f" If that is so already, check the unit of {others}." * bool(others)
    return Finding(kind, problem, f"Give {cure}.{otherwise}", names[0], at, amount=value, unit=unit)


def _against_construction(b: Arrays, addition: np.ndarray, cost: np.ndarray) -> Iterator[Finding]:
    if (where := (b["unit_cost"] > 0) & (b["om_cost"] * addition > cost / 3) & b.expandable).any():
        at = place(b, where)
        problem = f"om_cost of {at} takes over a third of the construction cost every year."
        yield Finding(
            "om_cost", problem, "Give it per unit of capacity, not for the whole work.", "om_cost", at
        )
    cheapest = cost[cost > 0].min(initial=inf)
    for name in ("capital_budget", "annual_budget"):
        if 0 < (budget := by_node(b, name)[0]) < cheapest / 2000 < inf:
            problem = (
                f"{name} is {figure(budget)}, but the cheapest work costs {figure(cheapest)} at full size."
            )
            yield Finding(
                name, problem, f"Give it {_CURES['fixed_cost']}.", name, Place(), amount=budget, unit="money"
            )


def _later_phases(b: Arrays) -> Iterator[Finding]:
    factor = b["phase_cost_factor"]
    if (where := b.expandable & b["phased"] & ((factor < 0.5) | (factor > 10))).any():
        at, value = place(b, where), float(factor[where][0])
        problem = (
            f"phase_cost_factor makes a later phase of {at.split()[0]} cost {figure(value)} times the first."
        )
        cure = "Write 20 % more as 1.2."
        yield Finding("phase_cost_factor", problem, cure, "phase_cost_factor", at, amount=value, unit="1")


def _left_out(b: Arrays, new: np.ndarray, cost: np.ndarray) -> Iterator[Finding]:
    """A work of one size may be paid for with another, or be a format 1 way to state one that exists."""
    chosen = new & (b["min_capacity"] < b.largest * (1 - 1e-6))
    prices = ("energy_price", "market_price", "firm_power_price", "system_firm_power_price")
    earns = np.zeros(new.shape, dtype=bool)
    earns[:, HYDROPOWER] = np.any([by_node(b, name) > 0 for name in prices], axis=0)
    earns[:, IRRIGATION] = by_node(b, "irrigation_benefit") > 0
    free = chosen & (cost == 0) & (b["om_cost"] == 0) & ~np.isfinite(b["cost_curve_cost"]).any(axis=-1)
    if free.any() and (earns & b.candidate).any():
        at = place(b, free)
        problem = f"No cost is given for {at}, so any size is free."
        cure = "Give fixed_cost and unit_cost, or existing_capacity if the work stands already."
        yield Finding("no_cost", problem, cure, "unit_cost", at)
    if any(by_node(b, name).any() for name in ("energy_demand", "firm_power_demand")):
        return  # it may be meant for least cost, which needs no prices
    for work, name in ((HYDROPOWER, "energy_price"), (IRRIGATION, "irrigation_benefit")):
        idle = chosen & ~earns & (cost > 0) & (np.arange(len(WORKS)) == work)
        if idle.any():
            at = place(b, idle)
            problem = f"Nothing is earned by {at}, which therefore cannot pay."
            yield Finding("no_income", problem, f"Give {name}, in {INPUTS[name].unit}.", name, at)
