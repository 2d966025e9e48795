"""Showing how far a sweep or a batch has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
