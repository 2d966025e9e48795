"""Solving the points of a plan on one session: what every worker does, wherever it runs."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.optimize.errors import InfeasibleError
from wrtoolkit.optimize.session import Session
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.studies.sweep.blocks import ERROR, INFEASIBLE, Block
from wrtoolkit.studies.sweep.points import Plan

#: How long a worker solves before it hands its results in.
TURN_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    """``keep`` names the result variables that are wanted; None is all."""

    plan: Plan
    options: dict[str, Any]
    keep: tuple[str, ...] | None = None


class Solver:
    """Keeps the built model from turn to turn."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._session = Session(job.plan.basin, **job.options)
        self._finished: list[tuple[int, Outcome | tuple[str, str]]] = []
        self._described = False

    def solve(self, points: list[int], after_each: Callable[[int], object] | None = None) -> None:
        """Solve the first of ``points``, and as many more as fit in a turn."""
        end = time.monotonic() + TURN_SECONDS
        for point in points:
            self._finished.append((point, self._attempt(point)))
            if after_each:
                after_each(len(self._finished))
            if time.monotonic() > end:
                break

    def hand_in(self) -> list[Block]:
        """The points finished since the last call, which an interrupt leaves intact."""
        blocks = list(self._blocks())
        self._finished = []
        return blocks

    def _attempt(self, point: int) -> Outcome | tuple[str, str]:
        try:
            return self._session.solve(self.job.plan.changes(point))
        except InfeasibleError as error:
            return INFEASIBLE, str(error)
        except BasinError as error:
            return ERROR, str(error)
        except Exception as error:
            # The model may be half changed, and must not spoil the next point.
            self._session = Session(self.job.plan.basin, **self.job.options)
            return ERROR, f"{type(error).__name__}: {error}"

    def _blocks(self) -> Iterator[Block]:
        groups: dict[Any, list[tuple[int, Any]]] = {}
        for point, end in self._finished:
            layout = end[0] if isinstance(end, tuple) else tuple(map(len, end.coords.values()))
            groups.setdefault(layout, []).append((point, end))
        for layout, group in groups.items():
            points, ends = zip(*group, strict=True)
            if isinstance(layout, str):
                yield Block.without_result(points, layout, [reason for _, reason in ends])
                continue
            first = ends[0]
            dims = {name: first.dims[name] for name in self.job.keep or first.values}
            values = {name: np.array([end.values[name] for end in ends]) for name in dims}
            coords = {
                d: np.asarray(v) for d, v in first.coords.items() if any(d in ds for ds in dims.values())
            }
            yield Block(np.array(points), values, dims, coords, dict(first.attrs))
