"""Altair charts that bring their own theme and show in JupyterLab without a network.

Altair's theme, renderer and row limit are global and belong to the user, so all three are dealt with here,
chart by chart. The theme joins only as the chart is written out, because Altair refuses to combine charts
that have a ``config``. Whatever Altair would ask of vl-convert is sent to ``engine``.
"""

import io
import json
import os
from pathlib import Path
from typing import Any

import altair as alt
from altair.utils import update_nested

from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.views.charts.drawing import engine
from wrtoolkit.views.charts.drawing.labels import harmless
from wrtoolkit.views.charts.drawing.theme import CONFIG

# JupyterLab draws this type itself; Altair's default output fetches Vega from the internet.
_LAB_TYPE = "application/vnd.vegalite.v5+json"
_LAB_SCHEMA = "https://vega.github.io/schema/vega-lite/v5.json"


class _ScriptSafe(json.JSONEncoder):
    """Altair pastes the JSON into a script element, which a label such as ``</script>`` would end."""

    def encode(self, o: Any) -> str:
        return super().encode(o).replace("<", "\\u003c")


def _for_a_page(options: dict[str, Any]) -> dict[str, Any]:
    return {**options, "json_kwds": {"cls": _ScriptSafe, **(options.get("json_kwds") or {})}}


def _saved(chart: Any, format: str, *args: Any, **options: Any) -> str | bytes:
    """What Altair would write to a file."""
    file = io.BytesIO() if format in ("png", "pdf") else io.StringIO()
    alt.TopLevelMixin.save(chart, file, format, *args, **options)  # type: ignore[arg-type]
    return file.getvalue()


class _Themed:
    def to_dict(self: Any, *args: Any, **options: Any) -> dict[str, Any]:
        spec = super().to_dict(*args, **options)  # type: ignore[misc]
        if (options.get("context") or {}).get("top_level", True):
            spec["config"] = update_nested(CONFIG, spec.get("config", {}), copy=True)
            if "layer" in spec:
                spec.setdefault("autosize", {"type": "fit-x", "contains": "padding"})
            return harmless(spec)
        return spec

    def to_html(self, *args: Any, **options: Any) -> str:
        if options.get("inline"):
            return engine.call(alt.TopLevelMixin.to_html, self, *args, **_for_a_page(options))
        return super().to_html(*args, **_for_a_page(options))  # type: ignore[misc]

    def save(self, fp: Any, format: str | None = None, *args: Any, **options: Any) -> None:
        named = isinstance(fp, str | os.PathLike)
        format = format or (Path(fp).suffix[1:] if named else None)
        if format == "html":
            options = _for_a_page({"inline": True, **options})
        if format not in ("html", "png", "svg", "pdf", "vega"):
            super().save(fp, format, *args, **options)  # type: ignore[misc]
            return
        content = engine.call(_saved, self, format, *args, **options)
        if not named:
            fp.write(content)
            return
        with atomic_path(fp, overwrite=True) as scratch:
            encoding = options.get("encoding", "utf-8")
            scratch.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))

    def _repr_mimebundle_(self: Any, *args: Any, **options: Any) -> Any:
        if alt.renderers.active in ("png", "svg"):
            renderer: Any = alt.renderers.get()
            return engine.call(renderer, self.to_dict(context={"pre_transform": False}))
        if alt.renderers.active != "default":
            return super()._repr_mimebundle_(*args, **options)  # type: ignore[misc]
        spec = self.to_dict(context={"pre_transform": False})
        title = spec.get("title", "")
        name = title.get("text", "") if isinstance(title, dict) else title
        return {
            _LAB_TYPE: {**spec, "$schema": _LAB_SCHEMA},
            "text/plain": f"<Chart: {name}. To see it, trust this notebook in JupyterLab, or run the cell.>",
        }

    def __or__(self, other: Any) -> Any:
        return themed(super().__or__(other))  # type: ignore[misc]

    def __and__(self, other: Any) -> Any:
        return themed(super().__and__(other))  # type: ignore[misc]


class LayerChart(_Themed, alt.LayerChart):
    """An ``altair.LayerChart``."""


class FacetChart(_Themed, alt.FacetChart):
    """An ``altair.FacetChart``."""


class HConcatChart(_Themed, alt.HConcatChart):
    """An ``altair.HConcatChart``."""


class VConcatChart(_Themed, alt.VConcatChart):
    """An ``altair.VConcatChart``."""


_OURS = {kind.__bases__[1]: kind for kind in (LayerChart, FacetChart, HConcatChart, VConcatChart)}


def themed(chart: Any) -> Any:
    """The same chart, as one of the classes above."""
    # Altair forwards attribute assignment to the spec.
    object.__setattr__(chart, "__class__", _OURS.get(type(chart), type(chart)))
    return chart


def with_rows(chart: Any, rows: list[dict[str, Any]]) -> Any:
    """The finished chart. Rows given as a dict are not subject to Altair's limit of 5,000."""
    chart.data = {"values": rows}
    return themed(chart)
