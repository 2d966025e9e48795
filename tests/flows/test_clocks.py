"""Which day a stamp belongs to: 24:00, UTC, counted years, and the calendars of climate models."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = pd.date_range("2001-01-25", periods=12)
MONTHS = pd.date_range("2000-10", periods=14, freq="MS")


@pytest.fixture
def read(text_file):
    def read(stamps, headings="Date,Flow", by=",", **options):
        lines = [f"{stamp}{by}{k + 100}" for k, stamp in enumerate(stamps)]
        return wr.read_flows(text_file("\n".join([headings, *lines])), "m3/s", **options)

    return read


def assert_dated(record, starts):
    assert (record.time == starts).all()
    assert_allclose(record, 100 + np.arange(len(starts)))


@pytest.mark.parametrize(
    ("spelling", "headings", "by"),
    [
        ("%Y-%m-%d 24:00", "Date,Flow", ","),
        ("%Y-%m-%dT24:00:00Z", "Date,Flow", ","),
        ("%d%b%Y 2400", "Date,Flow", ","),
        ("%Y-%m-%d 2400", "", ","),
        ("%Y-%m-%d 24", "Date,Flow", ","),
        ("%d %b %y, 24:00", "Date;Flow", ";"),
        ("%Y%m%d/2400", "", " "),
        ("%d%b%Y 2400", "Date Flow", " "),
        ("%d.%m.%Y;24:00", "Datum;Zeit;Abfluss", ";"),
        ("%Y,%m,%d,24", "year,month,day,hour,flow", ","),
    ],
)
def test_midnight_closes_its_day_and_month(read, spelling, headings, by):
    assert_dated(read(DAYS.strftime(spelling), headings, by), DAYS)
    assert_dated(read((MONTHS + pd.offsets.MonthEnd()).strftime(spelling), headings, by), MONTHS)


def test_hours_up_to_24_stay_in_their_day(read):
    record = read([f"2001-01-{day} {hour}:00" for day in (30, 31) for hour in range(1, 25)])
    assert_dated(record, pd.date_range("2001-01-30", periods=48, freq="h"))


def test_a_sheets_own_24_hours(workbook):
    rows = [
        [day, timedelta(hours=6 * part), 100 + 4 * k + part - 1]
        for k, day in enumerate(DAYS[:2])
        for part in (1, 2, 3, 4)
    ]
    record = wr.read_flows(workbook(S=[["Date", "Time", "Flow (m3/s)"], *rows]))
    assert_dated(record, pd.date_range(DAYS[0], periods=8, freq="6h"))


@pytest.mark.parametrize(
    "zone", ["Europe/Zurich", "Europe/London", "Asia/Kolkata", "Australia/Sydney", "Pacific/Auckland"]
)
@pytest.mark.parametrize("starts", [pd.date_range("2001-03-10", periods=30), MONTHS], ids=["days", "months"])
def test_local_midnight_in_utc(read, zone, starts):
    stamps = starts.tz_localize(zone).tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert_dated(read(stamps, timezone=zone), starts)
    with pytest.warns(UserWarning, match="local midnight.*timezone="):
        assert_dated(read(stamps), starts)


def test_utc_that_only_a_heading_or_summer_time_shows(read):
    stamps = MONTHS.tz_localize("Europe/Madrid").tz_convert(None)
    for given, headings, starts in (
        (stamps, "Date,Flow", MONTHS),
        (DAYS - pd.Timedelta("9h"), "Date (UTC),Flow", DAYS),
    ):
        with pytest.warns(UserWarning, match="local midnight"):
            assert_dated(read(given, headings), starts)


@pytest.mark.parametrize("clock", ["07:00Z", "12:00Z", "23:59Z", "18:00", "23:00"])
def test_other_daily_stamps_keep_their_day(read, clock):
    assert_dated(read(DAYS.strftime(f"%Y-%m-%d {clock}")), DAYS)


def test_a_time_zone(read):
    assert_dated(read(DAYS.strftime("%Y-%m-%d 18:00Z"), timezone="UTC"), DAYS)
    hours = pd.date_range("2001-10-27 20:00", periods=12, freq="h")
    assert_dated(read(hours, timezone="Europe/Zurich"), hours + pd.Timedelta("1h"))
    assert_dated(read(hours, timezone="-03:00"), hours - pd.Timedelta("3h"))
    with pytest.raises(wr.BasinError, match="timezone='Mars'"):
        read(hours, timezone="Mars")


@pytest.mark.parametrize(
    ("spelling", "headings"), [("{},{}", "year,month,flow"), ("{:04}-{:02}-01", "date,flow")]
)
def test_counted_years(read, spelling, headings):
    with pytest.warns(UserWarning, match="1 to 120"):
        record = read(
            [spelling.format(year, month) for year in range(1, 121) for month in range(1, 13)], headings
        )
    table = wr.hydrology.by_year(record)
    assert table.year.values.tolist() == list(range(1, 121))
    assert_allclose(table.inflow.values.ravel(), 100 + np.arange(1440))


def test_months_that_a_spreadsheet_took_for_days(read, workbook):
    with pytest.raises(wr.BasinError, match=r"cell A4.*turned Jan-01"):
        read(["Nov-00", "Dec-00", "1-Jan", "1-Feb"])
    with pytest.raises(wr.BasinError, match=r"cell A2.*turned Dec-31"):
        read(["31-Dec", "Jan-32", "Feb-32"])
    months = [datetime(2000, month, 1) for month in range(1, 13)] + [
        datetime(2024, m, d) for d in (1, 2) for m in range(1, 13)
    ]
    with pytest.raises(wr.BasinError, match="a spreadsheet has probably turned"):
        wr.read_flows(workbook(S=[["Month", "Flow (m3/s)"], *([month, 1] for month in months)]))


def model_run(calendar, step):
    time = xr.date_range("2071-01-01", "2078-01-01", freq=step, calendar=calendar, use_cftime=True)[:-1]
    values = np.random.default_rng(0).uniform(1, 9, (len(time), 2)).round(2)
    return xr.DataArray(
        values, {"time": time, "station": ["Upper", "Lower"]}, name="dis", attrs={"units": "m3 s-1"}
    )


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "all_leap", "julian", "standard"])
@pytest.mark.parametrize("step", ["MS", "D", "12h"])
def test_a_models_calendar_keeps_each_months_mean(tmp_path, calendar, step):
    run = model_run(calendar, step)
    run.to_netcdf(tmp_path / "run.nc")
    expected = (
        run.values.T @ (months := pd.get_dummies(run.time.dt.strftime("%Y%m").values).values) / months.sum(0)
    )
    for record in (wr.read_flows(tmp_path / "run.nc"), run.rename(station="node")):
        table = wr.hydrology.by_year(record)
        assert table.node.values.tolist() == ["Upper", "Lower"]
        assert_allclose(table.inflow.values.reshape(2, -1), expected)
        assert table.duration.sel(year=2072).sum() == 366
        assert wr.hydrology.gaps(record).empty


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_models_calendar_in_a_text_file(text_file, calendar):
    run = model_run(calendar, "D").isel(station=0, drop=True)
    path = text_file(
        "\n".join(f"{t.strftime('%Y-%m-%d')},{v}" for t, v in zip(run.time.values, run.values, strict=True))
    )
    with pytest.warns(UserWarning, match=f"calendar='{calendar}'"):
        guessed = wr.read_flows(path, "m3/s")
    assert_allclose(guessed, wr.read_flows(path, "m3/s", calendar=calendar))
    assert_allclose(wr.hydrology.by_year(guessed).inflow, wr.hydrology.by_year(run).inflow)
    assert guessed.sel(time="2075-06-17") == run.sel(time="2075-06-17").item()


def test_a_gap_in_a_models_month_stays_a_gap():
    run = model_run("360_day", "D").isel(station=0, drop=True)
    run[40] = np.nan
    assert str(wr.hydrology.gaps(run).start.item())[:7] == "2071-02"
    assert wr.hydrology.fill_gaps(run, "linear").notnull().all()


def test_a_record_in_memory_at_local_midnight():
    record = pd.Series(np.arange(14.0), MONTHS.tz_localize("Europe/Zurich").tz_convert("UTC"))
    with pytest.warns(UserWarning, match="local midnight"):
        assert_allclose(wr.hydrology.by_year(record, year_start=10).inflow[0], range(12))
