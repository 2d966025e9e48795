"""Dates, steps, units and gaps of a record, and what is asked for and never guessed."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import wrtoolkit as wr

NAN = np.nan


@pytest.fixture
def read(text_file):
    def read(dates, values=None, units="m3/s", heading="flow", **options):
        values = range(1, len(dates) + 1) if values is None else values
        lines = [f"date;{heading}", *(f"{date};{value}" for date, value in zip(dates, values, strict=True))]
        return wr.read_flows(text_file("\n".join(lines)), units, **options)

    return read


def daily(count):
    return pd.date_range("2001-03-01", periods=count).strftime("%Y-%m-%d")


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y.%m.%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%d-%m-%y",
            "%m/%d/%y",
        ),
        *(
            "%y/%m/%d",
            "%d-%b-%y",
            "%d%b%Y",
            "%d %B %Y",
            "%B %d, %Y",
            "%a, %d %b %Y",
            "%Y年%m月%d日",
            "%d. %m. %Y",
        ),
        *("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00+05:30", "%m/%d/%Y 12:00:00 AM", "%d/%m/%Y 9:00 a. m."),
    ],
)
def test_spellings_of_a_day(read, spelling):
    dates = pd.date_range("1999-12-01", "2000-03-05")
    record = read([date.strftime(spelling) for date in dates])
    assert (record.time == dates).all()
    assert_allclose(record, range(1, len(dates) + 1))


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m", "%m/%Y", "%Y%m", "%b-%y", "%B %Y", "%YM%m", "%d/%m/%Y", "%m/%d/%y", "%Y-%m-15", "end"],
)
def test_spellings_of_a_month(read, spelling):
    months = pd.date_range("1998-10", periods=30, freq="MS")
    ends = (months + pd.offsets.MonthEnd()).strftime("%Y-%m-%d")
    record = read(ends if spelling == "end" else months.strftime(spelling))
    assert record.attrs["step"] == "month"
    assert (record.time == months).all()


@pytest.mark.parametrize(
    "dates",
    [
        ["01/02/2001", "02/02/2001", "03/02/2001"],
        [f"01/{month:02}/2001" for month in range(1, 13)],
        ["01/02/2001", "03/04/2001", "05/06/2002"],
    ],
)
def test_an_order_that_cannot_be_told_is_asked_for(read, dates):
    with pytest.raises(wr.BasinError, match=r"line \d.*dayfirst=True"):
        read(dates)
    for dayfirst in (True, False):
        found = read(dates, dayfirst=dayfirst).dropna("time").time
        assert (found.dt.month == pd.to_datetime(dates, dayfirst=dayfirst).sort_values().month).all()


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (["13/01/2001", "14/01/2001", "01/15/2001"], {}, "cell A4.*day/month/year"),
        (["13/01/2001", "14/01/2001"], {"dayfirst": False}, "cell A2.*dayfirst=False"),
        (["2001-02-28", "2001-02-30", "2001-03-01"], {}, "cell A3.*no such date"),
        (["2001-02-27", "yesterday", "2001-03-01"], {}, "cell A3.*'yesterday' is not a date"),
        (["2001-02-27", "", "2001-03-01"], {}, "cell A3.*lacks a date"),
        (["2001-O2-27", "2001-02-28", "2001-03-01"], {}, "cell A2"),
        (["2001-02-27", "2001-02-28", "2001-03-O1"], {}, "cell A4"),
    ],
)
def test_a_bad_date_names_its_cell(read, dates, options, message):
    with pytest.raises(wr.BasinError, match=message):
        read(dates, **options)


def test_two_digit_years_over_more_than_a_century(read):
    months = pd.date_range("1905-10", "2020-09", freq="MS")
    assert (read(months.strftime("%b-%y")).time == months).all()
    assert read(["Jan-21", "Feb-21"], last_year=1999).time.dt.year.values.tolist() == [1921, 1921]


def test_a_decimal_mark_that_cannot_be_told_is_asked_for(read):
    with pytest.raises(wr.BasinError, match=r"cell B2.*decimal="):
        read(daily(2), ["1,234", "2,345"])
    assert_allclose(read(daily(2), ["1,234", "2,345"], decimal="."), [1234, 2345])
    assert_allclose(read(daily(2), ["1,234", "2,345"], decimal=","), [1.234, 2.345])
    assert_allclose(read(daily(2), ["1,234", "2,3"]), [1.234, 2.3])
    assert_allclose(read(daily(2), ["1.234", "2,3"]), [1234, 2.3])
    assert_allclose(read(daily(3), ["1,234", "950", "1,200"]), [1234, 950, 1200])


def test_a_comma_that_splits_a_number_is_noticed(text_file):
    with pytest.raises(wr.BasinError, match=r"cell C3.*no heading"):
        wr.read_flows(text_file("date,flow\n2001-03-01,950\n2001-03-02,1,200\n"), "m3/s")


def test_a_mistyped_number_is_not_a_gap(read):
    with pytest.raises(wr.BasinError, match=r"cell B3.*'1O5'"):
        read(daily(2), [1, "1O5"])
    assert_allclose(read(daily(2), [1, "1O5"], missing="1O5"), [1, NAN])


@pytest.mark.parametrize(
    "gap", ["Eqp", "Ice", "***", "-", "NA", "-999", "-9999,0", "-99.9", "-999999", "99999", "1e30"]
)
def test_gaps(read, gap):
    assert_allclose(read(daily(4), [0, gap, -2, 5]), [0, NAN, -2, 5])


def test_negative_local_inflows_are_values(read):
    flows = [-1200, -999, -640, 300, -99, -2500, -1]
    assert_allclose(read(daily(7), flows), flows)
    assert read(daily(7), flows, missing=-999).isnull().values.tolist() == [flow == -999 for flow in flows]


def test_an_unusual_sentinel_is_pointed_out(read):
    with pytest.warns(UserWarning, match=r"missing=\[-1\]"):
        read(daily(5), [3, -1, -1, -1, 4])


def test_different_flows_for_one_date(read):
    dates = ["2001-03-01", "2001-03-02", "2001-03-01"]
    with pytest.raises(wr.BasinError, match=r"cell B4.*cell B2.*repeated="):
        read(dates)
    assert [read(dates, repeated=way).values[0] for way in ("first", "last", "mean")] == [1, 3, 2]


@pytest.mark.parametrize(
    ("heading", "size"),
    [
        *(
            ("Q (m³/s)", 1),
            ("Q (mÂ³/s)", 1),
            ("q_m3_s", 1),
            ("Flow, cubic metres per second", 1),
            ("CUMECS", 1),
        ),
        *(("Q [L/s]", 1e-3), ("Flow (1000 cfs)", 28.316846592), ("Flow (ft3/s x 1000)", 28.316846592)),
        *(("Flow (ML/d)", 1 / 86.4), ("Q (m3/h)", 1 / 3600), ("Inflow (Mm3/day)", 1e6 / 86400)),
        ("Inflow (10^6 m3/day)", 1e6 / 86400),
    ],
)
def test_units_in_a_heading(read, heading, size):
    assert_allclose(read(daily(2), units=None, heading=heading), [size, 2 * size])


@pytest.mark.parametrize("units", ["hm3/month", "hm3", "1e6 m**3/month", "MCM per month"])
def test_a_volume_is_spread_over_its_own_month(read, units):
    record = read(["2000-01", "2000-02", "2000-04"], [1, 1, 1], units)
    assert_allclose(record, 1e6 / 86400 / np.array([31, 29, NAN, 30]))


@pytest.mark.parametrize(
    ("heading", "units", "message"),
    [
        ("flow", None, "names no unit"),
        ("flow in thousands (cfs)", None, "not understood"),
        ("flow_af", None, "af/month"),
        ("flow (cfs)", "m3/s", "'cfs', but units='m3/s'"),
        ("flow", "metres", "not a unit of flow"),
    ],
)
def test_units_that_are_missing_or_wrong(read, heading, units, message):
    with pytest.raises(wr.BasinError, match=message):
        read(daily(2), units=units, heading=heading)


def test_years(text_file):
    record = wr.read_flows(text_file("Year,Volume\n1999,1\n2000,1\n2002,1\n"), "km3/year")
    assert record.attrs["step"] == "year"
    assert_allclose(record, 1e9 / 86400 / np.array([365, 366, NAN, 365]))


def test_hours_with_a_gap(read):
    record = read([f"2001-03-01 {hour}:00" for hour in (22, 23, 24)] + ["2001-03-02 02:00"])
    assert record.attrs["step"] == "hour"
    assert_allclose(record, [1, 2, 3, NAN, 4])


def test_a_logger_that_changed_its_interval(read):
    hours = pd.date_range("2001-03-01", periods=48, freq="h")
    quarters = pd.date_range("2001-03-03", periods=96, freq="15min")
    record = read(hours.append(quarters), [1] * 48 + [1, 2, 3, 4] * 24)
    assert record.attrs["step"] == "hour"
    assert_allclose(record, [1] * 48 + [2.5] * 24)


def test_the_hour_that_summer_time_repeats(text_file):
    rows = ["00:00\tEDT\t1", "01:00\tEDT\t2", "01:00\tEST\t3", "02:00\tEST\t4"]
    text = "\n".join(["datetime\ttz_cd\t1_30208", *(f"2020-11-01 {row}" for row in rows)])
    assert_allclose(wr.read_flows(text_file(text)), [1, 2, 3, 4])


def test_an_axis_past_the_limit_is_refused(read):
    with pytest.raises(wr.BasinError, match=r"too large.*1001-03-01"):
        read(["1001-03-01 00:00", *(f"2001-03-01 00:0{minute}" for minute in range(5))])


def test_choosing_columns(text_file):
    path = text_file("date,Upper,Lower (cfs),Third\n2001-03-01,1,2,3\n2001-03-02,4,5,6")
    assert_allclose(wr.read_flows(path, column="lower"), np.array([2, 5]) * 0.3048**3)
    assert wr.read_flows(path, "m3/s", column=["Third", "B"]).node.values.tolist() == ["Third", "Upper"]
    with pytest.raises(wr.BasinError, match=r"no column 'Fourth'.*'Upper'"):
        wr.read_flows(path, column="Fourth")


def test_sheets(workbook):
    def sheet(flow):
        return [["Date", "Flow (m3/s)"], [datetime(2001, 3, 1), flow], [datetime(2001, 3, 2), 2.5]]

    assert_allclose(wr.read_flows(workbook(About=[["Made up"]], Flows=sheet(1))), [1, 2.5])
    path = workbook(Upper=sheet(1), Lower=sheet(7))
    with pytest.raises(wr.BasinError, match="sheet='Upper'"):
        wr.read_flows(path)
    assert_allclose(wr.read_flows(path, sheet="lower"), [7, 2.5])
    with pytest.raises(wr.BasinError, match=r"sheet 'Flows', cell B2.*formula"):
        wr.read_flows(workbook(Flows=sheet("=B3*2")))


def test_dates_that_excel_half_converted(workbook):
    rows = [["Date", "Flow"], [datetime(2001, 11, 3), 1], [datetime(2001, 12, 3), 2], ["13/03/2001", 3]]
    with pytest.raises(wr.BasinError, match="swapped"):
        wr.read_flows(workbook(Flows=rows), "m3/s")


@pytest.mark.parametrize("seed", range(40))
def test_any_way_of_saving_a_record_reads_the_same(tmp_path, seed):
    random = np.random.default_rng(seed)
    times = pd.date_range("1987-01-01", periods=60, freq=random.choice(["D", "MS", "6h"]))
    table = pd.DataFrame(random.normal(500, 700, (60, 3)).round(2), times, ["0938", "Río Añil", "a, b"])
    table = table.mask(random.random(table.shape) < 0.1).rename_axis("Date")
    saved = table.reset_index()
    if seed % 2:
        saved = saved.melt("Date", var_name="Station", value_name="Flow")
    separator = random.choice(list(",;\t|"))
    text = saved.sample(frac=1, random_state=seed).to_csv(
        index=False,
        sep=separator,
        decimal=random.choice([".", ","]),
        na_rep=random.choice(["", "NA", "-99999"]),
        date_format=random.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]) + " %H:%M",
        lineterminator=random.choice(["\n", "\r\n", "\r"]),
    )
    text = random.choice(["", "Gauges, upper basin; 1987\n\n", f"sep={separator}\n"]) + text
    (tmp_path / "flows").write_bytes(
        text.encode(random.choice(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )
    record = wr.read_flows(tmp_path / "flows", "m3/s")
    assert (record.time == times).all()
    assert_allclose(record.sel(node=list(table)), table)


def test_a_mark_that_also_groups_thousands_is_asked_for(read):
    with pytest.raises(wr.BasinError, match="disagree"):
        read(daily(5), ["1,200", "1,350", "2,470", "866", "914,1"])
    with pytest.raises(wr.BasinError, match="decimal="):
        read(daily(3), ["12.340", "-999", "11.225"])


def test_a_site_named_like_a_quantity_is_pointed_out(text_file):
    with pytest.warns(UserWarning, match="'Price'"):
        wr.read_flows(text_file("date,Green,Price\n2001-03-01,1,2\n2001-03-02,3,4"), "m3/s")


def test_a_gauge_number_is_not_a_power_of_ten(read):
    assert_allclose(read(daily(2), heading="Q_103_m3s"), [1, 2])
    assert_allclose(read(daily(2), units=None, heading="Q (10³ m³/s)"), [1e3, 2e3])


def test_a_bound_is_a_gap_with_a_warning(read):
    with pytest.warns(UserWarning, match=r"missing=\['<0,1'\]"):
        assert_allclose(read(daily(3), [1, "<0,1", 3]), [1, NAN, 3])
