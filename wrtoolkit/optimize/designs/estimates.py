"""What an optimum's duals say of a move, without an LP."""

from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.inputs import CANAL, IRRIGATION, RESERVOIR
from wrtoolkit.model.variables import COST_TERMS, DESIGN
from wrtoolkit.optimize.designs.choices import BUDGETS, WRITTEN, Move, Selection
from wrtoolkit.optimize.designs.starts import Starts
from wrtoolkit.optimize.problem import Point, Problem


class FirmYears(NamedTuple):
    """By (run, node, year): where firm power may fail, what holding it costs, and the least outflow."""

    failing: np.ndarray
    cost: np.ndarray
    least_flow: np.ndarray


def firm_years(problem: Problem, optimum: Point) -> FirmYears:
    p = problem.program
    failing, cost = p.read(optimum.x, "firm_year_missed") > 0.5, np.zeros(len(p.cost))
    if len(optimum.duals):  # of the rows that each binary lifts, which may be those of several plants
        cost = (np.abs(optimum.duals[: len(p.rhs)]) / problem.scales.row) @ (p.matrix < 0)
    least_flow = p.read(optimum.x, "outflow").reshape(*failing.shape, -1).min(axis=-1)
    return FirmYears(failing, p.read(cost, "firm_year_missed"), least_flow)


def reduced_costs(problem: Problem, optimum: Point) -> np.ndarray:
    """By column, what the design earns at the optimum's values of water, energy and budget money."""
    p = problem.program
    design = np.zeros(len(p.cost), dtype=bool)
    design[p.cols(*DESIGN)] = True
    # Rows on the design alone are kept by every selection, so only the budgets among them need a price.
    priced = abs(p.matrix) @ (~design & ~p.derived & (p.lower < p.upper)) > 0
    priced[p.rows_of(*BUDGETS)] = True
    duals = optimum.duals[: len(p.rhs)] / problem.scales.row * priced
    return np.asarray((problem.cost - p.matrix.T @ duals) * design)


def gain_bound(starts: Starts, optimum: Point, reduced: np.ndarray, selection: Selection) -> float:
    """The most money that another selection can gain, by Benders' optimality cut.

    Any real change moves the optimum's values against itself, so it gains no more than its ``reduced`` costs
    say. It is infinite where a tangent bounds nothing: if head comes into play sooner, or a lake changes.
    """
    p, choices = starts.p, starts.choices
    now, built = choices.read(optimum.x), selection.any(axis=0)
    changed = (selection != now).any(axis=0)
    sooner = (choices.serving(selection) & ~choices.serving(now)).any(axis=0) | (built & ~now.any(axis=0))
    resized = changed & built
    many_sizes = starts.curved_cost | choices.schedule.phased | (selection.sum(axis=0) > 1)
    if np.delete(sooner, (IRRIGATION, CANAL), axis=1).any() or (resized & many_sizes).any():
        return np.inf
    # What follows from the design through rows of its own, as deposits do, would have to move with it.
    entailed = len(p.cols(*set(DESIGN).difference(COST_TERMS, WRITTEN)))
    if (changed[:, RESERVOIR].any() and (entailed or not starts.problem.linear)) or (entailed and p.extended):
        return np.inf

    def earnings(x: np.ndarray) -> float:
        choices.write(x, selection)
        for name in COST_TERMS:
            p.write(x, name, p.read(x, name) * built)
        return float(reduced @ x)

    # Each work's earnings are linear in its size, so the best size is the least or the greatest.
    x = optimum.x.copy()
    p.write(x, "capacity", np.where(resized, starts.low, p.read(x, "capacity")))
    total = least = earnings(x)
    for column in starts.capacity[resized]:
        larger = x.copy()
        larger[column] = p.upper[column]
        total += max(earnings(larger) - least, 0.0)
    return (total - float(reduced @ optimum.x)) * starts.problem.scale


def first_order_gains(
    starts: Starts, optimum: Point, moves: list[Move], *, storing: bool = True
) -> np.ndarray:
    """The money that each move adds to the operation, if releases stay and water keeps its value.

    It is rough, but it sees every step. So it shows the floods and droughts that a coarse model lacks.
    With ``storing``, new storage earns the most that it could at those values.
    """
    problem, p, b = starts.problem, starts.p, starts.b
    gains = np.zeros(len(moves))
    if not len(optimum.duals):
        return gains
    rows = p.rows["continuity"]
    value = optimum.duals[rows] * problem.scale / problem.scales.row[rows]
    earnings = p.cost - p.matrix[rows.ravel()].T @ value.ravel()
    earnings[p.cols(*DESIGN)] = 0.0
    # One hm3 of new storage carries water across every rise in its value.
    per_hm3 = value / b.hm3
    carrying = np.maximum(np.roll(per_hm3, -1, axis=2) - per_hm3, 0).sum(axis=2) * storing
    for k, move in enumerate(moves):
        if (start := starts.moved(optimum.x, (move,))) is not None:
            shift = problem.assess(start.x).x - optimum.x
            room = (p.read(shift, "addition") * b.stages.acts)[..., RESERVOIR].sum(axis=1)
            gains[k] = earnings @ shift + (carrying * np.maximum(room, 0)[b.runs.stage]).sum()
    return gains
