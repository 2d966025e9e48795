"""By how much a design and its operation break each exact equation. Every solve checks these too."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, RESERVOIR
from wrtoolkit.basin.options import Options
from wrtoolkit.results.accounts import Flows
from wrtoolkit.system import physics
from wrtoolkit.system.design import Design, each_future

_STEP, _WORK = ("stage", "trace", "node", "year", "period"), ("node", "work")
_SYSTEM = ("stage", "trace", "year", "period")

#: Each residual's dimensions and meaning.
RESIDUALS = {
    "continuity": (_STEP, "Water balance, (1)-(3)"),
    "carry_over": (_STEP, "A period opens with what the last closed with; initial and final storage"),
    "losses": (_STEP, "Storage, evaporation (1''), reach, canal and conveyance losses"),
    "storage": (
        _STEP,
        "Storage within the curve, the deposits, its minimum and the capacity less flood space, (5)",
    ),
    "level": (_STEP, "Level on the storage curve, (8)-(10)"),
    "irrigation": (_STEP, "Diversion that the harvested land needs, (6); fallow only where it is allowed"),
    "canal": (_STEP, "Canal flow within its capacity, (19)"),
    "pumping": (_STEP, "Energy that the lifts take"),
    "min_flow": (_STEP, "Outflow at or above its minimum, (21), or else a deficit that has a price"),
    "min_annual_outflow": (
        ("stage", "trace", "node", "year"),
        "A year's outflow at or above the treaty volume, or else a deficit that has a price",
    ),
    "withdrawal": (_STEP, "Shortage only where it has a price, and within the withdrawal"),
    "net_head": (_STEP, "Head that the levels give, (15), (15'), (17), (17')"),
    "min_head": (_STEP, "Head at or above its minimum, (14)"),
    "turbine_flow": (_STEP, "Turbine flow and spill within the water at the plant and the turbines' limit"),
    "energy": (_STEP, "Energy that turbine flow and head make, (13)"),
    "plant_capacity": (_STEP, "Energy within the plant's capacity, (11)"),
    "market": (_STEP, "Sales within the plant's energy, its peak hours and the markets' demands"),
    "firm_power": (("stage", "node"), "Firm power within what the energy guarantees, (18)"),
    "system_firm_power": (("stage",), "Firm power within what all plants together guarantee"),
    "capacity": (_WORK, "Capacity within its limits, (4), (7), (12), (16), (20)"),
    "choice": (_WORK, "Works that must be built, need another, or exclude another"),
    "timing": (_WORK, "Service in a possible year, and no sooner than the prerequisites"),
    "filling": (("node",), "A first filling takes at least the storage with which the lake opens"),
    "sediment": (
        ("node",),
        "Sediment balance: what arrives is trapped at the lake's efficiency, or passes on",
    ),
    "foresight": (_WORK, "What is begun before two futures are told apart is the same in both"),
    "capital_budget": ((), "Construction cost within the budget"),
    "annual_budget": (("project_year",), "Each year's spending within its budget"),
    "energy_demand": (_SYSTEM, "Energy demand met, (28)"),
    "firm_power_demand": (("stage",), "Firm-power demand met, (27)"),
    "present_value": (_WORK, "Present values recomputed, (23)-(26)"),
    "cash_flow": (("project_year",), "Each year's cash flow recomputed"),
    "npv": ((), "Net present value recomputed, (22)"),
}


def excess(value: np.ndarray | float, limit: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.maximum(value - limit, 0) / np.maximum(1, np.maximum(np.abs(value), np.abs(limit))))


def differs(value: np.ndarray, exact: np.ndarray) -> np.ndarray:
    apart = np.abs(value - exact) / np.maximum(1, np.maximum(np.abs(value), np.abs(exact)))
    return np.where(np.isnan(value) & np.isnan(exact), 0, apart)


#: Among a stage's flows, this says that they were simulated: they do not wrap round from end to start.
SIMULATED = "simulated"


def operation_residuals(b: Arrays, r: Flows, options: Options) -> Flows:
    """All those of one stage's operation."""
    found = limit_residuals(b, r, options)
    for name, values in _recomputed(b, r, options).items():
        found[name] = found.get(name, 0) + values
    return found


def solve_residuals(b: Arrays, design: Design, operation: list[Flows]) -> Iterator[tuple[str, np.ndarray]]:
    """By name, those of the design and of the limits in every stage, also where a result does not show it."""
    futures = list(each_future(b, design, operation))
    if len(futures) > 1:
        yield "foresight", foresight_residual(b, [built for _, built, _ in futures])
    for one_future, built, stages in futures:
        yield from design_residuals(one_future, built).items()
        lowest, interim = built.lowest_storage(one_future), one_future.stages.interim
        for k, (one, flows) in enumerate(zip(one_future.each_stage, stages, strict=True)):
            flows = flows | {"lowest_storage": lowest[k]}
            yield from limit_residuals(one, flows, b.stages.options, interim=interim[k]).items()


def limit_residuals(b: Arrays, r: Flows, options: Options, *, interim: bool = False) -> Flows:
    """What a solver's decisions can break, even when all else has been derived from them by ``physics``.

    An ``interim`` stage must keep the laws of physics, but not the requirements.
    """
    binding = float(not interim)
    return _water(b, r, binding) | _supplies(b, r, binding) | _sales(b, r, options, binding)


def _water(b: Arrays, r: Flows, binding: float) -> Flows:
    opening, closing, outflow, canal = r["storage"], r["closing_storage"], r["outflow"], r["canal_flow"]
    delivered = b["withdrawal"] - r["user_shortage"]
    returned = physics.return_inflow(b, r["irrigation_flow"])
    returned += physics.arriving(b.supply_returns_to, (delivered * b["withdrawal_return"]).sum(axis=-1))
    if SIMULATED in r:  # its first returns come from before the run
        returned[..., : max(b.lags)] = r["return_inflow"][..., : max(b.lags)]
    terms = np.array(
        [
            b["inflow"] if binding else b["inflow"] + r["unmet_loss"],
            physics.arriving(b.downstream, outflow - r["reach_loss_flow"]),
            physics.arriving(b.canal_to, canal - r["canal_loss_flow"]),
            returned,
            -r["filling_flow"],
            (opening - closing) / b.hm3,
            r["shortage"] - b.withdrawal,
            -(outflow + canal + r["irrigation_flow"] + r["storage_loss_flow"] + r["evaporation_flow"]),
        ]
    )
    built, size = r["built"][:, RESERVOIR, None], r["capacity"][:, RESERVOIR, None]
    dead, top = r["lowest_storage"][:, None], np.minimum(b.top_storage[:, None], size)
    carry_over = differs(opening, np.concatenate([closing[..., -1:], closing[..., :-1]], axis=2))
    if SIMULATED in r:
        carry_over[..., 0] = 0.0
    if (started := np.isfinite(b["initial_storage"])).any():
        initial, final = b["initial_storage"] * built[:, 0], b.final_storage * built[:, 0] * binding
        if SIMULATED in r:  # which tells of a net drawdown in its caveats
            initial, final = np.minimum(initial, top[:, 0]), final * (final > initial)
        carry_over[:, started, 0] = differs(opening[:, started, 0], np.maximum(initial, dead[:, 0])[started])
        carry_over[:, started, -1] += excess(final[started], closing[:, started, -1])
    least = np.maximum(b["min_storage"] * (built * binding), dead)
    most = np.minimum(size - b["flood_space"] * (built * binding), top)
    outside = np.maximum(
        np.maximum(least - opening, opening - most), np.maximum(dead - closing, closing - top)
    )
    return {
        "continuity": np.abs(terms.sum(axis=0)) / np.maximum(1, np.abs(terms).max(axis=(0, 3)))[..., None],
        "carry_over": carry_over,
        "storage": np.maximum(outside, 0) / np.maximum(1, np.maximum(opening, least)),
        "canal": _outside(canal, r["capacity"][:, CANAL, None]),
    }


def _supplies(b: Arrays, r: Flows, binding: float) -> Flows:
    plant, irrigation = r["built"][:, HYDROPOWER, None], np.zeros(b.shape)
    if r["fallow_area"].any():
        allowed = 1 - binding * np.isnan(b["fallow_cost"][0])[:, None]
        if SIMULATED in r and not b.stages.options.least_cost:  # where a lost harvest is the price
            allowed = np.maximum(allowed, b["irrigation_benefit"][0] > 0)
        dry = _outside(r["fallow_area"], physics.cropped_area(b, r["capacity"]) * allowed[:, None])
        irrigation = np.repeat(dry.max(axis=-1), len(b.periods), axis=2)
    least_flow, (treaty, yearly) = physics.least_outflow(b, r["filling"]), _treaty(b, r)
    may_lack = b["withdrawal"] * (1 - binding * np.isnan(b["shortage_cost"]))
    return {
        "irrigation": irrigation,
        "min_flow": excess(least_flow * (binding * np.isnan(b["min_flow_cost"])), r["outflow"]),
        "min_annual_outflow": excess(
            treaty * (binding * np.isnan(b["annual_outflow_cost"]))[:, None], yearly
        ),
        "withdrawal": _outside(r["user_shortage"], may_lack).max(axis=-1),
        "min_head": np.where(plant, binding * excess(b["min_head"][:, None], r["net_head"]), 0),
    }


def _treaty(b: Arrays, r: Flows) -> tuple[np.ndarray, np.ndarray]:
    """The treaty volume by (node, 1), and each year's outflow by (trace, node, year), in hm3."""
    volumes = (r["outflow"] * b.hm3).reshape(*b.shape[:2], len(b.years), -1).sum(axis=-1)
    return or_zero(b["min_annual_outflow"][0])[:, None], volumes


def _outside(value: np.ndarray, most: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(np.maximum(value - most, -value), 0) / np.maximum(1, np.abs(value)))


def _recomputed(b: Arrays, r: Flows, options: Options) -> Flows:
    """How far what follows from the decisions differs from what the equations give."""
    built, capacity, opening, closing = r["built"], r["capacity"], r["storage"], r["closing_storage"]
    outflow, canal, diverted, turbined = (
        r["outflow"],
        r["canal_flow"],
        r["irrigation_flow"],
        r["turbine_flow"],
    )
    losses = {
        "storage_loss_flow": b["storage_loss"] * opening / b.hm3,
        "evaporation_flow": physics.evaporation(b, built, opening, closing),
        "reach_loss_flow": b["reach_loss"] * outflow,
        "canal_loss_flow": b["canal_loss"] * canal,
        "conveyance_loss_flow": b["conveyance_loss"] * diverted,
    }
    levels = physics.head_level(b, built, opening, closing, options.head_at)
    head = np.where(
        built[:, HYDROPOWER, None], levels - physics.tailwater(b, capacity, levels, outflow), np.nan
    )
    available, dependable = (
        physics.plant_flow(b, outflow, diverted, canal),
        physics.dependable_power(b, r["energy"]),
    )
    least_flow, (treaty, yearly) = physics.least_outflow(b, r["filling"]), _treaty(b, r)
    land = differs(r["harvested_area"] + r["fallow_area"], physics.cropped_area(b, capacity)).max(axis=-1)
    watered = physics.irrigation_demand(b, capacity, r["fallow_area"])
    if SIMULATED in r:  # land that is lost within a year had its water until then
        watered = np.clip(diverted, watered, physics.irrigation_demand(b, capacity))
    return {
        "losses": np.max([differs(r[name], exact) for name, exact in losses.items()], axis=0),
        "level": differs(r["level"], physics.level(b, built, opening)),
        "irrigation": differs(diverted, watered) + np.repeat(land, len(b.periods), axis=2),
        "pumping": differs(r["pumping_energy"], physics.pumping_energy(b, canal, diverted)),
        "min_flow": differs(least_flow - r["min_flow_deficit"], np.minimum(least_flow, outflow)),
        "min_annual_outflow": differs(treaty - r["annual_outflow_deficit"], np.minimum(treaty, yearly)),
        "withdrawal": differs(r["shortage"], r["user_shortage"].sum(axis=-1)),
        "net_head": differs(r["net_head"], head),
        "turbine_flow": _outside(turbined, np.minimum(available, physics.turbine_limit(b, capacity)))
        + differs(r["spill"], np.minimum(outflow, available - turbined)),
        "energy": differs(r["energy"], physics.energy(b, turbined, head)),
        "plant_capacity": excess(r["energy"], physics.largest_energy(b, capacity)),
        "firm_power": excess(r["firm_power"], physics.firm_power(b, dependable)),
        "system_firm_power": excess(r["system_firm_power"], physics.system_firm_power(b, dependable)),
    }


def _sales(b: Arrays, r: Flows, options: Options, binding: float) -> Flows:
    sales, market = r["market_sales"], np.zeros(b.shape)
    if sales.any():
        hours, total = b["market_hours"], sales.sum(axis=1, keepdims=True)
        peak = (sales[..., None, :] * (hours[..., None, :] <= hours[..., None])).sum(axis=-1)
        room = hours * (physics.peak_energy_per_mw(b) * r["capacity"][:, HYDROPOWER, None])[..., None]
        closed = ~(b["sells_to"][:, None] & np.isfinite(b["market_price"]))
        wrong = excess(peak, room) + excess(total, np.fmin(b["market_demand"], total))
        wrong += np.abs(sales) * closed + np.maximum(-sales, 0)
        market = wrong.max(axis=-1) + excess(sales.sum(axis=-1), r["energy"])
    if not (options.least_cost and binding):
        return {"market": market, "energy_demand": np.zeros(b.shape[::2]), "firm_power_demand": np.zeros(())}
    energy = r["energy"].sum(axis=1) + r["thermal_energy"] * np.isfinite(b["thermal_energy_cost"][:, 0])
    power = physics.firm_supply(b, r["dependable_power"], r["firm_power"])
    power += r["thermal_power"] * np.isfinite(b["thermal_power_cost"][0])
    return {
        "market": market,
        "energy_demand": excess(b["energy_demand"][:, 0], energy),
        "firm_power_demand": excess(b["firm_power_demand"][0], power),
    }


def lifespan_residuals(b: Arrays, design: Design, r: Flows, shown: list[Flows]) -> Flows:
    """Those of filling and sediment, by node. ``shown`` is the operation of the result's stages."""
    schedule, filling, sediment = b.stages.schedule, np.zeros(b.shape[1]), np.zeros(b.shape[1])
    fills = np.any([design.filling(b, k) for k in range(len(b.stages))], axis=(0, 1))
    if "filling_volume" in r:
        in_time = (schedule.service_year * design.commissioned)[..., RESERVOIR].max(
            axis=0
        ) <= schedule.horizon
        # A simulation fills for itself whatever it holds beyond its first opening.
        every = b.shape[2] if SIMULATED in shown[0] else len(b.periods)
        openings = [b["probability"] @ flows["storage"][..., ::every].mean(axis=2) for flows in shown]
        needed = (np.max(openings, axis=0) - b.existing[:, RESERVOIR]) * (fills & in_time)
        filling = excess(needed * ~schedule.phased[:, RESERVOIR], r["filling_volume"])
        filling += np.abs(r["filling_volume"]) * ~fills
    if "deposits" in r and b.stages.sediment is not None:
        sediment = _sediment_balance(b, design, r["deposits"][: schedule.horizon + 1], r["sediment_outflow"])
    return {"filling": filling, "sediment": sediment}


def _sediment_balance(b: Arrays, design: Design, deposits: np.ndarray, outflow: np.ndarray) -> np.ndarray:
    """Year by year and from source to sea, whether the stated deposits are what the lakes would trap."""
    schedule, years = b.stages.schedule, np.arange(1, len(deposits))
    passing, trapped = b.by_year("sediment_inflow", years).copy(), np.diff(deposits, axis=0)
    size = (design.sizes * (schedule.service_year <= years[:, None, None, None]))[..., RESERVOIR].sum(axis=1)
    share = b.stages.sediment.trap(size, np.maximum(b.stages.first_years.searchsorted(years, "right") - 1, 0))
    wrong = np.abs(deposits[0])
    for n, below in enumerate(b.downstream.tolist()):
        due = np.minimum(share[:, n] * passing[:, n], size[:, n] - deposits[:-1, n])
        wrong[n] += differs(trapped[:, n], due).max()
        passing[:, n] -= trapped[:, n]
        if below >= 0:
            passing[:, below] += passing[:, n]
    finished = years >= min(schedule.first_years[-1], years[-1])
    return np.asarray(wrong + differs(outflow, passing[finished].mean(axis=0)))


def foresight_residual(b: Arrays, designs: list[Design]) -> np.ndarray:
    """By (node, work), how far the futures' designs differ in what is begun while they look alike."""
    schedule, known = b.each_future[0].stages.schedule, np.nan_to_num(b["known_year"], nan=np.inf)
    worst = np.zeros(b.existing.shape)
    for (one, design), (other, rival) in combinations(enumerate(designs), 2):
        alike = schedule.first_spending < min(known[one], known[other])
        by_tranche = (
            differs(design.sizes, rival.sizes) + (design.commissioned != rival.commissioned)
        ) * alike
        in_all = differs(design.capacity, rival.capacity) + (design.added != rival.added)
        worst = np.maximum(worst, np.where(schedule.timed, by_tranche.max(axis=0), in_all))
    return worst


def design_residuals(b: Arrays, design: Design) -> dict[str, np.ndarray]:
    """Those of the sizes, choices, years and budgets. ``b`` is staged."""
    schedule, added = b.stages.schedule, design.added
    wrong = np.where(b.expandable, ~added & ~b["optional"], added)
    year = (schedule.service_year * design.commissioned).max(axis=0)
    timing = np.zeros(added.shape)
    for work in {*schedule.on_site, *schedule.required}:
        before = schedule.prerequisites(work)
        wrong[work] |= added[work] and not all(added[other] for other in before)
        if added[work] and any(schedule.varies[one] for one in (work, *before)):
            ready = max(year[other] for other in before)
            own = schedule.finished[:, work[0], work[1]].max() + schedule.filling[work] + 1
            timing[work] = year[work] < ready if schedule.timed[work] else year[work] != max(ready, own)
    for group in set(b["exclusive_group"][added]) - {""}:
        members = added & (b["exclusive_group"] == group)
        wrong |= members & (members.sum() > 1)
    first_size = b.existing + (design.sizes * design.commissioned)[1:].sum(axis=0)
    spent, yearly = np.zeros(()), np.zeros(len(schedule.years))
    if np.isfinite(b["capital_budget"]) or np.isfinite(b["annual_budget"]).any():
        yearly = np.einsum("inw,inwy->y", design.cost(b), schedule.spending)
        spent = excess(yearly.sum(), np.fmin(b["capital_budget"], yearly.sum()))
        yearly = excess(yearly, np.fmin(b.by_year("annual_budget", schedule.years), yearly))
    return {
        "capacity": excess(design.capacity, np.where(added, b.largest, b.existing))
        + excess(b["min_capacity"] * added, first_size),
        "choice": wrong.astype(float),
        "timing": timing,
        "capital_budget": spent,
        "annual_budget": yearly,
    }
