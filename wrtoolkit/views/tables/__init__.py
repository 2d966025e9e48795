"""Tables, as pandas frames whose columns are named ``Name (unit)``.

``summaries.summary`` picks the main table for a Dataset: start there. ``result`` has the tables of one
result, ``figures`` what they share with the charts, ``notes`` what must be said beside them, and
``formatting`` sets their figures. ``decisions`` has those of appraisals, comparisons and trade-offs.
"""

from wrtoolkit.views.tables.figures import (
    Headline,
    expected_headlines,
    headlines,
    mean_output,
    plan_figures,
    present_values,
    supplies,
)
from wrtoolkit.views.tables.formatting import in_millions
from wrtoolkit.views.tables.futures import decision_table, future_table
from wrtoolkit.views.tables.notes import all_notes, caveats, firm_power_notes
from wrtoolkit.views.tables.regions import water_balance_table
from wrtoolkit.views.tables.result import (
    RELIABILITIES,
    data_sheet,
    design_table,
    economic_table,
    physical_table,
    reliability_table,
    works_table,
)
from wrtoolkit.views.tables.stages import schedule_table, stage_table
from wrtoolkit.views.tables.summaries import summary, text_summary
from wrtoolkit.views.tables.supply import deficit_table, land_table, market_table

__all__ = [
    "RELIABILITIES",
    "Headline",
    "all_notes",
    "caveats",
    "data_sheet",
    "decision_table",
    "deficit_table",
    "design_table",
    "economic_table",
    "expected_headlines",
    "firm_power_notes",
    "future_table",
    "headlines",
    "in_millions",
    "land_table",
    "market_table",
    "mean_output",
    "physical_table",
    "plan_figures",
    "present_values",
    "reliability_table",
    "schedule_table",
    "stage_table",
    "summary",
    "supplies",
    "text_summary",
    "water_balance_table",
    "works_table",
]
