import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wrtoolkit as wr
from wrtoolkit.hydrology import (
    by_year,
    flow_statistics,
    mean_year,
    rotations,
    set_curve,
    set_inflow,
    synthetic_traces,
)


@pytest.fixture
def gauges(record):
    return record("1990-01-01", "1999-12-31", nodes=["c", "a", "b"])


def test_a_mean_year_merges_into_a_basin_as_it_is(river, gauges):
    mean = mean_year(gauges)
    assert_allclose(wr.validate(river.assign(mean)).inflow, mean.inflow.sortby("node"))


def test_a_water_year_keeps_its_order_and_other_inputs_follow_by_month(river, gauges):
    river["min_flow"] = river.period / 100
    river["period"] = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
    flows = by_year(gauges, year_start="Oct")
    basin = wr.validate(set_inflow(river, flows))
    assert list(basin.period) == [10, 11, 12, *range(1, 10)]
    assert_allclose(basin.min_flow.sel(node="a").squeeze(), basin.period / 100)
    assert_allclose(basin.inflow, flows.inflow.sortby("node"))
    assert_allclose(basin.duration, flows.duration)


def test_one_gauge_changes_one_node(river, gauges):
    river.inflow.attrs["units"] = "L/s"
    flows = by_year(gauges.sel(node="b", drop=True))
    basin = wr.validate(set_inflow(river, flows, node="b"))
    assert_allclose(basin.inflow.sel(node="b"), flows.inflow)
    assert_allclose(basin.inflow.sel(node=["a", "c"]), 0.001)
    assert (river.inflow == 1).all()


def test_a_basin_moves_between_traces_years_and_seasons(river, gauges):
    basin = wr.validate(set_inflow(river, synthetic_traces(gauges, 2, 3)))
    basin = wr.validate(set_inflow(basin, synthetic_traces(gauges, 4, 5)))
    assert basin.inflow.shape == (4, 3, 5, 12)
    basin = wr.validate(set_inflow(basin, mean_year(gauges, {"wet": 120, "dry": 245})))
    assert basin.inflow.dims == ("node", "period")
    assert not {"trace", "year"} & set(basin.dims)
    assert_allclose(basin.reach_loss.sel(node="a"), 0.1)


def test_inputs_that_cannot_follow_new_periods_are_named(river, gauges):
    seasons = mean_year(gauges, [120, 245])
    with pytest.raises(wr.BasinError, match="gives min_flow for period 1, 2, 3"):
        set_inflow(river.assign(min_flow=("period", np.arange(12))), seasons)
    with pytest.warns(UserWarning, match="each period: storage_loss"):
        set_inflow(river.assign(storage_loss=0.01), seasons)


def test_bad_requests(river, gauges):
    mean = mean_year(gauges)
    with pytest.raises(wr.BasinError, match="mean_year or by_year first"):
        set_inflow(river, gauges)
    with pytest.raises(wr.BasinError, match="no node x; its nodes are a, b and c"):
        set_inflow(river, mean.assign_coords(node=["a", "b", "x"]))
    with pytest.raises(wr.BasinError, match="Say which node"):
        set_inflow(river, mean.isel(node=0, drop=True))
    with pytest.raises(wr.BasinError, match="cover several"):
        set_inflow(river, mean, node="a")


def assumed_nodes(basin, folder, table):
    """The nodes that a written table marks."""
    rows = pd.read_csv(wr.write_basin(basin, folder) / f"{table}.csv", dtype=str)
    return set(rows.node[rows.assumed.notna()])


def test_only_the_flows_that_are_replaced_stop_being_assumed(gauges, tmp_path):
    basin = wr.example("carrenleufu")
    own = mean_year(gauges.sel(node="a", drop=True), [120, 245])
    assert assumed_nodes(basin, tmp_path / "before", "inflow") == set("12346")
    assert assumed_nodes(set_inflow(basin, own, node=2), tmp_path / "one", "inflow") == set("1346")
    basin.inflow.attrs["assumed"] = "all"
    assert assumed_nodes(set_inflow(basin, own, node=2), tmp_path / "all", "inflow") == set("13456")
    everywhere = own.assign(inflow=own.inflow.expand_dims(node=basin.node.values))
    assert "assumed" not in set_inflow(basin, everywhere).inflow.attrs


def test_only_the_curve_that_is_replaced_stops_being_assumed(tmp_path):
    basin = wr.example("carrenleufu")
    own = xr.Dataset({"curve_volume": ("point", [0.0, 500.0]), "curve_level": ("point", [700.0, 760.0])})
    assert assumed_nodes(basin, tmp_path / "before", "storage_curve") == set("1236")
    assert assumed_nodes(set_curve(basin, own, node=3), tmp_path / "after", "storage_curve") == set("126")


BY_MONTH = xr.DataArray(np.linspace(0.7, 1.2, 12), {"period": np.arange(1, 13)})


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_factor_by_month_gives_one_basin_from_either_side(river, gauges):
    basin = set_inflow(river, by_year(gauges, year_start=10))
    sorted_by_xarray = BY_MONTH * basin.inflow
    assert sorted_by_xarray.period[0] == 1
    expected = basin.assign(inflow=basin.inflow * BY_MONTH)
    xr.testing.assert_equal(set_inflow(basin, sorted_by_xarray), expected)
    assert set_inflow(river, sorted_by_xarray).period[0] == 10
    assert set_inflow(basin, by_year(gauges, years=(1991, 1999))).period[0] == 1


def test_without_a_record_of_the_order_the_basins_holds_with_a_warning(river, gauges):
    basin = set_inflow(river, by_year(gauges, year_start=10)).drop_attrs()
    with pytest.warns(UserWarning, match="taken to start with period 10"):
        xr.testing.assert_equal(set_inflow(basin, BY_MONTH * basin.inflow).inflow, basin.inflow * BY_MONTH)


def test_named_seasons_keep_their_order_too(river, gauges):
    basin = set_inflow(river, by_year(gauges, {"wet": "1 Nov", "dry": "1 Mar"}))
    factor = xr.DataArray([0.5, 0.9], {"period": ["dry", "wet"]})
    xr.testing.assert_equal(set_inflow(basin, factor * basin.inflow).inflow, basin.inflow * factor)
    assert set_inflow(basin, factor * mean_year(basin).inflow).period.values.tolist() == ["wet", "dry"]
    assert set_inflow(basin, mean_year(gauges, {"dry": "1 Mar", "wet": "1 Nov"})).period[0] == "dry"


def test_a_basin_that_a_merge_has_sorted_is_put_back(river, gauges):
    basin = set_inflow(river, by_year(gauges, year_start=10)).assign(min_flow=BY_MONTH)
    merged = xr.merge([BY_MONTH.rename("min_flow"), basin.drop_vars("min_flow")], join="outer")
    assert merged.period[0] == 1
    xr.testing.assert_equal(set_inflow(merged, merged), basin)


def test_months_that_were_numbered_afresh_are_left_alone(river, gauges):
    flows = by_year(gauges, year_start=10).assign_coords(period=np.arange(1, 13))
    assert_allclose(set_inflow(river, flows).inflow, flows.inflow.sortby("node"))


@pytest.mark.filterwarnings("ignore:A record of")
@pytest.mark.parametrize("function", [flow_statistics, rotations, lambda flows: synthetic_traces(flows, 2)])
def test_all_that_depends_on_the_order_restores_it(gauges, function):
    flows = by_year(gauges, year_start=10).inflow
    with pytest.warns(UserWarning, match="put back as their years run, from 10"):
        found = function(BY_MONTH * flows)
    xr.testing.assert_allclose(found, function(flows * BY_MONTH))


def test_rotations_start_in_each_year_and_wrap_round(river, gauges):
    basin = set_inflow(river, by_year(gauges, year_start=10, years=(1991, 1993)))
    basin["min_flow"] = xr.DataArray([0.1, 0.2, 0.3], {"year": basin.year})
    basin["withdrawal"] = basin.inflow.isel(node=[2, 0, 1]) / 9
    turned = set_inflow(basin, rotations(basin))
    assert turned.trace.values.tolist() == [1991, 1992, 1993] and turned.year.values.tolist() == [1, 2, 3]
    assert turned.period[0] == 10
    for name in ("inflow", "duration", "min_flow", "withdrawal"):
        assert_allclose(turned[name].sel(trace=1992), basin[name].sel(year=[1992, 1993, 1991]))
    assert wr.validate(turned).inflow.shape == (3, 3, 3, 12)
    assert_allclose(mean_year(turned).inflow, mean_year(basin).inflow)
    assert rotations(gauges).inflow.shape == (10, 3, 10, 12)


def test_rotations_need_one_whole_record(gauges):
    for flows, message in (
        (mean_year(gauges), "mean year has no other year"),
        (rotations(gauges), "already have traces"),
        (gauges.where(gauges.time != gauges.time[40]), "fill_gaps"),
    ):
        with pytest.raises(wr.BasinError, match=message):
            rotations(flows)
