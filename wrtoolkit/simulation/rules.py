"""The operator's rules: drawn from a result, edited by the user, and read back as arrays."""

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.units import parser as units
from wrtoolkit.simulation.plans import checked_result, mean_over, weighted

#: Written to ``attrs["format_version"]`` of rule curves.
FORMAT_VERSION = 2

_STEP = ("node", "year", "period")

#: Each rule's dimensions, unit and meaning. Any may also have ``stage``.
RULES = {
    "target_storage": (_STEP, "hm3", "Storage to aim for at the period's end"),
    "firm_power": (("node",), "MW", "Firm power promised"),
    "system_firm_power": ((), "MW", "Firm power that all plants promise together"),
    "irrigation_reserve": (_STEP, "hm3", "Storage that is not drawn for irrigation"),
    "firm_power_reserve": (_STEP, "hm3", "Storage that is not drawn for firm power"),
    "canal_flow": (_STEP, "m3/s", "Canal flow to aim for"),
    "allowed_spill": (_STEP, "m3/s", "Spill allowed in order to come down to the target"),
    "energy_target": (_STEP, "GWh", "Energy owed to the demand, under least cost"),
    "rationing": (_STEP, "m3/s", "Priced urban supply that is withheld by plan"),
    "rationing_outflow": (_STEP, "m3/s", "Outflow above which rationing is eased"),
    "min_flow_waived": (_STEP, "m3/s", "Priced minimum flow for which no reservoir is drawn down"),
    "fallow_area": (("node", "crop"), "ha", "Land that is left fallow by plan"),
}
BY_PERIOD = [name for name, (dims, *_) in RULES.items() if dims == _STEP]

#: These say nothing of the sizes of the works, so they suit a stage that has fewer of them.
_RESERVES = ("irrigation_reserve", "firm_power_reserve")


def rule_curves(result: xr.Dataset, *, quantile: float | None = None) -> xr.Dataset:
    """The operating rules that a result implies, by node and period. Edit them and pass them to ``simulate``.

    Where the result has years or traces, ``target_storage`` is the mean over them of each period's
    closing storage, or its ``quantile``: 0.9 keeps the reservoirs fuller, which is safer for supplies and
    spills more. Spill, rationing, deficits in minimum flow and fallow land are planned only as far as
    they occur in every year. A result with the dimension ``stage`` gives rules for each stage; any other
    gives those of the finished system.
    """
    result = checked_result(result)
    if quantile is not None and not 0 <= quantile <= 1:
        raise ValueError(f"quantile is {quantile!r}. Give a share from 0 to 1, or None for the mean.")
    storage, over = weighted(result, "closing_storage")
    target = mean_over(result, "closing_storage")
    if quantile is not None and over:
        target = storage.quantile(quantile, dim=over)
    nothing = xr.zeros_like(target)

    def always(name: str, otherwise: xr.DataArray = nothing) -> xr.DataArray:
        # A result of format 1 lacks some of these, and a simulation's min_flow_deficit is a yearly volume.
        if name not in result or not set(otherwise.dims) <= set(result[name].dims):
            return otherwise
        return result[name].min(over)

    rationing, by_node = always("shortage"), xr.zeros_like(result["firm_power"])
    together = result.get("system_firm_power", 0) * result.get("system_firm_power_sought", 0)
    found = {
        "target_storage": target,
        "firm_power": result["firm_power"],
        "system_firm_power": by_node.sum("node") + together,
        "irrigation_reserve": nothing,
        "firm_power_reserve": nothing,
        "canal_flow": mean_over(result, "canal_flow"),
        "allowed_spill": always("spill"),
        "energy_target": mean_over(result, "energy") * (result.attrs.get("objective") == "least_cost"),
        "rationing": rationing,
        "rationing_outflow": mean_over(result, "outflow").where(rationing > 0, 0.0),
        "min_flow_waived": always("min_flow_deficit"),
        "fallow_area": always("fallow_area", by_node),
    }
    variables = {}
    for name, (_, unit, long_name) in RULES.items():
        rule = found[name].transpose("stage", "node", ..., missing_dims="ignore")
        variables[name] = (rule.dims, np.maximum(rule.values, 0), {"units": unit, "long_name": long_name})
    used = {dim for rule in found.values() for dim in rule.dims} | {"stage"}
    coords = {dim: result[dim].values.copy() for dim in result.coords if dim in used}
    return xr.Dataset(variables, coords, {"kind": "rules", "format_version": FORMAT_VERSION})


def checked_rules(given: xr.Dataset | xr.DataArray | None, stages: set[int]) -> xr.Dataset:
    """The user's rules as a Dataset. ``stages`` are those of the simulation and of the result."""
    rules = _as_dataset(given)
    if "stage" in rules.dims and "stage" not in rules.coords:
        raise BasinError("The rules' stages have no labels. Label each with its first project year.")
    if "stage" in rules.coords:
        texts = [label_text(label) for label in np.atleast_1d(rules["stage"].values).tolist()]
        if any(text not in map(str, stages) or texts.count(text) > 1 for text in texts):
            raise BasinError(
                f"The rules have the stages {', '.join(texts)}, but the stages begin in "
                f"{', '.join(map(str, sorted(stages)))}. Use those labels, each once."
            )
        rules = rules if "stage" in rules.dims else rules.expand_dims("stage")
        rules = rules.assign_coords(stage=list(map(int, texts)))
    return rules


def read_rules(
    b: Arrays, plan: xr.Dataset, given: xr.Dataset, year: int, *, in_result: bool
) -> dict[str, np.ndarray]:
    """The rules of the stage that begins in ``year``. The plan supplies whatever is not given.

    Those by period are by (node, step). Rules without stages were written for the works of the result, so
    only their reserves apply to a stage that is not ``in_result``.
    """
    own = rule_curves(plan).drop_vars("stage", errors="ignore")
    theirs, ours = ([label_text(p) for p in periods] for periods in (own["period"].values, b.periods))
    if set(theirs) != set(ours):
        # The plan's seasons say nothing about these, so only what holds all year carries over.
        kept = {name: own[name] for name in RULES if name not in BY_PERIOD}
        full = plan["capacity"].reindex(work=["reservoir"], fill_value=0).isel(work=0, drop=True)
        kept |= {
            "canal_flow": own["canal_flow"].mean("period"),
            "target_storage": xr.where(full > 0, np.nan, 0),
        }
        own = xr.Dataset(dict.fromkeys(RULES, 0.0) | kept)
    own["fallow_area"] = _for_these_crops(b, own["fallow_area"])
    rules = {name: _laid_out(b, name, own[name]) for name in RULES}
    labels = [year, *([int(plan["stage"])] if "stage" in plan.coords else [])]
    for name, rule in given.data_vars.items():
        if "stage" in rule.dims:
            if (label := next((label for label in labels if label in rule["stage"]), None)) is None:
                continue
            rule = rule.sel(stage=label, drop=True)
        elif not in_result and name not in _RESERVES and set(theirs) == set(ours):
            continue
        values = _laid_out(b, str(name), rule)
        rules[str(name)] = np.where(np.isnan(values), rules[str(name)], values)
    for n, _ in np.argwhere(np.isnan(rules["target_storage"]))[:1]:
        raise BasinError(
            f"The result has the periods {', '.join(theirs)}, but the basin has {', '.join(ours)}. "
            f"Label them alike, or give rules= a target_storage for these; node {b.nodes[n]!r} has none."
        )
    return rules


def _for_these_crops(b: Arrays, fallow: xr.DataArray) -> xr.DataArray:
    """A plan for other crops than the basin's says nothing of which to leave fallow."""
    theirs = {*map(label_text, fallow["crop"].values)} if "crop" in fallow.dims else set()
    ours = {*map(label_text, b.table.coords.get("crop", ()))}
    return fallow if theirs == ours else xr.DataArray(0.0)


def _as_dataset(given: xr.Dataset | xr.DataArray | None) -> xr.Dataset:
    if given is None:
        return xr.Dataset()
    if isinstance(given, xr.DataArray):
        if given.name == "storage":
            raise BasinError(
                "storage is at a period's start, and a target is for its end. Give closing_storage."
            )
        return given.to_dataset(name=given.name if given.name in RULES else "target_storage")
    if not isinstance(given, xr.Dataset):
        raise BasinError(f"rules is a {type(given).__name__}. Give a Dataset like that of wr.rule_curves.")
    if given.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise BasinError("These rules were made by a newer wrtoolkit. Upgrade it to use them.")
    for name in map(str, given.data_vars):
        if name not in RULES:
            fix = f"Did you mean {match}?" if (match := near(name, RULES, 0.6)) else "Remove it."
            raise refuse(name, f"is not a rule. {fix} The rules are {', '.join(RULES)}.")
    return given


def _laid_out(b: Arrays, name: str, rule: xr.DataArray) -> np.ndarray:
    """With NaN at the nodes that the rule leaves out."""
    dims, unit, _ = RULES[name]
    every = {"node": b.nodes, "year": b.years, "period": b.periods, "crop": b.table.labels["crop"]}
    labels = {dim: every[dim] for dim in dims}
    allowed = [dim for dim in labels if dim in b.table.coords]
    if wrong := [dim for dim in rule.dims if dim not in allowed]:
        raise refuse(
            name, f"has the dimension {wrong[0]!r}, but here may have only {', '.join([*allowed, 'stage'])}."
        )
    if rule.dtype.kind not in "fiu":
        raise refuse(name, "is not made of numbers. Give numbers, or NaN for the result's own rule.")
    try:
        scale = units.factor(str(rule.attrs.get("units") or unit), unit)
    except units.UnitError as error:
        raise refuse(name, f"has wrong units: {error}.") from None
    for dim in allowed:
        if dim in rule.coords and dim not in rule.dims:
            rule = rule.expand_dims(dim)  # what was selected for one node must not spread to all
    if "node" in rule.indexes:
        named = [label_text(node) for node in rule["node"].values]
        absent = [text for node in b.nodes if (text := label_text(node)) not in named]
        if absent:
            rule = rule.astype(float).drop_vars("node").pad(node=(0, len(absent)))
            rule = rule.assign_coords(node=named + absent)
    rule = align(name, rule, labels, "the basin")
    for place in np.argwhere((rule.values < 0) | np.isinf(rule.values))[:1]:
        at = "".join(f", {dim} {labels[str(dim)][k]!r}" for dim, k in zip(rule.dims, place, strict=True))
        fault = (
            f"is {rule.values[tuple(place)]:g}{at.replace(',', ' at', 1)}. Give a finite number from 0 up."
        )
        raise refuse(name, fault)
    values = rule.variable.set_dims({dim: len(along) for dim, along in labels.items()}).values
    return np.asarray((values.reshape(b.shape[1:]) if dims == _STEP else values) * scale)
