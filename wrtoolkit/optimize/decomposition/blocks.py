"""Where a basin is cut into blocks. That depends on its size alone, and so does the answer."""

import math

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model import parts

#: In nodes x years x periods x traces x stages x futures. A smaller model is solved as fast in one piece, and
#: a smaller block spends its time in Python.
LEAST_CELLS, BLOCK_CELLS = 4_000, 1_500


def cuts(b: Arrays) -> list[np.ndarray]:
    """The groups of traces, each of which makes a block in each future. Empty for a model in one piece."""
    cells, traces, futures = math.prod(b.shape), len(b.traces), len(b.futures)
    if cells < LEAST_CELLS or not parts.can_be_divided(b):
        return []
    count = traces // math.ceil(BLOCK_CELLS * traces * futures / cells)
    count = min(count, 1) if parts.traces_are_tied(b) else count
    return np.array_split(np.arange(traces), count) if count * futures > 1 else []
