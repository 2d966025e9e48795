import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import wrtoolkit as wr
from wrtoolkit.hydrology import set_curve


def survey(volume, level, area=None):
    columns = {"curve_volume": volume, "curve_level": level, "curve_area": area}
    return xr.Dataset({name: ("point", np.array(c, float)) for name, c in columns.items() if c is not None})


def valley(rows=3000, wobble=0.0, seed=0):
    depth = np.linspace(0, 80, rows)
    noise = np.random.default_rng(seed).uniform(-wobble, wobble, (2, rows))
    return survey(depth**3 / 300, 500 + depth + noise[0], depth**2 / 100 * (1 + noise[1] / 10))


def is_concave(curve):
    return bool((np.diff(np.diff(curve.curve_level) / np.diff(curve.curve_volume)) <= 1e-12).all())


def check(thin, volume, level, tolerance):
    error = np.abs(np.interp(volume, thin.curve_volume, thin.curve_level) - np.asarray(level)).max()
    assert error <= tolerance
    assert float(thin.level_error) == pytest.approx(error, abs=1e-9)
    assert (np.diff(thin.curve_volume) > 0).all()
    assert (np.diff(thin.curve_level) >= 0).all()
    assert "curve_area" not in thin or (np.diff(thin.curve_area) >= 0).all()


@pytest.mark.parametrize("tolerance", [0.06, 0.25, 2])
def test_a_wobbling_valley_becomes_a_few_concave_points(tolerance):
    table = valley(wobble=0.05)
    thin = wr.thin_curve(table.isel(point=np.random.default_rng(1).permutation(3000)), tolerance)
    check(thin, table.curve_volume, table.curve_level, tolerance)
    assert is_concave(thin)
    assert thin.sizes["point"] < 10 / np.sqrt(tolerance - 0.05)
    area_error = np.abs(np.interp(table.curve_volume, thin.curve_volume, thin.curve_area) - table.curve_area)
    assert float(thin.area_error) == pytest.approx(float(area_error.max()))


@pytest.mark.parametrize("seed", range(40))
def test_concave_exactly_when_a_linear_program_finds_that_possible(seed):
    random = np.random.default_rng(seed)
    volume = np.cumsum(random.uniform(0.1, 2, 40))
    level = 3 * volume ** random.uniform(0.3, 1.05) + random.uniform(-0.2, 0.2, 40) + np.sin(volume / 4) / 2
    tolerance = random.uniform(0.35, 1)
    thin = wr.thin_curve(survey(volume, level), tolerance)
    check(thin, volume, level, tolerance)
    slopes = np.diff(np.eye(40), axis=0) / np.diff(volume)[:, None]
    shape = np.vstack([np.diff(slopes, axis=0), -slopes])
    bounds = np.column_stack([level - tolerance, level + tolerance])
    assert is_concave(thin) == linprog(np.zeros(40), shape, np.zeros(len(shape)), bounds=bounds).success


def test_the_corners_of_an_exact_table_come_back():
    volume, level = [9, 61, 87, 311], [325, 345, 350, 375]
    rows = np.arange(9, 312)
    for tolerance in (0, 0.01):
        thin = wr.thin_curve(survey(rows, np.interp(rows, volume, level)), tolerance)
        assert_allclose([thin.curve_volume, thin.curve_level], [volume, level])


def test_a_range_of_levels_in_the_users_units():
    table = valley()
    table["curve_level"] = (table.curve_level / 0.3048).assign_attrs(units="ft")
    table["curve_volume"] = (table.curve_volume * 1e6).assign_attrs(units="m3")
    thin = wr.thin_curve(table, "1 ft", levels=("1700 ft", 570))
    assert_allclose(thin.curve_level[[0, -1]], [518.16, 570])
    assert_allclose(thin.curve_volume[[0, -1]], [18.16**3 / 300, 70**3 / 300], rtol=1e-5)
    assert 0.1 < thin.level_error <= 0.3048


def test_storage_starts_at_the_last_empty_level():
    thin = wr.thin_curve(survey([0, 0, 0, 5, 20], [90, 95, 100, 105, 110]), 0.1)
    assert list(thin.curve_level) == [100, 105, 110]


def test_several_nodes_drop_into_a_basin_with_other_curves(river):
    tables = [valley(), survey([1, 2], [5, 6]), survey([np.nan], [np.nan])]
    tables = [
        t.assign_coords(point=range(t.sizes["point"])).assign(curve_area=t.curve_volume) for t in tables
    ]
    together = xr.concat(tables, pd.Index(["b", "a", "c"], name="node"), join="outer")
    thin = wr.thin_curve(together, 0.5, levels={"b": (520, None)})
    assert thin.curve_level.sel(node="b")[0] == pytest.approx(520)
    river["rating_flow"], river["rating_level"] = ("point", [0, 9.0], {"units": "cfs"}), ("point", [1, 2.0])
    basin = set_curve(set_curve(river, thin), wr.thin_curve(valley(), 0.05), "c")
    counts = wr.validate(basin).curve_volume.count("point").values
    assert counts[0] == 2 < counts[1] < counts[2] == basin.sizes["point"]
    assert basin.rating_flow.attrs["units"] == "cfs"
    assert river.sizes["point"] == 2
    replaced = wr.validate(set_curve(basin, survey([1, 2, 3], [4, 6, 7]), node="c")).sel(node="c")
    assert (replaced.curve_volume.count(), replaced.curve_area.count()) == (3, 0)


def test_curves_already_there_keep_their_meaning(river):
    river["curve_volume"] = (("node", "point"), [[1e6, 2e6]] * 3, {"units": "m3"})
    river["curve_level"] = ("point", [10, 20], {"units": "ft"})
    basin = wr.validate(set_curve(river, survey([1, 2, 3], [4, 6, 7]), "b"))
    assert_allclose(basin.curve_level, [[3.048, 6.096, np.nan], [4, 6, 7], [3.048, 6.096, np.nan]])
    assert_allclose(basin.curve_volume[0, :2], [1, 2])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (survey([1, 2, 3, 4], [10, 14, 12, 15]), {}, "tolerance above 1 m"),
        (survey([1, 2, 3], [10, np.nan, 12]), {}, "Point 1"),
        (survey([1, 1], [10, 11]), {}, "two different volumes"),
        (survey([-5, 2], [10, 11]), {}, "negative volumes"),
        (survey([1, 2, 3], [10, 11, 12], [1, 2, np.nan]), {}, "areas stop short"),
        (valley(), {"tolerance": 1e-5}, "more than 200 points"),
        (valley(), {"tolerance": -1}, "tolerance is -1"),
        (valley(), {"tolerance": "3 acres"}, "cannot be converted"),
        (valley(), {"levels": (1700, 1800)}, "3490 ft"),
        (valley(), {"levels": (560, 520)}, "no storage between"),
        (valley().rename(point="row"), {}, "over `point`"),
        (pd.DataFrame(), {}, "A curve is a Dataset"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(wr.BasinError, match=message):
        wr.thin_curve(table, **{"tolerance": 0.1} | options)


@pytest.mark.parametrize("name", ["blueMesa", "flamingGorge", "mead", "navajo", "powell"])
def test_reclamations_tables(shared, name):
    feet, acre_feet = pd.read_csv(shared / "real" / "colorado" / f"{name}ElevationVolume.csv").values.T
    table = survey(acre_feet, feet)
    table.curve_volume.attrs["units"], table.curve_level.attrs["units"] = "acre-ft", "ft"
    for tolerance, most in ((0.02, 45), (0.5, 9)):
        thin = wr.thin_curve(table, tolerance)
        check(thin, acre_feet * 1233.48183754752e-6, feet * 0.3048, tolerance)
        assert thin.sizes["point"] <= most
    assert is_concave(thin)


def test_a_rating_is_thinned_and_placed_beside_the_storage_curve():
    flow = np.arange(401.0)
    level = 50 + 0.2 * flow**0.5
    table = xr.Dataset(
        {"rating_flow": ("point", flow / 0.3048**3, {"units": "cfs"}), "rating_level": ("point", level)}
    )
    thin = wr.thin_curve(table, 0.05)
    error = np.abs(np.interp(flow, thin.rating_flow, thin.rating_level) - level).max()
    assert error == pytest.approx(thin.level_error.item())
    assert error <= 0.05
    assert thin.sizes["point"] < 10
    basin = xr.Dataset({"curve_volume": (("node", "point"), [[0, 9.0]] * 2)}, {"node": ["A", "B"]})
    placed = wr.hydrology.set_curve(basin, thin, "B")
    np.testing.assert_array_equal(placed.rating_flow.sel(node="B"), thin.rating_flow)
    assert placed.rating_level.sel(node="A").isnull().all()
    np.testing.assert_array_equal(placed.curve_volume.dropna("point"), basin.curve_volume)
