"""The sizes, choices and years that are best for an operator who follows rules.

The search starts from the optimiser's design with its rules tuned, and takes one move at a time. Each design
is judged under the rules of the best so far, fitted to its works and briefly tuned again.
"""

from collections.abc import Iterator

import numpy as np

from wrtoolkit.results.accounts import Flows
from wrtoolkit.simulation.tuning.moves import Addition, Designs, Moves
from wrtoolkit.simulation.tuning.standing import (
    Policy,
    Standing,
    excess,
    failure,
    money,
    objective,
    unearned,
    water_price,
)
from wrtoolkit.simulation.tuning.tuner import Tuner

#: A size first moves by this share of itself, and is settled when a move of the last share gains nothing.
_FIRST_STEP, _LAST_STEP = 0.16, 0.015

#: The runs with which a design's rules are tuned again.
_BRIEF = 16

#: The search may take this many times the runs of tuning one design. A requirement that fails has no limit.
EFFORT = 2.0

#: Where a budget binds, a work may grow at the cost of any of this many others.
_PAYERS = 3

#: A move must gain this share of the money at stake, so that rounding changes no design.
_WORTH_WHILE = 1e-5


def _failures(plan: list[Policy], *, interim: bool) -> Flows:
    """What each requirement lacks in all futures and years, before the system is finished or after."""
    found: Flows = {}
    for policy in plan:
        years = np.bincount(policy.simulator.stage_of, policy.simulator.b.stages.years)
        for stage, scores, length in zip(policy.simulator.stages, policy.scores, years, strict=True):
            for name, lack in scores[0].failures.items() if stage.works.interim == interim else ():
                found[name] = found.get(name, 0.0) + lack * (length if interim else 1.0)
    return found


class Sizing:
    """It works on the tuner's ``plan``, which has been tuned, and is at all times the best so far."""

    def __init__(self, tuner: Tuner) -> None:
        self.tuner, self.moves = tuner, Moves(tuner.b, _designs(tuner.plan))
        self._failed, self._failed_meanwhile = (_failures(tuner.plan, interim=one) for one in (False, True))
        self.first = self.standing = self._standing(tuner.plan)
        self._least = objective(tuner.b, tuner.plan, 0)
        at_stake = abs(self._least) + max(abs(policy.simulator.works_npv) for policy in tuner.plan)
        self._margin = _WORTH_WHILE * at_stake
        self._last_run = tuner.made + EFFORT * tuner.effort(tuner.runs)
        self._steps: dict[Addition, float] = {}

    def _standing(self, plan: list[Policy]) -> Standing:
        tuner, charge = self.tuner, 0.0
        for future, policy in enumerate(plan):
            simulator = policy.simulator
            for s, year in enumerate(simulator.first_years):
                if free := unearned(
                    simulator.b, policy.scores[s][0], tuner.untuned_in(future, year).scores[0]
                ):
                    weight = simulator.annuities[s] * tuner.b["future_probability"][future]
                    charge += free * weight * water_price(simulator.stages[s])
        return Standing(
            failure(_failures(plan, interim=False), self._failed),
            excess(_failures(plan, interim=True), self._failed_meanwhile),
            charge - money(tuner.b, plan),
        )

    @property
    def _may_go_on(self) -> bool:
        return self.tuner.made < self._last_run or self.standing.failure > 0

    def _tried(self, options: list[Designs]) -> bool:
        """Take the likeliest of some designs, if it is better than the best once its rules are tuned."""
        tuner = self.tuner
        options = [designs for designs in options if not _same(designs, _designs(tuner.plan))]
        if not options or not self._may_go_on:
            return False
        plans = [list(map(tuner.carried_over, tuner.plan, designs)) for designs in options]
        plan = min(plans, key=self._standing)
        tuner.tune(plan, _BRIEF, near=True)
        found = self._standing(plan)
        # The result is valued on the basin's own flows, where it must not be worse than the first design.
        earns = found.failure < self.first.failure or objective(tuner.b, plan, 0) >= self._least
        if better := earns and found._replace(loss=found.loss + self._margin) < self.standing:
            tuner.plan[:], self.standing = plan, found
        return better

    def _of_size(self, addition: Addition, change: float) -> Iterator[Designs]:
        """The designs with an addition so much larger. If a budget forbids that, others may give way."""
        moves, designs = self.moves, _designs(self.tuner.plan)
        wanted = moves.resized(designs, addition, moves.size(designs, addition) + change)
        if moves.allows(wanted):
            yield wanted
        elif change > 0:
            payers = [addition, *(one for one in moves.additions(designs) if one != addition)]
            afforded = (moves.afforded(wanted, payer) for payer in payers[: 1 + _PAYERS])
            yield from (designs for designs in afforded if designs is not None)

    def _resize(self, addition: Addition) -> None:
        """Go on in a direction for as long as that pays, and then take shorter steps next time."""
        step, size = (
            self._steps.get(addition, _FIRST_STEP),
            self.moves.size(_designs(self.tuner.plan), addition),
        )
        unit = max(size, 0.02 * self.moves.most[addition.work])
        for change in (step * unit, -step * unit):
            moved = 0
            while self._tried(list(self._of_size(addition, change * 2 ** max(moved - 1, 0)))):
                moved += 1
            if moved:
                self._steps[addition] = step * 2.0 ** max(moved - 3, -1)
                return
        self._steps[addition] = step / 3

    def _unsettled(self) -> list[Addition]:
        additions = self.moves.additions(_designs(self.tuner.plan))
        return [one for one in additions if self._steps.get(one, _FIRST_STEP) >= _LAST_STEP]

    def _change_choices(self) -> bool:
        return any(map(self._tried, self.moves.others(_designs(self.tuner.plan))))

    def run(self) -> None:
        tuner, first, choosing = self.tuner, _designs(self.tuner.plan), True
        while self._may_go_on and (choosing or self._unsettled()):
            for addition in self._unsettled():
                self._resize(addition)
            if choosing and (choosing := self._change_choices()):
                self._steps = {one: max(step, _FIRST_STEP / 4) for one, step in self._steps.items()}
        if not _same(first, _designs(tuner.plan)):
            least = self._least if self.standing.failure >= self.first.failure else -np.inf
            tuner.tune(tuner.plan, tuner.runs // 2, near=True, least=least)


def _designs(plan: list[Policy]) -> Designs:
    return [policy.simulator.design for policy in plan]


def _same(first: Designs, second: Designs) -> bool:
    return all(
        np.allclose(one.sizes, other.sizes, rtol=1e-4) and (one.commissioned == other.commissioned).all()
        for one, other in zip(first, second, strict=True)
    )
