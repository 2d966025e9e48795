"""The explorer's row for saving its result, its report or its rules."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from wrtoolkit.files.results import write_result
from wrtoolkit.views.explorer import controls as ui
from wrtoolkit.views.explorer.scenarios import Scenario
from wrtoolkit.views.explorer.tuning import Tuned

_REPORT, _RESULT = (".html", ".htm"), (".nc", ".xlsx")

#: Takes a path and whether to overwrite it, and gives the path.
Save = Callable[[Path, bool], Path]


def write(
    shown: Scenario, tuned: Tuned | None, path: str | os.PathLike[str], *, overwrite: bool, extend: Any
) -> Path:
    """The report under any ``tuned`` rules, for a name that ends in ``.html``, and otherwise the result."""
    if Path(path).suffix.lower() not in _REPORT:
        return write_result(shown.dataset, path, overwrite=overwrite)
    from wrtoolkit.views.report import written
    from wrtoolkit.views.report.page import Settings, TunedRules

    rules = TunedRules(tuned.rules, tuned.baseline_rules, not tuned.without_gain) if tuned else None
    settings = Settings(extend=extend, running={"progress": False}, rules=rules)
    return written(shown.dataset, path, shown.basin, settings, overwrite=overwrite)[0]


class SaveBar:
    """A file's name and its buttons. A file that exists is replaced only by another, which then appears.

    ``later`` runs a job in the background.
    """

    def __init__(self, save: Save, save_rules: Save, later: Callable[[Callable[[], None]], None]) -> None:
        self._later, self._refused = later, (save, Path())
        self.name = widgets.Text("plan", description="File name")
        self._said = widgets.HTML()
        self._replace = ui.button(
            "Replace it", "Overwrite that file", lambda: self._start(*self._refused, True)
        )
        self.rules_button = ui.button(
            "Save rules",
            "In a file of their own, whose name ends in _rules",
            lambda: self._named(save_rules, _RESULT, "_rules"),
        )
        self.box = ui.box(
            "saving",
            self._said,
            self._replace,
            self.name,
            ui.button(
                "Save result",
                "As netCDF, or as a workbook if the name ends in .xlsx",
                lambda: self._named(save, _RESULT),
            ),
            ui.button("Save report", "As one web page", lambda: self._named(save, _REPORT)),
            self.rules_button,
        )
        ui.on_change([self.name], self.clear)
        self.clear()

    def clear(self) -> None:
        self._say("")

    def _say(self, text: str, *, problem: bool = False, replace: bool = False) -> None:
        self._said.value = ui.tag("text wr-refused" if problem else "text", text)
        ui.show(self._replace, replace)

    def _named(self, save: Save, suffixes: tuple[str, ...], ending: str = "") -> None:
        name = self.name.value.strip()
        suffix = Path(name).suffix
        if not Path(name).name or name.endswith(("/", os.sep)):
            self._say("Give the file a name.", problem=True)
            return
        stem = name.removesuffix(suffix) if suffix.lower() in _REPORT + _RESULT else name
        suffix = suffix if suffix.lower() in suffixes else suffixes[0]
        self._start(save, Path(stem.removesuffix(ending) + ending + suffix), False)

    def _start(self, save: Save, path: Path, overwrite: bool) -> None:
        self._say(f"Writing {path}…")
        self._later(lambda: self._write(save, path, overwrite))

    def _write(self, save: Save, path: Path, overwrite: bool) -> None:
        try:
            # A warning from this thread would land under some other cell.
            with warnings.catch_warnings(record=True) as caught:
                saved = save(path, overwrite)
        except FileExistsError:
            self._refused = save, path
            self._say(f"{path} exists.", problem=True, replace=True)
        except Exception as error:  # whatever it is, the panel must show it and stay usable
            self._say(f"{path} was not written: {error}", problem=True)
        else:
            self._say(" ".join([f"Saved {saved.resolve()}.", *(str(each.message) for each in caught)]))
