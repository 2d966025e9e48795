"""Running a sweep on the local cores.

Workers are fresh interpreters that talk over pipes. A fork can deadlock in Pyomo, and multiprocessing's
spawn runs the user's script again, which breaks one that has no ``__main__`` guard or comes from stdin.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import IO, Any

import cloudpickle

from wrtoolkit.studies.sweep.job import Job, Solver
from wrtoolkit.studies.sweep.schedule import Schedule

#: About what it takes to start a worker and build its model.
_START_SECONDS = 2.0
_POLL_SECONDS = 0.05
_PR_SET_PDEATHSIG = 1
_BOOT = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from wrtoolkit.studies.sweep.processes import serve; serve()"
)


def run_locally(
    solver: Solver, schedule: Schedule, workers: int, *, at_once: bool, report: Callable[[int], object]
) -> None:
    """Solve every point, here and in up to ``workers - 1`` other processes.

    Unless ``at_once``, a process starts only when there seems to be enough work left to repay it.
    """
    crew = _Crew(solver.job, schedule, min(workers, schedule.total) - 1, at_once)
    try:
        crew.start()
        while not schedule.finished:
            if crew.failure:
                raise crew.failure
            points = schedule.take("here")
            if points and crew.working and schedule.is_suspect(points):
                # What killed a worker must not get the chance to kill the user's session.
                schedule.hand_in("here", points, [])
                time.sleep(_POLL_SECONDS)
            elif points:
                try:
                    solver.solve(points, lambda count: report(schedule.done + count))
                finally:
                    schedule.hand_in("here", points, solver.hand_in())
            else:
                with schedule.changed:
                    schedule.changed.wait_for(lambda: schedule.finished, _POLL_SECONDS)
            report(schedule.done)
    finally:
        crew.stop()
    if crew.failure:
        raise crew.failure
    if crew.excuse:
        warnings.warn(f"The sweep ran on fewer cores than it could. {crew.excuse}", stacklevel=4)


class _Crew:
    """The other processes, each fed by a thread of this one."""

    def __init__(self, job: Job, schedule: Schedule, size: int, at_once: bool) -> None:
        self.excuse = ""
        self.failure: Exception | None = None
        self._job, self._schedule, self._at_once = job, schedule, at_once
        self._began = time.monotonic()
        self._stopped = threading.Event()
        self._lock = threading.Lock()
        self._payload = b""
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads = [threading.Thread(target=self._feed, args=(k + 1,), daemon=True) for k in range(size)]

    @property
    def working(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def start(self) -> None:
        if not self._threads:
            return
        try:
            self._payload = cloudpickle.dumps(self._job)
        except Exception as error:  # pickling runs the user's own code
            self.excuse = f"extend or the basin cannot be sent to another process: {error}"
            return
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            for process in self._processes:
                process.kill()
        for thread in self._threads:
            if thread.is_alive():
                thread.join()

    def _worth_starting(self, number: int) -> bool:
        # Points in hand are not yet counted as done, so the first turn must pass before this means much.
        elapsed, done = time.monotonic() - self._began, self._schedule.done
        if not done and elapsed < 0.6 and self._schedule.total < 200:
            return False
        return elapsed / max(done, 1) * self._schedule.waiting > number * _START_SECONDS

    def _feed(self, number: int) -> None:
        while not (self._at_once or self._worth_starting(number)):
            if self._stopped.wait(_POLL_SECONDS):
                return
        try:
            while (process := self._launch()) is not None:
                with contextlib.suppress(BrokenPipeError), process:
                    try:
                        self._talk(number, process)
                    finally:
                        process.kill()
        except Exception as error:  # such as a full disk, which the caller's thread must raise
            self.failure = error

    def _launch(self) -> "subprocess.Popen[bytes] | None":
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        with self._lock:
            if self._stopped.is_set() or self._schedule.finished or self.excuse:
                return None
            try:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _BOOT],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=one_thread | dict(os.environ),
                    start_new_session=True,  # an interrupt is for this process to handle
                )
            except OSError as error:
                self.excuse = f"A worker could not start: {error}"
                return None
            self._processes.append(process)
            return process

    def _talk(self, number: int, process: "subprocess.Popen[bytes]") -> None:
        """Keep a worker busy until the sweep ends or the worker dies."""
        schedule = self._schedule
        greeting = _ask(process, list(sys.path), self._payload)
        if greeting != "" and not self._stopped.is_set():
            self.excuse = f"A worker could not start: {greeting or 'it ended at once'}"
        while greeting == "" and not schedule.finished and not self._stopped.is_set():
            if not (points := schedule.take(number)):
                self._stopped.wait(_POLL_SECONDS)
            elif (blocks := _ask(process, points)) is not None:
                schedule.hand_in(number, points, blocks)
            else:
                if not self._stopped.is_set():
                    process.kill()
                    reason = f"The process that was solving this point died (exit code {process.wait()})."
                    schedule.lose(number, points, reason)
                return


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _ask(process: "subprocess.Popen[bytes]", *messages: Any) -> Any:
    """A worker's reply, or None if it has died."""
    assert process.stdin and process.stdout
    try:
        for message in messages:
            _send(process.stdin, message)
        # Whatever a start-up hook printed comes before the mark.
        while not (line := process.stdout.readline()).endswith(b"\0reply\n"):
            if not line:
                return None
        return pickle.loads(pickle.load(process.stdout))
    except (OSError, EOFError, pickle.UnpicklingError):
        return None


def serve() -> None:
    """The life of a worker. It ends as soon as its parent does, even in the middle of a solve."""
    if sys.platform == "linux":  # for a solver that never lets the listening thread run
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def reply(message: Any) -> None:
        # As bytes, so that the parent reads it in one call and waits for its interpreter's lock only once.
        replies.write(b"\0reply\n")
        _send(replies, pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    threading.Thread(target=listen, daemon=True).start()
    try:
        solver = Solver(pickle.loads(inbox.get()))
    except Exception as error:
        reply(f"{type(error).__name__}: {error}")
        os._exit(1)
    reply("")
    while True:
        solver.solve(inbox.get())
        reply(solver.hand_in())
