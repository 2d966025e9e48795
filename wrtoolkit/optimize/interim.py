"""Keeping the requirements of interim stages from shaping the design.

Before a system is finished, its unpriced requirements are met as far as the works in service allow. The
search gives them priority over money, which is right for operation. But it would also enlarge a dam, or
shrink a farm, at any cost, only to lessen a shortfall of a few years that nobody has put a price on.
"""

from dataclasses import replace

import numpy as np

from wrtoolkit.optimize.search.large_models import explore_large
from wrtoolkit.optimize.search.multistart import FINE, Search
from wrtoolkit.optimize.search.subproblem import Point
from wrtoolkit.optimize.search.successive_lp import ascend
from wrtoolkit.optimize.solution import read
from wrtoolkit.results.outcome import finished_stage

#: The share of their priority that requirements keep while the design is chosen: enough to break a tie.
_SLIGHT = 1e-8
_SAME_SIZE = 1e-6


def undistorted(search: Search, point: Point) -> Point | None:
    """The better of ``point`` and a design chosen without those requirements, then operated to meet them.

    None if they cannot have shaped the design.
    """
    problem = search.problem
    b, p, scales = problem.b, problem.program, problem.scales
    if not p.priorities:
        return None
    early = np.arange(len(b.stages)) < finished_stage(b, read(problem, point.x)[0])
    early &= b.stages.acts[:, 1:].any(axis=(1, 2, 3))
    relaxed = np.zeros(len(p.cost))
    for name in p.priorities:
        marked = early if name == "thermal_power" else early[b.stage_of]
        p.write(relaxed, name, marked.reshape(-1, *(1,) * (p.columns[name].ndim - 1)))
    if not (relaxed * scales.priorities).any():
        return None

    preferences, bounds, design = problem.preferences, problem.bounds, p.cols("addition", "commissioned")
    try:
        problem.preferences = scales.ties + scales.priorities * np.where(relaxed, _SLIGHT, 1)
        problem.reprice()
        if len(problem.integers):  # a work may have been built only for their sake
            again = Search(problem)
            explore_large(again) if problem.large else again.explore()
            free, search.complete = again.finish(), search.complete and again.complete
        else:
            free = ascend(problem, replace(problem.assess(point.x.copy()), basis=point.basis), FINE)
        problem.preferences = preferences
        problem.reprice()
        if free is None or (np.abs(free.x - point.x) <= _SAME_SIZE * scales.column)[design].all():
            return None
        lower, upper = (side.copy() for side in bounds)
        lower[design] = upper[design] = free.x[design]
        problem.bounds = lower, upper
        operated = ascend(problem, problem.assess(free.x.copy()), FINE)
    finally:
        problem.preferences, problem.bounds = preferences, bounds
        problem.reprice()
        problem.keep(point)
    if operated is None or not operated.feasible:
        search.complete = False
        return point
    return max(point, operated, key=problem.objective)
