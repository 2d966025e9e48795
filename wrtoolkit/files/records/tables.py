"""A table in a grid: its headings and rows, and what the notes above it say of its subject and its unit."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from wrtoolkit.basin.wording import listed
from wrtoolkit.files.grid import Grid, column_letters
from wrtoolkit.files.measures import Measure, measure_named, measures_in, plain
from wrtoolkit.files.records import words
from wrtoolkit.files.records.layouts import Layout, NotFlowError

TIME_ROLES = ("date", "year", "water_year", "month")

_SUBJECT_LINE = re.compile(
    r"\W*(datatype )?(parameter|parametro|parametre|variable|data set content|exportzeitreihe)\b(?! cd)"
)
_UNIT_LINE = re.compile(r"\W*(datatype )?(units?( of measure)?|unidad(es|e)?|unite|einheit)\b\W*(?P<unit>.*)")


@dataclass
class FlowTable:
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
    #: Columns that were taken for the year, month or day by their numbers alone.
    guessed: list[int] = field(default_factory=list)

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

    def names(self, columns: list[int]) -> str:
        """Columns by their headings, for a message."""

        def name(at: int) -> str:
            if self.headings[at] and self.headings.count(self.headings[at]) > 1:
                full = " ".join(dict.fromkeys(row[at] for row in [self.headings, *self.more_headings]))
                return f"{full.strip()!r} ({column_letters(at)})"
            return repr(self.headings[at] or column_letters(at))

        return listed(map(name, columns), 12)

    @cached_property
    def months(self) -> dict[int, int]:
        return month_columns(
            self.headings, numbered=not self.dated and self.column("month", "water_month") is None
        )


def month_columns(headings: list[str], *, numbered: bool) -> dict[int, int]:
    """The month of each column of a table that has months across."""
    found: dict[int, int] = {}
    for column, heading in enumerate(headings[:100]):
        if (month := words.month(heading)) and month not in found.values():
            found[column] = month
    if len(found) >= 3:
        return found
    short = [re.sub(r"^(m|month ?|mes ?)?0?(?=\d)|月$", "", plain(heading)) for heading in headings[:100]]
    for spelling in ([str(n) for n in range(1, 13)], list("jfmamjjasond"), list("efmamjjasond")):
        for first in range(12 if numbered else 0):
            run = spelling[first:] + spelling[:first]
            for start in range(len(short) - 11):
                if short[start : start + 12] == run and "13" not in short:
                    return {start + k: (first + k) % 12 + 1 for k in range(12)}
    return {}


def noted_unit(table: FlowTable) -> tuple[Measure | None, bool]:
    """The unit in the notes above a table, and whether a line is given to stating it."""
    for notes in (table.title, table.notes):
        for note in notes:
            text = line["unit"] if (line := _UNIT_LINE.match(plain(note))) else ""
            if text and (stated := next(iter(measures_in(text)), words.unit_of(f"({text})"))):
                return stated, True
        found = {unit for note in [*notes, table.headings[table.key]] for unit in measures_in(note)}
        flows = [unit for unit in found if unit.kind in ("flow", "unclear")]
        if len(flows) == 1:
            return flows[0], False
    return (measure_named(table.layout.units) if table.layout.units else None), True


def _titles(notes: list[str]) -> list[str]:
    """Without facts about the station, such as its altitude."""
    return [note for note in notes if not re.search(r":\s*-?\d|\d\s*m\b", note)]


def refuse_other_subject(table: FlowTable, heading: str, *, says_flow: bool) -> None:
    """Believe a title that says peaks; and any other title, unless the headings say flow."""
    stated = [note for note in table.notes if _SUBJECT_LINE.match(plain(note))]
    own = [note for note in table.title if _SUBJECT_LINE.match(plain(note))]
    for notes in (own, _titles(table.title), stated, [*_titles(table.notes), table.grid.sheet or ""]):
        subjects = [words.subject(note) for note in notes]
        if "mean" in subjects:
            return
        if "extreme" in subjects and not words.MEAN.search(plain(heading)):
            wrong = "extreme"
        elif "flow" in subjects:
            return
        elif "other" in subjects and not says_flow:
            wrong = "other"
        else:
            continue
        said = notes[subjects.index(wrong)][:100]
        raise NotFlowError(
            f"{table.grid.name} is not a record of mean flow: it says {said!r}. "
            "Use the station's discharge record; if this is flow after all, name its column with column=."
        )
