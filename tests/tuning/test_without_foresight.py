"""Solving with ``foresight=False``: the design, the result, and all that takes such a result."""

import numpy as np
import pyomo.environ as pyo
import pytest
import xarray as xr
from valleys import by_work, flows, powered, to_size, town

import wrtoolkit as wr
from wrtoolkit.results.findings import findings_of

pytestmark = [
    pytest.mark.filterwarnings("ignore:The NPV is not charged"),
    pytest.mark.usefixtures("briefly"),
]


def size(result):
    return result.capacity.sel(node="Dam", work="reservoir")


def kinds(result):
    return {finding.kind for finding in findings_of(result)}


def assert_is_its_own_simulation(basin, result):
    run = wr.simulate(basin, result)
    for name in ("npv", "cash_flow", "present_value", "storage", "energy", "shortage", "firm_power"):
        xr.testing.assert_allclose(run[name], result[name])
    assert wr.audit(basin, result).attrs["worst"] < 1e-6


@pytest.fixture(scope="module")
def sized(briefly):
    basin = to_size(years=40, seed=3)
    return basin, wr.solve(basin), wr.solve(basin, foresight=False)


def test_the_lake_is_the_best_for_the_operator_and_not_for_one_who_foresees(sized):
    basin, plain, result = sized
    assert size(result) > 1.05 * size(plain)
    assert result.foresight_npv == pytest.approx(float(plain.npv))
    assert plain.npv > result.npv >= wr.simulate(basin, plain, wr.tune_rules(basin, plain)).npv
    assert np.isfinite(result.unseen_npv)
    assert (result.attrs["kind"], result.attrs["foresight"]) == ("result", "false")


def test_the_result_is_its_own_simulation(sized):
    basin, plain, result = sized
    assert_is_its_own_simulation(basin, result)
    lacking = set(plain) - set(result)
    assert lacking == {"water_value", "step_water_value"}
    assert all(result[name].dims == plain[name].dims for name in set(plain) - lacking)


def test_its_rules_survive_saving_and_are_followed_on_other_flows(sized, tmp_path):
    basin, _, result = sized
    back = wr.read_result(wr.write_result(result, tmp_path / "result.nc"))
    rules = wr.rule_curves(back)
    xr.testing.assert_identical(rules, wr.rule_curves(result))
    assert rules.withdrawal_reserve.max() > 0
    other = basin.drop_dims("year").assign(inflow=flows(50, seed=9))
    assert wr.simulate(other, back).npv == wr.simulate(other, result[["capacity"]], rules).npv


def test_the_report_gives_both_figures(sized, tmp_path):
    basin, _, result = sized
    page = wr.write_report(result, tmp_path / "report.html", basin=basin).read_text(encoding="utf-8")
    assert "flows that the tuning never saw" in page


def test_the_baseline_is_operated_without_foresight_too():
    basin = powered(years=20, max_capacity=by_work(600.0, 12.0), unit_cost=by_work(1e4))
    nothing = wr.solve(basin.drop_vars(["max_capacity", "unit_cost"]), foresight=False)
    appraisal = wr.appraise(basin, wr.solve(basin, foresight=False))
    assert appraisal.baseline_npv == pytest.approx(float(nothing.npv), rel=1e-3)
    assert appraisal.baseline_npv < 0.995 * nothing.foresight_npv
    assert appraisal.gain > 0


def test_a_sweep_and_a_comparison_take_it(sized):
    basin, plain, result = sized
    runs = wr.sweep(basin, foresight=False, inflow_scale=[0.9, 1.0], workers=1)
    point = runs.sel(inflow_scale=1.0)
    assert point.npv == pytest.approx(float(result.npv))
    xr.testing.assert_allclose(wr.rule_curves(point), wr.rule_curves(result))
    assert runs.rule_target_storage.units == "hm3"
    compared = wr.compare(basin, {"plain": plain, "hedged": result}, foresight=False, workers=1)
    assert compared.npv.sel(design="plain") < compared.npv.sel(design="hedged") < plain.npv


def test_sizes_grow_until_an_unpriced_requirement_holds():
    """The optimiser's lake is enough only if it is full before the one drought, and the turbines tempt."""
    basin = to_size(
        years=20,
        shortage_cost=("user", [np.nan, 5e4]),
        storage_loss=0.02,
        initial_storage=("node", [0.0, np.nan]),
    )
    plain, result = wr.solve(basin), wr.solve(basin, foresight=False)
    assert wr.simulate(basin, plain).unpriced_shortage.sum() > 0
    assert result.unpriced_shortage.sum() == 0
    assert result.status == "locally_optimal"


def test_a_budget_is_kept(sized):
    basin, plain, result = sized
    budget = float(plain.construction_cost.sum() + result.construction_cost.sum()) / 2
    limited = wr.solve(basin.assign(capital_budget=budget), foresight=False)
    assert size(plain) < size(limited)
    assert limited.construction_cost.sum() <= budget * (1 + 1e-6)


def test_a_plant_that_pays_only_with_foresight_is_dropped():
    def solved(fixed_cost, **options):
        plant = {"max_capacity": by_work(250.0, 12.0), "fixed_cost": by_work(0.0, fixed_cost)}
        basin = powered(
            years=20, existing_capacity=by_work(250.0), optional=True, firm_power_price=4e5, **plant
        )
        return wr.solve(basin, **options)

    cheap, nothing = solved(1e6), solved(1e9)
    cost = 0.99 * (1e6 + float(cheap.npv - nothing.npv))
    assert solved(cost).built.sel(node="Dam", work="hydropower")
    assert not solved(cost, foresight=False).built.sel(node="Dam", work="hydropower")


def test_a_dam_comes_sooner_for_an_operator_who_cannot_see_ahead():
    demand = xr.DataArray([0.8, 1.0], {"stage": [1, 11]}) * town().withdrawal

    def year(fixed_cost, **options):
        raising = {"max_capacity": by_work(500.0), "min_capacity": by_work(500.0), "earliest_year": 1.0}
        basin = town(withdrawal=demand, fixed_cost=by_work(fixed_cost), **raising)
        return wr.solve(basin, **options).service_year.sel(node="Dam", work="reservoir")

    cost = next(cost for cost in 1e5 * 1.5 ** np.arange(20) if year(cost) == 11)
    assert year(cost, foresight=False) == 1


def test_futures_share_what_is_begun_before_they_are_told_apart():
    demand = xr.DataArray([[0.8, 0.8], [0.8, 1.1]], {"future": ["slump", "boom"], "stage": [1, 11]})
    basin = to_size(
        years=15, withdrawal=demand * town().withdrawal, earliest_year=1.0, phased=True, known_year=8.0
    )
    result = wr.solve(basin, foresight=False)
    lake = result.stage_capacity.sel(node="Dam", work="reservoir")
    assert lake.sel(stage=1, future="boom") == lake.sel(stage=1, future="slump")
    assert lake.sel(stage=11, future="boom") > lake.sel(stage=11, future="slump")
    assert "future" in wr.rule_curves(result).dims
    assert result.npv >= wr.simulate(basin, wr.solve(basin)).npv
    assert_is_its_own_simulation(basin, result)


FEATURES = {
    "filling and sediment": {
        "existing_capacity": by_work(),
        "max_capacity": by_work(600.0, 12.0),
        "unit_cost": by_work(2e4, 5e5),
        "filling_years": ("node", [2, 0]),
        "sediment_inflow": ("node", [1.0, 0.0]),
    },
    "least cost": {"energy_demand": 25.0, "thermal_energy_cost": 120.0, "firm_power_demand": 2.0},
    "risk": {"years": 6, "traces": 4, "cvar_weight": 0.5, "cvar_share": 0.25},
    "a treaty": {
        "min_annual_outflow": ("node", [np.nan, 40.0]),
        "annual_outflow_cost": ("node", [np.nan, 2e5]),
    },
    "a market": {"market_price": 150.0, "market_demand": 8.0},
}


@pytest.mark.parametrize("feature", FEATURES)
def test_it_is_never_worse_than_simulating_the_plain_design(feature):
    basin = powered(**{"years": 10} | FEATURES[feature])
    options = {"objective": "least_cost"} if feature == "least cost" else {}
    if options:
        basin = basin.drop_vars("energy_price").assign(thermal_power_cost=1e5)
    result, plain = (
        wr.solve(basin, foresight=False, **options),
        wr.simulate(basin, wr.solve(basin, **options)),
    )
    assert result.npv + result.get("cvar", 0) > plain.npv + plain.get("cvar", 0)
    assert_is_its_own_simulation(basin, result)


def test_on_a_mean_year_it_changes_nothing_and_says_so():
    basin = wr.hydrology.mean_year(to_size())
    with pytest.warns(UserWarning, match="changes nothing on a mean year"):
        result = wr.solve(basin, foresight=False)
    plain = wr.solve(basin)
    assert result.npv == plain.npv == result.foresight_npv
    xr.testing.assert_equal(result.storage, plain.storage)
    assert "changes nothing on a mean year" in result.attrs["caveats"]


def test_with_constraints_of_your_own_the_design_stays_and_it_says_so():
    def small(model, basin):
        model.small = pyo.Constraint(expr=model.capacity["Dam", "reservoir"] <= 100)

    with pytest.warns(UserWarning, match="cannot follow constraints"):
        result = wr.solve(to_size(years=10), foresight=False, extend=small)
    assert size(result) == pytest.approx(100)
    assert "extension_not_simulated" in kinds(result)


def test_the_time_limit_gives_a_whole_result():
    basin = to_size(years=10)
    with pytest.warns(UserWarning, match="time limit"):
        result = wr.solve(basin, foresight=False, time_limit=0)
    assert result.status == "time_limit"
    assert result.npv == pytest.approx(float(wr.simulate(basin, result).npv))


def test_what_cannot_be_done_is_refused():
    with pytest.raises(ValueError, match="foresight is 'no'"):
        wr.solve(town(), foresight="no")
    with pytest.raises(ValueError, match="rules cannot be held to it"):
        wr.tradeoff(powered(), "system_firm_power", foresight=False)
