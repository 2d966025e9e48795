"""How every study finds what a design is worth. No other module of ``studies`` opens a session."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import xarray as xr

from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.options import Options
from wrtoolkit.basin.wording import listed
from wrtoolkit.optimize.errors import InfeasibleError, SolverError
from wrtoolkit.optimize.session import Session
from wrtoolkit.results.outcome import Outcome
from wrtoolkit.system.cash import OPERATING_TERMS, WORKS_TERMS

#: Inputs that replace the basin's, in standard units.
Changes = Mapping[str, xr.Variable]

#: ``solve``'s options, with their defaults.
SOLVE_OPTIONS: dict[str, Any] = {
    "objective": "npv",
    "method": "slp",
    "head_at": "mean",
    "staging": True,
    "foresight": True,
    "time_limit": None,
    "extend": None,
    "verbose": False,
}

#: The diagnosis' names for land that goes dry, and for the other requirements that can be relaxed.
_LAND = {"existing_irrigation", "min_capacity"}
_LOWERED = {"min_flow", "min_annual_outflow", "filling_release"}
_LOWERED |= {"min_head", "min_storage", "flood_space", "final_storage"}
_RELAXABLE = _LAND | _LOWERED | {"withdrawal", "water_balance"}
_BUDGETS, _DEMANDS = {"capital_budget", "annual_budget"}, {"energy_demand", "firm_power_demand"}
_PRICES = {name for term in (*WORKS_TERMS, *OPERATING_TERMS) for name in term.prices}
#: The prices without which a requirement must be met.
_PENALTIES = {name for term in OPERATING_TERMS if term.work is None for name in term.prices}
_NAMES = dict.fromkeys(_LAND, "irrigation") | {"water_balance": "the water for losses"}
_DRY_LAND = "Here min_capacity is the design's irrigated land, and what it lacks goes dry."
#: A requirement is lowered by this share more than it lacks, or it could only just be met.
_MARGIN = 1e-5


def split(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """``solve``'s options, and the other keywords."""
    options = {name: keywords.get(name, default) for name, default in SOLVE_OPTIONS.items()}
    return options, {name: value for name, value in keywords.items() if name not in options}


def only_options(study: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """``solve``'s options, for a study that takes no other keywords."""
    options, unknown = split(keywords)
    if unknown:
        raise TypeError(f"{study} has no option {next(iter(unknown))!r}.")
    return options


def options_of(result: xr.Dataset) -> dict[str, Any]:
    """The options under which another design is valued as this result's was."""
    shaping = {name: value for name, value in vars(Options.of(result.attrs)).items() if name in SOLVE_OPTIONS}
    return shaping | {"foresight": result.attrs.get("foresight") != "false"}


def rules_of(result: xr.Dataset, *, retune: bool = True) -> dict[str, Any]:
    """The options by which an operator without foresight starts from a result's rules, or keeps them."""
    holds_rules = not options_of(result)["foresight"] and "rule_target_storage" in result
    return {"like": result, "retune": retune} if holds_rules else {}


def with_inputs(basin: xr.Dataset, changes: Changes) -> xr.Dataset:
    """A validated basin with those changes made."""
    return basin.assign({name: (new.dims, new.values, basin[name].attrs) for name, new in changes.items()})


def maximized(basin: xr.Dataset, result: Mapping[Any, Any]) -> float:
    """What the solver maximises: the NPV, with any weight that the worst traces are given."""
    weight = float(basin["cvar_weight"])
    return (1 - weight) * float(result["npv"]) + weight * float(result.get("cvar", result["npv"]))


def weighs_the_worst(basin: xr.Dataset) -> bool:
    """Whether the solver gives up expected NPV for the worst traces or futures."""
    return bool({"trace", "future"} & set(basin.dims) and basin["cvar_weight"] > 0)


def stopped_early(status: Any) -> bool:
    return str(np.asarray(status).item()) in ("time_limit", "iteration_limit")


def open_session(basin: xr.Dataset, *, foresight: bool = True, **options: Any) -> Session:
    """The operator that these options ask for."""
    if not isinstance(foresight, bool | np.bool_):
        raise ValueError(
            f"foresight is {foresight!r}. Give True, or False for an operator who knows only the past."
        )
    if foresight:
        return Session(basin, **options)
    from wrtoolkit.simulation.tuning.session import SessionWithoutForesight

    return SessionWithoutForesight(basin, **options)


@dataclass(frozen=True)
class Operated:
    """A design with its operation, or the ``error`` that says why there is none.

    ``shortfall`` has what each requirement lacks. With an outcome too, those were relaxed.
    """

    outcome: Outcome | None
    error: InfeasibleError | SolverError | None = None
    shortfall: Mapping[str, xr.DataArray] = field(default_factory=dict)
    #: Whether something falls short at no cost. A lost harvest has its cost, unless nothing earns.
    unpriced: bool = False

    @property
    def npv(self) -> float:
        return np.nan if self.outcome is None else float(self.outcome.values["npv"])

    @property
    def relaxed(self) -> bool:
        return self.outcome is not None and bool(self.shortfall)

    @property
    def failed(self) -> bool:
        """Whether it is the solver that failed, which says nothing of the design."""
        return isinstance(self.error, SolverError)

    @property
    def reason(self) -> str:
        """A clause that names what the design cannot supply, or why it could not be solved."""
        if self.failed:
            return f"the solver fails ({str(self.error).rstrip('.')})"
        clauses = dict.fromkeys(_described(name, amounts) for name, amounts in self.shortfall.items())
        if not clauses and self.outcome is not None and self.unpriced:
            return "a requirement fails at times without foresight"
        return "; ".join(clauses) or ("no operation is possible" if self.error else "")

    def required(self) -> Outcome:
        """The outcome, for a caller that cannot go on without one."""
        if self.outcome is None:
            raise self.error or SolverError("There is no result.")
        return self.outcome


class Evaluator:
    """One basin, solved under changing inputs on a model that it keeps. It can be sent to other processes.

    ``options`` are those of a ``Session``: with ``held`` that design is operated, and otherwise one is
    chosen. With ``relax``, a requirement on water that cannot be met is met as far as it can be, as in the
    years before a plan is finished: land goes dry and earns nothing, and the rest has no price. With
    ``relax="all"``, so are demands for power, and budgets are exceeded by as little as they must be.
    """

    def __init__(self, basin: xr.Dataset, *, relax: bool | Literal["all"] = False, **options: Any) -> None:
        self._basin, self._relax, self._options = basin, relax, options
        self._session: Session | None = open_session(basin, **options)  # refuses bad options at once
        #: By the changes that bear on water: the inputs that were relaxed, and what fell short.
        self._relaxed: dict[tuple[Any, ...], tuple[dict[str, xr.Variable], dict[str, xr.DataArray]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_session": None}

    @property
    def session(self) -> Session:
        self._session = self._session or open_session(self._basin, **self._options)
        return self._session

    def solve(self, changes: Changes | None = None, *, nearby: bool = False, alone: bool = False) -> Operated:
        """``nearby`` and ``alone`` are as in ``Session.solve``."""
        changes = dict(changes or {})
        key = _bearing_on_water(changes) if self._relax else ()
        eased, lacking = self._relaxed.get(key, ({}, {}))
        outcome, failure = None, None
        for _ in range(3):  # as given, then with land that may go dry, then with less water asked for
            try:
                outcome, failure = self.session.solve(changes | eased, nearby=nearby, alone=alone), None
                break
            except SolverError as error:
                self._session = None  # the model may be half changed, and must not spoil the next solve
                return Operated(None, error)
            except InfeasibleError as error:
                short = {str(name): amounts for name, amounts in error.shortfall.items() if amounts.any()}
                lacking, failure = lacking | short, self._explained(error, short)
                relaxable = _RELAXABLE | _BUDGETS | _DEMANDS if self._relax == "all" else _RELAXABLE
                if not (self._relax and short and short.keys() <= relaxable):
                    break
                eased = eased | _eased(self.session.basin.assign(changes | eased), short)
                self._relaxed[key] = eased, lacking
        free_land = self.session.options.least_cost
        fails = outcome is not None and str(outcome.values["status"]) == "unpriced_failures"
        unpriced = bool(lacking.keys() - _LAND or (lacking and free_land) or fails)
        return Operated(outcome, failure, lacking, unpriced)

    def _explained(self, error: InfeasibleError, short: Mapping[str, xr.DataArray]) -> InfeasibleError:
        if self._options.get("held") is None or "min_capacity" not in short:
            return error
        return InfeasibleError(f"{error}\n{_DRY_LAND}", error.shortfall)


def _bearing_on_water(changes: Changes) -> tuple[Any, ...]:
    """Prices cannot make a requirement easier to meet, unless one is taken away or newly given."""
    return tuple(
        (name, value.dims, (value.isnull() if _is_price(name) else value).values.tobytes())
        for name, value in changes.items()
        if not _is_price(name) or name in _PENALTIES
    )


def _is_price(name: str) -> bool:
    return name in _PRICES or name.endswith("discount_rate")


def _described(name: str, amounts: xr.DataArray) -> str:
    subject = _NAMES.get(name, name)
    if "node" not in amounts.dims:
        return f"{subject} cannot be met"
    most = amounts.max([dim for dim in amounts.dims if dim != "node"]).to_series()
    nodes = most[most > 0].sort_values(ascending=False, kind="stable").index
    return f"{subject} falls short at {listed(map(repr, nodes))}"


def _eased(basin: xr.Dataset, short: dict[str, xr.DataArray]) -> dict[str, xr.Variable]:
    """The inputs that ask for no more than the diagnosis found possible. Land gives way first."""
    if short.keys() & _LAND:
        return {"fallow_cost": basin["fallow_cost"].fillna(0.0).variable}
    eased = {}
    for name, lack in short.items():
        lack = _in_stages_of(basin, lack).reindex_like(basin) * (1 + _MARGIN)
        if name == "water_balance":
            eased["inflow"] = basin["inflow"] + lack
        elif name == "withdrawal":
            firm = basin[name] * basin["shortage_cost"].isnull()
            total = firm.sum("user") if "user" in firm.dims else firm
            eased[name] = basin[name] - firm * (lack / total.where(total > 0) + _MARGIN).fillna(0).clip(max=1)
        else:
            asked = basin[name].fillna(basin["initial_storage"]) if name == "final_storage" else basin[name]
            worst = lack.max([dim for dim in lack.dims if dim not in INPUTS[name].allowed_dims])
            lowered = (asked * (1 - _MARGIN) - worst).clip(min=0)
            eased[name] = asked * (1 + _MARGIN) + worst if name in _BUDGETS else lowered
    return {name: xr.Variable(array.dims, array.values) for name, array in eased.items()}


def _in_stages_of(basin: xr.Dataset, lack: xr.DataArray) -> xr.DataArray:
    """The model may cut the basin's stages further. Each of the basin's gets the worst of its parts."""
    if "stage" not in lack.dims:
        return lack
    firsts = np.sort(basin["stage"].values.astype(int))
    within = lack["stage"].copy(data=firsts[firsts.searchsorted(lack["stage"].values, "right") - 1])
    return lack.groupby(within.rename("first")).max().sel(first=basin["stage"].astype(int), drop=True)
