"""Shrinking a program once, since a warm-started LP gets no presolve."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wrtoolkit.model.layout import BALANCE
from wrtoolkit.model.statement import StandIn
from wrtoolkit.model.variables import SLOW_FACTORS, VARIABLES
from wrtoolkit.optimize.matrix.program import Program


def reduced(p: Program) -> Program:
    """The same optimum from fewer rows. Columns keep their places."""
    p = replace(p, stand_in=np.arange(len(p.cost)))
    for stand_in in p.stand_ins:
        p = _merged(p, stand_in)
    return _fix_constant_factors(_rows_to_bounds(p))


def in_user_rows(p: Program) -> np.ndarray:
    """Which columns a user's constraints mention, alone or in a product."""
    mask = np.zeros(len(p.cost), dtype=bool)
    mask[p.matrix[np.array(list(p.user_rows), dtype=int)].indices] = True
    mask[p.products[mask[p.products[:, 0]], 1:]] = True
    return mask


def _merged(p: Program, stand_in: StandIn) -> Program:
    """Where a row says only that one variable is at most the other, the other takes its place."""
    at = p.rows[stand_in.rows] >= 0
    rows, own, other = p.rows[stand_in.rows][at], *(p.columns[name][at] for name in stand_in[:2])
    free = (np.diff(p.matrix.indptr)[rows] == 2) & (p.rhs[rows] == 0)
    free &= (
        ~in_user_rows(p)[own] & (p.cost[own] == 0) & (p.lower[own] == 0) & (p.upper[own] >= p.upper[other])
    )
    for name in stand_in.unless:
        free &= p.rows[name][at] < 0
    into = np.arange(len(p.cost))
    into[own[free]] = other[free]
    upper = p.upper.copy()
    upper[own[free]] = 0.0
    merged = replace(
        p,
        matrix=sparse.csr_array(
            (p.matrix.data, into[p.matrix.indices], p.matrix.indptr), shape=p.matrix.shape
        ),
        upper=upper,
        stand_in=into[p.stand_in],
        products=into[p.products],
        curves=[replace(terms, source=into[terms.source]) for terms in p.curves],
    )
    return merged.keep_rows(~np.isin(np.arange(len(p.rhs)), rows[free]))


def _rows_to_bounds(p: Program) -> Program:
    """A row in which only one column can vary is a bound on it. That may fix the column, and so go on.

    A design that is held loses most of its rows in this way.
    """
    while True:
        fixed = (p.lower == p.upper) & ~p.derived
        varying = sparse.csr_array(p.matrix.multiply(~fixed))
        varying.eliminate_zeros()
        rows = np.flatnonzero(np.diff(varying.indptr) == 1)
        rows = np.setdiff1d(rows, np.r_[p.rows_of(BALANCE), list(p.user_rows)]).astype(int)
        columns, values = varying.indices[varying.indptr[rows]], varying.data[varying.indptr[rows]]
        alone = np.diff(p.matrix.indptr)[rows] == 1
        plain = ~p.derived[columns] & (alone | ~p.integer[columns])
        if not plain.any():
            return p
        rows, columns, values = rows[plain], columns[plain], values[plain]
        limit = (p.rhs[rows] - p.matrix[rows] @ np.where(fixed, p.lower, 0.0)) / values
        lower, upper = p.lower.copy(), p.upper.copy()
        np.minimum.at(upper, columns[caps := (values > 0) | p.equal[rows]], limit[caps])
        np.maximum.at(lower, columns[floors := (values < 0) | p.equal[rows]], limit[floors])
        touching = (lower > upper) & (lower - upper < 1e-9 * np.maximum(np.abs(lower), 1e-3))
        lower[touching] = upper[touching]
        p = replace(p, lower=lower, upper=upper).keep_rows(~np.isin(np.arange(len(p.rhs)), rows))


def _fix_constant_factors(p: Program) -> Program:
    """A factor that rises until a row stops it, and has no such row, stands at its bound."""
    lower = p.lower.copy()
    for name in SLOW_FACTORS:
        if settles := VARIABLES[name].settles:
            unlimited = np.all([p.rows[rows] < 0 for rows in settles[1]], axis=0)
            columns = p.columns[name][(p.columns[name] >= 0) & unlimited]
            lower[columns] = np.maximum(lower[columns], p.upper[columns])
    return replace(p, lower=lower)
