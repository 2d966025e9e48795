"""The works that serve in one stage of a simulation."""

from dataclasses import dataclass, field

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
    #: By node, whether these are among the ``filling_years`` of a new reservoir or of what is added to one.
    filling: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=bool))
    #: By (node, step) or (node, 1): dead storage, as any deposits have raised it.
    lowest_storage: np.ndarray | None = None
    #: By (node, step), where it is not NaN: the most that a lake holds while it is filled step by step.
    filling_limit: np.ndarray | None = None

    def same_as(self, other: "Works") -> bool:
        names = ("capacity", "built", "interim", "filling", "lowest_storage")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)
