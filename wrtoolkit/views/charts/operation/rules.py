"""Each reservoir's rule curves and zones, as an operating manual draws them, over its simulated storage."""

from typing import Any

import altair as alt
import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.units import parser as units
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.labels import legend
from wrtoolkit.views.charts.drawing.parts import FIGURE, Rows, View, part, plain, tip
from wrtoolkit.views.frame import NEGLIGIBLE, Frame

_HOLDING, _TARGET = "Above target: turbines only", "Below target: store water"
_FLOOD, _DEAD = "Flood space", "Dead or minimum storage"

#: The storage below which each rule acts, with what the operator then does and the zone's colour.
_ZONES = {
    "holding_storage": (_HOLDING, "#B3D9F2"),
    "target_storage": (_TARGET, "#E6F2FA"),
    "kept_storage": ("No release to other lakes", "#C9BCE8"),
    "firm_power_reserve": ("Firm power cut", "#F8E3A3"),
    "irrigation_reserve": ("Irrigation cut", "#9ED3A6"),
    "min_flow_reserve": ("Minimum flow cut", "#F0CFE1"),
    "withdrawal_reserve": ("Supply cut", "#F6B999"),
}
_USER_COLOURS = ("#DD7F4B", "#F3AE85", "#FBDFCC", "#C9B29B")
_COLOURS = {_FLOOD: "#5FA8D8", _DEAD: "#C9CFD6"}

#: More years than this would hide the zones. The driest and the wettest are always among them.
_MOST_YEARS = 40


def _in_stage(frame: Frame, array: xr.DataArray) -> xr.DataArray:
    """A rule or an input in the frame's stage and future, for a mean year."""
    if "future" in array.dims:
        array = array.sel(future=frame.future) if frame.future is not None else array.isel(future=0)
    if "stage" in array.dims:
        array = array.sortby("stage").sel(stage=frame.stage or np.inf, method="ffill")
    return array.mean([dim for dim in ("year", "trace") if dim in array.dims]).reset_coords(drop=True)


def _by_period(frame: Frame, array: xr.DataArray) -> np.ndarray:
    """A rule or an input by node and period, laid out as the frame's own."""
    array, labels = _in_stage(frame, array), {dim: frame.labels(dim) for dim in ("node", "period")}
    array = align("The rules", array, {dim: labels[dim] for dim in labels if dim in array.dims}, "the result")
    return array.variable.set_dims({dim: len(own) for dim, own in labels.items()}).values


def _rule(frame: Frame, view: View, name: str, own: xr.Dataset) -> xr.DataArray:
    """One rule in hm3: as it was given, and where that leaves it out, as the result holds or implies it."""
    if view.rules is None or name not in view.rules:
        return own[name]
    given = view.rules[name]
    given = given * units.factor(str(given.attrs.get("units") or "hm3"), "hm3")
    picked = [dim for dim in ("node", "user") if dim in given.coords and dim not in given.dims]
    given, usual = (_in_stage(frame, each) for each in (given.expand_dims(picked), own[name]))
    return given.combine_first(usual)


def _zones(frame: Frame, view: View) -> dict[str, tuple[str, np.ndarray]]:
    """Each zone that some reservoir has: its colour, and its top by node and period."""
    from wrtoolkit.simulation import rule_curves

    if not isinstance(view.rules, xr.Dataset | None):
        raise TypeError("Give the rules as a Dataset, like that of wr.rule_curves or wr.tune_rules.")
    own, zones = rule_curves(frame.dataset), {}
    for name, (action, colour) in _ZONES.items():
        if "user" in (rule := _rule(frame, view, name, own)).dims:
            for k, user in enumerate(rule["user"].values.tolist()):
                tops = _by_period(frame, rule.isel(user=k))
                zones[f"Supply to {label_text(user)} cut"] = _USER_COLOURS[k % len(_USER_COLOURS)], tops
        else:
            zones[action] = colour, _by_period(frame, rule)
    if (basin := frame.basin) is not None:
        # These limits hold at a period's start, and the rules at its end.
        least, flood = (
            np.roll(_by_period(frame, basin[name]), -1, 1) for name in ("min_storage", "flood_space")
        )
        dead = _by_period(frame, basin["curve_volume"].min("point")) if "point" in basin.dims else np.nan
        zones[_DEAD] = _COLOURS[_DEAD], np.fmax(least, dead)
        zones[_FLOOD] = _COLOURS[_FLOOD], flood
    shown = _reservoirs(frame, view)
    return {name: zone for name, zone in zones.items() if (zone[1][shown] > NEGLIGIBLE).any()}


def zone_names(frame: Frame) -> list[str]:
    return list(_zones(frame, View()))


def _reservoirs(frame: Frame, view: View) -> list[int]:
    asked = frame.river.order if view.node is None else map(frame.position, np.atleast_1d(view.node).tolist())
    return [node for node in asked if frame.capacity[node, RESERVOIR] > 0]


def _edges(frame: Frame) -> np.ndarray:
    """When each period starts and the last one ends, as shares of the year."""
    days = frame.days[0, 0].mean(axis=0)
    return np.append(0, np.cumsum(days / days.sum()))


def rows(frame: Frame, view: View) -> Rows:
    if not (shown := _reservoirs(frame, view)):
        return parts.absent(frame, "reservoir")
    zones, edges, found = _zones(frame, view), _edges(frame).round(6).tolist(), Rows()
    moments = [f"End of {period}" for period in (frame.periods[-1], *frame.periods)]
    for node in shown:
        panel = {"node": frame.names[node], "order": frame.river.order.index(node)}
        capacity = float(frame.capacity[node, RESERVOIR])
        tops = {name: np.clip(np.nan_to_num(top[node]), 0, capacity) for name, (_, top) in zones.items()}
        # Zones lie over each other, so the deepest is drawn first.
        for depth, name in enumerate(
            sorted(
                tops, key=lambda name: (name == _DEAD, name != _HOLDING, name != _TARGET, -tops[name].mean())
            )
        ):
            if not tops[name].max() > NEGLIGIBLE:
                continue
            for time, when, top in zip(edges, moments, np.append(tops[name][-1], tops[name]), strict=True):
                value, base = (capacity - top, capacity) if name == _FLOOD else (top, 0.0)
                point = {
                    **panel,
                    "zone": name,
                    "depth": depth,
                    "time": time,
                    "when": when,
                    "value": plain(value),
                }
                found.append({"part": "zone", **point, "base": base})
                if name == _TARGET:
                    found.append({"part": "target", **point})
        found.append({"part": "capacity", **panel, "value": plain(capacity)})
        for year, storage in enumerate(_years(frame, node).round(4).tolist()):
            found += [
                {"part": "year", **panel, "year": year, "time": time, "value": value}
                for time, value in zip(edges, storage, strict=True)
            ]
    return found


def _years(frame: Frame, node: int) -> np.ndarray:
    """The storage through each year of each trace, or through a spread of them from dry to wet."""
    courses = np.concatenate([frame["storage"][:, node], frame["closing_storage"][:, node, :, -1:]], axis=2)
    if frame.chronological:  # the rules are those of the finished reservoir
        sizes = frame.array("yearly_capacity", "node", "work", "year")[node, RESERVOIR]
        serves = np.arange(1, len(sizes) + 1) >= np.nan_to_num(frame["service_year"][node, RESERVOIR])
        courses = courses[:, (sizes == sizes[-1]) & (serves | ~serves.any())]
    courses = courses.reshape(-1, courses.shape[-1])
    ranks = np.unique(np.linspace(0, len(courses) - 1, _MOST_YEARS).round().astype(int))
    return courses[np.argsort(courses.min(axis=1), kind="stable")[ranks]]


def spec(frame: Frame, view: View) -> alt.FacetChart:
    count, edges = max(1, len(_reservoirs(frame, view))), _edges(frame)
    columns, zones = min(count, max(1, view.width // 330)), _zones(frame, view)
    x = parts.running_axis(
        "Period", frame.periods, (edges[:-1] + edges[1:]) / 2, 1, view.width // columns - 76
    )
    y = parts.amount(
        alt.Y, "value", "Storage (hm³)", stack=None, axis={"tickCount": 4, "minExtent": 34, "grid": False}
    )
    colour = parts.coloured("zone", {name: shade for name, (shade, _) in zones.items()})
    colour["legend"] = legend(list(zones), view.width) | {"symbolType": "square", "symbolStrokeWidth": 0}
    tips = [
        tip("node", "Node"),
        tip("zone", "Zone"),
        tip("when", "When"),
        tip("value", "Its edge (hm³)", FIGURE),
    ]
    place: dict[str, Any] = {"x": x, "y": y}
    years = len(frame.weights) * (len(frame.years) or 1)
    drawn = [
        *(
            part("zone")
            .transform_filter(alt.datum.depth == depth)
            .mark_area(opacity=1, aria=False)
            .encode(**place, y2="base:Q", color=colour)
            for depth in range(len(zones))
        ),
        part("year")
        .mark_line(color=theme.INK, strokeWidth=0.8, opacity=0.25 if years > 8 else 0.6, aria=False)
        .encode(**place, detail="year:N"),
        part("capacity")
        .mark_rule(color=theme.MUTED, strokeDash=[1, 3])
        .encode(y=y, tooltip=[tips[0], tip("value", "Capacity (hm³)", FIGURE)]),
        part("target").mark_line(color=theme.BLUE, strokeWidth=2.5, aria=False).encode(**place),
        part("zone").mark_circle(size=80, opacity=0).encode(**place, tooltip=tips),
    ]
    chart = parts.panels(
        *drawn,
        by="node",
        columns=columns,
        width=view.width,
        height=260 if count == 1 else 170,
        names=frame.names,
    )
    how = "as simulated" if frame.without_foresight else "as planned, with foresight"
    which = f"{_MOST_YEARS} years from dry to wet" if years > _MOST_YEARS else "each year"
    return parts.titled(
        chart,
        "Rule curves and zones",
        "Blue: the target, above which water may be released for energy",
        f"Grey: the storage in {which}, {how}",
        "Dotted: capacity",
        *frame.operation_settings,
        width=view.width,
    )
