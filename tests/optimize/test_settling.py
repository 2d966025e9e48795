"""No single change to the works of a returned design gains, on the full record."""

from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
import xarray as xr
from basins import random_basin
from model.checking import DAY, HALVES, MW, plant, solved, two_nodes
from plans import town

import wrtoolkit as wr
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.optimize.methods import Solver
from wrtoolkit.optimize.search import large_models, search
from wrtoolkit.optimize.search.small_models import EveryMove
from wrtoolkit.system.stages import staged

YEARS = 12


@pytest.fixture(scope="module")
def flow():
    wetness = np.random.default_rng(5).lognormal(-0.4, 0.9, (YEARS, 1))
    return 80 * wetness * np.array([1.4, 1.1, 0.6, 0.9])


def weirs(flow, costs):
    """Plants of 30 MW on 40 m of head, above a reservoir whose head makes the model nonlinear."""
    count = len(costs)
    nodes, blank = [*(f"weir {k}" for k in range(count)), "lake"], [[np.nan] * 2] * count
    size = ("node", "work"), [[0, 30]] * count + [[400, 80]]
    return xr.Dataset(
        {
            "duration": ("period", [365 / 4] * 4),
            "downstream": ("node", [*nodes[1:], ""]),
            "inflow": (("node", "year", "period"), [flow] + [0 * flow] * count),
            "max_capacity": size,
            "min_capacity": size,
            "optional": ("node", [True] * count + [False]),
            "fixed_cost": (("node", "work"), [[0, cost] for cost in (*costs, 0)]),
            "fixed_level": ("node", [40] * count + [np.nan]),
            "curve_volume": (("node", "point"), [*blank, [40, 400]]),
            "curve_level": (("node", "point"), [*blank, [30, 55]]),
        },
        {"node": nodes, "work": ["reservoir", "hydropower"], "year": range(YEARS), "period": range(1, 5)},
    ).assign(tailwater=0, energy_price=45, discount_rate=0, horizon=10)


def search_from(basin, share, guide):
    """A search that has tried one start only: every work, at that share of its range."""
    found = search.Search(Solver(staged(Arrays(checked_table(basin)), Options())).local, guide)
    found.attempt(found.starts.guess(share, found.choices.most))
    return found


def earnings(flow):
    return np.minimum(MW * 40 * flow, 30).mean() * 8760 * 45 * 10


@pytest.mark.parametrize("dim", ["year", "trace"])
def test_a_plant_is_built_only_if_it_pays_on_the_whole_record(as_large, flow, dim):
    shares = np.array([0.97, 0.995, 1.005, 1.03, 1.1])
    assert earnings(flow.mean(axis=0)) > shares.max() * earnings(flow)  # a mean year would build all
    as_large()
    result = solved(weirs(flow, shares * earnings(flow)).rename(year=dim))
    assert result.status == "locally_optimal"
    assert result.built.sel(work="hydropower").values[:-1].tolist() == (shares < 1).tolist()


def test_the_better_of_two_near_alternatives_is_chosen(as_large, flow):
    """The larger plant has the floods that the coarse model averages away, and pays for them."""
    basin = weirs(flow, [0.5 * earnings(flow)] * 2).assign(exclusive_group=("node", ["site", "site", ""]))
    for name in ("min_capacity", "max_capacity"):
        basin[name].loc["weir 1", "hydropower"] = 60
    more = np.minimum(MW * 40 * flow, 60).mean() * 8760 * 450 - earnings(flow)
    as_large()
    for share, chosen in ((0.97, [False, True]), (1.03, [True, False])):
        basin.fixed_cost.loc["weir 1", "hydropower"] = 0.5 * earnings(flow) + share * more
        assert solved(basin).built.sel(work="hydropower").values[:2].tolist() == chosen


@pytest.mark.parametrize(("seed", "limits"), [(3, {}), (6, {"capital_budget": 1.2e8})])
def test_no_work_added_or_dropped_gains(as_large, seed, limits):
    basin = random_basin(seed, nodes=4, periods=2, years=6, optional=True).drop_vars("firm_ratio")
    basin = basin.assign(energy_price=45.0, **limits)
    as_large()
    result = solved(basin)
    as_large(False)
    offered, others = basin.max_capacity > 0, []
    assert 0 < result.built.sum() < offered.sum()
    for n, w in np.argwhere(offered.values):
        built = result.built.copy()
        built[n, w] = ~built[n, w]
        # A plant needs its reservoir, and an excavation its plant.
        built[n, 1] = built[n, 1] & (built[n, 0] | ~offered[n, 0])
        built[n, 4] = built[n, 4] & built[n, 1]
        try:
            other = wr.solve(basin.assign(optional=False, max_capacity=basin.max_capacity * built.values))
        except wr.InfeasibleError:
            assert limits
        else:
            others.append(float(other.npv))
    assert max(others) <= 1.0001 * result.npv


@pytest.mark.parametrize("large", [False, True])
def test_choices_that_a_limit_leaves_unsettled_are_declared(as_large, monkeypatch, flow, large):
    as_large(large)
    monkeypatch.setattr(search, "_MOST_PASSES", 0)
    with pytest.warns(UserWarning, match="settle") as said:
        result = solved(weirs(flow, [0.9 * earnings(flow)] * 2))
    assert result.status == "iteration_limit"
    assert "choice of works is not settled" in result.caveats.item()
    assert any("choice of works is not settled" in str(warning.message) for warning in said)


def test_a_dear_shortage_that_never_comes_costs_no_accuracy(as_large):
    basin = random_basin(4, nodes=5, periods=4, years=6).drop_vars("firm_ratio").assign(withdrawal=0.2)
    as_large()
    required, priced = solved(basin), solved(basin.assign(shortage_cost=3e6))
    assert priced.shortage.max() == 0
    assert float(priced.npv) == pytest.approx(float(required.npv), rel=2e-5)


def test_the_zambezi_with_no_money_is_the_zambezi_as_it_stands(shared):
    """Its shortage costs add up to hundreds of times its NPV, and its heads hardly matter."""
    basin = wr.read_basin(shared / "real" / "zambezi" / "plan.nc").isel(year=slice(30, 34))
    basin = basin.assign(optional=False, min_capacity=0.0, fixed_cost=0.0)
    standing = solved(basin.assign(max_capacity=basin.existing_capacity))
    farms = basin.max_capacity.where(basin.work == "irrigation", basin.existing_capacity)
    penniless = solved(basin.assign(max_capacity=farms, capital_budget=0.0))
    assert float(penniless.npv) == pytest.approx(float(standing.npv), rel=5e-5)


def test_a_plant_makes_way_for_the_farm_beside_it():
    """Neither change gains alone. There are too many works for a MILP to see the pair."""
    result = solved(random_basin(2, nodes=30, periods=12, optional=True), staging=False)
    assert result.built.sel(node="n7").values.tolist() == [False, False, True, False, False]
    assert result.npv > 2061.0e6
    assert (result.capacity > 0).equals(result.built)


def test_a_size_that_the_coarse_model_ranks_second_is_tried(as_large, monkeypatch):
    """The coarse model prefers a reservoir of 73 hm3 by 1 %, and the traces one of 11 hm3 by 2 %."""
    basin = random_basin(3, nodes=4, periods=4, years=2, traces=3)
    basin = basin.assign(energy_price=45.0, firm_ratio=1.0, cvar_weight=0.6, cvar_share=0.4)
    simplex = solved(basin)
    as_large()
    monkeypatch.setattr(large_models, "_AFFORDABLE_ROWS", 0)  # as on the largest models
    assert solved(basin).capacity.values == pytest.approx(simplex.capacity.values, rel=0.02, abs=0.01)


def test_a_plant_that_only_floods_repay_is_built(as_large):
    """The floods come in any month, so the coarse model's seasons have none."""
    floods = np.full((YEARS, 12), 60.0)
    floods[np.arange(YEARS), np.arange(YEARS)] = floods[np.arange(YEARS), np.arange(YEARS) - 5] = 170
    basin = weirs(np.ones((YEARS, 4)), [0.0]).drop_dims("period").assign_coords(period=range(1, 13))
    basin = basin.assign(duration=365 / 12, inflow=(("node", "year", "period"), [floods, 0 * floods]))
    gain = (np.minimum(MW * 40 * floods, 60).mean() * 8760 * 450) - earnings(floods)
    basin["existing_capacity"] = ("node", "work"), [[0, 30], [0, 0]]
    for name in ("min_capacity", "max_capacity"):
        basin[name].loc["weir 0", "hydropower"] = 60
    as_large()
    for share, size in ((0.9, 60), (1.1, 30)):
        basin["fixed_cost"] = ("node", "work"), [[0, share * gain], [0, 0]]
        assert solved(basin).capacity.sel(node="weir 0", work="hydropower") == pytest.approx(size)


@pytest.mark.parametrize(("dry", "share"), [([4], 0.8), ([4], 1.25), ("months", 0.8), ("months", 1.25)])
def test_a_reservoir_is_built_if_the_droughts_of_the_record_repay_it(as_large, dry, share):
    """The coarse model has the worst year in every three, and no short drought that moves about."""
    flow = np.full((24, 12), 12.0)
    if dry == "months":
        flow[np.arange(24), np.arange(24) % 12] = 2
    else:
        flow[dry] = 9.5
    saved = np.maximum(10 - flow, 0).sum() / 24 * DAY * 365 / 12 * 1e5 * 10
    size = ("node", "work"), [[80.0, 0]]
    basin = xr.Dataset(
        {"inflow": (("node", "year", "period"), [flow]), "max_capacity": size, "min_capacity": size},
        {"node": ["dam"], "work": ["reservoir", "hydropower"], "year": range(24), "period": range(1, 13)},
    ).assign(
        duration=365 / 12, downstream="", withdrawal=10.0, shortage_cost=1e5, discount_rate=0, horizon=10
    )
    as_large()
    result = solved(basin.assign(optional=True, fixed_cost=share * saved))
    assert bool(result.built.any()) == (share < 1)
    assert float(result.npv) == pytest.approx(-min(share, 1) * saved, rel=1e-5)


@pytest.mark.parametrize("share", [0.7, 1.4])
def test_a_reservoir_is_dropped_though_its_tangent_says_that_all_head_would_go(as_large, share):
    """It adds 10 m to the head of an old plant, and its level is steepest at the top."""
    earned = 10 * 10 * MW * 8760 * 10
    basin = plant(
        existing_capacity={"hydropower": 100.0},
        max_capacity={"reservoir": 30.0, "hydropower": 100.0},
        min_capacity={"reservoir": 30.0},
        fixed_cost={"reservoir": share * earned},
        curve_volume={"a": [0, 24, 30]},
        curve_level={"a": [60, 64, 110]},
        optional=True,
    )

    as_large()
    found = search_from(basin, 1.0, large_models.CoarseFirst)
    found.settle()
    assert found.selection[:, 0, 0].any() == (share < 1)


def test_a_reservoir_gives_way_to_a_larger_one_below():
    """The lower one is dear until it is large, so it stays small if the upper one is merely dropped."""
    basin = two_nodes(
        {"a": [40, 0]},
        HALVES,
        max_capacity={"reservoir": 300.0},
        curve_volume={"a": [0, 150, 300], "b": [0, 150, 300]},
        curve_level={"a": [100, 110, 120], "b": [10, 20, 30]},
        cost_curve_capacity={("b", "reservoir"): [0, 100, 300]},
        cost_curve_cost={("b", "reservoir"): [0, 2.5e6, 2.6e6]},
        fixed_cost={("a", "reservoir"): 2.8e6},
        withdrawal={"b": 19.0},
        shortage_cost=1e3,
        optional=True,
    )
    # With no allowance, as in a large model's coarse search.
    found = search_from(basin, np.array([[1.0], [0.0]]), partial(EveryMove, effort=0))
    assert found.starts.candidate(found.best.x).capacity[:, 0] == pytest.approx([299.6, 0], abs=0.5)
    found.improve()
    assert found.starts.candidate(found.best.x).capacity[:, 0] == pytest.approx([0, 299.6], abs=0.5)


def test_a_small_dam_is_found_where_a_large_one_would_earn_more_than_breaking_a_rule_costs():
    """Brune's curve lets 55 % of the sediment pass a lake that holds 1 % of the year's 315 hm3."""

    def floor(model, basin):
        model.mine = pyo.Constraint(expr=model.sediment_outflow["a"] >= 0.0055)

    result = solved(town(shortage_cost=1e5, optional=True, sediment_inflow=0.01), extend=floor)
    assert float(result.capacity.sum()) == pytest.approx(3.15, rel=0.01)
