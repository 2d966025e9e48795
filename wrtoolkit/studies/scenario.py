"""The steps of ``scenario.ipynb``. Users keep copies of that notebook, so these names must stay."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from wrtoolkit.basin.errors import refuse
from wrtoolkit.files.examples import open_basin
from wrtoolkit.files.results import read_result, write_result
from wrtoolkit.studies.batch.notebook import assignments, unknown_parameter
from wrtoolkit.studies.sweep.points import Points

_INJECTED = "# Parameters\n"


def check_parameters(history: Sequence[str]) -> None:
    """Refuse a parameter that papermill injected and the notebook lacks. ``history`` is IPython's ``In``."""
    if len(history) < 3 or not history[-2].startswith(_INJECTED) or history[-3].startswith(_INJECTED):
        return
    known, given = (assignments(cell)[0] for cell in history[-3:-1])
    if known and (unknown := [name for name in given if name not in known]):
        raise ValueError("\n".join(unknown_parameter(name, known, "This notebook") for name in unknown))


def changed_basin(basin: str | os.PathLike[str], **changes: Any) -> xr.Dataset:
    """A basin's file or an example, with each input or ``<input>_scale`` that is not None applied."""
    given = {name: value for name, value in changes.items() if value is not None}
    points = Points(open_basin(str(basin)), given)
    if points.dims:
        raise refuse(points.dims[0], "has several values. Give a scenario one; a study's grid takes a list.")
    return points.basin


def save(result: xr.Dataset, output: str | os.PathLike[str] | None) -> None:
    """Write the result, if there is an ``output``. It replaces an earlier result, but no other file."""
    if output is None:
        return
    path = Path(str(output)).expanduser()
    if path.exists():
        try:
            replaceable = not path.stat().st_size or read_result(path).attrs.get("kind") == "result"
        except ValueError:
            replaceable = False
        if not replaceable:
            raise FileExistsError(f"{path} exists and is not a result. Give output another path.")
    write_result(result, path, overwrite=True)
