"""How a year is divided: months, or the user's own seasons, from any first day."""

import calendar
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import is_finite, is_whole, texts
from wrtoolkit.hydrology.calendars import DAY, seconds

# Seasons are laid out in a year without a leap day. The season that holds 28 February gains it.
_COMMON_YEAR = 2001
_NEW_YEAR = date(_COMMON_YEAR, 1, 1)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DATE_ADVICE = "Write a day and an English month, such as '1 Oct'."


@dataclass(frozen=True)
class Seasons:
    """The periods of a year in the order that they run, each with its first day."""

    labels: list[Any]
    starts: list[date]

    @property
    def start_texts(self) -> list[str]:
        """Each first day, as in ``1 Oct``."""
        return [f"{start.day} {_MONTHS[start.month - 1][:3].title()}" for start in self.starts]

    def edges(self, years: np.ndarray) -> np.ndarray:
        """When each period of successive ``years`` starts, and the last ends, in seconds.

        A year is named after the calendar year in which it ends.
        """
        first = self.starts[0]
        opening = np.append(years, years[-1] + 1) - (first != _NEW_YEAR)
        month = np.array([start.month - 1 + 12 * (start < first) for start in self.starts])
        months = ((opening[:, None] - 1970) * 12 + month).astype("datetime64[M]")
        edges = seconds(months) + DAY * np.array([start.day - 1 for start in self.starts])
        return edges.ravel()[: len(years) * len(self.starts) + 1]


def read_seasons(seasons: Any, year_start: Any) -> Seasons:
    """The periods that the arguments of ``by_year`` describe."""
    first = None if year_start is None else _day(year_start, "year_start")
    if seasons is None or (isinstance(seasons, str) and seasons.lower() in ("month", "months", "monthly")):
        first = first or _NEW_YEAR
        if first.day != 1:
            raise BasinError(
                "A year of months starts on the first of one. Change year_start, or give seasons."
            )
        months = [(first.month - 1 + k) % 12 + 1 for k in range(12)]
        return Seasons(months, [date(_COMMON_YEAR, month, 1) for month in months])
    if isinstance(seasons, pd.Series):
        seasons = seasons.to_dict()
    if isinstance(seasons, str) or not isinstance(seasons, Iterable) or isinstance(seasons, set):
        raise BasinError(
            f"seasons is {seasons!r}. Give lengths in days, as in [120, 245], or first days, as in "
            f"{{'wet': '1 Nov', 'dry': '1 Mar'}}."
        )
    names = list(seasons) if isinstance(seasons, Mapping) else None
    given = list(seasons.values() if isinstance(seasons, Mapping) else seasons)
    given = [item.item() if getattr(item, "ndim", None) == 0 else item for item in given]
    if all(is_finite(item) for item in given):
        starts = _from_lengths(given, first or _NEW_YEAR)
    elif any(is_finite(item) for item in given):
        raise BasinError("seasons mixes lengths and dates. Give only one kind.")
    else:
        starts = [_day(item, "seasons") for item in given]
        offsets = [(start - starts[0]).days % 365 for start in starts]
        if offsets != sorted(set(offsets)):
            raise BasinError(f"seasons start on {listed(given)}. List each once, in the order that they run.")
        if first is not None and first not in starts:
            raise BasinError(f"year_start is {year_start!r}, but no season starts then. Leave it out.")
        turn = starts.index(first) if first else 0
        starts, names = starts[turn:] + starts[:turn], names and names[turn:] + names[:turn]
    return Seasons(_labels(names, starts), starts)


def _from_lengths(lengths: list[Any], first: date) -> list[date]:
    if not all(is_whole(days) and days > 0 for days in lengths) or sum(lengths) != 365:
        raise BasinError(
            f"seasons of {listed(lengths, 12) or 'no'} days make {label_text(sum(lengths))}. Give whole "
            f"days that sum to 365 (the leap day is added for you), or first days such as '1 Nov'."
        )
    offsets = np.cumsum([0, *lengths[:-1]]) + (first - _NEW_YEAR).days
    return [_NEW_YEAR + timedelta(int(offset) % 365) for offset in offsets]


def _labels(names: list[Any] | None, starts: list[date]) -> list[Any]:
    if names is None:
        if len(starts) == 12 and all(start.day == 1 for start in starts):
            return [start.month for start in starts]
        return list(range(1, len(starts) + 1))
    spelt = texts(names, "season", "seasons")
    if "" in spelt:
        raise BasinError("A season has an empty name. Name them all, or give a list.")
    if time_order(names, water_year=True) != list(range(len(names))):
        raise BasinError(
            f"Seasons named {listed(names)} would be run in the order of those numbers or months, not as "
            f"given. Number them from 1, or name them with other words, such as 'wet' or 'Nov-Feb'."
        )
    return names if all(is_finite(name) for name in names) else spelt


def _day(given: Any, name: str) -> date:
    """A day of the year, from a month's number, a date, or text."""
    month, day = 0, 1
    if is_whole(given):
        month = int(given)
    elif isinstance(given, date):
        month, day = given.month, given.day
    elif isinstance(given, str):
        words = re.findall(r"[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", given.lower()))
        figures = [int(figure) for figure in re.findall(r"\d{1,9}", given)]
        if len(words) == 1 and len(words[0]) >= 3 and len(figures) <= 1:
            month = next((k + 1 for k, full in enumerate(_MONTHS) if full.startswith(words[0])), 0)
            day = figures[0] if figures else 1
        elif not words and len(figures) == 1:
            month = figures[0]
        elif not words and len(figures) == 3 and figures[0] > 31:
            month, day = figures[1:]
        elif not words and len(figures) == 2:
            month, day = sorted(figures)
            if 1 <= month < day <= 12:
                raise BasinError(f"{name}: {given!r} could be day-month or month-day. {_DATE_ADVICE}")
    if not (1 <= month <= 12 and 1 <= day <= calendar.monthrange(_COMMON_YEAR, month)[1]):
        raise BasinError(f"{name}: {given!r} is not a day that every year has. {_DATE_ADVICE}")
    return date(_COMMON_YEAR, month, day)


def month_number(label: Any) -> int:
    """The month that a period's label names, from 1 to 12, or else 0."""
    text = label_text(label).strip().lower().lstrip("0")
    return next((k + 1 for k, name in enumerate(_MONTHS) if text in (name, name[:3], str(k + 1))), 0)


def month_lengths(labels: Any) -> np.ndarray | None:
    """The mean days of each period, if ``labels`` are the twelve months."""
    months = [month_number(label) for label in labels]
    if sorted(months) != list(range(1, 13)):
        return None
    return np.array([calendar.monthrange(_COMMON_YEAR, month)[1] + (month == 2) / 4 for month in months])
