"""``.wr``: the tables of results and studies. Their charts are in ``plot_accessor``."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from wrtoolkit.basin.checking.validation import validate
from wrtoolkit.views import tables
from wrtoolkit.views.frame import Frame
from wrtoolkit.views.plot_accessor import DatasetCharts, FlowCharts
from wrtoolkit.views.tables import decisions, filling
from wrtoolkit.views.tables.formatting import readable
from wrtoolkit.views.tables.notes import future_notes, grave_notes, stage_notes, study_caveats


class DatasetAccessor:
    """``result.wr``. Over traces, a table gives the mean weighted by probability.

    ``stage`` is a stage's first year. Where a result has stages, the last is shown by default.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
        self.plot = DatasetCharts(dataset)

    def _table(self, make: Callable[..., pd.DataFrame], stage: Any, *args: Any) -> pd.DataFrame:
        frame = Frame(self._dataset, stage)
        return readable(make(frame, *args), *stage_notes(frame), *future_notes(frame), *grave_notes(frame))

    def _table_of_all_stages(self, make: Callable[..., pd.DataFrame], *args: Any) -> pd.DataFrame:
        frame = Frame(self._dataset)
        return readable(make(frame, *args), *future_notes(frame), *grave_notes(frame))

    def _study_table(self, make: Callable[[xr.Dataset], pd.DataFrame]) -> pd.DataFrame:
        return readable(make(self._dataset), *study_caveats(self._dataset))

    def summary(self, *, stage: Any = None) -> pd.DataFrame:
        """The main table.

        A row for each node of a result or a basin, for each point of a sweep, and for each input of a study
        of sensitivity. For a simulation, what was reached beside what was planned. For an appraisal, a row
        for each measure; for a comparison, each design; for a trade-off, each limit; and for cooperation,
        each region. Alternatives stand side by side, with a column for each plan.
        """
        return readable(tables.summary(self._dataset, stage))

    def physical_table(self, node: Any, *, by: str = "step", stage: Any = None) -> pd.DataFrame:
        """A node's flows, levels, head and energy in each period: the upper half of the paper's Table 3.

        For a record, ``by="period"`` gives the mean year and ``by="year"`` a row a year.
        """
        return self._table(tables.physical_table, stage, node, by)

    def design_table(self, node: Any, *, stage: Any = None) -> pd.DataFrame:
        """A node's sizes, firm power, annual energy and load factor: the lower half of Table 3."""
        return self._table(tables.design_table, stage, node)

    def economic_table(self, node: Any = None) -> pd.DataFrame:
        """Present values by account and work, costs negative: Table 4. With no node, for the whole basin."""
        return self._table_of_all_stages(tables.economic_table, node)

    def reliability_table(self, *, stage: Any = None) -> pd.DataFrame:
        """Reliability, resilience and vulnerability of each supply, as shares."""
        return self._table(tables.reliability_table, stage)

    def data_sheet(self, basin: xr.Dataset, *, stage: Any = None) -> pd.DataFrame:
        """Each dam's levels, live storage and flooded area, and each plant's design flow and plant factor."""
        return self._table(tables.data_sheet, stage, basin)

    def schedule_table(self) -> pd.DataFrame:
        """Each work's existing and added size, when it is paid for and when it enters service."""
        return self._table_of_all_stages(tables.schedule_table)

    def decision_table(self) -> pd.DataFrame:
        """Of a plan with futures: what to commit to now, and what to do and when in each future."""
        frame = Frame(self._dataset)
        return readable(tables.decision_table(frame), *grave_notes(frame))

    def water_balance_table(self, *, compare: xr.Dataset | None = None, stage: Any = None) -> pd.DataFrame:
        """Each region's inflow, use and losses in a mean year, and what crosses each of its borders.

        ``compare`` is another result of the same basin, which is set beside it.
        """
        frame = Frame(self._dataset, stage)
        return self._table(
            tables.water_balance_table, stage, None if compare is None else frame.beside(compare, stage)
        )

    def filling_table(self, basin: xr.Dataset) -> pd.DataFrame:
        """Of a chronological run on ``basin``: each new lake's years to first power and to full, and what
        each region loses meanwhile against building nothing, in a dry, a middle and a wet sequence."""
        life = Frame(self._dataset, basin=basin)
        if not life.chronological:
            raise ValueError("This table needs what wr.simulate(basin, result, chronological=True) gives.")
        if not filling.impounding_from(life):
            raise ValueError("The plan has no new or raised reservoir, so there is nothing to fill.")
        table = filling.filling_table(life, filling.lived_without(life, validate(basin)))
        return readable(table, *future_notes(life), *grave_notes(life))

    def stage_table(self) -> pd.DataFrame:
        """The whole basin's works, supply and demand, with a column for each stage."""
        return self._table_of_all_stages(tables.stage_table)

    def deficit_table(self, *, stage: Any = None) -> pd.DataFrame:
        """How much each user and each minimum flow lacks, and how often."""
        return self._table(tables.deficit_table, stage)

    def land_table(self, *, stage: Any = None) -> pd.DataFrame:
        """Each node's harvested and fallow land."""
        return self._table(tables.land_table, stage)

    def market_table(self, *, stage: Any = None) -> pd.DataFrame:
        """Each plant's yearly sales to each market."""
        return self._table(tables.market_table, stage)

    def added_value_table(self) -> pd.DataFrame:
        """Of an appraisal: each new work's size, cost and added value, the most valuable first."""
        return self._study_table(decisions.added_value_table)

    def cash_flow_table(self) -> pd.DataFrame:
        """Of an appraisal: the plan's cash flow less that of building nothing, by year and account."""
        return self._study_table(decisions.cash_flow_table)

    def region_table(self) -> pd.DataFrame:
        """Of an appraisal: each region's gain."""
        return self._study_table(decisions.region_table)

    def break_even_table(self) -> pd.DataFrame:
        """Of a comparison: where along each axis each design stops paying."""
        return self._study_table(decisions.break_even_table)


class DataArrayAccessor:
    """``flows.wr``."""

    def __init__(self, array: xr.DataArray) -> None:
        self.plot = FlowCharts(array)
