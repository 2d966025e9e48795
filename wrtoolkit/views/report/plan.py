"""The report of one plan or simulation, section by section."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.findings import Severity
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR, WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.wording import counted, figure, money
from wrtoolkit.views import tables, wording
from wrtoolkit.views.charts.operation.water import main_node
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.report import assumptions, cells, foresight, futures, life, nodes, risk, worth
from wrtoolkit.views.report.page import Page, Section, Settings, is_slow
from wrtoolkit.views.report.verdict import Paragraph, unbuilt, verdict
from wrtoolkit.views.selection import one_point
from wrtoolkit.views.tables.figures import plants, system_firm_power_sought
from wrtoolkit.views.wording import WORK_NAMES, lowered, rate_text, signed, significant, size_text, unit_text

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case


_SECTIONS = {
    "futures": "Futures",
    "appraisal": "Appraisal",
    "works": "Works",
    "schedule": "Schedule",
    "economics": "Economics",
    "risk": "Risk",
    "foresight": "Operated without foresight",
    "life": "Year by year",
    "operation": "Operation",
    "regions": "Water by region",
    "assumptions": "Assumptions",
    "nodes": "Node by node",
    "record": "How this was computed",
}
_OF_ONE_FUTURE = ("works", "schedule", "economics", "operation", "regions", "nodes")

#: The verdict has room for this many of the gravest caveats. The others follow it.
_MOST_GRAVE = 3
#: A caveat is grave if it puts this share of the gain at stake.
_MUCH = 0.1

_NO_BASIN = (
    "This report was written without the basin, so it has no rate of return or risk runs, and does not list "
    "the inputs or mark those that are assumed. Give write_report the basin to add them."
)


def fill(page: Page, result: xr.Dataset, basin: xr.Dataset | None, settings: Settings) -> None:
    result = one_point(result)
    if basin is not None:
        # Only a report with a basin needs the solver, which is slow to import.
        from wrtoolkit.studies.decisions.matching import basin_of

        basin, result = basin_of(basin, result)
    frame = Frame(result, basin=basin)
    if settings.running.get("workers") is settings.running.get("client") is None and not is_slow(result):
        settings = replace(settings, running=settings.running | {"workers": 1})
    which = f", if {label_text(frame.future)}" if len(frame.futures) > 1 else ""
    part = {
        key: page.section(key, title + which * (key in _OF_ONE_FUTURE)) for key, title in _SECTIONS.items()
    }
    # The engine draws these charts while the studies below are solved.
    _works(part["works"], frame, basin, settings.backdrop)
    _schedule(part["schedule"], frame)
    _operation(part["operation"], frame)
    worth.present_values(part["economics"], frame)

    case, appraisal, unappraised = _appraised(frame, basin, result, settings)
    if appraisal is not None and basin is not None:
        worth.gain(part["appraisal"], frame, appraisal)
        _left_out(part["works"], frame, unbuilt(frame, basin, appraisal))
    futures.fill(part["futures"], frame, appraisal)
    _regions(part["regions"], frame, case)
    worth.cash_flow(part["economics"], frame, case, appraisal)
    simulation = None
    if case is not None and settings.risk and not frame.without_foresight:
        settings.announce("simulating the plan", "risk")
        simulation = foresight.simulated(part["foresight"], frame, case, settings.rules)
    operated = foresight.fill(part["foresight"], frame, case, simulation)
    lived = []
    if frame.chronological:
        life.of_simulation(part["life"], frame, basin)
    elif case is not None and settings.risk:
        settings.announce("living through the years in their order", "risk")
        lived = life.fill(part["life"], frame, case, simulation, settings.rules)
    risks = risk.fill(part["risk"], frame, case, appraisal, simulation.run if simulation else None, settings)
    # An error in the inputs spoils all that follows, so it is told right after the first paragraph.
    doubts, assumed = assumptions.fill(part["assumptions"], basin, None if frame.simulated else result)
    nodes.fill(part["nodes"], frame)
    part["record"].record(_search(frame) + page.options())

    said = [] if frame.simulated else verdict(frame, basin, appraisal)
    decided = futures.decisions(frame) if len(frame.futures) > 1 and not frame.simulated else []
    page.verdict = [
        *futures.only_one(frame),
        *decided[:1],
        *said[:1],
        *doubts,
        *(Paragraph(*note) for note in tables.notes.origin(frame.attrs)),
        *_gravest(frame, appraisal),
        *operated[:1],
        *lived,
        *decided[1:],
        *futures.worth(frame, appraisal),
        *said[1:],
        *([Paragraph("Not appraised.", unappraised)] if unappraised else []),
        *worth.early_harvests(frame, case),
        *risks,
        *operated[1:],
        *assumed,
    ]
    _head(page, frame, appraisal, np.nan if frame.mean_year else foresight.gain(case, simulation))


def _gravest(frame: Frame, appraisal: xr.Dataset | None) -> list[Paragraph]:
    """The caveats that could turn the verdict: the serious ones, and those with much of the gain at stake."""
    gain = np.nan if appraisal is None else float(appraisal["gain"])
    much = _MUCH * abs(gain if gain == gain and gain else frame.number("npv"))
    grave = [each for each in frame.findings if each.severity == Severity.SERIOUS or (each.money or 0) > much]
    return [Paragraph("Caveat.", str(finding)) for finding in grave[:_MOST_GRAVE]]


def _appraised(
    frame: Frame, basin: xr.Dataset | None, result: xr.Dataset, settings: Settings
) -> "tuple[Case | None, xr.Dataset | None, str]":
    """The plan with its baseline and its appraisal, or else why there are none."""
    if frame.simulated:
        return None, None, ""
    if basin is None:
        return None, None, _NO_BASIN
    from wrtoolkit.optimize.errors import SolverError
    from wrtoolkit.studies.decisions.appraisal import Case

    settings.announce("operating the basin with nothing built", "")
    try:
        case = Case(basin, result, relax=True, extend=settings.extend)
    except SolverError as error:
        return None, None, str(error)
    if settings.added_value and case.new.sum() > 1:
        settings.announce("finding what each work adds", "added_value")
    return case, case.appraisal(added_value=settings.added_value, **settings.running), ""


def _head(page: Page, frame: Frame, appraisal: xr.Dataset | None, simulated_gain: float) -> None:
    page.kind = "Simulated operation" if frame.simulated else "River basin plan"
    page.scope, page.headlines = _scope(frame), list(_headlines(frame, appraisal, simulated_gain))
    status = str(frame["status"].item())
    meaning = tables.notes.status_text(frame)
    if np.isfinite(gap := frame.number("gap")):
        meaning += f" The proven gap is {wording.gap_text(gap)}."
    if not frame.without_foresight and not frame.mean_year:
        meaning += " The operation assumes that future inflows are known; an operator would reach less."
    sound = status in ("optimal", "locally_optimal", "simulated")
    page.notices.append((f"Status: {status.replace('_', ' ')}", meaning, not sound))
    page.notices += [
        ("Caveat", str(finding), finding.severity != Severity.REMARK)
        for finding in tables.caveats(frame)
        if not any(str(finding) in paragraph.text for paragraph in page.verdict)
    ]
    page.notices += [("Caveat", note, True) for note in tables.firm_power_notes(frame)]


def _scope(frame: Frame) -> list[str]:
    years = (
        counted(len(frame.years), "project year" if frame.chronological else "year")
        if frame.years
        else "a mean year"
    )
    scope = [counted(len(frame.nodes), "node"), f"{years} of {counted(len(frame.periods), 'period')}"]
    scope += [
        counted(len(labels), name)
        for name, labels in (("trace", frame.traces), ("stage", frame.stages))
        if labels
    ]
    # A sweep's attributes describe its basin, not the point that was picked.
    scope.append(f"a horizon of {counted(int(frame.attrs.get('horizon', frame.horizon)), 'year')}")
    if "discount_rate" in frame.attrs and "discount_rate" not in frame.picked:
        scope.append(f"discounted at {wording.setting_text('discount_rate', frame.attrs['discount_rate'])}")
    picked = [lowered(text) for text in frame.operation_settings if text not in frame.settings]
    if len(frame.futures) > 1:
        scope.append(counted(len(frame.futures), "future"))
        picked.append(lowered(frame.future_setting))
    settings = [text for text in frame.settings if len(frame.futures) < 2 or text != frame.future_setting]
    return scope + settings + [f"operation shown for {text}" for text in picked]


def _headlines(
    frame: Frame, appraisal: xr.Dataset | None, simulated_gain: float
) -> Iterator[tuple[str, str, str]]:
    def amount(name: str, value: float) -> tuple[str, str, str]:
        return name, *wording.money_and_unit(value, frame.currency)

    if appraisal is not None and appraisal["new"].any():
        gain, rate, ratio, year, cost = (float(appraisal[name]) for name in appraisal["measure"].values[1:])
        cards = (
            (gain, amount("Gain over building nothing", gain)),
            (simulated_gain, amount("Gain without foresight", simulated_gain)),
            (rate, ("Internal rate of return", rate_text(rate).removesuffix(" %"), "%")),
            (ratio, ("Benefit-cost ratio", signed(f"{ratio:.2f}"), "")),
            (year, ("Payback, discounted", f"Year {year:g}", "")),
            (
                cost,
                (
                    "Levelised cost",
                    significant(cost),
                    f"{frame.currency}/MWh" if frame.currency else "per MWh",
                ),
            ),
        )
        yield from (card for value, card in cards if value == value)
    for k, (name, value, unit) in enumerate(tables.expected_headlines(frame)):
        mean = ", mean of the futures" * (len(frame.futures) > 1)
        if unit == "money" and (value or not k):
            yield amount(f"Construction, undiscounted{mean}" if k else name, value)
        elif value:
            standing = frame.existing_capacity.any() or (
                appraisal is not None and appraisal["baseline_capacity"].any()
            )
            yield name + ", in all" * bool(standing) + mean, significant(value), unit_text(unit)


def _search(frame: Frame) -> list[tuple[str, str]]:
    record = [("Status", str(frame["status"].item()))]
    if frame.number("iterations") > 0:
        record.append(("Linear programs solved", f"{frame.number('iterations'):,.0f}"))
    if np.isfinite(frame.number("bound")) and not frame.is_one_future:
        record.append(("Proven bound", money(frame.number("bound"), frame.currency)))
    return record


def _works(section: Section, frame: Frame, basin: xr.Dataset | None, backdrop: Any) -> None:
    placed = np.isfinite(frame.places).all(axis=1).any()
    if backdrop is not None and not placed:
        raise ValueError(
            "A backdrop needs a map. Give the basin's nodes a latitude and a longitude, or leave it out."
        )
    section.chart("map", frame, backdrop=backdrop)
    section.chart("schematic", frame)
    table = tables.works_table(frame).drop(columns="Outflow (m3/s)")
    if not (firm := tables.figures.firm_power_sought(frame).any()):
        table = table.drop(columns="Firm power (MW)", errors="ignore")
    shown = [node for node in frame.river.order if (table.iloc[node].abs() > NEGLIGIBLE).any()]
    if not shown:
        section.text("Nothing is built.")
        return
    section.table(cells.from_frame(table.iloc[shown], frame.attrs, total="All nodes"))
    section.aside(
        "Sizes are totals, with what stands today." * bool(frame.existing_capacity.any()),
        "Construction is undiscounted. A node's net present value (NPV) leaves out what its works add to the",
        "income of others downstream.",
        *tables.notes.stage_notes(frame, money=True),
        *(tables.firm_power_notes(frame) if firm else ()),
    )
    if frame.existing_capacity.any():
        section.chart("capacity", frame)
    if length := np.nan_to_num(frame.number("connected_length")):
        section.text(f"In the finished system, {figure(length)} km of river stay open to an outlet.")
    if basin is not None and len(sheet := tables.data_sheet(frame, basin)):
        section.heading("Data sheet")
        section.table(cells.from_frame(sheet.dropna(axis=1, how="all"), frame.attrs))
        section.aside(
            "The design flow makes the installed power at the rated head, or else at the mean head.",
            "The plant factor is mean output over installed power.",
        )
    if frame.capacity[:, [RESERVOIR, HYDROPOWER]].any() and _falls(frame):
        section.chart("profile", frame)


def _falls(frame: Frame) -> bool:
    """Whether the levels fall downstream. They need not, if each is given above its own tailwater."""
    levels = frame["level"].max(axis=(0, 2, 3))
    for node in frame.river.order:
        if (below := frame.river.downstream[node]) >= 0:
            if levels[below] > levels[node] + 1:
                return False
            levels[below] = np.fmin(levels[below], levels[node])
    return True


def _left_out(section: Section, frame: Frame, sizes: np.ndarray) -> None:
    rows = [
        (
            [frame.names[node], WORK_NAMES[work]],
            [size_text(sizes[node, k], work)],
            False,
        )
        for k, work in enumerate(WORKS)
        for node in frame.river.order
        if sizes[node, k]
    ]
    if rows:
        section.heading("Candidates that are not built")
        section.table(cells.Cells(["Node", "Work"], [("Most that could be added", "")], rows))


def _schedule(section: Section, frame: Frame) -> None:
    if "service_year" not in frame:
        return
    later = (frame["service_year"] > 1).any()
    if later:
        section.chart("timeline", frame)
        section.chart("spending", frame)
    table = tables.schedule_table(frame)
    table = table[(table["Added"] > NEGLIGIBLE) | table["Spending from (year)"].notna()]
    if (later or frame.existing_capacity.any()) and len(table):
        section.table(cells.from_frame(table, frame.attrs, by_cell=["Existing", "Added", "Total"]))
    if len(frame.stages) > 1:
        section.heading("Supply and demand by stage")
        section.chart("supply_demand", frame)
        table = tables.stage_table(frame)
        section.table(
            cells.by_row(table, frame.attrs, "Stage", [f"From year {year}" for year in table.columns])
        )
        section.aside(*tables.firm_power_notes(frame))


def _operation(section: Section, frame: Frame) -> None:
    section.chart("storage", frame)
    if frame.capacity[:, RESERVOIR].any():
        section.chart("level", frame)
    section.chart("energy", frame)
    if "market_sales" in frame and plants(frame):
        section.chart("market_sales", frame)
        section.table(cells.from_frame(tables.market_table(frame), frame.attrs, total="All plants"))
    if plants(frame):
        section.chart("firm_power", frame)
        section.aside(
            "Firm power is the output that a plant can be counted on for throughout the year.",
            *_system(frame),
        )
    if tables.supply.land(frame)[1].any():
        section.chart("land", frame)
        section.table(cells.from_frame(tables.land_table(frame), frame.attrs))
    if len(deficits := tables.deficit_table(frame)):
        section.chart("deficits", frame)
        section.table(cells.from_frame(deficits, frame.attrs))
    section.chart("pumping", frame)
    section.chart("water_balance", frame, node=main_node(frame))
    section.chart("water_value", frame)


def _regions(section: Section, frame: Frame, case: "Case | None") -> None:
    if "region" not in frame:
        return
    baseline = case.baseline.outcome if case is not None else None
    table = tables.water_balance_table(frame, None if baseline is None else frame.beside(baseline), "Without")
    table = table.rename(columns={"This result (hm3/year)": "With the plan (hm3/year)"})
    section.text(
        "Each region's water in a mean year",
        "of the horizon." if frame.chronological else "of the finished system.",
        "Without the plan, the works that stand today are operated at their best." * (baseline is not None),
    )
    section.aside(*table.attrs["notes"])
    for region in table.index.unique("region"):
        section.heading(region)
        section.table(cells.from_frame(table.loc[region], frame.attrs, alike=True))


def _system(frame: Frame) -> list[str]:
    if len(plants(frame)) < 2 or "system_firm_power" not in frame:
        return []
    together, apart = significant(frame.number("system_firm_power")), significant(frame["firm_power"].sum())
    unsought = "No price is put on the first figure, so more may be had at little cost."
    return [
        f"As one system the plants hold {together} MW; their own firm powers add up to {apart} MW.",
        unsought * (not system_firm_power_sought(frame)),
    ]
