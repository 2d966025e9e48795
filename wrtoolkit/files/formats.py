"""Which of the three formats a path means, and whether a file's version can be read."""

import re
from pathlib import Path
from typing import Literal

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.labels import label_text
from wrtoolkit.files import netcdf

Format = Literal["netcdf", "workbook", "folder"]


def format_of(path: Path, *, reading: bool = False) -> Format:
    suffix = path.suffix.lower()
    if reading and not path.exists():
        raise BasinError(f"{path} does not exist. Check the path.")
    if path.is_dir() and (reading or suffix not in (".xlsx", *netcdf.SUFFIXES)):
        return "folder"
    if suffix in netcdf.SUFFIXES:
        return "netcdf"
    if suffix == ".xlsx" or (reading and suffix in (".xlsm", ".xls", ".ods")):
        return "workbook"
    if not reading and not re.fullmatch(r"\.[a-z]{2,7}", suffix):
        return "folder"
    hint = " For CSV, name the folder that holds the tables." if suffix == ".csv" else ""
    raise BasinError(f"{path} is not a .nc file, an .xlsx workbook or a folder.{hint}")


def check_version(version: object, newest: int, where: str) -> int:
    text = label_text(version)
    if not text.isdecimal() or len(text) > 9 or int(text) < 1:
        raise BasinError(f"{where}: format_version is {text!r}. Set it to {newest}.")
    if int(text) > newest:
        raise BasinError(
            f"{where}: format_version is {text}, newer than the {newest} that this wrtoolkit reads. "
            "Upgrade wrtoolkit."
        )
    return int(text)
