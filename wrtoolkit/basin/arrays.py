"""A checked basin as the equations want it: nodes from source to sea, and time as one run of steps."""

import copy
from collections.abc import Container, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from wrtoolkit.basin.curves import Curve, useful
from wrtoolkit.basin.inputs import CANAL, HYDROPOWER, INPUTS, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.network import steps_to_sea
from wrtoolkit.basin.runs import Runs
from wrtoolkit.basin.table import ROUNDING, Table

#: hm3 in one m3/s for one day.
HM3_PER_DAY = 0.0864
_SMALL = 10_000


class Arrays:
    """``b["inflow"]`` is shaped (run, node, step), where a step is a period of a year.

    A mean year is one trace of one year, so one model serves all. The table ``runs`` says which future, stage
    and trace each run is. An input by period alone has a node axis of length 1, and one by work has all five,
    in the order of ``WORKS``. A yearly price or demand has a first axis of stages.

    ``read`` names the inputs that have been asked for, which tells what a model depends on.
    """

    #: Set by ``system.stages.staged``.
    stages: Any
    #: Where the basin is some traces of a larger one, its model's bounds allow for that one's greatest
    #: inflows, by (node, step), and for its largest useful capacities.
    wettest: Any = 0.0
    useful_elsewhere: Any = 0.0

    def __init__(self, table: Table, node_order: list[int] | None = None) -> None:
        self.table = table
        labels = table.labels
        self.order = {
            "trace": list(range(len(labels["trace"]))),
            "node": node_order or _node_order(table),
            "year": time_order(labels["year"]),
            "period": time_order(labels["period"], water_year=True),
            "point": time_order(labels["point"]),
        }
        self.nodes, self.traces, self.years, self.periods = (
            [labels[dim][k] for k in self.order[dim]] for dim in ("node", "trace", "year", "period")
        )
        self.futures = labels["future"]
        self.node_texts = [label_text(node) for node in self.nodes]
        self._stage_labels = np.array([int(label_text(year)) for year in labels["stage"]])
        self._lay_out(*self._in_every_future(self._stage_labels))
        self.lags = [int(label_text(lag)) for lag in labels["lag"]]
        self.build_years = np.array([int(label_text(year)) for year in labels["build_year"]])
        self._values: dict[str, np.ndarray] = {}
        self._given: dict[str, bool] = {}
        self.read: set[str] = set()
        self._layouts: dict[Any, tuple[tuple[str, ...], np.ndarray]] = {}
        self.existing = self["existing_capacity"]
        self.expandable = self["max_capacity"] > self.existing * ROUNDING
        self.largest = np.where(self.expandable, self["max_capacity"], self.existing)
        #: Works that exist or may be built.
        self.candidate = self.largest > 0
        self.downstream = self._link("downstream")
        self.canal_to = np.where(self.candidate[:, CANAL], self._link("canal_to"), -1)
        self._drains = self._link("return_to")
        self.return_to = np.where(self.candidate[:, IRRIGATION], self._drains, -1)
        self.reservoirs, self.plants, self.farms, self.canals = (
            np.flatnonzero(self.candidate[:, w]).tolist() for w in (RESERVOIR, HYDROPOWER, IRRIGATION, CANAL)
        )
        self.level_curves = self._curves("curve_volume", "curve_level", self.reservoirs)
        self.area_curves = self._curves("curve_volume", "curve_area", self.reservoirs)
        self.ratings = {
            n: Curve(c.x, c.y, open=True).from_zero(c.y[0])
            for n, c in self._curves("rating_flow", "rating_level", self.plants).items()
        }
        self.backwater_curves = self._curves("backwater_level", "backwater_rise", self.plants)
        self.useful_head, self.useful_flow = (
            {n: useful(c) for n, c in self._curves(name, f"{name}_factor", self.plants).items()}
            for name in ("efficiency_head", "efficiency_flow")
        )

    def _in_every_future(self, years: Sequence[int] | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        years, futures = np.unique(years), np.arange(len(self.futures))
        return np.tile(years, len(futures)), np.repeat(futures, len(years))

    def _lay_out(self, first_years: np.ndarray, future_of: np.ndarray) -> None:
        #: By stage, its first project year and its future.
        self.first_years, self.future_of = first_years, future_of
        self.runs = Runs.of(future_of, len(self.traces))
        self.shape = len(self.runs.stage), len(self.nodes), len(self.years) * len(self.periods)

    def __getitem__(self, name: str) -> np.ndarray:
        self.read.add(name)
        return self._values[name] if name in self._values else self.unrecorded(name)

    def is_given(self, name: str) -> bool:
        """Whether an input differs from its default anywhere."""
        self.read.add(name)
        if name not in self._given:
            values, default = self.table[name], INPUTS[name].default
            self._given[name] = bool(
                (values == values).any() if default != default else (values != default).any()
            )
        return self._given[name]

    def is_priced(self, penalty: str) -> np.ndarray:
        """Where a penalty is given. A session builds a new model when that changes, but not for its size."""
        return np.asarray(np.isfinite(self.unrecorded(penalty)))

    def is_asked(self, demand: str) -> np.ndarray:
        """Where a demand is above 0. Its size is left unrecorded: see ``ranges.bounds_hold``."""
        return np.asarray(self.unrecorded(demand) > 0)

    def unrecorded(self, name: str) -> np.ndarray:
        """An input, for a caller that itself answers for what happens when it changes."""
        if name not in self._values:
            self._values[name] = self.inward(
                self.table[name], INPUTS[name].allowed_dims, INPUTS[name].default
            )
        return self._values[name]

    def with_values(self, changed: dict[str, np.ndarray]) -> Self:
        """The same river and works with other flows or prices, given as the table holds them."""
        other = self._without(changed)
        other.table, other.read = self.table.with_values(changed), set()
        return other

    def relabelled(self, table: Table, **labels: list[Any]) -> "Arrays":
        """The same nodes, works and stages, from a table with other traces, years or periods."""
        coords = table.coords | {dim: np.array(along) for dim, along in labels.items()}
        table = replace(table, labels=table.labels | labels, coords=coords)
        other = Arrays(table, self.order["node"]).over(self.first_years)
        other.stages = self.stages
        return other

    def over(self, first_years: Sequence[int] | np.ndarray) -> Self:
        """The basin in the stages that begin in these years, which need not be its own labels."""
        return self._in_stages(*self._in_every_future(first_years))

    def _in_stages(self, first_years: np.ndarray, future_of: np.ndarray) -> Self:
        other = self._without(_BY_STAGE)
        other._lay_out(first_years, future_of)
        return other

    @cached_property
    def each_stage(self) -> list[Self]:
        """Each stage as a basin of its own, whose runs are its traces. Those with equal inputs are one."""
        if len(self.first_years) == 1:
            return [self]
        labels = self._stage_at(self.first_years, self.future_of).tolist()
        made = {
            label: self._in_stages(self.first_years[[k]], self.future_of[[k]])
            for k, label in reversed(list(enumerate(labels)))
        }
        return [made[label] for label in labels]

    @cached_property
    def each_future(self) -> list["Arrays"]:
        """The basin as it is in each future, in the same stages."""
        if "future" not in self.table.coords:
            return [self]
        found = []
        for future in range(len(self.futures)):
            found.append(Arrays(self.table.of_future(future), self.order["node"]).over(self.first_years))
            if hasattr(self, "stages"):
                found[-1].stages = self.stages.of_future(future)
        return found

    def _without(self, names: Container[str]) -> Self:
        other = copy.copy(self)
        other._values = {name: values for name, values in self._values.items() if name not in names}
        other._given = {name: given for name, given in self._given.items() if name not in names}
        for name in _DERIVED:
            vars(other).pop(name, None)
        return other

    def by_year(self, name: str, years: np.ndarray, future: int = 0) -> np.ndarray:
        """A yearly price or limit in these project years, on its first axis. Year 0 is in stage 1."""
        self.read.add(name)
        values = self.arranged(self.table[name], INPUTS[name].allowed_dims, INPUTS[name].default)
        return values.take(self._stage_at(years, future) * (len(values) > 1), 0)

    def _stage_at(self, years: np.ndarray, future: np.ndarray | int) -> np.ndarray:
        """Where the table's axis of stages has the inputs of these years."""
        order = np.argsort(self._stage_labels)
        label = order[np.maximum(self._stage_labels[order].searchsorted(years, "right") - 1, 0)]
        return np.asarray(future * len(order) + label)

    def inward(self, values: np.ndarray, dims: tuple[str, ...], fill: Any = 0.0) -> np.ndarray:
        """From the table's layout to this one."""
        values = self.arranged(values, dims, fill)
        if "stage" in dims and len(values) > 1:
            values = values.take(self._stage_at(self.first_years, self.future_of), 0)
        return self.by_run(values, dims)

    def arranged(self, values: np.ndarray, dims: tuple[str, ...], fill: Any) -> np.ndarray:
        """Labels in this order, and every kind of work."""
        for axis, dim in enumerate(dims):
            if dim in self.order and values.shape[axis] > 1:
                values = values.take(self.order[dim], axis)
            elif dim == "work":
                works = self.table.labels["work"]
                blank = np.full_like(values.take([0], axis), fill)
                picks = [works.index(work) if work in works else len(works) for work in WORKS]
                values = np.concatenate([values, blank], axis).take(picks, axis)
        return values

    def by_run(self, values: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
        """Stages and traces joined into runs, and years and periods into steps."""
        stages = len(self.first_years)
        if "period" not in dims and dims[:2] == ("stage", "trace"):
            values = np.broadcast_to(values, (stages, len(self.traces), *values.shape[2:]))
            return values.reshape(-1, *values.shape[2:])
        if "period" not in dims or "year" not in dims:
            staged = "stage" in dims and len(values) != stages
            return np.broadcast_to(values, (stages, *values.shape[1:])) if staged else values
        if "node" not in dims:
            values = values[:, :, None]
        given, traces, nodes, _, periods, *rest = values.shape
        runs = (stages, len(self.traces)) if given * traces > 1 else (1, 1)
        by_year = np.broadcast_to(values, (*runs, nodes, len(self.years), periods, *rest))
        by_step = by_year.reshape(-1, nodes, self.shape[2], *rest)
        return np.broadcast_to(by_step, (self.shape[0], *by_step.shape[1:]))

    def outward(self, values: np.ndarray, dims: tuple[str, ...]) -> tuple[tuple[str, ...], np.ndarray]:
        """From this layout to the user's: their order, and only the dimensions that the basin has.

        A basin without the dimension ``stage`` gets the last stage's values. One with it gets those of the
        stages that a result shows.
        """
        if values.size > _SMALL:
            return self._rearranged(values, dims)
        # A sweep does this for every variable of every point, so the moves are worked out once.
        key = dims, values.shape, len(self.traces), len(self.years), self.first_years.tobytes()
        if key not in self._layouts:
            self._layouts[key] = self._rearranged(np.arange(values.size).reshape(values.shape), dims)
        kept, positions = self._layouts[key]
        return kept, np.asarray(values.take(positions))

    def _rearranged(self, values: np.ndarray, dims: tuple[str, ...]) -> tuple[tuple[str, ...], np.ndarray]:
        if "stage" in dims and "trace" in dims:
            values = values.reshape(-1, len(self.traces), *values.shape[1:])
        if dims[:1] == ("stage",):
            if hasattr(self, "stages") and len(self.stages) == len(values) == len(self.first_years):
                values = values if self.stages.shown.all() else values[self.stages.shown]
            if "future" in self.table.coords:
                values, dims = values.reshape(len(self.futures), -1, *values.shape[1:]), ("future", *dims)
        if "year" in dims and "period" in dims:
            at = dims.index("year")
            values = values.reshape(*values.shape[:at], len(self.years), -1, *values.shape[at + 1 :])
        for axis, dim in enumerate(dims):
            if dim in self._user_order:
                values = values.take(self._user_order[dim], axis)
        absent = [d for d in dims if d in self.table.labels and d not in self.table.coords]
        if absent:
            values = values[tuple(-1 if d in absent else slice(None) for d in dims)]
        return tuple(d for d in dims if d not in absent), values

    @cached_property
    def _user_order(self) -> dict[str, np.ndarray]:
        back = {dim: np.argsort(order) for dim, order in self.order.items() if order != sorted(order)}
        return back | {"work": np.array([list(WORKS).index(work) for work in self.table.labels["work"]])}

    @cached_property
    def year_chance(self) -> np.ndarray:
        """By (trace, year), the probability that a year is operated as that one."""
        return np.repeat(self["probability"][:, None] / len(self.years), len(self.years), axis=1)

    @cached_property
    def hm3(self) -> np.ndarray:
        """The volume of one m3/s in each step."""
        return self["duration"] * HM3_PER_DAY

    @cached_property
    def hours(self) -> np.ndarray:
        return self["duration"] * 24.0

    @cached_property
    def withdrawal(self) -> np.ndarray:
        """Of all users together."""
        by_user = self["withdrawal"]
        return np.asarray(by_user[..., 0] if by_user.shape[-1] == 1 else by_user.sum(axis=-1))

    @cached_property
    def supply_returns_to(self) -> np.ndarray:
        """By node, where its withdrawals drain to; -1 where none of them comes back."""
        returns = (self["withdrawal_return"] > 0).any(axis=(0, 2, 3))
        return np.where(returns, np.where(self._drains >= 0, self._drains, self.downstream), -1)

    @cached_property
    def dam_is_extra(self) -> np.ndarray:
        """Nodes whose new plant has a fixed level, and so can do without the optional dam there."""
        new_dam = self.expandable[:, RESERVOIR] & (self.existing[:, RESERVOIR] == 0)
        new_plant = self.candidate[:, HYDROPOWER] & (self.existing[:, HYDROPOWER] == 0)
        if not (both := new_dam & new_plant).any():
            return np.asarray(both)
        return np.asarray(both & self["optional"][:, RESERVOIR] & np.isfinite(self["fixed_level"]))

    @cached_property
    def weirs(self) -> np.ndarray:
        """Nodes whose plant can stand without their reservoir, and then has the fixed level."""
        standing = (self.existing[:, HYDROPOWER] > 0) & (self.existing[:, RESERVOIR] == 0)
        by_paper = hasattr(self, "stages") and not self.stages.options.staging
        return np.asarray(standing if by_paper else standing | self.dam_is_extra)

    @cached_property
    def system_reliability(self) -> float:
        """The ``firm_reliability`` of plants that answer together: the highest of those below 1."""
        asked = self["firm_reliability"][self.plants]
        return float(asked[asked < 1].max()) if (asked < 1).any() else 1.0

    @cached_property
    def dead_storage(self) -> np.ndarray:
        lowest = or_zero(np.fmin.reduce(self["curve_volume"], axis=-1))
        return np.minimum(lowest, self.largest[:, RESERVOIR])

    @cached_property
    def top_storage(self) -> np.ndarray:
        return np.fmin(np.fmax.reduce(self["curve_volume"], axis=-1), self.largest[:, RESERVOIR])

    @cached_property
    def final_storage(self) -> np.ndarray:
        """NaN where the run is cyclic."""
        return np.where(np.isnan(self["final_storage"]), self["initial_storage"], self["final_storage"])

    @cached_property
    def cost_curves(self) -> dict[tuple[int, int], Curve]:
        return {
            (int(n), int(w)): curve.from_zero(0.0)
            for n, w in np.argwhere(self.expandable & np.isfinite(self["cost_curve_cost"]).any(axis=-1))
            if (curve := _curve(self["cost_curve_capacity"][n, w], self["cost_curve_cost"][n, w]))
        }

    def construction_cost(self, size: np.ndarray, built: np.ndarray) -> np.ndarray:
        """(23), undiscounted, of additions by (..., node, work).

        The fixed part is paid where ``built``. An addition that is not is a later phase.
        """
        cost = size * (self["unit_cost"] + size * (self["quadratic_cost"] + size * self["cubic_cost"]))
        fixed = self["fixed_cost"].copy()
        for (n, w), curve in self.cost_curves.items():
            cost[..., n, w] += curve(size[..., n, w]) - curve.y[0]
            fixed[n, w] += curve.y[0]
        later = cost * self["phase_cost_factor"] + self["phase_fixed_cost"] * (size > 0)
        return np.where(built, fixed + cost, later)

    def _link(self, name: str) -> np.ndarray:
        self.read.add(name)
        targets = self.table.positions(name)[self.order["node"]]
        return np.where(targets >= 0, np.argsort(self.order["node"])[targets], -1)

    def _curves(self, x: str, y: str, nodes: list[int]) -> dict[int, Curve]:
        return {n: curve for n in nodes if (curve := _curve(self[x][n], self[y][n]))}


_BY_STAGE = {name for name, spec in INPUTS.items() if "stage" in spec.allowed_dims}
_DERIVED = [
    name for name, item in vars(Arrays).items() if isinstance(item, cached_property) and name[0] != "_"
]


def or_zero(values: np.ndarray) -> np.ndarray:
    """0 where an input is not given. On small arrays this is several times as fast as ``nan_to_num``."""
    return np.where(np.isnan(values), 0.0, values)


def _curve(x: np.ndarray, y: np.ndarray) -> Curve | None:
    given = np.isfinite(y)
    return Curve(x[given], y[given]) if given.any() else None


def _node_order(table: Table) -> list[int]:
    """Upstream first. Ties go by the data, so that neither labels nor their order can sway the search."""
    canals = np.where(table.has("canal"), table.positions("canal_to"), -1)
    steps = steps_to_sea(table.positions("downstream"), canals)
    traits = [table[name].sum(axis=1) for name in ("unit_cost", "max_capacity")]
    traits.append(table["inflow"].mean(axis=(0, 1, 3, 4)))
    return np.lexsort([*(trait.astype(np.float32) for trait in traits), -steps]).tolist()
