"""A plan that adapts: what to commit to now, what follows in each future, and what waiting is worth."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import listed, money, percent
from wrtoolkit.views import tables
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.page import Section
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.tables.futures import PlannedAddition, branch_name, branches
from wrtoolkit.views.wording import size_text, the_work

_MOST_NAMED, _MOST_BRANCHES = 6, 6


def fill(section: Section, frame: Frame, appraisal: xr.Dataset | None) -> None:
    if len(frame.futures) < 2:
        return
    if not frame.simulated:
        section.chart("plan_tree", frame)
        table = tables.decision_table(frame)
        section.table(cells.from_frame(table, frame.attrs, by_cell=["Added", "Total"]))
        section.aside(*table.attrs["notes"])
    section.heading("Each future")
    section.table(cells.from_frame(tables.future_table(frame, appraisal), frame.attrs))
    section.aside(
        "Gains and headline figures elsewhere are means over the futures. Sizes, schedules and operation are",
        f"those of “{label_text(frame.future)}”. For the report of another future, pick it from the result",
        "with .sel(future=...).",
    )


def only_one(frame: Frame) -> Iterator[Paragraph]:
    if frame.is_one_future:
        text = (
            "Every figure is what the plan comes to if that future does. What to commit to now, and what "
            "it is expected to gain, are in the report of the whole result."
        )
        yield Paragraph(f"This is only the future “{label_text(frame.future)}”.", text)


def decisions(frame: Frame) -> list[Paragraph]:
    """What to commit to now, and then what to do on each branch of the tree."""
    trunk, *others = branches(frame)
    if trunk.additions:
        said = [Paragraph("Commit now to", f"{_listed(frame, trunk.additions)}.")]
    elif any(branch.additions for branch in others):
        said = [Paragraph("Commit to nothing now.", f"Wait until year {trunk.end:g}, when more is known.")]
    else:
        return []
    for branch in [each for each in others if each.additions or len(each.futures) == 1][:_MOST_BRANCHES]:
        text = f"build {_listed(frame, branch.additions)}" if branch.additions else "build nothing more"
        said.append(
            Paragraph(f"{branch_name(frame, branch)},", f"as is known in year {branch.start:g}, {text}.")
        )
    if len(others) > _MOST_BRANCHES:
        said.append(Paragraph("The other futures", "are under Futures."))
    return said


def _listed(frame: Frame, additions: list[PlannedAddition]) -> str:
    texts = [
        f"{the_work(frame.names[each.node], each.work)} "
        f"({size_text(each.size, each.work, more=bool(each.before))}, begun in year {each.begun:g} "
        f"to serve from year {each.serves:g})"
        for each in additions
    ]
    return listed(texts, _MOST_NAMED)


def worth(frame: Frame, appraisal: xr.Dataset | None) -> Iterator[Paragraph]:
    """Where the plan loses, and what adapting and knowing are worth."""
    if appraisal is None or "future_gain" not in appraisal:
        return
    gains, chance = (
        appraisal["future_gain"].to_series(),
        dict(zip(frame.futures, frame.future_weights, strict=True)),
    )
    noise = 1e-4 * gains.abs().max()
    if losses := [
        f"{money(-gain, frame.currency)} if {label_text(future)} ({percent(chance[future])})"
        for future, gain in gains[gains < -noise].items()
    ]:
        yield Paragraph(
            "It loses in some futures.", f"Against building nothing, it loses {listed(losses, _MOST_NAMED)}."
        )
    sentences = {
        "flexibility_value": "Adapting adds {} to the best single plan for all futures.",
        "information_value": "Knowing the future today would add {}, so no study of it is worth more.",
    }
    said = [
        sentence.format(money(max(float(appraisal[name]), 0), frame.currency))
        for name, sentence in sentences.items()
        if name in appraisal and np.isfinite(appraisal[name])
    ]
    if said:
        yield Paragraph("Flexibility and information.", " ".join(said))
