"""The water that fields take, and the land that is left dry."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.model.statement import Statement, numbers
from wrtoolkit.system import physics

_PRIORITY = 0.5


def fallow(s: Statement) -> None:
    """Part of a crop's land may go dry for a year. Each tranche has its own, for they may earn unequally."""
    b = s.b
    serves = np.moveaxis(s.stages.acts[b.runs.stage, :, :, IRRIGATION], 1, -1)
    land = serves[:, :, None, None] & (b["crop_share"] > 0)[:, None, :, None] if b.farms else np.False_
    priced = b.is_priced("fallow_cost")[b.runs.stage, :, None, None, None]
    s.unmet("fallow_area", land, _PRIORITY, priced)

    def within(r: int, n: int, y: int, c: int, i: int) -> Any:
        size = s.addition[i, n, IRRIGATION] if i else float(b.existing[n, IRRIGATION])
        return s.fallow_area[r, n, y, c, i] <= float(b["crop_share"][n, c]) * size

    s.constraint("fallow_land", s.indexes["fallow_area"], within)


def diversion(s: Statement) -> Callable[[int, int, int], Any]:
    """The flow that a scheme takes for its harvested land, by run, node and step, (6)."""
    b, periods = s.b, len(s.b.periods)
    duty = numbers(physics.duty(b)) if b.farms else []
    dry: dict[tuple[int, int, int], list[tuple[int, Any]]] = {}
    for (r, n, y, c, _), var in s.fallow_area.items():
        dry.setdefault((r, n, y), []).append((c, var))
    by_crop = (
        np.broadcast_to(physics.crop_duty(b), (*b.shape, b["crop_share"].shape[1])) if dry else np.zeros(0)
    )

    def flow(r: int, n: int, t: int) -> Any:
        if not duty[r][n][t]:
            return 0
        saved = (float(by_crop[r, n, t, c]) * var for c, var in dry.get((r, n, t // periods), ()))
        return duty[r][n][t] * s.size[r][n][IRRIGATION] - sum(saved)

    return flow


def lifted_flow(s: Statement) -> None:
    """The diversion as a variable, where pumping it has a cost."""
    lifted, diverted = s.serving(IRRIGATION) & (s.b["irrigation_lift"] > 0), diversion(s)
    s.variable("lifted_flow", lifted[..., None])
    s.constraint("lift", s.steps(lifted), lambda r, n, t: s.lifted_flow[r, n, t] == diverted(r, n, t))


def irrigation_flow(s: Statement) -> None:
    """The diversion by name, for a user's constraints."""
    diverted = diversion(s)
    s.expression(
        "irrigation_flow",
        s.steps(s.serving(IRRIGATION)),
        # A step with no duty still has a variable in it, so that a constraint on it is no bare truth.
        lambda r, n, t: diverted(r, n, t) + 0.0 * s.capacity[n, IRRIGATION],
    )
