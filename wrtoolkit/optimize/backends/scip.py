"""Proof: the exact model, products and binaries included, given to SCIP."""

import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.matrix.scaling import objective_scale, scales

#: A design is proven when the bound is within this share of it.
GAP = 1e-5


@dataclass
class Proof:
    x: np.ndarray | None
    bound: float
    finished: bool
    interrupted: bool
    #: What SCIP said, if it stopped neither with a proof nor at the time limit.
    failure: str = ""


def require_scip() -> Any:
    try:
        import pyscipopt
    except ImportError:
        raise ImportError(
            'method="global" needs the SCIP solver, which comes with the extra wrtoolkit[global]. '
            'Run pip install ".[global]" in a clone, or pip install pyscipopt.'
        ) from None
    return pyscipopt


def prove(b: Arrays, p: Program, start: np.ndarray | None, clock: Clock, *, verbose: bool) -> Proof:
    """``p`` has its curves written out. ``start`` is a feasible point of it."""
    scip = require_scip()
    model = scip.Model()
    model.hideOutput(not verbose)
    sizes = scales(b, p)
    size = np.where(p.integer, 1.0, sizes.column)
    unit = objective_scale(p, size) / 1e3
    columns = [
        model.addVar(
            lb=low if low > -np.inf else None,
            ub=high if high < np.inf else None,
            obj=cost,
            vtype="I" if whole else "C",
        )
        for low, high, cost, whole in zip(
            p.lower / size, p.upper / size, p.cost * size / unit, p.integer, strict=True
        )
    ]
    for product, left, right in p.products:
        model.addCons(columns[product] == columns[left] * columns[right])
    for row in range(len(p.rhs)):
        part = slice(*p.matrix.indptr[row : row + 2])
        which, scale = p.matrix.indices[part], sizes.row[row]
        total = scip.quicksum(
            a * columns[j] for a, j in zip(p.matrix.data[part] * size[which] / scale, which, strict=True)
        )
        model.addCons(total == p.rhs[row] / scale if p.equal[row] else total <= p.rhs[row] / scale)
    model.setMaximize()
    model.addObjoffset(p.offset / unit)
    if start is not None:
        solution = model.createSol()
        for column, value in zip(columns, start / size, strict=True):
            model.setSolVal(solution, column, value)
        model.addSol(solution)
    # SCIP's own local solves are off: they cost most of the time, and the start is a local optimum already.
    model.setParams(
        {"limits/gap": GAP / 2, "limits/absgap": 1e-7, "nlp/disable": True, "misc/catchctrlc": False}
    )
    if math.isfinite(clock.left):
        model.setParam("limits/time", max(clock.left, 0.0))
    interrupted, failure = _run(model, clock)
    x = None
    if model.getNSols():
        best = model.getBestSol()
        x = np.array([model.getSolVal(best, column) for column in columns]) * size
    bound = model.getDualbound()
    bound = math.nan if model.isInfinity(abs(bound)) else bound * unit
    status = model.getStatus()
    finished = not failure and status in ("optimal", "gaplimit", "infeasible")
    if not (failure or finished or interrupted or status == "timelimit"):
        failure = f"status {status}"
    return Proof(x, math.nan if failure else bound, finished, interrupted, failure)


def _run(model: Any, clock: Clock) -> tuple[bool, str]:
    """SCIP runs on another thread, so that this one can hear an interrupt. Gives that, and any error."""
    done, errors = threading.Event(), [""]

    def run() -> None:
        try:
            model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises no narrower class
            errors.append(str(error) or type(error).__name__)
        finally:
            done.set()

    clock.stage = "proving"
    threading.Thread(target=run, daemon=True).start()
    try:
        while not done.wait(0.05):
            clock.tick()
    except KeyboardInterrupt:
        while not done.wait(0.05):
            model.interruptSolve()
        return True, errors[-1]
    return False, errors[-1]
