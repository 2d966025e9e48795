"""What a simulation holds: a result's variables and some of its own, stage by stage or through a life."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import wording
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.results import lifespan, reliability
from wrtoolkit.results.accounts import Flows, accounts
from wrtoolkit.results.caveats import schedule_warnings, unmet_before_finished
from wrtoolkit.results.outcome import finished_stage, not_shown
from wrtoolkit.results.stakes import firm_power_paid_twice, works_that_may_lose
from wrtoolkit.results.variables import OUTPUTS, SUPPLIES
from wrtoolkit.simulation import shortfalls
from wrtoolkit.simulation.life import Life
from wrtoolkit.simulation.plans import by_label
from wrtoolkit.simulation.simulator import Simulator
from wrtoolkit.simulation.stage_rules import StageRules
from wrtoolkit.simulation.totals import Operation, Span, firm_commitment, operate
from wrtoolkit.system import physics

_STEP, _NODE, _YEAR = OUTPUTS["storage"].dims, ("stage", "node"), ("stage", "trace", "node", "year")

#: What a simulation has beyond a result's variables: dimensions, unit and meaning.
EXTRAS = {
    "planned_firm_power": (_NODE, "MW", "Firm power that the optimiser planned"),
    "planned_system_firm_power": (("stage",), "MW", "Firm power of all plants that the optimiser planned"),
    "planned_reliability": ((*_NODE, "supply"), "share", "Reliability that the optimiser planned"),
    "promised_firm_power": (_NODE, "MW", "Firm power that the rules promise"),
    "harvest_share": (("stage", "trace", "node"), "share", "Share of the cropped land that is harvested"),
    "unmet_loss": (_STEP, "m3/s", "Negative inflow and reservoir losses that found no water to take"),
    "unpriced_shortage": (_NODE, "hm3/year", "Urban shortage that has no cost"),
    "min_flow_deficit": (_NODE, "hm3/year", "Outflow lacking from the minimum flow"),
    "step_min_flow_deficit": (_STEP, "m3/s", "Deficit in minimum flow"),
    "borrowed_storage": (
        _NODE,
        "hm3/year",
        "Net drawdown: opening less closing storage, over the run's years",
    ),
    "unmet_energy_demand": (("stage",), "GWh/year", "Energy demand that is neither met nor replaced"),
    "unmet_firm_power_demand": (("stage",), "MW", "Firm-power demand that is neither met nor replaced"),
    "yearly_energy": (_YEAR, "GWh", "Energy of the year"),
    "year_end_storage": (_YEAR, "hm3", "Storage at the year's end"),
    # Only a chronological run has the rest.
    "node_cash_flow": (_YEAR[1:], "money", "Income less shortage and running costs, undiscounted"),
    "yearly_capacity": (("node", "work", "year"), "unit", "Capacity that acts on the river"),
    "lowest_storage": (("node", "year"), "hm3", "Dead storage, as the deposits have raised it"),
    "first_power_year": (("trace", "node"), "year", "Project year in which a new plant first runs"),
    "full_year": (("trace", "node"), "year", "Project year in which a new or raised lake is first full"),
}


def by_stage(simulator: Simulator, chosen: StageRules, series: bool) -> tuple[Arrays, dict[str, Any]]:
    """The basin that lays out the variables, and their values. Each stage runs through all the flows."""
    b, design, calendar, stages = simulator.b, simulator.design, simulator.calendar, simulator.b.stages
    stands_for = np.array(simulator.stage_of)
    shown = stands_for[stages.shown].tolist()
    taken, parts, lacks, finished, impounded = [], {}, [], [], np.zeros(b.shape[1])
    for s, stage in enumerate(simulator.stages):
        span = simulator.span(s, chosen.rules)
        operation = operate([span], series=series and s in shown)
        money, firm = simulator.takings(span, operation)
        taken.append(money)
        impounded += (
            stages.years[stands_for == s].sum() * b["probability"] @ operation["impounded"].mean(axis=-1)
        )
        failed = shortfalls.failures(stage.b, stage.works, operation, firm)
        if s in shown:
            parts[s] = _variables(stage.b, span, operation, firm, chosen.plans[s])
        lacks.append(_worst_lacks(operation, failed))
        finished += (
            []
            if stage.works.interim
            else [(s, failed, shortfalls.Drawdown.of(stage.b, stage.works, operation))]
        )

        del operation  # or two stages' sums would be held at once

    values: dict[str, Any] = {}
    for name in parts[shown[0]]:
        dims = EXTRAS[name][0] if name in EXTRAS else OUTPUTS[name].dims
        each = [parts[s][name] if "trace" in dims else parts[s][name][None] for s in shown]
        values[name] = np.concatenate(each) if len(each) > 1 else each[0]
    values |= accounts(b, calendar, design, [taken[s] for s in stands_for], interim=not_shown(b, design))
    values |= _of_design(simulator, stages.shown) | {"filling_volume": impounded}

    findings: list[Finding] = []
    for s, failed, drawdown in finished:
        stage, own = simulator.stages[s], stands_for == s
        first, last = int(stages.first_years[own][0]), int(stages.last_years[own][-1])
        when = f", in the stage from year {first}," if len(finished) > 1 else ""
        factors = calendar.stage[own].sum(axis=0) * calendar.base_factor
        worth = _water_value(b, chosen.plans[s]) / max(factors.sum(), 1e-9) * (stages.sediment is None)
        findings += shortfalls.unpriced_failure(b, failed, when, (first, last))
        findings += shortfalls.unpaid_drawdown(stage.b, stage.works, drawdown, values, factors, worth, when)
    interim = [lacks[s] for s in stands_for[: finished_stage(b, design)]]
    findings += [*unmet_before_finished(b, design, interim), *firm_power_paid_twice(b, values)]
    return b, values | {"findings": [*findings, *_findings_of_design(simulator, values)]}


def through_life(simulator: Simulator, chosen: StageRules, series: bool) -> tuple[Arrays, dict[str, Any]]:
    """As ``by_stage``, for the chronological run. Firm power is that of its last years."""
    life = Life(simulator, chosen.rules)
    operation, b, last = operate(life.spans, series=series, each_year=True), life.basin(), life.spans[-1]
    values, firm = life.money(operation)
    final = int(simulator.b.first_years.searchsorted(life.years[-1], "right")) - 1
    found = _variables(b, last, operation, firm, chosen.plans[simulator.stage_of[final]])
    cropped = np.stack([physics.cropped_area(b, capacity)[:, 0] for capacity in life.capacity], axis=1)
    found["harvested_area"] = cropped - found["fallow_area"]
    sown = cropped.sum(axis=(1, 2))
    found["harvest_share"] = 1 - found["fallow_area"].sum(axis=(2, 3)) / np.where(sown > 0, sown, 1)
    for name, part in found.items():
        values[name] = (
            part if "trace" in (EXTRAS[name][0] if name in EXTRAS else OUTPUTS[name].dims) else part[None]
        )
    values |= _of_design(simulator, [final]) | life.milestones(operation)
    if series:
        inputs = {
            "period_days": "duration",
            "market_limit": "market_demand",
            "energy_demanded": "energy_demand",
        }
        values |= {name: life.by_step(given) for name, given in inputs.items()}
        values["filling_flow"] = np.zeros(b.shape)  # here the water of a filling is in the lake's storage

    failed = shortfalls.failures(b, last.stage.works, operation, firm)
    drawdown = shortfalls.Drawdown.of(b, last.stage.works, operation)
    years = sorted(
        {int(y) for lack in operation.unpriced().values() for y in life.years[lack.any(axis=(0, 1))]}
    )
    first, final_year = (years[0], years[-1]) if years else (1, int(life.years[-1]))
    # What is drawn down is lacking only after the horizon.
    factors = np.r_[
        np.zeros(len(life.years)), len(life.years) * simulator.calendar.base_factor[life.years[-1]]
    ]
    values["findings"] = [
        *shortfalls.unpriced_failure(
            b, failed, f", in {wording.years(first, final_year)},", (first, final_year)
        ),
        *shortfalls.unpaid_drawdown(b, last.stage.works, drawdown, values, factors, np.zeros(b.shape[1]), ""),
        *_findings_of_design(simulator, values),
    ]
    return b, values


def _variables(b: Arrays, span: Span, operation: Operation, firm: Flows, plan: xr.Dataset | None) -> Flows:
    """Those of one stage, or of a life whose last span this is."""
    found = dict(operation.series)
    if found:
        found["step_min_flow_deficit"], found["thermal_energy"] = (
            found["min_flow_deficit"],
            found["thermal_energy"][:, 0],
        )
    found |= firm | shortfalls.yearly_shortfalls(b, span.stage.works, operation)
    found |= reliability.measures(b["probability"], np.concatenate(operation.counts))
    known = {} if plan is None else plan.data_vars
    unknown = np.full((b.shape[1], len(SUPPLIES)), np.nan)
    return found | {
        "fallow_area": operation["fallow_area"],
        "harvested_area": physics.cropped_area(b, span.stage.works.capacity) - operation["fallow_area"],
        "annual_outflow_deficit": operation.yearly.get("annual_outflow_deficit", np.zeros(operation.shape)),
        "yearly_energy": operation["energy"],
        "year_end_storage": operation["closing"],
        "promised_firm_power": firm_commitment(span),
        "planned_firm_power": by_label(b, known["firm_power"]) if known else unknown[:, 0],
        "planned_system_firm_power": np.array(known.get("system_firm_power", np.nan), dtype=float),
        "planned_reliability": by_label(b, known["reliability"], supply=list(SUPPLIES)) if known else unknown,
    }


def _of_design(simulator: Simulator, stages: Any) -> dict[str, Any]:
    """The variables that follow from the design and the prices of some stages."""
    b, design, least_cost = simulator.b, simulator.design, simulator.b.stages.options.least_cost
    values: dict[str, Any] = design.variables(b) | lifespan.sediment(b, design)
    asked = b["firm_power_demand"][:, None] if least_cost else b["firm_power_price"]
    return values | {
        "connected_length": design.connected_length(b),
        "firm_power_sought": (asked > 0)[stages] & values["built"][:, HYDROPOWER],
        "system_firm_power_sought": (b["system_firm_power_price"] > 0)[stages] & (not least_cost),
    }


def _findings_of_design(simulator: Simulator, values: dict[str, Any]) -> Iterator[Finding]:
    yield from schedule_warnings(simulator.b, simulator.design)
    yield from lifespan.lifespan_findings(simulator.b, simulator.calendar, simulator.design)
    yield from works_that_may_lose(simulator.b, values)


def _worst_lacks(operation: Operation, failed: Flows) -> Flows:
    """The most that each requirement lacked, by (1, node, 1)."""
    worst = operation.worst | {
        name: failed[name] for name in ("final_storage", "firm_power_demand") if name in failed
    }
    return {name: worst[name][None, :, None] for name in (*shortfalls.FAILURES, "min_head") if name in worst}


def _water_value(b: Arrays, plan: xr.Dataset | None) -> np.ndarray:
    """By node, the present value that the plan gives to one more hm3 in every year of its stage."""
    if plan is None or "water_value" not in plan:
        return np.zeros(b.shape[1])
    return np.asarray(np.fmax(by_label(b, plan["water_value"]), 0).mean(axis=-1))
