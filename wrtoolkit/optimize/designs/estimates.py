"""What an optimum's duals say of a move, without an LP."""

import numpy as np

from wrtoolkit.model.failure_years import FailureYears
from wrtoolkit.model.guesses import Move
from wrtoolkit.model.layout import BALANCE
from wrtoolkit.model.variables import DESIGN
from wrtoolkit.optimize.designs.starts import Starts
from wrtoolkit.optimize.matrix.linearization import dot
from wrtoolkit.optimize.problem import Point, Problem


def failure_years(problem: Problem, optimum: Point) -> FailureYears:
    p, cost = problem.program, np.zeros(len(optimum.x))
    if len(optimum.duals):  # of the rows that each binary lifts, which may be those of several guarantees
        cost = (np.abs(optimum.duals[: len(p.rhs)]) / problem.scales.row) @ (p.matrix < 0)
    return FailureYears.at(p, optimum.x, cost)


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
