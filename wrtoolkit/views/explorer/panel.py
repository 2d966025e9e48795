"""The explorer: controls above, then headline figures, then tabs of charts."""

import os
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from wrtoolkit.basin.labels import label_text
from wrtoolkit.files.results import write_result
from wrtoolkit.views.charts.drawing.labels import harmless
from wrtoolkit.views.explorer import controls as ui
from wrtoolkit.views.explorer.cards import cards, status_badge
from wrtoolkit.views.explorer.chart_grid import ChartGrid
from wrtoolkit.views.explorer.remarks import Remarks, figure_notes
from wrtoolkit.views.explorer.saving import SaveBar, write
from wrtoolkit.views.explorer.scenarios import (
    DEMANDS,
    PRICES,
    STOPPED,
    PanelSettings,
    Scenario,
    ScenarioSolver,
)
from wrtoolkit.views.explorer.sliders import (
    Slider,
    SliderNames,
    demand_slider,
    make_sliders,
    other_sliders,
    possible_works,
)
from wrtoolkit.views.explorer.tabs import RULES, TabRenderer, tabs_for
from wrtoolkit.views.explorer.tuning_bar import TuningBar
from wrtoolkit.views.explorer.typed_values import TypedValues
from wrtoolkit.views.explorer.worker import BackgroundWorker
from wrtoolkit.views.frame import NEGLIGIBLE, Frame

#: The inputs that each objective takes no notice of.
_IDLE = {"npv": DEMANDS, "least_cost": PRICES}


class Explorer(widgets.VBox):
    """What ``wr.explore`` gives.

    ``controls`` holds the ipywidgets by name: a slider for each input, and ``objective``, ``method``,
    ``node``, ``stage``, ``future`` and ``hold``. Setting one's ``value`` is the same as moving it.
    """

    def __init__(
        self, basin: xr.Dataset, sliders: SliderNames, objective: str, method: str, options: dict[str, Any]
    ) -> None:
        self._solver = ScenarioSolver(basin, objective, method, options, self._watch)
        self._basin = basin = self._solver.basin
        made = make_sliders(basin, sliders)
        self._grid = ChartGrid()
        super().__init__()
        self._options, self._remarks = options, Remarks(basin, staging=options["staging"])
        self._currency = str(basin.attrs.get("currency") or "")
        self._works, self._slots = possible_works(basin), tabs_for(basin)
        self._worker, self._drawing = BackgroundWorker(), threading.RLock()
        self._pinned: Scenario | None = None
        self._held: Scenario | None = None
        self._jobs: deque[Callable[[], None]] = deque()
        self._sliders: list[Slider] = []
        self._offered = {slider.name: slider for slider in other_sliders(basin, made)}
        self.controls: dict[str, Any] = {
            "objective": ui.choice(ui.OBJECTIVES, objective),
            "method": ui.choice(ui.METHODS, method),
            "node": widgets.Dropdown(options=[(label_text(n), n) for n in basin["node"].values.tolist()]),
            "stage": widgets.Dropdown(),
            "future": ui.future_chooser(basin),
            "hold": widgets.Checkbox(False, description="Hold the design", indent=False),
        }
        self._lay_out()
        for slider in made:
            self._add_slider(slider)

        # The first solve is in the caller's thread, where an interrupt can stop it.
        self._asked = self._settings()
        self._shown = self._solver.solve(self._asked)
        if (frame := self._shown.frame) is not None:
            costs = [each["construction_cost"] for each in frame.each_future()]
            self.controls["node"].index = int(np.sum(costs, axis=(0, 2)).argmax())
        self._appraise()
        self._draw()
        self._connect()

    @property
    def result(self) -> xr.Dataset:
        """The result for the current settings, once solved. Where there is none, raises as ``solve``."""
        self._worker.wait()
        return self._shown.dataset

    @property
    def basin(self) -> xr.Dataset:
        """The validated basin with the sliders' settings in it, ready to be solved, swept or saved."""
        return self._basin.assign(self._settings().changes(self._basin)).copy(deep=True)

    @property
    def pinned(self) -> xr.Dataset | None:
        """The result that is being compared with, if any."""
        return None if self._pinned is None else self._pinned.dataset

    def pin(self) -> None:
        """Keep the current result to compare with, as the Pin button does."""
        self._worker.wait()
        if self._shown.error is not None:
            raise self._shown.error
        self._pinned = self._shown
        self._draw()

    def unpin(self) -> None:
        """Stop comparing."""
        self._pinned = None
        self._draw()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the current result or, if ``path`` ends in ``.html``, its report. Returns the path."""
        self._worker.wait()
        shown = self._shown
        return write(
            shown, self._tuning.tuned(shown), path, overwrite=overwrite, extend=self._options["extend"]
        )

    def tune(self) -> xr.Dataset:
        """Tune the rules of the current design, as the button does, and give them. An interrupt is Stop."""
        if RULES not in self._slots:
            raise ValueError(
                "There are no rules to tune: that takes a reservoir, and years or traces of flows."
            )
        self._later(self._start_tuning)
        try:
            self._worker.wait()
            self._tuning.wait()
        except KeyboardInterrupt:
            self._tuning.stop()
        if (rules := self.rules) is None:
            raise self._shown.error or self._tuning.error(self._shown) or RuntimeError("The design changed.")
        return rules

    @property
    def rules(self) -> xr.Dataset | None:
        """The tuned rules of the current design, once any tuning has ended. None if it has none."""
        from wrtoolkit.simulation import rule_curves

        self._worker.wait()
        self._tuning.wait()
        shown = self._shown
        if shown.frame is not None and shown.frame.without_foresight:
            return rule_curves(shown.dataset)
        tuned = self._tuning.tuned(shown)
        return None if tuned is None else tuned.rules.copy(deep=True)

    def __repr__(self) -> str:
        return f"<Explorer of {ui.title(self._basin)}: run this cell in JupyterLab to see it>"

    def _lay_out(self) -> None:
        self._renderer = TabRenderer(self._grid)
        self._status, self._cards, self._notice, self._cautions = (widgets.HTML() for _ in range(4))
        self._pin_note, self._typing = widgets.HTML(), TypedValues()
        self._slider_box = ui.box("sliders")
        self._more = widgets.Dropdown()
        self._offer()
        self._pin = ui.button(
            "Pin to compare", "Keep this design to compare with", self._pin_if_solved, "main"
        )
        self._pin_bar = ui.box("pinned", self._pin_note, ui.button("Unpin", "Stop comparing", self.unpin))
        self._tabs = ui.styled(widgets.ToggleButtons(options=list(self._slots)), "tabs")
        adapts = len(self.controls["future"].options) > 1
        if adapts and "Plan" in self._slots:
            self._tabs.value = "Plan"
        self._notes, self._gain_notes, self._findings = (widgets.HTML() for _ in range(3))
        self._saving = SaveBar(
            lambda path, overwrite: self.save(path, overwrite=overwrite), self._save_rules, self._later
        )
        self._tuning = TuningBar(lambda: self._later(self._start_tuning), self._show_rules)
        self._results = ui.box(
            "results",
            self._cards,
            *([self._tuning.box] if RULES in self._slots else []),
            self._findings,
            self._gain_notes,
            self._pin_bar,
            self._tabs,
            self._grid.box,
            self._notes,
            self._saving.box,
        )
        self._stage_field = ui.field("Stage shown", self.controls["stage"])
        self.controls["hold"].tooltip = "Keep these sizes and years, and redo only the operation"
        choices = ui.box(
            "choices",
            *(ui.field(name.capitalize(), self.controls[name]) for name in ("objective", "method", "node")),
            *([ui.field("Future shown", self.controls["future"])] if adapts else []),
            self._stage_field,
            ui.field("More sliders", self._more),
            ui.box(
                "buttons",
                self.controls["hold"],
                ui.button("Reset", "Move the sliders back to the basin's values", self._reset),
                self._pin,
            ),
        )
        self.children = [
            ui.style_sheet(),
            ui.header(
                self._basin, ui.styled(self._status, "status"), ui.styled(widgets.HTML("Solving…"), "working")
            ),
            ui.box("controls", self._slider_box, choices, self._cautions, self._typing.remark, self._typing),
            self._notice,
            self._results,
        ]
        ui.styled(self, "panel")

    def _connect(self) -> None:
        ui.on_change([self.controls["objective"]], self._add_demand)
        ui.on_change([self.controls["objective"], self.controls["method"]], self._request)
        ui.on_change([self.controls["node"]], self._show_node)
        ui.on_change([self._tabs, self.controls["stage"], self.controls["future"]], self._draw)
        ui.on_change([self.controls["hold"]], self._hold)
        ui.on_change([self._more], self._add_offered)
        ui.on_change([self._grid], self._draw, "width")
        ui.on_change([self._grid], self._follow_click, "clicked")

    def _offer(self) -> None:
        self._more.options = [("Add…", ""), *((slider.label, name) for name, slider in self._offered.items())]
        self._more.index = 0
        self._more.disabled = not self._offered

    def _add_slider(self, slider: Slider) -> None:
        self.controls[slider.name] = widget = ui.slider_widget(slider)
        self._sliders.append(slider)
        self._slider_box.children += (ui.field(slider.label, widget, slider.unit(self._currency)),)
        self._typing.add(slider, widget)
        ui.on_change([widget], self._request)

    def _add_offered(self) -> None:
        if slider := self._offered.pop(self._more.value, None):
            self._add_slider(slider)
            self._offer()
            self._draw()

    def _add_demand(self) -> None:
        """Least cost with nothing to meet is a dead end, so a basin with no demand gets a slider for one."""
        frame, taken = self._shown.frame, {slider.input.name for slider in self._sliders}
        if frame is None or any(name in taken or self._basin[name].values.any() for name in DEMANDS):
            return
        if (firm_power := float(frame["firm_power"].sum())) > NEGLIGIBLE:
            self._add_slider(demand_slider(self._basin, firm_power))

    def _reset(self) -> None:
        for slider in self._sliders:
            self.controls[slider.name].value = slider.start

    def _pin_if_solved(self) -> None:
        self._worker.wait()
        if self._shown.error is None:
            self.pin()

    def _hold(self) -> None:
        """The design held is that of the settings as they are now, so a solve in progress is waited for."""
        self._worker.wait()
        if self.controls["hold"].value and self._shown.error is not None:
            self.controls["hold"].value = False
            return
        self._held = self._shown if self.controls["hold"].value else None
        self._request()

    def _follow_click(self) -> None:
        names = [harmless(name) for name, _ in self.controls["node"].options]
        if (name := self._grid.clicked.get("node")) in names:
            self.controls["node"].index = names.index(name)
            self._show_node()

    def _show_node(self) -> None:
        self._tabs.value = "Node"
        self._draw()

    def _start_tuning(self) -> None:
        shown = self._shown
        if shown.frame is not None and not shown.frame.without_foresight:
            self._appraise()
            self._tuning.start(shown)
            self._draw()

    def _show_rules(self) -> None:
        if self._tuning.tuned(self._shown):
            self._tabs.value = RULES
        self._draw()

    def _save_rules(self, path: Path, overwrite: bool) -> Path:
        if (rules := self.rules) is None:
            raise ValueError("the design has changed since they were tuned.")
        return write_result(rules, path, overwrite=overwrite)

    def _settings(self) -> PanelSettings:
        values = [(slider, ui.tidy(self.controls[slider.name].value)) for slider in self._sliders]
        moved = tuple(
            (slider, value) for slider, value in values if slider.replaces or value != ui.tidy(slider.start)
        )
        return PanelSettings(
            self.controls["objective"].value, self.controls["method"].value, moved, self._held
        )

    def _request(self) -> None:
        with self._drawing:
            self.add_class("wr-busy")
            self._worker.submit(self._catch_up)

    def _later(self, job: Callable[[], None]) -> None:
        """Run a job after the next solve. A report solves too, and the solver serves one thread at a time."""
        self._jobs.append(job)
        self._request()

    def _catch_up(self) -> None:
        """Solve for the settings as they are now, however often they have changed since the last solve."""
        if (settings := self._settings()) != self._shown.settings:
            self._tuning.abandon()
            self._asked, self._tuning.halted = settings, False
            self._shown = self._solver.solve(settings)
        with self._drawing:
            self._draw()
            if not self._worker.superseded:
                self.remove_class("wr-busy")
        # The gain takes a second solve, so the charts do not wait for it, and a drag does without.
        if not self._worker.superseded:
            self._appraise()
            self._draw_cards()
        while self._jobs:
            self._jobs.popleft()()

    def _watch(self, done: int, total: int) -> None:
        self._tuning.halted |= self._settings() != self._asked
        self._tuning.watch(done, total)

    def _appraise(self) -> None:
        shown = self._shown
        if shown.outcome is not None and shown.gain is None:
            gain = self._solver.gain(shown.settings, shown.basin, shown.outcome)
            shown.gain = STOPPED if self._tuning.halted and not self._options["foresight"] else gain

    def _on_screen(self, shown: Scenario) -> Frame | None:
        """The result in the chosen future and stage. A slider may change which stages there are."""
        if (frame := shown.frame) is None:
            return None
        chooser = self.controls["stage"]
        if frame.stages != [first for _, first in chooser.options]:
            kept = chooser.value if chooser.value in frame.stages[:-1] else frame.stage
            chooser.options = [(f"From year {first}", first) for first in frame.stages]
            chooser.value = kept
        return shown.frame_in(self.controls["future"].value, chooser.value)

    def _draw(self) -> None:
        with self._drawing:
            shown, pinned = self._shown, self._pinned
            frame = self._on_screen(shown)
            compared = pinned.frame_in(frame.future, frame.stage) if frame and pinned else None
            tuned, drawn = self._tuning.tuned(shown), frame
            if frame and tuned and self._tabs.value == RULES:
                drawn = tuned.simulated.frame_in(frame.future, frame.stage)
            problem = shown.error and ui.explain(shown.error)
            if frame is not None and self._grid.problem:
                problem = ui.notice("The charts could not be drawn", self._grid.problem)
            elif drawn is not None:
                try:
                    node = label_text(self.controls["node"].value)
                    self._renderer.draw(self._slots[self._tabs.value], drawn, node, compared)
                except Exception as error:  # the last settings' charts must not stay under new figures
                    self._grid.draw([], [])
                    problem = ui.notice("The charts could not be drawn", f"{type(error).__name__}: {error}")
            self._draw_cards()
            self._notice.value = problem or ""
            self._status.value = status_badge(frame, shown.seconds)
            self._pin_note.value = (
                ui.tag("heading", "Pinned")
                + ui.tag("text", self._remarks.settings(pinned.settings, self._sliders))
                if pinned
                else ""
            )
            self._cautions.value = ui.remarks(self._remarks.cautions(shown.settings))
            self._notes.value = ui.remarks(figure_notes(frame) if frame else [])
            self.controls["hold"].disabled = frame is None and self._held is None
            ui.show(self._stage_field, len(self.controls["stage"].options) > 1)
            self._pin.disabled = frame is None
            ui.show(self._results, frame is not None)
            ui.show(self._saving.rules_button, bool(tuned or (frame and frame.without_foresight)))
            ui.show(self._pin_bar, pinned is not None)
            for slider in self._sliders:
                self.controls[slider.name].disabled = slider.input.name in _IDLE[shown.settings.objective]

    def _draw_cards(self) -> None:
        with self._drawing:
            shown = self._shown
            frame, tuned = self._on_screen(shown), self._tuning.tuned(shown)
            simulated = tuned.simulated if tuned else None
            self._cards.value = cards(shown, frame, self._pinned, simulated, self._works) if frame else ""
            self._findings.value = ui.findings(tuned.findings(shown.findings) if tuned else shown.findings)
            self._gain_notes.value = ui.remarks(
                [shown.gain.irr_remark] if shown.gain and shown.gain.irr_remark else []
            )
            self._tuning.show(shown)
