"""The charts of an appraisal, a comparison, a trade-off, the alternatives and cooperation."""

from typing import Any

import altair as alt
import numpy as np
import xarray as xr

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.display import with_rows
from wrtoolkit.views.charts.drawing.labels import fitted
from wrtoolkit.views.charts.drawing.parts import FIGURE, WHOLE, Rows, part, plain, tip
from wrtoolkit.views.tables import decisions as tables
from wrtoolkit.views.wording import axis_name, lowered, significant, unit_text, with_unit, work_name

#: A chart of regret has room for this many points.
_MOST_POINTS = 60


def _money(name: str, dataset: xr.Dataset) -> str:
    return with_unit(name, "money", str(dataset.attrs.get("currency", "")))


def _signed_bars(
    values: dict[str, float], kind: str, title: str, width: int, nothing: str
) -> tuple[Any, Rows]:
    rows: Rows = [
        {"part": "bar", "name": name, "order": order, "value": plain(value), "end": plain(np.fmax(value, 0))}
        | {"text": parts.brief(value) if value == value else "no figure"}
        | {"colour": theme.VERMILION if value < 0 else theme.BLUE}
        for order, (name, value) in enumerate(values.items())
    ]
    bars = part("bar").encode(y=parts.down_the_side("name", names=list(values)))
    chart = parts.layers(
        parts.zero_line("x"),
        bars.mark_bar(height={"band": 0.72}).encode(
            x=parts.amount(alt.X, "value", title),
            color=alt.Color("colour:N", scale=None),
            tooltip=[tip("name", kind), tip("value", title, WHOLE)],
        ),
        bars.mark_text(align="left", dx=5, aria=False).encode(x="end:Q", text="text:N"),
        width=width,
        height={"step": 26 if len(rows) <= 12 else 17},
    )
    return chart, [*rows, {"part": "zero"}] if rows else parts.note(nothing)


def added_value(appraisal: xr.Dataset, width: int) -> Any:
    column = tables.added_value_table(appraisal).filter(like="Added value").iloc[:, 0]
    standing = tables.standing_works(appraisal)
    values = {work_name(*work, addition=work in standing): value for work, value in column.items()}
    chart, rows = _signed_bars(values, "Work", _money("Added value", appraisal), width, "Nothing is built")
    remarks = ("The NPV lost without the work and those that need it", "The bars do not add up to the gain")
    return with_rows(parts.titled(chart, "What each work adds", *remarks, width=width), rows)


def region_gain(study: xr.Dataset, width: int) -> Any:
    if study.attrs.get("kind") == "cooperation":
        by_region = tables.expect(study, "cooperation")["cooperation_gain"].to_series()
        title, remark = "Gain from cooperation", "Together less alone, before any payment between regions"
    else:
        by_region = tables.region_table(study).iloc[:, 0]
        title, remark = "Gain by region", "Over building nothing, counted where money is spent or earned"
    gains = by_region.dropna().sort_values(ascending=False).to_dict()
    chart, rows = _signed_bars(gains, "Region", _money("Gain", study), width, "There is no gain to share out")
    return with_rows(parts.titled(chart, title, remark, width=width), rows)


def payback(appraisal: xr.Dataset, width: int) -> Any:
    net = tables.expect(appraisal, "appraisal")["net_cash_flow"].values
    so_far, year = appraisal["discounted_net_cash_flow"].values.cumsum(), float(appraisal["payback_year"])
    rows: Rows = [
        {
            "part": "year",
            "year": k,
            "from": k - 0.4,
            "to": k + 0.4,
            "net": plain(value),
            "so_far": plain(total),
        }
        | {"colour": "#F3B562" if value < 0 else theme.SKY}
        for k, value, total in zip(appraisal["project_year"].values.tolist(), net, so_far, strict=True)
        if np.isfinite(value)
    ]
    rows += [{**row, "part": "payback"} for row in rows if row["year"] == year]
    title = _money("Plan less building nothing", appraisal)
    axis = {"tickMinStep": 1, "format": "d", "grid": False}
    x = alt.X("from:Q", title="Years after the base year", axis=axis, scale={"nice": False, "zero": False})
    tips = [
        tip("year", "Year"),
        tip("net", "Net cash flow", WHOLE),
        tip("so_far", "Discounted, so far", WHOLE),
    ]
    chart = parts.layers(
        part("year")
        .mark_rect()
        .encode(
            x=x,
            x2="to:Q",
            y=parts.amount(alt.Y, "net", title),
            y2=alt.datum(0),
            color=alt.Color("colour:N", scale=None),
            tooltip=tips,
        ),
        parts.zero_line(),
        part("year").mark_line(color=theme.INK, strokeWidth=2, aria=False).encode(x="year:Q", y="so_far:Q"),
        part("payback")
        .mark_circle(color=theme.INK, size=90, opacity=1)
        .encode(x="year:Q", y="so_far:Q", tooltip=tips),
        width=width,
        height=260,
    )
    remarks = ("Bars: each year, not discounted", "Line: the running sum, discounted")
    dot = f"Dot: paid back in year {year:g}" if year == year else ""
    rows = [*rows, {"part": "zero"}] if rows else parts.note("Building nothing is no alternative")
    return with_rows(parts.titled(chart, "Net cash flow and payback", *remarks, dot, width=width), rows)


def _cells(
    width: int, columns: list[str], names: list[str], titles: tuple[str, str], tips: list[Any], colour: Any
) -> Any:
    """A grid whose rows are named by ``name`` and its columns by ``column``."""
    room = (width - 230) / max(len(columns), 1)
    axis = {"orient": "top", "domain": False, "ticks": False, "labelAngle": 0 if room > 50 else -45}
    axis |= fitted(columns, max(int(room / 6.2), 12))
    x = alt.X("column:O", title=titles[0] or None, scale={"domain": columns}, axis=axis)
    place: dict[str, Any] = {
        "x": x,
        "y": parts.down_the_side("name", titles[1] or None, names=names, most=40),
    }
    drawn = [
        part("cell").mark_rect(stroke="white").encode(**place, color=colour, tooltip=tips),
        part("failed").mark_rect(stroke="white", color=theme.RULE).encode(**place, tooltip=tips[:2]),
        *([parts.cell_text(part("cell", "failed").encode(**place))] if room >= 40 else []),
    ]
    return parts.layers(*drawn, width=width, height={"step": 26 if len(names) <= 15 else 17})


def regret(comparison: xr.Dataset, width: int) -> Any:
    comparison = tables.expect(comparison, "comparison")
    axes, designs = tables.axes_of(comparison), comparison["design"].values.tolist()
    values = comparison["regret"].transpose(*axes, "design").values.reshape(-1, len(designs))
    labels = [tables.axis_labels(comparison, dim) for dim in axes]
    points = [
        ", ".join(names[k] for names, k in zip(labels, index, strict=True)) or "The basin as given"
        for index in np.ndindex(*map(len, labels))
    ]
    # The points that tell the designs apart: where one fails, and then where regret is greatest.
    worst = np.where(np.isnan(values), np.inf, values).max(axis=1)
    shown = np.sort(np.argsort(-worst, kind="stable")[:_MOST_POINTS])
    scale, dark = parts.shades(values[shown], zero=True)
    rows: Rows = [
        {
            "part": "cell" if value == value else "failed",
            "name": points[shown[k]],
            "order": k,
            "column": designs[d],
        }
        | {
            "value": plain(value),
            "text": parts.brief(value) if value == value else "fails",
            "dark": bool(dark[k, d]),
        }
        for (k, d), value in np.ndenumerate(values[shown])
    ]
    title = _money("Regret", comparison)
    tips = [tip("column", "Design"), tip("name", "Point"), tip("value", title, WHOLE)]
    chart = _cells(
        min(width, 280 + 130 * len(designs)), designs, points, ("", ""), tips, parts.shaded(title, scale)
    )
    remarks = (
        "What each design earns less than the best of them",
        f"Rows: {', '.join(axis_name(dim).lower() for dim in axes)}" if axes else "",
        f"The {len(shown)} worst of {len(points):,} points" if len(shown) < len(points) else "",
    )
    return with_rows(parts.titled(chart, "Regret", *remarks, width=chart.width), rows)


def _measure_title(study: xr.Dataset, name: str) -> str:
    return with_unit(study[name].attrs["long_name"], tables.measure_unit(study))


def tradeoff(study: xr.Dataset, width: int) -> Any:
    study = tables.expect(study, "tradeoff")
    # Existing works can dwarf what is at stake.
    name, brief = ("gain", "Gain") if study["gain"].notnull().any() else ("npv", "Net present value")
    measure = "Gain over building nothing" if name == "gain" else brief
    numbers: dict[tuple[float, float], list[int]] = {}
    for k, point in enumerate(
        zip(study["achieved"].values.tolist(), study[name].values.tolist(), strict=True)
    ):
        if np.isfinite(point).all():
            numbers.setdefault(point, []).append(k + 1)
    rows: Rows = [
        {"part": "point", "achieved": plain(amount), "value": plain(value)}
        | {
            "text": f"{ks[0]}–{ks[-1]}"
            if len(ks) > 1 and ks[-1] - ks[0] < len(ks)
            else ", ".join(map(str, ks))
        }
        for (amount, value), ks in numbers.items()
    ]
    across, up = _measure_title(study, "achieved"), _money(measure, study)
    free = {"zero": False, "padding": 24, "nice": False}
    points = part("point").encode(
        x=parts.amount(alt.X, "achieved", across, scale=free), y=parts.amount(alt.Y, "value", up, scale=free)
    )
    tips = [tip("text", "Point"), tip("achieved", across, FIGURE), tip("value", up, WHOLE)]
    chart = parts.layers(
        points.mark_line(color=theme.RULE, strokeDash=[4, 3], aria=False),
        points.mark_circle(color=theme.BLUE, size=80, opacity=1).encode(tooltip=tips),
        *([points.mark_text(dy=-12, aria=False).encode(text="text:N")] if len(rows) <= 25 else []),
        width=width,
        height=300,
    )
    heading = f"{brief} against {lowered(study['achieved'].attrs['long_name'])}"
    remarks = (
        "Each dot is a design, numbered as the limits are",
        "There may be no design on the line between two",
    )
    return with_rows(parts.titled(chart, heading, *remarks, width=width), rows)


def designs(study: xr.Dataset, width: int) -> Any:
    kind = study.attrs["kind"] if study.attrs.get("kind") in tables.LISTED_ALONG else "tradeoff"
    dim = tables.LISTED_ALONG[kind]
    sizes = tables.sizes_table(tables.expect(study, kind), dim)
    if dim == "limit":
        columns = [f"{k + 1}: {parts.brief(limit)}" for k, limit in enumerate(sizes.columns)]
        across, title = parts.caption(_measure_title(study, dim)), "The design at each limit"
    else:
        columns = [f"Plan {label}" if dim == "plan" else label.capitalize() for label in sizes.columns]
        across, title = "", "What each plan builds" if dim == "plan" else "What is built alone and together"
    names = [f"{work_name(node, work)} ({unit_text(WORKS[work])})" for node, work in sizes.index]
    shares = sizes.div(sizes.max(axis=1), axis=0).to_numpy()
    rows: Rows = [
        {"part": "cell" if size == size else "failed", "name": names[k], "order": k, "column": columns[c]}
        | {"size": plain(size), "value": plain(shares[k, c]), "dark": bool(shares[k, c] > 0.7)}
        | {"text": (parts.brief(size) if size >= 1e4 else significant(size)) if shares[k, c] > 1e-6 else ""}
        for (k, c), size in np.ndenumerate(sizes.to_numpy())
    ]
    colour = alt.Color("value:Q", scale={"domain": [0, 1], "range": [theme.WASH, theme.BLUE]}, legend=None)
    tips = [tip("name", "Work"), tip("column", dim.capitalize()), tip("size", "Size added", FIGURE)]
    chart = _cells(width, columns, names, (across, ""), tips, colour)
    remarks = (
        "Figures: the size added",
        "Darker is nearer the work's largest",
        "Grey: no design" * bool(sizes.isna().any(axis=None)),
    )
    return with_rows(
        parts.titled(chart, title, *remarks, width=width),
        rows or parts.note("Nothing is built"),
    )
