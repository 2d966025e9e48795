"""Local workers, with what differs between systems: standard input, interrupts and named locks."""

import os
import subprocess
import sys
import types
from functools import partial

import pytest

from wrtoolkit.parallel.processes import Processes


def holding(function):
    return Processes(partial(types.SimpleNamespace, run=function), 1)


def test_a_worker_can_load_libraries_and_read_its_input_while_it_listens():
    def work():
        import scipy.linalg

        return scipy.linalg.det([[2.0, 0.0], [0.0, 3.0]]), sys.stdin.read()

    with holding(work) as pool:
        assert pool.add().call("run") == (6.0, "")


def test_a_worker_uses_the_users_module_as_the_session_has_it(own_module):
    rules = own_module(
        "changed_rules",
        "LIMIT = 50\n"
        "class Broken(Exception):\n"
        "    def __init__(self, what, where): super().__init__(f'{what} at {where}')\n"
        "def limit(node):\n"
        "    if node != 'dam': raise Broken('no limit', node)\n"
        "    return LIMIT",
    )
    rules.LIMIT = 40
    with holding(rules.limit) as pool:
        worker = pool.add()
        with pytest.raises(RuntimeError, match="Broken: no limit at town"):
            worker.call("run", "town")
        assert worker.call("run", "dam") == 40


PARENT = """
import functools, multiprocessing, os, signal, sys, time, types
from wrtoolkit.parallel.processes import Processes

def lock_and_wait():
    sys.kept = multiprocessing.get_context("spawn").Lock()  # as Pyomo makes, wherever fork is not the default
    time.sleep(0.5)
    return "worked"

signal.signal(signal.SIGINT, signal.default_int_handler)
if os.name == "nt":
    import ctypes
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
with Processes(functools.partial(types.SimpleNamespace, run=lock_and_wait, pid=os.getpid), 1) as pool:
    (worker := pool.add()).call("pid")
    worker.start("run")
    try:
        os.kill(0, signal.CTRL_C_EVENT if os.name == "nt" else signal.SIGINT)  # all in this terminal
        for _ in range(600):
            time.sleep(0.1)
    except KeyboardInterrupt:
        print("interrupted", worker.result())
"""


def test_ctrl_c_reaches_the_parent_alone_and_a_killed_worker_leaves_no_warning():
    windows = os.name == "nt"
    terminal = {"creationflags": subprocess.CREATE_NO_WINDOW} if windows else {"start_new_session": True}
    done = subprocess.run([sys.executable, "-c", PARENT], capture_output=True, text=True, **terminal)
    assert (done.stdout.strip(), done.stderr) == ("interrupted worked", "")
