"""A basin's inputs, from the units that they are given in to the standard ones.

Datasets and every file format come through here, so a unit means the same in all of them.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.inputs import INPUTS, WORK_UNIT, WORKS, Input
from wrtoolkit.basin.table import Table
from wrtoolkit.basin.units import currencies, unit_names
from wrtoolkit.basin.units import parser as units
from wrtoolkit.basin.units.parser import UnitError

_WORK_UNIT = re.compile(rf"\b{WORK_UNIT}s?(?![a-z])", re.I)
#: The units of a mask or a name, such as ``result.built``. Arithmetic hands them on to an input that had no
#: unit of its own, and they say nothing of its numbers.
OF_A_MASK = ("bool", "label")
#: The standard units of capacities. Where they label any other input, it has inherited them by arithmetic, as
#: from a mask of the nodes with a dam, and was never in another unit than its own.
_OF_CAPACITIES = {f"{work}: {unit}" for work, unit in WORKS.items()}
_MEAN_MONTH = unit_names.YEAR / unit_names.DAY / 12


def currency_in_units(basin: xr.Dataset) -> str:
    """The currency that the inputs' units name, for a basin that does not state one."""
    priced = (v for name, v in basin.variables.items() if name in INPUTS and "money" in INPUTS[name].unit)
    return currency_named(str(variable.attrs.get("units", "")) for variable in priced)


def currency_named(texts: Iterable[str]) -> str:
    """The most exact name that some units give their money: ``USD`` sooner than ``$``."""
    names = []
    for part in (part for text in texts for part in text.split(";") if not part.startswith("money")):
        with suppress(UnitError):
            names.append(units.parse(_WORK_UNIT.sub("m", part.rpartition(":")[2].strip())).currency)
    return min(filter(None, names), key=lambda name: len(currencies.codes(name)), default="")


def converted(spec: Input, values: np.ndarray, unit: Any, table: Table) -> np.ndarray:
    """``values``, which have an axis for each of the input's allowed dimensions, in its standard unit."""
    if unit is None or str(unit).strip() in ("", spec.unit, *OF_A_MASK):
        return values
    unit, currency = str(unit), str(table.attrs.get("currency", ""))
    if not spec.per_work and set(unit.split("; ")) <= _OF_CAPACITIES:
        return values
    axes = spec.allowed_dims
    try:
        if spec.per_work:
            by_work = np.moveaxis(np.nan_to_num(values) != 0, axes.index("work"), 0)
            filled = by_work.reshape(len(by_work), -1).any(axis=1)
            factors = work_factors(spec, unit, table.labels["work"], currency, filled)
            return values * factors.reshape([-1 if dim == "work" else 1 for dim in axes])
        if not needs_days(spec, unit):
            return values * input_factor(spec, unit, currency)
        sizes = dict(zip(INPUTS["duration"].allowed_dims, table["duration"].shape, strict=True))
        days = table["duration"].reshape([sizes.get(dim, 1) for dim in axes])
        # A duration that is missing or wrong has its own message.
        return values * period_factors(spec, unit, np.where(days > 0, days, _MEAN_MONTH), sizes["period"])
    except UnitError as error:
        inherited = f"If arithmetic took that unit from an operand, use .assign_attrs(units={spec.unit!r})."
        raise refuse(spec.name, f"has wrong units: {error}. {advice(spec, currency)} {inherited}") from None


def input_factor(spec: Input, unit: str, currency: str = "") -> float:
    """From ``unit`` to the input's own, with a month of mean length. Raises ``UnitError``."""
    if spec.unit == "1/year":
        rate = units.parse(unit)
        if not rate.powers:
            return rate.size
        if rate.per != "year":
            raise UnitError(f"{unit!r} is not a yearly rate")
    return units.factor(unit, spec.unit, currency)


def needs_days(spec: Input, unit: str | None) -> bool:
    """Whether the unit is an amount a month or a period, so that the periods' lengths are needed."""
    if not unit or "period" not in spec.dims or "money" in spec.unit or spec.name == "duration":
        return False
    try:
        return units.parse(unit).per in ("month", "period")
    except UnitError:
        return False


def period_factors(spec: Input, unit: str, days: Any, periods: int) -> Any:
    """The factor for periods of these ``days``. A period of 28 to 31 days is itself the month."""
    given = units.parse(unit)
    is_own = given.per == "period" or ((days >= 28) & (days <= 31) & (periods <= 12))
    length = days * is_own + _MEAN_MONTH * np.logical_not(is_own)
    # Most inputs are rates, but a few are themselves the amount in each period.
    is_amount = spec.unit == "GWh" or spec.name == "storage_loss"
    ratio = (given.amount * units.parse("1" if is_amount else "1/day")).ratio(units.parse(spec.unit))
    if ratio is None:
        raise UnitError(f"{unit!r} cannot be converted to {spec.unit}")
    return ratio * (days / length if is_amount else 1 / length)


def work_factor(spec: Input, unit: str, work: str | None, currency: str, size: str = "") -> float:
    """For an input whose unit depends on the work. The word ``unit`` is ``size``, or the work's own."""
    if work is None:
        if size or not _WORK_UNIT.search(unit):
            raise UnitError(f"{size or unit!r} cannot be the unit of every kind of work")
        work = next(iter(WORKS))
    text = _WORK_UNIT.sub(lambda _: f"({size or WORKS[work]})", unit)
    return units.factor(text, spec.unit_for(work), currency)


def work_factors(
    spec: Input, unit: str, works: Sequence[str], currency: str, filled: Any = True
) -> np.ndarray:
    """A factor for each work, from one unit or from ``reservoir: acre-ft; hydropower: kW``.

    One unit need fit only the works that have a value, which ``filled`` tells.
    """
    if ":" in unit:
        parts = (part.partition(":") for part in unit.split(";") if part.strip())
        stated = {work.strip(): own.strip() for work, _, own in parts}
        if unknown := [work for work in stated if work not in WORKS]:
            raise UnitError(f"{unknown[0]!r} is no kind of work")
    else:
        stated = {w: unit for w, has in zip(works, np.broadcast_to(filled, len(works)), strict=True) if has}
    known = stated.keys() & WORKS
    return np.array([work_factor(spec, stated[w], w, currency) if w in known else 1.0 for w in works])


def advice(spec: Input, currency: str, *, in_table: bool = False) -> str:
    """How to mend a wrong unit."""
    fix = f"Give a unit like {spec.unit}"
    if spec.per_work and in_table:
        fix += ", and the unit of capacity in the row's unit column"
    elif spec.per_work:
        fix = f"Name each work's unit, as in 'reservoir: {spec.unit_for('reservoir')}; hydropower: ...'"
    elif "period" in spec.dims and (amount := {"m3/s": "hm3", "mm/day": "mm", "L/s/ha": "mm"}.get(spec.unit)):
        fix += f", or {amount}/period for the amount in each period"
    if "money" in spec.unit:
        fix += f". Money is in the basin's one currency ({currency or 'none is stated'}): convert any other"
    return f"{fix}."
