"""A bound holds for every plan of the basin, and so for the basin with an option taken away."""

import numpy as np
import pytest
from basins import river
from model.checking import HALVES, near, plant, solved
from model.test_time import schedule

from wrtoolkit.results.findings import findings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def two_dams(**inputs):
    """Either dam gives a town its required 2 m3/s. The slow one is dearer, but is paid for much later."""
    basin = river(
        {"quick": "town", "slow": "town", "town": ""},
        {"quick": [30, 0], "slow": [30, 0]},
        HALVES,
        max_capacity={("quick", "reservoir"): 200.0, ("slow", "reservoir"): 200.0},
        unit_cost={("quick", "reservoir"): 1e5, ("slow", "reservoir"): 1.4e5},
        withdrawal={"town": 2.0},
    ).assign(optional=True, fixed_cost=1e6, discount_rate=0.1, horizon=25, **inputs)
    return schedule(basin, quick_reservoir=1, slow_reservoir=15)


def without(basin, node):
    return basin.assign(max_capacity=basin.max_capacity.where(basin.node != node, 0))


def kinds(result):
    return {finding.kind: finding for finding in findings_of(result)}


@pytest.mark.parametrize("method", ["slp", "global"])
def test_a_choice_that_an_unpriced_requirement_steered_is_not_called_optimal(method):
    if method == "global":
        pytest.importorskip("pyscipopt")
    both, slow = solved(two_dams(), method=method), solved(without(two_dams(), "quick"))
    assert both.built.sel(work="reservoir").values.tolist() == [True, False, False]
    assert both.npv < slow.npv
    assert both.status == "locally_optimal"
    assert float(both.bound) == near(float(slow.npv), rel=1e-4)
    assert float(both.gap) == near(float((both.bound - both.npv) / abs(both.npv)))
    assert kinds(both)["steered_by_requirements"].money == near(float(slow.npv - both.npv), rel=1e-3)


def test_with_a_price_on_the_requirement_the_choice_is_proven():
    basin = two_dams(shortage_cost=5e4)
    both = solved(basin)
    assert (both.status, both.gap) == ("optimal", pytest.approx(0, abs=1e-9))
    assert all(solved(without(basin, node)).npv <= both.bound + 1 for node in ("quick", "slow"))
    assert "steered_by_requirements" not in kinds(both)


def test_a_model_without_a_bound_still_says_what_steered_it():
    """A plant whose head follows the lake makes the model nonlinear."""
    basin = two_dams(energy_price=1.0, tailwater=0.0)
    basin["curve_volume"] = ("node", "point"), [[0, 200], [np.nan] * 2, [np.nan] * 2]
    basin["curve_level"] = ("node", "point"), [[10, 30], [np.nan] * 2, [np.nan] * 2]
    basin.max_capacity.loc["quick", "hydropower"] = 5.0
    result = solved(basin)
    assert result.bound.isnull()
    assert "steered_by_requirements" in kinds(result)


def test_a_plain_linear_basin_is_still_proven():
    result = solved(plant(optional=True))
    assert (result.status, float(result.bound)) == ("optimal", near(float(result.npv)))


def test_the_losses_of_the_construction_phase_leave_a_proof_whole():
    """An old lake leaks while its plant is enlarged. No plan can escape that, so the bound counts it."""
    old = {"reservoir": 50.0, "hydropower": 2.0}
    basin = plant([16, 4], HALVES, existing_capacity=old, storage_loss=0.2)
    basin = basin.assign(curve_volume=("point", [30.0, 50.0]), curve_area=("point", [3.0, 5]))
    result = solved(schedule(basin.assign(energy_price=5.0), a_hydropower=4))
    assert (result.status, float(result.bound)) == ("optimal", near(float(result.npv)))
