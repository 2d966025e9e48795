"""Only money that could really be earned: every harvest is watered, and every year of service is paid for."""

import numpy as np
import pyomo.environ as pyo
import pytest
import xarray as xr
from basins import river, site
from model.checking import HALVES, MW, YEAR, along, at, near, over, plant, size, solved, two_nodes, worth
from properties.generator import basin_in_use

import wrtoolkit as wr
from wrtoolkit.results.findings import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def pv(rate, years):
    return sum((1 + rate) ** -year for year in years)


def kinds(result):
    return {finding.kind for finding in findings_of(result)}


def farm(**inputs):
    usual = {"min_capacity": {"irrigation": 100.0}, "max_capacity": {"irrigation": 100.0}}
    return site(**usual | {"irrigation_duty": 1.0, "irrigation_benefit": 70.0} | inputs)


@pytest.mark.parametrize(("staging", "first"), [(True, 5), (False, 2)])
def test_land_that_is_paid_for_early_bears_only_once_its_scheme_serves(staging, first):
    result = solved(farm(spending=along("build_year", [0.75, 0, 0, 0.25])), staging=staging)
    harvests = result.cash_flow.sel(account="irrigation").values
    assert harvests == near([0] * first + [5250] * (5 - first) + [7000] * 6)


def test_a_young_crop_that_is_left_dry_loses_a_harvest():
    """The water earns less in the turbines than a harvest, so a stage before it bears changes nothing."""
    basin = farm(
        inflow=0.1, crop_delay=3, fallow_cost=0.0, fixed_level=5.0, tailwater=0.0, energy_price=10.0
    ).assign(existing_capacity=("work", [0, 1.0, 0, 0, 0]))
    for one in (basin, basin.assign_coords(stage=[1, 4])):
        result = solved(one)
        assert float(result.npv) == near(7 * 7000)
        assert not result.fallow_area.any()


def fixed_plant(**inputs):
    usual = {"min_capacity": {"hydropower": 5.0}, "max_capacity": {"hydropower": 5.0}, "discount_rate": 0.06}
    return plant(**usual | inputs)


def annuity(rate, years):
    return (1 - (1 + rate) ** -years) / rate


@pytest.mark.parametrize("life", [0.4, 2.5, 3, 5, 7, 10, 25])
def test_each_year_of_service_bears_the_same_share_of_the_capital(life):
    result = solved(fixed_plant(lifetime=life))
    capital = sum(worth(result, "hydropower", name) for name in ("construction", "rebuild", "residual"))
    assert capital == near(-5000 * annuity(0.06, 10) / annuity(0.06, life))
    assert ("built_again" in kinds(result)) == (life < 10)


def test_building_again_is_outside_the_budgets_and_not_in_the_papers_convention():
    basin = fixed_plant(lifetime=4, capital_budget=5000.0, annual_budget=5000.0)
    assert solved(basin).cash_flow.sel(account="rebuild").values == near([0, *[0, 0, 0, -5000] * 2, 0, 0])
    assert not solved(basin, staging=False).cash_flow.sel(account="rebuild").any()


@pytest.mark.parametrize("interval", [3, 4.5, 5, 10])
def test_a_rebuilding_is_charged_only_for_the_years_that_it_serves(interval):
    result = solved(fixed_plant(rebuild_cost=200.0, rebuild_interval=interval))
    net = worth(result, "hydropower", "rebuild") + worth(result, "hydropower", "residual")
    assert net == near(-1000 * (annuity(0.06, 10) - annuity(0.06, interval)) / annuity(0.06, interval))


def weir_below_dam(dam_cost, **inputs):
    return plant(
        max_capacity={"hydropower": 100.0, "reservoir": 50.0},
        fixed_cost={"reservoir": dam_cost},
        curve_volume={"a": [0, 50]},
        curve_level={"a": [100, 130]},
        optional=True,
        **inputs,
    )


@pytest.mark.parametrize(("dam_cost", "head"), [(1e7, 100), (1e3, 130)])
def test_a_plant_with_a_fixed_level_stands_with_or_without_the_optional_dam(dam_cost, head):
    assert at(solved(weir_below_dam(dam_cost)), "net_head") == near([head])


def test_a_weir_runs_until_its_dam_serves_and_a_held_design_does_too():
    basin = weir_below_dam(1e3).assign(spending=(("work", "build_year"), np.eye(5)[[3, 0, 0, 0, 0]]))
    result = solved(basin)
    assert at(result, "annual_energy") == near(10 * MW * 8.76 * np.array([0, 0, *[100] * 3, *[130] * 6]))
    assert float(
        wr.sensitivity(basin, design=result, workers=1, energy_price_scale=(0.9, 1.1)).base_npv
    ) == near(result.npv)


@pytest.mark.parametrize(("price", "head"), [(1.0, 60), (0.0, 100)])
def test_a_new_weir_backs_up_the_river_only_if_it_is_built(price, head):
    basin = two_nodes(
        {"a": 10.0, "b": 90.0},
        max_capacity={("a", "hydropower"): 20.0, ("b", "hydropower"): 50.0, ("b", "reservoir"): 9.0},
        fixed_cost={("b", "reservoir"): 1e9, ("b", "hydropower"): 10.0},
        fixed_level={"a": 150.0, "b": 90.0},
        tailwater={"a": 50.0, "b": 40.0},
        energy_price={"a": 1.0, "b": price},
        backwater=0.0,
        optional=True,
    )
    assert at(solved(basin), "net_head") == near([head])


def dry_in_turn(**inputs):
    """Two plants of 100 m whose rivers fall from 20 to 5 m3/s, each in another of five years."""
    flows = np.full((2, 5, 1), 20.0)
    flows[0, 1] = flows[1, 3] = 5.0
    basin = river(
        {"a": "", "b": ""}, {}, existing_capacity={"hydropower": 30.0}, fixed_level=100.0, tailwater=0.0
    )
    return basin.assign(inflow=(("node", "year", "period"), flows), **inputs)


@pytest.mark.parametrize(("reliability", "flow"), [(1, 10), (0.8, 25), (0.6, 40)])
def test_a_firm_demand_holds_in_as_many_years_as_are_asked(reliability, flow):
    basin = dry_in_turn(firm_reliability=reliability, firm_power_demand=50.0, thermal_power_cost=1.0)
    result = solved(basin, objective="least_cost")
    assert float(result.thermal_power) == near(50 - flow * 100 * MW)
    held = result.dependable_power.sum("node").min("period") + result.thermal_power
    assert (held > 50 - 1e-6).mean() >= reliability


@pytest.mark.parametrize(("reliability", "flow"), [(1, 25), (0.8, 25), (0.6, 40)])
def test_the_systems_firm_power_has_the_plants_reliability(reliability, flow):
    result = solved(dry_in_turn(firm_reliability=reliability, system_firm_power_price=1e3))
    assert float(result.system_firm_power) == near(flow * 100 * MW)
    assert float(result.npv) == near(1e4 * flow * 100 * MW)


@pytest.mark.parametrize("price", ["firm_power_price", "system_firm_power_price"])
def test_a_trace_that_cannot_happen_does_not_limit_firm_power(price):
    basin = plant(**{price: 500.0})
    with_drought = over(basin, "trace", [10, 2]).assign(probability=("trace", [1.0, 0]))
    assert float(solved(with_drought).npv) == near(solved(basin).npv)


def test_a_trace_that_cannot_happen_is_named_if_a_requirement_binds_in_it():
    basin = over(site(withdrawal=1.0), "trace", [10, 2]).assign(probability=("trace", [1.0, 0]))
    assert "impossible_trace" in kinds(solved(basin))
    assert "impossible_trace" not in kinds(solved(basin.assign(shortage_cost=1.0)))


@pytest.mark.parametrize(("return_to", "arrives"), [("", "b"), ("c", "c")])
def test_a_share_of_what_each_user_gets_comes_back(return_to, arrives):
    basin = river({"a": "b", "b": "c", "c": ""}, {"a": 5.0}, return_to={"a": return_to}).assign(
        withdrawal=(("node", "user"), [[4.0, 2.0], [0, 0], [0, 0]]),
        shortage_cost=("user", [9.0, 1.0]),
        withdrawal_return=("user", [0.5, 0.2]),
    )
    result = solved(basin)
    assert at(result, "return_inflow", arrives) == near([4 * 0.5 + 1 * 0.2])
    assert at(result, "outflow", "c") == near([2.2])


@pytest.mark.parametrize(("cost", "left"), [(np.nan, 200), (90.0, 200), (1.0, 0)])
def test_a_treaty_volume_is_kept_or_paid_for(cost, left):
    basin = site(
        [16, 4],
        HALVES,
        max_capacity={"irrigation": 1e5},
        irrigation_duty=1.0,
        irrigation_benefit=1.0,
        min_annual_outflow=200.0,
        annual_outflow_cost=cost,
    )
    result = solved(basin)
    assert size(result, "irrigation") == near(1e3 * min(4, 10 - left / YEAR))
    lacking = 200 - (10 - size(result, "irrigation") / 1e3) * YEAR
    assert at(result, "shortage_present_value") == near(-10 * lacking * np.nan_to_num(cost), abs=1e-4)


def test_a_treaty_binds_in_each_year_and_its_shortfall_is_diagnosed():
    basin = over(site(min_annual_outflow=200.0), "year", [10, 5])
    with pytest.raises(wr.InfeasibleError, match=r"min_annual_outflow at node 'a', year 2 .* 42\.32 hm3"):
        wr.solve(basin)
    basin = basin.assign(max_capacity=("work", [99.0, 0, 0, 0, 0]), unit_cost=1.0)
    dam = solved(basin)
    assert size(dam, "reservoir") == near(200 - 5 * YEAR)
    assert wr.audit(basin.assign(min_annual_outflow=210.0), dam).min_annual_outflow.max() > 0


def test_the_connected_river_ends_below_the_first_work_of_each_branch():
    basin = river(
        {"a": "b", "b": "d", "c": "d", "d": ""},
        {"a": 10.0, "c": 10.0},
        reach_length={"a": 1.0, "b": 20.0, "c": 300.0, "d": 4000.0},
        max_capacity={("b", "hydropower"): 5.0},
        fixed_level=50.0,
        tailwater=0.0,
        energy_price=1.0,
        optional=True,
    )
    assert solved(basin).connected_length == 4320

    def keep_open(model, _):
        model.whole_river = pyo.Constraint(expr=model.connected_length >= 4321)

    assert solved(basin, extend=keep_open).connected_length == 4321


def priced(seed):
    basin, options = basin_in_use(seed, linear=True)
    unpriced = ["min_storage", "flood_space", "initial_storage", "final_storage", "min_head", "evaporation"]
    basin = basin.drop_vars([*unpriced, "requires_node", "requires_work"], errors="ignore").assign(
        **dict.fromkeys(["shortage_cost", "min_flow_cost", "thermal_power_cost"], 5e4),
        inflow=abs(basin.inflow),
        fallow_cost=30.0,
        thermal_energy_cost=80.0,
        optional=True,
    )
    return wr.validate(basin), options


@pytest.mark.parametrize("seed", range(5))
def test_an_extra_option_never_lowers_the_npv(seed):
    basin, options = priced(seed)
    best = float(solved(basin, **options).npv)
    for kind in ("reservoir", "irrigation"):
        limits = basin[["min_capacity", "max_capacity"]].where(basin.work != kind, 0)
        assert float(solved(basin.assign(limits), **options).npv) <= best + 1e-5 * abs(best) + 1


@pytest.mark.parametrize("seed", range(5))
def test_no_harvest_comes_from_water_outside_the_balance(seed):
    """With a label for every year, a result shows the water that each year's harvest had."""
    rng = np.random.default_rng(seed)
    basin = farm(
        inflow=rng.uniform(0.03, 0.12),
        spending=along("build_year", rng.dirichlet([1] * 4)),
        crop_delay=rng.integers(3),
        fallow_cost=0.0,
    ).assign_coords(stage=np.arange(1, 11))
    result = solved(basin)
    watered = xr.DataArray(at(result, "irrigation_flow")[:, 0] * 1e3, {"project_year": np.arange(1, 11)})
    assert (result.cash_flow.sel(account="irrigation") <= 70 * watered + 1e-6).all()
    assert result.cash_flow.sel(account="irrigation", project_year=10) == near(70 * watered[-1])
