"""The method ``"global"``: the search's design goes to SCIP, which proves it or finds a better one."""

from dataclasses import replace
from typing import Any

import numpy as np

from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.model import piecewise
from wrtoolkit.model.statement import Statement
from wrtoolkit.optimize.backends import scip
from wrtoolkit.optimize.designs.starts import carried_over
from wrtoolkit.optimize.errors import InfeasibleError, SolverError
from wrtoolkit.optimize.found import Found, is_proven
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import Program, compile_model
from wrtoolkit.optimize.problem import ROUGH, Point


def prove(
    statement: Statement, local: LocalSolver, searched: Found | InfeasibleError, *, verbose: bool
) -> Found:
    """``searched`` is what the search found, or why it found nothing."""
    problem, found = local.problem, searched if isinstance(searched, Found) else None
    written = piecewise.write_out(statement)
    p, point = reduced(compile_model(statement)), found.point if found else None
    start = None if point is None else _start(problem.program, point, p, written)
    proof = scip.prove(local.b, p, start, problem.clock, verbose=verbose)
    problem.clock.deadline = np.inf
    if proof.x is not None:
        proof.x[p.integer] = np.rint(proof.x[p.integer])
        theirs = problem.assess(carried_over(p, proof.x, problem.program))
        # SCIP ignores the unpriced requirements of the construction phase, so its design may not keep them.
        if point is None or (theirs.value > point.value + ROUGH / 10 and not p.priorities):
            polished = local.polish(theirs)
            if polished is not None and (point is None or polished.rank > point.rank):
                point = polished
    if point is None or not point.feasible:
        if isinstance(searched, InfeasibleError):
            raise searched
        raise SolverError("SCIP's design does not meet the exact equations.")
    found = replace(found, point=point) if found else Found(point, "locally_optimal")
    if proof.failure:
        text = f"SCIP failed ({proof.failure}), so this design is not proven to be the best."
        failed = Finding("unsettled_search", text, severity=Severity.SERIOUS)
        return replace(found, findings=(*found.findings, failed))
    if proof.finished and (
        not p.priorities or is_proven(proof.bound, point.objective, ROUGH * problem.scale)
    ):
        return Found(point, "optimal", proof.bound)
    status = found.status if proof.finished else "time_limit"
    return replace(found, status=status, bound=proof.bound, interrupted=proof.interrupted)


def _start(source: Program, point: Point, p: Program, written: list[Any]) -> np.ndarray:
    """The point in the program whose curves are written out."""
    x = carried_over(source, point.x, p)
    column = {id(var): k for k, var in enumerate(p.variables)}
    for read, points, filled, full in written:
        shares = np.clip((x[p.stand_in[column[id(read)]]] - points[:-1]) / np.diff(points), 0, 1)
        x[[column[id(var)] for var in filled]] = shares
        x[[column[id(var)] for var in full]] = shares[1:] > 0
    x[p.products[:, 0]] = x[p.products[:, 1]] * x[p.products[:, 2]]
    return x
