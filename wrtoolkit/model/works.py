"""Which works are built, how big and when, and at what cost.

``capacity`` is a work's final total, and ``built`` says whether it, or its addition, is built. By tranche
(see ``Schedule``), ``addition`` is the capacity that enters service, and ``commissioned`` marks the first.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.model.ranges import largest_useful
from wrtoolkit.model.statement import Statement, numbers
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


def entered(s: Statement, among: np.ndarray, n: int, work: int) -> Any:
    """Whether an addition is commissioned with one of the tranches that ``among`` marks."""
    options = [j for j in range(1, len(among)) if s.stages.schedule.possible[j, n, work]]
    early = [j for j in options if among[j]]
    return built(s, n, work) if early and early == options else sum(s.commissioned[j, n, work] for j in early)


def design(s: Statement) -> None:
    """A new work with one possible year is its own addition."""
    b, varies, options = s.b, s.stages.schedule.varies, tranches(s)
    plain, existing = ~varies & (b.existing == 0), numbers(b.existing)
    s.variable("capacity", s.index("nw", b.candidate), b.existing, b.largest)
    s.variable("built", s.index("nw", b.candidate), binary=True)
    for cell in s.index("nw", b.candidate & ~(b["optional"] & b.expandable)).cells:
        s.built[cell].fix(1)
    s.variable("addition", s.index("jnw", options & ~plain), high=b.largest - b.existing)
    s.alias("addition", {(j, n, w): s.capacity[n, w] for j, n, w in np.argwhere(options & plain).tolist()})
    s.variable("commissioned", s.index("jnw", options & varies), binary=True)
    s.alias("commissioned", {(j, n, w): s.built[n, w] for j, n, w in np.argwhere(options & ~varies).tolist()})

    def total(name: str, n: int, w: int) -> Any:
        return sum(s.variables[name][j, n, w] for j in np.flatnonzero(options[:, n, w]).tolist())

    s.constraint(
        "total_capacity",
        s.index("nw", b.expandable & ~plain),
        lambda n, w: s.capacity[n, w] - total("addition", n, w) == existing[n][w],
    )
    s.constraint(
        "one_year", s.index("nw", varies), lambda n, w: total("commissioned", n, w) == built(s, n, w)
    )


def sizes(s: Statement) -> None:
    """(4), (7), (12), (16), (20). A user's constraints may ask for more capacity than the river can use."""
    b, schedule, options = s.b, s.stages.schedule, tranches(s)
    useful = b.largest if s.held else largest_useful(b, 200.0 if s.for_user else 1.0)
    most = numbers(np.maximum(useful - b.existing, 0))
    least = np.minimum(b["min_capacity"], b.largest) - b.existing
    order = np.arange(len(options))

    def allowed(j: int, n: int, w: int) -> Any:
        return entered(s, order <= j, n, w) if schedule.phased[n, w] else commissioned(s, j, n, w)

    s.constraint(
        "max_capacity",
        s.index("jnw", options & (b["optional"] | schedule.varies)),
        lambda j, n, w: s.addition[j, n, w] <= most[n][w] * allowed(j, n, w),
    )
    s.constraint(
        "min_capacity",
        s.index("jnw", options & (least > 0)),
        lambda j, n, w: s.addition[j, n, w] >= float(least[n, w]) * commissioned(s, j, n, w),
    )


def in_service(s: Statement) -> None:
    """What each work has in each stage. Only one that is on its way to its final size needs a variable."""
    b, acts = s.b, s.stages.acts[:, 1:]
    some, every = acts.any(axis=1), (acts == tranches(s)[1:]).all(axis=1)
    partly, existing = s.index("knw", some & ~every), numbers(b.existing)
    s.variable("stage_capacity", partly, b.existing, b.largest)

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
    for (n, w), (m, v) in links.items():
        chosen[n, w] = s.b["optional"][m, v]
        timed[:, n, w] = acts[:, 1:, n, w].any(axis=1) & (acts[:, 1:, m, v] != tranches(s)[1:, m, v]).any(
            axis=1
        )
    s.constraint(name, s.index("nw", chosen), lambda n, w: s.built[n, w] <= s.built[links[n, w]])
    s.constraint(
        order,
        s.index("knw", timed),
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

    s.constraint("no_idling", s.index("knw", waiting), begins)


def alternatives(s: Statement) -> None:
    groups: dict[str, list[Any]] = {}
    for cell, var in s.built.items():
        if (group := str(s.b["exclusive_group"][cell])) and s.b.expandable[cell]:
            groups.setdefault(group, []).append(var)
    s.model.exclusive_group = pyo.Constraint(list(groups), rule=lambda _, group: sum(groups[group]) <= 1)
    s.constraints["exclusive_group"] = list(s.model.exclusive_group.values())


def nonlinear_costs(s: Statement) -> None:
    """Each addition pays for its own size."""
    b, options = s.b, tranches(s)
    cubic = options & (b["cubic_cost"] != 0)
    squares, cubes = s.index("jnw", cubic | (options & (b["quadratic_cost"] != 0))), s.index("jnw", cubic)
    s.variable("capacity_squared", squares, low=None)
    s.variable("capacity_cubed", cubes, low=None)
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
    s.variable("curve_cost", s.index("jnw", options & curved), low=None)
    s.lookup("curve_cost", "addition", curves, key=lambda cell: cell[1:])


def construction_terms(b: Arrays) -> dict[str, np.ndarray]:
    """(23): by (node, work), the construction cost of one unit of each variable, undiscounted."""
    fixed = b["fixed_cost"].copy()
    for work, curve in b.cost_curves.items():
        fixed[work] += curve.y[0]
    return {
        "commissioned": fixed,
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
    limit = float(s.b["capital_budget"])
    spent = _spent(s, tranches(s)) if np.isfinite(limit) else []
    s.constraint("capital_budget", s.index("", bool(spent)), lambda: sum(spent) <= limit)


def annual_budget(s: Statement) -> None:
    schedule = s.stages.schedule
    limits = s.b.by_year("annual_budget", schedule.years)
    limited = np.flatnonzero(np.isfinite(limits) & schedule.spending.any(axis=(0, 1, 2))).tolist()
    spent = {year: terms for year in limited if (terms := _spent(s, schedule.spending[..., year]))}
    s.constraint(
        "annual_budget",
        s.index("p", np.isin(schedule.years, list(spent))),
        lambda year: sum(spent[year]) <= float(limits[year]),
    )


def hold(s: Statement, held: Design) -> None:
    """Fix a design, in a basin that ``holding`` has made of it. Operation and firm power stay free.

    What is fixed cannot be blamed, so a diagnosis names the supply that fails. Irrigated land is such a
    supply itself: ``min_capacity`` holds it up, and gives way by the land that goes dry.
    """
    schedule = s.stages.schedule
    for (j, n, w), var in s.addition.items():
        if schedule.varies[n, w]:
            s.commissioned[j, n, w].fix(int(held.commissioned[j, n, w]))
        s.built[n, w].fix(int(held.added[n, w]))
        elastic = w == IRRIGATION and s.b["min_capacity"][n, w] > 0
        (var.setub if elastic else var.fix)(float(held.sizes[j, n, w]))
        if not elastic:
            s.capacity[n, w].fix(float(held.capacity[n, w]))
