"""Solving the points of a sweep on one session: what every worker does, wherever it runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.parallel.sharing import TurnTaker
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.studies.decisions.baseline import Baseline
from wrtoolkit.studies.evaluation import Evaluator, Operated, with_inputs
from wrtoolkit.studies.sweep.blocks import ERROR, INFEASIBLE, Block
from wrtoolkit.studies.sweep.gains import REGION_NAME, with_gain
from wrtoolkit.studies.sweep.points import Points


@dataclass(frozen=True)
class Job:
    """``options`` are those of an ``Evaluator``. ``keep`` names the result variables to keep; None is all."""

    points: Points
    options: dict[str, Any]
    keep: tuple[str, ...] | None = None
    #: Whether each point is set against building nothing.
    gain: bool = False

    @property
    def staging(self) -> bool:
        return bool(self.options.get("staging", True)) and self.options.get("method") != "paper"


class PointSolver(TurnTaker):
    """Keeps the built model from point to point."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job
        self._open()

    def _open(self) -> None:
        basin, options = self.job.points.basin, self.job.options
        self._evaluator = Evaluator(basin, **options)
        self._baseline = Baseline(basin, relax=True, **options) if self.job.gain else None

    def attempt(self, point: int) -> Outcome | tuple[str, str]:
        try:
            changes = self.job.points.changes(point)
            found = self._evaluator.solve(changes)
            if found.outcome is None:
                return failure(found)
            if self._baseline is None:
                return found.outcome
            return with_gain(
                with_inputs(self.job.points.basin, changes), found.outcome, self._baseline.solve(changes)
            )
        except BasinError as error:
            return ERROR, str(error)
        except Exception as error:
            self._open()  # the model may be half changed, and must not spoil the next point
            return ERROR, f"{type(error).__name__}: {error}"

    def pack(self, finished: list[tuple[int, Any]]) -> Iterator[Block]:
        groups: dict[Any, list[tuple[int, Any]]] = {}
        for point, end in finished:
            layout = end[0] if isinstance(end, tuple) else _layout(end)
            groups.setdefault(layout, []).append((point, end))
        for layout, group in groups.items():
            points, ends = zip(*group, strict=True)
            if isinstance(layout, str):
                yield Block.without_result(points, layout, [reason for _, reason in ends])
                continue
            first = ends[0]
            dims = {name: first.dims[name] for name in self.job.keep or first.values if name in first.values}
            values = {name: np.array([end.values[name] for end in ends]) for name in dims}
            coords = {
                d: np.asarray(v) for d, v in first.coords.items() if any(d in ds for ds in dims.values())
            }
            yield Block(np.array(points), values, dims, coords, dict(first.attrs), dict(first.notes))


def failure(found: Operated) -> tuple[str, str]:
    """The status and the reason of a point that has no result."""
    return ERROR if found.failed else INFEASIBLE, str(found.error)


def _layout(outcome: Outcome) -> tuple[Any, ...]:
    """What may differ between the results of one sweep, beside their numbers."""
    stages = tuple(tuple(outcome.coords.get(dim, ())) for dim in ("stage", "rule_stage"))
    regions = tuple(outcome.coords.get(REGION_NAME, ()))
    return *outcome.values, stages, regions, len(outcome.coords["project_year"]), outcome.attrs["horizon"]
