"""Tables as the page sets them: every cell is text."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.tables import formatting
from wrtoolkit.views.wording import WORK_NAMES, signed, unit_text

#: The most periods that fit across a page.
ACROSS = 12


@dataclass(frozen=True)
class Cells:
    """A heading is a name and a unit; a row is its labels, its cells and if it is a sum.

    ``prose`` holds the positions of the columns of words, which are set to the left and may wrap.
    """

    corner: list[str]
    headings: list[tuple[str, str]]
    rows: list[tuple[list[str], list[str], bool]]
    prose: Container[int] = ()


def heading(title: Any) -> tuple[str, str]:
    """A name and its unit. The user's currency stays as typed, and shares carry their own sign."""
    name, unit = formatting.name_and_unit(title)
    if unit == "share":
        return name, ""
    return name, unit_text(unit) if unit.startswith(("hm3", "m3/s", "km2")) else unit


def figures(values: Any, digits: int = 4) -> list[str]:
    return [signed(text) for text in formatting.column_text(values, digits)]


def blanked(values: Any) -> list[str]:
    return [signed(text) for text in formatting.blanked(values)]


def figures_under(title: Any, values: Any, *, by_cell: bool = False) -> list[str]:
    return [signed(text) for text in formatting.figures_under(title, values, by_cell=by_cell)]


def from_columns(
    corner: list[str],
    labels: Sequence[Sequence[str]],
    columns: Mapping[Any, Sequence[str]],
    sums: Container[int] = (),
    prose: Container[Any] = (),
) -> Cells:
    """A column's title is a name with its unit in brackets, or the two as a pair."""
    rows = [
        (list(label), [cells[k] for cells in columns.values()], k in sums) for k, label in enumerate(labels)
    ]
    headings = [title if isinstance(title, tuple) else heading(title) for title in columns]
    return Cells(corner, headings, rows, [k for k, title in enumerate(columns) if title in prose])


def by_row(table: pd.DataFrame, attrs: Mapping[Any, Any], corner: str, titles: Sequence[str]) -> Cells:
    """A DataFrame whose rows are named ``Name (unit)``, each with its own decimals."""
    scaled = formatting.in_millions(pd.DataFrame(table).T, attrs)
    rows = [
        ([", ".join(filter(None, heading(name)))], figures_under(name, values), False)
        for name, values in scaled.items()
    ]
    return Cells([corner], [(title, "") for title in titles], rows)


def from_frame(
    table: pd.DataFrame,
    attrs: Mapping[Any, Any],
    *,
    corner: list[str] | None = None,
    total: str = "",
    by_cell: Container[str] = (),
    alike: bool = False,
) -> Cells:
    """One of our DataFrames, with money in millions where it runs to that.

    ``total`` labels a last row of sums. In the columns of ``by_cell``, each figure has its own decimals.
    If the columns are ``alike``, all figures have the same.
    """
    table = formatting.in_millions(pd.DataFrame(table), attrs)
    levels = [str(name) for name in table.index.names]
    labels = [
        [
            WORK_NAMES[part] if level == "work" else label_text(part)
            for level, part in zip(levels, key, strict=True)
        ]
        for key in (table.index if len(levels) > 1 else zip(table.index))
    ]
    columns, prose = {}, []
    largest = [np.nanmax(table.abs().to_numpy(), initial=0)] if alike else []
    for title, values in table.items():
        if not pd.api.types.is_numeric_dtype(values):
            texts = [unit_text(text) if title == "Unit" else label_text(text) for text in values]
            columns[title] = texts + [""] * bool(total)
            prose.append(title)
            continue
        numbers = [*values.astype(float), *([values.sum()] if total else [])]
        columns[title] = figures_under(title, [*numbers, *largest], by_cell=title in by_cell)[: len(numbers)]
    labels += [[total, *[""] * (len(levels) - 1)]] * bool(total)
    corner = corner or [level.replace("_", " ").capitalize() for level in levels]
    return from_columns(corner, labels, columns, [len(table)], prose)
