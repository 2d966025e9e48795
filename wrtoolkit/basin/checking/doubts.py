"""A doubt about a basin, the user's way of accepting one, and the doubts that names alone can raise."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import xarray as xr

from wrtoolkit.basin.checking.own_variables import OWN, PREFIX, own_names, set_aside
from wrtoolkit.basin.checking.standardize import near_inputs
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import INPUTS

#: The basin's attribute that lists the doubts which are not to be raised.
ACCEPTED = "accepted_doubts"

#: In a basin's encoding: a warning for each sheet or file beside its tables that was not read.
UNREAD = "unread_tables"


def not_accepted(doubts: Iterable[Finding], attrs: Mapping[Any, Any]) -> list[Finding]:
    listed = attrs.get(ACCEPTED, "")
    text = (
        listed
        if isinstance(listed, str)
        else " ".join(map(str, listed if hasattr(listed, "__iter__") else ()))
    )
    words = f" {re.sub(r'[,;]', ' ', text).lower()} "
    return [
        doubt
        for doubt in doubts
        if not any(f" {name.lower()} " in words for name in ("all", doubt.kind, name_of(doubt)))
    ]


def name_of(doubt: Finding) -> str:
    """What the user lists in order to accept it. To accept one input's gap is not to accept another's."""
    return f"{doubt.kind}:{doubt.variable}" if doubt.kind in ("gap", "no_effect") else doubt.kind


def warn_of(doubts: Iterable[Finding]) -> None:
    """A warning for each, at the user's own line."""
    for doubt in doubts:
        accept = f"If it is meant, add {name_of(doubt)!r} to the basin's attribute {ACCEPTED}."
        warnings.warn(f"{doubt} {accept}", stacklevel=_depth())


def _depth() -> int:
    """The ``stacklevel``, for the caller, of the first frame outside the package."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "wrtoolkit":
        frame, depth = frame.f_back, depth + 1
    return depth


_PRICE = "(price|tariff|value|rate|revenue)s?"
_WATER = "(flows?|discharge|releases?)"
_BUILDING = "(capital|construction|investment|building|build)"
_FARM = "(crop|farm|irrigation|agricultural)"
_INSTREAM = "(env|environmental|eco|ecological|instream|compensation|residual|minimum|reserved?)"
_URBAN = "(water|urban|city|town|municipal|domestic|industrial)"

#: What planners call each input, as patterns for whole words of a name. The first that matches counts.
_MEANINGS = {
    "trap_efficiency": r"trap(ping)? (efficiency|rate|share|ratio)|brune",
    "sediment_inflow": r"(sediment|silt)(ation)?( (load|yield|rate))?",
    "filling_release": rf"(filling|impound\w+) {_WATER}",
    "filling_years": r"(fill|filling) (time|period|duration)|^filling$|impound\w+( (time|years|period))?",
    "annual_outflow_cost": r"treaty (penalty|costs?)",
    "min_annual_outflow": r"treaty( (volume|flows?|delivery))?|(annual|border) (delivery|obligation)",
    "withdrawal_return": rf"waste ?water|sewage|effluent|({_URBAN}|withdrawal) returns?( flows?)?",
    "reach_length": r"(river|channel|segment) (length|km)",
    "future_probability": r"(scenario|climate|future) (probability|probabilities|weights?|likelihood)",
    "known_year": r"(decision|learning|revelation) year",
    "om_cost": r"opex|upkeep|maintenance|o ?(and|n)? ?m|(operating|operation|running|annual) costs?",
    "unit_cost": rf"capex|{_BUILDING} costs?|cost per (mw|kw|ha|hm3)|investment",
    "discount_rate": r"wacc|discount(ing)?|(interest|hurdle) rate|cost of capital",
    "firm_power_price": rf"(capacity|firm|firm power) ({_PRICE}|payments?|credit|charge)",
    "pumping_price": rf"pump(ing)? ({_PRICE}|costs?)",
    "irrigation_benefit": rf"{_FARM} ({_PRICE}|income|profit|margin|yield)|gross margin",
    "shortage_cost": r"(shortage|deficit|curtailment|scarcity) (costs?|penalty|price)|water (price|tariff)",
    "energy_price": rf"^price$|tariff|ppa|(electricity|energy|power|sales?|selling|feed in|spot) {_PRICE}",
    "energy_cost": r"variable (costs?|om)|marginal cost",
    "thermal_energy_cost": r"(fuel|diesel|thermal) (costs?|price)",
    "min_flow": rf"e ?flows?|{_INSTREAM} {_WATER}|qmin",
    "max_turbine_flow": rf"(design|rated|turbine) {_WATER}|turbine capacity|q ?max",
    "rated_head": r"(design|nominal) head",
    "fixed_level": r"^(gross |net |plant )?head$|headwater",
    "tailwater": r"tail ?race|tail ?water|twl",
    "irrigation_duty": r"(crop|irrigation) (water|demand|need|requirement)s?|duty|cwr",
    "energy_demand": r"(electricity|power) (demand|consumption)|^load$",
    "firm_power_demand": r"peak (demand|load)",
    "withdrawal": rf"^demand$|{_URBAN} (demand|supply|use)|abstractions?",
    "evaporation": r"evap\w*|pet|et0|eto",
    "storage_loss": r"seepage|leakage",
    "reach_loss": r"(channel|river|transit|transmission) loss(es)?",
    "conveyance_loss": r"(irrigation|conveyance) efficiency",
    "efficiency": r"(turbine|plant|generator) efficiency|eta",
    "availability": r"outages?|downtime",
    "load_factor": r"(capacity|plant) factor",
    "return_fraction": r"return flows?",
    "min_storage": r"(dead|inactive|minimum) (storage|volume|pool)",
    "flood_space": r"flood (control|storage|pool|reserve|buffer)",
    "initial_storage": r"(start|starting|opening|initial) (storage|volume|level)",
    "existing_capacity": r"(installed|current|present) (capacity|mw|power)|existing",
    "max_capacity": r"(storage|reservoir|plant|canal|maximum) (capacity|size)|(irrig\w+|command) area",
    "lifetime": r"life ?span|(useful|economic|design|service|asset) life|^life$",
    "horizon": r"(planning|analysis|study|appraisal) (period|years|horizon)|project life",
    "spending": r"(construction|build) (time|years|period|schedule)|lead time|disbursements?",
    "earliest_year": r"(start|commissioning|online|service) (year|date)",
    "capital_budget": r"budget",
    "canal_lift": r"pump(ing)? (head|height|lift)|^lift$",
    "inflow": r"runoff|stream ?flow",
    "latitude": r"^lat$",
    "longitude": r"^(lon|long|lng)$",
    "region": r"^(country|province)$",
}

#: What the model has no input for, and what to do instead.
_NOT_MODELLED = {
    r"inflation|escalation": "State all money in constant prices, with a real discount_rate.",
    r"tax(es)?|royalty|royalties": "Take it off the prices, or add it to energy_cost or om_cost.",
    r"(carbon|co2) (price|value|credit)s?": "Add what it earns to energy_price.",
    r"(demand|price) growth|growth rate": "Give the demand or price a value for each stage.",
    r"flush(ing)?|sluicing|dredging": "Allow for it with a lower trap_efficiency, and in om_cost.",
    r"(salvage|residual|terminal) value": "Give lifetime, from which the residual value follows.",
    r"contingency": "Add it to fixed_cost and unit_cost.",
    r"rain(fall)?|precip(itation)?": "Take what falls on the reservoirs off evaporation.",
}


def unused_variables(basin: xr.Dataset) -> Iterator[Finding]:
    """The user's own variables that sound like inputs."""
    basin = set_aside(basin)
    own = [str(name) for name in basin.data_vars if name not in INPUTS and not str(name).startswith(PREFIX)]
    spelt = near_inputs(basin) if basin.variables.keys() - INPUTS.keys() - set(basin.dims) else {}
    for name in dict.fromkeys([*spelt, *own]):
        words = " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).lower()))
        cure = next((cure for said, cure in _NOT_MODELLED.items() if re.search(rf"\b({said})\b", words)), "")
        numeric = basin.variables[name].dtype.kind in "fiub"
        if match := spelt.get(name) or _meant(basin, words, numeric):
            unit = "" if INPUTS[match].kind in ("label", "flag") else f" ({INPUTS[match].unit})"
            cure = f"If it means {match}{unit}, give it as that."
        if match or (cure and numeric):
            yield Finding(name, f"{name} is not an input, and is not used.", cure, name)


def not_read(basin: xr.Dataset) -> Iterator[Finding]:
    """What was passed over in the basin's file. The reader has warned of these already."""
    for text in basin.encoding.get(UNREAD, ()):
        problem, said, cure = text.rpartition(" is not read. ")
        yield Finding("unread_table", (problem + said).strip(), cure)
    for name in own_names(basin):
        problem = (
            f"{name} is your own from an earlier format, and is not used, though an input now has that name."
        )
        yield Finding(name, problem, f"To adopt it, take it off the basin's attribute {OWN}.", name)


def _meant(basin: xr.Dataset, words: str, numeric: bool) -> str | None:
    """Where the input itself is given, a longer name, such as gauged_runoff, is taken for a note."""
    spelt_out = [(name, name.replace("_", " ")) for name in sorted(INPUTS, key=len, reverse=True)]
    for name, said in (*_MEANINGS.items(), *spelt_out):
        if re.search(rf"\b({said})\b", words) and (numeric or INPUTS[name].kind in ("label", "flag")):
            return name if re.fullmatch(said, words) or not _given(basin, name) else None
    return None


def _given(basin: xr.Dataset, name: str) -> bool:
    """A validated basin has every input, so only a value other than the default counts."""
    if name not in basin.variables:
        return False
    variable = basin.variables[name]
    return bool((variable.notnull() & (variable != INPUTS[name].default)).any())
