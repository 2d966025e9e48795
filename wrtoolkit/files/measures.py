"""Finding a unit among the other words of a heading: ``Q_m3s``, ``Storage (1000 ac-ft)``.

This module only finds the words. ``basin.units`` says what they mean.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from wrtoolkit.basin.units import parser as units
from wrtoolkit.basin.units import unit_names

_KINDS = ("flow", "volume", "area", "length")
_NAME = "|".join((*unit_names.FLOWS, *unit_names.VOLUMES, *unit_names.AREAS, *unit_names.LENGTHS))
_TIME = "|".join((*unit_names.TIMES, unit_names.MONTH, unit_names.YEAR_NAMES))
_NUMBER = r"1(?:[,. ]?000){1,3}'?s?|'?000'?s?|10(?:\^|\*\*|e)[369]|1e\+?0?[369]"
_SCALE = "|".join((*unit_names.SCALES, _NUMBER))
_UNIT = re.compile(
    rf"(?<![a-z0-9])(?P<unit>(?:(?:x ?)?(?:{_SCALE})\.? ?(?:of |de |x |\* ?)?){{0,2}}(?:{_NAME})"
    rf"(?:(?: ?/ ?| per | por | par | pro | al )(?:{_TIME})|[ .*·]?(?:{_TIME})(?:\^|\*\*| )?-1"
    r"| (?:s|sec|day|month))?"
    rf"(?:,? ?(?:x|\*|in) ?(?:{_SCALE}))?)(?![a-z0-9])(?P<more> ?/ ?[a-z0-9]+| per [a-z0-9]+| km-2)?"
)
_BRACKETS = re.compile(r"(?<=[(\[])[^()\[\]]+(?=[)\]])")
_STRAY_SCALE = re.compile(
    r"\b(hundreds?|thousands?|millions?|billions?|millones|billones|lakhs?|crores?)\b|"
    r"[(\[] ?(x ?)?('?000|10+)\b|\bx ?10|\b10(\^|\*\*)|\b(10[2-9]|10+|1e\+?\d+|mil|bn|mn)\b(?= *\0)"
)


@dataclass(frozen=True)
class Measure:
    """A unit. ``size`` is in m3/s, m3, m2 or m; a flow with ``per`` is in m3 per calendar month or year."""

    kind: str  # "flow", "volume", "area", "length", "other" or "unclear"
    size: float = 1.0
    per: str | None = None
    text: str = field(default="", compare=False)

    def agrees_with(self, other: "Measure") -> bool:
        """Whether both could describe one column; ``AF`` agrees with ``acre-ft/month``."""
        if {self.kind, other.kind} == {"flow", "volume"}:
            flow, volume = (self, other) if self.kind == "flow" else (other, self)
            spans = [1.0] if flow.per else unit_names.TIMES.values()
            return any(abs(flow.size * span / volume.size - 1) < 1e-4 for span in spans)
        return (self.kind, self.per) == (other.kind, other.per) and abs(self.size / other.size - 1) < 1e-4


@lru_cache(maxsize=8192)
def plain(text: str) -> str:
    """Lower case without accents or superscripts."""
    return units.normalized(text).casefold()


def measure_named(text: str) -> Measure | None:
    """The unit that a whole text names, as a user gives it in ``units=``; None if it names none."""
    try:
        unit = units.parse(text.strip())
    except units.UnitError:
        return None
    kind = next((kind for kind in _KINDS if unit.measures(kind)), None)
    if kind is None:
        return Measure("other", text=text) if _UNIT.fullmatch(plain(text)) else None
    # A record's months and years have their own lengths.
    return Measure(kind, unit.amount.size if kind == "flow" else unit.size, unit.per, text)


def _found(match: re.Match[str]) -> Measure:
    if match["more"]:
        return Measure("other", text=match[0])
    return measure_named(match["unit"]) or Measure("unclear", text=match[0])


@lru_cache(maxsize=4096)
def measures_in(text: str) -> tuple[Measure, ...]:
    """Every unit in a text."""
    text = units.normalized(text[:500])
    found: list[Measure] = []
    rest, start = "", 0
    # Brackets that hold nothing but a unit are read whole. Elsewhere it is picked out from other words.
    for part in (*_BRACKETS.finditer(text), None):
        whole = part and _UNIT.search(plain(part[0])) and measure_named(part[0])
        if whole or part is None:
            between = text[start : part.start() if part else None].casefold()
            found += [*map(_found, _UNIT.finditer(between)), *([whole] if whole else [])]
            rest, start = rest + _UNIT.sub("\0", between) + "\0" * bool(whole), part.end() if part else 0
    # A multiplier that stands apart from its unit would be lost: "Flow in thousands (cfs)".
    return tuple(Measure("unclear", text=text) for _ in found) if _STRAY_SCALE.search(rest) else tuple(found)


def without_units(text: str) -> str:
    """The plain words of a heading; ``MeanFlow`` is two."""
    apart = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})(?!Feet|Foot)", " ", text[:500])
    return " ".join(re.findall(r"[^\W_]+", _UNIT.sub(" ", plain(apart))))


def split_at_blanks(line: str) -> list[str]:
    """The headings of a table aligned with blanks, where a unit in brackets belongs to the word before it."""
    return re.findall(r"[^\s(\[#]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]", line[:100_000])
