"""A small likeness of a large basin, on which many designs can be compared quickly."""

from dataclasses import replace

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.table import Table

_SEASONS = 4
_SUMMED = ("duration", "energy_demand", "storage_loss")
_YEARLY_MONEY = ("energy_price", "shortage_cost", "thermal_energy_cost")


def coarsened(b: Arrays) -> Arrays:
    """At most four seasons of two years: the drought that sets firm power, and the mean of all years.

    Money in each is weighted by the share of the years that it stands for. The run is cyclic.
    """
    table, periods = b.table, b.order["period"]
    cuts = np.unique(np.linspace(0, len(periods), _SEASONS, endpoint=False).astype(int))
    chance = np.repeat(table["probability"][:, None], len(b.years), axis=1) / len(b.years)
    weights = [chance]
    if chance.size > 1:
        volume = (table["inflow"] * table["duration"][:, None]).sum(axis=(1, 3))
        spared = (
            int((1 - b["firm_reliability"][b.plants].max(initial=0)) * chance.size + 1e-9) if b.plants else 0
        )
        dry = np.argsort(np.broadcast_to(volume, chance.shape).ravel(), kind="stable")[
            min(spared, chance.size - 1)
        ]
        weights.append((np.arange(chance.size) == dry).reshape(chance.shape).astype(float))
    share = np.array([1 - 1 / chance.size, 1 / chance.size]) * 2 if chance.size > 1 else np.ones(1)
    days = table["duration"].mean(axis=(0, 1))[periods]

    def squeezed(name: str) -> np.ndarray:
        values, dims = table[name], INPUTS[name].allowed_dims
        if name == "return_fraction":
            values = values.sum(axis=-1)
        if "node" not in dims:
            values = values[:, None]
        values = np.broadcast_to(values, (chance.shape[0], values.shape[1], chance.shape[1], len(periods)))
        years = np.stack([np.einsum("rnyp,ry->np", values, weight) for weight in weights], axis=1)[
            ..., periods
        ]
        if name in _SUMMED:
            seasons = np.add.reduceat(years, cuts, axis=-1)
        else:
            seasons = np.add.reduceat(years * days, cuts, axis=-1) / np.add.reduceat(days, cuts)
        seasons = np.minimum(seasons * (share[:, None] if name in _YEARLY_MONEY else 1), INPUTS[name].high)
        return (
            seasons[None, ..., None]
            if name == "return_fraction"
            else seasons[None]
            if "node" in dims
            else seasons
        )

    changed = {name: squeezed(name) for name, spec in INPUTS.items() if "period" in spec.dims}
    changed |= {name: np.full_like(table[name], np.nan) for name in ("initial_storage", "final_storage")}
    changed |= {"probability": np.ones(1), "firm_reliability": np.ones(b.shape[1])}
    labels = {"trace": [0], "year": list(range(len(weights))), "period": list(range(len(cuts))), "lag": [0]}
    coords = {dim: values for dim, values in table.coords.items() if dim != "trace"}
    coords |= {dim: np.array(labels[dim]) for dim in ("year", "period")}
    small: Table = replace(table.with_values(changed), labels=table.labels | labels, coords=coords)
    return Arrays(small, node_order=b.order["node"])
