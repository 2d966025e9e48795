"""A basin's model, stated and read into arrays once, which then takes other flows and prices."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr
from pyomo.common.gc_manager import PauseGC

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.build import state
from wrtoolkit.model.extension import Extension, extend_model
from wrtoolkit.model.objective import objective_terms
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import Program, compile_model
from wrtoolkit.optimize.matrix.scaling import scales
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design

#: The share by which a size that was solved for, or stored, may differ from the exact one.
_ROUNDING = 1e-6


class BuiltModel:
    def __init__(
        self, b: Arrays, *, extend: tuple[Extension, xr.Dataset] | None = None, held: Design | None = None
    ) -> None:
        """``b`` is staged."""
        self.built_for = b
        with PauseGC():  # collections would go through the growing model again and again
            self.statement = state(b, for_user=extend is not None, held=held)
            if extend is not None:
                extend_model(self.statement, *extend)
            #: With a row for each of the model's constraints, as the diagnosis needs it.
            self.stated = replace(compile_model(self.statement), extended=extend is not None)
        #: The inputs that shaped the model. Any other is only in its costs, right-hand sides and bounds.
        self.structure = frozenset(b.read)
        self.program = reduced(self.stated)
        self._stated = {name for name, cells in self.statement.variables.items() if cells}
        self._sides, bounds = self.statement.right_sides, self.statement.upper_bounds
        #: By variable, an input that is its upper bound and has not shaped the model in any other way.
        self.upper_bounds = {
            name: given
            for name, given in bounds.items()
            if name in self._stated and given not in self.structure
        }
        #: Each right-hand side, less the part that may change.
        self._constants = {
            name: self.stated.rhs[self.stated.rows[name]] - side(b) for name, side in self._sides.items()
        }

    def with_leeway(self) -> Self:
        """The model of a held design whose sizes may give by their rounding.

        A size that only just meets a requirement may else fall a drop short of it.
        """
        b, p, other = self.built_for, self.stated, copy.copy(self)
        lower, upper, rhs, size = p.lower.copy(), p.upper.copy(), p.rhs.copy(), scales(b, p).column
        for name, least in (("addition", 0 * b.existing), ("capacity", b.existing)):
            give = _ROUNDING * np.maximum(p.read(size, name), p.read(p.upper, name)) * b.expandable
            p.write(lower, name, np.maximum(p.read(p.lower, name) - give, least))
            p.write(upper, name, np.minimum(p.read(p.upper, name) + give, b.largest - b.existing + least))
        rows = p.rows_of("min_capacity")
        rhs[rows] += _ROUNDING * (abs(p.matrix[rows]) @ size)
        other.stated = replace(p, lower=lower, upper=upper, rhs=rhs)
        other.program = reduced(other.stated)
        return other

    def forget_statement(self) -> None:
        """Free the Pyomo model, which takes most of the memory."""
        self.program.variables = []
        del self.statement, self.stated

    def costs(self, b: Arrays, calendar: Calendar) -> tuple[np.ndarray, float]:
        """The objective's terms and its constant, from the function that stated it."""
        cost = np.zeros(len(self.program.cost))
        terms, offset = objective_terms(b, calendar)
        for name, values in terms.items():
            if name in self._stated:
                self.program.write(cost, name, values)
        return cost, offset

    def right_side(self, b: Arrays, p: Program) -> np.ndarray:
        rhs = p.rhs.copy()
        for name, side in self._sides.items():
            rhs[p.rows[name]] = self._constants[name] + side(b)
        return rhs

    def update(self, b: Arrays, calendar: Calendar) -> None:
        """Take up other values of the inputs outside ``structure``."""
        cost, offset = self.costs(b, calendar)
        limits = {name: b[given] for name, given in self.upper_bounds.items()}
        for p in (self.stated, self.program):
            p.cost[:], p.offset, p.rhs[:] = cost, offset, self.right_side(b, p)
            for name, limit in limits.items():
                p.write(p.upper, name, limit)
