"""A move in some futures is first tried on those futures alone, at a fraction of the whole model's cost.

The works that they share with the others may still change their size. Each unit of that is then charged what
it is worth to the others at the optimum. Any real change moves that worth against itself, so the move gains
no more in the whole model than it does here. This is a Lagrangian relaxation.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wrtoolkit.model.parts import in_any_of
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.interior import in_one_piece
from wrtoolkit.optimize.local.successive_lp import WIDE
from wrtoolkit.optimize.matrix.linearization import dot
from wrtoolkit.optimize.matrix.program import CurveTerms, Program
from wrtoolkit.optimize.problem import Point, Problem


class Branch:
    """The rows of some futures, in the whole problem's columns. Those of other futures are held at 0."""

    def __init__(self, whole: Problem, futures: np.ndarray) -> None:
        p = whole.program
        inside, elsewhere = (_columns_of(whole, mask) for mask in (futures, ~futures))
        self._rows = abs(p.matrix) @ ~inside == 0
        self._inside = _needed(p, self._rows, inside & ~elsewhere)
        self._shared = np.flatnonzero(self._inside & elsewhere & ~p.integer & ~p.derived)
        problem = Problem(whole.b, _restricted(p, self._rows, self._inside), whole.highs)
        problem.large &= whole.large
        problem.clock, problem.shown = whole.clock, False
        self._whole, self._local = whole, in_one_piece(problem)
        #: The whole's optimum at which the prices were set, and the branch's own solution there.
        self._near: Point | None = None
        self._base: Point | None = None

    def best_case(self, start: Start, near: Point, cutoff: float) -> Point | None:
        """As ``LocalSolver.solve``, with a value that the whole model cannot beat from that start."""
        if near is not self._near:
            self._price_at(near)
        rest = near.value - dot(self._local.problem.cost, near.x)
        held = {column: size for column, size in start.held.items() if self._inside[column]}
        start = replace(start, x=start.x * self._inside, held=held, money_only=True)
        found = self._local.solve(start, near=self._base, cutoff=cutoff - rest)
        if found is None:
            return None
        value, x = found.value + rest, np.where(self._inside, found.x, near.x)
        money = near.objective + (value - near.value) * self._whole.scale
        return Point(x, money, value, found.excess, found.worst, estimated=True)

    def _price_at(self, near: Point) -> None:
        whole, problem, shared = self._whole, self._local.problem, self._shared
        lp = whole.linearized(near.x, whole.segments.locate(near.x), whole.bounds)
        others = near.duals * np.r_[~self._rows, np.zeros(len(near.duals) - len(self._rows))]
        charge = sparse.csc_array((lp.values, lp.rows, lp.starts), whole.lp.shape).T @ others
        size = whole.scales.column[shared]
        problem.scale, problem.gain, problem.penalty = whole.scale, whole.gain, whole.penalty
        problem.cost = whole.cost * self._inside
        problem.cost[shared] -= charge[whole.lp.place[shared]] / size
        # Rounding in a charge must not leave a column free to gain without limit.
        problem.bounds = lower, upper = problem.lp.open_bounds(), problem.program.upper.copy()
        lower[shared] = np.maximum(lower[shared], near.x[shared] - WIDE * size)
        upper[shared] = np.minimum(upper[shared], near.x[shared] + WIDE * size)
        start = Start(near.x * self._inside, was_optimum=True, money_only=True)
        self._near, self._base = near, self._local.solve(start)


def _columns_of(whole: Problem, futures: np.ndarray) -> np.ndarray:
    """The columns that any of these futures has. All have a user's own."""
    p, mask = whole.program, np.ones(len(whole.cost), dtype=bool)
    for name in p.columns:
        p.write(mask, name, in_any_of(whole.b, futures, name))
    for terms in p.curves:
        mask[terms.y] = mask[terms.source]
    mask[p.products[:, 0]] = mask[p.products[:, 1:]].all(axis=1)
    return mask


def _needed(p: Program, rows: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Its own columns, and all that its rows rest on."""
    mask = own | (rows @ abs(p.matrix) > 0)
    mask[p.products[mask[p.products[:, 0]], 1:]] = True
    for terms in p.curves:
        mask[terms.source[mask[terms.y]]] = True
    return np.asarray(mask)


def _restricted(p: Program, rows: np.ndarray, inside: np.ndarray) -> Program:
    curves = [
        CurveTerms(terms.curve, terms.source[kept], terms.y[kept], terms.copy[kept[: len(terms.copy)]])
        for terms in p.curves
        if (kept := inside[terms.y]).any()
    ]
    lower, upper = (np.where(inside, side, 0.0) for side in (p.lower, p.upper))
    products = p.products[inside[p.products[:, 0]]]
    kept_rows = p.keep_rows(rows)
    # A work's capacity stands for the other futures too, so it must not settle at what these alone need.
    kept_rows.rows["largest_capacity"][...] = -1
    return replace(kept_rows, lower=lower, upper=upper, products=products, curves=curves)
