"""The full report of each shipped example, against the solve of that example.

python benchmarks/report.py [example ...]

Each runs in a fresh process, with one worker. The times are CPU seconds, and include the chart engine's
process. The libraries of both calls are imported, and the simulator is compiled, before the clock starts.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import psutil
from common import apart, cpu_timed, header, row

EXAMPLES = ("carrenleufu", "multipurpose", "alder", "valverde")


def cpu_seconds():
    me = psutil.Process()
    return sum(sum(process.cpu_times()[:4]) for process in (me, *me.children(recursive=True)))


def measure(example):
    import wrtoolkit as wr

    warnings.simplefilter("ignore")
    small = wr.example("carrenleufu_node5")
    wr.simulate(small, wr.solve(small))
    importing, write_report = cpu_timed(getattr, wr, "write_report")
    basin, began = wr.example(example), cpu_seconds()
    result, solved = wr.solve(basin, workers=1), cpu_seconds()
    with tempfile.TemporaryDirectory() as folder:
        write_report(result, Path(folder) / "report.html", basin, workers=1)
    return solved - began, cpu_seconds() - solved, importing


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=EXAMPLES)
    header("example", "solve (s)", "full report (s)", "ratio", "importing the charts (s)")
    for example in parser.parse_args().examples:
        solve, report, importing = apart(measure, example)
        row(example, *(f"{figure:.1f}" for figure in (solve, report, report / solve, importing)))


if __name__ == "__main__":
    main()
