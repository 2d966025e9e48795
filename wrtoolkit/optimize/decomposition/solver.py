"""The local solver that takes interior-point steps through all blocks at once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.limits import MAX_DIVIDED_CELLS, MAX_SOLVED_CELLS
from wrtoolkit.model import parts
from wrtoolkit.model.build import too_large
from wrtoolkit.model.failure_years import FailureYears
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.layout import BUDGETS, GUARANTEED_DEMAND
from wrtoolkit.model.reading import DUST, Reading
from wrtoolkit.model.variables import GUARANTEES, SUBSTITUTE
from wrtoolkit.optimize.backends.interior_point import CutOff
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.block_model import OutlineModel
from wrtoolkit.optimize.decomposition.block_solver import BlockPoint, Scope, Terms
from wrtoolkit.optimize.decomposition.blocks import cuts
from wrtoolkit.optimize.decomposition.joint_path import RESTING, JointPath
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.designs.starts import Candidate, Start, Starts
from wrtoolkit.optimize.local.solver import LocalSolver, Watch
from wrtoolkit.optimize.problem import FEASIBLE, ROUGH, Bounds, Point
from wrtoolkit.parallel.workers import PYOMO_LOCK, spare_cores
from wrtoolkit.system.design import Design

#: Unless workers are asked for, each process gets at least this many cells, which repay its start.
_CELLS_PER_PROCESS = 8_000
#: A basin that is too large to be diagnosed whole is diagnosed on about this many cells of its worst traces.
_DIAGNOSED_CELLS = 20_000
#: Steps that end with rows broken by less than this were lost to rounding, and not to a lack of water.
_NEARLY = 1e-5


@dataclass(eq=False)
class JointPoint(Point):
    """``x`` is a point of the outline, in which only the shared columns mean anything."""

    parts: list[BlockPoint] = field(default_factory=list)


class _Attempt(NamedTuple):
    near: Point | None = None
    #: All blocks take steps of one length, which is slower and surer.
    lockstep: bool = False


class InBlocks(LocalSolver):
    """This process holds only the shared columns. The workers last until ``close``."""

    divided = True

    def __init__(
        self, b: Arrays, held: Design | None, clock: Clock, workers: int | None, client: Any
    ) -> None:
        self._b, cells, groups = b, math.prod(b.shape), cuts(b)
        largest = cells // (len(b.futures) * len(b.traces)) * len(groups[0])
        if cells > MAX_DIVIDED_CELLS or largest > MAX_SOLVED_CELLS:
            limits = f"at most {MAX_DIVIDED_CELLS:,} can be optimised, and {MAX_SOLVED_CELLS:,} in one block"
            raise too_large(b, limits)
        with PYOMO_LOCK:  # the workers of a cluster may be threads of this process
            outline = OutlineModel(b, held)
        self.problem, self.starts, self.rows = outline.problem, Starts(outline.problem), outline.rows
        self._shared, self._units = outline.shared, outline.units
        self._failures, self._under_way = 0, False
        cores = workers or max(min(spare_cores(), cells // _CELLS_PER_PROCESS), 1)
        self.placement = Placement(outline.futures, parts.split(b, groups), clock, cores, client)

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
        return self._scope.unpriced_stages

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
            failing = none if near is None else self.failure_years(near).failing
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
        own = list(zip(self._by_block(start), (failing[runs] for runs in self._runs), nearby, strict=True))
        self._under_way = False
        self.placement.each("start", terms, own=own, fresh=True)
        self._under_way = True
        size = problem.scales.column[self._shared[terms.links]]
        free = (terms.bounds[1] - terms.bounds[0])[terms.links] > 1e-12 * size
        path = JointPath(self.placement, size, free, self._units.gain / 100, lockstep=attempt.lockstep)
        converged, error = path.follow(problem.clock, cutoff, exact=problem.linear)
        if not np.isfinite(error):
            return None
        point = self._settled(converged=converged, repair=error < _NEARLY)
        if converged and not point.converged:  # the driest trace may lack a drop
            point = self._settled(converged=True, repair=True, consumed=1 - 10 * RESTING)
        point.unexplained = path.unexplained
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
            self.placement.each("operate", self._terms(), own=self._by_block(start), fresh=True)
        )

    def hurry(self) -> None:
        super().hurry()
        self.placement.urgent = True

    def unfinished(self) -> Iterator[Point]:
        if self._under_way:
            consuming = (self.starts.guesses.consumes & self.b.candidate).any()
            for share in (1.0, 0.6, 0.0) if consuming else (1.0,):
                yield self._settled(converged=False, repair=True, consumed=share)

    def first_order_gains(self, optimum: Point, moves: list[Move]) -> np.ndarray:
        by_future = [[move.in_future(own) for move in moves] for own in self.b.stages.schedule.tranche_in]
        return np.asarray(np.sum(self._each_at("first_order_gains", optimum, by_future), axis=0))

    def failure_years(self, optimum: Point) -> FailureYears:
        order = np.argsort(np.concatenate(self._runs))
        by_block = zip(*(part.failure_years for part in _parts(optimum)), strict=True)
        return FailureYears(*(np.concatenate(values)[order] for values in by_block))

    def read(self, point: Point, *, optimal: bool, hurry: bool, valued: bool) -> Reading:
        return parts.joined_readings(self.b, self._each_at("read", point))

    def worst_traces(self, nearest: Point | None) -> tuple[Arrays, str]:
        """As many traces as can be diagnosed, of the future that breaks most rows, and which those are."""
        b, excess = self.b, np.zeros((len(self.b.futures), len(self.b.traces)))
        for block, point in zip(self.placement.blocks, _own(nearest), strict=True) if nearest else ():
            excess[block.future, block.traces] = point.excess
        future = int(excess.sum(axis=1).argmax())
        count = max(_DIAGNOSED_CELLS * excess.size // math.prod(b.shape), 1)
        few = parts.worst_traces(b.each_future[future], excess[future], count)
        traces = f"{len(few.traces)} of the {len(b.traces)} traces ({', '.join(map(repr, few.traces))})"
        names = [traces] * (len(b.traces) > 1) + [f"future, {b.futures[future]!r},"] * (len(b.futures) > 1)
        return few, " in the worst ".join(names)

    @cached_property
    def _runs(self) -> list[np.ndarray]:
        return [block.runs(self.b) for block in self.placement.blocks]

    def _by_block(self, start: Start) -> list[Candidate]:
        design = self.starts.candidate(start.x)
        by_future = [design.in_future(self.b, future) for future in range(len(self.b.futures))]
        return [by_future[block.future] for block in self.placement.blocks]

    @cached_property
    def _scope(self) -> Scope:
        """A column links the blocks if it can vary, and more than one of them has it."""
        lower, upper, linking, unpriced, linear = zip(*self.placement.each("scope", fresh=True), strict=True)
        self.problem.linear &= all(linear)
        low, high = (side[self._shared] for side in self.problem.bounds)
        low, high = np.fmax.reduce([low, *lower]), np.fmin.reduce([high, *upper])
        links = (np.fmax.reduce(linking) > 0) & (np.isfinite(linking).sum(axis=0) > 1) & (low < high)
        return Scope(low, high, links, np.any(unpriced, axis=0), self.problem.linear)

    def _terms(self, bounds: Bounds | None = None) -> Terms:
        """``bounds`` hold the binaries, and with them the additions that those rule out."""
        low, high, links, *_ = self._scope
        if bounds is not None:
            p, choices, upper = self.problem.program, self.starts.choices, bounds[1].copy()
            p.write(
                upper,
                "addition",
                np.where(choices.may_add(choices.read(upper)), p.read(upper, "addition"), 0),
            )
            # A design that is held where a solve left it may lie outside the scope by its rounding.
            give, floor, ceiling = FEASIBLE * self.problem.scales.column[self._shared], low, high
            low, high = np.maximum(floor, bounds[0][self._shared]), np.minimum(ceiling, upper[self._shared])
            touching = (low > high) & (low <= high + give)
            low[touching] = high[touching] = np.clip(low, floor, ceiling)[touching]
        return Terms(self._units, links, self.problem.aside, (low, high))

    def _each_at(self, method: str, point: Point, *args: Any, x: np.ndarray | None = None) -> list[Any]:
        """What each block's method gives for its part of a point, or for that part with the design ``x``."""
        shared = (point.x if x is None else x)[self._shared]
        return self.placement.each(method, self._terms(), shared, *args, own=_own(point), fresh=True)

    def _settled(self, *, converged: bool, repair: bool, consumed: float = 1.0) -> Point:
        """Where the steps have got to, with one design for all blocks. Works that consume get that share."""
        b, p, starts = self.b, self.problem.program, self.starts
        copies = np.array(self.placement.each("reached"))
        low, high = self._whole(np.fmin.reduce(copies)), self._whole(np.fmax.reduce(copies))
        mean = self._whole(np.nansum(copies, axis=0) / np.maximum(np.isfinite(copies).sum(axis=0), 1))
        # Every block's operation fits the largest works, which a budget may forbid, and the least consumers.
        x = np.clip(mean, low, high) if len(p.rows_of(*BUDGETS)) else high
        for point in (x, low):  # a work that is not timed has one size, whichever year it has in each future
            alike = (p.read(point, "capacity") - b.existing) * p.read(point, "commissioned")
            p.write(point, "addition", np.where(b.stages.schedule.timed, p.read(point, "addition"), alike))
        fewest = p.read(low, "addition")
        least = np.minimum(fewest, (starts.low - b.existing) * p.read(x, "commissioned"))
        added = np.where(starts.guesses.consumes, least + consumed * (fewest - least), p.read(x, "addition"))
        total, room = (added * b.stages.schedule.member).sum(axis=1).max(axis=0), b.largest - b.existing
        starts.choices.sum_up(x, added * np.divide(room, total, out=np.ones(room.shape), where=total > room))
        return self._joined(self.placement.each("settle", x[self._shared], converged, repair))

    def _whole(self, shared: np.ndarray) -> np.ndarray:
        """A point with these shared columns, and 0 in those that no block has."""
        x = np.zeros(len(self.problem.cost))
        x[self._shared] = np.nan_to_num(shared)
        return x

    def _joined(self, blocks: list[BlockPoint]) -> JointPoint:
        problem, p, copies = self.problem, self.problem.program, np.array([block.shared for block in blocks])
        x = self._whole(copies[np.isfinite(copies).argmax(axis=0), np.arange(copies.shape[1])])
        self.starts.choices.sum_up(x, p.read(x, "addition"))
        x[p.cols(*GUARANTEES)] = self._whole(np.fmin.reduce(copies))[p.cols(*GUARANTEES)]
        # In a stage that has no guarantee yet, the demand is a bound on the substitute, and has no row.
        stated = p.rows[GUARANTEED_DEMAND] >= 0
        rows, bought = p.rows[GUARANTEED_DEMAND][stated], p.columns[SUBSTITUTE][stated]
        x[bought] = np.clip(x[bought] + p.matrix[rows] @ x - p.rhs[rows], 0, p.upper[bought])
        lacking = float(((p.matrix[rows] @ x - p.rhs[rows]) / problem.scales.row[rows]).max(initial=0))
        worst = float(np.max([lacking, *(block.point.worst for block in blocks)]))
        point = JointPoint(
            x,
            value=float(problem.cost @ x) + sum(block.value for block in blocks),
            excess=lacking + sum(block.point.excess for block in blocks) if not worst <= FEASIBLE else 0.0,
            worst=worst,
            converged=all(block.point.converged for block in blocks),
            parts=blocks,
            objective=float(p.cost @ x) + p.offset + sum(block.money for block in blocks),
        )
        problem.keep(point)
        return point


def _parts(point: Point) -> list[BlockPoint]:
    assert isinstance(point, JointPoint)
    return point.parts


def _own(point: Point) -> list[Point]:
    return [part.point for part in _parts(point)]
