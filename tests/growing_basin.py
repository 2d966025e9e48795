"""A synthetic basin that is in use and grows, small enough for its plan to be worked out by hand."""

import numpy as np
import xarray as xr

#: GWh from 1 MW in each of the two periods.
PER_MW = 182.5 * 24 / 1000


def growing_basin():
    """A weir of 10 MW may grow to 30 in steps, and a new plant comes when the budget allows.

    Both have water to spare. On a side stream, the farms, two users and a minimum flow lack water in the dry
    period of 2002, and more so from year 9.
    """
    nan = np.nan
    stream = xr.DataArray(
        [[[20.0, 20.0], [20.0, 2.0]], [[20.0, 20.0], [20.0, 2.0]], [[20.0, 20.0], [20.0, 0.5]]]
    )
    inflow = np.zeros((3, 3, 2, 2))
    inflow[:, 0], inflow[:, 2] = 100.0, stream
    return xr.Dataset(
        {
            "duration": ("period", [182.5, 182.5]),
            "inflow": (("stage", "node", "year", "period"), inflow),
            "downstream": ("node", ["Falls", "", ""]),
            "latitude": ("node", [-30.0, -30.4, -30.2]),
            "longitude": ("node", [20.0, 20.3, 20.9]),
            "region": ("node", ["Hills", "Hills", "Coast"]),
            "existing_capacity": (("node", "work"), [[10.0, 0], [0, 0], [0, 1000.0]]),
            "max_capacity": (("node", "work"), [[30.0, 0], [8.0, 0], [0, 0]]),
            "unit_cost": ("work", [1e6, 0]),
            "earliest_year": (("node", "work"), [[3, nan], [9, nan], [nan, nan]]),
            "phased": (("node", "work"), [[True, False], [False, False], [False, False]]),
            "annual_budget": ("stage", [12e6, 16e6, 16e6]),
            "fixed_level": ("node", [200.0, 100.0, nan]),
            "tailwater": ("node", [100.0, 50.0, nan]),
            "rated_head": ("node", [80.0, nan, nan]),
            "energy_price": ("stage", [40.0, 40.0, 50.0]),
            "system_firm_power_price": 1000.0,
            "market_price": ("market", [90.0, 60.0]),
            "market_demand": ("market", [15.0, 25.0]),
            "withdrawal": (("node", "user"), [[0, 0], [0, 0], [1.0, 2.0]]),
            "shortage_cost": ("user", [9e5, 5e5]),
            "min_flow": ("node", [0, 0, 0.25]),
            "min_flow_cost": 2e5,
            "irrigation_duty": (("crop", "period"), [[1.0, 0.0], [0.0, 1.0]]),
            "crop_share": ("crop", [1.0, 0.5]),
            "irrigation_benefit": 800.0,
            "fallow_cost": 0.0,
            "irrigation_lift": ("node", [0, 0, 20.0]),
            "pumping_price": 30.0,
            "discount_rate": 0.08,
            "horizon": 30,
        },
        coords={
            "stage": [1, 3, 9],
            "node": ["Weir", "Falls", "Town"],
            "work": ["hydropower", "irrigation"],
            "year": [2001, 2002],
            "period": ["wet", "dry"],
            "user": ["homes", "mill"],
            "market": ["City", "Export"],
            "crop": ["rice", "beans"],
        },
        attrs={"title": "Growing basin", "currency": "EUR", "source": "Synthetic."},
    )
