"""Noticing that arithmetic has lost or changed an input's unit.

xarray drops ``units`` when two operands disagree about it, and then takes that of the next operand. A flow
in cfs that is multiplied by a gauge's ratios so becomes one in m3/s, 35 times as large. A basin therefore
remembers the unit and the magnitudes that it was read with. They are kept in its ``encoding``, xarray's
place for what came from a file, which follows it through ``assign`` and ``sel`` but is never compared.
"""

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import Problem
from wrtoolkit.basin.inputs import INPUTS, WORKS, Input
from wrtoolkit.basin.units import conversion
from wrtoolkit.basin.units.parser import UnitError

_KEY = "wrtoolkit_units"


@dataclass(frozen=True, eq=False)
class _Reading:
    """An input's unit, and its mean magnitudes over years, traces and whatever else it need not have."""

    unit: str
    ndim: int
    dims: tuple[str, ...]
    labels: dict[str, Any]
    magnitudes: np.ndarray

    def as_array(self) -> xr.DataArray:
        return xr.DataArray(self.magnitudes, self.labels, self.dims)


def remember_units(basin: xr.Dataset, names: Iterable[Hashable] | None = None) -> xr.Dataset:
    """``basin`` itself, now remembering the inputs among ``names`` as they are."""
    inputs = [str(name) for name in names or basin.variables if name in INPUTS and name in basin.variables]
    variables = basin.variables
    found = {name: _reading(name, variables[name], variables) for name in inputs}
    kept = {_KEY: {name: reading for name, reading in found.items() if reading}}
    # merge and where build a new Dataset, but with the same coordinates.
    basin.encoding = {**basin.encoding, **kept}
    if (nodes := basin.variables.get("node")) is not None:
        nodes.encoding = {**nodes.encoding, **kept}
    return basin


def lost_units(basin: xr.Dataset, replaced: Mapping[str, xr.DataArray] | None = None) -> list[Problem]:
    """The inputs whose numbers are plainly still in an earlier unit. One that only may be draws a warning.

    ``replaced`` holds values that are to take the place of the basin's; only they are then checked.
    """
    problems = []
    remembered = basin.encoding.get(_KEY) or basin.variables.get("node", basin).encoding.get(_KEY, {})
    given: Mapping[Any, Any] = basin.variables if replaced is None else replaced
    for name, before in remembered.items():
        if name not in given or _unit(name, given[name]) == before.unit == INPUTS[name].unit:
            continue
        array = basin[name] if replaced is None else replaced[name]
        now = _reading(name, array.variable, array.coords.variables)
        if now and (found := _judge(INPUTS[name], before, now, basin)):
            message, is_sure = found
            if is_sure:
                problems.append(Problem(message, name))
            else:
                warnings.warn(message, stacklevel=2)
    return problems


def _unit(name: str, variable: Any) -> str:
    unit = str(variable.attrs.get("units") or "").strip()
    return INPUTS[name].unit if unit in ("", *conversion.OF_A_MASK) else unit


def _reading(name: str, variable: xr.Variable, coords: Mapping[Any, xr.Variable]) -> _Reading | None:
    spec = INPUTS[name]
    if spec.kind != "number" or variable.dtype.kind not in "fiu" or hasattr(variable.data, "magnitude"):
        return None
    values = np.abs(variable.values, dtype=float)
    if not (values > 0).any():
        return None
    known = np.isfinite(values)
    others = tuple(k for k, dim in enumerate(variable.dims) if dim not in spec.dims)
    means = np.where(known, values, 0).sum(others) / np.maximum(known.sum(others), 1)
    if not means.any():
        return None
    # A node that was selected on its own is still that node.
    selected = [dim for dim in spec.dims if dim in coords and not coords[dim].ndim]
    dims = (*selected, *(str(dim) for dim in variable.dims if dim in spec.dims))
    labels = {dim: coords[dim].values.ravel() for dim in dims if dim in coords}
    magnitudes = np.reshape(means, (1,) * len(selected) + np.shape(means))
    return _Reading(_unit(name, variable), variable.ndim, dims, labels, magnitudes)


def _factor(spec: Input, reading: _Reading, basin: xr.Dataset) -> Any:
    """To the standard unit, near enough."""
    currency = str(basin.attrs.get("currency", ""))
    if spec.per_work:
        array = reading.as_array()
        works = basin["work"].values.ravel().tolist() if "work" in basin.variables else list(WORKS)
        filled: Any = True
        if "work" in array.coords:
            works, filled = array["work"].values.tolist(), (array > 0).any(set(array.dims) - {"work"}).values
        factors = conversion.work_factors(spec, reading.unit, works, currency, filled)
        return xr.DataArray(factors, {"work": works})
    if conversion.needs_days(spec, reading.unit):
        periods = basin.sizes.get("period", 1)
        return conversion.period_factors(spec, reading.unit, 365.25 / max(periods, 1), periods)
    return conversion.input_factor(spec, reading.unit, currency)


def _compared(spec: Input, before: _Reading, now: _Reading, basin: xr.Dataset) -> tuple[np.ndarray, ...]:
    """Where both have a value: the old magnitude, and the logarithms of its change and of the two units."""
    old, new = before.as_array(), now.as_array()
    for dim in {*before.dims, *now.dims}:
        if dim in old.coords and dim in new.coords and np.isin(old[dim], new[dim]).any():
            continue
        # With no labels in common, go by position if that can be done, and otherwise by the mean.
        same_size = old.sizes.get(dim) == new.sizes.get(dim)
        old, new = (
            a.drop_vars(dim, errors="ignore") if same_size or dim not in a.dims else a.where(a > 0).mean(dim)
            for a in (old, new)
        )
    factors = (xr.DataArray(_factor(spec, reading, basin)) for reading in (before, now))
    arrays = xr.broadcast(*xr.align(old, new, *factors, join="inner"))
    was, has, old_unit, new_unit = (array.values.ravel() for array in arrays)
    both = (was > 0) & (has > 0)
    return was[both], np.log(has[both] / was[both]), np.log(old_unit[both]), np.log(new_unit[both])


def _judge(spec: Input, before: _Reading, now: _Reading, basin: xr.Dataset) -> tuple[str, bool] | None:
    """What to tell the user, if anything, and whether it is beyond doubt."""
    if before.unit == now.unit and np.array_equal(before.magnitudes, now.magnitudes):
        return None
    try:
        was, change, old_unit, new_unit = _compared(spec, before, now, basin)
    except (UnitError, ValueError, TypeError):  # wrong units and labels have their own messages
        return None
    relabelled = abs(old_unit - new_unit) > 0.05
    if not relabelled.any():
        # A power of ten, or a factor near 1, is as likely a scenario as a conversion.
        is_telling = (abs(old_unit) > math.log(2)) & (abs(np.log10(np.exp(old_unit)) % 1 - 0.5) < 0.49)
        is_telling |= abs(old_unit) > math.log(99)
        if is_telling.any() and (abs(change - old_unit)[is_telling] < 0.005).all():
            return (
                f"{spec.name} seems to have been converted to {spec.unit}, but its units still say "
                f"{now.unit}, so it will be converted again. Give it .assign_attrs(units={spec.unit!r})."
            ), False
        return None
    was, change, step = was[relabelled], change[relabelled], (old_unit - new_unit)[relabelled]
    is_same = bool((abs(change) < 1e-6).all())
    keeps_pattern = is_same or (np.ptp(np.log(was)) > 1e-3 and np.ptp(change) < 1e-6)
    is_close = np.median(abs(change / step)) < 1 / 3 and np.median(abs(step)) > math.log(2)
    is_closer = keeps_pattern and np.median(abs(change) - abs(change - step)) < 0
    was_standard = not old_unit[relabelled].any()
    if was_standard:
        # To label untouched numbers is to say what they have always been in.
        is_lost = keeps_pattern and is_close and not (is_same and now.ndim <= before.ndim)
    else:
        is_lost = bool(is_close or is_closer)
    if not is_lost:
        return None
    times = math.exp(-np.median(step))
    size = f"{times:.3g} times too large" if times > 1 else f"{1 / times:.3g} times too small"
    return (
        f"{spec.name} was in {before.unit}. Its numbers have much the same size, but now count as "
        f"{now.unit}, which would make it {size}. Arithmetic can lose or change a unit: give it "
        f".assign_attrs(units={before.unit!r}), or compute on wr.validate(basin), which is in standard "
        f"units. If {now.unit} is right, use basin.drop_encoding()."
    ), bool(not was_standard and (is_same or (keeps_pattern and is_close)))
