"""What could go wrong with a plan whose design is held. The figures are gains over building nothing."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.measures import ALL_ACCOUNTS, Difference, Measure
from wrtoolkit.studies.decisions.revaluation import Revaluation
from wrtoolkit.studies.evaluation import weighs_the_worst
from wrtoolkit.studies.held_design import Repriced
from wrtoolkit.studies.roots import NoValue, RootFinder
from wrtoolkit.studies.sweep.axes import COST_TERMS
from wrtoolkit.system.calendar import discount
from wrtoolkit.system.cash import INCOMES, OPERATING_TERMS, WORKS_TERMS


class Factor(NamedTuple):
    """Inputs that move together, the accounts through which alone they act, and the scales to search."""

    inputs: tuple[str, ...]
    accounts: tuple[str, ...] = ()
    least: float = 0.0
    most: float = 10.0


def _prices_of(*accounts: str) -> Factor:
    terms = [term for term in (*WORKS_TERMS, *OPERATING_TERMS) if term.account in accounts]
    return Factor(tuple(dict.fromkeys(name for term in terms for name in term.prices)), accounts)


CAPITAL, RATE = "Construction cost", "Discount rate"
FACTORS = {
    CAPITAL: Factor(COST_TERMS, ("construction",), most=100.0),
    "Running costs": _prices_of("maintenance", "rebuild"),
    "Energy price": _prices_of("energy"),
    "Firm-power price": _prices_of("firm_power"),
    "Irrigation benefit": _prices_of("irrigation"),
    "Cost of shortage": _prices_of("shortage"),
    "Cost of thermal supply": _prices_of("thermal"),
    RATE: Factor(("discount_rate", "work_discount_rate")),
    "Inflow": Factor(("inflow",), least=0.25, most=4.0),
    "Power demand": Factor(("market_demand", "energy_demand", "firm_power_demand"), most=4.0),
    "Water demand": Factor(("withdrawal",), most=4.0),
}
#: What is paid for having a work, however it is operated.
_OF_WORKS = {
    *COST_TERMS,
    *(name for term in WORKS_TERMS if term.account not in INCOMES for name in term.prices),
}

#: Shares of overrun and years of delay.
SETBACKS = ((0.2, 0), (0.5, 0), (0.0, 2), (0.0, 4), (0.2, 2))
#: The accounts that a delay leaves where they are.
_CAPITAL = [ALL_ACCOUNTS.index(name) for name in ("construction", "rebuild", "residual")]

#: A switching value is found to this much of the input, and the scale at which a plan fails to this much.
_PRECISION, _REACH = 0.005, 0.05


class _Gain(NamedTuple):
    """Where there is no ``value``, ``failure`` is ``plan``, ``baseline``, ``solver`` or ``range``."""

    value: float
    reason: str = ""
    failure: str = ""


def stress(case: Case, *, change: float = 0.2, **running: Any) -> xr.Dataset:
    """The gain with each factor moved by ``change``, and the scale at which it is zero.

    It is laid out as ``wr.sensitivity`` gives it, with the gain as ``npv``. The baseline moves with the plan.
    Where there is no gain to count, it is the plan's own NPV that moves, and nothing switches.
    """
    sides, tasks = (1 - change, 1 + change), _factors_of(case)
    held = [case.held_plan, case.held_baseline] if case.gains else [case.held_plan]
    stressor = _Stressor(case.basin, held, case.revaluation, sides, own_rates=case.own_rates)
    rows = map_tasks(stressor, tasks.items(), unit="risk factor", **running)

    def at_sides(field: str, kind: type) -> xr.Variable:
        values = [getattr(end, field) for ends, _ in rows for end in ends]
        return xr.Variable(("input", "side"), np.array(values, dtype=kind).reshape(-1, 2))

    measure = "Gain over building nothing" if case.gains else "Net present value"
    return xr.Dataset(
        {
            "base_npv": case.revaluation.difference.gain,
            "value": (("input", "side"), np.tile(sides, (len(rows), 1))),
            "npv": at_sides("value", float),
            "reason": at_sides("reason", str),
            "failure": at_sides("failure", str),
            "switching_value": ("input", np.array([scale for _, (scale, _) in rows], dtype=float)),
            "switching_reason": ("input", np.array([why for _, (_, why) in rows], dtype=str)),
        },
        {"input": [f"{name}_scale" for name in tasks], "side": ["low", "high"]},
        {"kind": "sensitivity", "design": "held", "measure": measure}
        | {"currency": case.result.attrs.get("currency", ""), "format_version": FORMAT_VERSION},
    )


def _factors_of(case: Case) -> dict[str, list[str]]:
    """The factors that bear on this plan, each with those of its inputs that the basin has."""
    used = Difference.of(case.plan).present != 0
    if case.gains is not None and case.base is not None:
        used |= Difference.of(case.base).present != 0
    least_cost = case.options["objective"] == "least_cost"
    ignored = {"market_demand"} if least_cost else {"energy_demand", "firm_power_demand"}
    inputs = {
        name: [key for key in factor.inputs if key not in ignored and case.basin[key].fillna(0).any()]
        for name, factor in FACTORS.items()
        if not factor.accounts or any(used[ALL_ACCOUNTS.index(account)] for account in factor.accounts)
    }
    return {name: keys for name, keys in inputs.items() if keys}


class _Stressor:
    """Keeps the models of the plan and of any baseline, which are ``held``, from one factor to the next."""

    def __init__(
        self,
        basin: xr.Dataset,
        held: list[Repriced],
        revaluation: Revaluation,
        sides: tuple[float, float],
        *,
        own_rates: bool,
    ) -> None:
        self._basin, self._held, self._revaluation, self._sides = basin, held, revaluation, sides
        self._base = revaluation.difference.gain
        #: Whether it is the NPV itself that operation makes greatest.
        self._risk_neutral = not weighs_the_worst(basin)
        self._own_rates = own_rates

    def __call__(self, task: tuple[str, list[str]]) -> tuple[list[_Gain], Measure]:
        name, inputs = task
        known, npvs = {1.0: _Gain(self._base)}, {1.0: [design.npv for design in self._held]}

        def gain(scale: float) -> float:
            if scale not in known:
                known[scale] = self._without_solving(name, inputs, scale) or self._solved(inputs, scale, npvs)
            return known[scale].value

        for side in self._sides:
            gain(side)
        ends = [known[side] for side in self._sides]
        if name == RATE or not self._held[1:]:
            return ends, (np.nan, "")
        limits = FACTORS[name].least, FACTORS[name].most
        # The side that moves the gain towards zero, or on which the plan fails. If neither does, either may.
        left = np.nan_to_num([end.value * np.sign(self._base) for end in ends], nan=-np.inf)
        tried = [int(left.argmin())] if left.min() < (1 - _PRECISION / 10) * abs(self._base) else [0, 1]
        found = [
            _switching(gain, known, self._sides[k], limits[k])
            for k in tried
            if not (FACTORS[name].accounts and self._keeps_its_sign(inputs, npvs, self._sides[k], limits[k]))
        ]
        if switches := [(abs(scale - 1), scale) for scale, _ in found if scale == scale]:
            return ends, (min(switches)[1], "")
        if notes := [why for _, why in found if why]:
            return ends, (np.nan, " ".join(notes))
        reach = " or ".join(changed_by(limits[k]) for k in tried)
        return ends, (
            np.nan,
            f"The gain stays {'above' if self._base > 0 else 'below'} zero even at {reach}.",
        )

    def _without_solving(self, name: str, inputs: list[str], scale: float) -> _Gain | None:
        """A held design is operated alike whatever its works cost, and at any one discount rate."""
        if _OF_WORKS.issuperset(inputs):
            return _Gain(self._revaluation.scaled(inputs, scale).gain)
        if name != RATE:
            return None
        if scale * max(float(self._basin[key].fillna(0).max()) for key in inputs) >= 1:
            return _Gain(np.nan, "the rate is 100 % or more", "range")
        if self._own_rates or not self._risk_neutral:
            return None
        return _Gain(self._revaluation.gain_at(scale * float(self._basin["discount_rate"])))

    def _changes(self, inputs: list[str], scale: float) -> dict[str, xr.Variable]:
        return {key: self._basin[key].variable * scale for key in inputs}

    def _solved(self, inputs: list[str], scale: float, npvs: dict[float, list[float]]) -> _Gain:
        changes = self._changes(inputs, scale)
        npv, plan = self._held[0].at(changes)
        if plan.outcome is None or plan.unpriced:
            return _Gain(np.nan, plan.reason, "solver" if plan.failed else "plan")
        nothing, baseline = self._held[1].at(changes) if self._held[1:] else (0.0, plan)
        if baseline.outcome is None:
            reason = f"with the existing works alone, {baseline.reason}"
            return _Gain(np.nan, reason, "solver" if baseline.failed else "baseline")
        npvs[scale] = [npv, nothing]
        return _Gain(npv - nothing)

    def _keeps_its_sign(
        self, inputs: list[str], npvs: dict[float, list[float]], side: float, limit: float
    ) -> bool:
        """Whether a price can be shown not to turn the gain, as far as ``limit``, by one solve or none.

        A design's NPV is convex in a price, so beyond two of its values it lies above the line through them.
        If that line for the better design is still above the worse one at the limit, it is so all the way.
        """
        if side not in npvs or not self._risk_neutral:
            return False
        better, worse = (0, 1) if self._base > 0 else (1, 0)
        now = np.array(npvs[1.0])
        least = now + (np.array(npvs[side]) - now) * (limit - 1) / (side - 1)
        if least[better] <= least[worse]:
            return False
        return bool(least[better] > self._held[worse].at(self._changes(inputs, limit))[0])


def changed_by(scale: float) -> str:
    """``+20 %``, with a true minus sign."""
    return f"{100 * (scale - 1):+,.0f} %".replace("-", "−")


def _switching(
    gain: Callable[[float], float], known: dict[float, _Gain], side: float, limit: float
) -> Measure:
    """From the basin's own value outward. NaN with no reason: the gain keeps its sign to the ``limit``."""
    if not (base := gain(1.0)):
        return 1.0, ""
    slope = np.nan_to_num((gain(side) - base) / (side - 1))
    small = _PRECISION * max(abs(slope), abs(base) / 10)
    finder = RootFinder(gain, precision=_PRECISION / 2, small=small, reach=_REACH)
    finder.values |= {scale: found.value for scale, found in known.items()}
    try:
        for root in finder.along(1.0, finder.heading(1.0, side, limit)):
            if root is not None:
                return root, ""
    except NoValue:
        pass
    reached = sorted((scale for scale in known if (scale - 1) * (limit - 1) > 0), key=lambda x: abs(x - 1))
    for scale in reached:
        if known[scale].failure:
            return np.nan, f"The plan fails first: at {changed_by(scale)}, {known[scale].reason}."
    return np.nan, "" if reached[
        -1
    ] == limit else f"The gain has not reached zero at {changed_by(reached[-1])}."


def set_back(case: Case, overrun: float, delay: int) -> tuple[float, Measure]:
    """The gain and the rate of return if construction costs more, or the works serve later than planned.

    In a delay the works are paid for and rebuilt as planned. All else that the plan changes comes that many
    years later, and what would then fall after the horizon is lost.
    """
    horizon = int(case.basin["horizon"])
    gain = _delayed_gain(case, case.revaluation.scaled(COST_TERMS, 1 + overrun), delay)
    rate = case.revaluation.rate_of_return(
        lambda money: _delayed(money, delay, horizon), COST_TERMS if overrun else (), 1 + overrun
    )
    return gain, rate


def longest_delay(case: Case) -> int | None:
    """The most years of delay after which the plan still pays. None if it does not pay on time."""
    delays, money = range(int(case.basin["horizon"]) + 1), case.revaluation.difference
    first = next((delay for delay in delays if _delayed_gain(case, money, delay) <= 0), len(delays))
    return first - 1 if first else None


def _delayed(money: Difference, delay: int, horizon: int) -> np.ndarray:
    capital = money.cash[:, _CAPITAL].sum(axis=1)
    later = np.zeros_like(capital)
    later[delay : horizon + 1] = (money.net - capital)[: max(horizon + 1 - delay, 0)]
    return np.asarray(capital + later)


def _delayed_gain(case: Case, money: Difference, delay: int) -> float:
    lost = _delayed(money, delay, int(case.basin["horizon"])) - money.net
    return float(money.gain + lost @ discount(np.array(case.rate), np.arange(len(lost))))
