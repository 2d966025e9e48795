"""How far a design can be relied on: its supplies, its NPV over traces, and its simulation."""

import altair as alt
import numpy as np

from wrtoolkit.basin.wording import counted, money, percent
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.parts import SHARE, WHOLE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables import RELIABILITIES, firm_power_notes, plan_figures, supplies
from wrtoolkit.views.tables.supply import supply_name, water_supplies
from wrtoolkit.views.wording import SUPPLY_NAMES, significant, with_unit

_MEASURES = {"Periods met": theme.SKY, "Years met in full": theme.NAVY}
_SIDES = {"Planned": theme.RULE, "Reached": theme.BLUE}


def _subjects(frame: Frame) -> list[str]:
    return [
        f"{node}: {supply}"
        for node in frame.names
        for supply in dict.fromkeys([*SUPPLY_NAMES.values(), *water_supplies(frame)])
    ]


def reliability_rows(frame: Frame, view: View) -> Rows:
    rows: Rows = []
    for order, (node, k, supply) in enumerate(supplies(frame)):
        about = {"supply": f"{frame.names[node]}: {supply_name(frame, node, supply)}", "order": order}
        about |= {name: percent(frame[name][node, k]) for name in RELIABILITIES}
        for key, (name, colour) in enumerate(zip(RELIABILITIES, _MEASURES.values(), strict=False)):
            rows.append(
                {"part": "share", **about, "key": key, "colour": colour, "share": plain(frame[name][node, k])}
            )
        rows.append({"part": "label", **about, "share": 1})
        if "planned_reliability" in frame and np.isfinite(planned := frame["planned_reliability"][node, k]):
            rows.append({"part": "planned", **about, "share": plain(planned)})
    return rows or parts.note("This design has no supply to meet")


def reliability_spec(frame: Frame, view: View) -> alt.LayerChart:
    place = {
        "x": alt.X(
            "share:Q", title="Reliability (%)", stack=None, scale={"domain": [0, 1]}, axis={"format": "%"}
        ),
        "y": parts.down_the_side("supply", names=_subjects(frame), most=40),
    }
    tips = [tip("supply", "Supply"), *(tip(name, title) for name, title in RELIABILITIES.items())]
    drawn = [
        part("share")
        .mark_bar(height={"band": 0.66})
        .encode(**place, color=parts.keyed(list(_MEASURES), view.width), tooltip=tips),
        part("label").mark_text(align="left", dx=8, aria=False).encode(**place, text="reliability:N"),
        part("planned")
        .mark_tick(color=theme.VERMILION, thickness=2.5, size=20, opacity=1)
        .encode(**place, tooltip=[tips[0], tip("share", "Planned", SHARE)]),
    ]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height={"step": 24}, has_key=True),
        "Reliability of supply",
        "Figures: periods met",
        "Tick: as planned" if frame.simulated else "",
        *frame.stage_settings,
        width=view.width,
    )


def spread_rows(frame: Frame, view: View) -> Rows:
    if "trace_npv" not in frame:
        return parts.note("There is no spread: this basin has no traces")
    npv = frame["trace_npv"]
    order = np.argsort(npv, kind="stable")
    rows: Rows = [{"part": "start", "npv": plain(npv[order[0]]), "share": 0}]
    rows += [
        {"part": "trace", "trace": frame.traces[k], "npv": plain(npv[k]), "share": plain(share)}
        | {"probability": plain(frame.weights[k])}
        for k, share in zip(order, frame.weights[order].cumsum(), strict=True)
    ]
    marked = {"Expected": frame.weights @ npv, "Mean of the worst": frame.number("cvar")}
    marked["Planned"] = frame.number("planned_npv")
    for key, ((name, value), colour) in enumerate(
        zip(marked.items(), (theme.INK, theme.SKY, theme.VERMILION), strict=True)
    ):
        if np.isfinite(value):
            rows.append({"part": "marked", "name": name, "npv": plain(value), "key": key, "colour": colour})
    return rows


def spread_spec(frame: Frame, view: View) -> alt.LayerChart:
    title = with_unit("Net present value", "money", frame.currency)
    x = parts.amount(alt.X, "npv", title, scale={"zero": False, "padding": 16}, axis={"grid": False})
    y = alt.Y("share:Q", title="Chance of this or less (%)", axis={"format": "%"}, scale={"domain": [0, 1]})
    value = tip("npv", title, WHOLE)
    tips = [
        tip("trace", "Trace"),
        value,
        tip("probability", "Probability", SHARE),
        tip("share", "This or less", SHARE),
    ]
    legend = parts.keyed(["Expected", "Mean of the worst", "Planned"], view.width, "stroke")
    drawn = [
        part("start", "trace")
        .mark_line(interpolate="step-after", color=theme.BLUE, strokeWidth=1.5, aria=False)
        .encode(x=x, y=y, order="share:Q"),
        part("marked")
        .mark_rule(strokeDash=[5, 3], strokeWidth=2)
        .encode(x=x, color=legend, tooltip=[tip("name", "Figure"), value]),
        part("trace")
        .mark_circle(color=theme.BLUE, size=45 if len(frame.traces) <= 60 else 12, opacity=1)
        .encode(x=x, y=y, tooltip=tips),
    ]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height=260, has_key=True),
        "Spread of net present value",
        f"One design under {counted(len(frame.traces), 'trace')}" if frame.traces else "",
        *frame.settings,
        width=view.width,
    )


def plan_rows(frame: Frame, view: View) -> Rows:
    if not frame.simulated:
        raise ValueError("There is no plan to compare with: this chart needs what wr.simulate gives.")
    rows: Rows = []
    for order, (measure, subject, unit, *values) in enumerate(plan_figures(frame)):
        share = unit == "share"
        about = {"panel": with_unit(measure, "%" if share else unit, frame.currency), "subject": subject}
        for (side, _), value in zip(_SIDES.items(), values, strict=True):
            text = percent(value) if share else money(value) if unit == "money" else significant(value)
            size = plain(100 * value if share else value)
            rows.append({"part": "bar", **about, "order": order, "side": side, "value": size, "text": text})
            rows[-1]["right"] = max(size or 0, 0)
    return rows


def plan_spec(frame: Frame, view: View) -> alt.FacetChart:
    y = parts.down_the_side("subject", names=[*frame.names, *_subjects(frame)], most=30)
    y["axis"] = {**y["axis"], "minExtent": 170}
    sides = {"domain": list(_SIDES)}
    bars = part("bar").encode(
        y=y,
        yOffset=alt.YOffset("side:N", scale=sides),
        tooltip=[
            tip("panel", "Measure"),
            tip("subject", "Of"),
            tip("side", "Figure"),
            tip("text", "Value"),
        ],
    )
    colour = parts.coloured("side", _SIDES)
    chart = parts.stacked_panels(
        bars.mark_bar().encode(x=parts.amount(alt.X, "value", None), color=colour),
        bars.mark_text(align="left", dx=5, fontSize=10, aria=False).encode(x="right:Q", text="text:N"),
        width=max(view.width - 270, 100),
        step=12,
    )
    return parts.titled(
        chart,
        "Simulation against the plan",
        "Planned with perfect foresight, reached without it",
        *frame.stage_settings,
        *firm_power_notes(frame),
        width=view.width,
    )
