"""Synthetic traces against the record that they should resemble."""

import warnings
from typing import Any

import altair as alt
import numpy as np
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted
from wrtoolkit.hydrology import flow_statistics
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.display import with_rows
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, part, plain, tip
from wrtoolkit.views.charts.river.flows import at_nodes, sites

_BY_PERIOD = {
    "mean_flow": "Mean (m³/s)",
    "std_flow": "Standard deviation (m³/s)",
    "skewness": "Skewness",
    "lag_one": "Correlation with the period before",
}
_ALL_SITES = {
    "mean_flow": "All nodes: mean (m³/s)",
    "std_flow": "Standard deviation (m³/s)",
    "cross_correlation": "Correlation between nodes",
}
_SOURCES = {"Record": theme.VERMILION, "Traces": theme.BLUE}


def _matched(real: xr.Dataset, made: xr.Dataset) -> xr.Dataset:
    """The record's statistics in the order of the traces' labels."""
    for dim in ("period", "node", "other_node"):
        if dim not in made.dims:
            continue
        have, wanted = ([label_text(label) for label in found[dim].values] for found in (real, made))
        if dim == "period" and set(have) != set(wanted):
            raise ValueError(
                "The record and the traces have different periods. "
                "Pass wr.hydrology.by_year(record, seasons), with the seasons of the traces."
            )
        if len(have) == len(wanted) == 1:
            continue
        if missing := [label for label in wanted if label not in have]:
            raise ValueError(
                f"The record has no node {missing[0]!r}. Pass the one that the traces came from."
            )
        real = real.isel({dim: [have.index(label) for label in wanted]})
    return real


def _statistics(flows: Any, pooled: bool) -> xr.Dataset:
    found = flow_statistics(flows, pooled=pooled)
    return found if "node" in found.dims else found.expand_dims(node=sites(flows))


def compare(traces: Any, record: Any, node: Any, width: int) -> Any:
    if "trace" not in traces.dims:
        raise ValueError("This has no trace dimension. Call it on what wr.hydrology.synthetic_traces gives.")
    pooled = _statistics(traces, pooled=True)
    real, names = _matched(_statistics(record, pooled=True), pooled), sites(pooled)
    shown = names[int(real["annual_mean"].fillna(0).values.argmax())] if node is None else label_text(node)
    each = _statistics(at_nodes(traces, shown) if "node" in traces.dims else traces, pooled=False).isel(
        node=0
    )
    periods = [label_text(label) for label in pooled["period"].values]

    rows: Rows = []
    for order, (name, title) in enumerate(_BY_PERIOD.items()):
        with warnings.catch_warnings():
            # A period that is always dry has no skewness and no correlation.
            warnings.simplefilter("ignore", RuntimeWarning)
            low, high = np.nanquantile(each[name].transpose("trace", "period").values, [0.05, 0.95], axis=0)
        for source, found in zip(_SOURCES, (real, pooled), strict=True):
            rows += [
                {"part": source, "statistic": title, "order": order, "when": period, "value": plain(value)}
                | {"low": plain(low[k]), "high": plain(high[k])}
                for k, (period, value) in enumerate(
                    zip(periods, found[name].values[names.index(shown)], strict=True)
                )
            ]
    chart = _seasons(periods, width)
    if len(names) > 1:
        rows += _pair_rows(real, pooled, names, periods)
        chart = alt.VConcatChart(vconcat=[chart, _pairs(width)], spacing=26).resolve_legend(
            color="independent"
        )
    remarks = (
        shown,
        f"Line: {counted(traces.sizes['trace'], 'trace')} together",
        "Band: 90 % of single traces",
    )
    return with_rows(parts.titled(chart, "Synthetic traces against the record", *remarks, width=width), rows)


def _seasons(periods: list[str], width: int) -> Any:
    axis = parts.thinned(periods, width // 2 - 76)
    x = alt.X("when:O", title="Period", scale={"domain": periods, "type": "point"}, axis=axis)
    y = parts.amount(alt.Y, "value", None, axis={"tickCount": 4, "minExtent": 40})
    colour = parts.coloured("part", _SOURCES)
    tips = [
        tip("part", "Source"),
        tip("statistic", "Statistic"),
        tip("when", "Period"),
        tip("value", "Value", FIGURE),
    ]
    chart = parts.panels(
        part("Traces")
        .mark_area(color=theme.PALE, opacity=0.8, aria=False)
        .encode(x=x, y="low:Q", y2="high:Q"),
        part("Traces").mark_line(strokeWidth=2).encode(x=x, y=y, color=colour, tooltip=tips),
        part("Record").mark_circle(size=42, opacity=1).encode(x=x, y=y, color=colour, tooltip=tips),
        by="statistic",
        columns=2,
        width=width,
        height=130,
    )
    chart.spec.layer[0].encoding.y.title = None
    return chart.transform_filter(alt.FieldOneOfPredicate(field="part", oneOf=list(_SOURCES)))


def _pair_rows(real: xr.Dataset, made: xr.Dataset, names: list[str], periods: list[str]) -> Rows:
    rows: Rows = []
    for order, (name, title) in enumerate(_ALL_SITES.items()):
        panel, ours, theirs = {"statistic": title, "order": order}, real[name].values, made[name].values
        points: Rows = [
            {
                "part": "pair",
                **panel,
                "site": " and ".join(names[k] for k in index[:-1]),
                "when": periods[index[-1]],
            }
            | {"record": plain(ours[index]), "traces": plain(theirs[index])}
            for index in map(tuple, np.argwhere(np.isfinite(ours + theirs)).tolist())
            if len(index) == 2 or index[0] < index[1]
        ]
        figures = [point[side] for point in points for side in ("record", "traces")] or [0]
        rows += points + [
            {"part": "equal", **panel, "record": v, "traces": v} for v in (min(figures), max(figures))
        ]
    return rows


def _pairs(width: int) -> Any:
    place = {
        "x": parts.amount(alt.X, "record", "Record", scale={"zero": False}, axis={"tickCount": 4}),
        "y": parts.amount(alt.Y, "traces", "Traces", scale={"zero": False}, axis={"tickCount": 4}),
    }
    tips = [
        tip("site", "Node"),
        tip("when", "Period"),
        tip("record", "Record", FIGURE),
        tip("traces", "Traces", FIGURE),
    ]
    chart = parts.panels(
        part("pair").mark_circle(color=theme.BLUE, size=18, opacity=0.45).encode(**place, tooltip=tips),
        part("equal").mark_line(color=theme.VERMILION, strokeWidth=1, aria=False).encode(**place),
        by="statistic",
        columns=3,
        width=width,
        height=150,
    )
    chart = chart.transform_filter(alt.FieldOneOfPredicate(field="part", oneOf=["pair", "equal"]))
    return chart.resolve_scale(x="independent", y="independent")
