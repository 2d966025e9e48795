"""The one place where a text file or a worksheet becomes a grid of cells.

``read_grid`` gives one table and ``read_sheets`` all those of a workbook. ``figures.Figures`` reads
the numbers in a grid.
"""

import os
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from typing import Any

from wrtoolkit.basin import limits
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files import delimited, worksheets
from wrtoolkit.files.decoding import decode

#: An empty cell is ``""``. A text file's cells are all text.
Cell = str | float | int | bool | datetime

#: Rows and columns of one table, and cells of one file.
MAX_ROWS = 5_000_000
MAX_COLUMNS = 100_000
MAX_GRID_CELLS = 25_000_000

_ERROR = re.compile(r"#N/[AD]|#[A-Z/0]+[!?]|#{3,20}")
_NOT_TABLES = {
    "JSON": re.compile(r'\s*(\[\s*)*(\{\s*"|\[\s*\[)'),
    "a web page or XML": re.compile(r"\s*<(!doctype|\?xml|html|head|meta|table)\b", re.I),
}


@dataclass
class Grid:
    """A rectangle of cells without its empty rows. Rows and columns count from 0."""

    file: str
    sheet: str | None = None
    rows: list[list[Cell]] = field(default_factory=list)
    #: Each row's number as an editor or a spreadsheet shows it.
    row_numbers: list[int] = field(default_factory=list)
    #: Of a text file; a space stands for any run of blanks.
    separator: str | None = None
    #: The code page, if it had to be guessed: letters outside ASCII may then be wrong.
    guessed_encoding: str | None = None
    #: False for .xls, where a percentage is a plain number and an error value is an empty cell.
    has_formats: bool = True
    #: The day from which a date that is written as a plain number counts.
    day_zero: datetime = worksheets.DAY_ZERO
    #: The numbers of the lines whose empty cells were told by their fixed columns.
    aligned: set[int] = field(default_factory=set)

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    @property
    def name(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {self.sheet!r}"

    def text(self, row: int, column: int) -> str:
        """A cell as text: the number 5.0 is ``"5"``."""
        return label_text(self.rows[row][column])

    def line(self, row: int) -> str:
        """A row's cells joined by spaces."""
        return " ".join(label_text(cell) for cell in self.rows[row] if cell != "")

    def labels(self, rows: Iterable[int], column: int) -> list[str]:
        """A column's labels, of which each may be written once for a run of rows."""
        texts = [self.text(row, column) for row in rows]
        return list(accumulate(texts, lambda last, text: text or last, initial=""))[1:]

    def is_comment(self, row: int) -> bool:
        """Whether a row starts with ``#`` or ``//``, and not with an error value such as ``#N/A``."""
        first = self.rows[row][0]
        return isinstance(first, str) and first.startswith(("#", "//")) and not _ERROR.fullmatch(first)

    def where(self, row: int, column: int | None = None) -> str:
        """Such as ``river.xlsx, sheet 'nodes', cell B7`` or ``nodes.csv, line 7, cell B7``."""
        number = self.row_numbers[row]
        line = f"{self.name}, {'line' if self.sheet is None else 'row'} {number}"
        if column is None:
            return line
        return f"{line if self.sheet is None else self.name}, cell {column_letters(column)}{number}"

    def error(self, row: int, column: int | None, message: str) -> BasinError:
        return BasinError(f"{self.where(row, column)}: {message}")


def column_letters(column: int) -> str:
    """A for 0, AA for 26."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def read_grid(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    strip: bool = True,
) -> Grid:
    """A text file, or one sheet of a workbook (by default the first that holds anything)."""
    grids = read_grids(path, sheet=sheet, encoding=encoding, separator=separator, strip=strip)
    return next((grid for grid in grids if grid.rows), Grid(Path(path).name))


def read_sheets(path: str | os.PathLike[str], *, strip: bool = True) -> dict[str, Grid]:
    """Every sheet of a workbook, by name."""
    grids = list(read_grids(path, strip=strip))
    if any(grid.sheet is None for grid in grids):
        raise BasinError(f"{Path(path).name} is not a workbook. Save it as .xlsx.")
    return {str(grid.sheet): grid for grid in grids}


def read_grids(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    strip: bool = True,
) -> Iterator[Grid]:
    """The tables of a file, told by its content and not by its extension.

    ``sheet`` is a name in any letter case, or a position from 0. ``strip`` trims the blanks round text.
    """
    name = Path(path).name
    data = _read_bytes(Path(path))
    if data.startswith(worksheets.SIGNATURES):
        room = MAX_GRID_CELLS
        for worksheet in worksheets.sheets(data, name, sheet):
            grid = Grid(name, worksheet.title, has_formats=worksheet.has_formats, day_zero=worksheet.day_zero)
            _fill_merged(_filled(grid, worksheet.rows, strip, room), worksheet.merged)
            room -= len(grid.rows) * grid.width
            yield grid
        return
    if sheet is not None:
        raise BasinError(f"{name} is a text file and has no sheets. Leave out sheet=.")
    text, guess = decode(data, name, encoding)
    del data
    for kind, start in _NOT_TABLES.items():
        if start.match(text[:1000]):
            raise BasinError(
                f"{name} is {kind}, not a table. Download it as CSV, or save it as CSV or .xlsx."
            )
    separator = separator or delimited.find_separator(text)
    if len(separator) != 1 or separator in '"\r\n':
        raise BasinError(f"separator={separator!r} must be one character, such as ';', or ' ' for blanks.")
    _refuse_large_text(text, separator, name)
    grid = Grid(name, separator=separator, guessed_encoding=guess)
    yield _filled(grid, delimited.split_rows(text, separator, name, grid.aligned), strip, MAX_GRID_CELLS)


def _read_bytes(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise BasinError(f"{path} is not a file. Give the path of a text file or a workbook.")
        if size > limits.MAX_FILE_BYTES:
            raise BasinError(
                f"{path.name} is too large: {size / 2**20:,.0f} MB, and the limit is "
                f"{limits.MAX_FILE_BYTES / 2**20:,.0f} MB. Split it into smaller files."
            )
        with path.open("rb") as file:
            # Lines are counted piece by piece, so that refusing a long file takes no memory.
            if sum(piece.count(b"\n") for piece in iter(lambda: file.read(2**20), b"")) > MAX_ROWS:
                raise _too_large(path.name)
        return path.read_bytes()
    except OSError as error:
        raise BasinError(f"{path} cannot be read: {error.strerror}. Check the path.") from error


def _too_large(name: str) -> BasinError:
    return BasinError(
        f"{name} is too large: the limit is {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
        f"{MAX_GRID_CELLS:,} cells. Delete stray cells far from the table, or split it into smaller files."
    )


def _refuse_large_text(text: str, separator: str, name: str) -> None:
    """Counting characters is quick, and spares building the cells of a table that will be refused."""
    lines = max(text.count("\n"), text.count("\r"))
    cuts = text.count(separator)
    if separator == delimited.BLANKS and cuts + lines > MAX_GRID_CELLS:
        cuts -= text.count("  ") + text.count("   ")  # about one for each run of blanks
    if lines > MAX_ROWS or cuts + lines > MAX_GRID_CELLS:
        raise _too_large(name)
    # Splitting one endless line would take many times its size.
    reach = 40 * MAX_COLUMNS
    if any(not re.search("[\r\n]", text[at : at + reach]) for at in range(0, len(text) - reach, reach)):
        raise _too_large(name)


def _filled(grid: Grid, rows: Iterable[tuple[int, Sequence[Any]]], strip: bool, room: int) -> Grid:
    width = 0
    # A gauge's name and flags repeat on every row; one copy of each halves the memory.
    seen: dict[str, str] = {}
    share = seen.setdefault
    for number, cells in rows:
        if strip:
            cells = [share(text := cell.strip(), text) if type(cell) is str else cell for cell in cells]
            if len(seen) > 2**16:
                seen.clear()
        end = len(cells)
        while end and cells[end - 1] == "":
            end -= 1
        if not end:
            continue
        grid.rows.append(list(cells[:end]))
        grid.row_numbers.append(number)
        width = max(width, end)
        if width > MAX_COLUMNS or width * len(grid.rows) > room:
            raise _too_large(grid.name)
    for row in grid.rows:
        if len(row) < width:
            row.extend([""] * (width - len(row)))
    return grid


def _fill_merged(grid: Grid, merged: list[worksheets.Range]) -> None:
    """Give every cell of a merged range its value, as the sheet shows it.

    Merging that is only for looks adds nothing: a title stays one cell, and a row or a column that has no
    cell of its own stays empty.
    """
    if not merged:
        return
    used = [at for at in range(grid.width) if any(row[at] != "" for row in grid.rows)]
    room = len(grid.rows) * grid.width
    for top, bottom, left, right in sorted(merged):
        rows = grid.rows[bisect_left(grid.row_numbers, top) : bisect_right(grid.row_numbers, bottom)]
        columns = used[bisect_left(used, left) : bisect_right(used, right)]
        if not rows or left not in columns[:1] or (value := rows[0][left]) == "":
            continue
        if (room := room - len(rows) * len(columns)) < 0:
            raise BasinError(f"{grid.name} has merged cells that overlap. Unmerge them, and save it again.")
        is_title = isinstance(value, str) and rows[0].count("") == grid.width - 1
        for row in rows:
            for column in columns[:1] if is_title else columns:
                row[column] = value
