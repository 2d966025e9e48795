"""What a basin's values must satisfy. Each check returns its problems, so that all are told at once."""

from collections.abc import Callable

import numpy as np

from wrtoolkit.basin.checking.effects import given, impossible_inputs
from wrtoolkit.basin.checking.standardize import near
from wrtoolkit.basin.errors import Problem
from wrtoolkit.basin.inputs import CURVES, INPUTS, WORKS
from wrtoolkit.basin.labels import label_text, time_order
from wrtoolkit.basin.network import loops
from wrtoolkit.basin.table import ROUNDING, Table

_SUM_TOLERANCE = 1e-5
_NODE, _NODE_WORK = ("node",), ("node", "work")


def check_range(t: Table, name: str) -> list[Problem]:
    """The limits that the table of inputs sets on one input."""
    spec, values = INPUTS[name], t[name]
    if spec.kind == "label" or values.dtype == bool:
        return []
    if spec.kind == "flag":
        return t.problem(name, (values != 0) & (values != 1), "is {value}. Make it true or false.")
    problems = t.problem(name, np.isinf(values), "is infinite. Give a finite number.")
    if spec.needed or name in ("probability", "future_probability"):
        fault = "is NaN. Give a value, and check that its labels match those of the other inputs."
        problems += t.problem(name, np.isnan(values), fault)
    low = (values <= spec.low) if spec.above_low else (values < spec.low)
    if low.any() and spec.low >= 0:
        low &= (values != 0) | _in_use(t, name)
    bound = "above" if spec.above_low else "at least"
    problems += t.problem(name, low & np.isfinite(values), f"is {{value}}. It must be {bound} {spec.low:g}.")
    high = (values >= spec.high) if spec.below_high else (values > spec.high)
    fault = f"is {{value}}. It must be {'below' if spec.below_high else 'at most'} {spec.high:g}"
    fault += ": write 90 % as 0.9, and 8 % as 0.08." if spec.high == 1 else f" {spec.unit}."
    problems += t.problem(name, high & np.isfinite(values), fault)
    if spec.kind == "whole":
        broken = np.abs(np.nan_to_num(values, posinf=0, neginf=0) + 0.5) % 1
        problems += t.problem(
            name, np.abs(broken - 0.5) > 1e-9, "is {value}. Make it a whole number of years."
        )
    return problems


def _in_use(t: Table, name: str) -> np.ndarray:
    """Where an input has an effect. Elsewhere a zero is only a filled-in blank."""
    spec = INPUTS[name]
    if name == "rebuild_interval":
        return (t.largest > 0) & (t["rebuild_cost"] > 0)
    if spec.dims == _NODE_WORK:
        return t.largest > 0
    if spec.group == "Hydropower":
        return t.along_nodes(name, t.has("hydropower"))
    if name == "pump_efficiency":
        return (t["canal_lift"] > 0) | (t["irrigation_lift"] > 0)
    return np.array(True)


def _has_curve(t: Table, name: str) -> np.ndarray:
    return np.asarray(np.isfinite(t[name]).any(axis=-1))


def _network(t: Table) -> list[Problem]:
    nodes = [label_text(node) for node in t.labels["node"]]
    links = {name: t.positions(name) for name in ("downstream", "canal_to", "return_to")}
    problems = []
    for name, link in links.items():
        for node in np.flatnonzero(link == -2)[:20]:
            target, label = str(t[name][node]), t.labels["node"][node]
            fix = (
                f"Did you mean {match!r}?"
                if (match := near(target, nodes))
                else "Name a node, or leave it empty."
            )
            text = f"{name} at node {label!r} is {target!r}, which is not a node. {fix}"
            problems.append(Problem(text, name, {"node": label}))
    # Water that drains back to its own intake is possible; water that runs uphill is not.
    returning = t.has("irrigation") | (given(t, "withdrawal_return") & given(t, "withdrawal"))
    returns = np.where(returning & (links["return_to"] != np.arange(len(nodes))), links["return_to"], -1)
    graph = []
    for name, link in (
        links | {"canal_to": np.where(t.has("canal"), links["canal_to"], -1), "return_to": returns}
    ).items():
        graph.append(link)
        if found := loops(*graph):
            for loop in found:
                path = " -> ".join(nodes[node] for node in [*loop, loop[0]])
                culprit = next(node for node in loop if link[node] in loop)
                text = f"{name} makes a loop: {path}. Water must run downhill to an outlet; change one link."
                problems.append(Problem(text, name, {"node": t.labels["node"][culprit]}))
            break
    return problems


def _curves(t: Table) -> list[Problem]:
    problems = []
    order = time_order(t.labels["point"])
    for x_name, y_names in CURVES.items():
        dims = INPUTS[x_name].dims[:-1]
        x, present = t[x_name][..., order], np.isfinite(t[x_name])
        if not present.any() and not any(_has_curve(t, name).any() for name in y_names):
            continue
        problems += t.problem(
            x_name, present.sum(axis=-1) == 1, "has one point. A curve needs two or more.", dims
        )
        problems += t.problem(
            x_name, _falls(x, strictly=True), "does not rise from point to point. Sort the curve.", dims
        )
        for name in y_names:
            unpaired = (np.isfinite(t[name]) != present).any(axis=-1)
            if x_name == "curve_volume":
                unpaired &= _has_curve(t, name)
            problems += t.problem(name, unpaired, f"must have a value exactly where {x_name} has one.", dims)
            y, fault = (
                t[name][..., order],
                "falls along the curve. Correct it; wr.thin_curve smooths a survey.",
            )
            if name == "backwater_rise":
                y, fault = x + y, "falls faster than the level rises. Level plus rise must not fall."
            elif name.endswith("_factor"):
                y, fault = x * y, f"falls so fast that output falls. {x_name} x factor must rise."
            problems += t.problem(name, _falls(y, strictly=name.endswith("_factor")), fault, dims)
    return problems


def _falls(values: np.ndarray, *, strictly: bool) -> np.ndarray:
    highest = np.fmax.accumulate(values, axis=-1)[..., :-1]
    return np.asarray(
        ((values[..., 1:] <= highest) if strictly else (values[..., 1:] < highest)).any(axis=-1)
    )


def _works(t: Table) -> list[Problem]:
    largest, candidate = t.largest, t.expandable
    addition = (largest - t["existing_capacity"]) * candidate
    fault = "is {value}, above max_capacity. Raise max_capacity or lower it."
    problems = t.problem("min_capacity", t["min_capacity"] > largest * ROUNDING, fault)
    fault = "is {value}, but the work is not optional. Set optional there, or remove it from the group."
    problems += t.problem(
        "exclusive_group", candidate & (t["exclusive_group"] != "") & (t["optional"] == 0), fault
    )
    fault = (
        "has an excavation but no plant. Give the node a hydropower capacity, or set the excavation's to 0."
    )
    problems += t.problem("max_capacity", t.has("excavation") & ~t.has("hydropower"), fault, _NODE)
    reach = np.fmax.reduce(t["cost_curve_capacity"], axis=-1)
    fault = "ends below max_capacity, less any existing_capacity. Extend the curve or lower max_capacity."
    problems += t.problem("cost_curve_capacity", reach * ROUNDING < addition, fault, _NODE_WORK)
    if t["quadratic_cost"].any() or t["cubic_cost"].any():
        size = np.nan_to_num(addition, posinf=0)[..., None] * np.linspace(0, 1, 101)
        terms = ("fixed_cost", "unit_cost", "quadratic_cost", "cubic_cost")
        cost = sum(t[name][..., None] * size**power for power, name in enumerate(terms))
        falls = (np.diff(cost) < -1e-9 * np.abs(cost)[..., 1:]).any(axis=-1) & ~_has_curve(
            t, "cost_curve_cost"
        )
        fault = "with cubic_cost makes a larger work cost less. Correct them, or lower max_capacity."
        problems += t.problem("quadratic_cost", falls, fault, _NODE_WORK)
    if np.isnan(t["rebuild_interval"]).all():
        fault = "is given, but rebuild_interval is not. Add the years between rebuildings."
        problems += t.problem("rebuild_cost", (largest > 0) & (t["rebuild_cost"] > 0), fault)
    return problems


def _reservoirs(t: Table) -> list[Problem]:
    reservoir, existing = t.has("reservoir"), t.work("existing_capacity", "reservoir")
    # An existing reservoir must do as it stands, for it may never be raised.
    largest = np.where(existing > 0, existing, t.work("max_capacity", "reservoir"))
    dead, top = np.fmin.reduce(t["curve_volume"], axis=-1), np.fmax.reduce(t["curve_volume"], axis=-1)
    fault = "is below the reservoir's dead storage, the first curve_volume. Raise it."
    small = reservoir & (largest * ROUNDING < dead)
    problems = t.problem("max_capacity", small & ~(existing > 0), fault, _NODE)
    problems += t.problem("existing_capacity", small & (existing > 0), fault, _NODE)
    evaporates = t.at_nodes("evaporation", t["evaporation"] != 0)
    fault = "is missing, but the reservoir has evaporation. Add the area, or set evaporation to 0 there."
    problems += t.problem("curve_area", reservoir & evaporates & ~_has_curve(t, "curve_area"), fault, _NODE)
    fault = "is {value}, but there is no initial_storage. Add that, or remove it for a cyclic run."
    problems += t.problem(
        "final_storage", np.isfinite(t["final_storage"]) & np.isnan(t["initial_storage"]), fault
    )
    start = t["initial_storage"]
    outside = (start * ROUNDING < dead) | (start > np.fmin(top, largest) * ROUNDING)
    fault = (
        "is {value}, which the reservoir cannot hold. Keep it on the curve and within max_capacity, "
        "or existing_capacity if it has one."
    )
    return problems + t.problem("initial_storage", reservoir & outside, fault)


def _plants(t: Table) -> list[Problem]:
    plant = t.has("hydropower")
    has_level = (t.has("reservoir") & _has_curve(t, "curve_level")) | np.isfinite(t["fixed_level"])
    fault = (
        "is missing, so the plant has no headwater. Add it, or a reservoir with curve_volume and curve_level."
    )
    problems = t.problem("fixed_level", plant & ~has_level, fault, _NODE)
    early = (t.work("existing_capacity", "hydropower") > 0) & (t.work("existing_capacity", "reservoir") == 0)
    fault = (
        "is missing, so the existing plant has no headwater until its reservoir is built. Add it, "
        "or give the reservoir its existing_capacity."
    )
    problems += t.problem("fixed_level", early & has_level & np.isnan(t["fixed_level"]), fault, _NODE)
    missing = t.along_nodes("tailwater", plant & ~_has_curve(t, "rating_flow")) & np.isnan(t["tailwater"])
    fault = "is missing (NaN), but the node has a plant. Add it, or rating_flow and rating_level."
    return problems + t.problem("tailwater", missing, fault)


def _shares(t: Table) -> list[Problem]:
    def off(total: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(total - 1) > _SUM_TOLERANCE)

    spent, farm = t["spending"].sum(axis=-1), t.has("irrigation")
    wrong = t.expandable & off(spent) & (spent != 0)
    problems = t.problem(
        "spending", wrong, "does not sum to 1 over build_year. Correct the shares.", _NODE_WORK
    )
    cropped = t["crop_share"].sum(axis=-1)
    twice = (cropped > 1) & (t["irrigation_duty"].shape[-1] > 1)
    fault = (
        "does not sum to 1 over crop. Correct the shares; with irrigation_duty by crop they may sum to more."
    )
    problems += t.problem("crop_share", farm & off(cropped) & ~twice, fault, _NODE)
    returned = t.at_nodes("return_fraction", t["return_fraction"].sum(axis=-1) > 1 + _SUM_TOLERANCE)
    fault = "sums to more than 1 over lag. No more can return than was diverted."
    problems += t.problem("return_fraction", farm & returned, fault, _NODE)
    for name in ("probability", "future_probability"):
        if off(total := t[name].sum()):
            problems.append(Problem(f"{name} sums to {total:g}. Make it sum to 1.", name))
    return problems


def _buyers(t: Table) -> list[Problem]:
    problems = []
    for name in ("shortage_cost", "withdrawal_return"):
        if t[name].shape[-1] > t["withdrawal"].shape[-1] and t["withdrawal"].any():
            text = f"{name} has the dimension user, but withdrawal has not. Give each user's withdrawal."
            problems.append(Problem(text, "withdrawal"))
    unpriced = np.isnan(t["market_price"]).all(axis=(0, 1, 2, 3))
    described = ((t["market_demand"] > 0) | (t["market_hours"] < 1)).any(axis=(0, 1, 2, 3))
    fault = "is missing, but the market has a demand or hours. Add its price, or remove the market."
    return problems + t.problem("market_price", unpriced & described, fault, ("market",))


def _pumps(t: Table) -> list[Problem]:
    lifts = (t.has("canal") & (t["canal_lift"] > 0)) | (t.has("irrigation") & (t["irrigation_lift"] > 0))
    missing = t.along_nodes("pumping_price", lifts) & np.isnan(t["pumping_price"])
    fault = "is missing, but the node has a lift. Add it; 0 makes pumping free."
    return t.problem("pumping_price", missing, fault)


def _timing(t: Table) -> list[Problem]:
    timed = t.expandable & np.isfinite(t["earliest_year"])
    problems = []
    if "stage" not in t.coords:
        fault = (
            "is {value}, but the basin has no stages to choose among. Give it some, as in "
            "basin.assign_coords(stage=[1, 6, 11])."
        )
        problems += t.problem("earliest_year", timed, fault)
    elif (last := max(int(label_text(year)) for year in t.labels["stage"])) > t["horizon"]:
        text = (
            f"stage {last} begins after the horizon of {t['horizon']:g} years. Remove it, or raise horizon."
        )
        problems.append(Problem(text, "stage"))
    for name, stated in (("latest_year", np.isfinite(t["latest_year"])), ("phased", t["phased"] == 1)):
        fault = "is given, but no work has an earliest_year. Add that, or remove this."
        problems += t.problem(name, stated & t.expandable & (not timed.any()), fault)
    fault = "is {value}, before earliest_year. Widen the window."
    return problems + t.problem("latest_year", timed & (t["latest_year"] < t["earliest_year"]), fault)


def _learning(t: Table) -> list[Problem]:
    if not np.isfinite(t["known_year"]).any():
        return []
    if "future" not in t.coords:
        fault = "the basin has no futures. Give the dimension future to an input, such as inflow or a price"
    elif not np.isfinite(t["earliest_year"]).any():
        fault = "no work is timed, so nothing can wait for it. Give earliest_year to the works that may wait"
    else:
        return []
    return [Problem(f"known_year is given, but {fault}, or remove known_year.", "known_year")]


def _prerequisites(t: Table) -> list[Problem]:
    kinds = t["requires_work"]
    linked = t.expandable & ((t["requires_node"] != "") | (kinds != ""))
    if not linked.any():
        return []
    nodes, known = t.positions("requires_node"), np.isin(kinds, ["", *WORKS])
    fault = "is {value}, which is not a node. Name a node, or leave it empty."
    problems = t.problem("requires_node", linked & (nodes == -2), fault)
    fault = f"is {{value}}, which is no kind of work. Use one of {', '.join(WORKS)}."
    problems += t.problem("requires_work", linked & ~known, fault)
    absent = np.zeros_like(linked)
    for n, w in np.argwhere(linked & known & (nodes > -2)):
        absent[n, w] = not t.has(kinds[n, w] or t.labels["work"][w])[nodes[n, w] if nodes[n, w] >= 0 else n]
    fault = "names a work that neither exists nor may be built. Correct it or requires_work."
    return problems + t.problem("requires_node", absent, fault, _NODE_WORK)


#: Checks across inputs, each with the inputs that must have been read for it to make sense.
CROSS_CHECKS: tuple[tuple[Callable[[Table], list[Problem]], set[str]], ...] = (
    (_network, set()),
    (_curves, {name for x, ys in CURVES.items() for name in (x, *ys)}),
    (_works, {"max_capacity", "existing_capacity", "optional", "rebuild_interval", "unit_cost"}),
    (_reservoirs, {"curve_area", "initial_storage"}),
    (_plants, {"max_capacity", "curve_level", "fixed_level", "tailwater", "rating_flow"}),
    (_shares, {"irrigation_duty"}),
    (_buyers, {"withdrawal", "market_price"}),
    (_timing, {"earliest_year", "max_capacity"}),
    (_prerequisites, {"max_capacity", "existing_capacity"}),
    (_pumps, {"pumping_price"}),
    (_learning, {name for name, spec in INPUTS.items() if "future" in spec.dataset_dims} | {"earliest_year"}),
    (impossible_inputs, {"max_capacity", "existing_capacity", "curve_volume", "fixed_cost", "unit_cost"}),
)
