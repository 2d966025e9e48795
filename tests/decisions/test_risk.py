import numpy as np
import pytest
import xarray as xr
from plans import GWH, YEARLY, annuity, extension, town

import wrtoolkit as wr
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.risk import longest_delay, set_back, stress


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
    assert "stays above zero as far as × 10" in found.switching_reason.sel(input="Running costs_scale").item()


def test_a_plan_that_does_not_pay_switches_the_other_way():
    found = stress(case_of(extension(fixed_cost=5e6)), workers=1)
    lacking = 9e6 - YEARLY * annuity(1, 20)
    price = found.switching_value.sel(input="Energy price_scale")
    assert price == pytest.approx(1 + lacking / (17520 * 50 * annuity(1, 20)), abs=0.005)


def test_a_requirement_that_fails_first_is_named():
    found = stress(case_of(town()), workers=1).sel(input="Inflow_scale")
    assert np.isnan(found.npv.sel(side="low")) and "withdrawal" in found.reason.sel(side="low").item()
    assert "cannot be followed to zero: at × 0.9" in found.switching_reason.item()


def test_a_delay_and_an_overrun_are_those_of_a_direct_solve():
    case = case_of(extension(spending=xr.DataArray([1.0], {"build_year": [1]})))
    # The last crumb of spending puts off the year of service.
    late = extension(spending=xr.DataArray([1 - 1e-9, 1e-9], {"build_year": [1, 4]}))
    late = late.assign(unit_cost=late.unit_cost * 1.1, min_capacity=late.max_capacity)
    direct = wr.appraise(late, wr.solve(late))
    gain, (rate, _) = set_back(case, 0.1, 3)
    assert (gain, rate) == pytest.approx((float(direct.gain), float(direct.irr)), rel=1e-5)
    assert longest_delay(case) == max(d for d in range(20) if YEARLY * annuity(d + 2, 20) > 4e6 / 1.1)
