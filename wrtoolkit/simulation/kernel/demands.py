"""What users, minimum flows and treaties ask for in a period, and which of them comes first."""

import numpy as np

from wrtoolkit.simulation.kernel.compiling import compiled
from wrtoolkit.simulation.kernel.records import (
    FIRST_USER_RESERVE,
    MIN_FLOW,
    MIN_FLOW_RESERVE,
    NONE,
    Record,
    River,
)


@compiled
def _is_senior(demands: np.ndarray, one: int, other: int) -> bool:
    """The costlier shortage comes first; then the user from whom less is kept back; then the upstream one."""
    if demands[one].need.cost != demands[other].need.cost:
        return demands[one].need.cost > demands[other].need.cost
    if demands[one].reserved != demands[other].reserved:
        return demands[one].reserved < demands[other].reserved
    return one < other


@compiled
def _rank(demands: np.ndarray, seniority: np.ndarray) -> None:
    """An insertion sort, since the order seldom changes."""
    for k in range(1, len(seniority)):
        moved = seniority[k]
        while k > 0 and _is_senior(demands, moved, seniority[k - 1]):
            seniority[k] = seniority[k - 1]
            k -= 1
        seniority[k] = moved


@compiled
def _treaty_flow(node: Record, volume: float, may_lack: bool) -> float:
    """The outflow that brings the year's volume up to what is due by the end of this period."""
    due = (volume - node.rule.annual_outflow_waived * may_lack) * node.rule.annual_outflow_share
    return max(due - node.outflow_so_far, 0.0) / node.now.hm3


@compiled
def ask_for_supplies(river: River) -> None:
    """Rank the demands, and take off each what the rules withhold. Rationing falls on the junior users."""
    demands, nodes = river.demands, river.nodes
    for d in range(len(demands)):
        demand = demands[d]
        demand.reserved, demand.reserve_row = 0.0, NONE
        if demand.user != NONE:
            nodes[demand.node].rationed, demand.reserve_row = 0.0, FIRST_USER_RESERVE + demand.user
        elif demand.supply == MIN_FLOW and demand.need.cost < np.inf:
            demand.reserve_row = MIN_FLOW_RESERVE
        if river.policy.hedging and demand.reserve_row != NONE:
            for n in range(len(nodes)):
                demand.reserved += river.reserves[demand.reserve_row * len(nodes) + n]
    _rank(demands, river.seniority)
    for k in range(len(demands) - 1, -1, -1):
        demand = demands[river.seniority[k]]
        node, amount = nodes[demand.node], demand.need.amount
        may_lack = demand.need.cost < np.inf or river.policy.interim
        if demand.supply == MIN_FLOW:
            demand.wanted = amount - min(node.rule.min_flow_waived, amount) * may_lack
        elif demand.user == NONE:
            demand.wanted = _treaty_flow(node, amount, may_lack)
        else:
            withheld = min(node.rule.rationing - node.rationed, amount) * may_lack
            node.rationed += withheld
            demand.wanted = river.network.claims[demand.claim].usual = amount - withheld


@compiled
def shortage_of(demands: np.ndarray, claims: np.ndarray, node: Record, d: int) -> float:
    """What a user lacks. Users at a node who differ in nothing but their needs share alike."""
    own, needed, delivered = demands[d], 0.0, 0.0
    for other in range(node.first_user, node.last_user):
        need = demands[other].need
        alike = need.cost == own.need.cost and need.returning == own.need.returning
        if alike and demands[other].reserved == own.reserved:
            needed += need.amount
            delivered += claims[demands[other].claim].granted
    return (needed - delivered) * (own.need.amount / needed) if delivered < needed else 0.0
