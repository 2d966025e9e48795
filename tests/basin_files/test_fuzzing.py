"""Whatever is typed in a table, reading gives a basin or a BasinError."""

import math
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wrtoolkit as wr
from wrtoolkit.files.figures import readings
from wrtoolkit.files.tables.text import cell_text, degrees, escape

#: For a longer search: FUZZ_EXAMPLES=5000 pytest tests/basin_files/test_fuzzing.py
QUICK = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 80)), derandomize=True, deadline=None, database=None
)
TABLES = {
    "settings": "setting,value,unit\nformat_version,2,\ncurrency,USD,\ndiscount_rate,8,%\nhorizon,30,",
    "nodes": "node,downstream,tailwater (ft),latitude\nlake,town,80,17°S\ntown,,,",
    "periods": "period,duration\nwet,120\ndry,245",
    "stages": "stage,energy_price\n1,40\n11,50",
    "inflow": "node,year,wet (hm3/period),dry (cfs)\nlake,1990,50,10\ntown,1990,2,1",
    "works": "node,work,unit,max_capacity,fixed_cost ($000),optional\nlake,hydropower,kW,500,20,yes\n"
    "lake,reservoir,,200,,",
    "storage_curve": "node,curve_volume,curve_level\nlake,10,100\nlake,200,130",
    "users": "node,user,withdrawal,assumed\ntown,city,1,all",
    "crops": "node,crop,irrigation_benefit\ntown,rice,900",
    "irrigation_duty": "node,crop,wet,dry\ntown,maize,1,0",
    "sells_to": "node,market peak\nlake,TRUE",
    "metadata": 'name,details\nnode,{"type": "text"}',
}
WORDS = (
    "|(all)|0|1|-1|2|11|1e400|inf|8%|€5|1.234|TRUE|lake|town|wet|node|work|stage|user|market|crop|year|trace|lag|"
    "period|point|unit|value|notes|assumed|setting|stage 1|user city|year 1990|reservoir|duration (h)|inflow|"
    "withdrawal (MLD)|evaporation (mm/month)|unit_cost ($/kW)|region|own_stage|crop_share|spending|"
    'earliest_year|own_variables|{}|{"labels": [1]}|{"type": "none"}|{"coordinate": true}|{"size": -1}|'
    "(basin)|²|a\nb"
)
CELLS = st.sampled_from(WORDS.split("|")) | st.text(st.characters(codec="utf-8"), max_size=5)
EDITS = st.tuples(st.sampled_from(list(TABLES)), st.integers(0, 4), st.integers(0, 5), CELLS)


def read_edited(edits):
    grids = {name: [line.split(",") for line in text.splitlines()] for name, text in TABLES.items()}
    for name, row, column, text in edits:
        cells = grids[name][row % len(grids[name])]
        column %= len(cells) + 1
        cells[column : column + 1] = [text]
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in grids.items():
            text = "\n".join(",".join(row) for row in rows)
            Path(folder, f"{name}.csv").write_text(text, encoding="utf-8")
        return wr.read_basin(folder)


def test_the_tables_are_sound_before_they_are_edited():
    assert read_edited([]).sizes["stage"] == 2


@QUICK
@given(st.lists(EDITS, min_size=1, max_size=4))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_edited_tables(edits):
    with suppress(wr.BasinError):
        assert "inflow" in read_edited(edits)


@QUICK
@given(st.text("0123456789.,' -+eE()°′NS", max_size=12) | st.text(max_size=8))
def test_any_text_in_a_cell(text):
    assert not any(math.isnan(value) for value in readings(text).values())
    assert abs(degrees(text) or 0) < 1001
    assert cell_text(escape(text)) == text
