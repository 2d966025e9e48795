"""What a change to the choices can gain, from an optimum's duals and without an LP.

At fixed prices for water, energy and budget money, the design earns its reduced costs. Any real change
moves those prices against itself, so it gains no more than they say. This is Benders' optimality cut.
"""

import numpy as np

from wrtoolkit.basin.inputs import CANAL, IRRIGATION, RESERVOIR
from wrtoolkit.optimize.matrix.program import COST_TERMS, DESIGN
from wrtoolkit.optimize.search.choices import Change, Selection
from wrtoolkit.optimize.search.starts import Starts
from wrtoolkit.optimize.search.subproblem import Point


class ChoiceBounds:
    def __init__(self, starts: Starts, optimum: Point) -> None:
        self.starts, self.optimum = starts, optimum
        problem, p = starts.problem, starts.p
        design = np.zeros(len(p.cost), dtype=bool)
        design[p.cols(*DESIGN)] = True
        # Rows on the design alone are kept by every selection, so only the budgets among them need a price.
        priced = abs(p.matrix) @ (~design & ~p.derived & (p.lower < p.upper)) > 0
        priced[p.rows_of("capital_budget", "annual_budget")] = True
        duals = optimum.duals[: len(p.rhs)] / problem.scales.row * priced
        self.reduced_costs = (problem.cost - p.matrix.T @ duals) * design
        self._selection = starts.choices.read(optimum.x)

    def gain(self, selection: Selection) -> float:
        """Infinite where a tangent bounds nothing: if head comes into play sooner, or a lake changes."""
        starts, p, now = self.starts, self.starts.p, self._selection
        changed, total = selection != now, 0.0
        sooner = changed & (selection > 0) & ((selection < now) | (now == 0))
        resized = changed & (selection > 0)
        curved = starts.curved_cost | starts.choices.schedule.phased
        if np.delete(sooner, (IRRIGATION, CANAL), axis=1).any() or (resized & curved).any():
            return np.inf
        if changed[:, RESERVOIR].any() and not starts.problem.linear:
            return np.inf
        # Each work's earnings are linear in its size, so the best size is the least or the greatest.
        x = self.optimum.x.copy()
        p.write(x, "capacity", np.where(resized, starts.low, p.read(x, "capacity")))
        least = self._earnings(x, selection)
        for n, w in np.argwhere(resized).tolist():
            larger, column = x.copy(), starts.capacity[n, w]
            larger[column] = p.upper[column]
            total += max(self._earnings(larger, selection) - least, 0.0)
        return least + total - float(self.reduced_costs @ self.optimum.x)

    def _earnings(self, x: np.ndarray, selection: Selection) -> float:
        p = self.starts.p
        self.starts.choices.write(x, selection)
        for name in COST_TERMS:
            p.write(x, name, p.read(x, name) * (selection > 0))
        return float(self.reduced_costs @ x)


def first_order_gains(
    starts: Starts, optimum: Point, changes: list[Change], *, storing: bool = True
) -> np.ndarray:
    """The money that each change adds to the operation, if releases stay and water keeps its value.

    It is rough, but it sees every step. So it shows the floods and droughts that a coarse model lacks.
    With ``storing``, new storage earns the most that it could at those values.
    """
    problem, p, b = starts.problem, starts.p, starts.b
    gains = np.zeros(len(changes))
    if not len(optimum.duals):
        return gains
    rows = p.rows["continuity"]
    value = optimum.duals[rows] * problem.scale / problem.scales.row[rows]
    earnings = p.cost - p.matrix[rows.ravel()].T @ value.ravel()
    earnings[p.cols(*DESIGN)] = 0.0
    # One hm3 of new storage carries water across every rise in its value.
    per_hm3 = value / b.hm3
    carrying = np.maximum(np.roll(per_hm3, -1, axis=2) - per_hm3, 0).sum(axis=2) * storing
    for k, change in enumerate(changes):
        if (start := starts.changed(optimum.x, (change,))) is not None:
            shift = problem.assess(start.x).x - optimum.x
            room = (p.read(shift, "addition") * b.stages.acts)[..., RESERVOIR].sum(axis=1)
            gains[k] = earnings @ shift + (carrying * np.maximum(room, 0)[b.stage_of]).sum()
    return gains
