"""One result as plain arrays in time order. Tables and charts read this, because xarray is slow in detail."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import HYDROPOWER, WORKS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.results.findings import VARIABLES as FINDINGS
from wrtoolkit.results.findings import findings_of
from wrtoolkit.results.variables import ACCOUNTS, OUTPUTS, SUPPLIES
from wrtoolkit.views.network import RiverTree
from wrtoolkit.views.selection import (
    chosen_settings,
    find_stage,
    future_weights,
    in_future,
    is_one_future,
    one_point,
    operated_stages,
)
from wrtoolkit.views.wording import node_name, setting_text

_DIMS = {dim for output in OUTPUTS.values() for dim in output.dims} - {"future"}
_FIXED_LABELS = {"work": tuple(WORKS), "account": ACCOUNTS, "supply": SUPPLIES}

#: Below this, in its own unit, a capacity or a flow is the solver's rounding.
NEGLIGIBLE = 1e-6

NO_SERIES = "This table or chart needs the figures of each period. Simulate without series=False."


class Frame:
    """A result, a simulation or one point of a sweep, given as a Dataset or as a session's outcome.

    It shows the works and the operation of one ``stage``, by default the last. Money covers all stages.
    Of a result with futures it shows one ``future``, as ``in_future`` picks it.
    ``basin`` supplies what the result does not hold, such as coordinates.
    """

    solved = True

    def __init__(
        self, result: Any, stage: Any = None, basin: xr.Dataset | None = None, future: Any = None
    ) -> None:
        chosen: dict[str, str] = {}
        if not isinstance(result, xr.Dataset) and "future" in result.coords:
            result = result.to_dataset()
        #: The labels of the futures, and the one that is shown. Empty and None where there are none.
        self.futures: list[Any] = []
        self.future: Any = None
        #: Whether this is only a part of a plan that was made for several futures.
        self.is_one_future = isinstance(result, xr.Dataset) and is_one_future(result)
        if isinstance(result, xr.Dataset):
            self._whole = result = one_point(result)
            if "future" in result.coords:
                self.futures = np.atleast_1d(result["future"].values).tolist()
                result = in_future(result, future)
                self.future = result["future"].item()
            self.dataset = result
            chosen = chosen_settings(result)
            self._values = {name: variable.values for name, variable in result.variables.items()}
            self._dims = {name: variable.dims for name, variable in result.variables.items()}
            coords = {dim: result[dim].values for dim in _DIMS if dim in result.coords or dim in result.dims}
        else:
            self._outcome = result
            self._values, self._dims, coords = result.values, result.dims, result.coords
        if "period" in chosen:
            raise ValueError("Yearly figures need every period. Use the result without selecting by period.")
        if picked := [dim for dim in ("crop", "user", "market") if dim in chosen]:
            raise ValueError(f"Part of this result is missing. Use it without selecting by {picked[0]}.")
        chosen.pop("stage", None)
        # Picking a year or a trace narrows the operation, but money and firm power remain those of all.
        self.settings = [text for name, text in chosen.items() if name not in ("year", "trace")]
        #: The dimensions along which one label was picked.
        self.picked = set(chosen)
        self.future_setting = chosen.get("future", "")
        self._chosen, self._basin = list(chosen.values()), basin
        self.attrs = dict(result.attrs)
        self.currency = str(self.attrs.get("currency") or "")
        self._labels = {dim: np.atleast_1d(coords[dim]).tolist() for dim in _DIMS if dim in coords}
        self._order = {dim: self._arrange(dim) for dim in ("stage", "year", "period", *_FIXED_LABELS)}
        self._arrays: dict[str, np.ndarray] = {}
        self.nodes, self.periods, self.years, self.traces = (
            [label_text(label) for label in self.labels(dim)] for dim in ("node", "period", "year", "trace")
        )
        if not self.nodes or not (self.periods or "yearly_energy" in self):
            raise ValueError("This is not a result of wr.solve: it has no nodes or no periods.")
        #: The first year of each stage. Empty where the result has no such dimension.
        self.stages = [int(label) for label in self.labels("stage")]
        self.stage = find_stage(self.stages, stage)

    def in_year(self, year: int | None) -> "Frame":
        """The same result in the stage that holds this project year; for None, in its last."""
        stage = max((first for first in self.stages if year is None or first <= year), default=self.stage)
        if stage == self.stage:
            return self
        other = copy.copy(self)
        other.stage, other._arrays = stage, {}
        for name in ("capacity", "days", "yearly_energy", "_in_futures"):
            vars(other).pop(name, None)
        return other

    def beside(self, result: Any, stage: Any = None) -> "Frame":
        """Another result to set beside this one: in the same future, and in any ``stage`` asked for."""
        other = Frame(result)
        if self.future in other.futures and self.future != other.future:
            other = Frame(result, future=self.future)
        return other.in_year(None if stage is None else self.stage)

    def each_future(self) -> list["Frame"]:
        """The result in each of its futures, or itself if it has none."""
        return self._in_futures if len(self.futures) > 1 else [self]

    @cached_property
    def _in_futures(self) -> list["Frame"]:
        return [Frame(self._whole, self.stage, self._basin, label) for label in self.futures]

    @cached_property
    def future_weights(self) -> np.ndarray:
        """The probability of each future."""
        return future_weights(self._whole).values if len(self.futures) > 1 else np.ones(1)

    def expected(self, figure: Callable[["Frame"], Any]) -> float:
        """The mean of a figure over the futures."""
        return float(self.future_weights @ [figure(each) for each in self.each_future()])

    def each_stage(self) -> list["Frame"]:
        """The result in each of its stages, or itself if it has none."""
        return [self.in_year(first) for first in self.stages] or [self]

    @property
    def stage_settings(self) -> list[str]:
        """``settings``, and the stage shown: for firm power, reliability and water values."""
        return self.settings + self._stage_name()

    @property
    def operation_settings(self) -> list[str]:
        """``stage_settings``, and any year or trace that was picked."""
        return self._chosen + self._stage_name()

    def _stage_name(self) -> list[str]:
        return [] if self.stage is None else [f"Stage {setting_text('stage', self.stage)}"]

    def _arrange(self, dim: str) -> list[int] | None:
        labels = self._labels.get(dim)
        if labels is None:
            return None
        if dim == "stage":
            return operated_stages(labels, self._dims.get("outflow", ()), self._values.get("outflow"))
        if dim not in _FIXED_LABELS:
            return time_order(labels, water_year=dim == "period")
        # A basin need not list every work; -1 picks the zeros that __getitem__ adds for the others.
        order = [labels.index(label) if label in labels else -1 for label in _FIXED_LABELS[dim]]
        if -1 in order and (dim != "work" or dim not in self._dims.get("capacity", (dim,))):
            raise ValueError(f"Part of this result is missing. Use it without selecting by {dim}.")
        return order

    def labels(self, dim: str) -> list[Any]:
        """The user's own labels, in the order of the arrays. Empty where there is no such dimension."""
        labels, order = self._labels.get(dim, []), self._order.get(dim)
        return labels if order is None else [labels[k] for k in order]

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def __getitem__(self, name: str) -> np.ndarray:
        """A variable in this stage, with the other dimensions of its row in ``OUTPUTS``."""
        if name not in self._arrays:
            row = OUTPUTS.get(name.removeprefix("planned_").removeprefix("promised_"))
            dims = self.dims(name) if row is None else row.dims
            self._arrays[name] = self.array(name, *(dim for dim in dims if dim not in ("stage", "future")))
            if name == "firm_power":  # on a long record, the solver leaves a few watts where there is none
                power = self._arrays[name]
                self._arrays[name] = np.where(power < 1e-5 * self.capacity[:, HYDROPOWER], 0.0, power)
        return self._arrays[name]

    def get(self, name: str, otherwise: Any) -> Any:
        return self[name] if name in self else otherwise  # noqa: SIM401

    def dims(self, name: str) -> tuple[Any, ...]:
        return self._dims.get(name, ())

    def array(self, name: str, *dims: str) -> np.ndarray:
        """A variable with these dimensions, of length one where it lacks them. By default, in this stage."""
        if name not in self and not self.periods:
            raise ValueError(NO_SERIES)
        if name not in self:
            raise ValueError(f"This result has no {name!r}, which this table or chart needs.")
        array, has = np.asarray(self._values[name]), [dim for dim in self._dims[name] if dim in _DIMS]
        if "stage" in has and "stage" not in dims:
            array = array.take(self._labels["stage"].index(self.stage), has.index("stage"))
            has.remove("stage")
        array = np.transpose(array, [has.index(dim) for dim in dims if dim in has])
        array = np.expand_dims(array, [k for k, dim in enumerate(dims) if dim not in has])
        for axis, dim in enumerate(dims):
            if dim in has and (order := self._order.get(dim)) is not None:
                if -1 in order:
                    array = np.pad(array, [(0, int(k == axis)) for k in range(array.ndim)])
                array = array.take(order, axis)
        return array

    def steps(self, name: str, *more: str) -> np.ndarray:
        """A variable by trace, node, year, period and ``more``. Zeros for one that the result lacks."""
        dims = ("trace", "node", "year", "period", *more)
        # A simulation gives its deficit in minimum flow as a yearly volume, and the steps under this name.
        name = f"step_{name}" if f"step_{name}" in self else name
        if "period" not in self.dims(name) and self.periods:
            return np.zeros((1, len(self.nodes), *(1 for _ in dims[2:])))
        return self.array(name, *dims)

    @cached_property
    def dataset(self) -> xr.Dataset:
        """The result that is shown, with all its stages."""
        return self._outcome.to_dataset()

    @cached_property
    def basin(self) -> xr.Dataset | None:
        """The validated basin in the future that is shown, if one was given."""
        basin = None if self._basin is None else validate(self._basin)
        return in_future(basin, self.future) if basin is not None and "future" in basin.dims else basin

    @cached_property
    def places(self) -> np.ndarray:
        """Each node's longitude and latitude, from the basin if one was given. NaN where there is none."""
        names = ("longitude", "latitude")
        if (basin := self.basin) is None:
            return np.column_stack([self.get(name, np.full(len(self.nodes), np.nan)) for name in names])
        nodes = {"node": self.labels("node")}
        return np.column_stack([align("basin", basin[name], nodes, "the result").values for name in names])

    def number(self, name: str) -> float:
        """A scalar variable, or NaN where the result has none."""
        return float(self[name]) if name in self else np.nan

    def position(self, node: Any) -> int:
        """Where a node is among ``nodes``. ``5`` and ``"5"`` are the same node."""
        if (text := label_text(node.item() if isinstance(node, xr.DataArray) else node)) in self.nodes:
            return self.nodes.index(text)
        known = ", ".join(map(repr, self.nodes[:30])) + (", ..." if len(self.nodes) > 30 else "")
        raise ValueError(f"There is no node {text!r}. The nodes are {known}.")

    def targets(self, name: str) -> list[int]:
        """The position of the node that each one's river, canal or drain leads to; -1 for none."""
        positions = {node: k for k, node in enumerate(self.nodes)}
        return [positions.get(label_text(label), -1) for label in self[name].tolist()]

    @property
    def least_cost(self) -> bool:
        return self.attrs.get("objective") == "least_cost"

    @cached_property
    def findings(self) -> list[Finding]:
        """What the result cannot vouch for, with what matters most first."""
        texts = {name: np.asarray(self._values[name]).item() for name in FINDINGS if name in self}
        return findings_of(xr.Dataset(texts, attrs=self.attrs))

    @property
    def chronological(self) -> bool:
        """Whether this is a simulation whose years are the project's own, in their order."""
        return self.attrs.get("chronological") == "true"

    @property
    def mean_year(self) -> bool:
        """Whether the flows are one year's, which holds no drought and no surprise."""
        return len(self.years) < 2 and len(self.traces) < 2

    @property
    def held(self) -> bool:
        """Whether the sizes and years were given, so that only the operation was solved."""
        return self.attrs.get("design") == "held"

    @property
    def simulated(self) -> bool:
        return "planned_npv" in self and (
            self.attrs.get("kind") == "simulation" or "foresight_npv" not in self
        )

    @property
    def without_foresight(self) -> bool:
        """Whether an operator followed rules: in a simulation, or in a solve with ``foresight=False``."""
        return self.simulated or "foresight_npv" in self

    @cached_property
    def names(self) -> list[str]:
        """The nodes for a heading or a legend, where a bare number would not be read as one."""
        named = [node_name(node) for node in self.nodes]
        return named if len(set(named)) == len(named) else self.nodes

    @cached_property
    def river(self) -> RiverTree:
        return RiverTree(self.targets("flows_to"))

    @cached_property
    def capacity(self) -> np.ndarray:
        """What is in service in this stage, by node and work."""
        if "stage_capacity" not in self:
            return self.final_capacity
        sizes = self["stage_capacity"]
        return np.where(sizes > NEGLIGIBLE, sizes, 0.0)

    @cached_property
    def final_capacity(self) -> np.ndarray:
        """By node and work, once the plan is finished; zero for whatever is not built."""
        return np.where((self["built"] > 0) & (self["capacity"] > NEGLIGIBLE), self["capacity"], 0.0)

    @cached_property
    def existing_capacity(self) -> np.ndarray:
        """By node and work. A result of format 1 knows of none."""
        added = self.get("added_capacity", np.inf)
        return np.where(self.final_capacity - added > NEGLIGIBLE, self.final_capacity - added, 0.0)

    def size(self, node: int, work: str) -> float:
        return float(self.capacity[node, list(WORKS).index(work)])

    @cached_property
    def horizon(self) -> int:
        """The last project year. A sweep over the horizon pads the shorter ones."""
        return int(np.array(self.labels("project_year"))[np.isfinite(self["cash_flow"]).any(1)].max())

    @cached_property
    def weights(self) -> np.ndarray:
        """The probability of each trace."""
        given = self["trace_probability"] if "trace_probability" in self else np.zeros(1)
        if not given.sum() > 0:
            given = np.ones(len(self.traces) or 1)
        return given / given.sum()

    @cached_property
    def days(self) -> np.ndarray:
        """The length of each step, shaped like a variable by step but with one node."""
        shape = (len(self.weights), len(self.years) or 1, len(self.periods))
        return np.broadcast_to(self["period_days"], shape)[:, None]

    @cached_property
    def yearly_energy(self) -> np.ndarray:
        """By trace, node and year. A simulation has it even without its series."""
        return (
            self["energy"].sum(axis=3)
            if self.periods
            else self.array("yearly_energy", "trace", "node", "year")
        )

    def bins(self, by: str) -> list[str]:
        """Labels for ``totals`` and ``means``: by ``"period"``, ``"year"`` or ``"step"``."""
        if by not in ("period", "year", "step"):
            raise ValueError(f"by={by!r} is not known. Use 'period', 'year' or 'step'.")
        if not self.periods:
            raise ValueError(NO_SERIES)
        if by == "year":
            return self.years or ["Mean year"]
        if by == "step" and self.years:
            return [f"{year} · {period}" for year in self.years for period in self.periods]
        return self.periods

    def totals(self, steps: np.ndarray, by: str = "all") -> np.ndarray:
        """Expected amounts by node and bin. ``"all"`` gives those of a mean year, by node alone."""
        expected = np.tensordot(self.weights, steps + np.zeros_like(self.days), 1)
        if by == "step":
            return expected.reshape(len(expected), -1)
        if by == "period":
            return expected.mean(1)
        return expected.sum(2) if by == "year" else expected.sum(2).mean(1)

    def means(self, steps: np.ndarray, by: str = "all") -> np.ndarray:
        """Like ``totals``, for flows and levels, which are weighted by time."""
        return self.totals(steps * self.days, by) / self.totals(self.days, by)


class BasinFrame(Frame):
    """An unsolved basin, with its candidates for works and the flows of its untouched river."""

    solved = False

    def __init__(self, basin: xr.Dataset, stage: Any = None) -> None:
        basin = validate(basin)
        basin = in_future(basin) if "future" in basin.dims else basin
        renamed = {
            "max_capacity": "capacity",
            "inflow": "local_inflow",
            "duration": "period_days",
            "downstream": "flows_to",
            "canal_to": "canal_flows_to",
            "return_to": "return_flows_to",
        }
        known = basin[[*renamed, "latitude", "longitude"]].rename(renamed)
        known["capacity"] = np.fmax(known["capacity"], basin["existing_capacity"])
        if "stage" in basin.dims:
            known = known.assign_coords(stage=basin["stage"])
        if "probability" in basin and "trace" in basin.dims:
            known["trace_probability"] = basin["probability"]
        super().__init__(known.assign(built=known["capacity"] > 0), stage)
        self._arrays["outflow"] = flow = self["local_inflow"].astype(float)
        for node in self.river.order:
            if (below := self.river.downstream[node]) >= 0:
                flow[:, below] += flow[:, node]
