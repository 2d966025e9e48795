"""Finding the first table of a grid."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.grid import Grid
from wrtoolkit.files.measures import measures_in, plain, split_at_blanks, without_units
from wrtoolkit.files.records import dates, words
from wrtoolkit.files.records.layouts import Layout, NotFlowError, recognise
from wrtoolkit.files.records.tables import TIME_ROLES, FlowTable, month_columns

_NOTES = 3000  # rows that may come before a table
_KEY_COLUMNS = 100  # the time is in one of the first columns
_HEADING_ROWS = 12
_DATED_NOTES = 10  # rows of a small table among the notes, such as the history of the gauge


class Turned(Grid):
    """A grid with its rows as columns, for a table whose time runs across."""

    def __init__(self, grid: Grid) -> None:
        rows = [list(column) for column in zip(*grid.rows, strict=True)]
        super().__init__(grid.file, grid.sheet, rows, [], grid.separator, grid.guessed_encoding)
        self._upright, self.day_zero = grid, grid.day_zero

    def where(self, row: int, column: int | None = None) -> str:
        return self._upright.where(column or 0, row)


def first_table(grid: Grid) -> FlowTable | None:
    """By the agency's layout if it says where the table is, and otherwise by the general rules."""
    if grid.width < 2:
        return None
    head = range(min(len(grid.rows), _NOTES))
    read = sorted(
        [row for row in head if grid.is_comment(row)] + [r for r in head if not grid.is_comment(r)][:150]
    )
    lines = {row: " ".join(filter(None, map(label_text, grid.rows[row][:120])))[:2000] for row in read}
    layout = recognise(list(lines.values()))
    if layout.holds:
        raise NotFlowError(
            f"{grid.name} holds {layout.holds}, not mean flow. "
            f"Download the daily or monthly flows from {layout.name}."
        )
    table = _declared_table(grid, layout, lines) or _upright_table(grid, layout)
    return table or (_turned_table(grid, layout) if 1 < len(grid.rows) <= _NOTES else None)


def _declared_table(grid: Grid, layout: Layout, lines: dict[int, str]) -> FlowTable | None:
    ends = (
        row for row, line in lines.items() if layout.data_after and re.match(layout.data_after, plain(line))
    )
    if (last := -1 if layout.data_after == "" else next(ends, None)) is None:
        return None
    headings = _padded(grid, layout.headings)
    key, dated = _time_columns(headings)[0]
    notes = [line for row, line in lines.items() if row <= last]
    return FlowTable(
        grid, key, dated, range(last + 1, len(grid.rows)), range(grid.width), headings, [], notes, layout
    )


def _turned_table(grid: Grid, layout: Layout) -> FlowTable | None:
    top = next((row for row in range(len(grid.rows)) if _filled(grid, row) > 2), None)
    if top is None:
        return None
    turned = Turned(replace(grid, rows=grid.rows[top:], row_numbers=grid.row_numbers[top:]))
    table = _upright_table(turned, layout)
    return table and replace(table, notes=[grid.line(row) for row in range(top)] + table.notes)


def _padded(grid: Grid, texts: Iterable[str]) -> list[str]:
    return [*texts, *[""] * grid.width][: grid.width]


def _filled(grid: Grid, row: int) -> int:
    return grid.width - grid.rows[row].count("")


def heading_texts(grid: Grid, row: int) -> list[str]:
    """A row as headings."""
    texts = [grid.text(row, column) for column in range(grid.width)]
    texts[0] = re.sub(r"^(#|//)\s*", "", texts[0])
    if grid.separator == " ":
        texts = _padded(grid, split_at_blanks(" ".join(texts)))
    return texts


#: The key column, whether it holds dates, the first row of data, and the row of headings.
_Start = tuple[int, bool, int, int | None]


def _start(grid: Grid, top: int = 0) -> _Start | None:
    """Where the table starts. A few dated lines among the notes above it are passed over."""
    found = _by_headings(grid, top) or _by_dates(grid, top)
    if found is None or not found[1]:
        return found
    key, _, start, _ = found
    end = start + _dated_run(grid, key, start)
    if end - start > _DATED_NOTES or end == len(grid.rows) or grid.is_comment(end) or top > 100:
        return found
    has_numbers = any(is_number(cell) for row in grid.rows[start:end] for cell in row)
    above = grid.line(start - 1) if start else ""
    if has_numbers and (words.subject(above) in ("flow", "mean") or not re.search(r"\D:", grid.line(end))):
        return found
    later = _start(grid, end)
    if later is None or grid.line(later[2] - 1) == above:
        return found
    return later if _dated_run(grid, later[0], later[2]) > (end - start) * has_numbers else found


def _dated_run(grid: Grid, key: int, start: int) -> int:
    cells = [row[key] for row in grid.rows[start : start + _DATED_NOTES + 1]]
    return next((k for k, cell in enumerate(cells) if k and not dates.written(cell, named=True)), len(cells))


def _spread(texts: dict[int, list[str]], key: int) -> None:
    """A name above several columns stands over the first alone, once a sheet is saved as text."""
    rows = list(texts.values())
    for upper, lower in zip(rows[-2::-1], rows[::-1], strict=False):
        columns = [at for at in range(key + 1, len(upper)) if lower[at] and not words.role(lower[at])]
        for before, at in pairwise(columns if columns and upper[columns[0]] else []):
            if not upper[at] and before == at - 1 and without_units(upper[before]):
                upper[at] = upper[before]


def _upright_table(grid: Grid, layout: Layout) -> FlowTable | None:
    found = _start(grid)
    if found is None:
        return _by_numbers(grid, layout)
    key, dated, start, heading_row = found
    notes = [grid.line(row)[:2000] for row in range(start)]
    rows, columns = range(start, len(grid.rows)), range(grid.width)
    block = [] if layout.headings and heading_row is None else _heading_rows(grid, key, start, heading_row)
    if not block:
        headings = _padded(grid, layout.headings)
        return FlowTable(grid, key, dated, rows, columns, headings, [], notes, layout, bool(layout.headings))
    texts = {row: heading_texts(grid, row) for row in block}
    _spread(texts, key)
    top = _naming_row(texts, key, heading_row)
    headings = texts.pop(top)
    if heading_row is not None and heading_row != top:
        headings = [b if words.role(b) else a for a, b in zip(headings, texts[heading_row], strict=True)]
    if grid.sheet is None and not headings[-1] and key and words.role(headings[key - 1]) == "date":
        headings = ["", *headings[:-1]]  # R writes no heading for its row names
    if grid.separator == " " and not headings[-1] and _holds_clock(grid, start, key + 1):
        headings = [*headings[: key + 1], "hour", *headings[key + 1 : -1]]
    return FlowTable(
        grid,
        key,
        dated,
        rows,
        columns,
        headings,
        list(texts.values()),
        notes[:top],
        layout,
        more_rows=[*texts],
    )


def _holds_clock(grid: Grid, start: int, column: int) -> bool:
    """Whether a column is the time of day, as 09:00 or as 0900 before a column of numbers."""
    if column >= grid.width - 1:
        return False
    rows = [row for row in grid.rows[start : start + 50] if is_number(row[-1])]
    military = rows and all(re.fullmatch(r"([01]\d|2[0-4])[0-5][059]", str(row[column])) for row in rows)
    return bool(dates.clock(grid.text(start, column)) or military)


def _has_years_across(grid: Grid, row: int) -> bool:
    years = [found[0] for cell in grid.rows[row][:_KEY_COLUMNS] if (found := dates.year_in(cell))]
    return (
        len(years) > 1
        and years == list(range(years[0], years[0] + len(years)))
        and not any(is_number(cell) and not dates.year_in(cell) for cell in grid.rows[row][:_KEY_COLUMNS])
    )


def _time_columns(headings: list[str]) -> list[tuple[int, bool]]:
    """The columns that these headings offer as the key, best first, and whether each would hold dates."""
    roles = [words.role(text) for text in headings]
    years = [
        (at, False) for wanted in ("year", "water_year") for at, role in enumerate(roles) if role == wanted
    ]
    if across := month_columns(headings, numbered=False):
        return years + [(at, False) for at in range(min(across))]
    dated = [at for at, role in enumerate(roles) if role == "date"]
    if not years:  # a lone "Month" heads dates such as 2001-03; a lone "mm" is a unit
        dated += [at for at, role in enumerate(roles) if role in ("month", "day") and len(headings[at]) > 2]
    if "year" in roles and "day" in roles:
        return years + [(at, True) for at in dated]
    return [(at, True) for at in dated] + years + [(at, False) for at in dated[:1] if roles[at] == "date"]


def _by_headings(grid: Grid, top: int) -> _Start | None:
    for row in range(top, min(len(grid.rows), _NOTES) - 1):
        if _filled(grid, row) < 2 or (grid.is_comment(row) and grid.is_comment(row + 1)):
            continue
        cells = [cell for cell in grid.rows[row][:_KEY_COLUMNS] if cell != ""]
        # Data, or a note such as "Date: 5 May 2024".
        if any(map(dates.written, cells)) or (all(map(is_number, cells)) and grid.rows[row][0] != ""):
            continue
        headings = heading_texts(grid, row)[:100]
        keys = [] if _has_years_across(grid, row) else _time_columns(headings)
        for start in range(row + 1, min(row + 1 + _HEADING_ROWS, len(grid.rows)) if keys else 0):
            for key, dated in keys:
                cell = grid.rows[start][key]
                short = words.role(headings[key]) == "year" and _is_short_year(grid, start, key)
                if dates.written(cell, named=True) if dated else dates.year_in(cell) or short:
                    return key, dated, start, row
            below = plain(grid.text(start, keys[0][0]))
            if words.role(below) in TIME_ROLES and not re.fullmatch(r"[dmyaj\W]+", below):
                break  # the real headings are further down; dd/mm/yyyy would only be a format
    return None


def _is_short_year(grid: Grid, row: int, key: int) -> bool:
    """Such as 98, or the 1 of a synthetic record; not the 1 of a row that numbers the columns."""
    text = grid.text(row, key)
    counted = re.fullmatch(r"0*\d", text) and not any(
        dates.year_in(below[key]) for below in grid.rows[row : row + 3]
    )
    return bool(re.fullmatch(r"\d\d", text) or counted)


def _by_dates(grid: Grid, top: int) -> _Start | None:
    sample = [row for row in range(top, min(len(grid.rows), _NOTES)) if not grid.is_comment(row)][:300]
    found: dict[int, list[int]] = {}
    beside_numbers: Counter[int] = Counter()
    for row in sample:
        cells = grid.rows[row][:_KEY_COLUMNS]
        columns = [column for column, cell in enumerate(cells) if dates.written(cell)]
        for column in columns:
            found.setdefault(column, []).append(row)
            beside_numbers[column] += any(is_number(c) for at, c in enumerate(cells) if at not in columns)
    if not +beside_numbers:
        return None
    key = max(sorted(found), key=lambda at: (beside_numbers[at], len({grid.rows[r][at] for r in found[at]})))
    if beside_numbers[key] < sum(any(map(dates.year_in, grid.rows[row][:2])) for row in sample) / 2:
        return None  # a date in the title of a table of years
    start = found[key][0]
    named = (
        row
        for row in range(start - 1, max(start - 4, top - 1), -1)
        if words.role(grid.text(row, 0)) == "date"
    )
    return key, True, start, next(named, None)


def _by_numbers(grid: Grid, layout: Layout) -> FlowTable | None:
    """A table whose years have no heading: year, month and day, as in CAMELS, or a year and twelve months."""
    for start in range(min(len(grid.rows), _NOTES)):
        key = next((at for at, cell in enumerate(grid.rows[start][:4]) if dates.year_in(cell)), None)
        if key is None or grid.is_comment(start) or not any(map(is_number, grid.rows[start][key + 1 :])):
            continue
        if _has_years_across(grid, start):
            return None
        names = _date_parts(grid, start, key)
        above = (
            heading_texts(grid, start - 1) if start and _filled(grid, start - 1) >= grid.width - 1 > 1 else []
        )
        if len(names) == 1 and not month_columns(above, numbered=True):
            if grid.width - key != 13 or above:
                return None
            names |= {key + month: str(month) for month in range(1, 13)}
        headings = [names.get(at, text) for at, text in enumerate(_padded(grid, above))]
        notes = [grid.line(row)[:2000] for row in range(start)]
        rows = range(start, len(grid.rows))
        guessed = [
            at for at in sorted(names) if names[at].isalpha() and not (above and words.role(above[at]))
        ]
        return FlowTable(
            grid,
            key,
            False,
            rows,
            range(grid.width),
            headings,
            [],
            notes,
            layout,
            bool(above),
            guessed=guessed,
        )
    return None


def _date_parts(grid: Grid, start: int, key: int) -> dict[int, str]:
    """Headings for a column of years, and for the months and days that follow it or lead up to it."""
    rows = [row for row in grid.rows[start : start + 400] if dates.year_in(row[key])]

    def largest(at: int) -> int:
        texts = {label_text(row[at]) for row in rows} if 0 <= at < grid.width - 1 else {""}
        return max(int(text) if re.fullmatch(r"0?[1-9]|[12]\d|3[01]", text) else 99 for text in texts)

    if largest(key + 1) <= 12:
        return {key: "year", key + 1: "month"} | ({key + 2: "day"} if largest(key + 2) <= 31 else {})
    month, day = sorted((key - 1, key - 2), key=largest)
    if largest(month) <= 12 < largest(day) <= 31:
        return {key: "year", month: "month", day: "day"}
    if largest(key - 1) == 12 and largest(key - 2) > 31:
        return {key: "year", key - 1: "month"}
    return {key: "year"}


def _heading_rows(grid: Grid, key: int, start: int, heading_row: int | None) -> list[int]:
    """The rows above the data that say something of its other columns."""
    used = [at for at, cell in enumerate(grid.rows[start]) if at != key and cell != ""]
    block = [] if heading_row is None else list(range(heading_row, start))
    for row in range(
        (start if heading_row is None else heading_row) - 1, max(start - _HEADING_ROWS, 0) - 1, -1
    ):
        covered = sum(grid.rows[row][at] != "" for at in used)
        # Headings that repeat, such as level and flow for each gauge, have the gauges' names above them.
        groups = bool(block) and covered > 1 and len({grid.rows[block[0]][at] for at in used}) < len(used)
        if (grid.is_comment(row) and block) or not covered or (covered < len(used) / 2 and not groups):
            break
        if any(dates.written(cell) for cell in grid.rows[row][max(used, default=key) + 1 :]):
            break  # a note such as "data,last,2001-03-20"
        if grid.separator == " " and (block or _filled(grid, row) > len(used) + 2):
            break  # a sentence
        block.insert(0, row)
    return block


def _naming_row(texts: dict[int, list[str]], key: int, heading_row: int | None) -> int:
    """The row that tells the columns apart."""

    def names(row: int) -> list[str]:
        others = (text for at, text in enumerate(texts[row]) if at != key and text)
        return [text for text in others if without_units(text) or not measures_in(text)]

    def distinct(row: int) -> int:
        return len(set(names(row)))

    most = max(map(distinct, texts))
    if heading_row is not None:
        own = [text for at, text in enumerate(texts[heading_row]) if at != key and text]
        if len(set(own)) == len(own) or distinct(heading_row) == most:
            return heading_row
    best = [row for row in texts if distinct(row) == most]
    return best[0] if most > 1 else best[-1]
