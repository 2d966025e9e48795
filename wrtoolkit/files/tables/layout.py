"""Which table holds which input. It all follows from the dimensions in the table of inputs."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.own_variables import is_newer
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import CURVES, DIMENSIONS, INPUTS, WORK_UNIT, WORKS
from wrtoolkit.basin.labels import time_order
from wrtoolkit.basin.units import conversion
from wrtoolkit.basin.units.parser import UnitError

#: Of basin files, in all three formats.
FORMAT_VERSION = 3

#: Values that a workbook or a CSV folder may hold.
MAX_TABLE_VALUES = 5_000_000

#: In a key column: the row holds for every label. An empty key is an error, as it often means "ditto".
ALL = "(all)"

SETTINGS, METADATA, GUIDE = "settings", "metadata", "guide"

#: Of a written result: its table of attributes, and the row there that lists its tables.
ABOUT, CONTENTS = "about", "tables"

#: Attributes that the settings table shows. Any others are kept in the metadata table.
TEXT_SETTINGS = {
    "title": "The name of the basin, for charts and reports.",
    "currency": "The one currency of all money, such as USD. Headings may use it in place of the word money.",
    "source": "Where the data come from.",
}


@lru_cache(maxsize=4096)
def snake_case(name: str) -> str:
    """One spelling for ``Max Capacity``, ``max-capacity`` and ``max_capacity``."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def _curve_table(rising: str) -> str:
    return snake_case(INPUTS[rising].long_name.partition(":")[0])


CURVE_TABLE = {name: _curve_table(rising) for rising, others in CURVES.items() for name in (rising, *others)}

#: Tables with a column an input, and their key columns. Every other table is named after its one input.
LISTS: dict[str, tuple[str, ...]] = {
    "nodes": ("node",),
    "periods": ("period",),
    "futures": ("future",),
    "traces": ("trace",),
    "stages": ("stage",),
    "markets": ("market",),
    "works": ("node", "work"),
    "crops": ("node", "crop"),
    "users": ("node", "user"),
    **{_curve_table(rising): INPUTS[rising].dims for rising in CURVES},
}

#: Tables whose rows say which labels there are, and in what order.
DECLARES = {f"{dim}s": dim for dim in ("node", "period", "future", "trace", "stage", "market")}

#: Dimensions whose labels are names, even if they look like numbers.
NAMED = ("future", "node", "work", "crop", "user", "market")

#: An input holds from stage to stage, and in each future, only where it is given for that one.
CASES = ("future", "stage")

_INPUT_NAMED = {snake_case(spec.long_name): name for name, spec in INPUTS.items()} | {n: n for n in INPUTS}
_INPUT_NAMED["upkeep"] = "om_cost"  # its long name in format 1
_TABLE_NAMED = {
    **{name: name for name in INPUTS},
    **{
        spelling: name
        for name in (*LISTS, SETTINGS, METADATA)
        for spelling in (name, name.removesuffix("s"), name + "s")
        if spelling not in INPUTS
    },
    "inflows": "inflow",
}
#: In the order in which they are read, which gives labels theirs.
TABLE_NAMES = tuple(dict.fromkeys((SETTINGS, *DECLARES, "inflow", *LISTS, *_TABLE_NAMED.values())))
_NOTES = ("notes", "note", "remarks", "remark", "comments", "comment")


def inputs_of(version: int) -> list[str]:
    return [name for name in INPUTS if not is_newer(name, version)]


def input_named(heading: str, version: int = FORMAT_VERSION) -> str | None:
    name = _INPUT_NAMED.get(snake_case(heading))
    return None if is_newer(name, version) else name


def table_named(title: str, version: int = FORMAT_VERSION) -> str | None:
    name = _TABLE_NAMED.get(snake_case(title))
    return None if name is None or is_newer(LISTS.get(name, (name,))[-1], version) else name


def may_be_key(dim: str, table: str, version: int) -> bool:
    """In other tables a column with such a name is the user's own: a river's stage, say."""
    if not is_newer(dim, 1):
        return True
    if table in INPUTS:
        return dim in INPUTS[table].dataset_dims and not is_newer(dim, version)
    further = (
        CASES if table in ("crops", "users", "markets") else ("future",) * (table in ("stages", SETTINGS))
    )
    keys = (*LISTS.get(table, ()), *further)
    return dim in keys and not is_newer(dim, version)


def role_named(heading: str) -> str | None:
    """The part that a column plays if it holds no input: a dimension, or one of a few fixed words."""
    word = snake_case(heading) if heading.rstrip(":.")[-1:].isalpha() else ""  # not "period -"
    if word in _NOTES:
        return "notes"
    fixed = (*DIMENSIONS, "assumed", "unit", "setting")
    return next((role for role in fixed if word in (role, role + "s")), None)


def home(name: str, dims: Collection[str]) -> str:
    """The table to which an input with these dimensions is written."""
    if not dims:
        return SETTINGS
    if "point" in dims and name in CURVE_TABLE:
        return CURVE_TABLE[name]
    for table in ("crops", "users"):
        if LISTS[table][-1] in dims and set(dims) <= set(LISTS[table]):
            return table
    if "work" in INPUTS[name].dims and set(dims) <= set(LISTS["works"]):
        return "works"
    return next((table for table, dim in DECLARES.items() if set(dims) == {dim}), name)


def across(dims: Collection[str]) -> str | None:
    """The dimension that runs across an input's own table."""
    return next((dim for dim in ("build_year", "period", "lag", "market", "stage") if dim in dims), None)


@dataclass
class WrittenTable:
    """A table ready to be written. A cell is text, a number, a bool, or None where it is empty."""

    name: str
    header: list[str]
    rows: list[list[Any]] = field(default_factory=list)
    #: How many columns on the left stay in view.
    keys: int = 1
    #: The rest only makes a workbook easier to use. Rows and columns count from 0, below the header.
    shaded: set[tuple[int, int]] = field(default_factory=set)
    hints: dict[int, str] = field(default_factory=dict)
    choices: dict[int, tuple[str, ...]] = field(default_factory=dict)
    text_columns: set[int] = field(default_factory=set)
    #: Results are shown rounded, and can be filtered.
    is_output: bool = False


def spelt_out(basin: xr.Dataset) -> xr.Dataset:
    """The same basin, with labels for lone coordinates, points in order, and units that fit a heading."""
    lone = [dim for dim in ("node", "period", "work") if dim in basin.variables and not basin[dim].ndim]
    basin = basin.assign_coords({dim: basin[dim].values[None] for dim in lone})
    if "point" in basin.indexes:
        basin = basin.isel(point=time_order(basin["point"].values.tolist()))
    given = {n: str(v.attrs.get("units", "")) for n, v in basin.variables.items() if n in INPUTS}
    if "currency" not in basin.attrs and (currency := conversion.currency_in_units(basin)):
        basin = basin.assign_attrs(currency=currency)
    for name, unit in given.items():
        spec, array = INPUTS[str(name)], basin[name]
        if array.dtype.kind == "m":
            basin[name] = (array / np.timedelta64(1, "D")).assign_attrs(array.attrs, units="day")
        elif spec.per_work and unit and WORK_UNIT not in unit:
            if "work" not in basin.dims:
                basin = basin.assign_coords(work=list(WORKS))
            if ":" in unit:
                factors = _work_factors(str(name), unit, basin)
                array = (array * factors).assign_attrs(array.attrs) if (factors != 1).any() else array
                basin[name] = array.assign_attrs(units=spec.unit)
    return basin


def _work_factors(name: str, unit: str, basin: xr.Dataset) -> xr.DataArray:
    works, currency = basin["work"].values.tolist(), str(basin.attrs.get("currency", ""))
    try:
        factors = conversion.work_factors(INPUTS[name], unit, works, currency)
    except UnitError as error:
        raise BasinError(f"{name} has wrong units: {error}. Correct them.") from None
    return xr.DataArray(factors, {"work": basin["work"]})
