"""From the rows of a table to blocks of values."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wrtoolkit.basin.checking.own_variables import PREFIX, SINCE, is_newer
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS
from wrtoolkit.basin.units import conversion
from wrtoolkit.basin.units.parser import UnitError
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.tables import layout
from wrtoolkit.files.tables.layout import ALL, DECLARES, LISTS, SETTINGS
from wrtoolkit.files.tables.reading.draft import CellBlock
from wrtoolkit.files.tables.reading.sheet import Heading, Sheet, across_label
from wrtoolkit.files.tables.text import FLAGS, cell_text, is_all, split_unit


@dataclass
class _Group:
    """The rows of a table that name the same dimensions."""

    dims: tuple[str, ...]
    #: Places among the sheet's rows of data, and in its grid.
    places: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    positions: list[tuple[int, ...]] = field(default_factory=list)

    def keys(self) -> dict[str, np.ndarray]:
        positions = np.array(self.positions, int).reshape(len(self.rows), len(self.dims))
        return {dim: positions[:, [k]] for k, dim in enumerate(self.dims)}


def parse(sheet: Sheet) -> None:
    if sheet.name == SETTINGS:
        _settings(sheet)
    elif sheet.name in LISTS:
        _list(sheet)
    else:
        _own(sheet)


def _settings(sheet: Sheet) -> None:
    draft, grid = sheet.draft, sheet.grid
    heading = next((h for h in sheet.headings if layout.snake_case(h.word) in ("value", "values")), None)
    if heading is None or "setting" not in sheet.roles:
        return sheet.complain(sheet.top, None, "settings needs the columns setting and value.", *INPUTS)
    for dim in (dim for dim in DIMENSIONS if any(sheet.text(row, dim) for row in sheet.rows)):
        fault = f"a setting holds for every {dim}. Give values by {dim} in another table."
        sheet.complain(sheet.top, sheet.roles[dim], fault)
    sheet.warn_of_unread([heading])
    assumed = sheet.assumed([heading])
    named = [split_unit(sheet.text(row, "setting")) for row in sheet.rows]
    seen: set[str] = set()
    inputs = []
    for place, (row, (word, unit)) in enumerate(zip(sheet.rows, named, strict=True)):
        cell = grid.rows[row][heading.column]
        fixed = ("format_version", *layout.TEXT_SETTINGS)
        known = layout.input_named(word, draft.version)
        name = known or (layout.snake_case(word) if layout.snake_case(word) in fixed else word)
        if note := sheet.note(row):
            draft.notes.append((SETTINGS, {"setting": name}, note))
        if cell == "" and name != "downstream":
            continue
        if name in seen or not name:
            fault = f"{name} is set twice. Remove one." if name else "this value has no name. Give it one."
            sheet.complain(row, sheet.roles["setting"], fault)
        elif known:
            inputs.append((name, place, row, unit))
        elif name in layout.TEXT_SETTINGS or (
            name not in fixed and _is_own(sheet, row, sheet.roles["setting"], name, is_number(cell))
        ):
            draft.attrs[name] = cell_text(cell)
        seen.add(name)
    for name, place, row, unit in inputs:  # only now is the currency known
        group = _Group((), [place], [row], [()])
        _add_blocks(
            sheet, name, group, [Heading(heading.column, name, unit)], assumed[[place]], row_units=True
        )


def _is_own(sheet: Sheet, row: int, column: int, word: str, has_numbers: bool) -> bool:
    """Whether a name that is no input may be the user's own. One that is more likely a slip is refused."""
    is_setting = sheet.name == SETTINGS
    known = [*INPUTS, *(("format_version", *layout.TEXT_SETTINGS) if is_setting else ())]
    match = layout.input_named(word) or near(word, known)
    if match and not is_newer(match, 1):
        what = "setting" if is_setting else "input"
        sheet.complain(row, column, f"{word!r} is no {what}. Did you mean {match}?", match)
        return False
    if match or has_numbers:
        hint = f" Did you mean {match}?" if match else ""
        if match and is_newer(match, sheet.draft.version):
            hint = f" To adopt it as the input {match}, name it so and set format_version to {SINCE[match]}."
        sheet.warn(row, column, f"{word!r} is not an input, and changes nothing.{hint}")
    return True


def _list(sheet: Sheet) -> None:
    """A table with a column a variable."""
    draft = sheet.draft
    names = [layout.input_named(h.word, draft.version) or _own_name(sheet, h.word) for h in sheet.headings]
    declared = DECLARES.get(sheet.name)
    needed = [dim for dim in LISTS[sheet.name] if dim == declared or sheet.name in ("works", "crops")]
    needed += ["user"] * (sheet.name == "users")
    for dim in needed:
        if dim not in sheet.roles:
            return sheet.complain(sheet.top, None, f"there is no {dim} column. Add it.", *INPUTS)
    if "work" not in sheet.roles and any(sheet.text(row, "unit") for row in sheet.rows):
        fault = "a unit column cannot say which values it is for. Put each unit in its heading's brackets."
        sheet.complain(sheet.top, sheet.roles["unit"], fault)
    groups = _groups(sheet, names)
    if declared:
        draft.axes[declared].declared_in = draft.tables[sheet.name]
        if not sheet.rows and is_newer(declared, 1):
            draft.axes[declared].declared_in = None
        elif not sheet.rows:
            sheet.complain(sheet.top, None, f"the table is empty. Add a row for each {declared}.", *INPUTS)
    assumed = sheet.assumed(sheet.headings)
    for k, (heading, name) in enumerate(zip(sheet.headings, names, strict=True)):
        if name in names[:k]:
            sheet.complain(sheet.top, heading.column, f"there are two {name} columns. Remove one.", name)
            continue
        if name not in INPUTS:
            name = name if name not in draft.blocks else f"{sheet.name}_{name}"
            # What wrtoolkit wrote is described in the metadata, and what is set aside has its own warning.
            if name not in draft.metadata:
                has_numbers = sheet.has_numbers(heading.column)
                is_aside = name == PREFIX + heading.word
                if not is_aside and not _is_own(sheet, sheet.top, heading.column, heading.word, has_numbers):
                    continue
                draft.metadata[name] = {"type": "text" if sheet.is_text(heading.column) else "float64"}
        for group in groups:
            _add_blocks(sheet, name, group, [heading], assumed[group.places, k, None])


def _own_name(sheet: Sheet, word: str) -> str:
    """A column that is no input is the user's own variable, even if its name has since become an input's."""
    return PREFIX + word if is_newer(word, sheet.draft.version) else word


def _own(sheet: Sheet) -> None:
    """One input's table: a column of values, or a dimension across."""
    if not sheet.rows:  # such as an unused sheet of the blank workbook, whose months may since have gone
        return
    name = sheet.name
    value = [h for h in sheet.headings if layout.input_named(h.word) == name or h.word.lower() == "value"]
    dim, headings, positions = (None, value, []) if len(value) == 1 else _across(sheet)
    if not headings:
        return sheet.complain(sheet.top, None, f"there is no column of values. Add one headed {name}.", name)
    if len(value) == 1:
        sheet.warn_of_unread(value)
    stated = {_respelt(name, heading.unit) for heading in headings}
    bare = [heading for heading in headings if not heading.unit]
    if bare and "unit" not in sheet.roles and stated - {None, INPUTS[name].unit}:
        sheet.complain(sheet.top, bare[0].column, "the other headings give a unit. Give one here too.", name)
    assumed = sheet.assumed(headings)
    for group in _groups(sheet, [name]):
        for unit in dict.fromkeys(heading.unit for heading in headings):
            alike = [k for k, heading in enumerate(headings) if heading.unit == unit]
            along = {dim: np.array([[positions[k] for k in alike]])} if dim else {}
            marked = assumed[np.ix_(group.places, alike)]
            row_units = not INPUTS[name].per_work
            _add_blocks(sheet, name, group, [headings[k] for k in alike], marked, along, row_units=row_units)


def _across(sheet: Sheet) -> tuple[str | None, list[Heading], list[int]]:
    name, draft = sheet.name, sheet.draft
    free = [dim for dim in INPUTS[name].dims if dim not in sheet.roles]
    saying = [h.word for h in sheet.headings if all(draft.axes[d].find(h.word) is None for d in free)]
    said = next(
        (d for word in saying if (d := across_label(word)[0]) and layout.may_be_key(d, name, draft.version)),
        None,
    )
    if said == "year" and "build_year" in free:
        said = "build_year"
    dim = said or layout.across(free) or next(iter(free[::-1]), None)
    if (
        dim is None
        and "stage" in INPUTS[name].dataset_dims
        and all(is_number(h.word) for h in sheet.headings)
    ):
        dim = "stage"
    if dim is None and all(draft.axes["future"].find(h.word) is not None for h in sheet.headings):
        dim = "future"
    if dim is None or dim in sheet.roles:
        return None, [], []
    if not said and {"period", "lag"} <= set(free) and all(is_number(h.word) for h in sheet.headings):
        fault = "these headings may be periods or lags. Write 'period 1' or 'lag 0', or add a lag column."
        sheet.complain(sheet.top, None, fault, name)
        return dim, sheet.headings, [0] * len(sheet.headings)
    axis = draft.axes[dim]
    found: dict[int, Heading] = {}
    for heading in sheet.headings:
        named, label = across_label(heading.word)
        if named and is_newer(named, 1) and named != dim:  # Market Town, say
            named, label = None, cell_text(heading.word)
        whole = cell_text(sheet.grid.rows[sheet.top][heading.column])
        if axis.find(label) is None and axis.find(whole) is not None:
            label, heading = whole, Heading(heading.column, whole, None)
        elif axis.find(label) is None and axis.find(heading.word) is not None:
            label = heading.word
        counts = dim not in ("lag", "build_year", "stage") or label.isdecimal()
        is_stray = not named and not heading.unit and axis.find(label) is None
        if is_stray and not any(is_number(sheet.grid.rows[row][heading.column]) for row in sheet.rows):
            continue  # a column of words, such as the nodes' full names
        position = axis.position(label) if counts else None
        if position is None:
            fault = (
                axis.unknown(label) if counts else f"{label!r} is no {dim}. Head the column '{dim} 1', say."
            )
            sheet.complain(sheet.top, heading.column, fault, name)
        elif position in found:
            sheet.complain(sheet.top, heading.column, f"{dim} {label} has two columns. Remove one.", name)
        else:
            found[position] = heading
    missing = [label for k, label in enumerate(axis.labels) if k not in found]
    if dim == "period" and axis.declared_in and missing and name not in draft.spoilt:
        sheet.complain(sheet.top, None, f"there is no column for period {missing[0]!r}. Add it.", name)
    return dim, list(found.values()), list(found)


def _groups(sheet: Sheet, names: list[str]) -> list[_Group]:
    """Read the keys of each row."""
    draft = sheet.draft
    dims = [dim for dim in DIMENSIONS if dim in sheet.roles]
    is_curve = any(name in layout.CURVE_TABLE for name in names) and sheet.name not in (*DECLARES, "works")
    counts_points = is_curve and "point" not in dims and (sheet.name in LISTS or len(sheet.headings) == 1)
    points: Counter[tuple[tuple[str, int], ...]] = Counter()
    groups: dict[tuple[str, ...], _Group] = {}
    first: dict[tuple[tuple[str, int], ...], int] = {}
    for place, row in enumerate(sheet.rows):
        cells = sheet.grid.rows[row]
        found = [(d, _key(sheet, row, d, names)) for d in dims if not is_all(cells[sheet.roles[d]])]
        key = tuple((dim, position) for dim, position in found if position is not None)
        if len(key) < len(found):
            continue
        if counts_points:
            points[key] += 1
            key += (("point", _point(sheet, points[key])),)
        if first.setdefault(key, row) != row:
            fault = f"this row repeats row {sheet.grid.row_numbers[first[key]]}. Remove or rename one."
            sheet.complain(row, sheet.roles[dims[0]] if dims else None, fault)
            continue
        named = tuple(dim for dim, _ in key)
        group = groups.get(named) or groups.setdefault(named, _Group(named))
        group.places.append(place)
        group.rows.append(row)
        group.positions.append(tuple(position for _, position in key))
        if sheet.remarks and (note := sheet.note(row)):
            draft.notes.append((sheet.name, {dim: draft.axes[dim].labels[k] for dim, k in key}, note))
    return list(groups.values())


def _point(sheet: Sheet, number: int) -> int:
    axis = sheet.draft.axes["point"]
    while len(axis.labels) < number:
        axis.position(str(len(axis.labels) + 1))
    return number - 1


def _key(sheet: Sheet, row: int, dim: str, names: list[str]) -> int | None:
    axis, column = sheet.draft.axes[dim], sheet.roles[dim]
    label = cell_text(sheet.grid.rows[row][column])
    if not label:
        if all(sheet.grid.rows[row][heading.column] == "" for heading in sheet.headings):
            return None  # a remark between the rows
        fault = f"the row has no {dim}. Write its name" + ("." if sheet.name in DECLARES else f", or {ALL}.")
    elif dim in ("point", "lag", "build_year", "stage") and not (label.isdecimal() and len(label) < 5):
        fault = f"{label!r} is no {dim}. Write a whole number, below 10,000."
    elif dim == "point":
        if int(label):
            return _point(sheet, int(label))
        fault = "points count from 1. Renumber them, or remove the column."
    elif (position := axis.position(label)) is not None:
        return position
    else:
        fault = axis.unknown(label, suggest=not sheet.draft.is_hopeless)
    sheet.complain(row, column, fault, *names)
    return None


def _add_blocks(
    sheet: Sheet,
    name: str,
    group: _Group,
    headings: list[Heading],
    assumed: np.ndarray,
    along: dict[str, np.ndarray] | None = None,
    *,
    row_units: bool = False,
) -> None:
    """The values under ``headings``, which share a unit, in the rows of ``group``."""
    unit, keys = _respelt(name, headings[0].unit), group.keys()
    by_unit: dict[str | None, list[int]] = {}
    for k, row in enumerate(group.rows):
        by_unit.setdefault(_respelt(name, sheet.text(row, "unit")) if row_units else None, []).append(k)
    for own, chosen in by_unit.items():
        rows = [group.rows[k] for k in chosen]
        where = sheet.grid.where(
            *((rows[0], sheet.roles["unit"]) if own else (sheet.top, headings[0].column))
        )
        if own and unit and own != unit:
            sheet.draft.complain(f"{where}: the heading says {unit}. Give one unit.", name)
        if sheet.name == SETTINGS and not own:
            where = sheet.grid.where(rows[0], sheet.roles["setting"])
        kind: str = INPUTS[name].kind if name in INPUTS else _extra_kind(sheet, name, headings[0].column)
        columns = [sheet.values(rows, h.column, name, kind, own or unit) for h in headings]
        block = CellBlock(
            name,
            np.stack(columns, axis=1),
            {dim: positions[chosen] for dim, positions in keys.items()} | (along or {}),
            _namer(sheet, rows, headings),
            where,
            own or unit,
            assumed[chosen],
        )
        if name in INPUTS and INPUTS[name].per_work:
            sizes = ["" if row_units else sheet.text(row, "unit") for row in rows]
            _to_standard(sheet, block, sizes)
        sheet.draft.add(block)


def _respelt(name: str, unit: str | None) -> str | None:
    """The standard unit is one unit, whatever has been done to its letter case."""
    standard = INPUTS[name].unit if name in INPUTS else ""
    return standard if unit and unit.replace(" ", "").lower() == standard.lower() else unit


def _extra_kind(sheet: Sheet, name: str, column: int) -> str:
    kind = sheet.draft.metadata[name].get("type", "text")
    if kind == "bool" and all(
        sheet.grid.text(row, column).lower() in ("", "0", "1", *FLAGS) for row in sheet.rows
    ):
        return "flag"
    return "label" if kind in ("text", "bool") else "number"


def _namer(sheet: Sheet, rows: list[int], headings: list[Heading]) -> Callable[[tuple[int, ...]], str]:
    return lambda at: sheet.grid.where(rows[at[0]], headings[at[1]].column)


def _to_standard(sheet: Sheet, block: CellBlock, sizes: list[str]) -> None:
    """One ``units`` attribute cannot hold a unit for each row, so these are converted as they are read."""
    spec = INPUTS[block.name]
    unit, currency = block.unit or spec.unit, sheet.draft.currency(spec, block.unit)
    labels = sheet.draft.axes["work"].labels
    works = np.broadcast_to(block.keys.get("work", -1), block.values.shape)
    for row, column in np.argwhere(np.nan_to_num(block.values) != 0):
        work = labels[works[row, column]] if "work" in block.keys else None
        try:
            block.values[row, column] *= conversion.work_factor(spec, unit, work, currency, sizes[row])
        except UnitError as error:
            fault = (
                f"{block.name} has wrong units: {error}. {conversion.advice(spec, currency, in_table=True)}"
            )
            sheet.draft.complain(f"{block.cell((row, column))}: {fault}", block.name)
    block.unit = None
