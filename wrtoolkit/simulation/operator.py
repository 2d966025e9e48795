"""The operator: who gets the water of each period, knowing nothing of the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wrtoolkit import physics
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.simulation.allocation import TRICKLE, Allocation
from wrtoolkit.simulation.design import Design
from wrtoolkit.simulation.network import Claim, Claims, Layout
from wrtoolkit.simulation.period import Lakes, Period, by_node, shared
from wrtoolkit.simulation.plants import TRIALS, Plants

#: Lakes refill towards their targets in this many equal bands, so that they share a drought.
_BANDS = 4


@dataclass(frozen=True)
class Decisions:
    """One period's, by (node, trace)."""

    closing_storage: np.ndarray
    outflow: np.ndarray
    urban_flow: np.ndarray
    irrigation_flow: np.ndarray
    canal_flow: np.ndarray
    unmet_loss: np.ndarray


class Operator:
    def __init__(
        self,
        b: Arrays,
        design: Design,
        rules: dict[str, np.ndarray],
        priorities: Sequence[str],
        recover: bool,
    ) -> None:
        self.b, self.design, self.rules, self.priorities = b, design, rules, list(priorities)
        self.layout, self.recover = Layout(b, design), recover
        self.recovering = np.zeros((b.shape[1], b.shape[0]), dtype=bool)
        self._claims: dict[bytes, Claims] = {}

    def limits(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and most storage with which a step may open; the step after the last is the run's end."""
        b, built = self.b, self.design.built[:, RESERVOIR, None]
        least, space = (b[name][:, :, step % b.shape[2]].T for name in ("min_storage", "flood_space"))
        if step == b.shape[2]:
            cyclic = np.isnan(b["initial_storage"])[:, None]
            least, space = least * cyclic, space * cyclic
        dead = b.dead_storage[:, None]
        top = np.minimum(self.design.capacity[:, RESERVOIR, None] - space, b.top_storage[:, None])
        top = np.maximum(top, dead)
        return np.minimum(np.maximum(least, dead), top) * built, top * built

    def claims(self, now: Period) -> Claims:
        at_once = now["return_fraction"][..., np.array(now.lags) == 0].sum(axis=-1)
        shares = [shared(by_node(s)) for s in (1 - now["reach_loss"], 1 - now["canal_loss"], at_once)]
        if any(share.shape[1] > 1 for share in shares):
            return Claims(self.layout, *shares)
        if (key := np.array(shares).tobytes()) not in self._claims:
            if len(self._claims) > len(now.periods):
                self._claims.clear()
            self._claims[key] = Claims(self.layout, *shares)
        return self._claims[key]

    def decide(self, step: int, opening: np.ndarray, returned: np.ndarray) -> Decisions:
        """``returned`` is what drains back to each node from the irrigation of earlier periods."""
        turn = _Turn(self, step, opening, returned)
        decided = turn.decide()
        if self.recover:
            self.recovering = turn.plants.to_recover(decided.closing_storage)
        return decided


class _Turn:
    """One period. Arrays are by (node, trace), and a lake's storages are stated as claims, in m3/s."""

    def __init__(self, operator: Operator, step: int, opening: np.ndarray, returned: np.ndarray) -> None:
        self.layout, self.priorities, design = operator.layout, operator.priorities, operator.design
        self.now = now = Period(operator.b, step)
        self.claims = operator.claims(now)
        self.lakes = lakes = Lakes(now, design.built, self.layout.lakes, opening)
        self.rule = {name: rule[:, step, None] for name, rule in operator.rules.items() if rule.ndim == 2}
        least, self.highest = operator.limits(step + 1)
        target = np.clip(self.rule["target_storage"], least, self.highest)
        self.least, self.target, self.top = map(lakes.above_dead, (least, target, self.highest))

        self.withdrawal, self.min_flow = by_node(now.withdrawal), by_node(now["min_flow"])
        cost = np.nan_to_num(by_node(now["shortage_cost"][..., 0]), nan=np.inf)
        self.towns = sorted(self.layout.towns, key=lambda n: -cost[n].max())
        self.rationed = np.minimum(self.rule["rationing"], self.withdrawal) * np.isfinite(cost)
        self.irrigation = by_node(physics.irrigation_demand(now, design.capacity))
        self.canal_size = design.capacity[:, CANAL]
        self.plants = Plants(
            now,
            design,
            self._owed(operator),
            opening,
            target,
            self.highest,
            self.rule["allowed_spill"],
            operator.recovering,
        )
        self.supplied = by_node(now["inflow"]) + returned - lakes.flow(lakes.dead)

    def _owed(self, operator: Operator) -> np.ndarray:
        """The energy for which lakes are drawn down: firm power's, or the plant's part of the demand."""
        now, share = self.now, self.rule["energy_target"]
        per_gwh = by_node(physics.dependable_power(now, np.ones(now["inflow"].shape)))
        promised = operator.rules["firm_power"][:, None]
        firm = np.divide(promised, per_gwh, out=np.zeros(per_gwh.shape), where=per_gwh > 0)
        if not operator.design.options.least_cost or not share.any():
            return firm
        return np.maximum(firm, share * np.minimum(by_node(now["energy_demand"]) / share.sum(), 1))

    def decide(self) -> Decisions:
        start, unmet = self._empty_lakes()
        power = self.priorities.index("firm_power")
        for supply in self.priorities[:power]:
            self._serve(start, supply)
        count, every = len(unmet), np.arange(unmet.shape[1])
        granted, flows, closing = (
            np.empty(start.granted.shape),
            np.empty(start.free.shape),
            np.empty(unmet.shape),
        )
        traces = every
        for trial in range(TRIALS):
            picked = traces if len(traces) < len(every) else physics.ALL
            river = start.copy(picked)
            for supply in self.priorities[power:]:
                self._serve(river, supply)
            self._store(river)
            granted[:, picked], flows[:, picked] = river.granted, (flow := river.flows())
            closing[:, picked] = ends = self.lakes.storage(self._of(self.claims.lake, river.granted), picked)
            if not self.layout.plants:
                break
            traces = self.plants.revise(trial, traces, ends, flow[:count], flow[self.layout.plant_reach])
            if not len(traces):
                break
        uses = (self._of(kind, granted) for kind in (self.claims.town, self.claims.farm, self.claims.canal))
        urban, irrigation, canal = uses
        return Decisions(closing, np.maximum(flows[:count], 0), urban, irrigation, canal, unmet)

    def _of(self, claims: dict[int, Claim], granted: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.least), granted.shape[1]))
        values[list(claims)] = granted[[claim.index for claim in claims.values()]]
        return values

    def _empty_lakes(self) -> tuple[Allocation, np.ndarray]:
        """The river with every lake at its minimum, and the losses for which there is no water at all."""
        claims, flow = self.claims, self.supplied - self.least
        dry = np.zeros(flow.shape)
        for n in self.layout.order:
            dry[n] = np.maximum(-flow[n], 0)
            flow[n] += dry[n]
            if (below := self.now.downstream[n]) >= 0:
                flow[below] += flow[n] * claims.kept[n]
        granted, usual, most = np.zeros((3, claims.count, flow.shape[1]))
        for n, farm in claims.farm.items():
            usual[farm.index] = self.irrigation[n]
        for n, canal in claims.canal.items():
            most[canal.index] = self.canal_size[n]
            usual[canal.index] = np.minimum(self.rule["canal_flow"][n], self.canal_size[n])
        river = Allocation(claims, flow[self.layout.reach_node], granted, usual, most, physics.ALL)
        for n, loss in claims.loss.items():
            river.grant(loss, dry[n], supply=True)
            dry[n] -= granted[loss.index]
        # Nothing is released below the minimum storage, but a lake's own losses can take it there.
        for n, lake in claims.lake.items():
            granted[lake.index] = np.maximum(self.least[n] - dry[n], 0)
        return river, np.maximum(dry - self.least, 0)

    def _serve(self, river: Allocation, supply: str) -> None:
        claims, traces = self.claims, river.traces
        if supply == "withdrawal":
            for n in self.towns:
                river.grant(
                    claims.town[n], self.withdrawal[n, traces] - self.rationed[n, traces], supply=True
                )
        elif supply == "min_flow":
            for n in self.layout.guarded:
                river.grant(claims.flow[n], self.min_flow[n, traces], supply=True)
        elif supply == "irrigation":
            self._reserve(river, self.rule["irrigation_reserve"])
            for n, farm in claims.farm.items():
                river.grant(farm, self.irrigation[n, traces], supply=True)
        else:
            self._reserve(river, np.maximum(self.rule["firm_power_reserve"], self.plants.floor))
            for n in self.layout.plants:
                river.grant(claims.flow[self.layout.plant_reach[n]], self.plants.firm[n, traces], supply=True)

    def _reserve(self, river: Allocation, storage: np.ndarray) -> None:
        if storage.any():
            kept = self.lakes.above_dead(np.clip(storage, self.lakes.dead, self.highest))[:, river.traces]
            for n, lake in self.claims.lake.items():
                river.grant(lake, kept[n])

    def _store(self, river: Allocation) -> None:
        """Share out what the supplies have left."""
        claims, traces = self.claims, river.traces
        secured = river.granted.copy()
        least, target, top = self.least[:, traces], self.target[:, traces], self.top[:, traces]
        for band in np.arange(1, _BANDS + 1) / _BANDS:
            level = target - (target - least) * (1 - band)
            for n, lake in claims.lake.items():
                river.grant(lake, level[n])
        for canal in claims.canal.values():
            river.grant(canal, river.usual[canal.index])
        for n in self.towns:
            if self.rationed[n].any():
                lacking = self.withdrawal[n, traces] - river.granted[claims.town[n].index]
                river.take(
                    claims.town[n], np.minimum(lacking, river.flow(n) - self.rule["rationing_outflow"][n])
                )
        for n in self.layout.order:
            if n in claims.lake:
                self._hold_spill(river, n, target[n], top[n], secured)
            if n in claims.canal and self.now.canal_to[n] >= 0:
                self._divert_spill(river, n)

    def _spill(self, river: Allocation, n: int, claim: Claim) -> tuple[np.ndarray, np.ndarray]:
        """What a claim at a node could take from the spill at its gate, and from the unplanned part of it."""
        gate = self.layout.gate[n]
        unused = river.flow(self.layout.plant_reach[gate]) - self.plants.full[gate, river.traces]
        spill, per_flow = np.minimum(unused, river.flow(gate)), river.own(claim.on(gate))
        return spill * per_flow, (spill - self.rule["allowed_spill"][gate]) * per_flow

    def _hold_spill(
        self, river: Allocation, n: int, target: np.ndarray, top: np.ndarray, secured: np.ndarray
    ) -> None:
        lake = self.claims.lake[n]
        held = river.granted[lake.index]
        spill, unplanned = self._spill(river, n, lake)
        want = np.minimum(np.maximum(np.minimum(spill, target - held), unplanned), top - held)
        want = np.minimum(want, river.free[n])
        if want.max() <= TRICKLE:
            return
        want -= river.take(lake, want)
        # Nor is water spilled merely to top up a lake further down.
        for lower, moved, arriving in self.claims.instead[n]:
            if want.max() <= TRICKLE:
                break
            spare, share = river.granted[lower.index] - secured[lower.index], river.own(arriving)
            amount = river.take(moved, np.minimum(want, spare / np.maximum(share, 1e-12)))
            river.granted[lower.index] -= amount * share
            want -= amount

    def _divert_spill(self, river: Allocation, n: int) -> None:
        """A canal with room carries what would spill at a plant that the canal goes round."""
        canal, gate = self.claims.canal[n], self.layout.gate[n]
        passes = n in self.layout.turbined["canal"] or gate in self.layout.path(self.now.canal_to[n])
        if gate in self.layout.plants and not passes:
            room = river.most[canal.index] - river.granted[canal.index]
            river.take(canal, np.minimum(self._spill(river, n, canal)[1], room))
