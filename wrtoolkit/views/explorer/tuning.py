"""What the design on the screen earns for an operator who cannot see ahead, with no widgets involved."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from wrtoolkit.basin.findings import Finding, ranked
from wrtoolkit.basin.wording import money
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.results.variables import OUTPUTS
from wrtoolkit.views.explorer.scenarios import Gain, Scenario, gain_over
from wrtoolkit.views.frame import NEGLIGIBLE, Frame

_EXTENDED = "The simulator cannot follow constraints that extend adds, so these rules may break them."
_NO_GAIN = "There is no gain without foresight, since the rules of the existing works alone were not tuned."


def _objective(plan: Frame) -> str:
    return "total cost" if plan.least_cost else "NPV"


def _worth(plan: Frame, npv: float) -> str:
    return money(-npv if plan.least_cost else npv, plan.currency)


def _on_unseen_flows(plan: Frame, npv: float) -> str:
    return f"On synthetic flows that the tuning never saw, it is {_worth(plan, npv)}." * math.isfinite(npv)


def verdict_on_sizing(plan: Frame) -> str:
    """For a plan that was solved with ``foresight=False``, and so holds its own rules."""

    def expected(name: str) -> float:
        return plan.expected(lambda each: each.number(name))

    said = [
        "These sizes and rules suit an operator who cannot see ahead, "
        f"with whom the {_objective(plan)} is {_worth(plan, expected('npv'))}.",
        _on_unseen_flows(plan, expected("unseen_npv")),
        f"With foresight it would be {_worth(plan, expected('foresight_npv'))}.",
    ]
    return " ".join(filter(None, said))


@dataclass(frozen=True)
class Tuned:
    """The ``rules`` of a design, and their simulation on the basin's own flows."""

    rules: xr.Dataset
    #: Those of the existing works alone, if there are any and their tuning was finished.
    baseline_rules: xr.Dataset | None
    simulated: Scenario
    #: The NPV under these rules, and under those that the plan's own operation implies.
    npv: float
    untuned_npv: float
    #: Whether the design's own tuning was stopped, and whether that of the existing works alone was.
    stopped: bool
    without_gain: bool

    def verdict(self, plan: Frame) -> str:
        said = [
            "The tuning was stopped, so better rules may exist." * self.stopped,
            "Believe the figures without foresight: nobody knows the coming inflows.",
            f"The {_objective(plan)} is {_worth(plan, self.npv)} with the tuned rules "
            f"and {_worth(plan, self.untuned_npv)} with untuned ones.",
            _on_unseen_flows(plan, float(self.rules.attrs["unseen_npv"])),
            _EXTENDED * ("extend" in plan.attrs),
            _NO_GAIN * self.without_gain,
        ]
        return " ".join(filter(None, said))

    def findings(self, known: list[Finding]) -> list[Finding]:
        """Those that are ``known`` of the plan, and what the simulation adds to them."""
        kinds = {finding.kind for finding in known}
        own = [each.about("Without foresight") for each in self.simulated.findings if each.kind not in kinds]
        return ranked([*known, *own]) if own else known


class TuningRun:
    """One run, which another thread may stop. ``report`` is told the task, its work done and its total."""

    def __init__(self, scenario: Scenario, report: Callable[[str, int, int], None]) -> None:
        self.scenario, self._report = scenario, report
        self._stopping = self._stopped = self.abandoned = False

    def stop(self) -> None:
        """End soon, with the best rules so far."""
        self._stopping = True

    def abandon(self) -> None:
        """End soon, with nothing."""
        self._stopping = self.abandoned = True

    def run(self) -> Tuned | None:
        from wrtoolkit.simulation import simulate

        # A simulation holds what it warns of. A warning from this thread would land under some other cell.
        warnings.filterwarnings("ignore", module=__name__)
        started, plan = time.perf_counter(), self.scenario
        rules = self._tuned("Tuning the rules", plan.dataset)
        if self.abandoned:
            return None
        stopped, run = self._stopped, simulate(plan.basin, plan.dataset, rules)
        untuned = simulate(plan.basin, plan.dataset, series=False)
        gain, baseline_rules = self._gain(_as_outcome(run))
        simulated = Scenario(
            plan.settings, plan.basin, time.perf_counter() - started, simulation=run, gain=gain
        )
        npvs = float(run["npv"]), float(untuned["npv"])
        return (
            None if self.abandoned else Tuned(rules, baseline_rules, simulated, *npvs, stopped, gain is None)
        )

    def _tuned(self, task: str, result: xr.Dataset) -> xr.Dataset:
        from wrtoolkit.simulation.tuning.tune import tune_rules

        def progress(done: int, total: int) -> None:
            if self._stopping and (done or self.abandoned):
                self._stopped = True
                raise KeyboardInterrupt
            self._report(task, done, total)

        return tune_rules(self.scenario.basin, result, progress=progress)

    def _gain(self, run: Outcome) -> tuple[Gain | None, xr.Dataset | None]:
        """Over building nothing, whose rules must be tuned as well, or the plan would be flattered.

        Gives those rules too. Both are None if that was stopped.
        """
        from wrtoolkit.simulation import simulate

        basin, planned = self.scenario.basin, self.scenario.gain
        if planned is None or planned.baseline is None:
            return Gain(math.nan, math.nan), None
        nothing, rules = planned.baseline.to_dataset(), None
        if (nothing["capacity"] > NEGLIGIBLE).any():
            if not self._stopping:
                rules = self._tuned("Tuning the existing works alone, for the gain", nothing)
            if self._stopping:
                return None, None
        return gain_over(basin, run, _as_outcome(simulate(basin, nothing, rules))), rules


def _as_outcome(run: xr.Dataset) -> Outcome:
    own = run[[name for name in run.data_vars if name in OUTPUTS]]
    values = {str(name): array.values for name, array in own.items()}
    dims = {str(name): tuple(map(str, array.dims)) for name, array in own.items()}
    return Outcome(values, dims, {str(dim): own[dim].values for dim in own.coords}, dict(run.attrs))
