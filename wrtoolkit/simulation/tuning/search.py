"""Finding the best setting of some dials, given only a way to compare settings.

Most dials have little say, and a few have cliffs: firm power earns more until the lake runs dry. So each dial
is first turned by itself, which finds the large gains and the dials that matter. CMA-ES then moves those
together, along the ridges that no single dial can follow.
"""

from collections.abc import Callable, Sequence

import numpy as np

from wrtoolkit.simulation.tuning.standing import Standing

Judge = Callable[[list[np.ndarray]], list[Standing]]

_FINEST_STEP = 2e-3

#: The share of a long search that goes to single dials at first. A shorter one has nothing else.
_SINGLY, _LONG = 0.45, 250

#: CMA-ES gets as many dials as leave this many runs for each, and begins with this share of the first step.
_RUNS_PER_DIAL, _SPREAD = 25, 0.2


class DialSearch:
    """``judge`` is asked about some ``budget`` settings. ``x`` is the best, at first 0 with ``standing``."""

    def __init__(self, judge: Judge, standing: Standing, size: int, budget: int, step: float) -> None:
        self._judge, self.left = judge, budget
        self.x, self._steps, self._first_step = np.zeros(size), np.full(size, step), step
        self.standing = standing
        #: By dial, the money that turning it has gained, and how sharply money answered its last turn.
        self.gains, self._slopes = np.zeros(size), np.zeros(size)

    def tried(self, settings: list[np.ndarray]) -> list[Standing]:
        found = self._judge(settings)
        self.left -= len(settings)
        if (best := min(found)) < self.standing:
            self.x, self.standing = settings[found.index(best)], best
        return found

    def run(self, order: Sequence[int]) -> None:
        reserved = int(self.left * (1 - _SINGLY)) if self.left > _LONG else 0
        self._singly(order, reserved)
        if self.left > 100:
            self._together(self.left // 10)
            self._steps = np.maximum(self._steps, self._first_step / 8)
        self._singly(np.argsort(-self.gains, kind="stable"), 0)

    def _singly(self, order: Sequence[int] | np.ndarray, reserved: int) -> None:
        """Turn each dial in turn, and then again those that may have more to give."""
        while len(order):
            for dial in order:
                if self.left <= reserved:
                    return
                self._turn(dial)
            order = [dial for dial in self._liveliest() if self._steps[dial] >= _FINEST_STEP]

    def _turn(self, dial: int) -> None:
        before, unit, step = self.standing, np.arange(len(self.x)) == dial, self._steps[dial]
        both = self.tried([self.x + step * unit, self.x - step * unit])
        if step == self._first_step and both[0] == both[1] == before:  # on a plateau, its edge may be far off
            step *= 2.5
            both = self.tried([self.x + step * unit, self.x - step * unit])
        self._slopes[dial] = max(abs(one.loss - before.loss) for one in both) / step
        if self.standing == before:
            self._steps[dial] /= 3
            return
        step, last = step if both[0] == self.standing else -step, before
        while self.standing < last and self.left > 0 and abs(self.x[dial]) < 1:
            last = self.standing
            self.tried([self.x + step * unit])
        self._steps[dial] /= 2
        self.gains[dial] += abs(before.loss - self.standing.loss)

    def _liveliest(self) -> np.ndarray:
        prospect = self.gains + 0.02 * self._slopes * self._steps
        order = np.argsort(-prospect, kind="stable")
        return order[prospect[order] > 1e-4 * prospect.max(initial=0)]

    def _together(self, reserved: int) -> None:
        from cmaes import CMA

        dials = self._liveliest()[: max(self.left // _RUNS_PER_DIAL, 2)]
        if len(dials) < 2:
            return
        slopes = np.maximum(self._slopes[dials], 1e-9)
        scale = _SPREAD * self._first_step * np.clip(np.sqrt(np.median(slopes) / slopes), 0.15, 2)
        centre, strategy = self.x, CMA(np.zeros(len(dials)), 1.0, seed=0)
        while self.left > reserved and not strategy.should_stop():
            asked = [strategy.ask() for _ in range(strategy.population_size)]
            settings = np.tile(centre, (len(asked), 1))
            settings[:, dials] += scale * np.array(asked)
            found = self.tried(list(settings))
            ranks = np.argsort(sorted(range(len(found)), key=found.__getitem__))
            strategy.tell(list(zip(asked, ranks.astype(float), strict=True)))
            if np.ptp(settings, axis=0).max() < _FINEST_STEP:
                break
