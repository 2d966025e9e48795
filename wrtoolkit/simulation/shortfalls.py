"""What a simulation failed to do, and above all what its NPV does not pay for."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.basin.inputs import IRRIGATION, RESERVOIR
from wrtoolkit.basin.wording import figure, money
from wrtoolkit.results.accounts import Flows
from wrtoolkit.results.stakes import matters
from wrtoolkit.simulation.totals import ROUNDING, Operation, net_drawdown
from wrtoolkit.simulation.works import Works

#: Each requirement that may have no price: what its failure is called, and its unit.
FAILURES = {
    "withdrawal": ("urban shortage that has no shortage_cost", "hm3/year"),
    "min_flow": ("flow below min_flow", "hm3/year"),
    "min_annual_outflow": ("outflow below min_annual_outflow", "hm3/year"),
    "irrigated land": ("land left dry whose crop has no price", "ha"),
    "min_storage": ("storage below min_storage", "hm3"),
    "final_storage": ("storage short of final_storage", "hm3"),
    "filling": ("a first filling that the river did not supply", "hm3/year"),
    "the water for losses": ("losses that found no water to take", "hm3/year"),
    "energy_demand": ("energy_demand not met", "GWh/year"),
    "firm_power_demand": ("firm_power_demand not met", "MW"),
}

#: Stored water that supplies may rest on is worth a warning from this share of what leaves its lake.
_SHARE_OF_OUTFLOW = 0.01

_NAMED_NODES = 4


def failures(b: Arrays, works: Works, operation: Operation, firm: Flows) -> Flows:
    """By node, the amount of each of ``FAILURES`` that occurred. The system's demands have just one."""
    chance, found = b["probability"], {}
    for name, lack in operation.unpriced().items():
        found[name] = lack.max(axis=(0, 2)) if name == "min_storage" else chance @ lack.mean(axis=-1)
    to_gain = (b.final_storage > b["initial_storage"]) & works.built[:, RESERVOIR]
    if to_gain.any():
        short = np.where(to_gain, b.final_storage - operation["closing"][..., -1], 0.0)
        found["final_storage"] = chance @ (short * (short > ROUNDING * works.capacity[:, RESERVOIR]))
    found["firm_power_demand"] = np.atleast_1d(firm.get("unmet_firm_power_demand", 0.0))
    return {name: found[name] for name in FAILURES if np.any(found.get(name))}


def yearly_shortfalls(b: Arrays, works: Works, operation: Operation) -> Flows:
    """The variables in which a simulation says what it lacked."""
    chance = b["probability"]

    def mean(name: Any) -> np.ndarray:
        return np.asarray(chance @ operation[name].mean(axis=-1))

    cropped = works.capacity[:, IRRIGATION] * b["crop_share"].sum(axis=-1)
    dry = operation["fallow_area"].sum(axis=-1).mean(axis=-1)
    return {
        "unpriced_shortage": mean(("unpriced", "withdrawal")),
        "harvest_share": 1 - dry / np.where(cropped > 0, cropped, 1),
        "min_flow_deficit": mean("min_flow_deficit"),
        "borrowed_storage": chance @ net_drawdown(operation, works.built),
        "unmet_energy_demand": mean(("unpriced", "energy_demand"))[0],
    }


def unpriced_failure(b: Arrays, failed: Flows, when: str, years: tuple[int, int]) -> Iterator[Finding]:
    """One sentence for them all. Its place and amount are those of the first."""
    said = [
        f"{FAILURES[name][0]} ({_measure(name)}): {_places(b, name, lack)}" for name, lack in failed.items()
    ]
    for name, lack in list(failed.items())[:1]:
        yield Finding(
            "unpriced_failure",
            f"The NPV is not charged{when} for {'; '.join(said)}.",
            variable=name,
            place=Place() if name.endswith("_demand") else _worst_first(b, lack),
            years=years,
            amount=float(lack.max()),
            unit=FAILURES[name][1],
            severity=Severity.SERIOUS,
        )


class Drawdown(NamedTuple):
    """By node, in a mean year: the hm3 by which a run ends lower than it began, the hm3 that leave the node,
    and what its energy earns.
    """

    volume: np.ndarray
    leaving: np.ndarray
    income: np.ndarray

    @classmethod
    def of(cls, b: Arrays, works: Works, operation: Operation) -> "Drawdown":
        chance = b["probability"]
        volume = chance @ net_drawdown(operation, works.built)
        earned = [money for term, money in operation.takings().money.items() if term.account == "energy"]
        return cls(
            np.where(volume > ROUNDING * works.capacity[:, RESERVOIR], volume, 0.0),
            chance @ operation["leaving"].mean(axis=-1),
            chance @ sum(earned, np.zeros(b.shape[:2])),
        )


def unpaid_drawdown(
    b: Arrays,
    works: Works,
    drawdown: Drawdown,
    values: dict[str, Any],
    factors: np.ndarray,
    water_value: np.ndarray,
    when: str,
) -> Iterator[Finding]:
    """A run that ends lower than it began has earned from stored water, and nobody pays for that.

    ``factors`` discounts, by project year, a mean year's drawdown. ``water_value`` is the plan's, by node and
    for one hm3 in one year. The water is worth at least the mean that the plants below earn from theirs.
    """
    drawn, leaving, years = drawdown.volume, drawdown.leaving, len(b.years)
    if not drawn.any():
        return
    # What final_storage allows, the first run really has. Only its repeats do not.
    allowed = np.minimum(np.fmax(b["initial_storage"] - b.final_storage, 0) / years, drawn)
    repeats = factors[years + 1 :].sum()
    per_hm3 = drawdown.income / np.maximum(leaving, 1e-9)
    needed = (
        b["withdrawal"][0].any(axis=(1, 2)) | b["min_flow"][0].any(axis=1) | (b["min_annual_outflow"][0] > 0)
    )
    needed |= (works.capacity[:, IRRIGATION] > 0) | (b["firm_power_price"][0] > 0) | works.options.least_cost
    for n, below in reversed(list(enumerate(b.downstream.tolist()))):
        if below >= 0:
            per_hm3[n] += per_hm3[below]
            needed[n] |= needed[below]
    worth = np.maximum(per_hm3, water_value) * ((drawn - allowed) * factors.sum() + allowed * repeats)
    priced = matters(worth.sum(), values)
    relied_on = needed & (drawn - allowed * (repeats == 0) > _SHARE_OF_OUTFLOW * leaving)
    drawn = drawn * (relied_on | (priced & (worth > 0)))
    if drawn.any():
        text = (
            f"The NPV is not charged{when} for storage used up and not put back (hm3 a year): "
            f"{_places(b, 'storage', drawn)}."
        )
        if priced:
            about = money(worth.sum(), str(b.table.attrs.get("currency", "")), rough=True)
            text += f" That is worth about {about}."
        yield Finding(
            "net_drawdown",
            text,
            place=_worst_first(b, drawn),
            amount=float(drawn.max()),
            unit="hm3/year",
            money=float(worth.sum()) if priced else None,
            severity=Severity.SERIOUS,
        )


def _measure(name: str) -> str:
    return FAILURES[name][1].replace("/year", " a year") + " at worst" * (name == "min_storage")


def _worst_first(b: Arrays, amounts: np.ndarray) -> Place:
    return Place(tuple(b.nodes[n] for n in np.argsort(-amounts, kind="stable") if amounts[n] > 0))


def _places(b: Arrays, name: str, amounts: np.ndarray) -> str:
    if name.endswith("_demand"):
        return figure(amounts.max())
    nodes = [n for n in np.argsort(-amounts, kind="stable") if amounts[n] > 0]
    named = ", ".join(f"{figure(amounts[n])} at node {b.nodes[n]!r}" for n in nodes[:_NAMED_NODES])
    return named + (f" and less at {len(nodes) - _NAMED_NODES} more" if len(nodes) > _NAMED_NODES else "")
