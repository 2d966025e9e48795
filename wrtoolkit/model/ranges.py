"""The range of each variable, from which the model takes its bounds and its large-enough numbers."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import CANAL, EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.table import Table
from wrtoolkit.system import physics
from wrtoolkit.system.flows import FARM_RETURNS, SUPPLY_RETURNS

#: A model still holds when its inflows are raised by this factor, so that a sweep can keep it.
FLOW_MARGIN = 5.0


def lowest_storage(b: Arrays) -> np.ndarray:
    """0 for a reservoir that may be absent in a stage that has its variables."""
    unsure = (b["optional"] | b.stages.schedule.varies) & (b.existing == 0)
    return np.where(unsure[:, RESERVOIR], 0.0, b.dead_storage)


def usable(b: Arrays, n: int, curve: Curve) -> Curve:
    """The curve over the storages that can occur.

    An optional reservoir may be empty, so its first segment runs on down to 0. That adds no bend, and the
    equations that use the curve discount what it gives there.
    """
    if curve.x[0] > 0:
        curve = curve.from_zero(curve.y[0] - curve.slopes[0] * curve.x[0])
    return curve.between(float(lowest_storage(b)[n]), float(b.top_storage[n]))


def level_range(b: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value of each node's level; NaN where it has none."""
    low, high = b["fixed_level"].copy(), b["fixed_level"].copy()
    for n, curve in b.level_curves.items():
        low[n], high[n] = usable(b, n, curve).y[[0, -1]]
    until_then = np.where(b.weirs, b["fixed_level"], np.nan)
    return np.fmin(low, until_then), np.fmax(high, until_then)


def highest_head(b: Arrays) -> np.ndarray:
    tailwater = b["tailwater"].copy()
    for n, rating in b.ratings.items():
        tailwater[:, n] = rating.y[0]
    head = (level_range(b)[1] + b.largest[:, EXCAVATION])[:, None] - tailwater
    return np.fmax(head, b["min_head"][:, None])


def _inflow(b: Arrays) -> np.ndarray:
    """Bounds allow for ``FLOW_MARGIN`` times this, so they do not tie the model to it."""
    return np.maximum(b.unrecorded("inflow"), b.wettest)


def bounds_hold(stated: Table, other: Table) -> bool:
    """Whether a model that was stated for some flows is right for others, and scaled well enough."""
    for name in ("inflow", "withdrawal"):
        if (built_for := stated[name]) is (flow := other[name]):
            continue
        now, then = np.maximum(flow, 0), np.maximum(built_for, 0)
        within = (now <= FLOW_MARGIN * then).all() and then.mean() <= FLOW_MARGIN * now.mean()
        # Each negative inflow, and each withdrawal, may have a variable of its own.
        alike = (flow >= 0) | (built_for < 0) if name == "inflow" else (flow > 0) == (built_for > 0)
        if not (within and alike.all()):
            return False
    return True


def _all_water(b: Arrays) -> float:
    """The largest volume that one run brings, with the rain on the lakes."""
    rain = sum(np.maximum(-physics.evaporation_rate(b)[:, n], 0) * c.y[-1] for n, c in b.area_curves.items())
    flow = _inflow(b).sum(axis=1) + rain
    return float((flow * b.hm3[:, 0]).sum(axis=1).max() + np.nansum(b["initial_storage"]))


def highest_flow(b: Arrays) -> np.ndarray:
    """A flow that no node can exceed: all the water above it, with every lake emptied in the step."""
    flow = _inflow(b) + np.minimum(b.top_storage - b.dead_storage, _all_water(b))[:, None] / b.hm3
    for n, curve in b.area_curves.items():
        flow[:, n] += np.maximum(-physics.evaporation_rate(b)[:, n], 0) * curve.y[-1]
    above = np.eye(b.shape[1], dtype=bool)
    for n in range(b.shape[1]):
        for below in (b.downstream[n], b.canal_to[n]):
            if below >= 0:
                above[below] |= above[n]
    # Returns are limited by the fields' demand, and by all the basin's water going round as often as it can.
    share = b["return_fraction"].sum(axis=-1).max()
    volume = (flow * b.hm3).sum(axis=(1, 2), keepdims=True) / max(1 - share, 1e-6)
    diverted = np.minimum(physics.irrigation_demand(b, b.largest), volume / b.hm3)
    returned = FARM_RETURNS.arriving(b, diverted) + SUPPLY_RETURNS.arriving(b, b.unrecorded("withdrawal"))
    return np.asarray(above @ (flow + returned))


def largest_useful(b: Arrays, headroom: float = 1.0) -> np.ndarray:
    """``max_capacity``, or less where the river could never use so much.

    Someone who writes 1e9 for "no limit" would otherwise get a work for a billionth of its fixed cost.
    """
    flow, duty = FLOW_MARGIN * highest_flow(b), physics.duty(b)
    head = np.fmax(highest_head(b), b["rated_head"][:, None])
    # Outages and peak hours make use of more capacity than the energy alone would.
    hours = b["market_hours"]
    used = np.minimum(b["load_factor"], hours[hours > 0].min(initial=1)) * physics.peak_energy_per_mw(b)
    power = np.divide(physics.energy_rate(b) * flow * head, used, out=np.zeros(b.shape), where=used > 0)
    floor = np.fmax(np.maximum(b.dead_storage, b["min_storage"].max(axis=(0, 2))), b.final_storage)
    if b.stages.sediment is not None:
        floor = floor + b.stages.sediment.load.max(axis=0) * (b.stages.schedule.horizon + 1)
    storage = np.minimum(b.top_storage, floor + FLOW_MARGIN * _all_water(b))
    storage[list(b.level_curves)] = b.top_storage[
        list(b.level_curves)
    ]  # water that is never used still gives head
    useful = np.full(b.candidate.shape, np.inf)
    useful[:, RESERVOIR] = storage + b["flood_space"].max(axis=(0, 2))
    useful[:, HYDROPOWER] = power.max(axis=(0, 2))
    watered = np.divide(flow, duty, out=np.full(b.shape, np.inf), where=duty > 0)
    watered = watered.reshape(len(b.first_years), -1, *b.shape[1:]).min(axis=(1, 3))
    useful[:, IRRIGATION] = np.where(~b.is_priced("fallow_cost"), watered, np.inf).max(axis=0)
    useful[:, CANAL] = flow.max(axis=(0, 2))
    useful = np.maximum(useful, b.useful_elsewhere)
    return np.clip(np.maximum(useful * headroom, b["min_capacity"]), b.existing, b.largest)
