"""Figures drawn from a result, which tables, charts and the explorer share."""

from collections import defaultdict
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.results.variables import ACCOUNTS, SUPPLIES
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.supply import supply_name

CONSTRUCTION = "Construction cost"
#: The headline of each kind of work's total size.
SIZES = {HYDROPOWER: "Installed power", RESERVOIR: "Reservoir capacity", IRRIGATION: "Irrigated land"}


class Headline(NamedTuple):
    """One figure for the whole basin. ``unit`` is ``"money"`` for a sum in the basin's currency."""

    name: str
    value: float
    unit: str


def headlines(frame: Frame) -> list[Headline]:
    """The objective first. Firm power is among them only as far as it was sought."""
    npv, built = frame.number("npv"), frame.capacity.sum(0)
    objective = _objective(frame, expected=len(frame.traces) > 1)
    sought = firm_power_sought(frame)
    firm = [Headline("Firm power", float(frame["firm_power"][sought].sum()), "MW")] if sought.any() else []
    if system_firm_power_sought(frame) and (len(plants(frame)) > 1 or not firm):
        firm.append(Headline("System firm power", frame.number("system_firm_power"), "MW"))
    return [
        Headline(objective, -npv if frame.least_cost else npv, "money"),
        Headline(CONSTRUCTION, float(frame["construction_cost"].sum()), "money"),
        Headline("Energy", float(frame.weights @ frame.yearly_energy.sum(axis=1).mean(axis=1)), "GWh/year"),
        *firm,
        *(Headline(name, float(built[work]), list(WORKS.values())[work]) for work, name in SIZES.items()),
    ]


def expected_headlines(frame: Frame) -> list[Headline]:
    """The headlines of the whole plan: with futures, each is the mean over them."""
    if len(frame.futures) < 2:
        return headlines(frame)
    means: dict[tuple[str, str], float] = defaultdict(float)
    for weight, each in zip(frame.future_weights, frame.each_future(), strict=True):
        for name, value, unit in headlines(each):
            means[name, unit] += weight * value
    objective, *others = (Headline(name, value, unit) for (name, unit), value in means.items())
    return [objective._replace(name=_objective(frame, expected=True)), *others]


def _objective(frame: Frame, *, expected: bool) -> str:
    return f"{'expected ' * expected}{'total cost' if frame.least_cost else 'net present value'}".capitalize()


def plants(frame: Frame) -> list[int]:
    """The nodes with a plant, from the sources down."""
    return [node for node in frame.river.order if frame.capacity[node, HYDROPOWER] > 0]


def firm_power_sought(frame: Frame) -> np.ndarray:
    """By node. A result of format 1 does not say, but its accounts show whether firm power was paid."""
    if "firm_power_sought" in frame:
        return frame["firm_power_sought"] > 0
    return frame.least_cost | (frame["present_value"][:, HYDROPOWER, ACCOUNTS.index("firm_power")] > 0)


def system_firm_power_sought(frame: Frame) -> bool:
    return frame.number("system_firm_power_sought") > 0


def mean_output(frame: Frame) -> np.ndarray:
    """Each node's mean power, in MW."""
    return 1000 * frame.totals(frame["energy"]) / (24 * frame.totals(frame.days))


def mean_head(frame: Frame) -> np.ndarray:
    """Each plant's net head, weighted by the water that is turbined. NaN where none is."""
    turbined = frame.means(frame["turbine_flow"])
    lifted = frame.means(frame["turbine_flow"] * np.nan_to_num(frame["net_head"]))
    return lifted / np.where(turbined, turbined, np.nan)


def present_values(frame: Frame, node: Any = None) -> dict[str, np.ndarray]:
    """Each account of a node or of the basin: by work, or as one sum for shortage and thermal supply."""
    nodes = slice(None) if node is None else [frame.position(node)]
    values = dict(zip(ACCOUNTS, frame["present_value"][nodes].sum(0).T, strict=True))
    values["shortage"] = np.asarray(frame["shortage_present_value"][nodes].sum())
    values["thermal"] = np.asarray(frame["thermal_present_value"] if node is None else 0.0)
    return values


def supplies(frame: Frame) -> list[tuple[int, int, str]]:
    """Each supply that has a target: its node's position, its own position and its name."""
    held = np.isfinite(frame["reliability"])
    return [(node, k, name) for node in frame.river.order for k, name in enumerate(SUPPLIES) if held[node, k]]


def plan_figures(frame: Frame) -> list[tuple[str, str, str, float, float]]:
    """A simulation's measures: name, subject, unit, the figure planned and the figure reached."""
    rows = [("Net present value", "Whole basin", "money", frame.number("planned_npv"), frame.number("npv"))]
    if len(frame.futures) > 1:
        means = [frame.expected(methodcaller("number", name)) for name in ("planned_npv", "npv")]
        rows = [
            ("Net present value", "All futures", "money", means[0], means[1]),
            ("Net present value", "This future", *rows[0][2:]),
        ]
    planned, reached = frame["planned_firm_power"], frame["firm_power"]
    rows += [("Firm power", frame.names[node], "MW", planned[node], reached[node]) for node in plants(frame)]
    if system_firm_power_sought(frame) and "planned_system_firm_power" in frame:
        both = frame.number("planned_system_firm_power"), frame.number("system_firm_power")
        rows.append(("Firm power", "All plants together", "MW", *both))
    # Rules may promise more or less than the plan did, and the reliability below is that of the promise.
    promised = frame["promised_firm_power"]
    rows += [
        ("Firm power as the rules promise it", frame.names[node], "MW", promised[node], reached[node])
        for node in plants(frame)
        if abs(promised[node] - planned[node]) > NEGLIGIBLE
    ]
    planned, reached = frame["planned_reliability"], frame["reliability"]
    return rows + [
        (
            "Reliability",
            f"{frame.names[node]}: {supply_name(frame, node, name)}",
            "share",
            planned[node, k],
            reached[node, k],
        )
        for node, k, name in supplies(frame)
    ]
