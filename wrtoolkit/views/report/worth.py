"""What a plan is worth: its gain, its present values, its cash flow and its residual value."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.basin.wording import money
from wrtoolkit.results.findings import findings_of
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.views import tables
from wrtoolkit.views.charts.studies import decisions as charts
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.report import cells, nodes
from wrtoolkit.views.report.page import WIDTH, Section
from wrtoolkit.views.report.verdict import Paragraph, why_built
from wrtoolkit.views.tables import decisions
from wrtoolkit.views.tables.stages import histories
from wrtoolkit.views.wording import ACCOUNT_NAMES, money_unit, rate_text, signed_money

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case


def gain(section: Section, frame: Frame, appraisal: xr.Dataset) -> None:
    attrs, unit = appraisal.attrs, money_unit(appraisal.attrs)
    told = {str(finding) for finding in (*frame.findings, *why_built(appraisal))}
    found = [str(each) for each in findings_of(appraisal) if each.kind != "expected_over_futures"]
    section.caution(text for text in found if text not in told)
    if not appraisal["new"].any():
        return
    if np.isfinite(appraisal["gain"]):
        section.text(
            "The plan is set against building nothing: the works that stand today, operated at their best.",
            "Every figure in this section is the difference between the two.",
            "Each is the mean over the futures." * (len(frame.futures) > 1),
        )
        gains = appraisal["account_gain"].to_series().reindex(list(ACCOUNT_NAMES))
        gains = gains[gains.abs() > 1e-7 * gains.abs().sum()]
        supplies = gains.filter(["shortage", "thermal"])
        gains = gains.rename(
            {name: f"{ACCOUNT_NAMES[name]} {'avoided' if v > 0 else 'added'}" for name, v in supplies.items()}
        )
        table = gains.rename(ACCOUNT_NAMES).to_frame(f"Present value ({unit})")
        section.table(cells.from_frame(table, attrs, total="Gain"))
        section.figure(charts.payback(appraisal, WIDTH))
    section.heading("What each work adds")
    if "added_value" in appraisal:
        table = decisions.added_value_table(appraisal)
        section.text(*table.attrs["notes"])
        if appraisal["added_value"].count() > 1:
            section.figure(charts.added_value(appraisal, WIDTH), titled=False)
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


def present_values(section: Section, frame: Frame) -> None:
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
    section.chart("cash_flow", frame)


def cash_flow(section: Section, frame: Frame, case: "Case | None", appraisal: xr.Dataset | None) -> None:
    if not section.blocks:
        return
    if appraisal is not None and appraisal["new"].any() and np.isfinite(appraisal["gain"]):
        table = decisions.cash_flow_table(appraisal)
        said = [*table.attrs["notes"], "Only the last two columns are discounted."]
        said += ["These are means over all the futures."] * (len(frame.futures) > 1)
    else:
        said = ["These are the figures of the whole basin, not discounted."]
        flows = dict(zip(ACCOUNTS, frame["cash_flow"].T, strict=True))
        flows |= {name: frame[f"{name}_cash_flow"] for name in ("shortage", "thermal")}
        table = pd.DataFrame(flows, frame.labels("project_year"))[list(ACCOUNT_NAMES)].dropna()
        table = table.loc[:, (table.abs() > NEGLIGIBLE).any()].assign(Net=table.sum(axis=1))
        table = table.rename(columns=ACCOUNT_NAMES).add_suffix(f" ({money_unit(frame.attrs)})")
    scaled = tables.in_millions(pd.DataFrame(table), frame.attrs)
    names, units = zip(*map(cells.heading, scaled.columns), strict=True)
    texts = np.reshape(cells.blanked(scaled.to_numpy().T.ravel()), scaled.shape[::-1]).tolist()
    labels = [[str(year)] for year in scaled.index]
    section.heading("Cash flow by year", "" if units[0] == "money" else units[0])
    section.text(*said)
    section.table(cells.from_columns(["Year"], labels, dict(zip(names, texts, strict=True))))
    _residual(section, frame, case)


def early_harvests(frame: Frame, case: "Case | None") -> list[Paragraph]:
    """What new land earns before any of it is in service, if that is a twentieth of the gain or more.

    The paper's conventions allow it, and so did earlier releases.
    """
    years = [
        each.additions[0][0] for each in histories(frame) if each.work == "irrigation" and each.additions
    ]
    if case is None or case.gains is None or not years or np.isnan(years).any():
        return []
    harvests = case.gains.cash[: int(min(years)), ACCOUNTS.index("irrigation")]
    worth = harvests @ (1 + case.rate) ** -np.arange(len(harvests), dtype=float)
    if not worth > 0.05 * abs(case.gains.gain):
        return []
    text = (
        f"The gain counts {money(worth, frame.currency)} from land that bears as it is paid for, before year "
        f"{min(years):g}, when it first draws water. Set crop_delay to put that income off."
    )
    return [Paragraph("Early harvests.", text)]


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
        "It is an accounting value, not cash that could repay a loan.",
    )
    if case is not None and case.difference is not None:
        rate = case.irr_without_residual()[0] if case.gains else np.nan
        gain = signed_money(case.difference.gain - case.difference.present[at], frame.currency)
        returns = f", and the rate of return {rate_text(rate)}" if rate == rate else ""
        section.text(f"Without it the {'expected ' * (len(frame.futures) > 1)}gain is {gain}{returns}.")
