"""Whether a plan pays: its gain over building nothing, and what each work adds."""

import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.findings import Finding, Severity
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.wording import listed, money
from wrtoolkit.model.extension import Extension
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.parallel.progress import Progress
from wrtoolkit.results.findings import findings_of, with_findings
from wrtoolkit.results.stakes import why_built
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies import futures
from wrtoolkit.studies.decisions import measures
from wrtoolkit.studies.decisions.added_value import added_values
from wrtoolkit.studies.decisions.baseline import Baseline, baseline_findings
from wrtoolkit.studies.decisions.energy_cost import levelized_cost
from wrtoolkit.studies.decisions.flexibility import over_futures
from wrtoolkit.studies.decisions.matching import basin_of, in_order_of
from wrtoolkit.studies.decisions.measures import ALL_ACCOUNTS, RESIDUAL, Difference, Measure
from wrtoolkit.studies.decisions.revaluation import Revaluation
from wrtoolkit.studies.evaluation import (
    Evaluator,
    Operated,
    options_of,
    rules_of,
    stopped_early,
    weighs_the_worst,
)
from wrtoolkit.studies.held_design import Repriced, design_of
from wrtoolkit.system.calendar import discount

#: The variables of an appraisal: dimensions, unit and meaning.
VARIABLES = {
    "npv": ("", "money", "Net present value of the plan"),
    "baseline_npv": ("", "money", "Net present value of the existing works alone"),
    "gain": ("", "money", "Gain over building nothing"),
    "irr": ("", "1/year", "Internal rate of return"),
    "benefit_cost_ratio": ("", "1", "Benefit-cost ratio"),
    "payback_year": ("", "year", "Year of discounted payback"),
    "levelized_cost": ("", "money/MWh", "Levelised cost of the added energy"),
    "net_cash_flow": ("project_year", "money", "Cash flow less the baseline's, undiscounted"),
    "discounted_net_cash_flow": ("project_year", "money", "Cash flow less the baseline's, discounted"),
    "account_cash_flow": ("project_year account", "money", "Net cash flow by account, undiscounted"),
    "account_gain": ("account", "money", "Gain by account"),
    "node_gain": ("node", "money", "Gain at the node"),
    "region_gain": ("region", "money", "Gain of the region"),
    "trace_gain": ("future trace", "money", "Gain on the trace"),
    "trace_probability": ("trace", "share", "Probability of the trace"),
    "flexibility_value": ("", "money", "NPV over that of the best single plan for all futures"),
    "information_value": ("", "money", "What knowing the future today would add"),
    "future_probability": ("future", "share", "Probability of the future"),
    "future_npv": ("future", "money", "Net present value in the future"),
    "future_gain": ("future", "money", "Gain in the future"),
    "future_irr": ("future", "1/year", "Internal rate of return in the future"),
    "future_irr_reason": ("future", "label", "Why the future has no rate of return, or a remark on it"),
    "new": ("node work", "bool", "Whether the plan builds or enlarges the work"),
    "baseline_capacity": ("node work", "unit", "Capacity that stands today"),
    "added_capacity": ("node work", "unit", "Capacity that the plan adds to that"),
    "construction_cost": ("node work", "money", "Construction cost, undiscounted"),
    "added_value": ("node work", "money", "NPV lost without the work and those that need it"),
    "added_value_reason": ("node work", "label", "Why a work has no added value, or a remark on it"),
    "needed": ("node work", "bool", "Whether a requirement with no price fails without the work"),
    "dependants": ("node work", "1", "New works that are dropped with it"),
    "baseline_shortfall": ("", "label", "What the existing works cannot supply"),
    "reason": ("measure", "label", "Why a measure has no value, or a remark on it"),
}
MEASURES = ("baseline_npv", "gain", "irr", "benefit_cost_ratio", "payback_year", "levelized_cost")

_NOTES = ("title", "currency", "input_hash", "objective", "head_at", "foresight", "versions")


def appraise(
    basin: xr.Dataset,
    result: xr.Dataset,
    *,
    relax: bool = False,
    added_value: bool | Literal["all"] = True,
    extend: Extension | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> xr.Dataset:
    """Set a plan against building nothing.

    ``baseline_npv`` is that of the existing works alone, operated at their best under the result's own
    options, and ``gain`` is the plan's NPV less that. ``net_cash_flow``, ``irr``, ``benefit_cost_ratio``,
    ``payback_year``, ``levelized_cost`` and ``region_gain`` are all taken on that difference.
    ``added_value`` is the NPV that is lost if a work and those that need it are dropped. A measure with no
    meaning is NaN, and ``reason`` or ``added_value_reason`` says why. ``caveats`` has the plan's own,
    and those of the appraisal. If the result was solved with ``foresight=False``, the baseline and each
    alternative follow tuned rules too.

    With futures these are expected values, and ``future_gain`` and ``future_irr`` have each future's.
    ``flexibility_value`` is the NPV over that of the best single plan for all of them, and
    ``information_value`` is what knowing the future today would add.

    Parameters
    ----------
    relax
        If building nothing, or dropping a work, breaks a requirement that has no price, the measures that
        rest on it are NaN. With ``relax=True`` the requirement is met as far as it can be: land goes dry and
        earns nothing, and the plan gets no credit for the water that it secures.
    added_value
        It takes a solve for each work, so ``False`` leaves it out. In a large basin only the works that
        move the most money are valued, unless this is ``"all"``.
    extend
        The function that the result was solved with, if any.
    workers, client, progress
        As in ``sweep``.

    Raises
    ------
    BasinError
        If the result is not one of this basin.
    """
    case = Case(basin, result, relax=relax, extend=extend)
    if "extend" in result.attrs and extend is None:
        warnings.warn(_WITHOUT_EXTENSION, stacklevel=2)
    return case.appraisal(added_value=added_value, workers=workers, client=client, progress=progress)


_WITHOUT_EXTENSION = (
    "The plan was solved with constraints of your own, and the alternatives are operated without them. "
    "Give the same function as extend."
)


class Case:
    """A plan with its basin and its baseline. Arrays by node and work are in the basin's order."""

    def __init__(
        self, basin: xr.Dataset, result: xr.Dataset, *, relax: bool = False, extend: Extension | None = None
    ) -> None:
        if isinstance(result, xr.Dataset) and result.attrs.get("kind") == "simulation":
            raise ValueError(
                "This is a simulation, and its baseline would be operated with foresight. Appraise the "
                "result that was simulated, or solve with foresight=False."
            )
        self.basin, self.result = basin_of(basin, result)
        self.options: dict[str, Any] = options_of(result) | {"extend": extend, "relax": relax}
        self.options["silting"] = Options.of(result.attrs).silting
        self._nothing = Baseline(self.basin, **self.options)
        self.design, self.standing = design_of(self.basin, self.result), self._nothing.design
        #: The plan's money in each future, and ``plan`` is its expectation.
        self.plans = self._money_today()
        self.plan = futures.expected(self.plans, futures.chances(self.basin))
        #: By node and work, the capacity in the future that builds most.
        self.largest = self.design["capacity"].max(set(self.design["capacity"].dims) & {"future"})
        size, left = self.largest.values, self.standing["capacity"].values
        self.added = np.where(size > left + 1e-6 * np.maximum(left, 1), size - left, 0.0)
        self.new = (self.added > 0) | (self.plan["construction_cost"] > 0)
        self.baseline = self._nothing.solve() if self.new.any() else Operated(None)
        if self.baseline.failed:
            raise SolverError(f"With the existing works alone, {self.baseline.reason}.")
        #: The baseline's variables. A plan that builds nothing is its own baseline.
        self.base: Mapping[str, np.ndarray] | None = None if self.new.any() else self.plan
        if self.baseline.outcome is not None:
            self.base = futures.money_of(self.baseline.outcome)
        self.difference = None if self.base is None else Difference.between(self.plan, self.base)
        #: The same, where something is built.
        self.gains = self.difference if self.new.any() else None
        self.rate = float(self.basin["discount_rate"])
        self.work_rates = self.basin["work_discount_rate"].fillna(self.rate)
        self.own_rates = bool(((self.work_rates != self.rate) & (size > 0)).any())

    def _money_today(self) -> list[dict[str, np.ndarray]]:
        """A result of an earlier release is operated again, since its baseline will follow today's rules."""
        basin, result = self.basin, self.result
        if "connected_length" not in result and (self.options["staging"] or "annual_energy" not in result):
            again = Evaluator(basin, held=self.design, **self.options).solve().required().to_dataset()
            return [
                in_order_of(basin, again) | ({} if self.options["staging"] else in_order_of(basin, result))
            ]
        return [in_order_of(basin, futures.in_future(result, k)) for k in range(len(futures.chances(basin)))]

    @cached_property
    def revaluation(self) -> Revaluation:
        """Of the gain, or of the plan's own NPV where there is no gain to count."""
        options = Options.of(self.result.attrs)
        if self.gains is None:
            return Revaluation(self.basin, options, Difference.of(self.plan), [self.design])
        return Revaluation(self.basin, options, self.gains, [self.design, self.standing])

    @cached_property
    def held_plan(self) -> Repriced:
        options = self.options | rules_of(self.result, retune=False)
        return Repriced(Evaluator(self.basin, held=self.design, **options), float(self.plan["npv"]))

    @cached_property
    def held_baseline(self) -> Repriced:
        if self.options["foresight"] or self.baseline.outcome is None:
            return Repriced(self._nothing, self.baseline.npv)
        options = self.options | rules_of(self.baseline.outcome.to_dataset(), retune=False)
        return Repriced(Baseline(self.basin, **options), self.baseline.npv)

    def irr_without_residual(self) -> Measure:
        return self.revaluation.rate_of_return(lambda money: money.net - money.cash[:, RESIDUAL])

    def appraisal(self, *, added_value: bool | Literal["all"] = True, **running: Any) -> xr.Dataset:
        years = len(self.plan["cash_flow"] if self.difference is None else self.difference.cash)
        coords: dict[str, Any] = {
            dim: self.basin[dim].values
            for dim in ("node", "work", "trace", "future")
            if dim in self.basin.dims
        }
        coords |= {"project_year": np.arange(years), "account": np.array(ALL_ACCOUNTS)}
        found = self._measures()
        values: dict[str, Any] = {name: value for name, (value, _) in found.items()}
        values |= self._money(years) | {
            "npv": self.plan["npv"],
            "new": self.new,
            "baseline_capacity": self.standing["capacity"].values,
            "added_capacity": self.added,
            "construction_cost": self.plan["construction_cost"],
            "baseline_shortfall": self.baseline.reason,
            "reason": np.array([found[name][1] for name in MEASURES]),
        }
        regions = measures.by_region(
            self.basin["region"].values, values["node_gain"], values["account_gain"][-1]
        )
        values["region_gain"] = list(regions.values())
        findings = [*findings_of(self.result), *self._findings()]
        if added_value:
            of_works, left_out = added_values(self, every=added_value == "all", **running)
            values, findings = values | of_works, findings + left_out
        if "future" in self.basin.dims:
            of_futures, doubts = over_futures(self, **running)
            values, findings = values | of_futures, findings + doubts
        variables = {
            name: xr.Variable(
                [dim for dim in dims.split() if dim != "future" or dim in coords],
                values[name],
                {"units": unit, "long_name": meaning},
            )
            for name, (dims, unit, meaning) in VARIABLES.items()
            if name in values
        }
        for name in MEASURES:
            variables[name].attrs |= {"reason": found[name][1]} if found[name][1] else {}
        for name in ("baseline_capacity", "added_capacity"):
            variables[name].attrs["units"] = self.basin["max_capacity"].attrs["units"]
        attrs = {name: self.result.attrs[name] for name in _NOTES if name in self.result.attrs}
        attrs |= Options.of(self.result.attrs).attrs | {"kind": "appraisal", "format_version": FORMAT_VERSION}
        attrs |= {"discount_rate": self.rate, "horizon": int(self.basin["horizon"])}
        attrs["relaxed"] = str(self.baseline.relaxed and self.baseline.unpriced).lower()
        coords |= {"region": list(regions), "measure": list(MEASURES)}
        return with_findings(xr.Dataset(variables, coords, attrs), findings)

    def _measures(self) -> dict[str, Measure]:
        if self.base is None or self.difference is None:
            why = (
                f"Building nothing is no alternative: with the existing works alone, {self.baseline.reason}."
            )
            cure = "" if self.options["relax"] else ", or appraise with relax=True"
            found = dict.fromkeys(MEASURES, (np.nan, f"{why} Put a price on that{cure}."))
            powered = self.standing["capacity"].reindex(work=["hydropower"], fill_value=0.0).any()
            return found if powered else found | {"levelized_cost": levelized_cost(self, None)}
        found = {"baseline_npv": (float(self.base["npv"]), ""), "gain": (self.difference.gain, "")}
        if not self.new.any():
            return dict.fromkeys(MEASURES, (np.nan, "The plan builds nothing.")) | found
        rate, remark = self.revaluation.rate_of_return()
        if self.own_rates and not remark:
            remark = "Some works have their own discount rate, so there is no one rate to set this against."
        return found | {
            "irr": (rate, remark),
            "benefit_cost_ratio": measures.benefit_cost_ratio(self.difference.present),
            "payback_year": self._payback(self.difference),
            "levelized_cost": levelized_cost(self, self.base),
        }

    def _discounted(self, difference: Difference) -> np.ndarray:
        """NaN if works have their own rates, and the result is too old to hold its discounted cash flow."""
        name = "discounted_cash_flow"
        if not self.own_rates:
            return difference.net * discount(np.array(self.rate), np.arange(len(difference.net)))
        if self.base is None or name not in self.plan or name not in self.base:
            return difference.net * np.nan
        return np.asarray(np.subtract(*measures.padded(self.plan[name], self.base[name])))

    def _payback(self, difference: Difference) -> Measure:
        discounted = self._discounted(difference)
        if np.isnan(discounted).any():
            return np.nan, "This result does not say what each year is worth at the works' own rates."
        year, remark = measures.payback_year(discounted)
        if year > 0 and difference.gain < difference.present[RESIDUAL]:
            remark = "The plan pays back only through the residual value of its works at the horizon."
        return year, remark

    def _money(self, years: int) -> dict[str, Any]:
        plan, base, accounts = self.plan, self.base, len(ALL_ACCOUNTS)
        unknown = Difference(np.nan, np.full((years, accounts), np.nan), np.full(accounts, np.nan))
        difference = self.difference or unknown

        def less_baseline(name: str) -> np.ndarray:
            return np.asarray(plan[name] - (np.nan if base is None else base[name]))

        values = {
            "net_cash_flow": difference.net,
            "discounted_net_cash_flow": self._discounted(difference),
            "account_cash_flow": difference.cash,
            "account_gain": difference.present,
            "node_gain": measures.by_node(plan) - (np.nan if base is None else measures.by_node(base)),
        }
        if "trace_npv" in plan:
            values |= {
                "trace_gain": less_baseline("trace_npv").reshape(*self.basin["future_probability"].shape, -1),
                "trace_probability": self.plans[0]["trace_probability"],
            }
        return values

    def _findings(self) -> Iterator[Finding]:
        if self.baseline.outcome is not None:
            yield from baseline_findings(self.baseline)
        explained = any(finding.kind == "required_works" for finding in findings_of(self.result))
        if self.gains is not None and self.gains.gain < 0 and not explained:
            b = Arrays(sound_table(self.basin).of_future(0))
            yield from why_built(b, b.inward(self.new, ("node", "work"), False))
        if (
            abs(moved := float(self.plan["npv"] - self.result["npv"]))
            > 1e-4 * abs(float(self.plan["npv"])) + 1e-6
        ):
            text = (
                "The result is of an earlier wrtoolkit. Its design is appraised under today's rules, by "
                f"which its NPV is {money(float(self.plan['npv']), self.result.attrs.get('currency', ''))}."
            )
            yield Finding("earlier_rules", text, "Solve the basin again.", money=abs(moved))
        if stopped_early(self.plan["status"]):
            yield Finding(
                "plan_unsettled", "The search for the plan stopped early, so a better one may exist."
            )
        if (implied := self.standing["capacity"].values > self.basin["existing_capacity"].values).any():
            text = (
                "A required work whose min_capacity costs nothing to build is taken to stand today at that "
                f"size: {self.named(implied)}."
            )
            yield Finding("taken_to_stand", text, severity=Severity.REMARK)
        if (free := self.new & ~self.plan["construction_cost"].any(axis=1, keepdims=True)).any():
            text = f"The gain includes works that cost nothing to build: {self.named(free)}."
            yield Finding("free_works", text, "If they stand today, give their existing_capacity.")
        if weighs_the_worst(self.basin):
            text = (
                "The measures are expected values. The design gives up some of those to do better on the "
                "worst cases (cvar_weight)."
            )
            yield Finding("expected_values", text, severity=Severity.REMARK)
        if self.result.attrs.get("measure") == "system_firm_power":
            text = "The plan keeps a floor on firm power, and the alternatives are operated without it."
            yield Finding("floor_not_kept", text)
        if "extend" in self.result.attrs and self.options["extend"] is None:
            yield Finding("extension_not_kept", _WITHOUT_EXTENSION)

    def named(self, works: np.ndarray) -> str:
        """The works of a mask by node and work, in words."""
        nodes, kinds = (self.basin[dim].values.tolist() for dim in ("node", "work"))
        kinds = ["plant" if kind == "hydropower" else kind for kind in kinds]
        return listed(f"the {kinds[w]} at {nodes[n]!r}" for n, w in np.argwhere(works))
