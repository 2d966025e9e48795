"""Reading a record of river flow from an agency's download or any table of dates and values."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.grid import Grid, read_grids
from wrtoolkit.files.measures import measure_named
from wrtoolkit.files.netcdf_library import is_netcdf
from wrtoolkit.files.records.axis import to_record
from wrtoolkit.files.records.columns import no_column
from wrtoolkit.files.records.layouts import FlowOptions, NotFlowError
from wrtoolkit.files.records.netcdf import netcdf_readings
from wrtoolkit.files.records.readings import Readings, table_readings
from wrtoolkit.files.records.sections import find_tables
from wrtoolkit.files.records.tables import FlowTable
from wrtoolkit.files.records.unread import holds_numbers
from wrtoolkit.hydrology.arguments import is_whole
from wrtoolkit.hydrology.calendars import CALENDARS


def read_flows(
    path: str | os.PathLike[str],
    units: str | None = None,
    *,
    column: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    repeated: Literal["first", "last", "mean"] | None = None,
    water_year: Literal["start", "end"] | None = None,
    year_start: int | None = None,
    last_year: int | None = None,
    timezone: str | None = None,
    calendar: str | None = None,
) -> xr.DataArray:
    """Read flows from a text file, a workbook (.xlsx, .xls or .ods) or a netCDF file.

    The record is in m3/s over ``time``, and over ``node`` if the file has several sites. Its time axis is
    sorted and regular, each step is stamped at its start, and gaps are NaN. ``attrs["step"]`` names the step.

    Only ``units`` is often needed. Where the file is ambiguous, a ``BasinError`` names the option to give.
    Numbers that are not read as flows draw a warning.

    Parameters
    ----------
    path
        The file.
    units
        Such as ``"m3/s"``, ``"cfs"`` or ``"acre-ft/month"``, for a file that names none.
    column
        A column's heading or letter, or a list of them. In netCDF, a variable or a site.
    sheet
        The name of a workbook's sheet, or its position from 0.
    dayfirst
        Whether 01/02/2003 is in February.
    decimal
        The decimal mark.
    separator
        What separates the fields; a space for any run of blanks.
    encoding
        Such as ``"cp1251"``.
    missing
        The values that mark a gap, in place of the usual -999 and its like.
    repeated
        Which to take of different flows for one time.
    water_year
        Whether a water year is labelled by the year of its start or of its end.
    year_start
        The month in which a water year starts, if the order of the rows or columns does not show it.
    last_year
        The latest year that a two-digit year may mean; by default the present one.
    timezone
        The gauge's zone, such as ``"Europe/Zurich"`` or ``"+05:30"``, for a file stamped in UTC.
    calendar
        A climate model's calendar, such as ``"noleap"`` or ``"360_day"``, if the file names none.
    """
    for name, value, allowed in (
        ("dayfirst", dayfirst, (True, False)),
        ("repeated", repeated, ("first", "last", "mean")),
        ("water_year", water_year, ("start", "end")),
        ("calendar", calendar, CALENDARS),
    ):
        if value is not None and value not in allowed:
            raise BasinError(f"{name}={value!r} must be {' or '.join(map(repr, allowed))}.")
    unit = None if units is None else measure_named(str(units))
    if units is not None and (unit is None or unit.kind not in ("flow", "volume")):
        raise BasinError(f"units={units!r} is not a unit of flow. Try 'm3/s', 'cfs' or 'acre-ft/month'.")
    if last_year is not None and not (is_whole(last_year) and 100 <= last_year <= 9999):
        raise BasinError(f"last_year={last_year!r} must be a year such as 1999.")
    if year_start is not None and not (is_whole(year_start) and 1 <= year_start <= 12):
        raise BasinError(f"year_start={year_start!r} must be the number of a month, such as 10 for October.")
    _check_timezone(timezone)
    gaps = None if missing is None else _listed(missing)
    given = FlowOptions(
        unit,
        _listed(column),
        dayfirst,
        decimal,
        gaps,
        repeated,
        water_year,
        year_start and int(year_start),
        last_year and int(last_year),
        timezone,
        calendar,
    )
    if is_netcdf(Path(path)):
        if sheet is not None:
            raise BasinError(f"{Path(path).name} is a netCDF file and has no sheets. Leave out sheet=.")
        return _record(Grid(Path(path).name), netcdf_readings(Path(path), given), given)

    found: list[tuple[Grid, list[Readings], FlowOptions]] = []
    errors: dict[str | None, BasinError] = {}
    unread = []
    for grid in read_grids(path, sheet=sheet, encoding=encoding, separator=separator):
        options = replace(given, remarks=[], doubts=[], found=set())
        try:
            if (tables := find_tables(grid)) and (readings := _readings(tables, options)):
                found.append((tables[0].grid, readings, options))
                continue
        except BasinError as error:
            errors[grid.sheet] = error
        unread += [repr(grid.sheet)] if holds_numbers(grid) else []
    faulty = [title for title, error in errors.items() if not isinstance(error, NotFlowError)]
    if len(titles := [grid.sheet for grid, _, _ in found] + faulty) > 1:
        raise BasinError(
            f"{Path(path).name} has records on sheets {', '.join(map(repr, titles))}. "
            f"Choose one, as in sheet={titles[0]!r}."
        )
    if found:
        grid, readings, options = found[0]
        if unread:
            options.doubts.append(
                f"Sheets left out, as no flows were found among their numbers: {', '.join(unread)}. "
                f"Give sheet={grid.sheet!r} to stop this warning."
            )
        return _record(grid, readings, options)
    if errors:
        raise BasinError(errors[faulty[0] if faulty else next(iter(errors))].problems)
    raise BasinError(
        f"{Path(path).name} has no table of dates and flows. It needs a "
        "column of dates, columns headed year, "
        "month and day, or a row a year with the months across. If it has, give its separator=."
    )


def _listed(given: object) -> list:
    return [] if given is None else np.atleast_1d(np.array(given, dtype=object)).tolist()


def _check_timezone(timezone: str | None) -> None:
    try:
        if timezone is not None:
            pd.Timestamp(0, tz="UTC").tz_convert(str(timezone))
    except (KeyError, ValueError, TypeError, IndexError, OSError):
        raise BasinError(
            f"timezone={timezone!r} is not known. Try 'Europe/Zurich', '+05:30' or 'UTC'."
        ) from None


def _readings(tables: list[FlowTable], options: FlowOptions) -> list[Readings]:
    read, refusals = [], []
    for table in tables:
        try:
            read.append((table, list(table_readings(table, options))))
        except NotFlowError as refusal:
            refusals.append(refusal)
    readings = [one for _, parts in read for one in parts]
    if refusals and not readings:
        raise refusals[0]
    if readings and (lacking := [wanted for wanted in options.columns if wanted not in options.found]):
        raise no_column(tables[0], lacking[0])
    if not options.columns:
        options.doubts.extend(f"A table was left out: {refusal}" for refusal in refusals)
    _tell_sites_apart(read, options)
    return readings


def _tell_sites_apart(read: list[tuple[FlowTable, list[Readings]]], options: FlowOptions) -> None:
    """Tables with the same headings are one record, unless they share dates. Then their titles name them."""
    by_site: dict[str, list[tuple[FlowTable, Readings]]] = {}
    for table, parts in read:
        for part in parts:
            by_site.setdefault(part.site, []).append((table, part))
    for site, members in by_site.items():
        if len({id(table) for table, _ in members}) < 2:
            continue
        depth = max(len(table.title) for table, _ in members)
        titles = [
            table.title or (table.notes[-depth:] if depth and not table.top else []) for table, _ in members
        ]
        shared = set.intersection(*map(set, titles))
        labels = [" ".join(line for line in title if line not in shared).strip("# ") for title in titles]
        times = [np.unique(part.time[~np.isnan(part.value)]) for _, part in members]
        # A few dates in common are only the overlap of two downloads.
        if sum(map(len, times)) - len(np.unique(np.concatenate(times))) >= max(1, min(map(len, times)) / 2):
            labels = [label or table.place for label, (table, _) in zip(labels, members, strict=True)]
            for label, (_, part) in zip(labels, members, strict=True):
                part.site = f"{site} {label}".strip() if all(labels) else site
        elif all(labels) and len({re.sub(r"\b[12]\d{3}\b", "", label) for label in labels}) > 1:
            options.doubts.append(
                f"The tables under {labels[0][:60]!r} and {labels[-1][:60]!r} were joined as one record. "
                "If they are of different sites, put them in separate files."
            )


def _record(grid: Grid, readings: list[Readings], options: FlowOptions) -> xr.DataArray:
    times, sites, flows, step = to_record(grid, readings, options)
    if len(sites) > 1 and grid.guessed_encoding not in (None, "cp1252") and not "".join(sites).isascii():
        options.doubts.append(f"Its names were read as {grid.guessed_encoding}; if wrongly, give encoding=.")
    for doubt in dict.fromkeys(options.doubts):
        warnings.warn(f"{grid.name}: {doubt}", stacklevel=3)
    attrs = {"units": "m3/s", "long_name": "flow", "step": step, "source": grid.name}
    if said := dict.fromkeys(options.doubts + options.remarks):
        attrs["comment"] = " ".join(said)
    if len(sites) > 1:
        return xr.DataArray(flows, {"time": times, "node": sites}, ("time", "node"), "flow", attrs)
    return xr.DataArray(
        flows[:, 0], {"time": times}, "time", "flow", attrs | ({"site": sites[0]} if sites[0] else {})
    )
