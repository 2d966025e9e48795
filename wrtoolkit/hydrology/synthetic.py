"""Traces: other histories that the same river could have had, drawn afresh or started in another year."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.own_variables import set_aside
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.limits import MAX_CELLS
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import is_whole
from wrtoolkit.hydrology.dependence import fit_kernel, unit_length
from wrtoolkit.hydrology.marginals import SCORES, hermite_terms, quantiles
from wrtoolkit.hydrology.periods import DURATION_ATTRS, as_table, describe_gaps
from wrtoolkit.hydrology.routing import keep_flowing
from wrtoolkit.hydrology.tables import (
    CASE_DIMS,
    FLOW_DIMS,
    counted_years,
    each_case,
    has_cases,
    in_time_order,
    needed_days,
    period_days,
    period_flows,
    spread,
)

_LEAST_YEARS, _FEW_YEARS = 3, 10

#: Correlations that may be fitted: about 500 sites by month.
_MAX_PAIRS = 3_200_000

#: Synthetic years that are mixed at once, which bounds the memory that a long trace takes.
_BATCH = 2_000


def synthetic_traces(
    flows: Any, n_traces: int = 20, n_years: int | None = None, *, seed: int = 0, network: Any = None
) -> xr.Dataset:
    """Equally likely traces like a record: ``inflow`` (trace, [node,] year, period) and ``duration``.

    ``flows`` is a record, taken by calendar month, or what ``by_year`` gives, without gaps. Each trace
    has ``n_years``, by default as many as the record. Traces and years are numbered from 1.

    Each site and period keeps its mean, its variance and the shape of its distribution, and can pass the
    record's extremes; one that was never negative never is. Correlations between periods, years and
    sites follow the record's. The same ``seed`` gives the same traces, and more traces leave the first
    ones as they were. Compare them with the record by ``flow_statistics``.

    For local inflows, some of which are negative, give the ``network`` as for ``total_flows``, or pass
    a whole basin as ``flows``. No reach then loses more than the river brings, which no design could meet.

    Flows that differ by ``stage`` or ``future`` give traces for each, drawn from the same random numbers.
    """
    if has_cases(flows):
        cases = each_case(
            flows, lambda one: synthetic_traces(one, n_traces, n_years, seed=seed, network=network)
        )
        first = cases["duration"].isel(dict.fromkeys(CASE_DIMS, 0), drop=True, missing_dims="ignore")
        return cases.assign(duration=first) if (cases["duration"] == first).all() else cases
    table = as_table(flows)
    given = in_time_order(period_flows(table), period_days(table))
    _check_record(given)
    flow = given if "node" in given.dims else given.expand_dims("node")
    sites, years, periods = flow.shape
    n_years = years if n_years is None else n_years
    for name, value, least in (("n_traces", n_traces, 1), ("n_years", n_years, 1), ("seed", seed, 0)):
        if not (is_whole(value) and value >= least):
            raise BasinError(f"{name} is {value!r}. Give a whole number from {least} up.")
    n_traces, n_years = int(n_traces), int(n_years)
    if (cells := n_traces * sites * n_years * periods) > MAX_CELLS:
        raise BasinError(
            f"Traces x nodes x years x periods is {cells:,}, and the limit is {MAX_CELLS:,}. Ask for fewer."
        )
    if sites * periods * (sites + 2 * periods) > _MAX_PAIRS:
        raise BasinError(
            f"{sites:,} sites in {periods:,} periods have too many correlations to fit: sites x periods x "
            f"(sites + 2 x periods) may be {_MAX_PAIRS:,} at most. Take fewer sites or longer periods."
        )
    days = spread(needed_days(table), flow)[0].mean(axis=0)
    values = _generate(flow.values, n_traces, n_years, int(seed))
    about = {"units": "m3/s", "long_name": "Synthetic flow", "seed": str(int(seed))}
    traces = xr.Dataset(
        {
            "inflow": (("trace", "node", "year", "period"), values, about),
            "duration": ("period", days, dict(DURATION_ATTRS)),
        },
        {"trace": np.arange(1, n_traces + 1), "year": counted_years(n_years, flow)},
    ).assign_coords(period=flow["period"].variable)
    if "node" not in given.dims:
        return traces.isel(node=0)
    traces = traces.assign_coords(node=flow["node"].values)
    if network is None and isinstance(flows, xr.Dataset) and "downstream" in flows:
        network = flows
    return traces if network is None else traces.assign(inflow=keep_flowing(traces["inflow"], flow, network))


def rotations(flows: Any) -> xr.Dataset:
    """A trace for each year in which a record might start, wrapping round to its first year after its last.

    ``flows`` is a basin with years, what ``by_year`` gives, or a record, taken by calendar month. The answer
    is for ``set_inflow``. Each trace is labelled with the year in which it starts, and its years are numbered
    from 1. All are equally likely, and each holds exactly the water of the record.

    A basin's other inputs by year, such as evaporation, are turned with its flows.
    """
    table = as_table(flows)
    days = period_days(table)
    flow = in_time_order(period_flows(table), days)
    if "trace" in flow.dims:
        raise BasinError("These flows already have traces. Pass the record, or select one trace.")
    if "year" not in flow.dims:
        raise BasinError("A mean year has no other year to start in. Pass a record, or a basin with years.")
    if (missing := flow.isnull()).any():
        raise BasinError(f"{describe_gaps(missing)}. Fill them with fill_gaps(record, ...).")
    count = flow.sizes["year"]
    if flow.size * count > MAX_CELLS:
        raise BasinError(
            f"{count:,} rotations make {flow.size * count:,} values, and the limit is {MAX_CELLS:,}. "
            "Take fewer years or sites."
        )
    given = {"inflow": flow} | ({} if days is None else {"duration": days})
    if isinstance(table, xr.Dataset):
        inputs = set_aside(table).data_vars.items()
        given |= {str(n): a for n, a in inputs if n in INPUTS and n not in given and "year" in a.dims}
    if clashing := [name for name, array in given.items() if "trace" in array.dims]:
        raise BasinError(f"{listed(clashing)} already has traces. Select one trace of the basin.")
    order = {dim: flow[dim].values for dim in ("year", "period") if dim in flow.indexes}
    record = xr.Dataset({name: array.reset_coords(drop=True) for name, array in given.items()}).sel(order)
    source = (np.arange(count)[:, None] + np.arange(count)) % count
    turned = record.drop_vars("year", errors="ignore").isel(year=xr.Variable(("trace", "year"), source))
    turned = turned.assign_coords(trace=flow["year"].values, year=counted_years(count, flow))
    return turned.transpose(*FLOW_DIMS, ..., missing_dims="ignore")


def _check_record(flow: xr.DataArray) -> None:
    if "trace" in flow.dims:
        raise BasinError("These flows already have traces. Pass the record, or select one trace.")
    if flow.sizes.get("year", 1) < _LEAST_YEARS:
        raise BasinError(
            f"Traces need a record of at least {_LEAST_YEARS} whole years, and 30 or more to be trusted. "
            f"This has {flow.sizes.get('year', 1)}."
        )
    if (missing := flow.isnull()).any():
        raise BasinError(
            f"{describe_gaps(missing)}. Fill them with fill_gaps(record, ...), or choose years without "
            f"gaps with by_year(record, years=...)."
        )
    years = flow["year"].values
    if years.dtype.kind in "iuf" and (skips := np.diff(years) != 1).any():
        raise BasinError(
            f"The record skips years after {listed(years[:-1][skips])}. Persistence needs successive "
            f"years: choose an unbroken run, or number the years afresh to join them."
        )
    if len(years) < _FEW_YEARS:
        warnings.warn(
            f"A record of {len(years)} years says little of droughts, and its correlations are largely "
            f"chance. Compare the traces with it by flow_statistics, and find a longer one if you can.",
            stacklevel=3,
        )


def _generate(flow: np.ndarray, n_traces: int, n_years: int, seed: int) -> np.ndarray:
    sites, years, periods = flow.shape
    record = flow.transpose(1, 0, 2).copy()
    # Averaging a constant flow into periods leaves rounding errors, which are no variation to model.
    varies = np.ptp(record, axis=0) > 1e-10 * np.abs(record).max(axis=0)
    record[:, ~varies] = record[0, ~varies]
    tables = record[0, :, :, None].repeat(len(SCORES), axis=2)
    for site, period in np.argwhere(varies):
        tables[site, period] = quantiles(record[:, site, period])

    # Far apart, a record's correlations are chance, and they sum to nothing only because its mean was taken
    # out. Fading them lets the means of long traces differ as they should.
    memory = float(np.clip(years / 4, 10, 30))
    centres = np.arange(-memory, years + 1.5 * memory, memory / 2)
    blend = unit_length(np.exp(-2 * ((np.arange(years)[:, None] - centres) / memory) ** 2), axis=1)
    kernel = fit_kernel(record, hermite_terms(tables), np.exp(-1 / memory**2)).reshape(years, -1)

    random = np.random.default_rng(seed)
    values = np.empty((n_traces, sites, n_years, periods))
    for trace in values:
        noise = random.standard_normal((n_years + years - 1, len(centres)))
        for first in range(0, n_years, _BATCH):
            count = min(_BATCH, n_years - first)
            # Each noise year moves along the kernel by one year for each synthetic year.
            source = np.subtract.outer(np.arange(count), np.arange(years)) + years - 1
            shares = (noise[first : first + count + years - 1] @ blend.T)[source, np.arange(years)]
            trace[:, first : first + count] = (shares @ kernel).reshape(count, sites, periods).swapaxes(0, 1)
    for site, period in np.ndindex(sites, periods):
        values[:, site, :, period] = np.interp(values[:, site, :, period], SCORES, tables[site, period])
    return values
