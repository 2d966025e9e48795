"""Parts of a basin: some traces of one future. Each has an ordinary model, and their objectives add up.

A part's traces and its future weigh what they do in the whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import INPUTS, RESERVOIR
from wrtoolkit.basin.table import Table
from wrtoolkit.model.objective import risk_weight
from wrtoolkit.model.ranges import largest_useful
from wrtoolkit.model.reading import Reading
from wrtoolkit.model.variables import VARIABLES
from wrtoolkit.system.design import each_future, of_futures
from wrtoolkit.system.physics import Plan

_TRACE_AXIS = {
    name: spec.allowed_dims.index("trace") for name, spec in INPUTS.items() if "trace" in spec.allowed_dims
}


def can_be_divided(b: Arrays) -> bool:
    """A trace or a future that cannot happen would make a part with no objective."""
    return bool((b["probability"] > 0).all() and (b["future_probability"] > 0).all())


def traces_are_tied(b: Arrays) -> bool:
    """Whether the traces of a future must stay together. A filling is the mean over all of them."""
    return bool(b.stages.fills.any())


def needs_own_model(part: Arrays) -> bool:
    """In the construction phase, each negative inflow brings a variable of its own."""
    return bool(part.stages.interim.any() and (part.unrecorded("inflow") < 0).any())


@dataclass(frozen=True)
class Part:
    """The inputs in which some traces differ from the typical one of their future."""

    future: int
    traces: np.ndarray
    inputs: dict[str, np.ndarray]

    def runs(self, whole: Arrays) -> np.ndarray:
        return np.flatnonzero((whole.runs.future == self.future) & np.isin(whole.runs.trace, self.traces))


def split(b: Arrays, groups: Sequence[np.ndarray]) -> list[Part]:
    """Each future, with each of these groups of traces."""
    parts = []
    for future, table in enumerate(one.table for one in b.each_future):
        # A basin's own order of traces is the model's, so they can be taken straight from the table.
        varying = {
            name: axis
            for name, axis in _TRACE_AXIS.items()
            if name == "probability" or not _alike(table[name], axis)
        }
        parts += [
            Part(future, traces, {name: table[name].take(traces, axis) for name, axis in varying.items()})
            for traces in groups
        ]
    return parts


def _alike(values: np.ndarray, axis: int) -> bool:
    return np.array_equal(values, np.broadcast_to(values.take([0], axis), values.shape), equal_nan=True)


def typical_traces(whole: Arrays) -> list[Arrays]:
    """For each future, one trace whose model gives all its parts their scales, and most their equations."""
    found, useful = [], largest_useful(whole)
    for one, chance in zip(whole.each_future, whole["future_probability"], strict=True):
        changed = {
            "inflow": one.table["inflow"].mean(_TRACE_AXIS["inflow"], keepdims=True),
            # The rarest year decides whether firm power may miss any.
            "probability": one.table["probability"].min(keepdims=True),
            "future_probability": np.array([chance]),
            "cvar_weight": one.table["cvar_weight"] * bool(risk_weight(whole)),
        }
        found.append(b := some_traces(one, [0], one.table.with_values(changed)))
        b.wettest, b.useful_elsewhere = np.maximum(one["inflow"].max(axis=0), 0), useful
    return found


def repeated(typical: Arrays, traces: int) -> Arrays:
    b = some_traces(typical, [0] * traces, labels=list(range(traces)))
    b.wettest, b.useful_elsewhere = typical.wettest, typical.useful_elsewhere
    return b


def one_year(whole: Arrays) -> Arrays:
    """The mean year of every future, as likely as the rarest year. Its model has all that the parts share."""
    table, changed = whole.table, {}
    for name, spec in INPUTS.items():
        if axes := tuple(axis for axis, dim in enumerate(spec.allowed_dims) if dim in ("trace", "year")):
            changed[name] = table[name].mean(axes, keepdims=True)
    changed["probability"] = table["probability"].min(keepdims=True) / len(whole.years)
    changed["cvar_weight"] = table["cvar_weight"] * bool(risk_weight(whole))
    b = whole.relabelled(table.with_values(changed), trace=[0], year=[0])
    b.useful_elsewhere = largest_useful(whole)
    return b


def some_traces(
    b: Arrays, traces: Sequence[int], table: Table | None = None, labels: list[int] | None = None
) -> Arrays:
    """The staged basin with only these traces."""
    table = table or b.table
    changed = {
        name: table[name].take(traces, axis)
        for name, axis in _TRACE_AXIS.items()
        if table[name].shape[axis] > 1
    }
    changed.setdefault("probability", table["probability"].repeat(len(traces)))
    return b.relabelled(table.with_values(changed), trace=labels or [b.traces[k] for k in traces])


def worst_traces(b: Arrays, excess: np.ndarray, count: int) -> Arrays:
    """The basin with so many traces: those with the greatest ``excess``, or else the driest."""
    water = b["inflow"].reshape(len(b.stages), len(b.traces), -1).sum(axis=(0, 2))
    worst = np.sort(np.lexsort([water, -excess])[:count])
    return some_traces(b, worst.tolist()).with_values({"probability": np.full(len(worst), 1 / len(worst))})


def in_any_of(whole: Arrays, futures: np.ndarray, name: str) -> np.ndarray:
    """By cell of a variable, whether it belongs to any of the futures that a mask marks."""
    first, *others = VARIABLES[name].axes.split() or [""]
    if first == "addition":
        return np.asarray(whole.stages.schedule.member[futures].any(axis=0))
    along = {"future": futures, "stage": futures[whole.future_of], "run": futures[whole.runs.future]}
    return along[first].reshape(-1, *(1 for _ in others)) if first in along else np.array(True)


def in_future(whole: Arrays, future: int, name: str, values: np.ndarray) -> np.ndarray:
    """Values for each cell of a variable that traces share, laid out as in the model of that future alone."""
    axes, tranches = VARIABLES[name].axes.split(), whole.stages.schedule.tranche_in[future]
    if axes[:1] == ["stage"]:
        return values[whole.future_of == future]
    if axes[:1] == ["future"]:
        values = values[[future]]
    if "addition" in axes:
        own = tranches if "work" in axes else tranches[None, ..., RESERVOIR]
        return np.take_along_axis(values, own, axes.index("addition"))
    return values


def joined_readings(b: Arrays, by_part: Sequence[Reading]) -> Reading:
    """The parts of a future follow one another, in the order of their traces."""
    count = len(by_part) // len(b.futures)
    futures = [_of_traces(by_part[first : first + count]) for first in range(0, len(by_part), count)]
    design = of_futures(b, [future.design for future in futures])
    plans = []
    for one, own, operation in each_future(b, design, [plan for future in futures for plan in future.plans]):
        for stage, plan in enumerate(operation):
            capacity, built = own.in_service(one, stage)
            plans.append(replace(plan, capacity=capacity, built=built))
    water = {
        name: np.concatenate([one.water_values[name] for one in futures]) for name in by_part[0].water_values
    }
    return Reading(design, plans, water)


def _of_traces(parts: Sequence[Reading]) -> Reading:
    designs, plans, water = zip(*parts, strict=True)
    by_stage = np.sum([part["water_value"] for part in water], axis=0)
    by_step = [part["step_water_value"] for part in water]
    shape = by_step[0].shape[1:]
    by_run = np.concatenate([values.reshape(len(by_stage), -1, *shape) for values in by_step], axis=1)
    values = {"water_value": by_stage, "step_water_value": by_run.reshape(-1, *shape)}
    return Reading(designs[0], list(map(_joined_plan, zip(*plans, strict=True))), values)


def _joined_plan(parts: tuple[Plan, ...]) -> Plan:
    """A part that has no use for a decision gives a scalar for it."""
    values = {}
    for name in (field.name for field in fields(Plan)):
        own = [getattr(part, name) for part in parts]
        shape = max(map(np.shape, own), key=len)
        if len(shape) < 3:  # not by run, node and step or year
            values[name] = own[0]
        else:
            shapes = ((len(part.storage), *shape[1:]) for part in parts)
            values[name] = np.concatenate(list(map(np.broadcast_to, own, shapes)))
    return Plan(**values)
