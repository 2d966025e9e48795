import numpy as np
import pytest
import xarray as xr
from basins import river
from plans import GWH, annuity, extension, town, weir

import wrtoolkit as wr


def sized(basin, size):
    sizes = basin.max_capacity.where(basin.max_capacity.isnull(), size)
    return wr.solve(basin.assign(min_capacity=sizes, max_capacity=sizes))


def test_regret_by_hand(tmp_path):
    basin, seen = extension(), []
    designs = {"large": sized(basin, 4.0), "small": sized(basin, 3.0)}
    found = wr.compare(
        basin,
        designs,
        inflow_scale=[0.5, 1.0],
        energy_price=[20, 50],
        workers=1,
        progress=lambda *at: seen.append(at),
    )

    def npv(size):
        energy = np.minimum(8.76 * size, 10 * GWH * found.inflow_scale)
        return (energy * 1e3 * found.energy_price - 2e4 * size) * annuity(1, 20) - 2e6 * (size - 2)

    expected = xr.concat([npv(4), npv(3)], "design")
    np.testing.assert_allclose(found.npv, expected, rtol=1e-6)
    np.testing.assert_allclose(found.regret, -(expected - expected.max("design")), atol=1)
    np.testing.assert_allclose(found.max_regret, (expected.max("design") - expected).max(axis=(1, 2)), atol=1)
    np.testing.assert_allclose(found.gain, expected - npv(2), atol=1)
    assert found.best.values.tolist() == [["small", "small"], ["small", "large"]]
    assert seen[-1] == (12, 12) and seen == sorted(seen)
    xr.testing.assert_equal(wr.read_result(wr.write_result(found, tmp_path / "c.nc")), found)
    wr.write_result(found, tmp_path / "c.xlsx")


def test_a_design_that_fails_is_marked_and_is_not_flattered():
    basin = town()
    designs = {"small": sized(basin, 32.0), "large": sized(basin, 60.0)}
    found = wr.compare(basin, designs, withdrawal=[6, 7, 20], workers=1)
    assert found.status.sel(design="small", withdrawal=7) == "infeasible"
    assert "withdrawal at node 'a'" in found.reason.sel(design="small", withdrawal=7).item()
    assert found.failures.values.tolist() == [2, 1]
    np.testing.assert_allclose(found.max_regret, [np.nan, 28e5])
    assert found.best.values.tolist() == ["small", "large", ""]


def test_a_design_keeps_its_year_and_its_options():
    prices = xr.DataArray([5.0, 50.0], {"stage": [1, 8]})
    basin = extension(energy_price=prices, earliest_year=1.0)
    late = wr.solve(basin)
    found = wr.compare(basin.assign(energy_price=prices * 0 + 50), {"late": late})
    assert found.gain.item() == pytest.approx(2 * (8760 * 50 - 2e4) * annuity(8, 20) - 4e6 / 1.1**7)
    with pytest.warns(UserWarning, match="other years"):
        wr.compare(extension(), {"late": late})
    demand = extension(energy_demand=100.0, thermal_energy_cost=80.0)
    cheapest = wr.solve(demand, objective="least_cost")
    assert wr.compare(demand, {"a": cheapest}).npv.item() == pytest.approx(float(cheapest.npv))


def test_what_compare_refuses():
    basin = extension()
    result = wr.solve(basin)
    for designs, axes, words in [
        ([result], {}, "by name"),
        ({"a": basin}, {}, "'a' is not a result"),
        ({"a": result}, {"max_capacity_scale": [1, 2]}, "keeps its sizes"),
        ({"a": result.assign(capacity=result.capacity * 2)}, {}, "above the basin's max_capacity"),
    ]:
        with pytest.raises(ValueError, match=words):
            wr.compare(basin, designs, **axes)


def undominated(found):
    sign = 1 if found.limit_kind == "cap" else -1
    cost, npv = sign * found.achieved.values, found.npv.values
    no_worse = (cost[:, None] <= cost) & (npv[:, None] >= npv)
    within = (cost <= sign * found.limit.values + 1e-5 * np.abs(cost).max()).all()
    return within and not (no_worse & ((cost[:, None] < cost) | (npv[:, None] > npv))).any()


def test_capital_against_npv_by_hand(tmp_path):
    found = wr.tradeoff(extension(), "construction_cost", 5, workers=1)
    np.testing.assert_allclose(found.limit, [0, 1e6, 2e6, 3e6, 4e6])
    np.testing.assert_allclose(
        found.gain, found.limit * ((8760 * 50 - 2e4) * annuity(1, 20) / 2e6 - 1), atol=1
    )
    np.testing.assert_allclose(found.capacity.sel(node="a", work="hydropower"), [2, 2.5, 3, 3.5, 4])
    assert wr.audit(extension(), found.isel(limit=2)).worst < 1e-6
    xr.testing.assert_equal(wr.read_result(wr.write_result(found, tmp_path / "t.nc")), found)
    wr.write_result(found, tmp_path / "t.xlsx")


def test_people_moved_is_a_knapsack():
    plants = {(node, "hydropower"): 4.0 for node in "abc"}
    basin = river(
        {"a": "b", "b": "c", "c": ""},
        {"a": 10.0},
        max_capacity=plants,
        fixed_cost=dict(zip(plants, [1e6, 9e6, 8e6], strict=True)),
        people=dict(zip(plants, [500.0, 200.0, 300.0], strict=True)),
        **{"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0, "optional": True},
    )
    found = wr.tradeoff(basin, "people", 6, workers=1)
    worth = 4 * 8760 * 50 * 10 - np.array([1e6, 9e6, 8e6])
    picks = np.array(list(np.ndindex(2, 2, 2)))
    best = [(picks @ worth)[picks @ [500, 200, 300] <= limit].max() for limit in range(0, 1001, 200)]
    np.testing.assert_allclose(found.npv, best, atol=1)
    assert undominated(found)


def test_flooded_area_follows_a_curve_that_flattens():
    curves = {"curve_volume": {"a": [5.0, 10.0, 20.0, 100.0]}, "curve_area": {"a": [1.0, 3.0, 4.0, 6.0]}}
    basin = town(**curves, shortage_cost=1e5, optional=True)
    found = wr.tradeoff(basin, "flooded_area", limits=[0.5, 2.0, 3.5, 9.0], workers=1)
    sizes = found.capacity.sel(node="a", work="reservoir")
    np.testing.assert_allclose(sizes, [0, 7.5, 15, 36.536], atol=1e-4)
    np.testing.assert_allclose(found.achieved, [0, 2, 3.5, 4 + 16.536 / 40], atol=1e-4)
    assert wr.tradeoff(basin, "flooded_area", 3, workers=1).limit[0] == 0


def test_floors_on_firm_power_and_on_land():
    works = {
        "max_capacity": {"reservoir": 200.0, "hydropower": 20.0},
        "unit_cost": {"reservoir": 1e5, "hydropower": 1e3},
    }
    found = wr.tradeoff(weir([4.0, 16.0], days=(182.5, 182.5), **works), "system_firm_power", 3, workers=1)
    per_flow = GWH / 8.76
    np.testing.assert_allclose(found.system_firm_power, np.array([4, 7, 10]) * per_flow, rtol=2e-4)
    np.testing.assert_allclose(
        found.capacity.sel(node="a", work="reservoir"), np.array([0, 3, 6]) * 15.768, atol=0.02
    )
    assert undominated(found)

    farm = weir(max_capacity={"irrigation": 5e4}, unit_cost={"irrigation": 10.0}, irrigation_duty=1.0)
    found = wr.tradeoff(farm, "irrigated_area", limits=[4000, 12000], workers=1)
    np.testing.assert_allclose(found.npv, [-4e4, np.nan])
    assert found.status[1] == "infeasible"
    assert wr.tradeoff(farm, "irrigated_area", 2, workers=1).limit[-1] == pytest.approx(1e4, rel=2e-4)


def test_the_least_capital_that_meets_a_requirement_leaves_nothing_to_trade():
    found = wr.tradeoff(town(), "construction_cost", workers=1)
    np.testing.assert_allclose(found.limit, [31.536e5])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"measure": "flooded"}, "Choose one of"),
        ({"measure": "flooded_area"}, "no reservoir with a curve_area"),
        ({"measure": "construction_cost", "points": 1}, "points is 1"),
        ({"measure": "construction_cost", "limits": [1, 1]}, "different numbers"),
        ({"measure": "note"}, "by node and work"),
    ],
)
def test_what_tradeoff_refuses(settings, words):
    with pytest.raises(ValueError, match=words):
        wr.tradeoff(extension(note=3.0), **settings)


def test_a_floor_on_the_river_that_stays_open_to_the_sea():
    plants = {(node, "hydropower"): 4.0 for node in "abc"}
    basin = river(
        {"source": "a", "a": "b", "b": "c", "c": ""},
        {"source": 10.0},
        max_capacity=plants,
        fixed_cost=dict(zip(plants, [1e6, 9e6, 8e6], strict=True)),
        reach_length={"source": 100.0, "a": 50.0, "b": 20.0, "c": 5.0},
        **{"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0, "optional": True},
    )
    found = wr.tradeoff(basin, "connected_length", 4, workers=1)
    worth = 4 * 8760 * 50 * 10 - np.array([1e6, 9e6, 8e6])
    np.testing.assert_allclose(found.achieved, [5, 75, 175, 175])
    np.testing.assert_allclose(found.npv, [worth.sum(), worth[0], 0, 0], atol=1)


def test_a_floor_on_the_sediment_that_reaches_the_mouth():
    """By Brune's curve, a lake of a hundredth of the yearly inflow traps 45 %."""
    basin = town(shortage_cost=1e5, optional=True, sediment_inflow=0.01)
    found = wr.tradeoff(basin, "sediment_outflow", limits=[0.0005, 0.0055, 0.01], workers=1)
    sizes = found.capacity.sel(node="a", work="reservoir")
    assert sizes[0] > 31.536 and sizes[1:].values == pytest.approx([3.1536, 0], rel=0.05, abs=1e-3)
    assert (found.achieved >= found.limit * 0.999).all()
    assert wr.tradeoff(basin, "sediment_outflow", 3, workers=1).npv.notnull().all()
