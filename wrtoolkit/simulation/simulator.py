"""A design on some flows: prepared once, and then run under any rules."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.results.accounts import Flows, Takings, accounts, entries
from wrtoolkit.results.outcome import finished_stage
from wrtoolkit.results.variables import SUPPLIES
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.shortfalls import failures
from wrtoolkit.simulation.stage import Stage
from wrtoolkit.simulation.totals import (
    Operation,
    Span,
    firm_commitment,
    firm_money,
    firm_supply,
    net_drawdown,
    operate,
)
from wrtoolkit.simulation.works import Works
from wrtoolkit.system.calendar import Calendar
from wrtoolkit.system.design import Design


class Score(NamedTuple):
    """What one stage gives under some rules."""

    #: By trace, the present value of its operation. Those of all stages and ``works_npv`` add up to the NPV.
    npv: np.ndarray
    #: What each requirement that has no price lacks in a mean year, by node, in the units of
    #: ``shortfalls.FAILURES``. One that never fails is left out.
    failures: dict[str, np.ndarray]
    #: By (trace, node), the hm3 a year by which the run ends lower than it began.
    net_drawdown: np.ndarray
    #: By node, the MW that held, and those of all plants together. They are 0 unless something asks for them.
    firm_power: np.ndarray
    system_firm_power: float


class Simulator:
    """``b`` is a staged basin of one future.

    ``stages`` are those of the basin's that differ, and every list of rules has one set for each. A stage
    that begins in one of the years ``apart`` is kept apart from the one before, even with the same works.
    """

    def __init__(
        self,
        b: Arrays,
        design: Design,
        priorities: Sequence[str] = SUPPLIES,
        recover: bool = True,
        apart: Collection[int] = (),
    ) -> None:
        self.b, self.design, self.priorities, self.recover = b, design, priorities, recover
        self.stages: list[Stage] = []
        #: For each of the basin's stages, its position in ``stages``.
        self.stage_of: list[int] = []
        finished, lowest = finished_stage(b, design), design.lowest_storage(b)
        for k, year in enumerate(b.first_years.tolist()):
            works = Works(*design.in_service(b, k), b.stages.options, interim=k < finished)
            works = replace(
                works, filling=np.asarray(design.filling(b, k).any(axis=0)), lowest_storage=lowest[k, :, None]
            )
            is_new = not self.stages or "stage" in b.table.coords or year in apart
            if is_new or not works.same_as(self.stages[-1].works):
                self.stages.append(Stage(b.each_stage[k], works, priorities, recover))
            self.stage_of.append(len(self.stages) - 1)
        #: For each of ``stages``, the first of the basin's that it stands for, and its first project year.
        self.first_stage = np.unique(self.stage_of, return_index=True)[1].tolist()
        self.first_years = b.first_years[self.first_stage]

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.b)

    @cached_property
    def works_npv(self) -> float:
        """The part of the NPV that follows from the design alone, with every harvest whole."""
        return float(accounts(self.b, self.calendar, self.design, [])["npv"])

    @cached_property
    def annuities(self) -> np.ndarray:
        """For each of ``stages``, the present value of 1 in each of its years."""
        return np.bincount(self.stage_of, self.calendar.stage @ self.calendar.base_factor)

    def opening_storage(self, stage: int, rules: Rules) -> np.ndarray:
        """By node, the storage with which a stage opens. Where the traces' limits differ, the highest."""
        return np.asarray(self.stages[stage].first_storage(rules).max(axis=0))

    def full_storage(self, rules: Sequence[Rules], tranche: int, node: int) -> tuple[float, float]:
        """The storage with which a lake opens its years before an addition serves, and once it does.

        Of several later stages the highest counts, or the lake could open low and be full later for nothing.
        """
        acts = self.b.stages.acts[self.first_stage, :, node, RESERVOIR]
        added = acts & (self.design.sizes[:, node, RESERVOIR] > 0)
        openings = np.array([self.opening_storage(s, each)[node] for s, each in enumerate(rules)])
        before, serves = openings[~acts[:, tranche]], acts[:, tranche] & ~added[:, tranche + 1 :].any(axis=1)
        size = self.design.sizes[: tranche + 1, node, RESERVOIR].sum()
        return float(before[-1]) if len(before) else 0.0, float(
            openings[serves].max()
        ) if serves.any() else size

    def span(self, stage: int, rules: Sequence[Rules]) -> Span:
        """A stage with its rules. What a new lake impounds in it follows from the rules of later ones."""
        volume = np.zeros(self.b.shape[1])
        if self.stages[stage].works.filling.any():
            for tranche, node in np.argwhere(self.design.filling(self.b, self.first_stage[stage])).tolist():
                before, after = self.full_storage(rules, tranche, node)
                volume[node] += max(after - before, 0) / self.b.stages.schedule.filling[node, RESERVOIR]
        return Span(self.stages[stage], rules[stage] | {"filling_volume": volume})

    def takings(self, span: Span, operation: Operation, group: int | None = None) -> tuple[Takings, Flows]:
        """A mean year's money, and the firm power that it pays for: with a ``group``, its mean over them."""
        b, taken, years = span.stage.b, operation.takings(), slice(None)
        if "least_power" not in operation.yearly:
            return taken, {"firm_power": np.zeros(b.shape[1]), "system_firm_power": np.zeros(())}
        size = group or b.shape[0]
        one, money, firms = b if size == b.shape[0] else span.stage.first_traces(size), dict(taken.money), []
        for first in range(0, b.shape[0], size):
            own = operation.of_traces(slice(first, first + size))
            firms.append(firm_supply(one, own, span.rules, firm_commitment(span), years))
            for term, amount in firm_money(one, own, firms[-1], years).items():
                money.setdefault(term, np.zeros(b.shape[:2]))[first : first + size] = amount
        firm = {name: np.asarray(sum(each[name] for each in firms) / len(firms)) for name in firms[0]}
        return taken._replace(money=money), firm

    def score(self, stage: int, rules: Sequence[Rules], group: int | None = None) -> Score:
        """Run one of ``stages``, as quickly as can be. ``rules`` are those of all, and are not checked.

        Firm power is judged in each ``group`` of so many traces by itself, if that is given. It must divide
        the number of traces, and within a group they count as equally likely.
        """
        span = self.span(stage, rules)
        operation, b = operate([span], money_only=True), span.stage.b
        taken, firm = self.takings(span, operation, group)
        npv = np.zeros(b.shape[0])
        for k in np.flatnonzero(np.equal(self.stage_of, stage)).tolist():
            for entry in entries(self.b, k, self.calendar, self.design, taken):
                npv += (entry.amount * (entry.years * entry.factor).sum(axis=-1)).sum(axis=-1)
        failed = failures(b, span.stage.works, operation, firm)
        drawdown = net_drawdown(operation, span.stage.works.built)
        return Score(npv, failed, drawdown, firm["firm_power"], float(firm["system_firm_power"]))
