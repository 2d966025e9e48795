"""The report: one page, with no scripts and no links to the outside, that reads and prints anywhere.

Start with ``plan``, which lists the sections of a plan's report and puts its ``verdict`` together. ``worth``,
``futures``, ``risk``, ``foresight``, ``life``, ``assumptions`` and ``nodes`` each write some of those
sections. ``studies`` and ``neighbours`` have the reports of many results. All of them fill a ``page``, whose
tables are set by ``cells``.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.parallel.progress import Progress, StatusLine, in_notebook
from wrtoolkit.views.report import plan, studies
from wrtoolkit.views.report.page import Page, Settings


def write_report(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    basin: xr.Dataset | None = None,
    *,
    overwrite: bool = False,
    risk: bool = True,
    added_value: bool = True,
    backdrop: Any = None,
    extend: Any = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> Path:
    """Write a plan, a simulation or a study as one HTML page, and return its path.

    A study is what ``sweep``, ``compare``, ``tradeoff``, ``alternatives`` or ``cooperation`` gives.

    Parameters
    ----------
    basin
        The basin that was solved. With it, a plan's report holds the assumptions, the appraisal and the risk.
    overwrite
        Replace the file if it exists.
    risk, added_value
        ``False`` leaves out the runs that stress the plan, or those that find what each work adds. On a long
        record they take far longer than the rest.
    backdrop
        GeoJSON to draw behind the map, as a path or a dict.
    extend
        The function that the result was solved with, if any.
    workers, client, progress
        As in ``sweep``.

    Raises
    ------
    BasinError
        If the result is not one of this basin.
    """
    running = {"workers": workers, "client": client, "progress": progress}
    with _status_line(progress) as announce:
        settings = Settings(risk, added_value, backdrop, extend, running, announce)
        return written(result, path, basin, settings, overwrite=overwrite)[0]


@contextmanager
def _status_line(progress: Progress) -> Iterator[Callable[[str, str], None]]:
    """Names the part that is being worked on, above the bar of its runs, wherever such a bar would show."""
    watched = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    with ExitStack() as open_line:

        def announce(task: str, setting: str) -> None:
            if progress is True or (progress is None and watched):
                open_line.close()
                open_line.enter_context(closing(StatusLine())).show(f"Report: {task}")

        yield announce


def written(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    basin: xr.Dataset | None,
    settings: Settings,
    *,
    overwrite: bool,
) -> tuple[Path, list[str]]:
    """The path, and the paragraphs of the verdict."""
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"write_report takes the Dataset that wr.solve gives, not a {type(result).__name__}.")
    if not isinstance(basin, xr.Dataset | None):
        raise TypeError(
            f"basin is a {type(basin).__name__}. Give the Dataset that was solved, or leave it out."
        )
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise ValueError(f"A report is one web page, so {target} won't do. Name a file that ends in .html.")
    with atomic_path(target, overwrite=overwrite) as scratch, Page(result.attrs) as page:
        if studies.is_study(result):
            studies.fill(page, result, basin)
        else:
            plan.fill(page, result, basin, settings)
        settings.announce("drawing the charts", "")
        scratch.write_text(page.html(), encoding="utf-8")
    return target, [str(paragraph) for paragraph in page.verdict]
