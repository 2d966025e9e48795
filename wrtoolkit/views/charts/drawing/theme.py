"""The look of every chart. Hues follow Okabe and Ito's palette for colour-blind readers."""

from typing import Any

FONT = "Helvetica, Arial, sans-serif"
WIDTH = 720

INK, MUTED, RULE, GRID, WASH = "#1F2933", "#5F6B7A", "#B8C1CC", "#E8ECF0", "#F5F7FA"
BLUE, SKY, PALE, GREEN = "#0072B2", "#56B4E9", "#BFE0F5", "#009E73"
ORANGE, VERMILION, PINK, YELLOW = "#E69F00", "#D55E00", "#CC79A7", "#EBD940"
NAVY, INDIGO, EARTH, GREY = "#03507D", "#3B2F80", "#8C6D46", "#9AA5B1"

SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, INDIGO, YELLOW)

#: For series that have an order: viridis, without its palest yellow.
RAMP = ("#D8C21A", "#5EC962", "#21918C", "#3B528B", "#440154")

WORK_COLOURS = {
    "reservoir": BLUE,
    "hydropower": ORANGE,
    "irrigation": GREEN,
    "canal": PINK,
    "excavation": EARTH,
}

#: Costs are warm and income is cool.
ACCOUNT_COLOURS = {
    "construction": VERMILION,
    "maintenance": "#F3B562",
    "rebuild": "#7A3410",
    "shortage": PINK,
    "thermal": MUTED,
    "energy": BLUE,
    "firm_power": SKY,
    "irrigation": GREEN,
    "residual": "#B5D3CB",
}

_LABELS = {"labelColor": MUTED, "labelFontSize": 11, "titleColor": MUTED, "titleFontSize": 11}

#: A Vega-Lite ``config``. It goes into each chart, never into Altair's global theme.
CONFIG: dict[str, Any] = {
    "font": FONT,
    "background": "white",
    "padding": 10,
    "view": {"stroke": None},
    "title": {
        "anchor": "start",
        "frame": "bounds",
        "color": INK,
        "fontSize": 15,
        "offset": 12,
        "subtitleColor": MUTED,
        "subtitleFontSize": 11.5,
        "subtitlePadding": 5,
    },
    "axis": {
        **_LABELS,
        "titleFontWeight": "normal",
        "titlePadding": 8,
        "labelPadding": 4,
        "labelLimit": 200,
        "domainColor": RULE,
        "tickColor": RULE,
        "tickSize": 4,
        "gridColor": GRID,
    },
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
    "axisQuantitative": {"tickCount": 6},
    "legend": {
        **_LABELS,
        "labelColor": INK,
        "titleFontWeight": "normal",
        "orient": "bottom",
        "offset": 12,
        "columnPadding": 14,
        "rowPadding": 4,
        "symbolOpacity": 1,
    },
    "header": {"labelColor": INK, "labelFontSize": 12, "labelFontWeight": "bold", "labelAnchor": "start"},
    "text": {"color": INK, "fontSize": 11},
    "line": {"strokeJoin": "round"},
    "range": {"category": list(SERIES)},
}
