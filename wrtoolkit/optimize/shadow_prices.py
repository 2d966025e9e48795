"""The duals of the balance rows, which become water values. They are taken on the side of more supply."""

import numpy as np
from scipy import sparse

from wrtoolkit.model.layout import BALANCE
from wrtoolkit.model.variables import Role, with_role
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.optimize.matrix.linearization import LP
from wrtoolkit.optimize.problem import Point, Problem

#: Slow factors may move this far, as a share of their size, in the LP that prices water.
_RADIUS = 1e-3
#: The extra inflow, as a share of a row's size, that takes the LP off a corner.
_NUDGE = 1e-7
_MOST_ROWS = 2_000
#: An interior point is at a bound when it is within this share of a typical size.
_STILL = 1e-6
#: No column moves this many typical sizes for a trickle of one.
_FAR = 1e6


def shadow_prices(problem: Problem, point: Point, *, optimal: bool, hurry: bool) -> np.ndarray:
    """In money, shaped as those rows. In a ``hurry`` a large model has none unless its solve has left them.

    A design that is not ``optimal`` is held, since any freedom would go to improving it.
    """
    b, p = problem.b, problem.program
    rows = p.rows[BALANCE]
    if problem.large and point.converged and len(point.duals):
        duals = point.duals
    elif problem.large and hurry:  # the LP would take as long as the solve that was cut short
        duals = np.full(problem.lp.shape[0], np.nan)
    else:
        duals = _duals(problem, point, hold_design=not optimal)
    priced = _for_more_water(problem, point, duals) if problem.large else duals
    by_step = priced[rows] * problem.scale / problem.scales.row[rows]
    if (point.x * problem.scales.priorities).min() < -_NUDGE:
        # In an interim stage, water that would go to an unmet requirement earns nothing.
        needed = (priced if duals is point.duals or hurry else _need(problem, point))[rows]
        by_step[b.stages.interim[b.runs.stage, None, None] & (needed > 1)] = 0.0
    return np.asarray(by_step)


def _for_more_water(problem: Problem, point: Point, duals: np.ndarray) -> np.ndarray:
    """Where there can be no less water, as at a dry node, an interior point's dual has no upper limit.

    So a small LP sends a trickle into every node. It holds the binding rows in which nothing but water
    moves. All other rows keep their duals, which price what the water does there.
    """
    if np.isnan(duals).any():
        return duals
    p, x = problem.program, point.x
    lp = problem.linearized(x, problem.segments.locate(x), problem.holding_integers(x), ties=False)
    matrix, at = sparse.csc_array((lp.values, lp.rows, lp.starts), problem.lp.shape), problem.lp.columns_at(x)
    falls, rises = at - lp.lower > _STILL, lp.upper - at > _STILL
    more = np.zeros(len(duals))
    more[p.rows_of(BALANCE)] = 1.0
    moves = falls & rises & (np.abs(at) > _STILL) & (abs(matrix).T @ more == 0)
    held = (more > 0) | ((abs(matrix) @ moves < _STILL) & (lp.row_upper - matrix @ at < _STILL))
    # What is left of a column's cost, cleared of the rounding that would make this LP unbounded.
    left = lp.cost / problem.gain - matrix.T @ duals
    left = np.clip(left, np.where(falls, 0, -np.inf), np.where(rises, 0, np.inf))
    used = np.flatnonzero(abs(matrix).T @ held)
    part, inequality = matrix[:, used].tocsr()[held].tocsc(), np.isinf(lp.row_lower[held])
    before = np.where(inequality, np.maximum(duals[held], 0), duals[held])
    trickle = LP(
        problem.gain * (left[used] + part.T @ before),
        np.where(falls[used], -np.inf, 0),
        np.where(rises[used], np.inf, 0),
        np.where(inequality, -np.inf, more[held]),
        more[held],
        part.indptr.astype(np.int32),
        part.indices.astype(np.int32),
        part.data,
    )
    try:
        found = problem.highs.solve(trickle, problem.clock, effort="presolve")
    except SolverError:  # very large duals have left rounding in the costs all the same
        trickle.lower, trickle.upper = np.maximum(trickle.lower, -_FAR), np.minimum(trickle.upper, _FAR)
        found = problem.highs.solve(trickle, problem.clock, effort="presolve")
    least = duals.copy()
    if found is not None:
        least[held] = found.duals / problem.gain
    return least


def _need(problem: Problem, point: Point) -> np.ndarray:
    """The duals of operating the design for its unpriced requirements alone."""
    p, x = problem.program, point.x
    lower, upper = problem.holding_integers(x)
    design = p.cols("addition")
    lower[design] = upper[design] = x[design]
    cost, penalty = problem.scales.priorities * problem.gain, problem.penalty * problem.gain
    lp = problem.lp.at(x, problem.segments.locate(x), cost, penalty, lower, upper)
    found = problem.highs.solve(lp, problem.clock, basis=point.basis, effort=problem.effort)
    return np.zeros(len(lp.row_upper)) if found is None else found.duals / problem.gain


def _duals(problem: Problem, point: Point, hold_design: bool) -> np.ndarray:
    b, p, x = problem.b, problem.program, point.x
    lower, upper = problem.holding_integers(x)
    near = np.setdiff1d(problem.limited, p.cols(*with_role(Role.FAST_FACTOR)))
    reach = _RADIUS * problem.scales.column[near]
    lower[near], upper[near] = (
        np.maximum(lower[near], x[near] - reach),
        np.minimum(upper[near], x[near] + reach),
    )
    held = np.flatnonzero(problem.scales.priorities)
    if hold_design or len(held):
        held = np.r_[held, p.cols("capacity", "addition") if hold_design else []].astype(int)
        lower[held] = upper[held] = x[held]
    lp = problem.linearized(x, problem.segments.locate(x), (lower, upper), ties=False)
    found = problem.highs.solve(lp, problem.clock, basis=point.basis, effort=problem.effort)
    if found is None:
        return np.full(len(lp.row_upper), np.nan)
    duals = found.duals.copy()
    if len(duals) <= _MOST_ROWS:
        # At a corner, one hm3 more and one hm3 less are worth different sums; the LP may give either.
        rows = p.rows[BALANCE].reshape(*b.shape[:2], len(b.years), -1)
        flow = 1 / b.hm3.reshape(b.shape[0], 1, len(b.years), -1) / problem.scales.row[rows]
        for n, period in np.argwhere((problem.highs.room_above(lp)[rows] < _NUDGE).any(axis=(0, 2))):
            these, more = rows[:, n, :, period], flow[:, n, :, period]
            exact = lp.row_upper[these]
            lp.row_lower[these] = lp.row_upper[these] = exact + _NUDGE * more / more.max()
            if nudged := problem.highs.solve(lp, problem.clock, basis=found.basis):
                duals[these] = nudged.duals[these]
            lp.row_lower[these] = lp.row_upper[these] = exact
    return duals / problem.gain
