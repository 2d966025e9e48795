"""The sheet that explains a workbook, and the hints on its headings."""

import math

from wrtoolkit.basin.inputs import INPUTS, WORKS, Input
from wrtoolkit.files.tables import layout
from wrtoolkit.files.tables.layout import ALL, GUIDE, SETTINGS, WrittenTable

_COLUMNS = {
    "node": f"A place on the river. The nodes sheet lists them; elsewhere, {ALL} means every node.",
    "work": f"One of {', '.join(WORKS)}, or {ALL}.",
    "unit": "The unit of this row's capacity, which is what 'unit' means in the headings. If empty: "
    + ", ".join(f"{work} {unit}" for work, unit in WORKS.items())
    + ". Write acre-ft, say, and the row's capacities and unit costs are read in that.",
    "period": "A part of the year. The periods sheet lists them.",
    "year": "A year of a record. Add this column to plan on a record in place of the mean year.",
    "trace": "One of several possible records. Add this column to plan for all of them at once.",
    "stage": "The first project year of a stage, starting with 1. Add this column for values that change "
    "over the years, with a row for each stage.",
    "future": "A way that things may turn out, such as wet or dry. Add this column for values that differ "
    "between them, with a row for each. The futures sheet gives their probabilities.",
    "crop": "Any name.",
    "user": "Any name. Add this column to withdrawal or shortage_cost where a node has several users.",
    "market": "A buyer of energy. The markets sheet lists them.",
    "lag": "Periods until the water returns, from 0.",
    "build_year": "Years after the base year, from 1.",
    "point": "The place of a point on its curve, from 1. Without this column, points count down the rows.",
    "assumed": "The headings of this row's values that are assumptions, separated by commas, or 'all'. "
    "They are shaded whenever wrtoolkit writes the workbook.",
    "notes": "Anything you like. It is kept, and changes nothing.",
}

SETTINGS_HINTS = {
    0: "Any input of the guide. Here it holds for every node, work and period that no other sheet gives.",
    2: "Any unit that measures the same thing.",
    3: "'yes' if the value is an assumption.",
    4: _COLUMNS["notes"],
}

_RULES = {
    "Start": "List your river in nodes, its seasons in periods and its flows in inflow. Then give a row in "
    "works to each thing that might be built, and set the prices in settings.",
    "Empty cells": "An empty cell takes the default below. So does a column or a sheet that you leave out.",
    "Units": "Change the unit in a heading's brackets to your own: cfs, acre-ft, ft, acre, %, USD million. "
    "A flow may be given as a volume a period, such as hm3/period.",
    "One value, or many": "An input can be one row in settings, a column in nodes or periods, or a sheet of "
    "its own name laid out like inflow. Where you give both, the more detailed one holds.",
    "Your own sheets": "Sheets with other names are not read, and draw a warning unless the name "
    "starts with _. A sheet with only its headings changes nothing. Cells may hold formulas.",
}


def explain(word: str) -> str | None:
    """What a column holds."""
    if word not in INPUTS:
        return _COLUMNS.get(word)
    spec = INPUTS[word]
    empty = "Needed." if spec.needed else f"If empty: {_default(spec)}."
    return f"{spec.long_name}. {spec.meaning} {empty}"


def headed_table(name: str, keys: list[str], headings: list[str], variables: list[str]) -> WrittenTable:
    """A table with its header and hints, but no rows. ``variables`` has the one under each heading."""
    sized = "work" in keys and any(word in INPUTS and INPUTS[word].per_work for word in variables)
    left = [*keys, "unit"] if sized else keys
    table = WrittenTable(name, [*left, *headings, "assumed", "notes"], keys=len(keys))
    for k, word in enumerate([*left, *variables, "assumed", "notes"]):
        kind = INPUTS[word].kind if word in INPUTS else None
        if hint := explain(word):
            table.hints[k] = hint
        if word in ("future", "node", "crop", "user", "market", "assumed") or kind == "label":
            table.text_columns.add(k)
        if kind == "flag":
            table.choices[k] = ("TRUE", "FALSE")
        elif word in ("work", "requires_work"):
            table.choices[k] = (*WORKS, ALL) if word == "work" else tuple(WORKS)
    return table


def _default(spec: Input) -> str:
    if spec.needed:
        return "needed"
    if spec.kind == "flag":
        return str(spec.default).upper()
    return "none" if spec.kind == "label" or math.isnan(spec.default) else f"{spec.default:g}"


def _sheets(spec: Input) -> str:
    usual = layout.home(spec.name, spec.dims)
    if usual == spec.name and not spec.needed and "period" in spec.dims:
        return f"{'markets' if 'market' in spec.dims else 'nodes'}, periods or {usual}"
    return f"{usual} or stages" if usual == SETTINGS and "stage" in spec.dataset_dims else usual


def guide_table() -> WrittenTable:
    """A row with only a first cell is a heading."""
    table = WrittenTable(GUIDE, ["column", "sheet", "unit", "if empty", "meaning"], keys=0)

    def section(title: str, rows: list[list[str | None]]) -> None:
        table.rows += [[title, None, None, None, None], *rows]

    section("How to fill it in", [[name, None, None, None, text] for name, text in _RULES.items()])
    section("Columns of any sheet", [[name, "any", None, None, text] for name, text in _COLUMNS.items()])
    texts = {"format_version": "The version of this layout. Leave it as it is."} | layout.TEXT_SETTINGS
    section("About the basin", [[name, SETTINGS, None, None, text] for name, text in texts.items()])
    for group in dict.fromkeys(spec.group for spec in INPUTS.values()):
        specs = [spec for spec in INPUTS.values() if spec.group == group]
        section(
            group, [[s.name, _sheets(s), s.unit, _default(s), f"{s.long_name}. {s.meaning}"] for s in specs]
        )
    return table
