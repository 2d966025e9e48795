"""Each region's yearly water balance: what it gets and uses, and what crosses its borders."""

from collections import defaultdict

import numpy as np
import pandas as pd

from wrtoolkit.basin.arrays import HM3_PER_DAY
from wrtoolkit.basin.labels import label_text
from wrtoolkit.views.frame import NEGLIGIBLE, Frame
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.supply import deliveries

_SIGNS = (
    "What a region gets is positive, and what it uses, loses or passes on is negative, so each column sums "
    "to 0. A loss in a reach or a canal counts where that starts."
)
#: A term is left out if it is less than this share of the region's largest.
_ROUNDING = 1e-5


def regions(frame: Frame) -> list[str]:
    """The region of each node."""
    from wrtoolkit.studies.decisions.measures import NO_REGION, WHOLE_BASIN  # slow to import

    labels = [label_text(label) for label in frame.get("region", np.full(len(frame.nodes), "")).tolist()]
    return [label or (NO_REGION if any(labels) else WHOLE_BASIN) for label in labels]


def _balances(frame: Frame) -> dict[str, dict[tuple[int, str], float]]:
    """By region, upstream first: each term in hm3 a year, under its place in the table and its name."""
    region = regions(frame)
    terms: dict[str, dict[tuple[int, str], float]] = {
        region[n]: defaultdict(float) for n in frame.river.order
    }

    def volumes(flow: np.ndarray) -> np.ndarray:
        return frame.totals(flow * frame.days * HM3_PER_DAY)

    def yearly(name: str) -> np.ndarray:
        return volumes(frame.steps(name))

    def book(place: int, name: str, by_node: np.ndarray) -> None:
        for node, volume in enumerate(by_node):
            terms[region[node]][place, name] += volume

    def cross(source: int, target: int, volume: float, leaving: str = "") -> None:
        if target < 0:
            terms[region[source]][9, leaving] -= volume
        elif region[source] != region[target]:
            terms[region[source]][8, f"To {region[target]}"] -= volume
            terms[region[target]][1, f"From {region[source]}"] += volume

    book(0, "Local inflow", yearly("local_inflow"))
    for name, flow in deliveries(frame).items():
        book(3, name, -volumes(flow))
    book(4, "Irrigation", -yearly("irrigation_flow"))
    book(5, "Evaporation", -yearly("evaporation_flow"))
    book(
        6, "Other losses", -np.sum([yearly(f"{kind}_loss_flow") for kind in ("storage", "reach", "canal")], 0)
    )
    book(7, "First filling", -yearly("filling_flow"))
    book(7, "Taken from storage, or put in", frame.totals(frame["storage"] - frame["closing_storage"]))

    river, canal = (
        yearly("outflow") - yearly("reach_loss_flow"),
        yearly("canal_flow") - yearly("canal_loss_flow"),
    )
    canal_ends, drains = frame.targets("canal_flows_to"), frame.targets("return_flows_to")
    for node, below in enumerate(frame.river.downstream):
        cross(node, below, river[node], "Out of the basin, by river")
        cross(node, canal_ends[node], canal[node], "Out of the basin, by canal")

    # A result has return flows where they arrive. They cross a border only if all their sources lie beyond.
    diverting = np.flatnonzero(yearly("irrigation_flow") + yearly("urban_flow") > NEGLIGIBLE).tolist()
    for node, volume in enumerate(yearly("return_inflow")):
        sources = [source for source in diverting if drains[source] == node]
        if len({region[source] for source in sources}) == 1:
            terms[region[sources[0]]][2, "Return flow"] += volume
            cross(sources[0], node, volume)
        else:
            terms[region[node]][2, "Return flow, from any region"] += volume

    for own in terms.values():
        # A simulation may lack the water for its losses.
        own[10, "Not accounted for"] = -sum(own.values())
    return terms


def water_balance_table(
    frame: Frame, other: Frame | None = None, against: str = "Compared with"
) -> pd.DataFrame:
    """A row for each term of each region. ``other`` adds a column, called ``against``, and the change."""
    sides = {"This result" if other else "Volume": frame} | ({against: other} if other else {})
    found = [_balances(side) for side in sides.values()]
    rows = []
    for region in dict.fromkeys(region for side in found for region in side):
        terms = sorted(
            dict.fromkeys(term for side in found for term in side.get(region, ())), key=lambda t: t[0]
        )
        volumes = np.array([[side.get(region, {}).get(term, 0.0) for side in found] for term in terms])
        least = max(_ROUNDING * np.abs(volumes).max(), NEGLIGIBLE)
        rows += [
            (region, name, *row)
            for (_, name), row in zip(terms, volumes, strict=True)
            if abs(row).max() > least
        ]
    columns = [f"{name} (hm3/year)" for name in sides]
    table = pd.DataFrame(rows, columns=["region", "term", *columns]).set_index(["region", "term"])
    if other:
        table["Change (hm3/year)"] = table[columns[0]] - table[columns[1]]
    return readable(table + 0.0, _SIGNS)
