"""What the search asks of a local solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.failure_years import FailureYears
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.reading import Reading
from wrtoolkit.optimize.designs.starts import Start, Starts
from wrtoolkit.optimize.problem import Bounds, Point, Problem

#: Is shown the points on the way to an optimum, and may say that there is no use in going on.
Watch = Callable[[Point], bool]


class LocalSolver(ABC):
    #: Starts, bounds and points are in this problem's columns. If ``divided``, it is an outline of the basin.
    problem: Problem
    starts: Starts
    #: The size of the whole model.
    rows: int
    divided = False

    @property
    @abstractmethod
    def b(self) -> Arrays:
        """The whole basin."""

    @property
    @abstractmethod
    def failures(self) -> int:
        """How many solves have ended without showing whether their start leads anywhere."""

    @property
    def unpriced_stages(self) -> np.ndarray:
        """See ``Problem``."""
        return self.problem.unpriced_stages

    @abstractmethod
    def solve(
        self,
        start: Start,
        bounds: Bounds | None = None,
        *,
        near: Point | None = None,
        cutoff: float = -np.inf,
        watch: Watch | None = None,
    ) -> Point | None:
        """Go from the start to a local optimum, which breaks rows if it found no way to meet them.

        ``bounds`` replace the problem's own, and must hold the binaries. An optimum that is ``near`` gives a
        warm start. A solve that cannot reach the value ``cutoff`` may end early, with None or a lesser point.
        """

    @abstractmethod
    def polish(self, point: Point) -> Point | None:
        """The optimum at that point, as exact as a result needs it."""

    @abstractmethod
    def operate(self, start: Start) -> Point:
        """The start's works in any operation that can be found quickly."""

    def hurry(self) -> None:
        """The search has been stopped, so nothing more is worth waiting for."""
        self.problem.clock.deadline = np.inf

    @abstractmethod
    def unfinished(self) -> Iterator[Point]:
        """What can be made of a solve that was stopped on its way, the most promising first."""

    @abstractmethod
    def first_order_gains(self, optimum: Point, moves: list[Move]) -> np.ndarray:
        """See ``estimates``, as for the next."""

    @abstractmethod
    def failure_years(self, optimum: Point) -> FailureYears: ...

    @abstractmethod
    def read(self, point: Point, *, optimal: bool, hurry: bool, valued: bool) -> Reading:
        """Unless it is to be ``valued``, it may lack water values. See ``shadow_prices`` for the rest."""
