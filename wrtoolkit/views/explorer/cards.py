"""The explorer's headline figures and status, as HTML."""

import math

from wrtoolkit.basin.wording import MISSING, figure, money_scale
from wrtoolkit.views.charts import Frame
from wrtoolkit.views.explorer.controls import tag
from wrtoolkit.views.explorer.scenarios import Gain, Scenario
from wrtoolkit.views.tables import Headline, headlines
from wrtoolkit.views.wording import signed, significant, status_meaning, unit_text

#: The work without which a headline figure is always zero.
_NEEDS = {"GWh/year": "hydropower", "MW": "hydropower", "hm3": "reservoir", "ha": "irrigation"}
# The chart below the cards gives the same cost discounted, which is far less.
_NAMES = {"Construction cost": "Construction, undiscounted"}
_SETTLED = ("optimal", "locally_optimal", "converged")


def _amount(value: float, unit: str, currency: str) -> tuple[str, str]:
    """A figure, and its unit with any multiple."""
    if unit != "money":
        return signed(significant(value, 3 if unit == "%" else 4)), unit_text(unit)
    size, multiple = money_scale(value)
    return signed(significant(round(value) / size, 4)), f"{multiple} {currency}".strip()


def _change(now: float, then: float, unit: str, currency: str) -> str:
    """The difference from the pinned figure, with its own unit."""
    if math.isclose(now, then, rel_tol=5e-5, abs_tol=1e-6):
        return "same as pinned"
    words = ["▲" if now > then else "▼"]
    if unit == "%":
        words += [figure(abs(now - then)), "percentage points"]
    else:
        words += _amount(abs(now - then), unit, currency)
        if then > 1e-6 and now >= 0:  # a percentage of a loss, or across zero, would mislead
            words.append(f"({'+' if now > then else '−'}{figure(100 * abs(now / then - 1), 2)} %)")
    return " ".join(filter(None, words))


def _card(line: Headline, currency: str, before: Headline | None, *, waiting: bool) -> str:
    value, change = tag("value", "…" if waiting else MISSING), ""
    if math.isfinite(line.value):
        shown, unit = _amount(line.value, line.unit, currency)
        value = tag("value", shown, figure(line.value, 7)) + tag("unit", unit)
        if before is not None and math.isfinite(before.value):
            pinned = " ".join(_amount(before.value, line.unit, currency))
            change = tag(
                "change", _change(line.value, before.value, line.unit, currency), f"Pinned: {pinned}"
            )
    label = tag("label", _NAMES.get(line.name, line.name))
    return f'<div class="wr-card">{label}<div>{value}</div>{change}</div>'


def _figures(frame: Frame, gain: Gain | None) -> list[Headline]:
    objective, *others = headlines(frame)
    gain = gain or Gain(math.nan, math.nan)
    return [
        objective,
        Headline("Gain over building nothing", gain.value, "money"),
        Headline("IRR", 100 * gain.irr, "%"),
        *others,
    ]


def cards(frame: Frame, gain: Gain | None, pinned: Scenario | None, works: set[str]) -> str:
    """A card for each figure that the basin's ``works`` can make other than zero."""
    then = _figures(pinned.frame.in_year(frame.stage), pinned.gain) if pinned and pinned.frame else []
    before = {line.name: line for line in then}
    shown = [
        _card(line, frame.currency, before.get(line.name), waiting=gain is None)
        for line in _figures(frame, gain)
        if line.unit not in _NEEDS or _NEEDS[line.unit] in works
    ]
    return f'<div class="wr-cards">{"".join(shown)}</div>'


def status_badge(frame: Frame | None, seconds: float) -> str:
    if frame is None:
        return tag("badge wr-bad", "No design")
    status, gap = str(frame["status"].item()), frame.number("gap")
    words = [status.replace("_", " ").capitalize() or MISSING]
    if frame.held:
        words = ["Design held", *([] if status in _SETTLED else words)]
    words += [f"gap {figure(100 * gap, 2)} %"] if math.isfinite(gap) else []
    words += [f"{figure(1000 * seconds, 1)} ms" if seconds < 1 else f"{figure(seconds, 2)} s"]
    kind = "wr-good" if status in _SETTLED else "wr-doubtful"
    return tag(f"badge {kind}", " · ".join(words), status_meaning(status, held=frame.held))
