"""Small basins with uncertain flows, for the tests of operation without foresight. All are synthetic."""

import numpy as np
import xarray as xr

#: hm3 in one m3/s through half a year.
HM3 = 182.5 * 0.0864

#: A wet season and a dry one. Each brings one of these multiples of its mean, all equally likely.
MEANS, MULTIPLES = np.array([16.0, 4.0]), np.array([0.25, 0.75, 1.25, 1.75])


def flows(years, seed=0, traces=None):
    shape = (traces or 1, years, 2)
    values = MEANS * np.random.default_rng(seed).choice(MULTIPLES, shape)
    inflow = xr.DataArray(values, dims=("trace", "year", "period")).assign_coords(year=np.arange(years))
    inflow = inflow.assign_coords(trace=np.arange(traces)) if traces else inflow.isel(trace=0)
    return inflow * xr.DataArray([1.0, 0.0], {"node": ["Dam", "Town"]})


def by_work(reservoir=0.0, hydropower=0.0, irrigation=0.0):
    """The dam and its plant are at one node, and the land is at the other."""
    return ("node", "work"), [[reservoir, hydropower, 0.0], [0.0, 0.0, irrigation]]


def town(years=30, seed=0, traces=None, **changes):
    """A lake above a town with a vital use and a cheap one."""
    return xr.Dataset(
        {
            "duration": 182.5,
            "downstream": ("node", ["Town", ""]),
            "inflow": flows(years, seed, traces),
            "existing_capacity": by_work(250.0),
            "curve_volume": (("node", "point"), [[0.0, 800.0], [np.nan, np.nan]]),
            "curve_level": (("node", "point"), [[50.0, 90.0], [np.nan, np.nan]]),
            "withdrawal": (("node", "user"), [[0.0, 0.0], [5.0, 3.0]]),
            "shortage_cost": ("user", [1e6, 5e4]),
            "discount_rate": 0.08,
            "horizon": 30,
        },
        {
            "node": ["Dam", "Town"],
            "period": [1, 2],
            "user": ["vital", "cheap"],
            "work": ["reservoir", "hydropower", "irrigation"],
        },
    ).assign(changes)


def powered(years=30, seed=0, traces=None, **changes):
    """The same with a plant, which earns most in the wet season and so is tempted to empty the lake."""
    plant = {
        "existing_capacity": by_work(250.0, 12.0),
        "tailwater": 0.0,
        "efficiency": 0.9,
        "energy_price": ("period", [90.0, 30.0]),
        "withdrawal": (("node", "user"), [[0.0, 0.0], [3.0, 2.0]]),
    }
    return town(years, seed, traces, **plant | changes)


def to_size(years=30, seed=0, traces=None, **changes):
    """The town without its lake, which may be built."""
    dam = {"existing_capacity": by_work(), "max_capacity": by_work(800.0), "unit_cost": by_work(4e4)}
    return town(years, seed, traces, **dam | changes)
