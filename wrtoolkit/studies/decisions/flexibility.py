"""What it is worth that a plan adapts, what knowing the future would add, and how it fares in each."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.wording import money
from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.studies import futures
from wrtoolkit.studies.decisions.measures import Difference, Measure
from wrtoolkit.studies.decisions.revaluation import Revaluation
from wrtoolkit.studies.evaluation import Evaluator, stopped_early, with_inputs

if TYPE_CHECKING:
    from wrtoolkit.studies.decisions.appraisal import Case

#: Two solves of one plan agree to this share of the money that changes hands.
_SAME = 2e-5


@dataclass(frozen=True)
class _Planner:
    """Gives the best NPV of a basin, or why there is none, and whether the search stopped early."""

    options: dict[str, Any]

    def __call__(self, basin: xr.Dataset) -> tuple[float, str, bool]:
        found = Evaluator(basin, **self.options).solve()
        return found.npv, found.reason, bool(found.outcome and stopped_early(found.outcome.values["status"]))


def over_futures(case: "Case", **running: Any) -> tuple[dict[str, Any], list[Finding]]:
    """The appraisal's variables for a basin with futures, and what they cannot vouch for."""
    basin, npv, chance = case.basin, float(case.plan["npv"]), futures.chances(case.basin)
    certain, adapts = futures.basins_of(basin), bool(basin["known_year"].notnull().any())
    # A user's constraints may name the futures or join them, so these then stay in one model.
    apart = case.options["extend"] is None
    timed = basin["earliest_year"].notnull().values[sound_table(basin).expandable]
    knowing = certain if apart else [_known_from(basin, 0.0)] * bool(timed.any())
    planner = _Planner(case.options | {"relax": False})
    solved = map_tasks(planner, [*knowing, *[_known_from(basin, np.nan)] * adapts], unit="plan", **running)
    single, why, _ = solved[-1] if adapts else (npv, "", False)
    # What the plan does could also be done by one who knew the future.
    reached = np.array([float(plan["npv"]) for plan in case.plans])
    known = np.array([best for best, _, _ in solved[: len(knowing)]])
    information = chance @ np.fmax(known - reached, 0) if apart else np.fmax(known - npv, 0).sum()

    text = "The measures are expected values over the futures. future_gain and future_irr have each future's."
    findings = [Finding("expected_over_futures", text, severity=Severity.REMARK)]
    flexibility, rounding = npv - single, _SAME * np.abs(case.plan["present_value"]).sum()
    if why:
        text = f"No single plan serves all the futures, so flexibility has no value in money: {why}."
        findings.append(Finding("no_single_plan", text))
    elif basin["cvar_weight"] > 0:
        text = (
            "The values of flexibility and information are in expected NPV, of which each plan gives up "
            "some to do better in the worst cases (cvar_weight). That of flexibility may be below zero."
        )
        findings.append(Finding("values_under_cvar", text))
    elif flexibility < -rounding:
        more = money(-flexibility, str(basin.attrs.get("currency", "")), rough=True)
        text = f"A single plan for all futures earns {more} more than this one, which is thus not the best."
        findings.append(Finding("single_plan_is_better", text, money=-flexibility, severity=Severity.SERIOUS))
    else:
        flexibility = max(flexibility, 0.0)
    if not (apart or timed.all()):
        text = (
            "Your own constraints keep the futures in one model, in which only works with an earliest_year "
            "can differ. The value of information counts those alone, and may be higher."
        )
        findings.append(Finding("information_of_timed_works", text))
    if any(early for _, _, early in solved):
        text = "A search stopped early, so the values of flexibility and information may be wrong."
        findings.append(Finding("values_unsettled", text, severity=Severity.SERIOUS))

    gains, rates = zip(*(_in_future(case, k, one) for k, one in enumerate(certain)), strict=True)
    return {
        "flexibility_value": flexibility,
        "information_value": information,
        "future_probability": chance,
        "future_npv": reached,
        "future_gain": np.array(gains),
        "future_irr": np.array([rate for rate, _ in rates]),
        "future_irr_reason": np.array([remark for _, remark in rates]),
    }, findings


def _known_from(basin: xr.Dataset, year: float) -> xr.Dataset:
    return with_inputs(basin, {"known_year": xr.full_like(basin["known_year"].variable, year, float)})


def _in_future(case: "Case", future: int, basin: xr.Dataset) -> tuple[float, Measure]:
    """The gain and the rate of return if that future comes."""
    plan, design = case.plans[future], futures.in_future(case.design, future)
    if case.base is None:
        return np.nan, (np.nan, "There is no gain to count.")
    same = np.allclose(design["capacity"], case.standing["capacity"]) and not plan["construction_cost"].any()
    if same or case.baseline.outcome is None:
        return 0.0, (np.nan, "The plan builds nothing in this future.")
    gain = Difference.between(plan, futures.values_in(case.baseline.outcome, future))
    revaluation = Revaluation(basin, Options.of(case.result.attrs), gain, [design, case.standing])
    return gain.gain, revaluation.rate_of_return()
