"""What must hold on any river: seeded basins with every term of the physics, in floods and droughts."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from basins import random_basin

import wrtoolkit as wr

SEEDS = range(6)
DECISIONS = ["closing_storage", "outflow", "urban_flow", "irrigation_flow", "canal_flow", "energy"]


def rich_basin(seed):
    rng, basin = np.random.default_rng(seed), random_basin(seed, nodes=6, periods=4)

    def some(share, high):
        return xr.DataArray((rng.random(6) < share) * rng.uniform(0.3, 1, 6) * high, dims="node")

    def points(*values):
        return xr.DataArray(list(values), dims="point")

    size, rated = basin.max_capacity.sel(work="reservoir", drop=True), some(0.5, 1) > 0
    return basin.assign(
        min_capacity=basin.max_capacity * xr.DataArray([0.4, 0.002, 0.1, 0.3, 0], dims="work"),
        curve_area=basin.curve_volume**0.7 / 3,
        evaporation=("period", [-1.0, 3, 6, 2]),
        withdrawal=some(0.6, 3),
        shortage_cost=xr.where(some(0.5, 1) > 0, rng.choice([2e3, 5e5]), np.nan),
        min_flow=some(0.4, 2),
        min_storage=size * some(0.5, 0.15),
        flood_space=size * xr.DataArray([0.1, 0, 0, 0.05], dims="period"),
        min_head=xr.where(size > 0, some(0.7, 40), 5),
        rating_flow=points(0, 50, 200, 900).where(rated),
        rating_level=(basin.tailwater.mean("period") + points(-1, 0, 1.5, 4)).where(rated),
        efficiency_flow=points(5, 40, 150, 400),
        efficiency_flow_factor=points(1, 0.98, 0.93, 0.9),
        efficiency_head=points(10, 40, 70, 120),
        efficiency_head_factor=points(0.85, 0.95, 1, 0.97),
        irrigation_below_plant=some(0.5, 1) > 0,
        canal_below_plant=some(0.5, 1) > 0,
    )


@cache
def designed(seed):
    basin = rich_basin(seed)
    return basin, wr.solve(basin, head_at=("mean", "start")[seed % 2])


def weather(basin, seed, traces=12, years=4):
    """Wild inflows, some of them negative, and losses that differ between traces."""
    rng = np.random.default_rng(seed)
    wet = np.exp(rng.normal(0, 0.7, (traces, 1, years, 1))) * rng.normal(1, 0.6, (traces, 6, years, 4))
    basin = basin.assign(inflow=basin.inflow * xr.DataArray(wet, dims=("trace", "node", "year", "period")))
    if seed % 3 == 0:
        varied = xr.DataArray(rng.uniform(0, 2, (traces, years)), dims=("trace", "year"))
        basin = basin.assign({name: basin[name] * varied for name in ("evaporation", "reach_loss")})
    return basin.assign_coords(trace=np.arange(traces), year=2000 + np.arange(years))


@pytest.fixture(scope="module", params=SEEDS)
def stormy(request, run):
    mean, result = designed(request.param)
    basin = weather(mean, request.param)
    return basin, result, run(basin, result)


def assert_reproduced(basin, result):
    simulation = wr.simulate(basin, result)
    assert simulation.status == "simulated"
    assert float(simulation.npv) == pytest.approx(float(result.npv), rel=1e-6)
    for name in [*DECISIONS, "storage", "net_head", "spill", "firm_power", "reliability"]:
        np.testing.assert_allclose(simulation[name], result[name], rtol=1e-5, atol=1e-4, err_msg=name)
    assert wr.audit(basin, simulation).attrs["worst"] < 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_mean_year_gives_the_optimisers_answer_back(seed):
    assert_reproduced(*designed(seed))


@pytest.mark.parametrize("name", ["cascade", "least_cost", "colorado_mean_year"])
def test_reference_cases_give_the_optimisers_answer_back(case, name):
    basin = case(name)
    assert_reproduced(basin, wr.solve(basin, objective="least_cost" if name == "least_cost" else "npv"))


def test_identical_years_and_traces_give_the_mean_years_answer():
    basin, result = designed(1)
    repeated = basin.assign(inflow=basin.inflow.expand_dims(trace=["a", "b"], year=[1, 2, 3]))
    assert float(wr.simulate(repeated, result).npv) == pytest.approx(float(result.npv), rel=1e-6)


def test_water_is_conserved(stormy, imbalance):
    simulation = stormy[2]
    assert imbalance(simulation) < 1e-11
    dry = simulation.unmet_loss > 1e-9
    for name in ("outflow", "urban_flow"):
        assert (simulation[name].where(dry, 0) < 1e-8).all()


def test_the_audit_finds_the_physics_exact(stormy):
    basin, _, simulation = stormy
    residuals = wr.audit(basin, simulation)
    for name in (
        "losses",
        "level",
        "canal",
        "net_head",
        "turbine_flow",
        "energy",
        "plant_capacity",
        "firm_power",
    ):
        assert residuals[name].max() < 1e-9, name
    size = simulation.capacity.sel(work="reservoir")
    assert (simulation.storage <= size - basin.flood_space + 1e-6).all()
    assert not (simulation.storage < basin.curve_volume.min("point") - 1e-9).any()
    assert not ((simulation.net_head < basin.min_head - 1e-3) & (simulation.energy > 0)).any()


def test_returns_are_the_lagged_volumes_really_diverted(stormy):
    simulation = stormy[2]
    diverted, returned = (
        (simulation[name] * simulation.period_days).sum("node").values.reshape(12, -1)
        for name in ("irrigation_flow", "return_inflow")
    )
    np.testing.assert_allclose(returned[:, 1:], 0.15 * diverted[:, 1:] + 0.1 * diverted[:, :-1], atol=1e-8)


def test_a_later_inflow_never_changes_an_earlier_decision(stormy, run):
    basin, result, simulation = stormy
    later = (basin.year > 2002) | ((basin.year == 2002) & (basin.period > 2))
    other = xr.DataArray([0, 9, 0.1, 5, 0, 3], dims="node")
    changed = run(basin.assign(inflow=basin.inflow * xr.where(later, other, 1)), result)
    for name in DECISIONS:
        difference = abs(changed[name] - simulation[name])
        assert difference.where(~later, 0).max() < 1e-9, name
    assert abs(changed.outflow - simulation.outflow).max() > 1


def test_neither_other_traces_nor_the_order_of_labels_matter(stormy, run):
    basin, result, simulation = stormy
    backwards = slice(None, None, -1)
    part = run(basin.isel(trace=[7, 2], node=backwards, year=backwards, work=backwards), result)
    for name in DECISIONS:
        xr.testing.assert_allclose(part[name], simulation[name].reindex_like(part[name]), atol=1e-7)


def test_no_supply_fails_while_its_own_lake_has_water(stormy):
    basin, result, s = stormy
    least = np.maximum(basin.curve_volume.min("point"), basin.min_storage)
    has_water = s.closing_storage > least + 1e-6
    rationed = wr.rule_curves(result).rationing
    assert not (has_water & (s.shortage > rationed + 1e-7)).any()
    assert not (has_water & (s.outflow < basin.min_flow - 1e-7)).any()


def test_no_plant_spills_unplanned_while_its_lake_has_room(stormy, run):
    basin, result, s = stormy
    top = s.capacity.sel(work="reservoir") - basin.flood_space.roll(period=-1)
    # Releases for supplies and plants further down may pass a plant by, so there are none here.
    rules = wr.rule_curves(result)[["firm_power"]] * 0
    wet = basin.assign(inflow=abs(basin.inflow) + 15, min_flow=0, min_head=0)
    s = run(wet, result, rules)
    room = (s.closing_storage < top - 1e-6) & (s.capacity.sel(work="hydropower") > 0)
    assert not (room & (s.spill > result.spill + 1e-4)).any()
    assert (s.closing_storage > result.closing_storage + 1).any()


def hedging(result, seed):
    """Every reserve, at random shares of each reservoir."""
    rng, size = np.random.default_rng(seed), result.capacity.sel(work="reservoir", drop=True)
    names = (
        "withdrawal_reserve",
        "min_flow_reserve",
        "irrigation_reserve",
        "firm_power_reserve",
        "kept_storage",
    )
    shares = {name: xr.DataArray(rng.uniform(0, 0.7, (6, 4)), dims=("node", "period")) for name in names}
    return xr.Dataset({name: size * share for name, share in shares.items()}).assign(surplus_kept=0.3)


@pytest.mark.parametrize("chronological", [False, True])
def test_with_every_hedge_a_later_inflow_changes_no_earlier_release(stormy, run, chronological, imbalance):
    basin, result, plain = stormy
    new = basin.max_capacity.sel(work="reservoir", drop=True) > 0
    basin = basin.assign(min_flow_cost=4e3, withdrawal_return=0.4, filling_years=2 * new, horizon=12)
    basin = basin.assign(min_annual_outflow=("node", [0, 0, 300.0, 0, 0, 900]))
    later = (basin.year > 2002) | ((basin.year == 2002) & (basin.period > 2))
    first, second = (
        run(basin.assign(inflow=flows), plain, hedging(result, 0), chronological=chronological).isel(
            year=range(4)
        )
        for flows in (basin.inflow, basin.inflow * xr.where(later, 0.2, 1))
    )
    for name in DECISIONS:
        assert abs(first[name] - second[name]).where(~later.variable, 0).max() < 1e-9, name
    assert abs(first.outflow - second.outflow).max() > 1 and imbalance(first) < 1e-11


@pytest.mark.parametrize("chronological", [False, True])
def test_totals_alone_and_a_few_traces_at_a_time_are_the_same(stormy, run, chronological, monkeypatch):
    basin, _, held = stormy
    whole = run(basin, held, chronological=chronological)
    monkeypatch.setattr("wrtoolkit.simulation.stage.CHUNK_CELLS", 500)
    totals = run(basin, held, chronological=chronological, series=False)
    assert set(totals) == {name for name in whole if "period" not in whole[name].dims and "rule_" not in name}
    assert "period" not in totals.dims
    xr.testing.assert_allclose(totals, whole[list(totals)], rtol=1e-10)
    if chronological:
        xr.testing.assert_allclose(run(basin, held, chronological=True), whole, rtol=1e-10)
        assert wr.audit(basin, whole).attrs["worst"] < 1e-9
