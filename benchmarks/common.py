"""What the benchmarks share: synthetic basins, a timer, fresh processes and Markdown tables."""

import json
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import xarray as xr

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from basins import random_basin

warnings.simplefilter("ignore", UserWarning)  # the synthetic inputs are not all plausible


def load(name, **size):
    """A netCDF file, or for a number the synthetic basin of that seed and ``size``."""
    return random_basin(int(name), **size) if name.isdigit() else xr.load_dataset(name)


def title(name):
    return f"synthetic, seed {name}" if name.isdigit() else Path(name).stem


def timed(function, *args, **kwargs):
    """Wall-clock seconds, and the answer."""
    began = time.perf_counter()
    answer = function(*args, **kwargs)
    return time.perf_counter() - began, answer


def cpu_timed(function, *args, **kwargs):
    """This process's CPU seconds, which other work on the machine disturbs less, and the answer."""
    began = time.process_time()
    answer = function(*args, **kwargs)
    return time.process_time() - began, answer


def megabytes():
    """This process's peak resident memory."""
    if (status := Path("/proc/self/status")).exists():  # on Linux, getrusage counts the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def apart(function, *args):
    """Call a function of the running script in a fresh process, so that its memory is its own."""
    script = Path(sys.argv[0]).resolve()
    call = f"import json, {script.stem} as m; print(json.dumps(m.{function.__name__}(*{args!r})))"
    code = f"import sys; sys.path.insert(0, {str(script.parent)!r}); {call}"
    done = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout.splitlines()[-1])


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*cells):
    row(*cells)
    row("---", *["---:"] * (len(cells) - 1))
