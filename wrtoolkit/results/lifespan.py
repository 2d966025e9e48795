"""What a result says of its works' lives: filling, sediment, and building anew."""

from collections.abc import Iterator, Sequence

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.basin.wording import listed, money
from wrtoolkit.results.accounts import Flows
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design


def filling_volume(b: Arrays, operation: Sequence[Flows | None]) -> np.ndarray:
    """By node, the hm3 that its lake takes from the river in all its years of filling."""
    volume = np.zeros(b.shape[1])
    for k in np.flatnonzero(b.stages.fills.any(axis=(1, 2))).tolist():
        if (flows := operation[k]) is not None and "filling_flow" in flows:
            by_trace = (flows["filling_flow"] * b.each_stage[k].hm3).sum(axis=2) / len(b.years)
            volume += b.stages.years[k] * b["probability"] @ by_trace
    return volume


def sediment(b: Arrays, design: Design) -> dict[str, np.ndarray]:
    """The deposits at the end of each project year, and what passes in a mean year of the finished system."""
    schedule = b.stages.schedule
    deposits = np.zeros((len(schedule.years), b.shape[1]))
    if b.stages.sediment is None:
        return {"deposits": deposits, "sediment_outflow": np.zeros(b.shape[1])}
    routing = design.sediment_by_year(b)
    deposits[1 : schedule.horizon + 1], deposits[schedule.horizon + 1 :] = routing.after, routing.after[-1]
    finished = min(int(schedule.first_years[-1]), schedule.horizon)
    return {"deposits": deposits, "sediment_outflow": routing.leaving[finished - 1 :].mean(axis=0)}


def lifespan_findings(b: Arrays, calendar: Calendar, design: Design) -> Iterator[Finding]:
    yield from _built_again(b, calendar, design)
    yield from _silted_up(b, design)
    ignored = [name for name in ("filling_years", "sediment_inflow") if b.is_given(name)]
    if ignored and not b.stages.options.staging:
        text = f"The paper's convention (staging=False) leaves out {listed(ignored)}, so the NPV is too high."
        yield Finding("lives_not_staged", text, "Solve with staging=True.", ignored[0])


def _built_again(b: Arrays, calendar: Calendar, design: Design) -> Iterator[Finding]:
    if not calendar.replaced.any():
        return
    cost = (design.cost(b) * calendar.value(calendar.replacing)).sum(axis=0)
    if cost.any():
        at, currency = Place.where(b.nodes, cost > 0), str(b.table.attrs.get("currency", ""))
        text = (
            f"The lifetime ends before the horizon for {at}. Each is built again when its life ends, outside "
            f"any budget, at a present cost of {money(cost.sum(), currency, rough=True)} under rebuild."
        )
        cure = "Give rebuild_cost and rebuild_interval if less would keep it in service."
        yield Finding("built_again", text, cure, "lifetime", at, money=cost.sum(), severity=Severity.REMARK)


def _silted_up(b: Arrays, design: Design) -> Iterator[Finding]:
    """A lake is full, for its users, once the deposits leave it no live storage."""
    if b.stages.sediment is None:
        return
    size = np.minimum(design.capacity[:, RESERVOIR], b.top_storage)
    deposits = design.sediment_by_year(b).after
    full = (b.stages.sediment.lowest_storage(deposits, size) >= size * (1 - 1e-9)) & (deposits > 0)
    full &= (size > b.dead_storage * (1 + 1e-6)) | (deposits >= size * (1 - 1e-9))
    for n in np.flatnonzero(full[:-1].any(axis=0)):
        year, at = int(full[:, n].argmax()) + 1, Place((b.nodes[n],))
        text = (
            f"The reservoir at {at} is full of sediment by the end of year {year}, before the horizon. It "
            "has no live storage from then on."
        )
        cure = "Check sediment_inflow, or allow a larger reservoir or one upstream."
        yield Finding("lake_full", text, cure, "sediment_inflow", at, (year, b.stages.schedule.horizon))
