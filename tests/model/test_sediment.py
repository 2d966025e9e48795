"""Sediment is routed down the river, and what a lake traps takes its storage."""

import numpy as np
import pyomo.environ as pyo
import pytest
from basins import random_basin, site
from model.checking import HALVES, YEAR, along, at, near, size, solved, tank, two_nodes

import wrtoolkit as wr
from wrtoolkit.system import stages

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(("ratio", "trapped"), [(0.01, 0.450), (0.1, 0.877), (1, 0.969)])
def test_a_lake_traps_by_brunes_median_curve(ratio, trapped):
    result = solved(site(existing_capacity={"reservoir": ratio * 10 * YEAR}, sediment_inflow=0.1))
    assert at(result, "deposits") == near(0.1 * trapped * np.arange(11), 2e-3)
    assert at(result, "sediment_outflow") + at(result, "deposits")[-1] / 10 == near(0.1)


def test_a_dam_shelters_the_lake_below_from_its_first_year_and_a_full_lake_traps_nothing():
    basin = two_nodes(
        {"a": 10.0},
        existing_capacity={("b", "reservoir"): 500.0},
        min_capacity={("a", "reservoir"): 20.0},
        max_capacity={("a", "reservoir"): 20.0},
        spending=along("build_year", [0, 0, 1.0]),
        sediment_inflow={"a": 10.0, "b": 1.0},
        trap_efficiency={"a": 0.8, "b": 1.0},
    )
    result = solved(basin)
    assert at(result, "deposits") == near([0, 0, 0, 0, 8, 16, 20, 20, 20, 20, 20])
    assert np.diff(at(result, "deposits", "b")) == near([11, 11, 11, 3, 3, 7, 11, 11, 11, 11])
    assert "node 'a' is full of sediment by the end of year 6" in result.caveats.item()
    assert wr.audit(basin, result.assign(deposits=1.01 * result.deposits)).sediment.max() > 1e-3


#: The storage that a town needs, in hm3.
NEEDED = 4 * YEAR / 2


def town(**inputs):
    usual = {
        "withdrawal": 4.0,
        "sediment_inflow": 5.0,
        "trap_efficiency": 1.0,
        "curve_volume": {"a": [10, 1000]},
    }
    return tank([20, 0], **usual | inputs)


@pytest.mark.parametrize(("share", "lowest"), [(0.0, 47.5), (0.5, 47.5), (0.9, 52.75), (1.0, 57.5)])
def test_a_required_supply_holds_with_the_deposits_of_the_last_years_middle(share, lowest):
    result = solved(town(live_deposit_share=share))
    assert size(result, "reservoir") == near(NEEDED + lowest)
    assert "stage" not in result.dims


def test_a_size_and_its_trap_efficiency_are_chosen_together():
    chosen = size(solved(town(trap_efficiency=np.nan)), "reservoir")
    ratio = chosen / (10 * YEAR)
    assert chosen == near(NEEDED + 47.5 * ratio / (0.012 + 1.02 * ratio))


def test_each_years_shortage_follows_the_storage_that_is_left():
    basin = town(
        existing_capacity={"reservoir": 90.0}, max_capacity=0.0, shortage_cost=3.0, live_deposit_share=1.0
    )
    lacking = np.maximum(NEEDED - (80 - 5 * (np.arange(10) + 0.5)), 0)
    for one in (basin, basin.assign_coords(stage=[1, 5])):
        assert solved(one).shortage_cash_flow.values[1:] == near(-3 * lacking)
    assert solved(one).stage.values.tolist() == [1, 5]


def test_a_run_with_an_initial_storage_starts_on_the_deposits():
    assert at(solved(town(initial_storage=20.0)), "storage")[0] == near(47.5)


def test_deposits_stop_at_the_top_of_a_curve_that_ends_below_the_capacity():
    basin = town(existing_capacity={"reservoir": 60.0}, max_capacity=0.0, curve_volume={"a": [10, 30]})
    assert at(solved(basin.assign(shortage_cost=1.0)), "storage") == near([30, 30])


def sheltered(cost):
    """The upper valley brings sediment, but too little water to count."""
    return two_nodes(
        {"b": [20, 0]},
        HALVES,
        existing_capacity={("b", "reservoir"): NEEDED},
        min_capacity={("a", "reservoir"): 60.0},
        max_capacity={("a", "reservoir"): 60.0},
        fixed_cost=cost,
        optional=True,
        withdrawal={"b": 4.0},
        shortage_cost=1.0,
        sediment_inflow={"a": 0.5},
        trap_efficiency=1.0,
    )


@pytest.mark.parametrize(("cost", "npv"), [(20.0, -20), (30.0, -25)])
def test_a_dam_is_built_if_the_shelter_is_worth_it(cost, npv):
    assert float(solved(sheltered(cost)).npv) == near(npv)


def test_a_floor_on_what_passes_can_rule_a_dam_out():
    def let_pass(model, _):
        model.passing = pyo.Constraint(expr=model.sediment_outflow["a"] >= 0.4)

    assert at(solved(sheltered(20.0), extend=let_pass), "sediment_outflow") == near(0.5)


@pytest.mark.parametrize(("seed", "years"), [(1, None), (3, 5)])
def test_few_stages_keep_the_cost_of_sediment_within_5_per_cent_of_yearly_ones(seed, years, monkeypatch):
    clear = random_basin(seed, nodes=3, years=years).assign(horizon=24, min_flow=0.0, irrigation_benefit=0.0)
    lakes = clear.max_capacity.sel(work="reservoir", drop=True)
    clear = clear.assign(min_capacity=clear.max_capacity * (clear.work == "reservoir"))
    basin = clear.assign(sediment_inflow=0.02 * lakes)
    found = {}
    for cells in (0, np.inf):
        monkeypatch.setattr(stages, "_YEARLY_CELLS", cells)
        found[cells] = float(solved(basin).npv)
    free = float(solved(clear).npv)
    assert free - found[0] == near(free - found[np.inf], 0.05)
