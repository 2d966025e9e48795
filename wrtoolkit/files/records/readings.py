"""From a table to its readings: one entry for each site and time, whatever shape the table had."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.grid import column_letters
from wrtoolkit.files.measures import Measure
from wrtoolkit.files.records import dates, water_years, words
from wrtoolkit.files.records.across import columns_across
from wrtoolkit.files.records.columns import Series, flow_columns, refuse_ragged
from wrtoolkit.files.records.layouts import FlowOptions, NotFlowError
from wrtoolkit.files.records.rows import find_label_columns, flow_rows, site_column
from wrtoolkit.files.records.tables import FlowTable, noted_unit, refuse_other_subject
from wrtoolkit.files.records.times import Times, dated_rows, row_times
from wrtoolkit.files.records.unread import note_guessed_dates, rows_left_out, undated_rows, unread_columns
from wrtoolkit.files.records.values import drop_sentinels, flagged_as_gaps, read_values
from wrtoolkit.hydrology.calendars import CALENDARS, DAY, days_in, to_real_calendar


@dataclass
class Readings:
    """One site's values in one unit, in the order of the file."""

    site: str
    unit: Measure
    #: Seconds since 1970 on the file's clock, and that clock's offset.
    time: np.ndarray
    offset: np.ndarray
    value: np.ndarray
    #: Of two readings on one day, the higher rank is taken.
    rank: np.ndarray
    #: The cell of each value, or -1.
    row: np.ndarray
    column: np.ndarray
    #: The unit that the file itself states.
    stated: Measure | None = None
    #: "year" or "month" if the file gives nothing finer, "day" if it is surely daily.
    step: str | None = None
    in_utc: bool = False
    #: Which times were written as 24:00, the close of their day.
    closing: np.ndarray | None = None

    @classmethod
    def of(
        cls, site: str, unit: Measure, time: np.ndarray, value: np.ndarray, stated: Measure | None
    ) -> "Readings":
        """Readings that come from no one cell."""
        zero, none = np.broadcast_to(0, time.shape), np.broadcast_to(-1, time.shape)
        return cls(site, unit, time, zero, value, zero, none, none, stated)


def table_readings(table: FlowTable, options: FlowOptions) -> Iterator[Readings]:
    rows, found = dated_rows(table)
    if not rows:
        left = [row for row in table.rows if any(map(is_number, table.grid.rows[row]))]
        options.doubts.extend(rows_left_out(table.grid, left, "they are not dated like the first table"))
        return
    find_label_columns(table, rows)
    series = columns_across(table, rows, found, options)
    if across := bool(series):
        options.found.update(options.columns)
    series = series or flow_columns(table, rows, options)
    columns = [one.column for one in series]
    spares = [one.fallback for one in series if one.fallback is not None]
    left_out = undated_rows(table, rows, columns)
    refuse_ragged(table, rows, series)
    sites = site_column(table, rows, found, set(columns))
    groups = flow_rows(table, rows, found, sites, set(columns), options)
    if len({site for site, _ in groups}) > 1 and len(series) > 1 and not across:
        raise BasinError(
            f"{table.grid.name} has several sites and several columns of flow for each. "
            f"Choose one, as in column={table.headings[series[0].column]!r}."
        )
    if not options.columns and table.column("parameter") is None:
        heading, units = table.headings[columns[0]], [series[0].unit, *(unit for _, unit in groups)]
        says_flow = words.content(re.sub(r"\d+$", "", heading)) == "flow" or any(
            u and u.kind == "flow" for u in units
        )
        refuse_other_subject(table, heading, says_flow=says_flow)
    if across or not options.columns:
        left_out += unread_columns(table, rows, [*columns, *spares, sites], may_choose=not across)
    options.doubts.extend(left_out)
    note_guessed_dates(table, rows, [*columns, *spares, sites], options)

    # The rows of other parameters go before their numbers or dates can be mistaken for evidence.
    kept = np.sort(np.concatenate(list(groups.values())))
    rows, found = [rows[at] for at in kept], found[kept]
    times = row_times(table, rows, found, options)
    values = read_values(table, rows, columns + spares, options)
    for position, column in enumerate(columns):
        values[flagged_as_gaps(table, rows, column, values[:, position]), position :: len(columns)] = np.nan
    years = _years(table, times, found, series, options)
    clocks = (
        times.seconds[:, None] if series[0].seconds is None else np.array([[one.seconds for one in series]])
    )
    calendar = None if across else _calendar(times, options)
    ranks, numbers, noted = _ranks(table, rows), np.array(rows), noted_unit(table)
    for (site, row_unit), members in groups.items():
        at = np.searchsorted(kept, members)
        for part in [list(range(len(series)))] if across else [[k] for k in range(len(series))]:
            one = series[part[0]]
            block = _without_sentinels(table, one, values[at[:, None], part], values[at, -1:], options)
            name = one.name if len(series) > 1 and not across else site or one.name
            stated, firmly = _stated_unit(row_unit or one.unit, noted)
            what = (
                f"{table.grid.name}, column {table.headings[one.column]!r}," if one.name else table.grid.name
            )
            unit = settle_unit(what, stated, options, firmly=firmly)
            days, exists, step = _days(times, years, at, [series[k] for k in part])
            months = (times.year[at] - 1970) * 12 + times.month[at] - 1
            if calendar:
                exists = (times.day[at] <= days_in(months, calendar))[:, None]
            cells = np.broadcast_arrays(numbers[at, None], np.array(columns)[part])
            if (wrong := ~exists & ~np.isnan(block) & ((block != 0) | (not across))).any():
                row, column = (int(cell[wrong][0]) for cell in cells)
                where = column if across else table.key
                raise table.grid.error(row, where, "there is no such date. Correct it, or delete its flow.")
            if calendar and exists.any():
                within = (times.day[at] - 1) * DAY + np.minimum(times.seconds[at], DAY - 1)
                real = exists[:, 0]
                time, flows = to_real_calendar(months[real], within[real], block[real], calendar)
                yield Readings.of(name, unit, time, flows[:, 0], stated)
                continue
            seconds, offset, rank = (
                np.broadcast_to(array, (len(rows), len(part)))[at][exists]
                for array in (clocks, times.offset[:, None], ranks[:, None])
            )
            place = [cell[exists] for cell in cells]
            yield Readings(
                name, unit, days[exists] * DAY + seconds, offset, block[exists], rank, place[0], place[1],
                stated, step, times.in_utc, seconds == DAY,
            )  # fmt: skip


def _without_sentinels(
    table: FlowTable, one: Series, block: np.ndarray, spare: np.ndarray, options: FlowOptions
) -> np.ndarray:
    for values, column in ((block, one.column), (spare, one.fallback)):
        if column is not None:
            drop_sentinels(values, table.headings[column] or column_letters(column), table.notes, options)
    return block if one.fallback is None else np.where(np.isnan(block), spare, block)


def _calendar(times: Times, options: FlowOptions) -> str | None:
    """The calendar of a climate model, if the caller names one or the days can be no other's."""
    if not (times.month.all() and times.day.all()):
        return None
    if options.calendar:
        return None if options.calendar in CALENDARS[:3] else options.calendar
    days = np.unique(((times.year - 1970) * 12 + times.month - 1) * 32 + times.day)
    months, counts = np.unique(days // 32, return_counts=True)
    inner, last = months[1:-1], np.maximum.reduceat(days % 32, np.cumsum(counts) - counts)
    # One lost 29 February may be a gauge's gap, so it takes two.
    for calendar, least in (("360_day", 3), ("noleap", 2)):
        own = days_in(inner, calendar)
        fits = (counts[1:-1] == own).all() and (last <= days_in(months, calendar)).all()
        if fits and (own != days_in(inner)).sum() >= least:
            options.doubts.append(
                f"The dates are those of a model's {calendar} calendar, and were fitted to the real one. "
                f"Give calendar={calendar!r} to stop this warning, or calendar='standard' if they are not."
            )
            return calendar
    return None


def _years(
    table: FlowTable, times: Times, found: np.ndarray, series: list[Series], options: FlowOptions
) -> dict[int | None, np.ndarray]:
    """Each row's calendar year, by the month of the column."""
    months = [one.month for one in series if one.month]
    if not months or table.dated:
        return dict.fromkeys([None, *months], times.year)
    years = water_years.calendar_years(table, times.year, found[:, 3] == 1, np.array([months]), options)
    return dict(zip(months, years.T, strict=True))


def _days(
    times: Times, years: dict[int | None, np.ndarray], at: np.ndarray, series: list[Series]
) -> tuple[np.ndarray, np.ndarray, str | None]:
    """For rows by columns, the day and whether there is such a day; and the step, if it shows."""
    year = np.column_stack([years[one.month][at] for one in series])
    month = np.column_stack([np.full(len(at), one.month) if one.month else times.month[at] for one in series])
    day = np.column_stack([np.full(len(at), one.day) if one.day else times.day[at] for one in series])
    if not month.any():  # whole years, or days of the year
        first, following = (dates.to_days(year + k, month + 1, month)[0] for k in (0, 1))
        days = first + np.maximum(day, 1) - 1
        return days, days < following, None if day.any() else "year"
    step = "month" if not day.any() else "day" if len(series) > 1 and series[0].seconds is None else None
    return *dates.to_days(year, month, day), step


def _ranks(table: FlowTable, rows: list[int]) -> np.ndarray:
    ranks = np.zeros(len(rows), dtype=np.int8)
    for heading in table.layout.precedence:
        if (column := table.named(heading)) is not None:
            digits = [table.grid.text(row, column)[:1] for row in rows]
            ranks = 10 * ranks + np.array([int(d) if d.isdecimal() else 0 for d in digits], dtype=np.int8)
    return ranks


def _stated_unit(own: Measure | None, noted: tuple[Measure | None, bool]) -> tuple[Measure | None, bool]:
    """The unit in a column's own heading or rows, else in the notes; and whether it is stated firmly."""
    if own and own.kind == "volume" and noted[0] and noted[0].agrees_with(own):
        return noted[0], True
    return (own, True) if own else noted


def settle_unit(what: str, stated: Measure | None, options: FlowOptions, *, firmly: bool) -> Measure:
    """The unit of some values, from what the file states and from ``units=``."""
    given = options.units
    if stated and stated.kind not in ("flow", "volume", "unclear"):
        raise NotFlowError(f"{what} is in {stated.text!r}, which is not a flow. Use a record of discharge.")
    if given and stated and stated.kind != "unclear" and not stated.agrees_with(given):
        clash = f"says that its flows are in {stated.text!r}, but units={given.text!r}"
        if firmly:
            raise BasinError(f"{what} {clash}. Leave out units=, or correct the file.")
        options.doubts.append(f"The file {clash}, which was used.")
        return given
    if stated and (stated.kind == "flow" or (stated.kind == "volume" and not given)):
        return stated
    if given:
        return given
    unclear = f"has a unit that is not understood, {stated.text!r}" if stated else "names no unit of flow"
    raise BasinError(f"{what} {unclear}. Give one, such as units='m3/s', 'cfs' or 'acre-ft/month'.")
