"""Tables whose time runs on across the page: the months of a year, the days of a month, the hours of a day.

Numbered columns look just like numbered sites, so those that could be either are refused.
"""

import re
from collections import defaultdict

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records import dates, words
from wrtoolkit.files.records.columns import Series, column_kind, column_unit, not_flow
from wrtoolkit.files.records.layouts import FlowOptions, NotFlowError
from wrtoolkit.files.records.tables import FlowTable
from wrtoolkit.hydrology.calendars import HOUR

_MOST = 800  # columns: the days of a year, each with its flag
# The first number, with the words before and after it. In 0-1 the second only ends the span.
_NUMBERED = re.compile(r"(\D*?)(\d{1,4}|\bi{1,3}\b)(?: ?- ?\d{1,4})?(\D*)")

#: How many parts a row's day, month or year is commonly cut into.
_PARTS = {
    "day": (24, 25, 48, 96, 144, 288),
    "month": (),
    "year": (12, 24, 36, 37, 52, 53, 73, 365, 366),
}


def columns_across(
    table: FlowTable, rows: list[int], found: np.ndarray, options: FlowOptions
) -> list[Series]:
    """The columns of flow if each is a part of its row's time, and otherwise none."""
    if table.months:
        return _months(table)
    span = _row_span(table, found)
    runs = _numbered_runs(table)
    series = _days(table, rows, runs) or (_hours(table, runs) if span == "day" else [])
    if not series and not options.columns:
        _doubt_other_parts(table, runs, span, options)
    return series


def _row_span(table: FlowTable, found: np.ndarray) -> str:
    if not table.dated:
        return next((role for role in ("day", "month") if table.column(role) is not None), "year")
    if not found[:, 3].all():  # the order of day and month is not settled yet
        return "month" if len(found) > 1 and (found[:, :2] == 1).all(axis=0).any() else "day"
    days = np.unique(dates.to_days(*found[:, :3].T)[0])
    return "day" if found[:, 2].any() and (len(days) == 1 or np.diff(days).min() < 28) else "month"


def _numbered_runs(table: FlowTable) -> dict[str, dict[int, int]]:
    """For what stands beside numbers in the headings, less words such as flow: each column's number."""
    runs: dict[str, dict[int, int]] = defaultdict(dict)
    for column in table.columns[:_MOST]:
        if match := _NUMBERED.fullmatch(plain(words.site_name(table.headings[column]))):
            word = " ".join(words.telling(f"{match[1]} {match[3]}"))
            runs[word][column] = int(match[2]) if match[2].isdecimal() else len(match[2])
    return runs


def _months(table: FlowTable) -> list[Series]:
    """A month may span its maximum as well as its mean."""
    series = []
    for first, month in table.months.items():
        spanned = [
            at for at in table.columns[:200] if table.headings[at] == table.headings[first] and at >= first
        ]
        at = next((at for at in spanned if column_kind(table, at) in ("flow", "unknown")), None)
        if at is None:
            raise not_flow(table, list(table.months))
        series.append(Series(at, "", column_unit(table, at), month=month))
    return series


def _days(table: FlowTable, rows: list[int], runs: dict[str, dict[int, int]]) -> list[Series]:
    for word, days in runs.items():
        if sorted(days.values()) != list(range(1, 32)) or table.column("day") is not None:
            continue
        if words.content(word) == "other":
            raise NotFlowError(f"{table.grid.name} holds {word!r}, not flow. Download the station's flows.")
        # Thirty-one sites would have a value on every row, whatever the length of the month.
        last = [table.grid.text(row, max(days, key=days.__getitem__)) for row in rows]
        short = sum(not is_number(text) or text.startswith("-9") or not text.strip("0.,") for text in last)
        if table.layout.precedence or word == "d" or words.role(word) == "day" or 0.3 * len(rows) <= short:
            return [Series(at, "", column_unit(table, at), day=day) for at, day in days.items()]
    return []


def _hours(table: FlowTable, runs: dict[str, dict[int, int]]) -> list[Series]:
    times = {
        at: time
        for at in table.columns[:_MOST]
        if at != table.key and (time := _time_of_day(table.headings[at])) is not None
        if column_kind(table, at) in ("flow", "unknown")
    }
    said = words.HOURLY.search(plain(" ".join([*table.notes, *table.title, table.headings[table.key]])))
    for word, hours in runs.items() if len(times) < 2 else ():
        is_named = word in ("h", "he") or words.role(word) == "hour" or (said and not word)
        for size in (1, 100) if is_named else (100,) * (not word):  # 100 for 0100, 0200 and so on
            if sorted(hours.values()) in ([size * (first + k) for k in range(24)] for first in (0, 1)):
                times = {at: hour // size * HOUR for at, hour in hours.items()}
    if len(set(times.values())) < 2:
        return []
    seconds = list(times.values())
    if seconds[-1] == 0 and len(set(seconds)) == len(seconds):
        seconds[-1] = 24 * HOUR  # midnight at the end of the row
    if (np.diff(seconds) <= 0).any():
        raise BasinError(
            f"{table.grid.name}: columns {table.names(list(times))} are times of day, but do not run "
            "through one day in order. Put each date and time on a row of its own."
        )
    return [Series(at, "", column_unit(table, at), seconds=s) for at, s in zip(times, seconds, strict=True)]


def _time_of_day(heading: str) -> int | None:
    """In seconds. Of ``00:00-01:00`` it is the start."""
    text = plain(words.site_name(heading))
    if start := re.fullmatch(
        r"([^\W\d]*) ?(\d\d?[:h]\d\d|\d\d?h)(?: ?- ?\d\d?[:h]\d\d)?(?: ?h| uhr| hrs)?", text
    ):
        text = start[2] + "00" * start[2].endswith("h") if words.is_generic(start[1]) else ""
    time = dates.clock(re.sub(r"^(\d\d?) ?([ap]m)$", r"\1:00 \2", text))
    return time[1] if time and time[0] == 0 else None


def _doubt_other_parts(
    table: FlowTable, runs: dict[str, dict[int, int]], span: str, options: FlowOptions
) -> None:
    """Refuse columns that are likely to be parts of their row's time, and warn of those that may be."""
    for word, numbers in runs.items():
        counted, first = list(numbers.values()), table.headings[min(numbers)]
        in_turn = counted == list(range(counted[0], counted[0] + len(counted))) and counted[0] <= 1
        fills_the_row = in_turn and len(counted) in _PARTS[span]
        is_time = words.PART_OF_TIME.fullmatch(word) or (span == "year" and word in words.MONTHS)
        is_usual = (span, plain(first), len(counted)) in (("year", "q1", 4), ("month", "i", 3))
        cure = "head them as times, such as 01:00" if span == "day" else "give each a row with its own date"
        said = (
            f"{len(counted)} columns, from {first!r} on, may be parts of each row's {span} and not sites. "
            f"If so, {cure}. If they are sites, name them with column=."
        )
        if (fills_the_row and word in ("", "v", "t", "p")) or (is_time and len(counted) > 1) or is_usual:
            raise BasinError(f"{table.grid.name}: {said}")
        if fills_the_row and not (words.role(word) in ("place", "site", "run") or words.names_a_site(word)):
            options.doubts.append(said)
