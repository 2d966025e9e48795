"""The numbers of a flow column, with its flags and sentinels as gaps."""

import re

import numpy as np

from wrtoolkit.files.figures import Figures, is_number
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records.layouts import FlowOptions
from wrtoolkit.files.records.tables import FlowTable
from wrtoolkit.files.records.words import content

# A value with its qualifier: estimated, approved, provisional, revised, backwater from ice.
_QUALIFIED = re.compile(r"(?:[eE] ?)?([-\d.,' ]*\d) ?(?:[AEPRB*]|A[ :]e|\(\w\))?", re.I)
_SENTINEL = re.compile(r"-(9{2,}(\.9+)?|9\.999+|999+[0-8]|888+|777+|32768|32767)|9999+(\.9+)?|999\.9+")
_DECLARED = re.compile(
    r"(?:missing|no ?data|faltantes?|sin datos?|manquantes?|fehlwert)\D{0,40}?(-\d+(?:\.\d+)?)"
)


def read_values(table: FlowTable, rows: list[int], columns: list[int], options: FlowOptions) -> np.ndarray:
    """An array of rows by columns, NaN where a cell holds no number."""
    grid, layout = table.grid, table.layout
    as_sent = not layout.separators or not grid.separator or grid.separator in layout.separators
    figures = Figures(
        grid, options.decimal, rows=rows, columns=columns, usual=layout.decimal if as_sent else None
    )
    listed = {str(word).casefold() for word in options.missing or () if isinstance(word, str)}
    values = np.full((len(rows), len(columns)), np.nan)
    bounds = []
    for position, column in enumerate(columns):
        for at, row in enumerate(rows):
            cell = grid.rows[row][column]
            if cell == "" or (listed and grid.text(row, column).casefold() in listed):
                continue
            value = figures.at(row, column)
            if value is None:
                text = grid.text(row, column)
                if qualified := _QUALIFIED.fullmatch(text):
                    value = figures.parse(qualified[1], row, column)
                if value is None and re.search(r"\d", text) and text[0] not in "<>#":
                    raise grid.error(
                        row, column, f"{text!r} is not a number. Correct it, or give missing=[{text!r}]."
                    )
                if value is None and re.match(r"[<>].*\d", text):
                    bounds.append((row, column))
            if value is not None:
                values[at, position] = value
    if bounds:
        text = grid.text(*bounds[0])
        options.doubts.append(
            f"Bounds such as {text!r} were read as gaps ({len(bounds):,} in all). Write an estimate in their "
            f"place, or give missing=[{text!r}] to accept that."
        )
    return values


def drop_sentinels(values: np.ndarray, name: str, notes: list[str], options: FlowOptions) -> None:
    """Turn the sentinels among one site's values into NaN, in place."""
    if options.missing is not None:
        values[np.isin(values, [float(v) for v in options.missing if not isinstance(v, str)])] = np.nan
        return
    declared = [float(match[1]) for note in notes if (match := _DECLARED.search(plain(note)))]
    values[np.isin(values, declared) | (np.abs(values) >= 1e20)] = np.nan
    distinct, counts = np.unique(values[(values < 0) | (values > 999)], return_counts=True)
    suspects = [
        (value, count)
        for value, count in zip(distinct.tolist(), counts.tolist(), strict=True)
        if (value < 0 or int(value) % 1000 == 999) and _SENTINEL.fullmatch(f"{value:.10g}")
    ]
    real = values[~np.isnan(values) & ~np.isin(values, [value for value, _ in suspects])]
    for value, count in suspects:
        # Local inflows are often negative, so -999 among others of its size may well be measured.
        like = real[real / value > (0.2 if value < 0 else 0.5)]
        if len(np.unique(like)) < (3 if value < 0 else 1) or count > max(2, len(like) / 10):
            values[values == value] = np.nan
            if value > 0:
                options.remarks.append(f"{value:g} in {name!r} was read as a gap; see missing=.")
        elif value <= -999:
            options.remarks.append(
                f"{value:g} in {name!r} was read as a flow, like others near it; see missing=."
            )
    negative = real[real < 0]
    if len(negative) >= 3 and np.ptp(negative) == 0:
        options.doubts.append(
            f"{negative[0]:g} is the only negative value of {name!r} and occurs "
            f"{len(negative)} times. It was read "
            f"as a flow; if it marks a gap, give missing=[{negative[0]:g}]."
        )


def flagged_as_gaps(table: FlowTable, rows: list[int], column: int, values: np.ndarray) -> np.ndarray:
    """Rows whose flag rejects the value, or says that a zero stands for a missing one."""
    grid = table.grid
    if table.layout.rejected is not None and (flag := table.named("flag")) is not None:
        texts = [grid.text(row, flag) for row in rows]
        return np.array([is_number(t) and float(t.replace(",", ".")) == table.layout.rejected for t in texts])
    void = np.zeros(len(rows), dtype=bool)
    if column + 1 < grid.width:
        for at in np.flatnonzero(values == 0):
            void[at] = plain(grid.text(rows[at], column + 1)) in ("m", "missing", "eqp") and (
                table.headings[column + 1] == "" or content(table.headings[column + 1]) == "flag"
            )
    return void
