"""Checking a result against the exact equations, without the solver or the Pyomo model."""

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.findings import Place
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.options import Options
from wrtoolkit.results.accounts import Flows, accounts
from wrtoolkit.results.life_audit import life_residuals
from wrtoolkit.results.outcome import not_shown
from wrtoolkit.results.residuals import (
    RESIDUALS,
    SIMULATED,
    design_residuals,
    differs,
    foresight_residual,
    lifespan_residuals,
    operation_residuals,
)
from wrtoolkit.results.variables import ACCOUNTS, OUTPUTS, output_names
from wrtoolkit.system import physics
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design, read_design
from wrtoolkit.system.stages import staged

_READ = (
    *("npv", "capacity", "built", "present_value", "storage", "closing_storage", "level", "net_head"),
    *("outflow", "turbine_flow", "spill", "canal_flow", "irrigation_flow", "shortage", "energy"),
    *("storage_loss_flow", "evaporation_flow", "reach_loss_flow", "canal_loss_flow", "conveyance_loss_flow"),
    *(
        "firm_power",
        "thermal_energy",
        "thermal_power",
        "cash_flow",
        "shortage_cash_flow",
        "thermal_cash_flow",
    ),
)
#: Older results lack these, and so do those of a basin that has no use for them.
_WHERE_PRESENT = (
    *("added_capacity", "service_year", "stage_capacity", "interim_present_value", "interim_supply_value"),
    *("user_shortage", "min_flow_deficit", "harvested_area", "fallow_area", "market_sales", "pumping_energy"),
    *("system_firm_power", "filling_flow", "filling_volume", "annual_outflow_deficit"),
    *("deposits", "sediment_outflow"),
)
_OWN_DIMS = ("account", "project_year")


def audit(basin: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """By how much ``result`` breaks each exact equation of ``basin``: 0 where it holds.

    A residual is relative to the size of its equation's terms, or to one of their unit if they are
    smaller. ``attrs["worst"]`` is the largest of all; a solved basin's is below 1e-6.

    Money is recomputed year by year. A result without the dimension ``stage`` holds only the finished
    system's operation, so what earlier years earn is checked only against the works then in service. Their
    operation was audited when the basin was solved. So was that of the parts that sediment makes of a stage.

    A simulation is no cycle, and its farms may lose land within a year; what it fails to supply shows.
    A chronological simulation is checked for its balances of water and sediment, its storage and energy.
    """
    options = Options.of(result.attrs)
    b = staged(Arrays(checked_table(basin)), options)
    if result.attrs.get("chronological") == "true":
        found = _of_life(b, result)
    elif "future" not in b.table.coords:
        picked = "future_npv" in result and not result["future_npv"].ndim  # one future of a plan that adapts
        found = _residuals(b, result.assign(npv=result["future_npv"]) if picked else result)[0]
    else:
        if "future" not in result.dims:
            raise BasinError("The result has no futures. Audit it with its own: basin.sel(future=...).")
        result = align("The result", result, {"future": b.futures}, "the basin")
        each = [_residuals(one, _in_future(result, k)) for k, one in enumerate(b.each_future)]
        found = xr.concat([residuals for residuals, _ in each], "future").assign_coords(future=b.futures)
        unshared = b.outward(foresight_residual(b, [design for _, design in each]), ("node", "work"))
        found["foresight"] = xr.Variable(*unshared, found["foresight"].attrs)
        expected = b["future_probability"] @ result["future_npv"].values
        found["npv"] += differs(result["npv"].values, expected)
    return found.assign_attrs(worst=max(float(residual.max()) for residual in found.values()))


def check_can_be_followed(b: Arrays, plan: xr.Dataset) -> None:
    """Refuse a plan for several futures that tells them apart sooner than this basin can."""
    plan = align("The result", plan, {"future": b.futures}, "the basin")
    designs = [read_design(one, plan.isel(future=k, drop=True)) for k, one in enumerate(b.each_future)]
    if (too_soon := foresight_residual(b, designs) > 1e-6).any():
        raise refuse(
            "known_year",
            f"comes too late for this plan, which begins {Place.where(b.nodes, too_soon)} "
            "differently before the futures can be told apart. Solve again for this known_year.",
        )


def _of_life(b: Arrays, life: xr.Dataset) -> xr.Dataset:
    if "future" not in b.table.coords:
        return life_residuals(b, life)
    life = align("The result", life, {"future": b.futures}, "the basin")
    each = [life_residuals(one, _in_future(life, k)) for k, one in enumerate(b.each_future)]
    return xr.concat(each, "future").assign_coords(future=b.futures)


def _in_future(result: xr.Dataset, future: int) -> xr.Dataset:
    one = result.isel(future=future, drop=True)
    return one.assign(npv=one["future_npv"])


def _residuals(b: Arrays, result: xr.Dataset) -> tuple[xr.Dataset, Design]:
    """Those of one future, and the design that the result states."""
    options = b.stages.options
    present = set(output_names(b.table, least_cost=options.least_cost)) & set(result.variables)
    if result.attrs.get("kind") == "simulation":  # where this name means a yearly volume
        present.discard("min_flow_deficit")
    r = {name: _read(b, result, name) for name in (*_READ, *present.intersection(_WHERE_PRESENT))}
    design = read_design(b, result)
    shown = np.flatnonzero(b.stages.shown).tolist()
    operation = [_of_stage(b, k, design, r) for k in shown]
    if result.attrs.get("kind") == "simulation" or result.attrs.get("foresight") == "false":
        returned = _read(b, result, "return_inflow")
        for k, flows in zip(shown, operation, strict=True):
            flows |= {SIMULATED: np.ones(()), "return_inflow": returned[b.runs.stage == k]}
    found = [
        operation_residuals(b.each_stage[k], flows, options)
        for k, flows in zip(shown, operation, strict=True)
    ]
    residuals = {
        name: (np.concatenate if "trace" in RESIDUALS[name][0] else np.stack)([part[name] for part in found])
        for name in found[0]
    }
    residuals |= design_residuals(b, design) | {"foresight": np.zeros(b.existing.shape)}
    residuals |= lifespan_residuals(b, design, r, operation)
    stated = design.variables(b)
    for name in stated.keys() & r.keys():
        wrong = differs(r[name].astype(float), stated[name].astype(float))
        where = {"built": "choice", "service_year": "timing", "stage_capacity": "timing"}.get(
            name, "capacity"
        )
        residuals[where] = residuals[where] + wrong.reshape(-1, *b.existing.shape).max(axis=0)
    stands_for = np.searchsorted(shown, np.arange(len(b.stages)))
    every = [
        None if hidden else operation[k] for k, hidden in zip(stands_for, not_shown(b, design), strict=True)
    ]
    residuals |= _money(b, design, every, r)
    variables = {
        name: xr.Variable(
            *b.outward(np.nan_to_num(residuals[name], nan=np.inf, posinf=np.inf), dims),
            {"units": "1", "long_name": meaning},
        )
        for name, (dims, meaning) in RESIDUALS.items()
    }
    labels = b.table.coords | {"stage": b.stages.shown_years, "project_year": b.stages.schedule.years}
    coords = {dim: labels[str(dim)] for variable in variables.values() for dim in variable.dims}
    return xr.Dataset(variables, coords), design


def _of_stage(b: Arrays, k: int, design: Design, r: dict[str, np.ndarray]) -> Flows:
    """One stage's part of a result, with what a result of this basin leaves implied."""
    one, flows = b.each_stage[k], {}
    for name, values in r.items():
        if "stage" in (dims := OUTPUTS[name].dims):
            flows[name] = values[b.runs.stage == k] if "trace" in dims else values[k]
    flows["capacity"], flows["built"] = design.in_service(b, k)
    cropped = physics.cropped_area(one, flows["capacity"]) + np.zeros((one.shape[0], 1, len(b.years), 1))
    dependable = physics.dependable_power(one, flows["energy"])
    implied = {
        "lowest_storage": design.lowest_storage(b)[k],
        "filling": design.filling(b, k).any(axis=0),
        "filling_flow": np.zeros(one.shape),
        "annual_outflow_deficit": physics.annual_outflow_deficit(one, flows["outflow"]),
        "user_shortage": flows["shortage"][..., None],
        "min_flow_deficit": np.maximum(one["min_flow"] - flows["outflow"], 0),
        "harvested_area": cropped,
        "fallow_area": np.zeros(cropped.shape),
        "market_sales": np.zeros((*one.shape, 1)),
        "pumping_energy": np.zeros(one.shape),
        "system_firm_power": physics.system_firm_power(one, dependable),
    }
    return implied | flows | {"dependable_power": dependable}


def _money(b: Arrays, design: Design, operation: list[Flows | None], r: Flows) -> dict[str, np.ndarray]:
    calendar, hidden = Calendar(b), not_shown(b, design)
    money = accounts(b, calendar, design, operation)
    earlier = r.get("interim_present_value", np.zeros(money["present_value"].shape))
    # Only a work that serves in an earlier stage can have earned or cost anything in it.
    served = (b.stages.acts[hidden] & design.commissioned).any(axis=(0, 1))
    accounts_of = {
        HYDROPOWER: ("energy", "firm_power", "maintenance"),
        IRRIGATION: ("irrigation", "maintenance"),
        CANAL: ("maintenance",),
        RESERVOIR: (),
    }
    may_have = np.array(
        [[account in accounts_of.get(w, ()) for account in ACCOUNTS] for w in range(served.shape[1])]
    )
    earlier = earlier * (served[..., None] & may_have)
    present = money["present_value"] + earlier
    npv = money["npv"] + earlier.sum() + r.get("interim_supply_value", 0.0) * hidden.any()
    turnover = max(1.0, np.abs(present).sum(), abs(npv))

    names = ("cash_flow", "shortage_cash_flow", "thermal_cash_flow")
    stated, exact = (np.column_stack([source[name] for name in names]) for source in (r, money))
    if stated.shape != exact.shape:
        by_year = np.full(len(exact), np.inf)
    else:
        unknown = np.zeros(exact.shape, dtype=bool)
        for k in np.flatnonzero(hidden).tolist():
            serving = np.asarray(design.in_service(b, k)[1].any(axis=0))
            unknown[calendar.stage[k]] = np.r_[may_have[serving].any(axis=0), True, True]
        by_year = np.where(unknown, 0, np.abs(stated - exact)).max(axis=1) / turnover
    return {
        "present_value": np.abs(r["present_value"] - present).max(axis=-1) / turnover,
        "cash_flow": by_year,
        "npv": np.abs(r["npv"] - npv) / turnover,
    }


def _read(b: Arrays, result: xr.Dataset, name: str) -> np.ndarray:
    if name not in result:
        raise BasinError(f"The result has no variable {name}. Audit what wr.solve returned.")
    full, variable = OUTPUTS[name].dims, result.variables[name]
    dims = [d for d in full if d in b.table.coords or d in _OWN_DIMS]
    if set(variable.dims) != set(dims):
        raise BasinError(
            f"{name} has the dimensions {variable.dims} in the result, but this basin gives {tuple(dims)}. "
            "Audit a result with its own basin, and select one point of a sweep first."
        )
    values = variable.transpose(*dims).values
    labels = b.table.labels | {"stage": b.stages.shown_years.tolist()}
    for axis, dim in enumerate(dims):
        if dim == "project_year":  # a sweep pads it to its longest horizon
            values = values[: len(b.stages.schedule.years)]
        elif dim != "account":
            theirs = {label_text(label): k for k, label in enumerate(result.indexes[dim])}
            ours = [label_text(label) for label in labels[dim]]
            if odd := set(theirs) ^ set(ours):
                raise BasinError(
                    f"{dim} {min(odd)!r} is not in both the basin and the result. "
                    "Audit a result with its own basin."
                )
            values = values.take([theirs[label] for label in ours], axis)
    values = values.reshape([values.shape[dims.index(d)] if d in dims else 1 for d in full])
    if "stage" in dims:  # each part of a stage is given the operation that the result shows for it
        values = values.take(b.stages.shown_years.searchsorted(b.stages.label), 0)
    values = b.by_run(b.arranged(values, full, np.nan if name == "service_year" else 0), full)
    return values[:, 0] if name == "thermal_energy" else values
