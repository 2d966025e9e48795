"""What it costs to choose the works as well as to size them, on 30 nodes and 12 months.

    python benchmarks/choosing.py [SEED ...]

Each synthetic basin is solved with every work required, and then with every work optional.
"""

import sys

from common import cpu_timed, header, random_basin, row, title

import wrtoolkit as wr

if __name__ == "__main__":
    wr.solve(random_basin(2, 3))  # imports
    header("basin", "sizing, CPU s", "choosing, CPU s", "times as long", "works built", "NPV, M")
    for seed in sys.argv[1:] or ["1", "2", "3"]:
        basin = random_basin(int(seed), 30, 12)
        sizing, _ = cpu_timed(wr.solve, basin)
        choosing, result = cpu_timed(wr.solve, basin.assign(optional=True))
        built = f"{int(result.built.sum())} of {int((basin.max_capacity > 0).sum())}"
        times = f"{sizing:.1f}", f"{choosing:.1f}", f"{choosing / sizing:.1f}"
        row(title(seed), *times, built, f"{float(result.npv) / 1e6:.2f}")
