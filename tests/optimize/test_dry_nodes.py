"""Water values of a large model where no water passes, which interior steps leave without an upper limit."""

import numpy as np
import pytest
import xarray as xr
from basins import river
from model.checking import HALVES, near, over

import wrtoolkit as wr
from wrtoolkit.optimize import shadow_prices
from wrtoolkit.optimize.backends.highs import Highs

LATE = xr.DataArray([1.0], {"build_year": [4]})


def bench(**more):
    """A dry tributary that only a new canal feeds, above an old plant that earns from the first year."""
    return river(
        {"intake": "mill", "bench": "gully", "gully": "mill", "mill": ""},
        {"intake": [20, 6]},
        HALVES,
        canal_to={"intake": "bench"},
        existing_capacity={("mill", "hydropower"): 40.0},
        max_capacity={("intake", "canal"): 3.0, ("bench", "hydropower"): 50.0, ("intake", "reservoir"): 40.0},
        unit_cost={"canal": 10.0, "hydropower": 500.0, "reservoir": 10.0},
        curve_volume={"intake": [0, 40]},
        curve_level={"intake": [300, 320]},
        fixed_level={"bench": 290.0, "mill": 100.0},
        tailwater={"bench": 120.0, "mill": 0.0},
        energy_price=1.0,
        **more,
    )


def with_lake(basin):
    basin = basin.copy(deep=True)
    basin.existing_capacity.loc["gully", "reservoir"] = 10.0
    return basin


CASES = {
    "dry until the canal is built": lambda: bench().assign(spending=LATE),
    "dry for ever": lambda: bench().assign(optional=True, fixed_cost=1e9),
    "all its water is spoken for": lambda: bench(min_flow={"bench": 0.1, "gully": 0.1}).assign(
        optional=True, fixed_cost=1e9, inflow=lambda b: b.inflow + 0.1 * (b.node == "bench")
    ),
    "a lake that nothing feeds": lambda: with_lake(bench().assign(optional=True, fixed_cost=1e9)),
    "a full lake that must stay full": lambda: with_lake(
        bench().assign(optional=True, fixed_cost=1e9)
    ).assign(initial_storage=lambda b: (10.0 * (b.node == "gully")).where(b.node == "gully")),
    "dry on a record": lambda: over(bench(), "year", [[20, 6], [9, 2]]).assign(
        spending=LATE, inflow=lambda b: b.inflow * (b.node == "intake")
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_dry_node_is_valued_by_its_first_drop(name, as_large):
    basin = CASES[name]()
    before, more = float(wr.solve(basin).npv), 0.01
    as_large()
    values = wr.solve(basin).water_value
    as_large(False)
    for node in ("bench", "gully"):
        for period in (1, 2):
            here = (basin.node == node) & (basin.period == period)
            wetter = basin.assign(inflow=basin.inflow + here * more / (basin.duration * 0.0864))
            gain = (float(wr.solve(wetter).npv) - before) / more
            assert gain > 0
            assert np.asarray(values.sel(node=node, period=period)) == near(gain, rel=0.01)


def test_rounding_that_leaves_the_trickle_without_a_limit_does_not_lose_the_solve(as_large, monkeypatch):
    basin = CASES["dry until the canal is built"]()
    as_large()
    expected, solve = wr.solve(basin), Highs.solve

    def unbounded(highs, lp, clock, **options):
        if set(lp.lower) == {-np.inf, 0}:
            raise wr.SolverError("The objective has no limit.")
        boxed.append(set(lp.upper) == {0, shadow_prices._FAR} or set(lp.upper) == {shadow_prices._FAR})
        return solve(highs, lp, clock, **options)

    boxed = []
    monkeypatch.setattr(Highs, "solve", unbounded)
    xr.testing.assert_allclose(wr.solve(basin).water_value, expected.water_value)
    assert boxed[-1]
