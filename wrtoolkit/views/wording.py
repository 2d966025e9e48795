"""The reader's names for works, accounts, units and statuses. ``basin.wording`` formats the numbers."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS, WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import figure, money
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
    "unpriced_failures": "The design was operated without foresight. Some requirement failed, "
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
    "withdrawal": "supply",
    "min_flow": "minimum flow",
    "irrigation": "irrigation",
    "firm_power": "firm power",
}


def status_meaning(status: str, *, held: bool = False) -> str:
    return (STATUS_MEANINGS | HELD_MEANINGS if held else STATUS_MEANINGS).get(status, "")


def significant(value: float, digits: int = 3) -> str:
    """A figure with its trailing zeros, such as ``2.00``, which show how precise it is."""
    return figure(value, digits, zeros=True)


def signed(text: str) -> str:
    """With a true minus sign, as a page or a chart sets it."""
    return f"−{text[1:]}" if text.startswith("-") else text


def signed_money(value: float, currency: str = "") -> str:
    return signed(money(value, currency))


def money_and_unit(value: float, currency: str = "") -> tuple[str, str]:
    """``84.97`` and ``million USD``, for a card that sets them apart."""
    number, _, unit = signed_money(value, currency).partition(" ")
    return number, unit


def gap_text(gap: float) -> str:
    return f"{figure(100 * gap, 2)} %"


def rate_text(rate: float) -> str:
    return signed(f"{100 * rate:.1f} %")


def lowered(name: str) -> str:
    """One of our own headings, to stand within a sentence."""
    return name[:1].lower() + name[1:]


def node_name(node: Any) -> str:
    """A bare number would not be read as a node."""
    text = label_text(node)
    return f"Node {text}" if text.isdecimal() else text


def work_name(node: Any, work: str, *, addition: bool = False) -> str:
    """``Falls: plant``, or ``Falls: addition to the plant`` where what stands there is not in question."""
    return f"{node_name(node)}: {'addition to the ' * addition}{WORK_NAMES[work].lower()}"


def the_work(node: Any, work: str, *, addition: bool = False) -> str:
    """The same within a sentence: ``the plant at Falls``."""
    return f"the {'addition to the ' * addition}{WORK_NAMES[work].lower()} at {node_name(node)}"


def size_text(size: float, work: str, *, more: bool = False) -> str:
    """``12.0 MW``, or ``12.0 MW more``."""
    return f"{significant(size)} {unit_text(WORKS[work])}{' more' * more}"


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
    if name == "region_name":
        return "Region"
    if name.removesuffix("_scale") in INPUTS:
        return f"{axis_name(name)} scale"
    return (
        name.capitalize() if name in (*DIMENSIONS, "account", "design", "future", "gain", "regret") else name
    )


def axis_name(name: str) -> str:
    """As ``long_name``, beside values that already tell a scale."""
    return "Inflow" if name == "inflow_scale" else long_name(name.removesuffix("_scale"))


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
