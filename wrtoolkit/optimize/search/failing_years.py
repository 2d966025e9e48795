"""On a large model, choosing the years in which ``firm_reliability`` lets firm power fail."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays

#: The shares of the allowed failures that are used, round by round. Each round is followed by an ascent.
ROUNDS = (1 / 3, 2 / 3, 1.0)


def excused(b: Arrays, missed: np.ndarray, plants: np.ndarray, cost: np.ndarray, share: float) -> np.ndarray:
    """Add the costliest years of these (stage, node), until that share of their allowance is used.

    ``missed`` and ``cost`` are by (run, node, year).
    """
    chance, missed = b.year_chance, missed.copy()
    for k, n in np.argwhere(plants):
        runs, allowed = slice(k * len(chance), (k + 1) * len(chance)), 1 - b["firm_reliability"][n] + 1e-9
        years = missed[runs, n]
        used = chance[years].sum()
        costliest = np.unravel_index(np.argsort(-cost[runs, n], None, "stable"), chance.shape)
        for year in zip(*costliest, strict=True):
            if not years[year] and used + chance[year] <= allowed and used < allowed * share:
                years[year], used = True, used + chance[year]
    return missed


def with_new_plants(b: Arrays, missed: np.ndarray, new: np.ndarray, least_flow: np.ndarray) -> np.ndarray:
    """A plant that has no duals yet is excused in the years in which the least water passes its site."""
    return excused(b, missed & ~new[b.stage_of, :, None], new, -least_flow, 1.0)
