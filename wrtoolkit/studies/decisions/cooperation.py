"""Each region acting for itself, against all acting together."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.basin.wording import amount
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.results.findings import with_findings_along
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.caveats import by_subject
from wrtoolkit.studies.decisions.acting_alone import OF_DESIGN, SAME, Position, Turns
from wrtoolkit.studies.decisions.measures import by_region
from wrtoolkit.studies.decisions.stretches import stretches_of
from wrtoolkit.studies.evaluation import Evaluator, only_options, weighs_the_worst
from wrtoolkit.studies.held_design import design_of

CASES = ("alone", "together")

_NOTES = ("title", "currency", "input_hash", "objective", "method", "head_at", "staging", "versions")


def cooperation(
    basin: xr.Dataset,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """What each region gets when it acts for itself, and when the whole basin is planned as one.

    ``region_npv`` and ``capacity`` are along ``case``, which is ``"alone"`` or ``"together"``.
    ``cooperation_gain`` is each region's NPV together less alone, before any payment between regions.

    Alone, each ``region``, upstream first, builds and operates for its own NPV with the water that reaches
    it, and is bound by the requirements at its own nodes. A budget or a market goes to the upstream region
    first. Where the river comes back into a region, each stretch decides by itself. A requirement that
    cannot be met is met as far as it can be: ``shortfall_<requirement>`` has the amount, ``feasible`` is
    false, and ``caveats`` says so. With futures the NPVs are expected values, and the designs are by future.

    Parameters
    ----------
    workers, client, options
        As in ``solve``, for each solve. ``extend`` is also called for each stretch, with its basin.
    progress
        As in ``sweep``.
    """
    options = only_options("cooperation", options) | {"workers": workers, "client": client}
    basin = validate(basin)
    if not any(basin["region"].values):
        raise refuse("region", "is not given, so there is nobody to cooperate. Give each node its region.")
    stretches = stretches_of(basin)
    with reporter(progress, 0, 1 + len(stretches) * (len(stretches) > 1), "solve") as report:
        whole = Evaluator(basin, relax="all", **options).solve(alone=True)
        alone = together = Position.of(whole)
        report(1)
        if len(stretches) > 1:
            turns = Turns(basin, options, whole.required().to_dataset())
            for done, stretch in enumerate(stretches, start=2):
                turns.take(stretch)
                report(done)
            alone = turns.position()
            together = _no_worse_than(alone, together, basin, options)
    return _as_dataset(basin, alone, together, whole.required().attrs)


def _no_worse_than(
    alone: Position, together: Position, basin: xr.Dataset, options: dict[str, Any]
) -> Position:
    """The search is local, and the regions may have come upon a better design than it found for them all."""

    def behind(case: Position) -> bool:
        return alone.npv - case.npv > SAME * together.gross

    if not (alone.feasible and together.feasible and behind(together)):
        return together
    joint = Evaluator(basin, **options, held=design_of(basin, alone.design)).solve()
    if joint.npv > together.npv and not weighs_the_worst(basin):
        together = Position.of(joint)
    if behind(together):
        text = (
            "Together the NPV is lower than alone. Either the joint plan gives some of it up, for the worst "
            "traces or for a requirement during construction, or the search has missed a better one."
        )
        together.findings.append(Finding("together_is_worse", text, money=alone.npv - together.npv))
    return together


def _unmet(case: Position, currency: str) -> Iterator[Finding]:
    for name, lack in case.shortfall.items():
        worst, unit, place = float(lack.max()), str(lack.attrs.get("units", "")), Place()
        if "node" in lack.dims:
            most = lack.max([dim for dim in lack.dims if dim != "node"]).to_series()
            place = Place(tuple(most[most > 0].sort_values(ascending=False, kind="stable").index))
        text = (
            f"{name} cannot be met at {place}, by up to {amount(worst, unit, currency)}. Unless that is a "
            "harvest it has no price, so the NPV leaves it out."
        )
        yield Finding(
            "unmet_requirement", text, "", name, place, None, worst, unit, severity=Severity.SERIOUS
        )


def _as_dataset(
    basin: xr.Dataset, alone: Position, together: Position, attrs: Mapping[str, Any]
) -> xr.Dataset:
    cases, labels = (alone, together), basin["region"].values
    sums = [by_region(labels, case.design["node_npv"].values, case.thermal) for case in cases]
    regions = list(sums[0] | sums[1])
    region_npv = np.array([[each.get(region, 0.0) for region in regions] for each in sums])
    designs = [case.design.drop_dims("stage", errors="ignore") for case in cases]
    found = xr.concat(designs, "case", data_vars="all", join="exact").assign_coords(
        case=list(CASES), region=regions
    )
    for name in OF_DESIGN:
        found[name].attrs = together.design[name].attrs
    for name, dims, values, unit, meaning in (
        ("region_npv", ("case", "region"), region_npv, "money", "Net present value of the region"),
        ("cooperation_gain", "region", region_npv[1] - region_npv[0], "money", "NPV together, less alone"),
        ("npv", "case", region_npv.sum(axis=1), "money", "Net present value of the whole basin"),
        ("node_npv", ("case", "node"), found["node_npv"].values, "money", "Net present value at the node"),
        ("node_region", "node", labels, "label", "Region"),
        (
            "feasible",
            "case",
            [case.feasible for case in cases],
            "bool",
            "Whether every requirement is met",
        ),
    ):
        found[name] = dims, values, {"units": unit, "long_name": meaning}
    for name, lack in (alone.shortfall | together.shortfall).items():
        both = [case.shortfall.get(name, xr.zeros_like(lack)) for case in cases]
        found[f"shortfall_{name}"] = xr.concat(both, "case", join="outer", fill_value=0.0).assign_attrs(
            lack.attrs
        )
    findings = [[*_unmet(case, attrs.get("currency", "")), *case.findings] for case in cases]
    said = by_subject({name.capitalize(): each for name, each in zip(CASES, findings, strict=True)})
    found = with_findings_along(found.drop_attrs(deep=False), "case", findings)
    notes = {name: attrs[name] for name in (*_NOTES, "discount_rate", "horizon") if name in attrs}
    return found.assign_attrs(
        notes, kind="cooperation", caveats="\n".join(map(str, said)), format_version=FORMAT_VERSION
    )
