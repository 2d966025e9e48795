"""The chronological run, and filling and sediment stage by stage, on rivers worked by hand."""

import numpy as np
import pytest
import xarray as xr
from basins import river, site

import wrtoolkit as wr

#: One period in which one m3/s is 10 hm3.
DAYS = (10 / 0.0864,)
#: MW from one m3/s at 100 m, and the money that one MW earns in that period at 10 a MWh.
MW, EARNS = 0.981 * 0.9, DAYS[0] * 24 * 10

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def close(actual, expected, rtol=1e-9):
    np.testing.assert_allclose(np.squeeze(actual), expected, rtol=rtol, atol=1e-6)


def lived(basin, rules=None, **options):
    """Every work at its largest, with no solve. Reservoirs are kept full unless the rules say otherwise."""
    whole = wr.validate(basin)
    sizes = np.maximum(whole.max_capacity, whole.existing_capacity)
    life = wr.simulate(basin, xr.Dataset({"capacity": sizes}), rules, chronological=True, **options)
    if "storage" in life:
        assert wr.audit(basin, life).attrs["worst"] < 1e-9
    return life


@pytest.fixture(scope="module")
def dam():
    """100 hm3 a year come to a new lake of 240, whose curve begins at 100 and has a head of 100 m."""
    sizes = {"reservoir": 240, "hydropower": 20 * MW}
    curve = {"curve_volume": {"a": [100, 240]}, "curve_level": {"a": [100, 100]}, "tailwater": 0.0}
    return site(10.0, DAYS, max_capacity=sizes, min_capacity=sizes, **curve, energy_price=10.0)


def test_a_dry_year_costs_more_early_than_late():
    def npv(dry):
        flows = np.where(np.arange(10) == dry, 0, 5.0)
        basin = site(5.0, DAYS, withdrawal=5.0, shortage_cost=100.0, discount_rate=0.1)
        return lived(basin.assign(inflow=("year", flows))).npv

    close([npv(0), npv(6)], [-5000 / 1.1, -5000 / 1.1**7])


def test_the_flows_repeat_and_each_year_has_its_own_inputs():
    basin = site(5.0, DAYS, shortage_cost=1.0, horizon=5)
    basin = basin.assign(inflow=("year", [1.0, 2, 3]), withdrawal=("stage", [0, 9.0]))
    life = lived(basin.assign_coords(year=[2003, 2001, 2002], stage=[1, 4]))
    assert life.year.values.tolist() == [1, 2, 3, 4, 5] and "stage" not in life.dims
    close([life.local_inflow.squeeze(), life.shortage.squeeze()], [[2, 3, 1, 2, 3], [0, 0, 0, 7, 6]])


def test_without_filling_years_a_lake_takes_all_that_senior_claims_leave(dam):
    life = lived(dam.assign(min_flow=2.0))
    close(life.closing_storage[0, :4], [80, 160, 240, 240])
    # The plant runs once a year opens on the curve.
    close(life.turbine_flow[0, :4], [0, 0, 2, 10])
    close([life.first_power_year.item(), life.full_year.item(), life.filling_volume.item()], [3, 3, 240])
    close(life.npv, (2 + 7 * 10) * MW * EARNS)


def test_a_lake_fills_in_equal_steps_and_catches_up_after_a_dry_year(dam):
    basin = dam.assign(filling_years=4, filling_release=1.0)
    close(lived(basin).closing_storage[0, :5], [60, 120, 180, 240, 240])
    life = lived(basin.assign(inflow=("year", [10.0, 2, 10, 7, 10, 10, 10, 10, 10, 10])))
    close(life.closing_storage[0, :6], [60, 70, 160, 220, 240, 240])
    close(life.turbine_flow[0, :6], [0, 0, 0, 1, 8, 10])
    close([life.first_power_year.item(), life.full_year.item()], [4, 5])


def test_below_its_curve_a_lakes_area_falls_to_nothing(dam):
    basin = dam.assign(curve_area=("point", [10.0, 12]), evaporation=8.64, filling_years=4)  # 1 m a year
    close(lived(basin).evaporation_flow[0, :2], [(0 + 6) / 2 / 10, (6 + 10 + 2 * 20 / 140) / 2 / 10])


def test_a_filling_lake_neither_refills_nor_drains_another():
    sizes = {("new", "reservoir"): 200}
    old = {("top", "reservoir"): 100, ("low", "reservoir"): 500}
    basin = river(
        {"top": "new", "new": "low", "low": ""}, {"top": 4}, DAYS, existing_capacity=old, max_capacity=sizes
    )
    life = lived(
        basin.assign(initial_storage=("node", [100, np.nan, 50.0]), filling_years=("node", [0, 2, 0]))
    )
    close(life.closing_storage[:, :5], [[100] * 5, [40, 80, 120, 160, 200], [50] * 5])


def test_a_raised_dam_takes_its_steps_on_top_of_its_old_size():
    basin = site(
        10.0, DAYS, existing_capacity={"reservoir": 50}, max_capacity={"reservoir": 110}, filling_years=3
    )
    life = lived(basin)
    close(life.closing_storage[0, :4], [70, 90, 110, 110])
    close([life.full_year.item(), life.filling_volume.item()], [3, 60])


def test_firm_power_is_paid_only_once_the_lake_is_full(dam):
    life = lived(dam.assign(firm_power_price=1e3), xr.Dataset({"firm_power": 8 * MW}))
    close(life.cash_flow.sel(account="firm_power", project_year=[1, 3, 4, 10]), [0, 0, 8e3 * MW, 8e3 * MW])
    close(life.reliability.sel(supply="firm_power"), 1)


def test_deposits_raise_the_lowest_storage_year_by_year():
    silt = {"sediment_inflow": 10.0, "trap_efficiency": 0.8, "live_deposit_share": 1.0}
    town = {"withdrawal": ("period", [0, 10.0]), "shortage_cost": 1.0}
    basin = site(0.0, DAYS * 2, existing_capacity={"reservoir": 100}, **silt, **town)
    life = lived(basin.assign(inflow=("period", [20.0, 0])))
    middles = 8 * (np.arange(10) + 0.5)
    close(life.deposits[1:], middles + 4)
    close([life.lowest_storage[0], life.year_end_storage[0], 10 * life.shortage[0, :, 1]], [middles] * 3)


def test_on_steady_flows_with_no_filling_a_life_earns_what_the_plan_does():
    """A plant is enlarged and an orchard planted, each in its own year, below a lake that stands."""
    sizes = {"reservoir": 60, "hydropower": 12 * MW, "irrigation": 2000}
    basin = site(
        0.0,
        (182.5, 182.5),
        existing_capacity={"reservoir": 60, "hydropower": 5 * MW},
        max_capacity=sizes,
        unit_cost={"hydropower": 1e5, "irrigation": 100.0},
        lifetime=25.0,
        fixed_level=100.0,
        tailwater=0.0,
        energy_price=("period", [20.0, 30]),
        firm_power_price=1e4,
        irrigation_duty=1.0,
        irrigation_benefit=600.0,
        crop_delay=2,
        return_to="a",
        return_fraction=("lag", [0.1, 0.2]),
        discount_rate=0.07,
    ).assign(inflow=("period", [16.0, 5]))
    basin = basin.assign_coords(lag=[0, 1]).assign(
        spending=(("work", "build_year"), np.zeros((basin.sizes["work"], 3)))
    )
    basin.spending.loc[{"work": "hydropower"}] = [0, 0.5, 0.5]
    result = wr.solve(basin)
    assert (result.added_capacity.sel(work=["hydropower", "irrigation"]) > 0).all()
    life = wr.simulate(basin, result, chronological=True)
    close(life.npv, result.npv, 1e-6)
    close(life.cash_flow, result.cash_flow, 1e-5)
    running = life.cash_flow.sel(account=["energy", "firm_power", "irrigation"]).sum("account")
    close(life.node_cash_flow, running[1:])


@pytest.mark.parametrize("inputs", [{"filling_years": 3}, {"sediment_inflow": 9.0}])
def test_stage_by_stage_the_mean_year_gives_the_optimisers_answer_back(inputs):
    sizes = {("dam", "reservoir"): 150, ("mill", "hydropower"): 12 * MW}
    plant = {"fixed_level": {"mill": 100.0}, "tailwater": 0.0, "energy_price": 30.0}
    basin = river({"dam": "mill", "mill": ""}, {"dam": [18, 2]}, DAYS * 2, max_capacity=sizes, **plant)
    basin = basin.assign(inputs).assign(existing_capacity=basin.max_capacity * (basin.node == "mill"))
    basin = basin.assign({name: basin[name] * (basin.node == "dam") for name in inputs})
    basin = basin.assign(inflow=basin.inflow[:, ::-1].assign_coords(period=basin.period))
    result = wr.solve(basin)
    s = wr.simulate(basin, result)
    close([s.npv, s.filling_volume.sum()], [result.npv, result.filling_volume.sum()], 1e-6)
    assert s.filling_volume.any() == ("filling_years" in inputs) and s.status == "simulated"


def test_a_life_does_not_ration_a_town_for_a_filling_as_its_plan_must(dam):
    basin = dam.assign(filling_years=4, withdrawal=8.5, shortage_cost=1e4)
    result = wr.solve(basin)
    assert wr.simulate(basin, result).shortage_cash_flow[1] < 0
    wet = wr.simulate(basin.assign(inflow=14.0), result, chronological=True)
    close(wet.shortage, 0)


def test_a_life_that_is_too_long_is_refused(dam):
    with pytest.raises(wr.BasinError, match="Run fewer traces"):
        lived(dam.assign(inflow=("trace", np.ones(30_000)), horizon=1000))
