"""The settings that the sensitivity studies share, among them holding a design as it is."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.validation import validate
from wrtoolkit.optimize.session import Session
from wrtoolkit.studies.sweep.run import SOLVE_OPTIONS

REOPTIMIZED, HELD = "reoptimized", "held"
_LAND = "irrigation"

#: ``"reoptimized"``, ``"held"`` at the basin's own optimum, or a result whose design is held.
Design = str | xr.Dataset


def split(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """``solve``'s options, and the other keywords."""
    options = {name: keywords.get(name, default) for name, default in SOLVE_OPTIONS.items()}
    return options, {name: value for name, value in keywords.items() if name not in options}


def with_design(
    basin: xr.Dataset, design: Design, options: dict[str, Any], varied: Iterable[str] = ()
) -> tuple[xr.Dataset, dict[str, Any], str]:
    """The validated basin and the options that solve it with ``design``, and the word for that."""
    basin = validate(basin)
    if isinstance(design, str) and design in (REOPTIMIZED, "reoptimised"):
        return basin, options, REOPTIMIZED
    for name in varied:
        if name.removesuffix("_scale") in ("min_capacity", "max_capacity"):
            raise refuse(
                name, f"bounds a size, and a held design keeps its sizes. Use design={REOPTIMIZED!r}."
            )
    if isinstance(design, str) and design == HELD:
        design = Session(basin, **options).solve({}).to_dataset()
    if not isinstance(design, xr.Dataset) or not {"capacity", "built"} <= set(design.data_vars):
        given = repr(design) if isinstance(design, str) else "not a result"
        raise ValueError(
            f"design is {given}. Give {REOPTIMIZED!r}, {HELD!r}, or a result whose design to hold."
        )
    if set(design["capacity"].dims) != {"node", "work"} or design["capacity"].isnull().any():
        raise ValueError("design must hold one design. Select one solved point of the sweep with .sel.")
    labels = {dim: basin[dim].values for dim in ("node", "work")}
    capacity, built = (
        align("design", design[name], labels, "the basin").transpose("node", "work").values
        for name in ("capacity", "built")
    )
    largest = basin["max_capacity"].values
    nodes, works = (basin[dim].values.tolist() for dim in ("node", "work"))
    for n, w in np.argwhere(capacity > largest * (1 + 1e-6) + 1e-9)[:1]:
        raise BasinError(
            f"The design's {works[w]} at node {nodes[n]!r} is {capacity[n, w]:g}, above the basin's "
            f"max_capacity of {largest[n, w]:g}. Give a result of this basin."
        )
    sizes = {
        (nodes[n], works[w]): (float(min(capacity[n, w], largest[n, w])), int(built[n, w]))
        for n, w in np.argwhere(largest > 0)
    }
    land = np.where(np.array(works) == _LAND, np.clip(capacity, 0, largest), 0.0)
    # A design that overruns its budget is still the design.
    basin = basin.assign(capital_budget=np.nan, min_capacity=basin["min_capacity"].copy(data=land))
    return basin, options | {"extend": _Hold(sizes, options["extend"])}, HELD


def explained(reason: str) -> str:
    """Why a held design fails, with what the diagnosis cannot know."""
    if "- min_capacity" not in reason:
        return reason
    return f"{reason}\nHere min_capacity is the design's irrigated land, and what it lacks goes dry."


@dataclass(frozen=True)
class _Hold:
    """Fixes each work's size and whether it is built. Operation and firm power stay free.

    What is fixed cannot be blamed, so a diagnosis names the supply that fails. Irrigated land is such a
    supply itself: ``min_capacity`` holds it up, and gives way by the land that goes dry.
    """

    sizes: dict[tuple[Any, str], tuple[float, int]]
    extend: Callable[..., Any] | None

    def __call__(self, model: Any, basin: xr.Dataset) -> None:
        for (node, work), (size, built) in self.sizes.items():
            capacity = model.capacity[node, work]
            (capacity.setub if work == _LAND else capacity.fix)(size)
            if not model.built[node, work].fixed:
                model.built[node, work].fix(built)
        if self.extend:
            self.extend(model, basin)
