"""What stages cost, and what it costs to choose when works are built, on 15 nodes and 12 months.

    python benchmarks/timing.py [SEED ...]

The first table has fixed schedules, and a river that dries and a price that rises from stage to stage.
In the second, twenty works are optional, and then may also enter service at any of five stages.
"""

import sys

import numpy as np
import xarray as xr
from common import cpu_timed, header, random_basin, row, title

import wrtoolkit as wr

STAGES = (2, 3, 5)
#: The synthetic works take six years, so the first stage in which they serve begins in year 7.
YEARS = (1, 7, 12, 17, 22)
WORKS = 20


def changing(basin, stages):
    """The works are paid for at once, so that they serve in every stage."""
    drift = xr.DataArray(np.linspace(0, 1, stages), {"stage": list(YEARS[:stages])})
    changed = basin.assign(inflow=basin.inflow * (1 - 0.2 * drift), energy_price=30 + 15 * drift)
    return changed.drop_dims("build_year")


def optional_works(basin):
    """Twenty candidates, from the head of the river down, are optional. The others are withdrawn."""
    offered = (basin.max_capacity > 0) & basin.work.isin(["reservoir", "hydropower", "irrigation"])
    offered &= offered.values.cumsum().reshape(offered.shape) <= WORKS
    assert offered.sum() == WORKS
    return basin.assign(optional=True, max_capacity=basin.max_capacity.where(offered, 0))


def timed_works(basin, chosen):
    """A yearly budget pays for the works that were ``chosen`` without timing in about twenty years."""
    budget = float(chosen.construction_cost.sum()) / 20
    return changing(basin, len(YEARS)).assign(
        spending=basin.spending.isel(build_year=slice(1, None)).assign_coords(build_year=range(1, 6)),
        earliest_year=xr.where(basin.max_capacity > 0, 1, np.nan),
        annual_budget=budget,
    )


def main(seeds):
    wr.solve(random_basin(2, 3))  # imports
    basins = {seed: random_basin(int(seed), 15, 12) for seed in seeds}
    header("basin", "one stage, CPU s", *(f"{count} stages, times one" for count in STAGES))
    for seed, basin in basins.items():
        one, *more = (cpu_timed(wr.solve, changing(basin, count))[0] for count in (1, *STAGES))
        row(title(seed), f"{one:.1f}", *(f"{seconds / one:.1f}" for seconds in more))
    print()
    header("basin", "choosing, CPU s", "timing, CPU s", "times as long", "years of service", "NPV, M")
    for seed, basin in basins.items():
        choosing, chosen = cpu_timed(wr.solve, optional_works(basin))
        timing, timed = cpu_timed(wr.solve, timed_works(optional_works(basin), chosen))
        years = np.unique(timed.service_year.values[timed.built.values]).astype(int)
        times = f"{choosing:.1f}", f"{timing:.1f}", f"{timing / choosing:.1f}"
        row(title(seed), *times, ", ".join(map(str, years)), f"{float(timed.npv) / 1e6:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["1", "2", "3"])
