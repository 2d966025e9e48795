"""The cash flow, against sums written out year by year."""

import numpy as np
import pytest
import xarray as xr
from basins import random_basin, site
from model.checking import YEAR, along, near, plant, solved, worth

SALES = 5 * 8760


def pv(rate, years):
    return sum((1 + rate) ** -year for year in years)


def built_plant(spending=None, **inputs):
    """5 MW that run all year and cost 7,000."""
    sized = {"hydropower": 5.0}
    basin = plant(max_capacity=sized, min_capacity=sized, fixed_cost=2000.0, om_cost=10.0, **inputs)
    return basin if spending is None else basin.assign(spending=along("build_year", spending))


@pytest.mark.parametrize("rate", [0.0, 1e-12, 0.1, 0.9])
def test_a_schedule_with_an_idle_year(rate):
    result = solved(built_plant([0, 0.25, 0.75, 0], discount_rate=rate))
    assert worth(result, "hydropower", "construction") == near(-1750 * pv(rate, [2]) - 5250 * pv(rate, [3]))
    assert worth(result, "hydropower", "maintenance") == near(-50 * pv(rate, range(4, 11)))
    assert worth(result, "hydropower", "energy") == near(SALES * pv(rate, range(4, 11)))
    assert result.cash_flow.sel(account="construction").values[:5] == near([0, 0, -1750, -5250, 0])


@pytest.mark.parametrize("spending", [None, [0.0, 0.0]])
def test_without_a_schedule_all_is_paid_in_the_base_year(spending):
    result = solved(built_plant(spending, discount_rate=0.1))
    assert float(result.npv) == near(-7000 + (SALES - 50) * pv(0.1, range(1, 11)))


def test_a_works_own_rate_discounts_its_costs_and_income():
    basin = built_plant([1.0], discount_rate=0.1, work_discount_rate={"hydropower": 0.03})
    assert float(solved(basin).npv) == near(-7000 / 1.03 + (SALES - 50) * pv(0.03, range(2, 11)))


@pytest.mark.parametrize("horizon", [2, 3])
def test_a_work_finished_at_or_after_the_horizon_earns_nothing(horizon):
    basin = built_plant(
        [0, 0, 1.0], discount_rate=0.1, horizon=horizon, rebuild_cost=5.0, rebuild_interval=1.0
    )
    assert float(solved(basin).npv) == near(-7000 / 1.1**3)


@pytest.mark.parametrize(
    ("interval", "years"), [(4.0, [6, 10]), (3.0, [5, 8]), (2.5, [4.5, 7, 9.5]), (9.0, [])]
)
def test_rebuilding(interval, years):
    result = solved(built_plant([0, 1.0], discount_rate=0.1, rebuild_cost=300.0, rebuild_interval=interval))
    assert worth(result, "hydropower", "rebuild") == near(-1500 * pv(0.1, years))


@pytest.mark.parametrize(
    ("rate", "life", "value"),
    [
        (0.1, 20.0, 7000 / 1.1**2 * (1 - (1.1**8 - 1) / (1.1**20 - 1)) / 1.1**8),
        (0.0, 20.0, 7000 * 12 / 20),
        (0.1, 8.0, 0),
        (0.1, 5.0, 7000 * (1 - (1.1**3 - 1) / (1.1**5 - 1)) / 1.1**10),
        (0.1, np.nan, 0),
    ],
)
def test_residual_value(rate, life, value):
    result = solved(built_plant([0, 1.0], discount_rate=rate, lifetime=life))
    assert worth(result, "hydropower", "residual") == near(value)


@pytest.mark.parametrize("shares", [[0.7, 0.2, 0.1], None])
def test_each_crop_on_each_years_land_matures_in_its_own_time(shares):
    basin = site(max_capacity={"irrigation": 100.0}, irrigation_duty=1.0, discount_rate=0.1).assign(
        spending=along("build_year", [0.4, 0.6]),
        irrigation_benefit=along("crop", [50.0, 200.0, 900.0]),
        crop_delay=along("crop", [0, 3, 8]),
    )
    result = solved(basin.assign(crop_share=along("crop", shares)) if shares else basin)
    grain, vines, trees = shares or [1 / 3] * 3
    first = (
        50 * grain * pv(0.1, range(3, 11)) + 200 * vines * pv(0.1, range(5, 11)) + 900 * trees * pv(0.1, [10])
    )
    second = 50 * grain * pv(0.1, range(3, 11)) + 200 * vines * pv(0.1, range(6, 11))
    assert worth(result, "irrigation", "irrigation") == near(40 * first + 60 * second)


@pytest.mark.parametrize(("staging", "first"), [(True, 1), (False, 4)])
def test_shortage_and_thermal_costs_start_in_year_1_or_with_the_finished_system(staging, first):
    basin = plant(
        0.0,
        max_capacity={"hydropower": 5.0, "canal": 1.0},
        withdrawal=2.0,
        shortage_cost=3.0,
        energy_demand=1.0,
        thermal_energy_cost=4.0,
        discount_rate=0.1,
    )
    last_years = {"hydropower": 1, "canal": 3, "reservoir": 5}
    schedule = [[float(year == last_years.get(work)) for year in range(1, 6)] for work in basin.work.values]
    basin["spending"] = xr.DataArray(schedule, {"work": basin.work, "build_year": range(1, 6)})
    result = solved(basin, objective="least_cost", staging=staging)
    assert result.shortage_present_value.values == near([-6 * YEAR * pv(0.1, range(first, 11))])
    assert float(result.thermal_present_value) == near(-4000 * pv(0.1, range(first, 11)))


@pytest.mark.parametrize("objective", ["npv", "least_cost"])
def test_accounts_sum_and_cash_flows_discount_to_the_npv(objective):
    basin = random_basin(1, nodes=4).assign(
        withdrawal=12.0,
        shortage_cost=2e4,
        energy_demand=900.0,
        thermal_energy_cost=45.0,
        rebuild_interval=7.5,
    )
    result = solved(basin, objective=objective)
    accounts = result.present_value.sum() + result.shortage_present_value.sum() + result.thermal_present_value
    cash = result.cash_flow.sum("account") + result.shortage_cash_flow + result.thermal_cash_flow
    assert float(accounts) == near(result.npv, 1e-9)
    assert float((cash / 1.08**result.project_year).sum()) == near(result.npv, 1e-9)
