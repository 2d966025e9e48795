"""Users' names, shortened to fit a chart without two of them becoming the same.

Vega cuts a label at its end, where ``Upper gorge, stage 1`` and ``Upper gorge, stage 2`` differ. So no label
is left to Vega's ``labelLimit``. Tooltips show the whole name.
"""

import json
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

#: Pixels that a letter takes, on average.
LETTER = 6.2

#: Vega looks texts up in JavaScript objects, which have these from birth, and reads the last as a keyword.
_RESERVED = {
    *("constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable", "toLocaleString", "toString"),
    *("valueOf", "__proto__", "__defineGetter__", "__defineSetter__", "__lookupGetter__", "__lookupSetter__"),
    "if",
}


def harmless(item: Any) -> Any:
    """A text, rows or a spec, with an unseen space after each text that Vega would take for its own."""
    if isinstance(item, str):
        return f"{item} " if item in _RESERVED else item
    if isinstance(item, dict):
        return {
            key: harmless(value) if isinstance(value, str | list | dict) else value
            for key, value in item.items()
        }
    return [harmless(value) for value in item] if isinstance(item, list) else item


def harmless_rows(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """``harmless`` for flat rows, quick enough for every move of a slider."""
    return [row if _RESERVED.isdisjoint(row.values()) else harmless(row) for row in rows]


def letters(text: str) -> int:
    """The width of a text in Latin letters."""
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _clipped(name: str, most: int) -> str:
    if letters(name) <= most:
        return name
    kept = max(2, (most - 1) * len(name) // letters(name))
    return f"{name[: kept - kept // 2].rstrip()}…{name[-(kept // 2) :].lstrip()}"


def shortened(names: Iterable[str], most: int) -> list[str]:
    """Each name in about ``most`` letters: its start and its end, or else where it differs from its like."""
    names = list(names)
    short = {name: _clipped(name, most) for name in names}
    for alike in _clashes(short):
        shared = os.path.commonprefix(alike)  # noqa: RUF071
        start, lead = max(shared.rfind(" ") + 1, len(shared) - 3), most // 3
        if start > lead:
            short |= {
                name: f"{name[:lead].rstrip()}…{_clipped(name[start:], most - lead - 1)}" for name in alike
            }
    while clashes := _clashes(short):
        short |= {name: name for alike in clashes for name in alike}
    return [short[name] for name in names]


def _clashes(short: dict[str, str]) -> list[list[str]]:
    groups = defaultdict(list)
    for name, text in short.items():
        groups[text].append(name)
    return [names for names in groups.values() if len(names) > 1]


def lookup(labels: Sequence[str], key: str = "datum.value") -> str:
    """An expression for the label at a position."""
    return f"{json.dumps(harmless(list(labels)))}[{key}]"


def fitted(names: Iterable[str], most: int) -> dict[str, Any]:
    """Properties of an axis, a legend or a header that shorten these labels. Any other loses its middle."""
    names = list(dict.fromkeys(names))
    cut = {
        name: text for name, text in zip(names, shortened(names, most), strict=True) if letters(name) > most
    }
    label = f"truncate('' + datum.value, {most}, 'center')"
    if cut:
        position = f"indexof({json.dumps(list(cut))}, datum.value)"
        label = f"{lookup(list(cut.values()), position)} || {label}"
    return {"labelExpr": label, "labelLimit": 0}


def legend(names: Sequence[str], width: int, most: int = 28) -> dict[str, Any]:
    """A legend of these names, in as many columns as fit."""
    entry = 36 + LETTER * max(map(letters, shortened(names, most)), default=0)
    return {**fitted(names, most), "columns": max(1, int((width - 70) // entry))}
