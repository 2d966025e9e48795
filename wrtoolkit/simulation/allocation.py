"""Granting claims in order of seniority, in every trace at once.

A period starts with every reservoir emptied into the river. A claim may then take only what no earlier
claim needs, at its own node or anywhere below. Storing water is a claim like any other, so a reservoir is
drawn down exactly as far as its seniors require.
"""

from dataclasses import dataclass, replace

import numpy as np

from wrtoolkit.simulation.network import Claim, Claims

#: m3/s below which a claim counts as met.
TRICKLE = 1e-11


@dataclass
class Allocation:
    claims: Claims
    #: (reach, trace): the flow that no claim has taken or reserved.
    free: np.ndarray
    #: (claim, trace): what each has been granted, in m3/s.
    granted: np.ndarray
    #: (claim, trace): how far a diversion goes by rule, and how far it can.
    usual: np.ndarray
    most: np.ndarray
    #: Which of the simulation's traces these are.
    traces: np.ndarray | slice

    def copy(self, traces: np.ndarray | slice) -> "Allocation":
        """An independent copy of some traces of the whole."""
        parts = {name: getattr(self, name)[:, traces] for name in ("free", "granted", "usual", "most")}
        parts |= {name: np.array(parts[name], order="C") for name in ("free", "granted")}
        return replace(self, traces=traces, **parts)

    def own(self, values: np.ndarray) -> np.ndarray:
        """These traces' part of an array of a claim."""
        return values if values.shape[-1] == 1 else values[..., self.traces]

    def flows(self) -> np.ndarray:
        """The flow in every reach."""
        first = self.claims.flow[0].index
        return self.free + self.granted[first : first + len(self.free)]

    def flow(self, reach: int) -> np.ndarray:
        return self.free[reach] + self.granted[self.claims.flow[reach].index]

    def grant(self, claim: Claim, total: np.ndarray, *, supply: bool = False) -> None:
        """Raise a claim towards ``total``. Only for a ``supply`` is a canal opened beyond its rule."""
        want = total - self.granted[claim.index]
        if want.max() <= TRICKLE:
            return
        want -= self.take(claim, want)
        if not claim.helpers:
            return
        calls = [(self.claims.givers, self.usual)]
        if supply and claim.feeders:
            # Together first, as one canal may fill another; then each alone, as one may have run dry.
            calls.append((claim.feeders, self.most))
            calls += [([feeder], self.most) for feeder in claim.feeders if len(claim.feeders) > 1]
        for helpers, limits in calls:
            if want.max() > TRICKLE and self._call_on(helpers, limits, claim, np.maximum(want, 0)):
                want -= self.take(claim, want)

    def take(self, claim: Claim, want: np.ndarray) -> np.ndarray:
        """Add to a claim as much of ``want`` as is free. Gives what was added."""
        free = self.free[claim.reaches]
        room = free * self.own(claim.per_drawn)
        if claim.unlimited is not None:
            room += self.own(claim.unlimited)
        amount = np.minimum(room.min(axis=0), want)
        amount *= amount > TRICKLE
        free += self.own(claim.effect) * amount
        self.free[claim.reaches] = free
        self.granted[claim.index] += amount
        return amount

    def _call_on(self, helpers: list[Claim], limits: np.ndarray, claim: Claim, want: np.ndarray) -> bool:
        """Open diversions that bring water to where a claim lacks it. Says whether any was asked."""
        lack = -self.free
        lack[claim.reaches] -= self.own(claim.effect) * want
        asked = []
        for helper in reversed(helpers):
            if helper is not claim:
                need = (lack[helper.reaches] * self.own(helper.per_added)).max(axis=0)
                amount = np.maximum(np.minimum(need, limits[helper.index] - self.granted[helper.index]), 0)
                if amount.max() > TRICKLE:
                    lack[helper.reaches] -= self.own(helper.effect) * amount
                    asked.append((helper, amount))
        for helper, amount in reversed(asked):
            self.take(helper, amount)
        return bool(asked)
