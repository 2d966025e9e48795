"""What an optimum's duals say of a move, without an LP."""

import numpy as np

from wrtoolkit.model.failure_years import FailureYears
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.layout import BALANCE, BUDGETS
from wrtoolkit.model.variables import COST_TERMS, DESIGN
from wrtoolkit.optimize.designs.choices import WRITTEN, Selection
from wrtoolkit.optimize.designs.starts import Starts
from wrtoolkit.optimize.matrix.linearization import dot
from wrtoolkit.optimize.problem import Point, Problem


def failure_years(problem: Problem, optimum: Point) -> FailureYears:
    p, cost = problem.program, np.zeros(len(optimum.x))
    if len(optimum.duals):  # of the rows that each binary lifts, which may be those of several guarantees
        cost = (np.abs(optimum.duals[: len(p.rhs)]) / problem.scales.row) @ (p.matrix < 0)
    return FailureYears.at(p, optimum.x, cost)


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
    p, choices, guesses = starts.p, starts.choices, starts.guesses
    now, built = choices.read(optimum.x), selection.any(axis=0)
    changed = (selection != now).any(axis=0)
    sooner = (choices.serving(selection) & ~choices.serving(now)).any(axis=0) | (built & ~now.any(axis=0))
    resized = changed & built
    many_sizes = guesses.curved_cost | choices.schedule.phased | (selection.sum(axis=0) > 1)
    if (sooner & ~guesses.diverts).any() or (resized & many_sizes).any():
        return np.inf
    # What follows from the design through rows of its own, as deposits do, would have to move with it.
    entailed = len(p.cols(*set(DESIGN).difference(COST_TERMS, WRITTEN)))
    if (changed[guesses.stores].any() and (entailed or not starts.problem.linear)) or (
        entailed and p.extended
    ):
        return np.inf

    def earnings(x: np.ndarray) -> float:
        choices.write(x, selection)
        for name in COST_TERMS:
            p.write(x, name, p.read(x, name) * built)
        return dot(reduced, x)

    # Each work's earnings are linear in its size, so the best size is the least or the greatest.
    x = optimum.x.copy()
    p.write(x, "capacity", np.where(resized, starts.low, p.read(x, "capacity")))
    total = least = earnings(x)
    for column in starts.capacity[resized]:
        larger = x.copy()
        larger[column] = p.upper[column]
        total += max(earnings(larger) - least, 0.0)
    return (total - dot(reduced, optimum.x)) * starts.problem.scale


def first_order_gains(
    starts: Starts, optimum: Point, moves: list[Move], *, storing: bool = True
) -> np.ndarray:
    """The money that each move adds to the operation, if releases stay and water keeps its value.

    It is rough, but it sees every step. So it shows the floods and droughts that a coarse model lacks.
    With ``storing``, new storage earns the most that it could at those values.
    """
    problem, p = starts.problem, starts.p
    gains = np.zeros(len(moves))
    if not len(optimum.duals):
        return gains
    rows = p.rows[BALANCE]
    value = optimum.duals[rows] * problem.scale / problem.scales.row[rows]
    by_row = np.zeros(len(p.rhs))
    by_row[rows] = value
    earnings = p.cost - p.matrix.T @ by_row
    earnings[p.cols(*DESIGN)] = 0.0
    for k, move in enumerate(moves):
        if (start := starts.moved(optimum.x, (move,))) is not None:
            shift = problem.assess(start.x).x - optimum.x
            gains[k] = dot(earnings, shift) + storing * starts.guesses.carrying_gain(shift, value)
    return gains
