"""The points of a sweep: which they are, in what order to visit them, and what each changes."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.checking.standardize import read_variable, standardize
from wrtoolkit.basin.checking.validation import as_dataset, checked_table
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.inputs import INPUTS, Input
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.table import Table, unit_attribute
from wrtoolkit.basin.units import parser as units
from wrtoolkit.basin.units.lost_units import lost_units
from wrtoolkit.studies.sweep.axes import MAX_POINTS, Axis, read_axes

_FLOWS = ("inflow", "withdrawal")


class Points:
    """A point is a flat index into ``shape``. ``basin`` is validated, and holds the axes that never vary."""

    def __init__(self, basin: xr.Dataset, given: Mapping[str, Any]) -> None:
        table, problems, _ = standardize(basin)
        axes = _together(read_axes(given, table.coords))
        if lost := lost_units(basin, {axis.name: axis.array for axis in axes if not axis.scales}):
            raise BasinError(lost)
        sizes = {dim: axis.array.sizes[dim] for axis in axes for dim in axis.sweep_dims}
        self.dims, self.shape = tuple(sizes), tuple(sizes.values())
        self.size = math.prod(self.shape)
        if self.size > MAX_POINTS:
            product = " x ".join(f"{size:,} {dim}" for dim, size in sizes.items())
            raise BasinError(f"{product} make {self.size:,} points; the limit is {MAX_POINTS:,}. Use fewer.")
        basin, table = _starting_basin(basin, axes, table, faulty=bool(problems))
        self.coords = _coordinates(axes, table)
        parts = sorted((part for axis in axes for part in axis.parts), key=lambda part: part.scales)
        changes = [_Change(part, self.dims, table) for part in parts]
        varying = {change.spec.name for change in changes if change.places}
        self.steps = [change for change in changes if change.spec.name in varying]
        self.basin = as_dataset(table, basin)
        if fixed := [change for change in changes if change.spec.name not in varying]:
            self.basin = self.basin.assign(_applied(fixed, table, ()))
            table = checked_table(self.basin)
            self.basin = as_dataset(table, basin)
        self.table = table

    def changes(self, point: int) -> dict[str, xr.Variable]:
        """The inputs of a point, in standard units."""
        return _applied(self.steps, self.table, np.unravel_index(point, self.shape) if self.shape else ())

    def order(self) -> list[int]:
        """Every point, each a step from the last. What needs a new model changes least often, then flows."""
        slow = {place for step in self.steps if not _is_quick(step.spec) for place in step.places}
        wet = {place for step in self.steps if step.spec.name in _FLOWS for place in step.places}
        strides = [math.prod(self.shape[k + 1 :]) for k in range(len(self.shape))]
        path = np.zeros(1, dtype=np.int64)
        for k in sorted(range(len(self.shape)), key=lambda k: (k not in slow, k not in wet)):
            rows = path[:, None] + strides[k] * np.arange(self.shape[k])
            rows[1::2] = rows[1::2, ::-1]
            path = rows.ravel()
        return list(path.tolist())

    def warn_of_idle_scales(self) -> None:
        for axis in dict.fromkeys(step.name for step in self.steps if step.scales):
            names = {step.spec.name for step in self.steps if step.name == axis}
            replaced = any(step.name in names for step in self.steps)
            if not replaced and not any(np.nan_to_num(self.table[name]).any() for name in names):
                bare = axis.removesuffix("_scale")
                warnings.warn(f"{axis} changes nothing: the basin's {bare} is 0 or absent.", stacklevel=3)


class _Change:
    """One axis as plain arrays, so that a point costs no xarray indexing."""

    def __init__(self, axis: Axis, sweep_dims: tuple[str, ...], table: Table) -> None:
        self.name, self.spec, self.scales, self.own_dims = axis.name, axis.spec, axis.scales, axis.own_dims
        self.places = [sweep_dims.index(dim) for dim in axis.sweep_dims]
        self.attrs = {"units": axis.array.attrs["units"]} if "units" in axis.array.attrs else {}
        array, self.works = _with_every_work(axis, table)
        self.values = align(axis.name, array, table.coords, "the basin").values
        self._last: tuple[Any, np.ndarray] | None = None
        if self.scales:
            self.values = _factors(axis, self.values, table)
            if not np.isfinite(self.values).all():
                raise refuse(axis.name, "holds NaN or infinity. Give a factor everywhere; 1 changes nothing.")
        else:
            # Wrong units or text in place of a number would fail every point, so they are refused now.
            outer = self.values.shape[: len(self.places)]
            numeric = self.values.dtype.kind in "biuf"
            for index in [(0,) * len(outer)] if numeric else np.ndindex(outer):
                self._read(index, table)

    def apply(self, before: np.ndarray, table: Table, index: Any) -> np.ndarray:
        """The input after this change. Both are laid out as the table holds it."""
        own = tuple(index[place] for place in self.places)
        if self._last is None or self._last[0] != own:
            self._last = own, self._read(own, table)
        after = before * self._last[1] if self.scales else self._last[1]
        return after if self.works is None else np.where(self.works, after, before)

    def _read(self, index: tuple[int, ...], table: Table) -> np.ndarray:
        values = np.asarray(self.values[index])
        if self.scales:
            factors = replace(self.spec, dims=(), also=self.spec.allowed_dims, kind="number", unit="share")
            return read_variable(factors, xr.Variable(self.own_dims, values), table)
        return read_variable(self.spec, xr.Variable(self.own_dims, values, self.attrs), table)


def _is_quick(spec: Input) -> bool:
    return spec.name in _FLOWS or spec.name.endswith(("_price", "_benefit", "_cost", "_rate"))


def _applied(changes: list[_Change], table: Table, index: Any) -> dict[str, xr.Variable]:
    values: dict[str, np.ndarray] = {}
    for change in changes:
        name = change.spec.name
        values[name] = change.apply(values.get(name, table[name]), table, index)
    return {name: _as_variable(INPUTS[name], array, table) for name, array in values.items()}


def _as_variable(spec: Input, values: np.ndarray, table: Table) -> xr.Variable:
    values, dims = table.by_future(values, spec.allowed_dims)
    kept = {
        dim: size
        for dim, size in zip(dims, values.shape, strict=True)
        if dim in table.coords and size == len(table.labels[dim])
    }
    return xr.Variable(tuple(kept), values.reshape(tuple(kept.values())))


def _together(axes: list[Axis]) -> list[Axis]:
    """Axes that share a dimension, aligned along it."""
    sweep_dims = {dim for axis in axes for dim in axis.sweep_dims}
    for axis in axes:
        if both := sweep_dims.intersection(axis.own_dims):
            raise refuse(axis.name, f"has {both.pop()!r} as its own dimension. Rename it in the other axes.")
    aligned = []
    for axis in axes:
        array = axis.array
        for dim in axis.sweep_dims:
            sharing = [other for other in axes if dim in other.sweep_dims]
            first = next((other for other in sharing if dim in other.array.indexes), sharing[0])
            if first is not axis:
                array = align(axis.name, array, {dim: first.array[dim].values}, first.name)
                array = array if dim in first.array.indexes else array.drop_vars(dim)
        aligned.append(replace(axis, array=array))
    return aligned


def _starting_basin(
    basin: xr.Dataset, axes: list[Axis], table: Table, *, faulty: bool
) -> tuple[xr.Dataset, Table]:
    """The basin as given; or with the axes' first values, if it needs them or they bring it a dimension."""
    firsts = {a.name: a.array.isel(dict.fromkeys(a.sweep_dims, 0), drop=True) for a in axes if not a.scales}
    wider = {name: first for name, first in firsts.items() if set(first.dims) - set(table.coords)}

    def started(values: dict[str, xr.DataArray]) -> tuple[xr.Dataset, Table]:
        labels = {str(d): basin[d].values for d in basin.indexes}
        start = basin.assign({name: align(name, v, labels, "the basin") for name, v in values.items()})
        return start, checked_table(start)

    try:
        start, table = started(firsts if faulty else wider)
    except BasinError:
        start, table = started(firsts)
    for axis in axes:
        if absent := [dim for dim in axis.own_dims if dim not in table.coords]:
            fault = f"has the dimension {absent[0]!r}, which the basin lacks."
            raise refuse(axis.name, f"{fault} Remove it, or rename it to sweep along it.")
    return start, table


def _with_every_work(axis: Axis, table: Table) -> tuple[xr.DataArray, np.ndarray | None]:
    """As in a basin, ``work`` may hold a subset. Also gives a mask of the works named, if not all are."""
    array, works = axis.array, table.labels["work"]
    if "work" not in array.indexes or not {label_text(w) for w in array["work"].values} < set(works):
        return array, None
    named = np.isin(works, array["work"].values)
    mask = named.reshape([-1 if dim == "work" else 1 for dim in axis.spec.allowed_dims])
    if axis.scales:
        return array.reindex(work=works, fill_value=1.0), None
    return array.reindex(work=works), mask


def _factors(axis: Axis, values: np.ndarray, table: Table) -> np.ndarray:
    if values.dtype.kind not in "iuf":
        raise refuse(axis.name, "must hold numbers, such as [0.8, 1, 1.2].")
    unit = str(axis.array.attrs.get("units", ""))
    try:
        return values * units.factor(unit, "share")
    except units.UnitError:
        # xr.ones_like(basin.inflow) inherits the inflow's unit, though it is meant as a pure number.
        if axis.array.name == axis.spec.name:
            return values.astype(float)
        raise refuse(
            axis.name, f"is a factor, but has the unit {unit!r}. Remove its units attribute."
        ) from None


def _coordinates(axes: list[Axis], table: Table) -> dict[str, xr.Variable]:
    """The labels of each new dimension, and each axis' values as they were given."""
    coords = {}
    for axis in axes:
        if not axis.own_dims:
            unit = "share" if axis.scales else unit_attribute(axis.spec, table.labels["work"])
            attrs = {
                "units": str(axis.array.attrs.get("units", unit)),
                "long_name": f"{axis.spec.long_name}, scale" if axis.scales else axis.spec.long_name,
            }
            coords[axis.name] = xr.Variable(axis.sweep_dims, storable(axis.array.values), attrs)
    for axis in axes:
        for dim in axis.sweep_dims:
            if dim in axis.array.indexes and not (
                dim in coords and np.array_equal(coords[dim].values, axis.array[dim].values)
            ):
                labels = axis.array[dim]
                notes = {key: str(labels.attrs[key]) for key in ("units", "long_name") if key in labels.attrs}
                coords[dim] = xr.Variable(dim, storable(labels.values), notes)
            coords.setdefault(dim, xr.Variable(dim, np.arange(axis.array.sizes[dim])))
    return coords


def storable(values: np.ndarray) -> np.ndarray:
    """Values that netCDF takes: text in place of Python objects."""
    if values.dtype.kind in "biufUMm":
        return values
    return np.array([label_text(value) for value in values.ravel()], dtype=str).reshape(values.shape)
