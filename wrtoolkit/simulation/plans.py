"""What the optimiser meant to do in each stage, from which the rules are drawn."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import HYDROPOWER, RESERVOIR, WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.hydrology.periods import mean_year
from wrtoolkit.results.outcome import outcome
from wrtoolkit.results.variables import OUTPUTS
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics
from wrtoolkit.system.design import Design, holding, read_design
from wrtoolkit.system.stages import staged

_BY_STEP = ("closing_storage", "outflow", "spill", "canal_flow", "shortage", "energy")
_NEEDED = ("npv", "capacity", "built", "firm_power", "reliability", *_BY_STEP)


def has_operation(result: xr.Dataset) -> bool:
    """Whether it is more than a design. A simulation of totals alone is not."""
    return any(name in result for name in _BY_STEP)


def checked_result(result: xr.Dataset, *, futures: bool = False) -> xr.Dataset:
    """Refuse anything but one whole result, or one design. Stages that a sweep padded it with are dropped."""
    if not isinstance(result, xr.Dataset):
        raise BasinError(f"The result is a {type(result).__name__}. Give the Dataset that wr.solve returned.")
    needed: tuple[str, ...] = _NEEDED
    if "capacity" in result and not has_operation(result):
        result = result if "built" in result else result.assign(built=result["capacity"] > 0)
        needed = ("capacity", "built")
    if "outflow" in result and "stage" in result["outflow"].dims:
        operated = result["outflow"].notnull().any([d for d in result["outflow"].dims if d != "stage"])
        result = result.isel(stage=operated.values) if operated.any() else result
    for name in needed:
        if name not in result:
            raise BasinError(f"The result has no {name}. Give the Dataset that wr.solve returned.")
        dims, variable = OUTPUTS[name].dims, result.variables[name]
        if extra := [dim for dim in variable.dims if dim not in dims and not (futures and dim == "future")]:
            raise BasinError(f"The result has a design for each {extra[0]}. Select one with .sel.")
        if lost := [dim for dim in dims if dim not in (*variable.dims, "stage", "trace", "year")]:
            raise BasinError(
                f"The result has no {lost[0]} dimension. Give it without selecting by {lost[0]}."
            )
        if name != "reliability" and not np.isfinite(variable.values).all():
            raise BasinError(f"The result's {name} has NaN. Give a design that was solved.")
    return result


def by_label(b: Arrays, array: xr.DataArray, **labels: list[str]) -> np.ndarray:
    """A variable of a result, with the basin's nodes on its first axis."""
    found = align("The result", array, {"node": b.nodes}, "the basin")
    return found.reindex(labels, fill_value=0).transpose("node", ...).values.astype(float)


def check_sizes(b: Arrays, design: Design) -> None:
    least = np.zeros(design.capacity.shape)
    least[:, RESERVOIR] = b.dead_storage * design.commissioned[:, :, RESERVOIR].any(axis=0)
    for wrong, limit, fault in (
        (design.capacity > b.largest * (1 + 1e-6) + 1e-9, b.largest, "above the basin's max_capacity"),
        (design.capacity < least * (1 - 1e-5) - 1e-6, least, "below the least that it can be"),
    ):
        for n, w in np.argwhere(wrong)[:1]:
            raise BasinError(
                f"The design's {list(WORKS)[w]} at node {b.nodes[n]!r} is {design.capacity[n, w]:g}, "
                f"{fault}, {limit[n, w]:g}. Simulate it in a basin that has the works it was designed with."
            )


class Plans:
    """Each plan is a result without the dimension ``stage``.

    A result need not hold the operation of every set of works: one without that dimension has only the
    finished system's. The others are planned here, with the design held, on the result's mean year.
    """

    def __init__(self, b: Arrays, result: xr.Dataset, design: Design) -> None:
        self.b, self.result, self.design = b, result, design
        #: Of the stages for which no plan was found.
        self.findings: list[Finding] = []

    def shows(self, stage: int) -> bool:
        """Whether the result's operation of these works is the best guide to a stage.

        Where sediment cuts a stage into parts, the result has only the last, with the least storage.
        """
        dims = set(self.result.variables["outflow"].dims)
        by_stage_on_a_record = "stage" in dims and bool({"trace", "year"} & dims)
        return self.b.stages.sediment is None or bool(self.b.stages.shown[stage]) or by_stage_on_a_record

    def held_by_result(self, year: int, works: Works) -> xr.Dataset | None:
        """The result's stage with these works: the one that has begun by this year, or else the next."""
        if "stage" not in self.result["outflow"].dims:
            return self.result if _same(works.capacity, self.design.capacity) else None
        sizes = self.result["stage_capacity"]
        for first in sorted(sizes["stage"].values, key=lambda first: (first > year, abs(first - year))):
            theirs = by_label(self.b, sizes.sel(stage=first), work=list(WORKS))
            if _same(works.capacity, np.maximum(theirs, self.b.existing)):
                return self.result.sel(stage=first)
        return None

    def made_for(self, year: int, works: Works) -> xr.Dataset:
        """A plan for works whose operation the result does not hold."""
        priced = any(
            np.isfinite(self.b[name]).any()
            for name in ("shortage_cost", "min_flow_cost", "annual_outflow_cost")
        )
        bare = not works.built.any() and not works.filling.any()
        if bare and (not priced or _needs_no_operator(self.b, works)):
            return self.scaled(works)
        if self._mean_year is None:
            text = (
                f"No operation of the mean year meets every requirement, so from year {year} the works then "
                "in service follow the finished system's rules."
            )
            self.findings += [] if self.findings else [Finding("borrowed_rules", text)]
            return self.scaled(works)
        b, values = self._mean_year
        k = max(int(b.first_years.searchsorted(year, "right")) - 1, 0)
        plan = _as_result(b, values, k)
        if not {"trace", "year"} & set(self.result["outflow"].dims):
            return plan
        return self._for_varying_flows(plan, _as_result(b, values, -1), works)

    def _for_varying_flows(self, plan: xr.Dataset, full: xr.Dataset, works: Works) -> xr.Dataset:
        """A mean year has no drought or flood, so its plan is moved as far as the result's own was.

        ``full`` is the finished system's plan for that mean year.
        """
        finished = self._finished

        def own(values: xr.Variable) -> xr.Variable:
            return align("The result", _labelled(finished, values), full.indexes, "the basin").variable

        for name in ("firm_power", "system_firm_power"):
            if name in finished:
                plan[name] = plan[name] * (own(finished[name].variable) / full[name]).where(
                    full[name] > 0, 0
                ).clip(max=1)
        spill, over = finished.variables["spill"], over_flows(finished)
        always, mean = (own(x.sum("period")) for x in (spill.min(over), mean_over(finished, "spill")))
        plan["spill"] = plan["spill"] * (always / mean).where(mean > 1e-6, 1)
        if _same_periods(finished, self.b):
            moved = own(mean_over(finished, "closing_storage")) - full["closing_storage"]
            plan["closing_storage"] = plan["closing_storage"] + moved * self._share(works, RESERVOIR, plan)
        return plan

    def scaled(self, works: Works) -> xr.Dataset:
        """The finished system's plan, with no rationing, and with promises in proportion to the plants."""
        plan = self._finished
        by_node = self._share(works, HYDROPOWER, plan)
        shares: dict[str, Any] = {
            "firm_power": by_node,
            "energy": by_node,
            "reliability": np.nan,
            "shortage": 0.0,
        }
        plan = plan.assign({name: plan[name] * factor for name, factor in shares.items()})
        return plan.drop_vars(
            ["system_firm_power", "fallow_area", "min_flow_deficit", "filling_flow", "water_value"],
            errors="ignore",
        )

    def _share(self, works: Works, work: int, plan: xr.Dataset) -> xr.DataArray:
        """The part of each finished work that is in service, by the plan's nodes."""
        size = self.design.capacity[:, work]
        share = np.divide(works.capacity[:, work], size, out=np.zeros(size.shape), where=size > 0)
        return align("The basin", xr.DataArray(share, {"node": self.b.nodes}), plan.indexes, "the result")

    @cached_property
    def _finished(self) -> xr.Dataset:
        result = self.result
        return result.sel(stage=result["stage"].max(), drop=True) if "stage" in result.dims else result

    @cached_property
    def _mean_year(self) -> tuple[Arrays, dict[str, Any]] | None:
        # Most simulations need no solver, and importing it takes longer than they do.
        from wrtoolkit.optimize.clock import Clock
        from wrtoolkit.optimize.errors import InfeasibleError, SolverError
        from wrtoolkit.optimize.methods import Solver

        table = sound_table(self._mean_basin())
        b = staged(Arrays(holding(table, self.result)), self.b.stages.options)
        try:
            values, _ = Solver(b, held=read_design(b, self.result)).solve(
                "slp", Clock(None), keep_on_interrupt=False
            )
        except (InfeasibleError, SolverError):
            return None
        return b, values

    def _mean_basin(self) -> xr.Dataset:
        """With the result's inflows where they fit, so that the rules know nothing of those simulated."""
        table, plan = self.b.table, self._finished
        own_flows = _same_periods(plan, self.b) and "local_inflow" in plan
        basin = (
            table.with_values({"inflow": table["inflow"][:, :1, :, :1]}) if own_flows else table
        ).to_dataset()
        if {"trace", "year"} & set(basin.dims):
            basin = mean_year(basin)
        if own_flows:
            inflow = align(
                "The result", _labelled(plan, mean_over(plan, "local_inflow")), basin.indexes, "the basin"
            )
            basin["inflow"] = inflow.dims, inflow.values
        return basin


def _needs_no_operator(b: Arrays, works: Works) -> bool:
    """Whether the system is not finished, and the river meets every need by itself."""
    return works.interim and not any(
        lack.any() for lack in physics.unregulated_shortfalls(b.each_stage[0]).values()
    )


def over_flows(result: xr.Dataset) -> list[str]:
    """Those of ``trace`` and ``year`` that a result's operation has."""
    return [dim for dim in ("trace", "year") if dim in result.variables["outflow"].dims]


def mean_over(result: xr.Dataset, name: str) -> xr.Variable:
    """The mean over years and traces."""
    values = result.variables[name]
    if "trace" in values.dims and "trace_probability" in result:
        chance = result.variables["trace_probability"]
        values = values * (chance / chance.mean("trace"))
    return values.mean([dim for dim in ("trace", "year") if dim in values.dims], skipna=False)


def _labelled(result: xr.Dataset, values: xr.Variable) -> xr.DataArray:
    return xr.DataArray(values, {dim: result.indexes[dim] for dim in values.dims})


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    return np.allclose(first, second, rtol=1e-6, atol=1e-9)


def _same_periods(plan: xr.Dataset, b: Arrays) -> bool:
    return {*map(label_text, plan["period"].values)} == {*map(label_text, b.periods)}


def _as_result(b: Arrays, values: dict[str, Any], stage: int) -> xr.Dataset:
    flows = values["operation"][stage] | {"system_firm_power_sought": b["system_firm_power_price"][stage] > 0}
    one = {
        name: flows[name] if "trace" in spec.dims else flows[name][None]
        for name, spec in OUTPUTS.items()
        if "stage" in spec.dims and name in flows
    }
    one["period_days"] = b.each_stage[stage]["duration"][:, 0]
    whole = {name: values[name] for name in ("npv", "capacity", "built", "cash_flow")}
    found = outcome(b, one | whole, b.stages.options.attrs)
    variables = {
        name: xr.Variable(found.dims[name], found.values[name])
        for name in found.values.keys() & {*one, *whole}
    }
    coords = {dim: labels for dim, labels in found.coords.items() if dim != "stage"}
    return xr.Dataset(variables, coords, found.attrs).isel(stage=0, missing_dims="ignore")
