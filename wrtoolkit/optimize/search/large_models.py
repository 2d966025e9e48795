"""The search on a large model: a coarse model proposes designs, and the full model decides among them."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol

import numpy as np

from wrtoolkit.optimize.matrix.program import SHORTFALLS
from wrtoolkit.optimize.search.choice_bounds import first_order_gains
from wrtoolkit.optimize.search.choices import Change, Selection
from wrtoolkit.optimize.search.coarse_model import coarse_problem
from wrtoolkit.optimize.search.multistart import LEAST_GAIN, ROUGH, Search
from wrtoolkit.optimize.search.starts import Candidate
from wrtoolkit.optimize.search.subproblem import Point
from wrtoolkit.optimize.search.undivided import Undivided

#: How wrong the coarse model may be about a change, as a share of the construction cost that it moves.
_DOUBT = 0.15
#: Another size is tried when it may gain this share of the NPV.
_BETTER_SIZE = 5e-4
_MOST_RIVALS = 4
#: Further starts are tried until they add up to this many rows, or to this number.
_AFFORDABLE_ROWS, _MOST_STARTS = 75_000, 24


class FullModel(Protocol):
    """What the search asks of the full model, whether that is held in one piece or trace by trace."""

    rows: int
    #: Whether it has constraints or terms of a user's, which the coarse model may lack.
    extended: bool

    def best(self) -> Candidate | None:
        """The best design so far, or else the nearest to being feasible."""

    def attempt(self, design: Candidate, *, boxed: bool = False) -> None:
        """Ascend with the design's selection held. ``boxed`` keeps its reservoirs near their sizes too."""

    def gain_bound(self, selection: Selection) -> float:
        """The most money that this selection can gain over the best design; infinite if that is unknown."""

    def first_order_gains(self, changes: list[Change]) -> np.ndarray:
        """See the function of that name, for the best design."""


def explore_large(search: Search) -> None:
    problem, starts = search.problem, search.starts
    full, choosing = Undivided(search), len(search.selecting)
    if problem.linear and not choosing:
        full.attempt(starts.candidate(starts.guess(0.5).x))
    else:
        coarse = Search(coarse_problem(problem), effort=0.5)
        coarse.explore()
        problem.clock.stage = "optimising"
        first_design(full, coarse)
    users = np.setdiff1d(problem.integers, problem.program.cols("built", "commissioned", "firm_year_missed"))
    if len(users) or (choosing and problem.best is None):
        search.attempt(starts.guess(0.5))  # a MILP on the whole model, which is slow
    if choosing or not problem.linear:
        search.complete = refine(full, coarse) and not full.undecided


def first_design(full: FullModel, coarse: Search) -> None:
    """The coarse model's best design, or else one that needs less water or stores more."""
    starts = coarse.starts
    proposals = [(coarse.best or starts.guess(0.5)).x]
    if len(coarse.selecting):
        proposals += [starts.guess(0.5).x, starts.guess(0.5, starts.choices.fewest()).x]
    for x in proposals:
        if not len(coarse.selecting) or starts.affordable(x):
            full.attempt(starts.candidate(x))
        if (best := full.best()) is not None and best.feasible:
            return


def refine(full: FullModel, coarse: Search) -> bool:
    """Improve the full model's design. False if a limit left some single change to it untried."""
    screen = _Screen(full, coarse)
    if full.best() is None:
        return True
    spare, centre = _AFFORDABLE_ROWS // full.rows - 1, None
    while centre is None or (screen.design.selection != centre).any():
        most = max(min(spare, 2 * _MOST_RIVALS), _MOST_RIVALS if len(coarse.selecting) else 1)
        centre = screen.design.selection
        for rival in islice(screen.rivals(), most):
            full.attempt(rival, boxed=True)
            spare -= 1
        if not screen.settle_choices():
            return False
    spare = min(spare, _MOST_STARTS if screen.design.feasible else 3)
    for design in islice(screen.other_sizes(), max(spare, 0)):
        full.attempt(design, boxed=True)
    return screen.settle_choices()


class _Screen:
    """Tells, from the coarse model and the full model's duals, which designs are worth an ascent."""

    def __init__(self, full: FullModel, coarse: Search) -> None:
        self.full, self.coarse, self.starts = full, coarse, coarse.starts
        self._gains: dict[Change, float] = {}
        self._unseen: dict[bytes, dict[Change, float]] = {}
        #: What the coarse model makes of the designs that the full model has tried.
        self._tried: list[float] = []
        self._settled = np.nan

    @property
    def design(self) -> Candidate:
        best = self.full.best()
        assert best is not None
        return best

    def settle_choices(self) -> bool:
        if not len(self.coarse.selecting) or self.design.objective == self._settled:
            return True
        complete = self.starts.choices.settle(lambda: self.design.selection, self._try, self._gains)
        self._settled = self.design.objective
        return complete

    def rivals(self) -> Iterator[Candidate]:
        """The coarse model's untried optima that may beat the design, the likeliest first."""
        coarse, problem, design = self.coarse, self.coarse.problem, self.design
        again = Search(problem)
        again.attempt(self.starts.at(design))
        if (ours := again.best) is None:
            yield from (self.starts.candidate(best.x) for best in [coarse.best] if best is not None)
            return
        if coarse.coupled and ours.feasible and coarse.best_with(ours.x) is not coarse.best:
            again.gains = coarse.gains
            for exchange in again.exchanges():
                again.trial(ours, exchange)
        choices, chosen = self.starts.choices, [ours]
        singles = {
            new.tobytes()
            for change in choices.single_changes(design.selection)
            if (new := choices.changed(design.selection, (change,))) is not None
        }
        self._tried.append(ours.value)
        least = _BETTER_SIZE * abs(design.objective) + ROUGH * problem.scale
        for other in sorted((*coarse.optima, *again.optima), key=lambda optimum: optimum.rank, reverse=True):
            selection = choices.read(other.x)
            if (
                other.feasible
                and selection.tobytes() not in singles
                and np.abs(np.subtract(self._tried, other.value)).min() > ROUGH
                and self._hope(ours, other, _DOUBT / 3) > least * (selection == design.selection).all()
                and not any(coarse.same(other, point, 10) for point in chosen)
            ):
                chosen.append(other)
                self._tried.append(other.value)
                yield self.starts.candidate(other.x)

    def other_sizes(self) -> Iterator[Candidate]:
        """The design with all its works large, small and middling, and then with one size changed."""
        starts = self.starts
        for share in () if self.coarse.problem.linear else (1.0, 0.0, 0.5):
            yield starts.candidate(starts.guess(share, self.design.selection).x)
        for changes in starts.other_sizes():
            start = starts.changed(starts.at(self.design).x, changes)
            if start and (starts.choices.read(start.x) == self.design.selection).all():
                yield starts.candidate(start.x)

    def _try(self, change: Change) -> float:
        """Gives the gain in money that was hoped for."""
        design, starts, coarse = self.design, self.starts, self.coarse
        start = starts.changed(starts.at(design).x, (change,))
        if start is None or not starts.affordable(start.x):
            return -np.inf
        new, least = starts.candidate(start.x), LEAST_GAIN * abs(design.objective)
        hope = self.full.gain_bound(new.selection) if design.feasible else np.inf
        if hope > least and design.feasible and (ours := self._coarse_optimum(design)):
            if coarse.best_with(start.x) is None:
                coarse.trial(ours, (change,))
            if (other := coarse.best_with(start.x)) is not None and other.feasible:
                # Where the two models size a work differently, the coarse one misjudges its worth too.
                sizes = np.array([starts.candidate(ours.x).capacity, design.capacity]) - starts.b.existing
                apart = np.ptp(sizes, axis=0) / np.maximum(sizes.max(axis=0), 1e-9)
                doubt = _DOUBT + apart[new.selection != design.selection].max()
                new = starts.candidate(other.x)
                if not self.full.extended:
                    hope = min(hope, self._hope(ours, other, doubt) + self._unseen_gain(ours, change))
        if hope > least:
            self.full.attempt(new)
        return hope

    def _unseen_gain(self, ours: Point, change: Change) -> float:
        """How much more a change gains on the full model than on the coarse one, to first order."""
        selection = self.design.selection
        if selection.tobytes() not in self._unseen:
            changes = list(self.starts.choices.single_changes(selection))
            # What storage earns at fixed values is no guide to what the coarse model has counted.
            seen = first_order_gains(self.starts, ours, changes, storing=False)
            more = self.full.first_order_gains(changes) - seen
            self._unseen[selection.tobytes()] = dict(zip(changes, np.maximum(more, 0).tolist(), strict=True))
        return self._unseen[selection.tobytes()][change]

    def _coarse_optimum(self, design: Candidate) -> Point | None:
        start = self.starts.at(design)
        if self.coarse.best_with(start.x) is None:
            self.coarse.attempt(start)
        found = self.coarse.best_with(start.x)
        return found if found is not None and found.feasible else None

    def _hope(self, ours: Point, other: Point, doubt: float) -> float:
        """The money that ``other`` may gain on the full model."""
        p, b = self.starts.p, self.starts.b
        discount = (1 + float(b["discount_rate"])) ** -b.stages.schedule.finished.astype(float)
        costs = [
            (b.construction_cost(p.read(x, "addition"), p.read(x, "commissioned") > 0.5) * discount).sum(
                axis=0
            )
            for x in (ours.x, other.x)
        ]
        gain = (other.value - ours.value) * self.coarse.problem.scale
        # The coarse model's drought comes every third year, so it may be all wrong about further shortfalls.
        lost = sum(max(p.read(p.cost * (ours.x - other.x), name).sum(), 0) for name in SHORTFALLS)
        return float(gain + lost + doubt * max(np.abs(costs[1] - costs[0]).sum(), abs(gain)))
