"""Putting flows and curves into a basin, where xarray's own merging would reorder, drop or refuse them."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import annotations
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import in_units, matched, numbers, texts
from wrtoolkit.hydrology.curves import RATING, STORAGE, curve_table
from wrtoolkit.hydrology.records import as_array
from wrtoolkit.hydrology.seasons import month_lengths, month_number
from wrtoolkit.hydrology.tables import (
    CASE_DIMS,
    FLOW_DIMS,
    first_years,
    in_m3_per_s,
    period_days,
    period_flows,
    recorded_order,
    running_order,
    with_periods,
)


def set_inflow(basin: xr.Dataset, flows: Any, node: Any = None) -> xr.Dataset:
    """A copy of ``basin`` with the ``inflow`` and ``duration`` of ``flows``.

    ``flows`` is what ``mean_year``, ``by_year`` or ``synthetic_traces`` gives. Flows of one site need
    the ``node`` that they belong to. Nodes that ``flows`` lacks keep their inflow.

    The basin takes on the years, traces and periods of ``flows``, and its other inputs are matched to them by
    label. A water year stays in order, even if arithmetic has sorted the months of ``flows``. Flows with
    ``stage`` hold from each of their stages on.
    """
    if "time" in as_array(flows).dims:
        raise BasinError("This is a dated record. Divide it into periods with mean_year or by_year first.")
    flows = _with_basins_days(flows, basin)
    days = period_days(flows)
    flow, rows = _at_nodes(basin, period_flows(flows), node, "flows")
    order = _order_of_periods(flow, days, basin)
    flow = _fitted(flow, order, basin)
    days = days if days is None else _fitted(days, order, basin)
    flow = flow.reset_coords(drop=True).transpose(*FLOW_DIMS, missing_dims="ignore")
    _warn_of_amounts(basin, flow.sizes["period"])
    whole = len(rows) == basin.sizes["node"]
    for dim in CASE_DIMS:
        if "inflow" in basin and dim not in flow.dims:
            _warn_of_lost_cases(basin["inflow"], rows, dim)
    if "inflow" in basin and not whole:
        basin = basin.assign(inflow=in_m3_per_s(basin))  # by the periods' present lengths
    following = _following(flows, flow, basin)
    replaced = ["duration"] * (days is not None) + ["inflow"] * whole + list(following)
    rest = basin.drop_vars(replaced, errors="ignore")
    if whole and "trace" in rest.dims and not _used(rest.drop_vars("probability", errors="ignore"), "trace"):
        rest = rest.drop_vars("probability", errors="ignore")
    for dim in ("trace", "year", "period"):
        if dim in rest.dims and not _used(rest, dim):
            rest = rest.drop_dims(dim)
        elif dim in rest.dims and dim in flow.dims:
            rest = _relabelled(rest, flow[dim])
    rest = rest.assign_coords({dim: flow[dim].variable for dim in flow.indexes if dim != "node"})
    old = rest["inflow"] if "inflow" in rest else xr.DataArray(np.nan)
    sizes = {**old.sizes, **flow.sizes, "node": basin.sizes["node"]}
    sizes = {dim: sizes[dim] for dim in (*FLOW_DIMS, *old.dims) if dim in sizes}
    inflow = old.variable.set_dims(sizes).copy(deep=True)
    inflow[{"node": rows}] = flow.variable
    inflow.attrs = {**(flow.attrs if whole else {}), **_attributes(basin, "inflow", rows)}
    placed = rest.assign({"inflow": inflow} | following)
    if days is not None:
        placed["duration"] = days.variable.copy().transpose(*FLOW_DIMS, missing_dims="ignore")
        placed["duration"].attrs["units"] = "day"
    if isinstance(flows, xr.Dataset) and "probability" in flows:
        placed["probability"] = flows["probability"].variable
    return placed.copy(deep=True)


def set_curve(basin: xr.Dataset, curve: xr.Dataset, node: Any = None) -> xr.Dataset:
    """A copy of ``basin`` with the storage curve or the rating in ``curve``, at ``node`` or at its own nodes.

    Curves may have any numbers of points: the shorter ones are padded with NaN.
    """
    table = curve_table(curve)
    if node is None and "node" in curve.coords and "node" not in curve.dims:
        node = curve["node"].item()
    table, rows = _at_nodes(basin, table, node, "curve")
    size = max(table.sizes["point"], basin.sizes.get("point", 0))
    if "point" in basin.indexes:
        basin = basin.isel(point=time_order(list(basin["point"].values)))
    placed = basin.drop_vars("point", errors="ignore").copy(deep=True)
    if extra := size - placed.sizes.get("point", size):
        longer = {
            n: v.pad(point=(0, extra), keep_attrs=True)
            for n, v in placed.variables.items()
            if "point" in v.dims
        }
        placed = placed.drop_vars(list(longer)).assign(longer)
    for name in RATING if RATING[0] in table else STORAGE:
        if name not in table and name not in placed:
            continue
        old = in_units(placed[name], INPUTS[name].unit, name) if name in placed else xr.DataArray(np.nan)
        values = old.variable.set_dims({"node": basin.sizes["node"], "point": size}).values.copy()
        values[rows] = np.nan
        if name in table:
            values[rows, : table.sizes["point"]] = table[name].transpose("node", "point").values
        placed[name] = (("node", "point"), values, _attributes(basin, name, rows))
    return placed


def _attributes(basin: xr.Dataset, name: str, replaced: list[int]) -> dict[str, str]:
    """What is still true of an input: the values that were assumed remain so only at the other nodes."""
    others = [label_text(node) for node in np.delete(basin["node"].values, replaced)]
    still_assumed = annotations.kept_at(basin[name].attrs, others) if name in basin else {}
    return {"units": INPUTS[name].unit, "long_name": INPUTS[name].long_name, **still_assumed}


def _at_nodes(basin: Any, given: Any, node: Any, name: str) -> tuple[Any, list[int]]:
    """``given`` over ``node``, and where each of its nodes is in the basin."""
    if not isinstance(basin, xr.Dataset) or "node" not in basin.indexes:
        raise BasinError("The basin must be a Dataset whose `node` dimension has labels.")
    if node is not None and given.sizes.get("node", 1) > 1:
        raise BasinError(
            f"node= is for one site, and the {name} given cover several. Select one, or leave it out."
        )
    if node is None and "node" not in given.coords:
        if basin.sizes["node"] > 1:
            raise BasinError(
                f"Say which node takes the {name}, with node=: {listed(basin['node'].values, 12, last='or')}."
            )
        node = basin["node"].values[0]
    if "node" not in given.dims:
        given = given.expand_dims("node")
    wanted = texts(given["node"].values, "node", name) if node is None else [label_text(node)]
    position = {text: k for k, text in enumerate(texts(basin["node"].values, "node", "The basin"))}
    if unknown := [text for text in wanted if text not in position]:
        raise BasinError(
            f"The basin has no node {listed(unknown)}; its nodes are {listed(position, 12)}. "
            f"Rename the sites, or select those that the basin has."
        )
    return given, [position[text] for text in wanted]


def _same_labels(flow: xr.DataArray, basin: xr.Dataset, dim: str) -> bool:
    """Whether both have the same labels along ``dim``, in any order, or neither has any."""
    own, others = ({*map(label_text, x[dim].values)} if dim in x.indexes else set() for x in (flow, basin))
    return own == others and flow.sizes.get(dim) == basin.sizes.get(dim)


def _with_basins_days(flows: Any, basin: Any) -> Any:
    """Flows alone, such as ``0.9 * basin.inflow``, keep the lengths that the basin gives their periods."""
    if not (isinstance(flows, xr.DataArray) and isinstance(basin, xr.Dataset)) or "duration" in flows.coords:
        return flows
    days = basin.get("duration")
    if (
        days is None
        or "period" not in days.dims
        or not all(_same_labels(flows, basin, str(d)) for d in days.dims)
    ):
        return flows
    days = matched(in_units(days, "day", "duration"), flows, "duration")
    return flows.drop_vars("inflow", errors="ignore").to_dataset(name="inflow").assign(duration=days.variable)


def _order_of_periods(flow: xr.DataArray, days: xr.DataArray | None, basin: xr.Dataset) -> list[str] | None:
    """The order in which the periods of ``flow`` run, if they are now in another.

    xarray gives a product the order of its left factor, so ``factor * inflow`` sorts a water year's months.
    """
    given, recorded = running_order(flow), recorded_order(flow, days)
    if recorded:
        return recorded if recorded != given else None
    if "year" not in flow.dims and "first_days" in flow["period"].attrs:
        return None  # as mean_year laid them out
    is_like = all(_same_labels(flow, basin, dim) for dim in ("period", "year") if dim in flow.dims)
    if not is_like or (own := running_order(basin)) == given:
        return None
    is_water_year = month_lengths(given) is not None and month_number(given[0]) != 1  # no sorting makes one
    if "year" in flow.dims:
        warnings.warn(
            f"The basin's years start with period {own[0]}, but the flows list period {given[0]} first. Each "
            f"year was taken to start with period {(given if is_water_year else own)[0]}. To settle it, put "
            "both in the right order first, with .sel(period=...).",
            stacklevel=3,
        )
    return None if is_water_year else own


def _following(flows: Any, flow: xr.DataArray, basin: xr.Dataset) -> dict[str, xr.Variable]:
    """The basin's other inputs by year, where ``flows`` brings them along its new years, as rotations do."""
    if not isinstance(flows, xr.Dataset) or "downstream" in flows or "trace" not in flow.dims:
        return {}
    found = {}
    for name in (INPUTS.keys() - {"inflow", "duration"}) & flows.keys() & basin.keys():
        if {"trace", "year"} <= set(flows[name].dims) and "year" in basin[name].dims:
            labels = {
                dim: (flow if dim in ("trace", "year", "period") else basin)[dim] for dim in flows[name].dims
            }
            like = xr.DataArray(
                np.broadcast_to(0, [len(along) for along in labels.values()]), labels, list(labels)
            )
            found[name] = matched(flows[name], like, name).variable
    return found


def _fitted(given: xr.DataArray, order: list[str] | None, basin: xr.Dataset) -> xr.DataArray:
    """``given`` with its periods in ``order``, and with the basin's futures and stages."""
    given = with_periods(given, order) if order and "period" in given.dims else given
    return _in_stages(_in_futures(given, basin), basin)


def _in_futures(given: xr.DataArray, basin: xr.Dataset) -> xr.DataArray:
    if "future" not in given.dims or "future" not in basin.dims:
        return given
    own, wanted = (texts(x["future"].values, "future", "The flows") for x in (given, basin))
    if set(own) != set(wanted):
        raise BasinError(
            f"The flows have the futures {listed(own)}, but the basin has {listed(wanted)}. Label both alike."
        )
    return given.isel(future=[own.index(label) for label in wanted]).assign_coords(
        future=basin["future"].values
    )


def _in_stages(given: xr.DataArray, basin: xr.Dataset) -> xr.DataArray:
    """``given`` at each of the basin's stages, which may be more than its own."""
    if "stage" not in given.dims or "stage" not in basin.dims:
        return given
    own, wanted = first_years(given), first_years(basin)
    if not set(own) <= set(wanted) or own.min() != wanted.min():
        raise BasinError(
            f"The flows have stages from years {listed(own)}, but the basin's start in years "
            f"{listed(wanted)}. Label the flows with the basin's first stage and any of its others."
        )
    latest = [int(np.where(own <= first, own, -1).argmax()) for first in wanted]
    return given.isel(stage=latest).assign_coords(stage=basin["stage"].values)


def _warn_of_lost_cases(inflow: xr.DataArray, rows: list[int], dim: str) -> None:
    replaced = inflow.isel(node=rows, missing_dims="ignore").variable
    if dim in replaced.dims and not replaced.broadcast_equals(replaced.isel({dim: 0})):
        warnings.warn(
            f"The basin's inflow changed from {dim} to {dim}, but these flows have no `{dim}`, so they now "
            f"hold in all. To keep the change, multiply them by a factor for each {dim} first.",
            stacklevel=3,
        )


def _warn_of_amounts(basin: xr.Dataset, periods: int) -> None:
    """Some inputs are amounts for each period, so they mean something else once the periods change."""
    before = basin.sizes.get("period", periods)
    amounts = [
        name
        for name in ("storage_loss", "energy_demand", "market_demand", "return_fraction")
        if name in basin and (numbers(basin[name], name) > 0).any()
    ]
    if amounts and before != periods:
        warnings.warn(
            f"The basin had {before} periods and the flows have {periods}. Restate what is given for each "
            f"period: {listed(amounts)}.",
            stacklevel=3,
        )


def _used(basin: xr.Dataset, dim: str) -> list[str]:
    return [str(name) for name, array in basin.data_vars.items() if dim in array.dims]


def _relabelled(basin: xr.Dataset, labels: xr.DataArray) -> xr.Dataset:
    """``basin`` in the order of ``labels``. Inputs that are the same all along them fit any labels."""
    dim = str(labels.name)
    own, wanted = list(basin[dim].values), list(labels.values)
    spell: Any = label_text
    if dim == "period" and month_lengths(own) is not None and month_lengths(wanted) is not None:
        spell = month_number
    position = {spell(label): k for k, label in enumerate(own)}
    if dim in basin.indexes and len(own) == len(wanted) and set(position) == set(map(spell, wanted)):
        return basin.isel({dim: [position[spell(label)] for label in wanted]}).drop_vars(dim)
    steady = {name: basin[name].variable.isel({dim: 0}) for name in _used(basin, dim)}
    if varying := [
        name for name, first in steady.items() if not first.broadcast_equals(basin[name].variable)
    ]:
        mean = "" if dim == "period" else " To keep their means, place the flows in mean_year(basin)."
        raise BasinError(
            f"The basin gives {listed(varying)} for {dim} {listed(own)}, but the flows have {dim} "
            f"{listed(wanted)}. Label both alike, or drop those inputs first.{mean}"
        )
    steady.pop("probability", None)
    return basin.drop_dims(dim).assign(steady)
