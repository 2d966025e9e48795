"""The chart of rule curves, and the views of a plan that is lived through, against hand calculations."""

import numpy as np
import pytest
import xarray as xr
from basins import river
from plans import annuity, town

import wrtoolkit as wr
from wrtoolkit.basin.wording import money
from wrtoolkit.views.tables import text_summary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

#: One m3/s for a year, in hm3.
YEAR = 365 * 0.0864


def dam(flows):
    """A lake that stays full at 12 years of 1 m3/s, above a neighbour's plant that turns all that it gets."""
    size = 12 * YEAR
    basin = river(
        {"dam": "weir", "weir": ""},
        {"dam": 1.0},
        max_capacity={("dam", "reservoir"): size, ("dam", "hydropower"): 20.0},
        min_capacity={("dam", "reservoir"): size, ("dam", "hydropower"): 20.0},
        existing_capacity={("weir", "hydropower"): 50.0},
        unit_cost={("dam", "reservoir"): 1e4, ("dam", "hydropower"): 1e5},
        min_storage={"dam": size},
        fixed_level={"dam": 300.0, "weir": 200.0},
        tailwater={"dam": 250.0, "weir": 150.0},
        region={"dam": "Upland", "weir": "Lowland"},
    )
    return basin.assign(inflow=basin.inflow * flows, energy_price=50.0, discount_rate=0.1, horizon=10)


@pytest.fixture(scope="module")
def lived():
    """It is to fill in two years, which takes three in the dry trace."""
    basin = dam(xr.DataArray([10.0, 4.0, 20.0], {"trace": ["middle", "dry", "wet"]}))
    basin = basin.assign(
        filling_years=("node", [2, 0]), sediment_inflow=("node", [0.5, 0]), trap_efficiency=1.0
    )
    plan = wr.solve(basin.sel(trace="middle", drop=True))
    return basin, plan, wr.simulate(basin, plan, chronological=True)


def per_hm3(plan):
    """GWh at the neighbour's plant, which turns 10 m3/s once the lake is full."""
    return float(plan.energy.sel(node="weir").isel(stage=-1, missing_dims="ignore").sum()) / (10 * YEAR)


def test_the_filling_table_gives_the_years_and_what_the_neighbour_loses(lived):
    basin, plan, life = lived
    table = life.wr.filling_table(basin)
    assert table.loc["Inflow meanwhile (% of the mean)"].tolist() == pytest.approx(
        np.array([4, 10, 20]) * 300 / 34
    )
    assert table.loc["dam: to full (years)"].tolist() == [3, 2, 2]
    lost = 12 * YEAR * per_hm3(plan)
    np.testing.assert_allclose(table.loc["Lowland: change in energy (GWh)"], -lost, rtol=1e-5)
    np.testing.assert_allclose(table.loc["Lowland: change in income (money)"], -lost * 5e4, rtol=1e-5)
    assert "these are at 10, 50 and 90 %: dry, middle and wet." in table.attrs["notes"][0]
    with pytest.raises(ValueError, match="chronological=True"):
        plan.wr.filling_table(basin)
    with pytest.raises(ValueError, match="not run on this basin"):
        life.wr.filling_table(basin.assign(energy_price=60.0))


def test_a_run_without_its_series_has_the_same_views_of_its_years(lived, rows):
    basin, plan, life = lived
    totals = wr.simulate(basin, plan, chronological=True, series=False)
    np.testing.assert_allclose(totals.wr.filling_table(basin), life.wr.filling_table(basin), rtol=1e-9)
    assert text_summary(totals) == text_summary(life)
    for run in (life, totals):
        chart = run.wr.plot.life()
        lake = rows(chart, "course").query("order == 0").set_index("time")
        assert lake.loc[1, ["low", "value", "high"]].tolist() == pytest.approx(
            [4 * YEAR, 6 * YEAR, 6 * YEAR], abs=1e-3
        )
        assert rows(chart, "deposits")["value"].tolist() == pytest.approx(
            life.deposits.sel(node="dam").values
        )
    with pytest.raises(ValueError, match="series=False"):
        totals.wr.plot.deficits()


def test_the_report_says_when_the_years_in_their_order_differ_from_the_plan(reported):
    basin = dam(4.0)
    plan = wr.solve(basin)
    page, nothing = (
        reported(plan, basin, added_value=False),
        wr.solve(basin.assign(min_capacity=0.0, max_capacity=0.0)),
    )
    # With no filling_years the plan has its lake for nothing. In life, three years' flow fills it.
    planned, lost = float(plan.npv - nothing.npv), 2 * float(nothing.energy.sum()) * 5e4 * annuity(1, 3)
    said = f"the gain is {money(planned - lost)}, against {money(planned)} as planned."
    assert (
        f"Year by year, it differs from the plan. With the years in their order, {said}"
        in page.text.replace("−", "-")
    )
    assert page.table("This sequence").loc["dam: to full, years"].item() == 3


def test_the_timeline_has_the_filling_of_each_phase(rows):
    demand = xr.DataArray([4.0, 6.0, 8.0], {"stage": [1, 4, 11]})
    plan = wr.solve(town(withdrawal=demand, earliest_year=4, phased=True, filling_years=2, horizon=20))
    assert rows(plan.wr.plot.timeline(), "building").query("state == 'Filling'")["years"].tolist() == [
        "2 to 3",
        "9 to 10",
    ]


def test_the_report_of_a_life_has_its_chart_and_its_filling(lived, reported):
    basin, _, life = lived
    page = reported(life, basin)
    assert "Through the project's years" in page.text and page.table("Dry").loc[
        "dam: to full, years"
    ].tolist() == [3, 2, 2]


def test_the_rule_chart_draws_the_rules_that_were_followed_over_each_year(basin, rows):
    basin = basin.assign(
        inflow=basin.inflow * xr.DataArray([1.2, 0.5, 1.0], {"year": [1, 2, 3]}), shortage_cost=2e5
    )
    plan, dam = wr.solve(basin), basin.node.values[0]
    reserve = xr.DataArray([40.0, 70.0], {"period": ["dry", "wet"]})
    rules = xr.Dataset({"irrigation_reserve": reserve})
    run = wr.simulate(basin, plan, rules)
    in_km3 = xr.Dataset({"irrigation_reserve": (reserve / 1000).assign_attrs(units="km3")})
    for chart in (run.wr.plot.rule_curves(basin=basin), plan.wr.plot.rule_curves(in_km3, basin=basin)):
        zones = rows(chart, "zone").groupby("zone")["value"].agg(list)
        assert zones["Irrigation cut"] == pytest.approx([70, 40, 70])
        assert zones["Dead or minimum storage"] == [10] * 3
    held = rows(plan.wr.plot.rule_curves(xr.Dataset({"holding_storage": 1e6})), "zone").query("depth == 0")
    assert set(held["zone"]) == {"Above target: turbines only"}
    assert held["value"].max() == pytest.approx(plan.capacity.sel(node=dam, work="reservoir").item())
    years = rows(run.wr.plot.rule_curves(), "year").query("time == 1")["value"]
    assert sorted(years) == pytest.approx(
        sorted(run.closing_storage.sel(node=dam, period="wet").values), abs=1e-3
    )
