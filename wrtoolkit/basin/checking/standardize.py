"""From any Dataset to a table: labels checked, units converted, defaults filled in, inputs broadcast."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.checking.own_variables import PREFIX, set_aside, warn_of_own
from wrtoolkit.basin.errors import BasinError, Problem
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS, WORKS, Input
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.limits import MAX_CELLS, MAX_CURVE_POINTS, MAX_YEARS
from wrtoolkit.basin.table import PLACEHOLDERS, Table
from wrtoolkit.basin.units.conversion import converted, currency_in_units
from wrtoolkit.basin.units.lost_units import lost_units

_FLAGS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_PROBABILITIES = ("probability", "future_probability")
#: Names whose nearest spelling is not what they mean.
_MEANT = {"max_storage": "max_capacity", "capacity": "max_capacity"}


def near(word: str, known: Iterable[str], cutoff: float = 0.8) -> str | None:
    """The known word that ``word`` was probably meant to be."""
    spellings = {name.lower(): name for name in known}
    found = difflib.get_close_matches(re.sub(r"[\s-]+", "_", word.strip().lower()), spellings, 1, cutoff)
    return spellings[found[0]] if found else None


def standardize(basin: xr.Dataset) -> tuple[Table, list[Problem], set[str]]:
    """The table, what is wrong with the Dataset's form, and the inputs that could not be read."""
    if not isinstance(basin, xr.Dataset):
        raise BasinError(
            f"A basin is an xarray.Dataset, not a {type(basin).__name__}. "
            "Get one from wr.example(name) or wr.read_basin(path)."
        )
    warn_of_own(basin)
    basin = set_aside(basin)
    if "future" in basin.coords and "future" not in basin.dims:  # one future, selected from several
        basin = basin.drop_vars("known_year", errors="ignore")
    problems = _misspelt(basin) + lost_units(basin)
    coords = _coordinates(basin, problems)
    labels = {"work": list(WORKS), **PLACEHOLDERS} | {d: _native(v) for d, v in coords.items()}
    coords.setdefault("work", np.array(list(WORKS)))
    _check_size(labels)
    attrs = dict(basin.attrs)
    if "currency" not in attrs and (currency := currency_in_units(basin)):
        attrs["currency"] = currency
    table = Table({}, labels, coords, attrs)
    unread = set()
    for name, spec in INPUTS.items():
        try:
            if name not in basin.variables and spec.needed:
                raise BasinError([Problem(f"{name} is missing. Add it: {_describe(spec)}.", name)])
            table.values[name] = read_variable(spec, basin.variables.get(name), table)
        except BasinError as error:
            problems += error.problems
            unread.add(name)
            table.values[name] = read_variable(spec, None, table)
    if "spending" in basin.variables and "build_year" not in coords and table["spending"].any():
        coords["build_year"] = np.array([1])
    return table, problems, unread


def read_variable(spec: Input, variable: xr.Variable | None, table: Table) -> np.ndarray:
    """One input as the table holds it."""
    dims = spec.dataset_dims
    given: tuple[str, ...]
    if variable is not None and hasattr(variable.data, "magnitude"):  # a pint Quantity
        variable = xr.Variable(variable.dims, variable.data.magnitude, {"units": str(variable.data.units)})
    # A basin validated without traces holds a lone probability of 1, which says nothing of later traces.
    if variable is None or (
        spec.name in _PROBABILITIES
        and (spec.dims[0] not in table.coords or (not variable.dims and variable.values == 1))
    ):
        values, given = np.array(spec.default), ()
    else:
        given = tuple(map(str, variable.dims))
        if wrong := [d for d in given if d not in dims]:
            hint = f"Rename it to {match!r}" if (match := near(wrong[0], dims, 0.7)) else "Remove it"
            allowed = ", ".join(dims) or "no dimensions"
            text = f"{spec.name} has the dimension {wrong[0]!r}, but may have only {allowed}. {hint}."
            raise BasinError([Problem(text, spec.name)])
        values = _typed(spec, variable, table).transpose([given.index(d) for d in dims if d in given])
    values = values.reshape([len(table.labels[d]) if d in given else 1 for d in dims])
    if dims != spec.allowed_dims:
        values, dims = _futures_as_stages(values, table), spec.allowed_dims
    if variable is not None and spec.kind in ("number", "whole") and variable.dtype.kind != "m":
        values = converted(spec, values, variable.attrs.get("units"), table)
    shape = [len(table.labels[d]) if d in spec.dims else 1 for d in dims]
    return _with_defaults(spec, np.broadcast_to(values, np.broadcast_shapes(shape, values.shape)))


def _futures_as_stages(values: np.ndarray, table: Table) -> np.ndarray:
    """The first two axes, of futures and stages, as the one that a table has for both."""
    if values.shape[:2] != (1, 1):
        full = len(table.labels["future"]), len(table.labels["stage"])
        values = np.broadcast_to(values, (*full, *values.shape[2:]))
    return values.reshape(-1, *values.shape[2:])


def _describe(spec: Input) -> str:
    by = f" by {' and '.join(spec.dims)}" if spec.dims else ""
    unit = "" if spec.kind == "label" else f", in {spec.unit}"
    return f"{spec.long_name.lower()}{by}{unit}"


def _native(labels: np.ndarray) -> list[Any]:
    return list(pd.Index(labels)) if labels.dtype.kind in "Mm" else labels.tolist()


def _misspelt(basin: xr.Dataset) -> list[Problem]:
    """A name near an input that format 1 lacked may be the user's own of old, so that one is only doubted."""
    return [
        Problem(f"{name} is not an input. Rename it to {match}, or to something unlike it.", name)
        for name, match in near_inputs(basin).items()
        if INPUTS[match].since == 1
    ]


def near_inputs(basin: xr.Dataset) -> dict[str, str]:
    """The user's own variables whose names are close to an input's, each with that input."""
    names = [str(name) for name in basin.variables if name not in INPUTS and name not in basin.dims]
    names = [name for name in names if not name.startswith(PREFIX)]
    return {name: match for name in names if (match := _MEANT.get(name) or near(name, INPUTS))}


def used_dimensions(basin: xr.Dataset) -> set[Any]:
    """Those that the inputs use. Any other is the user's own, whatever its name."""
    used = {
        d
        for name, spec in INPUTS.items()
        if name in basin.variables and name != "probability"
        for d in basin.variables[name].dims
        if d in spec.dataset_dims
    }
    # Stages also say when works may come, so they count though no input varies with them.
    own = any("stage" in variable.dims for variable in basin.data_vars.variables.values())
    timed = "earliest_year" in basin.variables and basin.variables["earliest_year"].notnull().any()
    if "stage" in basin.indexes and (timed or not own):
        used.add("stage")
    return used


def _coordinates(basin: xr.Dataset, problems: list[Problem]) -> dict[str, np.ndarray]:
    """The labels of each dimension that an input uses. Without sound labels nothing else can be checked."""
    used = used_dimensions(basin)
    coords, fatal = {}, []
    for dim in DIMENSIONS:
        essential = dim in ("node", "period", "work")
        if dim in basin.variables and (dim in used or essential):
            labels = basin.variables[dim].values
            coords[dim] = (
                np.atleast_1d(labels).astype(str) if labels.dtype.kind == "S" else np.atleast_1d(labels)
            )
        elif dim in used and dim not in ("node", "work", "stage"):
            coords[dim] = np.arange(basin.sizes[dim]) + (dim in ("period", "year", "build_year"))
        elif dim == "period":
            coords[dim] = np.array([1])
        elif dim == "node" or dim in used:
            example = {"work": list(WORKS)[:2], "stage": [1, 6, 11]}.get(dim, ["upper", "lower"])
            fatal.append(
                Problem(f"{dim} has no labels. Give them, as in coords={{{dim!r}: {example}}}.", dim)
            )
        if dim in coords:
            fatal += [Problem(f"{dim} {fault}", dim) for fault in _label_faults(dim, coords[dim])]
    if fatal:
        raise BasinError(problems + fatal)
    return {dim: labels.copy() for dim, labels in coords.items()}


def _label_faults(dim: str, labels: np.ndarray) -> list[str]:
    if not len(labels):
        return ["is empty. Give it at least one label."]
    texts = [label_text(label) for label in _native(labels)]
    faults = [
        f"has the label {text!r} {count} times. Make each label different."
        for text, count in Counter(texts).items()
        if count > 1
    ]
    if "" in texts:
        faults.append("has an empty label. Name it or remove it.")
    if dim == "work":
        for text in texts:
            if text not in WORKS:
                hint = repr(match) if (match := near(text, WORKS, 0.6)) else "one of " + ", ".join(WORKS)
                faults.append(f"has the label {text!r}, which is no kind of work. Use {hint}.")
    if dim == "stage" and "1" not in texts:
        faults.append(
            f"has the labels {', '.join(texts[:8])}, and none is 1. Label each stage with its first project "
            "year, starting with 1."
        )
    if dim in ("build_year", "lag", "stage"):
        first = int(dim != "lag")
        faults += [
            f"has the label {text!r}. Use whole numbers from {first} to {MAX_YEARS}."
            for text in texts
            if not (text.isdecimal() and first <= int(text) <= MAX_YEARS)
        ][:1]
    if dim == "point" and len(labels) > MAX_CURVE_POINTS:
        faults.append(f"has {len(labels):,} labels; the limit is {MAX_CURVE_POINTS}. Use wr.thin_curve.")
    return faults


def _check_size(labels: dict[str, list[Any]]) -> None:
    sizes = {dim: len(labels[dim]) for dim in ("node", "year", "period", "trace")}
    sizes |= {dim: len(labels[dim]) for dim in ("future", "stage", "user", "market") if len(labels[dim]) > 1}
    if (cells := math.prod(sizes.values())) > MAX_CELLS:
        product = " x ".join(f"{size:,} {dim}s" for dim, size in sizes.items())
        raise BasinError(f"{product} make {cells:,} cells; the limit is {MAX_CELLS:,}. Use fewer of them.")


def _typed(spec: Input, variable: xr.Variable, table: Table) -> np.ndarray:
    raw = np.asarray(variable.values)
    if spec.kind == "label":
        return np.array([label_text(label) for label in raw.ravel().tolist()], dtype=str).reshape(raw.shape)
    if raw.dtype.kind in "biuf":
        return raw.astype(float)
    if raw.dtype.kind == "m" and spec.unit == "day":
        return np.asarray(raw / np.timedelta64(1, "D"))
    numbers = np.empty(raw.shape)
    for place, item in np.ndenumerate(raw):
        text = label_text(item).strip().lower()
        try:
            numbers[place] = _FLAGS[text] if spec.kind == "flag" and text in _FLAGS else float(text or "nan")
        except ValueError:
            where = {str(d): table.labels[str(d)][k] for d, k in zip(variable.dims, place, strict=True)}
            at = "".join(f", {d} {label!r}" for d, label in where.items()).replace(",", " at", 1)
            wanted = "true or false" if spec.kind == "flag" else "a number"
            fault = f"{spec.name}{at} is {str(item)!r}. Make it {wanted}."
            raise BasinError([Problem(fault, spec.name, where)]) from None
    return numbers


def _with_defaults(spec: Input, values: np.ndarray) -> np.ndarray:
    if spec.kind == "label" or values.dtype == bool or spec.needed:
        return values
    missing = np.isnan(values)
    if spec.name in ("crop_share", *_PROBABILITIES):
        equal = missing.all(axis=-1, keepdims=True)
        return np.where(
            equal,
            1 / values.shape[-1],
            values if spec.name in _PROBABILITIES else np.where(missing, 0.0, values),
        )
    if missing.any() and not math.isnan(spec.default):
        values = np.where(missing, float(spec.default), values)
    if spec.kind == "flag" and np.isin(values, (0, 1)).all():
        return values.astype(bool)
    return values
