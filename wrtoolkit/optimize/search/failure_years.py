"""On a large model, choosing the years in which a guarantee is permitted to fail."""

from collections.abc import Iterator

import numpy as np

from wrtoolkit.model.layout import GUARANTEED_DEMAND
from wrtoolkit.model.variables import EXEMPTION
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.problem import Point

#: The permitted failures are spent in this many rounds, each followed by a local solve.
_ROUNDS = 3


def with_more_failures(local: LocalSolver, optimum: Point | None) -> Iterator[Point]:
    """Ever better optima, as the guarantees are let off the years that cost them most, a few at a time."""
    p = local.problem.program
    demanded = len(p.rows_of(GUARANTEED_DEMAND)) or p.user_rows
    for done in range(1, _ROUNDS + 1):
        if optimum is None or not len(p.cols(EXEMPTION)) or not (optimum.feasible or demanded):
            return
        years = local.failure_years(optimum)
        failing = years.with_costliest(local.b, p, done / _ROUNDS)
        if (failing != years.failing).any():
            start = Start(optimum.x.copy(), failure_years=failing)
            better = local.solve(start, near=optimum if optimum.feasible else None)
            if better is not None and better.rank > optimum.rank:
                yield (optimum := better)


def for_other_works(local: LocalSolver, optimum: Point) -> np.ndarray | None:
    """The failure years with which to start a solve that builds other works than the optimum does."""
    p = local.problem.program
    return (
        local.failure_years(optimum).with_new_plants(local.b, p, optimum.x)
        if len(p.cols(EXEMPTION))
        else None
    )
