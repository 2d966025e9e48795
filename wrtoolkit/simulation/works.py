"""The works that serve in one stage of a simulation."""

from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.options import Options


@dataclass(frozen=True)
class Works:
    """Both arrays are by (node, work).

    An ``interim`` stage comes before the system is finished. In it, a plan may let any requirement go short.
    """

    capacity: np.ndarray
    built: np.ndarray
    options: Options
    interim: bool = False
