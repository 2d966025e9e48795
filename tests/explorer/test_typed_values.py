import pytest

import wrtoolkit as wr


@pytest.fixture(scope="module")
def explorer():
    return wr.explore(wr.example("carrenleufu_node5"), "horizon")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        *(("discount_rate", text, 0.1) for text in ("10", "10%", " 10 % ", "0.1", "10,0")),
        ("discount_rate", "7,25", 0.0725),
        ("discount_rate", "0,075", 0.075),
        ("discount_rate", "0.1%", 0.001),
        ("discount_rate", "1", 0.01),
        ("discount_rate", "35", 0.35),
        *(("inflow_scale", text, 0.8) for text in ("80", "80%", "0.8")),
        ("inflow_scale", "1.2", 1.2),
        *(("firm_power_price", text, 50_000) for text in ("50,000", "50 000", "5e4")),
        ("energy_price", "1,200.5", 1200.5),
    ],
)
def test_a_typed_value_is_what_was_meant(explorer, screen, name, text, value):
    screen(explorer).type_into(name, text)
    widget = explorer.controls[name]
    assert widget.value == value
    shown = format(value, widget.readout_format)
    assert float(shown.rstrip("%").replace(",", "")) == pytest.approx(value * (100 if "%" in shown else 1))


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("discount_rate", "<b>ten", "not a number"),
        ("discount_rate", "150%", "too high"),
        ("discount_rate", "-2", "too low"),
        ("energy_price", "10%", "not a number"),
        ("energy_price", "nan", "not a number"),
        ("horizon", "20.5", "whole"),
    ],
)
def test_any_other_text_leaves_the_slider_and_says_why(explorer, screen, name, text, said):
    before = explorer.controls[name].value
    screen(explorer).type_into(name, text)
    assert explorer.controls[name].value == before
    assert said in screen(explorer).text and "<b>" not in screen(explorer).markup


@pytest.mark.parametrize("text", ["4% – 12%", "4-12", "12 to 4", "0.04 - 0.12"])
def test_a_range_is_typed_alike(river, screen, text):
    panel = wr.explore_sweep(river)
    screen(panel).type_into("discount_rate", text)
    assert panel.controls["discount_rate"].value == (0.04, 0.12)


def test_a_value_set_from_python_beyond_the_end_is_the_one_solved(river):
    explorer = wr.explore(river)
    explorer.controls["discount_rate"].value = 0.31
    assert explorer.result.attrs["discount_rate"] == 0.31
    explorer.controls["discount_rate"].value = 7
    with pytest.raises(wr.BasinError, match="discount_rate"):
        _ = explorer.result

    ends = wr.explore_sweep(river).controls["inflow_scale"]
    ends.value = (0.05, 3.5)
    assert (ends.min, *ends.value, ends.max) == (0.05, 0.05, 3.5, 3.5)
