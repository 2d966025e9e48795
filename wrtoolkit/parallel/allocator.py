"""Keeping freed memory in a Dask worker for as long as it works for us.

Dask sets ``MALLOC_TRIM_THRESHOLD_`` in its workers. With that, glibc takes each array of more than 128 kB
from the system and gives it back at once, and the steps of a solve spend half of their time in page faults.
"""

import contextlib
import ctypes
import os
import platform

#: The options of ``mallopt``, with their variables.
_TRIM, _MAP = (-1, "MALLOC_TRIM_THRESHOLD_"), (-3, "MALLOC_MMAP_THRESHOLD_")
#: What glibc starts with, and the most to which it raises the second if it is left to itself.
_FIRST_BYTES, _MOST_BYTES = 2**17, 2**25


def keep_freed_memory(keep: bool) -> None:
    """Without ``keep``, go back to what the process was started with."""
    if _TRIM[1] not in os.environ or platform.libc_ver()[0] != "glibc":
        return
    libc = ctypes.CDLL(None)
    for (option, variable), most in ((_TRIM, 2 * _MOST_BYTES), (_MAP, _MOST_BYTES)):
        with contextlib.suppress(ValueError):
            libc.mallopt(option, most if keep else int(os.environ.get(variable, _FIRST_BYTES)))
    if not keep:
        libc.malloc_trim(0)
