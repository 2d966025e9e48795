"""One basin, solved by any of the three methods, and solved again when flows or prices change."""

import copy
import math
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.limits import MAX_SOLVED_CELLS
from wrtoolkit.model import failure_years
from wrtoolkit.model.extension import Extension
from wrtoolkit.optimize import paper, proof, solution
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.built_model import BuiltModel
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.solver import InBlocks
from wrtoolkit.optimize.diagnosis import diagnose
from wrtoolkit.optimize.errors import InfeasibleError, OutOfTime, SolverError
from wrtoolkit.optimize.found import UNPROVEN_FAILURE_YEARS, UNSETTLED, Found, is_proven, unpriced_cost
from wrtoolkit.optimize.local.interior import in_one_piece
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.problem import ROUGH, Point, Problem
from wrtoolkit.optimize.search import construction_phase, stopping
from wrtoolkit.optimize.search.large_models import new_search
from wrtoolkit.optimize.search.search import Search
from wrtoolkit.optimize.search.warm_start import WarmStarts
from wrtoolkit.results.caveats import schedule_warnings
from wrtoolkit.results.outcome import evaluate, operated
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design


class Solved(NamedTuple):
    #: The result's variables.
    values: dict[str, Any]
    found: Found


class Sharing(NamedTuple):
    """Who solves the blocks of a divided model: see ``solve``."""

    workers: int | None
    client: Any


class _NoDesign(Exception):
    """The search found none, and what to do next depends on how the model is held."""

    def __init__(self, nearest: Point | None) -> None:
        self.nearest = nearest


class Solver:
    def __init__(
        self,
        b: Arrays,
        *,
        extend: tuple[Extension, xr.Dataset] | None = None,
        held: Design | None = None,
        verbose: bool = False,
        sharing: Sharing | None = None,
    ) -> None:
        """``b`` is staged. With ``sharing`` it is solved in blocks, which last for one solve."""
        self.b, self.held, self.verbose, self.sharing = b, held, verbose, sharing
        self.calendar, self.warm_starts = Calendar(b.with_values({})), WarmStarts()
        self._held_exactly = held is not None
        if sharing is None:
            self.model = BuiltModel(b, extend=extend, held=held)
            self.local = in_one_piece(Problem(b, self.model.program, Highs(verbose=verbose)))

    def update(self, b: Arrays) -> None:
        """Take up other values of inputs outside the model's ``structure``."""
        self.b = self.local.problem.b = b
        self.calendar = self.calendar.for_inputs_of(b)
        self.model.update(b, self.calendar)
        self.local.problem.reprice()

    def solve(
        self,
        method: str,
        clock: Clock,
        *,
        keep_on_interrupt: bool,
        nearby: bool = False,
        after: Found | None = None,
    ) -> Solved:
        """``after`` is a solve whose choice of works this basin has been given."""

        def solved(local: LocalSolver) -> Solved:
            local.problem.clock, local.problem.best = clock, None
            found = self._in_time(new_search(local), method, nearby, keep_on_interrupt)
            found = found.after(after) if after else found
            return self._reported(local, found, optimal=method != "paper", valued=not nearby)

        if self.sharing is None:
            try:
                return solved(self.local)
            except _NoDesign:
                loosened = self._with_leeway(clock)
            return loosened.solve(method, clock, keep_on_interrupt=keep_on_interrupt, after=after)
        with closing(InBlocks(self.b, self.held, clock, *self.sharing)) as blocks:
            try:
                answer = solved(blocks)
            except _NoDesign as failure:
                few, where = blocks.worst_traces(failure.nearest)
            else:
                answer.values["warnings"] += blocks.warnings
                return answer
        # The model in one piece finds a design after all, or says why there is none.
        if math.prod(self.b.shape) <= MAX_SOLVED_CELLS:
            whole = Solver(self.b, held=self.held)
            return whole.solve(method, clock, keep_on_interrupt=keep_on_interrupt, after=after)
        try:
            Solver(few, held=self.held).solve(method, clock, keep_on_interrupt=False)
        except InfeasibleError as error:
            note = f"Only the worst {where} could be examined. Others may fall short too."
            raise InfeasibleError(f"{error}\n{note}", error.shortfall) from None
        raise SolverError(
            f"No design was found that meets every requirement everywhere, though the worst {where} can have "
            "one. Give the requirements a price (shortage_cost, min_flow_cost, fallow_cost), or loosen them."
        )

    def _with_leeway(self, clock: Clock) -> "Solver":
        """The solver of a held design whose sizes may give by their rounding, if that makes it feasible."""
        other = copy.copy(self)
        other.model, other.warm_starts, other._held_exactly = self.model.with_leeway(), WarmStarts(), False
        try:
            diagnose(self.b, other.model.stated, clock)
        except InfeasibleError:
            diagnose(self.b, self.model.stated, clock)  # it is the exact sizes whose shortfalls are told
            raise
        other.local = in_one_piece(Problem(self.b, other.model.program, self.local.problem.highs))
        return other

    def _in_time(self, search: Search, method: str, nearby: bool, keep_on_interrupt: bool) -> Found:
        """What the method finds, or the best design so far when it is stopped."""
        clock, fallback = search.problem.clock, None
        try:
            if clock.left < np.inf:
                fallback = stopping.first_design(search.local)
            found = self._run(search, method, nearby)
        except (OutOfTime, KeyboardInterrupt) as stop:
            interrupted = isinstance(stop, KeyboardInterrupt)
            if interrupted and not keep_on_interrupt:
                raise
            if (point := stopping.best_so_far(search, fallback)) is None:
                raise
            return Found(point, "time_limit", findings=_unsettled(search), interrupted=interrupted)
        if found.interrupted and not keep_on_interrupt:
            raise KeyboardInterrupt
        clock.deadline = np.inf
        return found

    def _run(self, search: Search, method: str, nearby: bool) -> Found:
        if method == "paper":
            point, still = paper.iterate(self.model, search.local)
            return Found(point or self._diagnosed(search.local), "converged" if still else "iteration_limit")
        if method == "slp":
            return self._search(search, nearby)
        try:
            searched: Found | InfeasibleError = self._search(search, nearby=False)
        except InfeasibleError as error:
            searched = error
        if isinstance(searched, Found) and searched.status == "optimal":
            return searched
        return proof.prove(self.model.statement, search.local, searched, verbose=self.verbose)

    def _search(self, search: Search, nearby: bool) -> Found:
        local, problem = search.local, search.problem
        problem.clock.stage = "searching"
        self.warm_starts.run(search, nearby=nearby)
        if (point := search.finish()) is None or not point.feasible:
            if self.sharing is not None or self._held_exactly:
                raise _NoDesign(point)
            point = self._diagnosed(local)
        ideal, steered, settled = point.objective, False, True
        if self.held is None:
            point, ideal, steered, settled = construction_phase.review(local, point)
        if not (settled and search.settled):
            return Found(point, "iteration_limit", findings=_unsettled(search))
        # An LP's optimum is a proof, and so is a MILP's, which only a small model can afford.
        exact = problem.linear and not (problem.large and len(problem.integers))
        status, bound = (
            "locally_optimal" if point.converged else "iteration_limit",
            ideal if exact else np.nan,
        )
        if is_proven(ideal, point.objective, ROUGH * problem.scale):
            return Found(point, "optimal" if exact and point.converged else status, bound)
        findings = (unpriced_cost(ideal - point.objective, self._currency, steered=True),) * steered
        return Found(point, status, bound, findings)

    def _diagnosed(self, local: LocalSolver) -> Point:
        """A design found by meeting the requirements first. Raises ``InfeasibleError`` if there is none."""
        problem = local.problem
        point = local.polish(problem.assess(diagnose(self.b, self.model.stated, problem.clock)))
        if point is not None and point.feasible:
            return point
        if problem.best is None:
            raise SolverError(
                "The requirements can only just be met, if at all. Loosen the tightest a little."
            )
        return problem.best

    @property
    def _currency(self) -> str:
        return str(self.b.table.attrs.get("currency", ""))

    def _reported(self, local: LocalSolver, found: Found, *, optimal: bool, valued: bool) -> Solved:
        """The variables, findings and warnings of a design that passes the audit."""
        b, problem, p, point = self.b, local.problem, local.problem.program, found.point
        solves, stopped = problem.clock.solves, found.status == "time_limit"
        design, plans, water_values = local.read(
            point, optimal=optimal and not stopped, hurry=stopped, valued=valued
        )
        operation = [
            operated(one, plan, b.stages.options) for one, plan in zip(b.each_stage, plans, strict=True)
        ]
        solution.check_extension(problem, point.x, operation)
        solution.check_exactness(b, design, operation)
        values = evaluate(b, self.calendar, design, operation) | water_values

        findings, bound = list(found.findings), np.maximum(found.bound, point.objective)
        if found.status == "locally_optimal" and p.priorities and bound > point.objective and not findings:
            findings.append(unpriced_cost(bound - point.objective, self._currency, steered=False))
        if failure_years.choice_matters(p) and (stopped or np.isnan(bound)):
            findings.append(UNPROVEN_FAILURE_YEARS)
        grave = [finding for finding in findings if finding.severity == Severity.SERIOUS and not stopped]
        values["findings"] = [*findings, *values["findings"]]
        values["warnings"] = list(map(str, (*schedule_warnings(b, design), *grave)))
        gap = (bound - point.objective) / max(abs(point.objective), 1e-9 * problem.scale)
        return Solved(
            values | {"status": found.status, "iterations": solves, "bound": bound, "gap": gap}, found
        )


def _unsettled(search: Search) -> tuple[Finding, ...]:
    return (UNSETTLED,) if len(search.choices.columns) else ()
