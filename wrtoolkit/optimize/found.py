"""How a method ended: its design, what is proven of it, and what the result must say of that."""

from dataclasses import dataclass, replace

import numpy as np

from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.wording import money
from wrtoolkit.optimize.problem import Point

#: A design is proven when a bound is within this share of its objective.
PROVEN_GAP = 1e-4

UNSETTLED = Finding(
    "unsettled_search",
    "The choice of works is not settled: adding, dropping, swapping or moving one may still gain.",
    "Hold that change through min_capacity, max_capacity or earliest_year, and solve again to see.",
    severity=Severity.SERIOUS,
)
UNPROVEN_FAILURE_YEARS = Finding(
    "failure_years",
    "The years in which firm_reliability lets firm power fail are not proven to be the best choice. The firm "
    "power shown can be delivered, but another choice may allow more, and so a higher NPV.",
    severity=Severity.REMARK,
)


@dataclass(frozen=True)
class Found:
    point: Point
    status: str
    #: No design of the basin has a greater objective, even with some of its options taken away.
    bound: float = np.nan
    findings: tuple[Finding, ...] = ()
    interrupted: bool = False

    def after(self, first: "Found") -> "Found":
        """This solve only sized the works that ``first`` chose, so it can prove nothing of that choice."""
        status = self.status
        if status in ("optimal", "locally_optimal"):
            short = not is_proven(first.bound, self.point.objective)
            status = "locally_optimal" if first.status == "optimal" and short else first.status
        kinds = {finding.kind for finding in first.findings}
        findings = (*first.findings, *(finding for finding in self.findings if finding.kind not in kinds))
        return replace(self, status=status, bound=first.bound, findings=findings)


def is_proven(bound: float, objective: float, rounding: float = 0.0) -> bool:
    return bool(bound - objective <= PROVEN_GAP * max(abs(bound), abs(objective)) + rounding)


def unpriced_cost(forgone: float, currency: str, *, steered: bool) -> Finding:
    """What it costs to keep the unpriced requirements of the construction phase."""
    amount = money(forgone, currency)
    cure = "Give them a price, such as shortage_cost or min_flow_cost, to weigh them against money."
    if steered:
        text = (
            "Requirements that have no price steered the choice of works. A plan that is finished later "
            f"would be worth up to {amount} more, but would leave them unmet for longer."
        )
        return Finding("steered_by_requirements", text, cure, money=forgone)
    text = (
        f"The bound is {amount} higher because it ignores the requirements that have no price before the "
        "system is finished. This plan meets them as far as it can."
    )
    return Finding("bound_ignores_requirements", text, cure, money=forgone, severity=Severity.REMARK)
