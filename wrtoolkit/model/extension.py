"""A user's own additions to the model. Each becomes linear or quadratic rows, or is refused by name."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyomo.environ as pyo
import xarray as xr
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from wrtoolkit.model.piecewise import bound_flows
from wrtoolkit.model.statement import Statement
from wrtoolkit.model.variables import DESIGN, VARIABLES

Extension = Callable[[Any, xr.Dataset], object]

#: The kinds of component that the solver reads, or that state nothing by themselves.
_UNDERSTOOD = {
    *(pyo.Var, pyo.BooleanVar, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Block, pyo.Suffix),
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck),
}
#: The model takes these to be at most what the river gives, so a bound on one must be checked in the result.
_CAPPED = ("net_head", "turbine_flow")
_BLOCKS = (pyo.Block, Disjunct)


def extend_model(s: Statement, extend: Extension, basin: xr.Dataset) -> None:
    """Run a user's extension, and restate what it adds in the terms that the solver reads."""
    before = {id(var): _range(var) for data in s.variables.values() for var in data.values()}
    extend(s.model, basin)
    _logic_as_rows(s)
    _ordered_sets_as_rows(s)
    _refuse_the_rest(s)
    for var in (var for name in _CAPPED for var in s.variables[name].values()):
        if (now := _range(var)) != (then := before[id(var)]):
            low, high = (new if new != old else None for new, old in zip(now, then, strict=True))
            var.unfix()
            var.bounds = then
            s.model.add_component(f"bounds of {var.name}", pyo.Constraint(expr=(low, var, high)))
    _repeat_in_hidden_parts(s, before)


def _range(var: Any) -> tuple[Any, Any]:
    return (var.value, var.value) if var.fixed else var.bounds


def _active(model: Any, kind: Any) -> list[Any]:
    return list(model.component_data_objects(kind, active=True, descend_into=_BLOCKS))


def _users_constraints(s: Statement) -> list[Any]:
    ours = {id(data) for constraints in s.constraints.values() for data in constraints}
    return [
        data for data in s.model.component_data_objects(pyo.Constraint, active=True) if id(data) not in ours
    ]


@contextmanager
def _implied_bounds(s: Statement) -> Iterator[None]:
    """For a while, variables have the bounds that the rows imply, as a large-enough number needs them."""
    variables = list(s.model.component_data_objects(pyo.Var, descend_into=_BLOCKS))
    stated = [(var.lower, var.upper) for var in variables]
    bound_flows(s)
    for lookup in s.lookups:
        for var in lookup.y if not lookup.curve.open else ():
            var.bounds = float(lookup.curve.y.min()), float(lookup.curve.y.max())
    # The basin's requirements must imply no bound, since a diagnosis lets them give way.
    rows = [*s.constraints["plant_capacity"], *s.constraints["firm_guarantee"], *_users_constraints(s)]
    for data in rows * 2:
        with suppress(InfeasibleConstraintException):  # the diagnosis will say more
            fbbt(data)
    try:
        yield
    finally:
        for var, bounds in zip(variables, stated, strict=True):
            var.bounds = bounds


def _logic_as_rows(s: Statement) -> None:
    """Logical constraints and disjunctions, by Pyomo's own big-M transformation."""
    if _active(s.model, pyo.LogicalConstraint):
        pyo.TransformationFactory("contrib.logical_to_disjunctive").apply_to(s.model)
    if disjunctions := _active(s.model, Disjunction):
        try:
            with _implied_bounds(s):
                pyo.TransformationFactory("gdp.bigm").apply_to(s.model)
        except GDP_Error as error:
            names = ", ".join(sorted({data.parent_component().name for data in disjunctions}))
            raise ValueError(
                f"The disjunctions that extend adds ({names}) cannot be stated with binaries. Give every "
                f"variable in them a lower and an upper bound. Pyomo says: {' '.join(str(error).split())}"
            ) from None


def _ordered_sets_as_rows(s: Statement) -> None:
    """In a special ordered set of level k, one run of k neighbours may differ from 0. A binary picks the run.

    ``Piecewise`` states its curve with such a set, unless it is told otherwise.
    """
    if not (ordered_sets := _active(s.model, pyo.SOSConstraint)):
        return
    with _implied_bounds(s):
        members = [
            [(var, *_range(var)) for var, _ in sorted(data.get_items(), key=lambda item: item[1])]
            for data in ordered_sets
        ]
    for data, ranges in zip(ordered_sets, members, strict=True):
        data.deactivate()
        runs = range(len(ranges) - data.level + 1)
        if len(runs) < 2:
            continue
        s.model.add_component(f"binaries of {data.name}", block := pyo.Block())
        block.chosen, block.rows = pyo.Var(runs, domain=pyo.Binary), pyo.ConstraintList()
        block.rows.add(sum(block.chosen.values()) == 1)
        for place, (var, low, high) in enumerate(ranges):
            if low is None or high is None:
                raise ValueError(
                    f"{data.name} is a special ordered set, and its member {var.name} has no "
                    f"{'lower' if low is None else 'upper'} bound. Give it one."
                )
            in_run = sum(block.chosen[run] for run in runs if run <= place < run + data.level)
            if high > 0:
                block.rows.add(var <= high * in_run)
            if low < 0:
                block.rows.add(var >= low * in_run)


def _refuse_the_rest(s: Statement) -> None:
    model = s.model
    if not model.active or not getattr(model, "interim", model).active:
        raise ValueError("extend deactivated a block of the model. It may only add to the model.")
    for component in model.component_objects(active=True):
        # A component that has been restated is active no more, though its container may still say so.
        parts = component.values() if component.is_indexed() else [component]
        if component.ctype not in _UNDERSTOOD and any(getattr(part, "active", True) for part in parts):
            raise ValueError(
                f"extend added {component.name}, a {component.ctype.__name__}, which the solver cannot "
                "honour. Restate it with variables and constraints, or apply Pyomo's transformation for it."
            )
        if component.ctype is pyo.Suffix and component.local_name in ("sosno", "ref"):
            raise ValueError(f"The solver does not read the suffix {component.name}. Use an SOSConstraint.")
        if component.ctype is pyo.Suffix and component.local_name != "BigM":
            warnings.warn(f"The solver neither reads nor fills the suffix {component.name}.", stacklevel=2)
    computed = {id(var) for lookup in s.lookups for var in lookup.y}
    for name, data in s.variables.items():
        computed |= {id(var) for var in data.values() if VARIABLES[name].settles and name not in DESIGN}
    for var in model.component_data_objects(pyo.Var):
        if not (var.fixed or var.is_continuous() or (var.is_integer() and id(var) not in computed)):
            raise ValueError(
                f"The solver cannot keep {var.name} within its domain, {var.domain}. Tie it to integer "
                "variables of your own by a constraint."
            )


def _repeat_in_hidden_parts(s: Statement, before: dict[int, Any]) -> None:
    """Sediment cuts a stage into parts, and a user sees the last. What they ask of it holds in all."""
    stages = s.stages
    hidden = np.flatnonzero(~stages.shown & ~stages.interim).tolist()
    rows = [(data, list(identify_variables(data.expr))) for data in _users_constraints(s)] if hidden else []
    objectives = _active(s.model, pyo.Objective) if hidden else []
    # A user's variable in the objective is paid for once, so all parts share it.
    shared = before.keys() | {id(var) for one in objectives for var in identify_variables(one.expr)}
    for part in hidden:
        shown = part + int(stages.shown[part:].argmax())
        twins: dict[int, Any] = {}
        for name, data in s.variables.items():
            per_stage = {"stage": 1, "run": len(s.b.traces)}.get(VARIABLES[name].axes.partition(" ")[0], 0)
            for cell, var in data.items() if per_stage else ():
                twin = data.get((cell[0] - (shown - part) * per_stage, *cell[1:]))
                if cell[0] // per_stage == shown and twin is not None:
                    twins[id(var)] = twin
                    if _range(var) != before[id(var)]:
                        twin.bounds = _range(var)
        labels = ", ".join(map(str, s.labels("stage")[part]))
        s.model.add_component(f"in the years from {labels}", block := pyo.Block())
        _copy_rows(block, rows, twins, shared)


def _copy_rows(
    block: Any, rows: list[tuple[Any, list[Any]]], twins: dict[int, Any], shared: set[int]
) -> None:
    """Copy the rows that bear on variables with ``twins``. A user's variable in one gets a twin in turn."""
    block.variables = pyo.VarList()
    while reached := [row for row in rows if any(id(var) in twins for var in row[1])]:
        rows = [row for row in rows if not any(id(var) in twins for var in row[1])]
        for data, variables in reached:
            for var in variables:
                if not (id(var) in twins or id(var) in shared or var.fixed):
                    twins[id(var)] = twin = block.variables.add()
                    twin.domain, twin.bounds = var.domain, var.bounds
            block.add_component(f"as {data.name}", pyo.Constraint(expr=replace_expressions(data.expr, twins)))
