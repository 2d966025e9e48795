"""Results of many points as plain arrays, and stacking those into one Dataset."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.studies.sweep.points import storable

#: The statuses of points that have no result.
INFEASIBLE, ERROR, INTERRUPTED = "infeasible", "error", "interrupted"

_BLANKS = {"b": False, "i": 0, "u": 0, "U": "", "M": "NaT", "m": "NaT"}
_REASON_LENGTH = 2_000


@dataclass
class Block:
    """Points whose results have one layout. Each array of ``values`` has a first axis along ``points``."""

    points: np.ndarray
    values: dict[str, np.ndarray]
    dims: dict[str, tuple[str, ...]]
    coords: dict[str, np.ndarray] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    variable_attrs: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def without_result(cls, points: Sequence[int], status: str, reasons: Sequence[str]) -> "Block":
        cut = [text if len(text) <= _REASON_LENGTH else text[:_REASON_LENGTH] + "..." for text in reasons]
        values = {"status": np.full(len(points), status), "reason": np.array(cut, dtype=str)}
        return cls(np.array(points, dtype=np.int64), values, dict.fromkeys(values, ()))

    @classmethod
    def of_dataset(cls, point: int, dataset: xr.Dataset) -> "Block":
        variables = {str(name): v for name, v in dataset.variables.items() if name not in dataset.dims}
        return cls(
            np.array([point]),
            {name: storable(variable.values)[None] for name, variable in variables.items()},
            {name: tuple(map(str, variable.dims)) for name, variable in variables.items()},
            {str(dim): storable(dataset[dim].values) for dim in dataset.dims},
            dict(dataset.attrs),
            {str(name): dict(variable.attrs) for name, variable in dataset.variables.items()},
        )


def stack(blocks: list[Block], sizes: Mapping[str, int], coords: Mapping[str, xr.Variable]) -> xr.Dataset:
    """One Dataset with the dimensions ``sizes`` in front. It empties the blocks, to spare memory.

    Labels and variables that only some points have are padded. Points that are in no block count as
    interrupted. A variable that has the name of one of ``coords`` gets the prefix ``result_``.
    """
    size = math.prod(sizes.values())
    blocks = sorted(blocks, key=lambda block: block.points[0] if len(block.points) else size)
    _share_stages(blocks)
    labels, places = _united_labels(blocks)
    notes = {name: attrs for block in blocks for name, attrs in block.variable_attrs.items()}
    reached = np.zeros(size, dtype=bool)
    for block in blocks:
        reached[block.points] = True
    variables = {}
    solved_first = sorted(blocks, key=lambda block: -len(block.values))
    for name in dict.fromkeys([*(n for block in solved_first for n in block.values), "status", "reason"]):
        holders = [k for k, block in enumerate(blocks) if name in block.values]
        layouts = sorted(dict.fromkeys(blocks[k].dims[name] for k in holders), key=len, reverse=True)
        dims = tuple(dict.fromkeys(dim for layout in layouts for dim in layout))
        dtype = np.result_type(*{blocks[k].values[name].dtype for k in holders} or {np.dtype(str)})
        filled = sum(blocks[k].values[name].size for k in holders)
        padded = filled < size * math.prod(len(labels[dim]) for dim in dims)
        if dtype.kind in "iu" and name != "iterations" and padded:
            dtype = np.dtype(float)  # a missing count must not read as zero
        # One long reason must not widen every point's text.
        stored = object if name in ("status", "reason", "caveats", "findings", "irr_reason") else dtype
        blank = "" if stored is object else _BLANKS.get(dtype.kind, np.nan)
        whole = np.full((size, *(len(labels[dim]) for dim in dims)), blank, dtype=stored)
        for k in holders:
            block = blocks[k]
            values, place = _laid_out(block.values.pop(name), block.dims[name], dims), places[k]
            if "stage" in dims and "stage" not in block.dims[name] and _is_result(block):
                place = place | {"stage": np.array([-1])}  # it holds the finished system alone
            if any(dim in place for dim in dims):
                spots = (place.get(dim, np.arange(len(labels[dim]))) for dim in dims)
                whole[np.ix_(block.points, *spots)] = values
            else:
                whole[block.points] = values
        if name == "status":
            whole[~reached] = INTERRUPTED
            whole = whole.astype(str)
            notes.setdefault(name, {"units": "label", "long_name": "How the search ended"})
        elif name == "reason":
            whole[~reached] = "The run was stopped before this point was finished."
            notes[name] = {"units": "label", "long_name": "Why the point has no result"}
        variables[f"result_{name}" if name in coords else name] = (
            (*sizes, *dims),
            whole.reshape((*sizes.values(), *whole.shape[1:])),
            notes.get(name),
        )
    own = {dim: xr.Variable(dim, values, notes.get(dim)) for dim, values in labels.items()}
    return xr.Dataset(variables, coords={**coords, **own})


def _is_result(block: Block) -> bool:
    return block.attrs.get("kind") == "result" and "horizon" in block.attrs


def _share_stages(blocks: list[Block]) -> None:
    """Cut each point's stages wherever another's are cut: a stage lasts until the next, or the horizon."""
    staged = [block for block in blocks if "stage" in block.coords and _is_result(block)]
    every = np.unique(np.concatenate([np.zeros(0, int), *(block.coords["stage"] for block in staged)]))
    for block in staged:
        own = block.coords["stage"]
        shared = every[every <= max(block.attrs["horizon"], own[-1])]
        if len(shared) > len(own):
            in_force = own.searchsorted(shared, "right") - 1
            for name, dims in block.dims.items():
                if "stage" in dims:
                    block.values[name] = block.values[name].take(in_force, 1 + dims.index("stage"))
            block.coords = block.coords | {"stage": shared}


def _laid_out(values: np.ndarray, given: tuple[str, ...], dims: tuple[str, ...]) -> np.ndarray:
    if given == dims:
        return values
    values = values.transpose(0, *(1 + given.index(dim) for dim in dims if dim in given))
    return np.expand_dims(values, tuple(1 + k for k, dim in enumerate(dims) if dim not in given))


def _united_labels(blocks: list[Block]) -> tuple[dict[str, np.ndarray], list[dict[str, np.ndarray]]]:
    """Each dimension's labels over all blocks, and where a block's go if it does not have just those."""
    labels: dict[str, np.ndarray] = {}
    places: list[dict[str, np.ndarray]] = [{} for _ in blocks]
    for dim in dict.fromkeys(dim for block in blocks for dim in block.coords):
        own = {k: block.coords[dim] for k, block in enumerate(blocks) if dim in block.coords}
        first = labels[dim] = next(iter(own.values()))
        if all(np.array_equal(first, other) for other in own.values()):
            continue
        if len({values.dtype.kind for values in own.values()}) > 1:
            own = {k: np.array([label_text(label) for label in values]) for k, values in own.items()}
        every = np.concatenate(list(own.values()))
        labels[dim] = every[np.sort(np.unique(every, return_index=True)[1])]
        if every.dtype.kind != "U" and all((values[1:] > values[:-1]).all() for values in own.values()):
            labels[dim].sort()
        index = pd.Index(labels[dim])
        for k, values in own.items():
            places[k][dim] = index.get_indexer(pd.Index(values))
    return labels, places
