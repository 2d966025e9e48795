"""Cutting a basin at its borders into stretches, each of which is a basin that one region can solve."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import combinations
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components

from wrtoolkit.basin.checking.validation import sound_table
from wrtoolkit.basin.errors import refuse
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text

_Data = TypeVar("_Data", xr.Dataset, xr.DataArray)

_LINKS = ("downstream", "canal_to", "return_to")
#: The size of a work that only stands for a year in which something abroad is finished.
_TOKEN = 1e-6


@dataclass(frozen=True)
class Stretch:
    """The ``nodes`` that decide together, and the neighbours' nodes that take water from them, by label."""

    region: str
    nodes: list[Any]
    borders: list[Any]


def stretches_of(basin: xr.Dataset) -> list[Stretch]:
    """Upstream first. A region is one stretch, unless its water comes back to it through another region."""
    table, regions = sound_table(basin), basin["region"].values
    count = len(regions)
    sends = np.zeros((count, count), dtype=bool)
    for name in _LINKS:
        to = table.positions(name)
        used = (to >= 0) & (table.has("canal") if name == "canal_to" else True)
        if name == "return_to":
            used &= table.has("irrigation") | table.at_nodes(
                "withdrawal_return", table["withdrawal_return"] > 0
            )
        sends[np.flatnonzero(used), to[used]] = True
    group = connected_components(sends, connection="strong")[1]
    for one, other in np.argwhere(sends & (group[:, None] == group) & (regions[:, None] != regions))[:1]:
        where = f"between {str(regions[one])!r} and {str(regions[other])!r}"
        raise refuse(
            "return_to", f"sends water in a circle {where}, so neither is upstream. Change one link."
        )

    def between_groups() -> np.ndarray:
        linked = np.zeros_like(sends)
        np.logical_or.at(linked, (group[:, None], group), sends)
        return linked & ~np.eye(count, dtype=bool)

    def join(one: int, other: int) -> None:
        """Unless one would then have to decide both before and after a third."""
        before, size = group.copy(), len(set(group))
        group[group == group[other]] = group[one]
        if connected_components(between_groups(), connection="strong")[0] < count and len(set(group)) < size:
            group[:] = before

    for one, other in np.argwhere(sends & (regions[:, None] == regions)):
        join(one, other)
    for one, other in combinations(np.unique(group, return_index=True)[1], 2):
        if regions[one] == regions[other]:
            join(one, other)
    linked, labels = between_groups(), basin["node"].values
    above = {int(each): np.flatnonzero(linked[:, each]).tolist() for each in dict.fromkeys(group)}
    found = []
    for each in TopologicalSorter(above).static_order():
        own = group == each
        borders = sends[own].any(axis=0) & ~own
        found.append(Stretch(str(regions[own][0]), labels[own].tolist(), labels[borders].tolist()))
    return found


def cut_out(basin: xr.Dataset, stretch: Stretch, ready: Mapping[Any, int]) -> xr.Dataset:
    """The stretch as a basin. The nodes beyond its borders stay, as bare outlets that show what it passes on.

    ``ready`` has other nodes abroad, with the year from which something there is in service. Each gets a
    token reservoir that costs nothing and comes in that year, so that works here can wait for it.
    """
    part = basin.sel(node=stretch.nodes)
    abroad = list(dict.fromkeys([*stretch.borders, *ready]))
    labels: dict[str, Any] = {"node": [*stretch.nodes, *abroad]}
    if ready:
        part = _with_spending_by_year(part, [year - 1 for year in ready.values()])
        labels["work"] = list(dict.fromkeys([*part["work"].values.tolist(), "reservoir"]))
    blanks = {name: spec.default for name, spec in INPUTS.items()} | {"inflow": 0.0}
    part = part.reindex(labels, fill_value=blanks).copy(deep=True)
    known = ["", *map(label_text, labels["node"])]
    for name in _LINKS:  # a link that nothing uses may point anywhere
        part[name] = part[name].where(part[name].isin(known), "")
    for node, year in ready.items():
        token = {"node": node, "work": "reservoir"}
        part["max_capacity"].loc[token] = _TOKEN
        if year > 1:
            part["spending"].loc[token | {"build_year": year - 1}] = 1.0
    return part


def _with_spending_by_year(basin: xr.Dataset, years: list[int]) -> xr.Dataset:
    spending = basin["spending"]
    if "build_year" not in spending.dims:
        spending = spending.expand_dims(build_year=[1], axis=-1)
    given = spending["build_year"].astype(int)
    every = sorted({*given.values.tolist(), *filter(None, years)})
    spending = spending.assign_coords(build_year=given).reindex(build_year=every, fill_value=0.0)
    return basin.drop_dims("build_year", errors="ignore").assign(spending=spending)


def in_stages(data: _Data, first_years: Iterable[int]) -> _Data:
    """A Dataset or an array over stages that begin in these years, each with the values then in force."""
    if "stage" not in data.dims:
        return data
    data = data.assign_coords(stage=data["stage"].astype(int)).sortby("stage")
    return data.reindex(stage=list(first_years), method="ffill")
