"""All of a program's curves in one table of segments, so that they are read together."""

import numpy as np

from wrtoolkit.optimize.matrix.program import CurveTerms

#: How a row may stand in for a curve: never above it, never below it, or by its tangent.
UNDER, OVER, TANGENT = range(3)
_AT_BEND = 1e-7


class Segments:
    """Each curve is split into the bends that an LP fills in order of its own accord, and the others.

    A row that gains from a high value fills the downward bends in order, and a row that gains from a low
    value the upward ones. The other bends are replaced by their tangent at the current point, which errs on
    the safe side and is exact there. So no curve needs a binary.
    """

    def __init__(self, curves: list[CurveTerms]) -> None:
        def joined(parts: list[np.ndarray], dtype: type = float) -> np.ndarray:
            return np.concatenate([np.zeros(0, dtype), *parts])

        self.source, self.y = (joined([getattr(c, part) for c in curves], int) for part in ("source", "y"))
        self.copies = joined([c.copy for c in curves], int), joined([c.y[: len(c.copy)] for c in curves], int)
        curve = np.repeat(np.arange(len(curves)), [len(c.y) for c in curves])
        counts = np.array([len(c.curve.x) - 1 for c in curves], dtype=int)
        self.first = (np.cumsum(counts) - counts)[curve]
        self.last = self.first + counts[curve] - 1
        self.start = joined([c.curve.x[:-1] for c in curves])
        self.width = joined([np.r_[np.diff(c.curve.x)[:-1], np.inf] for c in curves])
        # Curve k is laid on [2k, 2k + 1] of one axis, so that a single search serves all.
        self._axis = joined(
            [2 * k + (c.curve.x[:-1] - c.curve.x[0]) / np.ptp(c.curve.x) for k, c in enumerate(curves)]
        )
        self._span = np.array([np.ptp(c.curve.x) for c in curves])[curve]
        self._shift = 2 * curve - self.start[self.first] / self._span
        tables = [_split(c.curve.x, c.curve.y) for c in curves]
        self.fill, self.slope, self.intercept = np.concatenate([np.zeros((3, 3, 0)), *tables], axis=2)
        varies = np.array([np.ptp(table[1], axis=1) > 0 for table in tables], dtype=bool).reshape(-1, 3)
        fills = np.array([table[0].any(axis=1) for table in tables], dtype=bool).reshape(-1, 3)
        self.moves, self.fills = varies[curve].T, fills[curve].T  # by (side, term)

    def locate(self, x: np.ndarray, nudge: float = 0.0) -> np.ndarray:
        place = x[self.source] / self._span + self._shift + nudge
        return np.minimum(np.maximum(self._axis.searchsorted(place, "right") - 1, self.first), self.last)

    def either_side(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The segment of each term, twice; two neighbours where it stands at a bend."""
        return self.locate(x, -_AT_BEND), self.locate(x, _AT_BEND)

    def evaluate(self, x: np.ndarray) -> None:
        segment = self.locate(x)
        x[self.y] = self.slope[TANGENT][segment] * x[self.source] + self.intercept[TANGENT][segment]
        x[self.copies[0]] = x[self.copies[1]]


def _split(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """By (part, side, segment): the slope of the filled part, and the slope and intercept of the rest."""
    slopes = np.diff(y) / np.diff(x)
    bends = np.diff(slopes, prepend=slopes[0])
    bends[np.abs(bends) <= 1e-12 * np.abs(slopes).max()] = 0
    down, up = np.cumsum(np.minimum(bends, 0)), np.cumsum(np.maximum(bends, 0))
    fill = np.array([down, up, np.zeros_like(up)])
    rest = slopes[0] + np.array([up, down, up + down])
    rises = rest * np.diff(x)
    return np.array([fill, rest, y[0] + np.cumsum(rises, axis=1) - rises - rest * x[:-1]])
