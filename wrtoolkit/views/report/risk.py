"""What could go wrong: other prices and flows, an overrun, a delay, dry years, and lack of foresight."""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wrtoolkit.basin.labels import label_text
from wrtoolkit.views import tables
from wrtoolkit.views.charts.sensitivity import tornado
from wrtoolkit.views.decisions.verdict import Finding, rate_text
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.cells import Table
from wrtoolkit.views.report.page import WIDTH, Section
from wrtoolkit.views.tables.figures import firm_power_sought, plants, system_firm_power_sought
from wrtoolkit.views.wording import MISSING, SUPPLY_NAMES, counted, enumerated, figure, money_unit, percent

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

MEAN_YEAR = (
    "This plan rests on a mean year, which has no droughts. Its energy, firm power and supplies are those of "
    "an average year, every year. Solve it on a record of flows before relying on them."
)
_MEASURES = (
    "Resilience is the chance that a failed period is followed by a good one. Vulnerability is the mean of "
    "each failure's worst deficit, as a share of the target."
)


def is_mean_year(frame: Frame) -> bool:
    return len(frame.years) < 2 and len(frame.traces) < 2


def fill(
    section: Section, frame: Frame, case: "Case | None", running: dict[str, Any] | None
) -> list[Finding]:
    """``running`` is None if the runs are left out. Gives what the verdict should say of the risk."""
    said: list[str] = []
    section.caution([MEAN_YEAR] * is_mean_year(frame))
    appraised = case is not None and case.difference is not None and case.new.any()
    if case is not None and running is None:
        section.caution(
            ["The runs that vary prices and flows, and the simulation, were left out of this report."]
        )
    if case is not None and appraised:
        said += _stressed(section, case, running) if running is not None else []
        said += _setbacks(section, frame, case)
    simulation = _simulated(section, frame, case) if case is not None and running is not None else None
    if len(frame.traces) > 1:
        section.heading("The traces")
        section.chart("npv_spread", frame)
        if case is not None and appraised and case.base is not None:
            gains = case.plan["trace_npv"] - case.base["trace_npv"]
            chance, spread = case.plan["trace_probability"] @ (gains < 0), (gains.min(), gains.max())
            low, high = (cells.sum_text(value, frame.currency) for value in spread)
            said.append(f"The chance of a loss over the traces is {percent(chance)}.")
            section.text(f"The gain runs from {low} to {high}.", said[-1])
    _dry_years(section, frame, simulation and simulation[0])
    if frame.simulated:
        section.heading("Against the plan")
        section.chart("against_plan", frame)
        section.table(_against_plan(frame))
        _failures(section, frame, "in the simulation")
    elif simulation is not None and case is not None:
        said += _beside_the_plan(section, frame, case, *simulation)
    elif tables.supplies(frame):
        section.heading("Supplies")
        section.text(
            "The plan meets every requirement that has no price, because it must and because it knows the "
            "future. That says nothing of its reliability, which takes a simulation."
        )
        if (frame["reliability"] < 1).any():
            section.table(_reliability(frame))
            section.aside("These supplies fall short even with foresight.", _MEASURES)
    said += ["A mean year has no droughts, so the risk of dry years is not in these figures."] * is_mean_year(
        frame
    )
    return [Finding("Risk.", " ".join(said))] if said else []


def _stressed(section: Section, case: "Case", running: dict[str, Any]) -> list[str]:
    from wrtoolkit.studies.decisions.risk import RATE, stress

    study = stress(case, **running)
    names = [name.removesuffix("_scale") for name in study["input"].values.tolist()]
    base, unit, switches = float(study["base_npv"]), money_unit(study.attrs), study["switching_value"].values
    section.heading("If prices or flows differ")
    section.text(
        "The design is held, and its operation adapts. "
        "Building nothing is valued at the same prices and flows.",
        "A switching value is the change in one input at which the gain is zero.",
    )
    section.figure(tornado(study, WIDTH))
    remarks = [
        " ".join(
            [
                why,
                *(
                    f"At × {x:g}, {fault}."
                    for x, fault in zip(at, faults, strict=True)
                    if fault and "cannot" not in why
                ),
            ]
        )
        for why, at, faults in zip(
            *(study[name].values.tolist() for name in ("switching_reason", "value", "reason")), strict=True
        )
    ]
    changes = [f"{'+' if x > 1 else '−'}{abs(100 * (x - 1)):,.0f} %" if x == x else "none" for x in switches]
    low, high = (
        f"Gain at {100 * (x - 1):+.0f} % ({unit})".replace("-", "−", 1) for x in study["value"].values[0]
    )
    table = pd.DataFrame(study["npv"].values, pd.Index(names, name="input"), [low, high])
    table["Switching value"] = [
        MISSING if name == RATE else text for name, text in zip(names, changes, strict=True)
    ]
    order = np.argsort(
        -np.nan_to_num(np.abs(study["npv"].values - base), nan=np.inf).max(axis=1), kind="stable"
    )
    section.table(cells.from_frame(table.assign(Remark=remarks).iloc[order], study.attrs))

    nearest = [k for k in np.argsort(np.abs(switches - 1)) if switches[k] == switches[k]][:3]
    turns = [
        f"{names[k].lower()} {'up' if switches[k] > 1 else 'down'} {abs(100 * (switches[k] - 1)):,.0f} %"
        for k in nearest
    ]
    verb = "stops paying" if base > 0 else "would pay"
    said = (
        [f"The plan {verb} with {' or '.join(filter(None, [', '.join(turns[:-1]), turns[-1]]))}."]
        if turns
        else []
    )
    if failing := [
        name.lower() for name, gains in zip(names, study["npv"].values, strict=True) if np.isnan(gains).any()
    ]:
        said.append(
            f"A change of 20 % in {enumerated(failing).replace(' and ', ' or ')} leaves the plan with no "
            "result; see Risk."
        )
    return said


def _setbacks(section: Section, frame: Frame, case: "Case") -> list[str]:
    from wrtoolkit.studies.decisions.risk import SETBACKS, longest_delay, set_back

    rows = {}
    for overrun, delay in ((0.0, 0), *SETBACKS):
        gain, (rate, _) = set_back(case, overrun, delay)
        parts = [f"construction {100 * overrun:.0f} % dearer"] * bool(overrun) + [
            f"{delay} years late"
        ] * bool(delay)
        rows[(" and ".join(parts) or "as planned").capitalize()] = (
            gain,
            cells.signed(rate_text(rate)) if rate == rate else "none",
        )
    columns = [f"Gain ({money_unit(frame.attrs)})", "Rate of return"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
    section.heading("If it costs more or comes late")
    shown = cells.from_frame(table, frame.attrs, corner=["Case"])
    section.table(Table(shown.corner, shown.headings, shown.rows))
    most = longest_delay(case)
    said = (
        []
        if most is None
        else [
            f"It still pays if it is up to {counted(most, 'year')} late."
            if most
            else "It stops paying if it is one year late."
        ]
    )
    section.aside(
        *said,
        "In a delay, construction is paid as planned. "
        "Income and running costs come that many years later, and",
        "what would fall after the horizon is lost. An overrun raises the residual value in proportion.",
        "The loss from a delay is discounted at the basin's rate." * case.own_rates,
    )
    return said


def _simulated(section: Section, frame: Frame, case: "Case") -> tuple[Frame, float] | None:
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


def _dry_years(section: Section, frame: Frame, simulation: Frame | None) -> None:
    if is_mean_year(frame) or not (sites := plants(frame)):
        return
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
        "with all works in service.",
        "Plants have their dry years at different times, so these do not add up." * (len(sites) > 1),
    )


def _reliability(frame: Frame) -> Table:
    """The supplies that ever fail."""
    table = tables.reliability_table(frame)
    table = table[table.iloc[:, 0] < 1]
    labels = [[label_text(node), SUPPLY_NAMES[supply]] for node, supply in table.index]
    columns = {name: [percent(share) for share in shares] for name, shares in table.items()}
    return cells.from_columns(["Node", "Supply"], labels, columns)


def _failures(section: Section, frame: Frame, where: str) -> int:
    table = _reliability(frame)
    section.table(table)
    if sound := len(tables.supplies(frame)) - len(table.rows):
        others = "The other supplies never fail" if table.rows else "No supply fails"
        section.text(
            f"{others} {where}{', which has only a mean year to meet' * is_mean_year(frame)}."
            if sound
            else ""
        )
    section.aside(_MEASURES * bool(table.rows))
    return len(table.rows)


def _compared(rows: list[tuple[str, str, str, float, float]], currency: str, last: str) -> Table:
    lines = []
    for measure, subject, unit, planned, reached in rows:
        values = np.array([planned, reached, reached - planned])
        if unit == "money":
            texts = [cells.sum_text(value, currency) for value in values]
        else:
            scale, unit = (100, "%") if unit == "share" else (1, unit)
            texts = [f"{text} {unit}" for text in cells.figures(scale * values)]
        lines.append(([measure, subject], texts, False))
    return Table(["Measure", "Of"], [(name, "") for name in ("Planned", last, "Difference")], lines)


def _against_plan(frame: Frame) -> Table:
    return _compared(tables.plan_figures(frame), frame.currency, "Reached")


def _figures(
    plan: Frame, run: Frame, case: "Case", nothing: float
) -> Iterator[tuple[str, str, str, float, float]]:
    whole = "Whole basin"
    if case.difference is not None and abs(nothing) + abs(case.baseline.npv) > 0:
        yield "Gain over building nothing", whole, "money", case.difference.gain, run.number("npv") - nothing
    yield "Net present value", whole, "money", plan.number("npv"), run.number("npv")
    if sites := plants(plan):
        planned, reached = (float(each.totals(each["energy"]).sum()) for each in (plan, run))
        yield "Energy", "All plants", "GWh/year", planned, reached
    if system_firm_power_sought(plan):
        yield (
            "Firm power",
            "All plants together",
            "MW",
            *(each.number("system_firm_power") for each in (plan, run)),
        )  # type: ignore[misc]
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
    failing = _failures(section, run, "in the simulation")
    section.caution(note for note in tables.caveats(run) if note not in tables.caveats(plan))
    planned, reached = (cells.sum_text(value, plan.currency) for value in rows[0][3:])
    measure = "gain" if case.difference is not None and case.new.any() else "net present value"
    text = f"Simulated without foresight, the {measure} is {reached} instead of {planned}"
    firm = [row[3:] for row in rows if row[0] == "Firm power"]
    if firm:
        before, after = firm[0] if system_firm_power_sought(plan) else np.sum(firm, axis=0)
        text += f", and firm power is {figure(after)} instead of {figure(before)} MW" * bool(
            after < 0.99 * before
        )
    unpriced = ", some of them at no charge" * (str(run["status"].item()) == "unpriced_failures")
    return [
        f"{text}.",
        *[f"{failing} of the supplies then {'fail' if failing > 1 else 'fails'} at times{unpriced}."]
        * bool(failing),
    ]
