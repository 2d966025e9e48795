"""Which charts each of the explorer's tabs holds, and keeping their specs from one solve to the next."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from wrtoolkit.views.charts import Frame, chart_data, chart_spec, spec_key
from wrtoolkit.views.explorer.chart_grid import ChartGrid
from wrtoolkit.views.explorer.sliders import is_given, possible_works

#: The tab that shows the simulation of tuned rules, once there is one.
RULES = "Rules"

_SPECS_KEPT = 200


@dataclass(frozen=True)
class Slot:
    """A chart on a tab, and which of the explorer's choices it follows."""

    chart: str
    at_node: bool = False
    compares: bool = False
    wide: bool = False
    by: str | None = None
    #: Whether it needs a simulation.
    simulated: bool = False


def tabs_for(basin: xr.Dataset) -> dict[str, list[Slot]]:
    """The tabs that have something to show for this validated basin."""

    def where(*names: str, show: Slot) -> list[Slot]:
        return [show] if any(basin[name].notnull().any() for name in names) else []

    works, staged = possible_works(basin), "stage" in basin.dims
    supply = [
        *where("shortage_cost", "min_flow_cost", show=Slot("deficits")),
        *where("fallow_cost", show=Slot("land")),
        *where("market_price", show=Slot("market_sales")),
        *([Slot("pumping")] if is_given(basin, "canal_lift") or is_given(basin, "irrigation_lift") else []),
    ]
    tabs = {
        "Overview": [Slot("schematic", at_node=True), Slot("present_value", compares=True)],
        "Map": where("latitude", show=Slot("map", wide=True)),
        "Plan": [
            *([Slot("plan_tree", wide=True)] if works and basin.sizes.get("future", 0) > 1 else []),
            *([Slot("timeline"), Slot("spending")] if works else []),
            *([Slot("capacity")] if is_given(basin, "existing_capacity") else []),
            *([Slot("supply_demand")] if staged else []),
        ],
        "Node": [
            Slot("water_balance", at_node=True),
            Slot("present_value", at_node=True, compares=True),
            Slot("storage", at_node=True, compares=True),
            Slot("level", at_node=True, compares=True),
        ],
        "Water": [Slot("storage", compares=True), Slot("water_value")],
        "Power": [
            Slot("energy", compares=True),
            Slot("firm_power", compares=True),
            Slot("profile", at_node=True, wide=True),
        ],
        "Supply": supply,
        "Money": [Slot("cash_flow", compares=True), Slot("present_value", by="node")],
        "Risk": [Slot("reliability"), *([Slot("npv_spread")] if "trace" in basin.dims else [])],
        RULES: [
            Slot("rule_curves", wide=True),
            Slot("against_plan", simulated=True),
            Slot("reliability", simulated=True),
        ],
    }
    if "reservoir" not in works or basin.sizes.get("year", 1) * basin.sizes.get("trace", 1) == 1:
        del tabs[RULES]
    if "hydropower" not in works:
        del tabs["Power"]
    if "trace" not in basin.dims and "year" not in basin.dims:
        del tabs["Risk"]
    return {name: slots for name, slots in tabs.items() if slots}


class TabRenderer:
    """Puts a tab's charts on a grid. Specs are slow to make and rows are quick, so specs are kept."""

    def __init__(self, grid: ChartGrid) -> None:
        self._grid = grid
        self._specs: dict[tuple[Any, ...], dict[str, Any]] = {}

    def draw(self, slots: list[Slot], frame: Frame, node: str, pinned: Frame | None) -> None:
        charts, rows = [], []
        if len(self._specs) > _SPECS_KEPT:
            self._specs.clear()
        for slot in (slot for slot in slots if frame.simulated or not slot.simulated):
            options: dict[str, Any] = {
                "node": node if slot.at_node else None,
                "compare": pinned if slot.compares else None,
                "by": slot.by,
                "width": self._grid.room(slot.wide),
            }
            key = (
                slot,
                options["node"],
                options["compare"] is None,
                options["width"],
                spec_key(slot.chart, frame),
            )
            if key not in self._specs:
                self._specs[key] = chart_spec(slot.chart, frame, **options)
            charts.append(
                {"spec": self._specs[key], "wide": slot.wide, "picks": slot.chart in ("schematic", "map")}
            )
            rows.append(chart_data(slot.chart, frame, **options))
        self._grid.draw(charts, rows)
