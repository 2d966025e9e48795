"""What each of the search's heuristics is worth, on a synthetic basin that needs it.

    python benchmarks/heuristics.py

Each basin is solved as usual, and again with one heuristic switched off.
"""

import warnings
from unittest.mock import patch

import numpy as np
from common import cpu_timed, header, random_basin, row
from long_records import large_basin, with_curves

import wrtoolkit as wr


def curved(seed, **size):
    return with_curves(random_basin(seed, 6, **size), np.random.default_rng(seed))


def nothing(*_):
    return iter(())


SEARCH, STARTS = "wrtoolkit.optimize.search", "wrtoolkit.optimize.designs.starts.Starts"
#: What is replaced to switch each heuristic off, by what, and the basin.
# fmt: off
HEURISTICS = {
    "Seeded starts": (f"{SEARCH}.small_models._SCATTERED_STARTS", 0, lambda: curved(74, periods=2)),
    "Other sizes": (f"{STARTS}.other_sizes", nothing, lambda: curved(37, periods=2)),
    "Other segments of a curve": (f"{STARTS}.other_segments", nothing,
                                  lambda: curved(33, periods=2, optional=True).assign(energy_price=45.0)),
    "Pairs of moves": (f"{SEARCH}.small_models.EveryMove.exchanges", nothing, lambda: large_basin(17)[1]),
    "The coarse model's other optima": (f"{SEARCH}.large_models._Coarse.rivals", nothing,
                                        lambda: curved(19, periods=12, years=8)),
    "Other sizes on the full model": (f"{SEARCH}.large_models.CoarseFirst._other_sizes", nothing,
                                      lambda: curved(5, periods=12, years=8)),
    "Setting out again from a slope": (f"{SEARCH}.search._MOST_RESTARTS", 0,
                                       lambda: random_basin(1, 6, 12, 8)),
    "Permitted failure years in rounds": (f"{SEARCH}.failure_years._ROUNDS", 1,
                                          lambda: random_basin(2, 6, 4, 30).assign(firm_reliability=0.8)),
    "The screen by reduced costs": (f"{SEARCH}.large_models.gain_bound", lambda *_: np.inf,
                                    lambda: random_basin(2, 10, 12, 5, optional=True)),
}
# fmt: on

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the synthetic inputs are not all plausible
    wr.solve(random_basin(2, 3))  # imports
    header("heuristic", "NPV lost without it, %", "time without it, as a ratio")
    for name, (target, stand_in, basin) in HEURISTICS.items():
        usual, best = cpu_timed(wr.solve, basin())
        with patch(target, stand_in):
            seconds, result = cpu_timed(wr.solve, basin())
        row(name, f"{100 * float((best.npv - result.npv) / abs(best.npv)):.3f}", f"{seconds / usual:.2f}")
