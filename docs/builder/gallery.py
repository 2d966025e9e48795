"""The gallery: every method of ``.wr.plot``, drawn from the Datasets that the page's own examples make."""

import inspect
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import vl_convert
import xarray as xr

from builder.pages import DOCS

Spec = dict[str, Any]

#: A chart is drawn from the first Dataset on the page that has something to show, unless it is named here.
CALLS = {
    "hydrograph": "gauge.wr.plot.hydrograph()",
    "flow_duration": "gauge.wr.plot.flow_duration()",
    "compare": "traces.wr.plot.compare(basin)",
    "timeline": "timed.wr.plot.timeline()",
    "spending": "timed.wr.plot.spending()",
    "supply_demand": "timed.wr.plot.supply_demand()",
    "rule_curves": "simulation.wr.plot.rule_curves(basin=basin)",
    "reliability": "simulation.wr.plot.reliability()",
    "tornado": "sensitivity.wr.plot.tornado()",
}


def methods(accessor: Any) -> dict[str, Callable[..., Any]]:
    """The public methods of an accessor, in the order of its source."""
    names = (name for kind in type(accessor).__mro__ for name in vars(kind) if not name.startswith("_"))
    return {name: getattr(accessor, name) for name in names if inspect.ismethod(getattr(accessor, name))}


def _drawn(name: str, made: dict[str, Any]) -> tuple[str, Spec]:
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
            return call, chart.to_dict()
    raise LookupError(
        f"Nothing in docs/reference/gallery.md can be drawn by {name}(). Add a Dataset that can."
    )


def charts(executed: Path | None) -> dict[str, tuple[str, Spec]]:
    """Each chart's call and spec, from ``executed`` if the page's code is unchanged, or else drawn anew."""
    text = (DOCS / "reference" / "gallery.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```$", text, re.M | re.S))
    names, path = list(methods(xr.Dataset().wr.plot)), executed and executed / "gallery.json"
    if path and path.exists():
        kept = json.loads(path.read_text(encoding="utf-8"))
        if kept["code"] == code and list(kept["charts"]) == names:
            return kept["charts"]
    made: dict[str, Any] = {}
    exec(code, made)
    drawn = {name: _drawn(name, made) for name in names}
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"code": code, "charts": drawn}), encoding="utf-8")
    return drawn


def write(page: Path, executed: Path | None) -> None:
    """Put a section for each chart before the page's first section."""
    described, sections = methods(xr.Dataset().wr.plot), []
    (page.parent / "gallery").mkdir()
    for name, (call, spec) in charts(executed).items():
        drawing = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
        (page.parent / "gallery" / f"{name}.svg").write_text(drawing, encoding="utf-8")
        caption = (inspect.getdoc(described[name]) or "").split("\n\n")[0]
        sections.append(
            f"## {name}\n\n{caption} {{py:meth}}`Options <Dataset.wr.plot.{name}>`\n\n"
            f"```python\n{call}\n```\n\n![The chart {name}](gallery/{name}.svg)\n\n"
        )
    opening, rest = page.read_text(encoding="utf-8").split("\n## ", 1)
    page.write_text(f"{opening}\n{''.join(sections)}## {rest}", encoding="utf-8")
