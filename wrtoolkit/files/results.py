"""Results, sweeps and simulations as files."""

import os
from pathlib import Path

import xarray as xr

from wrtoolkit.basin import limits
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.formats import check_version, format_of
from wrtoolkit.files.netcdf import read_netcdf, write_netcdf
from wrtoolkit.files.tables.folder import exported_tables, write_folder
from wrtoolkit.files.tables.writing.results import result_tables
from wrtoolkit.results.variables import FORMAT_VERSION, OUTPUTS

#: Values in a result file: every variable of the largest simulation.
MAX_RESULT_VALUES = len(OUTPUTS) * limits.MAX_CELLS // 2


def write_result(result: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a result, a sweep or a simulation to ``.nc``, ``.xlsx`` or a folder of CSV files.

    Only ``.nc`` can be read back. Nothing is replaced unless ``overwrite`` is true. Returns the path.
    """
    if not isinstance(result, xr.Dataset):
        raise BasinError(f"A result is an xarray.Dataset, not a {type(result).__name__}. Give it first.")
    if _is_basin(result):
        raise BasinError("This is a basin, not a result. Solve it, or write it with wr.write_basin.")
    path = Path(path).expanduser()
    result = result.assign_attrs(format_version=result.attrs.get("format_version", FORMAT_VERSION))
    kind = format_of(path)
    if kind == "netcdf":
        write_netcdf(result, path, overwrite=overwrite)
        return path
    tables = result_tables(result)
    if kind == "workbook":
        from wrtoolkit.files.tables.writing.workbook import write_workbook

        write_workbook(tables, path, overwrite=overwrite)
        return path
    earlier = exported_tables(path)
    names = earlier | {f"{table.name}.csv" for table in tables}
    write_folder(
        tables,
        path,
        overwrite=overwrite,
        is_table=lambda file: file.name.lower() in names,
        is_ours=lambda file: file.name in earlier,
    )
    return path


def _is_basin(dataset: xr.Dataset) -> bool:
    return "kind" not in dataset.attrs and "downstream" in dataset and "npv" not in dataset


def read_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result, a sweep or a simulation from a ``.nc`` file."""
    path = Path(path).expanduser()
    if format_of(path, reading=True) != "netcdf":
        raise BasinError(
            f"{path.name} is not a .nc file. Only those can be read back: write the result as one."
        )
    result = read_netcdf(path, most_values=MAX_RESULT_VALUES)
    if _is_basin(result):
        raise BasinError(f"{path.name} holds a basin, not a result. Open it with wr.read_basin.")
    check_version(result.attrs.get("format_version", FORMAT_VERSION), FORMAT_VERSION, path.name)
    if "kind" not in result.attrs and not any(name in OUTPUTS for name in result.data_vars):
        raise BasinError(f"{path.name} holds no result of wrtoolkit. Open it with xarray.open_dataset.")
    return result
