"""The basins that come with the package."""

import os
from pathlib import Path

import xarray as xr

from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.basins import read_basin
from wrtoolkit.files.shipped import shipped

EXAMPLES = ("carrenleufu", "carrenleufu_node5", "multipurpose", "valverde")


def example(name: str = "carrenleufu") -> xr.Dataset:
    """A fresh copy of an example basin.

    - ``"carrenleufu"``: the six nodes of Jacovkis and others. What they did not publish is assumed and
      marked, so its design is not theirs.
    - ``"carrenleufu_node5"``: the dam and plant of their node 5, at the published sizes.
    - ``"multipurpose"``: a synthetic basin of 15 nodes with every kind of work.
    - ``"valverde"``: a synthetic basin that is already in use, by month over 30 years. It has an old dam
      that may be raised, new dams and plants to choose among, farms, a city and two regions.
    """
    if name not in EXAMPLES:
        raise BasinError(f"{name!r} is not an example. {_choices(str(name))}")
    return read_basin(shipped("data") / name)


def open_basin(path_or_name: str | os.PathLike[str]) -> xr.Dataset:
    """The basin at a path or, if there is none, the example of that name."""
    name, path = os.fspath(path_or_name), Path(path_or_name).expanduser()
    # A folder of results or notes may share an example's name without being a basin.
    if name in EXAMPLES and not (path.is_dir() and any(path.glob("[Nn][Oo][Dd][Ee]*.*"))):
        return example(name)
    if not name or not path.exists():
        raise BasinError(f"{name!r} is neither a file, a folder nor an example. {_choices(name)}")
    return read_basin(path)


def _choices(name: str) -> str:
    guess = f"Did you mean {match!r}? " if (match := near(name, EXAMPLES, 0.7)) else ""
    return f"{guess}The examples are {', '.join(EXAMPLES)}."
