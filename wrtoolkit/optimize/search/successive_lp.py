"""Successive LPs from one point to a local optimum."""

from collections.abc import Callable

import numpy as np

from wrtoolkit.optimize.search.interior_ascent import ascend_interior
from wrtoolkit.optimize.search.subproblem import FEASIBLE, Bounds, Point, Problem

_WIDE = 4.0
_LEAST = 1e-9
#: An ascent is given up when this many times what its last LP promised would not reach the cutoff.
_OPTIMISM = 5.0


def ascend(
    problem: Problem,
    point: Point,
    tolerance: float,
    *,
    radius: float = _WIDE,
    rounds: int = 150,
    known: Callable[[Point], bool] | None = None,
    cutoff: float = -np.inf,
    interior: bool = True,
) -> Point | None:
    """Step until an LP promises less than ``tolerance`` of the objective's scale, with integers held.

    Each factor of a product has its own trust region, which halves when the factor turns back and doubles
    when it presses on. A step is judged by its true objective, less a price on the rows that it breaks.
    The ascent goes on until no row is broken. It stops early at a point that is ``known``, or when its
    progress is far too slow to reach the value ``cutoff``.
    A large model takes ``interior`` steps, and whole LPs only if those fail.
    None means that the linear rows cannot be met.
    """
    limited, size = problem.limited, problem.scales.column[problem.limited]
    bounds = problem.holding_integers(point.x)
    if (
        problem.large
        and interior
        and (top := ascend_interior(problem, point.x, bounds))
        and (top.feasible or top.slack > FEASIBLE)
    ):
        return top
    reach, previous = np.full(len(limited), radius), np.zeros(len(limited))
    below, segment = problem.segments.either_side(point.x)
    at_bend = below != segment
    basis, price, looked_back, closing = point.basis, 0.0, False, False
    for _ in range(rounds):
        locked = problem.two_sided[closing | at_bend[problem.two_sided]]
        trial = problem.step(
            point.x, segment, _within(problem, bounds, point.x, reach * size, segment, locked), basis
        )
        if trial is None:
            # The point breaks a linear row, as a guess or another basin's answer may: start from the LP's.
            trial = problem.step(point.x, segment, bounds, basis)
            if trial is None:
                return None
            point, basis, closing = trial, trial.basis, False
            reach[:] = max(reach.max(initial=0), 0.1)
            below, segment = problem.segments.either_side(point.x)
            at_bend = below != segment
            continue
        basis = trial.basis
        if problem.linear:
            trial.converged = True
            return trial
        price = max(0.5 * price, 2 * float(np.abs(trial.duals[problem.lp.soft_rows]).max(initial=0)), 1e-4)
        if not point.feasible and trial.slack < point.excess / 2:
            price = max(price, 2 * (point.value - trial.promised) / (point.excess - trial.slack))
        merit = point.value - price * point.excess
        promised = trial.promised - price * trial.slack - merit
        gained = trial.value - price * trial.excess - merit
        move = (trial.x[limited] - point.x[limited]) / size
        stalled = promised <= tolerance + 1e-12 * abs(merit)

        if gained > 0 or (stalled and trial.rank >= point.rank) or (closing and trial.excess < point.excess):
            point = trial
        else:
            point.duals, point.basis = trial.duals, trial.basis
        if known and known(point):
            return point
        if max(trial.promised, point.value) + _OPTIMISM * max(promised, gained, 0) < cutoff:
            return point
        below, above = problem.segments.either_side(point.x)
        # At a bend the other side may lead higher, so each LP takes the side that the last did not.
        at_bend = below != above
        turning = _matters(problem, trial, at_bend)
        segment = np.where(segment <= below, above, below)
        if stalled and (looked_back or not turning):
            if point.feasible or (trial.slack > FEASIBLE and reach.min(initial=1) >= 0.01):
                point.converged, point.tolerance = True, tolerance
                return point
            closing = not trial.slack > FEASIBLE
            reach = (
                np.minimum(reach, 0.25 * max(np.abs(move).max(initial=0), 1e-5))
                if closing
                else np.maximum(10 * reach, 1e-3)
            )
        elif not stalled:
            reach = _resized(reach, move, previous, gained / promised)
        looked_back, previous = stalled, move if point is trial else previous
    return point


def _within(
    problem: Problem,
    bounds: Bounds,
    x: np.ndarray,
    reach: np.ndarray,
    segment: np.ndarray,
    locked: np.ndarray,
) -> Bounds:
    lower, upper = (side.copy() for side in bounds)

    def narrow(columns: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        floor, ceiling = lower[columns], upper[columns]
        lower[columns] = np.minimum(np.maximum(low, floor), ceiling)
        upper[columns] = np.maximum(np.minimum(high, ceiling), floor)

    narrow(problem.limited, x[problem.limited] - reach, x[problem.limited] + reach)
    if len(locked):  # these curves must stay on their segment
        s, on = problem.segments, segment[locked]
        narrow(s.source[locked], s.start[on], s.start[on] + s.width[on])
    return lower, upper


def _matters(problem: Problem, trial: Point, at_bend: np.ndarray) -> bool:
    lp = problem.lp
    return bool((np.abs(trial.duals[lp.curve_row[lp.bending & at_bend[lp.term]]]) > 1e-9).any())


def _resized(reach: np.ndarray, move: np.ndarray, previous: np.ndarray, ratio: float) -> np.ndarray:
    length = np.abs(move)
    if ratio <= 0.1:
        longest = length.max(initial=0)
        return np.maximum(np.minimum(reach, 0.4 * np.maximum(length, 0.25 * longest)), _LEAST)
    turned = (move * previous < 0) & (length > 0.1 * np.minimum(reach, length.max(initial=0)))
    pressed = length >= 0.99 * reach
    grown = np.minimum(reach * (2 if ratio > 0.5 else 1), _WIDE)
    return np.maximum(np.where(turned, 0.5 * length, np.where(pressed, grown, reach)), _LEAST)
