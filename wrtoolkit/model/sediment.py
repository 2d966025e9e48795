"""What each lake traps, and the storage that this takes. All of it follows from the design.

``system.sediment`` has the same equations for a design that is given.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wrtoolkit.basin.curves import Curve
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.model.statement import Statement
from wrtoolkit.model.works import tranches
from wrtoolkit.system.sediment import BRUNE, Sediment
from wrtoolkit.system.stages import Stages

_FROM_CURVES = ("deposits_passed_on", "silted_storage", "silted_beyond_capacity")
_FROM_ROWS = (
    *("trap_share", "sediment_arriving", "deposits", "deposits_over_capacity", "middle_deposits"),
    *("silted_over_capacity", "lowest_storage"),
)


def deposits(s: Statement) -> None:
    """The variables. Those of a lake with no choice of size at or above it are fixed."""
    b, stages = s.b, s.stages
    at = stages.serving[..., RESERVOIR] & (stages.sediment is not None and stages.sediment.silts)
    for name in _FROM_CURVES:
        s.variable(name, at, low=None)
    s.variable("raised_start", at & (at.any() and np.isfinite(b["initial_storage"])), low=None)
    if not at.any():
        for name in _FROM_ROWS:
            s.variable(name, False)
        return
    sediment = _inputs(stages)
    exact = partial(_exact, stages, b.existing[:, RESERVOIR])
    chosen = b.expandable[:, RESERVOIR] & sediment.silts & (s.held is None)
    for n, below in enumerate(b.downstream.tolist()):
        chosen[below] |= below >= 0 and chosen[n]
    added = s.held.sizes * tranches(s) if s.held else np.zeros(stages.schedule.possible.shape)
    as_it_stands = exact(lambda _: added)
    ranges = {"trap_share": (0.0, 1.0), "sediment_arriving": (0.0, sediment.load * (1 + 1e-9))}
    for name in _FROM_ROWS:
        (low, high), value = ranges.get(name, (-np.inf, np.inf)), as_it_stands[name]
        free = chosen & (sediment.by_brune | (name != "trap_share"))
        s.variable(name, at, np.where(free, low, value), np.where(free, high, value))
    s.derivations.append(exact)
    _trapping(s)
    _lost_storage(s)


def _inputs(stages: Stages) -> Sediment:
    assert stages.sediment is not None
    return stages.sediment


def _exact(stages: Stages, existing: np.ndarray, read: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
    """The variables' values at the additions that ``read`` gives."""
    size = existing + (np.maximum(read("addition")[..., RESERVOIR], 0) * stages.acts[..., RESERVOIR]).sum(
        axis=1
    )
    futures = np.split(np.arange(len(stages)), stages.future[-1] + 1)
    routed = [_inputs(stages).route(size[own], own, stages.years[own]) for own in futures]
    trap, arriving, caught, before, after, _ = map(np.concatenate, zip(*routed, strict=True))
    middle = before + caught * stages.middle[:, None]
    silted = _inputs(stages).lowest_storage(middle, np.array(np.inf))
    return {
        "trap_share": trap,
        "sediment_arriving": arriving,
        "deposits": after,
        "deposits_over_capacity": before + caught * stages.years[:, None] - size,
        "middle_deposits": middle,
        "silted_over_capacity": silted - size,
        "lowest_storage": np.minimum(silted, size),
    }


def _size(s: Statement, k: int, n: int) -> Any:
    return s.size[s.b.runs.in_stage(k).start][n][RESERVOIR]


def _deposits_before(s: Statement, k: int, n: int) -> Any:
    return s.deposits.get((s.stages.previous(k), n), 0)


def _deposits_after(s: Statement, k: int, n: int, years: float) -> Any:
    """What they would be so many years into the stage, if the lake had room."""
    return _deposits_before(s, k, n) + float(years) * s.trap_share[k, n] * s.sediment_arriving[k, n]


def leaving(s: Statement, k: int, n: int) -> Any:
    """The hm3 a year that pass a node in a stage: all from above it, less what the lakes have kept."""
    return _reaching(s, k, n) - _kept(s, k, n)


def _kept(s: Statement, k: int, n: int) -> Any:
    return (s.deposits.get((k, n), 0) - _deposits_before(s, k, n)) / float(s.stages.years[k])


def _reaching(s: Statement, k: int, n: int) -> Any:
    above = np.flatnonzero(s.b.downstream == n).tolist()
    return float(_inputs(s.stages).inflow[k, n]) + sum(leaving(s, k, source) for source in above)


def _trapping(s: Statement) -> None:
    """A lake traps its share of what arrives, until it is full."""
    stages, lakes = s.stages, s.indexes["deposits"]
    sediment = _inputs(s.stages)

    def brune(k: int, n: int) -> Any:
        trap, size = s.trap_share[k, n], _size(s, k, n)
        return BRUNE[0] * float(sediment.mean_flow[k, n]) * trap + BRUNE[1] * trap * size - size == 0

    def over(k: int, n: int) -> Any:
        return s.deposits_over_capacity[k, n] == _deposits_after(s, k, n, stages.years[k]) - _size(s, k, n)

    def kept(k: int, n: int) -> Any:
        would_be = s.deposits_over_capacity[k, n] + _size(s, k, n)
        return s.deposits[k, n] == would_be - s.deposits_passed_on[k, n]

    s.constraint("brune", s.index("stage node", stages.serving[..., RESERVOIR] & sediment.by_brune), brune)
    s.constraint("sediment_routing", lakes, lambda k, n: s.sediment_arriving[k, n] == _reaching(s, k, n))
    s.constraint("trapping", lakes, over)
    s.lookup("deposits_passed_on", "deposits_over_capacity", _positive_parts(s))
    s.constraint("full_lake", lakes, kept)


def _lost_storage(s: Statement) -> None:
    """The deposits of the stage's middle raise the lowest storage, at most to the lake's capacity."""
    b, stages, lakes = s.b, s.stages, s.indexes["deposits"]
    sediment = _inputs(s.stages)
    most, floors, starts = _most_deposits(s), {}, {}
    for n in np.flatnonzero(sediment.silts).tolist():
        dead, share, start = b.dead_storage[n], sediment.live_share[n], b["initial_storage"][n]
        # The curve breaks where dead storage is full, and where the deposits reach the top of the lake.
        top = b.top_storage[n]
        breaks = dead / max(1 - share, 1e-12), top, (top - dead) / max(share, 1e-12)
        deposits = np.unique(np.minimum([0, *breaks, np.inf], most[n]))
        lowest = sediment.lowest_storage(deposits[:, None], np.array(np.inf))[:, n]
        floors[n] = Curve(deposits, lowest).between(0, most[n])
        if np.isfinite(start):
            lowest = np.unique([0, start, b.largest[n, RESERVOIR] + 1])
            starts[n] = Curve(lowest, np.maximum(lowest - start, 0))
    s.constraint(
        "middle_of_stage",
        lakes,
        lambda k, n: s.middle_deposits[k, n] == _deposits_after(s, k, n, stages.middle[k]),
    )
    s.lookup("silted_storage", "middle_deposits", floors)
    s.constraint(
        "silting", lakes, lambda k, n: s.silted_over_capacity[k, n] == s.silted_storage[k, n] - _size(s, k, n)
    )
    s.lookup("silted_beyond_capacity", "silted_over_capacity", _positive_parts(s))
    s.constraint(
        "silted_up",
        lakes,
        lambda k, n: s.lowest_storage[k, n] == s.silted_storage[k, n] - s.silted_beyond_capacity[k, n],
    )
    s.lookup("raised_start", "lowest_storage", starts)


def _most_deposits(s: Statement) -> np.ndarray:
    return np.asarray(_inputs(s.stages).load.max(axis=0) * (s.stages.schedule.horizon + 1))


def _positive_parts(s: Statement) -> dict[int, Curve]:
    """For each lake, the curve that gives a volume where it is above 0, and else 0."""
    reach = _most_deposits(s) + s.b.largest[:, RESERVOIR]
    return {n: Curve(reach[n] * np.array([-1, 0, 1]), reach[n] * np.array([0, 0, 1])) for n in s.b.reservoirs}


def above_deposits(s: Statement) -> None:
    """Storage stays above what the deposits take. A reservoir that is not built has none."""
    b = s.b
    at = s.serving(RESERVOIR) & (s.stages.sediment is not None and s.stages.sediment.silts)

    def lowest(r: int, n: int) -> Any:
        absent = float(b.largest[n, RESERVOIR]) * (1 - s.stands[r][n][RESERVOIR])
        return s.lowest_storage[b.runs.stage[r], n] - absent

    s.constraint("above_deposits", s.steps(at), lambda r, n, t: s.storage[r, n, t] >= lowest(r, n))
    s.constraint(
        "ends_above_deposits",
        s.index("run node", at & (at.any() and np.isfinite(b["initial_storage"]))),
        lambda r, n: s.end_storage[r, n] >= lowest(r, n),
    )


def sediment_outflow(s: Statement) -> None:
    """What passes each node in a mean year of the finished system, by name, for a user's constraints."""
    stages = s.stages
    finished = stages.first_years >= stages.schedule.first_years[-1]

    def mean(future: int, n: int) -> Any:
        own = np.flatnonzero(finished & (stages.future == future)).tolist()
        return sum(float(stages.years[k] / stages.years[own].sum()) * leaving(s, k, n) for k in own)

    s.expression("sediment_outflow", s.index("future node", stages.sediment is not None), mean)
