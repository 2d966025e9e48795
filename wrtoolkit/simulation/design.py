"""A result's design and promises, matched by label to the basin that is simulated."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import RESERVOIR, WORKS
from wrtoolkit.basin.options import Options
from wrtoolkit.results.variables import OUTPUTS, SUPPLIES

_NEEDED = (
    *("npv", "capacity", "built", "firm_power", "reliability"),
    *("closing_storage", "outflow", "spill", "canal_flow", "shortage", "energy"),
)


@dataclass(frozen=True)
class Design:
    """Arrays are laid out as the basin's are."""

    capacity: np.ndarray
    built: np.ndarray
    options: Options
    planned: dict[str, np.ndarray]


def check_result(result: xr.Dataset) -> None:
    """Refuse anything but one whole, solved result."""
    if not isinstance(result, xr.Dataset):
        raise BasinError(f"The result is a {type(result).__name__}. Give the Dataset that wr.solve returned.")
    for name in _NEEDED:
        if name not in result:
            raise BasinError(f"The result has no {name}. Give the Dataset that wr.solve returned.")
        dims = OUTPUTS[name].dims
        if extra := [dim for dim in result[name].dims if dim not in dims]:
            raise BasinError(f"The result has a design for each {extra[0]}. Select one with .sel.")
        if lost := [dim for dim in dims if dim not in (*result[name].dims, "stage", "trace", "year")]:
            raise BasinError(
                f"The result has no {lost[0]} dimension. Give it without selecting by {lost[0]}."
            )
        if name != "reliability" and not np.isfinite(result[name].values).all():
            raise BasinError(f"The result's {name} has NaN. Give a design that was solved.")


def read_design(b: Arrays, result: xr.Dataset) -> Design:
    check_result(result)

    def by_node(name: str, **labels: list[str]) -> np.ndarray:
        found = align("The result", result[name], {"node": b.nodes}, "the basin")
        return found.reindex(labels, fill_value=0).transpose("node", ...).values.astype(float)

    capacity = by_node("capacity", work=list(WORKS))
    built = (by_node("built", work=list(WORKS)) > 0) | (capacity > 0)
    least = np.zeros(capacity.shape)
    least[:, RESERVOIR] = b.dead_storage
    for wrong, limit, fault in (
        (
            capacity > b["max_capacity"] * (1 + 1e-6) + 1e-9,
            b["max_capacity"],
            "above the basin's max_capacity",
        ),
        (built & (capacity < least * (1 - 1e-5) - 1e-6), least, "below the least that it can be"),
    ):
        for n, w in np.argwhere(wrong)[:1]:
            raise BasinError(
                f"The design's {list(WORKS)[w]} at node {b.nodes[n]!r} is {capacity[n, w]:g}, {fault}, "
                f"{limit[n, w]:g}. Simulate it in a basin that has the works it was designed with."
            )
    planned = {
        "planned_npv": result["npv"].values.astype(float),
        "planned_firm_power": by_node("firm_power"),
        "planned_reliability": by_node("reliability", supply=list(SUPPLIES)),
    }
    options = Options(result.attrs.get("objective", "npv"), result.attrs.get("head_at", "mean"))
    built &= b.candidate
    return Design(capacity * built, built, options, planned)
