"""A unit means the same in every format, and arithmetic cannot lose it unnoticed."""

import pickle

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CFS = 0.3048**3
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
YEARS = {"year": [2001, 2002]}


def river(days=DAYS, **inputs):
    basin = xr.Dataset(
        {"downstream": ("node", [""]), "inflow": 1.0, "discount_rate": 0.05, "horizon": 20},
        {"node": ["a"], "period": np.arange(np.shape(days)[-1]) + 1},
    )
    basin["duration"] = (("year", "period")[-np.ndim(days) :], days)
    return basin.assign({name: ((), value, {"units": unit}) for name, (value, unit) in inputs.items()})


@pytest.mark.parametrize(
    ("name", "unit", "days", "expected"),
    [
        ("inflow", "hm3/month", DAYS, 100 / 0.0864 / DAYS),
        ("inflow", "Mm3 per period", [120, 245], 100 / 0.0864 / np.array([120, 245])),
        ("inflow", "hm3/month", [120, 245], [100 / 0.0864 / 30.4375] * 2),
        ("min_flow", "hm3/mo", [DAYS, DAYS + (DAYS == 28)], 100 / 0.0864 / np.r_[DAYS, DAYS + (DAYS == 28)]),
        ("evaporation", "mm/month", DAYS, 100 / DAYS),
        ("irrigation_duty", "m3/ha/month", DAYS, 100_000 / 86_400 / DAYS),
        ("energy_demand", "MWh/month", DAYS, [0.1] * 12),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_amount_a_month_is_the_same_in_every_format(name, unit, days, expected, anywhere):
    basin = river(np.array(days), **{name: (100.0, unit)})
    for form in (basin, wr.read_basin(wr.write_basin(basin, anywhere))):
        np.testing.assert_allclose(wr.validate(form)[name].values.ravel(), expected)


def test_costs_as_an_economist_heads_them(folder):
    works = "node,work,max_capacity,fixed_cost ($000),unit_cost (2024 US$m/unit),om_cost (k$/unit-yr)\n"
    basin = wr.validate(wr.read_basin(folder(works=works + "lake,reservoir,200,1500,0.25,3")))
    dam = basin.sel(node="lake", work="reservoir")
    assert [dam[name].item() for name in ("fixed_cost", "unit_cost", "om_cost")] == [1.5e6, 250_000, 3000]


@pytest.mark.parametrize(
    ("works", "expected"),
    [
        ("fixed_cost (€)\nlake,canal,5", "cell C1: .*currency is USD"),
        ("fixed_cost\nlake,canal,€5", "cell C2: '€5' is not in USD"),
        ("om_cost\nlake,canal,2%", "cell C2: om_cost .* not a percentage"),
    ],
)
def test_money_of_another_kind_is_refused(folder, works, expected):
    settings = "setting,value\ncurrency,USD\ndiscount_rate,0.1\nhorizon,9"
    with pytest.raises(wr.BasinError, match=expected):
        wr.read_basin(folder(settings=settings, works="node,work," + works))


def test_two_currencies_are_refused_where_none_is_stated():
    with pytest.raises(wr.BasinError, match="currency"):
        wr.validate(river(energy_price=(5, "$/MWh"), shortage_cost=(5, "€/m3")))


@pytest.fixture
def in_cfs(folder):
    return wr.read_basin(folder(inflow="node,wet (cfs),dry (cfs)\nlake,1800,350\ntown,70,35"))


def unlabelled(array):
    return array.copy().drop_attrs()


WETNESS = xr.DataArray([0.7, 1.1], YEARS)
LOSSES = {
    "dropped": lambda flow: unlabelled(flow),
    "scaled": lambda flow: unlabelled(0.8 * flow),
    "by year": lambda flow: unlabelled(flow * WETNESS),
    "relabelled": lambda flow: (flow * WETNESS / WETNESS.mean()).assign_attrs(units="m3/s"),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_unit_is_refused_and_each_cure_works(in_cfs, loss):
    flow = LOSSES[loss](in_cfs["inflow"])
    basin = pickle.loads(pickle.dumps(in_cfs.assign(inflow=flow).isel(node=[1, 0])))
    with pytest.raises(wr.BasinError, match=r"inflow was in cfs.* 35\.3 times too large"):
        wr.validate(basin)
    cured = wr.validate(in_cfs.assign(inflow=flow.assign_attrs(units="cfs")))
    assert cured["inflow"].sum() == pytest.approx(flow.sum() * CFS)
    assert wr.validate(basin.drop_encoding())["inflow"].sum() == flow.sum()
    standard = wr.validate(in_cfs)
    again = wr.validate(standard.assign(inflow=LOSSES[loss](standard["inflow"])))
    assert again["inflow"].sum() == pytest.approx(flow.sum() * CFS)


def test_a_lost_unit_is_not_solved_swept_or_written(in_cfs, anywhere):
    basin = in_cfs.assign(inflow=LOSSES["by year"](in_cfs["inflow"]))
    for call in (wr.solve, lambda b: wr.sweep(b, energy_price=[1, 2]), lambda b: wr.write_basin(b, anywhere)):
        with pytest.raises(wr.BasinError, match="inflow was in cfs"):
            call(basin)


@pytest.mark.parametrize(
    "rebuild",
    [
        lambda basin: basin.sel(node="town"),
        lambda basin: basin.assign_coords(node=["up", "down"]),
        lambda basin: xr.merge([basin.drop_vars("inflow"), basin["inflow"]]),
        lambda basin: xr.Dataset(basin.data_vars),
        lambda basin: basin.copy(deep=True).fillna({"tailwater": 0}),
    ],
)
def test_the_memory_outlasts_other_changes(in_cfs, rebuild):
    with pytest.raises(wr.BasinError, match="inflow was in cfs"):
        wr.validate(rebuild(in_cfs.assign(inflow=unlabelled(in_cfs["inflow"] * WETNESS))))


def test_the_memory_is_not_stored_or_compared(in_cfs, tmp_path):
    in_cfs.to_netcdf(tmp_path / "plain.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "plain.nc"), in_cfs)


def test_a_unit_of_capacity_is_remembered_too(tmp_path):
    basin = river().assign_coords(work=["irrigation"])
    basin["max_capacity"] = (("node", "work"), [[5000.0]], {"units": "acres"})
    read = wr.read_basin(wr.write_basin(basin, tmp_path / "basin.nc"), check=False)
    with pytest.raises(wr.BasinError, match="max_capacity was in acres"):
        wr.validate(read.assign(max_capacity=unlabelled(read["max_capacity"])))


def test_what_is_only_likely_draws_a_warning(in_cfs):
    flow, standard = in_cfs["inflow"], wr.validate(in_cfs)
    seasonal = xr.DataArray([0.6, 1.3], {"period": flow["period"]})
    with pytest.warns(UserWarning, match="inflow was in cfs"):
        wr.validate(in_cfs.assign(inflow=unlabelled(flow * seasonal)))
    with pytest.warns(UserWarning, match="converted again"):
        wr.validate(in_cfs.assign(inflow=(flow * 0.0283).assign_attrs(units="cfs")))
    with pytest.warns(UserWarning, match="inflow was in m3/s.* too small"):
        wr.validate(standard.assign(inflow=(standard["inflow"] * WETNESS).assign_attrs(units="cfs")))


def test_sound_changes_draw_no_alarm(in_cfs, folder):
    flow = in_cfs["inflow"]
    for changed in (
        unlabelled(flow * CFS),
        unlabelled(flow * CFS * WETNESS * 2),
        (flow * CFS * 1e3).assign_attrs(units="L/s"),
        flow.assign_attrs(units="ft3/s"),
        *((flow * scale).assign_attrs(units="cfs") for scale in (0, 0.01, 0.5, 35)),
        25.0,
    ):
        wr.validate(in_cfs.assign(inflow=changed))
    plain = wr.read_basin(folder())
    assert wr.validate(plain.assign(inflow=plain["inflow"].assign_attrs(units="cfs")))["inflow"].max() == (
        pytest.approx(50.5 * CFS)
    )
    wr.validate(plain.assign(tailwater=((), 85, {"units": "ft"})))
