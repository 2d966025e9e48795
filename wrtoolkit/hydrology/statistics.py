"""The statistics by which synthetic traces are compared with their record."""

from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.limits import MAX_CELLS
from wrtoolkit.hydrology.calendars import DAY
from wrtoolkit.hydrology.periods import as_table
from wrtoolkit.hydrology.tables import (
    TABLE_DIMS,
    each_case,
    has_cases,
    in_time_order,
    needed_days,
    period_days,
    period_flows,
    spread,
)

_DESCRIPTIONS = {
    "mean_flow": ("m3/s", "Mean"),
    "std_flow": ("m3/s", "Standard deviation"),
    "skewness": ("1", "Skewness"),
    "lag_one": ("1", "Correlation with the period before"),
    "cross_correlation": ("1", "Correlation between sites"),
    "annual_mean": ("m3/s", "Mean of annual flow"),
    "annual_std": ("m3/s", "Standard deviation of annual flow"),
    "annual_lag_one": ("1", "Correlation with the year before"),
    "longest_drought": ("year", "Longest run of years below the mean"),
    "largest_deficit": ("hm3", "Largest deficit of a run of years below the mean"),
}


def flow_statistics(flows: Any, *, pooled: bool = False) -> xr.Dataset:
    """The statistics of a record, by calendar month, or of flows by year and period.

    By node and period: ``mean_flow``, ``std_flow``, ``skewness``, ``lag_one`` (with the period before,
    across the year's end too) and ``cross_correlation`` (with each ``other_node``). By node:
    ``annual_mean``, ``annual_std``, ``annual_lag_one``, and of the runs of years below the mean the
    ``longest_drought`` and ``largest_deficit``.

    Each trace has its own statistics. With ``pooled``, the years of all traces are one sample, and the
    drought figures are the mean over traces. Gaps are left out; what cannot be computed is NaN.
    """
    if has_cases(flows):
        return each_case(flows, lambda one: flow_statistics(one, pooled=pooled))
    table = as_table(flows)
    given = in_time_order(period_flows(table), period_days(table))
    if given.sizes.get("year", 1) * (given.sizes.get("trace", 1) if pooled else 1) < 2:
        raise BasinError("Statistics need several years. Pass the record, or by_year(record).")
    flow = given.expand_dims([dim for dim in TABLE_DIMS if dim not in given.dims]).transpose(*TABLE_DIMS)
    traces, nodes, _, periods = flow.shape
    if (1 if pooled else traces) * nodes**2 * periods > 5 * MAX_CELLS:
        raise BasinError("There are too many correlations between sites. Take fewer sites, or pooled=True.")
    values = flow.values
    days = spread(needed_days(table), flow)
    annual = ((values * days).sum(axis=-1) / days.sum(axis=-1))[..., None]

    def sample(array: np.ndarray) -> np.ndarray:
        """(trace, node, period, year), with the traces end to end if they are pooled."""
        if pooled:
            return array.transpose(1, 3, 0, 2).reshape(1, nodes, array.shape[-1], -1)
        return array.swapaxes(-1, -2)

    with np.errstate(invalid="ignore", divide="ignore"):
        mean, std, skewness = _moments(sample(values))
        annual_mean, annual_std, _ = _moments(sample(annual))
        longest, largest = _droughts(annual_mean - annual[..., 0], days.sum(axis=-1))
        seasonal = {
            "mean_flow": mean,
            "std_flow": std,
            "skewness": skewness,
            "lag_one": _lagged(sample(values), sample(_before(values))),
        }
        sites = sample(values).swapaxes(1, 2)
        cross = _correlation(sites, sites).transpose(0, 2, 3, 1)
        yearly = {
            "annual_mean": annual_mean[..., 0],
            "annual_std": annual_std[..., 0],
            "annual_lag_one": _lagged(sample(annual), sample(_before(annual)))[..., 0],
            "longest_drought": longest.mean(axis=0, keepdims=True) if pooled else longest,
            "largest_deficit": largest.mean(axis=0, keepdims=True) if pooled else largest,
        }
    found = xr.Dataset(
        {name: (("trace", "node", "period"), array) for name, array in seasonal.items()}
        | {"cross_correlation": (("trace", "node", "other_node", "period"), cross)}
        | {name: (("trace", "node"), array) for name, array in yearly.items()},
        {"period": flow["period"].values, "node": flow["node"].values, "other_node": flow["node"].values},
    )
    for name, (units, long_name) in _DESCRIPTIONS.items():
        found[name].attrs = {"units": units, "long_name": long_name}
    if "node" not in given.dims:
        found = found.drop_dims("other_node").isel(node=0, drop=True)
    if pooled or "trace" not in given.dims:
        return found.isel(trace=0)
    return found.assign_coords(trace=flow["trace"].values)


def _before(values: np.ndarray) -> np.ndarray:
    """The value of the step before each, NaN at the start of a trace."""
    series = values.reshape(*values.shape[:2], -1)
    return np.concatenate([np.full_like(series[..., :1], np.nan), series[..., :-1]], -1).reshape(values.shape)


def _centred(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Along the last axis: the count, the mean, and departures from it, which are 0 in a gap."""
    count = (~np.isnan(values)).sum(axis=-1)
    mean = np.nansum(values, axis=-1) / count
    departure = np.nan_to_num(values - mean[..., None])
    # A constant flow departs from its mean by rounding alone, and that has no correlation to report.
    departure[np.abs(departure).max(axis=-1) <= 1e-12 * np.abs(mean)] = 0
    return count, mean, departure


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count, mean, departure = _centred(values)
    squares = (departure**2).sum(axis=-1)
    skewness = (departure**2 * departure).sum(axis=-1) / count / (squares / count) ** 1.5
    return mean, np.sqrt(squares / np.where(count > 1, count - 1, np.nan)), skewness


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pearson's r of each row of ``first`` with each of ``second``, where both have values."""
    x, y = _centred(first)[2], _centred(second)[2].swapaxes(-1, -2)
    has_x, has_y = (~np.isnan(first)).astype(float), (~np.isnan(second)).astype(float).swapaxes(-1, -2)
    count, sum_x, sum_y = has_x @ has_y, x @ has_y, has_x @ y
    squares_x, squares_y = x**2 @ has_y, has_x @ y**2
    spread_x, spread_y = squares_x - sum_x**2 / count, squares_y - sum_y**2 / count
    varies = (spread_x > 1e-12 * squares_x) & (spread_y > 1e-12 * squares_y)
    return np.where(varies, (x @ y - sum_x * sum_y / count) / np.sqrt(spread_x * spread_y), np.nan).clip(
        -1, 1
    )


def _lagged(values: np.ndarray, before: np.ndarray) -> np.ndarray:
    return _correlation(values[..., None, :], before[..., None, :])[..., 0, 0]


def _droughts(shortfall: np.ndarray, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longest run of years with a ``shortfall`` in m3/s, and the largest volume that a run lacks."""
    length, deficit, longest, largest = np.zeros((4, *shortfall.shape[:-1]))
    for year in range(shortfall.shape[-1]):
        dry = shortfall[..., year] > 1e-9
        length = np.where(dry, length + 1, 0)
        deficit = np.where(dry, deficit + shortfall[..., year] * days[..., year] * DAY / 1e6, 0)
        longest, largest = np.maximum(longest, length), np.maximum(largest, deficit)
    unknown = np.isnan(shortfall).all(axis=-1)
    return np.where(unknown, np.nan, longest), np.where(unknown, np.nan, largest)
