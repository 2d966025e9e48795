"""The measures of an appraisal, on plain arrays. Each gives a value, and why it has none or a remark."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.wording import listed
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.studies.roots import RootFinder

#: A result's accounts, then the two that belong to no work.
ALL_ACCOUNTS = (*ACCOUNTS, "shortage", "thermal")
COSTS = [ALL_ACCOUNTS.index(name) for name in ("construction", "maintenance", "rebuild")]
CONSTRUCTION, RESIDUAL = ALL_ACCOUNTS.index("construction"), ALL_ACCOUNTS.index("residual")

WHOLE_BASIN, NO_REGION = "(whole basin)", "(no region)"

Measure = tuple[float, str]

#: Two solves of one system agree to this share of the money that changes hands, and at worst to the second.
_ROUNDING, _SAME_SYSTEM = 1e-7, 1e-3
#: Rates between which a rate of return is looked for: -99 % to 10,000 %, densest near 0.
_RATES = np.expm1(0.05 * np.sinh(np.linspace(-1, 1, 800) * np.arcsinh(np.log(100) / 0.05)))
#: Those that are always tried. The rest are tried where the cash flow at a usual rate has its roots.
_ALWAYS, _USUAL_RATE = np.linspace(0, len(_RATES) - 1, 9).astype(int), 0.08


@dataclass(frozen=True)
class Difference:
    """A plan's money less its baseline's."""

    gain: float
    cash: np.ndarray  # (project year, account of ALL_ACCOUNTS), undiscounted
    present: np.ndarray  # (account of ALL_ACCOUNTS,)

    @classmethod
    def of(cls, plan: Mapping[str, np.ndarray]) -> "Difference":
        """From no money at all."""
        return cls(float(plan["npv"]), _cash(plan), _present(plan))

    @classmethod
    def between(cls, plan: Mapping[str, np.ndarray], baseline: Mapping[str, np.ndarray]) -> "Difference":
        """Each holds a result's variables, in the order of their dimensions in ``OUTPUTS``."""
        ours, theirs = padded(_cash(plan), _cash(baseline))
        cash, gross = ours - theirs, np.abs(theirs).sum(axis=1, keepdims=True)
        # Until building starts both are one system. A solver's rounding there would make a false rate.
        before = ~np.logical_or.accumulate(cash[:, CONSTRUCTION, None] != 0)
        cash[np.abs(cash) <= np.where(before, _SAME_SYSTEM, _ROUNDING) * gross] = 0.0
        return cls(float(plan["npv"] - baseline["npv"]), cash, _present(plan) - _present(baseline))

    @property
    def net(self) -> np.ndarray:
        return np.asarray(self.cash.sum(axis=1))


def padded(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Arrays by project year, of one length. Spending may run past the horizon in one of them."""
    years = max(len(one), len(other))
    one, other = (np.concatenate([a, np.zeros((years - len(a), *a.shape[1:]))]) for a in (one, other))
    return one, other


def _cash(values: Mapping[str, np.ndarray]) -> np.ndarray:
    return np.column_stack([values[f"{name}cash_flow"] for name in ("", "shortage_", "thermal_")])


def _present(values: Mapping[str, np.ndarray]) -> np.ndarray:
    of_works = values["present_value"].sum(axis=(0, 1))
    return np.r_[of_works, values["shortage_present_value"].sum(), values["thermal_present_value"]]


def by_node(values: Mapping[str, np.ndarray]) -> np.ndarray:
    """The present value of all that is spent, earned and lost at each node."""
    return np.asarray(values["present_value"].sum(axis=(1, 2)) + values["shortage_present_value"])


def by_region(labels: np.ndarray, at_nodes: np.ndarray, thermal: float) -> dict[str, float]:
    """Money by node, added up by the nodes' ``labels``. Thermal supply belongs to no node or region."""
    sums: dict[str, float] = {}
    unnamed = NO_REGION if any(labels) else WHOLE_BASIN
    for label, amount in zip(labels.tolist(), at_nodes, strict=True):
        sums[label or unnamed] = sums.get(label or unnamed, 0.0) + amount
    if np.nan_to_num(thermal):
        sums[WHOLE_BASIN] = sums.get(WHOLE_BASIN, 0.0) + thermal
    return sums


def internal_rate(net: np.ndarray | Callable[[float], np.ndarray]) -> Measure:
    """The rate at which a yearly cash flow is worth nothing. The flow may be a function of that rate.

    Of several such rates, a single positive one is the rate of return, and the remark lists the others.
    """
    flows_at = net if callable(net) else lambda _: net

    usual = flows_at(_USUAL_RATE)
    turns = np.flatnonzero(np.diff(_worth(usual, 1 + _RATES) > 0))
    first, *stops = (1 + _RATES[np.unique(np.r_[_ALWAYS, turns, turns + 1])]).tolist()
    finder = RootFinder(lambda growth: float(_worth(flows_at(growth - 1), growth)), precision=1e-11)
    crossings = [
        (growth - 1, finder(stop) <= 0)
        for stop, growth in zip(stops, finder.along(first, stops), strict=True)
        if growth is not None
    ]
    if not crossings:
        return np.nan, _why_no_rate(flows_at(0.0))
    candidates = crossings if len(crossings) == 1 else [each for each in crossings if each[0] > 0]
    if len(candidates) != 1:
        rates = _percentages(rate for rate, _ in crossings)
        return np.nan, f"The rate of return is not unique: the gain is zero at {rates}. Go by the gain."
    rate, falls = candidates[0]
    if not falls:
        above = _percentages([rate])
        return np.nan, f"The returns come before the costs, so the plan pays only at rates above {above}."
    others = _percentages(other for other, _ in crossings if other != rate)
    return rate, others and f"The gain is also zero at {others}, which is no return."


def _worth(flows: np.ndarray, growth: np.ndarray | float) -> np.ndarray:
    """At rates of ``growth`` - 1. It is scaled, since only the sign matters."""
    years = np.flatnonzero(flows)
    exponents = -np.multiply.outer(np.log(growth), years)
    return np.asarray(
        np.exp(exponents - exponents.max(axis=-1, keepdims=True, initial=-np.inf)) @ flows[years]
    )


def _percentages(rates: Iterable[float]) -> str:
    return listed((f"{100 * rate:.1f} %" for rate in rates), None)


def _why_no_rate(flows: np.ndarray) -> str:
    if not (flows < 0).any():
        return "No year costs more than it brings, so there is no outlay to earn a return on."
    if not (flows > 0).any():
        return "No year brings more than it costs, so the outlay is never returned at any rate."
    return f"The gain is {'above' if flows.sum() > 0 else 'below'} zero at every rate."


def benefit_cost_ratio(present: np.ndarray) -> Measure:
    costs = -present[COSTS].sum()
    if not costs > _ROUNDING * np.abs(present).sum():
        return np.nan, "The plan adds no cost of construction, maintenance or rebuilding."
    return float((present.sum() + costs) / costs), ""


def payback_year(discounted: np.ndarray) -> Measure:
    """The year from which the running sum stays at or above zero. A later outlay can undo a payback."""
    owing = np.flatnonzero(np.cumsum(discounted) < -1e-9 * np.abs(discounted).sum())
    if not owing.size:
        return np.nan, "The plan is never behind building nothing, so there is nothing to pay back."
    if owing[-1] == len(discounted) - 1:
        return np.nan, "The plan does not pay back within the horizon."
    remark = ""
    if (gaps := np.flatnonzero(np.diff(owing) > 1)).size:
        remark = f"The plan first pays back in year {owing[gaps[0]] + 1}, and later spending undoes that."
    return float(owing[-1] + 1), remark
