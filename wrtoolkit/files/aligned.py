"""Text in fixed columns, where a blank may be a missing value and wide numbers may touch.

Cutting at blanks would move the values after a gap to the left. The lines that are whole show where each
column lies, and a line with fewer words is cut there, if its words fit those columns exactly.
"""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

_WORD = re.compile(r"\S+")
_HEADING = re.compile(r"[^\s(\[#]+(?:\s*[(\[][^)\]]*[)\]])?")
_FIGURE = re.compile(r"[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)?")
_LONGEST = 5_000  # characters of a line
_FEW = 10  # lines

_Words = list[re.Match[str]]


@dataclass(frozen=True)
class _Column:
    start: int
    end: int
    #: What its figures all share: the place of their start, of their end, or of their decimal mark.
    anchors: frozenset[tuple[str, int]]

    def holds(self, start: int, text: str) -> bool:
        return not _has_digit(text) or not self.anchors.isdisjoint(_anchors(start, text))


class FixedColumns:
    """The columns of a table that is aligned with blanks. It has none if the ``lines`` are not aligned."""

    def __init__(self, lines: Iterable[str]) -> None:
        heading, rows = "", list[_Words]()
        for line in (line for line in lines if line.strip() and len(line) < _LONGEST and "\t" not in line):
            if _is_data(line):
                rows.append(list(_WORD.finditer(line)))
            elif not rows and re.search(r"[^\W_]", line):
                heading = line
        self._columns = _of_whole_rows(rows)
        if not self._columns and len(rows) > _FEW:
            self._columns = _of_whole_rows(rows[1:])  # numbers may head the columns
        self._is_padded = any("  " in row[0].string.strip() for row in rows)
        titles = list(_HEADING.finditer(heading))
        is_spaced = all(b.start() - a.end() > 1 for a, b in pairwise(titles))  # "Mean flow" is one heading
        if is_spaced and rows and len(titles) > max(map(len, rows)):
            self._try_headings(titles, rows)

    def _try_headings(self, titles: _Words, rows: list[_Words]) -> None:
        """Where no row is whole, as when two gauges never ran together, only the headings show them all."""
        before = self._columns
        self._columns = [_Column(t.start(), t.end(), frozenset(_anchors(t.start(), t[0]))) for t in titles]
        cut = [self.cut(row[0].string) for row in rows]
        used = {at for cells in cut for at, cell in enumerate(cells or ()) if cell}
        if not all(cut) or len(used) <= max(map(len, rows)):
            self._columns = before

    def cut(self, line: str) -> list[str] | None:
        """A cell for each column, if the line has too few words and they fit."""
        if len(line.split()) >= len(self._columns) or not _is_data(line) or "\t" in line:
            return None
        cells = [""] * len(self._columns)
        for word in _WORD.finditer(line):
            covered = range(
                bisect_right(self._columns, word.start(), key=attrgetter("end")),
                bisect_left(self._columns, word.end(), key=attrgetter("start")),
            )
            if not covered or cells[covered[0]]:
                return None
            edges = [word.start(), *(self._columns[at].end for at in covered[:-1]), word.end()]
            for at, (start, end) in zip(covered, pairwise(edges), strict=True):
                column, cells[at] = self._columns[at], line[start:end]
                is_parted = ("end", end) in column.anchors and re.fullmatch(r"[^\s.,].*", cells[at])
                if not column.holds(start, cells[at]) or (len(covered) > 1 and not is_parted):
                    return None
        # With one blank between all words, the columns may line up by chance.
        could_be_whole = "" in cells or all(map(_FIGURE.fullmatch, line.split()[1:]))
        return cells if self._is_padded or not could_be_whole else None


def _has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))


def _is_data(line: str) -> bool:
    words = line.split()
    is_note = not words or words[0].startswith(("#", "//")) or '"' in line
    return not is_note and 2 * sum(map(_has_digit, words)) >= len(words)


def _anchors(start: int, text: str) -> set[tuple[str, int]]:
    mark = re.search(r"[.,]", text)
    return {
        ("start", start),
        ("end", start + len(text)),
        ("mark", start + (mark.start() if mark else len(text))),
    }


def _of_whole_rows(rows: list[_Words]) -> list[_Column]:
    counts = Counter(map(len, rows))
    # One long line among many is a note or a total.
    most = max((count for count, lines in counts.items() if lines > 1 or len(rows) < _FEW), default=0)
    columns = []
    for words in zip(*(row for row in rows if len(row) == most), strict=True):
        figures = [word for word in words if _has_digit(word[0])] or words
        shared = set.intersection(*(_anchors(word.start(), word[0]) for word in figures))
        columns.append(_Column(min(w.start() for w in words), max(w.end() for w in words), frozenset(shared)))
    is_aligned = all(c.anchors for c in columns) and all(a.end <= b.start for a, b in pairwise(columns))
    return columns if is_aligned else []
