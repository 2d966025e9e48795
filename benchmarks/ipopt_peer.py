"""The same Pyomo model, with its exact products, given to the Ipopt that ships in casadi.

Ipopt takes no binaries, so each bend of a curve is rounded over a thousandth of the curve's range.
"""

import tempfile
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.model.build import state
from wrtoolkit.system import physics
from wrtoolkit.system.stages import staged

SETTINGS = {"mu_strategy": "adaptive", "tol": 1e-6, "print_level": 0, "sb": "yes"}
MILLION = 1e6


def rounded(curve, x):
    width = 1e-3 * float(np.ptp(curve.x))
    y = float(curve.y[0]) + float(curve.slopes[0]) * (x - float(curve.x[0]))
    for at, bend in zip(curve.x[1:-1].tolist(), np.diff(curve.slopes).tolist(), strict=True):
        y += bend / 2 * (x - at + pyo.sqrt((x - at) ** 2 + width**2))
    return y


def solve_with_ipopt(basin):
    """The NPV, building included. Ipopt starts with half-full lakes and the natural flow."""
    b = Arrays(checked_table(basin))
    s = state(staged(b, Options()))
    model, flow = s.model, physics.natural_flow(b, b["inflow"])
    for cell, var in s.storage.items():
        var.value = (var.lb + var.ub) / 2
        s.capacity[cell[1], 0].value = var.value
    for name in ("outflow", "turbine_flow"):
        for cell, var in s.variables[name].items():
            var.value = max(float(flow[cell]), 0.0)
    for var in s.net_head.values():
        var.value = 0.7 * var.ub
    model.curves = pyo.ConstraintList()
    for lookup in s.lookups:
        for x, y in zip(lookup.x, lookup.y, strict=True):
            model.curves.add(y == rounded(lookup.curve, x))
            y.value = float(lookup.curve(x.value or 0.0))
    model.npv.deactivate()
    model.loss = pyo.Objective(expr=-model.npv.expr / MILLION)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "basin.nl")
        model.write(path)
        nlp = casadi.NlpBuilder()
        nlp.import_nl(path)
    ipopt = casadi.nlpsol("ipopt", "ipopt", nlp, {"ipopt": SETTINGS, "print_time": False, "expand": True})
    found = ipopt(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
    return -float(found["f"]) * MILLION, ipopt.stats()
