"""``wrtoolkit lab`` as its user meets it: real JupyterLab, on loopback, in headless Chromium."""

import json
import re
import time

import nbformat
import pytest
from browsing import PATIENCE, jupyter_server

import wrtoolkit as wr
from wrtoolkit.basin.wording import figure

expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect

NPV_IS = """want => {
    const card = document.querySelector('.wr-value');
    return Math.abs(card.title.replaceAll(',', '') / want - 1) < 1e-3;
}"""

# anywidget allows a widget's script two seconds to load. Here that time is up at once, as on a busy machine.
IMPATIENT = """
const timeout = AbortSignal.timeout.bind(AbortSignal);
AbortSignal.timeout = (wait) => wait !== 2000 ? timeout(wait) : {
    addEventListener: (_, giveUp) => { window.gaveUp = true; giveUp(); },
};
addEventListener("unhandledrejection", (event) => {
    if (String(event.reason).includes("Failed to initialize model")) event.preventDefault();
});
"""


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


def type_into(readout, text):
    readout.click()
    readout.page.keyboard.type(text)
    readout.page.keyboard.press("Enter")


def bars(chart):
    return chart.locator("g.mark-rect path").evaluate_all("bars => bars.map(bar => bar.getAttribute('d'))")


@pytest.mark.filterwarnings("ignore:optional is not set")
def test_the_lab_opens_on_a_running_explorer(lab, page, river):
    _, url, token = lab
    page.goto(f"{url}?token={token}")
    panel = page.locator(".wr-panel").first
    npv, chart = panel.locator(".wr-value").first, panel.locator(".wr-chart svg").nth(1)
    expect(npv).to_have_text(figure(wr.solve(river).npv.item() / 1e6, 4, zeros=True))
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
    expected = wr.solve(river.assign(energy_price=price)).npv.item()
    page.wait_for_function(NPV_IS, arg=expected)
    assert before
    deadline = time.monotonic() + PATIENCE
    while bars(chart) == before:
        assert time.monotonic() < deadline, "the chart did not change"
        page.wait_for_timeout(100)
    assert chart.get_attribute("data-kept") == "yes", "the chart was replaced, not updated"

    rate = panel.locator(".wr-field", has_text="Discount rate").locator(".widget-readout")
    for typed, shown in (("10", "10.0%"), ("7.25%", "7.25%"), ("", "7.25%")):
        type_into(rate, typed)
        expect(rate).to_have_text(shown)
    expected = wr.solve(river.assign(energy_price=price, discount_rate=0.0725)).npv.item()
    page.wait_for_function(NPV_IS, arg=expected)

    # Beyond the end, from the middle and then from the end itself, and below the start.
    inflow = panel.locator(".wr-field", has_text="Inflow").locator(".widget-readout")
    cost = slider.locator(".widget-readout")
    for readout, typed, shown in (
        (rate, "25 %", "25.0%"),
        (cost, "90", "90"),
        (cost, "120", "120"),
        (inflow, "12.5%", "12.5%"),
    ):
        type_into(readout, typed)
        expect(readout).to_have_text(re.compile(rf"^{shown}(\.0)?$"))
    beyond = river.assign(energy_price=120, discount_rate=0.25, inflow=0.125 * river.inflow)
    page.wait_for_function(NPV_IS, arg=wr.solve(beyond).npv.item())
    assert (rate.inner_text(), float(cost.inner_text()), inflow.inner_text()) == ("25.0%", 120, "12.5%")
    assert float(slider.locator(".noUi-handle").get_attribute("aria-valuenow")) == 120
    expect(panel.locator(".wr-finding").first).to_contain_text("even at a loss")
    panel.get_by_role("button", name="Reset").click()
    expect(npv).to_have_text(first_npv)
    expect(panel.locator(".wr-results")).not_to_contain_text("even at a loss")

    panel.get_by_role("button", name="Pin to compare").click()
    expect(panel.locator(".wr-change").first).to_have_text("same as pinned")
    type_into(cost, "35")
    expect(panel.locator(".wr-change").first).to_contain_text("million A (+")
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
    sweeper.get_by_text("With gain and IRR").click()
    sweeper.get_by_role("button", name="Run 25 points").click()
    expect(sweeper.locator(".wr-status")).to_have_text("25 of 25 points solved")
    expect(sweeper.locator(".wr-chart svg")).to_have_count(2)
    for figure_name in ("IRR", "Plant at 5"):
        sweeper.locator(".wr-field", has_text="Show").locator("select").select_option(figure_name)
        expect(sweeper.locator(".role-title-text").first).to_have_text(f"{figure_name} across the sweep")

    sweeper.locator("input[type=number]").first.fill("101")
    page.keyboard.press("Enter")
    sweeper.get_by_role("button", name="Run 505 points").click()
    expect(sweeper.locator(".wr-status")).to_have_text(re.compile(r"^[1-9]\d* of 505"))
    sweeper.get_by_role("button", name="Stop").click()
    expect(sweeper.locator(".role-title-subtitle").first).to_have_text("Cross: not run")


def test_a_slow_browser_gets_its_charts_and_markup_in_a_name_shows_as_typed(lab, page, oddly_named, odd_name):
    folder, url, token = lab
    wr.write_basin(oddly_named, folder / "odd.nc")
    code = 'import wrtoolkit as wr\nwr.explore(wr.read_basin("odd.nc"), {"min_flow_scale": (0, 900)})'
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=metadata),
        folder / "odd.ipynb",
    )
    page.add_init_script(IMPATIENT)
    page.goto(f"{url}lab/workspaces/odd/tree/odd.ipynb?token={token}")
    run_first_cell(page)

    panel = page.locator(".wr-panel")
    expect(panel.locator(".wr-title")).to_have_text(odd_name)
    label = panel.locator(".wr-picks text").filter(has_text=odd_name[:6]).first
    label.hover()
    assert page.evaluate("window.gaveUp")
    expect(panel.get_by_text("Drawing the charts")).to_be_hidden()
    expect(page.locator("#vg-tooltip-element")).to_contain_text(odd_name)
    label.click()
    expect(panel.locator(".role-title-text").filter(has_text="Water balance")).to_contain_text(odd_name)
    expect(panel.locator(".wr-field", has_text="Node").locator("option:checked")).to_have_text(odd_name)
    drag(page, panel.locator(".wr-field", has_text="Minimum flow").locator(".noUi-handle"), 150)
    expect(panel.locator(".wr-notice")).to_contain_text(odd_name)
    expect(panel.locator(".wr-value").first).to_be_hidden()
    assert page.locator(".wr-panel b, #vg-tooltip-element b").count() == 0
