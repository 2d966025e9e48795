"""Solving with ``foresight=False``: the optimiser's plan, made over for an operator who follows rules."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.table import Table
from wrtoolkit.optimize.session import Session
from wrtoolkit.parallel.progress import Progress
from wrtoolkit.results.findings import as_texts, findings_of
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.results.variables import OUTPUTS
from wrtoolkit.simulation.outputs import EXTRAS
from wrtoolkit.simulation.rules import with_rules
from wrtoolkit.simulation.run import simulate
from wrtoolkit.simulation.tuning.flows import has_surprises
from wrtoolkit.simulation.tuning.sizing import EFFORT, Sizing
from wrtoolkit.simulation.tuning.tune import Tuning
from wrtoolkit.system.design import Design

#: What the result keeps of a simulation's own variables.
_KEPT = (
    *("promised_firm_power", "harvest_share", "unmet_loss", "unpriced_shortage", "borrowed_storage"),
    *("unmet_energy_demand", "unmet_firm_power_demand"),
)

#: The optimiser's findings that say nothing of the operator's plan.
_NOT_CARRIED = ("bound_ignores_requirements",)

_MEAN_YEAR = Finding(
    "no_surprises",
    "foresight=False changes nothing on a mean year, which holds no drought or flood to foresee.",
    "Give the basin a record or traces.",
)
_EXTENDED = Finding(
    "extension_not_simulated",
    "The simulator cannot follow constraints that are added to the model, as by extend. So the design is the "
    "one that was found under them with foresight, and any of them that bear on operation may be broken.",
)
_NO_OTHER_FLOWS = Finding(
    "rules_not_tested",
    "There are too few years to draw synthetic flows from, so the rules are fitted to the basin's own flows "
    "and may do worse on any others.",
    "Give a record of 30 years or more.",
)


class SessionWithoutForesight(Session):
    """Its options are those of a ``Session``. ``progress`` may also be a function, as for ``tune_rules``.

    ``like`` is an earlier result without foresight. The tuning then starts from its rules, and is brief. With
    ``retune=False`` they are followed as they are, as by an operator who is not told of any change.
    """

    def __init__(
        self,
        basin: xr.Dataset,
        *,
        like: xr.Dataset | None = None,
        retune: bool = True,
        progress: Progress = False,
        workers: int | None = 1,
        client: Any = None,
        **options: Any,
    ) -> None:
        shown = False if callable(progress) else progress
        super().__init__(basin, progress=shown, workers=workers, client=client, **options)
        self._like, self._retune = like, retune
        self._progress, self._sharing = progress, (workers, client)
        self._whole_time = self.time_limit
        if self.time_limit is not None and has_surprises(Arrays(self._table)):
            self.time_limit /= 2

    def solve(
        self, changes: Mapping[str, xr.Variable] | None = None, *, alone: bool = False, nearby: bool = False
    ) -> Outcome:
        started = time.monotonic()
        if self._retune:
            # Of equally good operations a kept model may find another, and the tuning starts from that.
            for part in self._parts:
                part.solver = None
        plain = super().solve(changes, alone=alone, nearby=nearby)
        table, _ = self._changed(changes or {})
        attrs = plain.attrs | {"foresight": "false"}
        if self._whole_time is not None:
            attrs["time_limit"] = float(self._whole_time)
        if not has_surprises(Arrays(table)):
            if alone:
                warnings.warn(str(_MEAN_YEAR), stacklevel=3)
            return _finished(replace(plain, attrs=attrs), plain, np.nan, [_MEAN_YEAR])

        deadline = started + (np.inf if self._whole_time is None else self._whole_time)
        in_time = self.time_limit is None or time.monotonic() < started + self.time_limit
        interrupted = str(plain.values["status"]) == "time_limit" and in_time
        with Tuning(table, plain.to_dataset(), *self._sharing) as tuning:
            if not interrupted:
                self._search(tuning, deadline, alone)
        found, unseen = _simulated(table, tuning, plain), tuning.unseen_npvs()

        failures = [finding for finding in found.findings if finding.kind == "unpriced_failure"]
        status = "unpriced_failures" if failures else "locally_optimal"
        if tuning.stopped or str(plain.values["status"]) in ("time_limit", "iteration_limit"):
            status = "time_limit" if tuning.stopped else str(plain.values["status"])
        found.values |= {"status": np.array(status), "iterations": plain.values["iterations"]}
        unheeded = [] if self.extend is None else [_EXTENDED]
        stopped = f"{tuning.stopped} (status time_limit). These are the best design and rules so far."
        for text in [*failures, *unheeded, *[stopped] * bool(tuning.stopped)] if alone else ():
            warnings.warn(str(text), stacklevel=3)
        untested = [_NO_OTHER_FLOWS] if np.isnan(unseen).any() else []
        return _finished(replace(found, attrs=attrs), plain, unseen, [*unheeded, *untested])

    def _search(self, tuning: Tuning, deadline: float, alone: bool) -> None:
        tuner, chooses = tuning.tuner, self.held is None and self.extend is None and tuning.b.expandable.any()
        runs = tuner.runs if self._like is None else tuner.runs // 4
        total = int(tuner.effort(runs) * (1.5 + EFFORT if chooses else 1))
        with tuning.watched(total, deadline, self._progress, survives=alone or callable(self._progress)):
            earlier = [] if self._like is None else tuning.designs_and_rules(self._like)
            hints = [tuner.policy(future, *own) for future, own in enumerate(earlier)]
            if not self._retune:
                tuner.plan[:] = hints
                return
            designs = [policy.simulator.design for policy in tuner.plan]
            tuner.tune(tuner.plan, runs, hints=list(map(tuner.carried_over, hints, designs)))
            if chooses:
                Sizing(tuner).run()


def _stated(b: Arrays, design: Design) -> xr.Dataset:
    """One future's design, as a result states it."""
    values = design.variables(b) | {"construction_cost": design.cost(b).sum(axis=0)}
    found = xr.Dataset({name: b.outward(array, OUTPUTS[name].dims) for name, array in values.items()})
    labels = b.table.coords | {"stage": b.stages.shown_years}
    return found.assign_coords({dim: labels[str(dim)] for dim in found.dims})


def _simulated(table: Table, tuning: Tuning, plain: Outcome) -> Outcome:
    """The tuner's plan on the basin's own flows, under the names of a result."""
    each = [_stated(policy.simulator.b, policy.simulator.design) for policy in tuning.tuner.plan]
    design = each[0]
    if "future" in table.coords:
        design = xr.concat(each, "future").assign_coords(future=table.coords["future"])
    carried = as_texts(finding for finding in plain.findings if finding.kind not in _NOT_CARRIED)
    design, rules = design.assign(carried).assign_attrs(plain.attrs), tuning.rules()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its findings say the same
        run = with_rules(simulate(table.to_dataset(), with_rules(design, rules)), rules)
    run = run.assign(min_flow_deficit=run["step_min_flow_deficit"])
    left_out = {"planned_npv", "future_planned_npv", *EXTRAS} - {*_KEPT, "min_flow_deficit"}
    kept = {str(name): own for name, own in run.data_vars.variables.items() if name not in left_out}
    return Outcome(
        {name: own.values for name, own in kept.items()},
        {name: tuple(map(str, own.dims)) for name, own in kept.items()},
        {str(dim): own.values for dim, own in run.coords.variables.items()},
        {},
        findings_of(run),
        {name: dict(own.attrs) for name, own in kept.items() if name not in OUTPUTS},
    )


def _finished(found: Outcome, plain: Outcome, unseen: Any, findings: list[Finding]) -> Outcome:
    """``unseen`` is the NPV on further flows, by future."""
    findings, chance = [*found.findings, *findings], plain.values.get("future_probability", np.ones(1))
    unseen = np.broadcast_to(unseen, chance.shape)
    added = as_texts(findings) | {"foresight_npv": plain.values["npv"], "unseen_npv": chance @ unseen}
    dims, notes = found.dims | dict.fromkeys(added, ()), dict(found.notes)
    if "future_npv" in plain.values:
        for name, each in (("foresight_npv", plain.values["future_npv"]), ("unseen_npv", unseen)):
            own, about = f"future_{name}", f"{OUTPUTS[name].long_name}, in that future"
            added[own], dims[own], notes[own] = each, ("future",), {"units": "money", "long_name": about}
    values = found.values | {name: np.array(value) for name, value in added.items()}
    return replace(found, values=values, dims=dims, findings=findings, notes=notes)
