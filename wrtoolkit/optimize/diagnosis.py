"""Why a basin is infeasible: the least by which its requirements would have to give way."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import sparse

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import WORKS
from wrtoolkit.model.layout import BALANCE
from wrtoolkit.model.requirements import TIERS, Requirement
from wrtoolkit.model.variables import EXEMPTION, OUTPUTS
from wrtoolkit.optimize.backends.highs import Highs
from wrtoolkit.optimize.clock import Clock
from wrtoolkit.optimize.errors import InfeasibleError
from wrtoolkit.optimize.local.interior import in_one_piece
from wrtoolkit.optimize.matrix.presolve import reduced
from wrtoolkit.optimize.matrix.program import Program
from wrtoolkit.optimize.matrix.scaling import scales
from wrtoolkit.optimize.problem import Problem
from wrtoolkit.optimize.search.search import Search
from wrtoolkit.optimize.search.small_models import EveryMove

_LINES = 8
_HOPELESS = "No design is possible whatever gives way. Check the bounds and fixed values that extend sets."


class _Slack:
    """The columns by which one requirement may give way."""

    def __init__(self, requirement: Requirement, b: Arrays, p: Program, row_scale: np.ndarray) -> None:
        self.requirement = requirement
        grid = (
            p.rows[requirement.constraint]
            if requirement.constraint
            else np.array(list(p.user_rows), dtype=int)
        )
        most = np.broadcast_to(requirement.most(b), grid.shape)
        self.where = (grid >= 0) & (most > 0)
        if requirement.dims[:2] == ("stage", "trace") and not requirement.binds_in_interim:
            self.where[b.stages.interim[b.runs.stage]] = False
        self.rows, self.upper = grid[self.where], most[self.where]
        self.sign = -np.ones(len(self.rows))
        self.size = row_scale[self.rows]
        self.weight = 1 / self.size
        if (volume := requirement.volume(b)) is not None:  # requirements are then weighed by that
            volume = np.broadcast_to(volume, grid.shape)[self.where]
            self.weight = requirement.weight * volume / (row_scale[p.rows[BALANCE]] * b.hm3).mean()
        self.owner = np.arange(len(self.rows))
        if not requirement.constraint:  # a user's equation can fail on either side
            both = np.flatnonzero(p.equal[self.rows])
            self.sign = np.r_[self.sign, np.ones(len(both))]
            self.owner = np.r_[self.owner, both]
            self.rows, self.upper, self.size, self.weight = (
                a[self.owner] for a in (self.rows, self.upper, self.size, self.weight)
            )
        self.columns = np.zeros(0, dtype=int)

    def amounts(self, x: np.ndarray) -> np.ndarray:
        values = np.where(x[self.columns] > 1e-6 * self.size, x[self.columns], 0.0)
        grid = np.zeros(self.where.shape)
        grid[self.where] = np.bincount(self.owner, values, int(self.where.sum()))
        return grid


def diagnose(b: Arrays, p: Program, clock: Clock) -> np.ndarray:
    """Raise ``InfeasibleError``, or give a point of ``p`` that meets every requirement after all."""
    clock.stage = "diagnosing"
    row_scale = scales(b, p).row
    tiers = [[slack for need in tier if len((slack := _Slack(need, b, p, row_scale)).rows)] for tier in TIERS]
    slacks = [slack for tier in tiers for slack in tier]
    if not slacks:
        raise InfeasibleError(_HOPELESS)
    elastic, x, highs = _with_slacks(p, slacks), None, Highs()
    missed = p.cols(EXEMPTION)
    for tier in filter(None, tiers):
        # The years in which a guarantee fails are a hard choice, which matters only to what asks for it.
        asked = any(slack.requirement.needs_failure_years for slack in tier)
        elastic.upper[missed] = p.upper[missed] if asked else p.lower[missed]
        elastic.cost[:] = 0
        for slack in tier:
            elastic.cost[slack.columns] = -slack.weight
        problem = Problem(b, reduced(elastic), highs)
        problem.clock, problem.shown = clock, False
        search = Search(in_one_piece(problem), EveryMove)
        if any(slack.requirement.needs_search for slack in tier):
            search.run()
        else:
            search.attempt(search.starts.guess(0.5))
        if (top := search.finish()) is None:
            raise InfeasibleError(_HOPELESS)
        x = top.x
        for slack in tier:
            elastic.upper[slack.columns] = np.minimum(slack.upper, x[slack.columns] * (1 + 1e-9))
    assert x is not None
    found = {slack.requirement: slack.amounts(x) for slack in slacks}
    if any(amounts.any() for amounts in found.values()):
        raise _error(b, p, x, found)
    return x[: len(p.cost)]


def _with_slacks(p: Program, slacks: list[_Slack]) -> Program:
    count = len(p.cost)
    for slack in slacks:
        slack.columns = count + np.arange(len(slack.rows))
        count += len(slack.rows)
    rows, signs, upper, size = (
        np.concatenate([getattr(s, part) for s in slacks]) for part in ("rows", "sign", "upper", "size")
    )
    block = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=(len(p.rhs), len(rows)))
    lower = np.r_[p.lower, np.zeros(len(rows))]
    outputs = p.cols(*OUTPUTS)
    lower[outputs[lower[outputs] == 0]] = -np.inf  # a factor may now be negative
    return replace(
        p,
        matrix=sparse.csr_array(sparse.hstack([p.matrix, block])),
        cost=np.zeros(count),
        offset=0.0,
        priorities={},
        lower=lower,
        upper=np.r_[p.upper, upper],
        integer=np.r_[p.integer, np.zeros(len(rows), dtype=bool)],
        sizes=dict(zip(range(len(p.cost), count), size, strict=True)),
    )


def _as_shown(b: Arrays, amounts: np.ndarray, dims: tuple[str, ...]) -> np.ndarray:
    """The shortfalls of a requirement's rows, along its dimensions. A stage has the worst of its parts."""
    if dims[0] == "stage":
        by_stage = b.stages.joined(np.maximum, amounts.reshape(len(b.stages), -1))
        return by_stage.reshape(-1, *amounts.shape[1:])
    if dims[0] == "future":
        return amounts.reshape(len(b.futures), -1) if len(dims) > 1 else amounts
    return amounts.sum(axis=0) if amounts.ndim > len(dims) else amounts  # over a work's tranches


def _error(b: Arrays, p: Program, x: np.ndarray, found: dict[Requirement, np.ndarray]) -> InfeasibleError:
    labels = b.table.labels | {"constraint": list(p.user_rows.values())}
    labels["group"] = list(dict.fromkeys(filter(None, b["exclusive_group"][b.expandable].tolist())))
    labels |= {"stage": b.stages.shown_years.tolist(), "project_year": b.stages.schedule.years.tolist()}
    variables, lines = {}, []
    for need, amounts in found.items():
        dims, values = b.outward(_as_shown(b, amounts, need.dims), need.dims)
        unit = str(b.table.attrs.get("currency", "money")) if need.unit == "money" else need.unit
        variables[need.name] = xr.Variable(
            dims, values, {"units": unit, "long_name": f"Shortfall of {need.name}"}
        )
        places = sorted(np.argwhere(values).tolist(), key=lambda place: -values[tuple(place)])
        for place in sorted(places[:_LINES]):
            where = {dim: labels[dim][k] for dim, k in zip(dims, place, strict=True)}
            at = " at " + ", ".join(f"{dim} {label!r}" for dim, label in where.items()) if where else ""
            amount = np.format_float_positional(values[tuple(place)], 4, fractional=False, trim="-")
            measure = WORKS[where["work"]] if unit == "unit" else unit
            lines.append(f"- {need.name}{at} {need.verb} by {amount} {measure}".rstrip())
        if len(places) > _LINES:
            lines.append(
                f"  and by less in {len(places) - _LINES} more places, listed in the error's .shortfall"
            )
        if places and need.remark:
            lines.append(f"  {need.remark(b, amounts, partial(p.read, x))}")
        if places:
            lines.append(f"  To mend it: {need.advice}.")
    coords = b.table.coords | {"stage": b.stages.shown_years}
    used = {dim for variable in variables.values() for dim in variable.dims}
    shortfall = xr.Dataset(variables, {dim: coords.get(str(dim), labels[str(dim)]) for dim in used})
    return InfeasibleError("\n".join(["No design meets every requirement. At best:", *lines]), shortfall)
