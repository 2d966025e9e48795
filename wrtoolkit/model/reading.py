"""From the values of the model's variables back to a design, its operation and the value of water."""

from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.model.hydropower import answer_together
from wrtoolkit.model.layout import Layout
from wrtoolkit.system import physics
from wrtoolkit.system.design import Design
from wrtoolkit.system.physics import Plan

#: Interior steps never reach a bound, and leave an unwanted work at up to this share of its typical size.
DUST = 3e-7


class Reading(NamedTuple):
    """A point in the basin's terms."""

    design: Design
    plans: list[Plan]  # by stage
    water_values: dict[str, np.ndarray]


def design_at(b: Arrays, p: Layout, x: np.ndarray) -> Design:
    commissioned = p.read(x, "commissioned") > 0.5
    schedule, enlarged = b.stages.schedule, p.read(x, "enlarged", 1.0) > 0.5
    allowed = commissioned.copy()
    for j, n, w in np.argwhere(schedule.phased & schedule.possible & enlarged):
        allowed[j, n, w] = commissioned[schedule.up_to(j, (n, w)), n, w].any()
    sizes = p.read(x, "addition") * allowed + 0.0
    commissioned &= ~_idle(b, p, np.asarray(commissioned.any(axis=0)), sizes.sum(axis=0))
    sizes[0], commissioned[0] = b.existing, b.existing > 0
    return Design(sizes, commissioned)


def plans_at(b: Arrays, p: Layout, x: np.ndarray, design: Design) -> list[Plan]:
    """How the design is operated in each stage."""
    storage, energy = p.read(x, "storage"), np.maximum(p.read(x, "energy"), 0)
    closing = np.roll(storage, -1, axis=2)
    closing[..., -1] = np.where(p.columns["end_storage"] >= 0, p.read(x, "end_storage"), storage[..., 0])
    by_run = {name: p.read(x, name) for name in ("canal_flow", "shortage")}
    by_run |= {
        name: p.read(x, name)
        for name in ("market_sales", "unmet_loss", "filling_flow")
        if p.columns[name].max() >= 0
    }
    if p.columns["fallow_area"].max() >= 0:
        by_run["fallow_area"] = p.read(x, "fallow_area").sum(axis=-1)
    # A user's constraint, or the cost of making it, may hold output below what the water could give.
    if p.extended or p.dispatched:
        by_run["energy_limit"] = np.where(p.extended | (p.read(p.cost, "energy") < 0), energy, np.inf)
    limited = p.extended or answer_together(b)
    firm = np.maximum(p.read(x, "firm_power"), 0) if limited else np.full(len(b.stages), np.inf)
    plans = []
    for k, one in enumerate(b.each_stage):
        runs = b.runs.in_stage(k)
        own = {name: values[runs] for name, values in by_run.items()}
        capacity, built = design.in_service(b, k)
        plans.append(
            Plan(
                capacity,
                built,
                storage[runs] * built[:, :1],
                closing[runs] * built[:, :1],
                irrigation_flow=physics.irrigation_demand(one, capacity, own.get("fallow_area", 0.0)),
                firm_power_limit=firm[k],
                filling=np.asarray(design.filling(b, k).any(axis=0)),
                **own,
            )
        )
    return plans


def _idle(b: Arrays, p: Layout, built: np.ndarray, added: np.ndarray) -> np.ndarray:
    """By (node, work), the optional works that have no size, cost nothing and serve no other."""
    idle = built & (added == 0) & (p.read(p.lower, "built", 1.0) == 0) & (not p.extended)
    idle[:, RESERVOIR] = False  # even an empty one has a level
    if idle.any():
        idle &= ~p.read(p.cost, "commissioned").any(axis=0)
        schedule = b.stages.schedule
        for work in reversed(schedule.order):
            for needed in schedule.prerequisites(work) if built[work] and not idle[work] else ():
                idle[needed] = False
    return np.asarray(idle)


def without_dust(b: Arrays, p: Layout, x: np.ndarray, typical: np.ndarray) -> np.ndarray:
    """An interior point with what it has all but 0 at 0. ``typical`` is the size of each column."""
    x = x.copy()
    small = x - p.lower < DUST * typical
    dust = p.read(small & (p.lower <= 0), "addition", False) & (b["min_capacity"] <= b.existing)
    gone = (dust | (p.columns["addition"] < 0) | ~b.stages.acts).all(axis=1) & (b.existing == 0)
    unused = [p.columns["addition"][dust]]
    for name, work in (("storage", RESERVOIR), ("end_storage", RESERVOIR), ("canal_flow", CANAL)):
        unused.append(p.columns[name][gone[b.runs.stage, :, work]].ravel())
    lacking = p.cols("shortage", "fallow_area", "unmet_loss", "filling_flow")
    columns = np.concatenate([*unused, lacking[(x < DUST / 100 * typical)[lacking]]])
    trimmed = dust[..., RESERVOIR] * p.read(x, "addition")[..., RESERVOIR]
    x[columns[columns >= 0]] = p.lower[columns[columns >= 0]]
    if trimmed.any():  # the water that stood in those additions goes with them
        size = b.existing + (p.read(x, "addition") * b.stages.acts).sum(axis=1)
        room, storage = size[b.runs.stage, :, RESERVOIR, None] - b["flood_space"], p.read(x, "storage")
        above = storage - np.maximum(room, 0)
        p.write(x, "storage", storage - above * ((above > 0) & (above <= 2 * trimmed.sum(axis=0)[:, None])))
    return x


def water_values(b: Arrays, duals: np.ndarray) -> dict[str, np.ndarray]:
    """A result's variables, from what one more m3/s adds to the objective, by (run, node, step)."""
    by_step = (duals / b.hm3).reshape(len(b.stages), len(b.traces), *b.shape[1:])
    by_step = b.stages.joined(np.add, by_step)
    weight = b["probability"][:, None, None] / len(b.years)
    by_run = np.divide(by_step, weight, out=np.full(by_step.shape, np.nan), where=weight > 0)
    return {
        "water_value": by_step.reshape(*by_step.shape[:3], len(b.years), -1).sum(axis=(1, 3)) + 0.0,
        "step_water_value": by_run.reshape(-1, *b.shape[1:]),
    }
