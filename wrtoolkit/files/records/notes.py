"""What the lines above a table say of its subject and its unit."""

import re

from wrtoolkit.files.measures import Measure, measure_named, measures_in, plain
from wrtoolkit.files.records import words
from wrtoolkit.files.records.options import NotFlowError
from wrtoolkit.files.records.tables import Table

_SUBJECT_LINE = re.compile(
    r"\W*(datatype )?(parameter|parametro|parametre|variable|data set content|exportzeitreihe)\b(?! cd)"
)
_UNIT_LINE = re.compile(r"\W*(datatype )?(units?( of measure)?|unidad(es|e)?|unite|einheit)\b\W*(?P<unit>.*)")


def noted_unit(table: Table) -> tuple[Measure | None, bool]:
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


def refuse_other_subject(table: Table, heading: str, *, says_flow: bool) -> None:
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
