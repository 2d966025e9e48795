"""What must hold on seeded basins that are in use and change with time, in any weather."""

import numpy as np
import pytest
import xarray as xr
from properties.generator import basin_in_use

import wrtoolkit as wr

#: Each is feasible, and together they have every input of ``IN_USE``.
SEEDS = [0, 1, 3, 4, 8, 9, 10, 11, 13, 14, 19, 24, 31]
IN_USE = (
    *("existing_capacity", "fallow_cost", "min_flow_cost", "user", "max_turbine_flow", "rated_head"),
    *("availability", "energy_cost", "market_price", "market_hours", "sells_to", "system_firm_power_price"),
    *("canal_lift", "irrigation_lift", "stage", "earliest_year", "phased"),
)

#: An operator may fail a requirement. Every other equation holds.
MAY_FAIL = (*("min_flow", "withdrawal", "irrigation", "min_head", "energy_demand", "firm_power_demand"),)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module", params=SEEDS)
def designed(request):
    basin, options = basin_in_use(request.param)
    if {"year", "trace"} & set(basin.dims):
        basin = wr.hydrology.mean_year(basin)
    return basin, wr.solve(basin, **options), np.random.default_rng(request.param)


@pytest.fixture(scope="module")
def stormy(designed):
    basin, result, rng = designed
    wet = xr.DataArray(
        rng.lognormal(-0.4, 0.9, (3, 3, basin.sizes["period"])), dims=("trace", "year", "period")
    )
    basin = basin.assign(inflow=basin.inflow * wet)
    return basin, wr.simulate(basin, result)


def test_the_seeds_have_every_input():
    basins = [basin_in_use(seed)[0] for seed in SEEDS]
    assert [name for name in IN_USE if not any(name in b or name in b.dims for b in basins)] == []


def test_the_mean_year_gives_the_optimisers_npv_back(designed):
    basin, result, _ = designed
    turnover = float(abs(result.present_value).sum() + abs(result.npv))
    assert float(wr.simulate(basin, result).npv) == pytest.approx(float(result.npv), abs=1e-5 * turnover)


def test_water_is_conserved_in_every_stage(stormy, imbalance):
    _, s = stormy
    for stage in [s.sel(stage=year) for year in s.stage] if "stage" in s.dims else [s]:
        assert imbalance(stage) < 1e-10


def test_the_models_equations_hold(stormy):
    residuals = wr.audit(*stormy).drop_vars(MAY_FAIL)
    assert [name for name, residual in residuals.items() if residual.max() > 1e-6] == []


def test_nothing_is_negative_and_nobody_gets_more_than_they_ask(stormy):
    basin, s = stormy
    amounts = ("outflow", "spill", "shortage", "irrigation_flow", "energy", "harvested_area", "market_sales")
    assert [name for name in amounts if name in s and s[name].min() < -1e-7] == []
    assert s.urban_flow.min() >= -1e-7
    assert -1e-9 <= s.harvest_share.min() <= s.harvest_share.max() <= 1 + 1e-9
    if "min_flow" in basin:
        lacking = np.maximum(basin.min_flow.fillna(0) - s.outflow, 0)
        assert abs(s.step_min_flow_deficit - lacking).max() < 1e-4
        yearly = (lacking * s.period_days * 0.0864).sum("period").mean("year")
        assert abs(s.min_flow_deficit - yearly.weighted(s.trace_probability).mean("trace")).max() < 1e-2
