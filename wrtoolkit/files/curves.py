"""Reading a surveyed table: a reservoir's level, volume and area, or a tailwater rating's level and flow."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np
import xarray as xr

from wrtoolkit.basin import limits
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.wording import listed
from wrtoolkit.files.curve_sites import check_one_curve, labels_in, site_column
from wrtoolkit.files.figures import Figures, is_number
from wrtoolkit.files.grid import Grid, column_letters, read_grids
from wrtoolkit.files.measures import (
    Measure,
    measure_named,
    measures_in,
    plain,
    split_at_blanks,
    without_units,
)
from wrtoolkit.files.records.unread import holds_numbers, rows_left_out

# For each quantity: the kind of its unit, its standard unit, that unit in SI, and the words of its heading.
_QUANTITIES = {
    "level": (
        "length",
        "m",
        1.0,
        r"level|elev\w*|stage|height|altitude?|cota|cote|nivel|niveau|altura|\w*hohe|[hzw]|"
        r"tailwater|twl|\w*wasserstand|livello|quota|hauteur",
    ),
    "volume": (
        "volume",
        "hm3",
        1e6,
        r"vol|volum\w+|storage|capacity|contents?|capacidade?|capacite|\w*inhalt|v",
    ),
    "area": ("area", "km2", 1e6, r"area|surface|superficie|\w*flache|a"),
    "flow": (
        "flow",
        "m3/s",
        1.0,
        r"(out)?flow|discharge|release|caudal|gasto|vazao|debit|portata|\w+fluss|q",
    ),
}
_NOT_A_CURVE = re.compile(
    r"\b(exp|exponent|coeff?|coefficient|increment\w*|change|delta|diff\w*|date|fecha)\b"
)
_SUMMARY = re.compile(r"(total|sum|mean|average|max|min|source|note)", re.I)
_EXAMPLE = {"level": "ft", "volume": "acre-ft", "area": "acre", "flow": "cfs"}

# For each kind of table: its variables, of which the first two are needed.
_STORAGE = {"level": "curve_level", "volume": "curve_volume", "area": "curve_area"}
_RATING = {"level": "rating_level", "flow": "rating_flow"}


def read_curve(
    path: str | os.PathLike[str],
    units: Mapping[str, str] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a storage table or a tailwater rating from a text file or a workbook.

    A storage table gives ``curve_level`` (m), ``curve_volume`` (hm3) and, if it has it, ``curve_area`` (km2)
    over ``point``, by rising level. A table of level and flow gives ``rating_level`` (m) and ``rating_flow``
    (m3/s). A table with both is read as a rating if ``units`` or ``columns`` has the key ``"flow"``.

    A column that names several reservoirs gives a curve for each along ``node``, the shorter padded with NaN.

    Every row is kept: ``thin_curve`` makes a table short enough to solve. Numbers that are not read draw
    a warning.

    Parameters
    ----------
    path
        The file.
    units
        For headings that name none, such as ``{"level": "ft", "volume": "acre-ft"}``.
    columns
        Headings or letters, where they cannot be told, such as ``{"volume": "Total Storage"}``. The key
        ``"node"`` is for the column that names the reservoirs.
    sheet
        The name of a workbook's sheet, or its position from 0.
    decimal
        The decimal mark.
    separator
        What separates the fields; a space for any run of blanks.
    encoding
        Such as ``"cp1251"``.
    """
    given, chosen = _by_quantity("units", units), _by_quantity("columns", columns)
    grids = list(read_grids(path, sheet=sheet, encoding=encoding, separator=separator))
    named = {*given, *chosen}
    kinds = [_STORAGE] if "volume" in named else [_RATING] if "flow" in named else [_STORAGE, _RATING]
    for kind in kinds:
        tables = [(grid, start) for grid in grids if (start := _first_row(grid, kind, chosen)) is not None]
        if tables:
            break
    else:
        second = list(kinds[0])[1]
        raise BasinError(
            f"{Path(path).name} has no table with a heading for level and one for "
            f"{' or '.join(list(kind)[1] for kind in kinds)}. "
            f"Add them, or say where they are, as in columns={{'level': 'A', '{second}': 'B'}}."
        )
    if len(tables) > 1:
        titles = [grid.sheet for grid, _ in tables]
        raise BasinError(
            f"{Path(path).name} has tables on sheets {', '.join(map(repr, titles))}. "
            f"Choose one, as in sheet={titles[-1]!r}."
        )
    grid, start = tables[0]
    headings = _headings(grid, start)
    places = _places(grid, headings, kind, chosen)
    sizes = [_size(grid, name, headings[at], given.get(name), kind) for name, at in places.items()]
    columns_read = list(places.values())
    rows = _point_rows(grid, start, columns_read)
    values = _points(grid, start, rows, places, decimal)
    sites = _site_column(grid, headings, rows, columns_read, chosen)
    labels = np.array([""] * len(rows) if sites is None else labels_in(grid, rows, sites))
    used = columns_read if sites is None else [*columns_read, sites]
    doubts = _unread(grid, rows, headings, used, all_named=len(chosen.keys() - {"node"}) >= 2)
    curves = {}
    for label in dict.fromkeys(labels.tolist()):
        own, points = np.array(rows)[labels == label].tolist(), values[labels == label]
        doubts += check_one_curve(grid, headings, own, used, points)
        curves[label] = _rising(grid, own, places, points, label) * sizes
    if others := [repr(other.sheet) for other in grids if other is not grid and holds_numbers(other)]:
        doubts.append(
            f"Sheets left out: {', '.join(others)}. Give sheet={grid.sheet!r} to stop this warning."
        )
    for doubt in dict.fromkeys(doubts):
        warnings.warn(f"{grid.name}: {doubt}", stacklevel=2)
    if len(curves) * (longest := max(map(len, curves.values()))) > limits.MAX_CELLS:
        raise BasinError(f"{grid.name} has too many curves: the limit is {limits.MAX_CELLS:,} points in all.")
    padded = np.full((len(places), len(curves), longest), np.nan)
    for at, points in enumerate(curves.values()):
        padded[:, at, : len(points)] = points.T
    variables = {
        kind[name]: (("node", "point"), padded[k], {"units": _QUANTITIES[name][1], "long_name": name})
        for k, name in enumerate(places)
    }
    found = xr.Dataset(variables, attrs={"source": grid.name})
    return found.isel(node=0) if sites is None else found.assign_coords(node=list(curves))


def _site_column(
    grid: Grid, headings: list[str], rows: list[int], read: list[int], chosen: dict[str, str]
) -> int | None:
    if "node" not in chosen:
        return site_column(grid, headings, rows, read)
    if not (found := _candidates("node", headings, chosen)):
        raise BasinError(f"{grid.name} has no column {chosen['node']!r}. Its headings are {headings}.")
    if grid.text(rows[0], found[0]) == "":
        raise grid.error(rows[0], found[0], "this row names no node. Write its name.")
    return found[0]


def _by_quantity(option: str, given: Mapping[str, str] | None) -> dict[str, str]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        short = {re.sub("^(curve|rating)_", "", str(key)): str(value) for key, value in given.items()}
        if set(short) <= {*_QUANTITIES, *["node"] * (option == "columns")}:
            return short
    raise BasinError(
        f"{option}={given!r} must be a dict with any of the keys 'level', 'volume', 'area' and 'flow'."
    )


def _unread(
    grid: Grid, rows: list[int], headings: list[str], read: list[int], *, all_named: bool
) -> list[str]:
    """Warnings for the rows and columns of numbers that are no part of the curve."""
    points = set(rows)
    left = [
        row
        for row in range(rows[0], len(grid.rows))
        if row not in points and not grid.is_comment(row) and any(map(is_number, grid.rows[row]))
    ]
    doubts = rows_left_out(grid, left, "totals and notes are not read, so check that no point is among them")
    others = [
        repr(headings[at] if headings[at : at + 1] not in ([], [""]) else column_letters(at))
        for at in range(grid.width)
        if at not in read and any(is_number(grid.rows[row][at]) for row in rows)
    ]
    if others and not all_named:
        doubts.append(
            f"Columns left out: {listed(others, 12)}. Name those to read with columns=, which also "
            "stops this warning."
        )
    return doubts


def _is_data(grid: Grid, row: int) -> bool:
    cells = [cell for cell in grid.rows[row][:100] if cell != ""]
    numbers = sum(map(is_number, cells))
    mostly = numbers >= max(2, len(cells) / 2) or numbers == len(cells)
    return mostly and not grid.is_comment(row)


def _first_row(grid: Grid, kind: dict[str, str], chosen: dict[str, str]) -> int | None:
    for row in range(min(len(grid.rows), 500)):
        if _is_data(grid, row) and not (row and _is_data(grid, row - 1)):
            headings = _headings(grid, row)
            if all(_candidates(name, headings, chosen) for name in list(kind)[:2]):
                return row
    return None


def _headings(grid: Grid, start: int) -> list[str]:
    """The headings above a row, joined to a row of units if there is one."""
    headings = [""] * min(grid.width, 100)
    for row in range(start - 1, max(start - 4, -1), -1):
        texts = [grid.text(row, column) for column in range(len(headings))]
        if grid.separator == " ":
            texts = split_at_blanks(" ".join(texts))
        if sum(map(bool, texts)) < 2 and any(headings):
            break
        if sum(map(bool, texts)) < 2:
            continue  # a name between the headings and the rows
        headings = [f"{a} {b}".strip() for a, b in zip([*texts, *[""] * 100], headings, strict=False)]
        if "level" in (found := set(map(_quantity, headings))) and found & {"volume", "flow"}:
            break
    return headings


def _unit(name: str, heading: str) -> Measure | None:
    return next(
        (unit for unit in measures_in(heading) if unit.kind in (_QUANTITIES[name][0], "unclear")), None
    )


def _quantity(heading: str) -> str | None:
    words = without_units(heading)
    if _NOT_A_CURVE.search(words):
        return None
    named = [
        name
        for name, (*_, spelling) in _QUANTITIES.items()
        if any(re.fullmatch(spelling, word) and (len(word) > 1 or word == words) for word in words.split())
    ]
    # "Water surface elevation (ft)" and "Storage level (m)" are levels.
    return next((name for name in named if _unit(name, heading)), named[0] if named else None)


def _candidates(name: str, headings: list[str], chosen: dict[str, str]) -> list[int]:
    if name not in chosen:
        return [at for at, heading in enumerate(headings) if _quantity(heading) == name]
    for spell in (plain, split_at_blanks, without_units):
        wanted = spell(chosen[name])
        if found := [at for at, heading in enumerate(headings) if wanted and spell(heading) == wanted]:
            return found
    return [at for at in range(len(headings)) if column_letters(at) == chosen[name].upper()]


def _places(grid: Grid, headings: list[str], kind: dict[str, str], chosen: dict[str, str]) -> dict[str, int]:
    places = {}
    for name in kind:
        found = _candidates(name, headings, chosen)
        # A curve's first volume is its dead storage, so total storage is meant where active is given too.
        total = [at for at in found if re.search(r"\b(total|gross)\b", plain(headings[at]))]
        below = [at for at in found if re.search(r"\b(tail ?water|twl|downstream)\b", plain(headings[at]))]
        found = (below if kind is _RATING else []) or total or found
        if len({without_units(headings[at]) for at in found}) > 1 or len(
            {headings[at] for at in found}
        ) < len(found):
            some = listed((f"{headings[at]!r} ({column_letters(at)})" for at in found), None)
            raise BasinError(
                f"{grid.name}: the {name} could be any of {some}. "
                f"Choose one, as in columns={{{name!r}: {column_letters(found[0])!r}}}."
            )
        if found:
            places[name] = found[0]
        elif name in chosen:
            raise BasinError(f"{grid.name} has no column {chosen[name]!r}. Its headings are {headings}.")
    return places


def _size(grid: Grid, name: str, heading: str, given: str | None, table: dict[str, str]) -> float:
    """What to multiply a column by to have it in standard units."""
    kind, _, standard, _ = _QUANTITIES[name]
    stated = _unit(name, heading)
    stated = stated if stated and stated.kind == kind and not stated.per else None
    unit = stated if given is None else measure_named(given)
    if given is None and unit is None:
        raise BasinError(
            f"{grid.name}: the heading {heading!r} names no unit of {kind}. "
            "Give units for every such column, "
            f"as in units={ ({key: _EXAMPLE[key] for key in [*list(table)[:2], name]}) }."
        )
    if unit is None or unit.kind != kind or unit.per:
        raise BasinError(f"units: {given!r} is not a unit of {kind}. For {name}, try {_EXAMPLE[name]!r}.")
    if stated and not stated.agrees_with(unit):
        raise BasinError(
            f"{grid.name}: the heading {heading!r} disagrees with the unit {given!r} given for {name}. "
            "Leave that unit out, or correct the file."
        )
    return unit.size / standard


def _point_rows(grid: Grid, start: int, columns: list[int]) -> list[int]:
    """The rows that hold a point or a faulty one; not headings, comments, or notes and totals below."""

    def is_point(row: int) -> bool:
        level = grid.text(row, columns[0])
        if grid.is_comment(row) or _quantity(level if not is_number(level) else "") or _SUMMARY.match(level):
            return False
        if any(isinstance(cell, str) and cell.lower() in ("total", "sum") for cell in grid.rows[row][:100]):
            return False
        return any(is_number(grid.rows[row][at]) or grid.text(row, at)[:1] == "=" for at in columns)

    # A first row with a mistyped number was not seen as data, and must not be lost unnoticed.
    while start and is_point(start - 1):
        start -= 1
    return [row for row in range(start, len(grid.rows)) if is_point(row)]


def _points(
    grid: Grid, start: int, rows: list[int], places: dict[str, int], decimal: str | None
) -> np.ndarray:
    """A row for each point and a column for each of ``places``, as the file has them."""
    columns = list(places.values())
    above = grid.rows[start - 1]
    headless = (
        grid.separator == "," and start and above[1] != "" == above[-1] and grid.width - 1 not in columns
    )
    figures = Figures(grid, decimal, rows=rows, columns=columns)
    values = np.empty((len(rows), len(columns)))
    for at, row in enumerate(rows):
        for position, column in enumerate(columns):
            value = figures.at(row, column)
            if value is None or value in (-999, -9999):
                text = grid.text(row, column)
                problem = f"{text!r} is not a measurement" if text else "this cell is empty"
                raise grid.error(row, column, f"{problem}. Correct it, or delete the row.")
            values[at, position] = value
        if headless and is_number(extra := grid.rows[row][-1]):
            problem = (
                f"{extra!r} has no heading, so a comma may have split a number. Put that number in quotes."
            )
            raise grid.error(row, grid.width - 1, problem)
    return values


def _rising(grid: Grid, rows: list[int], places: dict[str, int], values: np.ndarray, site: str) -> np.ndarray:
    """One curve's points by rising level."""
    columns, second = list(places.values()), list(places)[1]
    values, first = np.unique(values, axis=0, return_index=True)
    if len(values) < 2:
        whose = f" for {site!r}" if site else ""
        raise BasinError(
            f"{grid.name} has fewer than two points of level and {second}{whose}. Check the table."
        )
    # Surveys wobble, but a large fall is a slip of the pen or a second table.
    falls = np.maximum.accumulate(values[:, 1]) - values[:, 1] > 0.01 * np.ptp(values[:, 1])
    if falls.any():
        at = int(falls.argmax())
        row, before = rows[first[at]], rows[first[int(values[:at, 1].argmax())]]
        raise grid.error(
            row,
            columns[1],
            f"the {second} falls to {grid.text(row, columns[1])} from "
            f"{grid.text(before, columns[1])} at a lower "
            f"level ({grid.where(before)}). Correct whichever is wrong. If they are of two reservoirs, add a "
            "column headed 'reservoir'.",
        )
    return values
