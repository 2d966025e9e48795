"""A plan through time: when each work comes, and what each stage supplies."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.notes import firm_power_notes
from wrtoolkit.views.tables.supply import land, markets, yearly_min_flow_deficit
from wrtoolkit.views.wording import WORK_NAMES, money_unit, significant

#: What stands for the stage in a result that has none.
FINISHED = "Finished system"


class WorkHistory(NamedTuple):
    """One work that stands or is built. ``additions`` are its years of service, each with the size added.

    A work may be paid for at no size, as the weir that a plant needs is. That is an addition of 0.
    """

    node: int
    work: str
    existing: float
    additions: list[tuple[float, float]]
    spending_years: list[int]


def spending(frame: Frame) -> np.ndarray | None:
    """What construction spends by project year, node and work. None for a result that does not say."""
    if "construction_cash_flow" not in frame:
        return None
    return np.abs(np.nan_to_num(frame["construction_cash_flow"]))


def histories(frame: Frame) -> list[WorkHistory]:
    """Existing works, then the others in their order of service. A year that is not known is NaN."""
    final, existing, spent = frame.final_capacity, frame.existing_capacity, spending(frame)
    first, begun = (
        frame[name] if name in frame else np.full(final.shape, np.nan)
        for name in ("service_year", "construction_year")
    )
    stages = [(each.stage, each.capacity) for each in frame.each_stage() if each.stage]
    years, cost = np.array(frame.labels("project_year")), frame["construction_cost"]
    found = []
    for node in frame.river.order:
        for k in np.flatnonzero((final[node] > 0) | (cost[node] > NEGLIGIBLE)):
            additions: list[tuple[float, float]] = []
            size, serves = existing[node, k], float(first[node, k])
            opening = next((sizes[node, k] for year, sizes in stages if year == serves), final[node, k])
            if cost[node, k] > NEGLIGIBLE and opening - size <= NEGLIGIBLE:
                additions.append((serves, 0.0))
            for year, now in [
                *((year, sizes[node, k]) for year, sizes in stages),
                (serves, final[node, k]),
            ]:
                if now - size > max(NEGLIGIBLE, 1e-9 * now):
                    additions.append((float(year) if additions else serves, float(now - size)))
                    size = now
            if spent is not None:
                paid = years[spent[:, node, k] > 0.005].tolist()
            else:
                known = np.isfinite(begun[node, k]) and cost[node, k] > 0
                paid = list(range(int(begun[node, k]), int(first[node, k]))) if known else []
            found.append(WorkHistory(node, list(WORKS)[k], float(existing[node, k]), additions, paid))
    return sorted(found, key=lambda each: np.nan_to_num(each.additions[0][0], nan=1) if each.additions else 0)


def schedule_table(frame: Frame) -> pd.DataFrame:
    """A row for each work that stands or is built."""
    cost = f"Construction ({money_unit(frame.attrs)})"
    rows = [
        (
            *(frame.labels("node")[node], work, WORKS[work], existing),
            added := float(sum(size for _, size in additions)),
            existing + added,
            float(paid[0]) if paid else np.nan,
            additions[0][0] if additions else 1.0,
            ", ".join(f"{significant(size)} in year {year:g}" for year, size in additions[1:]),
            frame["construction_cost"][node, list(WORKS).index(work)],
        )
        for node, work, existing, additions, paid in histories(frame)
    ]
    columns = [
        "Unit",
        "Existing",
        "Added",
        "Total",
        "Spending from (year)",
        "In service from (year)",
        "Enlarged by",
        cost,
    ]
    table = pd.DataFrame(rows, columns=["node", "work", *columns]).set_index(["node", "work"])
    return table if any(table["Enlarged by"]) else table.drop(columns="Enlarged by")


def several_markets(frame: Frame) -> list[str]:
    """The markets' names, if there is more than one. One of them may drive the timing, so each is shown."""
    named = markets(frame)[:-1]
    return named if len(named) > 1 else []


def market_titles(market: str) -> tuple[str, str]:
    return f"Sales to {market} (GWh/year)", f"Demand of {market} (GWh/year)"


def stage_figures(frame: Frame) -> dict[str, float]:
    """Works, supply and demand of the whole basin in the frame's stage, for a mean year."""

    def yearly(name: str, *more: str) -> float:
        values = frame.steps(name, *more)
        return float(frame.totals(values.sum(-1) if more else values).sum())

    def volume(name: str) -> float:
        return float(frame.totals(frame.steps(name) * frame.days * HM3_PER_DAY).sum())

    def number(name: str) -> float:
        return frame.number(name) if name in frame else 0.0

    built, (harvested, fallow) = frame.capacity.sum(0), land(frame)
    by_market = {}
    for k, market in enumerate(several_markets(frame)):
        for title, name in zip(market_titles(market), ("market_sales", "market_limit"), strict=True):
            by_market[title] = float(frame.totals(frame.steps(name, "market")[..., k]).sum())
    return {
        f"{WORK_NAMES['reservoir']} (hm3)": built[RESERVOIR],
        f"{WORK_NAMES['hydropower']} (MW)": built[HYDROPOWER],
        f"{WORK_NAMES['irrigation']} (ha)": built[IRRIGATION],
        "Energy (GWh/year)": yearly("energy"),
        "Thermal energy (GWh/year)": yearly("thermal_energy"),
        "Energy demand (GWh/year)": yearly("energy_demanded"),
        "Market sales (GWh/year)": yearly("market_sales", "market"),
        "Market demand (GWh/year)": yearly("market_limit", "market"),
        **by_market,
        "Pumping (GWh/year)": yearly("pumping_energy"),
        "Firm power (MW)": float(frame["firm_power"].sum()),
        "System firm power (MW)": number("system_firm_power"),
        "Thermal power (MW)": number("thermal_power"),
        "Firm-power demand (MW)": number("firm_power_demanded"),
        "Water supply (hm3/year)": volume("urban_flow"),
        "Water demand (hm3/year)": volume("urban_flow") + volume("shortage"),
        "Minimum-flow deficit (hm3/year)": float(yearly_min_flow_deficit(frame).sum()),
        "Harvested land (ha)": float(frame.weights @ harvested.sum((1, 3)).mean(1)),
        "Fallow land (ha)": float(frame.weights @ fallow.sum((1, 3)).mean(1)),
    }


def stage_table(frame: Frame) -> pd.DataFrame:
    """A column for each stage, and a row for each figure that is not always zero."""
    table = pd.DataFrame({each.stage or FINISHED: stage_figures(each) for each in frame.each_stage()})
    used = table[np.isfinite(table).all(axis=1) & (table.abs() > NEGLIGIBLE).any(axis=1)]
    return readable(used.rename_axis(columns="stage") + 0.0, *firm_power_notes(frame))
