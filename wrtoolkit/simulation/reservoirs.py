"""Storage restated as flow, so that it can be claimed like any other use of water."""

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.simulation.period import Period, by_node, by_trace, shared
from wrtoolkit.system import physics


class Reservoirs:
    """What it takes, in m3/s through one period, to leave each reservoir at a given storage.

    That is the rise in storage plus the losses. Evaporation depends on the closing area, so the relation
    is piecewise linear, and is inverted exactly. Arrays are by (node, trace).
    """

    def __init__(self, now: Period, built: np.ndarray, reservoirs: list[int], opening: np.ndarray) -> None:
        self.now, self.built, self.opening = now, built, opening
        self.hm3 = by_node(now.hm3)
        self.seepage = by_node(now["storage_loss"]) * opening / self.hm3
        rate = by_node(physics.evaporation_rate(now))
        self.evaporating = [n for n in reservoirs if rate[n].any()]
        self._tables = {}
        for n in self.evaporating:
            curve = now.area_curves[n]
            hm3, drying = shared(np.array([self.hm3[0], rate[n]]))
            table = curve.x[:, None] / hm3 + curve.y[:, None] * drying / 2
            if (np.diff(table, axis=0) <= 0).any():
                raise BasinError(
                    f"At node {now.nodes[n]!r}, evaporation is so far below 0 that a rise of the reservoir "
                    "would catch more rain than it takes to fill. Check evaporation and curve_area, "
                    "or use shorter periods."
                )
            self._tables[n] = curve.x, table - table[0]
        self.dead = now.whole.dead_storage[:, None] * built[:, :1] + np.zeros(opening.shape)
        self._at_dead = self.flow(self.dead)

    def flow(self, closing: np.ndarray) -> np.ndarray:
        flow = (closing - self.opening) / self.hm3 + self.seepage
        if self.evaporating:
            flow += by_node(
                physics.evaporation(self.now, self.built, by_trace(self.opening), by_trace(closing))
            )
        return flow

    def above_dead(self, closing: np.ndarray) -> np.ndarray:
        """The flow that a storage takes beyond what dead storage does: the size of the reservoir's claim."""
        return self.flow(closing) - self._at_dead if self.evaporating else (closing - self.dead) / self.hm3

    def storage(self, claimed: np.ndarray, traces: np.ndarray | slice) -> np.ndarray:
        """The inverse of ``above_dead``, for some traces."""
        closing = self.dead[:, :1] + claimed * self.hm3[:, traces]
        for n, (volumes, table) in self._tables.items():
            if table.shape[1] == 1:
                closing[n] = np.interp(claimed[n], table[:, 0], volumes)
            else:
                table = table[:, traces]
                filled = np.clip((claimed[n] - table[:-1]) / np.diff(table, axis=0), 0, 1)
                closing[n] = volumes[0] + np.diff(volumes) @ filled
        return closing
