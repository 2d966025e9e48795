"""The operator's rules: drawn from a result, kept in one, and read back as arrays."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.alignment import align
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.simulation.plans import checked_result, has_operation, mean_over, over_flows
from wrtoolkit.simulation.works import Works

#: Written to ``attrs["format_version"]`` of rule curves.
FORMAT_VERSION = 3

#: The rules of one stage, in the basin's order. One by period is by (node, period), or by (node, step) if it
#: differs between years. ``withdrawal_reserve`` has a last axis of users, and ``fallow_area`` one of crops.
Rules = dict[str, np.ndarray]


class Rule(NamedTuple):
    """Any rule may also have ``stage``."""

    dims: tuple[str, ...]
    unit: str
    long_name: str


_STEP = ("node", "year", "period")

RULES = {
    "target_storage": Rule(_STEP, "hm3", "Storage to aim for at the period's end"),
    "opening_storage": Rule(("node",), "hm3", "Storage with which a run opens, if not the last target"),
    "kept_storage": Rule(_STEP, "hm3", "Storage that is not released merely to refill another reservoir"),
    "holding_storage": Rule(_STEP, "hm3", "Storage up to which it holds what a lower plant would spill"),
    "surplus_kept": Rule(_STEP, "share", "Share of the water above the target that is kept for later"),
    "firm_power": Rule(("node",), "MW", "Firm power promised"),
    "system_firm_power": Rule((), "MW", "Firm power that all plants promise together"),
    "withdrawal_reserve": Rule((*_STEP, "user"), "hm3", "Storage that is not drawn for that user"),
    "min_flow_reserve": Rule(_STEP, "hm3", "Storage that is not drawn for priced minimum flows"),
    "irrigation_reserve": Rule(_STEP, "hm3", "Storage that is not drawn for irrigation"),
    "firm_power_reserve": Rule(_STEP, "hm3", "Storage that is not drawn for firm power"),
    "canal_flow": Rule(_STEP, "m3/s", "Canal flow to aim for"),
    "allowed_spill": Rule(_STEP, "m3/s", "Spill allowed in order to come down to the target"),
    "energy_target": Rule(_STEP, "GWh", "Energy owed to the demand, under least cost"),
    "rationing": Rule(_STEP, "m3/s", "Priced urban supply that is withheld by plan"),
    "rationing_outflow": Rule(_STEP, "m3/s", "Outflow above which rationing is eased"),
    "min_flow_waived": Rule(_STEP, "m3/s", "Priced minimum flow for which no reservoir is drawn down"),
    "fallow_area": Rule(("node", "crop"), "ha", "Land that is left fallow by plan"),
    "annual_outflow_share": Rule(
        _STEP, "share", "Share of the treaty volume that is due by the period's end"
    ),
    "annual_outflow_waived": Rule(("node",), "hm3/year", "Priced treaty volume that is withheld by plan"),
    "filling_share": Rule(_STEP, "share", "Share of the year's filling that is due by the period's end"),
}


#: Rules have these only where they are used: by tuning, with a treaty, or with a reservoir that fills.
_OCCASIONAL = ("opening_storage", "annual_outflow_share", "annual_outflow_waived", "filling_share")

#: A result holds its rules under their names with this before them, and their stages as ``rule_stage``.
_HELD = "rule_"


def rule_curves(result: xr.Dataset, *, quantile: float | None = None) -> xr.Dataset:
    """The operating rules of a result, by node and period. Edit them and pass them to ``simulate``.

    A simulation, and a result that was solved without foresight, give the rules that they followed. Any
    other gives those that its operation implies. Where it has years or traces, ``target_storage`` is the mean
    over them of each period's closing storage, or its ``quantile``: 0.9 keeps the reservoirs fuller, which
    is safer for supplies and spills more. Spill, rationing, deficits in minimum flow and fallow land are
    planned only as far as they occur in every year. Firm power is promised where a price or a demand asks
    for it. A result with the dimension ``stage`` gives rules for each stage.
    """
    result = checked_result(result, futures=True)
    if quantile is not None and not 0 <= quantile <= 1:
        raise ValueError(f"quantile is {quantile!r}. Give a share from 0 to 1, or None for the mean.")
    if quantile is None and (held := held_rules(result)) is not None:
        return _complete(dict(held.data_vars.variables), held.coords)
    if not has_operation(result):
        raise BasinError("The result has no closing_storage. Give the Dataset that wr.solve returned.")
    found = _implied(result)
    if "firm_power_sought" in result:
        found["firm_power"] = found["firm_power"] * result.variables["firm_power_sought"]
    if quantile is not None and (over := over_flows(result)):
        chance = result.get("trace_probability", 1.0) * xr.ones_like(
            result["closing_storage"].isel(node=0, drop=True)
        )
        found["target_storage"] = (
            result["closing_storage"].weighted(chance).quantile(quantile, dim=over).variable
        )
    return _complete(found, result.coords)


def _implied(result: xr.Dataset) -> dict[str, xr.Variable]:
    """The rules that repeat a result's operation, but for those that are 0."""
    known, over = result.variables, over_flows(result)

    def always(name: str) -> xr.Variable:
        return known[name].min([dim for dim in over if dim in known[name].dims], skipna=False)

    found = {
        "target_storage": mean_over(result, "closing_storage"),
        "firm_power": known["firm_power"],
        "canal_flow": mean_over(result, "canal_flow"),
        "allowed_spill": always("spill"),
        "rationing": always("shortage"),
    }
    found["rationing_outflow"] = mean_over(result, "outflow") * (found["rationing"] > 0)
    if result.attrs.get("objective") == "least_cost":
        found["energy_target"] = mean_over(result, "energy")
    # A result of format 1 lacks the rest, and a simulation's min_flow_deficit is a yearly volume.
    if "system_firm_power" in known and "system_firm_power_sought" in known:
        found["system_firm_power"] = known["system_firm_power"] * known["system_firm_power_sought"]
    if "min_flow_deficit" in known and "period" in known["min_flow_deficit"].dims:
        found["min_flow_waived"] = always("min_flow_deficit")
    if "fallow_area" in known:
        found["fallow_area"] = always("fallow_area")
    if "annual_outflow_deficit" in known:
        found["annual_outflow_waived"] = always("annual_outflow_deficit")
        found["annual_outflow_share"] = _earliest_share(result, "outflow")
    if "filling_flow" in known:
        found["filling_share"] = _earliest_share(result, "filling_flow")
    return found


def _earliest_share(result: xr.Dataset, flow: str) -> xr.Variable:
    """The share of a year's flow that has passed by each period's end, in the year when it came soonest."""
    order = time_order(result["period"].values.tolist(), water_year=True)
    volumes = (result.variables[flow] * result.variables["period_days"]).isel(period=order)
    total = volumes.sum("period")
    shares = volumes.cumsum("period") / total.where(total > 1e-9)
    return shares.max(over_flows(result)).fillna(1.0).clip(0, 1).isel(period=np.argsort(order))


def _complete(found: Mapping[Any, xr.Variable], coords: Mapping[Any, Any]) -> xr.Dataset:
    """The Dataset of rules, in which those that were not found are 0."""
    sizes = dict(found["target_storage"].sizes) | {
        dim: len(coords[dim]) for dim in ("user",) if dim in coords
    }
    variables = {}
    for name, (dims, unit, long_name) in RULES.items():
        if name in found or name not in _OCCASIONAL:
            own = {dim: sizes[dim] for dim in ("future", "stage", *dims) if dim in sizes}
            rule = found[name] if name in found else xr.Variable(list(own), np.zeros(list(own.values())))
            rule = rule.transpose("future", "stage", "node", ..., missing_dims="ignore")
            variables[name] = (rule.dims, np.maximum(rule.values, 0), {"units": unit, "long_name": long_name})
    used = {dim for dims, *_ in variables.values() for dim in dims} | {"stage"}
    labels = {dim: coords[dim].values.copy() for dim in coords if dim in used}
    return xr.Dataset(variables, labels, {"kind": "rules", "format_version": FORMAT_VERSION})


def by_year(b: Arrays, name: str, rule: np.ndarray) -> bool:
    """Whether one of a stage's rules differs between the years of the flows."""
    return name in RULES and "year" in RULES[name].dims and rule.shape[1] > len(b.periods)


def rules_dataset(b: Arrays, rules: Sequence[Rules], first_years: np.ndarray) -> xr.Dataset:
    """The rules of the stages that begin in these years, as ``rule_curves`` gives them. None is by year."""
    staged = "stage" in b.table.coords or len(rules) > 1
    wanted = {
        "opening_storage": any(np.isfinite(each["opening_storage"]).any() for each in rules),
        "annual_outflow_share": (b["min_annual_outflow"] > 0).any(),
        "annual_outflow_waived": (b["min_annual_outflow"] > 0).any(),
        "filling_share": b["filling_years"].any(),
    }
    found = {}
    for name, rule in RULES.items():
        if wanted.get(name, True):
            dims = tuple(dim for dim in rule.dims if dim != "year")
            own, values = zip(*(b.outward(np.asarray(each[name]), dims) for each in rules), strict=True)
            found[name] = (
                xr.Variable(("stage", *own[0]), np.stack(values))
                if staged
                else xr.Variable(own[0], values[0])
            )
    coords = b.table.coords | ({"stage": first_years} if staged else {})
    return _complete(
        found, {dim: xr.Variable(dim, labels) for dim, labels in coords.items() if dim != "year"}
    )


def rules_over_futures(each: Sequence[xr.Dataset], futures: Any) -> xr.Dataset:
    """Each future's rules as one Dataset. A future keeps its rules through a stage that only others have."""
    if any("stage" in own.dims for own in each):
        each = [own if "stage" in own.dims else own.expand_dims(stage=[1]) for own in each]
        years = sorted({year for own in each for year in own["stage"].values.tolist()})
        each = [own.reindex(stage=years, method="ffill") for own in each]
    return xr.concat(each, "future").assign_coords(future=futures)


def with_rules(result: xr.Dataset, rules: xr.Dataset) -> xr.Dataset:
    """A result that holds these rules: ``rule_curves`` gives them back, and ``simulate`` follows them."""
    old = [name for name in result.variables if str(name).startswith(_HELD)]
    renamed = {"stage": f"{_HELD}stage"}
    variables = {
        f"{_HELD}{name}": ([renamed.get(str(dim), dim) for dim in rule.dims], rule.values, rule.attrs)
        for name, rule in rules.data_vars.variables.items()
    }
    coords = {renamed.get(str(dim), dim): rules.variables[dim].values for dim in rules.dims}
    new = {dim: labels for dim, labels in coords.items() if dim in renamed.values() or dim not in result.dims}
    return result.drop_vars(old).assign(variables | {dim: (dim, labels) for dim, labels in new.items()})


def held_rules(result: xr.Dataset) -> xr.Dataset | None:
    """The rules that a result holds, if any."""
    if f"{_HELD}target_storage" not in result:
        return None
    names = {f"{_HELD}{name}": name for name in RULES if f"{_HELD}{name}" in result}
    rules = result[list(names)].reset_coords(drop=True).rename(names)
    if f"{_HELD}stage" not in rules.dims:
        return rules
    rules = rules.rename({f"{_HELD}stage": "stage"})
    # A sweep pads its points with each other's stages.
    padded = (
        rules["target_storage"].isnull().all([dim for dim in rules["target_storage"].dims if dim != "stage"])
    )
    rules = rules.isel(stage=~padded.values)
    if "stage" in result.coords and "stage" not in result.dims:
        return rules.sel(stage=result["stage"].item(), method="ffill")
    return rules


def plain_rules(b: Arrays, works: Works) -> Rules:
    """Keep every reservoir full, promise nothing, ration nobody, and take a year's volumes evenly."""
    periods, nodes = len(b.periods), b.shape[1]
    sizes = {"node": nodes, "period": periods, "user": len(b.table.labels["user"])}
    sizes["crop"] = len(b.table.labels["crop"])
    rules = {
        name: np.zeros([sizes[dim] for dim in rule.dims if dim != "year"]) for name, rule in RULES.items()
    }
    days = b["duration"][0, 0, :periods]
    rules["target_storage"] += works.capacity[:, RESERVOIR, None]
    rules["opening_storage"] += np.nan
    for name in ("annual_outflow_share", "filling_share"):
        rules[name] += np.cumsum(days) / days.sum()
    return rules


def planned_rules(b: Arrays, works: Works, plan: xr.Dataset) -> Rules:
    """The rules that one stage's plan implies. Firm power is promised only where this basin pays for it."""
    rules = _carried_over(b, works, _implied(plan), plan.variables)
    least_cost = works.options.least_cost
    rules["firm_power"] *= (b["firm_power_demand"] if least_cost else b["firm_power_price"])[0] > 0
    rules["system_firm_power"] *= b["system_firm_power_price"][0] > 0 and not least_cost
    return rules


def followed_rules(b: Arrays, works: Works, held: xr.Dataset, year: int) -> Rules:
    """Of the rules that a result holds, those of the stage that has begun by this year."""
    if "stage" in held.dims:
        held = held.isel(stage=max(int(held["stage"].values.searchsorted(year, "right")) - 1, 0))
    return _carried_over(b, works, dict(held.data_vars.variables), held.variables)


def _carried_over(
    b: Arrays, works: Works, found: Mapping[Any, xr.Variable], coords: Mapping[Any, Any]
) -> Rules:
    """Rules for other periods, crops or users than the basin's say nothing of these."""
    rules, ours = plain_rules(b, works), basin_labels(b)
    foreign = {
        dim
        for dim in ("period", "crop", "user")
        if dim in coords and {*map(label_text, coords[dim].values)} != {*map(label_text, ours[dim])}
    }
    for name, rule in found.items():
        if name == "canal_flow" and "period" in foreign:
            rule = rule.mean("period")
        if not foreign & set(rule.dims):
            rules[name] = np.array(np.maximum(laid_out(b, name, rule, coords), 0))
    if "period" in foreign:
        rules["target_storage"] = np.where(rules["target_storage"] > 0, np.nan, 0.0)
    return rules


def basin_labels(b: Arrays) -> dict[str, list[Any]]:
    return b.table.labels | {"node": b.nodes, "year": b.years, "period": b.periods}


def laid_out(b: Arrays, name: str, rule: xr.Variable, coords: Mapping[Any, Any]) -> np.ndarray:
    """A rule in the basin's order. ``coords`` has its labels."""
    labels, values = basin_labels(b), np.asarray(rule.values, dtype=float)
    for axis, dim in enumerate(map(str, rule.dims)):
        given = np.atleast_1d(coords[dim].values) if dim in coords else None
        positions = _positions(name, dim, given, values.shape[axis], labels[dim])
        blank = np.full_like(values.take([0], axis), np.nan)
        values = np.concatenate([values, blank], axis).take(positions, axis, mode="clip")
    sizes = {dim: len(labels[dim]) for dim in RULES[name].dims if dim != "year" or dim in rule.dims}
    values = values.transpose([rule.dims.index(dim) for dim in sizes if dim in rule.dims])
    values = values.reshape([size if dim in rule.dims else 1 for dim, size in sizes.items()])
    values = np.broadcast_to(values, list(sizes.values()))
    return values.reshape(len(values), -1, *values.shape[3:]) if "year" in sizes else values


def _positions(name: str, dim: str, given: np.ndarray | None, length: int, wanted: list[Any]) -> Any:
    """Where each of the basin's labels is in a rule. A node or a user that it leaves out is past its end."""
    ours = [label_text(label) for label in wanted]
    if given is None:
        return align(name, xr.DataArray(np.arange(length), dims=dim), {dim: wanted}, "the basin").values
    theirs = [label_text(label) for label in given]
    if dim in ("node", "user"):
        theirs += [label for label in ours if label not in theirs]
    if sorted(theirs) != sorted(ours):
        align(name, xr.DataArray(np.arange(len(theirs)), {dim: theirs}), {dim: wanted}, "the basin")
    return [theirs.index(label) for label in ours]
