"""A solve's deadline, its count of LPs and its progress line."""

import math
import sys
import time
from collections.abc import Callable

from wrtoolkit.optimize.errors import OutOfTime
from wrtoolkit.parallel.progress import StatusLine, in_notebook

#: A solve that has run this many seconds is long enough to show progress.
_PATIENCE = 5.0


class Clock:
    def __init__(self, time_limit: float | None = None, *, progress: bool | None = False) -> None:
        """``progress=None`` shows it only for a long solve that someone is watching."""
        self.started = time.monotonic()
        self.deadline = self._limit = math.inf if time_limit is None else self.started + time_limit
        self.solves = 0
        self.stage, self.best = "building", math.nan
        watched = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
        self._show_after = 0.0 if progress else _PATIENCE if progress is None and watched else math.inf
        self._line = StatusLine()
        #: The deadline gives way until there is a design to report, and calls ``on_overrun`` once if it must.
        self.has_design = False
        self.on_overrun: Callable[[], None] | None = None

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    def restart(self) -> None:
        """For a second model, which has what is left of the time."""
        self.deadline, self.has_design = self._limit, False

    def check(self, reserve: float = 0.0) -> None:
        """``reserve`` is the time that it takes to report a design."""
        if self.left > reserve * self.has_design:
            return
        if self.has_design:
            raise OutOfTime
        tell, self.on_overrun = self.on_overrun, None
        if tell is not None:
            tell()

    def tick(self) -> None:
        if time.monotonic() - self.started < self._show_after:
            return
        best = "" if math.isnan(self.best) else f", best so far {self.best:,.0f}"
        self._line.show(f"{self.stage}: {self.solves} LPs, {time.monotonic() - self.started:.0f} s{best}")

    def close(self) -> None:
        self._line.close()
