"""The levelised cost of the energy that a plan adds."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wrtoolkit.basin.labels import label_text
from wrtoolkit.studies.decisions.added_value import dependants
from wrtoolkit.studies.decisions.measures import ALL_ACCOUNTS, COSTS, RESIDUAL, Measure
from wrtoolkit.system.calendar import discount

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

_IRRIGATION = ALL_ACCOUNTS.index("irrigation")


def levelized_cost(case: "Case", base: Mapping[str, np.ndarray] | None) -> Measure:
    """The price at which the added energy would just pay for all that it needs, net of residual values.

    Energy bears every added cost but those of works that plainly serve something else. Where the plan has
    no other purpose, it also bears the harvests and supplies that are lost to it. With no ``base``, all the
    plan's energy is added.
    """
    plan, kinds = case.plan, case.basin["work"].values
    if "hydropower" not in kinds or not case.design["capacity"].sel(work="hydropower").any():
        return np.nan, "The plan has no plant, and so adds no energy."

    def added(name: str) -> np.ndarray:
        return np.asarray(plan[name] - (0 if base is None else base[name]))

    present, shortage = added("present_value"), float(added("shortage_present_value").sum())
    harvests, rounding = float(present[..., _IRRIGATION].sum()), 1e-6 * np.abs(present).sum()
    new_land = bool(case.new[:, kinds == "irrigation"].any())
    other_purposes = new_land or max(harvests, shortage) > rounding
    charged = _serving_energy(case) if other_purposes else np.ones_like(case.new)
    if not (charged & case.new).any():
        return np.nan, "The plan adds no work that serves to make energy."
    cost = -present[charged][:, [*COSTS, RESIDUAL]].sum()
    if not new_land:
        cost -= min(harvests, 0) + min(shortage, 0)

    rates = case.work_rates.sel(work="hydropower").values

    def discounted_energy(values: Mapping[str, np.ndarray]) -> float:
        energy = values["annual_energy"]
        return float((energy * discount(rates, np.arange(len(energy))[:, None])).sum())

    whole = discounted_energy(plan)
    energy = whole - (0 if base is None else discounted_energy(base))
    if not energy > 1e-5 * whole:
        return np.nan, "The plan adds no energy."
    shared = (
        "Energy bears the whole cost of the works that it shares, and is net of what new diversions take."
    )
    return cost / (1e3 * energy), shared if other_purposes else ""


def _serving_energy(case: "Case") -> np.ndarray:
    """By (node, work): all but the farms, and the canals whose water meets no plant.

    Even those count if a work that serves energy cannot be built without them.
    """
    basin, size = case.basin, case.largest
    nodes, kinds = [label_text(node) for node in basin["node"].values], basin["work"].values
    plants = dict(zip(nodes, size.sel(work="hydropower").values > 0, strict=True))
    canals = size.reindex(work=["canal"], fill_value=0.0).values[:, 0] > 0
    canal_ends = dict(zip(nodes, np.where(canals, basin["canal_to"].values, ""), strict=True))
    below = dict(zip(nodes, basin["downstream"].values, strict=True))

    def meets_a_plant(node: str) -> bool:
        seen, ahead = {""}, [node]
        while ahead:
            if (node := ahead.pop()) not in seen:
                seen.add(node)
                ahead += [below[node], canal_ends[node]]
        return any(plants[node] for node in seen - {""})

    serving = np.tile(kinds != "irrigation", (len(nodes), 1))
    serving[:, kinds == "canal"] = np.array([meets_a_plant(canal_ends[node]) for node in nodes])[:, None]
    needed = [
        work
        for work, gone in dependants(basin, case.new, case.standing).items()
        if (gone & serving & case.new).any()
    ]
    for work in needed:
        serving[work] = True
    return serving
