"""What could go wrong: other prices and flows, an overrun, a delay, dry years, and lack of foresight."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import MISSING, counted, listed, percent
from wrtoolkit.views import tables
from wrtoolkit.views.charts.studies.sensitivity import tornado
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.cells import Cells
from wrtoolkit.views.report.page import WIDTH, Section
from wrtoolkit.views.report.settings import Settings
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.tables.figures import firm_power_sought, plants, system_firm_power_sought
from wrtoolkit.views.wording import lowered, money_unit, rate_text, signed_money, significant

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

MEAN_YEAR = (
    "This plan rests on a mean year, which has no droughts. Its energy, firm power and supplies are those of "
    "an average year, every year. Solve it on a record of flows before relying on them."
)
_LEFT_OUT = "The runs that vary prices and flows, and the simulation, were left out of this report."
_MEASURES = (
    "Resilience is the chance that a failed period is followed by a good one. Vulnerability is the mean of "
    "each failure's worst deficit, as a share of the target."
)


def is_mean_year(frame: Frame) -> bool:
    return len(frame.years) < 2 and len(frame.traces) < 2


def fill(section: Section, frame: Frame, case: "Case | None", settings: Settings) -> list[Paragraph]:
    """Gives what the verdict should say of the risk."""
    said: list[str] = []
    simulation = None
    section.caution([MEAN_YEAR] * is_mean_year(frame))
    if case is not None and not settings.risk:
        section.caution([_LEFT_OUT])
    if case is not None and settings.risk:
        settings.announce("varying prices and flows", "risk")
        said += _stressed(section, case, settings.running)
        simulation = _simulated(section, case)
    if case is not None and case.gains is not None:
        said += _setbacks(section, frame, case)
    if len(frame.traces) > 1:
        said += _traces(section, frame, case)
    dry = _dry_years(section, frame, simulation and simulation[0])
    if frame.simulated:
        section.heading("Against the plan")
        section.chart("against_plan", frame)
        section.table(_against_plan(frame))
        _failures(section, frame)
    elif simulation is not None and case is not None:
        dry += _beside_the_plan(section, frame, case, *simulation)
    elif tables.supplies(frame):
        section.heading("Supplies")
        section.text(
            "The plan meets every requirement that has no price, because it must and because it knows the "
            "future. That says nothing of its reliability, which takes a simulation."
        )
        if (frame["reliability"] < 1).any():
            section.table(_reliability(frame))
            section.aside("These supplies fall short even with foresight.", _MEASURES)
    said += [_LEFT_OUT] * (case is not None and not settings.risk)
    dry = ["This plan rests on a mean year, which has no droughts."] * is_mean_year(frame) + dry
    return [
        Paragraph(lead, " ".join(texts)) for lead, texts in (("Risk.", said), ("Dry years.", dry)) if texts
    ]


def _traces(section: Section, frame: Frame, case: "Case | None") -> list[str]:
    section.heading("The traces")
    section.chart("npv_spread", frame)
    if case is None or case.gains is None or case.base is None:
        return []
    gains = case.plan["trace_npv"] - case.base["trace_npv"]
    low, high = (signed_money(value, frame.currency) for value in (gains.min(), gains.max()))
    said = f"The chance of a loss over the traces is {percent(case.plan['trace_probability'] @ (gains < 0))}."
    section.text(f"The gain runs from {low} to {high}.", said)
    return [said]


def _stressed(section: Section, case: "Case", running: dict[str, Any]) -> list[str]:
    from wrtoolkit.studies.decisions.risk import RATE, changed_by, stress

    study = stress(case, **running)
    names = [name.removesuffix("_scale") for name in study["input"].values.tolist()]
    base, ends, switches = float(study["base_npv"]), study["npv"].values, study["switching_value"].values
    sides = [changed_by(scale) for scale in study["value"].values[0]]
    section.heading("If prices or flows differ")
    section.text(
        "The design is held, and its operation adapts.",
        "Building nothing is valued at the same prices and flows. A switching value is the change in one "
        "input at which the gain is zero."
        if case.gains
        else "With no gain over building nothing to count, these are net present values.",
        "Each is minus the total cost." * (case.options["objective"] == "least_cost" and not case.gains),
    )
    swings = np.ptp(np.c_[ends, np.full(len(ends), base)], axis=1)
    if (moving := ~(swings <= 1e-4 * abs(base))).any():
        section.figure(tornado(study.isel(input=moving), WIDTH))
    measure, unit = "Gain" if case.gains else "NPV", money_unit(study.attrs)
    columns = [f"{measure} at {side} ({unit})" for side in sides]
    table = pd.DataFrame(ends, pd.Index(names, name="input"), columns)
    remarks = study["switching_reason"].values.tolist()
    for (k, side), fault in np.ndenumerate(study["reason"].values):
        if fault and fault not in remarks[k]:
            remarks[k] = f"{remarks[k]} At {sides[side]}, {fault}.".strip()
    if case.gains:
        table["Switching value"] = [changed_by(x) if x == x else MISSING for x in switches]
        remarks = [
            text or "See the rate of return." * (name == RATE)
            for name, text in zip(names, remarks, strict=True)
        ]
    table = table.assign(Remark=remarks) if any(remarks) else table
    order = np.argsort(-np.nan_to_num(swings, nan=np.inf), kind="stable")
    section.table(cells.from_frame(table.iloc[order], study.attrs))

    said, words = [], [lowered(name) for name in names]
    turns = [_turn(words[k], switches[k]) for k in np.argsort(np.abs(switches - 1)) if switches[k] > 0.005][
        :3
    ]
    if turns:
        said.append(
            f"The plan {'stops paying' if base > 0 else 'would pay'} with {listed(turns, None, last='or')}."
        )
    faults = study["reason"].str
    unmet = (faults.contains("falls short|cannot be met") & ~faults.startswith("with the existing")).values
    if failing := [_turn(words[k], study["value"].values[k, side]) for k, side in np.argwhere(unmet)]:
        said.append(f"The plan cannot meet its requirements with {listed(failing, None, last='or')}.")
    return said


def _turn(name: str, scale: float) -> str:
    return f"{name} {'up' if scale > 1 else 'down'} {abs(100 * (scale - 1)):,.0f} %"


def _setbacks(section: Section, frame: Frame, case: "Case") -> list[str]:
    from wrtoolkit.studies.decisions.risk import SETBACKS, longest_delay, set_back

    rows = {}
    for overrun, delay in ((0.0, 0), *SETBACKS):
        gain, (rate, _) = set_back(case, overrun, delay)
        parts = [
            f"construction {100 * overrun:.0f} % dearer" * bool(overrun),
            f"{delay} years late" * bool(delay),
        ]
        name = " and ".join(filter(None, parts)) or "as planned"
        rows[name.capitalize()] = gain, rate_text(rate) if rate == rate else "none"
    columns = [f"Gain ({money_unit(frame.attrs)})", "Rate of return"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    section.heading("If it costs more or comes late")
    shown = cells.from_frame(table, frame.attrs, corner=["Case"])
    section.table(Cells(shown.corner, shown.headings, shown.rows))
    most, said = longest_delay(case), []
    if most is not None:
        late = f"The plan still pays if it is up to {counted(most, 'year')} late."
        said.append(late if most else "The plan stops paying if it is one year late.")
    section.aside(
        *said,
        "In a delay, construction is paid as planned. "
        "Income and running costs come that many years later, and",
        "what would fall after the horizon is lost. An overrun raises the residual value in proportion.",
        "The loss from a delay is discounted at the basin's rate." * case.own_rates,
    )
    return said


def _simulated(section: Section, case: "Case") -> tuple[Frame, float] | None:
    """The plan without foresight, and the NPV of building nothing without it."""
    from wrtoolkit.simulation import simulate

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a simulation holds its warnings as caveats
        try:
            plan, baseline = simulate(case.basin, case.result), case.baseline.outcome
            nothing = (
                np.nan if baseline is None else float(simulate(case.basin, baseline.to_dataset())["npv"])
            )
        except ValueError as error:
            section.caution([f"The plan could not be simulated. {error}"])
            return None
    return Frame(plan), nothing


def exceeded(values: np.ndarray, chance: np.ndarray, share: float) -> float:
    """The greatest value that is reached or exceeded with at least this probability."""
    order = np.argsort(-values, kind="stable")
    return float(values[order][np.cumsum(chance[order]).searchsorted(share - 1e-9)])


def _dry_years(section: Section, frame: Frame, simulation: Frame | None) -> list[str]:
    if is_mean_year(frame) or not (sites := plants(frame)):
        return []
    columns = {}
    for name, each in (("Simulated" if frame.simulated else "Planned", frame), ("Simulated", simulation)):
        if each is not None:
            yearly = each["energy"].sum(axis=3)[:, [each.position(frame.nodes[node]) for node in sites]]
            series = [*np.moveaxis(yearly, 1, 0), *([yearly.sum(axis=1)] if len(sites) > 1 else [])]
            chance = np.repeat(each.weights, yearly.shape[2]) / yearly.shape[2]
            columns[name, "mean"] = [chance @ energy.ravel() for energy in series]
            for share in (50, 90):
                columns[name, f"P{share}"] = [
                    exceeded(energy.ravel(), chance, share / 100) for energy in series
                ]
    texts = np.reshape(cells.figures(np.ravel(list(columns.values()))), (len(columns), -1)).tolist()
    labels = [[frame.names[node]] for node in sites] + [["All plants"]] * (len(sites) > 1)
    section.heading("Energy in dry years", "GWh a year")
    section.table(cells.from_columns(["Plant"], labels, dict(zip(columns, texts, strict=True)), [len(sites)]))
    years = counted(len(frame.weights) * (len(frame.years) or 1), "year")
    section.aside(
        f"P50 and P90 are the energy reached or exceeded in 50 and 90 % of these {years}, "
        f"{'in the last stage' if frame.stages else 'with all works in service'}.",
        "Plants have their dry years at different times, so these do not add up." * (len(sites) > 1),
    )
    kind = list(columns)[-1][0]
    dry, mean = (significant(columns[kind, name][-1]) for name in ("P90", "mean"))
    made = f"The plants make at least {dry} GWh" if len(sites) > 1 else f"The plant makes at least {dry} GWh"
    return [f"{made} in 90 % of years, against a mean of {mean}, as {kind.lower()}."]


def _reliability(frame: Frame) -> Cells:
    """The supplies that ever fail. Firm power that was not sought is no supply."""
    table, sought = tables.reliability_table(frame), firm_power_sought(frame)
    asked = [supply != "firm_power" or sought[frame.position(node)] for node, supply in table.index]
    table = table[(table.iloc[:, 0] < 1) & np.array(asked, dtype=bool)]
    labels = [
        [label_text(node), tables.supply.supply_name(frame, frame.position(node), supply)]
        for node, supply in table.index
    ]
    columns = {name: [percent(share) for share in shares] for name, shares in table.items()}
    return cells.from_columns(["Node", "Supply"], labels, columns)


def _failures(section: Section, run: Frame) -> list[str]:
    """Gives the supplies that fail in a simulation, each kind with its places."""
    table = _reliability(run)
    sound = len(tables.supplies(run)) - len(table.rows)
    if table.rows:
        section.text(
            "These supplies fall short of their targets at times.", "The others never do." * bool(sound)
        )
        section.table(table)
        section.aside(_MEASURES)
    elif sound:
        section.text(
            f"No supply fails in the simulation{', which has only a mean year to meet' * is_mean_year(run)}."
        )
    places: dict[str, list[str]] = {}
    for (node, supply), _, _ in table.rows:
        places.setdefault(supply, []).append(run.names[run.position(node)])
    return [f"{supply} at {listed(names, 3)}" for supply, names in places.items()]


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


def _against_plan(frame: Frame) -> Cells:
    return _compared(tables.plan_figures(frame), frame.currency, "Reached")


def _figures(
    plan: Frame, run: Frame, case: "Case", nothing: float
) -> Iterator[tuple[str, str, str, float, float]]:
    whole = "Whole basin"
    if case.gains is not None and abs(nothing) + abs(case.baseline.npv) > 0:
        yield "Gain over building nothing", whole, "money", case.gains.gain, run.number("npv") - nothing
    name, sign = ("Total cost", -1) if plan.least_cost else ("Net present value", 1)
    yield name, whole, "money", sign * plan.number("npv"), sign * run.number("npv")
    if sites := plants(plan):
        planned, reached = (float(each.totals(each["energy"]).sum()) for each in (plan, run))
        yield "Energy", "All plants", "GWh/year", planned, reached
    if system_firm_power_sought(plan):
        planned, reached = (each.number("system_firm_power") for each in (plan, run))
        yield "Firm power", "All plants together", "MW", planned, reached
    for node in (node for node in sites if firm_power_sought(plan)[node]):
        reached = run["firm_power"][run.position(plan.nodes[node])]
        yield "Firm power", plan.names[node], "MW", plan["firm_power"][node], reached


def _beside_the_plan(section: Section, plan: Frame, case: "Case", run: Frame, nothing: float) -> list[str]:
    section.heading("Operated without foresight")
    section.text(
        "The plan's operation knows all future inflows. Here the same works follow rule curves, "
        "one period at a",
        "time, as an operator would. Firm power and crops earn only as far as they hold. "
        "Better rules would reach",
        "more, and none would reach more than foresight.",
    )
    rows = list(_figures(plan, run, case, nothing))
    section.table(_compared(rows, plan.currency, "Simulated"))
    if rows[0][0].startswith("Gain") and rows[0][4] > 1.001 * abs(rows[0][3]):
        section.aside(
            "The gain rises because building nothing loses more without foresight than the plan does."
        )
    if firm := [row[3:] for row in rows if row[0] == "Firm power"]:
        section.aside(*tables.notes.peaking_notes(plan))
    failing = _failures(section, run)
    section.caution(str(finding) for finding in tables.caveats(run) if finding not in plan.findings)
    planned, reached = (signed_money(value, plan.currency) for value in rows[0][3:])
    # Where building nothing is worth nothing, the gain has no row of its own.
    gains = case.gains is not None and np.isfinite(nothing) and not plan.least_cost
    text = f"Simulated without foresight, the {'gain' if gains else rows[0][0].lower().split(' over')[0]} is "
    if planned == reached and is_mean_year(plan) and not failing:
        section.aside("A mean year holds no surprise, so this says nothing of what foresight is worth.")
        return ["Only a record of flows can show what an operator without foresight would reach."]
    text += "the same" if planned == reached else f"{reached} instead of {planned}"
    if firm:
        before, after = firm[0] if system_firm_power_sought(plan) else np.sum(firm, axis=0)
        if after < 0.99 * before:
            text += f", and firm power is {significant(after)} instead of {significant(before)} MW"
    free = " Some of that has no price, and is not counted." * (
        str(run["status"].item()) == "unpriced_failures"
    )
    return [f"{text}.", *[f"These fall short at times: {'; '.join(failing)}.{free}"] * bool(failing)]
