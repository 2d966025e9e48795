"""The tables of one result."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR, WORKS
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.system import physics
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.figures import mean_head, mean_output, plan_figures, present_values, supplies
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.notes import firm_power_notes
from wrtoolkit.views.tables.supply import deliveries
from wrtoolkit.views.wording import ACCOUNT_NAMES, WORK_NAMES, money_unit

RELIABILITIES = {
    "reliability": "Periods met",
    "annual_reliability": "Years met in full",
    "resilience": "Resilience",
    "vulnerability": "Vulnerability",
}

#: The rows of ``economic_table`` that are sums of others.
COSTS, BENEFITS, NET = SUMS = "Total cost", "Total benefit", "Net"

_SIZES = [f"{WORK_NAMES[work]} ({unit})" for work, unit in WORKS.items()]
_OUTPUT = ["Firm power (MW)", "Energy (GWh/year)"]

#: The columns of the paper's Table 3.
_PHYSICAL = {
    "outflow": "Outflow (m3/s)",
    "reach_loss_flow": "Loss in the reach (m3/s)",
    "storage": "Storage (hm3)",
    "level": "Level (m)",
    "tailwater_level": "Tailwater (m)",
    "net_head": "Net head (m)",
    "energy": "Energy (GWh)",
}
#: Columns that it gains at a node that has such flows.
_USES = {
    "irrigation_flow": "Irrigation (m3/s)",
    "canal_flow": "Canal (m3/s)",
    "urban_flow": "Supply (m3/s)",
    "shortage": "Shortage (m3/s)",
    "min_flow_deficit": "Minimum-flow deficit (m3/s)",
    "filling_flow": "First filling (m3/s)",
    "pumping_energy": "Pumping (GWh)",
}


def works_table(frame: Frame, *, every_work: bool = False) -> pd.DataFrame:
    """A row for each node. A kind of work has a column if it is built anywhere, or with ``every_work``."""
    columns = dict(zip(_SIZES, frame.capacity.T, strict=True))
    if frame.solved:
        columns |= dict(zip(_OUTPUT, (frame["firm_power"], frame.totals(frame["energy"])), strict=True))
    columns[f"{'Outflow' if frame.solved else 'Natural flow'} (m3/s)"] = frame.means(frame["outflow"])
    if frame.solved:
        unit = money_unit(frame.attrs)
        columns[f"Construction ({unit})"] = frame["construction_cost"].sum(1)
        columns[f"NPV ({unit})"] = frame["present_value"].sum((1, 2)) + frame["shortage_present_value"]
    table = pd.DataFrame(columns, index=pd.Index(frame.labels("node"), name="node")) + 0.0
    return table if every_work else used_columns(table)


def used_columns(works: pd.DataFrame) -> pd.DataFrame:
    """A table of works without the kinds that are built nowhere."""
    unused = [title for title in _SIZES if not works[title].any()]
    return works.drop(columns=unused + _OUTPUT * (_SIZES[HYDROPOWER] in unused), errors="ignore")


def plan_table(frame: Frame) -> pd.DataFrame:
    """What a simulation reached, beside what was planned."""
    rows = [
        (f"{measure} ({money_unit(frame.attrs) if unit == 'money' else unit})", subject, *values)
        for measure, subject, unit, *values in plan_figures(frame)
    ]
    table = pd.DataFrame(rows, columns=["measure", "of", "Planned", "Reached"]).set_index(["measure", "of"])
    return table.assign(Difference=table["Reached"] - table["Planned"])


def physical_table(frame: Frame, node: Any, by: str = "step") -> pd.DataFrame:
    """The upper half of the paper's Table 3."""
    at, bins = frame.position(node), frame.bins(by)
    uses = {name: title for name, title in _USES.items() if (frame.steps(name)[:, at] > NEGLIGIBLE).any()}
    columns: dict[str, np.ndarray] = {}
    for name, title in (_PHYSICAL | uses).items():
        if name == "urban_flow":
            columns |= {
                f"{user} (m3/s)": frame.means(flow[:, at : at + 1], by)[0]
                for user, flow in deliveries(frame).items()
                if (flow[:, at] > NEGLIGIBLE).any()
            }
        else:
            over_bins = frame.totals if name.endswith("energy") else frame.means
            columns[title] = over_bins(frame.steps(name)[:, at : at + 1], by)[0]
    if by == "step" and frame.years:
        index = pd.MultiIndex.from_product(
            [frame.labels("year"), frame.labels("period")], names=["year", "period"]
        )
    else:
        dim = "year" if by == "year" else "period"
        index = pd.Index(frame.labels(dim) or bins, name=dim)
    return pd.DataFrame(columns, index=index) + 0.0


def design_table(frame: Frame, node: Any) -> pd.DataFrame:
    """The lower half of the paper's Table 3, and the size of any other work."""
    at = frame.position(node)
    sizes = frame.capacity[at]
    rows = {
        "Reservoir volume (hm3)": sizes[RESERVOIR],
        "Installed power (MW)": sizes[HYDROPOWER],
        "Firm power (MW)": frame["firm_power"][at],
        "Annual energy (GWh)": frame.totals(frame["energy"])[at],
        "Annual load factor": mean_output(frame)[at] / sizes[HYDROPOWER] if sizes[HYDROPOWER] else np.nan,
    }
    for (work, unit), size in list(zip(WORKS.items(), sizes, strict=True))[HYDROPOWER + 1 :]:
        if size:
            rows[f"{WORK_NAMES[work]} ({unit})"] = size
    table = pd.DataFrame({frame.labels("node")[at]: rows}).rename_axis(columns="node")
    return readable(table, *firm_power_notes(frame, at))


def economic_table(frame: Frame, node: Any = None) -> pd.DataFrame:
    """The paper's Table 4: accounts down, works across, costs negative."""
    values = present_values(frame, node)
    table = pd.DataFrame(
        {account: values[account] for account in ACCOUNTS}, index=list(WORK_NAMES.values())
    ).T
    table = table.loc[:, (table.abs() > NEGLIGIBLE).any()].assign(Total=table.sum(axis=1))
    for account in ("shortage", "thermal"):
        table.loc[account, "Total"] = float(values[account])
    table = table.reindex(list(ACCOUNT_NAMES))
    costs, income = table.loc[:"thermal"], table.loc["energy":]

    def block(accounts: pd.DataFrame, name: str) -> list[pd.DataFrame]:
        used = accounts[(accounts.abs() > NEGLIGIBLE).any(axis=1)]
        return [used.rename(ACCOUNT_NAMES), accounts.sum().to_frame(name).T]

    rows = [*block(costs, COSTS), *block(income, BENEFITS), table.sum().to_frame(NET).T]
    return pd.concat(rows).rename_axis(f"Present value ({money_unit(frame.attrs)})") + 0.0


def reliability_table(frame: Frame) -> pd.DataFrame:
    """A row for each supply that has a target, in shares."""
    labels = frame.labels("node")
    rows = [
        (labels[node], supply, *(frame[name][node, k] for name in RELIABILITIES))
        for node, k, supply in supplies(frame)
    ]
    return pd.DataFrame(rows, columns=["node", "supply", *RELIABILITIES.values()]).set_index(
        ["node", "supply"]
    )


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
