"""Matching an array to a basin by its labels."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

import xarray as xr

from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.labels import label_text

_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)


def align(name: str, array: _Labelled, labels: Mapping[str, Any], owner: str) -> _Labelled:
    """``array`` in the order of ``labels``. Where xarray would drop or invent a label, this refuses."""
    for dim in (str(d) for d in array.dims if d in labels):
        wanted = [label_text(label) for label in labels[dim]]
        if dim not in array.indexes:
            if array.sizes[dim] != len(wanted):
                fault = f"has {array.sizes[dim]} values along {dim}, but {owner} has {len(wanted)}."
                raise refuse(name, f"{fault} Give it one for each.")
        elif (given := [label_text(label) for label in array[dim].values]) != wanted:
            position = {label: k for k, label in enumerate(given)}
            faults = {
                "lacks": sorted(set(wanted) - set(given)),
                "has the unknown": sorted(set(given) - set(wanted)),
                "repeats": [label for label, count in Counter(given).items() if count > 1],
            }
            said = [f"{how} {', '.join(map(repr, found[:5]))}" for how, found in faults.items() if found]
            if said or len(given) != len(wanted):
                fault = f"does not match {owner} along {dim}: it {' and '.join(said) or 'is shorter'}."
                raise refuse(name, f"{fault} Give it one value for each label.")
            array = array.isel({dim: [position[label] for label in wanted]})
        array = array.assign_coords({dim: labels[dim]})
    return array
