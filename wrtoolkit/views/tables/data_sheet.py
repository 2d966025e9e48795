"""The engineer's data sheet of each dam and plant."""

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.basin.validation import validate
from wrtoolkit.physics import GRAVITY
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.figures import mean_output


def _on_curve(volumes: np.ndarray, values: np.ndarray, storage: np.ndarray) -> np.ndarray:
    """Each node's curve, read at that storage. NaN where there is no curve."""
    found = np.full(len(storage), np.nan)
    for node, given in enumerate(np.isfinite(values)):
        if given.any():
            order = np.argsort(volumes[node, given])
            found[node] = np.interp(storage[node], volumes[node, given][order], values[node, given][order])
    return found


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0)


def data_sheet(frame: Frame, basin: xr.Dataset) -> pd.DataFrame:
    """A row for each node with a reservoir or a plant, from the sources down. NaN for what it lacks.

    The design flow makes the installed power at the rated head or, where the basin gives none, at the mean
    head of the water that is turbined. It is no more than ``max_turbine_flow``.
    """
    basin = validate(basin)

    def given(name: str) -> xr.DataArray:
        found = align("basin", basin[name], {"node": frame.labels("node")}, "the result")
        by_stage = "stage" in found.dims
        return found.sortby("stage").sel(stage=frame.stage or np.inf, method="ffill") if by_stage else found

    def by_node(name: str) -> np.ndarray:
        return given(name).values if name in basin else np.full(len(frame.nodes), np.nan)

    size, power = (
        np.where(frame.capacity[:, k], frame.capacity[:, k], np.nan) for k in (RESERVOIR, HYDROPOWER)
    )
    volumes, levels, areas = (
        given(f"curve_{name}").transpose("node", ...).values for name in ("volume", "level", "area")
    )
    full = np.minimum(size, np.fmin(size, np.fmax.reduce(volumes, axis=1)))
    least = given("min_storage").transpose("node", ...).values.reshape(len(size), -1).min(1)
    dead = np.minimum(np.fmax(np.fmin.reduce(volumes, axis=1), least), full)
    fixed = by_node("fixed_level")

    turbined = frame["turbine_flow"]
    head = _ratio(frame.means(turbined * np.nan_to_num(frame["net_head"])), frame.means(turbined))
    rated = np.where(np.isnan(by_node("rated_head")), head, by_node("rated_head"))
    flow = _ratio(1000 * power, GRAVITY * by_node("efficiency") * rated)
    curved = np.isfinite(levels).any(1) & np.isfinite(size)
    columns = {
        "Full-supply level (m)": np.where(curved, _on_curve(volumes, levels, full), fixed),
        "Minimum operating level (m)": np.where(curved, _on_curve(volumes, levels, dead), fixed),
        "Gross storage (hm3)": size,
        "Live storage (hm3)": full - dead,
        "Flooded area (km2)": _on_curve(volumes, areas, full),
        "Installed power (MW)": power,
        "Mean net head (m)": head,
        "Design flow (m3/s)": np.minimum(flow, np.nan_to_num(by_node("max_turbine_flow"), nan=np.inf)),
        "Energy (GWh/year)": np.where(np.isnan(power), np.nan, frame.totals(frame["energy"])),
        "Plant factor": mean_output(frame) / power,
    }
    table = pd.DataFrame(columns, index=pd.Index(frame.labels("node"), name="node"))
    return table.iloc[[node for node in frame.river.order if frame.capacity[node, : HYDROPOWER + 1].any()]]
