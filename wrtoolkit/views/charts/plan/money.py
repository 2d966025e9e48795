"""What a design costs and earns: in present value, and year by year."""

import altair as alt
import numpy as np

from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.parts import WHOLE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables import present_values
from wrtoolkit.views.wording import ACCOUNT_NAMES, lowered, with_unit

_NOTHING = "Nothing is spent or earned"

#: Less than this sum of money is rounding.
_LEAST = 0.005


def _style(account: str) -> dict[str, object]:
    key = list(ACCOUNT_NAMES).index(account)
    return {"account": ACCOUNT_NAMES[account], "key": key, "colour": theme.ACCOUNT_COLOURS[account]}


def _by_account(frame: Frame, view: View) -> dict[str, float]:
    values = present_values(frame, view.node)
    return {account: values[account].sum() for account in ACCOUNT_NAMES}


def value_rows(frame: Frame, view: View) -> Rows:
    if view.by not in (None, "account", "node"):
        raise ValueError(f"by={view.by!r} is not known. Use 'account' or 'node'.")
    return _node_rows(frame) if view.by == "node" else _waterfall_rows(frame, view)


def _bar(style: dict[str, object], order: int, start: float, value: float) -> dict[str, object]:
    ends = {"start": plain(start), "end": plain(start + value), "right": plain(max(start, start + value))}
    return {**style, **ends, "order": order, "value": plain(value), "text": parts.brief(value)}


def _waterfall_rows(frame: Frame, view: View) -> Rows:
    values = {account: value for account, value in _by_account(frame, view).items() if abs(value) > _LEAST}
    if not values:
        return parts.note(_NOTHING)
    bars, reached = [], 0.0
    # Income first, so that the costs are seen to eat into it.
    for account in sorted(values, key=lambda account: values[account] < 0):
        bars.append((_style(account), reached, values[account]))
        reached += values[account]
    bars.append(({"account": "Net present value", "colour": theme.INK}, 0.0, reached))
    rows: Rows = [
        {"part": "bar", **_bar(style, order, start, value)}
        for order, (style, start, value) in enumerate(bars)
    ]
    if view.compare:
        theirs = float(sum(_by_account(view.compare, view).values()))
        rows.append({"part": "compared", **_bar({"account": "Compared with"}, len(rows), 0.0, theirs)})
    return [*rows, {"part": "zero"}]


def _node_rows(frame: Frame) -> Rows:
    rows: Rows = []
    places = [(frame.names[node], present_values(frame, frame.nodes[node])) for node in frame.river.order]
    places.append(("Whole basin", {"thermal": present_values(frame)["thermal"]}))
    for order, (name, accounts) in enumerate(places):
        values = {account: value.sum() for account, value in accounts.items() if abs(value.sum()) > _LEAST}
        place = {"node": name, "order": order}
        rows += [{"part": "bar", **place, **_style(a), "value": plain(value)} for a, value in values.items()]
        if values:
            rows.append({"part": "net", **place, "value": plain(sum(values.values()))})
    return [*rows, {"part": "zero"}] if rows else parts.note(_NOTHING)


def value_spec(frame: Frame, view: View) -> alt.LayerChart:
    title = with_unit("Present value", "money", frame.currency)
    tips = [tip("account", "Account"), tip("value", title, WHOLE)]
    if view.by == "node":
        place = {
            "x": parts.amount(alt.X, "value", title),
            "y": parts.down_the_side("node", names=frame.names),
        }
        colour, node = parts.keyed(list(ACCOUNT_NAMES.values()), view.width), tip("node", "Node")
        drawn = [
            part("bar").mark_bar().encode(**place, color=colour, order="key:Q", tooltip=[node, *tips]),
            _net_marks(70).encode(**place, tooltip=[node, tip("value", f"Net {lowered(title)}", WHOLE)]),
        ]
        heading, remark, step = "Present value by node", "Diamond: net", 28 if len(frame.nodes) <= 12 else 22
    else:
        y = parts.down_the_side("account")
        span = {"x": parts.amount(alt.X, "start", title), "x2": "end:Q", "y": y, "tooltip": tips}
        drawn = [
            part("bar")
            .mark_bar(height={"band": 0.72})
            .encode(**span, color=alt.Color("colour:N", scale=None)),
            part("compared").mark_bar(height={"band": 0.72}, filled=False, **parts.compared()).encode(**span),
            part("bar", "compared")
            .mark_text(align="left", dx=6, aria=False)
            .encode(x="right:Q", y=y, text="text:N"),
        ]
        heading, remark, step = (
            f"Present value{parts.at_node(frame, view)}",
            parts.against(view, "Dashed"),
            32,
        )
    chart = parts.layers(
        parts.zero_line("x"), *drawn, width=view.width, height={"step": step}, has_key=view.by == "node"
    )
    return parts.titled(
        chart, heading, "Discounted to the base year", remark, *frame.settings, width=view.width
    )


def _net_marks(size: int) -> alt.Chart:
    return part("net").mark_point(
        shape="diamond", fill=theme.INK, stroke="white", strokeWidth=0.8, size=size, opacity=1
    )


def _cash(frame: Frame) -> dict[str, np.ndarray]:
    flows = dict(zip(ACCOUNTS, frame["cash_flow"].T, strict=True))
    flows |= {name: frame[f"{name}_cash_flow"] for name in ("shortage", "thermal")}
    # A sweep over the horizon pads the shorter ones.
    return {account: np.nan_to_num(flow) for account, flow in flows.items()}


def cash_rows(frame: Frame, view: View) -> Rows:
    years, flows = frame.labels("project_year"), _cash(frame)
    rows: Rows = [
        {"part": "cash", "year": year, "value": plain(value), **style}
        for account, flow in flows.items()
        for style in [_style(account)]
        for year, value in zip(years, flow.tolist(), strict=True)
        if abs(value) > _LEAST
    ]
    if not rows:
        return parts.note(_NOTHING)
    for kind, source in (("net", frame), ("compared", view.compare)):
        if source:
            net = np.sum(list(_cash(source).values()), 0)
            rows += [
                {"part": kind, "year": year, "value": plain(value), "so_far": plain(so_far)}
                for year, value, so_far in zip(source.labels("project_year"), net, net.cumsum(), strict=True)
            ]
    return [*rows, {"part": "zero"}]


def cash_spec(frame: Frame, view: View) -> alt.LayerChart:
    title = with_unit("Cash flow", "money", frame.currency)
    axis = {"labelAngle": 0, "ticks": False, "labelExpr": "datum.value % 5 ? '' : datum.value"}
    if (years := len(frame.labels("project_year"))) > 100:
        axis["labelExpr"] = f"datum.value % {10 * (years // 100 + 1)} ? '' : datum.value"
    place = {
        "x": alt.X("year:O", title="Years after the base year", axis=axis, scale={"paddingInner": 0.15}),
        "y": parts.amount(alt.Y, "value", title),
    }
    year = tip("year", "Year")
    drawn = [
        part("cash")
        .mark_bar()
        .encode(
            **place,
            color=parts.keyed(list(ACCOUNT_NAMES.values()), view.width),
            order="key:Q",
            tooltip=[tip("account", "Account"), year, tip("value", title, WHOLE)],
        ),
        parts.zero_line(),
        part("compared").mark_line(interpolate="step", **parts.compared(), aria=False).encode(**place),
        _net_marks(45 if years <= 60 else 16).encode(
            **place, tooltip=[year, tip("value", "Net", WHOLE), tip("so_far", "Net so far", WHOLE)]
        ),
    ]
    return parts.titled(
        parts.layers(*drawn, width=view.width, height=260, has_key=True),
        "Yearly cash flow",
        "Not discounted",
        "Diamond: net",
        parts.against(view, "Dashed"),
        *frame.settings,
        width=view.width,
    )
