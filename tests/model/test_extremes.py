"""Inputs that are legal but far from the usual."""

import pytest
from basins import river, site
from model.checking import HALVES, MW, YEAR, near, over, plant, solved, tank
from model.reference import objective_of, reference
from model.wild import wild_basin

import wrtoolkit as wr

#: The NPV of ``plant()``.
PLANT = 1000 * MW * 86_600
UNLIMITED = {"max_capacity": {"hydropower": 1e9}}
FARM = {"irrigation_duty": 1.0, "irrigation_benefit": 100.0}
DROUGHTS = [[10, 12], [2, 30], [9, 8], [5, 20]]

CASES = {
    "unlimited plant": (plant(**UNLIMITED), PLANT),
    "unlimited optional plant": (plant(optional=True, fixed_cost=1e5, **UNLIMITED), PLANT - 1e5),
    "unlimited optional plant that does not pay": (plant(optional=True, fixed_cost=1e7, **UNLIMITED), 0),
    "unlimited optional reservoir": (
        tank([20, 0], max_capacity={"reservoir": 1e9}, optional=True, fixed_cost=100.0, min_flow=4.0),
        -100 - 2 * YEAR,
    ),
    "unlimited optional reservoir that saves a shortage": (
        tank(
            [20, 0],
            max_capacity={"reservoir": 1e12},
            optional=True,
            fixed_cost=100.0,
            withdrawal=4.0,
            shortage_cost=1.0,
        ),
        -100 - 2 * YEAR,
    ),
    "unlimited optional farm": (
        site(max_capacity={"irrigation": 1e9}, optional=True, fixed_cost=1e6, **FARM),
        9e6,
    ),
    "unlimited plant that may miss a year": (
        over(
            plant(0, HALVES, energy_price=0.0, firm_power_price=1e5, firm_reliability=0.75, **UNLIMITED),
            "year",
            DROUGHTS,
        ),
        500 * MW * (1e6 - 1000),
    ),
    "unlimited plant with a quadratic cost": (plant(quadratic_cost=1e4, **UNLIMITED), 86_600**2 / 4e4),
    "budget on a quadratic cost": (plant(quadratic_cost=1e3, capital_budget=12e3), 3 * 87_600 - 12e3),
    "no budget at all": (plant(capital_budget=0.0), 0),
    "prohibitive shortage cost": (plant(10, HALVES, withdrawal=4.0, shortage_cost=1e13), 0.6 * PLANT),
    "trickle": (plant(1e-6), PLANT * 1e-7),
    "no head": (plant(tailwater=100.0), 0),
    "no money": (plant(unit_cost=0.0, energy_price=0.0), 0),
    "below sea level": (plant(fixed_level=-300.0, tailwater=-400.0), PLANT),
    "everything leaks": (tank([20, 5], storage_loss=1.0, reach_loss=1.0, min_flow=4.0), 0),
    "just enough water": (tank([8, 2], min_flow=5.0), -1.5 * YEAR),
    "an impossible trace": (over(plant(), "trace", [10, 30]).assign(probability=("trace", [1, 0])), PLANT),
    "only dead storage": (
        plant(
            max_capacity={"hydropower": 100.0, "reservoir": 10.0},
            curve_volume={"a": [10, 50]},
            curve_level={"a": [100, 120]},
        ),
        PLANT,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_still_right(name):
    basin, npv = CASES[name]
    assert float(solved(basin).npv) == near(npv, 1e-5)


@pytest.mark.parametrize("method", ["slp", "paper", "global"])
@pytest.mark.parametrize("basin", [site(), plant(0.0)], ids=["no works", "no water"])
def test_nothing_to_decide(basin, method):
    if method == "global":
        pytest.importorskip("pyscipopt")
    assert float(solved(basin, method=method).npv) == near(0)


def test_a_creek_is_not_lost_beside_the_amazon():
    with pytest.raises(wr.InfeasibleError, match=r"'a'.*0\.0005"):
        wr.solve(river({"a": "b", "b": ""}, {"a": 1e-3, "b": 2e5}, min_flow={"a": 1.5e-3}))


@pytest.mark.parametrize("seed", [56, 96])
def test_a_cost_curve_does_not_unbound_the_search(seed):
    basin, options = wild_basin(seed)
    best = reference(basin, staging=False, **options).best
    assert objective_of(basin, solved(basin, staging=False, **options)) == near(best, 1e-4, abs=100)


def test_a_budget_on_a_quadratic_cost_does_not_hide_a_shortfall():
    with pytest.raises(wr.InfeasibleError, match="min_flow"):
        wr.solve(wild_basin(94)[0])
