"""The river as a line diagram, a row for each node, with its works and flows beside it.

Across, places are shares of the chart's width, so the drawing stretches with it. Down, they are rows.
"""

from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import CANAL, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.labels import letters, shortened
from wrtoolkit.views.charts.drawing.parts import Rows, View, part, tip
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.wording import WORK_NAMES, significant, unit_text

RIVER = "#8CC6EC"

#: Each work's symbol, and how many pixels right of and below its node it stands.
_SYMBOLS = {
    "reservoir": ("triangle-up", 0, 0),
    "hydropower": ("square", 14, 4),
    "irrigation": ("circle", -14, 4),
    "canal": ("diamond", 14, -7),
    "excavation": ("triangle-down", -14, -7),
}
_HEADER = -1.05


class _Layout:
    def __init__(self, frame: Frame) -> None:
        river = frame.river
        lanes = max(river.lane)
        spacing = min(0.07, 0.26 / max(lanes, 1))
        self.x = [0.06 + spacing * (lanes - lane) for lane in river.lane]
        self.y = [0.0] * len(self.x)
        row = 0.0
        for node in river.order:
            self.y[node] = row
            row += 1 if river.downstream[node] >= 0 else 1.6
        self.bottom = row - 0.7
        self.names = max(self.x) + 0.075
        self.columns = self.names + min(0.24, 0.03 + 0.0115 * max(4, *map(letters, frame.nodes)))
        self.row_height = 42 if len(self.x) <= 8 else 32 if len(self.x) <= 16 else 27


def rows(frame: Frame, view: View) -> Rows:
    layout = _Layout(frame)
    flow = frame.means(frame["outflow"])
    picked = None if view.node is None else frame.position(view.node)
    drawn = _rivers(frame, layout) + _diversions(frame, layout) + _columns(frame, layout, flow)
    names = shortened(frame.nodes, int((layout.columns - layout.names) * (view.width - 20) / 6.4))
    for order, node in enumerate(frame.river.order):
        about = about_node(frame, node, flow)
        x, y = layout.x[node], layout.y[node]
        shade = "#FDF1D6" if node == picked else "white" if order % 2 else theme.WASH
        drawn += [
            {"part": "stripe", **about, "x": 0, "x2": 1, "y": y - 0.5, "y2": y + 0.5, "colour": shade},
            {"part": "name", **about, "x": layout.names, "y": y, "text": names[node]},
            {"part": "junction", **about, "x": x, "y": y},
        ]
        drawn += [{"part": "work", **about, **each, "x": x, "y": y} for each in work_symbols(frame, node)]
    return drawn


def about_node(frame: Frame, node: int, flow: np.ndarray) -> dict[str, str]:
    """A node's name, works and mean flow, for its tooltip."""
    works = ", ".join(
        f"{WORK_NAMES[work].lower()} {significant(size)} {unit_text(unit)}"
        for work, unit in WORKS.items()
        if (size := frame.size(node, work))
    )
    return {"node": frame.nodes[node], "works": works or "none", "flow": significant(flow[node])}


def work_symbols(frame: Frame, node: int) -> list[dict[str, Any]]:
    """The fields that ``work_marks`` draws, for each work at a node."""
    largest = frame.capacity[:, RESERVOIR].max()
    return [
        symbol(work, 170 + 330 * (size / largest) ** 0.5 if work == "reservoir" else 85)
        for work in WORKS
        if (size := frame.size(node, work))
    ]


def work_marks() -> alt.Chart:
    shift: dict[str, Any] = {"xOffset": {"expr": "datum.dx"}, "yOffset": {"expr": "datum.dy"}}
    marks = part("work").mark_point(filled=True, opacity=1, stroke="white", strokeWidth=1, **shift)
    return marks.encode(size=alt.Size("area:Q", scale=None))


def river_widths(frame: Frame) -> np.ndarray:
    """In pixels, below each node."""
    flow = frame.means(frame["outflow"])
    return 1.5 + 9.5 * (np.maximum(flow, 0) / max(flow.max(), 1e-9)) ** 0.7


def symbol(work: str, area: float) -> dict[str, Any]:
    shape, right, down = _SYMBOLS[work]
    style = {"key": list(WORKS).index(work), "shape": shape, "colour": theme.WORK_COLOURS[work]}
    return {**style, "dx": right, "dy": down, "area": area}


def _path(kind: str, points: Any, **fields: Any) -> Rows:
    return [
        {"part": kind, **fields, "step": step, "x": round(float(x), 4), "y": round(float(y), 4)}
        for step, (x, y) in enumerate(points)
    ]


def _bezier(*controls: tuple[float, float]) -> np.ndarray:
    """Points along a cubic Bézier curve."""
    t = np.linspace(0, 1, 13)[:, None]
    return np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3]) @ np.array(controls)


def _rivers(frame: Frame, layout: _Layout) -> Rows:
    drawn: Rows = []
    widths = river_widths(frame)
    for node, below in enumerate(frame.river.downstream):
        x, y = layout.x[node], layout.y[node]
        points: list[Any] = [(x, y)]
        if below < 0:
            points.append((x, y + 0.6))
            drawn.append({"part": "mouth", "x": x, "y": y + 0.68, "area": (11 + 1.3 * widths[node]) ** 2})
        else:
            to_x, to_y = layout.x[below], layout.y[below]
            turn = _bezier((x, to_y - 0.85), (x, to_y - 0.3), (to_x, to_y - 0.6), (to_x, to_y))
            points.extend([(to_x, to_y)] if to_x == x else turn)
        drawn += _path("river", points, link=node, thickness=round(float(widths[node]), 2))
    return drawn


def _diversions(frame: Frame, layout: _Layout) -> Rows:
    drawn: Rows = []
    for work, name, side in ((CANAL, "canal_flows_to", 1), (IRRIGATION, "return_flows_to", -1)):
        colour = list(theme.WORK_COLOURS.values())[work]
        for node, end in enumerate(frame.targets(name)):
            if not frame.capacity[node, work] or end == node or (end < 0 and work == IRRIGATION):
                continue
            x, y = layout.x[node], layout.y[node]
            if end < 0:
                points: Any = [(x, y), (x + 0.05, y - 0.42)]
            else:
                to_x, to_y = layout.x[end], layout.y[end]
                out = side * max(side * x, side * to_x) + side * min(0.058, 0.036 + 0.005 * abs(to_y - y))
                points = _bezier((x, y), (out, y), (out, to_y), (to_x, to_y))
            drawn += _path("diversion", points, link=f"{name} {node}", colour=colour)
    return drawn


def _columns(frame: Frame, layout: _Layout, flow: np.ndarray) -> Rows:
    """A column of figures over bars for the flow, and one for each kind of work that is built."""
    columns = [("", "Outflow" if frame.solved else "Natural flow", "m3/s", flow)]
    columns += [
        (work, WORK_NAMES[work], unit, sizes)
        for (work, unit), sizes in zip(WORKS.items(), frame.capacity.T, strict=True)
        if sizes.any()
    ]
    width = min(0.24, (1 - layout.columns) / len(columns))
    drawn: Rows = [{"part": "heading", "x": layout.names, "y": _HEADER, "text": "Node"}]
    for k, (work, name, unit, values) in enumerate(columns):
        left = layout.columns + k * width
        drawn.append({"part": "heading", "x": left, "y": _HEADER, "text": name})
        drawn.append(
            {"part": "unit", "x": left, "y": _HEADER, "text": unit_text(unit), "dx": 13 * bool(work)}
        )
        if work:
            drawn.append({"part": "key", **symbol(work, 70), "x": left, "y": _HEADER})
        for node in np.flatnonzero(values) if work else range(len(values)):
            length = 0.9 * width * max(values[node], 0) / max(values.max(), 1e-9)
            cell = {
                "x": left,
                "x2": float(left + length),
                "y": layout.y[node],
                "text": significant(values[node]),
            }
            drawn.append({"part": "cell", **cell, "colour": theme.WORK_COLOURS.get(work, theme.SKY)})
    return drawn


def spec(frame: Frame, view: View) -> alt.LayerChart:
    layout = _Layout(frame)
    top = _HEADER - 16 / layout.row_height
    place: dict[str, Any] = {
        "x": alt.X("x:Q", axis=None, scale={"domain": [0, 1], "nice": False}),
        "y": alt.Y("y:Q", axis=None, scale={"domain": [layout.bottom, top], "nice": False, "zero": False}),
    }
    flow = "Mean outflow" if frame.solved else "Mean natural flow"
    works = "Works" if frame.solved else "Candidates"
    tips = [tip("node", "Node"), tip("flow", f"{flow} (m³/s)"), tip("works", works)]
    colour, area = alt.Color("colour:N", scale=None), alt.Size("area:Q", scale=None)
    shaped: dict[str, Any] = {"color": colour, "size": area, "shape": alt.Shape("shape:N", scale=None)}
    line = {"detail": "link:N", "order": "step:Q"}
    dx: Any = {"expr": "datum.dx"}

    def layer(name: str, mark: str, style: dict[str, Any], **channels: Any) -> alt.Chart:
        drawn = part(name).encode(**place, **channels)
        drawn.mark = {"type": mark, "aria": "tooltip" in channels, **style}
        return drawn

    solid = {"filled": True, "opacity": 1}
    words = {"align": "left", "fontSize": 11.5}
    chart = parts.layers(
        layer("stripe", "rect", {}, x2="x2:Q", y2="y2:Q", color=colour, tooltip=tips),
        layer("river", "line", {"color": RIVER, "strokeCap": "round"}, **line,
              strokeWidth=alt.StrokeWidth("thickness:Q", scale=None)),
        layer("mouth", "point", {**solid, "shape": "triangle-down", "color": RIVER}, size=area),
        layer("diversion", "line", {"strokeDash": [4, 3], "strokeWidth": 1.5}, **line, color=colour),
        layer("junction", "point", {"fill": "white", "stroke": theme.BLUE, "strokeWidth": 1.5, "size": 50,
                                    "opacity": 1}, tooltip=tips),
        work_marks().encode(**place, **shaped, tooltip=tips),
        layer("name", "text", {**words, "fontWeight": "bold"}, text="text:N", tooltip=tips),
        layer("cell", "rule", {"strokeWidth": 17, "opacity": 0.28}, x2="x2:Q", color=colour),
        layer("cell", "text", {**words, "dx": 3}, text="text:N"),
        layer("heading", "text", {"align": "left", "dy": -6}, text="text:N"),
        layer("unit", "text", {"align": "left", "dx": dx, "dy": 8, "color": theme.MUTED}, text="text:N"),
        layer("key", "point", {**solid, "xOffset": 5, "yOffset": 7}, **shaped),
        width=view.width,
        height=round((layout.bottom - top) * layout.row_height),
    )  # fmt: skip
    diverts = max(frame.targets("canal_flows_to") + frame.targets("return_flows_to")) >= 0
    return parts.titled(
        chart,
        "The river and its works" if frame.solved else "The river and its candidate works, at their largest",
        f"The river runs down the page, as wide as its {flow.lower()}",
        "Dashed: canals and return flows" if diverts else "",
        *frame.operation_settings,
        width=view.width,
    )
