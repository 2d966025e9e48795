"""Whether the rows of a surveyed table make one curve, or one for each of several reservoirs."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from wrtoolkit.basin.wording import listed
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.grid import Grid, column_letters
from wrtoolkit.files.measures import plain, without_units
from wrtoolkit.files.records import words

_SITE = re.compile(
    r"(res|dam|lake|project|scheme|plant|embalse|presa|represa|reservatorio|barragem|acude|barrage|retenue|"
    r"talsperre|speicher|stausee|diga|invaso|lago|lac) ?(name|id|code|no)?"
)
_REMARK = re.compile(r"\b(zones?|pools?|remarks?|notes?|comments?|description|source|method)\b")

#: A lake does not narrow to this share of its area as it rises, though a survey may wobble.
_NARROWING = 0.3


def site_column(grid: Grid, headings: list[str], rows: list[int], read: list[int]) -> int | None:
    """The column that is headed as the reservoir's, if it names several, and does not just count the rows."""
    for at, heading in enumerate(headings):
        is_site = words.role(heading) in ("site", "place") or _SITE.fullmatch(without_units(heading))
        if is_site and at not in read and not words.unit_of(heading):
            labels = labels_in(grid, rows, at)
            if "" not in labels and 1 < len(set(labels)) < len(rows):
                return at
    return None


def labels_in(grid: Grid, rows: list[int], column: int) -> list[str]:
    """Each row's label in its first spelling."""
    spellings: dict[str, str] = {}
    return [spellings.setdefault(plain(text), text) for text in grid.labels(rows, column)]


def check_one_curve(
    grid: Grid, headings: list[str], rows: list[int], read: list[int], values: np.ndarray
) -> list[str]:
    """Refuse rows that fall into parts which no one curve could have. Gives a warning if they only may."""
    doubts = []
    for at in (at for at in range(len(headings)) if at not in read):
        labels, name = labels_in(grid, rows, at), headings[at] or column_letters(at)
        parts = _parts(labels)
        if not 1 < len(parts) <= len(rows) / 2 or "" in parts or min(map(len, parts.values())) < 2:
            continue
        which = f"by column {name!r} ({listed(map(repr, parts))})"
        cure = f"give columns={{'node': {name!r}}} for a curve each"
        is_remark = _REMARK.search(without_units(name))
        is_scattered = any(np.ptp(part) >= len(part) for part in parts.values())
        if (
            row := _break(values, list(parts.values()), may_mingle=bool(is_remark) or is_scattered)
        ) is not None:
            raise grid.error(rows[row], at, f"the rows make several curves, {which}. Keep one, or {cure}.")
        if not is_remark and not all(map(is_number, parts)):
            doubts.append(f"The rows were read as one curve. If they differ {which}, {cure}.")
    for starts in _starts(grid, rows, values):
        runs = np.split(np.arange(len(rows)), starts)
        if min(map(len, runs)) > 1 and (row := _break(values, runs, may_mingle=True)) is not None:
            start = rows[next(int(run[0]) for run in runs if row in run) or starts[0]]
            between = range(max(row for row in rows if row < start) + 1, start)
            title = f", under {grid.line(between[0])[:60]!r}" if between else ""
            raise grid.error(
                start,
                None,
                f"another curve seems to start here{title}. Keep one, or add a column headed 'reservoir' "
                "that names each row's.",
            )
    return doubts


def _parts(labels: list[str]) -> dict[str, np.ndarray]:
    found: dict[str, list[int]] = {}
    for at, label in enumerate(labels):
        found.setdefault(label, []).append(at)
    return {label: np.array(members) for label, members in found.items()}


def _starts(grid: Grid, rows: list[int], values: np.ndarray) -> Iterator[np.ndarray]:
    """Where another table may start: after a line that is no point, or where the levels turn back."""
    moves = np.sign(np.diff(values[:, 0]))
    for starts in (np.diff([grid.row_numbers[row] for row in rows]) > 1, moves == -np.sign(moves.sum() or 1)):
        if starts.any():
            yield np.flatnonzero(starts) + 1


def _break(values: np.ndarray, parts: list[np.ndarray], *, may_mingle: bool) -> int | None:
    """The first row of a part that does not carry on from the part below it. ``values`` start with levels.

    Parts that ``may_mingle`` can take turns up the curve, and are compared only if they repeat its levels.
    """
    rising = sorted(
        (part[np.argsort(values[part, 0])] for part in parts), key=lambda part: values[part[0], 0]
    )
    for lower, upper in pairwise(rising):
        (height, gain), (depth, held) = (
            (values[upper[0], :2] - values[lower[-1], :2]),
            np.ptp(values[lower, :2], axis=0),
        )
        if height >= 0:
            if gain * depth < _NARROWING * held * height - 0.01 * held * depth:
                return int(upper[0])
        elif not may_mingle or len(set(values[lower, 0]) & set(values[upper, 0])) > 1:
            shared = upper[values[upper, 0] <= values[lower[-1], 0]]
            expected = np.interp(values[shared, 0], values[lower, 0], values[lower, 1])
            if np.abs(values[shared, 1] - expected).max() > 0.01 * held:
                return int(upper[0])
    return None
