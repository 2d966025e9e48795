"""The Pyomo model read once into arrays, so that no later step has to walk an expression."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from wrtoolkit.basin.curves import Curve
from wrtoolkit.model.layout import Layout
from wrtoolkit.model.statement import Derivation, StandIn, Statement
from wrtoolkit.model.variables import VARIABLES
from wrtoolkit.optimize.matrix.expressions import RowReader


@dataclass(frozen=True)
class CurveTerms:
    """``x[y] = curve(x[source])``. ``copy`` are ordinary columns that rows tie to those outputs."""

    curve: Curve
    source: np.ndarray
    y: np.ndarray
    copy: np.ndarray


@dataclass(kw_only=True)
class Program(Layout):
    """Maximise ``cost @ x + offset`` within bounds, with ``matrix @ x <= rhs`` (``==`` where ``equal``).

    Every nonlinear term is a *derived* column: a product of two others, or a curve's output.
    """

    matrix: sparse.csr_array
    rhs: np.ndarray
    equal: np.ndarray
    offset: float
    integer: np.ndarray
    products: np.ndarray  # rows of: derived column, left factor, right factor
    curves: list[CurveTerms]
    user_rows: dict[int, str] = field(default_factory=dict)
    variables: list[Any] = field(default_factory=list)
    sizes: dict[int, float] = field(default_factory=dict)  # typical sizes of columns that have no name
    #: By variable, how firmly each of its cells is kept at 0 though it costs no money.
    priorities: dict[str, np.ndarray] = field(default_factory=dict)
    #: Functions that give the exact values of some variables, from a reader of the others.
    derivations: list[Derivation] = field(default_factory=list)
    stand_ins: list[StandIn] = field(default_factory=list)
    stand_in: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))  # by column, once reduced

    @property
    def derived(self) -> np.ndarray:
        mask = np.zeros(len(self.cost), dtype=bool)
        mask[np.concatenate([self.products[:, 0], *(terms.y for terms in self.curves)])] = True
        return mask

    def keep_rows(self, kept: np.ndarray) -> "Program":
        moved = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return replace(
            self,
            matrix=self.matrix[np.flatnonzero(kept)],
            rhs=self.rhs[kept],
            equal=self.equal[kept],
            rows={name: moved[rows] for name, rows in self.rows.items()},
            user_rows={int(moved[row]): name for row, name in self.user_rows.items() if kept[row]},
        )


def compile_model(s: Statement) -> Program:
    """Read the model as it stands, with whatever a user has added."""
    variables = list(s.model.component_data_objects(pyo.Var))
    fixed = [var for var in variables if var.fixed]
    bounds = [(var.value, var.value) if var.fixed else var.bounds for var in variables]
    reader = RowReader(variables)
    # A fixed variable stays a column, so that its cost can still be changed.
    for var in fixed:
        var.fixed = False
    try:
        with PauseGC():
            rows, user_rows = _read_constraints(s, reader)
            cost_columns, costs, offset = _read_objective(s, reader)
    finally:
        for var in fixed:
            var.fixed = True
    terms = _read_curves(s, reader, set(cost_columns), bounds, user_rows)

    extra = reader.count - len(variables)
    limits = np.array(bounds + [(None, None)] * extra, dtype=float).reshape(-1, 2)
    lower, upper = (
        np.where(np.isnan(side), end, side) for side, end in zip(limits.T, (-np.inf, np.inf), strict=True)
    )
    matrix = sparse.csr_array(
        (reader.values, reader.columns, reader.starts), shape=(len(reader.rhs), reader.count), dtype=float
    )
    return Program(
        matrix=matrix,
        rhs=np.array(reader.rhs, dtype=float),
        equal=np.array(reader.equal),
        cost=np.bincount(np.array(cost_columns, dtype=int), costs, reader.count).astype(float),
        offset=offset,
        lower=lower,
        upper=upper,
        integer=np.array([var.is_integer() and not var.fixed for var in variables] + [False] * extra),
        products=np.array([(k, *pair) for pair, k in reader.products.items()], dtype=int).reshape(-1, 3),
        curves=terms,
        columns={
            name: _laid_out(s, name, [reader.column[id(var)] for var in data.values()])
            for name, data in s.variables.items()
        },
        rows=rows,
        user_rows=user_rows,
        variables=variables,
        priorities=s.priorities,
        derivations=s.derivations,
        stand_ins=s.stand_ins,
        dispatched=s.dispatched,
    )


def _laid_out(s: Statement, name: str, positions: Any) -> np.ndarray:
    index = s.indexes[name]
    grid = np.full(index.shape, -1)
    if index.cells:
        grid[tuple(np.array(index.cells).T)] = positions if index.shape else positions[0]
    return grid


def _read_constraints(s: Statement, reader: RowReader) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    rows: dict[str, np.ndarray] = {}
    user_rows: dict[int, str] = {}
    ours, read = set(), reader.constraint if s.for_user else reader.own_constraint
    for name, constraints in s.constraints.items():
        first = len(reader.rhs)
        for data in constraints:
            component = data.parent_component()
            if not data.active or component is None or component.parent_block() is None:
                raise ValueError(f"extend removed or deactivated model.{name}. It may only add to the model.")
            ours.add(id(component))
            read(data)
        found = np.arange(first, len(reader.rhs))
        rows[name] = _laid_out(s, name, found) if name in s.indexes else found
    for component in s.model.component_objects(pyo.Constraint, active=True):
        for data in () if id(component) in ours else component.values():
            if data.active:
                before = len(reader.rhs)
                reader.constraint(data)
                if not component.name.startswith("curves."):
                    user_rows |= dict.fromkeys(range(before, len(reader.rhs)), data.name)
    return rows, user_rows


def _read_objective(s: Statement, reader: RowReader) -> tuple[list[int], list[float], float]:
    objectives = list(s.model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
    columns, values, constant = reader.terms(objectives[0].expr, objectives[0])
    if max(columns, default=0) >= len(reader.column):
        raise ValueError(
            "The objective must be linear. Move its products into a constraint on a new variable."
        )
    sign = 1.0 if objectives[0].sense == pyo.maximize else -1.0
    return columns, [sign * value for value in values], sign * constant


def _read_curves(
    s: Statement, reader: RowReader, costed: set[int], bounds: list[Any], user_rows: dict[int, str]
) -> list[CurveTerms]:
    """A derived column may stand only in rows. One that is wanted elsewhere is kept, and tied to a twin."""
    wanted = costed | {factor for pair in reader.products for factor in pair}
    found = []
    for lookup in s.lookups:
        source, y = ([reader.column[id(var)] for var in group] for group in (lookup.x, lookup.y))
        copy: list[int] = []
        if (side := VARIABLES[lookup.name].safe_side) or wanted.intersection(y):
            copy, y = y, [reader.new_column() for _ in y]
            for pair in zip(copy, y, strict=True):
                reader.add(list(pair), [side or 1.0, -(side or 1.0)], None if side else 0.0, 0.0)
        else:
            for column, var in zip(y, lookup.y, strict=True):
                if bounds[column] != (None, None):
                    before = len(reader.rhs)
                    reader.add([column], [1.0], *bounds[column])
                    user_rows |= dict.fromkeys(range(before, len(reader.rhs)), f"the bounds of {var.name}")
                    bounds[column] = (None, None)
        found.append(CurveTerms(lookup.curve, *(np.array(part, dtype=int) for part in (source, y, copy))))
    return found
