"""The reports of many results: a comparison, a trade-off or a sweep. ``neighbours`` has two more."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.fingerprint import fingerprint
from wrtoolkit.basin.inputs import INPUTS, WORKS
from wrtoolkit.basin.wording import counted, figure, listed
from wrtoolkit.views import tables
from wrtoolkit.views.charts.studies import decisions as charts
from wrtoolkit.views.charts.studies import sweeps
from wrtoolkit.views.charts.studies.sensitivity import tornado
from wrtoolkit.views.report import assumptions, cells, neighbours
from wrtoolkit.views.report.cells import Cells
from wrtoolkit.views.report.page import WIDTH, Page, Section
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.selection import chosen_settings, middle, over_futures, study_dims
from wrtoolkit.views.tables import decisions
from wrtoolkit.views.tables.notes import futures_of_study, study_caveats
from wrtoolkit.views.wording import (
    WORK_NAMES,
    axis_name,
    lowered,
    signed_money,
    unit_text,
    work_name,
)

_MOST_ROWS, _MOST_COLUMNS, _MOST_REASONS = 200, 8, 8


def is_study(dataset: xr.Dataset) -> bool:
    kind = dataset.attrs.get("kind")
    if kind == "appraisal":
        raise ValueError(
            "Give the result and its basin instead: write_report(result, path, basin) appraises it."
        )
    return decisions.is_decision(dataset) or (
        kind not in ("sensitivity", "indices") and any(dataset.sizes[dim] > 1 for dim in study_dims(dataset))
    )


def fill(page: Page, study: xr.Dataset, basin: xr.Dataset | None) -> None:
    kind = str(study.attrs.get("kind"))
    writers = {
        "comparison": _comparison,
        "tradeoff": _tradeoff,
        "alternatives": neighbours.alternatives,
        "cooperation": neighbours.cooperation,
    }
    page.notices += [("Futures", note, False) for note in futures_of_study(study)]
    study = decisions.expect(study, kind) if kind in writers else over_futures(study)
    writers.get(kind, _sweep)(page, study)
    page.scope += [lowered(text) for text in chosen_settings(study).values()]
    _failures(page.section("failures", "Points with no result"), study)
    if "status" in study:
        _statuses(page, study)
    page.notices += [("Caveat", line, True) for line in study_caveats(study)]
    if basin is not None:
        section, checked = page.section("assumptions", "Assumptions"), _own_basin(study, basin)
        section.text("This is the basin before the study varies it." * (kind in ("sweep", "comparison")))
        doubts, assumed = assumptions.fill(section, checked, None)
        page.verdict += doubts + assumed
    page.section("record", "How this was computed").record(page.options())


def _own_basin(study: xr.Dataset, basin: xr.Dataset) -> xr.Dataset:
    """The validated basin, with the axes of one value that the study held at every point."""
    from wrtoolkit.studies.sweep.points import Points

    fixed = {
        str(name): coord.reset_coords(drop=True)
        for name, coord in study.coords.items()
        if not coord.ndim
        and str(name).removesuffix("_scale") in (*INPUTS, "construction_cost")
        and name not in study.attrs.get("sweep_dims", "").split()
    }
    for settings in ({}, fixed):
        found = Points(basin, settings).basin if settings else validate(basin)
        if fingerprint(found) == study.attrs.get("input_hash"):
            return found
    raise BasinError(
        "The study was not run on this basin. Give the basin that it was given, or leave it out."
    )


def _point(study: xr.Dataset, index: tuple[Any, ...], dims: list[str] | None = None) -> str:
    dims = study_dims(study) if dims is None else dims
    texts = [
        f"{axis_name(dim).lower()} {decisions.axis_labels(study, dim)[k]}"
        for dim, k in zip(dims, index, strict=True)
    ]
    return ", ".join(texts)


def _axes(study: xr.Dataset, dims: list[str]) -> list[str]:
    return [f"{counted(study.sizes[dim], 'value')} of {axis_name(dim).lower()}" for dim in dims]


def _statuses(page: Page, study: xr.Dataset) -> None:
    counts = Counter(study["status"].values.ravel().tolist())
    text = listed([f"{count:,} {status.replace('_', ' ')}" for status, count in counts.most_common()], 9)
    local = " A design that is locally optimal is not proven to be the best." * ("locally_optimal" in counts)
    page.notices.append(
        ("Status of the points", f"{text}.{local}", bool(counts.keys() - {"optimal", "locally_optimal"}))
    )


def _failures(section: Section, study: xr.Dataset) -> None:
    failed = np.argwhere(study["npv"].isnull().values)
    if "reason" in study:
        reasons = study["reason"].transpose(*study["npv"].dims).values
        for index in map(tuple, failed[:_MOST_REASONS]):
            section.caution([f"At {_point(study, index)}: {reasons[index]}"])
    if len(failed) > _MOST_REASONS:
        section.text(
            f"{len(failed) - _MOST_REASONS:,} more points have no result. The study's reason says why."
        )


def _sizes(section: Section, study: xr.Dataset, dim: str, titles: list[tuple[str, str]]) -> None:
    sizes = decisions.sizes_table(study, dim)
    labels = [[work_name(node, work), unit_text(WORKS[work])] for node, work in sizes.index]
    for k in range(0, len(titles), _MOST_COLUMNS):
        rows = [
            (label, cells.figures_under("", row[k : k + _MOST_COLUMNS], by_cell=True), False)
            for label, row in zip(labels, sizes.to_numpy().tolist(), strict=True)
        ]
        section.table(Cells(["Work", "Unit"], titles[k : k + _MOST_COLUMNS], rows))


def _comparison(page: Page, study: xr.Dataset) -> None:
    axes, names = decisions.axes_of(study), study["design"].values.tolist()
    count = study["npv"].size // len(names)
    page.kind = "Comparison of designs"
    page.scope = [counted(len(names), "design"), counted(count, "point"), *_axes(study, axes)]
    page.verdict = list(_choice(study, page.currency))

    section, table = page.section("regret", "Regret"), decisions.summary(study)
    section.text(
        "Each design is built as it is, and operated at its best at every point. "
        "Its regret at a point is what it",
        "earns less than the best of these designs there. The points have no probabilities, "
        "and a design that is",
        "not listed may be better than all of them.",
    )
    section.table(cells.from_frame(table, study.attrs))
    section.aside(*table.attrs["notes"])
    section.figure(charts.regret(study, WIDTH))

    section, table = (
        page.section("limits", "Where each design stops paying"),
        decisions.break_even_table(study),
    )
    if len(table):
        section.table(cells.from_frame(table.drop(columns="Break-even"), study.attrs))
        section.aside(*table.attrs["notes"])
    name = "gain" if study["gain"].notnull().any() else "npv"
    for dim in [dim for dim in axes if study.sizes[dim] > 1][:4]:
        held = {other: middle(study[other]) for other in axes if other != dim}
        section.figure(sweeps.lines(study.isel(held), name, (dim, "design", None), {}, WIDTH))

    section = page.section("designs", "The designs")
    _sizes(section, study, "design", [(name, "") for name in names])
    section.aside("Sizes are totals, with what stands today.")


def _choice(study: xr.Dataset, currency: str) -> Iterator[Paragraph]:
    axes, regrets = decisions.axes_of(study), decisions.greatest_regret(study).to_series()
    count = study["npv"].size // len(regrets)
    if regrets.notna().any():
        safest = regrets.idxmin()
        text = f"It is at most {signed_money(regrets[safest], currency)} behind the best of these designs"
        own = study["regret"].sel(design=safest).transpose(*axes).fillna(-1).values
        if regrets[safest] > 1e-9 * float(abs(study["npv"]).max()):
            text += f", at {_point(study, np.unravel_index(own.argmax(), own.shape), axes)}."
        else:
            text = "No other design is better at any point."
        yield Paragraph(f"“{safest}” has the least regret.", text)
    else:
        yield Paragraph("No design is safe.", "Each one fails at some point.")
    breaks = decisions.break_even_table(study)
    for name in regrets.index:
        one = study.sel(design=name)
        said = [
            f"It is the best at {int((one['regret'] <= 1e-9 * abs(one['npv'])).sum())} of "
            f"{counted(count, 'point')}"
        ]
        if decisions.is_free(study, name):
            said.append("costs nothing to build")
        elif one["gain"].notnull().any():
            said.append(f"pays at {int(decisions.pays(one).sum())}")
        if failures := int(one["npv"].isnull().sum()):
            said.append(f"fails at {failures}")
        worst = f" Its greatest regret is {signed_money(regrets[name], currency)}." * bool(regrets[name] > 0)
        turns = [
            f" With {axis.lower()} alone varied, it {lowered(text)}"
            for (design, axis), text in breaks[breaks["Break-even"].notna()]["Finding"].items()
            if design == name
        ]
        yield Paragraph(f"“{name}”.", f"{listed(said)}.{worst}{''.join(turns)}")
    if breaks["Break-even"].notna().any() and (held := breaks.attrs["notes"][1:]):
        yield Paragraph("One axis at a time.", held[0])


def _tradeoff(page: Page, study: xr.Dataset) -> None:
    from wrtoolkit.studies.decisions.objectives import OBJECTIVES

    title, unit = study["achieved"].attrs["long_name"], unit_text(decisions.measure_unit(study))
    measure, capped = lowered(title), study.attrs["limit_kind"] == "cap"
    page.kind, page.scope = (
        "Trade-off",
        [f"net present value against {measure}", counted(study.sizes["limit"], "limit")],
    )

    def amount(value: float) -> str:
        is_money = study["achieved"].attrs["units"] == "money"
        named = "" if unit.lower() in measure.lower().split() else unit
        return signed_money(value, page.currency) if is_money else f"{figure(value, 4)} {named}".strip()

    solved = study[["achieved", "npv"]].to_dataframe()[["achieved", "npv"]].dropna().drop_duplicates()
    achieved, npv = solved.sort_values("achieved", ascending=not capped).to_numpy().T
    if len(npv) < 2:
        text = f"Every limit that can be met gives one design, with {measure} at {amount(achieved[0])}."
        if study.attrs["measure"] not in OBJECTIVES:
            text += " A work counts whatever its size, and can be left out only if it is optional."
        page.verdict = [Paragraph("There is nothing to trade.", text)]
    else:
        best, whole = signed_money(npv[0], page.currency), signed_money(npv[0] - npv[-1], page.currency)
        page.verdict = [
            Paragraph("The best net present value", f"is {best}, with {measure} at {amount(achieved[0])}."),
            Paragraph(
                f"{'Cutting' if capped else 'Raising'} that to {amount(achieved[-1])}", f"gives up {whole}."
            ),
        ]
        # The knee: the design that lies farthest above the straight line between the two ends.
        way, lost = (
            (achieved - achieved[0]) / (achieved[-1] - achieved[0]),
            (npv[0] - npv) / np.ptp(npv).clip(1e-9),
        )
        if (way - lost)[knee := int((way - lost).argmax())] > 0.1:
            text = (
                f"Going to {amount(achieved[knee])} is {100 * way[knee]:.0f} % of the way, and gives up "
                f"{signed_money(npv[0] - npv[knee], page.currency)}, or {100 * lost[knee]:.0f} % of that sum."
            )
            page.verdict.append(
                Paragraph(
                    "Most of the way is cheap." if way[knee] > 0.5 else "The first steps cost least.", text
                )
            )

    section, table = page.section("frontier", "The trade-off"), decisions.summary(study)
    section.text(
        f"Each point is the best design that was found within its limit on {measure}.",
        "No point is better than another on both counts. Which to take is a choice of values.",
    )
    section.figure(charts.tradeoff(study, WIDTH))
    titles = [(str(k + 1), amount(limit)) for k, limit in enumerate(study["limit"].values.tolist())]
    shown = cells.from_frame(table.drop(columns="Status"), study.attrs)
    rows = [(list(title), row, False) for title, (_, row, _) in zip(titles, shown.rows, strict=True)]
    section.table(Cells(["Point", "Limit"], shown.headings, rows))
    section.aside(*table.attrs["notes"])
    page.section("designs", "The designs").figure(charts.designs(study, WIDTH))


def _choices(section: Section, runs: xr.Dataset) -> list[Paragraph]:
    table, solved = decisions.choices_table(runs), int(runs["npv"].count())
    section.table(cells.from_frame(table, runs.attrs, by_cell=["Least added", "Most added"]))
    standing = decisions.standing_works(runs)
    counts = {
        work_name(*work, addition=work in standing): count
        for work, count in table["Built at (points)"].items()
    }
    always = [name for name, count in counts.items() if count == solved]
    some = [f"{name} ({count} of {solved})" for name, count in counts.items() if count < solved]
    lists = ("Built at every point with a design.", always), ("Built at some.", some)
    return [Paragraph(lead, f"{listed(names, 8)}.") for lead, names in lists if names]


def _sweep(page: Page, runs: xr.Dataset) -> None:
    dims = [dim for dim in study_dims(runs) if runs.sizes[dim] > 1]
    npv, failed = runs["npv"].values, int(runs["npv"].isnull().sum())
    page.kind, page.scope = "Sweep", [counted(npv.size, "point"), *_axes(runs, dims)]
    if failed < npv.size:
        low, high = (np.unravel_index(find(npv), npv.shape) for find in (np.nanargmin, np.nanargmax))
        text = (
            f"from {signed_money(npv[low], page.currency)}, at {_point(runs, low)}, "
            f"to {signed_money(npv[high], page.currency)}, at {_point(runs, high)}. "
            "That is the whole basin's, with any works that stand today."
        )
        page.verdict.append(Paragraph("The net present value runs", text))
        if runs.attrs.get("design") == "held":
            page.verdict.append(Paragraph("The design was held.", "Only its operation adapts to each point."))
        else:
            text = "Each point has its own best design. To see how one fares at all of them, use wr.compare."
            page.verdict.append(Paragraph("The design adapts.", text))
    not_run = int((runs["npv"].isnull() & (runs["status"] == "interrupted")).sum())
    for count, one, many in (
        (failed - not_run, "has no design.", "have no design."),
        (not_run, "was not run: the sweep was stopped.", "were not run: the sweep was stopped."),
    ):
        if count:
            page.verdict.append(
                Paragraph(f"{count:,} of {counted(npv.size, 'point')}", one if count == 1 else many)
            )
    if failed == npv.size:
        return

    section = page.section("npv", "Net present value")
    section.figure(sweeps.lines(runs, "npv", (None, None, None), {}, WIDTH))
    if len(dims) > 1:
        section.figure(sweeps.heatmap(runs, "npv", (None, None, None), {}, WIDTH))
        with contextlib.suppress(ValueError):  # the central point may have no design
            section.figure(tornado(runs, WIDTH))
    section = page.section("sizes", "Sizes")
    if "capacity" in runs:
        page.verdict[2:2] = _choices(section, runs)
    for work in runs["work"].values.tolist() if "capacity" in runs else ():
        sizes = runs["capacity"].sel(work=work)
        if (sizes.max(dims) - sizes.min(dims) > 1e-4 * sizes.max()).any():
            total = runs.assign(capacity=runs["capacity"].sum("node", min_count=1, keep_attrs=True))
            section.heading(WORK_NAMES[work], "all nodes together, with what stands today")
            chart = sweeps.lines(total, "capacity", (None, None, None), {"work": work}, WIDTH)
            section.figure(chart, titled=len(dims) > 2)

    section, table = page.section("points", "Every point"), tables.summary(runs)
    every = study_dims(runs)
    if "Status" in table:
        table["Status"] = table["Status"].str.replace("_", " ")
    shown = cells.from_frame(table.drop(columns="Reason", errors="ignore").head(_MOST_ROWS), runs.attrs)
    labels = [decisions.axis_labels(runs, dim) for dim in every]
    rows = [
        ([names[k] for names, k in zip(labels, index, strict=True)], row, False)
        for index, (_, row, _) in zip(np.ndindex(npv.shape), shown.rows, strict=False)
    ]
    section.table(Cells([axis_name(dim) for dim in every], shown.headings, rows, shown.prose))
    more = f"These are the first {_MOST_ROWS} of {npv.size:,} points; .wr.summary() has them all."
    section.aside(more * (npv.size > _MOST_ROWS), *table.attrs.get("notes", ()))
