"""How much of what foresight is worth tuned rules win back, and how near they come to the best operator.

Run with ``python benchmarks/tuning.py [BASIN.nc ...] [--best FOLDER]``. The Valverde is always among the
basins. FOLDER holds basins of one reservoir, ``unseen_inflow.nc`` with other flows for them, and
``expected.json`` with what the best operator earns on those.
"""

import argparse
import json
import warnings
from pathlib import Path

import xarray as xr
from common import cpu_timed, header, row

import wrtoolkit as wr


def millions(*amounts):
    return [f"{float(amount) / 1e6:,.1f}" for amount in amounts]


def against_the_best(folder):
    unseen = xr.load_dataset(folder / "unseen_inflow.nc").inflow
    header("basin", "untuned", "`foresight=False`", "best operator", "short of the best", "reservoir, hm3")
    for name, expected in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items():
        basin, best = xr.load_dataset(folder / f"{name}.nc"), expected["best_unseen_npv"]
        other = basin.drop_dims(["trace", "year"]).assign(inflow=unseen)
        results = [wr.solve(basin, foresight=foresight, workers=1) for foresight in (True, False)]
        untuned, tuned = (wr.simulate(other, result, series=False).npv for result in results)
        size = results[1].capacity.sel(work="reservoir").sum()
        row(
            name, *millions(untuned, tuned, best), f"{100 * (best - tuned) / abs(best):.1f} %", f"{size:,.0f}"
        )


def gap_closed(basins):
    header(
        "basin", "planned", "untuned", "`foresight=False`", "unseen", "gap closed", "CPU, s", "times a solve"
    )
    for name, basin in basins.items():
        plain, plan = cpu_timed(wr.solve, basin, workers=1)
        seconds, result = cpu_timed(wr.solve, basin, foresight=False, workers=1)
        untuned = wr.simulate(basin, plan).npv
        closed = f"{100 * (result.npv - untuned) / (plan.npv - untuned):.0f} %"
        money = millions(plan.npv, untuned, result.npv, result.unseen_npv)
        row(name, *money, closed, f"{seconds:.0f}", f"{seconds / plain:.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("basins", nargs="*", type=Path)
    parser.add_argument("--best", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    gap_closed(
        {"Valverde": wr.example("valverde")} | {str(path): wr.read_basin(path) for path in args.basins}
    )
    if args.best:
        print()
        against_the_best(args.best)
