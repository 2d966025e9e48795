"""Vega without a network, through vl-convert."""

import json
import re
from functools import cache
from typing import Any
from xml.etree import ElementTree

import vl_convert

from wrtoolkit.views.charts.drawing import engine
from wrtoolkit.views.charts.drawing.engine import ChartError
from wrtoolkit.views.charts.drawing.labels import harmless

_TIP = "tooltip:"
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_DECIMALS = re.compile(r"(\.\d\d)\d+(?![\de])")

#: In a drawing of more rows than this, marks that exist only to carry a tooltip are left out.
_MOST_TIPS = 3_000


def _converted(function: Any, *args: Any, **options: Any) -> str:
    try:
        return engine.call(function, *args, **options)
    except ValueError as error:
        raise ChartError(f"The chart engine failed: {' '.join(str(error).splitlines()[:2])}") from error


@cache
def vega_bundle(script: str | None = None) -> str:
    """``script`` as one ES module with ``vegaEmbed``, ``vega`` and ``vegaLite`` in scope.

    With no script, the bundle puts those three on ``window``.
    """
    return _converted(vl_convert.javascript_bundle, script)


def svg(spec: dict[str, Any], rows: list[dict[str, Any]], prefix: str) -> str:
    """A chart as an ``<svg>`` element for a page with no scripts. The browser shows its tooltips.

    ``prefix`` keeps its ids apart from those of the page's other charts. Raises ``ChartError`` if the
    engine fails or aborts.
    """
    spec = harmless({**spec, "data": {"values": rows}})
    _describe(spec.get("spec", spec), sparse=len(rows) > _MOST_TIPS)
    # XML has no way to write most control characters.
    drawing = _CONTROL.sub(" ", _converted(vl_convert.vegalite_to_svg, spec, allowed_base_urls=[]))
    root = ElementTree.fromstring(drawing)
    for element in list(root.iter()):
        element.tag = element.tag.rpartition("}")[2]
        if (label := element.get("aria-label", "")).startswith(_TIP):
            ElementTree.SubElement(element, "title").text = label.removeprefix(_TIP)
            for name in ("aria-label", "aria-roledescription"):
                element.attrib.pop(name, None)
        for name, value in element.items():
            if name == "id":
                element.set(name, prefix + value)
            elif name in ("fill", "stroke", "clip-path"):
                element.set(name, value.replace("url(#", f"url(#{prefix}"))
            elif name in ("d", "transform"):
                element.set(name, _DECIMALS.sub(r"\1", value))
    return ElementTree.tostring(root, encoding="unicode")


def _describe(view: dict[str, Any], *, sparse: bool) -> None:
    """Turn each layer's tooltip into its marks' descriptions, which Vega writes into the SVG."""
    if sparse:
        view["layer"] = [layer for layer in view["layer"] if layer["mark"].get("opacity") != 0]
    for layer in view["layer"]:
        lines = []
        for line in layer["encoding"].pop("tooltip", []):
            value = f"datum.{line['field']}"
            shown = f"format({value}, '{line['format']}')" if "format" in line else value
            lines.append(f"{json.dumps(line['title'] + ': ')} + {shown}")
        if lines:
            layer["transform"].append({"calculate": f"'{_TIP}' + " + " + '\\n' + ".join(lines), "as": "tip"})
            layer["encoding"]["description"] = {"field": "tip"}
