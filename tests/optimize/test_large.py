"""The interior-point steps, against the best known design and against HiGHS's simplex method."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from basins import random_basin
from properties.generator import basin_in_use
from scipy import sparse

import wrtoolkit as wr
from wrtoolkit.optimize.backends.interior_point import Path
from wrtoolkit.optimize.backends.newton_system import Newton
from wrtoolkit.optimize.local import interior
from wrtoolkit.optimize.matrix.linearization import LP


def audited(basin, **options):
    result = wr.solve(basin, **options)
    assert wr.audit(basin, result).attrs["worst"] < 1e-6
    return result


def test_the_record_of_25_years_reaches_its_best_known_design(case, shared):
    best = pd.read_csv(shared / "cases" / "expected.csv", index_col=0).best_known_npv["record_25_years"]
    result = audited(case("record_25_years"), staging=False)
    assert result.status == "locally_optimal"
    assert not ((result.capacity > 0) & (result.capacity < 1e-3)).any()
    assert float(result.npv) == pytest.approx(best, rel=1e-4)


def with_budget(basin):
    return basin.assign(optional=True, capital_budget=1.5e8), {}


def with_demands(basin):
    return basin.assign(energy_demand=60.0, firm_power_demand=25.0), {"objective": "least_cost"}


def with_shortage(basin):
    return basin.assign(withdrawal=8.0, shortage_cost=2e4), {}


def with_constant_heads(basin):
    flat = basin.drop_vars(["curve_volume", "curve_level", "backwater"])
    return flat.assign(fixed_level=basin.tailwater.max("period") + 40), {}


def with_risk(basin):
    return basin.rename(year="trace").assign(cvar_weight=0.5, cvar_share=0.4), {}


VARIED = [lambda basin: (basin, {}), with_budget, with_demands, with_shortage, with_constant_heads, with_risk]


@pytest.mark.parametrize(("seed", "varied"), list(enumerate(VARIED)))
def test_interior_steps_agree_with_the_simplex_method(as_large, seed, varied):
    basin, options = varied(random_basin(seed, nodes=5, periods=4, years=4))
    as_large(False)
    simplex = audited(basin, **options)
    as_large()
    interior = audited(basin, **options)
    assert float(interior.npv) == pytest.approx(float(simplex.npv), rel=1e-3)
    assert not ((interior.capacity > 0) & (interior.capacity < 1e-3)).any()


def test_a_large_models_water_value_is_what_more_water_adds():
    basin = random_basin(12, nodes=8, periods=12, years=10)
    result, where = audited(basin), {"node": "n0", "period": 7}
    more = xr.zeros_like(basin.inflow)
    more.loc[where] = 0.5 / (0.0864 * float(basin.duration.sel(period=7)))
    gain = (audited(basin.assign(inflow=basin.inflow + more)).npv - result.npv) / 0.5
    assert float(result.water_value.sel(where)) == pytest.approx(float(gain), rel=0.02)


@pytest.mark.parametrize("seed", [10, 15, 23])
def test_the_steps_reach_the_peak_without_falling_back(monkeypatch, seed):
    """The way back, whole LPs by HiGHS, is a hundred times slower."""
    monkeypatch.setattr(interior, "iterate", lambda *_, **__: pytest.fail("whole LPs took over"))
    assert audited(random_basin(seed, nodes=8, periods=12, years=10)).status == "locally_optimal"


def test_highs_takes_over_where_the_steps_fail(as_large, monkeypatch):
    basin = random_basin(0, nodes=4, periods=4, years=2)
    expected = float(audited(basin).npv)
    as_large()
    monkeypatch.setattr(Path, "follow", lambda *_: None)
    assert float(audited(basin).npv) == pytest.approx(expected, rel=1e-3)


def test_an_infeasible_large_model_is_diagnosed_like_a_small_one(as_large):
    basin = random_basin(3, nodes=4, periods=4, years=3)
    basin = basin.assign(min_flow=xr.where(basin.node == "n1", 300.0, 0.0), firm_reliability=0.6)
    volumes = []
    for large in (False, True):
        as_large(large)
        with pytest.raises(wr.InfeasibleError, match="min_flow at node 'n1'") as error:
            wr.solve(basin)
        volumes.append(float((error.value.shortfall.min_flow * basin.duration).sum()))
    assert volumes[1] == pytest.approx(volumes[0], rel=1e-4)


def test_a_large_diagnosis_does_not_blame_works_that_need_not_be_built(as_large):
    basin = random_basin(3, nodes=4, periods=4, years=3, optional=True).assign(capital_budget=1e6)
    basin["min_flow"] = xr.where(basin.node == "n3", 500.0, 0.0)
    basin["max_capacity"] = basin.max_capacity.where(basin.work == "irrigation", 0)
    as_large()
    with pytest.raises(wr.InfeasibleError, match="min_flow") as error:
        wr.solve(basin.assign(fixed_cost=5e6))
    assert error.value.shortfall.capital_budget == 0


def test_a_system_with_tying_columns_is_solved_exactly():
    rng, size = np.random.default_rng(0), 80
    matrix = np.hstack([np.diag(rng.uniform(1, 2, size)), rng.normal(size=(size, 2))])
    stored, blank = sparse.csc_matrix(matrix), np.zeros(size + 2)
    newton = Newton(LP(blank, blank, blank, blank[2:], blank[2:], stored.indptr, stored.indices, stored.data))
    by_column, by_row, target = (rng.uniform(0.5, 2, n) for n in (size + 2, size, 2 * size + 2))
    newton.factorize(by_column, by_row, 1.0)
    whole = np.block([[np.diag(by_column), matrix.T], [matrix, -np.diag(by_row)]])
    assert np.concatenate(newton.solve(target, 2)) == pytest.approx(np.linalg.solve(whole, target), abs=1e-5)


@pytest.mark.parametrize("seed", [11, 16, 79])
def test_a_basin_in_use_is_worth_what_the_simplex_method_finds(seed, as_large):
    """These have a phased dam that is all flood space, and nodes that no water reaches."""
    basin, options = basin_in_use(seed, nodes=3)
    plain = audited(basin, **options)
    as_large()
    result = audited(basin, **options)
    assert float(result.npv) == pytest.approx(float(plain.npv), rel=1e-4)
    # At a corner the two may take different sides.
    assert abs(result.water_value - plain.water_value).max() < 0.25 * plain.water_value.max()
