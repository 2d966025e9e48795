"""Which rows of a long table hold flow, and of which site."""

import re
from collections import Counter

import numpy as np

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import listed
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.measures import Measure, measure_named, plain
from wrtoolkit.files.records import words
from wrtoolkit.files.records.layouts import FlowOptions, NotFlowError
from wrtoolkit.files.records.tables import FlowTable
from wrtoolkit.files.records.unread import rows_left_out

_USGS_OTHERS = {10: "water temperature", 45: "precipitation", 65: "gauge height", 95: "specific conductance"}


def find_label_columns(table: FlowTable, rows: list[int]) -> None:
    """Give a role to each column whose cells name quantities or units, whatever its heading."""
    says_flow = any(words.content(heading) == "flow" for heading in table.headings[:100])
    for at in table.columns[:40]:
        first = table.grid.rows[rows[0]][at]
        if (
            table.roles[at] not in (None, "aside", "place")
            or at == table.key
            or first == ""
            or is_number(first)
        ):
            continue
        cells = {table.grid.rows[row][at] for row in rows}
        if len(cells) > 30 or any(map(is_number, cells)) or words.content(table.headings[at]) == "flag":
            continue
        labels = [str(cell) for cell in cells if cell != ""]
        kinds = Counter(words.content(text) for text in labels if words.is_quantity(text))
        units = [measure_named(text) for text in labels if "" not in cells]
        if table.roles[at] == "place":
            role = "parameter" if kinds["flow"] and kinds["other"] else None
        elif any(unit and unit.kind == "flow" for unit in units) or (
            units and all(units) and not says_flow and all(text != "M" for text in labels)
        ):
            role = "unit"
        elif kinds["extreme"] and "" not in cells:
            role = "statistic"
        else:
            named = kinds["flow"] or kinds["other"] or {"Q", "H"} <= cells
            role = "parameter" if named and not says_flow and ("" not in cells or kinds["flow"]) else None
        if role and table.column(role) is None:
            table.roles[at] = role


def site_column(table: FlowTable, rows: list[int], found: np.ndarray, flows: set[int]) -> int | None:
    grid = table.grid
    if (column := table.column("site")) is not None:
        return column
    candidates = [at for role in ("key", "place") for at, its in enumerate(table.roles) if its == role]
    if not table.has_headings:
        candidates += [at for at in range(table.columns.start, table.key) if not table.roles[at]]
    elif _count_cases(table, rows, found) < 0.7 * len(rows):
        # The rows repeat, so a column of text under some other heading may tell the sites apart.
        candidates += [
            at
            for at in table.columns[:40]
            if not table.roles[at] and words.content(table.headings[at]) == "unknown"
            if not words.is_generic(table.headings[at])
            if not any(
                is_number(cell := grid.rows[row][at]) or cell == "" or ":" in str(cell) for row in rows
            )
        ]
    for column in candidates:
        if column in (table.key, *flows):
            continue
        labels = {plain(label_text(cell)) for cell in {grid.rows[row][column] for row in rows}}
        counts_rows = len(labels) == len(rows) > 1 and len(np.unique(found, axis=0)) > 1
        if not counts_rows and not words.unit_of(table.headings[column]):
            return column
    return None


def _count_cases(table: FlowTable, rows: list[int], found: np.ndarray) -> int:
    """How many of the rows differ in their time or their quantity."""
    roles = ("month", "water_month", "day", "hour", "minute", "parameter", "statistic")
    texts = [_carried(table, rows, at) for at in map(table.column, roles) if at not in (None, table.key)]
    if not texts:
        return len(np.unique(found, axis=0))
    return len(set(zip(map(bytes, found), *texts, strict=True)))


def _site_labels(
    table: FlowTable, rows: list[int], sites: int | None, flows: set[int], options: FlowOptions
) -> list[str]:
    """Each row's site, and its run or trace if the table has several."""
    labels = _carried(table, rows, sites)
    for at in table.columns:
        if table.roles[at] == "run" and at not in flows and len(set(runs := _carried(table, rows, at))) > 1:
            if len(set(runs)) == len(rows):
                continue  # it counts the rows
            heading = table.headings[at]
            spelt = {run: f"{heading} {run}" if is_number(run) else run for run in set(runs)}
            labels = [f"{site} {spelt[run]}".strip() for site, run in zip(labels, runs, strict=True)]
            options.doubts.append(f"Each {heading!r} was read as a node of its own. Select one before use.")
    return labels


def _carried(table: FlowTable, rows: list[int], column: int | None) -> list[str]:
    return [""] * len(rows) if column is None else table.grid.labels(rows, column)


def flow_rows(
    table: FlowTable,
    rows: list[int],
    found: np.ndarray,
    sites: int | None,
    flows: set[int],
    options: FlowOptions,
) -> dict[tuple[str, Measure | None], np.ndarray]:
    """Positions in ``rows`` by site and unit, without the rows of other parameters."""
    grid, statistic = table.grid, table.column("statistic")
    texts = [
        _site_labels(table, rows, sites, flows, options),
        _carried(table, rows, table.column("parameter")),
        [""] * len(rows) if statistic is None else [grid.text(row, statistic) for row in rows],
        _carried(table, rows, table.column("unit")),
    ]
    members: dict[tuple[str, ...], list[int]] = {}
    for at, key in enumerate(zip(*texts, strict=True)):
        members.setdefault(key, []).append(at)

    parameters = {key[1] for key in members}
    verdicts = {key: _row_kind(table, key[1], key[2], key[3], parameters) for key in members}
    shown = {key[1] for key, (kind, _) in verdicts.items() if kind == "flow"}
    by_site = not any(map(words.is_generic, shown))
    wanted = [
        key
        for key, (kind, _) in verdicts.items()
        if kind == "flow" or (kind == "unknown" and (not shown or (by_site and words.names_a_site(key[1]))))
    ]
    kept = set(wanted)
    others = {
        key: repr(key[1]) if kind == "unknown" else kind
        for key, (kind, _) in verdicts.items()
        if key not in kept
    }
    held = listed(dict.fromkeys(others.values()), 6)
    if not wanted:
        raise NotFlowError(f"{grid.name} holds {held}, not flow. Use the station's discharge record.")
    left = sorted(rows[at] for key in others for at in members[key])
    options.doubts.extend(rows_left_out(grid, left, f"nothing shows {held} to be mean flow"))
    several = len({plain(key[1]) for key in wanted if not is_number(key[1])}) > 1
    by_label: dict[str, list[tuple[str, ...]]] = {}
    for key in wanted:
        by_label.setdefault(f"{key[0]} {key[1]}".strip() if several else key[0], []).append(key)
    groups: dict[tuple[str, Measure | None], list[int]] = {}
    spellings: dict[str, str] = {}
    for label, keys in by_label.items():
        site = spellings.setdefault(plain(label.replace("’", "'")), label)
        if site != label:
            # Two spellings are one site, unless each has its own flow for a date.
            own, first = (
                {tuple(found[at]) for k in by_label[name] for at in members[k]} for name in (label, site)
            )
            site = label if own & first and site.split() != label.split() and table.dated else site
        if site != label:
            options.remarks.append(f"{label!r} was read as {site!r}.")
        for key in keys:
            groups.setdefault((site, verdicts[key][1]), []).extend(members[key])
    return {key: np.sort(positions) for key, positions in groups.items()}


def _row_kind(
    table: FlowTable, parameter: str, statistic: str, unit_text: str, parameters: set[str]
) -> tuple[str, Measure | None]:
    """What a row holds, which is "flow", "unknown" or a description of something else; and its unit."""
    unit = (words.unit_of(f"({unit_text})") or measure_named(unit_text)) if unit_text else None
    kind = "unknown"
    if re.fullmatch(r"\d+(\.0+)?", parameter):
        code, codes = int(float(parameter)), table.layout.flow_codes or words.USGS_FLOWS
        if code not in codes:
            known = None if table.layout.flow_codes else _USGS_OTHERS.get(code)
            return f"{known} (parameter {parameter})" if known else f"parameter {parameter}", None
        kind, unit = "flow", unit or measure_named(codes[code] or "")
    elif parameter:
        kind, unit = words.content(parameter), unit or words.unit_of(parameter)
        if kind not in ("flow", "unknown") or words.is_level_symbol(parameter, parameters):
            return repr(parameter), None
    if (statistic.isdecimal() and int(statistic) not in words.USGS_MEANS) or words.content(
        statistic
    ) == "extreme":
        return f"statistic {statistic}", None
    if unit_text and (unit is None or unit.kind not in ("flow", "volume")):
        if kind == "flow" and unit is None:
            return kind, Measure("unclear", text=unit_text)
        return f"values in {unit_text!r}", None
    return "flow" if unit and unit.kind == "flow" else kind, unit
