"""The operator: who gets the water of each period, knowing nothing of the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import CANAL, RESERVOIR
from wrtoolkit.simulation.allocation import TRICKLE, Allocation
from wrtoolkit.simulation.network import Claim, Claims, Layout
from wrtoolkit.simulation.period import Period, by_node, shared
from wrtoolkit.simulation.plants import TRIALS, Plants
from wrtoolkit.simulation.reservoirs import Reservoirs
from wrtoolkit.simulation.rules import BY_PERIOD
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics

#: Reservoirs refill towards their targets in this many equal bands, so that they share a drought.
_BANDS = 4

#: Times that the plants are asked to make up the system's firm power, and by what share they aim above it.
_CALLS, _MARGIN = 6, 1e-4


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
        works: Works,
        rules: dict[str, np.ndarray],
        priorities: Sequence[str],
        recover: bool,
    ) -> None:
        self.b, self.works, self.rules, self.priorities = b, works, rules, list(priorities)
        self.layout, self.recover = Layout(b, works), recover
        #: By (node, trace), plants that have missed their own promise, or the system's, and are still low.
        self.recovering, self.system_recovering = np.zeros((2, b.shape[1], b.shape[0]), dtype=bool)
        self._claims: dict[bytes, Claims] = {}

    def limits(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The least and most storage with which a step may open; the step after the last is the run's end."""
        b, built = self.b, self.works.built[:, RESERVOIR, None]
        least, space = (b[name][:, :, step % b.shape[2]].T for name in ("min_storage", "flood_space"))
        if step == b.shape[2]:
            cyclic = np.isnan(b["initial_storage"])[:, None]
            least, space = least * cyclic, space * cyclic
        dead = b.dead_storage[:, None]
        top = np.minimum(self.works.capacity[:, RESERVOIR, None] - space, b.top_storage[:, None])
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

    def decide(
        self, step: int, opening: np.ndarray, returned: np.ndarray, irrigation: np.ndarray
    ) -> Decisions:
        """``returned`` drains back to each node from earlier periods. The farms ask for ``irrigation``."""
        turn = _Turn(self, step, opening, returned, irrigation)
        plants = turn.plants_owing(turn.owed, self.recovering)
        decided, passing = turn.decide(plants)
        if self.rules["system_firm_power"] > 0:
            decided, missed = self._hold_system_power(turn, decided, passing)
            if self.recover:
                low = plants.below_target(decided.closing_storage)
                self.system_recovering = low & (missed | self.system_recovering)
        if self.recover:
            self.recovering = plants.below_target(decided.closing_storage) & (plants.missed | self.recovering)
        return decided

    def _hold_system_power(
        self, turn: "_Turn", decided: Decisions, passing: np.ndarray
    ) -> tuple[Decisions, np.ndarray]:
        """Call on the plants for what the system lacks. Also gives the traces in which it still does.

        Each is asked in proportion to the energy that is stored above it, so that reservoirs fall together.
        """
        promised, recovering = self.rules["system_firm_power"], self.recovering | self.system_recovering
        owed, plants = turn.owed, turn.plants_owing(turn.owed, recovering)
        able = turn.power_per_gwh > 0
        for call in range(_CALLS + 1):
            made, most, head = plants.output(decided.closing_storage, decided.outflow, passing)
            lacking = promised - (made * turn.power_per_gwh).sum(axis=0)
            missed = lacking > 1e-6 * promised
            able &= (made >= np.minimum(owed, most) * (1 - 1e-3)) & (made < most * (1 - 1e-6))
            stored = self.layout.above @ np.maximum(decided.closing_storage - turn.lowest, 0)
            weight = np.where(able & missed & (stored > 1e-6), stored * head, 0)
            if call == _CALLS or not weight.any():
                break
            total = (weight * turn.power_per_gwh).sum(axis=0)
            called = total > 0
            more = weight * (lacking + _MARGIN * promised) / np.where(called, total, 1)
            # A plant that is not called on must keep what it made, though others draw down its head.
            owed = np.where(called, np.maximum(owed, np.minimum(made + more, most)), owed)
            plants = turn.plants_owing(owed, recovering)
            again, flows = turn.decide(plants)
            decided = Decisions(**{k: np.where(called, v, vars(decided)[k]) for k, v in vars(again).items()})
            passing = np.where(called, flows, passing)
        return decided, missed


class _Turn:
    """One period. Arrays are by (node, trace), and a reservoir's storages are stated as claims, in m3/s."""

    def __init__(
        self, operator: Operator, step: int, opening: np.ndarray, returned: np.ndarray, irrigation: np.ndarray
    ) -> None:
        self.layout, self.priorities, works = operator.layout, operator.priorities, operator.works
        self.now = now = Period(operator.b, step)
        self.claims = operator.claims(now)
        self.reservoirs = reservoirs = Reservoirs(now, works.built, self.layout.reservoirs, opening)
        self.rule = {name: operator.rules[name][:, step, None] for name in BY_PERIOD}
        self.lowest, self.highest = operator.limits(step + 1)
        target = np.clip(self.rule["target_storage"], self.lowest, self.highest)
        self.least, self.target, self.top = map(reservoirs.above_dead, (self.lowest, target, self.highest))
        self.supplied = by_node(now["inflow"]) + returned - reservoirs.flow(reservoirs.dead)

        self.withdrawal, self.min_flow = by_node(now.withdrawal), by_node(now["min_flow"])
        self.rationed, self.users = self._users(works.interim)
        cost = by_node(now["min_flow_cost"])
        may_lack = self.min_flow * (np.isfinite(cost) | works.interim)
        self.waived = np.minimum(self.rule["min_flow_waived"], may_lack)
        self.min_flows = sorted(self.layout.min_flows, key=lambda n: -np.fmin(cost[n].max(), np.inf))
        self.irrigation, self.canal_size = irrigation, works.capacity[:, CANAL]

        self.power_per_gwh = by_node(physics.dependable_power(now, np.ones(now["inflow"].shape)))
        self.owed = self._owed(operator)
        self._plants = partial(Plants, now, works, opening, target, self.highest, self.rule["allowed_spill"])

    def plants_owing(self, energy: np.ndarray, recovering: np.ndarray) -> Plants:
        return self._plants(energy, recovering)

    def _users(self, interim: bool) -> tuple[np.ndarray, list[tuple[int, np.ndarray]]]:
        """What is rationed, and each user's node, the costliest shortage first.

        With the node goes what it must withdraw to supply that user and all that come before it there.
        """
        needs, cost = (self.now[name][:, :, 0].T for name in ("withdrawal", "shortage_cost"))
        cost = np.where(np.isnan(cost), np.inf, cost) + np.zeros(needs.shape)
        rationed = np.minimum(self.rule["rationing"], (needs * (np.isfinite(cost) | interim)).sum(axis=0))
        most, dearest, users = self.withdrawal - rationed, cost.max(axis=-1).T, []
        drawn = np.zeros(most.shape)
        for n, user in sorted(
            product(self.layout.withdrawals, range(len(needs))), key=lambda at: -dearest[at]
        ):
            drawn[n] += needs[user, n]
            users.append((n, np.minimum(drawn[n], most[n])))
        return rationed, users

    def _owed(self, operator: Operator) -> np.ndarray:
        """The energy for which reservoirs are drawn down: firm power's, or the plant's part of the demand."""
        share, per_gwh = self.rule["energy_target"], self.power_per_gwh
        promised = operator.rules["firm_power"][:, None]
        firm = np.divide(promised, per_gwh, out=np.zeros(per_gwh.shape), where=per_gwh > 0)
        if not operator.works.options.least_cost or not share.any():
            return firm
        return np.maximum(firm, share * np.minimum(by_node(self.now["energy_demand"]) / share.sum(), 1))

    def decide(self, plants: Plants) -> tuple[Decisions, np.ndarray]:
        """The decisions, and the flow that reaches each plant."""
        self.plants = plants
        start, unmet = self._empty_reservoirs()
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
            picked = traces if len(traces) < len(every) else slice(None)
            river = start.copy(picked)
            for supply in self.priorities[power:]:
                self._serve(river, supply)
            self._store(river)
            granted[:, picked], flows[:, picked] = river.granted, (flow := river.flows())
            closing[:, picked] = ends = self.reservoirs.storage(
                self._of(self.claims.reservoir, river.granted), picked
            )
            if not self.layout.plants:
                break
            traces = self.plants.revise(trial, traces, ends, flow[:count], flow[self.layout.plant_reach])
            if not len(traces):
                break
        uses = (
            self._of(kind, granted) for kind in (self.claims.withdrawal, self.claims.farm, self.claims.canal)
        )
        urban, irrigation, canal = uses
        decided = Decisions(closing, np.maximum(flows[:count], 0), urban, irrigation, canal, unmet)
        return decided, flows[self.layout.plant_reach]

    def _of(self, claims: dict[int, Claim], granted: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.least), granted.shape[1]))
        values[list(claims)] = granted[[claim.index for claim in claims.values()]]
        return values

    def _empty_reservoirs(self) -> tuple[Allocation, np.ndarray]:
        """The river with every reservoir at its minimum, and the losses for which there is no water."""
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
        river = Allocation(claims, flow[self.layout.reach_node], granted, usual, most, slice(None))
        for n, loss in claims.loss.items():
            river.grant(loss, dry[n], supply=True)
            dry[n] -= granted[loss.index]
        # Nothing is released below the minimum storage, but a reservoir's own losses can take it there.
        for n, reservoir in claims.reservoir.items():
            granted[reservoir.index] = np.maximum(self.least[n] - dry[n], 0)
        return river, np.maximum(dry - self.least, 0)

    def _serve(self, river: Allocation, supply: str) -> None:
        claims, traces = self.claims, river.traces
        if supply == "withdrawal":
            for n, total in self.users:
                river.grant(claims.withdrawal[n], total[traces], supply=True)
        elif supply == "min_flow":
            for n in self.min_flows:
                river.grant(claims.flow[n], self.min_flow[n, traces] - self.waived[n, traces], supply=True)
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
            kept = self.reservoirs.above_dead(np.clip(storage, self.reservoirs.dead, self.highest))
            for n, reservoir in self.claims.reservoir.items():
                river.grant(reservoir, kept[n, river.traces])

    def _store(self, river: Allocation) -> None:
        """Share out what the supplies have left."""
        claims, traces = self.claims, river.traces
        secured = river.granted.copy()
        least, target, top = self.least[:, traces], self.target[:, traces], self.top[:, traces]
        for band in np.arange(1, _BANDS + 1) / _BANDS:
            level = target - (target - least) * (1 - band)
            for n, reservoir in claims.reservoir.items():
                river.grant(reservoir, level[n])
        for canal in claims.canal.values():
            river.grant(canal, river.usual[canal.index])
        for n in dict.fromkeys(n for n, _ in self.users):
            if self.rationed[n].any():
                lacking = self.withdrawal[n, traces] - river.granted[claims.withdrawal[n].index]
                river.take(
                    claims.withdrawal[n],
                    np.minimum(lacking, river.flow(n) - self.rule["rationing_outflow"][n]),
                )
        for n in self.min_flows:
            if self.waived[n].any():
                river.take(claims.flow[n], self.min_flow[n, traces] - river.granted[claims.flow[n].index])
        for n in self.layout.order:
            if n in claims.reservoir:
                self._hold_spill(river, n, target[n], top[n], secured)
            if n in claims.canal and self.now.canal_to[n] >= 0 and not self.now["canal_lift"][n]:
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
        reservoir = self.claims.reservoir[n]
        held = river.granted[reservoir.index]
        spill, unplanned = self._spill(river, n, reservoir)
        want = np.minimum(np.maximum(np.minimum(spill, target - held), unplanned), top - held)
        want = np.minimum(want, river.free[n])
        if want.max() <= TRICKLE:
            return
        want -= river.take(reservoir, want)
        # Nor is water spilled merely to top up a reservoir further down.
        for lower, moved, arriving in self.claims.instead[n]:
            if want.max() <= TRICKLE:
                break
            spare, share = river.granted[lower.index] - secured[lower.index], river.own(arriving)
            amount = river.take(moved, np.minimum(want, spare / np.maximum(share, 1e-12)))
            river.granted[lower.index] -= amount * share
            want -= amount

    def _divert_spill(self, river: Allocation, n: int) -> None:
        """A canal that has room and needs no pump carries what would spill at a plant that it goes round."""
        canal, gate = self.claims.canal[n], self.layout.gate[n]
        passes = n in self.layout.turbined["canal"] or gate in self.layout.path(self.now.canal_to[n])
        if gate in self.layout.plants and not passes:
            room = river.most[canal.index] - river.granted[canal.index]
            river.take(canal, np.minimum(self._spill(river, n, canal)[1], room))
