"""What an operated design earns and costs, year by year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design

#: The operation of one stage, by the names of the result's variables.
Flows = dict[str, np.ndarray]


class _Entry(NamedTuple):
    """A yearly sum by (trace, node), and by (node, project year) when it is paid and its discount factor."""

    account: str
    work: int
    amount: np.ndarray
    years: np.ndarray
    factor: np.ndarray


def thermal_supply(b: Arrays, flows: Flows, *, least_cost: bool) -> Flows:
    """The part of one stage's demands that the river leaves to thermal substitutes, where there are any."""
    energy = b["energy_demand"][:, 0] - flows["energy"].sum(axis=1)
    power = b["firm_power_demand"][0] - flows["firm_power"].sum()
    return {
        "thermal_energy": np.maximum(energy, 0) * (least_cost & np.isfinite(b["thermal_energy_cost"][:, 0])),
        "thermal_power": np.maximum(power, 0) * (least_cost & np.isfinite(b["thermal_power_cost"][0])),
    }


def accounts(
    b: Arrays, calendar: Calendar, design: Design, operation: Sequence[Flows | None], *, interim: int = 0
) -> dict[str, np.ndarray]:
    """The money variables of a result, from the operation of each of the basin's stages.

    A stage that is None is left out. The share of the first ``interim`` stages is also given apart.
    """
    chance, cost, sizes = b["probability"], design.cost(b), design.sizes
    cash = np.zeros((len(ACCOUNTS), *calendar.factor.shape))
    book = dict(zip(ACCOUNTS, cash, strict=True))
    for account, amount, years in (
        ("construction", -cost, calendar.spending),
        ("maintenance", -b["om_cost"] * sizes, calendar.maintained),
        ("rebuild", -or_zero(b["rebuild_cost"]) * sizes, calendar.rebuilding),
        ("residual", cost, calendar.residual),
    ):
        book[account] += np.einsum("inw,inwy->nwy", amount, years)
    if b.farms and not b.stages.options.least_cost:
        book["irrigation"][:, IRRIGATION] = np.einsum("in,iny->ny", sizes[..., IRRIGATION], calendar.harvest)

    present = calendar.value(cash)
    discounted = (cash.sum(axis=0) * calendar.factor).sum(axis=(0, 1))
    early, early_supply = np.zeros(present.shape), 0.0
    supply = {name: np.zeros((len(b.nodes), len(calendar.years))) for name in ("shortage", "thermal")}
    operating, energy = np.zeros(len(chance)), np.zeros((len(calendar.years), len(b.nodes)))
    for k, flows in enumerate(operation):
        if flows is None:
            continue
        made = chance @ flows["energy"].sum(axis=2) / len(b.years)
        energy += (calendar.stage[k] * calendar.earning[:, HYDROPOWER]).T * made
        for entry in _entries(b, k, calendar, design, flows):
            annuity = (entry.years * entry.factor).sum(axis=-1)
            operating += (entry.amount * annuity).sum(axis=-1)
            mean = chance @ entry.amount
            discounted += (mean[:, None] * entry.years * entry.factor).sum(axis=0)
            if entry.account in supply:
                supply[entry.account] += mean[:, None] * entry.years
                early_supply += (k < interim) * (mean * annuity).sum()
            else:
                at = ACCOUNTS.index(entry.account), slice(None), entry.work
                cash[at] += mean[:, None] * entry.years
                present[at] += mean * annuity
                early[at] += (k < interim) * mean * annuity

    shortage_value, thermal_value = (amounts @ calendar.base_factor for amounts in supply.values())
    npv = present.sum() + shortage_value.sum() + thermal_value.sum()
    by_trace = npv + operating - chance @ operating
    return {
        "npv": npv,
        "construction_cost": cost.sum(axis=0),
        "present_value": present.transpose(1, 2, 0),
        "shortage_present_value": shortage_value,
        "thermal_present_value": thermal_value.sum(),
        "cash_flow": cash.sum(axis=(1, 2)).T,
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


def _entries(whole: Arrays, k: int, calendar: Calendar, design: Design, flows: Flows) -> Iterator[_Entry]:
    b, least_cost = whole.each_stage[k], whole.stages.options.least_cost
    supplying, everywhere = calendar.stage[k] & calendar.supplying, np.zeros(b.shape[:2])

    def yearly(by_step: np.ndarray) -> np.ndarray:
        return np.asarray(by_step.reshape(*b.shape[:2], -1).sum(axis=-1) / len(b.years))

    def of_work(account: str, work: int, amount: np.ndarray) -> _Entry:
        years = calendar.stage[k] & calendar.earning[:, work]
        return _Entry(account, work, amount + everywhere, years, calendar.factor[:, work])

    def of_system(account: str, amount: np.ndarray) -> _Entry:
        return _Entry(account, HYDROPOWER, amount + everywhere, supplying, calendar.base_factor)

    if not least_cost:
        income = yearly(flows["energy"] * b["energy_price"])
        if flows["market_sales"].any():
            income += yearly(
                flows["market_sales"] * or_zero(b["market_price"] - b["energy_price"][..., None])
            )
        yield of_work("energy", HYDROPOWER, 1e3 * income)
        yield of_work("firm_power", HYDROPOWER, b["firm_power_price"][0] * flows["firm_power"])
        if earned := b["system_firm_power_price"][0] * flows["system_firm_power"]:
            held = b["probability"] @ flows["dependable_power"].mean(axis=2)
            yield of_system("firm_power", earned * held / held.sum())
    if b["energy_cost"].any():
        yield of_work("maintenance", HYDROPOWER, -1e3 * yearly(flows["energy"] * b["energy_cost"]))
    for work, lift, flow in (
        (CANAL, "canal_lift", "canal_flow"),
        (IRRIGATION, "irrigation_lift", "irrigation_flow"),
    ):
        if b[lift].any():
            pumped = flows[flow] * physics.pumping_rate(b, lift)
            yield of_work("maintenance", work, -1e3 * yearly(pumped * or_zero(b["pumping_price"])))
    if flows["user_shortage"].any():
        yield of_system(
            "shortage", -yearly(flows["user_shortage"] * b.hm3[..., None] * or_zero(b["shortage_cost"]))
        )
    if flows["min_flow_deficit"].any():
        yield of_system("shortage", -yearly(flows["min_flow_deficit"] * b.hm3 * or_zero(b["min_flow_cost"])))
    if flows["fallow_area"].any():
        yield of_system("shortage", -yearly(flows["fallow_area"]) * or_zero(b["fallow_cost"][0]))
        yield from () if least_cost else _lost_harvests(whole, k, calendar, design, flows["fallow_area"])
    if least_cost:
        energy = (flows["thermal_energy"] * or_zero(b["thermal_energy_cost"][:, 0])).sum(axis=1) / len(
            b.years
        )
        bill = 1e3 * energy + flows["thermal_power"] * or_zero(b["thermal_power_cost"][0])
        yield of_system("thermal", -bill[:, None] / len(b.nodes))


def _lost_harvests(
    b: Arrays, k: int, calendar: Calendar, design: Design, fallow: np.ndarray
) -> Iterator[_Entry]:
    """Where a scheme has land of several ages, the land that earns least in the stage is left dry first."""
    loss, factor = calendar.fallow_loss[k], calendar.factor[:, IRRIGATION]
    land = (design.sizes * b.stages.acts[k])[..., IRRIGATION, None] * b["crop_share"]
    left = fallow.copy()
    for rank in np.argsort((loss * factor[:, None]).sum(axis=-1), axis=0, kind="stable"):
        dry = np.minimum(left, np.take_along_axis(land, rank[None], axis=0)[0][:, None])
        left -= dry
        years = np.take_along_axis(loss, rank[None, ..., None], axis=0)[0]
        for crop in np.flatnonzero(dry.any(axis=(0, 1, 2))):
            yield _Entry("irrigation", IRRIGATION, -dry[..., crop].mean(axis=2), years[:, crop], factor)


def tail_mean(values: np.ndarray, chance: np.ndarray, share: float) -> np.ndarray:
    """The mean of the lowest values that together have probability ``share``."""
    order = np.argsort(values)
    before = np.cumsum(chance[order]) - chance[order]
    weights = np.clip(share - before, 0, chance[order])
    return np.asarray(weights @ values[order] / weights.sum())
