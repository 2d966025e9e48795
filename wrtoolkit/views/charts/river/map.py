"""The nodes where they lie, with their works, over the user's own outlines. It needs no tiles.

The projection is equirectangular, true to scale at the map's middle latitude.
"""

import math
from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.wording import counted
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.labels import LETTER, letters, lookup, shortened
from wrtoolkit.views.charts.drawing.parts import Rows, View, part, tip
from wrtoolkit.views.charts.river.schematic import (
    RIVER,
    about_node,
    river_widths,
    symbol,
    work_marks,
    work_symbols,
)
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.geojson import Outline, read_outlines
from wrtoolkit.views.wording import WORK_NAMES

_KM_A_DEGREE = 111.2

#: The backdrop is drawn more coarsely until it has no more points than this.
_MOST_POINTS = 8_000

#: Where a name may stand, in order of choice: its alignment, and pixels right of and below its node.
_NAME_PLACES = (
    ("left", 22, 0),
    ("right", -22, 0),
    ("center", 0, -18),
    ("center", 0, 19),
    ("left", 12, -16),
    ("right", -12, -16),
    ("left", 12, 18),
    ("right", -12, 18),
)


class _Extent:
    """The part of the world that is shown, and how many pixels it takes."""

    def __init__(self, frame: Frame, view: View) -> None:
        places = frame.places
        self.placed = np.isfinite(places).all(1)
        self.meridian = places[self.placed, 0][0] if self.placed.any() else 0.0
        self.places = np.array([self.unwrapped(place[None])[0] for place in places])
        self.outlines = [
            Outline(kind, self.unwrapped(points))
            for kind, points in (read_outlines(view.backdrop) if view.backdrop is not None else [])
        ]
        shown = self.places[self.placed] if self.placed.any() else np.zeros((1, 2))
        reach = max(np.ptp(shown, axis=0).max(), 0.1)
        if self.outlines:
            # The outline of the basin is shown whole, and that of a continent is cropped.
            whole = np.vstack([shown, *(points for _, points in self.outlines)])
            shown = whole if np.ptp(whole, axis=0).max() <= 3 * reach else shown
        middle = (shown.min(0) + shown.max(0)) / 2
        squeeze = np.array([max(math.cos(math.radians(middle[1])), 0.05), 1.0])
        span = np.maximum(np.ptp(shown, axis=0), 0.1) * squeeze
        self.width = view.width - 70
        scale = min(max(self.width - 170, 60) / span[0], 480 / span[1])
        self.height = max(260, round(scale * span[1]) + 80)
        self.pixels = scale * squeeze  # to a degree of longitude and of latitude
        half = np.array([self.width, self.height]) / 2 / self.pixels
        self.low, self.high = middle - half, middle + half

    def unwrapped(self, points: np.ndarray) -> np.ndarray:
        """Longitudes near the nodes' own, for a basin that lies across 180 degrees or counts to 360."""
        turns = np.round(((points[:, 0].min() + points[:, 0].max()) / 2 - self.meridian) / 360)
        return points - (360 * turns, 0)


def _at(point: Any) -> dict[str, float]:
    return {"x": round(float(point[0]), 5), "y": round(float(point[1]), 5)}


def _path(kind: str, points: Any, **fields: Any) -> Rows:
    return [{"part": kind, **fields, "step": step, **_at(point)} for step, point in enumerate(points)]


def _visible(points: np.ndarray, extent: _Extent, grain: float) -> np.ndarray:
    """The points that change what is seen, to within ``grain`` pixels."""
    beyond = (points > extent.high).astype(int) - (points < extent.low)
    if np.abs(beyond.sum(0)).max() == len(points):
        return points[:0]
    # Off the map, a run of points on the same side needs only its ends.
    cells = np.where(beyond.any(1, keepdims=True), 1e9 * beyond, np.floor(points * extent.pixels / grain))
    moved = np.diff(cells, axis=0).any(1)
    kept = np.r_[True, moved] | (np.r_[moved, True] & beyond.any(1))
    kept[-1] = True
    return points[kept] if moved.any() or len(points) == 1 else points[:0]


def _backdrop(extent: _Extent) -> Rows:
    for grain in (1.5 * 1.5**k for k in range(12)):
        kept = [Outline(kind, _visible(points, extent, grain)) for kind, points in extent.outlines]
        if sum(len(points) for _, points in kept) <= _MOST_POINTS:
            break
    else:
        raise ValueError(
            f"The backdrop has more than the {_MOST_POINTS:,} shapes and corners that a map can show. "
            "Leave out its smallest features."
        )
    if extent.outlines and not any(len(points) for _, points in kept):
        raise ValueError(
            "Nothing in the backdrop lies near the nodes. GeoJSON gives longitude first, and south and west "
            "are negative: check that, and the basin's latitude and longitude."
        )
    # Large areas go first, so that a lake or an enclave is not covered.
    kept = sorted(
        (each for each in kept if len(each.points)), key=lambda each: -np.ptp(each.points, axis=0).prod()
    )
    return [row for k, (kind, points) in enumerate(kept) for row in _path(kind, points, link=k)]


def _links(frame: Frame, extent: _Extent) -> Rows:
    rows: Rows = []
    widths, canals = 0.6 * river_widths(frame) + 0.5, frame.targets("canal_flows_to")
    for node in np.flatnonzero(extent.placed).tolist():
        below = frame.river.downstream[node]
        while below >= 0 and not extent.placed[below]:
            below = frame.river.downstream[below]
        if below >= 0:
            rows += _path("river", extent.places[[node, below]], link=node, thickness=round(widths[node], 2))
        if (end := canals[node]) >= 0 and extent.placed[end] and frame.size(node, "canal"):
            rows += _path("canal", extent.places[[node, end]], link=node)
    return rows


def _names(frame: Frame, extent: _Extent) -> Rows:
    """Each name where it covers no node and no other name. Nodes with works choose first."""
    spots = (extent.places - extent.low) * extent.pixels * (1, -1) + (0, extent.height)
    nodes = sorted(np.flatnonzero(extent.placed).tolist(), key=lambda node: not frame.capacity[node].any())
    reach = np.where(frame.capacity.any(1, keepdims=True), (18, 10), (4, 4))
    taken = np.hstack([spots - reach, spots + reach])[nodes]
    rows: Rows = []
    names = shortened(frame.nodes, 22)
    for node in nodes:
        length, near = LETTER * letters(names[node]), 1 if frame.capacity[node].any() else 0.6
        for align, dx, dy in _NAME_PLACES:
            left = spots[node, 0] + near * dx - length * {"left": 0, "center": 0.5, "right": 1}[align]
            box = np.array(
                [left, spots[node, 1] + near * dy - 6, left + length, spots[node, 1] + near * dy + 6]
            )
            inside = box[0] >= 0 and box[2] <= extent.width
            if inside and not ((box[:2] < taken[:, 2:]) & (box[2:] > taken[:, :2])).all(1).any():
                taken = np.vstack([taken, box])
                place = {**_at(extent.places[node]), "align": align, "dx": near * dx, "dy": near * dy}
                rows.append({"part": "name", "text": names[node], **place})
                break
    return rows


def _scale_bar(extent: _Extent) -> Rows:
    most = 0.2 * extent.width / extent.pixels[1] * _KM_A_DEGREE
    power = 10 ** math.floor(math.log10(most))
    km = max(first * power for first in (1, 2, 5) if first * power <= most)
    start = extent.low + np.array([12, 12]) / extent.pixels
    end = start[0] + km / _KM_A_DEGREE * extent.pixels[1] / extent.pixels[0]
    return [{"part": "scale", **_at(start), "x2": float(end), "text": f"{km:,g} km"}]


def rows(frame: Frame, view: View) -> Rows:
    extent = _Extent(frame, view)
    if not extent.placed.any():
        return parts.note("No node has a latitude and a longitude")
    drawn = _backdrop(extent) + _links(frame, extent) + _names(frame, extent) + _scale_bar(extent)
    flow = frame.means(frame["outflow"])
    for node in np.flatnonzero(extent.placed).tolist():
        about = {**about_node(frame, node, flow), **_at(extent.places[node])}
        drawn.append({"part": "junction", **about})
        drawn += [{"part": "work", **about, **each} for each in work_symbols(frame, node)]
    return drawn


def spec(frame: Frame, view: View) -> alt.LayerChart:
    extent = _Extent(frame, view)
    title = "Map of the works" if frame.solved else "Map of the existing and candidate works"
    if not extent.placed.any():
        return parts.titled(parts.layers(width=view.width, height=10), title, width=view.width)
    east = "(datum.value + 540) % 360 - 180"
    place: dict[str, Any] = {}
    for k, (channel, value, sides) in enumerate(
        ((alt.X, f"({east})", "'W' : 'E'"), (alt.Y, "datum.value", "'S' : 'N'"))
    ):
        axis = {"labelExpr": f"format(abs({value}), '.3~f') + '°' + ({value} < 0 ? {sides})", "domain": False}
        scale = {"domain": [float(extent.low[k]), float(extent.high[k])], "nice": False, "zero": False}
        place["xy"[k]] = channel(
            f"{'xy'[k]}:Q", title=None, scale=scale, axis={**axis, "ticks": False, "labelFlush": False}
        )
    line: dict[str, Any] = {**place, "detail": "link:N", "order": "step:Q"}
    tips = [tip("node", "Node"), tip("flow", "Mean flow (m³/s)"), tip("works", "Works")]
    behind: dict[str, Any] = {"clip": True, "aria": False, "strokeWidth": 0.8}
    words: dict[str, Any] = {name: {"expr": f"datum.{name}"} for name in ("align", "dx", "dy")}
    key: dict[str, Any] = {"title": None, "legend": {"labelExpr": lookup(list(WORK_NAMES.values()))}}
    kinds = [k for k, work in enumerate(WORKS) if frame.capacity[:, k].any()] or [0]
    symbols = [symbol(list(WORKS)[k], 0) for k in kinds]
    colour = alt.Color("key:N", scale={"domain": kinds, "range": [s["colour"] for s in symbols]}, **key)
    shapes = alt.Shape("key:N", scale={"domain": kinds, "range": [s["shape"] for s in symbols]}, **key)
    chart = parts.layers(
        part("area").mark_line(fill="#E4DCC8", fillOpacity=0.35, stroke="#B9A98C", **behind).encode(**line),
        part("hole").mark_line(fill="white", fillOpacity=0.7, stroke="#B9A98C", **behind).encode(**line),
        part("line").mark_line(color=theme.GREY, **behind).encode(**line),
        part("point").mark_circle(color=theme.GREY, size=14, **behind).encode(**place),
        part("river")
        .mark_line(color=RIVER, strokeCap="round", aria=False)
        .encode(**line, strokeWidth=alt.StrokeWidth("thickness:Q", scale=None)),
        part("canal")
        .mark_line(color=theme.PINK, strokeDash=[4, 3], strokeWidth=1.5, aria=False)
        .encode(**line),
        part("junction")
        .mark_point(fill="white", stroke=theme.BLUE, strokeWidth=1.5, size=36, opacity=1)
        .encode(**place, tooltip=tips),
        work_marks().encode(**place, color=colour, shape=shapes, tooltip=tips),
        part("name").mark_text(**words, baseline="middle", aria=False).encode(**place, text="text:N"),
        part("scale").mark_rule(color=theme.INK, strokeWidth=2, aria=False).encode(**place, x2="x2:Q"),
        part("scale").mark_text(align="left", dy=-9, aria=False).encode(**place, text="text:N"),
        width=extent.width,
        height=extent.height,
    )
    chart.autosize = "pad"  # fitting the chart to its width would stretch the land
    missing = int((~extent.placed).sum())
    return parts.titled(
        chart,
        title,
        "Rivers are drawn straight from node to node",
        f"Not shown: {counted(missing, 'node')} with no coordinates" if missing else "",
        *frame.operation_settings,
        width=view.width,
    )
