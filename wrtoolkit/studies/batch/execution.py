"""Executing one notebook with papermill, in a kernel of its own."""

import contextlib
import copy
import logging
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager, NoSuchKernel
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbclient.output_widget import OutputWidget
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.exceptions import PapermillExecutionError
from papermill.execute import raise_for_execution_errors, remove_error_markers
from papermill.parameterize import parameterize_notebook

from wrtoolkit.files.atomic import atomic_path
from wrtoolkit.parallel.processes import SPARED_INTERRUPTS
from wrtoolkit.parallel.workers import IN_WORKER
from wrtoolkit.studies.batch.notebook import Notebook
from wrtoolkit.studies.sweep.blocks import ERROR, INFEASIBLE, INTERRUPTED

COMPLETED = "completed"
_THIS_PYTHON = "python3"
_START_ATTEMPTS = 3

# ipykernel watches its parent too, but misses one that died while the kernel was starting.
_LAUNCH = """
import os, sys, threading, time
def watch(parent):
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
if os.name == "posix":
    threading.Thread(target=watch, args=(int(sys.argv[1]),), daemon=True).start()
home = sys.argv[2]
del sys.argv[1:3]
sys.path += [] if home in sys.path else [home]
from ipykernel.kernelapp import launch_new_instance
launch_new_instance()
"""

_QUIET = logging.Logger(__name__)
_QUIET.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Run:
    """``kernel`` is a kernel's name, or None for the Python that executes the run."""

    notebook: Notebook
    parameters: dict[str, Any]
    home: Path
    executed: Path
    kernel: str | None
    timeout: float | None


def kernel_for(notebook: Notebook, asked: str | None) -> str | None:
    """A stored kernel name may be missing here or be another environment's, so Python's is not trusted."""
    name = asked or (None if notebook.language == "python" else notebook.node.metadata.kernelspec.name)
    try:
        if name:
            KernelSpecManager().get_kernel_spec(name)
    except NoSuchKernel:
        installed = ", ".join(KernelSpecManager().find_kernel_specs())
        raise ValueError(f"There is no kernel {name!r}. Set kernel to one of: {installed}.") from None
    return name


class Runner:
    """What a batch's worker holds."""

    def __init__(self) -> None:
        self._stopped = threading.Event()

    def execute(self, run: Run) -> tuple[str, str]:
        """Execute the notebook and keep it, however it ends. Gives a status and a reason."""
        if not run.executed.parent.is_dir():
            raise FileNotFoundError(
                f"A worker cannot see {run.executed.parent}. Use a folder that all share."
            )
        for _ in range(_START_ATTEMPTS):  # where kernels listen on ports, two may pick the same
            notebook = _prepared(run)
            status, reason, started = _attempt(run, notebook, self._stopped)
            if started or status == INTERRUPTED:
                break
        with atomic_path(run.executed, overwrite=True) as scratch:
            scratch.write_text(nbformat.writes(notebook), encoding="utf-8")
        return status, reason

    def close(self) -> None:
        self._stopped.set()


def _prepared(run: Run) -> Any:
    notebook = remove_error_markers(nbformat.v4.upgrade(copy.deepcopy(run.notebook.node)))
    notebook.metadata.pop("widgets", None)
    notebook.metadata["papermill"] = {"input_path": str(run.notebook.path), "output_path": str(run.executed)}
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    kernel = run.kernel or _THIS_PYTHON
    return parameterize_notebook(notebook, run.parameters, kernel_name=kernel, language=run.notebook.language)


class _ThisPython(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        package_home = str(Path(__file__).resolve().parents[3])
        argv = [
            sys.executable,
            "-P",
            "-c",
            _LAUNCH,
            str(os.getpid()),
            package_home,
            "-f",
            "{connection_file}",
        ]
        return KernelSpec(argv=argv, language="python", display_name="Python 3", env={IN_WORKER: "1"})


class _SilentOutput(OutputWidget):
    """Keeps an Output widget's content for the saved notebook, but does not echo it to the kernel.

    Sending while nbclient waits on the same socket loses its wake-up, which is how ``interact`` hangs a run.
    """

    def send(self, *args: Any, **kwargs: Any) -> None:
        pass


class _Client(PapermillNotebookClient):
    """Also notes the errors that an Output widget swallows, which would let a failed run pass."""

    swallowed: tuple[str, str] | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.widget_registry["@jupyter-widgets/output"]["OutputModel"] = _SilentOutput

    def process_message(self, msg: dict[str, Any], cell: Any, cell_index: int) -> Any:
        if msg["msg_type"] == "error" and msg["content"]["ename"] != "SystemExit":
            self.swallowed = self.swallowed or (msg["content"]["ename"], msg["content"]["evalue"])
        return super().process_message(msg, cell, cell_index)


def _attempt(run: Run, notebook: Any, stopped: threading.Event) -> tuple[str, str, bool]:
    """The status, the reason, and whether a kernel started."""
    manager = NotebookExecutionManager(notebook, progress_bar=False, autosave_cell_every=0)
    manager.notebook_start()
    failure: tuple[str, str] | None = None
    with tempfile.TemporaryDirectory(prefix="wr") as scratch, open(Path(scratch, "log"), "w+b") as log:
        kernels = _kernel_manager(run, Path(scratch))
        client = _Client(
            manager, km=kernels, kernel_name=kernels.kernel_name, log=_QUIET, startup_timeout=120
        )
        client.timeout = None
        with _watchdog(run, kernels, stopped) as killed:
            try:
                client.execute(
                    cwd=str(run.home), cleanup_kc=True, stdout=log, stderr=log, **SPARED_INTERRUPTS
                )
            except Exception as error:
                log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
                said = log.read().decode(errors="replace").strip()
                lost = isinstance(error, DeadKernelError)
                failure = (
                    ERROR,
                    f"{'The kernel died.' if lost else f'{type(error).__name__}: {error}.'} {said}",
                )
    manager.notebook_complete()
    started = any(cell.metadata["papermill"]["start_time"] for cell in notebook.cells)
    if killed and failure:
        return *killed[0], True
    raised = client.swallowed
    try:
        raise_for_execution_errors(notebook, None)
    except PapermillExecutionError as error:
        raised = error.ename, error.evalue
    if failure is None and raised:
        failure = (INFEASIBLE, raised[1]) if raised[0] == "InfeasibleError" else (ERROR, ": ".join(raised))
    status, reason = failure or (COMPLETED, "")
    return status, reason.strip(), started


def _kernel_manager(run: Run, scratch: Path) -> Any:
    settings: dict[str, Any] = {"connection_file": str(scratch / "kernel.json"), "log": _QUIET}
    if run.kernel is None:
        settings["kernel_spec_manager"] = _ThisPython()
        # Sockets in a private folder cannot collide as ports do. Their paths are limited in length.
        if os.name == "posix" and len(os.fsencode(scratch)) < 90:
            settings |= {"transport": "ipc", "ip": str(scratch / "k")}
    return AsyncKernelManager(kernel_name=run.kernel or _THIS_PYTHON, **settings)


@contextlib.contextmanager
def _watchdog(run: Run, kernels: Any, stopped: threading.Event) -> Iterator[list[tuple[str, str]]]:
    """Kills the kernel at the time limit or when the batch stops, and says which it was."""
    killed: list[tuple[str, str]] = []
    over = threading.Event()
    deadline = time.monotonic() + (run.timeout or float("inf"))

    def watch() -> None:
        while not over.wait(0.1):
            if stopped.is_set():
                killed.append((INTERRUPTED, "The batch was stopped."))
            elif time.monotonic() > deadline:
                killed.append(
                    (ERROR, f"Still running after {run.timeout:g} s. Raise timeout if it needs more.")
                )
            if killed and (process := getattr(kernels.provisioner, "process", None)):
                process.kill()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield killed
    finally:
        over.set()
        thread.join()
