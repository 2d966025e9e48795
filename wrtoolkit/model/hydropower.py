"""Turbines, energy and firm power."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.model.irrigation import diversion
from wrtoolkit.model.ranges import largest_useful
from wrtoolkit.model.statement import StandIn, Statement, numbers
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
    b, at, available = s.b, s.serving(HYDROPOWER), _plant_flow(s)
    limited = np.isfinite(b["max_turbine_flow"])
    most = np.where(limited[:, None], b["availability"] * b["max_turbine_flow"][:, None], np.inf)
    s.variable("turbine_flow", at[..., None], high=most if limited.any() else None)
    s.variable("energy", at[..., None])
    for name, source, curves in (
        ("useful_flow", "turbine_flow", b.useful_flow),
        ("useful_head", "net_head", b.useful_head),
    ):
        s.variable(name, s.serving(HYDROPOWER, curves)[..., None], low=None)
        s.lookup(name, source, curves)
    s.constraint("plant_flow", s.steps(at), lambda r, n, t: s.turbine_flow[r, n, t] <= available(r, n, t))
    s.stand_ins.append(StandIn("turbine_flow", "outflow", "plant_flow", ("rated_flow", "rated_useful_flow")))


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
    """Energy is at most flow times head, each with its efficiency, (13), and fits the capacity, (11)."""
    b, every = s.b, s.steps(s.serving(HYDROPOWER))
    rate, per_mw = numbers(physics.energy_rate(b)), numbers(physics.energy_per_mw(b) * b["availability"])

    def produced(r: int, n: int, t: int) -> Any:
        flow = s.useful_flow.get((r, n, t), s.turbine_flow[r, n, t])
        return s.energy[r, n, t] <= rate[r][n][t] * flow * s.useful_head.get((r, n, t), s.net_head[r, n, t])

    s.dispatched = bool(b["energy_cost"].any())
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


def answer_together(b: Arrays) -> bool:
    """Whether a demand or a price rests on the plants' sum, so that they must fail in the same years."""
    asked = b["firm_power_demand" if b.stages.options.least_cost else "system_firm_power_price"]
    return b.system_reliability < 1 and bool(asked.any())


def allowed_failures(b: Arrays) -> np.ndarray:
    """By node, the share of the years in which firm power may fail; 0 where that is less than any year."""
    own = b["firm_reliability"]
    allowed = 1 - np.where(own < 1, b.system_reliability, own) if answer_together(b) else 1 - own
    return np.asarray(allowed * (allowed >= b.year_chance[b.year_chance > 0].min() - 1e-9))


def _possible_runs(b: Arrays) -> np.ndarray:
    return np.asarray(b["probability"][b.runs.trace] > 0)


def firm_power(s: Statement) -> None:
    """A plant's firm power holds in every step, (18), but in the years in which it is permitted to fail."""
    b, periods, at = s.b, len(s.b.periods), s.serving(HYDROPOWER) & _possible_runs(s.b)[:, None]
    per_gwh, stage = numbers(physics.dependable_power(b, np.ones(b.shape))), b.runs.stage.tolist()
    allowed = allowed_failures(b)
    may_fail = at & (allowed > 0)
    most = numbers(largest_useful(b)[:, HYDROPOWER]) if may_fail.any() else [0] * b.shape[1]
    s.variable("firm_power", s.stages.serving[..., HYDROPOWER])
    # Plants that answer together have the first one's years.
    own = may_fail & (may_fail.cumsum(axis=1) == 1) if answer_together(b) else may_fail
    s.variable("firm_year_missed", own[..., None], binary=True)
    s.alias(
        "firm_year_missed",
        {
            (r, n, y): s.firm_year_missed[r, own[r].argmax(), y]
            for r, n in np.argwhere(may_fail & ~own).tolist()
            for y in range(len(b.years))
        },
    )

    def guaranteed(r: int, n: int, t: int) -> Any:
        excused = most[n] * s.firm_year_missed.get((r, n, t // periods), 0)
        return s.firm_power[stage[r], n] <= per_gwh[r][n][t] * s.energy[r, n, t] + excused

    def rarely_missed(k: int, n: int) -> Any:
        first = b.runs.in_stage(k).start
        years = np.ndenumerate(b.year_chance)
        missed = (float(chance) * s.firm_year_missed[first + r, n, y] for (r, y), chance in years if chance)
        return sum(missed) <= float(allowed[n]) + 1e-9

    s.constraint("firm_guarantee", s.steps(at), guaranteed)
    by_stage = own.reshape(len(s.stages), -1, b.shape[1]).any(axis=1)
    s.constraint("firm_reliability", s.index("stage node", by_stage), rarely_missed)


def system_firm_power(s: Statement) -> None:
    """What all plants together hold in every step of the years that may not fail, where that has a price."""
    b, periods = s.b, len(s.b.periods)
    paid = (b["system_firm_power_price"] > 0) & s.stages.serving[..., HYDROPOWER].any(axis=1)
    paid &= not s.options.least_cost
    per_gwh = numbers(physics.dependable_power(b, np.ones(b.shape))) if paid.any() else []
    missed = {(r, y): var for (r, _, y), var in s.firm_year_missed.items()}
    most = float(largest_useful(b)[:, HYDROPOWER].sum()) if missed and paid.any() else 0.0
    s.variable("system_firm_power", paid)

    def guaranteed(r: int, t: int) -> Any:
        held = sum(per_gwh[r][n][t] * s.energy.get((r, n, t), 0) for n in b.plants)
        return s.system_firm_power[b.runs.stage[r],] <= held + most * missed.get((r, t // periods), 0)

    asked = paid[b.runs.stage] & _possible_runs(b)
    s.constraint("system_guarantee", s.index("run step", asked[:, None]), guaranteed)
