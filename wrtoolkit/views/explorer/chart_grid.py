"""The one widget that draws all of a panel's charts, so that Vega goes to the browser once."""

import contextlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import anywidget
import ipywidgets as widgets
import traitlets
from jupyter_core.paths import jupyter_data_dir

from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.views.charts import ChartError, vega_bundle
from wrtoolkit.views.explorer import controls as ui

_GAP, _NARROWEST = 12, 420
#: The style sheet hides this once the script has drawn, so it stays if the script never runs.
_WAITING = "Drawing the charts… If they do not appear, run this cell again."


@cache
def _library(folder: str) -> str:
    """Vega as one module. Bundling takes seconds, so later kernels read it from under this folder."""
    kept = Path(folder, "wrtoolkit", f"vega-embed-{version('vl-convert-python')}.js")
    with contextlib.suppress(OSError):
        return kept.read_text(encoding="utf-8")
    bundle = vega_bundle("export default vegaEmbed;")
    with contextlib.suppress(OSError), atomic_path(kept, overwrite=True) as scratch:
        scratch.write_text(bundle, encoding="utf-8")
    return bundle


class _Script(anywidget.AnyWidget):
    """Draws a ``ChartGrid`` in the browser. Nothing of it may change once it is made."""

    _esm = Path(__file__).with_name("chart_grid.js").read_text(encoding="utf-8")
    grid_id = traitlets.Unicode().tag(sync=True)


class ChartGrid(widgets.Widget):
    """Charts in a grid, which ``box`` shows. A chart whose spec is unchanged only takes new rows.

    This is a plain widget, and the script that draws it is another. If a script takes two seconds to load,
    as it can on a busy machine, anywidget still runs it but drops every later message from the kernel.
    """

    #: Vega, as the text of a module.
    library = traitlets.Unicode().tag(sync=True)
    #: For each chart in turn: its Vega-Lite ``spec``, and whether it is ``wide`` enough to span the grid.
    charts: Any = traitlets.List().tag(sync=True)
    #: For each chart in turn: ``{dataset name: rows}``.
    rows: Any = traitlets.List().tag(sync=True)
    columns = traitlets.Int(2).tag(sync=True)
    #: The browser sets this to the pixels that it has.
    width = traitlets.Int(1000).tag(sync=True)
    #: The browser sets this to the node of a chart's row that was clicked.
    clicked: Any = traitlets.Dict().tag(sync=True)

    def __init__(self) -> None:
        #: Why no chart can be drawn, if Vega could not be bundled.
        self.problem = library = ""
        try:
            library = _library(jupyter_data_dir())
        except ChartError as error:
            self.problem = str(error)
        super().__init__(library=library)
        waiting = ui.styled(widgets.HTML(ui.tag("hint", _WAITING)), "waiting")
        self.box = ui.box("drawing", waiting, _Script(grid_id=self.model_id))

    def _columns(self) -> int:
        return 2 if self.width >= 2 * _NARROWEST + _GAP else 1

    def room(self, wide: bool = False) -> int:
        """The pixels that a chart may take."""
        columns = 1 if wide else self._columns()
        return max(300, (self.width - _GAP * (columns - 1)) // columns)

    def draw(self, charts: list[dict[str, Any]], rows: list[dict[str, Any]]) -> None:
        if self.problem:
            return
        with self.hold_sync():
            self.columns, self.charts, self.rows = self._columns(), charts, rows
