"""The exact equations of water and power, on arrays shaped (run, node, step).

Results, the audit and simulation all use this one copy.
"""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import HM3_PER_DAY, Arrays
from wrtoolkit.basin.inputs import EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.system.flows import FARM_RETURNS, SUPPLY_RETURNS, diverted_inflows

#: kW from one m3/s falling one metre.
GRAVITY = 9.81


@dataclass(frozen=True)
class Plan:
    """The decisions of one stage, from which everything else follows.

    ``capacity`` and ``built`` are those in service, by (node, work). ``shortage`` has a last axis of users
    and ``market_sales`` one of markets. ``fallow_area`` is by (trace, node, year, crop). ``unmet_loss`` is
    negative inflow and losses that find no water to take. ``filling`` marks the nodes whose new lake
    impounds, and ``filling_flow`` is what those take from the river.
    """

    capacity: np.ndarray
    built: np.ndarray
    storage: np.ndarray
    closing_storage: np.ndarray
    canal_flow: np.ndarray
    shortage: np.ndarray
    irrigation_flow: np.ndarray
    energy_limit: np.ndarray | float = np.inf
    firm_power_limit: np.ndarray | float = np.inf
    fallow_area: np.ndarray | float = 0.0
    market_sales: np.ndarray | float = 0.0
    unmet_loss: np.ndarray | float = 0.0
    filling: np.ndarray | bool = False
    filling_flow: np.ndarray | float = 0.0


def crop_duty(b: Arrays) -> np.ndarray:
    """(6): the diversion for one hectare under each crop, in m3/s. One value may stand for all crops."""
    return b["irrigation_duty"] / 1e3 / (1 - b["conveyance_loss"][..., None])


def duty(b: Arrays) -> np.ndarray:
    """The diversion for one hectare of a scheme, with all its crops."""
    by_crop = crop_duty(b)
    return by_crop[..., 0] if by_crop.shape[-1] == 1 else (by_crop * b["crop_share"][:, None]).sum(axis=-1)


def cropped_area(b: Arrays, capacity: np.ndarray) -> np.ndarray:
    """By (node, 1, crop), the land under each crop in a year with none fallow."""
    return (capacity[:, IRRIGATION, None] * b["crop_share"])[:, None]


def irrigation_demand(b: Arrays, capacity: np.ndarray, fallow: np.ndarray | float = 0.0) -> np.ndarray:
    flow = duty(b) * capacity[:, IRRIGATION, None]
    if isinstance(fallow, np.ndarray) and fallow.any():
        return np.maximum(flow - (crop_duty(b) * np.repeat(fallow, len(b.periods), axis=2)).sum(axis=-1), 0)
    return flow


def pumping_rate(b: Arrays, lift: str) -> np.ndarray:
    """GWh to raise one m3/s throughout a step by ``"canal_lift"`` or ``"irrigation_lift"``."""
    height = np.divide(b[lift], b["pump_efficiency"], out=np.zeros(b[lift].shape), where=b[lift] > 0)
    return GRAVITY * height[:, None] * b.hours / 1e6


def pumping_energy(b: Arrays, canal_flow: np.ndarray, irrigation_flow: np.ndarray) -> np.ndarray:
    if not (b["canal_lift"].any() or b["irrigation_lift"].any()):
        return np.zeros(canal_flow.shape)
    return pumping_rate(b, "canal_lift") * canal_flow + pumping_rate(b, "irrigation_lift") * irrigation_flow


def return_inflow(b: Arrays, irrigation_flow: np.ndarray) -> np.ndarray:
    """What drains to each node from the fields."""
    return FARM_RETURNS.arriving(b, irrigation_flow)


def arriving(targets: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """The sum, at each node, of the flows that are sent to it."""
    total = np.zeros(flow.shape)
    for n in np.flatnonzero(targets >= 0):
        total[:, targets[n]] += flow[:, n]
    return total


def level(b: Arrays, built: np.ndarray, storage: np.ndarray) -> np.ndarray:
    """The level at each storage, (8)-(10). NaN where there is no water surface of known height."""
    levels = np.empty(storage.shape)
    levels[:] = b["fixed_level"][:, None]
    for n, curve in b.level_curves.items():
        levels[:, n] = curve(storage[:, n])
    absent = b.candidate[:, RESERVOIR] & ~built[:, RESERVOIR]
    if absent.any():
        levels[:, absent] = np.where(b.weirs & built[:, HYDROPOWER], b["fixed_level"], np.nan)[absent, None]
    return levels


def evaporation_rate(b: Arrays) -> np.ndarray:
    """The loss from one km2, in m3/s."""
    return b["evaporation"] / 1e3 / HM3_PER_DAY


def evaporation(b: Arrays, built: np.ndarray, opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """What the lakes lose over the mean of their opening and closing area, in m3/s, (1'')."""
    area = np.zeros(opening.shape)
    for n, curve in b.area_curves.items():
        if built[n, RESERVOIR]:
            area[:, n] = (curve(opening[:, n]) + curve(closing[:, n])) / 2
    return area * evaporation_rate(b)


def head_level(
    b: Arrays, built: np.ndarray, opening: np.ndarray, closing: np.ndarray, head_at: str
) -> np.ndarray:
    """The level that counts for a period's head."""
    first = level(b, built, opening)
    return first if head_at == "start" else (first + level(b, built, closing)) / 2


def tailwater(b: Arrays, capacity: np.ndarray, levels: np.ndarray, outflow: np.ndarray) -> np.ndarray:
    """The level below each plant: the higher of the excavated river (15) and the backwater (17)."""
    river = b["tailwater"].copy()
    for n, rating in b.ratings.items():
        river[:, n] = rating(outflow[:, n])
    next_level = np.where(b.downstream[:, None] >= 0, levels[:, b.downstream], np.nan)
    rise = b["backwater"].copy()
    for n, curve in b.backwater_curves.items():
        rise[:, n] = curve(next_level[:, n])
    return np.fmax(river - capacity[:, EXCAVATION, None], next_level + rise)


def plant_flow(
    b: Arrays, outflow: np.ndarray, irrigation_flow: np.ndarray, canal_flow: np.ndarray
) -> np.ndarray:
    """The water that reaches the plant."""
    diverted = (
        irrigation_flow * b["irrigation_below_plant"][:, None] + canal_flow * b["canal_below_plant"][:, None]
    )
    return outflow + diverted


def energy_rate(b: Arrays) -> np.ndarray:
    """(13): GWh from one m3/s falling one metre throughout a step."""
    return GRAVITY * b["efficiency"][:, None] * b.hours / 1e6


def energy_per_mw(b: Arrays) -> np.ndarray:
    """(11): the GWh that one MW makes in a step, if it is always available."""
    return b.hours * b["load_factor"] * b["power_factor"] / 1e3


def peak_energy_per_mw(b: Arrays) -> np.ndarray:
    """The GWh that one MW would make at full power in all the hours in which it is available."""
    return b.hours * b["availability"] * b["power_factor"] / 1e3


def rated_flow_per_mw(b: Arrays) -> np.ndarray:
    """By node, the flow times its efficiency factor that makes one MW at the rated head, or NaN."""
    head = _useful(b.useful_head, b["rated_head"][None, :, None])[0, :, 0]
    per_flow = GRAVITY * b["efficiency"] * head / 1e3
    return np.divide(1, per_flow, out=np.full(head.shape, np.nan), where=per_flow > 0)


def turbine_limit(b: Arrays, capacity: np.ndarray) -> np.ndarray | float:
    """The largest mean flow that the turbines pass."""
    if np.isnan(b["rated_head"]).all() and np.isnan(b["max_turbine_flow"]).all():
        return np.inf
    rated = b["availability"] * (rated_flow_per_mw(b) * capacity[:, HYDROPOWER])[:, None]
    most = np.fmin(
        _useful(b.useful_flow, rated, inverse=True), b["availability"] * b["max_turbine_flow"][:, None]
    )
    return np.where(np.isnan(most), np.inf, most)


def largest_energy(b: Arrays, capacity: np.ndarray) -> np.ndarray:
    """The most that a plant can make in the time that it is available, (11)."""
    return energy_per_mw(b) * b["availability"] * capacity[:, HYDROPOWER, None]


def _useful(curves: dict, values: np.ndarray, *, inverse: bool = False) -> np.ndarray:
    values = values.copy()
    for n, curve in curves.items():
        values[:, n] = (curve.inverse() if inverse else curve)(values[:, n])
    return values


def energy(b: Arrays, flow: np.ndarray, head: np.ndarray) -> np.ndarray:
    """(13): what that turbine flow makes at that head. A NaN head makes nothing."""
    return energy_rate(b) * _useful(b.useful_flow, flow) * _useful(b.useful_head, np.fmax(head, 0))


def turbine_flow(b: Arrays, made: np.ndarray, head: np.ndarray) -> np.ndarray:
    """The flow that makes that energy at that head."""
    per_flow = energy_rate(b) * _useful(b.useful_head, np.fmax(head, 0))
    useful = np.divide(made, per_flow, out=np.zeros(made.shape), where=per_flow > 0)
    return _useful(b.useful_flow, useful, inverse=True)


def dependable_power(b: Arrays, made: np.ndarray) -> np.ndarray:
    """The peak that a step's energy can be counted on to support, in MW, (18)."""
    per_mw = energy_per_mw(b)
    return b["firm_ratio"] * np.divide(made, per_mw, out=np.zeros(made.shape), where=per_mw > 0)


def yearly_least(b: Arrays, power: np.ndarray) -> np.ndarray:
    """The least of each year's steps, which are on the last axis."""
    return np.asarray(power.reshape(*power.shape[:-1], len(b.years), -1).min(axis=-1))


def held_in_enough_years(b: Arrays, by_year: np.ndarray, reliability: float) -> float:
    """The most that is reached in at least that share of the years, which are by (trace, year).

    A year that cannot happen does not count.
    """
    possible = b.year_chance > 0
    chance, values = b.year_chance[possible], by_year[possible]
    if reliability == 1:
        return float(values.min())
    best_first = np.argsort(-values)
    enough = int(np.searchsorted(np.cumsum(chance[best_first]), reliability - 1e-9))
    return float(values[best_first[min(enough, len(values) - 1)]])


def firm_power(b: Arrays, dependable: np.ndarray) -> np.ndarray:
    """By node, the largest power that holds throughout at least ``firm_reliability`` of the years."""
    firm = dependable.min(axis=2)[b["probability"] > 0].min(axis=0)
    for n in np.flatnonzero(b["firm_reliability"] < 1):
        firm[n] = held_in_enough_years(b, yearly_least(b, dependable[:, n]), b["firm_reliability"][n])
    return np.asarray(firm)


def system_firm_power(b: Arrays, dependable: np.ndarray) -> np.ndarray:
    """The dependable power that all plants together hold throughout enough of the years."""
    return np.asarray(held_in_enough_years(b, yearly_least(b, dependable.sum(axis=1)), b.system_reliability))


def firm_supply(b: Arrays, dependable: np.ndarray, firm: np.ndarray) -> float:
    """What the plants' own firm powers give towards a demand: less than their sum if they fail in turn."""
    if b.system_reliability == 1:
        return float(firm.sum())
    kept = np.minimum(yearly_least(b, dependable), firm[:, None]).sum(axis=1)
    return held_in_enough_years(b, kept, b.system_reliability)


def least_outflow(b: Arrays, filling: np.ndarray | bool) -> np.ndarray:
    """The minimum flow, or the release from a lake that is filling if that is more."""
    if not np.any(filling):
        return b["min_flow"]
    return np.maximum(b["min_flow"], b["filling_release"] * np.asarray(filling)[:, None])


def annual_outflow_deficit(b: Arrays, outflow: np.ndarray) -> np.ndarray:
    """By (run, node, year), the hm3 that the outflow lacks of the treaty volume."""
    if not b.is_given("min_annual_outflow"):
        return np.zeros((*b.shape[:2], len(b.years)))
    volume = (outflow * b.hm3).reshape(*b.shape[:2], len(b.years), -1).sum(axis=-1)
    return lacking(b["min_annual_outflow"][b.runs.stage, :, None], volume)


def operate(b: Arrays, plan: Plan, head_at: str) -> dict[str, np.ndarray]:
    """Every flow, level and output that a plan gives, by the name of its result variable."""
    diversions = {
        "canal_flow": plan.canal_flow,
        "irrigation_flow": plan.irrigation_flow,
        "user_flow": b["withdrawal"] - plan.shortage,
    }
    inflows = diverted_inflows(b, diversions)
    seepage = b["storage_loss"] * plan.storage / b.hm3
    evaporated = evaporation(b, plan.built, plan.storage, plan.closing_storage)
    shortage = plan.shortage.sum(axis=-1)
    urban = b.withdrawal - shortage
    released = (plan.storage - plan.closing_storage) / b.hm3 - seepage - evaporated
    outflow = b["inflow"] + sum(inflows.values()) + released - urban - plan.irrigation_flow - plan.canal_flow
    outflow += plan.unmet_loss - plan.filling_flow
    by_river, kept = np.zeros(b.shape), 1 - b["reach_loss"]
    for n, below in enumerate(b.downstream.tolist()):
        outflow[:, n] += by_river[:, n]
        if below >= 0:
            by_river[:, below] += outflow[:, n] * kept[:, n]
    outflow = np.maximum(outflow, 0)  # rounding only: the audit reports any real overdraft

    levels = head_level(b, plan.built, plan.storage, plan.closing_storage, head_at)
    below_plant = tailwater(b, plan.capacity, levels, outflow)
    below_plant[:, ~plan.built[:, HYDROPOWER]] = np.nan
    head = levels - below_plant
    available = plant_flow(b, outflow, plan.irrigation_flow, plan.canal_flow)
    passable = np.minimum(available, turbine_limit(b, plan.capacity))
    possible = energy(b, passable, head)
    made = np.minimum(possible, np.minimum(largest_energy(b, plan.capacity), plan.energy_limit))
    turbined = np.where((made == possible) & (made > 0), passable, turbine_flow(b, made, head))
    dependable = dependable_power(b, made)
    sales = plan.market_sales + np.zeros((*b.shape, b["sells_to"].shape[1]))
    sold = sales.sum(axis=-1)
    sales *= np.divide(made, sold, out=np.ones(b.shape), where=sold > made)[..., None]
    cropped = cropped_area(b, plan.capacity) + np.zeros((b.shape[0], 1, len(b.years), 1))
    fallow = np.minimum(plan.fallow_area, cropped)
    return {
        "storage": plan.storage,
        "closing_storage": plan.closing_storage,
        "level": level(b, plan.built, plan.storage),
        "tailwater_level": below_plant,
        "net_head": head,
        "local_inflow": b["inflow"].copy(),
        "river_inflow": by_river,
        **inflows,
        **diversions,
        "filling": plan.filling | np.zeros(b.shape[1], dtype=bool),
        "filling_flow": plan.filling_flow + np.zeros(b.shape),
        "outflow": outflow,
        "turbine_flow": turbined,
        "spill": np.maximum(outflow - np.maximum(turbined - (available - outflow), 0), 0),
        "urban_flow": urban,
        "shortage": shortage,
        "user_shortage": plan.shortage,
        "min_flow_deficit": lacking(least_outflow(b, plan.filling), outflow),
        "annual_outflow_deficit": annual_outflow_deficit(b, outflow),
        "harvested_area": cropped - fallow,
        "fallow_area": fallow,
        "pumping_energy": pumping_energy(b, plan.canal_flow, plan.irrigation_flow),
        "market_sales": sales,
        "storage_loss_flow": seepage,
        "evaporation_flow": evaporated,
        "reach_loss_flow": outflow * b["reach_loss"],
        "canal_loss_flow": plan.canal_flow * b["canal_loss"],
        "conveyance_loss_flow": plan.irrigation_flow * b["conveyance_loss"],
        "energy": made,
        "dependable_power": dependable,
        "firm_power": np.minimum(firm_power(b, dependable), plan.firm_power_limit),
        "system_firm_power": system_firm_power(b, dependable),
    }


def lacking(target: np.ndarray, got: np.ndarray) -> np.ndarray:
    """By how much a flow falls short, leaving out what is only rounding."""
    return np.where(got < target * (1 - 1e-9), target - got, 0.0)


def unregulated(b: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """What each node withdraws, and its outflow, where no work acts. Each node draws what it can."""
    flow, drawn = np.array(b["inflow"]), np.zeros(b.shape)
    returns = dict(SUPPLY_RETURNS.links(b))
    for n, below in enumerate(b.downstream.tolist()):
        drawn[:, n] = np.clip(flow[:, n], 0, b.withdrawal[:, n])
        flow[:, n] = np.maximum(flow[:, n] - drawn[:, n], 0)
        if below >= 0:
            flow[:, below] += flow[:, n] * (1 - b["reach_loss"][:, n])
        if returns.get(n, -1) > n:
            returned = (b["withdrawal"][:, n] * b["withdrawal_return"][:, n]).sum(axis=-1)
            flow[:, returns[n]] += returned * drawn[:, n] / np.maximum(b.withdrawal[:, n], 1e-300)
    return drawn, flow


def unregulated_shortfalls(b: Arrays) -> dict[str, np.ndarray]:
    """What withdrawals, minimum flows and treaty volumes lack where no work acts."""
    drawn, flow = unregulated(b)
    return {
        "withdrawal": lacking(b.withdrawal, drawn),
        "min_flow": lacking(b["min_flow"], flow),
        "min_annual_outflow": annual_outflow_deficit(b, flow),
    }


def natural_flow(b: Arrays, inflow: np.ndarray) -> np.ndarray:
    """The outflow of each node if nothing were built or taken."""
    flow = np.array(inflow)
    for n, below in enumerate(b.downstream.tolist()):
        if below >= 0:
            flow[:, below] += flow[:, n] * (1 - b["reach_loss"][:, n])
    return flow
