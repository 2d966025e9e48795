"""The best NPV at each limit on a second objective: the epsilon-constraint method."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pyomo.environ as pyo
import xarray as xr

from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.fingerprint import fingerprint
from wrtoolkit.basin.options import Options
from wrtoolkit.optimize.errors import InfeasibleError, SolverError
from wrtoolkit.parallel.progress import Progress
from wrtoolkit.parallel.tasks import map_tasks
from wrtoolkit.results.findings import findings_of, with_findings_along
from wrtoolkit.studies.decisions.baseline import Baseline, baseline_findings
from wrtoolkit.studies.decisions.objectives import (
    ConstructionCost,
    Objective,
    SystemFirmPower,
    objective_named,
)
from wrtoolkit.studies.evaluation import Evaluator, maximized, only_options
from wrtoolkit.studies.sweep.blocks import ERROR, INFEASIBLE, Block, stack
from wrtoolkit.studies.sweep.run import warn_of_trouble

MAX_LIMITS = 1_000

#: Figures that differ by less than this share of their range are the same.
_SAME = 1e-6
#: At the very end of the range one design is left, which a search may miss. It stops this share short.
_ROOM = 1e-4

_Solved = xr.Dataset | tuple[str, str]


def tradeoff(
    basin: xr.Dataset,
    measure: str,
    points: int = 11,
    *,
    limits: Sequence[float] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress = None,
    **options: Any,
) -> xr.Dataset:
    """The best design at each limit on a second objective, as results along the dimension ``limit``.

    ``achieved`` is each design's own figure for the measure, and ``gain`` its NPV over building nothing.
    No point is dominated by another. A limit that no design meets holds NaN, with its ``status`` and
    ``reason``.

    Parameters
    ----------
    measure
        To be capped: ``"construction_cost"``, ``"flooded_area"`` (km2, of all reservoirs when full), or the
        name of your own variable by node and work, which is summed over the works that are built or
        enlarged. To be given a floor: ``"system_firm_power"`` (MW, in the last stage),
        ``"irrigated_area"`` (ha, existing land included), ``"connected_length"`` (km of river open to an
        outlet) or ``"sediment_outflow"`` (hm3/year, at all outlets together).
    points
        How many limits, evenly spaced from the best that the measure can be to where NPV alone would put it.
        If the two agree there is nothing to trade, and one point.
    limits
        Your own limits instead.
    workers, client, progress
        As in ``sweep``.
    options
        Those of ``solve``.
    """
    options = only_options("tradeoff", options)
    given = _checked(points, limits)
    basin = validate(basin)
    if "future" in basin.dims:
        raise BasinError(
            f"A plan that adapts has another {measure} in each future, so there is no one figure to trade. "
            "Give one future, as basin.sel(future=...), or sweep a limit such as capital_budget."
        )
    shaping = Options(
        options["objective"], options["head_at"], options["staging"] and options["method"] != "paper"
    )
    solver = _Solver(basin, objective := objective_named(measure, basin, shaping), options)
    if isinstance(objective, SystemFirmPower) and not options["foresight"]:
        raise ValueError(
            "A floor on firm power binds the operation, and rules cannot be held to it. "
            "With foresight=False, sweep system_firm_power_price instead."
        )
    running = {"workers": workers, "client": client, "progress": progress}

    # The limit -inf asks for the best that the measure can be, and inf for no limit.
    ends = map_tasks(solver, [np.inf] if given is not None else [np.inf, -np.inf], **running)
    if failed := next((end for end in ends if isinstance(end, tuple)), None):
        raise (InfeasibleError if failed[0] == INFEASIBLE else SolverError)(failed[1])
    loose = objective.of(ends[0])
    values = _spaced(objective.of(ends[1]), loose, points, objective.sign) if given is None else given
    slack = _SAME * max(np.abs(values).max(), abs(loose))
    binding = [float(limit) for limit in values if objective.sign * (loose - limit) > slack]
    solved = dict(
        zip(binding, map_tasks(solver, [objective.sign * x for x in binding], **running), strict=True)
    )

    designs = [result for result in (ends[0], *solved.values()) if isinstance(result, xr.Dataset)]
    amounts, scores = np.array([(objective.of(result), maximized(basin, result)) for result in designs]).T
    blocks = []
    for k, limit in enumerate(values):
        allowed = objective.sign * (amounts - limit) <= slack
        if not allowed.any():
            failure = solved[limit]
            status, reason = (
                failure if isinstance(failure, tuple) else (ERROR, "The design breaks the limit.")
            )
            blocks.append(Block.without_result([k], status, [reason]))
            continue
        # The search is local, so a design found at another limit may be the better one here.
        tied = allowed & (scores >= scores[allowed].max() - _SAME / 100 * np.abs(scores).max())
        best = int(np.where(tied, objective.sign * amounts, np.inf).argmin())
        own = designs[best] is solved.get(limit, ends[0])
        blocks.append(Block.of_dataset(k, _point(designs[best], objective, own=own)))
    if not any("npv" in block.values for block in blocks):
        raise InfeasibleError(
            f"No design meets any of these limits on {measure}. {blocks[-1].values['reason'][0]}"
        )
    side = "Most" if objective.sign > 0 else "Least"
    label = {
        "units": objective.unit,
        "long_name": f"{side} {objective.title[0].lower()}{objective.title[1:]}",
    }
    found = stack(blocks, {"limit": len(values)}, {"limit": xr.Variable("limit", values, label)})
    warn_of_trouble(found)
    nothing = Baseline(basin, **options).solve()
    of_gain = list(baseline_findings(nothing))
    each = [[*findings_of(found.isel(limit=k)), *of_gain] for k in range(len(values))]
    found = with_findings_along(found, "limit", each)
    found["gain"] = (found["npv"] - nothing.npv).assign_attrs(
        units="money", long_name="Gain over building nothing"
    )
    found.attrs = {name: value for name, value in ends[0].attrs.items() if name != "caveats"}
    notes = {"kind": "tradeoff", "sweep_dims": "limit", "input_hash": fingerprint(basin)}
    return found.assign_attrs(notes, measure=measure, limit_kind="cap" if objective.sign > 0 else "floor")


def _checked(points: int, limits: Sequence[float] | None) -> np.ndarray | None:
    if limits is None:
        if isinstance(points, bool) or not isinstance(points, Integral) or not 2 <= points <= MAX_LIMITS:
            raise ValueError(
                f"points is {points!r}. Give a whole number from 2 to {MAX_LIMITS:,}, or limits."
            )
        return None
    try:
        values = np.atleast_1d(np.asarray(limits, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if (
        values.ndim > 1
        or not 0 < len(set(values)) == len(values) <= MAX_LIMITS
        or not np.isfinite(values).all()
    ):
        raise ValueError(f"limits must be a list of 1 to {MAX_LIMITS:,} different numbers.")
    return values


def _spaced(best: float, loose: float, points: int, sign: int) -> np.ndarray:
    span = sign * (loose - best)
    if span <= _ROOM * max(abs(best), abs(loose)) or span < 1e-9:
        return np.array([loose])
    tight = best + sign * _ROOM * span if abs(best) > _SAME * span else 0.0
    return np.linspace(min(tight, loose), max(tight, loose), points)


def _point(result: xr.Dataset, objective: Objective, *, own: bool) -> xr.Dataset:
    # A bound that was proven at another limit says nothing of this one.
    changed = {} if own else {name: result[name].copy(data=np.nan) for name in ("bound", "gap")}
    if isinstance(objective, SystemFirmPower) and "extend" in result.attrs:
        sought = result["system_firm_power_sought"]
        last = sought["stage"] == sought["stage"].max() if "stage" in sought.dims else True
        changed["system_firm_power_sought"] = sought.copy(data=(sought | last).values)
    return result.assign(changed | {"achieved": objective.variable(result)})


@dataclass(frozen=True)
class _Solver:
    """Solves for the greatest NPV with ``sign`` x measure at most a bound. It is sent to other processes."""

    basin: xr.Dataset
    objective: Objective
    options: dict[str, Any]

    def __call__(self, bound: float) -> _Solved:
        basin, options, objective = self.basin, dict(self.options), self.objective

        def limit(model: Any, basin: xr.Dataset) -> None:
            if self.options["extend"] is not None:
                self.options["extend"](model, basin)
            amount = objective.sign * objective.stated(model)
            if pyo.is_constant(amount):  # nothing that may be built changes it
                amount = pyo.value(amount)
                if amount > bound > -np.inf:
                    raise InfeasibleError(f"{objective.title} is {abs(amount):g}, whatever is built.")
            elif np.isfinite(bound):
                model.tradeoff_limit = pyo.Constraint(expr=amount <= bound)
            else:
                for goal in model.component_objects(pyo.Objective):
                    goal.deactivate()
                model.tradeoff_measure = pyo.Objective(expr=amount, sense=pyo.minimize)

        if isinstance(objective, ConstructionCost) and 0 <= bound < np.inf:
            # The model's own budget, which the search knows how to keep to.
            basin = basin.assign(capital_budget=np.fmin(float(basin["capital_budget"]), bound))
        elif bound < np.inf:
            options["extend"] = limit
        try:
            return Evaluator(basin, **options).solve().required().to_dataset()
        except InfeasibleError as error:
            return INFEASIBLE, str(error)
        except SolverError as error:
            return ERROR, str(error)
