"""Workers that are those of a dask.distributed cluster, as the client sees them.

``cluster_member`` is the other side: what runs in each of Dask's processes.
"""

import contextlib
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

from wrtoolkit.parallel import cluster_member
from wrtoolkit.parallel.cluster_member import ClusterError
from wrtoolkit.parallel.pickling import pickled_work, unpickled_answer
from wrtoolkit.parallel.workers import InProcess, Pool, Worker, WorkerLost, WorkerStalled

#: How often the scheduler is asked who is there.
_POLL_SECONDS = 0.25
#: How long a paused worker has to resume, and a hurried pool waits for any worker to begin a call.
PATIENCE_SECONDS = 5.0
#: How long the scheduler or a worker has to answer a question.
_ANSWER_SECONDS = 60.0
#: Giving a worker up frees its memory, so it may resume, and pause again. It gets this many chances.
_CHANCES = 2
#: A call of more bytes is sent as data, since Dask warns of a large task.
_LARGE_CALL = 2**20

_CLOSED = "The Dask client was closed, or lost its scheduler, before the work was done."
_PAUSED = (
    "Dask paused the cluster's workers, as it does when they near their memory limit, so your own process "
    "stood in. Give them more memory, or add workers."
)
_LATE = "No worker of the cluster was free when the time was up, so your own process stood in."


class Cluster(Pool):
    """One worker for each Dask process, or ``by_thread`` for each of its threads, as they join.

    This process stands in once all of them are paused. A cluster that is empty or busy with other work is
    awaited, unless the caller has become ``hurried``.
    """

    def __init__(
        self,
        make: Callable[[], Any],
        client: Any,
        *,
        by_thread: bool = False,
        hurried: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(make)
        self.client, self.token, self.hurried = client, uuid.uuid4().hex, hurried
        #: By address, how often a worker has been given up.
        self.stalls: Counter[str] = Counter()
        self._by_thread, self._added = by_thread, 0
        self._threads: dict[str, int] = {}
        self._paused_since: dict[str, float] = {}
        self._asked, self._asking = -float("inf"), threading.Lock()
        try:
            work = pickled_work(make)
        except Exception as error:  # pickling runs the user's own code
            raise TypeError(f"extend or the basin cannot be sent to the cluster: {error}") from error
        with self.connected():
            # As a task it also makes an adaptive cluster that has no worker yet start one.
            self.payload = client.submit(bytes, work, key=f"wrtoolkit-job-{self.token}")

    @contextlib.contextmanager
    def connected(self) -> Iterator[None]:
        """Dask raises errors of many kinds once its client is closed. This makes them one."""
        try:
            if self.client.status in ("closing", "closed"):
                raise ClusterError(_CLOSED)
            yield
        except Exception:
            if self.client.status != "running":
                raise ClusterError(_CLOSED) from None
            raise

    def members(self) -> dict[str, int]:
        """The threads of each Dask worker, by its address. Those that are paused are still members."""
        with self._asking, self.connected():
            if time.monotonic() - self._asked > _POLL_SECONDS:
                client, limit = self.client, {"callback_timeout": _ANSWER_SECONDS}
                try:
                    self._threads = client.nthreads(**limit)
                    running = client.sync(client.scheduler.ncores_running, **limit)
                except OSError:
                    raise ClusterError(_CLOSED) from None
                self._asked = now = time.monotonic()
                paused = self._threads.keys() - running.keys()
                self._paused_since = {address: self._paused_since.get(address, now) for address in paused}
            return self._threads

    def recount(self) -> None:
        self._asked = -float("inf")

    def stays_paused(self, address: str) -> bool:
        return self._asked - self._paused_since.get(address, self._asked) > PATIENCE_SECONDS

    def _new_worker(self) -> Worker | None:
        members, hurried = self.members(), self.hurried()
        hopeful = [
            address
            for address in members
            if self.stalls[address] < (1 if hurried else _CHANCES) and not self.stays_paused(address)
        ]
        taken = Counter(worker.address for worker in self._workers if isinstance(worker, _Member))
        running = [address for address in hopeful if address not in self._paused_since]
        for address in running:
            if taken[address] < (members[address] if self._by_thread else 1):
                self._added += 1
                return _Member(self, address, self._added)
        if not self._workers and (hurried or (members and not hopeful)):
            self.trouble = _LATE if hurried and not self._paused_since else _PAUSED
            return InProcess(self.make())
        return None

    def close(self) -> None:
        super().close()
        with contextlib.suppress(Exception), self.connected():  # this must not hide the first error
            self.client.cancel([self.payload])
            self.client.run(
                cluster_member.forget, self.token, on_error="ignore", callback_timeout=PATIENCE_SECONDS
            )


class _Member(Worker):
    def __init__(self, pool: Cluster, address: str, number: int) -> None:
        self.address, self._pool, self._seat = address, pool, (pool.token, number)
        self._calls = 0
        # So that the answers of many workers are fetched side by side.
        self._courier = ThreadPoolExecutor(1)

    def start(self, method: str, *args: Any) -> None:
        # As bytes, which Dask does not search for tasks and futures.
        call = pickle.dumps((method, args), pickle.HIGHEST_PROTOCOL)
        with contextlib.suppress(RuntimeError):  # it has been stopped
            self._answer = self._courier.submit(self._fetch, call)

    def result(self) -> Any:
        try:
            if self.lost or (answer := self._answer.result()) is None:
                raise WorkerLost(f"{self.address} has left the cluster")
        except WorkerLost:
            self._pool.recount()
            self.stop()
            raise
        return unpickled_answer(answer)

    def stop(self) -> None:
        self.lost = True
        self._courier.shutdown(wait=False)

    def _fetch(self, call: bytes) -> bytes | None:
        """The answer, or None if the worker has gone."""
        from distributed import KilledWorker

        pool, first = self._pool, not self._calls
        self._calls += 1
        with contextlib.suppress(KilledWorker, CancelledError, OSError, KeyError), pool.connected():
            if first:
                cluster_member.check_version(self.address, self._ask(cluster_member.version_probe()))
            sent = self._scattered(call) if len(call) > _LARGE_CALL else call
            future = pool.client.submit(
                cluster_member.run,
                *self._seat,
                self._calls,
                pool.payload if first else None,
                sent,
                key=f"wrtoolkit-{uuid.uuid4().hex}",
                workers=[self.address],
            )
            try:
                return self._awaited(future)
            finally:
                future.release()
        return None

    def _scattered(self, call: bytes) -> Any:
        try:
            return self._pool.client.scatter(call, workers=[self.address], hash=False, timeout=10)
        except TimeoutError:  # Dask sends no data to a paused worker
            self._give_up_unless_begun()
            raise

    def _awaited(self, future: Any) -> bytes | None:
        """A task that is tied to a worker waits for ever once that worker has gone, or while it is paused."""
        pool, done, sent, begun = self._pool, threading.Event(), time.monotonic(), False
        future.add_done_callback(lambda _: done.set())
        while not self.lost:
            if done.wait(_POLL_SECONDS) and future.done():
                with contextlib.suppress(TimeoutError):
                    answer: bytes | None = future.result(timeout=20)
                    return answer
            elif done.is_set():
                time.sleep(_POLL_SECONDS)
            if self.address not in pool.members():
                break
            late = pool.hurried() and time.monotonic() - sent > PATIENCE_SECONDS
            if not begun and (late or pool.stays_paused(self.address)):
                self._give_up_unless_begun()
                begun = True
        return None

    def _give_up_unless_begun(self) -> None:
        """A call that has begun runs to its end, even in a worker that is paused."""
        if self._ask(cluster_member.withdraw, *self._seat, self._calls):
            self._pool.stalls[self.address] += 1
            raise WorkerStalled(f"{self.address} is paused, or busy with other work")

    def _ask(self, function: Callable[..., Any], *args: Any) -> Any:
        """Outside Dask's queue of tasks, so that a paused or busy worker answers too."""
        answers = self._pool.client.run(
            function, *args, workers=[self.address], callback_timeout=_ANSWER_SECONDS
        )
        return answers[self.address]
