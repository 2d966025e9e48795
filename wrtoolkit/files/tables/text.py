"""Text in cells: written so that it comes back as it was, and read as people type it."""

import json
import re
import unicodedata
from contextlib import suppress
from typing import Any

from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.tables.layout import ALL

#: Spreadsheets write true and false in the language of their user.
FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "x", "verdadero", "verdadeiro", "vrai", "wahr", "vero"), 1.0),
    **dict.fromkeys(("false", "no", "n", "falso", "faux", "falsch"), 0.0),
}

# As in a spreadsheet, an apostrophe says "take this as it stands". It only counts before something that
# needs it, so 's-Hertogenbosch keeps its own.
_LITERAL = re.compile(r"""'+[-=+@("\d]""")
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0{4,}")
_UNIT = re.compile(r"(.+?)\s*(?:[(（]((?:[^()（）]|[(（][^()（）]*[)）])*)[)）]|\[([^][]*)\])", re.S)
_DEGREES = re.compile(
    r"(?P<before>[NSEW])? ?(?P<minus>[-−])?(?P<whole>\d{1,3}(?:\.\d+)?) ?(?:[°º] ?"
    r"""(?:(?P<minutes>\d\d?(?:\.\d+)?) ?['′’] ?(?:(?P<seconds>\d\d?(?:\.\d+)?) ?(?:["″”]|''))?)?)? ?"""
    r"(?P<after>[NSEW])?",
    re.I | re.A,
)


def _tidy(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text).replace("\xa0", " ")


def escape(text: str, *, prose: bool = False) -> str:
    """What to write for ``text`` so that ``cell_text`` gives it back. Prose may hold line breaks."""
    printable = (text.replace("\n", "") if prose else text).isprintable()
    if not printable or text != _tidy(text).strip() or re.search("_x[0-9A-Fa-f]{4}_", text):
        return "'" + json.dumps(text).replace("_x", r"\u005fx")
    return "'" + text if is_all(text) or _LITERAL.match(text) or _WHOLE.fullmatch(text) else text


def cell_text(cell: Any) -> str:
    """A cell as a label: ``5``, ``5.0`` and ``"5"`` are one, and ``09380000`` keeps its zero."""
    text = label_text(cell)
    if text.startswith("'\""):
        with suppress(ValueError):
            return str(json.loads(text[1:]))
    if _LITERAL.match(text):
        return text[1:]
    whole = _WHOLE.fullmatch(text)
    return whole[1] or whole[2] if whole else _tidy(text)


def is_all(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() == ALL


def degrees(text: str) -> float | None:
    """A latitude or longitude as maps give it: ``17°55'30"S`` or ``25.9 E``."""
    found = _DEGREES.fullmatch(text.replace(",", ".").strip())
    if not found or sum(bool(found[side]) for side in ("minus", "before", "after")) > 1:
        return None
    whole, minutes, seconds = (float(found[part] or 0) for part in ("whole", "minutes", "seconds"))
    if max(minutes, seconds) >= 60 or (minutes and whole % 1):
        return None
    is_negative = found["minus"] or (found["before"] or found["after"] or "").upper() in ("S", "W")
    return (whole + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)


def split_unit(heading: str) -> tuple[str, str | None]:
    """``flow (m3/s)`` and ``flow [m3/s]`` are both ``flow`` and ``m3/s``."""
    if len(heading) < 500 and (found := _UNIT.fullmatch(heading)):
        return found[1], (found[2] or found[3] or "").strip() or None
    return heading, None
