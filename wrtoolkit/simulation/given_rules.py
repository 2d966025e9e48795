"""The rules that a user gives: checked, and laid over those of the plan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.units import parser as units
from wrtoolkit.simulation.rules import FORMAT_VERSION, RULES, Rules, basin_labels, laid_out

#: These say nothing of the sizes of the works, so they suit a stage that has fewer of them.
_ANY_STAGE = ("kept_storage", *(name for name in RULES if name.endswith("_reserve")))


def checked_rules(given: xr.Dataset | xr.DataArray | None, stages: set[int]) -> xr.Dataset:
    """The user's rules as a Dataset. ``stages`` are those of the simulation and of the result."""
    rules = _as_dataset(given)
    if "stage" in rules.dims and "stage" not in rules.coords:
        raise BasinError("The rules' stages have no labels. Label each with its first project year.")
    if "stage" in rules.coords:
        texts = [label_text(label) for label in np.atleast_1d(rules["stage"].values).tolist()]
        if any(text not in map(str, stages) or texts.count(text) > 1 for text in texts):
            raise BasinError(
                f"The rules have the stages {', '.join(texts)}, but the stages begin in "
                f"{', '.join(map(str, sorted(stages)))}. Use those labels, each once."
            )
        rules = rules if "stage" in rules.dims else rules.expand_dims("stage")
        rules = rules.assign_coords(stage=list(map(int, texts)))
    return rules


def overruled(b: Arrays, rules: Rules, given: xr.Dataset, stages: Sequence[int], *, in_result: bool) -> Rules:
    """``rules`` with those that the user gave for the first of ``stages`` that they have.

    Rules without stages were written for the works of the result, so only their reserves apply to a stage
    that is not ``in_result``.
    """
    rules, in_result = dict(rules), in_result or bool(np.isnan(rules["target_storage"]).any())
    for name, rule in given.data_vars.variables.items():
        if "stage" in rule.dims:
            labels = given.variables["stage"].values.tolist()
            if (label := next((label for label in stages if label in labels), None)) is None:
                continue
            rule = rule.isel(stage=labels.index(label))
        elif not in_result and name not in _ANY_STAGE:
            continue
        values, own = _checked(b, str(name), rule, given.variables), rules[str(name)]
        if values.shape != own.shape:
            own = np.concatenate([own] * len(b.years), axis=1)
        rules[str(name)] = np.where(np.isnan(values), own, values)
    return rules


def _as_dataset(given: xr.Dataset | xr.DataArray | None) -> xr.Dataset:
    if given is None:
        return xr.Dataset()
    if isinstance(given, xr.DataArray):
        if given.name == "storage":
            raise BasinError(
                "storage is at a period's start, and a target is for its end. Give closing_storage."
            )
        return given.to_dataset(name=given.name if given.name in RULES else "target_storage")
    if not isinstance(given, xr.Dataset):
        raise BasinError(f"rules is a {type(given).__name__}. Give a Dataset like that of wr.rule_curves.")
    if given.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise BasinError("These rules were made by a newer wrtoolkit. Upgrade it to use them.")
    for name in map(str, given.data_vars):
        if name not in RULES:
            fix = f"Did you mean {match}?" if (match := near(name, RULES, 0.6)) else "Remove it."
            raise refuse(name, f"is not a rule. {fix} The rules are {', '.join(RULES)}.")
    return given


def _checked(b: Arrays, name: str, rule: xr.Variable, coords: Mapping[Any, Any]) -> np.ndarray:
    """One of the user's rules, with NaN at the nodes and users that it leaves out."""
    dims, unit, _ = RULES[name]
    allowed = [dim for dim in dims if dim in b.table.coords]
    if wrong := [dim for dim in rule.dims if dim not in allowed]:
        raise refuse(
            name, f"has the dimension {wrong[0]!r}, but here may have only {', '.join([*allowed, 'stage'])}."
        )
    if rule.dtype.kind not in "fiu":
        raise refuse(name, "is not made of numbers. Give numbers, or NaN for the result's own rule.")
    try:
        given_unit = _unit_of(rule, coords) or unit
        values = rule.values * (1.0 if given_unit == unit else units.factor(given_unit, unit))
    except units.UnitError as error:
        raise refuse(name, f"has wrong units: {error}.") from None
    highest = 1 + 1e-9 if unit == "share" else np.finfo(float).max
    for place in np.argwhere((values < 0) | (values > highest))[:1]:
        labels = [
            (coords[dim].values.tolist() if dim in coords else basin_labels(b)[str(dim)]) for dim in rule.dims
        ]
        at = "".join(
            f", {dim} {along[k % len(along)]!r}"
            for dim, along, k in zip(rule.dims, labels, place, strict=True)
        )
        fix = "a share from 0 to 1" if unit == "share" else "a finite number from 0 up"
        raise refuse(name, f"is {rule.values[tuple(place)]:g}{at.replace(',', ' at', 1)}. Give {fix}.")
    # What was selected for one node must not spread to all.
    selected = [dim for dim in allowed if dim in coords and not coords[dim].dims]
    return laid_out(b, name, xr.Variable(rule.dims, values).set_dims([*selected, *rule.dims]), coords)


def _unit_of(rule: xr.Variable, coords: Mapping[Any, Any]) -> str:
    """A rule that was made from one work's ``capacity`` still lists the units of all works."""
    text = str(rule.attrs.get("units") or "")
    by_work = dict(part.split(": ", 1) for part in text.split("; ") if ": " in part)
    work = str(coords["work"].values) if "work" in coords else "reservoir"
    return by_work.get(work, text)
