"""Bad input is refused all at once, with its name, its place and a fix."""

import pickle

import numpy as np
import pytest
import xarray as xr
from basins import river

import wrtoolkit as wr


def good():
    return river(
        {"upper": "lower", "lower": "sea", "sea": ""},
        {"upper": [30, 10]},
        [120, 245],
        max_capacity={
            ("upper", "reservoir"): 100.0,
            ("upper", "hydropower"): 50.0,
            ("lower", "irrigation"): 9.0,
        },
        curve_volume={"upper": [5, 40, 100]},
        curve_level={"upper": [60, 80, 90]},
        tailwater={"upper": 10.0},
    )


def cell(name, value, **where):
    def change(basin):
        variable = basin[name].copy()
        variable[{d: list(basin[d].values).index(label) for d, label in where.items()}] = value
        return basin.assign({name: variable})

    return change


def put(**inputs):
    return lambda basin: basin.assign(inputs)


def unit(name, units):
    return lambda basin: basin.assign({name: basin[name].assign_attrs(units=units)})


#: The change, the variable to blame and what the message must hold. No two touch the same input.
TOGETHER = {
    "loop": (cell("downstream", "upper", node="lower"), "downstream", ["loop", "upper", "lower"]),
    "unknown node": (put(return_to=("node", ["", "seas", ""])), "return_to", ["'seas'", "'lower'", "'sea'"]),
    "NaN": (cell("inflow", np.nan, node="lower", period=2), "inflow", ["NaN", "'lower'", "period 2"]),
    "misspelt": (put(enrgy_price=30.0), "enrgy_price", ["energy_price"]),
    "90 for 0.9": (put(efficiency=90.0), "efficiency", ["90", "0.9"]),
    "wrong units": (put(min_flow=((), 1.0, {"units": "MW"})), "min_flow", ["MW", "m3/s"]),
    "falling curve": (cell("curve_level", 70, node="upper", point=2), "curve_level", ["falls", "'upper'"]),
    "spending": (put(spending=("build_year", [0.5, 0.4])), "spending", ["sum to 1", "'upper'", "reservoir"]),
}
ALONE = {
    "mismatched labels": (
        put(inflow=xr.DataArray([1.0, 2, 3], {"node": ["upper", "Lower", "sea"]})),
        "inflow",
        ["'lower'", "labels"],
    ),
    "node flows to itself": (cell("downstream", "sea", node="sea"), "downstream", ["loop", "sea"]),
    "returns run uphill": (put(return_to=("node", ["", "upper", ""])), "return_to", ["loop"]),
    "unknown downstream": (cell("downstream", "ocean", node="lower"), "downstream", ["'ocean'"]),
    "missing input": (lambda b: b.drop_vars("horizon"), "horizon", ["missing"]),
    "missing tailwater": (lambda b: b.drop_vars("tailwater"), "tailwater", ["'upper'"]),
    "missing headwater": (lambda b: b.drop_vars(["curve_volume", "curve_level"]), "fixed_level", ["'upper'"]),
    "missing area": (put(evaporation=3.0), "curve_area", ["'upper'", "evaporation"]),
    "infinite": (cell("inflow", np.inf, node="sea", period=1), "inflow", ["infinite", "'sea'"]),
    "text": (put(energy_price="thirty"), "energy_price", ["thirty"]),
    "8 for 0.08": (put(discount_rate=8), "discount_rate", ["0.08"]),
    "negative": (put(unit_cost=-1.0), "unit_cost", ["-1"]),
    "empty period": (cell("duration", 0, period=2), "duration", ["period 2"]),
    "broken horizon": (put(horizon=2.5), "horizon", ["whole"]),
    "unknown unit": (unit("inflow", "buckets"), "inflow", ["buckets"]),
    "volume for flow": (unit("inflow", "hm3"), "inflow", ["hm3", "m3/s"]),
    "one unit for several works": (unit("max_capacity", "acre-ft"), "max_capacity", ["acre-ft"]),
    "wrong dimension": (put(efficiency=("period", [0.9, 0.8])), "efficiency", ["period"]),
    "unsorted volumes": (cell("curve_volume", 2, node="upper", point=1), "curve_volume", ["rise", "'upper'"]),
    "unpaired curve": (cell("curve_level", np.nan, node="upper", point=2), "curve_level", ["curve_volume"]),
    "min above max": (put(min_capacity=lambda b: b.max_capacity * 2), "min_capacity", ["max_capacity"]),
    "crop shares": (put(crop_share=("crop", [0.5, 0.6])), "crop_share", ["sum to 1", "'lower'"]),
    "returns above 1": (put(return_fraction=("lag", [0.7, 0.6])), "return_fraction", ["more than 1"]),
    "overfull start": (put(initial_storage=500.0), "initial_storage", ["500", "'upper'"]),
    "end without start": (put(final_storage=50.0), "final_storage", ["initial_storage"]),
    "forced alternative": (put(exclusive_group="x"), "exclusive_group", ["optional"]),
    "probabilities": (
        put(inflow=("trace", [1.0, 2.0]), probability=("trace", [0.5, 0.6])),
        "probability",
        ["1.1"],
    ),
    "repeated node": (lambda b: b.assign_coords(node=["upper", "upper", "sea"]), "node", ["'upper'"]),
    "unknown work": (lambda b: b.isel(work=[0]).assign_coords(work=["resevoir"]), "work", ["'reservoir'"]),
}


def refusal(basin, call=wr.validate):
    with pytest.raises(wr.BasinError) as caught:
        call(basin)
    return caught.value


@pytest.mark.parametrize("fault", TOGETHER | ALONE)
def test_each_fault_is_named_and_nothing_else_is_blamed(fault):
    change, variable, words = (TOGETHER | ALONE)[fault]
    error = refusal(change(good()))
    assert {problem.variable for problem in error.problems} == {variable}
    for word in (variable, *words):
        assert word in str(error)


@pytest.mark.parametrize("call", ["validate", "solve", "build_model"])
def test_one_error_lists_every_problem(call):
    basin = good()
    for change, _, _ in TOGETHER.values():
        basin = change(basin)
    error = refusal(basin, getattr(wr, call))
    assert isinstance(error, ValueError)
    assert {problem.variable for problem in error.problems} == {
        variable for _, variable, _ in TOGETHER.values()
    }
    assert pickle.loads(pickle.dumps(error)).problems == error.problems


def test_a_problem_knows_its_place():
    (problem,) = refusal(TOGETHER["NaN"][0](good())).problems
    assert problem.where == {"node": "lower", "period": 2}


@pytest.mark.parametrize(
    ("option", "value", "hint"),
    [
        ("objective", "cost", "least_cost"),
        ("method", "lp", "slp"),
        ("head_at", "end", "mean"),
        ("time_limit", -1, ""),
    ],
)
def test_a_bad_option_is_refused(option, value, hint):
    with pytest.raises(ValueError, match=f"{option}.*{hint}"):
        wr.solve(good(), **{option: value})


def test_only_a_dataset_is_a_basin():
    assert "Dataset" in str(refusal({"inflow": 1}))


def test_a_validated_basin_can_be_given_traces():
    standard = wr.validate(wr.example("carrenleufu_node5"))
    traced = standard.assign(inflow=standard.inflow * xr.DataArray([0.8, 1, 1.1, 1.2], dims="trace"))
    assert wr.validate(traced).probability.values.tolist() == [0.25] * 4
