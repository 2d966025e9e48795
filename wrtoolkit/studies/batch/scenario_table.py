"""A table of scenarios in a CSV file or a worksheet: a row a scenario, a column a parameter."""

import re
import warnings
from pathlib import Path
from typing import Any

from wrtoolkit.files.figures import Figures, is_number
from wrtoolkit.files.grid import Grid, read_grid
from wrtoolkit.files.worksheets import Formula
from wrtoolkit.studies.batch.notebook import Notebook

_NOTES = re.compile("(note|remark|comment|description)s?", re.IGNORECASE)
_FLAGS = {"true": True, "false": False}


def warn_of_guess(file: str, code_page: str | None) -> None:
    """Western text is recognised with confidence. Other code pages are easily taken for one another."""
    if code_page not in (None, "cp1252"):
        warnings.warn(
            f"{file} is not UTF-8, and was read as {code_page}. If its names look wrong, save it as UTF-8.",
            stacklevel=2,
        )


def read_scenarios(path: Path, notebook: Notebook, name_columns: list[str]) -> list[dict[str, Any]]:
    """An empty cell leaves its parameter unset. The notebook's defaults show which columns are text."""
    grid = read_grid(path)
    warn_of_guess(grid.name, grid.guessed_encoding)
    known = [*name_columns, *notebook.parameters]
    spellings = {name.lower(): name for name in known}

    def name_at(row: int, column: int) -> str:
        text = grid.text(row, column)
        return text if text in known else spellings.get(re.sub(r"[\s-]+", "_", text.lower()), text)

    everywhere = range(grid.width)
    # A title may stand above the header.
    top = next((r for r in range(len(grid.rows)) if any(name_at(r, c) in known for c in everywhere)), 0)
    body = range(top + 1, len(grid.rows))
    if not body:
        raise ValueError(f"{grid.name} holds no scenario. Give it a row of names, then a row for each.")
    names: dict[int, str] = {}
    for column in everywhere:
        name = name_at(top, column)
        if name not in known and _NOTES.fullmatch(name):
            continue
        if name in names.values():
            raise grid.error(top, column, f"{name} heads two columns. Remove one.")
        if name and name not in known:
            raise grid.error(top, column, notebook.lacks(name))
        if name:
            names[column] = name
        elif any(grid.rows[row][column] != "" for row in body):
            raise grid.error(top, column, "this column has no name. Give it a parameter's, or remove it.")
    texts = {
        c for c, name in names.items() if name in name_columns or isinstance(notebook.defaults.get(name), str)
    }
    figures = Figures(grid, rows=body, columns=[column for column in names if column not in texts])
    return [
        {
            name: _value(grid, None if column in texts else figures, row, column)
            for column, name in names.items()
            if grid.rows[row][column] != ""
        }
        for row in body
    ]


def _value(grid: Grid, figures: Figures | None, row: int, column: int) -> Any:
    cell, text = grid.rows[row][column], grid.text(row, column)
    if isinstance(cell, Formula):
        raise grid.error(
            row, column, "this formula has no stored result. Open the workbook and save it again."
        )
    if figures is None or re.fullmatch(r"0\d+", text):  # a gauge keeps its zero
        return text
    if text.endswith("%") and is_number(text[:-1]):
        return (figures.parse(text[:-1], row, column) or 0.0) / 100
    if not isinstance(cell, bool) and re.fullmatch(r"[-+]?[0-9]+", text):
        return int(text)
    number = figures.at(row, column)
    return number if number is not None else _FLAGS.get(text.lower(), cell)
