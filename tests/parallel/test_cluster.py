"""A cluster that is paused, busy, closed or different from the client gives an answer or a clear error."""

import os
import threading
import time

import pytest
import xarray as xr
from basins import random_basin

import wrtoolkit as wr
from wrtoolkit.optimize.decomposition import blocks
from wrtoolkit.parallel import cluster
from wrtoolkit.parallel.tasks import map_tasks

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:optional is not set")

TRACES = random_basin(3, nodes=2, periods=4, years=2, traces=3).assign(energy_price=60.0, firm_ratio=1.0)


@pytest.fixture(scope="module")
def dask():
    """One worker in a process of its own. Without a limit on memory, only a test pauses or resumes it."""
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": 0}
    with distributed.LocalCluster(n_workers=1, **settings) as started:
        yield started


@pytest.fixture
def client(dask, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(blocks, "LEAST_CELLS", 0)
    monkeypatch.setattr(blocks, "BLOCK_CELLS", 1)
    with distributed.Client(dask, set_as_default=False) as connected:
        yield connected
    with distributed.Client(dask, set_as_default=False) as tidying:
        set_status(tidying, "running")


def set_status(client, status):
    def change(dask_worker):
        dask_worker.status = type(dask_worker.status)[status]

    client.run(change)


def after_tasks(client, count, action):
    """Calls ``action`` from a thread, once the worker has run so many more tasks."""

    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def watch(goal):
        while executed() < goal:
            time.sleep(0.01)
        action()

    threading.Thread(target=watch, args=(executed() + count,), daemon=True).start()


def test_a_solve_whose_worker_stays_paused_ends_here_with_the_same_answer(client):
    after_tasks(client, 6, lambda: set_status(client, "paused"))
    with pytest.warns(UserWarning, match="Dask paused the cluster's workers"):
        result = wr.solve(TRACES, client=client)
    xr.testing.assert_identical(result.capacity, wr.solve(TRACES, workers=1).capacity)


def test_a_pause_costs_no_point_and_cuts_no_call_short(client):
    def pausing(point):
        if point == 1:
            worker = distributed.get_worker()
            worker.loop.add_callback(setattr, worker, "status", type(worker.status).paused)
            time.sleep(1.5)
        return os.getpid()

    with pytest.warns(UserWarning, match="Dask paused"):
        processes = map_tasks(pausing, range(4), client=client)
    assert [pid == os.getpid() for pid in processes] == [False, False, True, True]


def test_a_worker_that_is_busy_with_other_work_does_not_outlast_the_time_limit(client, tmp_path):
    def occupy(begun, release):
        begun.touch()
        while not release.exists():
            time.sleep(0.05)

    other = client.submit(occupy, tmp_path / "begun", tmp_path / "release")
    while not (tmp_path / "begun").exists():
        time.sleep(0.05)
    try:
        with pytest.warns(UserWarning, match="time limit|No worker of the cluster was free"):
            result = wr.solve(TRACES, client=client, time_limit=0.1)
        assert not other.done()
    finally:
        (tmp_path / "release").touch()
    assert result.status == "time_limit"
    assert wr.audit(TRACES, result).attrs["worst"] < 1e-6


def test_an_extend_from_a_module_that_the_worker_lacks(client, own_module):
    own_module("plant_limits", "MOST = 45.0")
    rules = own_module(
        "plant_rules",
        "import plant_limits\n"
        "def cap(model, basin): model.capacity['5', 'hydropower'].setub(plant_limits.MOST)",
    )
    basin = wr.example("carrenleufu_node5").assign(min_capacity=0.0)
    runs = wr.sweep(basin, inflow_scale=[0.9, 1], extend=rules.cap, client=client)
    assert runs.capacity.sel(work="hydropower").values == pytest.approx(45.0)


def test_a_module_that_can_be_neither_sent_nor_imported_is_named(client, own_module):
    rules = own_module("locked_rules", "import threading\nlock = threading.Lock()\ndef f(x): lock.locked()")
    with pytest.raises(RuntimeError, match=r"lacks code.*'locked_rules'.*upload_file"):
        map_tasks(rules.f, [1], client=client)


@pytest.mark.parametrize("attribute", ["__version__", "_source_digest"])
def test_another_wrtoolkit_on_a_worker_is_refused(client, attribute):
    def swap(value):
        import wrtoolkit

        old = getattr(wrtoolkit, attribute)
        setattr(wrtoolkit, attribute, value)
        return old

    assert map_tasks(abs, [-1], client=client) == [1]
    (old,) = client.run(swap, "0.0.7").values()
    try:
        with pytest.raises(wr.SolverError, match=r"has wrtoolkit .*0\.0\.7.*Install the same version"):
            wr.solve(TRACES, client=client)
        with pytest.raises(RuntimeError, match="Install the same version"):
            map_tasks(abs, [-1], client=client)
    finally:
        client.run(swap, old)


@pytest.mark.parametrize("work", ["solve", "tasks"])
def test_a_client_that_is_closed_during_the_work_or_before_it_says_so(client, work):
    def run():
        if work == "solve":
            return wr.solve(TRACES, client=client)
        return map_tasks(time.sleep, [0.1] * 100, client=client)

    after_tasks(client, 3, client.close)
    with pytest.raises(RuntimeError, match="client was closed"):
        run()
    with pytest.raises(ValueError, match="client is closed"):
        run()
