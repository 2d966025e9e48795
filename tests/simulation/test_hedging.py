"""Rules that hedge, returns from withdrawals, treaties and net drawdown, on rivers worked by hand."""

import numpy as np
import pytest
import xarray as xr
from basins import river, site

import wrtoolkit as wr
from wrtoolkit.results.findings import findings_of

#: Two periods in which one m3/s is 10 hm3.
DAYS = (10 / 0.0864,) * 2
#: MW from one m3/s at 100 m.
MW = 0.981 * 0.9
PLANT = {"fixed_level": 100.0, "tailwater": 0.0}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def close(actual, expected, rtol=1e-9):
    np.testing.assert_allclose(np.squeeze(actual), expected, rtol=rtol, atol=1e-7)


def operated(basin, **rules):
    """What exists, with no solve. Reservoirs are kept full unless the rules say otherwise."""
    return wr.simulate(
        basin, xr.Dataset({"capacity": wr.validate(basin).existing_capacity}), xr.Dataset(rules)
    )


@pytest.fixture(scope="module")
def town():
    """A full lake of 100 hm3 and no inflow. A hospital takes 2 m3/s and a golf course 3."""
    users = {"withdrawal": ("user", [3.0, 2]), "shortage_cost": ("user", [1e3, 1e6])}
    return site(0.0, DAYS, existing_capacity={"reservoir": 100}, **users).assign_coords(
        user=["golf", "hospital"]
    )


def reserve(**by_user):
    return xr.DataArray(list(by_user.values()), {"user": list(by_user)})


def test_a_reserve_is_kept_from_one_user_for_another(town):
    close(operated(town).closing_storage, [50, 0])
    s = operated(town, withdrawal_reserve=reserve(golf=60.0))
    close(s.user_shortage.transpose("node", "user", "period"), [[1, 3], [0, 0]])
    close(s.closing_storage, [60, 40])


def test_a_reserve_is_also_kept_from_all_who_are_junior(town):
    s = operated(town, withdrawal_reserve=reserve(hospital=70.0))
    close(s.user_shortage.transpose("node", "user", "period"), [[2, 3], [0, 2]])
    xr.testing.assert_allclose(s.user_shortage, operated(town, withdrawal_reserve=70.0).user_shortage)


def test_of_users_who_cost_alike_only_the_one_with_a_reserve_is_cut(town):
    s = operated(town.assign(shortage_cost=5e3), withdrawal_reserve=reserve(golf=60.0))
    close(s.user_shortage.sel(user="hospital"), [0, 0])


def test_a_reserve_is_kept_from_a_priced_minimum_flow_and_never_from_an_unpriced_one(town):
    lake = town.assign(withdrawal=0.0, min_flow=4.0)
    close(operated(lake.assign(min_flow_cost=50.0), min_flow_reserve=45.0).outflow, [4, 1.5])
    close(operated(lake, min_flow_reserve=45.0).outflow, [4, 4])
    close(operated(town.assign(min_flow=1.0), withdrawal_reserve=100.0).outflow, [1, 1])


@pytest.fixture(scope="module")
def two_lakes():
    sizes = {("up", "reservoir"): 400, ("down", "reservoir"): 400}
    return river({"up": "down", "down": ""}, {}, DAYS, existing_capacity=sizes)


def test_a_lake_keeps_its_water_from_a_lower_lake_but_not_from_a_town(two_lakes):
    basin = two_lakes.assign(initial_storage=("node", [360.0, 40]))
    close(operated(basin).closing_storage[:, 0], [200, 200])
    kept = ("node", [300.0, 0])
    close(operated(basin, kept_storage=kept).closing_storage[:, 0], [300, 100])
    thirsty = basin.assign(withdrawal=("node", [0, 8.0]))
    close(operated(thirsty, kept_storage=kept).closing_storage, [[300, 240], [20, 0]])


def test_a_lower_lake_keeps_only_its_own_water(two_lakes):
    basin = two_lakes.assign(initial_storage=("node", [300.0, 300]))
    close(operated(basin, kept_storage=("node", [0, 400.0])).closing_storage[:, 0], [300, 300])


def test_a_share_of_the_surplus_is_kept_for_later():
    works = {"existing_capacity": {"reservoir": 100, "hydropower": 50 * MW}}
    basin = site(0.0, DAYS, **works, **PLANT, initial_storage=100.0)
    close(operated(basin, target_storage=20.0).turbine_flow, [8, 0])
    close(operated(basin, target_storage=20.0, surplus_kept=0.25).turbine_flow, [6, 1.5])


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"withdrawal_reserv": 1.0}, "Did you mean withdrawal_reserve"),
        ({"withdrawal_reserve": reserve(golf=-5.0)}, "withdrawal_reserve is -5 at user 'golf'"),
        ({"withdrawal_reserve": reserve(zoo=5.0)}, "unknown 'zoo'"),
        ({"kept_storage": ((), 5.0, {"units": "m3/s"})}, "kept_storage has wrong units"),
        ({"min_flow_reserve": reserve(golf=5.0)}, "has the dimension 'user'"),
        ({"surplus_kept": 40.0}, "Give a share from 0 to 1"),
        ({"kept_storage": np.inf}, "Give a finite number"),
    ],
)
def test_bad_hedging_rules_are_refused(town, rules, message):
    with pytest.raises(wr.BasinError, match=message):
        operated(town, **rules)


def test_a_simulation_holds_the_rules_that_it_followed(town, tmp_path):
    s = operated(town, withdrawal_reserve=reserve(golf=60.0))
    saved = wr.read_result(wr.write_result(s, tmp_path / "s.nc"))
    close(wr.rule_curves(saved).withdrawal_reserve, [[60, 0], [60, 0]])
    xr.testing.assert_allclose(wr.simulate(town, saved).user_shortage, s.user_shortage)


def test_what_a_town_returns_serves_the_next_one(imbalance):
    basin = river(
        {"up": "down", "down": ""}, {"up": 5}, withdrawal=4.0, shortage_cost={"up": 1e3, "down": 1e5}
    )
    close(operated(basin).urban_flow, [1, 4])
    # The lower town needs 4 of the 5, so the upper one may use up 1: it takes 2.5 and gives back 1.5.
    s = operated(basin.assign(withdrawal_return=("node", [0.6, 0])))
    close([s.urban_flow.squeeze(), s.return_inflow.squeeze()], [[2.5, 4], [0, 1.5]])
    assert imbalance(s) < 1e-12


@pytest.fixture(scope="module")
def border():
    """A lake and a town above a border, which is owed 80 hm3 a year."""
    inputs = {"withdrawal": 5.0, "shortage_cost": 1e4, "min_annual_outflow": 80.0}
    basin = site(10.0, DAYS, existing_capacity={"reservoir": 30}, **inputs)
    return basin.assign(inflow=(("year", "period"), [[20.0, 0], [1, 9], [1, 1]]))


def test_a_treaty_is_kept_at_the_cost_of_a_priced_user_and_made_up_late(border):
    s = operated(border)
    # The flood of the first year pays the whole year's volume. The second year is behind until its end.
    close(s.outflow, [[15, 0], [1, 7], [1, 1]])
    close(s.annual_outflow_deficit, [0, 0, 60])
    assert "outflow below min_annual_outflow (hm3 a year): 20 at node 'a'" in s.attrs["caveats"]


def test_a_priced_treaty_yields_to_a_dearer_user_and_is_charged(border):
    s = operated(border.assign(annual_outflow_cost=100.0))
    close(s.annual_outflow_deficit, [0, 40, 80])
    shortage = float(s.shortage.sum()) * 10 * 1e4
    close(s.npv, -(shortage + 120 * 100) / 3 * 10)
    assert "min_annual_outflow" not in s.attrs["caveats"]


@pytest.mark.parametrize("cost", [np.nan, 2e3])
def test_a_treaty_on_the_mean_year_gives_the_optimisers_answer_back(border, cost):
    basin = border.drop_dims("year").assign(inflow=("period", [3.0, 11]), annual_outflow_cost=cost)
    result = wr.solve(basin)
    close(wr.simulate(basin, result).npv, result.npv, 1e-6)


def test_a_lake_that_is_emptied_every_year_is_flagged_with_its_worth():
    works = {"existing_capacity": {"reservoir": 30, "hydropower": 200 * MW}}
    basin = site(100.0, DAYS, **works, **PLANT, energy_price=40.0, initial_storage=30.0, final_storage=0.0)
    s = operated(basin, target_storage=0.0)
    close(s.borrowed_storage, 30)
    # The first year really has that water, and the other nine do not.
    worth = 9 * 30 / 10 * MW * DAYS[0] * 24 * 40
    (found,) = (f for f in findings_of(s) if f.kind == "net_drawdown")
    assert (found.money, found.place.nodes, s.status) == (
        pytest.approx(worth, rel=1e-3),
        ("a",),
        "unpriced_failures",
    )
    assert operated(basin.assign(horizon=1), target_storage=0.0).status == "simulated"
    assert operated(basin.assign(inflow=180.0), target_storage=25.0).status == "simulated"
