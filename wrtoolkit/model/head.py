"""The fall at each plant: its headwater, less the river or the reservoir below."""

from functools import partial
from typing import Any

import numpy as np

from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import EXCAVATION, HYDROPOWER, RESERVOIR
from wrtoolkit.model.ranges import FLOW_MARGIN, highest_flow, highest_head, level_range, usable
from wrtoolkit.model.reservoirs import closing
from wrtoolkit.model.statement import Statement, numbers

_PRIORITY = 3.0


def _level(s: Statement, r: int, n: int, t: int) -> Any:
    if (r, n, t) not in s.level:
        return float(s.b["fixed_level"][n])
    level = s.level[r, n, t]
    if s.options.head_at == "mean":
        level = 0.5 * level + 0.5 * closing(s, "level", r, n, t)
    if s.b.weirs[n]:
        empty = usable(s.b, n, s.b.level_curves[n]).y[0]
        level = level + float(s.b["fixed_level"][n] - empty) * (1 - s.stands[r][n][RESERVOIR])
    return level


def head(s: Statement) -> None:
    """The head is at most the fall to the river, (15) and (15'), and at least the minimum, (14).

    A plant that is not built is lent the head that it lacks.
    """
    b, at = s.b, s.serving(HYDROPOWER)
    every, least, tailwater = s.steps(at), numbers(b["min_head"]), b["tailwater"].copy()
    for n, rating in b.ratings.items():
        tailwater[:, n] = rating(FLOW_MARGIN * highest_flow(b)[:, n].max())
    lent = numbers(np.maximum(b["min_head"][:, None] - (level_range(b)[0][:, None] - tailwater), 0))
    fixed = numbers(tailwater)
    s.variable("net_head", at[..., None], None, highest_head(b))
    s.variable("tailwater_level", s.serving(HYDROPOWER, b.ratings)[..., None], low=None)
    s.lookup("tailwater_level", "outflow", b.ratings)
    s.unmet("unmet_head", (at & (b["min_head"] > 0))[..., None], _PRIORITY, most=b["min_head"][:, None])

    def above_river(r: int, n: int, t: int) -> Any:
        river = s.tailwater_level.get((r, n, t), fixed[r][n][t]) - s.size[r][n][EXCAVATION]
        absent = 1 - s.stands[r][n][HYDROPOWER]
        return s.net_head[r, n, t] <= _level(s, r, n, t) - river + lent[r][n][t] * absent

    s.constraint(
        "min_head", every, lambda *cell: s.net_head[cell] + s.unmet_head.get(cell, 0) >= least[cell[1]]
    )
    s.constraint("head_above_river", every, above_river)


def backwater(s: Statement) -> None:
    """The head is at most the fall to the next lake, (17) and (17'). Works not in service flood nothing."""
    b = s.b
    low, high = level_range(b)
    below, may_go = b.downstream.tolist(), b.candidate[:, RESERVOIR] & ~(b.weirs & ~b.dam_is_extra)
    new_weirs = b.weirs & b.dam_is_extra
    plants = [n for n in b.plants if below[n] >= 0 and np.isfinite(high[below[n]])]
    at = (
        s.serving(HYDROPOWER, plants)
        & (s.serving(RESERVOIR) | (s.serving(HYDROPOWER) & new_weirs) | ~may_go)[:, below]
    )
    curves = {
        n: _backed_up(b.backwater_curves[n], low[below[n]], high[below[n]])
        for n in plants
        if n in b.backwater_curves
    }
    backed = high[below, None] + b["backwater"]
    for n, curve in curves.items():
        backed[:, n] = curve.y[-1]
    lent, rise = numbers(np.maximum(highest_head(b) - (low[:, None] - backed), 0)), numbers(b["backwater"])
    curved = (at & s.serving(HYDROPOWER, curves))[..., None]
    s.variable("next_level", curved, low[below, None], high[below, None])
    s.variable("backed_level", curved, low=None)
    s.lookup("backed_level", "next_level", curves)
    s.constraint(
        "next_lake",
        s.indexes["next_level"],
        lambda r, n, t: s.next_level[r, n, t] >= _level(s, r, below[n], t),
    )

    def above(work: int, r: int, n: int, t: int) -> Any:
        lake = s.backed_level[r, n, t] if n in curves else _level(s, r, below[n], t) + rise[r][n][t]
        absent = 1 - s.stands[r][n][HYDROPOWER]
        if may_go[below[n]]:
            absent += 1 - s.stands[r][below[n]][work]
        return s.net_head[r, n, t] <= _level(s, r, n, t) - lake + lent[r][n][t] * absent

    # Where the next reservoir can never stand above the river, the row could never bind.
    river = b["tailwater"] - b.largest[:, EXCAVATION, None]
    river[:, list(b.ratings)] = -np.inf
    s.constraint("head_above_lake", s.steps(at, backed > river), partial(above, RESERVOIR))
    s.constraint(
        "head_above_weir", s.steps(at & new_weirs[below], backed > river), partial(above, HYDROPOWER)
    )


def _backed_up(rise: Curve, low: float, high: float) -> Curve:
    part = rise.between(low, high)
    return Curve(part.x, part.x + part.y)
