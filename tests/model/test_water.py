"""Each term of the water balance, worked by hand."""

import numpy as np
import pytest
import xarray as xr
from basins import river, site
from model.checking import DAY, HALVES, MW, YEAR, at, near, over, plant, size, solved, tank, two_nodes

HALF = YEAR / 2


def test_tributaries_reach_losses_and_several_outlets():
    links = {"a": "c", "b": "c", "c": "", "x": "y", "y": ""}
    result = solved(
        river(links, {"a": 10, "b": 20, "c": -4, "x": 8}, reach_loss={"a": 0.1, "b": 0.5, "x": 0.25})
    )
    assert result.outflow.values.ravel() == near([10, 20, 15, 8, 6])
    assert result.reach_loss_flow.values.ravel() == near([1, 10, 0, 2, 0])
    assert result.npv == 0


def test_withdrawal_comes_out_before_the_turbines():
    result = solved(plant(withdrawal=4.0))
    assert at(result, "turbine_flow") == near([6])
    assert at(result, "energy") == near([MW * 600 * 8.76])


@pytest.mark.parametrize(("cost", "short"), [(100.0, 4.0), (300.0, 0.0)])
def test_a_town_goes_short_when_its_water_earns_more_in_the_turbines(cost, short):
    # A hm3 makes 245 MWh.
    result = solved(plant(withdrawal=4.0, shortage_cost=cost))
    assert at(result, "shortage") == near([short])
    assert float(result.npv) == near(MW * 100 * (6 + short) * (87_600 - 1000) - short * YEAR * cost * 10)


def test_only_the_priced_period_may_fall_short():
    basin = tank([1, 1, 10], [100, 100, 165], withdrawal=3.0, shortage_cost={"a": [0.01, np.nan, np.nan]})
    result = solved(basin)
    assert at(result, "shortage")[1:] == near([0, 0])
    assert size(result, "reservoir") == near(2 * 100 * DAY)


def test_storage_serves_a_minimum_flow_over_unequal_periods():
    result = solved(tank([20, 2], [120, 245], min_flow=5.0))
    assert size(result, "reservoir") == near(3 * 245 * DAY)
    assert at(result, "storage") == near([0, 3 * 245 * DAY])


def test_storage_loss_is_a_share_of_the_opening_storage():
    result = solved(tank([20, 0], min_flow=4.0, storage_loss={"a": [0.5, 0.2]}))
    assert size(result, "reservoir") == near(4 * HALF / 0.8)
    assert at(result, "storage_loss_flow") == near([0, 1])


def test_the_first_volume_of_the_curve_is_dead_storage():
    basin = tank([20, 0], min_flow=4.0, curve_volume={"a": [30, 500]}, curve_level={"a": [10, 57]})
    result = solved(basin)
    assert size(result, "reservoir") == near(30 + 4 * HALF)
    assert at(result, "level") == near([10, 10 + 0.4 * HALF])


@pytest.mark.parametrize(
    ("name", "values", "extra"),
    [
        ("min_storage", [7, 0], 7),
        ("min_storage", [0, 7], 0),
        ("flood_space", [0, 9], 9),
        ("flood_space", [9, 0], 0),
    ],
)
def test_minimum_storage_and_flood_space_bind_the_opening_storage(name, values, extra):
    result = solved(tank([20, 0], min_flow=4.0, **{name: {"a": values}}))
    assert size(result, "reservoir") == near(4 * HALF + extra)


@pytest.mark.parametrize(("final", "drawn"), [(None, 0), (20.0, 80), (130.0, -30)])
def test_a_run_starts_at_the_initial_storage_and_ends_at_the_final(final, drawn):
    basin = plant(max_capacity={"hydropower": 100.0, "reservoir": 200.0}, initial_storage=100.0)
    result = solved(basin if final is None else basin.assign(final_storage=final))
    assert at(result, "storage") == near([100])
    assert at(result, "outflow") == near([10 + drawn / YEAR])


def test_a_record_carries_storage_from_year_to_year_and_wraps_round():
    result = solved(over(tank(0, [365], withdrawal=5.0), "year", [3, 20, 6, 1]))
    assert size(result, "reservoir") == near((4 + 2) * YEAR)


def test_each_trace_is_cyclic_by_itself():
    result = solved(over(tank(0, withdrawal=5.0), "trace", [[9, 1], [2, 30]]))
    assert size(result, "reservoir") == near(4 * HALF)


def farm(inflow, days=(365.0,), **inputs):
    usual = {"max_capacity": {("a", "irrigation"): 1e6}, "irrigation_duty": 0.5, "irrigation_benefit": 100.0}
    return two_nodes(inflow, days, **usual | inputs)


def test_the_driest_period_sizes_a_farm():
    result = solved(
        farm({"a": [10, 6]}, HALVES, irrigation_duty={"a": [0.6, 0.3]}, conveyance_loss=0.25, min_flow=2.0)
    )
    assert size(result, "irrigation") == near(10_000)
    assert at(result, "irrigation_flow") == near([8, 4])
    assert at(result, "conveyance_loss_flow") == near([2, 1])
    assert float(result.npv) == near(10_000 * 100 * 10)


def test_returns_lag_by_volume_and_wrap_round():
    basin = farm({"a": 10}, [50, 115, 200], irrigation_duty={"a": [0, 0, 0.5]}, return_to={"a": "b"})
    basin["return_fraction"] = xr.DataArray([0.1, 0.2, 0.3], {"lag": [0, 1, 2]})
    assert at(solved(basin), "outflow", "b") == near([10 + 0.2 * 2000 / 50, 10 + 0.3 * 2000 / 115, 1])


def test_a_return_fraction_belongs_to_the_period_of_diversion():
    basin = farm({"a": 10}, HALVES, return_to={"a": "b"}, return_fraction={"a": [0.1, 0.4]})
    basin["return_fraction"] = basin.return_fraction.expand_dims(lag=[1])
    assert at(solved(basin), "outflow", "b") == near([4, 1])


def test_returns_cross_into_the_next_year_of_a_record():
    basin = farm({"a": 10}, return_to={"a": "b"}, max_capacity={("a", "irrigation"): 1000.0})
    basin["irrigation_duty"] = xr.DataArray([4.0, 0.0, 0.0], {"year": [1, 2, 3]})
    basin["return_fraction"] = xr.DataArray([0.5], {"lag": [1]})
    assert at(solved(basin), "outflow", "b").ravel() == near([6, 12, 10])


def test_a_canal_rejoins_the_river_past_a_leaky_reach():
    basin = two_nodes(
        {"a": 10},
        max_capacity={("a", "canal"): 6.0, ("b", "hydropower"): 100.0},
        unit_cost={"canal": 50.0},
        canal_to={"a": "b"},
        canal_loss=0.1,
        reach_loss={"a": 0.5},
        fixed_level=100.0,
        tailwater=0.0,
        energy_price=1.0,
    )
    result = solved(basin)
    assert at(result, "canal_flow") == near([6])
    assert at(result, "canal_loss_flow") == near([0.6])
    assert at(result, "outflow", "b") == near([0.9 * 6 + 0.5 * 4])
    assert float(result.npv) == near(MW * 740 * 87_600 - 300)


def test_a_canal_feeds_another_river():
    basin = river(
        {"b": "", "a": ""},
        {"a": 10, "b": [1, 2]},
        HALVES,
        max_capacity={("a", "canal"): 9.0},
        unit_cost={"canal": 1.0},
        canal_to={"a": "b"},
        canal_loss=0.2,
        withdrawal={"b": 5.0},
    )
    assert size(solved(basin), "canal") == near(5)


def test_a_canal_that_leaves_the_basin_spares_the_tailwater():
    # Past 5 m3/s the river rises so fast that more flow would make less energy.
    basin = plant(
        max_capacity={"hydropower": 100.0, "canal": 20.0},
        unit_cost={"hydropower": 1000.0, "canal": 1.0},
        rating_flow={"a": [0, 5, 10]},
        rating_level={"a": [0, 0, 50]},
        canal_below_plant=True,
    )
    result = solved(basin)
    assert at(result, "canal_flow") == near([5])
    assert at(result, "outflow") == near([5])
    assert at(result, "energy") == near([MW * 1000 * 8.76])


@pytest.mark.parametrize(("below", "turbined"), [(False, 6), (True, 10)])
@pytest.mark.parametrize("work", ["irrigation", "canal"])
def test_a_diversion_below_the_plant_passes_the_turbines(work, below, turbined):
    basin = river(
        {"a": "", "b": ""},
        {"a": 10},
        max_capacity={("a", "hydropower"): 100.0, ("a", work): 4.0},
        min_capacity={("a", work): 4.0},
        irrigation_duty=1000.0,
        canal_to={"a": "b"},
        withdrawal={"b": 4.0 * (work == "canal")},
        fixed_level=100.0,
        tailwater=0.0,
        energy_price=1.0,
        **{f"{work}_below_plant": below},
    )
    result = solved(basin)
    assert at(result, "turbine_flow") == near([turbined])
    assert at(result, "outflow") == near([6])
    assert at(result, "spill") == near([0])


def test_a_season_with_no_demand_is_no_recovery():
    basin = site(0, HALVES, withdrawal={"a": [10.0, 0.0]}, shortage_cost=1.0)
    town = solved(over(basin, "year", [[4, 9], [4, 9], [10, 9], [4, 9]])).sel(node="a", supply="withdrawal")
    assert float(town.reliability) == near(1 / 4)
    assert float(town.resilience) == near(1 / 2)


def test_reliability_resilience_and_vulnerability():
    flows = [[10, 10], [8, 4], [10, 10], [9, 10], [10, 10]]
    result = solved(over(site(0, HALVES, withdrawal=10.0, shortage_cost=1.0), "year", flows))
    town = result.sel(node="a", supply="withdrawal")
    assert float(town.reliability) == near(7 / 10)
    assert float(town.annual_reliability) == near(3 / 5)
    assert float(town.resilience) == near(2 / 3)
    assert float(town.vulnerability) == near((0.6 + 0.1) / 2)
    assert float(result.npv) == near(-9 * HALF / 5 * 10)
    assert result.reliability.sel(supply="irrigation").isnull().all()


def test_reliability_weighs_traces_by_their_probability():
    basin = over(site(0, HALVES, withdrawal=10.0, shortage_cost=1.0), "trace", [[5, 10], [10, 10]])
    town = solved(basin.assign(probability=("trace", [0.2, 0.8]))).sel(node="a", supply="withdrawal")
    assert float(town.reliability) == near(0.9)
    assert float(town.annual_reliability) == near(0.8)
    assert float(town.vulnerability) == near(0.5)
