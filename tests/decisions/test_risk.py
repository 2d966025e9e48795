import numpy as np
import pytest
import xarray as xr
from basins import random_basin
from plans import GWH, YEARLY, annuity, extension, town

import wrtoolkit as wr
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.risk import longest_delay, set_back, stress
from wrtoolkit.studies.evaluation import Evaluator


def case_of(basin):
    return Case(basin, wr.solve(basin), relax=True)


def test_the_gain_and_its_switching_values_by_hand():
    found, years = stress(case_of(extension()), workers=1), annuity(1, 20)
    gain, income = YEARLY * years - 4e6, 17520 * 50 * years
    np.testing.assert_allclose(
        found.npv.sel(input="Energy price_scale"), gain + np.array([-0.2, 0.2]) * income
    )
    np.testing.assert_allclose(found.npv.sel(input="Construction cost_scale"), [gain + 8e5, gain - 8e5])
    assert found.npv.sel(input="Discount rate_scale", side="high") == pytest.approx(
        YEARLY * annuity(1, 20, 0.12) - 4e6
    )
    switches = found.switching_value.to_series().dropna().to_dict()
    assert switches == pytest.approx(
        {
            "Construction cost_scale": 1 + gain / 4e6,
            "Energy price_scale": 1 - gain / income,
            "Inflow_scale": (17.52 + 17.52 * (1 - gain / income)) / (10 * GWH),
        },
        abs=0.005,
    )
    assert "stays above zero even at +900 %" in found.switching_reason.sel(input="Running costs_scale").item()


def test_a_plan_that_does_not_pay_switches_the_other_way():
    found = stress(case_of(extension(fixed_cost=5e6)), workers=1)
    lacking = 9e6 - YEARLY * annuity(1, 20)
    price = found.switching_value.sel(input="Energy price_scale")
    assert price == pytest.approx(1 + lacking / (17520 * 50 * annuity(1, 20)), abs=0.005)


def test_a_requirement_that_fails_first_is_named():
    found = stress(case_of(town()), workers=1).sel(input="Inflow_scale")
    assert np.isnan(found.npv.sel(side="low")) and "withdrawal" in found.reason.sel(side="low").item()
    assert found.switching_reason.item().startswith("The plan fails first: at −5 %, withdrawal")


def test_a_delay_and_an_overrun_are_those_of_a_direct_solve():
    case = case_of(extension(spending=xr.DataArray([1.0], {"build_year": [1]})))
    # The last crumb of spending puts off the year of service.
    late = extension(spending=xr.DataArray([1 - 1e-9, 1e-9], {"build_year": [1, 4]}))
    late = late.assign(unit_cost=late.unit_cost * 1.1, min_capacity=late.max_capacity)
    direct = wr.appraise(late, wr.solve(late))
    gain, (rate, _) = set_back(case, 0.1, 3)
    assert (gain, rate) == pytest.approx((float(direct.gain), float(direct.irr)), rel=1e-5)
    assert longest_delay(case) == max(d for d in range(20) if YEARLY * annuity(d + 2, 20) > 4e6 / 1.1)


def test_a_side_that_is_flat_at_first_may_still_switch():
    """The plant passes 9.06 m3/s of 20, and its extension is of no use below half of that."""
    found, years = stress(case_of(extension(inflow=20.0)), workers=1), annuity(1, 20)
    flows, needed = found.sel(input="Inflow_scale"), 2 + 2 * (4e6 / years + 4e4) / (17520 * 50)
    np.testing.assert_allclose(flows.npv, found.base_npv)
    assert flows.switching_value == pytest.approx(needed * 8.76 / (20 * GWH), abs=0.005)


def test_with_no_baseline_it_is_the_npv_that_moves():
    basin = extension(energy_demand=26.28)
    found = stress(Case(basin, wr.solve(basin, objective="least_cost"), relax=True), workers=1)
    running = 3 * 2e4 * annuity(1, 20)
    assert found.measure == "Net present value" and found.switching_value.isnull().all()
    np.testing.assert_allclose(found.npv.sel(input="Running costs_scale"), -2e6 - running * np.r_[0.8, 1.2])
    assert "energy_demand" in found.reason.sel(input="Power demand_scale", side="high").item()


@pytest.mark.parametrize("large", [False, True])
def test_one_local_solve_finds_what_a_search_does(large, monkeypatch):
    basin = random_basin(3, nodes=4, periods=4).assign(fallow_cost=0.0, shortage_cost=1e5, min_flow_cost=1e5)
    case = case_of(basin.assign_attrs(accepted_doubts="all"))
    if large:
        monkeypatch.setattr("wrtoolkit.optimize.problem._LARGE_ROWS", 0)
    held = Evaluator(case.basin, held=case.design)
    held.solve(nearby=True)
    for name, scale in (("energy_price", 0.3), ("firm_power_price", 3), ("inflow", 0.8)):
        changes = {name: case.basin[name].variable * scale}
        quick, searched = (
            held.solve(changes, nearby=True),
            Evaluator(case.basin, held=case.design).solve(changes),
        )
        assert quick.npv == pytest.approx(searched.npv, rel=2e-4)
        assert quick.outcome.values["iterations"] < searched.outcome.values["iterations"]
