"""Workers that are those of a dask.distributed cluster."""

import contextlib
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any

import cloudpickle

from wrtoolkit.parallel.allocator import keep_freed_memory
from wrtoolkit.parallel.workers import Pool, Worker, WorkerLost, release

#: How often the scheduler is asked who is there.
_POLL_SECONDS = 0.25
#: A call of more bytes is sent as data, since Dask warns of a large task.
_LARGE_CALL = 2**20

#: On a Dask worker: what it holds, by the pool's token and the number of our worker.
_HELD: dict[tuple[str, int], Any] = {}


class Cluster(Pool):
    """One worker for each Dask process, or ``by_thread`` for each of its threads, as they join."""

    def __init__(self, make: Callable[[], Any], client: Any, *, by_thread: bool = False) -> None:
        super().__init__(make)
        self.client, self.token = client, uuid.uuid4().hex
        self._by_thread, self._added = by_thread, 0
        self._members: dict[str, int] = {}
        self._asked = -float("inf")
        # As a task it also makes an adaptive cluster that has no worker yet start one.
        self.payload = client.submit(bytes, cloudpickle.dumps(make), key=f"wrtoolkit-job-{self.token}")

    def members(self) -> dict[str, int]:
        """The threads of each Dask worker, by its address."""
        if time.monotonic() - self._asked > _POLL_SECONDS:
            self._members, self._asked = self.client.nthreads(), time.monotonic()
        return self._members

    def recount(self) -> None:
        self._asked = -float("inf")

    def _new_worker(self) -> Worker | None:
        taken = Counter(worker.address for worker in self._workers if isinstance(worker, _Member))
        for address, threads in self.members().items():
            if taken[address] < (threads if self._by_thread else 1):
                self._added += 1
                return _Member(self, address, self._added)
        return None

    def close(self) -> None:
        super().close()
        with contextlib.suppress(Exception):  # a cluster that has gone must not hide the first error
            self.client.cancel([self.payload])
            self.client.run(_forget, self.token, on_error="ignore")


class _Member(Worker):
    def __init__(self, pool: Cluster, address: str, number: int) -> None:
        self.address, self._pool, self._key = address, pool, (pool.token, number)
        self._fresh = True
        # So that the answers of many workers are fetched side by side.
        self._courier = ThreadPoolExecutor(1)

    def start(self, method: str, *args: Any) -> None:
        # As bytes, which Dask does not search for tasks and futures.
        call = pickle.dumps((method, args), pickle.HIGHEST_PROTOCOL)
        with contextlib.suppress(RuntimeError):  # it has been stopped
            self._answer = self._courier.submit(self._fetch, call)

    def result(self) -> Any:
        if self.lost or (answer := self._answer.result()) is None:
            self._pool.recount()
            self.stop()
            raise WorkerLost(f"{self.address} has left the cluster")
        succeeded, value = pickle.loads(answer)
        if not succeeded:
            raise value
        return value

    def stop(self) -> None:
        self.lost = True
        self._courier.shutdown(wait=False)

    def _fetch(self, call: bytes) -> bytes | None:
        from distributed import KilledWorker

        pool, done = self._pool, threading.Event()
        payload, self._fresh = pool.payload if self._fresh else None, False
        key = f"wrtoolkit-{uuid.uuid4().hex}"
        try:
            large = len(call) > _LARGE_CALL
            sent = (
                pool.client.scatter(call, workers=[self.address], hash=False, timeout=10) if large else call
            )
        except (OSError, KeyError):  # it has left
            return None
        future = pool.client.submit(_run, *self._key, payload, sent, key=key, workers=[self.address])
        future.add_done_callback(lambda _: done.set())
        try:
            # A task that is tied to a worker waits for ever once that worker has gone, and so does an answer.
            while not self.lost:
                if done.wait(_POLL_SECONDS) and future.done():
                    with contextlib.suppress(TimeoutError):
                        answer: bytes | None = future.result(timeout=20)
                        return answer
                elif done.is_set():
                    time.sleep(_POLL_SECONDS)
                if self.address not in pool.members():
                    break
        except (KilledWorker, CancelledError):
            pass
        finally:
            future.release()
        return None


def _run(token: str, number: int, payload: bytes | None, call: bytes) -> bytes | None:
    """None from a process that has taken a dead one's address, and so holds nothing."""
    if payload is not None:
        keep_freed_memory(True)
        _HELD[token, number] = pickle.loads(payload)()
    if (held := _HELD.get((token, number))) is None:
        return None
    method, args = pickle.loads(call)
    try:
        return pickle.dumps((True, getattr(held, method)(*args)), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps((False, error))


def _forget(token: str) -> None:
    for key in [key for key in list(_HELD) if key[0] == token]:
        release(_HELD.pop(key, None))
    keep_freed_memory(bool(_HELD))
