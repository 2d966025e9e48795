"""Between the total flow at each node and the local inflow that joins the river there."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.network import loops, steps_to_sea
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import in_units, is_finite, matched, texts
from wrtoolkit.hydrology.records import as_array, read_steps
from wrtoolkit.hydrology.tables import CASE_DIMS, period_flows


def local_inflows(totals: Any, network: Any = None, *, reach_loss: Any = None) -> Any:
    """What joins the river at each node: its gauged total less what arrives from the nodes above.

    ``totals`` are natural flows at every node: a record, or what ``by_year`` or ``mean_year`` gives.
    The answer has the same form, in m3/s. It is negative where a reach loses more than it gains.

    ``network`` names each node's next node, with ``""`` at an outlet: a dict, a Series, a DataArray,
    or a table or basin that has ``downstream``. ``reach_loss`` is the share of each node's flow that
    is lost before the next. It defaults to that of the basin or table, so that the model, which takes the
    loss off again, gives back the gauged totals.
    """
    return _route(totals, network, reach_loss, to_totals=False)


def total_flows(local: Any, network: Any = None, *, reach_loss: Any = None) -> Any:
    """The natural flow at each node, with no works or withdrawals: the reverse of ``local_inflows``.

    A whole basin needs no ``network``.
    """
    return _route(local, network, reach_loss, to_totals=True)


def keep_flowing(traces: xr.DataArray, record: xr.DataArray, network: Any) -> xr.DataArray:
    """``traces`` of local inflow, with a reach's loss cut wherever it would take more than the river brings.

    Where the ``record``'s own total is negative in a period, that is the limit. Both are in m3/s.
    """
    downstream, loss = _parts(network)
    totals = total_flows(record, network)
    recorded = (
        totals.min(set(totals.dims) - {"node", "period"}).clip(max=0).transpose("node", "period").values
    )
    if isinstance(loss, xr.DataArray):
        loss = loss.max([dim for dim in (*CASE_DIMS, "trace", "year") if dim in loss.dims], keep_attrs=True)
    flow = traces.transpose("node", "trace", "year", "period")
    kept = 1 - _losses(loss, flow)
    local, arriving = flow.values.copy(), np.zeros(flow.shape)
    for node, below in _reaches(downstream, flow):
        local[node] = np.maximum(local[node], recorded[node] - arriving[node])
        if below >= 0:
            arriving[below] += kept[node] * (local[node] + arriving[node])
    return flow.copy(data=local).transpose(*traces.dims)


def _route(flows: Any, network: Any, reach_loss: Any, *, to_totals: bool) -> Any:
    source = as_array(flows)
    if "node" not in source.indexes:
        raise BasinError("The flows need a `node` dimension, labelled with the nodes of the network.")
    if "time" in source.dims:
        steps = read_steps(source)
        flow = steps.labelled(steps.flow)
    else:
        flow = period_flows(flows)
    downstream, own_loss = _parts(flows if network is None else network)
    loss = own_loss if reach_loss is None else reach_loss
    for dim in CASE_DIMS[::-1]:
        if dim in getattr(loss, "dims", ()) and not {dim, "time"} & set(flow.dims):
            flow = flow.expand_dims({dim: loss[dim].values})
    flow = flow.transpose("node", ...)
    reaches = _reaches(downstream, flow)
    kept = 1 - _losses(loss, flow)
    routed = flow.values.copy()
    for node, below in reaches:
        if below < 0:
            continue
        # A reach that loses everything passes on no gap either.
        arriving = np.where(kept[node] > 0, kept[node] * (routed if to_totals else flow.values)[node], 0)
        routed[below] += arriving if to_totals else -arriving
    if not to_totals:
        # Equal totals must not leave a rounding error that reads as a losing reach.
        routed[np.abs(routed) < 1e-12 * np.abs(flow.values)] = 0
    answer = flow.copy(data=routed).transpose(..., *source.dims).rename(source.name)
    answer.attrs = {"units": "m3/s", "long_name": "Natural flow" if to_totals else "Local inflow"}
    if not isinstance(flows, xr.Dataset):
        return answer
    if to_totals or "time" in source.dims:
        # Totals beside `downstream` would pass for a basin, and its water would be counted twice.
        flows = flows[[name for name in ("duration", "probability") if name in flows]]
    return flows.assign(inflow=answer)


def _by_node(given: Any, name: str) -> xr.DataArray:
    if isinstance(given, Mapping | pd.Series):
        pairs = list(given.items())
        values = np.array([value for _, value in pairs], dtype=object)
        return xr.DataArray(values, {"node": [label_text(node) for node, _ in pairs]}, "node")
    if not isinstance(given, xr.DataArray):
        raise BasinError(f"{name} must be a dict, Series or DataArray by node, not a {type(given).__name__}.")
    return given


def _parts(network: Any) -> tuple[xr.DataArray, Any]:
    """Each node's next node, and the reach losses if ``network`` holds them too."""
    if isinstance(network, pd.DataFrame) and "node" in network:
        network = network.set_index("node")
    is_table = isinstance(network, xr.Dataset | pd.DataFrame)
    if is_table and "downstream" in network:
        return _by_node(network["downstream"], "network"), network.get("reach_loss")
    if is_table or getattr(network, "ndim", 1) > 1:
        raise BasinError(
            "The network is needed: a basin with `downstream`, or a dict of each node's next node."
        )
    return _by_node(network, "network"), None


def _reaches(links: xr.DataArray, flow: xr.DataArray) -> list[tuple[int, int]]:
    """The position of each node and of its next, which is -1 at an outlet, from the headwaters down."""
    if links.dims != ("node",) or "node" not in links.indexes:
        raise BasinError("`downstream` must name the next node of each node, and be labelled by `node`.")
    below = dict(
        zip(texts(links["node"].values, "node", "network"), map(label_text, links.values), strict=True)
    )
    position = {label_text(node): k for k, node in enumerate(flow["node"].values)}
    problems = []
    if unlinked := [node for node in position if node not in below]:
        problems.append(f"The network lacks node {listed(unlinked)}. Give its next node, or '' at an outlet.")
    if ungauged := [n for n in dict.fromkeys([*below, *below.values()]) if n and n not in position]:
        problems.append(
            f"There are no flows for node {listed(ungauged)}. Check the spelling. For a site without a "
            f"gauge, scale a neighbour's record by drainage area, or link the network past it."
        )
    if problems:
        raise BasinError(problems)
    nodes = list(position)
    link = np.array([position.get(below[node], -1) for node in nodes])
    if found := loops(link):
        path = " -> ".join(nodes[node] for node in [*found[0], found[0][0]])
        raise BasinError(f"The river runs in a loop: {path}. Correct `downstream`.")
    return [(int(node), int(link[node])) for node in np.argsort(-steps_to_sea(link), kind="stable")]


def _losses(reach_loss: Any, flow: xr.DataArray) -> np.ndarray:
    if reach_loss is None or is_finite(reach_loss):
        loss = xr.DataArray(float(reach_loss or 0))
    else:
        if isinstance(reach_loss, dict):
            reach_loss = dict.fromkeys(map(label_text, flow["node"].values), 0.0) | {
                label_text(node): share for node, share in reach_loss.items()
            }
            if unknown := list(reach_loss)[flow.sizes["node"] :]:
                raise BasinError(f"reach_loss names node {listed(unknown)}, which has no flows.")
        loss = in_units(_by_node(reach_loss, "reach_loss"), "share", "reach_loss").fillna(0)
    for dim in [dim for dim in loss.dims if dim not in flow.dims]:
        if (loss != loss.isel({dim: 0}, drop=True)).any():
            raise BasinError(
                f"reach_loss varies by {dim}, but the flows have no {dim}. Take by_year(record) first, "
                f"or give one reach_loss for each node."
            )
        loss = loss.isel({dim: 0}, drop=True)
    if ((loss < 0) | (loss > 1)).any():
        raise BasinError("reach_loss is a share from 0 to 1: write 0.02 for 2 %.")
    return matched(loss, flow, "reach_loss").variable.set_dims(dict(flow.sizes)).values
