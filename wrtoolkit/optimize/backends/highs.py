"""One persistent HiGHS instance, fed with arrays."""

import os
import threading
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import highspy
import numpy as np

from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.optimize.matrix.linearization import LP

Status = highspy.HighsModelStatus
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)

#: From this many rows an LP may take long enough that someone wants to stop it.
_SLOW_ROWS = 3_000
_NO_LIMIT = 2**31 - 1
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
_INTEGER = _CAREFUL | {"solver": "choose", "presolve": "off", "mip_max_improving_sols": _NO_LIMIT}
_EXACT = _INTEGER | {"mip_rel_gap": 1e-6, "mip_max_nodes": _NO_LIMIT, "mip_pscost_minreliable": 8}
# A MILP on tangents only proposes a design, so proving its optimum would be wasted.
_BRIEF = _INTEGER | {"mip_rel_gap": 1e-4, "mip_max_nodes": 100, "mip_pscost_minreliable": 0}
_FIRST_FOUND = _EXACT | {"mip_max_improving_sols": 1}
_LAST_RESORT = _CAREFUL | {"solver": "ipx", "run_crossover": "on"}
#: By effort, the settings that are tried in turn until one gives an answer.
_ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "warm": [_WARM, _CAREFUL, _LAST_RESORT],
    "presolve": [_CAREFUL, _LAST_RESORT],
    "interior": [_INTERIOR, _CAREFUL, _LAST_RESORT],
    "exact milp": [_EXACT],
    "brief milp": [_BRIEF, _FIRST_FOUND],
}
#: Starting a MILP takes about as long as this many warm LPs, and this many of its nodes as long as one.
_MILP_START, _NODES_PER_LP = 30, 2


@dataclass
class Solution:
    values: np.ndarray
    duals: np.ndarray
    basis: Any


class _Quiet(highspy.Highs):
    def enableCallbacks(self) -> None:
        # The constructor calls this, and HiGHS prints its banner here unless it has been silenced already.
        self.silent()
        super().enableCallbacks()


@cache
def _threads() -> int:
    """As many as HiGHS takes by itself. It has no other way to tell than to refuse every other number.

    Unless it is given the number, it reads the layout of all cores at every run, which slows a small LP.
    """
    highs = _Quiet()
    highs.run()
    for count in range(1, (os.cpu_count() or 1) + 1):
        highs.setOptionValue("threads", count)
        if highs.run() == highspy.HighsStatus.kOk:
            return count
    return 0


class Highs:
    def __init__(self, *, verbose: bool = False) -> None:
        self.highs: Any = _Quiet()
        self.highs.setOptionValue("output_flag", verbose)
        self._options: dict[str, Any] = {}
        self._set(_OPTIONS | {"threads": _threads()})
        #: The effort spent so far, in warm LPs, and the number of LPs that no setting could decide.
        self.work = self.failures = 0

    def solve(
        self,
        lp: LP,
        clock: Clock,
        *,
        basis: Any = None,
        effort: str = "warm",
        integer: np.ndarray | None = None,
    ) -> Solution | None:
        """None if the LP is infeasible, or else counted in ``failures``."""
        clock.check()
        clock.solves += 1
        self.work += 1
        slow = integer is not None or len(lp.row_upper) >= _SLOW_ROWS
        for options in _ATTEMPTS[effort if integer is None or effort == "brief milp" else "exact milp"]:
            if options is _LAST_RESORT and self._infeasible(lp, clock):
                return None
            self._set(options)
            self._load(lp, integer)
            if options is _WARM and basis is not None:
                self.highs.setBasis(basis)
            status = self._run(clock, slow=slow)
            solved = status in (Status.kOptimal, Status.kModelEmpty)
            if integer is not None:
                info = self.highs.getInfo()
                self.work += _MILP_START + info.mip_node_count // _NODES_PER_LP
                solved |= status == Status.kSolutionLimit and info.primal_solution_status == _FEASIBLE
            if solved:
                found = self.highs.getSolution()
                basis = self.highs.getBasis() if options is not _INTERIOR and integer is None else None
                return Solution(np.array(found.col_value, float), np.array(found.row_dual, float), basis)
            if status == Status.kInfeasible:
                return None
            clock.check()
        if status == Status.kUnbounded:
            raise SolverError("The objective has no limit. Give bounds to the variables that extend adds.")
        self.failures += status != Status.kUnboundedOrInfeasible
        return None

    def _infeasible(self, lp: LP, clock: Clock) -> bool:
        """Large costs can make HiGHS end an infeasible LP as unknown. Without them it decides."""
        self._set(_CAREFUL)
        self._load(replace(lp, cost=0 * lp.cost), None)
        return bool(self._run(clock, slow=True) == Status.kInfeasible)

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
        elif self.highs.run() == highspy.HighsStatus.kError:  # another user of HiGHS has set its threads
            self._set({"threads": 0})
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
                clock.check()
        finally:
            stop.set()
            done.wait()
            for hook in hooks:
                hook.unsubscribe(poll)
