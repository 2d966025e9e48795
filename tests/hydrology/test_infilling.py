import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wrtoolkit as wr
from wrtoolkit.hydrology import fill_gaps, gaps


def test_gaps_lists_nan_and_dates_left_out(record):
    flows = record("2000-01-01", "2000-12-31", nodes=["a", "b"])
    assert gaps(flows).empty
    flows.loc["2000-02-27":"2000-03-02", "b"] = np.nan
    found = gaps(flows.drop_sel(time="2000-07-04"))
    assert found.astype({"start": str, "end": str}).values.tolist() == [
        ["a", "2000-07-04", "2000-07-04", 1],
        ["b", "2000-02-27", "2000-03-02", 5],
        ["b", "2000-07-04", "2000-07-04", 1],
    ]


@pytest.mark.parametrize(("freq", "days"), [("MS", 60), ("ME", 60), ("D", 2), ("6h", 0.5)])
def test_skipped_steps_are_found_and_filled_at_any_interval(record, freq, days):
    flows = record("2000-01-01", "2002-12-31", freq)
    holed = flows.drop_isel(time=[1, 2])
    assert gaps(holed).days.tolist() == [days]
    filled = fill_gaps(holed, "linear")
    assert gaps(filled).empty
    assert np.flatnonzero(filled.filled).tolist() == [1, 2]
    assert_allclose(filled[3:], flows[3:], rtol=0)


def test_linear_fills_only_short_inner_gaps(record):
    flows = record("2000-01-01", "2000-01-31", flow=lambda t: t.day)
    flows[[0, 4, 5, 10, 11, 12]] = np.nan
    with pytest.warns(UserWarning, match="nothing to go on for 1 missing"):
        filled = fill_gaps(flows, "linear", longest=2)
    assert_allclose(filled[3:7], [4, 5, 6, 7])
    assert np.flatnonzero(filled.isnull()).tolist() == [0, 10, 11, 12]
    assert int(flows.isnull().sum()) == 6


def test_seasonal_uses_that_month_of_other_years(record):
    flows = record("2000-01-01", "2002-12-01", "MS", lambda t: t.month * (t.year - 1999))
    assert float(fill_gaps(flows.drop_sel(time="2001-05-01"), "seasonal").sel(time="2001-05-01")) == 10


def test_neighbour_follows_the_site_that_is_alike_even_past_shared_extremes(record):
    flows = record("2000-01-01", "2000-12-31", nodes=["unlike", "like", "own"])
    flows[100:102, 1] = [1000, 0.001]
    flows[:, 2] = 0.3 * flows[:, 1].values
    holed = flows.copy()
    holed[90:150, 2] = np.nan
    assert_allclose(fill_gaps(holed, "neighbour"), flows)
    with pytest.warns(UserWarning, match="60 missing values at own"):
        fill_gaps(holed.drop_sel(node="like"), "neighbour")


def test_neighbour_recovers_a_hidden_decade_of_the_colorado(colorado):
    totals = wr.hydrology.total_flows(*colorado).sel(node=["Cameo", "Glenwood", "Virgin"])
    hidden = (totals.node == "Cameo") & (totals.time.dt.year // 10 == 195)
    errors = {
        method: float(((fill_gaps(totals.where(~hidden), method) - totals) ** 2).sum())
        for method in ("neighbour", "seasonal")
    }
    assert errors["neighbour"] < errors["seasonal"] / 10


def test_a_filled_record_saves(record, tmp_path):
    filled = fill_gaps(record("2000-01-01", "2000-03-01").drop_isel(time=5), "linear")
    filled.to_netcdf(tmp_path / "filled.nc")
    xr.testing.assert_equal(xr.load_dataarray(tmp_path / "filled.nc"), filled)


@pytest.mark.parametrize(
    ("method", "longest", "message"),
    [("zero", None, "Use 'linear'"), ("linear", -1, "number of days"), ("neighbour", None, "several sites")],
)
def test_bad_requests(method, longest, message):
    with pytest.raises(wr.BasinError, match=message):
        fill_gaps(pd.Series([1, np.nan, 3], pd.date_range("2000", periods=3)), method, longest=longest)
