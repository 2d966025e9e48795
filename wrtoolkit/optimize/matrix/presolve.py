"""Shrinking a program once, since a warm-started LP gets no presolve."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wrtoolkit.optimize.matrix.program import Program


def reduced(p: Program) -> Program:
    """The same optimum from fewer rows. Columns keep their places."""
    return _fix_constant_heads(_rows_to_bounds(_merge_turbine_flows(p)))


def in_user_rows(p: Program) -> np.ndarray:
    """Which columns a user's constraints mention, alone or in a product."""
    mask = np.zeros(len(p.cost), dtype=bool)
    mask[p.matrix[np.array(list(p.user_rows), dtype=int)].indices] = True
    mask[p.products[mask[p.products[:, 0]], 1:]] = True
    return mask


def _merge_turbine_flows(p: Program) -> Program:
    """Where only the outflow limits the turbine flow, the outflow can stand for it."""
    at = p.rows["plant_flow"] >= 0
    rows, turbine, outflow = p.rows["plant_flow"][at], p.columns["turbine_flow"][at], p.columns["outflow"][at]
    free = (np.diff(p.matrix.indptr)[rows] == 2) & ~in_user_rows(p)[turbine] & (p.cost[turbine] == 0)
    free &= p.rhs[rows] == 0  # an existing farm below the plant adds a constant to the turbines' water
    free &= (p.lower[turbine] == 0) & (p.upper[turbine] >= p.upper[outflow])
    free &= (p.rows["rated_flow"][at] < 0) & (p.rows["rated_useful_flow"][at] < 0)
    into = np.arange(len(p.cost))
    into[turbine[free]] = outflow[free]
    upper = p.upper.copy()
    upper[turbine[free]] = 0.0
    merged = replace(
        p,
        matrix=sparse.csr_array(
            (p.matrix.data, into[p.matrix.indices], p.matrix.indptr), shape=p.matrix.shape
        ),
        upper=upper,
        stand_in=into,
        products=into[p.products],
        curves=[replace(terms, source=into[terms.source]) for terms in p.curves],
    )
    return merged.keep_rows(~np.isin(np.arange(len(p.rhs)), rows[free]))


def _rows_to_bounds(p: Program) -> Program:
    rows = np.flatnonzero((np.diff(p.matrix.indptr) == 1) & ~p.equal)
    rows = rows[~p.derived[p.matrix.indices[p.matrix.indptr[rows]]] & ~np.isin(rows, list(p.user_rows))]
    columns, values = p.matrix.indices[p.matrix.indptr[rows]], p.matrix.data[p.matrix.indptr[rows]]
    lower, upper, limit = p.lower.copy(), p.upper.copy(), p.rhs[rows] / values
    np.minimum.at(upper, columns[values > 0], limit[values > 0])
    np.maximum.at(lower, columns[values < 0], limit[values < 0])
    touching = (lower > upper) & (lower - upper < 1e-9 * np.abs(lower))
    lower[touching] = upper[touching]
    return replace(p, lower=lower, upper=upper).keep_rows(~np.isin(np.arange(len(p.rhs)), rows))


def _fix_constant_heads(p: Program) -> Program:
    """A head that no row limits stands at its bound, and its plant's energy is then linear."""
    constant = (
        (p.columns["net_head"] >= 0) & (p.rows["head_above_river"] < 0) & (p.rows["head_above_lake"] < 0)
    )
    columns, lower = p.columns["net_head"][constant], p.lower.copy()
    lower[columns] = np.maximum(lower[columns], p.upper[columns])
    return replace(p, lower=lower)
