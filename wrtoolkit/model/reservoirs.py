"""Storage, and the levels and areas that it gives."""

from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.model.ranges import lowest_storage, usable
from wrtoolkit.model.statement import Statement, numbers

_PRIORITY = 3.0


def closing(s: Statement, name: str, r: int, n: int, t: int) -> Any:
    """The storage, level or area at the end of a step. A cyclic run ends where it began."""
    if t + 1 < s.b.shape[2]:
        return s.variables[name][r, n, t + 1]
    return s.variables[f"end_{name}"].get((r, n), s.variables[name][r, n, 0])


def storage(s: Statement) -> None:
    """Storage lies between dead storage and the capacity less flood space, (5)."""
    b, at = s.b, s.serving(RESERVOIR)
    flood, dead = numbers(b["flood_space"]), numbers(b.dead_storage)
    s.variable("storage", at[..., None], lowest_storage(b)[:, None], b.top_storage[:, None])
    s.unmet("unmet_flood_space", at[..., None] & (b["flood_space"] > 0), _PRIORITY, most=b["flood_space"])

    def within(r: int, n: int, t: int) -> Any:
        space = flood[r][n][t] * s.stands[r][n][RESERVOIR] - s.unmet_flood_space.get((r, n, t), 0)
        return s.storage[r, n, t] + space <= s.size[r][n][RESERVOIR]

    s.constraint("reservoir_capacity", s.steps(at), within)
    # Flood space that goes unmet must not make room in a reservoir that is not built.
    s.constraint(
        "flood_space_kept",
        s.indexes["unmet_flood_space"],
        lambda r, n, t: s.storage[r, n, t] <= s.size[r][n][RESERVOIR],
    )
    s.constraint(
        "dead_storage",
        s.steps(at & (b.dead_storage > lowest_storage(b))),
        lambda r, n, t: s.storage[r, n, t] >= dead[n] * s.stands[r][n][RESERVOIR],
    )


def min_storage(s: Statement) -> None:
    """A reservoir in service opens each step with at least the storage that is asked."""
    b = s.b
    asked, least = (
        s.serving(RESERVOIR)[..., None] & (b["min_storage"] > b.dead_storage[:, None]),
        b["min_storage"],
    )
    s.unmet("unmet_min_storage", asked, _PRIORITY)

    def kept(r: int, n: int, t: int) -> Any:
        held = s.storage[r, n, t] + s.unmet_min_storage.get((r, n, t), 0)
        return held >= float(least[r, n, t]) * s.stands[r][n][RESERVOIR]

    s.constraint("min_storage", s.index("run node step", asked), kept)


def start_and_end(s: Statement) -> None:
    """A run with an initial storage starts there, or on the deposits, and ends at or above the final one."""
    b = s.b
    at = s.serving(RESERVOIR) & np.isfinite(b["initial_storage"])
    started = s.index("run node", at)
    first = numbers(np.clip(b["initial_storage"], b.dead_storage, b.top_storage))
    last, spare = np.maximum(b.final_storage, b.dead_storage), np.fmax(b.final_storage - b.dead_storage, 0)
    s.variable("end_storage", at, lowest_storage(b), b.top_storage)
    s.unmet("unmet_final_storage", at & (spare > 0), _PRIORITY, most=spare)

    def ends(r: int, n: int) -> Any:
        held = s.end_storage[r, n] + s.unmet_final_storage.get((r, n), 0)
        return held >= float(last[n]) * s.stands[r][n][RESERVOIR]

    def starts(r: int, n: int) -> Any:
        raised = s.raised_start.get((b.runs.stage[r], n), 0)
        return s.storage[r, n, 0] == first[n] * s.stands[r][n][RESERVOIR] + raised

    s.constraint("initial_storage", started, starts)
    s.constraint("final_storage", started, ends)
    s.constraint("end_capacity", started, lambda r, n: s.end_storage[r, n] <= s.size[r][n][RESERVOIR])


def levels_and_areas(s: Statement) -> None:
    """The level and the area are read off the storage curve, (8)-(10)."""
    b = s.b
    evaporating = {n: curve for n, curve in b.area_curves.items() if b["evaporation"][:, n].any()}
    for name, surveyed in (("level", b.level_curves), ("area", evaporating)):
        curves = {n: usable(b, n, curve) for n, curve in surveyed.items()}
        at = s.serving(RESERVOIR, curves)
        s.variable(name, at[..., None], low=None)
        s.variable(f"end_{name}", at & np.isfinite(b["initial_storage"]), low=None)
        s.lookup(name, "storage", curves)
        s.lookup(f"end_{name}", "end_storage", curves)
