"""The second panel: pick ranges, run a sweep over them, and see it drawn."""

import math
import threading
import warnings
from collections import Counter
from functools import cached_property
from typing import Any

import ipywidgets as widgets
import xarray as xr

from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.options import METHODS, Options, check_choice
from wrtoolkit.basin.wording import counted
from wrtoolkit.studies.sweep.run import sweep
from wrtoolkit.views.explorer import controls as ui
from wrtoolkit.views.explorer.chart_grid import ChartGrid
from wrtoolkit.views.explorer.scenarios import limited
from wrtoolkit.views.explorer.sliders import Slider, SliderNames, make_sliders
from wrtoolkit.views.explorer.sweep_figures import SweepFigures
from wrtoolkit.views.explorer.typed_values import TypedValues
from wrtoolkit.views.explorer.worker import BackgroundWorker

_OPTIONS = ("head_at", "staging", "foresight", "time_limit", "extend", "gain", "workers", "client")
_MOST_VALUES = 101
_OUTCOMES = {"infeasible": "infeasible", "error": "failed", "interrupted": "not run"}


class _Axis:
    """One input's row of controls."""

    def __init__(self, slider: Slider, currency: str, ticked: bool) -> None:
        self.slider = slider
        reach = abs(slider.start) * (0.3 if slider.scales else 0.5) or (slider.high - slider.low) / 2
        reach = slider.step * max(1, round(reach / slider.step))
        ends = (max(slider.low, slider.start - reach), min(slider.high, slider.start + reach))
        self.vary = widgets.Checkbox(ticked, indent=False)
        self.range = ui.slider_widget(slider, ends)
        self.points = widgets.IntText(5)
        self.vary.description = f"Vary {slider.label.lower()}"
        self.row = ui.box(
            "axis",
            self.vary,
            ui.field(slider.label, self.range, slider.unit(currency)),
            ui.field("Values", self.points),
        )

    def values(self) -> list[float]:
        low, high = self.range.value
        return self.slider.spread(low, high, self.points.value)


class SweepExplorer(widgets.VBox):
    """What ``wr.explore_sweep`` gives.

    ``controls`` holds the ipywidgets by name: ``objective``, ``method``, ``gain``, ``show``, and for each
    input its range slider, ``<name>_vary`` and ``<name>_points``.
    """

    def __init__(
        self, basin: xr.Dataset, sliders: SliderNames, objective: str, method: str, options: dict[str, Any]
    ) -> None:
        if unknown := sorted(set(options) - set(_OPTIONS)):
            raise TypeError(
                f"explore_sweep has no option {unknown[0]!r}. It takes {', '.join(_OPTIONS)}; "
                "name further inputs in sliders=."
            )
        Options(objective, options.get("head_at", "mean"), options.get("staging", True))
        check_choice("method", method, METHODS)
        self._basin, self._options = validate(basin), options
        made = make_sliders(self._basin, sliders)
        super().__init__()
        currency = str(self._basin.attrs.get("currency") or "")
        ticked = ("discount_rate", "energy_price" if objective == "npv" else "inflow")
        self._axes = [_Axis(slider, currency, slider.input.name in ticked) for slider in made]
        self._worker, self._stopping, self._drawing = BackgroundWorker(), threading.Event(), threading.RLock()
        self._running = False
        self._runs: xr.Dataset | None = None
        self._figures: SweepFigures | None = None
        self._error: Exception | None = None
        self.controls: dict[str, Any] = {
            "objective": ui.choice(ui.OBJECTIVES, objective),
            "method": ui.choice(ui.METHODS, method),
            "gain": widgets.Checkbox(
                bool(options.get("gain")), description="With gain and IRR", indent=False
            ),
            "show": widgets.Dropdown(options=[("Net present value", "npv")]),
        }
        self._typing = TypedValues()
        for axis in self._axes:
            self._typing.add(axis.slider, axis.range)
            name = axis.slider.name
            self.controls |= {name: axis.range, f"{name}_vary": axis.vary, f"{name}_points": axis.points}
        self._lay_out()
        ui.on_change([c for axis in self._axes for c in (axis.vary, axis.range, axis.points)], self._count)
        ui.on_change([self.controls["show"]], self._draw)
        self._count()

    @property
    def result(self) -> xr.Dataset | None:
        """The latest sweep, once it has ended. None before the first."""
        self._worker.wait()
        if self._error is not None:
            raise self._error
        return self._runs

    def run(self) -> xr.Dataset:
        """Run the sweep that the controls describe, as the Run button does, and give it."""
        if refusal := self._refusal():
            raise ValueError(refusal)
        self._worker.wait()
        self._start()
        try:
            self._worker.wait()
        except KeyboardInterrupt:
            self._stopping.set()
        runs = self.result
        assert runs is not None
        return runs

    def __repr__(self) -> str:
        return f"<Sweep explorer of {ui.title(self._basin)}: run this cell in JupyterLab to see it>"

    @cached_property
    def _grid(self) -> ChartGrid:
        """Made by the first run: a panel that is never used sends no chart library."""
        grid = ChartGrid()
        ui.on_change([grid], self._draw, "width")
        self._results.children = [grid.box, self._notes]
        return grid

    def _lay_out(self) -> None:
        self._status = ui.styled(widgets.HTML(), "status")
        self._notice = widgets.HTML(
            ui.tag("hint", "Tick the inputs to vary, set their ranges, and press Run.")
        )
        self._run = ui.button("Run", "Solve the basin at every point", self._start, "main")
        self._stop = ui.button("Stop", "Stop, and keep the points that are finished", self._stopping.set)
        self._bar = ui.styled(widgets.IntProgress(), "progress")
        self._results, self._notes, self._refused = ui.box("results"), widgets.HTML(), widgets.HTML()
        self.controls["gain"].tooltip = "Set each point against building nothing, which takes twice as long"
        choices = [
            ui.field(name.capitalize(), self.controls[name]) for name in ("objective", "method", "show")
        ]
        self.children = [
            ui.style_sheet(),
            ui.header(self._basin, self._status, prefix="Sweep: "),
            ui.box(
                "controls",
                ui.box("axes", *(axis.row for axis in self._axes)),
                ui.box("choices", *choices, ui.box("buttons", self.controls["gain"], self._stop, self._run)),
                self._refused,
                self._typing.remark,
                self._typing,
            ),
            self._bar,
            self._notice,
            self._results,
        ]
        ui.styled(self, "panel")

    def _picked(self) -> dict[Slider, list[float]]:
        return {axis.slider: axis.values() for axis in self._axes if axis.vary.value}

    def _refusal(self) -> str:
        """Why the controls describe no sweep, if they do not."""
        ticked = [axis for axis in self._axes if axis.vary.value]
        for axis in ticked:
            if not 2 <= axis.points.value <= _MOST_VALUES:
                return f"{axis.slider.label}: give from 2 to {_MOST_VALUES} values, not {axis.points.value}."
        return "" if ticked else "No input is ticked, so there is nothing to sweep."

    def _count(self) -> None:
        refusal = self._refusal()
        size = 0 if refusal else math.prod(map(len, self._picked().values()))
        self._refused.value = refusal and ui.tag("remark wr-refused", refusal)
        self._run.description = f"Run {counted(size, 'point')}" if size else "Run"
        self._run.disabled = self._running or not size
        self._stop.disabled = not self._running
        ui.show(self._bar, self._running)
        for axis in self._axes:
            axis.range.disabled = axis.points.disabled = not axis.vary.value

    def _start(self) -> None:
        if self._running or self._refusal():
            return
        chosen = {name: self.controls[name].value for name in ("objective", "method")}
        axes = {slider.name: slider.axis(self._basin, values) for slider, values in self._picked().items()}
        gain = self.controls["gain"].value or None  # the sweep of a treaty's volume has it in any case
        arguments = {**limited(self._options, chosen["method"]), **chosen, **axes, "gain": gain}
        self._notice.value = self._notes.value = ""
        self._running, self._bar.value = True, 0
        self._stopping.clear()
        self.add_class("wr-stale")
        self._count()
        self._worker.submit(lambda: self._sweep(arguments))

    def _progress(self, done: int, total: int) -> None:
        self._bar.max, self._bar.value = total, done
        self._status.value = ui.tag("badge", f"{done:,} of {counted(total, 'point')}")
        if self._stopping.is_set():
            raise KeyboardInterrupt

    def _sweep(self, arguments: dict[str, Any]) -> None:
        # The panel reports unfinished points. A warning from this thread would land under some other cell.
        warnings.filterwarnings("ignore", module=__name__)
        self._runs = self._figures = self._error = None
        grid = self._grid
        try:
            self._runs = runs = sweep(self._basin, progress=self._progress, **arguments)
            self._report(runs)
            if runs["npv"].notnull().any():
                self._offer(SweepFigures(runs))
            self._draw()
        except Exception as error:  # whatever it is, the panel must show it and stay usable
            self._error = error if self._runs is None else None
            self._notice.value, self._status.value = ui.explain(error), ui.tag("badge wr-bad", "No result")
            grid.draw([], [])
        finally:
            self._running = False
            self.remove_class("wr-stale")
            self._count()

    def _offer(self, figures: SweepFigures) -> None:
        """List the figures under Show, and keep the chosen one if it is still among them."""
        show = self.controls["show"]
        kept = show.value if show.value in figures.dataset else "npv"
        show.options = list(figures.names.items())
        show.value = kept
        self._figures = figures

    def _report(self, runs: xr.Dataset) -> None:
        status = runs["status"].values.ravel()
        counts = Counter(status.tolist())
        words = [f"{int(runs['npv'].count()):,} of {counted(status.size, 'point')} solved"]
        unusual = _OUTCOMES | {"time_limit": "at the time limit", "iteration_limit": "at the iteration limit"}
        words += [f"{counts[key]:,} {text}" for key, text in unusual.items() if counts[key]]
        self._status.value = ui.tag(
            f"badge wr-{'good' if len(words) == 1 else 'doubtful'}", " · ".join(words)
        )
        self._notice.value = "".join(
            ui.notice(
                f"The first point that is {key}" if key == "infeasible" else "The first point that failed",
                str(reasons[0]),
            )
            for key in ("infeasible", "error")
            if len(reasons := runs["reason"].values.ravel()[status == key])
        )
        if self._grid.problem:
            self._notice.value += ui.notice("The charts could not be drawn", self._grid.problem)

    def _draw(self) -> None:
        with self._drawing:
            figures, name = self._figures, self.controls["show"].value
            if figures is None:
                self._grid.draw([], [])
                return
            shown = figures.dataset
            varied = sum(size > 1 for size in shown["npv"].shape)
            wide = varied != 2
            width = self._grid.room(wide)
            drawn = [shown.wr.plot.lines(name, width=width)]
            drawn += [shown.wr.plot.heatmap(name, width=width)] if varied > 1 else []
            specs = [chart.to_dict(validate=False, context={"pre_transform": False}) for chart in drawn]
            self._grid.draw([{"spec": spec, "wide": wide} for spec in specs], [{} for _ in specs])
            self._notes.value = ui.findings(figures.findings) + ui.remarks(figures.notes(name))
