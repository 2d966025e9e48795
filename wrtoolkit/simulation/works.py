"""The works that serve in one stage of a simulation."""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.options import Options


@dataclass(frozen=True)
class Works:
    """``capacity`` and ``built`` are by (node, work).

    An ``interim`` stage comes before the system is finished. In it, a plan may let any requirement go short.
    """

    capacity: np.ndarray
    built: np.ndarray
    options: Options
    interim: bool = False
    #: By node, the hm3 that are impounded each year for a reservoir that is not yet in service.
    filling_volume: np.ndarray | None = None
    #: By (node, step) or (node, 1): dead storage as deposits have raised it.
    lowest_storage: np.ndarray | None = None
    #: By (node, step), where it is not NaN: the most that a lake holds while it is filled step by step.
    filling_limit: np.ndarray | None = None
