"""A plan lived through: each lake's storage and deposits, and the output, over the project's years."""

from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.basin.wording import counted
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, View, part, plain, tip
from wrtoolkit.views.charts.operation.reservoirs import spread, step_edges
from wrtoolkit.views.frame import NEGLIGIBLE, Frame

_DEPOSITS = "#C9A66B"
#: Beyond this many steps, or without its series, a run is drawn by each year's closing storage.
_MOST_STEPS = 720


def _by_step(frame: Frame) -> bool:
    return 0 < len(frame.periods) * len(frame.years) <= _MOST_STEPS


def _lakes(frame: Frame, view: View) -> list[int]:
    asked = frame.river.order if view.node is None else map(frame.position, np.atleast_1d(view.node).tolist())
    return [node for node in asked if frame.final_capacity[node, RESERVOIR]]


def _outputs(frame: Frame) -> dict[str, np.ndarray]:
    """The whole basin's, by trace and year."""
    found = {"Energy (GWh/year)": frame.yearly_energy.sum(axis=1)}
    if frame.periods:
        supplied = (frame["urban_flow"] + frame["irrigation_flow"]) * frame.days * HM3_PER_DAY
        found["Supply and irrigation (hm³/year)"] = supplied.sum(axis=(1, 3))
    return {title: values for title, values in found.items() if (values > NEGLIGIBLE).any()}


def _panels(frame: Frame, view: View) -> list[str]:
    if not frame.chronological:
        return []
    return [*(f"{frame.names[node]}: storage (hm³)" for node in _lakes(frame, view)), *_outputs(frame)]


def rows(frame: Frame, view: View) -> Rows:
    if not frame.chronological:
        return parts.note("This chart needs what wr.simulate(basin, result, chronological=True) gives")
    panels = [{"panel": title, "order": order} for order, title in enumerate(_panels(frame, view))]
    lakes, years, found = _lakes(frame, view), np.arange(1, len(frame.years) + 1), Rows()
    for panel, node in zip(panels, lakes, strict=False):
        found += _lake_rows(frame, node, panel)
    for panel, values in zip(panels[len(lakes) :], _outputs(frame).values(), strict=True):
        found += _course(frame, panel, years - 0.5, [f"Year {year}" for year in years], values)
    return found or parts.note("Nothing is stored or made")


def _course(
    frame: Frame, panel: dict[str, Any], times: np.ndarray, moments: list[str], values: np.ndarray
) -> Rows:
    return [
        {"part": "course", **panel, "time": time, "when": when, "low": low, "value": value, "high": high}
        for time, when, (low, value, high) in zip(
            times.round(4).tolist(), moments, spread(frame, values).round(4).T.tolist(), strict=True
        )
    ]


def _lake_rows(frame: Frame, node: int, panel: dict[str, Any]) -> Rows:
    years = np.arange(1, len(frame.years) + 1)
    if _by_step(frame):
        storage = frame["closing_storage"][:, node].reshape(len(frame.weights), -1)
        moments = [f"End of year {step}" for step in frame.bins("step")]
        found = _course(frame, panel, step_edges(frame)[1:], moments, storage)
    else:
        storage = frame.array("year_end_storage", "trace", "node", "year")[:, node]
        found = _course(frame, panel, years, [f"End of year {year}" for year in years], storage)
    sizes = frame.array("yearly_capacity", "node", "work", "year")[node, RESERVOIR]
    found += [
        {"part": "capacity", **panel, "time": time, "value": plain(size)}
        for time, size in enumerate([*sizes, sizes[-1]])
    ]
    deposits = frame["deposits"][: len(years) + 1, node]
    if (deposits > NEGLIGIBLE).any():
        found += [
            {"part": "deposits", **panel, "time": year, "when": f"End of year {year}", "value": plain(volume)}
            for year, volume in enumerate(deposits)
        ]
    return found


def spec(frame: Frame, view: View) -> alt.FacetChart:
    names, several = _panels(frame, view), len(frame.traces) > 1
    scale = {"domain": [0, max(len(frame.years), 1)], "nice": False}
    x = alt.X(
        "time:Q",
        title="Years after the base year",
        scale=scale,
        axis={"format": "d", "tickMinStep": 1, "grid": False},
    )
    y = parts.amount(alt.Y, "value", None, stack=None, axis={"tickCount": 4, "minExtent": 46})
    about = [tip("panel", "Figure"), tip("when", "When")]
    tips = [*about, tip("value", "Median" if several else "Value", FIGURE)]
    tips += [tip("low", "10th percentile", FIGURE), tip("high", "90th percentile", FIGURE)] * several
    course, deposits = (part(name).encode(x=x, y=y) for name in ("course", "deposits"))
    drawn = [
        course.mark_area(color=theme.PALE, opacity=0.9, aria=False).encode(y="low:Q", y2="high:Q"),
        deposits.mark_area(color=_DEPOSITS, aria=False),
        part("capacity")
        .mark_line(color=theme.MUTED, strokeDash=[1, 3], strokeWidth=1, interpolate="step-after", aria=False)
        .encode(x=x, y=y),
        course.mark_line(color=theme.BLUE, strokeWidth=1.2, aria=False),
        course.mark_circle(size=60, opacity=0).encode(tooltip=tips),
        deposits.mark_circle(size=60, opacity=0).encode(
            tooltip=[*about, tip("value", "Deposits (hm³)", FIGURE)]
        ),
    ]
    chart = parts.panels(
        *drawn, by="panel", columns=1 if len(names) <= 5 else 2, width=view.width, height=100, names=names
    )
    chart = chart.resolve_axis(x="shared")
    silts = frame.chronological and (frame["deposits"] > NEGLIGIBLE).any()
    return parts.titled(
        chart,
        "Through the project's years",
        f"Median and 10–90 % range of {counted(len(frame.traces), 'trace')}" if several else "",
        "" if _by_step(frame) else "Storage at each year's end",
        "Dotted: capacity",
        "Brown: deposits, which count as storage" if silts else "",
        *frame.operation_settings,
        width=view.width,
    )
