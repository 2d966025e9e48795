"""What a worker does with the blocks that it holds. Shared columns come and go in the user's units."""

import threading
from collections.abc import Container
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wrtoolkit.model.failure_years import FailureYears
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.parts import Part, needs_own_model, repeated
from wrtoolkit.model.reading import Reading
from wrtoolkit.model.variables import EXEMPTION, GUARANTEES
from wrtoolkit.optimize import solution
from wrtoolkit.optimize.decomposition.block_model import BlockModel, Future, Units
from wrtoolkit.optimize.decomposition.schur import BlockPath, Condensed
from wrtoolkit.optimize.designs import estimates
from wrtoolkit.optimize.designs.starts import Candidate
from wrtoolkit.optimize.local.interior import Relinearizer
from wrtoolkit.optimize.local.successive_lp import any_operation, crossover
from wrtoolkit.optimize.matrix.linearization import dot
from wrtoolkit.optimize.problem import Bounds, Point, Problem
from wrtoolkit.optimize.shadow_prices import shadow_prices
from wrtoolkit.parallel.workers import PYOMO_LOCK

#: An exact LP may lower a guarantee by this share, since it holds factors a little below their own.
_GIVE = 1e-6

Call = tuple[str, tuple[Any, ...]]


class Terms(NamedTuple):
    """What all blocks are told before a local solve. ``links`` and ``bounds`` are by shared column."""

    units: Units
    links: np.ndarray
    set_aside: np.ndarray
    bounds: Bounds


class Scope(NamedTuple):
    """By shared column, its bounds and whether it links the blocks. See ``Problem`` for the last two."""

    lower: np.ndarray
    upper: np.ndarray
    linking: np.ndarray
    unpriced_stages: np.ndarray
    linear: bool


class LastStep(NamedTuple):
    """``gap`` is the whole's before it. Without ``lengths`` each block chooses its own."""

    target: np.ndarray
    gap: float
    lengths: np.ndarray | None


class BlockPoint(NamedTuple):
    """A block at a design. ``value`` and ``money`` leave out the shared columns."""

    point: Point
    shared: np.ndarray
    value: float
    money: float
    failure_years: FailureYears


class BlockSolver:
    def __init__(self, future: Future, part: Part, models: "_Models") -> None:
        alike = repeated(future.typical, len(part.traces))
        self.b, self._future, self._stages = alike.with_values(part.inputs), part.future, future.stages
        if len(part.traces) == future.traces:
            self.model = BlockModel(future, self.b)
        elif needs_own_model(self.b) or not models.of(part).structure.isdisjoint(part.inputs):
            self.model = BlockModel(future, self.b.with_values({"probability": alike.table["probability"]}))
        else:
            self.model = models.of(part)
        self._money, self._rhs = self.model.costs(self.b), self.model.right_side(self.b)
        self._path: BlockPath | None = None

    def scope(self) -> Scope:
        model, problem = self.model, self.model.problem
        problem.b, unpriced, linking = self.b, np.zeros_like(self._stages), np.zeros(len(model.own))
        unpriced[self._stages], linking[model.shared] = problem.unpriced_stages, model.linking
        lower, upper = problem.bounds
        return Scope(model.give(lower), model.give(upper), model.give(linking), unpriced, problem.linear)

    def start(self, terms: Terms, own: tuple[Candidate, np.ndarray, Point | None]) -> None:
        """Begin a path from a design and its failure years, near a point if one is given."""
        model, (design, failing, near) = self.model, own
        problem = self._take_up(terms)
        x = model.starts.at(design, None if near is None else near.x).x
        problem.program.write(x, EXEMPTION, failing)
        x[model.own & (np.abs(x) < _GIVE * problem.scales.column)] = 0.0  # the path treats unused columns so
        p, x = problem.program, problem.assess(x).x
        # CVaR's threshold has no bound, and the first steps would throw it far off if its rows were slack.
        tail, threshold = p.rows_of("tail"), p.cols("tail_threshold")
        if near is None and len(tail):
            x[p.cols("tail_shortfall")] = 0.0
            x[threshold] += (p.rhs - p.matrix @ x)[tail].min()
        self._first, self._follower = x, Relinearizer(problem, x, self._bounds(x))
        linked = terms.links[model.places]
        #: Where its links stand among those of all blocks.
        self._among, links = (terms.links.cumsum() - 1)[model.places[linked]], model.shared[linked]
        lin, unit, self._size = problem.lp, self._follower.unit, problem.scales.column[links]
        lp, _ = self._follower(values := lin.columns_at(x), np.zeros(lin.shape[0]), np.inf)
        duals = near.duals * unit if near is not None and len(near.duals) else None
        self._path = BlockPath(model.newton(lp, links), lp, values, duals, self._size)
        alike = lp.cost[lin.place[threshold]].sum() / max(len(tail), 1)
        self._path.raise_duals(tail, alike if duals is None else duals[tail])
        # The LP leaves out the columns that are fixed and in no row.
        self._left_out = (dot(self._cost, x) - dot(self._cost[lin.kept], x[lin.kept])) * unit

    def condense(self, last: LastStep | None) -> Condensed:
        """Take the step that has been agreed, and begin the next."""
        path, follower = self._path, self._follower
        assert path is not None
        self._problem()
        if last is not None:
            path.move(last.target[self._among], last.lengths)
        found = path.condense(*follower(path.x, path.y, np.inf if last is None else last.gap))
        return found._replace(links=self._among, bound=found.bound + self._left_out)

    def predict(self, target: np.ndarray, now: float, last: float) -> np.ndarray:
        assert self._path is not None
        return np.bincount(self._among, self._path.predict(target[self._among], now, last), len(target))

    def centre(self, target: np.ndarray) -> np.ndarray:
        assert self._path is not None
        return np.bincount(self._among, self._path.centre(target[self._among]), len(target))

    def lengths(self, target: np.ndarray) -> tuple[float, float]:
        assert self._path is not None
        return self._path.lengths(target[self._among])

    def possible(self) -> bool:
        """Whether any design within the path's bounds meets this block's linear rows."""
        problem, x = self._problem(), self._first
        lp = problem.linearized(x, problem.segments.locate(x), self._follower.bounds)
        return (
            problem.highs.solve(replace(lp, cost=0 * lp.cost), problem.clock, effort="presolve") is not None
        )

    def reached(self) -> np.ndarray:
        """The shared columns where the path is."""
        return self.model.give(self._reached())

    def settle(self, shared: np.ndarray, converged: bool, repair: bool) -> BlockPoint:
        """The path's operation with that design. ``repair`` looks for another if it breaks a row."""
        assert self._path is not None
        problem, x = self._problem(), self.model.take(self._reached(), shared)
        point = problem.assess(x)
        # An optimum that pays for slack has shown that a demand cannot be met.
        repair &= not (converged and self._path.x[problem.lp.slacks].max(initial=0) > _GIVE)
        if repair and not point.feasible:
            point = crossover(problem, point, self._holding_design(x))
        if repair and not point.feasible:
            point, converged = any_operation(problem, point, self._holding_design(x)), False
        point.duals, point.converged = self._path.y / self._follower.unit, converged
        return self._operation(point)

    def operate(self, terms: Terms, design: Candidate) -> BlockPoint:
        """Any operation of that design, found quickly."""
        problem, x = self._take_up(terms), self.model.starts.at(design).x
        point = any_operation(problem, problem.assess(x), self._holding_design(x))
        point.duals = np.zeros(0)
        return self._operation(point)

    def polish(self, terms: Terms, shared: np.ndarray, point: Point) -> BlockPoint:
        """Make zeros exact and break ties, by an LP with the design and the storage held."""
        problem, x = self._take_up(terms), self.model.take(point.x, shared)
        lower, upper = self._holding_design(x)
        guarantees = problem.program.cols(*GUARANTEES)
        lower[guarantees], upper[guarantees] = x[guarantees] * (1 - _GIVE), x[guarantees]
        exact = crossover(problem, problem.assess(x), (lower, upper))
        exact.duals, exact.converged = point.duals, point.converged
        return self._operation(exact)

    def first_order_gains(
        self, terms: Terms, shared: np.ndarray, moves: list[list[Move | None]], point: Point
    ) -> np.ndarray:
        """``moves`` has, for each future, what each move means there."""
        self._take_up(terms)
        point, own = replace(point, x=self.model.take(point.x, shared)), moves[self._future]
        gains = np.zeros(len(own))
        gains[[move is not None for move in own]] = estimates.first_order_gains(
            self.model.starts, point, [move for move in own if move is not None]
        )
        return gains

    def read(self, terms: Terms, shared: np.ndarray, point: Point) -> Reading:
        duals = shadow_prices(problem := self._take_up(terms), point, optimal=True, hurry=True)
        return solution.read(problem, self.model.take(point.x, shared), duals)

    def _take_up(self, terms: Terms) -> Problem:
        self._terms, self._path, model = terms, None, self.model
        model.problem.b = self.b
        preferences = model.problem.preferences_without(terms.set_aside[self._stages])
        self._cost = self._money / terms.units.scale + model.share_of(preferences)
        return self._problem()

    def _problem(self) -> Problem:
        """The model, which other blocks may share, with this one's numbers."""
        problem = self.model.problem
        problem.program.cost[:], problem.program.rhs[:] = self._money, self._rhs
        problem.b = self.b
        problem.scale, problem.gain, problem.penalty = self._terms.units
        problem.cost = self._cost
        return problem

    def _bounds(self, x: np.ndarray) -> Bounds:
        lower, upper = self.model.problem.holding_integers(x)
        lower[self.model.shared], upper[self.model.shared] = (
            side[self.model.places] for side in self._terms.bounds
        )
        return lower, upper

    def _holding_design(self, x: np.ndarray) -> Bounds:
        problem = self.model.problem
        lower, upper = problem.holding_integers(x)
        held = problem.program.cols("capacity", "addition", "stage_capacity", "tail_threshold")
        lower[held] = upper[held] = x[held]
        return lower, upper

    def _reached(self) -> np.ndarray:
        assert self._path is not None
        problem = self.model.problem
        return np.maximum(problem.lp.read(self._path.x, *self._follower.bounds), problem.program.lower)

    def _operation(self, point: Point) -> BlockPoint:
        model, problem, point.basis = self.model, self.model.problem, None
        own = point.x * model.own
        value, money = dot(self._cost, own), dot(self._money, own)
        years = estimates.failure_years(problem, point)
        return BlockPoint(point, model.give(point.x), value, money, years)


class _Models:
    """The models that blocks share, by their future and their number of traces."""

    def __init__(self, futures: list[Future]) -> None:
        self._futures, self._built = futures, dict[tuple[int, int], BlockModel]()

    def of(self, part: Part) -> BlockModel:
        future, key = self._futures[part.future], (part.future, len(part.traces))
        if key not in self._built:
            self._built[key] = BlockModel(future, repeated(future.typical, len(part.traces)))
        return self._built[key]


class BlockHolder:
    """Runs calls on its blocks. One that is ``threaded`` may share its process with other users of Pyomo."""

    def __init__(self, futures: list[Future], *, threaded: bool = False) -> None:
        self._futures, self._lock = futures, PYOMO_LOCK if threaded else nullcontext()
        self._blocks: dict[int, BlockSolver] = {}
        self._models, self._closed = _Models(futures), threading.Event()

    def run(self, tasks: dict[int, tuple[Part | None, list[Call]]], kept: Container[int]) -> dict[int, Any]:
        """By block, what its last call gives. A block that is new here comes with its inputs."""
        self._blocks = {k: solver for k, solver in self._blocks.items() if k in kept}
        answers = {}
        for k, (block, calls) in tasks.items():
            if self._closed.is_set():
                break
            if block is not None:
                with self._lock:
                    self._blocks[k] = BlockSolver(self._futures[block.future], block, self._models)
            for method, args in calls:
                with np.errstate(all="ignore"):
                    answers[k] = getattr(self._blocks[k], method)(*args)
        return answers

    def close(self) -> None:
        self._closed.set()
