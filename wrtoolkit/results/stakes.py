"""The money at stake in a finding, and the findings that lie in a result's money."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.basin.wording import amount, listed, money
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.system import physics

#: A sum matters from this share of the NPV, or of what is invested.
_MATTERS = 0.01


def matters(stake: float, values: dict[str, Any]) -> bool:
    """The NPV includes what existing works earn, so a plan is also measured by its construction cost."""
    invested = -values["present_value"][..., ACCOUNTS.index("construction")].sum()
    return bool(stake > _MATTERS * min(abs(values["npv"]), invested or np.inf))


def stage_discounts(b: Arrays) -> np.ndarray:
    """By (stage, project year): the discount factor in the years for which each stage of a result stands."""
    years = np.arange(int(b["horizon"]) + 1)
    within = (years >= b.stages.first_years[:, None]) & (years <= b.stages.last_years[:, None])
    return np.asarray(b.stages.joined(np.logical_or, within) / (1 + b["discount_rate"]) ** years)


def firm_power_paid_twice(b: Arrays, values: dict[str, Any]) -> Iterator[Finding]:
    """Where each plant's firm power has a price and the system's has too. The lesser payment is at stake."""
    if b.stages.options.least_cost or not values["system_firm_power_sought"].any():
        return
    firm, system = values["firm_power"], values["system_firm_power"]
    own_price, system_price = (
        b[name][b.stages.shown] for name in ("firm_power_price", "system_firm_power_price")
    )
    paid = firm * (own_price > 0) * (system_price > 0)[:, None]
    twice = np.minimum(paid.sum(axis=1), system)
    if not twice.max() > 1e-4:
        return
    yearly = np.minimum((paid * own_price).sum(axis=1), twice * system_price)
    stake = float(yearly @ stage_discounts(b).sum(axis=1))
    at, most = Place.where(b.nodes, paid.any(axis=0)), float(twice.max())
    text = (
        f"firm_power_price and system_firm_power_price both pay for the same {amount(most, 'MW')} at {at}. "
        "Unless both would really be paid, the NPV is too high by about "
        f"{money(stake, str(b.table.attrs.get('currency', '')), rough=True)}."
    )
    cure = "Keep the one price that a buyer would pay."
    yield Finding("firm_power_paid_twice", text, cure, "firm_power_price", at, None, most, "MW", stake)


def works_that_may_lose(b: Arrays, values: dict[str, Any]) -> Iterator[Finding]:
    """Why they are built, where the new works do not pay for themselves.

    Only an appraisal knows what they add to other works, or to the part of a work that stands already.
    """
    added = (values["added_capacity"] > 0) | (values["construction_cost"] > 0)
    present = values["present_value"]
    own = np.where(b.existing > 0, present[..., ACCOUNTS.index("construction")], present.sum(axis=-1))
    if not b.stages.options.least_cost and own[added].sum() < 0:
        yield from why_built(b, added)


def why_built(b: Arrays, added: np.ndarray) -> Iterator[Finding]:
    """Which of the ``added`` works, by (node, work), are built whether or not they pay, and why."""
    forced = added & ~b["optional"] & ((b["fixed_cost"] > 0) | (b["min_capacity"] > b.existing))
    if forced.any():
        at = Place.where(b.nodes, forced)
        text = f"optional is not set for {at}, so the plan builds {_them(forced)} even at a loss."
        cure = "Set optional to True to build only what pays."
        yield Finding("required_works", text, cure, "optional", at, severity=Severity.REMARK)
    supplying = added & ~forced & np.isin(np.arange(added.shape[1]), (RESERVOIR, CANAL))
    if supplying.any() and (needs := _unpriced_needs(b)):
        at = Place.where(b.nodes, supplying)
        text = (
            f"The river alone falls short of {listed(needs)}, which must be met at any cost, so the plan may "
            f"build {at} even at a loss. Meeting it earns nothing in the NPV."
        )
        cure = f"Give {listed(needs.values())} to weigh the works against going short."
        yield Finding("required_works", text, cure, next(iter(needs)), at, severity=Severity.REMARK)


def _them(works: np.ndarray) -> str:
    return "it" if works.sum() == 1 else "them"


def _unpriced_needs(b: Arrays) -> dict[str, str]:
    """The requirements that the river does not meet by itself and that have no price, each with its price."""
    lacking = physics.unregulated_shortfalls(b)
    unpriced = {
        ("withdrawal", "shortage_cost"): ((b["withdrawal"] > 0) & np.isnan(b["shortage_cost"])).any(axis=-1),
        ("min_flow", "min_flow_cost"): np.isnan(b["min_flow_cost"]),
        ("min_annual_outflow", "annual_outflow_cost"): np.isnan(b["annual_outflow_cost"])[:, None],
    }
    return {need: price for (need, price), free in unpriced.items() if (lacking[need] * free).any()}
