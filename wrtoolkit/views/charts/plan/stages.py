"""A plan through time: construction and service, spending, what is added, and supply against demand."""

from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.parts import FIGURE, WHOLE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.figures import firm_power_sought, system_firm_power_sought
from wrtoolkit.views.tables.notes import firm_power_notes
from wrtoolkit.views.tables.stages import (
    FINISHED,
    histories,
    market_titles,
    several_markets,
    spending,
    stage_figures,
)
from wrtoolkit.views.wording import WORK_NAMES, significant, unit_text, with_unit, work_name

_PHASES = {
    "Existing": theme.RULE,
    "Under construction": "#F3B562",
    "Filling": theme.SKY,
    "In service": theme.BLUE,
}
_SIZES = {"Existing": theme.RULE, "Added": theme.BLUE}
_SOURCES = {"From the river": theme.BLUE, "Thermal": theme.GREY}
_YEARS = "Years after the base year"
_SALES = "Market sales (GWh/year)"

#: Each panel's title, and the figures of a stage that are its supply, its thermal supply and its demand.
_BALANCES = {
    "Energy (GWh/year)": ("Energy (GWh/year)", "Thermal energy (GWh/year)", "Energy demand (GWh/year)"),
    "Firm power (MW)": ("Firm power (MW)", "Thermal power (MW)", "Firm-power demand (MW)"),
    "System firm power (MW)": ("System firm power (MW)", "", ""),
    _SALES: (_SALES, "", "Market demand (GWh/year)"),
    "Water supply (hm³/year)": ("Water supply (hm3/year)", "", "Water demand (hm3/year)"),
    "Harvested land (ha)": ("Harvested land (ha)", "", "planted"),
}


def _style(palette: dict[str, str], name: str) -> dict[str, Any]:
    return {"state": name, "key": list(palette).index(name)}


def _runs(years: list[int]) -> list[tuple[int, int]]:
    """The first and last of each unbroken run of years."""
    starts = [year for year in years if year - 1 not in years]
    return list(zip(starts, (year for year in years if year + 1 not in years), strict=True))


def _shows_filling(frame: Frame) -> bool:
    """A filling lies between the last spending and service, so it shows only where the spending is known."""
    return "filling_flow" in frame and "construction_cash_flow" in frame


def timeline_rows(frame: Frame, view: View) -> Rows:
    if "service_year" not in frame:
        return parts.note("This result has no years of service. Solve its basin again to see them")
    rows: Rows = []
    for order, (node, work, existing, additions, paid) in enumerate(histories(frame)):
        if not additions:
            continue
        unit, about = unit_text(WORKS[work]), {"work": work_name(frame.names[node], work), "order": order}
        steps = [(1.0, existing, "Existing")] if existing else []
        for year, added in additions:
            steps.append((year, added + (steps[-1][1] if steps else 0), "In service"))
        ends = [*(year - 1 for year, _, _ in steps[1:]), frame.horizon]
        spans: list[tuple[str, float, float, str]] = [
            ("Under construction", first, last, "") for first, last in _runs(paid)
        ]
        if work == "reservoir" and paid and _shows_filling(frame) and frame["filling_volume"][node] > 0:
            takes = additions[0][0] - 1 - _runs(paid)[0][1]
            spans += [("Filling", year - takes, year - 1, "") for year, added in additions if added]
        spans += [
            (state, first, min(last, frame.horizon), f"{significant(total)} {unit}")
            for (first, total, state), last in zip(steps, ends, strict=True)
        ]
        for state, first, last, size in spans:
            if last >= first:
                # Building goes on beside a work that already serves, so it is drawn as a narrower bar.
                kind = "service" if size else "building"
                fits = (last - first + 1) / (frame.horizon + 1) * (view.width - 220) > 6 * len(size) + 6
                rows.append(
                    {"part": kind, **about, **_style(_PHASES, state), "start": first - 0.5, "end": last + 0.5}
                    | {"years": f"{first:g} to {last:g}", "size": size or "–", "text": size if fits else ""}
                )
    return rows or parts.note("Nothing is built")


def timeline_spec(frame: Frame, view: View) -> alt.LayerChart:
    names = [work_name(frame.names[node], work) for node in range(len(frame.nodes)) for work in WORKS]
    axis = {"tickMinStep": 1, "tickCount": 10, "format": "d", "labelFlush": False}
    x = alt.X("start:Q", title=_YEARS, scale={"nice": False, "zero": True}, axis=axis)
    place = {"x": x, "y": parts.down_the_side("work", names=names, most=38)}
    tips = [tip("work", "Work"), tip("state", "State"), tip("years", "Years"), tip("size", "Size")]
    phases = {
        state: colour for state, colour in _PHASES.items() if state != "Filling" or _shows_filling(frame)
    }
    bar = {**place, "x2": "end:Q", "color": parts.coloured("state", phases), "tooltip": tips}
    ink: Any = {"expr": f"datum.state == 'Existing' ? '{theme.INK}' : 'white'"}
    drawn = [
        part("service").mark_bar(height=14, yOffset=-2, stroke="white", strokeWidth=1).encode(**bar),
        part("building").mark_bar(height=6, yOffset=8).encode(**bar),
        part("service")
        .mark_text(align="left", dx=4, dy=-1, fontSize=10, color=ink, aria=False)
        .encode(**place, text="text:N"),
    ]
    chart = parts.layers(*drawn, width=view.width, height={"step": 25})
    remarks = ["Figures: the size in service"]
    if frame.existing_capacity.any():
        remarks.append("Works that stay as they are do not show")
    if "construction_cash_flow" not in frame:
        filling = ", with any filling" * ("filling_flow" in frame)
        remarks.append(f"Construction is drawn from the first spending until service{filling}")
    return parts.titled(chart, "Construction and service", *remarks, *frame.settings, width=view.width)


def _budgets(frame: Frame) -> np.ndarray:
    return frame.get("spending_limit", np.full(len(frame["cash_flow"]), np.nan))


def spending_rows(frame: Frame, view: View) -> Rows:
    years, spent = frame.labels("project_year"), spending(frame)
    if spent is None:
        total = -np.nan_to_num(frame["cash_flow"][:, 0])
        items = [(k, "All works", len(WORKS), theme.VERMILION, value) for k, value in enumerate(total)]
    else:
        works = list(WORKS)
        items = [
            (k, work_name(frame.names[node], works[w]), w, theme.WORK_COLOURS[works[w]], spent[k, node, w])
            for k, node, w in np.argwhere(spent > 0.005).tolist()
        ]
    rows: Rows = [
        {"part": "spent", "year": years[k], "work": name, "key": key, "colour": colour, "value": plain(value)}
        for k, name, key, colour, value in items
        if value > 0.005
    ]
    if not rows:
        return parts.note("Nothing is spent on construction")
    last = max(row["year"] for row in rows)
    shown = [year for year in years if year <= max(last, min(last + 2, frame.horizon))]
    budgets = zip(shown, _budgets(frame), strict=False)
    return rows + [{"part": "budget", "year": year, "value": plain(budget)} for year, budget in budgets]


def spending_spec(frame: Frame, view: View) -> alt.LayerChart:
    title, year = with_unit("Spending", "money/year", frame.currency), tip("year", "Year")
    x = alt.X("year:O", title=_YEARS, axis={"labelAngle": 0, "labelOverlap": True, "labelSeparation": 4})
    y = parts.amount(alt.Y, "value", title)
    drawn = [
        part("spent")
        .mark_bar(stroke="white", strokeWidth=0.7)
        .encode(
            x=x,
            y=y,
            color=parts.keyed([*WORK_NAMES.values(), "All works"], view.width),
            order="key:Q",
            tooltip=[tip("work", "Work"), year, tip("value", title, WHOLE)],
        ),
        # Years with no spending keep their place on the axis.
        part("budget").mark_point(size=0, stroke=None, aria=False).encode(x=x),
        _limits("budget").encode(x=x, y=y, tooltip=[year, tip("value", "Budget", WHOLE)]),
    ]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height=240, has_key=True),
        "Spending on construction",
        "Not discounted",
        "Line: the yearly budget" if np.isfinite(_budgets(frame)).any() else "",
        *frame.settings,
        width=view.width,
    )


def _limits(name: str) -> alt.Chart:
    """A line across each bar's place, at its budget or demand."""
    return part(name).mark_rect(stroke=theme.INK, strokeWidth=2).encode(y2="value:Q")


def capacity_rows(frame: Frame, view: View) -> Rows:
    rows: Rows = []
    for k, (work, unit) in enumerate(WORKS.items()):
        sizes, existing = frame.final_capacity[:, k], frame.existing_capacity[:, k]
        for rank, node in enumerate(node for node in frame.river.order if sizes[node]):
            about = {"panel": with_unit(WORK_NAMES[work], unit), "node": frame.names[node]}
            about |= {"order": k * len(sizes) + rank}  # type: ignore[dict-item]
            parts_of = dict(zip(_SIZES, (existing[node], sizes[node] - existing[node]), strict=True))
            shown = {state: size for state, size in parts_of.items() if size > NEGLIGIBLE}
            rows += [
                {"part": "size", **about, **_style(_SIZES, s), "size": plain(v)} for s, v in shown.items()
            ]
            text = " + ".join(map(significant, shown.values()))
            rows.append({"part": "label", **about, "size": plain(sizes[node]), "text": text})
    return rows or parts.note("Nothing stands or is built")


def capacity_spec(frame: Frame, view: View) -> alt.FacetChart:
    y = parts.down_the_side("node", names=frame.names, most=24)
    y["axis"] = {**y["axis"], "minExtent": 140}
    place = {"x": parts.amount(alt.X, "size", None, axis={"tickCount": 4}), "y": y}
    tips = [tip("node", "Node"), tip("panel", "Work"), tip("state", "Part"), tip("size", "Size", FIGURE)]
    colour = parts.coloured("state", _SIZES)
    chart = parts.stacked_panels(
        part("size").mark_bar().encode(**place, color=colour, order="key:Q", tooltip=tips),
        part("label").mark_text(align="left", dx=5, fontSize=10, aria=False).encode(**place, text="text:N"),
        width=max(view.width - 260, 100),
        step=18,
    )
    return parts.titled(
        chart, "Existing and added capacity", "Once the plan is finished", *frame.settings, width=view.width
    )


def _balances(frame: Frame) -> dict[str, list[tuple[float, ...]]]:
    """For each panel that has something to show, its three figures in each stage."""
    stages = [stage_figures(each) for each in frame.each_stage()]
    for figures in stages:
        figures["planted"] = figures["Harvested land (ha)"] + figures["Fallow land (ha)"]
    panels: dict[str, tuple[str, str, str]] = {}
    for title, names in _BALANCES.items():
        if title == _SALES and (markets := several_markets(frame)):
            panels |= {sales: (sales, "", demand) for sales, demand in map(market_titles, markets)}
        else:
            panels[title] = names
    found = {
        title: [tuple(figures.get(name, 0.0) for name in names) for figures in stages]
        for title, names in panels.items()
    }
    for title, sought in (
        ("Firm power (MW)", firm_power_sought),
        ("System firm power (MW)", system_firm_power_sought),
    ):
        if not any(np.any(sought(each)) for each in frame.each_stage()):
            del found[title]
    return {title: values for title, values in found.items() if (np.array(values) > NEGLIGIBLE).any()}


def balance_rows(frame: Frame, view: View) -> Rows:
    rows: Rows = []
    labels: list[Any] = [*frame.stages] or [FINISHED]
    for order, (title, stages) in enumerate(_balances(frame).items()):
        for stage, (*supplies, demand) in zip(labels, stages, strict=True):
            about = {"panel": title, "order": order, "stage": stage}
            rows += [
                {"part": "supply", **about, **_style(_SOURCES, source), "value": plain(value)}
                for k, (source, value) in enumerate(zip(_SOURCES, supplies, strict=True))
                if value > NEGLIGIBLE or not k
            ]
            if NEGLIGIBLE < demand < np.inf:
                rows.append({"part": "demand", **about, "value": plain(demand)})
    return rows or parts.note("Nothing is supplied")


def balance_spec(frame: Frame, view: View) -> alt.FacetChart:
    shown = _balances(frame)
    title = "Stage, by its first year" if frame.stages else None
    x = alt.X("stage:O", title=title, axis={"labelAngle": 0, "labelOverlap": True}, scale={"padding": 0.25})
    y = parts.amount(alt.Y, "value", None, axis={"tickCount": 4, "minExtent": 46})
    tips = [tip("panel", "Figure"), tip("stage", "Stage")]
    colour = parts.coloured("state", _SOURCES) if frame.least_cost else alt.value(theme.BLUE)
    most = max(1, view.width // 230)
    chart = parts.panels(
        part("supply")
        .mark_bar()
        .encode(
            x=x,
            y=y,
            color=colour,
            order="key:Q",
            tooltip=[*tips, tip("state", "Source"), tip("value", "Supply", FIGURE)],
        ),
        _limits("demand").encode(x=x, y=y, tooltip=[*tips, tip("value", "Demand", FIGURE)]),
        by="panel",
        columns=2 if len(shown) == 4 and most == 3 else max(1, min(len(shown), most)),
        width=view.width,
        height=140,
        names=list(shown),
    )
    return parts.titled(
        chart,
        "Supply against demand",
        "Line: demand, or the land to be cropped",
        parts.averaged(frame),
        *frame.settings,
        *(firm_power_notes(frame) if "Firm power (MW)" in shown else ()),
        width=view.width,
    )
