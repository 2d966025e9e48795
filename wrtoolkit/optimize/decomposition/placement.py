"""Which worker holds which block, and what is done when one is lost."""

import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple

from wrtoolkit.model.parts import Part
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition.block_model import Future
from wrtoolkit.optimize.decomposition.block_solver import BlockHolder, Call
from wrtoolkit.optimize.errors import SolverError
from wrtoolkit.parallel.cluster import Cluster, ClusterError
from wrtoolkit.parallel.processes import Processes
from wrtoolkit.parallel.workers import InProcess, Pool, Worker, WorkerLost, WorkerStalled

#: A block that has been in this many workers as they died, all during one call, is taken to be the cause.
_MOST_LOSSES = 4
_POLL_SECONDS = 0.1


class _Call(NamedTuple):
    method: str
    args: tuple[Any, ...]
    own: Sequence[Any] | None
    among: Sequence[int]

    def of(self, block: int) -> Call:
        return self.method, self.args if self.own is None else (*self.args, self.own[block])


class Placement:
    """Calls a method of every block, wherever it is.

    The calls since the last fresh start are kept. A block whose worker is lost is built again in another and
    given the same calls, which brings it to the very same state.
    """

    def __init__(
        self, futures: list[Future], blocks: list[Part], clock: Clock, cores: int, client: Any
    ) -> None:
        self.blocks, self._clock, self._here = blocks, clock, BlockHolder(futures)
        #: Set after an interrupt. As after the time limit, a cluster's workers are then no longer awaited.
        self.urgent = self._closed = False
        self.pool: Pool = (
            Processes(partial(BlockHolder, futures), min(cores, len(blocks)) - 1)
            if client is None
            else Cluster(partial(BlockHolder, futures, threaded=True), client, hurried=self._hurried)
        )
        self._workers: list[Worker] = [InProcess(self._here)] if client is None else []
        #: By block, the worker that holds it.
        self.home: dict[int, Worker] = {}
        self._calls: list[_Call] = []
        self._building: list[Worker] = []
        self._losses: Counter[int] = Counter()
        # An interrupt reaches only the main thread. Calls are made from another, so that none is cut in two.
        self._caller = ThreadPoolExecutor(1)
        self._starting = self._caller.submit(self._start_up)

    def each(
        self,
        method: str,
        *args: Any,
        own: Sequence[Any] | None = None,
        among: Sequence[int] | None = None,
        fresh: bool = False,
    ) -> list[Any]:
        """By block, what the method gives. ``own`` holds a last argument for each block.

        ``among`` names the blocks to ask, if not all. A ``fresh`` call depends on no earlier one, so blocks
        may then move to workers that have joined.
        """
        call = _Call(method, args, own, range(len(self.blocks)) if among is None else among)
        answers = self._caller.submit(self._each, call, fresh)
        while not wait([answers], _POLL_SECONDS).done:
            self._clock.tick()
        try:
            return answers.result()
        except ClusterError as error:
            raise SolverError(str(error)) from None

    def close(self) -> None:
        self._closed = True
        self._here.close()
        self.pool.close()
        self._caller.shutdown(cancel_futures=True)

    def _hurried(self) -> bool:
        return self.urgent or self._clock.left <= 0

    def _start_up(self) -> None:
        """Other processes build their blocks while the caller does other work."""
        self._recruit()
        self._place(list(range(len(self.blocks))) if self._workers else [])
        for worker in self._workers:
            if isinstance(worker, InProcess):
                self.home = {k: home for k, home in self.home.items() if home is not worker}
            else:
                own = {k: (self.blocks[k], list[Call]()) for k, home in self.home.items() if home is worker}
                worker.start("run", own, set(own))
                self._building.append(worker)

    def _each(self, call: _Call, fresh: bool) -> list[Any]:
        self._starting.result()
        self._answers(self._building)
        self._building.clear()
        if fresh:
            self._calls = []
            self._recruit()
            self._rebalance()
        self._calls.append(call)
        answers: dict[int, Any] = {}
        while waiting := [k for k in call.among if k not in answers]:
            arriving = {k for k in waiting if k not in self.home}
            while arriving and not (self._recruit() or self._workers or self._closed):
                time.sleep(_POLL_SECONDS)
            if self._closed:
                return []
            self._place(sorted(arriving))
            work: dict[Worker, dict[int, Any]] = {worker: {} for worker in self._workers if fresh}
            for k in waiting:
                told = [one.of(k) for one in (self._calls if k in arriving else [call]) if k in one.among]
                work.setdefault(self.home[k], {})[k] = self.blocks[k] if k in arriving else None, told
            for worker in (busy := [worker for worker in self._workers if worker in work]):
                worker.start("run", work[worker], {k for k, home in self.home.items() if home is worker})
            answers |= self._answers(busy)
        self._losses.clear()
        return [answers[k] for k in call.among]

    def _answers(self, workers: list[Worker]) -> dict[int, Any]:
        answers: dict[int, Any] = {}
        # A worker in this process does its share only when asked, and so is asked while the others work.
        for worker in sorted(workers, key=lambda worker: not isinstance(worker, InProcess)):
            try:
                answers |= worker.result() or {}
            except WorkerLost as error:
                self._workers.remove(worker)
                orphans = [k for k, home in self.home.items() if home is worker]
                self.home = {k: home for k, home in self.home.items() if home is not worker}
                if not isinstance(error, WorkerStalled):
                    self._losses.update(orphans)
                if any(self._losses[k] >= _MOST_LOSSES for k in orphans):
                    raise SolverError(
                        f"{_MOST_LOSSES} workers died while they held the same block (the last: {error}). "
                        "They may lack memory: give them more, add workers, or design on fewer traces."
                    ) from None
        return answers

    def _recruit(self) -> list[Worker]:
        new = []
        while len(self._workers) < len(self.blocks) and (worker := self.pool.add()):
            self._workers.append(worker)
            new.append(worker)
        return new

    def _place(self, homeless: list[int]) -> None:
        load = Counter(self.home.values())
        for k in homeless:
            self.home[k] = min(self._workers, key=load.__getitem__)
            load[self.home[k]] += 1

    def _rebalance(self) -> None:
        fair, load = -(-len(self.blocks) // max(len(self._workers), 1)), Counter[Worker]()
        for k, home in list(self.home.items()):
            load[home] += 1
            if load[home] > fair:
                del self.home[k]
