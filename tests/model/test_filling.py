"""A new lake takes its water from the river before it serves."""

import numpy as np
import pytest
import xarray as xr
from model.checking import HALVES, MW, YEAR, along, at, near, over, size, solved, two_nodes

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

#: What one hm3 earns in the standing plant, of 40 m, at a price of 10.
PER_HM3 = 40 * MW * 8760 * 10 / YEAR


def dam_above_plant(inflow=10.0, days=(365.0,), **inputs):
    """A dam of 120 hm3 and its plant, both finished in year 2, above a plant that stands."""
    usual = {
        "existing_capacity": {("b", "hydropower"): 50.0},
        "max_capacity": {("a", "reservoir"): 120.0, ("a", "hydropower"): 50.0},
        "curve_volume": {"a": [30, 120]},
        "curve_level": {"a": [100, 190]},
        "fixed_level": {"b": 40.0},
        "tailwater": 0.0,
        "energy_price": 10.0,
        "spending": along("build_year", [0, 1.0]),
        "filling_years": {"a": 3},
    }
    return two_nodes({"a": inflow}, days, **usual | inputs)


def test_each_year_of_filling_takes_an_equal_share_and_service_follows():
    result = solved(dam_above_plant())
    assert at(result, "service_year")[:2] == near([6, 6])
    assert result.filling_volume.values == near([120, 0])
    below = np.array([0, YEAR, YEAR, *[YEAR - 4] * 3, *[YEAR] * 5]) * 10
    assert at(result, "annual_energy", "b") * 1e4 == near(below * PER_HM3)
    assert float(result.npv) == near(below.sum() * PER_HM3 + 5 * 10 * 190 * MW * 87600)


def test_the_lake_fills_when_water_is_cheapest():
    basin = dam_above_plant(days=HALVES, energy_price=along("period", [20.0, 10.0])).assign_coords(stage=[1])
    result = solved(basin)
    assert result.stage.values.tolist() == [1, 3, 6]
    volume = float(at(result, "filling_volume"))
    assert at(result, "filling_flow", stage=3) == near([0, volume / 3 / (YEAR / 2)])
    assert volume == near(at(result, "storage", stage=6)[0])


def test_the_cost_of_filling_bears_on_whether_and_how_big_a_dam_is_built():
    """A hm3 in the lake gives one metre, and costs what it would have earned below."""
    gain = 5 * 10 * MW * 87600
    for price, storage in ((0.9 * gain / PER_HM3, 120), (1.1 * gain / PER_HM3, 30)):
        basin = dam_above_plant(energy_price={"a": 10.0, "b": 10 * price}, unit_cost={"reservoir": 1e-3})
        assert size(solved(basin), "reservoir") == near(storage)
    dear = dam_above_plant(energy_price={"a": 10.0, "b": 1e4}, optional=True)
    assert not solved(dear).added_capacity.any()
    assert solved(dear.assign(filling_years=0)).added_capacity.any()


def test_a_stage_label_after_filling_gives_no_free_water():
    basin = dam_above_plant(energy_price={"a": 10.0, "b": 200.0})
    assert float(solved(basin.assign_coords(stage=[1, 7])).npv) == near(solved(basin).npv)


def test_a_timed_dam_is_finished_that_much_sooner():
    basin = dam_above_plant(earliest_year=1, unit_cost=1.0).assign_coords(stage=[1, 4, 5, 8])
    result = solved(basin)
    assert at(result, "service_year")[:2] == near([5, 5])
    assert at(result, "construction_year")[:2] == near([1, 4])
    assert at(result, "filling_flow")[:, 0] == near([0, 40 / YEAR, 40 / YEAR, 0, 0])
    with pytest.raises(wr.BasinError, match="1 years of spending and 3 of filling"):
        wr.solve(basin.assign(latest_year=4))


def test_a_raised_dam_serves_at_its_old_size_while_the_rest_fills():
    existing = {("b", "hydropower"): 50.0, ("a", "hydropower"): 50.0, ("a", "reservoir"): 60.0}
    result = solved(dam_above_plant(existing_capacity=existing).assign_coords(stage=[1]))
    assert at(result, "filling_volume") == near(60)
    assert at(result, "net_head")[:, 0] == near([130, 130, 190])
    assert at(result, "outflow")[:, 0] == near([10, 10 - 20 / YEAR, 10])


@pytest.mark.parametrize("dim", ["year", "trace"])
def test_over_a_record_or_traces_every_year_takes_its_share_of_the_mean_opening(dim):
    basin = over(dam_above_plant(), dim, [4, 16]).assign(inflow=lambda b: b.inflow * (b.node == "a"))
    result = solved(basin.assign_coords(stage=[1]))
    volume = float(at(result, "filling_volume"))
    assert volume == near(at(result, "storage", stage=6).mean())
    assert at(result, "filling_flow", stage=3).ravel() == near([volume / 3 / YEAR] * 2)


def test_the_release_limits_the_lake_or_is_paid_for():
    basin = dam_above_plant(filling_release={"a": 9.0})
    assert at(solved(basin), "filling_volume") == near(3 * YEAR)
    priced = solved(basin.assign(min_flow_cost=2.0))
    assert at(priced, "shortage_present_value") == near(-2 * (120 - 3 * YEAR))


@pytest.mark.parametrize("need", [{"filling_release": {"a": 9.8}}, {"withdrawal": {"b": 9.8}}])
def test_a_filling_that_the_river_cannot_supply_is_diagnosed_with_the_years_it_needs(need):
    with pytest.raises(wr.InfeasibleError, match="30 hm3 at node 'a' would need 5 years") as raised:
        wr.solve(dam_above_plant(**need))
    assert float(raised.value.shortfall.filling.max()) == near(10 - 0.2 * YEAR, 1e-4)
    assert at(solved(dam_above_plant(**need, filling_years={"a": 5})), "filling_volume") == near(YEAR)


def test_the_audit_catches_a_lake_that_opens_with_more_than_it_took():
    basin = dam_above_plant()
    result = solved(basin)
    assert wr.audit(basin, result.assign(filling_volume=0.9 * result.filling_volume)).filling.max() > 0.05


def test_a_sweep_of_the_years_equals_lone_solves():
    basin = dam_above_plant()
    years = xr.DataArray([0, 2, 4], dims="case") * basin.filling_years.notnull()
    runs = wr.sweep(basin, filling_years=years, workers=1)
    assert runs.npv.values == near([solved(basin.assign(filling_years=one)).npv for one in years])


def test_the_papers_convention_says_that_it_leaves_filling_out():
    result = solved(dam_above_plant(), staging=False)
    assert not result.filling_volume.any()
    assert "leaves out filling_years" in result.caveats.item()
