"""Every input that a basin gives, each in the smallest table that holds it.

This reads the table of inputs, so a new input appears without a change here.
"""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin import annotations
from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.inputs import CURVES, INPUTS, WORKS, Input
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.wording import MISSING, counted, figure, listed
from wrtoolkit.results.plausibility import review
from wrtoolkit.views.report.cells import ACROSS, Cells
from wrtoolkit.views.report.page import Section
from wrtoolkit.views.report.verdict import Paragraph
from wrtoolkit.views.selection import in_future
from wrtoolkit.views.wording import WORK_NAMES, long_name, lowered, signed, significant, unit_text

#: By a word in an input's name, or else by its group: the kind of work without which it has no effect.
_NEEDS = {
    **dict.fromkeys(("irrigation", "crop", "fallow", "conveyance", "return"), "irrigation"),
    **dict.fromkeys(
        ("energy_price", "energy_cost", "firm_power_price", "sells_to", "fixed_level"), "hydropower"
    ),
    "canal": "canal",
    "Hydropower": "hydropower",
    "Reservoirs": "reservoir",
}
#: Defaults that a reader would want to know of all the same.
_ALWAYS = ("efficiency", "energy_price")
_BY_WORK = {"Works": "Sizes", "Timing": "Timing", "Economics": "Costs"}
_MOST_COLUMNS, _MOST_ROWS, _MOST_POINTS, _MOST_DOUBTS, _MOST_ASSUMED = 6, 200, 8, 2, 6
ASSUMED_MARK = "*"

Column = tuple[tuple[str, str], np.ndarray]


def fill(
    section: Section, basin: xr.Dataset | None, result: xr.Dataset | None
) -> tuple[list[Paragraph], list[Paragraph]]:
    """``basin`` is validated. Gives what the verdict should say of the doubts, and of what is assumed."""
    if basin is None:
        return [], []
    doubts = review(basin, result)
    found = (doubts["problem"] + " " + doubts["cure"]).tolist()
    section.caution(f"Doubt: {text}" for text in found)
    more = ["The others are under Assumptions."] * (len(found) > _MOST_DOUBTS)
    doubted = Paragraph(
        f"{counted(len(found), 'doubt')} about the inputs.", " ".join(found[:_MOST_DOUBTS] + more)
    )
    names = listed(map(lowered, _inputs(section, basin)), _MOST_ASSUMED)
    text = f"In whole or in part: {names}. Under Assumptions, each such figure has a star."
    return [doubted] if found else [], [Paragraph("Some inputs are assumed.", text)] if names else []


def _inputs(section: Section, basin: xr.Dataset) -> list[str]:
    """Gives the names of the inputs that have an assumed value."""
    reader = _Reader(basin)
    general, by_node, by_period, others = [], [], [], []
    by_work = {group: list[Column]() for group in _BY_WORK}
    for spec in INPUTS.values():
        if "point" in spec.dims or (found := reader.given(spec)) is None:
            continue
        values, averaged = found
        name, unit = spec.long_name + ", mean" * averaged, reader.unit(spec)
        if "work" in spec.dims and set(values.dims) <= {"node", "work"} and (values.dims or spec.per_work):
            spread = values.broadcast_like(basin["max_capacity"]).transpose("node", "work")
            by_work[spec.group].append(((name, unit), np.where(reader.matters(spec), spread.values, "")))
        elif not values.dims:
            name += ", of every new work" * ("work" in spec.dims and spec.kind == "flag")
            text = values.item().removesuffix(ASSUMED_MARK)
            unit = {"year": "years", "day": "days"}.get(unit, unit) if text != "1" else unit
            cell = f"{text} {unit}".strip() + values.item().removeprefix(text)
            general.append(([name], [cell, spec.name], False))
        elif values.dims == ("node",):
            by_node.append(((name, unit), values.values))
        elif values.dims == ("period",):
            by_period.append(values.expand_dims(input=[f"{name}, {unit}" if unit else name]))
        else:
            others.append((spec, values, averaged))
    curves = list(reader.curves())
    section.aside(
        "An input that is not listed is absent or at its default. Money is in constant prices.",
        f"A star ({ASSUMED_MARK}) marks a figure that the basin gives as assumed." if reader.starred else "",
    )
    if "future" in basin["inflow"].dims:
        for label in basin["future"].values.tolist():
            section.text(f"In the future “{label_text(label)}”, {lowered(_runoff(basin.sel(future=label)))}")
    else:
        section.text(_runoff(in_future(basin)))
    section.table(Cells(["Throughout the basin"], [("Value", ""), ("Input", "")], general, [0, 1]))
    nodes, works = [label_text(node) for node in basin["node"].values], basin["work"].values.tolist()
    labels = [[node, f"{WORK_NAMES[work]}, {unit_text(WORKS[work])}"] for node in nodes for work in works]
    for group, columns in by_work.items():
        if columns:
            section.heading(_BY_WORK[group], "in each work's own unit" * (group != "Timing"))
        for table in _side_by_side(["Node", "Work and unit"], labels, columns):
            section.table(table)
    section.heading("Nodes")
    for table in _side_by_side(["Node"], [[node] for node in nodes], by_node):
        section.table(table)
    if by_period:
        section.heading("By period", "throughout the basin")
        _grid(section, xr.concat(by_period, "input"))
    for spec, values, averaged in others:
        section.heading(
            spec.long_name, ", ".join(filter(None, (reader.unit(spec), reader.mean_of * averaged)))
        )
        _grid(section, values)
    if curves:
        section.heading("Curves")
        section.table(Cells(["Place", "Curve"], [("Points", "")], curves, [0]))
    if own := [str(name) for name in basin.data_vars if name not in INPUTS]:
        section.aside(f"The basin also holds variables that are not inputs of the model: {', '.join(own)}.")
    return list(reader.starred)


def _runoff(basin: xr.Dataset) -> str:
    """The whole basin's inflow in a mean year and in its driest, in its last stage."""
    volume = (basin["inflow"] * basin["duration"] * HM3_PER_DAY).sum(["node", "period"])
    volume = volume.sortby("stage").isel(stage=-1) if "stage" in volume.dims else volume
    expected = volume.weighted(basin["probability"]).mean("trace") if "trace" in volume.dims else volume
    text = f"The local inflows add up to {significant(mean := float(expected.mean()))} hm³ in a mean year"
    text += " of the last stage" * ("stage" in basin["inflow"].dims)
    if volume.size < 2 or not mean > 0:
        return f"{text}."
    year = "" if "trace" in volume.dims else f", {label_text(volume.idxmin('year').item())},"
    return f"{text}. The driest year{year} brings {100 * float(volume.min()) / mean:.0f} % of that."


def _number(value: float, digits: int) -> str:
    """Without an exponent, so that an error by a factor of a thousand shows."""
    # Twelve columns have no room for the digits of a figure that is next to nothing.
    if digits <= 4 and 0 < abs(value) < 0.1:
        digits = max(1, 5 + math.floor(math.log10(abs(value))))
    return signed(figure(value, digits))


class _Reader:
    def __init__(self, basin: xr.Dataset) -> None:
        order = {
            dim: time_order(basin[dim].values.tolist(), water_year=dim == "period")
            for dim in ("stage", "period", "point", "build_year")
            if dim in basin.dims
        }
        self._basin = basin = basin.isel(order)
        self._currency = str(basin.attrs.get("currency") or "")
        self._new = (basin["max_capacity"] > basin["existing_capacity"]).variable
        self._works = self._new | (basin["existing_capacity"] > 0).variable
        spans = [counted(basin.sizes[dim], dim) for dim in ("year", "trace") if dim in basin.dims]
        self.mean_of = f"mean of {' and '.join(spans)}"
        #: The names of the inputs in which a figure has been marked as assumed, in their order.
        self.starred: dict[str, None] = {}

    def assumed(self, name: str) -> xr.Variable:
        """Where the basin marks an input's values as assumed."""
        array = self._basin[name]
        labels = {str(dim): [label_text(label) for label in array[dim].values.tolist()] for dim in array.dims}
        marked = annotations.mask(array.attrs.get(annotations.ASSUMED), labels)
        return xr.Variable(array.dims, np.zeros(array.shape, bool) if marked is None else marked)

    def unit(self, spec: Input) -> str:
        if spec.name == "spending":
            return "% (project year)"
        if spec.name.endswith("_year"):
            return ""
        return "%" if _in_per_cent(spec) else unit_text(spec.unit, self._currency)

    def matters(self, spec: Input) -> xr.Variable:
        """Where an input has an effect."""
        if "work" in spec.dims:
            kept = ("existing_capacity", "om_cost", "rebuild_cost", "rebuild_interval", "work_discount_rate")
            return self._works if spec.name in kept else self._new
        kinds = [
            work
            for word, work in _NEEDS.items()
            if word in (spec.group, spec.name) or spec.name.startswith(word)
        ]
        if spec.name == "probability":
            return xr.Variable((), "trace" in self._basin.dims)
        if "future" in spec.dims:
            return xr.Variable((), "future" in self._basin.dims)
        if "node" not in spec.dims or not kinds:
            return xr.Variable((), True)
        return (self._works & xr.Variable("work", self._basin["work"].values == kinds[0])).any("work")

    def given(self, spec: Input) -> tuple[xr.DataArray, bool] | None:
        """The input as text, without the dimensions along which it is the same, and whether it is a mean."""
        basin = self._basin
        array, averaged = basin.variables[spec.name], False
        usual = array.isnull() if spec.default != spec.default else array == spec.default
        if usual.values.all() and annotations.ASSUMED not in array.attrs and spec.name not in _ALWAYS:
            return None
        matters = self.matters(spec)
        assumed = self.assumed(spec.name) & array.notnull()
        if ((usual & ~assumed) | ~matters).all() and not (spec.name in _ALWAYS and matters.any()):
            return None
        for dim in ("year", "trace"):
            if dim in array.dims and dim not in spec.dims:
                varies = bool((array.max(dim) > array.min(dim)).any())
                weights = basin["probability"].variable if dim == "trace" and varies else None
                array = array.mean(dim) if weights is None else (array * weights).sum(dim, min_count=1)
                assumed = assumed.any(dim)
                averaged |= varies
        values, where = array.values, matters.set_dims(dict(array.sizes)).values
        texts = np.full(values.shape, "", dtype=object)
        distinct, positions = np.unique(values[where], return_inverse=True)
        digits = 4 if "period" in array.dims and len(distinct) > ACROSS else 6
        texts[where] = np.array([_text(spec, value, digits) for value in distinct.tolist()], dtype=object)[
            positions
        ]
        marked = assumed.transpose(*array.dims).values & where
        if marked.any():
            self.starred[spec.long_name] = None
        if spec.name == "spending":
            return self._schedules(xr.Variable(array.dims, texts), assumed), False
        texts[marked] += ASSUMED_MARK
        dims = list(map(str, array.dims))
        for axis, dim in reversed(list(enumerate(dims))):
            most = texts.max(axis, keepdims=True)
            if not (spec.per_work and dim in spec.dims) and ((texts == most) | (texts == "")).all():
                texts = most.squeeze(axis)
                dims.remove(dim)
        if dims and not spec.default:  # where it is the default, a blank makes the exceptions stand out
            texts = np.where(texts == _text(spec, spec.default, digits), MISSING, texts)
        return xr.DataArray(texts, {dim: basin[dim].values for dim in dims}, dims), averaged

    def _schedules(self, shares: xr.Variable, assumed: xr.Variable) -> xr.DataArray:
        """Each work's spending in one cell."""
        years = [label_text(year) for year in self._basin.coords.get("build_year", xr.DataArray([1])).values]
        by_year = shares.transpose("node", "work", ...).values.reshape(*self._new.shape, -1)
        marked = assumed.transpose("node", "work", ...).values.reshape(by_year.shape)
        texts = np.full(self._new.shape, "", dtype=object)
        for work in np.argwhere(self._new.values):
            runs = groupby(zip(years, by_year[tuple(work)], strict=True), key=lambda pair: pair[1])
            paid = [(share, [year for year, _ in run]) for share, run in runs if share != "0"]
            cell = ", ".join(f"{share} ({_span(run)})" for share, run in paid)
            texts[tuple(work)] = (cell or "100 (0)") + ASSUMED_MARK * bool(marked[tuple(work)].any())
        return xr.DataArray(texts, dims=("node", "work"), coords=self._basin["max_capacity"].coords)

    def curves(self) -> Iterator[tuple[list[str], list[str], bool]]:
        basin = self._basin
        for x, ys in CURVES.items() if "point" in basin.dims else ():
            specs = [INPUTS[name] for name in (x, *ys)]
            points = np.stack([basin[spec.name].transpose(..., "point").values for spec in specs], axis=-1)
            marks = np.stack(
                [self.assumed(spec.name).transpose(..., "point").values for spec in specs], axis=-1
            )
            for place in np.argwhere(np.isfinite(points[..., 0]).any(axis=-1)):
                curve = points[tuple(place)]
                marked = (marks[tuple(place)] & np.isfinite(curve)).any(axis=1)[np.isfinite(curve[:, 0])]
                if marked.any():
                    self.starred[specs[0].long_name.split(":")[0]] = None
                curve, used = curve[np.isfinite(curve[:, 0])], np.isfinite(curve).any(axis=0)
                work = basin["work"].values[place[1]] if len(place) > 1 else "reservoir"
                units = [unit_text(spec.unit_for(work), self._currency) for spec in specs]
                picks = np.unique(np.linspace(0, len(curve) - 1, _MOST_POINTS).round().astype(int))
                cell = "; ".join(
                    " / ".join(_number(v, 6) for v in curve[k, used]) + ASSUMED_MARK * bool(marked[k])
                    for k in picks
                )
                cell += f" ({len(picks)} of {len(curve):,} points)" * (len(picks) < len(curve))
                name = f"{specs[0].long_name.split(':')[0]}, {' / '.join(np.array(units)[used])}"
                where = label_text(basin["node"].values[place[0]]) + f": {WORK_NAMES[work].lower()}" * (
                    len(place) > 1
                )
                yield [where, name], [cell], False


def _span(years: list[str]) -> str:
    """Each of these years, as a range if none is skipped."""
    unbroken = len(years) > 1 and int(years[-1]) - int(years[0]) == len(years) - 1
    return f"each of {years[0]}–{years[-1]}" if unbroken else " and ".join(years)


def _in_per_cent(spec: Input) -> bool:
    return spec.unit in ("share", "1/year")


def _text(spec: Input, value: Any, digits: int) -> str:
    if spec.kind == "label":
        return label_text(value) or MISSING
    if spec.kind == "flag":
        return "yes" if value else "no"
    return MISSING if value != value else _number(value * (100 if _in_per_cent(spec) else 1), digits)


def _side_by_side(corner: list[str], labels: list[list[str]], columns: list[Column]) -> Iterator[Cells]:
    """As many tables as it takes to fit the page, each with only the rows that have a figure in it."""
    count = math.ceil(len(columns) / _MOST_COLUMNS)
    for part in np.array_split(np.arange(len(columns)), count) if columns else ():
        texts = np.column_stack([columns[k][1].ravel() for k in part])
        rows = [
            (label, [text or MISSING for text in row], False)
            for label, row in zip(labels, texts.tolist(), strict=True)
            if set(row) - {"", MISSING}
        ]
        prose = [k for k in range(len(part)) if re.search(r"[^\W\d]|\(", "".join(texts[:, k]))]
        yield Cells(corner, [columns[k][0] for k in part], rows, prose)


def _grid(section: Section, values: xr.DataArray) -> None:
    """Periods across the page, or else the last dimension. Too many to fit go on in further tables."""
    across = "period" if "period" in values.dims else values.dims[-1]
    values = values.transpose(..., across)
    names = {
        dim: [
            WORK_NAMES[label] if dim == "work" else label_text(label) for label in values[dim].values.tolist()
        ]
        for dim in values.dims
    }
    down = list(values.dims[:-1])
    rows = [
        ([names[dim][k] for dim, k in zip(down, index, strict=True)] or ["All"], row)
        for index in np.ndindex(values.shape[:-1])
        if set(row := values.values[index].tolist()) - {"", MISSING}
    ]
    numbered = values[across].dtype.kind in "iuf" and across != "period"
    word = "From year" if across == "stage" else long_name(str(across))
    titles = [f"{word} {name}" if numbered else name for name in names[across]]
    size = ACROSS if across == "period" else _MOST_COLUMNS + 2
    shown = rows[: max(1, _MOST_ROWS // math.ceil(len(titles) / size))]
    for k in range(0, len(titles), size):
        part = [(labels, [text or MISSING for text in row[k : k + size]], False) for labels, row in shown]
        corner = [long_name(str(dim)).capitalize() for dim in down] or [""]
        section.table(Cells(corner, [(title, "") for title in titles[k : k + size]], part))
    if len(shown) < len(rows):
        section.aside(
            f"These are the first {len(shown)} of {len(rows):,} rows. The basin's own file has them all."
        )
