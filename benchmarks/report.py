"""The full report of each shipped example, against the report of an earlier release.

python benchmarks/report.py RELEASE [example ...] [--repeats N]

RELEASE is a checkout of the release, such as `git worktree add ../release dd75a96` makes. Each figure is the
least of N fresh processes, for the first report after the solve. CPU time includes the chart engine and any
workers. An example that the release lacks is set against today's report without the basin.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import header, row

EXAMPLES = ("carrenleufu", "carrenleufu_node5", "multipurpose", "alder", "valverde")
RUN = """
import json, sys, time
import psutil
import wrtoolkit as wr

def clocks():
    me = psutil.Process()
    cpu = sum(sum(process.cpu_times()[:4]) for process in (me, *me.children(recursive=True)))
    return time.perf_counter(), cpu

basin = wr.example(sys.argv[1])
result = wr.solve(basin)
before = clocks()
wr.write_report(result, "report.html", *[basin] * (sys.argv[2] == "full"))
print(json.dumps([end - start for start, end in zip(before, clocks())]))
"""


def seconds(source, example, kind, repeats):
    """Wall-clock and CPU time."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            command, env = (
                [sys.executable, "-c", RUN, example, kind],
                os.environ | {"PYTHONPATH": str(source)},
            )
            runs.append(json.loads(subprocess.check_output(command, cwd=folder, env=env).splitlines()[-1]))
    return [min(times) for times in zip(*runs, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=lambda text: Path(text).resolve())
    parser.add_argument("examples", nargs="*", default=EXAMPLES)
    parser.add_argument("--repeats", type=int, default=3)
    args, here = parser.parse_args(), Path(__file__).resolve().parents[1]
    header("example", "against", "that (s)", "full report (s)", "ratio", "ratio of CPU time")
    for example in args.examples:
        released = (args.release / "data" / example).exists()
        old = seconds(args.release if released else here, example, "plain", args.repeats)
        new = seconds(here, example, "full", args.repeats)
        figures = old[0], new[0], new[0] / old[0], new[1] / old[1]
        row(example, "the release" if released else "no basin", *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    main()
