"""The engineer's data sheet of each dam and plant."""

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.system import physics
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.figures import mean_head, mean_output


def _on_curves(curves: dict[int, Curve], storage: np.ndarray, elsewhere: np.ndarray) -> np.ndarray:
    return np.array([curves[n](volume) if n in curves else elsewhere[n] for n, volume in enumerate(storage)])


def data_sheet(frame: Frame, basin: xr.Dataset) -> pd.DataFrame:
    """A row for each node with a reservoir or a plant, from the sources down. NaN for what it lacks.

    The design flow makes the installed power at the rated head or, where the basin gives none, at the mean
    head of the water that is turbined. It is no more than ``max_turbine_flow``.
    """
    table = checked_table(basin)
    positions = xr.DataArray(np.arange(len(table.labels["node"])), {"node": table.labels["node"]})
    order = align("basin", positions, {"node": frame.labels("node")}, "the result").values.tolist()
    b = Arrays(table, order)
    b = b.over(np.array([frame.stage or b.first_years[-1]]))

    size, power = np.where(frame.capacity, frame.capacity, np.nan).T[[RESERVOIR, HYDROPOWER]]
    full = np.minimum(size, np.fmin(size, np.fmax.reduce(b["curve_volume"], axis=-1)))
    least = np.minimum(np.maximum(b.dead_storage, b["min_storage"].min(axis=(0, 2))), full)
    head = mean_head(frame)
    rated = np.where(np.isnan(b["rated_head"]), head, b["rated_head"])
    full_power = np.nan_to_num(power)[:, None] * b.hours / 1e3
    flow = physics.turbine_flow(b, full_power, rated[None, :, None])[0, :, 0]
    columns = {
        "Full-supply level (m)": _on_curves(b.level_curves, full, b["fixed_level"]),
        "Minimum operating level (m)": _on_curves(b.level_curves, least, b["fixed_level"]),
        "Gross storage (hm3)": size,
        "Live storage (hm3)": full - least,
        "Flooded area (km2)": _on_curves(b.area_curves, full, np.full(len(size), np.nan)),
        "Installed power (MW)": power,
        "Mean net head (m)": head,
        "Design flow (m3/s)": np.where(flow > 0, np.fmin(flow, b["max_turbine_flow"]), np.nan),
        "Energy (GWh/year)": np.where(np.isnan(power), np.nan, frame.totals(frame["energy"])),
        "Plant factor": mean_output(frame) / power,
    }
    sheet = pd.DataFrame(columns, index=pd.Index(frame.labels("node"), name="node"))
    return sheet.iloc[[node for node in frame.river.order if frame.capacity[node, : HYDROPOWER + 1].any()]]
