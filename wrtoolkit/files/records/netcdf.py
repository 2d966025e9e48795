"""Flows in a netCDF file that follows the CF conventions, as river and climate models write them."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import limits
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import listed
from wrtoolkit.files.measures import Measure, measure_named, plain
from wrtoolkit.files.netcdf_library import never_written, open_netcdf, out_of_range
from wrtoolkit.files.records import words
from wrtoolkit.files.records.layouts import FlowOptions, NotFlowError
from wrtoolkit.files.records.readings import Readings, settle_unit
from wrtoolkit.files.records.values import drop_sentinels
from wrtoolkit.hydrology.calendars import CALENDARS, from_model_dates, month_starts


def netcdf_readings(path: Path, options: FlowOptions) -> list[Readings]:
    with open_netcdf(path, decode_times=False, decode_timedelta=False, mask_and_scale=False) as file:
        return _readings(file, path.name, options)


def _unpacked(array: xr.DataArray, options: FlowOptions) -> np.ndarray:
    """The numbers that a variable's stored values stand for, with NaN wherever it has none."""
    stored = array.variable.to_base_variable().load()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)  # about several marks for a gap
        decoded = xr.decode_cf(xr.Dataset({"_": stored}), decode_times=False, decode_timedelta=False)
        values = decoded["_"].values.astype(float)
    invalid = out_of_range(stored, values)
    if invalid.any():
        options.doubts.append(
            f"{invalid.sum():,} value(s) of {array.name!r}, such as {values[invalid][0]:g}, are outside the "
            "valid range that the file gives, and were read as gaps."
        )
    return np.where(invalid | never_written(stored), np.nan, values)


def _readings(file: xr.Dataset, name: str, options: FlowOptions) -> list[Readings]:
    clocks = [
        v for v in map(file.__getitem__, file.variables) if v.ndim == 1 and " since " in _text(v, "units")
    ]
    if not clocks:
        raise BasinError(
            f"{name} has no time in units such as 'days since 1950-01-01'. If it is a basin, use read_basin."
        )
    clock = min(clocks, key=lambda v: (v.name != "time", v.name not in file.dims, -v.size))
    (dim,) = clock.dims
    series = {
        str(key): array
        for key, array in file.data_vars.items()
        if dim in array.dims
        and array.dtype.kind in "fiu"
        and key not in (clock.name, clock.attrs.get("bounds"))
    }
    chosen, sites = _variables(series, name, options)
    arrays = [_by_site(file, series[key], dim, sites, name) for key in chosen]
    if sum(array.size for array, _ in arrays) > limits.MAX_CELLS or clock.size > limits.MAX_CELLS:
        raise BasinError(
            f"{name} is too large: the limit is {limits.MAX_CELLS:,} values. Choose sites with column=."
        )
    readings = []
    for key, (array, labels) in zip(chosen, arrays, strict=True):
        what = f"{name}, variable {key!r},"
        unit = settle_unit(what, _unit(array), options, firmly=True)
        values = _unpacked(array, options).reshape(clock.size, len(labels))
        for column, label in zip(values.T, labels, strict=True):
            drop_sentinels(column, label or key, [], options)
        time, values = _dated(file, clock, values, name, options)
        for column, label in zip(values.T, labels, strict=True):
            site = f"{label} {key}".strip() if len(chosen) > 1 else label
            readings.append(Readings.of(site, unit, time, column, _unit(array)))
    return readings


def _text(array: xr.DataArray, attribute: str) -> str:
    return label_text(array.attrs.get(attribute)).strip()


def _unit(array: xr.DataArray) -> Measure | None:
    text = _text(array, "units")
    if not text:
        return None
    return measure_named(text) or words.unit_of(f"({text})") or Measure("unclear", text=text)


def _kind(key: str, array: xr.DataArray) -> str:
    unit = _unit(array)
    if unit and unit.kind not in ("flow", "volume", "unclear"):
        return "other"
    kinds = [words.content(text) for text in (key, _text(array, "standard_name"), _text(array, "long_name"))]
    if re.search(r"time: *(max|min)", _text(array, "cell_methods")) or "extreme" in kinds:
        return "extreme"
    if kinds[0] == "flag" or words.is_not_water(f"{key} {_text(array, 'long_name')}"):
        return "other"
    if unit and unit.kind == "flow":
        return "flow"
    return next(
        (kind for kind in kinds if kind != "unknown"),
        "other" if unit and unit.kind == "unclear" else "unknown",
    )


def _variables(
    series: dict[str, xr.DataArray], name: str, options: FlowOptions
) -> tuple[list[str], list[str]]:
    """The variables of flow, and the sites that ``column=`` asks for."""
    asked = [label_text(column) for column in options.columns]
    spelt = {plain(key): key for key in series}
    sites = [text for text in asked if plain(text) not in spelt]
    if named := [spelt[plain(text)] for text in asked if plain(text) in spelt]:
        return list(dict.fromkeys(named)), sites
    kinds = {key: _kind(key, array) for key, array in series.items()}
    chosen = [key for key, kind in kinds.items() if kind == "flow"]
    if not chosen and list(kinds.values()) == ["unknown"]:
        chosen = list(kinds)
    if not chosen:
        held = (f"{key!r} ({_text(array, 'units') or 'no unit'})" for key, array in series.items())
        unsure = [key for key, kind in kinds.items() if kind == "unknown"]
        advice = f"If one is, name it, as in column={unsure[0]!r}." if unsure else "Use a file of discharge."
        raise NotFlowError(
            f"{name} holds {listed(held) or 'only times'}, and nothing shows mean flow. {advice}"
        )
    if left := [key for key in series if key not in chosen]:
        options.doubts.append(
            f"Variables left out, as nothing shows them to be mean flow: {listed(left)}. "
            "Name those of flow with column= to read others, or to stop this warning."
        )
    return chosen, sites


def _by_site(
    file: xr.Dataset, array: xr.DataArray, time: Any, wanted: list[str], name: str
) -> tuple[xr.DataArray, list[str]]:
    """The variable over time and its sites, not yet loaded, and their labels."""
    others = [dim for dim in array.dims if dim != time]
    long = [dim for dim in others if array.sizes[dim] != 1]
    if len(long) > 1:
        raise BasinError(
            f"{name}: {array.name!r} varies by {' and '.join(map(str, long))}, but a record has one list of "
            f"sites. Choose from it with xarray, as in .isel({long[0]}=0), and save that with .to_netcdf."
        )
    site = long[0] if long else others[0] if len(others) == 1 else None
    array = array.isel({dim: 0 for dim in others if dim != site}).transpose(time, ...)
    if math.prod(array.shape[1:]) > limits.MAX_CELLS:
        raise BasinError(f"{name} is too large: the limit is {limits.MAX_CELLS:,} values. Save fewer sites.")
    labels = [""] if site is None else _labels(file, site)
    if unknown := [text for text in wanted if text not in labels]:
        raise BasinError(
            f"{name} has no variable or site {unknown[0]!r}. "
            f"It has {listed([array.name, *filter(None, labels)], 12)}."
        )
    if wanted and site is not None:
        wanted = list(dict.fromkeys(wanted))
        return array.isel({site: [labels.index(text) for text in wanted]}), wanted
    return array, labels


def _labels(file: xr.Dataset, dim: Any) -> list[str]:
    """The sites' identifiers, else their names, else their positions from 1."""

    def rank(array: xr.DataArray) -> int:
        clues = (
            _text(array, "cf_role") == "timeseries_id",
            array.name == dim,
            words.role(str(array.name)) in ("site", "place", "key"),
            array.dtype.kind in "OSU",
        )
        return clues.index(True) if any(clues) else len(clues)

    candidates = sorted((file[key] for key, v in file.variables.items() if v.dims == (dim,)), key=rank)
    for array in (array for array in candidates if rank(array) < 4):
        values = (v.decode(errors="replace") if isinstance(v, bytes) else v for v in array.values.tolist())
        labels = [label_text(value).strip() for value in values]
        if len(set(labels)) == len(labels):
            return labels
    return [str(k + 1) for k in range(file.sizes[dim])]


def _dated(
    file: xr.Dataset, clock: xr.DataArray, values: np.ndarray, name: str, options: FlowOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Real stamps in seconds, and the values for them."""
    import cftime

    units, calendar = (
        _text(clock, "units"),
        options.calendar or _text(clock, "calendar").lower() or "standard",
    )
    # A model may stamp a mean at the end of its step, and only the bounds tell.
    bounds = file.get(_text(clock, "bounds"))
    counts = _unpacked(clock if bounds is None else bounds.transpose(*clock.dims, ...), options)
    counts = counts if bounds is None else counts.min(axis=1)
    if calendar not in CALENDARS:
        raise BasinError(f"{name} has the calendar {calendar!r}, which is not known. Give calendar=.")
    if not len(counts) or not np.isfinite(counts).all():
        raise BasinError(f"{name} lacks a time for some of its values. Write or download it again.")
    if start := re.match(r"(month|year)s? since (\d+)-(\d+)", units):
        steps = np.floor(counts + 1e-6).astype(np.int64) * (12 if start[1] == "year" else 1)
        return month_starts((int(start[2]) - 1970) * 12 + int(start[3]) - 1 + steps), values
    if calendar not in CALENDARS[:3]:
        options.remarks.append(f"The {calendar} calendar was fitted to the real one, month by month.")
    return from_model_dates(cftime.num2date(counts, units, calendar), values)
