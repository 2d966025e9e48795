"""Which works are built, how big and when, and at what cost.

``capacity`` is a work's final total, and ``built`` says whether it, or its addition, is built. By tranche
(see ``Schedule``), ``addition`` is the capacity that enters service, and ``commissioned`` marks the first.
Where futures differ in a work, ``capacity`` is the largest of theirs, and ``built`` means in any of them.
"""

from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION, RESERVOIR, WORKS
from wrtoolkit.model.ranges import largest_useful
from wrtoolkit.model.statement import Index, Statement, numbers
from wrtoolkit.system.design import Design


def tranches(s: Statement) -> np.ndarray:
    """By (tranche, node, work), the additions that are possible."""
    possible = s.stages.schedule.possible.copy()
    possible[0] = False
    return np.asarray(possible)


def built(s: Statement, n: int, work: int) -> Any:
    """1 for a work that must be built, else its binary."""
    return s.built[n, work] if s.b["optional"][n, work] else 1


def commissioned(s: Statement, j: int, n: int, work: int) -> Any:
    return s.commissioned[j, n, work] if s.stages.schedule.varies[n, work] else built(s, n, work)


def begun(s: Statement, j: int, n: int, work: int) -> Any:
    """Whether anything is built in a tranche: the first phase, or a later one."""
    return commissioned(s, j, n, work) + s.enlarged.get((j, n, work), 0)


def entered(s: Statement, among: np.ndarray, n: int, work: int) -> Any:
    """Whether an addition is commissioned with one of the tranches that ``among`` marks."""
    options = [j for j in range(1, len(among)) if s.stages.schedule.possible[j, n, work]]
    early = [j for j in options if among[j]]
    return built(s, n, work) if early and early == options else sum(s.commissioned[j, n, work] for j in early)


def built_in(s: Statement, future: int, n: int, work: int) -> Any:
    """Whether a work, or its addition, is built in that future."""
    schedule = s.stages.schedule
    if schedule.timed[n, work] and schedule.member[future, :, n, work].sum() < len(schedule.possible):
        return _in_future(s, "commissioned", future, n, work)
    return s.built[n, work]


def _in_future(s: Statement, name: str, future: int, n: int, work: int) -> Any:
    """The sum of a variable over a work's tranches in one future."""
    own = s.stages.schedule.member[future, :, n, work] & s.stages.schedule.possible[:, n, work]
    return sum(s.variables[name][j, n, work] for j in np.flatnonzero(own).tolist() if j)


def _in_each_future(s: Statement, where: np.ndarray, differs: np.ndarray) -> Index:
    """By (future, node, work): the first future stands for all, but where a work ``differs`` among them."""
    first = np.arange(len(s.b.futures))[:, None, None] == 0
    return s.index("future node work", where & (first | differs))


def design(s: Statement) -> None:
    """A new work with one possible year is its own addition."""
    b, schedule, options = s.b, s.stages.schedule, tranches(s)
    varies, plain = schedule.varies, ~schedule.varies & (b.existing == 0)
    futures = "future" in b.table.coords
    s.variable("capacity", b.candidate, b.existing, b.largest, called="capacity_in_any_future" * futures)
    s.variable("built", b.candidate, binary=True, called="built_in_any_future" * futures)
    for cell in s.index("node work", b.candidate & ~(b["optional"] & b.expandable)).cells:
        s.built[cell].fix(1)
    s.variable("addition", options & ~plain, high=b.largest - b.existing)
    s.alias("addition", {(j, n, w): s.capacity[n, w] for j, n, w in np.argwhere(options & plain).tolist()})
    s.variable("commissioned", options & varies, binary=True)
    s.alias("commissioned", {(j, n, w): s.built[n, w] for j, n, w in np.argwhere(options & ~varies).tolist()})
    dearer = (b["phase_fixed_cost"] > 0) | (schedule.filling > 0)
    first_year = np.where(options, schedule.service_year, np.inf).min(axis=0)
    s.variable(
        "enlarged", options & schedule.phased & dearer & (schedule.service_year > first_year), binary=True
    )


def totals(s: Statement) -> None:
    """In each future a work is commissioned once if it is built, and its additions make up its capacity."""
    b, schedule, existing = s.b, s.stages.schedule, numbers(s.b.existing)
    adapts, summed = schedule.adapts, schedule.varies | (b.expandable & (b.existing > 0))

    def beyond_additions(future: int, n: int, w: int) -> Any:
        return s.capacity[n, w] - _in_future(s, "addition", future, n, w)

    def once(future: int, n: int, w: int) -> Any:
        times = _in_future(s, "commissioned", future, n, w)
        return times <= s.built[n, w] if adapts[n, w] and b["optional"][n, w] else times == built(s, n, w)

    def somewhere(n: int, w: int) -> Any:
        return s.built[n, w] <= sum(s.commissioned.get((j, n, w), 0) for j in range(len(schedule.possible)))

    s.constraint(
        "total_capacity",
        _in_each_future(s, summed & ~adapts, schedule.branches),
        lambda future, n, w: beyond_additions(future, n, w) == existing[n][w],
    )
    s.constraint(
        "largest_capacity",
        s.index("future node work", adapts),
        lambda future, n, w: beyond_additions(future, n, w) >= existing[n][w],
    )
    s.constraint("one_year", _in_each_future(s, schedule.varies, schedule.branches), once)
    s.constraint("in_some_future", s.index("node work", adapts & b["optional"]), somewhere)


def by_future(s: Statement) -> None:
    """With futures, each one's ``capacity`` and ``built`` by name, for a user's constraints."""
    b = s.b
    if "future" not in b.table.coords:
        return

    def capacity(future: int, n: int, w: int) -> Any:
        added = _in_future(s, "addition", future, n, w)
        return float(b.existing[n, w]) + added if b.expandable[n, w] else s.capacity[n, w]

    s.expression("capacity", s.index("future node work", b.candidate), capacity)
    s.expression("built", s.index("future node work", b.candidate), partial(built_in, s))


def sizes(s: Statement) -> None:
    """What is built lies within its limits: (4), (7), (12), (16), (20).

    A user's constraints may ask for more capacity than the river can use.
    """
    b, schedule, options = s.b, s.stages.schedule, tranches(s)
    useful = b.largest if s.held else largest_useful(b, 200.0 if s.for_user else 1.0)
    most = numbers(np.maximum(useful - b.existing, 0))
    least = np.minimum(b["min_capacity"], b.largest) - b.existing
    land = s.held.sizes * (np.arange(len(WORKS)) == IRRIGATION) if s.held else np.zeros(options.shape)

    def so_far(j: int, n: int, w: int) -> Any:
        return entered(s, schedule.up_to(j, (n, w)), n, w)

    def allowed(j: int, n: int, w: int) -> Any:
        free_phase = schedule.phased[n, w] and (j, n, w) not in s.enlarged
        return so_far(j, n, w) if free_phase else begun(s, j, n, w)

    def at_least(j: int, n: int, w: int) -> Any:
        return s.addition[j, n, w] >= (float(land[j, n, w]) or float(least[n, w]) * commissioned(s, j, n, w))

    s.constraint("after_first_phase", s.indexes["enlarged"], lambda *cell: begun(s, *cell) <= so_far(*cell))
    s.constraint(
        "max_capacity",
        s.index("addition node work", options & (b["optional"] | schedule.varies)),
        lambda j, n, w: s.addition[j, n, w] <= most[n][w] * allowed(j, n, w),
    )
    s.constraint(
        "min_capacity", s.index("addition node work", options & ((least > 0) | (land > 0))), at_least
    )


def in_service(s: Statement) -> None:
    """What each work has in each stage. Only one that is on its way to its final size needs a variable."""
    b, acts = s.b, s.stages.acts[:, 1:]
    some, every = np.asarray(acts.any(axis=1)), (acts == tranches(s)[1:]).all(axis=1)
    s.variable("stage_capacity", some & ~every, b.existing, b.largest)
    partly, existing = s.indexes["stage_capacity"], numbers(b.existing)

    def so_far(k: int, n: int, w: int) -> Any:
        added = sum(s.addition[j + 1, n, w] for j in np.flatnonzero(acts[k, :, n, w]).tolist())
        return s.stage_capacity[k, n, w] - added == existing[n][w]

    s.constraint("capacity_so_far", partly, so_far)
    for k in range(len(acts)):
        size, stands = numbers(b.existing), numbers((b.existing > 0).astype(int))
        for n, w in np.argwhere(some[k]).tolist():
            size[n][w] = s.stage_capacity.get((k, n, w), s.capacity[n, w])
            stands[n][w] = 1 if existing[n][w] else entered(s, s.stages.acts[k, :, n, w], n, w)
        s.size += [size] * len(b.traces)
        s.stands += [stands] * len(b.traces)


def prerequisites(s: Statement) -> None:
    """A plant needs its node's reservoir, an excavation its plant, and any work the one that it requires."""
    schedule = s.stages.schedule
    for name, order, links in (
        ("prerequisite", "service_order", schedule.on_site),
        ("required_work", "required_order", schedule.required),
    ):
        _needs(s, name, order, links)


def _needs(s: Statement, name: str, order: str, links: dict[Any, Any]) -> None:
    acts, varies = s.stages.acts, s.stages.schedule.varies
    chosen, timed = np.zeros_like(varies), np.zeros(acts[:, 0].shape, dtype=bool)
    branches = s.stages.schedule.branches
    differs = branches.copy()
    for (n, w), (m, v) in links.items():
        chosen[n, w] = s.b["optional"][m, v]
        timed[:, n, w] = acts[:, 1:, n, w].any(axis=1) & (acts[:, 1:, m, v] != tranches(s)[1:, m, v]).any(
            axis=1
        )
        differs[n, w] |= branches[m, v]
    s.constraint(
        name,
        _in_each_future(s, chosen, differs),
        lambda future, n, w: built_in(s, future, n, w) <= built_in(s, future, *links[n, w]),
    )
    s.constraint(
        order,
        s.index("stage node work", timed),
        lambda k, n, w: _serves(s, k, *links[n, w]) - _serves(s, k, n, w) >= 0,
    )


def _serves(s: Statement, k: int, n: int, w: int) -> Any:
    return entered(s, s.stages.acts[k, :, n, w], n, w)


def no_idling(s: Statement) -> None:
    """A work on a fixed schedule that waits for a timed prerequisite serves as soon as it can."""
    schedule, acts = s.stages.schedule, s.stages.acts[:, 1:]
    waiting = schedule.varies & ~schedule.timed & acts.any(axis=1) & (acts != tranches(s)[1:]).any(axis=1)

    def begins(k: int, n: int, w: int) -> Any:
        lacking = sum(1 - _serves(s, k, *other) for other in schedule.prerequisites((n, w)))
        return _serves(s, k, n, w) + lacking >= built(s, n, w)

    s.constraint("no_idling", s.index("stage node work", waiting), begins)


def alternatives(s: Statement) -> None:
    """Of each group at most one work is built, in any one future."""
    b, groups = s.b, dict[str, list[tuple[int, int]]]()
    for cell in s.built:
        if (group := str(b["exclusive_group"][cell])) and b.expandable[cell]:
            groups.setdefault(group, []).append(cell)
    rows = {
        (*labels, group): sum(built_in(s, future, *work) for work in works) <= 1
        for future, labels in enumerate(s.labels("future"))
        for group, works in groups.items()
    }
    s.model.exclusive_group = pyo.Constraint(list(rows), rule=lambda _, *labels: rows[labels])
    s.constraints["exclusive_group"] = list(s.model.exclusive_group.values())


def nonlinear_costs(s: Statement) -> None:
    """Each addition pays for its own size."""
    b, options = s.b, tranches(s)
    cubic = options & (b["cubic_cost"] != 0)
    s.variable("capacity_squared", cubic | (options & (b["quadratic_cost"] != 0)), low=None)
    s.variable("capacity_cubed", cubic, low=None)
    squares, cubes = s.indexes["capacity_squared"], s.indexes["capacity_cubed"]
    size, square = s.addition, s.capacity_squared
    s.constraint("square", squares, lambda *work: square[work] == size[work] * size[work])
    s.constraint("cube", cubes, lambda *work: s.capacity_cubed[work] == square[work] * size[work])
    curved = np.zeros_like(b.candidate)
    curves = {}
    for work, curve in b.cost_curves.items():
        curved[work] = True
        # The cost at size 0 is a fixed cost, which only a built work pays.
        curves[work] = Curve(curve.x, curve.y - curve.y[0]).between(
            0.0, float((b.largest - b.existing)[work])
        )
    s.variable("curve_cost", options & curved, low=None)
    s.lookup("curve_cost", "addition", curves, key=lambda cell: cell[1:])


def later_phases(s: Statement) -> None:
    """``enlargement_cost`` is what a tranche's size costs if it is not the first, and 0 if it is."""
    b = s.b
    factored = tranches(s) & s.stages.schedule.phased & (b["phase_cost_factor"] != 1)
    s.variable("enlargement_cost", factored)
    terms, most = {}, np.zeros(0)
    if factored.any():
        terms = construction_terms(b)
        most = b.construction_cost(b.largest - b.existing, b.expandable) - terms["commissioned"]

    def of_size(j: int, n: int, w: int) -> Any:
        names = ("addition", "capacity_squared", "capacity_cubed", "curve_cost")
        return sum(float(terms[name][n, w]) * s.variables[name].get((j, n, w), 0) for name in names)

    def if_first(j: int, n: int, w: int) -> Any:
        return float(most[n, w]) * s.commissioned[j, n, w] if s.stages.schedule.varies[n, w] else most[n, w]

    cells, cost = s.indexes["enlargement_cost"], s.enlargement_cost
    s.constraint("later_phase", cells, lambda *cell: cost[cell] >= of_size(*cell) - if_first(*cell))
    s.constraint("later_phase_at_most", cells, lambda *cell: cost[cell] <= of_size(*cell))
    s.constraint("first_phase", cells, lambda *cell: cost[cell] + if_first(*cell) <= float(most[cell[1:]]))


def construction_terms(b: Arrays) -> dict[str, np.ndarray]:
    """By (node, work), the construction cost of one unit of each variable, undiscounted, (23)."""
    fixed = b["fixed_cost"].copy()
    for work, curve in b.cost_curves.items():
        fixed[work] += curve.y[0]
    return {
        "commissioned": fixed,
        "enlarged": b["phase_fixed_cost"],
        "enlargement_cost": b["phase_cost_factor"] - 1,
        "addition": b["unit_cost"],
        "capacity_squared": b["quadratic_cost"],
        "capacity_cubed": b["cubic_cost"],
        "curve_cost": np.ones_like(fixed),
    }


def _spent(s: Statement, shares: np.ndarray) -> list[Any]:
    """The terms of what construction costs, when each tranche pays this share of its cost."""
    return [
        float(cost[cell[1:]] * shares[cell]) * var
        for name, cost in construction_terms(s.b).items()
        for cell, var in s.variables[name].items()
        if cost[cell[1:]] * shares[cell]
    ]


def capital_budget(s: Statement) -> None:
    """In each future, all construction together stays within the budget."""
    limit, member = float(s.b["capital_budget"]), s.stages.schedule.member
    spent = [_spent(s, tranches(s) & own) if np.isfinite(limit) else [] for own in member]
    index = s.index("future", np.array(list(map(bool, spent))))
    s.constraint("capital_budget", index, lambda future: sum(spent[future]) <= limit)


def annual_budget(s: Statement) -> None:
    """In each future, each year's spending stays within that year's budget."""
    schedule = s.stages.schedule
    limits = np.array([s.b.by_year("annual_budget", schedule.years, f) for f in range(len(s.b.futures))])
    limited, spent = np.isfinite(limits) & schedule.spending.any(axis=(0, 1, 2)), {}
    for future, year in np.argwhere(limited).tolist():
        spent[future, year] = _spent(s, schedule.spending[..., year] * schedule.member[future])
        limited[future, year] = bool(spent[future, year])
    s.constraint(
        "annual_budget",
        s.index("future project_year", limited),
        lambda *cell: sum(spent[cell]) <= float(limits[cell]),
    )


def connected_length(s: Statement) -> None:
    """For a user's constraints, the river that is open to the sea. A reach is cut off by a work below it."""
    b, below = s.b, s.b.downstream.tolist()
    asked = s.for_user and b.is_given("reach_length")
    s.variable("reach_open", asked, high=1.0)
    inner = (b.downstream >= 0) & asked

    def passable(work: int, future: int, n: int) -> Any:
        barrier = 1 if b.existing[below[n], work] else built_in(s, future, below[n], work)
        return s.reach_open[future, n] <= 1 - barrier

    s.constraint(
        "reach_below",
        s.index("future node", inner),
        lambda f, n: s.reach_open[f, n] <= s.reach_open[f, below[n]],
    )
    for name, work in (("dam_below", RESERVOIR), ("plant_below", HYDROPOWER)):
        s.constraint(name, s.index("future node", inner & b.candidate[below, work]), partial(passable, work))
    s.expression(
        "connected_length",
        s.index("future", asked),
        lambda future: sum(km * s.reach_open[future, n] for n, km in enumerate(b["reach_length"].tolist())),
    )


def hold(s: Statement, held: Design) -> None:
    """Fix a design, in a basin that ``holding`` has made of it. Operation and firm power stay free.

    What is fixed cannot be blamed, so a diagnosis names the supply that fails. Irrigated land is such a
    supply itself: the rows ``min_capacity`` hold it up, and give way by the land that goes dry.
    """
    schedule = s.stages.schedule
    capacity = (held.sizes * schedule.member).sum(axis=1).max(axis=0)
    for (j, n, w), var in s.addition.items():
        if schedule.varies[n, w]:
            s.commissioned[j, n, w].fix(int(held.commissioned[j, n, w]))
        s.built[n, w].fix(int(held.added[n, w]))
        if (j, n, w) in s.enlarged:
            s.enlarged[j, n, w].fix(int(held.sizes[j, n, w] > 0 and not held.commissioned[j, n, w]))
        elastic = w == IRRIGATION and held.sizes[1:, n, w].any()
        (var.setub if elastic else var.fix)(float(held.sizes[j, n, w]))
        if not elastic:
            s.capacity[n, w].fix(float(capacity[n, w]))
