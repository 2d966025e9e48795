"""A basin in use: each input against a hand calculation. Unless said, over ten years at a rate of 0."""

import numpy as np
import pytest
import xarray as xr
from basins import river, site
from model.checking import (
    HALVES,
    MW,
    YEAR,
    along,
    at,
    near,
    over,
    plant,
    size,
    solved,
    tank,
    two_nodes,
    worth,
)

import wrtoolkit as wr

HOURS = 8760


def paid_in(*years):
    return xr.DataArray(np.full(len(years), 1 / len(years)), {"build_year": list(years)})


def test_an_existing_plant_costs_nothing_to_build_and_leaves_no_residual():
    basin = plant(
        max_capacity=0.0, existing_capacity={"hydropower": 5.0}, fixed_cost=1e6, lifetime=50, om_cost=7.0
    )
    result = solved(basin.assign(spending=paid_in(4), optional=True))
    assert size(result, "hydropower") == 5
    assert at(result, "service_year", work="hydropower") == 1
    assert not result.added_capacity.any()
    assert float(result.npv) == near(10 * 5 * (HOURS - 7))


def test_an_addition_pays_for_itself_alone_and_the_old_units_run_meanwhile():
    basin = plant(
        existing_capacity={"hydropower": 5.0}, fixed_cost=300.0, om_cost=7.0, spending=paid_in(1, 2, 3)
    )
    result, added = solved(basin), 1000 * MW - 5
    assert at(result, "added_capacity", work="hydropower") == near(added)
    assert at(result, "construction_cost", work="hydropower") == near(300 + 1000 * added)
    assert at(result, "service_year", work="hydropower") == 4
    assert at(result, "annual_energy")[1:] == near(np.r_[[5] * 3, [5 + added] * 7] * HOURS / 1e3)
    assert worth(result, "hydropower", "maintenance") == near(-7 * (50 + 7 * added))


@pytest.mark.parametrize(("fixed_cost", "capacity"), [(1e3, 8), (1e6, 5)])
def test_an_optional_addition_that_is_not_built_leaves_the_existing_size(fixed_cost, capacity):
    limits = {name: {"hydropower": 8.0} for name in ("min_capacity", "max_capacity")}
    result = solved(
        plant(existing_capacity={"hydropower": 5.0}, optional=True, fixed_cost=fixed_cost, **limits)
    )
    assert size(result, "hydropower") == near(capacity)
    assert float(result.npv) == near(max(50 * HOURS, 80 * HOURS - 3000 - fixed_cost))


def test_nonlinear_costs_are_of_the_addition():
    basin = plant(existing_capacity={"hydropower": 5.0}, unit_cost=0.0, quadratic_cost=10 * HOURS / 4)
    assert size(solved(basin), "hydropower") == near(7, 1e-4)
    curve = {"cost_curve_capacity": ("point", [1, 95.0]), "cost_curve_cost": ("point", [10, 1e9])}
    assert size(solved(basin.assign(quadratic_cost=0.0, **curve)), "hydropower") == near(6)


def test_existing_and_added_capacity_are_rebuilt_each_on_its_own_clock():
    sizes = {"existing_capacity": {"hydropower": 5.0}, "max_capacity": {"hydropower": 8.0}}
    result = solved(plant(rebuild_cost=10.0, rebuild_interval=4, spending=paid_in(3), **sizes))
    assert -result.cash_flow.sel(account="rebuild").values == near([0, 0, 0, 0, 50, 0, 0, 30, 50, 0, 0])


def test_a_raised_dam_keeps_its_curve_and_is_raised_only_by_what_is_lacking():
    curve = {"curve_volume": {"a": [10, 500]}, "curve_level": {"a": [50, 99]}}
    result = solved(tank([20, 0], existing_capacity={"reservoir": 100.0}, min_flow=10.0, **curve))
    assert size(result, "reservoir") == near(10 + 5 * YEAR)
    assert float(result.npv) == near(90 - 5 * YEAR)
    assert at(result, "level") == near([50, 50 + YEAR / 2])


def test_an_existing_plant_has_the_fixed_level_until_its_reservoir_comes():
    basin = plant(
        max_capacity={"reservoir": 50.0},
        existing_capacity={"hydropower": 100.0},
        curve_volume={"a": [0, 50]},
        curve_level={"a": [100, 150]},
        spending=paid_in(4),
        optional=True,
    )
    assert at(solved(basin), "annual_energy")[1:] == near(np.r_[[100] * 4, [150] * 6] * 10 * MW * HOURS / 1e3)
    unbuilt = solved(basin.assign(fixed_cost=1e9))
    assert at(unbuilt, "net_head") == near([100])


def farm(**inputs):
    """1,000 ha at 1 L/s, with one year in four that waters only 200 of them."""
    usual = {"existing_capacity": {"irrigation": 1000.0}, "irrigation_duty": 1.0, "irrigation_benefit": 100.0}
    return over(site(days=HALVES, **usual | inputs), "year", [[5, 2], [5, 0.2], [5, 2], [5, 2]])


@pytest.mark.parametrize("cost", [0.0, 30.0])
def test_land_is_left_fallow_for_a_whole_year(cost):
    result = solved(farm(fallow_cost=cost))
    assert at(result, "harvested_area") == near([1000, 200, 1000, 1000])
    assert at(result, "irrigation_flow", year=2) == near([0.2, 0.2])
    assert worth(result, "irrigation", "irrigation") == near(10 * 100 * 800)
    assert at(result, "shortage_present_value") == near(-10 * cost * 200)


def test_existing_land_that_cannot_be_watered_is_named_with_its_cure():
    with pytest.raises(
        wr.InfeasibleError, match=r"(?s)irrigation at node 'a', year 2, period 2.*0\.8.*fallow_cost"
    ):
        wr.solve(farm())


def test_one_drought_does_not_size_a_scheme_that_may_go_fallow():
    new = farm(existing_capacity=0.0, max_capacity={"irrigation": 5000.0}, unit_cost=300.0)
    assert size(solved(new), "irrigation") == near(200)
    assert size(solved(new.assign(fallow_cost=0.0)), "irrigation") == near(2000)


def test_land_that_never_has_water_earns_nothing_while_it_is_being_built():
    new = farm(existing_capacity=0.0, max_capacity={"irrigation": 9000.0}, unit_cost=1.0, fallow_cost=0.0)
    assert size(solved(new.assign(spending=paid_in(1, 2, 3, 4))), "irrigation") == near(2000)


def test_the_crop_that_earns_least_from_its_water_goes_dry_and_land_may_be_cropped_twice():
    crops = {"crop": ["maize", "wheat", "cane"]}
    basin = farm(fallow_cost=0.0).assign(
        irrigation_duty=xr.DataArray([[1, 0], [0, 0.2], [0.5, 0.5]], dims=("crop", "period")),
        irrigation_benefit=xr.DataArray([50, 40, 60], crops),
        crop_share=xr.DataArray([0.7, 0.7, 0.3], crops),
    )
    result = solved(basin)
    assert at(result, "harvested_area", year=1) == near([700, 700, 300])
    assert at(result, "harvested_area", year=2) == near([700, 700, 120])
    with pytest.raises(wr.BasinError, match=r"crop_share.*irrigation_duty by crop"):
        wr.validate(basin.assign(irrigation_duty=1.0))


def test_a_plant_is_sized_for_the_water_of_an_existing_farm_below_it():
    basin = plant(existing_capacity={"irrigation": 4000.0}, irrigation_duty=1.0, irrigation_below_plant=True)
    result = solved(basin)
    assert at(result, "outflow") == near([6])
    assert size(result, "hydropower") == near(1000 * MW)


def test_fallow_land_returns_no_water():
    basin = two_nodes({"a": 0.4}, existing_capacity={("a", "irrigation"): 1000.0}, return_to={"a": "b"})
    result = solved(
        basin.assign(irrigation_duty=1.0, irrigation_benefit=1.0, return_fraction=0.25, fallow_cost=0.0)
    )
    assert at(result, "outflow", "b") == near([0.1])


@pytest.mark.parametrize(("cost", "storage"), [(0.05, 0), (0.2, 2 * YEAR)])
def test_a_minimum_flow_falls_short_where_that_is_cheaper_than_storage(cost, storage):
    result = solved(tank([20, 0], min_flow=4.0, min_flow_cost=cost))
    assert size(result, "reservoir") == near(storage)
    assert at(result, "min_flow_deficit") == near([0, 0 if storage else 4])
    assert at(result, "shortage_present_value") == near(0 if storage else -10 * cost * 2 * YEAR)


def test_the_user_whose_shortage_costs_least_goes_short_first():
    users = {"user": ["city", "mine", "hospital"]}
    basin = site(
        5.0, withdrawal=xr.DataArray([4, 3, 2], users), shortage_cost=xr.DataArray([9, 2, np.nan], users)
    )
    result = solved(basin)
    assert at(result, "user_shortage", period=1) == near([1, 3, 0])
    assert at(result, "shortage") == near([4])
    assert float(result.npv) == near(-10 * YEAR * 15)
    with pytest.raises(wr.BasinError, match="each user's withdrawal"):
        wr.validate(basin.assign(withdrawal=9.0))


def old_plant(inflow=10.0, days=(365.0,), megawatts=5.0, **inputs):
    return plant(inflow, days, max_capacity=0.0, existing_capacity={"hydropower": megawatts}, **inputs)


@pytest.mark.parametrize(
    ("inputs", "flow"),
    [
        ({"max_turbine_flow": 3.0}, 3),
        ({"max_turbine_flow": 3.0, "availability": 0.5}, 1.5),
        ({"availability": 0.5}, 2.5 / (100 * MW)),
        ({"rated_head": 125.0}, 5 / (125 * MW)),
        ({"rated_head": 80.0}, 5 / (100 * MW)),
        ({"rated_head": 125.0, "availability": 0.8}, 4 / (125 * MW)),
    ],
)
def test_turbines_pass_no_more_than_they_can(inputs, flow):
    result = solved(old_plant(**inputs))
    assert at(result, "turbine_flow") == near([flow])
    assert at(result, "spill") == near([10 - flow])
    assert at(result, "firm_power") == near(100 * MW * flow)


def test_the_rated_flow_allows_for_efficiency_curves():
    curves = {"efficiency_flow": {"a": [1, 20]}, "efficiency_flow_factor": {"a": [0.8, 0.8]}}
    curves |= {"efficiency_head": {"a": [50, 200]}, "efficiency_head_factor": {"a": [0.9, 0.9]}}
    result = solved(old_plant(rated_head=125.0, **curves))
    assert at(result, "turbine_flow") == near([5 / (125 * MW * 0.72)])
    assert at(result, "energy") == near([4 * HOURS / 1e3])


def test_a_plant_below_its_rated_head_is_built_larger_to_pass_the_river():
    assert size(solved(plant(rated_head=125.0, availability=0.5, optional=True)), "hydropower") == near(
        2500 * MW
    )


def test_a_plant_stands_idle_when_its_energy_costs_more_than_it_earns():
    basin = old_plant(10.0, HALVES, energy_price=("period", [10.0, 3.0]), energy_cost=4.0)
    result = solved(basin)
    assert at(result, "energy") == near([2.5 * HOURS / 1e3, 0])
    assert worth(result, "hydropower", "maintenance") == near(-10 * 4 * 2.5 * HOURS)
    assert at(solved(basin.assign(firm_power_price=1e4)), "firm_power") == near(5)


def test_least_cost_runs_the_cheaper_of_plant_and_thermal_supply():
    basin = old_plant(energy_demand=10.0, thermal_energy_cost=5.0)
    for cost in (4.0, 6.0):
        result = solved(basin.assign(energy_cost=cost), objective="least_cost")
        assert float(result.npv) == near(-1e5 * min(cost, 5))


def markets(**by_market):
    return {name: along("market", values) for name, values in by_market.items()}


def test_the_price_falls_with_supply_and_the_rest_earns_the_plants_own():
    result = solved(old_plant(**markets(market_price=[50.0, 20.0, 0.5], market_demand=[10, 20, np.nan])))
    assert at(result, "market_sales", period=1) == near([10, 20, 0])
    assert float(result.npv) == near(1e4 * (500 + 400 + 43.8 - 30))


def test_plants_share_a_market_that_they_can_reach():
    basin = river(
        {"a": "", "b": "", "c": ""}, dict.fromkeys("abc", 10.0), existing_capacity={"hydropower": 1.0}
    )
    basin = basin.assign(fixed_level=100.0, tailwater=0.0, market_price=9.0, market_demand=20.0)
    assert float(solved(basin).market_sales.sum()) == near(20)
    assert float(solved(basin.assign(sells_to=("node", [True, False, True]))).npv) == near(10 * 9 * 2 * HOURS)


def test_peak_markets_take_only_what_fits_into_their_hours():
    hours = markets(market_price=[90.0, 60.0, 10.0], market_hours=[0.1, 0.3, 1.0])
    result = solved(old_plant(megawatts=20.0, availability=0.9, **hours))
    expected = np.array([1.8, 3.6, 1000 * MW - 5.4]) * HOURS / 1e3
    assert at(result, "market_sales", period=1) == near(expected)


def test_a_peak_market_pays_for_capacity_beyond_the_rivers_power():
    basin = plant(optional=True, **markets(market_price=[90.0], market_hours=[0.1]))
    assert size(solved(basin), "hydropower") == near(1e4 * MW)


def test_plants_that_are_firm_only_together_are_paid_for_it():
    basin = river(
        {"a": "", "b": ""}, {"a": [4, 0], "b": [0, 6]}, HALVES, existing_capacity={"hydropower": 50.0}
    )
    basin = basin.assign(fixed_level=100.0, tailwater=0.0, system_firm_power_price=7.0)
    result = solved(basin)
    assert not result.firm_power.any()
    assert float(result.system_firm_power) == near(400 * MW)
    assert result.present_value.sel(account="firm_power").sum("work").values == near(
        [70 * 400 * MW * s for s in (0.4, 0.6)]
    )
    assert float(solved(basin, objective="least_cost").npv) == 0


def test_firm_power_that_nothing_asks_for_is_marked_as_a_by_product():
    idle, paid = solved(old_plant()), solved(old_plant(firm_power_price=1.0))
    assert "Firm power was not sought" in idle.attrs["caveats"]
    assert (idle.firm_power_sought.item(), paid.firm_power_sought.item(), paid.caveats.item()) == (
        False,
        True,
        "",
    )


@pytest.mark.parametrize(("price", "flow"), [(1.0, 10), (9.0, 0)])
def test_a_canal_pumps_only_while_that_pays(price, flow):
    sizes = {("a", "canal"): 10.0, ("b", "hydropower"): 100.0}
    basin = river({"a": "", "b": ""}, {"a": 10.0}, existing_capacity=sizes, canal_to={"a": "b"})
    basin = basin.assign(fixed_level=("node", [80.0, 100.0]), tailwater=0.0, energy_price=1.0)
    result = solved(basin.assign(canal_lift=20.0, pumping_price=price))
    used = 9.81 * flow * 20 / 0.8 * HOURS / 1e6
    assert at(result, "canal_flow") == near([flow])
    assert at(result, "pumping_energy") == near([used])
    assert worth(result, "canal", "maintenance") == near(-1e4 * price * used)
    with pytest.warns(UserWarning, match="canal_lift"):
        wr.solve(basin)
    with pytest.raises(wr.BasinError, match="pumping_price"):
        wr.validate(basin.assign(canal_lift=20.0))


def test_an_irrigation_pump_lifts_the_whole_diversion_of_the_land_that_is_farmed():
    lift = {"irrigation_lift": 10.0, "pump_efficiency": 0.5, "conveyance_loss": 0.5, "fallow_cost": 0.0}
    result = solved(farm(pumping_price=2.0, **lift))
    mean_flow = (3 * 2 + 0.2) / 4
    assert worth(result, "irrigation", "maintenance") == near(-10 * 2 * 9.81 * mean_flow * 20 * HOURS / 1e3)
    assert not solved(farm(pumping_price=100.0, **lift)).harvested_area.any()
