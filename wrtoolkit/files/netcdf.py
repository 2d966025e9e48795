"""Basins and results as netCDF files."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.netcdf_library import never_written, open_netcdf, out_of_range, save_netcdf
from wrtoolkit.files.tables.metadata import to_json

SUFFIXES = (".nc", ".nc4", ".netcdf")

#: The attribute that holds, as JSON, those that netCDF would refuse or change.
_OTHERS = "json_attributes"

#: Attributes that a netCDF reader acts on, so that the values would come back changed.
_PACKING = ("scale_factor", "add_offset", "missing_value")
_RANGE = ("valid_range", "valid_min", "valid_max")
_ACTED_ON = (*_PACKING, *_RANGE, "coordinates", "dtype", "calendar", "bounds", "CLASS", "NAME", _OTHERS)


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
    save_netcdf(
        stored, path, overwrite=overwrite, encoding={n: {"zlib": True, "complevel": 1} for n in large}
    )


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
    with open_netcdf(path, most_values=most_values, decode_cf=False) as raw:
        dataset = _decoded(raw.load())
        if "format_version" not in raw.attrs:
            _mark_gaps(dataset, raw, path.name)
        for attrs in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
            attrs.update(json.loads(attrs.pop(_OTHERS, "{}")))
    return dataset


def _mark_gaps(dataset: xr.Dataset, raw: xr.Dataset, source: str) -> None:
    """Put NaN where another program's file holds no value."""
    for name in [name for name, array in dataset.data_vars.items() if array.dtype.kind in "fiu"]:
        stored, variable = raw.variables[name], dataset.variables[name]
        invalid = out_of_range(stored, variable.values)
        if invalid.any():
            warnings.warn(
                f"{source}: {invalid.sum():,} value(s) of {name} are outside the valid range that its "
                "attributes give, and were read as missing. If they are right, remove those attributes.",
                stacklevel=5,
            )
        if (gaps := invalid | never_written(stored)).any():
            dataset[name] = variable.copy(data=np.where(gaps, np.nan, variable.values))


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
