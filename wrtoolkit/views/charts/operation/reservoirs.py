"""Storage and level through time, a panel for each reservoir."""

from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.basin.wording import counted
from wrtoolkit.views.charts.drawing import parts
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, View, part, plain, tip
from wrtoolkit.views.charts.drawing.theme import BLUE, MUTED, PALE
from wrtoolkit.views.frame import NEGLIGIBLE, Frame


def storage_rows(frame: Frame, view: View) -> Rows:
    rows = _rows(frame, view, "storage")
    for node in _shown(frame, view, "storage"):
        if capacity := frame.capacity[node, RESERVOIR]:
            rows.append({"part": "capacity", **_panel(frame, node), "value": plain(capacity)})
    return rows or parts.absent(frame, "reservoir")


def level_rows(frame: Frame, view: View) -> Rows:
    rows = _rows(frame, view, "level")
    # An axis of at least two metres keeps a level that hardly moves from looking as if it swung.
    for node in _shown(frame, view, "level"):
        middle = np.nanmean(frame["level"][:, node])
        rows += [{"part": "span", **_panel(frame, node), "value": plain(middle + side)} for side in (-1, 1)]
    return rows or parts.note("No water level to show")


def storage_spec(frame: Frame, view: View) -> alt.FacetChart:
    return _spec(frame, view, "storage", "hm³")


def level_spec(frame: Frame, view: View) -> alt.FacetChart:
    return _spec(frame, view, "level", "m")


def _shown(frame: Frame, view: View, name: str) -> list[int]:
    """The nodes asked for; or the reservoirs; or, failing those, whatever has a level."""
    known = np.isfinite(frame[name]).any((0, 2, 3))
    if view.node is not None:
        asked = view.node if np.ndim(view.node) else [view.node]
        return [node for node in map(frame.position, asked) if known[node]]
    holds = (frame.capacity[:, RESERVOIR] > 0) | (frame["storage"] > NEGLIGIBLE).any((0, 2, 3))
    shown = known if name == "level" and not (holds & known).any() else holds & known
    return [node for node in frame.river.order if shown[node]]


def _panel(frame: Frame, node: int) -> dict[str, Any]:
    return {"node": frame.names[node], "order": frame.river.order.index(node)}


def step_edges(frame: Frame) -> np.ndarray:
    """When each step starts and the last one ends, in years from the start."""
    days = frame.days[0, 0]
    return np.append(0, np.cumsum(days / days.sum(1, keepdims=True)))


def _course(frame: Frame, name: str, node: int) -> np.ndarray:
    """The 10th, 50th and 90th percentile over traces at each of the edges."""
    traces = len(frame.weights)
    opening, closing = frame["storage"][:, node, 0, 0], frame["closing_storage"][:, node, -1, -1]
    # The closing level is known only where the run ends as it began.
    returned = np.where(np.isclose(opening, closing, atol=1e-4), frame[name][:, node, 0, 0], np.nan)
    values = np.column_stack(
        [frame[name][:, node].reshape(traces, -1), closing if name == "storage" else returned]
    )
    return spread(frame, values)


def spread(frame: Frame, values: np.ndarray) -> np.ndarray:
    """The 10th, 50th and 90th percentile over the traces, which are the first axis."""
    if len(values) == 1:
        return values.repeat(3, 0)
    return np.quantile(values, [0.1, 0.5, 0.9], axis=0, weights=frame.weights, method="inverted_cdf")


def _rows(frame: Frame, view: View, name: str) -> Rows:
    rows: Rows = []
    for node in _shown(frame, view, name):
        panel = _panel(frame, node)
        for kind, source in (("course", frame), ("compared", view.compare)):
            if source is None or frame.nodes[node] not in source.nodes:
                continue
            steps = source.bins("step")
            moments = [*(f"Start of {step}" for step in steps), f"End of {steps[-1]}"]
            course = _course(source, name, source.position(frame.nodes[node])).round(6).T.tolist()
            for time, when, (low, value, high) in zip(
                step_edges(source).tolist(), moments, course, strict=True
            ):
                if value == value:
                    band = {"low": low, "high": high} if len(source.traces) > 1 else {}
                    rows.append({"part": kind, **panel, "time": time, "when": when, "value": value, **band})
    return rows


def _time(frame: Frame, width: int) -> alt.X:
    edges = step_edges(frame)
    if len(frame.years) > 1:
        title, labels, places = "Year", frame.years, np.arange(len(frame.years), dtype=float)
    else:
        title, labels, places = "Period", frame.periods, (edges[:-1] + edges[1:]) / 2
    return parts.running_axis(title, labels, places, round(edges[-1]), width)


def _spec(frame: Frame, view: View, name: str, unit: str) -> alt.FacetChart:
    panels, steps = max(1, len(_shown(frame, view, name))), len(frame.bins("step"))
    most = max(1, view.width // (640 if steps > 60 and panels <= 6 else 330 if steps > 24 else 220))
    columns = 2 if panels == 4 and most == 3 else min(panels, most)
    several, stored, title = len(frame.traces) > 1, name == "storage", name.capitalize()

    x = _time(frame, view.width // columns - 76)
    scale = {"zero": True} if stored else {"zero": False, "padding": 8}
    y = parts.amount(alt.Y, "value", f"{title} ({unit})", scale=scale, axis={"tickCount": 4, "minExtent": 34})
    number = FIGURE if stored else ",.2f"
    tips = [tip("node", "Node"), tip("when", "When"), tip("value", f"{title} ({unit})", number)]
    course = part("course").encode(x=x, y=y)
    drawn = []
    if several:
        tips += [tip("low", "10th percentile", number), tip("high", "90th percentile", number)]
        drawn.append(course.mark_area(color=PALE, opacity=0.8, aria=False).encode(y="low:Q", y2="high:Q"))
    elif stored:
        drawn.append(course.mark_area(color=PALE, opacity=0.6, aria=False))
    if stored:
        full = [tips[0], tip("value", f"Capacity ({unit})", FIGURE)]
        drawn.append(part("capacity").mark_rule(color=MUTED, strokeDash=[1, 3]).encode(y=y, tooltip=full))
    else:
        drawn.append(part("span").mark_rule(stroke=None, aria=False).encode(y=y))
    dots = {"size": 26, "opacity": 1} if steps <= 12 else {"size": 80, "opacity": 0}
    drawn += [
        part("compared").mark_line(**parts.compared(), aria=False).encode(x=x, y=y),
        course.mark_line(color=BLUE, strokeWidth=2 if steps <= 60 else 1.2, aria=False),
        course.mark_circle(color=BLUE, **dots).encode(tooltip=tips),  # type: ignore[arg-type]
    ]
    chart = parts.panels(
        *drawn,
        by="node",
        columns=columns,
        width=view.width,
        height=220 if panels == 1 else 110,
        names=frame.names,
    )
    return parts.titled(
        chart,
        title,
        f"Median and 10–90 % range of {counted(len(frame.traces), 'trace')}" if several else "",
        "Dotted: capacity" if stored else "",
        "Each panel has its own scale" if panels > 1 else "",
        parts.against(view, "Dashed"),
        *frame.operation_settings,
        width=view.width,
    )
