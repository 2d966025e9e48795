"""``wrtoolkit lab`` as its user meets it: real JupyterLab, on loopback, in headless Chromium."""

import json
import time

import nbformat
import pytest
from browsing import PATIENCE, jupyter_server

import wrtoolkit as wr
from wrtoolkit.views.wording import figure

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

NPV_IS = "want => Math.abs(document.querySelector('.wr-value').textContent / want - 1) < 1e-3"


@pytest.fixture(scope="module")
def lab(tmp_path_factory, browser):
    """The server's folder, address and token."""
    home = tmp_path_factory.mktemp("lab")
    # Another environment has taken the default kernel's name, as happens on a well-used machine.
    other = home / "data/kernels/python3"
    other.mkdir(parents=True)
    (other / "kernel.json").write_text(json.dumps({"argv": [str(home / "gone")], "display_name": "Other"}))
    with jupyter_server(home, "wrtoolkit", "lab", home / "work", "--no-browser", "--port", 0) as (url, token):
        yield home / "work", url, token


def drag(page, handle, pixels):
    handle.hover()
    place = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(place["x"] + pixels, place["y"] + place["height"] / 2, steps=12)
    page.mouse.up()


def run_first_cell(page):
    """JupyterLab drops a run that is asked for while the kernel is starting, so ask until it takes."""
    expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
    for _ in range(PATIENCE // 3):
        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        page.wait_for_timeout(3000)
        if page.locator(".jp-CodeCell .jp-InputPrompt").first.inner_text() != "[ ]:":
            return


def bars(chart):
    return chart.locator("g.mark-rect path").evaluate_all("bars => bars.map(bar => bar.getAttribute('d'))")


def test_the_lab_opens_on_a_running_explorer(lab, page, river):
    _, url, token = lab
    page.goto(f"{url}?token={token}")
    panel = page.locator(".wr-panel").first
    npv, chart = panel.locator(".wr-value").first, panel.locator(".wr-chart svg").nth(1)
    expect(npv).to_have_text(figure(wr.solve(river).npv.item() / 1e6, 4))
    # The first drawing is replaced once the browser has said how wide it is.
    page.wait_for_function(
        "() => { const svg = document.querySelectorAll('.wr-chart svg')[1];"
        "return svg && Math.abs(svg.parentNode.clientWidth - svg.getAttribute('width')) < 15 }"
    )
    before, first_npv = bars(chart), npv.inner_text()
    chart.evaluate("svg => svg.dataset.kept = 'yes'")

    slider = panel.locator(".wr-field", has_text="Energy price")
    drag(page, slider.locator(".noUi-handle"), 60)
    expect(npv).not_to_have_text(first_npv)
    price = float(slider.locator(".widget-readout").inner_text())
    assert price > 30
    expected = wr.solve(river.assign(energy_price=price)).npv.item() / 1e6
    page.wait_for_function(NPV_IS, arg=expected)
    assert before
    deadline = time.monotonic() + PATIENCE
    while bars(chart) == before:
        assert time.monotonic() < deadline, "the chart did not change"
        page.wait_for_timeout(100)
    assert chart.get_attribute("data-kept") == "yes", "the chart was replaced, not updated"

    rate = panel.locator(".wr-field", has_text="Discount rate").locator(".widget-readout")
    for typed, shown in (("10", "10.0%"), ("7.25%", "7.25%"), ("", "7.25%")):
        rate.click()
        page.keyboard.type(typed)
        page.keyboard.press("Enter")
        expect(rate).to_have_text(shown)
    expected = wr.solve(river.assign(energy_price=price, discount_rate=0.0725)).npv.item() / 1e6
    page.wait_for_function(NPV_IS, arg=expected)

    panel.get_by_role("button", name="Pin to compare").click()
    expect(panel.locator(".wr-change").first).to_have_text("same as pinned")
    for tab, title in (
        ("Water", "Storage"),
        ("Power", "Energy"),
        ("Money", "Cash flow"),
        ("Node", "Water balance"),
    ):
        panel.get_by_role("button", name=tab, exact=True).click()
        expect(panel.locator(".role-title-text").filter(has_text=title).first).to_be_visible()

    sweeper = page.locator(".wr-panel", has=page.locator(".wr-axis"))
    page.locator(".jp-WindowedPanel-outer").evaluate("notebook => notebook.scrollTop = notebook.scrollHeight")
    sweeper.get_by_role("button", name="Run 25 points").click()
    expect(sweeper.locator(".wr-status")).to_have_text("25 of 25 points solved")
    expect(sweeper.locator(".wr-chart svg")).to_have_count(2)


def test_markup_in_a_name_shows_as_typed(lab, page, oddly_named, odd_name):
    folder, url, token = lab
    wr.write_basin(oddly_named, folder / "odd.nc")
    code = 'import wrtoolkit as wr\nwr.explore(wr.read_basin("odd.nc"), {"min_flow_scale": (0, 900)})'
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=metadata),
        folder / "odd.ipynb",
    )
    page.goto(f"{url}lab/workspaces/odd/tree/odd.ipynb?token={token}")
    run_first_cell(page)

    panel = page.locator(".wr-panel")
    expect(panel.locator(".wr-title")).to_have_text(odd_name)
    label = panel.locator(".wr-picks text").filter(has_text=odd_name[:6]).first
    label.hover()
    expect(page.locator("#vg-tooltip-element")).to_contain_text(odd_name)
    label.click()
    expect(panel.locator(".role-title-text").filter(has_text="Water balance")).to_contain_text(odd_name)
    expect(panel.locator(".wr-field", has_text="Node").locator("option:checked")).to_have_text(odd_name)
    drag(page, panel.locator(".wr-field", has_text="Minimum flow").locator(".noUi-handle"), 150)
    expect(panel.locator(".wr-notice")).to_contain_text(odd_name)
    expect(panel.locator(".wr-value").first).to_be_hidden()
    assert page.locator(".wr-panel b, #vg-tooltip-element b").count() == 0
