"""The cascade from the side: each dam with its pool and its fall."""

from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.basin.wording import MISSING
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.labels import shortened
from wrtoolkit.views.charts.drawing.parts import Rows, View, part, plain, tip
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.figures import mean_head
from wrtoolkit.views.wording import significant

#: How far a pool reaches upstream of its dam, where dams are one apart.
_POOL = 0.62


def _sites(frame: Frame, view: View) -> list[int]:
    """The nodes that have a level, on the course with most of them."""
    has_level = np.isfinite(frame["level"]).any((0, 2, 3))
    score = has_level * (1.0 + 2 * frame.capacity[:, : HYDROPOWER + 1].any(1))
    through = None if view.node is None else frame.position(view.node)
    return [node for node in frame.river.course(score.tolist(), through) if has_level[node]]


def rows(frame: Frame, view: View) -> Rows:
    sites = _sites(frame, view)
    if not sites:
        return parts.note("No node on this course has a water level")
    levels = frame["level"][:, sites]
    high, low = np.nanmax(levels, (0, 2, 3)), np.nanmin(levels, (0, 2, 3))
    tail, head = frame.means(frame["tailwater_level"])[sites], mean_head(frame)[sites]
    relief = max(high.max() - np.fmin(low, tail).min(), 10.0)
    # A result knows no river bed. The dam stands on its tailwater, or else a little below its lowest level.
    foot = np.fmin(np.where(np.isfinite(tail), tail, low - 0.03 * relief), low)
    floor = plain(foot.min() - 0.08 * relief)
    span = len(sites) + 0.75

    names = shortened(frame.names, 16)
    drawn: Rows = []

    def add(kind: str, at: float, **fields: Any) -> None:
        drawn.append({"part": kind, "x": round(at / span, 5), **fields})

    add("ground", 0, y=plain(high[0] + 0.02 * relief), y2=floor)
    for k, node in enumerate(sites):
        dam, power = k + 0.8, frame.capacity[node, HYDROPOWER]
        about = {"node": frame.nodes[node], "high": plain(high[k]), "low": plain(low[k])}
        about |= {
            "tail": significant(tail[k], 4),
            "head": significant(head[k]),
            "power": significant(power) if power else MISSING,
        }
        # Where a pool backs up to the dam above, it starts at that dam's foot.
        drowned = k > 0 and high[k] >= foot[k - 1]
        start, bed = (dam - 1, foot[k - 1]) if drowned else (dam - _POOL, high[k])
        add("ground", start, y=plain(bed), y2=floor)
        add("ground", dam, y=plain(foot[k]), y2=floor)
        for kind, level in (("full", high[k]), ("drawn down", low[k])):
            for at in (start, dam):
                add(kind, at, site=k, y=plain(level), y2=plain(min(bed, foot[k])))
        add("dam", dam, **about, y=plain(high[k] + 0.012 * relief), y2=plain(foot[k]))
        facts = f"{significant(power)} MW · {significant(head[k])} m" if power else ""
        add("label", dam, node=names[node], facts=facts, y=plain(high[k]), crowded=len(sites) > 8)
        if power:
            add("plant", dam, **about, y=plain(foot[k]))
    add("ground", span, y=plain(foot[-1] - 0.03 * relief), y2=floor)
    add("sky", 0, y=plain(high.max() + (0.22 if len(sites) > 8 else 0.12) * relief))
    return drawn


def spec(frame: Frame, view: View) -> alt.LayerChart:
    place = {
        "x": alt.X("x:Q", axis=None, scale={"domain": [0, 1], "nice": False}),
        "y": parts.amount(alt.Y, "y", "Elevation (m)", scale={"zero": False, "nice": False}, stack=None),
    }
    tips = [
        tip("node", "Node"),
        tip("high", "Highest level (m)", ",.1f"),
        tip("low", "Lowest level (m)", ",.1f"),
        tip("tail", "Mean tailwater (m)"),
        tip("head", "Mean net head (m)"),
        tip("power", "Plant (MW)"),
    ]
    lift: Any = {"expr": "datum.crowded ? -2 : datum.facts ? -24 : -11"}
    slant: Any = {"expr": "datum.crowded ? 305 : 0"}
    shift: Any = {"expr": "datum.crowded ? 10 : -3"}
    labels = part("label").encode(**place)
    drawn = [
        part("full").mark_area(color=theme.PALE, aria=False).encode(**place, y2="y2:Q", detail="site:N"),
        part("drawn down").mark_area(color=theme.SKY, aria=False).encode(**place, y2="y2:Q", detail="site:N"),
        part("ground").mark_area(color="#E9E2D5", aria=False).encode(**place, y2="y2:Q"),
        part("ground").mark_line(color="#B9A98C", strokeWidth=1.2, aria=False).encode(**place),
        part("sky").mark_point(opacity=0, aria=False).encode(**place),
        part("dam").mark_rule(color=theme.INK, strokeWidth=4).encode(**place, y2="y2:Q", tooltip=tips),
        part("plant")
        .mark_square(
            color=theme.ORANGE, stroke="white", strokeWidth=1, size=110, opacity=1, xOffset=7, yOffset=-3
        )
        .encode(**place, tooltip=tips),
        labels.mark_text(align="left", fontWeight="bold", dx=shift, dy=lift, angle=slant, aria=False).encode(
            text="node:N"
        ),
        labels.transform_filter("!datum.crowded")
        .mark_text(align="left", color=theme.MUTED, fontSize=10, dx=-3, dy=-11, aria=False)
        .encode(text="facts:N"),
    ]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height=300),
        "Profile of the cascade",
        "Pale water: the range of operation",
        "Square: plant, with its mean head",
        "Distances and river bed are not to scale",
        *frame.operation_settings,
        width=view.width,
    )
