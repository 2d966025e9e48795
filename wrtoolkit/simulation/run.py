"""From a basin and a result to a simulation."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin import fingerprint
from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding, Place
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.table import Table
from wrtoolkit.results.findings import findings_of
from wrtoolkit.results.outcome import Outcome, outcome, over_futures
from wrtoolkit.results.variables import OUTPUTS, SUPPLIES
from wrtoolkit.simulation.given_rules import checked_rules
from wrtoolkit.simulation.life import staged_for_life
from wrtoolkit.simulation.outputs import EXTRAS, by_stage, through_life
from wrtoolkit.simulation.plans import by_label, check_sizes, checked_result
from wrtoolkit.simulation.rules import by_year, held_rules, rules_dataset, rules_over_futures, with_rules
from wrtoolkit.simulation.simulator import Simulator
from wrtoolkit.simulation.stage_rules import stage_rules
from wrtoolkit.system.design import Design, read_design
from wrtoolkit.system.stages import staged

#: The kinds of finding that give a warning, and the status ``"unpriced_failures"``.
_NOT_CHARGED = ("unpriced_failure", "net_drawdown")

#: A simulation carries its plan's caveats, but for these, which it finds anew or which no longer hold.
_NOT_CARRIED = (
    *(*_NOT_CHARGED, "unmet_requirement", "firm_power_not_sought", "failure_years", "firm_power_paid_twice"),
    *("not_in_service", "not_staged", "built_again", "lake_full", "lives_not_staged", "required_works"),
    *("borrowed_rules", "moved_work"),
)


class _Settings(NamedTuple):
    priorities: Sequence[str]
    recover: bool
    series: bool
    chronological: bool


class _Simulated(NamedTuple):
    """The simulation of one future."""

    outcome: Outcome
    extras: dict[str, xr.Variable]
    rules: xr.Dataset | None


def simulate(
    basin: xr.Dataset,
    result: xr.Dataset,
    rules: xr.Dataset | xr.DataArray | None = None,
    *,
    priorities: Sequence[str] = SUPPLIES,
    recover: bool = True,
    series: bool = True,
    chronological: bool = False,
) -> xr.Dataset:
    """Run a result's design through the basin's inflows, one period at a time and without foresight.

    The basin may have other years and traces than those that the design was made for. Each stage is run
    with the works then in service, under the convention that the result was solved with. The simulation
    has a result's variables, with ``planned_npv``, ``planned_firm_power`` and ``planned_reliability``
    beside what was reached; with futures, ``future_planned_npv`` too. Firm power and crops earn only as far
    as they held. A failure that has no price gives a warning, the status ``"unpriced_failures"`` and
    ``attrs["caveats"]``.

    The first simulation after an install waits for the simulator to be compiled, and says so.

    Parameters
    ----------
    result
        What ``solve`` gave, or only a design: a Dataset with ``capacity`` by node and work.
    rules
        What ``rule_curves`` gives, or any part of it; a lone DataArray is ``target_storage``. Whatever
        is left out or NaN is taken from the result.
    priorities
        The supplies, most senior first: ``"withdrawal"``, ``"min_flow"``, ``"irrigation"`` and
        ``"firm_power"``. Reservoirs are drawn below their targets for all four.
    recover
        Once a plant has missed its firm power, it draws only the flow that would make it at the target
        level, until its reservoir is back there. Without this an emptied reservoir may stay empty for years.
    series
        False leaves out the variables by period, which saves time and nearly all the memory.
    chronological
        Live through the horizon once for each trace. Project year y has the y-th year of the flows, which
        repeat if there are too few. Works arrive in their own years, new reservoirs start empty, deposits
        build up, and each year's money is discounted from that year.
    """
    if isinstance(priorities, str) or sorted(map(str, priorities)) != sorted(SUPPLIES):
        raise ValueError(
            f"priorities is {priorities!r}. List each of {', '.join(SUPPLIES)} once, senior first."
        )
    for name, flag in (("series", series), ("chronological", chronological)):
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"{name} is {flag!r}. Give True or False.")
    table = checked_table(basin)
    result = checked_result(result, futures="future" in table.coords)
    if "stage" in result.coords and "stage" not in result.dims:
        raise BasinError("The result is of one stage only. Give it without selecting by stage.")
    options = Options.of(result.attrs if "npv" in result else {"staging": True} | result.attrs)
    options = replace(options, staging=True) if chronological else options
    b = (staged_for_life if chronological else staged)(Arrays(table), options)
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
        **({"chronological": "true"} if chronological else {}),
    }
    settings = _Settings(priorities, recover, series, chronological)
    each = [
        _simulated(
            one,
            in_future("The result", result, table, f),
            in_future("rules", rules, table, f),
            settings,
            attrs,
        )
        for f, one in enumerate(b.each_future)
    ]
    found = _over_futures(table, each) if "future" in table.coords else each[0]

    failures = [str(finding) for finding in found.outcome.findings if finding.kind in _NOT_CHARGED]
    found.outcome.values["status"] = np.array("unpriced_failures" if failures else "simulated")
    simulation = found.outcome.to_dataset().assign(found.extras | _planned_npv(result, table))
    if failures:
        warnings.warn("\n".join(failures), stacklevel=2)
    return simulation if found.rules is None else with_rules(simulation, found.rules)


def _planned_npv(result: xr.Dataset, table: Table) -> dict[str, xr.Variable]:
    def own(plan: xr.Dataset) -> float:
        picked = "future_npv" in plan and "future" not in plan.dims
        return float(plan.get("future_npv" if picked else "npv", np.nan))

    about = {"units": "money", "long_name": "Net present value that the optimiser planned"}
    found = {"planned_npv": xr.Variable((), own(result), about)}
    if "future" in table.coords:
        each = [own(in_future("The result", result, table, f)) for f in range(len(table.coords["future"]))]
        about = about | {"long_name": f"{about['long_name']}, in that future"}
        found["future_planned_npv"] = xr.Variable("future", each, about)
    return found


def in_future(name: str, given: Any, table: Table, future: int) -> Any:
    """A result or rules as they are in one of the basin's futures. Without futures they hold in all."""
    if "future" not in table.coords or "future" not in getattr(given, "dims", ()):
        return given
    positions = xr.DataArray(np.arange(given.sizes["future"]), dims="future")
    positions = (
        positions.assign_coords(future=given["future"].values) if "future" in given.coords else positions
    )
    position = align(name, positions, {"future": table.labels["future"]}, "the basin").values[future]
    return given.isel(future=position)


def _simulated(
    b: Arrays, result: xr.Dataset, rules: Any, settings: _Settings, attrs: dict[str, Any]
) -> _Simulated:
    design = read_design(b, result)
    check_sizes(b, design)
    begun = {*b.first_years.tolist(), *(first for first, _ in b.stages.idle)}
    any_year = range(1, b.stages.schedule.horizon + 1) if b.stages.sediment is not None else ()
    given = checked_rules(rules, {*begun, *any_year, *map(int, result.coords.get("stage", ()))})
    staged_rules = [own for own in (given, held_rules(result)) if own is not None and "stage" in own.coords]
    apart = {int(year) for own in staged_rules for year in own["stage"].values.ravel()}
    simulator = Simulator(b, design, settings.priorities, settings.recover, apart)
    chosen = stage_rules(simulator, result, given, lived=settings.chronological)
    shown, values = (through_life if settings.chronological else by_stage)(simulator, chosen, settings.series)

    left_out = (*_NOT_CARRIED, *(["free_filling"] if settings.chronological else []))
    carried = [finding for finding in findings_of(result) if finding.kind not in left_out]
    values["findings"] += [*chosen.findings, *_moved(b, design, result), *carried]
    search = {"status": "simulated", "iterations": 0, "bound": np.nan, "gap": np.nan}
    found = outcome(shown, {name: v for name, v in values.items() if name not in EXTRAS} | search, attrs)
    if not settings.series:
        for name in [name for name in found.values if "period" in OUTPUTS[name].dims]:
            del found.values[name], found.dims[name]
        found.coords.pop("period", None)
    extras = {
        name: xr.Variable(*shown.outward(values[name], dims), {"units": unit, "long_name": long_name})
        for name, (dims, unit, long_name) in EXTRAS.items()
        if name in values
    }
    yearly = any(by_year(b, name, rule) for own in chosen.rules for name, rule in own.items())
    followed = (
        None if yearly or not settings.series else rules_dataset(b, chosen.rules, simulator.first_years)
    )
    return _Simulated(found, extras, followed)


def _over_futures(table: Table, each: list[_Simulated]) -> _Simulated:
    extras = {
        name: xr.Variable(
            ("future", *first.dims), np.stack([one.extras[name].values for one in each]), first.attrs
        )
        for name, first in each[0].extras.items()
    }
    rules = [one.rules for one in each if one.rules is not None]
    stacked = rules_over_futures(rules, table.coords["future"]) if len(rules) == len(each) else None
    return _Simulated(over_futures(table, [one.outcome for one in each]), extras, stacked)


def _moved(b: Arrays, design: Design, result: xr.Dataset) -> Iterator[Finding]:
    """Each work that this basin's schedules put in another year than the result's."""
    if "service_year" not in result:
        return
    planned, now = by_label(b, result["service_year"], work=list(WORKS)), design.variables(b)["service_year"]
    for n, w in np.argwhere(design.added & (planned != now) & np.isfinite(planned)):
        text = (
            f"The {list(WORKS)[w]} at node {b.nodes[n]!r} serves from year {now[n, w]:g}, as this basin's "
            f"schedule has it, and not from year {planned[n, w]:g} as planned."
        )
        yield Finding(
            "moved_work",
            text,
            place=Place((b.nodes[n],), (list(WORKS)[w],)),
            amount=now[n, w] - planned[n, w],
            unit="year",
        )
