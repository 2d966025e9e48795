"""Which inputs NPV depends on: one at a time, and over their whole ranges at once."""

import os
import warnings
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.table import unit_attribute
from wrtoolkit.parallel.progress import Progress
from wrtoolkit.results.findings import VARIABLES, findings_of, with_findings
from wrtoolkit.studies.caveats import beyond, worst_of_each_kind
from wrtoolkit.studies.evaluation import split
from wrtoolkit.studies.held_design import REOPTIMIZED, values_of, with_design
from wrtoolkit.studies.sweep.axes import MAX_POINTS, input_of
from wrtoolkit.studies.sweep.blocks import INTERRUPTED
from wrtoolkit.studies.sweep.job import Job
from wrtoolkit.studies.sweep.points import Points
from wrtoolkit.studies.sweep.run import run, warn_of_trouble
from wrtoolkit.studies.switching import ends, switching_value
from wrtoolkit.system.cash import INCOMES, OPERATING_TERMS, WORKS_TERMS

__all__ = ["sensitivity", "sensitivity_indices", "switching_value"]

_COSTS = ("discount_rate", "inflow", "fixed_cost", "unit_cost", "cost_curve_cost")
_TERMS = (*WORKS_TERMS, *OPERATING_TERMS)
#: The inputs that are varied unless others are named, by objective.
_USUAL = {
    "npv": (
        *_COSTS,
        *(p for term in _TERMS if term.account != "thermal" for p in term.prices),
        "market_demand",
    ),
    "least_cost": (
        *_COSTS,
        *(price for term in _TERMS if term.account not in INCOMES for price in term.prices),
        *("energy_demand", "firm_power_demand"),
    ),
}
_INDICES = {
    "sobol": {"S1": "Share of NPV's variance due to the input alone", "ST": "Share with its interactions"},
    "morris": {"mu_star": "Mean size of the input's effect over its range", "sigma": "Spread of that effect"},
}
_KEPT = ("npv", "status", *VARIABLES)
_Folder = str | os.PathLike[str] | None


def sensitivity(
    basin: xr.Dataset,
    *,
    change: float = 0.2,
    design: str | xr.Dataset = REOPTIMIZED,
    workers: int | None = None,
    client: Any = None,
    folder: _Folder = None,
    progress: Progress = None,
    **ranges: Any,
) -> xr.Dataset:
    """NPV with each input at its low and its high value in turn, and the others at the basin's.

        wr.sensitivity(basin, discount_rate=(0.06, 0.12), inflow_scale=(0.8, 1.1)).wr.plot.tornado()

    With no ranges, the basin's rate, inflow, prices and costs each move by the share ``change``.
    ``design`` is as in ``switching_value``. Takes the options of ``sweep`` and ``solve``.
    """
    options, ranges = split(ranges)
    basin, options, word = with_design(basin, design, options, ranges)
    bounds = _bounds(basin, ranges, change, options["objective"])
    count = 1 + 2 * len(bounds)  # the basin as it is comes first
    axes = {}
    for k, (name, pair) in enumerate(bounds.items()):
        own = basin[name].reset_coords(drop=True) if name in INPUTS else xr.DataArray(1.0)
        axes[name] = own.astype(float).expand_dims(run=count).copy()
        axes[name][2 * k + 1], axes[name][2 * k + 2] = pair
    runs = _solved(Job(Points(basin, axes), options, _KEPT), workers, client, folder, progress)
    if np.isnan(runs["npv"][0]):
        raise ValueError(f"The basin as it is has no result to compare with. {runs['reason'].values[0]}")
    warn_of_trouble(runs)
    pairs = {
        name: (("input", "side"), runs[name].values[1:].reshape(-1, 2), runs[name].attrs)
        for name in ("npv", "status", "reason")
    }
    findings = findings_of(runs.isel(run=0))
    settings = [f"With {name} at {value:g}" for name, pair in bounds.items() for value in pair]
    for k, setting in enumerate(settings, start=1):
        findings += [finding.about(setting) for finding in beyond(findings, findings_of(runs.isel(run=k)))]
    found = xr.Dataset(
        {
            **pairs,
            "base_npv": ((), runs["npv"].values[0], {"units": "money", "long_name": "NPV of the basin"}),
        }
        | {"value": _values(bounds)},
        coords=_labels(basin, bounds),
        attrs=_attributes(runs, kind="sensitivity", design=word),
    )
    return with_findings(found, findings)


def sensitivity_indices(
    basin: xr.Dataset,
    *,
    analysis: str = "sobol",
    samples: int | None = None,
    seed: int = 0,
    change: float = 0.2,
    design: str | xr.Dataset = REOPTIMIZED,
    workers: int | None = None,
    client: Any = None,
    folder: _Folder = None,
    progress: Progress = None,
    **ranges: Any,
) -> xr.Dataset:
    """How much of NPV's variation each input causes, when all vary at once, uniformly over their ranges.

    With k inputs, ``analysis="sobol"`` solves ``samples`` x (k + 2) points, where ``samples`` is a power of
    two (128), and gives ``S1`` and ``ST``. ``"morris"`` solves ``samples`` (10) x (k + 1) and gives
    ``mu_star`` and ``sigma``. Each ``_conf`` is half the width of a 95 % interval. The rest is as in
    ``sensitivity``.
    """
    options, ranges = split(ranges)
    if analysis not in _INDICES or options["method"] in _INDICES:
        raise ValueError("Choose analysis='sobol' or analysis='morris'; method is the solver's.")
    sobol = analysis == "sobol"
    samples = (128 if sobol else 10) if samples is None else samples
    if not isinstance(samples, Integral) or samples < 2 or (sobol and samples & (samples - 1)):
        raise ValueError(
            f"samples is {samples!r}. Give {'a power of two' if sobol else 'a whole number'} from 2."
        )
    basin, options, word = with_design(basin, design, options, ranges)
    bounds = _bounds(basin, ranges, change, options["objective"])
    if (count := samples * (len(bounds) + 1 + sobol)) > MAX_POINTS:
        raise BasinError(f"That takes {count:,} points; the limit is {MAX_POINTS:,}. Use fewer samples.")
    problem = {"num_vars": len(bounds), "names": list(bounds), "bounds": [list(b) for b in bounds.values()]}
    drawn = _sample(problem, sobol, int(samples), seed)
    axes = {name: xr.DataArray(column, dims="sample") for name, column in zip(bounds, drawn.T, strict=True)}
    runs = _solved(Job(Points(basin, axes), options, _KEPT), workers, client, folder, progress)
    npv = runs["npv"].values
    if (missing := np.flatnonzero(np.isnan(npv))).size:
        at = ", ".join(f"{name}={value:g}" for name, value in zip(bounds, drawn[missing[0]], strict=True))
        raise ValueError(
            f"{missing.size} of {npv.size} points have no result, and indices need them all. Narrow the "
            f"ranges. At {at}: {runs['reason'].values[missing[0]]}"
        )
    if sobol and np.ptp(npv) <= 1e-9 * np.abs(npv).max():
        raise ValueError(f"NPV is {npv[0]:,.0f} at every point, so there is no variance to share out.")
    warn_of_trouble(runs)
    found, unit = _analyse(problem, sobol, drawn, npv, seed), "share" if sobol else "money"
    variables: dict[str, Any] = {"value": _values(bounds)}
    for name, meaning in _INDICES[analysis].items():
        for key, text in ((name, meaning), (f"{name}_conf", f"Half-width of the 95 % interval of {name}")):
            variables[key] = (
                "input",
                np.asarray(found[key], dtype=float),
                {"units": unit, "long_name": text},
            )
    attrs = _attributes(runs, kind="indices", design=word, analysis=analysis, points=npv.size, seed=seed)
    indices = xr.Dataset(variables, coords=_labels(basin, bounds), attrs=attrs)
    return with_findings(indices, worst_of_each_kind(findings_of(runs)))


def _sample(problem: dict[str, Any], sobol: bool, samples: int, seed: int) -> np.ndarray:
    from SALib.sample import morris as trajectories
    from SALib.sample import sobol as sequence

    if sobol:
        drawn = sequence.sample(problem, samples, calc_second_order=False, seed=seed)
    else:
        drawn = trajectories.sample(problem, samples, seed=seed)
    for column, name in enumerate(problem["names"]):
        if name in INPUTS and INPUTS[name].kind == "whole":
            drawn[:, column] = drawn[:, column].round()
    return np.asarray(drawn)


def _analyse(
    problem: dict[str, Any], sobol: bool, drawn: np.ndarray, npv: np.ndarray, seed: int
) -> dict[str, Any]:
    from SALib.analyze import morris
    from SALib.analyze import sobol as variance

    if sobol:
        return dict(variance.analyze(problem, npv, calc_second_order=False, seed=np.random.default_rng(seed)))
    found = dict(morris.analyze(problem, drawn, npv, seed=seed))
    # SALib gives no interval for sigma, so this resamples the trajectories as it does for mu_star.
    paths = np.arange(npv.size).reshape(-1, problem["num_vars"] + 1)
    picks = np.random.default_rng(seed).integers(len(paths), size=(50, len(paths)))
    again = [
        morris.analyze(problem, drawn[k], npv[k], num_resamples=2, seed=seed)
        for k in paths[picks].reshape(50, -1)
    ]
    return found | {"sigma_conf": 1.96 * np.std([each["sigma"] for each in again], axis=0, ddof=1)}


def _bounds(
    basin: xr.Dataset, ranges: dict[str, Any], change: float, objective: str
) -> dict[str, tuple[float, float]]:
    def present(name: str) -> bool:
        return bool(values_of(basin, name).size)

    if not 0 < change <= 1:
        raise ValueError(f"change is {change!r}. Give a share above 0 and at most 1: write 20 % as 0.2.")
    if not ranges:
        usual = _USUAL.get(objective, ())
        return {f"{name}_scale": (1 - change, 1 + change) for name in usual if present(name)}
    for name in ranges:
        spec = input_of(name)
        if spec.kind not in ("number", "whole"):
            raise refuse(name, "is not a number, so it has no range. Use wr.sweep for it.")
        if name != spec.name and not present(spec.name) and spec.name not in ranges:
            warnings.warn(f"{name} changes nothing: the basin's {spec.name} is 0 or absent.", stacklevel=3)
    return {name: ends(name, pair) for name, pair in ranges.items()}


def _solved(job: Job, workers: int | None, client: Any, folder: _Folder, progress: Progress) -> xr.Dataset:
    runs = run(job, workers=workers, client=client, folder=folder, progress=progress)
    if (runs["status"] == INTERRUPTED).any():
        raise KeyboardInterrupt  # a part of such a study answers nothing; a folder keeps the points
    return runs


def _values(bounds: dict[str, tuple[float, float]]) -> xr.Variable:
    attrs = {"units": "input_units", "long_name": "Value of the input"}
    return xr.Variable(("input", "side"), np.array(list(bounds.values())), attrs)


def _labels(basin: xr.Dataset, bounds: dict[str, tuple[float, float]]) -> dict[str, Any]:
    works = basin["work"].values.tolist()
    units = [unit_attribute(INPUTS[name], works) if name in INPUTS else "share" for name in bounds]
    return {"input": list(bounds), "side": ["low", "high"], "input_units": ("input", units)}


def _attributes(runs: xr.Dataset, **own: Any) -> dict[str, Any]:
    return {key: value for key, value in runs.attrs.items() if key != "sweep_dims"} | own
