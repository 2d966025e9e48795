"""A basin that is solved many times over, keeping its model for as long as the changes allow."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import xarray as xr

from wrtoolkit.basin import fingerprint
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.checks import check_range
from wrtoolkit.basin.checking.doubts import warn_of
from wrtoolkit.basin.checking.standardize import read_variable
from wrtoolkit.basin.checking.validation import as_dataset, checked_table, value_problems
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.options import METHODS, Options, check_choice
from wrtoolkit.basin.table import Table
from wrtoolkit.model.extension import Extension
from wrtoolkit.model.ranges import bounds_hold
from wrtoolkit.optimize.backends.scip import require_scip
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.blocks import cuts
from wrtoolkit.optimize.decomposition.solver import DividedSolver
from wrtoolkit.optimize.methods import Solver
from wrtoolkit.parallel.workers import worker_count
from wrtoolkit.results.outcome import Outcome, outcome
from wrtoolkit.results.plausibility import input_doubts, result_doubts
from wrtoolkit.system.design import holding, without_unbuilt
from wrtoolkit.system.stages import staged

#: Inputs that no check compares with another.
_INDEPENDENT = {
    "inflow",
    "discount_rate",
    "work_discount_rate",
    "energy_price",
    "firm_power_price",
}
_INDEPENDENT |= {"irrigation_benefit", "om_cost", "lifetime", "crop_delay"}
_OVERRUN = (
    "The time limit has passed, and no design meets every requirement yet. "
    "The solve goes on until it has one, or can say why there is none."
)


class Session:
    def __init__(
        self,
        basin: xr.Dataset,
        *,
        objective: str = "npv",
        method: str = "slp",
        head_at: str = "mean",
        staging: bool = True,
        time_limit: float | None = None,
        extend: Extension | None = None,
        held: xr.Dataset | None = None,
        verbose: bool = False,
        progress: bool | None = False,
        workers: int | None = 1,
        client: Any = None,
    ) -> None:
        """``held`` is a result whose design is kept: its sizes, its choices and its years of service."""
        check_choice("method", method, METHODS)
        self.options = Options(objective, head_at, staging if method != "paper" else False)
        if time_limit is not None and not time_limit >= 0:
            raise ValueError(f"time_limit is {time_limit!r}. Give seconds, or None for no limit.")
        worker_count(workers, client)
        self.workers, self.client = workers, client
        if method == "global":
            require_scip()
        self.method, self.time_limit, self.extend = method, time_limit, extend
        self.held, self.verbose, self.progress = held, verbose, progress
        self._original, self._table = basin, checked_table(basin)
        self._digests = fingerprint.digests(self._table)
        self._solver: Solver | None = None
        self._built_from: dict[str, bytes] = {}

    @cached_property
    def basin(self) -> xr.Dataset:
        return as_dataset(self._table, self._original)

    def solve(
        self, changes: Mapping[str, xr.Variable] | None = None, *, alone: bool = False, nearby: bool = False
    ) -> Outcome:
        """Solve with some inputs replaced. A solve that is ``alone`` warns, and survives an interrupt.

        One that is ``nearby`` may skip the search, and ascend once from the first optimum of its model.
        """
        clock = Clock(self.time_limit, progress=self.progress)
        if alone:
            clock.on_overrun = lambda: warnings.warn(_OVERRUN, stacklevel=2)
        table, digests = self._changed(changes or {})
        # Before the solve, since a slip is often why a basin is infeasible.
        reviewed = Arrays(table) if alone and self.held is None else None
        warn_of(doubts := input_doubts(reviewed, self._original) if reviewed else [], stacklevel=3)
        try:
            solver = self._solver_for(table, digests)
            values, interrupted = solver.solve(self.method, clock, keep_on_interrupt=alone, nearby=nearby)
            if values["cut_needlessly"] and self.extend is None and values["status"] != "time_limit":
                clock.restart()
                solver = self._new_solver(without_unbuilt(table, values["design"]))
                values, interrupted = solver.solve(self.method, clock, keep_on_interrupt=alone, nearby=False)
        finally:
            clock.close()
        if alone:
            _warn(values, interrupted)
        attrs = {
            "input_hash": fingerprint.combine(digests),
            **self.options.attrs,
            "method": self.method,
            "discount_rate": float(table["discount_rate"]),
            "horizon": int(table["horizon"]),
        }
        if self.time_limit is not None:
            attrs["time_limit"] = float(self.time_limit)
        if self.extend is not None:
            attrs["extend"] = getattr(self.extend, "__name__", type(self.extend).__name__)
        found = outcome(solver.b, values, attrs)
        if reviewed:
            warn_of(result_doubts(reviewed, found.to_dataset(), doubts), stacklevel=3)
        return found

    def _changed(self, changes: Mapping[str, xr.Variable]) -> tuple[Table, dict[str, bytes]]:
        base = self._table
        table = base.with_values({name: read_variable(INPUTS[name], v, base) for name, v in changes.items()})
        if changes.keys() <= _INDEPENDENT:
            problems = [problem for name in changes for problem in check_range(table, name)]
        else:
            problems = value_problems(table)
        if problems:
            raise BasinError(problems)
        return table, self._digests | {name: fingerprint.digest(name, table[name]) for name in changes}

    def _solver_for(self, table: Table, digests: dict[str, bytes]) -> Solver | DividedSolver:
        solver = self._solver
        if solver is not None and self.extend is None and self.method == "slp":
            built = solver.built_for
            different = {name for name, digest in digests.items() if digest != self._built_from[name]}
            fits = "inflow" not in different or bounds_hold(built.table["inflow"], table["inflow"])
            if fits and different.isdisjoint(solver.structure):
                solver.update(built.with_values({name: table[name] for name in different}))
                return solver
        self._solver = None
        made = self._new_solver(table)
        if isinstance(made, Solver):
            self._solver, self._built_from = made, digests
        return made

    def _new_solver(self, table: Table) -> Solver | DividedSolver:
        extend = self.extend and (self.extend, as_dataset(table, self._original))
        b = Arrays(table)
        if self.held is None:
            b = staged(b, self.options)
        else:
            held = holding(table, self.held, keep_unbuilt=self.extend is not None)
            b = staged(Arrays(held), self.options, listed=b)
        if self.method == "slp" and extend is None and len(cuts(b)) > 1:
            return DividedSolver(b, held=self.held, workers=self.workers, client=self.client)
        return Solver(b, extend=extend, held=self.held, verbose=self.verbose)


def _warn(values: dict[str, Any], interrupted: bool) -> None:
    status = values["status"]

    def warn(text: str) -> None:
        warnings.warn(text, stacklevel=5)

    for text in values["warnings"]:
        warn(text)
    if status == "time_limit":
        cause = "The solve was interrupted" if interrupted else "The time limit was reached"
        warn(f"{cause} (status time_limit). This is the best design found so far; a better one may exist.")
    elif status == "iteration_limit":
        warn("The search did not settle (status iteration_limit). This is the best design that it met.")
