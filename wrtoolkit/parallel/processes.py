"""Workers that are fresh interpreters on this machine, and talk over pipes.

No library's pool will do. A fork can deadlock in Pyomo. Multiprocessing's spawn, and so Dask's local cluster,
runs the user's script again, which breaks one that has no ``__main__`` guard or comes from stdin. Loky
avoids that, but replaces a worker whose memory grows by 300 MB, as one that holds models does.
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
from collections.abc import Callable
from typing import IO, Any

from wrtoolkit.parallel.pickling import pickled_answer, pickled_work, unpickled_answer
from wrtoolkit.parallel.workers import IN_WORKER, Pool, Worker, WorkerLost

_PR_SET_PDEATHSIG = 1
_MARK = b"\0reply\n"
#: Requests are read from a copy of the standard input, which is then emptied. On Windows, a library that
#: looks at that input as it loads, as SciPy's BLAS does, would wait for ever behind the listening thread.
_BOOT = """
import os, pickle, sys
requests = os.fdopen(os.dup(0), "rb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
sys.path[:] = pickle.load(requests)
from wrtoolkit.parallel.processes import serve
serve(requests)
"""
#: A worker is ended by killing it. Python's resource tracker then frees its named locks, such as the one
#: that Pyomo makes, and need not warn of that.
_QUIET_TRACKER = "-Wignore:resource_tracker:UserWarning"

#: Options of ``Popen`` with which Ctrl+C in a terminal reaches the parent alone, which ends its children.
SPARED_INTERRUPTS: dict[str, Any]
if sys.platform == "win32":
    SPARED_INTERRUPTS = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    SPARED_INTERRUPTS = {"start_new_session": True}


class Processes(Pool):
    """On Linux a worker ends with the thread that added it, so that thread must outlast the work."""

    def __init__(self, make: Callable[[], Any], size: int) -> None:
        super().__init__(make)
        self._size = size
        try:
            self._payload = pickled_work(make) if size > 0 else b""
        except Exception as error:  # pickling runs the user's own code
            self.trouble = f"extend or the basin cannot be sent to another process: {error}"

    def _new_worker(self) -> Worker | None:
        if self.trouble or len(self._workers) >= self._size:
            return None
        try:
            return _Process(self, self._payload)
        except OSError as error:
            self.trouble = f"A worker could not start: {error}"
            return None


class _Process(Worker):
    def __init__(self, pool: Pool, payload: bytes) -> None:
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [sys.executable, "-P", _QUIET_TRACKER, "-c", _BOOT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=one_thread | dict(os.environ) | {IN_WORKER: "1"},
            **SPARED_INTERRUPTS,
        )
        self._pool, self._ready, self._stopped = pool, False, False
        self._payload = payload
        self._send(list(sys.path))

    def start(self, method: str, *args: Any) -> None:
        if self._payload:  # not sooner, since a long message waits until the process has started
            self._send(self._payload)
            self._payload = b""
        self._send((method, args))

    def result(self) -> Any:
        if not self._ready:
            try:
                self._receive()
            except Exception as error:
                if not self._stopped:
                    self._pool.trouble = f"A worker could not start: {type(error).__name__}: {error}"
                raise self._end() from None
            self._ready = True
        return self._receive()

    def stop(self) -> None:
        self._stopped = True
        self._end()

    def _send(self, message: Any) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # a death shows when the result is asked for
            _write(self._process.stdin, message)

    def _receive(self) -> Any:
        pipe = self._process.stdout
        assert pipe
        try:
            # Whatever a start-up hook printed comes before the mark.
            while not (line := pipe.readline()).endswith(_MARK):
                if not line:
                    raise EOFError
            content = pickle.load(pipe)
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            raise self._end() from None
        return unpickled_answer(content)

    def _end(self) -> WorkerLost:
        self._process.kill()
        code, self.lost = self._process.wait(), True
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()
        return WorkerLost(f"exit code {code}")


def _write(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def serve(requests: IO[bytes]) -> None:
    """The life of a worker. It ends as soon as its parent does, even in the middle of a solve."""
    if sys.platform == "linux":  # for a solver that never lets the listening thread run
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    held = None

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)

    def set_up() -> None:
        nonlocal held
        held = pickle.loads(inbox.get())()

    def obey() -> Any:
        method, args = inbox.get()
        return getattr(held, method)(*args)

    def reply(call: Callable[[], Any]) -> None:
        # As bytes, so that the parent reads it in one call and waits for its interpreter's lock only once.
        content = pickled_answer(call)
        replies.write(_MARK)
        _write(replies, content)

    threading.Thread(target=listen, daemon=True).start()
    reply(set_up)
    while held is not None:
        reply(obey)
    os._exit(1)
