"""A model solved in blocks of traces against the same model in one piece, by the simplex method."""

import numpy as np
import pytest
import xarray as xr
from basins import random_basin
from properties.generator import basin_to_time

import wrtoolkit as wr
from wrtoolkit.optimize.decomposition import joint_path
from wrtoolkit.optimize.decomposition.schur import BlockPath
from wrtoolkit.optimize.decomposition.solver import InBlocks
from wrtoolkit.optimize.session import Session

LEAST_COST = {"objective": "least_cost"}


def small(seed=3, traces=3):
    return random_basin(seed, nodes=4, periods=4, years=2, traces=traces).assign(
        energy_price=45.0, firm_ratio=1.0
    )


def by_trace(*values):
    return xr.DataArray(list(values), dims="trace")


def constant_heads(basin):
    flat = basin.drop_vars(["curve_volume", "curve_level", "backwater"]).drop_sel(work="excavation")
    return flat.assign(fixed_level=basin.tailwater.max("period") + 40)


def timed(basin):
    land = basin.work == "irrigation"
    return (
        basin.assign_coords(stage=[1, 12])
        .assign(energy_price=("stage", [35.0, 60.0]), earliest_year=xr.where(land, 1, np.nan), phased=land)
        .drop_vars(["spending", "build_year"])
    )


def dry_at_times(basin):
    losing = (basin.node == "n1") & (basin.period == 1) & (basin.trace == 2)
    return basin.assign(inflow=basin.inflow.where(~losing, -1.0), withdrawal=3.0)


def thermal_at_first(basin):
    basin = basin.assign_coords(stage=[1, 3, 12])
    return basin.assign(firm_power_demand=("stage", [5.0, 20.0, 60.0]), thermal_power_cost=3e5)


CASES = {
    "sizes": (lambda b: b, {}),
    "linear": (constant_heads, {"staging": False}),
    "unequal chances": (lambda b: b.assign(probability=by_trace(0.7, 0.25, 0.05)), {}),
    "cvar": (lambda b: b.assign(cvar_weight=0.3, cvar_share=0.5), {}),
    "prices by trace": (lambda b: b.assign(energy_price=by_trace(30.0, 45, 70), cvar_weight=0.3), {}),
    "losses by trace": (lambda b: b.assign(reach_loss=by_trace(0.0, 0.02, 0.1)), {}),
    "system firm power": (lambda b: b.assign(firm_power_price=0.0, system_firm_power_price=9e4), {}),
    "reliability": (lambda b: b.assign(firm_reliability=0.8), {}),
    "budget": (lambda b: b.assign(optional=True, capital_budget=8e7), {}),
    "demands": (lambda b: b.assign(energy_demand=20.0, firm_power_demand=8.0), LEAST_COST),
    "thermal": (lambda b: b.assign(firm_power_demand=60.0, thermal_power_cost=3e5), LEAST_COST),
    "thermal before the plants": (thermal_at_first, LEAST_COST),
    "shortage and fallow": (
        lambda b: b.assign(
            withdrawal=9.0, shortage_cost=2e4, fallow_cost=50.0, irrigation_benefit=1.3 * b.irrigation_benefit
        ),
        {},
    ),
    "a plant on a slope": (lambda b: b.assign(withdrawal=9.0, shortage_cost=2e4, fallow_cost=50.0), {}),
    "stages": (timed, {}),
    "interim requirements": (dry_at_times, {}),
}


@pytest.fixture(autouse=True)
def no_way_back(monkeypatch):
    monkeypatch.setattr(InBlocks, "worst_traces", lambda *_: pytest.fail("the blocks found no design"))


def objective(basin, result):
    risk = float(basin.get("cvar_weight", 0))
    return float((1 - risk) * result.npv + risk * result.cvar)


@pytest.mark.parametrize("name", CASES)
def test_blocks_reach_the_optimum_of_the_whole(divided, name):
    change, options = CASES[name]
    basin = change(small())
    parts = wr.solve(basin, **options)
    divided(None)
    whole = wr.solve(basin, **options)
    assert wr.audit(basin, parts).attrs["worst"] < 1e-6
    assert objective(basin, parts) == pytest.approx(objective(basin, whole), rel=1e-4)
    assert parts.status == ("optimal" if name == "linear" else "locally_optimal")
    assert {name: v.dims for name, v in parts.items()} == {name: v.dims for name, v in whole.items()}
    assert not ((parts.capacity > 0) & (parts.capacity < 1e-3)).any()


def test_blocks_of_unequal_size_give_the_whole_models_design_and_water_values(divided):
    basin = small(traces=5)
    divided(64)
    parts = wr.solve(basin)
    divided(None)
    whole = wr.solve(basin)
    xr.testing.assert_allclose(parts.capacity, whole.capacity, rtol=1e-3)
    xr.testing.assert_allclose(parts.firm_power, whole.firm_power, rtol=1e-3)
    xr.testing.assert_allclose(parts.water_value, whole.water_value, rtol=0.02, atol=50)


def test_blocks_time_works_under_a_budget_as_the_whole_does_where_a_lake_starts_from_a_given_storage(divided):
    basin, options = basin_to_time(5)
    rng, top = np.random.default_rng(5), float(basin.max_capacity.sel(node="a", work="reservoir"))
    ends = {
        name: ("node", [top * rng.choice([0, 0.5, 0.95]), np.nan])
        for name in ("initial_storage", "final_storage")
    }
    basin = basin.assign(inflow=basin.inflow * by_trace(0.8, 1.2), **ends)
    parts = wr.solve(basin, **options)
    divided(None)
    whole = wr.solve(basin, **options)
    assert whole.status == "optimal"
    assert float(parts.npv) == pytest.approx(float(whole.npv), rel=1e-6)


def test_firm_power_may_miss_a_trace_of_a_single_year(divided):
    basin = small().isel(year=0, drop=True)
    always, mostly = wr.solve(basin), wr.solve(basin.assign(firm_reliability=0.6))
    assert mostly.firm_power.sum() > always.firm_power.sum() * 1.01
    assert mostly.npv > always.npv * 1.01


@pytest.mark.parametrize("cells", [1, None])
def test_a_result_says_that_its_choice_of_failing_years_is_not_proven(divided, cells):
    divided(cells)
    mostly = small().assign(firm_reliability=0.6)
    assert "not proven" in wr.solve(mostly).caveats.item()
    for basin in (small(), mostly.assign(firm_power_price=0.0)):
        assert "not proven" not in wr.solve(basin).caveats.item()
    linear = wr.solve(constant_heads(mostly))
    assert ("not proven" in linear.caveats.item()) == (linear.status != "optimal") == bool(cells)


def test_cvar_converges_at_the_first_attempt_on_a_longer_model(divided, monkeypatch):
    """The threshold's cost grows with the model, so a poor start throws the steps far off."""
    monkeypatch.setattr(BlockPath, "lengths", lambda *_: pytest.fail("the steps were taken again"))
    basin = random_basin(2, nodes=15, periods=12, years=3, traces=2)
    basin = basin.assign(energy_price=60.0, firm_ratio=1.0, cvar_weight=0.3)
    assert wr.solve(basin).status == "locally_optimal"


def with_one_dry_trace():
    basin = small(traces=24).assign(firm_power_price=2e5)
    return basin.assign(inflow=basin.inflow * xr.where(basin.trace == 7, 0.3, 1.0))


@pytest.mark.parametrize("change", [lambda basin: basin, constant_heads])
def test_extra_steps_of_a_dry_trace_save_joint_steps_and_reach_the_same_optimum(divided, monkeypatch, change):
    basin = change(with_one_dry_trace())
    quick = wr.solve(basin, staging=False)
    monkeypatch.setattr(joint_path, "_EXTRA", 0)
    plain = wr.solve(basin, staging=False)
    divided(None)
    whole = wr.solve(basin, staging=False)
    assert quick.iterations < plain.iterations
    for other in (plain, whole):
        assert quick.status == other.status
        assert float(quick.npv) == pytest.approx(float(other.npv), rel=1e-6)


def test_a_held_design_is_operated_as_in_one_piece(divided):
    basin = small().assign(fallow_cost=50.0)
    design = wr.solve(basin.isel(trace=0, drop=True))
    parts = Session(basin, held=design).solve().to_dataset()
    divided(None)
    whole = Session(basin, held=design).solve().to_dataset()
    xr.testing.assert_allclose(parts.capacity, design.capacity)
    assert float(parts.npv) == pytest.approx(float(whole.npv), rel=1e-4)


def test_steps_of_one_length_take_over_where_the_blocks_own_lengths_fail(divided, monkeypatch):
    expected, move = wr.solve(small()), BlockPath.move
    monkeypatch.setattr(
        BlockPath,
        "move",
        lambda path, target, lengths: move(path, target, (0, 0) if lengths is None else lengths),
    )
    result = wr.solve(small())
    assert result.status == "locally_optimal"
    assert result.iterations > expected.iterations
    assert float(result.npv) == pytest.approx(float(expected.npv), rel=1e-4)
