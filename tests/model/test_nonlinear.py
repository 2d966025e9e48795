"""Each nonlinear term, against a search of its own equations and against a second statement in SCIP."""

import numpy as np
import pytest
from model.checking import HALVES, MW, YEAR, at, near, plant, size, solved, two_nodes
from model.reference import objective_of, reference
from model.wild import wild_basin

import wrtoolkit as wr

VOLUMES = [0, 40, 120, 200]
LAKE = {"curve_volume": VOLUMES, "curve_level": [40, 70, 90, 100]}
INFLOW, PRICE, HALF = np.array([30.0, 8.0]), np.array([1.0, 1.4]), YEAR / 2

TERMS = {
    "concave storage curve": {},
    "convex storage curve": {"curve_level": [40, 42, 60, 120]},
    "wavy storage curve": {"curve_level": [40, 70, 72, 125]},
    "evaporation": {"curve_area": [1, 14, 18, 60], "evaporation": [3.0, 9.0]},
    "rain on the lake": {"curve_area": [1, 3, 25, 30], "evaporation": [-9.0, 2.0]},
    "rating": {"rating_flow": [0, 12, 18, 22], "rating_level": [0, 10, 11, 19]},
    "efficiency by head": {
        "efficiency_head": [50, 65, 80, 90],
        "efficiency_head_factor": [0.5, 0.6, 1, 0.92],
    },
    "efficiency by flow": {"efficiency_flow": [5, 15, 20, 26], "efficiency_flow_factor": [0.4, 0.6, 1, 0.85]},
}


def tapered(x, points, factors):
    inside = np.interp(x, points, np.multiply(points, factors))
    return np.where(x < points[0], x * factors[0], np.where(x > points[-1], x * factors[-1], inside))


def lake_npv(storage, t):
    """The NPV of opening storages shaped (..., 2). Turbines are free, so all the water is used."""
    area = np.interp(storage, VOLUMES, t.get("curve_area", [0] * 4)).mean(axis=-1, keepdims=True)
    flow = INFLOW + (storage - storage[..., ::-1] - area * t.get("evaporation", 0) * 0.1825) / HALF
    head = np.interp(storage, VOLUMES, t["curve_level"]).mean(axis=-1, keepdims=True)
    useful = flow
    if "rating_flow" in t:
        x, y = t["rating_flow"], t["rating_level"]
        head = head - np.interp(flow, x, y) - np.maximum(flow - x[-1], 0) * (y[-1] - y[-2]) / (x[-1] - x[-2])
    if "efficiency_head" in t:
        head = tapered(head, t["efficiency_head"], t["efficiency_head_factor"])
    if "efficiency_flow" in t:
        useful = tapered(flow, t["efficiency_flow"], t["efficiency_flow_factor"])
    npv = (MW * useful * head * PRICE).sum(axis=-1) * 43_800 - 3000 * storage.max(axis=-1)
    return np.where((flow >= 0).all(axis=-1), npv, -np.inf)


def grid_search(value, top):
    """The best of a grid over two storages, refined round its best point."""
    low, high = np.zeros(2), np.full(2, float(top))
    for _ in range(3):
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 201).T), axis=-1).reshape(-1, 2)
        best, step = grid[value(grid).argmax()], (high - low) / 50
        low, high = np.maximum(best - step, 0), np.minimum(best + step, top)
    return float(value(best))


@pytest.mark.parametrize("term", TERMS)
def test_a_lake_with_a_nonlinear_term(term):
    tables = LAKE | TERMS[term]
    basin = plant(
        INFLOW,
        HALVES,
        max_capacity={"reservoir": 200.0, "hydropower": 100.0},
        unit_cost={"reservoir": 3000.0},
        energy_price={"a": PRICE},
        **{name: {"a": values} for name, values in tables.items()},
    )
    result = solved(basin)
    assert result.status == "locally_optimal"
    assert float(result.npv) == near(lake_npv(at(result, "storage"), tables))
    assert float(result.npv) == near(grid_search(lambda storage: lake_npv(storage, tables), 200), 1e-4)


def test_backwater_that_depends_on_the_next_level():
    levels, rises = [50, 70, 80, 95], [0.0, 1.0, 30.0, 31.0]
    basin = two_nodes(
        {"a": INFLOW},
        HALVES,
        max_capacity={("b", "reservoir"): 200.0, "hydropower": 100.0},
        unit_cost={"reservoir": 300.0},
        fixed_level={"a": 200.0},
        tailwater={"a": 72.0, "b": 0.0},
        backwater_level={"a": levels},
        backwater_rise={"a": rises},
        energy_price={"a": PRICE, "b": PRICE},
        **{name: {"b": values} for name, values in LAKE.items()},
    )

    def npv(storage):
        level = np.interp(storage, VOLUMES, LAKE["curve_level"]).mean(axis=-1, keepdims=True)
        upper = INFLOW * (200 - np.maximum(72, level + np.interp(level, levels, rises)))
        flow = INFLOW + (storage - storage[..., ::-1]) / HALF
        return (MW * (upper + flow * level) * PRICE).sum(axis=-1) * 43_800 - 300 * storage.max(axis=-1)

    result = solved(basin)
    assert float(result.npv) == near(npv(at(result, "storage", "b")))
    assert float(result.npv) == near(grid_search(npv, 200), 1e-4)


COSTS = {
    "rising": ({"quadratic_cost": 2000.0}, lambda x: 2000 * x**2),
    "economies of scale": ({"unit_cost": 1e5, "quadratic_cost": -1400.0}, lambda x: 1e5 * x - 1400 * x**2),
    "cubic": (
        {"unit_cost": 1.2e5, "quadratic_cost": -9000.0, "cubic_cost": 260.0},
        lambda x: 1.2e5 * x - 9000 * x**2 + 260 * x**3,
    ),
    "convex curve": (
        {"cost_curve_capacity": [4, 15, 35], "cost_curve_cost": [4e4, 4e5, 2e6]},
        lambda x: np.interp(x, [0, 4, 15, 35], [0, 4e4, 4e5, 2e6]),
    ),
    "concave curve": (
        {"cost_curve_capacity": [0, 5, 35], "cost_curve_cost": [1e4, 7e5, 1.2e6]},
        lambda x: np.interp(x, [0, 5, 35], [1e4, 7e5, 1.2e6]),
    ),
}


@pytest.mark.parametrize("shape", COSTS)
def test_nonlinear_construction_cost(shape):
    inputs, cost = COSTS[shape]
    inputs = {name: {"hydropower": value} for name, value in ({"unit_cost": 0.0} | inputs).items()}
    result = solved(plant([10, 40], HALVES, max_capacity={"hydropower": 35.0}, **inputs))
    sizes = np.linspace(0, 35, 350_001)
    npv = 43_800 * (np.minimum(sizes, 1000 * MW) + np.minimum(sizes, 4000 * MW)) - cost(sizes)
    assert float(result.npv) == near(npv.max(), 1e-4)
    assert at(result, "construction_cost", work="hydropower") == near(cost(size(result, "hydropower")))


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 8, 9, 10, 11])
def test_random_combinations_of_inputs_match_a_second_statement(seed):
    basin, options = wild_basin(seed, nodes=2)
    answer = reference(basin, staging=False, **options)
    assert answer.proven
    if answer.best is None:
        with pytest.raises(wr.InfeasibleError):
            wr.solve(basin, **options)
    else:
        found = objective_of(basin, solved(basin, staging=False, **options))
        turnover = max(abs(answer.best), 1e6)
        assert answer.best - 1e-3 * turnover <= found <= answer.bound + 1e-4 * turnover
