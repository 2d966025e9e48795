"""Several tables in one grid: one below another, as for each site of a USGS file, or side by side."""

import re
from collections.abc import Iterator
from dataclasses import replace

from wrtoolkit.files.figures import is_number
from wrtoolkit.files.grid import Grid, column_letters
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records import dates, words
from wrtoolkit.files.records.locating import first_table, heading_texts
from wrtoolkit.files.records.tables import TIME_ROLES, FlowTable


def find_tables(grid: Grid) -> list[FlowTable]:
    first = first_table(grid)
    return [part for table in _stacked(first) for part in _side_by_side(table)] if first else []


def _has_time(table: FlowTable, row: int, column: int) -> bool:
    cell = table.grid.rows[row][column]
    return bool(dates.written(cell, named=table.has_headings) if table.dated else dates.year_in(cell))


def _is_heading(table: FlowTable, row: int) -> bool:
    cell = table.grid.rows[row][table.key]
    if not isinstance(cell, str) or cell[:1].isdigit():
        return False
    if not cell:
        return not table.headings[table.key] and heading_texts(table.grid, row) == table.headings
    names_time = cell == table.headings[table.key] or words.role(cell) in TIME_ROLES
    # "Date: 5 May 2024" is a note.
    others = [text for text in table.grid.rows[row] if text not in ("", cell)]
    return names_time and bool(others) and not any(map(dates.written, others))


def _is_title(table: FlowTable, row: int) -> bool:
    grid = table.grid
    numbers = sum(map(is_number, grid.rows[row]))
    if grid.is_comment(row) or not (numbers or _has_time(table, row, table.key)):
        return True
    line = plain(grid.line(row)[:200])
    return (
        numbers == 1
        and line[0].isalpha()
        and not (words.SUMMARY.search(line) or _has_time(table, row, table.key))
    )


def _stacked(table: FlowTable) -> Iterator[FlowTable]:
    grid, end = table.grid, table.rows.stop
    for row in [row for row in table.rows if _is_heading(table, row)]:
        if row < table.rows.start:
            continue
        top = row
        while top > table.rows.start and _is_title(table, top - 1):
            top -= 1
        below = range(row + 1, min(row + 4, end))
        start = next(
            (k for k in below if any(map(is_number, grid.rows[k])) or _has_time(table, k, table.key)), row + 1
        )
        headings, more = heading_texts(grid, row), [heading_texts(grid, k) for k in range(row + 1, start)]
        if top == row and [headings, *more] == [table.headings, *table.more_headings][: 1 + len(more)]:
            continue  # repeated at the top of a page
        yield replace(table, rows=range(table.rows.start, top))
        table = replace(
            table,
            rows=range(start, end),
            top=top,
            headings=headings,
            more_headings=more,
            more_rows=list(range(row + 1, start)),
            title=[grid.line(k)[:2000] for k in range(top, row)],
            has_headings=True,
        )
    yield table


def _side_by_side(table: FlowTable) -> Iterator[FlowTable]:
    """Where the column of dates comes again, what follows belongs to those dates."""
    grid, headings, first = table.grid, table.headings, table.key

    def stem(column: int) -> list[str]:
        return re.findall(r"[^\W\d]+", plain(headings[column]))[:1]

    keys = [first]
    for at in range(first + 2, grid.width if table.dated or headings[first] else 0):
        alike = at > keys[-1] + 1 and stem(at) == stem(first) and bool(headings[at]) == bool(headings[first])
        holds_values = alike and not all(table.roles[keys[-1] : at])
        if holds_values and any(_has_time(table, row, at) for row in table.rows[:400]):
            keys.append(at)
    if len(keys) == 1:
        yield table
        return
    lead = 0  # columns that each table has before its dates
    while lead < first and headings[first - lead - 1] and stem(first - lead - 1) == stem(keys[1] - lead - 1):
        lead += 1
    edges = [0, *(key - lead for key in keys[1:]), grid.width]
    for key, left, right in zip(keys, edges, edges[1:], strict=False):
        own, *more = (
            [""] * left + row[left:right] + [""] * (grid.width - right)
            for row in (headings, *table.more_headings)
        )
        above = (
            " ".join(dict.fromkeys(filter(None, (grid.text(row, at) for at in range(left, right)))))
            for row in range(max(table.top, table.rows.start - 6), table.rows.start)
        )
        title = [*filter(None, above)][: -1 if table.has_headings else None]
        yield replace(
            table,
            key=key,
            columns=range(left, right),
            headings=own,
            more_headings=more,
            title=title,
            place=f"column {column_letters(key)}",
        )
