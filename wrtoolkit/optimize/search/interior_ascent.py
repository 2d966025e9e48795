"""The ascent of a large model: interior-point steps to a local optimum, then an exact LP for the sizes."""

import numpy as np

from wrtoolkit.optimize.backends.interior_point import Path
from wrtoolkit.optimize.backends.newton_system import Newton
from wrtoolkit.optimize.matrix.linearization import LP
from wrtoolkit.optimize.search.subproblem import Bounds, Point, Problem

#: Duality gaps, as shares of the objective's scale. Below the first a curve's tangent stays on its segment;
#: below the second the damping doubles at each step, to make the linearisation exact; the third ends it.
_HOLD_TANGENTS, CLOSE_IN, DONE = 1e-3, 4e-6, 2e-8
#: The least share of a product's own curvature by which steps in its factors are damped.
_DAMPING = 0.1
#: Below this gap, a larger share that a step has met is used, and so much of it is kept for the next.
_FEEL, _KEPT = 1e-2, 0.8
#: How much further a flow may move than a head, each as a share of its size.
_FLOW_FREEDOM = 3.0
#: Heads are held this share of their size below the steps' own, which would leave HiGHS no room for rounding.
_GIVE = 1e-7


class Relinearizer:
    """The LP along an interior path, with its costs near 1."""

    def __init__(self, problem: Problem, x: np.ndarray, bounds: Bounds) -> None:
        self.problem, self.bounds = problem, bounds
        self.unit = problem.gain / 100
        self.segment, self.damping = problem.segments.locate(x), _DAMPING
        self._last, self._shares = x, np.zeros(len(problem.lp.left))

    def __call__(self, values: np.ndarray, duals: np.ndarray, gap: float) -> tuple[LP, np.ndarray]:
        problem, lin = self.problem, self.problem.lp
        x = lin.read(values, *self.bounds)
        loose = slice(None) if gap > _HOLD_TANGENTS * self.unit else problem.two_sided
        self.segment[loose] = problem.segments.locate(x)[loose]
        if gap < CLOSE_IN * self.unit:
            self.damping = min(2 * self.damping, 1e5)
        lp = problem.linearized(x, self.segment, self.bounds)
        lp.cost /= 100
        lp.cost[lin.slacks] /= 300
        size, count = problem.scales.column, len(x)
        curvature = np.abs(duals[lin.product_row] * lin.product_value) * size[lin.left] * size[lin.right]
        curvature *= np.isin(lin.left, problem.limited) / problem.scales.row[lin.product_row]
        curvature *= np.maximum(self._met(x, duals, gap) / self.damping, 1)
        by_column = np.bincount(lin.left, curvature, count) / _FLOW_FREEDOM
        by_column = by_column + np.bincount(lin.right, curvature, count) * _FLOW_FREEDOM
        by_column[problem.segments.source[problem.two_sided]] += 0.01
        damping = np.zeros(len(values))
        by_column[problem.limited] += 1e-6  # a factor that is worth nothing must come to rest too
        damping[: len(lin.kept)] = self.damping * by_column[lin.kept]
        return lp, damping

    def _met(self, x: np.ndarray, duals: np.ndarray, gap: float) -> np.ndarray:
        """By product, the share of its curvature that the latest steps have run into.

        It is near 1 where they trade flow for head at the same energy, and would overshoot to and fro. It is
        0 where only one factor moves, and damping would only slow them.
        """
        lin, move = self.problem.lp, (x - self._last) / self.problem.scales.column
        left, right, self._last = move[lin.left], move[lin.right], x
        if gap < _FEEL * self.unit:
            bend = 2 * left * right * np.sign(duals[lin.product_row] * lin.product_value)
            share = bend / (left**2 / _FLOW_FREEDOM + right**2 * _FLOW_FREEDOM + 1e-30)
            self._shares = np.maximum(share, _KEPT * self._shares)
        return self._shares


class CutOff(Exception):
    """The ascent cannot reach the value that it had to beat."""


def ascend_interior(
    problem: Problem, x: np.ndarray, bounds: Bounds, *, near: Point | None = None, cutoff: float = -np.inf
) -> Point | None:
    """None if the interior steps fail, as they do where there is no design.

    The duals of an optimum that is ``near`` give a warm start. Raises ``CutOff`` as soon as the dual bound
    shows that the value ``cutoff`` is out of reach.
    """
    lin, follower = problem.lp, Relinearizer(problem, x, bounds)
    if (bounds[0] > bounds[1]).any():
        return None
    values = lin.columns_at(x)
    lp, _ = follower(values, np.zeros(lin.shape[0]), np.inf)
    problem.newton = problem.newton or Newton(lp)
    warm = near is not None and len(near.duals)
    path = Path(problem.newton, lp, values, near.duals * follower.unit if near is not None and warm else None)
    # The LP leaves out the columns that are fixed and in no row.
    least = (cutoff - problem.cost @ x + problem.cost[lin.kept] @ x[lin.kept]) * follower.unit
    try:
        with np.errstate(all="ignore"):
            found = path.follow(follower, DONE * follower.unit, problem.clock, least)
    finally:
        # Also when time has run out: the steps so far may already make a design, or nearly.
        point = problem.assess(np.maximum(lin.read(path.x, *bounds), problem.program.lower))
        problem.keep(point)
        problem.last_iterate = point
    if path.bound < least if found is None else point.feasible and point.value < cutoff:
        raise CutOff
    if found is None:
        return None
    point = crossover(problem, point, bounds)
    point.duals, point.converged = found.duals / follower.unit, True
    point.slack = float(found.values[lin.slacks].sum())
    return point


def crossover(problem: Problem, point: Point, bounds: Bounds) -> Point:
    """With storage and head held the model is linear. HiGHS then makes zeros exact, and breaks ties."""
    p = problem.program
    lower, upper = (side.copy() for side in bounds)
    held = np.union1d(
        p.cols("storage", "end_storage", "net_head", "useful_head"),
        np.intersect1d(problem.limited, p.cols("capacity", "addition")),
    )
    x, heads = point.x.copy(), p.cols("net_head", "useful_head")
    x[heads] = np.maximum(x[heads] - _GIVE * problem.scales.column[heads], lower[heads])
    stored = p.cols("storage", "end_storage")
    x[stored[x[stored] < _GIVE / 10 * problem.scales.column[stored]]] = 0.0
    lower[held] = upper[held] = x[held]
    exact = problem.step(x, problem.segments.locate(x), (lower, upper), effort="presolve")
    good = exact is not None and exact.feasible and (not point.feasible or exact.value >= point.value - _GIVE)
    return exact if exact is not None and good else point
