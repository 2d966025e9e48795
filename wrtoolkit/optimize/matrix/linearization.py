"""The LP that stands for a program near a point. Its pattern is fixed; only numbers change, in bulk."""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.model.layout import DEMANDS, PRODUCTION
from wrtoolkit.model.variables import OUTPUTS, VARIABLES
from wrtoolkit.optimize.matrix.presolve import in_user_rows
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.matrix.scaling import Scales
from wrtoolkit.optimize.matrix.segments import OVER, TANGENT, UNDER, Segments

_THREADED = 10_000


@dataclass
class LP:
    """Maximise. The matrix is stored by columns, and everything is in typical sizes."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray


def dot(one: np.ndarray, other: np.ndarray) -> float:
    """For long vectors ``@`` wakes the threads of BLAS, which then spin while the solver works."""
    return float(one.dot(other) if len(one) < _THREADED else np.einsum("i,i", one, other))


class Linearization:
    """The LP's columns are the program's ``kept`` ones, then the curves' segments, then slacks.

    A linearised row has a slack, at a high price, wherever a poor point could make it impossible to meet.
    ``halves`` gives, by row, the weights of the two halves of a product's expansion: both 1 for its tangent.
    """

    def __init__(
        self, p: Program, scales: Scales, segments: Segments, halves: np.ndarray | None = None
    ) -> None:
        self.program, self.scales, self.segments = p, scales, segments
        entries = p.matrix.tocoo()
        row, column, value = entries.row.astype(int), entries.col.astype(int), entries.data
        product_of, term_of = np.full((2, len(p.cost)), -1)
        product_of[p.products[:, 0]] = np.arange(len(p.products))
        term_of[segments.y] = np.arange(len(segments.y))
        is_product, is_curve = product_of[column] >= 0, term_of[column] >= 0
        plain = ~(is_product | is_curve)

        self.product_row, self.product_value = row[is_product], value[is_product]
        self.left, self.right = p.products[product_of[column[is_product]], 1:].T
        self._halves = np.ones((2, len(self.left))) if halves is None else halves[:, self.product_row]
        self.curve_row, self._curve_value, self.term = (
            row[is_curve],
            value[is_curve],
            term_of[column[is_curve]],
        )
        self.side = np.where(p.equal[self.curve_row], TANGENT, np.where(self._curve_value < 0, UNDER, OVER))
        self.bending = segments.moves[self.side, self.term]

        used = p.lower != p.upper
        for group in (column[plain], self.left, self.right, segments.source[self.term]):
            used[group] = True
        self.kept = np.flatnonzero(used & ~p.derived)
        self.place = np.full(len(p.cost), -1)
        self.place[self.kept] = np.arange(len(self.kept))
        self._column_scale, self._row_scale = scales.column[self.kept], scales.row
        self._more_upper, self._more_rhs = np.zeros(0), np.zeros(0)
        self._open_below = self._unbounded_outputs()
        fixed = [
            (row[plain], self.place[column[plain]], value[plain]),
            *self._add_segments(),
            self._add_slacks(),
        ]
        moving = [
            (self.product_row, self.left),
            (self.product_row, self.right),
            (self.curve_row, segments.source[self.term]),
        ]
        self._lay_out(fixed, [(rows, self.place[columns]) for rows, columns in moving])

    def _unbounded_outputs(self) -> np.ndarray:
        """A tangent can ask for a negative output far from its point. Let it, at that output's price."""
        p = self.program
        outputs = p.cols(*OUTPUTS)
        return outputs[(p.lower[outputs] == 0) & (p.upper[outputs] > 0) & (not p.dispatched)]

    def _add_columns(self, scale: np.ndarray, upper: np.ndarray) -> np.ndarray:
        first = len(self._column_scale)
        self._column_scale, self._more_upper = (
            np.r_[self._column_scale, scale],
            np.r_[self._more_upper, upper / scale],
        )
        return np.arange(first, len(self._column_scale))

    def _add_segments(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """A column for each segment after the first, and a row that has them hold what the first cannot."""
        s = self.segments
        filling = np.flatnonzero(s.fills[self.side, self.term])
        terms = np.unique(self.term[filling])
        count = s.last - s.first
        owner, step = _runs(count[terms])
        size = self.scales.column[s.source[terms]]
        columns = self._add_columns(size[owner], s.width[s.first[terms][owner] + 1 + step])
        rows = len(self._row_scale) + np.arange(len(terms))
        self._filled = columns, s.source[terms][owner], s.start[s.first[terms][owner] + 1 + step]
        self._row_scale, self._more_rhs = np.r_[self._row_scale, size], s.start[s.first[terms] + 1]
        first_column = np.zeros(len(count), dtype=int)
        first_column[terms] = columns[step == 0]
        user, k = _runs(count[self.term[filling]])
        entry = filling[user]
        gains = self._curve_value[entry] * s.fill[self.side[entry], s.first[self.term[entry]] + 1 + k]
        return [
            (rows, self.place[s.source[terms]], np.ones(len(terms))),
            (rows[owner], columns, -np.ones(len(columns))),
            (self.curve_row[entry], first_column[self.term[entry]] + k, gains),
        ]

    def _add_slacks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        p = self.program
        outputs = p.cols(*OUTPUTS)
        demands = p.rows_of(
            *DEMANDS, *(variable.shares for variable in VARIABLES.values() if variable.shares)
        )
        demanded = len(demands) or in_user_rows(p)[outputs].any()
        soft = np.union1d(self.product_row, self.curve_row[self.bending])
        if not demanded and len(self._open_below) == len(outputs):
            soft = np.setdiff1d(soft, p.rows_of(PRODUCTION))
        self.soft_rows = np.r_[soft, p.rows_of(*DEMANDS), list(p.user_rows)].astype(int)
        rows = np.r_[soft, soft[p.equal[soft]]]
        self.slacks = self._add_columns(self.scales.row[rows], np.full(len(rows), np.inf))
        return rows, self.slacks, np.r_[-np.ones(len(soft)), np.ones(len(rows) - len(soft))]

    def _lay_out(
        self,
        fixed: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
        moving: list[tuple[np.ndarray, np.ndarray]],
    ) -> None:
        height = len(self._row_scale)
        rows, columns = (np.concatenate([part[k] for part in [*fixed, *moving]]) for k in (0, 1))
        cells, slot = np.unique(columns * height + rows, return_inverse=True)
        self._rows = (cells % height).astype(np.int32)
        self._starts = np.searchsorted(cells // height, np.arange(len(self._column_scale) + 1)).astype(
            np.int32
        )
        self._factor = self._column_scale[cells // height] / self._row_scale[self._rows]
        values = np.concatenate([part[2] for part in fixed])
        self._fixed_values = np.bincount(slot[: len(values)], values, len(cells))
        self._moving_slot = slot[len(values) :]
        self._moving_row = np.r_[self.product_row, self.curve_row]
        self._is_inequality = np.r_[~self.program.equal, np.ones(len(self._more_rhs), dtype=bool)]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._row_scale), len(self._column_scale)

    def open_bounds(self) -> np.ndarray:
        """The program's lower bounds, as the LPs have them."""
        lower = self.program.lower.copy()
        lower[self._open_below] = -np.inf
        return lower

    def at(
        self,
        x: np.ndarray,
        segment: np.ndarray,
        cost: np.ndarray,
        penalty: float,
        lower: np.ndarray,
        upper: np.ndarray,
    ) -> LP:
        """``cost`` and the bounds are by the program's columns; each curve's tangent lies on ``segment``."""
        left, right, weight = x[self.left], x[self.right], self.product_value
        here = self.side, segment[self.term]
        moving = [
            weight * right * self._halves[0],
            weight * left * self._halves[1],
            self._curve_value * self.segments.slope[here],
        ]
        values = self._fixed_values + np.bincount(
            self._moving_slot, np.concatenate(moving), len(self._fixed_values)
        )
        shifts = [
            weight * left * right * self._halves[0] * self._halves[1],
            -self._curve_value * self.segments.intercept[here],
        ]
        rhs = np.concatenate([self.program.rhs, self._more_rhs])
        rhs = (rhs + np.bincount(self._moving_row, np.concatenate(shifts), len(rhs))) / self._row_scale
        size, more = self._column_scale[: len(self.kept)], np.zeros(len(self._more_upper))
        costs = np.concatenate([cost[self.kept] * size, more])
        costs[self.slacks] = -penalty
        return LP(
            costs,
            np.concatenate([lower[self.kept] / size, more]),
            np.concatenate([upper[self.kept] / size, self._more_upper]),
            np.where(self._is_inequality, -np.inf, rhs),
            rhs,
            self._starts,
            self._rows,
            values * self._factor,
        )

    def columns_at(self, x: np.ndarray) -> np.ndarray:
        """A point of the program as the LP's columns, with each curve's segments filled in order."""
        values = np.zeros(self.shape[1])
        values[: len(self.kept)] = x[self.kept]
        columns, source, start = self._filled
        values[columns] = np.maximum(x[source] - start, 0)
        values /= self._column_scale
        values[len(self.kept) :] = np.minimum(values[len(self.kept) :], self._more_upper)
        return values

    def read(self, values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """An LP's solution as a point of the program, not yet made exact."""
        x = np.where(self.program.lower == self.program.upper, self.program.lower, 0.0)
        x[self.kept] = values[: len(self.kept)] * self._column_scale[: len(self.kept)]
        return np.minimum(np.maximum(x, lower), upper)


def _runs(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each item's run, and its place within it."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]
