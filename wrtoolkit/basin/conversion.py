"""A basin's inputs, from the units that they are given in to the standard ones."""

import re
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import units
from wrtoolkit.basin.errors import BasinError, Problem
from wrtoolkit.basin.inputs import INPUTS, WORKS, Input
from wrtoolkit.basin.table import Table


def currency_in_units(basin: xr.Dataset) -> str:
    for name, spec in INPUTS.items():
        if "money" in spec.unit and name in basin.variables:
            codes = re.findall(r"\b[A-Z]{3}\b(?=\s*(?:/|$|;))", str(basin[name].attrs.get("units", "")))
            if codes and codes[0] not in ("TAF", "MAF", "KAF", "MCM", "CFS", "MWH", "KWH"):
                return str(codes[0])
    return ""


def converted(spec: Input, values: np.ndarray, unit: Any, table: Table) -> np.ndarray:
    if unit is None or not str(unit).strip():
        return values
    unit, currency = str(unit), str(table.attrs.get("currency", ""))
    try:
        if spec.per_work:
            return values * _work_factors(spec, values, unit, table, currency)
        if spec.unit == "1/year" and unit.strip().lower() in ("%", "percent", "share", "1", "-"):
            return values * units.factor(unit, "share")
        return values * units.factor(unit, spec.unit, currency)
    except units.UnitError as error:
        fix = f"Give a unit like {spec.unit}"
        if spec.per_work:
            fix = f"Name each work's unit, as in 'reservoir: {spec.unit_for('reservoir')}; hydropower: ...'"
        elif "money" in spec.unit:
            fix += f", where money is the basin's currency ({currency or 'attrs has none'})"
        raise BasinError([Problem(f"{spec.name} has wrong units: {error}. {fix}.", spec.name)]) from None


def _work_factors(spec: Input, values: np.ndarray, unit: str, table: Table, currency: str) -> np.ndarray:
    works = table.labels["work"]
    if ":" in unit:
        stated = {
            w.strip(): u.strip() for w, _, u in (part.partition(":") for part in unit.split(";")) if w.strip()
        }
        if unknown := [work for work in stated if work not in WORKS]:
            raise units.UnitError(f"{unknown[0]!r} is no kind of work")
    elif unit == spec.unit:
        stated = {}
    else:
        # One unit can describe only the works that have a value.
        filled = np.moveaxis(np.nan_to_num(values) != 0, 1, 0).reshape(values.shape[1], -1).any(axis=1)
        stated = {w: unit for w, has in zip(works, np.broadcast_to(filled, len(works)), strict=True) if has}
    factors = [units.factor(stated[w], spec.unit_for(w), currency) if w in stated else 1.0 for w in works]
    return np.reshape(factors, (1, -1) + (1,) * (values.ndim - 2))
