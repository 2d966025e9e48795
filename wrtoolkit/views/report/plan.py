"""The report of one plan or simulation, section by section."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.views import decisions, tables, wording
from wrtoolkit.views.charts.water import main_node
from wrtoolkit.views.decisions import charts
from wrtoolkit.views.decisions.verdict import Finding, rate_text, verdict
from wrtoolkit.views.frame import NEGLIGIBLE, Frame, one_point
from wrtoolkit.views.report import assumptions, cells, nodes, risk
from wrtoolkit.views.report.page import WIDTH, Page, Section
from wrtoolkit.views.tables.figures import plants, system_firm_power_sought
from wrtoolkit.views.wording import ACCOUNT_NAMES, counted, figure, money, money_unit, unit_text

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case


@dataclass(frozen=True)
class Settings:
    """As ``write_report`` takes them. ``running`` holds ``workers``, ``client`` and ``progress``."""

    risk: bool = True
    added_value: bool = True
    backdrop: Any = None
    extend: Any = None
    running: dict[str, Any] = field(default_factory=dict)


def fill(page: Page, result: xr.Dataset, basin: xr.Dataset | None, settings: Settings) -> None:
    result = one_point(result)
    if basin is not None:
        # Only a report with a basin needs the solver, which is slow to import.
        from wrtoolkit.studies.decisions.matching import basin_of

        basin, result = basin_of(basin, result)
    frame = Frame(result, basin=basin)
    appraisal_part, works, schedule, economics, risks, operation, assumed, by_node, record = (
        page.section(key, title)
        for key, title in (
            ("appraisal", "Appraisal"),
            ("works", "Works"),
            ("schedule", "Schedule"),
            ("economics", "Economics"),
            ("risk", "Risk"),
            ("operation", "Operation"),
            ("assumptions", "Assumptions"),
            ("nodes", "Node by node"),
            ("record", "How this was computed"),
        )
    )
    _works(works, frame, basin, settings.backdrop)
    _schedule(schedule, frame)
    _operation(operation, frame)
    _present_values(economics, frame)

    case, appraisal = None, None
    if basin is not None and not frame.simulated:
        from wrtoolkit.studies.decisions.appraisal import Case

        case = Case(basin, result, relax=True, extend=settings.extend)
        appraisal = case.appraisal(added_value=settings.added_value, **settings.running)
        _appraisal(appraisal_part, appraisal)
    _cash_flow(economics, frame, case, appraisal)
    page.verdict = [] if frame.simulated else verdict(frame, basin, appraisal)
    page.verdict += risk.fill(risks, frame, case, settings.running if settings.risk else None)
    if basin is not None:
        page.verdict += assumptions.fill(assumed, basin, None if frame.simulated else result)
    elif not frame.simulated:
        why = (
            "This report was written without the basin, so it has no rate of return, "
            "assumptions or risk runs."
        )
        page.verdict.append(Finding("Not appraised.", f"{why} Give write_report the basin to add them."))
    nodes.fill(by_node, frame)
    record.record(_search(frame) + page.options())
    _head(page, frame, appraisal)


def _head(page: Page, frame: Frame, appraisal: xr.Dataset | None) -> None:
    page.kind = "Simulated operation" if frame.simulated else "River basin plan"
    page.scope, page.headlines = _scope(frame), list(_headlines(frame, appraisal))
    status = str(frame["status"].item())
    meaning = wording.STATUS_MEANINGS.get(status, "")
    if np.isfinite(gap := frame.number("gap")):
        meaning += f" The proven gap is {100 * gap:.2g} %."
    if not frame.simulated and not risk.is_mean_year(frame):
        meaning += " The operation assumes that future inflows are known; an operator would reach less."
    sound = status in ("optimal", "locally_optimal", "simulated")
    page.notices.append((f"Status: {status.replace('_', ' ')}", meaning, not sound))
    page.notices += [("Caveat", note, True) for note in tables.all_notes(frame)]


def _scope(frame: Frame) -> list[str]:
    years = counted(len(frame.years), "year") if frame.years else "a mean year"
    scope = [counted(len(frame.nodes), "node"), f"{years} of {counted(len(frame.periods), 'period')}"]
    scope += [
        counted(len(labels), name)
        for name, labels in (("trace", frame.traces), ("stage", frame.stages))
        if labels
    ]
    # A sweep's attributes describe its basin, not the point that was picked.
    scope.append(f"a horizon of {counted(int(frame.attrs.get('horizon', frame.horizon)), 'year')}")
    if "discount_rate" in frame.attrs and not any("Discount rate" in text for text in frame.settings):
        scope.append(f"discounted at {wording.setting_text('discount_rate', frame.attrs['discount_rate'])}")
    picked = [text[0].lower() + text[1:] for text in frame.operation_settings if text not in frame.settings]
    return scope + frame.settings + [f"operation shown for {text}" for text in picked]


def _headlines(frame: Frame, appraisal: xr.Dataset | None) -> Iterator[tuple[str, str, str]]:
    def amount(name: str, value: float) -> tuple[str, str, str]:
        number, _, rest = money(value, frame.currency).partition(" ")
        return name, cells.signed(number), rest

    if appraisal is not None and appraisal["new"].any():
        gain, rate, ratio, year, cost = (float(appraisal[name]) for name in appraisal["measure"].values[1:])
        shown = {
            gain: amount("Gain over building nothing", gain),
            rate: ("Internal rate of return", cells.signed(rate_text(rate)).removesuffix(" %"), "%"),
        }
        yield from (card for value, card in shown.items() if value == value)
        for value, card in (
            (ratio, ("Benefit-cost ratio", cells.signed(f"{ratio:.2f}"), "")),
            (year, ("Payback, discounted", f"Year {year:g}", "")),
            (
                cost,
                ("Levelised cost", figure(cost), f"{frame.currency}/MWh" if frame.currency else "per MWh"),
            ),
        ):
            yield from [card] * (value == value)
    for k, (name, value, unit) in enumerate(tables.headlines(frame)):
        if unit == "money" and (value or not k):
            yield amount(f"{name}, undiscounted" if k else name, value)
        elif value:
            standing = frame.existing_capacity.any() or (
                appraisal is not None and appraisal["baseline_capacity"].any()
            )
            yield name + ", in all" * bool(standing), figure(value), unit_text(unit)


def _search(frame: Frame) -> list[tuple[str, str]]:
    record = [("Status", str(frame["status"].item()))]
    if frame.number("iterations") > 0:
        record.append(("Linear programs solved", f"{frame.number('iterations'):,.0f}"))
    if np.isfinite(frame.number("bound")):
        record.append(("Proven bound", money(frame.number("bound"), frame.currency)))
    return record


def _appraisal(section: Section, appraisal: xr.Dataset) -> None:
    attrs, unit = appraisal.attrs, money_unit(appraisal.attrs)
    section.caution(appraisal["caveats"].item().splitlines())
    if not appraisal["new"].any():
        return
    if np.isfinite(appraisal["gain"]):
        section.text(
            "The plan is set against building nothing: the works that stand today, operated at their best.",
            "Every figure in this section is the difference between the two.",
        )
        gains = appraisal["account_gain"].to_series().reindex(list(ACCOUNT_NAMES))
        gains = gains[gains.abs() > 1e-7 * gains.abs().sum()].rename(
            {"shortage": "Shortage avoided", "thermal": "Thermal supply avoided"}
        )
        table = gains.rename(ACCOUNT_NAMES).to_frame(f"Present value ({unit})")
        section.table(cells.from_frame(table, attrs, total="Gain"))
        section.figure(charts.payback(appraisal, WIDTH))
    section.heading("What each work adds")
    if "added_value" in appraisal:
        table = decisions.added_value_table(appraisal)
        section.text(*table.attrs["notes"])
        if appraisal["added_value"].count() > 1:
            section.figure(charts.added_value(appraisal, WIDTH))
        section.table(cells.from_frame(table, attrs, by_cell=["Size added"]))
    else:
        section.text("These runs were left out of this report.")
    if appraisal["region_gain"].count() > 1:
        table = decisions.region_table(appraisal)
        section.heading("Who gains")
        section.table(
            cells.from_frame(table.sort_values(table.columns[0], ascending=False), attrs, total="Whole basin")
        )
        section.aside(*table.attrs["notes"])


def _works(section: Section, frame: Frame, basin: xr.Dataset | None, backdrop: Any) -> None:
    placed = np.isfinite(frame.places).all(axis=1).any()
    if backdrop is not None and not placed:
        raise ValueError(
            "A backdrop needs a map. Give the basin's nodes a latitude and a longitude, or leave it out."
        )
    section.chart("map", frame, backdrop=backdrop)
    section.chart("schematic", frame)
    table = tables.works_table(frame).drop(columns="Outflow (m3/s)")
    if not tables.figures.firm_power_sought(frame).any():
        table = table.drop(columns="Firm power (MW)", errors="ignore")
    listed = [node for node in frame.river.order if (table.iloc[node].abs() > NEGLIGIBLE).any()]
    if not listed:
        section.text("Nothing is built.")
        return
    section.table(cells.from_frame(table.iloc[listed], frame.attrs, total="All nodes"))
    section.aside(
        "Sizes are totals, with what stands today." * bool(frame.existing_capacity.any()),
        "Construction is undiscounted. A node's net present value (NPV) leaves out what its works add to the",
        "income of others downstream.",
        *tables.notes.stage_notes(frame, money=True),
        *(tables.firm_power_notes(frame) if "Firm power (MW)" in table else ()),
    )
    if frame.existing_capacity.any():
        section.chart("capacity", frame)
    if basin is not None and len(sheet := tables.data_sheet(frame, basin)):
        section.heading("Data sheet")
        section.table(cells.from_frame(sheet.dropna(axis=1, how="all"), frame.attrs))
        section.aside(
            "The design flow makes the installed power at the rated head, or else at the mean head.",
            "The plant factor is mean output over installed power.",
        )
    if frame.capacity[:, [RESERVOIR, HYDROPOWER]].any():
        section.chart("profile", frame)


def _schedule(section: Section, frame: Frame) -> None:
    if "service_year" not in frame:
        return
    later = (frame["service_year"] > 1).any()
    if later:
        section.chart("timeline", frame)
        section.chart("spending", frame)
    table = tables.schedule_table(frame)
    if (later or frame.existing_capacity.any()) and (table["Added"] > NEGLIGIBLE).any():
        table = table[table["Added"] > NEGLIGIBLE]
        section.table(cells.from_frame(table, frame.attrs, by_cell=["Existing", "Added", "Total"]))
    if len(frame.stages) > 1:
        section.heading("Supply and demand by stage")
        section.chart("supply_demand", frame)
        table = tables.stage_table(frame)
        rows = [
            ([", ".join(filter(None, cells.heading(name)))], cells.blanked(values), False)
            for name, values in table.iterrows()
        ]
        section.table(cells.Table(["Stage"], [(f"From year {year}", "") for year in table.columns], rows))
        section.aside(*tables.firm_power_notes(frame))


def _present_values(section: Section, frame: Frame) -> None:
    if (table := nodes.present_values(frame, None)) is None:
        return
    section.aside(
        "Present values are discounted to the base year, and costs are negative.",
        "They are those of the whole basin, with what stands today." * bool(frame.existing_capacity.any()),
    )
    section.chart("present_value", frame)
    section.table(table)
    if frame.capacity.any(1).sum() > 1:
        section.chart("present_value", frame, by="node")
    section.heading("Cash flow by year")
    section.chart("cash_flow", frame)


def _cash_flow(section: Section, frame: Frame, case: "Case | None", appraisal: xr.Dataset | None) -> None:
    if not section.blocks:
        return
    if appraisal is not None and appraisal["new"].any() and np.isfinite(appraisal["gain"]):
        table = decisions.cash_flow_table(appraisal)
        section.text(*table.attrs["notes"], "Only the last two columns are discounted.")
    else:
        flows = dict(zip(ACCOUNTS, frame["cash_flow"].T, strict=True))
        flows |= {name: frame[f"{name}_cash_flow"] for name in ("shortage", "thermal")}
        table = pd.DataFrame(flows, frame.labels("project_year"))[list(ACCOUNT_NAMES)].dropna()
        table = table.loc[:, (table.abs() > NEGLIGIBLE).any()].assign(Net=table.sum(axis=1))
        table = table.rename(columns=ACCOUNT_NAMES).add_suffix(f" ({money_unit(frame.attrs)})")
    scaled = tables.in_millions(pd.DataFrame(table), frame.attrs)
    names, units = zip(*map(cells.heading, scaled.columns), strict=True)
    texts = np.reshape(cells.blanked(scaled.to_numpy().T.ravel()), scaled.shape[::-1]).tolist()
    labels = [[str(year)] for year in scaled.index]
    corner = "Year" if units[0] == "money" else f"Year; {units[0]}"
    section.table(cells.from_columns([corner], labels, dict(zip(names, texts, strict=True))))
    _residual(section, frame, case)


def _residual(section: Section, frame: Frame, case: "Case | None") -> None:
    at = ACCOUNTS.index("residual")
    if not (left := float(np.nansum(frame["cash_flow"][:, at]))) > NEGLIGIBLE:
        return
    worth, cost = float(frame["present_value"][..., at].sum()), float(frame["construction_cost"].sum())
    section.heading("The residual value")
    section.text(
        f"Works that outlast the horizon are credited there with {money(left, frame.currency)}, which is",
        f"{100 * left / cost:.0f} % of their construction cost and has a present value of "
        f"{money(worth, frame.currency)}.",
        "It is the part of that cost, with interest during construction, "
        "that a sinking fund has not yet written",
        "off. Such a fund writes off little in the early years, so the credit can exceed the cost itself.",
        "It is an accounting value, and no cash with which to repay a loan.",
    )
    if case is not None and case.difference is not None:
        from wrtoolkit.studies.decisions.measures import internal_rate

        rate, _ = internal_rate(case.difference.net - case.difference.cash[:, at])
        gain = cells.sum_text(case.difference.gain - case.difference.present[at], frame.currency)
        returns = f", and the rate of return {cells.signed(rate_text(rate))}" if rate == rate else ""
        section.text(f"Without it the gain is {gain}{returns}.")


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


def _system(frame: Frame) -> list[str]:
    if len(plants(frame)) < 2 or "system_firm_power" not in frame:
        return []
    together, apart = figure(frame.number("system_firm_power")), figure(frame["firm_power"].sum())
    unsought = "No price asked for that, so more may be had at little cost." * (
        not system_firm_power_sought(frame)
    )
    return [
        f"Together the plants hold {together} MW in every period; "
        f"their own firm powers add up to {apart} MW.",
        unsought,
    ]
