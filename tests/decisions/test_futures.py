import numpy as np
import pyomo.environ as pyo
import pytest
import xarray as xr
from basins import site
from plans import annuity, town, weir

import wrtoolkit as wr
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.risk import stress
from wrtoolkit.studies.evaluation import Evaluator

#: The plant's 4 MW make 35,040 MWh, and cost 6 million in the year before they serve.
MWH, COST = 4 * 8760, 6e6


def boom_or_slump(**inputs):
    """The price is 30 until year 5, and then 60 or nothing."""
    prices = xr.DataArray([[30.0, 60.0], [30.0, 0.0]], {"future": ["boom", "slump"], "stage": [1, 6]})
    works = {name: {"hydropower": 4.0} for name in ("min_capacity", "max_capacity")}
    basin = weir(**works, unit_cost={"hydropower": COST / 4}, optional=True, energy_price=prices)
    timing = {"earliest_year": 1.0, "known_year": 4.0, "future_probability": ("future", [0.25, 0.75])}
    return basin.assign(timing | inputs).assign_attrs(accepted_doubts="all")


FIRST_YEARS = 30 * MWH * annuity(1, 5) - COST
BOOM = 60 * MWH * annuity(6, 20)
WAITING, AT_ONCE = BOOM - COST / 1.1**5, FIRST_YEARS + BOOM


@pytest.fixture(scope="module")
def plan():
    return wr.solve(boom_or_slump())


def test_the_values_of_flexibility_and_of_information_by_hand(plan, tmp_path):
    found = wr.appraise(boom_or_slump(), plan, workers=1)
    single = max(FIRST_YEARS + 0.25 * BOOM, 0.25 * BOOM - COST / 1.1**5, 0)
    assert found.gain == pytest.approx(0.25 * WAITING)
    assert found.flexibility_value == pytest.approx(0.25 * WAITING - single)
    assert found.information_value == pytest.approx(0.25 * (AT_ONCE - WAITING))
    np.testing.assert_allclose(found.future_gain, [WAITING, 0])
    assert 60 * MWH * annuity(1, 15, float(found.future_irr[0])) == pytest.approx(COST)
    assert np.isnan(found.future_irr[1]) and found.irr == pytest.approx(float(found.future_irr[0]))
    assert found.added_value.sel(node="a", work="hydropower") == pytest.approx(float(found.gain))
    xr.testing.assert_identical(wr.read_result(wr.write_result(found, tmp_path / "a.nc")), found)


def half_in_a_boom(model, _):
    """From year 6 a boom leaves only half of the plant's energy to be sold."""
    energy = sum(model.energy["boom", 6, "a", period] for period in model.period)
    model.half = pyo.Constraint(expr=energy <= MWH / 2e3)


def test_a_users_constraint_on_one_future_holds_wherever_the_design_is_held():
    basin = boom_or_slump(energy_price=2 * boom_or_slump().energy_price)
    waiting, at_once = BOOM - COST / 1.1**5, 2 * FIRST_YEARS + COST + BOOM
    plan = wr.solve(basin, extend=half_in_a_boom)
    in_each = np.array([at_once, at_once - BOOM])
    assert in_each @ [0.25, 0.75] > 0.25 * waiting
    np.testing.assert_allclose(plan.future_npv, in_each)
    found = wr.appraise(basin, plan, extend=half_in_a_boom, workers=1)
    np.testing.assert_allclose(found.future_gain, in_each)
    assert (found.flexibility_value, found.information_value) == pytest.approx((0, 0), abs=1)
    moved = wr.sensitivity(basin, design=plan, extend=half_in_a_boom, energy_price_scale=(0.5, 2), workers=1)
    np.testing.assert_allclose(moved.npv[0], np.array([0.5, 2]) * (float(plan.npv) + COST) - COST)


def test_a_plan_that_adapts_is_held_and_appraised_under_a_users_constraint():
    prices = xr.DataArray([[30.0, 120.0], [30.0, 0.0]], {"future": ["boom", "slump"], "stage": [1, 6]})
    basin, options = boom_or_slump(energy_price=prices), {"extend": half_in_a_boom, "workers": 1}
    plan = wr.solve(basin, **options)
    found = wr.appraise(basin, plan, **options)
    np.testing.assert_allclose(found.future_gain, [WAITING, 0])
    assert found.information_value == pytest.approx(0.25 * (AT_ONCE - WAITING))
    assert "may be higher" not in found.caveats.item()
    risk = stress(Case(basin, plan, relax=True, extend=half_in_a_boom), workers=1)
    np.testing.assert_allclose(
        risk.npv.sel(input="Energy price_scale"), 0.25 * (WAITING + np.array([-0.2, 0.2]) * BOOM)
    )


def test_land_that_one_future_holds_goes_dry_there_alone():
    """A held scheme of 1,000 ha needs 1 m3/s, and is begun only where it pays."""
    benefit = xr.DataArray([[0.0, 500.0], [0.0, 0.0]], {"future": ["boom", "slump"], "stage": [1, 6]})
    farm = {name: {"irrigation": size} for name, size in (("max_capacity", 1e3), ("unit_cost", 100.0))}
    basin = site(**farm, irrigation_duty=1.0, irrigation_benefit=benefit, optional=True, earliest_year=1.0)
    basin, options = basin.assign(known_year=2.0), {"extend": lambda *_: None}
    plan = wr.solve(basin, **options)
    with pytest.raises(wr.InfeasibleError, match=r"min_capacity at node 'a'.* by 600 ha"):
        Evaluator(basin.assign(inflow=0.4), held=plan, **options).solve().required()
    dry = Evaluator(basin.assign(inflow=0.4), held=plan, relax=True, **options).solve()
    np.testing.assert_allclose(dry.required().values["future_npv"], [5 * 500 * 400 - 1e5, 0])


def test_each_future_silts_up_alone_as_it_did_among_the_others(tmp_path):
    """The muddy future cuts the horizon into more stages than the clear one would by itself."""
    futures = {"future": ["clear", "muddy"]}
    basin = town(existing_capacity={"reservoir": 60.0}, max_capacity={"reservoir": 90.0}, shortage_cost=1e5)
    basin = basin.assign(
        inflow=basin.inflow * xr.DataArray(np.linspace(0.9, 1.1, 20), {"year": range(20)}),
        sediment_inflow=xr.DataArray([0.9, 2.5], futures),
        trap_efficiency=1.0,
    )
    plan = wr.read_result(wr.write_result(wr.solve(basin), tmp_path / "plan.nc"))
    whole, simulated = wr.appraise(basin, plan, workers=1), wr.simulate(basin, plan)
    held = Evaluator(basin, held=plan).solve().required()
    np.testing.assert_allclose(held.values["future_npv"], plan.future_npv, rtol=1e-6)
    for future in futures["future"]:
        one, own = basin.sel(future=future), plan.sel(future=future)
        assert wr.audit(one, own).attrs["worst"] < 1e-6
        assert wr.simulate(one, own).npv == pytest.approx(float(simulated.future_npv.sel(future=future)))
        assert wr.appraise(one, own, workers=1).gain == pytest.approx(
            float(whole.future_gain.sel(future=future))
        )


def test_one_future_of_a_plan_is_appraised_by_itself(plan):
    for basin in (boom_or_slump(), boom_or_slump().sel(future="boom")):
        assert wr.appraise(basin, plan.sel(future="boom")).gain == pytest.approx(WAITING)


def test_the_risk_table_holds_the_whole_plan(plan):
    found = stress(Case(boom_or_slump(), plan, relax=True), workers=1).sel(input="Energy price_scale")
    np.testing.assert_allclose(found.npv, 0.25 * (WAITING + np.array([-0.2, 0.2]) * BOOM))


def test_the_year_of_knowing_and_the_futures_prices_can_be_swept():
    doubled = xr.DataArray([[1.0, 1], [2, 1]], {"hope": ["plain", "high"], "future": ["boom", "slump"]})
    runs = wr.sweep(boom_or_slump(), known_year=[4, 10], energy_price_scale=doubled, gain=True, workers=1)
    np.testing.assert_allclose(runs.gain.sel(hope="plain"), [0.25 * WAITING, max(AT_ONCE - 0.75 * BOOM, 0)])
    assert runs.future_npv.sel(known_year=4, hope="high", future="slump") <= 0
    direct = wr.solve(
        boom_or_slump().assign(energy_price=lambda b: b.energy_price * doubled[1].drop_vars("hope"))
    )
    assert runs.npv.sel(known_year=4, hope="high") == pytest.approx(float(direct.npv))


def test_a_plan_that_adapts_is_compared_with_one_that_does_not(plan):
    now = wr.solve(boom_or_slump().sel(future="boom"))
    found = wr.compare(boom_or_slump(), {"adapt": plan, "now": now}, energy_price_scale=[1, 2], workers=1)
    np.testing.assert_allclose(found.npv.sel(energy_price_scale=1), [0.25 * WAITING, AT_ONCE - 0.75 * BOOM])
    assert found.capacity.sel(node="a", work="hydropower").values.tolist() == [[4, 0], [4, 4]]
    assert found.future_probability.values.tolist() == [0.25, 0.75]
    with pytest.raises(wr.BasinError, match="adapts to futures, and the basin has none"):
        wr.compare(boom_or_slump().sel(future="boom"), {"adapt": plan})


@pytest.mark.parametrize("study", [wr.alternatives, lambda basin: wr.tradeoff(basin, "construction_cost")])
def test_what_has_no_meaning_with_futures_says_why(study):
    with pytest.raises(wr.BasinError, match=r"in each future.*basin.sel\(future"):
        study(boom_or_slump())


def test_a_baseline_that_falls_short_in_one_future_is_relaxed_there_alone():
    demand = xr.DataArray([[3.0, 6.0], [3.0, 3.0]], {"future": ["growth", "none"], "stage": [1, 6]})
    basin = town(withdrawal=demand, optional=True, earliest_year=1.0, known_year=3.0)
    found = wr.appraise(basin, wr.solve(basin), relax=True, workers=1)
    np.testing.assert_allclose(found.future_gain, [-31.536e5 / 1.1**5, 0])
    assert found.flexibility_value == pytest.approx(-float(found.gain))
    assert "withdrawal falls short at 'a'" in found.baseline_shortfall.item()
