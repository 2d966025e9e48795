"""The flows that plants ask for. Flow and head depend on each other, so they are found by trial."""

import numpy as np

from wrtoolkit.simulation.kernel.compiling import compiled
from wrtoolkit.simulation.kernel.lakes import along, level_at
from wrtoolkit.simulation.kernel.records import NONE, OperatorSettings, Record

#: Trials of one period. Nearly all end within five, and the last is kept whatever it gives.
TRIALS = 12

#: After this many trials, a flow is only moved to its safe side.
_FINE_TRIALS = 4

#: A flow aims this share to the safe side of the exact one, and is accepted within ``_CLOSE`` of it.
_MARGIN, _CLOSE = 2e-4, 1e-3

#: Drawing a reservoir further is futile once the falling head takes back this share of what the flow adds.
_FUTILE = 0.8

#: The plants aim this share above the system's promise.
_SYSTEM_MARGIN = 1e-4

_ANY_FLOW = 1e7


@compiled
def set_level(node: Record, points: np.ndarray, closing: float, at_start: bool) -> None:
    """The level that counts for the period's head."""
    node.level = node.opening_level
    if node.lake.level_curve != NONE and not at_start:
        node.level = (node.opening_level + level_at(node, points, closing)) / 2


@compiled
def tailwater(node: Record, points: np.ndarray, next_level: float, outflow: float) -> float:
    """The higher of the excavated river and the backwater of the next node."""
    plant, river, rise = node.plant, node.now.tailwater, node.now.backwater
    if plant.rating_curve != NONE:
        river = along(points, plant.rating_curve, outflow)
    if plant.backwater_curve != NONE:
        rise = along(points, plant.backwater_curve, next_level)
    river -= plant.excavation
    return next_level + rise if next_level + rise > river or np.isnan(river) else river


@compiled
def level_below(nodes: np.ndarray, node: Record) -> float:
    return np.nan if node.below == NONE else nodes[node.below].level


@compiled
def running_head(node: Record, points: np.ndarray, head: float) -> float:
    """The head, or 0 where the plant cannot run: it is too low, or a new lake has not reached its curve."""
    lake, least = node.lake, node.plant.min_head
    if node.state.filling and lake.level_curve != NONE and lake.opening < points[lake.level_curve].x:
        return 0.0
    # A design often sits exactly on its minimum head, to the solver's tolerance.
    return head if head > 0 and head >= least - 1e-5 * max(least, 1.0) else 0.0


@compiled
def _useful(points: np.ndarray, curve: int, value: float) -> float:
    """A head or a flow times its efficiency factor."""
    return value if curve == NONE else along(points, curve, value)


@compiled
def energy_from(node: Record, points: np.ndarray, flow: float, head: float) -> float:
    """What the plant makes of the flow that reaches it, as far as its turbines and its capacity allow."""
    plant, now = node.plant, node.now
    turbined = _useful(points, plant.flow_curve, min(flow, now.turbine_limit))
    return min(now.energy_rate * turbined * _useful(points, plant.head_curve, head), now.largest_energy)


@compiled
def _flow_for(node: Record, points: np.ndarray, energy: float, head: float) -> float:
    """The flow that makes that energy at that head, up to the plant's capacity."""
    per_flow = node.now.energy_rate * _useful(points, node.plant.head_curve, head)
    if per_flow <= 0:
        return 0.0
    return _useful(points, node.plant.flow_inverse, min(energy, node.now.largest_energy) / per_flow)


@compiled
def _floor(node: Record, points: np.ndarray, tail: float, at_start: bool) -> float:
    """The closing storage that keeps the plant's minimum head."""
    lake, level = node.lake, tail + node.plant.min_head
    if lake.level_curve == NONE or node.state.filling or level <= points[lake.level_curve].y:
        return 0.0
    # Stay high enough to run in the next period, unless the target itself is lower.
    floor = min(along(points, lake.volume_curve, level), lake.target)
    if at_start:
        return floor
    return max(floor, min(along(points, lake.volume_curve, 2 * level - node.opening_level), node.now.highest))


@compiled
def owe_energy(nodes: np.ndarray, least_cost: bool) -> None:
    """The energy for which reservoirs are drawn down: firm power's, or the plant's part of the demand.

    A plant promises no firm power until its lake has filled.
    """
    planned = 0.0
    for n in range(len(nodes)):
        planned += nodes[n].rule.energy_target
    for n in range(len(nodes)):
        node = nodes[n]
        plant, now = node.plant, node.now
        plant.owed = 0.0
        if now.power_per_gwh > 0 and not node.state.filling:
            plant.owed = node.rule.firm_power / now.power_per_gwh
        if least_cost and planned > 0:
            plant.owed = max(plant.owed, node.rule.energy_target * min(now.energy_demand / planned, 1.0))
        plant.recovering = node.state.recovering
        plant.can_make_more = now.power_per_gwh > 0 and not node.state.filling


@compiled
def _begin(search: Record, flow: float) -> None:
    search.flow, search.tried, search.aimed, search.futile = flow, np.nan, np.nan, 0


@compiled
def _move(search: Record, tried: float, aimed: float) -> None:
    """The secant method, for a flow that lowers the head and so calls for a larger flow still.

    The head that ``tried`` gave calls for ``aimed``. One futile trial may be the doing of another plant.
    """
    step = tried - search.tried
    slope = (aimed - search.aimed) / step if abs(step) > 1e-9 * tried else 0.0
    search.tried, search.aimed = tried, aimed
    search.futile = search.futile + 1 if slope >= _FUTILE else 0
    stride = 1 / (1 - slope) if 0 < slope < _FUTILE else 1.0
    search.flow = max(tried + (aimed - tried) * stride, aimed / 2)


@compiled
def ask_for_flows(nodes: np.ndarray, points: np.ndarray, at_start: bool) -> None:
    """The flows of the first trial. With no outflow the head is at its best, so they are never too large."""
    for n in range(len(nodes) - 1, -1, -1):
        node = nodes[n]
        node.level = node.opening_level if at_start else (node.opening_level + node.target_level) / 2
        if not node.has_plant:
            continue
        plant, limit = node.plant, node.now.turbine_limit
        tail = tailwater(node, points, level_below(nodes, node), 0.0)
        head = running_head(node, points, node.level - tail)
        firm = min(_flow_for(node, points, plant.owed, head), limit)
        if plant.recovering:
            # At a low head firm power takes more than the river brings, and the lake would never refill.
            below = np.nan if node.below == NONE else nodes[node.below].target_level
            usual = running_head(node, points, node.target_level - tailwater(node, points, below, 0.0))
            firm = min(firm, _flow_for(node, points, plant.owed, usual))
        # Where the tailwater rises with the flow, the most that a plant takes is not known before a trial.
        full = min(_flow_for(node, points, np.inf, head), limit) if plant.rating_curve == NONE else _ANY_FLOW
        _begin(plant.firm, firm)
        _begin(plant.full, full)
        plant.floor = _floor(node, points, tail, at_start)


@compiled
def revise(node: Record, points: np.ndarray, tail: float, trial: int, at_start: bool) -> bool:
    """Correct a plant's flows after a trial. Says whether another is needed."""
    plant, lake = node.plant, node.lake
    head = running_head(node, points, node.level - tail)
    passing, asked, limit = plant.passing, plant.firm.flow, plant.full.flow
    needed = _flow_for(node, points, plant.owed, head)
    firm = min(needed, node.now.turbine_limit)
    full = min(_flow_for(node, points, np.inf, head), node.now.turbine_limit)
    fine = trial < _FINE_TRIALS
    margin = _MARGIN * (1 << max(trial - _FINE_TRIALS + 1, 0))

    if head == 0:
        # A plant that has lost its head first gets a higher floor. If that is no cure, it asks for nothing.
        plant.missed = min(plant.owed, node.now.largest_energy) > 0
        floor = _floor(node, points, tail, at_start)
        if floor > plant.floor * (1 + 1e-9) and lake.closing >= plant.floor * (1 - 1e-9):
            plant.floor = floor
            return True
        if limit > 0:
            plant.firm.flow = plant.full.flow = 0.0
        return limit > 0

    plant.missed = min(passing, firm) < needed * (1 - 1e-5)
    short = (
        asked * (1 - 1e-9) <= passing < firm * (1 - 1e-7) and plant.firm.futile < 2 and not plant.recovering
    )
    lavish = fine and firm * (1 + _CLOSE) < passing <= asked * (1 + 1e-9)
    # Above its target a reservoir may spill what is allowed; below it, nothing.
    allowed = node.rule.allowed_spill if lake.closing >= lake.target * (1 - 1e-6) - 1e-6 else 0.0
    spilling = min(passing - allowed, limit) > full * (1 + 1e-6)
    sparing = fine and abs(passing - limit) <= 1e-9 * limit and passing < full * (1 - _CLOSE)
    if short or lavish:
        _move(plant.firm, passing, firm * (1 + margin))
    if spilling or sparing:
        _move(plant.full, min(passing, limit), full * (1 - margin))
    return short or lavish or spilling or sparing


@compiled
def _credited_level(node: Record) -> float:
    """A plant that is recovering is credited with the head that it would have at its target."""
    return node.target_level if node.plant.recovering else node.level


@compiled
def system_lack(nodes: np.ndarray, points: np.ndarray, policy: OperatorSettings) -> float:
    """The MW by which the plants together miss their promise, or 0. Notes how much each could help."""
    power, installed, filling = 0.0, 0.0, 0.0
    for n in range(len(nodes)):
        node = nodes[n]
        node.plant.recovering = node.state.recovering or node.state.system_recovering
        node.plant.stored_above = 0.0
    for n in range(len(nodes)):
        node = nodes[n]
        plant, now = node.plant, node.now
        plant.stored_above += max(node.lake.closing - node.lake.lowest, 0.0)
        plant.call_weight, below = 0.0, np.nan
        if node.below != NONE:
            nodes[node.below].plant.stored_above += plant.stored_above
            below = _credited_level(nodes[node.below])
        if not node.has_plant:
            continue
        head = running_head(
            node, points, _credited_level(node) - tailwater(node, points, below, node.outflow)
        )
        plant.made = energy_from(node, points, plant.passing, head)
        plant.most = energy_from(node, points, _ANY_FLOW, head)
        if not min(plant.owed, plant.most) * (1 - 1e-3) <= plant.made < plant.most * (1 - 1e-6):
            plant.can_make_more = False
        if plant.can_make_more and plant.stored_above > 1e-6:
            plant.call_weight = plant.stored_above * head
        power += plant.made * now.power_per_gwh
        installed += now.largest_energy * now.power_per_gwh
        filling += now.largest_energy * now.power_per_gwh * node.state.filling
    # The part of the promise that belongs to plants whose lakes are filling is not yet made.
    promised = policy.system_firm_power * (1 - filling / installed if filling > 0 else 1.0)
    return promised * (1 + _SYSTEM_MARGIN) - power if promised - power > 1e-6 * promised else 0.0


@compiled
def call_on_plants(nodes: np.ndarray, lacking: float) -> bool:
    """Ask each plant for what the system lacks, in proportion to the energy that is stored above it.

    Reservoirs then fall together. Says whether any plant can help.
    """
    total = 0.0
    for n in range(len(nodes)):
        total += nodes[n].plant.call_weight * nodes[n].now.power_per_gwh
    if total <= 0:
        return False
    for n in range(len(nodes)):
        # A plant that is not called on must keep what it made, though others draw down its head.
        plant = nodes[n].plant
        plant.owed = max(plant.owed, min(plant.made + plant.call_weight * lacking / total, plant.most))
    return True
