"""A blank workbook of twelve months, for a user's first basin."""

import calendar
import os
from pathlib import Path

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.files.tables import layout
from wrtoolkit.files.tables.layout import LISTS, SETTINGS, WrittenTable
from wrtoolkit.files.tables.writing import guide

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SETTINGS = ("discount_rate", "horizon", "energy_price", "firm_power_price", "capital_budget")

#: In the order in which one fills them in: each list with its columns, and each input by month.
_SHEETS = {
    "nodes": "downstream tailwater fixed_level efficiency shortage_cost min_flow_cost irrigation_benefit "
    "crop_delay fallow_cost conveyance_loss return_to return_fraction canal_to region latitude longitude",
    "periods": "duration",
    "inflow": "",
    "works": "existing_capacity max_capacity min_capacity optional fixed_cost unit_cost om_cost lifetime",
    "storage_curve": "curve_volume curve_level curve_area",
    "spending": "",
    "evaporation": "",
    "withdrawal": "",
    "min_flow": "",
    "irrigation_duty": "",
}


def write_blank_workbook(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write an ``.xlsx`` workbook that holds only headings, the months' lengths and a guide."""
    from wrtoolkit.files.tables.writing.workbook import write_workbook

    path = Path(path).expanduser()
    if path.suffix.lower() != ".xlsx":
        raise BasinError(f"{path.name} is not the name of a workbook. End it with .xlsx.")
    sheets = [_sheet(name, columns.split()) for name, columns in _SHEETS.items()]
    write_workbook([_settings(), *sheets, guide.guide_table()], path, overwrite=overwrite)
    return path


def _settings() -> WrittenTable:
    table = WrittenTable(
        SETTINGS, ["setting", "value", "unit", "meaning"], hints={2: guide.SETTINGS_HINTS[2]}
    )
    table.rows = [[name, None, None, meaning] for name, meaning in layout.TEXT_SETTINGS.items()]
    table.rows += [[name, None, INPUTS[name].unit, guide.explain(name)] for name in _SETTINGS]
    table.rows.append(["format_version", layout.FORMAT_VERSION, None, "Leave this as it is."])
    return table


def _sheet(name: str, inputs: list[str]) -> WrittenTable:
    if name in LISTS:
        keys, words = [dim for dim in LISTS[name] if dim != "point"], inputs
    else:
        keys = [dim for dim in ("node", "work") if dim in INPUTS[name].dims]
        words = [f"build_year {k}" for k in range(1, 7)] if name == "spending" else list(_MONTHS)
        inputs = [name] * len(words)
    units = ["" if INPUTS[n].kind in ("label", "flag") else f" ({INPUTS[n].unit})" for n in inputs]
    table = guide.headed_table(name, keys, [w + u for w, u in zip(words, units, strict=True)], inputs)
    if name == "periods":
        # The same mean February as in hydrology.mean_year.
        days = [calendar.monthrange(2001, k)[1] + (k == 2) / 4 for k in range(1, 13)]
        table.rows = [[month, length, None, None] for month, length in zip(_MONTHS, days, strict=True)]
    return table
