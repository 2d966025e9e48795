"""One block's part in an interior-point step: its Schur complement on the columns that link the blocks.

Each block has its own copy of those columns. A step moves every copy towards one target, but each block goes
only as far as its own bounds allow, so that one hard trace does not shorten the steps of all.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from wrtoolkit.optimize.backends.interior_point import Path, Step
from wrtoolkit.optimize.backends.newton_system import Newton
from wrtoolkit.optimize.matrix.linearization import LP

#: On the diagonal, this makes a column move exactly as it is told.
_RIGID = 1e30
#: Keeps the system of the links regular.
_SHIFT = 1e-6
#: A step may multiply a block's gap by this at most. One that lags would else raise its duals without limit.
_MOST_GROWTH = 3.0


class Condensed(NamedTuple):
    """A block as the links see it. A move ``d`` from ``linked`` lessens its ``gradient`` by ``schur @ d``."""

    #: Where its links stand among those of all blocks, and their values.
    links: np.ndarray
    linked: np.ndarray
    schur: np.ndarray
    gradient: np.ndarray
    gap: float
    pairs: int  # of a slack and its multiplier
    error: float  # of a row
    #: See ``Path``. The first is at ``linked``, and the second leaves out the links.
    bound: float
    unexplained: float
    reduced_costs: np.ndarray  # of the links, which cancel at an optimum

    @property
    def mean(self) -> float:
        """The mean product of a slack and its multiplier."""
        return self.gap / self.pairs

    def gradient_at(self, linked: np.ndarray) -> np.ndarray:
        """Both are by the links of all blocks."""
        own = self.gradient - self.schur @ (linked[self.links] - self.linked)
        return np.bincount(self.links, own, len(linked))

    def moved_to(self, linked: np.ndarray, gradient: np.ndarray) -> "Condensed":
        return self._replace(linked=linked[self.links], gradient=gradient[self.links])


def combined(blocks: list[Condensed], size: np.ndarray) -> Condensed:
    """Some blocks as one, at the mean of their links. ``size`` has the typical size of every link."""
    places, copies = (np.concatenate([getattr(one, name) for one in blocks]) for name in ("links", "linked"))
    links, count = np.unique(places), len(size)
    mean = np.bincount(places, copies, count) / np.maximum(np.bincount(places, minlength=count), 1)
    schur = np.zeros((count, count))
    for one in blocks:
        schur[np.ix_(one.links, one.links)] += one.schur
    apart = (np.abs(mean[places] - copies) / size[places]).max(initial=0)
    return Condensed(
        links,
        mean[links],
        schur[np.ix_(links, links)],
        np.sum([one.gradient_at(mean) for one in blocks], axis=0)[links],
        sum(one.gap for one in blocks),
        sum(one.pairs for one in blocks),
        float(np.max([apart, *(one.error for one in blocks)])),
        sum(one.bound + one.reduced_costs @ (mean[one.links] - one.linked) for one in blocks),
        sum(one.unexplained for one in blocks),
        np.bincount(places, np.concatenate([one.reduced_costs for one in blocks]), count)[links],
    )


def balancer(
    whole: Condensed, size: np.ndarray, free: np.ndarray, reach: float, stiffest: float
) -> Callable[[Any, Any], np.ndarray]:
    """From the gradient and the move so far, the further move of the ``free`` links that cancels it.

    A spring, no stiffer than ``stiffest``, keeps the first move within ``reach`` of their typical sizes.
    """
    system, spring = (whole.schur * np.outer(size, size))[np.ix_(free, free)], _SHIFT
    own = np.maximum(system.diagonal(), 0) * (1 + 1e-13)

    def balancing(gradient: Any, moved: Any) -> np.ndarray:
        system[np.diag_indices_from(system)] = own + spring
        move, root = np.zeros(len(size)), np.sqrt(own + spring)
        left = (gradient * size - spring * moved / size)[free]
        move[free] = np.linalg.solve(system / np.outer(root, root), left / root) / root
        return np.asarray(move * size)

    while spring < stiffest and np.abs(balancing(whole.gradient, 0.0) / size).max(initial=0) > reach:
        spring = max(3 * spring, 1e-6 * stiffest)
    return balancing


class BorderedNewton(Newton):
    """Solves with the links moved by ``move``, and tells how the block resists that."""

    def __init__(self, lp: LP, links: np.ndarray) -> None:
        super().__init__(lp, last=links)
        self.links, self.move = links, np.zeros(len(links))

    def twin(self) -> Self:
        """Another system of the same pattern, which shares all that is not its own numbers."""
        other = copy.copy(self)
        other.matrix, other._factors = copy.copy(self.matrix), None
        return other

    def factorize(self, by_column: np.ndarray, by_row: np.ndarray, caution: float) -> None:
        self._own_weight, by_column = by_column[self.links], by_column.copy()
        by_column[self.links] = _RIGID
        super().factorize(by_column, by_row, caution)

    def solve(self, target: np.ndarray, refinements: int) -> tuple[np.ndarray, np.ndarray]:
        """Never refined, since the step would then disagree with the Schur complement."""
        target[self.links] = _RIGID * self.move
        return super().solve(target, 0)

    def schur_complement(self) -> np.ndarray:
        """The links are eliminated last, so it can be read from the corner of the factors."""
        assert self._factors is not None
        lower, pivots, order = self._factors.factors()
        place = np.empty(len(order), dtype=int)
        place[order] = np.arange(len(order))
        first = place[self.links].min(initial=len(order) - 1)
        at = place[self.links] - first
        corner = lower[:, first:][first:].toarray() + np.eye(len(order) - first)
        left = (corner * pivots[first:]) @ corner.T
        # The rigid weights have drowned the diagonal, which is therefore summed again.
        lower.data **= 2
        pivots[first:] = 0.0
        left[at, at] = self._own_weight - (lower @ pivots)[first + at]
        rest = np.setdiff1d(np.arange(len(left)), at)  # dense rows, such as CVaR's
        beside = left[np.ix_(rest, at)]
        return np.asarray(left[np.ix_(at, at)] - beside.T @ np.linalg.solve(left[np.ix_(rest, rest)], beside))


class BlockPath(Path):
    """A step is worked out in parts, after each of which the blocks agree anew on a target for the links."""

    newton: BorderedNewton

    def __init__(
        self, newton: BorderedNewton, lp: LP, x: np.ndarray, duals: np.ndarray | None, size: np.ndarray
    ) -> None:
        """``size`` is the typical size of each link, in which the LP measures it."""
        super().__init__(newton, lp, x, duals)
        self._size = size

    def raise_duals(self, rows: np.ndarray, duals: np.ndarray | float) -> None:
        """Start these inequalities at no less than these duals, and as much nearer to their limits."""
        pairs = self.of_rows.start + np.searchsorted(self.limits, rows)
        raised = np.maximum(self.multiplier[pairs], duals)
        self.slack[pairs] *= self.multiplier[pairs] / raised
        self.multiplier[pairs] = self.y[rows] = raised

    @property
    def linked(self) -> np.ndarray:
        return np.asarray(self.x[self.newton.links] * self._size)

    def condense(self, lp: LP, damping: np.ndarray) -> Condensed:
        newton, links, size = self.newton, self.newton.links, self._size
        error, diagonals = self._measure(lp), self._diagonals(damping)
        newton.move = np.zeros(len(links))
        while True:
            newton.factorize(*diagonals, self._caution)
            predictor = self._direction(np.zeros(len(self.multiplier)), 0)
            if self._steady(predictor):
                break
        self._damping, unexplained = damping[links], self._cost_error * self.free
        return Condensed(
            np.arange(len(links)),
            self.linked,
            newton.schur_complement() / np.outer(size, size),
            self._gradient(predictor),
            self.gap,
            len(self.multiplier),
            error,
            self._bound(lp),
            np.abs(np.delete(unexplained, links)).sum(),
            unexplained[links] / size,
        )

    def predict(self, target: np.ndarray, now: float, last: float) -> np.ndarray:
        """The corrector's gradient. ``now`` and ``last`` are all blocks' mean product, and the final one."""
        self._head_for(target)
        now = max(now, self.gap / len(self.multiplier))  # a block that lags cannot catch up in one step
        self._mean, self._aimed = self._aim(self._direction(np.zeros(len(self.multiplier)), 0), now, last)
        return self._gradient(self._direction(self._aimed, 0))

    def centre(self, target: np.ndarray) -> np.ndarray:
        """The gradient after one of Gondzio's correctors."""
        step = self._towards(target)
        if min(step.primal_length, step.dual_length) <= 0.9:
            self._aimed = self._aimed + self._centring(step, self._mean)
            step = self._towards(target)
        return self._gradient(step)

    def lengths(self, target: np.ndarray) -> tuple[float, float]:
        step = self._towards(target)
        return step.primal_length, step.dual_length

    def move(self, target: np.ndarray, lengths: np.ndarray | None) -> None:
        """Go as far as this block can, or as far as all can if their ``lengths`` are given."""
        step = self._towards(target)
        if lengths is not None:
            return self._take(step._replace(primal_length=lengths[0], dual_length=lengths[1]))
        primal, dual = min(step.primal_length, 1), min(step.dual_length, 1)
        before, after = (self._products(step, primal, length).sum() for length in (0, dual))
        if before < (most := _MOST_GROWTH * max(self.gap, self._mean * len(self.multiplier))) < after:
            step = step._replace(dual_length=dual * (most - before) / (after - before))
        return self._take(step)

    def _towards(self, target: np.ndarray) -> Step:
        self._head_for(target)
        return self._direction(self._aimed, 0)

    def _miss(self, step: Step) -> float:
        """Leaves out what the shift adds, which is large where the block cannot follow the links."""
        error = self._row_error - self.newton.matrix @ step.x + self.newton.row_shift * step.y
        error[self.limits] -= step.slack[self.of_rows]
        return float(np.abs(error).max())

    def _head_for(self, target: np.ndarray) -> None:
        self.newton.move = (target - self.linked) / self._size * self.free[self.newton.links]

    def _gradient(self, step: Step) -> np.ndarray:
        """The links' reduced costs after that whole step."""
        newton = self.newton
        after = self._cost_error - newton.matrix.T @ step.y + self._by_column(step.multiplier, -1)
        return np.asarray((after[newton.links] - self._damping * newton.move) / self._size)
