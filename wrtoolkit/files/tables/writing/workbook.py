"""Writing tables as a workbook that is pleasant to work in."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.files.tables.layout import GUIDE, METADATA, WrittenTable

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 2**20, 2**14, 2**15 - 1
#: Room to type in, for columns that may start empty.
_LEAST_WIDTH = {"notes": 30, "value": 24, "node": 16, "downstream": 16, "work": 14}
_NAVY, _GREY = "1F4E79", "A6A6A6"
_HEADER = {
    "font": Font(name="Calibri", size=11, bold=True, color="FFFFFF"),
    "fill": PatternFill("solid", fgColor=_NAVY),
}
_SECTION = {
    "font": Font(name="Calibri", size=11, bold=True, color=_NAVY),
    "fill": PatternFill("solid", fgColor="DDEBF7"),
}
_ASSUMED = PatternFill("solid", fgColor="FFF2CC")
_LEFT = Alignment(horizontal="left", indent=1)
_WRAPPED = Alignment(horizontal="left", indent=1, vertical="top", wrap_text=True)
_HEAD_LEFT = Alignment(horizontal="left", indent=1, vertical="center", wrap_text=True)
_HEAD_RIGHT = Alignment(horizontal="right", vertical="center", wrap_text=True)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write_workbook(tables: Sequence[WrittenTable], path: Path, *, overwrite: bool) -> None:
    for table in tables:
        longest = max((len(cell) for row in table.rows for cell in row if isinstance(cell, str)), default=0)
        if len(table.rows) >= _MOST_ROWS or len(table.header) > _MOST_COLUMNS or longest > _MOST_CHARACTERS:
            raise BasinError(
                f"The table {table.name} does not fit a sheet, whose limit is {_MOST_ROWS:,} rows, "
                f"{_MOST_COLUMNS:,} columns and {_MOST_CHARACTERS:,} characters a cell. Write a .nc file."
            )
    with atomic_path(path, overwrite=overwrite) as scratch:
        book = Workbook(write_only=True)
        book.properties.creator = "wrtoolkit"
        for table in tables:
            _fill(book.create_sheet(table.name), table)
        book.save(scratch)


def _fill(sheet: Any, table: WrittenTable) -> None:
    widths = [_width(table, column) for column in range(len(table.header))]
    _lay_out(sheet, table, widths)
    styles = [_column_style(table, column) for column in range(len(table.header))]
    sides = [_HEAD_LEFT if "alignment" in style else _HEAD_RIGHT for style in styles]
    sheet.append(
        [_cell(sheet, h, alignment=side, **_HEADER) for h, side in zip(table.header, sides, strict=True)]
    )
    wraps = [k for k, style in enumerate(styles) if style.get("alignment") is _WRAPPED]
    for number, row in enumerate(table.rows):
        if table.name == GUIDE and not any(row[1:]):
            sheet.append([_cell(sheet, value, **_SECTION) for value in row])
            continue
        # Not every spreadsheet fits a row to its text on opening.
        lines = max((math.ceil(1.1 * len(str(row[k])) / widths[k]) for k in wraps), default=1)
        if lines > 1:
            sheet.row_dimensions[number + 2].height = min(15 * lines, 300)
        cells = [
            None if v is None else _cell(sheet, v, **style) for v, style in zip(row, styles, strict=True)
        ]
        for column, cell in enumerate(cells):
            if cell is not None and (number, column) in table.shaded:
                cell.fill = _ASSUMED
        sheet.append(cells)


def _column_style(table: WrittenTable, column: int) -> dict[str, Any]:
    if table.name == GUIDE or table.header[0] in ("setting", "name"):
        return {"alignment": _WRAPPED}
    values = [row[column] for row in table.rows if row[column] is not None]
    if column in table.text_columns:
        return {"alignment": _LEFT, "number_format": "@"}
    if (
        column < table.keys
        or table.header[column] == "notes"
        or any(isinstance(v, str | bool) for v in values)
    ):
        return {"alignment": _LEFT}
    if table.is_output and any(isinstance(value, float) for value in values):
        largest = max(map(abs, values))
        return {
            "number_format": "0.000" if 0 < largest <= 1 else "#,##0.00" if 0 < largest < 1e5 else "#,##0"
        }
    return {}


def _cell(sheet: Any, value: Any, **style: Any) -> Any:
    cell = WriteOnlyCell(sheet)
    if isinstance(value, float) and math.isfinite(value):
        # openpyxl would write 16 digits, one too few to give every number back.
        cell.value, cell.data_type = repr(value).removesuffix(".0"), "n"
    elif isinstance(value, str | float):
        cell.value = _NOT_IN_XML.sub("\ufffd", str(value))
        if cell.data_type != "s" or cell.value.startswith(("+", "-", "@")):
            cell.data_type, cell.quotePrefix = "s", True
    else:
        cell.value = value
    if isinstance(value, float) and 1e4 <= abs(value) < 1e15 and (value.is_integer() or abs(value) >= 1e6):
        cell.number_format = "#,##0"
    elif isinstance(value, bool):
        cell.number_format = '"TRUE";"TRUE";"FALSE"'
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _width(table: WrittenTable, column: int) -> float:
    def length(cell: Any) -> int:
        if isinstance(cell, float):
            return max(len(f"{cell:.6g}"), len(f"{cell:,.0f}") if abs(cell) < 1e15 else 0)
        return 0 if cell is None else len(str(cell))

    # A heading wraps before its unit.
    parts = table.header[column].replace(" (", "\n(", 1).splitlines()
    longest = max([*map(len, parts), *(length(row[column]) for row in table.rows[:200])], default=0)
    most = 100 if table.name == GUIDE else 60
    return min(max(longest + 4, _LEAST_WIDTH.get(table.header[column], 9)), most)


def _lay_out(sheet: Any, table: WrittenTable, widths: list[float]) -> None:
    sheet.freeze_panes = f"{get_column_letter(min(table.keys, 4) + 1)}2"
    sheet.row_dimensions[1].height = 32
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    if table.is_output:
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(table.header))}{len(table.rows) + 1}"
    if table.name in (GUIDE, METADATA):
        sheet.sheet_properties.tabColor = _GREY
    for column, width in enumerate(widths):
        letter = get_column_letter(column + 1)
        sheet.column_dimensions[letter].width = width
        if column in table.text_columns:  # so that a gauge number typed below keeps its zero
            sheet.column_dimensions[letter].number_format = "@"
        if hint := table.hints.get(column):
            shown = hint if len(hint) <= 255 else hint[:254] + "…"
            sheet.data_validations.append(
                DataValidation(sqref=f"{letter}1", prompt=shown, showInputMessage=True)
            )
        if choices := table.choices.get(column):
            cells = f"{letter}2:{letter}{min(len(table.rows) + 1000, _MOST_ROWS)}"
            listed = '"' + ",".join(choices) + '"'
            sheet.data_validations.append(DataValidation("list", listed, sqref=cells, allow_blank=True))
