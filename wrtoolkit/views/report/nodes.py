"""The tables of each node, and the table of present values that they share with the whole basin."""

from typing import Any

import numpy as np

from wrtoolkit.views import tables
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.cells import ACROSS, Cells
from wrtoolkit.views.report.page import Section
from wrtoolkit.views.wording import significant


def fill(section: Section, frame: Frame) -> None:
    averaged = len(frame.years) > 1 or len(frame.traces) > 1
    section.aside(
        "Storage and level are those at the start of each period.",
        "Figures by period are means over the years and traces." * averaged,
        *tables.notes.stage_notes(frame, money=True),
    )
    sites = [node for node in frame.river.order if _has_a_story(frame, node)]
    for node in sites:
        section.node(_node(frame, node))
    if others := [node for node in frame.river.order if node not in sites]:
        section.heading("Nodes without works", "outflow in each period, m³/s")
        flows = frame.means(frame["outflow"], "period")
        size = len(frame.nodes) if len(frame.periods) <= ACROSS else 7
        for k in range(0, len(others), size):
            series = [((frame.nodes[node], ""), flows[node]) for node in others[k : k + size]]
            section.table(_by_period(frame, "Node", series))


def present_values(frame: Frame, node: str | None) -> Cells | None:
    table = tables.economic_table(frame, node)
    if not (table.abs() > NEGLIGIBLE).any(axis=None):
        return None
    large = np.nanmax(table.abs().to_numpy()) >= 1e6
    texts = np.reshape(cells.blanked(table.to_numpy().T.ravel() / (1e6 if large else 1)), table.shape[::-1])
    unit = (f"million {frame.currency}" if frame.currency else "millions") if large else frame.currency
    sums = [k for k, name in enumerate(table.index) if name in tables.result.SUMS]
    columns = dict(zip(table.columns, texts.tolist(), strict=True))
    corner = [f"Present value{', ' * bool(unit)}{unit}"]
    return cells.from_columns(corner, [[name] for name in table.index], columns, sums)


def _has_a_story(frame: Frame, node: int) -> bool:
    supplied = frame["urban_flow"][:, node] + frame["shortage"][:, node]
    lacks = frame["shortage_present_value"][node]
    return bool(
        frame.capacity[node].any() or frame["construction_cost"][node].any() or supplied.any() or lacks
    )


def _by_period(frame: Frame, corner: str, series: list[tuple[tuple[str, str], Any]]) -> Cells:
    """Named series over the periods, which run across the page if they fit."""
    texts = [
        cells.figures(values, 5 if name in ("Level", "Tailwater") else 4) for (name, _), values in series
    ]
    if 4 < len(frame.periods) <= ACROSS or (corner == "Node" and len(frame.periods) <= ACROSS):
        names = [f"{name}, {unit}" if unit else name for (name, unit), _ in series]
        rows = [([name], row, False) for name, row in zip(names, texts, strict=True)]
        return Cells([corner], [(period, "") for period in frame.periods], rows)
    rows = [([period], [row[k] for row in texts], False) for k, period in enumerate(frame.periods)]
    return Cells(["Period"], [heading for heading, _ in series], rows)


def _node(frame: Frame, node: int) -> dict[str, Any]:
    name, below = frame.nodes[node], frame.river.downstream[node]
    series = [
        (cells.heading(title), values.to_numpy())
        for title, values in tables.physical_table(frame, name, "period").items()
        if (np.abs(values.to_numpy()) > NEGLIGIBLE).any() or title == "Outflow (m3/s)"
    ]
    design = tables.design_table(frame, name).iloc[:, 0]
    if not tables.figures.firm_power_sought(frame)[node]:
        design = design.rename({"Firm power (MW)": "Firm power, not sought (MW)"})
    notes = tables.notes.peaking_notes(frame, node)
    return {
        "name": frame.names[node],
        "place": f"flows to {frame.names[below]}" if below >= 0 else "outlet",
        "design": [
            (*cells.heading(title), significant(value, 4 if "(" in title else 3))
            for title, value in design.items()
            if value > NEGLIGIBLE
        ],
        "note": "Firm power here counts peak hours, and so is above any period's mean output." * bool(notes),
        "tables": [_by_period(frame, "Period", series), present_values(frame, name)],
    }
