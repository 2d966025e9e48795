"""The few really different plans that are nearly as good as the best, and the works that all of them need.

Each further plan is a solve in which the sets of works found so far are ruled out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
import xarray as xr

from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.fingerprint import fingerprint
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.table import ROUNDING
from wrtoolkit.basin.wording import percent
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.results.findings import findings_of, with_findings_along
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.results.variables import ACCOUNTS
from wrtoolkit.studies.caveats import by_subject
from wrtoolkit.studies.decisions.added_value import dependants
from wrtoolkit.studies.decisions.baseline import Baseline, standing_design
from wrtoolkit.studies.decisions.objectives import FloodedArea, OwnVariable
from wrtoolkit.studies.evaluation import (
    Evaluator,
    Operated,
    maximized,
    only_options,
    stopped_early,
    with_inputs,
)
from wrtoolkit.studies.held_design import design_of, without
from wrtoolkit.studies.sweep import gains
from wrtoolkit.studies.sweep.blocks import Block, stack
from wrtoolkit.system.cash import INCOMES

MAX_COUNT = 100

_INCOME = [ACCOUNTS.index(name) for name in INCOMES]
#: A work is trivial if it moves less than the first share of the best plan's money. Its fixed cost does not
#: count if it has less than the second share of its largest size.
_TRIVIAL_MONEY, _TRIVIAL_SIZE = 1e-3, 0.01
#: Two solves of one plan agree to this share of that money.
_SAME = 1e-5
#: A work is tried by itself for being spared if it earns up to this many times what a plan may give up.
_HOPEFUL = 4
#: Among more optional works than this, the search does not try one by one which can only be added at no size.
_MANY_WORKS = 12


def alternatives(
    basin: xr.Dataset,
    within: float = 0.05,
    count: int = 5,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """The best plans that build different sets of the optional works, as results along ``plan``.

    The best comes first. Each has its own best sizes and years, and its ``gain`` over building nothing,
    ``irr`` and ``region_gain``. Plans that differ only by a work of trivial size are one plan. ``essential``
    marks the works that no plan within the share does without, whether or not that plan is listed.
    ``exhaustive`` says whether it is proven that no better plan is missing from the list.

    Parameters
    ----------
    within
        The share of the best plan's gain that another may give up.
    count
        The most plans to give, the best included.
    workers, client, options
        As in ``solve``, for each solve.
    progress
        As in ``sweep``.
    """
    options = only_options("alternatives", options) | {"workers": workers, "client": client}
    if isinstance(within, bool) or not isinstance(within, Real) or not 0 <= within <= 1:
        raise ValueError(f"within is {within!r}. Give a share from 0 to 1: write 5 % as 0.05.")
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= MAX_COUNT:
        raise ValueError(f"count is {count!r}. Give a whole number from 1 to {MAX_COUNT}.")
    basin = validate(basin)
    if "future" in basin.dims:
        raise BasinError(
            "A plan that adapts builds other works in each future, so it is no one set of works to vary. "
            "Give one future, as basin.sel(future=...), and set its alternatives against all with wr.compare."
        )
    with reporter(progress, 0, count + 2, "step") as report:
        search = _Search(basin, options, float(within))
        report(1)
        search.find_essential()
        report(2)
        search.find_plans(int(count), lambda found: report(1 + found))
        found = search.as_dataset(int(count))
        report(count + 2)
    return found


@dataclass
class _Plan:
    """Its masks are by node and work."""

    outcome: Outcome
    #: What the solver maximises.
    score: float
    #: The optional works that it builds, and those of them that are trivial.
    built: np.ndarray
    trivial: np.ndarray
    #: The works that have turned out not to make another plan of it.
    indifferent: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.indifferent = self.trivial & (self.outcome.values["added_capacity"] <= 0)


class _Search:
    def __init__(self, basin: xr.Dataset, options: dict[str, Any], within: float) -> None:
        self.basin, self.options, self.within = basin, options, within
        existing, self._fixed_cost = basin["existing_capacity"].values, basin["fixed_cost"].values
        self._room = np.where(
            basin["max_capacity"] > existing * ROUNDING, basin["max_capacity"] - existing, 0
        )
        self.optional = basin["optional"].values & (self._room > 0)
        #: Works that can be built at no size, and those that then cost nothing either.
        self._shrinkable = self.optional & (basin["min_capacity"].values <= existing)
        curved = basin["cost_curve_cost"].notnull().values.reshape(*existing.shape, -1).any(axis=-1)
        self._free = self._shrinkable & (self._fixed_cost == 0) & ~curved
        first = Evaluator(basin, **options).solve(alone=True).required()
        self.baseline = Baseline(basin, relax=True, **options).solve()
        nothing = self.baseline.outcome
        self._nothing = 0.0 if nothing is None else maximized(basin, nothing.values)
        gain = maximized(basin, first.values) - self._nothing
        self._money = max(abs(gain), float(first.values["construction_cost"].sum()))
        self.plans = [self._plan(first)]
        self.essential = self.plans[0].built.copy()
        self._statuses = {str(first.values["status"])}
        self._adding = True  # whether plans are sought that only add a shrinkable work to another
        self._more = True

    @property
    def _floor(self) -> float:
        best = self.plans[0].score
        return best - self.within * abs(best - self._nothing) - _SAME * self._money / 10

    def _plan(self, outcome: Outcome) -> _Plan:
        values = outcome.values
        built, cost = np.isfinite(values["construction_year"]) & self.optional, values["construction_cost"]
        small = values["added_capacity"] <= _TRIVIAL_SIZE * self._room
        before = 0.0 if self.baseline.outcome is None else self.baseline.outcome.values["present_value"]
        earned = np.maximum(values["present_value"] - before, 0)[..., _INCOME].sum(axis=-1)
        moved = np.maximum(cost - self._fixed_cost * small, earned * (values["added_capacity"] > 0))
        trivial = built & (moved <= _TRIVIAL_MONEY * self._money)
        return _Plan(outcome, maximized(self.basin, values), built, trivial)

    def _same(self, one: _Plan, other: _Plan) -> bool:
        """A work that is cheap is not trivial if much hangs on it, as on a short canal."""
        differing = one.built != other.built
        if (differing & ~(one.trivial | other.trivial)).any():
            return False
        cost = sum(plan.outcome.values["construction_cost"][differing].sum() for plan in (one, other))
        return not differing.any() or abs(one.score - other.score) <= 2 * cost + _TRIVIAL_MONEY * self._money

    def _solved(self, unlike: list[tuple[np.ndarray, np.ndarray]], required: np.ndarray) -> _Plan | None:
        """The best plan within the share that drops a work of each first mask, or adds one of the second."""
        if not all(drop.any() or add.any() for drop, add in unlike):
            return None
        labels = [
            (node, work)
            for node in self.basin["node"].values.tolist()
            for work in self.basin["work"].values.tolist()
        ]

        def different(model: Any, basin: xr.Dataset) -> None:
            if self.options["extend"] is not None:
                self.options["extend"](model, basin)
            model.another_plan = pyo.ConstraintList()
            for drop, add in unlike:
                dropped = sum(1 - model.built[labels[k]] for k in np.flatnonzero(drop))
                model.another_plan.add(
                    dropped + sum(model.built[labels[k]] for k in np.flatnonzero(add)) >= 1
                )

        basin = self._with(optional=self.optional & ~required)
        options: dict[str, Any] = self.options | {"extend": different}
        found = Evaluator(basin, **options).solve()
        if found.outcome is None:
            self._statuses |= {"failed"} if found.failed else set()
            return None
        self._statuses.add(str(found.outcome.values["status"]))
        plan = self._plan(found.outcome)
        if not all((drop & ~plan.built).any() or (add & plan.built).any() for drop, add in unlike):
            self._statuses.add("failed")  # it is no new plan, and would come back for ever
            return None
        return plan if plan.score >= self._floor else None

    def _with(self, **inputs: np.ndarray) -> xr.Dataset:
        return with_inputs(
            self.basin, {name: xr.Variable(("node", "work"), new) for name, new in inputs.items()}
        )

    def find_essential(self) -> None:
        """Most works that can be spared are shown so by dropping them. The rest are tested together."""
        best, slack = self.plans[0], self.plans[0].score - self._floor
        design, standing = design_of(self.basin, best.outcome.to_dataset()), standing_design(self.basin)
        new = np.isfinite(best.outcome.values["construction_year"])
        before = 0.0 if self.baseline.outcome is None else self.baseline.outcome.values["present_value"]
        earned = (best.outcome.values["present_value"] - before).sum(axis=-1)
        for work, gone in dependants(self.basin, new, standing).items():
            if (
                self.essential[work]
                and self.optional[gone & new].all()
                and earned[gone].sum() <= _HOPEFUL * slack
            ):
                held = without(design, gone, standing["capacity"].values)
                score = self._score(Evaluator(self.basin, held=held, **self.options).solve(nearby=True))
                if best.score - _HOPEFUL * slack < score < self._floor:  # other sizes may make up for that
                    score = self._score(self._building(best.built & ~gone, best))
                if score >= self._floor:
                    self.essential &= ~gone
        none = np.zeros_like(self.essential)
        while other := self._solved([(self.essential, none)], required=none):
            self.essential &= other.built

    def find_plans(self, count: int, report: Callable[[int], object]) -> None:
        while len(self.plans) < count:
            addable = self.optional & ~(self._free if self._adding else self._shrinkable)
            unlike = [
                (plan.built & ~plan.indifferent & ~self.essential, addable & ~plan.built & ~plan.indifferent)
                for plan in self.plans
            ]
            if (found := self._solved(unlike, required=self.essential)) is None:
                self._more = False
                return
            if twin := next((plan for plan in self.plans if self._same(plan, found)), None):
                twin.indifferent |= twin.built != found.built
                self._adding &= self.optional.sum() <= _MANY_WORKS or not (found.built & ~twin.built).any()
                continue
            # Solved again without the rows that rule others out, it is an ordinary result.
            plain = self._building(found.built, found)
            if self._score(plain) >= found.score - _SAME * self._money:
                found.outcome, found.score = plain.required(), self._score(plain)
            self.plans.append(found)
            # The search is local, so a later plan may be the better one.
            first, tie = self.plans[0], 10 * _SAME * self._money
            self.plans.sort(key=lambda plan: -plan.score - tie * (plan is first))
            report(len(self.plans))

    def _score(self, found: Operated) -> float:
        return -np.inf if found.outcome is None else maximized(self.basin, found.outcome.values)

    def _building(self, works: np.ndarray, like: _Plan) -> Operated:
        """The best plan with these optional works and no others. One that is idle at no cost may go."""
        idle = self._free & (like.outcome.values["added_capacity"] <= 0)
        unbuilt = self.optional & ~works
        sizes = {name: np.where(unbuilt, 0.0, self.basin[name]) for name in ("min_capacity", "max_capacity")}
        return Evaluator(
            self._with(optional=self.optional & (idle | unbuilt), **sizes), **self.options
        ).solve()

    def as_dataset(self, count: int) -> xr.Dataset:
        basin, plans = self.basin, [plan for plan in self.plans if plan.score >= self._floor]
        figures = _side_figures(basin, Options.of(plans[0].outcome.attrs))
        results = [gains.as_dataset(gains.with_gain(basin, plan.outcome, self.baseline)) for plan in plans]
        blocks = [
            Block.of_dataset(k, result.assign({name: figure(result) for name, figure in figures.items()}))
            for k, result in enumerate(results)
        ]
        labels = xr.Variable("plan", np.arange(1, len(plans) + 1), {"long_name": "Plan, from the best"})
        found = stack(blocks, {"plan": len(plans)}, {"plan": labels}).drop_vars("reason")
        doubts = list(self._doubts(count))
        own = [[each for each in findings_of(result) if not self._is_ours(each)] for result in results]
        found = with_findings_along(found, "plan", [[*each, *doubts] for each in own])
        in_all = np.where(self.optional, self.essential, plans[0].outcome.values["built"])
        about = "Whether no plan within the share does without the work, or its addition"
        found["essential"] = ("node", "work"), in_all, {"units": "bool", "long_name": about}
        about = "Whether it is proven that no better plan is missing"
        proven = self._statuses == {"optimal"} and self._adding
        found["exhaustive"] = (), proven, {"units": "bool", "long_name": about}
        said = [*doubts, *by_subject({f"Plan {k}": each for k, each in enumerate(own, start=1)})]
        attrs = {
            name: value
            for name, value in results[0].attrs.items()
            if name != "extend" or self.options["extend"]
        }
        return found.assign_attrs(
            attrs,
            kind="alternatives",
            sweep_dims="plan",
            input_hash=fingerprint(basin),
            within=self.within,
            own_figures="\n".join(name for name in figures if name in basin.data_vars),
            caveats="\n".join(map(str, said)),
        )

    def _is_ours(self, finding: Finding) -> bool:
        """Whether it only says that works are required which the search itself made so."""
        required = (self._room > 0) & ~self.optional
        return finding.kind == "required_works" and finding.variable == "optional" and not required.any()

    def _doubts(self, count: int) -> Iterator[Finding]:
        share = percent(self.within)
        if not self.optional.any():
            text = "The basin has no optional work, so there is only one plan."
            yield Finding("no_choice", text, "Set optional to True where a work may be left out.")
            return
        if "failed" in self._statuses or any(map(stopped_early, self._statuses)):
            text = "A solve failed or stopped early, so plans may be missing and fewer works essential."
            yield Finding("plans_unsettled", text, severity=Severity.SERIOUS)
        elif self._statuses != {"optimal"}:
            text = (
                "The search is local, so it cannot vouch that no plan is missed, nor that every plan within "
                f"{share} needs the essential works."
            )
            yield Finding("plans_unproven", text, "On a small basin, method='global' proves it.")
        if not self._adding:
            text = "Plans that only add a work to one of these, at a loss, were not all sought."
            yield Finding("additions_not_sought", text, "Give such works a min_capacity to have them sought.")
        if self._more:
            text = f"There may be more plans within {share} than the {count} that were asked for."
            yield Finding("more_plans", text, "Raise count to see them.", severity=Severity.REMARK)
        if self.baseline.outcome is None:
            yield Finding("share_of_npv", f"With no gain to count, the {share} is of the best plan's NPV.")


def _side_figures(basin: xr.Dataset, options: Options) -> dict[str, Callable[[xr.Dataset], xr.Variable]]:
    """The flooded area and the user's own figures by work, as far as the basin has them."""
    own = [
        str(name) for name, array in basin.data_vars.items() if name not in INPUTS and "work" in array.dims
    ]
    figures: dict[str, Callable[[xr.Dataset], xr.Variable]] = {}
    for name in ("flooded_area", *own):
        try:
            measure = OwnVariable(basin, options, name) if name in own else FloodedArea(basin, options)
        except BasinError:
            continue
        figures[name] = measure.variable
    return figures
