"""The value of an input at which a project stops, or starts, paying."""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.options import check_choice
from wrtoolkit.basin.table import unit_attribute
from wrtoolkit.optimize.errors import InfeasibleError
from wrtoolkit.optimize.session import Session
from wrtoolkit.studies.decisions.baseline import Baseline, Changes
from wrtoolkit.studies.held_design import HELD, REOPTIMIZED, Design, explained, split, values_of, with_design
from wrtoolkit.studies.sweep.axes import input_of
from wrtoolkit.studies.sweep.points import Points

#: An NPV below this share of all the money that changes hands counts as zero. A gain is the difference of
#: two solves, and has their rounding.
_NOTHING, _SAME = 1e-9, 1e-6
_PRECISION = 1e-6
_SECANTS = 50
_STEPS = (1.5, 2.5, 5.0, 12.0, 40.0, 200.0, 1000.0)
_HALVINGS = 12


def switching_value(
    basin: xr.Dataset,
    name: str,
    *,
    between: Sequence[float] | None = None,
    design: Design = REOPTIMIZED,
    of: str = "npv",
    **options: Any,
) -> xr.DataArray:
    """The value of an input, or of ``<input>_scale``, at which NPV reaches zero.

    design
        ``"reoptimized"`` sizes the works anew at each value, and finds where even the best design stops
        paying. With optional works NPV then stays at zero, and this gives the edge of that stretch.
        ``"held"`` keeps the basin's optimal design and adapts only its operation: for ``discount_rate``,
        that is its internal rate of return. A result in place of the word holds that result's design.
    of
        ``"gain"`` finds where the gain over building nothing reaches zero. Use it in a basin with existing
        works or priced shortage, whose NPV is not zero even if nothing is built.
    between
        Where to look. By default the search goes out both ways from the basin's own value.
    options
        Those of ``solve``.

    Gives a single number, with its unit. Raises ``ValueError`` if NPV does not reach zero.
    """
    options, unknown = split(options)
    if unknown:
        raise TypeError(f"switching_value has no option {next(iter(unknown))!r}.")
    spec = input_of(name)
    scales = name != spec.name
    if spec.kind not in ("number", "whole") or (scales and spec.kind == "whole"):
        raise refuse(
            name, "does not vary smoothly, so it has no switching value. Name a rate, price or scale."
        )
    check_choice("of", of, ("npv", "gain"))
    if options["objective"] == "least_cost" and of == "npv":
        raise ValueError(
            "Under least cost nothing earns, so NPV never crosses zero. Use of='gain' or objective='npv'."
        )
    basin, options, word = with_design(basin, design, options, [name])
    own = values_of(basin, spec.name)
    if scales and not own.size:
        raise refuse(
            name, f"changes nothing: the basin's {spec.name} is 0 or absent. Vary {spec.name} itself."
        )
    search = _Search(basin, name, options, word, whole=spec.kind == "whole", gain=of == "gain")
    start = 1.0 if scales else float(own.mean()) if own.size else 0.0
    if between is not None:
        start, end = ends(name, between)
        ways = [iter(np.linspace(start, end, 5)[1:].tolist())]
    elif scales:
        highest = spec.high / own.max() if own.max() > 0 else math.inf
        ways = _outward(start, 0.0, highest * (1 - 1e-3 * spec.below_high))
    else:
        ways = _outward(start, spec.low, spec.high * (1 - 1e-3 * spec.below_high))
    value = search.crossing(start, ways)
    unit = "share" if scales else unit_attribute(spec, basin["work"].values.tolist())
    attrs = {"units": unit, "long_name": f"Switching value of {name}", "design": word, "of": of}
    return xr.DataArray(value, name=name, attrs=attrs)


def ends(name: str, pair: Any) -> tuple[float, float]:
    """A range as its two ends."""
    try:
        low, high = (float(end) for end in pair)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(pair, str) or not -math.inf < low < high < math.inf:
        raise refuse(name, f"has the range {pair!r}. Give two numbers, (low, high), the lower first.")
    return low, high


def _outward(start: float, lowest: float, highest: float) -> list[Iterator[float]]:
    size = abs(start) or 1.0
    down = [start - size * (1 - 1 / step) for step in _STEPS[:3]] + [
        start - size * step for step in (1, *_STEPS)
    ]
    up = [start + size * (step - 1) for step in (*_STEPS, *(() if start else (1e5, 1e7, 1e9)))]
    return [iter(dict.fromkeys(min(max(x, lowest), highest) for x in way)) for way in (down, up)]


class _Search:
    """NPV as a function of one input, on one session. With ``gain``, it is less that of building nothing."""

    def __init__(
        self, basin: xr.Dataset, name: str, options: dict[str, Any], design: str, *, whole: bool, gain: bool
    ) -> None:
        self._basin, self._name, self._design, self._whole = basin, name, design, whole
        self._session = Session(basin, **options)
        self._baseline = (
            Baseline(basin, extend=options["extend"], **vars(self._session.options)) if gain else None
        )
        self._measure = "The gain" if gain else "NPV"
        self._npv: dict[float, float] = {}
        self._obstacles: dict[float, str] = {}
        self._gross, self._nothing = 0.0, _SAME if gain else _NOTHING

    def npv(self, value: float) -> float:
        """NaN where the basin cannot be solved."""
        value = round(value) if self._whole else value
        if value not in self._npv:
            try:
                changes = Points(self._basin, {self._name: [value]}).changes(0)
                found = self._session.solve(changes).values
                nothing = self._baseline_npv(changes)
            except (InfeasibleError, BasinError) as error:
                self._npv[value] = math.nan
                self._obstacles[value] = explained(str(error)) if self._design == HELD else str(error)
            else:
                if str(found["status"]).endswith("_limit"):
                    text = f"The solve at {self._name}={value:g} hit its {found['status']}; NPV may be low."
                    warnings.warn(text, stacklevel=2)
                self._npv[value] = float(found["npv"]) - nothing
                self._gross = self._gross or float(np.abs(found["present_value"]).sum())
        return self._npv[value]

    def _baseline_npv(self, changes: Changes) -> float:
        if self._baseline is None:
            return 0.0
        found = self._baseline.solve(changes)
        if found.outcome is None:
            raise InfeasibleError(f"With the existing works alone, {found.reason}. Put a price on that.")
        return found.npv

    def margin(self, value: float) -> float:
        """Above zero only if the project pays, so that a stretch where NPV is flat at zero has an edge."""
        return self.npv(value) - max(self._nothing * self._gross, 1e-12)

    def crossing(self, start: float, ways: list[Iterator[float]]) -> float:
        """Walk each way in turn until paying turns into not paying, or the reverse."""
        last = [start] * len(ways)
        for values in itertools.zip_longest(*ways):
            for k, value in enumerate(values):
                if value is not None and (bracket := self._bracket(last[k], value)):
                    return self._edge(*bracket)
                last[k] = last[k] if value is None else value
        raise ValueError(self._why_not())

    def _bracket(self, one: float, other: float) -> tuple[float, float] | None:
        """Two solvable values within these, of which just one pays."""
        if math.isnan(self.margin(one)):
            one, other = other, one
        if math.isnan(self.margin(one)):
            return None
        beyond = other
        for _ in range(_HALVINGS):  # NPV may reach zero just before the basin turns infeasible
            if math.isnan(self.margin(other)):
                beyond = other
            elif (self.margin(one) > 0) != (self.margin(other) > 0):
                return one, other
            elif other == beyond:
                break
            else:
                one = other
            other = (one + beyond) / 2
        return None

    def _edge(self, one: float, other: float) -> float:
        paying, losing = (one, other) if self.margin(one) > 0 else (other, one)
        if self._whole:
            paying, losing = round(paying), round(losing)
            while abs(paying - losing) > 1:
                middle = (paying + losing) // 2
                paying, losing = (middle, losing) if self._solved(middle) > 0 else (paying, middle)
            return paying
        step = _PRECISION * max(abs(one), abs(other))
        if self.npv(losing) < -self._nothing * self._gross:
            value = float(brentq(self._solved, one, other, xtol=step, maxiter=200))
        else:
            value = self._flat_edge(paying, losing, step)
        gains = [npv for at, npv in self._npv.items() if abs(at - value) <= 2 * step]
        if (jump := max(gains) - min(gains)) > 1e-3 * self._gross:
            at = f"{self._name}={value:g}"
            text = f"{self._measure} does not pass through zero at {at}: it jumps there by {jump:,.0f}."
            warnings.warn(text, stacklevel=4)
        return value

    def _flat_edge(self, paying: float, losing: float, step: float) -> float:
        """A flat side says nothing of where its edge is, so the secants come from the side that pays."""
        farther, misses = None, 0
        while abs(losing - paying) > step:
            share = 0.5
            if farther is not None and (drop := self.margin(farther) - self.margin(paying)) > 0:
                secant = self.margin(paying) / drop * (paying - farther) / (losing - paying)
                least = step / 2 / abs(losing - paying)
                # A secant that keeps overshooting gives way to halving, which always ends.
                if secant < 1 + least and misses < 2 and len(self._npv) < _SECANTS:
                    share = min(max(secant, least), 1 - least)
            value = paying + share * (losing - paying)
            if self._solved(value) > 0:
                farther, paying, misses = paying, value, 0
            else:
                losing, misses = value, misses + 1
        return paying

    def _solved(self, value: float) -> float:
        if math.isnan(margin := self.margin(value)):
            raise ValueError(f"The search for zero NPV met {self._name}={value:g}: {self._obstacles[value]}")
        return margin

    def _why_not(self) -> str:
        solved = {at: npv for at, npv in self._npv.items() if not math.isnan(npv)}
        if not solved:
            return f"No {self._name} that was tried can be solved. {next(iter(self._obstacles.values()))}"
        low, high = min(solved), max(solved)
        text = (
            f"{self._measure} {'stays above' if self.margin(low) > 0 else 'never rises above'} zero "
            f"for {self._name} from {low:g} ({solved[low]:,.0f}) to {high:g} ({solved[high]:,.0f}), "
            f"with the design {self._design}."
        )
        if self._obstacles:
            at = min(self._obstacles, key=lambda at: min(abs(at - low), abs(at - high)))
            return f"{text} At {at:g} there is no result: {self._obstacles[at]}"
        return f"{text} Give between=(low, high) to look elsewhere."
