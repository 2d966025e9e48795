"""How figures, units and statuses are written for a reader."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.results.variables import OUTPUTS

STATUS_MEANINGS = {
    "optimal": "No design is better, to within the proven gap.",
    "locally_optimal": "No small change improves this design, the best that the search found. "
    "It is not proven that no better one exists.",
    "converged": "The paper's iteration stood still. A better design may exist.",
    "time_limit": "The search ran out of time. This is the best design found by then.",
    "iteration_limit": "The search ran out of iterations. This is the best design found by then.",
    "interrupted": "The search was stopped. This is the best design found by then.",
    "simulated": "A given design was operated period by period, without foresight.",
    "unpriced_failures": "A given design was operated without foresight. Some requirement failed, "
    "and the net present value is not charged for it.",
    "infeasible": "No design meets every requirement.",
    "error": "The solve failed.",
}

#: Where the design was given, the search and its status concern only the operation.
HELD_MEANINGS = {
    "optimal": "The design was held, not chosen. No operation of it is better, to within the proven gap.",
    "locally_optimal": "The design was held, not chosen. No small change improves its operation.",
    "converged": "The design was held, not chosen. The paper's iteration of its operation stood still.",
    **dict.fromkeys(
        ("time_limit", "iteration_limit", "interrupted"),
        "The design was held, not chosen. The search for its best operation was not finished.",
    ),
    "infeasible": "The design that was held cannot meet every requirement.",
}

WORK_NAMES = {
    "reservoir": "Reservoir",
    "hydropower": "Plant",
    "irrigation": "Irrigation",
    "canal": "Canal",
    "excavation": "Excavation",
}

ACCOUNT_NAMES = {
    "construction": "Construction",
    "maintenance": "Maintenance",
    "rebuild": "Rebuilding",
    "shortage": "Shortage",
    "thermal": "Thermal supply",
    "energy": "Energy",
    "firm_power": "Firm power",
    "irrigation": "Irrigation",
    "residual": "Residual value",
}

SUPPLY_NAMES = {
    "withdrawal": "urban supply",
    "min_flow": "minimum flow",
    "irrigation": "irrigation",
    "firm_power": "firm power",
}

MISSING = "–"


def status_meaning(status: str, *, held: bool = False) -> str:
    return (STATUS_MEANINGS | HELD_MEANINGS if held else STATUS_MEANINGS).get(status, "")


def counted(number: int, noun: str) -> str:
    """``1 node``, ``2 nodes``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def enumerated(names: Sequence[str], most: int = 4) -> str:
    """``A, B and C``, or ``A, B, C and 7 others``."""
    shown = [*names[: most - 1], f"{len(names) - most + 1} others"] if len(names) > most else list(names)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def figure(value: float, digits: int = 3) -> str:
    """At least ``digits`` significant figures, with thousands separators and never an exponent."""
    if not math.isfinite(value):
        return MISSING
    if abs(value) < 5e-7:
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))))
    return f"{value:,.{min(decimals, 6)}f}"


def percent(share: float) -> str:
    """To a tenth of a per cent. A supply that ever fails never reads 100 %."""
    if not math.isfinite(share):
        return MISSING
    return f"{min(round(100 * share, 1), 99.9 if share < 1 - 1e-9 else math.inf):g} %"


def money_scale(largest: float) -> tuple[float, str]:
    """The multiple in which sums up to ``largest`` read best, and its name."""
    for size, name in ((1e9, "billion"), (1e6, "million")):
        if abs(largest) >= size:
            return size, name
    return 1.0, ""


def money(value: float, currency: str = "") -> str:
    """``84.97 million USD``."""
    if not math.isfinite(value):
        return MISSING
    size, name = money_scale(value)
    return " ".join(filter(None, (figure(value / size, 4) if name else f"{round(value):,}", name, currency)))


def money_unit(attrs: Mapping[Any, Any]) -> str:
    """The unit of a table's column of money."""
    return str(attrs.get("currency") or "money")


def unit_text(unit: str, currency: str = "") -> str:
    """A unit as it is printed: ``m³/s``, and the currency in place of ``money``."""
    if unit in ("1", "label", "bool", "unit"):
        return ""
    return unit.replace("m3", "m³").replace("km2", "km²").replace("money", currency or "money")


def with_unit(name: str, unit: str, currency: str = "") -> str:
    """``Storage (hm³)``."""
    printed = unit_text(unit, currency)
    return f"{name} ({printed})" if printed else name


def long_name(name: str) -> str:
    """The reader's name for an input, a ``<input>_scale`` or a result variable. Others keep theirs."""
    if name in INPUTS:
        return INPUTS[name].long_name
    if name in OUTPUTS:
        return OUTPUTS[name].long_name
    scaled = name.removesuffix("_scale")
    if scaled in INPUTS:
        return f"{'Inflow' if scaled == 'inflow' else INPUTS[scaled].long_name} scale"
    return name.capitalize() if name in (*DIMENSIONS, "account", "design", "gain", "regret") else name


def setting_text(name: str, value: Any) -> str:
    """One value of a study's axis: ``8 %`` for a rate, ``× 1.2`` for a scale."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        return label_text(value) if not isinstance(value, bool) else str(value)
    number = float(value)
    if name == "stage":
        return f"from year {number:g}"
    if name.endswith("discount_rate"):
        return f"{100 * number:.6g} %"
    if name.endswith("_scale"):
        return f"× {number:.6g}"
    return f"{number:,.8g}" if name in INPUTS else label_text(float(f"{number:.12g}"))
