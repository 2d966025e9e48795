"""An impossible basin says which requirement fails, where, when and by how much."""

import pickle

import pytest
from basins import random_basin, site
from model.checking import HALVES, MW, YEAR, near, over, plant, tank, two_nodes
from model.wild import wild_basin

import wrtoolkit as wr
from wrtoolkit.optimize.session import Session

A2 = {"node": "a", "period": 2}
SMALL = {"max_capacity": {"reservoir": YEAR / 2}}
LAKE = {
    "max_capacity": {"hydropower": 100.0, "reservoir": 100.0},
    "curve_volume": {"a": [0, 20, 100]},
    "curve_level": {"a": [10, 50, 90]},
}
CASES = [
    ("min_flow", site([9, 2], HALVES, min_flow=5.0), A2, 3),
    ("min_flow", tank([9, 2], min_flow=5.0, **SMALL), A2, 2),
    ("min_flow", two_nodes({"a": 10}, reach_loss=0.25, min_flow=8.0), {"node": "b", "period": 1}, 0.5),
    ("min_flow", over(site(0, HALVES, min_flow=5.0), "year", [[9, 9], [9, 4], [9, 9]]), A2 | {"year": 2}, 1),
    ("min_flow", over(site(0, HALVES, min_flow=5.0), "trace", [[9, 9], [9, 4]]), A2 | {"trace": 2}, 1),
    ("withdrawal", tank([9, 2], withdrawal=5.0, **SMALL), A2, 2),
    ("water_balance", two_nodes({"a": 10, "b": [0, -12]}, HALVES), {"node": "b", "period": 2}, 2),
    ("min_head", plant(10, HALVES, tailwater={"a": [0, 20]}, min_head=90.0), A2, 10),
    ("min_head", plant(10, HALVES, tailwater={"a": [0, 104]}), A2, 4),
    ("min_head", plant(min_head=97.0, **LAKE), {"node": "a", "period": 1}, 7),
    ("min_storage", tank(100, min_storage={"a": [0, 1200]}), A2, 200),
    ("flood_space", tank(100, flood_space={"a": [0, 1200]}), A2, 200),
    ("final_storage", tank(1, initial_storage=0.0, final_storage=50.0), {"node": "a"}, 50 - YEAR),
    (
        "min_capacity",
        site(max_capacity={"irrigation": 2e4}, min_capacity={"irrigation": 1.5e4}, irrigation_duty=1.0),
        {"node": "a", "work": "irrigation"},
        5000,
    ),
    ("capital_budget", plant(fixed_cost=500.0, capital_budget=200.0), {}, 300),
    ("energy_demand", plant([30, 10], HALVES, energy_demand=50.0), {"period": 2}, 50 - 1000 * MW * 4.38),
    ("energy_demand", plant(energy_demand=100.0, **LAKE), {"period": 1}, 100 - 900 * MW * 8.76),
    ("firm_power_demand", plant([30, 10], HALVES, firm_power_demand=10.0), {}, 10 - 1000 * MW),
]


def failure(basin, **options):
    with pytest.raises(wr.InfeasibleError) as caught:
        wr.solve(basin, **options)
    return caught.value


@pytest.mark.parametrize(("name", "basin", "where", "amount"), CASES, ids=[case[0] for case in CASES])
def test_the_shortfall_has_its_place_and_amount(name, basin, where, amount, capfd):
    error = failure(basin, objective="least_cost" if "demand" in name else "npv")
    assert float(error.shortfall[name].sel(where)) == near(amount, 1e-4)
    assert sum(float(lack.sum()) for lack in error.shortfall.values()) == near(amount, 1e-4)
    for part in (name, f"{amount:.4g}", *(f"{dim} {label!r}" for dim, label in where.items())):
        assert part in str(error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["slp", "paper", "global"])
def test_every_method_tells_of_every_failure(method):
    if method == "global":
        pytest.importorskip("pyscipopt")
    error = failure(plant(min_head=101.0, min_flow=12.0), method=method)
    assert float(error.shortfall.min_head.sum()) == near(1)
    assert float(error.shortfall.min_flow.sum()) == near(2)


def test_the_error_survives_pickling_and_its_shortfall_saves(tmp_path):
    error = failure(site(min_flow=12.0))
    copy = pickle.loads(pickle.dumps(error))
    assert str(copy) == str(error)
    assert copy.shortfall.identical(error.shortfall)
    copy.shortfall.to_netcdf(tmp_path / "shortfall.nc")


@pytest.mark.parametrize("seed", range(4))
def test_a_monthly_basin_that_lacks_water_is_diagnosed(seed):
    """HiGHS ends such LPs as unknown. A year's flow limits the minimum flow, whatever is stored."""
    basin = random_basin(seed, nodes=15, periods=12)
    basin["min_flow"] = 35 * basin.min_flow
    lacking = failure(basin).shortfall
    assert [name for name, amounts in lacking.items() if amounts.any()] == ["min_flow"]
    natural = basin.inflow.copy()
    for node, below in zip(basin.node.values[:-1], basin.downstream.values, strict=False):
        natural.loc[below] += natural.loc[node]
    least, found = (
        (flow * basin.duration).sel(node="n13").sum() for flow in (basin.min_flow - natural, lacking.min_flow)
    )
    assert 0 < least <= found


@pytest.mark.parametrize("seed", [62, 65, 66, 77])
def test_a_design_that_only_just_meets_its_demands_can_be_held(seed):
    basin, options = wild_basin(seed)
    basin = basin.drop_vars(["thermal_energy_cost", "thermal_power_cost", "capital_budget"], errors="ignore")
    basin, options = (
        basin.assign(energy_demand=basin.energy_demand / 2),
        options | {"objective": "least_cost"},
    )
    result = Session(basin, **options).solve().to_dataset()
    held = Session(basin, **options, held=result).solve().to_dataset()
    assert float(held.npv) == near(result.npv, 1e-5)
