"""When to build: the solver's plan against every other, and the laws that stages must keep."""

import json
from functools import cache

import numpy as np
import pytest
import xarray as xr
from model.checking import near, solved
from model.reference import every_plan, objective_of
from properties.generator import STAGES, basin_in_use, basin_to_time

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def plan_of(result):
    return result.service_year.where(result.built).to_series().dropna().astype(int).to_dict()


@pytest.mark.parametrize("name", ["growth", "budget"])
def test_the_reference_plans_are_found(shared, name):
    expected = json.loads((shared / "staged" / "expected.json").read_text())[name]
    result = solved(xr.load_dataset(shared / "staged" / f"{name}.nc"))
    assert float(result.npv) == near(expected["npv"], 1e-3)
    assert {"/".join(work): year for work, year in plan_of(result).items()} == expected["service_year"]


@cache
def timed(seed):
    basin, options = basin_to_time(seed)
    return basin, options, solved(basin, **options)


@pytest.mark.parametrize("seed", range(4))
def test_no_other_plan_is_better(seed):
    basin, options, result = timed(seed)
    worth = {tuple(plan.items()): npv for plan, npv in every_plan(basin, **options)}
    assert len(worth) > 5
    assert float(result.npv) == near(max(worth.values()), 1e-4)
    assert float(result.npv) == near(worth[tuple(plan_of(result).items())], 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_wider_window_or_budget_never_lowers_the_npv(seed):
    basin, options, result = timed(seed)
    wider = [
        basin.assign(earliest_year=1),
        basin.drop_vars("latest_year"),
        basin.assign(annual_budget=1.5 * basin.annual_budget),
        basin.assign(phased=True),
    ]
    gains = [float(solved(other, **options).npv - result.npv) for other in wider]
    assert min(gains) >= -1e-5 * abs(result.npv)


def assert_same_worth(basin, other, options):
    first, second = solved(basin, **options), solved(other, **options)
    assert objective_of(other, second) == near(objective_of(basin, first), 1e-4, abs=10)
    return second


@pytest.mark.parametrize("seed", [1, 3, 4, 11, 15, 21])
def test_a_candidate_that_is_not_built_changes_nothing(seed):
    """It is far too dear, and would be finished in year 9, after all the others."""
    basin, options = basin_in_use(seed, linear=True)
    b = wr.validate(basin)
    new = (b.max_capacity == 0) & b.work.isin(["hydropower", "irrigation", "canal"])
    spending = b.spending if "build_year" in b.dims else b.spending.expand_dims(build_year=[1])
    spending = spending.reindex(build_year=np.arange(1, 10), fill_value=0)
    listed = basin.drop_dims("build_year", errors="ignore").assign(
        max_capacity=b.max_capacity.where(~new, 5.0),
        optional=b.optional | new,
        fixed_cost=b.fixed_cost.where(~new, 1e11),
        spending=spending.where(~new, spending.build_year == 9),
        earliest_year=b.earliest_year.where(~new),
        latest_year=b.latest_year.where(~new),
        phased=b.phased & ~new,
        cost_curve_cost=b.cost_curve_cost.where(~new),
    )
    assert new.any()
    assert not (assert_same_worth(basin, listed, options).built & new).any()


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4])
def test_identical_stages_equal_none(seed):
    """Every requirement has a price, for one that has none binds sooner in a basin with stages."""
    basin, options = basin_in_use(seed, stages=False, linear=True)
    unpriced = ["min_storage", "flood_space", "initial_storage", "final_storage", "min_head", "evaporation"]
    basin = basin.drop_vars([*unpriced, "capital_budget", "annual_budget"], errors="ignore").assign(
        **dict.fromkeys(["shortage_cost", "min_flow_cost", "thermal_power_cost"], 5e4),
        inflow=abs(basin.inflow),
        fallow_cost=30.0,
        crop_delay=4,
        thermal_energy_cost=80.0,
        horizon=30,
    )
    assert_same_worth(basin, basin.assign(inflow=basin.inflow.expand_dims(stage=STAGES)), options)
