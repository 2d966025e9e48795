"""The panels on a plan that adapts, and the sliders of a reservoir's life and of a treaty."""

import json

import numpy as np
import pytest
from plans import annuity, town, uncertain_weir

import wrtoolkit as wr
from wrtoolkit.basin.wording import figure
from wrtoolkit.views.explorer.sliders import make_slider

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def boom_npv(serves):
    return 4 * 8760 * 50 * annuity(serves, 20) - 4e6 / 1.1 ** (serves - 1)


def millions(value):
    return f"{figure(value / 1e6, 4, zeros=True)} million"


@pytest.fixture
def seen(screen):
    return screen(wr.explore(uncertain_weir(known_year=3)))


def test_cards_give_the_expectation_and_the_chosen_future(seen):
    expected = f"Expected net present value {millions(0.2 * boom_npv(4))}"
    assert seen.dropdown("Future shown").label == "slump (80 %)"
    assert f"{expected} If slump: 0" in seen.text
    seen.set(future="<boom>")
    assert f"{expected} If <boom>: {millions(boom_npv(4))}" in seen.text and "<boom>" not in seen.markup
    assert "Installed power 0.8000 MW If <boom>: 4.000 MW" in seen.text
    appraisal = wr.appraise(seen.panel.basin, seen.panel.result, added_value=False)
    gain, own_gain = millions(appraisal.gain.item()), millions(appraisal.future_gain.values[0])
    rate, own_rate = (
        figure(100 * r, zeros=True) for r in (appraisal.irr.item(), appraisal.future_irr.values[0])
    )
    assert f"nothing {gain} If <boom>: {own_gain} IRR {rate} % If <boom>: {own_rate} %" in seen.text


def test_it_opens_on_the_tree_and_every_tab_draws_the_chosen_future(seen):
    assert "plan_tree" in seen.grid.rows[0] and "known in year 3" in json.dumps(seen.grid.rows)
    seen.panel.pin()
    seen.set(future="<boom>", inflow_scale=0.5)
    for tab in seen.tabs.options:
        seen.tabs.value = tab
        assert "could not" not in seen.text
        json.dumps([seen.grid.charts, seen.grid.rows], allow_nan=False)
    seen.tabs.value = "Power"
    in_boom = json.dumps(seen.grid.rows)
    seen.set(future="slump")
    assert json.dumps(seen.grid.rows) != in_boom and "Future slump" in json.dumps(seen.grid.charts)


def test_the_year_of_knowing_has_a_slider_even_where_it_is_never(screen):
    seen = screen(wr.explore(uncertain_weir()))
    assert seen.panel.result.npv.item() == 0 and seen.panel.basin.known_year.isnull().all()
    seen.set(known_year=6)
    assert seen.panel.result.npv.item() == pytest.approx(0.2 * boom_npv(7))
    assert seen.panel.result.attrs["changes"] == "Future known from: year 6 in place of never"


def test_a_held_plan_keeps_its_branches_and_is_refused_where_it_would_need_hindsight(seen, tmp_path):
    seen.set(hold=True, energy_price_scale=0.1)
    held = wr.read_result(seen.panel.save(tmp_path / "held.nc"))
    assert held.capacity.sel(work="hydropower").values.ravel() == pytest.approx([4, 0])
    assert held.npv < 0 and "only because the design is held" in seen.text
    seen.set(known_year=4)
    assert "known_year comes too late for this plan" in seen.text
    with pytest.raises(wr.BasinError, match="known_year"):
        _ = seen.panel.result


def test_the_sweep_panel_draws_each_future(screen):
    seen = screen(wr.explore_sweep(uncertain_weir(known_year=3), gain=True, workers=1))
    seen.set(discount_rate_vary=False, energy_price_scale_vary=False)
    seen.set(known_year_vary=True, known_year=(3, 6), known_year_points=2)
    assert seen.panel.run().known_year.values.tolist() == [3, 6]
    booms = np.array([boom_npv(4), boom_npv(7)])
    assert seen.drawn("Net present value if <boom>") == pytest.approx(booms, rel=1e-5)
    assert seen.drawn("Gain over building nothing") == pytest.approx(0.2 * booms, rel=1e-5)
    assert seen.drawn("Plant at a if <boom>") == pytest.approx([4, 4])


def test_years_that_differ_move_together_and_those_not_given_stay():
    basin = wr.validate(
        uncertain_weir()
        .isel(future=[0, 1, 1])
        .drop_vars(["future", "future_probability"])
        .assign_coords(future=[1, 2, 3])
        .assign(known_year=("future", [4, np.nan, 7]))
    )
    slider = make_slider(basin, "known_year")
    np.testing.assert_equal(slider.applied(basin, 2).values, [2, np.nan, 5])
    assert slider.change(2, "").endswith("year 2 in place of year 4, and the others moved as far")
    valverde = wr.validate(wr.example("valverde"))
    longer = make_slider(valverde, "filling_years").applied(valverde, 5)
    assert longer.values.tolist() == [5 * (years > 0) for years in valverde.filling_years.values]


def test_filling_sediment_and_a_treaty_have_sliders(screen):
    basin = town(shortage_cost=1e6, sediment_inflow=0.1, min_annual_outflow=100.0, annual_outflow_cost=1e5)
    seen = screen(wr.explore(basin))
    before = seen.panel.result.npv.item()
    for label in ("First filling", "Sediment inflow"):
        seen.dropdown("More sliders").label = label
    moved = {"filling_years": 2, "sediment_inflow": 0.2, "min_annual_outflow": 140.0}
    seen.set(**moved)
    assert seen.panel.result.npv.item() == pytest.approx(wr.solve(basin.assign(moved)).npv.item(), rel=1e-5)
    assert seen.panel.result.npv.item() < before
    assert "First filling: 2 years in place of 0 years" in seen.panel.result.attrs["changes"]
