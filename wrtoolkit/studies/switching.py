"""The value of an input at which a project stops, or starts, paying."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.options import check_choice
from wrtoolkit.basin.table import unit_attribute
from wrtoolkit.optimize.errors import InfeasibleError
from wrtoolkit.results.findings import as_texts
from wrtoolkit.studies.decisions.baseline import Baseline, baseline_findings
from wrtoolkit.studies.evaluation import Evaluator, only_options, stopped_early
from wrtoolkit.studies.held_design import REOPTIMIZED, values_of, with_design
from wrtoolkit.studies.roots import NoValue, RootFinder
from wrtoolkit.studies.sweep.axes import input_of
from wrtoolkit.studies.sweep.points import Points

#: An NPV below this share of all the money that changes hands counts as zero. A gain is the difference of
#: two solves, and has their rounding.
_NOTHING, _SAME = 1e-9, 1e-6
_PRECISION = 1e-6
_STEPS = (1.5, 2.5, 5.0, 12.0, 40.0, 200.0, 1000.0)
#: No way has more steps than this.
_MOST_STEPS = len(_STEPS) + 4


def switching_value(
    basin: xr.Dataset,
    name: str,
    *,
    between: Sequence[float] | None = None,
    design: str | xr.Dataset = REOPTIMIZED,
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

    Gives a single number, with its unit and the ``caveats`` of the plan there as attributes. Raises
    ``ValueError`` if NPV does not reach zero.
    """
    options = only_options("switching_value", options)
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
    return xr.DataArray(
        value, name=name, attrs=attrs | {"caveats": as_texts(search.findings_at(value))["caveats"]}
    )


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
        self._basin, self._name, self._design = basin, name, design
        self._plan = Evaluator(basin, **options)
        self._baseline = Baseline(basin, **options) if gain else None
        self._measure = "The gain" if gain else "NPV"
        self._finder = RootFinder(self._margin, precision=_PRECISION, whole=whole)
        self._npv: dict[float, float] = {}
        self._findings: dict[float, list[Finding]] = {}
        self._obstacles: dict[float, str] = {}
        self._gross, self._nothing = 0.0, _SAME if gain else _NOTHING

    def _margin(self, value: float) -> float:
        """NPV beyond the solver's rounding, so exactly 0 where nothing is built. NaN where there is none."""
        try:
            changes = Points(self._basin, {self._name: [value]}).changes(0)
            found = self._plan.solve(changes).required()
            npv, findings = float(found.values["npv"]), found.findings
            if self._baseline is not None:
                nothing = self._baseline.solve(changes)
                if nothing.outcome is None:
                    raise InfeasibleError(
                        f"With the existing works alone, {nothing.reason}. Put a price on that."
                    )
                npv, findings = npv - nothing.npv, [*findings, *baseline_findings(nothing)]
        except (InfeasibleError, BasinError) as error:
            self._obstacles[value] = str(error)
            return math.nan
        if stopped_early(status := found.values["status"]):
            warnings.warn(
                f"The solve at {self._name}={value:g} hit its {status}; NPV may be low.", stacklevel=2
            )
        self._npv[value], self._findings[value] = npv, findings
        self._gross = self._gross or float(np.abs(found.values["present_value"]).sum())
        return math.copysign(max(abs(npv) - max(self._nothing * self._gross, 1e-12), 0.0), npv)

    def crossing(self, start: float, ways: list[Iterator[float]]) -> float:
        """Take a step along each way in turn, until paying turns into not paying, or the reverse."""
        walks = [self._finder.along(start, way) for way in ways]
        steps = (next(walk, None) for walk in walks * _MOST_STEPS)
        try:
            root = next((root for root in steps if root is not None), None)
        except NoValue as gap:
            at = f"{self._name}={gap.at:g}"
            raise ValueError(f"The search for zero NPV met {at}: {self._obstacles[gap.at]}") from None
        if root is None:
            raise ValueError(self._why_not())
        near = [npv for at, npv in self._npv.items() if math.isclose(at, root, rel_tol=20 * _PRECISION)]
        if near and (jump := max(near) - min(near)) > 1e-3 * self._gross:
            at = f"{self._name}={root:g}"
            text = f"{self._measure} does not pass through zero at {at}: it jumps there by {jump:,.0f}."
            warnings.warn(text, stacklevel=3)
        return root

    def findings_at(self, value: float) -> list[Finding]:
        """Those of the nearest plan that still pays. Beyond the root there may be no plan to speak of."""
        paying = [at for at in self._findings if self._finder(at) > 0]
        return self._findings[min(paying, key=lambda at: abs(at - value))]

    def _why_not(self) -> str:
        solved = self._npv
        if not solved:
            return f"No {self._name} that was tried can be solved. {next(iter(self._obstacles.values()))}"
        low, high = min(solved), max(solved)
        text = (
            f"{self._measure} {'stays above' if self._finder(low) > 0 else 'never rises above'} zero "
            f"for {self._name} from {low:g} ({solved[low]:,.0f}) to {high:g} ({solved[high]:,.0f}), "
            f"with the design {self._design}."
        )
        if self._obstacles:
            at = min(self._obstacles, key=lambda at: min(abs(at - low), abs(at - high)))
            return f"{text} At {at:g} there is no result: {self._obstacles[at]}"
        return f"{text} Give between=(low, high) to look elsewhere."
