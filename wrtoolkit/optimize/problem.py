"""A program made ready for LPs: scaled, linearised on demand, and able to say what a point is worth."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.requirements import may_be_set_aside
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.matrix.evaluation import Evaluator
from wrtoolkit.optimize.matrix.linearization import LP, Linearization, dot
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.matrix.scaling import objective_scale, scales
from wrtoolkit.optimize.matrix.segments import TANGENT, Segments

#: A row may be broken by this share of its typical size.
FEASIBLE = 2e-8
#: Tolerances, as shares of the objective's scale: to tell local optima apart, and to finish the best.
ROUGH, FINE = 1e-6, 1e-10
#: From this many rows interior-point steps beat the simplex method. A MILP is a proof, so it stays longer.
_LARGE_ROWS, _LARGE_MILP_ROWS = 2_500, 8_000
#: The price of a typical row's worth of slack, over the objective's scale.
_PENALTY = 1e3
#: The share of their priority that requirements keep where they are set aside: enough to break a tie.
_SET_ASIDE = 1e-8

Bounds = tuple[np.ndarray, np.ndarray]


@dataclass(eq=False)
class Point:
    """A point in which every variable that follows from others is exact."""

    x: np.ndarray
    objective: float  # in money
    value: float  # what the search compares: the objective over ``Problem.scale``, with the preferences
    excess: float  # the sum of what rows are broken by
    worst: float
    # What the LP that found it left behind: the value that it predicted, and what it paid to break rows.
    predicted: float = np.nan
    slack: float = 0.0
    duals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    basis: Any = None
    converged: bool = False
    tolerance: float = np.inf  # what its local solve stopped at
    #: What damped steps left of the gradient, over the objective's scale. At a true optimum it is 0.
    unexplained: float = 0.0
    #: Whether it only stands for what a solve could reach at best, and is no design to report.
    estimated: bool = False

    @property
    def feasible(self) -> bool:
        return self.worst <= FEASIBLE

    @property
    def rank(self) -> tuple[float, float]:
        """Greater is better."""
        return (0.0 if self.feasible else -self.excess), self.value


class Problem:
    def __init__(self, b: Arrays, p: Program, highs: Highs, halves: np.ndarray | None = None) -> None:
        self.b, self.program, self.highs = b, p, highs
        self.scales = scales(b, p)
        self.segments = Segments(p.curves)
        self.evaluator = Evaluator(p, self.segments)
        self.lp = lp = Linearization(p, self.scales, self.segments, halves)
        self.bounds: Bounds = lp.open_bounds(), p.upper
        self.integers = np.flatnonzero(p.integer & (p.lower < p.upper))
        varies = p.lower < p.upper
        curved = varies[lp.left] & varies[lp.right]
        #: Curve terms whose tangent changes at a breakpoint.
        self.bending = np.unique(lp.term[lp.bending & varies[self.segments.source[lp.term]]])
        #: Terms whose tangent has no safe side, so that a step must end on the segment where it began.
        self.two_sided = np.intersect1d(self.bending, lp.term[lp.side == TANGENT])
        #: The columns whose steps a trust region limits.
        self.limited = np.unique(
            np.r_[lp.left[curved], lp.right[curved], self.segments.source[self.two_sided]]
        )
        self.linear = not len(self.limited) and not len(self.bending)
        self.large = lp.shape[0] >= (_LARGE_MILP_ROWS if self.linear and len(self.integers) else _LARGE_ROWS)
        self.clock, self.shown = Clock(), True
        #: The best feasible point met so far, at an optimum or on the way to one.
        self.best: Point | None = None
        self.set_aside(np.zeros(len(b.stages), dtype=bool))

    @property
    def unpriced_stages(self) -> np.ndarray:
        """By stage, whether it has requirements that are kept by priority and not by a price."""
        found = np.zeros(len(self.b.stages), dtype=bool)
        for name in may_be_set_aside(self.b, self.program.priorities):
            asked = self.program.read(self.scales.priorities, name) != 0
            found |= asked.reshape(len(found), -1).any(axis=1)
        return found

    def set_aside(self, stages: np.ndarray) -> None:
        """Let the unpriced requirements of these stages only break ties, and the others keep priority."""
        self.aside, self.preferences = stages, self.preferences_without(stages)
        self.reprice()

    def preferences_without(self, stages: np.ndarray) -> np.ndarray:
        """What the objective holds beside money: tie-breaks, and the priority of unpriced requirements."""
        p, weight = self.program, np.ones(len(self.program.cost))
        for name in may_be_set_aside(self.b, self.program.priorities):
            columns = p.columns[name].reshape(len(stages), -1)[stages]  # a stage's runs lie together
            weight[columns[columns >= 0]] = _SET_ASIDE
        return self.scales.ties + self.scales.priorities * weight

    @property
    def effort(self) -> str:
        return "interior" if self.large else "warm"

    def reprice(self) -> None:
        """Take up a change of the program's cost."""
        p = self.program
        self.scale = objective_scale(p, self.scales.column)
        self.cost = p.cost / self.scale + self.preferences
        # The LP's costs are made about 100 each, far above the solver's tolerance.
        self.gain = 100.0 * max(1, int(np.count_nonzero(p.cost)))
        self.penalty = max(
            _PENALTY, 300 * float(np.abs(self.cost * self.scales.column)[p.lower < p.upper].max(initial=0))
        )
        self.best = None

    def share_of_npv(self, share: float, point: Point) -> float:
        """That share of a point's objective, in the units of ``Point.value``."""
        return share * abs(point.objective) / self.scale

    def assess(self, x: np.ndarray) -> Point:
        """Makes ``x`` exact, in place."""
        broken = self.evaluator.evaluate(x) / self.scales.row
        worst = float(broken.max())
        excess = float(broken.sum()) if worst > FEASIBLE else 0.0
        objective = dot(self.program.cost, x) + self.program.offset
        return Point(x, objective, dot(self.cost, x), excess, worst)

    def linearized(self, x: np.ndarray, segment: np.ndarray, bounds: Bounds, *, ties: bool = True) -> LP:
        cost = self.cost if ties else self.cost - self.preferences
        return self.lp.at(x, segment, cost * self.gain, self.penalty * self.gain, *bounds)

    def step(
        self,
        x: np.ndarray,
        segment: np.ndarray,
        bounds: Bounds,
        basis: Any = None,
        *,
        integer: bool = False,
        effort: str = "",
        strictness: float = 1.0,
    ) -> Point | None:
        """Solve the LP at ``x``, and assess its answer. None if even its linear rows cannot be met.

        ``strictness`` multiplies the price of breaking the other rows.
        """
        lp = self.linearized(x, segment, bounds)
        lp.cost[self.lp.slacks] *= strictness
        whole = self.lp.place[self.integers] if integer else None
        found = self.highs.solve(lp, self.clock, basis=basis, effort=effort or self.effort, integer=whole)
        if found is None:
            return None
        new = self.lp.read(found.values, *bounds)
        new[self.integers] = np.rint(new[self.integers])
        predicted = dot(self.cost, new)
        point = self.assess(np.maximum(new, self.program.lower))
        point.predicted, point.slack = predicted, float(found.values[self.lp.slacks].sum())
        point.duals, point.basis = found.duals / self.gain, found.basis
        self.keep(point)
        return point

    def keep(self, point: Point) -> None:
        """Remember the best design met so far, for a solve that is cut short."""
        if point.feasible and (self.best is None or point.value > self.best.value):
            self.best = point
            if self.shown:
                self.clock.best, self.clock.has_design = point.objective, True

    def holding_integers(self, x: np.ndarray) -> Bounds:
        lower, upper = (side.copy() for side in self.bounds)
        lower[self.integers] = upper[self.integers] = x[self.integers]
        return lower, upper
