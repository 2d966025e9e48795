"""One stage: its works run through every period, and the flows, levels and energy that result."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.results.accounts import Flows, thermal_supply
from wrtoolkit.results.reliability import reliability
from wrtoolkit.simulation import dispatch
from wrtoolkit.simulation.farms import Farms, cheapest_first
from wrtoolkit.simulation.operator import Decisions, Operator
from wrtoolkit.simulation.plants import heads
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics

#: Shares of a reservoir's size and of a plant's promise, within which each counts as on its mark.
_LOW, _JUST = 0.01, 2e-3


def run_stage(
    b: Arrays, works: Works, rules: dict[str, np.ndarray], priorities: Sequence[str], recover: bool
) -> Flows:
    """Every physical variable of a stage, by the names that a result gives them."""
    operator = Operator(b, works, rules, priorities, recover)
    farms = Farms(b, works, operator.layout.farms, rules["fallow_area"])
    made = _untouched(b) if needs_no_operator(b, works) else _decisions(operator, farms)
    flows = _physical(b, works, rules, made, farms.fallow)
    flows |= thermal_supply(b, flows, least_cost=works.options.least_cost)
    flows["drawn_down"] = _drawn_down(b, operator, flows)
    return flows | reliability(b, flows, flows["promised_firm_power"])


def needs_no_operator(b: Arrays, works: Works) -> bool:
    """Whether nothing is built yet, and the river meets every need by itself."""
    if works.built.any() or not works.interim:
        return False
    return bool((physics.natural_flow(b, b["inflow"] - b.withdrawal) >= b["min_flow"]).all())


def _untouched(b: Arrays) -> Flows:
    names = ("storage", "return_inflow", *(field.name for field in fields(Decisions)))
    return dict.fromkeys(names, np.zeros(b.shape)) | {"urban_flow": b.withdrawal}


def _first_storage(operator: Operator) -> np.ndarray:
    """The basin's initial storage, or else the target that the year ends on."""
    b, (least, top) = operator.b, operator.limits(0)
    year_end = operator.rules["target_storage"][:, len(b.periods) - 1, None]
    initial, dead = b["initial_storage"][:, None], b.dead_storage[:, None]
    size = np.maximum(np.minimum(operator.works.capacity[:, RESERVOIR], b.top_storage)[:, None], dead)
    given = np.clip(initial, dead, size) * operator.works.built[:, RESERVOIR, None]
    return np.where(np.isnan(initial), np.clip(year_end, least, top), given)


def _decisions(operator: Operator, farms: Farms) -> Flows:
    """Every period's decisions, by (trace, node, step)."""
    b, (traces, nodes, steps) = operator.b, operator.b.shape
    made = {field.name: np.empty((steps, nodes, traces)) for field in fields(Decisions)}
    # Before the run the fields are taken to have had their water, so its first periods get their returns.
    returned = made["return_inflow"] = np.ascontiguousarray(physics.return_inflow(b, farms.usual).T)
    drains = [(n, b.return_to[n]) for n in farms.farms if b.return_to[n] >= 0]

    def drain(step: int, diverted: np.ndarray, lags: list[int]) -> None:
        for k, lag in enumerate(b.lags):
            if lag in lags and step + lag < steps:
                stretch = b.hm3[:, 0, step] / b.hm3[:, 0, step + lag]
                for n, to in drains:
                    returned[step + lag, to] += diverted[n] * b["return_fraction"][:, n, step, k] * stretch

    first = storage = _first_storage(operator)
    for step in range(steps):
        usual, asked = farms.usual[:, :, step].T, farms.demand(step)
        # What returns within the period depends on the decision, so it is no part of the water at hand.
        drain(step, -usual, [0])
        decided = operator.decide(step, storage, returned[step], asked)
        farms.water(step, asked, decided.irrigation_flow)
        drain(step, decided.irrigation_flow, [0])
        drain(step, decided.irrigation_flow - usual, [lag for lag in b.lags if lag])
        for name, values in vars(decided).items():
            made[name][step] = values
        storage = decided.closing_storage
    made["storage"] = np.concatenate([first[None], made["closing_storage"][:-1]])
    return {name: np.ascontiguousarray(made.pop(name).T) for name in list(made)}


def _drawn_down(b: Arrays, operator: Operator, flows: Flows) -> np.ndarray:
    """By node, whether a plant ever made just its promise while a reservoir above it was below its target."""
    size, promised = flows["capacity"][:, RESERVOIR, None], flows["promised_firm_power"]
    low = flows["closing_storage"] < np.minimum(operator.rules["target_storage"], size) - _LOW * size
    power, drawn = physics.dependable_power(b, flows["energy"]), np.zeros(len(promised), dtype=bool)
    for n in np.flatnonzero(promised):
        just = abs(power[:, n] - promised[n]) <= _JUST * promised[n]
        drawn[n] = (just & low[:, operator.layout.above[n]].any(axis=1)).any()
    return drawn


def _by_user(b: Arrays, delivered: np.ndarray) -> np.ndarray:
    """A node's shortage falls on the users to whom it costs least."""
    lacking, needs = np.maximum(b.withdrawal - delivered, 0)[..., None], b["withdrawal"]
    if needs.shape[-1] == 1:
        return lacking
    cost = np.broadcast_to(np.nan_to_num(b["shortage_cost"], nan=np.inf), needs.shape)
    return needs * cheapest_first(lacking, needs, cost)


def _physical(
    b: Arrays, works: Works, rules: dict[str, np.ndarray], made: Flows, fallow: np.ndarray
) -> Flows:
    """Every flow, level and output, from the decisions and the same equations that make a result."""
    head, _ = heads(b, works, made["storage"], made["closing_storage"], made["outflow"])
    promised, together = rules["firm_power"] * (works.capacity[:, HYDROPOWER] > 0), rules["system_firm_power"]
    returned = np.maximum(made["return_inflow"], 0)
    plan = physics.Plan(
        works.capacity,
        works.built,
        made["storage"],
        made["closing_storage"],
        made["canal_flow"],
        _by_user(b, made["urban_flow"]),
        made["irrigation_flow"],
        energy_limit=np.where(np.isnan(head), 0, np.inf),
        # Power that turns out firm but was never promised cannot be sold as firm.
        firm_power_limit=promised,
        fallow_area=fallow,
        # Those equations wrap returns round the run's end, which a simulation does not.
        unmet_loss=made["unmet_loss"] + returned - physics.return_inflow(b, made["irrigation_flow"]),
    )
    flows = physics.operate(b, plan, works.options.head_at)
    if dispatch.needed(b, works):
        energy, sales = dispatch.dispatch(b, works, flows["energy"], promised, float(together))
        flows = physics.operate(
            b, replace(plan, energy_limit=energy, market_sales=sales), works.options.head_at
        )
    if b["system_firm_power_price"][0] > 0 and not works.options.least_cost:
        flows["system_firm_power"] = np.minimum(flows["system_firm_power"], together)
    return flows | {
        "capacity": works.capacity,
        "built": works.built,
        "return_inflow": returned,
        "unmet_loss": made["unmet_loss"],
        "promised_firm_power": promised,
    }
