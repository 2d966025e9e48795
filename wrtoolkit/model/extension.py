"""A user's own additions to the model."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
import xarray as xr

from wrtoolkit.model.statement import Statement

Extension = Callable[[Any, xr.Dataset], object]


def extend_model(s: Statement, extend: Extension, basin: xr.Dataset) -> None:
    """Run a user's extension. A bound on a variable that the model only caps becomes a checked row."""
    capped = [
        (var, var.bounds) for name in ("net_head", "turbine_flow") for var in s.variables[name].values()
    ]
    extend(s.model, basin)
    for var, before in capped:
        low, high = (var.value, var.value) if var.fixed else var.bounds
        if (low, high) != before:
            limits = [now if now != then else None for now, then in zip((low, high), before, strict=True)]
            var.unfix()
            var.bounds = before
            s.model.add_component(f"bounds of {var.name}", pyo.Constraint(expr=(limits[0], var, limits[1])))
