"""The simulator's speed beside Pywr's, the cost of a life beside a plain run, and the memory of totals alone.

Run with ``python benchmarks/simulation.py [PYTHON]``. PYTHON is that of an environment with
``pip install pywr "pandas<3"``; without it, Pywr is left out.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from common import apart, cpu_timed, header, megabytes, row

import wrtoolkit as wr

NODES, YEARS = 7, 30


def cascade(traces):
    """Seven dams in a row, each with a plant, a town, a minimum flow and evaporation. All is synthetic."""
    rng, months = np.random.default_rng(0), np.arange(12)
    wet = rng.lognormal(-0.06, 0.25, (traces, 1, YEARS, 1)) * rng.lognormal(
        0, 0.25, (traces, NODES, YEARS, 12)
    )
    days = pd.period_range("1990-01", periods=12 * YEARS, freq="M").days_in_month.to_numpy(float)
    names, size = [f"dam {n}" for n in range(NODES)], np.linspace(600, 1200, NODES)
    volumes = size[:, None] * [0, 0.2, 0.5, 1]
    variables = {
        "duration": (("year", "period"), days.reshape(YEARS, 12)),
        "inflow": (("trace", "node", "year", "period"), 30 * wet * (1 + 0.8 * np.sin(months * np.pi / 6))),
        "downstream": ("node", [*names[1:], ""]),
        "existing_capacity": (("node", "work"), np.c_[size, np.full(NODES, 2000.0)]),
        "curve_volume": (("node", "point"), volumes),
        "curve_level": (("node", "point"), np.tile([40.0, 60, 75, 90], (NODES, 1))),
        "curve_area": (("node", "point"), volumes**0.7 / 4),
        "initial_storage": ("node", size),
        "evaporation": ("period", 3 + np.cos(months * np.pi / 6)),
        "withdrawal": ("node", np.full(NODES, 5.0)),
        "min_flow": ("node", 19.0 * np.arange(1, NODES + 1)),
        "tailwater": 0.0,
        "energy_price": 50.0,
        "shortage_cost": 1e6,
        "min_flow_cost": 1e5,
        "discount_rate": 0.08,
        "horizon": YEARS,
    }
    coords = {"node": names, "year": range(1990, 1990 + YEARS), "period": months + 1}
    return xr.Dataset(variables, coords | {"work": ["reservoir", "hydropower"]})


def in_pywr(python, basin, repeats):
    names = ("curve_volume", "curve_level", "curve_area", "evaporation", "withdrawal", "min_flow")
    given = {name: basin[name].values for name in names} | {"days": basin.duration.values.ravel()}
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "cascade.npz"), Path(folder, "answers.npz")
        np.savez(source, inflow=basin.inflow.values.reshape(-1, NODES, 12 * YEARS), repeats=repeats, **given)
        subprocess.run([python, Path(__file__).with_name("pywr_peer.py"), source, target], check=True)
        with np.load(target) as answers:
            return dict(answers)


def least_time(repeats, *arguments, **options):
    runs = [cpu_timed(wr.simulate, *arguments, **options) for _ in range(repeats)]
    return min(seconds for seconds, _ in runs), runs[-1][1]


def beside_pywr(python):
    """Each lake keeps itself full, and lets go only what a town or a minimum flow needs, or what spills."""
    result = wr.solve(wr.hydrology.mean_year(cascade(1)), head_at="start")
    full = result.capacity.sel(work="reservoir", drop=True)
    rules = xr.Dataset(
        {"target_storage": full, "kept_storage": full, "rationing": 0.0, "min_flow_waived": 0.0}
    )
    wr.simulate(cascade(1), result, rules)  # any compiling is not timed
    header(
        "traces",
        "Pywr, s",
        "simulate, s",
        "times as fast",
        "series=False, s",
        "times as fast",
        "energy",
        "storage",
    )
    for traces, repeats in ((1, 5), (1000, 1)):
        basin = cascade(traces)
        whole, ours = least_time(repeats, basin, result, rules)
        totals, _ = least_time(repeats, basin, result, rules, series=False)
        cells = ["", f"{whole:.3f}", "", f"{totals:.3f}", "", "", ""]
        if python:
            theirs = in_pywr(python, basin, repeats)
            seconds, storage = (
                float(theirs["seconds"]),
                ours.closing_storage.values.reshape(traces, NODES, -1),
            )
            cells[0], cells[2], cells[4] = (
                f"{seconds:.3f}",
                f"{seconds / whole:.1f}",
                f"{seconds / totals:.1f}",
            )
            cells[5] = f"{100 * (float(ours.energy.sum()) / theirs['energy'].sum() - 1):+.3f} %"
            cells[6] = f"{100 * (abs(storage - theirs['storage']) / full.values[:, None]).mean():.3f} %"
        row(f"{traces:,}", *cells)
    print("\nEnergy is our total against Pywr's. Storage is the mean difference, as a share of capacity.\n")


def valverde(traces, years):
    basin = wr.example("valverde")
    flows = wr.hydrology.synthetic_traces(basin[["inflow", "duration"]], traces, years)
    return wr.hydrology.set_inflow(basin, flows)


def lives(path):
    """The design runs with the rules that it holds, so that no solve is timed."""
    held = wr.read_result(path)
    horizon = int(held.attrs["horizon"])
    basin, stages = valverde(1000, horizon), held.sizes.get("rule_stage", 1)
    header("1,000 traces of Valverde", "steps", "seconds", "microseconds a step", "against plain")
    first = None
    for name, runs, options in (("plain", stages, {}), ("chronological", 1, {"chronological": True})):
        steps = 1000 * runs * horizon * 12
        seconds, _ = least_time(1, basin, held, series=False, **options)
        first = first or seconds / steps
        row(
            name,
            f"{steps:,}",
            f"{seconds:.1f}",
            f"{1e6 * seconds / steps:.1f}",
            f"{seconds / steps / first:.2f}",
        )


def memory(basin, path):
    warnings.simplefilter("ignore")
    wr.simulate(xr.load_dataset(basin), wr.read_result(path), series=False)
    return megabytes()


def main(python=None):
    warnings.simplefilter("ignore")
    beside_pywr(python)
    with tempfile.TemporaryDirectory() as folder:
        basin, path, flows = (
            wr.example("valverde"),
            str(Path(folder, "plan.nc")),
            str(Path(folder, "flows.nc")),
        )
        result = wr.solve(basin)
        wr.write_result(wr.simulate(basin, result), path)
        lives(path)
        valverde(1000, 30).to_netcdf(flows)
        held = apart(memory, flows, path)
        wr.write_result(result, path, overwrite=True)
        solving = apart(memory, flows, path)
    print(f"\n1,000 traces of Valverde with series=False take {held:.0f} MB at the peak under rules that")
    print(f"the result holds, and {solving:.0f} MB where its earlier stages must first be solved.")


if __name__ == "__main__":
    main(*sys.argv[1:])
