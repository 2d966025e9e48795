"""A result as plain arrays, and its assembly from a plan."""

import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit._version import __version__
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import HYDROPOWER, WORK_UNIT, WORKS
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.table import Table
from wrtoolkit.results import lifespan
from wrtoolkit.results.accounts import Flows, accounts, tail_mean, thermal_supply
from wrtoolkit.results.caveats import caveats, money_caveats
from wrtoolkit.results.findings import as_texts
from wrtoolkit.results.reliability import reliability
from wrtoolkit.results.variables import ACCOUNTS, FORMAT_VERSION, OUTPUTS, SUPPLIES, WHOLE_PLAN, output_names
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design, each_future


@dataclass
class Outcome:
    """What a result holds, in the user's order. Studies stack these far faster than Datasets."""

    values: dict[str, np.ndarray]
    dims: dict[str, tuple[str, ...]]
    coords: dict[str, np.ndarray]
    attrs: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    #: The attributes of any variables that are not in the table of outputs.
    notes: dict[str, dict[str, str]] = field(default_factory=dict)

    def variable_attrs(self, name: str) -> dict[str, str]:
        if name in self.notes:
            return self.notes[name]
        unit = OUTPUTS[name].unit
        if unit == WORK_UNIT:
            unit = "; ".join(f"{work}: {WORKS[work]}" for work in self.coords["work"])
        return {"units": unit, "long_name": OUTPUTS[name].long_name}

    def to_dataset(self) -> xr.Dataset:
        variables = {
            name: xr.Variable(self.dims[name], values, self.variable_attrs(name))
            for name, values in self.values.items()
        }
        said = {"caveats": str(self.values["caveats"])} if "caveats" in self.values else {}
        return xr.Dataset(variables, coords=self.coords, attrs=said | self.attrs)


def operated(b: Arrays, plan: physics.Plan, options: Options) -> Flows:
    """Every physical variable of one stage, from the exact equations."""
    flows = {"capacity": plan.capacity, "built": plan.built, **physics.operate(b, plan, options.head_at)}
    flows["unmet_loss"] = np.asarray(plan.unmet_loss)
    flows |= thermal_supply(b, flows, least_cost=options.least_cost)
    return flows | reliability(b, flows, flows["firm_power"])


def finished_stage(b: Arrays, design: Design) -> int:
    """Among one future's stages, the first in which all that is built serves; 0 if none is interim."""
    if not b.stages.interim.any():
        return 0
    built = design.commissioned & b.stages.schedule.member[b.future_of]
    serves = (b.stages.acts | ~built).all(axis=(1, 2, 3))
    return int(serves.reshape(len(b.futures), -1).all(axis=0).argmax())


def not_shown(b: Arrays, design: Design) -> np.ndarray:
    """By stage of one future, whether its operation may differ from all that a result shows."""
    if b.stages.sediment is not None:
        return np.asarray(~b.stages.shown)
    return np.arange(len(b.stages)) < finished_stage(b, design)


def _cut_needlessly(b: Arrays, calendar: Calendar, design: Design, operation: list[Flows]) -> bool:
    """Whether a candidate that is not built has cut a stage in two, and the parts earn by differing.

    They can where one year's weights are not in proportion to the next one's, as with rates by work.
    """
    if not b.stages.interim.any() or b.stages.sediment is not None:
        return False
    works = [
        (design.commissioned & acts).tobytes() + design.filling(b, k).tobytes()
        for k, acts in enumerate(b.stages.acts)
    ]
    if len(set(works)) == len(works):
        return False
    uncut = [operation[works.index(these)] for these in works]
    apart, alike = (accounts(b, calendar, design, flows, interim=0) for flows in (operation, uncut))
    rounding = 1e-6 * np.abs(apart["present_value"]).sum()
    return bool(abs(apart["npv"] - alike["npv"]) > 1e-4 * abs(apart["npv"]) + rounding)


def evaluate(b: Arrays, calendar: Calendar, design: Design, operation: list[Flows]) -> dict[str, Any]:
    """The variables of a result, from its design and the operation of each of the basin's stages.

    With futures, those of each are under ``"futures"``.
    """
    if "future" in b.table.coords:
        each = [
            evaluate(one, Calendar(one), own, flows) for one, own, flows in each_future(b, design, operation)
        ]
        return {"futures": each, "design": design, "cut_needlessly": False, "findings": []}
    stages, first, apart = b.stages, finished_stage(b, design), not_shown(b, design)
    cut_needlessly = _cut_needlessly(b, calendar, design, operation)
    if stages.interim.any() and stages.sediment is None:
        # The stages from the first finished one on are one system. That which comes after the horizon has no
        # say in the objective, and so is operated at random.
        finished = operation[-1 if stages.first_years[-1] <= stages.last_years[-1] else first]
        operation = operation[:first] + [finished] * (len(stages) - first)
    shown = [operation[k] for k in np.flatnonzero(stages.shown)]
    # A result may show only the last stage, but a simulation draws its rules from each.
    values: dict[str, Any] = {"operation": operation, "design": design, "cut_needlessly": cut_needlessly}
    for name, spec in OUTPUTS.items():
        if "stage" in spec.dims and name in shown[0]:
            parts = [flows[name] if "trace" in spec.dims else flows[name][None] for flows in shown]
            values[name] = np.concatenate(parts) if len(parts) > 1 else parts[0]
    values |= design.variables(b) | accounts(b, calendar, design, operation, interim=apart)
    values |= lifespan.sediment(b, design) | {"filling_volume": lifespan.filling_volume(b, operation)}
    values["connected_length"] = design.connected_length(b)
    least_cost = stages.options.least_cost
    asked = b["firm_power_demand"][:, None] if least_cost else b["firm_power_price"]
    values["firm_power_sought"] = (asked > 0)[stages.shown] & values["built"][:, HYDROPOWER]
    values["system_firm_power_sought"] = (b["system_firm_power_price"] > 0)[stages.shown] & (not least_cost)
    values["findings"] = [
        *caveats(b, design, operation[:first], values),
        *lifespan.lifespan_findings(b, calendar, design),
    ]
    return values


def _outcome_of_futures(b: Arrays, values: dict[str, Any], attrs: dict[str, Any]) -> Outcome:
    """Each future's water values are those that hold if it comes."""
    search = {name: values[name] for name in ("status", "iterations", "bound", "gap")}
    each = []
    for future, (one, own) in enumerate(zip(b.each_future, values["futures"], strict=True)):
        chance = b["future_probability"][future] or np.nan
        water = {
            name: np.split(values[name], len(b.futures))[future] / chance
            for name in {"water_value", "step_water_value"} & values.keys()
        }
        findings = {"findings": [*values["findings"], *own["findings"]]}
        each.append(outcome(one, own | search | water | findings, attrs))
    return over_futures(b.table, each)


def over_futures(table: Table, each: Sequence[Outcome]) -> Outcome:
    """The outcomes of a basin's futures as one, whose ``npv`` is the expectation."""
    first, chance = each[0], table["future_probability"]
    found = Outcome({}, {}, first.coords | {"future": table.coords["future"]}, dict(first.attrs))
    for name, dims in first.dims.items():
        if name in WHOLE_PLAN:
            found.dims[name], found.values[name] = dims, first.values[name]
        else:
            found.dims[name], found.values[name] = ("future", *dims), np.stack([o.values[name] for o in each])
    npv = np.array([one.values["npv"] for one in each])
    by_trace = np.ravel([one.values.get("trace_npv", one.values["npv"]) for one in each])
    weights, expected = np.outer(chance, table["probability"]).ravel(), chance @ npv
    in_all = set.intersection(*({str(finding) for finding in one.findings} for one in each))
    found.findings = [
        finding if str(finding) in in_all else finding.about(f"Future {label!r}")
        for label, one in zip(table.labels["future"], each, strict=True)
        for finding in one.findings
    ]
    whole = as_texts(found.findings) | {
        "npv": expected,
        "future_npv": npv,
        "future_probability": chance,
        "known_year": table["known_year"],
        "npv_std": np.sqrt(weights @ (by_trace - expected) ** 2),
        "cvar": tail_mean(by_trace, weights, float(table["cvar_share"])),
    }
    for name, value in whole.items():
        found.dims[name], found.values[name] = OUTPUTS[name].dims, np.array(value)
    return found


def outcome(b: Arrays, values: dict[str, Any], attrs: dict[str, Any]) -> Outcome:
    """``values``, with the river's shape and the basin's notes, as the user will see them."""
    if "futures" in values:
        return _outcome_of_futures(b, values, attrs)
    names, years = np.array([*b.node_texts, ""]), np.arange(len(values["cash_flow"]))
    copied: dict[str, Callable[[], np.ndarray]] = {
        "period_days": lambda: b["duration"][:, 0],
        "flows_to": lambda: names[b.downstream],
        "canal_flows_to": lambda: names[b.canal_to],
        "return_flows_to": lambda: names[np.where(b.return_to >= 0, b.return_to, b.supply_returns_to)],
        "spending_limit": lambda: b.by_year("annual_budget", years),
        "market_limit": lambda: b["market_demand"][:, 0],
        "energy_demanded": lambda: b["energy_demand"][:, 0],
        "firm_power_demanded": lambda: b["firm_power_demand"],
        **{name: partial(b.__getitem__, name) for name in ("region", "latitude", "longitude")},
    }
    findings = [*values.get("findings", ()), *(money_caveats(b, values) if "water_value" in values else ())]
    found, values = Outcome({}, {}, {}, {}, findings), values | as_texts(findings)
    for name in output_names(b.table, least_cost=attrs["objective"] == "least_cost"):
        if name in values or name in copied:
            array = np.asarray(values[name]) if name in values else np.array(copied[name]())
            found.dims[name], found.values[name] = b.outward(array, OUTPUTS[name].dims)
    used = {dim for dims in found.dims.values() for dim in dims}
    found.coords = {dim: labels for dim, labels in b.table.coords.items() if dim in used}
    found.coords |= {"stage": b.stages.shown_years} if "stage" in used else {}
    found.coords |= {"account": np.array(ACCOUNTS), "supply": np.array(SUPPLIES), "project_year": years}
    notes = {
        key: value for key, value in b.table.attrs.items() if isinstance(value, str) and key != "table_notes"
    }
    found.attrs = {"title": "", "currency": "", **notes, "kind": "result", **attrs}
    found.attrs |= {"format_version": FORMAT_VERSION, "versions": _versions()}
    return found


@cache
def _versions() -> str:
    libraries = (f"{name} {metadata.version(name)}" for name in ("pyomo", "highspy", "xarray", "numpy"))
    return ", ".join([f"wrtoolkit {__version__}", *libraries, f"python {platform.python_version()}"])
