"""Amounts through time, as stacked bars: energy, deficits, sales and pumping."""

from collections.abc import Sequence

import altair as alt
import numpy as np

from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, View, part, plain, thinned, tip
from wrtoolkit.views.frame import NEGLIGIBLE, Frame

#: A position among the legend's names, a colour, and a value for each bin.
Series = tuple[int, str, np.ndarray]


def time_bins(frame: Frame, view: View) -> str:
    """Steps while they can be told apart, and years beyond that."""
    return view.by or ("step" if len(frame.bins("step")) <= 36 or len(frame.years) < 2 else "year")


def time_axis(frame: Frame, by: str, width: int) -> alt.X:
    """The bins of ``Frame.bins`` along the bottom."""
    bins = frame.bins(by)
    title = "Year" if by == "year" else "Year · period" if by == "step" and frame.years else "Period"
    # A few bars keep a bar's width, instead of swelling into blocks.
    spare = min(1, max(0.1, ((width - 80) / 130 - len(bins)) / 2))
    scale = {"domain": bins, "paddingInner": 0.25 if len(bins) <= 60 else 0, "paddingOuter": spare}
    return alt.X("when:O", title=title, scale=scale, axis=thinned(bins, width - 80))


def with_colours(series: dict[int, np.ndarray], others: int) -> list[Series]:
    """A colour for each series. Beyond the palette they can't be told apart, so the smallest share one."""
    used = [key for key, values in series.items() if values.sum() > NEGLIGIBLE]
    kept = len(used) if len(used) <= len(theme.SERIES) else len(theme.SERIES) - 1
    largest = sorted(used, key=lambda key: -series[key].sum())[:kept]
    named = [(key, colour, series[key]) for key, colour in zip(sorted(largest), theme.SERIES, strict=False)]
    rest = [series[key] for key in used if key not in largest]
    return [*named, (others, theme.RULE, np.sum(rest, 0))] if rest else named


def rows(bins: Sequence[str], names: Sequence[str], series: list[Series], field: str = "amount") -> Rows:
    """``field`` names both the part and its figure."""
    total = np.sum([values for _, _, values in series], 0)
    return [
        {"part": field, "when": when, "source": names[key], "key": key, "colour": colour}
        | {field: plain(values[k]), "total": plain(total[k])}
        for key, colour, values in series
        if values.sum() > NEGLIGIBLE
        for k, when in enumerate(bins)
    ]


def spec(
    frame: Frame,
    view: View,
    title: str,
    names: Sequence[str],
    source: str,
    measure: str,
    *remarks: str,
    field: str = "amount",
) -> alt.LayerChart:
    """``source`` says what the ``names`` are, and ``measure`` is the title of the axis."""
    by = time_bins(frame, view)
    x, when = time_axis(frame, by, view.width), tip("when", "When")
    drawn = [
        part(field)
        .mark_bar()
        .encode(
            x=x,
            y=parts.amount(alt.Y, field, measure, stack="zero"),
            color=parts.keyed(names, view.width),
            order="key:Q",
            tooltip=[
                tip("source", source),
                when,
                tip(field, measure, FIGURE),
                tip("total", "All together", FIGURE),
            ],
        ),
        part("compared")
        .mark_bar(filled=False, **parts.compared())
        .encode(x=x, y=f"{field}:Q", tooltip=[when, tip(field, "Compared with", FIGURE)]),
    ]
    days = frame.days[0, 0, 0]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height=260, has_key=True),
        title,
        *remarks,
        parts.averaged(frame, by),
        "Periods differ in length" if by != "year" and days.max() > 1.2 * days.min() else "",
        parts.against(view, "Dashed"),
        *frame.operation_settings,
        width=view.width,
    )
