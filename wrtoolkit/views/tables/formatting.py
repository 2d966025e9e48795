"""How a table's figures are set: in a notebook, where money reads 172,400,000 and not 1.724000e+08, in the
report, and in a terminal.
"""

import textwrap
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from wrtoolkit.basin.wording import MISSING, money_scale, percent
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.wording import money_unit, significant

#: A column that needs no more decimals than this has been rounded, or was typed, and is shown as it is.
_MOST_DECIMALS = 5

#: From here up, a figure has no decimals.
_LARGE = 1e5

#: Units whose figures need no decimals, and in which 0 is a figure like any other.
_COUNTS = ("year", "years", "points", "% of the mean")


def _texts(values: np.ndarray) -> list[str]:
    known = values[np.abs(values) < _LARGE]
    exact = next((k for k in range(_MOST_DECIMALS + 1) if (known.round(k) == known).all()), None)

    def text(value: float) -> str:
        usual = 2 if abs(value) >= 1 else 3
        decimals = (usual if exact is None else exact) if 5e-7 <= abs(value) < _LARGE else 0
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"

    return [text(value) if value == value else MISSING for value in values.tolist()]


class Readable(pd.DataFrame):
    """The figures keep their full precision. A table that is rounded, sorted or cut from it reads alike.

    The sentences in ``attrs["notes"]`` are shown below it.
    """

    @property
    def _constructor(self) -> type["Readable"]:
        return Readable

    def _arith_method(self, other: Any, op: Any) -> pd.DataFrame:
        # Arithmetic changes the units, and with them the decimals that matter.
        return pd.DataFrame(self)._arith_method(other, op)

    def _notes(self) -> list[str]:
        return self.attrs.get("notes", [])

    def _shown(self) -> pd.DataFrame:
        shown = pd.DataFrame(self, copy=True)
        if pd.get_option("display.float_format") is None:
            for k, dtype in enumerate(self.dtypes):
                if pd.api.types.is_float_dtype(dtype):
                    shown.isetitem(k, _texts(self.iloc[:, k].to_numpy(float, na_value=np.nan)))
        return shown

    def __repr__(self) -> str:
        # A narrow terminal wraps the columns, where pandas would hide those in the middle.
        with pd.option_context("display.max_columns", None):
            return "\n".join([repr(self._shown()), *(textwrap.fill(note, 100) for note in self._notes())])

    def _repr_html_(self) -> str | None:
        # pandas would cut a finding or a reason short at 50 characters.
        with pd.option_context("display.max_colwidth", None):
            table = self._shown()._repr_html_()
        return table and table + "".join(f"<p><small>{escape(note)}</small></p>" for note in self._notes())


def readable(table: pd.DataFrame, *notes: str) -> Readable:
    """The table with these notes after its own."""
    made = Readable(table)
    if every := list(dict.fromkeys([*table.attrs.get("notes", ()), *notes])):
        made.attrs["notes"] = every
    return made


def column_text(values: Any, digits: int = 4) -> list[str]:
    """A column's figures with one number of decimals, so that they line up."""
    numbers = np.asarray(values, dtype=float)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    decimals = int(np.clip(digits - 1 - np.floor(np.log10(largest)), 0, 3)) if largest > NEGLIGIBLE else 0
    return [
        f"{round(v, decimals) + 0.0:,.{decimals}f}" if np.isfinite(v) else MISSING for v in numbers.tolist()
    ]


def blanked(values: Any) -> list[str]:
    """As ``column_text``, with a dash for what is not there."""
    numbers = np.asarray(values, dtype=float)
    return column_text(np.where(abs(numbers) > NEGLIGIBLE, numbers, np.nan))


def name_and_unit(title: Any) -> tuple[str, str]:
    """Splits ``Name (unit)``. Either may hold brackets of the user's own, in a label or a currency."""
    name, _, unit = str(title).rpartition(" (") if str(title).endswith(")") else (str(title), "", "")
    if name.count("(") > name.count(")") or unit.count(")") > 1:
        name, _, unit = str(title).partition(" (")
    return name, unit.removesuffix(")")


def figures_under(title: Any, values: Any, *, by_cell: bool = False) -> list[str]:
    """The figures of a row or a column, as its unit calls for. ``by_cell`` gives each its own decimals."""
    (name, unit), numbers = name_and_unit(title), np.asarray(values, dtype=float)
    if unit == "share":
        return [percent(share) for share in numbers.tolist()]
    if unit in _COUNTS:
        return column_text(numbers, 1)
    if unit == "%":
        return [f"{round(v, 1) + 0.0:.1f}" if v == v else MISSING for v in numbers.tolist()]
    if by_cell:
        return [significant(v, 4) if abs(v) > NEGLIGIBLE else MISSING for v in numbers.tolist()]
    return column_text(numbers) if unit == "m" and name.endswith("level") else blanked(numbers)


def in_millions(table: pd.DataFrame, attrs: Any) -> pd.DataFrame:
    """The table with its columns of money in millions, if they run to that."""
    unit = money_unit(attrs)
    sums = [name for name in table.columns if str(name).endswith(f"({unit})")]
    if not sums or money_scale(np.nan_to_num(table[sums].abs().to_numpy()).max(initial=0))[0] == 1:
        return table
    multiple = f"(million {unit})" if attrs.get("currency") else "(millions)"
    scaled = table.assign(**{name: table[name] / 1e6 for name in sums})
    return scaled.rename(columns={name: name.removesuffix(f"({unit})") + multiple for name in sums})


def text_table(table: pd.DataFrame, by_cell: bool = False) -> list[str]:
    """Names over units over figures, in ASCII but for the user's own labels."""
    columns, labelled = [], table.index.nlevels
    flat = table.reset_index()
    for k, title in enumerate(flat.columns):
        values = flat.iloc[:, k]
        numeric = k >= labelled and pd.api.types.is_float_dtype(values)
        if numeric:
            cells = [cell.replace(MISSING, "-") for cell in figures_under(title, values, by_cell=by_cell)]
        else:
            cells = [" ".join(str(value).splitlines()) for value in values]
        cells = [*name_and_unit(title), *cells]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return [line for row in zip(*columns, strict=True) if (line := "  ".join(row).rstrip())]
