"""What a Dataset holds, and picking one point, stage or future out of it."""

from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.wording import listed
from wrtoolkit.views.wording import long_name, setting_text

#: Figures of all futures together. Each future's own, where it is known, has ``future_`` before the name.
_EXPECTATIONS = ("npv", "planned_npv", "foresight_npv", "unseen_npv")
#: Those of which a future has none of its own.
_OF_ALL_FUTURES = ("cvar", "gain", "irr", "region_gain")


def study_dims(dataset: xr.Dataset) -> list[str]:
    """The dimensions along which a sweep or a batch stacks its results."""
    return [str(dim) for dim in dataset["npv"].dims] if "npv" in dataset else []


def is_basin(dataset: xr.Dataset) -> bool:
    """Whether this is an input, yet to be solved."""
    return "npv" not in dataset and "inflow" in dataset


def find_stage(stages: list[int], stage: Any) -> int | None:
    """The stage that was asked for, or else the last. None where there are no stages."""
    if stage is None:
        return max(stages, default=None)
    text = label_text(stage.item() if isinstance(stage, xr.DataArray) else stage)
    if not stages:
        raise ValueError("There are no stages to choose from. Leave out stage.")
    if text not in map(label_text, stages):
        known = ", ".join(map(label_text, stages))
        raise ValueError(f"There is no stage {text}. A stage is named by its first year: {known}.")
    return int(text)


def operated_stages(labels: list[Any], dims: Any, outflow: Any) -> list[int]:
    """Positions of a result's stages in order of time, without those that only pad a point of a sweep."""
    order = time_order(labels)
    if "stage" not in dims:
        return order
    return [k for k in order if np.isfinite(outflow.take(k, dims.index("stage"))).any()]


def numbers_cases(coord: xr.DataArray) -> bool:
    """Whether an axis only numbers its values, as it does when each is a table, so that it has no unit."""
    swept = str(coord.name).removesuffix("_scale") in INPUTS
    return swept and coord.dtype.kind in "iu" and "units" not in coord.attrs


def middle(axis: xr.DataArray) -> int:
    """Where a study's axis is held: at the basin as given, or else at its median. Of stages, at the last."""
    values, name = axis.values, str(axis.name)
    if name == "stage":
        return int(values.argmax())
    if values.dtype.kind not in "fiu" or numbers_cases(axis):
        return 0
    own = np.flatnonzero(values == (1 if name.endswith("_scale") else axis.attrs.get("given")))
    return int(own[0] if len(own) else np.argsort(values)[(len(values) - 1) // 2])


def chosen_settings(dataset: xr.Dataset) -> dict[str, str]:
    """What was picked out of a sweep or a record with ``.sel``, in words, by coordinate."""
    picked = {str(name): coord for name, coord in dataset.coords.items() if coord.ndim == 0}
    return {
        name: f"{long_name(name)} "
        + (f"case {coord.item()}" if numbers_cases(coord) else setting_text(name, coord.item()))
        for name, coord in picked.items()
    }


def in_future(dataset: xr.Dataset, future: Any = None) -> xr.Dataset:
    """A result or a basin in one future, with that one's own figures in place of the expectations.

    Unless a future is asked for, it is the likeliest of those in which something is built.
    """
    if "future" in dataset.dims:
        labels = [label_text(label) for label in dataset["future"].values.tolist()]
        if future is not None and label_text(future) not in labels:
            raise ValueError(
                f"There is no future {future!r}. The futures are {listed(map(repr, labels), 30)}."
            )
        rank = future_weights(dataset)
        if "construction_cost" in dataset and "future_npv" in dataset:
            rank = rank + (dataset["construction_cost"] > 0).any(["node", "work"]) * (rank > 0)
        likeliest = int(rank.values.argmax())
        dataset = dataset.isel(future=likeliest if future is None else labels.index(label_text(future)))
    if "future_npv" not in dataset:
        return dataset
    own = {
        name: dataset.get(f"future_{name}", np.nan * dataset[name])
        for name in _EXPECTATIONS
        if name in dataset
    }
    return dataset.assign(own).drop_vars(_OF_ALL_FUTURES, errors="ignore")


def is_one_future(dataset: xr.Dataset) -> bool:
    """Whether one future was picked out of a result or a study that had several."""
    own_axis = "future" in dataset.attrs.get("sweep_dims", "").split()
    had_several = "future_npv" in dataset or (dataset.attrs.get("kind") == "comparison" and not own_axis)
    return had_several and "npv" in dataset and "future" in dataset.coords and "future" not in dataset.dims


def future_weights(dataset: xr.Dataset) -> xr.DataArray:
    """The probability of each future, among those that the Dataset still holds."""
    given = dataset.get("future_probability", 1.0) * xr.ones_like(dataset["future"], dtype=float)
    given = given.where(given.sum("future") > 0, 1.0)
    return given / given.sum("future")


def over_futures(study: xr.Dataset) -> xr.Dataset:
    """A study with each figure that differs by future replaced by its expectation.

    Where it does not hold the probabilities, that is the largest instead. If one future was picked,
    the figures are all that one's.
    """
    if is_one_future(study):
        return in_future(study)
    if "future" not in study.dims or "future" in study_dims(study):  # a sweep's own axis may bear that name
        return study
    weights = future_weights(study) if "future_probability" in study else None
    means = {
        name: (
            array.max("future") if weights is None else (array * weights).sum("future", skipna=False)
        ).assign_attrs(array.attrs)
        for name, array in study.items()
        if "future" in array.dims and array.dtype.kind in "fiub"
    }
    return study.isel(future=0, drop=True).assign(means)


def one_point(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset as one design, or an error that says how to get one from it."""
    kind = dataset.attrs.get("kind")
    if kind in ("sensitivity", "indices"):
        chart = "tornado" if kind == "sensitivity" else "indices"
        raise ValueError(f"This holds a study of sensitivity, not a design. Use .wr.plot.{chart}().")
    if kind in ("mean_year_loss", "rules", "appraisal", "comparison"):
        raise ValueError(
            f"This holds the {kind.replace('_', ' ')}, not a design. Use what wr.solve or wr.simulate gives."
        )
    if is_basin(dataset):
        raise ValueError("This is a basin, not a result. Solve it first: wr.solve(basin).")
    stacked = study_dims(dataset)
    if several := [dim for dim in stacked if dataset.sizes[dim] > 1]:
        example = ", ".join(f"{dim}={dataset[dim].values.tolist()[0]!r}" for dim in several)
        raise ValueError(
            f"This is a sweep. Pick one point first, such as .sel({example}), "
            "or draw them all with .wr.plot.lines() or .wr.plot.heatmap()."
        )
    if stacked:
        dataset = dataset.squeeze(stacked)
    if "npv" in dataset and np.isnan(dataset["npv"].item()):
        why = [label_text(dataset[name].item()) for name in ("status", "reason") if name in dataset]
        raise ValueError(f"This point has no design to show: {': '.join(filter(None, why))}")
    return dataset
