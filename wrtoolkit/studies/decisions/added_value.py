"""What each work adds: the NPV that is lost if it is dropped, with the works that need it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.studies.evaluation import Evaluator, Operated, rules_of, stopped_early
from wrtoolkit.studies.held_design import without

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

#: Each work costs a solve of the whole basin. So many are valued that works x nodes stays within the first
#: figure, but never fewer than the second.
_WORKS_TIMES_NODES, _FEWEST = 600, 10

_Work = tuple[int, ...]


@dataclass(frozen=True)
class _Operator:
    """Operates any design of one basin, and gives its NPV and whether the search stopped early."""

    basin: xr.Dataset
    options: dict[str, Any]
    nearby: bool

    def __call__(self, design: xr.Dataset) -> tuple[float, bool, Operated]:
        found = Evaluator(self.basin, held=design, **self.options).solve(nearby=self.nearby)
        early = found.outcome is not None and stopped_early(found.outcome.values["status"])
        return found.npv, early, replace(found, outcome=None)


def added_values(case: "Case", *, every: bool, **running: Any) -> tuple[dict[str, np.ndarray], list[Finding]]:
    """The appraisal's variables on what each work adds. ``every`` values all works, however many."""
    groups, left = dependants(case.basin, case.new, case.standing), case.standing["capacity"].values
    most = len(groups) if every else max(_WORKS_TIMES_NODES // case.basin.sizes["node"], _FEWEST)
    money = np.abs(case.plan["present_value"] - (0 if case.base is None else case.base["present_value"]))
    valued = sorted(groups, key=lambda work: -money[work].sum())[:most]
    # Dropping all that is new leaves the baseline, which is solved already.
    rest = [work for work in valued if (case.new & ~groups[work]).any()]
    operator = _Operator(
        case.basin, case.options | rules_of(case.result), len(rest) > 2 and case.held_plan.nearby
    )
    designs = [without(case.design, groups[work], left) for work in rest]
    solved = dict(zip(rest, map_tasks(operator, designs, unit="work", **running), strict=True))

    values, reasons = np.full(case.new.shape, np.nan), np.full(case.new.shape, "", dtype=object)
    needed, dropped_with = np.zeros(case.new.shape, dtype=bool), np.zeros(case.new.shape, dtype=int)
    reasons[~case.new] = "The plan does not build it."
    for work, gone in groups.items():
        others = gone & case.new
        others[work] = False
        dropped_with[work] = others.sum()
        if work not in valued:
            reasons[work] = f"It is not among the {most} works that were valued."
            continue
        npv, early, found = solved.get(work, (case.baseline.npv, False, case.baseline))
        values[work], needed[work] = case.plan["npv"] - npv, found.unpriced
        said = [f"Dropped with {case.named(others)}."] if others.any() else []
        if found.reason:
            uncounted = ", which is not counted" if npv == npv and found.unpriced else ""
            said.append(f"Without it, {found.reason}{uncounted}.")
        if early:
            said.append("The search without it stopped early, so the figure may be too high.")
        reasons[work] = " ".join(said)
    variables = {"added_value": values, "added_value_reason": reasons.astype(str)}
    return variables | {"needed": needed, "dependants": dropped_with}, list(_left_out(most, len(groups)))


def _left_out(most: int, count: int) -> Iterator[Finding]:
    if most < count:
        text = (
            f"Of the plan's {count} works, only the {most} that move the most money have an added value, "
            "since each takes a solve of the whole basin."
        )
        yield Finding("works_not_valued", text, "Give added_value='all' for all.", severity=Severity.REMARK)


def dependants(basin: xr.Dataset, built: np.ndarray, standing: xr.Dataset) -> dict[_Work, np.ndarray]:
    """For each work newly ``built``, a mask of it and of the works that need it, however indirectly."""
    b, dims = Arrays(sound_table(basin).of_future(0)), ("node", "work")
    schedule = Schedule(b)
    stands = b.inward(standing["capacity"].values, dims) > b.existing
    needs = {
        work: [other for other in schedule.prerequisites(work) if not stands[other]]
        for work in schedule.order
    }
    new, found = b.inward(built, dims, False), {}
    for first in map(tuple, np.argwhere(new).tolist()):
        only = np.zeros_like(new)
        only[first] = True
        gone = only.copy()
        for work in filter(needs.get, schedule.order):
            gone[work] |= any(gone[other] for other in needs[work])
        found[tuple(np.argwhere(b.outward(only, dims)[1])[0].tolist())] = b.outward(gone, dims)[1]
    return dict(sorted(found.items()))
