"""Finding a basin's tables in a workbook or a folder, and reading them in the order that they need."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from wrtoolkit.basin import limits
from wrtoolkit.basin.checking.own_variables import PREFIX, SINCE, is_newer
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.files import grid as grids
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.formats import check_version
from wrtoolkit.files.grid import Grid
from wrtoolkit.files.tables import folder, layout, metadata
from wrtoolkit.files.tables.layout import METADATA, SETTINGS
from wrtoolkit.files.tables.reading.draft import Draft
from wrtoolkit.files.tables.reading.parse import parse
from wrtoolkit.files.tables.reading.sheet import Sheet, header_row
from wrtoolkit.files.tables.text import cell_text, split_unit


def is_table_file(path: Path, version: int = layout.FORMAT_VERSION) -> bool:
    named = layout.table_named(path.stem, version) and not path.name.startswith((".", "~", "_"))
    # notes.txt is nobody's table, but metadata.txt may well be a page of the user's.
    return bool(named) and path.suffix.lower() in folder.SUFFIXES and path.name.lower() != "metadata.txt"


def from_workbook(path: Path, draft: Draft) -> dict[str, Grid]:
    sheets = {title: grid for title, grid in grids.read_sheets(path).items() if not title.startswith("_")}
    _take_version(draft, (grid for title, grid in sheets.items() if layout.table_named(title) == SETTINGS))
    tables = {title: grid for title, grid in sheets.items() if layout.table_named(title, draft.version)}
    found = _by_table(draft, tables.items())
    for title, grid in sheets.items():
        is_guide = layout.snake_case(title) == layout.GUIDE and any(
            "if empty" in row for row in grid.rows[:30]
        )
        if title not in tables and not is_guide:
            has_data = _looks_like_table(grid) or any(is_number(cell) for row in grid.rows for cell in row)
            _leave_out(draft, title, grid.name, found, has_data)
    if not all(grid.has_formats for grid in found.values()):
        draft.warnings.append(
            f"{path.name} is an .xls file, in which a formula that fails cannot be told from an empty cell. "
            "Save it as .xlsx to have those checked."
        )
    return found


def from_folder(path: Path, draft: Draft, encoding: str | None) -> dict[str, Grid]:
    files = sorted(file for file in path.iterdir() if file.is_file() and file.name[0] not in ".~_")
    settings = [file for file in files if is_table_file(file) and layout.table_named(file.stem) == SETTINGS]
    read = _read_files(path, settings, draft, encoding)
    _take_version(draft, (grid for _, grid in read))
    tables = [file for file in files if is_table_file(file, draft.version)]
    if (size := sum(file.stat().st_size for file in tables)) > limits.MAX_FILE_BYTES:
        raise BasinError(
            f"{path} is too large: its tables take {size / 2**20:,.0f} MB, and the limit is "
            f"{limits.MAX_FILE_BYTES / 2**20:,.0f} MB. Use fewer nodes, years or traces."
        )
    read += _read_files(path, [file for file in tables if file not in settings], draft, encoding)
    found, exported = _by_table(draft, read), folder.exported_tables(path)
    for file in (file for file in files if file not in tables and file.name not in exported):
        suffix, table = file.suffix.lower(), layout.table_named(file.stem, draft.version)
        if suffix in (".csv", ".tsv"):
            with file.open("rb") as start:
                _leave_out(draft, file.stem, file.name, found, bool(re.search(rb"\d", start.read(2**16))))
        elif suffix in (".xlsx", ".xls", ".ods") and table and table not in found:
            draft.complain(f"{file.name} would not be read. Save it as {file.stem}.csv.", *INPUTS)
    return found


def _read_files(path: Path, files: list[Path], draft: Draft, encoding: str | None) -> list[tuple[str, Grid]]:
    read, room = [], grids.MAX_GRID_CELLS
    for file in files:
        try:
            read.append((file.stem, grid := _read_table(file, encoding)))
        except BasinError as error:
            draft.complain(str(error), *INPUTS)
            continue
        if (room := room - len(grid.rows) * grid.width) < 0:
            raise BasinError(f"{path} is too large: the limit is {grids.MAX_GRID_CELLS:,} cells in all.")
    return read


def _take_version(draft: Draft, settings: Iterable[Grid]) -> None:
    """The version comes first, since it says what every other name means."""
    for grid in settings:
        if (top := header_row(grid)) is None:
            continue
        words = [layout.snake_case(split_unit(str(cell))[0]).removesuffix("s") for cell in grid.rows[top]]
        for row in range(top + 1, len(grid.rows)) if {"setting", "value"} <= set(words) else ():
            name, value = (grid.rows[row][words.index(word)] for word in ("setting", "value"))
            if layout.snake_case(str(name)) == "format_version" and value != "":
                where = grid.where(row, words.index("value"))
                draft.version = check_version(cell_text(value), layout.FORMAT_VERSION, where)


def _read_table(file: Path, encoding: str | None) -> Grid:
    """Free text can mislead the search for a separator. The header is the better witness."""
    grid = grids.read_grid(file, encoding=encoding)
    if grid.sheet is not None or (grid.width > 1 and header_row(grid) is not None and grid.separator != " "):
        return grid
    for separator in ",;\t":
        other = grids.read_grid(file, encoding=encoding, separator=separator)
        if header_row(other) is not None or (other.rows and other.rows[0][0] == "name"):
            return other
    return grid


def _by_table(draft: Draft, named: Iterable[tuple[str, Grid]]) -> dict[str, Grid]:
    found: dict[str, Grid] = {}
    for name, grid in named:
        table = str(layout.table_named(name))
        if table in found:
            draft.complain(f"{grid.name} and {found[table].name} are both the table {table}. Remove one.")
        found.setdefault(table, grid)
    return found


def _leave_out(draft: Draft, name: str, shown: str, found: Mapping[str, Grid], has_data: bool) -> None:
    """A sheet or a file that is none of the tables. A name close to one that is missing is a slip."""
    match = layout.table_named(name) or near(name, layout.TABLE_NAMES, 0.8)
    fix = "If it should be, give it the name of a table"
    if match and match not in found and match != METADATA:
        if layout.table_named(match, 1):
            fault = f"is not a table of a basin. Rename it to {match}, or start its name with _."
            return draft.complain(f"{shown} {fault}", *INPUTS)
        since = SINCE[layout.LISTS.get(match, (match,))[-1]]
        fix = f"To adopt it as the table {match}, name it so"
        fix += f" and set format_version to {since}" * (draft.version < since)
    if has_data:
        draft.unread.append(f"{shown} is not read. {fix}; if not, start its name with _.")


def _looks_like_table(grid: Grid) -> bool:
    top = header_row(grid)
    return (
        top is not None
        and any(layout.input_named(split_unit(str(c))[0]) for c in grid.rows[top])
        and any(layout.role_named(str(cell)) in ("node", "period") for cell in grid.rows[top])
    )


def read_tables(draft: Draft, found: Mapping[str, Grid], decimal: str | None) -> None:
    """Parse the tables of a workbook or a folder into the draft."""
    if "nodes" not in found and not draft.problems:
        raise BasinError(
            f"{draft.source} has no table named nodes, so it is not a basin. "
            "For a blank workbook, run `wrtoolkit init` on a new folder."
        )
    sheets = []
    for name, grid in found.items():
        draft.tables[name] = grid.name
        if name == METADATA:
            continue
        if not grid.rows:
            draft.complain(f"{grid.name} is empty. Fill it in, or delete it.", *INPUTS)
        elif (top := header_row(grid)) is None:
            key = "setting" if name == SETTINGS else layout.LISTS.get(name, ("node",))[0]
            draft.complain(
                f"{grid.name} has no header. Add a row of headings, with {key} among them.", *INPUTS
            )
        else:
            sheets.append(Sheet(name, grid, top, draft, decimal))
            if name == "nodes" and not sheets[-1].rows:
                raise BasinError(
                    f"{grid.name} is still blank. Give each place on the river a row there and in inflow, "
                    "list dams, plants and farms in works, and set discount_rate and horizon in settings."
                )
            # A blank workbook has sheets to spare, but a file with no rows may have been cut short.
            if not sheets[-1].rows and grid.sheet is None:
                draft.warnings.append(f"{grid.name} has no rows. If that is as you want it, delete it.")
    _share_decimal_marks(sheets)
    for sheet in sheets:
        if sheet.name == SETTINGS:
            parse(sheet)
    if METADATA in found and found[METADATA].rows:
        draft.metadata = metadata.renamed(
            metadata.from_grid(found[METADATA]), lambda name: PREFIX * is_newer(name, draft.version) + name
        )
    for sheet in sorted(sheets, key=lambda sheet: layout.TABLE_NAMES.index(sheet.name)):
        if sheet.name != SETTINGS:
            parse(sheet)
    for grid in found.values():
        if grid.guessed_encoding:
            draft.doubts.append(
                f"{grid.name} is not UTF-8, and was read as {grid.guessed_encoding}. "
                "If its names come out wrong, give encoding=."
            )


def _share_decimal_marks(sheets: list[Sheet]) -> None:
    """A table whose numbers don't tell its decimal mark takes that of the others saved the same way."""
    for sheet in sheets:
        if not sheet.figures.evidence:
            alike = (other for other in sheets if other.grid.separator == sheet.grid.separator)
            marks = set().union(*(other.figures.evidence for other in alike))
            if len(marks) == 1:
                sheet.figures.evidence = marks
