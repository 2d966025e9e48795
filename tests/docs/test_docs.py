"""The manual is current, its links lead somewhere, and its examples print what it shows."""

import os
import re
import runpy
import shlex
from pathlib import Path

import openpyxl
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.cli import main

ROOT = Path(__file__).resolve().parents[2]
TOPICS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "data/README.md", *TOPICS]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
#: A block of code, and the block of text right after it that shows what it prints.
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.M | re.S)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")


def read(page):
    return page.read_text(encoding="utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def links(page):
    """Each relative link, as the file that it names and its anchor."""
    targets = re.findall(r"\]\(([^)\s]+)\)", FENCE.sub("", read(page)))
    parts = (target.partition("#") for target in targets if "://" not in target)
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in parts]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", FENCE.sub("", read(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def words(text):
    return NUMBER.sub("#", text).split()


def numbers(text):
    return [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def test_the_variable_reference_is_current():
    maker = runpy.run_path(str(ROOT / "docs/make_variables.py"))
    assert read(maker["PAGE"]) == maker["page"](), "Run python docs/make_variables.py"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings_of_the_project(page):
    broken = [
        (target, anchor)
        for target, anchor in links(page)
        if not (target.is_relative_to(ROOT) and target.exists()) or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_leads_to_the_index():
    assert ROOT / "docs/index.md" in {target for target, _ in links(ROOT / "README.md")}


def test_the_index_lists_every_page_and_notebook():
    index = ROOT / "docs/index.md"
    assert {*PAGES, *ROOT.glob("notebooks/*.ipynb")} - {target for target, _ in links(index)} == {index}


def test_the_api_reference_lists_every_public_name_and_each_has_a_docstring():
    public = {name: getattr(wr, name) for name in wr.__all__ if name not in ("hydrology", "__version__")}
    public |= {f"hydrology.{name}": getattr(wr.hydrology, name) for name in wr.hydrology.__all__}
    listed = re.findall(r"^- `wr\.(\S+)`$", read(ROOT / "docs/reference/api.md"), re.M)
    assert sorted(listed) == sorted(public)
    assert [name for name, found in public.items() if not found.__doc__] == []


def test_every_public_name_is_documented():
    manual = "".join(read(page) for page in PAGES if page.name != "api.md")
    public = [name for name in (*wr.__all__, *wr.hydrology.__all__) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", manual)] == []


def test_every_component_of_the_pyomo_model_is_named():
    model = wr.build_model(wr.example("carrenleufu_node5"))
    names = {part.name for part in model.component_objects(descend_into=False)}
    listed = set(re.findall(r"`(\w+)`", read(ROOT / "docs/how-to/extending.md")))
    assert {name for name in names - listed if not name.startswith("_")} == set()


def test_the_gallery_draws_every_chart(monkeypatch, one_core):
    monkeypatch.syspath_prepend(ROOT / "docs")
    from builder.gallery import charts

    kept = os.environ.get("EXECUTED_EXAMPLES")
    drawn = charts(Path(kept) if kept else None)
    assert set(drawn) == {name for name in dir(xr.Dataset().wr.plot) if not name.startswith("_")}
    assert all("vega-lite" in spec["$schema"] for _, spec in drawn.values())


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in read(page) and page.name != "gallery.md"], ids=name_of
)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys, one_core):
    monkeypatch.chdir(tmp_path)
    examples, namespace = EXAMPLE.findall(read(page)), {"__name__": "__main__"}
    assert sum(language == "python" for language, *_ in examples) == read(page).count("```python")
    for language, code, shown in examples:
        if language == "python":
            capsys.readouterr()
            exec(compile(code, name_of(page), "exec"), namespace)
            printed = capsys.readouterr().out
            if shown:
                assert words(printed) == words(shown)
                assert numbers(printed) == pytest.approx(numbers(shown), rel=5e-3)
        elif page.parent.name == "tutorials":
            for command, *arguments in map(shlex.split, code.splitlines()):
                if command == "wrtoolkit":
                    assert main(arguments) == 0
                elif command == "cd":
                    monkeypatch.chdir(*arguments)


def as_typed(text):
    """What a spreadsheet makes of the text in a cell."""
    return float(text) if NUMBER.fullmatch(text) else {"TRUE": True, "": None}.get(text, text)


def type_into(sheet, headings, rows):
    """Enter a table of the tutorial, changing months to seasons as it says."""
    if sheet.title == "periods":
        sheet.delete_rows(2, 12)
    if sheet["B1"].value.startswith("Jan"):
        sheet["B1"], sheet["C1"] = headings[1:]
        sheet.delete_cols(4, 10)
    columns = [[cell.value for cell in sheet[1]].index(heading) + 1 for heading in headings]
    there = [cell.value for cell in sheet["A"] if cell.value]
    for added, row in enumerate(rows, 1):
        place = there.index(row[0]) + 1 if row[0] in there else len(there) + added
        for column, text in zip(columns, row, strict=True):
            sheet.cell(place, column, as_typed(text))


@pytest.mark.filterwarnings("error")
def test_the_tutorials_tables_typed_into_the_blank_workbook_make_the_shipped_river(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    book = openpyxl.load_workbook(tmp_path / "my_river.xlsx")
    tutorial = read(ROOT / "docs/tutorials/your-own-river.md")
    for name, table in re.findall(r"he sheet `(\w+)`[^|]*((?:\|.*\n)+)", tutorial):
        headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        type_into(book[name], headings, rows)
    book.save(tmp_path / "my_river.xlsx")
    typed, shipped = (wr.validate(wr.read_basin(tmp_path / name)) for name in ("my_river.xlsx", "data/alder"))
    unused_years = typed.build_year[typed.spending.sum(["node", "work"]) == 0]
    xr.testing.assert_equal(typed.drop_sel(build_year=unused_years), shipped)
    assert typed.attrs == shipped.attrs
