"""Who gets what: shortfalls of water, harvested and fallow land, and sales of energy."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.inputs import IRRIGATION
from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.wording import SUPPLY_NAMES

NO_MARKET, TREATY = "No market", "treaty volume"

#: On a long record the solver leaves shortfalls of up to this share of the supply, which are no failures.
_ROUNDING = 1e-4


class Deficit(NamedTuple):
    """What one supply lacks at a node, in m3/s, shaped like a variable by step but with one node."""

    node: int
    supply: str
    flow: np.ndarray


def water_supplies(frame: Frame) -> list[str]:
    """Each user, or else plain supply; then minimum flow."""
    users = [label_text(user) for user in frame.labels("user")] if "user_shortage" in frame else []
    return [*(users or [SUPPLY_NAMES["withdrawal"]]), SUPPLY_NAMES["min_flow"]]


def deliveries(frame: Frame) -> dict[str, np.ndarray]:
    """The withdrawals that are delivered, by step and node, as ``Supply`` or ``Supply to`` each user."""
    users = [f"Supply to {label_text(user)}" for user in frame.labels("user")]
    if "user_flow" in frame:
        return dict(zip(users, np.moveaxis(frame.steps("user_flow", "user"), -1, 0), strict=True))
    return {users[0] if len(users) == 1 else "Supply": frame["urban_flow"]}


def supply_name(frame: Frame, node: int, supply: str) -> str:
    """One of ``SUPPLIES`` at a node. A withdrawal bears its user's name where the node has only one."""
    if supply != "withdrawal" or not frame.labels("user"):
        return SUPPLY_NAMES[supply]
    if "user_flow" not in frame:
        return label_text(frame.labels("user")[0]) if len(frame.labels("user")) == 1 else SUPPLY_NAMES[supply]
    asked = (frame.steps("user_flow", "user") + frame.steps("user_shortage", "user"))[:, node]
    users = np.flatnonzero((asked > NEGLIGIBLE).any(axis=(0, 1, 2)))
    return water_supplies(frame)[users[0]] if len(users) == 1 else SUPPLY_NAMES[supply]


def _beyond_rounding(lacking: np.ndarray, supplied: np.ndarray) -> np.ndarray:
    return np.where(lacking > _ROUNDING * supplied, lacking, 0.0)


def deficits(frame: Frame) -> list[Deficit]:
    """Each supply of water that ever falls short, from the sources down."""
    by_user = (
        frame.steps("user_shortage", "user") if "user_shortage" in frame else frame["shortage"][..., None]
    )
    flows = [_beyond_rounding(shortage, frame["urban_flow"]) for shortage in np.moveaxis(by_user, -1, 0)]
    flows.append(_beyond_rounding(frame.steps("min_flow_deficit"), frame["outflow"]))
    return [
        Deficit(node, supply, flow[:, node : node + 1])
        for node in frame.river.order
        for supply, flow in zip(water_supplies(frame), flows, strict=True)
        if (flow[:, node] > NEGLIGIBLE).any()
    ]


def knows_deficit_steps(frame: Frame) -> bool:
    """A result of format 1 always met its minimum flows, but a simulation of that format gives only a sum."""
    return frame.dims("min_flow_deficit") != ("node",) or "step_min_flow_deficit" in frame


def yearly_min_flow_deficit(frame: Frame) -> np.ndarray:
    """By node, in hm3."""
    if knows_deficit_steps(frame):
        return frame.totals(frame.steps("min_flow_deficit") * frame.days * HM3_PER_DAY)
    return frame.array("min_flow_deficit", "node")


def deficit_table(frame: Frame) -> pd.DataFrame:
    """A row for each supply of water that ever falls short."""
    rows = [
        (
            frame.labels("node")[node],
            supply,
            frame.totals(flow * frame.days * HM3_PER_DAY)[0],
            flow.max(),
            frame.weights @ (flow > NEGLIGIBLE).any(3).mean((1, 2)),
        )
        for node, supply, flow in deficits(frame)
    ]
    if not knows_deficit_steps(frame):
        yearly = zip(frame.labels("node"), yearly_min_flow_deficit(frame), strict=True)
        rows += [
            (node, SUPPLY_NAMES["min_flow"], lack, np.nan, np.nan)
            for node, lack in yearly
            if lack > NEGLIGIBLE
        ]
    if "annual_outflow_deficit" in frame:
        lacks = frame["annual_outflow_deficit"]
        lacks = _beyond_rounding(lacks, (frame["outflow"] * frame.days * HM3_PER_DAY).sum(axis=3))
        rows += [
            (
                frame.labels("node")[node],
                TREATY,
                frame.weights @ lack.mean(1),
                np.nan,
                frame.weights @ (lack > 0).mean(1),
            )
            for node in frame.river.order
            if (lack := lacks[:, node]).max() > NEGLIGIBLE
        ]
    columns = ["Mean deficit (hm3/year)", "Greatest deficit (m3/s)", "Years with a deficit (share)"]
    return pd.DataFrame(rows, columns=["node", "supply", *columns]).set_index(["node", "supply"])


def land(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Harvested and fallow hectares by trace, node, year and crop. Zeros for a result that does not say."""
    shape = (len(frame.weights), len(frame.nodes), len(frame.years) or 1, len(frame.labels("crop")) or 1)
    harvested, fallow = (
        np.broadcast_to(frame.get(name, 0.0), shape) for name in ("harvested_area", "fallow_area")
    )
    return harvested, _beyond_rounding(fallow, harvested)


def land_table(frame: Frame) -> pd.DataFrame:
    """A row for each node with irrigation. Land under two crops a year is harvested twice."""
    harvested, fallow = (area.sum(3) for area in land(frame))
    table = pd.DataFrame(
        {
            "Irrigated land (ha)": frame.capacity[:, IRRIGATION],
            "Mean harvested (ha)": frame.weights @ harvested.mean(2),
            "Least harvested (ha)": harvested.min((0, 2)),
            "Mean fallow (ha)": frame.weights @ fallow.mean(2),
            "Years with fallow (share)": frame.weights @ (fallow > NEGLIGIBLE).mean(2),
        },
        index=pd.Index(frame.labels("node"), name="node"),
    )
    if "harvested_area" not in frame:
        table.iloc[:, 1:] = np.nan
    return table.iloc[[node for node in frame.river.order if frame.capacity[node, IRRIGATION]]] + 0.0


def markets(frame: Frame) -> list[str]:
    """The markets' names, and last the energy that none of them takes."""
    named = [label_text(market) for market in frame.labels("market")] or ["Market"]
    return [*(named if "market_sales" in frame else []), NO_MARKET]


def sales(frame: Frame) -> list[np.ndarray]:
    """The energy that goes to each of ``markets``, by step and node."""
    sold = list(np.moveaxis(frame.steps("market_sales", "market"), -1, 0)) if "market_sales" in frame else []
    return [*sold, np.maximum(frame["energy"] - sum(sold), 0)]


def market_table(frame: Frame) -> pd.DataFrame:
    """Each plant's mean yearly sales to each market."""
    columns = np.column_stack([frame.totals(sold) for sold in sales(frame)])
    names = [f"{market} (GWh/year)" for market in markets(frame)]
    table = pd.DataFrame(columns, pd.Index(frame.labels("node"), name="node"), names)
    return table.iloc[[node for node in frame.river.order if frame.size(node, "hydropower")]] + 0.0
