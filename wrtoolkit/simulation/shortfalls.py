"""What a simulation failed to do, and above all what its NPV does not pay for."""

import numpy as np

from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import IRRIGATION, RESERVOIR
from wrtoolkit.results.accounts import Flows

#: A deficit below this share of its target is rounding.
_ROUNDING = 1e-5

#: Storage that is used up is worth a warning from this share of the water that leaves the reservoir.
_BORROWED = 0.01

_NAMED_NODES = 4


def shortfalls(b: Arrays, flows: Flows, *, least_cost: bool) -> tuple[Flows, str]:
    """One stage's yearly shortfalls, and a text that lists those which have no price."""

    def yearly(amounts: np.ndarray) -> np.ndarray:
        return np.asarray(b["probability"] @ amounts.sum(axis=-1) / len(b.years))

    def lacking(target: np.ndarray, reached: np.ndarray) -> np.ndarray:
        gap = target - reached
        return np.where(gap > _ROUNDING * np.maximum(target, 0.1), gap, 0)

    built = flows["built"][:, RESERVOIR]
    short = lacking(b["withdrawal"], b["withdrawal"] - flows["user_shortage"])
    deficit = lacking(b["min_flow"], flows["outflow"]) * b.hm3
    dry = flows["fallow_area"].sum(axis=-1).mean(axis=-1)
    cropped = flows["capacity"][:, IRRIGATION] * b["crop_share"].sum(axis=-1)
    owed = np.where(np.isnan(b.final_storage), flows["storage"][..., 0], b.final_storage * built)
    borrowed = yearly((owed - flows["closing_storage"][..., -1])[..., None])
    energy = flows["energy"].sum(axis=1) + flows["thermal_energy"]
    power = flows["firm_power"].sum() + flows["thermal_power"].sum()
    found = {
        "unpriced_shortage": yearly((short * np.isnan(b["shortage_cost"])).sum(axis=-1) * b.hm3),
        "harvest_share": 1 - dry / np.where(cropped > 0, cropped, 1),
        "step_min_flow_deficit": flows["min_flow_deficit"],
        "min_flow_deficit": yearly(deficit),
        "borrowed_storage": borrowed,
        "unmet_energy_demand": yearly(lacking(b["energy_demand"][:, 0] * least_cost, energy)),
        "unmet_firm_power_demand": lacking(b["firm_power_demand"][0] * least_cost, power),
    }

    leaving = yearly(
        (flows["outflow"] + flows["urban_flow"] + flows["irrigation_flow"] + flows["canal_flow"]) * b.hm3
    )
    notable = borrowed > np.maximum(_BORROWED * leaving, _ROUNDING * flows["capacity"][:, RESERVOIR])
    free = (b["irrigation_benefit"][0] * (not least_cost) <= 0) & np.isnan(b["fallow_cost"][0])[:, None]
    unwatered = yearly((flows["fallow_area"] * free[:, None]).sum(axis=-1))
    below = lacking(b["min_storage"] * built[:, None], flows["storage"]).max(axis=(0, 2))
    lost = yearly(np.where(flows["unmet_loss"] > _ROUNDING, flows["unmet_loss"], 0) * b.hm3)
    by_node = {
        "urban shortage that has no shortage_cost (hm3 a year)": found["unpriced_shortage"],
        "flow below min_flow (hm3 a year)": yearly(deficit * np.isnan(b["min_flow_cost"])),
        "land left dry whose crop has no price (ha)": unwatered * (unwatered > _ROUNDING * cropped),
        "storage below min_storage (hm3 at worst)": below,
        "storage used up and not put back (hm3 a year)": borrowed * notable,
        "losses that found no water to take (hm3 a year)": lost,
    }
    said = [f"{what}: {_places(b, amounts)}" for what, amounts in by_node.items() if amounts.any()]
    for name, what in (
        ("unmet_energy_demand", "energy_demand not met (GWh a year)"),
        ("unmet_firm_power_demand", "firm_power_demand not met (MW)"),
    ):
        if found[name]:
            said.append(f"{what}: {_figure(found[name])}")
    return found, "; ".join(said)


def _figure(value: np.ndarray) -> str:
    return f"{float(value):,.0f}" if value >= 100 else f"{float(value):.3g}"


def _places(b: Arrays, amounts: np.ndarray) -> str:
    nodes = [n for n in np.argsort(-amounts, kind="stable") if amounts[n] > 0]
    named = ", ".join(f"{_figure(amounts[n])} at node {b.nodes[n]!r}" for n in nodes[:_NAMED_NODES])
    return named + (f" and less at {len(nodes) - _NAMED_NODES} more" if len(nodes) > _NAMED_NODES else "")
