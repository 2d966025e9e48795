"""The whole model, equation by equation."""

import math

import pyomo.environ as pyo
import xarray as xr
from pyomo.common.gc_manager import PauseGC

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.limits import MAX_SOLVED_CELLS
from wrtoolkit.basin.options import Options
from wrtoolkit.model import (
    continuity,
    filling,
    head,
    hydropower,
    irrigation,
    markets,
    objective,
    piecewise,
    reservoirs,
    sediment,
    works,
)
from wrtoolkit.model.statement import Statement
from wrtoolkit.system.design import Design
from wrtoolkit.system.stages import staged

_EQUATIONS = (
    works.design,
    works.totals,
    works.sizes,
    works.in_service,
    works.prerequisites,
    works.no_idling,
    works.alternatives,
    works.nonlinear_costs,
    works.later_phases,
    works.capital_budget,
    works.annual_budget,
    works.connected_length,
    sediment.deposits,
    reservoirs.storage,
    reservoirs.min_storage,
    reservoirs.start_and_end,
    reservoirs.levels_and_areas,
    sediment.above_deposits,
    filling.filling_years,
    filling.filling_volume,
    filling.filling_flow,
    irrigation.fallow,
    irrigation.lifted_flow,
    continuity.flows,
    continuity.min_flow,
    continuity.annual_outflow,
    continuity.unmet_losses,
    filling.filling_release,
    filling.spared_by_filling,
    continuity.continuity,
    head.head,
    head.backwater,
    hydropower.turbines,
    hydropower.rated_flow,
    hydropower.energy,
    hydropower.firm_power,
    hydropower.system_firm_power,
    markets.sales,
    markets.peak_hours,
    markets.energy_demand,
    markets.firm_power_demand,
    objective.worst_traces,
    objective.objective,
)


def build_model(
    basin: xr.Dataset, *, objective: str = "npv", head_at: str = "mean", staging: bool = True
) -> pyo.ConcreteModel:
    """The exact, nonlinear model of a basin, for reading or for a solver of your own.

    Components are named after the inputs and results and indexed by the basin's labels, as in
    ``model.capacity[node, work]`` and ``model.storage[stage, trace, node, year, period]``, without the
    dimensions that the basin lacks. They exist only at nodes with the work in question. In a basin without
    ``stage``, the years before the system is finished are in the block ``model.interim``.
    """
    b = staged(Arrays(checked_table(basin)), Options(objective, head_at, staging))
    statement = state(b, for_user=True)
    piecewise.write_out(statement)
    return statement.model


def state(b: Arrays, *, for_user: bool = False, held: Design | None = None) -> Statement:
    """The model of a staged basin, with its curves as lookups, which each solver writes out in its own way.

    A ``held`` design is fixed, in a basin that ``holding`` has made for it.
    """
    if math.prod(b.shape) > MAX_SOLVED_CELLS:
        raise too_large(b, f"at most {MAX_SOLVED_CELLS:,} can be optimised")
    s = Statement(b, for_user=for_user, held=held)
    with PauseGC():
        for equation in _EQUATIONS:
            equation(s)
        if held is not None:
            works.hold(s, held)
        if for_user:
            irrigation.irrigation_flow(s)
            hydropower.spill(s)
            sediment.sediment_outflow(s)
            works.by_future(s)
    return s


def too_large(b: Arrays, limit: str) -> BasinError:
    counts = {"stages": len(b.stages) // len(b.futures), "futures": len(b.futures)}
    factors = "".join(f" x {count} {name}" for name, count in counts.items() if count > 1)
    return BasinError(
        f"nodes x years x periods x traces{factors} is {math.prod(b.shape):,}; {limit}. Design on fewer "
        "traces or years, and test the design on all of them with wr.simulate."
    )
