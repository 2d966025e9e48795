"""Going through the periods of each trace. The operator is shown one period at a time."""

from collections.abc import Callable

import numpy as np

from wrtoolkit.simulation.kernel import farms, plants
from wrtoolkit.simulation.kernel.allocation import find_effects
from wrtoolkit.simulation.kernel.compiling import Entry, compiled, inlined, source_digest
from wrtoolkit.simulation.kernel.demands import ask_for_supplies, shortage_of
from wrtoolkit.simulation.kernel.lakes import level_at, open_lake
from wrtoolkit.simulation.kernel.operator import decide
from wrtoolkit.simulation.kernel.records import NONE, Carried, Course, Decisions, Network, River
from wrtoolkit.simulation.kernel.rows import rows


@inlined
def _show_period(river: River, course: Course, trace: int, step: int, period: int) -> None:
    """Put one period's conditions and rules before the operator."""
    nodes, routes = river.nodes, river.routes
    own, ruled = (
        min(trace, len(course.conditions) - 1),
        step if len(course.rules) > course.periods else period,
    )
    conditions, needs = rows(course.conditions[own, step]), rows(course.needs[own, step])
    shares, duty = rows(course.shares[own, step]), rows(course.duty[own, step])
    rules, reserves = rows(course.rules[ruled]), rows(course.reserves[ruled])
    losses_changed = trace == 0 and step == 0
    for n in range(len(nodes)):
        node = nodes[n]
        losses_changed |= node.now.kept != conditions[n].kept
        node.now, node.rule = conditions[n], rules[n]
    for k in range(len(reserves)):
        river.reserves[k] = reserves[k]
    for c in range(len(duty)):
        river.crops[c].duty = duty[c]
    for d in range(len(needs)):
        river.demands[d].need = needs[d]
    for r in range(len(routes)):
        losses_changed |= routes[r].share != shares[r]
        routes[r].share = shares[r]
    if losses_changed:
        find_effects(river.network, nodes, routes)


@compiled
def _begin_year(nodes: np.ndarray, crops: np.ndarray) -> None:
    for n in range(len(nodes)):
        nodes[n].outflow_so_far = nodes[n].impounded_so_far = 0.0
    for c in range(len(crops)):
        crops[c].fallow = crops[c].planned_fallow


@compiled
def _drain_earlier_fields(river: River, draining: np.ndarray, periods_ago: int) -> None:
    """Before the run the fields are taken to have had their water, so its first periods get their returns."""
    for r in range(len(river.routes)):
        route = river.routes[r]
        node = river.nodes[river.network.claims[route.claim].node]
        if route.lag >= periods_ago and route.claim == node.farm_claim:
            volume = farms.diversion(node, river.crops) * route.share * node.now.hm3
            draining[route.lag - periods_ago, river.nodes[route.to].place] += volume


@compiled
def _begin_period(river: River, inflow: np.ndarray, draining: np.ndarray, step: int) -> None:
    """The water at hand, and what each work and user asks for."""
    claims = river.network.claims
    for n in range(len(river.nodes)):
        node = river.nodes[n]
        # What returns within the period depends on the decision, so it is no part of the water at hand.
        node.returned = draining[0, node.place] / node.now.hm3
        node.supplied = inflow[node.place, step] + node.returned
        if node.has_lake:
            open_lake(node, river.points)
        node.opening_level = level_at(node, river.points, node.lake.opening)
        node.target_level = level_at(node, river.points, node.lake.target)
        if node.farm_claim != NONE:
            claims[node.farm_claim].usual = farms.diversion(node, river.crops)
        if node.canal_claim != NONE:
            claims[node.canal_claim].usual = min(node.rule.canal_flow, claims[node.canal_claim].most)
    ask_for_supplies(river)


@compiled
def _drain(nodes: np.ndarray, claims: np.ndarray, routes: np.ndarray, draining: np.ndarray) -> None:
    """Send on its way what comes back of this period's diversions, and move on by a period."""
    for r in range(len(routes)):
        route = routes[r]
        flow, to = claims[route.claim].granted * route.share, nodes[route.to]
        if route.lag > 0:
            draining[route.lag, to.place] += flow * to.now.hm3
        elif route.is_return:
            to.returned += flow
    for ahead in range(1, len(draining)):
        for place in range(len(nodes)):
            draining[ahead - 1, place], draining[ahead, place] = draining[ahead, place], 0.0


@inlined
def _end_period(river: River, made: Decisions, trace: int, step: int, year: int) -> None:
    """Write down what was decided, and carry the storages over."""
    claims = river.network.claims
    for n in range(len(river.nodes)):
        node = river.nodes[n]
        at, state = (trace, node.place, step), node.state
        made.outflow[at], made.return_inflow[at], made.unmet_loss[at] = (
            node.outflow,
            node.returned,
            node.unmet_loss,
        )
        node.outflow_so_far += node.outflow * node.now.hm3
        if node.has_plant:
            head = plants.running_head(node, river.points, node.plant.head)
            made.net_head[at] = node.plant.head
            made.energy[at] = plants.energy_from(node, river.points, node.plant.passing, head)
        if node.has_lake:
            made.closing_storage[at] = state.storage = node.lake.closing
        if state.filling:
            made.filling[trace, node.place, year] += 1
            state.filling = state.storage < state.full_storage * (1 - 1e-6)
        if node.filling_claim != NONE:
            made.filling_flow[at] = claims[node.filling_claim].granted
            node.impounded_so_far += made.filling_flow[at] * node.now.hm3
        if node.canal_claim != NONE:
            made.canal_flow[at] = claims[node.canal_claim].granted
        if node.farm_claim != NONE:
            farm, crops = claims[node.farm_claim], river.crops
            made.irrigation_flow[at] = farm.granted
            farms.lose_land(node, crops, farm.usual, farm.granted)
            for c in range(node.first_crop, node.last_crop):
                made.fallow_area[trace, node.place, year, c - node.first_crop] = crops[c].fallow
        for d in range(node.first_user, node.last_user):
            shortage = shortage_of(river.demands, claims, node, d)
            made.user_shortage[trace, node.place, step, river.demands[d].user] = shortage


@inlined
def _as_rows(river: River) -> River:
    claims, effects, reaches, helpers, givers = river.network
    return River(
        rows(river.nodes),
        Network(rows(claims), rows(effects), rows(reaches), rows(helpers), givers),
        rows(river.routes),
        rows(river.demands),
        rows(river.seniority),
        rows(river.crops),
        rows(river.reserves),
        rows(river.points),
        river.policy,
    )


def _kernel(digest: str) -> Callable[..., None]:
    def run(arrays: River, course: Course, carried: Carried, made: Decisions) -> None:
        """Operate the river through every step of every trace."""
        digest  # noqa: B018  numba keys its cache on the variables that a function encloses
        river, steps = _as_rows(arrays), course.inflow.shape[2]
        for trace in range(len(course.inflow)):
            draining, states = carried.draining[trace], rows(carried.state[trace])
            for n in range(len(states)):
                river.nodes[n].state = states[river.nodes[n].place]
            # Steps below 0 stand for the periods before the run, which are taken to be like its last ones.
            for step in range(1 - len(draining) if carried.fresh else 0, steps):
                year, period = divmod(step, course.periods)
                _show_period(river, course, trace, step % steps if step < 0 else step, period)
                if step < 0 or period == 0:
                    _begin_year(river.nodes, river.crops)
                if step < 0:
                    _drain_earlier_fields(river, draining, -step)
                    continue
                _begin_period(river, course.inflow[trace], draining, step)
                decide(river)
                _drain(river.nodes, river.network.claims, river.routes, draining)
                _end_period(river, made, trace, step, year)
            for n in range(len(states)):
                states[river.nodes[n].place] = river.nodes[n].state

    return run


run = Entry(_kernel(source_digest()))
