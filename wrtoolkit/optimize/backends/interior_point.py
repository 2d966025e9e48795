"""Interior-point steps through a large model, with its LP linearised afresh at every step.

Solving each successive LP to the end takes some fifty such steps, and most of them only find again
what the last LP knew. Moving the linearisation along with the steps reaches the optimum in about the
work of one LP. The steps are Mehrotra's with Gondzio's correctors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wrtoolkit.optimize.backends.highs import Solution
from wrtoolkit.optimize.backends.newton_system import Newton
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.matrix.linearization import LP, dot

#: From a point, its duals and its duality gap: the LP there, and a damping of each column's step.
Linearizer = Callable[[np.ndarray, np.ndarray, float], tuple[LP, np.ndarray]]
#: The duality gap and the largest error of a row, before each step.
History = list[tuple[float, float]]

STEPS = 250
_CORRECTORS = 3
_MOST_CAUTION = 1e4
#: Rows that leave a column no room, as an absent work's do, may keep the error from the first of these.
_ROW_TOLERANCE, _STALLED_TOLERANCE = 2e-10, 5e-9
#: How far from its bounds a variable starts, how much of the way to one a step may go, and its first gap.
_CLEARANCE, _TO_BOUNDARY, _FIRST_GAP = 0.03, 0.9, 0.1
#: In a warm start, the range of the product of a slack and its multiplier.
_WARM_GAPS = 0.01, 1.0


class CutOff(Exception):
    """The dual bound shows that the steps cannot reach the value that they had to beat."""


class Step(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    slack: np.ndarray
    multiplier: np.ndarray
    primal_length: float  # the longest lengths that keep slacks and multipliers positive
    dual_length: float


class Path:
    """Each bound and inequality has a slack and a multiplier. The steps bring their products down to 0."""

    def __init__(self, newton: Newton, lp: LP, x: np.ndarray, duals: np.ndarray | None = None) -> None:
        """With the ``duals`` of a similar LP, the path starts nearer to its end."""
        self.newton, self._caution = newton, 1.0
        self.free = lp.upper - lp.lower > 1e-12
        self.low, self.high = (np.flatnonzero(np.isfinite(side) & self.free) for side in (lp.lower, lp.upper))
        self.limits = np.flatnonzero(np.isinf(lp.row_lower))
        self.of_rows = slice(len(self.low) + len(self.high), None)
        # A costly column that is not in use, such as a slack, starts as much nearer to its bound.
        room = np.minimum(_CLEARANCE / np.maximum(1, -lp.cost * (x == 0)), 0.25 * (lp.upper - lp.lower))
        self.x = x = np.clip(x, lp.lower + room, lp.upper - room)
        newton.matrix.data = lp.values
        spare = np.maximum(lp.row_upper - newton.matrix @ x, _CLEARANCE)
        self.slack = np.concatenate([(x - lp.lower)[self.low], (lp.upper - x)[self.high], spare[self.limits]])
        self.multiplier = _FIRST_GAP / self.slack
        self.y = np.zeros(len(spare))
        if duals is not None:
            self.y, reduced = duals.copy(), lp.cost - newton.matrix.T @ duals
            known = np.concatenate([-reduced[self.low], reduced[self.high], duals[self.limits]])
            self.multiplier = np.clip(known * self.slack, *_WARM_GAPS) / self.slack
        self.y[self.limits] = self.multiplier[self.of_rows]

    def follow(
        self, linearize: Linearizer, target: float, clock: Clock, cutoff: float = -np.inf
    ) -> Solution | None:
        """Step until the duality gap is ``target``.

        None if the steps get lost, as on an infeasible LP. Raises ``CutOff`` once ``cutoff`` is out of reach.
        """
        history: History = []
        for _ in range(STEPS):
            clock.check()
            clock.solves += 1
            clock.tick()
            gap = self.gap
            lp, damping = linearize(self.x, self.y, gap)
            error = self._measure(lp)
            if arrived(history, gap, error, target):
                return Solution(self.x, self.y, None)
            if cutoff > -np.inf and self._bound(lp) + self.unexplained < cutoff:
                raise CutOff
            history.append((gap, error))
            if lost(history):
                return None
            self._advance(damping, gap, target)
        return None

    @property
    def gap(self) -> float:
        return dot(self.slack, self.multiplier)

    @property
    def unexplained(self) -> float:
        """The part of the costs that the duals do not account for."""
        return float(np.abs(self._cost_error[self.free]).sum())

    def _bound(self, lp: LP) -> float:
        """An estimate from above of the LP's optimum, which is a bound once nothing is unexplained."""
        return dot(lp.cost, self.x) + dot(self.y, self._row_error) + 2 * self.gap

    def _measure(self, lp: LP) -> float:
        """Take up a new LP. Gives the most by which one of its rows is missed."""
        matrix = self.newton.matrix
        matrix.data = lp.values
        self._row_error = lp.row_upper - matrix @ self.x
        self._row_error[self.limits] -= self.slack[self.of_rows]
        self._cost_error = lp.cost - matrix.T @ self.y + self._by_column(self.multiplier, -1)
        return float(np.abs(self._row_error).max())

    def _advance(self, damping: np.ndarray, gap: float, target: float) -> None:
        diagonals = self._diagonals(damping)
        while True:
            self.newton.factorize(*diagonals, self._caution)
            predictor = self._direction(np.zeros(len(self.multiplier)), 0)
            if self._steady(predictor):
                break
        mean, aim = self._aim(predictor, gap / len(self.multiplier), target / len(self.multiplier))
        self._take(self._corrected(aim, mean, 0 if gap > 30 * target else 2))

    def _diagonals(self, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._weight = self.multiplier / self.slack
        by_row = np.zeros(len(self.y))
        by_row[self.limits] = 1 / self._weight[self.of_rows]
        return self._by_column(self._weight, 1) + damping + 1e20 * ~self.free, by_row

    def _steady(self, step: Step) -> bool:
        """Whether the factors were accurate enough. If not, the next are more cautious."""
        if self._miss(step) < 1e-5 + 0.01 * np.abs(self._row_error).max() or self._caution >= _MOST_CAUTION:
            return True
        self._caution *= 10
        return False

    def _aim(self, predictor: Step, now: float, target: float) -> tuple[float, np.ndarray]:
        """From the predictor and the mean product, ``now`` and at the end: the next mean and products."""
        primal, dual = min(predictor.primal_length, 1), min(predictor.dual_length, 1)
        centring = (self._products(predictor, primal, dual).sum() / self.gap) ** 3
        mean = max(max(centring, 0.02) * now, target / 3)
        return mean, mean - primal * dual * predictor.slack * predictor.multiplier

    def _corrected(self, aim: np.ndarray, mean: float, refinements: int) -> Step:
        """The step after Gondzio's correctors."""
        step = self._direction(aim, refinements)
        for _ in range(_CORRECTORS):
            if min(step.primal_length, step.dual_length) > 0.9:
                break
            aim = aim + self._centring(step, mean)
            longer = self._direction(aim, refinements)
            if longer.primal_length + longer.dual_length < step.primal_length + step.dual_length + 0.01:
                break
            step = longer
        return step

    def _centring(self, step: Step, mean: float) -> np.ndarray:
        """What pulls the products that would block a longer step back towards the mean."""
        reached = self._products(
            step, min(1, 1.5 * step.primal_length + 0.2), min(1, 1.5 * step.dual_length + 0.2)
        )
        return np.asarray(np.maximum(np.clip(reached, 0.1 * mean, 10 * mean) - reached, -10 * mean))

    def _take(self, step: Step) -> None:
        primal, dual = min(1, _TO_BOUNDARY * step.primal_length), min(1, _TO_BOUNDARY * step.dual_length)
        self.x, self.slack = self.x + primal * step.x, self.slack + primal * step.slack
        self.y, self.multiplier = self.y + dual * step.y, self.multiplier + dual * step.multiplier

    def _direction(self, aim: np.ndarray, refinements: int) -> Step:
        """The Newton step towards these products of slack and multiplier."""
        change = aim / self.slack - self.multiplier
        rows, slackened = self._row_error.copy(), change[self.of_rows] / self._weight[self.of_rows]
        rows[self.limits] -= slackened
        columns = (self._cost_error + self._by_column(change, -1)) * self.free
        x, y = self.newton.solve(np.concatenate([columns, rows]), refinements)
        x *= self.free
        spare = slackened - y[self.limits] / self._weight[self.of_rows]
        slack = np.concatenate([x[self.low], -x[self.high], spare])
        multiplier = change - self._weight * slack
        return Step(
            x, y, slack, multiplier, _longest(self.slack, slack), _longest(self.multiplier, multiplier)
        )

    def _miss(self, step: Step) -> float:
        """By how much a whole step would miss the LP's rows, which only rounding can make it do."""
        error = self._row_error - self.newton.matrix @ step.x
        error[self.limits] -= step.slack[self.of_rows]
        return float(np.abs(error).max())

    def _products(self, step: Step, primal: float, dual: float) -> np.ndarray:
        return (self.slack + primal * step.slack) * (self.multiplier + dual * step.multiplier)

    def _by_column(self, values: np.ndarray, upper_sign: float) -> np.ndarray:
        total = np.zeros(len(self.x))
        total[self.low] = values[: len(self.low)]
        total[self.high] += upper_sign * values[len(self.low) : self.of_rows.start]
        return total


def arrived(history: History, gap: float, error: float, target: float) -> bool:
    stalled = bool(history) and error > 0.7 * history[-1][1]
    return gap <= target and error <= (_STALLED_TOLERANCE if stalled else _ROW_TOLERANCE)


def lost(history: History) -> bool:
    gap, error = history[-1]
    stuck = len(history) > 30 and gap > 0.9 * history[-30][0] and error > 0.9 * history[-30][1]
    return stuck or not gap + error < 1e30


def _longest(values: np.ndarray, change: np.ndarray) -> float:
    return 1 / max(0.8, -float((change / values).min()))
