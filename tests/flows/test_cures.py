"""The option that an error advises is taken from its message, and must then give the right flows."""

import ast
import re
from datetime import datetime

import pytest
from numpy.testing import assert_allclose

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

_OPTION = re.compile(r"(?:[Gg]ive|as in|such as|with) (\w+)=('[^']*'|\[.*?\]|\{.*?\}|True|False)")
DAY = 1e6 / 86400
MONTHS = "Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar"


def cured(read, path, **options):
    with pytest.raises(wr.BasinError) as caught:
        read(path, **options)
    if needless := re.search(r"Leave out (\w+)=", str(caught.value)):
        return read(path, **{**options, needless[1]: None})
    name, value = _OPTION.search(str(caught.value)).groups()
    return read(path, **{**options, name: ast.literal_eval(value)})


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("date,flow\n2001-03-01,1\n2001-03-02,2", {}, [1, 2]),
        ("date,level,flow\n2001-03-01,7,1\n2001-03-02,8,2", {}, [1, 2]),
        ("date,Q_hm3\n2001-03-01,1\n2001-03-02,2", {}, [DAY, 2 * DAY]),
        ("date,Q_hm3\n2001-02-01,28\n2001-03-01,31", {}, [DAY, DAY]),
        ("date,Q_hm3\n2003-10-01,366\n2004-10-01,365\n2005-10-01,365", {}, [DAY] * 3),
        ("year,Q_hm3\n2003,365\n2004,366", {"units": "hm3/month"}, [DAY] * 2),
        ("date,Q_hm3\n2001-03-01 00:00,1\n2001-03-01 06:00,2", {}, [4 * DAY, 8 * DAY]),
        ("date,Q\n2001-03-01,1\n2001-03-03,2\n2001-03-05,3", {"units": "hm3"}, [DAY, 2 * DAY, 3 * DAY]),
        ("date,Q (m3/s)\n2001-03-01,1\n2001-03-02,2", {"units": "cfs"}, [1, 2]),
        ("date,Q (m3/s)\n2001-03-01,1\n2001-03-02,2", {"sheet": 0}, [1, 2]),
        ("date,Q (m3/s)\n01/03/2001,1\n02/03/2001,2", {}, [1, 2]),
        ("date;Q (m3/s)\n2001-03-01;1.234\n2001-03-02;2.345", {}, [1.234, 2.345]),
        ("date,Q (m3/s)\n2001-03-01,1\n2001-03-01,5\n2001-03-02,2", {}, [1, 2]),
        ("date,Q (m3/s)\n2001-03-01,1\n2001-03-02,2\n2001-03-03,n.d.2", {}, [1, 2]),
        ("date,Q (m3/s),Q (m3/s)\n2001-03-01,1,7\n2001-03-02,2,8", {}, [1, 2]),
        ("2001-03-01;1;7\n2001-03-02;2;8", {"units": "m3/s"}, [1, 2]),
        ("date,Weir,Flow\n2001-03-01,1,\n2001-03-02,2,", {"units": "m3/s"}, [1, 2]),
        ("site,date,Inflow,Outflow\nA,2001-03-01,1,7\nB,2001-03-01,2,8", {"units": "m3/s"}, [1, 2]),
        (f"Año,{MONTHS}\n1990,1,2", {"units": "m3/s"}, [1, 2]),
    ],
)
def test_flows(text_file, text, options, expected):
    values = cured(wr.read_flows, text_file(text), **options).values.ravel()
    assert_allclose(values[values == values], expected)


@pytest.mark.parametrize(("title", "heading"), [("", "Snow"), ("Rainfall and more\n", "Weir")])
def test_the_users_word_makes_a_column_flow(text_file, title, heading):
    path = text_file(f"{title}date,{heading}\n2001-03-01,1\n2001-03-02,2")
    with pytest.raises(wr.BasinError, match="with column="):
        wr.read_flows(path, "m3/s")
    assert_allclose(wr.read_flows(path, "m3/s", column=heading), [1, 2])


def test_no_cure_is_offered_that_a_unit_rules_out(text_file):
    with pytest.raises(wr.BasinError) as caught:
        wr.read_flows(text_file("date,Weir (m)\n2001-03-01,1\n2001-03-02,2"))
    assert "=" not in str(caught.value)


def test_a_sheet(workbook):
    sheets = {
        name: [["Date", "Q (m3/s)"], [datetime(2001, 3, 1), flow]] for name, flow in (("A", 1), ("B", 2))
    }
    assert_allclose(cured(wr.read_flows, workbook(**sheets)), [1])


@pytest.mark.parametrize(
    ("text", "options", "name", "expected"),
    [
        ("Elevation,Storage\n100,0\n110,1000", {}, "curve_volume", 1.23348184),
        ("Stage,Discharge\n1,0\n2,1000", {}, "rating_flow", 28.3168466),
        ("1,0\n2,20", {"units": {"level": "m", "volume": "hm3"}}, "curve_volume", 20),
        ("1,0\n2,20", {"units": {"level": "m", "flow": "m3/s"}}, "rating_flow", 20),
        ("H (m),Volume 1990 (hm3),Volume 2020 (hm3)\n1,0,0\n2,25,20", {}, "curve_volume", 25),
        ("H (m);V (hm3)\n1;0\n2;1.234", {}, "curve_volume", 1.234),
    ],
)
def test_curves(text_file, text, options, name, expected):
    assert cured(wr.read_curve, text_file(text), **options)[name][-1] == pytest.approx(expected)
