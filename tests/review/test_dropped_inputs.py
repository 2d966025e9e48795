"""No input is dropped in silence: a gap, an input that can have no effect, or one that cannot be."""

import warnings

import numpy as np
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.basin.checking.effects import NEEDS
from wrtoolkit.basin.inputs import INPUTS

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NAN, BY_WORK = np.nan, ("node", "work")


def river(**changes):
    """A synthetic dam and plant to be built, a town, and a farm that stands at the mouth."""
    given = {
        "duration": ("period", [150.0, 215]),
        "inflow": (("node", "period"), [[70.0, 25], [3, 1], [2, 1]]),
        "downstream": ("node", ["town", "farm", ""]),
        "max_capacity": (BY_WORK, [[300.0, 60, 0], [0, 0, 0], [0, 0, 0]]),
        "existing_capacity": (BY_WORK, [[0, 0, 0], [0, 0, 0], [0, 0, 4000.0]]),
        "unit_cost": ("work", [1.5e5, 1.2e6, 6e3]),
        "withdrawal": ("node", [0, 2.0, 0]),
    }
    given |= {"fixed_level": 460.0, "tailwater": 400.0, "energy_price": 70.0, "irrigation_duty": 0.4}
    given |= {"irrigation_benefit": 900.0, "discount_rate": 0.07, "horizon": 30}
    coords = {
        "node": ["dam", "town", "farm"],
        "period": [1, 2],
        "work": ["reservoir", "hydropower", "irrigation"],
    }
    return xr.Dataset(given, coords).assign(changes)


def at(node, value, work=None):
    """A value at one place alone."""
    basin = river()
    here = (basin.node == node) & (basin.work == work) if work else basin.node == node
    return xr.where(here, value, "" if isinstance(value, str) else NAN)


def doubts(basin):
    return wr.review(basin)["doubt"].tolist()


def along(dim, values):
    return xr.DataArray(list(values.values()), {dim: list(values)})


LABELS = {
    "stage": [1, 8, 16],
    "year": [2001, 2002, 2003],
    "trace": ["a", "b", "c"],
    "future": ["dry", "mid", "wet"],
}


@pytest.mark.parametrize("dim", LABELS)
@pytest.mark.parametrize(
    ("name", "value", "taken"), [("energy_price", 70.0, "is 0"), ("shortage_cost", 5e5, "has none")]
)
def test_a_gap_that_alignment_leaves_is_told_once(dim, name, value, taken):
    first, missing, last = LABELS[dim]
    basin = river(inflow=river().inflow.expand_dims({dim: LABELS[dim]}))
    basin[name] = along(dim, {first: value, last: value})
    with pytest.warns(UserWarning, match=f"{name} .* not for {dim} '{missing}', where it {taken}") as said:
        validated = wr.validate(basin)
    assert len(said) == 1 and said[0].filename == __file__
    assert doubts(basin) == doubts(wr.validate(validated)) == [f"gap:{name}"]
    assert doubts(validated.assign({name: value})) == []
    wr.validate(basin.assign_attrs(accepted_doubts=f"gap:{name}"))
    assert doubts(basin.assign_attrs(accepted_doubts="gap:min_flow")) == [f"gap:{name}"]


def test_a_gap_is_told_by_whatever_takes_the_basin(tmp_path):
    basin = river(energy_price=along("period", {2: 70.0}))
    with pytest.warns(UserWarning, match="not for period '1'") as said:
        wr.solve(basin)
    assert len(said) == 1
    with pytest.warns(UserWarning, match="not for period '1'"):
        wr.sweep(basin, discount_rate=[0.05], workers=1)
    with warnings.catch_warnings(action="ignore"):
        paths = [wr.write_basin(basin, tmp_path / name) for name in ("tables", "basin.nc")]
    for path in paths:
        with pytest.warns(UserWarning, match="not for period '1'"):
            wr.read_basin(path)


def test_a_budget_or_a_market_that_loses_its_limit_is_told():
    staged = river(market_price=along("stage", {1: 90.0, 8: 90.0})).assign(
        annual_budget=along("stage", {1: 9e7})
    )
    assert doubts(staged.assign(market_demand=along("stage", {8: 50.0}))) == [
        "gap:annual_budget",
        "gap:market_demand",
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {
            "shortage_cost": along("period", {2: 5e5}),
            "withdrawal": at("town", 2.0) * along("period", {1: 0, 2: 1}),
        },
        {"energy_price": xr.DataArray([[70, 70], [70, NAN], [70, 70]], dims=("node", "period"))},
        {"min_storage": xr.DataArray([[20, 20], [NAN, NAN], [NAN, NAN]], dims=("node", "period"))},
        {
            "market_price": along("stage", {8: 90.0, 1: NAN}),
            "market_demand": along("stage", {8: 50.0, 1: NAN}),
        },
    ],
    ids=["nothing to price", "no plant", "other nodes", "a market that opens late"],
)
def test_a_blank_that_drops_nothing_is_no_gap(changes):
    assert doubts(river(**changes)) == []


def test_a_water_year_that_was_sorted_is_told():
    months = [10, 11, 12, *range(1, 10)]
    year = xr.Variable("year", [1, 2], {"periods": ", ".join(map(str, months))})
    days = along("period", {month: 28.0 if month == 2 else 30.6 for month in months})
    basin = (
        river()
        .isel(period=0, drop=True)
        .assign(duration=days)
        .assign(inflow=20 + 0 * days * xr.DataArray([1, 1], dims="year"))
    )
    basin = basin.assign_coords(year=year)
    assert doubts(basin) == doubts(basin.assign_coords(period=range(1, 13))) == []
    assert doubts(basin.sortby("period")) == ["period_order"]


#: The changes, the input that idles, its place, and a word of the cure.
IDLE = {
    "a town's return": (
        {"return_to": at("town", "farm"), "return_fraction": 0.6},
        "return_to",
        "node 'town'",
        "withdrawal_return",
    ),
    "a return with no share": (
        {"return_to": at("farm", "farm")},
        "return_to",
        "node 'farm'",
        "return_fraction",
    ),
    "a return to nowhere": ({"return_fraction": 0.2}, "return_fraction", "node 'farm'", "return_to"),
    "no reservoir": ({"flood_space": at("town", 20.0)}, "flood_space", "node 'town'", "max_capacity"),
    "no plant": ({"min_head": at("farm", 20.0)}, "min_head", "node 'farm'", "hydropower"),
    "no canal": ({"canal_to": at("dam", "farm")}, "canal_to", "node 'dam'", "canal"),
    "no farm": ({"fallow_cost": at("dam", 300.0)}, "fallow_cost", "node 'dam'", "irrigation"),
    "the wrong node": ({"shortage_cost": at("farm", 5e5)}, "shortage_cost", "node 'farm'", "withdrawal"),
    "no treaty": (
        {"annual_outflow_cost": at("town", 5e4)},
        "annual_outflow_cost",
        "node 'town'",
        "min_annual_outflow",
    ),
    "no filling": ({"filling_release": at("dam", 5.0)}, "filling_release", "node 'dam'", "filling_years"),
    "no sediment": ({"trap_efficiency": at("dam", 0.9)}, "trap_efficiency", "node 'dam'", "sediment_inflow"),
    "no phases": (
        {"phase_fixed_cost": at("dam", 4e6, "reservoir")},
        "phase_fixed_cost",
        "the reservoir at node 'dam'",
        "phased",
    ),
    "an addition as the total": (
        {"max_capacity": river().max_capacity + at("farm", 900, "irrigation").fillna(0)},
        "max_capacity",
        "the irrigation at node 'farm'",
        "total",
    ),
    "a group of one": (
        {"optional": True, "exclusive_group": at("dam", "High", "reservoir")},
        "exclusive_group",
        "the reservoir at node 'dam'",
        "Spell",
    ),
    "a loss below the mouth": ({"reach_loss": at("farm", 0.1)}, "reach_loss", "node 'farm'", "above"),
    "risk with no traces": ({"cvar_weight": 0.5}, "cvar_weight", "the whole basin", "trace"),
}


@pytest.mark.parametrize("case", IDLE)
def test_an_input_that_can_have_no_effect_says_so(case):
    changes, name, place, cure = IDLE[case]
    basin = river(**changes)
    for same in (basin, wr.validate(basin)):
        (row,) = wr.review(same).itertuples()
        assert (row.doubt, row.place) == (f"no_effect:{name}", place) and cure in row.cure
    assert doubts(basin.assign_attrs(accepted_doubts="no_effect")) == []


@pytest.mark.parametrize(
    "changes",
    [
        {"min_flow": at("dam", 3.0), "min_flow_cost": 4e4, "shortage_cost": 5e5, "storage_loss": 0.01},
        {"reach_loss": 0.02, "canal_loss": 0.1, "efficiency": ("node", [0.88, 0, 0])},
        {"return_to": at("town", "farm"), "withdrawal_return": at("town", 0.7)},
        {"filling_years": 3, "filling_release": 4.0, "sediment_inflow": 0.5, "trap_efficiency": 0.9},
        {
            "max_capacity": 0.0,
            "flood_space": at("dam", 20.0),
            "filling_years": at("dam", 2),
            "min_head": at("dam", 9.0),
        },
    ],
    ids=["for all nodes", "rules and blanks", "a town that returns", "a reservoir's life", "switched off"],
)
def test_an_ordinary_basin_has_no_idle_input(changes):
    assert doubts(river(**changes)) == []


def test_needs_name_inputs_alone():
    assert {name for need in NEEDS for name in need.inputs.split()} <= INPUTS.keys()


FUTURES = {"energy_price": along("future", {"low": 50.0, "high": 90.0})}
TIMED = {"earliest_year": at("dam", 1.0), "stage": [1, 6]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"filling_years": at("town", 3)},
            "filling_years at node 'town' is 3, but no reservoir is to be built",
        ),
        (
            {"filling_years": at("dam", 3), "existing_capacity": river().max_capacity, "unit_cost": 0.0},
            "built or raised",
        ),
        (
            {"trap_efficiency": at("farm", 0.8)},
            "trap_efficiency at node 'farm' is 0.8, but there is no reservoir",
        ),
        (FUTURES | {"future_probability": ("future", [0.5, 0.3])}, "future_probability sums to 0.8"),
        (FUTURES | {"known_year": 6}, "no work is timed"),
        (TIMED | {"known_year": 6}, "the basin has no futures"),
        ({"withdrawal_return": 0.5, "return_to": at("town", "dam")}, "return_to makes a loop"),
        ({"withdrawal_return": ("user", [0.5, 0.1])}, "withdrawal has not"),
        (
            FUTURES | {"tailwater": along("future", {"low": 400.0, "high": NAN})},
            "tailwater at future 'high', node 'dam'",
        ),
        (
            FUTURES | {"fixed_cost": 5e6, "annual_budget": along("future", {"low": 9e7, "high": 1e6})},
            "cannot pay",
        ),
    ],
)
def test_what_cannot_be_is_refused(changes, words):
    with pytest.raises(wr.BasinError, match=words):
        wr.validate(river(**changes))


def test_futures_and_each_of_them_are_sound():
    basin = river(**FUTURES, **TIMED, known_year=6, future_probability=("future", [0.7, 0.3]))
    assert doubts(basin) == doubts(basin.sel(future="low")) == []


@pytest.mark.parametrize(
    ("changes", "name", "cure"),
    [
        ({"sediment_inflow": 8e5}, "sediment_inflow", "tonnes"),
        ({"min_annual_outflow": at("town", 0.9)}, "min_annual_outflow", "km3"),
        ({"min_annual_outflow": at("town", 9e8)}, "min_annual_outflow", "millions of m3"),
        (
            {"min_annual_outflow": at("town", 900.0), "annual_outflow_cost": 0.2},
            "annual_outflow_cost",
            "million m3",
        ),
        ({"reach_length": 42_000.0}, "reach_length", "km"),
        ({"filling_years": 36}, "filling_years", "months"),
        ({"filling_years": 2, "filling_release": at("dam", 8000.0)}, "filling_release", "m3/s"),
        (TIMED | {"phased": at("dam", 1), "phase_cost_factor": 0.2}, "phase_cost_factor", "1.2"),
        (TIMED | {"phased": at("dam", 1), "phase_fixed_cost": 4.0}, "phase_fixed_cost", "millions"),
        (FUTURES | {"withdrawal": along("future", {"low": 2.0, "high": 3000.0})}, "withdrawal", "m3/s"),
        ({"siltation": 0.4}, "siltation", "sediment_inflow"),
        ({"treaty_volume": 900.0}, "treaty_volume", "min_annual_outflow"),
        ({"wastewater": 0.7}, "wastewater", "withdrawal_return"),
        ({"impoundment_time": 3}, "impoundment_time", "filling_years"),
    ],
)
def test_a_slip_in_a_reservoirs_life_a_treaty_or_a_future_is_doubted(changes, name, cure):
    (row,) = wr.review(river(**changes)).itertuples()
    assert row.variable == name and cure in row.cure


def test_a_mask_hands_on_no_unit():
    basin = river(optional=True)
    result = wr.solve(basin)
    kept = wr.validate(basin.assign(max_capacity=basin.max_capacity * result.built))
    np.testing.assert_array_equal(kept.max_capacity, basin.max_capacity * result.built)
    assert wr.validate(basin.assign(min_flow=2.0 * (result.flows_to == ""))).min_flow.max() == 2
    with pytest.raises(wr.BasinError, match=r"assign_attrs\(units='m3/s'\)"):
        wr.validate(basin.assign(min_flow=2.0 * (result.construction_cost.sum("work") > 0)))
