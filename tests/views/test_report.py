import pytest
from pages import Page

import wrtoolkit as wr
from wrtoolkit.basin.wording import money
from wrtoolkit.views.wording import STATUS_MEANINGS


@pytest.fixture(scope="module")
def report(basin, result, tmp_path_factory):
    return wr.write_report(
        result, tmp_path_factory.mktemp("report") / "new folder" / "plan.html", basin, workers=1
    )


def test_it_says_what_a_client_needs(report, result):
    page = Page(report)
    needed = [
        money(float(result.npv), "EUR"),
        STATUS_MEANINGS[result.status.item()],
        "Net head",
        "Residual value",
    ]
    for words in (*needed, *(result.attrs[name] for name in ("source", "input_hash", "versions", "method"))):
        assert words in page.text
    assert page.tags.count("svg") == 15


def test_it_stands_alone(report):
    page = Page(report)
    assert not {"script", "img", "iframe", "i", "u"} & set(page.tags) and "x" not in page.texts
    assert "://" not in report.read_text(encoding="utf-8")
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(set(ids)) == len(ids)
    links = [value for name, value in page.attributes if name == "href" and value.startswith("#")]
    assert links and all(link[1:] in ids for link in links)


def test_names_show_as_typed_in_a_browser(report, result, page):
    page.goto(report.as_uri())
    assert page.title() == page.inner_text("h1") == result.title
    tooltips = page.locator("svg title").all_text_contents()
    for node in result.node.values:
        assert node in page.locator("svg text").all_text_contents()
        assert node in page.locator("tbody th").all_inner_texts()
        assert any(text.startswith(f"Node: {node}\n") for text in tooltips)
        assert node in page.inner_text(".verdict")
    page.set_viewport_size({"width": 680, "height": 900})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_a_simulation_over_traces_reports_its_risk(simulation, tmp_path):
    text = Page(wr.write_report(simulation, tmp_path / "run.html")).text
    for words in (
        "Expected net present value",
        "Simulation against the plan",
        "Spread of net",
        "Vulnerability",
    ):
        assert words in text


def test_a_basin_with_nothing_to_build(bare, tmp_path):
    text = Page(wr.write_report(bare, tmp_path / "bare.html")).text
    assert "Nothing is built." in text and "7.000" in text


def test_a_point_of_a_sweep_states_its_own_settings(runs, reported):
    point = runs.sel(discount_rate=0.1, energy_price=20, inflow_scale=1)
    text = reported(point.assign_attrs(currency='"$" \\')).text
    assert "Discount rate 10 %" in text and "discounted at 8 %" not in text


def test_nothing_is_overwritten_or_left_half_done(bare, basin, runs, tmp_path):
    path = tmp_path / "plan.html"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        wr.write_report(bare, path)
    with pytest.raises(wr.BasinError, match="not run on this basin"):
        wr.write_report(runs, path, basin.assign(horizon=5), overwrite=True)
    with pytest.raises(ValueError, match=r"ends in \.html"):
        wr.write_report(bare, tmp_path / "plan.pdf")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert (
        wr.write_report(bare, str(path), overwrite=True).read_text(encoding="utf-8").startswith("<!DOCTYPE")
    )
