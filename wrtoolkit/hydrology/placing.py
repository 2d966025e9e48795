"""Putting flows and curves into a basin, where xarray's own merging would reorder, drop or refuse them."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import annotations
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.hydrology.arguments import in_units, listing, numbers, texts
from wrtoolkit.hydrology.curves import RATING, STORAGE, curve_table
from wrtoolkit.hydrology.records import as_array
from wrtoolkit.hydrology.seasons import month_lengths, month_number
from wrtoolkit.hydrology.tables import STAGED_DIMS, first_years, in_m3_per_s, period_days, period_flows


def set_inflow(basin: xr.Dataset, flows: Any, node: Any = None) -> xr.Dataset:
    """A copy of ``basin`` with the ``inflow`` and ``duration`` of ``flows``.

    ``flows`` is what ``mean_year``, ``by_year`` or ``synthetic_traces`` gives. Flows of one site need
    the ``node`` that they belong to. Nodes that ``flows`` lacks keep their inflow.

    The basin takes on the years, traces and order of periods of ``flows``, so a water year stays in order.
    Its other inputs are matched to them by label. Flows with ``stage`` hold from each of their stages on.
    """
    if "time" in as_array(flows).dims:
        raise BasinError("This is a dated record. Divide it into periods with mean_year or by_year first.")
    flow = period_flows(flows)
    days = period_days(flows)
    flow, rows = _at_nodes(basin, flow, node, "flows")
    flow, days = _in_stages(flow, basin), days if days is None else _in_stages(days, basin)
    flow = flow.reset_coords(drop=True).transpose(*STAGED_DIMS, missing_dims="ignore")
    _warn_of_amounts(basin, flow.sizes["period"])
    whole = len(rows) == basin.sizes["node"]
    if "inflow" in basin and "stage" not in flow.dims:
        _warn_of_lost_stages(basin["inflow"], rows)
    if "inflow" in basin and not whole:
        basin = basin.assign(inflow=in_m3_per_s(basin))  # by the periods' present lengths
    replaced = ["duration"] * (days is not None) + ["inflow"] * whole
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
    sizes = {dim: sizes[dim] for dim in (*STAGED_DIMS, *old.dims) if dim in sizes}
    inflow = old.variable.set_dims(sizes).copy(deep=True)
    inflow[{"node": rows}] = flow.variable
    inflow.attrs = {**(flow.attrs if whole else {}), **_attributes(basin, "inflow", rows)}
    placed = rest.assign(inflow=inflow)
    if days is not None:
        placed["duration"] = days.variable.copy().transpose(*STAGED_DIMS, missing_dims="ignore")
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
            raise BasinError(f"Say which node takes the {name}, with node=: {listing(basin['node'].values)}.")
        node = basin["node"].values[0]
    if "node" not in given.dims:
        given = given.expand_dims("node")
    wanted = texts(given["node"].values, "node", name) if node is None else [label_text(node)]
    position = {text: k for k, text in enumerate(texts(basin["node"].values, "node", "The basin"))}
    if unknown := [text for text in wanted if text not in position]:
        raise BasinError(
            f"The basin has no node {listing(unknown)}; its nodes are {listing(position)}. "
            f"Rename the sites, or select those that the basin has."
        )
    return given, [position[text] for text in wanted]


def _in_stages(given: xr.DataArray, basin: xr.Dataset) -> xr.DataArray:
    """``given`` at each of the basin's stages, which may be more than its own."""
    if "stage" not in given.dims or "stage" not in basin.dims:
        return given
    own, wanted = first_years(given), first_years(basin)
    if not set(own) <= set(wanted) or own.min() != wanted.min():
        raise BasinError(
            f"The flows have stages from years {listing(own)}, but the basin's start in years "
            f"{listing(wanted)}. Label the flows with the basin's first stage and any of its others."
        )
    latest = [int(np.where(own <= first, own, -1).argmax()) for first in wanted]
    return given.isel(stage=latest).assign_coords(stage=basin["stage"].values)


def _warn_of_lost_stages(inflow: xr.DataArray, rows: list[int]) -> None:
    replaced = inflow.isel(node=rows, missing_dims="ignore").variable
    if "stage" in replaced.dims and not replaced.broadcast_equals(replaced.isel(stage=0)):
        warnings.warn(
            "The basin's inflow changed from stage to stage, but these flows have no `stage`, so they now "
            "hold in all. To keep the change, multiply them by a factor for each stage first.",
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
            f"period: {listing(amounts)}.",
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
            f"The basin gives {listing(varying)} for {dim} {listing(own)}, but the flows have {dim} "
            f"{listing(wanted)}. Label both alike, or drop those inputs first.{mean}"
        )
    steady.pop("probability", None)
    return basin.drop_dims(dim).assign(steady)
