"""Where a node's water comes from and goes, and what more of it would be worth."""

from itertools import cycle

import altair as alt
import numpy as np

from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.views.charts.drawing import bars, parts, theme
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.supply import deliveries
from wrtoolkit.views.wording import with_unit

_TERMS = {
    "From upstream": theme.BLUE,
    "Local inflow": theme.SKY,
    "From canals": "#9C8FD9",
    "Return flow": "#9BD8C4",
    "From storage": theme.INDIGO,
    "Outflow, turbined": theme.ORANGE,
    "Outflow, not turbined": "#F3DDA6",
    "Irrigation": theme.GREEN,
    "Canal": theme.PINK,
}
_LAST_TERMS = {"Evaporation, losses": theme.EARTH, "First filling": theme.NAVY, "Into storage": theme.GREY}
_USER_COLOURS = (theme.VERMILION, "#F4A582", "#8E1B00", "#E8798A")


def _terms(frame: Frame) -> dict[str, str]:
    """Each term of a node's balance, with its colour."""
    return _TERMS | dict(zip(deliveries(frame), cycle(_USER_COLOURS))) | _LAST_TERMS


def main_node(frame: Frame) -> str:
    """The node to show when none is named: the largest reservoir, or else the most invested or most water."""
    invested, flow = frame["construction_cost"].sum(1), frame.means(frame["outflow"])
    return frame.nodes[np.lexsort((flow, invested, frame.capacity[:, RESERVOIR]))[-1]]


def balance_rows(frame: Frame, view: View) -> Rows:
    node = frame.position(main_node(frame) if view.node is None else view.node)
    by = bars.time_bins(frame, view)
    bins = frame.bins(by)

    def at(name: str) -> np.ndarray:
        return frame[name][:, node : node + 1]

    def mean(steps: np.ndarray) -> np.ndarray:
        return frame.means(steps, by)[0]

    drawn_down = mean((at("storage") - at("closing_storage")) / (HM3_PER_DAY * frame.days))
    # A diversion below the plant is part of the turbine flow, so the outflow is split by its spill.
    spilled = np.minimum(at("spill"), at("outflow"))
    flows = (
        *(mean(at(f"{source}_inflow")) for source in ("river", "local", "canal", "return")),
        np.maximum(drawn_down, 0),
        -mean(at("outflow") - spilled),
        -mean(spilled),
        *(-mean(at(f"{use}_flow")) for use in ("irrigation", "canal")),
        *(-mean(flow[:, node : node + 1]) for flow in deliveries(frame).values()),
        -mean(at("storage_loss_flow") + at("evaporation_flow")),
        -mean(frame.steps("filling_flow")[:, node : node + 1]),
        np.minimum(drawn_down, 0),
    )
    rows = [
        {"part": "flow", "when": when, "term": term, "key": key, "colour": colour, "flow": plain(value)}
        for key, ((term, colour), flow) in enumerate(zip(_terms(frame).items(), flows, strict=True))
        for when, value in zip(bins, flow.tolist(), strict=True)
        if abs(value) > NEGLIGIBLE
    ]
    return [*rows, {"part": "zero"}] if rows else parts.note("No water passes this node")


def balance_spec(frame: Frame, view: View) -> alt.LayerChart:
    by = bars.time_bins(frame, view)
    drawn = (
        part("flow")
        .mark_bar()
        .encode(
            x=bars.time_axis(frame, by, view.width),
            y=parts.amount(alt.Y, "flow", "Flow (m³/s)", stack="zero"),
            color=parts.keyed(list(_terms(frame)), view.width),
            order="key:Q",
            tooltip=[tip("term", "Term"), tip("when", "When"), tip("flow", "Flow (m³/s)", FIGURE)],
        )
    )
    return parts.titled(
        parts.layers(drawn, parts.zero_line(), width=view.width, height=280, has_key=True),
        f"Water balance{parts.at_node(frame, view)}",
        "What arrives is above the line, what leaves is below",
        parts.averaged(frame, by),
        *frame.operation_settings,
        width=view.width,
    )


def _values(frame: Frame) -> np.ndarray:
    return frame["water_value"] if "water_value" in frame else np.full((1, 1), np.nan)


def value_rows(frame: Frame, view: View) -> Rows:
    values, periods = _values(frame), frame.bins("period")
    if not np.isfinite(values).any():
        return parts.note("This result has no water values")
    dark, rounding = parts.shades(values, zero=True)[1], 1e-7 * np.nanmax(np.abs(values))
    return [
        {
            "part": "value",
            "node": frame.names[node],
            "order": order,
            "when": period,
            "value": plain(value),
            "text": parts.brief(value * (abs(value) > rounding)),
            "dark": bool(dark[node, k]),
        }
        for order, node in enumerate(frame.river.order)
        for k, (period, value) in enumerate(zip(periods, values[node].tolist(), strict=True))
        if value == value
    ]


def value_spec(frame: Frame, view: View) -> alt.LayerChart:
    title = with_unit("Water value", "money/hm3", frame.currency)
    width = min(view.width, 260 + 110 * len(frame.periods))
    room = width - 40 - 6 * min(max(map(len, frame.nodes)), 30)
    axis = {**parts.thinned(frame.periods, room), "domain": False, "ticks": False}
    cells = part("value").encode(
        x=alt.X("when:O", title="Period", scale={"domain": frame.periods}, axis=axis),
        y=parts.down_the_side("node", names=frame.names),
        tooltip=[tip("node", "Node"), tip("when", "Period"), tip("value", title, ",.2~f")],
    )
    colour = parts.shaded(title, parts.shades(_values(frame), zero=True)[0])
    drawn = [cells.mark_rect(stroke="white", strokeWidth=1).encode(color=colour)]
    if room / len(frame.periods) >= 40:
        drawn.append(parts.cell_text(cells))
    return parts.titled(
        parts.layers(*drawn, width=width, height={"step": 28 if len(frame.nodes) <= 12 else 20}),
        "Water value",
        "What one more hm³, every year, adds to the net present value",
        *frame.stage_settings,
        width=width,
    )
