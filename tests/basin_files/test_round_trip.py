import numpy as np
import pandas as pd
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.inputs import INPUTS, WORKS

AWKWARD = [
    *("=A1", "NA", "nan", "09380000", "9380000", "5", "5.0", "1.10", "1.1", "1e3", "TRUE", "#N/A", "# 1"),
    *(
        "(all)",
        "all",
        "node",
        "notes",
        "value",
        " padded ",
        "two\nlines",
        "tab\there",
        "a,b",
        "a;b;c;d",
        "a|b",
    ),
    *(
        '"quoted"',
        "'s-Hertogenbosch",
        "'=x",
        "'5",
        "-1",
        "+x",
        "@y",
        "-",
        "Río",
        "Ri\u0301o",
        "長江",
        "A",
        "a",
    ),
    *(
        '<b>x</b> & "y"',
        "wet (Jan-Apr)",
        "period 1",
        "lag 0",
        "_x0041_",
        "bell\a",
        "2001-01-01",
        "0",
        "inflow",
    ),
]


def again(basin, path, **options):
    return wr.read_basin(wr.write_basin(basin, path), **options)


def in_order_of(read, basin):
    return read.assign({name: read[name].transpose(*basin[name].dims) for name in basin.data_vars})


def test_reference_cases_come_back_identical(shared, anywhere):
    for file in sorted((shared / "cases").glob("*.nc")):
        basin = xr.load_dataset(file)
        read = again(basin, anywhere.with_stem(file.stem))
        xr.testing.assert_identical(in_order_of(read, basin), basin)


@pytest.mark.parametrize("name", ["carrenleufu", "multipurpose"])
def test_notes_and_marks_survive(name, anywhere):
    basin = wr.example(name)
    xr.testing.assert_identical(again(basin, anywhere), basin)


def test_a_validated_basin_comes_back(anywhere):
    basin = wr.validate(wr.example("multipurpose"))
    xr.testing.assert_identical(wr.validate(again(basin, anywhere)), basin)


def random_basin(rng):
    """Every input over a random subset of its dimensions. It need not make sense."""

    def names(count):
        return [str(name) for name in rng.choice(AWKWARD, count, replace=False)]

    def labels(count):
        numbers = rng.permutation(count) + 1990
        return [names(count), numbers, numbers + 0.5, numbers.astype(str)][rng.integers(4)]

    named = ("node", "period", "year", "trace", "crop", "user", "market", "future")
    coords = {dim: labels(rng.integers(1, 4)) for dim in named} | {"stage": [11, 1]}
    coords["work"] = rng.permutation(list(WORKS))[: rng.integers(1, 6)]
    coords |= {"lag": rng.permutation(3), "build_year": rng.permutation(3) + 1}
    sizes = {dim: len(along) for dim, along in coords.items()} | {"point": 3}
    basin = xr.Dataset(coords=coords)
    for name, spec in INPUTS.items():
        dims = [str(dim) for dim in rng.permutation(spec.dataset_dims) if rng.random() < 0.7]
        shape = [sizes[dim] for dim in dims]
        if spec.kind == "label":
            values = rng.choice([str(node) for node in coords["node"]], shape)
        elif spec.kind == "flag":
            values = rng.random(shape) < 0.5
        else:
            values = rng.normal(size=shape) * 10.0 ** rng.integers(-8, 12)
            if dims and np.isnan(spec.default) and values.size > 1:
                values.flat[rng.integers(values.size)] = np.nan
        basin[name] = (dims, values)
    return basin


@pytest.mark.parametrize("seed", range(12))
def test_any_input_over_any_dimensions(seed, tmp_path):
    basin = random_basin(np.random.default_rng(seed))
    for name in ["basin"] if seed > 1 else ["basin", "basin.xlsx", "basin.nc"]:
        read = again(basin, tmp_path / name, check=False)
        xr.testing.assert_identical(in_order_of(read, basin), basin)


def test_awkward_names_stay_as_they_are(anywhere):
    count = len(AWKWARD)
    basin = xr.Dataset(
        {
            "downstream": ("node", [*AWKWARD[1:], ""]),
            "inflow": (("node", "period"), np.arange(count**2.0).reshape(count, count)),
            "duration": ("period", np.full(count, 365 / count)),
            "river": ("node", AWKWARD),
            "discount_rate": 0.1,
            "horizon": 20,
        },
        {"node": AWKWARD, "period": AWKWARD},
        {"title": "=1+1", "source": "one\ntwo"},
    )
    basin["inflow"].attrs["assumed"] = '[{"node": "NA", "period": "a,b"}, {"node": "nan", "period": "all"}]'
    xr.testing.assert_identical(again(basin, anywhere), basin)


def test_the_users_own_variables_and_attributes(anywhere):
    basin = wr.example("carrenleufu")
    days = pd.date_range("2001-01-01", periods=3).as_unit("ns")
    basin = basin.assign_coords(latitude=("node", np.linspace(-43, -44, 6), {"units": "degrees_north"}))
    basin["gauge"] = ("node", ["007", "", "NA", "=A1", "5.0", "x"])
    basin["people"] = ("node", np.arange(6) * 1000)
    basin["surveyed"] = (("node", "work"), np.eye(6, 2, dtype=bool))
    basin["observed"] = xr.DataArray(
        np.random.default_rng(0).random((3, 6)), {"time": days, "node": basin.node}
    )
    basin["Long Name"] = ("sample", np.arange(5000) / 7, {"why": "longer than a cell holds"})
    basin["revision"] = 3
    basin["inflow"].attrs["origin"] = "a study"
    basin["node"].attrs["long_name"] = "site"
    basin.attrs |= {"final": True, "authors": ["x"], "nested": {"a": None}, "weight": 1.5, "empty": ""}
    before = basin.copy(deep=True)
    xr.testing.assert_identical(again(basin, anywhere), before)
    xr.testing.assert_identical(basin, before)


def test_own_units_mean_the_same(anywhere):
    basin = wr.example("carrenleufu")
    own = basin.copy(deep=True)
    own["inflow"] = (basin["inflow"] / 0.3048**3).assign_attrs(units="cfs")
    own["discount_rate"] = xr.DataArray(8, attrs={"units": "%"})
    own["energy_price"] = xr.DataArray(0.03, attrs={"units": "A/kWh"})
    own["duration"] = basin["duration"].astype(int).astype("timedelta64[D]")
    per_work = xr.DataArray([1e6, 1e3], {"work": basin.work})
    own["max_capacity"] = (basin["max_capacity"] * per_work).assign_attrs(
        units="reservoir: m3; hydropower: kW"
    )
    read = again(own, anywhere)
    assert read["inflow"].attrs["units"] == "cfs"
    xr.testing.assert_allclose(wr.validate(read), wr.validate(basin), rtol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda b: b.sel(node="6").drop_vars("backwater"),
        lambda b: b.drop_vars(["period", "build_year"]),
        lambda b: b.assign_coords(node=range(1, 7)).assign(downstream=("node", [2, 3, 4, 5, 6, np.nan])),
        lambda b: b.assign(downstream=("node", np.array([2, "3", 4.0, 5, 6, None], object))),
        lambda b: b.assign_coords(period=pd.to_datetime(["2001-01-01", "2001-05-01"])),
        lambda b: b.assign(optional=("work", ["yes", "no"])),
        lambda b: b.pad(point=(0, 2)),
        lambda b: b.assign(inflow=b.inflow.astype("float32").expand_dims(trace=2)),
    ],
)
def test_other_ways_of_saying_a_basin(change, anywhere):
    basin = change(wr.example("carrenleufu"))
    xr.testing.assert_equal(wr.validate(again(basin, anywhere)), wr.validate(basin))


def test_a_plain_netcdf_file_reads(tmp_path):
    basin = wr.example("carrenleufu")
    basin.to_netcdf(tmp_path / "plain.nc")
    xr.testing.assert_identical(wr.read_basin(tmp_path / "plain.nc"), basin)
