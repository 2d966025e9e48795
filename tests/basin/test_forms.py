"""The many ways in which a good basin may be written."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from basins import random_basin, site

import wrtoolkit as wr

ACRE_FOOT = 1233.48183754752e-6


def bare(nodes, downstream):
    inputs = {
        "downstream": ("node", downstream),
        "inflow": 1,
        "duration": 365,
        "discount_rate": 0,
        "horizon": 5,
    }
    return xr.Dataset(inputs, {"node": nodes})


@pytest.mark.parametrize(
    ("nodes", "downstream"),
    [
        ([1, 2], [2, np.nan]),
        ([1, 2], ["2", ""]),
        ([1, 2], np.array([2, None])),
        ([1.0, 2.0], ["2", ""]),
        (["1", "2"], [2.0, np.nan]),
        ([1, 0], [0, np.nan]),
        (["a", "b"], np.array(["b", None])),
        (["a", "b"], np.array(["b", np.nan], dtype=object)),
        (["a", "b"], pd.array(["b", pd.NA], dtype="string")),
        (["01", "1"], ["1", ""]),
    ],
    ids=str,
)
def test_labels_and_outlets_in_any_spelling(nodes, downstream, tmp_path):
    result = wr.solve(bare(nodes, downstream))
    assert list(result.node.values) == nodes
    assert result.outflow.values.ravel() == pytest.approx([1, 2])
    result.to_netcdf(tmp_path / "result.nc")


def test_defaults_fill_missing_inputs_and_nans():
    basin = wr.validate(bare([1, 2], [2, np.nan]).assign(efficiency=("node", [np.nan, 0.8])))
    assert list(basin.efficiency.values) == [0.9, 0.8]
    assert basin.inflow.dims == ("node", "period")
    assert (basin.load_factor == 1).all() and (basin.reach_loss == 0).all() and not basin.optional.any()
    assert basin.shortage_cost.isnull().all()


def test_validating_twice_changes_nothing():
    once = wr.validate(random_basin(0, years=2, traces=2).assign(min_flow=((), 10, {"units": "cfs"})))
    xr.testing.assert_identical(wr.validate(once), once)


def test_the_users_own_variables_are_left_alone():
    basin = site().assign(altitude_of_gauge=("node", [43.5], {"units": "ft"}), notes="surveyed")
    checked = wr.validate(basin)
    assert checked.altitude_of_gauge.identical(basin.altitude_of_gauge)
    assert checked.notes == "surveyed"


@pytest.mark.parametrize("works", [["hydropower"], ["canal", "hydropower"], "hydropower"], ids=str)
def test_any_subset_of_works(works):
    basin = site(max_capacity={"hydropower": 2.0}, fixed_level=50.0, tailwater=0.0, energy_price=1.0)
    assert float(wr.solve(basin.sel(work=works)).npv) == pytest.approx(2 * 87_600)


@pytest.mark.parametrize("unit", ["D", "h", "s", "ns"])
def test_durations_as_timedeltas(unit):
    days = np.array([120, 245], dtype="m8[D]").astype(f"m8[{unit}]")
    assert list(wr.validate(site(days=[1, 1]).assign(duration=("period", days))).duration.values) == [
        120,
        245,
    ]


@pytest.mark.parametrize(
    ("name", "units", "standard"),
    [
        ("inflow", "cfs", 0.028316846592),
        ("inflow", "ft^3/s", 0.028316846592),
        ("inflow", "m3 s-1", 1),
        ("inflow", "m³/s", 1),
        ("inflow", "acre-ft/day", ACRE_FOOT / 0.0864),
        ("inflow", "ML/day", 1 / 86.4),
        ("min_storage", "acre-ft", ACRE_FOOT),
        ("min_storage", "acre_feet", ACRE_FOOT),
        ("min_storage", "Hm3", 1),
        ("min_storage", "m3", 1e-6),
        ("min_storage", "km3", 1e3),
        ("tailwater", "feet", 0.3048),
        ("evaporation", "inch/day", 25.4),
        ("energy_price", "USD/kWh", 1e3),
        ("firm_power_price", "money/kW/month", 12e3),
        ("irrigation_benefit", "money/acre/year", 2.4710538),
        ("shortage_cost", "money/m3", 1e6),
        ("energy_demand", "MWh", 1e-3),
        ("reach_loss", "%", 0.01),
    ],
)
def test_units_are_converted(name, units, standard):
    basin = site().assign({name: ((), 1.0, {"units": units})})
    assert wr.validate(basin)[name].item() == pytest.approx(standard, rel=1e-5)


def test_capacities_and_their_costs_in_acres():
    basin = site(max_capacity={"irrigation": 1000.0}, unit_cost={"irrigation": 10.0})
    basin.max_capacity.attrs["units"], basin.unit_cost.attrs["units"] = "acres", "money/acre"
    farm = wr.validate(basin).sel(node="a", work="irrigation")
    assert float(farm.max_capacity) == pytest.approx(404.68564)
    assert float(farm.max_capacity * farm.unit_cost) == pytest.approx(10_000)


def test_a_pint_quantity_is_converted_or_refused():
    basin = site().assign(inflow=("node", pint.Quantity(np.array([1000.0]), "ft**3/s")))
    with suppress(wr.BasinError):
        assert wr.validate(basin).inflow.item() == pytest.approx(28.316846592)


@pytest.mark.parametrize(
    "labels",
    [
        [1, 2, 3, 10],
        ["1", "2", "3", "10"],
        ["Jan", "Apr", "Jul", "Oct"],
        pd.date_range("2001", periods=4, freq="QS"),
    ],
    ids=["numbers", "numbers as text", "months", "dates"],
)
def test_periods_run_in_the_order_of_their_labels(labels):
    basin = site(
        [0, 20, 0, 20], [50, 100, 100, 115], max_capacity={"reservoir": 99.0}, unit_cost=1.0, min_flow=4.0
    )
    shuffled = basin.assign_coords(period=labels).isel(period=[0, 2, 1, 3])
    assert float(wr.solve(shuffled).npv) == pytest.approx(-4 * 100 * 0.0864)
