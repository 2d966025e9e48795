"""The local solver that takes interior-point steps through all blocks of traces at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.basin.limits import MAX_DIVIDED_CELLS, MAX_SOLVED_CELLS
from wrtoolkit.model.variables import GUARANTEES
from wrtoolkit.optimize.backends.interior_point import CutOff
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.block_solver import Operation, Outline, Terms
from wrtoolkit.optimize.decomposition.blocks import Typical, cuts, joined, parted, some_traces, split
from wrtoolkit.optimize.decomposition.joint_path import RESTING, JointPath
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.designs.choices import BUDGETS, Move
from wrtoolkit.optimize.designs.estimates import FirmYears
from wrtoolkit.optimize.designs.starts import Start
from wrtoolkit.optimize.local.solver import LocalSolver, Reading, Watch
from wrtoolkit.optimize.problem import FEASIBLE, ROUGH, Bounds, Point
from wrtoolkit.optimize.solution import DUST
from wrtoolkit.parallel.workers import PYOMO_LOCK, spare_cores
from wrtoolkit.system import physics

#: Unless workers are asked for, each process gets at least this many cells, which repay its start.
_CELLS_PER_PROCESS = 8_000
#: A basin that is too large to be diagnosed whole is diagnosed on about this many cells of its worst traces.
_DIAGNOSED_CELLS = 20_000
#: Steps that end with rows broken by less than this were lost to rounding, and not to a lack of water.
_NEARLY = 1e-5


@dataclass(eq=False)
class JointPoint(Point):
    """``x`` is a point of the typical trace's model, in which only the shared columns mean anything."""

    parts: list[Operation] = field(default_factory=list)


class _Attempt(NamedTuple):
    near: Point | None = None
    #: All blocks take steps of one length, which is slower and surer.
    lockstep: bool = False


class InBlocks(LocalSolver):
    """This process holds only the shared columns. The workers last until ``close``."""

    def __init__(
        self, b: Arrays, held: xr.Dataset | None, clock: Clock, workers: int | None, client: Any
    ) -> None:
        self._b, cells = b, math.prod(b.shape)
        if cells > MAX_DIVIDED_CELLS or cells > MAX_SOLVED_CELLS * len(b.traces):
            stages = f" x {len(b.stages)} stages" if len(b.stages) > 1 else ""
            raise BasinError(
                f"nodes x years x periods x traces{stages} is {cells:,}; at most {MAX_DIVIDED_CELLS:,} can "
                f"be optimised, and {MAX_SOLVED_CELLS:,} in one trace. Design on fewer traces or years, and "
                "test the design on all of them with wr.simulate."
            )
        cores = workers or max(min(spare_cores(), cells // _CELLS_PER_PROCESS), 1)
        self.placement = Placement(Typical.of(b, held), split(b), clock, cores, client)
        try:
            with PYOMO_LOCK:  # the workers of a cluster may be threads of this process
                typical = self.placement.typical_model()
        except BaseException:
            self.close()
            raise
        self.problem, self.starts, self._shared = typical.problem, typical.starts, typical.shared
        self._units, self.problem.shown = typical.as_whole(), True
        self.rows = self.problem.lp.shape[0] * len(b.traces)
        self._failures, self._under_way = 0, False

    def close(self) -> None:
        self.placement.close()

    @property
    def b(self) -> Arrays:
        return self._b

    @property
    def failures(self) -> int:
        return self._failures

    @property
    def unpriced_stages(self) -> np.ndarray:
        return self._outline.unpriced_stages

    @property
    def warnings(self) -> list[str]:
        trouble = self.placement.pool.trouble
        return [f"The solve ran on fewer cores than it could. {trouble}"] if trouble else []

    def solve(
        self,
        start: Start,
        bounds: Bounds | None = None,
        *,
        near: Point | None = None,
        cutoff: float = -np.inf,
        watch: Watch | None = None,
    ) -> Point | None:
        """No MILP spans the blocks, so a start that leaves binaries to be chosen leads nowhere."""
        terms, found = self._terms(bounds or self.problem.holding_integers(start.x)), []
        if start.forced is not None or (terms.bounds[0] > terms.bounds[1]).any():
            return None
        failing = start.failure_years
        if failing is None:
            none = np.zeros((*self.b.shape[:2], len(self.b.years)), dtype=bool)
            failing = none if near is None else self.firm_years(near).failing
        warm = [] if near is None else [_Attempt(near)]
        for attempt in (*warm, _Attempt(), _Attempt(lockstep=True)):
            try:
                point = self._follow(terms, start, failing, attempt, cutoff)
            except CutOff:
                self._under_way = False
                return None
            if point is not None:
                found.append(point)
                if point.converged and (point.feasible or attempt.near is None):
                    break
            if not all(self.placement.each("possible")):
                break
        else:
            self._failures += 1
        self._under_way = False
        return max(found, key=lambda point: point.rank, default=None)

    def _follow(
        self, terms: Terms, start: Start, failing: np.ndarray, attempt: _Attempt, cutoff: float
    ) -> Point | None:
        """Where the steps end, which may break rows. None if they end nowhere."""
        problem = self.problem
        problem.clock.check()
        nearby = [None] * len(self.placement.blocks) if attempt.near is None else _own(attempt.near)
        own, self._under_way = list(zip(parted(self.b, failing), nearby, strict=True)), False
        self.placement.each("start", terms, self.starts.candidate(start.x), own=own, fresh=True)
        self._under_way = True
        size = problem.scales.column[self._shared[terms.links]]
        free = (terms.bounds[1] - terms.bounds[0])[terms.links] > 1e-12 * size
        path = JointPath(self.placement, size, free, self._units.gain / 100, lockstep=attempt.lockstep)
        converged, error = path.follow(problem.clock, cutoff, exact=problem.linear)
        if not np.isfinite(error):
            return None
        point = self._settled(converged=converged, repair=error < _NEARLY)
        if converged and not point.converged:  # the driest trace may lack a drop
            point = self._settled(converged=True, repair=True, land=1 - 10 * RESTING)
        return point

    def polish(self, point: Point) -> Point:
        """Interior steps never reach a bound. Put sizes there, and let an exact LP do so for the flows."""
        if not point.feasible:
            return point
        problem, p, x = self.problem, self.problem.program, point.x.copy()
        sizes = np.setdiff1d(p.cols("capacity"), problem.limited)
        for bound in (p.lower, p.upper):
            near = sizes[np.abs(x - bound)[sizes] < DUST * problem.scales.column[sizes]]
            x[near] = bound[near]
        self.starts.choices.write(x, self.starts.choices.read(x))
        exact = self._joined(self._each_at("polish", point, x=x))
        return (
            exact if exact.feasible and exact.objective >= point.objective - ROUGH * problem.scale else point
        )

    def operate(self, start: Start) -> Point:
        self._under_way = False
        return self._joined(
            self.placement.each("operate", self._terms(), self.starts.candidate(start.x), fresh=True)
        )

    def hurry(self) -> None:
        super().hurry()
        self.placement.urgent = True

    def unfinished(self) -> Iterator[Point]:
        if self._under_way:
            for land in (1.0, 0.6, 0.0) if self.b.farms else (1.0,):
                yield self._settled(converged=False, repair=True, land=land)

    def reduced_costs(self, optimum: Point) -> np.ndarray:
        reduced = np.zeros(len(optimum.x))
        reduced[self._shared] = sum(part.reduced_costs for part in _parts(optimum))
        return reduced

    def first_order_gains(self, optimum: Point, moves: list[Move]) -> np.ndarray:
        return np.asarray(np.sum(self._each_at("first_order_gains", optimum, moves), axis=0))

    def firm_years(self, optimum: Point) -> FirmYears:
        by_block = zip(*(part.firm_years for part in _parts(optimum)), strict=True)
        return FirmYears(*(joined(parts, len(self.b.stages)) for parts in by_block))

    def read(self, point: Point, *, optimal: bool, hurry: bool) -> Reading:
        designs, plans, water = zip(*self._each_at("read", point), strict=True)
        by_stage = np.sum([part["water_value"] for part in water], axis=0)
        by_step = joined([part["step_water_value"] for part in water], len(by_stage))
        whole = list(map(_joined_plan, zip(*plans, strict=True)))
        return Reading(designs[0], whole, {"water_value": by_stage, "step_water_value": by_step})

    def worst_traces(self, nearest: Point | None) -> Arrays:
        """The basin with as many traces as can be diagnosed: those that break most rows, or the driest."""
        b, excess = self.b, np.zeros(len(self.b.traces))
        driest = b["inflow"].reshape(len(b.stages), len(b.traces), -1).sum(axis=(0, 2))
        for traces, point in zip(cuts(b), _own(nearest), strict=True) if nearest else ():
            excess[traces] = point.excess
        count = max(_DIAGNOSED_CELLS * len(b.traces) // math.prod(b.shape), 1)
        worst = np.sort(np.lexsort([driest, -excess])[:count])
        return some_traces(b, worst.tolist()).with_values(
            {"probability": np.full(len(worst), 1 / len(worst))}
        )

    @cached_property
    def _outline(self) -> Outline:
        lower, upper, linking, unpriced = zip(*self.placement.each("outline", fresh=True), strict=True)
        low, high = np.max(lower, axis=0), np.min(upper, axis=0)
        return Outline(low, high, np.any(linking, axis=0) & (low < high), np.any(unpriced, axis=0))

    def _terms(self, bounds: Bounds | None = None) -> Terms:
        low, high, links, _ = self._outline
        if bounds is not None:
            # A design that is held where a solve left it may lie outside the outline by its rounding.
            give, floor, ceiling = FEASIBLE * self.problem.scales.column[self._shared], low, high
            low, high = (
                np.maximum(floor, bounds[0][self._shared]),
                np.minimum(ceiling, bounds[1][self._shared]),
            )
            touching = (low > high) & (low <= high + give)
            low[touching] = high[touching] = np.clip(low, floor, ceiling)[touching]
        return Terms(self._units, links, self.problem.aside, (low, high))

    def _each_at(self, method: str, point: Point, *args: Any, x: np.ndarray | None = None) -> list[Any]:
        """What each block's method gives for its part of a point, or for that part with the design ``x``."""
        shared = (point.x if x is None else x)[self._shared]
        return self.placement.each(method, self._terms(), shared, *args, own=_own(point), fresh=True)

    def _settled(self, *, converged: bool, repair: bool, land: float = 1.0) -> Point:
        """Where the steps have got to, with one design for all blocks and that share of its land."""
        p, starts, shared = self.problem.program, self.starts, self._shared
        copies = np.array(self.placement.each("reached"))
        x, low, high = np.zeros((3, len(p.cost)))
        low[shared], high[shared] = copies.min(axis=0), copies.max(axis=0)
        x[shared] = np.clip(copies.mean(axis=0), low[shared], high[shared])
        # Every block's operation fits the largest works, which a budget may forbid, and the least land.
        x = x if len(p.rows_of(*BUDGETS)) else high
        selection, sizes = starts.choices.read(x), p.read(x, "capacity")
        fewer = starts.low + land * (p.read(low, "capacity") - starts.low)
        sizes[:, IRRIGATION] = np.minimum(sizes, fewer)[:, IRRIGATION]
        p.write(x, "capacity", sizes)
        starts.choices.write(x, selection)
        return self._joined(self.placement.each("settle", x[shared], converged, repair))

    def _joined(self, parts: list[Operation]) -> JointPoint:
        problem, p = self.problem, self.problem.program
        x, least = np.zeros((2, len(p.cost)))
        x[self._shared], least[self._shared] = (
            parts[0].shared,
            np.min([part.shared for part in parts], axis=0),
        )
        x[p.cols(*GUARANTEES)] = least[p.cols(*GUARANTEES)]
        # In a stage that has no plant yet, the demand is a bound on the thermal power, and has no row.
        stated = p.rows["firm_power_demand"] >= 0
        rows, thermal = p.rows["firm_power_demand"][stated], p.columns["thermal_power"][stated]
        x[thermal] = np.clip(x[thermal] + p.matrix[rows] @ x - p.rhs[rows], 0, p.upper[thermal])
        lacking = float(((p.matrix[rows] @ x - p.rhs[rows]) / problem.scales.row[rows]).max(initial=0))
        worst = float(np.max([lacking, *(part.point.worst for part in parts)]))
        point = JointPoint(
            x,
            value=float(problem.cost @ x) + sum(part.value for part in parts),
            excess=lacking + sum(part.point.excess for part in parts) if not worst <= FEASIBLE else 0.0,
            worst=worst,
            converged=all(part.point.converged for part in parts),
            parts=parts,
            objective=float(p.cost @ x) + p.offset + sum(part.money for part in parts),
        )
        problem.keep(point)
        return point


def _parts(point: Point) -> list[Operation]:
    assert isinstance(point, JointPoint)
    return point.parts


def _own(point: Point) -> list[Point]:
    return [part.point for part in _parts(point)]


def _joined_plan(parts: tuple[physics.Plan, ...]) -> physics.Plan:
    """A block that has no use for a decision gives a scalar for it."""
    values = {}
    for name in (part.name for part in fields(physics.Plan)):
        own = [getattr(part, name) for part in parts]
        shape = max(map(np.shape, own), key=len)
        if len(shape) < 3:  # not by run, node and step or year
            values[name] = own[0]
        else:
            shapes = ((len(part.storage), *shape[1:]) for part in parts)
            values[name] = np.concatenate(list(map(np.broadcast_to, own, shapes)))
    return physics.Plan(**values)
