"""From an LP's answer to what it is really worth: heads and energies recomputed from the exact rows."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from wrtoolkit.model.statement import Derivation
from wrtoolkit.model.variables import VARIABLES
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
        self.held = held[self.columns] if held[self.columns].any() and name != "net_head" else None
        if name == "useful_flow":  # its curve has set it, and the turbines can only lower it
            self.held = np.ones(len(self.columns), dtype=bool)
        self.cost = p.cost if name == "energy" and p.dispatched else None
        self.uses_products = bool(np.isin(matrix.indices, p.products[:, 0]).any())
        self.feeds_curves = any(np.isin(terms.source, self.columns).any() for terms in p.curves)

    def apply(self, x: np.ndarray, rhs: np.ndarray) -> None:
        room = (rhs[self.rows] - self.matrix @ x) / self.coefficient
        step = (np.minimum if self.way >= 0 else np.maximum).reduceat(room, self.starts)
        if self.held is not None:
            step[self.held & (step * self.way > 0)] = 0
        if self.cost is not None:  # energy that costs more than it earns is made only as the LP chose
            step[(self.cost[self.columns] < 0) & (step > 0)] = 0
        x[self.columns] = np.minimum(np.maximum(x[self.columns] + step, self.lower), self.upper)


class _Sales:
    """Where a plant makes less than the LP sold, all its sales shrink alike."""

    uses_products = feeds_curves = False

    def __init__(self, p: Program) -> None:
        selling = p.rows["energy_sold"] >= 0
        self.energy, sales = p.columns["energy"][selling], p.columns["market_sales"][selling]
        self.plant, self.columns = np.nonzero(sales >= 0)[0], sales[sales >= 0]

    def apply(self, x: np.ndarray, rhs: np.ndarray) -> None:
        sold, made = np.bincount(self.plant, x[self.columns]), np.maximum(x[self.energy], 0)
        x[self.columns] *= np.divide(made, sold, out=np.ones(len(sold)), where=sold > made)[self.plant]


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
        self.definitions: list[_Definition | _Derived | _Sales] = [_Derived(p, one) for one in p.derivations]
        for name, variable in VARIABLES.items():
            if variable.settles and len(rows := p.rows_of(*variable.settles[1])):
                self.definitions.append(_Definition(p, name, variable.settles[0], rows, held))
        if len(p.rows_of("energy_sold")):  # after energy, and before the tail counts its money
            self.definitions.insert(len(self.definitions) - bool(len(p.rows_of("tail"))), _Sales(p))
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
