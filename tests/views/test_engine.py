import io
import os
import subprocess
import sys

import altair as alt
import pytest
from pages import Page

from wrtoolkit.views.charts import ChartError
from wrtoolkit.views.charts.drawing import engine
from wrtoolkit.views.charts.drawing.offline import svg

UNDER_A_LIMIT = """
import resource, sys
import wrtoolkit as wr
from wrtoolkit.views.charts import ChartError

result = wr.read_result("result.nc")
chart = result.wr.plot.energy()
resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
for name in ("chart.png", "chart.pdf"):
    try:
        chart.save(name)
    except ChartError as error:
        print(error)
wr.write_report(result, "report.html")
print(float(result.npv))
"""


def test_an_abort_is_an_error_and_the_next_chart_is_drawn():
    with pytest.raises(ChartError, match="stopped"):
        engine.call(os.abort)
    assert engine.call(divmod, 7, 2) == (3, 1)
    assert engine.call(os.getpid) == engine.call(os.getpid) != os.getpid()


def test_a_spec_that_the_engine_refuses_is_a_chart_error():
    with pytest.raises(ChartError, match="failed"):
        svg({"layer": [{"mark": {"type": "no such mark"}, "encoding": {}}]}, [{"a": 1}], "c")


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on address space is Linux's")
def test_a_limit_on_address_space_costs_only_the_charts(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    run = subprocess.run([sys.executable, "-c", UNDER_A_LIMIT], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("ulimit -v") == 2 and "stack trace" not in run.stderr
    assert float(run.stdout.split()[-1]) == float(result.npv)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["report.html", "result.nc"]
    page = Page(tmp_path / "report.html")
    assert "The report is written, but" in run.stderr and "Charts are missing" in page.text
    assert "svg" not in page.tags and page.table("Reservoir hm³").loc["All nodes", "Reservoir hm³"] > 0


def test_charts_are_saved_and_shown_as_pictures(result, tmp_path):
    chart, file = result.wr.plot.energy(), io.StringIO()
    chart.save(tmp_path / "energy.png")
    chart.save(file, "svg")
    assert (tmp_path / "energy.png").read_bytes().startswith(b"\x89PNG")
    assert "Energy by plant" in file.getvalue() and "Helvetica" in file.getvalue()
    with alt.renderers.enable("svg"):
        assert "Energy by plant" in chart._repr_mimebundle_()["image/svg+xml"]
