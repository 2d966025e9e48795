import numpy as np
import pytest
import xarray as xr
from basins import random_basin, river
from plans import GWH, extension

import wrtoolkit as wr
from wrtoolkit.results.findings import findings_of
from wrtoolkit.studies.decisions.stretches import stretches_of

#: What 1 m3/s earns through 50 m in a year, and what 1 MW can.
PER_FLOW, PER_MW = GWH * 50e3, 8760 * 50
POWER = {"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0}


def neighbours(inflow=10.0, days=(365.0,), **inputs):
    basin = river({"up": "down", "down": ""}, {"up": inflow}, days, region={"up": "A", "down": "B"}, **inputs)
    return basin.assign_attrs(accepted_doubts="all")


def farm_above_plant(**inputs):
    """Upstream, 1 m3/s earns 100,000 a year on 1,000 ha. Downstream it would earn nearly twice that."""
    works = {
        "max_capacity": {("up", "irrigation"): 6000.0},
        "existing_capacity": {("down", "hydropower"): 9.0},
    }
    return neighbours(**works | POWER | {"irrigation_duty": 1.0, "irrigation_benefit": 100.0} | inputs)


def by_region(found, case):
    return found.region_npv.sel(case=case).to_series().to_dict()


def test_a_farm_upstream_that_costs_the_plant_downstream_more_than_it_earns(tmp_path):
    found = wr.cooperation(farm_above_plant(reach_loss=0.1))
    assert by_region(found, "alone") == pytest.approx({"A": 6e6, "B": 36 * PER_FLOW})
    assert by_region(found, "together") == pytest.approx({"A": 0, "B": 90 * PER_FLOW})
    np.testing.assert_allclose(found.cooperation_gain, [-6e6, 54 * PER_FLOW])
    np.testing.assert_allclose(found.capacity.sel(node="up", work="irrigation"), [6000, 0])
    assert found.feasible.all()
    xr.testing.assert_equal(wr.read_result(wr.write_result(found, tmp_path / "c.nc")), found)
    wr.write_result(found, tmp_path / "c.xlsx")


def test_the_river_is_whole_until_the_farm_serves_and_its_returns_cross_the_border():
    late = xr.DataArray([1.0], {"build_year": [3]})
    found = wr.cooperation(farm_above_plant(spending=late, return_to={"up": "down"}, return_fraction=0.25))
    assert by_region(found, "alone") == pytest.approx({"A": 7 * 6e5, "B": (3 * 10 + 7 * 5.5) * PER_FLOW})


def test_under_the_paper_s_convention_both_cases_count_shortage_from_the_same_year():
    basin = farm_above_plant(spending=xr.DataArray([1.0], {"build_year": [3]}), withdrawal={"down": 20.0})
    with pytest.warns(UserWarning, match="Every year is operated"):
        found = wr.cooperation(basin.assign(shortage_cost=1e4), staging=False)
    np.testing.assert_allclose(found.region_npv.sel(region="B"), -7 * 31.536e4 * np.array([16, 10]))


def test_a_requirement_that_fails_downstream_is_marked_with_its_amount(tmp_path):
    found = wr.cooperation(farm_above_plant(withdrawal={"down": 7.0}))
    assert found.feasible.values.tolist() == [False, True]
    np.testing.assert_allclose(found.shortfall_withdrawal.sel(node="down", period=1), [3, 0], atol=1e-6)
    unmet = findings_of(found.sel(case="alone"))[0]
    assert (unmet.variable, unmet.place.nodes, unmet.amount, unmet.unit) == (
        "withdrawal",
        ("down",),
        3,
        "m3/s",
    )
    assert "Alone: withdrawal cannot be met at node 'down', by up to 3 m3/s" in found.attrs["caveats"]
    wr.write_result(found, tmp_path / "c.xlsx")


def two_plants(**inputs):
    """Each region may build 4 MW, and the downstream one more cheaply."""
    costs = {("up", "hydropower"): 2e6, ("down", "hydropower"): 1e6}
    return neighbours(max_capacity={"hydropower": 4.0}, unit_cost=costs, **POWER | inputs)


MARKET = {"energy_price": 0.0, "market_price": 50.0, "market_demand": 5 * 8.76}


@pytest.mark.parametrize(
    ("inputs", "options", "alone", "together"),
    [
        ({"capital_budget": 9e6}, {}, [4, 1], [2.5, 4]),
        ({"annual_budget": 9e6}, {}, [4, 1], [2.5, 4]),
        (MARKET, {}, [4, 1], [1, 4]),
        ({"optional": True, "exclusive_group": {"hydropower": "one line"}}, {}, [4, 0], [0, 4]),
        ({"energy_demand": 5 * 8.76}, {"objective": "least_cost"}, [4, 1], [1, 4]),
        (
            {"energy_demand": 9 * 8.76, "thermal_energy_cost": 15.0},
            {"objective": "least_cost"},
            [0, 4],
            [0, 4],
        ),
    ],
)
def test_what_the_regions_share_goes_upstream_first(inputs, options, alone, together):
    found = wr.cooperation(two_plants(**inputs), **options)
    np.testing.assert_allclose(found.capacity.sel(work="hydropower"), [alone, together], atol=1e-3)
    assert found.feasible.all() and found.cooperation_gain.sum() > -1


def test_a_required_work_that_the_budget_no_longer_pays_for_is_marked():
    found = wr.cooperation(two_plants(capital_budget=9e6, min_capacity={("down", "hydropower"): 3.0}))
    np.testing.assert_allclose(found.shortfall_capital_budget, [2e6, 0], atol=1)


def test_a_work_waits_for_the_one_abroad_that_it_requires():
    spending = xr.DataArray([[0, 1.0], [1, 0]], {"node": ["up", "down"], "build_year": [1, 4]})
    basin = two_plants(spending=spending, requires_node={("down", "hydropower"): "up"}, optional=True)
    found = wr.cooperation(basin)
    np.testing.assert_allclose(found.region_npv.sel(region="B"), 4 * (6 * PER_MW - 1e6))
    loses = wr.cooperation(basin.assign(fixed_cost=basin.unit_cost * 2 * (basin.node == "up")))
    assert loses.built.sel(work="hydropower").values.tolist() == [[False, False], [True, True]]


def test_a_stage_that_a_neighbour_s_works_begin_is_no_new_year_to_build_in():
    basin = farm_above_plant(
        spending=xr.DataArray([[0, 1.0], [0, 0]], {"node": ["up", "down"], "build_year": [1, 3]}),
        existing_capacity=0.0,
        max_capacity={("up", "irrigation"): 6000.0, ("down", "hydropower"): 1.0},
        unit_cost={"hydropower": 1e6},
        earliest_year={("down", "hydropower"): 2.0},
        energy_price=xr.DataArray([50.0, 50.0], {"stage": [1, 8]}),
    )
    assert wr.cooperation(basin).service_year.sel(node="down", work="hydropower").values.tolist() == [8, 8]


def test_a_lake_downstream_that_drowns_the_plant_upstream_counts_against_it():
    works = {("up", "hydropower"): 9.0, ("down", "reservoir"): 1.0, ("down", "hydropower"): 9.0}
    basin = neighbours(
        max_capacity=works,
        optional=True,
        curve_volume={"down": [0.0, 1.0]},
        curve_level={"down": [69.999, 70.0]},
        **POWER | {"fixed_level": {"up": 100.0}, "tailwater": {"up": 50.0, "down": 20.0}, "backwater": 0.0},
    )
    found = wr.cooperation(basin)
    assert by_region(found, "alone") == pytest.approx({"A": 60 * PER_FLOW, "B": 100 * PER_FLOW}, rel=1e-4)
    assert "backs up to its plants" in found.caveats.sel(case="alone").item()


def test_where_the_river_comes_back_each_stretch_decides_by_itself():
    downstream = {"a1": "b", "side": "b", "b": "a2", "spring": "a2", "a2": ""}
    basin = river(
        downstream,
        {"a1": 10.0},
        region=dict.fromkeys(downstream, "A") | {"b": "B"},
        max_capacity={("a1", "irrigation"): 6000.0},
        existing_capacity={("a2", "hydropower"): 9.0},
        **POWER | {"irrigation_duty": 1.0, "irrigation_benefit": 100.0},
    ).assign_attrs(accepted_doubts="all")
    assert [each.nodes for each in stretches_of(wr.validate(basin))] == [
        ["a1", "side"],
        ["b"],
        ["spring", "a2"],
    ]
    assert by_region(wr.cooperation(basin), "alone") == pytest.approx({"A": 6e6 + 40 * PER_FLOW, "B": 0})


def test_one_region_alone_is_the_plain_solve_and_none_is_refused():
    found = wr.cooperation(extension(region="All"))
    np.testing.assert_allclose(found.region_npv, float(wr.solve(extension()).npv))
    with pytest.raises(wr.BasinError, match="Give each node its region"):
        wr.cooperation(extension())


@pytest.mark.parametrize(("seed", "size"), [(0, {}), (3, {"years": 2}), (5, {"traces": 2})])
def test_together_is_never_worse_than_alone(seed, size):
    basin = random_basin(seed, nodes=4, optional=True, **size).assign(min_flow_cost=1e5, fallow_cost=0.0)
    basin = basin.assign(region=("node", list("AABB"))).assign_attrs(accepted_doubts="all")
    found = wr.cooperation(basin)
    assert found.feasible.all() and found.cooperation_gain.sum() >= -1e-4 * abs(found.npv).max()
    assert "together_is_worse" not in [finding.kind for finding in findings_of(found)]


def test_a_treaty_binds_the_region_that_acts_alone():
    found = wr.cooperation(farm_above_plant(min_annual_outflow={"up": 8 * 31.536}))
    assert by_region(found, "alone") == pytest.approx({"A": 2e6, "B": 80 * PER_FLOW})


def test_what_a_new_lake_takes_to_fill_is_lost_downstream_and_the_sediment_that_it_traps_too():
    lakes = {("up", "reservoir"): 63.072}
    basin = neighbours(
        min_capacity=lakes,
        max_capacity=lakes,
        min_storage={"up": 63.072},
        filling_years={"up": 2.0},
        existing_capacity={("down", "hydropower"): 9.0, ("down", "reservoir"): 50.0},
        **POWER,
    )
    assert by_region(wr.cooperation(basin), "alone")["B"] == pytest.approx((100 - 2) * PER_FLOW)
    silting = basin.assign(sediment_inflow=("node", [0.5, 0.0]), trap_efficiency=0.5)
    found = wr.cooperation(silting)
    np.testing.assert_allclose(
        found.region_npv.sel(case="alone"), found.region_npv.sel(case="together"), rtol=2e-3
    )


def test_with_futures_each_region_adapts_for_itself():
    """The farm pays, and so takes the plant's water from year 6, only if crops turn out dear."""
    benefit = xr.DataArray([[-1.0, 100.0], [-1.0, 0.0]], {"future": ["dear", "cheap"], "stage": [1, 6]})
    timed = {"earliest_year": {("up", "irrigation"): 1.0}, "known_year": 3.0, "annual_budget": 1e9}
    found = wr.cooperation(
        farm_above_plant(irrigation_benefit=benefit, unit_cost=50.0, optional=True, **timed)
    )
    np.testing.assert_allclose(found.capacity.sel(case="alone", node="up", work="irrigation"), [6000, 0])
    alone = found.region_npv.sel(case="alone")
    assert alone.sel(region="A") == pytest.approx(0.5 * 6000 * (500 - 50))
    assert found.cooperation_gain.sel(region="B") == pytest.approx(0.5 * 30 * PER_FLOW)
