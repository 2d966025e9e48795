"""Running a notebook over a grid or a table of scenarios."""

import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.files.netcdf_library import save_netcdf
from wrtoolkit.parallel.cluster import Cluster
from wrtoolkit.parallel.feeding import POLL_SECONDS, Feeders, feeding
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.parallel.workers import Threads, Worker, WorkerLost, WorkerStalled, worker_count
from wrtoolkit.studies.batch import execution, ledger
from wrtoolkit.studies.batch.execution import COMPLETED, Run, Runner
from wrtoolkit.studies.batch.gather import FAILURES, gather, read_output, summary
from wrtoolkit.studies.batch.notebook import OUTPUT
from wrtoolkit.studies.batch.sources import Sources
from wrtoolkit.studies.batch.study import Study, read_study
from wrtoolkit.studies.sweep.blocks import ERROR, INFEASIBLE, INTERRUPTED

_Path = str | os.PathLike[str]


def batch(
    study: _Path | None = None,
    *,
    notebook: _Path | None = None,
    parameters: Mapping[str, Any] | None = None,
    grid: Mapping[str, Any] | None = None,
    scenarios: _Path | pd.DataFrame | Sequence[Mapping[str, Any]] | None = None,
    folder: _Path | None = None,
    inputs: Sequence[_Path] | None = None,
    timeout: float | None = None,
    kernel: str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
) -> xr.Dataset:
    """Execute a notebook once for each scenario, with papermill, and gather the results into one Dataset.

    Give a study file, or the same settings as arguments, which override the file's. A run that fails has
    its ``status`` and ``reason``, and the rest go on. Called again, it runs only what is missing, has
    failed with an error, or has changed.

    Parameters
    ----------
    notebook
        By default the shipped ``scenario.ipynb``. It writes its result to its parameter ``output``.
    parameters, grid, scenarios
        Values for all runs; lists that cross; a table with a row a scenario, which crosses the grid.
    folder
        Gets each executed notebook, ``results.nc`` and ``summary.csv``.
    inputs
        Files that the notebook reads and no parameter names. A change in one runs everything again.
    timeout, kernel
        Seconds that a run may take, and a Jupyter kernel's name if not this Python.
    workers, client, progress
        As in ``sweep``.
    """
    settings = {"notebook": notebook, "parameters": parameters, "grid": grid, "scenarios": scenarios}
    settings |= {"folder": folder, "inputs": inputs, "timeout": timeout, "kernel": kernel, "workers": workers}
    runs, _ = run_study(read_study(study, settings), client, progress)
    status = runs["status"].values.ravel()
    if (failed := np.isin(status, FAILURES)).any():
        first = runs["reason"].values.ravel()[failed][0]
        text = f"{failed.sum()} of {status.size} runs have no result; see status. The first: {first}"
        warnings.warn(text, stacklevel=2)
    return runs


def run_study(study: Study, client: Any, progress: Progress) -> tuple[xr.Dataset, int]:
    """The gathered results, and how many of the runs were done before."""
    cores = worker_count(study.workers, client)
    kernel = execution.kernel_for(study.notebook, study.kernel)
    with ledger.claimed(study.folder):
        work = _Work(study, kernel)
        with suppress(KeyboardInterrupt), reporter(progress, work.done, work.total, "run") as report:
            # The work is in the kernels, so a thread is enough to drive each.
            pool = Threads(Runner, cores) if client is None else Cluster(Runner, client, by_thread=True)
            with feeding(pool, work.feed, lambda _: bool(work.waiting)) as feeders:
                while work.done < work.total:
                    time.sleep(POLL_SECONDS)
                    feeders.check()
                    report(work.done)
            report(work.done)
            if pool.trouble:
                warnings.warn(f"The runs had fewer cores than they could. {pool.trouble}", stacklevel=3)
        runs = gather(study, work.folders)
        _save(runs, study.folder)
    if work.is_earlier and "present_value" in runs:
        warnings.warn(
            f"{study.folder} holds the runs of an earlier wrtoolkit, which operated every year as the "
            "finished system. To count only the works in service, name another folder.",
            stacklevel=3,
        )
    return runs, sum(folder not in work.missing for folder in work.folders)


class _Work:
    """The runs that a study's folder lacks, and the bookkeeping round each."""

    def __init__(self, study: Study, kernel: str | None) -> None:
        self._study, self._kernel, self._files = study, kernel, Sources(study)
        self._at_start: dict[Path, dict[str, str]] = {}
        self._lost: set[Path] = set()
        self._lock = threading.Lock()
        # Runs from before stages existed count only if they are the whole study, so that none is mixed in.
        self.folders = ledger.run_folders(study, self._files, earlier=True)
        self.is_earlier = all(map(self._has, self.folders, study.runs))
        if not self.is_earlier:
            self.folders = ledger.run_folders(study, self._files)
        distinct = dict(zip(self.folders, study.runs, strict=True))
        self.missing = {
            folder: values for folder, values in distinct.items() if not self._has(folder, values)
        }
        self.waiting = deque(self.missing)
        self.total, self.done = len(distinct), len(distinct) - len(self.missing)
        # Were the batch stopped now, these would pass for the results of the changed study.
        for name in (ledger.GATHERED, ledger.SUMMARY) if self.missing else ():
            (study.folder / name).unlink(missing_ok=True)
        for folder in self.missing:
            (folder / ledger.RECORD).unlink(missing_ok=True)

    def feed(self, worker: Worker, feeders: Feeders) -> None:
        """Keep a worker busy. A run that it takes with it when it dies is tried once more."""
        while not feeders.stopped.is_set():
            with self._lock:
                run = self._prepared(self.waiting.popleft()) if self.waiting else None
            if run is None:
                feeders.stopped.wait(POLL_SECONDS)
                continue
            try:
                self._finish(run, *worker.call("execute", run))
            except WorkerStalled:
                self.waiting.append(run.executed.parent)
                return
            except WorkerLost:
                folder = run.executed.parent
                if folder in self._lost and not feeders.stopped.is_set():
                    self._finish(run, ERROR, "The workers that tried this run died.")
                else:
                    self._lost.add(folder)
                    self.waiting.append(folder)
                return

    def _prepared(self, folder: Path) -> Run:
        study, values = self._study, self.missing[folder]
        folder.mkdir(parents=True, exist_ok=True)
        # What a killed attempt left must not pass for this one's result.
        for leftover in (folder / ledger.RESULT, *folder.glob(".*.part*")):
            leftover.unlink(missing_ok=True)
        self._at_start[folder] = self._files.named(values)
        output = {OUTPUT: str(folder / ledger.RESULT)} if OUTPUT in study.notebook.parameters else {}
        executed = folder / ledger.NOTEBOOK
        return Run(study.notebook, values | output, study.home, executed, self._kernel, study.timeout)

    def _finish(self, run: Run, status: str, reason: str) -> None:
        folder = run.executed.parent
        with self._lock:  # netCDF is not safe in two threads
            if status == COMPLETED and (fault := _output_fault(self._study, folder)):
                status, reason = ERROR, fault
            if status != INTERRUPTED:
                read = self._files.read_by(self.missing[folder], self._at_start.pop(folder))
                ledger.write_record(folder, self.missing[folder], read, status, reason)
                self.done += 1

    def _has(self, folder: Path, values: dict[str, Any]) -> bool:
        record = ledger.read_record(folder)
        if record is None or not (folder / ledger.NOTEBOOK).exists():
            return False
        if not record["read"].items() <= self._files.named(values).items():
            return False
        if record["status"] == COMPLETED:
            return not _output_fault(self._study, folder)
        return bool(record["status"] == INFEASIBLE)


def _output_fault(study: Study, folder: Path) -> str:
    if OUTPUT not in study.notebook.parameters:
        return ""
    if not (folder / ledger.RESULT).exists():
        return f"The notebook wrote nothing to {OUTPUT}. End it with wr.write_result(result, {OUTPUT})."
    try:
        read_output(folder)
    except (OSError, ValueError, RuntimeError) as error:
        return f"What the notebook wrote to {OUTPUT} is not a netCDF Dataset: {error}"
    return ""


def _save(runs: xr.Dataset, folder: Path) -> None:
    save_netcdf(runs, folder / ledger.GATHERED, overwrite=True)
    # A spreadsheet would take such text for a formula.
    table = summary(runs).map(
        lambda v: f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@\t\r")) else v
    )
    with atomic_path(folder / ledger.SUMMARY, overwrite=True) as scratch:
        table.to_csv(scratch, index=False, encoding="utf-8-sig")
