"""A background worker that only ever does the newest job."""

import threading
from collections.abc import Callable


class BackgroundWorker:
    """Runs jobs one at a time. A job that is still waiting when another arrives is dropped.

    The thread lives only while there is work, so an idle widget holds nothing and a script can exit.
    """

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: Callable[[], None] | None = None
        self._thread: threading.Thread | None = None

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            self._waiting = job
            if self._thread is None:
                self._start()

    @property
    def superseded(self) -> bool:
        """Whether a newer job waits for the one that is running."""
        return self._waiting is not None

    def wait(self) -> None:
        """Return when the newest job is done."""
        with self._changed:
            while self._thread not in (None, threading.current_thread()):
                self._changed.wait(0.2)  # Windows interrupts no wait that lacks a timeout

    def _start(self) -> None:
        self._thread = threading.Thread(target=self._work, name="wrtoolkit-explorer")
        self._thread.start()

    def _take(self) -> Callable[[], None] | None:
        with self._changed:
            job, self._waiting = self._waiting, None
            return job

    def _work(self) -> None:
        try:
            while job := self._take():
                job()
        finally:
            with self._changed:
                self._thread = None
                if self._waiting is not None:
                    self._start()
                self._changed.notify_all()
