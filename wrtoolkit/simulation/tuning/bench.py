"""Running many sets of rules, in threads or on a cluster. Where a run is made has no say in its answer."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.parallel.cluster import Cluster
from wrtoolkit.parallel.workers import Worker, WorkerLost, spare_cores, worker_count
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.simulator import Score, Simulator
from wrtoolkit.simulation.tuning.flows import cells
from wrtoolkit.system.design import Design

#: A staged basin of one future, and after it the same with its synthetic flows, if it has any.
Samples = tuple[Arrays, ...]

#: A run of fewer ``cells`` is mostly Python's work, which threads cannot share.
_THREADED_CELLS = 10_000

#: The simulators of this many designs are kept.
_KEPT = 8


class Setting(NamedTuple):
    """What some trials have in common. ``basin`` is a position on the bench."""

    basin: int
    design: Design
    stage: int
    #: Those of all stages, since what a lake must impound follows from later ones.
    rules: list[Rules]
    #: By node. If it is given, each lake opens with the storage on which its own flows leave it, up to this.
    #: The optimiser's runs are cyclic too, so neither has water for nothing.
    highest_opening: np.ndarray | None = None


class Trial(NamedTuple):
    """The rules as they were run, and what they gave on each sample."""

    rules: Rules
    scores: list[Score]


class Bench:
    """Some basins, each known by its position, and the simulators of the designs that were last run."""

    def __init__(self, basins: Sequence[Samples]) -> None:
        self.basins = basins
        self._made: dict[tuple[int, bytes], list[Simulator]] = {}

    def simulators(self, basin: int, design: Design) -> list[Simulator]:
        key = basin, design.sizes.tobytes() + design.commissioned.tobytes()
        self._made[key] = self._made.pop(key, []) or [Simulator(b, design) for b in self.basins[basin]]
        if len(self._made) > _KEPT * len(self.basins):
            del self._made[next(iter(self._made))]
        return self._made[key]

    def run(self, setting: Setting, trials: list[Rules]) -> list[Trial]:
        """Run one stage under each of some sets of rules."""
        simulators = self.simulators(setting.basin, setting.design)
        return [_trial(simulators, setting, rules) for rules in trials]


def _trial(simulators: list[Simulator], setting: Setting, rules: Rules) -> Trial:
    own, stage = simulators[0], setting.stage

    def score(simulator: Simulator) -> Score:
        whole = [*setting.rules[:stage], rules, *setting.rules[stage + 1 :]]
        return simulator.score(stage, whole, group=len(own.b.traces))

    opening = own.opening_storage(stage, rules)
    rules = rules | {"opening_storage": opening}
    first = score(own)
    if setting.highest_opening is not None:
        ending = opening - own.b["probability"] @ first.net_drawdown * len(own.b.years)
        rules["opening_storage"] = np.minimum(ending, setting.highest_opening)
        rules["opening_storage"] = own.opening_storage(stage, rules)
        if not np.allclose(rules["opening_storage"], opening, rtol=1e-9):
            first = score(own)
    return Trial(rules, [first, *map(score, simulators[1:])])


class SharedBench(Bench):
    """The kernel lets go of the interpreter, so on one machine threads do, and nothing need be sent."""

    def __init__(self, basins: Sequence[Samples], workers: int | None, client: Any) -> None:
        super().__init__(basins)
        count = worker_count(spare_cores() if workers is None else workers, client)
        self._open, self._members = ExitStack(), list[Worker]()
        self._cluster = self._threads = None
        if client is not None:
            self._cluster = self._open.enter_context(Cluster(partial(Bench, basins), client, by_thread=True))
        elif count > 1 and sum(map(cells, basins[0])) >= _THREADED_CELLS:
            self._threads = ThreadPoolExecutor(count)
            self._open.callback(self._threads.shutdown, cancel_futures=True)

    def close(self) -> None:
        self._open.close()

    def run(self, setting: Setting, trials: list[Rules]) -> list[Trial]:
        if self._threads is not None and len(trials) > 1:
            simulators = self.simulators(setting.basin, setting.design)
            return list(self._threads.map(partial(_trial, simulators, setting), trials))
        # A message costs about as much as a run, so only a whole generation is worth sending.
        members = self._present()[: len(trials)] if len(trials) > 2 else []
        if not members:
            return super().run(setting, trials)
        found: list[Any] = [None] * len(trials)
        shares = [slice(first, None, len(members)) for first in range(len(members))]
        for member, share in zip(members, shares, strict=True):
            member.start("run", setting, trials[share])
        for member, share in zip(members, shares, strict=True):
            try:
                found[share] = member.result()
            except WorkerLost:
                found[share] = super().run(setting, trials[share])
        return found

    def _present(self) -> list[Worker]:
        self._members = [member for member in self._members if not member.lost]
        while self._cluster is not None and (member := self._cluster.add()):
            self._members.append(member)
        return self._members
