"""The audit finds a result that has been tampered with, and says which equation breaks."""

import numpy as np
import pytest
import xarray as xr
from model.checking import HALVES, plant, solved, two_nodes

import wrtoolkit as wr


@pytest.fixture(scope="module")
def design():
    """Every kind of work and every nonlinear term, at node "a"."""
    sizes = {"reservoir": 100.0, "hydropower": 40.0, "irrigation": 1000.0, "canal": 2.0, "excavation": 1.0}
    sizes = {("a", work): value for work, value in sizes.items()}
    tables = {
        "curve_volume": [10, 40, 100],
        "curve_level": [60, 80, 100],
        "curve_area": [1, 3, 5],
        "rating_flow": [0, 10, 50],
        "rating_level": [0, 3, 6],
        "backwater_level": [-20, 0, 20],
        "backwater_rise": [1, 2, 3],
        "efficiency_head": [50, 80, 110],
        "efficiency_head_factor": [0.8, 0.9, 0.95],
        "efficiency_flow": [5, 20, 40],
        "efficiency_flow_factor": [0.95, 0.9, 0.85],
    }
    basin = two_nodes(
        {"a": [40, 10]},
        HALVES,
        max_capacity=sizes,
        min_capacity=sizes,
        fixed_level={"b": -10.0},
        canal_to={"a": "b"},
        return_to={"a": "b"},
        **{name: {"a": values} for name, values in tables.items()},
    ).assign(
        **dict.fromkeys(
            ["reach_loss", "storage_loss", "canal_loss", "conveyance_loss", "return_fraction"], 0.05
        ),
        **dict.fromkeys(
            ["unit_cost", "withdrawal", "min_flow", "evaporation", "irrigation_duty", "energy_price"], 1.0
        ),
        firm_power_price=1e4,
    )
    return basin, solved(basin)


TAMPERED = {
    "outflow": "continuity",
    "closing_storage": "carry_over",
    "storage": "carry_over",
    "level": "level",
    "irrigation_flow": "irrigation",
    "canal_flow": "canal",
    "shortage": "withdrawal",
    "net_head": "net_head",
    "turbine_flow": "turbine_flow",
    "spill": "turbine_flow",
    "energy": "energy",
    "firm_power": "firm_power",
    "capacity": "capacity",
    "present_value": "present_value",
    "npv": "npv",
    "cash_flow": "cash_flow",
    "service_year": "timing",
    "pumping_energy": "pumping",
    "system_firm_power": "system_firm_power",
    **{
        f"{loss}_flow": "losses"
        for loss in ("storage_loss", "evaporation", "reach_loss", "canal_loss", "conveyance_loss")
    },
}


@pytest.mark.parametrize("change", [lambda x: x * 1.001 + 0.01, lambda x: x * np.nan], ids=["raised", "NaN"])
@pytest.mark.parametrize(("variable", "residual"), TAMPERED.items())
def test_a_changed_result_is_caught(design, variable, residual, change):
    basin, result = design
    found = wr.audit(basin, result.assign({variable: change(result[variable])}))
    assert found[residual].max() > 1e-5
    assert found.attrs["worst"] >= found[residual].max()


#: A result is also wrong for a basin that differs from its own.
CHANGED = [
    ("continuity", {"inflow": lambda b: b.inflow * 1.01}),
    ("continuity", {"return_fraction": 0.2}),
    ("carry_over", {"initial_storage": 55.0}),
    ("losses", {"curve_area": lambda b: b.curve_area * 1.1}),
    ("storage", {"flood_space": 95.0}),
    ("storage", {"min_storage": 101.0}),
    ("min_flow", {"min_flow": 30.0}),
    ("net_head", {"rating_level": lambda b: b.rating_level + 0.1}),
    ("net_head", {"backwater_rise": lambda b: b.backwater_rise + 20}),
    ("min_head", {"min_head": 120.0}),
    ("energy", {"efficiency_head_factor": lambda b: b.efficiency_head_factor * 0.99}),
    ("energy", {"efficiency_flow_factor": lambda b: b.efficiency_flow_factor * 0.99}),
    ("plant_capacity", {"load_factor": 0.1}),
    ("choice", {"optional": True, "exclusive_group": "all"}),
    ("capital_budget", {"capital_budget": 1000.0}),
    ("annual_budget", {"annual_budget": 1000.0, "optional": True}),
    ("present_value", {"quadratic_cost": 1.0}),
]


@pytest.mark.parametrize(("residual", "changes"), CHANGED, ids=[f"{r}-{next(iter(c))}" for r, c in CHANGED])
def test_another_basins_result_is_caught(design, residual, changes):
    basin, result = design
    assert wr.audit(basin.assign(changes), result)[residual].max() > 1e-5


@pytest.mark.parametrize("demand", ["energy_demand", "firm_power_demand"])
def test_an_unmet_demand_is_caught(demand):
    result = solved(plant(**{demand: 2.0}), objective="least_cost")
    assert wr.audit(plant(**{demand: 2.1}), result)[demand].max() > 1e-2


def test_a_work_that_had_to_be_built_is_missed(design):
    basin, result = design
    assert wr.audit(basin, result.assign(built=xr.zeros_like(result.built))).choice.max() > 0


TRIED_WITH_THEIR_FEATURES = ("min_annual_outflow", "filling", "sediment", "foresight")


def test_every_residual_is_tried(design):
    tried = {*TAMPERED.values(), *(residual for residual, _ in CHANGED), "energy_demand", "firm_power_demand"}
    assert set(wr.audit(*design)) <= tried | {"market", *TRIED_WITH_THEIR_FEATURES}


def test_sales_beyond_a_markets_demand_are_caught():
    result = solved(plant(market_price=50.0, market_demand=10.0))
    assert wr.audit(plant(market_price=50.0, market_demand=9.0), result).market.max() > 1e-2


def test_the_audit_matches_labels_and_says_where(design):
    basin, result = design
    result = result.copy(deep=True).isel(node=[1, 0], period=[1, 0])
    assert wr.audit(basin, result).attrs["worst"] < 1e-6
    result.outflow.loc["b", 2] += 1
    found = wr.audit(basin, result).continuity
    assert found.sel(node="b", period=2) > 1e-3
    assert (found > 1e-6).sum() == 1
