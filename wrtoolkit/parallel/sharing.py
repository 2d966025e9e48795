"""Sharing numbered pieces of work, called points, among this process and others, or a cluster.

Each worker takes turns at a stretch of neighbouring points, so that one solve can start from the last.
"""

import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from wrtoolkit.parallel.cluster import Cluster
from wrtoolkit.parallel.feeding import POLL_SECONDS, Feeders, feeding
from wrtoolkit.parallel.processes import Processes
from wrtoolkit.parallel.workers import PYOMO_LOCK, Pool, Worker, WorkerLost, WorkerStalled, worker_count

#: How long a worker goes on before it hands its results in.
_TURN_SECONDS = 0.5
#: The most points that are handed out for one turn.
_LARGEST_TURN = 500
#: About what it takes to start a process and build its model.
_START_SECONDS = 2.0


@dataclass
class Lost:
    """Points that killed every worker that tried them."""

    points: list[int]
    reason: str


class Backlog:
    """The points still to do, in a lane for each worker. An empty lane takes the far half of the longest.

    Results come back in blocks: objects of any kind that list their ``points``.
    """

    def __init__(self, points: list[int], save: Callable[[Any], object] | None = None) -> None:
        self.total = len(points)
        self.done = 0
        self.blocks: list[Any] = []
        self.changed = threading.Condition()
        self._save = save
        self._lanes: dict[Hashable, deque[int]] = {None: deque(points)}
        self._suspects: set[int] = set()

    @property
    def finished(self) -> bool:
        return self.done == self.total

    @property
    def waiting(self) -> int:
        with self.changed:
            return sum(map(len, self._lanes.values()))

    def take(self, worker: Hashable) -> list[int]:
        """Points for one turn; none if all are handed out. Turns shrink, so that all end together."""
        with self.changed:
            lane = self._lanes.setdefault(worker, deque())
            if not lane:
                longest = max(self._lanes.values(), key=len)
                count = len(longest) if longest is self._lanes[None] else (len(longest) + 1) // 2
                lane.extendleft([longest.pop() for _ in range(count)])
            share = max(1, self.waiting // (2 * len(self._lanes)))
            if lane and lane[0] in self._suspects:
                share = 1
            return [lane.popleft() for _ in range(min(share, len(lane), _LARGEST_TURN))]

    def hand_in(self, worker: Hashable, taken: list[int], blocks: list[Any]) -> None:
        """Keep what a turn solved, and put back what it did not reach."""
        solved = {int(point) for block in blocks for point in block.points}
        with self.changed:
            self.blocks += blocks
            self.done += len(solved)
            self._lanes[worker].extendleft(point for point in reversed(taken) if point not in solved)
            self.changed.notify_all()
        for block in blocks:
            if self._save and not isinstance(block, Lost):
                self._save(block)

    def lose(self, worker: Hashable, taken: list[int], reason: str) -> None:
        """A worker died in its turn. Its points are tried one by one; one that kills again is lost."""
        guilty = len(taken) == 1 and taken[0] in self._suspects
        self._suspects.update(taken)
        self.hand_in(worker, taken, [Lost(taken, reason)] if guilty else [])

    @property
    def has_suspects(self) -> bool:
        return bool(self._suspects)

    def is_suspect(self, points: list[int]) -> bool:
        return not self._suspects.isdisjoint(points)


class TurnTaker(ABC):
    """What each worker holds from turn to turn."""

    def __init__(self) -> None:
        self._finished: list[tuple[int, Any]] = []

    @abstractmethod
    def attempt(self, point: int) -> Any: ...

    @abstractmethod
    def pack(self, finished: list[tuple[int, Any]]) -> Iterable[Any]:
        """Points with what their attempts gave, as the backlog's blocks."""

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
    backlog: Backlog,
    report: Callable[[int], object],
    *,
    workers: int | None,
    client: Any,
) -> None:
    """Without a count of ``workers``, a process starts only when the work that is left would repay it."""
    others, began = min(worker_count(workers, client), backlog.total) - 1, time.monotonic()
    pool: Pool = Processes(make, others) if client is None else Cluster(make, client)

    def wanted(number: int) -> bool:
        if workers is not None or client is not None or backlog.has_suspects:
            return not backlog.finished
        # Points in hand are not yet counted as done, so the first turn must pass before this means much.
        elapsed, done = time.monotonic() - began, backlog.done
        if not done and elapsed < 0.6 and backlog.total < 200:
            return False
        return elapsed / max(done, 1) * backlog.waiting > number * _START_SECONDS

    with feeding(pool, partial(_feed, backlog), wanted) as feeders:
        while not backlog.finished:
            feeders.check()
            points = backlog.take("here") if client is None else []
            if points and not pool.trouble and backlog.is_suspect(points):
                # What killed a worker must not get the chance to kill the user's session.
                backlog.hand_in("here", points, [])
                time.sleep(POLL_SECONDS)
            elif points:
                try:
                    here.work(points, lambda count: report(backlog.done + count))
                finally:
                    backlog.hand_in("here", points, here.hand_in())
            else:
                with backlog.changed:
                    backlog.changed.wait_for(lambda: backlog.finished, POLL_SECONDS)
            report(backlog.done)
    if pool.trouble:
        warnings.warn(f"The work ran on fewer cores than it could. {pool.trouble}", stacklevel=4)


def _feed(backlog: Backlog, worker: Worker, feeders: Feeders) -> None:
    """Keep a worker busy until the work ends or the worker dies."""
    points: list[int] = []
    try:
        worker.call("take_turn", [])  # no point waits for a worker that is still starting
        while not backlog.finished and not feeders.stopped.is_set():
            if points := backlog.take(worker):
                backlog.hand_in(worker, points, worker.call("take_turn", points))
            else:
                feeders.stopped.wait(POLL_SECONDS)
    except WorkerStalled:
        if points:
            backlog.hand_in(worker, points, [])
    except WorkerLost as error:
        if points and not feeders.stopped.is_set():
            backlog.lose(worker, points, f"The process that was solving this point died ({error}).")
