"""What a simulation failed to do, and above all what its NPV does not pay for."""

import numpy as np

from wrtoolkit import physics
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.inputs import IRRIGATION, RESERVOIR

#: A deficit below this share of its target is rounding.
_ROUNDING = 1e-5

#: Storage that is used up is worth a warning from this share of the water that leaves the lake.
_BORROWED = 0.01

_NAMED_NODES = 4


def harvest_share(b: Arrays, flows: dict[str, np.ndarray]) -> np.ndarray:
    """By (trace, node): the share of the land that was watered in every period of a year, over the years."""
    share = np.ones(b.shape[:2])
    demand = physics.irrigation_demand(b, flows["capacity"])[:, b.farms]
    met = np.divide(
        flows["irrigation_flow"][:, b.farms], demand, out=np.ones(demand.shape), where=demand > 1e-9
    )
    share[:, b.farms] = met.reshape(*met.shape[:2], len(b.years), len(b.periods)).min(axis=-1).mean(axis=-1)
    return np.minimum(share, 1)


def shortfalls(
    b: Arrays, flows: dict[str, np.ndarray], *, least_cost: bool
) -> tuple[dict[str, np.ndarray], str]:
    """The yearly amounts that have no price, and a text that names those which are not 0."""

    def yearly(amounts: np.ndarray) -> np.ndarray:
        return np.asarray(b["probability"] @ amounts.sum(axis=-1) / len(b.years))

    def lacking(target: np.ndarray, reached: np.ndarray) -> np.ndarray:
        gap = target - reached
        return np.where(gap > _ROUNDING * np.maximum(target, 0.1), gap, 0)

    built = flows["built"][:, RESERVOIR]
    unpriced = np.isnan(b["shortage_cost"][..., 0])
    owed = np.where(np.isnan(b.final_storage), flows["storage"][..., 0], b.final_storage * built)
    borrowed = yearly((owed - flows["closing_storage"][..., -1])[..., None])
    energy = flows["energy"].sum(axis=1) + flows["thermal_energy"]
    power = flows["firm_power"].sum() + flows["thermal_power"].sum()
    found = {
        "unpriced_shortage": yearly(lacking(b.withdrawal, flows["urban_flow"]) * unpriced * b.hm3),
        "min_flow_deficit": yearly(lacking(b["min_flow"], flows["outflow"]) * b.hm3),
        "borrowed_storage": borrowed,
        "unmet_energy_demand": yearly(lacking(b["energy_demand"][:, 0] * least_cost, energy)),
        "unmet_firm_power_demand": lacking(b["firm_power_demand"][0] * least_cost, power),
    }

    leaving = yearly(
        (flows["outflow"] + flows["urban_flow"] + flows["irrigation_flow"] + flows["canal_flow"]) * b.hm3
    )
    notable = borrowed > np.maximum(_BORROWED * leaving, _ROUNDING * flows["capacity"][:, RESERVOIR])
    benefit = (b["crop_share"] * b["irrigation_benefit"][0]).sum(axis=-1) * (not least_cost)
    unwatered = (1 - b["probability"] @ flows["harvest_share"]) * (benefit <= 0)
    below = lacking(b["min_storage"] * built[:, None], flows["storage"]).max(axis=(0, 2))
    lost = yearly(np.where(flows["unmet_loss"] > _ROUNDING, flows["unmet_loss"], 0) * b.hm3)
    by_node = {
        "urban shortage that has no shortage_cost (hm3 a year)": found["unpriced_shortage"],
        "flow below min_flow (hm3 a year)": found["min_flow_deficit"],
        "land left dry whose crop has no price (ha)": (unwatered > _ROUNDING)
        * unwatered
        * flows["capacity"][:, IRRIGATION],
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
    return found, f"The NPV is not charged for {'; '.join(said)}." if said else ""


def _figure(value: np.ndarray) -> str:
    return f"{float(value):,.0f}" if value >= 100 else f"{float(value):.3g}"


def _places(b: Arrays, amounts: np.ndarray) -> str:
    nodes = [n for n in np.argsort(-amounts, kind="stable") if amounts[n] > 0]
    named = ", ".join(f"{_figure(amounts[n])} at node {b.nodes[n]!r}" for n in nodes[:_NAMED_NODES])
    return named + (f" and less at {len(nodes) - _NAMED_NODES} more" if len(nodes) > _NAMED_NODES else "")
