"""The plan lived through year by year: its first filling, its deposits, and how far that is from the plan."""

from typing import TYPE_CHECKING

import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import MISSING
from wrtoolkit.views import tables
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.foresight import Simulated, with_and_without
from wrtoolkit.views.report.page import Section, TunedRules
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.tables import filling
from wrtoolkit.views.wording import signed_money

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

#: The run differs much from the plan if it is this share away, and the second share of that is not for lack
#: of foresight, which the verdict tells by itself.
_MUCH, _OWN = 0.1, 0.02
#: With more cells than this (traces x nodes x horizon x periods), the run keeps only its yearly totals.
_MOST_CELLS = 1_000_000


def of_simulation(section: Section, life: Frame, basin: xr.Dataset | None) -> None:
    """A chronological run that is itself the subject of the report."""
    section.chart("life", life)
    if basin is not None and filling.impounding_from(life):
        _filling(section, life, filling.lived_without(life, basin))


def fill(
    section: Section, plan: Frame, case: "Case", simulation: Simulated | None, rules: TunedRules | None
) -> list[Paragraph]:
    """Gives what the verdict should say, if the years in their order change the plan's worth by much."""
    try:
        basin, flows = _sequences(case.basin)
        size = basin.sizes.get("trace", 1) * len(plan.nodes) * plan.horizon * len(plan.periods)
        options = {"chronological": True, "series": size * max(len(plan.futures), 1) <= _MOST_CELLS}
        lived, nothing = with_and_without(basin, case, rules, **options)
    except ValueError as error:
        section.caution([f"The plan could not be run year by year. {error}"])
        return []
    life, name = Frame(lived, basin=basin, future=plan.future), "net present value"
    planned, reached = float(case.plan["npv"]), float(lived["npv"])
    by_stage = planned if simulation is None else simulation.npv
    if case.gains is not None and nothing is not None:
        name, planned, reached = "gain", case.gains.gain, reached - float(nothing["npv"])
        by_stage = planned if simulation is None else by_stage - simulation.baseline_npv
    elif plan.least_cost:
        name, planned, reached, by_stage = "total cost", -planned, -reached, -by_stage
    differs = abs(reached - planned) > _MUCH * abs(planned) and not abs(reached - by_stage) <= _OWN * abs(
        planned
    )
    fills = bool(filling.impounding_from(life))
    if not (differs or fills or (life["deposits"] > NEGLIGIBLE).any()):
        return []

    first, second, third = (signed_money(value, plan.currency) for value in (reached, planned, by_stage))
    text = f"With the years in their order{flows}, the {name} is {first}, against {second} as planned"
    text += "." if third in (second, MISSING) else f" and {third} as simulated by stages."
    section.text(
        "The plan values each stage by a typical year. Here it is lived through without foresight: works",
        "arrive in their own years, new lakes start empty, storage carries over, and deposits build up.",
        text,
    )
    section.chart("life", life)
    if fills and nothing is not None:
        _filling(section, life, life.beside(nothing))
    told = {finding.kind for finding in plan.findings}
    section.caution(str(finding) for finding in tables.caveats(life) if finding.kind not in told)
    why = "That run has no foresight, and counts the early years as they come, so it is the nearest to life."
    return [Paragraph("Year by year, it differs from the plan.", f"{text} {why}")] if differs else []


def _sequences(basin: xr.Dataset) -> tuple[xr.Dataset, str]:
    """The basin with a trace for each year in which its record might start, and words for its flows."""
    from wrtoolkit import hydrology
    from wrtoolkit.basin.checking.validation import validate

    if "trace" in basin.dims or basin.sizes.get("year", 1) < 2:
        return basin, ""
    return validate(
        hydrology.set_inflow(basin, hydrology.rotations(basin))
    ), ", from every start in the record"


def _filling(section: Section, life: Frame, without: Frame) -> None:
    table = filling.filling_table(life, without)
    section.heading(
        "The first filling", f"in the future “{label_text(life.future)}”" * (len(life.futures) > 1)
    )
    section.table(cells.by_row(table, life.attrs, "Sequence", list(table.columns)))
    section.aside(*table.attrs["notes"])
