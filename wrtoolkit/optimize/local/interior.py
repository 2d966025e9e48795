"""The local solver of a large model: interior-point steps to an optimum, then an exact LP for the sizes."""

from collections.abc import Iterator

import numpy as np

from wrtoolkit.model.variables import EXEMPTION
from wrtoolkit.optimize.backends.interior_point import CutOff, Path
from wrtoolkit.optimize.backends.newton_system import Newton
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.solver import Watch
from wrtoolkit.optimize.local.successive_lp import WIDE, SuccessiveLPs, crossover, iterate
from wrtoolkit.optimize.matrix.linearization import LP, dot
from wrtoolkit.optimize.problem import FEASIBLE, FINE, Bounds, Point, Problem

#: Duality gaps, as shares of the objective's scale. Below the first a curve's tangent stays on its segment;
#: below the second the damping doubles at each step, to make the linearisation exact; the third ends it.
_HOLD_TANGENTS, CLOSE_IN, DONE = 1e-3, 4e-6, 2e-8
#: The least share of a product's own curvature by which steps in its factors are damped.
_DAMPING = 0.1
#: Below this gap, a larger share that a step has met is used, and so much of it is kept for the next.
_FEEL, _KEPT = 1e-2, 0.8
#: How much further a product's first factor may move than its second, each as a share of its size.
_FREEDOM = 3.0


def in_one_piece(problem: Problem) -> SuccessiveLPs:
    """The local solver that suits the problem's size."""
    return InteriorPoint(problem) if problem.large else SuccessiveLPs(problem)


class InteriorPoint(SuccessiveLPs):
    """Where its steps fail, as they do where there is no design, far slower successive LPs take over."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._newton: Newton | None = None
        #: Where the steps stood when they were stopped, whether or not that meets every row.
        self._stopped_at: Point | None = None

    def solve(
        self,
        start: Start,
        bounds: Bounds | None = None,
        *,
        near: Point | None = None,
        cutoff: float = -np.inf,
        watch: Watch | None = None,
    ) -> Point | None:
        problem = self.problem
        if start.failure_years is not None:
            problem.program.write(start.x, EXEMPTION, start.failure_years)
        point = problem.assess(start.x) if start.forced is None else self._first_step(start, bounds)
        if point is None:
            return None
        bounds = bounds or problem.holding_integers(point.x)
        try:
            found = self._follow(point.x, bounds, near, cutoff, start.money_only)
            if near is not None and not (found and found.feasible):
                found = self._follow(point.x, bounds, None, cutoff, start.money_only)
        except CutOff:
            return None
        # An optimum that pays for slack has shown that a demand cannot be met.
        decided = found is not None and (found.feasible or found.slack > FEASIBLE or cutoff > -np.inf)
        return found if decided or start.boxed else iterate(problem, point, FINE, WIDE, bounds, cutoff=cutoff)

    def polish(self, point: Point) -> Point | None:
        return point if point.converged else self.solve(Start(point.x.copy()))

    def unfinished(self) -> Iterator[Point]:
        if (point := self._stopped_at) is not None:
            yield crossover(self.problem, point, self.problem.holding_integers(point.x))

    def _follow(
        self, x: np.ndarray, bounds: Bounds, near: Point | None, cutoff: float, money_only: bool
    ) -> Point | None:
        """None if the steps get lost. The duals of an optimum that is ``near`` give a warm start."""
        problem, lin = self.problem, self.problem.lp
        if (bounds[0] > bounds[1]).any():
            return None
        follower, values = Relinearizer(problem, x, bounds), lin.columns_at(x)
        lp, _ = follower(values, np.zeros(lin.shape[0]), np.inf)
        self._newton = self._newton or Newton(lp)
        duals = near.duals * follower.unit if near is not None and len(near.duals) else None
        path = Path(self._newton, lp, values, duals)
        # The LP leaves out the columns that are fixed and in no row.
        least = (cutoff - dot(problem.cost, x) + dot(problem.cost[lin.kept], x[lin.kept])) * follower.unit
        try:
            with np.errstate(all="ignore"):
                found = path.follow(follower, DONE * follower.unit, problem.clock, least)
        finally:
            # Also when time has run out: the steps so far may already make a design, or nearly.
            point = problem.assess(np.maximum(lin.read(path.x, *bounds), problem.program.lower))
            problem.keep(point)
            self._stopped_at = point
        if found is None:
            return None
        if point.feasible and point.value < cutoff:
            raise CutOff
        if not (money_only and point.feasible):
            point = crossover(problem, point, bounds)
        point.duals, point.converged = found.duals / follower.unit, True
        point.unexplained = path.unexplained / follower.unit
        point.slack = float(found.values[lin.slacks].sum())
        return point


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
        by_column = np.bincount(lin.left, curvature, count) / _FREEDOM
        by_column = by_column + np.bincount(lin.right, curvature, count) * _FREEDOM
        by_column[problem.segments.source[problem.two_sided]] += 0.01
        damping = np.zeros(len(values))
        by_column[problem.limited] += 1e-6  # a factor that is worth nothing must come to rest too
        damping[: len(lin.kept)] = self.damping * by_column[lin.kept]
        return lp, damping

    def _met(self, x: np.ndarray, duals: np.ndarray, gap: float) -> np.ndarray:
        """By product, the share of its curvature that the latest steps have run into.

        It is near 1 where they trade one factor for the other, and would overshoot to and fro. It is 0 where
        only one factor moves, and damping would only slow them.
        """
        lin, move = self.problem.lp, (x - self._last) / self.problem.scales.column
        left, right, self._last = move[lin.left], move[lin.right], x
        if gap < _FEEL * self.unit:
            bend = 2 * left * right * np.sign(duals[lin.product_row] * lin.product_value)
            share = bend / (left**2 / _FREEDOM + right**2 * _FREEDOM + 1e-30)
            self._shares = np.maximum(share, _KEPT * self._shares)
        return self._shares
