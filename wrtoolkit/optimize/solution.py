"""From a point of the program back to a plan, and a last check that the two agree."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.model.hydropower import answer_together
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.optimize.matrix.presolve import in_user_rows
from wrtoolkit.optimize.problem import Problem
from wrtoolkit.results.residuals import design_residuals, limit_residuals
from wrtoolkit.system import physics
from wrtoolkit.system.design import Design, each_future

#: Interior steps never reach a bound, and leave an unwanted work at up to this share of its typical size.
DUST = 3e-7
#: A result is withheld if it breaks an exact equation by more than this.
_AUDIT_LIMIT = 1e-5


def read(problem: Problem, x: np.ndarray) -> tuple[Design, list[physics.Plan]]:
    """The design, and the plan of each stage."""
    b, p = problem.b, problem.program
    if problem.large:
        x = _without_dust(problem, x)
    commissioned = p.read(x, "commissioned") > 0.5
    schedule, enlarged = b.stages.schedule, p.read(x, "enlarged", 1.0) > 0.5
    allowed = commissioned.copy()
    for j, n, w in np.argwhere(schedule.phased & schedule.possible & enlarged):
        allowed[j, n, w] = commissioned[schedule.up_to(j, (n, w)), n, w].any()
    sizes = p.read(x, "addition") * allowed + 0.0
    commissioned &= ~_idle(problem, np.asarray(commissioned.any(axis=0)), sizes.sum(axis=0))
    sizes[0], commissioned[0] = b.existing, b.existing > 0
    design = Design(sizes, commissioned)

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
            physics.Plan(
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
    return design, plans


def _idle(problem: Problem, built: np.ndarray, added: np.ndarray) -> np.ndarray:
    """By (node, work), the optional works that have no size, cost nothing and serve no other."""
    b, p = problem.b, problem.program
    idle = built & (added == 0) & (p.read(p.lower, "built", 1.0) == 0) & (not p.extended)
    idle[:, RESERVOIR] = False  # even an empty one has a level
    if idle.any():
        idle &= ~p.read(p.cost, "commissioned").any(axis=0)
        schedule = b.stages.schedule
        for work in reversed(schedule.order):
            for needed in schedule.prerequisites(work) if built[work] and not idle[work] else ():
                idle[needed] = False
    return np.asarray(idle)


def _without_dust(problem: Problem, x: np.ndarray) -> np.ndarray:
    b, p, x = problem.b, problem.program, x.copy()
    small = x - p.lower < DUST * problem.scales.column
    dust = p.read(small & (p.lower <= 0), "addition", False) & (b["min_capacity"] <= b.existing)
    gone = (dust | (p.columns["addition"] < 0) | ~b.stages.acts).all(axis=1) & (b.existing == 0)
    unused = [p.columns["addition"][dust]]
    for name, work in (("storage", RESERVOIR), ("end_storage", RESERVOIR), ("canal_flow", CANAL)):
        unused.append(p.columns[name][gone[b.runs.stage, :, work]].ravel())
    lacking = p.cols("shortage", "fallow_area", "unmet_loss", "filling_flow")
    columns = np.concatenate([*unused, lacking[(x < DUST / 100 * problem.scales.column)[lacking]]])
    trimmed = dust[..., RESERVOIR] * p.read(x, "addition")[..., RESERVOIR]
    x[columns[columns >= 0]] = p.lower[columns[columns >= 0]]
    if trimmed.any():  # the water that stood in those additions goes with them
        size = b.existing + (p.read(x, "addition") * b.stages.acts).sum(axis=1)
        room, storage = size[b.runs.stage, :, RESERVOIR, None] - b["flood_space"], p.read(x, "storage")
        above = storage - np.maximum(room, 0)
        p.write(x, "storage", storage - above * ((above > 0) & (above <= 2 * trimmed.sum(axis=0)[:, None])))
    return x


def check_extension(problem: Problem, x: np.ndarray, operation: list[dict[str, np.ndarray]]) -> None:
    """A user's rows must hold for the result, and not merely for variables that the model only caps."""
    p = problem.program
    if not p.user_rows:
        return
    x, mentioned = x.copy(), in_user_rows(p)
    for name in ("net_head", "turbine_flow", "energy", "firm_power", "thermal_energy", "thermal_power"):
        if mentioned[p.cols(name)].any():
            values = np.stack([flows[name] for flows in operation]).reshape(p.columns[name].shape)
            p.write(x, name, np.where(np.isnan(values), p.read(x, name), values))
    x[p.products[:, 0]] = x[p.products[:, 1]] * x[p.products[:, 2]]
    excess = (p.matrix @ x - p.rhs) / problem.scales.row
    for row, name in p.user_rows.items():
        if (abs(excess[row]) if p.equal[row] else excess[row]) > 1e-5:
            raise ValueError(
                f"The constraint {name} holds in the model but not in the river. The model takes net_head "
                "and turbine_flow to be at most what is available, so they can be kept high, and spill low, "
                "only through levels and energy. State it on level, storage, outflow or energy."
            )


def check_exactness(b: Arrays, design: Design, operation: list[dict[str, np.ndarray]]) -> None:
    """The audit of every stage, which each solve and each point of a sweep must pass."""
    found = []
    for one_future, built, stages in each_future(b, design, operation):
        found.append(design_residuals(one_future, built))
        lowest = built.lowest_storage(one_future)
        for k, (one, flows) in enumerate(zip(one_future.each_stage, stages, strict=True)):
            flows = flows | {"lowest_storage": lowest[k]}
            found.append(limit_residuals(one, flows, b.stages.options, interim=one_future.stages.interim[k]))
    for name, residual in (item for residuals in found for item in residuals.items()):
        if not (worst := residual.max()) <= _AUDIT_LIMIT:
            raise SolverError(
                f"The solver's answer breaks {name} by {worst:.1e}, so it is not reported. "
                "Check the inputs' magnitudes."
            )
