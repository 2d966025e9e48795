"""What could go wrong with a plan whose design is held. Every figure is a gain over building nothing."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.economics.calendar import discount
from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.decisions.appraisal import Case
from wrtoolkit.studies.decisions.baseline import HeldDesign
from wrtoolkit.studies.decisions.measures import (
    ALL_ACCOUNTS,
    CONSTRUCTION,
    RESIDUAL,
    Difference,
    Measure,
    internal_rate,
)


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


def stress(case: Case, *, change: float = 0.2, **running: Any) -> xr.Dataset:
    """The gain with each factor moved by ``change``, and the scale at which it is zero.

    It is laid out as ``wr.sensitivity`` gives it, with the gain as ``npv``. The baseline moves with the plan.
    """
    assert case.difference is not None and case.base is not None
    gain, capital, sides = (
        case.difference.gain,
        case.difference.present[_CAPITAL].sum(),
        (1 - change, 1 + change),
    )
    used = np.abs(Difference.of(case.plan).present) + np.abs(Difference.of(case.base).present) > 0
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
    found = map_tasks(_Stressor(case, gain, sides), tasks, unit="input", **running)
    rows = {name: row for (name, _), row in zip(tasks, found, strict=True)}
    if capital:
        # A held design is operated alike whatever it cost, so this needs no solve.
        def overrun(scale: float) -> Measure:
            return gain + (scale - 1) * capital, ""

        rows = {CAPITAL: _row(overrun, gain, sides, Factor((), most=100.0))} | rows
    ends, switches = (np.array([row[k] for row in rows.values()], dtype=object) for k in (0, 1))
    ends, switches = ends.reshape(-1, 2, 2), switches.reshape(-1, 2)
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
        {"kind": "sensitivity", "design": "held", "measure": "Gain over building nothing"}
        | {"currency": case.result.attrs.get("currency", ""), "format_version": FORMAT_VERSION},
    )


class _Stressor:
    """Keeps the models of the plan and of its baseline from one factor to the next."""

    def __init__(self, case: Case, gain: float, sides: tuple[float, float]) -> None:
        self._basin, self._designs, self._options = case.basin, (case.design, case.standing), case.options
        self._gain, self._sides = gain, sides
        self._held: list[HeldDesign] = [HeldDesign(case.basin, case.design, **case.options), case.idle]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": []}

    def __call__(self, task: tuple[str, list[str]]) -> tuple[list[Measure], Measure]:
        name, inputs = task
        self._held = self._held or [HeldDesign(self._basin, one, **self._options) for one in self._designs]

        def gain(scale: float) -> Measure:
            changes = {key: self._basin[key].variable * scale for key in inputs}
            if name == RATE and max(float(rate.fillna(0).max()) for rate in changes.values()) >= 1:
                return np.nan, "the rate is 100 % or more"
            plan = self._held[0].solve(changes)
            if plan.outcome is None or plan.unpriced:
                return np.nan, plan.reason
            baseline = self._held[1].solve(changes)
            if baseline.outcome is None:
                return np.nan, f"with the existing works alone, {baseline.reason}"
            return plan.npv - baseline.npv, ""

        if name == RATE:
            return [gain(side) for side in self._sides], (np.nan, "See the rate of return.")
        return _row(gain, self._gain, self._sides, FACTORS[name])


def _row(
    gain: Callable[[float], Measure], base: float, sides: tuple[float, float], factor: Factor
) -> tuple[list[Measure], Measure]:
    ends = [gain(side) for side in sides]
    # The side that moves the gain towards zero, or on which the plan fails.
    k = int(np.argmin([np.nan_to_num(value * np.sign(base), nan=-np.inf) for value, _ in ends]))
    return ends, _switching(gain, base, sides[k], ends[k], (factor.least, factor.most)[k])


def _switching(
    gain: Callable[[float], Measure], base: float, scale: float, found: Measure, limit: float
) -> Measure:
    """Secants from the basin's own value outward. The gain is nearly linear, so two or three do."""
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
            return np.nan, f"The gain stays {'above' if base > 0 else 'below'} zero as far as × {limit:g}."
        scale = float(np.clip(zero, *sorted((1.0, limit))))
        found = gain(scale)
    if crossed is not None:
        return zero, ""
    if failed is not None:
        return np.nan, f"It cannot be followed to zero: at × {failed[0]:.2f}, {failed[1]}."
    return np.nan, f"The gain has not reached zero at × {near:.2f}."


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
