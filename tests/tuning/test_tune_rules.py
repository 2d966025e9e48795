"""Tuned rules: how near they come to the best operator, and how the tuning is run."""

import warnings

import numpy as np
import pytest
import xarray as xr
from valleys import HM3, MEANS, MULTIPLES, by_work, flows, town

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("ignore:The NPV is not charged")


def on(basin, inflow):
    return basin.drop_dims(["year", "trace"], errors="ignore").assign(inflow=inflow)


@pytest.fixture(scope="module")
def tuned():
    basin = town(years=60)
    result = wr.solve(basin)
    return basin, result, wr.tune_rules(basin, result, workers=1)


def least_yearly_cost():
    """The town's best operator, by stochastic dynamic programming on storage."""
    storage, value = np.linspace(0, 250, 126), np.zeros(126)
    for _ in range(60):
        before = value[0]
        for mean in MEANS[::-1]:
            released = storage[:, None, None] + HM3 * mean * MULTIPLES[:, None] - storage
            cost = 1e6 * np.maximum(5 * HM3 - released, 0) + 5e4 * np.clip(8 * HM3 - released, 0, 3 * HM3)
            value = np.where(released >= 0, cost + value, np.inf).min(axis=2).mean(axis=1)
    return value[0] - before


def test_on_unseen_flows_the_town_costs_little_more_than_under_the_best_operator(tuned):
    basin, result, rules = tuned
    unseen, annuity = on(basin, flows(2000, seed=1, traces=20)), (1 - 1.08**-30) / 0.08
    plain, hedged = (-wr.simulate(unseen, result, own, series=False).npv / annuity for own in (None, rules))
    assert 0.95 < hedged / least_yearly_cost() < 1.15
    assert plain > 1.3 * hedged


def test_the_rules_have_the_form_of_rule_curves_and_ration_the_cheap_user_first(tuned):
    _, result, rules = tuned
    plain = wr.rule_curves(result)
    assert set(rules) == {*plain, "opening_storage"}
    assert all(rules[name].sizes == plain[name].sizes for name in plain)
    reserve = rules.withdrawal_reserve.sel(node="Dam")
    assert (reserve.sel(user="cheap") >= reserve.sel(user="vital")).all()
    assert reserve.sel(user="cheap").max() > 50


def test_the_unseen_npv_is_about_what_other_flows_like_the_record_give(tuned):
    basin, result, rules = tuned
    like = on(basin, wr.hydrology.synthetic_traces(basin, 100, seed=7).inflow)
    reached = float(wr.simulate(like, result, rules, series=False).npv)
    assert rules.unseen_npv == pytest.approx(reached, rel=0.25)
    assert rules.unseen_npv != wr.simulate(basin, result, rules).npv


def test_a_time_limit_or_an_interrupt_gives_the_best_rules_so_far(tuned):
    basin, result, best = tuned
    with pytest.warns(UserWarning, match="time limit was reached"):
        assert wr.tune_rules(basin, result, time_limit=0).status == "time_limit"
    seen = []

    def stop(done, total):
        seen.append(done)
        if done > 30:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        early = wr.tune_rules(basin, result, progress=stop)
    assert seen == sorted(seen)
    assert (early.status, best.status) == ("time_limit", "locally_optimal")
    assert wr.simulate(basin, result, early).npv > wr.simulate(basin, result).npv


def test_two_years_are_too_few_to_draw_flows_from():
    basin = town(years=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isnan(wr.tune_rules(basin, wr.solve(basin)).unseen_npv)


@pytest.mark.parametrize("wrong", [{"time_limit": -1}, {"workers": 0}])
def test_a_bad_option_is_named(tuned, wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        wr.tune_rules(*tuned[:2], **wrong)


def test_a_design_that_the_basin_cannot_hold_is_refused():
    design = xr.Dataset({"capacity": by_work(900.0)}, town().coords)
    with pytest.raises(wr.BasinError, match="above the basin's max_capacity"):
        wr.tune_rules(town(), design)
