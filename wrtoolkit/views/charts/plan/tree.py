"""A plan that adapts, as a tree through time. Each work has a row of its own, so no label hides another."""

from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.wording import percent
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.labels import LETTER, shortened
from wrtoolkit.views.charts.drawing.parts import Rows, View, part, tip
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.futures import Branch, PlannedAddition, branch_name, branches
from wrtoolkit.views.wording import size_text, work_name

_PHASES = {"Before service": "#F3B562", "In service": theme.PALE}
#: Years that are drawn after the last event.
_TAIL = 6


def rows(frame: Frame, view: View) -> Rows:
    if len(frame.futures) < 2:
        return parts.note("This result has no futures to adapt to")
    tree = branches(frame)
    events = [year for branch in tree for year in (branch.start, *(each.serves for each in branch.additions))]
    last = min(frame.horizon, max(2 * max(events), max(events) + _TAIL)) if max(events) else frame.horizon
    letters_a_year = (view.width - 40) / (last + 1) / LETTER
    found: Rows = []
    lines: list[int] = []

    def label(text: str, start: float) -> dict[str, Any]:
        """A label runs on from its year, or else ends at the chart's edge."""
        text = shortened([text], int(letters_a_year * last))[0]
        return {"text": text, "at": min(start, last + 0.5 - len(text) / letters_a_year)}

    # Each branch is its name, then its works, and then its line, so that no fork crosses a text.
    row = 0
    for branch in tree:
        name, start = branch_name(frame, branch), branch.start - 0.5
        found.append({"part": "name", "row": row, **label(_heading(frame, branch), start)})
        for addition in branch.additions:
            row += 1
            found += _addition_rows(frame, addition, last, {"row": row, "decision": name})
            found.append(
                {"part": "label", "row": row, **label(_described(frame, addition), addition.serves - 0.5)}
            )
        if not branch.additions:
            row += 1
            text = (
                "Nothing is begun"
                if np.isfinite(branch.end) or branch.parent is None
                else "Nothing more is built"
            )
            found.append({"part": "idle", "row": row, **label(text, start)})
        lines.append(row + 1)
        found.append(
            {"part": "branch", "row": lines[-1], "start": start, "end": min(branch.end, last + 1) - 0.5}
        )
        if branch.parent is not None:
            found.append({"part": "fork", "row": lines[branch.parent], "to": lines[-1], "start": start})
        row += 2
    return found


def _heading(frame: Frame, branch: Branch) -> str:
    facts = [branch_name(frame, branch)]
    if branch.parent is not None:
        facts += [f"known in year {branch.start:g}", percent(frame.future_weights[branch.futures].sum())]
    if len(branch.futures) == 1:
        npv = frame.each_future()[branch.futures[0]].number("npv")
        facts.append(f"NPV {parts.brief(npv)} {frame.currency}".strip())
    return " · ".join(facts)


def _described(frame: Frame, addition: PlannedAddition) -> str:
    size = size_text(addition.size, addition.work, more=bool(addition.before))
    return f"{work_name(frame.names[addition.node], addition.work)}, {size}"


def _addition_rows(frame: Frame, addition: PlannedAddition, last: float, about: dict[str, Any]) -> Rows:
    about = about | {"work": _described(frame, addition), "begun": addition.begun, "serves": addition.serves}
    edges = np.minimum([addition.begun, addition.serves, np.inf], last + 1) - 0.5
    return [
        {"part": "work", **about, "state": state, "start": float(start), "end": float(end)}
        for state, start, end in zip(_PHASES, edges[:-1], edges[1:], strict=True)
        if end > start
    ]


def spec(frame: Frame, view: View) -> alt.LayerChart:
    axis = {"tickMinStep": 1, "tickCount": 10, "format": "d", "labelFlush": False}
    x = alt.X("start:Q", title="Years after the base year", scale={"nice": False, "zero": False}, axis=axis)
    y = alt.Y("row:O", axis=None, scale={"type": "point", "padding": 0.7})
    tips = [
        tip("decision", "Decision"),
        tip("work", "Work"),
        tip("begun", "Spending from year"),
        tip("serves", "In service from year"),
    ]
    words = {"x": "at:Q", "y": y, "text": "text:N"}
    line: dict[str, Any] = {"color": theme.NAVY, "strokeWidth": 2.5, "strokeCap": "round", "aria": False}
    drawn = [
        part("work")
        .mark_bar(height=15)
        .encode(x=x, x2="end:Q", y=y, color=parts.coloured("state", _PHASES), tooltip=tips),
        part("fork").mark_rule(**line).encode(x=x, y=y, y2="to:O"),
        part("branch").mark_rule(**line).encode(x=x, x2="end:Q", y=y),
        part("fork").mark_circle(color=theme.NAVY, size=90, opacity=1, aria=False).encode(x=x, y=y),
        part("name").mark_text(align="left", dx=7, fontWeight="bold", fontSize=11.5).encode(**words),
        part("label").mark_text(align="left", dx=7, aria=False).encode(**words),
        part("idle").mark_text(align="left", dx=7, color=theme.MUTED, fontStyle="italic").encode(**words),
    ]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height={"step": 19}),
        "The plan through time",
        "The line forks where a future can be told apart",
        "On each branch: what is begun there",
        *(text for text in frame.settings if text != frame.future_setting),
        width=view.width,
    )
