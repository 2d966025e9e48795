"""Any feasible design, found quickly, so that a time limit has something to return."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wrtoolkit.optimize.search.interior_ascent import crossover
from wrtoolkit.optimize.search.starts import Starts
from wrtoolkit.optimize.search.subproblem import Bounds, Point, Problem

#: An LP is solved this many times, each on the curves' segments that the last one reached.
_ROUNDS = 3
#: The first design may take this many seconds before a time limit is said to have passed without one.
_GRACE = 3.0


def quick_design(starts: Starts) -> Point | None:
    """Build as little as possible, or else everything. The search is not told, and goes as ever."""
    problem = starts.problem
    best, clock = problem.best, problem.clock
    deadline = clock.deadline
    clock.deadline += max(_GRACE - clock.left, 0.0)
    try:
        return next((point for point in _attempts(starts) if point is not None and point.feasible), None)
    finally:
        problem.best, clock.deadline = best, deadline


def _attempts(starts: Starts) -> Iterator[Point | None]:
    problem, guesses = starts.problem, [starts.guess(0.5).x]
    if (fewest := starts.choices.fewest()).tobytes() != starts.choices.read(guesses[0]).tobytes():
        guesses.insert(0, starts.guess(0.5, fewest).x)
    for guess in map(problem.assess, filter(starts.affordable, guesses)):
        bounds = problem.holding_integers(guess.x)
        yield crossover(problem, guess, bounds)
        if (point := any_operation(problem, guess, bounds)) is not None:
            yield crossover(problem, point, bounds)


def any_operation(problem: Problem, point: Point, bounds: Bounds) -> Point | None:
    """An LP that only has to meet its rows takes a small part of the time of one that has an objective."""
    lin = problem.lp
    for _ in range(_ROUNDS):
        lp = problem.linearized(point.x, problem.segments.locate(point.x), bounds)
        cost = np.zeros(len(lp.cost))
        cost[lin.slacks] = -1.0
        found = problem.highs.solve(replace(lp, cost=cost), problem.clock, effort="presolve")
        if found is None:
            return None
        point = problem.assess(np.maximum(lin.read(found.values, *bounds), problem.program.lower))
        if point.feasible:
            break
    return point
