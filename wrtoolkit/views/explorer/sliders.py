"""What each slider means: the input that it sets or scales, and over what range."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import CURVES, INPUTS, Input
from wrtoolkit.basin.wording import figure
from wrtoolkit.views.wording import unit_text

Range = tuple[float, float]
SliderNames = str | Iterable[str] | Mapping[str, Range | None]

_SCALE = "_scale"
_USUAL = ("discount_rate", "energy_price", "firm_power_price", "inflow_scale")
#: These get a slider unasked if the basin gives them.
_WHERE_GIVEN = ("market_price", "system_firm_power_price", "annual_budget", "min_annual_outflow")
_LABELS = {"system_firm_power_price": "System firm-power price", "known_year": "Future known from"}
_LABELS |= {"inflow": "Inflow", "filling_years": "First filling"}
#: Whole years that only some reservoirs or futures have. Neither one value for all nor a factor suits them.
_SHIFTED = ("filling_years", "known_year")
_LABELS_OF_LEAST = {"filling_years": "Shortest first filling", "known_year": "First future known from"}
_LONGEST_FILLING = 10.0
# The top of a slider whose input is zero, and so gives no hint of its size.
_TOP_FROM_ZERO = {"money/MWh": 150.0, "money/MW/year": 200_000.0, "mm/day": 10.0, "share": 1.0, "1/year": 0.2}
# These are shapes rather than sizes: one factor on all their values breaks them.
_SHAPES = {"duration", "spending", "crop_share", "probability", "future_probability", *CURVES}
# Nor does a factor mean anything for a place, a date or what already stands.
_FACTS = {"latitude", "longitude", "earliest_year", "latest_year", "existing_capacity", "reach_length"}
_SHAPES.update(name for names in CURVES.values() for name in names)


@dataclass(frozen=True)
class Slider:
    """One slider. Its ``name`` is the axis of a sweep that does the same."""

    name: str
    input: Input
    start: float
    low: float
    high: float
    #: Whether even the starting value changes the basin, whose own values differ from place to place.
    replaces: bool = False
    #: Whether it sets the least of the values that are given, and moves the others along with it.
    shifts: bool = False
    #: What the start stands for, where the basin has no such value.
    unset: str = ""
    #: Whether the values that it shifts differ.
    uneven: bool = False

    @property
    def scales(self) -> bool:
        return self.name != self.input.name

    @property
    def whole(self) -> bool:
        return self.input.kind == "whole" and not self.scales

    @property
    def step(self) -> float:
        """A round number for about a hundred stops; a finer one if that puts a stop at the start."""
        steps = [_round_up((self.high - self.low) / stops) for stops in (100, 200, 400)]
        step = next((s for s in steps if abs(math.remainder(self.start - self.low, s)) < 1e-9 * s), steps[0])
        return max(step, 1.0) if self.whole else step

    @property
    def label(self) -> str:
        return (_LABELS_OF_LEAST if self.uneven else _LABELS).get(self.input.name, self.input.long_name)

    @property
    def percent(self) -> bool:
        return self.scales or self.input.unit in ("share", "1/year")

    @property
    def number_format(self) -> str:
        return self.format_for(self.start)

    def format_for(self, *values: float) -> str:
        """A format that both Python and the browser read, with the digits that a step and ``values`` need."""
        shown = 100 if self.percent else 1
        least = max(0, math.ceil(-math.log10(self.step * shown) - 1e-9))
        exact = (
            k
            for k in range(least, least + 2)
            if all(round(shown * v, k) == round(shown * v, k + 6) for v in values)
        )
        digits = next(exact, least + 2)
        return f".{digits}%" if self.percent else f",.{digits}f"

    def check(self, value: float) -> None:
        """Raise ``ValueError`` for a value that the input cannot take, whatever the rest of the basin."""
        spec, text = self.input, self.describe(value, "")
        if self.scales:
            if value < 0:
                raise ValueError(f"{text} is negative.")
        elif value < spec.low or (spec.above_low and value == spec.low):
            raise ValueError(f"{text} is too low.")
        elif value > spec.high or (spec.below_high and value == spec.high):
            raise ValueError(f"{text} is too high.")
        elif self.whole and value != round(value):
            raise ValueError(f"{text} is not a whole number.")

    def unit(self, currency: str) -> str:
        if self.scales:
            return "of the basin's"
        return "" if self.percent else unit_text(self.input.unit, currency)

    def describe(self, value: float, currency: str) -> str:
        """The value with its unit, in full."""
        if self.percent:
            return f"{figure(100 * value, 10)} %"
        if self.input.name == "known_year":
            return f"year {figure(value, 10)}"
        if self.input.unit == "year":
            return f"{figure(value, 10)} year{'s' * (value != 1)}"
        return f"{figure(value, 10)} {self.unit(currency)}".strip()

    def describe_start(self, currency: str) -> str:
        return self.unset or self.describe(self.start, currency)

    def spread(self, low: float, high: float, count: int) -> list[float]:
        """About evenly spaced values from ``low`` to ``high``, with those between them round numbers.

        Where even spacing takes more than three digits, each moves by at most a quarter of the spacing.
        """
        between = np.linspace(low, high, count)[1:-1].tolist()
        spacing = (high - low) / (count - 1)
        if self.whole:
            between = [round(value) for value in between]
        elif not math.isclose(spacing, float(f"{spacing:.3g}"), rel_tol=1e-9):
            between = [round(value, -math.floor(math.log10(spacing / 2))) for value in between]
        values = {float(f"{value:.12g}") for value in (low, *between, high)}
        return sorted({round(value) for value in values} if self.whole else values)

    def change(self, value: float, currency: str) -> str:
        """In words, what this slider at ``value`` does to the basin."""
        now = self.describe(value, currency)
        if self.scales:
            return f"{self.label}: {now} of the basin's own"
        if self.replaces:
            return f"{self.label}: {now} throughout, in place of the basin's own values"
        before = self.describe_start(currency)
        return f"{self.label}: {now} in place of {before}" + ", and the others moved as far" * self.uneven

    def applied(self, basin: xr.Dataset, value: float) -> xr.Variable:
        """The input, with this slider at ``value``."""
        given = basin[self.input.name].variable
        if self.shifts:
            return given.copy(data=given.values + (value - self.start) * _stated(given.values, self.input))
        return given.copy(data=given.values * value if self.scales else np.full(given.shape, float(value)))

    def axis(self, basin: xr.Dataset, values: list[float]) -> list[float] | xr.DataArray:
        """What ``sweep`` takes under this slider's name, to do at each of these values what it does."""
        if not self.shifts:
            return values
        each = xr.Variable.concat([self.applied(basin, value) for value in values], self.name)
        return xr.DataArray(each, {dim: values if dim == self.name else basin[dim] for dim in each.dims})


def _stated(values: np.ndarray, spec: Input) -> np.ndarray:
    return np.asarray(np.isfinite(values) & (values != spec.default))


def _round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    power = math.floor(math.log10(value))
    return next(nice for first in (1, 2, 5, 10) if (nice := float(f"{first}e{power}")) >= value * (1 - 1e-9))


def _find_input(name: str) -> Input:
    found = INPUTS.get(name) or INPUTS.get(name.removesuffix(_SCALE))
    if found is None:
        close = get_close_matches(name, [*INPUTS, *(known + _SCALE for known in INPUTS)], 1)
        fix = f"Did you mean {close[0]!r}?" if close else "Use an input's name, or <name>_scale."
        raise BasinError(f"There is no input for the slider {name!r}. {fix}")
    if found.kind in ("flag", "label"):
        raise BasinError(f"{found.name} is not a number, so it cannot have a slider. Set it in the basin.")
    return found


def _limits(spec: Input, top: float) -> Range:
    """From the least value that the input may take up to ``top``, or as near as is allowed."""
    high = min(top, spec.high * 0.99 if spec.below_high else spec.high)
    low = max(spec.low, 0.0)
    return low + (_round_up(high / 100) if spec.above_low else 0.0), high


def _scale_range(spec: Input, values: np.ndarray) -> Range:
    largest = float(values.max())
    top = 2.0
    if 2 * largest >= spec.high:
        top = max(1.0, math.floor(100 * _limits(spec, spec.high)[1] / largest) / 100)
    return (0.2 if spec.above_low or spec.name == "inflow" else 0.0), top


def _value_range(spec: Input, value: float, basin: xr.Dataset) -> Range | None:
    if spec.unit == "1/year":
        return _limits(spec, max(_TOP_FROM_ZERO[spec.unit], _round_up(max(1.5 * value, 0.01))))
    if value > 0:
        size = _round_up(value / 10)
        return _limits(spec, math.ceil(3 * value / size - 1e-9) * size)
    if value == 0 and spec.unit in _TOP_FROM_ZERO:
        return _limits(spec, _TOP_FROM_ZERO[spec.unit])
    if value == 0 and spec.unit == "m3/s" and (river := float(basin["inflow"].sum("node").mean())) > 0:
        return _limits(spec, _round_up(river / 2))
    return None


def _checked(name: str, span: Range, spec: Input) -> Range:
    try:
        low, high = (float(end) for end in span)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise BasinError(
            f"The range of the slider {name!r} is {span!r}. Give two numbers: (lowest, highest)."
        )
    if name == spec.name and (low < spec.low or high > spec.high):
        hint = " Write 0.08 for 8 %." if spec.high == 1 else ""
        raise BasinError(
            f"The range of the slider {name!r} is {span!r}, "
            f"but {name} lies from {spec.low:g} to {spec.high:g}.{hint}"
        )
    return low, high


def _slider_of_years(basin: xr.Dataset, spec: Input, span: Range | None) -> Slider:
    """A future that is known only at the horizon is as good as never known, so that is where it starts."""
    values, dated = basin[spec.name].values, spec.name == "known_year"
    stated, top = values[_stated(values, spec)], float(basin["horizon"]) if dated else _LONGEST_FILLING
    start = float(stated.min()) if stated.size else top * dated
    low, high = (0.0, top) if span is None else _checked(spec.name, span, spec)
    slider = Slider(spec.name, spec, start, min(low, start), max(high, start))
    if stated.size:
        return replace(slider, shifts=True, uneven=bool(stated.max() > start))
    return replace(slider, unset="never" if dated else "")


def make_slider(basin: xr.Dataset, name: str, span: Range | None = None) -> Slider:
    """The slider for an input of a validated basin, or for ``<input>_scale``.

    With no range given, an input that differs from place to place is scaled, which keeps its pattern.
    A range is widened to hold the basin's own value, where the slider starts.
    """
    spec = _find_input(name)
    if name in _SHIFTED:
        return _slider_of_years(basin, spec, span)
    everywhere = np.asarray(basin[spec.name].values if spec.name in basin else [], dtype=float).ravel()
    values = everywhere[np.isfinite(everywhere)]
    uniform = 0 < values.size == everywhere.size and values.min() == values.max()
    if span is not None:
        span = _checked(name, span, spec)
    elif values.any() and (spec.per_work or not uniform):
        name = spec.name + _SCALE

    if name != spec.name:
        if not values.any():
            raise BasinError(
                f"{spec.name} is zero or missing throughout, so scaling it changes nothing. "
                f"Give a range of values instead: sliders={{{spec.name!r}: (lowest, highest)}}."
            )
        start, span = 1.0, span or _scale_range(spec, values)
    elif uniform:
        start = float(values[0])
        span = span or _value_range(spec, start, basin)
    elif span:
        start = float(np.clip(values.mean() if values.size else sum(span) / 2, *span))
        start = round(start) if spec.kind == "whole" else start
    if span is None or not everywhere.size:
        raise BasinError(
            f"The basin suggests no range for {name}. Give one: sliders={{{name!r}: (lowest, highest)}}."
        )
    return Slider(
        name, spec, start, min(span[0], start), max(span[1], start), name == spec.name and not uniform
    )


def is_given(basin: xr.Dataset, name: str) -> bool:
    """Whether a validated basin has a value for this input that is neither zero nor its default."""
    values = basin[name].values
    return bool((_stated(values, INPUTS[name]) & (values != 0)).any())


def possible_works(basin: xr.Dataset, *, new: bool = False) -> set[str]:
    """The kinds of work that a validated basin could build or, unless they must be ``new``, has."""
    largest, existing = basin["max_capacity"], basin["existing_capacity"]
    possible = largest > existing if new else largest + existing > 0
    if "work" not in possible.dims:
        return set()
    return set(possible["work"].values[possible.any("node").values].tolist())


def make_sliders(basin: xr.Dataset, sliders: SliderNames) -> list[Slider]:
    """The usual ones, then those asked for. One that is asked for replaces its input's usual one."""
    names = [sliders] if isinstance(sliders, str) else sliders
    asked = dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)
    inputs = [_find_input(name).name for name in asked]
    if twice := next((name for name in inputs if inputs.count(name) > 1), None):
        raise BasinError(f"{twice} has two sliders, one for its value and one for its scale. Keep one.")
    usual = [name for name in _USUAL if name != "inflow_scale" or basin["inflow"].values.any()]
    usual += [name for name in _WHERE_GIVEN if is_given(basin, name)]
    if "future" in basin.dims and basin["earliest_year"].notnull().any():
        usual.append("known_year")
    made = [make_slider(basin, name) for name in usual] + [
        make_slider(basin, *each) for each in asked.items()
    ]
    return list({slider.input.name: slider for slider in made}.values())


def demand_slider(basin: xr.Dataset, firm_power: float) -> Slider:
    """A demand from zero to beyond ``firm_power``, which the river is known to be able to give."""
    size = _round_up(firm_power / 20)
    return make_slider(basin, "firm_power_demand", (0, math.ceil(1.3 * firm_power / size) * size))


def other_sliders(basin: xr.Dataset, taken: Iterable[Slider]) -> list[Slider]:
    """Sliders to offer: the inputs that this basin gives a value of its own, and a new dam's filling."""
    skipped = _SHAPES | _FACTS | {slider.input.name for slider in taken}
    offered, new_works = [], possible_works(basin, new=True)
    for name, spec in INPUTS.items():
        # Levels are heights above a datum, of which a percentage means nothing.
        level = spec.unit == "m" and not name.endswith("_lift")
        if name in skipped or name not in basin or spec.kind in ("flag", "label") or level:
            continue
        if is_given(basin, name) or (name == "filling_years" and "reservoir" in new_works):
            slider = make_slider(basin, name)
            if spec.kind != "whole" or slider.whole:
                offered.append(slider)
    return offered
