"""Five alternatives among 20 optional works, against one solve.

    python benchmarks/alternatives.py [SEED ...]

Each synthetic basin has ten nodes, four seasons and 20 candidates, all optional.
"""

import sys
import warnings

import numpy as np
from common import cpu_timed, header, random_basin, row, title

import wrtoolkit as wr


def with_twenty_works(seed):
    basin = random_basin(seed, 10, 4, optional=True).assign(min_flow=0.0, energy_price=45.0)
    candidates = basin.max_capacity.values > 0
    kept = candidates.cumsum().reshape(candidates.shape) <= 20
    return basin.assign(max_capacity=basin.max_capacity.copy(data=np.where(kept, basin.max_capacity, 0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wr.alternatives(random_basin(2, 3), progress=False)  # imports
    header("basin", "one solve, CPU s", "alternatives, CPU s", "times as long", "plans", "essential works")
    for seed in sys.argv[1:] or ["1", "2", "3"]:
        basin = with_twenty_works(int(seed))
        once, best = cpu_timed(wr.solve, basin, workers=1)
        taken, found = cpu_timed(wr.alternatives, basin, workers=1, progress=True)
        essential = f"{int(found.essential.sum())} of {int(best.built.sum())}"
        row(
            title(seed),
            f"{once:.1f}",
            f"{taken:.1f}",
            f"{taken / once:.1f}",
            str(found.sizes["plan"]),
            essential,
        )
