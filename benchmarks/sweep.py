"""A sweep of 1,000 points on all cores, against building and solving each with Pyomo and Ipopt.

    python benchmarks/sweep.py [FILE.nc | SEED ...]

Ipopt and a lone ``solve`` are each given every 23rd point. The last column is the sweep's worst
shortfall from the lone solves.
"""

import itertools
import sys
import warnings

import numpy as np
from common import header, load, row, timed, title
from ipopt_peer import solve_with_ipopt

import wrtoolkit as wr

AXES = {
    "discount_rate": np.linspace(0.05, 0.12, 10),
    "energy_price": np.linspace(20, 45, 10),
    "inflow_scale": np.linspace(0.8, 1.2, 10),
}
EVERY = 23


def compare(basin):
    sample = [
        basin.assign(discount_rate=rate, energy_price=price, inflow=basin.inflow * scale)
        for rate, price, scale in list(itertools.product(*AXES.values()))[::EVERY]
    ]
    solve_with_ipopt(basin), wr.solve(basin)  # imports
    theirs = np.mean([timed(solve_with_ipopt, point)[0] for point in sample])
    alone, lone = timed(lambda: np.array([float(wr.solve(point).npv) for point in sample]))
    seconds, runs = timed(wr.sweep, basin, progress=False, **AXES)
    swept = runs.npv.transpose(*AXES).values.ravel()
    return seconds / swept.size, alone / len(sample), theirs, ((lone - swept[::EVERY]) / np.abs(lone)).max()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # at some points the works do not pay
    header("basin", "sweep, ms a point", "lone solve, ms", "Ipopt, ms", "times as fast", "worst shortfall")
    for name in sys.argv[1:] or ["1", "2", "3", "4", "5"]:
        ours, alone, theirs, error = compare(load(name, nodes=7, periods=2))
        times = (f"{1e3 * seconds:.1f}" for seconds in (ours, alone, theirs))
        row(title(name), *times, f"{theirs / ours:.1f}", f"{max(error, 0):.0e}")
