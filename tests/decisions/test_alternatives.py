import itertools

import numpy as np
import pytest
import xarray as xr
from basins import random_basin, river
from plans import extension

import wrtoolkit as wr

#: What 1 MW earns over the ten undiscounted years.
PER_MW = 8760 * 50 * 10


def weirs(worths, **inputs):
    """A chain of optional 4 MW plants, each of which gains so many millions."""
    names = [f"w{k}" for k in range(len(worths))]
    costs = {
        (node, "hydropower"): 4 * PER_MW - 1e6 * worth for node, worth in zip(names, worths, strict=True)
    }
    usual = {"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0, "optional": True}
    usual |= {"max_capacity": {"hydropower": 4.0}, "fixed_cost": costs}
    basin = river(dict(zip(names, [*names[1:], ""], strict=True)), {"w0": 10.0}, **usual | inputs)
    return basin.assign_attrs(accepted_doubts="all")


def sets(found):
    return ["".join(map(str, np.flatnonzero(plan))) for plan in found.built.sel(work="hydropower").values]


def test_the_nearly_best_plans_by_hand(tmp_path):
    people = {("w0", "hydropower"): 30.0, ("w2", "hydropower"): 500.0}
    basin, seen = weirs([10, 9.3, 0.7, -0.2, -3], people=people, region={"w0": "North", "w1": "South"}), []
    found = wr.alternatives(basin, progress=lambda *at: seen.append(at))
    assert sets(found) == ["012", "0123", "01", "013"]
    np.testing.assert_allclose(found.gain, [20e6, 19.8e6, 19.3e6, 19.1e6])
    np.testing.assert_allclose(found.people, [530, 530, 30, 30])
    np.testing.assert_allclose(found.region_gain.sel(region_name="South"), 9.3e6)
    assert found.essential.sel(work="hydropower").values.tolist() == [True, True, False, False, False]
    assert found.exhaustive and "more plans" not in found.attrs["caveats"]
    assert seen[-1] == (7, 7) and seen == sorted(seen)
    assert wr.appraise(basin, found.sel(plan=3)).gain == pytest.approx(19.3e6)
    xr.testing.assert_equal(wr.read_result(wr.write_result(found, tmp_path / "a.nc")), found)
    wr.write_result(found, tmp_path / "a.xlsx")


def test_a_work_is_not_essential_just_because_every_listed_plan_has_it():
    found = wr.alternatives(weirs([10, 9.3, 0.7, -0.2]), count=2)
    assert sets(found) == ["012", "0123"] and not found.essential.sel(node="w2", work="hydropower")
    assert "There may be more plans within 5 %" in found.attrs["caveats"]


@pytest.mark.parametrize("seed", range(4))
def test_under_a_budget_they_are_those_of_trying_every_set(seed):
    worths = np.random.default_rng(seed).uniform(-1, 6, 6)
    costs = 4 * PER_MW - 1e6 * worths
    basin = weirs(worths, capital_budget=0.55 * costs.sum(), min_capacity={"hydropower": 4.0})
    found = wr.alternatives(basin, within=0.2, count=4)
    picks = np.array(list(itertools.product([0, 1], repeat=6)))
    picks = picks[picks @ costs <= 0.55 * costs.sum()]
    picks = picks[np.argsort(-picks @ worths)]
    near = picks[picks @ worths >= 0.8 * picks[0] @ worths]
    np.testing.assert_array_equal(found.built.sel(work="hydropower"), near[:4])
    np.testing.assert_array_equal(found.essential.sel(work="hydropower"), near.all(axis=0))


def test_a_work_of_no_size_or_of_a_trivial_one_makes_no_other_plan():
    """w2 and w3 cost more by the MW than they earn, and w4 has room for 1 kW."""
    basin = weirs([10, 0.3, 0, 0, 0])
    for node, fixed, unit, most in (
        ("w2", 0, 2 * PER_MW, 4),
        ("w3", 1e5, 2 * PER_MW, 4),
        ("w4", 10, 0, 1e-3),
    ):
        at = {"node": node, "work": "hydropower"}
        basin["unit_cost"] = basin.get("unit_cost", xr.zeros_like(basin.fixed_cost))
        basin.fixed_cost.loc[at], basin.unit_cost.loc[at], basin.max_capacity.loc[at] = fixed, unit, most
    found = wr.alternatives(basin)
    np.testing.assert_allclose(found.gain, [10.3e6, 10e6], rtol=1e-3)
    assert found.exhaustive


def test_each_plan_has_its_own_best_sizes_and_the_first_is_the_plain_solve():
    basin = (
        random_basin(3, nodes=3, optional=True)
        .assign(min_flow=0.0, energy_price=90.0)
        .assign_attrs(accepted_doubts="all")
    )
    found, plain = wr.alternatives(basin, within=0.6, count=3), wr.solve(basin)
    xr.testing.assert_allclose(found.capacity.sel(plan=1, drop=True), plain.capacity)
    assert found.sizes["plan"] == 3 and (found.npv.diff("plan") < 0).all()
    last = found.sel(plan=3, drop=True)
    direct = wr.solve(basin.assign(optional=False, max_capacity=basin.max_capacity.where(last.built, 0)))
    assert last.npv == pytest.approx(float(direct.npv), rel=1e-4)
    assert wr.audit(basin, last).worst < 1e-5
    assert not found.exhaustive and "cannot vouch that no plan is missed" in found.attrs["caveats"]


def test_with_nothing_optional_there_is_one_plan():
    found = wr.alternatives(extension())
    assert found.sizes["plan"] == 1 and found.essential.sel(node="a", work="hydropower")
    assert "no optional work" in found.attrs["caveats"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"within": 5}, "write 5 % as 0.05"), ({"count": 0}, "whole number"), ({"n": 3}, "no option 'n'")],
)
def test_what_alternatives_refuses(settings, words):
    with pytest.raises((ValueError, TypeError), match=words):
        wr.alternatives(extension(), **settings)
