"""What an operated design earns and costs, year by year, from the terms that ``system.cash`` declares."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.system import cash, physics
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.cash import OperatingTerm
from wrtoolkit.system.design import Design

#: The operation of one stage, by the names of the result's variables.
Flows = dict[str, np.ndarray]


class Takings(NamedTuple):
    """A mean year of one stage, trace by trace: all that the accounts need to know of its operation."""

    #: For each term, its money by (trace, node).
    money: dict[OperatingTerm, np.ndarray]
    #: GWh by (trace, node).
    energy: np.ndarray
    #: Hectares by (trace, node, year, crop).
    fallow: np.ndarray


class Entry(NamedTuple):
    """A yearly sum by (trace, node), and by (node, project year) when it is paid and its discount factor."""

    account: str
    work: int | None
    amount: np.ndarray
    years: np.ndarray
    factor: np.ndarray


def thermal_supply(b: Arrays, flows: Flows, *, least_cost: bool) -> Flows:
    """The part of one stage's demands that the river leaves to thermal substitutes, where there are any."""
    energy = b["energy_demand"][:, 0] - flows["energy"].sum(axis=1)
    supplied = physics.firm_supply(b, flows["dependable_power"], flows["firm_power"]) if least_cost else 0
    power = b["firm_power_demand"][0] - supplied
    return {
        "thermal_energy": np.maximum(energy, 0) * (least_cost & np.isfinite(b["thermal_energy_cost"][:, 0])),
        "thermal_power": np.maximum(power, 0) * (least_cost & np.isfinite(b["thermal_power_cost"][0])),
    }


def takings(b: Arrays, flows: Flows) -> Takings:
    """``b`` is one stage of a staged basin. A term whose quantity is not among the ``flows`` is left out."""
    money = {}
    for term in cash.operating_terms(b):
        if term.quantity in flows and flows[term.quantity].any():
            amount = flows[term.quantity] * term.price(b)
            if not term.by_stage:
                amount = amount.reshape(*amount.shape[: 1 + term.by_node], -1).sum(axis=-1) / len(b.years)
            if not term.by_node:
                amount = amount[:, None] * _shares(b, term, flows)
            money[term] = np.broadcast_to(amount, b.shape[:2])
    return Takings(money, flows["energy"].sum(axis=2) / len(b.years), flows["fallow_area"])


def _shares(b: Arrays, term: OperatingTerm, flows: Flows) -> np.ndarray:
    """By node, how the whole system's money is booked: to plants by dependable power, or else evenly."""
    weights = np.ones(b.shape[1])
    if term.work == HYDROPOWER:
        weights = b["probability"] @ flows["dependable_power"].mean(axis=2)
    return weights / weights.sum()


def accounts(
    b: Arrays,
    calendar: Calendar,
    design: Design,
    operation: Sequence[Flows | Takings | None],
    *,
    interim: int | np.ndarray = 0,
) -> dict[str, np.ndarray]:
    """The money variables of a result, from the operation of each stage of one future.

    A stage that is None is left out. The share of the ``interim`` stages, which are the first so many or
    those of a mask, is also given apart.
    """
    chance, quantities = b["probability"], {"cost": design.cost(b), "size": design.sizes}
    apart = interim if isinstance(interim, np.ndarray) else np.arange(len(operation)) < interim
    by_year = np.zeros((len(ACCOUNTS), *calendar.factor.shape))
    book = dict(zip(ACCOUNTS, by_year, strict=True))
    for term in cash.works_terms(b):
        book[term.account] += np.einsum(
            "inw,inwy->nwy", quantities[term.quantity], term.by_year(b, calendar, 0)
        )

    present = calendar.value(by_year)
    discounted = (by_year.sum(axis=0) * calendar.factor).sum(axis=(0, 1))
    early, early_supply = np.zeros(present.shape), 0.0
    supply = {name: np.zeros((len(b.nodes), len(calendar.years))) for name in ("shortage", "thermal")}
    operating, energy = np.zeros(len(chance)), np.zeros((len(calendar.years), len(b.nodes)))
    for k, flows in enumerate(operation):
        if flows is None:
            continue
        taken = flows if isinstance(flows, Takings) else takings(b.each_stage[k], flows)
        energy += (calendar.stage[k] * calendar.earning[:, HYDROPOWER]).T * (chance @ taken.energy)
        for entry in entries(b, k, calendar, design, taken):
            annuity = (entry.years * entry.factor).sum(axis=-1)
            operating += (entry.amount * annuity).sum(axis=-1)
            mean = chance @ entry.amount
            discounted += (mean[:, None] * entry.years * entry.factor).sum(axis=0)
            if entry.work is None:
                supply[entry.account] += mean[:, None] * entry.years
                early_supply += apart[k] * (mean * annuity).sum()
            else:
                at = ACCOUNTS.index(entry.account), slice(None), entry.work
                by_year[at] += mean[:, None] * entry.years
                present[at] += mean * annuity
                early[at] += apart[k] * mean * annuity

    shortage_value, thermal_value = (amounts @ calendar.base_factor for amounts in supply.values())
    npv = present.sum() + shortage_value.sum() + thermal_value.sum()
    by_trace = npv + operating - chance @ operating
    return {
        "npv": npv,
        "construction_cost": quantities["cost"].sum(axis=0),
        "present_value": present.transpose(1, 2, 0),
        "shortage_present_value": shortage_value,
        "thermal_present_value": thermal_value.sum(),
        "cash_flow": by_year.sum(axis=(1, 2)).T,
        "shortage_cash_flow": supply["shortage"].sum(axis=0),
        "thermal_cash_flow": supply["thermal"].sum(axis=0),
        "discounted_cash_flow": discounted,
        "construction_cash_flow": book["construction"].transpose(2, 0, 1),
        "interim_present_value": early.transpose(1, 2, 0),
        "interim_supply_value": np.asarray(early_supply),
        "annual_energy": energy,
        "trace_npv": by_trace,
        "trace_probability": chance.copy(),
        "npv_std": np.sqrt(chance @ (by_trace - npv) ** 2),
        "cvar": tail_mean(by_trace, chance, float(b["cvar_share"])),
    }


def entries(b: Arrays, k: int, calendar: Calendar, design: Design, taken: Takings) -> Iterator[Entry]:
    """Each sum that stage ``k`` earns or pays by its operation."""
    for term, amount in taken.money.items():
        years, factor = term.timing(calendar)
        yield Entry(term.account, term.work, amount, years & calendar.stage[k], factor)
    if taken.fallow.any():
        yield from _lost_harvests(b, k, calendar, design, taken.fallow)


def _lost_harvests(
    b: Arrays, k: int, calendar: Calendar, design: Design, fallow: np.ndarray
) -> Iterator[Entry]:
    """Where a scheme has land of several ages, the land that loses least in the stage is left dry first."""
    loss, factor = cash.lost_harvest(b, calendar, k), calendar.factor[:, IRRIGATION]
    land = (design.sizes * b.stages.acts[k])[..., IRRIGATION, None] * b["crop_share"]
    left = fallow.copy()
    for rank in np.argsort((loss * factor[:, None]).sum(axis=-1), axis=0, kind="stable"):
        dry = np.minimum(left, np.take_along_axis(land, rank[None], axis=0)[0][:, None])
        left -= dry
        years = np.take_along_axis(loss, rank[None, ..., None], axis=0)[0]
        for crop in np.flatnonzero(dry.any(axis=(0, 1, 2))):
            yield Entry("irrigation", IRRIGATION, -dry[..., crop].mean(axis=2), years[:, crop], factor)


def tail_mean(values: np.ndarray, chance: np.ndarray, share: float) -> np.ndarray:
    """The mean of the lowest values that together have probability ``share``."""
    order = np.argsort(values)
    before = np.cumsum(chance[order]) - chance[order]
    weights = np.clip(share - before, 0, chance[order])
    return np.asarray(weights @ values[order] / weights.sum())
