import re
import tracemalloc
import zipfile
from datetime import datetime
from pathlib import Path

import pytest

from wrtoolkit import BasinError
from wrtoolkit.basin import limits
from wrtoolkit.files import grid as grids
from wrtoolkit.files.figures import Figures
from wrtoolkit.files.grid import read_grid
from wrtoolkit.files.worksheets import MAX_UNPACKED_BYTES, Percent


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_in_any_form(text_file, encoding, separator, ending):
    lines = [["node", "m³/s"], [], ["São João", " 1.5 "], ['"a,;|b"', "2"]]
    grid = read_grid(text_file(ending.join(map(separator.join, lines)), encoding))
    assert grid.rows == [["node", "m³/s"], ["São João", "1.5"], ["a,;|b", "2"]]
    assert grid.where(2, 1) == "table.csv, line 4, cell B4"


def test_another_code_page(text_file):
    text = "Название;Расход воды\nВерхнее водохранилище;1\nНижняя плотина на реке;2\n"
    assert read_grid(text_file(text, "cp1251")).rows[1][0] == "Верхнее водохранилище"


@pytest.mark.parametrize("name", ["Нурек", "Река Амур", "Зея Бурея"])
def test_a_few_words_of_another_script_are_not_taken_for_accents(text_file, name):
    assert read_grid(text_file(f"node,flow\n{name},1\n", "cp1251")).rows[1][0] == name
    assert read_grid(text_file("a;b\nŁódź;1", "cp1250"), encoding="cp1250").rows[1][0] == "Łódź"


def test_an_unclosed_quote_does_not_swallow_rows(text_file):
    with pytest.raises(BasinError, match="line 2: a quotation mark"):
        read_grid(text_file('a,b\n1,"x\n2,y\n3,z\n'))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            ("1.234,5", 1234.5),
            ("1,234.5", 1234.5),
            ("1\u202f234,5", 1234.5),
            ("1'234.5", 1234.5),
            ("0,125", 0.125),
        ),
        *(
            ("12,34,567", 1234567),
            ("−3", -3),
            ("1,5E+03", 1500),
            ("1.2.3", None),
            ("nan", None),
            ("1_0", None),
        ),
    ],
)
def test_numbers_that_speak_for_themselves(text_file, text, value):
    assert Figures(read_grid(text_file(f"a;b\nx;{text}"))).at(1, 1) == value


def test_what_a_sheet_shows(workbook):
    def formats(book):
        book["Nodes"]["A3"].number_format = "00000000"
        book["Nodes"]["B3"].number_format = "0%"

    grid = read_grid(workbook(formats, Nodes=[["gauge", "rate"], [], [9380000, 0.08]]))
    assert grid.rows[1] == ["09380000", 0.08]
    assert isinstance(grid.rows[1][1], Percent)
    assert grid.where(1, 1) == "book.xlsx, sheet 'Nodes', cell B3"


def rewritten(path, change):
    target = path.with_name("changed.xlsx")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return target


@pytest.mark.parametrize("claim", [b"A1:XFD1048576", b"A1"])
def test_the_extent_that_a_sheet_claims_is_ignored(workbook, claim):
    path = rewritten(workbook(S=[[1, 2], [3, 4]]), lambda xml: re.sub(b"A1:B2", claim, xml))
    assert read_grid(path).rows == [[1, 2], [3, 4]]


def refused_in_little_memory(path):
    tracemalloc.start()
    try:
        with pytest.raises(BasinError, match=r"too large.*limit"):
            read_grid(path)
        return tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()


def test_a_file_past_the_limit(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    assert refused_in_little_memory(tmp_path / "large.csv")


def test_text_with_too_many_cells(text_file):
    assert refused_in_little_memory(text_file("1,2\n" * (grids.MAX_ROWS + 1)))
    assert refused_in_little_memory(text_file("1,2\n" * 1000 + "1," * 5_000_000))


def test_a_workbook_that_unpacks_to_too_much(workbook):
    path = workbook(S=[[1, 2]])
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/more", "w") as part,
    ):
        for _ in range(MAX_UNPACKED_BYTES // 2**20 + 1):
            part.write(bytes(2**20))
    assert refused_in_little_memory(path)


def test_a_stray_cell_far_from_the_table(workbook):
    assert refused_in_little_memory(workbook(lambda book: book["S"].cell(2001, 16384, 1), S=[[1, 2]] * 2000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "has a password"),
        (b'{"data": [{"date": "2001-03-01"}]}', "JSON.*CSV"),
        (b"<!DOCTYPE html><html>Not found</html>", "web page"),
        (b"\x89HDF\0\0\0\0a", "neither"),
    ],
)
def test_other_kinds_of_file(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(BasinError, match=message):
        read_grid(tmp_path / "file")


def merging(*ranges):
    return lambda book: [book.worksheets[0].merge_cells(cells) for cells in ranges]


def test_a_merged_value_fills_its_range(workbook):
    rows = [["Minimum flows"], ["node", "wet", "dry"], ["A", 22], ["B", 1, 2], [None, None, 3]]
    grid = read_grid(workbook(merging("A1:C1", "B3:C3", "A4:A5", "B4:B5"), S=rows))
    assert grid.rows == [["Minimum flows", "", ""], rows[1], ["A", 22, 22], ["B", 1, 2], ["B", 1, 3]]


def test_merging_for_looks_adds_no_row_or_column(workbook):
    rows = [["node", None, "inflow"], ["A", None, 5], [], ["B", None, 6]]
    grid = read_grid(workbook(merging("A1:B1", "A2:B3", "C2:C3", "A4:B4", "C4:F9"), S=rows))
    assert grid.rows == [["node", "", "inflow"], ["A", "", 5], ["B", "", 6]]


def ods(path, **sheets):
    spaces = " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    tables = "".join(f'<t:table t:name="{title}">{rows}</t:table>' for title, rows in sheets.items())
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("content.xml", f"<o:document-content {spaces}>{tables}</o:document-content>")
    return path


def test_an_open_document_sheet(tmp_path):
    rows = """
    <t:table-row><t:table-cell o:value-type="string"><o:annotation><x:p>no</x:p></o:annotation>
      <x:p>Río<x:s/><x:span>Añil</x:span></x:p></t:table-cell>
      <t:table-cell o:value-type="float" o:value="938"><x:p>0938</x:p></t:table-cell>
      <t:table-cell o:value-type="percentage" o:value="0.08"/>
      <t:table-cell t:number-columns-repeated="16381"/></t:table-row>
    <t:table-row t:number-rows-repeated="3"><t:table-cell/></t:table-row>
    <t:table-row><t:table-cell o:value-type="date" o:date-value="2001-03-01"/>
      <t:table-cell o:value-type="float" o:value="2.5" t:number-columns-spanned="2"/>
      <t:covered-table-cell/></t:table-row>
    <t:table-row t:number-rows-repeated="2"><t:table-cell o:value-type="time" o:time-value="PT24H00M00S"/>
      <t:table-cell o:value-type="float" o:value="0" t:number-columns-repeated="2"><x:p>#DIV/0!</x:p>
      </t:table-cell></t:table-row>
    <t:table-row t:number-rows-repeated="1048569"><t:table-cell/></t:table-row>"""
    grid = read_grid(ods(tmp_path / "book.ods", First=rows.replace("2.5", "9"), Second=rows), sheet="second")
    failed = ["24:00:00", "#DIV/0!", "#DIV/0!"]
    assert grid.rows == [["Río Añil", "0938", 0.08], [datetime(2001, 3, 1), 2.5, 2.5], failed, failed]
    assert isinstance(grid.rows[0][2], Percent)
    assert grid.where(1, 1) == "book.ods, sheet 'Second', cell B5"


def test_an_open_document_that_repeats_too_much(tmp_path):
    cell = '<t:table-cell o:value-type="float" o:value="1" t:number-columns-repeated="16000"/>'
    rows = f'<t:table-row t:number-rows-repeated="1000000">{cell}</t:table-row>'
    assert refused_in_little_memory(ods(tmp_path / "book.ods", S=rows))


def test_an_old_excel_sheet():
    grid = read_grid(Path(__file__).with_name("synthetic.xls"))
    assert grid.rows == [
        ["", "Date", "Upper (m3/s)", "Lower (m3/s)"],
        ["", datetime(2001, 3, 1), 1.5, 3],
        ["", datetime(2001, 3, 2), 4, 4],
    ]
    assert grid.where(2, 3) == "synthetic.xls, sheet 'Flows', cell D5"
