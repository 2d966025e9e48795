"""The inputs of a basin that is already in use, each on a river small enough to work by hand."""

import numpy as np
import pytest
import xarray as xr
from basins import river, site

import wrtoolkit as wr

#: Two periods in which one m3/s is 10 hm3.
DAYS = (10 / 0.0864,) * 2
#: MW from one m3/s at 100 m, and GWh from one MW in one of those periods.
MW, GWH = 0.981 * 0.9, DAYS[0] * 24 / 1e3
PLANT = {"fixed_level": 100.0, "tailwater": 0.0}

pytestmark = pytest.mark.filterwarnings("ignore:duration adds up")


def close(actual, expected, rtol=1e-9):
    np.testing.assert_allclose(np.squeeze(actual), expected, rtol=rtol, atol=1e-7)


def on(basin, inflow, dims="period"):
    return basin.assign(inflow=(dims, np.array(inflow, dtype=float)))


def test_the_costliest_shortage_comes_last_across_nodes():
    basin = river({"up": "down", "down": ""}, {"up": 20}).assign(
        withdrawal=(("node", "user"), [[2.0, 3], [4, 1]]),
        shortage_cost=(("node", "user"), [[900.0, 100], [500, np.nan]]),
    )
    s = wr.simulate(on(basin, [5, 0], "node"), wr.solve(basin))
    close(s.user_shortage, [[0, 3], [2, 0]])
    close(s.npv, -(3 * 100 + 2 * 500) * 31.536 * 10)


def test_users_whose_shortage_costs_alike_share_it():
    basin = site(20.0, withdrawal=("user", [2.0, 6]), shortage_cost=50.0)
    close(wr.simulate(basin.assign(inflow=4.0), wr.solve(basin)).user_shortage, [1, 3])


def test_a_priced_minimum_flow_is_charged_and_draws_no_warning():
    basin = site(10.0, DAYS, min_flow=6.0, min_flow_cost=200.0)
    s = wr.simulate(on(basin, [9, 2]), wr.solve(basin))
    assert s.status == "simulated" and s.min_flow_deficit.dims == ("node",)
    close([s.min_flow_deficit.item(), s.npv], [40, -40 * 200 * 10])
    close(s.step_min_flow_deficit, [0, 4])


def test_a_minimum_flow_that_the_plan_waives_is_left_to_the_farm():
    farm = {"existing_capacity": {"irrigation": 8000}, "irrigation_duty": 1.0, "irrigation_benefit": 500.0}
    basin = site(10.0, **farm, fallow_cost=0.0, min_flow=6.0, min_flow_cost=1.0)
    s = wr.simulate(on(basin, [10, 12, 9], "year"), wr.solve(basin))
    close([s.outflow.squeeze(), s.irrigation_flow.squeeze()], [[2, 4, 2], [8, 8, 7]])


@pytest.fixture(scope="module")
def farm():
    """Rice on all 1,000 ha takes 2 m3/s in both periods. Beans on half take 0.5 m3/s in the first."""
    return site(
        10.0,
        DAYS,
        existing_capacity={"irrigation": 1000},
        crop_share=("crop", [1, 0.5]),
        irrigation_duty=(("crop", "period"), [[2.0, 2], [1, 0]]),
        irrigation_benefit=("crop", [400.0, 300]),
    ).assign_coords(crop=["rice", "beans"])


def test_the_crop_that_earns_least_for_its_water_is_given_up_for_the_year(farm):
    basin = farm.assign(fallow_cost=20.0)
    s = wr.simulate(on(basin, [[1.5, 9], [9, 9]], ("year", "period")), wr.solve(basin))
    close(s.harvested_area, [[500, 500], [1000, 500]])
    close(s.irrigation_flow, [[1.5, 1], [2.5, 2]])
    close(s.npv, 10 * (550e3 - 500 * (400 + 20) / 2))


def test_the_audit_allows_for_land_lost_within_a_year_and_for_a_run_that_is_no_cycle(farm):
    returns = {"return_to": "a", "return_fraction": ("lag", [0, 0.3])}
    basin = farm.assign(returns).assign_coords(lag=[0, 1])
    dry = on(basin, [[9, 9], [9, 0.5]], ("year", "period"))
    s = wr.simulate(dry, wr.solve(basin))
    assert s.fallow_area.any() and wr.audit(dry, s).attrs["worst"] < 1e-9
    assert wr.audit(dry, s.assign(irrigation_flow=s.irrigation_flow * 0.9)).irrigation.max() > 0.01


def test_a_shortage_spares_the_crop_that_needs_no_water_then(farm):
    s = wr.simulate(on(farm, [9, 0.5]), wr.solve(farm))
    close(s.harvested_area, [250, 500])
    close([s.npv, s.harvest_share.item()], [10 * (250 * 400 + 500 * 300), 0.5])


@pytest.mark.parametrize(
    ("limit", "turbined"),
    [
        ({"max_turbine_flow": 7.0}, 7),
        ({"rated_head": 125.0}, 8),
        ({"availability": 0.6}, 6),
        ({"max_turbine_flow": 7.0, "availability": 0.5}, 3.5),
    ],
)
def test_what_the_turbines_cannot_pass_is_stored(limit, turbined, run):
    works = {"existing_capacity": {"reservoir": 100, "hydropower": 10 * MW}}
    basin = site(3.0, DAYS, **works, **PLANT, energy_price=10.0, **limit)
    s = run(basin.assign(inflow=9.0), wr.solve(basin), xr.Dataset({"target_storage": 0.0}))
    close(s.turbine_flow, [turbined] * 2)
    close(s.closing_storage, np.minimum(np.array([10, 20]) * (9 - turbined), 100))


def test_a_plant_runs_at_a_loss_only_for_its_promise():
    prices = {"energy_price": ("period", [30.0, 5]), "energy_cost": 8.0, "firm_power_price": 1e5}
    basin = site(4.0, DAYS, existing_capacity={"hydropower": 10 * MW}, **PLANT, **prices)
    s = wr.simulate(basin.assign(inflow=9.0), wr.solve(basin))
    close([s.turbine_flow.squeeze(), s.spill.squeeze()], [[9, 4], [0, 5]])
    close(s.npv, 10 * MW * (4e5 + 1e3 * GWH * (9 * 22 - 4 * 3)))


def test_pumping_is_charged_on_what_is_really_lifted():
    pumps = {"irrigation_lift": 40.0, "pumping_price": 50.0, "irrigation_benefit": 1000.0}
    basin = site(10.0, existing_capacity={"irrigation": 4000}, irrigation_duty=1.0, **pumps)
    s = wr.simulate(basin.assign(inflow=3.0), wr.solve(basin))
    mwh = 9.81 * 3 * 40 / 0.8 * 8.76
    close([s.pumping_energy.item(), s.npv], [mwh / 1e3, 10 * (3e6 - 50 * mwh)])


def test_a_canal_pays_for_the_water_that_it_really_pumps(run):
    pumps = {"canal_lift": {"low": 60.0}, "pump_efficiency": 0.75, "pumping_price": 40.0}
    canal = {"existing_capacity": {("low", "canal"): 5}, "canal_to": {"low": "high"}, **pumps}
    basin = river({"low": "", "high": ""}, {"low": 9}, **canal, withdrawal={"high": 4.0}, shortage_cost=1e5)
    s = run(on(basin, [3, 0], "node"), wr.solve(basin))
    mwh = 9.81 * 3 * 60 / 0.75 * 8.76
    close([s.canal_flow.squeeze(), s.pumping_energy.squeeze()], [[3, 0], [mwh / 1e3, 0]])
    close(s.present_value.sel(node="low", work="canal", account="maintenance"), -10 * 40 * mwh)
    close(s.npv, -10 * (40 * mwh + 31.536 * 1e5))


def test_firm_power_is_promised_only_where_somebody_pays_for_it(run):
    works = {"existing_capacity": {"reservoir": 100, "hydropower": 10 * MW}}
    basin = site(10.0, DAYS, **works, **PLANT, energy_price=10.0)
    result, full = wr.solve(basin), xr.Dataset({"target_storage": 100.0})
    assert result.firm_power > 0 and wr.rule_curves(result).firm_power == 0
    unpaid = run(basin.assign(inflow=7.0), result, full)
    close(unpaid.closing_storage, [100, 100])
    close([unpaid.promised_firm_power.item(), unpaid.firm_power.item()], [0, 7 * MW])
    close(run(basin.assign(inflow=7.0, firm_power_price=1e4), result, full).closing_storage, [70, 40], 1e-2)
    close(
        run(basin.assign(inflow=7.0), result, full.assign(firm_power=10 * MW)).closing_storage, [70, 40], 1e-2
    )


def two_plants(**inputs):
    sizes = {(node, "hydropower"): 10 * MW for node in "ab"} | inputs.pop("more", {})
    return river({"a": "", "b": ""}, {"a": 5, "b": 5}, DAYS, existing_capacity=sizes, **PLANT, **inputs)


def test_markets_are_filled_in_merit_order_within_their_demands_and_hours():
    unit = MW * GWH
    markets = {
        "market_price": ("market", [100.0, 60, 40]),
        "market_demand": ("market", [np.nan, 3 * unit, np.nan]),
        "market_hours": ("market", [0.2, 1, 0.6]),
    }
    basin = site(5.0, DAYS, existing_capacity={"hydropower": 10 * MW}, **PLANT, **markets, energy_price=10.0)
    s = wr.simulate(on(basin, [4, 10]), wr.solve(basin))
    close(s.market_sales / unit, [[2, 2, 0], [2, 3, 4]])
    close(s.npv, 10 * 1e3 * unit * (4 * 100 + 5 * 60 + 4 * 40 + 1 * 10))


def test_a_plant_leaves_a_market_to_the_plant_that_can_reach_no_other():
    unit = MW * GWH
    basin = two_plants(
        market_price=("market", [90.0, 70]),
        market_demand=6 * unit,
        sells_to=(("node", "market"), [[True, True], [True, False]]),
    )
    s = wr.simulate(basin.assign(inflow=6.0), wr.solve(basin))
    close(s.market_sales.isel(period=0) / unit, [[0, 6], [6, 0]])


def test_least_cost_runs_the_cheaper_plant_first_and_no_more_than_is_demanded():
    basin = two_plants(energy_cost={"a": 9.0, "b": 2.0}, energy_demand=9 * MW * GWH, thermal_energy_cost=80.0)
    result = wr.solve(basin, objective="least_cost")
    s = wr.simulate(on(basin, [8, 3]), result, xr.Dataset({"firm_power": 0.0}))
    close(s.turbine_flow, [[1, 3], [8, 3]])
    close(s.thermal_energy, [0, 3 * MW * GWH])


def test_a_reservoir_makes_up_what_the_system_lacks_and_no_more(run):
    basin = two_plants(more={("a", "reservoir"): 100}, system_firm_power_price=1e5, energy_price=1.0)
    result = wr.solve(basin)
    rules = xr.Dataset({"target_storage": 100.0, "firm_power": 0.0})
    s = run(on(basin, [[3, 3], [9, 2]], ("node", "period")), result, rules)
    close(s.turbine_flow, [[3, 8], [9, 2]], 1e-3)
    close([s.system_firm_power, s.planned_system_firm_power], [10 * MW] * 2)
    close(s.present_value.sel(account="firm_power").sum(), 10 * MW * 1e6)
    dry = run(on(basin, [[0, 0], [2, 1]], ("node", "period")), result, rules)
    close(dry.system_firm_power, 3 * MW, 1e-3)


def test_merit_order_earns_what_the_linear_program_does():
    """A market that is open in all but a millionth of the hours needs the program."""
    rng, unit = np.random.default_rng(0), MW * GWH
    basin = two_plants(
        market_price=(("year", "market"), rng.uniform(5, 90, (6, 3))),
        market_demand=(("year", "market"), rng.uniform(0, 7 * unit, (6, 3))),
        energy_price=20.0,
    ).assign(inflow=(("node", "year"), rng.uniform(0, 9, (2, 6))))
    design = xr.Dataset({"capacity": wr.validate(basin).existing_capacity})
    quick, exact = (wr.simulate(basin.assign(market_hours=hours), design) for hours in (1.0, 1 - 1e-6))
    close(quick.market_sales.sum("node"), exact.market_sales.sum("node"), 1e-6)
    close(quick.npv, exact.npv)
    assert quick.market_sales.sum() > 0 and (quick.market_sales.sum("market") <= quick.energy + 1e-9).all()
