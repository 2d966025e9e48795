"""From a record to the periods of each year, and from those to the mean year."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.limits import MAX_CELLS
from wrtoolkit.basin.units.conversion import needs_days
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import is_whole, numbers, unit_factor
from wrtoolkit.hydrology.calendars import DAY
from wrtoolkit.hydrology.records import Steps, as_array, read_steps
from wrtoolkit.hydrology.seasons import Seasons, read_seasons
from wrtoolkit.hydrology.tables import (
    period_days,
    period_flows,
    trace_weights,
    weighted_mean,
    year_attributes,
)

INFLOW_ATTRS = {"units": "m3/s", "long_name": "Mean flow"}
DURATION_ATTRS = {"units": "day", "long_name": "Length of the period"}
_GAP_ADVICE = "gaps(record) lists the gaps; fill_gaps(record, ...) fills them, or years= can avoid them."

#: Inputs in these units go on through a period, so a longer period counts for more in their mean.
_RATES = ("m3/s", "mm/day", "L/s/ha")


def by_year(record: Any, seasons: Any = None, *, year_start: Any = None, years: Any = None) -> xr.Dataset:
    """A record as ``inflow`` ([node,] year, period) in m3/s and ``duration`` (year, period) in days.

    Flow times duration is exactly the volume that the record holds for each period.

    ``seasons`` are the months by default, labelled 1 for January to 12. Otherwise give lengths in
    days that sum to 365, as in ``[120, 245]``, or first days, as in ``["1 Nov", "1 Mar"]``; a dict of
    either names them. ``year_start`` is a month or a day such as ``"1 Oct"``; a year is named after
    the calendar year in which it ends. ``years`` is ``(first, last)``, both included, and by default
    every whole year of the record.

    A period with any gap in it is NaN, with a warning.
    """
    table = tabulate(record, seasons, year_start, years)
    if (missing := table["inflow"].isnull()).any():
        warnings.warn(f"{describe_gaps(missing)}, and are NaN. {_GAP_ADVICE}", stacklevel=2)
    return table


def mean_year(flows: Any, seasons: Any = None, *, year_start: Any = None, years: Any = None) -> xr.Dataset:
    """The mean year: ``inflow`` ([node,] period) and ``duration`` (period), with the mean yearly volume.

    ``flows`` is a record, divided as by ``by_year``; or flows over year and period, and perhaps trace;
    or a whole basin, of which every input is averaged, with traces weighted by ``probability``.
    Each stage and each future keeps its own mean.
    The mean of a basin's years is cyclic, so its ``initial_storage`` and ``final_storage`` are dropped.

    Periods with a gap are left out of the mean, with a warning.
    """
    array = as_array(flows)
    if "time" in array.dims:
        table = tabulate(array, seasons, year_start, years)
    elif seasons is not None or year_start is not None:
        raise BasinError("These flows already have periods. seasons and year_start need a dated record.")
    else:
        table = _chosen_years(flows if isinstance(flows, xr.Dataset) else _with_duration(array), years)
    missing = numbers(table["inflow"], "inflow").isnull()
    never = missing.all([dim for dim in ("trace", "year") if dim in missing.dims])
    if never.any():
        raise BasinError(
            f"There is no mean for {listed(_places(never), 3)}: no year has a whole period there. "
            f"Fill the gaps with fill_gaps(record, ...), or leave that site out."
        )
    if missing.any():
        warnings.warn(f"{describe_gaps(missing)}, and are left out of the mean. {_GAP_ADVICE}", stacklevel=2)
    return _collapse(table)


def tabulate(record: Any, seasons: Any = None, year_start: Any = None, years: Any = None) -> xr.Dataset:
    """``by_year`` without the warning."""
    periods = read_seasons(seasons, year_start)
    steps = read_steps(record)
    chosen = _years_of_record(steps, periods, years)
    shape = (len(chosen), len(periods.labels))
    if len(steps.flow) * shape[0] * shape[1] > MAX_CELLS:
        raise BasinError(f"Nodes x years x periods may be {MAX_CELLS:,} at most. Take fewer of one of them.")
    edges = periods.edges(chosen)
    table = xr.Dataset(
        {
            "inflow": (
                ("node", "year", "period"),
                steps.means(edges).reshape(-1, *shape),
                dict(INFLOW_ATTRS),
            ),
            "duration": (("year", "period"), (np.diff(edges) / DAY).reshape(shape), dict(DURATION_ATTRS)),
        },
        {"year": ("year", chosen, year_attributes(periods.labels)), "period": periods.labels},
    )
    table["period"].attrs["first_days"] = ", ".join(periods.start_texts)
    return table.isel(node=0) if steps.nodes is None else table.assign_coords(node=steps.nodes)


def as_table(flows: Any) -> xr.Dataset | xr.DataArray:
    """Flows by period: a dated record by calendar month, anything else as it is."""
    array = as_array(flows)
    return tabulate(array) if "time" in array.dims else flows


def describe_gaps(missing: xr.DataArray) -> str:
    """How many periods are ``missing``, and the first few."""
    count = int(missing.sum())
    first = ", ".join([*_places(missing, 3), *["..."] * (count > 3)])
    return f"{count:,} of {missing.size:,} periods have gaps ({first})"


def _places(where: xr.DataArray, most: int | None = None) -> list[str]:
    labels = [where[dim].values for dim in where.dims]
    return [
        " ".join(f"{dim} {label_text(of[k])}" for dim, of, k in zip(where.dims, labels, index, strict=True))
        or "the record"
        for index in np.argwhere(where.values)[:most]
    ]


def _year_range(years: Any) -> tuple[int | None, int | None]:
    if isinstance(years, slice) and years.step is None:
        years = (years.start, years.stop)
    given = [years] if is_whole(years) else list(years) if isinstance(years, Iterable) else []
    if given and all(is_whole(year) for year in given) and (np.diff(given) == 1).all():
        return int(given[0]), int(given[-1])
    if len(given) == 2 and all(year is None or is_whole(year) for year in given):
        first, last = (None if year is None else int(year) for year in given)
        if first is None or last is None or first <= last:
            return first, last
    raise BasinError(f"years is {years!r}. Give the first and the last, as in (1991, 2020).")


def _within(first: int, last: int, years: Any) -> np.ndarray:
    low, high = (None, None) if years is None else _year_range(years)
    low, high = first if low is None else low, last if high is None else high
    if not first <= low <= high <= last:
        raise BasinError(
            f"years is {years!r}, but the whole years of the record are {first} to {last}. Choose among "
            f"those; a year is named after the calendar year in which it ends."
        )
    return np.arange(low, high + 1)


def _years_of_record(steps: Steps, periods: Seasons, years: Any) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(steps.flow).all(axis=0))
    start, stop = steps.edges[known[0]], steps.edges[known[-1] + 1]
    dates = steps.dates[[known[0], known[-1]]]
    calendar_years = dates.astype("datetime64[Y]").astype(int) + 1970
    candidates = np.arange(calendar_years[0], calendar_years[1] + 2)
    bounds = periods.edges(candidates)[:: len(periods.labels)]
    whole = candidates[(bounds[:-1] >= start) & (bounds[1:] <= stop)]
    if not len(whole):
        raise BasinError(
            f"The record runs from {' to '.join(np.datetime_as_string(dates, 'D'))}, which holds no whole "
            f"year from {periods.start_texts[0]}. Give another year_start, or a longer record."
        )
    return _within(int(whole[0]), int(whole[-1]), years)


def _with_duration(array: xr.DataArray) -> xr.Dataset:
    flow, days = period_flows(array), period_days(array)
    table = flow.drop_vars("duration", errors="ignore").to_dataset(name="inflow").reset_coords()
    return table if days is None else table.assign(duration=days.assign_attrs(DURATION_ATTRS))


def _chosen_years(table: xr.Dataset, years: Any) -> xr.Dataset:
    if years is None:
        return table
    spelt = [label_text(year) for year in table["year"].values] if "year" in table.indexes else [""]
    if not all(text.isdecimal() for text in spelt):
        raise BasinError("years= needs flows with a `year` dimension that is labelled by number.")
    labels = np.array(spelt, dtype=int)
    chosen = np.isin(labels, _within(labels.min(), labels.max(), years))
    if not chosen.any():
        raise BasinError(f"years is {years!r}, but the flows have only {listed(labels)}.")
    return table.isel(year=chosen)


def _collapse(table: xr.Dataset) -> xr.Dataset:
    over = [dim for dim in ("trace", "year") if dim in table.dims]
    chance, days = trace_weights(table), period_days(table)
    time = chance * days if days is not None and set(over) & set(days.dims) else chance
    mean = table.drop_dims(over).copy(deep=True)
    for name, array in table.data_vars.items():
        known = INPUTS.get(str(name))
        if not set(over) & set(array.dims) or name == "probability":
            continue
        if name == "duration" and days is not None:
            array = days.assign_attrs(DURATION_ATTRS)
        elif known is not None and known.kind == "number" and "period" in known.dims:
            array = numbers(array, str(name))
            if not np.isnan(known.default) and array.isnull().any():
                # NaN stands for the default there, and so counts in the mean.
                scale = unit_factor(array.attrs.get("units"), known.unit, str(name)) if known.default else 1
                array = array.fillna(known.default / scale).assign_attrs(array.attrs)
        elif known is not None:
            raise BasinError(f"{name} cannot vary by {' or '.join(over)}. Give it one value for all.")
        elif array.dtype.kind not in "fiu":
            continue
        is_rate = (
            known is not None and known.unit in _RATES and not needs_days(known, array.attrs.get("units"))
        )
        mean[name] = weighted_mean(array, time if is_rate else chance)
    if "year" in table.dims:
        mean = mean.drop_vars(["initial_storage", "final_storage"], errors="ignore")
        mean["inflow"].attrs["years"] = _span(table["year"].values)
    return mean


def _span(years: np.ndarray) -> str:
    return f"{years.min()} to {years.max()}" if years.dtype.kind in "iu" else listed(years)
