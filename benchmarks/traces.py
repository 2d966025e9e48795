"""A design on many synthetic traces: how its time and memory grow, and what a cluster would have to do.

    python benchmarks/traces.py [PART ...] [--nodes 15] [--years 25] [--few 20] [--many 200] [--seed 2]

    few        one trace, and a few on the local cores
    undivided  the few as one model in one process
    many       many on the local cores
    dask       the few on one Dask worker process, and on two, on this machine
    dask-many  the same with many
    costs      the few in one process: compute and traffic for each trace, and the part that is not shared

Without a PART it runs them all. Each solve has its own process. Memory is the peak over all processes.
"""

import argparse
import contextlib
import os
import pickle
import threading
import time
import warnings

import psutil
from common import apart, header, random_basin, row, timed

import wrtoolkit as wr
from wrtoolkit.optimize.decomposition import blocks
from wrtoolkit.optimize.decomposition.block_solver import BlockHolder

PARTS = ("few", "undivided", "many", "dask", "dask-many", "costs")


def basin_of(size, traces):
    warnings.simplefilter("ignore")
    wr.solve(random_basin(2, 3))  # imports
    return random_basin(periods=12, traces=traces, **size)


@contextlib.contextmanager
def watched():
    """The peak megabytes and the CPU seconds of this process and all that it starts."""
    me, done, usage, spent = psutil.Process(), threading.Event(), {"megabytes": 0}, {}

    def sample():
        total = 0
        for process in (me, *me.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss / 2**20
                spent[process.pid] = sum(process.cpu_times()[:2])
        usage["megabytes"] = max(usage["megabytes"], total)

    def watch():
        while not done.wait(0.25):
            sample()

    sample()
    before, watcher = sum(spent.values()), threading.Thread(target=watch, daemon=True)
    watcher.start()
    yield usage
    done.set()
    watcher.join()
    sample()
    usage["cpu"] = sum(spent.values()) - before


def solved(basin, **options):
    with watched() as usage:
        seconds, result = timed(wr.solve, basin, **options)
    found = {"seconds": seconds, "npv": float(result.npv), "status": str(result.status.values)}
    return found | usage | {"residual": wr.audit(basin, result).attrs["worst"]}


def locally(size, traces, divided=True):
    if not divided:
        blocks.LEAST_CELLS = float("inf")
    return solved(basin_of(size, traces))


def on_dask(size, traces, workers):
    from distributed import Client, LocalCluster

    basin = basin_of(size, traces)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **settings) as cluster, Client(cluster) as client:
        client.run(lambda: wr.solve and None)  # imports
        return solved(basin, client=client)


def costs(size, traces):
    basin, run = basin_of(size, traces), BlockHolder.run
    found = dict.fromkeys(("rounds", "in blocks", "sent", "received", "counting"), 0)

    def counted(holder, tasks, kept):
        began = time.process_time()
        answers = run(holder, tasks, kept)
        ended = time.process_time()
        found["rounds"] += 1
        found["in blocks"] += ended - began
        found["sent"] += len(pickle.dumps(tasks, pickle.HIGHEST_PROTOCOL))
        found["received"] += len(pickle.dumps(answers, pickle.HIGHEST_PROTOCOL))
        found["counting"] += time.process_time() - ended
        return answers

    BlockHolder.run, began = counted, time.process_time()
    result = wr.solve(basin, workers=1)
    rest = time.process_time() - began - found["in blocks"] - found["counting"]
    return found | {"rest": rest, "result": result.nbytes}


def report(name, found, against=None):
    ratio = f"{found['seconds'] / against[1]['seconds']:.2f} x {against[0]}" if against else ""
    figures = (f"{found[key]:,.1f}" for key in ("seconds", "cpu"))
    checks = f"{found['npv']:,.0f}", found["status"], f"{found['residual']:.0e}"
    row(name, *figures, ratio, f"{found['megabytes']:,.0f}", *checks)
    return name, found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    for name, default in {"nodes": 15, "years": 25, "few": 20, "many": 200, "seed": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    if not (parts := set(args.parts or PARTS)) <= set(PARTS):
        parser.error(f"a PART is one of {', '.join(PARTS)}")
    size, few = {name: getattr(args, name) for name in ("seed", "nodes", "years")}, None
    print(f"{args.nodes} nodes x {args.years} years of months, on {os.cpu_count()} cores\n")
    if parts - {"costs"}:
        header("solve", "time, s", "CPU, s", "time, as a ratio", "memory, MB", "NPV", "status", "audit")
    if "few" in parts:
        one = report("1 trace", apart(locally, size, 1))
        few = report(f"{args.few} traces", apart(locally, size, args.few), one)
    if "undivided" in parts:
        report(f"{args.few} traces, undivided", apart(locally, size, args.few, False), few)
    if "many" in parts:
        report(f"{args.many} traces", apart(locally, size, args.many), few)
    for part, traces in (("dask", args.few), ("dask-many", args.many)):
        if part in parts:
            two = report(f"{traces} on 2 Dask workers", apart(on_dask, size, traces, 2))
            report(f"{traces} on 1 Dask worker", apart(on_dask, size, traces, 1), two)
    if "costs" in parts:
        found = apart(costs, size, args.few)
        print()
        header(f"{args.few} traces in one process", "measured")
        row("compute for each trace, CPU s", f"{found['in blocks'] / args.few:.2f}")
        row("compute that is not shared, CPU s", f"{found['rest']:.1f}")
        row("exchanges with the workers", f"{found['rounds']}")
        for name in ("sent", "received", "result"):
            row(f"{name}, MB for each trace", f"{found[name] / args.few / 2**20:.2f}")


if __name__ == "__main__":
    main()
