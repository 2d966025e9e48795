"""Every number lands at its own time and site, or the file is refused with the cause. All are made up."""

import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_reads(record, expected):
    assert record.time.values.tolist() == expected.index.values.astype("datetime64[ns]").tolist()
    assert_allclose(record, expected)


def water_years(first=10, months=36, skip=0):
    """Monthly flows, and a table of them by the year in which each water year ends."""
    time = pd.date_range(f"1980-{first}", periods=months, freq="MS")[skip:]
    flows = pd.Series(np.arange(len(time)) + 50.0, time)
    return flows, pd.DataFrame(
        {"WY": time.year + (time.month >= first), "Month": time.month, "Q": flows.values}
    )


ORDERS = {
    "sorted": lambda rows: rows.sort_values(["WY", "Month"]),
    "sorted as text": lambda rows: rows.astype({"Month": str}).sort_values(["WY", "Month"]),
    "by month": lambda rows: rows.sort_values(["Month", "WY"]),
    "by flow": lambda rows: rows.sample(frac=1, random_state=0),
    "pivoted": lambda rows: rows.pivot(index="WY", columns="Month", values="Q").reset_index(),
}


@pytest.mark.parametrize("order", ORDERS)
def test_sorted_water_years(text_file, order):
    flows, rows = water_years()
    path = text_file(ORDERS[order](rows).to_csv(index=False))
    with pytest.warns(UserWarning, match="October was taken"):
        assert_reads(wr.read_flows(path, "m3/s"), flows)
    flows, rows = water_years(first=4)
    path = text_file(ORDERS[order](rows).rename(columns={"WY": "Año hidrológico"}).to_csv(index=False))
    with pytest.raises(wr.BasinError, match="year_start="):
        wr.read_flows(path, "m3/s", water_year="end")
    assert_reads(wr.read_flows(path, "m3/s", water_year="end", year_start=4), flows)


@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_the_rows_shows_where_a_water_year_starts(text_file, step):
    flows, rows = water_years(first=7, skip=2)
    for heading in ("WY", "Year"):
        path = text_file(rows[::step].rename(columns={"WY": heading}).to_csv(index=False))
        assert_reads(wr.read_flows(path, "m3/s", water_year="end"), flows)
        with pytest.raises(wr.BasinError, match="start in month 7"):
            wr.read_flows(path, "m3/s")


def test_october_is_not_assumed_where_it_would_break_the_record(text_file):
    flows, rows = water_years(6, 27, 9)
    path = text_file(ORDERS["sorted"](rows).to_csv(index=False))
    assert_reads(wr.read_flows(path, "m3/s", water_year="end", year_start=6), flows)
    with pytest.raises(wr.BasinError, match="year_start="):
        wr.read_flows(path, "m3/s")


def daily_by_water_month():
    time = pd.date_range("2000-11-01", "2001-06-30")
    flows = pd.Series(np.arange(len(time)) + 40.5, time)
    return flows, pd.DataFrame(
        {"year": 2001, "month": (time.month + 1) % 12 + 1, "day": time.day, "Q": flows.values}
    )


def test_months_counted_from_the_start_of_the_water_year(text_file):
    flows, rows = daily_by_water_month()
    for header in (True, False):
        with pytest.raises(wr.BasinError, match="month 1 is not January but may be November"):
            wr.read_flows(text_file(rows.to_csv(index=False, header=header)), "m3/s")
    headed = rows.to_csv(index=False, header=["Water year", "Water month", "Day", "Q"])
    assert_reads(wr.read_flows(text_file(headed), "m3/s", year_start=11, water_year="end"), flows)


def test_a_guessed_date_among_other_numbers_draws_a_warning(text_file):
    with pytest.warns(UserWarning, match="column B for the year, C for the month and D for the day"):
        wr.read_flows(text_file("Alby,2003,1,1,51.5,11\nAlby,2003,1,2,52.5,11"), "m3/s", column="E")
    assert "guessed" in wr.read_flows(text_file("2003,1,1,51.5\n2003,1,2,52.5"), "m3/s").comment


def test_polands_daily_files(text_file):
    lines = [f'" 150000009","A B","Brook (1)","1991","02","{day}",77,{day}.250,99.9,"12"' for day in (30, 31)]
    with pytest.warns(UserWarning, match="left out.*level"):
        record = wr.read_flows(text_file("\n".join(lines)))
    assert_reads(record, pd.Series([30.25, 31.25], pd.date_range("1990-12-30", periods=2)))


def across(headings, key="Date", labels=("2001-03-01", "2001-03-02")):
    rows = [[label, *(1000 * row + np.arange(len(headings)))] for row, label in enumerate(labels)]
    return "\n".join(",".join(map(str, row)) for row in [[key, *headings], *rows])


@pytest.mark.parametrize(
    "headings",
    [
        [f"{hour}時" for hour in range(1, 25)],
        [f"HE{hour:02}" for hour in range(1, 25)],
        [f"Hour {hour} (m3/s)" for hour in range(24)],
        [f"flow_hr_{hour}" for hour in range(24)],
        [f"{hour:02}00" for hour in range(1, 25)],
        [f"{hour}h" for hour in range(24)],
        [f"{hour:02}:00" for hour in range(1, 25)],
        [f"{hour % 24}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{(hour - 1) % 12 + 1} {'AP'[hour // 12]}M" for hour in range(24)],
        [f"{half // 2}:{half % 2 * 30:02}" for half in range(48)],
    ],
    ids=lambda headings: headings[-1],
)
def test_hours_across(text_file, headings):
    time = pd.date_range("2001-03-01", "2001-03-03", periods=2 * len(headings) + 1)[:-1]
    expected = pd.Series(np.add.outer([0, 1000], np.arange(len(headings))).ravel(), time)
    assert_reads(wr.read_flows(text_file(across(headings)), "m3/s"), expected)


@pytest.mark.parametrize(
    "text",
    [
        across(range(1, 25)),
        across([f"Q{k}" for k in range(1, 97)]),
        across([f"Week {k}" for k in range(1, 11)], "Year", (2001, 2002)),
        across([f"{hour}-{hour + 1}" for hour in range(24)]),
        across(["Q1", "Q2", "Q3", "Q4"], "Year", (2001, 2002)),
        across(["Jan-1", "Jan-2", "Jan-3"], "Year", (2001, 2002)),
        across(range(1, 37), "Year", (2001, 2002)),
    ],
    ids=lambda text: text[:12],
)
def test_numbered_columns_that_may_be_times_are_not_taken_for_sites(text_file, text):
    with pytest.raises(wr.BasinError, match="may be parts of each row's"):
        wr.read_flows(text_file(text), "m3/s")
    assert wr.read_flows(text_file(text), "m3/s", column=["B", "C"]).sizes["node"] == 2


def test_numbered_sites_are_still_sites(text_file):
    with pytest.warns(UserWarning, match="24 columns, from 'Tunti 1' on"):
        wr.read_flows(text_file(across([f"Tunti {k}" for k in range(1, 25)])), "m3/s")
    for text in (
        across([f"Site {k}" for k in range(1, 25)]),
        across(range(1, 25), labels=("2001-03-01", "2001-04-01")),
    ):
        assert wr.read_flows(text_file(text), "m3/s").sizes["node"] == 24


@pytest.mark.parametrize(
    "text",
    [
        ":Data 7 m3/s\n 2001-03-01 0:00:00 1 4\n3.5\n3.6\n3.7\n3.8\n:End",
        "2001-03-01,6\n3.5,3.6,3.7\n3.8,3.9,4.0",
        "Date,Flow\n2001-03-01,3.5\n,3.6\n,3.7\n,3.8",
        "2001-03-01 3\n1.5\n2.5\n3.5\n2001-04-01 2\n4.5\n5.5",
        "2001-03-01,3\n1.5,A\n2.5,A\n3.5,E",
    ],
)
def test_a_start_and_a_count_are_not_a_flow(text_file, text):
    with pytest.raises(wr.BasinError, match="have no date"):
        wr.read_flows(text_file(text), "m3/s")


def test_a_number_among_the_dates_draws_a_warning(text_file):
    with pytest.warns(UserWarning, match="line 4"):
        wr.read_flows(text_file("Date,Flow\n2001-03-01,1\n2001-03-02,2\n7.5"), "m3/s")


def test_day_numbers_of_a_1904_workbook(workbook):
    days = (datetime(2001, 3, 1) - datetime(1904, 1, 1)).days
    rows = [["Date", "Flow"], [days, 4], [days + 1, 5], [datetime(2001, 3, 3), 6]]
    path = workbook(lambda book: setattr(book, "epoch", CALENDAR_MAC_1904), Flows=rows)
    assert_reads(wr.read_flows(path, "m3/s"), pd.Series([4, 5, 6], pd.date_range("2001-03-01", periods=3)))


def test_day_numbers_of_a_1904_ods_file(tmp_path):
    def cell(value):
        if isinstance(value, str):
            return f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = (("Date", "Flow"), (35489, 4), (35490, 5))
    spaces = (
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "mac.ods", "w") as file:
        file.writestr(
            "content.xml",
            f'<office:body {" ".join(spaces)}><table:null-date table:date-value="1904-01-01"/><table:table>'
            + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
            + "</table:table></office:body>",
        )
    assert str(wr.read_flows(tmp_path / "mac.ods", "m3/s").time.values[0]).startswith("2001-03-01")


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        *(
            (f"Q [{unit}]", 1e-3)
            for unit in ("ls-1", "l s-1", "L·s⁻¹", "l/sn", "dm3/s", "л/с", "litri al secondo")
        ),
        *(
            (f"Q ({unit})", 1)
            for unit in ("mc/s", "mc/sec", "cbm/s", "m3/sn", "m3/dtk", "m³/giây", "m3 s -1")
        ),
        *(
            (f"Q ({unit})", 1)
            for unit in ("m<sup>3</sup>/s", "m^{3}/s", "cu.m./sec", "㎥/s", "م3/ث", "ลบ.ม./วินาที")
        ),
        *(
            (heading, 1)
            for heading in ("Расход, м³/с", "Расход воды (куб. м/сек)", "Q м3/c", "流量(立方米/秒)")
        ),
        *((heading, 1) for heading in ("流量（立方米每秒）", "流量(㎥/秒)", "유량(㎥/초)", "Portata mc/s")),
        ("Q_ls-1", 1e-3),
        ("Caudal (pies3/s)", 0.3048**3),
        ("Приток (тыс. м3/сут)", 1e3 / 86400),
        ("流量(万立方米/日)", 1e4 / 86400),
    ],
)
def test_units_in_other_spellings_and_scripts(text_file, heading, size):
    assert_allclose(
        wr.read_flows(text_file(f"Date;{heading}\n2001-03-01;4\n2001-03-02;5")), [4 * size, 5 * size]
    )


@pytest.mark.parametrize("heading", ["gg/mm/aaaa", "Data (gg/mm/aaaa)", "TT.MM.JJJJ", "Дата (дд.мм.гггг)"])
def test_a_heading_settles_the_order_of_day_and_month(text_file, heading):
    record = wr.read_flows(text_file(f"{heading};Q\n01/03/2001;4\n02/03/2001;5"), "m3/s")
    assert_reads(record, pd.Series([4, 5], pd.date_range("2001-03-01", periods=2)))


@pytest.mark.parametrize("style", ["{:>9.3f}", "{:>7.0f}", " {:<9.2f}"])
@pytest.mark.parametrize("seed", range(8))
def test_fixed_columns_with_blanks_and_numbers_that_touch(text_file, style, seed):
    random, width = np.random.default_rng(seed), len(style.format(0))
    flows = np.round(random.uniform(1, 900, (20, 3)))
    flows[2:][random.random((18, 3)) < 0.2] = np.nan
    flows[2:][random.random((18, 3)) < 0.2] = {9: 12345, 7: 1234567, 10: 1234}[width]
    lines = [
        f"200103{day:02}" + "".join(" " * width if np.isnan(q) else style.format(q) for q in row)
        for day, row in enumerate(flows, 1)
    ]
    assert_allclose(
        wr.read_flows(text_file("\n".join(["Date A B C", *map(str.rstrip, lines)])), "m3/s"), flows
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "DATE       FLOW  QUAL\n20010301   1.25     1\n20010302          170\n20010303   3.25     1",
            [1.25, np.nan, 3.25],
        ),
        (
            "Date         A     B\n20010301 111.51222.5\n20010302 333.51444.5",
            [[111.5, 1222.5], [333.5, 1444.5]],
        ),
        ("Date        Old   New\n2001-03-01  1.5\n2001-03-02        2.5", [[1.5, np.nan], [np.nan, 2.5]]),
    ],
)
def test_the_alignment_shows_which_value_a_row_lacks(text_file, text, expected):
    assert_allclose(wr.read_flows(text_file(text), "m3/s"), expected)


@pytest.mark.parametrize(
    "rows",
    [
        ("1 2", "3", "4 5"),
        ("1 2", "345", "4 5"),
        ("1   20", "300", "4000   5"),
        ("1 E  2  7", "3    4  8", "5 E  6  9"),
    ],
)
def test_without_alignment_a_short_row_is_refused(text_file, rows):
    lines = [f"2001-03-0{day} {row}" for day, row in enumerate(rows, 1)]
    with pytest.raises(wr.BasinError, match=r"line 3.*short"):
        wr.read_flows(text_file("\n".join(["date A B C" if "E" in rows[0] else "date A B", *lines])), "m3/s")


@pytest.mark.parametrize("heading", ["PowerRelease", "Power discharge", "TurbineFlow", "Spill"])
def test_the_water_through_a_dam_is_flow_whichever_way_it_goes(text_file, heading):
    record = wr.read_flows(
        text_file(f"Date,{heading},SpillwayRelease\n2001-03-01,7,1\n2001-03-02,8,2"), "m3/s"
    )
    assert_allclose(record, [[7, 1], [8, 2]])


@pytest.mark.parametrize("dates", ["Year,Month|2001,{}", "Date|2001-0{}-01"])
def test_a_long_table_by_reservoir_and_quantity(text_file, dates):
    heading, date = dates.split("|")
    quantities = {"Inflow,cms": 10, "Total Release,cms": 20, "Pool Elevation,m": 900}
    lines = [
        f"{date.format(month)},{lake},{quantity},{value + month + extra}"
        for month in (1, 2)
        for lake, extra in (("Tarn", 0), ("Mere", 100))
        for quantity, value in quantities.items()
    ]
    with pytest.warns(UserWarning, match="Pool Elevation"):
        record = wr.read_flows(text_file("\n".join([f"{heading},Which,What,In,MonthlyValue", *lines])))
    assert record.node.values.tolist() == [
        "Tarn Inflow",
        "Tarn Total Release",
        "Mere Inflow",
        "Mere Total Release",
    ]
    assert_allclose(record, [[11, 21, 111, 121], [12, 22, 112, 122]])


def test_a_repeated_date_names_the_labels_that_were_not_understood(text_file):
    with pytest.raises(wr.BasinError, match=r"column C \('Tulo' and 'Meno'\).*'parameter'"):
        wr.read_flows(text_file("Date,Site,Laji,Value\n2001-03-01,A,Tulo,1\n2001-03-01,A,Meno,2"), "m3/s")
