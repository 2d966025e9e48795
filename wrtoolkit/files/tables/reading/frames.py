"""The tables of a basin as they are in a notebook: DataFrames, Series, DataArrays and plain values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin import annotations
from wrtoolkit.basin.checking.own_variables import set_aside
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.units.lost_units import lost_units
from wrtoolkit.files.grid import Grid, column_letters
from wrtoolkit.files.tables import layout, metadata
from wrtoolkit.files.tables.layout import DECLARES, LISTS, SETTINGS, TEXT_SETTINGS, spelt_out
from wrtoolkit.files.tables.reading.draft import CellBlock, Draft
from wrtoolkit.files.tables.reading.parse import parse
from wrtoolkit.files.tables.reading.sheet import ACROSS, Sheet
from wrtoolkit.files.tables.text import cell_text, escape, split_unit


class _FrameGrid(Grid):
    """Its places are told as pandas tells them."""

    def where(self, row: int, column: int | None = None) -> str:
        place = self.file if row == 0 else f"{self.file}, row {row - 1}"
        if column is None:
            return place
        return f"{place}, column {self.rows[0][column] or column_letters(column)!r}"


def read_frames(draft: Draft, datasets: tuple[xr.Dataset, ...], tables: Mapping[str, Any]) -> None:
    given = dict(tables)
    for dataset in datasets:
        if not isinstance(dataset, xr.Dataset):
            raise BasinError(f"A {type(dataset).__name__} needs a name, as in nodes=table or inflow=array.")
    for name in [name for name in given if name in TEXT_SETTINGS]:
        draft.attrs[name] = str(given.pop(name))
    for name in [name for name in given if name not in layout.TABLE_NAMES or name == layout.METADATA]:
        match = layout.table_named(name) or near(name, (*layout.TABLE_NAMES, *TEXT_SETTINGS), 0.6)
        hint = f"Did you mean {match}?" if match and match != name else "Remove it."
        draft.complain(f"{name} is neither a table nor an input. {hint}", str(match))
        del given[name]
    order = (SETTINGS, *DECLARES, "downstream", "duration", "inflow", *layout.TABLE_NAMES)
    first = [name for name in sorted(given, key=order.index) if name in order[: order.index("inflow")]]
    for name in first:
        _take(draft, name, given.pop(name), {})
    for dataset in datasets:
        _take(draft, "the Dataset", dataset, {})
    for name in sorted(given, key=order.index):
        _take(draft, name, given[name], {})


def _take(draft: Draft, name: str, thing: Any, fixed: dict[str, Any]) -> None:
    """Add one argument. ``fixed`` has the node, if it came from a dict by node."""
    draft.tables.setdefault(name, name)
    if thing is None:
        return
    if isinstance(thing, xr.Dataset):
        _take_dataset(draft, name, thing, fixed)
    elif isinstance(thing, pd.DataFrame):
        if not thing.columns.nlevels == 1:
            raise BasinError(f"{name} has several rows of headings. Stack all but one into its index.")
        grid = _grid(name, thing, fixed)
        _keep_type(draft, name, thing)
        parse(Sheet(name, grid, 0, draft, "."))
    elif name == SETTINGS and isinstance(thing, Mapping | pd.Series):
        rows = pd.DataFrame(
            {"setting": list(thing.keys()), "value": pd.Series(dict(thing), dtype=object).values}
        )
        _take(draft, name, rows, fixed)
    elif isinstance(thing, Mapping) and not fixed and _is_by_node(name, thing):
        for node, part in thing.items():
            _take(draft, name, part, {"node": node})
    elif name not in INPUTS:
        _take(draft, name, pd.DataFrame(thing), fixed)
    else:
        _take_array(draft, name, _as_array(draft, name, thing, fixed), fixed)
    declares = {"downstream": "node", "duration": "period"}.get(name)
    if declares and not fixed and draft.axes[declares].labels and not draft.axes[declares].declared_in:
        draft.axes[declares].declared_in = name


def _is_by_node(name: str, thing: Mapping[Any, Any]) -> bool:
    if name in INPUTS:
        nested = any(isinstance(part, Mapping) or np.ndim(part) for part in thing.values())
        return "node" in INPUTS[name].dims and nested
    return "node" in LISTS.get(name, ()) and all(
        isinstance(p, xr.Dataset | pd.DataFrame) for p in thing.values()
    )


def _take_dataset(draft: Draft, name: str, dataset: xr.Dataset, fixed: dict[str, Any]) -> None:
    for problem in lost_units(dataset):
        draft.complain(str(problem), str(problem.variable))
    dataset = set_aside(dataset)
    names = [str(found) for found in dataset.variables if found in INPUTS]
    if not names or (name in INPUTS and name not in names):
        wanted = name if name in INPUTS else "input"
        draft.complain(
            f"{name} holds no {wanted}. Rename its variables: {', '.join(map(str, dataset))}.", name
        )
    for found in dataset.data_vars:
        if found not in INPUTS and (match := near(str(found), layout.inputs_of(1))):
            draft.complain(f"{found} in {name} is no input. Did you mean {match}?", match)
    if name == "the Dataset":
        draft.attrs = {k: v for k, v in dataset.attrs.items() if k in TEXT_SETTINGS} | draft.attrs
    for found in sorted(names, key=lambda found: found not in ("downstream", "duration")):
        _take(draft, found, dataset[found].drop_vars(names, errors="ignore"), fixed)


def _cell(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool | int | float):
        return "" if value != value else value
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


def _grid(name: str, frame: pd.DataFrame, fixed: dict[str, Any]) -> Grid:
    frame = _with_keys(name, frame, fixed)
    header = [*fixed, *(_cell(heading) for heading in frame.columns)]
    keys = [escape(label_text(label)) for label in fixed.values()]
    rows = [[*keys, *map(_cell, row)] for row in frame.to_numpy(dtype=object).tolist()]
    title = "".join((name, *(f"[{label!r}]" for label in fixed.values())))
    return _FrameGrid(title, rows=[header, *rows], row_numbers=list(range(-1, len(rows))))


def _with_keys(name: str, frame: pd.DataFrame, fixed: dict[str, Any]) -> pd.DataFrame:
    """The frame with its index as columns. An index with no name is the table's first key."""
    named = {layout.role_named(split_unit(str(heading))[0]) for heading in frame.columns} | set(fixed)
    usual = ("setting",) if name == SETTINGS else LISTS.get(name) or INPUTS[name].dims
    missing = [dim for dim in usual if dim not in named and dim not in ("point", frame.columns.name)]
    levels = list(frame.index.names)
    if all(level is None for level in levels):
        if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
            return frame
        if not missing or (name in INPUTS and usual[0] in named) or len(levels) > len(missing):
            return frame
        levels = missing[: len(levels)]
    frame = frame.rename_axis(levels)
    frame = frame.reset_index([level for level in levels if level not in frame.columns])
    if name in INPUTS and frame.columns.name in ACROSS:
        across = frame.columns.name
        frame = frame.rename(
            columns=lambda h: h if layout.role_named(str(h)) else f"{across} {label_text(h)}"
        )
    return frame


def _keep_type(draft: Draft, name: str, frame: pd.DataFrame) -> None:
    """Nodes that the user numbered stay numbers."""
    if dim := DECLARES.get(name):
        keyed = _with_keys(name, frame, {})
        if dim in keyed:
            draft.metadata.setdefault(dim, {"type": metadata.type_of(keyed[dim].to_numpy())})


def _as_array(draft: Draft, name: str, thing: Any, fixed: dict[str, Any]) -> xr.DataArray:
    if isinstance(thing, xr.DataArray):
        return thing
    free = [dim for dim in INPUTS[name].dims if dim not in fixed]
    if isinstance(thing, Mapping):
        thing = pd.Series(thing)
    if isinstance(thing, pd.Series) and thing.index.names == [None]:
        # Its labels may also be stages, futures, users or crops, if the basin has those or no others fit.
        extra = [
            dim
            for dim in ("stage", "future", "user", "crop")
            if dim in INPUTS[name].dataset_dims and dim not in free
        ]
        free += [dim for dim in extra if draft.axes[dim].labels or not free]
    if isinstance(thing, pd.Series) and thing.index.names == [None] and len(free) > 1:
        # Keyed by node, unless its labels are plainly those of another dimension.
        known = {d: sum(draft.axes[d].find(label_text(k)) is not None for k in thing.index) for d in free}
        if len(thing) > 1 and sum(count == len(thing) for count in known.values()) > 1:
            raise BasinError(
                f"The labels of {name} fit both {' and '.join(free[:2])}. Say which, as in "
                f"pd.Series(...).rename_axis({free[0]!r})."
            )
        thing = thing.rename_axis(max(free, key=known.__getitem__))
    if isinstance(thing, pd.Series) and not (
        thing.index.name is None and isinstance(thing.index, pd.RangeIndex)
    ):
        levels = [level or dim for level, dim in zip(thing.index.names, [*free, *DIMENSIONS], strict=False)]
        if not thing.index.is_unique:
            raise BasinError(
                f"{name} has the label {thing.index[thing.index.duplicated()][0]!r} twice. Keep one."
            )
        return xr.DataArray.from_series(thing.rename_axis(levels))
    values = np.asarray(thing)
    # A bare list runs along the last dimension, unless it might as well run along another.
    if values.ndim == 0 or (values.ndim == 1 and len(free) == 1):
        return xr.DataArray(values, dims=free[: values.ndim])
    raise BasinError(
        f"{name} is a {type(thing).__name__} without labels. Give a Series, a dict or a DataArray "
        f"that says which {' and '.join(free) or 'case'} each value is for."
    )


def _take_array(draft: Draft, name: str, array: xr.DataArray, fixed: dict[str, Any]) -> None:
    spec = INPUTS[name]
    if "duration" in array.coords:
        _take(draft, "duration", array["duration"].drop_vars("duration"), {})
    if odd := [dim for dim in array.dims if dim not in spec.dataset_dims]:
        fix = "Turn the record into periods with wr.hydrology.mean_year or by_year."
        fix = fix if odd[0] == "time" else f"It may have {', '.join(spec.dataset_dims) or 'none'}."
        return draft.complain(f"{name} has the dimension {odd[0]!r}. {fix}", name)
    if "stage" in array.dims and "stage" not in array.coords and not draft.axes["stage"].labels:
        return draft.complain(f"{name} has stages with no labels. Label each with its first year.", name)
    if "node" not in spec.dims:
        fixed = {}
    if fixed:
        if array.sizes.get("node", 1) > 1:
            return draft.complain(f"{name}[{fixed['node']!r}] has several nodes. Select one of them.", name)
        array = array.squeeze("node", drop=True) if "node" in array.dims else array
        array = array.drop_vars("node", errors="ignore").expand_dims(node=[fixed["node"]])
    elif "node" in array.coords and "node" in spec.dims and "node" not in array.dims:
        array = array.expand_dims("node")
    elif name == "inflow" and array.ndim and "node" not in array.dims and len(draft.axes["node"].labels) > 1:
        return draft.complain("inflow is of one site. Say which node it is for, as in {node: flows}.", name)
    if spec.per_work or "point" in array.indexes or array.dtype.kind == "m":
        array = spelt_out(xr.Dataset({name: array}, attrs=draft.attrs))[name]
    labels = {str(dim): _labels(draft, name, array, str(dim)) for dim in array.dims}
    positions = {dim: [draft.axes[dim].position(label) for label in along] for dim, along in labels.items()}
    for dim, along in labels.items():
        if None in positions[dim]:
            return draft.complain(
                f"{name}: {draft.axes[dim].unknown(along[positions[dim].index(None)])}", name
            )
        if len(set(positions[dim])) < len(along):
            return draft.complain(f"{name} has a {dim} twice. Keep one.", name)
    if spec.kind == "label":
        values = np.array([cell_text(v) for v in array.values.flat], object).reshape(array.shape)
    else:
        try:
            values = np.where(array.isnull().values, np.nan, array.values).astype(float)
        except (ValueError, TypeError):
            return draft.complain(f"{name} holds something that is not a number. Correct it.", name)
    keys = dict(zip(labels, np.ix_(*(np.array(found, int) for found in positions.values())), strict=True))
    assumed = annotations.mask(array.attrs.get(annotations.ASSUMED), labels)
    unit = array.attrs.get("units") or None
    title = f"the argument {name}"
    draft.add(
        CellBlock(name, values, keys, lambda _: title, title, unit, False if assumed is None else assumed)
    )


def _labels(draft: Draft, name: str, array: xr.DataArray, dim: str) -> list[str]:
    axis = draft.axes[dim]
    if dim in array.coords and dim != "point":
        if not axis.labels:
            draft.metadata.setdefault(dim, {"type": metadata.type_of(array[dim].values)})
        return [label_text(label) for label in array[dim].values]
    if dim == "point" or not axis.labels:
        return metadata.counted(dim, array.sizes[dim])
    if len(axis.labels) != array.sizes[dim]:
        raise BasinError(
            f"{name} has {array.sizes[dim]} values for {len(axis.labels)} {dim}s. Give one each."
        )
    return list(axis.labels)
