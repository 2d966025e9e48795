"""The ipywidgets that both panels are made of. Users' text is escaped here, and only here."""

import math
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted, percent
from wrtoolkit.optimize.errors import InfeasibleError
from wrtoolkit.views.explorer.sliders import Slider

OBJECTIVES = {"npv": "Greatest NPV", "least_cost": "Least cost"}
METHODS = {"slp": "Successive LPs", "paper": "The paper's iteration", "global": "Global, with proof"}
_FINDINGS_OPEN = 3


def styled(widget: Any, *classes: str) -> Any:
    for name in classes:
        widget.add_class(f"wr-{name}")
    return widget


def box(name: str, *children: Any) -> widgets.Box:
    """A box that the style sheet lays out by its ``name``."""
    return styled(widgets.Box(children), name)


def tag(name: str, text: str, tooltip: str = "") -> str:
    """HTML that shows ``text`` as typed."""
    title = f' title="{escape(tooltip)}"' if tooltip else ""
    return f'<span class="wr-{name}"{title}>{escape(text)}</span>'


def remarks(texts: Iterable[str]) -> str:
    return "".join(tag("remark", text) for text in texts)


def findings(found: Sequence[Finding]) -> str:
    """The first few findings, each marked by its severity, with the rest folded away."""
    lines = [tag(f"finding wr-finding-{finding.severity.name.lower()}", str(finding)) for finding in found]
    if len(lines) <= _FINDINGS_OPEN + 1:
        return "".join(lines)
    first, rest = lines[:_FINDINGS_OPEN], lines[_FINDINGS_OPEN:]
    return f"{''.join(first)}<details><summary>{len(rest)} more</summary>{''.join(rest)}</details>"


def field(label: str, control: Any, unit: str = "") -> widgets.Box:
    """A control under its label. Its own description is kept for screen readers, and not shown."""
    control.description = label
    return box("field", widgets.HTML(tag("label", label) + tag("unit", unit, unit)), control)


class _Elastic(widgets.Widget):
    """A slider that takes any value as it is given, typed or set from Python: its range and step give way.

    Those of ipywidgets move to the nearest end or stop without a word.
    """

    min: float
    max: float
    step: float

    @traitlets.validate("value")
    def _validate_value(self, proposal: Any) -> Any:
        ends = np.atleast_1d(proposal["value"]).tolist()
        if not np.isfinite(ends).all():
            raise traitlets.TraitError(f"A slider cannot be set to {proposal['value']}. Give a number.")
        if tidy(ends[0]) < self.min:
            self.min = tidy(ends[0])
        if tidy(ends[-1]) > self.max:
            self.max = tidy(ends[-1])
        value = super()._validate_value(proposal)
        self._put_stops_at(ends)
        return value

    def _put_stops_at(self, values: list[float]) -> None:
        finer = (float(f"1e{math.ceil(math.log10(self.step)) - k}") for k in range(1, 8))
        for step in (self.step, *finer):
            if all(abs(math.remainder(value - self.min, step)) < 1e-6 * step for value in values):
                break
        self.step = step

    def send_state(self, key: Any = None) -> None:
        """Tell the browser of a change, and keep it from answering.

        It takes each move of the handle for the user's, even one to fit a new range, and would send back
        a value that is out of date.
        """
        keys = {key} if isinstance(key, str) else set(key or ())
        if keys.isdisjoint(("min", "max", "step", "value")) or not self.continuous_update:
            super().send_state(key)
            return
        self.continuous_update: bool = False
        super().send_state(key)
        self.continuous_update = True


class ValueSlider(_Elastic, widgets.FloatSlider):
    """A slider for one value."""


class RangeSlider(_Elastic, widgets.FloatRangeSlider):
    """A slider for the two ends of a range."""


def slider_widget(slider: Slider, ends: tuple[float, float] | None = None) -> Any:
    """With ``ends``, a slider for a range."""
    widget = (RangeSlider if ends else ValueSlider)(
        value=ends or slider.start,
        min=slider.low,
        max=slider.high,
        step=slider.step,
        readout_format=slider.number_format,
        description=slider.label,
    )

    def show_every_digit() -> None:
        widget.readout_format = slider.format_for(*np.atleast_1d(widget.value).tolist())

    on_change([widget], show_every_digit)
    return widget


def tidy(value: float) -> float:
    """The number that a slider shows: its steps add up to 0.30000000000000004."""
    rounded = float(f"{value:.12g}")
    return rounded if math.isclose(rounded, value, rel_tol=1e-14) else value


def title(basin: xr.Dataset) -> str:
    return str(basin.attrs.get("title") or "River basin")


def style_sheet() -> widgets.HTML:
    sheet = Path(__file__).with_name("panel.css").read_text(encoding="utf-8")
    return widgets.HTML(f"<style>{sheet}</style>", layout={"display": "none"})


def header(basin: xr.Dataset, *badges: Any, prefix: str = "") -> widgets.Box:
    """The basin's name and size, with ``badges`` at the right."""
    sizes = [
        counted(basin.sizes[dim], dim)
        for dim in ("node", "period", "year", "trace", "stage", "future")
        if dim in basin.dims
    ]
    name = widgets.HTML(tag("title", prefix + title(basin)) + tag("unit", " · ".join(sizes)))
    return box("header", styled(name, "name"), *badges)


def choice(names: dict[str, str], value: str) -> widgets.Dropdown:
    return widgets.Dropdown(options=[(text, key) for key, text in names.items()], value=value)


def future_chooser(basin: xr.Dataset) -> widgets.Dropdown:
    """Each future with its probability, and the likeliest chosen. Empty for a basin that has none."""
    if "future" not in basin.dims:
        return widgets.Dropdown()
    labels, chances = basin["future"].values.tolist(), basin["future_probability"].values
    named = [(f"{label_text(each)} ({percent(p)})", each) for each, p in zip(labels, chances, strict=True)]
    return widgets.Dropdown(options=named, index=int(chances.argmax()))


def button(text: str, tooltip: str, action: Callable[[], Any], *classes: str) -> widgets.Button:
    made = styled(widgets.Button(description=text, tooltip=tooltip), "button", *classes)
    made.on_click(lambda _: action())
    return made


def on_change(controls: Iterable[Any], action: Callable[[], Any], trait: str = "value") -> None:
    for control in controls:
        control.observe(lambda _: action(), trait)


def show(widget: Any, visible: bool) -> None:
    widget.layout.display = None if visible else "none"


def notice(heading: str, text: str, kind: str = "problem") -> str:
    return (
        f'<div class="wr-notice wr-{kind}" role="status">{tag("heading", heading)}{tag("text", text)}</div>'
    )


def explain(error: BaseException) -> str:
    """Why there is no result, as HTML."""
    if isinstance(error, InfeasibleError):
        return notice("These settings are infeasible", str(error))
    if isinstance(error, BasinError):
        return notice("These settings are not valid", str(error))
    return notice("This could not be solved", f"{type(error).__name__}: {error}")
