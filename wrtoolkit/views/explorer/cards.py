"""The explorer's headline figures and status, as HTML."""

import math
from typing import Any

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import MISSING, figure
from wrtoolkit.views.charts import Frame
from wrtoolkit.views.charts.drawing.labels import shortened
from wrtoolkit.views.explorer.controls import tag
from wrtoolkit.views.explorer.scenarios import Gain, Scenario
from wrtoolkit.views.tables import Headline, expected_headlines, headlines
from wrtoolkit.views.tables.figures import CONSTRUCTION, SIZES
from wrtoolkit.views.wording import gap_text, money_and_unit, signed, significant, status_meaning, unit_text

#: The work without which a headline figure is always zero.
_NEEDS = {"GWh/year": "hydropower", "MW": "hydropower", "hm3": "reservoir", "ha": "irrigation"}
# The chart below the cards gives the same cost discounted, which is far less.
_NAMES = {CONSTRUCTION: "Construction, undiscounted"}
_OF_THE_DESIGN = (CONSTRUCTION, *SIZES.values())
_LONGEST_LABEL = 16
_SETTLED = ("optimal", "locally_optimal", "converged")


def _amount(value: float, unit: str, currency: str) -> tuple[str, str]:
    """A figure, and its unit with any multiple."""
    if unit != "money":
        return signed(significant(value, 3 if unit == "%" else 4)), unit_text(unit)
    return money_and_unit(value, currency)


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


def _card(line: Headline, currency: str, before: float, asides: dict[str, float], *, waiting: bool) -> str:
    """``before`` is the pinned figure, and ``asides`` are the same figure in other cases, by their names."""
    value, below = tag("value", "…" if waiting else MISSING), []
    if math.isfinite(line.value):
        shown, unit = _amount(line.value, line.unit, currency)
        value = tag("value", shown, figure(line.value, 7)) + tag("unit", unit)
        if math.isfinite(before):
            pinned = " ".join(_amount(before, line.unit, currency))
            below.append(tag("change", _change(line.value, before, line.unit, currency), f"Pinned: {pinned}"))
    for case, other in asides.items():
        text = " ".join(_amount(other, line.unit, currency)) if math.isfinite(other) else MISSING
        below.append(tag("aside", f"{case}: {'…' if waiting and math.isnan(other) else text}"))
    label = tag("label", _NAMES.get(line.name, line.name))
    return f'<div class="wr-card">{label}<div>{value}</div>{"".join(below)}</div>'


def _with_gain(
    frame: Frame, lines: list[Headline], gain: float = math.nan, irr: float = math.nan
) -> dict[str, Headline]:
    """By a name that is the same whether or not the objective is an expectation."""
    objective, *others = lines
    others = [Headline("Gain over building nothing", gain, "money"), Headline("IRR", 100 * irr, "%"), *others]
    return {"cost" if frame.least_cost else "npv": objective} | {line.name: line for line in others}


def _whole(scenario: Scenario | None, future: Any, year: int | None) -> dict[str, Headline]:
    """The figures of the whole plan, which are means over any futures."""
    if scenario is None or (frame := scenario.frame_in(future, year)) is None:
        return {}
    return _with_gain(frame, expected_headlines(frame), *(scenario.gain or ())[:2])


def _in_future(frame: Frame, gain: Gain | None) -> dict[str, Headline]:
    own = gain.by_future[frame.futures.index(frame.future)] if gain and gain.by_future else ()
    return _with_gain(frame, headlines(frame), *own)


def cards(
    shown: Scenario, frame: Frame, pinned: Scenario | None, simulated: Scenario | None, works: set[str]
) -> str:
    """A card for each figure that the basin's ``works`` can make other than zero.

    ``frame`` is the future and the stage of ``shown`` that are on the screen. ``simulated`` is its design
    under tuned rules.
    """
    cases = {}
    if len(frame.futures) > 1:
        cases[f"If {shortened([label_text(frame.future)], _LONGEST_LABEL)[0]}"] = _in_future(
            frame, shown.gain
        )
    operated = _whole(simulated, frame.future, frame.stage)
    cases["Without foresight"] = {name: line for name, line in operated.items() if name not in _OF_THE_DESIGN}
    before, made = _whole(pinned, frame.future, frame.stage), []
    for name, line in _whole(shown, frame.future, frame.stage).items():
        if line.unit not in _NEEDS or _NEEDS[line.unit] in works:
            asides = {case: lines[name].value for case, lines in cases.items() if name in lines}
            then = before[name].value if name in before else math.nan
            made.append(_card(line, frame.currency, then, asides, waiting=shown.gain is None))
    return f'<div class="wr-cards">{"".join(made)}</div>'


def status_badge(frame: Frame | None, seconds: float) -> str:
    if frame is None:
        return tag("badge wr-bad", "No design")
    status, gap = str(frame["status"].item()), frame.number("gap")
    words = [status.replace("_", " ").capitalize() or MISSING]
    if frame.held:
        words = ["Design held", *([] if status in _SETTLED else words)]
    words += [f"gap {gap_text(gap)}"] if math.isfinite(gap) else []
    words += [f"{figure(1000 * seconds, 1)} ms" if seconds < 1 else f"{figure(seconds, 2)} s"]
    kind = "wr-good" if status in _SETTLED else "wr-doubtful"
    return tag(f"badge {kind}", " · ".join(words), status_meaning(status, held=frame.held))
