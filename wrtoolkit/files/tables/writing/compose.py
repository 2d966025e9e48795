"""From a Dataset to tables."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin import annotations
from wrtoolkit.basin.checking.own_variables import is_newer, own_names, set_aside, with_own
from wrtoolkit.basin.checking.standardize import used_dimensions
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS, WORK_UNIT, WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.tables import layout, metadata
from wrtoolkit.files.tables.layout import ALL, CASES, DECLARES, LISTS, SETTINGS, WrittenTable, spelt_out
from wrtoolkit.files.tables.text import FLAGS, escape
from wrtoolkit.files.tables.writing import guide

_MOST_ACROSS = 1_000
_UNITLESS = ("label", "bool", "1")
_At = tuple[int, ...]
_WIDE = {"f": "float64", "i": "int64", "u": "int64"}


@dataclass
class _Column:
    """One variable, with its dimensions in the standard order and its values as cells."""

    name: str
    dims: tuple[str, ...]
    cells: np.ndarray
    assumed: np.ndarray
    unit: str | None

    def heading(self, word: str | None = None) -> str:
        return f"{word or self.name} ({self.unit})" if self.unit else word or self.name

    def is_idle(self, at: _At) -> bool:
        """Whether leaving the value out changes nothing."""
        usual = self.name in INPUTS and self.cells[at] == INPUTS[self.name].default
        return self.cells[at] is None or (usual and not self.assumed[at])


def compose(basin: xr.Dataset) -> list[WrittenTable]:
    """The tables of a basin, in the order in which one would fill them in."""
    count = sum(variable.size for variable in basin.variables.values())
    if count > layout.MAX_TABLE_VALUES:
        raise BasinError(
            f"The basin holds {count:,} values, and the limit for a workbook or a CSV folder is "
            f"{layout.MAX_TABLE_VALUES:,}. Write it to a .nc file."
        )
    return _Composer(with_own(spelt_out(set_aside(basin)), own_names(basin))).tables()


class _Composer:
    def __init__(self, basin: xr.Dataset) -> None:
        self.basin = basin
        self.details: metadata.Metadata = {}
        # A dimension that no input uses may be the user's own stage or market, say.
        ours = {dim for dim in DIMENSIONS if not is_newer(dim, 1)} | used_dimensions(basin)
        self.labels = {dim: self._labels(dim) for dim in DIMENSIONS if dim in basin.dims and dim in ours}
        self.keys = {dim: self._key_cells(dim) for dim in self.labels}
        notes = annotations.load_notes(basin.attrs.get(annotations.NOTES))
        self.notes = {(table, frozenset(keys.items())): text for table, keys, text in notes}

    def tables(self) -> list[WrittenTable]:
        homes: dict[str, list[_Column]] = {SETTINGS: [], "nodes": []}
        homes |= {
            name: [] for name in ("periods", "futures", "stages", "markets") if DECLARES[name] in self.labels
        }
        for name in (*(n for n in INPUTS if n in self.basin.variables), *self._extra_names()):
            if table := self._place(name):
                homes.setdefault(table, []).append(self._column(name))
        first = (SETTINGS, "nodes", "periods", "futures", "stages", "inflow", "works")
        tables = [
            self._settings(homes[name])
            if name == SETTINGS
            else self._list(name, homes[name])
            if name in LISTS
            else self._own(homes[name][0])
            for name in dict.fromkeys((*first, *LISTS, *INPUTS))
            if name in homes
        ]
        self._describe_dimensions({dim for columns in homes.values() for c in columns for dim in c.dims})
        self._describe_attributes()
        return [*tables, metadata.to_table(self.details)] if self.details else tables

    def _labels(self, dim: str) -> list[str]:
        if dim == "point" or dim not in self.basin.coords:
            return metadata.counted(dim, self.basin.sizes[dim])
        labels = [label_text(label) for label in self.basin[dim].values]
        if wrong := [label for label, count in Counter(labels).items() if count > 1 or not label]:
            raise BasinError(f"{dim} {wrong[0]!r} is empty or occurs twice. Give each its own label.")
        return labels

    def _key_cells(self, dim: str) -> list[Any]:
        labels = self.labels[dim]
        counts = metadata.usual_type(dim, labels) == "int64" and all(len(label) < 15 for label in labels)
        return [int(label) if counts else escape(label) for label in labels]

    def _extra_names(self) -> list[str]:
        names = [
            n for n in self.basin.variables if n not in INPUTS and (n not in self.labels or n == "point")
        ]
        if odd := [name for name in (*names, *self.basin.dims) if not isinstance(name, str)]:
            raise BasinError(f"The name {odd[0]!r} is not text. Rename it.")
        return [str(name) for name in names]

    def _detail(self, name: str, **details: Any) -> None:
        self.details.setdefault(name, {}).update(details)

    def _place(self, name: str) -> str | None:
        """The table for a variable. One of the user's that fits none goes to the metadata."""
        variable = self.basin.variables[name]
        dims = [str(dim) for dim in variable.dims]
        if name in self.basin.coords:
            self._detail(name, coordinate=True)
        if name in INPUTS:
            spec = INPUTS[name]
            if odd := [dim for dim in dims if dim not in spec.dataset_dims]:
                allowed = ", ".join(spec.dataset_dims) or "none"
                raise BasinError(f"{name} has the dimension {odd[0]!r}. Its dimensions may be: {allowed}.")
            return layout.home(name, self._dims(name))
        kind = metadata.type_of(variable.values)
        table = next(
            (t for t in (*DECLARES, "works") if set(LISTS[t]) == set(dims) <= set(self.labels)), None
        )
        free = re.fullmatch(r"[A-Za-z]\w*", name) and not (
            layout.role_named(name) or layout.input_named(name)
        )
        exact = kind in ("text", "bool", "float64") or (kind == "int64" and abs(variable).max() < 1e15)
        if table and free and exact and name != "value":
            self._detail(name, type=kind)
            return table
        self._detail(name, **metadata.pack(variable, self.labels))
        if variable.attrs:
            self._detail(name, attrs=dict(variable.attrs))
        return None

    def _dims(self, name: str) -> tuple[str, ...]:
        variable = self.basin.variables[name]
        # A unit such as acre-ft fits one kind of work only, so its rows must name the work.
        names_work = name in INPUTS and INPUTS[name].per_work and WORK_UNIT not in self._unit(name)
        return tuple(d for d in self.labels if d in variable.dims or (d == "work" and names_work))

    def _unit(self, name: str) -> str:
        standard = INPUTS[name].unit if name in INPUTS else ""
        return str(self.basin.variables[name].attrs.get("units") or standard)

    def _column(self, name: str) -> _Column:
        dims = self._dims(name)
        variable = self.basin.variables[name].to_base_variable()
        attrs = dict(variable.attrs)
        values = variable.set_dims({dim: self.basin.sizes[dim] for dim in dims}).transpose(*dims).values
        cells = _cells(name, values)
        assumed = annotations.mask(attrs.get(annotations.ASSUMED), {dim: self.labels[dim] for dim in dims})
        if assumed is None:
            assumed = np.zeros(cells.shape, bool)
        else:
            del attrs[annotations.ASSUMED]
        unit = self._unit(name)
        if name in INPUTS:
            attrs.pop("units", None)
            if attrs.get("long_name") == INPUTS[name].long_name:
                del attrs["long_name"]
        elif not re.fullmatch(r"[\w%][\w%/^ .*-]*(?<! )", unit):
            unit = ""
        elif isinstance(attrs["units"], str):
            del attrs["units"]
        if attrs:
            self._detail(name, attrs=attrs)
        return _Column(name, dims, cells, assumed, None if name in INPUTS and unit in _UNITLESS else unit)

    def _note(self, table: str, keys: dict[str, str]) -> str | None:
        text = self.notes.pop((table, frozenset(keys.items())), None) if self.notes else None
        return escape(text, prose=True) if text else None

    def _settings(self, columns: list[_Column]) -> WrittenTable:
        table = WrittenTable(
            SETTINGS, ["setting", "value", "unit", "assumed", "notes"], hints=guide.SETTINGS_HINTS
        )
        attrs = self.basin.attrs
        texts = {"format_version": layout.FORMAT_VERSION} | {
            name: escape(attrs[name], prose=True) for name in layout.TEXT_SETTINGS if self._is_shown(name)
        }
        table.rows = [[name, value, None, None] for name, value in texts.items()]
        for column in sorted(columns, key=lambda column: not INPUTS[column.name].needed):
            marked = bool(column.assumed) and column.cells[()] is not None
            if marked:
                table.shaded.add((len(table.rows), 1))
            table.rows.append([column.name, column.cells[()], column.unit, "yes" if marked else None])
        for row in table.rows:
            row.append(self._note(SETTINGS, {"setting": row[0]}))
        return table

    def _is_shown(self, attribute: str) -> bool:
        value = self.basin.attrs.get(attribute)
        return attribute in layout.TEXT_SETTINGS and isinstance(value, str) and 0 < len(value) < 5_000

    def _add_row(
        self, table: WrittenTable, at: dict[str, int], cells: list[Any], assumed: list[bool], words: list[str]
    ) -> None:
        where = {dim: self.labels[dim][k] for dim, k in at.items()}
        left = [self.keys[dim][at[dim]] if dim in at else ALL for dim in table.header[: table.keys]]
        if table.header[table.keys] == "unit":
            left.append(WORKS.get(where.get("work", "")))
        marked = [k for k, mark in enumerate(assumed) if mark and cells[k] is not None]
        table.shaded.update((len(table.rows), len(left) + k) for k in marked)
        mark = ", ".join(words[k] for k in marked) or None
        if len(marked) > 1 and len(marked) == sum(cell is not None for cell in cells):
            mark = "all"
        table.rows.append([*left, *cells, mark, self._note(table.name, where)])

    def _has_note(self, table: str, at: dict[str, int]) -> bool:
        return (table, frozenset((dim, self.labels[dim][k]) for dim, k in at.items())) in self.notes

    def _positions(self, dims: tuple[str, ...]) -> list[_At]:
        return list(product(*(range(len(self.labels[dim])) for dim in dims)))

    def _list(self, name: str, columns: list[_Column]) -> WrittenTable:
        """A column a variable. Variables with fewer dimensions get rows of their own, keyed ``(all)``."""
        groups = sorted({column.dims for column in columns}, key=lambda dims: (-len(dims), dims))
        if name in DECLARES:
            groups = [LISTS[name]] if DECLARES[name] in self.labels else []
        rows: list[tuple[tuple[str, ...], _At]] = []
        for dims in groups:
            members = [column for column in columns if column.dims == dims]
            everywhere = self._positions(dims)
            kept = [
                at
                for at in everywhere
                if name in DECLARES
                or not all(column.is_idle(at) for column in members)
                or self._has_note(name, dict(zip(dims, at, strict=True)))
            ]
            if name == "crops":
                kept = _crop_rows(members, kept, everywhere)
            kept = self._naming_all(dims, kept, everywhere)
            rows += [(dims, at) for at in kept or everywhere[:1]]
        # Points count themselves, unless a curve skips one.
        present = set(rows)
        skips = any("point" in d and at[-1] and (d, (*at[:-1], at[-1] - 1)) not in present for d, at in rows)
        keys = [dim for dim in LISTS[name] if dim != "point" or skips]
        words = [column.name for column in columns]
        table = guide.headed_table(name, keys, [column.heading() for column in columns], words)
        for dims, at in rows:
            cells = [column.cells[at] if column.dims == dims else None for column in columns]
            assumed = [column.dims == dims and column.assumed[at] for column in columns]
            self._add_row(table, dict(zip(dims, at, strict=True)), cells, assumed, words)
        return table

    def _naming_all(self, dims: tuple[str, ...], kept: list[_At], everywhere: list[_At]) -> list[_At]:
        """Crops and users are known only from the rows, which must name them all and in order."""
        if not {"crop", "user"} & set(dims) or not everywhere:
            return kept
        if list(dict.fromkeys(at[-1] for at in kept)) == list(range(len(self.labels[dims[-1]]))):
            return kept
        first = (kept or everywhere)[0][:-1]
        return sorted({*kept, *(at for at in everywhere if at[:-1] == first)})

    def _own(self, column: _Column) -> WrittenTable:
        """One input, with its periods, or whatever else suits it, across."""
        wide = layout.across(column.dims)
        if wide and len(self.labels[wide]) > _MOST_ACROSS:
            wide = None
        dims = tuple(dim for dim in column.dims if dim != wide)
        usual = [dim for dim in ("node", "work") if dim in INPUTS[column.name].dims]
        keys = [dim for dim in DIMENSIONS if dim in dims or dim in usual]
        words = [_across_word(wide, label) for label in self.labels[wide]] if wide else [column.name]
        headings = [column.heading(word) for word in words]
        table = guide.headed_table(column.name, keys, headings, [column.name] * len(words))
        order = [column.dims.index(dim) for dim in (*dims, wide) if dim]
        shape = (prod(len(self.labels[dim]) for dim in dims), len(words))
        cells = column.cells.transpose(order).reshape(shape).tolist()
        assumed = column.assumed.transpose(order).reshape(shape).tolist()
        everywhere = self._positions(dims)
        row_of = {position: k for k, position in enumerate(everywhere)}
        idle = (None, INPUTS[column.name].default)
        kept = [
            position
            for position, k in row_of.items()
            if not all(cell in idle for cell in cells[k])
            or any(assumed[k])
            or self._has_note(table.name, dict(zip(dims, position, strict=True)))
        ]
        # Other labels would not survive without their rows, and a crop with no benefit still takes its share.
        if column.name == "irrigation_benefit" or set(dims) - {*CASES, "node", "work", "crop", "user"}:
            kept = everywhere
        cases = len(set(CASES) & set(dims))  # they come first, and what has a row in one has one in each
        busy = {position[cases:] for position in kept}
        kept = [position for position in everywhere if position[cases:] in busy]
        busy = {position[cases:] for position in self._naming_all(dims, kept, everywhere) or everywhere[:1]}
        for position in (position for position in everywhere if position[cases:] in busy):
            k = row_of[position]
            self._add_row(table, dict(zip(dims, position, strict=True)), cells[k], assumed[k], words)
        return table

    def _describe_dimensions(self, in_tables: set[str]) -> None:
        for dim, labels in self.labels.items():
            if dim == "point":
                self._describe_points()
                continue
            coordinate = self.basin.variables.get(dim)
            kind = "none" if coordinate is None else metadata.type_of(coordinate.values)
            if kind not in ("object", metadata.usual_type(dim, labels)):
                self._detail(dim, type=kind)
            if coordinate is not None and coordinate.attrs:
                self._detail(dim, attrs=dict(coordinate.attrs))
            if dim not in ("node", "period", *CASES, "market", *in_tables) or (
                dim == "work" and labels != list(WORKS)
            ):
                self._detail(dim, labels=labels)

    def _describe_points(self) -> None:
        curves = [v for name, v in self.basin.variables.items() if name in INPUTS and "point" in v.dims]
        if not any(curve.isel(point=slice(-1, None)).notnull().any() for curve in curves):
            self._detail("point", size=self.basin.sizes["point"])

    def _describe_attributes(self) -> None:
        attrs = {k: v for k, v in self.basin.attrs.items() if not self._is_shown(k) and k != "format_version"}
        if annotations.load_notes(attrs.get(annotations.NOTES)):
            del attrs[annotations.NOTES]
        if self.notes:  # their rows are gone, but they are still the user's words
            notes = [(table, dict(keys), text) for (table, keys), text in self.notes.items()]
            attrs[annotations.NOTES] = annotations.dump_notes(notes)
        if attrs:
            self._detail(metadata.BASIN, attrs=attrs)


def _crop_rows(columns: list[_Column], kept: list[_At], everywhere: list[_At]) -> list[_At]:
    """An idle crop still needs its row if it takes an equal share."""
    shares = next((column.cells for column in columns if column.name == "crop_share"), None)
    nodes = {at[:-1] for at in kept}
    equal = {node for node in nodes if shares is None or all(share is None for share in shares[node])}
    return sorted({*kept, *(at for at in everywhere if at[:-1] in equal)})


def _across_word(dim: str, label: str) -> str:
    return label if dim == "period" and _speaks_for_itself(label) else f"{dim} {escape(label)}"


def _speaks_for_itself(label: str) -> bool:
    """``Jan`` can head a column as it is; ``1`` and ``notes`` need the word ``period``."""
    taken = (
        layout.role_named(label) or layout.input_named(label) or layout.snake_case(label) in ("value", "all")
    )
    return label.isalpha() and label.isascii() and not taken


def _cells(name: str, values: np.ndarray) -> np.ndarray:
    kind = INPUTS[name].kind if name in INPUTS else None
    if kind == "label" or (kind is None and metadata.type_of(values) == "text"):
        texts = [escape(label_text(value)) or None for value in values.flat]
        return np.array(texts, dtype=object).reshape(values.shape)
    if kind == "flag" and values.dtype.kind in "OUS":
        words = [label_text(value).strip().lower() for value in values.flat]
        values = np.array([FLAGS.get(word, word or None) for word in words], object).reshape(values.shape)
    missing = pd.isna(values)
    if values.dtype.kind != "b":
        try:
            values = np.where(missing, 0, values).astype(_WIDE.get(values.dtype.kind, "float64"))
        except (ValueError, TypeError):
            raise BasinError(f"{name} holds something that is not a number. Correct it.") from None
        if kind == "flag" and np.isin(values, (0, 1)).all():
            values = values.astype(bool)
    if kind in ("number", "whole") and values.dtype.kind == "b":
        values = values.astype(int)
    cells = values.astype(object)
    cells[missing] = None
    return cells
