"""One persistent HiGHS instance, fed with arrays."""

import threading
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.errors import OutOfTime, SolverError
from wrtoolkit.optimize.matrix.linearization import LP

Status = highspy.HighsModelStatus

#: From this many rows an LP may take long enough that someone wants to stop it.
_SLOW_ROWS = 3_000
_OPTIONS = {
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
    # These heuristics cost our small MILPs several times what they save.
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
    "mip_allow_restart": False,
    "mip_rel_gap": 1e-6,
    "mip_feasibility_tolerance": 1e-8,
}
_WARM = {
    "solver": "simplex",
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}
_CAREFUL = {
    "solver": "simplex",
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "simplex_dual_edge_weight_strategy": -1,
}
_INTERIOR = {"solver": "hipo", "presolve": "on", "run_crossover": "off"}
# HiGHS's MILP presolve has called feasible models of ours infeasible, so it is not used.
_INTEGER = _CAREFUL | {"solver": "choose", "presolve": "off"}
_ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "warm": [_WARM, _CAREFUL],
    "presolve": [_CAREFUL],
    "interior": [_INTERIOR, _CAREFUL],
}


@dataclass
class Solution:
    values: np.ndarray
    duals: np.ndarray
    basis: Any
    bound: float = np.nan


class _Quiet(highspy.Highs):
    def enableCallbacks(self) -> None:
        # The constructor calls this, and HiGHS prints its banner here unless it has been silenced already.
        self.silent()
        super().enableCallbacks()


class Highs:
    def __init__(self, *, verbose: bool = False) -> None:
        self.highs: Any = _Quiet()
        self.highs.setOptionValue("output_flag", verbose)
        self._options: dict[str, Any] = {}
        self._set(_OPTIONS)

    def solve(
        self,
        lp: LP,
        clock: Clock,
        *,
        basis: Any = None,
        effort: str = "warm",
        integer: np.ndarray | None = None,
    ) -> Solution | None:
        """None if the LP is infeasible."""
        clock.check()
        clock.solves += 1
        attempts = [_INTEGER] if integer is not None else _ATTEMPTS[effort]
        for options in attempts:
            self._set(options)
            self._load(lp, integer)
            if options is _WARM and basis is not None:
                self.highs.setBasis(basis)
            status = self._run(clock, slow=integer is not None or len(lp.row_upper) >= _SLOW_ROWS)
            if status in (Status.kOptimal, Status.kModelEmpty):
                found = self.highs.getSolution()
                basis = self.highs.getBasis() if options is not _INTERIOR and integer is None else None
                bound = self.highs.getInfo().mip_dual_bound if integer is not None else np.nan
                return Solution(np.array(found.col_value), np.array(found.row_dual), basis, bound)
            if status == Status.kInfeasible:
                return None
            clock.check()
        if status == Status.kUnboundedOrInfeasible:
            return None
        if status == Status.kUnbounded:
            raise SolverError("The objective has no limit. Give bounds to the variables that extend adds.")
        raise SolverError(
            f"HiGHS stopped with {self.highs.modelStatusToString(status)!r}. Check the inputs' magnitudes."
        )

    def room_above(self, lp: LP) -> np.ndarray:
        """How far each equation's right-hand side can rise before the last LP's duals change."""
        status, ranging = self.highs.getRanging()
        if status != highspy.HighsStatus.kOk:
            return np.zeros(len(lp.row_upper))
        room = np.array(ranging.row_bound_up.value_) - lp.row_upper
        basic = self.highs.getBasicVariables()[1]
        room[-1 - basic[basic < 0]] = 0.0
        return room

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            if self._options.get(name) != value:
                self._options[name] = value
                self.highs.setOptionValue(name, value)

    def _load(self, lp: LP, integer: np.ndarray | None) -> None:
        kinds = np.zeros(len(lp.cost), dtype=np.int32)
        if integer is not None:
            kinds[integer] = 1
        sizes = len(lp.cost), len(lp.row_upper), len(lp.values)
        by_column, maximise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize)
        limits = lp.lower, lp.upper, lp.row_lower, lp.row_upper
        self.highs.passModel(
            *sizes, by_column, maximise, 0.0, lp.cost, *limits, lp.starts, lp.rows, lp.values, kinds
        )

    def _run(self, clock: Clock, *, slow: bool) -> Any:
        clock.tick()
        if slow:
            self._run_watched(clock)
        else:
            self.highs.run()
        return self.highs.getModelStatus()

    def _run_watched(self, clock: Clock) -> None:
        """Python hears an interrupt only between its own instructions, so HiGHS runs on another thread."""
        stop, done = threading.Event(), threading.Event()
        hooks = self.highs.cbSimplexInterrupt, self.highs.cbIpmInterrupt, self.highs.cbMipInterrupt

        def poll(event: Any) -> None:
            event.interrupt(stop.is_set())

        def run() -> None:
            try:
                self.highs.run()
            finally:
                done.set()

        for hook in hooks:
            hook.subscribe(poll)
        threading.Thread(target=run, daemon=True).start()
        try:
            while not done.wait(0.05):
                clock.tick()
                if clock.left <= 0:
                    raise OutOfTime
        finally:
            stop.set()
            done.wait()
            for hook in hooks:
                hook.unsubscribe(poll)
