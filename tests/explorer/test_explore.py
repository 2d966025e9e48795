import json
import os
import threading

import ipywidgets
import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.wording import figure
from wrtoolkit.optimize.session import Session
from wrtoolkit.views.charts.drawing import engine
from wrtoolkit.views.explorer import chart_grid


def assert_solves(explorer, basin, **options):
    expected = wr.solve(basin, **options)
    assert explorer.result.npv.item() == pytest.approx(expected.npv.item(), rel=1e-3)
    for name in ("input_hash", "method", "objective", "head_at"):
        assert explorer.result.attrs[name] == expected.attrs[name]


def test_result_follows_the_sliders_with_no_front_end(river, screen):
    given = river.copy(deep=True)
    explorer = wr.explore(river)
    assert_solves(explorer, river)
    screen(explorer).set(discount_rate=0.06, energy_price=45, firm_power_price=50_000, inflow_scale=0.8)
    moved = river.assign(
        discount_rate=0.06, energy_price=45, firm_power_price=50_000, inflow=0.8 * river.inflow
    )
    assert_solves(explorer, moved)
    xr.testing.assert_allclose(explorer.basin, wr.validate(moved))
    assert figure(explorer.result.npv.item() / 1e6, 4, zeros=True) in screen(explorer).text

    screen(explorer).button("Reset").click()
    assert_solves(explorer, river)
    xr.testing.assert_identical(river, given)


def test_a_slider_changes_rows_and_leaves_specs_alone(river, screen):
    seen = screen(wr.explore(river))
    charts, rows = json.dumps(seen.grid.charts), json.dumps(seen.grid.rows, allow_nan=False)
    seen.set(energy_price=60)
    assert json.dumps(seen.grid.charts) == charts
    assert json.dumps(seen.grid.rows, allow_nan=False) != rows


def test_dragging_skips_the_settings_passed_during_a_solve(river, screen, monkeypatch):
    explorer = wr.explore(river)
    solve, started, release, rates = Session.solve, threading.Event(), threading.Event(), []

    def held(self, changes):
        if self.held is not None:  # the baseline, for the gain
            return solve(self, changes)
        rates.append(changes["discount_rate"].item())
        started.set()
        assert release.wait(60)
        return solve(self, changes)

    monkeypatch.setattr(Session, "solve", held)
    explorer.controls["discount_rate"].value = 0.02
    assert started.wait(60)
    for rate in np.linspace(0.03, 0.12, 40):
        explorer.controls["discount_rate"].value = rate
    release.set()
    screen(explorer).settle()
    assert rates == [0.02, 0.12]


@pytest.mark.filterwarnings("ignore:The iteration did not settle")
def test_objective_and_method(screen):
    basin = wr.example("carrenleufu_node5").assign(min_capacity=0.0, firm_power_demand=20.0)
    explorer = wr.explore(basin, head_at="start")
    seen = screen(explorer)
    seen.set(method="paper")
    assert_solves(explorer, basin, method="paper", head_at="start")
    seen.set(method="slp", objective="least_cost")
    assert_solves(explorer, basin, objective="least_cost", head_at="start")
    assert "Total cost" in seen.text
    assert explorer.controls["energy_price"].disabled


def test_least_cost_brings_a_demand_slider_to_a_basin_with_none(river, screen):
    seen = screen(wr.explore(river))
    seen.set(objective="least_cost")
    assert "no demand" in seen.text
    seen.set(firm_power_demand=80)
    assert seen.panel.result.firm_power.sum().item() == pytest.approx(80, rel=1e-4)
    assert "no demand" not in seen.text


def test_prices_that_vary_or_are_zero(river, screen):
    basin = river.assign(energy_price=("period", [45.0, 20.0]), firm_power_price=0.0)
    explorer = wr.explore(basin)
    assert_solves(explorer, basin)
    screen(explorer).set(energy_price_scale=1.5, firm_power_price=40_000)
    assert_solves(explorer, basin.assign(energy_price=1.5 * basin.energy_price, firm_power_price=40_000))


def test_sliders_are_in_standard_units(river):
    cents = river.assign(energy_price=xr.DataArray(0.03, attrs={"units": "money/kWh"}))
    assert wr.explore(cents).controls["energy_price"].value == pytest.approx(30)


def test_a_range_for_a_varying_input_sets_it_from_the_start(river):
    explorer = wr.explore(river.assign(energy_price=("period", [40.0, 20.0])), {"energy_price": (10, 60)})
    assert_solves(explorer, river.assign(energy_price=explorer.controls["energy_price"].value))


def test_infeasible_settings_show_the_diagnosis_and_no_old_figures(river, screen):
    explorer = wr.explore(river, {"min_flow": (0, 100)})
    seen = screen(explorer)
    seen.set(min_flow=90)
    with pytest.raises(wr.InfeasibleError) as raised:
        _ = explorer.result
    assert " ".join(str(raised.value).split()) in seen.text
    assert "Net present value" not in seen.text
    assert seen.button("Pin").disabled

    seen.set(min_flow=0)
    assert_solves(explorer, river)
    assert "No design" not in seen.text


def test_a_basin_that_starts_infeasible_still_gets_a_panel(river, screen):
    seen = screen(wr.explore(river.assign(min_flow=90), "min_flow"))
    assert "These settings are infeasible" in seen.text
    seen.set(min_flow=0)
    assert "Net present value" in seen.text


def test_bad_input_is_refused_at_once(river):
    with pytest.raises(wr.BasinError, match="discount_rate"):
        wr.explore(river.assign(discount_rate=8))
    with pytest.raises(ValueError, match="least_cost"):
        wr.explore(river, objective="cost")


def test_a_pinned_scenario_is_compared_with(river, screen):
    explorer = wr.explore(river)
    seen = screen(explorer)
    assert explorer.pinned is None
    seen.set(energy_price=40)
    seen.button("Pin").click()
    before = explorer.result.npv.item()
    seen.set(energy_price=20)
    now = explorer.result.npv.item()
    assert explorer.pinned.npv.item() == before > now
    assert f"▼ {(before - now) / 1e6:.1f} million A (−{100 * (1 - now / before):.0f} %)" in seen.text
    assert "Energy price 40 A/MWh" in seen.text

    compared = json.dumps(seen.grid.rows)
    seen.button("Unpin").click()
    assert "▼" not in seen.text
    assert len(json.dumps(seen.grid.rows)) < len(compared)


def test_sliders_can_be_added_in_the_panel(river, screen):
    explorer = wr.explore(river)
    seen = screen(explorer)
    seen.dropdown("More sliders").label = "Unit cost"
    seen.dropdown("More sliders").label = "Planning horizon"
    seen.tabs.value = "Money"
    seen.set(unit_cost_scale=1.5, horizon=50)
    assert_solves(explorer, river.assign(unit_cost=1.5 * river.unit_cost, horizon=50))
    assert len(list(seen.widgets(ipywidgets.FloatSlider))) == 6


def test_markup_in_a_name_stays_text(oddly_named, odd_name, screen):
    seen = screen(wr.explore(oddly_named, {"min_flow_scale": (0, 500)}))
    seen.set(node="1")
    seen.grid.clicked = {"node": odd_name, "count": 1}
    assert seen.panel.controls["node"].label == odd_name
    assert json.dumps(odd_name)[1:-1] in json.dumps(seen.grid.charts)
    seen.set(min_flow_scale=500)
    assert seen.text.count(odd_name) >= 2
    assert "<b>" not in seen.markup


def with_years_and_traces(river):
    wetness = np.random.default_rng(1).uniform(0.7, 1.3, (2, 3))
    return river.assign(
        inflow=river.inflow * xr.DataArray(wetness, {"trace": ["a", "b"], "year": [2001, 2002, 2003]})
    )


def bare_river(_):
    inflow = xr.DataArray([[3.0, 5.0], [0.0, 1.0]], {"node": [10, 20], "period": ["dry", "wet"]})
    plain = {"duration": ("period", [165, 200]), "downstream": ("node", ["20", ""])}
    return xr.Dataset({"inflow": inflow, **plain, "discount_rate": 0.0, "horizon": 10})


@pytest.mark.parametrize("make", [with_years_and_traces, bare_river, lambda _: wr.example("multipurpose")])
def test_every_tab_draws(river, screen, make):
    basin = make(river)
    explorer = wr.explore(basin)
    seen = screen(explorer)
    explorer.pin()
    seen.set(inflow_scale=1.1)
    assert_solves(explorer, basin.assign(inflow=1.1 * basin.inflow))
    assert ("Risk" in seen.tabs.options) == ("trace" in basin.dims)
    for tab in seen.tabs.options:
        seen.tabs.value = tab
        assert "could not" not in seen.text
        assert len(seen.grid.charts) == len(seen.grid.rows) > 0
        json.dumps([seen.grid.charts, seen.grid.rows], allow_nan=False)


def test_figures_show_even_if_the_chart_library_cannot_be_packed(river, screen, monkeypatch, tmp_path):
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(chart_grid, "vega_bundle", lambda _: engine.call(os.abort))
    seen = screen(wr.explore(river))
    assert "The chart engine stopped" in seen.text and "Net present value" in seen.text
