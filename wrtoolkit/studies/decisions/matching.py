"""Making sure that a result belongs to the basin that comes with it."""

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.fingerprint import fingerprint
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.results.audit import audit
from wrtoolkit.results.variables import ACCOUNTS, OUTPUTS
from wrtoolkit.studies.sweep.points import Points

_MONEY = (
    *("npv", "status", "construction_cost", "present_value", "shortage_present_value"),
    *("thermal_present_value", "cash_flow", "shortage_cash_flow", "thermal_cash_flow"),
    *("discounted_cash_flow", "annual_energy", "trace_npv", "trace_probability"),
)
_TOLERANCE = 1e-5
_CURE = "Give the basin that was solved, or solve this one."


def basin_of(basin: xr.Dataset, result: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The validated basin, with the settings of a sweep's point, and the result without a sweep's padding.

    A basin that differs in ways that change no figure, such as its regions or its nodes' order, will do.
    """
    if not isinstance(result, xr.Dataset) or not {"npv", "capacity", "cash_flow"} <= set(result.data_vars):
        raise TypeError("Give the basin first, and then the result that wr.solve gives for it.")
    if result["npv"].size > 1:
        raise ValueError("This holds many results. Pick one point first, with .sel.")
    result = result.squeeze(result["npv"].dims)
    if np.isnan(result["npv"]):
        raise ValueError(f"This point has no design: {result.get('reason', result['status']).item()}")
    for dim, name in (("project_year", "shortage_cash_flow"), ("stage", "stage_capacity")):
        if name in result and dim in result[name].dims:
            result = result.dropna(dim, subset=[name])
    basin = validate(basin)
    if "future_npv" in result and not result["future_npv"].ndim:  # one future of a plan that adapts
        result = result.assign(npv=result["future_npv"])
        if "future" in basin.dims and "future" in result.coords:
            basin = validate(basin.sel(future=result["future"].item()))
    elif "future" in result.dims and "future" in basin.dims:
        result = align("The result", result, {"future": basin["future"].values}, "the basin")
    same = result.attrs.get("input_hash") == fingerprint(basin)
    if same and result.attrs.get("kind") in ("result", "simulation"):
        return basin, result
    if result.attrs.get("kind") == "simulation":
        raise BasinError("The simulation was not run on this basin. Give the basin that was simulated.")
    settings = {
        str(name): coord.reset_coords(drop=True)
        for name, coord in result.coords.items()
        if not coord.ndim and str(name).removesuffix("_scale") in INPUTS and "units" in coord.attrs
    }
    fault = _fault(basin, result)
    if fault and settings and not _fault(at_point := Points(basin, settings).basin, result):
        return at_point, result
    if fault:
        raise BasinError(f"The result is not one of this basin: {fault} {_CURE}")
    return basin, result


def _fault(basin: xr.Dataset, result: xr.Dataset) -> str:
    try:
        residuals = audit(basin, result)
    except ValueError as error:
        return f"they do not fit together. {error}"
    broken = [str(name) for name, array in residuals.items() if not array.max() <= _TOLERANCE]
    return f"with these inputs it fails the audit of {', '.join(broken[:4])}." if broken else ""


def in_order_of(basin: xr.Dataset, result: xr.Dataset) -> dict[str, np.ndarray]:
    """A result's money as arrays, laid out as a solve of this basin gives them."""
    labels = {dim: basin[dim].values for dim in ("node", "trace") if dim in basin.dims}
    values = {}
    for name in _MONEY:
        if name in result:
            array = align("The result", result[name].reset_coords(drop=True), labels, "the basin")
            for dim, wanted in (("work", basin["work"].values), ("account", list(ACCOUNTS))):
                array = array.reindex({dim: wanted}, fill_value=0.0) if dim in array.dims else array
            values[name] = array.transpose(*OUTPUTS[name].dims).values
    return values
