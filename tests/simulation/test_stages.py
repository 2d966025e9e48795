"""Each stage is run with the works then in service."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from basins import river, site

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


def test_a_phased_plant_grows_in_the_years_that_the_solver_chose():
    """The river brings 4 m3/s and then 10, and money is paid as late as it can be."""
    plant = {"max_capacity": {"hydropower": 10 * MW}, "unit_cost": 1e5, "earliest_year": 1, "phased": True}
    basin = site(**plant, fixed_level=100.0, tailwater=0.0, energy_price=10.0, discount_rate=0.1)
    basin = basin.assign(inflow=("stage", [4, 10.0])).assign_coords(stage=[1, 5])
    s = wr.simulate(basin.assign(inflow=7.0), wr.solve(basin))
    np.testing.assert_allclose([s.turbine_flow.squeeze(), s.spill.squeeze()], [[4, 7], [3, 0]], atol=1e-6)
    worth = 1.1 ** -np.arange(11)
    earned = YEARLY * (4 * worth[1:5].sum() + 7 * worth[5:].sum())
    assert float(s.npv) == pytest.approx(earned - 1e5 * MW * (4 + 6 * worth[4]))


@pytest.fixture(scope="module")
def raised():
    """A dam that holds 20 hm3, and 50 from year 4, above a town. In each period one m3/s is 10 hm3."""
    return river(
        {"dam": "town", "town": ""},
        {"dam": [20, 0]},
        (10 / 0.0864,) * 2,
        existing_capacity={("dam", "reservoir"): 20},
        max_capacity={("dam", "reservoir"): 50},
        min_capacity={("dam", "reservoir"): 50},
        spending=("build_year", [0, 0, 1.0]),
        withdrawal={"town": 8.0},
        shortage_cost=1e3,
    ).assign_attrs(accepted_doubts="duration")


def test_a_raised_dam_holds_more_only_once_it_is_finished(raised):
    """The dry period brings 1 m3/s, so the town lacks 8 - 1 - 2 of them at first and 8 - 1 - 5 later."""
    s = wr.simulate(raised.assign(inflow=raised.inflow + (raised.node == "dam")), wr.solve(raised))
    np.testing.assert_allclose(s.closing_storage.sel(node="dam"), [50, 0], atol=1e-7)
    assert float(s.npv) == pytest.approx(-1e3 * (3 * 50 + 7 * 20))


def test_a_plant_waits_for_its_reservoir():
    sizes = {"reservoir": 10, "hydropower": 10 * MW}
    curve = {"curve_volume": {"a": [0, 10]}, "curve_level": {"a": [100, 100]}, "tailwater": 0.0}
    basin = site(12.0, max_capacity=sizes, min_capacity=sizes, **curve, energy_price=10.0)
    late = xr.DataArray([0, 0, 0, 1.0], dims="build_year")
    basin["spending"] = xr.where(basin.work == "reservoir", late, late[::-1])
    s = wr.simulate(basin.assign(inflow=13.0), wr.solve(basin))
    assert float(s.npv) == pytest.approx(YEARLY * 6 * 10)


def test_a_work_that_takes_no_water_leaves_a_records_rules_as_they_were_before_it(run):
    """The mean year would fill the reservoir. The record cannot in every year, so its target is lower."""
    farm = {"irrigation": 1}
    basin = site(
        days=(182.5, 182.5),
        existing_capacity={"reservoir": 150, "hydropower": 10 * MW},
        max_capacity=farm,
        min_capacity=farm,
        spending=("build_year", [0, 0, 1.0]),
        fixed_level=100.0,
        tailwater=0.0,
        energy_price=("period", [10.0, 20]),
        storage_loss=0.01,
    ).assign(inflow=(("year", "period"), [[20.0, 0], [8, 0], [2, 0]]))

    def earned(result):
        return run(basin, result).cash_flow.sel(account="energy", project_year=[2, 9]).values

    before, after = earned(wr.solve(basin))
    assert before == pytest.approx(after, rel=1e-6)
    assert before != pytest.approx(earned(wr.solve(wr.hydrology.mean_year(basin)))[0], rel=1e-3)


def test_a_result_of_format_1_simulates():
    folder = Path(__file__).parents[1] / "basin_files" / "format_1"
    result = wr.read_result(folder / "result.nc")
    s = wr.simulate(wr.read_basin(folder / "basin.nc"), result)
    assert float(s.npv) == pytest.approx(float(result.npv), rel=1e-6)
