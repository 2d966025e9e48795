"""Each stage is run with the works then in service."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from basins import site
from properties.generator import basin_in_use

import wrtoolkit as wr

#: Money a year from one m3/s at 100 m, at 10 a MWh.
MW = 0.981 * 0.9
YEARLY = MW * 8760 * 10


@pytest.fixture(scope="module")
def extended():
    """A plant that passes 4 m3/s, and 10 from year 4."""
    sizes = {"hydropower": 10 * MW}
    return site(
        12.0,
        existing_capacity={"hydropower": 4 * MW},
        max_capacity=sizes,
        min_capacity=sizes,
        spending=("build_year", [0, 0, 1.0]),
        fixed_level=100.0,
        tailwater=0.0,
        energy_price=10.0,
    )


def test_an_addition_earns_only_once_it_serves(extended):
    s = wr.simulate(extended.assign(inflow=("year", [3, 7.0])), wr.solve(extended))
    assert "stage" not in s.dims and s.attrs["staging"] == "true"
    np.testing.assert_allclose(s.turbine_flow.squeeze(), [3, 7])
    assert float(s.npv) == pytest.approx(YEARLY * (3 * 3.5 + 7 * 5))


@pytest.mark.filterwarnings("ignore:Every year is operated")
def test_the_papers_convention_is_kept_if_the_result_has_it(extended):
    s = wr.simulate(extended.assign(inflow=7.0), wr.solve(extended, staging=False))
    assert float(s.npv) == pytest.approx(YEARLY * 70) and s.attrs["staging"] == "false"


def test_a_design_runs_in_stages_that_it_was_not_made_for(extended):
    drying = extended.assign(inflow=("stage", [12, 6.0])).assign_coords(stage=[1, 8])
    s = wr.simulate(drying, wr.solve(extended))
    assert s.stage.values.tolist() == [1, 4, 8]
    np.testing.assert_allclose(s.turbine_flow.squeeze(), [4, 10, 6])
    assert float(s.npv) == pytest.approx(YEARLY * (3 * 4 + 4 * 10 + 3 * 6))


def test_a_work_that_the_basin_delays_is_noted(extended):
    late = extended.drop_vars("spending").assign(spending=("build_year", [0, 0, 0, 0, 1.0]))
    s = wr.simulate(late, wr.solve(extended))
    assert float(s.npv) == pytest.approx(YEARLY * (5 * 4 + 5 * 10))
    assert "serves from year 6" in s.attrs["caveats"]


def test_an_earlier_stage_without_a_plan_follows_the_finished_rules_and_says_so(extended, run):
    s = run(extended.assign(min_flow=20.0), wr.solve(extended))
    assert float(s.npv) == pytest.approx(YEARLY * (3 * 4 + 7 * 10))
    assert "follow the finished system's rules" in s.attrs["caveats"]
    assert "In years 1 to 3, before the system is finished, min_flow falls short" in s.attrs["caveats"]


def test_rules_and_failures_go_by_stage(extended):
    basin = extended.assign(firm_power_price=1e4).assign_coords(stage=[1, 8])
    result = wr.solve(basin)
    rules = wr.rule_curves(result)
    np.testing.assert_allclose(rules.firm_power.squeeze(), np.array([4, 10, 10]) * MW)
    xr.testing.assert_identical(wr.simulate(basin, result, rules), wr.simulate(basin, result))
    s = wr.simulate(basin, result, rules.firm_power.sel(stage=4) / 2)
    np.testing.assert_allclose(s.promised_firm_power.squeeze(), np.array([4, 5, 10]) * MW)
    with pytest.warns(UserWarning, match="in the stage from year 8, for flow below min_flow"):
        s = wr.simulate(basin.assign(min_flow=("stage", [0, 13.0])), result)
    np.testing.assert_allclose(s.min_flow_deficit.squeeze(), [0, 0, 31.536])
    with pytest.raises(wr.BasinError, match="stages 1, 5, 8, but the stages begin in 1, 4, 8"):
        wr.simulate(basin, result, rules.assign_coords(stage=[1, 5, 8]))
    with pytest.raises(wr.BasinError, match="without selecting by stage"):
        wr.simulate(basin, result.sel(stage=4))


def test_a_result_of_format_1_simulates():
    folder = Path(__file__).parents[1] / "basin_files" / "format_1"
    result = wr.read_result(folder / "result.nc")
    s = wr.simulate(wr.read_basin(folder / "basin.nc"), result)
    assert float(s.npv) == pytest.approx(float(result.npv), rel=1e-6)


def solved_mean_year(seed):
    basin, options = basin_in_use(seed)
    if {"year", "trace"} & set(basin.dims):
        basin = wr.hydrology.mean_year(basin)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return basin, wr.solve(basin, **options)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 8, 9, 10, 11, 24, 31])
def test_a_mean_year_gives_the_answer_back_and_any_weather_conserves_water(seed, run, imbalance):
    basin, result = solved_mean_year(seed)
    s = run(basin, result)
    turnover = float(abs(result.present_value).sum() + abs(result.npv))
    assert float(s.npv) == pytest.approx(float(result.npv), abs=1e-5 * turnover)
    wet = np.random.default_rng(seed).lognormal(-0.3, 0.7, (3, 2, basin.sizes["period"]))
    stormy = basin.assign(inflow=basin.inflow * xr.DataArray(wet, dims=("trace", "year", "period")))
    s = run(stormy, result)
    for stage in [s.sel(stage=year) for year in s.stage] if "stage" in s.dims else [s]:
        assert imbalance(stage) < 1e-10
    residuals = wr.audit(stormy, s)
    for name in ("energy", "turbine_flow", "plant_capacity", "market", "pumping", "present_value", "npv"):
        assert residuals[name].max() < 1e-6, name
