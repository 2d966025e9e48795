"""Granting claims in order of seniority.

A period starts with every reservoir emptied into the river. A claim may then take only what no earlier
claim needs, at its own node or anywhere below. Storing water is a claim like any other, so a reservoir is
drawn down exactly as far as its seniors require.
"""

import numpy as np

from wrtoolkit.simulation.kernel.compiling import compiled, inlined
from wrtoolkit.simulation.kernel.records import NONE, Network, Record

#: m3/s below which a claim counts as met.
TRICKLE = 1e-11

#: A change of flow, per unit claimed, below this is rounding.
_NO_EFFECT = 1e-12


@compiled
def _send(nodes: np.ndarray, reaches: np.ndarray, n: int, flow: float) -> None:
    """Follow a change of flow from a node to the sea."""
    while n != NONE:
        node = nodes[n]
        reaches[n].change += flow
        if node.plant.reach != n:
            reaches[node.plant.reach].change += flow
        flow *= node.now.kept
        n = node.below


@compiled
def find_effects(network: Network, nodes: np.ndarray, routes: np.ndarray) -> None:
    """What each claim does to the flow everywhere else within the period, with this period's losses."""
    reaches = network.reaches
    for c in range(len(network.claims)):
        claim = network.claims[c]
        if claim.stays_in_river:
            continue
        _send(nodes, reaches, claim.node, -1.0)
        for r in range(claim.first_route, claim.last_route):
            if routes[r].lag == 0:
                _send(nodes, reaches, routes[r].to, routes[r].share)
        if claim.turbined_at != NONE:
            reaches[claim.turbined_at].change += 1.0
        for e in range(claim.first_effect, claim.last_effect):
            effect = network.effects[e]
            effect.change = reaches[effect.reach].change
            effect.per_drawn = -1 / effect.change if effect.change < -_NO_EFFECT else 0.0
            effect.per_added = 1 / effect.change if effect.change > _NO_EFFECT else 0.0
            reaches[effect.reach].change = 0.0


@compiled
def flow_in(network: Network, reach: int) -> float:
    return network.reaches[reach].free + network.claims[reach].granted


@compiled
def take_above(
    effects: np.ndarray, reaches: np.ndarray, claim: Record, last_effect: int, want: float
) -> float:
    """Add to a claim as much of ``want`` as is free in its reaches up to one. Gives what was added."""
    if want <= TRICKLE:
        return 0.0
    for e in range(claim.first_effect, last_effect):
        if effects[e].per_drawn > 0:
            want = min(want, reaches[effects[e].reach].free * effects[e].per_drawn)
    if want <= TRICKLE:
        return 0.0
    for e in range(claim.first_effect, last_effect):
        reaches[effects[e].reach].free += effects[e].change * want
    claim.granted += want
    return want


@compiled
def take(network: Network, claim: Record, want: float) -> float:
    """Add to a claim as much of ``want`` as is free all the way to the sea. Gives what was added."""
    return take_above(network.effects, network.reaches, claim, claim.last_effect, want)


@compiled
def _call_on(
    network: Network, c: int, want: float, first: int | np.int64, last: int, fully: bool | np.bool_
) -> float:
    """Open some diversions where they bring a claim what it lacks. Gives what it then still wants."""
    claims, effects, reaches = network.claims, network.effects, network.reaches
    if want <= TRICKLE:
        return want
    for r in range(len(reaches)):
        reaches[r].lack = -reaches[r].free
    for e in range(claims[c].first_effect, claims[c].last_effect):
        reaches[effects[e].reach].lack -= effects[e].change * want
    for h in range(last - 1, first - 1, -1):
        helper = claims[network.helpers[h]]
        need = 0.0
        if network.helpers[h] != c:
            for e in range(helper.first_effect, helper.last_effect):
                need = max(need, reaches[effects[e].reach].lack * effects[e].per_added)
        helper.asked = min(need, (helper.most if fully else helper.usual) - helper.granted)
        if helper.asked > TRICKLE:
            for e in range(helper.first_effect, helper.last_effect):
                reaches[effects[e].reach].lack -= effects[e].change * helper.asked
    for h in range(first, last):
        helper = claims[network.helpers[h]]
        take(network, helper, helper.asked)
    return want - take(network, claims[c], want)


@compiled
def _get_help(network: Network, c: int, want: float, is_supply: bool | np.bool_) -> None:
    first, last = network.claims[c].first_feeder, network.claims[c].last_feeder
    want = _call_on(network, c, want, np.int64(0), network.givers, np.bool_(False))
    if is_supply and last > first:
        # Together first, as one canal may fill another; then each alone, as one may have run dry.
        want = _call_on(network, c, want, first, last, is_supply)
        if last > first + 1:
            for feeder in range(first, last):
                want = _call_on(network, c, want, feeder, feeder + 1, is_supply)


@compiled
def _grant(network: Network, c: int, want: float, is_supply: bool | np.bool_) -> None:
    want -= take(network, network.claims[c], want)
    if network.claims[c].helped and want > TRICKLE:
        _get_help(network, c, want, is_supply)


@inlined
def grant(network: Network, c: int, total: float) -> None:
    """Raise a claim towards ``total``. Diversions that feed it open ahead of their turn."""
    if total - network.claims[c].granted > TRICKLE:
        _grant(network, c, total - network.claims[c].granted, np.bool_(False))


@inlined
def supply(network: Network, c: int, total: float) -> None:
    """As ``grant``, for a claim for which canals from another river also open beyond their rule."""
    if total - network.claims[c].granted > TRICKLE:
        _grant(network, c, total - network.claims[c].granted, np.bool_(True))


@compiled
def save(network: Network) -> None:
    """Note what has been granted, so that each trial can start from here."""
    for c in range(len(network.claims)):
        network.claims[c].saved = network.claims[c].granted
    for r in range(len(network.reaches)):
        network.reaches[r].saved = network.reaches[r].free


@compiled
def restore(network: Network) -> None:
    for c in range(len(network.claims)):
        network.claims[c].granted = network.claims[c].saved
    for r in range(len(network.reaches)):
        network.reaches[r].free = network.reaches[r].saved
