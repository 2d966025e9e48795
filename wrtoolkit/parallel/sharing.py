"""Working through a schedule in turns: here and in other processes, or on a cluster."""

import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from wrtoolkit.parallel.cluster import Cluster
from wrtoolkit.parallel.feeding import POLL_SECONDS, Feeders, feeding
from wrtoolkit.parallel.processes import Processes
from wrtoolkit.parallel.schedule import Schedule
from wrtoolkit.parallel.workers import PYOMO_LOCK, Pool, Worker, WorkerLost, worker_count

#: How long a worker goes on before it hands its results in.
_TURN_SECONDS = 0.5
#: About what it takes to start a process and build its model.
_START_SECONDS = 2.0


class TurnTaker(ABC):
    """What each worker holds from turn to turn."""

    def __init__(self) -> None:
        self._finished: list[tuple[int, Any]] = []

    @abstractmethod
    def attempt(self, point: int) -> Any: ...

    @abstractmethod
    def pack(self, finished: list[tuple[int, Any]]) -> Iterable[Any]:
        """Points with what their attempts gave, as the schedule's blocks."""

    def work(self, points: list[int], after_each: Callable[[int], object] | None = None) -> None:
        """Attempt the first of ``points``, and as many more as fit in a turn."""
        end = time.monotonic() + _TURN_SECONDS
        for point in points:
            self._finished.append((point, self.attempt(point)))
            if after_each:
                after_each(len(self._finished))
            if time.monotonic() > end:
                break

    def hand_in(self) -> list[Any]:
        """The points finished since the last call, which an interrupt leaves intact."""
        blocks = list(self.pack(self._finished))
        self._finished = []
        return blocks

    def take_turn(self, points: list[int]) -> list[Any]:
        with PYOMO_LOCK:
            self.work(points)
        return self.hand_in()


def share(
    here: TurnTaker,
    make: Callable[[], TurnTaker],
    schedule: Schedule,
    report: Callable[[int], object],
    *,
    workers: int | None,
    client: Any,
) -> None:
    """Without a count of ``workers``, a process starts only when the work that is left would repay it."""
    others, began = min(worker_count(workers, client), schedule.total) - 1, time.monotonic()
    pool: Pool = Processes(make, others) if client is None else Cluster(make, client)

    def wanted(number: int) -> bool:
        if workers is not None or client is not None or schedule.has_suspects:
            return not schedule.finished
        # Points in hand are not yet counted as done, so the first turn must pass before this means much.
        elapsed, done = time.monotonic() - began, schedule.done
        if not done and elapsed < 0.6 and schedule.total < 200:
            return False
        return elapsed / max(done, 1) * schedule.waiting > number * _START_SECONDS

    with feeding(pool, partial(_feed, schedule), wanted) as feeders:
        while not schedule.finished:
            feeders.check()
            points = schedule.take("here") if client is None else []
            if points and not pool.trouble and schedule.is_suspect(points):
                # What killed a worker must not get the chance to kill the user's session.
                schedule.hand_in("here", points, [])
                time.sleep(POLL_SECONDS)
            elif points:
                try:
                    here.work(points, lambda count: report(schedule.done + count))
                finally:
                    schedule.hand_in("here", points, here.hand_in())
            else:
                with schedule.changed:
                    schedule.changed.wait_for(lambda: schedule.finished, POLL_SECONDS)
            report(schedule.done)
    if pool.trouble:
        warnings.warn(f"The work ran on fewer cores than it could. {pool.trouble}", stacklevel=4)


def _feed(schedule: Schedule, worker: Worker, feeders: Feeders) -> None:
    """Keep a worker busy until the work ends or the worker dies."""
    points: list[int] = []
    try:
        worker.call("take_turn", [])  # no point waits for a worker that is still starting
        while not schedule.finished and not feeders.stopped.is_set():
            if points := schedule.take(worker):
                schedule.hand_in(worker, points, worker.call("take_turn", points))
            else:
                feeders.stopped.wait(POLL_SECONDS)
    except WorkerLost as error:
        if points and not feeders.stopped.is_set():
            schedule.lose(worker, points, f"The process that was solving this point died ({error}).")
