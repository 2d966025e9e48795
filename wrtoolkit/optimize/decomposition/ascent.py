"""Ascents through all blocks at once, and the points of the whole that they reach."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.block_model import GUARANTEES, BlockModel
from wrtoolkit.optimize.decomposition.block_solver import Operation, Terms
from wrtoolkit.optimize.decomposition.blocks import parted
from wrtoolkit.optimize.decomposition.joint_path import RESTING, JointPath
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.search.interior_ascent import CutOff
from wrtoolkit.optimize.search.starts import Candidate
from wrtoolkit.optimize.search.subproblem import FEASIBLE, Bounds, Point

#: Steps that end with rows broken by less than this were lost to rounding, and not to a lack of water.
_NEARLY = 1e-5
#: A size this near a bound, as a share of its typical size, is at it.
_AT_BOUND = 3e-7


@dataclass(eq=False)
class WholePoint(Point):
    """``x`` is a point of the typical trace's model, in which only the shared columns mean anything."""

    parts: list[Operation] = field(default_factory=list)
    #: By (run, node, year), where firm power is excused.
    missed: Any = None
    objective: float = np.nan


class Whole:
    """The whole model, of which this process holds only the shared columns."""

    def __init__(self, b: Arrays, typical: BlockModel, placement: Placement, clock: Clock) -> None:
        self.b, self.typical, self.placement, self.clock = b, typical, placement, clock
        self.problem, self.starts, self.shared = typical.problem, typical.starts, typical.shared
        self.units = typical.as_whole()
        self.set_aside(np.zeros(len(b.stages), dtype=bool))
        self.none_missed = np.zeros((*b.shape[:2], len(b.years)), dtype=bool)
        #: How many ascents have failed for no known reason.
        self.failures = 0
        #: While an ascent is under way, the years that it excuses.
        self.under_way: np.ndarray | None = None
        self._outline: tuple[np.ndarray, Bounds] | None = None

    def set_aside(self, stages: np.ndarray) -> None:
        self._aside, self.problem.preferences = stages, self.typical.preferences(stages)
        self.problem.reprice()

    def terms(self, bounds: Bounds | None = None) -> Terms:
        """``bounds`` are by the columns of the typical model."""
        if self._outline is None:
            lower, upper, linking = zip(*self.placement.each("outline", fresh=True), strict=True)
            low, high = np.max(lower, axis=0), np.min(upper, axis=0)
            self._outline = np.any(linking, axis=0) & (low < high), (low, high)
        links, (low, high) = self._outline
        if bounds is not None:
            # A design that is held where an ascent left it may lie outside the outline by its rounding.
            give, floor, ceiling = FEASIBLE * self.problem.scales.column[self.shared], low, high
            low, high = np.maximum(floor, bounds[0][self.shared]), np.minimum(ceiling, bounds[1][self.shared])
            touching = (low > high) & (low <= high + give)
            low[touching] = high[touching] = np.clip(low, floor, ceiling)[touching]
        return Terms(self.units, links, self._aside, (low, high))

    def ascend(
        self,
        design: Candidate,
        bounds: Bounds,
        missed: np.ndarray,
        *,
        near: WholePoint | None = None,
        cutoff: float = -np.inf,
    ) -> WholePoint | None:
        """As ``ascend_interior``, but steps that fail give the point where they end, which may break rows.

        They are then taken again from a cold start, and at last with one length for all blocks.
        """
        terms, found = self.terms(bounds), []
        if (terms.bounds[0] > terms.bounds[1]).any():
            return None
        for warm, lockstep in ((near, False), (None, False), (None, True))[near is None :]:
            self.clock.check()
            nearby = [part.point for part in warm.parts] if warm else [None] * len(self.placement.blocks)
            own, self.under_way = list(zip(parted(self.b, missed), nearby, strict=True)), None
            self.placement.each("start", terms, design, own=own, fresh=True)
            self.under_way = missed
            converged, error = self._follow(terms, cutoff, lockstep)
            if np.isfinite(error):
                point = self.settled(converged=converged, repair=error < _NEARLY)
                if converged and not point.converged:  # the driest trace may lack a drop
                    point = self.settled(converged=True, repair=True, land=1 - 10 * RESTING)
                found.append(point)
                if point.converged and (point.feasible or warm is None):
                    break
            if not all(self.placement.each("possible")):
                break
        else:
            self.failures += 1
        self.under_way = None
        return max(found, key=lambda point: point.rank, default=None)

    def _follow(self, terms: Terms, cutoff: float, lockstep: bool) -> tuple[bool, float]:
        size = self.problem.scales.column[self.shared[terms.links]]
        free = (terms.bounds[1] - terms.bounds[0])[terms.links] > 1e-12 * size
        path = JointPath(self.placement, size, free, self.units.gain / 100, lockstep=lockstep)
        try:
            return path.follow(self.clock, cutoff, exact=self.problem.linear)
        except CutOff:
            self.under_way = None
            raise

    def settled(self, *, converged: bool, repair: bool, land: float = 1.0) -> WholePoint:
        """Where the ascent has got to, with one design for all blocks and that share of its land."""
        assert self.under_way is not None
        p, starts, copies = self.problem.program, self.starts, np.array(self.placement.each("reached"))
        x, low, high = np.zeros((3, len(p.cost)))
        low[self.shared], high[self.shared] = copies.min(axis=0), copies.max(axis=0)
        x[self.shared] = np.clip(copies.mean(axis=0), low[self.shared], high[self.shared])
        # Every block's operation fits the largest works, which a budget may forbid, and the least land.
        x = x if len(p.rows_of("capital_budget", "annual_budget")) else high
        selection, sizes = starts.choices.read(x), p.read(x, "capacity")
        fewer = starts.low + land * (p.read(low, "capacity") - starts.low)
        sizes[:, IRRIGATION] = np.minimum(sizes, fewer)[:, IRRIGATION]
        p.write(x, "capacity", sizes)
        starts.choices.write(x, selection)
        return self._joined(self.placement.each("settle", x[self.shared], converged, repair), self.under_way)

    def operated(self, design: Candidate) -> WholePoint:
        """That design in any operation that can be found quickly."""
        self.under_way = None
        return self._joined(
            self.placement.each("operate", self.terms(), design, fresh=True), self.none_missed
        )

    def polished(self, point: WholePoint) -> WholePoint:
        """Interior steps never reach a bound. Put sizes there, and let an exact LP do so for the flows."""
        problem, p, x = self.problem, self.problem.program, point.x.copy()
        sizes = np.setdiff1d(p.cols("capacity"), problem.limited)
        for bound in (p.lower, p.upper):
            near = sizes[np.abs(x - bound)[sizes] < _AT_BOUND * problem.scales.column[sizes]]
            x[near] = bound[near]
        self.starts.choices.write(x, self.starts.choices.read(x))
        own = [part.point for part in point.parts]
        parts = self.placement.each("polish", self.terms(), x[self.shared], own=own, fresh=True)
        exact = self._joined(parts, point.missed)
        return (
            exact if exact.feasible and exact.objective >= point.objective - 1e-6 * problem.scale else point
        )

    def _joined(self, parts: list[Operation], missed: np.ndarray) -> WholePoint:
        problem, p = self.problem, self.problem.program
        x, least = np.zeros((2, len(p.cost)))
        x[self.shared], least[self.shared] = parts[0].shared, np.min([part.shared for part in parts], axis=0)
        x[p.cols(*GUARANTEES)] = least[p.cols(*GUARANTEES)]
        # In a stage that has no plant yet, the demand is a bound on the thermal power, and has no row.
        stated = p.rows["firm_power_demand"] >= 0
        rows, thermal = p.rows["firm_power_demand"][stated], p.columns["thermal_power"][stated]
        x[thermal] = np.clip(x[thermal] + p.matrix[rows] @ x - p.rhs[rows], 0, p.upper[thermal])
        lacking = float(((p.matrix[rows] @ x - p.rhs[rows]) / problem.scales.row[rows]).max(initial=0))
        worst = float(np.max([lacking, *(part.point.worst for part in parts)]))
        return WholePoint(
            x,
            value=float(problem.cost @ x) + sum(part.value for part in parts),
            excess=lacking + sum(part.point.excess for part in parts) if not worst <= FEASIBLE else 0.0,
            worst=worst,
            converged=all(part.point.converged for part in parts),
            parts=parts,
            missed=missed,
            objective=float(p.cost @ x) + p.offset + sum(part.money for part in parts),
        )
