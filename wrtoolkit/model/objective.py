"""The objective: the net present value, with the worst traces and futures weighed more if that is asked."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.model.statement import Statement
from wrtoolkit.model.variables import VARIABLES
from wrtoolkit.model.works import construction_terms
from wrtoolkit.system import cash
from wrtoolkit.system.calendar import Calendar

Terms = dict[str, np.ndarray]

_OPERATED = {term.variable or term.quantity for term in cash.OPERATING_TERMS}


def risk_weight(b: Arrays) -> float:
    """The weight of the worst traces. The mean keeps a little, or the other traces would be run at random."""
    uncertain = b["probability"].max() < 1 or _future_is_open(b)
    return min(float(b["cvar_weight"]), 1 - 1e-5) if uncertain else 0.0


def _future_is_open(b: Arrays) -> bool:
    """This holds too of one future that is a part of a larger model."""
    return bool(b["future_probability"].max() < 1)


def _works_worth(b: Arrays, calendar: Calendar, future: int) -> tuple[Terms, float]:
    """In one future, the present value of one unit of each variable of the design, and of what exists."""
    member = b.stages.schedule.member[future]
    unit = {"cost": np.zeros(member.shape), "size": np.zeros(member.shape)}
    for term in cash.works_terms(b):
        unit[term.quantity] += calendar.value(term.by_year(b, calendar, future)) * member
    terms = {name: cost * np.round(unit["cost"], 14) for name, cost in construction_terms(b).items()}
    terms["addition"] = terms["addition"] + unit["size"]
    return terms, float((unit["size"][0] * b.existing).sum())


def _operating_worth(b: Arrays, calendar: Calendar) -> Terms:
    """The present value of one unit of each operating variable, if its trace and future were certain."""
    terms = {name: np.zeros((1,) * len(VARIABLES[name].axes.split())) for name in _OPERATED}
    for term in cash.operating_terms(b):
        annuity = term.annuity(calendar) if term.by_node else term.annuity(calendar)[:, 0]
        weight = annuity if term.by_stage else annuity[b.runs.stage] / len(b.years)
        name, price = term.variable or term.quantity, term.price(b)
        terms[name] = terms[name] + _padded(price, terms[name]) * _padded(weight, terms[name])
    if b.farms and (b.stages.interim.any() or b.is_given("fallow_cost")):
        factor = calendar.factor[:, IRRIGATION, None]
        lost = [(cash.lost_harvest(b, calendar, k) * factor).sum(axis=-1) for k in range(len(b.stages))]
        by_run = np.moveaxis(np.array(lost), 1, -1)[b.runs.stage, :, None]
        terms["fallow_area"] = terms["fallow_area"] - by_run / len(b.years)
    return terms


def _padded(values: np.ndarray, like: np.ndarray) -> np.ndarray:
    """The values with further axes of length 1 at the end, to match another array."""
    return values.reshape(values.shape + (1,) * (like.ndim - values.ndim))


def _by_stage(name: str) -> bool:
    return VARIABLES[name].axes.startswith("stage")


def objective_terms(b: Arrays, calendar: Calendar) -> tuple[Terms, float]:
    """What one unit of each variable adds to the objective, and what the existing works add, (22)-(26).

    Where the future is certain, all traces share the design and the firm powers, which stay out of the tail.
    """
    risk, future_chance = risk_weight(b), b["future_probability"]
    shared_weight = future_chance * (1 - risk if _future_is_open(b) else 1)
    run_weight = future_chance[b.runs.future] * b["probability"][b.runs.trace] * (1 - risk)
    terms: Terms = {}
    for name, values in _operating_worth(b, calendar).items():
        terms[name] = values * _padded(shared_weight[b.future_of] if _by_stage(name) else run_weight, values)
    constant = 0.0
    for future, weight in enumerate(shared_weight):
        works, existing = _works_worth(b, calendar, future)
        terms |= {name: terms.get(name, 0) + weight * values for name, values in works.items()}
        constant += weight * existing
    terms["tail_threshold"] = np.array(risk * future_chance.sum())
    terms["tail_shortfall"] = -risk * future_chance[:, None] * b["probability"] / b["cvar_share"]
    return terms, constant


def _products(s: Statement, terms: Terms) -> list[tuple[str, tuple[int, ...], Any]]:
    """Each variable's cells, with the variable times its term."""
    shaped = {name: np.broadcast_to(values, s.indexes[name].shape) for name, values in terms.items()}
    return [
        (name, cell, float(values[cell]) * var)
        for name, values in shaped.items()
        for cell, var in s.variables[name].items()
    ]


def worst_traces(s: Statement) -> None:
    """CVaR in its linear form, over every trace of every future."""
    b, weighed = s.b, risk_weight(s.b) > 0
    s.variable("tail_threshold", weighed, low=None)
    s.variable("tail_shortfall", weighed)
    earned: dict[tuple[int, ...], list[Any]] = {cell: [] for cell in s.tail_shortfall}
    shared: list[list[Any]] = [[] for _ in b.futures]
    if weighed:
        calendar = Calendar(b)
        for name, (first, *_), money in _products(s, _operating_worth(b, calendar)):
            if not _by_stage(name):
                earned[b.runs.future[first], b.runs.trace[first]].append(money)
            elif _future_is_open(b):
                shared[b.future_of[first]].append(money)
        for future in range(len(b.futures)) if _future_is_open(b) else ():
            works, existing = _works_worth(b, calendar, future)
            shared[future] += [existing, *(money for *_, money in _products(s, works))]

    def below(future: int, trace: int) -> Any:
        worth = sum(earned[future, trace]) + sum(shared[future])
        return s.tail_shortfall[future, trace] >= s.tail_threshold[()] - worth

    s.constraint("tail", s.indexes["tail_shortfall"], below)


def objective(s: Statement) -> None:
    """Stated from a copy of the basin, because a sweep changes its terms without a new model."""
    b = s.b.with_values({})
    terms, constant = objective_terms(b, Calendar(b))
    total = sum(money for *_, money in _products(s, terms))
    s.model.npv = pyo.Objective(expr=total + constant, sense=pyo.maximize)
