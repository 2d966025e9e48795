"""Flows by year and period, checked and in standard units, whatever form they came in."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking import gaps
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.units.conversion import needs_days, period_factors
from wrtoolkit.basin.units.parser import UnitError
from wrtoolkit.hydrology.arguments import in_units, numbers, texts
from wrtoolkit.hydrology.records import as_array
from wrtoolkit.hydrology.seasons import month_lengths

TABLE_DIMS = ("trace", "node", "year", "period")
#: Flows along these are separate cases, which are never pooled or averaged.
CASE_DIMS = ("future", "stage")
FLOW_DIMS = (*CASE_DIMS, *TABLE_DIMS)


def period_flows(flows: Any, name: str = "inflow") -> xr.DataArray:
    """The flows in m3/s, with their dimensions in the standard order."""
    array = as_array(flows)
    if "period" not in array.dims or not set(array.dims) <= set(FLOW_DIMS) or not array.size:
        raise BasinError(
            f"{name} has dimensions {array.dims}. Flows run over `time`, or over `period` and "
            f"any of `year`, `node`, `trace`, `stage` and `future`, none empty. Rename or select them."
        )
    for dim in map(str, array.dims):
        texts(array[dim].values, dim, name)
    return in_m3_per_s(flows, name).transpose(*FLOW_DIMS, missing_dims="ignore")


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


def has_cases(flows: Any) -> bool:
    """Whether the flows themselves, or the lengths of their periods, differ by future or by stage."""
    return bool(_case_dims(flows))


def each_case(flows: Any, function: Callable[[Any], Any]) -> Any:
    """``function`` of the flows of each future, or else of each stage, joined along that dimension."""
    dim = _case_dims(flows)[0]
    answers = [function(flows.isel({dim: k}, drop=True)) for k in range(flows.sizes[dim])]
    joined = xr.concat(answers, dim, join="exact")
    return joined.assign_coords({dim: flows[dim].values}) if dim in flows.coords else joined


def _case_dims(flows: Any) -> list[str]:
    days = flows.get("duration") if isinstance(flows, xr.Dataset) else None
    return [dim for dim in CASE_DIMS if dim in (*as_array(flows).dims, *getattr(days, "dims", ()))]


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
        if not (days.values > 0).all() or not set(days.dims) <= set(FLOW_DIMS) - {"node"}:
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


def in_time_order(flow: xr.DataArray, days: xr.DataArray | None = None) -> xr.DataArray:
    """``flow`` with its years and periods in the order that they run. ``days`` are the periods' lengths."""
    if "year" in flow.dims:
        flow = flow.isel(year=time_order(list(flow["year"].values)))
    given, recorded = running_order(flow), recorded_order(flow, days)
    if recorded and recorded != given:
        warnings.warn(
            f"The periods had been put in another order, from {given[0]}, as arithmetic or a merge may do. "
            f"They were put back as their years run, from {recorded[0]}.",
            stacklevel=3,
        )
    return with_periods(flow, recorded or given)


def running_order(labelled: xr.DataArray | xr.Dataset) -> list[str]:
    """The periods in the order in which a basin with these labels runs them."""
    labels = labelled["period"].values.tolist()
    return [label_text(labels[k]) for k in time_order(labels, water_year=True)]


def recorded_order(flow: xr.DataArray, days: xr.DataArray | None) -> list[str] | None:
    """The periods as ``by_year`` laid them out, if the years still tell and the periods are still those."""
    if "year" not in flow.coords:
        return None
    if days is None or "period" not in days.dims:
        return gaps.recorded_order(flow["year"].variable, running_order(flow), None)
    periods, lengths = map(label_text, days["period"].values), days.mean(set(days.dims) - {"period"}).values
    return gaps.recorded_order(flow["year"].variable, list(periods), lengths)


def with_periods(flow: xr.DataArray, order: list[str]) -> xr.DataArray:
    """``flow`` with its periods in this order."""
    labels = [label_text(label) for label in flow["period"].values]
    return flow.isel(period=[labels.index(label) for label in order])


def counted_years(count: int, flow: xr.DataArray) -> xr.Variable:
    """Years from 1, whose periods run as those of ``flow`` do."""
    return xr.Variable("year", np.arange(1, count + 1), year_attributes(flow["period"].values))


def year_attributes(periods: Any) -> dict[str, str]:
    return {gaps.RUNNING_ORDER: ", ".join(map(label_text, periods))}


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
