"""Each region acting for itself, against all acting together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table, validate
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.findings import Finding, Place, Severity
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.basin.wording import amount, money
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.results.findings import findings_of, with_findings_along
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.caveats import by_subject
from wrtoolkit.studies.decisions.measures import NO_REGION, by_node, by_region
from wrtoolkit.studies.decisions.stretches import Stretch, cut_out, in_stages, stretches_of
from wrtoolkit.studies.evaluation import Evaluator, Operated, only_options
from wrtoolkit.studies.held_design import design_of
from wrtoolkit.system.stages import Stages

CASES = ("alone", "together")

_OF_DESIGN = ("capacity", "built", "added_capacity", "service_year", "construction_year", "construction_cost")
_DEMANDS = ("energy_demand", "firm_power_demand")
_NOTES = ("title", "currency", "input_hash", "objective", "method", "head_at", "staging", "versions")
#: Two solves of one system agree to this share of the money that changes hands.
_SAME = 2e-5


def cooperation(
    basin: xr.Dataset,
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """What each region gets when it acts for itself, and when the whole basin is planned as one.

    ``region_npv`` and ``capacity`` are along ``case``, which is ``"alone"`` or ``"together"``.
    ``cooperation_gain`` is each region's NPV together less alone, before any payment between regions.

    Alone, each ``region``, upstream first, builds and operates for its own NPV with the water that reaches
    it, and is bound by the requirements at its own nodes. A budget or a market goes to the upstream region
    first. Where the river comes back into a region, each stretch decides by itself. A requirement that
    cannot be met is met as far as it can be: ``shortfall_<requirement>`` has the amount, ``feasible`` is
    false, and ``caveats`` says so.

    Parameters
    ----------
    workers, client, options
        As in ``solve``, for each solve. ``extend`` is also called for each stretch, with its basin.
    progress
        As in ``sweep``.
    """
    options = only_options("cooperation", options) | {"workers": workers, "client": client}
    basin = validate(basin)
    if not any(basin["region"].values):
        raise refuse("region", "is not given, so there is nobody to cooperate. Give each node its region.")
    if "future" in basin.dims:
        raise BasinError(
            "What a region finds when its turn comes would differ by future, and so would the budget that is "
            "left to it. Give one future at a time, as basin.sel(future=...)."
        )
    stretches = stretches_of(basin)
    with reporter(progress, 0, 1 + len(stretches) * (len(stretches) > 1), "solve") as report:
        whole = Evaluator(basin, relax="all", **options).solve(alone=True)
        alone = together = _Case.of(whole)
        report(1)
        if len(stretches) > 1:
            turns = _Turns(basin, options, whole.required().to_dataset())
            for done, stretch in enumerate(stretches, start=2):
                turns.take(stretch)
                report(done)
            alone = turns.case()
            together = _no_worse_than(alone, together, basin, options)
    return _as_dataset(basin, alone, together, whole.required().attrs)


@dataclass
class _Case:
    """``design`` also has ``node_npv``. Each shortfall is the worst over the stages."""

    design: xr.Dataset
    thermal: float
    shortfall: dict[str, xr.DataArray]
    findings: list[Finding]
    gross: float = field(default=0.0)

    @classmethod
    def of(cls, found: Operated) -> "_Case":
        outcome = found.required()
        result = outcome.to_dataset()
        design = result[[name for name in (*_OF_DESIGN, "stage_capacity") if name in result]]
        design["node_npv"] = "node", by_node(outcome.values)
        short = {
            name: lack.max("stage") if "stage" in lack.dims else lack
            for name, lack in found.shortfall.items()
        }
        gross = float(np.abs(result["present_value"]).sum() + abs(result["npv"]))
        return cls(design, float(result["thermal_present_value"]), short, findings_of(result), gross)

    @property
    def npv(self) -> float:
        return float(self.design["node_npv"].sum()) + self.thermal


@dataclass
class _Turn:
    stretch: Stretch
    basin: xr.Dataset
    options: dict[str, Any]
    found: Operated
    result: xr.Dataset


class _Turns:
    """The stretches deciding one after another, each in what the earlier ones have left."""

    def __init__(self, basin: xr.Dataset, options: dict[str, Any], together: xr.Dataset) -> None:
        self._basin, self._options, self._together = basin, options, together
        self._shaping = Options.of(together.attrs)
        self._b = Arrays(sound_table(basin))
        self._schedule = Schedule(self._b, staging=self._shaping.staging)
        self._turns: list[_Turn] = []

    def take(self, stretch: Stretch) -> None:
        basin = self._left_by_others(self._over_stages(self._own_part(stretch)), stretch)
        options = self._options | {"extend": self._extension(basin)}
        try:
            found = Evaluator(basin, relax="all", **options).solve()
        except KeyError as error:
            if self._options["extend"] is None:
                raise
            raise BasinError(
                f"extend asks for {error}, which {stretch.region!r} does not have. Alone, it is called for "
                "each region with that region's basin: add each constraint only if its node is in basin.node."
            ) from error
        self._turns.append(_Turn(stretch, basin, options, found, found.required().to_dataset()))

    def _first_year(self, node: Any, work: str) -> float:
        """From when a work abroad can be counted on. NaN if it is not built, or may not be."""
        for turn in self._turns:
            if node in turn.stretch.nodes:
                at = turn.result.sel(node=node, work=work)
                return float(at["service_year"].where(at["construction_year"].notnull()).max(skipna=False))
        cell = self._b.nodes.index(node), list(WORKS).index(work)
        years = self._schedule.service_year[1:, *cell][self._schedule.possible[1:, *cell]]
        return np.nan if self._b["optional"][cell] else float(years.max())

    def _own_part(self, stretch: Stretch) -> xr.Dataset:
        """The stretch, with the works that those abroad allow it."""
        b, kinds, basin = self._b, list(WORKS), self._basin.copy(deep=True)
        basin["requires_work"] = basin["requires_work"].astype(object)
        basin["requires_node"] = basin["requires_node"].astype(object)
        ready: dict[Any, int] = {}
        own = [label_text(node) for node in stretch.nodes]
        abroad = ~basin["requires_node"].isin(["", *own])
        for name in ("requires_node", "requires_work"):
            basin[name] = basin[name].where(~abroad, "")
        taken = self._groups_taken()
        barred = basin["exclusive_group"].isin(taken) & basin["optional"]
        for (n, w), (m, v) in self._schedule.required.items():
            if b.nodes[n] in stretch.nodes and b.nodes[m] not in stretch.nodes:
                at = {"node": b.nodes[n], "work": kinds[w]}
                if np.isnan(year := self._first_year(b.nodes[m], kinds[v])):
                    barred.loc[at] = True
                else:
                    ready[b.nodes[m]] = max(ready.get(b.nodes[m], 1), int(year))
                    basin["requires_node"].loc[at], basin["requires_work"].loc[at] = (
                        b.node_texts[m],
                        "reservoir",
                    )
        barred = self._with_dependants(barred)
        for name in ("min_capacity", "max_capacity"):
            basin[name] = basin[name].copy(data=np.where(barred, 0.0, basin[name]))
        if not self._shaping.staging:  # shortage then counts from the end of the whole basin's construction
            finished = self._schedule.finished.max(axis=(0, 2))
            if (last := b.nodes[int(finished.argmax())]) not in stretch.nodes and finished.max():
                ready[last] = int(finished.max()) + 1
        part = cut_out(basin, stretch, ready)
        for node in stretch.borders:  # a lake that stands there today backs up to this side
            if "reservoir" in basin["work"] and basin["existing_capacity"].sel(node=node, work="reservoir"):
                part["fixed_level"].loc[node] = self._together["level"].sel(node=node).mean()
            else:
                part["fixed_level"].loc[node] = basin["fixed_level"].sel(node=node)
        return part

    def _groups_taken(self) -> list[str]:
        groups = self._basin["exclusive_group"]
        taken = set()
        for turn in self._turns:
            built = (
                turn.result["construction_year"].notnull().sel(node=turn.stretch.nodes, work=groups["work"])
            )
            taken |= set(groups.sel(node=turn.stretch.nodes).values[built.values].tolist())
        return list(taken - {""})

    def _with_dependants(self, barred: xr.DataArray) -> np.ndarray:
        dims = "node", "work"
        gone = self._b.inward(barred.values, dims, False).copy()
        for work in self._schedule.order:
            gone[work] |= any(gone[other] for other in self._schedule.prerequisites(work))
        return self._b.outward(gone, dims)[1]

    def _over_stages(self, basin: xr.Dataset) -> xr.Dataset:
        """With a stage wherever its own works or those upstream change the river."""
        stages = Stages(Arrays(sound_table(basin)), self._shaping)
        years = {*stages.schedule.first_years.tolist(), *stages.label.tolist()}
        for turn in self._turns:
            years.update(turn.result["stage"].values.tolist() if "stage" in turn.result.dims else ())
        first_years = sorted(year for year in years if year <= self._schedule.horizon)
        if "stage" in basin.dims:
            return in_stages(basin, first_years)
        return basin.assign_coords(stage=first_years) if len(first_years) > 1 else basin

    def _left_by_others(self, basin: xr.Dataset, stretch: Stretch) -> xr.Dataset:
        """With the water and the sediment that reach it, and what is left of budgets, markets and demands."""
        stages = basin["stage"].values if "stage" in basin.dims else [1]

        def change(name: str, by: xr.DataArray, least: float = 0.0) -> None:
            by = in_stages(by, stages).reindex_like(basin[name], fill_value=0.0)
            basin[name] = (basin[name] + by).clip(min=least).assign_attrs(basin[name].attrs)

        for turn in self._turns:
            result = turn.result
            if reached := [node for node in turn.stretch.borders if node in stretch.nodes]:
                there = result.sel(node=reached)
                change(
                    "inflow", there["river_inflow"] + there["canal_inflow"] + there["return_inflow"], -np.inf
                )
                if "sediment_outflow" in there:
                    change("sediment_inflow", there["sediment_outflow"])
            change("capital_budget", -result["construction_cost"].sum(["node", "work"]).max())
            if "market_sales" in result:
                change("market_demand", -result["market_sales"].sum("node"))
            if self._options["objective"] == "least_cost":
                change("energy_demand", -result["energy"].sum("node"))
                change("firm_power_demand", result["thermal_power"] - result["firm_power_demanded"])
        return basin

    def _extension(self, basin: xr.Dataset) -> Any:
        """What no input can say: the budget left in each year, and that a new stage is no new choice."""
        spent: dict[int, float] = {}
        for turn in self._turns if basin["annual_budget"].notnull().any() else ():
            for year, cash in turn.result["cash_flow"].sel(account="construction").to_series().items():
                spent[year] = spent.get(year, 0.0) - cash
        added = set(basin["stage"].values.tolist() if "stage" in basin.dims else ()) - set(
            self._b.first_years
        )
        timed = basin["earliest_year"].notnull().to_series()
        closed = [(year, *work) for year in added for work in timed.index[timed.values]]
        users = self._options["extend"]

        def limits(model: Any, own: xr.Dataset) -> None:
            for year, row in getattr(model, "annual_budget", {}).items():
                row.set_value(row.body <= max(row.ub - spent.get(year, 0.0), 0.0))
            for name in ("commissioned", "addition"):
                for key in filter(getattr(model, name, ()).__contains__, closed):
                    getattr(model, name)[key].setub(0)
            if users is not None:
                users(model, own)

        return limits if closed or any(spent.values()) else users

    def case(self) -> _Case:
        parts, findings, shortfall = [], [], {}
        for turn in self._turns:
            flooded, said = self._flooded(turn)
            case = _Case.of(flooded)
            parts.append(case.design.sel(node=turn.stretch.nodes, work=self._basin["work"]))
            findings += [each.about(turn.stretch.region or NO_REGION) for each in (*case.findings, *said)]
            for name, lack in _Case.of(turn.found).shortfall.items():
                if name not in _DEMANDS or turn is self._turns[-1]:  # the next region may yet meet a demand
                    lack = (
                        lack.reindex(node=self._basin["node"], fill_value=0.0)
                        if "node" in lack.dims
                        else lack
                    )
                    shortfall[name] = sum(
                        xr.align(lack, shortfall.get(name, 0 * lack), join="outer", fill_value=0)
                    )
        stages = sorted(
            {int(year) for part in parts if "stage" in part.dims for year in part["stage"].values}
        )
        design = xr.concat([in_stages(part, stages) for part in parts], "node", data_vars="all", join="exact")
        return _Case(design.sel(node=self._basin["node"]), case.thermal, shortfall, findings)

    def _flooded(self, turn: _Turn) -> tuple[Operated, list[Finding]]:
        """A stretch operated again, if the lakes that were decided later back up to its plants."""
        basin, levels = turn.basin, turn.basin["fixed_level"].copy()
        for later in self._turns:
            for node in set(later.stretch.nodes) & set(turn.stretch.borders):
                if later.result["built"].reindex(work=["reservoir"], fill_value=False).sel(node=node).any():
                    levels.loc[node] = later.result["level"].sel(node=node).mean()
        backs_up = basin["backwater"].notnull().any() or basin["backwater_rise"].notnull().any()
        if not backs_up or levels.equals(basin["fixed_level"]):
            return turn.found, []
        basin = validate(basin.assign(fixed_level=levels))
        again = Evaluator(basin, relax="all", **turn.options, held=design_of(basin, turn.result)).solve()
        lost = turn.found.npv - again.npv
        if not abs(lost) > _SAME * _Case.of(turn.found).gross:
            return turn.found, []
        text = (
            "A lake across the border backs up to its plants, which changes its NPV by "
            f"{money(-lost, basin.attrs.get('currency', ''), rough=True)}. That is counted at the lake's "
            "mean level, and as if it did not change what flows downstream."
        )
        return again, [Finding("flooded_by_neighbour", text, money=abs(lost))]


def _no_worse_than(alone: _Case, together: _Case, basin: xr.Dataset, options: dict[str, Any]) -> _Case:
    """The search is local, and the regions may have come upon a better design than it found for them all."""

    def behind(case: _Case) -> bool:
        return alone.npv - case.npv > _SAME * together.gross

    if alone.shortfall or together.shortfall or not behind(together):
        return together
    joint = Evaluator(basin, **options, held=design_of(basin, alone.design)).solve()
    if joint.npv > together.npv and not ("trace" in basin.dims and basin["cvar_weight"] > 0):
        together = _Case.of(joint)
    if behind(together):
        text = (
            "Together the NPV is lower than alone. Either the joint plan gives some of it up, for the worst "
            "traces or for a requirement during construction, or the search has missed a better one."
        )
        together.findings.append(Finding("together_is_worse", text, money=alone.npv - together.npv))
    return together


def _unmet(case: _Case, currency: str) -> Iterator[Finding]:
    for name, lack in case.shortfall.items():
        worst, unit, place = float(lack.max()), str(lack.attrs.get("units", "")), Place()
        if "node" in lack.dims:
            most = lack.max([dim for dim in lack.dims if dim != "node"]).to_series()
            place = Place(tuple(most[most > 0].sort_values(ascending=False, kind="stable").index))
        text = (
            f"{name} cannot be met at {place}, by up to {amount(worst, unit, currency)}. Unless that is a "
            "harvest it has no price, so the NPV leaves it out."
        )
        yield Finding(
            "unmet_requirement", text, "", name, place, None, worst, unit, severity=Severity.SERIOUS
        )


def _as_dataset(basin: xr.Dataset, alone: _Case, together: _Case, attrs: Mapping[str, Any]) -> xr.Dataset:
    cases, labels = (alone, together), basin["region"].values
    sums = [by_region(labels, case.design["node_npv"].values, case.thermal) for case in cases]
    regions = list(sums[0] | sums[1])
    region_npv = np.array([[each.get(region, 0.0) for region in regions] for each in sums])
    designs = [case.design.drop_dims("stage", errors="ignore") for case in cases]
    found = xr.concat(designs, "case", data_vars="all", join="exact").assign_coords(
        case=list(CASES), region=regions
    )
    for name in _OF_DESIGN:
        found[name].attrs = together.design[name].attrs
    for name, dims, values, unit, meaning in (
        ("region_npv", ("case", "region"), region_npv, "money", "Net present value of the region"),
        ("cooperation_gain", "region", region_npv[1] - region_npv[0], "money", "NPV together, less alone"),
        ("npv", "case", region_npv.sum(axis=1), "money", "Net present value of the whole basin"),
        ("node_npv", ("case", "node"), found["node_npv"].values, "money", "Net present value at the node"),
        ("node_region", "node", labels, "label", "Region"),
        (
            "feasible",
            "case",
            [not case.shortfall for case in cases],
            "bool",
            "Whether every requirement is met",
        ),
    ):
        found[name] = dims, values, {"units": unit, "long_name": meaning}
    for name, lack in (alone.shortfall | together.shortfall).items():
        both = [case.shortfall.get(name, xr.zeros_like(lack)) for case in cases]
        found[f"shortfall_{name}"] = xr.concat(both, "case", join="outer", fill_value=0.0).assign_attrs(
            lack.attrs
        )
    findings = [[*_unmet(case, attrs.get("currency", "")), *case.findings] for case in cases]
    said = by_subject({name.capitalize(): each for name, each in zip(CASES, findings, strict=True)})
    found = with_findings_along(found.drop_attrs(deep=False), "case", findings)
    notes = {name: attrs[name] for name in (*_NOTES, "discount_rate", "horizon") if name in attrs}
    return found.assign_attrs(
        notes, kind="cooperation", caveats="\n".join(map(str, said)), format_version=FORMAT_VERSION
    )
