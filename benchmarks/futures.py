"""What several futures cost, on 15 nodes and 12 months, with five stages and 20 optional works.

    python benchmarks/futures.py [SEED [FUTURES ...]]
    python benchmarks/futures.py records

The basin is that of ``timing.py``. Its futures differ in how the river and the price of energy drift, and can
be told apart from year 8, so that what enters service in year 17 or later may differ among them.

With ``records``, four futures have a record of ten years each, with two stages and one design.
"""

import sys
import warnings
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import xarray as xr
from common import cpu_timed, header, random_basin, row, timed
from timing import YEARS, changing, optional_works, timed_works

import wrtoolkit as wr
from wrtoolkit.optimize.decomposition import blocks

KNOWN_YEAR = 8


def with_futures(basin, count):
    if count == 1:
        return basin
    drift = xr.DataArray(np.linspace(0, 1, len(YEARS)), {"stage": list(YEARS)})
    lean = xr.DataArray(np.linspace(-1, 1, count), {"future": [f"future {k}" for k in range(count)]})
    wetness = lean.copy(data=np.roll(lean.values, count // 3))
    return basin.assign(
        inflow=basin.inflow * (1 + 0.2 * wetness * drift),
        energy_price=basin.energy_price * (1 + 0.4 * lean * drift),
        known_year=KNOWN_YEAR,
    )


def main(seed=3, *counts):
    wr.solve(random_basin(2, 3))  # imports
    basin = optional_works(random_basin(seed, 15, 12))
    basin, one = timed_works(basin, wr.solve(basin)), None
    header("futures", "CPU s", "times the first", "LPs", "NPV, M", "status")
    for count in counts or (1, 3, 9):
        seconds, result = cpu_timed(wr.solve, with_futures(basin, count))
        one = one or seconds
        figures = f"{seconds:.1f}", f"{seconds / one:.1f}", str(int(result.iterations))
        row(str(count), *figures, f"{float(result.npv) / 1e6:.2f}", result.status.item())


def records():
    basin = random_basin(3, 15, 12, years=10)
    basin = with_futures(changing(basin, 2), 4).drop_vars("known_year")
    header("four futures with records", "time, s", "NPV, M", "status")
    for name, workers in (
        ("in blocks, two processes", 2),
        ("in blocks, one process", 1),
        ("in one piece", 1),
    ):
        with patch.object(blocks, "LEAST_CELLS", np.inf) if name == "in one piece" else nullcontext():
            seconds, result = timed(wr.solve, basin, workers=workers)
        row(name, f"{seconds:.1f}", f"{float(result.npv) / 1e6:.2f}", result.status.item())


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the synthetic inputs are not all plausible
    if sys.argv[1:] == ["records"]:
        records()
    else:
        main(*map(int, sys.argv[1:]))
