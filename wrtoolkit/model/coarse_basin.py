"""A large basin made small: the same works and stages, with a few seasons of a few years."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.model.objective import risk_weight

_SEASONS, _YEARS = 4, 3
_SUMMED = ("duration", "energy_demand", "market_demand", "storage_loss")
#: The inputs whose changes through the year decide where one season ends and the next begins.
_SEASONAL = ("inflow", "irrigation_duty", "energy_price", "energy_demand", "min_flow")


def coarsened(b: Arrays) -> Arrays:
    """A run of a wet, a middling and a drought year, each of a few seasons.

    A run that starts from a given storage does so here too, since that bears on the sizes that will do.
    """
    table, periods, cyclic = b.table, b.order["period"], not b.is_given("initial_storage")
    weights, member = _years(b, cyclic=cyclic), _seasons(b, cyclic=cyclic)
    # Traces of one year that each start afresh must not become years that hand water on.
    traces, years = (len(weights), 1) if len(b.years) == 1 and not cyclic else (1, len(weights))
    days = table["duration"].mean(axis=(0, 1, 2))[periods]

    def squeezed(name: str) -> np.ndarray:
        values, spec = table[name], INPUTS[name]
        if name == "return_fraction":
            values = values.sum(axis=-1, keepdims=True)
        time = [spec.allowed_dims.index(dim) for dim in ("trace", "year", "period")]
        values = np.moveaxis(values, time, [-3, -2, -1])[..., periods]
        if values.shape[-3:-1] == (1, 1):
            mixed, layout = values[..., 0, :, :], (1, 1)
        else:
            values = np.broadcast_to(values, (*values.shape[:-3], *weights.shape[1:], len(periods)))
            with np.errstate(invalid="ignore"):
                mixed = np.einsum("...ryp,kry->...kp", values, weights)
            least, most = values.min(axis=(-3, -2))[..., None, :], values.max(axis=(-3, -2))[..., None, :]
            mixed, layout = np.clip(mixed, least, most), (traces, years)
        shares = (np.ones(own.sum()) if name in _SUMMED else days[own] / days[own].sum() for own in member)
        joined = np.stack([mixed[..., own] @ share for own, share in zip(member, shares, strict=True)], -1)
        joined = np.minimum(joined, spec.high).reshape(*joined.shape[:-2], *layout, -1)
        return np.moveaxis(joined, [-3, -2, -1], time)

    changed = {name: squeezed(name) for name, spec in INPUTS.items() if "period" in spec.dims}
    # What the run may draw down, or must gain, is the same for each of its years.
    first, last = table["initial_storage"], table["final_storage"]
    changed["final_storage"] = np.maximum(first + (last - first) * min(years / len(b.years), 1), 0)
    changed |= {"probability": np.full(traces, 1 / traces), "firm_reliability": np.ones(b.shape[1])}
    changed["cvar_weight"] = table["cvar_weight"] * (len(b.futures) > 1)  # the years have weighed the traces
    sizes = {"trace": traces, "year": years, "period": len(member), "lag": 1}
    return b.relabelled(table.with_values(changed), **{dim: list(range(size)) for dim, size in sizes.items()})


def _years(b: Arrays, *, cyclic: bool) -> np.ndarray:
    """By (coarse year, trace, year), the weights that make each coarse year out of the basin's own.

    The years are sorted by their water into equally likely classes, since a mean year flatters a small plant.
    The drought that sets firm power stands for the driest class, and the next class makes up the difference.
    Unequal classes would let a reservoir profit by carrying water into the year that counts most.
    """
    table, shape = b.table, (len(b.traces), len(b.years))
    volume = np.broadcast_to((table["inflow"] * table["duration"][:, :, None]).sum(axis=(0, 2, 4)), shape)
    chance = table["probability"]
    if risk := risk_weight(b):
        tail = _classes(chance, volume.sum(axis=1), np.array([0, float(b["cvar_share"])]))[0]
        chance = (1 - risk) * chance + risk * tail
    chance = np.repeat(chance / shape[1], shape[1])
    count = min(_YEARS, volume.size)
    if not cyclic and count == volume.size == shape[1]:
        return np.eye(count)[b.order["year"], None]
    weights = _classes(chance, volume.ravel(), np.linspace(0, 1, count + 1))
    if volume.size > count:
        may_fail = 1 - b["firm_reliability"][b.plants].max() if b.plants else 0.0
        drought = np.argsort(volume.ravel(), kind="stable")[
            min(int(may_fail * volume.size), volume.size // 6)
        ]
        alone = np.arange(volume.size) == drought
        weights[1] += weights[0] - alone
        weights[0] = alone
    # A run with two ends has its wet year last, to refill.
    return (weights[::-1] if cyclic else np.roll(weights[::-1], -1, axis=0)).reshape(count, *shape)


def _classes(chance: np.ndarray, volume: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Each item's weight in the mean of those that lie between each two quantiles of ``volume``."""
    order = np.argsort(volume, kind="stable")
    edges = np.clip(np.r_[0, chance[order].cumsum()], quantiles[:-1, None], quantiles[1:, None])
    return np.asarray(np.diff(edges)[:, np.argsort(order)] / np.diff(quantiles)[:, None])


def _seasons(b: Arrays, *, cyclic: bool) -> np.ndarray:
    """By (season, period), which belongs to which. The most alike neighbours are merged, by Ward's rule."""
    profiles = []
    for name in _SEASONAL:
        values = np.moveaxis(np.nan_to_num(b.table[name]), INPUTS[name].allowed_dims.index("period"), 0)
        profile = values.reshape(len(values), -1).mean(axis=1)[b.order["period"]]
        profiles.append(profile / (np.abs(profile).mean() or 1.0) * (1.0 if name == "inflow" else 0.5))
    # A dry month matters as much to firm power as a flood does to spill, hence the root.
    traits = np.sqrt(np.abs(profiles)).T
    member = np.eye(len(traits), dtype=bool)
    while len(member) > _SEASONS:
        size = member.sum(axis=1)
        mean, following = member @ traits / size[:, None], np.roll(np.arange(len(member)), -1)
        loss = ((mean - mean[following]) ** 2).sum(axis=1) / (1 / size + 1 / size[following])
        loss[-1] = loss[-1] if cyclic else np.inf  # no season then spans the turn of the year
        k = int(np.argmin(np.round(loss, 9) + 1e-12 * (size + size[following])))
        member[following[k]] |= member[k]
        member = np.delete(member, k, axis=0)
    return member
