"""The measures of an appraisal, on plain arrays. Each gives a value, and why it has none or a remark."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from wrtoolkit.results.outcome import Outcome
from wrtoolkit.results.variables import ACCOUNTS

#: A result's accounts, then the two that belong to no work.
ALL_ACCOUNTS = (*ACCOUNTS, "shortage", "thermal")
COSTS = [ALL_ACCOUNTS.index(name) for name in ("construction", "maintenance", "rebuild")]
CONSTRUCTION, RESIDUAL = ALL_ACCOUNTS.index("construction"), ALL_ACCOUNTS.index("residual")

Measure = tuple[float, str]

#: Two solves of one system agree to this share of the money that changes hands, and at worst to the second.
_ROUNDING, _SAME_SYSTEM = 1e-7, 1e-3
#: Values of ln(1 + rate) between which a rate of return is looked for: -99 % to 10,000 %, densest near 0.
_FORCES = 0.05 * np.sinh(np.linspace(-1, 1, 800) * np.arcsinh(np.log(100) / 0.05))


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


def gain_and_irr(plan: Outcome, baseline: Outcome) -> tuple[float, float, str]:
    """The two figures that a live view needs, and why there is no rate of return, if there is none."""
    difference = Difference.between(plan.values, baseline.values)
    return difference.gain, *internal_rate(difference.net)


def internal_rate(net: np.ndarray) -> Measure:
    """The one rate at which a yearly cash flow is worth nothing."""
    years = np.flatnonzero(net)
    flows = net[years]
    if not (flows < 0).any():
        return np.nan, "No year costs more than it brings, so there is no outlay to earn a return on."
    if not (flows > 0).any():
        return np.nan, "No year brings more than it costs, so the outlay is never returned at any rate."

    def worth(force: np.ndarray | float) -> np.ndarray:
        exponents = -np.multiply.outer(force, years)  # scaled, since only the sign matters
        return np.asarray(np.exp(exponents - exponents.max(axis=-1, keepdims=True)) @ flows)

    # With one change of sign there is one root (Descartes), so the ends of the range bracket it.
    forces = _FORCES if np.count_nonzero(np.diff(flows > 0)) > 1 else _FORCES[[0, -1]]
    pays = worth(forces) > 0
    rates = [np.expm1(brentq(worth, forces[k], forces[k + 1])) for k in np.flatnonzero(np.diff(pays))]
    if not rates:
        return np.nan, f"The gain is {'above' if pays[0] else 'below'} zero at every rate."
    listed = " and ".join(f"{100 * rate:.1f} %" for rate in rates)
    if len(rates) > 1:
        return np.nan, f"The rate of return is not unique: the gain is zero at {listed}. Go by the gain."
    if not pays[0]:
        return np.nan, f"The returns come before the costs, so the plan pays only at rates above {listed}."
    return float(rates[0]), ""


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


def levelized_cost(cost: float, energy: float, all_energy: float) -> Measure:
    """From present values: of money, of the energy added in GWh, and of all the plan's energy."""
    if not energy > 1e-5 * all_energy:
        return np.nan, "The plan adds no energy."
    return cost / (1e3 * energy), ""
