"""A result as tables to read, filter and pivot: a row a place and time, a column a quantity."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import annotations
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import WORK_UNIT, WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.tables import layout
from wrtoolkit.files.tables.layout import ABOUT, CONTENTS, WrittenTable
from wrtoolkit.results.findings import VARIABLES, findings_of
from wrtoolkit.results.variables import OUTPUTS

# None is the name of a basin's table, so a basin and its result can share a folder.
_NAMES = {
    "": "summary",
    "node work": "design",
    "node work account": "present_value",
    "project_year account": "cash_flow",
    "project_year": "cash_flow",
    "project_year node work": "construction_by_year",
    "project_year node": "energy_by_year",
    "stage node work": "design_by_stage",
    "trace node year period": "operation",
    "trace year period": "by_period",
    "trace node year period user": "user_shortage",
    "trace node year period market": "market_sales",
    "trace year period market": "by_market",
    "trace node year crop": "harvest",
    "node period": "water_value",
    "node supply": "reliability",
}


#: Variables that would otherwise stand in a table that is named after another.
_APART: dict[Hashable, str] = {"deposits": "deposits", "annual_outflow_deficit": "treaty"}

#: A study may hold several results along these, as a sweep does along its axes.
_STUDIED = ("plan", "case")


def result_tables(result: xr.Dataset) -> list[WrittenTable]:
    axes = (*str(result.attrs.get("sweep_dims", "")).split(), *_STUDIED)
    swept = [dim for dim in dict.fromkeys(axes) if dim in result.dims]
    findings = _findings(result)
    groups = _grouped(result.drop_vars("findings" if findings.rows else []), swept)
    parts = {table: result[names] for table, names in groups.items() if names}
    count = sum(len(part) * math.prod(part.sizes.values()) for part in parts.values())
    if count > layout.MAX_TABLE_VALUES:
        raise BasinError(
            f"The result makes {count:,} values, and the limit for a workbook or a CSV folder is "
            f"{layout.MAX_TABLE_VALUES:,}. Write it to a .nc file, or select a part of it first."
        )
    currency = str(result.attrs.get("currency") or "money")
    tables = [
        _long(name, part, swept, currency) if part.sizes else _summary(name, part, currency)
        for name, part in parts.items()
    ]
    tables += [findings] if findings.rows else []
    about = WrittenTable(ABOUT, ["name", "value"])
    shown = {name: value for name, value in result.attrs.items() if name not in (CONTENTS, annotations.NOTES)}
    about.rows = [[str(name), _cell(value)] for name, value in shown.items()]
    about.rows += [[str(name), _cell(c.values[()])] for name, c in result.coords.items() if not c.ndim]
    about.rows.append([CONTENTS, " ".join([*(table.name for table in tables), ABOUT])])
    return [*tables, about]


def _findings(result: xr.Dataset) -> WrittenTable:
    """A row for each finding of each result."""
    if "findings" not in result.data_vars:
        return WrittenTable("findings", [])
    dims, held = result["findings"].dims, result[[name for name in VARIABLES if name in result]]
    money = f"at stake ({result.attrs.get('currency') or 'money'})"
    table = WrittenTable("findings", [*map(str, dims), "kind", "place", "amount", "unit", money, "caveat"])
    for index in np.argwhere(result["findings"].values != ""):
        labels = [result[dim].values[k] for dim, k in zip(dims, index, strict=True)]
        for one in findings_of(held.isel(dict(zip(dims, index, strict=True)))):
            row = [*labels, one.kind, one.place, one.amount, one.unit, one.money, one]
            table.rows.append([_cell(value) for value in row])
    return table


def _grouped(result: xr.Dataset, swept: list[str]) -> dict[str, list[Hashable]]:
    """The variables of each table. One that holds for all plans or futures is not repeated for each."""
    groups: dict[str, list[Hashable]] = {name: [] for name in _NAMES.values()}
    for name, array in result.data_vars.items():
        dims = [str(dim) for dim in array.dims if dim not in swept]
        own = [dim for dim in dims if dim != "future"]
        is_rule = (str(name).startswith("rule_") and bool(dims)) or result.attrs.get("kind") == "rules"
        groups.setdefault(_rules_name(own) if is_rule else _table_name(name, own or dims), []).append(name)
    for table, names in list(groups.items()):
        cases = {name: {*swept, "future"} & set(result[name].dims) for name in names}
        if table != _NAMES[""] and any(cases.values()):
            groups[table] = [name for name in names if cases[name]]
            groups.setdefault(f"{table[:23]}_overall", []).extend(name for name in names if not cases[name])
    return groups


def _rules_name(dims: list[str]) -> str:
    """Rule curves, by node and period, have the plain name."""
    finest = next((dim for dim in ("user", "crop", "period", "node") if dim in dims), None)
    return {"period": "rules", None: "rules_of_system"}.get(finest, f"rules_by_{finest}")


def _table_name(name: Hashable, dims: list[str]) -> str:
    if name in _APART:
        return _APART[name]
    if "account" in dims and name not in _NAMES.values():
        return layout.snake_case(str(name))[:31]
    usual = OUTPUTS[str(name)].dims if name in OUTPUTS else ()
    usual = tuple(dim for dim in usual if dim != "future" or dims == ["future"])
    if not set(dims) <= set(usual):
        usual = tuple(dims)
    # Operation gains rows with each stage, but a figure of the whole plan is not repeated for each.
    if "stage" not in dims or {"period", "crop", "supply"} & set(usual):
        usual = tuple(dim for dim in usual if dim != "stage")
    return _NAMES.get(" ".join(usual)) or layout.snake_case("by " + " ".join(usual))[:31]


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) and value.dtype.kind in "biuf" else value
    if isinstance(value, bool | int | float):
        return None if value != value else value + 0.0 if isinstance(value, float) else value  # no -0
    return label_text(value) or None


def _unit(array: xr.DataArray, currency: str) -> str | None:
    unit = str(array.attrs.get("units", ""))
    if ":" in unit:  # one for each kind of work, which the unit column gives
        unit = OUTPUTS[str(array.name)].unit if array.name in OUTPUTS else unit
    return None if unit in ("", "1", "label", "bool") else unit.replace("money", currency)


def _heading(word: Hashable, array: xr.DataArray, currency: str) -> str:
    return f"{word} ({unit})" if (unit := _unit(array, currency)) else str(word)


def _summary(name: str, part: xr.Dataset, currency: str) -> WrittenTable:
    rows = [
        [str(key), _cell(array.values[()]), _unit(array, currency), array.attrs.get("long_name")]
        for key, array in part.data_vars.items()
    ]
    return WrittenTable(name, ["name", "value", "unit", "meaning"], rows)


def _long(name: str, part: xr.Dataset, swept: list[str], currency: str) -> WrittenTable:
    widest = max(part.data_vars.values(), key=lambda array: array.ndim)
    dims = [
        d
        for d in dict.fromkeys((*swept, "future", *widest.dims, *part.dims))
        if d in part.dims and d != "account"
    ]
    sizes = {dim: part.sizes[dim] for dim in dims}
    keys = [
        *dims,
        *(key for key, c in part.coords.items() if c.ndim and key not in dims and set(c.dims) <= {*dims}),
    ]
    columns = [(_heading(key, part[key], currency), part[key]) for key in keys]
    if "work" in dims and any(key in OUTPUTS and OUTPUTS[str(key)].unit == WORK_UNIT for key in part):
        columns.append(("unit", part["work"].copy(data=[WORKS.get(w, "") for w in part["work"].values])))
    for key, array in part.data_vars.items():
        if "account" not in array.dims:
            columns.append((_heading(key, array, currency), array))
            continue
        prefix = "" if key == name else f"{key} "
        for k, account in enumerate(array["account"].values):
            columns.append((_heading(f"{prefix}{account}", array, currency), array.isel(account=k)))
    cells = [_cells(array.variable.set_dims(sizes).values.ravel()) for _, array in columns]
    table = WrittenTable(
        name, [heading for heading, _ in columns], [list(row) for row in zip(*cells, strict=True)]
    )
    table.keys, table.is_output = len(keys), True
    table.hints = {k: str(a.attrs["long_name"]) for k, (_, a) in enumerate(columns) if "long_name" in a.attrs}
    return table


def _cells(values: np.ndarray) -> list[Any]:
    if values.dtype.kind != "f":
        return [_cell(value) for value in values]
    cells = (values + 0.0).astype(object)
    cells[np.isnan(values)] = None
    return list(cells)
