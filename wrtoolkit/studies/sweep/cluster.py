"""Running a sweep on a dask.distributed cluster."""

import contextlib
import pickle
import threading
import uuid
from collections.abc import Callable
from typing import Any

import cloudpickle

from wrtoolkit.parallel.futures import finished_futures
from wrtoolkit.studies.sweep.blocks import Block
from wrtoolkit.studies.sweep.job import Job, Solver
from wrtoolkit.studies.sweep.schedule import Schedule

# On a worker. Pyomo is not safe in two threads at once, so a process takes one turn at a time.
_SOLVERS: dict[str, Solver] = {}
_TURN = threading.Lock()


def run_on_cluster(job: Job, schedule: Schedule, client: Any, report: Callable[[int], object]) -> None:
    """Keep every worker process busy, including those that join on the way."""
    from distributed import KilledWorker

    token = uuid.uuid4().hex
    payload = client.submit(bytes, cloudpickle.dumps(job), key=f"sweep-job-{token}")
    running: dict[Any, tuple[str, list[int]]] = {}
    try:
        while not schedule.finished:
            busy = {worker for worker, _ in running.values()}
            # With no worker yet, a task must wait somewhere for an adaptive cluster to grow.
            for worker in client.nthreads() or [""]:
                if worker not in busy and (points := schedule.take(worker)):
                    future = client.submit(
                        _take_turn,
                        token,
                        payload,
                        tuple(points),
                        key=f"sweep-{uuid.uuid4().hex}",
                        workers=[worker] if worker else None,
                        allow_other_workers=bool(worker),
                    )
                    running[future] = worker, points
            for future in finished_futures(running):
                worker, points = running.pop(future)
                try:
                    schedule.hand_in(worker, points, future.result())
                except KilledWorker:
                    schedule.lose(worker, points, "The workers that tried this point died.")
            report(schedule.done)
    finally:
        with contextlib.suppress(Exception):  # a cluster that has gone must not hide the first error
            client.cancel([*running, payload])
            client.run(_forget, token, on_error="ignore")


def _take_turn(token: str, payload: bytes, points: tuple[int, ...]) -> list[Block]:
    with _TURN:
        if (solver := _SOLVERS.get(token)) is None:
            solver = _SOLVERS[token] = Solver(pickle.loads(payload))
        solver.solve(list(points))
        return solver.hand_in()


def _forget(token: str) -> None:
    _SOLVERS.pop(token, None)
