"""Keeping every worker of a pool busy, each from a thread of this process."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wrtoolkit.parallel.workers import Pool, Worker

POLL_SECONDS = 0.05


class Feeders:
    def __init__(self, pool: Pool, feed: Callable[[Worker, "Feeders"], None]) -> None:
        self.pool, self._feed = pool, feed
        self.stopped = threading.Event()
        self.threads: list[threading.Thread] = []
        self._failure: Exception | None = None

    def check(self) -> None:
        """Raise in the caller's thread what went wrong in another, such as a full disk."""
        if self._failure:
            raise self._failure

    def recruit(self, wanted: Callable[[int], bool]) -> None:
        while not self.stopped.is_set():
            self.threads = [thread for thread in self.threads if thread.is_alive()]
            if wanted(len(self.threads) + 1) and (worker := self.pool.add()):
                self.threads.append(self.thread(self._feed, worker, self))
            else:
                self.stopped.wait(POLL_SECONDS)

    def thread(self, target: Callable[..., None], *args: object) -> threading.Thread:
        def run() -> None:
            try:
                target(*args)
            except Exception as error:
                if not self.stopped.is_set():
                    self._failure = error

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread


@contextmanager
def feeding(
    pool: Pool, feed: Callable[[Worker, Feeders], None], wanted: Callable[[int], bool]
) -> Iterator[Feeders]:
    """Run ``feed`` for each worker, also for those that join or replace a lost one, and close the pool.

    A worker is added whenever ``wanted`` holds for the number that there would then be.
    """
    feeders = Feeders(pool, feed)
    recruiter = feeders.thread(feeders.recruit, wanted)
    try:
        yield feeders
    finally:
        feeders.stopped.set()
        pool.close()
        recruiter.join()
        for thread in feeders.threads:
            thread.join()
    feeders.check()
