"""Each feature of a basin in use against the second statement of the model, and against a tampered result."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from basins import river
from model.checking import solved
from model.reference import assert_optimal
from properties.generator import basin_in_use

import wrtoolkit as wr

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def by(dim, *values):
    return xr.DataArray(list(values), dims=dim)


def valley():
    """A dam with a plant and a canal at "a", above a plant, a farm and a town at "b". Water is short."""
    works = {
        ("a", "reservoir"): (300.0, 4e4),
        ("a", "hydropower"): (40.0, 6e5),
        ("a", "canal"): (5.0, 2e4),
        ("b", "hydropower"): (20.0, 7e5),
        ("b", "irrigation"): (2e4, 1.5e3),
    }
    basin = river(
        {"a": "b", "b": "c", "c": ""},
        {"a": [40, 4], "b": [5, 1], "c": [6, 0]},
        (150.0, 215.0),
        max_capacity={work: size for work, (size, _) in works.items()},
        unit_cost={work: cost for work, (_, cost) in works.items()},
        fixed_level={"a": 200.0, "b": 100.0},
        tailwater={"a": 120.0, "b": 60.0},
        canal_to={"a": "c"},
        withdrawal={"b": 2.0, "c": 4.0},
        min_flow={"b": 3.0},
    )
    return basin.assign(
        reach_loss=by("node", 0, 0.5, 0),
        om_cost=basin.unit_cost / 50,
        lifetime=40,
        horizon=25,
        discount_rate=0.07,
        energy_price=by("period", 35.0, 50.0),
        firm_power_price=3e4,
        irrigation_duty=by("period", 0.2, 0.6),
        irrigation_benefit=by("crop", 700.0, 300.0),
        shortage_cost=8e4,
    )


#: The inputs of each feature, the result that is tampered with, and the residual that must then show it.
FEATURES = {
    "existing works": (
        {"existing_capacity": lambda b: b.max_capacity * by("work", 0.3, 0.2, 0.1, 0.2, 0)},
        ("added_capacity", "capacity"),
    ),
    "fallow": ({"fallow_cost": 20.0}, ("fallow_area", "irrigation")),
    "double cropping": (
        {
            "irrigation_duty": (("period", "crop"), [[0.3, 0.0], [0.1, 0.7]]),
            "crop_share": ("crop", [0.9, 0.7]),
        },
        ("harvested_area", "irrigation"),
    ),
    "priced minimum flow": ({"min_flow": 15.0, "min_flow_cost": 2e3}, ("min_flow_deficit", "min_flow")),
    "users": (
        {"withdrawal": lambda b: b.withdrawal * by("user", 0.4, 0.6), "shortage_cost": by("user", 5e3, 3e5)},
        ("user_shortage", "withdrawal"),
    ),
    "turbine limit": ({"max_turbine_flow": 15.0}, ("turbine_flow", "turbine_flow")),
    "rated head": ({"rated_head": by("node", 95.0, 50.0, np.nan)}, ("turbine_flow", "turbine_flow")),
    "availability": ({"availability": by("period", 0.7, 0.9)}, ("energy", "plant_capacity")),
    "variable cost": ({"energy_cost": by("period", 12.0, 4.0)}, ("present_value", "present_value")),
    "markets": (
        {
            "market_price": by("market", 190.0, 90.0, 60.0),
            "market_demand": by("market", 8.0, np.nan, 20.0),
            "market_hours": by("market", 0.1, 0.25, 1.0),
            "sells_to": (("node", "market"), [[True, True, False], [False, True, True], [True] * 3]),
        },
        ("market_sales", "market"),
    ),
    "system firm power": ({"system_firm_power_price": 1e5}, ("system_firm_power", "system_firm_power")),
    "return of withdrawals": ({"withdrawal_return": 0.7}, ("outflow", "continuity")),
    "treaty": (
        {"min_annual_outflow": by("node", np.nan, 700.0, np.nan), "annual_outflow_cost": 9e3},
        ("annual_outflow_deficit", "min_annual_outflow"),
    ),
    "pumping": (
        {"canal_lift": 15.0, "irrigation_lift": 25.0, "pump_efficiency": 0.7, "pumping_price": 70.0},
        ("pumping_energy", "pumping"),
    ),
}


def in_stages(basin):
    return basin.assign_coords(stage=[1, 6, 13]).assign(
        inflow=basin.inflow * by("stage", 1.1, 1.0, 0.8),
        energy_price=basin.energy_price * by("stage", 0.6, 1.0, 1.5),
        earliest_year=1,
        phased=basin.work == "irrigation",
        annual_budget=1.5e7,
    )


SETTINGS = {
    "record": lambda b: b.assign(inflow=b.inflow * by("year", 1.4, 0.3, 1.2)),
    "traces": lambda b: b.assign(inflow=b.inflow * by("trace", 1.3, 0.6), cvar_weight=0.4, cvar_share=0.5),
    "stages": in_stages,
    "schedules": lambda b: b.assign(spending=(("work", "build_year"), np.eye(5)[[4, 1, 2, 0, 0]])),
    "optional works": lambda b: b.assign(optional=True, fixed_cost=by("node", 2e6, 9e6, 0)),
    "head": lambda b: b.assign(
        curve_volume=(("node", "point"), [[20, 100, 300], [np.nan] * 3, [np.nan] * 3]),
        curve_level=(("node", "point"), [[170, 190, 205], [np.nan] * 3, [np.nan] * 3]),
    ),
}


def having(*features):
    # Land is left fallow only if some years are dry.
    basin = SETTINGS["record"](valley()) if features == ("fallow",) else valley()
    for feature in features:
        basin = basin.assign(FEATURES[feature][0])
    return basin


@cache
def alone(feature):
    return having(feature), solved(having(feature))


@pytest.mark.parametrize("feature", FEATURES)
def test_a_feature_alone_matches_the_second_statement(feature):
    basin, result = alone(feature)
    assert_optimal(basin, result)
    plain = valley().assign(inflow=basin.inflow)
    assert abs(result.npv / wr.solve(plain).npv - 1) > 5e-3, "The feature must matter here."


@pytest.mark.parametrize("feature", FEATURES)
def test_the_audit_catches_a_tampered_feature(feature):
    basin, result = alone(feature)
    variable, residual = FEATURES[feature][1]
    assert wr.audit(basin, result.assign({variable: 1.05 * result[variable]}))[residual].max() > 1e-4


@pytest.mark.parametrize("feature", FEATURES)
def test_the_audit_catches_a_result_for_other_values_of_a_feature(feature):
    """The numbers are sound, but for a basin in which each of the feature's inputs is a little different."""
    basin, result = alone(feature)
    for name in FEATURES[feature][0]:
        factor = 1.1 if name == "rated_head" else 0.9  # whichever way tightens a limit
        other = ~basin[name] if basin[name].dtype == bool else factor * basin[name]
        assert wr.audit(basin.assign({name: other}), result).attrs["worst"] > 1e-5, name


@pytest.mark.parametrize("setting", SETTINGS)
def test_all_features_together_match_the_second_statement(setting):
    basin = SETTINGS[setting](having(*FEATURES))
    assert_optimal(basin, solved(basin))


@pytest.mark.parametrize("seed", [1, 3, 8, 9, 10, 11, 12, 13, 15, 16, 22, 24])
def test_a_random_basin_matches_the_second_statement(seed):
    basin, options = basin_in_use(seed, linear=True)
    try:
        result = solved(basin, **options)
    except wr.InfeasibleError:
        result = None
    assert_optimal(basin, result, **options)
