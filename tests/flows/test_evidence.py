"""Only flow is read as flow, and no number is left out in silence. All the files are made up."""

# A sample file is easier to read on one line.
# ruff: noqa: E501

import warnings
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def table(headings, *columns, by=","):
    """Three days of each column, which starts at the number given."""
    rows = [[f"2001-03-0{day + 1}", *(str(first + day) for first in columns)] for day in range(3)]
    return "\n".join([headings, *map(by.join, rows)])


def year(label, first):
    return ",".join(map(str, [label, *range(first, first + 12)]))


OTHER_COLUMNS = [
    *("Caudal Sólido", "Gasto sólido (t/día)", "Descarga sólida [ton/d]", "Sediment discharge (m3/day)", "SSC (mg/l)"),
    *("Vedenkorkeus", "Wasserstand", "Wassertemperatur", "Livello idrometrico", "Уровень, см", "水位", "Vannstand"),
    *("H", "W_cm", "gage_ht", "WSE (m a.s.l.)", "Pegel [m ü. NN]", "Qmax", "HQ", "Débit de pointe", "Peak flow (m3/s)"),
    *("Flux (kg s-1)", "Gauge reading", "Caudal pico", "TOC STO_AF", "00065_Mean", "00060_Maximum"),
]  # fmt: skip


@pytest.mark.parametrize("other", [*OTHER_COLUMNS, "Zxqv", "Flow (% of normal)", "Turbine hours"])
@pytest.mark.parametrize("flow", ["Q", "Caudal Guido (m3/s)", "Virtaama"])
def test_another_quantity_beside_flow_is_left_out_with_a_warning(text_file, flow, other):
    path = text_file(table(f"date;{other};{flow}", 500, 10, by=";"))
    with pytest.warns(UserWarning, match="Columns left out"):
        assert_allclose(wr.read_flows(path, "m3/s"), [10, 11, 12])
    assert_allclose(wr.read_flows(path, "m3/s", column=flow), [10, 11, 12])


@pytest.mark.parametrize("other", [*OTHER_COLUMNS, "Run Number"])
@pytest.mark.parametrize("units", ["m3/s", "acre-ft/day"])
def test_units_do_not_make_it_flow(text_file, other, units):
    with pytest.raises(wr.BasinError, match=r"not mean flow|no column of flows"):
        wr.read_flows(text_file(table(f"date;{other}", 500, by=";")), units)


@pytest.mark.parametrize(
    "text",
    [
        table("Annual peak flows\nDate,Flow (m3/s)", 500),
        table("Caudales máximos instantáneos\nFecha,Valor", 500),
        table("Suspended sediment discharge\nDate,Upper,Lower", 500, 600),
        table("Tageswerte Wasserstand [cm]\nMessstellen-Nr.:,1\nDatum,Mittelwert", 500),
        table("Unit: kg/s\nDate,Value", 500),
        table("Reservoir storage\nDate,Upper (hm3)", 500),
        table("Date,Upper,Lower\n,stage,stage", 500, 600),
        table("Date,Upper,Lower\n,t/day,t/day", 500, 600),
        table("Date,Peak discharge (m3/s),Return period", 500, 2),
        table("Fecha,Nivel,Conductividad,Fosfato", 1, 2, 3),
        table("Annual maximum series\nDate,Value", 500),
        table("Date,Flow", 1) + "\nWater levels\n2001-04-01,500",
        "date,what,value\n2001-03-01,Water level,1\n2001-03-02,Water level,2",
        "date,value,in\n2001-03-01,1,cm\n2001-03-02,2,cm",
        "date,aggregation,flow\n2001-03-01,maximum,1\n2001-03-02,maximum,2",
        f"Maximum monthly discharge\nYear,{MONTHS}\n{year(1990, 1)}",
        "dataType,id,amax-flow\ndata,last,2002-01-05\n2001-03-01,500\n2002-01-05,600",
    ],
)
def test_a_file_that_says_it_holds_something_else(text_file, text):
    with pytest.raises(wr.BasinError, match=r"not (a record of )?(mean |a )?flow"):
        wr.read_flows(text_file(text), "hm3/day" if "hm3" in text else "m3/s")


GROUPED = [
    "date,Upper,,Lower,\n,level (m),flow (m3/s),level (m),flow (m3/s)",
    ",Upper,,Lower,\ndate,level (m),flow (m3/s),level (m),flow (m3/s)",
    "Fecha,Upper,Upper,Lower,Lower\n,Nivel,Caudal,Nivel,Caudal",
    "Datum,Upper,,Lower,\n,W,Q,W,Q\n,cm,m3/s,cm,m3/s",
    "Date,Upper,,Lower,\n,Max,Mean,Max,Mean",
    "Date,Upper,,Lower,\n,m,m3/s,m,m3/s",
]


@pytest.mark.parametrize("headings", GROUPED)
def test_gauges_over_level_and_flow(text_file, headings):
    path = text_file(table(headings, 1, 10, 2, 100))
    with pytest.warns(UserWarning, match="Columns left out"):
        record = wr.read_flows(path, "m3/s")
    assert record.node.values.tolist() == ["Upper", "Lower"]
    assert_allclose(record[0], [10, 100])
    assert_allclose(wr.read_flows(path, "m3/s", column="Lower"), [100, 101, 102])


def test_quantities_over_gauges(text_file):
    path = text_file(table(",Stage,,Discharge (m3/s),\nDate,Upper,Lower,Upper,Lower", 1, 2, 10, 100))
    with pytest.warns(UserWarning, match="Columns left out"):
        assert_allclose(wr.read_flows(path).sel(node=["Upper", "Lower"])[0], [10, 100])


def test_merged_gauge_names(workbook):
    rows = [
        ["Gauges"],
        ["date", "Upper", None, None, "Lower"],
        [None, *["level (m)", "flow (m3/s)", "temp"] * 2],
    ]
    rows += [[datetime(2001, 3, day), 1.5, 10 + day, 7, 2.5, 100 + day, 8] for day in (1, 2, 3)]
    path = workbook(
        lambda book: [book["S"].merge_cells(r) for r in ("A1:G1", "A2:A3", "B2:D2", "E2:G2")], S=rows
    )
    with pytest.warns(UserWarning, match="Columns left out"):
        assert_allclose(wr.read_flows(path).sel(node=["Upper", "Lower"])[0], [11, 101])


def test_a_place_beside_named_flows_is_a_site(text_file):
    record = wr.read_flows(text_file(table("date,Kariba inflow,Victoria Falls,Gwayi River", 1, 2, 3)), "m3/s")
    assert record.sizes["node"] == 3


def test_headings_in_an_unknown_language_are_pointed_out(text_file):
    with pytest.warns(UserWarning, match="not understood.*column="):
        wr.read_flows(text_file(table("Tarehe,Kina,Mtiririko", 1, 10)), "m3/s")


@pytest.mark.parametrize(
    "labels", [("Lake.Pool Elevation", "Lake.Outflow"), ("H", "Q"), ("max", "mean"), ("Nivel", "Caudal")]
)
def test_rows_of_another_quantity(text_file, labels):
    heading = "Object.Slot" if "Lake" in labels[0] else "kind"
    rows = [
        f"2001-03-0{day},{label},{day * size}"
        for day in (1, 2)
        for label, size in zip(labels, (900, 5), strict=True)
    ]
    with pytest.warns(UserWarning, match="2 rows with numbers were left out"):
        assert_allclose(
            wr.read_flows(text_file("\n".join([f"date,{heading},value", *rows])), "m3/s"), [5, 10]
        )


def test_runs_are_neither_flows_nor_mixed(text_file):
    rows = [f"{run},2001-03-0{day},{10 * run + day}" for run in (1, 2) for day in (1, 2)]
    with pytest.warns(UserWarning, match="Each 'Trace'"):
        record = wr.read_flows(text_file("\n".join(["Trace,Date,Weir", *rows])), "m3/s")
    assert_allclose(record.sel(node=["Trace 1", "Trace 2"]).T, [[11, 12], [21, 22]])


def test_levels_below_flows_under_the_same_headings(text_file):
    blocks = [
        f"Discharge (m3/s)\nYear,{MONTHS}\n{year(1990, 1)}",
        f"Water level (m)\nYear,{MONTHS}\n{year(1991, 900)}",
    ]
    for text in ("\n\n".join(blocks), "\n\n".join(blocks[::-1])):
        with pytest.warns(UserWarning, match="A table was left out.*Water level"):
            assert_allclose(wr.read_flows(text_file(text), "m3/s"), range(1, 13))


def test_each_table_has_its_own_unit_and_site(text_file):
    text = table("Upper, in m3/s\nDate,Flow", 1) + "\n\n" + table("Lower, in L/s\nDate,Flow", 1000)
    record = wr.read_flows(text_file(text))
    assert [node[:5] for node in record.node.values] == ["Upper", "Lower"]
    assert_allclose(record, [[1, 1], [2, 1.001], [3, 1.002]])


def test_pages_continue_one_record(text_file):
    text = f"Weir, 1990\nYear,{MONTHS}\n{year(1990, 1)}\nWeir, 1991\nYear,{MONTHS}\n{year(1991, 13)}"
    assert_allclose(wr.read_flows(text_file(text), "m3/s"), range(1, 25))
    with pytest.warns(UserWarning, match="joined as one record"):
        wr.read_flows(text_file(text.replace("Weir, 1991", "Bridge")), "m3/s")


@pytest.mark.parametrize("headings", ["Date,Upper,,Date,Lower", "Upper,,,Lower,\nDate,Flow,,Date,Flow"])
def test_tables_side_by_side_keep_their_own_dates(text_file, headings):
    text = f"{headings}\n2001-03-01,1,,2001-03-02,20\n2001-03-02,2,,2001-03-03,30\n2001-03-03,3,,,"
    record = wr.read_flows(text_file(text), "m3/s")
    assert record.node.values.tolist() == ["Upper", "Lower"]
    assert_allclose(record.T, [[1, 2, 3], [np.nan, 20, 30]])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table("date,flow", 10) + "\nfourth,13", "'fourth 13'"),
        (table("date,flow\nunknown,9", 10), "'unknown 9'"),
        (table("date,flow", 10) + f"\nYear,{MONTHS}\n{year(1990, 1)}", "not dated like"),
        (table("date,flow", 10).replace("10\n", "10\nSecond gauge\n"), "below 'Second gauge'"),
        (table("date,flow (m3/s),nitrate flow", 10, 3), "'nitrate flow'"),
        (table("date,flow", 10) + "\n,13", "line 5"),
        (table("date,flow", 10) + "\nMean,11", "'Mean 11'"),
        (table("date,flow", 10) + "\n#2001-03-04,13", "line 5"),
        (table("date;flow;Long", 10, by=";").replace(";10", ";10;1.5").replace(";11", ";11;7").replace(";12", ";12;30"), "'Long'"),
        (table("date,flow (m3/s),flow (cfs)", 10, 353), r"'flow \(cfs\)'"),
    ],
)  # fmt: skip
def test_numbers_that_are_left_out_draw_a_warning(text_file, text, said):
    with pytest.warns(UserWarning, match=said):
        assert_allclose(wr.read_flows(text_file(text), "m3/s"), [10, 11, 12])


def test_a_sheet_that_is_left_out_draws_a_warning(workbook):
    flows = [["Date", "Flow (m3/s)"], [datetime(2001, 3, 1), 1], [datetime(2001, 3, 2), 2]]
    path = workbook(About=[["Made up"]], Flows=flows, More=[["first", 3], ["second", 4]])
    with pytest.warns(UserWarning, match="Sheets left out.*: 'More'"):
        wr.read_flows(path)
    assert_allclose(wr.read_flows(path, sheet="Flows"), [1, 2])


@pytest.mark.parametrize(
    "notes",
    [
        "series,period,Day\nseries,from,2001-03-01\nseries,to,2001-03-20",
        "Gauge zero:\nsince,Elevation\n1970-01-01,411.5\n1990-01-01,410.5\nValues:",
        "History:\nDate,Offset\n1970-01-01,0.5\nUnit:,m3/s",
    ],
)
def test_dates_among_the_notes_are_not_the_table(text_file, notes):
    text = "\n".join([notes, *(f"2001-03-{day:02},{day}" for day in range(1, 21))])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*left out")
        assert_allclose(wr.read_flows(text_file(text), "m3/s"), range(1, 21))


def test_a_site_in_two_spellings(text_file):
    text = "site,date,flow (m3/s)\nRío Alto,2001-01-01,1\nRIO ALTO,2001-01-02,2\nRío  Alto,2001-01-03,3"
    record = wr.read_flows(text_file(text))
    assert_allclose(record, [1, 2, 3])
    assert record.site == "Río Alto"
    assert wr.read_flows(text_file(text.replace("01-02", "01-01"))).sizes["node"] == 2
