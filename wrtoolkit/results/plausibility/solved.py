"""Doubts that only a result shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import CANAL, EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.results.findings import findings_of, with_findings
from wrtoolkit.results.plausibility.places import place
from wrtoolkit.system import physics

_READ = ("construction_cost", "present_value")

#: A plan that pays may carry a small work that does not. Its loss counts from either of these shares.
_OF_COST, _OF_NPV = 0.15, 0.3


def checked(b: Arrays, result: xr.Dataset) -> xr.Dataset:
    """One whole result, with its nodes and works in the order of the basin's."""
    if not isinstance(result, xr.Dataset) or any(name not in result for name in ("npv", *_READ)):
        raise BasinError("result is not a result. Give what wr.solve returned, or leave it out.")
    if result["npv"].ndim:
        raise BasinError(f"result has a design for each {result['npv'].dims[0]}. Select one with .sel.")
    labels = {dim: b.table.labels[dim] for dim in ("node", "work")}
    aligned = {name: align("result", result[name], labels, "the basin") for name in _READ}
    return with_findings(xr.Dataset(aligned, attrs=result.attrs), findings_of(result))


def doubts(b: Arrays, result: xr.Dataset) -> Iterator[Finding]:
    yield from _losses(b, result)
    # Of the result's caveats, this one comes of an input that is probably not as it was meant.
    yield from (
        replace(one, kind="final_storage") for one in findings_of(result) if one.kind == "net_drawdown"
    )


def _losses(b: Arrays, result: xr.Dataset) -> Iterator[Finding]:
    if result.attrs.get("objective") == "least_cost":
        return
    cost, worth = (_by_work(b, result, name) for name in ("construction_cost", "present_value"))
    forced = (cost > 0) & ~b["optional"]
    if not forced.any():
        return
    # Storage and canals may be there to meet a need for water, whose worth is in no work's accounts.
    needed = b.existing[:, IRRIGATION].any() or any(
        x.any() for x in physics.unregulated_shortfalls(b).values()
    )
    forced[:, [RESERVOIR, CANAL]] &= not needed
    # A work that earns nothing itself is credited with all that the works below it gain.
    gains, most = np.maximum(worth, 0).sum(axis=1), worth.copy()
    most[:, [RESERVOIR, CANAL]] += (_reaches(b) @ gains)[:, None]
    most[:, EXCAVATION] += np.maximum(worth[:, HYDROPOWER], 0)
    losing = forced & (most < 0)
    if worth.sum() < 0 and not (needed and b.expandable[:, [RESERVOIR, CANAL]].any()):
        losing = forced
    elif -most[losing].sum() < min(_OF_COST * cost.sum(), _OF_NPV * abs(worth.sum())):
        return
    if losing.any():
        at = place(b, losing)
        problem = f"optional is not set for {at}, so the plan builds at a loss."
        yield Finding("optional", problem, "Set optional to True to build only what pays.", "optional", at)


def _by_work(b: Arrays, result: xr.Dataset, name: str) -> np.ndarray:
    """By (node, work), summed over any accounts and expected over any futures."""
    variable = result.variables[name]
    if "future" in variable.dims:
        variable = variable * xr.Variable("future", b.table["future_probability"])
    values = variable.transpose("node", "work", ...).values
    return b.arranged(values.reshape(*values.shape[:2], -1).sum(axis=-1), ("node", "work"), 0.0)


def _reaches(b: Arrays) -> np.ndarray:
    """Whether water from each node can reach each other, or is there."""
    reaches = np.eye(len(b.nodes), dtype=bool)
    for n in reversed(range(len(b.nodes))):
        for to in (b.downstream[n], b.canal_to[n], b.return_to[n]):
            if to >= 0:
                reaches[n] |= reaches[to]
    return reaches
