"""The linear system of an interior-point step, factorised by QDLDL."""

import numpy as np
import qdldl
from scipy import sparse

from wrtoolkit.optimize.matrix.linearization import LP

#: QDLDL does not pivot, so both diagonals are kept at least this far from 0.
_COLUMN_SHIFT, _ROW_SHIFT = 1e-7, 1e-9
_ACCURACY = 2e-11
#: An unknown with this many entries, as a capacity has, ties many steps together.
_TYING = 60


class Newton:
    """The system ``[[diagonal, A'], [A, -diagonal]]``, whose pattern is analysed once."""

    def __init__(self, lp: LP) -> None:
        self.columns, rows = len(lp.cost), len(lp.row_upper)
        self.matrix = sparse.csc_matrix((lp.values, lp.rows, lp.starts), shape=(rows, self.columns))
        entries, self._size = self.matrix.tocoo(), self.columns + rows
        above, beside = entries.col, entries.row + self.columns
        ties, dummies = _padding(np.bincount(np.r_[above, beside], minlength=self._size))
        self._padding = np.r_[np.ones(dummies), np.zeros(dummies * len(ties))]
        diagonal = np.arange(self._size + dummies)
        places = (
            np.r_[above, diagonal, np.repeat(ties, dummies)],
            np.r_[beside, diagonal, np.tile(diagonal[self._size :], len(ties))],
        )
        self._upper = sparse.csc_matrix((np.arange(1.0, len(places[0]) + 1), places))
        self._order = self._upper.data.astype(int) - 1
        self._dummies = np.zeros(dummies)
        self._factors: qdldl.Solver | None = None

    def factorize(self, by_column: np.ndarray, by_row: np.ndarray, caution: float) -> None:
        """A ``caution`` above 1 shortens the steps and steadies the factors."""
        by_column = by_column + caution * _COLUMN_SHIFT
        self._diagonal = np.concatenate([by_column, -by_row])
        shifted = by_column, -by_row - np.sqrt(caution) * _ROW_SHIFT
        self._upper.data = np.concatenate([self.matrix.data, *shifted, self._padding])[self._order]
        if self._factors is None:
            self._factors = qdldl.Solver(self._upper, upper=True)
        else:
            self._factors.update(self._upper, upper=True)

    def solve(self, target: np.ndarray, refinements: int) -> tuple[np.ndarray, np.ndarray]:
        n, step = self.columns, self._solved(target)
        for _ in range(refinements):
            error = target - self._diagonal * step
            error -= np.concatenate([self.matrix.T @ step[n:], self.matrix @ step[:n]])
            if np.abs(error).max() < _ACCURACY:
                break
            step += self._solved(error)
        return step[:n], step[n:]

    def _solved(self, target: np.ndarray) -> np.ndarray:
        assert self._factors is not None
        return np.asarray(self._factors.solve(np.concatenate([target, self._dummies]))[: self._size])


def _padding(entries: np.ndarray) -> tuple[np.ndarray, int]:
    """The unknowns that tie all steps together, and how many dummy unknowns to join them to, by zeros.

    With many steps and few works, they are best eliminated last. QDLDL takes no ordering, but its own (AMD)
    puts last whatever has more than 10 sqrt(n) entries, and the dummies bring them up to that.
    """
    ties = np.flatnonzero(entries >= _TYING)
    if not len(ties) or np.median(entries[ties]) < 5 * len(ties):
        return ties, 0
    return ties, max(0, int(10 * np.sqrt(len(entries))) + 100 - int(entries[ties].min()))
