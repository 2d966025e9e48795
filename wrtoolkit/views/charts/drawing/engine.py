"""The chart engine, vl-convert, in a process of its own.

Its JavaScript runtime aborts when it cannot have the memory that it asks for, and Python cannot catch an
abort. In a child process, that costs a chart and not the user's session. A pool from the standard library
will not do, as it imports the user's script again and lets the abort's stack trace through to the screen.

The child runs this file as a script, so it imports nothing from the package.
"""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from typing import IO, Any

#: Seconds for which an idle child is kept. Starting one takes about as long as drawing twenty charts.
_IDLE = 20.0


class ChartError(RuntimeError):
    """The chart engine could not draw. The result is untouched, and its tables still work."""


class _Child:
    def __init__(self) -> None:
        self._log: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # An interrupt is for the parent, which then ends the child. Windows needs the second option.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, request: bytes) -> tuple[Any, Exception | None]:
        assert self.process.stdin and self.process.stdout
        try:
            self.process.stdin.write(request)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ChartError(self._last_words()) from None

    def _last_words(self) -> str:
        self.process.kill()
        code = self.process.wait()
        self._log.seek(0)
        lines = [line.strip("# ") for line in self._log.read().decode(errors="replace").splitlines()]
        said = next((line for line in lines if "fatal" in line.lower()), f"exit code {code}").rstrip(".")
        return (
            f"The chart engine stopped ({said}). It reserves far more address space than it uses, "
            "so lift any limit on virtual memory (ulimit -v), or draw the charts on another machine."
        )

    def close(self) -> None:
        self.process.kill()
        with contextlib.suppress(OSError), self._log, self.process:
            pass


class _Engine:
    """Starts a child when one is needed, and ends it when it has been idle."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Begin with no child. A forked process must not share its parent's."""
        self._lock = threading.RLock()
        self._child: _Child | None = None
        self._timer: threading.Timer | None = None

    def call(self, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        """What ``function`` gives in the child. Raises ``ChartError`` if the child ends first."""
        request = pickle.dumps((function, args, options))
        with self._lock:
            if self._timer:
                self._timer.cancel()
            if self._child and self._child.process.poll() is not None:
                self.close()
            try:
                self._child = self._child or _Child()
                answer, error = self._child.ask(request)
            except OSError as refusal:
                raise ChartError(f"The chart engine could not be started: {refusal}.") from None
            except BaseException:
                self.close()
                raise
            self._timer = threading.Timer(_IDLE, self.close)
            self._timer.daemon = True
            self._timer.start()
        if error is not None:
            raise error
        return answer

    def close(self) -> None:
        with self._lock:
            if self._child:
                self._child.close()
            self._child = None


def _serve() -> None:
    with contextlib.suppress(ImportError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # no core file in the user's folder
    # jsonschema would spend two seconds on this optional grammar of IRIs, which Altair never consults.
    sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]
    # Whatever the engine prints must stay out of the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, args, options = pickle.load(sys.stdin.buffer)
        try:
            reply: tuple[Any, Any] = (function(*args, **options), None)
        except Exception as error:  # it is raised again in the parent
            reply = (None, error)
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
else:
    _engine = _Engine()
    call, close = _engine.call, _engine.close
    atexit.register(close)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_engine.forget)
