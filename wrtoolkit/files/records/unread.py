"""Numbers that are not read as flows. None is dropped without a warning or an error."""

import re
from collections.abc import Iterable

import numpy as np

from wrtoolkit.basin.wording import listed
from wrtoolkit.files.figures import is_number, readings
from wrtoolkit.files.grid import Cell, Grid, column_letters
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records import dates, words
from wrtoolkit.files.records.layouts import FlowOptions
from wrtoolkit.files.records.tables import FlowTable

_DAY_AND_MONTH = re.compile(r"(\d\d?)[- ]([^\W\d]{3,4})\.?")
_LIKE_A_DATE = re.compile(r"\d+[-/.]\w+[-/.]\w")


def holds_numbers(grid: Grid) -> bool:
    return any(is_number(cell) for row in grid.rows for cell in row)


def rows_left_out(grid: Grid, rows: list[int], why: str) -> list[str]:
    """The warning, if there are any such rows."""
    if not rows:
        return []
    place = grid.where(rows[0]).removeprefix(f"{grid.name}, ")
    which = (
        f"{len(rows):,} rows with numbers were left out, from" if len(rows) > 1 else "A row was left out, at"
    )
    return [f"{which} {place} ({grid.line(rows[0])[:40]!r}): {why}."]


def undated_rows(table: FlowTable, rows: list[int], flows: list[int]) -> list[str]:
    """A flow without a date is an error. A total or a note with numbers draws a warning."""
    grid, dated, key = table.grid, set(rows), table.key
    _refuse_mostly_undated(table, dated, len(flows))
    left, breaks = [], []
    for row in range(table.top if not table.layout.data_after else table.rows.start, table.rows.stop):
        if row in dated:
            continue
        cells, text = grid.rows[row], grid.text(row, key)
        numbers = [at for at in table.columns if at != key and is_number(cells[at])]
        if not numbers and rows[0] < row < rows[-1] and _is_subtitle(table, row):
            breaks.append(row)
        if not numbers and row > table.rows.start and is_number(cells[key]) and not dates.year_in(cells[key]):
            left.append(row)
        if not numbers or cells[key] == table.headings[key] != "":
            continue
        if grid.is_comment(row):
            left += [row] if dates.written(text.lstrip("#/ ")) else []
            continue
        has_flow = not set(flows).isdisjoint(numbers) and not words.SUMMARY.search(
            plain(grid.line(row)[:200])
        )
        mangled = _DAY_AND_MONTH.fullmatch(text)
        if has_flow and mangled and (month := mangled[2]) and plain(month) in words.MONTHS:
            raise grid.error(row, key, dates.damaged_month(text, int(mangled[1]), month))
        if row < table.rows.start:
            if has_flow and _LIKE_A_DATE.match(text) and not dates.written(cells[key]):
                raise _no_date(table, row)
            may_be_data = row in table.more_rows and has_flow and words.role(text) not in ("site", "key")
            left += [row] if may_be_data or dates.written(cells[key]) or dates.year_in(cells[key]) else []
        elif has_flow and (rows[0] < row < rows[-1] or _LIKE_A_DATE.match(text) or re.match(r"\d+$|#", text)):
            raise _no_date(table, row)
        else:
            left.append(row)
    said = rows_left_out(grid, left, "totals and notes are not read, so check that no flow is among them")
    return said + _subtitles(grid, breaks)


def _refuse_mostly_undated(table: FlowTable, dated: set[int], columns: int) -> None:
    """Where most numbers stand on lines of their own, the dated lines only head them."""
    grid, bare = table.grid, {}
    for row in range(table.rows.start if table.has_headings else table.top, table.rows.stop):
        if row not in dated:
            cells = [cell for cell in grid.rows[row][table.columns.start : table.columns.stop] if cell != ""]
            if cells and is_number(cells[0]) and all(is_number(cell) or len(str(cell)) < 4 for cell in cells):
                bare[row] = sum(map(is_number, cells))
    if sum(bare.values()) > (len(dated) + 1) * columns:
        raise grid.error(
            min(bare),
            None,
            f"{sum(bare.values()):,} numbers from here on have no date, more than have one. If the file "
            "gives only a start and a step, put each value on a row with its own date.",
        )


def note_guessed_dates(
    table: FlowTable, rows: list[int], read: list[int | None], options: FlowOptions
) -> None:
    """Say which columns were taken for the date. With other numbers unexplained, that is a warning."""
    if not table.guessed:
        return
    others = (at for at in table.columns if at not in (*read, *table.guessed))
    is_doubtful = any(is_number(table.grid.rows[row][at]) for at in others for row in rows[:50])
    taken = listed(f"{column_letters(at)} for the {table.headings[at]}" for at in table.guessed)
    (options.doubts if is_doubtful else options.remarks).append(
        f"With no headings to go by, the date was guessed: column {taken}. If these are not the calendar's "
        "years and months, add headings such as 'water year' and 'water month'."
    )


def _is_subtitle(table: FlowTable, row: int) -> bool:
    cells = table.grid.rows[row]
    texts = [cell for cell in cells[table.columns.start : table.columns.stop] if cell != ""]
    repeated = any(
        cells[table.key] == above[table.key] != "" for above in (table.headings, *table.more_headings)
    )
    has_words = any(re.search(r"[^\W\d_]{3}", str(text)) for text in texts)
    return has_words and not repeated and not table.grid.is_comment(row) and cells[table.key] != ""


def _subtitles(grid: Grid, rows: list[int]) -> list[str]:
    """Words amid the rows may start another quantity or another site."""
    for row in rows:
        if words.is_quantity(line := grid.line(row)) and words.content(line) in ("other", "extreme"):
            raise grid.error(row, None, f"the rows below {line[:60]!r} are not mean flow. Delete them.")
    return [
        f"The rows below {grid.line(row)[:60]!r} were read as part of the same record. If they are of "
        "another site or quantity, repeat the headings above them."
        for row in rows[:1]
    ]


def _no_date(table: FlowTable, row: int) -> Exception:
    text = table.grid.text(row, table.key)
    wanted = "a date such as 2001-03-31" if table.dated else "a year"
    problem = f"{text!r} is not {wanted}" if text else f"this row has a flow but lacks {wanted}"
    return table.grid.error(row, table.key, f"{problem}. Correct it, or delete the row.")


def unread_columns(
    table: FlowTable, rows: list[int], read: Iterable[int | None], *, may_choose: bool
) -> list[str]:
    """The warning for columns of numbers that give neither a flow nor its time, site or quality."""
    layout = table.layout
    used = {*read, table.key, *map(table.named, layout.precedence)}
    left = []
    for at in table.columns:
        heading, role = table.headings[at], table.roles[at]
        if at in used or role not in (None, "aside", "key", "place", "run"):
            continue
        if layout.summaries and re.fullmatch(layout.summaries, plain(heading)):
            continue
        numbers = [cell for cell in {table.grid.rows[row][at] for row in rows} if is_number(cell)]
        is_label = (
            (role and (role != "place" or not words.unit_of(heading)))
            or words.content(heading) == "flag"
            or (not heading and at < table.key)
        )
        if numbers and (not is_label or _vary_like_measurements(numbers, len(rows))):
            left.append(at)
    if not left:
        return []
    advice = " Name the flows with column= to read others, or to stop this warning." * may_choose
    return [f"Columns left out, as nothing shows them to be mean flow: {table.names(left)}.{advice}"]


def _vary_like_measurements(distinct: list[Cell], rows: int) -> bool:
    """A flag has few values, and a row's number counts up."""
    if len(distinct) <= max(2, min(rows / 2, 50)):
        return False
    values = [min(readings(cell).values()) if isinstance(cell, str) else cell for cell in distinct]
    return bool(np.median(np.diff(np.sort(np.array(values, dtype=float).clip(-1e30, 1e30)))) != 1)
