"""Futures solved in blocks against the same model in one piece."""

import numpy as np
import pytest
import xarray as xr
from basins import random_basin
from properties.generator import basin_to_time

import wrtoolkit as wr
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.decomposition.solver import InBlocks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FUTURES = {"future": ["wet", "usual", "dry"]}


def by_future(*values):
    return xr.DataArray(list(values), FUTURES)


def uncertain(basin, **inputs):
    """From the second stage on, the river and the price of energy go one of three ways."""
    later = basin.stage > 1
    return basin.assign(
        inflow=basin.inflow * (1 + later * by_future(0.3, 0.0, -0.3)),
        energy_price=basin.energy_price * (1 + later * by_future(0.5, 0.0, -0.6)),
        future_probability=by_future(0.3, 0.5, 0.2),
        known_year=2,
    ).assign(inputs)


def river(**inputs):
    basin = random_basin(3, nodes=3, periods=2, years=2).drop_vars(["spending", "build_year"])
    basin = basin.assign_coords(stage=[1, 8]).assign(energy_price=45.0, firm_ratio=1.0)
    timed = basin.work.isin(["hydropower", "irrigation"])
    return uncertain(basin, earliest_year=xr.where(timed, 1, np.nan), phased=timed).assign(inputs)


def with_traces(basin):
    return basin.assign(inflow=basin.inflow * xr.DataArray([0.85, 1.15], {"trace": [1, 2]}))


def filling(basin):
    lakes = basin.max_capacity.sel(work="reservoir", drop=True)
    return basin.assign(filling_years=1 * (lakes > 0), sediment_inflow=0.0005 * lakes, horizon=12)


def waiting(basin):
    """The farms have a fixed schedule but need a timed plant, so their year may differ and their size not."""
    farm = basin.work == "irrigation"
    return basin.assign(
        earliest_year=basin.earliest_year.where(~farm),
        phased=basin.phased & ~farm,
        max_capacity=basin.max_capacity.where(~(farm & (basin.node == "n0")), 3e4),
        requires_work=xr.where(farm & (basin.node == "n0"), "hydropower", ""),
        irrigation_benefit=by_future(2000.0, 700, 100),
        known_year=0,
    )


def to_time(seed):
    basin, options = basin_to_time(seed)
    return uncertain(basin), options


CASES = {
    "phases": lambda: (river(), {}),
    "known today": lambda: (river(known_year=0), {}),
    "never known": lambda: (river(known_year=np.nan), {}),
    "one future shows first": lambda: (river(known_year=by_future(2, 20, 20)), {}),
    "dear enlargements": lambda: (river(phase_fixed_cost=2e5, phase_cost_factor=1.2), {}),
    "a work that waits": lambda: (waiting(river()), {}),
    "traces": lambda: (with_traces(river()), {}),
    "cvar": lambda: (river(cvar_weight=0.4, cvar_share=0.3), {}),
    "cvar over traces too": lambda: (with_traces(river(cvar_weight=0.4, cvar_share=0.3)), {}),
    "filling and sediment": lambda: (filling(river(phased=False)), {}),
    "filling with traces": lambda: (with_traces(filling(river(phased=False))), {}),
    "least cost": lambda: (
        river(firm_power_demand=by_future(30.0, 15, 5), thermal_power_cost=3e5),
        {"objective": "least_cost"},
    ),
    **{f"choices under a budget {seed}": lambda seed=seed: to_time(seed) for seed in (0, 1, 2)},
}


def maximized(basin, result):
    risk = float(basin.get("cvar_weight", 0))
    return float((1 - risk) * result.npv + risk * result.cvar)


@pytest.mark.parametrize("name", CASES)
def test_blocks_of_futures_reach_the_optimum_of_the_whole(divided, monkeypatch, name):
    monkeypatch.setattr(InBlocks, "worst_traces", lambda *_: pytest.fail("the blocks found no design"))
    basin, options = CASES[name]()
    parts = wr.solve(basin, workers=1, **options)
    divided(None)
    if "filling" in name:  # sediment makes many optima, so both are given the same few starts
        monkeypatch.setattr("wrtoolkit.optimize.problem._LARGE_ROWS", 0)
    whole = wr.solve(basin, **options)
    assert wr.audit(basin, parts).attrs["worst"] < 1e-6
    assert maximized(basin, parts) == pytest.approx(maximized(basin, whole), rel=1e-4)
    assert {name: v.dims for name, v in parts.items()} == {name: v.dims for name, v in whole.items()}
    if name == "phases":
        assert np.ptp(parts.capacity.values, axis=0).max() > 1
        xr.testing.assert_allclose(parts.capacity, whole.capacity, rtol=1e-3, atol=1e-3)
        # Where futures share a plant's limit, only the mean of their values is determined.
        ours, theirs = ((r.water_value * r.future_probability).sum("future") for r in (parts, whole))
        xr.testing.assert_allclose(ours, theirs, rtol=0.05, atol=50)


def test_futures_of_one_record_each_are_shared_among_processes(divided, monkeypatch):
    alone, each, holders = wr.solve(river(), workers=1), Placement.each, set()

    def noting(placement, *args, **options):
        answers = each(placement, *args, **options)
        holders.add((len(answers), len(set(placement.home.values()))))
        return answers

    monkeypatch.setattr(Placement, "each", noting)
    xr.testing.assert_identical(wr.solve(river(), workers=2), alone)
    assert max(holders) == (3, 2)


def test_a_future_that_lacks_water_is_named_though_the_whole_is_too_large_to_diagnose(divided, monkeypatch):
    monkeypatch.setattr("wrtoolkit.optimize.methods.MAX_SOLVED_CELLS", 30)
    with pytest.raises(wr.InfeasibleError, match=r"(?s)min_flow at.*Only the worst future, 'dry', could"):
        wr.solve(river(min_flow=by_future(0.1, 0.1, 500.0)), workers=1)


def test_the_limit_of_size_counts_futures():
    basin = random_basin(1, nodes=15, periods=12, years=100)
    basin = basin.assign(energy_price=xr.DataArray(np.linspace(20, 40, 60), dims="future"))
    with pytest.raises(wr.BasinError, match=r"x 60 futures is 1,080,000; at most 1,000,000"):
        wr.solve(basin.assign_coords(future=range(60)))
