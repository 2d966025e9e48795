"""Small random basins that are in use and change with time. Over a few seeds they use every input."""

import numpy as np
import xarray as xr
from basins import river
from model.wild import STEP, WORK, wild_basin

import wrtoolkit as wr

STAGES = [1, 5, 11]
CURVES = ("rating_", "backwater_", "efficiency_", "cost_curve_", "quadratic_cost", "cubic_cost")


def basin_in_use(seed, *, stages=None, nodes=None, plenty=0.0, linear=False):
    """A valid basin, and the options to solve it with.

    ``stages`` says whether it has that dimension. ``plenty``, up to 1, makes each input likelier. A
    ``linear`` basin has fixed heads and costs in proportion to size, so that its optimum is quickly proven.
    """
    for attempt in range(100):
        basin, options = _drawn(1000 * seed + attempt, stages, nodes, plenty, linear)
        try:
            wr.validate(basin)
        except wr.BasinError:
            continue
        return basin, options
    raise AssertionError(f"Seed {seed} gives no valid basin.")


def _drawn(seed, stages, nodes, plenty, linear):
    basin, options = wild_basin(seed, nodes, plenty=plenty)
    rng = np.random.default_rng([seed, 1])
    count, periods = basin.sizes["node"], basin.sizes["period"]
    largest = basin.max_capacity.values

    def some(chance, *shape):
        return rng.random(shape or None) < chance

    def given(chance):
        return some(chance + (1 - chance) * plenty)

    def maybe(chance, name, dims, values):
        if is_given := given(chance):
            basin[name] = dims, values
        return is_given

    def steps(low, high, *more):
        return rng.uniform(low, high, (count, periods, *more))

    def at_some_nodes(low, high):
        return np.where(some(0.7, count), rng.uniform(low, high, count), np.nan)

    if maybe(0.6, "existing_capacity", WORK, largest * rng.choice([0, 0, 0.3, 0.6, 1], (count, 5))):
        basin["fixed_level"] = basin.fixed_level.fillna(basin.curve_level.isel(point=1))
    maybe(0.7, "fallow_cost", "node", at_some_nodes(0, 100) * some(0.7))
    maybe(0.7, "min_flow_cost", STEP, steps(0, 5e4))
    if maybe(0.3, "irrigation_duty", (*STEP, "crop"), steps(0, 0.7, 2)):
        basin["crop_share"] = ("node", "crop"), rng.uniform(0.5, 1, (count, 2))
    if maybe(0.3, "withdrawal", (*STEP, "user"), steps(0, 6, 2)):
        maybe(0.9, "shortage_cost", "user", [2e4, rng.choice([2e5, np.nan])])
    maybe(0.3, "max_turbine_flow", "node", at_some_nodes(10, 60))
    maybe(0.3, "rated_head", "node", at_some_nodes(15, 50))
    maybe(0.3, "availability", STEP, steps(0.6, 1))
    maybe(0.3, "energy_cost", STEP, steps(0, 30))
    maybe(0.3, "system_firm_power_price", (), rng.uniform(0, 2e5))
    if maybe(0.3, "market_price", ("market", "period"), rng.uniform(30, 140, (2, periods))):
        maybe(0.8, "market_demand", "market", [rng.uniform(2, 30), rng.choice([15, np.nan])])
        maybe(0.6, "market_hours", "market", [rng.uniform(0.1, 0.6), rng.choice([0.7, 1])])
        maybe(0.5, "sells_to", ("node", "market"), some(0.7, count, 2))
    lifts = [
        maybe(0.25, f"{name}_lift", "node", rng.uniform(0, 30, count)) for name in ("canal", "irrigation")
    ]
    if any(lifts):
        basin["pumping_price"] = STEP, steps(20, 90)
        maybe(0.5, "pump_efficiency", "node", rng.uniform(0.6, 0.9, count))
    maybe(0.3, "region", "node", rng.choice(["East", "West"], count))
    if maybe(0.3, "latitude", "node", rng.uniform(-40, -38, count)):
        basin["longitude"] = "node", rng.uniform(20, 22, count)

    candidates = np.argwhere(largest > 0)
    if len(candidates) > 1 and given(0.3):
        (n, w), (m, v) = rng.permutation(candidates)[:2]
        for name, label in (("requires_node", basin.node[m].item()), ("requires_work", basin.work[v].item())):
            basin[name] = WORK, np.full((count, 5), "", dtype=object)
            basin[name].values[n, w] = label
    maybe(0.2, "annual_budget", (), float((basin.unit_cost * largest).sum()) * rng.uniform(0.1, 0.5))
    if some(0.5) if stages is None else stages:
        basin = _changing(basin.assign(horizon=max(int(basin.horizon), 20)), rng, given)
    basin = _shared_river(basin, np.random.default_rng([seed, 2]), plenty)
    return (_straightened(basin) if linear else basin), options


def _shared_river(basin, rng, plenty):
    count, chance = basin.sizes["node"], 0.3 + 0.7 * plenty
    if "withdrawal" in basin and rng.random() < chance:
        basin["withdrawal_return"] = "node", rng.uniform(0, 0.8, count)
    if rng.random() < chance:
        basin["min_annual_outflow"] = "node", rng.uniform(100, 900, count)
        basin["annual_outflow_cost"] = "node", rng.uniform(1e3, 3e4, count)
        basin["reach_length"] = "node", rng.uniform(5, 90, count)
    if "phased" in basin and rng.random() < chance:
        basin["phase_fixed_cost"] = WORK, rng.uniform(0, 3e5, (count, 5))
        basin["phase_cost_factor"] = WORK, rng.uniform(0.9, 1.3, (count, 5))
    return basin


def with_lives(basin):
    """Every new lake takes two years to fill, and all silt up."""
    b = wr.validate(basin).drop_attrs()
    lake = b.max_capacity.sel(work="reservoir", drop=True)
    new = lake > b.existing_capacity.sel(work="reservoir", drop=True)
    return basin.assign(
        filling_years=2 * new,
        filling_release=0.5 * new,
        sediment_inflow=0.0005 * lake,
        trap_efficiency=xr.where(lake > 0, 0.9, np.nan),
        live_deposit_share=0.6,
    )


def with_futures(basin):
    """The river is wetter or drier, which shows in year 3."""
    futures = {"future": ["wet", "dry"]}
    return basin.assign(
        inflow=basin.inflow * xr.DataArray([1.2, 0.9], futures),
        future_probability=xr.DataArray([0.4, 0.6], futures),
        known_year=3,
    )


def _straightened(basin):
    basin["fixed_level"] = basin.fixed_level.fillna(basin.curve_level.isel(point=1))
    if "curve_area" in basin:
        basin["curve_area"] = 2 + basin.curve_volume / 12
    return basin.drop_vars(["curve_level", *(name for name in basin if name.startswith(CURVES))])


def _changing(basin, rng, given):
    basin = basin.assign_coords(stage=STAGES)
    for name in (
        *("inflow", "withdrawal", "energy_price", "firm_power_price", "irrigation_benefit", "fallow_cost"),
        *("energy_demand", "firm_power_demand", "thermal_power_cost", "market_demand", "annual_budget"),
        *("system_firm_power_price", "min_flow", "min_flow_cost", "shortage_cost", "market_price"),
        *("irrigation_duty", "evaporation", "energy_cost", "pumping_price", "thermal_energy_cost"),
    ):
        if name in basin and rng.random() < 0.5:
            basin[name] = basin[name] * xr.DataArray(rng.uniform(0.7, 1.5, len(STAGES)), dims="stage")
    if given(0.7):
        shape = basin.max_capacity.shape
        basin["earliest_year"] = WORK, rng.choice([np.nan, 1, 1, 5], shape)
        if given(0.3):
            basin["latest_year"] = WORK, rng.choice([np.nan, np.nan, 5, 11], shape)
        if given(0.5):
            basin["phased"] = WORK, rng.random(shape) < 0.5
    return basin


def basin_to_time(seed):
    """Four works to time under a yearly budget, as demand grows and the river dries, and the options."""
    rng = np.random.default_rng(seed)
    works = [("a", "reservoir"), ("a", "hydropower"), ("b", "hydropower"), ("b", "irrigation")]

    def each(low, high):
        return dict(zip(works, rng.uniform(low, high, len(works)), strict=True))

    def growing(start, least, most):
        return xr.DataArray(start * np.cumprod(rng.uniform(least, most, len(STAGES))), {"stage": STAGES})

    basin = river(
        {"a": "b", "b": ""},
        {"a": rng.uniform([30, 2], [60, 10]), "b": rng.uniform(1, 10, 2)},
        (150.0, 215.0),
        max_capacity=each([100, 10, 10, 3e3], [400, 40, 30, 2e4]),
        unit_cost=each([1e4, 4e5, 4e5, 1e3], [6e4, 1e6, 1e6, 4e3]),
        fixed_cost=each(0, 4e6),
        earliest_year={work: rng.choice([1, 1, 5]) for work in works},
        latest_year={work: rng.choice([5, 11, 11]) for work in works},
        requires_node={("b", "irrigation"): rng.choice(["a", "b"])},
        requires_work={("b", "irrigation"): "hydropower"},
        fixed_level={"a": 200.0, "b": 100.0},
        tailwater={"a": 120.0, "b": 50.0},
        withdrawal={"b": 6.0},
    )
    basin = basin.assign(
        inflow=basin.inflow * growing(1, 0.8, 1),
        withdrawal=basin.withdrawal * growing(1, 1, 1.5),
        energy_price=growing(25, 1, 1.8),
        energy_demand=growing(20, 1.2, 2),
        annual_budget=growing(1.2e7, 0.9, 1.3),
        optional=(WORK, rng.random((2, 5)) < 0.8),
        phased=(WORK, rng.random((2, 5)) < 0.3),
        spending=(("work", "build_year"), rng.dirichlet([3, 3], 5) * (rng.random((5, 1)) < 0.5)),
        shortage_cost=rng.uniform(1e4, 6e4),
        thermal_energy_cost=90.0,
        irrigation_duty=0.4,
        irrigation_benefit=rng.uniform(300, 900),
        om_cost=basin.unit_cost / 60,
        lifetime=40,
        horizon=30,
        discount_rate=0.08,
    )
    return basin, {"objective": "least_cost" if seed % 3 == 2 else "npv"}
