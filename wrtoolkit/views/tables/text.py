"""Tables as text, for a terminal and for the report."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.views.frame import NEGLIGIBLE, Frame, study_dims
from wrtoolkit.views.tables.figures import headlines
from wrtoolkit.views.tables.summaries import summary
from wrtoolkit.views.wording import (
    MISSING,
    figure,
    money,
    money_scale,
    money_unit,
    status_meaning,
)


def column_text(values: Any, digits: int = 4) -> list[str]:
    """A column's figures with one number of decimals, so that they line up."""
    numbers = np.asarray(values, dtype=float)
    largest = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    decimals = int(np.clip(digits - 1 - np.floor(np.log10(largest)), 0, 3)) if largest > NEGLIGIBLE else 0
    return [
        f"{round(v, decimals) + 0.0:,.{decimals}f}" if np.isfinite(v) else MISSING for v in numbers.tolist()
    ]


def in_millions(table: pd.DataFrame, attrs: Any) -> pd.DataFrame:
    """The table with its columns of money in millions, if they run to that."""
    unit = money_unit(attrs)
    sums = [name for name in table.columns if str(name).endswith(f"({unit})")]
    if not sums or money_scale(np.nan_to_num(table[sums].abs().to_numpy()).max(initial=0))[0] == 1:
        return table
    multiple = f"(million {unit})" if attrs.get("currency") else "(millions)"
    scaled = table.assign(**{name: table[name] / 1e6 for name in sums})
    return scaled.rename(columns={name: name.removesuffix(f"({unit})") + multiple for name in sums})


def _text_table(table: pd.DataFrame, by_cell: bool = False) -> list[str]:
    """Names over units over figures, in ASCII but for the user's own labels."""
    columns, labelled = [], table.index.nlevels
    flat = table.reset_index()
    for k, title in enumerate(flat.columns):
        name, _, unit = str(title).partition(" (")
        values = flat.iloc[:, k]
        numeric = k >= labelled and pd.api.types.is_float_dtype(values)
        if numeric:
            cells = [figure(v, 4) for v in values] if by_cell else column_text(values)
            cells = ["-" if cell == MISSING or not v else cell for cell, v in zip(cells, values, strict=True)]
        else:
            cells = [" ".join(str(value).splitlines()) for value in values]
        cells = [name, unit.removesuffix(")"), *cells]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return [line for row in zip(*columns, strict=True) if (line := "  ".join(row).rstrip())]


def text_summary(result: xr.Dataset) -> str:
    """``summary`` for a terminal, under the headline figures and the status."""
    lines = [str(result.attrs["title"]), ""] if result.attrs.get("title") else []
    table = summary(result)
    notes = [line for note in table.attrs.get("notes", ()) for line in textwrap.wrap(note, 100)]
    table = in_millions(table, result.attrs)
    if "npv" not in result or study_dims(result):
        return "\n".join(lines + _text_table(table) + notes)
    frame = Frame(result)
    facts = {
        name: money(value, frame.currency) if unit == "money" else f"{figure(value, 4)} {unit}"
        for k, (name, value, unit) in enumerate(headlines(frame))
        if value or not k
    }
    if "Construction cost" in facts:
        facts["Construction cost"] += ", undiscounted"
    if thermal := float(frame["thermal_present_value"]):
        facts["Thermal supply"] = f"{money(-thermal, frame.currency)} of the total cost"
    status = str(frame["status"].item())
    facts["Status"] = f"{status}. {status_meaning(status, held=frame.held)}".removesuffix(". ")
    if np.isfinite(gap := frame.number("gap")):
        facts["Proven gap"] = f"{100 * gap:.2g} %"
    width = max(map(len, facts))
    for name, text in facts.items():
        lines += textwrap.wrap(
            text, 100, initial_indent=f"{name:<{width}}  ", subsequent_indent=" " * (width + 2)
        )
    lines += ["", *_text_table(table, by_cell=frame.simulated), *([""] if notes else []), *notes]
    if source := result.attrs.get("source"):
        lines += ["", *textwrap.wrap(f"Source: {source}", 100)]
    return "\n".join(lines)
