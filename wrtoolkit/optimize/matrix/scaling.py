"""Typical sizes. The LPs are solved in these units, so that money and shares are equally well resolved."""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.network import steps_to_sea
from wrtoolkit.model.ranges import highest_head
from wrtoolkit.optimize.matrix.program import SHORTFALLS, Program
from wrtoolkit.system import physics

#: What a tie-break is worth beside a typical term of the objective.
_TIE = 1e-7
#: What a typical unit of unmet requirement, at a priority of 1, costs beside the whole objective.
_PRIORITY = 10.0
#: The least share of what typical shortfalls would cost that counts in the objective's scale.
_LEAST_COUNTED = 3e-3


@dataclass(frozen=True)
class Scales:
    column: np.ndarray
    row: np.ndarray
    ties: np.ndarray  # to be added to the cost, in units of the objective's scale
    priorities: np.ndarray  # the same, to keep unpriced requirements met as far as they can be


def scales(b: Arrays, p: Program) -> Scales:
    column = _column_scales(b, p)
    sizes = abs(p.matrix).multiply(column)
    # A binary's coefficient is only a large-enough number, and says nothing of the row's size.
    row, fallback = (m.max(axis=1).toarray().ravel() for m in (sizes.multiply(~p.integer), sizes))
    row = np.where(row > 0, row, np.where(fallback > 0, fallback, 1.0))
    priorities = np.zeros(len(column))
    for name, weights in p.priorities.items():
        p.write(priorities, name, weights)
    if p.priorities:  # they come before every shortfall that has a price
        dearest = np.abs(p.cost * column)[p.cols(*SHORTFALLS)].max(initial=0)
        priorities *= np.clip(dearest / objective_scale(p, column), 1, 1 / _LEAST_COUNTED)
    return Scales(column, row, _ties(b, p, column), -_PRIORITY * priorities / column)


def objective_scale(p: Program, column: np.ndarray) -> float:
    """The size of the objective's terms taken together, of which every tolerance is a share.

    A prohibitive cost must not drown the others. Nor must the cost of going short in every step at once.
    """
    terms = p.cost * column * (p.lower < p.upper)
    if not terms.any():
        return 1.0
    sizes = np.abs(terms)
    present = np.sort(sizes[sizes > 0])
    sizes = np.minimum(sizes, max(terms[terms > 0].sum(), 100 * present[len(present) // 4]))
    whole, shortfalls = sizes.sum(), sizes[p.cols(*SHORTFALLS)].sum()
    return float(np.clip(2 * (whole - shortfalls), _LEAST_COUNTED * whole, whole))


def typical_flow(b: Arrays) -> np.ndarray:
    flow = np.abs(b["inflow"]).mean(axis=(0, 2)) + b.withdrawal.mean(axis=(0, 2))
    for n in range(b.shape[1]):
        if b.downstream[n] >= 0:
            flow[b.downstream[n]] += flow[n]
        if b.canal_to[n] >= 0:
            flow[b.canal_to[n]] = max(flow[b.canal_to[n]], min(flow[n], b.largest[n, CANAL]))
    return np.maximum(flow, 1e-3 * flow.max() or 1.0)


def _column_scales(b: Arrays, p: Program) -> np.ndarray:
    flow, head = typical_flow(b), np.maximum(highest_head(b).max(axis=(0, 2)), 0.1)
    power = physics.GRAVITY * flow * head / 1e3
    volume = flow * b.hm3.sum(axis=2).mean() / len(b.years)
    size = b.largest.copy()
    size[:, RESERVOIR] = np.minimum(b.top_storage, volume)
    size[:, HYDROPOWER] = power
    size[:, IRRIGATION] = np.minimum(
        size[:, IRRIGATION], flow / np.maximum(physics.duty(b).max(axis=(0, 2)), 1e-9)
    )
    size[:, CANAL] = np.minimum(size[:, CANAL], flow)
    energy = power[:, None] * b.hours / 1e3
    by_name = {
        ("outflow", "canal_flow", "turbine_flow", "useful_flow"): flow[:, None],
        ("min_flow_deficit", "lifted_flow", "unmet_loss"): flow[:, None],
        ("shortage",): flow[:, None, None],
        ("storage", "unmet_flood_space", "unmet_min_storage"): size[:, RESERVOIR, None],
        ("end_storage", "unmet_final_storage"): size[:, RESERVOIR],
        ("fallow_area",): size[:, IRRIGATION, None, None, None],
        ("net_head", "useful_head", "next_level", "unmet_head"): head[:, None],
        ("energy",): energy,
        ("market_sales",): energy[..., None],
        ("firm_power",): power,
        ("system_firm_power",): power[b.plants].sum(),
        ("thermal_energy",): b["energy_demand"][:, 0],
        ("thermal_power",): b["firm_power_demand"],
        ("capacity", "addition", "stage_capacity"): size,
        ("capacity_squared",): size**2,
        ("capacity_cubed",): size**3,
    }
    column = np.ones(len(p.cost))
    column[list(p.sizes)] = list(p.sizes.values())
    for names, values in by_name.items():
        for name in names:
            p.write(column, name, values)
    for terms in p.curves:
        reach = np.minimum(column[terms.source], np.inf if terms.curve.open else np.ptp(terms.curve.x))
        column[terms.y] = np.maximum(reach * np.ptp(terms.curve.y) / np.ptp(terms.curve.x), 1e-6)
        column[terms.copy] = column[terms.y[: len(terms.copy)]]
    column[p.products[:, 0]] = column[p.products[:, 1]] * column[p.products[:, 2]]
    tail = p.cols("tail_threshold", "tail_shortfall")
    if len(tail):
        counted = column.copy()
        counted[p.cols(*SHORTFALLS)] *= _LEAST_COUNTED
        column[tail] = max(1.0, (abs(p.matrix[p.rows_of("tail")]) @ counted).max())
    return column


def _ties(b: Arrays, p: Program, column: np.ndarray) -> np.ndarray:
    """Among equal plans: make energy, keep water and keep it high up, divert and build the least."""
    traces, _, steps = b.shape
    height = steps_to_sea(b.downstream, b.canal_to)
    rank = np.arange(b.shape[1], 0, -1) / b.shape[1]
    stored = (
        (1 + height / (height.max() + 1) + rank / 10)
        / typical_flow(b).max()
        / b.hm3.sum(axis=2).mean()
        * len(b.years)
    )
    each_step = 1 / (traces * steps)
    ties = np.zeros(len(p.cost))
    for name, weight in (
        ("energy", 2 * each_step),
        ("firm_power", 1),
        ("canal_flow", -each_step),
        ("shortage", -10 * each_step),
        ("min_flow_deficit", -10 * each_step),
        ("fallow_area", -10 / (traces * len(b.years))),
    ):
        ties[p.cols(name)] = weight / column[p.cols(name)]
    p.write(ties, "storage", stored[:, None] * each_step)
    ties[p.cols("capacity")] = -10 / column[p.cols("capacity")]
    return ties * _TIE / max(1, b.candidate.any(axis=1).sum())
