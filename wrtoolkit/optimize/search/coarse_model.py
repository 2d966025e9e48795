"""A small likeness of a large basin, on which many designs can be compared quickly."""

from dataclasses import replace

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.table import Table

_SEASONS = 4
_SUMMED = ("duration", "energy_demand", "market_demand", "storage_loss")


def coarsened(b: Arrays) -> Arrays:
    """At most four seasons of two years: the drought that sets firm power, and the mean of all years.

    Money in each is weighted by the share of the years that it stands for. The run is cyclic.
    """
    table, periods = b.table, b.order["period"]
    cuts = np.unique(np.linspace(0, len(periods), _SEASONS, endpoint=False).astype(int))
    chance = np.repeat(table["probability"][:, None], len(b.years), axis=1) / len(b.years)
    weights, shares = [chance], [1.0]
    if chance.size > 1:
        volume = (table["inflow"] * table["duration"][:, :, None]).sum(axis=(0, 2, 4))
        spared = (
            int((1 - b["firm_reliability"][b.plants].max(initial=0)) * chance.size + 1e-9) if b.plants else 0
        )
        driest = np.argsort(np.broadcast_to(volume, chance.shape).ravel(), kind="stable")
        weights.append(
            (np.arange(chance.size) == driest[min(spared, chance.size - 1)]).reshape(chance.shape) * 1.0
        )
        shares = [1 - 1 / chance.size, 1 / chance.size]
    days = table["duration"].mean(axis=(0, 1, 2))[periods]

    def squeezed(name: str) -> np.ndarray:
        values, dims = table[name], INPUTS[name].allowed_dims
        if name == "return_fraction":
            values = values.sum(axis=-1, keepdims=True)
        time = [dims.index(dim) for dim in ("trace", "year", "period")]
        values = np.moveaxis(values, time, [-3, -2, -1])[..., periods]
        values = np.broadcast_to(values, (*values.shape[:-3], *chance.shape, len(periods)))
        years = np.stack([np.einsum("...ryp,ry->...p", values, weight) for weight in weights], axis=-2)
        if name in _SUMMED:
            seasons = np.add.reduceat(years, cuts, axis=-1)
        else:
            seasons = np.add.reduceat(years * days, cuts, axis=-1) / np.add.reduceat(days, cuts)
        return np.moveaxis(np.minimum(seasons, INPUTS[name].high)[..., None, :, :], [-3, -2, -1], time)

    changed = {name: squeezed(name) for name, spec in INPUTS.items() if "period" in spec.dims}
    changed |= {name: np.full_like(table[name], np.nan) for name in ("initial_storage", "final_storage")}
    changed |= {"probability": np.ones(1), "firm_reliability": np.ones(b.shape[1])}
    labels = {"trace": [0], "year": list(range(len(weights))), "period": list(range(len(cuts))), "lag": [0]}
    coords = {dim: values for dim, values in table.coords.items() if dim != "trace"}
    coords |= {dim: np.array(labels[dim]) for dim in ("year", "period")}
    small: Table = replace(table.with_values(changed), labels=table.labels | labels, coords=coords)
    coarse = Arrays(small, node_order=b.order["node"]).over(b.first_years)
    coarse.stages, coarse.year_weights = b.stages, np.array(shares)
    return coarse
