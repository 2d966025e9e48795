"""The kernel from which synthetic years are mixed, tuned so that their flows correlate as the record's do.

A kernel holds one value for each year, site and period of the record, and has unit length along the
years. Noise run through it as a moving average is Gaussian, and its correlations, at every lag and
between all sites, are the kernel's own. So they are consistent by construction: no covariance matrix
is inverted or repaired, and constant, identical or very many sites need no special care.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.stats import rankdata

from wrtoolkit.hydrology.marginals import plotting_scores

_ROUNDS = 60

# The promised correlations count most. The others shape the variance and persistence of annual flow.
_CROSS_SITE, _LAG_ONE, _OTHER_LAGS = 1.0, 4.0, 0.5
_SITES, _PERIODS = (2, 1, 0), (1, 2, 0)


@dataclass(frozen=True)
class _Pairs:
    """Blocks of correlations: between the sites in each period, or between the periods at each site."""

    axes: tuple[int, int, int]
    lag: int
    weight: float | np.ndarray

    def operands(self, kernel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        blocks = kernel.transpose(self.axes)
        return blocks[..., self.lag :], blocks[..., : blocks.shape[-1] - self.lag]


def unit_length(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """``values`` scaled to length 1 along ``axis``; zeros stay zeros."""
    length = np.linalg.norm(values, axis=axis, keepdims=True)
    return values / np.where(length > 0, length, 1)


def fit_kernel(record: np.ndarray, terms: np.ndarray, fading: float) -> np.ndarray:
    """The kernel for ``record`` (year, site, period).

    It starts as the record's normal scores. Skewed flows correlate differently from their scores, so it is
    then tuned until the flows' correlations, known from the Hermite ``terms``, are nearest the record's.
    ``fading`` is the share of a correlation that the noise keeps from one year to the next.
    """
    years, _, periods = record.shape
    scores = plotting_scores(rankdata(record, axis=0), years)
    start = unit_length(scores - scores.mean(axis=0))
    apart = np.subtract.outer(np.arange(periods), np.arange(periods))
    groups = [
        _Pairs(_SITES, 0, _CROSS_SITE),
        _Pairs(_PERIODS, 0, np.where(np.abs(apart) == 1, _LAG_ONE, _OTHER_LAGS)),
        _Pairs(_PERIODS, 1, 2 * np.where(apart == 1 - periods, _LAG_ONE, _OTHER_LAGS)),
    ]
    targets = [_pearson(*pairs.operands(record)) for pairs in groups]
    series = [terms.transpose(2, *(axis - 1 for axis in pairs.axes[:2])) for pairs in groups]

    def misfit(flat: np.ndarray) -> tuple[float, np.ndarray]:
        raw = flat.reshape(record.shape)
        kernel, total, slope = unit_length(raw), 0.0, np.zeros(record.shape)
        for pairs, target, coefficients in zip(groups, targets, series, strict=True):
            now, then = pairs.operands(kernel)
            kept = fading**pairs.lag
            reached, rate = _flow_correlation(kept * now @ then.swapaxes(1, 2), coefficients)
            error = np.nan_to_num(reached - target)
            total += float((pairs.weight * error**2).sum())
            gradient = 2 * kept * pairs.weight * error * rate
            slope_now, slope_then = pairs.operands(slope)
            slope_now += gradient @ then
            slope_then += gradient.swapaxes(1, 2) @ now
        slope -= kernel * (slope * kernel).sum(axis=0)
        length = np.linalg.norm(raw, axis=0)
        return total, (slope / np.where(length > 0, length, np.inf)).ravel()

    best = minimize(misfit, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": _ROUNDS})
    return unit_length(best.x.reshape(record.shape))


def _pearson(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The correlation of each row of ``first`` with each of ``second``; NaN where one is constant."""
    x, y = (
        np.where(np.ptp(rows, axis=2, keepdims=True) > 0, rows - rows.mean(axis=2, keepdims=True), np.nan)
        for rows in (first, second)
    )
    return unit_length(x, 2) @ unit_length(y, 2).swapaxes(1, 2)


def _flow_correlation(rho: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flows' correlation where their scores' is ``rho``, and its derivative, by Horner's rule."""
    value, rate = np.zeros_like(rho), np.zeros_like(rho)
    for term in terms[::-1]:
        value += term[:, :, None] * term[:, None, :]
        rate *= rho
        rate += value
        value *= rho
    return value, rate
