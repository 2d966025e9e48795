"""What must hold on any network."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from basins import random_basin
from model.checking import DAY, near, solved
from model.wild import wild_basin

import wrtoolkit as wr

SEEDS = range(3)
CFS, FOOT, ACRE, ACRE_FOOT = 0.3048**3, 0.3048, 0.40468564224, 1233.48183754752e-6


@cache
def network(seed):
    basin = random_basin(seed, nodes=5, periods=4 if seed % 2 else 2)
    basin.attrs["accepted_doubts"] = "optional"  # every work is required, and some lose money
    return basin, solved(basin)


def assert_same(result, other):
    assert float(other.npv) == near(result.npv, 1e-5)
    gap = abs(other.capacity - result.capacity) / (result.capacity.max("node") + 1)
    assert gap.size == result.capacity.size
    assert gap.max() < 5e-3


@pytest.mark.parametrize("seed", range(101, 109))
def test_water_is_conserved(seed):
    basin, options = wild_basin(seed)
    b = wr.validate(basin.drop_vars(["min_flow", "min_head", "capital_budget"], errors="ignore"))
    b = b.assign(inflow=abs(b.inflow) + 20, shortage_cost=1e4, min_capacity=0.0, optional=True)
    r = solved(b, head_at=options["head_at"])
    returned = b.return_fraction.sum([d for d in ["lag"] if d in b.dims]) * (b.return_to != "")
    leaving = (
        r.outflow * xr.where(b.downstream == "", 1, b.reach_loss)
        + r.canal_flow * xr.where(b.canal_to == "", 1, b.canal_loss)
        + r.irrigation_flow * (1 - returned)
        + (b.withdrawal - r.shortage)
        + (r.storage_loss_flow + r.evaporation_flow)
    )
    kept = (b.inflow - leaving) * b.duration * DAY - (r.closing_storage - r.storage)
    assert (
        abs(kept.sum([d for d in kept.dims if d != "trace"])).max()
        < 1e-6 * (b.inflow * b.duration * DAY).sum()
    )
    for name in (
        "outflow",
        "turbine_flow",
        "spill",
        "canal_flow",
        "shortage",
        "storage",
        "energy",
        "capacity",
    ):
        assert (r[name] >= 0).all(), name


@pytest.mark.parametrize("seed", SEEDS)
def test_relabelling_changes_nothing(seed):
    basin, result = network(seed)
    names = dict(zip(basin.node.values, ["z", '<b>x</b> & "y"', "09380000", "Río, [1]", "5"], strict=True))
    renamed = basin.assign_coords(node=list(names.values()), period=list("wxba")[: basin.sizes["period"]])
    for link in ("downstream", "canal_to", "return_to"):
        renamed[link] = "node", [names.get(node, "") for node in basin[link].values]
    assert_same(result, solved(renamed).assign_coords(node=basin.node))


@pytest.mark.parametrize("seed", SEEDS)
def test_reordering_changes_nothing_and_the_order_is_kept(seed):
    basin = random_basin(seed, nodes=3, periods=4, years=3 if seed else None, traces=2 if seed == 2 else None)
    basin = basin.assign_coords(point=range(4), crop=["rice", "figs"]).assign(crop_delay=("crop", [0, 4]))
    rng = np.random.default_rng(seed)
    shuffled = basin.isel({dim: rng.permutation(size) for dim, size in basin.sizes.items()})
    shuffled = shuffled.transpose(*rng.permutation(list(basin.dims)))
    result = solved(shuffled)
    assert_same(solved(basin), result)
    for dim in {"node", "work", "period", "year", "trace"} & set(basin.dims):
        assert list(result[dim].values) == list(shuffled[dim].values)


@pytest.mark.parametrize("seed", SEEDS)
def test_changing_units_changes_nothing(seed):
    basin, result = network(seed)
    units = {
        "inflow": ("cfs", CFS),
        "min_flow": ("L/s", 1e-3),
        "duration": ("hour", 1 / 24),
        "curve_volume": ("acre-ft", ACRE_FOOT),
        "energy_price": ("money/kWh", 1e3),
        "irrigation_benefit": ("money/acre/year", 1 / ACRE),
        "irrigation_duty": ("mm/day", 1 / 8.64),
        "discount_rate": ("%", 0.01),
        "max_capacity": (
            "reservoir: acre-ft; hydropower: kW; irrigation: acres; canal: cfs; excavation: ft",
            xr.DataArray([ACRE_FOOT, 1e-3, ACRE, CFS, FOOT], dims="work"),
        ),
    } | dict.fromkeys(["curve_level", "fixed_level", "tailwater", "backwater", "min_head"], ("feet", FOOT))
    other = basin.assign(
        {name: (basin[name] / by).assign_attrs(units=unit) for name, (unit, by) in units.items()}
    )
    assert_same(result, solved(other))


@pytest.mark.parametrize(("flow", "money"), [(1e-4, 1), (1e4, 1), (1, 1e6), (1, 1e-6)])
@pytest.mark.parametrize("seed", [58])
def test_a_creek_or_the_amazon_in_any_currency_has_the_same_design(seed, flow, money):
    basin, options = wild_basin(seed)
    scaled, _ = wild_basin(seed, flow=flow, money=money)
    assert float(solved(scaled, **options).npv) / flow / money == near(wr.solve(basin, **options).npv, 1e-4)


@pytest.mark.parametrize(
    "copies", [{"year": 3}, {"trace": 3}, {"trace": 2, "year": 2}, {"trace": 1, "year": 1}], ids=str
)
@pytest.mark.parametrize("seed", [0, 2])
def test_identical_years_and_traces_give_the_mean_years_answer(seed, copies):
    basin, result = network(seed)
    repeated = solved(
        basin.assign(inflow=basin.inflow.expand_dims({d: np.arange(n) for d, n in copies.items()}))
    )
    assert_same(result, repeated)
    assert repeated.firm_power.values == near(result.firm_power, 5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_slp_is_never_worse_than_the_paper(seed):
    basin = network(seed)[0]
    result = solved(basin, staging=False)
    assert result.npv >= solved(basin, method="paper").npv - 1e-6 * abs(result.npv)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_solve_is_silent_repeatable_and_leaves_its_argument_alone(seed, capfd, recwarn):
    basin, result = network(seed)
    given = basin.copy(deep=True)
    assert solved(given).identical(result)
    wr.validate(given)
    wr.build_model(given)
    assert given.identical(basin)
    assert capfd.readouterr() == ("", "")
    assert not [w for w in recwarn if "ndarray size" not in str(w.message)]


@pytest.mark.parametrize("extra", [{}, {"years": 2, "traces": 2}], ids=str)
def test_a_result_is_labelled_and_saves_as_it_is(extra, tmp_path):
    basin = random_basin(0, nodes=3, **extra)
    result = solved(basin)
    for name, variable in result.items():
        assert variable.attrs["units"] and variable.attrs["long_name"], name
        assert not hasattr(xr.Dataset, name)
    result.to_netcdf(tmp_path / "result.nc")
    saved = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_equal(saved, result)
    assert wr.audit(basin, saved).attrs["worst"] < 1e-6
