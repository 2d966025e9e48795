"""The stretches of a shared river deciding one after another, each for itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import sound_table, validate
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.basin.wording import money
from wrtoolkit.results.findings import findings_of
from wrtoolkit.studies import futures
from wrtoolkit.studies.decisions.measures import NO_REGION, by_node
from wrtoolkit.studies.decisions.stretches import Stretch, cut_out, in_stages
from wrtoolkit.studies.evaluation import Evaluator, Operated
from wrtoolkit.studies.held_design import design_of
from wrtoolkit.system.stages import Stages

OF_DESIGN = ("capacity", "built", "added_capacity", "service_year", "construction_year", "construction_cost")
_DEMANDS = ("energy_demand", "firm_power_demand")
#: Two solves of one system agree to this share of the money that changes hands.
SAME = 2e-5


@dataclass
class Position:
    """Where a way of deciding leaves the basin.

    ``design`` also has ``node_npv``, each ``shortfall`` is the worst over the stages, and ``gross`` is about
    how much money changes hands.
    """

    design: xr.Dataset
    thermal: float
    shortfall: dict[str, xr.DataArray]
    findings: list[Finding]
    #: Whether every requirement is met. Without foresight one may fail with no ``shortfall`` to show.
    feasible: bool
    gross: float = 0.0

    @classmethod
    def of(cls, found: Operated) -> "Position":
        outcome = found.required()
        result, expected = outcome.to_dataset(), futures.money_of(outcome)
        design = result[[name for name in (*OF_DESIGN, "stage_capacity") if name in result]]
        design["node_npv"] = "node", by_node(expected)
        short = {
            name: lack.max("stage") if "stage" in lack.dims else lack
            for name, lack in found.shortfall.items()
        }
        feasible = not (short or found.unpriced)
        gross = float(np.abs(expected["present_value"]).sum() + abs(expected["npv"]))
        return cls(
            design, float(expected["thermal_present_value"]), short, findings_of(result), feasible, gross
        )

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


class Turns:
    """The stretches deciding one after another, each in what the earlier ones have left."""

    def __init__(self, basin: xr.Dataset, options: dict[str, Any], together: xr.Dataset) -> None:
        self._basin, self._options, self._together = basin, options, together
        self._shaping = Options.of(together.attrs)
        self._b = Arrays(sound_table(basin).of_future(0))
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
        gone = self._with_dependants(barred)
        for name in ("min_capacity", "max_capacity"):
            basin[name] = basin[name].copy(data=np.where(gone, 0.0, basin[name]))
        if not self._shaping.staging:  # shortage then counts from the end of the whole basin's construction
            finished = self._schedule.finished.max(axis=(0, 2))
            if (last := b.nodes[int(finished.argmax())]) not in stretch.nodes and finished.max():
                ready[last] = int(finished.max()) + 1
        part = cut_out(basin, stretch, ready)
        if part["earliest_year"].isnull().all():  # it has nothing to put off until the future is known
            part["known_year"] = part["known_year"] * np.nan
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
            begun = turn.result["construction_year"].sel(node=turn.stretch.nodes, work=groups["work"])
            built = begun.notnull().any(set(begun.dims) - {"node", "work"})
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
        stages = Stages(Arrays(sound_table(basin).of_future(0)), self._shaping)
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
        spent: dict[Any, float] = {}
        for turn in self._turns if basin["annual_budget"].notnull().any() else ():
            for when, cash in turn.result["cash_flow"].sel(account="construction").to_series().items():
                spent[when] = spent.get(when, 0.0) - cash
        added = set(basin["stage"].values.tolist() if "stage" in basin.dims else ()) - set(
            self._b.first_years
        )
        timed = basin["earliest_year"].notnull().to_series()
        closed = {(year, *work) for year in added for work in timed.index[timed.values]}
        users = self._options["extend"]

        def limits(model: Any, own: xr.Dataset) -> None:
            for when, row in getattr(model, "annual_budget", {}).items():
                row.set_value(row.body <= max(row.ub - spent.get(when, 0.0), 0.0))
            for name in ("commissioned", "addition"):
                for key, variable in getattr(model, name, {}).items():
                    if key[-3:] in closed:
                        variable.setub(0)
            if users is not None:
                users(model, own)

        return limits if closed or any(spent.values()) else users

    def position(self) -> Position:
        """What the turns come to."""
        parts: list[xr.Dataset] = []
        findings: list[Finding] = []
        lacks: dict[str, list[xr.DataArray]] = {}
        for turn in self._turns:
            flooded, said = self._flooded(turn)
            case = Position.of(flooded)
            parts.append(case.design.sel(node=turn.stretch.nodes, work=self._basin["work"]))
            findings += [each.about(turn.stretch.region or NO_REGION) for each in (*case.findings, *said)]
            for name, lack in Position.of(turn.found).shortfall.items():
                if name not in _DEMANDS or turn is self._turns[-1]:  # the next region may yet meet a demand
                    lacks.setdefault(name, []).append(lack)
        shortfall = {name: _summed(each, self._basin) for name, each in lacks.items()}
        feasible = not shortfall and all(
            turn.found.shortfall or not turn.found.unpriced for turn in self._turns
        )
        stages = sorted(
            {int(year) for part in parts if "stage" in part.dims for year in part["stage"].values}
        )
        design = xr.concat([in_stages(part, stages) for part in parts], "node", data_vars="all", join="exact")
        return Position(design.sel(node=self._basin["node"]), case.thermal, shortfall, findings, feasible)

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
        if not abs(lost) > SAME * Position.of(turn.found).gross:
            return turn.found, []
        text = (
            "A lake across the border backs up to its plants, which changes its NPV by "
            f"{money(-lost, basin.attrs.get('currency', ''), rough=True)}. That is counted at the lake's "
            "mean level, and as if it did not change what flows downstream."
        )
        return again, [Finding("flooded_by_neighbour", text, money=abs(lost))]


def _summed(lacks: list[xr.DataArray], basin: xr.Dataset) -> xr.DataArray:
    """The stretches' shortfalls in one requirement, over the whole basin's nodes."""
    total = xr.concat(lacks, "stretch", join="outer", fill_value=0.0).sum("stretch")
    labels = {dim: basin[dim] for dim in ("node", "work") if dim in total.dims}
    return total.reindex(labels, fill_value=0.0).assign_attrs(lacks[0].attrs)
