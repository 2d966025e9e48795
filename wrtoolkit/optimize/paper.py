"""The paper's iteration: (13') and (13''), with the guesses replaced by each solution."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wrtoolkit.model import piecewise
from wrtoolkit.model.layout import PRODUCTION
from wrtoolkit.model.variables import SLOW_FACTORS
from wrtoolkit.optimize.built_model import BuiltModel
from wrtoolkit.optimize.designs.starts import Starts, carried_over
from wrtoolkit.optimize.local import successive_lp
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import Program, compile_model
from wrtoolkit.optimize.matrix.segments import Segments
from wrtoolkit.optimize.problem import Point, Problem

_ROUNDS = 40
#: Curves that an LP would fill out of order get up to this many binaries, or else tangents.
_MOST_BINARIES = 64
#: The iteration stands still when no flow or head moves by more than this share of its size.
_STILL = 1e-7


def iterate(model: BuiltModel, local: LocalSolver) -> tuple[Point | None, bool]:
    """The design at which the iteration stands still, or else the best that it met; and whether it did."""
    problem, p, segments = local.problem, model.stated, local.problem.segments
    problem.clock.stage = "iterating"
    if 0 < (segments.last - segments.first)[problem.bending].sum() <= _MOST_BINARIES:
        sources = Segments(p.curves).source[problem.bending]
        piecewise.write_out(model.statement, only={id(p.variables[column]) for column in sources})
        p = compile_model(model.statement)
    point, still = _rounds(problem, p)
    if point is not None and point.feasible and still:
        return point, True
    if point is not None and not point.feasible:
        if problem.large:
            local.polish(point)
        else:  # only as far as the nearest design that meets the true demand
            successive_lp.iterate(problem, point, tolerance=1.0, radius=0.01)
    return problem.best, still


def _rounds(problem: Problem, written_out: Program) -> tuple[Point | None, bool]:
    """The last design, and whether the iteration stood still.

    Its LPs are those of ``written_out``; each answer is settled, and kept if best, by ``problem``.
    """
    halved = _halved(problem, reduced(written_out))
    p, factors = halved.program, np.r_[halved.lp.left, halved.lp.right]
    x = halved.assess(carried_over(problem.program, _first_guess(problem), p)).x
    x[p.cols(*SLOW_FACTORS)] = p.upper[p.cols(*SLOW_FACTORS)]
    halved.segments.evaluate(x)  # for those that are read off a curve
    size, point, basis = halved.scales.column[factors], None, None
    seen: list[np.ndarray] = []
    for _ in range(_ROUNDS):
        found = halved.step(
            x, halved.segments.locate(x), halved.bounds, basis, integer=len(halved.integers) > 0
        )
        if found is None:
            return point, False
        point = problem.assess(carried_over(p, found.x, problem.program))
        problem.keep(point)
        if (np.abs(found.x - x)[factors] <= _STILL * size).all():
            return point, True
        if any((np.abs(found.x[factors] - past) <= _STILL * size).all() for past in seen):
            break  # it goes round in a circle
        seen.append(x[factors])
        x, basis = found.x, found.basis
    return point, False


def _first_guess(problem: Problem) -> np.ndarray:
    """Full lakes, and the largest flow: every lake above emptied in the period."""
    starts = Starts(problem)
    starts.guesses.flood(x := starts.guess(1.0).x, problem.b)
    return x


def _halved(problem: Problem, p: Program) -> Problem:
    """Each energy row twice: once with the flow held at its guess, and once with the head."""
    rows = p.rows_of(PRODUCTION)
    copies = len(p.rhs) + np.arange(len(rows))
    doubled = replace(
        p,
        matrix=sparse.csr_array(sparse.vstack([p.matrix, p.matrix[rows]])),
        rhs=np.r_[p.rhs, p.rhs[rows]],
        equal=np.r_[p.equal, p.equal[rows]],
        rows=p.rows | {PRODUCTION: np.r_[rows, copies]},
    )
    halves = np.ones((2, len(doubled.rhs)))
    halves[0, rows] = halves[1, copies] = 0.0
    halved = Problem(problem.b, doubled, problem.highs, halves)
    halved.clock, halved.shown = problem.clock, False
    return halved
