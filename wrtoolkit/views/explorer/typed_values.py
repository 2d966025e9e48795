"""What a user types in place of a slider's number.

A slider of ipywidgets reads ``10%`` as 10 and ``50,000`` as 50, and then moves to the nearest end of its
range without a word. So the text is sent here instead.
"""

import math
import re
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets

from wrtoolkit.views.explorer.controls import tag
from wrtoolkit.views.explorer.sliders import Slider

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_BETWEEN = re.compile(r"–|—|\bto\b|(?<=[\d%])\s*-")


def read_number(slider: Slider, text: str) -> float:
    """The value meant by ``text``: ``10``, ``10%`` and ``0.1`` are the same rate."""
    bare = "".join(text.split()).replace("−", "-")
    marked = slider.percent and bare.endswith("%")
    bare = bare.removesuffix("%") if marked else bare
    try:
        value = float(bare.replace(",", "" if _GROUPED.fullmatch(bare) else "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        example = format(slider.start, slider.number_format)
        raise ValueError(f"“{text.strip()}” is not a number that it can take. Type one such as {example}.")
    if slider.percent and (marked or not slider.low <= value <= slider.high):
        # Less than 1 is a share, even where the slider does not reach it.
        value = float(f"{value / 100:.12g}") if marked or abs(value) >= 1 else value
    slider.check(value)
    return value


def enter(slider: Slider, widget: Any, text: str) -> None:
    """Move a slider to a typed value, or a range slider to two."""
    ranged = isinstance(widget.value, tuple)
    values = sorted(read_number(slider, each) for each in (_BETWEEN.split(text) if ranged else [text]))
    if ranged and len(values) != 2:
        raise ValueError("type the two ends of the range, with a dash between them.")
    widget.value = tuple(values) if ranged else values[0]


class TypedValues(anywidget.AnyWidget):
    """Takes over the typing in a panel's sliders. It is unseen; ``remark`` says why a text was refused.

    Messages go only from the browser to here: see ``ChartGrid`` for why.
    """

    _esm = Path(__file__).with_name("typed_values.js").read_text(encoding="utf-8")

    def __init__(self) -> None:
        super().__init__(layout={"display": "none"})
        self.remark = widgets.HTML()
        self._sliders: dict[str, tuple[Slider, Any]] = {}
        self.on_msg(lambda _, message, __: self.typed(message["name"], message["text"]))

    def add(self, slider: Slider, widget: Any) -> None:
        self._sliders[slider.name] = slider, widget
        widget.add_class(f"wr-input-{slider.name}")
        widget.observe(lambda _: setattr(self.remark, "value", ""), "value")

    def typed(self, name: str, text: str) -> None:
        slider, widget = self._sliders[name]
        self.remark.value = ""
        try:
            if not widget.disabled:
                enter(slider, widget, text)
        except ValueError as error:
            self.remark.value = tag("remark wr-refused", f"{slider.label}: {error}")
