"""Where a gain or an NPV reaches zero, when each of its values may cost a solve and some may not exist."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.optimize import brentq

#: How often a step is halved, at most, to come near to where the values end.
_HALVINGS = 12
#: How many steps ``heading`` takes, at most.
_STEPS = 8
#: After this many values, the edge of a flat stretch is found by halving alone.
_SECANTS = 50


class NoValue(ValueError):
    """The function has no value ``at`` a point between two on different sides of zero."""

    def __init__(self, at: float) -> None:
        super().__init__(f"There is no value at {at:g}.")
        self.at = at


class RootFinder:
    """Finds where a function turns from paying, which is above zero, to not paying, or the reverse.

    The function gives NaN where it has no value. Where it is exactly zero over a stretch, as when nothing is
    built, the root is the edge of that stretch.

    Parameters
    ----------
    precision
        Of a root, as a share of its size.
    small
        A value that is this near to zero ends the search, with one last secant.
    reach
        How near to come to where the values end.
    whole
        Take whole numbers only. The root is then the last one that pays.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        *,
        precision: float,
        small: float = 0.0,
        reach: float = 0.0,
        whole: bool = False,
    ) -> None:
        self._function, self._precision, self._small = function, precision, small
        self._reach, self._whole = reach, whole
        #: Every value so far, by where it was taken.
        self.values: dict[float, float] = {}

    def __call__(self, x: float) -> float:
        x = round(x) if self._whole else x
        if x not in self.values:
            self.values[x] = self._function(x)
        return self.values[x]

    def along(self, start: float, stops: Iterable[float]) -> Iterator[float | None]:
        """Walk from stop to stop, and give for each step the root in it, or None."""
        for stop in stops:
            yield self._within(start, stop)
            start = stop

    def heading(self, start: float, first: float, limit: float) -> Iterator[float]:
        """Stops for a walk: ``first``, and then wherever the last values point to zero, up to ``limit``."""
        stop = first
        for _ in range(_STEPS):
            yield stop
            if math.isnan(self(stop)) or (stop - limit) * (limit - start) >= 0:
                return
            ahead = [x for x in self._zeros_near(stop, 3) if (x - stop) * (limit - x) > 0]
            stop = min(ahead, key=lambda x: abs(x - start), default=limit)

    def _zeros_near(self, x: float, count: int) -> list[float]:
        """Those of the line or the parabola through the ``count`` values nearest to ``x``."""
        known = (at for at, value in self.values.items() if not math.isnan(value))
        nearest = np.array(sorted(known, key=lambda at: abs(at - x))[:count])
        fitted = np.linalg.solve(np.vander(nearest - x), [self.values[at] for at in nearest.tolist()])
        return [x + float(zero.real) for zero in np.roots(fitted) if not zero.imag]

    def _within(self, one: float, other: float) -> float | None:
        if math.isnan(self(one)):
            one, other = other, one
        if math.isnan(self(one)):
            return None
        beyond = other
        for _ in range(_HALVINGS):  # zero may come just before the values end
            if math.isnan(self(other)):
                beyond = other
            elif abs(self(other)) < self._small:
                return self._polished(other)
            elif (self(one) > 0) != (self(other) > 0):
                return self._edge(*((one, other) if self(one) > 0 else (other, one)))
            else:
                one = other
            if abs(beyond - one) <= self._reach * (1 + 1e-9):
                break
            other = (one + beyond) / 2
        return None

    def _polished(self, x: float) -> float:
        return next(iter(self._zeros_near(x, 2)), x) if 0 < abs(self(x)) <= self._small else x

    def _edge(self, paying: float, losing: float) -> float:
        if self._whole:
            paying, losing = round(paying), round(losing)
            while abs(paying - losing) > 1:
                middle = (paying + losing) // 2
                paying, losing = (middle, losing) if self._value(middle) > 0 else (paying, middle)
            return paying
        step = self._precision * (min(abs(paying), abs(losing)) or abs(paying - losing))
        if self(losing) == 0:
            return self._flat_edge(paying, losing, step)

        def unless_small(x: float) -> float:
            return 0.0 if abs(value := self._value(x)) <= self._small else value

        return self._polished(float(brentq(unless_small, paying, losing, xtol=step, maxiter=200)))

    def _flat_edge(self, paying: float, losing: float, step: float) -> float:
        """A flat side says nothing of where its edge is, so the secants come from the side that pays."""
        farther, misses = None, 0
        while abs(losing - paying) > step:
            share = 0.5
            if farther is not None and (drop := self(farther) - self(paying)) > 0:
                secant = self(paying) / drop * (paying - farther) / (losing - paying)
                least = step / 2 / abs(losing - paying)
                # A secant that keeps overshooting gives way to halving, which always ends.
                if secant < 1 + least and misses < 2 and len(self.values) < _SECANTS:
                    share = min(max(secant, least), 1 - least)
            x = paying + share * (losing - paying)
            if self._value(x) > 0:
                farther, paying, misses = paying, x, 0
            else:
                losing, misses = x, misses + 1
        return paying

    def _value(self, x: float) -> float:
        if math.isnan(value := self(x)):
            raise NoValue(x)
        return value
