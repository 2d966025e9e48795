"""What runs in a Dask worker: it holds our objects from one task to the next."""

import contextlib
import ctypes
import os
import pickle
import platform
from collections.abc import Callable
from typing import Any

from wrtoolkit.parallel.pickling import pickled_answer
from wrtoolkit.parallel.workers import release

#: By the pool's token and the number of our worker: what it holds, and the last call that it has begun.
_HELD: dict[tuple[str, int], Any] = {}
_BEGUN: dict[tuple[str, int], int] = {}

#: The options of ``mallopt``, with their variables.
_TRIM, _MAP = (-1, "MALLOC_TRIM_THRESHOLD_"), (-3, "MALLOC_MMAP_THRESHOLD_")
#: What glibc starts with, and the most to which it raises the second if it is left to itself.
_FIRST_BYTES, _MOST_BYTES = 2**17, 2**25


class ClusterError(RuntimeError):
    """The cluster cannot do the work, however long it is awaited."""


def run(token: str, number: int, count: int, payload: bytes | None, call: bytes) -> bytes | None:
    """The answer to a worker's call. The first call brings the ``payload`` that makes what it holds.

    None from a process that has taken a dead one's address, and so holds nothing.
    """
    seat = token, number
    _BEGUN[seat] = count
    if payload is None and seat not in _HELD:
        return None

    def obey() -> Any:
        if payload is not None:
            keep_freed_memory(True)
            _HELD[seat] = _made(payload)
        method, args = pickle.loads(call)
        return getattr(_HELD[seat], method)(*args)

    return pickled_answer(obey)


def _made(payload: bytes) -> Any:
    try:
        make = pickle.loads(payload)
    except (ImportError, AttributeError) as error:
        raise ClusterError(
            f"A worker of the cluster lacks code that the work uses: {error}. Install it on every worker, "
            "or send your own file with client.upload_file."
        ) from None
    return make()


def withdraw(token: str, number: int, count: int) -> bool:
    """Drop what a worker holds, unless it has begun that call. Tells whether it was dropped."""
    if _BEGUN.get((token, number)) == count:
        return False
    release(_HELD.pop((token, number), None))
    keep_freed_memory(bool(_HELD))
    return True


def forget(token: str) -> None:
    for seat in [seat for seat in list(_BEGUN) if seat[0] == token]:
        _BEGUN.pop(seat, None)
        release(_HELD.pop(seat, None))
    keep_freed_memory(bool(_HELD))


def version_probe() -> Callable[[], str]:
    """A function that names the wrtoolkit of the process that calls it.

    It is nested, so that it travels whole to a worker with another release, or none. Installs from two
    commits may share a version, so it adds a digest of the source.
    """

    def installed() -> str:
        import hashlib
        from importlib import import_module
        from pathlib import Path

        try:
            wrtoolkit: Any = import_module("wrtoolkit")
        except ImportError as error:
            return f"no wrtoolkit that loads ({error})"
        if "_source_digest" not in vars(wrtoolkit):
            files = Path(wrtoolkit.__file__).parent.rglob("*.py")
            sources = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
            vars(wrtoolkit)["_source_digest"] = hashlib.sha256(b"".join(sources)).hexdigest()[:8]
        return f"wrtoolkit {wrtoolkit.__version__} (source {vars(wrtoolkit)['_source_digest']})"

    return installed


def check_version(address: str, theirs: str) -> None:
    """Another release would answer by other rules, and its figures would pass for this one's."""
    if theirs != (ours := version_probe()()):
        raise ClusterError(
            f"The Dask worker at {address} has {theirs}, but this session has {ours}. "
            "Install the same version on every worker, and restart them."
        )


def keep_freed_memory(keep: bool) -> None:
    """Without ``keep``, go back to what the process was started with.

    Dask sets ``MALLOC_TRIM_THRESHOLD_`` in its workers. With that, glibc takes each array of more than 128 kB
    from the system and gives it back at once, and the steps of a solve spend half their time in page faults.
    """
    if _TRIM[1] not in os.environ or platform.libc_ver()[0] != "glibc":
        return
    libc = ctypes.CDLL(None)
    for (option, variable), most in ((_TRIM, 2 * _MOST_BYTES), (_MAP, _MOST_BYTES)):
        with contextlib.suppress(ValueError):
            libc.mallopt(option, most if keep else int(os.environ.get(variable, _FIRST_BYTES)))
    if not keep:
        libc.malloc_trim(0)
