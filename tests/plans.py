"""Small plans whose worth can be worked out by hand."""

import xarray as xr
from basins import site

#: GWh a year from 1 m3/s under 50 m, at an efficiency of 0.9.
GWH = 9.81 * 0.9 * 50 * 8760 / 1e6


def weir(inflow=10.0, **inputs):
    """A site with 50 m of head, where 10 m3/s make 4.4145 MW. Paid in year 0, and discounted at 10 %."""
    usual = {"fixed_level": 50.0, "tailwater": 0.0, "energy_price": 50.0, "discount_rate": 0.1, "horizon": 20}
    return site(inflow, **usual | inputs)


def annuity(first, last, rate=0.1):
    return sum((1 + rate) ** -year for year in range(first, last + 1))


def extension(**inputs):
    """2 MW stand, and 2 more may be added for 4 million. Each MW makes 8.76 GWh and costs 20,000 a year."""
    return weir(
        existing_capacity={"hydropower": 2.0},
        max_capacity={"hydropower": 4.0},
        unit_cost={"hydropower": 2e6},
        om_cost={"hydropower": 2e4},
    ).assign(inputs)


#: What the extension earns in a year, net of maintenance.
YEARLY = 2 * (8760 * 50 - 2e4)


def town(**inputs):
    """A town wants 6 m3/s from a river that has 4 for half of the year. A dam of 31.536 hm3 mends that."""
    works = {"max_capacity": {"reservoir": 100.0}, "unit_cost": {"reservoir": 1e5}}
    return site(
        [4.0, 16.0], days=(182.5, 182.5), **works | {"withdrawal": 6.0, "discount_rate": 0.1} | inputs
    )


def uncertain_weir(**inputs):
    """A plant of 4 MW for 4 million earns only in a boom, which is too unlikely to build for at a guess."""
    futures = {"future": ["<boom>", "slump"]}
    return weir(
        max_capacity={"hydropower": 4.0},
        unit_cost={"hydropower": 1e6},
        optional=True,
        earliest_year=1,
        energy_price=xr.DataArray([50.0, 0.0], futures),
        future_probability=xr.DataArray([0.2, 0.8], futures),
        **inputs,
    ).assign_coords(stage=[1, 4, 7])
