"""One function over many items, on the local cores or a cluster."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.parallel.sharing import Backlog, Lost, TurnTaker, share


@dataclass
class _Answer:
    points: list[int]
    value: Any


class _Tasks(TurnTaker):
    def __init__(self, function: Callable[[Any], Any], items: list[Any]) -> None:
        super().__init__()
        self._function, self._items = function, items

    def attempt(self, point: int) -> Any:
        return self._function(self._items[point])

    def pack(self, finished: list[tuple[int, Any]]) -> Iterator[_Answer]:
        return (_Answer([point], value) for point, value in finished)


def map_tasks(
    function: Callable[[Any], Any],
    items: Iterable[Any],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    unit: str = "solve",
) -> list[Any]:
    """``function`` of each item, in order. It is sent to each worker once, so it may keep a built model."""
    items = list(items)
    make, backlog = partial(_Tasks, function, items), Backlog(list(range(len(items))))
    with reporter(progress, 0, len(items), unit) as report:
        share(make(), make, backlog, report, workers=workers, client=client)
    if lost := [part for part in backlog.blocks if isinstance(part, Lost)]:
        raise RuntimeError(lost[0].reason)
    return [answer.value for answer in sorted(backlog.blocks, key=lambda answer: answer.points)]
