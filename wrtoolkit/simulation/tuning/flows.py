"""Flows to tune on and to test on: replicas of the basin's own, drawn afresh.

A replica has as many traces and years as the basin, and all its other inputs. So firm power, which must hold
throughout the flows, means the same in both.
"""

import math
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.hydrology.synthetic import synthetic_traces

#: Rules are tuned on about this many synthetic years, or on as many as make this many ``cells``.
_YEARS, _CELLS = 1_000, 25_000

_DISPATCHED = 20

#: Firm power is judged in each replica by itself, which for more than these takes longer than the runs.
_FIRM_REPLICAS = 6

#: The most years of pooled traces that the generator is fitted to.
_FITTED_YEARS = 1_000


def has_surprises(b: Arrays) -> bool:
    """Whether the flows are more than one year's. If not, the operator knows them all from the start."""
    return len(b.years) * len(b.traces) > 1


def cells(b: Arrays) -> int:
    """The work of a run, as its (trace, node, step). Sales that may take a linear program count for more."""
    choosing = b["market_price"].shape[-1] > 1 or (b.stages.options.least_cost and b.is_given("energy_cost"))
    return len(b.traces) * b.shape[1] * b.shape[2] * (_DISPATCHED if choosing else 1)


def replica_count(b: Arrays) -> int:
    """How many replicas the rules are tuned on. A basin with twice the years that it takes needs none."""
    years = len(b.traces) * len(b.years)
    count = max(min(math.ceil(_YEARS / years), _CELLS // cells(b)), 1) * (years < 2 * _YEARS)
    firm = (
        any(map(b.is_given, ("firm_power_price", "system_firm_power_price"))) or b.stages.options.least_cost
    )
    return min(count, _FIRM_REPLICAS) if firm else count


def replicas(b: Arrays, counts: tuple[int, ...]) -> list[Arrays | None]:
    """For each count, a staged basin whose traces are those of so many replicas, one after the other.

    No two share a replica. They are None where the basin has too few years to draw from.
    """
    inflow = b.arranged(b.table["inflow"], INPUTS["inflow"].allowed_dims, 0.0)
    inflow = np.broadcast_to(inflow, (len(inflow), len(b.traces), b.shape[1], len(b.years), len(b.periods)))
    try:
        drawn = np.stack([_drawn(b, of_stage, sum(counts)) for of_stage in inflow])
    except BasinError:
        return [None] * len(counts)
    parts = np.split(drawn, np.cumsum(counts)[:-1], axis=1)
    return [_with_replicas(b, part) if part.size else None for part in parts]


def _drawn(b: Arrays, inflow: np.ndarray, count: int) -> np.ndarray:
    """From inflows by (trace, node, year, period), replicas by (replica, trace, node, year, period)."""
    traces, nodes, years, periods = inflow.shape
    if any(np.ptp(np.nan_to_num(b.table[name]), axis=axis).any() for name, axis in _by_trace(b).items()):
        return np.stack([_like(b, own, count, years, seed) for seed, own in enumerate(inflow)], axis=1)
    # Traces that differ in nothing but their flows are samples of one river.
    pooled = inflow.transpose(1, 0, 2, 3).reshape(nodes, -1, periods)[:, :_FITTED_YEARS]
    return _like(b, pooled, count * traces, years, 0).reshape(count, *inflow.shape)


def _by_trace(b: Arrays) -> dict[str, int]:
    """The inputs beside the inflow that are given for each trace, with that axis."""
    axes = {n: spec.allowed_dims.index("trace") for n, spec in INPUTS.items() if "trace" in spec.allowed_dims}
    return {name: axis for name, axis in axes.items() if name != "inflow" and b.table[name].shape[axis] > 1}


def _like(b: Arrays, record: np.ndarray, count: int, years: int, seed: int) -> np.ndarray:
    names = [f"node {n}" for n in range(len(record))]
    flows = xr.Dataset(
        {
            "inflow": (("node", "year", "period"), record),
            "duration": ("period", b["duration"][0, 0, : len(b.periods)]),
            "downstream": ("node", [names[below] if below >= 0 else "" for below in b.downstream]),
        },
        {"node": names, "year": np.arange(record.shape[1]), "period": np.arange(1, record.shape[2] + 1)},
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a short record, on which these flows are still the better guide
        return synthetic_traces(flows, count, years, seed=seed)["inflow"].values


def _with_replicas(b: Arrays, inflow: np.ndarray) -> Arrays:
    """``inflow`` is by (stage, replica, trace, node, year, period), in the order of ``b``."""
    table, count = b.table, inflow.shape[1]
    inflow = inflow.reshape(len(inflow), -1, *inflow.shape[3:])
    for axis, dim in enumerate(("node", "year", "period"), start=2):
        inflow = inflow.take(np.argsort(b.order[dim]), axis)
    values = {name: np.concatenate([table[name]] * count, axis) for name, axis in _by_trace(b).items()}
    values |= {"inflow": inflow, "probability": np.tile(table["probability"], count) / count}
    traces = np.arange(inflow.shape[1])
    table = replace(
        table,
        values=table.values | values,
        labels=table.labels | {"trace": traces.tolist()},
        coords=table.coords | {"trace": traces},
    )
    return restaged(Arrays(table, b.order["node"]), b)


def restaged(flows: Arrays, like: Arrays) -> Arrays:
    """A basin with other flows, in the stages of ``like`` and with its sediment."""
    found = flows.over(like.first_years)
    found.stages = like.stages
    return found
