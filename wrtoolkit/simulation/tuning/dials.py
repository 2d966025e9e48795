"""The few numbers by which one stage's rules are moved.

A *dial* adds a shape to one rule at one node: a constant, or a wave that comes round once or twice a year.
With every dial at 0 the rules are those from which the search began, and 1 is about all of the rule's range.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.simulation.rules import RULES, Rules, plain_rules
from wrtoolkit.simulation.stage import Stage
from wrtoolkit.system import physics

#: The node of a dial that moves its rule at all nodes together.
EVERYWHERE = -1

RESERVES = tuple(name for name in RULES if name.endswith("_reserve"))

#: For these, 0 and dead storage mean the same: nothing is kept back.
_KEPT_BACK = (*RESERVES, "kept_storage", "holding_storage")

#: These rest on the water, and not on the size of the turbines.
_PROMISES = ("firm_power", "system_firm_power", "energy_target")


class Dial(NamedTuple):
    rule: str
    node: int
    #: The position of a user or a crop, for a rule that has them.
    kind: int = 0
    #: 0 is the constant. Then come the cosine and the sine of each harmonic.
    wave: int = 0


class _Range(NamedTuple):
    """``low`` and ``high`` broadcast against the rule. ``where`` is by node, or by node and user or crop."""

    low: np.ndarray | float
    high: np.ndarray | float
    where: np.ndarray
    harmonics: int = 0
    #: A blunt rule, which is tried only when the finer ones have had their turn.
    late: bool = False


def _linked(b: Arrays) -> np.ndarray:
    """By (node, node), whether water from the first can reach the second, or they are the same."""
    reaches = np.eye(b.shape[1], dtype=bool)
    for n in reversed(range(b.shape[1])):
        for to in (b.downstream[n], b.canal_to[n]):
            reaches[n] |= reaches[to] & (to >= 0)
    return reaches


def storage_range(stage: Stage) -> tuple[np.ndarray, np.ndarray]:
    """By (node, 1), the lowest and the highest storage."""
    b, works = stage.b, stage.works
    built = works.built[:, RESERVOIR, None]
    dead = b.dead_storage[:, None] if works.lowest_storage is None else works.lowest_storage[:, :1]
    top = np.minimum(works.capacity[:, RESERVOIR], b.top_storage)[:, None]
    return dead * built, np.maximum(top, dead) * built


def _by_period(b: Arrays, values: np.ndarray) -> np.ndarray:
    """By (node, period), the most that an input by (trace, node, step) is."""
    values = np.broadcast_to(values, b.shape)
    return np.asarray(values.reshape(*b.shape[:2], -1, len(b.periods)).max(axis=(0, 2)))


def _ranges(stage: Stage) -> dict[str, _Range]:
    """Each rule that can be tuned, and where it has a say.

    They are first turned in this order. A junior's reserve comes before a senior's, which would hide it.
    """
    b, works, least_cost = stage.b, stage.works, stage.works.options.least_cost
    size, reaches, (dead, top) = works.capacity, _linked(b), storage_range(stage)
    lake, plant, farm = (top > dead)[:, 0], size[:, HYDROPOWER] > 0, size[:, IRRIGATION] > 0

    def lakes_for(used_at: np.ndarray) -> np.ndarray:
        """The lakes that share water with a use at these nodes: above it, or below."""
        return np.asarray((((reaches | reaches.T) @ used_at).T & lake).T)

    def priced(need: np.ndarray, cost: str) -> np.ndarray:
        return np.asarray(((need > 0) & np.isfinite(b[cost])).any(axis=(0, 2)))

    least_flow = physics.least_outflow(b, works.filling)
    users, flowing = priced(b["withdrawal"], "shortage_cost"), priced(least_flow, "min_flow_cost")
    asked = b["firm_power_demand"][0] if least_cost else b["firm_power_price"][0]
    firm = plant & (asked > 0)
    together = np.asarray(plant.any() and b["system_firm_power_price"][0] > 0 and not least_cost)
    owing = firm | (plant & (together or least_cost))
    most_energy = _by_period(b, physics.largest_energy(b, size))
    most_power = _by_period(b, physics.dependable_power(b, physics.largest_energy(b, size))).max(axis=1)
    natural = (reaches.T @ np.maximum(b["inflow"].mean(axis=(0, 2)), 0))[:, None]
    land, treaty = physics.cropped_area(b, size)[:, 0], np.fmax(b["min_annual_outflow"][0], 0)
    may_fallow = np.isfinite(b["fallow_cost"][0])[:, None] | works.interim
    others = reaches & ~np.eye(len(lake), dtype=bool)
    plants_below = reaches.astype(int) @ plant > 1
    all_due = np.eye(len(b.periods))[-1]
    return {
        "firm_power": _Range(0.0, most_power, firm),
        "system_firm_power": _Range(0.0, most_power.sum(), together),
        "target_storage": _Range(dead, top, lake, harmonics=2),
        # This has no dial. A run opens with the storage on which it ends.
        "opening_storage": _Range(dead[:, 0], top[:, 0], np.array(False)),
        "holding_storage": _Range(dead, top, lake & plants_below, harmonics=1),
        "firm_power_reserve": _Range(dead, top, lakes_for(owing), harmonics=1),
        "irrigation_reserve": _Range(dead, top, lakes_for(farm), harmonics=1),
        "min_flow_reserve": _Range(dead, top, lakes_for(flowing), harmonics=1),
        "withdrawal_reserve": _Range(dead[..., None], top[..., None], lakes_for(users), harmonics=1),
        "kept_storage": _Range(dead, top, lake & ((others | others.T) @ lake)),
        "surplus_kept": _Range(0.0, 1.0, lake & (reaches @ plant), harmonics=1),
        "energy_target": _Range(0.0, most_energy, plant & least_cost, harmonics=1),
        "canal_flow": _Range(0.0, size[:, CANAL, None], size[:, CANAL] > 0, harmonics=1),
        "fallow_area": _Range(0.0, land, (land > 0) & may_fallow),
        "allowed_spill": _Range(0.0, 2 * natural, plant & (reaches.T @ lake)),
        "rationing": _Range(0.0, _by_period(b, b.withdrawal), np.asarray(users.any(axis=1)), late=True),
        "min_flow_waived": _Range(0.0, _by_period(b, least_flow), flowing, late=True),
        "annual_outflow_share": _Range(all_due, 1.0, treaty > 0, harmonics=1),
        "annual_outflow_waived": _Range(0.0, treaty, (treaty > 0) & np.isfinite(b["annual_outflow_cost"])),
        "filling_share": _Range(all_due, 1.0, np.broadcast_to(works.filling, lake.shape), harmonics=1),
    }


def _waves(periods: int, harmonics: int) -> np.ndarray:
    """By (wave, period). A year of few periods has no more waves than periods."""
    angle = 2 * np.pi * np.arange(periods) / periods
    waves = [np.ones(periods)]
    for harmonic in range(1, harmonics + 1):
        waves += [np.cos(harmonic * angle) / harmonic, np.sin(harmonic * angle) / harmonic]
    return np.array(waves[:periods])


class Dials:
    """Those of one stage, about the rules ``start``. ``rules(x)`` gives the rules with the dials at ``x``."""

    def __init__(self, stage: Stage, start: Rules) -> None:
        self.start = start
        self._ranges = {name: own for name, own in _ranges(stage).items() if own.where.any()}
        self.dials: list[Dial] = []
        #: By rule: the positions of its dials, and by (dial, cell of the rule) what a turn of 1 adds.
        self._shapes: dict[str, tuple[slice, np.ndarray]] = {}
        for name, own in self._ranges.items():
            dials, shapes = zip(*self._of_rule(stage.b, name, own), strict=True)
            at = slice(len(self.dials), len(self.dials) + len(dials))
            self._shapes[name] = at, np.reshape(shapes, (len(dials), -1))
            self.dials += dials

    def __len__(self) -> int:
        return len(self.dials)

    def _of_rule(self, b: Arrays, name: str, own: _Range) -> Iterator[tuple[Dial, np.ndarray]]:
        span = np.broadcast_to(np.subtract(own.high, own.low), np.shape(self.start[name]))
        if name in _PROMISES:
            span = np.maximum(self.start[name], 0.1 * span)
        if not span.ndim:
            yield Dial(name, EVERYWHERE), span
            return
        where, by_period = own.where.reshape(len(span), -1), "period" in RULES[name].dims
        waves = _waves(len(b.periods), own.harmonics) if by_period else np.ones((1, 1))
        kinds = np.flatnonzero(where.any(axis=0)).tolist()
        if name == "withdrawal_reserve":
            kinds.sort(key=lambda user: or_zero(b["shortage_cost"]).take(user, -1, mode="clip").max())
        for kind in kinds:
            nodes = np.flatnonzero(where[:, kind]).tolist()
            for node in [EVERYWHERE] * (len(nodes) > 1) + nodes:
                for wave, shape in enumerate(waves):
                    moved = np.zeros((len(span), len(shape), where.shape[1]))
                    moved[nodes if node == EVERYWHERE else node, :, kind] = shape
                    yield Dial(name, node, kind, wave), moved.reshape(span.shape) * span

    def rules(self, x: np.ndarray) -> Rules:
        rules = dict(self.start)
        # Not a matrix product, whose rounding may depend on the threads that BLAS has.
        added = {
            name: np.einsum("d,dc->c", x[at], shapes).reshape(np.shape(rules[name]))
            for name, (at, shapes) in self._shapes.items()
            if x[at].any()
        }
        if holding := self._ranges.get("holding_storage"):
            # Its zone moves with the target, and opens about it: mostly downwards, to make room for floods.
            moved, zone = added.get("target_storage", 0.0), added.get("holding_storage", 0.0)
            added |= {"target_storage": moved - 0.6 * zone, "holding_storage": moved + 0.4 * zone}
            rules["holding_storage"] = np.maximum(rules["holding_storage"], rules["target_storage"])
        for name, change in added.items():
            low, high, *_ = self._ranges[name]
            turned = np.clip(np.clip(rules[name], low, high) + change, low, high)
            rules[name] = turned * (turned > low) if name in _KEPT_BACK else turned
        if holding:
            rules["holding_storage"] *= rules["holding_storage"] > rules["target_storage"]
        return rules

    def turn(self, at: int) -> tuple[bool, int, bool]:
        """When a dial is first tried: constants before waves, and all nodes together before each."""
        dial = self.dials[at]
        return self._ranges[dial.rule].late, (dial.wave + 1) // 2, dial.node != EVERYWHERE

    def rough(self) -> list[np.ndarray]:
        """Settings to start from: fuller lakes with lower promises. One without the other seldom pays."""

        def main(*names: str) -> np.ndarray:
            x = np.zeros(len(self))
            x[[self._shapes[name][0].start for name in names if name in self._shapes]] = 1.0
            return x

        fuller, promised = main("target_storage"), main("firm_power", "system_firm_power")
        cuts = np.arange(0, 0.8, 0.1) if promised.any() else [0.0]
        return [rise * fuller - cut * promised for rise in (0.0, 0.15, 0.4, 1.0) for cut in cuts]

    def cautious(self) -> list[Rules]:
        """Rules that do much for requirements without a price: full lakes, and then no draft for others."""
        found = [self.start]
        for names in (["target_storage"], RESERVES):
            full = {name: self._ranges[name].high for name in names if name in self._ranges}
            found.append(found[-1] | {name: high + 0 * self.start[name] for name, high in full.items()})
        return found[1:]


def refitted(rules: Rules, old: Stage, new: Stage) -> Rules:
    """Rules for other works: each keeps its place in its range, or is plain where it had none."""
    before, after, found = _ranges(old), _ranges(new), dict(rules)
    plain = plain_rules(new.b, new.works)
    for name, now in after.items():
        was = np.broadcast_to(np.subtract(before[name].high, before[name].low), np.shape(rules[name]))
        if name in _PROMISES:
            found[name] = np.minimum(rules[name], now.high)
            continue
        share = np.divide(rules[name] - before[name].low, was, out=np.zeros(was.shape), where=was > 0)
        moved = now.low + np.clip(share, 0, 1) * np.subtract(now.high, now.low)
        moved = moved * (share > 0) if name in _KEPT_BACK else moved
        found[name] = np.where(was > 0, moved, now.high if name == "canal_flow" else plain[name])
    return found
