"""Sweeps of basins with stages, markets and users, and folders from before those existed."""

import json

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.studies.evaluation import SOLVE_OPTIONS
from wrtoolkit.studies.sweep.job import Job
from wrtoolkit.studies.sweep.points import Points
from wrtoolkit.studies.sweep.run import run


def npv(basin, **options):
    return pytest.approx(float(wr.solve(basin, **options).npv), rel=1e-4)


def paid_in(*years):
    """Spending, one point for each year, all of it in that year."""
    return xr.DataArray(np.eye(len(years)), {"delay": list(years), "build_year": list(years)})


@pytest.fixture
def growing(river):
    return river.assign(min_flow=0.0, energy_price=xr.DataArray([30.0, 45.0], {"stage": [1, 11]}))


def test_points_whose_stages_differ_are_cut_alike(growing, tmp_path):
    runs = wr.sweep(growing, spending=paid_in(2, 5), horizon=[20, 30])
    assert runs.stage.values.tolist() == [1, 3, 6, 11]
    for year in (2, 5):
        lone = wr.solve(growing.assign(spending=paid_in(2, 5).sel(delay=year, drop=True)))
        point = runs.sel(delay=year, horizon=30)
        assert float(point.npv) == pytest.approx(float(lone.npv), rel=1e-6)
        serving = point.stage_capacity.sel(node="dam", work="hydropower") > 0
        assert serving.values.tolist() == (runs.stage > year).values.tolist()
        expected = lone.energy.sel(stage=runs.stage, method="ffill")
        np.testing.assert_allclose(point.energy, expected, rtol=1e-4, atol=1e-6)
    runs.to_netcdf(tmp_path / "runs.nc")


@pytest.mark.filterwarnings("ignore:Not in service")
def test_a_stage_after_a_points_horizon_is_blank(growing):
    runs = wr.sweep(
        growing.assign(spending=("build_year", [1.0])).assign_coords(build_year=[14]), horizon=[12, 30]
    )
    assert runs.stage.values.tolist() == [1, 11, 15]
    assert runs.energy.isnull().any(["node", "period"]).values.tolist() == [[0, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("prices", [[None, 50], [50, None]])
def test_a_variable_that_only_some_points_have(river, prices):
    runs = wr.sweep(river, market_price=prices, workers=1)
    sells = prices.index(50)
    assert runs.npv[sells] == npv(river.assign(market_price=50))
    assert runs.npv[1 - sells] == npv(river)
    np.testing.assert_allclose(runs.market_sales[sells], runs.energy[sells], rtol=1e-6)
    assert runs.market_sales[1 - sells].isnull().all()
    assert runs.market_sales.attrs["units"] == "GWh"


def test_axes_along_markets_users_and_stages(growing):
    prices = xr.DataArray([[40, 60], [50, 90]], {"k": [0, 1], "market": ["base", "peak"]})
    basin = growing.assign(market_demand=xr.DataArray([30, 5], {"market": ["base", "peak"]}), market_price=35)
    basin["withdrawal"] = xr.DataArray([1.0, 2.0], {"user": ["city", "mill"]})
    thirst = xr.DataArray([[1, 1], [3, 0]], {"k": [0, 1], "user": ["mill", "city"]})
    drying = xr.DataArray([[1, 1], [1, 0.7]], {"k": [0, 1], "stage": [1, 11]})
    runs = wr.sweep(basin, market_price=prices, withdrawal_scale=thirst, inflow_scale=drying)
    assert runs.npv.dims == ("k",)
    prices, thirst, drying = (axis.sel(k=1, drop=True) for axis in (prices, thirst, drying))
    changed = {"withdrawal": basin.withdrawal * thirst, "inflow": basin.inflow * drying}
    assert runs.npv[1] == npv(basin.assign(**changed, market_price=prices))


@pytest.mark.parametrize("dim", ["user", "market", "stage", "region", "service_year"])
def test_names_that_were_free_before_stages_still_name_a_sweep(river, dim):
    taken = xr.DataArray([0.0, 2.0], {dim: ["a", "b"]})
    runs = wr.sweep(river, withdrawal=taken, energy_price=taken + 30)
    assert runs.npv.dims == (dim,)
    assert runs.npv[1] == npv(river.assign(withdrawal=2.0, energy_price=32))
    assert dim != "service_year" or runs.result_service_year.dims == (dim, "node", "work")


def test_years_as_labels_of_a_sweep_named_stage_draw_a_warning(river):
    with pytest.warns(UserWarning, match="give the basin that coordinate first"):
        Points(river, {"energy_price": xr.DataArray([30, 40], {"stage": [1, 11]})})


def test_one_axis_scales_every_term_of_the_construction_cost(river):
    basin = river.assign(quadratic_cost=("work", [50.0, 0]))
    runs = wr.sweep(basin, construction_cost_scale=[1, 1.3])
    dearer = {name: basin[name] * 1.3 for name in ("fixed_cost", "unit_cost", "quadratic_cost")}
    assert runs.npv[1] == npv(basin.assign(dearer))
    assert runs.construction_cost_scale.attrs["units"] == "share"


def test_an_axis_that_lost_its_unit_is_refused(river, tmp_path):
    river.assign(inflow=(river.inflow * 35.3).assign_attrs(units="cfs")).to_netcdf(tmp_path / "river.nc")
    basin = wr.read_basin(tmp_path / "river.nc")
    with pytest.raises(wr.BasinError, match="cfs"):
        wr.sweep(basin, inflow=(basin.inflow * xr.DataArray([1.0, 1.0], dims="k")).drop_attrs())


def test_a_held_design_reaches_a_cluster_and_is_known_to_a_folder(river, client, tmp_path):
    designs = [wr.solve(river.assign(energy_price=price)) for price in (10, 60)]
    points = Points(river, {"energy_price": [20, 40]})
    runs = run(Job(points, SOLVE_OPTIONS | {"held": designs[0]}), client=client, folder=tmp_path)
    np.testing.assert_allclose(runs.capacity, [designs[0].capacity] * 2)
    with pytest.raises(ValueError, match="the design changed"):
        run(Job(points, SOLVE_OPTIONS | {"held": designs[1]}), folder=tmp_path)


def test_points_from_before_stages_open_but_are_never_mixed_with_staged_ones(river, tmp_path):
    late = river.assign(min_flow=0.0, spending=(("work", "build_year"), [[0, 1.0], [1.0, 0]]))
    late = late.assign_coords(build_year=[1, 6])
    call = {"energy_price": [20, 40], "folder": tmp_path}
    earlier = wr.sweep(late, staging=False, **call)
    with pytest.raises(ValueError, match="the staging changed"):
        wr.sweep(late, **call)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    del manifest["staging"], manifest["design"]
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))

    with pytest.warns(UserWarning, match="solved again.*staging=False"):
        staged = wr.sweep(late, **call)
    assert staged.npv[1] == npv(late.assign(energy_price=40))
    assert (staged.npv < earlier.npv).all()
    counts = []
    with pytest.warns(UserWarning, match="earlier wrtoolkit"):
        opened = wr.sweep(late, staging=False, progress=lambda done, _: counts.append(done), **call)
    xr.testing.assert_identical(opened, earlier)
    xr.testing.assert_identical(wr.sweep(late, progress=lambda done, _: counts.append(done), **call), staged)
    assert counts == [2, 2]


def test_the_mean_years_loss_with_stages(growing):
    record = growing.assign(inflow=growing.inflow * xr.DataArray([0.5, 1.5], {"year": [1, 2]}))
    found = wr.mean_year_loss(record)
    assert found.promised_firm_power.dims == ("stage", "node")
    assert found.reached_npv <= found.best_npv < found.promised_npv
    with pytest.raises(wr.BasinError, match="solved with staging=True"):
        wr.mean_year_loss(record, best=wr.solve(record), staging=False)


def test_tasks_come_back_in_order_and_raise_what_they_raised(client):
    for where in ({"workers": 1}, {"client": client}):
        assert map_tasks(lambda k: k * k, range(7), **where) == [0, 1, 4, 9, 16, 25, 36]
        with pytest.raises(ZeroDivisionError):
            map_tasks(lambda k: 1 / k, [2, 0], **where)
