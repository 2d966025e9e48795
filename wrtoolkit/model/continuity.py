"""Where the water goes: the river, canals and towns."""

from typing import Any

import numpy as np

from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.model.irrigation import diversion
from wrtoolkit.model.ranges import usable
from wrtoolkit.model.reservoirs import closing
from wrtoolkit.model.statement import Statement, numbers
from wrtoolkit.system import physics

#: In an interim stage, losses take their water first, then towns, then the river's own minimum.
_LOSSES, _TOWNS, _RIVER = 10.0, 2.0, 1.0


def flows(s: Statement) -> None:
    """(19), and the shortage of each user."""
    b, canals = s.b, s.steps(s.serving(CANAL))
    s.variable("outflow", s.index("rnt"))
    s.variable("canal_flow", canals)
    s.unmet("shortage", "rntu", b["withdrawal"] > 0, _TOWNS, np.isfinite(b["shortage_cost"]), b["withdrawal"])
    s.constraint("canal_capacity", canals, lambda r, n, t: s.canal_flow[r, n, t] <= s.size[r][n][CANAL])


def min_flow(s: Statement) -> None:
    """(21)."""
    least = s.b["min_flow"]
    s.unmet("min_flow_deficit", "rnt", least > 0, _RIVER, np.isfinite(s.b["min_flow_cost"]), least)
    s.constraint(
        "min_flow",
        s.index("rnt", least > 0),
        lambda *cell: s.outflow[cell] + s.min_flow_deficit.get(cell, 0) >= float(least[cell]),
    )


def unmet_losses(s: Statement) -> None:
    """Before the works that feed it serve, a negative inflow or a reservoir's losses may find no water."""
    b, taken = s.b, np.False_
    if s.interim.any():
        drying = (b["evaporation"] > 0) | (b["storage_loss"] > 0)
        # Recorded only where it matters, so that a sweep of inflows can keep the model of a river that has
        # none.
        negative = b["inflow"] < 0 if (b.unrecorded("inflow") < 0).any() else False
        taken = negative | (drying & s.serving(RESERVOIR)[..., None])
    s.unmet("unmet_loss", "rnt", taken, _LOSSES)


def continuity(s: Statement) -> None:
    """(1)-(3), (1'') and (6), in m3/s: what a node stores, loses and sends on, less what it is sent."""
    b, steps, users = s.b, s.b.shape[2], range(s.b["withdrawal"].shape[-1])
    rivers, canals, drains = (
        [np.flatnonzero(link == n).tolist() for n in range(b.shape[1])]
        for link in (b.downstream, b.canal_to, b.return_to)
    )
    hm3, drying, farms = numbers(b.hm3[:, 0]), numbers(physics.evaporation_rate(b)), set(b.farms)
    reach_loss, canal_loss, storage_loss = (
        numbers(b[f"{name}_loss"]) for name in ("reach", "canal", "storage")
    )
    returning, withdrawn, diverted = numbers(b["return_fraction"]), numbers(b.withdrawal), diversion(s)
    unbuilt_area = {n: float(usable(b, n, curve).y[0]) for n, curve in b.area_curves.items()}

    def stored(r: int, n: int, t: int) -> Any:
        kept = (1 - storage_loss[r][n][t]) / hm3[r][t]
        flow = 1 / hm3[r][t] * closing(s, "storage", r, n, t) - kept * s.storage[r, n, t]
        if drying[r][n][t]:
            area = (s.area[r, n, t] + closing(s, "area", r, n, t)) / 2
            flow += drying[r][n][t] * (area - unbuilt_area[n] * (1 - s.stands[r][n][RESERVOIR]))
        return flow

    def returned(r: int, farm: int, t: int) -> Any:
        earlier = ((returning[r][farm][u][k], u) for k, lag in enumerate(b.lags) for u in [(t - lag) % steps])
        return sum(share * hm3[r][u] / hm3[r][t] * diverted(r, farm, u) for share, u in earlier if share)

    def balance(r: int, n: int, t: int) -> Any:
        cell = r, n, t
        out = s.outflow[cell] + s.canal_flow.get(cell, 0) - s.unmet_loss.get(cell, 0)
        if withdrawn[r][n][t]:
            out += withdrawn[r][n][t] - sum(s.shortage.get((*cell, u), 0) for u in users)
        if cell in s.storage:
            out += stored(r, n, t)
        if n in farms:
            out += diverted(r, n, t)
        for m in rivers[n]:
            out -= (1 - reach_loss[r][m][t]) * s.outflow[r, m, t]
        for m in canals[n]:
            out -= (1 - canal_loss[r][m][t]) * s.canal_flow.get((r, m, t), 0)
        for m in drains[n]:
            out -= returned(r, m, t)
        return out

    s.equation("continuity", s.index("rnt"), balance, lambda basin: basin["inflow"])
