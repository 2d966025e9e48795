"""The date and time of each row of a table."""

import calendar
import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records import dates, water_years, words
from wrtoolkit.files.records.layouts import FlowOptions
from wrtoolkit.files.records.tables import FlowTable
from wrtoolkit.hydrology.calendars import DAY, HOUR


@dataclass
class Times:
    """One entry a row. A month or a day is 0 where the row gives none."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    seconds: np.ndarray
    #: Seconds that the row's clock is ahead of UTC, or of standard time.
    offset: np.ndarray
    #: Whether the file says that its clock is UTC.
    in_utc: bool


def dated_rows(table: FlowTable) -> tuple[list[int], np.ndarray]:
    """The rows that have a date or a year, and for each the numbers of a ``dates.Written``."""
    grid, key = table.grid, table.key
    named = table.roles[key] in ("date", "month", "day")
    finer = None if table.dated else table.column("day", "month", "water_month")
    short = r"\d{1,4}" if _counts_years(table) else r"\d\d?"
    rows: list[int] = []
    found = np.zeros((len(table.rows), 6), dtype=np.int64)
    for row in table.rows:
        cell = grid.rows[row][key]
        parts: tuple[int, ...] | None = None
        if table.dated:
            parts = dates.written(cell, named=named, day_zero=grid.day_zero)
        elif year := dates.year_in(cell):
            parts = (year[0], 0, 0, year[1], 0, 0)
        elif re.fullmatch(short, text := grid.text(row, key), re.ASCII):
            parts = (int(text), 0, 0, 0, 0, 0)
        elif cell == "" and rows and finer is not None and _part(grid.text(row, finer)):
            parts = tuple(found[len(rows) - 1])  # a year written once for all its months
        if parts and not grid.is_comment(row):
            if finer is not None and words.SUMMARY.search(plain(grid.text(row, finer))):
                continue
            found[len(rows)] = parts
            rows.append(row)
    return rows, found[: len(rows)]


def _counts_years(table: FlowTable) -> bool:
    """Whether the years run 1, 2, 3, as in a synthetic record."""
    first = table.grid.text(table.rows.start, table.key) if table.rows else ""
    return bool(re.match(r"0\d{3}[-/]" if table.dated else r"(000)?[01]$", first))


def _part(text: str) -> int | None:
    if re.fullmatch(r"\d{1,4}([.,]0+)?", text, re.ASCII):
        return int(re.split("[.,]", text)[0])
    return words.MONTHS.get(plain(text).rstrip("."))


def _numbers(table: FlowTable, rows: list[int], role: str, *, carry: bool = False) -> np.ndarray:
    column = table.column(role)
    numbers = np.zeros(len(rows), dtype=np.int64)
    if column is None:
        return numbers
    known: dict[str, int | None] = {}
    for at, row in enumerate(rows):
        text = table.grid.text(row, column)
        if text not in known:
            known[text] = _part(text)
            if (
                known[text] is None
                and role == "month"
                and (date := dates.written(table.grid.rows[row][column]))
            ):
                known[text] = date.second if date.settled else None
        number = numbers[at - 1] if carry and at and not text else known[text]
        if number is None or (role.endswith("month") and not 1 <= number <= 12):
            raise table.grid.error(
                row, column, f"{text!r} is not a {role.replace('_', ' ')}. Correct it, or delete the row."
            )
        numbers[at] = number
    return numbers


def row_times(table: FlowTable, rows: list[int], found: np.ndarray, options: FlowOptions) -> Times:
    grid = table.grid
    last_year = options.last_year or (dates.COUNTED if _counts_years(table) else None)
    if table.dated:

        def error(at: int, problem: str) -> BasinError:
            return grid.error(rows[at], table.key, f"{grid.text(rows[at], table.key)!r} {problem}")

        _refuse_half_converted(table, rows, found)
        year, month, day = dates.resolve(found, options.dayfirst, _likely(table), last_year, error).T
        short = (found[:, [0, 2]].max(axis=1) < 100).any()
    else:
        short = (found[:, 0] < 100).any()
        year = dates.full_years(found[:, 0], last_year)
        year, month, day = _by_parts(table, rows, year, found[:, 3] == 1, options)
    if last_year == dates.COUNTED:
        options.doubts.append(
            f"The years were read as {year.min()} to {year.max()}, as a synthetic record counts them. "
            "If they are short for calendar years, give last_year=."
        )
    elif short:
        options.remarks.append(f"Two-digit years were read as {year.min()} to {year.max()}; see last_year=.")
    seconds, offset = found[:, 4].copy(), found[:, 5].copy()
    if (column := _clock_column(table, rows)) is not None:
        seconds, own = _seconds(table, rows, column)
        seconds, offset = seconds + 60 * _numbers(table, rows, "minute"), offset + own
    if (zone := table.column("zone")) is not None:
        offset += HOUR * np.array([grid.text(row, zone).upper().endswith("DT") for row in rows])
    in_utc = not offset.any() and _says_utc(table, rows[0], [table.key, column, zone])
    if options.timezone and zone is not None and not in_utc:
        raise BasinError(
            f"{grid.name} gives local time and its zone in {table.names([zone])}. Leave out timezone=."
        )
    return Times(year, month, day, seconds, offset, in_utc)


def _by_parts(
    table: FlowTable, rows: list[int], year: np.ndarray, spans: np.ndarray, options: FlowOptions
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The calendar's year, month and day, where each has a column of its own."""
    day, carry = _numbers(table, rows, "day"), table.column("day") is not None
    month = _numbers(table, rows, "month", carry=carry)
    if not month.any() and table.column("water_month") is not None:
        month = water_years.calendar_months(table, _numbers(table, rows, "water_month", carry=carry), options)
    if table.months:
        return year, month, day
    if month.any():
        water_years.refuse_counted_months(table, month, day)
        return water_years.calendar_years(table, year, spans, month[:, None], options)[:, 0], month, day
    if day.any():
        water_years.refuse_counted_days(table, options)
    return year, month, day


def _says_utc(table: FlowTable, row: int, columns: list[int | None]) -> bool:
    own = [at for at in columns if at is not None]
    headings = [texts[at] for texts in [table.headings, *table.more_headings] for at in own]
    said = " ".join([*headings, *table.notes, *(table.grid.text(row, at) for at in own)])
    stamped = any(re.search(r"\d ?(z|[-+]00:?(00)?)$", table.grid.text(row, at), re.I) for at in own)
    return stamped or bool(re.search(r"(?<![a-z])(utc|gmt|\(tu\))(?![a-z]| ?[-+] ?0?[1-9])", plain(said)))


def _likely(table: FlowTable) -> bool | None:
    headings = " ".join(plain(texts[table.key]) for texts in [table.headings, *table.more_headings])
    if spelt := re.search(r"\b(dd?|jj|tt|gg|дд)\W+(?:mm?|мм)\b\W+[yajrг]|\b(mm?)\W+dd?\W+y", headings):
        return bool(spelt[1])
    return table.layout.dayfirst


def _refuse_half_converted(table: FlowTable, rows: list[int], found: np.ndarray) -> None:
    """Excel, given dates in the other order, swaps those up to the 12th and leaves the rest as text."""
    if table.grid.sheet is None:
        return
    real = np.array([isinstance(table.grid.rows[row][table.key], datetime) for row in rows])
    _refuse_damaged_months(table, rows, found, real)
    texts = found[~real & (found[:, 3] == 0)]
    if real.any() and len(texts) and (found[real, 2] <= 12).all() and (texts[:, :2].max(axis=1) > 12).all():
        raise table.grid.error(
            rows[int((~real).argmax())],
            table.key,
            "dates after the 12th are text and the others are dates, so Excel has probably swapped the day "
            "and month of those others. Read the original text file, or import it again in the right order.",
        )


def _refuse_damaged_months(table: FlowTable, rows: list[int], found: np.ndarray, real: np.ndarray) -> None:
    """Excel reads Mar-30 as 30 March of the present year, so the months run on while the years do not."""
    year, month, day = found[:, :3].T
    if len(rows) < 13 or not real.all() or not (np.diff(month) % 12 == 1).all():
        return
    damaged = (year == year.max()) & (day > 1)
    jumps = (np.abs(np.diff(year)) > 1).any() and (day == 1).any()
    if damaged.any() and (jumps or len(np.unique(day[year == year.max()])) > 1 == len(np.unique(year))):
        at = int(damaged.argmax())
        name = calendar.month_abbr[month[at]]
        raise table.grid.error(rows[at], table.key, dates.damaged_month(f"{day[at]}-{name}", day[at], name))


def _clock_column(table: FlowTable, rows: list[int]) -> int | None:
    for column in range(table.columns.start, min(table.columns.stop, table.key + 6)):
        is_time = (
            re.fullmatch(r"(time|zeit)\W*(utc|gmt|local)?\W*", plain(table.headings[column]))
            and table.grid.text(rows[0], column).isdecimal()
        )
        if column != table.key and (table.roles[column] == "hour" or is_time):
            return column
        text = table.grid.text(rows[0], column)
        if column > table.key and (time := dates.clock(text)) and time[0] == 0:
            return column
    return None


def _seconds(table: FlowTable, rows: list[int], column: int) -> np.ndarray:
    """Each row's seconds since midnight, and its offset from UTC."""
    grid = table.grid
    # Where blanks separate the fields, AM and PM are a column of their own.
    halves = column + 1 < grid.width and grid.text(rows[0], column + 1).upper() in ("AM", "PM")
    texts = [grid.text(row, column) + (grid.text(row, column + 1) if halves else "") for row in rows]
    military = any(text.isdecimal() and int(text) > 24 for text in set(texts))
    known: dict[str, tuple[int, int]] = {}
    for text in dict.fromkeys(texts):
        if re.match(r"(1899-12-31|1900-01-01) 00:00", text):  # how a sheet stores 24:00
            known[text] = DAY, 0
        elif time := dates.clock(text):
            known[text] = time[1:]
        elif text.isdecimal() and int(text) <= 2400:
            hour, minute = divmod(int(text), 100) if military else (int(text), 0)
            known[text] = hour * HOUR + minute * 60, 0
        elif not re.search(r"\d", text):
            known[text] = 0, 0
        else:
            raise grid.error(
                rows[texts.index(text)], column, f"{text!r} is not a time such as 09:30. Correct it."
            )
    return np.array([known[text] for text in texts], dtype=np.int64).T
