import os
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
import xarray as xr

import wrtoolkit as wr
from wrtoolkit.parallel.sharing import Backlog
from wrtoolkit.studies.sweep.blocks import Block

PRICES = [20, 25, 30, 35]


def waiting_for_company(folder, in_worker=lambda basin: None):
    """An ``extend`` that holds the caller back until another process has taken a point."""
    caller = os.getpid()

    def extend(model, basin):
        if os.getpid() != caller and float(basin.energy_price.max()) != 30:
            (folder / str(os.getpid())).touch()
            in_worker(basin)
        deadline = time.monotonic() + 120
        while float(basin.energy_price.max()) == 20 and not any(folder.iterdir()):
            assert time.monotonic() < deadline
            time.sleep(0.05)

    return extend


def test_other_processes_give_the_same_answers_and_are_gone_afterwards(river, tmp_path):
    runs = wr.sweep(river, energy_price=PRICES, workers=2, extend=waiting_for_company(tmp_path))
    (worker,) = tmp_path.iterdir()
    assert not psutil.pid_exists(int(worker.name))
    xr.testing.assert_allclose(runs.npv, wr.sweep(river, energy_price=PRICES, workers=1).npv, rtol=1e-3)


def test_a_point_that_kills_its_worker_is_an_error_and_the_rest_go_on(river, tmp_path):
    extend = waiting_for_company(tmp_path, lambda basin: os._exit(7))
    with pytest.warns(UserWarning, match="exit code 7"):
        runs = wr.sweep(river, energy_price=[20, 25], workers=2, extend=extend)
    assert runs.npv[0] > 0
    assert runs.status[1] == "error"


def test_an_extend_that_cannot_be_sent_runs_here(river):
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be sent to another process"):
        runs = wr.sweep(river, energy_price=PRICES, workers=2, extend=lambda model, basin: lock.locked())
    assert (runs.npv.diff("energy_price") > 0).all()


def test_a_script_on_stdin_runs_once_and_leaves_no_worker_when_killed(river, tmp_path, until, gone):
    river.to_netcdf(tmp_path / "river.nc")
    script = """
import os, time, xarray as xr, wrtoolkit as wr
print("started", flush=True)
def stall(model, basin):
    if basin.energy_price.max() != 30:
        open(f"{os.getpid()}.pid", "w").close()
        time.sleep(600)
wr.sweep(xr.load_dataset("river.nc"), energy_price=[20, 25], extend=stall)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    if (os.cpu_count() or 1) < 2:
        script = script.replace("stall)", "stall, workers=2)")
    with subprocess.Popen([sys.executable, "-"], cwd=tmp_path, text=True, **pipes) as process:
        try:
            process.stdin.write(script)
            process.stdin.close()
            until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
            workers = psutil.Process(process.pid).children()
        finally:
            process.kill()
        assert workers
        until(lambda: gone(workers))
        assert process.stdout.read().count("started") == 1


def test_a_sweep_on_dask(river, client, tmp_path):
    axes = {"energy_price": PRICES, "inflow_scale": [0.05, 1]}
    runs = wr.sweep(river, client=client, extend=lambda *_: (tmp_path / str(os.getpid())).touch(), **axes)
    here = wr.sweep(river, workers=1, **axes)
    xr.testing.assert_allclose(runs.npv, here.npv, rtol=1e-3)
    xr.testing.assert_identical(runs.reason, here.reason)
    assert {int(path.name) for path in tmp_path.iterdir()} >= set(client.run(os.getpid).values())


@pytest.mark.parametrize("seed", range(10))
def test_every_point_is_solved_once_however_the_turns_fall(seed):
    random = np.random.default_rng(seed)
    backlog, in_hand = Backlog(list(range(200))), {}
    while not backlog.finished:
        worker = int(random.integers(4))
        if not (taken := in_hand.pop(worker, None)):
            in_hand[worker] = backlog.take(worker)
        elif random.random() < 0.1:
            backlog.lose(worker, taken, "died")
        else:
            solved = taken[: random.integers(1, len(taken) + 1)]
            backlog.hand_in(worker, taken, [Block.without_result(solved, "infeasible", [""] * len(solved))])
    assert sorted(np.concatenate([block.points for block in backlog.blocks])) == list(range(200))
