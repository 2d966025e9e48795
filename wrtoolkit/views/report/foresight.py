"""What an operator reaches who cannot see ahead: the rules, their simulation, and the supplies that fail."""

import warnings
from collections.abc import Iterator
from itertools import starmap
from operator import methodcaller
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import listed, percent
from wrtoolkit.views import tables
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.cells import Cells
from wrtoolkit.views.report.page import Section, TunedRules
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.tables.figures import firm_power_sought, plants, system_firm_power_sought
from wrtoolkit.views.wording import lowered, signed_money, significant

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

_LEAD = "With foresight and without."
_MEASURES = (
    "Resilience is the chance that a failed period is followed by a good one. Vulnerability is the mean of "
    "each failure's worst deficit, as a share of the target."
)
_ZONES = (
    "Water above the blue curve may be released for energy, but for any share that the rules keep for later. "
    "Below it, water is released for supplies. A supply that has a zone is cut where the storage would fall "
    "into it, and so are all that are junior to it."
)


class Simulated(NamedTuple):
    """The plan as an operator would run it, and what building nothing earns that operator. NaN if unknown."""

    run: Frame
    npv: float
    baseline_npv: float
    tuned: bool


def with_and_without(
    basin: xr.Dataset, case: "Case", rules: TunedRules | None, **options: Any
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """Simulations of the plan and, where it can be operated as well, of building nothing."""
    from wrtoolkit.simulation import simulate

    own, others, has_gain = rules or (None, None, True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a simulation holds what it would warn of among its caveats
        run, baseline = simulate(basin, case.result, own, **options), case.baseline.outcome
        if baseline is None or not has_gain:
            return run, None
        return run, simulate(basin, baseline.to_dataset(), others, **options)


def simulated(section: Section, plan: Frame, case: "Case", rules: TunedRules | None) -> Simulated | None:
    try:
        run, nothing = with_and_without(case.basin, case, rules)
    except ValueError as error:
        section.caution([f"The plan could not be simulated. {error}"])
        return None
    npvs = float(run["npv"]), np.nan if nothing is None else float(nothing["npv"])
    return Simulated(Frame(run, basin=case.basin, future=plan.future), *npvs, tuned=rules is not None)


def fill(
    section: Section, frame: Frame, case: "Case | None", simulation: Simulated | None
) -> list[Paragraph]:
    """Gives what the verdict should say of foresight."""
    if frame.simulated:
        section.heading("Against the plan")
        section.chart("against_plan", frame)
        section.table(_compared(tables.plan_figures(frame), frame.currency, "Reached"))
        _rules(section, frame)
        _failures(section, frame)
    elif frame.without_foresight:
        return _sized_without(section, frame)
    elif simulation is not None and case is not None:
        return _beside_the_plan(section, frame, case, simulation)
    elif any(map(tables.supplies, frame.each_future())):
        section.text(
            "The plan meets every requirement that has no price, because it must and because it knows the "
            "future. That says nothing of its reliability, which takes a simulation."
        )
        if (table := _reliability(frame)).rows:
            section.table(table)
            section.aside("These supplies fall short even with foresight.", _MEASURES)
    return []


def _rules(section: Section, run: Frame) -> None:
    if section.chart("rule_curves", run):
        section.aside(_ZONES)


def _sized_without(section: Section, frame: Frame) -> list[Paragraph]:
    """A plan that was solved with ``foresight=False``."""
    if frame.mean_year:
        return []
    name, sign = _objective(frame)
    own, known, unseen = (
        sign * frame.expected(methodcaller("number", variable))
        for variable in ("npv", "foresight_npv", "unseen_npv")
    )
    figures = {
        "With foresight, of the plan that is best for it": known,
        "Without foresight, on the basin's own flows": own,
        "Without foresight, on flows that the tuning never saw": unseen,
    }
    rows = [
        ([case], [signed_money(value, frame.currency)], False)
        for case, value in figures.items()
        if value == value
    ]
    section.text(
        "The sizes, the years and the rules were chosen together, for an operator who knows only the past."
    )
    section.table(Cells(["Operated"], [(name, "")], rows))
    _rules(section, frame)
    failing = _failures(section, frame)
    text = (
        f"The {lowered(name)} is {signed_money(own, frame.currency)} for an operator who follows the rules "
        "of this plan. One who knew every coming inflow could reach "
        f"{signed_money(known, frame.currency)}, and nobody does. "
        "Believe the figure without foresight, as this report does throughout."
    )
    if unseen == unseen:
        text += f" On flows that the tuning never saw, it is {signed_money(unseen, frame.currency)}."
    if sign * (own - unseen) > 0.02 * abs(own):
        text += " That is the safer figure, since the basin's own flows may flatter the plan."
    return [Paragraph(_LEAD, text), *_falling_short(frame, failing)]


def _objective(frame: Frame) -> tuple[str, int]:
    return ("Total cost", -1) if frame.least_cost else ("Net present value", 1)


def gain(case: "Case | None", simulation: Simulated | None) -> float:
    """The gain over building nothing, with both operated without foresight."""
    if case is None or case.gains is None or simulation is None:
        return np.nan
    return simulation.npv - simulation.baseline_npv


def _beside_the_plan(section: Section, plan: Frame, case: "Case", simulation: Simulated) -> list[Paragraph]:
    run, (name, sign) = simulation.run, _objective(plan)
    section.text(
        "The plan's operation knows all future inflows. Here the same works follow rule curves, one period",
        "at a time, as an operator would. Firm power and crops earn only as far as they hold.",
    )
    planned, reached = sign * float(case.plan["npv"]), sign * simulation.npv
    rows, firm = [(name, "Whole basin", "money", planned, reached)], list(_firm_power(plan, run))
    gains = case.gains is not None and np.isfinite(gain(case, simulation))
    if case.gains is not None and gains:
        name, planned, reached = "Gain", case.gains.gain, gain(case, simulation)
        if simulation.baseline_npv or case.baseline.npv:
            rows.insert(0, ("Gain over building nothing", "Whole basin", "money", planned, reached))
    if plants(plan):
        before, after = (float(each.totals(each["energy"]).sum()) for each in (plan, run))
        rows.append(("Energy", "All plants", "GWh/year", before, after))
    section.table(_compared(rows + firm, plan.currency, "Simulated"))
    if len(plan.futures) > 1:
        section.aside(f"Money is the mean over the futures. The rest is of “{label_text(plan.future)}”.")
    rises = gains and reached > planned + 1e-3 * abs(planned)
    higher = "The gain rises because building nothing loses more without foresight than the plan does."
    section.aside(higher * bool(rises), *(tables.notes.peaking_notes(plan) if firm else ()))
    if not plan.mean_year:
        _rules(section, run)
    failing = _failures(section, run)
    section.caution(str(finding) for finding in tables.caveats(run) if finding not in plan.findings)

    first, second = (signed_money(value, plan.currency) for value in (planned, reached))
    if plan.mean_year and first == second:
        section.aside("A mean year holds no surprise, so this says nothing of what foresight is worth.")
        return _falling_short(run, failing)
    text = f"With foresight, the {lowered(name)} is {first}. Simulated without it, it is {second}"
    if firm:
        powers = np.array([row[3:] for row in firm])
        before, after = powers[0] if system_firm_power_sought(plan) else powers.sum(axis=0)
        if after < 0.99 * before:
            text += f", and firm power is {significant(after)} instead of {significant(before)} MW"
            text += f" if {label_text(plan.future)}" * (len(plan.futures) > 1)
    said = [f"{text}.", higher * bool(rises), "Believe the second figure: nobody knows the coming inflows."]
    if simulation.tuned:
        said.append("Its rules were tuned for this design.")
    elif not rises and abs(reached - planned) > 0.01 * abs(planned):
        said.append(
            "Its rules are not tuned. Solving with foresight=False may win back part of the difference."
        )
    lead = "It pays only with foresight." if gains and reached <= 0 < planned else _LEAD
    return [Paragraph(lead, " ".join(filter(None, said))), *_falling_short(run, failing)]


def _firm_power(plan: Frame, run: Frame) -> Iterator[tuple[str, str, str, float, float]]:
    if system_firm_power_sought(plan):
        planned, reached = (each.number("system_firm_power") for each in (plan, run))
        yield "Firm power", "All plants together", "MW", planned, reached
    for node in (node for node in plants(plan) if firm_power_sought(plan)[node]):
        reached = run["firm_power"][run.position(plan.nodes[node])]
        yield "Firm power", plan.names[node], "MW", plan["firm_power"][node], reached


def _falling_short(run: Frame, failing: list[str]) -> list[Paragraph]:
    text = f"Without foresight, these fall short at times: {'; '.join(failing)}."
    if any(finding.kind == "unpriced_failure" for finding in run.findings):
        text += " Some of that has no price, so even the simulated figure is too good."
    return [Paragraph("Supplies.", text)] if failing else []


def _reliability(frame: Frame) -> Cells:
    """The supplies that ever fail, in any future. Firm power that was not sought is no supply."""
    adapts = len(frame.futures) > 1
    rows = [
        (
            [
                each.nodes[node],
                tables.supply.supply_name(each, node, supply),
                *[label_text(each.future)] * adapts,
            ],
            [percent(each[name][node, k]) for name in tables.RELIABILITIES],
            False,
        )
        for each in frame.each_future()
        for node, k, supply in tables.supplies(each)
        if each["reliability"][node, k] < 1 and (supply != "firm_power" or firm_power_sought(each)[node])
    ]
    return Cells(
        ["Node", "Supply", *["Future"] * adapts], [(name, "") for name in tables.RELIABILITIES.values()], rows
    )


def _failures(section: Section, run: Frame) -> list[str]:
    """Gives the supplies that fail in a simulation, each kind with its places."""
    table = _reliability(run)
    sound = sum(len(tables.supplies(each)) for each in run.each_future()) - len(table.rows)
    if table.rows:
        section.text(
            "These supplies fall short of their targets at times.", "The others never do." * bool(sound)
        )
        section.table(table)
        section.aside(_MEASURES)
    elif sound:
        section.text(
            f"No supply fails in the simulation{', which has only a mean year to meet' * run.mean_year}."
        )
    places: dict[str, dict[str, list[str]]] = {}
    for (node, supply, *future), _, _ in table.rows:
        places.setdefault(supply, {}).setdefault(run.names[run.position(node)], []).extend(future)

    def place(name: str, futures: list[str]) -> str:
        return f"{name} (if {listed(futures, last='or')})" if 0 < len(futures) < len(run.futures) else name

    return [f"{supply} at {listed(starmap(place, names.items()), 3)}" for supply, names in places.items()]


def _compared(rows: list[tuple[str, str, str, float, float]], currency: str, last: str) -> Cells:
    lines = []
    for measure, subject, unit, planned, reached in rows:
        values = np.array([planned, reached, reached - planned])
        if unit == "money":
            texts = [signed_money(value, currency) for value in values]
        else:
            scale, unit = (100, "%") if unit == "share" else (1, unit)
            texts = [f"{text} {unit}" for text in cells.figures(scale * values)]
        lines.append(([measure, subject], texts, False))
    return Cells(["Measure", "Of"], [(name, "") for name in ("Planned", last, "Difference")], lines)
