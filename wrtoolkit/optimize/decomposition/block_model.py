"""The model of a block of traces, as a part of the whole.

It is the basin's usual model. Its traces weigh what they do in the whole, and it bears its share of the
design's cost, so the blocks' objectives add up to the whole's. Blocks that differ only in inflows and prices
share one.
"""

import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.variables import GUARANTEES, SHARED
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.built_model import BuiltModel
from wrtoolkit.optimize.decomposition.blocks import Typical
from wrtoolkit.optimize.decomposition.schur import BorderedNewton
from wrtoolkit.optimize.designs.starts import Starts
from wrtoolkit.optimize.matrix.linearization import LP
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.problem import Problem
from wrtoolkit.system.calendar import Calendar


class Units(NamedTuple):
    """What all blocks measure the objective in: see ``Problem``."""

    scale: float
    gain: float
    penalty: float


class BlockModel:
    def __init__(self, typical: Typical, b: Arrays) -> None:
        self._copies, b = typical.traces / len(b.traces), b.with_values({})
        self._built = BuiltModel(b, held=typical.held)
        self._built.forget_statement()
        #: The inputs that shaped the model. A block may have its own values of any other.
        self.structure = self._built.structure - {"probability"}
        self._pose(typical.repeated(len(b.traces)), p := self._built.program)
        self._calendar = Calendar(b)
        self.shared = np.unique(p.cols(*SHARED))
        self.own = np.ones(len(p.cost), dtype=bool)
        self.own[self.shared] = False
        operating, terms = self.own & (p.lower < p.upper) & ~p.derived, abs(p.matrix)
        #: Which shared columns the operation depends on. The others follow from them.
        self.linking = ((terms.T @ (terms @ operating > 0) > 0) & ~p.integer)[self.shared]
        self.linking |= np.isin(self.shared, p.cols(*GUARANTEES))
        self.linking &= ~np.isin(self.shared, p.cols("thermal_power"))
        self._newton: BorderedNewton | None = None

    def _pose(self, b: Arrays, p: Program) -> None:
        self.problem = Problem(b, p, Highs())
        self.problem.large, self.problem.shown, self.starts = True, False, Starts(self.problem)

    def twin(self) -> Self:
        """The same model, with costs and right-hand sides of its own."""
        other, p = copy.copy(self), self.problem.program
        other._pose(self.problem.b, replace(p, cost=p.cost.copy(), rhs=p.rhs.copy()))
        return other

    def as_whole(self) -> Units:
        """Price the model as if all traces were like these."""
        problem, p = self.problem, self.problem.program
        chance = np.full(len(problem.b.traces), 1 / (self._copies * len(problem.b.traces)))
        p.cost[:] = self.costs(problem.b.with_values({"probability": chance})) * self._copies
        problem.reprice()
        return Units(problem.scale, problem.gain * self._copies, problem.penalty)

    def costs(self, b: Arrays) -> np.ndarray:
        cost, self.problem.program.offset = self._built.costs(b, self._calendar)
        cost[self.shared] /= self._copies
        return cost

    def right_side(self, b: Arrays) -> np.ndarray:
        return self._built.right_side(b, self.problem.program)

    def share_of(self, preferences: np.ndarray) -> np.ndarray:
        """A requirement of a trace counts in full, however many traces there are."""
        ties = self.problem.scales.ties
        return np.where(self.own, preferences - ties + ties / self._copies, preferences / self._copies)

    def newton(self, lp: LP, links: np.ndarray) -> BorderedNewton:
        self._newton = self._newton or BorderedNewton(lp, self.problem.lp.place[links])
        return self._newton.twin()
