"""From a basin and a result to a simulation."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import fingerprint
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.options import Options
from wrtoolkit.results.accounts import Flows, thermal_supply
from wrtoolkit.results.outcome import evaluate, finished_stage, outcome
from wrtoolkit.results.reliability import reliability
from wrtoolkit.results.variables import OUTPUTS, SUPPLIES
from wrtoolkit.simulation.plans import Plans, by_label, check_sizes, checked_result
from wrtoolkit.simulation.rules import Rules, checked_rules, overruled, planned_rules
from wrtoolkit.simulation.shortfalls import shortfalls
from wrtoolkit.simulation.stage import Stage, series
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design, read_design
from wrtoolkit.system.stages import staged

_STEP, _NODE = OUTPUTS["storage"].dims, ("stage", "node")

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
    "borrowed_storage": (_NODE, "hm3/year", "Storage used up over the run; negative if gained"),
    "unmet_energy_demand": (("stage",), "GWh/year", "Energy demand that is neither met nor replaced"),
    "unmet_firm_power_demand": (("stage",), "MW", "Firm-power demand that is neither met nor replaced"),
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

    The basin may have other years and traces than those that the design was made for. Each stage is run
    with the works then in service, under the convention that the result was solved with. The simulation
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
        ``"firm_power"``. Reservoirs are drawn below their targets for all four.
    recover
        Once a plant has missed its firm power, it draws only the flow that would make it at the target
        level, until its reservoir is back there. Without this an emptied reservoir may stay empty for years.
    """
    if isinstance(priorities, str) or sorted(map(str, priorities)) != sorted(SUPPLIES):
        raise ValueError(
            f"priorities is {priorities!r}. List each of {', '.join(SUPPLIES)} once, senior first."
        )
    table, result = checked_table(basin), checked_result(result)
    if "stage" in result.coords and "stage" not in result.dims:
        raise BasinError("The result is of one stage only. Give it without selecting by stage.")
    options = Options.of(result.attrs)
    b = staged(Arrays(table), options)
    design = read_design(b, result)
    check_sizes(b, design)
    given = checked_rules(rules, {*b.first_years.tolist(), *map(int, result.coords.get("stage", ()))})
    plans = Plans(b, result, design)
    operation = _operation(b, plans, given, priorities, recover)
    values = evaluate(b, Calendar(b), design, operation)

    shown = range(len(operation)) if "stage" in table.coords else [len(operation) - 1]
    extras, failures = [], []
    for k in shown:
        found, text = shortfalls(b.each_stage[k], operation[k], least_cost=options.least_cost)
        extras.append(operation[k] | found)
        when = f", in the stage from year {b.first_years[k]}," if len(shown) > 1 else ""
        failures += [f"The NPV is not charged{when} for {text}."] if text else []
    # Firm power is here what the rules promised, whether or not the optimiser sought it.
    notes = [finding for finding in values["findings"] if finding.kind != "firm_power_not_sought"]
    values["findings"] = [
        *(Finding("unpriced_failure", text, severity=Severity.SERIOUS) for text in failures),
        *notes,
        *(Finding("borrowed_rules", text) for text in plans.caveats),
        *(Finding("moved_work", text) for text in _moved(b, design, result)),
    ]
    attrs: dict[str, Any] = {
        "kind": "simulation",
        "input_hash": fingerprint.combine(fingerprint.digests(table)),
        "design_hash": str(result.attrs.get("input_hash", "")),
        **options.attrs,
        "method": str(result.attrs.get("method", "")),
        "discount_rate": float(b["discount_rate"]),
        "horizon": int(b["horizon"]),
        "priorities": " ".join(priorities),
        "recover": int(recover),
    }
    search = {"status": "unpriced_failures" if failures else "simulated", "iterations": 0}
    simulation = outcome(b, values | search | {"bound": np.nan, "gap": np.nan}, attrs).to_dataset()
    about = {"units": "money", "long_name": "Net present value that the optimiser planned"}
    simulation["planned_npv"] = xr.Variable((), float(result["npv"]), about)
    for name, (dims, unit, long_name) in EXTRAS.items():
        stacked = (np.concatenate if "trace" in dims else np.stack)([found[name] for found in extras])
        simulation[name] = xr.Variable(*b.outward(stacked, dims), {"units": unit, "long_name": long_name})
    if failures:
        warnings.warn("\n".join(failures), stacklevel=2)
    return simulation


def _operation(
    b: Arrays, plans: Plans, given: xr.Dataset, priorities: Sequence[str], recover: bool
) -> list[Flows]:
    """Each stage's flows, with what was planned for it. Interim stages with the same works are run once."""
    operation: list[Flows] = []
    finished, last = finished_stage(b, plans.design), None
    for k, (one, year) in enumerate(zip(b.each_stage, b.first_years.tolist(), strict=True)):
        works = Works(*plans.design.in_service(b, k), b.stages.options, interim=k < finished)
        key = works.capacity.tobytes(), works.built.tobytes(), works.interim
        if key == last and "stage" not in b.table.coords and year not in given.coords.get("stage", ()):
            operation.append(operation[-1])
            continue
        plan = in_result = plans.held_by_result(year, works)
        if plan is None:
            plan = plans.made_for(year, works)
        labels = [year, *([int(plan["stage"])] if "stage" in plan.coords else [])]
        rules = overruled(
            one, planned_rules(one, works, plan), given, labels, in_result=in_result is not None
        )
        for n, _ in np.argwhere(np.isnan(rules["target_storage"]))[:1]:
            theirs, ours = (", ".join(map(str, periods)) for periods in (plan["period"].values, b.periods))
            raise BasinError(
                f"The result has the periods {theirs}, but the basin has {ours}. "
                f"Label them alike, or give rules= a target_storage for these; node {b.nodes[n]!r} has none."
            )
        planned = {
            "planned_firm_power": by_label(b, plan["firm_power"]),
            "planned_system_firm_power": np.array(plan.get("system_firm_power", np.nan), dtype=float),
            "planned_reliability": by_label(b, plan["reliability"], supply=list(SUPPLIES)),
        }
        operation.append(_run(Stage(one, works, priorities, recover), rules) | planned)
        last = key
    return operation


def _run(stage: Stage, rules: Rules) -> Flows:
    b, works, least_cost = stage.b, stage.works, stage.works.options.least_cost
    parts = [series(chunk.b, works, chunk.run(rules)) for chunk in stage.chunks()]
    flows = {
        name: np.concatenate([part[name] for part in parts]) for name in parts[0] if parts[0][name].ndim > 1
    }
    promised = rules["firm_power"] * (works.capacity[:, 1] > 0)
    paid = (b["firm_power_demand"] if least_cost else b["firm_power_price"])[0] > 0
    firm, together = (
        each(b, flows["dependable_power"]) for each in (physics.firm_power, physics.system_firm_power)
    )
    # Power that turns out firm but was never promised cannot be sold as firm.
    flows["firm_power"] = np.where(paid | (promised > 0), np.minimum(firm, promised), firm)
    sold = b["system_firm_power_price"][0] > 0 and not least_cost
    flows["system_firm_power"] = np.minimum(together, rules["system_firm_power"]) if sold else together
    flows |= {"capacity": works.capacity, "built": works.built, "promised_firm_power": promised}
    return flows | thermal_supply(b, flows, least_cost=least_cost) | reliability(b, flows, promised)


def _moved(b: Arrays, design: Design, result: xr.Dataset) -> list[str]:
    """A sentence for each work that this basin's schedules put in another year than the result's."""
    if "service_year" not in result:
        return []
    planned, now = by_label(b, result["service_year"], work=list(WORKS)), design.variables(b)["service_year"]
    return [
        f"The {list(WORKS)[w]} at node {b.nodes[n]!r} serves from year {now[n, w]:g}, as this basin's "
        f"schedule has it, and not from year {planned[n, w]:g} as planned."
        for n, w in np.argwhere(design.added & (planned != now) & np.isfinite(planned))
    ]
