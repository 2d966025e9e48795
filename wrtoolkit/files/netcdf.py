"""Basins and results as netCDF files."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.files.tables.metadata import to_json

SUFFIXES = (".nc", ".nc4", ".netcdf")

#: The attribute that holds, as JSON, those that netCDF would refuse or change.
_OTHERS = "json_attributes"

#: Attributes that a netCDF reader acts on, so that the values would come back changed.
_PACKING = ("scale_factor", "add_offset", "missing_value")
_ACTED_ON = (*_PACKING, "coordinates", "dtype", "calendar", "bounds", "CLASS", "NAME", _OTHERS)


def write_netcdf(dataset: xr.Dataset, path: Path, *, overwrite: bool) -> None:
    stored = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if variable.dtype == object and not all(isinstance(value, str) for value in variable.values.flat):
            stored[name] = xr.Variable(variable.dims, _uniform(variable.values))
    for name, variable in stored.variables.items():
        variable.attrs = _storable(dataset.variables[name].attrs, str(name))
    stored.attrs = _storable(dataset.attrs, "attrs")
    large = [
        name for name, array in stored.data_vars.items() if array.size > 10_000 and array.dtype.kind == "f"
    ]
    with atomic_path(path, overwrite=overwrite) as scratch:
        try:
            stored.to_netcdf(
                scratch, engine="netcdf4", encoding={n: {"zlib": True, "complevel": 1} for n in large}
            )
        except (ValueError, TypeError, RuntimeError, NotImplementedError) as error:
            raise BasinError(f"{path.name} cannot be written as netCDF: {error}") from error


def _uniform(values: np.ndarray) -> np.ndarray:
    """netCDF holds one type a variable: numbers if they all are, and otherwise text."""
    missing = pd.isna(values)
    if all(isinstance(value, int | float | np.number | np.bool_) for value in values[~missing]):
        return np.where(missing, np.nan, values).astype(float) if missing.any() else np.array(values.tolist())
    return np.array([label_text(value) for value in values.flat], dtype=str).reshape(values.shape)


def _storable(attrs: Mapping[Any, Any], owner: str) -> dict[str, Any]:
    def is_native(name: Any, value: Any) -> bool:
        if not (isinstance(name, str) and name.isidentifier()) or name in _ACTED_ON or name[0] == "_":
            return False
        if isinstance(value, str) and ("\0" in value or (name == "units" and "since" in value)):
            return False
        if isinstance(value, np.ndarray):
            return value.dtype.kind in "iuf" and value.ndim == 1 and value.size > 1
        return isinstance(value, str | int | float | np.number) and not isinstance(value, bool)

    kept = {name: value for name, value in attrs.items() if is_native(name, value)}
    others = {name: value for name, value in attrs.items() if name not in kept}
    return kept | {_OTHERS: to_json(others, owner)} if others else kept


def read_netcdf(path: Path, *, most_values: int) -> xr.Dataset:
    """The whole file in memory. Its size is checked first, as a small file can unpack to a huge one."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as raw:
            count = sum(math.prod(variable.shape) for variable in raw.variables.values())
        if count > most_values:
            raise BasinError(
                f"{path.name} is too large: it holds {count:,} values, and the limit is {most_values:,}. "
                "Use fewer nodes, years or traces."
            )
        dataset = _decoded(xr.load_dataset(path, engine="netcdf4", decode_cf=False))
        for attrs in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
            attrs.update(json.loads(attrs.pop(_OTHERS, "{}")))
    except BasinError:
        raise
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        why = getattr(error, "strerror", None) or error
        raise BasinError(f"{path} cannot be read as netCDF ({why}). Write or copy it again.") from error
    return dataset


def _decoded(raw: xr.Dataset) -> xr.Dataset:
    """Format 1 stored a user's ``scale_factor`` as it stood, on values that were never packed."""
    is_format_1 = label_text(raw.attrs.get("format_version")) == "1"
    own = {
        name: {key: variable.attrs.pop(key) for key in _PACKING if key in variable.attrs}
        for name, variable in raw.variables.items()
        if is_format_1 and variable.dtype == np.float64
    }
    dataset = xr.decode_cf(raw).load().drop_encoding()
    for name, attrs in own.items():
        dataset.variables[name].attrs.update(attrs)
    return dataset
