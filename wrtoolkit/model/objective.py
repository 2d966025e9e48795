"""The objective: the net present value, with the worst traces weighed more if that is asked."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.model.statement import Statement
from wrtoolkit.model.works import construction_terms
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.worth import worth


def risk_weight(b: Arrays) -> float:
    """The weight of the worst traces. The mean keeps a little, or the other traces would be run at random."""
    return min(float(b["cvar_weight"]), 1 - 1e-5) if b["probability"].max() < 1 else 0.0


def objective_terms(b: Arrays, calendar: Calendar) -> tuple[dict[str, np.ndarray], float]:
    """(22)-(26): what one unit of each variable adds to the objective, and what the existing works add."""
    value = worth(b, calendar)
    terms = {name: cost * value.construction for name, cost in construction_terms(b).items()}
    terms["addition"] = terms["addition"] + value.capacity
    risk, chance = risk_weight(b), b["probability"]
    for name, values in value.by_run.items():
        terms[name] = (values.T * (chance[b.trace_of] * (1 - risk))).T
    terms |= value.by_stage | {
        "tail_threshold": np.array(risk),
        "tail_shortfall": -risk * chance / b["cvar_share"],
    }
    return terms, float((value.capacity[0] * b.existing).sum())


def worst_traces(s: Statement) -> None:
    """CVaR in its linear form. Traces share the design, so only their operation tells them apart."""
    b = s.b
    traces = s.index("s", risk_weight(b) > 0)
    s.variable("tail_threshold", s.index("", bool(traces.cells)), low=None)
    s.variable("tail_shortfall", traces)
    earned: dict[int, list[Any]] = {r: [] for (r,) in traces.cells}
    for name, values in worth(b, Calendar(b)).by_run.items() if earned else ():
        values = np.broadcast_to(values, s.indexes[name].shape)
        for cell, var in s.variables[name].items():
            earned[b.trace_of[cell[0]]].append(float(values[cell]) * var)
    s.constraint("tail", traces, lambda r: s.tail_shortfall[r,] >= s.tail_threshold[()] - sum(earned[r]))


def objective(s: Statement) -> None:
    """Stated from a copy of the basin, because a sweep changes its terms without a new model."""
    b = s.b.with_values({})
    terms, constant = objective_terms(b, Calendar(b))
    shaped = {name: np.broadcast_to(values, s.indexes[name].shape) for name, values in terms.items()}
    total = sum(
        float(values[cell]) * var
        for name, values in shaped.items()
        for cell, var in s.variables[name].items()
    )
    s.model.npv = pyo.Objective(expr=total + constant, sense=pyo.maximize)
