"""What the charts are made of.

A chart has one list of rows. Each row names its ``part``, and each layer draws one part.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import altair as alt
import numpy as np

from wrtoolkit.basin.wording import counted
from wrtoolkit.views.charts.drawing.labels import LETTER, fitted, legend, lookup, shortened
from wrtoolkit.views.charts.drawing.theme import BLUE, INK, MUTED, NAVY, PALE, RULE, SKY, WIDTH
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.wording import signed, significant

Rows = list[dict[str, Any]]

#: Axis labels that shorten themselves, so that no spec needs to know how large its figures are.
SHORT = (
    "abs(datum.value) >= 1e9 ? format(datum.value / 1e9, ',~f') + ' bn' : "
    "abs(datum.value) >= 1e6 ? format(datum.value / 1e6, ',~f') + ' M' : format(datum.value, ',~f')"
)
FIGURE, WHOLE, SHARE = ",.4~r", ",.0f", ".1~%"
_LONGEST_CAVEAT = 220


@dataclass(frozen=True)
class View:
    """The options of a result's charts. Each chart reads those that concern it."""

    node: Any = None
    compare: Frame | None = None
    by: str | None = None
    width: int = WIDTH
    backdrop: Any = None
    #: Operating rules, in the form of ``wr.rule_curves``.
    rules: Any = None


def plain(value: Any) -> float | None:
    """A number that JSON can hold, without the solver's dust."""
    number = float(value)
    return round(number, 9) + 0.0 if math.isfinite(number) else None


def note(text: str) -> Rows:
    """The rows of a chart that has nothing to draw."""
    return [{"part": "note", "text": text, "key": -1, "node": "", "panel": "", "order": 0}]


class _Layer(alt.Chart):
    """Names the class of each channel, which Altair would search its whole schema for.

    That search would take longer than all the rest of making a chart.
    """

    def encode(self, **channels: Any) -> Self:  # type: ignore[override]
        return super().encode(**{name: _channel(name, given) for name, given in channels.items()})


def _channel(name: str, given: Any) -> Any:
    kind = name[0].upper() + name[1:]
    if isinstance(given, str):
        return getattr(alt, kind)(given)
    if isinstance(given, dict) and given.keys() in ({"value"}, {"datum"}):
        return getattr(alt, kind + next(iter(given)).capitalize())(**given)
    return given


def part(*names: str) -> alt.Chart:
    """A layer over the rows of these parts."""
    return _Layer(transform=[{"filter": {"field": "part", "oneOf": list(names)}}])


def tip(field: str, title: str, number_format: str | None = None) -> alt.Tooltip:
    """One line of a tooltip: a number if it has a format, and otherwise text."""
    if number_format is None:
        return alt.Tooltip(field=field, type="nominal", title=caption(title))
    return alt.Tooltip(field=field, type="quantitative", title=caption(title), format=number_format)


def caption(text: str) -> str:
    """Vega-Lite pastes the titles of axes and tooltips into expressions, where these two would end them."""
    return text.replace('"', "”").replace("\\", "⧵")


def amount(channel: Any, field: str, title: str | None, **options: Any) -> Any:
    """A quantitative ``alt.X`` or ``alt.Y`` with short labels."""
    axis = {"labelExpr": SHORT, **options.pop("axis", {})}
    return channel(field=field, type="quantitative", title=title and caption(title), axis=axis, **options)


def down_the_side(
    field: str, title: str | None = None, *, names: Sequence[str] = (), most: int = 34
) -> alt.Y:
    """Names down the side, in the order of the rows' ``order``. Give all the ``names`` that may occur."""
    order: Any = {"field": "order", "op": "min"}
    axis = {"labelColor": INK, "maxExtent": 400, **fitted(names, most)}
    return alt.Y(field=field, type="nominal", title=title, sort=order, axis=axis)


def keyed(names: Sequence[str], width: int, symbol: str = "square") -> alt.Color:
    """Colour from each row's ``colour``, with a legend of only those ``key`` positions that occur.

    It serves one layer, and no chart of panels: use ``coloured`` there.
    """
    key = legend(names, width) | {"labelExpr": f"{lookup(shortened(names, 28))} || ''", "symbolType": symbol}
    return alt.Color("key:N", title=None, scale={"range": {"field": "colour"}}, legend=key)


def coloured(field: str, palette: dict[str, str]) -> alt.Color:
    """Colour by name, with a legend of the whole palette."""
    return alt.Color(
        f"{field}:N", title=None, scale={"domain": list(palette), "range": list(palette.values())}
    )


def brief(value: float) -> str:
    """Three figures and a multiple, to fit a cell."""
    for size, suffix, least in (
        (1e9, " bn", 999.5e6),
        (1e6, " M", 999.5e3),
        (1e3, " k", 9_995),
        (1, "", 0.005),
    ):
        if abs(value) >= least:
            return signed(significant(value / size)) + suffix
    return "0" if value == value else significant(value)


def shades(values: np.ndarray, *, zero: bool = False) -> tuple[dict[str, Any], np.ndarray]:
    """A colour scale, which diverges if the values change sign, and which of them it draws dark.

    With ``zero`` it starts from zero and holds no figures, so that it suits other values too.
    """
    known = np.append(values[np.isfinite(values)], [0] if zero or not np.isfinite(values).any() else [])
    low, high = known.min(), known.max()
    if low < -0.005 and high > 0.005:
        if zero:
            scale = {"range": ["#F3B562", "#F7F7F7", BLUE], "domainMid": 0, "interpolate": "lab"}
            return scale, values > 0.75 * high
        # The lesser side stays pale, so that a small loss does not look as grave as a large gain is good.
        warm = ["#B34A00", "#F3B562"] if -low > 0.4 * high else ["#F3B562", "#F8D9AE"]
        cool = [SKY, NAVY] if high > -0.4 * low else [PALE, SKY]
        domain = [float(stop) for stop in (low, low / 2, 0, high / 2, high)]
        dark = ((values > 0.65 * high) & (high > -0.4 * low)) | ((values < 0.75 * low) & (-low > 0.4 * high))
        return {"range": [*warm, "#F7F7F7", *cool], "domain": domain, "interpolate": "lab"}, dark
    scale = {"range": ["#F1F7FC", SKY, NAVY], "zero": zero, "interpolate": "lab"}
    return scale, values > low + 0.62 * (high - low) if high > low else np.zeros(values.shape, bool)


def shaded(title: str, scale: dict[str, Any]) -> alt.Color:
    """Colour by each row's ``value``."""
    rounded = SHORT.replace(",~f", FIGURE)  # a short ramp is labelled at its ends, which are not round
    ramp = {
        "labelExpr": f"isValid(datum.value) ? ({rounded}) : ''",
        "gradientLength": 240,
        "gradientThickness": 10,
        "titleLimit": 300,
    }
    return alt.Color(
        "value:Q", title=caption(title), scale=scale, legend={**ramp, "format": "~r", "tickCount": 3}
    )


def cell_text(cells: alt.Chart) -> alt.Chart:
    """Each row's ``text``, in white where its cell is ``dark``."""
    shade: Any = {"expr": f"datum.dark ? 'white' : '{INK}'"}
    return cells.mark_text(fontSize=10.5, color=shade, aria=False).encode(text="text:N")


def zero_line(channel: str = "y") -> alt.Chart:
    """A rule at zero, drawn once."""
    return part("zero").mark_rule(color=RULE, aria=False).encode(**{channel: alt.datum(0)})


def compared() -> dict[str, Any]:
    """The style of whatever belongs to the result that is being compared with."""
    return {"color": INK, "strokeDash": [4, 3], "strokeWidth": 1.4}


def layers(*drawn: alt.Chart, width: int, height: Any, has_key: bool = False) -> alt.LayerChart:
    """The layers together, with one for the note of an empty chart. ``has_key`` if one is ``keyed``."""
    remark = part("note").mark_text(color=MUTED, fontSize=13, fontStyle="italic", align="left", x=0, y=-14)
    drawn = (*drawn, remark.encode(text="text:N"))
    if has_key:
        # Vega gives a legend with no entries an infinite size, so the note lends it a blank one.
        drawn = (*drawn, part("note").mark_square(size=0, aria=False).encode(color="key:N"))
    # Given to the constructor, each layer would be copied twice in search of parameters, which none has.
    chart = alt.LayerChart(width=width, height=height)
    chart.layer = list(drawn)
    return chart


def titled(chart: Any, title: str, *remarks: str, width: int = WIDTH) -> Any:
    """Give a chart its title, and a subtitle of the remarks that are not empty."""
    lines: list[str] = []
    for remark in (line for text in remarks for line in textwrap.wrap(text, int((width - 30) / 5.6))):
        if lines and 5.6 * (len(lines[-1]) + len(remark) + 3) < width - 30:
            lines[-1] += f" · {remark}"
        else:
            lines.append(remark)
    chart.title = alt.Title(
        shortened([title], (width - 20) // 8)[0], subtitle=lines or alt.Undefined, limit=width - 20
    )
    return chart


def with_caveats(chart: Any, caveats: Sequence[str]) -> Any:
    """Add the first caveat to a titled chart's subtitle, and say where the others are."""
    if caveats:
        more = f" ({len(caveats) - 1} more under .wr.summary())" * (len(caveats) > 1)
        text = f"Caveat. {textwrap.shorten(caveats[0], _LONGEST_CAVEAT, placeholder=' …')}{more}"
        before = [] if chart.title.subtitle is alt.Undefined else chart.title.subtitle
        chart.title.subtitle = [*before, *textwrap.wrap(text, int((chart.title.limit - 10) / 5.6))]
    return chart


def thinned(labels: Sequence[str], room: float) -> dict[str, Any]:
    """An ordinal axis with as many level labels as fit."""
    each = 9 + LETTER * max(map(len, shortened(labels, 18)))
    needed = len(labels) * each / max(room, 1)
    stride = next((k for k in (1, 2, 5, 10, 20, 50) if k >= needed), math.ceil(needed))
    # Years read best at round numbers.
    rounded = (k for k, label in enumerate(labels[:stride]) if label.isdecimal() and not int(label) % stride)
    first = next(rounded, 0) if stride >= 5 and len(labels) > 12 else 0
    return {"values": list(labels[first::stride]), "labelAngle": 0, **fitted(labels, 18)}


def running_axis(title: str, labels: Sequence[str], places: Any, end: float, room: float) -> alt.X:
    """An axis of continuous ``time`` from 0 to ``end``, with the user's labels at ``places``."""
    kept = thinned(labels, room)["values"]
    ticks = [round(float(places[labels.index(label)]), 6) for label in kept]
    axis = {
        "values": ticks,
        "tickCount": len(ticks) + 1,
        "labelExpr": lookup(shortened(kept, 18), f"indexof({ticks}, datum.value)"),
        "ticks": title == "Year",
        "labelFlush": False,
        "labelPadding": 5,
        "grid": False,
    }
    return alt.X("time:Q", title=title, axis=axis, scale={"domain": [0, end], "nice": False})


def panels(
    *drawn: alt.Chart, by: str, columns: int, width: int, height: int, names: Sequence[str] = ()
) -> alt.FacetChart:
    """The layers again for each value of a field, each with its own y scale, ``width`` wide in all."""
    each = (width - 2) // columns - 76
    # An unseen mark above each panel keeps the headings level, wherever the top axis label falls.
    strut = _Layer().transform_aggregate(rows="count()").mark_point(size=1, stroke=None, aria=False)
    drawn = (*drawn, strut.encode(y=alt.value(-7)))
    header = {**fitted(names, int((each + 60) / 6.4)), "labelPadding": 2}
    facet = alt.Facet(f"{by}:N", title=None, sort=alt.EncodingSortField("order", op="min"), header=header)
    return alt.FacetChart(
        spec=layers(*drawn, width=each, height=height),
        facet=facet,
        columns=columns,
        spacing=18,
        resolve=alt.Resolve(
            scale=alt.ScaleResolveMap(y="independent"), axis=alt.AxisResolveMap(x="independent")
        ),
    )


def stacked_panels(*drawn: alt.Chart, width: int, step: int) -> alt.FacetChart:
    """The layers again for each value of ``panel``, one below the other, each with its own rows and scale."""
    facet = alt.Facet("panel:N", title=None, sort=alt.EncodingSortField("order", op="min"))
    spec = layers(*drawn, width=width, height={"step": step})
    chart = alt.FacetChart(spec=spec, facet=facet, columns=1, align="none")
    return chart.resolve_scale(x="independent", y="independent")


def at_node(frame: Frame, view: View) -> str:
    """The end of a title, where the chart is of one node."""
    return "" if view.node is None else f" at {frame.names[frame.position(view.node)]}"


def absent(frame: Frame, work: str) -> Rows:
    """The rows of a chart of a kind of work, where there is none."""
    return note(f"No {work} is {'in service in this stage' if frame.stages else 'built'}")


def averaged(frame: Frame, by: str = "period") -> str:
    """What a chart's figures are the mean of."""
    over = [counted(len(frame.years), "year")] if len(frame.years) > 1 and by == "period" else []
    over += [counted(len(frame.traces), "trace")] if len(frame.traces) > 1 else []
    return f"Mean of {' and '.join(over)}" if over else ""


def against(view: View, mark: str) -> str:
    """The subtitle's word on the scenario compared with."""
    return f"{mark}: the result compared with" if view.compare else ""
