"""What xarray's alignment does to a basin unasked: it leaves gaps in inputs, and it sorts a water year.

Validation fills a gap with the default, after which nothing would show it. So validation itself warns, and a
validated variable keeps the finding in its ``encoding`` for a review to list. Arithmetic drops an encoding,
so the finding goes when the variable is mended.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.effects import acts
from wrtoolkit.basin.checking.own_variables import set_aside
from wrtoolkit.basin.checking.standardize import read_variable
from wrtoolkit.basin.findings import Finding, Place
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.table import Table
from wrtoolkit.basin.wording import counted

#: A value that is missing along one of these is a gap. Along any other, such as ``node``, it is usual.
ALONG = ("future", "stage", "trace", "year", "period")

#: The attribute of ``year`` that lists its periods as they run. Arithmetic with an array by period may sort
#: the periods and drop their own attributes, but it leaves those of the years.
RUNNING_ORDER = "periods"

_KEPT = "wrtoolkit_findings"

#: A gap in each of these counts only where the other is above 0.
_GOES_WITH = {
    "shortage_cost": "withdrawal",
    "withdrawal_return": "withdrawal",
    "min_flow_cost": "min_flow",
    "market_demand": "market_price",
    "market_hours": "market_price",
    "thermal_energy_cost": "energy_demand",
    "thermal_power_cost": "firm_power_demand",
}


def new_gaps(basin: xr.Dataset, table: Table) -> Iterator[Finding]:
    """Those that no earlier validation has told of. ``table`` is the basin's."""
    basin = set_aside(basin)
    for name, variable in basin.variables.items():
        if name in INPUTS and _KEPT not in variable.encoding and (gap := _gap(str(name), variable, table)):
            yield gap
    yield from _sorted_water_year(basin, table)


def kept_gaps(basin: xr.Dataset) -> list[Finding]:
    """Those that a validated basin remembers."""
    return [gap for variable in basin.variables.values() for gap in variable.encoding.get(_KEPT, ())]


def keep_gaps(validated: xr.Dataset, gaps: list[Finding]) -> None:
    for gap in gaps:
        validated.variables[gap.variable].encoding.setdefault(_KEPT, []).append(gap)


def _gap(name: str, variable: xr.Variable, table: Table) -> Finding | None:
    spec = INPUTS[name]
    along = [dim for dim in ALONG if dim in variable.dims]
    if not along or "stage" not in spec.allowed_dims or spec.needed or not _may_be_blank(variable):
        return None
    blank = np.isnan(read_variable(replace(spec, default=math.nan), variable, table))
    counts = acts(table, name)
    counts = table.along_nodes(name, counts) if counts.ndim else counts
    if name in _GOES_WITH:
        counts = counts & (table[_GOES_WITH[name]] > 0)
    blank, counts = (_with_futures(mask, table) for mask in np.broadcast_arrays(blank, counts))
    dims = spec.dataset_dims
    for dim in along:
        axis = dims.index(dim)
        expected = ~blank.all(axis=axis, keepdims=True)
        if (name, dim) == ("market_price", "stage"):  # a market may open late
            order = np.argsort([int(label_text(year)) for year in table.labels["stage"]])
            expected = np.logical_or.accumulate(~blank.take(order, axis), axis).take(order.argsort(), axis)
        if (missed := blank & expected & counts).any():
            own = [str(d) for d in dims if d in variable.dims]
            missed = missed.any(axis=tuple(k for k, d in enumerate(dims) if d not in own))
            return _described(name, dim, own, np.argwhere(missed), table)
    return None


def _may_be_blank(variable: xr.Variable) -> bool:
    """Most inputs are whole, or missing altogether, and need no closer look."""
    if not isinstance(variable.data, np.ndarray) or variable.dtype.kind != "f":
        return variable.dtype.kind not in "biu"
    blank = np.isnan(variable.data)
    return bool(blank.any() and not blank.all())


def _with_futures(mask: np.ndarray, table: Table) -> np.ndarray:
    """A table's first axis, as one for futures and one for stages."""
    return mask.reshape(len(table.labels["future"]) if len(mask) > 1 else 1, -1, *mask.shape[1:])


def _described(name: str, along: str, dims: list[str], missed: np.ndarray, table: Table) -> Finding:
    """``missed`` has a row for each gap, with its position along each of ``dims``."""
    default = INPUTS[name].default
    first = ", ".join(
        f"{dim} {label_text(table.labels[dim][k])!r}" for dim, k in zip(dims, missed[0], strict=True)
    )
    taken = "has none" if math.isnan(default) else f"is {default:g}"
    more = f" It has {counted(len(missed) - 1, 'more such gap')}." * (len(missed) > 1)
    text = f"{name} is given for other {along}s but not for {first}, where it {taken}.{more}"
    cure = f"Give a value for each {along}."
    nodes = np.unique(missed[:, dims.index("node")]) if "node" in dims else ()
    at = Place(tuple(table.labels["node"][node] for node in nodes))
    return Finding("gap", text, cure, name, at, amount=len(missed), unit="1")


def recorded_order(year: xr.Variable, periods: list[str], days: np.ndarray | None) -> list[str] | None:
    """The periods as a record ran, if its years still tell and the periods are still those."""
    recorded = str(year.attrs.get(RUNNING_ORDER, "")).split(", ")
    if sorted(recorded) != sorted(periods):
        return None
    february = [period.lower() in ("2", "02", "feb", "february") for period in periods]
    if days is not None and len(periods) == 12 and (days[february] > days.min()).any():
        return None  # numbered afresh, so that 2 is no longer February
    return recorded


def _sorted_water_year(basin: xr.Dataset, table: Table) -> Iterator[Finding]:
    if "year" not in table.coords or "year" not in basin.variables:
        return
    order = time_order(table.labels["period"], water_year=True)
    running = [label_text(table.labels["period"][k]) for k in order]
    days = table["duration"].reshape(-1, len(order)).mean(axis=0)[order]
    recorded = recorded_order(basin.variables["year"], running, days)
    if recorded is None or recorded == running:
        return
    text = (
        f"The years of inflow begin with period {recorded[0]}, but the basin's periods have been sorted to "
        f"begin with {running[0]}, so the flows run out of their order."
    )
    cure = "Put them back with wr.hydrology.set_inflow(basin, basin)."
    yield Finding("period_order", text, cure, "inflow", Place())
