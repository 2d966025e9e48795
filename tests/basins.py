"""Synthetic basins for tests and benchmarks."""

import numpy as np
import xarray as xr

WORKS = ["reservoir", "hydropower", "irrigation", "canal", "excavation"]
DAYS = {2: [120, 245], 4: [90, 91, 92, 92], 12: [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]}


def site(inflow=10.0, days=(365.0,), **inputs):
    """One node, "a", with no works and no discounting, over ten years. A per-work input is a dict by work."""
    return river({"a": ""}, {"a": inflow}, days, **inputs)


def river(downstream, inflow, days=(365.0,), **inputs):
    """Inputs by node are dicts by node, and inputs by work are dicts by (node, work) or by work."""
    nodes = list(downstream)
    basin = xr.Dataset(
        {"duration": ("period", list(days)), "downstream": ("node", list(downstream.values()))},
        {"node": nodes, "period": np.arange(1, len(days) + 1), "work": WORKS},
    ).assign(discount_rate=0.0, horizon=10)
    flows = [np.broadcast_to(inflow.get(node, 0.0), len(days)) for node in nodes]
    basin["inflow"] = ("node", "period"), np.array(flows, dtype=float)
    for name, value in inputs.items():
        basin[name] = _spread(basin, name, value) if isinstance(value, dict) else value
    return basin


def _spread(basin, name, values):
    nodes, (first, sample) = list(basin.node.values), next(iter(values.items()))
    by_work = isinstance(first, tuple) or first in WORKS
    curve = any(part in name for part in ("curve_", "rating_", "backwater_", "efficiency_"))
    last = ("point" if curve else "period",) if np.ndim(sample) else ()
    blank = "" if isinstance(sample, str) else np.nan
    shape = (len(nodes), *([5] if by_work else []), *np.shape(sample))
    array = np.full(shape, blank, dtype=object if blank == "" else float)
    for key, value in values.items():
        node, work = key if isinstance(key, tuple) else (None, key) if by_work else (key, None)
        row = slice(None) if node is None else nodes.index(node)
        array[(row, WORKS.index(work)) if by_work else row] = value
    return ("node", *(["work"] if by_work else []), *last), array


def random_basin(seed, nodes=6, periods=2, years=None, traces=None, optional=False):
    """A branching river with every kind of work, whose lakes back up to the dams above them."""
    rng = np.random.default_rng(seed)
    names, days = [f"n{k}" for k in range(nodes)], np.array(DAYS[periods], dtype=float)
    below = np.minimum(np.arange(nodes) + 1 + (rng.random(nodes) < 0.3), nodes - 1)
    inner = np.arange(nodes) < nodes - 1
    mean = rng.uniform(8, 35, nodes)
    season = 1 + rng.uniform(0.3, 0.8, (nodes, 1)) * -np.cos(
        2 * np.pi * (days.cumsum() - days / 2 - 60) / 365
    )
    flow = mean.copy()
    for k in range(nodes - 1):
        flow[below[k]] += flow[k]

    lake, plant = inner & (rng.random(nodes) < 0.7), inner & (rng.random(nodes) < 0.88)
    most = np.column_stack(
        [
            lake * flow * 31.5 * rng.uniform(0.05, 0.6, nodes),
            plant * 2000.0,
            inner * (rng.random(nodes) < 0.5) * rng.uniform(5e3, 3e4, nodes),
            (inner & inner[below]) * (rng.random(nodes) < 0.25) * 0.4 * flow,
            plant * (rng.random(nodes) < 0.3) * rng.uniform(2, 6, nodes),
        ]
    )
    bed, depth = rng.uniform(45, 95, nodes)[::-1].cumsum()[::-1] + 50, rng.uniform(60, 110, nodes)
    shares = np.array([0.03, 0.2, 0.5, 1.0])
    level = np.where(lake[:, None], bed[:, None] + depth[:, None] * shares**0.42, np.nan)
    unit = rng.uniform([1e5, 3.5e5, 2.5e3, 2e5, 2e5], [3e5, 8.5e5, 5e3, 4e5, 2e6], (nodes, 5))
    fixed = rng.uniform(0, 1, (nodes, 5)) * [2e7, 1.5e7, 2e6, 0, 0]
    spending = rng.uniform(0.5, 1, (nodes, 5, 6)) * (np.arange(6) >= np.array([1, 3, 3, 3, 3])[:, None])
    downstream = np.where(inner, np.array(names)[below], "")
    by_node, by_work = ("node", "period"), ("node", "work")
    basin = xr.Dataset(
        {
            "duration": ("period", days),
            "inflow": (by_node, mean[:, None] * season),
            "downstream": ("node", downstream),
            "reach_loss": ("node", rng.uniform(0, 0.03, nodes)),
            "storage_loss": (by_node, (lake * rng.uniform(0, 0.04, nodes))[:, None] * days / 365),
            "min_flow": ("node", 0.03 * flow * (np.arange(nodes) == nodes - 2)),
            "max_capacity": (by_work, most),
            "fixed_cost": (by_work, fixed),
            "unit_cost": (by_work, unit),
            "om_cost": (by_work, unit / 100),
            "rebuild_cost": (by_work, unit * [0, 0.3, 0, 0, 0]),
            "rebuild_interval": ("work", [np.nan, 15, np.nan, np.nan, np.nan]),
            "lifetime": ("work", [50, 50, 20, 50, 50]),
            "spending": ((*by_work, "build_year"), spending / spending.sum(axis=2, keepdims=True)),
            "curve_volume": (("node", "point"), np.where(lake[:, None], most[:, :1] * shares, np.nan)),
            "curve_level": (("node", "point"), level),
            "fixed_level": ("node", np.where(plant & ~lake, bed + rng.uniform(12, 30, nodes), np.nan)),
            "tailwater": (by_node, bed[:, None] + rng.uniform(-0.5, 0.5, (nodes, periods))),
            "backwater": ("node", np.where(plant & lake[below], 0.5, np.nan)),
            "irrigation_duty": (by_node, np.maximum(0.25 - 0.3 * (season - 1), 0.05)),
            "irrigation_benefit": ("node", rng.uniform(300, 900, nodes)),
            "return_to": ("node", downstream),
            "return_fraction": ("lag", [0.15, 0.1]),
            "canal_to": ("node", np.where(rng.random(nodes) < 0.8, downstream[below], "")),
        },
        {"node": names, "period": np.arange(1, periods + 1), "work": WORKS, "lag": [0, 1]},
    ).assign_coords(build_year=np.arange(1, 7))
    basin.update({"min_head": 5.0, "load_factor": 0.9, "power_factor": 0.95, "firm_ratio": 0.7})
    basin.update({"conveyance_loss": 0.25, "canal_loss": 0.02, "optional": optional})
    basin.update({"discount_rate": 0.08, "horizon": 30, "energy_price": 30.0, "firm_power_price": 78000.0})
    if years or traces:
        shape = traces or 1, nodes, years or 1, periods
        noise = rng.normal(0, 0.2, (shape[0], 1, shape[2], 1)) + rng.normal(0, 0.15, shape)
        wetness = xr.DataArray(np.exp(noise), dims=("trace", "node", "year", "period"))
        wetness = wetness.squeeze([dim for dim, size in (("trace", traces), ("year", years)) if not size])
        basin["inflow"] = basin.inflow * wetness
        basin = basin.assign_coords(
            {d: np.arange(1, basin.sizes[d] + 1) for d in ("trace", "year") if d in basin.dims}
        )
    return basin
