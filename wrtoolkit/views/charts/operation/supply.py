"""Who gets what: deficits of water, harvested and fallow land, sales to markets, and pumping."""

import altair as alt
import numpy as np

from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.charts.drawing import bars, parts, theme
from wrtoolkit.views.charts.drawing.parts import WHOLE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.supply import deficits, knows_deficit_steps, land, markets, sales, water_supplies

_CROP_COLOURS = (theme.GREEN, "#9BD8C4", "#00664A", theme.YELLOW, theme.SKY, theme.INDIGO)
_FALLOW = "#D9B98C"


def _supplies(frame: Frame) -> list[str]:
    names = [f"{frame.names[node]}: {name}" for node in frame.river.order for name in water_supplies(frame)]
    return [*names, "Others"]


def deficit_rows(frame: Frame, view: View) -> Rows:
    by, names = bars.time_bins(frame, view), _supplies(frame)
    asked = None if view.node is None else frame.position(view.node)
    series = {
        names.index(f"{frame.names[node]}: {supply}"): frame.means(flow, by)[0]
        for node, supply, flow in deficits(frame)
        if asked in (None, node)
    }
    rows = bars.rows(frame.bins(by), names, bars.with_colours(series, len(names) - 1))
    supplies = "supply or minimum flow" if knows_deficit_steps(frame) else "supply"
    return rows or parts.note(f"No {supplies} falls short")


def deficit_spec(frame: Frame, view: View) -> alt.LayerChart:
    title = f"Deficits of water{parts.at_node(frame, view)}"
    remark = "" if knows_deficit_steps(frame) else "Minimum flows are only in this result's deficit_table()"
    mean = "Each bar is the mean over its year" * (bars.time_bins(frame, view) == "year")
    return bars.spec(frame, view, title, _supplies(frame), "Supply", "Deficit (m³/s)", mean, remark)


def sales_rows(frame: Frame, view: View) -> Rows:
    if "market_sales" not in frame:
        return parts.note("This basin has no power market")
    by, names = bars.time_bins(frame, view), [*markets(frame), "Other markets"]
    nodes = slice(None) if view.node is None else [frame.position(view.node)]
    *sold, rest = (frame.totals(energy, by)[nodes].sum(0) for energy in sales(frame))
    series = [*bars.with_colours(dict(enumerate(sold)), len(names) - 1), (len(sold), theme.GREY, rest)]
    return bars.rows(frame.bins(by), names, series) or parts.note("No energy is made")


def sales_spec(frame: Frame, view: View) -> alt.LayerChart:
    title, names = f"Energy by market{parts.at_node(frame, view)}", [*markets(frame), "Other markets"]
    remark = "What no market takes earns the plant's energy price"
    return bars.spec(frame, view, title, names, "Market", "Energy (GWh)", remark)


def _pumps(frame: Frame) -> list[str]:
    return [*(frame.names[node] for node in frame.river.order), "Other nodes"]


def pumping_rows(frame: Frame, view: View) -> Rows:
    by, names = bars.time_bins(frame, view), _pumps(frame)
    series = dict(enumerate(frame.totals(frame.steps("pumping_energy"), by)[frame.river.order]))
    rows = bars.rows(frame.bins(by), names, bars.with_colours(series, len(names) - 1))
    return rows or parts.note("Nothing is pumped")


def pumping_spec(frame: Frame, view: View) -> alt.LayerChart:
    return bars.spec(frame, view, "Energy for pumping", _pumps(frame), "Node", "Energy (GWh)")


def _uses(frame: Frame) -> list[str]:
    crops = [label_text(crop) for crop in frame.labels("crop")]
    return [*(crops if len(crops) > 1 else ["Harvested"]), "Fallow"]


def _land_by(frame: Frame, view: View) -> str:
    if view.by not in (None, "node", "year"):
        raise ValueError(f"by={view.by!r} is not known. Use 'node' or 'year'.")
    return view.by or ("year" if len(frame.years) > 1 else "node")


def land_rows(frame: Frame, view: View) -> Rows:
    if not frame.capacity[:, IRRIGATION].any():
        return parts.note("No land is irrigated")
    if "harvested_area" not in frame:
        return parts.note("This result has no harvested area. Solve its basin again to see it")
    harvested, fallow = land(frame)
    nodes = frame.river.order if view.node is None else [frame.position(view.node)]
    areas = np.tensordot(frame.weights, np.concatenate([harvested, fallow.sum(3, keepdims=True)], 3), 1)[
        nodes
    ]
    by_year, uses = _land_by(frame, view) == "year", _uses(frame)
    places = frame.bins("year") if by_year else [frame.names[node] for node in nodes]
    colours = [*(_CROP_COLOURS[k % len(_CROP_COLOURS)] for k in range(len(uses) - 1)), _FALLOW]
    rows = [
        {"part": "land", "when": places[order], "order": order, "use": uses[key], "key": key}
        | {"colour": colours[key], "area": plain(area)}
        for (order, key), area in np.ndenumerate(areas.sum(0) if by_year else areas.mean(1))
        if area > NEGLIGIBLE
    ]
    return rows or parts.note("No land is irrigated here")


def land_spec(frame: Frame, view: View) -> alt.LayerChart:
    by_year = _land_by(frame, view) == "year"
    place = (
        {"x": bars.time_axis(frame, "year", view.width), "y": parts.amount(alt.Y, "area", "Land (ha)")}
        if by_year
        else {
            "x": parts.amount(alt.X, "area", "Land (ha)"),
            "y": parts.down_the_side("when", names=frame.names),
        }
    )
    tips = [tip("when", "Year" if by_year else "Node"), tip("use", "Use"), tip("area", "Land (ha)", WHOLE)]
    colour = parts.keyed(_uses(frame), view.width)
    drawn = part("land").mark_bar().encode(**place, color=colour, order="key:Q", tooltip=tips)
    return parts.titled(
        parts.layers(drawn, width=view.width, height=240 if by_year else {"step": 22}, has_key=True),
        f"Harvested and fallow land{parts.at_node(frame, view)}",
        "Land under two crops a year counts twice" if len(_uses(frame)) > 2 else "",
        parts.averaged(frame, "year" if by_year else "period"),
        *frame.operation_settings,
        width=view.width,
    )
