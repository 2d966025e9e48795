"""Basins with stages, users, markets and a duty for each crop."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import wrtoolkit as wr
from wrtoolkit import hydrology

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DRYING = xr.DataArray([1, 0.8, 0.5], {"stage": [1, 6, 16]})


@pytest.fixture
def years(record):
    return hydrology.by_year(record("1990-01-01", "2001-12-31", nodes=["a", "b", "c"]))


@pytest.fixture
def present(river, years):
    return hydrology.set_inflow(river, years)


@pytest.fixture
def basin(present):
    by_year = xr.ones_like(present.duration) * (present.year - 1989)
    return present.assign(
        inflow=present.inflow * DRYING,
        withdrawal=by_year * xr.DataArray([0.01, 0.02], {"user": ["town", "mine"]}) / DRYING,
        irrigation_duty=by_year * xr.DataArray([0.1, 0.2], {"crop": ["rice", "maize"]}),
        market_price=by_year * xr.DataArray([10.0, 20], {"market": ["base", "peak"]}),
    ).pipe(
        lambda b: b.assign(
            {name: b[name].drop_attrs() for name in ("withdrawal", "irrigation_duty", "market_price")}
        )
    )


def test_the_mean_year_keeps_each_stage_user_crop_and_market(basin):
    mean = hydrology.mean_year(basin)
    for name in ("inflow", "withdrawal", "irrigation_duty"):
        volume = (basin[name] * basin.duration).mean("year")
        xr.testing.assert_allclose((mean[name] * mean.duration).transpose(*volume.dims), volume)
    assert_allclose(mean.market_price.sel(market="peak"), 130)
    assert set(wr.validate(mean).withdrawal.dims) >= {"stage", "user"}


@pytest.mark.parametrize(
    "function",
    [
        lambda basin: hydrology.total_flows(basin).inflow,
        lambda basin: hydrology.flow_duration(basin, [0.5, 0.9]),
        lambda basin: hydrology.flow_statistics(basin).std_flow,
        lambda basin: hydrology.synthetic_traces(basin, 2, 3).inflow,
    ],
)
def test_a_drier_stage_scales_the_answer(basin, present, function):
    staged = function(basin)
    assert_allclose(staged, (function(present) * DRYING).transpose(*staged.dims), rtol=1e-3)
    assert "stage" not in function(basin.assign(inflow=present.inflow)).dims


def test_traces_by_stage_go_back_into_their_basin(basin):
    traces = hydrology.synthetic_traces(basin, 2, 3)
    with pytest.raises(wr.BasinError, match=r"in mean_year\(basin\)"):
        hydrology.set_inflow(basin, traces)
    placed = wr.validate(hydrology.set_inflow(hydrology.mean_year(basin), traces))
    assert dict(placed.inflow.sizes) == {"stage": 3, "trace": 2, "node": 3, "year": 3, "period": 12}


def test_flows_hold_from_their_stage_on(basin, years):
    site = years.sel(node="b", drop=True)
    later = site.assign(inflow=site.inflow * xr.DataArray([2, 3], {"stage": [1, 16]}))
    placed = hydrology.set_inflow(basin, later, node="b")
    assert_allclose((placed.inflow.sel(node="b") / site.inflow).mean(["year", "period"]), [2, 2, 3])
    xr.testing.assert_allclose(
        placed.inflow.sel(node="a"), basin.inflow.sel(node="a").transpose("stage", ...)
    )
    xr.testing.assert_equal(placed.withdrawal, basin.withdrawal)
    with pytest.raises(wr.BasinError, match="years 1 and 9, but"):
        hydrology.set_inflow(basin, later.assign_coords(stage=[1, 9]), node="b")
    with pytest.warns(UserWarning, match="hold in all"):
        assert hydrology.set_inflow(basin, years).stage.values.tolist() == [1, 6, 16]


def test_a_loss_that_grows_with_the_stages(present, years):
    network = present.assign(reach_loss=1 - DRYING)
    local = hydrology.local_inflows(years, network)
    totals = hydrology.total_flows(hydrology.set_inflow(network, local)).inflow
    assert_allclose(totals, years.inflow.broadcast_like(DRYING).transpose(*totals.dims))


def test_the_dependable_ratio_of_each_stage(basin, present):
    ratio = hydrology.dependable_ratio(present, 0.9)
    assert_allclose(hydrology.dependable_ratio(basin, 0.9), ratio.broadcast_like(DRYING))
    # The plant comes into service in year 4, within the first stage.
    turbined = xr.DataArray([0, 1e4, 1e4, 2e4], {"stage": [1, 4, 6, 16]})
    steady = hydrology.dependable_ratio(present, 0.9, turbine_flow=1e4)
    staged = hydrology.dependable_ratio(basin, 0.9, turbine_flow=turbined)
    assert_allclose(staged, (DRYING / [1, 1, 2]) * steady)


def test_market_demand_is_an_amount_for_each_period(river, years):
    demand = xr.DataArray([5.0], {"market": ["grid"]})
    seasons = hydrology.mean_year(years).isel(period=[0, 1])
    with pytest.warns(UserWarning, match="market_demand"):
        hydrology.set_inflow(river.assign(market_demand=demand), seasons)


def test_a_basin_in_volumes_a_month(present, years):
    volumes = (present.inflow * present.duration * 0.0864).assign_attrs(units="hm3/month")
    monthly = present.assign(inflow=volumes)
    assert_allclose(hydrology.total_flows(monthly).inflow, hydrology.total_flows(present).inflow)
    assert_allclose(
        wr.validate(hydrology.mean_year(monthly)).inflow, wr.validate(hydrology.mean_year(present)).inflow
    )
    placed = hydrology.set_inflow(monthly, years.sel(node="b", drop=True), node="b")
    assert_allclose(placed.inflow, present.inflow)


def test_a_record_of_like_years_is_worth_its_mean_year(years):
    growth = xr.DataArray([1.0, 2], {"stage": [1, 11]})
    one = years.sel(year=1991, node=["a"], drop=True)
    like = xr.ones_like(years.year[:3], float)
    basin = xr.Dataset(
        {
            "duration": one.duration,
            "inflow": (one.inflow * like / growth).drop_attrs(),
            "downstream": ("node", [""]),
            "fixed_level": ("node", [50]),
            "tailwater": 0,
            "max_capacity": (("node", "work"), [[50]]),
            "unit_cost": 1e5,
            "withdrawal": like * growth * xr.DataArray([1, 30], {"user": ["town", "mine"]}),
            "shortage_cost": ("user", [1e4, 1e3]),
            "market_price": like * xr.DataArray([80, 40], {"market": ["near", "far"]}),
            "market_demand": ("market", [0.5, np.nan]),
            "discount_rate": 0.08,
            "horizon": 30,
        },
        {"work": ["hydropower"]},
        {"accepted_doubts": "withdrawal"},  # the mine asks for more than the river has, and pays
    )
    whole = wr.solve(basin)
    assert whole.market_sales.sum() > 0
    assert wr.solve(hydrology.mean_year(basin)).npv.item() == pytest.approx(whole.npv.item(), rel=1e-5)
    assert hydrology.dependable_ratio(basin, 0.9, turbine_flow=whole).dims == ("stage", "node", "period")


@pytest.fixture
def futures(river, record):
    """A record in two futures and two stages, and the factors on its flows."""
    basin = hydrology.set_inflow(
        river, hydrology.by_year(record("1990-01", "2001-12", "MS", nodes=["a", "b", "c"]))
    )
    factor = xr.DataArray([[1, 1.2], [1, 0.7]], {"future": ["wet", "dry"], "stage": [1, 11]})
    return basin.assign(inflow=basin.inflow * factor, future_probability=("future", [0.3, 0.7]))


@pytest.mark.parametrize(
    "function",
    [
        lambda basin: hydrology.mean_year(basin).inflow,
        lambda basin: hydrology.total_flows(basin).inflow,
        lambda basin: hydrology.flow_duration(basin, 0.9),
        lambda basin: hydrology.flow_statistics(basin).std_flow,
        lambda basin: hydrology.dependable_ratio(basin, 0.8, turbine_flow=basin.inflow.mean("year")),
        lambda basin: hydrology.set_inflow(basin, hydrology.synthetic_traces(basin, 2, 2)).inflow,
        lambda basin: hydrology.set_inflow(basin, hydrology.rotations(basin)).inflow,
    ],
)
def test_each_future_is_as_if_it_were_alone(futures, function):
    together, alone = (
        function(futures).sel(future="dry", drop=True),
        function(futures.sel(future="dry", drop=True)),
    )
    xr.testing.assert_allclose(together, alone)


def test_futures_are_matched_by_label(futures):
    placed = hydrology.set_inflow(futures, futures.inflow.sel(future=["dry", "wet"]))
    xr.testing.assert_equal(wr.validate(placed), wr.validate(futures))
    with pytest.raises(wr.BasinError, match="the basin has wet and dry"):
        hydrology.set_inflow(futures, futures.inflow.sel(future=["dry"]))
    with pytest.warns(UserWarning, match="from future to future"):
        hydrology.set_inflow(futures, futures.inflow.sel(future="dry"))
