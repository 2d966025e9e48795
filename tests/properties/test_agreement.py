"""On random basins that use every input, each way to solve gives one answer and each file one basin."""

from functools import cache, reduce

import numpy as np
import pytest
import xarray as xr
from model.reference import objective_of
from properties.generator import basin_in_use, with_futures, with_lives

import wrtoolkit as wr
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS
from wrtoolkit.optimize.session import Session

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

#: Each has a design. When the table gains an input, give it to the generator, and add a seed that draws it.
SEEDS = [27, 74, 60]
ADDED = {27: with_lives, 74: with_futures}


@cache
def drawn(seed, linear=False):
    basin, options = basin_in_use(seed, nodes=2, plenty=0.6, linear=linear)
    return ADDED.get(seed, xr.Dataset.copy)(basin), options


@cache
def used(seed, linear=False):
    """The inputs that differ from their defaults."""
    b = wr.validate(drawn(seed, linear)[0])
    return [name for name, spec in INPUTS.items() if (b[name].notnull() & (b[name] != spec.default)).any()]


def lone(basin, options):
    try:
        return wr.solve(basin, **options)
    except wr.InfeasibleError:
        return None


def assert_agrees(basin, result, alone, note=""):
    assert wr.audit(basin, result).attrs["worst"] < 1e-6, note
    turnover = float(abs(alone.present_value).sum())
    expected = pytest.approx(objective_of(basin, alone), rel=1e-3, abs=1e-5 * turnover + 1)
    assert objective_of(basin, result) == expected, note


def test_the_basins_use_every_input_and_dimension():
    assert {name for seed in SEEDS for name in used(seed)} == set(INPUTS)
    assert {dim for seed in SEEDS for dim in drawn(seed)[0].dims} == set(DIMENSIONS)
    assert {drawn(seed)[1]["objective"] for seed in SEEDS} == {"npv", "least_cost"}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_sweep_the_explorer_and_a_lone_solve_agree(seed):
    basin, options = drawn(seed)
    points = xr.Dataset(
        {
            "discount_rate": ("case", [float(basin.discount_rate), 0.05, 0.1]),
            "inflow_scale": ("case", [1.0, 1.2, 0.9]),
            "unit_cost_scale": ("case", [1.0, 1.1, 0.8]),
        }
    )
    runs = wr.sweep(basin, workers=1, **options, **points)
    explorer = wr.explore(basin, ["unit_cost_scale"], **options)
    for case in (1, 2):
        rate, wet, dear = (float(values[case]) for values in points.values())
        moved = basin.assign(discount_rate=rate, inflow=wet * basin.inflow, unit_cost=dear * basin.unit_cost)
        alone = wr.solve(moved, **options)
        assert_agrees(moved, runs.isel(case=case), alone)
    for name, values in points.items():
        explorer.controls[name].value = float(values[-1])
    assert_agrees(moved, explorer.result, alone)


def nudged(basin, name):
    """The basin with another valid value of this input, if one is near."""
    given = basin[name].variable
    values = [np.roll(given.values, 1, axis=-1)] if given.ndim else []
    if INPUTS[name].kind == "flag":
        values.insert(0, ~given.values)
    elif INPUTS[name].kind != "label":
        values[:0] = given.values * 0.9, given.values * 1.05, given.values + 1
    for changed in (basin.assign({name: (given.dims, other)}) for other in values):
        try:
            wr.validate(changed)
        except wr.BasinError:
            continue
        return changed
    return basin


def assert_sweep_follows(basin, options, names):
    """Inputs that need a new model change together. Any other changes alone, so that the model is kept."""
    session = Session(basin, **options)
    session.solve()
    structure = session._parts[0].solver.model.structure
    groups = [[name] for name in names if name not in structure] + [[n for n in names if n in structure]]
    steps = [basin]
    for group in groups:
        steps.append(reduce(nudged, group, steps[-1]))
    axes = {name: xr.concat([step[name] for step in steps], "case") for name in names}
    runs = wr.sweep(basin, workers=1, **options, **axes)
    for case, group in enumerate(groups, start=1):
        point, alone = runs.isel(case=case), lone(steps[case], options)
        assert point.status == ("infeasible" if alone is None else alone.status), (group, point.reason.item())
        if alone is not None:
            assert_agrees(steps[case], point, alone, group)


#: Each input is changed in the first of these that has it. The linear basins are the quicker.
CASES = [(seed, linear) for linear in (True, False) for seed in SEEDS]


@pytest.mark.parametrize(("seed", "linear"), CASES)
def test_a_sweep_follows_a_change_in_each_input(seed, linear):
    earlier = {name for case in CASES[: CASES.index((seed, linear))] for name in used(*case)}
    basin, options = drawn(seed, linear)
    assert_sweep_follows(basin, options, [n for n in used(seed, linear) if n in basin and n not in earlier])


@pytest.mark.parametrize("file", ["basin.nc", "basin.xlsx", "basin"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_basin_survives_each_file_format(seed, file, tmp_path):
    basin, _ = drawn(seed)
    read = wr.read_basin(wr.write_basin(basin, tmp_path / file))
    xr.testing.assert_equal(wr.validate(read), wr.validate(basin))
