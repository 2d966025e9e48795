"""A point of the program as a design and its operation, and a last check that the two agree."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model import reading
from wrtoolkit.model.reading import Reading
from wrtoolkit.model.variables import Role, with_role
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.optimize.matrix.presolve import in_user_rows
from wrtoolkit.optimize.problem import Problem
from wrtoolkit.results.residuals import solve_residuals
from wrtoolkit.system.design import Design

#: A result is withheld if it breaks an exact equation by more than this.
_AUDIT_LIMIT = 1e-5


def design_at(problem: Problem, x: np.ndarray) -> Design:
    return reading.design_at(problem.b, problem.program, _cleaned(problem, x))


def read(problem: Problem, x: np.ndarray, duals: np.ndarray | None) -> Reading:
    """The design and operation at ``x``, with water values if ``shadow_prices`` are given."""
    b, p, x = problem.b, problem.program, _cleaned(problem, x)
    design, values = reading.design_at(b, p, x), {} if duals is None else reading.water_values(b, duals)
    return Reading(design, reading.plans_at(b, p, x, design), values)


def _cleaned(problem: Problem, x: np.ndarray) -> np.ndarray:
    return reading.without_dust(problem.b, problem.program, x, problem.scales.column) if problem.large else x


def check_extension(problem: Problem, x: np.ndarray, operation: list[dict[str, np.ndarray]]) -> None:
    """A user's rows must hold for the result, and not merely for variables that the model only caps."""
    p = problem.program
    if not p.user_rows:
        return
    x, mentioned = x.copy(), in_user_rows(p)
    for name in with_role(Role.RECOMPUTED):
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
    """Each solve and each point of a sweep must pass the audit."""
    for name, residual in solve_residuals(b, design, operation):
        if not (worst := residual.max()) <= _AUDIT_LIMIT:
            raise SolverError(
                f"The solver's answer breaks {name} by {worst:.1e}, so it is not reported. "
                "Check the inputs' magnitudes."
            )
