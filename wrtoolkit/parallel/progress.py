"""Showing how far a solve, a sweep or a batch has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: A bar (True), none (False), a bar in a notebook or a terminal only (None), or ``progress(done, total)``.
Progress = bool | Callable[[int, int], object] | None


_REFRESH_SECONDS = 0.2


def in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


class StatusLine:
    """One line of text that changes in place, and leaves nothing behind when it is closed.

    In a notebook it is a display. Text on the error stream would leave its red box there, even once blanked.
    """

    def __init__(self) -> None:
        self._display: Any = None
        self._bar: Any = None
        self._shown = -float("inf")

    def show(self, text: str) -> None:
        if time.monotonic() - self._shown < _REFRESH_SECONDS:
            return
        self._shown = time.monotonic()
        if self._display is not None:
            self._display.update({"text/plain": text}, raw=True)
        elif self._bar is not None:
            self._bar.set_description_str(text)
        elif in_notebook():
            from IPython.display import display

            self._display = display({"text/plain": text}, raw=True, display_id=True)
        else:
            from tqdm import tqdm

            self._bar = tqdm(desc=text, bar_format="{desc}", leave=False)

    def close(self) -> None:
        if self._display is not None:  # empty HTML takes no room, where empty text takes a line
            self._display.update({"text/html": "", "text/plain": ""}, raw=True)
        if self._bar is not None:
            self._bar.close()
        self._display = self._bar = None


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
