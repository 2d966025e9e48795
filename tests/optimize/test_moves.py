"""Neighbourhood moves, and the plans for futures that they lead to."""

import numpy as np
import pytest
import xarray as xr
from basins import river
from model.checking import solved

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.basin.options import Options
from wrtoolkit.model.guesses import Move
from wrtoolkit.optimize.methods import Solver
from wrtoolkit.optimize.search import large_models
from wrtoolkit.system.stages import staged

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DAM, PLANT = (0, RESERVOIR), (0, HYDROPOWER)


def site(**inputs):
    """A dam and its plant, which may enter service in year 1, 6 or 11."""
    basin = river(
        {"a": ""},
        {"a": [30, 6]},
        (182.5, 182.5),
        max_capacity={"reservoir": 200.0, "hydropower": 40.0},
        unit_cost={"reservoir": 2e4, "hydropower": 4e5},
        fixed_cost={"reservoir": 1.5e7},
        earliest_year={"reservoir": 1, "hydropower": 1},
        curve_volume={"a": [0, 200]},
        curve_level={"a": [40, 90]},
    )
    usual = {"optional": True, "tailwater": 0.0, "energy_price": 30.0, "horizon": 30, "discount_rate": 0.08}
    return basin.assign_coords(stage=[1, 6, 11]).assign(usual | inputs)


def boom_or_slump(**inputs):
    prices = xr.DataArray([[15, 70, 70], [15, 15, 15.0]], {"future": ["boom", "slump"], "stage": [1, 6, 11]})
    return site(energy_price=prices, known_year=3, **inputs)


def choices_of(basin):
    return Solver(staged(Arrays(checked_table(basin)), Options())).local.starts.choices


def years(choices, selection, work):
    """By future, the years in which something of the work enters service."""
    schedule = choices.schedule
    return [
        schedule.service_year[selection[:, *work] & own[:, *work], *work].tolist() for own in schedule.member
    ]


def plans(choices, selections):
    return [(years(choices, one, DAM), years(choices, one, PLANT)) for one in selections]


def test_a_plant_brings_its_dam_just_in_time_and_a_dam_that_is_put_off_delays_its_plant():
    choices = choices_of(site())
    added = plans(choices, choices.neighbours(choices.fewest).values())
    assert sorted(added) == sorted(([[year]], [plant]) for year in (1, 6, 11) for plant in ([], [year]))
    moved = plans(choices, choices.neighbours(choices.most).values())
    assert sorted(moved) == [([[]], [[]]), ([[1]], [[]]), ([[1]], [[6]]), ([[6]], [[6]])]


def test_a_shared_work_is_put_off_in_every_future_and_then_dropped_in_one():
    choices = choices_of(boom_or_slump())
    later = choices.moved(choices.most, (Move(*DAM, tranche=2),))
    assert plans(choices, [choices.most, later]) == [([[1], [1]],) * 2, ([[6], [6]],) * 2]
    assert ([[6], []], [[6], []]) in plans(choices, choices.neighbours(later).values())


def test_a_later_phase_with_a_fixed_cost_is_opened_shifted_and_closed():
    basin = site(phase_fixed_cost=1e5)
    choices = choices_of(basin.assign(phased=basin.work == "hydropower"))
    opened = choices.moved(choices.most, (Move(*PLANT, opens=2),))
    assert years(choices, opened, PLANT) == [[1, 6]]
    reached = [plant for _, plant in plans(choices, choices.neighbours(opened).values())]
    assert all([one] in reached for one in ([1], [1, 11], [1, 6, 11], [6]))


@pytest.mark.parametrize("from_one_future", [False, True])
def test_a_large_model_plans_for_futures_as_a_small_one_does(as_large, monkeypatch, from_one_future):
    small = solved(boom_or_slump())
    assert np.array_equal(small.service_year.sel(work="reservoir", node="a"), [6, np.nan], equal_nan=True)
    as_large()
    monkeypatch.setattr(large_models, "_MILP_ROWS", 0 if from_one_future else 10**9)
    assert float(solved(boom_or_slump()).npv) == pytest.approx(float(small.npv), rel=1e-5)


def test_futures_in_blocks_of_traces_are_planned_as_in_one_piece(monkeypatch):
    basin = boom_or_slump(cvar_weight=0.2)
    basin["inflow"] = basin.inflow * xr.DataArray([0.8, 1.2], {"trace": [1, 2]})
    whole = solved(basin)
    monkeypatch.setattr("wrtoolkit.optimize.decomposition.blocks.LEAST_CELLS", 0)
    monkeypatch.setattr("wrtoolkit.optimize.decomposition.blocks.BLOCK_CELLS", 1)
    monkeypatch.setattr(large_models, "_AFFORDABLE_ROWS", 0)
    parts = solved(basin, workers=1)
    assert whole.npv > 0
    assert float(parts.npv) == pytest.approx(float(whole.npv), rel=1e-4)
