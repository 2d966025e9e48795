"""What a result cannot vouch for, in sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR, WORKS
from wrtoolkit.results.accounts import Flows
from wrtoolkit.system import physics
from wrtoolkit.system.design import Design
from wrtoolkit.system.stages import Stages

_NAMED = 4
_UNITS = {
    "min_head": "m",
    "min_storage": "hm3",
    "flood_space": "hm3",
    "final_storage": "hm3",
    "irrigated land": "ha",
    "energy_demand": "GWh",
    "firm_power_demand": "MW",
}


def caveats(b: Arrays, design: Design, interim: list[Flows], values: dict[str, Any]) -> Iterator[str]:
    """``interim`` is the operation of the modelled stages that come before all that is built serves."""
    yield from _unmet(b, design, interim)
    yield from schedule_warnings(b, design)
    plants = values["capacity"][:, HYDROPOWER] > 0
    unsought = plants & ~values["firm_power_sought"].any(axis=0)
    if unsought.any() and not values["system_firm_power_sought"].any():
        where = (
            ""
            if (unsought == plants).all()
            else f" at {_listed([repr(b.nodes[n]) for n in np.flatnonzero(unsought)])}"
        )
        yield (
            f"Firm power was not sought{where}: no price or demand asks for it, so the figure is a "
            "by-product, "
            "and much more may be had at little cost."
        )


def schedule_warnings(b: Arrays, design: Design) -> Iterator[str]:
    """The caveats of which a lone solve also warns."""
    schedule, options = b.stages.schedule, b.stages.options
    late = (design.commissioned & (schedule.service_year > schedule.horizon)).any(axis=0)
    if late.any():
        works = _listed([f"the {list(WORKS)[w]} at node {b.nodes[n]!r}" for n, w in np.argwhere(late)])
        yield (
            f"Not in service within the horizon of {schedule.horizon} years: {works}. A work that is "
            "finished "
            "at or after the horizon earns nothing. Bring its spending forward, or raise horizon."
        )
    if not options.staging and b.stages.flatters:
        yield (
            "Every year is operated as the finished system (staging=False), though the works do not "
            "all serve "
            "from the first year that counts. That can overstate the NPV. Solve with staging=True to count "
            "only the works in service."
        )


def _unmet(b: Arrays, design: Design, interim: list[Flows]) -> Iterator[str]:
    stages: Stages = b.stages
    one = b.each_stage[0]
    found = [
        (int(stages.first_years[k]), int(stages.last_years[k]), _lacks(one, flows, stages))
        for k, flows in enumerate(interim)
    ]
    finished = (stages.schedule.service_year * design.commissioned).max()
    asked = one.withdrawal.any() or one["min_flow"].any()
    for first, last in stages.idle:
        if first < finished:
            lacks = physics.unregulated_shortfalls(one) if asked else {}
            if stages.options.least_cost:
                lacks |= {name: one[name] for name in ("energy_demand", "firm_power_demand")}
            found.append((first, last, lacks))
    for first, last, lacks in sorted(found, key=lambda stage: stage[0]):
        parts = [text for name, amounts in lacks.items() if (text := _described(one, name, amounts))]
        if parts:
            years = f"year {first}" if first == last else f"years {first} to {last}"
            yield f"In {years}, before the system is finished, {'; '.join(parts)}. That has no price."


def _lacks(b: Arrays, flows: Flows, stages: Stages) -> dict[str, np.ndarray]:
    """What each unpriced requirement lacks in one stage."""
    reservoir, size = flows["built"][:, RESERVOIR, None], flows["capacity"][:, RESERVOIR, None]
    lacks = {
        "the water for losses": flows["unmet_loss"],
        "withdrawal": (flows["user_shortage"] * np.isnan(b["shortage_cost"])).sum(axis=-1),
        "min_flow": flows["min_flow_deficit"] * np.isnan(b["min_flow_cost"]),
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


def _described(b: Arrays, name: str, amounts: np.ndarray) -> str:
    if not amounts.max() > 1e-4:
        return ""
    unit = _UNITS.get(name, "m3/s")
    if name.endswith("_demand"):
        return f"{name} falls short by up to {_figure(amounts.max())} {unit}"
    most = amounts.max(axis=(0, 2))
    nodes = [n for n in np.argsort(-most, kind="stable") if most[n] > 1e-4]
    return f"{name} falls short by up to " + _listed(
        [f"{_figure(most[n])} {unit} at node {b.nodes[n]!r}" for n in nodes]
    )


def _figure(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def _listed(items: list[str]) -> str:
    if len(items) > _NAMED:
        items = [*items[: _NAMED - 1], f"{len(items) - _NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
