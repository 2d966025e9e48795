"""The river as a tree, laid out for drawing."""

from collections.abc import Sequence


class RiverTree:
    """Each node gets a row of its own, so that no label can hide another, and a lane.

    ``order`` lists the nodes from the sources down, each tributary just above its confluence.
    ``lane`` is 0 on a main stem and counts outward. Both depend on the links alone.
    """

    def __init__(self, downstream: Sequence[int]) -> None:
        self.downstream = list(downstream)
        self.upstream: list[list[int]] = [[] for _ in downstream]
        for node, below in enumerate(downstream):
            if below >= 0:
                self.upstream[below].append(node)
        self.outlets = [node for node, below in enumerate(downstream) if below < 0]

        length = [1] * len(downstream)
        for node in reversed(self._from_the_mouth()):
            self.upstream[node].sort(key=lambda branch: -length[branch])
            length[node] += length[self.upstream[node][0]] if self.upstream[node] else 0

        walk = self._from_the_mouth()
        self.order = walk[::-1]
        self.lane = [0] * len(downstream)
        for node in walk:
            for rank, branch in enumerate(self.upstream[node]):
                self.lane[branch] = self.lane[node] + rank

    def _from_the_mouth(self) -> list[int]:
        walk, waiting = [], list(self.outlets)
        while waiting:
            walk.append(node := waiting.pop())
            waiting.extend(self.upstream[node])
        return walk

    def course(self, score: Sequence[float], through: int | None = None) -> list[int]:
        """The way from a source to an outlet whose nodes score most, perhaps through a given node."""
        best = list(score)
        for node in self.order:
            best[node] += max((best[branch] for branch in self.upstream[node]), default=0)
        way = [max(self.outlets, key=best.__getitem__) if through is None else through]
        while self.upstream[way[0]]:
            way.insert(0, max(self.upstream[way[0]], key=best.__getitem__))
        while self.downstream[way[-1]] >= 0:
            way.append(self.downstream[way[-1]])
        return way
