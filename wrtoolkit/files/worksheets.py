"""The cells of a workbook's sheets: .xlsx, .ods and .xls.

python-calamine reads only .xls here. It is the quickest reader, but it hides number formats (8 % would pass
for 0.08 %), gives an error value or an uncalculated formula as an empty cell, misses the merged cells of an
.ods, and fills a sheet's whole rectangle before its size can be checked. So the other two are streamed.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import IO, Any
from xml.etree.ElementTree import Element, iterparse

from wrtoolkit.basin import limits
from wrtoolkit.basin.errors import BasinError

#: Bytes that a workbook may unpack to. Its shared text and its styles are held whole, so they get less.
MAX_UNPACKED_BYTES = 2 * limits.MAX_FILE_BYTES
_MAX_TEXT_BYTES = 64 * 2**20
_MAX_TREE_BYTES = 16 * 2**20
_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14
_MAX_VISITED_CELLS = 50_000_000
_BARE_FORMULA = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)(?!\s*<(?:\w+:)?v>[^<])")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

#: How the file of a workbook starts.
SIGNATURES = (_ZIP, _XLS)

#: The day from which a sheet counts its dates, unless it was made on an old Macintosh.
DAY_ZERO, _MAC_DAY_ZERO = datetime(1899, 12, 30), datetime(1904, 1, 1)
# The record of an .xls file that tells which.
_DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")

#: The first and last row, numbered from 1, and the first and last column, from 0.
Range = tuple[int, int, int, int]


class Percent(float):
    """A number that the sheet shows as a percentage: 0.08 is displayed as 8%."""


class Formula(str):
    """A formula whose result is not stored, because no spreadsheet program has calculated it."""


@dataclass
class Worksheet:
    title: str
    #: The number and the cells of each row.
    rows: Iterable[tuple[int, list[Any]]]
    #: Complete once the rows have been read.
    merged: list[Range]
    day_zero: datetime
    has_formats: bool = True


def sheets(data: bytes, name: str, wanted: str | int | None) -> Iterator[Worksheet]:
    """Every sheet, or the one that is wanted. Each must be read before the next is asked for."""
    titles: list[str] = []
    for sheet in _all_sheets(data, name):
        spelt = sheet.title.strip().casefold()
        if wanted is None:
            yield sheet
        elif wanted == len(titles) or spelt == str(wanted).strip().casefold():
            yield sheet
            return
        titles.append(sheet.title)
    if wanted is not None:
        raise BasinError(f"{name} has no sheet {wanted!r}. Its sheets are {', '.join(map(repr, titles))}.")


def _all_sheets(data: bytes, name: str) -> Iterator[Worksheet]:
    with _reading(name):
        if data.startswith(_XLS):
            yield from _xls_sheets(data, name)
            return
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _refuse_large(archive, name)
            if "content.xml" in archive.namelist():
                yield from _ods_sheets(archive, name)
            else:
                yield from _xlsx_sheets(archive, io.BytesIO(data), name)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except BasinError:
        raise
    except BaseException as error:
        # The libraries raise many unrelated types, and a panic in calamine is not even an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise BasinError(
            f"{name} is damaged, has a password, or is not an .xlsx, .xls or .ods workbook ({error}). "
            "Unpack it if it is a zip archive; otherwise save it again as .xlsx or CSV."
        ) from error


def _xlsx_sheets(archive: zipfile.ZipFile, stream: IO[bytes], name: str) -> Iterator[Worksheet]:
    parts = [part for part in archive.namelist() if "worksheets/" in part]
    scans = {part: _scan(archive, part, name) for part in parts}
    values = _open(stream, data_only=True)
    formulas = _open(stream, data_only=False) if any(bare for bare, _ in scans.values()) else None
    for sheet in values.worksheets:
        part = sheet._worksheet_path  # openpyxl gives no merged cells for a sheet that it streams
        _, merged = scans.get(part) or _scan(archive, part, name)
        rows = _rows(sheet, formulas and formulas[sheet.title], f"{name}, sheet {sheet.title!r}")
        yield Worksheet(sheet.title, rows, merged, values.epoch)


def _open(stream: IO[bytes], *, data_only: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)


def _refuse_large(archive: zipfile.ZipFile, name: str) -> None:
    parts = archive.infolist()
    # zipfile never unpacks more than a part declares, so the declared sizes can be trusted.
    if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES or any(
        part.file_size > _allowance(part.filename) for part in parts
    ):
        raise BasinError(
            f"{name} is too large once unpacked: the limit is {MAX_UNPACKED_BYTES // 2**20} MB, of which "
            f"{_MAX_TEXT_BYTES // 2**20} MB may be text and {_MAX_TREE_BYTES // 2**20} MB styles. "
            "Split it, or save its tables as CSV."
        )


def _scan(archive: zipfile.ZipFile, part: str, name: str) -> tuple[bool, list[Range]]:
    """Whether a formula lacks its result, and the merged cells. A sheet that is too large is refused.

    Counting tags is a hundred times as quick as parsing them.
    """
    from openpyxl.utils import range_boundaries

    merged: set[bytes] = set()
    rows = cells = in_one_row = 0
    has_formulas, tail = False, b""
    with archive.open(part) as xml:
        while chunk := xml.read(2**20):
            ended = chunk.count(b"row>")
            rows += ended
            cells += sum(map(chunk.count, (b"<c ", b"<c>", b"<c/")))
            in_one_row = 0 if ended or b"<row " in chunk else in_one_row + len(chunk)
            if rows > 2 * _EXCEL_ROWS or cells > _MAX_VISITED_CELLS or in_one_row > _MAX_TREE_BYTES:
                raise _too_many_cells(name)
            window, tail = tail + chunk, chunk[-200:]
            if not has_formulas and (b"f>" in window or b"f " in window):
                has_formulas = bool(_BARE_FORMULA.search(window))
            if b"mergeCell" in window:
                merged.update(_MERGE.findall(window))
    corners = (range_boundaries(text.decode()) for text in merged)
    return has_formulas, [(top, bottom, left - 1, right - 1) for left, top, right, bottom in corners]


def _too_many_cells(name: str) -> BasinError:
    return BasinError(
        f"{name} is too large: the limit is {_EXCEL_ROWS:,} rows and {_MAX_VISITED_CELLS:,} cells a sheet, "
        "formatted empty ones included. Copy the table to a new workbook."
    )


def _allowance(part: str) -> int:
    if "sharedstrings" in part.lower():
        return _MAX_TEXT_BYTES
    held_whole = re.search(r"styles|workbook|theme|content_types|docprops|\.rels$", part.lower())
    return _MAX_TREE_BYTES if held_whole else MAX_UNPACKED_BYTES


def _rows(sheet: Any, formulas: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
    # The extent that a sheet claims is often wrong, either way; only the cells that it holds count.
    sheet.reset_dimensions()
    if formulas:
        formulas.reset_dimensions()
    written = formulas.iter_rows() if formulas else None
    visited = 0
    with _reading(name):
        for number, row in enumerate(sheet.iter_rows(), 1):
            visited += len(row)
            if number > _EXCEL_ROWS or visited > _MAX_VISITED_CELLS:
                raise _too_many_cells(name)
            cells = ["" if cell.value is None else _value(cell) for cell in row]
            for column, cell in enumerate(next(written) if written else ()):
                if cell.data_type == "f" and row[column].value is None and row[column].data_type == "n":
                    cells[column] = Formula(cell.value if isinstance(cell.value, str) else "=")
            yield number, cells


def _plain_value(value: Any) -> Any:
    """A date as a datetime, and a time of day as text, in which 24:00 stays 24:00."""
    if isinstance(value, date) and not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value) if isinstance(value, time) else value


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) not in (int, float):
        return _plain_value(value)
    shown = cell.number_format or ""
    if "%" in shown and "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return Percent(value)
    if len(shown) > 1 and not shown.strip("0") and value >= 0 and value == int(value):
        return str(int(value)).zfill(len(shown))  # a gauge number shown with its leading zero
    return value


def _xls_sheets(data: bytes, name: str) -> Iterator[Worksheet]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    mode = _DATE_MODE.search(data)
    day_zero = _MAC_DAY_ZERO if mode and mode[1] == b"\x01" else DAY_ZERO
    for title in book.sheet_names:
        sheet = book.get_sheet_by_name(title)
        if sheet.height * sheet.width > _MAX_VISITED_CELLS:
            raise _too_many_cells(name)
        rows = [list(map(_plain_value, row)) for row in sheet.to_python(skip_empty_area=False)]
        merged = [(a[0] + 1, z[0] + 1, a[1], z[1]) for a, z in sheet.merged_cell_ranges or ()]
        yield Worksheet(title, enumerate(rows, 1), merged, day_zero, has_formats=False)


_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("table", "office", "text")
)


def _ods_sheets(archive: zipfile.ZipFile, name: str) -> Iterator[Worksheet]:
    with archive.open("content.xml") as xml:
        events = iterparse(xml, ("start", "end"))
        day_zero = DAY_ZERO
        for event, element in events:
            if element.tag == f"{_TABLE}null-date" and (day := element.get(f"{_TABLE}date-value")):
                day_zero = datetime.fromisoformat(day[:10])
            if element.tag == f"{_TABLE}table" and event == "start":
                title, merged = element.get(f"{_TABLE}name", ""), list[Range]()
                yield Worksheet(
                    title, _ods_rows(events, merged, f"{name}, sheet {title!r}"), merged, day_zero
                )
            elif event == "end":
                element.clear()


def _ods_rows(
    events: Iterator[tuple[str, Element]], merged: list[Range], name: str
) -> Iterator[tuple[int, list[Any]]]:
    """Like cells and rows are stored once with a count, which runs to a million for the empty ones."""
    number, column, visited = 1, 0, 0
    cells: list[Any] = []
    with _reading(name):
        for event, element in events:
            tag = element.tag.removeprefix(_TABLE) if event == "end" else ""
            if tag == "table":
                return
            if tag in ("table-cell", "covered-table-cell"):
                count = _count(element, "columns-repeated")
                if tag == "table-cell" and (value := _ods_value(element)) != "":
                    if column + count > _EXCEL_COLUMNS:
                        raise _too_many_cells(name)
                    cells += [""] * (column - len(cells)) + [value] * count
                    down, across = _count(element, "rows-spanned"), _count(element, "columns-spanned")
                    if down * across > 1:
                        merged.append((number, number + down - 1, column, column + across - 1))
                column += count
                element.clear()
            elif tag == "table-row":
                count = _count(element, "rows-repeated")
                visited += count * len(cells)
                if cells and (number + count - 1 > _EXCEL_ROWS or visited > _MAX_VISITED_CELLS):
                    raise _too_many_cells(name)
                yield from ((number + k, cells) for k in range(count if cells else 0))
                number, column, cells = number + count, 0, []
                element.clear()


def _count(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _ods_text(element: Element) -> str:
    inner = (" " if part.tag == f"{_TEXT}s" else _ods_text(part) for part in element)
    return (element.text or "") + "".join(a + (b.tail or "") for a, b in zip(inner, element, strict=True))


def _ods_value(cell: Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(_ods_text(line) for line in cell if line.tag == f"{_TEXT}p")
    if re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown):
        return shown
    if kind in ("float", "currency", "percentage"):
        value = float(cell.attrib[f"{_OFFICE}value"])
        if kind == "percentage":
            return Percent(value)
        return shown if re.fullmatch(r"0\d+", shown) and int(shown) == value else value
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"]).replace(tzinfo=None)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", "").lower() == "true"
    if kind == "time" and (clock := re.match(r"PT(\d+)H(\d+)M(\d+)", cell.get(f"{_OFFICE}time-value", ""))):
        return ":".join(part.zfill(2) for part in clock.groups())
    if kind is None and not shown and (formula := cell.get(f"{_TABLE}formula")):
        return Formula(formula.removeprefix("of:"))
    return shown or cell.get(f"{_OFFICE}string-value", "")
