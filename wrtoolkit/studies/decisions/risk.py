"""What could go wrong with a plan whose design is held. The figures are gains over building nothing."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.baseline import Changes, HeldDesign, Operated
from wrtoolkit.studies.decisions.measures import (
    ALL_ACCOUNTS,
    CONSTRUCTION,
    RESIDUAL,
    Difference,
    Measure,
    internal_rate,
)
from wrtoolkit.system.calendar import discount


class Factor(NamedTuple):
    """Inputs that move together, the accounts through which alone they act, and the scales to search."""

    inputs: tuple[str, ...]
    accounts: tuple[str, ...] = ()
    least: float = 0.0
    most: float = 10.0


CAPITAL, RATE = "Construction cost", "Discount rate"
FACTORS = {
    "Running costs": Factor(
        ("om_cost", "rebuild_cost", "energy_cost", "pumping_price"), ("maintenance", "rebuild")
    ),
    "Energy price": Factor(("energy_price", "market_price"), ("energy",)),
    "Firm-power price": Factor(("firm_power_price", "system_firm_power_price"), ("firm_power",)),
    "Irrigation benefit": Factor(("irrigation_benefit",), ("irrigation",)),
    "Cost of shortage": Factor(("shortage_cost", "min_flow_cost", "fallow_cost"), ("shortage",)),
    "Cost of thermal supply": Factor(("thermal_energy_cost", "thermal_power_cost"), ("thermal",)),
    RATE: Factor(("discount_rate", "work_discount_rate")),
    "Inflow": Factor(("inflow",), least=0.25, most=4.0),
    "Power demand": Factor(("market_demand", "energy_demand", "firm_power_demand"), most=4.0),
    "Urban demand": Factor(("withdrawal",), most=4.0),
}
#: Shares of overrun and years of delay.
SETBACKS = ((0.2, 0), (0.5, 0), (0.0, 2), (0.0, 4), (0.2, 2))

_CAPITAL = [CONSTRUCTION, RESIDUAL]
#: A switching value is found to this much of the input, or until the gain is this share of the plan's.
_PRECISION, _TRIES = 0.005, 8
#: Two operations of one design are the same if their NPVs agree to this share.
_SAME = 2e-5


def stress(case: Case, *, change: float = 0.2, **running: Any) -> xr.Dataset:
    """The gain with each factor moved by ``change``, and the scale at which it is zero.

    It is laid out as ``wr.sensitivity`` gives it, with the gain as ``npv``. The baseline moves with the plan.
    Where there is no gain to count, it is the plan's own NPV that moves, and nothing switches.
    """
    whole, sides = Difference.of(case.plan), (1 - change, 1 + change)
    money, used = case.gains or whole, whole.present != 0
    designs = [(case.design, whole.gain)]
    if case.gains is not None and case.base is not None:
        designs.append((case.standing, float(case.base["npv"])))
        used |= Difference.of(case.base).present != 0
    gain, capital = money.gain, money.present[_CAPITAL].sum()
    ignored = (
        {"market_demand"}
        if case.options["objective"] == "least_cost"
        else {"energy_demand", "firm_power_demand"}
    )
    inputs = {
        name: [key for key in factor.inputs if key not in ignored and case.basin[key].fillna(0).any()]
        for name, factor in FACTORS.items()
        if not factor.accounts or any(used[ALL_ACCOUNTS.index(account)] for account in factor.accounts)
    }
    tasks = [(name, keys) for name, keys in inputs.items() if keys]
    found = map_tasks(_Stressor(case, designs, sides), tasks, unit="risk factor", **running)
    rows = {name: row for (name, _), row in zip(tasks, found, strict=True)}
    if capital:
        # A held design is operated alike whatever it cost, so this needs no solve.
        def overrun(scale: float) -> Measure:
            return gain + (scale - 1) * capital, ""

        rows = {CAPITAL: _row(overrun, gain, sides, Factor((), most=100.0) if case.gains else None)} | rows
    ends, switches = (np.array([row[k] for row in rows.values()], dtype=object) for k in (0, 1))
    ends, switches = ends.reshape(-1, 2, 2), switches.reshape(-1, 2)
    measure = "Gain over building nothing" if case.gains else "Net present value"
    return xr.Dataset(
        {
            "base_npv": gain,
            "value": (("input", "side"), np.tile(sides, (len(rows), 1))),
            "npv": (("input", "side"), ends[..., 0].astype(float)),
            "reason": (("input", "side"), ends[..., 1].astype(str)),
            "switching_value": ("input", switches[:, 0].astype(float)),
            "switching_reason": ("input", switches[:, 1].astype(str)),
        },
        {"input": [f"{name}_scale" for name in rows], "side": ["low", "high"]},
        {"kind": "sensitivity", "design": "held", "measure": measure}
        | {"currency": case.result.attrs.get("currency", ""), "format_version": FORMAT_VERSION},
    )


class _Varied:
    """A design whose NPV is known, under other inputs."""

    def __init__(self, held: HeldDesign, npv: float) -> None:
        self._held, again = held, held.solve(nearby=True).npv
        # One ascent takes the place of a search only where it finds what the search found.
        self._nearby = bool(again >= npv - _SAME * abs(npv))
        again = again if self._nearby else held.solve().npv
        # A result that was cut short may be operated better now. That is no effect of the inputs.
        self._offset = float(np.nan_to_num(npv - again))

    def at(self, changes: Changes) -> tuple[float, Operated]:
        found = self._held.solve(changes, nearby=self._nearby)
        return found.npv + self._offset, found


class _Stressor:
    """Keeps the models of the plan and of any baseline from one factor to the next."""

    def __init__(
        self, case: Case, designs: list[tuple[xr.Dataset, float]], sides: tuple[float, float]
    ) -> None:
        self._basin, self._designs, self._options = case.basin, designs, case.options
        self._gain, self._sides = designs[0][1] - sum(npv for _, npv in designs[1:]), sides
        self._varied: list[_Varied] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_varied": []}

    def __call__(self, task: tuple[str, list[str]]) -> tuple[list[Measure], Measure]:
        name, inputs = task
        self._varied = self._varied or [
            _Varied(HeldDesign(self._basin, design, **self._options), npv) for design, npv in self._designs
        ]

        def gain(scale: float) -> Measure:
            changes = {key: self._basin[key].variable * scale for key in inputs}
            if name == RATE and max(float(rate.fillna(0).max()) for rate in changes.values()) >= 1:
                return np.nan, "the rate is 100 % or more"
            npv, plan = self._varied[0].at(changes)
            if plan.outcome is None or plan.unpriced:
                return np.nan, plan.reason
            nothing, baseline = self._varied[1].at(changes) if self._varied[1:] else (0.0, plan)
            if baseline.outcome is None:
                return np.nan, f"with the existing works alone, {baseline.reason}"
            return npv - nothing, ""

        return _row(
            gain, self._gain, self._sides, FACTORS[name] if self._varied[1:] and name != RATE else None
        )


def _row(
    gain: Callable[[float], Measure], base: float, sides: tuple[float, float], factor: Factor | None
) -> tuple[list[Measure], Measure]:
    """With no ``factor``, no switching value is sought."""
    ends = [gain(side) for side in sides]
    if factor is None:
        return ends, (np.nan, "")
    # The side that moves the gain towards zero, or on which the plan fails. If neither does, either may yet.
    left = np.nan_to_num([value * np.sign(base) for value, _ in ends], nan=-np.inf)
    tried = [int(left.argmin())] if left.min() < (1 - _PRECISION / 10) * abs(base) else [0, 1]
    limits = factor.least, factor.most
    found = [_switching(gain, base, sides[k], ends[k], limits[k]) for k in tried]
    if switches := [(abs(scale - 1), scale) for scale, _ in found if scale == scale]:
        return ends, (min(switches)[1], "")
    if notes := [why for _, why in found if why]:
        return ends, (np.nan, " ".join(notes))
    reach = " or ".join(changed_by(limits[k]) for k in tried)
    return ends, (np.nan, f"The gain stays {'above' if base > 0 else 'below'} zero even at {reach}.")


def changed_by(scale: float) -> str:
    """``+20 %``, with a true minus sign."""
    return f"{100 * (scale - 1):+,.0f} %".replace("-", "−")


def _switching(
    gain: Callable[[float], Measure], base: float, scale: float, found: Measure, limit: float
) -> Measure:
    """Secants from the basin's own value outward. The gain is nearly linear, so two or three do.

    NaN with no reason means that the gain keeps its sign as far as the ``limit``.
    """
    if not base:
        return 1.0, ""
    near, near_gain = 1.0, base
    crossed: tuple[float, float] | None = None
    failed: tuple[float, str] | None = None
    for _ in range(_TRIES):
        value, why = found
        other = near, near_gain
        if np.isnan(value):
            failed, crossed = (scale, why), None
        elif value * base > 0:
            near, near_gain = scale, value
        else:
            crossed = other = scale, value
        other = crossed or other
        slope = (other[1] - near_gain) / (other[0] - near) if other[0] != near else 0.0
        zero = near - near_gain / slope if slope * base * (limit - 1) < 0 else limit
        if zero != limit and (abs(zero - scale) < _PRECISION or abs(value) < _PRECISION * abs(base) / 10):
            return zero, ""
        if crossed is None and failed is not None and (zero - failed[0]) * (limit - 1) >= 0:
            if abs(failed[0] - near) < 10 * _PRECISION + 1e-9:
                break
            zero = (near + failed[0]) / 2
        elif crossed is None and near == limit:
            return np.nan, ""
        scale = float(np.clip(zero, min(1.0, limit), max(1.0, limit)))
        found = gain(scale)
    if crossed is not None:
        return zero, ""
    if failed is not None:
        return np.nan, f"The plan fails first: at {changed_by(failed[0])}, {failed[1]}."
    return np.nan, f"The gain has not reached zero at {changed_by(near)}."


def set_back(case: Case, overrun: float, delay: int) -> tuple[float, Measure]:
    """The gain and the rate of return if construction costs more, or the works serve later than planned.

    In a delay the money is spent as planned. All else that the plan changes comes that many years later,
    and what would then fall after the horizon is lost.
    """
    assert case.difference is not None
    cash, horizon = case.difference.cash, int(case.basin["horizon"])
    capital = cash[:, _CAPITAL].sum(axis=1)
    running = case.difference.net - capital
    later = np.zeros_like(running)
    later[delay : horizon + 1] = running[: max(horizon + 1 - delay, 0)]
    lost = (later - running) @ discount(np.array(case.rate), np.arange(len(running)))
    gain = case.difference.gain + overrun * case.difference.present[_CAPITAL].sum() + lost
    return float(gain), internal_rate((1 + overrun) * capital + later)


def longest_delay(case: Case) -> int | None:
    """The most years of delay after which the plan still pays. None if it does not pay on time."""
    delays = range(int(case.basin["horizon"]) + 1)
    first = next((delay for delay in delays if set_back(case, 0.0, delay)[0] <= 0), len(delays))
    return first - 1 if first else None
