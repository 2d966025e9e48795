"""Reading what a user gives as an axis: its name, its values and how their labels fit the basin."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS, Input
from wrtoolkit.results.variables import OUTPUTS

#: Points of one sweep.
MAX_POINTS = 1_000_000

_SCALE = "_scale"
_SCALES = [name + _SCALE for name, spec in INPUTS.items() if spec.kind in ("number", "whole")]
#: The terms of the construction cost, which one axis scales together.
COST_TERMS = (
    "fixed_cost",
    "unit_cost",
    "quadratic_cost",
    "cubic_cost",
    "cost_curve_cost",
    "phase_fixed_cost",
)
_CONSTRUCTION = replace(INPUTS["fixed_cost"], name="construction_cost", long_name="Construction cost")
_OPTIONS = (
    "objective",
    "method",
    "head_at",
    "staging",
    "foresight",
    "time_limit",
    "extend",
    "progress",
    "workers",
    "client",
    "folder",
)
#: Dimensions that basins gained after format 1. In a basin that lacks one, it is free to sweep along.
_LATER_DIMENSIONS = ("stage", "user", "market", "future")
#: Results that came after format 1. A sweep may have had such a name before, and keeps it.
_LATER_RESULTS = {
    *("caveats", "added_capacity", "service_year", "construction_year", "stage_capacity", "spending_limit"),
    *("annual_energy", "user_shortage", "min_flow_deficit", "harvested_area", "fallow_area", "market_sales"),
    *("market_limit", "system_firm_power", "pumping_energy", "region", "latitude", "longitude"),
    *("findings", "filling_volume", "deposits", "sediment_outflow", "connected_length", "future_npv"),
    *("future_probability", "known_year", "user_flow", "filling_flow", "annual_outflow_deficit"),
}
_TAKEN = {*DIMENSIONS, *OUTPUTS, *(d for output in OUTPUTS.values() for d in output.dims), "reason"}
# No result has a dimension "point", and it is a natural name for the points of a sweep.
_TAKEN -= {"point", *_LATER_RESULTS}


@dataclass(frozen=True)
class Axis:
    """``array`` has the dimensions of the sweep first, then those of the input."""

    name: str
    spec: Input
    array: xr.DataArray
    #: Names of dimensions that an input may have, but that are the sweep's here.
    free: frozenset[str] = frozenset()

    @property
    def scales(self) -> bool:
        return self.name != self.spec.name

    @property
    def parts(self) -> list["Axis"]:
        """An axis for each input that this one changes."""
        return (
            [replace(self, spec=INPUTS[name]) for name in COST_TERMS]
            if self.spec is _CONSTRUCTION
            else [self]
        )

    @property
    def own_dims(self) -> tuple[str, ...]:
        return tuple(d for d in self.spec.dataset_dims if d in self.array.dims and d not in self.free)

    @property
    def sweep_dims(self) -> tuple[str, ...]:
        return tuple(str(d) for d in self.array.dims if d not in self.own_dims)


def input_of(name: str) -> Input:
    """The input that an axis replaces or scales."""
    if name in INPUTS:
        return INPUTS[name]
    if name == _CONSTRUCTION.name + _SCALE:
        return _CONSTRUCTION
    bare = name.removesuffix(_SCALE)
    if name in _SCALES:
        return INPUTS[bare]
    if bare in INPUTS:
        raise refuse(name, f"would multiply {bare}, which is not a number. Give {bare} its values instead.")
    match = near(name, [*INPUTS, *_SCALES, _CONSTRUCTION.name + _SCALE, *_OPTIONS], 0.6)
    fix = f"Did you mean {match}?" if match else "The variable reference lists the inputs."
    raise refuse(name, f"is neither an input nor an input's name followed by _scale. {fix}")


def read_axes(given: Mapping[str, Any], basin_dims: Collection[str]) -> list[Axis]:
    """Raises one ``BasinError`` for all the axes that cannot be read."""
    axes, problems = [], []
    for name, values in given.items():
        try:
            axes.append(Axis(name, input_of(name), _as_array(name, values)))
        except BasinError as error:
            problems += error.problems
    # An input of format 2 brings its own dimensions, as market_price does its markets.
    brought = {dim for axis in axes if axis.spec.since > 1 for dim in axis.own_dims} - {"future"}
    free = frozenset(_LATER_DIMENSIONS) - {*basin_dims, *brought}
    for k, axis in enumerate(axes):
        try:
            axes[k] = _checked(replace(axis, free=free))
        except BasinError as error:
            problems += error.problems
    if problems:
        raise BasinError(problems)
    return axes


def _checked(axis: Axis) -> Axis:
    name = axis.name
    if not axis.array.size:
        raise refuse(name, "has no values. Give at least one.")
    for dim in axis.sweep_dims:
        if dim in _TAKEN - axis.free:
            allowed = ", ".join(axis.spec.dataset_dims) or "no dimensions of its own"
            raise refuse(
                name,
                f"has the dimension {dim!r}, a name that basins or results use, and {axis.spec.name} has "
                f"{allowed}. To sweep along it, rename it, say to 'scenario'.",
            )
        if not re.fullmatch(r"\w[^\s/]*", dim):
            raise refuse(name, f"has the dimension {dim!r}. Rename it to one word, such as 'scenario'.")
    if "stage" in axis.sweep_dims and "stage" in axis.spec.allowed_dims and axis.array["stage"][0] == 1:
        warnings.warn(
            f"{name} has the dimension 'stage', which the basin lacks, so each of its labels is a point of "
            "the sweep. If they are stages in time, give the basin that coordinate first.",
            stacklevel=5,
        )
    array = axis.array.reset_coords(drop=True).transpose(*axis.sweep_dims, *axis.own_dims)
    return replace(axis, array=array.copy())


def _as_array(name: str, values: Any) -> xr.DataArray:
    if isinstance(values, pd.Series) and all(values.index.names):
        values = values.to_xarray()
    if isinstance(values, xr.Variable):
        values = xr.DataArray(values)
    if isinstance(values, xr.DataArray):
        if hasattr(values.data, "magnitude"):  # a pint quantity
            return values.copy(data=values.data.magnitude).assign_attrs(units=str(values.data.units))
        return values
    if hasattr(values, "magnitude"):
        return _as_array(name, values.magnitude).assign_attrs(units=str(values.units))
    if isinstance(values, str) or np.isscalar(values) or values is None:
        return xr.DataArray(np.nan if values is None else values)
    if not isinstance(values, Sequence | np.ndarray | pd.Series | pd.Index):
        raise refuse(name, f"is a {type(values).__name__}. Give a value, a list or a DataArray.")
    if getattr(values, "ndim", 1) == 0:
        return xr.DataArray(values)
    if len(values) > MAX_POINTS:
        raise refuse(
            name, f"has {len(values):,} values; a sweep's limit is {MAX_POINTS:,} points. Use fewer."
        )
    if not isinstance(values, np.ndarray) and any(hasattr(v, "attrs") or hasattr(v, "units") for v in values):
        return _joined(name, [_as_array(name, value) for value in values])
    if any(isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) for value in values):
        raise refuse(name, "has several dimensions with no names. Give a DataArray, so that they have.")
    return xr.DataArray(np.array([np.nan if value is None else value for value in values]), dims=name)


def _joined(name: str, arrays: list[xr.DataArray]) -> xr.DataArray:
    """A list of DataArrays, such as one table of inflows for each climate."""
    if len({array.attrs.get("units") for array in arrays}) > 1:
        raise refuse(name, "lists values whose units differ. Give them all in one unit.")
    if any(name in array.dims for array in arrays):
        raise refuse(name, "has lists inside a list. Give a DataArray with named dimensions.")
    labels = {str(d): array[d].values for array in reversed(arrays) for d in array.indexes}
    aligned = [align(name, a.reset_coords(drop=True), labels, "its first item") for a in arrays]
    return xr.concat(aligned, dim=name, join="exact", combine_attrs="override")
