"""The claims on a river's water, and what each does to the flow everywhere else within one period."""

from dataclasses import dataclass, field

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.network import steps_to_sea
from wrtoolkit.simulation.works import Works

#: A change of flow, per unit claimed, below this is rounding.
_NO_EFFECT = 1e-12

Effect = dict[int, np.ndarray]


class Layout:
    """Where a design's works are. Lists of nodes run from source to sea.

    A *reach* is a flow that can be claimed: each node's outflow, and after those the flow through each
    plant that also turbines a diversion.
    """

    def __init__(self, b: Arrays, works: Works) -> None:
        self.b, count = b, b.shape[1]
        drains = np.where(b.return_to == np.arange(count), -1, b.return_to)
        # The basin's own order breaks ties by mean inflow, which would let the future sway the present.
        names = np.array([label_text(node) for node in b.nodes])
        traits = (names, b.withdrawal[0, :, 0], *works.capacity.T)
        self.order = np.lexsort([*traits, -steps_to_sea(b.downstream, b.canal_to, drains)]).tolist()
        self.reservoirs = self._where(works.built[:, RESERVOIR])
        self.plants, self.farms, self.canals = (
            self._where(works.capacity[:, work] > 0) for work in (HYDROPOWER, IRRIGATION, CANAL)
        )
        self.withdrawals, self.min_flows = (
            self._where(needs.max(axis=(0, 2)) > 0) for needs in (b.withdrawal, b["min_flow"])
        )
        self.turbined = {
            "farm": [n for n in self.farms if n in self.plants and b["irrigation_below_plant"][n]],
            "canal": [n for n in self.canals if n in self.plants and b["canal_below_plant"][n]],
        }
        apart = [n for n in self.plants if any(n in nodes for nodes in self.turbined.values())]
        self.plant_reach = np.arange(count)
        self.plant_reach[apart] = count + np.arange(len(apart))
        self.reach_node = np.array([*range(count), *apart])
        #: Where each node's water is first turbined, or else leaves the basin.
        self.gate = [
            next((m for m in self.path(n) if m in self.plants), self.path(n)[-1]) for n in range(count)
        ]
        #: By (node, node), whether the second is a reservoir whose water can reach the first.
        self.above = np.zeros((count, count), dtype=bool)
        for n in self.reservoirs:
            self.above[self.path(n), n] = True

    def _where(self, mask: np.ndarray) -> list[int]:
        return [n for n in self.order if mask[n]]

    def path(self, n: int) -> list[int]:
        """The node and those below it on the river."""
        nodes = []
        while n >= 0:
            nodes.append(n)
            n = int(self.b.downstream[n])
        return nodes


@dataclass(eq=False)
class Claim:
    """One use of water. Arrays are by (reach, trace), with one column if the traces agree."""

    index: int
    reaches: np.ndarray
    effect: np.ndarray
    #: Diversions that add water to a reach that this claim draws on.
    helpers: list["Claim"] = field(default_factory=list)
    #: Those of them that are canals from another river, which a supply may open beyond their rule.
    feeders: list["Claim"] = field(default_factory=list)

    def __post_init__(self) -> None:
        draws, adds = self.effect < -_NO_EFFECT, self.effect > _NO_EFFECT
        self.per_drawn = np.divide(-1, self.effect, out=np.zeros(draws.shape), where=draws)
        self.per_added = np.divide(1, self.effect, out=np.zeros(adds.shape), where=adds)
        self._by_reach = dict(zip(self.reaches.tolist(), self.per_drawn, strict=True))
        self.unlimited = None if draws.all() else np.where(draws, 0, np.inf)
        self.drawn, self.added = (set(self.reaches[m.any(axis=1)].tolist()) for m in (draws, adds))

    def on(self, reach: int) -> np.ndarray:
        """The claim that takes one m3/s from that reach; 0 if it takes nothing there."""
        return self._by_reach[reach]


class Claims:
    """Every claim, for one period's losses: by (node, trace), with one column if the traces agree."""

    def __init__(
        self, layout: Layout, kept: np.ndarray, canal_kept: np.ndarray, returning: np.ndarray
    ) -> None:
        self.layout, self.kept, self.count = layout, kept, 0
        self._one = np.ones(max(shares.shape[1] for shares in (kept, canal_kept, returning)))
        b = layout.b
        every: list[Claim] = []

        def claim(effect: Effect) -> Claim:
            every.append(Claim(len(every), np.array(list(effect)), np.array(list(effect.values()))))
            return every[-1]

        def diverted(kind: str, n: int, to: int, share: np.ndarray) -> Claim:
            effect = self._joined(self._sent(n, -self._one), self._sent(to, share * self._one))
            if n in layout.turbined[kind]:
                effect = self._joined(effect, {int(layout.plant_reach[n]): self._one})
            return claim(effect)

        self.reservoir = {n: claim(self._sent(n, -self._one)) for n in layout.reservoirs}
        self.withdrawal = {n: claim(self._sent(n, -self._one)) for n in layout.withdrawals}
        self.farm = {n: diverted("farm", n, b.return_to[n], returning[n]) for n in layout.farms}
        self.canal = {n: diverted("canal", n, b.canal_to[n], canal_kept[n]) for n in layout.canals}
        #: Flow that is kept in a reach, for its own sake or for a plant.
        self.flow = [claim({reach: -self._one}) for reach in range(len(layout.reach_node))]
        givers = [
            (n, c) for n in layout.order for c in (self.farm.get(n), self.canal.get(n)) if c and c.added
        ]
        #: What a node loses, wherever a diversion could make that good.
        fed = set().union(*(giver.added for _, giver in givers))
        self.loss = {n: claim(self._sent(n, -self._one)) for n in layout.order if n in fed}
        for n, giver in givers:
            foreign = {r for r in giver.added if layout.reach_node[r] not in layout.path(n)}
            for other in every:
                if other is not giver and other.drawn & giver.added:
                    other.helpers.append(giver)
                    if giver is self.canal.get(n) and other.drawn & foreign:
                        other.feeders.append(giver)
        self.givers, self.count = [giver for _, giver in givers], len(every)
        for other in every:
            # A canal is of no use unless those that fill it open too.
            needed = {feeder.index for feeder in other.feeders}
            for giver in reversed(self.givers):
                if giver.index in needed:
                    needed.update(feeder.index for feeder in giver.feeders)
            other.feeders = [giver for giver in self.givers if giver.index in needed]
        #: For a reservoir above its gate's plant: each one further down, with the claim that stores here
        #: what would have been stored there, and the share of that water which would have arrived.
        self.instead = {n: self._transfers(n) for n in layout.reservoirs}

    def _sent(self, n: int, flow: np.ndarray) -> Effect:
        effect = {}
        for m in self.layout.path(int(n)):
            effect[m] = effect[int(self.layout.plant_reach[m])] = flow
            flow = flow * self.kept[m]
        return effect

    @staticmethod
    def _joined(first: Effect, second: Effect) -> Effect:
        return {reach: first.get(reach, 0) + second.get(reach, np.zeros(1)) for reach in first | second}

    def _transfers(self, n: int) -> list[tuple[Claim, Claim, np.ndarray]]:
        layout, effect, found = self.layout, self._sent(n, -self._one), []
        for m in layout.path(layout.gate[n])[1:]:
            if m in self.reservoir:
                above = [reach for reach in effect if reach not in self.reservoir[m].reaches]
                moved = Claim(self.reservoir[n].index, np.array(above), np.array([effect[r] for r in above]))
                found.append((self.reservoir[m], moved, -effect[m]))
        return found
