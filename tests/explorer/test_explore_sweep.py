import json

import ipywidgets
import numpy as np
import pytest
from growing_basin import growing_basin

import wrtoolkit as wr


@pytest.fixture
def seen(river, screen):
    seen = screen(wr.explore_sweep(river, {"min_flow": (0, 100)}, workers=1))
    seen.set(discount_rate=(0.06, 0.1), discount_rate_points=3, energy_price=(20, 40), energy_price_points=2)
    return seen


def test_the_button_sweeps_the_picked_ranges(river, seen):
    assert seen.panel.result is None
    seen.button("Run 6 points").click()
    runs = seen.panel.result
    assert runs.discount_rate.values.tolist() == [0.06, 0.08, 0.1]
    assert runs.energy_price.values.tolist() == [20, 40]
    lone = wr.solve(river.assign(discount_rate=0.1, energy_price=20))
    assert runs.npv.sel(discount_rate=0.1, energy_price=20).item() == pytest.approx(lone.npv.item(), rel=1e-3)
    assert "6 of 6 points solved" in seen.text and "gain" not in runs
    assert len(seen.grid.charts) == 2


def test_show_draws_the_totals_of_each_point(seen):
    runs = seen.panel.run()
    seen.set(show="Installed power")
    spec = seen.grid.charts[0]["spec"]
    (rows,) = spec["datasets"].values()
    drawn = [row["value"] for row in rows if row["part"] == "point"]
    assert drawn == pytest.approx(runs.capacity.sel(work="hydropower").sum("node").values.ravel())
    assert "Installed power (MW)" in json.dumps(spec)


def test_infeasible_points_are_counted_and_explained(seen):
    seen.set(discount_rate_vary=False, energy_price_vary=False, min_flow_vary=True)
    seen.set(min_flow=(0, 100), min_flow_points=2)
    runs = seen.panel.run()
    assert runs.status.values[1] == "infeasible"
    assert "1 of 2 points solved · 1 infeasible" in seen.text
    assert " ".join(runs.reason.values[1].split()) in seen.text

    seen.set(min_flow=(90, 100))
    assert seen.panel.run().npv.isnull().all()
    assert seen.grid.charts == []


def test_stop_keeps_the_finished_points(seen):
    seen.set(discount_rate_points=30, energy_price_points=30)
    bar = next(child for child in seen.panel.children if isinstance(child, ipywidgets.IntProgress))
    bar.observe(lambda change: change.new and seen.button("Stop").click(), "value")
    runs = seen.panel.run()
    assert 0 < np.isfinite(runs.npv).sum() < 900
    assert "not run" in seen.text
    assert "not run" in (charts := json.dumps(seen.grid.charts)) and "no design" not in charts
    assert not seen.button("Run").disabled


def test_four_axes_one_of_them_a_single_value(seen):
    seen.set(discount_rate_points=2, firm_power_price_vary=True, firm_power_price_points=2)
    seen.set(inflow_scale_vary=True, inflow_scale=(0.8, 0.8))
    assert seen.panel.run().npv.shape == (2, 2, 2, 1)
    assert "8 of 8 points solved" in seen.text
    assert len(seen.grid.charts) == 2


def test_nothing_ticked_runs_nothing(seen):
    seen.set(discount_rate_vary=False, energy_price_vary=False)
    assert seen.button("Run").disabled
    with pytest.raises(ValueError, match="ticked"):
        seen.panel.run()


def test_an_axis_given_as_an_option_is_refused(river):
    with pytest.raises(TypeError, match="sliders="):
        wr.explore_sweep(river, energy_price=[20, 30])


def test_show_draws_the_size_of_one_work(seen):
    runs = seen.panel.run()
    size = runs.capacity.sel(node="5", work="hydropower")
    assert seen.drawn("Plant at 5") == pytest.approx(size.values.ravel())
    assert "Plant at 5 (MW)" in json.dumps(seen.grid.charts)


def test_gain_and_irr_are_those_of_each_point_solved_alone(river, screen):
    basin = river.assign(withdrawal=20.0 * (river.node == "1"), shortage_cost=1e5)
    seen = screen(wr.explore_sweep(basin, gain=True, workers=1))
    seen.set(discount_rate_vary=False, energy_price_points=2, energy_price=(25, 50))
    seen.set(inflow_scale_vary=True, inflow_scale=(0.5, 0.5))
    runs = seen.panel.run()
    points = [basin.assign(energy_price=price, inflow=0.5 * basin.inflow) for price in (25, 50)]
    alone = [wr.appraise(point, wr.solve(point), added_value=False) for point in points]
    gains = seen.drawn("Gain over building nothing")
    assert gains == pytest.approx([each.gain.item() for each in alone], rel=1e-3)
    assert gains[0] > runs.npv.values.ravel()[0] + 1e6
    assert seen.drawn("IRR") == pytest.approx([100 * each.irr.item() for each in alone], rel=1e-2)


def test_too_many_values_are_refused_and_not_cut_down(seen):
    seen.set(discount_rate_points=500)
    assert "from 2 to 101 values, not 500" in seen.text and seen.button("Run").disabled
    with pytest.raises(ValueError, match="500"):
        seen.panel.run()


def test_caveats_are_counted_by_kind(seen):
    seen.set(energy_price_vary=False, discount_rate=(0.08, 0.6), gain=True)
    assert (seen.panel.run().gain < 0).values.tolist() == [False, True, True]
    assert seen.text.count("At 2 points, for example: optional is not set") == 1


def test_a_basin_with_stages_and_regions(screen):
    seen = screen(wr.explore_sweep(growing_basin(), workers=1))
    seen.set(discount_rate_vary=False, energy_price_scale=(0.01, 1), energy_price_scale_points=2, gain=True)
    runs = seen.panel.run()
    assert seen.drawn("Gain of Hills") == pytest.approx(runs.gain.values, abs=1)
    assert seen.drawn("Plant at Weir") == pytest.approx(
        runs.capacity.sel(node="Weir", work="hydropower").values
    )
