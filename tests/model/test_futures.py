"""Plans that adapt: what is begun before the futures can be told apart is the same in all of them."""

import json
from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
import xarray as xr
from model.checking import MW, along, at, near, over, plant, solved
from properties.generator import basin_to_time

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FUTURES = {"future": ["boom", "slump"]}
#: The MW that the river can fill, and the MWh that one of them makes in a year.
FULL, MWH = 1000 * MW, 8760


def by_future(*values):
    return xr.DataArray(list(values), FUTURES)


def site_to_time(**inputs):
    """A MW costs 40,000 and is paid for in the year before it serves. It earns only in a boom."""
    usual = {
        "unit_cost": 4e4,
        "optional": True,
        "earliest_year": 1,
        "energy_price": by_future(1.0, 0.0),
        "future_probability": by_future(0.4, 0.6),
    }
    return plant(**usual | inputs).assign_coords(stage=[1, 4, 7])


@pytest.mark.parametrize(("known", "year"), [(0, 1), (1, 4), (3, 4), (4, None), (np.nan, None)])
def test_a_work_waits_until_its_spending_can_follow_the_news(known, year):
    result = solved(site_to_time(known_year=known))
    assert at(result, "service_year", work="hydropower") == near([year or np.nan, np.nan])
    boom = FULL * ((11 - year) * MWH - 4e4) if year else 0
    assert result.future_npv.values == near([boom, 0])
    assert float(result.npv) == near(0.4 * boom)


def test_a_work_without_a_window_is_the_same_in_all_futures():
    likely = site_to_time(earliest_year=np.nan, future_probability=by_future(0.7, 0.3))
    result = solved(likely)
    assert at(result, "capacity", work="hydropower") == near([FULL, FULL])
    assert result.future_npv.values == near(FULL * (np.array([10 * MWH, 0]) - 4e4))
    assert at(result, "water_value", stage=1)[:, 0] == near([3 * 100 * MW * MWH / 31.536, 0], abs=2e3)


def test_futures_need_no_stages():
    basin = plant(inflow=10.0).assign(inflow=by_future(10.0, 5.0))
    result = solved(basin)
    assert result.energy.dims == ("future", "node", "period")
    assert result.future_npv.values == near(FULL * (np.array([10, 5]) * MWH - 1000))


def test_two_futures_are_told_apart_from_the_earlier_of_their_years():
    three = {"future": ["boom", "slump", "bust"]}
    basin = (
        site_to_time()
        .drop_dims("future")
        .assign(
            energy_price=xr.DataArray([2.0, 2.0, 0], three), known_year=xr.DataArray([9, np.nan, 3], three)
        )
    )
    result = solved(basin.assign(earliest_year=4))
    assert at(result, "service_year", work="hydropower") == near([4, 4, np.nan])


@pytest.mark.parametrize(
    ("extra", "first", "cost"),
    [
        ({}, 0.5, 0),
        ({"phase_fixed_cost": 900.0}, 0.5, 900),
        ({"phase_cost_factor": 1.2}, 0.5, 2e3 * FULL / 2),
    ],
)
def test_an_enlargement_pays_its_own_price(extra, first, cost):
    """Half the river is sure. The rest comes only in a boom, from year 4."""
    inflow = 5 + 5 * by_future(1.0, 0.0) * xr.DataArray([0, 1, 1], {"stage": [1, 4, 7]})
    basin = site_to_time(unit_cost=1e4, energy_price=1.0, phased=True, known_year=2, **extra)
    result = solved(basin.assign(inflow=inflow))
    assert at(result, "stage_capacity", work="hydropower") == near(
        FULL * np.array([[first, 1, 1], [first] * 3])
    )
    assert at(result, "construction_cost", work="hydropower") == near([1e4 * FULL + cost, 5e3 * FULL])


def test_a_dear_enlargement_is_built_at_once_instead():
    basin = plant(phased=True, earliest_year=1, discount_rate=0.1, phase_fixed_cost=3e3)
    result = solved(basin.assign(inflow=xr.DataArray([5.0, 10.0], {"stage": [1, 4]})))
    assert at(result, "stage_capacity", work="hydropower") == near([FULL, FULL])


def test_requirements_and_budgets_bind_in_every_future():
    basin = site_to_time(known_year=2, energy_price=2.0, annual_budget=by_future(1e9, 1e5), earliest_year=4)
    assert at(solved(basin), "capacity", work="hydropower") == near([FULL, 2.5])
    with pytest.raises(
        wr.InfeasibleError, match=r"min_flow at future 'slump', stage 1, node 'a'.* by 2 m3/s"
    ):
        wr.solve(basin.assign(min_flow=by_future(1.0, 12.0)))


def test_risk_is_weighed_over_futures_and_traces_together():
    basin = site_to_time(earliest_year=np.nan, energy_price=by_future(1.0, 0.3), future_probability=0.5)
    basin = over(basin, "trace", [10, 6])
    assert at(solved(basin), "capacity", work="hydropower") == near([0.6 * FULL] * 2)
    result = solved(basin.assign(cvar_weight=0.3, cvar_share=0.25))
    assert float(result.cvar) == near(result.trace_npv.min())
    assert at(result, "capacity", work="hydropower") == near([0.6 * FULL] * 2)
    assert not solved(basin.assign(cvar_weight=0.7, cvar_share=0.25)).added_capacity.any()


def test_each_future_has_its_own_filling_and_sediment():
    basin = site_to_time(
        known_year=1,
        max_capacity={"hydropower": 100.0, "reservoir": 40.0},
        unit_cost={"hydropower": 2e4, "reservoir": 1.0},
        fixed_level=np.nan,
        curve_volume={"a": [20, 40]},
        curve_level={"a": [80, 100]},
        spending=along("build_year", [1.0]),
        filling_years=2,
        sediment_inflow=by_future(1.0, 2.0),
        trap_efficiency=0.5,
    )
    result = solved(basin)
    assert at(result, "filling_volume") == near([40, 0])
    assert at(result, "deposits")[:, -1] == near([3.5, 0])
    alone = solved(basin.sel(future="boom"))
    assert result.future_npv.values == near([alone.npv, 0])


def test_a_users_constraint_names_the_future():
    def small(model, _):
        model.small = pyo.Constraint(expr=model.capacity["boom", "a", "hydropower"] <= 3)

    assert at(solved(site_to_time(known_year=1), extend=small), "capacity", work="hydropower") == near([3, 0])


def test_the_audit_catches_a_plan_that_knows_too_soon():
    result = solved(site_to_time(known_year=1))
    assert wr.audit(site_to_time(known_year=5), result).foresight.max() > 0.1
    with pytest.raises(ValueError, match="known_year comes too late for this plan"):
        wr.sensitivity(site_to_time(known_year=5), design=result, workers=1, energy_price_scale=(0.9, 1.1))


@cache
def uncertain(seed):
    basin, options = basin_to_time(seed)
    later = xr.DataArray([0, 1, 1], dims="stage") * by_future(
        *np.random.default_rng(seed).uniform(0.3, 0.8) * np.array([1, -1])
    )
    changed = {name: basin[name] * (1 + later) for name in ("energy_price", "energy_demand", "withdrawal")}
    return basin.assign(**changed, future_probability=by_future(0.35, 0.65)), options


@pytest.mark.parametrize("seed", range(3))
def test_identical_futures_equal_none(seed):
    basin, options = basin_to_time(seed)
    twice = basin.assign(inflow=basin.inflow.expand_dims(FUTURES), known_year=3)
    assert float(solved(twice, **options).npv) == near(solved(basin, **options).npv, 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_later_news_never_raises_the_npv_and_nothing_begun_before_it_differs(seed):
    basin, options = uncertain(seed)
    knowing = [solved(basin.sel(future=future), **options).npv for future in FUTURES["future"]]
    npvs = [0.35 * knowing[0] + 0.65 * knowing[1]]
    for known in (0, 2, 6, np.nan):
        result = solved(basin.assign(known_year=known), **options)
        npvs.append(float(result.npv))
        spent = result.construction_cash_flow.where(~(result.project_year >= known), 0)
        assert spent.sel(future="boom").values == near(spent.sel(future="slump"))
    assert npvs[1] == near(npvs[0], 1e-5)
    assert np.diff(npvs).max() <= 1e-5 * abs(npvs[0])


def test_no_other_tree_of_years_is_better():
    """One plant of a fixed size, whose best year in each future is found by trying every pair."""
    prices = xr.DataArray([[0.2, 1.5, 3.0], [0.9, 0.4, 0.1]], FUTURES | {"stage": [1, 4, 7]})
    basin = site_to_time(
        energy_price=prices, min_capacity={"hydropower": 5.0}, discount_rate=0.1, unit_cost=2e4
    )
    basin["max_capacity"] = basin.min_capacity

    def worth(future, first):
        earned = sum(
            prices[future].sel(stage=y, method="ffill") * MWH / 1.1**y for y in range(first or 11, 11)
        )
        return 5 * float(earned - 2e4 / 1.1 ** (first - 1)) if first else 0

    for known in (1, 4, 7):
        pairs = product([None, 1, 4, 7], repeat=2)
        allowed = [(a, b) for a, b in pairs if a == b or min(a or 99, b or 99) - 1 >= known]
        best = max(0.4 * worth(0, a) + 0.6 * worth(1, b) for a, b in allowed)
        assert float(solved(basin.assign(known_year=known)).npv) == near(best)


def test_the_reference_plan_is_found(shared):
    expected = json.loads((shared / "futures" / "expected.json").read_text())
    result = solved(xr.load_dataset(shared / "futures" / "boom_or_slump.nc"))
    assert float(result.npv) == near(expected["npv"], 2e-3)
