import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.views.explorer.sliders import make_slider, make_sliders, other_sliders


def names(basin, sliders=()):
    return [slider.name for slider in make_sliders(wr.validate(basin), sliders)]


def test_a_price_that_varies_is_scaled_and_one_that_does_not_is_set(river):
    assert names(river) == ["discount_rate", "energy_price", "firm_power_price", "inflow_scale"]
    seasonal = river.assign(energy_price=("period", [45.0, 20.0]))
    assert names(seasonal)[1:3] == ["energy_price_scale", "firm_power_price"]


def test_a_zero_price_can_be_raised(river):
    slider = make_slider(wr.validate(river.drop_vars("energy_price")), "energy_price")
    assert not slider.scales
    assert slider.start == slider.low == 0 < slider.high


def test_an_asked_slider_takes_the_place_of_the_usual_one(river):
    assert names(river, "energy_price_scale")[1] == "energy_price_scale"
    assert names(river, {"min_flow": (0, 9), "unit_cost": None})[4:] == ["min_flow", "unit_cost_scale"]


def test_a_range_is_widened_to_hold_the_basins_value(river):
    slider = make_slider(wr.validate(river), "energy_price", (50, 90))
    assert (slider.low, slider.start, slider.high) == (30, 30, 90)


@pytest.mark.parametrize(
    ("sliders", "said"),
    [
        (["discont_rate"], "Did you mean 'discount_rate'"),
        (["downstream"], "not a number"),
        (["min_flow_scale"], "changes nothing"),
        (["capital_budget"], "no range"),
        ({"discount_rate": (4, 12)}, "0.08 for 8"),
        ({"min_flow": (5, 1)}, "lowest, highest"),
        ({"min_flow": 5}, "lowest, highest"),
        ({"min_flow": (0, np.inf)}, "lowest, highest"),
        (["inflow", "inflow_scale"], "two sliders"),
    ],
)
def test_a_bad_slider_is_refused_with_its_fix(river, sliders, said):
    with pytest.raises(wr.BasinError, match=said):
        names(river, sliders)


@pytest.mark.parametrize("seed", range(20))
def test_any_size_of_price_or_rate_gets_a_usable_slider(river, seed):
    random = np.random.default_rng(seed)
    basin = wr.validate(
        river.assign(energy_price=10 ** random.uniform(-4, 7), discount_rate=random.uniform(0, 0.9))
    )
    for slider in make_sliders(basin, ()):
        assert slider.low <= slider.start < slider.high
        assert 20 <= (slider.high - slider.low) / slider.step <= 401
        assert format(slider.start, slider.number_format) != format(
            slider.start + slider.step, slider.number_format
        )
        wr.validate(basin.assign({slider.input.name: slider.applied(basin, slider.high)}))


def test_every_offered_slider_starts_at_the_basin():
    basin = wr.validate(wr.example("multipurpose"))
    usual = make_sliders(basin, ())
    offered = other_sliders(basin, usual)
    assert {"unit_cost_scale", "horizon", "min_flow_scale"} <= {slider.name for slider in offered}
    for slider in usual + offered:
        xr.testing.assert_equal(slider.applied(basin, slider.start), basin[slider.input.name].variable)


@pytest.mark.parametrize("seed", range(10))
def test_the_values_of_a_sweep_are_round_and_about_evenly_spaced(river, seed):
    slider, random = make_slider(wr.validate(river), "discount_rate"), np.random.default_rng(seed)
    assert slider.spread(0.05, 0.12, 5) == [0.05, 0.0675, 0.085, 0.1025, 0.12]
    assert slider.spread(0.04, 0.12, 4) == [0.04, 0.07, 0.09, 0.12]
    low, high, count = random.integers(0, 7) / 100, random.integers(8, 20) / 100, random.integers(2, 102)
    values = slider.spread(low, high, count)
    assert (values[0], values[-1], len(values)) == (low, high, count)
    assert values == pytest.approx(np.linspace(low, high, count), abs=(high - low) / (count - 1) / 4)
    assert values == [round(value, 6) for value in values]
