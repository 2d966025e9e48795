"""Showing how far a sweep or a batch has come."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral

#: A bar (True), none (False), a bar in a notebook or a terminal only (None), or ``progress(done, total)``.
Progress = bool | Callable[[int, int], object] | None


@contextmanager
def reporter(progress: Progress, done: int, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with the count of finished work."""
    if callable(progress):
        shown = done

        def report(count: int) -> None:
            nonlocal shown
            if count != shown:
                shown = count
                progress(count, total)

        progress(done, total)
        yield report
    elif progress is False or done == total:
        yield lambda count: None
    else:
        from tqdm.auto import tqdm

        disable = False if progress else None
        with tqdm(total=total, initial=done, unit=unit, disable=disable, leave=bool(progress)) as bar:
            yield lambda count: bar.update(count - bar.n)


def worker_count(workers: int | None) -> int:
    """``workers``, or by default the cores that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if isinstance(workers, bool) or not isinstance(workers, Integral) or not 1 <= workers <= 1024:
        raise ValueError(f"workers is {workers!r}. Give a whole number from 1 to 1024, or leave it out.")
    return int(workers)
