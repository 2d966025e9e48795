"""From an LP's answer to what it is really worth: each variable that settles, from its exact rows."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from wrtoolkit.model.statement import Derivation
from wrtoolkit.model.variables import VARIABLES, Role
from wrtoolkit.optimize.matrix.presolve import in_user_rows
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.matrix.segments import Segments


def _quick(matrix: sparse.csr_array) -> Any:
    """A small matrix multiplies several times faster when it is dense."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] < 30_000 else matrix


class _Definition:
    def __init__(self, p: Program, name: str, way: int, rows: np.ndarray, held: np.ndarray) -> None:
        self.way, matrix = way, p.matrix[rows]
        own = matrix[:, p.cols(name)].tocoo()
        order = np.argsort(own.col, kind="stable")
        self.rows, self.matrix = rows[own.row[order]], _quick(matrix[own.row[order]])
        self.coefficient = own.data[order]
        members, self.starts = np.unique(own.col[order], return_index=True)
        self.columns = p.cols(name)[members]
        self.lower, self.upper = p.lower[self.columns], p.upper[self.columns]
        # What a user's row limits may give way to the physics, but gains nothing from it.
        variable, limited = VARIABLES[name], held[self.columns]
        self.held = limited if limited.any() and Role.SLOW_FACTOR not in variable.role else None
        if variable.safe_side:  # its curve has set it, and its rows can only lower it
            self.held = np.ones(len(self.columns), dtype=bool)
        self.cost = p.cost if Role.OUTPUT in variable.role and p.dispatched else None
        self.uses_products = bool(np.isin(matrix.indices, p.products[:, 0]).any())
        self.feeds_curves = any(np.isin(terms.source, self.columns).any() for terms in p.curves)

    def apply(self, x: np.ndarray, rhs: np.ndarray) -> None:
        room = (rhs[self.rows] - self.matrix @ x) / self.coefficient
        step = (np.minimum if self.way >= 0 else np.maximum).reduceat(room, self.starts)
        if self.held is not None:
            step[self.held & (step * self.way > 0)] = 0
        if self.cost is not None:  # output that costs more than it earns is made only as the LP chose
            step[(self.cost[self.columns] < 0) & (step > 0)] = 0
        x[self.columns] = np.minimum(np.maximum(x[self.columns] + step, self.lower), self.upper)


class _Shares:
    """Where a row has less to share out than the LP took, all its shares shrink alike."""

    uses_products = feeds_curves = False

    def __init__(self, p: Program, name: str, rows: np.ndarray) -> None:
        own, others = p.matrix[rows][:, p.cols(name)].tocoo(), np.ones(len(p.cost))
        self.rows, self.row_of, self.columns = rows, own.row, p.cols(name)[own.col]
        others[self.columns] = 0.0
        self.rest = _quick(sparse.csr_array(p.matrix[rows].multiply(others)))

    def apply(self, x: np.ndarray, rhs: np.ndarray) -> None:
        taken = np.bincount(self.row_of, x[self.columns], len(self.rows))
        amount = np.maximum(rhs[self.rows] - self.rest @ x, 0)
        x[self.columns] *= np.divide(amount, taken, out=np.ones(len(taken)), where=taken > amount)[
            self.row_of
        ]


class _Derived:
    """Variables whose values the model gives by a function."""

    uses_products, feeds_curves = False, True

    def __init__(self, p: Program, derivation: Derivation) -> None:
        self.program, self.derivation = p, derivation

    def apply(self, x: np.ndarray, rhs: np.ndarray) -> None:
        for name, values in self.derivation(partial(self.program.read, x)).items():
            self.program.write(x, name, values)


class Evaluator:
    def __init__(self, p: Program, segments: Segments) -> None:
        self.program, self.segments, self._matrix = p, segments, _quick(p.matrix)
        held = in_user_rows(p)
        self.definitions: list[_Definition | _Derived | _Shares] = [_Derived(p, one) for one in p.derivations]
        for name, variable in VARIABLES.items():
            if variable.settles and len(rows := p.rows_of(*variable.settles[1])):
                self.definitions.append(_Definition(p, name, variable.settles[0], rows, held))
            if variable.shares and len(rows := p.rows_of(variable.shares)):
                self.definitions.append(_Shares(p, name, rows))
        self._product, self._left, self._right = p.products.T.copy()

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        """Make every derived and defined column of ``x`` exact. Gives by how much each row is then broken."""
        p = self.program
        self.segments.evaluate(x)
        for definition in self.definitions:
            if definition.uses_products:
                x[self._product] = x[self._left] * x[self._right]
            definition.apply(x, p.rhs)
            if definition.feeds_curves:
                self.segments.evaluate(x)
        x[self._product] = x[self._left] * x[self._right]
        excess = self._matrix @ x - p.rhs
        return np.where(p.equal, np.abs(excess), np.maximum(excess, 0))
