"""Flow records: the hydrograph and the flow-duration curve."""

from typing import Any

import altair as alt
import numpy as np
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted
from wrtoolkit.hydrology import flow_duration
from wrtoolkit.hydrology.records import as_array, read_steps
from wrtoolkit.hydrology.tables import TABLE_DIMS, in_time_order, period_flows
from wrtoolkit.views.charts.drawing import labels, parts, theme
from wrtoolkit.views.charts.drawing.display import with_rows
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, part, plain, tip
from wrtoolkit.views.selection import find_stage, operated_stages
from wrtoolkit.views.wording import setting_text

_FLOW = "Flow (m³/s)"

#: Beyond this many values in all, a hydrograph keeps only the highs and lows that a screen could show.
_MOST_POINTS = 12_000


def sites(flows: Any) -> list[str]:
    """The names of the sites; one empty name if there is a single, unnamed one."""
    return (
        [label_text(node) for node in np.atleast_1d(flows["node"].values)]
        if "node" in flows.coords or "node" in flows.dims
        else [""]
    )


def at_nodes(flows: Any, node: Any) -> Any:
    """The flows at one node or a list of them; all of them for None."""
    if node is None:
        return flows
    names, asked = sites(flows), [label_text(one) for one in (node if np.ndim(node) else [node])]
    if unknown := [name for name in asked if name not in names]:
        raise ValueError(
            f"There is no node {unknown[0]!r}. The nodes are {', '.join(map(repr, names[:30]))}."
        )
    return flows.isel(node=[names.index(name) for name in asked]) if "node" in flows.dims else flows


def in_stage(flows: Any, stage: Any) -> tuple[Any, list[str]]:
    """The flows of one stage, by default the last, and a remark that names it."""
    stages = []
    if "stage" in flows.coords:
        flows = flows if "stage" in flows.dims else flows.expand_dims("stage")
        values = flows["inflow"] if isinstance(flows, xr.Dataset) else flows
        labels = flows["stage"].values.tolist()
        stages = [labels[k] for k in operated_stages(labels, values.dims, values.values)]
    if (stage := find_stage(stages, stage)) is None:
        return flows, []
    return flows.sel(stage=stage, drop=True), [f"Stage {setting_text('stage', stage)}"]


def _extremes(values: np.ndarray, most: int) -> np.ndarray:
    """Positions that keep the highest and lowest value of each stretch, and the ends of gaps."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts, missing = size * np.arange(len(stretches)), np.isnan(stretches)
    kept = [
        starts + np.where(missing, -np.inf, stretches).argmax(1),
        starts + np.where(missing, np.inf, stretches).argmin(1),
        (starts + missing.argmax(1))[missing.any(1)],
        [0, len(values) - 1],
    ]
    return np.unique(np.minimum(np.concatenate(kept), len(values) - 1))


def _dated_rows(record: xr.DataArray, most: int) -> Rows:
    steps = read_steps(record)
    shortest = np.diff(steps.edges).min()
    unit: Any = "M" if shortest >= 27 * 86_400 else "D" if shortest >= 86_400 else "m"
    times, rows = (1000 * steps.edges).tolist(), []
    for order, (name, flow) in enumerate(zip(sites(record), steps.flow, strict=True)):
        site = {"node": name, "order": order}
        kept = _extremes(flow, most)
        dates = np.datetime_as_string(steps.dates[kept], unit).tolist()
        rows += [
            {"part": "flow", **site, "time": times[k], "when": date.replace("T", " "), "flow": plain(flow[k])}
            for k, date in zip(kept.tolist(), dates, strict=True)
        ]
        gaps = np.flatnonzero(np.diff(np.isnan(flow), prepend=False, append=False)).reshape(-1, 2)
        rows += [
            {"part": "gap", **site, "time": times[a], "until": times[b]} for a, b in gaps[:most].tolist()
        ]
    return rows


def _period_rows(flows: xr.DataArray, most: int, room: int) -> tuple[Rows, alt.X]:
    flow = in_time_order(period_flows(flows))
    periods = [label_text(label) for label in flow["period"].values]
    years = [label_text(label) for label in flow["year"].values] if "year" in flow.dims else []
    steps = [f"{year} · {period}" for year in years for period in periods] or periods
    values = (
        flow.expand_dims([dim for dim in TABLE_DIMS if dim not in flow.dims]).transpose(*TABLE_DIMS).values
    )
    low, middle, high = np.quantile(values.reshape(*values.shape[:2], -1), [0.1, 0.5, 0.9], axis=0)
    rows: Rows = [
        {"part": "flow", "node": name, "order": site, "time": k + 0.5, "when": steps[k]}
        | {"flow": plain(middle[site, k]), "low": plain(low[site, k]), "high": plain(high[site, k])}
        for site, name in enumerate(sites(flows))
        for k in _extremes(middle[site], most).tolist()
    ]
    if len(years) > 1:
        return rows, parts.running_axis("Year", years, len(periods) * np.arange(len(years)), len(steps), room)
    return rows, parts.running_axis("Period", periods, np.arange(len(periods)) + 0.5, len(steps), room)


def hydrograph(flows: Any, title: str, settings: list[str], width: int) -> Any:
    flows = as_array(flows)
    names, traces = sites(flows), flows.sizes.get("trace", 1)
    length = flows.size // len(names) // traces
    columns = min(len(names), max(1, width // (640 if length > 24 and len(names) <= 6 else 230)))
    most = max(400, _MOST_POINTS // len(names))
    if "time" in flows.dims:
        rows = _dated_rows(flows, most)
        months = "test(/^[A-Z][a-z]+$/, datum.label) ? slice(datum.label, 0, 3) : datum.label"
        axis = {"grid": False, "tickCount": max(2, width // columns // 85), "labelExpr": months}
        x = alt.X("time:T", title=None, scale={"type": "utc"}, axis=axis)
    else:
        rows, x = _period_rows(flows, most, width // columns - 76)
    y = parts.amount(alt.Y, "flow", _FLOW, axis={"tickCount": 5 if len(names) == 1 else 3})
    tips = [*([tip("node", "Node")] if names[0] else []), tip("when", "When"), tip("flow", _FLOW, FIGURE)]
    course = part("flow").encode(x=x, y=y)
    drawn = [
        course.mark_line(color=theme.BLUE, strokeWidth=2 if length <= 60 else 0.9, aria=False),
        course.mark_circle(color=theme.BLUE, size=30, opacity=int(length <= 24)).encode(tooltip=tips),
    ]
    if traces > 1:
        drawn.insert(0, course.mark_area(color=theme.PALE, aria=False).encode(y="low:Q", y2="high:Q"))
    if gaps := any(row["part"] == "gap" for row in rows):
        shade = {"color": "#F8DCC6", "stroke": "#F8DCC6", "strokeWidth": 0.6}
        drawn.insert(0, part("gap").mark_rect(**shade, aria=False).encode(x=x, x2="until:T"))  # type: ignore[arg-type]
    if len(names) == 1:
        chart: Any = parts.layers(*drawn, width=width, height=250)
    else:
        chart = parts.panels(*drawn, by="node", columns=columns, width=width, height=95, names=names)
    remarks = (
        f"Median and 10–90 % range of {counted(traces, 'trace')}" if traces > 1 else "",
        "Shaded: gaps in the record" if gaps else "",
        "Thinned to its highs and lows; select a shorter time to see every value" if length > most else "",
        "Each panel has its own scale" if len(names) > 1 else "",
    )
    return with_rows(parts.titled(chart, _heading(title, names), *remarks, *settings, width=width), rows)


def _heading(title: str, names: list[str]) -> str:
    return f"{title} at {names[0]}" if len(names) == 1 and names[0] else title


def duration_curve(flows: Any, title: str, settings: list[str], log: bool | None, width: int) -> Any:
    curve, names = flow_duration(flows), sites(as_array(flows))
    values = np.atleast_2d(curve.transpose(..., "exceedance").values)
    if log and (values <= 0).any():
        raise ValueError("A logarithmic axis can't show flows of zero or less. Use log=False.")
    log = bool(np.nanmin(values) > 0) if log is None else log
    rows: Rows = [
        {"part": "flow", "node": name, "order": site, "share": share, "flow": plain(flow)}
        for site, name in enumerate(names)
        for share, flow in zip(curve["exceedance"].values.tolist(), values[site].tolist(), strict=True)
    ]
    many = len(names) > len(theme.SERIES)
    axis = {"format": "%", "tickCount": 2 if many else 10}
    x = alt.X("share:Q", title="Time equalled or exceeded (%)", scale={"domain": [0, 1]}, axis=axis)
    y = parts.amount(alt.Y, "flow", _FLOW, scale={"type": "log" if log else "linear"})
    if log:
        decades = np.log10(np.nanmax(values) / np.nanmin(values))
        leading = "1" if many or decades > 3.5 else "125" if decades > 0.7 else "123456789"
        y["axis"] = {"values": [float(f"{digit}e{power}") for power in range(-6, 7) for digit in leading]}
        y["axis"] |= {"format": ",~f", "tickCount": 100}
        y["scale"] = {"type": "log", "nice": many, "padding": 0 if many else 10}
    by_site = alt.Color("node:N", title=None, scale={"domain": names}, legend=labels.legend(names, width))
    course = part("flow").encode(
        x=x, y=y, color=alt.value(theme.BLUE) if many or len(names) == 1 else by_site
    )
    tips = [tip("share", "Equalled or exceeded", parts.SHARE), tip("flow", _FLOW, FIGURE)]
    drawn = [
        course.mark_line(strokeWidth=2, aria=False),
        course.mark_circle(size=60, opacity=0).encode(
            tooltip=[tip("node", "Node"), *tips] if names[0] else tips
        ),
    ]
    if many:
        chart: Any = parts.panels(
            *drawn, by="node", columns=max(1, width // 230), width=width, height=100, names=names
        )
    else:
        chart = parts.layers(*drawn, width=width, height=300)
    remark = "Logarithmic scale" if log else ""
    return with_rows(parts.titled(chart, _heading(title, names), remark, *settings, width=width), rows)
