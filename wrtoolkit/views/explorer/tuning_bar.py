"""The explorer's row for tuning the rules of the design on the screen."""

from collections.abc import Callable

import ipywidgets as widgets

from wrtoolkit.views.explorer import controls as ui
from wrtoolkit.views.explorer.scenarios import Scenario
from wrtoolkit.views.explorer.tuning import Tuned, TuningRun, verdict_on_sizing
from wrtoolkit.views.explorer.worker import BackgroundWorker

_UNTUNED = (
    "These figures are those of an operator who knows every coming inflow. "
    "Tune the rules to see what a real one would earn with this design."
)


class TuningBar:
    """Tunes in a thread of its own, so that the rest of the panel stays usable meanwhile.

    ``asked`` is called by the button, and should call ``start`` with the scenario that is meant.
    ``finished`` is called when there is something new to draw.
    """

    def __init__(self, asked: Callable[[], None], finished: Callable[[], None]) -> None:
        self._finished, self._worker = finished, BackgroundWorker()
        self._running: TuningRun | None = None
        #: The scenario that was tuned last, and what came of it.
        self._last: tuple[Scenario, Tuned | Exception] | None = None
        #: Whether to end the tuning within a solve without foresight. Each solve clears it first.
        self.halted = False
        self._said, self._bar = widgets.HTML(), ui.styled(widgets.IntProgress(), "progress")
        self._tune = ui.button("Tune the rules", "Find the best rules for this design", asked, "main")
        self._stop = ui.button("Stop", "Stop, and keep the best rules so far", self.stop)
        self.box = ui.box("tuning", self._said, self._bar, self._stop, self._tune)

    def start(self, scenario: Scenario) -> None:
        if self._running is None:
            self._running, self._last = TuningRun(scenario, self._report), None
            self._report("Preparing, which takes half a minute the first time ever", 0, 1)
            self.show(scenario)
            self._worker.submit(self._work)

    def watch(self, done: int, total: int) -> None:
        """Show the progress of a solve without foresight, and interrupt it once it is ``halted``."""
        if self.halted:
            raise KeyboardInterrupt
        ui.show(self._bar, True)
        ui.show(self._stop, True)
        self._report("Tuning", done, total)

    def stop(self) -> None:
        self.halted = self._running is None
        if tuning := self._running:
            tuning.stop()

    def abandon(self) -> None:
        """Give up a tuning whose design is leaving the screen, and wait until it has ended."""
        if tuning := self._running:
            tuning.abandon()
        self.wait()

    def wait(self) -> None:
        self._worker.wait()

    def _outcome(self, scenario: Scenario) -> Tuned | Exception | None:
        last = self._last
        return last[1] if last and last[0] is scenario else None

    def tuned(self, scenario: Scenario) -> Tuned | None:
        return found if isinstance(found := self._outcome(scenario), Tuned) else None

    def error(self, scenario: Scenario) -> Exception | None:
        return found if isinstance(found := self._outcome(scenario), Exception) else None

    def show(self, scenario: Scenario) -> None:
        frame, running, tuned = scenario.frame, self._running is not None, self.tuned(scenario)
        if frame is None:
            return
        ui.show(self._bar, running)
        ui.show(self._stop, running)
        ui.show(
            self._tune,
            not (running or frame.without_foresight)
            and (tuned is None or tuned.stopped or tuned.without_gain),
        )
        if running:
            return
        if error := self.error(scenario):
            self._said.value = ui.tag("text wr-refused", f"The rules could not be tuned: {error}")
        elif frame.without_foresight:
            self._said.value = ui.tag("text", verdict_on_sizing(frame))
        else:
            self._said.value = ui.tag("text", tuned.verdict(frame) if tuned else _UNTUNED)

    def _report(self, task: str, done: int, total: int) -> None:
        self._bar.max, self._bar.value = 100, (share := 100 * done // max(total, 1))
        self._said.value = ui.tag("text", f"{task}… {share} %" if done else f"{task}…")

    def _work(self) -> None:
        tuning = self._running
        assert tuning is not None
        try:
            if tuned := tuning.run():
                self._last = tuning.scenario, tuned
        except Exception as error:  # whatever it is, the panel must show it and stay usable
            self._last = tuning.scenario, error
        finally:
            self._running = None
        if not tuning.abandoned:
            self._finished()
