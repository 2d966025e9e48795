"""Interior-point steps through all blocks at once, and how they agree on each move of their links."""

import time

import numpy as np

from wrtoolkit.optimize.backends.interior_point import STEPS, CutOff, History, arrived, lost
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.block_solver import LastStep
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.decomposition.schur import Condensed, balancer, combined
from wrtoolkit.optimize.local.interior import CLOSE_IN, DONE

#: Steps that have long closed the gap may leave rows broken by this, which an exact LP then mends.
RESTING = 1e-7
#: No block plans for a smaller mean product than this share of the slowest's, so none is left behind.
_LEAD = 0.3
#: A block lags if its mean product is so many times the median, as those of the driest traces come to be.
_BEHIND = 2.0
#: As shares of all blocks: how many may take an extra step together, and their extra steps in one joint step.
_LAGGING, _EXTRA = 0.05, 0.5
#: Below this gap, slow steps mean that the design slides along a ridge faster than the blocks can follow.
_CREEPING = 1e-4
#: Its steps are then limited, but less so with fewer blocks than this, which follow more easily.
_FEW = 50
#: The ridge is all but level, so after this many such steps the limit halves at each, and the design rests.
_PATIENCE = 4
#: Making a result of a local solve that is cut short takes about as long as this many steps.
_LAST_STEPS = 6


class JointPath:
    """``size`` and ``free`` are by link. ``unit`` is the objective's scale, as the blocks measure it.

    In ``lockstep`` all blocks take steps of one length, which is slower and surer.
    """

    def __init__(
        self, placement: Placement, size: np.ndarray, free: np.ndarray, unit: float, *, lockstep: bool
    ) -> None:
        self._each, self._size, self._free, self._unit = placement.each, size, free, unit
        self._lockstep = lockstep
        #: A spring holds the links within ``_reach`` of ``_anchor``.
        self._anchor, self._reach = np.zeros(len(size)), np.inf
        #: See ``Point``.
        self.unexplained = 0.0

    def follow(self, clock: Clock, cutoff: float, *, exact: bool) -> tuple[bool, float]:
        """Whether the steps arrive, and the most by which they then miss a row.

        An ``exact`` path proves an optimum, so its design never stops short on a ridge.
        """
        size, unit, done = self._size, self._unit, DONE * self._unit
        history, error, last, creeping, seconds = History(), np.inf, None, 0, 0.0
        for _ in range(STEPS):
            clock.check(reserve=_LAST_STEPS * seconds)
            clock.solves += 1
            began = time.monotonic()
            whole = combined(blocks := self._each("condense", last), size)
            gap, error = whole.gap, whole.error
            self.unexplained = (whole.unexplained + np.abs(whole.reduced_costs) @ size) / unit
            resting = len(history) > 8 and max(gap, history[-8][0]) <= done and error <= RESTING
            if resting or arrived(history, gap, error, done):
                return True, error
            history.append((gap, error))
            if whole.bound / unit + self.unexplained < cutoff:
                raise CutOff
            if lost(history):
                break
            slow = len(history) > 4 and max(history[-4][0] / 3, 30 * done) < gap < _CREEPING * unit
            if not creeping or gap > CLOSE_IN * unit:  # an anchor that moved on would never let it rest
                self._anchor = whole.linked
            if creeping or (slow and not exact):
                creeping += 1
                self._reach = np.sqrt(gap / unit * max(_FEW / len(blocks), 1))
                self._reach *= 0.5 ** max(creeping - _PATIENCE, 0)
            target = self._next_target(blocks, whole)
            lengths = np.min(self._each("lengths", target), axis=0) if self._lockstep else None
            last, seconds = LastStep(target, gap, lengths), time.monotonic() - began
        return False, error

    def _next_target(self, blocks: list[Condensed], whole: Condensed) -> np.ndarray:
        """Blocks that lag take extra steps. The others wait, and act through their Schur complements.

        The more traces there are, the larger the duals that the driest must come to bear, and the more steps
        it needs. Without this, all would have to take them.
        """
        means, end = np.array([one.mean for one in blocks]), DONE * self._unit / whole.pairs
        usual, most = max(float(np.median(means)), end), max(int(_LAGGING * len(blocks)), 2)
        among, spare = list(range(len(blocks))), 0 if self._lockstep else _EXTRA * len(blocks)
        products, moving, waiting = (whole.mean, max(end, _LEAD * means.max())), whole, list[Condensed]()
        while True:
            target, tried, gradients = self._agree(among, moving, waiting, products)
            slowest = np.argsort([-one.mean for one in blocks], kind="stable")[:most]
            lagging = sorted(int(k) for k in slowest if blocks[k].mean > _BEHIND * usual)
            spare -= max(len(lagging), 2)
            if not lagging or spare < 0:
                return target
            ready = [one.moved_to(tried, gradient) for one, gradient in zip(blocks, gradients, strict=True)]
            waiting += [one for k, one in enumerate(ready) if k not in lagging]
            waiting, among = [combined(waiting, self._size)], [among[k] for k in lagging]
            blocks = self._each("condense", LastStep(target, whole.gap, None), among=among)
            products, moving = (usual, usual), combined([*blocks, *waiting], self._size)

    def _agree(
        self, among: list[int], whole: Condensed, waiting: list[Condensed], products: tuple[float, float]
    ) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """The target at which all gradients cancel. Also the last one tried, and these blocks' there."""
        balancing = balancer(whole, self._size, self._free, self._reach, self._unit)
        target = whole.linked + balancing(whole.gradient, whole.linked - self._anchor)
        for method, given in (("predict", products), ("centre", ())):
            tried, gradients = target, self._each(method, target, *given, among=among)
            gradient = sum(gradients) + sum(one.gradient_at(tried) for one in waiting)
            target = tried + balancing(gradient, tried - self._anchor)
        return target, tried, gradients
