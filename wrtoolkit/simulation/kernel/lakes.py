"""Storage restated as flow, so that it can be claimed like any other use of water.

A lake's claim is the flow that it takes, through one period, to close at some storage rather than at its
bottom. Evaporation depends on the closing area, so the relation is piecewise linear, and is inverted exactly.
"""

import numpy as np

from wrtoolkit.simulation.kernel.compiling import compiled
from wrtoolkit.simulation.kernel.records import NONE, Record


@compiled
def along(points: np.ndarray, curve: int, x: float) -> float:
    """A curve's value at ``x``."""
    low, high = curve, points[curve].last
    if x < points[low].x:
        return points[low].y
    while low < high:
        middle = (low + high + 1) >> 1
        if points[middle].x <= x:
            low = middle
        else:
            high = middle - 1
    return points[low].y + points[low].slope * (x - points[low].x)


@compiled
def level_at(node: Record, points: np.ndarray, storage: float) -> float:
    """NaN where there is no water surface of known height."""
    if node.lake.level_curve == NONE:
        return node.fixed_level
    return along(points, node.lake.level_curve, storage)


@compiled
def _area(node: Record, points: np.ndarray, storage: float) -> float:
    if node.lake.area_curve == NONE or node.now.evaporation_rate == 0:
        return 0.0
    return along(points, node.lake.area_curve, storage)


@compiled
def claim_for(node: Record, points: np.ndarray, closing: float) -> float:
    """The claim that leaves a lake at that closing storage."""
    lake, now = node.lake, node.now
    if closing == lake.bottom:
        return 0.0
    wider = _area(node, points, closing) - lake.bottom_area
    return (closing - lake.bottom) / now.hm3 + wider * now.evaporation_rate / 2


@compiled
def storage_for(node: Record, points: np.ndarray, claimed: float) -> float:
    """The inverse of ``claim_for``."""
    lake, now = node.lake, node.now
    if lake.area_curve == NONE or now.evaporation_rate == 0:
        return lake.bottom + claimed * now.hm3
    depth = now.evaporation_rate * now.hm3 / 2
    goal = lake.bottom + lake.bottom_area * depth + claimed * now.hm3
    low, high = lake.area_curve, points[lake.area_curve].last
    while low < high:
        middle = (low + high + 1) >> 1
        if points[middle].x + points[middle].y * depth <= goal:
            low = middle
        else:
            high = middle - 1
    point = points[low]
    return max(point.x + (goal - point.x - point.y * depth) / (1 + point.slope * depth), lake.bottom)


@compiled
def open_lake(node: Record, points: np.ndarray) -> None:
    """State the period's limits and targets as claims."""
    lake, now, state = node.lake, node.now, node.state
    lake.opening, lake.opening_area = state.storage, _area(node, points, state.storage)
    # Only a lake that is filling can dry out below its dead storage.
    lake.bottom = 0.0 if state.filling and lake.opening < now.dead else min(now.dead, lake.opening)
    lake.bottom_area = _area(node, points, lake.bottom)
    rise = lake.bottom - lake.opening + now.storage_loss * lake.opening
    lake.at_bottom = rise / now.hm3 + (lake.opening_area + lake.bottom_area) / 2 * now.evaporation_rate

    target = max(node.rule.target_storage, state.full_storage) if state.filling else node.rule.target_storage
    lake.lowest, lake.target = now.lowest, min(max(target, now.lowest), now.highest)
    lake.least_claim = claim_for(node, points, lake.lowest)
    lake.target_claim = claim_for(node, points, lake.target)
    lake.top_claim = lake.target_claim if lake.target == now.highest else claim_for(node, points, now.highest)
    lake.kept_claim = 0.0
    if state.filling:
        # Below its lowest storage it releases nothing of what it has, but lets the river pass for a supply.
        lake.least_claim = min(lake.least_claim, max(-lake.at_bottom, 0.0))
    if state.filling or node.rule.kept_storage >= lake.target:
        lake.kept_claim = lake.target_claim
    elif node.rule.kept_storage > lake.lowest:
        lake.kept_claim = claim_for(node, points, node.rule.kept_storage)


@compiled
def is_low(node: Record) -> bool:
    """Whether a plant's own lake closes below its target, and so gives it less head."""
    return node.lake.level_curve != NONE and node.lake.closing < node.lake.target * (1 - 1e-6)
