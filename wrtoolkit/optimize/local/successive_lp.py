"""Successive LPs from one point to a local optimum."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.failure_years import FailureYears
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.reading import Reading
from wrtoolkit.model.variables import DESIGN, SLOW_FACTORS, STATES
from wrtoolkit.optimize import solution
from wrtoolkit.optimize.designs import estimates
from wrtoolkit.optimize.designs.starts import Start, Starts
from wrtoolkit.optimize.local.solver import LocalSolver, Watch
from wrtoolkit.optimize.problem import FEASIBLE, FINE, ROUGH, Bounds, Point, Problem
from wrtoolkit.optimize.shadow_prices import shadow_prices

#: A trust region's greatest radius, that around what was an optimum, and the least, in typical sizes.
WIDE, _NARROW, _LEAST = 4.0, 0.1, 1e-9
#: A solve is given up when this many times what its last LP predicted would not reach the cutoff.
_OPTIMISM = 5.0
#: The price of breaking a row is raised by at most this factor.
_STRICTEST = 1e4
#: The most LPs on the way to a rough optimum, and to a finished one.
_ROUGH_ROUNDS, _ROUNDS = 40, 150
#: Factors are held this share of their size below a point's own, which leaves HiGHS room for rounding.
_GIVE = 1e-7


class SuccessiveLPs(LocalSolver):
    """For a model in one piece. Each LP starts from the basis that the last one left."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.starts, self.rows = problem, Starts(problem), problem.lp.shape[0]
        self._basis: Any = None

    @property
    def b(self) -> Arrays:
        return self.problem.b

    @property
    def failures(self) -> int:
        return self.problem.highs.failures

    def solve(
        self,
        start: Start,
        bounds: Bounds | None = None,
        *,
        near: Point | None = None,
        cutoff: float = -np.inf,
        watch: Watch | None = None,
    ) -> Point | None:
        self._basis = (near and near.basis) or self._basis
        if (first := self._first_step(start, bounds)) is None:
            return None
        if self.problem.linear and not start.held and start.forced is None:
            first.converged, first.tolerance = True, 0.0
        if (watch and watch(first)) or first.converged:
            return first
        radius = _NARROW if start.was_optimum else WIDE
        return iterate(self.problem, first, start.tolerance, radius, bounds, cutoff=cutoff, watch=watch)

    def _first_step(self, start: Start, bounds: Bounds | None) -> Point | None:
        """One LP or MILP with no trust region, which makes a guess meet the linear rows."""
        problem, x, choosing = self.problem, self.problem.assess(start.x).x, start.forced is not None
        bounds = bounds or (problem.bounds if choosing else problem.holding_integers(x))
        lower, upper = (side.copy() for side in bounds)
        for column, value in (start.held | (start.forced or {})).items():
            lower[column] = upper[column] = value
        segment = problem.segments.locate(x) if start.segment is None else start.segment
        effort = "" if not choosing else "exact milp" if problem.linear else "brief milp"
        first = problem.step(x, segment, (lower, upper), self._basis, integer=choosing, effort=effort)
        if first is not None:
            self._basis = first.basis = first.basis or self._basis
        return first

    def polish(self, point: Point) -> Point | None:
        if point.converged and point.tolerance <= FINE:
            return point
        return iterate(self.problem, point, FINE, _NARROW / 5)

    def operate(self, start: Start) -> Point:
        point = self.problem.assess(start.x)
        return any_operation(self.problem, point, self.problem.holding_integers(point.x))

    def unfinished(self) -> Iterator[Point]:
        """Nothing, since the problem has kept each feasible point on the way."""
        return iter(())

    def first_order_gains(self, optimum: Point, moves: list[Move]) -> np.ndarray:
        return estimates.first_order_gains(self.starts, optimum, moves)

    def failure_years(self, optimum: Point) -> FailureYears:
        return estimates.failure_years(self.problem, optimum)

    def read(self, point: Point, *, optimal: bool, hurry: bool, valued: bool) -> Reading:
        duals = shadow_prices(self.problem, point, optimal=optimal, hurry=hurry) if valued else None
        return solution.read(self.problem, point.x, duals)


def iterate(
    problem: Problem,
    point: Point,
    tolerance: float,
    radius: float,
    bounds: Bounds | None = None,
    *,
    cutoff: float = -np.inf,
    watch: Watch | None = None,
) -> Point | None:
    """Step until an LP predicts a gain below ``tolerance`` of the objective's scale, and no row is broken.

    Each factor of a product has its own trust region, which halves when the factor turns back and doubles
    when it presses on. A step is judged by its true objective, less a price on the rows that it breaks.
    The steps stop early when ``watch`` says so, or when they are far too slow to reach the value ``cutoff``.
    None means that the linear rows cannot be met.
    """
    limited, size = problem.limited, problem.scales.column[problem.limited]
    bounds = bounds or problem.holding_integers(point.x)
    reach, previous = np.full(len(limited), radius), np.zeros(len(limited))
    below, segment = problem.segments.either_side(point.x)
    at_break = below != segment
    basis, price, looked_back, closing = point.basis, 0.0, False, False
    strictness, slack = 1.0, np.inf
    for _ in range(_ROUGH_ROUNDS if tolerance == ROUGH else _ROUNDS):
        locked = problem.two_sided[closing | at_break[problem.two_sided]]
        region = _within(problem, bounds, point.x, reach * size, segment, locked)
        trial = problem.step(point.x, segment, region, basis, strictness=strictness)
        if trial is None:
            # The point breaks a linear row, as a guess or another basin's answer may: start from the LP's.
            trial = problem.step(point.x, segment, bounds, basis)
            if trial is None:
                return None
            point, basis, closing = trial, trial.basis, False
            reach[:] = max(reach.max(initial=0), _NARROW)
            below, segment = problem.segments.either_side(point.x)
            at_break = below != segment
            continue
        basis = trial.basis
        if problem.linear:
            trial.converged, trial.tolerance = True, 0.0
            return trial
        # LPs that go on breaking rows, though they have room to move, may simply find that worth its price.
        if (
            FEASIBLE < 0.9 * slack < trial.slack
            and strictness < _STRICTEST
            and reach.max(initial=1) >= radius
        ):
            strictness *= 100
            continue
        slack = trial.slack
        price = max(0.5 * price, 2 * float(np.abs(trial.duals[problem.lp.soft_rows]).max(initial=0)), 1e-4)
        if not point.feasible and trial.slack < point.excess / 2:
            price = max(price, 2 * (point.value - trial.predicted) / (point.excess - trial.slack))
        merit = point.value - price * point.excess
        predicted = trial.predicted - price * trial.slack - merit
        gained = trial.value - price * trial.excess - merit
        move = (trial.x[limited] - point.x[limited]) / size
        stalled = predicted <= tolerance + 1e-12 * abs(merit)

        if gained > 0 or (stalled and trial.rank >= point.rank) or (closing and trial.excess < point.excess):
            point = trial
        else:
            point.duals, point.basis = trial.duals, trial.basis
        if watch and watch(point):
            return point
        if max(trial.predicted, point.value) + _OPTIMISM * max(predicted, gained, 0) < cutoff:
            return point
        below, above = problem.segments.either_side(point.x)
        # At a breakpoint the other side may lead higher, so each LP takes the side that the last did not.
        at_break = below != above
        turning = _matters(problem, trial, at_break)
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
            reach = _resized(reach, move, previous, gained / predicted)
        looked_back, previous = stalled, move if point is trial else previous
    return point


def crossover(problem: Problem, point: Point, bounds: Bounds) -> Point:
    """With states and slow factors held the model is linear. HiGHS makes zeros exact, and breaks ties."""
    p = problem.program
    lower, upper = (side.copy() for side in bounds)
    slow, states = p.cols(*SLOW_FACTORS), p.cols(*STATES)
    held = np.r_[slow, states, np.intersect1d(problem.limited, p.cols(*DESIGN))]
    x = point.x.copy()
    x[slow] = np.maximum(x[slow] - _GIVE * problem.scales.column[slow], lower[slow])
    x[states[x[states] < _GIVE / 10 * problem.scales.column[states]]] = 0.0
    lower[held] = upper[held] = x[held]
    exact = problem.step(x, problem.segments.locate(x), (lower, upper), effort="presolve")
    good = exact is not None and exact.feasible and (not point.feasible or exact.value >= point.value - _GIVE)
    return exact if exact is not None and good else point


def any_operation(problem: Problem, point: Point, bounds: Bounds) -> Point:
    """A point that breaks no row, if one is found quickly. It may earn far less than it could.

    The point's own states are tried first. Then come LPs that only have to meet their rows, which take a
    small part of the time of one that has an objective.
    """
    point = other = crossover(problem, point, bounds)
    for _ in range(0 if point.feasible else 3):  # each on the curves' segments that the last one reached
        lp = problem.linearized(other.x, problem.segments.locate(other.x), bounds)
        cost = np.zeros(len(lp.cost))
        cost[problem.lp.slacks] = -1.0
        found = problem.highs.solve(replace(lp, cost=cost), problem.clock, effort="presolve")
        if found is None:
            return point
        other = problem.assess(np.maximum(problem.lp.read(found.values, *bounds), problem.program.lower))
        if other.feasible:
            break
    return point if other is point else max(point, crossover(problem, other, bounds), key=lambda p: p.rank)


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


def _matters(problem: Problem, trial: Point, at_break: np.ndarray) -> bool:
    lp = problem.lp
    return bool((np.abs(trial.duals[lp.curve_row[lp.bending & at_break[lp.term]]]) > 1e-9).any())


def _resized(reach: np.ndarray, move: np.ndarray, previous: np.ndarray, ratio: float) -> np.ndarray:
    length = np.abs(move)
    if ratio <= 0.1:
        longest = length.max(initial=0)
        return np.maximum(np.minimum(reach, 0.4 * np.maximum(length, 0.25 * longest)), _LEAST)
    turned = (move * previous < 0) & (length > 0.1 * np.minimum(reach, length.max(initial=0)))
    pressed = length >= 0.99 * reach
    grown = np.minimum(reach * (2 if ratio > 0.5 else 1), WIDE)
    return np.maximum(np.where(turned, 0.5 * length, np.where(pressed, grown, reach)), _LEAST)
