"""A basin's inputs as plain arrays in standard units, with the user's labels in the user's order."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import Problem
from wrtoolkit.basin.inputs import INPUTS, Input
from wrtoolkit.basin.labels import label_text

#: What stands in for a dimension that the basin does not have.
PLACEHOLDERS: dict[str, list[Any]] = {
    "future": [0],
    "stage": [1],
    "trace": [0],
    "year": [0],
    "point": [0],
    "crop": [0],
    "lag": [0],
    "build_year": [1],
    "user": [0],
    "market": [0],
}
#: Equal values may differ by this factor once their units are converted.
ROUNDING = 1 + 1e-9
_NAMED_PLACES = 4


def unit_attribute(spec: Input, works: list[str]) -> str:
    """The ``units`` attribute of a variable: one unit, or one for each kind of work."""
    if not spec.per_work:
        return spec.unit
    return "; ".join(f"{work}: {spec.unit_for(work)}" for work in works)


@dataclass(frozen=True)
class Table:
    """Each array has an axis for every dimension that its input allows.

    That axis is of full length, except an optional one, such as ``year``, that the input was not given.
    With futures, a full ``stage`` axis runs through the stages of the first future, then those of the second,
    and so on.
    """

    values: dict[str, np.ndarray]
    labels: dict[str, list[Any]]
    coords: dict[str, np.ndarray]  # the dimensions that the basin really has
    attrs: dict[str, Any]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[name]

    def with_values(self, changed: dict[str, np.ndarray]) -> "Table":
        return replace(self, values={**self.values, **changed})

    def agrees_with(self, other: "Table", names: Iterable[str]) -> bool:
        """Whether these inputs are the very same in both."""
        pairs = ((self[name], other[name]) for name in names)
        return all(
            one is two or (one.shape == two.shape and one.tobytes() == two.tobytes()) for one, two in pairs
        )

    def of_future(self, future: int) -> "Table":
        """The basin if that future, given by its position, were certain."""
        if "future" not in self.coords:
            return self
        stages = len(self.labels["stage"])
        own = {
            name: values[future * stages : (future + 1) * stages]
            for name, values in self.values.items()
            if INPUTS[name].allowed_dims[:1] == ("stage",) and len(values) > 1
        }
        own |= {"future_probability": np.ones(1), "known_year": np.full(1, np.nan)}
        coords = {dim: labels for dim, labels in self.coords.items() if dim != "future"}
        return Table(self.values | own, self.labels | {"future": PLACEHOLDERS["future"]}, coords, self.attrs)

    def by_future(self, values: np.ndarray, dims: tuple[str, ...]) -> tuple[np.ndarray, tuple[str, ...]]:
        """An array with an axis for futures and one for stages, of length 1 where it changes nothing."""
        if "future" not in self.coords or dims[:1] != ("stage",):
            return values, dims
        values = values.reshape(len(self.labels["future"]) if len(values) > 1 else 1, -1, *values.shape[1:])
        for axis in (0, 1):
            first = values.take([0], axis)
            if ((values == first) | ((values != values) & (first != first))).all():
                values = first
        return values, ("future", *dims)

    def work(self, name: str, work: str) -> np.ndarray:
        """One kind of work's values of an input; its default if the basin has no such work."""
        values = self.values[name]
        if work in self.labels["work"]:
            return values[:, self.labels["work"].index(work)]
        return np.full_like(values[:, 0], INPUTS[name].default)

    def positions(self, name: str) -> np.ndarray:
        """The position of the node that a label input points to: -1 for none, -2 for an unknown one."""
        known = {label_text(node): k for k, node in enumerate(self.labels["node"])} | {"": -1}
        labels = self.values[name]
        return np.reshape([known.get(label, -2) for label in labels.ravel()], labels.shape)

    def at_nodes(self, name: str, mask: np.ndarray) -> np.ndarray:
        """By node, whether a mask over an input's axes is true anywhere."""
        by_node = np.moveaxis(mask, INPUTS[name].allowed_dims.index("node"), 0)
        return np.asarray(by_node.any(axis=tuple(range(1, mask.ndim))))

    def along_nodes(self, name: str, by_node: np.ndarray) -> np.ndarray:
        """Values by node, shaped to broadcast against an input."""
        return by_node.reshape([-1 if dim == "node" else 1 for dim in INPUTS[name].allowed_dims])

    @property
    def largest(self) -> np.ndarray:
        """By (node, work), the capacity that a work can reach; 0 where there is no such work."""
        return np.asarray(np.fmax(self["max_capacity"], self["existing_capacity"]))

    @property
    def expandable(self) -> np.ndarray:
        """By (node, work), whether something may be built: a new work or an addition."""
        return np.asarray(self["max_capacity"] > self["existing_capacity"] * ROUNDING)

    def has(self, work: str) -> np.ndarray:
        """By node, whether that kind of work exists or may be built."""
        return (self.work("max_capacity", work) > 0) | (self.work("existing_capacity", work) > 0)

    def problem(self, name: str, mask: np.ndarray, fault: str, dims: tuple[str, ...] = ()) -> list[Problem]:
        """Problems naming the places where ``mask`` is true. ``dims`` are its axes, if not the input's."""
        if not mask.any():
            return []
        shown = not dims
        dims = dims or INPUTS[name].allowed_dims
        values = np.broadcast_to(self.values[name], mask.shape) if shown else mask
        if "future" in self.coords and dims[:1] == ("stage",) and len(mask) > 1:
            shape = len(self.labels["future"]), -1, *mask.shape[1:]
            mask, values, dims = mask.reshape(shape), values.reshape(shape), ("future", *dims)
        # A value that was broadcast is one mistake, not one for every label.
        for axis, dim in enumerate(dims):
            first = values.take([0], axis)
            uniform = (mask == mask.take([0], axis)).all() and ((values == first) | (first != first)).all()
            if shown and uniform and (mask.shape[axis] > 1 or dim in PLACEHOLDERS):
                mask, values = mask.take([0], axis), first
        named = [d for d, size in zip(dims, mask.shape, strict=True) if size == len(self.labels[d])]
        places = np.argwhere(mask)
        problems = []
        for count, place in enumerate(places[:_NAMED_PLACES], start=1):
            where = {
                d: self.labels[d][k]
                for d, k in zip(dims, place, strict=True)
                if d in named and d in self.coords
            }
            at = " at " + ", ".join(f"{d} {label!r}" for d, label in where.items()) if where else ""
            if count == _NAMED_PLACES < len(places):
                at += f" (and {len(places) - count} more places)"
            value = values[tuple(place)]
            text = fault.replace("{value}", f"{value:g}" if isinstance(value, float) else repr(str(value)))
            problems.append(Problem(f"{name}{at} {text}", name, where))
        return problems

    def to_dataset(self) -> xr.Dataset:
        variables = {}
        for name, spec in INPUTS.items():
            values, dims = self.by_future(self.values[name], spec.allowed_dims)
            kept = [
                d in self.coords and (size == len(self.labels[d]))
                for d, size in zip(dims, values.shape, strict=True)
            ]
            values = np.array(values[tuple(slice(None) if keep else 0 for keep in kept)])
            attrs = {"units": unit_attribute(spec, self.labels["work"]), "long_name": spec.long_name}
            variables[name] = xr.Variable([d for d, k in zip(dims, kept, strict=True) if k], values, attrs)
        return xr.Dataset(variables, coords=self.coords, attrs=dict(self.attrs))
