"""Caveats that are judged by the money at stake, against what solving without the convention shows."""

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.findings import Place
from wrtoolkit.results.findings import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

#: What one hm3 earns at 50 a MWh, through 80 m at an efficiency of 0.9.
PER_HM3 = 9.81 * 0.9 * 80 / 3.6 * 50
YEAR = 365 * 0.0864


def lake(**changes):
    """A synthetic lake of level surface, on a steady river of 60 m3/s."""
    given = {"duration": 182.5, "downstream": ("node", [""]), "inflow": 60.0, "discount_rate": 0.06}
    given |= {"horizon": 30, "fixed_level": 180.0, "tailwater": 100.0, "energy_price": 50.0}
    given["existing_capacity"] = ("work", [400.0, 90])
    coords = {"node": ["lake"], "period": [1, 2], "work": ["reservoir", "hydropower"]}
    return xr.Dataset(given | changes, coords, {"currency": "EUR"})


def new_lake(dead, plant=90.0, **changes):
    sizes = ("work", [dead + 1.0, plant])
    works = {"existing_capacity": 0.0, "max_capacity": sizes, "min_capacity": sizes}
    costs = {"unit_cost": ("work", [2e4, 1e6]), "curve_volume": ("point", [dead, dead + 1.0])}
    return lake(**works | costs | changes)


def found(result, kind):
    return next((finding for finding in findings_of(result) if finding.kind == kind), None)


def discounted(first, last):
    return sum(1.06**-year for year in range(first, last + 1))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"inflow": xr.DataArray([55.0, 65, 60], {"year": [1, 2, 3]})},
        {"inflow": xr.DataArray([50.0, 70], {"trace": [1, 2]}), "probability": ("trace", [0.8, 0.2])},
        {"energy_price": xr.DataArray([50.0, 50], {"stage": [1, 9]})},
    ],
    ids=["mean year", "record", "traces", "stages"],
)
def test_a_lake_that_is_emptied_in_every_run_is_priced(changes):
    basin = lake(initial_storage=150.0, final_storage=0.0, **changes)
    years = basin.sizes.get("year", 1)
    with pytest.warns(UserWarning, match="never put back"):
        result = wr.solve(basin, workers=1)
    finding = found(result, "net_drawdown")
    assert (finding.place, finding.amount, finding.unit) == (Place(("lake",)), 150 / years, "hm3/year")
    assert finding.money == pytest.approx(150 / years * PER_HM3 * discounted(years + 1, 30), rel=1e-3)
    assert "million EUR" in result.caveats.item().splitlines()[0]
    assert wr.review(basin, result)["doubt"].tolist() == ["final_storage"]


@pytest.mark.parametrize(
    "changes",
    [
        {"final_storage": 145.0},
        {"existing_capacity": ("work", [400.0, 20])},
        {"inflow": xr.DataArray(np.full(3, 60.0), {"year": [1, 2, 3]}), "horizon": 3},
    ],
    ids=["little", "turbines full", "never repeated"],
)
def test_a_drawdown_on_which_no_money_rides_is_not_told(changes):
    assert not found(wr.solve(lake(initial_storage=150.0, final_storage=0.0).assign(changes)), "net_drawdown")


def test_a_drawdown_that_meets_a_need_is_told_though_it_has_no_price():
    town = lake(initial_storage=400.0, final_storage=0.0, withdrawal=64.0).sel(work=["reservoir"])
    finding = found(wr.solve(town), "net_drawdown")
    assert finding.amount >= 4 * YEAR - 0.1 and finding.money is None
    assert not found(wr.solve(town.assign(withdrawal=50.0)), "net_drawdown")


@pytest.mark.parametrize("plant", [90.0, 30.0], ids=["turbines to spare", "turbines full"])
def test_a_free_filling_is_worth_the_energy_of_the_years_it_would_take(plant):
    finding = found(wr.solve(new_lake(3 * 60 * YEAR, plant)), "free_filling")
    yearly = min(60 * YEAR * PER_HM3, plant * 8760 * 50)
    assert finding.amount == pytest.approx(3 * 60 * YEAR, rel=1e-3)
    assert finding.money == pytest.approx(yearly * discounted(1, 3), rel=2e-3)


def test_a_filling_is_discounted_from_its_year_and_a_raised_dam_fills_only_its_addition():
    late = new_lake(900.0, spending=xr.DataArray([1.0], {"build_year": [5]}))
    assert found(wr.solve(late), "free_filling").money == pytest.approx(900 * PER_HM3 / 1.06**6, rel=3e-3)
    sizes = ("work", [1300.0, 90])
    raised = lake(max_capacity=sizes, min_capacity=sizes, unit_cost=2e4, initial_storage=400.0)
    assert not found(wr.solve(raised), "free_filling")
    assert found(wr.solve(raised.drop_vars("initial_storage")), "free_filling").amount == 900


@pytest.mark.parametrize("stages", [[1], [1, 12]])
def test_a_free_filling_is_priced_where_sediment_cuts_the_stages(stages):
    basin = new_lake(900.0, sediment_inflow=0.001, energy_price=xr.DataArray(50.0, [("stage", stages)]))
    assert found(wr.solve(basin), "free_filling").money == pytest.approx(900 * PER_HM3 / 1.06, rel=3e-3)


def test_a_filling_that_is_small_or_that_spill_can_supply_is_not_told():
    assert not found(wr.solve(new_lake(20.0)), "free_filling")
    assert not found(wr.solve(new_lake(900.0, filling_years=2)), "free_filling")
    assert not found(wr.solve(new_lake(500.0, plant=10.0)), "free_filling")


def test_both_prices_of_firm_power_are_remarked_on():
    both = lake(firm_power_price=4e4, system_firm_power_price=7e4)
    result, once = wr.solve(both), wr.solve(both.assign(firm_power_price=0.0))
    finding = found(result, "firm_power_paid_twice")
    assert finding.amount == pytest.approx(9.81e-3 * 0.9 * 80 * 60, rel=1e-3)
    assert finding.money == pytest.approx(float(result.npv - once.npv), rel=1e-3)
    assert not found(once, "firm_power_paid_twice")


def test_the_result_says_why_works_that_lose_are_built():
    dear = new_lake(20.0, unit_cost=("work", [2e4, 9e6]))
    finding = found(wr.solve(dear), "required_works")
    assert (finding.variable, finding.place.works) == ("optional", ("reservoir", "hydropower"))
    assert not found(wr.solve(dear.assign(optional=True)), "required_works")
    assert not found(wr.solve(new_lake(20.0)), "required_works")
    town = lake(existing_capacity=0.0, max_capacity=400.0, unit_cost=2e5, optional=True, withdrawal=30.0)
    town = town.assign(inflow=("period", [100.0, 20])).sel(work=["reservoir"])
    assert found(wr.solve(town), "required_works").variable == "withdrawal"
    assert not found(wr.solve(town.assign(shortage_cost=5e5)), "required_works")
    years = xr.DataArray([65.0, 55], {"year": [1, 2]})
    treaty = town.assign(withdrawal=0.0, inflow=years, min_annual_outflow=59 * YEAR)
    assert found(wr.solve(treaty), "required_works").variable == "min_annual_outflow"
