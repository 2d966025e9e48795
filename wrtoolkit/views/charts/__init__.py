"""Charts. Users reach them through ``.wr.plot``; this interface is for the explorer and the report.

Each chart of a result is two functions: one makes rows from a ``Frame`` with NumPy, in a few milliseconds,
and the other makes an Altair spec that holds no figures. So a live view is drawn once and then fed::

    frame = Frame(result)                              # a Dataset, or a session's Outcome
    spec = chart_spec("energy", frame, width=520)      # a themed Vega-Lite dict over one named dataset
    data = chart_data("energy", frame)                 # {dataset name: rows}, plain JSON

A spec draws every result of the same basin that has the same ``spec_key``.
In the browser, call ``view.data(name, rows)`` and then ``view.resize().runAsync()``.
``vega_bundle`` gives the JavaScript for that without a network.

Both functions take the options of ``parts.View``. ``node`` and ``compare`` (another ``Frame``) change the
rows; a spec uses them only for its title, and to size the panels of ``storage`` and ``level``.
"""

from collections.abc import Callable
from typing import Any

import altair as alt
import numpy as np

from wrtoolkit.views.charts.drawing.display import themed, with_rows
from wrtoolkit.views.charts.drawing.engine import ChartError
from wrtoolkit.views.charts.drawing.labels import harmless_rows
from wrtoolkit.views.charts.drawing.offline import vega_bundle
from wrtoolkit.views.charts.drawing.parts import Rows, View, note
from wrtoolkit.views.charts.operation import power, reservoirs, risk, rules, supply, water
from wrtoolkit.views.charts.plan import life, money, stages, tree
from wrtoolkit.views.charts.river import map, profile, schematic
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.tables.notes import firm_power_notes

__all__ = ["CHARTS", "ChartError", "Frame", "chart", "chart_data", "chart_spec", "spec_key", "vega_bundle"]

CHARTS: dict[str, tuple[Callable[[Frame, View], Rows], Callable[[Frame, View], Any]]] = {
    "schematic": (schematic.rows, schematic.spec),
    "map": (map.rows, map.spec),
    "storage": (reservoirs.storage_rows, reservoirs.storage_spec),
    "level": (reservoirs.level_rows, reservoirs.level_spec),
    "rule_curves": (rules.rows, rules.spec),
    "water_balance": (water.balance_rows, water.balance_spec),
    "water_value": (water.value_rows, water.value_spec),
    "energy": (power.energy_rows, power.energy_spec),
    "firm_power": (power.firm_rows, power.firm_spec),
    "profile": (profile.rows, profile.spec),
    "present_value": (money.value_rows, money.value_spec),
    "cash_flow": (money.cash_rows, money.cash_spec),
    "timeline": (stages.timeline_rows, stages.timeline_spec),
    "plan_tree": (tree.rows, tree.spec),
    "life": (life.rows, life.spec),
    "spending": (stages.spending_rows, stages.spending_spec),
    "capacity": (stages.capacity_rows, stages.capacity_spec),
    "supply_demand": (stages.balance_rows, stages.balance_spec),
    "land": (supply.land_rows, supply.land_spec),
    "deficits": (supply.deficit_rows, supply.deficit_spec),
    "market_sales": (supply.sales_rows, supply.sales_spec),
    "pumping": (supply.pumping_rows, supply.pumping_spec),
    "reliability": (risk.reliability_rows, risk.reliability_spec),
    "npv_spread": (risk.spread_rows, risk.spread_spec),
    "against_plan": (risk.plan_rows, risk.plan_spec),
}


def spec_key(name: str, frame: Frame) -> tuple[Any, ...]:
    """All that a chart's spec takes from this result rather than from its basin."""
    key = (
        frame.least_cost,
        len(frame.labels("project_year")),
        frame.days.tobytes(),
        *frame.operation_settings,
    )
    if name in ("firm_power", "supply_demand", "against_plan"):
        key += tuple(firm_power_notes(frame))
    if name == "spending":
        key += (np.isfinite(frame.get("spending_limit", np.nan)).any(),)
    if name == "rule_curves":
        key += (*rules.zone_names(frame), frame.without_foresight)
    if name in ("storage", "level", "rule_curves", "map", "supply_demand", "capacity"):
        key += ((frame.capacity > 0).tobytes(),)
    return key


def chart_data(name: str, frame: Frame, **options: Any) -> dict[str, Rows]:
    """The rows of a chart, under the name of its dataset."""
    return {name: harmless_rows(CHARTS[name][0](frame, View(**options)))}


def chart_spec(name: str, frame: Frame, **options: Any) -> dict[str, Any]:
    """The Vega-Lite spec of a chart, with a blank in place of its rows."""
    drawn = CHARTS[name][1](frame, View(**options))
    drawn.data = alt.NamedData(name=name)
    spec = themed(drawn).to_dict(validate=False, context={"pre_transform": False})
    # A view with no rows at all would have an empty legend, which Vega can't lay out.
    return {**spec, "datasets": {name: note("")}}


def chart(name: str, frame: Frame, **options: Any) -> Any:
    """The Altair chart, with its rows."""
    rows, spec = CHARTS[name]
    view = View(**options)
    found = rows(frame, view)
    return with_rows(spec(frame, view), found)
