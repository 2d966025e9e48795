import re

import numpy as np
import pytest
import xarray as xr
from basins import site
from plans import annuity, extension

import wrtoolkit as wr


@pytest.fixture
def existing(river):
    """With sizes fixed and no firm power sold, NPV is linear in the energy price and in each cost."""
    sizes = river.max_capacity * [0.5, 0.3]
    return river.assign(min_capacity=sizes, max_capacity=sizes, firm_power_price=0.0)


def account(result, *names):
    return float(result.present_value.sel(account=list(names)).sum())


def test_one_at_a_time_moves_one_input_and_leaves_the_others(river, tmp_path):
    river = river.assign(energy_price=("period", [45.0, 25.0]))
    found = wr.sensitivity(river, energy_price=(10, 50), inflow_scale=(0.05, 1.2))
    assert found.base_npv == pytest.approx(float(wr.solve(river).npv), rel=1e-3)
    cheap, wet = wr.solve(river.assign(energy_price=10)), wr.solve(river.assign(inflow=river.inflow * 1.2))
    assert found.npv.sel(input="energy_price", side="low") == pytest.approx(float(cheap.npv), rel=1e-3)
    assert found.npv.sel(input="inflow_scale", side="high") == pytest.approx(float(wet.npv), rel=1e-3)
    assert found.status.sel(input="inflow_scale", side="low") == "infeasible"
    assert found.value.values.tolist() == [[10, 50], [0.05, 1.2]]
    found.to_netcdf(tmp_path / "found.nc")


def test_a_held_design_loses_just_its_own_overrun_and_never_beats_a_new_one(river):
    result = wr.solve(river)
    held, free = wr.sensitivity(river, design=result), wr.sensitivity(river)
    assert "irrigation_benefit_scale" not in held.input
    overrun = 0.2 * float((river.unit_cost * result.capacity).sum())
    swing = (held.npv - held.base_npv).sel(input="unit_cost_scale")
    np.testing.assert_allclose(swing, [overrun, -overrun], rtol=1e-3)
    assert (held.npv <= free.npv * 1.001).all()


def test_the_switching_rate_of_a_held_design_is_its_internal_rate_of_return(river):
    river = river.assign(firm_power_price=0.0)
    result = wr.solve(river)
    cash = result.cash_flow.sum("account").values
    (factor,) = [root.real for root in np.roots(cash[::-1]) if abs(root.imag) < 1e-9 and root.real > 0]
    held = wr.switching_value(river, "discount_rate", design="held")
    assert held == pytest.approx(1 / factor - 1, rel=1e-4)
    assert held.attrs["design"] == "held"
    free = float(wr.switching_value(river, "discount_rate"))
    assert free >= held * (1 - 1e-4)
    assert abs(wr.solve(river.assign(discount_rate=free)).npv) < 1e-4 * result.npv


def test_switching_price_scale_and_horizon_by_hand(existing):
    result = wr.solve(existing)
    share = -account(result, "construction", "maintenance") / account(result, "energy")
    assert wr.switching_value(existing, "energy_price") == pytest.approx(30 * share, rel=1e-4)
    assert wr.switching_value(existing, "energy_price_scale", between=(0, 9)) == pytest.approx(
        share, rel=1e-4
    )
    assert wr.switching_value(existing.assign(energy_price=0), "energy_price") == pytest.approx(
        30 * share, 1e-4
    )
    discounted = result.cash_flow.sum("account") / 1.08**result.project_year
    assert wr.switching_value(existing, "horizon") == np.argmax(discounted.cumsum().values > 0)


def test_with_optional_works_it_is_the_edge_of_the_stretch_where_nothing_is_built(river):
    river = river.assign(optional=True, min_flow=0.0, firm_power_price=0.0, energy_price=12.0)
    edge = float(wr.switching_value(river, "energy_price"))
    assert wr.solve(river.assign(energy_price=edge * 1.01)).npv > 1e3
    assert not wr.solve(river.assign(energy_price=edge * 0.99)).built.any()


def test_holding_a_design_keeps_unbuilt_works_unbuilt(river):
    river = river.assign(optional=True, min_flow=0.0, firm_power_price=0.0, energy_price=1.0)
    found = wr.sensitivity(river, design="held", energy_price=(1, 100))
    np.testing.assert_allclose(found.npv, 0, atol=1e-3)


def test_a_held_design_that_fails_names_the_supply_that_it_cannot_meet():
    works = {"max_capacity": {"reservoir": 1e3}, "unit_cost": {"reservoir": 1.0}}
    town = site([4.0, 16.0], days=(182.5, 182.5), **works, withdrawal=6.0)
    found = wr.sensitivity(town, design="held", withdrawal=(5, 7))
    assert found.status.values.ravel().tolist()[1] == "infeasible"
    assert "withdrawal at node 'a', period 1 falls short by 1 m3/s" in found.reason.values[0, 1]

    farm = site(max_capacity={"irrigation": 1e5}, irrigation_duty=1.0, irrigation_benefit=10.0)
    found = wr.sensitivity(farm, design="held", inflow_scale=(0.4, 2))
    dry = r"(?s)work 'irrigation' falls short by \d+ ha.*the design's irrigated land"
    assert re.search(dry, found.reason.values[0, 0]) and "by 6000 ha" in found.reason.values[0, 0]
    assert found.npv[0, 1] == pytest.approx(float(found.base_npv))
    with pytest.raises(ValueError, match=dry):
        wr.switching_value(farm, "inflow_scale", design="held", between=(0.2, 0.4))


def test_a_held_design_keeps_its_addition_and_its_year_under_market_prices(tmp_path):
    prices = xr.DataArray([5.0, 50.0], {"stage": [1, 8]})
    basin = extension(
        energy_price=0.0, market_price=prices, energy_cost=1.0, earliest_year=1.0, optional=True
    )
    result = wr.solve(basin)
    found = wr.sensitivity(basin, design=result, change=0.9, folder=tmp_path, workers=1)
    assert {"market_price_scale", "energy_cost_scale"} <= set(found.input.values)
    cheap = wr.sensitivity(basin, design=result, market_price_scale=(0.3, 9))
    income = 17520 * (5 * annuity(1, 7) + 100 * annuity(8, 20))
    np.testing.assert_allclose(cheap.npv[0] - cheap.base_npv, [-0.7 * income, 8 * income], rtol=1e-6)
    with pytest.raises(ValueError, match="differs from this one"):
        other = wr.solve(basin.assign(capital_budget=1e6))
        wr.sensitivity(basin, design=other, change=0.9, folder=tmp_path, workers=1)


def test_with_existing_works_the_gain_switches_before_the_npv_does():
    even = (4e6 / annuity(1, 20) + 4e4) / 17520
    for design in ("held", "reoptimized"):
        found = wr.switching_value(extension(), "energy_price", design=design, of="gain")
        assert found == pytest.approx(even, rel=1e-4)
    overrun = wr.switching_value(extension(), "construction_cost_scale", design="held", of="gain")
    assert overrun == pytest.approx((17520 * 50 - 4e4) * annuity(1, 20) / 4e6, rel=1e-4)
    swing = wr.sensitivity(extension(), design="held", construction_cost_scale=(1, 1.5)).npv.diff("side")
    assert swing.item() == pytest.approx(-2e6)
    assert wr.switching_value(extension(), "energy_price", design="held") < 0.6 * even


def test_a_held_design_takes_constraints_that_name_an_unbuilt_work(river):
    def line(model, basin):
        model.capacity["dam", "hydropower"].setub(150)

    river = river.assign(optional=True, min_flow=0.0, firm_power_price=0.0, energy_price=1.0)
    found = wr.sensitivity(river, design="held", extend=line, energy_price=(1, 100))
    np.testing.assert_allclose(found.npv, 0, atol=1e-3)


def test_no_switching_value_is_an_error_that_says_what_was_seen(river):
    with pytest.raises(ValueError, match=r"stays above zero for energy_price from 30 .* to 60"):
        wr.switching_value(river, "energy_price", between=(30, 60))
    with pytest.raises(ValueError, match=r"(?s)stays above zero.*there is no result.*town"):
        wr.switching_value(river.assign(energy_price=300), "inflow_scale", between=(0, 1))


def test_indices_of_a_linear_npv_are_the_analytic_ones(existing, tmp_path):
    result = wr.solve(existing)
    ranges = {"energy_price_scale": (0.9, 1.1), "fixed_cost_scale": (0, 2)}
    effects = np.array([0.2 * account(result, "energy"), 2 * 1.4e7])
    morris = wr.sensitivity_indices(existing, analysis="morris", samples=4, **ranges)
    np.testing.assert_allclose(morris.mu_star, effects, rtol=1e-3)
    assert (morris.sigma < 1e-3 * effects).all()
    assert (morris.sigma_conf < 1e-3 * effects).all()
    sobol = wr.sensitivity_indices(existing, samples=64, folder=tmp_path, **ranges)
    for name in ("S1", "ST"):
        np.testing.assert_allclose(sobol[name], effects**2 / (effects**2).sum(), atol=0.05)
    xr.testing.assert_identical(
        wr.sensitivity_indices(existing, samples=64, folder=tmp_path, **ranges), sobol
    )
    sobol.to_netcdf(tmp_path / "indices.nc")


@pytest.mark.parametrize(
    ("study", "settings", "words"),
    [
        ("sensitivity", {"energy_price": (40, 20)}, "the lower first"),
        ("sensitivity", {"energy_price": [1, 2, 3]}, "two numbers"),
        ("sensitivity", {"change": 20}, "write 20 % as 0.2"),
        ("sensitivity", {"design": "fixed"}, "design is 'fixed'"),
        ("sensitivity", {"design": "held", "max_capacity_scale": (0.5, 2)}, "held design keeps its sizes"),
        ("sensitivity_indices", {"samples": 100}, "power of two"),
        ("sensitivity_indices", {"method": "morris"}, "analysis='morris'"),
        ("sensitivity_indices", {"samples": 2, "inflow_scale": (0, 0.1)}, "6 of 6 points have no result"),
        ("switching_value", {"name": "discount"}, "Did you mean discount_rate"),
        ("switching_value", {"name": "optional"}, "no switching value"),
    ],
)
def test_refusals(river, study, settings, words):
    with pytest.raises(ValueError, match=words):
        getattr(wr, study)(river, **settings)
