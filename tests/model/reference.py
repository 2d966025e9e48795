"""A second statement of the whole model, written from the contract and given straight to SCIP.

It shares only ``wr.validate`` with the package. This file has the works, their timing and their money, summed
year by year; ``reference_stage.py`` has the operation of one stage. Periods and years must be listed in the
order that they run.
"""

from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np
import pytest
from model.reference_stage import Stage

import wrtoolkit as wr

#: The unit in which SCIP counts money.
MILLION = 1e6


def residual_share(rate, finished, horizon, life):
    """The residual value's share of the discounted construction cost."""
    used = max(horizon - finished, 0)
    if not life > used:
        return 0.0
    if rate == 0:
        return 1 - used / life
    return (1 - ((1 + rate) ** used - 1) / ((1 + rate) ** life - 1)) / (1 + rate) ** used


def schedules(w, labels):
    """Each year in which a work could first serve, with the share of its cost that each year then pays."""
    years = w.build_year.values if "build_year" in w.spending.dims else [1]
    shares = zip(years, np.atleast_1d(w.spending.values), strict=True)
    paid = {int(year): float(share) for year, share in shares if share > 0}
    if w.earliest_year.isnull():
        return {max(paid, default=0) + 1: paid or {0: 1.0}}
    window = [y for y in labels if w.earliest_year <= y <= min(w.latest_year.fillna(w.horizon), w.horizon)]
    if not paid:
        return {y: {y - 1: 1.0} for y in window}
    moved = {y: {year + y - 1 - max(paid): share for year, share in paid.items()} for y in window}
    return {y: schedule for y, schedule in moved.items() if min(schedule) >= 1}


@dataclass
class Work:
    """What stands, and for each possible year of service whether the work starts then and what is added."""

    inputs: object
    rate: float
    existing: float
    largest: float
    paid: dict = field(default_factory=dict)
    starts: dict = field(default_factory=dict)
    added: dict = field(default_factory=dict)
    needs: list = field(default_factory=list)

    @property
    def chosen(self):
        return sum(self.starts.values())


@dataclass
class Answer:
    """The best objective found (None if there is no design), and what no design can exceed."""

    best: float | None
    bound: float
    proven: bool


class _Statement:
    def __init__(self, basin, objective, head_at, staging, lenient):
        self.scip = pytest.importorskip("pyscipopt").Model()
        self.scip.hideOutput()
        self.b = b = wr.validate(basin)
        self.earns, self.head_at, self.staging, self.lenient = objective == "npv", head_at, staging, lenient
        self.names = [str(node) for node in b.node.values]
        self.horizon, self.rate = int(b.horizon), float(b.discount_rate)
        self.labels = sorted(int(year) for year in b.stage.values) if "stage" in b.dims else []
        self.chance = np.broadcast_to(b.probability.values, b.sizes.get("trace", 1))
        self.shared, self.by_trace = 0, [0] * len(self.chance)
        self.works, self.spent, self.known = {}, {}, {}

    def var(self, low=0.0, high=None):
        return self.scip.addVar(lb=low, ub=high)

    def flag(self):
        return self.scip.addVar(vtype="B")

    def need(self, relation):
        if isinstance(relation, bool | np.bool_):
            relation = self.var(0, 0) >= int(not relation)
        self.scip.addCons(relation)

    def read_off(self, x, xs, ys, on=1):
        """The curve's value at x, filled segment by segment; both are 0 where ``on`` is."""
        filled = [self.var(0, 1) for _ in xs[1:]]
        self.need(filled[0] <= on)
        for before, after in pairwise(filled):
            full = self.flag()
            self.need(after <= full)
            self.need(full <= before)
        y = self.var(None)
        for value, points in ((x, xs), (y, ys)):
            steps = zip(np.diff(points), filled, strict=True)
            self.need(float(points[0]) * on + sum(float(d) * f for d, f in steps) == value)
        return y

    def worth(self, rate, years):
        """The present value, in millions, of 1 in each of these years that is within the horizon."""
        return sum((1 + rate) ** -year for year in years if year <= self.horizon) / MILLION

    def in_year(self, data, year):
        """The inputs of the stage that holds this project year."""
        if "stage" not in data.dims:
            return data
        return data.sel(stage=max(label for label in self.labels if label <= max(year, 1)))

    def choose(self):
        for (n, _), kind in product(enumerate(self.names), self.b.work.values.tolist()):
            w = self.b.isel(node=n).sel(work=kind)
            existing = float(w.existing_capacity)
            largest = max(float(w.max_capacity), existing)
            if largest > 0:
                rate = float(w.work_discount_rate.fillna(w.discount_rate))
                work = self.works[n, kind] = Work(w, rate, existing, largest)
                self.keep(work, existing, 1)
                if largest > existing:
                    self.add(work)

    def add(self, work):
        w, room = work.inputs, work.largest - work.existing
        work.paid = schedules(w, self.labels)
        for year, schedule in work.paid.items():
            start, added = work.starts[year], work.added[year] = self.flag(), self.var(0, room)
            self.need(added <= room * (work.chosen if w.phased else start))
            self.need(sum(work.added.values()) >= (float(w.min_capacity) - work.existing) * work.chosen)
            cost = self.cost(w, start, added)
            if w.phased and (w.phase_fixed_cost or w.phase_cost_factor != 1):
                later, further = self.var(0, room), self.flag()
                self.need(later <= added)
                self.need(later >= added - room * start)
                self.need(later <= room * (1 - start))
                self.need(later <= room * further)
                extra = float(w.phase_cost_factor - 1) * self.cost(w, 0, later)
                cost += extra + float(w.phase_fixed_cost) / MILLION * further
            share = residual_share(work.rate, year - 1, self.horizon, float(w.lifetime))
            for when, part in schedule.items():
                self.spent[when] = self.spent.get(when, 0) + part * cost
                self.shared -= part * (1 - share) / (1 + work.rate) ** when * cost
            if self.staging and not (w.rebuild_cost > 0 and w.rebuild_interval > 0):
                self.shared -= self.renewals(work.rate, year - 1, float(w.lifetime)) * MILLION * cost
            self.keep(work, added, year)
        self.need(sum(work.added.values()) <= room)
        self.need(work.chosen <= 1 if w.optional else work.chosen == 1)

    def cost(self, w, start, added):
        cost = (float(w.fixed_cost) * start + float(w.unit_cost) * added) / MILLION
        if w.quadratic_cost or w.cubic_cost:
            curved = self.var(None)
            self.need(
                curved == (float(w.quadratic_cost) * added**2 + float(w.cubic_cost) * added**3) / MILLION
            )
            cost += curved
        xs, ys = (np.atleast_1d(w[name].values) for name in ("cost_curve_capacity", "cost_curve_cost"))
        xs, ys = xs[np.isfinite(ys)], ys[np.isfinite(ys)] / MILLION
        if len(xs):
            xs, ys = (np.r_[0, xs], np.r_[0, ys]) if xs[0] > 0 else (xs, ys)
            cost += float(ys[0]) * start + self.read_off(added, xs, ys - ys[0])
        return cost

    def keep(self, work, size, first):
        """Books the maintenance and the rebuilding of a part that serves from ``first``."""
        w, years = work.inputs, range(1, self.horizon + 1)
        per_unit = -float(w.om_cost) * self.worth(work.rate, years[first - 1 :])
        if w.rebuild_cost > 0 and w.rebuild_interval > 0:
            per_unit -= float(w.rebuild_cost) * self.renewals(work.rate, first - 1, float(w.rebuild_interval))
        self.shared += float(per_unit) * size

    def renewals(self, rate, finished, interval):
        """The cost of paying 1 at the end of each interval, less what is left of the last at the horizon."""
        due = [year for year in finished + interval * np.arange(1, self.horizon + 1) if year <= self.horizon]
        left = residual_share(rate, due[-1], self.horizon, interval) if due and self.staging else 0
        return self.worth(rate, due) - left * self.worth(rate, due[-1:])

    def harvest(self, work, schedule, years):
        """What a hectare of each crop earns in these years. Land with no schedule bears already."""
        if not self.staging:
            years = range(1, years.stop)
        w, total = work.inputs, 0.0 * np.atleast_1d(work.inputs.crop_share.values)
        delay, benefits = np.atleast_1d(w.crop_delay.values), w.irrigation_benefit
        for first, after in pairwise([*(self.labels or [1]), np.inf]):
            benefit = np.atleast_1d(self.in_year(benefits, first).values) * self.earns
            for year in (year for year in years if first <= year < after):
                bearing = sum(part * (r + delay < year) for r, part in schedule.items()) if schedule else 1
                total += benefit * bearing * self.worth(work.rate, [year])
        return total

    def is_weir(self, n, kind="hydropower"):
        """Whether this is a new plant with a level of its own, below an optional new dam."""
        plant, dam = self.works.get((n, "hydropower")), self.works.get((n, "reservoir"))
        if kind != "hydropower" or not (self.staging and plant and dam) or plant.existing or dam.existing:
            return False
        return bool(dam.inputs.optional) and bool(dam.inputs.fixed_level.notnull())

    def restrict(self):
        groups = {}
        for (n, kind), work in self.works.items():
            w = work.inputs
            if not work.starts:
                continue
            groups.setdefault(w.exclusive_group.item(), []).append(work.chosen)
            on_site = self.works.get((n, {"hydropower": "reservoir", "excavation": "hydropower"}.get(kind)))
            work.needs = [on_site] if on_site and not (on_site.existing or self.is_weir(n, kind)) else []
            if node := str(w.requires_node.item()):
                # Of a work that exists and may be enlarged, it is the addition that is required.
                other = self.works.get((self.names.index(node), w.requires_work.item() or kind))
                work.needs += [other] if other and other.starts else []
            for other in work.needs:
                self.need(work.chosen <= other.chosen)
        for work in self.works.values():
            if work.inputs.earliest_year.notnull():
                for other, year in product(work.needs, work.starts):
                    self.need(work.starts[year] <= self.serves(other, year))
        for group in set(groups) - {""}:
            self.need(sum(groups[group]) <= 1)
        if self.b.capital_budget.notnull():
            self.need(sum(self.spent.values()) <= float(self.b.capital_budget) / MILLION)
        for year, spent in self.spent.items():
            if np.isfinite(budget := float(self.in_year(self.b.annual_budget, year))):
                self.need(spent <= budget / MILLION)

    def both(self, x, on, most):
        """x times a yes-or-no ``on``."""
        y = self.var(0, most)
        for relation in (y <= x, y <= most * on, y >= x - most * (1 - on)):
            self.need(relation)
        return y

    def once_ready(self, work, x, most, year):
        """x, or 0 while a work on a fixed schedule waits for those that it needs."""
        for other in work.needs if work.inputs.earliest_year.isnull() else []:
            x = self.both(x, self.serves(other, year), most)
        return x

    def serves(self, work, year):
        """1 if the new work or the addition is in service in this year."""
        if (key := (id(work), year)) not in self.known:
            finished = sum(start for first, start in work.starts.items() if first <= year)
            self.known[key] = self.once_ready(work, finished, 1, year)
        return self.known[key]

    def parts(self, work, year):
        """The size and the schedule of each part of a work that is in service in this year."""
        new = [first for first in work.added if first <= year]
        ready = [(self.once_ready(work, work.added[y], work.largest, year), work.paid[y]) for y in new]
        return [(work.existing, None), *ready]

    def earning(self, work, years):
        """A stage's years, or under the paper's convention all those after the work itself is finished."""
        return years if self.staging else range(1 if work.existing else min(work.starts), self.horizon + 1)

    def operate(self):
        cuts = {1, *self.labels, *(year for work in self.works.values() for year in work.starts)}
        cuts = cuts if self.staging else {max(cuts)}
        cuts = sorted(year for year in cuts if year <= self.horizon or not self.labels)
        for first, after in pairwise([*cuts, max(cuts[-1], self.horizon) + 1]):
            unfinished = sum(work.chosen - self.serves(work, first) for work in self.works.values())
            excused = unfinished if self.lenient and not self.labels else 0
            Stage(self, self.in_year(self.b, first), range(first, after), excused).state()

    def objective(self):
        weight, threshold, tail = float(self.b.cvar_weight), self.var(None), 0
        for chance, earned in zip(self.chance, self.by_trace, strict=True):
            below = self.var()
            self.need(below >= threshold - earned)
            tail += float(chance / self.b.cvar_share) * below
        mean = sum(float(chance) * earned for chance, earned in zip(self.chance, self.by_trace, strict=True))
        return self.shared + (1 - weight) * mean + weight * (threshold - tail)


def _stated(basin, objective, head_at, staging, lenient, seconds):
    s = _Statement(basin, objective, head_at, staging, lenient)
    s.choose()
    s.restrict()
    s.operate()
    s.scip.setObjective(s.objective(), "maximize")
    s.scip.setParams({"limits/time": seconds, "limits/gap": 1e-5, "timing/clocktype": 1})
    return s


def _answer(scip):
    scip.optimize()
    best = scip.getObjVal() * MILLION if scip.getNSols() else None
    return Answer(best, scip.getDualbound() * MILLION, scip.getStatus() != "timelimit")


def reference(basin, objective="npv", head_at="mean", staging=True, *, lenient=False, seconds=30):
    """The objective's optimum.

    Unpriced requirements bind in every year, or with ``lenient`` only in the finished system. The package
    meets them as far as it can, so its answer lies between the two.
    """
    return _answer(_stated(basin, objective, head_at, staging, lenient, seconds).scip)


def every_plan(basin, objective="npv", head_at="mean"):
    """Each allowed way to time or drop the works, as years by (node, work), with its best NPV."""
    s = _stated(basin, objective, head_at, True, False, 30)
    works = {(s.names[n], kind): work for (n, kind), work in s.works.items() if work.starts}
    for years in product(*([*work.starts, None] for work in works.values())):
        s.scip.freeTransform()
        for work, chosen in zip(works.values(), years, strict=True):
            for year, start in work.starts.items():
                s.scip.chgVarLb(start, 0)
                s.scip.chgVarUb(start, int(year == chosen))
                s.scip.chgVarLb(start, int(year == chosen))
        if (best := _answer(s.scip).best) is not None:
            yield {key: year for key, year in zip(works, years, strict=True) if year}, best


def objective_of(basin, result):
    """What the design maximises: NPV, blended with that of the worst traces."""
    weight = float(basin.get("cvar_weight", 0)) if "cvar" in result else 0
    return (1 - weight) * float(result.npv) + weight * float(result.get("cvar", 0))


def assert_optimal(basin, result, **options):
    """``result`` is None where the package found no design."""
    strict = reference(basin, **options)
    if result is None:
        assert strict.proven and strict.best is None
        return
    has_interim = "stage" not in basin.dims and "spending" in basin
    lenient = reference(basin, **options, lenient=True) if has_interim else strict
    found = objective_of(basin, result)
    turnover = max(abs(found), 1e6)
    assert strict.proven and lenient.proven
    assert found <= lenient.bound + 1e-4 * turnover
    assert strict.best is None or found >= strict.best - 1e-3 * turnover
