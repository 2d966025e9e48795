"""The search on a large model, where only a few climbs can be afforded and a coarse likeness picks them."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.model.build import state
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import compile_model
from wrtoolkit.optimize.search.coarse_model import coarsened
from wrtoolkit.optimize.search.interior_ascent import ascend_interior
from wrtoolkit.optimize.search.multistart import FINE, ROUGH, Search
from wrtoolkit.optimize.search.starts import Start
from wrtoolkit.optimize.search.subproblem import Point, Problem
from wrtoolkit.optimize.search.successive_lp import ascend

#: Another peak is tried when the likeness values it within this share of the one in hand, or higher.
_RIVAL = 0.002
_MOST_RIVALS = 3
#: Further climbs are made until they add up to this many rows, or to this number.
_AFFORDABLE_ROWS, _MOST_CLIMBS = 75_000, 24
#: Rounds in which the years that firm power may miss are chosen.
_EXCUSING_ROUNDS = 3


def explore_large(search: Search) -> None:
    problem, starts = search.problem, search.starts
    scout = None if problem.linear and not len(problem.integers) else _scout(problem)
    problem.clock.stage = "optimising"
    first = starts.guess(0.5)
    if scout is not None and (best := scout.best) is not None:
        first = _like(search, scout.problem, best)
    search.add(_climbed(problem, first, boxed=False))
    choices = np.setdiff1d(problem.integers, problem.program.cols("firm_year_missed"))
    if problem.best is None and scout is not None and len(choices):
        search.add(_climbed(problem, starts.guess(0.5), boxed=False))
    users = np.setdiff1d(choices, problem.program.cols("built", "commissioned"))
    if len(users) or (len(choices) and (problem.best is None or scout is None)):
        search.attempt(starts.guess(0.5))  # a MILP on the whole model, which is slow
    if search.best is None or scout is None:
        return
    spare = _AFFORDABLE_ROWS // problem.lp.shape[0] - 1
    rivals = _rivals(search, scout)[: None if len(problem.integers) else max(spare, 1)]
    for rival in rivals:
        search.add(_climbed(problem, _like(search, scout.problem, rival), boxed=True))
    most = _MOST_CLIMBS if problem.best else 3
    for start in islice(_other_starts(search), 0, min(max(spare - len(rivals), 0), most)):
        search.add(_climbed(problem, start, boxed=True))


def _other_starts(search: Search) -> Iterator[Start]:
    """The best design with its lakes full, empty and half full, and then with one work changed."""
    starts, built = search.starts, search.problem.program.cols("built", "commissioned")
    for share in () if search.problem.linear else (1.0, 0.0, 0.5):
        assert search.best is not None
        start = starts.guess(share)
        start.x[built] = search.best.x[built]
        yield start
    assert search.best is not None
    for changes in list(starts.neighbours(search.best.x)):
        if changed := starts.changed(search.best.x, changes):
            changed.x[search.problem.program.cols("firm_year_missed")] = 0
            yield changed


def _scout(problem: Problem) -> Search | None:
    b = coarsened(problem.b)
    if math.prod(b.shape) >= math.prod(problem.b.shape):
        return None
    likeness = Problem(b, reduced(compile_model(state(b))), problem.highs)
    likeness.clock, likeness.large, likeness.shown = problem.clock, False, False
    scout = Search(likeness, effort=0.5)
    scout.explore()
    return scout


def _like(search: Search, source: Problem, point: Point) -> Start:
    """A start with another model's design, held for the first LP."""
    starts, p = search.starts, search.problem.program
    capacity = source.program.read(point.x, "capacity")
    span = starts.high - starts.low
    start = starts.guess(
        np.clip(np.divide(capacity - starts.low, span, out=np.ones(span.shape), where=span > 0), 0, 1)
    )
    for name in ("built", "commissioned"):
        p.write(start.x, name, source.program.read(point.x, name))
    starts.complete(start.x)
    sized = starts.curved_cost.copy()
    sized[starts.reservoirs, RESERVOIR] = True
    sized &= p.read(start.x, "built") > 0.5
    return Start(np.clip(start.x, p.lower, p.upper), {int(c): start.x[c] for c in starts.capacity[sized]})


def _rivals(search: Search, scout: Search) -> list[Point]:
    """The likeness's other peaks that are as high as the one that the large model's design lies on."""
    assert search.best is not None
    likeness, peaks = scout.problem, sorted(scout.optima, key=lambda peak: peak.rank, reverse=True)
    again = Search(likeness)
    again.attempt(_like(again, search.problem, search.best))
    if (ours := again.best) is None:
        return peaks[:1]
    margin = _RIVAL * abs(likeness.objective(ours)) / likeness.scale
    chosen = [ours]
    for peak in peaks:
        rebuilt = (peak.x != ours.x)[likeness.integers].any()
        close = peak.value > ours.value + (-10 * margin if rebuilt else margin / 4 + ROUGH)
        if peak.feasible and close and not any(scout.same(peak, other, 10) for other in chosen):
            chosen.append(peak)
    return chosen[1 : 1 + _MOST_RIVALS]


def _climbed(problem: Problem, start: Start, *, boxed: bool) -> Point | None:
    """Interior steps soon forget their start, so a ``boxed`` climb keeps the held sizes near it.

    It is only a further try, and so does not fall back on HiGHS if the steps fail.
    """
    x = problem.assess(start.x).x
    if not boxed:
        return _excusing(problem, ascend(problem, problem.assess(x), FINE))
    lower, upper = problem.holding_integers(x)
    for column, value in start.held.items():
        reach = 0.5 * value + 0.05 * problem.scales.column[column]
        lower[column], upper[column] = max(lower[column], value - reach), min(upper[column], value + reach)
    return _excusing(problem, ascend_interior(problem, x, (lower, upper)))


def _excusing(problem: Problem, point: Point | None) -> Point | None:
    """Let firm power miss the years that cost it most, a few at a time, as far as its reliability allows."""
    b, p = problem.b, problem.program
    missed, rows = p.columns["firm_year_missed"], p.rows["firm_guarantee"]
    chance = np.repeat(b["probability"] / len(b.years), len(b.years))
    demanded = len(p.rows_of("firm_power_demand")) or p.user_rows
    for done in range(1, _EXCUSING_ROUNDS + 1):
        if point is None or not (missed >= 0).any() or not (point.feasible or demanded):
            break
        x = point.x.copy()
        cost = np.abs(point.duals[rows]).reshape(*missed.shape, -1).sum(axis=-1)
        for k, n in np.argwhere(p.rows["firm_reliability"] >= 0):
            runs = b.stage_of == k
            columns, allowed = missed[runs, n].ravel(), 1 - b["firm_reliability"][n] + 1e-9
            for year in np.argsort(-cost[runs, n].ravel(), kind="stable"):
                used = chance @ x[columns]
                if (
                    not x[columns[year]]
                    and used + chance[year] <= allowed
                    and used < allowed * done / _EXCUSING_ROUNDS
                ):
                    x[columns[year]] = 1
        if (
            (x != point.x).any()
            and (higher := ascend(problem, problem.assess(x), FINE))
            and higher.rank > point.rank
        ):
            point = higher
    return point
