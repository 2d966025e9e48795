"""The operator's rules: drawn from a result, edited by the user, and read back as arrays."""

import numpy as np
import xarray as xr

from wrtoolkit.basin import units
from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError, refuse
from wrtoolkit.basin.labels import label_text
from wrtoolkit.basin.standardize import near
from wrtoolkit.simulation.design import check_result

#: Written to ``attrs["format_version"]`` of rule curves.
FORMAT_VERSION = 1

#: Each rule's unit and meaning. All but ``firm_power`` are by node and period.
RULES = {
    "target_storage": ("hm3", "Storage to aim for at the period's end"),
    "firm_power": ("MW", "Firm power promised"),
    "irrigation_reserve": ("hm3", "Storage that is not drawn for irrigation"),
    "firm_power_reserve": ("hm3", "Storage that is not drawn for firm power"),
    "canal_flow": ("m3/s", "Canal flow to aim for"),
    "allowed_spill": ("m3/s", "Spill allowed in order to come down to the target"),
    "energy_target": ("GWh", "Energy owed to the demand, under least cost"),
    "rationing": ("m3/s", "Priced urban supply that is withheld by plan"),
    "rationing_outflow": ("m3/s", "Outflow above which rationing is eased"),
}


def rule_curves(result: xr.Dataset, *, quantile: float | None = None) -> xr.Dataset:
    """The operating rules that a result implies, by node and period. Edit them and pass them to ``simulate``.

    Where the result has years or traces, ``target_storage`` is the mean over them of each period's
    closing storage, or its ``quantile``: 0.9 keeps the lakes fuller, which is safer for supplies and
    spills more. Spill and rationing are planned only as far as they occur in every year.
    """
    check_result(result)
    if quantile is not None and not 0 <= quantile <= 1:
        raise ValueError(f"quantile is {quantile!r}. Give a share from 0 to 1, or None for the mean.")
    over = [dim for dim in ("trace", "year") if dim in result["closing_storage"].dims]
    chance = result["trace_probability"] if "trace" in over and "trace_probability" in result else 1.0
    weights = chance * xr.DataArray(np.ones([result.sizes[dim] for dim in over]), dims=over)

    def mean(name: str) -> xr.DataArray:
        return result[name].weighted(weights).mean(over)

    target = mean("closing_storage")
    if quantile is not None and over:
        target = result["closing_storage"].weighted(weights).quantile(quantile, dim=over)
    nothing, rationing = xr.zeros_like(target), result["shortage"].min(over)
    found = {
        "target_storage": target,
        "firm_power": result["firm_power"],
        "irrigation_reserve": nothing,
        "firm_power_reserve": nothing,
        "canal_flow": mean("canal_flow"),
        "allowed_spill": result["spill"].min(over),
        "energy_target": mean("energy") if result.attrs.get("objective") == "least_cost" else nothing,
        "rationing": rationing,
        "rationing_outflow": mean("outflow").where(rationing > 0, 0.0),
    }
    variables = {}
    for name, (unit, long_name) in RULES.items():
        rule = found[name].transpose("node", ...)
        variables[name] = (rule.dims, np.maximum(rule.values, 0), {"units": unit, "long_name": long_name})
    coords = {dim: result[dim].values.copy() for dim in ("node", "period")}
    return xr.Dataset(variables, coords, {"kind": "rules", "format_version": FORMAT_VERSION})


def read_rules(
    b: Arrays, result: xr.Dataset, given: xr.Dataset | xr.DataArray | None
) -> dict[str, np.ndarray]:
    """Each rule by (node, step), but ``firm_power`` by node. The result supplies whatever is not given."""
    given, own = _as_dataset(given), rule_curves(result)
    theirs, ours = ([label_text(p) for p in periods] for periods in (own["period"].values, b.periods))
    if set(theirs) != set(ours):
        # The plan's seasons say nothing about these, so only what holds all year carries over.
        kept = {"firm_power": own["firm_power"], "canal_flow": own["canal_flow"].mean("period")}
        full = result["capacity"].reindex(work=["reservoir"], fill_value=0).isel(work=0, drop=True)
        own = xr.Dataset(dict.fromkeys(RULES, 0.0) | kept | {"target_storage": xr.where(full > 0, np.nan, 0)})
    rules = {name: _laid_out(b, name, own[name]) for name in RULES}
    for name in map(str, given.data_vars):
        values = _laid_out(b, name, given[name])
        rules[name] = np.where(np.isnan(values), rules[name], values)
    for n, _ in np.argwhere(np.isnan(rules["target_storage"]))[:1]:
        raise BasinError(
            f"The result has the periods {', '.join(theirs)}, but the basin has {', '.join(ours)}. "
            f"Label them alike, or give rules= a target_storage for these; node {b.nodes[n]!r} has none."
        )
    return rules | {"firm_power": rules["firm_power"][:, 0]}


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
    """By (node, step), with NaN at the nodes that the rule leaves out."""
    labels = {"node": b.nodes, "year": b.years, "period": b.periods}
    allowed = ["node"] if name == "firm_power" else [dim for dim in labels if dim in b.table.coords]
    if wrong := [dim for dim in rule.dims if dim not in allowed]:
        raise refuse(name, f"has the dimension {wrong[0]!r}, but here may have only {', '.join(allowed)}.")
    if rule.dtype.kind not in "fiu":
        raise refuse(name, "is not made of numbers. Give numbers, or NaN for the result's own rule.")
    try:
        scale = units.factor(str(rule.attrs.get("units") or RULES[name][0]), RULES[name][0])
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
    return values.reshape(b.shape[1:]) * scale
