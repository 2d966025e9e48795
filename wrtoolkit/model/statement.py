"""The Pyomo model under construction, with the link between its labels and array positions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.model.variables import VARIABLES
from wrtoolkit.system.design import Design
from wrtoolkit.system.stages import Stages

Cell = tuple[int, ...]
Mask = np.ndarray | np.bool_ | bool
Bound = np.ndarray | float | None
Derivation = Callable[[Callable[[str], np.ndarray]], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Part:
    """Cells that one Pyomo component holds, with its block and the set of their labels, in the same order."""

    block: Any
    cells: list[Cell]
    labels: Any


@dataclass(frozen=True)
class Index:
    """Cells of an array. Those of the stages that a result does not show come first, in their own part."""

    axes: str
    shape: tuple[int, ...]
    cells: list[Cell]
    parts: list[Part]


@dataclass(frozen=True)
class Lookup:
    """The equation ``y = curve(x)``, for each of some cells of two variables."""

    name: str
    curve: Curve
    x: list[Any]
    y: list[Any]


class StandIn(NamedTuple):
    """Where these rows alone limit a variable, and to another one, that other may stand for it."""

    variable: str
    other: str
    rows: str
    #: Rows that rule this out wherever they are stated.
    unless: tuple[str, ...]


class Statement:
    """Equations are written with positions, such as ``s.storage[r, n, t]``; users see their labels.

    The stages that a result does not show are in the block ``model.interim``, so that the model's own
    components are indexed as results are.
    """

    def __init__(self, b: Arrays, *, for_user: bool, held: Design | None = None) -> None:
        self.b, self.for_user, self.held = b, for_user, held
        self.stages: Stages = b.stages
        self.options = self.stages.options
        self.model: Any = pyo.ConcreteModel(name="basin")
        self.variables: dict[str, dict[Any, Any]] = {}
        self.indexes: dict[str, Index] = {}
        self.constraints: dict[str, list[Any]] = {}
        self.lookups: list[Lookup] = []
        #: For an equation whose right-hand side a sweep may change: that side, as a function of the basin.
        self.right_sides: dict[str, Callable[[Arrays], np.ndarray]] = {}
        #: For a variable whose upper bound a sweep may change: the input that is that bound.
        self.upper_bounds: dict[str, str] = {}
        #: By variable, how firmly each cell is kept at 0 though it costs no money. See ``unmet``.
        self.priorities: dict[str, np.ndarray] = {}
        #: Functions that give the exact values of some variables, from a reader of the others.
        self.derivations: list[Derivation] = []
        self.stand_ins: list[StandIn] = []
        #: See ``Layout``.
        self.dispatched = False
        #: By run, node and work: its capacity in service, and 1, 0 or a sum of binaries for whether it
        #: stands.
        self.size: list[list[list[Any]]] = []
        self.stands: list[list[list[Any]]] = []
        #: By run, whether its stage is interim.
        self.interim: np.ndarray = self.stages.interim[b.runs.stage]
        self._labels = self._axis_labels()
        self._known: dict[tuple[str, bytes], Index] = {}
        for dim in ("future", "stage", "trace", "node", "work", "year", "period", "crop", "user", "market"):
            if dim in b.table.coords:
                labels = np.unique(self.stages.label).tolist() if dim == "stage" else b.table.labels[dim]
                self.model.add_component(dim, pyo.Set(initialize=labels, dimen=1))
        if not self.stages.shown.all():
            self.model.interim = pyo.Block()

    def _axis_labels(self) -> dict[str, list[tuple[Any, ...]]]:
        b, schedule = self.b, self.stages.schedule

        def along(dim: str, labels: list[Any] | None = None) -> list[tuple[Any, ...]]:
            return [(label,) if dim in b.table.coords else () for label in labels or b.table.labels[dim]]

        futures, stages = along("future"), []
        for k, future in enumerate(self.stages.future.tolist()):
            if not self.stages.shown[k]:
                stages.append((*futures[future], int(self.stages.first_years[k])))
            else:
                stages.append((*futures[future], *along("stage", [int(self.stages.label[k])])[0]))
        years, varies = along("year", b.years), schedule.varies.any()
        tranches: list[tuple[Any, ...]] = [(0,), (1,)]
        if varies:
            tranches[:] = [(*futures[0], 0)]
            tranches += [(*future, year) for future in futures for year in schedule.first_years.tolist()]
        return {
            "future": futures,
            "stage": stages,
            "run": [(*stage, *trace) for stage in stages for trace in along("trace", b.traces)],
            "trace": along("trace", b.traces),
            "node": [(node,) for node in b.nodes],
            "step": [(*year, period) for year in years for period in b.periods],
            "year": years,
            "work": [(work,) for work in WORKS],
            "tranche": tranches,
            "addition": tranches if varies else [(), ()],
            "project_year": [(year,) for year in schedule.years.tolist()],
            **{dim: along(dim) for dim in ("crop", "user", "market")},
        }

    def __getattr__(self, name: str) -> dict[Any, Any]:
        try:
            return self.__dict__["variables"][name]
        except KeyError:
            raise AttributeError(name) from None

    def labels(self, axis: str) -> list[tuple[Any, ...]]:
        """For each position along an axis, what it adds to a component's index."""
        return self._labels[axis]

    def index(self, axes: str, where: Mask = True) -> Index:
        """The cells at which ``where`` holds, along axes such as ``"run node step"``.

        The axis ``addition`` runs over the tranches too, but has labels only if a work's year can vary.
        """
        along = [self._labels[axis] for axis in axes.split()]
        mask = np.broadcast_to(where, [len(labels) for labels in along])
        key = (axes, mask.tobytes())
        if key not in self._known:
            cells, shown = np.argwhere(mask), np.ones(int(mask.sum()), dtype=bool)
            if axes.startswith(("run", "stage")):
                shown = self.stages.shown[
                    self.b.runs.stage[cells[:, 0]] if axes.startswith("run") else cells[:, 0]
                ]
            early, rest = (list(map(tuple, cells[part].tolist())) for part in (~shown, shown))
            parts = [self._part(self.model.interim, early, along)] if early else []
            parts.append(self._part(self.model, rest, along))
            self._known[key] = Index(axes, mask.shape, early + rest, parts)
        return self._known[key]

    def _part(self, block: Any, cells: list[Cell], along: list[list[tuple[Any, ...]]]) -> Part:
        labels = [sum(map(list.__getitem__, along, cell), ()) for cell in cells]
        width = len(labels[0]) if labels else sum(len(axis[-1]) for axis in along)
        if cells and not width:
            return Part(block, cells, None)
        labelled = pyo.Set(initialize=labels, dimen=max(width, 1))
        block.add_component(f"_index_{len(self._known)}", labelled)
        return Part(block, cells, labelled)

    def serving(self, work: int, nodes: Iterable[int] | None = None) -> np.ndarray:
        """By (run, node), whether that kind of work can be in service, at any node or only at ``nodes``."""
        mask = self.stages.serving[self.b.runs.stage, :, work]
        return mask if nodes is None else mask & np.isin(np.arange(mask.shape[1]), list(nodes))

    def steps(self, at: np.ndarray, where: np.ndarray | bool = True) -> Index:
        """Every (run, node, step) of a mask by (run, node)."""
        return self.index("run node step", at[..., None] & where)

    def variable(
        self,
        name: str,
        where: Mask = True,
        low: Bound = 0.0,
        high: Bound = None,
        *,
        binary: bool = False,
        called: str = "",
    ) -> None:
        """A variable of ``VARIABLES``, where a mask holds. Users may see it ``called`` otherwise."""
        index = self.index(VARIABLES[name].axes, where)
        plain = tuple(None if isinstance(bound, np.ndarray) else bound for bound in (low, high))
        domain = pyo.Binary if binary else pyo.Reals
        data: dict[Cell, Any] = {}
        for part in index.parts:
            component = self._add(called or name, part, pyo.Var, domain=domain, bounds=plain)
            data.update(zip(part.cells, component.values(), strict=True))
        self.variables[name], self.indexes[name] = data, index
        for bound, side in ((low, "setlb"), (high, "setub")):
            if isinstance(bound, np.ndarray):
                values = np.broadcast_to(bound, index.shape)
                for cell, var in data.items():
                    getattr(var, side)(float(values[cell]))

    def alias(self, name: str, others: Mapping[Cell, Any]) -> None:
        """Let variables that exist already stand for further cells of ``name``."""
        data = self.variables[name] = self.variables[name] | dict(others)
        self.indexes[name] = replace(self.indexes[name], cells=list(data), parts=[])

    def unmet(
        self, name: str, asked: Mask, priority: float, priced: np.ndarray | bool = False, most: Bound = None
    ) -> None:
        """The amount by which a requirement may fall short: where ``priced``, and in interim stages.

        Where it has no price, the solver keeps it as small as it can, and those of higher ``priority`` first.
        """
        further_axes = len(VARIABLES[name].axes.split()) - 1
        free = self.interim.reshape(-1, *(1,) * further_axes) & asked & ~np.asarray(priced)
        self.variable(name, free | (asked & priced), high=most)
        if free.any():
            self.priorities[name] = priority * free

    def constraint(self, name: str, index: Index, rule: Callable[..., Any]) -> None:
        self.constraints[name], self.indexes[name] = self._fill(pyo.Constraint, name, index, rule), index

    def equation(
        self, name: str, index: Index, left: Callable[..., Any], right: Callable[[Arrays], np.ndarray]
    ) -> None:
        """``left == right``, where a sweep can change the right side without a new model."""
        values = right(self.b.with_values({}))
        self.constraint(name, index, lambda *cell: left(*cell) == float(values[cell]))
        self.right_sides[name] = right

    def expression(self, name: str, index: Index, rule: Callable[..., Any]) -> None:
        self._fill(pyo.Expression, name, index, rule)

    def lookup(
        self, y: str, x: str, curves: dict[Any, Curve], key: Callable[[Cell], Any] = lambda cell: cell[1]
    ) -> None:
        """State that ``y`` is read off a curve of ``x``. ``key`` picks a cell's curve, or its node does."""
        found = {k: Lookup(y, curve, [], []) for k, curve in curves.items()}
        for cell, var in self.variables[y].items():
            found[key(cell)].x.append(self.variables[x][cell])
            found[key(cell)].y.append(var)
        self.lookups += [lookup for lookup in found.values() if lookup.y]

    def _fill(self, kind: type, name: str, index: Index, rule: Callable[..., Any]) -> list[Any]:
        cells = iter(index.cells)  # Pyomo calls the rule in the set's order
        components = [self._add(name, part, kind, rule=lambda *_: rule(*next(cells))) for part in index.parts]
        return [data for component in components for data in component.values()]

    def _add(self, name: str, part: Part, kind: type, **settings: Any) -> Any:
        if not part.cells and name not in _ALWAYS:
            return {}  # an empty component would take a name that an older extension may have chosen
        component = kind(**settings) if part.labels is None else kind(part.labels, **settings)
        part.block.add_component(name, component)
        return component


#: Components that the model has even where they have no entry.
_ALWAYS = {
    *("capacity", "built", "capacity_squared", "capacity_cubed", "curve_cost", "storage", "level", "area"),
    *(
        "end_storage",
        "end_level",
        "end_area",
        "outflow",
        "canal_flow",
        "shortage",
        "turbine_flow",
        "net_head",
    ),
    *("energy", "irrigation_flow", "spill", "tailwater_level", "next_level", "backed_level", "useful_flow"),
    *("useful_head", "firm_power", "firm_year_missed", "thermal_energy", "thermal_power", "tail_threshold"),
    *("tail_shortfall", "continuity", "min_flow", "canal_capacity", "reservoir_capacity", "dead_storage"),
    *("min_storage", "initial_storage", "final_storage", "end_capacity", "min_head", "head_above_river"),
    *("head_above_lake", "next_lake", "plant_flow", "production", "plant_capacity", "firm_guarantee"),
    *("firm_reliability", "max_capacity", "min_capacity", "prerequisite", "capital_budget", "square", "cube"),
    *("firm_power_demand", "energy_demand", "tail"),
}


def numbers(values: np.ndarray, shape: tuple[int, ...] | None = None) -> Any:
    """Nested lists of floats, which Pyomo combines several times faster than NumPy's scalars."""
    return np.broadcast_to(values, shape or values.shape).tolist()
