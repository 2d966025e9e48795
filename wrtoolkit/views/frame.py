"""One result as plain arrays in time order. Tables and charts read this, because xarray is slow in detail."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.inputs import INPUTS, WORKS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.results.variables import ACCOUNTS, OUTPUTS, SUPPLIES
from wrtoolkit.views.network import River
from wrtoolkit.views.wording import long_name, setting_text

_DIMS = {dim for output in OUTPUTS.values() for dim in output.dims}
_FIXED_LABELS = {"work": tuple(WORKS), "account": ACCOUNTS, "supply": SUPPLIES}

#: Below this, in its own unit, a capacity or a flow is the solver's rounding.
NEGLIGIBLE = 1e-6


def study_dims(dataset: xr.Dataset) -> list[str]:
    """The dimensions along which a sweep or a batch stacks its results."""
    return [str(dim) for dim in dataset["npv"].dims] if "npv" in dataset else []


def is_basin(dataset: xr.Dataset) -> bool:
    """Whether this is an input, yet to be solved."""
    return "npv" not in dataset and "inflow" in dataset


def numbers_cases(coord: xr.DataArray) -> bool:
    """Whether an axis only numbers its values, as it does when each is a table, so that it has no unit."""
    swept = str(coord.name).removesuffix("_scale") in INPUTS
    return swept and coord.dtype.kind in "iu" and "units" not in coord.attrs


def chosen_settings(dataset: xr.Dataset) -> dict[str, str]:
    """What was picked out of a sweep or a record with ``.sel``, in words, by coordinate."""
    picked = {str(name): coord for name, coord in dataset.coords.items() if coord.ndim == 0}
    return {
        name: f"{long_name(name)} "
        + (f"case {coord.item()}" if numbers_cases(coord) else setting_text(name, coord.item()))
        for name, coord in picked.items()
    }


class Frame:
    """A result, a simulation or one point of a sweep, given as a Dataset or as a session's outcome."""

    solved = True

    def __init__(self, result: Any) -> None:
        chosen: dict[str, str] = {}
        if isinstance(result, xr.Dataset):
            result = one_point(result)
            chosen = chosen_settings(result)
            self._values = {name: variable.values for name, variable in result.variables.items()}
            self._dims = {name: variable.dims for name, variable in result.variables.items()}
            coords = {dim: result[dim].values for dim in _DIMS if dim in result.coords or dim in result.dims}
        else:
            self._values, self._dims, coords = result.values, result.dims, result.coords
        if "period" in chosen:
            raise ValueError("Yearly figures need every period. Use the result without selecting by period.")
        # Picking a year or a trace narrows the operation, but money and firm power remain those of all.
        self.settings = [text for name, text in chosen.items() if name not in ("year", "trace")]
        self.operation_settings = list(chosen.values())
        self.attrs = dict(result.attrs)
        self.currency = str(self.attrs.get("currency") or "")
        self._labels = {dim: np.atleast_1d(coords[dim]).tolist() for dim in _DIMS if dim in coords}
        self._order = {dim: self._arrange(dim) for dim in ("year", "period", *_FIXED_LABELS)}
        self._arrays: dict[str, np.ndarray] = {}
        self.nodes, self.periods, self.years, self.traces = (
            [label_text(label) for label in self.labels(dim)] for dim in ("node", "period", "year", "trace")
        )
        if not self.nodes or not self.periods:
            raise ValueError("This is not a result of wr.solve: it has no nodes or no periods.")

    def _arrange(self, dim: str) -> list[int] | None:
        labels = self._labels.get(dim)
        if labels is None:
            return None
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
        """A variable with every dimension of its row in ``OUTPUTS``; those it lacks have length one."""
        if name not in self._arrays:
            if name not in self:
                raise ValueError(f"This result has no {name!r}, which this table or chart needs.")
            has = [dim for dim in self._dims[name] if dim in _DIMS]
            wanted = OUTPUTS[name.removeprefix("planned_").removeprefix("promised_")].dims
            wanted = tuple(dim for dim in wanted if dim != "stage")
            array = np.asarray(self._values[name]).transpose([has.index(d) for d in wanted if d in has])
            array = np.expand_dims(array, [k for k, dim in enumerate(wanted) if dim not in has])
            for axis, dim in enumerate(wanted):
                if dim in has and (order := self._order.get(dim)) is not None:
                    if -1 in order:
                        array = np.pad(array, [(0, int(k == axis)) for k in range(array.ndim)])
                    array = array.take(order, axis)
            self._arrays[name] = array
        return self._arrays[name]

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

    @property
    def simulated(self) -> bool:
        return "planned_npv" in self

    @cached_property
    def names(self) -> list[str]:
        """The nodes for a heading or a legend, where a bare number would not be read as one."""
        named = [f"Node {node}" if node.isdecimal() else node for node in self.nodes]
        return named if len(set(named)) == len(named) else self.nodes

    @cached_property
    def river(self) -> River:
        return River(self.targets("flows_to"))

    @cached_property
    def capacity(self) -> np.ndarray:
        """By node and work; zero for whatever is not built."""
        return np.where((self["built"] > 0) & (self["capacity"] > NEGLIGIBLE), self["capacity"], 0.0)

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

    def bins(self, by: str) -> list[str]:
        """Labels for ``totals`` and ``means``: by ``"period"``, ``"year"`` or ``"step"``."""
        if by not in ("period", "year", "step"):
            raise ValueError(f"by={by!r} is not known. Use 'period', 'year' or 'step'.")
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

    def __init__(self, basin: xr.Dataset) -> None:
        from wrtoolkit.basin.validation import validate

        basin = validate(basin)
        renamed = {
            "max_capacity": "capacity",
            "inflow": "local_inflow",
            "duration": "period_days",
            "downstream": "flows_to",
            "canal_to": "canal_flows_to",
            "return_to": "return_flows_to",
        }
        known = basin[list(renamed)].rename(renamed)
        if "probability" in basin and "trace" in basin.dims:
            known["trace_probability"] = basin["probability"]
        super().__init__(known.assign(built=known["capacity"] > 0))
        self._arrays["outflow"] = flow = self["local_inflow"].astype(float)
        for node in self.river.order:
            if (below := self.river.downstream[node]) >= 0:
                flow[:, below] += flow[:, node]


def one_point(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset as one design, or an error that says how to get one from it."""
    kind = dataset.attrs.get("kind")
    if kind in ("sensitivity", "indices"):
        chart = "tornado" if kind == "sensitivity" else "indices"
        raise ValueError(f"This holds a study of sensitivity, not a design. Use .wr.plot.{chart}().")
    if kind in ("mean_year_loss", "rules"):
        raise ValueError(
            f"This holds {kind.replace('_', ' ')}, not a design. Use what wr.solve or wr.simulate gives."
        )
    if is_basin(dataset):
        raise ValueError("This is a basin, not a result. Solve it first: wr.solve(basin).")
    stacked = study_dims(dataset)
    if several := [dim for dim in stacked if dataset.sizes[dim] > 1]:
        example = ", ".join(f"{dim}={dataset[dim].values.tolist()[0]!r}" for dim in several)
        raise ValueError(
            f"This is a sweep. Pick one point first, such as .sel({example}), "
            "or draw them all with .wr.plot.lines() or .wr.plot.heatmap()."
        )
    if stacked:
        dataset = dataset.squeeze(stacked)
    if "npv" in dataset and np.isnan(dataset["npv"].item()):
        why = [label_text(dataset[name].item()) for name in ("status", "reason") if name in dataset]
        raise ValueError(f"This point has no design to show: {': '.join(filter(None, why))}")
    return dataset
