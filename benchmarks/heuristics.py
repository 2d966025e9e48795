"""What each of the search's heuristics is worth, on a synthetic basin that needs it.

    python benchmarks/heuristics.py

Each basin is solved as usual, and again with one heuristic switched off.
"""

import warnings
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import xarray as xr
from common import cpu_timed, header, random_basin, row
from long_records import with_curves

import wrtoolkit as wr
from wrtoolkit.studies.evaluation import maximized


def curved(seed, **size):
    return with_curves(random_basin(seed, 6, **size), np.random.default_rng(seed))


def nothing(*_):
    return iter(())


def overlapping(seed):
    """Lakes that are deep enough to back up far against the dam above."""
    basin = curved(seed, periods=2, optional=True).assign(energy_price=45.0)
    bed = basin.tailwater.mean("period")
    return basin.assign(curve_level=bed + 1.3 * (basin.curve_level - bed))


def short_traces(**inputs):
    return random_basin(3, 4, 4, years=2, traces=3).assign(energy_price=45.0, firm_ratio=1.0, **inputs)


SEARCH, STARTS = "wrtoolkit.optimize.search", "wrtoolkit.optimize.designs.starts.Starts"
#: A small basin is searched as the largest are: by interior steps, from few starts.
AS_LARGEST = {"wrtoolkit.optimize.problem._LARGE_ROWS": 0, f"{SEARCH}.large_models._AFFORDABLE_ROWS": 0}


class Trial(NamedTuple):
    """What is replaced to switch a heuristic off, by what, and what is solved."""

    target: str
    stand_in: object
    basin: xr.Dataset
    staging: bool = True
    as_largest: bool = False


def trials():
    small, large = f"{SEARCH}.small_models", f"{SEARCH}.large_models"
    choosing = curved(33, periods=2, optional=True).assign(energy_price=45.0)
    risky = short_traces(cvar_weight=0.6, cvar_share=0.4)
    dry = short_traces(withdrawal=9.0, shortage_cost=2e4, fallow_cost=50.0)
    many, failing = (
        random_basin(2, 30, 12, optional=True),
        random_basin(2, 6, 4, 30).assign(firm_reliability=0.8),
    )
    return {
        "Seeded starts": Trial(f"{small}._SCATTERED_STARTS", 0, overlapping(256)),
        "Other sizes": Trial(f"{STARTS}.other_sizes", nothing, curved(28, periods=2)),
        "Other segments of a curve": Trial(f"{STARTS}.other_segments", nothing, choosing),
        "Pairs of moves": Trial(f"{small}.EveryMove.exchanges", nothing, many, staging=False),
        "The coarse model's other optima": Trial(f"{large}._Coarse.rivals", nothing, risky, as_largest=True),
        "Other sizes on the full model": Trial(
            f"{large}.CoarseFirst._other_sizes", nothing, curved(5, periods=12, years=8)
        ),
        "Setting out again from a slope": Trial(f"{SEARCH}.search._MOST_RESTARTS", 0, dry, as_largest=True),
        "Failure years chosen in rounds": Trial(f"{SEARCH}.failure_years._ROUNDS", 1, failing),
    }


def compared(trial):
    with ExitStack() as patches:
        for target, value in AS_LARGEST.items() if trial.as_largest else ():
            patches.enter_context(patch(target, value))
        usual, best = cpu_timed(wr.solve, trial.basin, staging=trial.staging)
        patches.enter_context(patch(trial.target, trial.stand_in))
        seconds, result = cpu_timed(wr.solve, trial.basin, staging=trial.staging)
    best, other = (maximized(wr.validate(trial.basin), each) for each in (best, result))
    return (best - other) / abs(best), seconds / usual


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the synthetic inputs are not all plausible
    wr.solve(random_basin(2, 3))  # imports
    header("heuristic", "NPV lost without it, %", "time without it, as a ratio")
    for name, trial in trials().items():
        lost, ratio = compared(trial)
        row(name, f"{100 * lost:.2f}", f"{ratio:.2f}")
