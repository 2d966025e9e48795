"""Basins as netCDF files, workbooks, folders of CSV files and tables in a notebook."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from wrtoolkit.basin import limits
from wrtoolkit.basin.checking import own_variables
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.units.lost_units import lost_units, remember_units
from wrtoolkit.files.formats import check_version, format_of
from wrtoolkit.files.netcdf import read_netcdf, write_netcdf
from wrtoolkit.files.tables import folder
from wrtoolkit.files.tables.layout import FORMAT_VERSION, METADATA
from wrtoolkit.files.tables.reading import sources
from wrtoolkit.files.tables.reading.assemble import finish
from wrtoolkit.files.tables.reading.draft import Draft
from wrtoolkit.files.tables.reading.frames import read_frames
from wrtoolkit.files.tables.writing.compose import compose
from wrtoolkit.files.tables.writing.guide import guide_table

#: Values in a netCDF basin: room for several inputs of the largest size.
MAX_NETCDF_VALUES = 5 * limits.MAX_CELLS


def read_basin(
    path: str | os.PathLike[str],
    *,
    check: bool = True,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a ``.nc`` file, a workbook (``.xlsx``, ``.ods`` or ``.xls``) or a folder of CSV files.

    The basin comes back as it was written, in your units and with no defaults filled in, so call
    ``validate`` before doing arithmetic on it. One ``BasinError`` lists every problem, each with its file,
    sheet and cell. ``check=False`` reads a basin that is not finished yet.
    ``decimal`` (``"."`` or ``","``) and ``encoding`` are needed only where a message asks for them.
    """
    path = Path(path).expanduser()
    kind = format_of(path, reading=True)
    if kind == "netcdf":
        return _read_netcdf(path, check)
    draft = Draft(path.name if kind == "workbook" else str(path))
    found = (
        sources.from_workbook(path, draft)
        if kind == "workbook"
        else sources.from_folder(path, draft, encoding)
    )
    sources.read_tables(draft, found, decimal)
    return finish(draft, check=check)


def _read_netcdf(path: Path, check: bool) -> xr.Dataset:
    if (size := path.stat().st_size) > 8 * MAX_NETCDF_VALUES + 2**20:
        raise BasinError(
            f"{path.name} is too large: {size / 2**20:,.0f} MB, and the limit is "
            f"{MAX_NETCDF_VALUES:,} values. Use fewer nodes, years or traces."
        )
    basin = read_netcdf(path, most_values=MAX_NETCDF_VALUES)
    if "npv" in basin and "inflow" not in basin:
        raise BasinError(f"{path.name} holds a result, not a basin. Open it with wr.read_result.")
    version = check_version(basin.attrs.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, path.name)
    newer = [str(name) for name in (*basin.variables, *basin.dims) if own_variables.is_newer(name, version)]
    basin = own_variables.announce(basin, [*own_variables.own_names(basin), *newer], path.name)
    if check:
        try:
            checked_table(basin)
        except BasinError as error:
            raise BasinError([replace(p, message=f"{path.name}: {p}") for p in error.problems]) from None
    return remember_units(basin)


def write_basin(basin: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a basin to a ``.nc`` file or an ``.xlsx`` workbook; any other name is a folder of CSV files.

    The basin need not be finished. Nothing is replaced unless ``overwrite`` is true, and in a folder only
    the basin's tables ever are. Returns the path.
    """
    if not isinstance(basin, xr.Dataset):
        raise BasinError(
            f"A basin is an xarray.Dataset, not a {type(basin).__name__}. Give it before the path."
        )
    if "npv" in basin and "inflow" not in basin:
        raise BasinError("This is a result, not a basin. Write it with wr.write_result.")
    if problems := lost_units(basin):
        raise BasinError(problems)
    path = Path(path).expanduser()
    kind = format_of(path)
    if kind == "netcdf":
        if (count := sum(variable.size for variable in basin.variables.values())) > MAX_NETCDF_VALUES:
            raise BasinError(f"The basin holds {count:,} values, and the limit is {MAX_NETCDF_VALUES:,}.")
        write_netcdf(basin.assign_attrs(format_version=FORMAT_VERSION), path, overwrite=overwrite)
        return path
    tables = compose(basin)
    if kind == "workbook":
        from wrtoolkit.files.tables.writing.workbook import write_workbook

        tables.insert(len(tables) - (tables[-1].name == METADATA), guide_table())
        write_workbook(tables, path, overwrite=overwrite)
    else:
        tables.sort(key=lambda table: table.name != "nodes")  # no folder is read without it
        folder.write_folder(
            tables, path, overwrite=overwrite, is_table=sources.is_table_file, is_ours=_is_ours
        )
    return path


def _is_ours(file: Path) -> bool:
    header = folder.first_line(file)
    return header.endswith(",assumed,notes") or header == "name,details"


def basin_from_tables(*datasets: xr.Dataset, check: bool = True, **tables: Any) -> xr.Dataset:
    """Build a basin from the tables of a workbook, held in a notebook.

    Each keyword is a table (``settings``, ``nodes``, ``periods``, ``works``, ``storage_curve``, ``stages``,
    ...) with a DataFrame laid out like its sheet, or an input with a number, a dict, a Series, a DataFrame
    or a DataArray. ``title``, ``currency`` and ``source`` are text. A dict by node may hold an array, a
    Dataset or a DataFrame for each. A Dataset, such as ``wr.hydrology.mean_year`` gives, brings all the
    inputs that it holds::

        wr.basin_from_tables(
            nodes=nodes, works=works, inflow=wr.hydrology.mean_year(record),
            storage_curve={"Lake": wr.thin_curve(survey, 0.5)}, discount_rate=0.08, horizon=30,
        )

    Labels are matched, never dropped: one that ``nodes`` or ``periods`` lacks is an error.
    """
    draft = Draft("the arguments")
    read_frames(draft, datasets, tables)
    return finish(draft, check=check)
