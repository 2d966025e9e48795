"""Solving a basin at the explorer's settings, with no widgets involved."""

import math
import time
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table, validate
from wrtoolkit.basin.findings import Finding, Severity, ranked
from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION
from wrtoolkit.optimize.session import Session
from wrtoolkit.parallel.progress import Progress
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.results.stakes import why_built
from wrtoolkit.studies.decisions.baseline import Baseline, baseline_findings
from wrtoolkit.studies.decisions.revaluation import gain_and_irr
from wrtoolkit.studies.evaluation import Operated, open_session, with_inputs
from wrtoolkit.views.charts import Frame
from wrtoolkit.views.explorer.sliders import Slider
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.tables.notes import caveats

#: Seconds for a proof where the user has set no limit. Without one it could hold the panel for hours.
PROOF_TIME_LIMIT = 30.0

#: What works earn. Least cost takes no notice of these.
PRICES = ("energy_price", "firm_power_price", "system_firm_power_price", "market_price", "irrigation_benefit")
#: What least cost must meet. The greatest NPV takes no notice of these.
DEMANDS = ("energy_demand", "firm_power_demand")


def limited(options: dict[str, Any], method: str) -> dict[str, Any]:
    """The options of ``solve``, with a time limit if the method needs one."""
    unlimited = method == "global" and options.get("time_limit") is None
    return options | {"time_limit": PROOF_TIME_LIMIT} if unlimited else options


@dataclass(frozen=True)
class PanelSettings:
    """``moved`` holds only the sliders that change the basin. ``held`` has the design to keep, if any."""

    objective: str
    method: str
    moved: tuple[tuple[Slider, float], ...]
    held: "Scenario | None" = None

    def changes(self, basin: xr.Dataset) -> dict[str, xr.Variable]:
        return {slider.input.name: slider.applied(basin, value) for slider, value in self.moved}

    def record(self, currency: str) -> dict[str, str]:
        """The attributes by which a result says that it is not the plain answer for the basin as given."""
        record = {"changes": self._in_words(currency)} if self.moved else {}
        if self.held:
            record |= {"design": "held", "design_changes": self.held.settings._in_words(currency)}
        return record

    def _in_words(self, currency: str) -> str:
        return "\n".join(slider.change(value, currency) for slider, value in self.moved)


class Gain(NamedTuple):
    """A plan against building nothing. Its ``findings`` say what that comparison cannot vouch for."""

    value: float
    irr: float
    #: Why there is no IRR, or a remark on it.
    irr_remark: str = ""
    findings: tuple[Finding, ...] = ()
    #: Why the works are built, if the gain is negative.
    reasons: tuple[Finding, ...] = ()
    #: The gain and the IRR in each future, of which ``value`` is the expectation.
    by_future: tuple[tuple[float, float], ...] = ()
    baseline: Outcome | None = None


#: A gain over existing works whose rules were not fully tuned would flatter the plan.
STOPPED = Gain(
    math.nan,
    math.nan,
    findings=(Finding("no_baseline", "The tuning was stopped, so there is no gain to show."),),
)


def gain_over(basin: xr.Dataset, plan: Outcome, baseline: Outcome) -> Gain:
    value, irr, why = gain_and_irr(basin, plan, baseline)
    each = tuple(gain_and_irr(basin, plan, baseline, k)[:2] for k in range(basin.sizes.get("future", 0)))
    return Gain(value, irr, f"No IRR. {why}" if math.isnan(irr) else why, by_future=each, baseline=baseline)


@dataclass(eq=False)
class Scenario:
    """What came of some settings: an outcome, a simulation, or the reason for neither.

    ``gain`` is worked out afterwards.
    """

    settings: PanelSettings
    #: Validated, and with the settings in it.
    basin: xr.Dataset
    seconds: float
    outcome: Outcome | None = None
    simulation: xr.Dataset | None = None
    error: Exception | None = None
    gain: Gain | None = None
    _frames: dict[tuple[Any, int | None], Frame] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def frame(self) -> Frame | None:
        result = self.simulation if self.outcome is None else self.outcome
        return None if result is None else Frame(result, basin=self.basin)

    def frame_in(self, future: Any, year: int | None) -> Frame | None:
        """The result in one of its futures, if it has any, and in the stage that holds this year."""
        if (frame := self.frame) is None:
            return None
        if (future, year) not in self._frames:
            there = frame.each_future()[frame.futures.index(future)] if frame.futures else frame
            self._frames[future, year] = there.in_year(year)
        return self._frames[future, year]

    @property
    def findings(self) -> list[Finding]:
        """What matters most first. Under a negative gain, that is why such works are built at all."""
        found = caveats(self.frame) if self.frame else []
        # The result can only guess that its works lose money, and the gain settles it.
        found = [finding for finding in found if finding.kind != "required_works"]
        return [*self.gain.reasons, *ranked([*found, *self.gain.findings])] if self.gain else found

    @cached_property
    def dataset(self) -> xr.Dataset:
        if self.outcome is None:
            raise self.error or RuntimeError("There is no result.")
        # A copy, so that nothing the user does to it reaches the charts.
        return self.outcome.to_dataset().copy(deep=True)


def _is_worthless(frame: Frame) -> bool:
    """Whether a design is worth nothing at any price or rate: it has no costs, and no work that can earn."""
    costs = any(frame[f"{name}cash_flow"].any() for name in ("", "shortage_", "thermal_"))
    return not costs and not frame.final_capacity[:, [HYDROPOWER, IRRIGATION]].any()


class ScenarioSolver:
    """Keeps a session for each objective and method. It serves one thread at a time.

    Without foresight, ``progress`` is told of each solve's tuning, and ends it by raising an interrupt.
    """

    def __init__(
        self, basin: xr.Dataset, objective: str, method: str, options: dict[str, Any], progress: Progress
    ) -> None:
        self._options = options if options["foresight"] else options | {"progress": progress}
        self._sessions: dict[tuple[str, str, Scenario | None], Session] = {}
        self._baselines: dict[tuple[str, str], Baseline] = {}
        #: A baseline that no price or rate can change, and the other settings for which it holds.
        self._worthless: tuple[Any, Operated] | None = None
        self.basin = validate(basin).copy(deep=True)
        self._session(PanelSettings(objective, method, ()))  # refuses bad options now, not in the panel

    def _session(self, settings: PanelSettings) -> Session:
        key = objective, method, held = settings.objective, settings.method, settings.held
        if key not in self._sessions:
            # A design that was let go is never held again.
            self._sessions = {old: kept for old, kept in self._sessions.items() if old[2] in (None, held)}
            design = held.outcome.to_dataset() if held and held.outcome else None
            options = limited(self._options, method)
            self._sessions[key] = open_session(
                self.basin, objective=objective, method=method, held=design, **options
            )
        return self._sessions[key]

    def solve(self, settings: PanelSettings) -> Scenario:
        started, changes = time.perf_counter(), settings.changes(self.basin)
        basin = with_inputs(self.basin, changes)
        try:
            session = self._session(settings)
            outcome = session.solve(changes)
        except Exception as error:  # whatever it is, the panel must show it and stay usable
            return Scenario(settings, basin, time.perf_counter() - started, error=error)
        outcome.attrs |= settings.record(outcome.attrs["currency"])
        return Scenario(settings, basin, time.perf_counter() - started, outcome)

    def _baseline(self, settings: PanelSettings) -> Operated:
        key = objective, method = settings.objective, settings.method
        others = (
            key,
            [moved for moved in settings.moved if moved[0].input.name not in (*PRICES, "discount_rate")],
        )
        if self._worthless and self._worthless[0] == others:
            return self._worthless[1]
        if key not in self._baselines:
            options = limited(self._options, method) | {"objective": objective, "method": method}
            self._baselines[key] = Baseline(self.basin, relax=True, **options)
        found = self._baselines[key].solve(settings.changes(self.basin))
        if found.outcome and all(map(_is_worthless, Frame(found.outcome).each_future())):
            self._worthless = others, found
        return found

    def gain(self, settings: PanelSettings, basin: xr.Dataset, outcome: Outcome) -> Gain:
        """That of ``wr.appraise``, at the cost of one more solve, of the existing works alone."""
        try:
            baseline = self._baseline(settings)
        except Exception as error:  # the plan's own figures still stand
            failure = Finding("no_baseline", f"There is no gain to show: {error}")
            return Gain(math.nan, math.nan, findings=(failure,))
        findings = tuple(baseline_findings(baseline))
        if baseline.outcome is None:
            return Gain(math.nan, math.nan, findings=findings)
        gain = gain_over(basin, outcome, baseline.outcome)
        reasons = _why_built(basin, outcome, settings) if gain.value < 0 else ()
        return gain._replace(findings=findings, reasons=reasons)


def _why_built(basin: xr.Dataset, outcome: Outcome, settings: PanelSettings) -> tuple[Finding, ...]:
    """Why a plan has works that are worth less than building nothing."""
    values, dims = outcome.values, outcome.dims["construction_cost"]
    added = (values["added_capacity"] > NEGLIGIBLE) | (values["construction_cost"] > 0)
    if "future" in dims:
        added, dims = np.asarray(added.any(axis=0)), dims[1:]
    if not added.any():
        return ()
    if settings.held:
        text = "These works lose money here, and are built only because the design is held."
        return (Finding("held_design", text),)
    arrays = Arrays(checked_table(basin))
    found = why_built(arrays, arrays.inward(added, dims, False))
    return tuple(replace(finding, severity=Severity.CAUTION) for finding in found)
