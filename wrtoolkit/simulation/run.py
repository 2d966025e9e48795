"""From a basin and a result to a simulation."""

import warnings
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np
import xarray as xr

from wrtoolkit import physics
from wrtoolkit.basin import fingerprint
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.basin.validation import checked_table
from wrtoolkit.economics.calendar import Calendar
from wrtoolkit.economics.stages import staged
from wrtoolkit.results import design as designs
from wrtoolkit.results.accounts import accounts, thermal_supply
from wrtoolkit.results.outcome import outcome
from wrtoolkit.results.reliability import reliability
from wrtoolkit.results.variables import OUTPUTS, SUPPLIES
from wrtoolkit.simulation.design import read_design
from wrtoolkit.simulation.operator import Decisions, Operator
from wrtoolkit.simulation.plants import heads
from wrtoolkit.simulation.rules import read_rules
from wrtoolkit.simulation.shortfalls import harvest_share, shortfalls

_STEP = OUTPUTS["storage"].dims[1:]

_MEASURES = ("reliability", "annual_reliability", "resilience", "vulnerability")

#: What a simulation has beyond a result's variables: dimensions, unit and meaning.
EXTRAS = {
    "planned_npv": ((), "money", "Net present value that the optimiser planned"),
    "planned_firm_power": (("node",), "MW", "Firm power that the optimiser planned"),
    "planned_reliability": (("node", "supply"), "share", "Reliability that the optimiser planned"),
    "promised_firm_power": (("node",), "MW", "Firm power that the rules promise"),
    "harvest_share": (("trace", "node"), "share", "Share of the irrigation benefit that is earned"),
    "unmet_loss": (_STEP, "m3/s", "Negative inflow and lake losses that found no water to take"),
    "unpriced_shortage": (("node",), "hm3/year", "Urban shortage that has no cost"),
    "min_flow_deficit": (("node",), "hm3/year", "Outflow lacking from the minimum flow"),
    "borrowed_storage": (("node",), "hm3/year", "Storage used up over the run; negative if gained"),
    "unmet_energy_demand": ((), "GWh/year", "Energy demand that is neither met nor replaced"),
    "unmet_firm_power_demand": ((), "MW", "Firm-power demand that is neither met nor replaced"),
}


def simulate(
    basin: xr.Dataset,
    result: xr.Dataset,
    rules: xr.Dataset | xr.DataArray | None = None,
    *,
    priorities: Sequence[str] = SUPPLIES,
    recover: bool = True,
) -> xr.Dataset:
    """Run a result's design through the basin's inflows, one period at a time and without foresight.

    The basin may have other years and traces than those that the design was made for. The simulation
    has a result's variables, with ``planned_npv``, ``planned_firm_power`` and ``planned_reliability``
    beside what was reached. Firm power and crops earn only as far as they held. A failure that has no
    price gives a warning, the status ``"unpriced_failures"`` and ``attrs["caveats"]``.

    Parameters
    ----------
    rules
        What ``rule_curves`` gives, or any part of it; a lone DataArray is ``target_storage``. Whatever
        is left out or NaN is taken from the result.
    priorities
        The supplies, most senior first: ``"withdrawal"``, ``"min_flow"``, ``"irrigation"`` and
        ``"firm_power"``. Lakes are drawn below their targets for all four.
    recover
        Once a plant has missed its firm power, it draws only the flow that would make it at the target
        level, until its lake is back there. Without this an emptied lake may stay empty for years.
    """
    if isinstance(priorities, str) or sorted(map(str, priorities)) != sorted(SUPPLIES):
        raise ValueError(
            f"priorities is {priorities!r}. List each of {', '.join(SUPPLIES)} once, senior first."
        )
    b = Arrays(checked_table(basin))
    design = read_design(b, result)
    operator = Operator(b, design, read_rules(b, result, rules), priorities, recover)
    values = _physical(operator, _decisions(operator))
    least_cost = design.options.least_cost
    values["harvest_share"] = harvest_share(b, values)
    values |= thermal_supply(b, values, least_cost=least_cost)
    whole = staged(b, replace(design.options, staging=False))
    dry = values["harvested_area"] * (1 - values["harvest_share"])[..., None, None]
    values |= accounts(
        whole, Calendar(whole), designs.read_design(whole, result), [values | {"fallow_area": dry}]
    )
    values |= reliability(b, values, values["promised_firm_power"])
    unpriced, caveats = shortfalls(b, values, least_cost=least_cost)
    values |= unpriced | design.planned
    attrs = {
        "kind": "simulation",
        "input_hash": fingerprint.combine(fingerprint.digests(b.table)),
        "design_hash": str(result.attrs.get("input_hash", "")),
        "objective": design.options.objective,
        "method": str(result.attrs.get("method", "")),
        "head_at": design.options.head_at,
        "discount_rate": float(b["discount_rate"]),
        "horizon": int(b["horizon"]),
        "priorities": " ".join(priorities),
        "recover": int(recover),
        "caveats": caveats,
    }
    search = {"status": "unpriced_failures" if caveats else "simulated", "iterations": 0}
    staged_values = {
        name: values[name][None] for name in ("firm_power", "system_firm_power", "thermal_power", *_MEASURES)
    }
    staged_values |= {"caveats": np.array(caveats)} | designs.read_design(whole, result).variables(whole)
    staged_values |= {
        name: np.ones(values[like].shape, bool)[None]
        for name in ("firm_power_sought", "system_firm_power_sought")
        for like in [name.removesuffix("_sought")]
    }
    shown = {name: v for name, v in values.items() if name != "min_flow_deficit"} | staged_values
    simulation = outcome(b, shown | search | {"bound": np.nan, "gap": np.nan}, attrs).to_dataset()
    for name, (dims, unit, long_name) in EXTRAS.items():
        simulation[name] = xr.Variable(
            *b.outward(values[name], dims), {"units": unit, "long_name": long_name}
        )
    if caveats:
        warnings.warn(caveats, stacklevel=2)
    return simulation


def _first_storage(operator: Operator) -> np.ndarray:
    """The basin's initial storage, or else the target that the year ends on."""
    b, (least, top) = operator.b, operator.limits(0)
    year_end = operator.rules["target_storage"][:, len(b.periods) - 1, None]
    initial, dead = b["initial_storage"][:, None], b.dead_storage[:, None]
    size = np.maximum(np.minimum(operator.design.capacity[:, RESERVOIR], b.top_storage)[:, None], dead)
    given = np.clip(initial, dead, size) * operator.design.built[:, RESERVOIR, None]
    return np.where(np.isnan(initial), np.clip(year_end, least, top), given)


def _decisions(operator: Operator) -> dict[str, np.ndarray]:
    """Every period's decisions, by (trace, node, step)."""
    b, (traces, nodes, steps) = operator.b, operator.b.shape
    made = {field.name: np.empty((steps, nodes, traces)) for field in fields(Decisions)}
    # Before the run the fields are taken to have had their water, so its first periods get their returns.
    demand = physics.irrigation_demand(b, operator.design.capacity)
    returned = made["return_inflow"] = np.ascontiguousarray(physics.return_inflow(b, demand).T)
    drains = [(n, b.return_to[n]) for n in operator.layout.farms if b.return_to[n] >= 0]

    def drain(step: int, diverted: np.ndarray, lags: list[int]) -> None:
        for k, lag in enumerate(b.lags):
            if lag in lags and step + lag < steps:
                stretch = b.hm3[:, 0, step] / b.hm3[:, 0, step + lag]
                for n, to in drains:
                    returned[step + lag, to] += diverted[n] * b["return_fraction"][:, n, step, k] * stretch

    first = storage = _first_storage(operator)
    for step in range(steps):
        wanted = demand[:, :, step].T
        # What returns within the period depends on the decision, so it is no part of the water at hand.
        drain(step, -wanted, [0])
        decided = operator.decide(step, storage, returned[step])
        drain(step, decided.irrigation_flow, [0])
        drain(step, decided.irrigation_flow - wanted, [lag for lag in b.lags if lag])
        for name, values in vars(decided).items():
            made[name][step] = values
        storage = decided.closing_storage
    made["storage"] = np.concatenate([first[None], made["closing_storage"][:-1]])
    return {name: np.ascontiguousarray(made.pop(name).T) for name in list(made)}


def _physical(operator: Operator, made: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Every flow, level and output, from the decisions and the same equations that make a result."""
    b, design = operator.b, operator.design
    head, _ = heads(b, design, made["storage"], made["closing_storage"], made["outflow"])
    promised = operator.rules["firm_power"] * np.isin(np.arange(b.shape[1]), operator.layout.plants)
    plan = physics.Plan(
        design.capacity,
        design.built,
        made["storage"],
        made["closing_storage"],
        made["canal_flow"],
        np.maximum(b.withdrawal - made["urban_flow"], 0)[..., None],
        made["irrigation_flow"],
        energy_limit=np.where(np.isnan(head), 0, np.inf),
        # Power that turns out firm but was never promised cannot be sold as firm.
        firm_power_limit=promised,
    )
    # Those equations wrap returns round the run's end and take every loss in full. A simulation does neither.
    returned = np.maximum(made["return_inflow"], 0)
    inflow = b["inflow"] + made["unmet_loss"] + returned - physics.return_inflow(b, plan.irrigation_flow)
    as_table = b.outward(inflow, _STEP)[1].reshape(1, *b.shape[:2], len(b.years), len(b.periods))
    return physics.operate(b.with_values({"inflow": as_table}), plan, design.options.head_at) | {
        "capacity": design.capacity,
        "built": design.built,
        "local_inflow": b["inflow"].copy(),
        "return_inflow": returned,
        "unmet_loss": made["unmet_loss"],
        "promised_firm_power": promised,
    }
