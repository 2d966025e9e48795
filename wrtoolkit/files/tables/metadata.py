"""What the other tables cannot show: the types of labels, attributes, and the user's odd variables.

It is one JSON object a name. It never overrules a table, so editing the tables cannot make it wrong.
"""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.grid import Grid
from wrtoolkit.files.tables.layout import METADATA, NAMED, WrittenTable
from wrtoolkit.files.tables.text import cell_text, escape

#: The name under which the Dataset's own attributes are kept.
BASIN = "(basin)"

Metadata = dict[str, dict[str, Any]]

_PIECE = 15_000  # a cell holds 32,767 characters, and escaping can double a piece
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}")


def to_json(value: Any, owner: str) -> str:
    def simple(thing: Any) -> Any:
        if isinstance(thing, np.ndarray | np.generic):
            return thing.tolist()
        raise BasinError(
            f"{owner} holds a {type(thing).__name__}, which cannot be stored. Make it text or a number."
        )

    return json.dumps(value, default=simple)


def to_table(metadata: Metadata) -> WrittenTable:
    table = WrittenTable(
        METADATA, ["name", "details"], hints={1: "Written by wrtoolkit. There is no need to edit it."}
    )
    for name, details in metadata.items():
        text = to_json(details, name)
        table.rows += [[escape(name), escape(text[at : at + _PIECE])] for at in range(0, len(text), _PIECE)]
    return table


def from_grid(grid: Grid) -> Metadata:
    headings = [[str(cell).lower() for cell in row] for row in grid.rows[:30]]
    top = next((k for k, row in enumerate(headings) if {"name", "details"} <= set(row)), None)
    if top is None:
        raise BasinError(f"{grid.name} needs the columns name and details. If it is your own, rename it.")
    names, details = headings[top].index("name"), headings[top].index("details")
    pieces: dict[str, list[int]] = {}
    for row in range(top + 1, len(grid.rows)):
        pieces.setdefault(cell_text(grid.rows[row][names]), []).append(row)
    metadata = {}
    for name, rows in pieces.items():
        try:
            metadata[name] = _checked(json.loads("".join(cell_text(grid.rows[r][details]) for r in rows)))
        except (ValueError, TypeError, KeyError, RecursionError):
            raise grid.error(rows[0], details, "this is not as wrtoolkit wrote it. Delete the row.") from None
    return metadata


def _checked(details: Any) -> dict[str, Any]:
    kinds = {"attrs": dict, "labels": list, "type": str, "size": int, "dims": dict, "data": list}
    if not isinstance(details, dict) or any(not isinstance(details.get(k, t()), t) for k, t in kinds.items()):
        raise TypeError
    if (
        details.get("type", "none") not in ("none", "text")
        and np.dtype(details["type"]).kind not in "biufMmO"
    ):
        raise TypeError
    if "data" in details:
        unpack(details, {})
    return details


def renamed(metadata: Metadata, rename: Callable[[str], str]) -> Metadata:
    """The same details, with other names for the variables and their dimensions."""
    found = {rename(name): dict(details) for name, details in metadata.items()}
    for details in (details for details in found.values() if "dims" in details):
        details["dims"] = {rename(dim): along for dim, along in details["dims"].items()}
    return found


def type_of(values: np.ndarray) -> str:
    """``"text"``, or the name of a NumPy type."""
    if values.dtype.kind == "O" and not all(isinstance(value, str) for value in values.flat):
        return "object"
    return "text" if values.dtype.kind in "OUST" else str(values.dtype)


def counted(dim: str, size: int) -> list[str]:
    """What a table calls the places of a dimension that has no labels."""
    first = 0 if dim in ("lag", "trace", "future", "crop", "user", "market") else 1
    return [str(first + k) for k in range(size)]


def usual_type(dim: str, labels: Sequence[str]) -> str:
    """Labels count if they can, unless they are names."""
    counts = dim not in NAMED and all(_WHOLE.fullmatch(label) for label in labels)
    return "int64" if counts else "text"


def typed_labels(dim: str, labels: Sequence[str], wanted: str | None) -> np.ndarray:
    """Labels in the type that they had, unless they have been edited and no longer fit it."""
    text = np.array(labels, dtype=str)
    for kind in (wanted, usual_type(dim, labels)):
        if kind == "text":
            break
        if kind not in (None, "object"):
            with suppress(ValueError, OverflowError, TypeError):
                typed = text.astype(kind)
                if [label_text(label) for label in typed] == list(labels):
                    return typed
    return text


def pack(variable: xr.Variable, labels: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """Any variable as JSON, with the labels of the basin's dimensions so that it can follow them."""
    values = np.asarray(variable.values)
    kind = type_of(values)
    flat = values.ravel()
    flat = flat.view("int64") if flat.dtype.kind in "Mm" else flat
    return {
        "dims": {dim: list(labels.get(str(dim), ())) or size for dim, size in variable.sizes.items()},
        "type": kind,
        "data": [label_text(value) for value in flat] if kind == "text" else flat.tolist(),
    }


def unpack(details: Mapping[str, Any], labels: Mapping[str, Sequence[str]]) -> xr.Variable:
    dims, kind = details["dims"], details["type"]
    shape = [along if isinstance(along, int) else len(along) for along in dims.values()]
    values = np.array(details["data"], dtype=str if kind == "text" else kind).reshape(shape)
    moved = {d: old for d, old in dims.items() if d in labels and old not in (labels[d], len(labels[d]))}
    old_labels = {d: old if isinstance(old, list) else labels[d][:old] for d, old in moved.items()}
    array = xr.DataArray(values, dims=list(dims))
    for dim, old in old_labels.items():
        array = array.isel({dim: slice(len(old))}).assign_coords({dim: list(old)})
        array = array.reindex({dim: list(labels[dim])})
    return array.variable
