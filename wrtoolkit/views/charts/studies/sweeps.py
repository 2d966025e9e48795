"""A sweep's results against its axes, as lines or as a heat map."""

from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np
import xarray as xr

from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.charts.drawing import parts, theme
from wrtoolkit.views.charts.drawing.display import with_rows
from wrtoolkit.views.charts.drawing.labels import fitted, legend
from wrtoolkit.views.charts.drawing.parts import Rows, part, plain, tip
from wrtoolkit.views.frame import NEGLIGIBLE
from wrtoolkit.views.selection import (
    chosen_settings,
    in_future,
    is_one_future,
    middle,
    numbers_cases,
    study_dims,
)
from wrtoolkit.views.wording import WORK_NAMES, long_name, setting_text, with_unit

_MOST_PANELS = 12
NOT_RUN = "not run"

#: Variables in the unit of each work, and what they are of it.
_SIZES = {"capacity": "capacity", "added_capacity": "capacity added", "stage_capacity": "capacity in service"}


class Slice:
    """One variable of a sweep, cut down to the dimensions that a chart has room for."""

    def __init__(self, runs: xr.Dataset, variable: str, chosen: Mapping[str, Any]) -> None:
        if not study_dims(runs) or runs.attrs.get("kind") == "sensitivity":
            raise ValueError("This chart needs a sweep, such as wr.sweep(basin, discount_rate=[0.06, 0.08]).")
        runs = in_future(runs) if is_one_future(runs) else runs
        if variable not in runs or runs[variable].dtype.kind not in "fiub":
            known = ", ".join(str(name) for name, array in runs.items() if array.dtype.kind == "f")
            raise ValueError(f"The sweep has no figures named {variable!r}. It has {known}.")
        self.name = variable
        self.runs = runs[[name for name in dict.fromkeys((variable, "npv", "status")) if name in runs]]
        self.runs = self.runs.assign_coords(
            {d: self.runs[d] for d in self.runs.dims if d not in self.runs.coords}
        )
        for dim, label in chosen.items():
            self.runs = self.runs.isel({dim: self._position(dim, label)})
        for name in self.array.dims:
            if numbers_cases(self.runs[name]):
                self.runs[name] = [f"case {k}" for k in self.runs[name].values]
        if variable in _SIZES:
            self._one_work()
        if "node" in self.array.dims:
            others = [dim for dim in self.array.dims if dim != "node"]
            if (used := (abs(self.array.astype(float)) > NEGLIGIBLE).any(others).values).any():
                self.runs = self.runs.isel(node=used)

    @property
    def array(self) -> xr.DataArray:
        return self.runs[self.name]

    def _one_work(self) -> None:
        """Works differ in unit, so they can't share an axis."""
        if "work" in self.array.dims:
            built = (self.array > NEGLIGIBLE).any([dim for dim in self.array.dims if dim != "work"])
            self.runs = self.runs.isel(work=int(built.values.argmax()))

    def _check(self, dim: str) -> None:
        if dim not in self.array.dims:
            dims = ", ".join(map(str, self.array.dims))
            raise ValueError(f"{self.name} does not vary by {dim!r}. Its dimensions are {dims}.")

    def _position(self, dim: str, label: Any) -> Any:
        self._check(dim)
        if np.ndim(label):
            return [self._position(dim, one) for one in label]
        known = [setting_text(dim, value) for value in self.runs[dim].values.tolist()]
        if (text := setting_text(dim, label)) not in known:
            given = ", ".join(map(label_text, self.runs[dim].values[:20].tolist()))
            raise ValueError(f"The sweep has no {dim} of {label!r}. It has {given}.")
        return known.index(text)

    def assign(self, *asked: str | None) -> list[str | None]:
        """A dimension for each of x, the second channel and the panels; the rest are held at their middle."""
        named = [dim for dim in asked if dim is not None]
        for name in named:
            # Axes that go together are coordinates of one dimension, and any of them can stand for it.
            if name in self.runs.coords and name not in self.runs.dims and self.runs[name].ndim == 1:
                self.runs = self.runs.swap_dims({self.runs[name].dims[0]: name})
            self._check(name)
        if len(set(named)) < len(named):
            raise ValueError("Give each of the chart's channels a different dimension.")
        sizes, swept = self.array.sizes, study_dims(self.runs)
        free = sorted((d for d in swept if d not in named), key=lambda dim: sizes[dim] == 1)
        own = [str(dim) for dim in self.array.dims if dim not in swept and dim not in named]
        free = free[:1] + own + free[1:] if asked[0] is None else own + free
        roles: list[str | None] = []
        for k, dim in enumerate(asked):
            fitting = [d for d in free if not k or 1 < sizes[d] <= (_MOST_PANELS if k == 2 else sizes[d])]
            if dim is None and fitting:
                free.remove(dim := fitting[0])
            roles.append(dim)
        if roles[0] is None:
            raise ValueError("Every axis of the sweep is fixed, so there is nothing to draw. Leave one free.")
        self.runs = self.runs.isel({dim: middle(self.runs[dim]) for dim in free})
        return roles

    def labels(self, dim: str) -> list[str]:
        labels = [setting_text(dim, value) for value in self.runs[dim].values.tolist()]
        return labels if len(set(labels)) == len(labels) else [f"{t} ({k + 1})" for k, t in enumerate(labels)]

    def numeric(self, dim: str) -> bool:
        return self.runs[dim].dtype.kind in "fiu" and dim not in ("node", "period", "trace")

    def title(self, name: str) -> str:
        unit = str(self.runs[name].attrs.get("units", ""))
        text = long_name(name)
        if text == name and name in self.runs.data_vars:  # a variable that only a study has
            text = str(self.runs[name].attrs.get("long_name", text))
        if name in _SIZES:
            work = self.runs["work"].item()
            text, unit = f"{WORK_NAMES[work]} {_SIZES[name]}", WORKS[work]
        elif name.endswith("discount_rate") and self.numeric(name):
            unit = "%"
        elif name.endswith("_scale") or ":" in unit:
            unit = ""
        return parts.caption(with_unit(text, unit, str(self.runs.attrs.get("currency", ""))))

    def rows(self, **roles: str | None) -> Rows:
        """A row for each point, with the label and the position of each role's dimension."""
        dims = {role: dim for role, dim in roles.items() if dim}
        array = self.array.transpose(*dims.values())
        ends = self.runs["status"] if "status" in self.runs else xr.DataArray("")
        statuses = ends.broadcast_like(array).transpose(*array.dims).values
        failed = self.runs["npv"].isnull().broadcast_like(array).transpose(*array.dims).values
        labels = [self.labels(dim) for dim in dims.values()]
        rows = []
        for index, value in np.ndenumerate(array.values):
            status = label_text(statuses[index])
            row = {"part": "failed" if failed[index] else "point", "status": status}
            if failed[index] and status == "interrupted":
                row["status"] = NOT_RUN
            row |= {role: names[k] for role, names, k in zip(dims, labels, index, strict=True)}
            rows.append(
                {**row, "value": None if failed[index] else plain(value), "at": index[0], "order": index[-1]}
            )
        return rows

    def tips(self, **roles: str | None) -> list[alt.Tooltip]:
        figures = tip("value", self.title(self.name), ",.6~r" if self.name != "npv" else parts.WHOLE)
        return [
            *(tip(role, self.title(dim)) for role, dim in roles.items() if dim),
            figures,
            tip("status", "Status"),
        ]

    def finish(
        self, drawn: list[alt.Chart], rows: Rows, panel: str | None, size: tuple[int, int], mark: str
    ) -> Any:
        width, height = size
        if panel:
            for row in rows:
                row["heading"] = f"{long_name(panel)} {row['panel']}"
            columns = self.columns(panel, width)
            chart: Any = parts.panels(
                *drawn,
                by="heading",
                columns=columns,
                width=width,
                height=min(height, 190),
                names=[row["heading"] for row in rows],
            )
            chart = chart.resolve_scale(y="shared")
            chart.spec.width += 40 * (columns - 1) // columns
        else:
            chart = parts.layers(*drawn, width=width, height=height)
        why = {
            NOT_RUN if row["status"] == NOT_RUN else "no design" for row in rows if row["part"] == "failed"
        }
        failures = f"{mark}: {', or '.join(sorted(why))}" if why else ""
        held = [
            text
            for name, text in chosen_settings(self.runs).items()
            if name != "work" or self.name not in _SIZES
        ]
        heading = self.title(self.name).split(" (")[0]
        return with_rows(
            parts.titled(chart, f"{heading} across the sweep", *held, failures, width=width), rows
        )

    def columns(self, panel: str | None, width: int) -> int:
        count = self.array.sizes[panel] if panel else 1
        return max(1, min(2 if count == 4 else count, width // 230))


def lines(
    runs: xr.Dataset, variable: str, asked: tuple[str | None, ...], chosen: Mapping[str, Any], width: int
) -> Any:
    cut = Slice(runs, variable, chosen)
    along, colour, panel = cut.assign(*asked)
    assert along
    rows = cut.rows(x=along, line=colour, panel=panel)
    if cut.numeric(along):
        for row in rows:
            row["number"] = plain(cut.runs[along].values[row["at"]])
        axis = {"format": "~%"} if along.endswith("discount_rate") else {"labelExpr": parts.SHORT}
        axis |= {"grid": False, "tickCount": 4 if panel else 8}  # type: ignore[dict-item]
        scale = {"zero": False, "nice": False, "padding": 12}
        x = alt.X("number:Q", title=cut.title(along), axis=axis, scale=scale)
    else:
        names = cut.labels(along)
        level = len(parts.thinned(names, width // cut.columns(panel, width) - 80)["values"]) == len(names)
        slanted = {"labelAngle": 0 if level else -40, **fitted(names, 18 if level else 30)}
        x = alt.X("x:O", title=cut.title(along), scale={"domain": names}, axis=slanted)
    ink: Any = alt.value(theme.BLUE)
    if colour:
        names = cut.labels(colour)
        ramp: dict[str, Any] = {"scheme": {"name": "viridis", "extent": [1, 0]}}
        palette = (
            ramp if cut.numeric(colour) or len(names) > len(theme.SERIES) else {"range": list(theme.SERIES)}
        )
        if cut.numeric(colour) and len(names) <= len(theme.RAMP):
            steps = np.linspace(len(names) <= 3, len(theme.RAMP) - 1, len(names)).round().astype(int)
            palette = {"range": [theme.RAMP[k] for k in steps]}
        key = legend(names, width) | {"titleLimit": 400, "symbolLimit": 40}
        ink = alt.Color("line:O", title=cut.title(colour), scale={"domain": names, **palette}, legend=key)
    values = cut.array.values.astype(float)
    if (values < 0).any() and (values > 0).any():
        rows += [
            {**row, "part": "zero", "value": 0} for row in {row.get("panel"): row for row in rows}.values()
        ]
    y = parts.amount(alt.Y, "value", cut.title(variable), scale={"zero": False})
    tips = cut.tips(x=along, line=colour, panel=panel)
    drawn = [
        part("zero").mark_rule(color=theme.MUTED, aria=False).encode(y=y),
        part("point", "failed").mark_line(strokeWidth=2, aria=False).encode(x=x, y=y, color=ink),
        part("point")
        .mark_circle(size=42, opacity=1 if cut.array.sizes[along] <= 25 else 0)
        .encode(x=x, y=y, color=ink, tooltip=tips),
        part("failed")
        .mark_point(shape="cross", angle=45, filled=True, size=70, opacity=1, yOffset=-7)
        .encode(x=x, y=alt.value("height"), color=ink, tooltip=[*tips[:-2], tips[-1]]),
    ]
    return cut.finish(drawn, rows, panel, (width, 300), "Cross")


def heatmap(
    runs: xr.Dataset, variable: str, asked: tuple[str | None, ...], chosen: Mapping[str, Any], width: int
) -> Any:
    cut = Slice(runs, variable, chosen)
    across, down, panel = cut.assign(*asked)
    assert across
    rows = cut.rows(x=across, y=down, panel=panel)
    values = np.array([row["value"] for row in rows], dtype=float)
    scale, dark = parts.shades(values)
    for row, value, is_dark in zip(rows, values, dark.tolist(), strict=True):
        row |= {
            "text": parts.brief(value) if row["part"] == "point" else "×" * (row["status"] != NOT_RUN),
            "dark": is_dark,
        }

    def side(dim: str) -> list[str]:
        names = cut.labels(dim)
        return [names[k] for k in np.argsort(cut.runs[dim].values)] if cut.numeric(dim) else names

    bare = {"domain": False, "ticks": False}
    columns, upward = side(across), side(down) if down else [""]
    room = width // cut.columns(panel, width) - 76
    height = min(max(44 * len(upward), 50), 440)
    axis = parts.thinned(columns, room) | bare
    place: dict[str, Any] = {"x": alt.X("x:O", title=cut.title(across), scale={"domain": columns}, axis=axis)}
    if down:
        domain = upward[::-1] if cut.numeric(down) else upward
        place["y"] = alt.Y(
            "y:O",
            title=cut.title(down),
            scale={"domain": domain},
            axis={"labelOverlap": True, **fitted(domain, 32)},
        )
    tips = cut.tips(x=across, y=down, panel=panel)
    edge: dict[str, Any] = {"stroke": "white", "strokeWidth": 1 if len(columns) <= 25 else 0}
    drawn = [
        part("point")
        .mark_rect(**edge)
        .encode(**place, color=parts.shaded(cut.title(variable), scale), tooltip=tips),
        part("failed").mark_rect(color=theme.RULE, **edge).encode(**place, tooltip=[*tips[:-2], tips[-1]]),
    ]
    if room / len(columns) >= 42 and len(upward) <= (12 if panel else 28):
        drawn.append(parts.cell_text(part("point", "failed").encode(**place)))
    return cut.finish(drawn, rows, panel, (width, height), "Grey")
