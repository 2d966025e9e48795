"""The explorer's headline figures and status, as HTML."""

import math

from wrtoolkit.views.charts import Frame
from wrtoolkit.views.explorer.controls import tag
from wrtoolkit.views.explorer.scenarios import Gain, Scenario
from wrtoolkit.views.tables import Headline, headlines
from wrtoolkit.views.wording import MISSING, STATUS_MEANINGS, figure, money_scale, unit_text

#: The work without which a headline figure is always zero.
_NEEDS = {"GWh/year": "hydropower", "MW": "hydropower", "hm3": "reservoir", "ha": "irrigation"}
# The chart below the cards gives the same cost discounted, which is far less.
_NAMES = {"Construction cost": "Construction, undiscounted"}
_SETTLED = ("optimal", "locally_optimal", "converged")


def _signed(text: str) -> str:
    return text.replace("-", "−")


def _change(now: float, then: float, size: float, unit: str) -> str:
    """The difference from the pinned figure, in the card's own multiple."""
    if math.isclose(now, then, rel_tol=5e-5, abs_tol=1e-6):
        return "same as pinned"
    # A percentage of a loss, across zero, or of a percentage would mislead.
    share = f" ({_signed(f'{now / then - 1:+.1%}')})" if then > 1e-6 and now >= 0 else ""
    return (
        f"{'▲' if now > then else '▼'} {figure(abs(now - then) / size)}{' points' if unit == '%' else share}"
    )


def _card(line: Headline, currency: str, before: Headline | None, *, waiting: bool) -> str:
    size, multiple = money_scale(line.value) if line.unit == "money" else (1.0, "")
    unit = f"{multiple} {currency}".strip() if line.unit == "money" else unit_text(line.unit)
    value, change = tag("value", "…" if waiting else MISSING), ""
    if math.isfinite(line.value):
        shown = _signed(figure(line.value / size, 3 if unit == "%" else 4))
        value = tag("value", shown, f"{line.value:,.2f}") + tag("unit", unit)
        if before is not None and math.isfinite(before.value):
            change = tag(
                "change", _change(line.value, before.value, size, unit), f"Pinned: {before.value:,.2f}"
            )
    label = tag("label", _NAMES.get(line.name, line.name))
    return f'<div class="wr-card">{label}<div>{value}</div>{change}</div>'


def _figures(frame: Frame, gain: Gain | None) -> list[Headline]:
    objective, *others = headlines(frame)
    value, irr, _ = gain or (math.nan, math.nan, [])
    return [
        objective,
        Headline("Gain over building nothing", value, "money"),
        Headline("IRR", 100 * irr, "%"),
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
    words += [f"gap {100 * gap:.2g} %"] if math.isfinite(gap) else []
    words += [f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"]
    kind = "wr-good" if status in _SETTLED else "wr-doubtful"
    return tag(f"badge {kind}", " · ".join(words), STATUS_MEANINGS.get(status, ""))
