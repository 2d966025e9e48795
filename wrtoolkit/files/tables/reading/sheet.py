"""One table as people save it: where its header is, what each column is for, and the values in its cells."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS
from wrtoolkit.basin.units.currencies import may_be_same
from wrtoolkit.files.figures import Figures, is_number
from wrtoolkit.files.grid import Grid
from wrtoolkit.files.tables import layout
from wrtoolkit.files.tables.reading.draft import Draft
from wrtoolkit.files.tables.text import FLAGS, cell_text, degrees, split_unit
from wrtoolkit.files.worksheets import Formula, Percent

_TITLE_ROWS = 30
_EMPTY = ("", "-", "–", "—", "na", "n/a", "nan")
_EVERYTHING = ("all", "true", "yes", "y", "x", "verdadero")
_NOTHING = ("", "-", "no", "none", "false", "falso")
_ERRORS = re.compile(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)")
_PERCENT = re.compile(r"%|per ?cent|pct", re.I)
_CURRENCY_SIGN = re.compile(r"\s*([A-Z]{0,2}\$|[€£¥₹])\s*")
#: Dimensions that may run across a table, under headings such as ``stage 11``.
ACROSS = ("period", "lag", "build_year", "year", "stage", "future", "market", "user", "crop")
_ACROSS = re.compile(rf"({'|'.join(ACROSS).replace('_', '[ _]')})(?:\s+|_)(.+)", re.I | re.S)


@dataclass
class Heading:
    """A column of values."""

    column: int
    word: str
    unit: str | None


def across_label(word: str) -> tuple[str | None, str]:
    """The dimension, if named, and the label in a heading such as ``period 1`` or ``Jan``."""
    if (found := _ACROSS.fullmatch(word)) and not layout.input_named(word):
        return layout.snake_case(found[1]), cell_text(found[2])
    return None, cell_text(word)


def header_row(grid: Grid) -> int | None:
    """The row near the top with the most headings that mean something."""

    def score(row: Sequence[Any]) -> int:
        words = [split_unit(cell)[0] for cell in row[:200] if isinstance(cell, str) and cell]
        keys = sum(layout.role_named(word) in (*DIMENSIONS, "setting") for word in words)
        known = (
            layout.role_named(w) or layout.input_named(w) or w.lower() == "value" or _ACROSS.fullmatch(w)
            for w in words
        )
        return keys and keys + sum(map(bool, known)) + (len(words) > 1)

    scores = [score(row) for row in grid.rows[:_TITLE_ROWS]]
    return scores.index(max(scores)) if any(scores) else None


class Sheet:
    """A grid whose header has been found. What is wrong with it goes to the draft."""

    def __init__(self, name: str, grid: Grid, top: int, draft: Draft, decimal: str | None) -> None:
        self.name, self.grid, self.top, self.draft = name, grid, top, draft
        self.rows = list(range(top + 1, len(grid.rows)))
        self.roles: dict[str, int] = {}
        self.remarks: list[int] = []
        self.headings: list[Heading] = []
        self._sort_columns()
        self._take_units_row()
        for row in range(top):
            if (count := sum(map(is_number, grid.rows[row]))) > 1:
                self.complain(row, None, "these numbers are above the header. Move them below it.")
            elif count:
                self.warn(row, None, "the number in this row is above the header, and is not read.")
        numeric = [h.column for h in self.headings if self._may_hold_numbers(h)]
        self.figures = Figures(grid, decimal, rows=self.rows, columns=numeric)

    def complain(self, row: int, column: int | None, message: str, *variables: str) -> None:
        self.draft.complain(f"{self.grid.where(row, column)}: {message}", *variables)

    def warn(self, row: int, column: int | None, message: str) -> None:
        self.draft.warnings.append(f"{self.grid.where(row, column)}: {message}")

    def has_numbers(self, column: int) -> bool:
        """Whether a column holds any quantity. A gauge number with a leading zero is none."""
        cells = (self.grid.rows[row][column] for row in self.rows)
        return any(is_number(cell) and not re.match(r"0\d", str(cell)) for cell in cells)

    def warn_of_unread(self, read: Sequence[Heading]) -> None:
        for heading in self.headings:
            if heading not in read and self.has_numbers(heading.column):
                fault = f"the column {heading.word!r} is not read. If it is only for you, head it notes."
                self.warn(self.top, heading.column, fault)

    def _may_hold_numbers(self, heading: Heading) -> bool:
        name = layout.input_named(heading.word, self.draft.version)
        return name is None or INPUTS[name].kind != "label"

    def _sort_columns(self) -> None:
        for column in range(self.grid.width):
            text = self.grid.text(self.top, column)
            word, unit = split_unit(text)
            role = layout.role_named(word)
            is_misplaced = role == "setting" and self.name != layout.SETTINGS
            if role and (is_misplaced or not layout.may_be_key(role, self.name, self.draft.version)):
                role = None
            if role == "notes":
                self.remarks.append(column)
            elif role in self.roles:
                self.complain(self.top, column, f"there are two {role} columns. Remove one.")
            elif role:
                self.roles[role] = column
            elif text:
                self.headings.append(Heading(column, word, unit))
            else:
                self._check_unheaded(column)

    def _check_unheaded(self, column: int) -> None:
        cells = [self.grid.text(row, column) for row in self.rows]
        if column == 0 and cells == [str(k) for k in range(len(cells))]:
            return  # the index that pandas writes
        if (row := next((r for r, cell in zip(self.rows, cells, strict=True) if cell), None)) is not None:
            fix = "Give the column one, such as notes, or empty it."
            if self.grid.separator == ",":
                fix += " If a comma in a number or a name has split its cell, put that cell in quotes."
            self.complain(row, column, f"this cell has no heading. {fix}")

    def _take_units_row(self) -> None:
        if not self.rows or not self.roles.keys() & set(DIMENSIONS):
            return
        # A heading may be merged down over this row.
        above, below = self.grid.rows[self.top], self.grid.rows[self.rows[0]]
        cells = ["" if cell == heading else cell for heading, cell in zip(above, below, strict=True)]
        if cells != below and not any(cells[c] for c in self.roles.values()) and len(set(cells)) == 1:
            del self.rows[0]
            return
        if any(cells[c] not in ("", "-") for role, c in self.roles.items() if role in DIMENSIONS):
            return
        if any(not isinstance(cell, str) or is_number(cell) for cell in cells):
            return
        stated = [(h, str(cells[h.column])) for h in self.headings if cells[h.column] not in ("", "-")]
        if any(not self._may_hold_numbers(heading) for heading, _ in stated):
            return
        for heading, text in stated:
            unit = split_unit(f"unit {text}")[1] if text.startswith(("(", "[")) else text
            if heading.unit not in (None, unit):
                self.complain(
                    self.rows[0], heading.column, f"the heading says {heading.unit}. Give one unit."
                )
            heading.unit = unit
        del self.rows[0]

    def text(self, row: int, role: str) -> str:
        return cell_text(self.grid.rows[row][self.roles[role]]) if role in self.roles else ""

    def note(self, row: int) -> str:
        return " ".join(text for column in self.remarks if (text := cell_text(self.grid.rows[row][column])))

    def is_text(self, column: int) -> bool:
        """Whether a column that nobody described holds anything but numbers."""
        cells = (self.grid.rows[row][column] for row in self.rows)
        return any(cell != "" and (not is_number(cell) or re.match(r"0\d", str(cell))) for cell in cells)

    def values(self, rows: Sequence[int], column: int, name: str, kind: str, unit: str | None) -> np.ndarray:
        """Some cells of a column: text if ``kind`` is ``"label"``, and otherwise numbers."""
        cells = [self.grid.rows[row][column] for row in rows]
        if kind != "label" and _PERCENT.search(unit or "") and not self.grid.has_formats and rows:
            fault = "an .xls file does not tell 8% from 0.08. Give shares here, or save it as .xlsx."
            self.complain(rows[0], column, fault, name)
        if kind != "label" and all(type(cell) in (int, float) for cell in cells):
            return np.array(cells, float)
        read: Callable[..., Any] = self._label if kind == "label" else self._number
        values = np.empty(len(cells), object if kind == "label" else float)
        for k, row in enumerate(rows):
            try:
                values[k] = read(row, column, name, kind, unit)
            except BasinError as error:
                self.draft.complain(str(error), name)
                values[k] = "" if kind == "label" else math.nan
        return values

    def _label(self, row: int, column: int, name: str, kind: str, unit: str | None) -> str:
        cell = self.grid.rows[row][column]
        if isinstance(cell, Formula):
            self.figures.parse(cell, row, column)  # raises, and says what to do
        return cell_text(cell)

    def _number(self, row: int, column: int, name: str, kind: str, unit: str | None) -> float:
        cell = self.grid.rows[row][column]
        if cell == "":
            return math.nan
        in_percent, standard = bool(_PERCENT.search(unit or "")), INPUTS[name].unit if name in INPUTS else ""
        if (isinstance(cell, Percent) or str(cell).endswith("%")) and standard not in (
            "",
            "1",
            "share",
            "1/year",
        ):
            raise self.grid.error(row, column, f"{name} is in {standard}, not a percentage. Give the amount.")
        if isinstance(cell, Percent):
            return cell * 100 if in_percent else float(cell)
        if (value := self.figures.at(row, column)) is not None:
            return value
        text = str(cell).lower()
        if text in _EMPTY:
            return math.nan
        if kind == "flag" and text in FLAGS:
            return FLAGS[text]
        if text in ("inf", "-inf"):
            return float(text)
        if text.endswith("%") and (value := self.figures.parse(text[:-1], row, column)) is not None:
            return value if in_percent else value / 100
        bare = text.removesuffix((unit or "").lower())
        if bare != text and (value := self.figures.parse(bare, row, column)) is not None:
            return value  # it repeats the heading's unit
        if standard == "degree" and (value := degrees(str(cell))) is not None:
            return value
        sign = _CURRENCY_SIGN.search(str(cell)) if "money" in standard else None
        if sign and (value := self.figures.parse(str(cell).replace(sign[0], "", 1), row, column)) is not None:
            if not may_be_same(sign[1], currency := self.draft.currency(INPUTS[name], unit or sign[1])):
                raise self.grid.error(
                    row, column, f"{cell!r} is not in {currency}, the basin's currency. Convert it."
                )
            return value
        if isinstance(cell, datetime):
            fault = "this is a date. Format the cell as a number and type it again."
        elif _ERRORS.fullmatch(str(cell)):
            fault = f"the formula gives {cell}. Correct it."
        elif kind == "flag":
            fault = f"{cell!r} is neither TRUE nor FALSE. Write one of them."
        else:
            fault = f"{str(cell)[:40]!r} is not a number. Put units in the heading, and words under notes."
        raise self.grid.error(row, column, fault)

    def assumed(self, headings: Sequence[Heading]) -> np.ndarray:
        """Which values the ``assumed`` column marks: a row for each row, a column for each heading."""
        marked = np.zeros((len(self.rows), len(headings)), bool)
        if "assumed" not in self.roles:
            return marked
        named = {
            spelling.casefold(): k
            for k, heading in enumerate(headings)
            for spelling in (across_label(heading.word)[1], layout.input_named(heading.word), heading.word)
            if spelling
        }
        # The longest first, as a heading may itself hold a comma or a space.
        words = "|".join(map(re.escape, sorted(named, key=len, reverse=True))) or "(?!)"
        pattern = re.compile(rf"(?<![^\s,;])(?:{words})(?![^\s,;])")
        for k, row in enumerate(self.rows):
            text = self.text(row, "assumed").casefold()
            if text in _EVERYTHING and text not in named:
                marked[k] = True
            elif text not in _NOTHING or text in named:
                marked[k, [named[word] for word in pattern.findall(text)]] = True
                if rest := pattern.sub("", text).strip(" ,;"):
                    fault = f"{rest!r} is not a heading of this table. List headings here, or write all."
                    self.complain(row, self.roles["assumed"], fault)
        return marked
