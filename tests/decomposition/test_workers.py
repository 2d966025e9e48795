"""The answer is the same wherever the blocks are solved, and whatever happens to the workers."""

import itertools
import os
import platform
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from basins import random_basin

import wrtoolkit as wr
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.decomposition import solver
from wrtoolkit.optimize.decomposition.block_solver import BlockSolver
from wrtoolkit.optimize.decomposition.placement import Placement
from wrtoolkit.optimize.errors import OutOfTime
from wrtoolkit.parallel import processes, workers

BASIN = random_basin(3, nodes=4, periods=4, years=2, traces=4)
BASIN = BASIN.assign(energy_price=60.0, firm_ratio=1.0, cvar_weight=0.3)
pytestmark = [pytest.mark.usefixtures("divided"), pytest.mark.filterwarnings("ignore:optional is not set")]


@pytest.fixture
def at_step(monkeypatch):
    """Calls a function with the placement, before some steps of the solves that follow."""

    def plan(action, *steps):
        each, count = Placement.each, itertools.count(1)

        def watched(placement, method, *args, **options):
            if method == "predict" and next(count) in steps:
                action(placement)
            return each(placement, method, *args, **options)

        monkeypatch.setattr(Placement, "each", watched)

    return plan


@pytest.fixture
def started(monkeypatch):
    """The local worker processes that have been started."""
    found, new = [], processes.Processes._new_worker

    def noted(pool):
        worker = new(pool)
        found.extend([worker._process] if worker else [])
        return worker

    monkeypatch.setattr(processes.Processes, "_new_worker", noted)
    return found


def test_a_killed_process_is_replaced_and_changes_nothing(at_step, started):
    alone = wr.solve(BASIN, workers=1)
    assert not started
    at_step(lambda _: started[0].kill(), 6)
    xr.testing.assert_identical(wr.solve(BASIN, workers=2), alone)
    assert len(started) == 2
    assert all(process.poll() is not None for process in started)


def test_a_process_killed_while_most_blocks_wait_changes_nothing(monkeypatch, started):
    basin = random_basin(3, nodes=4, periods=4, years=2, traces=12).assign(
        firm_power_price=2e5, firm_ratio=1.0
    )
    basin["inflow"] = basin.inflow * xr.where(basin.trace.isin([5, 6]), 0.3, 1.0)
    alone, each = wr.solve(basin, workers=1), Placement.each

    def killing(placement, method, *args, among=None, **options):
        if method == "centre" and len(among) < 12 and len(started) == 1:
            started[0].kill()
        return each(placement, method, *args, among=among, **options)

    monkeypatch.setattr(Placement, "each", killing)
    xr.testing.assert_identical(wr.solve(basin, workers=2), alone)
    assert len(started) == 2


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc reads the variable")
def test_a_dask_worker_keeps_freed_memory_only_while_it_works_for_us():
    script = """
import resource, numpy
from wrtoolkit.parallel.cluster_member import keep_freed_memory

for keep in (True, False):
    keep_freed_memory(keep)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(200):
        numpy.ones(2**17)
    print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    as_dask = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    kept, returned = map(int, subprocess.check_output([sys.executable, "-c", script], env=as_dask).split())
    assert 10 * kept < returned


def test_a_cluster_gives_the_same_answer_though_a_worker_leaves(at_step, monkeypatch):
    distributed = pytest.importorskip("distributed")
    alone = wr.solve(BASIN, workers=1)
    monkeypatch.setattr(BlockSolver, "__init__", lambda *_: pytest.fail("a block was built by the client"))
    monkeypatch.setattr("wrtoolkit.parallel.cluster._LARGE_CALL", 5_000)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        pids = client.run(os.getpid)
        at_step(lambda _: os.kill(min(pids.values()), signal.SIGKILL), 6)
        xr.testing.assert_identical(wr.solve(BASIN, client=client), alone)
        assert client.submit(workers.spare_cores).result() == 1


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(("step", "share"), [(1, -np.inf), (17, 0.9)])
def test_an_interrupt_returns_a_design_that_passes_the_audit(at_step, step, share):
    best = wr.solve(BASIN)
    at_step(interrupt, step)
    with pytest.warns(UserWarning, match="interrupted"):
        result = wr.solve(BASIN)
    assert result.status == "time_limit"
    assert wr.audit(BASIN, result).attrs["worst"] < 1e-6
    assert result.npv > share * best.npv


def test_an_interrupt_in_the_middle_of_a_call_leaves_the_blocks_in_step(monkeypatch):
    predict, count = BlockSolver.predict, itertools.count()

    def signalling(*args):
        if next(count) == 41:
            os.kill(os.getpid(), signal.SIGINT)
        return predict(*args)

    monkeypatch.setattr(BlockSolver, "predict", signalling)
    with pytest.warns(UserWarning, match="interrupted"):
        result = wr.solve(BASIN)
    assert wr.audit(BASIN, result).attrs["worst"] < 1e-6


def test_no_time_at_all_gives_a_design_without_a_step(at_step):
    at_step(lambda _: pytest.fail("a step was taken"), 1)
    basin = BASIN.assign(optional=True)
    with pytest.warns(UserWarning, match="time limit was reached"):
        result = wr.solve(basin, time_limit=0)
    assert result.status == "time_limit"
    assert "not settled" in result.attrs["caveats"]
    assert wr.audit(basin, result).attrs["worst"] < 1e-6


def test_time_is_kept_in_hand_for_reporting():
    clock = Clock(100)
    clock.check(reserve=200)
    clock.has_design = True
    with pytest.raises(OutOfTime):
        clock.check(reserve=200)


def test_a_sweep_starts_no_workers_for_its_traces_and_equals_a_solve(monkeypatch, started):
    monkeypatch.setattr(solver, "_CELLS_PER_PROCESS", 1)
    swept = wr.sweep(BASIN, energy_price=[40.0, 50.0], workers=1)
    assert not started
    assert swept.npv[1] == pytest.approx(float(wr.solve(BASIN.assign(energy_price=50.0), workers=1).npv))


@pytest.mark.parametrize("whole", [True, False])
def test_a_trace_that_lacks_water_is_named(monkeypatch, whole):
    if not whole:
        monkeypatch.setattr("wrtoolkit.optimize.methods.MAX_SOLVED_CELLS", 100)
        monkeypatch.setattr(solver, "_DIAGNOSED_CELLS", 40)
    basin = BASIN.assign(inflow=BASIN.inflow.where(BASIN.trace != 3, BASIN.inflow / 1000))
    with pytest.raises(wr.InfeasibleError, match="min_flow at trace 3") as caught:
        wr.solve(basin)
    assert ("Only the worst 1 of the 4 traces" in str(caught.value)) != whole


@pytest.mark.parametrize(
    ("options", "error"), [({"workers": 0}, ValueError), ({"client": "here"}, TypeError)]
)
def test_bad_workers_are_refused(options, error):
    with pytest.raises(error, match=next(iter(options))):
        wr.solve(BASIN, **options)
