"""Inputs reduced to one figure for each node, and the words for where a doubt lies."""

from collections.abc import Callable

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS, WORKS

_NAMED = 3

EVERYWHERE = "the whole basin"


def by_node(b: Arrays, name: str, reduce: Callable[..., np.ndarray] = np.fmax.reduce) -> np.ndarray:
    """The largest value at each node, or another reduction. It reads the table, which is not broadcast."""
    dims = INPUTS[name].allowed_dims
    others = tuple(k for k, dim in enumerate(dims) if dim != "node")
    values = np.asarray(reduce(b.table[name], axis=others))
    return values[b.order["node"]] if "node" in dims else np.full(len(b.nodes), values)


def mean_flow(b: Arrays, name: str) -> np.ndarray:
    """By node, over all steps alike, and summed over any users."""
    return by_node(b, name, np.mean) * (b.table[name].shape[-1] if name == "withdrawal" else 1)


def place(b: Arrays, where: np.ndarray) -> str:
    """The nodes, or the works, at which a mask by node or by (node, work) is true."""
    if where.ndim == 1:
        names = [repr(b.nodes[n]) for n in np.flatnonzero(where)]
        return f"node{'s' * (len(names) > 1)} {listed(names)}"
    return listed([f"the {list(WORKS)[w]} at node {b.nodes[n]!r}" for n, w in np.argwhere(where)])


def first_and_rest(b: Arrays, where: np.ndarray) -> tuple[str, str]:
    """The first place, whose value a doubt quotes, and the others or ""."""
    first = np.arange(where.size).reshape(where.shape) == where.argmax()
    return place(b, first), place(b, where & ~first) if where.sum() > 1 else ""


def listed(items: list[str]) -> str:
    if len(items) > _NAMED + 1:
        items = [*items[:_NAMED], f"{len(items) - _NAMED} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def figure(value: float) -> str:
    return (
        f"{value:,.0f}"
        if abs(value) >= 100
        else np.format_float_positional(value, 3, fractional=False, trim="-")
    )
