"""The one parser of units, for basins, flows and curves. ``unit_names`` lists the spellings.

pint does not read the text, because it evaluates it as arithmetic: ``$000`` would be 0 dollars, and
``2024 USD`` 2,024 of them. It is asked only for the size of a single word that is not listed.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from wrtoolkit.basin.units import currencies, unit_names

_LONGEST = 100
_CALENDAR = ("month", "year", "period")
_POWERS: dict[str, dict[str, int]] = {
    "flow": {"length": 3, "time": -1},
    "volume": {"length": 3},
    "area": {"length": 2},
    "power": {"mass": 1, "length": 2, "time": -3},
    "energy": {"mass": 1, "length": 2, "time": -2},
    "share": {},
}


class UnitError(ValueError):
    """A unit that is unknown or ambiguous, or that measures something else."""


@dataclass(frozen=True)
class Unit:
    """A size in SI and in the basin's money. A month and a year are of mean length."""

    size: float = 1.0
    #: Each base with its exponent. The month, the year and the period are bases of their own.
    powers: tuple[tuple[str, int], ...] = ()
    #: As it was written; empty for the word ``money``.
    currency: str = ""

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, 0) + power
        kept = tuple(sorted(item for item in powers.items() if item[1]))
        return Unit(self.size * other.size, kept, self.currency or other.currency)

    def __pow__(self, power: int) -> "Unit":
        return Unit(self.size**power, tuple((base, n * power) for base, n in self.powers), self.currency)

    @property
    def per(self) -> str | None:
        """``"month"``, ``"year"`` or ``"period"``, if the unit is an amount in each of those."""
        return next((base for base, power in self.powers if base in _CALENDAR and power == -1), None)

    @property
    def amount(self) -> "Unit":
        """The unit without its ``per``: hm3 for hm3/month."""
        return self * parse(self.per) if self.per else self

    def measures(self, kind: str) -> bool:
        """Whether it is a unit of ``"flow"``, ``"volume"``, ``"area"``, ``"length"``, ``"time"``, ..."""
        return self.ratio(_named(kind, 1.0)) is not None

    def ratio(self, other: "Unit") -> float | None:
        """How many of ``other`` make one of this; None if they measure different things."""
        quotient = self * other**-1
        powers = dict(quotient.powers)
        if sum(powers.pop(base, 0) for base in ("time", "month", "year")) or powers:
            return None
        # Without the dust of the arithmetic, two spellings of one unit give exactly 1.
        rounded = float(f"{quotient.size:.12g}")
        return rounded if math.isclose(rounded, quotient.size, rel_tol=2e-15) else quotient.size


def _named(kind: str, size: float) -> Unit:
    return Unit(size, tuple(sorted(_POWERS.get(kind, {kind: 1}).items())))


@lru_cache(maxsize=4096)
def factor(unit: str, standard: str, currency: str = "") -> float:
    """What to multiply a value in ``unit`` by to have it in ``standard``. Raises ``UnitError``.

    ``currency`` is what the word ``money`` stands for. A month is of mean length here: where the months
    are known, convert ``parse(unit).amount`` and divide by their own days.
    """
    if unit == standard:
        return 1.0
    wanted = parse(standard)
    is_money = "money" in dict(wanted.powers)
    text = unit
    if is_money and (standard == "money" or re.match(r"\s*(/|per\b)", unit, re.I)):
        # A cost may be headed "millions" or "per kWh", and leave out the money.
        text = unit if "money" in dict(_loosely(unit, currency).powers) else f"money {unit}"
    ratio = parse(text, currency if is_money else "").ratio(wanted)
    if ratio is None:
        raise UnitError(f"{unit!r} cannot be converted to {standard}")
    return ratio


def _loosely(text: str, currency: str) -> Unit:
    try:
        return parse(text, currency)
    except _BareNumberError:
        return Unit()


class _BareNumberError(UnitError):
    """A multiplier or a year, with no unit."""


@lru_cache(maxsize=4096)
def parse(text: str, currency: str = "") -> Unit:
    """The unit that a whole text names. Raises ``UnitError``, also for a currency other than ``currency``."""
    if len(text) > _LONGEST:
        raise UnitError(f"{text[:_LONGEST] + '...'!r} is too long for a unit")
    if text.strip() in ("", "-", "–", "1", "0-1"):
        return Unit()
    name, worth = _currency(currency)
    try:
        tokens = list(_tokens(normalized(text), name))
        unit = _Reader(tokens, name).whole()
    except (OverflowError, ZeroDivisionError):
        raise UnitError(f"{text!r} is not a known unit") from None
    except UnitError as error:
        raise type(error)(f"{text!r} {error}") from None
    if not 1e-60 < unit.size < 1e60:
        raise UnitError(f"{text!r} is not a known unit")
    is_named = any(token.kind == "money" and token.text.lower() != "money" for token in tokens)
    return replace(unit, size=unit.size / worth) if is_named else unit


def _currency(currency: str) -> tuple[str, float]:
    """A basin's currency and its size, since one may keep all the accounts in ``million USD``."""
    try:
        unit = parse(currency) if currency else Unit()
    except UnitError:
        unit = Unit()
    return (unit.currency, unit.size) if unit.powers == (("money", 1),) else (normalized(currency), 1.0)


def normalized(text: str) -> str:
    """Text without accents, superscripts or typographic signs, in its own letter case. Units are in Latin."""
    if not text.isascii():
        # A superscript 3 that has been through the wrong code page.
        text = re.sub(r"(?<=[mM])(?:Â³|ï¿½|[\ufffdłі¸])(?=/)", "3", text).replace("Â", "")
        text = re.sub(r"(?<=[\d)])(?=[⁺⁻⁰¹²³⁴-⁹])", "^", text)
        text = _unaccented(text.translate(str.maketrans("‘’´º", "'''°")))
        text = text.translate(str.maketrans("−–‐×⋅∙⁄∕", "---x··//"))
        for spelling, latin in () if text.isascii() else _other_scripts():
            text = spelling.sub(latin, text)
    if "<" in text or "{" in text:  # powers as a web page or LaTeX writes them
        text = re.sub(r"<sup>(-?\d)</sup>|\$?\^\{(-?\d)\}\$?", lambda power: f"^{power[1] or power[2]}", text)
    return " ".join(text.replace("m?/s", "m3/s").replace("_", " ").split())


def _unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@cache
def _other_scripts() -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(_unaccented(name), re.I), latin) for name, latin in unit_names.OTHER_SCRIPTS.items()]


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str = ""
    unit: Unit = Unit()
    power: int = 1


_END = r"(?:(?<![a-z])|(?![a-z]))(?:(?<!\d)|(?!\d))"
_SHORT = "|".join(sorted(unit_names.SHORT_SCALES, key=len, reverse=True))
_POWER = re.compile(r" ?(?:\^|\*\*) ?[({]?(-?\d)[)}]?(?![\d.])|( ?-[1-4]|[1-4])(?![\d,.]\d|\d)")
_SIGNS = {
    "open": r"[(\[]",
    "close": r"[)\]]",
    "per": r"/|per|por|par|pro|al(?= sec)",
    "yearly": r"p\.? ?a|annually|yearly",
    "apart": r"[,;]|in(?= (?!per\b|/|[a-z]+[\^*]*-1))",
    "price year": r"(?:fy ?)?(?:19[5-9]\d|20\d\d)(?:[-/]\d\d)?(?![.,]\d)|'\d\d",
    "number": r"10(?:\^|\*\*|e)[-+]?\d\d?|1(?:\.0+)?e[-+]?\d\d?|"
    r"'?\d+(?:[,.' ]\d{3}|,\d\d(?=,))*(?:\.\d+)?(?:'?s)?",
    "short": r"k|mn|cr|bn?",
    "skip": rf"[ *·.x]|-(?!\d)|-(?=19|20)|{unit_names.QUALIFIERS}",
}


@lru_cache(maxsize=64)
def _patterns(currency: str) -> list[tuple[re.Pattern[str], str, Any]]:
    """Every spelling, with its kind of token and its meaning. Of two that match as far, the first counts."""

    def with_scale(name: str) -> str:
        return rf"(?P<before>{_SHORT})??(?P<name>{name})(?P<after>{_SHORT})??"

    own = "|".join(("money", re.escape(currency))) if currency else "money"
    rows: list[tuple[str, str, Any]] = [(with_scale(own), "money", (1.0, None))]
    rows += [(name, "money", meaning) for name, meaning in currencies.SUBUNITS.items()]
    rows += [(name, "scale", size) for name, size in unit_names.SCALES.items()]
    rows += [(name, "ambiguous", why) for name, why in unit_names.AMBIGUOUS.items()]
    rows += [(name, kind, None) for kind, name in _SIGNS.items()]
    for kind, names in unit_names.NAMES.items():
        rows += [(name, "share" if kind == "share" else "unit", _named(kind, n)) for name, n in names.items()]
    rows += [(with_scale(name), "money", (1.0, None)) for name in (*currencies.NAMES, "(?-i:[A-Z]{3})")]
    rows += [(r"(?:cubic |cu |square |sq )?[a-z]+|.", "rare", None)]
    return [(re.compile(f"(?:{name}){_END}", re.I | re.A), kind, meaning) for name, kind, meaning in rows]


def _tokens(text: str, currency: str) -> Iterator[_Token]:
    at, below = 0, False
    while at < len(text):
        # Below the line A is a year and R nothing, whatever the currency is called.
        found = [
            (match, kind, meaning)
            for pattern, kind, meaning in _patterns(currency)
            if not (below and kind == "money") and (match := pattern.match(text, at))
        ]
        if not found:
            raise UnitError("is not a known unit")
        match, kind, meaning = max(found, key=lambda row: row[0].end())
        word, at, below = match[0], match.end(), below or kind == "per"
        if kind == "ambiguous":
            raise UnitError(f"is ambiguous: {word} {meaning}")
        if kind == "money":
            yield from _money(match, *meaning)
        elif kind in ("unit", "rare", "close"):
            unit = _looked_up(word) if kind == "rare" else meaning or Unit()
            power = _POWER.match(text, at)
            at, exponent = (power.end(), int(power[1] or power[2])) if power else (at, 1)
            if word.lower() == "mm" and abs(exponent) == 3:  # Mm-3, like Mm3
                unit = _named("length", 100.0)
            yield _Token("close" if kind == "close" else "unit", word, unit, exponent)
        elif kind == "yearly":
            yield from (_Token("per"), _Token("unit", word, _named("year", unit_names.YEAR)))
        elif kind != "skip":
            yield _Token(kind, word, Unit(meaning) if kind == "scale" else meaning or Unit())


def _money(match: re.Match[str], size: float, implied: str | None) -> Iterator[_Token]:
    parts = match.groupdict()
    name = parts.get("name", match[0])
    currency = implied if implied is not None else "" if name.lower() == "money" else name
    if parts.get("before"):
        yield _Token("short", parts["before"])
    yield _Token("money", name, Unit(size, (), currency))
    if parts.get("after"):
        yield _Token("short", parts["after"])


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _looked_up(word: str) -> Unit:
    """A rare unit such as GJ or furlong."""
    unknown = UnitError(f"is not a known unit: {word!r} is not understood")
    shape, _, side = word.rpartition(" ")
    if shape:
        if not (length := parse(side)).measures("length"):
            raise unknown
        return length ** (3 if shape.lower().startswith("cu") else 2)
    if len(word) < 2 or not word.isalpha() or not (found := _registry().parse_unit_name(word)):
        raise unknown
    try:
        base = _registry().Quantity(1.0, word).to_base_units()
    except Exception:  # pint raises a dozen unrelated types
        raise unknown from None
    powers = {name.strip("[]"): power for name, power in base.dimensionality.items()}
    # In Mft3 the M is a million cubic feet, where pint would cube it; and pi or ppm is no unit of ours.
    is_abbreviated = found[0][0] and len(word) < 7 and "mass" not in powers
    if is_abbreviated or not powers or any(n % 1 for n in powers.values()):
        raise unknown
    return Unit(float(base.magnitude), tuple(sorted((name, int(n)) for name, n in powers.items())))


def _multiplier(text: str, counts_time: bool) -> float:
    """A number in a unit is a power of ten, unless it counts days or hours, as in ``hm3/10 days``."""
    digits = text.lower().strip("'s")
    if power := re.fullmatch(r"(?:10(?:\^|\*\*|e)|1(?:\.0+)?e)([-+]?\d+)", digits):
        return 10.0 ** int(power[1])
    if re.fullmatch(r"(?:10{0,2}|000)(?:(?:,00)*[,.' ]?000)*|10+", digits):
        return 10.0 ** digits.count("0")
    if re.fullmatch(r"0\.0*1|1\.00?", digits) or (
        counts_time and re.fullmatch(r"[1-9]\d?\d?(\.\d\d?)?", digits)
    ):
        return float(digits)
    hint = f"10^{digits[2:]}" if re.fullmatch(r"10[2-9]", digits) else "1000, 10^6 or million"
    raise UnitError(f"has the number {text}, which is no power of ten. For a multiplier, write {hint}")


class _Reader:
    """All that follows a slash is below the line, so ``$/kW-yr`` is ``$/kW/yr``."""

    def __init__(self, tokens: list[_Token], currency: str) -> None:
        self.rest = tokens[::-1]
        self.currency = currency
        self.kinds = {token.kind for token in tokens}

    def whole(self) -> Unit:
        unit = self._quotient().unit
        if self.rest:
            raise UnitError("has a bracket that was never opened")
        if not self.kinds & {"unit", "money", "share"} and self.kinds:
            raise _BareNumberError("has a number but no unit. Add the unit")
        if "price year" in self.kinds and "money" not in self.kinds:
            raise UnitError("has a year in it, which only money may have")
        if {"share", "money"} <= self.kinds:
            raise UnitError("is a share, not an amount of money")
        return unit

    def _quotient(self) -> _Token:
        """What stands between brackets, as one token."""
        terms = self._terms()
        unit, last = self._product(terms), Unit()
        measured = any(term.kind in ("unit", "money", "share") for term in terms)
        while self.rest and self.rest[-1].kind == "per":
            self.rest.pop()
            terms, measured = self._terms(), True
            end = max((k + 1 for k, term in enumerate(terms) if term.kind == "unit"), default=0)
            if not end or any(term.kind == "price year" for term in terms[:end]):
                raise UnitError("needs a unit after the slash. Put a multiplier first, as in 1000 USD")
            below, after = self._product(terms[:end], below=True), self._product(terms[end:])
            is_clear = after.size == 1 or terms[end].kind == "apart" or below.measures("time")
            if not is_clear or after.size < 1:
                raise UnitError("is ambiguous: its multiplier may be above or below the line. Put it first")
            # A cost per m3/s is not a cost per m3 and per second.
            is_flow = last.measures("volume") and below.ratio(_named("time", 1.0)) == 1
            unit, last = unit * after * below ** (1 if is_flow else -1), below
        return _Token("unit" if measured else "scale", unit=unit)

    def _terms(self) -> list[_Token]:
        terms: list[_Token] = []
        while self.rest and self.rest[-1].kind not in ("per", "close"):
            token = self.rest.pop()
            if token.kind == "open":
                is_lone = len(self.rest) > 1 and self.rest[-1].kind not in ("open", "per", "close")
                token = self.rest.pop() if is_lone and self.rest[-2].kind == "close" else self._quotient()
                if not self.rest:
                    raise UnitError("has a bracket that is never closed")
                token = replace(token, power=token.power * self.rest.pop().power)
                terms += [_Token("apart")] * (token.kind != "unit")
            terms.append(token)
        return terms

    def _product(self, terms: list[_Token], *, below: bool = False) -> Unit:
        unit, scaled_at = Unit(), None
        words = [term for term in terms if term.kind not in ("price year", "apart")]
        is_money = any(word.kind == "money" for word in words)
        for k, word in enumerate(words):
            following = words[k + 1] if k + 1 < len(words) else _Token("end")
            size = self._scale(word, following, is_money, below)
            if size is None and word.kind != "money":
                # Nobody multiplies a volume by a time: m3_s has lost its slash.
                is_rate = (
                    not below and word.power == 1 and unit.measures("volume") and word.unit.measures("time")
                )
                unit *= word.unit ** (-1 if is_rate else word.power)
            elif size is not None and size != 1:
                # A thousand million is one multiplier, but "MUSD (millions)" may say one thing twice.
                if scaled_at is not None and (scaled_at != k - 1 or word.kind != "scale" or not word.text):
                    raise UnitError("has two multipliers. Keep one")
                if size < 1 and k and not below:
                    raise UnitError("is ambiguous: its multiplier may apply either way. Put it first")
                unit, scaled_at = unit * Unit(size), k
        return unit * self._money([word.unit for word in words if word.kind == "money"]) if is_money else unit

    def _scale(self, word: _Token, following: _Token, is_money: bool, below: bool) -> float | None:
        """The multiplier that a word stands for, if it is one."""
        if word.kind in ("scale", "number", "short") and word.power != 1:
            raise UnitError("raises a multiplier to a power. Write it as 1000, 10^6 or million")
        if word.kind == "scale":
            return word.unit.size
        if word.kind == "number":
            return _multiplier(word.text, below and following.unit.measures("time"))
        letters = word.text.lower()
        if word.kind == "money" or letters not in unit_names.SHORT_SCALES or word.power != 1:
            return None
        if is_money and letters == "m" and currencies.codes(self.currency) == {"CLP"}:
            raise UnitError("is ambiguous: in Chile M$ is a thousand pesos. Write thousand or million")
        counted = following.unit**following.power
        if is_money or counted.measures("volume") or (counted.measures("area") and word.text != "m"):
            return unit_names.SHORT_SCALES[letters]
        if word.kind == "short":
            raise UnitError(f"is not a known unit: {word.text!r} is not understood")
        return None

    def _money(self, words: list[Unit]) -> Unit:
        """One currency, though it may take several words, as in ``US cents`` or ``$ USD``."""
        names = sorted(
            (word.currency for word in words), key=lambda name: (not name, len(currencies.codes(name)))
        )
        for name in names:
            if not currencies.may_be_same(name, self.currency):
                raise UnitError(f"is in {name}, but the basin's currency is {self.currency}")
            if not currencies.may_be_same(name, names[0]):
                raise UnitError("names two currencies")
        return Unit(min(word.size for word in words), (("money", 1),), names[0])
