"""How often a supply fails, how soon it recovers, and how badly it falls short."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.results.variables import SUPPLIES
from wrtoolkit.system import physics

#: A deficit below this share of the target is rounding, not failure.
_TOLERANCE = 1e-6


def reliability(b: Arrays, flows: dict[str, np.ndarray], firm_power: np.ndarray) -> dict[str, np.ndarray]:
    """The four measures by (node, supply), NaN where a node has no such supply.

    ``firm_power`` is what each plant promises.
    """
    pairs = {
        "withdrawal": (b.withdrawal, flows["urban_flow"]),
        "min_flow": (b["min_flow"], flows["outflow"]),
        "irrigation": (physics.irrigation_demand(b, flows["capacity"]), flows["irrigation_flow"]),
        "firm_power": (np.broadcast_to(firm_power[:, None], b.shape), flows["dependable_power"]),
    }
    measures = np.full((4, b.shape[1], len(SUPPLIES)), np.nan)
    for k, supply in enumerate(SUPPLIES):
        target, delivered = pairs[supply]
        asked = target > 1e-9
        failed = asked & (delivered < target * (1 - _TOLERANCE))
        measures[:, asked.any(axis=(0, 2)), k] = [[1], [1], [1], [0]]
        for n in np.flatnonzero(failed.any(axis=(0, 2)) if failed.any() else ()):
            deficit = np.where(failed[:, n], 1 - delivered[:, n] / np.where(asked[:, n], target[:, n], 1), 0)
            measures[:, n, k] = _measures(b, asked[:, n], deficit)
    return dict(
        zip(("reliability", "annual_reliability", "resilience", "vulnerability"), measures, strict=True)
    )


def _measures(b: Arrays, asked: np.ndarray, deficit: np.ndarray) -> tuple[float, ...]:
    chance, failed = b["probability"], deficit > 0
    failures = chance @ failed.sum(axis=1)
    if not failures:
        return 1.0, 1.0, 1.0, 0.0
    begins = failed & ~np.pad(failed, ((0, 0), (1, 0)))[:, :-1]
    worst = np.maximum.reduceat(deficit.ravel(), np.flatnonzero(begins))
    weights = chance[np.nonzero(begins)[0]]
    bad_years = failed.reshape(len(chance), len(b.years), -1).any(axis=2)
    # A step in which nothing is asked is no recovery.
    trace, in_turn = np.nonzero(asked)[0], failed[asked]
    after_failure = chance[trace[1:]] * (in_turn[:-1] & (trace[:-1] == trace[1:]))
    followed, recoveries = after_failure.sum(), after_failure @ ~in_turn[1:]
    return (
        1 - failures / (chance @ asked.sum(axis=1)),
        1 - chance @ bad_years.mean(axis=1),
        recoveries / followed if followed else np.nan,
        weights @ worst / weights.sum(),
    )
