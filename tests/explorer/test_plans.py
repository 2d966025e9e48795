"""The explorer on a basin with stages, and its ways from a design to a decision."""

import json
import re

import ipywidgets
import pytest
import xarray as xr
from growing_basin import growing_basin
from pages import titles_for_charts
from plans import extension

import wrtoolkit as wr
from wrtoolkit.basin.findings import Finding, Severity, ranked
from wrtoolkit.basin.wording import figure
from wrtoolkit.views.explorer import controls
from wrtoolkit.views.explorer.sliders import make_sliders, other_sliders


@pytest.fixture
def seen(screen):
    return screen(wr.explore(growing_basin()))


def test_sliders_scale_prices_by_stage_markets_and_the_budget(seen):
    basin = growing_basin()
    seen.set(
        energy_price_scale=1.5, market_price_scale=0.5, annual_budget_scale=0.5, system_firm_power_price=0
    )
    scales = {"energy_price": 1.5, "market_price": 0.5, "annual_budget": 0.5, "system_firm_power_price": 0}
    lone = wr.solve(basin.assign({name: basin[name] * scale for name, scale in scales.items()}))
    assert seen.panel.result.npv.item() == pytest.approx(lone.npv.item(), rel=1e-6)
    xr.testing.assert_allclose(seen.panel.result.stage_capacity, lone.stage_capacity, atol=1e-5)
    assert "Firm power was not sought" in seen.text


def test_every_offered_slider_can_reach_its_top():
    basin = wr.validate(growing_basin())
    offered = other_sliders(basin, make_sliders(basin, ()))
    names = {slider.input.name for slider in offered}
    assert {"market_demand", "min_flow_cost", "pumping_price", "irrigation_lift", "withdrawal"} <= names
    assert names.isdisjoint({"latitude", "earliest_year", "existing_capacity"})
    for slider in offered:
        wr.validate(basin.assign({slider.input.name: slider.applied(basin, slider.high)}))


def test_every_tab_draws_the_chosen_stage(seen):
    assert "Installed power 38.00" in seen.text
    seen.panel.pin()
    seen.set(stage=3)
    assert "Installed power 22.00 MW same as pinned" in seen.text and "stage from year 3" in seen.text
    assert "Stage from year 3" in json.dumps(seen.grid.charts)
    assert {"Map", "Plan", "Supply"} <= set(seen.tabs.options)
    for tab in seen.tabs.options:
        seen.tabs.value = tab
        assert "could not" not in seen.text
        json.dumps([seen.grid.charts, seen.grid.rows], allow_nan=False)


def test_the_papers_convention_can_be_asked_for(river):
    assert wr.explore(river, staging=False).result.attrs["staging"] == "false"
    with pytest.raises(ValueError, match="staging"):
        wr.explore_sweep(river, staging="no")


def test_a_held_design_keeps_its_sizes_and_years(seen):
    before = seen.panel.result
    seen.set(hold=True, energy_price_scale=0.01, annual_budget_scale=0.1)
    held = seen.panel.result
    xr.testing.assert_allclose(held.stage_capacity, before.stage_capacity)
    assert "are held" in seen.text and "built only because the design is held" in seen.text
    seen.set(hold=False)
    assert seen.panel.result.added_capacity.max() < 1e-6
    assert held.npv < seen.panel.result.npv


def test_saving_asks_before_it_replaces_a_file(screen, tmp_path, monkeypatch):
    seen = screen(wr.explore(extension().assign_attrs(title="The weir")))
    titles_for_charts(monkeypatch)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.nc").write_text("mine")
    seen.set(discount_rate=0.05)
    seen.button("Save result").click()
    assert "plan.nc exists" in seen.text and (tmp_path / "plan.nc").read_text() == "mine"
    seen.button("Replace it").click()
    assert "Saved" in seen.text
    assert wr.read_result("plan.nc").attrs["discount_rate"] == 0.05
    with pytest.raises(FileExistsError):
        seen.panel.save("plan.nc")

    name = next(seen.widgets(ipywidgets.Text))
    name.value = "v1.2.nc"
    seen.set(hold=True, inflow_scale=0.9)
    seen.button("Save report").click()
    assert "Saved" in seen.text
    report = (tmp_path / "v1.2.html").read_text(encoding="utf-8")
    assert "The weir" in report and "The design was held" in report and "Inflow: 90 %" in report
    assert "Discount rate: 5 % in place of" in report and "best that the search found" not in report
    name.value = " "
    seen.button("Save result").click()
    assert "Give the file a name" in seen.text


def test_gain_and_irr_are_those_of_an_appraisal(seen):
    seen.panel.pin()
    for hold in (False, True):
        seen.set(hold=hold, energy_price_scale=0.5 + hold, inflow_scale=0.9)
        appraisal = wr.appraise(seen.panel.basin, seen.panel.result)
        assert (
            f"building nothing {figure(appraisal.gain.item() / 1e6, 4, zeros=True)} million EUR" in seen.text
        )
        assert (
            f"IRR {figure(100 * appraisal.irr.item(), zeros=True)} %" in seen.text and "points" in seen.text
        )
    seen.set(hold=False, energy_price_scale=0.01)
    assert "IRR –" in seen.text and "No IRR" in seen.text


def test_a_baseline_that_is_kept_gives_the_gain_of_a_fresh_one(river, screen):
    seen = screen(wr.explore(river.assign(withdrawal=1.0, shortage_cost=1e5), {"withdrawal": (0, 90)}))
    for moved in ({"energy_price": 45}, {"discount_rate": 0.1}, {"withdrawal": 60}, {"discount_rate": 0.05}):
        seen.set(**moved)
        gain = wr.appraise(seen.panel.basin, seen.panel.result, added_value=False).gain.item()
        exact = re.search(r'building nothing</span>.*?title="(.*?)"', seen.markup)[1]
        assert float(exact.replace(",", "")) == pytest.approx(gain, rel=1e-4)
    assert gain > seen.panel.result.npv.item() + 1e6


def test_a_saved_result_says_what_was_held_and_changed(river, screen, tmp_path):
    explorer = wr.explore(river)
    seen = screen(explorer)
    assert not {"design", "changes"} & set(explorer.result.attrs)
    seen.set(energy_price=45, hold=True, inflow_scale=0.8)
    assert "Design held" in seen.text and "best that the search found" not in seen.markup
    price = "Energy price: 45 A/MWh in place of 30 A/MWh"
    attrs = wr.read_result(explorer.save(tmp_path / "held.nc")).attrs
    assert attrs["design"] == "held" and attrs["design_changes"] == price
    assert attrs["changes"].splitlines() == [price, "Inflow: 80 % of the basin's own"]
    seen.set(hold=False)
    seen.button("Reset").click()
    assert not {"design", "changes", "design_changes"} & set(explorer.result.attrs)


def test_a_change_on_a_card_has_its_own_unit(river, screen):
    seen = screen(wr.explore(river))
    seen.panel.pin()
    seen.set(inflow_scale=1.001)
    now, then = seen.panel.result, seen.panel.pinned
    assert 1e4 < (more := (now.npv - then.npv).item()) < 1e6 < now.npv
    assert f"million A ▲ {more:,.0f} A (+" in seen.text
    assert re.search(r"GWh/year ▲ [\d.]+ GWh/year", seen.text)


def findings_shown(seen):
    return re.findall(r'wr-finding-(\w+)">(.*?)</span>', seen.markup)


def test_a_negative_gain_is_explained_first(river, screen):
    seen = screen(wr.explore(river))
    assert "even at a loss" not in seen.text
    seen.set(discount_rate=0.4)
    assert "optional is not set" in findings_shown(seen)[0][1]
    seen.set(hold=True)
    assert "design is held" in findings_shown(seen)[0][1] and "optional" not in seen.text


def test_works_that_pay_for_themselves_at_the_cost_of_others_are_explained_too(screen):
    """A required farm earns a little, and takes the water of a plant that stands below it."""
    basin = xr.Dataset(
        {
            "duration": ("period", [365.0]),
            "inflow": ("node", [10.0, 0.0]),
            "downstream": ("node", ["Plant", ""]),
            "min_capacity": (("node", "work"), [[0, 5000.0], [0, 0]]),
            "max_capacity": (("node", "work"), [[0, 5000.0], [10.0, 0]]),
            "existing_capacity": (("node", "work"), [[0, 0], [10.0, 0]]),
            "unit_cost": ("work", [0, 100.0]),
            "irrigation_duty": ("node", [1.0, 0.0]),
            "irrigation_benefit": 50.0,
            "fixed_level": ("node", [float("nan"), 100.0]),
            "tailwater": ("node", [float("nan"), 0.0]),
            "energy_price": 50.0,
            "discount_rate": 0.08,
            "horizon": 30,
        },
        {"node": ["Farm", "Plant"], "work": ["hydropower", "irrigation"]},
    )
    seen = screen(wr.explore(basin))
    assert seen.panel.result.present_value.sel(node="Farm").sum() > 0
    assert "building nothing −" in seen.text
    assert "optional is not set for the irrigation at node" in findings_shown(seen)[0][1]


def test_the_gravest_findings_come_first_and_the_rest_are_folded():
    found = [Finding("a_kind", f"<{k}>", money=k) for k in range(5)]
    found.append(Finding("another", "dry", severity=Severity.SERIOUS))
    first, folded = controls.findings(ranked(found)).split("<details>")
    assert re.findall(r'">(.*?)</span>', first) == ["dry", "&lt;4&gt;", "&lt;3&gt;"]
    assert "3 more" in folded and "&lt;0&gt;" in folded
