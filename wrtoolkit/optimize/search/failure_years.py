"""On a large model, choosing the years in which ``firm_reliability`` permits firm power to fail."""

from collections.abc import Iterator

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.hydropower import allowed_failures, answer_together
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.problem import Point

#: The permitted failures are spent in this many rounds, each followed by a local solve.
_ROUNDS = 3


def with_more_failures(local: LocalSolver, optimum: Point | None) -> Iterator[Point]:
    """Ever better optima, as firm power is let off the years that cost it most, a few at a time."""
    p, plants = local.problem.program, _plants(local)
    demanded = len(p.rows_of("firm_power_demand")) or p.user_rows
    for done in range(1, _ROUNDS + 1):
        if optimum is None or not plants.any() or not (optimum.feasible or demanded):
            return
        years = local.firm_years(optimum)
        failing = _permitted(local.b, years.failing, plants, years.cost, done / _ROUNDS)
        if (failing != years.failing).any():
            start = Start(optimum.x.copy(), failure_years=failing)
            better = local.solve(start, near=optimum if optimum.feasible else None)
            if better is not None and better.rank > optimum.rank:
                yield (optimum := better)


def for_other_works(local: LocalSolver, optimum: Point) -> np.ndarray | None:
    """The optimum's failure years. A new plant has no duals yet, and gets the driest years at its site."""
    if not (plants := _plants(local)).any():
        return None
    years = local.firm_years(optimum)
    if answer_together(local.b):
        return years.failing
    new = plants & (local.problem.program.read(optimum.x, "firm_power") < 1e-6)
    return _permitted(local.b, years.failing & ~new[local.b.runs.stage, :, None], new, -years.least_flow, 1.0)


def _plants(local: LocalSolver) -> np.ndarray:
    """By (stage, node), whether firm power may fail in some years."""
    possible = (local.problem.program.columns["firm_year_missed"] >= 0).any(axis=-1)
    return np.asarray(possible.reshape(len(local.b.stages), -1, possible.shape[1]).any(axis=1))


def _permitted(
    b: Arrays, failing: np.ndarray, plants: np.ndarray, cost: np.ndarray, share: float
) -> np.ndarray:
    """Add the costliest years of these (stage, node), until that share of their allowance is used.

    ``failing`` and ``cost`` are by (run, node, year).
    """
    chance, allowance, failing = b.year_chance, allowed_failures(b), failing.copy()
    for stage, node in np.argwhere(plants):
        years, allowed = failing[b.runs.in_stage(stage), node], allowance[node] + 1e-9
        used = chance[years].sum()
        costliest = np.unravel_index(
            np.argsort(-cost[b.runs.in_stage(stage), node], None, "stable"), chance.shape
        )
        for year in zip(*costliest, strict=True):
            if not years[year] and used + chance[year] <= allowed and used < allowed * share:
                years[year], used = True, used + chance[year]
    return failing
