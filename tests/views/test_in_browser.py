import nbformat
import pytest
from browsing import jupyter_server
from nbformat.sign import NotebookNotary

from wrtoolkit.views.charts import CHARTS, Frame, chart_data, chart_spec, vega_bundle

DRAW = """async ([spec, feeds]) => {
    const element = document.body.appendChild(document.createElement("div"));
    const {view} = await vegaEmbed(element, spec, {renderer: "svg", actions: false});
    for (const feed of feeds) {
        for (const [name, rows] of Object.entries(feed)) view.data(name, rows);
        await view.resize().runAsync();
    }
    const texts = [...element.querySelectorAll("text")].map((text) => text.textContent);
    const marks = [...element.querySelectorAll(".role-mark path")].map((mark) => mark.getAttribute("fill"));
    view.finalize();
    element.remove();
    return [texts.sort(), marks.sort()];
}"""


def test_a_live_view_ends_as_a_fresh_one_would(page, result):
    nothing = result.assign(
        {name: result[name] * 0 for name in ("capacity", "storage", "energy", "cash_flow")}
    )
    full, empty = Frame(result), Frame(nothing)
    page.add_script_tag(content=vega_bundle())
    for name in CHARTS.keys() - {"against_plan"}:
        spec, last = chart_spec(name, full), chart_data(name, full)
        fed = page.evaluate(DRAW, [spec, [last, chart_data(name, empty), last]])
        assert fed == page.evaluate(DRAW, [{**spec, "datasets": last}, []]), name


def test_a_saved_chart_works_offline_and_its_tooltips_show_names_as_typed(page, result, tmp_path):
    result.wr.plot.schematic().save(tmp_path / "river.html", embed_options={"renderer": "svg"})
    page.goto((tmp_path / "river.html").as_uri())
    for node in result.node.values:
        page.mouse.move(0, 0)
        page.locator("svg").get_by_text(node, exact=True).hover()
        assert page.locator("#vg-tooltip-element td.value").first.inner_text() == node


@pytest.fixture
def lab(tmp_path, browser):
    """The address of a JupyterLab on loopback that serves ``tmp_path`` and keeps its state there."""
    options = ["--no-browser", "--ip=127.0.0.1", "--port=0", "--allow-root"]
    options += [
        f"--ServerApp.root_dir={tmp_path}",
        "--LabApp.news_url=",
        "--LabApp.extension_manager=readonly",
    ]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with jupyter_server(tmp_path, "jupyterlab", *options) as (url, token):
        yield f"{url}lab/tree/charts.ipynb?token={token}"


def test_jupyterlab_draws_every_chart_without_a_network(
    lab, page, tmp_path, result, simulation, runs, record
):
    charts = [getattr((simulation if name != "water_value" else result).wr.plot, name)() for name in CHARTS]
    charts += [runs.wr.plot.lines(), runs.wr.plot.heatmap(), runs.wr.plot.tornado()]
    charts += [record.wr.plot.hydrograph(), record.wr.plot.flow_duration()]
    svg = {"application/vnd.vegalite.v5+json": {"embed_options": {"renderer": "svg"}}}
    outputs = [
        nbformat.v4.new_output("display_data", chart._repr_mimebundle_(), metadata=svg) for chart in charts
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=outputs)])
    nbformat.write(notebook, tmp_path / "charts.ipynb")
    NotebookNotary(data_dir=str(tmp_path / "data")).sign(nbformat.read(tmp_path / "charts.ipynb", 4))
    page.goto(lab)
    drawn = page.locator(".jp-OutputArea svg.marks")
    drawn.nth(len(charts) - 1).wait_for(state="attached")
    for chart, texts in zip(charts, drawn.all_text_contents(), strict=True):
        assert chart.title.text in texts and "undefined" not in texts
    assert '<b>x</b> & "y"' in drawn.first.text_content()
