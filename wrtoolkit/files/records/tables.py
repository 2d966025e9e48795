"""A table in a grid: its notes, headings and rows, and the columns that give the time."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from wrtoolkit.files.grid import Grid, column_letters
from wrtoolkit.files.measures import plain
from wrtoolkit.files.records import words
from wrtoolkit.files.records.layouts import Layout

TIME_ROLES = ("date", "year", "water_year", "month")


@dataclass
class Table:
    grid: Grid
    #: The column of dates, or of years if not ``dated``.
    key: int
    dated: bool
    rows: range
    columns: range
    #: One for each column; empty where the table has none.
    headings: list[str]
    #: Further rows of headings, such as units.
    more_headings: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    layout: Layout = field(default_factory=Layout)
    has_headings: bool = True
    #: The rows of ``more_headings``.
    more_rows: list[int] = field(default_factory=list)
    #: The first row of its title.
    top: int = 0
    #: Of several tables in a grid: the lines above this one alone, and where it is if it has none.
    title: list[str] = field(default_factory=list)
    place: str = ""

    @cached_property
    def roles(self) -> list[str | None]:
        return [words.role(heading) for heading in self.headings]

    def column(self, *roles: str) -> int | None:
        """The first column of the first of these roles that the table has."""
        return next((self.roles.index(role) for role in roles if role in self.roles), None)

    def named(self, heading: str) -> int | None:
        return next(
            (at for at, text in enumerate(self.headings) if plain(text).replace(" ", "") == heading), None
        )

    def listed(self, columns: list[int]) -> str:
        """Columns by their headings, for a message."""

        def name(at: int) -> str:
            if self.headings[at] and self.headings.count(self.headings[at]) > 1:
                full = " ".join(dict.fromkeys(row[at] for row in [self.headings, *self.more_headings]))
                return f"{full.strip()!r} ({column_letters(at)})"
            return repr(self.headings[at] or column_letters(at))

        return ", ".join(map(name, columns[:12])) + (", ..." if len(columns) > 12 else "")

    @cached_property
    def months(self) -> dict[int, int]:
        return month_columns(self.headings, numbered=not self.dated and self.column("month") is None)


def month_columns(headings: list[str], *, numbered: bool) -> dict[int, int]:
    """The month of each column of a table that has months across."""
    found: dict[int, int] = {}
    for column, heading in enumerate(headings[:100]):
        if (month := words.month(heading)) and month not in found.values():
            found[column] = month
    if len(found) >= 3:
        return found
    short = [re.sub(r"^(m|month ?|mes ?)?0?(?=\d)", "", plain(heading)) for heading in headings[:100]]
    for spelling in ([str(n) for n in range(1, 13)], list("jfmamjjasond"), list("efmamjjasond")):
        for first in range(12 if numbered else 0):
            run = spelling[first:] + spelling[:first]
            for start in range(len(short) - 11):
                if short[start : start + 12] == run and "13" not in short:
                    return {start + k: (first + k) % 12 + 1 for k in range(12)}
    return {}
