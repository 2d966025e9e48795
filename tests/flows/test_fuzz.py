"""Whatever is done to a file, it is read or refused with a BasinError.

The run is seeded and short. For a long one with new inputs, set FUZZ_EXAMPLES to some thousands.
"""

import contextlib
import io
import os
import re
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wrtoolkit as wr

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

LONG = int(os.environ.get("FUZZ_EXAMPLES", "0"))


def fuzzed(examples):
    return settings(
        max_examples=LONG or examples,
        derandomize=not LONG,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


SAMPLES = [
    "Title\nDate,Upper (cfs),Lower (cfs)\n2001-03-01,1,2\n2001-03-02,Ice,4.5\n2001-03-03,5,-999\nMean,3,3",
    "site;year;month;day;hour;flow;unit\nA;2001;3;1;0;1,5;m3/s\nA;2001;3;1;1;2;m3/s\nB;2001;3;1;0;3;cfs",
    "WY Oct Nov Dec Jan\n1990/91 1 2 3 4\n1991/92 5 6 7 8",
    "01 2001 03 01 10.00 A\n01 2001 03 02 -999.00 M",
    "Fecha\tHora\tValor\n13/01/01\t09:00\t1\n14/01/01\t09:00\t2",
    "site,2001-03,2001-04\nA,1,2\nB,3,4",
    "Level (m),Volume (hm3),Area (ha)\n100,0,0\n105,3,20\n110,20,90",
    "Stage;Q\nm;m3/s\n1,5;0\n2;40",
    "date,Upper,,Lower,\n,level,flow,level,flow\n2001-03-01 24:00,1,2,3,4\n2001-03-02 24:00,1,2,3,4",
    "A\nDate,Q,Date,Q\n2001-03-01,1,2001-03-02,2\nB\nDate,Q,Date,Q\n2001-03-01,3,2001-03-02,4",
    "run,time,kind,value\n1,2001-02-28T23:00Z,flow,1\n2,2001-03-31T22:00Z,flow,2\n2,2001-03-31T22:00Z,max,2",
    "year,month,day,flow\n1,2,28,1\n1,2,29,2\n1,2,30,3\n1,3,1,4",
    "# x\n 10/2000 - 9/2001 ACFT WYR\n2001 A 1 2 3 4 5 6 7 8 9 10 11 12 78",
    "HZB-Nummer:;1\nseit:;Höhe\n01.01.1970;4\nWerte:\n01.03.2001;1,5\n02.03.2001;Lücke",
]
PIECES = [
    *(
        "",
        '"',
        "\n",
        ",",
        ";",
        " ",
        "0",
        "13",
        "9" * 20,
        "1e999",
        "²",
        "٣",
        "#",
        "year",
        "date",
        "0000-00-00",
    ),
    *("9999", "2400", "24:00", "(m)", "Jan", "30-Mar", "hour", "minute", "tz", "unit", "-", "=A1", "<1", ":"),
]
OPTIONS = st.fixed_dictionaries(
    {"units": st.sampled_from(["hm3", "cfs", "af/month", None])},
    optional={
        "column": st.sampled_from(["B", "flow", ["C", "Upper"]]),
        "calendar": st.just("360_day"),
        "timezone": st.just("Asia/Tokyo"),
        "repeated": st.just("mean"),
        "dayfirst": st.booleans(),
    },
)
CELLS = st.one_of(
    st.sampled_from([*PIECES, "flow", "level (m)", "volume (hm3)", "month", "site", None]),
    st.integers(-2, 2010),
    st.floats(allow_nan=False, allow_infinity=False),
    st.booleans(),
    st.datetimes(datetime(1990, 1, 1), datetime(1991, 1, 1)),
    st.times(),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


def read(path, content, **options):
    path.write_bytes(content)
    with contextlib.suppress(wr.BasinError):
        assert np.isfinite(wr.read_curve(path).to_array()).all()
    with contextlib.suppress(wr.BasinError):
        record = wr.read_flows(path, **options)
        assert record.indexes["time"].is_monotonic_increasing
        assert record.indexes["time"].is_unique
        assert not np.isinf(record).any()


def saved(rows, merged=()):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(stream)
    return stream.getvalue()


def edited(data, parts, pieces):
    for _ in range(data.draw(st.integers(0, 4))):
        parts[data.draw(st.integers(0, len(parts) - 1))] = data.draw(pieces)
    return parts


@fuzzed(300)
@given(st.sampled_from(SAMPLES), st.data(), OPTIONS)
def test_edited_text(path, sample, data, options):
    parts = re.findall(r"\w+|\W", sample)
    pieces = st.sampled_from(PIECES + parts) | st.text(max_size=3)
    read(path, "".join(edited(data, parts, pieces)).encode(), **options)


@fuzzed(60)
@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"CDF\x01", b"date,flow\n"]), st.binary(max_size=60))
def test_any_bytes(path, start, rest):
    read(path, start + rest, units="m3/s")


@fuzzed(40)
@given(st.data(), st.lists(st.sampled_from(["A1:B1", "A2:A3", "B3:C4"]), unique=True), OPTIONS)
def test_edited_cells(path, data, merged, options):
    cells = ["date", "flow", "level (m)", *(c for d in (1, 2, 3) for c in (datetime(1990, 3, d), d, 1.5))]
    cells = edited(data, cells, CELLS)
    read(path, saved([cells[k : k + 3] for k in range(0, 12, 3)], merged), **options)


@fuzzed(30)
@given(st.data())
def test_a_damaged_workbook(path, data):
    stream = io.BytesIO()
    original = zipfile.ZipFile(io.BytesIO(saved([["date", "flow"], [datetime(1990, 3, 1), 1]], ["B2:C2"])))
    with zipfile.ZipFile(stream, "w") as book:
        for name in original.namelist():
            parts = re.findall(r"\w+|\W", original.read(name).decode())
            book.writestr(
                name, "".join(edited(data, parts, st.sampled_from(PIECES)) if "sheet1" in name else parts)
            )
    read(path, stream.getvalue(), units="m3/s")


@fuzzed(30)
@given(st.data())
def test_a_damaged_old_workbook(path, data):
    content = list(Path(__file__).with_name("synthetic.xls").read_bytes())
    read(path, bytes(edited(data, content, st.integers(0, 255))))
