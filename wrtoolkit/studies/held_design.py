"""Holding a result's design as it is, while a study varies the inputs.

A study hands a design on as the variables of a result that state it, since those mean the same in every
basin. Each session reads them into the ``Design`` of its own stages.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.studies.evaluation import Changes, Evaluator, Operated
from wrtoolkit.studies.sweep.axes import COST_TERMS

REOPTIMIZED, HELD = "reoptimized", "held"

#: The variables of a result that state its design, each with its value where there is no work.
_DESIGN = {
    "capacity": 0.0,
    "built": 0.0,
    "construction_cost": 0.0,
    "service_year": np.nan,
    "construction_year": np.nan,
    "stage_capacity": 0.0,
}
#: Two operations of one design are the same if their NPVs agree to this share.
_SAME = 2e-5
_SIZES = ("min_capacity", "max_capacity", "existing_capacity")
_CHOICES = (
    *("optional", "exclusive_group", "capital_budget", "annual_budget"),
    *("earliest_year", "latest_year", "phased", "known_year"),
)


class Repriced:
    """A held design whose NPV is known, operated again under other inputs."""

    def __init__(self, evaluator: Evaluator, npv: float) -> None:
        self.npv, self._evaluator, again = npv, evaluator, evaluator.solve(nearby=True).npv
        #: One local solve takes the place of a search only where it finds what the search found.
        self.nearby = bool(again >= npv - _SAME * abs(npv))
        again = again if self.nearby else evaluator.solve().npv
        # A result that was cut short may be operated better now. That is no effect of the inputs.
        self._offset = float(np.nan_to_num(npv - again))

    def at(self, changes: Changes) -> tuple[float, Operated]:
        found = self._evaluator.solve(changes, nearby=self.nearby)
        return found.npv + self._offset, found


def with_design(
    basin: xr.Dataset, design: str | xr.Dataset, options: dict[str, Any], varied: Iterable[str] = ()
) -> tuple[xr.Dataset, dict[str, Any], str]:
    """The validated basin, the options of an ``Evaluator`` that solves it with ``design``, and its word.

    ``design`` is ``"reoptimized"``, ``"held"`` at the basin's own optimum, or a result whose design is held.
    """
    basin = validate(basin)
    if isinstance(design, str) and design in (REOPTIMIZED, "reoptimised"):
        return basin, options, REOPTIMIZED
    check_varied(varied, f"Use design={REOPTIMIZED!r}.")
    if isinstance(design, str) and design == HELD:
        design = Evaluator(basin, **options).solve().required().to_dataset()
    if not isinstance(design, xr.Dataset) or not {"capacity", "built"} <= set(design.data_vars):
        given = repr(design) if isinstance(design, str) else "not a result"
        raise ValueError(
            f"design is {given}. Give {REOPTIMIZED!r}, {HELD!r}, or a result whose design to hold."
        )
    return basin, options | {"held": design_of(basin, design)}, HELD


def values_of(basin: xr.Dataset, name: str) -> np.ndarray:
    """The figures other than 0 that an input has. ``construction_cost`` stands for all its terms."""
    names = COST_TERMS if name == "construction_cost" else [name]
    values = np.concatenate([basin[each].values.ravel() for each in names])
    return np.asarray(values[np.isfinite(values) & (values != 0)])


def check_varied(names: Iterable[str], cure: str) -> None:
    """Inputs that only steer the choice of a design have no say once it is held."""
    for name in names:
        if (bare := name.removesuffix("_scale")) in _SIZES:
            raise refuse(name, f"bounds a size, and a held design keeps its sizes. {cure}")
        if bare in _CHOICES:
            what = INPUTS[bare].long_name.lower()
            text = f"{name} changes nothing: a held design is built as it is, whatever its {what!r} says."
            warnings.warn(f"{text} {cure}", stacklevel=4)


def design_of(basin: xr.Dataset, result: xr.Dataset, name: str = "design") -> xr.Dataset:
    """What a result builds and when, by the validated basin's nodes and works. It is small enough to send."""
    swept = str(result.attrs.get("sweep_dims", "")).split()
    adapts = "future" in result["capacity"].dims and "future" not in swept
    if adapts and "future" not in basin.dims:
        raise BasinError(
            f"The {name} adapts to futures, and the basin has none. Give the basin its futures, or select "
            "one with .sel(future=...)."
        )
    if (
        set(result["capacity"].dims) != {"node", "work", *["future"] * adapts}
        or result["capacity"].isnull().any()
    ):
        raise ValueError(f"{name} must hold one design. Select one solved point of the sweep with .sel.")
    labels = {dim: basin[dim].values for dim in ("node", "work", *["future"] * adapts)}
    design = xr.Dataset(coords=labels)
    for key, blank in _DESIGN.items():
        if key in result and (key != "stage_capacity" or "stage" in result[key].dims):
            array = result[key].reset_coords(drop=True).astype(float)
            array = array.dropna("stage") if "stage" in array.dims else array  # a sweep pads its stages
            array = align(name, array, {dim: labels[dim] for dim in labels if dim != "work"}, "the basin")
            design[key] = array.reindex(work=labels["work"], fill_value=blank).transpose(..., "node", "work")
    others = result["capacity"].drop_sel(work=labels["work"], errors="ignore")
    for work in others["work"].values[others.any([dim for dim in others.dims if dim != "work"]).values][:1]:
        raise BasinError(
            f"The {name} has {work}, and the basin has no such work. Give a result of this basin."
        )
    capacity = (design["capacity"].max("future") if adapts else design["capacity"]).values
    largest = np.fmax(basin["max_capacity"].values, basin["existing_capacity"].values)
    for n, w in np.argwhere(capacity > largest * (1 + 1e-6) + 1e-9)[:1]:
        raise BasinError(
            f"The {name}'s {labels['work'][w]} at node {labels['node'].tolist()[n]!r} is {capacity[n, w]:g}, "
            f"above the basin's max_capacity of {largest[n, w]:g}. Give a result of this basin."
        )
    design["capacity"] = design["capacity"].clip(max=largest)
    return design


def without(design: xr.Dataset, dropped: np.ndarray, left: np.ndarray) -> xr.Dataset:
    """The design with some works cut back to the sizes ``left``. Both arrays are by (node, work)."""
    blanks = _DESIGN | {"capacity": left, "built": left > 0, "stage_capacity": left}
    return design.copy(data={k: np.where(dropped, blanks[str(k)], v.values) for k, v in design.items()})
