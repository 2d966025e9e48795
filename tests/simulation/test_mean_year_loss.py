import numpy as np
import pytest
import xarray as xr
from basins import site

import wrtoolkit as wr

#: MW from one m3/s at 100 m, and what it earns in ten years at 1 a MWh.
MW = 0.981 * 0.9
EARNS = MW * 8760 * 10


def plant(**inputs):
    """Turbines cost 0.6 of what they earn running always, so they pay only on the flow that is sure."""
    works = {"max_capacity": {"hydropower": 100}, "unit_cost": {"hydropower": 0.6 * EARNS / MW}}
    basin = site(**works, fixed_level=100.0, tailwater=0.0, energy_price=1.0, **inputs)
    return basin.assign(inflow=("trace", [4.0, 16.0]))


def test_the_loss_by_hand(tmp_path):
    found = wr.mean_year_loss(plant())
    figures = [found[name] / EARNS for name in ("promised_npv", "reached_npv", "best_npv", "loss")]
    np.testing.assert_allclose(figures, [10 - 6, 7 - 6, 4 - 2.4, 0.6], rtol=1e-6)
    np.testing.assert_allclose(found.capacity.sel(work="hydropower", node="a") / MW, [10, 4], rtol=1e-6)
    np.testing.assert_allclose(found.trace_npv / EARNS, [[-2, 4], [1.6, 1.6]], rtol=1e-6)
    assert found.status == "feasible"
    assert all({"units", "long_name"} <= set(v.attrs) for v in found.values())
    found.to_netcdf(tmp_path / "loss.nc")


def test_years_count_as_traces_do_and_identical_ones_lose_nothing():
    record = plant().rename(trace="year")
    assert float(wr.mean_year_loss(record).loss) == pytest.approx(0.6 * EARNS)
    assert float(wr.mean_year_loss(record.assign(inflow=("year", [7.0, 7.0]))).loss) == pytest.approx(
        0, abs=1e-3
    )


def test_with_cvar_the_loss_is_in_the_weighted_objective():
    found = wr.mean_year_loss(plant(cvar_weight=0.5, cvar_share=0.5))
    assert float(found.loss) == pytest.approx((1.6 - (1 - 2) / 2) * EARNS)


def test_a_design_that_cannot_meet_the_requirements_says_where(tmp_path):
    farm = site(max_capacity={"irrigation": 1e5}, irrigation_duty=1.0, irrigation_benefit=10.0)
    with pytest.warns(UserWarning, match="mean year's design cannot meet"):
        found = wr.mean_year_loss(farm.assign(inflow=("year", [4.0, 16.0])))
    assert found.status == "infeasible"
    assert "'a'" in found.reason.item()
    assert np.isnan([found.reached_npv, found.loss]).all()
    np.testing.assert_allclose(found.capacity.sel(work="irrigation", node="a"), [1e4, 4e3])
    # A held size may give way by a millionth, which here is 0.01 ha.
    assert float(found.shortfall_min_capacity.sum()) == pytest.approx(6e3)
    found.to_netcdf(tmp_path / "loss.nc")


def test_results_at_hand_are_reused_only_if_they_fit():
    basin = plant()
    design, best = wr.solve(wr.hydrology.mean_year(basin)), wr.solve(basin)
    xr.testing.assert_allclose(wr.mean_year_loss(basin, design=design, best=best), wr.mean_year_loss(basin))
    with pytest.raises(wr.BasinError, match="best is not a result of this basin"):
        wr.mean_year_loss(basin, best=design)
    with pytest.raises(wr.BasinError, match="solved with objective='npv'"):
        wr.mean_year_loss(basin, design=design, objective="least_cost")
    with pytest.raises(wr.BasinError, match="a mean year already"):
        wr.mean_year_loss(site())


def test_a_lake_sized_for_the_mean_year_fails_its_town_in_the_dry_one():
    works = {"max_capacity": {"reservoir": 1e3}, "unit_cost": {"reservoir": 1.0}}
    basin = site(**works, withdrawal=6.0, optional=True).assign(inflow=("year", [4.0, 16.0]))
    with pytest.warns(UserWarning, match="withdrawal at node 'a', year 1.* by 2 m3/s"):
        found = wr.mean_year_loss(basin)
    np.testing.assert_allclose(found.capacity.sel(work="reservoir", node="a"), [0, 63.072], atol=1e-6)
