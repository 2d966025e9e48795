"""River basin planning: what to build, how big, and what it is worth.

A basin is an ``xarray.Dataset`` and so is a result. Start with ``solve(example("carrenleufu"))``.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import xarray as xr

from wrtoolkit._version import __version__

if TYPE_CHECKING:
    from wrtoolkit import hydrology as hydrology
    from wrtoolkit.basin.checking.validation import validate as validate
    from wrtoolkit.basin.errors import BasinError as BasinError
    from wrtoolkit.files.basins import basin_from_tables as basin_from_tables
    from wrtoolkit.files.basins import read_basin as read_basin
    from wrtoolkit.files.basins import write_basin as write_basin
    from wrtoolkit.files.curves import read_curve as read_curve
    from wrtoolkit.files.examples import example as example
    from wrtoolkit.files.flows import read_flows as read_flows
    from wrtoolkit.files.results import read_result as read_result
    from wrtoolkit.files.results import write_result as write_result
    from wrtoolkit.hydrology.curves import thin_curve as thin_curve
    from wrtoolkit.model.build import build_model as build_model
    from wrtoolkit.optimize.errors import InfeasibleError as InfeasibleError
    from wrtoolkit.optimize.errors import SolverError as SolverError
    from wrtoolkit.results.audit import audit as audit
    from wrtoolkit.results.plausibility import review as review
    from wrtoolkit.simulation import rule_curves as rule_curves
    from wrtoolkit.simulation import simulate as simulate
    from wrtoolkit.simulation.tuning.tune import tune_rules as tune_rules
    from wrtoolkit.studies.batch.run import batch as batch
    from wrtoolkit.studies.decisions.alternatives import alternatives as alternatives
    from wrtoolkit.studies.decisions.appraisal import appraise as appraise
    from wrtoolkit.studies.decisions.comparison import compare as compare
    from wrtoolkit.studies.decisions.cooperation import cooperation as cooperation
    from wrtoolkit.studies.decisions.tradeoff import tradeoff as tradeoff
    from wrtoolkit.studies.mean_year_loss import mean_year_loss as mean_year_loss
    from wrtoolkit.studies.sensitivity import sensitivity as sensitivity
    from wrtoolkit.studies.sensitivity import sensitivity_indices as sensitivity_indices
    from wrtoolkit.studies.sensitivity import switching_value as switching_value
    from wrtoolkit.studies.solve import solve as solve
    from wrtoolkit.studies.sweep.run import sweep as sweep
    from wrtoolkit.views.explorer import explore as explore
    from wrtoolkit.views.explorer import explore_sweep as explore_sweep
    from wrtoolkit.views.report import write_report as write_report

# Loaded on first use, so that importing the package costs little more than importing xarray.
_HOMES = {
    "BasinError": "basin.errors",
    "validate": "basin.checking.validation",
    "audit": "results.audit",
    "review": "results.plausibility",
    "build_model": "model.build",
    "solve": "studies.solve",
    "InfeasibleError": "optimize.errors",
    "SolverError": "optimize.errors",
    "example": "files.examples",
    "read_basin": "files.basins",
    "write_basin": "files.basins",
    "basin_from_tables": "files.basins",
    "read_result": "files.results",
    "write_result": "files.results",
    "read_flows": "files.flows",
    "read_curve": "files.curves",
    "thin_curve": "hydrology.curves",
    "sweep": "studies.sweep.run",
    "sensitivity": "studies.sensitivity",
    "switching_value": "studies.sensitivity",
    "sensitivity_indices": "studies.sensitivity",
    "appraise": "studies.decisions.appraisal",
    "compare": "studies.decisions.comparison",
    "tradeoff": "studies.decisions.tradeoff",
    "alternatives": "studies.decisions.alternatives",
    "cooperation": "studies.decisions.cooperation",
    "batch": "studies.batch.run",
    "simulate": "simulation",
    "rule_curves": "simulation",
    "tune_rules": "simulation.tuning.tune",
    "mean_year_loss": "studies.mean_year_loss",
    "explore": "views.explorer",
    "explore_sweep": "views.explorer",
    "write_report": "views.report",
}

__all__ = [*_HOMES, "hydrology", "__version__"]


def __getattr__(name: str) -> Any:
    if name == "hydrology":
        return import_module("wrtoolkit.hydrology")
    if name not in _HOMES:
        raise AttributeError(f"module 'wrtoolkit' has no attribute {name!r}")
    globals()[name] = found = getattr(import_module(f"wrtoolkit.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return sorted(__all__)


@xr.register_dataset_accessor("wr")
def _dataset_accessor(dataset: xr.Dataset) -> Any:
    """Tables and charts of a result, a sweep or a simulation."""
    return import_module("wrtoolkit.views.accessor").DatasetAccessor(dataset)


@xr.register_dataarray_accessor("wr")
def _array_accessor(array: xr.DataArray) -> Any:
    """Charts of a flow record."""
    return import_module("wrtoolkit.views.accessor").DataArrayAccessor(array)
