"""The gallery: every method of ``.wr.plot``, drawn from the Datasets that the page's own examples make."""

import inspect
import re
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from builder.api import methods

#: A chart is drawn from the first Dataset on the page that has something to show, unless it is named here.
CALLS = {
    "hydrograph": "gauge.wr.plot.hydrograph()",
    "flow_duration": "gauge.wr.plot.flow_duration()",
    "compare": "traces.wr.plot.compare(basin)",
    "timeline": "timed.wr.plot.timeline()",
    "spending": "timed.wr.plot.spending()",
    "supply_demand": "timed.wr.plot.supply_demand()",
    "reliability": "simulation.wr.plot.reliability()",
    "tornado": "sensitivity.wr.plot.tornado()",
}


def _drawn(name: str, made: dict[str, Any]) -> tuple[str, Any]:
    """The call that draws this chart, and the chart."""
    datasets = [label for label, value in made.items() if isinstance(value, xr.Dataset)]
    # Inputs come first on the page, but most charts say more of a result.
    datasets.sort(key=lambda label: "inflow" in made[label])
    for call in [CALLS[name]] if name in CALLS else [f"{label}.wr.plot.{name}()" for label in datasets]:
        try:
            chart = eval(call, made)
        except ValueError:
            continue
        rows = chart.data["values"] if isinstance(chart.data, dict) else [{}]
        if any(row.get("part") != "note" for row in rows):
            return call, chart
    raise SystemExit(
        f"Nothing in docs/reference/gallery.md can be drawn by {name}(). Add a Dataset that can."
    )


def write(page: Path) -> None:
    """Put a section for each chart before the page's first section."""
    text, sections = page.read_text(encoding="utf-8"), []
    made: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):
        for code in re.findall(r"^```python\n(.*?)^```$", text, re.M | re.S):
            exec(code, made)
    (page.parent / "gallery").mkdir()
    for name, method in methods(xr.Dataset().wr.plot).items():
        call, chart = _drawn(name, made)
        chart.save(page.parent / "gallery" / f"{name}.svg")
        caption = (inspect.getdoc(method) or "").split("\n\n")[0]
        sections.append(
            f"## {name}\n\n{caption} {{py:meth}}`Options <Dataset.wr.plot.{name}>`\n\n"
            f"```python\n{call}\n```\n\n![The chart {name}](gallery/{name}.svg)\n\n"
        )
    opening, rest = text.split("\n## ", 1)
    page.write_text(f"{opening}\n{''.join(sections)}## {rest}", encoding="utf-8")
