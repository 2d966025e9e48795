"""Plans that adapt, as studies see them: an ordinary basin and result for each future, and their mean."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.validation import as_dataset, sound_table
from wrtoolkit.results.outcome import Outcome


def basins_of(basin: xr.Dataset) -> list[xr.Dataset]:
    """A validated basin as it is in each of its futures, or by itself if it has none."""
    if "future" not in basin.dims:
        return [basin]
    table = sound_table(basin)
    return [as_dataset(table.of_future(k), in_future(basin, k)) for k in range(basin.sizes["future"])]


def in_future(data: xr.Dataset, future: int) -> xr.Dataset:
    """A result or a design in the future at that position. One without futures is the same in all."""
    if "future" not in data.dims:
        return data
    one = data.isel(future=future, drop=True)
    return one.assign(npv=one["future_npv"]) if "future_npv" in one else one


def chances(basin: xr.Dataset) -> np.ndarray:
    return basin["future_probability"].values if "future" in basin.dims else np.ones(1)


def values_in(outcome: Outcome, future: int) -> dict[str, np.ndarray]:
    """As ``in_future``, for an outcome's arrays."""
    own = {name: outcome.values[name][future] for name, dims in outcome.dims.items() if "future" in dims}
    return outcome.values | own | ({"npv": own["future_npv"]} if "future_npv" in own else {})


def expected(each: Sequence[Mapping[str, np.ndarray]], chance: np.ndarray) -> dict[str, np.ndarray]:
    """The mean of the futures' money. Each trace of each future counts as a trace of its own."""
    if len(each) == 1:
        return dict(each[0])
    mean = dict(each[0])
    for name, first in each[0].items():
        if name == "trace_npv":
            mean[name] = np.concatenate([one[name] for one in each])
        elif name == "trace_probability":
            mean[name] = np.outer(chance, first).ravel()
        elif np.asarray(first).dtype.kind == "f":
            mean[name] = np.tensordot(chance, [one[name] for one in each], 1)
    return mean


def money_of(outcome: Outcome) -> dict[str, np.ndarray]:
    """An outcome's arrays, as their mean over any futures."""
    chance = outcome.values.get("future_probability", np.ones(1))
    return expected([values_in(outcome, k) for k in range(len(chance))], chance)
