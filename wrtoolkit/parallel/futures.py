"""What sweeps and batches both ask of a dask.distributed client."""

import time
from collections.abc import Collection
from typing import Any


def check_client(client: Any) -> None:
    if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise TypeError(
            f"client is a {type(client).__name__}. Give a dask.distributed.Client, or leave it out."
        )


def finished_futures(futures: Collection[Any]) -> list[Any]:
    """Those that end within a moment, so that the caller can look for an interrupt or a new worker."""
    # distributed.wait would do, but it refuses a client that is not the default one.
    end = time.monotonic() + 0.25
    while not (finished := [future for future in futures if future.done()]) and time.monotonic() < end:
        time.sleep(0.003)
    return finished
