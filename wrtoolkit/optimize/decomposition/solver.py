"""Solving a basin in blocks of traces, from its first design to the variables of its result."""

import copy
import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.basin.limits import MAX_DIVIDED_CELLS, MAX_SOLVED_CELLS
from wrtoolkit.optimize import solution
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.ascent import Whole, WholePoint
from wrtoolkit.optimize.decomposition.blocks import Typical, cuts, joined, some_traces, split
from wrtoolkit.optimize.decomposition.divided import Divided
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.errors import InfeasibleError, OutOfTime, SolverError
from wrtoolkit.optimize.methods import UNSETTLED, Found, Solver, reported
from wrtoolkit.optimize.search.coarse_model import coarse_problem
from wrtoolkit.optimize.search.large_models import first_design, refine
from wrtoolkit.optimize.search.multistart import Search
from wrtoolkit.optimize.search.starts import Candidate
from wrtoolkit.parallel.workers import PYOMO_LOCK, spare_cores
from wrtoolkit.results.outcome import finished_stage, operated
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar

#: Unless workers are asked for, each process gets at least this many cells, which repay its start.
_CELLS_PER_PROCESS = 8_000
#: A basin that is too large to be diagnosed whole is diagnosed on about this many cells of its worst traces.
_DIAGNOSED_CELLS = 20_000
_SAME_SIZE = 1e-6


class DividedSolver:
    """Stands in for ``Solver`` with the method ``"slp"``. Its workers last for one solve."""

    def __init__(
        self, b: Arrays, *, held: xr.Dataset | None = None, workers: int | None = 1, client: Any = None
    ) -> None:
        self.b, self.held, self.client, cells = b, held, client, math.prod(b.shape)
        if cells > MAX_DIVIDED_CELLS or cells > MAX_SOLVED_CELLS * len(b.traces):
            stages = f" x {len(b.stages)} stages" if len(b.stages) > 1 else ""
            raise BasinError(
                f"nodes x years x periods x traces{stages} is {cells:,}; at most {MAX_DIVIDED_CELLS:,} can "
                f"be optimised, and {MAX_SOLVED_CELLS:,} in one trace. Design on fewer traces or years, and "
                "test the design on all of them with wr.simulate."
            )
        self.cores = workers or max(min(spare_cores(), cells // _CELLS_PER_PROCESS), 1)
        self._coarse: Search | None = None

    def solve(
        self, method: str, clock: Clock, *, keep_on_interrupt: bool, nearby: bool = False
    ) -> tuple[dict[str, Any], bool]:
        """The result's variables, and whether an interrupt cut the search short."""
        typical, interrupted = Typical.of(self.b, self.held), False
        with closing(Placement(typical, split(self.b), clock, self.cores, self.client)) as placement:
            with PYOMO_LOCK:  # the workers of a cluster may be threads of this process
                self.whole = whole = Whole(self.b, placement.typical_model(), placement, clock)
            full, status, point = Divided(whole), "", None
            # A design can be made on demand, so the time limit holds from the start.
            clock.has_design = True
            while not status:
                try:
                    point, status = self._optimum(full, nearby)
                except (OutOfTime, KeyboardInterrupt) as stop:
                    interrupted = placement.urgent = isinstance(stop, KeyboardInterrupt)
                    if interrupted and not keep_on_interrupt:
                        raise
                    if (point := self._best_so_far(full)) is not None:
                        status = "time_limit"
                    elif interrupted:
                        raise
                    clock.has_design = False
            if point is not None and point.feasible:
                return self._values(point, status), interrupted
        return self._undivided(point, method, clock, keep_on_interrupt)

    def _optimum(self, full: Divided, nearby: bool) -> tuple[WholePoint | None, str]:
        """Where the model is linear, or a ``nearby`` optimum will do, one ascent from a guess is enough."""
        whole = self.whole
        if once := (whole.problem.linear or nearby) and not self._choosing:
            full.attempt(whole.starts.candidate(whole.starts.guess(0.5).x))
        settled = (once and full.point is not None and full.point.feasible) or self._search(full)
        if (point := full.point) is None or not point.feasible:
            return point, "infeasible"
        proven = whole.problem.linear and not len(whole.problem.integers)
        if (early := self._shaping_stages(point)).any():
            point, also_settled = self._undistorted(point, early)
            settled, proven = settled and also_settled, False
        status = "optimal" if proven else "locally_optimal"
        return whole.polished(point), status if settled and point.converged else "iteration_limit"

    @property
    def _choosing(self) -> bool:
        problem = self.whole.problem
        return bool(np.isin(problem.integers, problem.program.cols("built", "commissioned")).any())

    def _search(self, full: Divided) -> bool:
        """False if some single change to the choice of works is left undecided."""
        whole, failures = self.whole, self.whole.failures
        whole.clock.stage = "searching"
        # The coarse model takes its years from all traces, and its limits on the design from the typical one.
        problem = copy.copy(whole.problem)
        problem.b, problem.clock = self.b, whole.clock
        with PYOMO_LOCK:
            self._coarse = coarse = Search(coarse_problem(problem), effort=0.5)
        coarse.explore()
        whole.clock.stage = "optimising"
        first_design(full, coarse)
        return refine(full, coarse) and not (self._choosing and whole.failures > failures)

    def _shaping_stages(self, point: WholePoint) -> np.ndarray:
        """The interim stages whose unpriced requirements may have shaped the design."""
        b, problem = self.b, self.whole.problem
        early = np.arange(len(b.stages)) < finished_stage(b, solution.read(problem, point.x)[0])
        early &= b.stages.acts[:, 1:].any(axis=(1, 2, 3)) & (self.held is None)
        asking = (self.whole.typical.preferences(early) != problem.preferences).any()
        return early & (asking or (b["inflow"][early[b.stage_of]] < 0).any())

    def _undistorted(self, point: WholePoint, early: np.ndarray) -> tuple[WholePoint, bool]:
        """See ``interim``: the better of that point and a design chosen without those requirements."""
        whole, p = self.whole, self.whole.problem.program
        again, settled = Divided(whole), True
        try:
            whole.set_aside(early)
            if self._choosing:  # a work may have been built only for their sake
                settled = self._search(again)
            else:
                again.attempt(whole.starts.candidate(point.x))
        finally:
            whole.set_aside(early & False)
        free, design = again.point, p.cols("addition", "commissioned")
        if (
            free is None
            or (np.abs(free.x - point.x) <= _SAME_SIZE * whole.problem.scales.column)[design].all()
        ):
            return point, settled
        lower, upper = whole.problem.holding_integers(free.x)
        lower[design] = upper[design] = free.x[design]
        held = whole.ascend(whole.starts.candidate(free.x), (lower, upper), free.missed)
        if held is None or not held.feasible:
            return point, False
        return max(point, held, key=lambda one: one.objective), settled

    def _best_so_far(self, full: Divided) -> WholePoint | None:
        """The best design of a search that was cut short."""
        if full.point is not None and full.point.feasible:
            return full.point
        best = None
        for point in self._hurried():
            if point.feasible and (best is None or point.objective > best.objective):
                best = point
                if best.objective >= 0 or not self._choosing:
                    break
        return best

    def _hurried(self) -> Iterator[WholePoint]:
        whole = self.whole
        if whole.under_way is not None:
            for land in (1.0, 0.6, 0.0) if self.b.farms else (1.0,):
                yield whole.settled(converged=False, repair=True, land=land)
        elif self._coarse is not None and self._coarse.best is not None:
            yield whole.operated(self._coarse.starts.candidate(self._coarse.best.x))
        yield from map(whole.operated, self._cautious_designs())

    def _cautious_designs(self) -> Iterator[Candidate]:
        """As little as possible; or else everything, with the least land."""
        starts = self.whole.starts
        watered = np.arange(starts.low.shape[1]) == IRRIGATION
        for start in (starts.guess(0.0, starts.choices.fewest()), starts.guess(1.0 - watered)):
            if starts.affordable(start.x):
                yield starts.candidate(start.x)

    def _values(self, point: WholePoint, status: str) -> dict[str, Any]:
        b, whole = self.b, self.whole
        own = [part.point for part in point.parts]
        read = whole.placement.each("read", whole.terms(), point.x[whole.shared], own=own, fresh=True)
        designs, plans, water = zip(*read, strict=True)
        operation = [
            operated(one, _joined_plan(parts), b.stages.options)
            for one, parts in zip(b.each_stage, zip(*plans, strict=True), strict=True)
        ]
        caveat = UNSETTLED if self._choosing and status in ("time_limit", "iteration_limit") else ""
        found = Found(point, status, caveat=caveat)
        values = reported(b, whole.problem.program, Calendar(b), designs[0], operation, found)
        if trouble := whole.placement.pool.trouble:
            values["warnings"].append(f"The solve ran on fewer cores than it could. {trouble}")
        proven, by_stage = status == "optimal", np.sum([part["water_value"] for part in water], axis=0)
        return values | {
            "water_value": by_stage,
            "step_water_value": joined([part["step_water_value"] for part in water], len(by_stage)),
            "status": status,
            "iterations": whole.clock.solves,
            "bound": point.objective if proven else np.nan,
            "gap": 0.0 if proven else np.nan,
        }

    def _undivided(
        self, nearest: WholePoint | None, method: str, clock: Clock, keep_on_interrupt: bool
    ) -> tuple[dict[str, Any], bool]:
        """No design was found. The model in one piece finds one after all, or says why there is none."""
        b, cells, clock.has_design = self.b, math.prod(self.b.shape), False
        if cells <= MAX_SOLVED_CELLS:
            return Solver(b, held=self.held).solve(method, clock, keep_on_interrupt=keep_on_interrupt)
        driest = b["inflow"].reshape(len(b.stages), len(b.traces), -1).sum(axis=(0, 2))
        excess = np.zeros(len(b.traces))
        for traces, part in zip(cuts(b), nearest.parts, strict=True) if nearest else ():
            excess[traces] = part.point.excess
        worst = np.sort(np.lexsort([driest, -excess])[: max(_DIAGNOSED_CELLS * len(b.traces) // cells, 1)])
        few = some_traces(b, worst.tolist())
        few = few.with_values({"probability": np.full(len(worst), 1 / len(worst))})
        where = f"{len(worst)} of the {len(b.traces)} traces ({', '.join(map(repr, few.traces))})"
        try:
            Solver(few, held=self.held).solve(method, clock, keep_on_interrupt=False)
        except InfeasibleError as error:
            note = f"Only the worst {where} were examined. Others may fall short too."
            raise InfeasibleError(f"{error}\n{note}", error.shortfall) from None
        raise SolverError(
            f"No design was found that meets every requirement in all traces, though the worst {where} have "
            "one. Give the requirements a price (shortage_cost, min_flow_cost, fallow_cost), or loosen them."
        )


def _joined_plan(parts: tuple[physics.Plan, ...]) -> physics.Plan:
    """A block that has no use for a decision gives a scalar for it."""
    values = {}
    for name in (field.name for field in fields(physics.Plan)):
        own = [getattr(part, name) for part in parts]
        shape = max(map(np.shape, own), key=len)
        if name in ("capacity", "built", "firm_power_limit") or not shape:
            values[name] = own[0]
        else:
            shapes = ((len(part.storage), *shape[1:]) for part in parts)
            values[name] = np.concatenate(list(map(np.broadcast_to, own, shapes)))
    return physics.Plan(**values)
