"""The rate of return and the levelised cost."""

import numpy as np
import pytest
import xarray as xr
from basins import river
from plans import GWH, YEARLY, annuity, extension
from scipy.optimize import brentq

import wrtoolkit as wr
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.measures import internal_rate
from wrtoolkit.studies.decisions.risk import set_back


def appraised(basin):
    return wr.appraise(basin, wr.solve(basin), added_value=False)


@pytest.mark.parametrize("rate", [0.0, 0.03, 0.15])
def test_the_residual_value_is_valued_at_the_rate_of_return_itself(rate):
    """With its residual value, a work costs the same annuity in each year of its life."""
    basin = extension(lifetime=60.0, horizon=8, discount_rate=rate, work_discount_rate=np.nan)
    basin = basin.assign(min_capacity=basin.max_capacity)
    by_hand = brentq(lambda r: YEARLY * annuity(1, 60, r) - 4e6, 0.01, 1)
    assert appraised(basin).irr == pytest.approx(by_hand, rel=1e-6)
    dearer = brentq(lambda r: YEARLY * annuity(1, 60, r) - 6e6, 0.01, 1)
    case = Case(basin, wr.solve(basin))
    assert set_back(case, 0.5, 0)[1][0] == pytest.approx(dearer, rel=1e-6)
    assert YEARLY * annuity(1, 8, case.irr_without_residual()[0]) == pytest.approx(4e6)


@pytest.mark.parametrize("seed", range(6))
def test_the_rate_of_return_is_the_same_at_any_discount_rate_and_the_gain_is_zero_there(seed):
    rng = np.random.default_rng(seed)
    basin = extension(
        lifetime=rng.uniform(8, 70),
        horizon=int(rng.integers(10, 40)),
        rebuild_cost=rng.choice([np.nan, 3e5]),
        spending=xr.DataArray(rng.dirichlet(np.ones(3)), {"build_year": [1, 2, 4]}),
    )
    basin["rebuild_interval"] = basin.rebuild_cost * 0 + rng.uniform(4, 15)
    basin = basin.assign(min_capacity=basin.max_capacity)
    low, high = (float(appraised(basin.assign(discount_rate=rate)).irr) for rate in (0.01, 0.3))
    own = float(appraised(basin.assign(work_discount_rate=0.05)).irr)
    assert [high, own] == pytest.approx([low, low], rel=1e-6)
    assert appraised(basin.assign(discount_rate=low)).gain == pytest.approx(0, abs=1)


def test_of_several_roots_the_single_positive_one_is_the_rate_of_return():
    flows = -np.poly([1.15, 0.4])  # worth nothing at 15 % and at -60 %
    assert internal_rate(flows) == (
        pytest.approx(0.15),
        "The gain is also zero at -60.0 %, which is no return.",
    )
    assert internal_rate(lambda rate: flows)[0] == pytest.approx(0.15)
    assert np.isnan(internal_rate(-np.poly([0.9, 0.4]))[0])
    assert np.isnan(internal_rate(lambda rate: -np.poly([1.1, 1.2]))[0])


def transfer(**inputs):
    """A canal lifts 10 m3/s from one river to a plant on another, which has no water of its own."""
    works = {("intake", "canal"): 10.0, ("plant", "hydropower"): 5.0}
    usual = {
        "max_capacity": works,
        "min_capacity": works,
        "unit_cost": {"canal": 2e5, "hydropower": 1e6, "irrigation": 1e3},
        "om_cost": {"canal": 1e3},
        "canal_to": {"intake": "plant"},
        "canal_lift": {"intake": 5.0},
        "pumping_price": 30.0,
        **{"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0, "discount_rate": 0.1, "horizon": 20},
    }
    nodes = {"intake": "", "plant": "", "spring": "", "farm": ""}
    return river(nodes, {"intake": 10.0, "spring": 2.0}, **usual | inputs)


PUMPING = 9.81 * 10 * 5 / 0.8 * 8.76 * 30
BREAK_EVEN = (7e6 / annuity(1, 20) + 1e4 + PUMPING) / (1e4 * GWH)


def test_energy_bears_the_canal_that_feeds_its_plant_and_the_pumping():
    assert appraised(transfer()).levelized_cost == pytest.approx(BREAK_EVEN)


def test_energy_does_not_bear_a_canal_that_only_waters_a_farm_unless_the_plant_requires_it():
    works = {("intake", "canal"): 10.0, ("plant", "hydropower"): 5.0}
    works |= {("spring", "canal"): 2.0, ("farm", "irrigation"): 2000.0}
    both = {"max_capacity": works, "min_capacity": works, "canal_to": {"intake": "plant", "spring": "farm"}}
    both |= {"irrigation_duty": 1.0, "irrigation_benefit": 500.0}
    assert appraised(transfer(**both)).levelized_cost == pytest.approx(BREAK_EVEN)
    tied = transfer(**both, requires_node={("intake", "canal"): "spring"})
    more = (4e5 / annuity(1, 20) + 2e3) / (1e4 * GWH)
    assert appraised(tied).levelized_cost == pytest.approx(BREAK_EVEN + more)


def test_energy_bears_the_shortage_that_it_causes_and_a_canal_alone_has_a_levelised_cost():
    basin = transfer(
        existing_capacity={("plant", "hydropower"): 5.0}, min_flow={"intake": 4.0}, min_flow_cost=1e3
    )
    deficit = 4 * 31.536 * 1e3
    found = appraised(basin)
    assert found.levelized_cost == pytest.approx(
        (2e6 / annuity(1, 20) + 1e4 + PUMPING + deficit) / (1e4 * GWH)
    )
    assert found.gain == pytest.approx((50 - float(found.levelized_cost)) * 1e4 * GWH * annuity(1, 20))
