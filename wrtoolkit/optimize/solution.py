"""From a point of the program back to a plan, and a last check that the two agree."""

import numpy as np

from wrtoolkit import physics
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.optimize.matrix.presolve import in_user_rows
from wrtoolkit.optimize.search.subproblem import Problem

#: Interior steps never reach a bound, and leave an unwanted work at up to this share of its typical size.
_DUST = 3e-7


def plan(problem: Problem, x: np.ndarray) -> physics.Plan:
    b, p = problem.b, problem.program
    if problem.large:
        x = _without_dust(problem, x)
    built = p.read(x, "built") > 0.5
    capacity = p.read(x, "capacity") * built + 0.0
    storage = p.read(x, "storage") * built[:, :1]
    closing = np.roll(storage, -1, axis=2)
    closing[..., -1] = (
        np.where(p.columns["end_storage"] >= 0, p.read(x, "end_storage"), storage[..., 0]) * built[:, 0]
    )
    # A user's constraint may hold output below what the water could give.
    limits = {}
    if p.extended:
        limits = {f"{name}_limit": np.maximum(p.read(x, name), 0) for name in ("energy", "firm_power")}
    return physics.Plan(
        capacity,
        built,
        storage,
        closing,
        p.read(x, "canal_flow"),
        p.read(x, "shortage"),
        physics.irrigation_demand(b, capacity),
        **limits,
    )


def _without_dust(problem: Problem, x: np.ndarray) -> np.ndarray:
    p, x = problem.program, x.copy()
    dust = (p.read(x, "capacity") < _DUST * p.read(problem.scales.column, "capacity")) & (
        problem.b["min_capacity"] == 0
    )
    unused = [p.columns["capacity"][dust]]
    for name, work in (("storage", RESERVOIR), ("end_storage", RESERVOIR), ("canal_flow", CANAL)):
        unused.append(p.columns[name][:, dust[:, work]].ravel())
    columns = np.concatenate(unused)
    x[columns[columns >= 0]] = p.lower[columns[columns >= 0]]
    return x


def check_extension(problem: Problem, x: np.ndarray, values: dict[str, np.ndarray]) -> None:
    """A user's rows must hold for the result, and not merely for variables that the model only caps."""
    p = problem.program
    if not p.user_rows:
        return
    x, mentioned = x.copy(), in_user_rows(p)
    for name in ("net_head", "turbine_flow", "energy", "firm_power", "thermal_energy", "thermal_power"):
        if mentioned[p.cols(name)].any():
            p.write(x, name, np.where(np.isnan(values[name]), p.read(x, name), values[name]))
    x[p.products[:, 0]] = x[p.products[:, 1]] * x[p.products[:, 2]]
    excess = (p.matrix @ x - p.rhs) / problem.scales.row
    for row, name in p.user_rows.items():
        if (abs(excess[row]) if p.equal[row] else excess[row]) > 1e-5:
            raise ValueError(
                f"The constraint {name} holds in the model but not in the river. The model takes net_head "
                "and turbine_flow to be at most what is available, so they can be kept high, and spill low, "
                "only through levels and energy. State it on level, storage, outflow or energy."
            )
