"""One built model, solved by any of the three methods, and solved again when flows or prices change."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from pyomo.common.gc_manager import PauseGC

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.model import piecewise
from wrtoolkit.model.build import state
from wrtoolkit.model.extension import Extension, extend_model
from wrtoolkit.model.objective import objective_terms
from wrtoolkit.optimize import solution
from wrtoolkit.optimize.backends import scip
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.diagnosis import diagnose
from wrtoolkit.optimize.errors import InfeasibleError, OutOfTime, SolverError
from wrtoolkit.optimize.interim import undistorted
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import Program, compile_model
from wrtoolkit.optimize.matrix.segments import Segments
from wrtoolkit.optimize.search import paper_iteration
from wrtoolkit.optimize.search.first_design import quick_design
from wrtoolkit.optimize.search.interior_ascent import ascend_interior, crossover
from wrtoolkit.optimize.search.large_models import explore_large
from wrtoolkit.optimize.search.multistart import FINE, Search
from wrtoolkit.optimize.search.starts import carried_over
from wrtoolkit.optimize.search.subproblem import Point, Problem
from wrtoolkit.optimize.search.successive_lp import ascend
from wrtoolkit.optimize.search.warm_start import WarmStarts
from wrtoolkit.optimize.water_values import water_values
from wrtoolkit.results.accounts import Flows
from wrtoolkit.results.caveats import schedule_warnings
from wrtoolkit.results.outcome import evaluate, operated
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design

#: The paper's method gives curves that an LP would fill out of order up to this many binaries, or tangents.
_MOST_BINARIES = 64
UNSETTLED = (
    "The choice of works is not settled: adding, dropping, swapping or moving one may still gain. "
    "Hold that change through min_capacity, max_capacity or earliest_year, and solve again to see."
)
_CHOSEN_YEARS = (
    "The years in which firm_reliability lets firm power fail are not proven to be the best choice. The firm "
    "power shown can be delivered, but another choice may allow more, and so a higher NPV."
)


@dataclass
class Found:
    point: Point
    status: str
    bound: float = np.nan
    interrupted: bool = False
    #: What the result must say about how the search ended.
    caveat: str = ""


def reported(
    b: Arrays, p: Program, calendar: Calendar, design: Design, operation: list[Flows], found: Found
) -> dict[str, Any]:
    """The variables and warnings of a plan that passes the audit."""
    solution.check_exactness(b, design, operation)
    values = evaluate(b, calendar, design, operation)
    values["warnings"] = list(map(str, schedule_warnings(b, design)))
    values["warnings"] += [found.caveat] if found.caveat and found.status != "time_limit" else []
    wanted = p.cost[p.cols("firm_power")].any() or len(p.rows_of("firm_power_demand"))
    unproven = wanted and len(p.cols("firm_year_missed")) and found.status != "optimal"
    if found.caveat:
        values["findings"].insert(0, Finding("unsettled_search", found.caveat, severity=Severity.SERIOUS))
    if unproven:
        values["findings"].append(Finding("failure_years", _CHOSEN_YEARS, severity=Severity.REMARK))
    return values


class Solver:
    def __init__(
        self,
        b: Arrays,
        *,
        extend: tuple[Extension, xr.Dataset] | None = None,
        held: xr.Dataset | None = None,
        verbose: bool = False,
    ) -> None:
        """``b`` is staged."""
        self.b = self.built_for = b
        self.options, self.verbose = b.stages.options, verbose
        with PauseGC():  # collections would go through the growing model again and again
            self.statement = state(b, for_user=extend is not None, held=held)
            if extend is not None:
                extend_model(self.statement, *extend)
            self.program = replace(compile_model(self.statement), extended=extend is not None)
        #: The inputs that shaped the model. Any other reaches it only through ``update``.
        self.structure = frozenset(b.read)
        self.problem = Problem(b, reduced(self.program), Highs(verbose=verbose))
        self.search = Search(self.problem)
        self.warm_starts, self.followed = WarmStarts(self.problem), False
        self._first: Point | None = None
        self.calendar = Calendar(b)
        # Each right-hand side, less the part that may change.
        self._constants = {
            name: self.program.rhs[self.program.rows[name]] - side(b)
            for name, side in self.statement.right_sides.items()
        }

    def update(self, b: Arrays) -> None:
        """Take up other values of inputs outside ``structure``, from the functions that stated the model."""
        self.b = self.problem.b = b
        self.calendar = Calendar(b)
        terms, offset = objective_terms(b, self.calendar)
        for name, values in terms.items():
            self.program.write(self.program.cost, name, values)
        for p in (self.program, self.problem.program):
            p.offset = offset
            for name, side in self.statement.right_sides.items():
                p.rhs[p.rows[name]] = self._constants[name] + side(b)
        self.problem.reprice()

    def solve(
        self, method: str, clock: Clock, *, keep_on_interrupt: bool, nearby: bool = False
    ) -> tuple[dict[str, Any], bool]:
        """The result's variables, and whether an interrupt cut the search short."""
        problem = self.problem
        problem.clock, problem.best, problem.last_iterate = clock, None, None
        self.search.reset()
        fallback = None
        try:
            if clock.left < np.inf:
                fallback = quick_design(self.search.starts)
            if not (nearby and (found := self._nearby())):
                found = {"slp": self._slp, "paper": self._paper, "global": self._global}[method]()
            self._first = self._first or found.point
        except (OutOfTime, KeyboardInterrupt) as stop:
            interrupted = isinstance(stop, KeyboardInterrupt)
            if interrupted and not keep_on_interrupt:
                raise
            clock.deadline = np.inf
            if (point := self._best_so_far(fallback)) is None:
                raise
            found = Found(point, "time_limit", interrupted=interrupted, caveat=self._unsettled)
        if found.interrupted and not keep_on_interrupt:
            raise KeyboardInterrupt
        clock.deadline, point = np.inf, found.point
        design, plans = solution.read(problem, point.x)
        operation = [
            operated(one, plan, self.options) for one, plan in zip(self.b.each_stage, plans, strict=True)
        ]
        solution.check_extension(problem, point.x, operation)
        values = reported(self.b, problem.program, self.calendar, design, operation, found)
        solves, reached = clock.solves, problem.objective(point)
        cut_short = found.status == "time_limit"
        values |= water_values(problem, point, optimal=method != "paper" and not cut_short, hurry=cut_short)
        bound = np.maximum(found.bound, reached)
        gap = (bound - reached) / max(abs(reached), 1e-9 * problem.scale)
        return values | {
            "status": found.status,
            "iterations": solves,
            "bound": bound,
            "gap": gap,
        }, found.interrupted

    def _nearby(self) -> Found | None:
        """One ascent. None where a search is as quick, or is needed for the integers, or the ascent fails."""
        problem, first = self.problem, self._first
        if problem.linear or len(problem.integers) or not (first or problem.large):
            return None
        if problem.large:  # interior steps soon forget their start, so a guess will do
            x = (first or problem.assess(self.search.starts.guess(0.5).x)).x
            point = ascend_interior(problem, x, problem.bounds, near=first)
        elif first:
            self.search.resume(first, FINE)
            point = self.search.finish()
        return Found(point, "locally_optimal") if point and point.feasible and point.converged else None

    @property
    def _unsettled(self) -> str:
        return UNSETTLED if len(self.search.selecting) else ""

    def _slp(self) -> Found:
        self.problem.clock.stage = "searching"
        self.followed = followed = self.warm_starts.follow(self.search)
        if self.problem.large:
            explore_large(self.search)
        elif not followed:
            self.search.explore()
        self.warm_starts.record(self.search, searched=not followed)
        point = self._feasible(self.search.finish())
        better = None if self.statement.held else undistorted(self.search, point)
        if not self.search.complete:
            return Found(better or point, "iteration_limit", caveat=self._unsettled)
        if better is not None:
            return Found(better, "locally_optimal")
        if self.problem.linear and not (self.problem.large and len(self.problem.integers)):
            return Found(point, "optimal", self.problem.objective(point))
        return Found(point, "locally_optimal" if point.converged else "iteration_limit")

    def _feasible(self, point: Point | None) -> Point:
        """That point, or else one found by meeting the requirements first, or else the diagnosis."""
        if point is not None and point.feasible:
            return point
        problem = self.problem
        point = ascend(
            problem, problem.assess(diagnose(self.b, self.program, problem.clock)), FINE, radius=0.01
        )
        if point is not None and point.feasible:
            return point
        if problem.best is None:
            raise SolverError(
                "The requirements can only just be met, if at all. Loosen the tightest a little."
            )
        return problem.best

    def _best_so_far(self, fallback: Point | None) -> Point | None:
        """The best design of a search that was cut short."""
        problem, optimum = self.problem, self.search.best
        if (last := problem.last_iterate) is not None and not (optimum and optimum.feasible):
            crossover(problem, last, problem.holding_integers(last.x))
        met = [self.search.finish() if problem.large else problem.best, fallback]
        return max((point for point in met if point and point.feasible), key=lambda p: p.value, default=None)

    def _paper(self) -> Found:
        problem = self.problem
        problem.clock.stage = "iterating"
        segments = problem.segments
        p = self.program
        if 0 < (segments.last - segments.first)[problem.bending].sum() <= _MOST_BINARIES:
            sources = Segments(p.curves).source[problem.bending]
            piecewise.write_out(self.statement, only={id(p.variables[column]) for column in sources})
            p = compile_model(self.statement)
        point, still = paper_iteration.iterate(problem, p)
        if point is not None and point.feasible and still:
            return Found(point, "converged")
        if point is not None and not point.feasible:
            ascend(
                problem, point, 1.0, radius=0.01
            )  # only as far as the nearest design that meets the true demand
        return Found(self._feasible(problem.best), "converged" if still else "iteration_limit")

    def _global(self) -> Found:
        problem, failure = self.problem, None
        try:
            found: Found | None = self._slp()
        except InfeasibleError as error:
            found, failure = None, error
        if found is not None and found.status == "optimal":
            return found
        written = piecewise.write_out(self.statement)
        p = reduced(compile_model(self.statement))
        start = None if found is None else self._start_for(p, written, found.point)
        proof = scip.prove(self.b, p, start, problem.clock, verbose=self.verbose)
        problem.clock.deadline = np.inf
        point = None if found is None else found.point
        if proof.x is not None:
            proof.x[p.integer] = np.rint(proof.x[p.integer])
            theirs = problem.assess(carried_over(p, proof.x, problem.program))
            if point is None or (theirs.value > point.value + 1e-7 and not p.priorities):
                polished = ascend(problem, theirs, FINE, radius=0.01)
                if polished is not None and (point is None or polished.rank > point.rank):
                    point = polished
        if point is None or not point.feasible:
            raise failure or SolverError("SCIP's design does not meet the exact equations.")
        # SCIP's bound ignores the requirements of interim stages, so a design that keeps them may stay below
        # it.
        open_gap = p.priorities and proof.bound - problem.objective(point) > 10 * scip.GAP * abs(proof.bound)
        if proof.failure:
            caveat = f"SCIP failed ({proof.failure}), so this design is not proven to be the best."
            return Found(point, found.status if found else "locally_optimal", caveat=caveat)
        status = "time_limit" if not proof.finished else "locally_optimal" if open_gap else "optimal"
        return Found(point, status, proof.bound, proof.interrupted)

    def _start_for(self, p: Program, written: list[Any], point: Point) -> np.ndarray:
        x = carried_over(self.problem.program, point.x, p)
        column = {id(var): k for k, var in enumerate(p.variables)}
        for source, points, filled, full in written:
            shares = np.clip((x[p.stand_in[column[id(source)]]] - points[:-1]) / np.diff(points), 0, 1)
            x[[column[id(var)] for var in filled]] = shares
            x[[column[id(var)] for var in full]] = shares[1:] > 0
        x[p.products[:, 0]] = x[p.products[:, 1]] * x[p.products[:, 2]]
        return x
