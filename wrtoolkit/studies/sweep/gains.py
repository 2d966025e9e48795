"""Setting each of many results against building nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.results.findings import as_texts
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.studies import futures
from wrtoolkit.studies.decisions.baseline import baseline_findings
from wrtoolkit.studies.decisions.measures import by_node, by_region
from wrtoolkit.studies.decisions.revaluation import gain_and_irr
from wrtoolkit.studies.evaluation import Operated

#: The dimension of the regions. A result's ``region`` is a variable, by node.
REGION_NAME = "region_name"

_VARIABLES = {
    "baseline_npv": ("money", "Net present value of the existing works alone"),
    "gain": ("money", "Gain over building nothing"),
    "irr": ("1/year", "Internal rate of return"),
    "irr_reason": ("label", "Why there is no rate of return, or a remark on it"),
    "region_npv": ("money", "Net present value of the region"),
    "region_gain": ("money", "Gain of the region"),
}
ATTRS = {name: {"units": unit, "long_name": meaning} for name, (unit, meaning) in _VARIABLES.items()}


def with_gain(basin: xr.Dataset, plan: Outcome, baseline: Operated) -> Outcome:
    """The outcome with its gain, and what that cannot vouch for. ``basin`` has the inputs of both."""
    nothing = baseline.outcome
    gain, irr, why = np.nan, np.nan, "There is no gain to count."
    if nothing is not None:
        gain, irr, why = gain_and_irr(basin, plan, nothing)
    added: dict[str, Any] = {"baseline_npv": baseline.npv, "gain": gain, "irr": irr, "irr_reason": why}
    dims: dict[str, tuple[str, ...]] = dict.fromkeys(added, ())
    coords = {}
    if any(labels := basin["region"].values):
        ours = _by_region(labels, plan)
        theirs = dict.fromkeys(ours, np.nan) if nothing is None else _by_region(labels, nothing)
        regions = list(ours | theirs)
        coords[REGION_NAME] = np.array(regions)
        added["region_npv"] = [ours.get(region, 0.0) for region in regions]
        added["region_gain"] = [ours.get(region, 0.0) - theirs.get(region, 0.0) for region in regions]
        dims |= dict.fromkeys(("region_npv", "region_gain"), (REGION_NAME,))
    findings = [*plan.findings, *baseline_findings(baseline)]
    added |= as_texts(findings)
    values = plan.values | {name: np.asarray(value) for name, value in added.items()}
    return replace(plan, values=values, dims=plan.dims | dims, coords=plan.coords | coords, findings=findings)


def as_dataset(outcome: Outcome) -> xr.Dataset:
    """Of an outcome that has been given its gain."""
    added = {
        name: (outcome.dims[name], outcome.values[name], ATTRS[name])
        for name in ATTRS
        if name in outcome.values
    }
    own = {name: values for name, values in outcome.values.items() if name not in added}
    return replace(outcome, values=own).to_dataset().assign(added)


def with_blanks(runs: xr.Dataset, dims: tuple[str, ...]) -> xr.Dataset:
    """Where no point has a result, the gain and the rate of return are there all the same."""
    blank = np.full([runs.sizes[dim] for dim in dims], np.nan)
    absent = [name for name in ("baseline_npv", "gain", "irr") if name not in runs]
    return runs.assign({name: xr.Variable(dims, blank.copy(), ATTRS[name]) for name in absent})


def _by_region(labels: np.ndarray, outcome: Outcome) -> dict[str, float]:
    money = futures.money_of(outcome)
    return by_region(labels, by_node(money), float(money["thermal_present_value"]))
