"""Doubts about inputs that are allowed but implausible."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.standardize import near_inputs


def doubts(b: Arrays, basin: xr.Dataset) -> Iterator[str]:
    for name, match in near_inputs(basin).items():
        yield f"{name} is not an input, and is not used. If it means {match}, rename it."
    highest = np.fmax(np.fmax.reduce(b["curve_level"], axis=-1), b["fixed_level"])
    lowest = np.fmin(np.fmin.reduce(b["curve_level"], axis=-1), b["fixed_level"])
    for n in b.canals:
        if (to := b.canal_to[n]) >= 0 and not b["canal_lift"][n] and (rise := lowest[to] - highest[n]) > 0:
            yield (
                f"The canal from node {b.nodes[n]!r} to {b.nodes[to]!r} rises at least {rise:g} m, "
                "and its water "
                "is lifted for nothing. Give canal_lift and pumping_price."
            )
