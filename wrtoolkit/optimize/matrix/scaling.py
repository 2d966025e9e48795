"""Typical sizes. The LPs are solved in these units, so that money and shares are equally well resolved."""

import math
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.variables import SHORTFALLS, VARIABLES, Role, Typical, with_role
from wrtoolkit.optimize.matrix.program import Program

#: What a tie-break is worth beside a typical term of the objective.
_TIE = 1e-7
#: What a typical unit of unmet requirement, at a priority of 1, costs beside the whole objective.
_PRIORITY = 10.0
#: The least share of what typical shortfalls would cost that counts in the objective's scale.
_LEAST_COUNTED = 3e-3


@dataclass(frozen=True)
class Scales:
    column: np.ndarray
    row: np.ndarray
    ties: np.ndarray  # to be added to the cost, in units of the objective's scale
    priorities: np.ndarray  # the same, to keep unpriced requirements met as far as they can be


def scales(b: Arrays, p: Program) -> Scales:
    typical = Typical(b)
    column = _column_scales(typical, p)
    sizes = abs(p.matrix).multiply(column)
    # A binary's coefficient is only a large-enough number, and says nothing of the row's size.
    row, fallback = (m.max(axis=1).toarray().ravel() for m in (sizes.multiply(~p.integer), sizes))
    row = np.where(row > 0, row, np.where(fallback > 0, fallback, 1.0))
    priorities = np.zeros(len(column))
    for name, weights in p.priorities.items():
        p.write(priorities, name, weights)
    if p.priorities:  # they come before every shortfall that has a price
        dearest = np.abs(p.cost * column)[p.cols(*SHORTFALLS)].max(initial=0)
        priorities *= np.clip(dearest / objective_scale(p, column), 1, 1 / _LEAST_COUNTED)
    return Scales(column, row, _ties(typical, p, column), -_PRIORITY * priorities / column)


def objective_scale(p: Program, column: np.ndarray) -> float:
    """The size of the objective's terms taken together, of which every tolerance is a share.

    A prohibitive cost must not drown the others. Nor must the cost of going short in every step at once.
    """
    terms = p.cost * column * (p.lower < p.upper)
    if not terms.any():
        return 1.0
    sizes = np.abs(terms)
    present = np.sort(sizes[sizes > 0])
    sizes = np.minimum(sizes, max(terms[terms > 0].sum(), 100 * present[len(present) // 4]))
    whole, shortfalls = sizes.sum(), sizes[p.cols(*SHORTFALLS)].sum()
    return float(np.clip(2 * (whole - shortfalls), _LEAST_COUNTED * whole, whole))


def _column_scales(typical: Typical, p: Program) -> np.ndarray:
    column = np.ones(len(p.cost))
    column[list(p.sizes)] = list(p.sizes.values())
    for name, variable in VARIABLES.items():
        if variable.size and (p.columns[name] >= 0).any():
            p.write(column, name, variable.size(typical))
    for terms in p.curves:
        reach = np.minimum(column[terms.source], np.inf if terms.curve.open else np.ptp(terms.curve.x))
        column[terms.y] = np.maximum(reach * np.ptp(terms.curve.y) / np.ptp(terms.curve.x), 1e-6)
        column[terms.copy] = column[terms.y[: len(terms.copy)]]
    column[p.products[:, 0]] = column[p.products[:, 1]] * column[p.products[:, 2]]
    tail = p.cols(*with_role(Role.RISK))
    if len(tail):
        counted, sizes = column.copy(), abs(p.matrix)
        counted[p.cols(*SHORTFALLS)] *= _LEAST_COUNTED
        column[tail] = max(1.0, (sizes[sizes[:, tail].sum(axis=1) > 0] @ counted).max())
    return column


def _ties(typical: Typical, p: Program, column: np.ndarray) -> np.ndarray:
    """Each variable's tie-break, shared out among its runs and its steps or years."""
    b, ties = typical.b, np.zeros(len(p.cost))
    lengths = {"run": b.shape[0], "step": b.shape[2], "year": len(b.years)}
    for name, variable in VARIABLES.items():
        cells = math.prod(lengths.get(axis, 1) for axis in variable.axes.split())
        if callable(variable.tie_break):
            p.write(ties, name, variable.tie_break(typical) / cells)
        elif variable.tie_break:
            ties[p.cols(name)] = variable.tie_break / cells / column[p.cols(name)]
    return ties * _TIE / max(1, b.candidate.any(axis=1).sum())
