"""How often a supply fails, how soon it recovers, and how badly it falls short.

Each trace is counted by itself, so a simulation can count a few at a time.
"""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.results.variables import SUPPLIES
from wrtoolkit.system import physics

#: A deficit below this share of the target is rounding, not failure.
_TOLERANCE = 1e-6

_COUNTS = 7


def reliability(b: Arrays, flows: dict[str, np.ndarray], firm_power: np.ndarray) -> dict[str, np.ndarray]:
    """The four measures by (node, supply), NaN where a node has no such supply.

    ``firm_power`` is what each plant promises.
    """
    return measures(b["probability"], failure_counts(supplies(b, flows, firm_power[:, None]), len(b.years)))


def supplies(
    b: Arrays, flows: dict[str, np.ndarray], firm_power: np.ndarray
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each supply's target, and what it got by (trace, node, step)."""
    return {
        "withdrawal": (b.withdrawal, flows["urban_flow"]),
        "min_flow": (b["min_flow"], flows["outflow"]),
        "irrigation": (physics.irrigation_demand(b, flows["capacity"]), flows["irrigation_flow"]),
        "firm_power": (firm_power, flows["dependable_power"]),
    }


def failure_counts(pairs: dict[str, tuple[np.ndarray, np.ndarray]], years: int) -> np.ndarray:
    """By (trace, node, supply), on a last axis: the steps in which it is asked for, then ``_counted``."""
    traces, nodes, steps = pairs["withdrawal"][1].shape
    counts = np.zeros((traces, nodes, len(SUPPLIES), _COUNTS))
    for k, supply in enumerate(SUPPLIES):
        target, delivered = pairs[supply]
        asked = target > 1e-9
        if not asked.any():
            continue
        counts[:, :, k, 0] = np.count_nonzero(asked, axis=-1) * (steps // asked.shape[-1])
        failed = delivered < np.where(asked, target * (1 - _TOLERANCE), -np.inf)
        for n in np.flatnonzero(failed.any(axis=(0, 2)) if failed.any() else ()):
            own = (
                np.broadcast_to(values, failed.shape)[:, n] for values in (target, delivered, asked, failed)
            )
            counts[:, n, k, 1:] = _counted(*own, years=years).T
    return counts


def _counted(
    target: np.ndarray, delivered: np.ndarray, asked: np.ndarray, failed: np.ndarray, *, years: int
) -> np.ndarray:
    """By trace: failed steps; the share of bad years; failures, and the sum of their worst deficits; failed
    steps that another follows, and those that a good one follows.
    """
    traces, steps = failed.shape
    trace, step = np.nonzero(failed)
    begins = np.flatnonzero(np.r_[True, (np.diff(step) != 1) | (np.diff(trace) != 0)])
    worst = np.maximum.reduceat(1 - delivered[trace, step] / target[trace, step], begins)
    year = trace * years + step // (steps // years)
    # A step in which nothing is asked is no recovery.
    following = step + 1
    if not asked.all():
        next_asked = np.minimum.accumulate(np.where(asked, np.arange(steps), steps)[:, ::-1], axis=1)[:, ::-1]
        following = np.c_[next_asked, np.full(traces, steps)][trace, following]
    followed = following < steps
    recovers = followed & ~failed[trace, following % steps]
    return np.array(
        [
            np.bincount(trace, minlength=traces),
            np.bincount(trace, np.r_[True, np.diff(year) != 0] / years, traces),
            np.bincount(trace[begins], minlength=traces),
            np.bincount(trace[begins], worst, traces),
            np.bincount(trace, followed, traces),
            np.bincount(trace, recovers, traces),
        ]
    )


def measures(chance: np.ndarray, counts: np.ndarray) -> dict[str, np.ndarray]:
    """The four measures, from the counts of traces that have these chances."""
    asked, failed, bad_years, failures, worst, followed, recoveries = np.einsum("t,tnsc->cns", chance, counts)

    def ratio(part: np.ndarray, whole: np.ndarray, otherwise: float) -> np.ndarray:
        return np.divide(part, whole, out=np.full(part.shape, otherwise), where=whole > 0)

    found = {
        "reliability": 1 - ratio(failed, asked, 0.0),
        "annual_reliability": 1 - bad_years,
        "resilience": np.where(failed > 0, ratio(recoveries, followed, np.nan), 1.0),
        "vulnerability": ratio(worst, failures, 0.0),
    }
    wanted = counts[..., 0].any(axis=0)
    return {name: np.where(wanted, values, np.nan) for name, values in found.items()}
