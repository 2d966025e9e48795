"""Compiling the kernel, once for each version of its source."""

import hashlib
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's memory management (_nrt), passing an array costs no counting of references. That makes the
# kernel several times as fast, and quicker to compile.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def compiled(function: Function) -> Function:
    """A function that only the kernel calls."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """One that would spend more time on being called than on its work."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def source_digest() -> str:
    """numba notices an edit only in the file of the function that it caches. This covers the other files."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class Entry:
    """The function that Python calls. It is compiled at its first call, unless an earlier run left it."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        # The cache is named after the function. One of other sources may hold classes that are now gone.
        function.__qualname__ += f"_{source_digest()[:12]}"
        self._ready: Callable[..., None] | None = None

    def __call__(self, *arguments: Any) -> None:
        if self._ready is None:
            self._ready = self._compile(tuple(map(numba.typeof, arguments)))
        self._ready(*arguments)

    def _compile(self, signature: tuple) -> Callable[..., None]:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return self._function
        try:
            kernel = numba.njit(cache=True, nogil=True, **_OPTIONS)(self._function)
            with numba.core.event.install_listener("numba:compile", _Notice()):
                return cast(Callable[..., None], kernel.compile(signature))
        except (RuntimeError, OSError) as error:
            # numba has tried the package's own folder and the user's cache folder.
            warnings.warn(
                f"The compiled simulator cannot be kept ({error}), so each new process compiles it again. "
                "Set NUMBA_CACHE_DIR to a folder that can be written.",
                stacklevel=2,
            )
        kernel = numba.njit(nogil=True, **_OPTIONS)(self._function)
        return cast(Callable[..., None], kernel.compile(signature))


class _Notice(numba.core.event.Listener):
    """Tells the user why the first simulation is slow. numba calls it only if nothing is in the cache."""

    told = False

    def on_start(self, event: Any) -> None:
        # A notebook shows the error stream in red, and elsewhere the output may be read by a program.
        stream = sys.stdout if type(sys.stderr).__module__.startswith("ipykernel") else sys.stderr
        if not self.told and stream is not None:
            print("Compiling the simulator. This is done once, and takes about half a minute.", file=stream)
        self.told = True

    def on_end(self, event: Any) -> None:
        pass
