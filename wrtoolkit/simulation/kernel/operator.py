"""The operator: who gets the water of one period."""

import numpy as np

from wrtoolkit.simulation.kernel import plants
from wrtoolkit.simulation.kernel.allocation import (
    TRICKLE,
    flow_in,
    grant,
    restore,
    save,
    supply,
    take,
    take_above,
)
from wrtoolkit.simulation.kernel.compiling import compiled
from wrtoolkit.simulation.kernel.lakes import claim_for, is_low, storage_for
from wrtoolkit.simulation.kernel.records import (
    FIRM_POWER,
    FIRM_POWER_RESERVE,
    IRRIGATION,
    IRRIGATION_RESERVE,
    MIN_FLOW,
    NONE,
    Network,
    Record,
    River,
)

#: Reservoirs refill towards their targets in this many equal bands, so that they share a drought.
_BANDS = 4

#: Times that the plants are asked to make up the system's firm power.
_CALLS = 6


@compiled
def _empty_reservoirs(network: Network, nodes: np.ndarray) -> None:
    """The river with every reservoir at its minimum, and the losses for which there is no water."""
    claims, reaches = network.claims, network.reaches
    for c in range(len(claims)):
        claims[c].granted = 0.0
    for n in range(len(nodes)):
        reaches[n].free = nodes[n].supplied - nodes[n].lake.at_bottom - nodes[n].lake.least_claim
    for n in range(len(nodes)):
        node = nodes[n]
        node.unmet_loss = max(-reaches[n].free, 0.0)
        reaches[n].free += node.unmet_loss
        reaches[node.plant.reach].free = reaches[n].free
        if node.below != NONE:
            reaches[node.below].free += reaches[n].free * node.now.kept
    for n in range(len(nodes)):
        node = nodes[n]
        if node.loss_claim != NONE:
            supply(network, node.loss_claim, node.unmet_loss)
            node.unmet_loss -= claims[node.loss_claim].granted
    for n in range(len(nodes)):
        node = nodes[n]
        if node.has_lake:
            # Nothing is released below the minimum storage, but a reservoir's own losses can take it there.
            claims[node.lake.claim].granted = max(node.lake.least_claim - node.unmet_loss, 0.0)
        node.unmet_loss = max(node.unmet_loss - node.lake.least_claim, 0.0)


@compiled
def _keep_back(river: River, row: int | np.int64) -> None:
    """Let each reservoir claim a reserve, before the supply from which it is kept."""
    for n in range(len(river.nodes)):
        node, reserve = river.nodes[n], river.reserves[row * len(river.nodes) + n]
        if row == FIRM_POWER_RESERVE:
            reserve = max(reserve, node.plant.floor)
        if node.has_lake and reserve > node.lake.bottom:
            grant(
                river.network, node.lake.claim, claim_for(node, river.points, min(reserve, node.now.highest))
            )


@compiled
def _serve_unpriced(river: River) -> None:
    """What must be met at any cost goes ahead of its turn, so that no saving of money can starve it."""
    for k in range(len(river.seniority)):
        demand = river.demands[river.seniority[k]]
        if demand.need.cost == np.inf and demand.reserved == 0:
            supply(river.network, demand.claim, demand.wanted)


@compiled
def _serve(river: River, kind: int) -> None:
    """Grant the claims of one kind of supply."""
    network, nodes = river.network, river.nodes
    if kind == FIRM_POWER:
        _keep_back(river, np.int64(FIRM_POWER_RESERVE))
        for n in range(len(nodes)):
            if nodes[n].has_plant:
                supply(network, nodes[n].plant.reach, nodes[n].plant.firm.flow)
    elif kind == IRRIGATION:
        _keep_back(river, np.int64(IRRIGATION_RESERVE))
        for n in range(len(nodes)):
            if nodes[n].farm_claim != NONE:
                supply(network, nodes[n].farm_claim, network.claims[nodes[n].farm_claim].usual)
    else:
        for k in range(len(river.seniority)):
            demand = river.demands[river.seniority[k]]
            if demand.supply != kind:
                continue
            if demand.reserved > 0:
                if demand.need.cost < np.inf:
                    _serve_unpriced(river)
                _keep_back(river, demand.reserve_row)
            supply(network, demand.claim, demand.wanted)


@compiled
def _impound(river: River) -> None:
    """A stage must pay for its share of a first filling, so only unpriced demands come before it."""
    _serve_unpriced(river)
    for n in range(len(river.nodes)):
        node = river.nodes[n]
        if node.filling_claim != NONE:
            due = node.rule.filling_volume * node.rule.filling_share - node.impounded_so_far
            grant(river.network, node.filling_claim, due / node.now.hm3)


@compiled
def _keep_own_water(network: Network, nodes: np.ndarray) -> None:
    """Lakes that are filling, or have a kept storage, take what reaches them. They drain no lake above.

    Nor does a lake above one that is filling release water to refill others, as it would not get through.
    """
    for n in range(len(nodes) - 1, -1, -1):
        lake, below = nodes[n].lake, nodes[n].below
        lake.held_above = 0.0
        lake.feeds_filling = below != NONE and (nodes[below].state.filling or nodes[below].lake.feeds_filling)
    for n in range(len(nodes)):
        node, held = nodes[n], nodes[n].lake.held_above
        if node.has_lake:
            lake, claim = node.lake, network.claims[node.lake.claim]
            kept = lake.target_claim if lake.feeds_filling else lake.kept_claim
            take(network, claim, min(kept - claim.granted, network.reaches[n].free - held))
            lake.secured = claim.granted
            held += max(min(lake.target_claim - claim.granted, network.reaches[n].free - held), 0.0)
        if node.below != NONE:
            nodes[node.below].lake.held_above += held * node.now.kept


@compiled
def _refill(network: Network, nodes: np.ndarray) -> None:
    short = False
    for n in range(len(nodes)):
        short |= nodes[n].has_lake and nodes[n].lake.target_claim - nodes[n].lake.secured > TRICKLE
    for band in range(1, _BANDS * short + 1):
        for n in range(len(nodes)):
            if nodes[n].has_lake and not nodes[n].state.filling:
                lake = nodes[n].lake
                still_empty = (lake.target_claim - lake.least_claim) * (1 - band / _BANDS)
                grant(network, lake.claim, lake.target_claim - still_empty)


@compiled
def _ease_rationing(network: Network, nodes: np.ndarray, demands: np.ndarray, seniority: np.ndarray) -> None:
    """Give back what was rationed or waived, out of water that no reservoir's target needs."""
    for k in range(len(seniority)):
        demand = demands[seniority[k]]
        node, claim = nodes[demand.node], network.claims[demand.claim]
        if demand.user != NONE and node.rationed > 0:
            spare = flow_in(network, demand.node) - node.rule.rationing_outflow
            take(network, claim, min(demand.need.amount - claim.granted, spare))
    for k in range(len(seniority)):
        demand = demands[seniority[k]]
        if demand.supply == MIN_FLOW and demand.wanted < demand.need.amount:
            claim = network.claims[demand.claim]
            take(network, claim, demand.need.amount - claim.granted)


@compiled
def _spill(network: Network, nodes: np.ndarray, node: Record, claim: Record) -> tuple[float, float]:
    """What a claim at a node could take from the spill at its gate, and from the unplanned part of it.

    The *gate* is where the node's water is first turbined, or else leaves the basin.
    """
    gate, per_flow = nodes[node.gate], network.effects[claim.at_gate].per_drawn
    spill = min(flow_in(network, gate.plant.reach) - gate.plant.full.flow, flow_in(network, node.gate))
    return spill * per_flow, (spill - gate.rule.allowed_spill) * per_flow


@compiled
def _hold_spill(network: Network, nodes: np.ndarray, n: int) -> None:
    node, claims, effects = nodes[n], network.claims, network.effects
    lake, claim = node.lake, claims[node.lake.claim]
    if node.rule.surplus_kept > 0:
        surplus = network.reaches[n].free * node.rule.surplus_kept
        take(network, claim, min(surplus, lake.top_claim - claim.granted))
    spill, unplanned = _spill(network, nodes, node, claim)
    want = min(max(min(spill, lake.target_claim - claim.granted), unplanned), lake.top_claim - claim.granted)
    want = min(want, network.reaches[n].free)
    want -= take(network, claim, want)
    # Nor is water spilled merely to top up a reservoir further down.
    for e in range(claim.at_gate + 1, claim.last_effect):
        if want <= TRICKLE:
            break
        if effects[e].reach < len(nodes) and nodes[effects[e].reach].has_lake:
            lower, arriving = nodes[effects[e].reach].lake, -effects[e].change
            spare = (claims[lower.claim].granted - lower.secured) / max(arriving, 1e-12)
            moved = take_above(effects, network.reaches, claim, e, min(want, spare))
            claims[lower.claim].granted -= moved * arriving
            want -= moved


@compiled
def _hold_for_lower_plants(river: River, node: Record) -> None:
    """Between its target and its holding storage, a lake releases only what every plant below can turbine."""
    network, nodes, spill = river.network, river.nodes, 0.0
    below = nodes[node.gate].below
    while below != NONE:
        gate = nodes[nodes[below].gate]
        if gate.has_plant:
            spill = max(spill, flow_in(network, gate.plant.reach) - gate.plant.full.flow)
        below = gate.below
    claim = network.claims[node.lake.claim]
    room = claim_for(node, river.points, min(node.rule.holding_storage, node.now.highest)) - claim.granted
    take(network, claim, min(spill, room))


@compiled
def _store(river: River) -> None:
    """Share out what the supplies have left."""
    network, nodes = river.network, river.nodes
    _keep_own_water(network, nodes)
    _refill(network, nodes)
    for n in range(len(nodes)):
        if nodes[n].canal_claim != NONE:
            grant(network, nodes[n].canal_claim, network.claims[nodes[n].canal_claim].usual)
    _ease_rationing(network, nodes, river.demands, river.seniority)
    for n in range(len(nodes)):
        node = nodes[n]
        if node.has_lake:
            _hold_spill(network, nodes, n)
            if node.rule.holding_storage > node.lake.target:
                _hold_for_lower_plants(river, node)
        if node.canal_takes_spill:
            canal = network.claims[node.canal_claim]
            take(network, canal, min(_spill(network, nodes, node, canal)[1], canal.most - canal.granted))


@compiled
def _needs_another_trial(
    network: Network, nodes: np.ndarray, points: np.ndarray, trial: int, at_start: bool
) -> bool:
    """Read off the storages, levels and flows that a trial gave, and let the plants correct what they ask."""
    again = False
    for n in range(len(nodes) - 1, -1, -1):
        node = nodes[n]
        node.outflow = max(flow_in(network, n), 0.0)
        if node.has_lake:
            node.lake.closing = storage_for(node, points, network.claims[node.lake.claim].granted)
            plants.set_level(node, points, node.lake.closing, at_start)
        if node.has_plant:
            node.plant.passing = max(flow_in(network, node.plant.reach), 0.0)
            tail = plants.tailwater(node, points, plants.level_below(nodes, node), node.outflow)
            node.plant.head = node.level - tail
            again |= plants.revise(node, points, tail, trial, at_start)
    return again


@compiled
def _share_out(river: River) -> None:
    """Grant every claim. Those senior to firm power are granted once, and the others in each trial."""
    network, nodes, priorities = river.network, river.nodes, river.policy.priorities
    plants.ask_for_flows(nodes, river.points, river.policy.head_at_start)
    _empty_reservoirs(network, nodes)
    if river.policy.impounding:
        _impound(river)
    power = 0
    while priorities[power] != FIRM_POWER:
        _serve(river, priorities[power])
        power += 1
    save(network)
    for trial in range(plants.TRIALS):
        if trial > 0:
            restore(network)
        for k in range(power, len(priorities)):
            _serve(river, priorities[k])
        _store(river)
        if not _needs_another_trial(network, nodes, river.points, trial, river.policy.head_at_start):
            break


@compiled
def decide(river: River) -> None:
    """Share out the period's water, and again for as long as the plants can make up the system's promise."""
    nodes, policy, lacking = river.nodes, river.policy, 0.0
    plants.owe_energy(nodes, policy.least_cost)
    for call in range(_CALLS + 1):
        _share_out(river)
        if call == 0:
            for n in range(len(nodes)):
                nodes[n].plant.missed_own_commitment = nodes[n].plant.missed
        if policy.system_firm_power > 0:
            lacking = plants.system_lack(nodes, river.points, policy)
        if lacking == 0 or not plants.call_on_plants(nodes, lacking):
            break
    for n in range(len(nodes)):
        node, state = nodes[n], nodes[n].state
        low = policy.recover and node.has_plant and is_low(node)
        state.recovering = low and (state.recovering or node.plant.missed_own_commitment)
        state.system_recovering = low and (state.system_recovering or lacking > 0)
