"""From text to rows of fields, whatever separates them."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.files.aligned import FixedColumns

#: Stands for any run of blanks.
BLANKS = " "

_SEPARATORS = "\t;|,"  # in order of preference: a comma is the likeliest to be something else
_SAMPLE = 2**16  # characters that show where fixed columns lie
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.I)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_WHOLE_FIELD = re.compile(r"[^\t;|,]+|[-+−]?[\d.,\s']+(?:[eE][-+]?\d+)?")


def find_separator(text: str) -> str:
    """The separator that the text declares, else the one that cuts it into the most whole fields."""
    if declared := _DECLARED.match(text):
        return declared[1]
    lines = [line[:5000] for line in map(str.rstrip, islice(_lines(text[: 2**20]), 600)) if line]
    lines = [line for line in lines if not line.startswith("#")] or lines
    figures = [line for line in lines if re.search(r"\d", line)] or lines
    scores = {}
    for separator in _SEPARATORS:
        rows = [row for line in lines if len(row := next(csv.reader([line], delimiter=separator))) > 1]
        if 3 * len(rows) >= len(figures) and rows:
            scores[separator] = sum(bool(_WHOLE_FIELD.fullmatch(field)) for row in rows for field in row)
    if not scores:
        return BLANKS if any(re.search(r"\d\s+[-+]?\d", line) for line in figures) else ","
    best = max(scores, key=scores.__getitem__)
    return BLANKS if best == "," and _commas_are_decimal(figures, lines) else best


def _commas_are_decimal(figures: list[str], lines: list[str]) -> bool:
    """Whether most lines are like ``2001-03-01 12,5``, and not a date and hour like ``31OCT2002 2400,15``."""
    plain = [line for line in figures if not re.search(r"\D,|,\D", line)]
    spaced = [found for line in plain if (found := re.search(r"\d\s+(-?[\d.]+),\d+(\s|$)", line))]
    if 2 * len(spaced) <= len(figures):
        return False
    wholes = {found[1] for found in spaced}
    if not all(re.fullmatch(r"([01]?\d|2[0-4])([0-5]\d)?", whole) for whole in wholes):
        return True
    above = lines[: lines.index(spaced[0].string)][-1:]
    headed = any(re.search(r",\S", re.sub(r"[(\[].*?[)\]]", "", line)) for line in above)
    return not (headed or wholes == {"2400"} or any(re.match(r"0\d", whole) for whole in wholes))


def _lines(text: str) -> Iterator[str]:
    # str.splitlines would also break at form feeds and the like, and would hold every line at once.
    return (match[0] for match in _LINE.finditer(text))


def split_rows(text: str, separator: str, name: str, aligned: set[int]) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and fields. Lines cut by their fixed columns are added to ``aligned``."""
    skipped = 1 if _DECLARED.match(text) else 0
    lines: Iterable[str] = islice(_lines(text), skipped, None)
    if separator == BLANKS:
        columns = FixedColumns(islice(_lines(text[:_SAMPLE]), skipped, None))
        for number, line in enumerate(lines, skipped + 1):
            if cells := columns.cut(line):
                aligned.add(number)
            yield number, cells or ([a or b for a, b in _WORD.findall(line)] if '"' in line else line.split())
        return
    quotes = 0

    def counted() -> Iterator[str]:
        nonlocal quotes
        for line in lines:
            quotes += line.count('"')
            yield line

    reader = csv.reader(counted(), delimiter=separator, skipinitialspace=True)
    number = skipped + 1
    try:
        for fields in reader:
            following = skipped + reader.line_num + 1
            if following > number + 1 and quotes % 2:
                raise csv.Error
            yield number, fields
            number, quotes = following, 0
    except csv.Error:
        raise BasinError(
            f"{name}, line {number}: a quotation mark is never closed, or a field is longer than "
            f"{csv.field_size_limit():,} characters. Correct that line."
        ) from None
