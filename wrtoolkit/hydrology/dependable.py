"""The flow that can be counted on: duration curves, and the dependable-flow ratio of firm power."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.hydrology.arguments import in_units, is_finite, matched
from wrtoolkit.hydrology.periods import as_table, describe_gaps
from wrtoolkit.hydrology.records import as_array, read_steps
from wrtoolkit.hydrology.routing import total_flows
from wrtoolkit.hydrology.tables import (
    CASE_DIMS,
    each_case,
    first_years,
    has_cases,
    needed_days,
    period_flows,
    spread,
    trace_weights,
    weighted_mean,
)

_PER_MILLE = np.concatenate([[1, 2, 5], np.arange(10, 991, 10), [995, 998, 999]])


def flow_duration(flows: Any, exceedance: Any = None) -> xr.DataArray:
    """The largest flow that is reached for at least each share ``exceedance`` of the time.

    ``flows`` is a record, or flows by period, whose years and traces are pooled. Gaps are left out.
    ``exceedance`` is a share or a list of them, by default from 0.001 to 0.999: Q95 is 0.95.
    """
    shares = np.atleast_1d(_PER_MILLE / 1000 if exceedance is None else exceedance)
    if shares.ndim != 1 or not all(is_finite(share) and 0 <= share <= 1 for share in shares):
        raise BasinError("exceedance is a share from 0 to 1, or a list of them: write 0.95 for 95 %.")
    if has_cases(flows):
        return each_case(flows, lambda one: flow_duration(one, exceedance))
    array = as_array(flows)
    if "time" in array.dims:
        steps = read_steps(array)
        values, weights = steps.flow, np.diff(steps.edges).astype(float)
    else:
        flow = period_flows(flows)
        flow = flow.transpose("node", ...) if "node" in flow.dims else flow.expand_dims("node")
        weights = _weights(needed_days(flows) * trace_weights(flows), flow.isel(node=0)).ravel()
        values = flow.values.reshape(flow.sizes["node"], -1)
    curve = xr.DataArray(
        [_reached(site, weights, shares) for site in values],
        {"exceedance": ("exceedance", shares, {"units": "share", "long_name": "Share of time reached"})},
        ("node", "exceedance"),
        name="flow",
        attrs={"units": "m3/s", "long_name": "Flow"},
    )
    curve = curve.assign_coords(node=array["node"].values) if "node" in array.dims else curve.isel(node=0)
    return curve.isel(exceedance=0) if is_finite(exceedance) else curve


def dependable_ratio(flows: Any, reliability: float, *, turbine_flow: Any = None) -> xr.DataArray:
    """The share of each period's flow that can be counted on: a basin's ``firm_ratio``.

    The dependable flow is the largest that a period reaches in at least a share ``reliability`` of
    the years. The ratio is that over the period's mean flow, which suits a river with little storage.
    Given ``turbine_flow``, or a result that holds it, it is that over the turbined flow.
    Either is held between 0 and 1. They are the paper's equations (18) and (18').

    ``flows`` are the river's total flows at the plants: a record, taken by calendar month, or what
    ``by_year`` gives. A basin, which has ``downstream``, has its local inflows summed down the river first.
    The ratio has ``stage`` and ``future`` if the flows or the turbined flows have them.
    """
    if not (is_finite(reliability) and 0 < reliability <= 1):
        raise BasinError(f"reliability is {reliability!r}. Give a share above 0, up to 1: 0.9 for 90 %.")
    table = as_table(flows)
    if isinstance(table, xr.Dataset) and "downstream" in table and "node" in table["inflow"].dims:
        table = total_flows(table)
    flow = period_flows(table)
    over = [dim for dim in ("trace", "year") if dim in flow.dims]
    if np.prod([flow.sizes[dim] for dim in over]) < 2:
        raise BasinError("A dependable flow needs several years. Pass the record, or by_year(record).")
    if (missing := flow.isnull()).all(over).any():
        raise BasinError(
            f"{describe_gaps(missing)}, some in every year. Fill them with fill_gaps(record, ...)."
        )
    if missing.any():
        warnings.warn(f"{describe_gaps(missing)}, and are left out.", stacklevel=2)
    chance = trace_weights(table) if "trace" in flow.dims else xr.DataArray(1.0)
    mean = weighted_mean(flow, chance)
    samples = flow.broadcast_like(mean).transpose(*mean.dims, *over)
    rows, weights = (array.reshape(mean.size, -1) for array in (samples.values, _weights(chance, samples)))
    reached = [_reached(row, weight, reliability) for row, weight in zip(rows, weights, strict=True)]
    dependable = mean.copy(data=np.reshape(reached, mean.shape))
    usual = mean if turbine_flow is None else _turbined(turbine_flow, mean, flows)
    dependable = dependable.broadcast_like(usual)
    # Nothing is firm where no flow is dependable; all of it is where the flow used is no more than that.
    ratio = dependable.clip(min=0) / dependable.clip(min=usual).where(dependable > 0, 1)
    ratio.name = "firm_ratio"
    ratio.attrs = {"units": "share", "long_name": "Dependable-flow ratio", "reliability": float(reliability)}
    return ratio.transpose(*CASE_DIMS, "node", "period", missing_dims="ignore")


def _weights(weights: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    """``weights`` in the shape of ``like``, averaged over the dimensions that it lacks."""
    return spread(weights.mean([dim for dim in weights.dims if dim not in like.dims]), like)


def _reached(values: np.ndarray, weights: np.ndarray, shares: Any) -> np.ndarray:
    known = ~np.isnan(values) & (weights > 0)
    if not known.any():
        return np.full(np.shape(shares), np.nan)
    order = np.argsort(-values[known])
    covered = np.cumsum(weights[known][order])
    # The allowance lets 9 years of 10 count as a share of 0.9 despite rounding.
    return values[known][order][np.searchsorted(covered, np.multiply(shares, covered[-1]) * (1 - 1e-11))]


def _turbined(given: Any, mean: xr.DataArray, flows: Any) -> xr.DataArray:
    if is_finite(given):
        given = xr.DataArray(float(given))
    chance = xr.DataArray(1.0)
    if isinstance(given, xr.Dataset) and "turbine_flow" in given:
        given, chance = given["turbine_flow"], trace_weights(given)
    if not isinstance(given, xr.DataArray):
        raise BasinError("turbine_flow must be a result, a DataArray over node and period, or a number.")
    flow = in_units(given, "m3/s", "turbine_flow")
    if not (flow.values >= -1e-6).all():
        raise BasinError("turbine_flow must be 0 or more everywhere, with no NaN.")
    if "node" in flow.dims and "node" not in mean.dims:
        raise BasinError(
            "The flows are of one site. Pass its turbine flow: result.turbine_flow.sel(node=...)."
        )
    flow = weighted_mean(flow, chance)
    if "stage" in flow.dims and "stage" in getattr(flows, "dims", ()):
        # Schedules may cut a stage further. Its last part has the most works in service.
        stages, cuts = first_years(flows), first_years(flow)
        ends = [min(stages[stages > first], default=np.inf) for first in stages]
        last = [int(np.where(cuts < end, cuts, -1).argmax()) for end in ends]
        flow = flow.isel(stage=last).assign_coords(stage=flows["stage"].values)
    mean = mean.expand_dims(
        {dim: flow[dim].values for dim in CASE_DIMS if dim in set(flow.dims) - set(mean.dims)}
    )
    return matched(flow, mean, "turbine_flow")
