"""Keeping the requirements of the construction phase from buying works.

Before a system is finished, its unpriced requirements are met as far as the works in service allow. The
search gives them priority over money, which is right for operation. But it would also enlarge a dam, or
shrink a farm, at any cost, only to lessen a shortfall of a few years that nobody has put a price on.
"""

from typing import NamedTuple

import numpy as np

from wrtoolkit.optimize import solution
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.problem import FINE, Point
from wrtoolkit.optimize.search.large_models import new_search
from wrtoolkit.results.outcome import finished_stage

#: Sizes this close, as a share of their typical size, are the same.
_SAME_SIZE = 1e-6


class Reviewed(NamedTuple):
    point: Point
    #: The best objective that was found with those requirements ignored, which no plan of the basin can beat
    #: where that search is a proof; and whether that plan was ruled out because it is finished later.
    ideal: float
    steered: bool = False
    settled: bool = True


def review(local: LocalSolver, point: Point) -> Reviewed:
    """The better of ``point`` and a design chosen without those requirements, then operated to meet them.

    Only the stages before ``point``'s own works are finished are let off. So a plan is never put off merely
    because its requirements would then bind later, though the ``ideal`` counts such plans too.
    """
    problem, stages = local.problem, local.b.stages
    building = local.unpriced_stages & stages.acts[:, 1:].any(axis=(1, 2, 3))
    if not building.any():
        return Reviewed(point, point.objective)
    finished = finished_stage(local.b, solution.design_at(problem, point.x))
    early = building & (stages.first_years < stages.first_years[finished])
    try:
        ideal, settled = _chosen_without(local, point, building)
        if ideal is None:
            return Reviewed(point, np.nan, settled=False)
        free: Point | None = ideal
        if (early != building).any() and not _same_design(local, ideal, point):
            free, settled = _chosen_without(local, point, early) if early.any() else (point, settled)
        operated = free if free is None or _same_design(local, free, point) else _operated(local, free)
    finally:
        problem.best = point
        problem.clock.best = point.objective
    if operated is None:
        return Reviewed(point, ideal.objective, settled=False)
    best = point if operated is free else max(point, operated, key=lambda one: one.objective)
    return Reviewed(
        best, ideal.objective, free is not ideal and not _same_design(local, ideal, best), settled
    )


def _chosen_without(local: LocalSolver, point: Point, stages: np.ndarray) -> tuple[Point | None, bool]:
    """The best design with these stages' requirements set aside, and whether its choices are settled."""
    search = new_search(local)
    local.problem.set_aside(stages)
    try:
        if len(local.problem.integers):  # a work may have been built only for their sake
            search.run()
        else:
            search.attempt(Start(point.x.copy(), tolerance=FINE), near=point)
        found = search.finish()
    finally:
        local.problem.set_aside(stages & False)
    return (found if found is not None and found.feasible else None), search.settled


def _operated(local: LocalSolver, design: Point) -> Point | None:
    columns = local.problem.program.cols("addition")
    lower, upper = local.problem.holding_integers(design.x)
    lower[columns] = upper[columns] = design.x[columns]
    found = local.solve(Start(design.x.copy(), tolerance=FINE), (lower, upper), near=design)
    if found is None or not found.feasible:
        return None
    return local.polish(found) if found.converged else found


def _same_design(local: LocalSolver, one: Point, other: Point) -> bool:
    """A work of no size and no fixed cost may be called built or not."""
    p = local.problem.program
    columns = np.r_[
        p.cols("addition"), np.intersect1d(p.cols("commissioned", "enlarged"), np.flatnonzero(p.cost))
    ]
    return bool((np.abs(one.x - other.x) <= _SAME_SIZE * local.problem.scales.column)[columns].all())
