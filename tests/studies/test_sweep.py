import json

import basins
import numpy as np
import pytest
import xarray as xr
from plans import extension, town

import wrtoolkit as wr
from wrtoolkit.results.variables import OUTPUTS
from wrtoolkit.studies.sweep.points import Points


def npv(basin, **options):
    return pytest.approx(float(wr.solve(basin, **options).npv), rel=1e-3)


def stop_after(count):
    def progress(done, total):
        if done >= count:
            raise KeyboardInterrupt

    return progress


def test_lists_cross_and_each_point_is_a_lone_solve(river, tmp_path):
    before = river.copy(deep=True)
    runs = wr.sweep(river, discount_rate=[0.12, 0.05], energy_price=[10, 45], inflow_scale=[0.7, 1.3])
    xr.testing.assert_identical(river, before)
    assert runs.attrs["sweep_dims"] == "discount_rate energy_price inflow_scale"
    assert runs.storage.dims == (*runs.npv.dims, "node", "period")
    for (rate, price, scale), value in runs.npv.to_series().items():
        assert value == npv(river.assign(discount_rate=rate, energy_price=price, inflow=river.inflow * scale))
    lone = wr.solve(river)
    assert set(runs.data_vars) == {*lone.data_vars, "reason"}
    assert all({"units", "long_name"} <= set(runs[name].attrs) for name in runs.data_vars)
    assert "discount_rate" not in runs.attrs
    runs.to_netcdf(tmp_path / "runs.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "runs.nc"), runs)


@pytest.mark.parametrize("name", ["cascade", "two_peaks"])
def test_warm_starts_reach_the_peak_of_a_lone_solve(case, name):
    basin = case(name)
    runs = wr.sweep(basin, discount_rate=[0.04, 0.08, 0.13], inflow_scale=[0.8, 1.3], workers=1)
    for (rate, scale), value in runs.npv.to_series().items():
        assert value == npv(basin.assign(discount_rate=rate, inflow=basin.inflow * scale))


def test_arrays_that_share_a_dimension_go_together_by_label(river):
    flows = xr.DataArray([[1.2, 0.6], [1, 1]], {"future": ["shifted", "today"], "period": ["wet", "dry"]})
    prices = xr.DataArray([30, 50], {"future": ["today", "shifted"]})
    runs = wr.sweep(river, inflow_scale=flows, energy_price=prices, horizon=40)
    assert runs.npv.dims == ("future",)
    assert runs.energy_price.values.tolist() == [50, 30]
    assert runs.npv[0] == npv(river.assign(inflow=river.inflow * [0.6, 1.2], energy_price=50, horizon=40))
    assert runs.npv[1] == npv(river.assign(horizon=40))


def test_units_of_an_axis_are_honoured_and_plain_values_are_in_the_standard_unit(river):
    in_cfs = river.assign(min_flow=(river.min_flow / 0.3048**3).assign_attrs(units="cfs"))
    assert (Points(in_cfs, {"min_flow": [3]}).changes(0)["min_flow"] == 3).all()
    axis = xr.DataArray([100.0], dims="rule", attrs={"units": "cfs"})
    np.testing.assert_allclose(Points(river, {"min_flow": axis}).changes(0)["min_flow"], 2.8316846592)
    percent = xr.DataArray([5.0], dims="bank", attrs={"units": "%"})
    runs = wr.sweep(river, discount_rate=percent)
    assert runs.npv[0] == npv(river.assign(discount_rate=0.05))
    assert runs.discount_rate.attrs["units"] == "%"


def test_what_an_axis_may_be(river):
    def changed(name, point=0, **axes):
        return Points(river, axes).changes(point)[name].values

    assert (changed("energy_price", energy_price_scale=2, energy_price=[7]) == 14).all()
    assert (changed("efficiency", efficiency=[None]) == 0.9).all()
    assert changed("optional", 1, optional=[False, True]).all()
    wetter = (river.inflow * 2).isel(node=[1, 0])
    np.testing.assert_equal(changed("inflow", 1, inflow=[river.inflow, wetter]), river.inflow.values * 2)
    for name, factor in (("unit_cost", 3.0), ("unit_cost_scale", 3.0 * 4e5)):
        plants_only = xr.DataArray([[3.0]], {"k": [0], "work": ["hydropower"]})
        assert changed("unit_cost", **{name: plants_only})[0].tolist() == [1.5e5, factor]


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        ({"discount_rat": [0.1]}, "Did you mean discount_rate"),
        ({"inflow_scal": [1]}, "Did you mean inflow_scale"),
        ({"downstream_scale": [1]}, "not a number"),
        ({"energy_price": []}, "no values"),
        ({"energy_price": [1, "dear"]}, "'dear'. Make it a number"),
        ({"energy_price": {"dam": 3}}, "is a dict"),
        ({"inflow_scale": [1, np.nan]}, "NaN"),
        ({"inflow": np.ones((3, 2))}, "no names"),
        ({"discount_rate": 8}, "write 90 % as 0.9"),
        ({"inflow_scale": xr.DataArray([1, 2], {"node": ["dam", "city"]})}, "lacks 'town'.*unknown 'city'"),
        ({"inflow_scale": xr.DataArray([1], {"node": ["dam"]})}, "lacks 'town'"),
        ({"inflow_scale": xr.DataArray([1, 2, 3], dims="period")}, "3 values along period"),
        ({"inflow_scale": xr.DataArray([1, 2], dims="year")}, "which the basin lacks"),
        ({"discount_rate": xr.DataArray([0.1, 0.2], dims="node")}, "dimension 'node'"),
        ({"inflow": xr.DataArray([1], dims="k", attrs={"units": "MW"})}, "wrong units"),
        ({"inflow_scale": xr.DataArray([1], dims="k", attrs={"units": "MW"})}, "is a factor"),
        (
            {
                "inflow_scale": xr.DataArray([1], {"k": ["a"]}),
                "energy_price": xr.DataArray([1], {"k": ["b"]}),
            },
            "energy_price does not match inflow_scale along k",
        ),
        ({"energy_price": range(10**12)}, "limit is 1,000,000"),
        ({"energy_price": range(2000), "inflow_scale": range(2000)}, "4,000,000 points; the limit"),
        ({"method": "simplex", "energy_price": [1]}, "method is 'simplex'"),
    ],
)
def test_bad_axes_are_refused_before_any_solve(river, axes, words):
    with pytest.raises(ValueError, match=words):
        wr.sweep(river, **axes)


def test_a_sweep_too_large_for_memory_is_refused(river):
    record = river.assign(inflow=river.inflow.expand_dims(year=range(1000)))
    with pytest.raises(wr.BasinError, match="the limit is 4 GB"):
        wr.sweep(record, energy_price=range(100_000))


def test_failed_points_say_why_and_the_rest_go_on(river, tmp_path):
    with pytest.warns(UserWarning, match="2 of 4 points failed"):
        runs = wr.sweep(river, inflow_scale=[0.05, 1], efficiency=[90, 0.9])
    assert runs.status.values.ravel().tolist()[:3] == ["error", "infeasible", "error"]
    assert "town" in runs.reason.values[0, 1]
    assert "efficiency" in runs.reason.values[1, 0]
    assert runs.reason.values[1, 1] == ""
    assert runs.npv.isnull().sum() == 3
    assert runs.capacity[0].isnull().all()
    assert runs.npv[1, 1] == npv(river)
    runs.to_netcdf(tmp_path / "runs.nc")


def test_a_sweep_with_no_feasible_point_has_the_usual_variables(river, tmp_path):
    runs, usual = wr.sweep(river, inflow_scale=[0.01]), wr.sweep(river, inflow_scale=[1])
    assert {n: v.shape for n, v in runs.items()} == {n: v.shape for n, v in usual.items()}
    assert set(runs.data_vars) - {"reason"} <= set(OUTPUTS)
    runs.to_netcdf(tmp_path / "runs.nc")


def test_horizons_are_padded_and_an_axis_may_supply_a_missing_input(river):
    runs = wr.sweep(river.drop_vars("horizon"), horizon=[10, 25])
    short = wr.solve(river.assign(horizon=10))
    assert runs.project_year.values.tolist() == list(range(26))
    np.testing.assert_allclose(runs.cash_flow[0, :11], short.cash_flow, rtol=1e-3, atol=1)
    assert runs.cash_flow[0, 11:].isnull().all()


def test_records_and_traces(river):
    wetness = xr.DataArray([[0.8, 1.1], [1.2, 0.9]], {"trace": ["a", "b"], "year": [2001, 2002]})
    uncertain = river.assign(inflow=river.inflow * wetness)
    drought = xr.DataArray([[1, 1], [1, 0.6]], {"case": ["none", "first"], "year": [2002, 2001]})
    runs = wr.sweep(uncertain, inflow_scale=drought)
    assert runs.storage.dims == ("case", "trace", "node", "year", "period")
    assert runs.npv[1] == npv(
        uncertain.assign(inflow=uncertain.inflow * drought.sel(case="first", drop=True))
    )
    brought = wr.sweep(river, inflow=[uncertain.inflow])
    assert brought.trace_npv.dims == ("inflow", "trace")
    assert brought.npv[0] == pytest.approx(float(runs.npv[0]), rel=1e-3)


def test_options_reach_the_solver(river):
    def cap(model, basin):
        model.capacity["dam", "hydropower"].setub(float(basin.energy_price.max()) / 2)

    runs = wr.sweep(river, energy_price=[20, 30], extend=cap, head_at="start")
    np.testing.assert_allclose(runs.capacity.sel(node="dam", work="hydropower"), [10, 15], rtol=1e-5)
    assert runs.npv[1] == npv(river, extend=cap, head_at="start")


def test_a_scale_of_an_absent_input_warns(river):
    with pytest.warns(UserWarning, match="withdrawal_scale changes nothing"):
        wr.sweep(river, withdrawal_scale=[2])


@pytest.mark.parametrize("seed", range(5))
def test_the_order_visits_every_point_once_by_single_steps(river, seed):
    sizes = np.random.default_rng(seed).integers(1, 5, 3)
    names = ("energy_price", "min_head", "inflow_scale")
    points = Points(river, {name: range(size) for name, size in zip(names, sizes, strict=True)})
    assert sorted(points.order()) == list(range(sizes.prod()))
    steps = np.abs(np.diff(np.unravel_index(points.order(), sizes)))
    assert (steps.sum(axis=0) == 1).all()
    assert steps[1].sum() == sizes[1] - 1  # the input that calls for a new model


def test_an_interrupt_keeps_finished_points_and_a_folder_resumes(river, tmp_path):
    axes = {"energy_price": [20, 30, 40], "inflow_scale": [0.05, 1], "workers": 1}
    with pytest.warns(UserWarning, match="3 of 6 points were not finished"):
        part = wr.sweep(river, folder=tmp_path, progress=stop_after(3), **axes)
    assert (part.status == "interrupted").sum() == 3
    counts = []
    resumed = wr.sweep(river, folder=tmp_path, progress=lambda done, total: counts.append(done), **axes)
    assert counts == [3, 4, 5, 6]
    unbroken = wr.sweep(river, **axes)
    xr.testing.assert_allclose(resumed.npv, unbroken.npv, rtol=1e-3)
    xr.testing.assert_identical(resumed.reason, unbroken.reason)
    xr.testing.assert_identical(wr.sweep(river, folder=tmp_path, **axes), resumed)
    for file in (tmp_path / "points").iterdir():
        file.write_bytes(file.read_bytes()[:100])
    xr.testing.assert_allclose(wr.sweep(river, folder=tmp_path, **axes).npv, unbroken.npv, rtol=1e-3)


def test_a_folder_notices_what_changed(river, tmp_path):
    def cap(size):
        return lambda model, basin: model.capacity["dam", "hydropower"].setub(size)

    same = {"folder": tmp_path, "energy_price": [20], "extend": cap(10)}
    wr.sweep(river, **same)
    wr.sweep(river, **same | {"extend": cap(10), "energy_price": [20.0]})
    for basin, change, part in (
        (river.assign(tailwater=286), {}, "basin"),
        (river, {"horizon": 31}, "basin"),
        (river, {"energy_price": [21]}, "axes"),
        (river, {"method": "paper"}, "options"),
        (river, {"extend": cap(11)}, "extend function"),
    ):
        with pytest.raises(ValueError, match=f"the {part}.* changed"):
            wr.sweep(basin, **same | change)
    (tmp_path / "sweep.json").write_text(json.dumps({"kind": "sweep", "format_version": 2}))
    with pytest.raises(ValueError, match="newer wrtoolkit"):
        wr.sweep(river, **same)


def test_the_bar_shows_only_when_wanted(river, capfd):
    wr.sweep(river, energy_price=[20, 30])
    assert capfd.readouterr() == ("", "")
    wr.sweep(river, energy_price=[20, 30], progress=True)
    assert "2/2" in capfd.readouterr().err


def test_with_gain_each_point_is_appraised(tmp_path):
    basin = extension(lifetime=40.0, region="East")
    standing = basin.existing_capacity * xr.DataArray([1.0, 0.5], {"today": ["all", "half"]})
    axes = {"discount_rate": [0.05, 0.1], "existing_capacity": standing}
    runs = wr.sweep(basin, gain=True, workers=1, folder=tmp_path, **axes)
    for rate, today in ((0.05, "all"), (0.1, "half")):
        one = basin.assign(discount_rate=rate, existing_capacity=standing.sel(today=today, drop=True))
        direct, point = wr.appraise(one, wr.solve(one)), runs.sel(discount_rate=rate, today=today)
        for name in ("gain", "irr", "baseline_npv"):
            assert point[name] == pytest.approx(float(direct[name]), rel=1e-6)
        assert point.region_gain.sel(region_name="East") == pytest.approx(float(direct.gain))
    xr.testing.assert_identical(wr.sweep(basin, gain=True, workers=1, folder=tmp_path, **axes), runs)
    wr.write_result(runs, tmp_path / "runs.xlsx")
    with pytest.raises(ValueError, match="differs from this one"):
        wr.sweep(basin, workers=1, folder=tmp_path, **axes)


def test_a_treaty_volume_is_swept_with_each_region_s_gain():
    """Upstream, 1 m3/s waters 1,000 ha. Downstream, each hm3 that the town lacks costs 1,000."""
    basin = basins.river(
        {"up": "down", "down": ""},
        {"up": 10.0},
        region={"up": "A", "down": "B"},
        max_capacity={("up", "irrigation"): 9000.0},
        withdrawal={"down": 10.0},
        **{"irrigation_duty": 1.0, "irrigation_benefit": 100.0, "shortage_cost": 1e3},
    )
    passed = xr.DataArray([2.0, 6.0], dims="treaty")
    runs = wr.sweep(basin, min_annual_outflow=(31.536 * passed).where(basin.node == "up"), workers=1)
    np.testing.assert_allclose(runs.region_gain, np.outer(10 - passed, [1e6, -315360]))


def test_the_years_of_filling_can_be_swept():
    basin = town(shortage_cost=1e5, spending=xr.DataArray([1.0], {"build_year": [1]}))
    runs = wr.sweep(basin, filling_years=[0, 3], workers=1)
    assert runs.service_year.sel(node="a", work="reservoir").values.tolist() == [2, 5]
    assert runs.npv[1] == pytest.approx(float(wr.solve(basin.assign(filling_years=3)).npv))


def test_a_penalty_changes_on_the_built_model_and_its_removal_makes_a_requirement():
    costs = [1e3, 1e5, None, 2e3]
    runs = wr.sweep(town(), shortage_cost=costs, workers=1)
    direct = [wr.solve(town(shortage_cost=np.nan if cost is None else cost)).npv for cost in costs]
    np.testing.assert_allclose(runs.npv, direct)
    np.testing.assert_allclose(
        runs.capacity.sel(node="a", work="reservoir"), [0, 31.536, 31.536, 0], atol=1e-6
    )
