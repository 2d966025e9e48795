"""What there is to report when a time limit or an interrupt stops the search."""

from collections.abc import Iterator

from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.problem import Point
from wrtoolkit.optimize.search.search import Search

#: The first design may take this many seconds before a time limit is said to have passed without one.
_GRACE = 3.0


def first_design(local: LocalSolver) -> Point | None:
    """Any feasible design, found quickly. The search is not told, and goes as it would without a limit."""
    problem, clock = local.problem, local.problem.clock
    deadline = clock.deadline
    clock.deadline += max(_GRACE - clock.left, 0.0)
    try:
        found = _first_feasible(map(local.operate, local.starts.cautious()))
        if found is not None:
            problem.keep(found)
        return found
    finally:
        problem.best, clock.deadline = None, deadline


def best_so_far(search: Search, fallback: Point | None) -> Point | None:
    """The search's best design, or else what can be made of the solve that was under way."""
    local, found = search.local, search.leader
    local.hurry()
    if search.best is None or not search.best.feasible:
        found = _first_feasible(_repairs(search, fallback)) or found
    met = [point for point in (search.leader, found, fallback) if point is not None and point.feasible]
    return max(met, key=lambda point: point.value, default=None)


def _repairs(search: Search, fallback: Point | None) -> Iterator[Point]:
    yield from search.local.unfinished()
    if (proposal := search.guide.proposal()) is not None:
        yield search.local.operate(proposal)
        if fallback is None:
            yield from map(search.local.operate, search.starts.cautious())


def _first_feasible(points: Iterator[Point]) -> Point | None:
    return next((point for point in points if point.feasible), None)
