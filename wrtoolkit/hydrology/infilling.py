"""Where a record has no value, and estimates for those times."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import is_finite
from wrtoolkit.hydrology.calendars import DAY
from wrtoolkit.hydrology.records import Steps, as_array, read_steps

#: A neighbour must share this many values with a site, and follow it this closely, to stand in for it.
_LEAST_OVERLAP, _LEAST_CORRELATION = 24, 0.7


def gaps(record: Any) -> pd.DataFrame:
    """Every stretch of a record without a value, whether it holds NaN or its dates are left out.

    A row has the ``node`` (if the record has several), the ``start`` of the first missing step and
    of the last (``end``), and the ``days`` missing.
    """
    steps = read_steps(record)
    site, first, after = _runs(steps)
    table = pd.DataFrame(
        {
            "start": steps.dates[first],
            "end": steps.dates[after - 1],
            "days": (steps.edges[after] - steps.edges[first]) / DAY,
        }
    )
    if steps.nodes is not None:
        table.insert(0, "node", steps.nodes[site])
    return table


def fill_gaps(record: Any, method: str, *, longest: float | None = None) -> xr.DataArray:
    """The record in m3/s with estimates in its gaps. The coordinate ``filled`` marks them.

    ``method`` is one of:

    - ``"linear"``: a straight line between the values on either side. For short gaps.
    - ``"seasonal"``: the site's mean for that calendar month. It keeps the mean but hides droughts.
    - ``"neighbour"``: the best-correlated site that has a value then, mapped quantile to quantile.

    Gaps of more than ``longest`` days are left. So are those that the method cannot fill, with a warning.
    """
    methods = {"linear": _linear, "seasonal": _seasonal, "neighbour": _neighbour, "neighbor": _neighbour}
    if not isinstance(method, str) or method not in methods:
        raise BasinError(f"method is {method!r}. Use 'linear', 'seasonal' or 'neighbour'.")
    if longest is not None and not (is_finite(longest) and longest > 0):
        raise BasinError(f"longest is {longest!r}. Give a number of days above 0, or None to fill every gap.")
    steps = read_steps(record)
    if methods[method] is _neighbour and len(steps.flow) < 2:
        raise BasinError("method='neighbour' needs a record of several sites. Join them along `node`.")
    wanted = np.isnan(steps.flow)
    if longest is not None:
        for site, first, after in zip(*_runs(steps), strict=True):
            wanted[site, first:after] = steps.edges[after] - steps.edges[first] <= longest * DAY
    flow = steps.flow.copy()
    for site in np.flatnonzero(wanted.any(axis=1) & ~np.isnan(flow).all(axis=1)).tolist():
        flow[site, wanted[site]] = methods[method](steps, site)[wanted[site]]
    if (left := wanted & np.isnan(flow)).any():
        where = "" if steps.nodes is None else f" at {listed(steps.nodes[left.any(axis=1)])}"
        warnings.warn(
            f"method={method!r} has nothing to go on for {left.sum():,} missing values{where}. "
            f"They stay NaN; gaps(record) lists them.",
            stacklevel=2,
        )
    source = as_array(record)
    filled = steps.labelled(wanted & ~left)
    result = steps.labelled(flow).assign_coords(filled=filled.variable).transpose(*source.dims)
    return result.rename(source.name).assign_attrs(source.attrs, units="m3/s")


def _runs(steps: Steps) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each gap: its site, its first step, and the step after its last."""
    change = np.diff(np.pad(np.isnan(steps.flow), ((0, 0), (1, 1))).astype(np.int8), axis=1)
    site, first = np.nonzero(change == 1)
    return site, first, np.nonzero(change == -1)[1]


def _linear(steps: Steps, site: int) -> np.ndarray:
    known = ~np.isnan(steps.flow[site])
    middle = (steps.edges[:-1] + steps.edges[1:]) / 2
    return np.interp(middle, middle[known], steps.flow[site, known], left=np.nan, right=np.nan)


def _seasonal(steps: Steps, site: int) -> np.ndarray:
    known = ~np.isnan(steps.flow[site])
    month = steps.dates[:-1].astype("datetime64[M]").astype(int) % 12
    length = np.diff(steps.edges)[known]
    volume = np.bincount(month[known], steps.flow[site, known] * length, 12)
    time = np.bincount(month[known], length, 12)
    return (volume / np.where(time > 0, time, np.nan))[month]


def _neighbour(steps: Steps, site: int) -> np.ndarray:
    own = steps.flow[site]
    table = pd.DataFrame(steps.flow.T)
    likeness = np.array(
        [
            table[[site, other]].corr("spearman", min_periods=_LEAST_OVERLAP).iloc[0, 1]
            if other != site
            else np.nan
            for other in range(len(steps.flow))
        ]
    )
    estimate = own.copy()
    for other in np.argsort(-likeness, kind="stable"):
        if not likeness[other] >= _LEAST_CORRELATION:
            break
        donor = steps.flow[other]
        both = ~np.isnan(own + donor)
        # Matching quantiles keeps the spread, which a regression would shrink.
        given, group = np.unique(np.sort(donor[both]), return_inverse=True)
        taken = np.bincount(group, np.sort(own[both])) / np.bincount(group)
        missing = np.isnan(estimate)
        values = donor[missing]
        mapped = np.interp(values, given, taken)
        if given[0] >= 0 and taken[0] >= 0:
            # Beyond the flows that they shared, the two stay in proportion.
            nearest = np.clip(values, given[0], given[-1])
            mapped *= np.divide(values.clip(0), nearest, out=np.ones_like(values), where=nearest > 0)
        estimate[missing] = mapped
    return estimate
