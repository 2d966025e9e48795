"""Numbers, amounts and lists as they are written in a sentence. Every layer words them here."""

import math
from collections.abc import Iterable

#: Stands for a figure that does not exist.
MISSING = "–"

#: What the tables of inputs and results give as the unit of something that has none.
_NO_UNIT = ("", "1", "share", "label", "bool", "unit")


def figure(value: float, digits: int = 3, *, zeros: bool = False, commas: bool = True) -> str:
    """``1,235`` or ``0.25``: every whole digit, ``digits`` significant ones at least, and no exponent.

    With ``zeros`` it is ``0.250``, as a table needs, and without ``commas`` it is ``1235``.
    """
    value = float(value)
    if not math.isfinite(value):
        return MISSING
    if value == 0 or (zeros and abs(value) < 5e-7):
        return "0"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))))
    text = f"{value:{',' * commas}.{min(decimals, 6) if zeros else decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals and not zeros else text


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


def money(value: float, currency: str = "", *, rough: bool = False) -> str:
    """``84.97 million USD``, or ``85 million USD`` for a ``rough`` estimate."""
    if not math.isfinite(value):
        return MISSING
    value = float(f"{value:.2g}") if rough else value
    size, name = money_scale(value)
    number = figure(value / size, 4, zeros=not rough) if name else f"{round(value):,}"
    return " ".join(filter(None, (number, name, currency)))


def amount(value: float, unit: str, currency: str = "") -> str:
    """``12.5 m3/s``. The ``currency`` takes the place of the word money in the unit."""
    if unit == "money":
        return money(value, currency)
    if unit in _NO_UNIT:
        return figure(value)
    return f"{figure(value)} {unit.replace('money', currency or 'money')}"


def counted(number: int, noun: str) -> str:
    """``1 node``, ``2 nodes``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Iterable[object], most: int | None = 4, *, last: str = "and") -> str:
    """``A, B and C``. Of more than ``most`` items, it is ``A, B, C and 7 more``."""
    shown = [str(item) for item in items]
    if most is not None and len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1:,} more"]
    return f" {last} ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def years(first: int, last: int) -> str:
    """``year 3``, or ``years 3 to 5``."""
    return f"year {first}" if first == last else f"years {first} to {last}"
