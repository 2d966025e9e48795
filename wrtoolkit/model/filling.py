"""The first filling of a new reservoir, or of what is added to one."""

from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.model.statement import Statement, numbers
from wrtoolkit.model.works import begun, commissioned
from wrtoolkit.system import physics


def filling_years(s: Statement) -> None:
    """Whether a lake, and whether any lake, impounds in a stage. That follows from what is built."""
    fills = s.stages.fills
    s.variable("lake_fills", s.stages.filling, high=1.0)
    s.variable("any_lake_fills", fills.any(axis=(1, 2)) & s.stages.interim, high=1.0)
    s.constraint(
        "filling_years",
        s.index("stage addition node", fills),
        lambda k, j, n: s.lake_fills[k, n] >= begun(s, j, n, RESERVOIR),
    )
    s.constraint(
        "any_filling",
        s.index("stage node", s.stages.filling & s.stages.interim[:, None]),
        lambda k, n: s.any_lake_fills[k,] >= s.lake_fills[k, n],
    )


def filling_volume(s: Statement) -> None:
    """A lake must take from the river the storage with which it opens a year, beyond what it held before.

    That holds of every later stage too. Otherwise it could open low, and be full a year later for nothing.
    """
    b, stages, periods = s.b, s.stages, len(s.b.periods)
    own = np.array([stages.fills[stages.future == future].any(axis=0) for future in range(len(b.futures))])
    filled = stages.acts[..., RESERVOIR] & own[stages.future]
    raised = b.existing[:, RESERVOIR] > 0
    s.variable("filling_volume", own)
    s.variable("mean_opening", stages.serving[..., RESERVOIR] & own.any(axis=(0, 1)))

    def opens(k: int, n: int) -> Any:
        runs, chance = b.runs.in_stage(k), b.year_chance
        openings = (p * s.storage[runs.start + r, n, y * periods] for (r, y), p in np.ndenumerate(chance))
        return s.mean_opening[k, n] - sum(openings) == 0

    def taken(k: int, n: int) -> Any:
        return sum(s.filling_volume[stages.future[k], j, n] for j in np.flatnonzero(filled[k, :, n]).tolist())

    def raising(k: int, j: int, n: int) -> Any:
        last_at_old_size = np.flatnonzero((stages.future == stages.future[k]) & ~filled[:, j, n])[-1]
        not_then = float(b.top_storage[n]) * (1 - commissioned(s, j, n, RESERVOIR))
        return taken(k, n) >= s.mean_opening[k, n] - s.mean_opening[last_at_old_size, n] - not_then

    s.constraint("opening_storage", s.indexes["mean_opening"], opens)
    s.constraint(
        "filled_to_opening",
        s.index("stage node", filled.any(axis=1) & ~raised),
        lambda k, n: taken(k, n) >= s.mean_opening[k, n],
    )
    s.constraint("raised_to_opening", s.index("stage addition node", filled & raised), raising)
    s.constraint(
        "filled_if_built",
        s.indexes["filling_volume"],
        lambda f, j, n: s.filling_volume[f, j, n] <= float(b.top_storage[n]) * begun(s, j, n, RESERVOIR),
    )


def filling_flow(s: Statement) -> None:
    """Each year of filling takes an equal share of the volume, in whichever periods are best."""
    b, fills, periods = s.b, s.stages.fills, len(s.b.periods)
    at, years = s.stages.filling[b.runs.stage], s.stages.schedule.filling[:, RESERVOIR].tolist()
    s.variable("filling_flow", at[..., None])
    hm3 = numbers(b.hm3[:, 0])

    def shared_out(r: int, n: int, y: int) -> Any:
        tranches = np.flatnonzero(fills[b.runs.stage[r], :, n]).tolist()
        due = sum(s.filling_volume[b.runs.future[r], j, n] for j in tranches) / years[n]
        steps = range(y * periods, (y + 1) * periods)
        return due - sum(hm3[r][t] * s.filling_flow[r, n, t] for t in steps) == 0

    s.constraint("filling", s.index("run node year", at[..., None]), shared_out)


def filling_release(s: Statement) -> None:
    """The least outflow while a lake fills. In an interim stage it is at most what the river alone brings."""
    b = s.b
    at = s.stages.filling[b.runs.stage, :, None]
    least = b["filling_release"] * at if at.any() else np.zeros(b.shape)
    priced = b.is_priced("min_flow_cost")
    if (limited := s.interim[:, None, None] & (least > 0) & ~priced).any():
        least = np.where(limited, np.minimum(least, physics.unregulated(b)[1]), least)

    def released(r: int, n: int, t: int) -> Any:
        deficit = s.min_flow_deficit[r, n, t] if priced[r, n, t] else 0
        return s.outflow[r, n, t] + deficit >= float(least[r, n, t]) * s.lake_fills[b.runs.stage[r], n]

    s.constraint("filling_release", s.index("run node step", least > 0), released)


def spared_by_filling(s: Statement) -> None:
    """Unpriced needs may go short in an interim stage, but not for a lake's sake.

    So while one fills, they bind wherever the river alone would meet them.
    """
    b = s.b
    during = s.stages.filling[b.runs.stage].any(axis=1) & s.interim
    for name in ("shortage", "min_flow_deficit", "annual_outflow_deficit", "unmet_loss"):
        index = s.indexes[name]
        unpriced = np.broadcast_to(s.priorities.get(name, 0.0), index.shape) > 0
        unpriced = (unpriced.T & during).T
        most, met = _most_and_met(b, name) if unpriced.any() else (np.zeros(()), np.False_)
        _spare(s, name, unpriced & met, np.broadcast_to(most, index.shape))


def _spare(s: Statement, name: str, where: np.ndarray, most: np.ndarray) -> None:
    def spared(*cell: int) -> Any:
        fills = s.any_lake_fills[s.b.runs.stage[cell[0]],]
        return s.variables[name][cell] <= float(most[cell]) * (1 - fills)

    s.constraint(f"no_{name}_for_filling", s.index(s.indexes[name].axes, where), spared)


def _most_and_met(b: Arrays, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The largest that a shortfall can be, and where the river alone leaves none."""
    if name == "unmet_loss":
        most = b.top_storage[:, None] * b["storage_loss"] / b.hm3
        for n, curve in b.area_curves.items():
            most[:, n] += np.maximum(physics.evaporation_rate(b)[:, n], 0) * curve.y[-1]
        if not (b.unrecorded("inflow") < 0).any():
            return most, np.array(True)
        return most + np.maximum(-b["inflow"], 0), physics.natural_flow(b, b["inflow"]) >= 0
    lacking = physics.unregulated_shortfalls(b)
    if name == "shortage":
        return b["withdrawal"], lacking["withdrawal"][..., None] == 0
    if name == "min_flow_deficit":
        return b["min_flow"], lacking["min_flow"] == 0
    return b["min_annual_outflow"][b.runs.stage, :, None], lacking["min_annual_outflow"] == 0
