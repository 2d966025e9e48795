"""Operating a design that is given, above all that of building nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table, validate
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.schedule import Schedule
from wrtoolkit.optimize.errors import InfeasibleError, SolverError
from wrtoolkit.optimize.session import Session
from wrtoolkit.results.outcome import Outcome

Changes = Mapping[str, xr.Variable]

#: The diagnosis' names for land that goes dry, and for water that is lacking.
_LAND, _WATER = {"existing_irrigation", "min_capacity"}, {"min_flow", "withdrawal", "water_balance"}
_NAMES = dict.fromkeys(_LAND, "irrigation") | {"water_balance": "the water for losses"}
#: A requirement is lowered by this share more than it lacks, or it could only just be met.
_MARGIN = 1e-5
_PLACES = 3


@dataclass(frozen=True)
class Operated:
    """``reason`` names what the design cannot supply, or says why it could not be solved.

    It has an ``outcome`` all the same if it is ``relaxed``. ``unpriced`` is true if more than irrigation
    falls short: a lost harvest is counted, and anything else is not.
    """

    outcome: Outcome | None
    reason: str = ""
    relaxed: bool = False
    unpriced: bool = False
    #: Whether it is the solver that failed, which says nothing of the design.
    failed: bool = False

    @property
    def npv(self) -> float:
        return np.nan if self.outcome is None else float(self.outcome.values["npv"])


class HeldDesign:
    """One design, operated at its best under changing inputs. ``options`` are those of a ``Session``.

    With ``relax``, a design that cannot meet a requirement on water meets it as far as it can, as in the
    years before a plan is finished: land goes dry and earns nothing, and the rest has no price.
    """

    def __init__(self, basin: xr.Dataset, design: xr.Dataset, *, relax: bool = False, **options: Any) -> None:
        options["held"] = design
        self._session = Session(basin, **options)
        self._relax = relax
        #: By the changes that bear on water: the inputs that were relaxed, and what fell short.
        self._relaxed: dict[tuple[Any, ...], tuple[dict[str, xr.Variable], dict[str, str]]] = {}

    def solve(self, changes: Changes | None = None, *, nearby: bool = False) -> Operated:
        """``nearby`` is as in ``Session.solve``."""
        changes = dict(changes or {})
        key = tuple((name, v.dims, v.values.tobytes()) for name, v in changes.items() if not _is_price(name))
        eased, lacks = self._relaxed.get(key, ({}, {}))
        outcome = None
        for _ in range(3):  # as given, then with land that may go dry, then with less water asked for
            try:
                outcome = self._session.solve(changes | eased, nearby=nearby)
                break
            except SolverError as error:
                return Operated(None, f"the solver fails ({str(error).rstrip('.')})", failed=True)
            except InfeasibleError as error:
                short = {str(name): v for name, v in error.shortfall.items() if v.any()}
                lacks = lacks | {name: _described(name, amounts) for name, amounts in short.items()}
                if not (self._relax and short and short.keys() <= _LAND | _WATER):
                    lacks = lacks or {"": "no operation is possible"}
                    break
                eased = eased | _eased(self._session.basin.assign(changes | eased), short)
                self._relaxed[key] = eased, lacks
        reason = "; ".join(dict.fromkeys(lacks.values()))
        free_land = self._session.options.least_cost  # where a harvest earns nothing
        unpriced = bool(lacks.keys() - _LAND or (lacks and free_land))
        return Operated(outcome, reason, relaxed=bool(eased) and outcome is not None, unpriced=unpriced)


class Baseline(HeldDesign):
    """The basin with only the works that stand today."""

    def __init__(self, basin: xr.Dataset, *, relax: bool = False, **options: Any) -> None:
        basin = validate(basin)
        super().__init__(basin, standing_design(basin), relax=relax, **options)


def standing_design(basin: xr.Dataset) -> xr.Dataset:
    """The design of building nothing, for a validated basin.

    Besides ``existing_capacity``, a required work stands today at its ``min_capacity`` if that costs
    nothing to build. Basins of format 1 have no other way to state an existing work.
    """
    b = Arrays(checked_table(basin))
    schedule = Schedule(b)
    least = np.maximum(np.minimum(b["min_capacity"], b.largest) - b.existing, 0)
    free = (least > 0) & ~b["optional"] & ~schedule.timed & (b.construction_cost(least, b.expandable) <= 0)
    for work in schedule.order:
        free[work] &= all(free[other] for other in schedule.prerequisites(work))
    dims, size = b.outward(b.existing + least * free, ("node", "work"))
    return xr.Dataset(
        {"capacity": (dims, size), "built": (dims, size > 0)}, {d: basin[d].values for d in dims}
    )


def _is_price(name: str) -> bool:
    return name.endswith(("_price", "_benefit", "_rate")) or (
        name.endswith("_cost") and INPUTS[name].group == "Economics"
    )


def _described(name: str, amounts: xr.DataArray) -> str:
    subject = _NAMES.get(name, name)
    if "node" not in amounts.dims:
        return f"{subject} cannot be met"
    most = amounts.max([dim for dim in amounts.dims if dim != "node"]).to_series()
    nodes = [repr(node) for node in most[most > 0].sort_values(ascending=False, kind="stable").index]
    more = f" and {len(nodes) - _PLACES} more" if len(nodes) > _PLACES else ""
    return f"{subject} falls short at {', '.join(nodes[:_PLACES])}{more}"


def _eased(basin: xr.Dataset, short: dict[str, xr.DataArray]) -> dict[str, xr.Variable]:
    """The inputs that ask for no more than the diagnosis found possible. Land gives way first."""
    if short.keys() & _LAND:
        return {"fallow_cost": basin["fallow_cost"].fillna(0.0).variable}
    eased = {}
    for name, lack in short.items():
        if "stage" in lack.dims:  # the model may cut the basin's stages further
            firsts = np.sort(basin["stage"].values.astype(int))
            within = lack["stage"].copy(data=firsts[firsts.searchsorted(lack["stage"].values, "right") - 1])
            lack = lack.groupby(within.rename("first")).max().sel(first=basin["stage"].astype(int), drop=True)
        lack = lack.reindex_like(basin) * (1 + _MARGIN)
        if name == "water_balance":
            eased["inflow"] = basin["inflow"] + lack
        elif name == "min_flow":
            eased[name] = (basin[name] * (1 - _MARGIN) - lack).clip(min=0)
        else:
            firm = basin[name] * basin["shortage_cost"].isnull()
            total = firm.sum("user") if "user" in firm.dims else firm
            eased[name] = basin[name] - firm * (lack / total.where(total > 0) + _MARGIN).fillna(0).clip(max=1)
    return {name: xr.Variable(array.dims, array.values) for name, array in eased.items()}
