"""From a table's water years to calendar years.

That takes two facts: the month in which the year starts, and whether it is labelled by its start or its end.
The order of the rows or columns shows the first, unless they have been sorted.
"""

import calendar
import re

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records.layouts import FlowOptions
from wrtoolkit.files.records.tables import FlowTable

_OCTOBER = 10
_MONTHS = range(1, 13)
_LONGEST = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def calendar_years(
    table: FlowTable, label: np.ndarray, spans: np.ndarray, month: np.ndarray, options: FlowOptions
) -> np.ndarray:
    """The calendar year of each ``month``, by rows and columns as the file lists them.

    ``label`` is each row's year, and ``spans`` tells those that are written like 1990/91.
    """
    label, spans = label[:, None], spans[:, None]
    # Months across are in the same order on every row, however the rows are sorted.
    listed = np.unique(label)[:, None] if table.months else label
    labels, months = (array.ravel() for array in np.broadcast_arrays(listed, month))
    first = _first_month(table, labels, months, bool(spans.any()), options)
    if first == 1:
        return label + 0 * month
    by_end = not spans.all() and _labelled_by(table, first, int(labels[0]), options) == "end"
    return np.asarray(label + (month < first) - (by_end & ~spans))


def calendar_months(table: FlowTable, counted: np.ndarray, options: FlowOptions) -> np.ndarray:
    """Months that are ``counted`` from the start of the water year, with 1 for January instead."""
    first = options.year_start or table.layout.year_start or _assumed_start(table, options)
    return (counted + first - 2) % 12 + 1


def refuse_counted_months(table: FlowTable, month: np.ndarray, day: np.ndarray) -> None:
    """The lengths of the months betray those that are numbered from the start of a water year."""
    last = np.zeros(12, int)
    np.maximum.at(last, month - 1, day)
    seen = last > 0
    if seen.sum() < 3 or (last <= _LONGEST).all():
        return
    for first in _MONTHS[1:]:
        lengths = np.roll(_LONGEST, 1 - first)
        if (last <= lengths).all() and (last < np.minimum(lengths, 28 + 3 * (lengths > 29)))[seen].sum() <= 1:
            raise BasinError(
                f"{table.grid.name}: by the lengths of its months, month 1 is not January but may be "
                f"{calendar.month_name[first]}. If so, head the columns 'water year' and 'water month', and "
                f"give year_start={first}."
            )


def refuse_counted_days(table: FlowTable, options: FlowOptions) -> None:
    """For a table of years and days, without months."""
    if table.roles[table.key] == "water_year" and options.year_start != 1:
        raise BasinError(
            f"{table.grid.name} has water years and days but no months, so day 1 may be 1 January or the "
            "first of the water year. Add a column of dates."
        )


def _first_month(
    table: FlowTable, label: np.ndarray, month: np.ndarray, spans: bool, options: FlowOptions
) -> int:
    is_headed = table.roles[table.key] == "water_year" or _is_written_wy(table)
    if not is_headed and table.column("water_year") is not None:
        return 1  # the calendar year is given too
    if given := options.year_start or table.layout.year_start:
        return given
    moves = np.diff(label * 12 + month, prepend=0) != 0
    label, month = label[moves], month[moves]
    # For each month that might be the first: the place of each entry in time.
    places = {first: label * 12 + (month - first) % 12 for first in _MONTHS}
    is_said = is_headed or spans or bool(options.water_year and not table.layout.headings)
    if is_said or table.months or len(np.unique(places[1])) >= 12:
        disorder = {f: min((np.diff(at) < 0).sum(), (np.diff(at) > 0).sum()) for f, at in places.items()}
        best = min((int(month[0]), _OCTOBER, *_MONTHS), key=disorder.__getitem__)
        if 0 < disorder[1] >= 2 * disorder[best]:
            return best
    if not is_said:
        titles = (note for note in table.notes[-3:] if not note.startswith("#") and not table.layout.name)
        if title := next((note for note in titles if re.search(r"\bwater years?\b", plain(note))), None):
            options.doubts.append(
                f"Its years were read as calendar years, though it says {title[:60]!r}. Give year_start=10 "
                "for water years from October, or year_start=1 to stop this warning."
            )
        return 1
    # Sorted, then. Years that are not whole may still speak against October.
    count = len(np.unique(places[1]))
    unbroken = [first for first, at in places.items() if np.ptp(at) + 1 == count]
    return _assumed_start(table, options, may_be_october=not unbroken or _OCTOBER in unbroken)


def _is_written_wy(table: FlowTable) -> bool:
    return plain(table.grid.text(table.rows.start, table.key)).startswith("wy")


def _assumed_start(table: FlowTable, options: FlowOptions, *, may_be_october: bool = True) -> int:
    is_american = re.match(r"wy|water", plain(table.headings[table.key])) or _is_written_wy(table)
    if not (is_american and may_be_october):
        raise BasinError(
            f"{table.grid.name}: its years are water years, but the order of the months does not show where "
            "one starts. Give that month, as in year_start=10, or year_start=1 for calendar years."
        )
    options.doubts.append(
        "The order of the months does not show where a water year starts, so October was taken. Give the "
        "month, as in year_start=10, to settle it."
    )
    return _OCTOBER


def _labelled_by(table: FlowTable, first: int, example: int, options: FlowOptions) -> str:
    if said := options.water_year or table.layout.water_year:
        return said
    if headed := re.search(r"\b(end|start|begin)", plain(table.headings[table.key])):
        return "end" if headed[1] == "end" else "start"
    if first != _OCTOBER or not re.match(r"wy|water|year|yr", plain(table.headings[table.key])):
        raise BasinError(
            f"{table.grid.name}: the years start in month {first}, and a row labelled {example} could start "
            "or end in that year. Give water_year='start' or water_year='end'; or year_start=1 if they are "
            "calendar years."
        )
    (options.remarks if table.roles[table.key] == "water_year" else options.doubts).append(
        "Each year was taken to end in September of the year that labels it; if not, give "
        "water_year='start', or year_start=1 for calendar years."
    )
    return "end"
