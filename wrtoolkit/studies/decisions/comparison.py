"""Named designs, each held and operated in every one of many futures."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted, listed
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.results.findings import VARIABLES, as_texts, findings_of
from wrtoolkit.studies.caveats import by_subject
from wrtoolkit.studies.decisions.baseline import standing_design
from wrtoolkit.studies.evaluation import options_of, rules_of, split
from wrtoolkit.studies.held_design import check_varied, design_of
from wrtoolkit.studies.sweep.blocks import INTERRUPTED
from wrtoolkit.studies.sweep.job import Job
from wrtoolkit.studies.sweep.points import Points
from wrtoolkit.studies.sweep.run import run, warn_of_trouble

_KEPT = ("npv", "status", "service_year", *VARIABLES)
_MEANINGS = {
    "regret": ("money", "NPV of the best design at the point, less this one's"),
    "max_regret": ("money", "Greatest regret; NaN for a design that fails where another does not"),
    "failures": ("1", "Points at which the design has no result"),
    "baseline_npv": ("money", "Net present value of the existing works alone"),
    "gain": ("money", "Gain over building nothing"),
    "best": ("label", "The design with the highest NPV"),
}

#: The findings that a requirement without a price falls short: with foresight, and without.
_UNMET = ("unmet_requirement", "unpriced_failure")


def compare(
    basin: xr.Dataset,
    designs: Mapping[Any, xr.Dataset],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    **axes: Any,
) -> xr.Dataset:
    """Hold each design, and operate it at every point of a sweep.

        wr.compare(basin, {"large": large, "small": small}, inflow_scale=[0.7, 0.85, 1])

    ``npv``, ``regret`` and ``gain`` are by ``design`` and the axes. Regret is against the best of these
    designs at the point, and gain is over building nothing. Where a design fails they are NaN, and ``status``
    and ``reason`` say why. Its ``max_regret`` is then NaN too, unless every design fails there.
    ``caveats`` has each design's at each point. It warns if the design with the highest NPV leaves a
    requirement that has no price unmet for longer than another does.

    Parameters
    ----------
    designs
        Results by name. They need not have been solved on this basin's flows or prices.
    workers, client, progress
        As in ``sweep``.
    axes
        As in ``sweep``, with the options of ``solve``. ``objective``, ``head_at``, ``staging`` and
        ``foresight`` default to those that all the designs were solved with. Without foresight, each design's
        rules are tuned anew at every point.
    """
    named = _named(designs)
    options, axes = split(_shared_options(named) | axes)
    check_varied(axes, "Solve a design for each value, and compare those.")
    points = Points(basin, axes)
    if "design" in points.dims:
        raise refuse("design", "is the dimension of the designs. Give the axes' dimension another name.")
    points.warn_of_idle_scales()
    held = [design_of(points.basin, result, f"design {name!r}") for name, result in named.items()]
    runs: list[xr.Dataset] = []
    with reporter(progress, 0, (len(held) + 1) * points.size, "point") as report:

        def advance(done: int, _: int) -> None:
            report(len(runs) * points.size + done)

        own_rules = [{} if options["foresight"] else rules_of(result) for result in named.values()]
        for design, rules in zip((*held, standing_design(points.basin)), (*own_rules, {}), strict=True):
            job = Job(points, options | {"held": design} | rules, _KEPT)
            runs.append(run(job, workers=workers, client=client, progress=advance))
            if (runs[-1]["status"] == INTERRUPTED).any():
                raise KeyboardInterrupt  # regret needs every design at every point
    baseline = runs.pop()
    found = xr.concat(runs, "design", join="exact", combine_attrs="override").assign_coords(
        design=list(named)
    )
    warn_of_trouble(found)
    _warn_of_other_years(named, held, found["service_year"])
    found = found.drop_vars("service_year").assign(_regrets(found["npv"], baseline["npv"]))
    found["baseline_reason"] = baseline["reason"].assign_attrs(long_name="Why the baseline has no result")
    for name in ("capacity", "construction_cost", "service_year"):
        arrays = [design.get(name, design["capacity"] * np.nan) for design in held]
        values = xr.concat(xr.broadcast(*arrays), "design").transpose("design", ..., "node", "work")
        notes = next((result[name].attrs for result in named.values() if name in result), {})
        found[name] = values.dims, values.values, dict(notes)
    if "future" in points.basin.dims and not any(name.startswith("future_probability") for name in axes):
        found["future_probability"] = points.basin["future_probability"].variable
    for dim in points.dims:  # tables hold an axis at the basin's own value while they vary another
        if dim in INPUTS and len(own := np.unique(points.basin[dim])) == 1 and own.dtype.kind == "f":
            found[dim].attrs["given"] = float(own[0])
    findings = by_subject({f"Design {name!r}": findings_of(found.sel(design=name)) for name in named})
    for leader, finding in _unfair_leads(found, points.dims):
        warnings.warn(str(finding), stacklevel=2)
        findings.insert(0, finding)
        for name, line in as_texts([finding]).items():
            texts = found[name].loc[{"design": leader}]
            found[name].loc[{"design": leader}] = texts.where(texts == "", line + "\n" + texts)
    return found.assign_attrs(
        caveats="\n".join(map(str, findings)),
        kind="comparison",
        sweep_dims=" ".join(("design", *points.dims)),
    )


def _named(designs: Mapping[Any, xr.Dataset]) -> dict[str, xr.Dataset]:
    if not isinstance(designs, Mapping) or isinstance(designs, xr.Dataset) or not designs:
        raise ValueError('Give the designs as results by name, such as {"large": result, "small": other}.')
    named = {label_text(name): result for name, result in designs.items()}
    if len(named) < len(designs):
        raise ValueError("Two designs have names that read the same. Rename one.")
    for name, result in named.items():
        if not isinstance(result, xr.Dataset) or not {"capacity", "built"} <= set(result.data_vars):
            raise ValueError(f"Design {name!r} is not a result. Give what wr.solve returned.")
    return named


def _shared_options(named: dict[str, xr.Dataset]) -> dict[str, Any]:
    used = [options_of(result) for result in named.values() if "objective" in result.attrs]
    return {key: value for key, value in (used or [{}])[0].items() if all(one[key] == value for one in used)}


def _regrets(npv: xr.DataArray, baseline: xr.DataArray) -> dict[str, xr.DataArray]:
    axes = [dim for dim in npv.dims if dim != "design"]
    best = npv.max("design")
    regret = (best - npv).transpose(*npv.dims)
    leader = npv["design"].values[npv.fillna(-np.inf).argmax("design").values]
    fails_alone = (npv.isnull() & best.notnull()).any(axes)
    found = {
        "regret": regret,
        "max_regret": regret.max(axes).where(~fails_alone),
        "failures": npv.isnull().sum(axes),
        "baseline_npv": baseline,
        "gain": npv - baseline,
        "best": best.copy(data=np.where(best.notnull(), leader, "")),
    }
    return {
        name: found[name].drop_attrs(deep=False).assign_attrs(units=unit, long_name=meaning)
        for name, (unit, meaning) in _MEANINGS.items()
    }


def _unfair_leads(found: xr.Dataset, dims: tuple[str, ...]) -> Iterator[tuple[str, Finding]]:
    """Each design that is best somewhere while it fails an unpriced requirement for longer than another."""
    names, said = found["design"].values.tolist(), set()
    texts = found[[*VARIABLES, "npv", "best"]].transpose("design", *dims)
    for point in map(tuple, np.argwhere((found["caveats"] != "").any("design").transpose(*dims).values)):
        here = texts.isel(dict(zip(dims, point, strict=True)))
        if (best := here["best"].item()) in said or not best:
            continue
        solved = [name for name in names if here["npv"].sel(design=name).notnull()]
        unmet = {name: _unmet(here.sel(design=name)) for name in solved}
        years = {name: len(_years_of(each)) for name, each in unmet.items()}
        if years[rival := min(solved, key=years.__getitem__)] < years[best]:
            said.add(best)
            what = listed(dict.fromkeys(finding.variable for finding in unmet[best]))
            text = (
                f"Design {best!r} has the highest NPV, but with it {what} falls short for "
                f"{counted(years[best], 'year')}, against {years[rival]} with design {rival!r}. That has no "
                "price, so NPV and regret leave it out."
            )
            cure = "Put a price on it before you choose."
            yield best, Finding("unfair_lead", text, cure, unmet[best][0].variable, severity=Severity.SERIOUS)


def _unmet(result: xr.Dataset) -> list[Finding]:
    return [finding for finding in findings_of(result) if finding.kind in _UNMET]


def _years_of(findings: list[Finding]) -> set[int]:
    return {year for each in findings if each.years for year in range(each.years[0], each.years[1] + 1)}


def _warn_of_other_years(named: dict[str, xr.Dataset], held: list[xr.Dataset], years: xr.DataArray) -> None:
    """A design keeps its years of service only as far as the basin's schedules and stages allow."""
    for name, design in zip(named, held, strict=True):
        if "service_year" in design:
            here = align("design", years.sel(design=name), design.indexes, "the basin")
            moved = (here != design["service_year"]) & here.notnull() & design["service_year"].notnull()
            if moved.all([dim for dim in moved.dims if dim not in design.dims]).any():
                warnings.warn(
                    f"Some works of design {name!r} enter service in other years than in its own result, "
                    "because this basin's spending, stages or earliest_year differ.",
                    stacklevel=3,
                )
