"""The chronological run: the horizon lived through once for each trace, with each year in its turn.

The years are cut into spans in which the works and the rules stay the same. Each goes on from the last.
"""

from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import EXCAVATION, HYDROPOWER, IRRIGATION, RESERVOIR
from wrtoolkit.basin.limits import MAX_CELLS
from wrtoolkit.basin.options import Options
from wrtoolkit.results.accounts import Flows, Takings, accounts, entries
from wrtoolkit.simulation.rules import Rules, by_year
from wrtoolkit.simulation.simulator import Simulator
from wrtoolkit.simulation.stage import Stage, part_of
from wrtoolkit.simulation.totals import Operation, Span, firm_commitment, firm_money, firm_supply
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.stages import staged

#: An energy in GWh below this is rounding.
_NO_ENERGY = 1e-9


def staged_for_life(b: Arrays, options: Options) -> Arrays:
    """The basin in the stages of its plan, with those in which nothing earns or costs among them."""
    cells = len(b.traces) * b.shape[1] * round(float(b["horizon"])) * len(b.periods)
    if cells > MAX_CELLS:
        raise BasinError(
            f"A chronological run of this basin has {cells:,} cells (traces x nodes x horizon x periods), "
            f"and the limit is {MAX_CELLS:,}. Run fewer traces at a time."
        )
    planned = staged(b, options)
    return staged(b, options, cuts=planned.first_years.tolist()) if planned.stages.idle else planned


class Life:
    """``rules`` are those of the simulator's stages. Arrays by year start at project year 1."""

    def __init__(self, simulator: Simulator, rules: list[Rules]) -> None:
        b, design = simulator.b, simulator.design
        self._simulator, self._rules, self._schedule = simulator, rules, b.stages.schedule
        self.years = np.arange(1, self._schedule.horizon + 1)
        self._stage_in = b.first_years.searchsorted(self.years, "right") - 1
        self._flow_year = (self.years - 1) % len(b.years)
        #: By (tranche, node), a lake's opening storage before an addition serves, and once it does.
        self._before, self._full = np.zeros((2, *design.sizes.shape[:2]))
        self._added = (design.commissioned | (design.sizes > 0))[..., RESERVOIR]
        self._added[0] = False
        for tranche, node in np.argwhere(self._added).tolist():
            self._before[tranche, node], self._full[tranche, node] = simulator.full_storage(
                rules, tranche, node
            )

        standing = np.array([self._standing(year) for year in self.years])
        #: By (year, node, work), the capacity that acts on the river, with any lake that is filling.
        self.capacity = (design.sizes * standing).sum(axis=1)
        self._built = (design.commissioned & standing).any(axis=1)
        self.lowest_storage = self._lowest_storage()

        def alike(y: int) -> tuple[int, bytes]:
            return simulator.stage_of[self._stage_in[y]], standing[y].tobytes()

        self._span_years = [np.array(list(ys)) for _, ys in groupby(range(len(self.years)), alike)]
        self.spans = [self._span(years) for years in self._span_years]

    def _impounding(self, year: int) -> np.ndarray:
        """By (tranche, node), the lakes that are in their ``filling_years``."""
        return self._simulator.design.filling(self._simulator.b, self._stage_in[year - 1])

    def _standing(self, year: int) -> np.ndarray:
        """By (tranche, node, work): what serves, a lake that impounds, and its plant once finished."""
        schedule, impounding = self._schedule, self._impounding(year)
        standing = self._simulator.b.stages.acts[self._stage_in[year - 1]].copy()
        standing[..., RESERVOIR] |= impounding
        lake_serves = (schedule.service_year[..., RESERVOIR] * impounding).max(axis=0)
        for work in (HYDROPOWER, EXCAVATION):
            waits = schedule.possible[..., work] & (schedule.service_year[..., work] == lake_serves)
            standing[..., work] |= waits & (schedule.finished[..., work] < year)
        return standing

    def _lowest_storage(self) -> np.ndarray:
        """By (year, node). A year is operated with the deposits of its middle."""
        b, size = self._simulator.b, self.capacity[..., RESERVOIR]
        if b.stages.sediment is None:
            return np.asarray(b.dead_storage * self._built[..., RESERVOIR])
        routing = self._simulator.design.sediment_by_year(b)
        return np.asarray(b.stages.sediment.lowest_storage((routing.before + routing.after) / 2, size))

    def _span(self, years: np.ndarray) -> Span:
        simulator, first = self._simulator, years[0]
        position = simulator.stage_of[self._stage_in[first]]
        stage, periods = simulator.stages[position], len(simulator.b.periods)
        b = part_of(stage.b, year=self._flow_year[years])
        steps = (self._flow_year[years, None] * periods + np.arange(periods)).ravel()
        rules = {
            name: rule[:, steps] if by_year(b, name, rule) else rule
            for name, rule in self._rules[position].items()
        }
        works = replace(
            stage.works,
            capacity=self.capacity[first],
            built=self._built[first],
            lowest_storage=np.repeat(self.lowest_storage[years].T, periods, axis=1),
        )
        if works.filling.any():
            limit, rules = self._filling_steps(b, years, rules)
            works = replace(works, filling_limit=limit)

        # Below its curve's first point, where only a new lake can be, the area falls in a straight line to 0.
        b.area_curves = {n: curve.from_zero(0.0) for n, curve in b.area_curves.items()}
        stood = self._built[first - 1, :, RESERVOIR] if first else b.existing[:, RESERVOIR] > 0
        full = (self._full * simulator.design.commissioned[..., RESERVOIR]).sum(axis=0)
        to_fill = np.where(works.built[:, RESERVOIR] & ~stood, full, 0.0)
        goes_on = years[-1] + 1 < len(self.years)
        lived = Stage(b, works, simulator.priorities, simulator.recover, goes_on=goes_on)
        return Span(lived, rules | {"filling_volume": np.zeros(b.shape[1])}, to_fill)

    def _filling_steps(self, b: Arrays, years: np.ndarray, rules: Rules) -> tuple[np.ndarray, Rules]:
        """The most that each filling lake holds by (node, step), and rules that take it there and keep it.

        A raised dam is operated at its old size, on top of the water that it has impounded so far.
        """
        schedule, design = self._schedule, self._simulator.design
        target, kept = (
            np.tile(rules[name], b.shape[2] // rules[name].shape[1])
            for name in ("target_storage", "kept_storage")
        )
        limit = np.full(target.shape, np.nan)
        for tranche, node in np.argwhere(self._impounding(self.years[years[0]])).tolist():
            done = (self.years[years] - schedule.finished[tranche, node, RESERVOIR]) / schedule.filling[
                node, RESERVOIR
            ]
            volume = max(self._full[tranche, node] - self._before[tranche, node], 0.0)
            impounded = np.repeat(done * volume, len(b.periods))
            old_size = design.sizes[:tranche, node, RESERVOIR].sum()
            old_top = np.maximum(
                old_size - np.roll(b["flood_space"][:, node].max(axis=0), -1), b.dead_storage[node]
            )
            limit[node] = impounded + (old_top if old_size else 0.0)
            target[node] = impounded + (
                np.clip(target[node], b.dead_storage[node], old_top) if old_size else 0.0
            )
            kept[node] = np.inf
        return limit, rules | {"target_storage": target, "kept_storage": kept}

    def basin(self) -> Arrays:
        """The basin as the run shows it: with the project's years, and without stages."""
        b = self._simulator.b
        last = b.each_stage[self._stage_in[-1]]
        no_flows = last.with_values({"inflow": b.table["inflow"][:1, :1, :, :1]})  # they are the spans'
        part = part_of(no_flows, year=self._flow_year)
        coords = {dim: labels for dim, labels in b.table.coords.items() if dim != "stage"}
        part.table = replace(part.table, coords=coords | {"year": self.years})
        return part

    def by_step(self, name: str) -> np.ndarray:
        """An input that has no node, through all the years."""
        return np.concatenate([span.stage.b[name][:, 0] for span in self.spans], axis=1)

    def money(self, operation: Operation) -> tuple[dict[str, Any], Flows]:
        """The accounts, with each year's money in that year; and the firm power of the last years."""
        plan, design = self._simulator.b, self._simulator.design
        # The accounts need a stage for every year, but not the sediment of each.
        table = plan.table.with_values({"sediment_inflow": np.zeros_like(plan.table["sediment_inflow"])})
        b = staged(Arrays(table, plan.order["node"]), plan.stages.options, cuts=self.years.tolist())
        calendar, taken = Calendar(b), []
        unmet, filling = np.zeros(()), np.asarray(operation["filling"][plan["probability"] > 0].any(axis=0)).T
        for span, years in zip(self.spans, self._span_years, strict=True):
            # Firm power is judged over a span's years, but apart in those in which a lake is still filling.
            for _, group in groupby(years.tolist(), lambda y: filling[y].tobytes()):
                these = np.array(list(group))
                part = (
                    span.stage.b if len(these) == len(years) else part_of(span.stage.b, year=these - years[0])
                )
                picked = slice(these[0], these[-1] + 1)
                firm = firm_supply(
                    part, operation, span.rules, firm_commitment(span) * ~filling[these[0]], picked
                )
                paid, unmet = (
                    firm_money(part, operation, firm, picked),
                    np.maximum(unmet, firm["unmet_firm_power_demand"]),
                )
                for year in these.tolist():
                    own = operation.takings(slice(year, year + 1))
                    taken.append(own._replace(money=own.money | paid))
        values = accounts(b, calendar, design, taken)
        values["node_cash_flow"] = self._node_cash_flow(b, calendar, taken)
        return values, firm | {"unmet_firm_power_demand": unmet}

    def _node_cash_flow(self, b: Arrays, calendar: Calendar, taken: list[Takings]) -> np.ndarray:
        design = self._simulator.design
        flow = np.zeros((len(b.traces), b.shape[1], len(self.years)))
        if b.farms and not b.stages.options.least_cost:
            flow += np.einsum("in,iny->ny", design.sizes[..., IRRIGATION], calendar.harvest())[:, self.years]
        for k, year in enumerate(self.years.tolist()):
            for entry in entries(b, k, calendar, design, taken[k]):
                flow[..., k] += entry.amount * entry.years[..., year]
        return flow

    def milestones(self, operation: Operation) -> Flows:
        """The variables that only a chronological run has, but for its money."""
        b, schedule, design = self._simulator.b, self._schedule, self._simulator.design
        full_year, volume = np.full(operation.shape[:2], np.nan), np.zeros(b.shape[1])
        for tranche, node in reversed(np.argwhere(self._added).tolist()):
            volume[node] += max(self._full[tranche, node] - self._before[tranche, node], 0.0)
            serves, filling = (
                schedule.service_year[tranche, node, RESERVOIR],
                schedule.filling[node, RESERVOIR],
            )
            reached = operation["closing"][:, node] >= self._full[tranche, node] * (1 - 1e-6)
            if not design.sizes[:tranche, node, RESERVOIR].any():
                # A new lake may be full within a year, and be drawn down by its end.
                reached |= operation["filling"][:, node] < len(b.periods)
            reached &= self.years >= serves - min(filling, 1)
            full_year[:, node] = self._first(reached)
        new_plant = design.added[:, HYDROPOWER] & (b.existing[:, HYDROPOWER] == 0)
        return {
            "full_year": full_year,
            "first_power_year": self._first((operation["energy"] > _NO_ENERGY) & new_plant[:, None]),
            "filling_volume": volume,
            "yearly_capacity": np.moveaxis(self.capacity, 0, -1),
            "lowest_storage": self.lowest_storage.T,
        }

    def _first(self, happens: np.ndarray) -> np.ndarray:
        return np.where(happens.any(axis=-1), self.years[happens.argmax(axis=-1)], np.nan)
