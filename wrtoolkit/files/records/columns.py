"""Which columns of a table hold flow, and in what unit.

A column is flow if its headings say so, by a word or a unit, or if the caller names it. Where no column says
so, the headings are taken for names of sites, which a unit in the title or in ``units=`` then confirms. A
heading that names another quantity is never taken for a site.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.grid import column_letters
from wrtoolkit.files.measures import Measure, plain, without_units
from wrtoolkit.files.records import dates, words
from wrtoolkit.files.records.layouts import FlowOptions, NotFlowError
from wrtoolkit.files.records.tables import FlowTable

_NOTHING = {"", "NA", "NaN", "nan", "N/A", "-", "--", "---"}


@dataclass(frozen=True)
class Series:
    """One column of flows. Where time runs across, it holds one ``month``, ``day`` or time of day."""

    column: int
    name: str = ""
    unit: Measure | None = None
    month: int | None = None
    day: int | None = None
    seconds: int | None = None
    #: A column to take where this one has a gap.
    fallback: int | None = None


def flow_columns(table: FlowTable, rows: list[int], options: FlowOptions) -> list[Series]:
    """The table's flows; ``rows`` are those that have a date."""
    declared = [table.named(heading) for heading in table.layout.flows]
    if options.columns:
        chosen = _asked_for(table, options)
    elif declared and declared[0] is not None:
        return [
            Series(
                declared[0],
                unit=column_unit(table, declared[0]),
                fallback=declared[1] if len(declared) > 1 else None,
            )
        ]
    else:
        chosen = _by_headings(table, rows, options)
    names = _site_names(table, chosen)
    if len(set(names)) == 1 and len({column_unit(table, at) for at in chosen} - {None}) == len(chosen):
        chosen, names = chosen[:1], names[:1]  # one flow in several units
    if len(chosen) == 1 and words.is_generic(table.headings[chosen[0]]):
        names = [""]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        letters = [column_letters(at) for at, name in zip(chosen, names, strict=True) if name == twice]
        raise BasinError(
            f"{table.grid.name}: columns {' and '.join(letters)} are both headed {twice!r}. "
            f"Rename one, or choose with column={letters[0]!r}."
        )
    return [Series(at, name, column_unit(table, at)) for at, name in zip(chosen, names, strict=True)]


def _site_names(table: FlowTable, columns: list[int]) -> list[str]:
    """From the first row of headings that tells the columns apart, or else from all the rows together."""
    rows = [[words.site_name(row[at]) for at in columns] for row in [table.headings, *table.more_headings]]
    rows[0] = [name or column_letters(at) for name, at in zip(rows[0], columns, strict=True)]
    varying = [row for row in rows if len(set(row)) > 1 and all(map(without_units, row))]
    joined = [" ".join(parts) for parts in zip(*varying, strict=True)]
    return next((row for row in [rows[0], *varying, joined] if len(set(row)) == len(columns)), rows[0])


def _asked_for(table: FlowTable, options: FlowOptions) -> list[int]:
    spellings = [
        table.headings,
        [words.site_name(heading) for heading in table.headings],
        *table.more_headings,
        [column_letters(at) for at in range(table.grid.width)],
    ]
    chosen = []
    for wanted in options.columns:
        for names in spellings:
            if found := [at for at in table.columns if plain(names[at]) == plain(str(wanted))]:
                # A gauge's name may stand over its level as well as its flow.
                chosen.append(min(found, key=lambda at: column_kind(table, at) not in ("flow", "unknown")))
                options.found.add(wanted)
                break
    if not chosen:
        raise no_column(table, options.columns[0])
    return list(dict.fromkeys(chosen))


def no_column(table: FlowTable, wanted: str | int) -> NotFlowError:
    return NotFlowError(
        f"{table.grid.name} has no column {wanted!r}. It has {table.names([*table.columns])}."
    )


def column_unit(table: FlowTable, column: int) -> Measure | None:
    if unit := words.unit_of(table.headings[column]):
        return unit
    for headings in table.more_headings[::-1]:
        text = headings[column]
        unit = words.unit_of(text if without_units(text) else f"({text})")
        if unit and (unit.kind in ("flow", "other") or not without_units(text) or words.is_quantity(text)):
            return unit
        if text and (bare := words.unit_of(f"({text})")) and bare.kind == "other" and bare.text == text:
            return bare
    return None


def column_kind(table: FlowTable, column: int) -> str:
    """What all the headings of a column say that it holds, in the words of ``words.content``."""
    unit, kind = column_unit(table, column), words.content(table.headings[column])
    describing = (row for row in table.more_headings if words.role(row[table.key]) not in ("site", "place"))
    more = [text for row in describing if (text := row[column])]
    if kind == "flag":
        return kind
    if (unit and unit.kind not in ("flow", "volume", "unclear")) or any(
        map(words.is_not_water, [table.headings[column], *more])
    ):
        return "other"
    said = {words.content(text) for text in more if words.is_quantity(text)}
    if ruled_out := ({kind} | said) & {"extreme", "flag"}:
        return min(ruled_out)
    if unit and unit.kind == "flow":
        return "flow"
    if kind != "flow" and any(
        words.content(text) == "other" and words.subject(text) == "other" for text in more
    ):
        return "other"
    if "other" in said and "flow" not in said:
        return "other"
    symbols = any(words.is_level_symbol(row[column], row) for row in [table.headings, *table.more_headings])
    return "flow" if "flow" in said else "other" if symbols and kind == "unknown" else kind


def _sorted_columns(table: FlowTable, rows: list[int]) -> dict[str, list[int]]:
    """Columns of numbers by their kind, or as "unnamed"; and those without, as "empty" or "empty flow"."""
    kinds: dict[str, list[int]] = defaultdict(list)
    for at in table.columns:
        heading = table.headings[at]
        if at == table.key or (table.roles[at] and not _is_a_site_after_all(table, at, rows)):
            continue
        kind = column_kind(table, at)
        if any(is_number(cell := table.grid.rows[row][at]) or str(cell).startswith("=") for row in rows):
            kinds["unnamed" if not heading and (table.has_headings or at < table.key) else kind].append(at)
        elif heading and kind in ("flow", "unknown"):
            # A site whose record is all gaps is still a site; a column of remarks is not.
            texts = {table.grid.text(row, at) for row in rows}
            is_flag = any(len(text) == 1 and text.isalpha() for text in texts)
            if kind == "flow" and not is_flag and not any(map(dates.written, sorted(texts)[-5:])):
                kinds["empty flow"].append(at)
            elif texts <= _NOTHING:
                kinds["empty"].append(at)
    return kinds


def _by_headings(table: FlowTable, rows: list[int], options: FlowOptions) -> list[int]:
    grid, headings = table.grid, table.headings
    kinds = _sorted_columns(table, rows)
    unknown, strays = kinds["unknown"], [at for at in kinds["unnamed"] if at > table.key]
    sites = [at for at in unknown + kinds["empty"] if words.names_a_site(headings[at])]
    if kinds["flow"]:
        named = not any(words.is_generic(headings[at]) for at in kinds["flow"])
        chosen = kinds["flow"] + kinds["empty flow"] + (sites if named else [])
        if any(words.is_generic(headings[at]) and column_unit(table, at) for at in kinds["flow"]):
            # Beside "Flow (m3/s)", the word alone does not make "Nitrate flow" or "Runoff" one more.
            chosen = [
                at
                for at in chosen
                if column_unit(table, at) or re.fullmatch("(?i)(in|out)flow", headings[at])
            ]
    elif empty := [at for at in kinds["empty flow"] if words.is_generic(headings[at])]:
        if unknown:
            raise BasinError(
                f"{grid.name}: {table.names(empty)} is empty, but {table.names(unknown)} has numbers. "
                f"If those are the flows, give column={headings[unknown[0]] or column_letters(unknown[0])!r}."
            )
        chosen = empty
    elif values := [at for at in unknown if headings[at] and words.is_value(headings[at])]:
        chosen = values
    elif _lists_quantities(table, kinds):
        chosen = [at for at in unknown if at in sites or words.MEAN.search(plain(headings[at]))]
    else:
        chosen = unknown + kinds["empty flow"] + (kinds["empty"] if unknown else [])
        if len(unknown) > 1 and headings[table.key] and not table.roles[table.key] and unknown != sites:
            options.doubts.append(
                f"The headings are not understood, so {table.names(unknown)} were all taken for flows. "
                "If one is a level or the like, name the flows with column=."
            )
    others = kinds["other"] + kinds["extreme"]
    if not chosen and len(strays) == 1 and not others:
        return strays
    if grid.separator == "," and (spilt := [at for at in strays if not any(headings[at:])]):
        row = next(row for row in rows if is_number(grid.rows[row][spilt[0]]))
        raise grid.error(
            row,
            spilt[0],
            "this number has no heading, so a decimal or thousands comma may have split a value in two. "
            "Put such values in quotes; if it is a column of its own, name the flows with column=.",
        )
    if not chosen:
        raise not_flow(table, others + unknown)
    if not table.has_headings and len(chosen) > 1:
        raise BasinError(
            f"{grid.name} has no headings, and columns {table.names(chosen)} all hold numbers. "
            f"Say which are flows, as in column={column_letters(chosen[0])!r}, or add headings."
        )
    return sorted(chosen)


def _lists_quantities(table: FlowTable, kinds: dict[str, list[int]]) -> bool:
    """Whether the headings are of peaks or mostly of other quantities, so that the rest are no sites."""
    measured = [at for at in kinds["other"] if words.is_quantity(table.headings[at])]
    peaks = any(words.subject(table.headings[at]) == "extreme" for at in kinds["extreme"])
    return peaks or len(measured) > len(kinds["unknown"])


def not_flow(table: FlowTable, columns: list[int]) -> NotFlowError:
    name = table.grid.name
    if not columns:
        return NotFlowError(f"{name} has dates but no column of flows beside them. Check the file.")
    units = [column_unit(table, at) for at in columns]
    code = next((f" ({unit.text})" for unit in units if unit and unit.text.startswith("USGS")), "")
    # Naming a column cannot overrule its unit.
    may_be = not table.months and any(unit is None or unit.kind in ("flow", "volume") for unit in units)
    advice = "; if that column is flow after all, name it with column=" if may_be else ""
    return NotFlowError(
        f"{name} holds {table.names(columns)}{code}, which is not mean flow. "
        f"Use the station's discharge record{advice}."
    )


def _is_a_site_after_all(table: FlowTable, column: int, rows: list[int]) -> bool:
    """Whether a heading such as ``X`` or ``River (m3/s)`` has a role only by chance."""
    heading = table.headings[column]
    unit = words.unit_of(heading)
    if unit and (unit.kind == "flow" or table.roles[column] == "place"):
        return True
    if table.roles[column] in ("place", "run") and table.dated and column > table.key:
        cells = [table.grid.rows[row] for row in rows]
        # A column of sites' names either repeats the dates or never changes.
        once = len({row[table.key] for row in cells}) == len(cells)
        numbered = table.roles[column] == "run" and re.search(r"(?i)(no|nr|num|number|id)\.?$", heading)
        return once and not numbered and len({row[column] for row in cells if is_number(row[column])}) > 1
    lone_letter = len(heading) == 1 and column > table.key and table.column("site", "place", "key") is None
    return lone_letter or (plain(heading) == "data" and table.roles[table.key] == "date")


def refuse_ragged(table: FlowTable, rows: list[int], series: list[Series]) -> None:
    """Where blanks separate the columns, an empty cell moves the next to the left, unless they line up."""
    grid = table.grid
    if grid.separator != " ":
        return
    first = min(one.column for one in series)
    ends = [
        max((at for at in range(first, grid.width) if is_number(grid.rows[r][at])), default=0) for r in rows
    ]
    last = max(ends)
    # A column without a heading, as of flags, would put the headings after it over the wrong columns.
    trusted = grid.aligned if table.headings[last] or not table.has_headings else set()
    # The last year of a record may simply be unfinished.
    for row, end in zip(rows[:-1] if table.months else rows, ends, strict=False):
        if end and "" in grid.rows[row][first : last + 1] and grid.row_numbers[row] not in trusted:
            raise grid.error(
                row,
                None,
                "this row is short, and blanks cannot show which value it lacks. Write NA in its place.",
            )
