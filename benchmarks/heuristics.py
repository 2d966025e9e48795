"""What each of the search's heuristics is worth, on a synthetic basin that needs it.

    python benchmarks/heuristics.py

Each basin is solved as usual, and again with one heuristic switched off.
"""

import warnings
from unittest.mock import patch

import numpy as np
from common import cpu_timed, header, random_basin, row
from long_records import large_basin, with_budget, with_curves
from model.wild import wild_basin
from properties.generator import basin_to_time

import wrtoolkit as wr


def curved(seed, **size):
    return with_curves(random_basin(seed, 6, **size), np.random.default_rng(seed))


def phased(seed):
    """Every work may be built in phases, and costs less for each further unit."""
    basin, options = basin_to_time(seed)
    return basin.assign(phased=True, quadratic_cost=-0.3 * basin.unit_cost / basin.max_capacity), options


BASINS = {
    "sizes": lambda seed: (random_basin(seed, 7, 2), {}),
    "curves": lambda seed: (curved(seed, periods=2), {}),
    "choices": lambda seed: (curved(seed, periods=2, optional=True).assign(energy_price=45.0), {}),
    "budget": lambda seed: (
        with_budget(random_basin(seed, 6, 2, optional=True).assign(energy_price=45.0), np.random.default_rng(seed)),
        {},
    ),
    "awkward": lambda seed: wild_basin(seed, plenty=0.2),
    "phases": phased,
    "long record": lambda seed: (curved(seed, periods=12, years=8), {}),
    "long record with choices": lambda seed: (large_basin(seed)[1], {}),
}
def overlapping(seed, optional):
    b=random_basin(seed,5,2,optional=optional).assign(energy_price=45.0)
    bed=b.tailwater.mean("period"); return b.assign(curve_level=bed+(b.curve_level-bed)*1.5, min_head=0.0)
BASINS["overlap"]=lambda seed: (overlapping(seed, seed%2==1), {})
BASINS["rel"]=lambda seed: (random_basin(seed,3,2,years=5).assign(firm_reliability=0.6,firm_ratio=1.0,energy_price=20.), {})
