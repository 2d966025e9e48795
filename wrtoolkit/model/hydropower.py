"""Turbines, energy and firm power."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.model.irrigation import diversion
from wrtoolkit.model.ranges import largest_useful
from wrtoolkit.model.statement import Statement, numbers
from wrtoolkit.system import physics


def _plant_flow(s: Statement) -> Callable[[int, int, int], Any]:
    b = s.b
    farms = {n for n in b.farms if b["irrigation_below_plant"][n]}
    canals = {n for n in b.canals if b["canal_below_plant"][n]}
    diverted = diversion(s) if farms else None

    def flow(r: int, n: int, t: int) -> Any:
        irrigation = diverted(r, n, t) if diverted and n in farms else 0
        return s.outflow[r, n, t] + irrigation + (s.canal_flow.get((r, n, t), 0) if n in canals else 0)

    return flow


def turbines(s: Statement) -> None:
    """The flow that reaches them, and that flow and the head each times its efficiency factor."""
    b, every, available = s.b, s.steps(s.serving(HYDROPOWER)), _plant_flow(s)
    limited = np.isfinite(b["max_turbine_flow"])
    most = np.where(limited[:, None], b["availability"] * b["max_turbine_flow"][:, None], np.inf)
    s.variable("turbine_flow", every, high=most if limited.any() else None)
    s.variable("energy", every)
    for name, source, curves in (
        ("useful_flow", "turbine_flow", b.useful_flow),
        ("useful_head", "net_head", b.useful_head),
    ):
        s.variable(name, s.steps(s.serving(HYDROPOWER, curves)), low=None)
        s.lookup(name, source, curves)
    s.constraint("plant_flow", every, lambda r, n, t: s.turbine_flow[r, n, t] <= available(r, n, t))


def rated_flow(s: Statement) -> None:
    """The turbines pass at most the flow that makes the plant's capacity at its rated head."""
    b, per_mw = s.b, physics.rated_flow_per_mw(s.b)
    rated, curved = s.serving(HYDROPOWER) & np.isfinite(per_mw), s.serving(HYDROPOWER, b.useful_flow)
    most = numbers(b["availability"] * per_mw[:, None]) if rated.any() else []

    def within(r: int, n: int, t: int) -> Any:
        return (
            s.useful_flow.get((r, n, t), s.turbine_flow[r, n, t]) <= most[r][n][t] * s.size[r][n][HYDROPOWER]
        )

    s.constraint("rated_flow", s.steps(rated & ~curved), within)
    s.constraint("rated_useful_flow", s.steps(rated & curved), within)


def energy(s: Statement) -> None:
    """(11) and (13), with an efficiency that may depend on flow and head."""
    b, every = s.b, s.steps(s.serving(HYDROPOWER))
    rate, per_mw = numbers(physics.energy_rate(b)), numbers(physics.energy_per_mw(b) * b["availability"])

    def produced(r: int, n: int, t: int) -> Any:
        flow = s.useful_flow.get((r, n, t), s.turbine_flow[r, n, t])
        return s.energy[r, n, t] <= rate[r][n][t] * flow * s.useful_head.get((r, n, t), s.net_head[r, n, t])

    s.constraint("production", every, produced)
    s.constraint(
        "plant_capacity",
        every,
        lambda r, n, t: s.energy[r, n, t] <= per_mw[r][n][t] * s.size[r][n][HYDROPOWER],
    )


def spill(s: Statement) -> None:
    """The water that passes a plant unused, by name, for a user's constraints."""
    available, every = _plant_flow(s), s.steps(s.serving(HYDROPOWER))
    s.expression("spill", every, lambda r, n, t: available(r, n, t) - s.turbine_flow[r, n, t])


def firm_power(s: Statement) -> None:
    """(18), in every year or in a stated share of them."""
    b, periods, at = s.b, len(s.b.periods), s.serving(HYDROPOWER)
    per_gwh, stage = numbers(physics.dependable_power(b, np.ones(b.shape))), b.stage_of.tolist()
    chance = b.year_chance
    may_fail = 1 - b["firm_reliability"] >= chance.min() - 1e-9
    most = numbers(largest_useful(b)[:, HYDROPOWER]) if (at & may_fail).any() else [0] * b.shape[1]
    s.variable("firm_power", s.index("kn", s.stages.serving[..., HYDROPOWER]))
    s.variable("firm_year_missed", s.index("rny", (at & may_fail)[..., None]), binary=True)

    def guaranteed(r: int, n: int, t: int) -> Any:
        excused = most[n] * s.firm_year_missed.get((r, n, t // periods), 0)
        return s.firm_power[stage[r], n] <= per_gwh[r][n][t] * s.energy[r, n, t] + excused

    def rarely_missed(k: int, n: int) -> Any:
        missed = (
            float(p) * s.firm_year_missed[k * len(chance) + r, n, y] for (r, y), p in np.ndenumerate(chance)
        )
        return sum(missed) <= 1 - float(b["firm_reliability"][n]) + 1e-9

    s.constraint("firm_guarantee", s.steps(at), guaranteed)
    s.constraint(
        "firm_reliability", s.index("kn", s.stages.serving[..., HYDROPOWER] & may_fail), rarely_missed
    )


def system_firm_power(s: Statement) -> None:
    """What all plants together hold in every step, where that has a price."""
    b = s.b
    paid = (b["system_firm_power_price"] > 0) & s.stages.serving[..., HYDROPOWER].any(axis=1)
    paid &= not s.options.least_cost
    per_gwh = numbers(physics.dependable_power(b, np.ones(b.shape))) if paid.any() else []
    s.variable("system_firm_power", s.index("k", paid))

    def guaranteed(r: int, t: int) -> Any:
        held = sum(per_gwh[r][n][t] * s.energy.get((r, n, t), 0) for n in b.plants)
        return s.system_firm_power[b.stage_of[r],] <= held

    s.constraint("system_guarantee", s.index("rt", paid[b.stage_of, None]), guaranteed)
