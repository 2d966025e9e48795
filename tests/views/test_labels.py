from xml.etree import ElementTree

import numpy as np
import pytest

from wrtoolkit.views.charts import Frame, chart_data, chart_spec
from wrtoolkit.views.charts.drawing.labels import shortened
from wrtoolkit.views.charts.drawing.offline import svg

STEM = "Hydroelectric scheme of the upper gorge, alternative "


@pytest.mark.parametrize("seed", range(20))
def test_names_that_differ_anywhere_stay_different(seed):
    random = np.random.default_rng(seed)
    stem = "".join(random.choice(list("ab 水"), 60))
    names = list({stem[:k] + mark + stem[k:] for k in random.integers(0, 61, 6) for mark in "12"} | {"Short"})
    short = shortened(names, int(random.integers(8, 40)))
    assert len(set(short)) == len(names) and "Short" in short


def test_a_name_keeps_the_part_that_tells_it_apart():
    assert shortened([STEM + "1", STEM + "2"], 17) == ["Hydroele…native 1", "Hydroele…native 2"]
    left, right = shortened([f"{STEM}{side} bank, without the saddle dam" for side in ("left", "right")], 24)
    assert "left" in left and "right" in right and len(right) <= 24


@pytest.mark.parametrize(
    "name",
    ["schematic", "energy", "firm_power", "water_value", "level", "profile", "reliability", "capacity"],
)
def test_long_names_are_told_apart_as_drawn(result, name):
    names = [STEM + letter for letter in "XYZ"]
    frame = Frame(result.assign_coords(node=names).assign(flows_to=("node", [*names[1:], ""])))
    options = {"node": names[:2]} if name == "level" else {}
    drawing = svg(chart_spec(name, frame, **options), chart_data(name, frame, **options)[name], "c")
    texts = [text.text or "" for text in ElementTree.fromstring(drawing).iter("text")]
    for letter in "XY":
        assert any("…" in text and f" {letter}" in text for text in texts), texts


@pytest.mark.parametrize("name", ["storage", "energy", "water_value", "capacity"])
def test_names_that_javascript_reserves_are_drawn_like_any_other(result, name):
    nodes, periods = ["constructor", "__proto__", "toString"], ["if", "valueOf"]
    renamed = result.assign_coords(node=nodes, period=periods).assign(flows_to=("node", [*nodes[1:], ""]))
    frame = Frame(renamed)
    drawing = svg(chart_spec(name, frame), chart_data(name, frame)[name], "c")
    texts = {text.text for text in ElementTree.fromstring(drawing).iter("text")}
    assert {nodes[0], *(periods if name != "capacity" else nodes)} <= texts
