"""Which inputs matter most: a tornado, and Sobol's or Morris's indices."""

from typing import Any

import altair as alt
import numpy as np
import xarray as xr

from wrtoolkit.basin.wording import money
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.display import with_rows
from wrtoolkit.views.charts.drawing.parts import WHOLE, Rows, part, plain, tip
from wrtoolkit.views.charts.studies.sweeps import Slice
from wrtoolkit.views.selection import middle, study_dims
from wrtoolkit.views.wording import axis_name, long_name, setting_text, with_unit

_SIDES = {"Input low": theme.ORANGE, "Input high": theme.BLUE}
_INDICES = {
    "S1": "Alone (S1)",
    "ST": "With interactions (ST)",
    "mu_star": "Mean effect (μ*)",
    "sigma": "Spread of the effect (σ)",
}

#: An input's name, its low and high values, and the NPV at each.
_Swing = tuple[str, list[Any], list[float]]


def _swings(study: xr.Dataset) -> tuple[float, list[_Swing]]:
    if "base_npv" in study:
        study = study if "input" in study.dims else study.expand_dims("input")
        value, npv = (
            study[n].sel(side=["low", "high"]).transpose("input", "side").values.tolist()
            for n in ("value", "npv")
        )
        return float(study["base_npv"]), list(zip(map(str, study["input"].values), value, npv, strict=True))
    if not study_dims(study):
        raise ValueError("A tornado needs what wr.sensitivity(basin) or wr.sweep gives.")
    cut = Slice(study, "npv", {})
    centre = {dim: middle(cut.runs[dim]) for dim in study_dims(study)}
    swings = []
    for dim in centre:
        values = cut.runs[dim].values
        ends = [int(values.argmin()), int(values.argmax())] if cut.numeric(dim) else [0, -1]
        swings.append((dim, values[ends].tolist(), cut.array.isel({**centre, dim: ends}).values.tolist()))
    return float(cut.array.isel(centre)), swings


def _input_name(name: str, names: list[str]) -> str:
    """The values beside the bars already tell a scale, unless the input is there both ways."""
    both = name.removesuffix("_scale") in names
    return long_name(name) if both else axis_name(name)


def _inputs(rows: Rows) -> alt.Y:
    return parts.down_the_side("input", names=[row["input"] for row in rows if "input" in row], most=40)


def _design(study: xr.Dataset) -> str:
    return "The design is held" if study.attrs.get("design") == "held" else "The design adapts"


def tornado(study: xr.Dataset, width: int) -> Any:
    base, swings = _swings(study)
    if np.isnan(base):
        raise ValueError("The central point has no design, so there is nothing to measure the others from.")
    currency = str(study.attrs.get("currency", ""))
    swings.sort(key=lambda swing: np.nanmin([base, *swing[2]]) - np.nanmax([base, *swing[2]]))
    rows: Rows = [{"part": "base", "npv": base}]
    for order, (name, values, npvs) in enumerate(swings):
        for side, value, npv in zip(_SIDES, values, npvs, strict=True):
            text, failed = setting_text(name, value), np.isnan(npv)
            rows.append(
                {
                    "part": "bar",
                    "input": _input_name(name, [n for n, _, _ in swings]),
                    "order": order,
                    "side": side,
                    "value": text,
                }
                | {
                    "base": base,
                    "end": base if failed else npv,
                    "npv": plain(npv),
                    "change": plain(npv - base),
                }
                | {"text": f"{text}: no design" if failed else text}
            )
    title = with_unit(measure := str(study.attrs.get("measure", "Net present value")), "money", currency)
    x = parts.amount(alt.X, "end", title, scale={"zero": False, "nice": False, "padding": 70})
    bars = part("bar").encode(
        x=x, y=_inputs(rows), yOffset=alt.YOffset("side:N", scale={"domain": list(_SIDES)})
    )
    colour = parts.coloured("side", _SIDES)
    tips = [
        tip("input", "Input"),
        tip("value", "Value"),
        tip("npv", title, WHOLE),
        tip("change", "Change", "+,.0f"),
    ]
    align: Any = {"expr": "datum.end < datum.base ? 'right' : 'left'"}
    shift: Any = {"expr": "datum.end < datum.base ? -5 : 5"}
    chart = parts.layers(
        bars.mark_bar().encode(x2="base:Q", color=colour, tooltip=tips),
        bars.mark_text(align=align, dx=shift, fontSize=10, color=theme.MUTED, aria=False).encode(
            text="text:N"
        ),
        part("base").mark_rule(color=theme.INK).encode(x="npv:Q", tooltip=[tip("npv", "Base", WHOLE)]),
        width=width,
        height={"step": 15},
    )
    remarks = ("One input at a time", _design(study), f"Line: the base case, {money(base, currency)}")
    heading = f"What moves the {measure[:1].lower()}{measure[1:]}"
    return with_rows(parts.titled(chart, heading, *remarks, width=width), rows)


def indices(study: xr.Dataset, width: int) -> Any:
    names = [name for name in _INDICES if name in study]
    if not names:
        raise ValueError("This chart needs what wr.sensitivity_indices gives.")
    sobol = names[0].startswith("S")
    ranks = np.argsort(-study[names[-1] if sobol else names[0]].fillna(0).values, kind="stable")
    rows: Rows = [{"part": "zero"}]
    for name in names:
        margins = study[f"{name}_conf"].values if f"{name}_conf" in study else np.full(len(ranks), np.nan)
        for order, k in enumerate(ranks):
            value, margin = study[name].values[k], margins[k]
            rows.append(
                {"part": "bar", "input": long_name(str(study["input"].values[k])), "order": order}
                | {"index": _INDICES[name], "value": plain(value), "margin": plain(margin)}
                | {"low": plain(value - margin), "high": plain(value + margin)}
            )
    unit = str(study[names[0]].attrs.get("units", "money"))
    title = (
        "Share of the variance" if sobol else with_unit("Effect", unit, str(study.attrs.get("currency", "")))
    )
    domain = [_INDICES[name] for name in names]
    bars = part("bar").encode(y=_inputs(rows), yOffset=alt.YOffset("index:N", scale={"domain": domain}))
    colour = alt.Color("index:N", title=None, scale={"domain": domain, "range": [theme.SKY, theme.BLUE]})
    tips = [
        tip("input", "Input"),
        tip("index", "Index"),
        tip("value", title, ",.3~r"),
        tip("margin", "±", ",.2~r"),
    ]
    chart = parts.layers(
        bars.mark_bar().encode(x=parts.amount(alt.X, "value", title), color=colour, tooltip=tips),
        bars.mark_rule(color=theme.INK, aria=False).encode(x="low:Q", x2="high:Q"),
        parts.zero_line("x"),
        width=width,
        height={"step": 15},
    )
    remarks = (f"{'Sobol' if sobol else 'Morris'} indices", _design(study), "Line: 95 % interval")
    return with_rows(parts.titled(chart, "Which inputs matter", *remarks, width=width), rows)
