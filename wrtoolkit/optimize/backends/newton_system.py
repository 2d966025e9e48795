"""The linear system of an interior-point step, factorised by QDLDL, or without it by SciPy."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wrtoolkit.optimize.matrix.linearization import LP

try:
    import qdldl
except ImportError:  # it is not installed where it would need a compiler
    qdldl = None

#: QDLDL does not pivot, so both diagonals are kept at least this far from 0.
_COLUMN_SHIFT, _ROW_SHIFT = 1e-7, 1e-9
_ACCURACY = 2e-11
#: An unknown with this many entries, as a capacity has, ties many steps together.
_TYING = 60
_SHARING = 16


class Newton:
    """The system ``[[diagonal, A'], [A, -diagonal]]``, whose pattern is analysed once."""

    def __init__(self, lp: LP, last: np.ndarray | None = None) -> None:
        """The columns ``last`` are eliminated last: by default those that tie many steps together."""
        self.columns, rows = len(lp.cost), len(lp.row_upper)
        self.matrix = sparse.csc_matrix((lp.values, lp.rows, lp.starts), shape=(rows, self.columns))
        entries, self._size = self.matrix.tocoo(), self.columns + rows
        above, beside = entries.col, entries.row + self.columns
        counts = np.bincount(np.r_[above, beside], minlength=self._size)
        padded, dummy = _padding(_ties(counts) if last is None else last, counts)
        dummies = dummy.max(initial=-1) + 1
        self._padding = np.r_[np.ones(dummies), np.zeros(len(padded))]
        diagonal = np.arange(self._size + dummies)
        places = np.r_[above, diagonal, padded], np.r_[beside, diagonal, self._size + dummy]
        self._upper = sparse.csc_matrix((np.arange(1.0, len(places[0]) + 1), places))
        self._order = self._upper.data.astype(int) - 1
        self._dummies = np.zeros(dummies)
        self._factors: Any = None

    def factorize(self, by_column: np.ndarray, by_row: np.ndarray, caution: float) -> None:
        """A ``caution`` above 1 shortens the steps and steadies the factors."""
        by_column = by_column + caution * _COLUMN_SHIFT
        self._diagonal = np.concatenate([by_column, -by_row])
        self.row_shift = np.sqrt(caution) * _ROW_SHIFT
        shifted = by_column, -by_row - self.row_shift
        self._upper.data = np.concatenate([self.matrix.data, *shifted, self._padding])[self._order]
        if self._factors is None:
            self._factors = (qdldl.Solver if qdldl else SciPyFactors)(self._upper, upper=True)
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


class SciPyFactors:
    """Stands in for ``qdldl.Solver``: SuperLU, kept from pivoting, gives the same ``L D L'`` more slowly.

    The matrix is given by its ``upper`` triangle, whose pattern must stay the same.
    """

    def __init__(self, triangle: sparse.csc_matrix, *, upper: bool) -> None:
        numbered = triangle.copy()
        numbered.data = np.arange(1.0, triangle.nnz + 1)
        whole = (numbered + sparse.triu(numbered, 1).T).tocsc()
        self._order = _elimination_order(whole)
        self._whole = whole[self._order][:, self._order].tocsc()
        self._whole.sort_indices()
        self._sources = self._whole.data.astype(int) - 1
        self.update(triangle, upper=upper)

    def update(self, triangle: sparse.csc_matrix, *, upper: bool) -> None:
        self._whole.data = triangle.data[self._sources]
        try:
            self._lu = _unpivoted_lu(self._whole, "NATURAL")
        except RuntimeError:  # a pivot is 0. As with QDLDL, the step is then NaN and the path counts as lost
            self._lu = None

    def solve(self, target: np.ndarray) -> np.ndarray:
        step = np.full(len(target), np.nan)
        if self._lu is not None:
            step[self._order] = self._lu.solve(target[self._order])
        return step

    def factors(self) -> tuple[sparse.csc_matrix, np.ndarray, np.ndarray]:
        """``L`` without its diagonal of ones, the diagonal of ``D``, and the order of the unknowns."""
        if self._lu is None:
            return sparse.csc_matrix(self._whole.shape), np.full(len(self._order), np.nan), self._order
        lower = sparse.tril(self._lu.L, -1, format="csc")
        return lower, self._lu.U.diagonal(), self._order[np.argsort(self._lu.perm_c)]


def _unpivoted_lu(matrix: sparse.csc_matrix, ordering: str) -> Any:
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, ordering, diag_pivot_thresh=0.0, relax=1, panel_size=1, options=options)


def _elimination_order(pattern: sparse.csc_matrix) -> np.ndarray:
    """Minimum degree, and last the unknowns that QDLDL would put last; see ``_padding``."""
    entries = np.diff(pattern.indptr)
    dense = entries - 1 > max(16, 10 * np.sqrt(len(entries)))
    rest = np.flatnonzero(~dense)
    # SciPy gives an order only with a factorisation, so it gets a matrix of this pattern that cannot fail.
    sample = pattern[rest][:, rest].sign() + sparse.diags(entries[rest].astype(float))
    places = _unpivoted_lu(sample.tocsc(), "MMD_AT_PLUS_A").perm_c
    return np.concatenate([rest[np.argsort(places)], np.flatnonzero(dense)])


def _ties(entries: np.ndarray) -> np.ndarray:
    """The unknowns that tie all steps together, if the steps are so many that those are best left last."""
    ties = np.flatnonzero(entries >= _TYING)
    return ties if len(ties) and np.median(entries[ties]) >= 5 * len(ties) else ties[:0]


def _padding(last: np.ndarray, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an unknown and a dummy unknown, which are joined by a zero so that the first comes last.

    QDLDL takes no ordering, but its own (AMD) puts last whatever has more than 10 sqrt(n) entries. A dummy
    costs the square of the number of unknowns that share it.
    """
    last = last[np.argsort(entries[last], kind="stable")]
    group = np.arange(len(last)) // _SHARING
    groups = len(last) / _SHARING + 1
    dense = int(50 * groups + 10 * np.sqrt(len(entries) + 25 * groups**2)) + 2
    lacking = np.maximum(dense - entries[last], 0)
    within = np.arange(lacking.sum()) - np.repeat(lacking.cumsum() - lacking, lacking)
    sizes = lacking[::_SHARING]
    return np.repeat(last, lacking), np.repeat((sizes.cumsum() - sizes)[group], lacking) + within
