"""From blocks of values to a Dataset, and from what is wrong with it back to the cells."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import annotations, limits
from wrtoolkit.basin.checking import own_variables
from wrtoolkit.basin.checking.doubts import UNREAD, not_accepted, not_read, warn_of
from wrtoolkit.basin.checking.gaps import ALONG, new_gaps
from wrtoolkit.basin.checking.standardize import standardize
from wrtoolkit.basin.checking.validation import value_problems
from wrtoolkit.basin.errors import BasinError, Problem
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import DIMENSIONS, INPUTS, WORKS, Input
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.units import conversion
from wrtoolkit.basin.units.lost_units import remember_units
from wrtoolkit.basin.units.parser import UnitError
from wrtoolkit.files.tables import layout, metadata
from wrtoolkit.files.tables.layout import CASES
from wrtoolkit.files.tables.reading.draft import CellBlock, Draft

_SUMMARIES = ("total", "totals", "subtotal", "grand_total", "sum", "mean", "average", "all")
_LINKS = ("downstream", "return_to", "canal_to", "requires_node")


def finish(draft: Draft, *, check: bool) -> xr.Dataset:
    """The basin, or one error with everything that reading and validation found."""
    basin = _with_own_names(draft, _assemble(draft))
    problems = list(draft.problems.values())
    gaps: list[Finding] = []
    if check and not draft.spoilt >= set(INPUTS):
        invalid, gaps = _invalid(basin, draft.spoilt)
        problems += [_located(draft, p) for p in invalid if p.variable not in draft.spoilt]
    if problems:
        raise BasinError([*problems, *draft.doubts])
    basin.encoding[UNREAD] = draft.unread
    unread = draft.unread if not_accepted(not_read(basin), basin.attrs) else []
    for message in (*draft.doubts, *unread, *draft.warnings, *_doubtful_labels(draft)):
        warnings.warn(message, stacklevel=3)
    warn_of(gap.about(draft.blocks[gap.variable][-1].heading) for gap in gaps if gap.variable in draft.blocks)
    return remember_units(basin)


def _with_own_names(draft: Draft, basin: xr.Dataset) -> xr.Dataset:
    """Give the user's variables back the names that the tables keep for newer inputs."""
    listed = str(basin.attrs.get(own_variables.OWN, "")).split()
    present = {*basin.variables, *basin.dims}
    names = [
        name
        for name in own_variables.SINCE
        if (name in listed or own_variables.is_newer(name, draft.version))
        and own_variables.PREFIX + name in present
        and name not in present
    ]
    if not names and not listed:
        return basin
    basin = basin.rename({own_variables.PREFIX + name: name for name in names})
    return own_variables.announce(basin, names, draft.source)


def _invalid(basin: xr.Dataset, spoilt: set[str]) -> tuple[list[Problem], list[Finding]]:
    """Validation's problems and gaps, without the checks that rest on values that could not be read."""
    try:
        table, problems, unread = standardize(basin)
    except BasinError as error:
        return error.problems, []
    problems += value_problems(table, unread | spoilt)
    return problems, [] if problems else not_accepted(new_gaps(basin, table), basin.attrs)


def _doubtful_labels(draft: Draft) -> Iterator[str]:
    """Labels that may be a row of totals, or that differ so little that they may be meant as one."""
    for dim in ("crop", "user", "market", "future", "trace", "year"):
        for label in draft.axes[dim].labels if dim != "trace" else ():
            if layout.snake_case(label) in _SUMMARIES:
                yield f"{draft.source}: {label!r} is read as a {dim}. If it sums up the others, delete it."
        seen: dict[str, str] = {}
        for label in () if draft.axes[dim].declared_in else draft.axes[dim].labels:
            if (other := seen.setdefault(layout.snake_case(label), label)) != label and label[:1].isalpha():
                yield f"{draft.source}: {other!r} and {label!r} are two {dim}s. Is one misspelt?"


def _assemble(draft: Draft) -> xr.Dataset:
    blocks = {name: kept for name, found in draft.blocks.items() if (kept := _telling(draft, name, found))}
    for dim, axis in draft.axes.items():
        if dim == "work" or not axis.labels:
            for label in draft.metadata.get(dim, {}).get("labels", ()):
                axis.position(str(label))
    _pad_points(draft)
    if any("work" in block.keys for found in blocks.values() for block in found):
        _add_usual_works(draft, blocks)
    variables: dict[str, xr.Variable] = {}
    for name in sorted(blocks, key=lambda name: name != "duration"):
        variables[name] = _in_one_unit(draft, name, blocks[name], variables.get("duration"))
    variables = {name: variables[name] for name in blocks}
    _share_among_listed_crops(blocks, variables)
    _refuse_unnamed_users(draft, blocks.get("withdrawal", []))
    labels = {dim: axis.labels for dim, axis in draft.axes.items() if axis.labels}
    coords = {dim: made for dim in labels if (made := _coordinate(draft, dim)) is not None}
    for dim in coords.keys() & variables.keys():  # a column of river stages, say, beside the plan's stages
        variables[own_variables.PREFIX + dim] = variables.pop(dim)
        if dim == "future":
            draft.warnings.append(
                f"{blocks[dim][0].heading}: this table holds in every future, so its column future changes "
                "nothing. Give what differs in a table named after that input."
            )
    for name, details in draft.metadata.items():
        if "data" in details and name not in variables and name not in coords:
            extra = metadata.unpack(details, labels)
            if name != "point" or extra.size == len(details["data"]):
                variables[name] = extra
        if name in variables:
            variables[name].attrs = details.get("attrs", {}) | variables[name].attrs
            if details.get("coordinate"):
                coords[name] = variables.pop(name)
    attrs = draft.metadata.get(metadata.BASIN, {}).get("attrs", {}) | draft.attrs
    if draft.notes:
        earlier = annotations.load_notes(attrs.get(annotations.NOTES))
        attrs[annotations.NOTES] = annotations.dump_notes(earlier + draft.notes)
    basin = xr.Dataset(variables, coords, attrs)
    if "work" in coords:
        order = [*draft.metadata.get("work", {}).get("labels", ()), *WORKS]
        basin = basin.isel(work=np.argsort([order.index(work) for work in labels["work"]]))
    return basin


def _telling(draft: Draft, name: str, blocks: list[CellBlock]) -> list[CellBlock]:
    """Rows in which a variable is empty add no dimension to it, unless they say that there are years."""
    kept = [block for block in blocks if block.filled.any() or {"year", "trace"} & block.keys.keys()]
    if not kept:
        allowed = INPUTS[name].dataset_dims if name in INPUTS else DIMENSIONS
        kept = [block for block in blocks if block.keys.keys() <= set(allowed)][:1]
    if name in INPUTS:
        for block in kept:
            if odd := [dim for dim in block.keys if dim not in INPUTS[name].dataset_dims]:
                home = layout.home(name, INPUTS[name].dims)
                draft.complain(f"{block.heading}: {name} cannot vary by {odd[0]}. Move it to {home}.", name)
                return []
    return sorted(kept, key=lambda block: len(block.keys))


def _pad_points(draft: Draft) -> None:
    axis = draft.axes["point"]
    size = min(draft.metadata.get("point", {}).get("size", 0), limits.MAX_CURVE_POINTS)
    for label in metadata.counted("point", size):
        axis.position(label)


def _add_usual_works(draft: Draft, blocks: dict[str, list[CellBlock]]) -> None:
    """A capacity for ``(all)`` works is for all five, not only for those that other rows happen to name."""
    general = any("work" not in block.keys for block in blocks.get("max_capacity", ()))
    if general and "labels" not in draft.metadata.get("work", {}):
        for work in WORKS:
            draft.axes["work"].position(work)


def _share_among_listed_crops(blocks: dict[str, list[CellBlock]], variables: dict[str, xr.Variable]) -> None:
    """Equal shares mean equal among a node's own rows, not among the crops of the whole basin."""
    found = blocks.get("irrigation_benefit", [])
    if not found or any(set(block.keys) - set(CASES) != {"node", "crop"} for block in found):
        return
    benefit = variables["irrigation_benefit"].isel(dict.fromkeys(CASES, 0), missing_dims="ignore")
    listed = np.zeros(benefit.shape, bool)
    for block in found:
        listed[block.keys["node"], block.keys["crop"]] = True
    # A crop that has a duty of its own is grown there too.
    for block in (
        block for block in blocks.get("irrigation_duty", ()) if {"node", "crop"} <= block.keys.keys()
    ):
        grown = np.nan_to_num(block.values) > 0
        listed[tuple(np.broadcast_to(block.keys[dim], grown.shape)[grown] for dim in ("node", "crop"))] = True
    given = variables.get("crop_share", xr.Variable((), np.nan))
    shares = given.set_dims(benefit.sizes).transpose(*benefit.dims).values.copy()
    lacking = listed.any(axis=1) & ~listed.all(axis=1) & np.isnan(shares).all(axis=1)
    if lacking.any():
        shares[lacking] = listed[lacking] / listed[lacking].sum(axis=1, keepdims=True)
        variables["crop_share"] = xr.Variable(benefit.dims, shares, given.attrs)


def _refuse_unnamed_users(draft: Draft, blocks: list[CellBlock]) -> None:
    """Like any value, a withdrawal with no user would hold for each, and so be taken several times over."""
    is_shared = len(draft.axes["user"].labels) > 1 and any("user" in block.keys for block in blocks)
    for block in blocks if is_shared else ():
        if "user" not in block.keys and (taken := np.argwhere(np.nan_to_num(block.values) != 0)).size:
            fault = (
                "the basin has several users, but this withdrawal names none. Give it a row with its user."
            )
            draft.complain(f"{block.cell(tuple(taken[0]))}: {fault}", "withdrawal")


def _coordinate(draft: Draft, dim: str) -> xr.Variable | None:
    labels, details = draft.axes[dim].labels, draft.metadata.get(dim, {})
    kind = details.get("type")
    if dim == "point" or (kind == "none" and labels == metadata.counted(dim, len(labels))):
        return None
    return xr.Variable(dim, metadata.typed_labels(dim, labels, kind), details.get("attrs"))


def _in_one_unit(
    draft: Draft, name: str, blocks: list[CellBlock], duration: xr.Variable | None
) -> xr.Variable:
    """The variable in the user's unit if there is only one, and otherwise in the standard one.

    A flow given as a volume in each period always becomes a flow, so that it holds if the periods change.
    """
    variable, spec, unit = _variable(draft, name, blocks), INPUTS.get(name), blocks[0].unit
    if spec is None or (spec.per_work and len(blocks) == 1):
        variable.attrs = ({"units": unit} if unit else {}) | variable.attrs
        return variable
    if spec.kind in ("label", "flag"):
        return variable
    factors = {block.unit: _factor(draft, spec, block, duration) for block in blocks}
    if factors.keys() <= {None, spec.unit}:
        return variable
    by_days = conversion.needs_days(spec, unit)
    if len(factors) == 1 and not (by_days and spec.unit == "m3/s"):
        # degrees_north changes no number, but other programs look for it.
        is_telling = by_days or factors[unit] != 1 or spec.unit == "degree"
        variable.attrs = ({"units": unit} if is_telling else {}) | variable.attrs
        return variable
    numbered = [replace(b, values=np.where(b.filled, list(factors).index(b.unit), np.nan)) for b in blocks]
    source, converted = _variable(replace(draft, problems={}, spoilt=set()), "", numbered), variable
    for number, factor in enumerate(factors.values()):
        converted = xr.where(source == number, variable * factor, converted)
    converted = xr.Variable(converted.dims, converted.values, variable.attrs)
    return converted.transpose(*DIMENSIONS, missing_dims="ignore")


def _factor(draft: Draft, spec: Input, block: CellBlock, duration: xr.Variable | None) -> Any:
    """To the standard unit: a number, or one for each period."""
    currency = draft.currency(spec, block.unit)
    try:
        if spec.per_work and block.unit:
            works = draft.axes["work"].labels
            at = np.broadcast_to(block.keys.get("work", -1), block.values.shape)[
                np.nan_to_num(block.values) != 0
            ]
            filled = np.isin(range(len(works)), at) | ("work" not in block.keys)
            return xr.Variable("work", conversion.work_factors(spec, block.unit, works, currency, filled))
        if not block.unit or not conversion.needs_days(spec, block.unit):
            return conversion.input_factor(spec, block.unit or spec.unit, currency)
        if duration is None or "duration" in draft.spoilt:
            fault = f"{spec.name} is in {block.unit}, which needs each period's duration. Add it to periods."
            draft.complain(f"{block.heading}: {fault}", spec.name)
            return 1.0
        days = duration * conversion.input_factor(INPUTS["duration"], duration.attrs.get("units", "day"))
        periods = len(draft.axes["period"].labels)
        return conversion.period_factors(spec, block.unit, days.where(days > 0, 1.0), periods)
    except UnitError as error:
        fault = f"{spec.name} has wrong units: {error}. {conversion.advice(spec, currency, in_table=True)}"
        draft.complain(f"{block.heading}: {fault}", spec.name)
        return 1.0


def _variable(draft: Draft, name: str, blocks: list[CellBlock]) -> xr.Variable:
    """Lay the blocks over each other, the more detailed on top."""
    dims = [dim for dim in DIMENSIONS if any(dim in block.keys for block in blocks)]
    labels = {dim: draft.axes[dim].labels for dim in dims}
    shape = [len(along) for along in labels.values()]
    if math.prod(shape) > limits.MAX_CELLS:
        sizes = " x ".join(f"{len(along):,} {dim}s" for dim, along in labels.items())
        raise BasinError(
            f"{blocks[-1].heading}: {name} is too large: {sizes}, and the limit is {limits.MAX_CELLS:,} "
            "values. Use fewer of them."
        )
    standard = INPUTS[name].unit if name in INPUTS else ""
    is_text = blocks[0].values.dtype == object
    values = np.full(shape, "" if is_text else np.nan, object if is_text else float)
    owner, listed, assumed = np.full(shape, -1, np.int32), np.zeros(shape, bool), np.zeros(shape, bool)
    for number, block in enumerate(blocks):
        if name in _LINKS:
            block.values = _as_declared(draft, block.values)
        elif name == "requires_work":
            kinds = [text.lower() if text.lower() in WORKS else text for text in block.values.flat]
            block.values = np.array(kinds, object).reshape(block.values.shape)
        # With the block's dimensions first, the others are broadcast.
        order = [*map(dims.index, block.keys), *(k for k, dim in enumerate(dims) if dim not in block.keys)]
        filled = block.filled
        keys = [np.broadcast_to(key, filled.shape) for key in block.keys.values()]
        listed.transpose(order)[tuple(keys)] = True
        if not filled.any():
            continue
        at: tuple[Any, ...] = (*(key[filled] for key in keys), ...) if keys else (None, ...)
        spread = (-1, *[1] * (len(dims) - len(keys)))
        new = block.values[filled].reshape(spread)
        before = owner.transpose(order)[at]
        rivals = [k for k in range(number) if not blocks[k].keys.keys() < block.keys.keys()]
        alike = [k for k in rivals if (blocks[k].unit or standard) == (block.unit or standard)]
        differs = (values.transpose(order)[at] != new) | ~np.isin(before, alike) if rivals else False
        if rivals and (clash := np.isin(before, rivals) & differs).any():
            first = tuple(np.argwhere(clash)[0])
            cell, rival = block.cell(tuple(np.argwhere(filled)[first[0]])), blocks[before[first]].heading
            draft.complain(f"{cell}: {name} has another value under {rival}. Keep one of them.", name)
        values.transpose(order)[at] = new
        owner.transpose(order)[at] = number
        assumed.transpose(order)[at] = np.broadcast_to(block.assumed, filled.shape)[filled].reshape(spread)
    attrs = {}
    if assumed.any():
        defaulted = ~listed if name in INPUTS and INPUTS[name].default in (0, 1) else False
        attrs[annotations.ASSUMED] = annotations.describe(assumed, (owner >= 0) | defaulted, labels)
    # A missing row among others of its kind stays empty, for validation to point out.
    gaps = [(owner >= 0).any(axis=k, keepdims=True) for k, dim in enumerate(dims) if dim in ALONG]
    return xr.Variable(dims, _typed(draft, name, values, reduce(np.logical_or, gaps, listed)), attrs)


def _as_declared(draft: Draft, links: np.ndarray) -> np.ndarray:
    axis = draft.axes["node"]
    spelt = [text if not text or (k := axis.find(text)) is None else axis.labels[k] for text in links.flat]
    return np.array(spelt, object).reshape(links.shape)


def _typed(draft: Draft, name: str, values: np.ndarray, listed: np.ndarray) -> np.ndarray:
    if values.dtype == object:
        return values.astype(str)
    if name in INPUTS:
        spec = INPUTS[name]
        # A work with no row reads better as 0 than as NaN, and means the same.
        values[~listed | (np.isnan(values) if spec.kind == "flag" else False)] = spec.default
        kind = {"flag": "bool", "whole": "int64"}.get(spec.kind, "float64")
    else:
        kind = draft.metadata.get(name, {}).get("type", "float64")
    if kind in ("bool", "int64") and (abs(values) < 1e15).all() and (values.astype(kind) == values).all():
        return values.astype(kind)
    return values


def _located(draft: Draft, problem: Problem) -> Problem:
    return replace(problem, message=f"{_place(draft, problem)}: {problem.message}")


def _place(draft: Draft, problem: Problem) -> str:
    """The cell that a problem is about, or failing that the table where the value belongs."""
    wanted = {
        dim: int(label)
        if dim == "point" and label_text(label).isdecimal()
        else draft.axes[dim].find(label_text(label))
        for dim, label in problem.where.items()
        if dim in draft.axes
    }
    name = problem.variable or ""
    if name == "point":
        name = max(
            layout.CURVE_TABLE, key=lambda n: max((b.values.size for b in draft.blocks.get(n, ())), default=0)
        )
    blocks = sorted(draft.blocks.get(name, ()), key=lambda block: -len(block.keys))
    for only_filled in (True, False):
        for block in blocks:
            here = block.filled if only_filled else np.ones(block.values.shape, bool)
            for dim in wanted.keys() & block.keys.keys():
                here = here & (block.keys[dim] == wanted[dim])
            if here.any():
                return _span(block, here, problem)
    if blocks:
        return blocks[0].heading
    if name not in INPUTS:
        return draft.source
    home = layout.home(name, INPUTS[name].dims)
    fallbacks = (home, "nodes") if "node" in INPUTS[name].dims and not INPUTS[name].needed else (home,)
    return next((draft.tables[t] for t in fallbacks if t in draft.tables), f"{draft.source}, table {home}")


def _span(block: CellBlock, here: np.ndarray, problem: Problem) -> str:
    """One cell, or the run of cells that a problem such as a falling curve is about."""
    places = np.argwhere(here)
    first, last = (block.cell(tuple(place)) for place in (places[0], places[-1]))
    if first == last or ", cell " not in last or not problem.where:
        return first
    return f"{first} to {last.rpartition(', cell ')[2]}"
