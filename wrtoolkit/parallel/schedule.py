"""Dealing numbered pieces of work, called points, so that each worker stays on a stretch of neighbours."""

import threading
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

_LARGEST_TURN = 500


@dataclass
class Lost:
    """Points that killed every worker that tried them."""

    points: list[int]
    reason: str


class Schedule:
    """Each worker has a lane of points. One whose lane is empty takes the far half of the longest.

    Results come back in blocks: objects of any kind that list their ``points``.
    """

    def __init__(self, points: list[int], save: Callable[[Any], object] | None = None) -> None:
        self.total = len(points)
        self.done = 0
        self.blocks: list[Any] = []
        self.changed = threading.Condition()
        self._save = save
        self._lanes: dict[Hashable, deque[int]] = {None: deque(points)}
        self._suspects: set[int] = set()

    @property
    def finished(self) -> bool:
        return self.done == self.total

    @property
    def waiting(self) -> int:
        with self.changed:
            return sum(map(len, self._lanes.values()))

    def take(self, worker: Hashable) -> list[int]:
        """Points for one turn; none if all are handed out. Turns shrink, so that all end together."""
        with self.changed:
            lane = self._lanes.setdefault(worker, deque())
            if not lane:
                longest = max(self._lanes.values(), key=len)
                count = len(longest) if longest is self._lanes[None] else (len(longest) + 1) // 2
                lane.extendleft([longest.pop() for _ in range(count)])
            share = max(1, self.waiting // (2 * len(self._lanes)))
            if lane and lane[0] in self._suspects:
                share = 1
            return [lane.popleft() for _ in range(min(share, len(lane), _LARGEST_TURN))]

    def hand_in(self, worker: Hashable, taken: list[int], blocks: list[Any]) -> None:
        """Keep what a turn solved, and put back what it did not reach."""
        solved = {int(point) for block in blocks for point in block.points}
        with self.changed:
            self.blocks += blocks
            self.done += len(solved)
            self._lanes[worker].extendleft(point for point in reversed(taken) if point not in solved)
            self.changed.notify_all()
        for block in blocks:
            if self._save and not isinstance(block, Lost):
                self._save(block)

    def lose(self, worker: Hashable, taken: list[int], reason: str) -> None:
        """A worker died in its turn. Its points are tried one by one; one that kills again is lost."""
        guilty = len(taken) == 1 and taken[0] in self._suspects
        self._suspects.update(taken)
        self.hand_in(worker, taken, [Lost(taken, reason)] if guilty else [])

    @property
    def has_suspects(self) -> bool:
        return bool(self._suspects)

    def is_suspect(self, points: list[int]) -> bool:
        return not self._suspects.isdisjoint(points)
