"""What a batch is to run: a study file or its equivalent arguments, checked and spelt out as scenarios."""

import itertools
import json
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.decoding import decode
from wrtoolkit.files.shipped import shipped
from wrtoolkit.studies.batch.notebook import OUTPUT, Notebook
from wrtoolkit.studies.batch.scenario_table import read_scenarios, warn_of_guess

FORMAT_VERSION = 1

#: Runs of one study.
MAX_RUNS = 100_000

SCENARIO = "scenario"
_RESERVED = ("status", "reason", "executed_notebook")
_PATH = (str, os.PathLike)
_SETTINGS: dict[str, tuple[Any, str]] = {
    "format_version": (int, "a whole number"),
    "title": (str, "text"),
    "notebook": (_PATH, "a path"),
    "folder": (_PATH, "a path"),
    "parameters": (Mapping, "a table of names and values"),
    "grid": (Mapping, "a table of names and lists"),
    "scenarios": ((*_PATH, list, tuple, pd.DataFrame), "a path or a list of tables"),
    "inputs": ((list, tuple), "a list of paths"),
    "workers": ((int, np.integer), "a whole number"),
    "timeout": ((int, float), "a number of seconds"),
    "kernel": (str, "a kernel's name"),
}


@dataclass(frozen=True)
class Study:
    """``runs`` holds each run's parameters, in the row-major order of ``sizes``."""

    title: str
    notebook: Notebook
    home: Path  # where the notebook runs
    folder: Path
    runs: list[dict[str, Any]]
    labels: list[str]
    sizes: dict[str, int]
    coords: dict[str, xr.Variable]
    inputs: list[Path]
    workers: int | None
    timeout: float | None
    kernel: str | None


def read_study(path: str | os.PathLike[str] | None, given: Mapping[str, Any]) -> Study:
    """``given`` overrides the file. Its paths start from the working folder, the file's from the file."""
    settings: dict[str, Any] = {}
    home = Path.cwd()
    if path is not None:
        file = Path(path).expanduser().absolute()
        home = file.parent
        settings = {"folder": file.with_name(f"{file.stem}_runs")} | _checked(
            _read_toml(file), home, file.name
        )
    settings |= _checked({key: v for key, v in given.items() if v is not None}, Path.cwd(), "wr.batch")
    if "folder" not in settings:
        raise ValueError("A batch needs a place for its notebooks and results. Give a study file or folder=.")
    notebook = Notebook(settings.get("notebook", shipped("notebooks") / "scenario.ipynb"))
    fixed = {name: plain(name, value) for name, value in settings.get("parameters", {}).items()}
    grid = {name: _grid_values(name, values) for name, values in settings.get("grid", {}).items()}
    names, rows = _scenarios(settings.get("scenarios"), notebook)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    _check_names(notebook, fixed, grid, columns)
    sizes = ({SCENARIO: len(rows)} if names else {}) | {name: len(values) for name, values in grid.items()}
    if (count := math.prod(sizes.values())) > MAX_RUNS:
        raise ValueError(f"The study has {count:,} runs; the limit is {MAX_RUNS:,}. Use fewer, or wr.sweep.")

    runs, labels = [], []
    for k, row in enumerate(rows):
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            runs.append(fixed | row | point)
            labels.append(
                ", ".join([*names[k : k + 1], *(f"{name}={v}" for name, v in point.items())]) or "run"
            )
    coords = {name: xr.Variable(name, _column(values)) for name, values in grid.items()}
    if names:
        coords[SCENARIO] = xr.Variable(SCENARIO, np.array(names, dtype=str))
        unset = notebook.defaults | fixed
        coords |= {
            n: xr.Variable(SCENARIO, _column([row.get(n, unset.get(n)) for row in rows])) for n in columns
        }
    inputs = settings.get("inputs", [])
    if absent := [file for file in inputs if not file.exists()]:
        raise FileNotFoundError(f"inputs names {absent[0]}, which does not exist. Correct the path.")
    extras = (settings.get(key) for key in ("workers", "timeout", "kernel"))
    title = settings.get("title", "")
    return Study(title, notebook, home, settings["folder"], runs, labels, sizes, coords, inputs, *extras)


def _read_toml(file: Path) -> dict[str, Any]:
    if file.suffix == ".ipynb":
        raise ValueError(f"{file.name} is a notebook, not a study file. Name it in one, or pass notebook=.")
    if file.stat().st_size > 50 * 2**20:
        raise ValueError(f"{file.name} is over 50 MB, too large for a study file. Check the path.")
    try:
        text, guess = decode(file.read_bytes(), file.name, None)
        warn_of_guess(file.name, guess)
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{file.name} is not valid TOML: {error}.") from None
    if isinstance(version := settings.get("format_version"), int) and version > FORMAT_VERSION:
        raise ValueError(f"{file.name} has format_version {version}, from a newer wrtoolkit. Upgrade it.")
    return settings


def _checked(settings: dict[str, Any], home: Path, source: str) -> dict[str, Any]:
    """The settings with their paths made absolute."""
    for key, value in settings.items():
        if key not in _SETTINGS:
            match = near(key, _SETTINGS, 0.7)
            fix = f"Did you mean {match}?" if match else "A notebook's parameter goes under [parameters]."
            raise ValueError(f"{source}: {key!r} is not a setting of a study. {fix}")
        kinds, wanted = _SETTINGS[key]
        fits = isinstance(value, kinds) and not isinstance(value, bool)
        if not fits or (key == "inputs" and not all(isinstance(item, _PATH) for item in value)):
            raise ValueError(f"{source}: {key} is {value!r}. Make it {wanted}.")
    if not 0 < settings.get("timeout", 1) < math.inf:
        raise ValueError(f"{source}: timeout is {settings['timeout']}. Make it a number of seconds above 0.")
    paths = [key for key in ("notebook", "folder", "scenarios") if isinstance(settings.get(key), _PATH)]
    settings = settings | {key: home / Path(settings[key]).expanduser() for key in paths}
    if "inputs" in settings:
        settings["inputs"] = [home / Path(item).expanduser() for item in settings["inputs"]]
    return settings


def plain(name: str, value: Any) -> Any:
    """The value in the types that papermill passes as they are. It turns any other into text."""
    if isinstance(value, xr.DataArray | pd.Series | pd.Index):
        value = value.values
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "Mm":
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list | tuple | range):
        return [plain(name, item) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: plain(name, item) for key, item in value.items()}
    raise ValueError(
        f"The parameter {name} holds a {type(value).__name__}, which a notebook cannot be given. Use "
        "numbers, text, lists, or tables with text keys; save anything else to a file and pass its path."
    )


def _grid_values(name: str, given: Any) -> list[Any]:
    if isinstance(given, range) and len(given) > MAX_RUNS:
        raise ValueError(f"The grid's {name} has {len(given):,} values; the limit is {MAX_RUNS:,} runs.")
    values = plain(name, given)
    if not isinstance(values, list) or not values:
        raise ValueError(f"The grid's {name} is {given!r}. Give a list of values, or move it to parameters.")
    if len(set(_column(values).tolist())) < len(values):
        raise ValueError(f"The grid's {name} has a value twice. Remove one.")
    return values


def _scenarios(table: Any, notebook: Notebook) -> tuple[list[str], list[dict[str, Any]]]:
    """The scenarios' names and parameters. With no table there is one scenario, with neither."""
    if table is None:
        return [], [{}]
    keys = [key for key in (SCENARIO, "name") if key not in notebook.parameters]
    if isinstance(table, Path):
        table = read_scenarios(table, notebook, keys)
    elif isinstance(table, pd.DataFrame):
        if keys and not set(keys) & set(table.columns) and not pd.api.types.is_integer_dtype(table.index):
            table = table.rename_axis(keys[0]).reset_index()
        elif table.index.name is not None:
            table = table.reset_index()
        table = [{k: v for k, v in row.items() if pd.isna(v) is not True} for row in table.to_dict("records")]
    if not table or not all(isinstance(row, Mapping) for row in table):
        raise ValueError("scenarios must hold at least one scenario, each a table of names and values.")
    rows = [{name: plain(name, value) for name, value in row.items()} for row in table]
    key = next((key for key in keys if any(key in row for row in rows)), "")
    names = [label_text(row.pop(key, None)) or str(k) for k, row in enumerate(rows, start=1)]
    if len(set(names)) < len(names):
        twice = pd.Index(names)[pd.Index(names).duplicated()][0]
        raise ValueError(f"Two scenarios are named {twice!r}. Make each name different.")
    return names, rows


def _check_names(
    notebook: Notebook, fixed: Mapping[str, Any], grid: Mapping[str, Any], columns: list[str]
) -> None:
    notebook.refuse_unknown([*fixed, *grid, *columns])
    if OUTPUT in (*fixed, *grid, *columns):
        raise ValueError(f"The batch gives each run its own {OUTPUT}. Remove that parameter, and set folder.")
    if both := [name for name in grid if name in fixed or name in columns]:
        raise ValueError(f"{both[0]} is in the grid and is also set elsewhere in the study. Keep one.")
    if taken := [name for name in (*grid, *columns) if name in _RESERVED or (name == SCENARIO and columns)]:
        raise ValueError(f"The gathered results use the name {taken[0]!r}. Rename that parameter.")


def _column(values: Sequence[Any]) -> np.ndarray:
    """Values as a coordinate that netCDF can hold."""
    kinds = {type(value) for value in values}
    if kinds in ({bool}, {str}) or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    if kinds <= {int, float, type(None)}:
        return np.array(values, dtype=float)
    return np.array([v if isinstance(v, str) else "" if v is None else json.dumps(v) for v in values])
