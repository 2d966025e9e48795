"""Each future is simulated by itself, and the NPV is their expectation."""

import numpy as np
import pytest
import xarray as xr
from basins import site

import wrtoolkit as wr

MW = 0.981 * 0.9
YEARLY = MW * 8760 * 10


@pytest.fixture(scope="module")
def planned():
    """The river brings 4 m3/s, and from year 5 either 10 or 2. The plant grows only if it turns wet."""
    plant = {"max_capacity": {"hydropower": 10 * MW}, "unit_cost": 1e5, "earliest_year": 1, "phased": True}
    basin = site(**plant, fixed_level=100.0, tailwater=0.0, energy_price=10.0, known_year=4)
    basin = basin.assign(
        inflow=(("future", "stage"), [[4, 10.0], [4, 2]]), future_probability=("future", [0.25, 0.75])
    ).assign_coords(future=["wet", "dry"], stage=[1, 5])
    return basin, wr.solve(basin)


@pytest.mark.parametrize("chronological", [False, True])
def test_each_future_runs_its_own_design(planned, chronological):
    basin, result = planned
    s = wr.simulate(basin.assign(inflow=7.0), result, chronological=chronological)
    expected = np.array([YEARLY * (4 * 4 + 6 * 7) - 1e6 * MW, YEARLY * 40 - 4e5 * MW])
    np.testing.assert_allclose(s.future_npv, expected, rtol=1e-6)
    np.testing.assert_allclose([s.npv, s.planned_npv], [expected @ [0.25, 0.75], result.npv], rtol=1e-6)
    assert "future" in s.turbine_flow.dims and wr.audit(basin.assign(inflow=7.0), s).attrs["worst"] < 1e-6


def test_futures_are_matched_by_label_and_one_can_be_taken_alone(planned):
    basin, result = planned
    s = wr.simulate(basin, result.isel(future=[1, 0]))
    xr.testing.assert_allclose(s.future_npv, result.future_npv)
    xr.testing.assert_allclose(wr.simulate(basin, s, wr.rule_curves(s)).future_npv, s.future_npv)
    alone = wr.simulate(basin.sel(future="dry"), result.sel(future="dry"))
    np.testing.assert_allclose([alone.npv, alone.planned_npv], result.future_npv.sel(future="dry"), rtol=1e-6)
    with pytest.raises(wr.BasinError, match="a design for each future"):
        wr.simulate(basin.sel(future="dry"), result)
    with pytest.raises(wr.BasinError, match="unknown 'mild'"):
        wr.simulate(basin, result.assign_coords(future=["wet", "mild"]))
