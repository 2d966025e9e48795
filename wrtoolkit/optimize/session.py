"""A basin that is solved many times over, keeping its model for as long as the changes allow."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin import fingerprint
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.doubts import warn_of
from wrtoolkit.basin.checking.standardize import read_variable
from wrtoolkit.basin.checking.validation import as_dataset, checked_table, problems_after_change
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.options import METHODS, Options, Silting, check_choice
from wrtoolkit.basin.table import Table
from wrtoolkit.model.extension import Extension
from wrtoolkit.model.ranges import bounds_hold
from wrtoolkit.optimize.backends.scip import require_scip
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.blocks import cuts
from wrtoolkit.optimize.methods import Sharing, Solved, Solver
from wrtoolkit.parallel.workers import worker_count
from wrtoolkit.results.audit import check_can_be_followed
from wrtoolkit.results.outcome import Outcome, outcome, over_futures
from wrtoolkit.results.plausibility import input_doubts, result_doubts
from wrtoolkit.system.design import holding, read_design, without_unbuilt
from wrtoolkit.system.stages import staged, with_silting

#: From the best that can be said of a solve to the worst.
_STATUSES = ("optimal", "locally_optimal", "converged", "iteration_limit", "time_limit")
_OVERRUN = (
    "The time limit has passed, and no design meets every requirement yet. "
    "The solve goes on until it has one, or can say why there is none."
)


class _How(NamedTuple):
    """What a session's solves have in common."""

    basin: xr.Dataset
    method: str
    extend: Extension | None
    verbose: bool
    sharing: Sharing


class Session:
    def __init__(
        self,
        basin: xr.Dataset,
        *,
        objective: str = "npv",
        method: str = "slp",
        head_at: str = "mean",
        staging: bool = True,
        silting: Silting | None = None,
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
        self.options = Options(objective, head_at, staging if method != "paper" else False, silting)
        if time_limit is not None and not time_limit >= 0:
            raise ValueError(f"time_limit is {time_limit!r}. Give seconds, or None for no limit.")
        worker_count(workers, client)
        if method == "global":
            require_scip()
        self.method, self.time_limit, self.extend = method, time_limit, extend
        self.held, self.progress = held, progress
        self._original, self._table = basin, checked_table(basin)
        self._digests = fingerprint.digests(self._table)
        how = _How(basin, method, extend, verbose, Sharing(workers, client))
        self._parts = [_Part(how, held)]
        # With the design held, only a user's constraints can join the futures.
        if held is not None and extend is None and "future" in self._table.coords:
            self._parts = [_Part(how, held, future) for future in range(len(self._table.labels["future"]))]

    @cached_property
    def basin(self) -> xr.Dataset:
        return as_dataset(self._table, self._original)

    def solve(
        self, changes: Mapping[str, xr.Variable] | None = None, *, alone: bool = False, nearby: bool = False
    ) -> Outcome:
        """Solve with some inputs replaced. A solve that is ``alone`` warns, and survives an interrupt.

        One that is ``nearby`` may skip the search, for one local solve from its model's first optimum.
        Its money is exact. But it may lack water values, and where operations tie it may have any of them.
        """
        clock = Clock(self.time_limit, progress=self.progress)
        if alone:
            clock.on_overrun = lambda: warnings.warn(_OVERRUN, stacklevel=2)
        table, digests = self._changed(changes or {})
        options = with_silting(table, self.options)
        if self.held is not None and "future" in self.held.dims and "future" in table.coords:
            check_can_be_followed(staged(Arrays(table), self.options), self.held)
        # Before the solve, since an input error is often why a basin is infeasible.
        reviewed = Arrays(table) if alone and self.held is None else None
        warn_of(doubts := input_doubts(reviewed, self._original) if reviewed else [])
        try:
            solved = [
                part.solve(table, options, digests, clock, alone=alone, nearby=nearby) for part in self._parts
            ]
        finally:
            clock.close()
        for _, (values, found) in solved if alone else ():
            _warn(values, found.interrupted)
        attrs = {
            "input_hash": fingerprint.combine(digests),
            **options.attrs,
            "method": self.method,
            "discount_rate": float(table["discount_rate"]),
            "horizon": int(table["horizon"]),
        }
        if self.time_limit is not None:
            attrs["time_limit"] = float(self.time_limit)
        if self.extend is not None:
            attrs["extend"] = getattr(self.extend, "__name__", type(self.extend).__name__)
        if self.held is not None:
            attrs["design"] = "held"
        each = [outcome(b, values, attrs) for b, (values, _) in solved]
        result = each[0] if self._parts[0].future is None else _over_futures(table, each)
        if reviewed:
            warn_of(result_doubts(reviewed, result.to_dataset(), doubts))
        return result

    def _changed(self, changes: Mapping[str, xr.Variable]) -> tuple[Table, dict[str, bytes]]:
        base = self._table
        table = base.with_values({name: read_variable(INPUTS[name], v, base) for name, v in changes.items()})
        if problems := problems_after_change(table, changes.keys()):
            raise BasinError(problems)
        return table, self._digests | {name: fingerprint.digest(name, table[name]) for name in changes}


class _Part:
    """The whole basin, or one future of it, with the solver that was last built for that."""

    def __init__(self, how: _How, held: xr.Dataset | None, future: int | None = None) -> None:
        if future is not None and held is not None and "future" in held.dims:
            held = held.sel(future=how.basin["future"].values[future], drop=True)
        self.how, self.held, self.future = how, held, future
        self.solver: Solver | None = None
        self._built_from: dict[str, bytes] = {}

    def solve(
        self,
        table: Table,
        options: Options,
        digests: dict[str, bytes],
        clock: Clock,
        *,
        alone: bool,
        nearby: bool,
    ) -> tuple[Arrays, Solved]:
        table, method = table if self.future is None else table.of_future(self.future), self.how.method
        clock.restart()
        solver = self._solver_for(table, options, digests)
        values, found = solved = solver.solve(method, clock, keep_on_interrupt=alone, nearby=nearby)
        if values["cut_needlessly"] and self.how.extend is None and found.status != "time_limit":
            clock.restart()
            solver = self._new_solver(without_unbuilt(table, values["design"]), options)
            solved = solver.solve(method, clock, keep_on_interrupt=alone, after=found)
        return solver.b, solved

    def _solver_for(self, table: Table, options: Options, digests: dict[str, bytes]) -> Solver:
        solver = self.solver
        if solver is not None and self.how.extend is None and self.how.method == "slp":
            built = solver.model.built_for
            different = {name for name, digest in digests.items() if digest != self._built_from[name]}
            fits = bounds_hold(built.table, table)
            reshaped = not different.isdisjoint(solver.model.structure) or any(
                (np.isnan(table[name]) != np.isnan(built.table[name])).any()
                for name in different
                if table[name].dtype.kind == "f"
            )
            if fits and not reshaped and built.stages.options == options:
                solver.update(built.with_values({name: table[name] for name in different}))
                return solver
        self.solver = None
        made = self._new_solver(table, options)
        if made.sharing is None:
            self.solver, self._built_from = made, digests
        return made

    def _new_solver(self, table: Table, options: Options) -> Solver:
        how, b = self.how, Arrays(table)
        extend = how.extend and (how.extend, as_dataset(table, how.basin))
        if self.held is None:
            b, held = staged(b, options), None
        else:
            b = staged(Arrays(holding(table, self.held, keep_unbuilt=extend is not None)), options, listed=b)
            held = read_design(b, self.held)
        sharing = how.sharing if how.method == "slp" and extend is None and cuts(b) else None
        return Solver(b, extend=extend, held=held, verbose=how.verbose, sharing=sharing)


def _over_futures(table: Table, each: list[Outcome]) -> Outcome:
    """Futures that were solved apart, as one result with the status of the least settled."""
    whole, chance = over_futures(table, each), table["future_probability"]
    npv, bounds = (np.array([one.values[name] for one in each]) for name in ("npv", "bound"))
    bound = np.nan if table["cvar_weight"] else chance @ bounds
    found = {
        "status": max((str(one.values["status"]) for one in each), key=_STATUSES.index),
        "iterations": max(one.values["iterations"] for one in each),  # they count on one clock
        "bound": bound,
        "gap": np.maximum(bound - chance @ npv, 0.0) / max(abs(chance @ npv), 1e-9),
    }
    whole.values |= {name: np.array(value) for name, value in found.items()}
    return whole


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
