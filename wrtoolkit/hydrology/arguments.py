"""Checks of numbers, units and labels that several functions share."""

from collections import Counter
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.units.parser import UnitError, factor
from wrtoolkit.basin.wording import listed


def is_finite(value: Any) -> bool:
    """Whether ``value`` is a finite number, and not a flag."""
    return isinstance(value, Real) and not isinstance(value, bool) and bool(np.isfinite(float(value)))


def is_whole(value: Any) -> bool:
    """Whether ``value`` is a whole number, of whatever type."""
    return is_finite(value) and float(value).is_integer()


def unit_factor(unit: Any, standard: str, name: str) -> float:
    """What converts ``unit`` to ``standard``. No unit at all means the standard one."""
    if unit is None or not str(unit).strip():
        return 1.0
    try:
        return factor(str(unit), standard)
    except UnitError as error:
        raise BasinError(f"{name}: {error}. Correct its `units` attribute.") from None


def numbers(array: xr.DataArray, name: str) -> xr.DataArray:
    """A copy of ``array`` as floats, each finite or NaN."""
    try:
        if array.dtype.kind not in "fiuO":
            raise TypeError
        floats = array.astype(float)
    except (TypeError, ValueError):
        raise BasinError(f"{name} must hold numbers, with NaN where there is none.") from None
    if np.isinf(floats.values).any():
        raise BasinError(f"{name} holds an infinite value. Put NaN where there is no number.")
    return floats


def in_units(array: xr.DataArray, standard: str, name: str) -> xr.DataArray:
    """``array`` as floats in the ``standard`` unit."""
    if array.dtype.kind == "m" and standard == "day":
        return array.copy(data=array.values / np.timedelta64(1, "D")).assign_attrs(units=standard)
    floats = numbers(array, name)
    scale = unit_factor(array.attrs.get("units"), standard, name)
    return floats.copy(data=floats.values * scale).assign_attrs(units=standard)


def texts(labels: Iterable[Any], dim: str, name: str) -> list[str]:
    """Labels in their one spelling. Each may appear only once."""
    spelt = [label_text(label) for label in labels]
    if twice := [label for label, count in Counter(spelt).items() if count > 1]:
        raise BasinError(f"{name} lists {dim} {listed(twice)} more than once. Give each its own label.")
    return spelt


def matched(array: xr.DataArray, like: xr.DataArray, name: str) -> xr.DataArray:
    """``array`` with the labels of ``like``, in their order. xarray would drop those that differ."""
    for dim in map(str, array.dims):
        if dim not in like.dims:
            raise BasinError(f"{name} varies by {dim}, but the flows do not. Give both the same dimensions.")
        if dim not in array.coords and array.sizes[dim] != like.sizes[dim]:
            raise BasinError(f"{name} has {array.sizes[dim]} values over {dim}, not {like.sizes[dim]}.")
        if dim in array.coords:
            position = {text: k for k, text in enumerate(texts(array[dim].values, dim, name))}
            wanted = [label_text(label) for label in like[dim].values]
            if missing := [text for text in wanted if text not in position]:
                raise BasinError(f"{name} has no value for {dim} {listed(missing)}. Add one.")
            array = array.isel({dim: [position[text] for text in wanted]})
    return xr.DataArray(
        array.values, dims=array.dims, coords={d: like[d].values for d in array.dims}, attrs=array.attrs
    )
