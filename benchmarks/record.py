"""A record of 15 nodes and 300 months, against the same Pyomo model in Ipopt.

    python benchmarks/record.py [FILE.nc | SEED ...]

Each solve has its own process, and is timed from the Dataset to the answer, with its solver's imports.
"""

import sys
import warnings

from common import apart, header, load, megabytes, row, timed, title

SIZE = {"nodes": 15, "periods": 12, "years": 25}


def ours(name):
    import wrtoolkit as wr

    basin = load(name, **SIZE)
    warnings.simplefilter("ignore")  # doubts about the synthetic inputs
    seconds, result = timed(lambda: wr.solve(basin))
    return seconds, float(result.npv), megabytes()


def theirs(name):
    def solve(basin):
        from ipopt_peer import solve_with_ipopt

        return solve_with_ipopt(basin)

    seconds, (npv, stats) = timed(solve, load(name, **SIZE))
    return seconds, npv, stats["success"]


if __name__ == "__main__":
    header("basin", "wrtoolkit, s", "Ipopt, s", "times as fast", "NPV over Ipopt's", "peak memory, MB")
    for name in sys.argv[1:] or ["1", "2", "3"]:
        (seconds, npv, memory), (slower, other, success) = apart(ours, name), apart(theirs, name)
        worth = f"{npv / other:.4f}" if success else "Ipopt failed"
        row(title(name), f"{seconds:.1f}", f"{slower:.1f}", f"{slower / seconds:.1f}", worth, f"{memory:.0f}")
