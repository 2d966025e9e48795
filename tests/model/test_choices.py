"""Build or not, and proof."""

import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest
from basins import random_basin
from model.checking import MW, at, near, plant, solved, two_nodes

import wrtoolkit as wr

OPTIONAL = [("a", "reservoir"), ("a", "hydropower"), ("b", "reservoir"), ("b", "hydropower")]


def two_dams(fixed=(3e7, 1e7, 2e7, 1e7)):
    """The lower lake can back up to the upper plant."""
    return two_nodes(
        {"a": [80, 10], "b": [10, 5]},
        [120, 245],
        max_capacity={"reservoir": 500.0, "hydropower": 200.0},
        unit_cost={"reservoir": 5e4, "hydropower": 5e5},
        fixed_cost=dict(zip(OPTIONAL, fixed, strict=True)),
        curve_volume={"a": [10, 100, 500], "b": [20, 150, 500]},
        curve_level={"a": [120, 150, 180], "b": [95, 110, 125]},
        tailwater={"a": 100.0, "b": 60.0},
        backwater={"a": 0.5},
        min_head=10.0,
        energy_price=40.0,
        firm_power_price=8e4,
        discount_rate=0.08,
        horizon=30,
    )


def best_of_enumeration(basin, allowed):
    values = []
    for choice in product([False, True], repeat=4):
        if choice[1] > choice[0] or choice[3] > choice[2] or not allowed(choice):
            continue
        chosen = basin.copy(deep=True)
        for (node, work), build in zip(OPTIONAL, choice, strict=True):
            chosen.max_capacity.loc[node, work] *= build
        try:
            values.append((float(wr.solve(chosen).npv), choice))
        except wr.InfeasibleError:
            assert "capital_budget" in basin
    return max(values)


@pytest.mark.parametrize("limit", ["none", "dear lower dam", "exclusive", "budget"])
def test_build_or_not_equals_enumeration(limit):
    basin = two_dams((3e7, 1e7, 9e7, 1e7)) if limit == "dear lower dam" else two_dams()
    if limit == "budget":
        basin["capital_budget"] = 6.5e7
    npv, choice = best_of_enumeration(
        basin, lambda built: limit != "exclusive" or not (built[0] and built[2])
    )
    if limit == "exclusive":
        basin["exclusive_group"] = "work", ["dam", "", "", "", ""]
    result = solved(basin.assign(optional=True))
    assert float(result.npv) == near(npv, 1e-4)
    assert tuple(bool(result.built.loc[work]) for work in OPTIONAL) == choice
    assert all(choice) == (limit == "none")


@pytest.mark.parametrize(("optional", "npv"), [(False, 1000 * MW * 86_600 - 1e6), (True, 0)])
def test_only_an_optional_work_escapes_its_fixed_cost(optional, npv):
    assert float(solved(plant(fixed_cost=1e6, optional=optional)).npv) == near(npv)


def test_a_plant_that_is_not_built_asks_for_no_head_or_size():
    result = solved(plant(min_head=500.0, min_capacity={"hydropower": 50.0}, optional=True))
    assert not result.built.any()
    assert result.net_head.isnull().all()


def test_a_reservoir_that_is_not_built_holds_and_floods_nothing():
    basin = two_nodes(
        {"a": 10},
        max_capacity={("a", "hydropower"): 100.0, ("b", "reservoir"): 100.0},
        curve_volume={"b": [10, 100]},
        curve_level={"b": [30, 40]},
        curve_area={"b": [5, 9]},
        fixed_level={"a": 100.0},
        min_storage={"b": 20.0},
        flood_space={"b": 20.0},
        evaporation=5.0,
        tailwater=0.0,
        backwater=1.0,
        energy_price=1.0,
        optional=True,
    )
    result = solved(basin)
    assert at(result, "net_head") == near([100])
    assert at(result, "storage", "b") == near([0])
    assert at(result, "outflow", "b") == near([10])


@pytest.mark.parametrize(("work", "needed"), [("hydropower", "reservoir"), ("excavation", "hydropower")])
def test_a_work_pays_for_the_one_that_it_needs(work, needed):
    basin = plant(max_capacity={work: 50.0, needed: 50.0}, fixed_cost={needed: 1e8}, optional=True)
    if needed == "reservoir":  # the plant has no level but the lake's
        basin = basin.drop_vars("fixed_level").assign(
            curve_volume=("point", [0, 50.0]), curve_level=("point", [99, 100.0])
        )
    assert not solved(basin).built.any()


@pytest.mark.parametrize("name", ["cascade", "two_peaks"])
def test_global_proves_the_optimum(name, case, shared):
    pytest.importorskip("pyscipopt")
    known = pd.read_csv(shared / "cases" / "expected.csv", index_col="case").proven_upper_bound[name]
    result = solved(case(name), method="global", staging=False)
    assert result.status == "optimal"
    assert float(result.npv) == near(known, 1e-3)
    assert known * (1 - 1e-6) <= result.bound <= known * 1.001
    assert 0 <= result.gap <= 1e-3


def test_global_gives_an_honest_gap_at_its_time_limit():
    pytest.importorskip("pyscipopt")
    basin = random_basin(3, nodes=8, periods=12)
    with pytest.warns(Warning, match="time"):
        result = solved(basin, method="global", time_limit=3)
    assert result.status == "time_limit"
    # A busy machine may reach no bound in the time, and must then claim none.
    assert np.isnan(result.bound) == np.isnan(result.gap)
    if np.isfinite(result.bound):
        assert result.bound >= wr.solve(basin).npv
        distance = float(result.bound - result.npv)
        assert distance / result.bound - 1e-9 <= result.gap <= distance / result.npv + 1e-9


def test_a_local_search_claims_no_proof():
    result = solved(two_dams())
    assert result.status == "locally_optimal"
    assert np.isnan(result.bound) and np.isnan(result.gap)


def test_global_names_the_extra_when_scip_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ImportError, match=r"wrtoolkit\[global\]"):
        wr.solve(plant(), method="global")
