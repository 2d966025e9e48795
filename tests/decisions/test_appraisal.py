import numpy as np
import pytest
import xarray as xr
from basins import random_basin, river
from plans import GWH, YEARLY, annuity, extension, town, weir

import wrtoolkit as wr
from wrtoolkit.optimize.session import Session
from wrtoolkit.studies.decisions.baseline import Baseline
from wrtoolkit.studies.decisions.measures import internal_rate, payback_year
from wrtoolkit.studies.decisions.revaluation import gain_and_irr


def appraised(basin, relax=False, **options):
    return wr.appraise(basin, wr.solve(basin, **options), relax=relax, workers=1)


def reason(found, measure):
    return found.reason.sel(measure=measure).item()


def test_each_measure_of_an_extension_by_hand(tmp_path):
    found = appraised(extension())
    worth = YEARLY * annuity(1, 20)
    assert found.baseline_npv == pytest.approx(worth)
    assert found.gain == pytest.approx(worth - 4e6)
    np.testing.assert_allclose(found.net_cash_flow, [-4e6] + [YEARLY] * 20)
    assert YEARLY * annuity(1, 20, float(found.irr)) == pytest.approx(4e6)
    costs = 4e6 + 4e4 * annuity(1, 20)
    assert found.benefit_cost_ratio == pytest.approx(2 * 8760 * 50 * annuity(1, 20) / costs)
    assert found.levelized_cost == pytest.approx(costs / (2 * 8760 * annuity(1, 20)))
    assert found.payback_year == next(year for year in range(1, 21) if YEARLY * annuity(1, year) >= 4e6)
    assert found.added_value.sel(node="a", work="hydropower") == pytest.approx(float(found.gain))
    assert found.added_value.count() == 1
    assert found.region_gain.sum() == pytest.approx(float(found.gain))
    xr.testing.assert_identical(wr.read_result(wr.write_result(found, tmp_path / "a.nc")), found)
    wr.write_result(found, tmp_path / "a.xlsx")


def test_the_explorer_s_quick_figures_are_the_appraisal_s():
    basin, changes = extension(), {"energy_price": xr.Variable((), 70.0)}
    gain, irr, _ = gain_and_irr(
        wr.validate(basin.assign(changes)),
        Session(basin).solve(changes),
        Baseline(basin).solve(changes).outcome,
    )
    found = appraised(basin.assign(changes))
    assert (gain, irr) == pytest.approx((float(found.gain), float(found.irr)))


def test_the_levelised_cost_is_the_price_at_which_the_gain_is_zero():
    schedule = xr.DataArray([0.4, 0.6], {"build_year": [1, 2]})
    basin = extension(
        lifetime=40.0, rebuild_cost=3e5, rebuild_interval=7.0, energy_cost=4.0, spending=schedule
    )
    result = wr.solve(basin)
    price = wr.switching_value(basin, "energy_price", design=result, of="gain")
    assert wr.appraise(basin, result).levelized_cost == pytest.approx(float(price), rel=1e-4)


def test_works_that_format_1_states_as_standing_are_in_the_baseline():
    curve = {"cost_curve_capacity": {"hydropower": [2.0, 4.0]}, "cost_curve_cost": {"hydropower": [0.0, 4e6]}}
    sizes = {"min_capacity": {"hydropower": 2.0}, "max_capacity": {"hydropower": 4.0}}
    found = appraised(weir(**curve, **sizes, om_cost={"hydropower": 2e4}))
    same = appraised(extension())
    for name in ("baseline_npv", "gain", "irr", "levelized_cost", "added_value"):
        np.testing.assert_allclose(found[name], same[name], rtol=1e-6)
    assert "taken to stand today" in found.caveats.item()

    fixed = appraised(weir(min_capacity={"hydropower": 2.0}, max_capacity={"hydropower": 2.0}))
    assert fixed.gain == 0 and fixed.baseline_npv == fixed.npv > 0
    assert np.isnan(fixed.irr) and reason(fixed, "irr") == "The plan builds nothing."


@pytest.mark.parametrize(
    ("flows", "words"),
    [
        ([-100, 230, -132], "not unique: the gain is zero at 10.0 % and 20.0 %"),
        ([-100, 230, -140], "below zero at every rate"),
        ([-5, -1, 0], "never returned"),
        ([0, 4, 4], "no outlay"),
        ([100, -110], "pays only at rates above 10.0 %"),
    ],
)
def test_a_rate_of_return_that_means_nothing(flows, words):
    rate, why = internal_rate(np.array(flows, dtype=float))
    assert np.isnan(rate) and words in why


def test_rates_of_return_are_the_roots_of_the_polynomial():
    rng = np.random.default_rng(1)
    for _ in range(200):
        flows = np.r_[-rng.uniform(5, 60, 2), rng.normal(4, 5, rng.integers(3, 40))]
        roots = [1 / x.real - 1 for x in np.roots(flows[::-1]) if abs(x.imag) < 1e-9 and 0 < x.real < 100]
        roots = roots if len(roots) == 1 else [root for root in roots if root > 0]
        np.testing.assert_allclose(
            internal_rate(flows)[0], roots[0] if len(roots) == 1 else np.nan, atol=1e-7
        )


def test_payback_is_for_good():
    assert payback_year(np.array([-5.0, 6, -4, 2, 2])) == (
        4,
        "The plan first pays back in year 1, and later spending undoes that.",
    )
    assert np.isnan(payback_year(np.array([-5.0, 6, -4]))[0])


def test_a_work_s_own_rate_sets_its_payback_and_levelised_cost():
    found = appraised(extension(work_discount_rate=0.02))
    assert found.payback_year == next(y for y in range(1, 21) if YEARLY * annuity(1, y, 0.02) >= 4e6)
    assert found.discounted_net_cash_flow.sum() == pytest.approx(YEARLY * annuity(1, 20, 0.02) - 4e6)
    assert found.levelized_cost == pytest.approx((4e6 / annuity(1, 20, 0.02) + 4e4) / (2 * 8760))
    assert found.irr == pytest.approx(float(appraised(extension()).irr))
    assert "own discount rate" in found.irr.attrs["reason"]


@pytest.mark.filterwarnings("ignore:Every year is operated")
@pytest.mark.parametrize("staging", [True, False])
def test_avoided_shortage_is_a_benefit_only_once_the_dam_serves(staging):
    basin = town(shortage_cost=1e5, spending=xr.DataArray([1.0], {"build_year": [3]}))
    found = appraised(basin, staging=staging)
    avoided, cost = 31.536e5 * annuity(4, 10), 31.536e5 / 1.1**3
    assert found.gain == pytest.approx(avoided - cost)
    assert found.benefit_cost_ratio == pytest.approx(avoided / cost)
    assert np.isnan(found.levelized_cost)


def test_where_building_nothing_breaks_a_requirement_there_is_no_gain_unless_relaxed():
    found = appraised(town())
    for name in ("baseline_npv", "gain", "irr", "benefit_cost_ratio", "payback_year"):
        assert np.isnan(found[name]) and "withdrawal falls short at 'a'" in reason(found, name)
    assert found.added_value.isnull().all() and found.net_cash_flow.isnull().all()
    assert "withdrawal falls short" in found.added_value_reason.sel(node="a", work="reservoir").item()
    relaxed = appraised(town(), relax=True)
    assert relaxed.gain == pytest.approx(-31.536e5)
    assert "counts nothing" in relaxed.caveats.item()


def test_relaxing_works_by_stage_and_by_user():
    demand = xr.DataArray([[2.0, 1.0], [5.0, 1.0]], {"stage": [1, 6], "user": ["city", "mine"]})
    cost = xr.DataArray([np.nan, 1e6], {"user": ["city", "mine"]})
    basin = town(withdrawal=demand, shortage_cost=cost, spending=xr.DataArray([1.0], {"build_year": [2]}))
    found = appraised(basin, relax=True)
    assert found.baseline_npv == pytest.approx(-15.768e6 * annuity(6, 10), rel=1e-3)


def test_land_that_a_dropped_dam_watered_goes_dry_if_relaxed():
    works = {
        "max_capacity": {"reservoir": 200.0, "irrigation": 1e4},
        "unit_cost": {"reservoir": 1e3, "irrigation": 10.0},
    }
    basin = town(**works, withdrawal=0.0, irrigation_duty=1.0, irrigation_benefit=100.0)
    result, dam = wr.solve(basin), {"node": "a", "work": "reservoir"}
    assert np.isnan(wr.appraise(basin, result).added_value.sel(dam))
    lost = 6000 * 100 * annuity(1, 10) - 6 * 15.768 * 1e3
    assert wr.appraise(basin, result, relax=True).added_value.sel(dam) == pytest.approx(lost)


def test_a_work_is_dropped_with_those_that_need_it_and_regions_add_up():
    plants = {(node, "hydropower"): 4.0 for node in "abc"}
    basin = river(
        {"a": "b", "b": "c", "c": ""},
        {"a": 10.0},
        max_capacity=plants | {("a", "reservoir"): 1.0},
        fixed_cost={("a", "reservoir"): 1e6, ("b", "hydropower"): 2e6, ("c", "hydropower"): 3e6},
        requires_node={("c", "hydropower"): "a"},
        region={"a": "North", "b": "North"},
        **{"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0},
    ).isel(node=[2, 0, 1], work=[1, 0])
    found, each = appraised(basin), 4 * 8760 * 50 * 10
    expected = {
        ("a", "reservoir"): 2 * each - 4e6,
        ("a", "hydropower"): 2 * each - 3e6,
        ("b", "hydropower"): each - 2e6,
        ("c", "hydropower"): each - 3e6,
    }
    assert found.added_value.to_series().dropna().to_dict() == pytest.approx(expected)
    assert found.region_gain.to_series().to_dict() == pytest.approx(
        {"North": 2 * each - 3e6, "(no region)": each - 3e6}
    )


def test_under_least_cost_the_gain_is_the_thermal_supply_avoided():
    basin = extension(energy_demand=100.0, thermal_energy_cost=80.0)
    found = appraised(basin, objective="least_cost")
    assert found.gain == pytest.approx(2 * (8760 * 80 - 2e4) * annuity(1, 20) - 4e6)
    assert found.region_gain.sum() == pytest.approx(float(found.gain))
    firm = weir(max_capacity={"hydropower": 4.0}, unit_cost={"hydropower": 2e6}, energy_demand=17.52)
    found = appraised(firm, relax=True, objective="least_cost")
    assert np.isnan(found.gain) and "energy_demand cannot be met" in reason(found, "gain")
    assert found.levelized_cost == pytest.approx(4e6 / (17520 * annuity(1, 20)))


def test_traces_give_expected_measures_and_a_gain_for_each():
    flows = xr.DataArray([6.0, 10.0], {"trace": ["dry", "wet"]})
    basin = extension(inflow=flows, probability=("trace", [0.25, 0.75]), cvar_weight=0.1, min_capacity=0.0)
    found = appraised(basin)
    energy = np.array([6 * GWH - 17.52, 17.52])
    gains = (energy * 5e4 - 4e4) * annuity(1, 20) - 4e6
    np.testing.assert_allclose(found.trace_gain, gains, rtol=1e-6)
    assert found.gain == pytest.approx(gains @ [0.25, 0.75])
    assert "expected values" in found.caveats.item()


def test_a_work_that_is_timed_pays_from_its_own_year():
    price = xr.DataArray([5.0, 50.0], {"stage": [1, 8]})
    found = appraised(extension(energy_price=price, earliest_year=1.0))
    np.testing.assert_allclose(found.net_cash_flow, [0] * 7 + [-4e6] + [YEARLY] * 13)
    assert YEARLY * annuity(1, 13, float(found.irr)) == pytest.approx(4e6)


def test_added_values_are_those_of_direct_solves():
    basin = random_basin(3, nodes=3).assign(min_flow=0.0, fallow_cost=0.0)
    result = wr.solve(basin)
    found = wr.appraise(basin, result, workers=1)
    assert found.discounted_net_cash_flow.sum() == pytest.approx(float(found.gain))
    farms = found.added_value.sel(work=["irrigation", "hydropower"]).to_series().dropna()
    assert len(farms) >= 2
    for (node, work), value in farms.items():
        gone = (basin.node == node) & basin.work.isin([work, "excavation" if work == "hydropower" else work])
        sizes = result.capacity.where(~gone, 0.0)
        largest = xr.where((basin.max_capacity > 0) & ~gone, np.maximum(sizes, 1e-9), 0.0)
        direct = wr.solve(basin.assign(min_capacity=sizes, max_capacity=largest))
        assert value == pytest.approx(float(result.npv - direct.npv), abs=1e-4 * abs(value))


def test_a_result_of_another_basin_is_refused_and_one_that_only_looks_different_is_not():
    basin = extension()
    result = wr.solve(basin)
    for other in (basin.assign(energy_price=51.0), basin.assign(inflow=9.0), basin.assign_coords(node=["b"])):
        with pytest.raises(wr.BasinError, match="not one of this basin"):
            wr.appraise(other, result)
    assert wr.appraise(basin.assign(region="East"), result).region.values.tolist() == ["East"]
    with pytest.raises(TypeError, match="basin first"):
        wr.appraise(result, basin)
    with pytest.raises(ValueError, match="simulation"):
        wr.appraise(basin, wr.simulate(basin, result))


def test_a_point_of_a_sweep_is_appraised_at_its_own_settings():
    runs = wr.sweep(extension(), energy_price_scale=[1.0, 2.0], horizon=[10, 20], workers=1)
    found = wr.appraise(extension(), runs.sel(energy_price_scale=2.0, horizon=10))
    assert found.gain == pytest.approx(2 * (8760 * 100 - 2e4) * annuity(1, 10) - 4e6)
    with pytest.raises(ValueError, match="Pick one point"):
        wr.appraise(extension(), runs)


def test_a_stored_result_of_format_1(request):
    stored = request.config.rootpath / "tests" / "basin_files" / "format_1"
    result = wr.read_result(stored / "result.nc")
    found = wr.appraise(wr.read_basin(stored / "basin.nc"), result)
    assert found.gain == pytest.approx(float(result.npv)) and found.attrs["staging"] == "false"
    assert found.irr > found.discount_rate and found.levelized_cost > 0
