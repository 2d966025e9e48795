"""Checking a basin."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.checks import CROSS_CHECKS, check_range
from wrtoolkit.basin.checking.doubts import not_accepted, warn_of
from wrtoolkit.basin.checking.gaps import keep_gaps, kept_gaps, new_gaps
from wrtoolkit.basin.checking.own_variables import set_aside
from wrtoolkit.basin.checking.standardize import standardize
from wrtoolkit.basin.errors import BasinError, Problem
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.schedule import schedule_problems
from wrtoolkit.basin.table import Table
from wrtoolkit.basin.units.lost_units import remember_units

#: Inputs that no check compares with another.
_INDEPENDENT = {
    *("inflow", "discount_rate", "work_discount_rate", "energy_price", "firm_power_price"),
    *("irrigation_benefit", "om_cost", "lifetime", "crop_delay"),
}


def validate(basin: xr.Dataset) -> xr.Dataset:
    """The basin in standard units, with defaults filled in and every input over its full dimensions.

    Variables that are not inputs come along untouched. Raises one ``BasinError`` that lists every problem.
    """
    return as_dataset(checked_table(basin), basin)


def as_dataset(table: Table, original: xr.Dataset) -> xr.Dataset:
    """The table as a Dataset, with the user's own variables and notes from ``original``."""
    clean, original = table.to_dataset(), set_aside(original)
    for name in INPUTS:
        if name in original.variables:
            clean.variables[name].attrs = original.variables[name].attrs | clean.variables[name].attrs
    keep_gaps(clean, [*kept_gaps(original), *new_gaps(original, table)])
    extras = {n: v.copy() for n, v in original.variables.items() if n not in clean.variables}
    coords = {n: extras.pop(n) for n in original.coords if n in extras}
    clean = clean.assign_coords(coords).assign(extras) if coords or extras else clean
    clean.encoding = original.encoding
    return remember_units(clean, original.variables)


def checked_table(basin: xr.Dataset) -> Table:
    """The table of a sound basin, with a warning for each gap that it fills."""
    table = sound_table(basin)
    warn_of(not_accepted(new_gaps(basin, table), basin.attrs))
    return table


def sound_table(basin: xr.Dataset) -> Table:
    table, problems, unread = standardize(basin)
    if problems := problems + value_problems(table, unread):
        raise BasinError(problems)
    return table


def problems_after_change(table: Table, changed: Collection[str]) -> list[Problem]:
    """Those of a table that was sound until these inputs were changed."""
    if _INDEPENDENT.issuperset(changed):
        return [problem for name in changed for problem in check_range(table, name)]
    return value_problems(table)


def value_problems(table: Table, unread: frozenset[str] | set[str] = frozenset()) -> list[Problem]:
    problems = [p for name in INPUTS if name not in unread for p in check_range(table, name)]
    problems += [p for check, needs in CROSS_CHECKS if not needs & unread for p in check(table)]
    scheduled = any(np.isfinite(table[name]).any() for name in ("earliest_year", "annual_budget"))
    linked = any((table[name] != "").any() for name in ("requires_node", "requires_work"))
    if problems or unread or not (scheduled or linked):
        return problems
    futures = (Arrays(table.of_future(future)) for future in range(len(table.labels["future"])))
    found = (problem for b in futures for problem in schedule_problems(b))
    return list({problem.message: problem for problem in found}.values())
