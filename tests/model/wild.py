"""Small random basins in which any input may be present, absent or awkward."""

import numpy as np
import xarray as xr
from basins import WORKS

STEP, WORK, CURVE = ("node", "period"), ("node", "work"), ("node", "point")


def wild_basin(seed, nodes=None, flow=1.0, money=1.0, plenty=0.0):
    """A basin and the options to solve it with.

    ``flow`` and ``money`` scale it, and so its NPV, exactly. ``plenty``, up to 1, makes each input likelier.
    """
    rng = np.random.default_rng(seed)
    count, periods = nodes or rng.integers(1, 4), rng.choice([1, 2, 2, 3])
    names = np.array([f"n{k}" for k in range(count)])
    v, coords = {}, {"node": names, "period": np.arange(1, periods + 1), "work": WORKS}

    def some(chance, *shape):
        return rng.random(shape or None) < chance

    def given(chance):
        return some(chance + (1 - chance) * plenty)

    def maybe(chance, name, dims, values):
        if given(chance):
            v[name] = dims, values
        return name in v

    def links(leaving):
        below = [rng.integers(k + 1, min(k + 3, count)) if k + 1 < count else k for k in range(count)]
        return np.where(some(leaving, count) | (np.arange(count) == count - 1), "", names[below])

    def steps(low, high):
        return rng.uniform(low, high, (count, periods))

    def rising(*shape):
        return np.cumsum(rng.uniform(0.1, 1, (*shape, 4)), axis=-1) / 2.2

    def curve(chance, x, xs, y, ys, dims=CURVE):
        where = some(chance, *xs.shape[:-1], 1)
        if where.any():
            v[x], v[y] = (dims, np.where(where, xs, np.nan)), (dims, np.where(where, ys, np.nan))

    v["duration"] = "period", 365 * rng.dirichlet(np.full(periods, 6.0))
    inflow = steps(1, 60) * np.where(some(0.1, count, 1), 0, 1)
    inflow[1:] -= steps(0, 30)[1:] * some(0.1)
    inflow = xr.DataArray(inflow * flow, dims=STEP)
    for dim in ("year", "trace"):
        if some(0.2):
            coords[dim] = np.arange(1, rng.integers(2, 5 if dim == "year" else 4))
            inflow = inflow * xr.DataArray(
                rng.uniform(0.4, 1.6, (len(coords[dim]), periods)), dims=(dim, "period")
            )
    v["inflow"], v["downstream"] = inflow, ("node", links(0.1))
    if "trace" in coords:
        maybe(0.5, "probability", "trace", rng.dirichlet(np.full(len(coords["trace"]), 2.0)))
        maybe(0.5, "cvar_weight", (), rng.choice([0.3, 0.7, 1.0]))
        maybe(0.7, "cvar_share", (), rng.uniform(0.1, 1))
    maybe(0.4, "reach_loss", STEP, steps(0, 0.2))
    maybe(0.3, "min_flow", STEP, steps(0, 8) * flow)
    if maybe(0.3, "withdrawal", STEP, steps(0, 15) * flow):
        maybe(0.8, "shortage_cost", STEP, steps(0, 1e5) * money)

    per_flow = np.array([flow, flow, flow, flow, 1.0])
    has = some(np.array([0.7, 0.8, 0.4, 0.3, 0.3]), count, 5)
    has[:, 4] &= has[:, 1]
    top = rng.uniform([30, 10, 2e3, 3, 1], [700, 150, 4e4, 30, 8], (count, 5)) * per_flow
    unit = (
        rng.uniform([1e4, 2e5, 5e2, 1e4, 5e4], [2e5, 1.2e6, 5e3, 4e5, 2e6], (count, 5))
        * money
        * flow
        / per_flow
    )
    v["max_capacity"], v["unit_cost"] = (WORK, top * has), (WORK, unit)
    maybe(0.25, "min_capacity", WORK, top * has * rng.choice([0, 0, 0.2, 1], (count, 5)))
    maybe(0.6, "fixed_cost", WORK, unit * top * rng.uniform(0, 0.4, (count, 5)))
    optional = some(rng.choice([0.5, 1]), count, 5)
    if maybe(0.4, "optional", WORK, optional):
        maybe(
            0.4, "exclusive_group", WORK, np.where(optional, rng.choice(["", "", "x", "y"], (count, 5)), "")
        )
    maybe(0.15, "capital_budget", (), (unit * top * has).sum() * rng.uniform(0.1, 0.7))
    bend = some(0.4, count, 5) * rng.uniform(-0.45, 0.6, (count, 5))
    maybe(0.2, "quadratic_cost", WORK, bend * unit / top)
    maybe(0.1, "cubic_cost", WORK, some(0.4, count, 5) * rng.uniform(-0.03, 0.5, (count, 5)) * unit / top**2)
    sizes = rising(count, 5)
    sizes = top[..., None] * sizes / sizes[..., -1:]
    costs = rising(count, 5) * (unit * top)[..., None] / 3
    curve(0.4 * given(0.2), "cost_curve_capacity", sizes, "cost_curve_cost", costs, (*WORK, "point"))

    volume = rising(count) - 0.04
    volume[:, 0] *= rng.choice([0, 0.3, 1], count)
    volume *= top[:, :1] / volume[:, -1:] * rng.choice([1, 1, 0.9, 1.1], (count, 1))
    bed = 100 + rng.uniform(30, 80, count)[::-1].cumsum()[::-1]
    surveyed = has[:, :1] & some(0.9, count, 1)
    v["curve_volume"] = CURVE, np.where(surveyed, volume, np.nan)
    v["curve_level"] = CURVE, np.where(surveyed, bed[:, None] + 3 + 45 * rising(count), np.nan)
    v["fixed_level"] = "node", np.where(surveyed[:, 0], np.nan, bed + rng.uniform(10, 45, count))
    if maybe(0.3, "evaporation", STEP, steps(-1, 8) * surveyed):
        v["curve_area"] = CURVE, np.where(surveyed, rising(count) * top[:, :1] / 12, np.nan)
    maybe(0.3, "storage_loss", STEP, steps(0, 0.08))
    maybe(0.15, "min_storage", STEP, steps(0, 0.4) * top[:, :1])
    maybe(0.15, "flood_space", STEP, steps(0, 0.3) * top[:, :1])
    start = np.where(some(0.7, count) & has[:, 0], np.minimum(volume[:, 1], top[:, 0]), np.nan)
    if maybe(0.2, "initial_storage", "node", start):
        maybe(0.5, "final_storage", "node", start * rng.uniform(0, 1.2, count))

    v["tailwater"] = STEP, bed[:, None] + steps(-1, 1)
    flows = rising(count) * 50 * flow
    rating = bed[:, None] - 2 + rising(count) * 4
    curve(0.6 * given(0.3), "rating_flow", flows - flows[:, :1], "rating_level", rating)
    maybe(0.5, "backwater", STEP, steps(0, 2))
    levels = np.roll(bed, -1)[:, None] + rising(count) * 60
    curve(0.6 * given(0.2), "backwater_level", levels, "backwater_rise", rng.uniform(0, 2, (count, 4)))
    for name, points in (
        ("efficiency_head", 50 * rising(count)),
        ("efficiency_flow", 40 * flow * rising(count)),
    ):
        output = np.cumsum(np.diff(points, prepend=0) * rng.uniform(0.5, 1, (count, 4)), axis=1)
        curve(0.7 * given(0.2), name, points, f"{name}_factor", output / points)
    maybe(0.4, "min_head", "node", rng.uniform(0, 25, count))
    maybe(0.5, "efficiency", "node", rng.uniform(0.7, 1, count))
    maybe(0.3, "firm_reliability", "node", rng.uniform(0.3, 1, count))
    for name in ("load_factor", "power_factor", "firm_ratio"):
        maybe(0.4, name, STEP, steps(0.5, 1))
    for name in ("irrigation_below_plant", "canal_below_plant"):
        maybe(0.4, name, "node", some(0.6, count))

    v["irrigation_duty"] = STEP, steps(0.05, 0.7) * some(0.85, count, periods)
    maybe(0.5, "conveyance_loss", STEP, steps(0, 0.4))
    if maybe(0.6, "return_to", "node", np.where(some(0.15, count), names, links(0.1))):
        v["return_fraction"], coords["lag"] = (
            ((*STEP, "lag"), rng.uniform(0, 0.25, (count, periods, 3))),
            [0, 1, 4],
        )
    maybe(0.8, "canal_to", "node", links(0.1))
    maybe(0.5, "canal_loss", STEP, steps(0, 0.1))

    v["discount_rate"], v["horizon"] = rng.choice([0, 0.03, 0.08, 0.12]), rng.choice([3, 20, 30, 30, 50, 100])
    maybe(
        0.2,
        "work_discount_rate",
        WORK,
        np.where(some(0.5, count, 5), rng.uniform(0, 0.12, (count, 5)), np.nan),
    )
    maybe(0.5, "om_cost", WORK, unit * rng.uniform(0, 0.03, (count, 5)))
    if maybe(0.3, "rebuild_cost", WORK, unit * rng.uniform(0, 0.4, (count, 5))):
        v["rebuild_interval"] = WORK, rng.choice([7.5, 10, 25, np.nan], (count, 5))
    maybe(0.5, "lifetime", WORK, rng.choice([10, 40, 50, 200, np.nan], (count, 5)))
    shares = rng.uniform(0.2, 1, (count, 5, 5)) * some(0.5, count, 5, 5)
    if maybe(
        0.6, "spending", (*WORK, "build_year"), shares / np.maximum(shares.sum(axis=2, keepdims=True), 1e-9)
    ):
        coords["build_year"] = np.arange(1, 6)
    maybe(0.9, "energy_price", STEP, steps(10, 80) * money * some(0.9, count, periods))
    maybe(0.6, "firm_power_price", "node", rng.uniform(0, 2e5, count) * money)
    maybe(0.9, "irrigation_benefit", ("node", "crop"), rng.uniform(-50, 900, (count, 2)) * money)
    maybe(0.4, "crop_share", ("node", "crop"), rng.dirichlet([2, 2], count))
    maybe(0.4, "crop_delay", ("node", "crop"), rng.integers(0, 6, (count, 2)))

    options = {
        "objective": "least_cost" if some(0.25) else "npv",
        "head_at": "start" if some(0.3) else "mean",
    }
    power = rng.uniform(0, 5) * has[:, 1].sum() * flow
    maybe(0.8, "energy_demand", "period", power * v["duration"][1] * 0.024 * rng.uniform(0.5, 1.5, periods))
    maybe(0.6, "firm_power_demand", (), power * rng.uniform(0.3, 1.2))
    maybe(0.6, "thermal_energy_cost", "period", rng.uniform(20, 120, periods) * money)
    maybe(0.6, "thermal_power_cost", (), rng.uniform(3e4, 2e5) * money)
    return xr.Dataset(v, coords), options
