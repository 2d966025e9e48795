"""The reports for everyone on a river: the alternatives to a plan, and what cooperation is worth."""

import xarray as xr

from wrtoolkit.basin.wording import counted, listed, money, percent
from wrtoolkit.views.charts.studies import decisions as charts
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.page import WIDTH, Page
from wrtoolkit.views.report.verdict import Paragraph, winners_and_losers
from wrtoolkit.views.tables import decisions
from wrtoolkit.views.wording import signed_money, the_work

_MOST_COLUMNS, _MOST_NAMED = 8, 6


def alternatives(page: Page, plans: xr.Dataset) -> None:
    labels, share = plans["plan"].values.tolist(), percent(plans.attrs["within"])
    sizes, table = decisions.sizes_table(plans, "plan"), decisions.summary(plans)
    name = "gain" if plans["gain"].notnull().any() else "npv"
    worth, measure = plans[name].to_series(), "gain" if name == "gain" else "net present value"
    page.kind, page.scope = (
        "Alternatives",
        [counted(len(labels), "plan"), f"within {share} of the best {measure}"],
    )

    best = f"Plan {labels[0]} has a {measure} of {signed_money(worth.iloc[0], page.currency)}."
    if len(labels) == 1:
        page.verdict = [
            Paragraph("One plan stands out.", f"{best} No other was found within {share} of that.")
        ]
    else:
        text = f"{best} Each of the others builds other works, and gives up at most {share} of that."
        page.verdict = [Paragraph(f"{len(labels)} plans are nearly as good as each other.", text)]
    standing = decisions.standing_works(plans)

    def named(works: list[tuple[object, str]]) -> str:
        return listed((the_work(*work, addition=work in standing) for work in works), _MOST_NAMED)

    if essential := decisions.essential_works(plans):
        page.verdict.append(
            Paragraph("Needed by all.", f"No plan within {share} does without {named(essential)}.")
        )
    built = sizes > NEGLIGIBLE
    for label in labels[1:]:
        changes = [
            f"{verb} {named(works)}"
            for verb, differs in (
                ("drops", built[labels[0]] & ~built[label]),
                ("builds", built[label] & ~built[labels[0]]),
            )
            if (works := built.index[differs].tolist())
        ]
        text = f"It {', and '.join(changes)}. " if changes else ""
        text += f"That gives up {money(worth.iloc[0] - worth[label], page.currency)}."
        if "region_gain" in plans:
            gains = plans["region_gain"].sel(plan=label) - plans["region_gain"].sel(plan=labels[0])
            if moved := winners_and_losers(gains.to_series(), page.currency):
                text += f" Against plan {labels[0]}, {moved}."
        page.verdict.append(Paragraph(f"Plan {label}.", text))

    section = page.section("plans", "The plans side by side")
    for k in range(0, len(labels), _MOST_COLUMNS):
        part = table.iloc[:, k : k + _MOST_COLUMNS]
        section.table(cells.by_row(part, plans.attrs, "Figure", [f"Plan {label}" for label in part.columns]))
    section.aside(*table.attrs["notes"], "For the whole report of one plan, pick it with .sel(plan=...).")
    section.figure(charts.designs(plans, WIDTH))


def cooperation(page: Page, study: xr.Dataset) -> None:
    gains, table = study["cooperation_gain"].to_series(), decisions.summary(study)
    total, noise = float(gains.sum()), 1e-5 * float(abs(study["region_npv"]).sum("region").max())
    page.kind, page.scope = "Cooperation", [counted(len(gains), "region"), "each alone against all together"]
    alone, together = (
        signed_money(float(study["npv"].sel(case=case)), page.currency) for case in ("alone", "together")
    )
    text = (
        f"Planned as one, the basin is worth {together}. With each region acting for itself, it is {alone}."
    )
    if abs(total) <= noise:
        lead = "Cooperation adds nothing."
    else:
        lead = f"Cooperation {'is worth' if total > 0 else 'costs'} {money(abs(total), page.currency)}."
    page.verdict = [Paragraph(lead, text)]
    if not study["feasible"].all():
        cases = listed(study["case"].values[~study["feasible"].values].tolist())
        text = "That has no price, so the figures leave it out. The caveats say where, and by how much."
        page.verdict.append(Paragraph(f"{cases.capitalize()}, not every requirement is met.", text))
    if moved := winners_and_losers(gains, page.currency, noise):
        losing = bool((gains < -noise).any())
        text = f"By cooperating, {moved}. That is before any payment between regions."
        text += " The gains are enough to make up for every loss." * (losing and total > noise)
        page.verdict.append(Paragraph("Not every region gains." if losing else "No region loses.", text))

    section = page.section("regions", "Who gains")
    shown = cells.from_frame(table.iloc[:-1], study.attrs, total=table.index[-1], alike=True)
    section.table(shown)
    section.aside(*table.attrs["notes"])
    section.figure(charts.region_gain(study, WIDTH))
    page.section("designs", "What is built").figure(charts.designs(study, WIDTH), titled=False)
