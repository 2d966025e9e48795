"""Inputs that are given where they can have no effect.

``NEEDS`` says what each input needs beside it. Two things keep an ordinary basin quiet. A value that is given
for every node is not meant for each, so it is enough that it acts at one. And a work that has its costs but
no capacity has been switched off for a scenario, so its other inputs may stay.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wrtoolkit.basin.errors import Problem
from wrtoolkit.basin.findings import Finding, Place
from wrtoolkit.basin.inputs import INPUTS
from wrtoolkit.basin.table import ROUNDING, Table
from wrtoolkit.basin.wording import listed

#: From a table to a mask by node or by (node, work), or to one truth value for the whole basin.
Where = Callable[[Table], np.ndarray]

_COSTS = ("fixed_cost", "unit_cost", "cost_curve_cost")

#: Besides a cost, these inputs together show that a work is meant, as for one that stands already.
_DESCRIBED_BY = {
    "hydropower": ("tailwater", "energy_price"),
    "irrigation": ("irrigation_duty", "irrigation_benefit"),
}


@dataclass(frozen=True)
class Need:
    """Something that these ``inputs`` need. ``lack`` says that it is not there, as a clause."""

    inputs: str
    met: Where
    lack: str
    cure: str
    #: Where the inputs may idle without a word.
    excused: Where | None = None
    #: Whether even a value that is given everywhere is meant for each place.
    each: bool = False
    #: Whether a loss or an efficiency that is given everywhere may be a rule for works that there might be.
    general: bool = False


def given(t: Table, name: str) -> np.ndarray:
    """By node and work, as far as the input has them: where it is neither its default nor a blank 0."""
    spec, values = INPUTS[name], t[name]
    stated = values != spec.default
    if values.dtype.kind == "f":
        stated &= np.isfinite(values) & ((values != 0) | (name in ("tailwater", "fixed_level")))
    others = tuple(k for k, dim in enumerate(spec.allowed_dims) if dim not in ("node", "work"))
    return np.asarray(stated.any(axis=others))


def _of_work(t: Table, mask: np.ndarray, work: str) -> np.ndarray:
    return np.asarray((mask & (np.array(t.labels["work"]) == work)).any(axis=1))


def _switched_off(t: Table, work: str, present: np.ndarray) -> np.ndarray:
    """By node, whether a work is described. What all nodes share may be meant for those that have it."""
    signs = [_of_work(t, given(t, name), work) for name in _COSTS]
    if work in _DESCRIBED_BY:
        signs.append(np.all([given(t, name) for name in _DESCRIBED_BY[work]], axis=0))
    return np.asarray(np.any([sign & ~(sign.all() & present.any()) for sign in signs], axis=0))


def _work(work: str, called: str, inputs: str) -> Need:
    return Need(
        inputs,
        lambda t: t.has(work),
        f"there is no {called}",
        f"Give the {work} an existing_capacity or a max_capacity there",
        lambda t: _switched_off(t, work, t.has(work)),
        general=True,
    )


def _beside(other: str, inputs: str, excused: Where | None = None) -> Need:
    return Need(inputs, lambda t: given(t, other), f"no {other} is given", f"Give {other}", excused)


def _new_reservoir(t: Table) -> np.ndarray:
    return _of_work(t, t.expandable, "reservoir")


def _returns(t: Table) -> np.ndarray:
    return (t.has("irrigation") & given(t, "return_fraction")) | given(t, "withdrawal_return")


def _has_rival(t: Table) -> np.ndarray:
    _, group, size = np.unique(t["exclusive_group"], return_inverse=True, return_counts=True)
    return np.asarray(size[group].reshape(t["exclusive_group"].shape) > 1)


def _absent(t: Table) -> np.ndarray:
    return t.largest == 0


def _not_to_build(t: Table) -> np.ndarray:
    return ~t.expandable


def _nothing_to_return(t: Table) -> np.ndarray:
    """With no farm, return_to may be a farm's that is switched off, or a copy of downstream."""
    farm = t.has("irrigation")
    return np.asarray(~farm & (_switched_off(t, "irrigation", farm) | (t["return_to"] == t["downstream"])))


#: An input is told of once, by the first need that it lacks. A curve goes by the name of its first column.
NEEDS = (
    Need(
        "return_to return_fraction",
        lambda t: t.has("irrigation") | given(t, "withdrawal_return") | ~given(t, "withdrawal"),
        "the node has no irrigation, and its withdrawal has no withdrawal_return",
        "Give withdrawal_return for the share of the withdrawal that comes back",
        lambda t: ~given(t, "return_to") & (given(t, "return_fraction").all() & t.has("irrigation").any()),
    ),
    _work(
        "reservoir",
        "reservoir",
        "curve_volume storage_loss evaporation min_storage flood_space initial_storage trap_efficiency "
        "live_deposit_share",
    ),
    _work(
        "hydropower",
        "plant",
        "rating_flow backwater backwater_level min_head efficiency efficiency_head efficiency_flow "
        "max_turbine_flow rated_head availability load_factor power_factor firm_ratio firm_reliability "
        "energy_price energy_cost firm_power_price system_firm_power_price market_price "
        "irrigation_below_plant canal_below_plant",
    ),
    _work(
        "irrigation",
        "irrigation",
        "irrigation_duty irrigation_benefit crop_delay fallow_cost conveyance_loss return_fraction "
        "irrigation_lift irrigation_below_plant",
    ),
    _work("canal", "canal", "canal_to canal_loss canal_lift canal_below_plant"),
    Need(
        "filling_years filling_release",
        _new_reservoir,
        "no reservoir is to be built or raised",
        "Give the reservoir a max_capacity there, above any existing_capacity",
        lambda t: ~t.has("reservoir") & _switched_off(t, "reservoir", _new_reservoir(t)),
    ),
    Need(
        "return_to",
        _returns,
        "no water returns",
        "Give return_fraction or withdrawal_return",
        _nothing_to_return,
    ),
    _beside("return_to", "return_fraction", lambda t: ~t.has("irrigation")),
    _beside("withdrawal", "shortage_cost withdrawal_return"),
    _beside("min_annual_outflow", "annual_outflow_cost"),
    _beside("filling_years", "filling_release"),
    _beside("energy_demand", "thermal_energy_cost"),
    _beside("firm_power_demand", "thermal_power_cost"),
    _beside("rebuild_interval", "rebuild_cost", _absent),
    _beside("rebuild_cost", "rebuild_interval", _absent),
    _beside("earliest_year", "latest_year phased", _not_to_build),
    Need(
        "phase_fixed_cost phase_cost_factor",
        lambda t: given(t, "phased"),
        "the work is not phased",
        "Set phased to True",
        _not_to_build,
    ),
    Need(
        "min_flow_cost",
        lambda t: given(t, "min_flow") | given(t, "filling_release"),
        "no min_flow is given",
        "Give min_flow",
    ),
    Need(
        "pumping_price pump_efficiency",
        lambda t: given(t, "canal_lift") | given(t, "irrigation_lift"),
        "no water is lifted",
        "Give canal_lift or irrigation_lift",
    ),
    Need(
        "trap_efficiency live_deposit_share",
        lambda t: np.asarray(given(t, "sediment_inflow").any()),
        "the river carries no sediment",
        "Give sediment_inflow",
    ),
    Need(
        "reach_loss backwater backwater_level",
        lambda t: given(t, "downstream"),
        "no node lies below",
        "Give it at the node above the reach",
    ),
    Need(
        "tailwater",
        lambda t: ~given(t, "rating_flow"),
        "the rating replaces it",
        "Remove rating_flow and rating_level",
    ),
    Need(
        "backwater",
        lambda t: ~given(t, "backwater_level"),
        "the backwater curve replaces it",
        "Remove backwater_level and backwater_rise",
    ),
    Need(
        "fixed_level",
        lambda t: ~((t.work("existing_capacity", "reservoir") > 0) & given(t, "curve_level")),
        "the level of the existing reservoir follows its curve",
        "Remove curve_level",
    ),
    Need(
        "max_capacity",
        lambda t: t["max_capacity"] * ROUNDING >= t["existing_capacity"],
        "it is below existing_capacity",
        "Give the total of what exists and what may be added",
        each=True,
    ),
    Need(
        "earliest_year requires_node requires_work",
        lambda t: t.expandable,
        "the work stands already, and serves from year 1",
        "Give it a max_capacity in place of its existing_capacity, or above that",
        lambda t: _absent(t) | np.any([given(t, name) for name in _COSTS], axis=0),
    ),
    Need(
        "exclusive_group",
        _has_rival,
        "no other work is in that group",
        "Spell the group alike for each of the alternatives",
        _not_to_build,
    ),
    Need(
        "cvar_weight",
        lambda t: np.asarray(len(t.labels["trace"]) * len(t.labels["future"]) > 1),
        "there are no traces or futures to choose the worst from",
        "Give inflow the dimension trace",
    ),
)

#: These say what a reservoir does, so that they are refused where there is no sign of one.
_REFUSED = ("filling_years", "trap_efficiency")


def acts(t: Table, name: str) -> np.ndarray:
    """By node and work, as far as the input has them: where it can have an effect."""
    where = np.ones(given(t, name).shape, dtype=bool)
    for need in NEEDS:
        if name in need.inputs.split():
            where &= _like(need.met(t), where)
    return where


def _like(mask: np.ndarray, other: np.ndarray) -> np.ndarray:
    """An input without nodes needs the thing at any node."""
    return np.asarray(mask.any()) if mask.ndim > other.ndim else mask


def _idle(t: Table, name: str, need: Need) -> np.ndarray:
    """Where an input lacks this need, and seems to be meant."""
    stated = given(t, name)
    idle = stated & ~_like(need.met(t), stated) if stated.any() else stated
    if idle.any() and need.excused:
        idle = idle & ~_like(need.excused(t), stated)
    is_rule = need.general and INPUTS[name].unit == "share"
    if idle.any() and not need.each and (is_rule or (stated & acts(t, name)).any()):
        for axis in np.flatnonzero(np.array(stated.shape) > 1).tolist():
            idle = idle & ~stated.all(axis=axis, keepdims=True)
    return np.asarray(idle)


def idle_inputs(t: Table) -> Iterator[Finding]:
    """One finding for each need that some inputs lack."""
    told: set[str] = set()
    for need in NEEDS:
        masks = {name: _idle(t, name, need) for name in need.inputs.split() if name not in told}
        if names := [name for name, idle in masks.items() if idle.any()]:
            told.update(names)
            at = _place(t, np.logical_or.reduce(np.broadcast_arrays(*(masks[name] for name in names))))
            has = "has" if len(names) == 1 else "have"
            where = f" {'for' if at.works else 'at'} {at}" if at.nodes else ""
            text = f"{listed(names)} {has} no effect{where}, since {need.lack}."
            yield Finding("no_effect", text, f"{need.cure}, or remove {listed(names)}.", names[0], at)


def _place(t: Table, mask: np.ndarray) -> Place:
    if not mask.ndim:
        return Place()
    found = np.argwhere(mask)
    works = tuple(t.labels["work"][work] for _, work in found) if mask.ndim == 2 else ()
    return Place(tuple(t.labels["node"][node] for node in found[:, 0]), works)


def impossible_inputs(t: Table) -> list[Problem]:
    """A reservoir's filling or trapping at a node with no sign of such a reservoir, even one switched off."""
    problems = []
    for name in _REFUSED:
        if given(t, name).any():
            need = next(need for need in NEEDS if name in need.inputs.split())
            signs = _switched_off(t, "reservoir", need.met(t)) | (
                given(t, "curve_volume") & ~t.has("reservoir")
            )
            fault = f"is {{value}}, but {need.lack}. {need.cure}, or remove {name}."
            problems += t.problem(name, _idle(t, name, need) & ~signs, fault)
    return problems
