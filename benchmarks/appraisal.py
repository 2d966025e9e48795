"""How the time of an appraisal grows with the basin.

    python benchmarks/appraisal.py [NODES ...]

Each synthetic basin has four seasons, and every work is required. A large one has only some works valued.
"""

import sys
import warnings

from common import cpu_timed, header, random_basin, row

import wrtoolkit as wr


def basin_of(nodes):
    return random_basin(1, nodes, 4).assign(min_flow=0.0, fallow_cost=0.0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wr.appraise(basin_of(3), wr.solve(basin_of(3)), workers=1)  # imports
    header("nodes", "solve, CPU s", "appraisal, CPU s", "times the first", "works valued")
    first = None
    for nodes in map(int, sys.argv[1:] or ["8", "80"]):
        basin = basin_of(nodes)
        solving, result = cpu_timed(wr.solve, basin, workers=1)
        taken, found = cpu_timed(wr.appraise, basin, result, workers=1)
        first = first or taken
        valued = f"{int(found.added_value.count())} of {int(found.new.sum())}"
        row(str(nodes), f"{solving:.1f}", f"{taken:.1f}", f"{taken / first:.1f}", valued)
