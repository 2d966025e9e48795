"""When each work can be paid for, finished and put in service."""

import copy
from graphlib import CycleError, TopologicalSorter

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError, Problem
from wrtoolkit.basin.inputs import EXCAVATION, HYDROPOWER, RESERVOIR, WORKS

Work = tuple[int, int]

#: The work that each kind needs at its own node, unless that one exists already.
NEEDS = {HYDROPOWER: RESERVOIR, EXCAVATION: HYDROPOWER}


class Schedule:
    """A work's capacity comes in *tranches*, and the arrays here are by (tranche, node, work).

    Tranche 0 is what exists. If no work's year can vary, tranche 1 is what is built. Otherwise there is one
    for each stage, which holds what enters service as that stage begins. A year varies where the work is
    timed, or has a fixed schedule but waits for a prerequisite that is timed.

    This is the schedule of one future. ``branched`` gives that of all futures together.
    """

    def __init__(self, b: Arrays, *, staging: bool = True) -> None:
        self.horizon = horizon = round(float(b["horizon"]))
        self.timed = np.isfinite(b["earliest_year"]) & b.expandable
        self.phased = self.timed & b["phased"]
        self.on_site, self.required = _on_site(b, staging), _required(b)
        #: By (node, work), the years from the end of construction to service, in which a lake fills.
        self.filling = np.zeros(self.timed.shape, dtype=int)
        self.filling[:, RESERVOIR] = np.rint(b["filling_years"]) * b.expandable[:, RESERVOIR] * staging
        shares = _shares(b)
        paid = shares > 0
        begun, done = paid.argmax(axis=-1), shares.shape[-1] - 1 - paid[..., ::-1].argmax(axis=-1)
        choices = self._service_years(b, done, np.where(done > 0, done - begun + 1, 0), staging)

        cuts = {year for years in choices.values() for year in years} if staging else set()
        first_years = {*b.first_years.tolist(), *(year for year in cuts if year <= horizon)}
        if cuts and "stage" not in b.table.coords:
            first_years.add(max(cuts))  # the finished system is operated even if it comes after the horizon
        #: The first year of each stage.
        self.first_years = np.array(sorted(first_years))
        # Among several futures, even a work with one possible year may come in some and not in others.
        self.varies = self.timed & (len(b.futures) > 1)
        for work, years in choices.items():
            self.varies[work] |= len(years) > 1

        shape = (1 + (len(first_years) if self.varies.any() else 1), *done.shape)
        self.years = np.arange(max(horizon, done[~self.timed].max(initial=0)) + 1)
        self.possible = np.zeros(shape, dtype=bool)
        self.possible[0] = b.existing > 0
        self.finished, self.service_year = np.zeros(shape, dtype=int), np.ones(shape, dtype=int)
        #: The share of a tranche's construction cost that is paid in each of ``years``.
        self.spending = np.zeros((*shape, len(self.years)))
        for work, years in choices.items():
            for year in years:
                at = (min(1 + int(self.first_years.searchsorted(year)), shape[0] - 1), *work)
                end = year - 1 - self.filling[work] if self.timed[work] else done[work]
                self.possible[at], self.finished[at], self.service_year[at] = True, end, year
                own = shares[work][begun[work] : done[work] + 1]
                self.spending[at][end + 1 - len(own) : end + 1] = own
        #: By (future, tranche of one future, node, work), the tranche that stands for it here.
        self.tranche_in = np.broadcast_to(np.arange(shape[0])[:, None, None], (len(b.futures), *shape))
        #: By (future, tranche, node, work), whether that tranche belongs to the future.
        self.member = np.ones(self.tranche_in.shape, dtype=bool)

    @property
    def first_spending(self) -> np.ndarray:
        return np.asarray((self.spending > 0).argmax(axis=-1))

    @property
    def branches(self) -> np.ndarray:
        """By (node, work), whether its year may differ from one future to another."""
        return np.asarray((self.possible & ~self.member).any(axis=(0, 1)))

    @property
    def adapts(self) -> np.ndarray:
        """Of those, the ones whose size may differ. A work that only waits for another has one size."""
        return np.asarray(self.timed & self.branches)

    def branched(self, known_year: np.ndarray) -> "Schedule":
        """The schedule of all futures, in which each has tranches of its own once it can be told apart.

        An addition that is begun sooner is one tranche, shared by all the futures that are then still alike.
        """
        futures, count = len(known_year), len(self.possible) - 1
        if futures == 1 or not self.varies.any():
            return self
        own = np.arange(futures)[:, None, None, None]
        alike = ~(self.first_spending >= known_year[:, None, None, None]) & self.timed
        owner = np.where(alike, alike.argmax(axis=0), own) * self.varies
        tree = copy.copy(self)
        tree.tranche_in = np.where(self.tranche_in > 0, owner * count + self.tranche_in, 0)
        copied = np.r_[0, np.tile(np.arange(1, count + 1), futures)]
        tree.member = np.zeros((futures, len(copied), *self.timed.shape), dtype=bool)
        np.put_along_axis(tree.member, tree.tranche_in, True, axis=1)
        tree.possible = self.possible[copied] & tree.member.any(axis=0)
        tree.finished, tree.service_year = self.finished[copied], self.service_year[copied]
        tree.spending = self.spending[copied] * tree.possible[..., None]
        return tree

    def up_to(self, tranche: int, work: Work) -> np.ndarray:
        """By tranche, those of a work that come no later than this one, in the futures that it is in."""
        future, years = self.member[:, tranche, *work].argmax(), self.service_year[:, *work]
        return np.asarray(self.member[future, :, *work] & self.possible[:, *work] & (years <= years[tranche]))

    def prerequisites(self, work: Work) -> list[Work]:
        """The works, still to be built, that must be in service before this one can be."""
        return list(dict.fromkeys(links[work] for links in (self.on_site, self.required) if work in links))

    def _service_years(
        self, b: Arrays, done: np.ndarray, length: np.ndarray, staging: bool
    ) -> dict[Work, list[int]]:
        works = [(n, w) for n, w in np.argwhere(b.expandable).tolist()]
        try:
            #: The works that may be built, each after its prerequisites.
            self.order = list(
                TopologicalSorter({work: self.prerequisites(work) for work in works}).static_order()
            )
        except CycleError as error:
            circle = error.args[1][::-1]
            culprit = next(work for work in circle if self.required.get(work) in circle)
            path = " needs ".join(_named(b, work) for work in circle)
            raise _error(b, "requires_node", culprit, f"makes a circle: {path}. Remove one link.") from None
        found: dict[Work, list[int]] = {}
        for work in self.order:
            waits = [found[other] for other in self.prerequisites(work)] if staging else []
            ready = max((years[0] for years in waits), default=1)
            if self.timed[work]:
                found[work] = self._window(b, work, int(length[work]), ready)
            else:
                first = max(int(done[work] + self.filling[work]) + 1, ready)
                found[work] = sorted({first, *(year for years in waits for year in years if year > first)})
        return found

    def _window(self, b: Arrays, work: Work, length: int, ready: int) -> list[int]:
        earliest, latest = b["earliest_year"][work], np.fmin(b["latest_year"][work], self.horizon)
        filling, labels = int(self.filling[work]), np.unique(b.first_years).tolist()
        first = max(earliest, length + filling + 1, ready)
        if years := [year for year in labels if first <= year <= latest]:
            return years
        why = ""
        if first > earliest:
            own = f" Its {length} years of spending" + (f" and {filling} of filling" if filling else "")
            why = own if length + filling >= ready else " Its prerequisite"
            why += f" cannot be done before year {first:g} begins."
        raise _error(
            b,
            "earliest_year",
            work,
            f"leaves no possible year: no stage begins from year {first:g} to year {latest:g}.{why} "
            f"The stages begin in {', '.join(map(str, labels))}. Widen the window, or add a stage.",
        )


def _shares(b: Arrays) -> np.ndarray:
    """``spending`` by (node, work, project year). With none, all is paid in year 0."""
    spending = b["spending"] * b.expandable[..., None]
    shares = spending @ (b.build_years[:, None] == np.arange(b.build_years.max() + 1))
    shares[..., 0] = ~spending.any(axis=-1)
    return np.asarray(shares)


def _on_site(b: Arrays, staging: bool) -> dict[Work, Work]:
    new = b.expandable & (b.existing == 0)
    new[:, RESERVOIR] &= ~(b.dam_is_extra & staging)
    return {
        (n, work): (n, needed)
        for work, needed in NEEDS.items()
        for n in np.flatnonzero(b.expandable[:, work] & new[:, needed]).tolist()
    }


def _required(b: Arrays) -> dict[Work, Work]:
    """A link to a work that exists and may be enlarged means its addition."""
    nodes = {text: n for n, text in enumerate(b.node_texts)}
    links = {}
    for n, w in np.argwhere(
        b.expandable & ((b["requires_node"] != "") | (b["requires_work"] != ""))
    ).tolist():
        node, kind = b["requires_node"][n, w], b["requires_work"][n, w]
        other = nodes.get(node, n), list(WORKS).index(kind) if kind else w
        if b.expandable[other]:
            links[n, w] = other
    return links


def _named(b: Arrays, work: Work) -> str:
    return f"the {list(WORKS)[work[1]]} at {b.nodes[work[0]]!r}"


def _error(b: Arrays, name: str, work: Work, fault: str) -> BasinError:
    where = {"node": b.nodes[work[0]], "work": list(WORKS)[work[1]]}
    return BasinError(
        [Problem(f"{name} at node {where['node']!r}, work {where['work']!r} {fault}", name, where)]
    )


def schedule_problems(b: Arrays) -> list[Problem]:
    """Windows, prerequisites and budgets that leave a work no way to be built."""
    try:
        schedule = Schedule(b)
    except BasinError as error:
        return error.problems
    budgets = [b.by_year("annual_budget", schedule.years, future) for future in range(len(b.futures))]
    budget = np.nan_to_num(budgets, nan=np.inf)[:, None, None, None]
    least = np.maximum(np.minimum(b["min_capacity"], b.largest) - b.existing, 0)
    need = b.construction_cost(least, b.expandable)[..., None] * schedule.spending
    affordable = (
        (schedule.possible & (need <= budget * (1 + 1e-9)).all(axis=-1))[:, 1:].any(axis=1).all(axis=0)
    )
    problems = []
    for n, w in np.argwhere(b.expandable & ~b["optional"] & ~affordable).tolist():
        fault = (
            f"cannot pay for this work, which must be built and needs {need[:, n, w].max():,.0f} in its "
            "costliest year. Raise the budget, spread the work's spending, or make it optional."
        )
        problems += _error(b, "annual_budget", (n, w), fault).problems
    return problems
