"""Spelling out what a Dataset may leave implied and a table cannot."""

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import INPUTS, WORK_UNIT, WORKS
from wrtoolkit.basin.labels import time_order
from wrtoolkit.basin.units import conversion
from wrtoolkit.basin.units.parser import UnitError


def spelt_out(basin: xr.Dataset) -> xr.Dataset:
    """The same basin, with labels for lone coordinates, points in order, and units that fit a heading."""
    lone = [dim for dim in ("node", "period", "work") if dim in basin.variables and not basin[dim].ndim]
    basin = basin.assign_coords({dim: basin[dim].values[None] for dim in lone})
    if "point" in basin.indexes:
        basin = basin.isel(point=time_order(basin["point"].values.tolist()))
    given = {n: str(v.attrs.get("units", "")) for n, v in basin.variables.items() if n in INPUTS}
    if "currency" not in basin.attrs and (currency := conversion.currency_in_units(basin)):
        basin = basin.assign_attrs(currency=currency)
    for name, unit in given.items():
        spec, array = INPUTS[str(name)], basin[name]
        if array.dtype.kind == "m":
            basin[name] = (array / np.timedelta64(1, "D")).assign_attrs(array.attrs, units="day")
        elif spec.per_work and unit and WORK_UNIT not in unit:
            if "work" not in basin.dims:
                basin = basin.assign_coords(work=list(WORKS))
            if ":" in unit:
                factors = _work_factors(str(name), unit, basin)
                array = (array * factors).assign_attrs(array.attrs) if (factors != 1).any() else array
                basin[name] = array.assign_attrs(units=spec.unit)
    return basin


def _work_factors(name: str, unit: str, basin: xr.Dataset) -> xr.DataArray:
    works, currency = basin["work"].values.tolist(), str(basin.attrs.get("currency", ""))
    try:
        factors = conversion.work_factors(INPUTS[name], unit, works, currency)
    except UnitError as error:
        raise BasinError(f"{name} has wrong units: {error}. Correct them.") from None
    return xr.DataArray(factors, {"work": basin["work"]})
