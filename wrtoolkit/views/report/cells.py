"""Tables as the page sets them: every cell is text."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import MISSING, percent
from wrtoolkit.views import tables
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.wording import WORK_NAMES, signed, significant, unit_text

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
    """Splits one of our own column names. The unit may hold the user's currency, which stays as typed."""
    name, _, unit = str(title).rpartition(" (") if str(title).endswith(")") else (str(title), "", "")
    if name.count("(") > name.count(")") or unit.count(")") > 1:
        name, _, unit = str(title).partition(" (")
    unit = unit.removesuffix(")")
    return name, unit_text(unit) if unit.startswith(("hm3", "m3/s", "km2")) else unit


def figures(values: Any, digits: int = 4) -> list[str]:
    return [signed(text) for text in tables.column_text(values, digits)]


def blanked(values: Any) -> list[str]:
    """Figures, with a dash for what is not there."""
    numbers = np.asarray(values, dtype=float)
    return figures(np.where(abs(numbers) > NEGLIGIBLE, numbers, np.nan))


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


def _row(title: Any, values: Any) -> list[str]:
    return figures(values, 1) if heading(title)[1] in ("years", "% of the mean") else blanked(values)


def by_row(table: pd.DataFrame, attrs: Mapping[Any, Any], corner: str, titles: Sequence[str]) -> Cells:
    """A DataFrame whose rows are named ``Name (unit)``, each with its own decimals."""
    scaled = tables.in_millions(pd.DataFrame(table).T, attrs)
    rows = [
        ([", ".join(filter(None, heading(name)))], _row(name, values), False)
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
    table = tables.in_millions(pd.DataFrame(table), attrs)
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
        if title in by_cell:
            columns[title] = [signed(significant(v, 4)) if abs(v) > NEGLIGIBLE else MISSING for v in numbers]
        elif str(title).endswith("(share)"):
            columns[str(title).removesuffix(" (share)")] = [percent(share) for share in numbers]
        elif str(title).endswith(("(year)", "(points)")):
            columns[title] = [f"{v:,.0f}" if v == v else MISSING for v in numbers]
        elif str(title).endswith("(%)"):
            columns[title] = [signed(f"{v:.1f}") if v == v else MISSING for v in numbers]
        elif str(title).endswith("level (m)"):
            columns[title] = figures(numbers)
        else:
            columns[title] = blanked([*numbers, *largest])[: len(numbers)]
    labels += [[total, *[""] * (len(levels) - 1)]] * bool(total)
    corner = corner or [level.replace("_", " ").capitalize() for level in levels]
    return from_columns(corner, labels, columns, [len(table)], prose)
