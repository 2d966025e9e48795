"""Inputs reduced to one figure for each node, and the words for where a doubt lies."""

from collections.abc import Callable

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Place
from wrtoolkit.basin.inputs import INPUTS


def by_node(b: Arrays, name: str, reduce: Callable[..., np.ndarray] = np.fmax.reduce) -> np.ndarray:
    """The largest value at each node, or another reduction. It reads the table, which is not broadcast."""
    dims = INPUTS[name].allowed_dims
    others = tuple(k for k, dim in enumerate(dims) if dim != "node")
    values = np.asarray(reduce(b.table[name], axis=others))
    return values[b.order["node"]] if "node" in dims else np.full(len(b.nodes), values)


def mean_flow(b: Arrays, name: str) -> np.ndarray:
    """By node, over all steps alike, and summed over any users."""
    return by_node(b, name, np.mean) * (b.table[name].shape[-1] if name == "withdrawal" else 1)


def place(b: Arrays, where: np.ndarray) -> Place:
    """The nodes, or the works, at which a mask by node or by (node, work) is true."""
    return Place.where(b.nodes, where)
