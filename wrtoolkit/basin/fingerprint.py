"""A hash of a basin's inputs, to tell whether two results answer the same question."""

import hashlib
from collections.abc import Mapping

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.table import Table


def fingerprint(basin: xr.Dataset) -> str:
    """The SHA-256 of the basin's labels and inputs in standard units. Other variables do not count."""
    return combine(digests(checked_table(basin)))


def digests(table: Table) -> dict[str, bytes]:
    labels = repr({dim: [label_text(label) for label in table.labels[dim]] for dim in sorted(table.coords)})
    return {"": labels.encode()} | {name: digest(name, table[name]) for name in INPUTS}


def digest(name: str, values: np.ndarray) -> bytes:
    """Empty for an input at its default, so that a new input leaves old hashes as they were."""
    spec = INPUTS[name]
    default = spec.default
    if name == "future_probability" and values.size == 1:  # one future is certain
        return b""
    if ((values == default) | ((values != values) & (default != default))).all():
        return b""
    if values.dtype.kind == "U":
        content = repr(values.tolist()).encode()
    else:  # one spelling each for NaN and zero
        content = np.where(values != values, np.nan, values + 0.0).astype("<f8").tobytes()
    # Optional axes that format 1 lacks count only where they are in use, for the same reason.
    later = ("stage", *spec.also)
    shape = tuple(
        n for dim, n in zip(spec.allowed_dims, values.shape, strict=True) if n > 1 or dim not in later
    )
    return hashlib.sha256(f"{name}{shape}".encode() + content).digest()


def combine(parts: Mapping[str, bytes]) -> str:
    return hashlib.sha256(b"".join(parts[name] for name in sorted(parts))).hexdigest()
