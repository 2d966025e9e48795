"""From a basin and a result to tuned rules."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.table import Table
from wrtoolkit.optimize.errors import OutOfTime
from wrtoolkit.parallel.progress import Progress, reporter
from wrtoolkit.parallel.workers import worker_count
from wrtoolkit.simulation.plans import check_sizes, checked_result
from wrtoolkit.simulation.rules import Rules, rules_dataset, rules_over_futures
from wrtoolkit.simulation.run import in_future
from wrtoolkit.simulation.simulator import Simulator
from wrtoolkit.simulation.stage_rules import stage_rules
from wrtoolkit.simulation.tuning.bench import SharedBench
from wrtoolkit.simulation.tuning.flows import replica_count, replicas
from wrtoolkit.simulation.tuning.tuner import Tuner
from wrtoolkit.system.design import Design, read_design
from wrtoolkit.system.stages import staged

#: The rules are tested on this many times the replicas that they are tuned on.
_UNSEEN = 4


def tune_rules(
    basin: xr.Dataset,
    result: xr.Dataset,
    *,
    time_limit: float | None = None,
    progress: Progress = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """The operating rules that earn most for a result's design, for an operator who cannot see ahead.

    They have the form of ``rule_curves``: pass them to ``simulate``. Storage targets, the reserves that
    ration each supply, firm commitments and the land to plant are tuned together, on the basin's flows and on
    synthetic ones like them. ``attrs["unseen_npv"]`` is the NPV on further synthetic flows, which the tuning
    did not use. The same call gives the same rules, whatever the workers.

    A requirement that has no price comes before any money, and nothing is gained by ending with the
    reservoirs low. Unless they serve such a requirement better, the rules never earn less on the basin's
    flows than the result's own do.

    Parameters
    ----------
    time_limit
        Seconds after which the best rules so far are returned, with a warning and ``attrs["status"]`` of
        ``"time_limit"``. An interrupt does the same.
    progress
        As in ``sweep``.
    workers, client
        How many threads share the runs, by default one for each core; or a ``dask.distributed.Client``.
    """
    if time_limit is not None and not time_limit >= 0:
        raise ValueError(f"time_limit is {time_limit!r}. Give seconds, or None for no limit.")
    worker_count(workers, client)
    deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
    with Tuning(checked_table(basin), result, workers, client) as tuning:
        tuner = tuning.tuner
        with tuning.watched(tuner.effort(tuner.runs), deadline, progress):
            tuner.tune(tuner.plan, tuner.runs)
    if tuning.stopped:
        warnings.warn(
            f"{tuning.stopped} (status time_limit). These are the best rules found so far.", stacklevel=2
        )
    status = "time_limit" if tuning.stopped else "locally_optimal"
    unseen = float(tuning.b["future_probability"] @ tuning.unseen_npvs())
    return tuning.rules().assign_attrs(status=status, unseen_npv=unseen)


class Tuning:
    """A result's design on its basin's flows and on synthetic ones, with the ``tuner`` that works on it."""

    def __init__(self, table: Table, result: xr.Dataset, workers: int | None, client: Any) -> None:
        result = checked_result(result, futures="future" in table.coords)
        if "stage" in result.coords and "stage" not in result.dims:
            raise BasinError("The result is of one stage only. Give it without selecting by stage.")
        options = Options.of(result.attrs if "npv" in result else {"staging": True} | result.attrs)
        self.b = b = staged(Arrays(table), options)
        start = self.designs_and_rules(result)
        count = replica_count(b.each_future[0])
        drawn = [replicas(one, (count, max(_UNSEEN * count, 1))) for one in b.each_future]
        self._unseen = [unseen for _, unseen in drawn]
        samples = [
            (one,) if seen is None else (one, seen)
            for one, (seen, _) in zip(b.each_future, drawn, strict=True)
        ]
        self._bench = SharedBench(samples, workers, client)
        self.tuner = Tuner(b, self._bench, start)
        #: Why the work ended early, if it did.
        self.stopped = ""

    def __enter__(self) -> "Tuning":
        return self

    def __exit__(self, *error: object) -> None:
        self._bench.close()

    def designs_and_rules(self, result: xr.Dataset) -> list[tuple[Design, list[Rules]]]:
        """For each future, what a result builds, and the rules that a simulation of it would follow."""
        found = []
        for future, one in enumerate(self.b.each_future):
            own = in_future("The result", result, self.b.table, future)
            check_sizes(one, design := read_design(one, own))
            found.append((design, stage_rules(Simulator(one, design), own).rules))
        return found

    @contextmanager
    def watched(
        self, total: int, deadline: float, progress: Progress, *, survives: bool = True
    ) -> Iterator[None]:
        """Show progress, and end the work at the deadline. So does an interrupt, if it ``survives`` one."""
        try:
            with reporter(progress, 0, total, "run") as report:

                def watch() -> None:
                    report(min(self.tuner.made, total - 1))
                    if time.monotonic() >= deadline:
                        raise OutOfTime

                self.tuner.watch = watch
                yield
                report(total)
        except OutOfTime:
            self.stopped = "The time limit was reached"
        except KeyboardInterrupt:
            if not survives:
                raise
            self.stopped = "The tuning was interrupted"

    def rules(self) -> xr.Dataset:
        """Those of the tuner's plan, as ``rule_curves`` gives them."""
        each = [
            rules_dataset(own.simulator.b, own.rules, own.simulator.first_years) for own in self.tuner.plan
        ]
        coords = self.b.table.coords
        return rules_over_futures(each, coords["future"]) if "future" in coords else each[0]

    def unseen_npvs(self) -> np.ndarray:
        """By future, the NPV of the tuner's plan on further replicas. NaN if the basin has too few years."""
        npvs = np.full(len(self._unseen), np.nan)
        for future, (policy, flows) in enumerate(zip(self.tuner.plan, self._unseen, strict=True)):
            if flows is None:
                continue
            simulator, traces = Simulator(flows, policy.simulator.design), len(self.b.traces)
            operated = sum(simulator.score(s, policy.rules, traces).npv for s in range(len(policy.rules)))
            npvs[future] = simulator.works_npv + flows["probability"] @ operated
        return npvs
