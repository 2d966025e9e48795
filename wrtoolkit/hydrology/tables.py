"""Flows by year and period, checked and in standard units, whatever form they came in."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.units.conversion import needs_days, period_factors
from wrtoolkit.basin.units.parser import UnitError
from wrtoolkit.hydrology.arguments import in_units, listing, numbers, texts
from wrtoolkit.hydrology.records import as_array
from wrtoolkit.hydrology.seasons import month_lengths

TABLE_DIMS = ("trace", "node", "year", "period")
STAGED_DIMS = ("stage", *TABLE_DIMS)


def period_flows(flows: Any, name: str = "inflow") -> xr.DataArray:
    """The flows in m3/s, with their dimensions in the standard order."""
    array = as_array(flows)
    if "period" not in array.dims or not set(array.dims) <= set(STAGED_DIMS) or not array.size:
        raise BasinError(
            f"{name} has dimensions ({listing(array.dims)}). Flows run over `time`, or over `period` and "
            f"any of `year`, `node`, `trace` and `stage`, and none may be empty. Rename or select them."
        )
    for dim in map(str, array.dims):
        texts(array[dim].values, dim, name)
    return in_m3_per_s(flows, name).transpose(*STAGED_DIMS, missing_dims="ignore")


def in_m3_per_s(flows: Any, name: str = "inflow") -> xr.DataArray:
    """A volume a month or a period is spread over the period's own days, as ``validate`` does."""
    array = as_array(flows)
    unit = array.attrs.get("units")
    if not needs_days(INPUTS["inflow"], unit and str(unit)):
        return in_units(array, "m3/s", name)
    if (days := period_days(flows)) is None:
        raise BasinError(
            f"{name} is in {unit}, but its periods have no lengths. Pass the Dataset that holds both "
            f"`inflow` and `duration`, or start from the dated record."
        )
    try:
        factors = period_factors(INPUTS["inflow"], str(unit), days, flows.sizes.get("period", 1))
    except UnitError as error:
        raise BasinError(f"{name}: {error}. Correct its `units` attribute.") from None
    return (numbers(array, name) * factors).rename(array.name).assign_attrs(array.attrs, units="m3/s")


def is_staged(flows: Any) -> bool:
    """Whether the flows themselves, or the lengths of their periods, differ by stage."""
    durations = flows.get("duration") if isinstance(flows, xr.Dataset) else None
    return "stage" in (*as_array(flows).dims, *getattr(durations, "dims", ()))


def each_stage(flows: Any, function: Callable[[Any], Any]) -> Any:
    """``function`` of each stage's flows, joined along ``stage``."""
    answers = [function(flows.isel(stage=k, drop=True)) for k in range(flows.sizes["stage"])]
    return xr.concat(answers, "stage", join="exact").assign_coords(stage=flows["stage"].values)


def first_years(staged: xr.Dataset | xr.DataArray) -> np.ndarray:
    """The labels of ``stage`` as numbers."""
    labels = [label_text(label).strip() for label in staged["stage"].values]
    if "stage" not in staged.indexes or not all(label.isdecimal() for label in labels):
        raise BasinError("`stage` must be labelled with each stage's first project year, starting with 1.")
    return np.array(labels, dtype=int)


def period_days(flows: Any) -> xr.DataArray | None:
    """The periods' lengths in days: the ``duration`` given, or else the months' if they are months."""
    if (isinstance(flows, xr.Dataset) and "duration" in flows) or "duration" in flows.coords:
        days = in_units(flows["duration"].reset_coords(drop=True), "day", "duration")
        if not (days.values > 0).all() or not set(days.dims) <= {"stage", "trace", "year", "period"}:
            raise BasinError("duration must be above 0 in every period, and the same at every node.")
        return days
    lengths = month_lengths(flows["period"].values) if "period" in flows.coords else None
    return None if lengths is None else xr.DataArray(lengths, {"period": flows["period"].values}, "period")


def needed_days(flows: Any) -> xr.DataArray:
    """As ``period_days``, where the periods' lengths cannot be done without."""
    days = period_days(flows)
    if days is None:
        raise BasinError(
            "These periods are not the twelve months, so their lengths are needed. "
            "Pass the Dataset that holds both `inflow` and `duration`."
        )
    return days


def trace_weights(flows: Any) -> xr.DataArray:
    """The probability of each trace, or 1 where they are equally likely."""
    if "probability" not in (flows.variables if isinstance(flows, xr.Dataset) else flows.coords):
        return xr.DataArray(1.0)
    weights = in_units(flows["probability"].reset_coords(drop=True), "share", "probability")
    if weights.dims != ("trace",) or weights.isnull().all():
        return xr.DataArray(1.0)
    if not ((weights.values >= 0).all() and abs(weights.values.sum() - 1) < 1e-3):
        raise BasinError("probability needs a share for every trace, and they must sum to 1.")
    return weights


def in_time_order(flow: xr.DataArray) -> xr.DataArray:
    """``flow`` with its years and periods in the order that they run."""
    return flow.isel(
        {
            dim: np.array(time_order(list(flow[dim].values), water_year=dim == "period"))
            for dim in ("year", "period")
            if dim in flow.dims
        }
    )


def spread(array: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    """The values of ``array``, whose labels are those of ``like`` in any order, in the shape of ``like``."""
    ordered = array.sel({dim: like[dim].values for dim in array.dims if dim in array.indexes})
    return ordered.variable.set_dims(dict(like.sizes)).values


def weighted_mean(array: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
    """The mean over years and traces, leaving NaN out."""
    over = [dim for dim in ("trace", "year") if dim in array.dims]
    if not over:
        return array
    array = array.broadcast_like(weights).transpose(..., *array.dims)
    over = [dim for dim in ("trace", "year") if dim in array.dims]
    mean = array.weighted(weights).mean(over)
    # Rounding must not move a value that never varied, such as a share of exactly 1.
    mean = mean.clip(array.fillna(np.inf).min(over), array.fillna(-np.inf).max(over))
    return mean.drop_attrs(deep=False).assign_attrs(array.attrs)
