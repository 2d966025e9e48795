"""Gathering the runs of a study into one Dataset and one table."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.netcdf_library import open_netcdf
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.batch.ledger import NOTEBOOK, RESULT, read_record
from wrtoolkit.studies.batch.study import Study
from wrtoolkit.studies.sweep.axes import input_of
from wrtoolkit.studies.sweep.blocks import ERROR, INFEASIBLE, INTERRUPTED, Block, stack

FAILURES = (INFEASIBLE, ERROR, INTERRUPTED)


def read_output(folder: Path) -> xr.Dataset:
    """Times stay as they are stored, so that a variable in days stays a number."""
    with open_netcdf(folder / RESULT, decode_timedelta=False) as stored:
        return stored.load()


def gather(study: Study, folders: list[Path]) -> xr.Dataset:
    blocks = []
    for point, folder in enumerate(folders):
        if (record := read_record(folder)) is None:
            continue
        if record["status"] in FAILURES or not (folder / RESULT).exists():
            block = Block.without_result([point], record["status"], [record["reason"]])
        else:
            block = Block.of_dataset(point, _without_clashes(read_output(folder), study))
            block.values.setdefault("status", np.array([record["status"]]))
            block.dims["status"] = ()
        block.values["executed_notebook"] = np.array(
            [(folder / NOTEBOOK).relative_to(study.folder).as_posix()]
        )
        block.dims["executed_notebook"] = ()
        blocks.append(block)
    attrs = _shared_attributes([block for block in blocks if block.attrs], study)
    _refuse_mixed_units(blocks, study)
    runs = stack(blocks, study.sizes, study.coords)
    for name in study.coords if study.notebook.path.name == "scenario.ipynb" else ():
        with suppress(BasinError):  # a parameter that is no input has no unit
            spec = input_of(name)
            label = (
                (spec.unit, spec.long_name) if name == spec.name else ("share", f"{spec.long_name}, scale")
            )
            runs[name].attrs.update(zip(("units", "long_name"), label, strict=True))
    if "executed_notebook" in runs:
        runs["executed_notebook"].attrs = {
            "units": "label",
            "long_name": "Notebook, within the study's folder",
        }
    runs.attrs = attrs | ({"title": study.title} if study.title else {})
    runs.attrs |= {"format_version": FORMAT_VERSION, "kind": "sweep", "sweep_dims": " ".join(study.sizes)}
    return runs


def summary(runs: xr.Dataset) -> pd.DataFrame:
    """A row a run: its parameters, status and caveats, and its NPV or, lacking that, every single number."""
    dims = runs.attrs["sweep_dims"].split()
    single = [str(name) for name, variable in runs.data_vars.items() if set(variable.dims) <= set(dims)]
    figures = ["npv"] if "npv" in single else [name for name in single if runs[name].dtype.kind in "iuf"]
    wanted = [
        name for name in ("status", *figures, "reason", "caveats", "executed_notebook") if name in single
    ]
    if not dims:
        return pd.DataFrame({name: [runs[name].item()] for name in wanted})
    table = runs[wanted].to_dataframe(dim_order=dims).reset_index()
    return table[[*(name for name in table.columns if name not in wanted), *wanted]]


def _without_clashes(result: xr.Dataset, study: Study) -> xr.Dataset:
    taken = {*study.coords, "reason", "executed_notebook"}
    if "status" in result.variables and (result["status"].ndim or result["status"].dtype.kind not in "UO"):
        taken.add("status")
    return result.rename({name: f"result_{name}" for name in {*result.variables, *result.dims} & taken})


def _shared_attributes(blocks: list[Block], study: Study) -> dict[str, Any]:
    """Those that all runs agree on. One that differs, such as the currency, becomes a variable."""
    shared = {}
    for key in dict.fromkeys(key for block in blocks for key in block.attrs):
        values: list[Any] = [block.attrs.get(key) for block in blocks]
        if all(np.array_equal(value, values[0]) for value in values):
            shared[key] = values[0]
        elif key not in study.coords and not any(key in b.values or key in b.coords for b in blocks):
            for block, value in zip(blocks, values, strict=True):
                if value is not None and np.ndim(value) == 0:
                    block.values[key], block.dims[key] = np.array([value]), ()
    return shared


def _refuse_mixed_units(blocks: list[Block], study: Study) -> None:
    seen: dict[str, tuple[str, Block]] = {}
    for block in blocks:
        for name, attrs in block.variable_attrs.items():
            if "units" not in attrs:
                continue
            unit = str(attrs["units"])
            first, other = seen.setdefault(name, (unit, block))
            if ":" in unit and ":" in first:  # a unit for each work, of basins whose works differ
                unit = "; ".join(dict.fromkeys([*first.split("; "), *unit.split("; ")]))
                attrs["units"], seen[name] = unit, (unit, block)
            elif unit != first:
                one, two = (study.labels[b.points[0]] for b in (other, block))
                raise ValueError(
                    f"{name} is in {first} in the run {one!r} but in {unit} in {two!r}, so the runs "
                    "cannot be gathered. Have the notebook write one unit."
                )
