"""A small model of a large basin, on which many designs can be compared quickly."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.build import state
from wrtoolkit.model.coarse_basin import coarsened
from wrtoolkit.model.variables import DESIGN
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import Program, compile_model
from wrtoolkit.optimize.problem import Problem
from wrtoolkit.parallel.workers import PYOMO_LOCK


def coarse_problem(whole: Arrays, full: Problem) -> Problem:
    """The coarse model of a basin, with the limits that a user or a held design puts on the ``full`` one."""
    b = coarsened(whole)
    return _beside(
        full, b, _with_design_limits(_compiled(b, full.program.extended), full.program), full.aside
    )


def in_one_future(coarse: Problem, future: int) -> Problem:
    """The coarse model as if that future were certain, and without a user's limits."""
    b = coarse.b.each_future[future]
    return _beside(coarse, b, _compiled(b, False), coarse.aside[coarse.b.stages.future == future])


def _compiled(b: Arrays, extended: bool) -> Program:
    with PYOMO_LOCK:  # the workers of a cluster may be threads of this process
        return compile_model(state(b, for_user=extended))


def _beside(other: Problem, b: Arrays, p: Program, aside: np.ndarray) -> Problem:
    """A problem that serves another, in its time. Whatever its size, it is solved by successive LPs."""
    problem = Problem(b, reduced(p), other.highs)
    problem.clock, problem.large, problem.shown = other.clock, False, False
    problem.set_aside(aside)
    return problem


def _with_design_limits(p: Program, full: Program) -> Program:
    ours, theirs = p.cols(*DESIGN), full.cols(*DESIGN)
    p.lower[ours], p.upper[ours] = full.lower[theirs], full.upper[theirs]
    place = np.full(len(full.cost), -1)
    place[theirs] = ours
    rows = np.array(list(full.user_rows), dtype=int)
    rows = rows[abs(full.matrix[rows]) @ (place < 0) == 0]
    if not len(rows):
        return p
    block = full.matrix[rows]
    block.eliminate_zeros()
    block = sparse.csr_array((block.data, place[block.indices], block.indptr), shape=(len(rows), len(p.cost)))
    return replace(
        p,
        matrix=sparse.csr_array(sparse.vstack([p.matrix, block])),
        rhs=np.r_[p.rhs, full.rhs[rows]],
        equal=np.r_[p.equal, full.equal[rows]],
        user_rows={len(p.rhs) + k: full.user_rows[row] for k, row in enumerate(rows.tolist())},
    )
