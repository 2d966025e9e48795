"""The guide of a search on a large model: a coarse model proposes designs, and the full model decides."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice

import numpy as np

from wrtoolkit.model.guesses import Move
from wrtoolkit.model.variables import EXEMPTION, SHORTFALLS
from wrtoolkit.optimize.designs.estimates import first_order_gains
from wrtoolkit.optimize.designs.starts import Candidate, Start
from wrtoolkit.optimize.local.solver import LocalSolver
from wrtoolkit.optimize.local.successive_lp import SuccessiveLPs
from wrtoolkit.optimize.problem import ROUGH, Point
from wrtoolkit.optimize.search import failure_years
from wrtoolkit.optimize.search.coarse_model import coarse_problem, in_one_future
from wrtoolkit.optimize.search.search import Search
from wrtoolkit.optimize.search.small_models import EveryMove

#: How wrong the coarse model may be about a move, as a share of the construction cost that the move shifts.
_COARSE_ERROR = 0.15
#: Another size is tried when it may gain this share of the NPV.
_BETTER_SIZE = 5e-4
_MOST_RIVALS = _MOST_BOXES = 4
#: From this many rows of a coarse model with futures, one of them proposes the works, and not a MILP.
_MILP_ROWS = 2_000
#: Further starts are tried until they add up to this many rows, or to this number.
_AFFORDABLE_ROWS, _MOST_STARTS = 75_000, 24
_HALF_EFFORT = partial(EveryMove, effort=0.5)


def new_search(local: LocalSolver) -> Search:
    """A search with the guide that suits the model's size."""
    return Search(local, CoarseFirst if local.problem.large else EveryMove)


class CoarseFirst:
    least_gain = 3e-5

    def __init__(self, search: Search) -> None:
        self.search, self.local, self.problem, self.starts = (
            search,
            search.local,
            search.problem,
            search.starts,
        )
        self._choosing = len(search.choices.columns) > 0
        #: Whether the coarse model has been searched for designs to propose.
        self._proposing = False
        self._spare_starts = _AFFORDABLE_ROWS // self.local.rows - 1
        self._rivals_of = b""
        self._other_sizes_tried = False
        self._unseen: dict[tuple[bytes, Move], float] = {}

    @cached_property
    def coarse(self) -> "_Coarse":
        return _Coarse(self.local)

    def begin(self) -> bool:
        problem, p = self.problem, self.problem.program
        self._proposing = self._choosing or not problem.linear
        if not self._proposing:
            self._add(self.local.solve(Start(self.starts.guess(0.5).x)))
        else:
            self.coarse.run()
            problem.clock.stage = "optimising"
            for design in self.coarse.first_designs():
                if self._incumbent is None:
                    self.attempt(design)
        users = np.setdiff1d(problem.integers, np.r_[self.search.choices.columns, p.cols(EXEMPTION)])
        if len(users) or (self._choosing and problem.best is None):
            self.search.attempt(self.starts.guess(0.5))  # a MILP on the whole model, which is slow
        if self._proposing:
            self._try_rivals()
        return self._proposing

    def resume(self, optimum: Point | None) -> None:
        """Interior steps soon forget their start, so a guess will do."""
        x = self.starts.guess(0.5).x if optimum is None else optimum.x.copy()
        self._add(self.local.solve(Start(x, money_only=True), near=optimum))

    def try_move(self, move: Move) -> float:
        """Gives the most money that the move was thought to gain."""
        best, coarse = self.search.best, self.coarse
        assert best is not None
        design = self.starts.candidate(best.x)
        start = coarse.starts.moved(coarse.starts.at(design).x, (move,))
        if start is None or not coarse.starts.affordable(start.x):
            return -np.inf
        new, most = coarse.starts.candidate(start.x), np.inf
        if best.feasible and (optima := coarse.before_and_after(design, move, start)):
            before, after = optima
            new = coarse.starts.candidate(after.x)
            if not self.problem.program.extended:  # the coarse model may lack a user's rows
                # Where the two models size a work differently, the coarse one misjudges its worth too.
                sizes = np.array([coarse.starts.candidate(before.x).capacity, design.capacity])
                sizes -= self.local.b.existing
                apart = np.ptp(sizes, axis=0) / np.maximum(sizes.max(axis=0), 1e-9)
                share = _COARSE_ERROR + apart[(new.selection != design.selection).any(axis=0)].max()
                estimate, error_bound = coarse.gain(before, after, share)
                error_bound += self._unseen_gain(best, before, move)
                most = estimate + error_bound
        if most > self.least_gain * abs(best.objective):
            self.attempt(new)
        return most

    def proposal(self) -> Start | None:
        if not self._proposing or self.coarse.search.best is None:
            return None
        return self.starts.at(self.coarse.starts.candidate(self.coarse.search.best.x))

    def widen(self) -> None:
        selection = self.search.selection
        self._try_rivals()
        if (self.search.selection == selection).all() and not self._other_sizes_tried:
            self._other_sizes_tried = True
            most = min(self._spare_starts, _MOST_STARTS if self._incumbent else 3)
            for design in islice(self._other_sizes(), max(most, 0)):
                self.attempt(design, boxed=True)

    @property
    def _incumbent(self) -> Point | None:
        best = self.search.best
        return best if best is not None and best.feasible else None

    @property
    def _design(self) -> Candidate:
        assert self.search.best is not None
        return self.starts.candidate(self.search.best.x)

    def _try_rivals(self) -> None:
        """The coarse model's other optima, once for each choice of works."""
        best = self.search.best
        if best is None or self.search.selection.tobytes() == self._rivals_of:
            return
        self._rivals_of = self.search.selection.tobytes()
        most = max(min(self._spare_starts, 2 * _MOST_RIVALS), _MOST_RIVALS if self._choosing else 1)
        for rival in islice(self.coarse.rivals(self._design, best.objective), most):
            self.attempt(rival, boxed=True)
            self._spare_starts -= 1

    def _other_sizes(self) -> Iterator[Candidate]:
        """The design with all its works large, small and middling, and then with one size changed."""
        starts = self.coarse.starts
        for share in () if self.coarse.problem.linear else (1.0, 0.0, 0.5):
            yield starts.candidate(starts.guess(share, self.search.selection).x)
        for move in starts.other_sizes():
            start = starts.moved(starts.at(self._design).x, (move,))
            if start and (starts.choices.read(start.x) == self.search.selection).all():
                yield starts.candidate(start.x)

    def _unseen_gain(self, best: Point, coarse_best: Point, move: Move) -> float:
        """How much more a move gains on the full model than on the coarse one, to first order."""
        selection = self.search.selection
        if (key := (selection.tobytes(), move)) not in self._unseen:
            # Blocks are asked about all moves at once, since each call goes through their workers.
            moves = list(self.search.choices.neighbours(selection)) if self.local.divided else [move]
            # What storage earns at fixed values is no guide to what the coarse model has counted.
            seen = first_order_gains(self.coarse.starts, coarse_best, moves, storing=False)
            more = np.maximum(self.local.first_order_gains(best, moves) - seen, 0)
            self._unseen |= {(key[0], each): gain for each, gain in zip(moves, more.tolist(), strict=True)}
        return self._unseen[key]

    def attempt(self, design: Candidate, *, boxed: bool = False) -> None:
        """Solve the full model with the design's works. ``boxed`` keeps reservoirs near their sizes too."""
        best, cutoff = self._incumbent, -np.inf
        start = self.starts.at(design, None if best is None or boxed else best.x)
        if best is not None:
            cutoff = best.value + self.problem.share_of_npv(self.least_gain, best) + ROUGH / 10
            others = np.setdiff1d(self.problem.integers, self.search.choices.columns)
            start.x[others] = best.x[others]
            start.failure_years = failure_years.for_other_works(self.local, best)
        self._add(
            self._in_boxes(start, cutoff) if boxed else self.search.solve(start, near=best, cutoff=cutoff)
        )

    def _add(self, optimum: Point | None) -> None:
        self.search.add(optimum)
        for better in failure_years.with_more_failures(self.local, optimum):
            self.search.add(better)

    def _in_boxes(self, start: Start, cutoff: float) -> Point | None:
        """Interior steps soon forget their start, so a box keeps the held sizes near it.

        The box moves on for as long as it is in the way.
        """
        x, columns = start.x, list(start.held)
        size, top, width = self.problem.scales.column[columns], None, 1.0
        for _ in range(_MOST_BOXES):
            lower, upper = self.problem.holding_integers(x)
            floor, ceiling, reach = lower[columns], upper[columns], width * (0.5 * x[columns] + 0.05 * size)
            low, high = np.maximum(floor, x[columns] - reach), np.minimum(ceiling, x[columns] + reach)
            lower[columns], upper[columns] = low, high
            boxed = replace(start, x=x.copy(), boxed=True)
            found = self.local.solve(boxed, (lower, upper), cutoff=-np.inf if top else cutoff)
            if found is None or not found.converged:
                break
            if top is not None and found.rank <= top.rank:  # the box took in a lower optimum
                width /= 8
                continue
            top, x = found, found.x
            below, above = x[columns] - low < 1e-4 * size, high - x[columns] < 1e-4 * size
            if top.value < cutoff or not ((below & (low > floor)) | (above & (high < ceiling))).any():
                break
        return top


class _Coarse:
    """The coarse model, and what its own search has found."""

    def __init__(self, full: LocalSolver) -> None:
        self.problem = coarse_problem(full.b, full.problem)
        self.search = Search(SuccessiveLPs(self.problem), _HALF_EFFORT)
        self.starts = self.search.starts
        #: What it makes of the designs that the full model has tried.
        self._tried: list[float] = []

    @cached_property
    def _guide(self) -> EveryMove:
        assert isinstance(self.search.guide, EveryMove)
        return self.search.guide

    def run(self) -> None:
        """A MILP on many futures would take long, so their search starts from the plan for the likeliest."""
        b = self.problem.b
        if len(b.futures) > 1 and len(self.starts.choices.columns) and self.problem.lp.shape[0] >= _MILP_ROWS:
            order = np.argsort(np.abs(np.arange(len(b.futures)) - len(b.futures) // 2), kind="stable")
            future = order[b["future_probability"][order].argmax()]  # among equals, one in the middle
            alone = Search(SuccessiveLPs(in_one_future(self.problem, future)), _HALF_EFFORT)
            alone.run()
            if alone.best is not None:
                self.search.attempt(
                    self.starts.at(self._in_every_future(alone.starts.candidate(alone.best.x)))
                )
        self.search.run()

    def _in_every_future(self, design: Candidate) -> Candidate:
        schedule = self.starts.choices.schedule
        selection, addition = np.zeros_like(schedule.possible), np.zeros(schedule.possible.shape)
        for tranches in schedule.tranche_in:
            np.put_along_axis(selection, tranches, design.selection, axis=0)
            np.put_along_axis(addition, tranches, design.addition, axis=0)
        return Candidate(selection, design.capacity, addition)

    def first_designs(self) -> Iterator[Candidate]:
        """Its best design, and then some that need less water or store more."""
        starts, choosing = self.starts, len(self.starts.choices.columns)
        proposals = [(self.search.best or starts.guess(0.5)).x]
        if choosing:
            proposals += [starts.guess(0.5).x, starts.guess(0.5, starts.choices.fewest).x]
        return (starts.candidate(x) for x in proposals if not choosing or starts.affordable(x))

    def rivals(self, design: Candidate, npv: float) -> Iterator[Candidate]:
        """Its untried optima that may beat the design and are no single move away, the likeliest first."""
        search, starts, choices = self.search, self.starts, self.starts.choices
        again = search.beside(EveryMove)
        again.attempt(starts.at(design))
        if (ours := again.best) is None:
            yield from (starts.candidate(best.x) for best in [search.best] if best is not None)
            return
        if self._guide.coupled and ours.feasible and search.best_with(ours.x) is not search.best:
            guide = EveryMove(again)
            for exchange in guide.exchanges():
                guide.trial(ours, exchange)
        neighbours = {new.tobytes() for new in choices.neighbours(design.selection).values()}
        self._tried.append(ours.value)
        chosen, least = [ours], _BETTER_SIZE * abs(npv) + ROUGH * self.problem.scale
        for other in sorted((*search.optima, *again.optima), key=lambda optimum: optimum.rank, reverse=True):
            selection = choices.read(other.x)
            if (
                other.feasible
                and selection.tobytes() not in neighbours
                and np.abs(np.subtract(self._tried, other.value)).min() > ROUGH
                and sum(self.gain(ours, other, _COARSE_ERROR / 3))
                > least * (selection == design.selection).all()
                and not any(starts.same(other, point, 10) for point in chosen)
            ):
                chosen.append(other)
                self._tried.append(other.value)
                yield starts.candidate(other.x)

    def before_and_after(self, design: Candidate, move: Move, moved: Start) -> tuple[Point, Point] | None:
        """Its optima with the design's works and after the move, if both are feasible."""
        search, start = self.search, self.starts.at(design)
        if (before := search.best_with(start.x)) is None or before.estimated:
            search.attempt(start)
        if (before := search.best_with(start.x)) is None or before.estimated or not before.feasible:
            return None
        if search.best_with(moved.x) is None:
            self._guide.trial(before, (move,))
        after = search.best_with(moved.x)
        return (before, after) if after is not None and after.feasible else None

    def gain(self, before: Point, after: Point, error_share: float) -> tuple[float, float]:
        """An estimate of what the full model gains from one design to the other, and its error bound."""
        p, b = self.problem.program, self.problem.b
        discount = (1 + float(b["discount_rate"])) ** -b.stages.schedule.finished.astype(float)
        discount *= np.tensordot(b["future_probability"], b.stages.schedule.member, axes=1)
        old, new = (
            (b.construction_cost(p.read(x, "addition"), self.starts.choices.read(x)) * discount).sum(axis=0)
            for x in (before.x, after.x)
        )
        estimate = (after.value - before.value) * self.problem.scale
        # Its drought comes every third year, so it may be all wrong about further shortfalls.
        shortfalls = sum(max(p.read(p.cost * (before.x - after.x), name).sum(), 0) for name in SHORTFALLS)
        return estimate, float(shortfalls + error_share * max(np.abs(new - old).sum(), abs(estimate)))
