"""The explorer's row for saving its result or its report."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import xarray as xr

from wrtoolkit.files.results import write_result
from wrtoolkit.views.explorer import controls as ui

_REPORT, _RESULT = (".html", ".htm"), (".nc", ".xlsx")


def write(
    result: xr.Dataset, basin: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool, extend: Any
) -> Path:
    """The report, for a name that ends in ``.html``, and otherwise the result."""
    if Path(path).suffix.lower() not in _REPORT:
        return write_result(result, path, overwrite=overwrite)
    from wrtoolkit.views.report import write_report

    return write_report(result, path, basin, overwrite=overwrite, extend=extend, progress=False)


class SaveBar:
    """A file's name and two buttons. A file that exists is replaced only by a third, which then appears.

    ``save`` takes a path and whether to overwrite it. ``later`` runs a job in the background.
    """

    def __init__(
        self, save: Callable[[Path, bool], Path], later: Callable[[Callable[[], None]], None]
    ) -> None:
        self._save, self._later = save, later
        self._refused = Path()
        self.name = widgets.Text("plan", description="File name")
        self._said = widgets.HTML()
        self._replace = ui.button(
            "Replace it", "Overwrite that file", lambda: self._start(self._refused, True)
        )
        self.box = ui.box(
            "saving",
            self._said,
            self._replace,
            self.name,
            ui.button(
                "Save result",
                "As netCDF, or as a workbook if the name ends in .xlsx",
                lambda: self._named(_RESULT),
            ),
            ui.button("Save report", "As one web page", lambda: self._named(_REPORT)),
        )
        ui.on_change([self.name], self.clear)
        self.clear()

    def clear(self) -> None:
        self._say("")

    def _say(self, text: str, *, problem: bool = False, replace: bool = False) -> None:
        self._said.value = ui.tag("text wr-refused" if problem else "text", text)
        ui.show(self._replace, replace)

    def _named(self, suffixes: tuple[str, ...]) -> None:
        name = self.name.value.strip()
        suffix = Path(name).suffix
        if not Path(name).name or name.endswith(("/", os.sep)):
            self._say("Give the file a name.", problem=True)
        elif suffix.lower() in suffixes:
            self._start(Path(name), False)
        else:
            stem = name.removesuffix(suffix) if suffix.lower() in _REPORT + _RESULT else name
            self._start(Path(stem + suffixes[0]), False)

    def _start(self, path: Path, overwrite: bool) -> None:
        self._say(f"Writing {path}…")
        self._later(lambda: self._write(path, overwrite))

    def _write(self, path: Path, overwrite: bool) -> None:
        try:
            # A warning from this thread would land under some other cell.
            with warnings.catch_warnings(record=True) as caught:
                saved = self._save(path, overwrite)
        except FileExistsError:
            self._refused = path
            self._say(f"{path} exists.", problem=True, replace=True)
        except Exception as error:  # whatever it is, the panel must show it and stay usable
            self._say(f"{path} was not written: {error}", problem=True)
        else:
            self._say(" ".join([f"Saved {saved.resolve()}.", *(str(each.message) for each in caught)]))
