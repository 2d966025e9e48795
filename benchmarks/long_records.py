"""How good the choice of works is on large models, against a much longer search.

    python benchmarks/long_records.py [FIRST_SEED [COUNT [EFFORT]]]

Each synthetic basin has optional works, and a record just long enough to be a large model. By turns it has a
budget, exclusive groups, and levels and costs whose curves bend both ways. The longer search starts from the
design that ``solve`` returns, and screens nothing:

1. Every single change to that design is solved on the full model. The best of these is its first figure.
2. So are the best optima of a coarse search with more starts, pairs of changes, and random
   selections at random sizes. Every single change to a new best design is then tried in turn.

EFFORT multiplies the number of those pairs and random selections.
"""

import sys
import warnings
from itertools import combinations

import numpy as np
import xarray as xr
from common import cpu_timed, header, random_basin, row

import wrtoolkit as wr
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.optimize.local.successive_lp import SuccessiveLPs
from wrtoolkit.optimize.methods import Solver
from wrtoolkit.optimize.search.coarse_model import coarse_problem
from wrtoolkit.optimize.search.large_models import new_search
from wrtoolkit.optimize.search.search import Search
from wrtoolkit.optimize.search.small_models import EveryMove
from wrtoolkit.system.stages import staged

NODES, PERIODS, ROWS = 6, 4, 2_600
OPTIMA, PAIRS, RANDOM = 6, 30, 30
KINDS = ("plain", "budget", "groups", "curves", "all three")


def with_budget(basin, rng):
    return basin.assign(capital_budget=rng.uniform(0.6e8, 2.5e8))


def with_groups(basin, rng):
    groups = rng.choice(["", "x", "y"], basin.max_capacity.shape, p=[0.5, 0.25, 0.25])
    return basin.assign(exclusive_group=(("node", "work"), np.where(basin.max_capacity > 0, groups, "")))


def with_curves(basin, rng):
    """A reservoir's level rises by uneven steps, and so does its cost."""
    steps = rng.uniform(0.15, 1, (2, NODES, 4)).cumsum(axis=-1)
    rise, cost = (xr.DataArray(part / part[:, -1:], dims=("node", "point")) for part in steps)
    bed, top = basin.tailwater.max("period") + 15, basin.curve_level.max("point")
    dam = (basin.work == "reservoir") & (basin.max_capacity > 0)
    return basin.assign(
        curve_level=bed + (top - bed) * rise,
        cost_curve_capacity=(basin.max_capacity * xr.DataArray([0.1, 0.4, 0.7, 1], dims="point")).where(dam),
        cost_curve_cost=(basin.max_capacity * basin.unit_cost * cost).where(dam),
        unit_cost=basin.unit_cost.where(~dam, 0),
    )


def search_of(basin):
    return new_search(Solver(staged(Arrays(checked_table(basin)), Options())).local)


def large_basin(seed):
    """The river's years differ about twice as much as those of the other synthetic basins."""
    rng, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    basin = random_basin(seed, NODES, PERIODS, years=100, optional=True).drop_vars(["min_flow", "firm_ratio"])
    basin["inflow"] = basin.inflow * xr.DataArray(rng.lognormal(-0.05, 0.3, 100), dims="year")
    basin["energy_price"] = rng.uniform(30, 50)
    for name, change in (("budget", with_budget), ("groups", with_groups), ("curves", with_curves)):
        basin = change(basin, rng) if kind in (name, "all three") else basin
    yearly = search_of(basin.isel(year=slice(2))).local.rows / 2
    return kind, basin.isel(year=slice(int(1.2 * ROWS / yearly) + 1))


class Longer:
    def __init__(self, search, seed):
        self.full, self.starts, self.rng = search.guide, search.starts, np.random.default_rng(seed)
        self.search, self.choices = search, search.starts.choices

    @property
    def npv(self):
        return self.search.best.objective

    def changes(self):
        return list(self.choices.neighbours(self.search.selection))

    def attempt(self, x, *, boxed=False):
        if self.starts.affordable(x):
            self.full.attempt(self.starts.candidate(x), boxed=boxed)

    def change(self, groups):
        centre = self.search.best.x
        for changes in groups:
            if start := self.starts.moved(centre, changes):
                self.attempt(start.x)

    def singles(self):
        self.change([(change,) for change in self.changes()])

    def everything(self, effort):
        before = self.npv
        coarse = Search(SuccessiveLPs(coarse_problem(self.search.local.b, self.search.problem)), EveryMove)
        coarse.run()
        for optimum in sorted(coarse.optima, key=lambda point: point.rank)[-OPTIMA:]:
            self.full.attempt(coarse.starts.candidate(optimum.x), boxed=True)
        pairs = list(combinations(self.changes(), 2))
        self.change([pairs[k] for k in self.rng.permutation(len(pairs))[: effort * PAIRS]])
        for _ in range(effort * RANDOM):
            selection, changes = self.search.selection, self.changes()
            for k in self.rng.permutation(len(changes))[: self.rng.integers(4)]:
                new = self.choices.moved(selection, (changes[k],))
                selection = selection if new is None else new
            self.attempt(self.starts.guess(self.rng.random(selection.shape[1:]), selection).x, boxed=True)
        while self.npv > before:
            before = self.npv
            self.singles()


def measure(seed, effort):
    kind, basin = large_basin(seed)
    seconds, result = cpu_timed(wr.solve, basin)
    search, npv = search_of(basin), float(result.npv)
    search.run()
    assert search.problem.large
    longer = Longer(search, seed)
    more, _ = cpu_timed(longer.singles)
    single = longer.npv
    more += cpu_timed(longer.everything, effort)[0]
    size = max(abs(longer.npv), 1.0)
    gains = 100 * (single - npv) / size, 100 * (longer.npv - npv) / size
    figures = f"{npv / 1e6:.2f} M, {gains[0]:.4f} %, {gains[1]:.4f} %, {seconds:.1f} s, {more:.1f} s"
    print(f"{seed} ({kind}): {result.status.item()}, {figures}", file=sys.stderr, flush=True)
    return kind, *gains, seconds, more


def main(first=0, count=100, effort=1):
    found = [measure(seed, effort) for seed in range(first, first + count)]
    gains = "most that one change gains, %", "most that the longer search gains, %", "within 0.1 %"
    header("basins", "count", *gains, "solve, CPU s", "longer search, CPU s")
    for name in (*KINDS, "all"):
        if figures := [rest for kind, *rest in found if name in (kind, "all")]:
            single, longer, seconds, more = np.array(figures).T
            gains = f"{single.max():.4f}", f"{longer.max():.4f}", str((longer <= 0.1).sum())
            row(name, str(len(single)), *gains, f"{seconds.mean():.1f}", f"{more.mean():.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the synthetic inputs are not all plausible
    main(*map(int, sys.argv[1:]))
