"""What designing on the mean year loses."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.fingerprint import fingerprint
from wrtoolkit.hydrology.periods import mean_year
from wrtoolkit.optimize.errors import InfeasibleError
from wrtoolkit.results.audit import audit
from wrtoolkit.results.findings import findings_of, with_findings
from wrtoolkit.results.variables import FORMAT_VERSION
from wrtoolkit.studies.caveats import by_subject
from wrtoolkit.studies.evaluation import SOLVE_OPTIONS, Evaluator, maximized, options_of, stopped_early
from wrtoolkit.studies.held_design import design_of

_MONEY = {
    "promised_npv": "NPV that the mean year promises",
    "reached_npv": "NPV of the mean year's design on all the flows",
    "best_npv": "NPV of the design made for all the flows",
    "loss": "What designing on the mean year loses",
}
_NOTES = (
    "title",
    "currency",
    "input_hash",
    "objective",
    "method",
    "head_at",
    "staging",
    "foresight",
    "versions",
)
_OF_DESIGN = ("capacity", "built", "service_year", "stage_capacity")


def mean_year_loss(
    basin: xr.Dataset, *, design: xr.Dataset | None = None, best: xr.Dataset | None = None, **options: Any
) -> xr.Dataset:
    """Compare the design made for the mean year with the one made for all of a basin's years and traces.

    ``promised_npv`` is what the mean year's design seems to be worth. ``reached_npv`` is its worth when
    its sizes are held and it is operated as well as possible on all the flows, ``best_npv`` is that of
    the design made for them, and ``loss`` is the difference of those two. With a ``cvar_weight``, the
    loss is in the weighted objective. ``capacity`` and ``built`` hold both designs.

    If the mean year's design cannot meet the requirements, ``status`` is ``"infeasible"``, ``reason`` and
    the ``shortfall_*`` variables say where it fails, ``reached_npv`` and ``loss`` are NaN, and it warns.

    Parameters
    ----------
    design
        A result to test, in place of that of ``wr.hydrology.mean_year(basin)``.
    best
        ``wr.solve(basin)``, if you have it already: it is the longest of the three solves.
    options
        Those of ``wr.solve``, for each solve.
    """
    basin = validate(basin)
    if not {"trace", "year"} & set(basin.dims):
        raise BasinError(
            "This basin is a mean year already. Give its inflow a year or a trace dimension, "
            "with wr.hydrology.by_year or synthetic_traces, and set_inflow."
        )
    for name, given in (("design", design), ("best", best)):
        if given is not None:
            _check_given(name, given, options)
    if best is not None and best.attrs.get("input_hash") != fingerprint(basin):
        raise BasinError("best is not a result of this basin. Give wr.solve(basin), or leave it out.")
    options = {"progress": None, "workers": None} | options
    # Only the solve on all the flows warns, since the other two would say the same of the same inputs.
    if design is None:
        design = Evaluator(mean_year(basin), **options).solve().required().to_dataset()
    holding = Evaluator(basin, **options, held=design_of(basin, design))
    if best is None:
        best = Evaluator(basin, **options).solve(alone=True).required().to_dataset()
    try:
        held = holding.solve().required().to_dataset()
    except InfeasibleError as error:
        reason = f"The mean year's design cannot meet the requirements on these flows. {error}"
        warnings.warn(reason, stacklevel=2)
        lacking = error.shortfall.rename({name: f"shortfall_{name}" for name in error.shortfall.data_vars})
        return _comparison(design, None, best, np.nan, "infeasible", reason).assign(lacking.data_vars)
    loss = maximized(basin, best) - maximized(basin, held)
    if loss < 0 and audit(basin, held).attrs["worst"] < 1e-5:
        # The search is local, and has just been shown a better design that keeps the budgets too.
        best, loss = held, 0.0
    unsettled = [str(each["status"].item()) for each in (design, held, best) if stopped_early(each["status"])]
    reason = "A solve stopped early, so the loss may be too large or too small." if unsettled else ""
    return _comparison(design, held, best, loss, unsettled[0] if unsettled else "feasible", reason)


def _check_given(name: str, result: Any, options: dict[str, Any]) -> None:
    if not isinstance(result, xr.Dataset) or "npv" not in result or result["npv"].ndim:
        raise BasinError(f"{name} is not one result. Give what wr.solve returned, or leave it out.")
    used_options = options_of(result)
    if name == "design":  # its promise is its own, whichever years it counted
        del used_options["staging"], used_options["foresight"]
    wanted = SOLVE_OPTIONS | options | ({"staging": False} if options.get("method") == "paper" else {})
    for option, used in used_options.items():
        if used != wanted[option]:
            raise BasinError(f"{name} was solved with {option}={used!r}. Give the same {option} here.")


def _comparison(
    design: xr.Dataset, held: xr.Dataset | None, best: xr.Dataset, loss: float, status: str, reason: str
) -> xr.Dataset:
    labels = {dim: best[dim].values for dim in ("node", "work")}
    stages = {"stage": best["stage"].values} if "stage" in best.dims else {}

    def of(result: xr.Dataset | None, name: str) -> xr.Variable:
        if result is None or name not in result:
            return best[name].variable * np.nan
        array = result[name].reindex(stages, method="ffill") if "stage" in result[name].dims else result[name]
        return align("design", array, labels, "the basin").variable.set_dims(dict(best[name].sizes))

    found = xr.Dataset(coords={"design": ["mean_year", "best"], **stages, **labels})
    money = [*(of(result, "npv").values.item() for result in (design, held, best)), loss]
    for (name, long_name), value in zip(_MONEY.items(), money, strict=True):
        found[name] = (), float(value), {"units": "money", "long_name": long_name}
    found["status"] = (), status, {"units": "label", "long_name": "How the mean year's design fared"}
    found["reason"] = (), reason, {"units": "label", "long_name": "Why"}
    about = "Firm power that the mean year promises"
    found["promised_firm_power"] = (
        best["firm_power"].dims,
        of(design, "firm_power").values,
        {"units": "MW", "long_name": about},
    )
    for name in (*_OF_DESIGN, "firm_power", "trace_npv", "npv_std", "cvar"):
        if name in best:
            pair = of(design if name in _OF_DESIGN else held, name), of(best, name)
            found[name] = ("design", *best[name].dims), np.stack([v.values for v in pair]), best[name].attrs
    found = found.assign_coords({dim: best[dim].values for dim in ("trace", "future") if dim in best.dims})
    if "future" in best.dims:
        found["future_probability"] = best["future_probability"].variable
    notes = {key: best.attrs[key] for key in _NOTES if key in best.attrs}
    subjects = {"The mean year's design": design if held is None else held, "The best design": best}
    found = with_findings(found, by_subject({name: findings_of(each) for name, each in subjects.items()}))
    return found.assign_attrs(notes, kind="mean_year_loss", format_version=FORMAT_VERSION)
