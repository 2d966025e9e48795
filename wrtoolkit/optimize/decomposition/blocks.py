"""Cutting a basin into blocks of traces. The cuts depend on its size alone, and so does the answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.table import Table
from wrtoolkit.model.build import can_be_divided
from wrtoolkit.model.objective import risk_weight
from wrtoolkit.model.ranges import largest_useful

#: In nodes x years x periods x traces x stages. A smaller model is solved as fast in one piece, and a smaller
#: block spends its time in Python.
LEAST_CELLS, BLOCK_CELLS = 4_000, 1_500
_TRACE_AXIS = {
    name: spec.allowed_dims.index("trace") for name, spec in INPUTS.items() if "trace" in spec.allowed_dims
}


def cuts(b: Arrays) -> list[np.ndarray]:
    """The traces of each block. A model that is not worth dividing, or cannot be, has one."""
    cells, traces = math.prod(b.shape), len(b.traces)
    count = (
        traces // math.ceil(BLOCK_CELLS * traces / cells) if cells >= LEAST_CELLS and can_be_divided(b) else 1
    )
    return np.array_split(np.arange(traces), max(count, 1))


@dataclass(frozen=True)
class Block:
    """The inputs in which some traces differ from the typical one. Each has its probability in the whole."""

    traces: int
    inputs: dict[str, np.ndarray]


def split(b: Arrays) -> list[Block]:
    table = b.table
    # A basin's own order of traces is the model's, so they can be taken straight from the table.
    varying = {
        name: axis
        for name, axis in _TRACE_AXIS.items()
        if name == "probability" or not _alike(table[name], axis)
    }
    return [
        Block(len(traces), {name: table[name].take(traces, axis) for name, axis in varying.items()})
        for traces in cuts(b)
    ]


def _alike(values: np.ndarray, axis: int) -> bool:
    return np.array_equal(values, np.broadcast_to(values.take([0], axis), values.shape), equal_nan=True)


@dataclass(frozen=True)
class Typical:
    """One trace that stands for all. Its model gives every block its scales, and most their equations."""

    b: Arrays
    held: xr.Dataset | None
    traces: int  # of the whole basin

    @classmethod
    def of(cls, whole: Arrays, held: xr.Dataset | None) -> "Typical":
        inflow, axis = whole.table["inflow"], _TRACE_AXIS["inflow"]
        table = whole.table.with_values(
            {
                "inflow": inflow.mean(axis, keepdims=True),
                # The rarest year decides whether firm power may miss any.
                "probability": whole.table["probability"].min(keepdims=True),
                "cvar_weight": whole.table["cvar_weight"] * bool(risk_weight(whole)),
            }
        )
        b = some_traces(whole, [0], table)
        b.wettest, b.useful_elsewhere = np.maximum(whole["inflow"].max(axis=0), 0), largest_useful(whole)
        design = None if held is None else held.drop_dims(["trace", "year", "period"], errors="ignore")
        return cls(b, design, len(whole.traces))

    def repeated(self, traces: int) -> Arrays:
        b = some_traces(self.b, [0] * traces, labels=list(range(traces)))
        b.wettest, b.useful_elsewhere = self.b.wettest, self.b.useful_elsewhere
        return b


def some_traces(
    b: Arrays, traces: Sequence[int], table: Table | None = None, labels: list[int] | None = None
) -> Arrays:
    """The staged basin with only these traces."""
    table = table or b.table
    changed = {
        name: table[name].take(traces, axis)
        for name, axis in _TRACE_AXIS.items()
        if table[name].shape[axis] > 1
    }
    changed.setdefault("probability", table["probability"].repeat(len(traces)))
    labels = labels or [b.traces[k] for k in traces]
    table = replace(
        table.with_values(changed),
        labels=table.labels | {"trace": labels},
        coords=table.coords | {"trace": np.array(labels)},
    )
    part = Arrays(table, node_order=b.order["node"]).over(b.first_years)
    part.stages = b.stages
    return part


def joined(parts: Sequence[np.ndarray], stages: int) -> np.ndarray:
    """The blocks' arrays by run as one, whose runs go through all traces in each stage."""
    by_stage = np.concatenate([part.reshape(stages, -1, *part.shape[1:]) for part in parts], axis=1)
    return by_stage.reshape(-1, *by_stage.shape[2:])


def parted(b: Arrays, by_run: np.ndarray) -> list[np.ndarray]:
    """The reverse of ``joined``."""
    by_stage = by_run.reshape(len(b.stages), -1, *by_run.shape[1:])
    return [by_stage[:, traces].reshape(-1, *by_run.shape[1:]) for traces in cuts(b)]
