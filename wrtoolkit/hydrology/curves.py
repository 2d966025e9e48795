"""From a surveyed storage table or tailwater rating to a curve of few points."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.limits import MAX_CURVE_POINTS
from wrtoolkit.basin.wording import listed
from wrtoolkit.hydrology.arguments import in_units, is_finite, texts, unit_factor
from wrtoolkit.hydrology.thinning import ROUNDING, few_points, never_falling

#: The variables of each kind of curve: what the level depends on, the level, and any others.
STORAGE = ("curve_volume", "curve_level", "curve_area")
RATING = ("rating_flow", "rating_level")

_ERRORS = {
    "level_error": {"units": "m", "long_name": "Largest difference in level from the table"},
    "area_error": {"units": "km2", "long_name": "Largest difference in area from the table"},
}


class _Axis(NamedTuple):
    """What the level depends on, for messages."""

    word: str
    unit: str


_STORAGE_AXIS, _RATING_AXIS = _Axis("volume", "hm3"), _Axis("flow", "m3/s")


def thin_curve(curve: xr.Dataset, tolerance: float | str, *, levels: Any = None) -> xr.Dataset:
    """A curve of few points, whose level is within ``tolerance`` of every row of a table.

    ``curve`` holds ``curve_volume``, ``curve_level`` and perhaps ``curve_area``, or else a tailwater
    rating's ``rating_flow`` and ``rating_level``. They run over ``point``, and over ``node`` for several
    sites. The rows may wobble and be in any order. ``tolerance`` is in metres, or text with a unit such as
    ``"0.5 ft"``. ``levels`` keeps only ``(lowest, highest)``, given in the same way,
    with None for the table's own end; a dict gives each node its range.

    The answer is in hm3, m3/s, m and km2. Its volumes or flows rise, and its levels and areas never fall.
    It is concave if the tolerance allows, since that solves faster. ``level_error`` and
    ``area_error`` are the largest differences from the table. ``hydrology.set_curve`` puts it in a basin.
    """
    allowed = _metres(tolerance, "tolerance")
    if allowed < 0:
        raise BasinError(
            f"tolerance is {tolerance!r}. Give the metres of level that may be lost, such as 0.1."
        )
    table = curve_table(curve)
    several = "node" in table.dims
    nodes = texts(table["node"].values, "node", "The curve") if several else [""]
    ranges = _ranges(levels, nodes)
    along = _RATING_AXIS if "rating_flow" in table else _STORAGE_AXIS
    columns = np.stack([table[name].values.reshape(len(nodes), -1) for name in table.data_vars], axis=1)
    curves, errors, problems = [], [], []
    for node, rows, limits in zip(nodes, columns, ranges, strict=True):
        try:
            points, error = _thin(rows, allowed, limits, along)
        except BasinError as problem:
            problems.append(f"Node {node}: {problem}" if several else str(problem))
            continue
        curves.append(points)
        errors.append(error)
    if problems:
        raise BasinError(problems)
    size = max(points.shape[1] for points in curves)
    if not size:
        raise BasinError(f"The curve has no row with both a {along.word} and a level.")
    padded = np.array([np.pad(c, ((0, 0), (0, size - c.shape[1])), constant_values=np.nan) for c in curves])
    thin = xr.Dataset(coords={"point": np.arange(size)})
    for k, name in enumerate(map(str, table.data_vars)):
        attrs = {"units": INPUTS[name].unit, "long_name": INPUTS[name].long_name}
        thin[name] = (("node", "point"), padded[:, k], attrs)
    for name, values in zip(_ERRORS, np.transpose(errors), strict=False):
        thin[name] = ("node", values, dict(_ERRORS[name]))
    if several:
        return thin.assign_coords(node=table["node"].values)
    return thin.isel(node=0).assign_coords({"node": curve["node"].values} if "node" in curve.coords else {})


def curve_table(curve: Any) -> xr.Dataset:
    """A storage curve, or else a rating, in standard units over ([node,] point)."""
    held = set(curve) if isinstance(curve, xr.Dataset) else set()
    kind = next((kind for kind in (STORAGE, RATING) if held >= set(kind[:2])), None)
    if kind is None:
        raise BasinError(
            "A curve is a Dataset with `curve_volume` and `curve_level`, or with `rating_flow` and "
            "`rating_level`, as read_curve gives."
        )
    names = [name for name in kind if name in held]
    for name in names:
        if set(curve[name].dims) - {"node"} != {"point"} or not curve[name].size:
            raise BasinError(
                f"{name} has dimensions {curve[name].dims}. It needs values over `point`, and "
                f"`node` for several sites. Rename or select its dimensions."
            )
    arrays = xr.broadcast(*(in_units(curve[name], INPUTS[name].unit, name) for name in names))
    return xr.Dataset(dict(zip(names, arrays, strict=True))).transpose(..., "point").reset_coords(drop=True)


def _metres(given: Any, name: str) -> float:
    if is_finite(given):
        return float(given)
    if isinstance(given, str) and (parts := re.fullmatch(r"\s*(-?\d*\.?\d+)\s*([A-Za-z]*)\s*", given)):
        return float(parts[1]) * unit_factor(parts[2], "m", name)
    raise BasinError(f"{name} is {given!r}. Give metres as a number, or text with a unit such as '0.5 ft'.")


def _ranges(levels: Any, nodes: list[str]) -> list[list[float | None]]:
    given = {label_text(node): pair for node, pair in levels.items()} if isinstance(levels, Mapping) else None
    if given is not None and (unknown := [node for node in given if node not in nodes]):
        raise BasinError(f"levels names node {listed(unknown)}, which the curve does not have.")
    ranges = []
    for node in nodes:
        pair = levels if given is None else given.get(node)
        pair = (None, None) if pair is None else pair
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise BasinError(
                f"levels is {pair!r}. Give (lowest, highest), with None for the table's own end."
            )
        ranges.append([None if level is None else _metres(level, "levels") for level in pair])
    return ranges


def _thin(
    rows: np.ndarray, tolerance: float, limits: list[float | None], along: _Axis
) -> tuple[np.ndarray, list[float]]:
    """One site's points (variable, point), and the largest errors in level and area."""
    if np.isnan(rows[:2]).all():
        return rows[:, :0], [np.nan] * (len(rows) - 1)
    rows = _cut(_ordered(rows, along), limits, along)
    volume, first = np.unique(rows[0], return_index=True)
    low, high = np.minimum.reduceat(rows[1], first), np.maximum.reduceat(rows[1], first)
    # Rounding must neither break the promise nor refuse a tolerance of 0.
    within = max(tolerance - ROUNDING, ROUNDING)
    rising = never_falling(low, high)
    if (miss := np.maximum(high - rising, rising - low)).max() > within:
        raise BasinError(
            f"At {volume[miss.argmax()]:.6g} {along.unit} the level falls or jumps by {2 * miss.max():.3g} "
            f"m, so no rising curve is within {tolerance:.3g} m of it. Correct those rows, leave them out "
            f"with levels=, or allow a tolerance above {miss.max():.3g} m."
        )
    kept, level = few_points(volume, low, high, within)
    if len(kept) > MAX_CURVE_POINTS:
        raise BasinError(
            f"A tolerance of {tolerance:.3g} m needs more than {MAX_CURVE_POINTS} points, which is the most "
            f"that a curve may have. Allow more."
        )
    points = [volume[kept], np.maximum.accumulate(level)]
    if len(rows) > 2:
        points.append(_areas(rows, volume[kept]))
    errors = [
        np.fmax.reduce(np.abs(np.interp(rows[0], points[0], thin) - surveyed))
        for thin, surveyed in zip(points[1:], rows[1:], strict=True)
    ]
    return np.array(points), errors


def _ordered(rows: np.ndarray, along: _Axis) -> np.ndarray:
    """The rows that are complete, by rising volume or flow."""
    if (half := np.isnan(rows[0]) != np.isnan(rows[1])).any():
        raise BasinError(
            f"Point {listed(np.flatnonzero(half))}, counted from 0, has only one of {along.word} and "
            f"level. Give both, or drop the row."
        )
    rows = rows[:, ~np.isnan(rows[0])]
    rows = rows[:, np.lexsort((rows[1], rows[0]))]
    if rows[0, 0] == rows[0, -1]:
        raise BasinError(f"A curve needs at least two different {along.word}s.")
    # Tables often list several levels before the first water; the highest is where storage starts.
    return rows[:, np.searchsorted(rows[0], rows[0, 0], side="right") - 1 :]


def _cut(rows: np.ndarray, limits: list[float | None], along: _Axis) -> np.ndarray:
    """The rows between two levels, with a row at each of them."""
    level = never_falling(rows[1], rows[1])
    ends = []
    for limit, own in zip(limits, (0, -1), strict=True):
        if limit is not None and not level[0] - 1e-3 <= limit <= level[-1] + 1e-3:
            raise BasinError(
                f"levels asks for {limit:.6g} m, but the table spans {level[0]:.6g} to {level[-1]:.6g} m. "
                f"Numbers are metres; for feet write text such as '3490 ft'."
            )
        end = rows[:, own].copy()
        if limit is not None:
            end[:2] = np.interp(limit, level, rows[0]), np.clip(limit, level[0], level[-1])
            end[2:] = _areas(rows, end[:1]) if len(rows) > 2 else []
        ends.append(end)
    if ends[0][0] >= ends[1][0]:
        what = "storage" if along is _STORAGE_AXIS else "range of flow"
        raise BasinError(f"There is no {what} between those levels. Give (lowest, highest).")
    # A row that rounding alone separates from an end would make a segment of no width.
    margin = 1e-12 * (ends[1][0] - ends[0][0])
    inside = rows[0] > ends[0][0] + margin
    inside &= rows[0] <= ends[1][0] if limits[1] is None else rows[0] < ends[1][0] - margin
    rows = np.column_stack([ends[0], rows[:, inside], ends[1]])
    if rows[0, 0] < 0 and along is _RATING_AXIS:
        raise BasinError("The rating has negative flows. Start higher with levels=.")
    if rows[0, 0] < 0 or (rows[2:] < 0).any():
        raise BasinError(
            "The table has negative volumes or areas. Use total storage, or start higher with levels=."
        )
    return rows


def _areas(rows: np.ndarray, volumes: np.ndarray) -> np.ndarray:
    known = ~np.isnan(rows[2])
    if not known.any():
        return np.full(len(volumes), np.nan)
    if rows[0, known][0] > volumes[0] or rows[0, known][-1] < volumes[-1]:
        raise BasinError("The areas stop short of the volumes. Complete them, or cut the table with levels=.")
    return np.interp(volumes, rows[0, known], never_falling(rows[2, known], rows[2, known]))
