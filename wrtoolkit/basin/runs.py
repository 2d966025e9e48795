"""The table of runs. A run is one passage through the flows: one trace, in one stage of one future."""

from typing import NamedTuple

import numpy as np


class Runs(NamedTuple):
    """By run, the positions of its future, its stage and its trace.

    Stages are counted through all futures: those of the first future, then those of the second, and so on.
    The runs of a stage lie together, in the order of the traces.
    """

    future: np.ndarray
    stage: np.ndarray
    trace: np.ndarray

    @classmethod
    def of(cls, future_of_stage: np.ndarray, traces: int) -> "Runs":
        stage = np.repeat(np.arange(len(future_of_stage)), traces)
        return cls(future_of_stage[stage], stage, np.tile(np.arange(traces), len(future_of_stage)))

    def in_stage(self, stage: int) -> slice:
        return slice(*self.stage.searchsorted([stage, stage + 1]).tolist())
