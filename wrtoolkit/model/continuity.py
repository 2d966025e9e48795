"""Where the water goes: the river, canals and towns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.model.irrigation import diversion
from wrtoolkit.model.ranges import usable
from wrtoolkit.model.reservoirs import closing
from wrtoolkit.model.statement import Statement, numbers
from wrtoolkit.system import physics
from wrtoolkit.system.flows import ROUTES, SUPPLY_RETURNS, Route

#: In an interim stage, losses take their water first, then towns, then the river's own minimum.
_LOSSES, _TOWNS, _RIVER = 10.0, 2.0, 1.0


def flows(s: Statement) -> None:
    """The river's outflow, each user's shortage, and each canal's flow within its capacity, (19)."""
    b = s.b
    s.variable("outflow")
    s.variable("canal_flow", s.serving(CANAL)[..., None])
    s.unmet(
        "shortage", b.is_asked("withdrawal"), _TOWNS, b.is_priced("shortage_cost"), b.unrecorded("withdrawal")
    )
    s.upper_bounds["shortage"] = "withdrawal"
    s.constraint(
        "canal_capacity",
        s.indexes["canal_flow"],
        lambda r, n, t: s.canal_flow[r, n, t] <= s.size[r][n][CANAL],
    )


def min_flow(s: Statement) -> None:
    """The outflow is at least the minimum, less any deficit, (21). A release while filling has the same."""
    b, least = s.b, s.b["min_flow"]
    priced, most = b.is_priced("min_flow_cost"), least
    if (filling := s.stages.filling[b.runs.stage, :, None]).any():
        most = np.maximum(least, b["filling_release"] * filling * priced)
    s.unmet("min_flow_deficit", most > 0, _RIVER, priced, most)
    s.constraint(
        "min_flow",
        s.index("run node step", least > 0),
        lambda *cell: s.outflow[cell] + s.min_flow_deficit.get(cell, 0) >= float(least[cell]),
    )


def annual_outflow(s: Statement) -> None:
    """In each year the outflow adds up to the treaty volume, less any deficit."""
    b, periods = s.b, len(s.b.periods)
    least = np.nan_to_num(b["min_annual_outflow"])[b.runs.stage, :, None]
    s.unmet("annual_outflow_deficit", least > 0, _RIVER, b.is_priced("annual_outflow_cost")[:, None], least)

    def delivered(r: int, n: int, y: int) -> Any:
        volume = sum(
            float(b.hm3[r, 0, t]) * s.outflow[r, n, t] for t in range(y * periods, (y + 1) * periods)
        )
        return volume + s.annual_outflow_deficit.get((r, n, y), 0) >= float(least[r, n, 0])

    s.constraint("min_annual_outflow", s.index("run node year", least > 0), delivered)


def unmet_losses(s: Statement) -> None:
    """Before the works that feed it serve, a negative inflow or a reservoir's losses may find no water."""
    b, taken = s.b, np.False_
    if s.interim.any():
        drying = (b["evaporation"] > 0) | (b["storage_loss"] > 0)
        # Recorded only where it matters, so that a sweep of inflows can keep the model of a river that has
        # none.
        negative = b["inflow"] < 0 if (b.unrecorded("inflow") < 0).any() else False
        taken = negative | (drying & s.serving(RESERVOIR)[..., None])
    s.unmet("unmet_loss", taken, _LOSSES)


def continuity(s: Statement) -> None:
    """What a node stores, loses and sends on, less what it is sent, is its supply: (1)-(3), in m3/s."""
    b, users = s.b, range(len(s.labels("user")))
    withdraws, stored, farms = numbers(b.is_asked("withdrawal").sum(axis=-1)), _stored(s), set(b.farms)
    leaving: dict[str, Callable[..., Any]] = {
        "outflow": lambda *cell: s.outflow[cell],
        "canal_flow": lambda *cell: s.canal_flow.get(cell, 0),
        "irrigation_flow": diversion(s),
        "user_flow": lambda *cell: -s.shortage.get(cell, 0),  # the whole withdrawal is on the right side
    }
    routes = [_arriving(s, route, leaving[route.flow]) for route in ROUTES if any(route.links(b))]

    def balance(r: int, n: int, t: int) -> Any:
        cell = r, n, t
        out = s.outflow[cell] + s.canal_flow.get(cell, 0) - s.unmet_loss.get(cell, 0)
        out += s.filling_flow.get(cell, 0)
        if withdraws[r][n][t]:
            out -= sum(s.shortage.get((*cell, user), 0) for user in users)
        if cell in s.storage:
            out += stored(r, n, t)
        if n in farms:
            out += leaving["irrigation_flow"](r, n, t)
        for arriving in routes:
            for flow in arriving(r, n, t):
                out -= flow
        return out

    s.equation("continuity", s.index("run node step"), balance, supply)


def supply(b: Arrays) -> np.ndarray:
    """The right side of continuity: the inflow, less all that is asked for and does not come back."""
    if not b.withdrawal.any():
        return b["inflow"]
    return np.asarray(b["inflow"] - b.withdrawal + SUPPLY_RETURNS.arriving(b, b["withdrawal"]))


def given_flows(b: Arrays) -> np.ndarray:
    """Those that make up the supply, along a first axis."""
    return np.array([b["inflow"], b.withdrawal] if b.withdrawal.any() else [b["inflow"]])


def _stored(s: Statement) -> Callable[[int, int, int], Any]:
    """The flow that a reservoir keeps or loses in a step, with its seepage and its evaporation, (1'')."""
    b = s.b
    hm3, seepage, drying = (
        numbers(b.hm3[:, 0]),
        numbers(b["storage_loss"]),
        numbers(physics.evaporation_rate(b)),
    )
    unbuilt_area = {n: float(usable(b, n, curve).y[0]) for n, curve in b.area_curves.items()}

    def stored(r: int, n: int, t: int) -> Any:
        kept = (1 - seepage[r][n][t]) / hm3[r][t]
        flow = 1 / hm3[r][t] * closing(s, "storage", r, n, t) - kept * s.storage[r, n, t]
        if drying[r][n][t]:
            area = (s.area[r, n, t] + closing(s, "area", r, n, t)) / 2
            flow += drying[r][n][t] * (area - unbuilt_area[n] * (1 - s.stands[r][n][RESERVOIR]))
        return flow

    return stored


def _arriving(
    s: Statement, route: Route, leaving: Callable[..., Any]
) -> Callable[[int, int, int], list[Any]]:
    """The flows that reach a node in a step by one route, (2)."""
    b, steps, hm3 = s.b, s.b.shape[2], numbers(s.b.hm3[:, 0])
    sources: list[list[int]] = [[] for _ in b.nodes]
    for source, target in route.links(b):
        sources[target].append(source)
    shape = (*b.shape, len(s.labels("user"))) if route.by_user else b.shape
    delays = [(lag, numbers(share, shape)) for lag, share in route.shares(b)]

    def arriving(run: int, node: int, step: int) -> list[Any]:
        found = []
        for source in sources[node]:
            for lag, shares in delays:
                then = (step - lag) % steps
                share, stretch = shares[run][source][then], hm3[run][then] / hm3[run][step]
                if route.by_user:
                    found += [part * stretch * leaving(run, source, then, u) for u, part in enumerate(share)]
                elif share:
                    found.append(share * stretch * leaving(run, source, then))
        return found

    return arriving
