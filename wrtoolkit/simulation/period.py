"""One period of a basin."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS


class Period(Arrays):
    """A basin cut down to one step and some traces. It is all that the operator sees of the inflows."""

    def __init__(self, b: Arrays, step: int, traces: np.ndarray | slice = slice(None)) -> None:
        vars(self).update(
            {name: value for name, value in vars(b).items() if name not in ("hm3", "hours", "withdrawal")}
        )
        self.whole, self.step, self.picked, self._values = b, step, traces, {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            values = self.whole[name]
            if "period" in INPUTS[name].dims:
                # An input that is the same in every trace is only broadcast, so any rows of it will do.
                rows = self.picked
                if values.strides[0] == 0 and not isinstance(rows, slice):
                    rows = slice(len(rows))
                values = values[:, :, self.step : self.step + 1][rows]
            self._values[name] = values
        return self._values[name]


def by_node(values: np.ndarray) -> np.ndarray:
    """From the (trace, node, 1) of the equations to the operator's (node, trace)."""
    return np.ascontiguousarray(values[..., 0].T)


def by_trace(values: np.ndarray) -> np.ndarray:
    """The reverse of ``by_node``."""
    return values.T[..., None]


def shared(values: np.ndarray) -> np.ndarray:
    """An array by (node, trace), with one column if the traces agree."""
    return values[:, :1] if (values == values[:, :1]).all() else values
