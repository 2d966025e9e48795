"""Whether a plan pays: its gain over building nothing, and what each work adds."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.model.extension import Extension
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.parallel.progress import Progress
from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.results.variables import FORMAT_VERSION, OUTPUTS
from wrtoolkit.studies.decisions import measures
from wrtoolkit.studies.decisions.baseline import HeldDesign, Operated, standing_design
from wrtoolkit.studies.decisions.matching import basin_of, in_order_of
from wrtoolkit.studies.decisions.measures import ALL_ACCOUNTS, COSTS, RESIDUAL, Difference, Measure
from wrtoolkit.studies.held_design import design_of, without
from wrtoolkit.system.calendar import discount

WHOLE_BASIN, NO_REGION = "(whole basin)", "(no region)"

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
    "trace_gain": ("trace", "money", "Gain on the trace"),
    "trace_probability": ("trace", "share", "Probability of the trace"),
    "new": ("node work", "bool", "Whether the plan builds or enlarges the work"),
    "baseline_capacity": ("node work", "unit", "Capacity that stands today"),
    "added_capacity": ("node work", "unit", "Capacity that the plan adds to that"),
    "construction_cost": ("node work", "money", "Construction cost, undiscounted"),
    "added_value": ("node work", "money", "NPV lost without the work and those that need it"),
    "added_value_reason": ("node work", "label", "Why a work has no added value, or a remark on it"),
    "baseline_shortfall": ("", "label", "What the existing works cannot supply"),
    "reason": ("measure", "label", "Why a measure has no value, or a remark on it"),
    "caveats": ("", "label", "What the appraisal cannot vouch for, a line each"),
}
MEASURES = ("baseline_npv", "gain", "irr", "benefit_cost_ratio", "payback_year", "levelized_cost")

_POWER_WORKS = ("reservoir", "hydropower", "excavation")
_NOTES = ("title", "currency", "input_hash", "objective", "head_at", "versions")


def appraise(
    basin: xr.Dataset,
    result: xr.Dataset,
    *,
    relax: bool = False,
    added_value: bool = True,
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
    meaning is NaN, and ``reason`` or ``added_value_reason`` says why.

    Parameters
    ----------
    relax
        If building nothing, or dropping a work, breaks a requirement that has no price, the measures that
        rest on it are NaN. With ``relax=True`` the requirement is met as far as it can be: land goes dry and
        earns nothing, and the plan gets no credit for the water that it secures.
    added_value
        ``False`` leaves that out, and saves a solve for each work.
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


@dataclass(frozen=True)
class _Operator:
    """Operates any design of one basin. It is sent to other processes."""

    basin: xr.Dataset
    options: dict[str, Any]

    def __call__(self, design: xr.Dataset) -> tuple[float, Operated]:
        found = HeldDesign(self.basin, design, **self.options).solve()
        return found.npv, replace(found, outcome=None)


class Case:
    """A plan with its basin and its baseline. Arrays by node and work are in the basin's order."""

    def __init__(
        self, basin: xr.Dataset, result: xr.Dataset, *, relax: bool = False, extend: Extension | None = None
    ) -> None:
        if isinstance(result, xr.Dataset) and "planned_npv" in result:
            raise ValueError(
                "This is a simulation, and its baseline would be operated with foresight. Appraise the "
                "result that was simulated."
            )
        self.basin, self.result = basin_of(basin, result)
        self.options: dict[str, Any] = {**vars(Options.of(result.attrs)), "extend": extend, "relax": relax}
        self.design, self.standing = design_of(self.basin, self.result), standing_design(self.basin)
        self.plan = in_order_of(self.basin, self.result)
        size, left = self.design["capacity"].values, self.standing["capacity"].values
        self.added = np.where(size > left + 1e-6 * np.maximum(left, 1), size - left, 0.0)
        self.new = (self.added > 0) | (self.plan["construction_cost"] > 0)
        self.baseline = Operated(None)
        if self.new.any():
            self.baseline = HeldDesign(self.basin, self.standing, **self.options).solve()
        if self.baseline.failed:
            raise SolverError(f"With the existing works alone, {self.baseline.reason}.")
        #: The baseline's variables. A plan that builds nothing is its own baseline.
        self.base: Mapping[str, np.ndarray] | None = None if self.new.any() else self.plan
        if self.baseline.outcome is not None:
            self.base = self.baseline.outcome.values
        self.difference = None if self.base is None else Difference.between(self.plan, self.base)
        #: The same, where something is built.
        self.gains = self.difference if self.new.any() else None
        self.rate = float(self.basin["discount_rate"])
        rates = self.basin["work_discount_rate"].fillna(self.rate)
        self.own_rates = bool(((rates != self.rate) & (size > 0)).any())
        self._rates = rates

    def appraisal(self, *, added_value: bool = True, **running: Any) -> xr.Dataset:
        years = len(self.plan["cash_flow"] if self.difference is None else self.difference.cash)
        coords = {dim: self.basin[dim].values for dim in ("node", "work", "trace") if dim in self.basin.dims}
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
            "caveats": "\n".join(self._caveats()),
        }
        regions = self._regions(values["node_gain"], values["account_gain"][-1])
        values["region_gain"] = list(regions.values())
        if added_value:
            values["added_value"], values["added_value_reason"] = self._added_values(running)
        variables = {
            name: xr.Variable(dims.split(), values[name], {"units": unit, "long_name": meaning})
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
        return xr.Dataset(variables, coords | {"region": list(regions), "measure": list(MEASURES)}, attrs)

    def _measures(self) -> dict[str, Measure]:
        if self.base is None or self.difference is None:
            why = (
                f"Building nothing is no alternative: with the existing works alone, {self.baseline.reason}."
            )
            cure = "" if self.options["relax"] else ", or appraise with relax=True"
            found = dict.fromkeys(MEASURES, (np.nan, f"{why} Put a price on that{cure}."))
            powered = self.standing["capacity"].isel(work=self._power_works).any()
            return found if powered else found | {"levelized_cost": self._levelized_cost(None)}
        found = {"baseline_npv": (float(self.base["npv"]), ""), "gain": (self.difference.gain, "")}
        if not self.new.any():
            return dict.fromkeys(MEASURES, (np.nan, "The plan builds nothing.")) | found
        rate, remark = measures.internal_rate(self.difference.net)
        if self.own_rates and not remark:
            remark = "Some works have their own discount rate, so there is no one rate to set this against."
        return found | {
            "irr": (rate, remark),
            "benefit_cost_ratio": measures.benefit_cost_ratio(self.difference.present),
            "payback_year": self._payback(self.difference),
            "levelized_cost": self._levelized_cost(self.base),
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

    @property
    def _power_works(self) -> np.ndarray:
        return np.isin(self.basin["work"].values, _POWER_WORKS)

    def _levelized_cost(self, base: Mapping[str, np.ndarray] | None) -> Measure:
        """The price at which the added energy would just pay for the added works. It nets their residual."""
        power = self._power_works
        if not self.new[:, power].any() or "hydropower" not in self.basin["work"]:
            return np.nan, "The plan adds no reservoir, plant or excavation that makes energy."
        plan = self.plan
        if "annual_energy" not in plan:  # a result of format 1
            again = HeldDesign(self.basin, self.design, **self.options).solve().outcome
            if again is None:
                return np.nan, "This result does not say what energy each year has. Solve the basin again."
            plan = {**plan, "annual_energy": again.values["annual_energy"]}
        rates = self._rates.sel(work="hydropower").values

        def worth(values: Mapping[str, np.ndarray]) -> np.ndarray:
            energy = values["annual_energy"]
            factors = discount(rates, np.arange(len(energy))[:, None])
            cost = -values["present_value"][:, power][..., [*COSTS, RESIDUAL]].sum()
            return np.array([cost, (energy * factors).sum()])

        cost, energy = worth(plan) - (0 if base is None else worth(base))
        value, remark = measures.levelized_cost(cost, energy, worth(plan)[1])
        if not remark and self.new[:, ~power].any():
            remark = "Energy bears the whole cost of the reservoirs, and is net of what new diversions take."
        return value, remark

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
            "node_gain": less_baseline("present_value").sum(axis=(1, 2))
            + less_baseline("shortage_present_value"),
        }
        if "trace_npv" in plan:
            values |= {
                "trace_gain": less_baseline("trace_npv"),
                "trace_probability": plan["trace_probability"],
            }
        return values

    def _regions(self, node_gain: np.ndarray, thermal: float) -> dict[str, float]:
        """Thermal supply belongs to no node, and so to no region."""
        labels = self.basin["region"].values.tolist()
        gains: dict[str, float] = {}
        for label, gain in zip(labels, node_gain, strict=True):
            region = label or (NO_REGION if any(labels) else WHOLE_BASIN)
            gains[region] = gains.get(region, 0.0) + gain
        if np.nan_to_num(thermal):
            gains[WHOLE_BASIN] = gains.get(WHOLE_BASIN, 0.0) + thermal
        return gains

    def _caveats(self) -> Iterator[str]:
        if self.baseline.relaxed:
            counted = (
                "That has no price, so the gain counts nothing for mending it."
                if self.baseline.unpriced
                else "Land then goes dry, and earns nothing."
            )
            yield f"With the existing works alone, {self.baseline.reason}. {counted}"
        if self.base is not None and str(self.base["status"]).endswith("_limit"):
            yield "The search for the baseline's best operation stopped early, so the gain may be too high."
        if (implied := self.standing["capacity"].values > self.basin["existing_capacity"].values).any():
            yield (
                "A required work whose min_capacity costs nothing to build is taken to stand today at that "
                f"size: {self._listed(implied)}."
            )
        if (free := self.new & ~self.plan["construction_cost"].any(axis=1, keepdims=True)).any():
            yield (
                f"The gain includes works that cost nothing to build: {self._listed(free)}. If they stand "
                "today, give their existing_capacity."
            )
        if "trace_npv" in self.plan and self.basin["cvar_weight"] > 0:
            yield (
                "The measures are expected values. The design gives up some of those to do better on the "
                "worst traces (cvar_weight)."
            )
        if self.result.attrs.get("measure") == "system_firm_power":
            yield "The plan keeps a floor on firm power, and the alternatives are operated without it."
        if "extend" in self.result.attrs and self.options["extend"] is None:
            yield _WITHOUT_EXTENSION

    def _listed(self, works: np.ndarray, most: int = 4) -> str:
        nodes, kinds = (self.basin[dim].values.tolist() for dim in ("node", "work"))
        kinds = ["plant" if kind == "hydropower" else kind for kind in kinds]
        names = [f"the {kinds[w]} at {nodes[n]!r}" for n, w in np.argwhere(works)]
        return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")

    def _dependants(self) -> dict[tuple[int, ...], np.ndarray]:
        """For each new work, a mask of it and of the new works that need it, however indirectly."""
        b, dims = Arrays(checked_table(self.basin)), OUTPUTS["capacity"].dims
        schedule = Schedule(b)
        stands = b.inward(self.standing["capacity"].values, dims) > b.existing
        new, found = b.inward(self.new, dims, False), {}
        for first in map(tuple, np.argwhere(new).tolist()):
            only = np.zeros_like(new)
            only[first] = True
            gone = only.copy()
            for work in schedule.order:
                gone[work] |= any(gone[other] and not stands[other] for other in schedule.prerequisites(work))
            found[tuple(np.argwhere(b.outward(only, dims)[1])[0].tolist())] = b.outward(gone, dims)[1]
        return found

    def _added_values(self, running: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        groups, left = self._dependants(), self.standing["capacity"].values
        # Dropping all that is new leaves the baseline, which is solved already.
        rest = [work for work, gone in groups.items() if (self.new & ~gone).any()]
        designs = [without(self.design, groups[work], left) for work in rest]
        solved = map_tasks(_Operator(self.basin, self.options), designs, unit="work", **running)
        alternatives = dict(zip(rest, solved, strict=True))
        values, reasons = np.full(self.new.shape, np.nan), np.full(self.new.shape, "", dtype=object)
        reasons[~self.new] = "The plan does not build it."
        for work, gone in groups.items():
            npv, found = alternatives.get(work, (self.baseline.npv, self.baseline))
            values[work], others = self.plan["npv"] - npv, gone & self.new
            others[work] = False
            said = [f"Dropped with {self._listed(others)}."] if others.any() else []
            if found.reason:
                uncounted = ", which is not counted" if found.relaxed and found.unpriced else ""
                said.append(f"Without it, {found.reason}{uncounted}.")
            reasons[work] = " ".join(said)
        return values, reasons.astype(str)
