"""What could go wrong: other prices and flows, an overrun, a delay and dry years."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import MISSING, counted, listed, percent
from wrtoolkit.views.charts.studies.sensitivity import tornado
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.report import cells
from wrtoolkit.views.report.cells import Cells
from wrtoolkit.views.report.page import WIDTH, Section, Settings
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.tables.figures import plants
from wrtoolkit.views.wording import lowered, money_unit, rate_text, signed_money, significant

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

MEAN_YEAR = (
    "This plan rests on a mean year, which has no droughts. Its energy, firm power and supplies are those of "
    "an average year, every year. Solve it on a record of flows before relying on them."
)
_NO_DROUGHTS = (
    "This plan rests on a mean year, which has no droughts. Only a record of flows can show what an operator "
    "without foresight would reach."
)
_LEFT_OUT = "The runs that vary prices and flows, and the simulation, were left out of this report."


def fill(
    section: Section,
    frame: Frame,
    case: "Case | None",
    appraisal: xr.Dataset | None,
    simulation: Frame | None,
    settings: Settings,
) -> list[Paragraph]:
    """Gives what the verdict should say of the risk."""
    said: list[str] = []
    section.caution([MEAN_YEAR] * frame.mean_year)
    if case is not None and not settings.risk:
        section.caution([_LEFT_OUT])
    if case is not None and settings.risk:
        settings.announce("varying prices and flows", "risk")
        said += _stressed(section, case, settings.running)
    if case is not None and case.gains is not None:
        said += _setbacks(section, frame, case)
    if len(frame.traces) > 1:
        said += _traces(section, frame, appraisal if case is not None and case.gains is not None else None)
    said += [_LEFT_OUT] * (case is not None and not settings.risk)
    dry = [_NO_DROUGHTS] if frame.mean_year else _dry_years(section, frame, simulation)
    return [
        Paragraph(lead, " ".join(texts)) for lead, texts in (("Risk.", said), ("Dry years.", dry)) if texts
    ]


def _traces(section: Section, frame: Frame, appraisal: xr.Dataset | None) -> list[str]:
    section.heading("The traces")
    section.chart("npv_spread", frame)
    if appraisal is None:
        return []
    gains, chance, over = appraisal["trace_gain"], appraisal["trace_probability"], "the traces"
    if "future" in gains.dims:
        chance = chance * xr.DataArray(frame.future_weights, {"future": frame.futures})
        over = "the futures and the traces"
    low, high = (signed_money(float(value), frame.currency) for value in (gains.min(), gains.max()))
    said = f"The chance of a loss over {over} is {percent(float((chance * (gains < 0)).sum()))}."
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
    nearest = [k for k in np.argsort(np.abs(switches - 1)) if switches[k] > 0.005][:3]
    if turns := listed((_turn(words[k], switches[k]) for k in nearest), last="or"):
        said.append(f"The plan {'stops paying' if base > 0 else 'would pay'} with {turns}.")
    unmet = study["failure"].values == "plan"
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


def exceeded(values: np.ndarray, chance: np.ndarray, share: float) -> float:
    """The greatest value that is reached or exceeded with at least this probability."""
    order = np.argsort(-values, kind="stable")
    return float(values[order][np.cumsum(chance[order]).searchsorted(share - 1e-9)])


def _dry_years(section: Section, frame: Frame, simulation: Frame | None) -> list[str]:
    if frame.chronological or not (sites := plants(frame)):
        return []
    columns = {}
    for name, each in (
        ("Simulated" if frame.without_foresight else "Planned", frame),
        ("Simulated", simulation),
    ):
        if each is not None:
            yearly = each.yearly_energy[:, [each.position(frame.nodes[node]) for node in sites]]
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
    future = f" for the future “{label_text(frame.future)}”" if len(frame.futures) > 1 else ""
    return [f"{made} in 90 % of years, against a mean of {mean}, as {kind.lower()}{future}."]
