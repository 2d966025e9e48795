"""Workers and pools of them, and the kind that stays in this process."""

import contextlib
import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

#: Pyomo is not safe in two threads at once, and a Dask worker may be a thread. Hold this while using it.
PYOMO_LOCK = threading.RLock()

#: Set in the environment of a process that shares the cores with its siblings.
IN_WORKER = "WRTOOLKIT_IN_WORKER"


class WorkerLost(Exception):
    """The worker has died or left, and what it held is gone."""


class WorkerStalled(WorkerLost):
    """The worker was given up because it did not begin a call, so that call is not to blame."""


class Worker(ABC):
    """Holds the object that its pool's ``make`` gives, and runs one of its methods at a time."""

    lost = False

    @abstractmethod
    def start(self, method: str, *args: Any) -> None:
        """Begin a call, and return without waiting for it."""

    @abstractmethod
    def result(self) -> Any:
        """Wait for the call. Raises what the method raised, or ``WorkerLost``."""

    @abstractmethod
    def stop(self) -> None:
        """End the worker, even in the middle of a call."""

    def call(self, method: str, *args: Any) -> Any:
        self.start(method, *args)
        return self.result()


class Pool(ABC):
    """``make`` is called once in each worker. If its object has a ``close`` method, that ends its work."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self.make = make
        #: Why the pool gives fewer workers than it should, if it does.
        self.trouble = ""
        self._workers: list[Worker] = []
        self._closed, self._lock = False, threading.Lock()

    def add(self) -> Worker | None:
        """A further worker, or None if there is no room for one now. A lost one makes room."""
        with self._lock:
            self._workers = [worker for worker in self._workers if not worker.lost]
            worker = None if self._closed else self._new_worker()
            self._workers += [worker] if worker else []
            return worker

    @abstractmethod
    def _new_worker(self) -> Worker | None: ...

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for worker in self._workers:
            worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class InProcess(Worker):
    """Does its work in the thread that asks for the result."""

    def __init__(self, held: Any) -> None:
        self._held = held

    def start(self, method: str, *args: Any) -> None:
        self._call = method, args

    def result(self) -> Any:
        method, args = self._call
        return getattr(self._held, method)(*args)

    def stop(self) -> None:
        release(self._held)


class Threads(Pool):
    """For work that waits on other programs, and so needs no interpreter of its own."""

    def __init__(self, make: Callable[[], Any], size: int) -> None:
        super().__init__(make)
        self._size = size

    def _new_worker(self) -> Worker | None:
        return InProcess(self.make()) if len(self._workers) < self._size else None


def release(held: Any) -> None:
    if hasattr(held, "close"):
        held.close()


def spare_cores() -> int:
    """The cores that a solve may take unasked: one where it is itself a part of some parallel work."""
    with contextlib.suppress(KeyError, ValueError):
        sys.modules["distributed"].get_worker()
        return 1
    return 1 if IN_WORKER in os.environ else worker_count(None)


def worker_count(workers: int | None, client: Any = None) -> int:
    """``workers``, or by default the cores that this process may use. Refuses a bad value of either."""
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(
            f"client is a {type(client).__name__}. Give a dask.distributed.Client, or leave it out."
        )
    if getattr(client, "status", None) in ("closing", "closed"):
        raise ValueError("client is closed. Give a Client that is open, or leave it out.")
    if getattr(client, "asynchronous", False):
        raise ValueError("client is asynchronous. Give a Client made without asynchronous=True.")
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= 1024:
        raise ValueError(f"workers is {workers!r}. Give a whole number from 1 to 1024, or leave it out.")
    return int(workers)
