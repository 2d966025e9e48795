"""Tuning the rules of a design, stage by stage."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.tuning.bench import Bench, Setting, Trial
from wrtoolkit.simulation.tuning.dials import Dial, Dials, refitted, storage_range
from wrtoolkit.simulation.tuning.flows import cells
from wrtoolkit.simulation.tuning.search import DialSearch
from wrtoolkit.simulation.tuning.standing import (
    Policy,
    Standing,
    drawdown,
    excess,
    failure,
    money,
    objective,
    unearned,
    water_price,
)
from wrtoolkit.system.design import Design

#: The first turn of a dial, from untuned rules and from those that were tuned for similar works.
_FAR, _NEAR = 0.2, 0.05

#: The weightiest stage gets the fewest runs, and more for each dial as far as so many (node, step) allow.
_RUNS_PER_DIAL, _MOST_CELLS, _FEWEST_RUNS = 20, 80_000_000, 200

#: A stage that starts from another's tuned rules gets this share of the runs that its weight would give it.
_BORROWING = 0.3

#: A run may end this share of its live storage lower than with the untuned rules: that is rounding.
_LEVEL = 1e-4


class Tuner:
    """``b`` is the staged basin, and the bench has its futures. A *plan* is a policy for each of them.

    ``made`` counts the runs. ``watch`` is called after every few, and may raise an error to end the work.
    ``plan`` is then the best so far.
    """

    def __init__(self, b: Arrays, bench: Bench, start: Sequence[tuple[Design, list[Rules]]]) -> None:
        self.b, self.bench = b, bench
        self.made = 0
        self.watch: Callable[[], None] = lambda: None
        self.untuned = [self.policy(future, *own) for future, own in enumerate(start)]
        self.plan = list(self.untuned)
        #: The money that each dial has gained so far. A short search turns the most gainful first.
        self.gains: Counter[Dial] = Counter()
        dials = max(len(Dials(own.simulator.stages[-1], own.rules[-1])) for own in self.plan)
        #: The runs for a thorough search of one stage.
        self.runs = _FEWEST_RUNS + min(
            _RUNS_PER_DIAL * dials, _MOST_CELLS // sum(map(cells, bench.basins[0]))
        )

    def count(self, runs: int) -> None:
        self.made += runs
        self.watch()

    def effort(self, runs: int) -> int:
        """About how many runs it takes to tune every stage, when the one that counts most gets so many."""
        return sum(int(runs * share) + 20 for share in self.shares(self.plan).values())

    def policy(self, basin: int, design: Design, rules: list[Rules]) -> Policy:
        trials = [self.bench.run(Setting(basin, design, s, rules), [own])[0] for s, own in enumerate(rules)]
        simulator = self.bench.simulators(basin, design)[0]
        return Policy(basin, simulator, [trial.rules for trial in trials], [trial.scores for trial in trials])

    def carried_over(self, policy: Policy, design: Design) -> Policy:
        """Another design, under the rules that a policy has in the same years."""
        old, new = policy.simulator, self.bench.simulators(policy.basin, design)[0]
        rules = []
        for stage, year in zip(new.stages, new.first_years, strict=True):
            unlike = [np.count_nonzero(one.works.built != stage.works.built) for one in old.stages]
            s = min(range(len(unlike)), key=lambda s: (unlike[s], abs(s - policy.stage_in(year))))
            rules.append(refitted(policy.rules[s], old.stages[s], stage))
        found = self.policy(policy.basin, design, rules)
        self.count(len(rules))
        return found

    def untuned_in(self, future: int, year: int) -> Trial:
        policy = self.untuned[future]
        return Trial(policy.rules[policy.stage_in(year)], policy.scores[policy.stage_in(year)])

    def shares(self, plan: list[Policy]) -> dict[tuple[int, int], float]:
        """Each (future, stage) in the order of tuning, with its share of ``runs``.

        Those in which a lake fills come last, since the rules of later years say how much it must impound.
        """
        weights, found, seen = {}, {}, set()
        for future, chance in enumerate(self.b["future_probability"]):
            for s, annuity in enumerate(plan[future].simulator.annuities):
                weights[future, s] = chance * annuity
        works = {(future, s): plan[future].simulator.stages[s].works for future, s in weights}
        for key in sorted(weights, key=lambda key: (works[key].filling.any(), -weights[key])):
            built = works[key].built.tobytes()
            share = weights[key] / max(*weights.values(), 1e-9) * (_BORROWING if built in seen else 1.0)
            found[key] = max(share, 0.05)
            seen.add(built)
        return found

    def tune(
        self,
        plan: list[Policy],
        runs: int,
        *,
        near: bool = False,
        least: float = -np.inf,
        hints: Sequence[Policy] = (),
    ) -> None:
        """Improve a plan in place. ``near`` says that its rules were tuned for similar works.

        Its objective on the basin's own flows is not taken below ``least``. ``hints`` are other rules for the
        same designs, from which the search may start.
        """
        done: list[tuple[int, int]] = []
        for (future, s), share in self.shares(plan).items():
            stage = plan[future].simulator.stages[s]
            borrowed = [
                refitted(plan[f].rules[other], plan[f].simulator.stages[other], stage)
                for f, other in (done if not near else ())
                if np.array_equal(plan[f].simulator.stages[other].works.built, stage.works.built)
            ]
            borrowed = borrowed[-2:] + [hint.rules[s] for hint in hints[future : future + 1]]
            tuning = _StageTuning(self, plan, future, s, least)
            tuning.run(borrowed, int(runs * share), _NEAR if near or borrowed else _FAR)
            done.append((future, s))


class _StageTuning:
    """The search for one stage's rules. Whatever betters the plan, and is fair, is put into it at once.

    Fair rules leave no lake lower than the untuned ones did. For the design that those were made for, they
    also earn as much on the basin's own flows, unless they fail less.
    """

    def __init__(self, tuner: Tuner, plan: list[Policy], future: int, s: int, least: float) -> None:
        self.tuner, self.plan, self.future, self.s = tuner, plan, future, s
        self.simulator = simulator = plan[future].simulator
        self.stage, self.b = simulator.stages[s], simulator.b
        untuned = tuner.untuned_in(future, simulator.first_years[s])
        self.untuned = untuned.scores
        self.untuned_failure = failure(self.untuned[0].failures, self.untuned[0].failures)
        self.price = water_price(self.stage) * simulator.annuities[s] * tuner.b["future_probability"][future]
        low, high = storage_range(self.stage)
        self.allowed = drawdown(self.b, self.untuned[0]) + _LEVEL * (high - low)[:, 0] / len(self.b.years)
        # An earlier stage must impound what a new lake opens with, and is not asked for more.
        filled = (self.b.stages.schedule.filling[:, RESERVOIR] > 0) & simulator.design.added[:, RESERVOIR]
        self.highest = np.where(filled, plan[future].rules[s]["opening_storage"], np.inf)
        self.setting = Setting(future, simulator.design, s, plan[future].rules, self.highest)
        self.least = self.sought = least
        if simulator.design is tuner.untuned[future].simulator.design:
            # Part of what the untuned rules earn may be from ending low, and the search need not match that.
            cyclic = tuner.bench.run(self.setting, [untuned.rules])[0]
            self.least, self.sought = (objective(tuner.b, self._with(one), 0) for one in (untuned, cyclic))
        own = tuner.bench.run(self.setting._replace(highest_opening=None), [plan[future].rules[s]])[0]
        plan[:] = self._with(own)
        #: The standing of the rules in the plan, and the best that were tried, fair or not.
        self.kept = self._standing(own)
        self.best = Standing(np.inf, np.inf, np.inf), own

    def _with(self, trial: Trial) -> list[Policy]:
        plan = list(self.plan)
        plan[self.future] = plan[self.future].with_stage(self.s, *trial)
        return plan

    def _short_of(self, least: float, trial: Trial) -> float:
        if (
            least == -np.inf
            or failure(trial.scores[0].failures, self.untuned[0].failures) < self.untuned_failure
        ):
            return 0.0
        return max(least - objective(self.tuner.b, self._with(trial), 0), 0.0)

    def _standing(self, trial: Trial) -> Standing:
        own, *synthetic = trial.scores
        charge = self.price * unearned(self.b, own, self.untuned[0]) + 3 * self._short_of(self.sought, trial)
        return Standing(
            failure(own.failures, self.untuned[0].failures),
            excess(synthetic[0].failures, self.untuned[1].failures) if synthetic else 0.0,
            charge - money(self.tuner.b, self._with(trial)),
        )

    def _offer(self, trial: Trial, standing: Standing) -> bool:
        if standing >= self.kept:
            return False
        level = (drawdown(self.b, trial.scores[0]) <= self.allowed).all()
        if taken := standing.failure < self.kept.failure or (level and not self._short_of(self.least, trial)):
            self.kept, self.plan[:] = standing, self._with(trial)
        return bool(taken)

    def judge(self, candidates: list[Rules]) -> list[Standing]:
        trials = self.tuner.bench.run(self.setting, candidates)
        found = list(map(self._standing, trials))
        for trial, standing in zip(trials, found, strict=True):
            self._offer(trial, standing)
            self.best = min(self.best, (standing, trial), key=lambda pair: pair[0])
        self.tuner.count(len(trials))
        return found

    def run(self, borrowed: list[Rules], runs: int, step: float) -> None:
        self.judge([self.best[1].rules, *borrowed])
        if self.best[0].failure > 0:
            self.judge(Dials(self.stage, self.best[1].rules).cautious())
        dials, gains = Dials(self.stage, self.best[1].rules), self.tuner.gains

        def judge(settings: list[np.ndarray]) -> list[Standing]:
            # The best run's ending is the likeliest for the next, and saves a second pass if it is right.
            opening = {"opening_storage": self.best[1].rules["opening_storage"]}
            return self.judge([dials.rules(x) | opening for x in settings])

        search = DialSearch(judge, self.best[0], len(dials), runs, step)
        if step == _FAR and len(dials):
            search.tried(dials.rough())
        search.run(sorted(range(len(dials)), key=lambda at: (-gains[dials.dials[at]], dials.turn(at))))
        gains.update(dict(zip(dials.dials, search.gains.tolist(), strict=True)))
        self._make_fair()

    def _make_fair(self) -> None:
        """The best rules may have to open the run lower. Failing that, they may borrow as the untuned do."""
        standing, trial = self.best
        given = self.setting._replace(highest_opening=None)
        for share in (0.0, 0.0, 0.0, 0.9, 0.9) if standing < self.kept else ():
            drawn = self.b["probability"] @ trial.scores[0].net_drawdown
            change = (share * drawdown(self.b, self.untuned[0]) - drawn) * len(self.b.years)
            opening = np.minimum(trial.rules["opening_storage"] + change, self.highest)
            trial = self.tuner.bench.run(given, [trial.rules | {"opening_storage": opening}])[0]
            if self._offer(trial, self._standing(trial)):
                return
