"""The model of a block as a part of the whole, and the outline of the whole that joins the blocks.

A block has the usual model of some traces of one future. It bears its share of the design's cost, so the
blocks' objectives add up to the whole's. Blocks of a future that differ only in inflows and prices share one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model import parts
from wrtoolkit.model.variables import DESIGN, GUARANTEES, SHARED, SUBSTITUTE
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.built_model import BuiltModel
from wrtoolkit.optimize.decomposition.schur import BorderedNewton
from wrtoolkit.optimize.designs.starts import Starts
from wrtoolkit.optimize.matrix.linearization import LP
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.problem import Problem
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design

#: Where futures may differ in a work's size, each has these totals of its own, as sums over its tranches.
_TOTALS = {"capacity": "addition", "built": "commissioned"}


class Units(NamedTuple):
    """What all blocks measure the objective in: see ``Problem``."""

    scale: float
    gain: float
    penalty: float


@dataclass(frozen=True)
class Future:
    """What the blocks of one future have in common."""

    typical: Arrays
    held: Design | None
    #: How many traces, futures and shared columns the whole has, and which of its stages are this future's.
    traces: int
    futures: int
    shared: int
    stages: np.ndarray
    #: By variable and cell, its place among the whole's shared columns, or -1.
    places: dict[str, np.ndarray]


def _posed(b: Arrays, p: Program) -> Problem:
    problem = Problem(b, p, Highs())
    problem.large = True
    return problem


class OutlineModel:
    """The model of a single year of every future. Only its shared columns are ever given values."""

    def __init__(self, whole: Arrays, held: Design | None) -> None:
        year = parts.one_year(whole)
        built = BuiltModel(year, held=held)
        built.forget_statement()
        self.problem, p = _posed(year, built.program), built.program
        self.shared, years = np.unique(p.cols(*SHARED)), len(whole.traces) * len(whole.years)
        self.rows = self.problem.lp.shape[0] * years
        # It is priced as if all years were like this one.
        p.cost[np.setdiff1d(np.arange(len(p.cost)), self.shared)] /= float(year["probability"][0])
        self.problem.reprice()
        self.units = Units(self.problem.scale, self.problem.gain * years, self.problem.penalty)

        place = np.full(len(p.cost) + 1, -1)
        place[self.shared] = np.arange(len(self.shared))
        places = {name: place[p.columns[name]] for name in SHARED}
        for total in _TOTALS:
            places[total][whole.stages.schedule.adapts] = -1
        sizes = len(whole.traces), len(whole.futures), len(self.shared)
        self.futures = [
            Future(
                typical,
                held,
                *sizes,
                whole.future_of == future,
                {name: parts.in_future(whole, future, name, values) for name, values in places.items()},
            )
            for future, typical in enumerate(parts.typical_traces(whole))
        ]


class BlockModel:
    def __init__(self, future: Future, b: Arrays) -> None:
        self._future, self._copies, b = future, future.traces / len(b.traces), b.with_values({})
        self._built = BuiltModel(b, held=future.held)
        self._built.forget_statement()
        #: The inputs that shaped the model. A block may have its own values of any other.
        self.structure = (self._built.structure | set(self._built.upper_bounds.values())) - {"probability"}
        self.problem = _posed(parts.repeated(future.typical, len(b.traces)), p := self._built.program)
        self.starts, self._calendar = Starts(self.problem), Calendar(b)
        self.own = np.ones(len(p.cost), dtype=bool)
        self.own[p.cols(*SHARED)] = False
        place = np.full(len(p.cost), -1)
        for name, places in future.places.items():
            p.write(place, name, places)
        #: Its copies of the whole's shared columns, and their places there.
        self.shared = np.flatnonzero(place >= 0)
        self.places = place[self.shared]
        self._summed = (p.columns["capacity"] >= 0) & (future.places["capacity"] < 0)
        self._newton: BorderedNewton | None = None

    @property
    def linking(self) -> np.ndarray:
        """Which of its shared columns must agree with other blocks'. The others follow from them.

        They are those that the operation depends on. But futures have in common only some additions, and
        the size of each work that is not timed.
        """
        p = self.problem.program
        operating, terms = self.own & (p.lower < p.upper) & ~p.derived, abs(p.matrix)
        linking = (terms.T @ (terms @ operating > 0) > 0) & ~p.integer
        linking[p.cols(*GUARANTEES)], linking[p.cols(SUBSTITUTE)] = True, False
        if self._future.futures > 1:
            linking[p.cols(*DESIGN)] = False
            timed = self.problem.b.stages.schedule.timed
            sizes = np.r_[p.columns["addition"][:, timed].ravel(), p.columns["capacity"][~timed]]
            linking[sizes[sizes >= 0]] = True
        return np.asarray(linking[self.shared])

    def take(self, x: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """A copy of the point with the whole's shared columns."""
        p, x = self.problem.program, x.copy()
        x[self.shared] = shared[self.places]
        for total, of_tranches in _TOTALS.items():
            summed = p.read(x, of_tranches).sum(axis=0) + self.problem.b.existing * (total == "capacity")
            x[p.columns[total][self._summed]] = summed[self._summed]
        return x

    def give(self, values: np.ndarray) -> np.ndarray:
        """Values by column, as the whole's shared columns. Those of other futures are NaN."""
        shared = np.full(self._future.shared, np.nan)
        shared[self.places] = values[self.shared]
        return shared

    def costs(self, b: Arrays) -> np.ndarray:
        cost, self.problem.program.offset = self._built.costs(b, self._calendar)
        cost[~self.own] /= self._copies
        return cost

    def right_side(self, b: Arrays) -> np.ndarray:
        return self._built.right_side(b, self.problem.program)

    def share_of(self, preferences: np.ndarray) -> np.ndarray:
        """A requirement of a trace counts in full, however many traces there are. Ties are shared out."""
        ties = self.problem.scales.ties
        priorities = (preferences - ties) / np.where(self.own, 1.0, self._copies)
        return np.asarray(priorities + ties / (self._copies * self._future.futures))

    def newton(self, lp: LP, links: np.ndarray) -> BorderedNewton:
        self._newton = self._newton or BorderedNewton(lp, self.problem.lp.place[links])
        return self._newton.twin()
