"""Stored water that a plan gets for nothing, and about what it is worth.

A run that ends lower than it began has that water again each time it repeats, and a new reservoir without
``filling_years`` opens with water that was never taken from the river. Either is a caveat if enough money
rides on it. The water is priced at the result's water values, which hold at the margin. Where the turbines
are full those are 0, so it is worth at least the energy that the plants below would lose without it.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.findings import Finding, Place
from wrtoolkit.basin.inputs import IRRIGATION, RESERVOIR
from wrtoolkit.basin.wording import amount, money
from wrtoolkit.results.stakes import matters, stage_discounts
from wrtoolkit.system import physics

#: Water that may be what meets a need has no price at the margin once that need is met. It is then judged
#: by its share of a year's flow: one share for water that is had every year, and one for water had once.
_EVERY_YEAR, _ONCE = 0.01, 0.25

#: A volume in hm3 below this is rounding.
_ROUNDING = 1e-6


def free_water(b: Arrays, values: dict[str, Any]) -> Iterator[Finding]:
    """``values`` are those of a result, or of a simulation, which has no water values."""
    river = _River(b, values)
    yield from _net_drawdown(b, values, river)
    yield from _free_filling(b, values, river)


def _net_drawdown(b: Arrays, values: dict[str, Any], river: "_River") -> Iterator[Finding]:
    allowed = (b["initial_storage"] - b.final_storage) * values["built"][:, RESERVOIR]
    if not (allowed > 0).any() or len(b.years) >= b["horizon"]:
        return
    drawn = river.over_traces(values["storage"][..., 0] - values["closing_storage"][..., -1])
    yearly = np.clip(drawn, 0, np.where(allowed > 0, allowed, 0)) / len(b.years)
    # The first run really has that water. Only its repeats do not.
    repeats = river.discounts[:, len(b.years) + 1 :].sum(axis=1)
    worth, needed = np.zeros(len(b.nodes)), np.zeros(len(b.nodes), dtype=bool)
    for stage, node in np.argwhere(yearly > _ROUNDING):
        volume = yearly[stage, node]
        at_margin = volume * river.closing_value[stage, node]
        worth[node] += repeats[stage] * max(at_margin, river.energy_lost(stage, node, volume))
        needed[node] |= not at_margin and river.may_meet_a_need(stage, node, volume / _EVERY_YEAR)
    volumes = yearly.max(axis=0)
    if found := _judged(b, values, volumes, worth, needed):
        at, volume, stake = found
        text = (
            f"The run ends with less storage than it began with at {at}, by {amount(volume, 'hm3')} a year. "
            "That is never put back, yet every year of the horizon is valued as if it had that water"
            f"{_overstated(b, stake)}."
        )
        cure = "Raise final_storage to initial_storage, or remove both for a run that ends where it began."
        yield Finding("net_drawdown", text, cure, "final_storage", at, None, volume, "hm3/year", stake)


def _free_filling(b: Arrays, values: dict[str, Any], river: "_River") -> Iterator[Finding]:
    new = (values["added_capacity"][:, RESERVOIR] > 0) & (b.unrecorded("filling_years") == 0)
    new &= values["service_year"][:, RESERVOIR] <= b["horizon"]
    if not new.any():
        return
    openings = river.over_traces(values["storage"][..., :: len(b.periods)].mean(axis=-1))
    factors = river.discounts.sum(axis=0)
    volumes, worth, needed = np.zeros(len(new)), np.zeros(len(new)), np.zeros(len(new), dtype=bool)
    for node in np.flatnonzero(new).tolist():
        first = int(values["service_year"][node, RESERVOIR])
        stage = int(river.discounts[:, first].argmax())
        volume = volumes[node] = max(openings[stage, node] - b.existing[node, RESERVOIR], 0)
        if volume > _ROUNDING:
            # It fills as fast as the river allows: all the flow of some years, and the rest in one more.
            flow = max(river.passing[stage, node].sum(), _ROUNDING)
            whole_years, rest = divmod(volume, flow)
            last = first + int(min(whole_years, len(factors)))
            if whole_years:
                worth[node] = factors[first:last].sum() * river.cost_of_taking(stage, node, flow)
            worth[node] += factors[last : last + 1].sum() * river.cost_of_taking(stage, node, rest)
            needed[node] = not worth[node] and river.may_meet_a_need(stage, node, volume / _ONCE)
    if found := _judged(b, values, volumes, worth, needed):
        at, volume, stake = found
        text = (
            f"The first filling is not counted at {at}: the new storage opens with {amount(volume, 'hm3')} "
            f"that were never taken from the river{_overstated(b, stake)}."
        )
        cure = "Give filling_years to count it."
        yield Finding("free_filling", text, cure, "filling_years", at, None, volume, "hm3", stake)


def _judged(
    b: Arrays, values: dict[str, Any], volumes: np.ndarray, worth: np.ndarray, needed: np.ndarray
) -> tuple[Place, float, float | None] | None:
    """If the water matters: its places, the dearest first, its volume, and its worth if known."""
    priced = matters(worth.sum(), values)
    counted = needed | (priced & (worth > 0))
    if not counted.any():
        return None
    at = Place(tuple(b.nodes[n] for n in np.lexsort((-volumes, -worth)) if counted[n]))
    return at, float(volumes[counted].sum()), float(worth.sum()) if priced else None


def _overstated(b: Arrays, stake: float | None) -> str:
    if stake is None:
        return ", and the supplies below may rest on it"
    about = money(stake, str(b.table.attrs.get("currency", "")), rough=True)
    return f". The NPV is too high by about {about}"


class _River:
    """A result's mean year. Arrays are by (stage, node), and then by period, over the stages it shows."""

    def __init__(self, b: Arrays, values: dict[str, Any]) -> None:
        self._b, self._values = b, values

    def over_traces(self, by_run: np.ndarray) -> np.ndarray:
        by_trace = by_run.reshape(-1, len(self._b.traces), *by_run.shape[1:])
        if len(self._b.traces) == 1:
            return by_trace[:, 0]
        return np.einsum("st...,t->s...", by_trace, self._b["probability"])

    def _mean_year(self, by_step: np.ndarray) -> np.ndarray:
        mean = self.over_traces(by_step)
        if len(self._b.years) == 1:
            return mean
        return np.asarray(mean.reshape(*mean.shape[:2], len(self._b.years), -1).mean(axis=2))

    def _shown(self, by_run: np.ndarray) -> np.ndarray:
        """An input in the runs that the result shows."""
        return np.asarray(by_run[self._b.stages.shown[self._b.runs.stage]])

    def _volumes(self, *flows: str) -> np.ndarray:
        return self._mean_year(sum(self._values[name] for name in flows) * self._shown(self._b.hm3))

    @cached_property
    def discounts(self) -> np.ndarray:
        return stage_discounts(self._b)

    @cached_property
    def passing(self) -> np.ndarray:
        """The hm3 that leave each node, down the river or to a use."""
        return self._volumes("outflow", "urban_flow", "irrigation_flow", "canal_flow")

    def _yearly(self, present_values: np.ndarray) -> np.ndarray:
        """A water value is the present value of one hm3 in every year of its stage. This is one year's."""
        annuity = np.maximum(self.discounts.sum(axis=1), 1e-300)
        return np.asarray(np.fmax(present_values, 0) / annuity[:, None, None])

    @cached_property
    def _value(self) -> np.ndarray:
        return self._yearly(self._values.get("water_value", 0 * self.passing))

    @cached_property
    def closing_value(self) -> np.ndarray:
        """Of one hm3 in the last step of the run."""
        by_step = self._values.get("step_water_value", 0 * self._values["storage"])
        return self._yearly(self.over_traces(np.fmax(by_step[..., -1:], 0)))[..., 0]

    @cached_property
    def _plants(self) -> tuple[np.ndarray, ...]:
        """A year's hm3 spilled and turbined, and what the energy earns at the price of surplus."""
        price = 0.0 if self._b.stages.options.least_cost else self._shown(self._b["energy_price"])
        income = self._mean_year(1e3 * self._values["energy"] * price)
        return tuple(x.sum(axis=-1) for x in (self._volumes("spill"), self._volumes("turbine_flow"), income))

    def _from(self, node: int) -> list[int]:
        """The node, and all below it."""
        nodes, downstream = [node], self._b.downstream.tolist()
        while (below := downstream[nodes[-1]]) >= 0:
            nodes.append(below)
        return nodes

    def energy_lost(self, stage: int, node: int, volume: float) -> float:
        """The income that a year loses with this much less water, even if all spill is used first."""
        spilled, turbined, income = (x[stage, self._from(node)] for x in self._plants)
        return float(income @ np.clip((volume - spilled) / np.maximum(turbined, _ROUNDING), 0, 1))

    def cost_of_taking(self, stage: int, node: int, volume: float) -> float:
        """What one year loses if this volume is held back, in the periods when water is cheapest."""
        order = np.argsort(self._value[stage, node])
        passing = self.passing[stage, node, order]
        taken = np.clip(volume - (passing.cumsum() - passing), 0, passing)
        return max(float(taken @ self._value[stage, node, order]), self.energy_lost(stage, node, volume))

    def may_meet_a_need(self, stage: int, node: int, flow: float) -> bool:
        """Whether less than this yearly flow passes the node, and the river alone may fail a need below."""
        if self.passing[stage, node].sum() >= flow:
            return False
        nodes = self._from(node)
        short = any(lack[:, nodes].any() for lack in physics.unregulated_shortfalls(self._b).values())
        return short or bool(self._values["capacity"][nodes, IRRIGATION].any())
