"""Dates as people write them. The order of day and month is told from the whole column, or asked for."""

import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.grid import Cell
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records.words import MONTHS
from wrtoolkit.files.worksheets import DAY_ZERO

_CLOCK = re.compile(
    r"(?:^|(?<=[\sTt_,]))(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?\s?m\b\.?)?"
    r"\s*(?:z|[a-z]{3,4})?\s*(?:([-+])(\d\d):?(\d\d)?)?$",
    re.I,
)
_COMPACT = re.compile(
    r"((?:1[6-9]|2[0-2])\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[ T/_:]?([0-2]\d)([0-5]\d)(?:\d\d)?Z?)?"
)
_MILITARY = re.compile(r"(.{6,}?)[\sT/,_:]+([01]\d|2[0-4])([0-5]\d)?Z?")
_USUAL = re.compile(r"(?=.{6,10}$)(\d{4}|\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d?)", re.ASCII)
_YEAR = re.compile(r"(?:wy ?)?([12]\d{3})(?:\.0+)?(?: ?[-/–] ?(\d{4}|\d\d))?\*?", re.I)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er", "m", *_WEEKDAYS, *(day[:3] for day in _WEEKDAYS)}


#: A ``last_year`` that leaves years such as 1, 2, 3 as they are.
COUNTED = -1


class Written(NamedTuple):
    """Year, month and day if ``settled``, else three numbers as written. Day 0 is a whole month."""

    first: int
    second: int
    third: int
    settled: bool = True
    seconds: int = 0
    offset: int = 0


def clock(text: str) -> tuple[int, int, int] | None:
    """Where a time of day starts in the text, its seconds since midnight and its offset from UTC."""
    match = _CLOCK.search(text)
    if not match or int(match[1]) > 24 or int(match[2]) > 59:
        return None
    hour = int(match[1])
    if match[4]:
        hour = hour % 12 + 12 * (match[4] in "pP")
    offset = int(f"{match[5]}1") * (int(match[6]) * 3600 + int(match[7] or 0) * 60) if match[5] else 0
    return match.start(), hour * 3600 + int(match[2]) * 60 + int(match[3] or 0), offset


def written(cell: Cell, *, named: bool = False, day_zero: datetime = DAY_ZERO) -> Written | None:
    """The date in a cell. In a column ``named`` as dates, 199003 and Excel's day numbers count too."""
    if isinstance(cell, datetime):
        cell += timedelta(seconds=0.5)  # Excel's fractions of a day fall just short of the hour
        return Written(
            cell.year, cell.month, cell.day, True, cell.hour * 3600 + cell.minute * 60 + cell.second
        )
    text = label_text(cell)
    if not (3 if named else 4) < len(text) < 60:
        return None
    if usual := _USUAL.fullmatch(text):  # only a short cut
        return Written(int(usual[1]), int(usual[2]), int(usual[3]), len(usual[1]) == 4)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = (int(part or 0) for part in compact.groups())
        return Written(year, month, day, True, hour * 3600 + minute * 60)
    if named and re.fullmatch(r"(19|20)\d{8}", text):
        return written(f"{text}00") if _COMPACT.fullmatch(f"{text}00") else None
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", text):
        return _from_number(text, day_zero) if named else None
    time = clock(text) if len(text) > 10 else None
    found = _calendar_date(text[: time[0]].rstrip("Tt ,_") if time else text)
    if (
        found is None
        and (late := _MILITARY.fullmatch(text))
        and (whole := _calendar_date(late[1]))
        and whole.third
    ):
        return whole._replace(seconds=int(late[2]) * 3600 + int(late[3] or 0) * 60)
    return Written(*found[:4], time[1], time[2]) if found and time else found


def damaged_month(text: str, year: int, month: str) -> str:
    """The error for a month and year that a spreadsheet took for a day and month."""
    return (
        f"{text!r} has no year: a spreadsheet has probably turned {month}-{year:02} into it. "
        "Read the original file, or write the months as 2001-03."
    )


def _from_number(text: str, day_zero: datetime) -> Written | None:
    if match := re.fullmatch(r"([12]\d{3})\.?(0[1-9]|1[0-2])", text):
        return Written(int(match[1]), int(match[2]), 0)
    if match := re.fullmatch(r"(0?[1-9]|1[0-2])\.([12]\d{3})", text):
        return Written(int(match[2]), int(match[1]), 0)
    # A sheet's day numbers; a smaller number is more likely a year.
    if re.fullmatch(r"\d{4,5}([.,]\d+)?", text) and 2100 < float(text.replace(",", ".")) < 80_000:
        return written(day_zero + timedelta(days=float(text.replace(",", "."))))
    return None


@lru_cache(maxsize=1024)
def _calendar_date(text: str) -> Written | None:
    if not re.fullmatch(r"[\w\s./,'-]+", text) or re.fullmatch(r"\d{1,3}([ ,.']\d{3})+([.,]\d+)?", text):
        return None
    tokens = [token for token in re.findall(r"[0-9]+|[a-z]+", plain(text)) if token not in _FILLERS]
    digits = [token for token in tokens if token.isdigit()]
    names = [token for token in tokens if not token.isdigit()]
    numbers, lengths = [int(token) for token in digits], [len(token) for token in digits]
    if any(length not in (1, 2, 4) for length in lengths) or lengths.count(4) > 1:
        return None
    if names:
        if len(names) > 1 or names[0] not in MONTHS or len(digits) not in (1, 2):
            return None
        year_at = 0 if lengths[0] == 4 or numbers[0] > 31 else len(digits) - 1
        if lengths[year_at] == 1 or (len(digits) == 1 and tokens[0].isdigit() and numbers[0] <= 31):
            return None  # "5-Jan" has no year
        return Written(numbers[year_at], MONTHS[names[0]], numbers[1 - year_at] if len(digits) == 2 else 0)
    if len(digits) == 2 and 4 in lengths:
        year, month = numbers if lengths[0] == 4 else numbers[::-1]
        return Written(year, month, 0) if 1 <= month <= 12 and 1000 <= year < 3000 else None
    if len(digits) == 3 and lengths[1] < 4:
        return Written(numbers[0], numbers[1], numbers[2], lengths[0] == 4)
    return None


def year_in(cell: Cell) -> tuple[int, bool] | None:
    """A year, and whether it is written as the first of two, as in 1990/91."""
    match = _YEAR.fullmatch(label_text(cell))
    if not match or (match[2] and int(match[2]) % 100 != (int(match[1]) + 1) % 100):
        return None
    return int(match[1]), bool(match[2])


def to_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Days since 1970, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (np.maximum(day, 1) - 1)
    return days.astype(np.int64), (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)


def full_years(years: np.ndarray, last_year: int | None) -> np.ndarray:
    """Two-digit years in the latest century that ends the record by ``last_year``."""
    short = years < 100
    if not short.any() or last_year == COUNTED:
        return years
    last = last_year or date.today().year
    steps = (np.diff(years[short]) + 50) % 100 - 50
    result = years.copy()
    if (steps >= 0).all() or (steps <= 0).all():
        # Rows in order carry the century with them, so a record may be longer than a hundred years.
        running = years[short][0] + np.concatenate([[0], np.cumsum(steps)])
        result[short] = running + (last - running.max()) // 100 * 100
    else:
        result[short] = last - (last - years[short]) % 100
    return result


_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}


def resolve(
    dates: Sequence[Written] | np.ndarray,
    dayfirst: bool | None,
    likely: bool | None,
    last_year: int | None,
    error: Callable[[int, str], BasinError],
) -> np.ndarray:
    """Rows of year, month and day. ``likely`` is the layout's ``dayfirst``, which the dates overrule."""
    table = np.asarray(dates, dtype=np.int64)
    open_rows = table[:, 3] == 0
    options, faults = {}, {}
    for order in {None: _ORDERS, True: ["dmy"], False: ["mdy", "ymd"]}[dayfirst]:
        parts = np.where(open_rows[:, None], table[:, _ORDERS[order]], table[:, :3])
        wrong = open_rows & ((parts[:, 1] < 1) | (parts[:, 1] > 12) | (parts[:, 2] > 31))
        if wrong.any():
            faults[order] = wrong
        else:
            parts[:, 0] = full_years(parts[:, 0], last_year)
            options[order] = parts
    if not options:
        order = min(faults, key=lambda order: faults[order].sum())
        spelt = "/".join({"d": "day", "m": "month", "y": "year"}[letter] for letter in order)
        source = "like the other dates" if dayfirst is None else f"as dayfirst={dayfirst} asks"
        raise error(int(faults[order].argmax()), f"is not a date written {spelt}, {source}. Correct it.")
    if open_rows.any() and len(options) > 1:
        options = _plausible(options)
    chosen = next(iter(options.values()))
    differ = np.any([(parts != chosen).any(axis=1) for parts in options.values()], axis=0)
    if not differ.any() or dayfirst is not None:
        return chosen
    if likely is not None and (order := "dmy" if likely else "mdy") in options:
        return options[order]
    raise error(
        int(differ.argmax()),
        "could have the day or the month first, and the other dates do not tell which. "
        "Give dayfirst=True or dayfirst=False.",
    )


def _plausible(options: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Drop an order that scatters the dates, if another makes an unbroken record of them.

    Ten years of ``01/mm/yyyy`` are every month, and not the first twelve days of each January.
    """
    filled, in_sequence = {}, {}
    for order, parts in options.items():
        days, _ = to_days(*parts.T)
        months = parts[:, 0] * 12 + parts[:, 1]
        monthly = len(np.unique(months)) == len(np.unique(days)) and len(np.unique(parts[:, 2])) == 1
        steps = months if monthly else days
        filled[order] = len(np.unique(steps)) / (np.ptp(steps) + 1)
        moves = np.abs(np.diff(steps))
        in_sequence[order] = (moves == 1).sum() / max(1, (moves > 0).sum())
    for score in (filled, in_sequence):
        best = max(score[order] for order in options)
        if best >= 0.6:
            options = {order: parts for order, parts in options.items() if score[order] > best / 5}
    return options
