"""What a result cannot vouch for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.basin.wording import figure, listed, years
from wrtoolkit.results.accounts import Flows
from wrtoolkit.results.free_water import free_water
from wrtoolkit.results.stakes import firm_power_paid_twice, works_that_may_lose
from wrtoolkit.system import physics
from wrtoolkit.system.design import Design
from wrtoolkit.system.stages import Stages, has_unpriced_needs

_UNITS = {
    "min_head": "m",
    "min_annual_outflow": "hm3",
    "min_storage": "hm3",
    "filling": "hm3",
    "flood_space": "hm3",
    "final_storage": "hm3",
    "irrigated land": "ha",
    "energy_demand": "GWh",
    "firm_power_demand": "MW",
}


def caveats(b: Arrays, design: Design, interim: list[Flows], values: dict[str, Any]) -> Iterator[Finding]:
    """``interim`` is the operation of the modelled stages that come before all that is built serves."""
    lacks = [_lacks(b.each_stage[0], flows, b.stages) for flows in interim]
    yield from unmet_before_finished(b, design, lacks)
    yield from schedule_warnings(b, design)
    yield from _impossible_traces(b)
    plants = values["capacity"][:, HYDROPOWER] > 0
    unsought = plants & ~values["firm_power_sought"].any(axis=0)
    if unsought.any() and not values["system_firm_power_sought"].any():
        at = Place.where(b.nodes, unsought)
        where = "" if (unsought == plants).all() else f" at {listed(map(repr, at.nodes))}"
        text = (
            f"Firm power was not sought{where}: no price or demand asks for it, so the figure is a "
            "by-product, and much more may be had at little cost."
        )
        yield Finding("firm_power_not_sought", text, place=at, severity=Severity.REMARK)


def _impossible_traces(b: Arrays) -> Iterator[Finding]:
    never = [repr(trace) for trace, chance in zip(b.traces, b["probability"], strict=True) if not chance]
    if never and has_unpriced_needs(b, b.stages.options):
        text = (
            f"The probability of trace {listed(never)} is 0, so it earns nothing and does not limit firm "
            "power. The requirements that have no price must still be met in it, which may cost money."
        )
        yield Finding("impossible_trace", text, "Remove it if it cannot happen.", "probability")


def money_caveats(b: Arrays, values: dict[str, Any]) -> Iterator[Finding]:
    """Those that are judged by the money at stake, once ``values`` has any water values."""
    yield from free_water(b, values)
    yield from firm_power_paid_twice(b, values)
    yield from works_that_may_lose(b, values)


def schedule_warnings(b: Arrays, design: Design) -> Iterator[Finding]:
    """The caveats of which a lone solve also warns."""
    schedule, options = b.stages.schedule, b.stages.options
    late = (design.commissioned & (schedule.service_year > schedule.horizon)).any(axis=0)
    if late.any():
        at = Place.where(b.nodes, late)
        text = (
            f"Not in service within the horizon of {schedule.horizon} years: {at}. A work that is "
            "finished at or after the horizon earns nothing."
        )
        yield Finding("not_in_service", text, "Bring its spending forward, or raise horizon.", place=at)
    if not options.staging and b.stages.flatters:
        text = (
            "Every year is operated as the finished system (staging=False), though the works do not "
            "all serve from the first year that counts. That can overstate the NPV."
        )
        yield Finding("not_staged", text, "Solve with staging=True to count only the works in service.")


def unmet_before_finished(b: Arrays, design: Design, interim: list[Flows]) -> Iterator[Finding]:
    """``interim`` has, for each of the first stages, what each requirement lacks by (trace, node, step)."""
    stages: Stages = b.stages
    one = b.each_stage[0]
    found = [
        (int(stages.first_years[k]), int(stages.last_years[k]), lacks) for k, lacks in enumerate(interim)
    ]
    finished = (stages.schedule.service_year * design.commissioned).max()
    asked = one.withdrawal.any() or one["min_flow"].any() or one.is_given("min_annual_outflow")
    for first, last in stages.idle:
        if first < finished:
            lacks = physics.unregulated_shortfalls(one) if asked else {}
            if stages.options.least_cost:
                lacks |= {name: one[name] for name in ("energy_demand", "firm_power_demand")}
            found.append((first, last, lacks))
    for first, last, lacks in sorted(found, key=lambda stage: stage[0]):
        parts = [part for name, amounts in lacks.items() if (part := _shortfall(one, name, amounts))]
        if parts:
            said = "; ".join(part.text for part in parts)
            text = f"In {years(first, last)}, before the system is finished, {said}. That has no price."
            yield replace(parts[0], text=text, years=(first, last))


def _lacks(b: Arrays, flows: Flows, stages: Stages) -> dict[str, np.ndarray]:
    """What each unpriced requirement lacks in one stage."""
    reservoir, size = flows["built"][:, RESERVOIR, None], flows["capacity"][:, RESERVOIR, None]
    lacks = {
        "the water for losses": flows["unmet_loss"],
        "withdrawal": (flows["user_shortage"] * np.isnan(b["shortage_cost"])).sum(axis=-1),
        "min_flow": flows["min_flow_deficit"] * np.isnan(b["min_flow_cost"]),
        "min_annual_outflow": flows.get("annual_outflow_deficit", np.zeros((1, 1, 1)))
        * np.isnan(b["annual_outflow_cost"])[:, None],
        "irrigated land": flows["fallow_area"].sum(axis=-1) * np.isnan(b["fallow_cost"][0])[:, None],
        "min_head": np.fmax(b["min_head"][:, None] - flows["net_head"], 0),
        "min_storage": b["min_storage"] * reservoir - flows["storage"],
        "flood_space": flows["storage"] + b["flood_space"] * reservoir - size,
        "final_storage": np.fmax(
            b.final_storage[:, None] * reservoir - flows["closing_storage"][..., -1:], 0
        ),
    }
    if stages.options.least_cost:
        lacks["energy_demand"] = (
            b["energy_demand"][:, 0] - flows["energy"].sum(axis=1) - flows["thermal_energy"]
        )
        lacks["firm_power_demand"] = (
            b["firm_power_demand"] - flows["firm_power"].sum() - flows["thermal_power"]
        )
    return lacks


def _shortfall(b: Arrays, name: str, amounts: np.ndarray) -> Finding | None:
    """One requirement's worst shortfall, with a clause for its text."""
    worst, unit = float(amounts.max()), _UNITS.get(name, "m3/s")
    if not worst > 1e-4:
        return None
    if name.endswith("_demand"):
        at, said = Place(), f"{figure(worst, commas=False)} {unit}"
    else:
        most = amounts.max(axis=(0, 2))
        nodes = [n for n in np.argsort(-most, kind="stable") if most[n] > 1e-4]
        at = Place(tuple(b.nodes[n] for n in nodes))
        said = listed(f"{figure(most[n], commas=False)} {unit} at node {b.nodes[n]!r}" for n in nodes)
    text = f"{name} falls short by up to {said}"
    return Finding(
        "unmet_requirement", text, variable=name, place=at, amount=worst, unit=unit, severity=Severity.SERIOUS
    )
