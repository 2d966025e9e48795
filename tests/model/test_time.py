"""Works serve once they are built, and the solver chooses when. Unless said, ten years at a rate of 0."""

import numpy as np
import pyomo.environ as pyo
import pytest
import xarray as xr
from basins import river
from model.checking import HALVES, MW, YEAR, at, near, plant, size, solved, tank, two_nodes, worth

import wrtoolkit as wr
from wrtoolkit.optimize.session import Session

HOURS = 8760
#: The power of 10 m3/s at 100 m.
FULL = 1000 * MW
STAGES = {"stage": [1, 4, 8]}


def schedule(basin, **last_years):
    """Works named as ``a_reservoir`` are paid for in one year; the others in the base year."""
    coords = {"node": basin.node, "work": basin.work, "build_year": range(1, 16)}
    spending = xr.DataArray(0.0, coords, list(coords))
    for name, year in last_years.items():
        spending.loc[(*name.split("_"), year)] = 1
    return basin.assign(spending=spending)


def by_stage(*values):
    return xr.DataArray(list(values), STAGES)


def dam_above_plant(**inputs):
    """All the water comes in the wet half, and a plant of 10 m3/s can use half of it without the dam."""
    sizes = {"max_capacity": {("a", "reservoir"): 500.0}, "existing_capacity": {("b", "hydropower"): FULL}}
    usual = {"unit_cost": 100.0, "fixed_level": 100.0, "tailwater": 0.0, "energy_price": 1.0}
    return two_nodes({"a": [20, 0]}, HALVES, **sizes | usual | inputs)


@pytest.mark.parametrize("year", [1, 6, 9])
def test_a_dam_helps_only_from_the_year_after_it_is_finished(year):
    result = solved(schedule(dam_above_plant(), a_reservoir=year))
    assert "stage" not in result.dims
    assert float(result.npv) == near(FULL * HOURS * (year / 2 + 10 - year) - 500 * YEAR)
    assert at(result, "outflow") == near([10, 10])


@pytest.mark.parametrize("year", [10, 14])
def test_a_required_dam_after_the_horizon_is_not_wanted_and_draws_a_warning(year):
    with pytest.warns(UserWarning, match="reservoir at node 'a'.*horizon"):
        result = solved(schedule(dam_above_plant(), a_reservoir=year))
    assert float(result.npv) == near(5 * FULL * HOURS)
    assert size(result, "reservoir") == near(0)


def test_the_papers_convention_flatters_and_says_so():
    basin = schedule(dam_above_plant(), a_reservoir=6)
    for options in ({"staging": False}, {"method": "paper"}):
        with pytest.warns(UserWarning, match="finished system"):
            result = solved(basin, **options)
        assert float(result.npv) == near(10 * FULL * HOURS - 500 * YEAR)
        assert wr.audit(basin, result.assign_attrs(staging="true")).npv > 0.01


def test_a_plant_waits_for_its_reservoir_but_is_maintained_meanwhile():
    basin = plant(max_capacity={"reservoir": 1.0, "hydropower": 5.0}, om_cost={"hydropower": 3.0})
    result = solved(schedule(basin, a_reservoir=6, a_hydropower=2))
    assert at(result, "service_year", work="hydropower") == 7
    assert result.cash_flow.sel(account="energy").values == near([0] * 7 + [5 * HOURS] * 4)
    assert worth(result, "hydropower", "maintenance") == near(-15 * 8)


def test_shortage_is_paid_from_year_1_and_water_is_valued_in_every_stage():
    basin = schedule(tank([20, 0], withdrawal=4.0, shortage_cost=2.0), a_reservoir=3)
    result = solved(basin)
    assert result.shortage_cash_flow.values == near([0] + [-4 * YEAR] * 3 + [0] * 7)
    assert at(result, "water_value") == near([0, 3 * 2 + 1])


def test_an_unpriced_requirement_is_met_as_far_as_it_can_be_until_the_system_is_finished():
    result = solved(schedule(tank([20, 1], min_flow=4.0), a_reservoir=3))
    assert size(result, "reservoir") == near(1.5 * YEAR)
    assert "In years 1 to 3" in result.attrs["caveats"]
    assert "min_flow falls short by up to 3 m3/s at node 'a'" in result.caveats.item()


def test_an_early_plant_does_not_take_the_water_of_a_town_that_has_no_price():
    basin = dam_above_plant(withdrawal={"a": [14.0, 3.0]})
    result = solved(schedule(basin, a_reservoir=5))
    assert at(result, "annual_energy", "b")[1] == near(0.3 * FULL * HOURS / 1e3)
    assert "withdrawal falls short by up to 3 m3/s" in result.caveats.item()
    # More water in the dry half would have gone to the town at first, and saves storage afterwards.
    assert at(result, "water_value")[1] == near(5 * 1e5 * MW / 3.6 + 100, 1e-4)


@pytest.mark.parametrize("optional", [False, True])
def test_a_shortfall_of_the_early_years_does_not_buy_a_costly_dam(optional):
    sizes = {("a", "reservoir"): 500.0, ("b", "reservoir"): 500.0}
    basin = two_nodes({"a": [20, 0]}, HALVES, max_capacity=sizes, min_flow={"b": 4.0}, optional=optional)
    result = solved(schedule(basin.assign(unit_cost=("node", [50.0, 1.0])), a_reservoir=1, b_reservoir=5))
    assert result.capacity.sel(work="reservoir").values == near([0, 2 * YEAR])
    assert "min_flow falls short by up to 4 m3/s" in result.caveats.item()


def test_land_that_is_ready_before_its_dam_earns_only_as_far_as_it_has_water():
    sizes = {("a", "reservoir"): 500.0, ("b", "irrigation"): 4000.0}
    basin = two_nodes(
        {"a": [20, 1]}, HALVES, max_capacity=sizes, irrigation_duty=1.0, irrigation_benefit=10.0
    )
    result = solved(schedule(basin.assign(unit_cost=1.0), a_reservoir=4))
    assert size(result, "irrigation", "b") == near(4000)
    assert result.cash_flow.sel(account="irrigation").values == near([0] + [1e4] * 4 + [4e4] * 6)
    assert "irrigated land falls short by up to 3000 ha" in result.caveats.item()


def test_an_extension_sees_the_finished_system_under_the_basins_own_labels():
    def limit(model, basin):
        model.limit = pyo.Constraint(expr=model.storage["a", 2] <= YEAR)

    basin = schedule(dam_above_plant(), a_reservoir=6)
    assert size(solved(basin, extend=limit), "reservoir") == near(YEAR)
    assert list(wr.build_model(basin).interim.energy) == [(1, "b", 1), (1, "b", 2)]


def test_each_stage_has_its_own_river_and_prices_and_fixed_schedules_cut_it_further():
    basin = plant(max_capacity={"hydropower": 50.0}, energy_price=by_stage(1.0, 2.0, 4.0))
    basin = schedule(basin.assign(inflow=by_stage(10.0, 8.0, 5.0)), a_hydropower=1)
    result = solved(basin.isel(stage=[2, 0, 1]))
    assert result.stage.values.tolist() == [1, 2, 4, 8]
    assert at(result, "firm_power") == near(np.array([0, 1, 0.8, 0.5]) * FULL)
    assert at(result, "stage_capacity", work="hydropower") == near([0, FULL, FULL, FULL])
    assert float(result.npv) == near(FULL * (HOURS * (2 + 4 * 1.6 + 3 * 2) - 1000))
    assert at(result, "water_value", stage=8) == near([3 * 4 * 1e5 * MW / 3.6])


def test_requirements_bind_in_every_stage_and_the_diagnosis_names_it():
    with pytest.raises(wr.InfeasibleError, match="min_flow at stage 8, node 'a'") as error:
        wr.solve(plant(min_flow=by_stage(1.0, 1.0, 12.0)))
    assert error.value.shortfall.min_flow.values.ravel() == near([0, 0, 2])


def timed(**inputs):
    """A plant for a demand of 1, 3 and 6 MW, which thermal energy can meet at 1 a MWh. The rate is 10 %."""
    usual = {"earliest_year": 1, "discount_rate": 0.1, "thermal_energy_cost": 1.0, "unit_cost": 1e4}
    return plant(energy_demand=by_stage(1.0, 3.0, 6.0) * HOURS / 1e3, **usual | inputs)


def test_a_phased_plant_grows_with_its_demand_and_pays_its_fixed_cost_once():
    result = solved(timed(phased=True, fixed_cost=100.0), objective="least_cost")
    assert at(result, "stage_capacity", work="hydropower") == near([1, 3, 6])
    assert float(result.npv) == near(-100 - 1e4 * (1 + 2 / 1.1**3 + 3 / 1.1**7))
    assert at(result, "construction_cash_flow", work="hydropower")[[0, 3, 7]] == near([-10100, -2e4, -3e4])


def test_each_phase_pays_for_its_own_size():
    result = solved(timed(phased=True, quadratic_cost=50.0), objective="least_cost")
    assert at(result, "construction_cost", work="hydropower") == near(6e4 + 50 * (1 + 4 + 9))


def test_spending_moves_to_end_the_year_before_service_and_cannot_start_before_year_1():
    spending = xr.DataArray([0.0, 0.0, 0.25, 0.75], {"build_year": [1, 2, 3, 4]})
    result = solved(plant(earliest_year=1, spending=spending).assign_coords(STAGES))
    assert at(result, "service_year", work="hydropower") == 4
    assert result.cash_flow.sel(account="construction").values[:5] == near(
        np.array([0, 0, -250, -750, 0]) * FULL
    )


def test_a_work_waits_until_its_price_has_come_and_an_optional_one_may_never():
    basin = plant(earliest_year=1, discount_rate=0.1, energy_price=by_stage(0.0, 0.0, 1.0), optional=True)
    assert at(solved(basin), "service_year", work="hydropower") == 8
    assert at(solved(basin.assign(latest_year=7)), "service_year", work="hydropower") == 4
    assert solved(basin.assign(fixed_cost=1e7)).service_year.isnull().all()


def three_sites(**inputs):
    sizes = {name: {"hydropower": 1.0} for name in ("min_capacity", "max_capacity")}
    basin = river(dict.fromkeys("abc", ""), dict.fromkeys("abc", 10.0), **sizes).assign_coords(STAGES)
    usual = {"fixed_level": 100.0, "tailwater": 0.0, "unit_cost": 100.0, "earliest_year": 1}
    return basin.assign(usual | {"energy_price": ("node", [1.0, 3.0, 2.0])} | inputs)


def years(result):
    return result.service_year.sel(work="hydropower").values.tolist()


def test_a_yearly_budget_puts_the_best_work_first():
    assert years(solved(three_sites(annual_budget=150.0))) == [8, 1, 4]
    assert years(solved(three_sites(annual_budget=by_stage(100.0, 200.0, 0.0)))) == [8, 1, 4]
    assert years(solved(three_sites(annual_budget=by_stage(200.0, 0.0, 0.0)))) == [4, 1, 1]


def test_a_prerequisite_comes_first_even_if_it_earns_least():
    basin = three_sites(annual_budget=150.0, requires_node=("node", ["", "a", "b"]))
    assert years(solved(basin)) == [1, 4, 8]


def test_a_work_on_a_fixed_schedule_serves_as_soon_as_its_timed_prerequisite_does():
    basin = three_sites(requires_node=("node", ["", "a", ""]), earliest_year=("node", [4, np.nan, 8]))
    assert years(solved(basin.assign(energy_cost=("node", [0.0, 5.0, 0.0])))) == [4, 4, 8]


def test_works_that_the_budget_cannot_pay_for_together_get_a_diagnosis():
    with pytest.raises(wr.InfeasibleError, match=r"annual_budget at project_year \d is exceeded by 50"):
        wr.solve(three_sites(annual_budget=150.0, latest_year=4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.assign_coords(stage=[2, 4, 8]), "starting with 1"),
        (lambda b: b.assign_coords(stage=[1, 4, 11]), "stage 11 begins after the horizon"),
        (lambda b: b.drop_vars("stage"), "no stages to choose among"),
        (
            lambda b: b.assign(earliest_year=5, latest_year=7),
            "node 'a', work 'hydropower' leaves no possible year",
        ),
        (lambda b: b.assign(earliest_year=5, latest_year=4), "before earliest_year"),
        (lambda b: b.assign(earliest_year=np.nan, phased=True), "no work has an earliest_year"),
        (lambda b: b.assign(latest_year=4, spending=("build_year", [0.25] * 4)), "4 years of spending"),
        (lambda b: b.assign(requires_node=("node", ["b", "c", "a"])), "makes a circle"),
        (lambda b: b.assign(requires_node=("node", ["z", "", ""])), "'z', which is not a node"),
        (lambda b: b.assign(requires_work="canal"), "neither exists nor may be built"),
        (lambda b: b.assign(annual_budget=99.0), "annual_budget at node 'a', work 'hydropower' cannot pay"),
    ],
)
def test_bad_timing_is_refused_with_its_place(change, message):
    with pytest.raises(wr.BasinError, match=message):
        wr.solve(change(three_sites()))


def test_timing_has_no_answer_under_the_papers_convention():
    with pytest.raises(wr.BasinError, match="staging=True"):
        wr.solve(three_sites(), staging=False)


def test_the_audit_catches_a_plan_that_breaks_its_budget_window_or_order():
    basin = three_sites()
    result = solved(basin.assign(annual_budget=by_stage(200.0, 0.0, 0.0)))
    assert wr.audit(basin.assign(annual_budget=150.0), result).annual_budget.values[0] > 0.1
    assert wr.audit(basin.assign(requires_node=("node", ["", "a", ""])), result).timing.max() > 0.1
    assert wr.audit(basin.assign(earliest_year=4), result).timing.max() > 0.1


def test_a_users_own_dimension_named_stage_is_left_alone():
    basin = plant().assign(gauged=xr.DataArray([3.0, 9.0], {"stage": [0.5, 1.5]}))
    assert "stage" not in solved(wr.validate(basin)).dims


def test_discounted_cash_flows_sum_to_the_npv_whatever_each_works_rate():
    basin = dam_above_plant(
        withdrawal=3.0, shortage_cost=9.0, system_firm_power_price=5.0, discount_rate=0.05
    )
    result = solved(schedule(basin.assign(work_discount_rate=("node", [0.12, 0.02])), a_reservoir=3))
    assert float(result.discounted_cash_flow.sum()) == near(float(result.npv))


@pytest.mark.filterwarnings("ignore:Every year is operated")
@pytest.mark.parametrize("staging", [True, False])
def test_a_held_design_gives_its_own_npv_though_a_late_candidate_is_left_out(staging):
    basin = schedule(
        tank([20, 0], withdrawal=4.0, shortage_cost=2.0, fixed_cost=1e9, optional=True), a_reservoir=3
    )
    result = solved(basin, staging=staging)
    assert float(result.npv) == near(-4 * YEAR * (10 if staging else 7))
    assert Session(basin, staging=staging, held=result).solve().values["npv"] == near(float(result.npv))


def test_a_users_constraint_may_name_a_work_that_the_held_design_leaves_out():
    def limit(model, basin):
        model.limit = pyo.Constraint(expr=sum(model.capacity[n, "hydropower"] for n in "abc") <= 3)

    basin = three_sites(optional=True, fixed_cost=("node", [1e9, 0, 0]), annual_budget=150.0)
    result = solved(basin, extend=limit)
    held = Session(basin.assign(fixed_cost=0.0), held=result, extend=limit).solve().to_dataset()
    assert years(held) == near([np.nan, 1, 4])
    assert float(held.npv) == near(float(result.npv))


@pytest.mark.parametrize("shortage_cost", [5e3, 1.2e4])
@pytest.mark.parametrize("dam_year", [0, 8])
def test_an_unbuilt_candidate_gives_young_crops_no_stage_of_their_own(shortage_cost, dam_year):
    """A cut in year 5 would let the land go dry for nothing until it bears."""
    basin = tank(
        1.0,
        max_capacity={"irrigation": 1000.0, "reservoir": 1.0},
        min_capacity={"irrigation": 1000.0, "reservoir": 1.0},
        irrigation_duty=1.0,
        irrigation_benefit=500.0,
        crop_delay=4,
        fallow_cost=0.0,
        withdrawal=1.0,
        shortage_cost=shortage_cost,
    )
    years = {"a_reservoir": dam_year} if dam_year else {}
    canal = basin.work == "canal"
    listed = basin.assign(
        max_capacity=basin.max_capacity.fillna(0) + canal, optional=canal, fixed_cost=1e9 * canal
    )
    listed = schedule(listed, a_canal=4, **years)
    expected = float(solved(schedule(basin, **years)).npv)
    assert float(solved(listed).npv) == near(expected)
    assert wr.sweep(listed, energy_price=[1, 2], workers=1).npv.values == near([expected] * 2)
