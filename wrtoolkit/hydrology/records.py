"""A dated flow record as steps: when each value starts and stops to hold."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.limits import MAX_CELLS
from wrtoolkit.basin.units.parser import UnitError, parse
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import numbers, texts, unit_factor
from wrtoolkit.hydrology.calendars import (
    DAY,
    days_in,
    from_model_dates,
    is_eve_of_local_day,
    months_since_1970,
    seconds,
)

_NEIGHBOURS = 6


@dataclass(frozen=True)
class Steps:
    """A record with no date left out: ``flow[site, k]`` holds from ``edges[k]`` to ``edges[k + 1]``."""

    edges: np.ndarray
    flow: np.ndarray
    nodes: np.ndarray | None

    @property
    def dates(self) -> np.ndarray:
        """The edges as dates."""
        return self.edges.astype("datetime64[s]")

    def means(self, edges: np.ndarray) -> np.ndarray:
        """Each site's mean flow between successive ``edges``; NaN where any of that time has no value."""
        cuts = np.union1d(edges, self.edges)
        cuts = cuts[(cuts >= max(edges[0], self.edges[0])) & (cuts <= min(edges[-1], self.edges[-1]))]
        step = np.searchsorted(self.edges, cuts[:-1], side="right") - 1
        span = np.searchsorted(edges, cuts[:-1], side="right") - 1
        shares = sparse.csr_array(
            (np.diff(cuts) / np.diff(edges)[span], (span, step)), shape=(len(edges) - 1, self.flow.shape[1])
        )
        means = (shares @ self.flow.T).T
        means[:, (edges[:-1] < self.edges[0]) | (edges[1:] > self.edges[-1])] = np.nan
        return means

    def labelled(self, values: np.ndarray) -> xr.DataArray:
        """``values`` (site, step) over ``time``, and over ``node`` if the record had it."""
        array = xr.DataArray(values.T, dims=("time", "node"), coords={"time": self.dates[:-1]})
        return array.isel(node=0) if self.nodes is None else array.assign_coords(node=self.nodes)


def as_array(flows: Any) -> xr.DataArray:
    """The flows themselves, out of whatever holds them."""
    if isinstance(flows, pd.Series | pd.DataFrame):
        if isinstance(flows.index, pd.PeriodIndex):
            flows = flows.to_timestamp()
        dims = ("time", "node")[: flows.ndim]
        coords = {dim: axis.rename(dim) for dim, axis in zip(dims, flows.axes, strict=True)}
        return xr.DataArray(flows.to_numpy(na_value=np.nan), coords, dims, attrs=flows.attrs)
    if isinstance(flows, xr.Dataset):
        if "inflow" not in flows:
            raise BasinError("This Dataset has no `inflow`. Pass the variable that holds the flows.")
        return flows["inflow"]
    if not isinstance(flows, xr.DataArray):
        raise BasinError(f"Flows must be a DataArray, as read_flows gives, not a {type(flows).__name__}.")
    return flows


def read_steps(record: Any) -> Steps:
    """Checks a record, converts it to m3/s, and puts NaN wherever its time axis skips."""
    array = as_array(record)
    if "time" not in array.dims or not set(array.dims) <= {"time", "node"}:
        raise BasinError(
            f"A flow record runs over `time`, and `node` if it has several sites; this one has "
            f"{array.dims}. Rename or select its dimensions."
        )
    nodes = array["node"].values if "node" in array.dims else None
    if nodes is not None:
        texts(nodes, "node", "The record")
    flow = np.atleast_2d(numbers(array, "The record").transpose(..., "time").values)
    if flow.shape[1] < 2 or np.isnan(flow).all():
        raise BasinError("The record needs at least two dates, and a flow on one of them.")
    if isinstance(array.indexes.get("time"), xr.CFTimeIndex):
        stamps, flow = from_model_dates(array["time"].values, flow.T)
        flow = flow.T
    else:
        stamps = _stamps(array)
    if len(stamps) < 2:
        raise BasinError("The record needs at least two whole days, or two months.")
    order = np.argsort(stamps, kind="stable")
    stamps = stamps[order]
    if (repeated := np.diff(stamps) == 0).any():
        twice = np.unique(stamps[1:][repeated]).astype("datetime64[s]")
        raise BasinError(
            f"The record has more than one value at {listed(np.datetime_as_string(twice, 'auto'), 3)}. "
            f"Keep one of each, for instance with record.drop_duplicates('time')."
        )
    edges, position, monthly = _edges(stamps, len(flow))
    full = np.full((len(flow), len(edges) - 1), np.nan)
    full[:, position] = flow[:, order]
    return Steps(edges, full * _to_flow(array.attrs.get("units"), edges, monthly), nodes)


def _stamps(array: xr.DataArray) -> np.ndarray:
    index = array.indexes.get("time")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index is not None and index.inferred_type in ("date", "datetime") and len(index):
        index = pd.DatetimeIndex(index) if hasattr(index[0], "isoweekday") else index
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise BasinError("The record's `time` must hold a date for every value. Use pandas.to_datetime.")
    clock = seconds(index.tz_localize(None).round("s").values)
    if (eve := is_eve_of_local_day(clock, in_utc=str(index.tz).upper() == "UTC")).any():
        warnings.warn(
            f"Stamps such as {index[eve][0]} look like local midnight in UTC, so each was taken for the next "
            "day. Convert them to the gauge's own zone with tz_convert, or to dates.",
            stacklevel=5,
        )
        return np.where(eve, (clock // DAY + 1) * DAY, clock)
    if index.tz is None or np.ptp(clock % DAY) == 0:
        return clock
    # Summer time would skip one hour a year and repeat another, so keep to standard time.
    universal = seconds(index.tz_convert(None).round("s").values)
    return universal + (clock - universal).min()


def _edges(stamps: np.ndarray, sites: int) -> tuple[np.ndarray, np.ndarray, bool]:
    """The edges of all steps, which step each stamp opens, and whether the steps are months."""
    spacing = np.diff(stamps)
    months = stamps.astype("datetime64[s]").astype("datetime64[M]")
    days = stamps // DAY
    if spacing.min() >= 27 * DAY and np.diff(months).astype(int).min() > 0:
        if len(stamps) > 2 and np.diff(months).astype(int).min() > 1:
            raise BasinError("No two values of the record are a month apart. It must be monthly or finer.")
        return seconds(np.arange(months[0], months[-1] + 2)), (months - months[0]).astype(int), True
    if np.diff(days).min() == 1:
        _check_size(int(days[-1] - days[0]) * sites)
        return np.arange(days[0], days[-1] + 2) * DAY, days - days[0], False
    # Loggers change their interval over the years, so a hole is judged against the spacing near it.
    padded = np.pad(spacing, _NEIGHBOURS, mode="reflect") if len(spacing) > 1 else spacing.repeat(13)
    middle = np.sort(sliding_window_view(padded, _NEIGHBOURS), axis=1)[:, _NEIGHBOURS // 2]
    usual = np.maximum(middle[: len(spacing)], middle[_NEIGHBOURS + 1 :])
    usual = np.minimum(usual, max(DAY, int(np.median(spacing))))
    pieces = np.where(spacing > 1.5 * usual, np.round(spacing / usual), 1).astype(np.int64)
    _check_size(int(pieces.sum()) * sites)
    position = np.concatenate([[0], np.cumsum(pieces)])
    within = np.arange(position[-1]) - position[:-1].repeat(pieces)
    starts = stamps[:-1].repeat(pieces) + within * usual.repeat(pieces)
    return np.concatenate([starts, [stamps[-1], stamps[-1] + _last_step(stamps, usual[-1])]]), position, False


def _last_step(stamps: np.ndarray, usual: int) -> int:
    """Ten-day records stop at the month's end, however long their last step is."""
    to_month_end = int(seconds(stamps[-1].astype("datetime64[s]").astype("datetime64[M]") + 1) - stamps[-1])
    return to_month_end if usual >= 10 * DAY and to_month_end <= 1.5 * usual else usual


def _check_size(values: int) -> None:
    if values > 5 * MAX_CELLS:
        raise BasinError(
            f"From its first date to its last the record spans {values:,} values, and the limit is "
            f"{5 * MAX_CELLS:,}. Look for a mistyped date, or take fewer sites or years."
        )


def _to_flow(unit: Any, edges: np.ndarray, monthly: bool) -> float | np.ndarray:
    if unit is None:
        return 1.0
    try:
        given = parse(str(unit))
    except UnitError:
        return unit_factor(unit, "m3/s", "The record")
    if given.per == "month" and given.amount.measures("volume"):
        return given.amount.size / (DAY * days_in(months_since_1970(edges[:-1])))
    if given.per == "period" and given.amount.measures("volume"):
        return given.amount.size / np.diff(edges)
    if not given.measures("volume"):
        return unit_factor(unit, "m3/s", "The record")
    raise BasinError(
        f"The record's unit, {unit!r}, is a volume. Say how long it takes to pass: set its `units` "
        f"attribute to '{unit}/{'month' if monthly else 'day'}' or the like."
    )
