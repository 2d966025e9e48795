"""Tuning the rules of the design on the screen."""

import json
import re
import threading

import ipywidgets
import numpy as np
import pytest
import xarray as xr
from pages import Page, titles_for_charts
from plans import town

import wrtoolkit as wr
from wrtoolkit.basin.wording import figure, money
from wrtoolkit.views.tables import text_summary

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.usefixtures("briefly")]


def dry_years(**inputs):
    """A town whose river fails now and then. A shortage is cheap until it is deep."""
    users = {"user": ["homes", "gardens"]}
    basin = town(
        withdrawal=xr.DataArray([5.0, 3.0], users), shortage_cost=xr.DataArray([1e6, 5e4], users), **inputs
    )
    wetness = np.random.default_rng(3).lognormal(0, 0.4, 8)
    return basin.assign(inflow=basin.inflow * xr.DataArray(wetness, {"year": np.arange(2001, 2009)}))


def without_foresight(value):
    return f"Without foresight: {figure(value / 1e6, 4, zeros=True).replace('-', '−')} million"


def when_under_way(seen, action):
    """Act once, in the tuning's own thread, as soon as it reports some progress."""
    done = threading.Event()

    def once(change):
        if change.new and not done.is_set():
            action()
            done.set()

    next(each for each in seen.everything() if isinstance(each, ipywidgets.IntProgress)).observe(
        once, "value"
    )
    return done


def test_tuning_shows_what_a_real_operator_earns_and_saves_the_rules(screen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    titles_for_charts(monkeypatch)
    seen = screen(wr.explore(dry_years(existing_capacity={"reservoir": 20.0})))
    panel = seen.panel
    assert "knows every coming inflow" in seen.text and panel.rules is None
    seen.set(inflow_scale=0.9)
    seen.button("Tune the rules").click()
    rules, basin, planned = panel.rules, panel.basin, panel.result
    run = wr.simulate(basin, planned, rules)
    assert wr.simulate(basin, planned).npv < run.npv < planned.npv
    assert without_foresight(run.npv.item()) in seen.text and "Believe the figures without" in seen.text

    as_it_stands = basin.assign(max_capacity=basin.existing_capacity)
    nothing = wr.solve(as_it_stands)
    alone = wr.simulate(as_it_stands, nothing, wr.tune_rules(as_it_stands, nothing))
    gain = re.search(r"building nothing .*? Without foresight: ([\d.]+) million", seen.text)[1]
    assert 1e6 * float(gain) == pytest.approx((run.npv - alone.npv).item(), rel=0.02)

    assert seen.tabs.value == "Rules" and len(seen.grid.charts) == 3 and "could not" not in seen.text
    assert "as simulated" in json.dumps([seen.grid.charts, seen.grid.rows], allow_nan=False)
    seen.button("Save rules").click()
    assert "Saved" in seen.text
    assert wr.simulate(basin, planned, wr.read_result("plan_rules.nc")).npv == run.npv

    seen.button("Save report").click()
    assert "plan.html" in seen.text
    report = Page(tmp_path / "plan.html").text
    assert f"Simulated without it, it is {gain} million." in report and "Its rules were tuned" in report
    assert (
        f"Net present value Whole basin {money(planned.npv.item())} {money(run.npv.item())}"
        in report.replace("−", "-")
    )

    seen.set(inflow_scale=1.0)
    assert panel.rules is None and "Without foresight" not in seen.text and len(seen.grid.charts) == 1
    assert not [each for each in seen.widgets(ipywidgets.Button) if each.description == "Save rules"]


def test_stop_keeps_the_best_rules_so_far_and_gives_no_flattered_gain(screen):
    seen = screen(wr.explore(dry_years(existing_capacity={"reservoir": 20.0})))
    when_under_way(seen, lambda: seen.button("Stop").click())
    run = wr.simulate(seen.panel.basin, seen.panel.result, seen.panel.tune())
    assert "was stopped" in seen.text and without_foresight(run.npv.item()) in seen.text
    assert "There is no gain without foresight" in seen.text and "Without foresight: –" in seen.text
    assert seen.button("Tune the rules")


def test_a_slider_ends_the_tuning_of_the_design_that_it_replaces(screen):
    seen = screen(wr.explore(dry_years()))
    moved = when_under_way(seen, lambda: seen.set(inflow_scale=0.8))
    seen.button("Tune the rules").click()
    assert seen.panel.rules is None and moved.is_set()
    assert "Inflow: 80 %" in seen.panel.result.attrs["changes"]
    assert "knows every coming inflow" in seen.text


def test_each_future_gets_its_own_rules(screen):
    basin = dry_years()
    seen = screen(
        wr.explore(basin.assign(inflow=basin.inflow * xr.DataArray([1, 0.8], {"future": ["wet", "dry"]})))
    )
    rules = seen.panel.tune()
    assert without_foresight(wr.simulate(seen.panel.basin, seen.panel.result, rules).npv.item()) in seen.text
    wet = json.dumps(seen.grid.rows[0])
    seen.set(future="dry")
    assert "could not" not in seen.text and json.dumps(seen.grid.rows[0], allow_nan=False) != wet


def test_one_future_of_a_plan_without_foresight_has_its_own_three_figures():
    basin = dry_years()
    basin["inflow"] = basin.inflow * xr.DataArray([1, 0.7], {"future": ["wet", "dry"]})
    result = wr.solve(basin, foresight=False)
    np.testing.assert_allclose(result.future_foresight_npv, wr.solve(basin).future_npv)
    assert result.future_unseen_npv.mean() == pytest.approx(result.unseen_npv.item())
    for shown, foresight, unseen in (
        (result, result.foresight_npv, result.unseen_npv),
        (result.sel(future="dry"), result.future_foresight_npv[1], result.future_unseen_npv[1]),
    ):
        said = " ".join(text_summary(shown).split())
        assert f"With foresight {money(foresight.item())} On unseen flows {money(unseen.item())}" in said


def test_the_panels_can_do_without_foresight_throughout(screen):
    basin = dry_years()
    seen, alone = screen(wr.explore(basin, foresight=False)), wr.solve(basin, foresight=False)
    assert seen.panel.result.npv.item() == pytest.approx(alone.npv.item())
    xr.testing.assert_allclose(seen.panel.rules, wr.rule_curves(alone))
    assert f"With foresight it would be {money(alone.foresight_npv.item(), '')}" in seen.text
    assert [each.description for each in seen.widgets(ipywidgets.Button) if "rules" in each.description] == [
        "Save rules"
    ]
    seen.set(hold=True, inflow_scale=0.9)
    assert seen.panel.result.attrs["foresight"] == "false" and seen.panel.result.npv < alone.npv
    for tab in seen.tabs.options:
        seen.tabs.value = tab
        assert "could not" not in seen.text

    seen = screen(wr.explore_sweep(basin, foresight=False, workers=1))
    seen.set(energy_price_vary=False, discount_rate=(0.1, 0.1))
    assert seen.panel.run().npv.item() == pytest.approx(alone.npv.item()) and "could not" not in seen.text


def test_a_solve_without_foresight_ends_at_stop_or_at_a_further_move(screen):
    seen = screen(wr.explore(dry_years(existing_capacity={"reservoir": 20.0}), foresight=False))
    when_under_way(seen, lambda: seen.button("Stop").click())
    seen.set(inflow_scale=0.9)
    assert seen.panel.result.status == "time_limit"
    assert "The tuning was stopped, so there is no gain" in seen.text and "nothing – IRR" in seen.text
    when_under_way(seen, lambda: seen.set(inflow_scale=0.7))
    seen.set(inflow_scale=0.8)
    assert seen.panel.result.status == "locally_optimal" and "70 %" in seen.panel.result.attrs["changes"]
    assert "stopped" not in seen.text and "Stop" not in [
        each.description for each in seen.widgets(ipywidgets.Button)
    ]


def test_a_mean_year_has_nothing_to_tune(screen):
    seen = screen(wr.explore(town()))
    assert "Rules" not in seen.tabs.options and "Tune" not in seen.text
    with pytest.raises(ValueError, match="years or traces"):
        seen.panel.tune()
